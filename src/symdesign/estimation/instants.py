"""Dates, times of day and durations of any type, brought into one NumPy array.

Users give times as objects of `datetime`, as NumPy or pandas columns, or as text. `read_instants` turns each
of these into datetime64 or timedelta64 values in microseconds, which ``clock.py`` then turns into numbers.
pandas is never imported, so its objects are recognised by their attributes.
"""

from __future__ import annotations

import datetime as dt
import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symdesign.errors import SymdesignError
from symdesign.estimation.timecolumn import are_times_of_day, read_times
from symdesign.estimation.timestamp import LOOKS_DATED, UnreadableTime

_FRACTION = re.compile(r"\d+/\d+")
_MONTH_AND_YEAR = re.compile(r"\d\d?/(19|20)\d\d")
_CALENDAR_TYPES = (dt.date, dt.time, dt.timedelta, np.datetime64, np.timedelta64)
_STANDARD_TYPES = {dt.datetime, dt.timedelta, type(None)}  # `_standardise_cell` leaves these as they are.
_EPOCH = dt.datetime(1970, 1, 1)
_MICROSECOND = dt.timedelta(microseconds=1)
_QUOTED_CHARACTERS = 40  # of an unreadable text, in the error

# NumPy's letters for the kind of a dtype.
_DATE_KIND = "M"
_DURATION_KIND = "m"
_OBJECT_KIND = "O"
_TEXT_KIND = "U"


class Instants(NamedTuple):
    """A column of dates, or of times without a date.

    Attributes
    ----------
    values : ndarray of datetime64[us] or timedelta64[us]
        The times, with NaT where one is missing. Dates that have a zone are in UTC.
    zone : tzinfo or None
        The time zone in which the dates were given.
    are_durations : bool
        Whether the values are durations, which have a zero of their own. Dates and times of day have none.
    """

    values: NDArray[Any]
    zone: dt.tzinfo | None = None
    are_durations: bool = False

    @property
    def are_dates(self) -> bool:
        return self.values.dtype.kind == _DATE_KIND


def in_utc(moment: dt.datetime) -> np.datetime64:
    """Convert a datetime to NumPy's type, which has no zones. One that has a zone is moved to UTC."""
    if moment.tzinfo:
        moment = moment.astimezone(dt.UTC).replace(tzinfo=None)
    return np.datetime64(moment, "us")


def read_instants(column: Any, name: str, zone: dt.tzinfo | None = None) -> Instants | None:
    """Read a column of dates, times of day or durations. Return None if it holds none, as for numbers.

    Errors call the column by its ``name``. Dates without a zone of their own are taken to be in ``zone``.
    """
    # A pandas Series has its date methods under `.dt`, and an Index has them itself.
    if str(getattr(column, "dtype", "")).startswith("period"):
        column = getattr(column, "dt", column).to_timestamp()
    pandas_zone = getattr(getattr(column, "dtype", None), "tz", None)
    if pandas_zone:
        utc_column = getattr(column, "dt", column).tz_convert(None)
        return Instants(np.asarray(utc_column).astype("datetime64[us]"), pandas_zone)

    try:
        array = np.asarray(column).reshape(-1)
    except ValueError:
        return None
    if array.dtype.kind == _DURATION_KIND:
        return Instants(array.astype("timedelta64[us]"), are_durations=True)
    if array.dtype.kind == _DATE_KIND:
        dates = array.astype("datetime64[us]")
        if zone:
            return _read_cells(dates, name, zone)
        return Instants(dates)
    if array.dtype.kind in (_OBJECT_KIND, _TEXT_KIND):
        return _read_cells(array, name, zone)
    return None


def _read_cells(array: NDArray[Any], name: str, zone: dt.tzinfo | None) -> Instants | None:
    """Do the work of `read_instants` cell by cell, for objects, text, and dates that must be given a zone."""
    cells = array.tolist()
    if not set(map(type, cells)) <= _STANDARD_TYPES:
        cells = [_standardise_cell(cell) for cell in _parse_text_cells(cells, name)]
    present = [cell for cell in cells if cell is not None]
    types = set(map(type, present))
    if not any(issubclass(kind, dt.datetime | dt.timedelta) for kind in types):
        return None

    if all(issubclass(kind, dt.timedelta) for kind in types):
        has_time_objects = any(isinstance(cell, dt.time) for cell in array)
        has_text = any(isinstance(cell, str) for cell in array)
        is_time_of_day = has_time_objects or (has_text and are_times_of_day(present))
        return Instants(np.array(cells, dtype="timedelta64[us]"), are_durations=not is_time_of_day)

    if not all(issubclass(kind, dt.datetime) for kind in types):
        raise SymdesignError(f"{name} mixes dates with other values.")
    if zone is None and len({cell.tzinfo is None for cell in present}) > 1:
        raise SymdesignError(f"{name} has a time zone on some dates only. Give one to all, or to none.")
    if zone:
        present = [cell if cell.tzinfo else cell.replace(tzinfo=zone) for cell in present]
    epoch = _EPOCH.replace(tzinfo=dt.UTC) if present[0].tzinfo else _EPOCH
    # NumPy takes whole numbers of microseconds ten times as fast as it takes datetimes.
    microseconds = np.array([(cell - epoch) // _MICROSECOND for cell in present], dtype=np.int64)
    dates = np.full(len(cells), "NaT", dtype="datetime64[us]")
    dates[np.array([cell is not None for cell in cells])] = microseconds.view(dates.dtype)
    return Instants(dates, present[0].tzinfo)


def _parse_text_cells(cells: list[Any], name: str) -> list[Any]:
    """Replace text by dates or durations, as in a file. Text such as "1/1000" is left to be a fraction."""
    texts = {row: cell.strip() for row, cell in enumerate(cells) if isinstance(cell, str)}
    has_dates = any(LOOKS_DATED.fullmatch(text) and not _FRACTION.fullmatch(text) for text in texts.values())
    has_months = bool(texts) and all(_MONTH_AND_YEAR.fullmatch(text) for text in texts.values())
    if not (has_dates or has_months):
        return cells
    try:
        times, short_years = read_times(texts, order=None, order_remedy="Write it as 2024-03-01.")
    except UnreadableTime as error:
        text = texts[error.index][:_QUOTED_CHARACTERS]
        raise SymdesignError(f"{name} holds {text!r}, which {error}") from None
    if short_years:
        # The century is chosen from the texts alone. It might not match that of the data, if these texts
        # are an origin or an interval, or are only a part of the data's column.
        has_other_dates = any(isinstance(_standardise_cell(cell), dt.datetime) for cell in cells)
        if name != "t" or has_other_dates:
            raise SymdesignError(f"{name} has a year of two digits. Write the date as 2024-03-01.")
    return [times.get(row, cell) for row, cell in enumerate(cells)]


def _standardise_cell(cell: Any) -> Any:
    """Return a date as a datetime, a time without a date as a timedelta, and a missing value as None.

    Anything else is returned as it came.
    """
    if cell is None or type(cell).__name__ in ("NaTType", "NAType"):
        return None
    if isinstance(cell, float) and math.isnan(cell):
        return None
    if not isinstance(cell, _CALENDAR_TYPES):
        return cell
    if isinstance(cell, np.datetime64):
        return cell.astype("datetime64[us]").item()
    if isinstance(cell, np.timedelta64):
        return cell.astype("timedelta64[us]").item()
    if isinstance(cell, dt.time):
        return dt.datetime.combine(dt.date.min, cell, tzinfo=None) - dt.datetime.min
    if isinstance(cell, dt.datetime | dt.timedelta):
        return cell
    return dt.datetime.combine(cell, dt.time())
