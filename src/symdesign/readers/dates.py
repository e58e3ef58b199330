"""Reading a file's column of dates, times of day or durations.

``estimation.timecolumn`` parses the text, as it does for times given in Python. This file adds what only a
file needs: errors that name the line, checks of each row against the row above, and joining two columns::

    Date,Time,y
    13.03.2024,8:30,2.5
"""

from __future__ import annotations

import datetime as dt
import itertools
import re
from collections.abc import Mapping
from typing import Any

from symdesign.estimation.timecolumn import are_times_of_day, read_times
from symdesign.estimation.timestamp import UnreadableTime
from symdesign.numerics.compiled import FloatArray
from symdesign.readers.cells import Column, are_present, is_date_or_time, is_missing

DATE_ORDERS = ("dmy", "mdy", "ymd")
"""The orders of day, month and year that ``--date-order`` takes."""

FileTimes = FloatArray | list[Any]
"""A column of times: numbers with NaN for a missing one, or else a list as ``read_dates`` returns it."""

# A clock that goes back by more than this, as from 23:30 to 01:00, has probably passed midnight.
_LONGEST_STEP_BACK = dt.timedelta(hours=12)
# Digits are checked for being dates in this many rows, which bounds the cost for a long file.
_ROWS_CHECKED_FOR_DATES = 1000

# Midnight at the end of a date: " 00:00:00", "T0:00" or " 12:00 AM"
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$", re.IGNORECASE)
# A date of eight digits, perhaps with a time: "20240313" or "20240313T0830"
_EIGHT_DIGIT_DATE = re.compile(r"\d{8}([ T].*)?")
# A time without a date: "8:30", "14:30:15.5" or "2:30 p.m."
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d[\d:.,]* ?([AaPp]\.?[Mm]\.?)?")

_DAY = r"(0[1-9]|[12]\d|3[01])"  # 01 to 31
_MONTH = "(0[1-9]|1[0-2])"  # 01 to 12
_YEAR = r"(19|20)\d\d"  # 1900 to 2099
_DATES_THAT_READ_AS_NUMBERS = (
    re.compile(_YEAR + _MONTH + _DAY),  # 20240313
    re.compile(_YEAR + _MONTH),  # 202403
    re.compile(_DAY + _MONTH + _YEAR),  # 13032024
    re.compile(rf"{_MONTH}\.{_YEAR}"),  # 03.2024
)


def _first_present_cell(column: Column) -> str:
    """Return the first cell that is not missing, or "" if all are."""
    for cell in column.cells:
        if not is_missing(cell):
            return cell
    return ""


def holds_dates_or_times(column: Column, order: str | None = None) -> bool:
    """Tell from its first cell whether a column holds dates, times of day or durations, and not numbers.

    Eight digits count as a date only if the user has given the ``order`` of day, month and year.
    """
    cell = _first_present_cell(column)
    return is_date_or_time(cell) or bool(order and _EIGHT_DIGIT_DATE.fullmatch(cell))


def holds_times_of_day(column: Column) -> bool:
    """Tell from its first cell whether a column holds times without dates, such as 8:30."""
    return bool(_TIME_OF_DAY.fullmatch(_first_present_cell(column)))


def join_dates_and_times(dates: Column, times_of_day: Column) -> Column:
    """Return the column of dates with each row's time of day appended. If either is missing, so is the cell.

    A workbook gives a date the time 00:00:00, and may give a time as "0 days 8:30". Both extras are dropped.
    """
    cells = []
    for date, time in zip(dates.cells, times_of_day.cells, strict=True):
        if is_missing(date) or is_missing(time):
            cells.append("")
        else:
            cells.append(_MIDNIGHT.sub("", date) + " " + time.removeprefix("0 days "))
    return dates._replace(cells=cells)


def read_dates(column: Column, order: str | None, is_one_series: bool) -> tuple[list[Any], list[str]]:
    """Return the value of each cell, and notes for the user on how they were read.

    The values are all of one type: ``datetime``, ``time`` or ``timedelta``. A missing cell gives None.
    ``order`` is one of ``DATE_ORDERS``, or None if the column must settle it.
    """
    is_present = are_present(column.cells).tolist()
    texts = dict(itertools.compress(enumerate(column.cells), is_present))  # by the index of the cell
    try:
        values, short_years = read_times(texts, order, "Say which with --date-order dmy, mdy or ymd.")
    except UnreadableTime as error:
        raise column.refusal(error.index, str(error)) from None
    _check_neighbouring_times(column, values, is_one_series)

    times: list[Any] = list(map(values.get, range(len(column.cells))))
    if holds_times_of_day(column) and are_times_of_day([time for time in times if time is not None]):
        return [None if time is None else (dt.datetime.min + time).time() for time in times], []
    if not short_years:
        return times, []
    years = str(short_years[0])
    if short_years[-1] != short_years[0]:
        years += f" to {short_years[-1]}"
    return times, [f"Years of two digits were read as {years}."]


def _check_neighbouring_times(column: Column, values: Mapping[int, Any], is_one_series: bool) -> None:
    """Refuse a time of another kind than the one above it, and a clock that seems to pass midnight.

    ``values`` has a ``datetime`` or a ``timedelta`` for the index of each cell that is not missing. With
    several series the clock may go back, since each starts anew.
    """
    previous, previous_kind = None, None
    for index, value in values.items():
        kind = _describe_kind(value)
        if previous_kind and kind != previous_kind:
            raise column.refusal(index, f"is {kind}, but the cell before it is {previous_kind}.")
        if is_one_series and isinstance(previous, dt.timedelta) and value + _LONGEST_STEP_BACK < previous:
            raise column.refusal(
                index,
                "seems to be on the next day. Give the dates with --time and this column with "
                "--time-of-day, or count on past 24:00.",
            )
        previous, previous_kind = value, kind


def _describe_kind(value: dt.datetime | dt.timedelta) -> str:
    """Return the words for one of the three kinds of time, which cannot be compared with one another."""
    if isinstance(value, dt.timedelta):
        return "a time without a date"
    if value.tzinfo:
        return "a date with a time zone"
    return "a date without a time zone"


def refuse_dates_read_as_numbers(column: Column) -> None:
    """Refuse numeric times that all look like dates: as numbers, 20240131 and 20240201 are 70 apart."""
    cells = [cell for cell in column.cells[:_ROWS_CHECKED_FOR_DATES] if not is_missing(cell)]
    if len(cells) < 2:
        return
    for pattern in _DATES_THAT_READ_AS_NUMBERS:
        if all(pattern.fullmatch(cell) for cell in cells):
            raise column.refusal(
                column.cells.index(cells[0]),
                "looks like a date. Write it as 2024-03-01; or for eight digits, give --date-order.",
            )


def read_origin(origin: str | None, order: str | None) -> dt.datetime | str | None:
    """Return ``--origin`` as a ``datetime``, if the order from ``--date-order`` settles it as one.

    Anything else, such as "series", "8:00" or a date with a year of two digits, is returned as it is, for
    ``estimate`` to read or to refuse.
    """
    if origin is None or order is None:
        return origin
    try:
        values, short_years = read_times({0: origin}, order, "")
    except UnreadableTime:
        return origin
    if isinstance(values[0], dt.datetime) and not short_years:
        return values[0]
    return origin
