"""Dates, times of day and durations as numbers."""

from __future__ import annotations

import contextlib
import datetime as dt
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symdesign.errors import SymdesignError
from symdesign.numerics.compiled import FloatArray
from symdesign.process.interface import Indices

UNITS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800, "year": 31_557_600}
"""In seconds. A year has 365.25 days."""

EACH_SERIES = "series"

_ISO = re.compile(r"\s*\d{4}-\d\d-\d\d([ T]\d.*)?\s*")
_OF_DAY = re.compile(r"\s*(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*")
_OTHER_DATE = re.compile(r"\s*\d+([-/.])\d+\1\d+(\s.*)?")
_CALENDAR = (dt.date, dt.time, dt.timedelta, np.datetime64, np.timedelta64)


@dataclass(frozen=True)
class Clock:
    """Time is counted in a ``unit`` from the ``origin``: a date, a time of day, or ``EACH_SERIES``."""

    unit: str
    origin: dt.datetime | dt.timedelta | str

    def __str__(self) -> str:
        return (
            f"{self.unit}s since {'the start of each series' if self.origin == EACH_SERIES else self.start}"
        )

    @property
    def start(self) -> str:
        if isinstance(self.origin, dt.datetime):
            return self.origin.isoformat(" ").removesuffix(" 00:00:00")
        return str(self.origin).removesuffix(":00")

    def numbers(self, given: Any, name: str) -> Any:
        """Times of the same kind as those of the data, in this unit. Numbers stay as they are."""
        if (found := _instants(given, name, getattr(self.origin, "tzinfo", None))) is None:
            return given
        is_dated = isinstance(self.origin, dt.datetime)
        if (found.values.dtype.kind == "M") != is_dated:
            raise SymdesignError(
                f"{name} must be {'dates, as t was,' if is_dated else 'durations'} or numbers."
            )
        return self.counted(found.values)

    def counted(self, instants: Any) -> FloatArray:
        if isinstance(self.origin, dt.datetime):
            instants = instants - _in_utc(self.origin)
        elif isinstance(self.origin, dt.timedelta):
            instants = instants - np.timedelta64(self.origin)
        return instants / np.timedelta64(UNITS[self.unit], "s")


class _Instants(NamedTuple):
    """In microseconds, and in UTC if they have a ``zone``. Durations have a zero of their own."""

    values: Any
    zone: dt.tzinfo | None = None
    has_zero: bool = False


def clocked(given: Any, unit: Any, origin: Any, series: Indices | None) -> tuple[Any, Clock | None]:
    """The times as numbers if they are not. ``series`` numbers the series of each."""
    name = unit.lower().removesuffix("s") if isinstance(unit, str) else None
    if name not in UNITS:
        raise SymdesignError(f"unit must be one of {', '.join(UNITS)}, not {unit!r}.")
    if (found := _instants(given, "t")) is None:
        if origin is not None or name != "day":
            raise SymdesignError("unit and origin are for dates and times of day, but t holds numbers.")
        return given, None
    if not (isinstance(origin, str) and origin == EACH_SERIES):
        clock = Clock(name, _origin(found, origin))
        return clock.counted(found.values), clock
    if series is None or series.shape != found.values.shape:
        raise SymdesignError(f"origin={EACH_SERIES!r} needs group, with a label for each time.")
    starts = np.full(series.max(initial=0) + 2, "NaT", dtype=found.values.dtype)  # the last for no label
    np.fmin.at(starts, series, found.values)
    return Clock(name, EACH_SERIES).counted(found.values - starts[series]), Clock(name, EACH_SERIES)


def _origin(times: _Instants, given: Any) -> dt.datetime | dt.timedelta:
    """By default the first of the times, even one that has no response."""
    kind, known = times.values.dtype, times.values[~np.isnat(times.values)]
    if given is None:
        start = (known if known.size and not times.has_zero else np.zeros(1, kind)).min().item()
    else:
        found = _instants([given], "origin", times.zone)
        if found is None or found.values.dtype != kind or np.isnat(found.values).any():
            form = "a date, such as '2024-03-01 08:30'" if kind.kind == "M" else "a time, such as '8:30'"
            raise SymdesignError(f"origin must be {form}, or {EACH_SERIES!r}; not {given!r}.")
        if found.zone and not times.zone:
            raise SymdesignError("origin has a time zone, but t has none. Give one to both, or to neither.")
        start = found.values.item()
    return start.replace(tzinfo=dt.UTC).astimezone(times.zone) if times.zone else start


def are_times_of_day(written: list[dt.timedelta]) -> bool:
    """Of text such as 8:30. A column with 0:15 or 25:00 has the time since something."""
    return dt.timedelta(hours=1) <= min(written) and max(written) < dt.timedelta(days=1)


def _in_utc(moment: dt.datetime) -> np.datetime64:
    return np.datetime64(moment.astimezone(dt.UTC).replace(tzinfo=None) if moment.tzinfo else moment, "us")


def _instants(given: Any, name: str, zone: dt.tzinfo | None = None) -> _Instants | None:
    """None for numbers. Dates without a zone of their own are in ``zone``."""
    if str(getattr(given, "dtype", "")).startswith("period"):  # pandas
        given = getattr(given, "dt", given).to_timestamp()
    if own := getattr(getattr(given, "dtype", None), "tz", None):
        return _Instants(np.asarray(getattr(given, "dt", given).tz_convert(None)).astype("M8[us]"), own)
    try:
        array = np.asarray(given).reshape(-1)
    except ValueError:
        return None
    if array.dtype.kind == "m" or (array.dtype.kind == "M" and not zone):
        return _Instants(array.astype(f"{array.dtype.kind}8[us]"), has_zero=array.dtype.kind == "m")
    if array.dtype.kind not in "OUM":
        return None
    items = [_item(x, name) for x in (array.astype("M8[us]") if array.dtype.kind == "M" else array).tolist()]
    present = [x for x in items if x is not None]
    if not any(isinstance(x, dt.datetime | dt.timedelta) for x in present):
        return None
    if all(isinstance(x, dt.timedelta) for x in present):
        is_of_day = any(isinstance(x, dt.time) for x in array) or (
            any(isinstance(x, str) for x in array) and are_times_of_day(present)
        )
        return _Instants(np.array(items, dtype="m8[us]"), has_zero=not is_of_day)
    if not all(isinstance(x, dt.datetime) for x in present):
        raise SymdesignError(f"{name} mixes dates with other values.")
    if zone is None and len({x.tzinfo is None for x in present}) > 1:
        raise SymdesignError(f"{name} has a time zone on some dates only. Give one to all, or to none.")
    instants = [x and _in_utc(x if x.tzinfo else x.replace(tzinfo=zone)) for x in items]
    return _Instants(np.array(instants, dtype="M8[us]"), present[0].tzinfo or zone)


def _item(item: Any, name: str) -> Any:
    """A datetime or a timedelta, None if it is missing, or else as it came."""
    if isinstance(item, str) and (match := _OF_DAY.fullmatch(item)):
        return dt.timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=float(match[3] or 0))
    if isinstance(item, str) and (_ISO.fullmatch(item) or _OTHER_DATE.fullmatch(item)):
        with contextlib.suppress(ValueError):
            return dt.datetime.fromisoformat(item.strip())
        raise SymdesignError(
            f"{name} holds {item!r}. Give dates as datetime values, or as text like '2024-03-01'."
        )
    if (
        item is None
        or type(item).__name__ in ("NaTType", "NAType")
        or (isinstance(item, float) and item != item)
    ):
        return None
    if not isinstance(item, _CALENDAR):
        return item
    if isinstance(item, np.generic):
        return item.astype(f"{item.dtype.kind}8[us]").item()
    if isinstance(item, dt.time):
        return dt.datetime.combine(dt.date.min, item, None) - dt.datetime.min
    return item if isinstance(item, dt.datetime | dt.timedelta) else dt.datetime.combine(item, dt.time())
