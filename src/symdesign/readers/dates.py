"""A column of dates or times of day. The order of day and month is taken from evidence, never guessed."""

from __future__ import annotations

import contextlib
import datetime as dt
import itertools
import re
from typing import Any

from symdesign.estimation.clock import are_times_of_day
from symdesign.readers.cells import Column, is_date, is_missing

ORDERS = ("dmy", "mdy", "ymd")

_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})(?:[ T,]+(.+))?")
_COMPACT = {"ymd": r"(\d{4})(\d\d)(\d\d)", "dmy": r"(\d\d)(\d\d)(\d{4})", "mdy": r"(\d\d)(\d\d)(\d{4})"}
_MONTH = re.compile(r"(?P<y>\d{4})[-/](?P<m>\d\d?)|(?P<month>\d\d?)/(?P<year>\d{4})")
_QUARTER = re.compile(r"(\d{4}) ?-?Q([1-4])", re.IGNORECASE)
_DURATION = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_ZONE = re.compile(r"\b(?!AM|PM|UTC|GMT)[A-Z]{3,5}$")
_HALF_A_DAY = dt.timedelta(hours=12)


def _first(column: Column) -> str:
    return next((cell for cell in column.cells if not is_missing(cell)), "")


def holds_dates(column: Column, order: str | None) -> bool:
    first = _first(column)
    return is_date(first) or bool(order and re.fullmatch(_COMPACT[order], first))


def holds_times_of_day(column: Column) -> bool:
    first = _first(column)
    return bool(re.fullmatch(r"\d\d?:\d\d[\d:.,]* ?([AaPp]\.?[Mm]\.?)?", first))


def joined(dates: Column, hours: Column) -> Column:
    """A workbook's date comes with the time 00:00:00, and its time may come as a duration."""
    cells = [
        ""
        if is_missing(day) or is_missing(hour)
        else f"{day.removesuffix(' 00:00:00')} {hour.removeprefix('0 days ')}"
        for day, hour in zip(dates.cells, hours.cells, strict=True)
    ]
    return dates._replace(cells=cells)


def as_dates(column: Column, order: str | None, is_one_series: bool) -> list[Any]:
    """Datetimes, times of day or durations; and None for what is missing."""
    order = order or _order(column)
    found: list[Any] = []
    for index, cell in enumerate(column.cells):
        try:
            found.append(None if is_missing(cell) else _parsed(cell, order))
        except (ValueError, OverflowError):
            hint = (
                "Give its zone as an offset, such as +01:00."
                if _ZONE.search(cell)
                else "Write it as 2024-03-01 14:30."
            )
            raise column.refusal(index, f"is not a date or a time of day. {hint}") from None
    present: list[tuple[int, Any]] = [(k, x) for k, x in enumerate(found) if x is not None]
    for (_, before), (k, after) in itertools.pairwise(present):
        if _kind(before) != _kind(after):
            raise column.refusal(k, f"is {_kind(after)}, but the cell before it is {_kind(before)}.")
        if is_one_series and isinstance(before, dt.timedelta) and after + _HALF_A_DAY < before:
            raise column.refusal(
                k,
                "seems to be on the next day. Give the dates with --time and this column with "
                "--time-of-day, or count on past 24:00.",
            )
    if holds_times_of_day(column) and are_times_of_day([x for _, x in present]):
        return [x and (dt.datetime.min + x).time() for x in found]
    return found


def _kind(value: dt.datetime | dt.timedelta) -> str:
    if isinstance(value, dt.timedelta):
        return "a time without a date"
    return f"a date with{'' if value.tzinfo else 'out'} a time zone"


def _order(column: Column) -> str:
    """Of dates that do not start with a year of four digits. With points, the day comes first everywhere."""
    matches = ((k, _NUMERIC.fullmatch(cell)) for k, cell in enumerate(column.cells) if not cell[:4].isdigit())
    numeric = [(k, int(x[1]), int(x[3]), x[2], len(x[4])) for k, x in matches if x]
    if not numeric or any(day > 12 or mark == "." for _, day, _, mark, _ in numeric):
        order = "dmy"
    elif any(day > 12 for _, _, day, _, _ in numeric):
        order = "mdy"
    elif unsure := [k for k, first, second, _, _ in numeric if first != second]:
        raise column.refusal(
            unsure[0], "is ambiguous: day and month could be swapped. Say which with --date-order dmy or mdy."
        )
    else:
        order = "dmy"
    if short := [k for k, _, _, mark, digits in numeric if digits < 4 and mark == "-"]:
        raise column.refusal(
            short[0], "is ambiguous: its year may be first or last. Say which with --date-order."
        )
    return order


def _parsed(cell: str, order: str) -> dt.datetime | dt.timedelta:
    if cell[4:5] == "-":
        with contextlib.suppress(ValueError):
            return dt.datetime.fromisoformat(cell)
    if match := _DURATION.fullmatch(cell):
        days, hours, minutes, seconds = (float(x.replace(",", ".")) for x in match.groups("0"))
        return dt.timedelta(days, seconds, minutes=minutes, hours=hours)
    if match := _MONTH.fullmatch(cell):
        return dt.datetime(int(match["y"] or match["year"]), int(match["m"] or match["month"]), 1)
    if match := _QUARTER.fullmatch(cell):
        return dt.datetime(int(match[1]), 3 * int(match[2]) - 2, 1)
    if match := re.fullmatch(_COMPACT[order], cell):
        cell = "-".join(match.groups())
    if not (match := _NUMERIC.fullmatch(cell)):
        return _worded(cell)
    parts = dict(zip("ymd" if len(match[1]) == 4 else order, map(int, match.group(1, 3, 4)), strict=True))
    year = parts["y"] if parts["y"] > 99 else dt.datetime.strptime(f"{parts['y']:02}", "%y").year
    day = dt.datetime(year, parts["m"], parts["d"])
    return _worded(f"{day.date()} {match[5]}") if match[5] else day


def _worded(cell: str) -> Any:
    """With the month's name, or with AM and PM. What is left out must not come from today's date."""
    from dateutil import parser

    if _ZONE.search(cell):
        raise ValueError
    one, other = (parser.parse(cell, default=dt.datetime(year, 1, 1)) for year in (2000, 2004))
    if one == other and (re.search(r"\d{4}", cell) or re.fullmatch(r"\d+[- ][A-Za-z]+[- ]\d\d\b.*", cell)):
        return one
    if not re.fullmatch(r"\d+:[\d:.]+ ?[AaPp]\.?[Mm]\.?", cell):
        raise ValueError
    return one - dt.datetime(2000, 1, 1)
