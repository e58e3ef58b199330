"""A column of dates or times in text. What one cell leaves open is settled by the others, or refused.

``timestamp.py`` splits each cell into its parts. Three questions need the whole column: whether 03/04 is in
March or in April, which century a year of two digits is in, and whether 08:00-09:00 is a time with an offset
from UTC or a range of times. Cells are kept in dicts by their row, so that an error can name the row.
"""

from __future__ import annotations

import contextlib
import datetime as dt
import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from symdesign.estimation.timestamp import CalendarDay, Timestamp, UnreadableTime, parse_timestamp
from symdesign.runtime.caches import local_cache

_Cell = TypeVar("_Cell")
_Converted = TypeVar("_Converted")

# ISO 8601 dates that leave none of the three questions open, so that the standard library can read them.
_PLAIN_ISO = re.compile(
    r"[1-8]\d{3}-\d\d-\d\d"
    r"((T\d\d:\d\d| \d\d:\d\d(?!-))(:\d\d(\.\d+)?)?(Z|[-+](0\d|1[01]):[03]0)?)?"
)
_HOUR = dt.timedelta(hours=1)
_HALF_A_DAY = dt.timedelta(hours=12)
_DAY = dt.timedelta(hours=24)
_MONTHS_IN_A_YEAR = 12
_CENTURY = 100
_HALF_A_CENTURY = 50
_LATEST_SHORT_YEAR = 2049  # a column of years with two digits ends in the century up to this year
# A rival is another choice of centuries, which would put a column in order. It counts only if it spans at
# most so many years, since a short column that is out of order can often be put in order across 99.
_LONGEST_RIVAL_SPAN = 90
_ENDS_OF_MONTHS = {1, 30, 31}  # the days on which yearly series are dated


class TimeColumn(NamedTuple):
    """A column of text that has been read.

    Attributes
    ----------
    values : mapping
        The datetime of each row, or a timedelta where the text has no date.
    short_years : list of int
        The full years that years of two digits were taken for, in ascending order.
    """

    values: Mapping[int, dt.datetime | dt.timedelta]
    short_years: list[int]


def read_times(texts: Mapping[int, str], order: str | None, order_remedy: str) -> TimeColumn:
    """Read the texts of a column as dates, times of day or durations.

    Parameters
    ----------
    texts : mapping
        The text of each row.
    order : {"dmy", "mdy", "ymd"} or None
        The order of day, month and year. With None it is inferred from the column.
    order_remedy : str
        The sentence that tells the user what to do if the order cannot be inferred.

    Raises
    ------
    UnreadableTime
        It names the row of the first text that cannot be read for certain.
    """
    if all(map(_PLAIN_ISO.fullmatch, texts.values())):  # several times as fast, for long series
        with contextlib.suppress(ValueError):
            return TimeColumn({row: dt.datetime.fromisoformat(text) for row, text in texts.items()}, [])
    cells = _convert_cells(parse_timestamp, texts)
    stamps = {row: cell for row, cell in cells.items() if isinstance(cell, Timestamp)}
    _refuse_ranges(stamps)
    dates = _build_dates(stamps, order or _infer_order(stamps, order_remedy))
    if order is None:
        _refuse_if_year_may_be_first(stamps, dates, order_remedy)
    values = {row: dates.values[row] if isinstance(cell, Timestamp) else cell for row, cell in cells.items()}
    return TimeColumn(values, dates.short_years)


def are_times_of_day(written: list[dt.timedelta]) -> bool:
    """Tell times of day such as 8:30 from durations: a column with 0:15 or 25:00 has durations."""
    return min(written) >= _HOUR and max(written) < _DAY


def _convert_cells(
    convert: Callable[[_Cell], _Converted], cells: Mapping[int, _Cell]
) -> dict[int, _Converted]:
    """Convert every cell. A failure becomes an `UnreadableTime` that names the cell's row."""
    converted = {}
    for row, cell in cells.items():
        try:
            converted[row] = convert(cell)
        except UnreadableTime as error:
            raise UnreadableTime(str(error), row) from None
        except (ValueError, OverflowError):
            raise UnreadableTime(index=row) from None
    return converted


def _refuse_ranges(stamps: Mapping[int, Timestamp]) -> None:
    """Take 08:00-09:00 for a time and its offset only if other cells show that the column has offsets.

    They show it if some cell cannot be a range, and the doubtful offsets are all about the same.
    """
    # Read as a range, a cell ends at the time that was parsed as a negative offset.
    range_ends = {row: -stamp.offset for row, stamp in stamps.items() if stamp.may_be_range and stamp.offset}
    if not range_ends:
        return
    spread = max(range_ends.values()) - min(range_ends.values())
    possible_ranges = []
    for row, end in range_ends.items():
        length = end - stamps[row].time
        # A range that ends before it starts may run past midnight, if the ends vary and it is not too long.
        is_overnight = bool(spread) and length + _DAY <= _HALF_A_DAY
        if length >= dt.timedelta() or is_overnight:
            possible_ranges.append(row)
    offsets_vary = spread > _HOUR  # summer time moves an offset by an hour
    if possible_ranges and (len(possible_ranges) == len(stamps) or offsets_vary):
        raise UnreadableTime(
            "is ambiguous: it may end in a range of times or in an offset from UTC. Give one time, or write "
            "an offset as in 2024-03-01T08:00-09:00.",
            possible_ranges[0],
        )


def _infer_order(stamps: Mapping[int, Timestamp], remedy: str) -> str:
    """Return "dmy" or "mdy" for the dates that are three numbers and do not start with the full year.

    A number above 12 must be the day, and a date with points, such as 03.04.2024, has the day first.
    """
    doubtful = {row: stamp for row, stamp in stamps.items() if stamp.separator and len(stamp.fields[0]) < 4}
    for row, stamp in stamps.items():
        is_like_short_iso = row in doubtful and stamp.separator == "-" and len(stamp.fields[2]) < 4
        is_eight_digits = len(stamp.fields) == 1
        if is_like_short_iso or is_eight_digits:
            raise UnreadableTime(f"is ambiguous: its year may be first or last. {remedy}", row)
    if any(int(stamp.fields[0]) > _MONTHS_IN_A_YEAR or stamp.separator == "." for stamp in doubtful.values()):
        return "dmy"
    if any(int(stamp.fields[1]) > _MONTHS_IN_A_YEAR for stamp in doubtful.values()):
        return "mdy"
    for row, stamp in doubtful.items():
        if int(stamp.fields[0]) != int(stamp.fields[1]):
            raise UnreadableTime(f"is ambiguous: day and month could be swapped. {remedy}", row)
    return "dmy"


def _refuse_if_year_may_be_first(stamps: Mapping[int, Timestamp], dates: TimeColumn, remedy: str) -> None:
    """Refuse dates such as 24/03/05 and 24/03/06, which make a closer series if the year is first."""
    has_zone_on_some_only = len({stamp.offset is None for stamp in stamps.values()}) > 1
    if not dates.short_years or has_zone_on_some_only:
        return
    first_fields = [stamp.fields[0] for stamp in stamps.values()]
    # A yearly series such as 31/12/05, 31/12/06 would always look closer with the year first.
    if all(field.isdigit() and int(field) in _ENDS_OF_MONTHS for field in first_fields):
        return
    try:
        year_first: list[Any] = list(_build_dates(stamps, "ymd").values.values())
    except UnreadableTime:
        return
    year_last: list[Any] = list(dates.values.values())
    is_closer = 2 * (max(year_first) - min(year_first)) < max(year_last) - min(year_last)
    if is_closer and _count_reversals(year_first) <= _count_reversals(year_last):
        raise UnreadableTime(f"is ambiguous: its year may be first or last. {remedy}", min(stamps))


def _count_reversals(values: Iterable[Any]) -> int:
    """Count the steps that go against the prevailing direction. A sorted column has none."""
    rises = [later > earlier for earlier, later in itertools.pairwise(values) if later != earlier]
    return min(rises.count(True), rises.count(False))


def _build_dates(stamps: Mapping[int, Timestamp], order: str) -> TimeColumn:
    """Turn the timestamps into datetimes, with day, month and year in this order where that is open."""

    @local_cache  # A long series has many rows for each day.
    def calendar_day(fields: tuple[str, ...]) -> CalendarDay:
        return Timestamp(fields).calendar_day(order)

    days = _convert_cells(lambda stamp: calendar_day(stamp.fields), stamps)
    short_years = {row: int(day.year) for row, day in days.items() if len(day.year) == 2}
    full_years = [int(day.year) for day in days.values() if len(day.year) == 4]
    completed_years = _add_centuries(short_years, full_years)

    def build_datetime(row: int) -> dt.datetime:
        """Join the day, the time and the zone of a row, and check its weekday."""
        stamp, day = stamps[row], days[row]
        zone = None if stamp.offset is None else dt.timezone(stamp.offset)
        midnight = dt.datetime(completed_years.get(row, int(day.year)), day.month, day.day, tzinfo=zone)
        if stamp.weekday not in (None, midnight.weekday()):
            raise UnreadableTime(f"names another day of the week than that of {midnight.date()}. Correct it.")
        moment = midnight + stamp.time
        if zone:
            moment.astimezone(dt.UTC)  # only a check: this overflows at the ends of the calendar
        return moment

    values = _convert_cells(build_datetime, {row: row for row in stamps})
    return TimeColumn(values, sorted(set(completed_years.values())))


def _add_centuries(short_years: Mapping[int, int], full_years: list[int]) -> dict[int, int]:
    """Give years of two digits, by row, the centuries that put them closest together.

    They end between 1950 and 2049, or lie as near as they can to the ``full_years`` of the column.
    """
    if not short_years:
        return {}
    years = [year for year, _ in itertools.groupby(short_years.values())]  # without immediate repeats
    # Try each year as the earliest. The others then follow it within a century.
    spans = {}
    is_sorted = {}
    for candidate in set(years):
        years_after = [(year - candidate) % _CENTURY for year in years]
        spans[candidate] = max(years_after)
        is_sorted[candidate] = _count_reversals(years_after) == 0
    earliest = min(spans, key=lambda year: (spans[year], not is_sorted[year], year))
    span = spans[earliest]

    has_sorted_rival = any(is_sorted[year] and spans[year] <= _LONGEST_RIVAL_SPAN for year in spans)
    if not is_sorted[earliest] and (has_sorted_rival or span > _HALF_A_CENTURY):
        raise UnreadableTime(
            "is ambiguous: the years of this column have two digits, and their centuries are not clear. "
            "Write them with four digits.",
            min(short_years),
        )
    limit = _LATEST_SHORT_YEAR
    if full_years:  # The middle of the short years then lies within 50 years of the middle of the full ones.
        limit = (min(full_years) + max(full_years) + span) // 2 + _HALF_A_CENTURY
    latest = _last_year_ending_in(earliest + span, limit)
    return {row: _last_year_ending_in(year, latest) for row, year in short_years.items()}


def _last_year_ending_in(digits: int, limit: int) -> int:
    """Return the last year up to the limit that has the same two final digits as ``digits``."""
    return limit - (limit - digits) % _CENTURY
