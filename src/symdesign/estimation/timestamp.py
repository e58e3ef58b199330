"""The parts of one date or time in text. Every character must be accounted for, and nothing is guessed.

A general parser would fill the gaps from today's date, the machine's time zone or its locale. What one
text leaves open, such as the order of day and month, is settled for a whole column in ``timecolumn.py``.
"""

from __future__ import annotations

import datetime as dt
import re
from typing import NamedTuple

_MONTHS = "january february march april may june july august september october november december".split()
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()
_LONGEST_TEXT = 120  # characters; a longer text is refused before any pattern is tried on it

# The time zones in use lie between these offsets from UTC.
_LEAST_OFFSET = dt.timedelta(hours=-12)
_GREATEST_OFFSET = dt.timedelta(hours=14)

LOOKS_DATED = re.compile(
    r"\d{4}[-/]\d{1,2}([-/]\d{1,2})?(,? .*|T.*)?"  # 2024-03 or 2024-03-01 14:30
    r"|\d{4}\.\d{1,2}\.\d{1,2}.*"  # 2024.03.01
    r"|\d{1,2}([-/]|\. ?)\d{1,2}([-/]|\. ?)(\d{4}|\d\d)(,? .*|T.*)?"  # 01/03/2024 or 1. 3. 24
    r"|\d+ days?,? \d+:\d\d.*"  # 2 days, 4:30
    r"|\d{1,2}/\d{4}"  # 3/2024
    r"|\d+:\d\d.*"  # 14:30
    r"|\d{4} ?-?Q\d"  # 2024 Q1
    r"|((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"  # Fri, 1st March 2024, in these three lines
    r"(\d{1,4}(st|nd|rd|th)?[-. ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(r?uary|ch|il|e|y|ust|t|t?ember|ober)?[-., ]+\d.*"
    r"|\d{1,2}\.\d{1,2}\.",  # 1.3.
    re.IGNORECASE,
)
"""Text that is meant as a date or a time, whether or not it can be read."""

# What a logger writes in each row of a long file, and needs none of the patterns below: 13/03/2024 8:30:15
_PLAIN_DATE_AND_TIME = re.compile(
    r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4}) ([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", re.ASCII
)

# The patterns below are for text in lower case, with single spaces.
_MONTH_NAME = "(?:" + "|".join(f"{name}|{name[:3]}" for name in _MONTHS) + "|sept)"
_GAP = "[-/., ]*"
_DATE = (
    r"(?:\d{1,4}(?P<separator>[-/.]) ?\d\d?(?P=separator) ?\d{1,4}"  # 2024-03-01 or 1/3/24
    r"|\d{8}"  # 20240301
    rf"|\d{{1,4}}{_GAP}{_MONTH_NAME}{_GAP}'?\d{{1,4}}"  # 1 mar 2024
    rf"|{_MONTH_NAME}{_GAP}\d\d?[-/., ]+(?:\d{{4}}|'\d\d)"  # mar 1, 2024
    rf"|\d{{4}}{_GAP}\d\d?{_GAP}{_MONTH_NAME})"  # 2024 1 mar
)
_AM_OR_PM = r"[ap]\.?(?:m\.?)?"

# A date with a time. The "joint" is what stands between them.
_DATE_FIRST = re.compile(rf"(?P<date>{_DATE})\.?(?:(?P<joint>t|_|[-,; ]+(?:at |t ?)?)(?P<time>\d.*))?")
_TIME_FIRST = re.compile(rf"(?P<time>\d\d?:\d\d.*?)(?P<joint>,? (?:on )?)(?P<date>{_DATE})\.?")
_YEAR_AFTER_TIME = re.compile(  # mar 1 14:30:00 2024
    rf"^({_MONTH_NAME} \d\d?|\d\d? {_MONTH_NAME}),? (\d\d?:\d\d.*?) (\d{{4}})\b"
)

# Words that are taken out of a date before it is matched.
_WEEKDAY_NAME = "|".join(f"{name}|{name[:3]}" for name in _WEEKDAYS) + "|tues|thurs?"
_WEEKDAY = re.compile(rf"\(?\b({_WEEKDAY_NAME})\b[.,)]*")
_ORDINAL_SUFFIX = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of\b)?")

# Texts that name no day: 2024-03 or mar 2024; 2024 q1; 2 days, 4:30:15; and 2:30 pm.
_MONTH_OF_YEAR = re.compile(
    rf"\d{{4}}(?:[-/]\d\d?|{_GAP}{_MONTH_NAME})|(?:\d\d?/|{_MONTH_NAME}{_GAP})\d{{4}}"
)
_QUARTER = re.compile(r"(\d{4}) ?-?q([1-4])")
_DURATION = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,7}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_TWELVE_HOUR = re.compile(rf"(\d\d?:[\d:.]+) ?({_AM_OR_PM})")

# The time beside a date: its digits, am or pm, and the rest, which must be a zone.
_TIME = re.compile(
    r"(?P<digits>\d[\d:.,]*(?:h(?:\d\dm?(?:\d\ds)?)?)?)(?: ?h\b)?"
    rf" ?(?P<am_or_pm>{_AM_OR_PM}(?![a-z]))?,? ?(?P<zone>.*)"
)
# The groups of each form are the hours, the minutes and the seconds.
_TIME_FORMS = (
    re.compile(r"(\d\d?)(?::(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?|[.,]0+)?"),  # 14:30:15 or 14.00
    re.compile(r"(\d\d)(\d\d)(\d\d(?:[.,]\d+)?)?"),  # 143015
    re.compile(r"(\d\d?)\.(\d\d)\.(\d\d(?:[.,]\d+)?)"),  # 14.30.15
    re.compile(r"(\d\d?)h(?:(\d\d)m?(?:(\d\d)s)?)?"),  # 14h30m15s
)
_DECIMAL_NUMBER = re.compile(r"(\d\d?)[.,](\d+)")
_TIME_RANGE = re.compile(r"\d\d?([:.h]\d\d)?[ apmh]*(?<! )-\d\d?(:|$| )|\d{4}-\d{4}")  # 08:00-09:00
_UTC = re.compile(r"z|\(?(?:utc?|gmt)\)?")
_OFFSET = re.compile(r"(?:utc?|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?(?: [a-z]{3,5}| ?\(\D+\))?")  # +01:00 cet


class UnreadableTime(ValueError):
    """A text cannot be read for certain as a date or a time.

    The message completes a sentence whose subject is the text, as in "is ambiguous: ...". The attribute
    ``index`` is the text's row in its column.
    """

    def __init__(self, cause: str = "", index: int = 0) -> None:
        super().__init__(cause or "is not a date or a time of day. Write it as 2024-03-01 14:30.")
        self.index = index


class CalendarDay(NamedTuple):
    """A day whose year is still the text that was written, since two digits leave the century open."""

    year: str
    month: int
    day: int


class Timestamp(NamedTuple):
    """A date and a time as written. The column has yet to settle the order of the fields, and the century.

    Attributes
    ----------
    fields : tuple of str
        The parts of the date: three numbers, a month's name and two numbers, or one run of eight digits.
    separator : str
        The character between the fields if they are three numbers, and otherwise empty.
    time : timedelta
        The time since midnight.
    offset : timedelta or None
        How far the zone is ahead of UTC, if the text has one.
    weekday : int or None
        The day of the week, with 0 for Monday, if the text names one.
    may_be_range : bool
        Whether the time and the offset could also be a range of times, as 08:00-09:00 could.
    """

    fields: tuple[str, ...]
    separator: str = ""
    time: dt.timedelta = dt.timedelta()
    offset: dt.timedelta | None = None
    weekday: int | None = None
    may_be_range: bool = False

    def calendar_day(self, order: str) -> CalendarDay:
        """Tell year, month and day apart. The ``order``, such as "dmy", decides where the text does not."""
        fields = list(self.fields)
        if len(fields) == 1:
            digits = fields[0]
            cut = 4 if order == "ymd" else 2
            fields = [digits[:cut], digits[cut : cut + 2], digits[cut + 2 :]]
        if fields[2].isalpha():
            order = "ydm"
        elif len(fields[0]) == 4:
            order = "ymd"
        elif fields[0].isalpha():
            order = "mdy"
        elif fields[1].isalpha() and (order == "mdy" or len(fields[2]) == 4):
            order = "dmy"
        year, month, day = (fields[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4) or len(day) > 2:
            raise UnreadableTime
        month_number = _index_of_name(month, _MONTHS) + 1 if month.isalpha() else int(month)
        return CalendarDay(year, month_number, int(day))


def parse_timestamp(text: str) -> Timestamp | dt.timedelta:
    """Split a date into its parts, or return a time that has no date as the time since 0:00.

    A month or a quarter stands for its first day.
    """
    plain = _PLAIN_DATE_AND_TIME.fullmatch(text)
    if plain:
        first, separator, second, third, *clock = plain.groups(default="0")  # The seconds may be missing.
        hour, minute, seconds_past = map(int, clock)
        time = dt.timedelta(seconds=3600 * hour + 60 * minute + seconds_past)
        return Timestamp((first, second, third), separator, time)
    if len(text) > _LONGEST_TEXT:
        raise UnreadableTime
    text = " ".join(text.lower().replace("−", "-").split())
    duration = _DURATION.fullmatch(text)
    if duration:
        days, hours, minutes, seconds = _numbers_in(duration)
        return dt.timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    twelve_hour = _TWELVE_HOUR.fullmatch(text)
    if twelve_hour:
        return _parse_time_of_day(twelve_hour[1], twelve_hour[2])
    quarter = _QUARTER.fullmatch(text)
    if quarter:
        first_month = 3 * int(quarter[2]) - 2
        return Timestamp((quarter[1], str(first_month), "1"))
    if _MONTH_OF_YEAR.fullmatch(text):
        month, year = _split_fields(text)
        if len(month) == 4 and month.isdigit():
            month, year = year, month
        return Timestamp((year, month, "1"))
    return _parse_full_date(text)


def _parse_full_date(text: str) -> Timestamp:
    """Split a text that names a day, and perhaps its weekday, a time and a zone."""
    weekday = None
    weekday_match = _WEEKDAY.search(text)
    if weekday_match:
        weekday = _index_of_name(weekday_match[1], _WEEKDAYS)
        text = " ".join(text.replace(weekday_match[0], "", 1).split()).strip(", ")
    text = _ORDINAL_SUFFIX.sub("", text)
    text = _YEAR_AFTER_TIME.sub(r"\1 \3 \2", text)  # moves the year before the time
    match = _DATE_FIRST.fullmatch(text) or _TIME_FIRST.fullmatch(text)
    if not match:
        raise UnreadableTime
    stamp = Timestamp(_split_fields(match["date"]), match["separator"] or "", weekday=weekday)
    if not match["time"]:
        return stamp
    time = _TIME.fullmatch(match["time"])
    if not time or match["joint"] == match["separator"] == "-":  # 2024-03-13-05:00 may be a day and its zone
        raise UnreadableTime
    return stamp._replace(
        time=_parse_time_of_day(time["digits"].rstrip(","), time["am_or_pm"]),
        offset=_parse_offset(time["zone"]),
        may_be_range=match["joint"] != "t" and bool(_TIME_RANGE.match(match["time"])),
    )


def _split_fields(date: str) -> tuple[str, ...]:
    """Return the runs of digits and the runs of letters."""
    return tuple(re.findall(r"\d+|[a-z]+", date))


def _index_of_name(name: str, names: list[str]) -> int:
    """Find a month or a weekday in its list, by the first three letters."""
    return [full_name[:3] for full_name in names].index(name[:3])


def _numbers_in(match: re.Match[str]) -> list[float]:
    """Return the groups of a match as numbers. An absent group is 0, and a comma is a decimal point."""
    return [float(group.replace(",", ".")) for group in match.groups("0")]


def _parse_time_of_day(digits: str, am_or_pm: str | None) -> dt.timedelta:
    """Return the time since midnight, for digits in one of the `_TIME_FORMS`."""
    digits = re.sub(r"(?<=:\d\d:\d\d):(?=\d{3}$)", ".", digits)  # 14:30:15:250 has milliseconds
    if am_or_pm and re.fullmatch(r"\d\d?\.\d\d", digits):  # 2.30 pm is no decimal number
        digits = digits.replace(".", ":")
    hours, minutes, seconds = _numbers_in(_match_time_form(digits))
    if am_or_pm:
        hours = _to_24_hours(hours, is_pm=am_or_pm.startswith("p"))
    time = dt.timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if minutes >= 60 or seconds >= 60 or time > dt.timedelta(days=1):
        raise UnreadableTime
    return time


def _match_time_form(digits: str) -> re.Match[str]:
    """Return the match of the first of the `_TIME_FORMS` that fits."""
    for form in _TIME_FORMS:
        match = form.fullmatch(digits)
        if match:
            return match
    if _DECIMAL_NUMBER.fullmatch(digits):
        raise UnreadableTime(
            f"is ambiguous: {digits} may be hours and minutes, or a decimal number. Write the time as 14:30."
        )
    raise UnreadableTime


def _to_24_hours(hours: float, is_pm: bool) -> float:
    """Convert an hour with am or pm. 14 pm is accepted, but 14 am and 0 pm contradict themselves."""
    if is_pm and hours > 0:
        return hours + 12 if hours < 12 else hours
    if not is_pm and hours <= 12:
        return hours % 12
    raise UnreadableTime


def _parse_offset(zone: str) -> dt.timedelta | None:
    """Return how far the zone is ahead of UTC, as it is by an hour in +01:00 and in GMT+1."""
    if not zone:
        return None
    if _UTC.fullmatch(zone):
        return dt.timedelta()
    match = _OFFSET.fullmatch(zone)
    if match and not re.match(r"-\d:", zone):  # 12:00-1:00 is a range
        size = dt.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        offset = -size if match[1] == "-" else size
        if _LEAST_OFFSET <= offset <= _GREATEST_OFFSET:
            return offset
    if re.match(r"(-|–|to) ?\d", zone):
        raise UnreadableTime("seems to hold a range of times. Give one time, such as the middle.")
    raise UnreadableTime(
        f"has {zone.upper()[:20]!r} after its time. If that is a zone, give it as an offset, such as +01:00."
    )
