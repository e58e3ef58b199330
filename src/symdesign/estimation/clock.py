"""Dates, times of day and durations as numbers."""

from __future__ import annotations

import contextlib
import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdesign.errors import SymdesignError
from symdesign.numerics.compiled import FloatArray

UNITS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800, "year": 31_557_600}
"""In seconds. A year has 365.25 days."""

_ISO = re.compile(r"\s*\d{4}-\d\d-\d\d([ T]\d.*)?\s*")
_OTHER_DATE = re.compile(r"\s*\d+([-/.])\d+\1\d+(\s.*)?")
_CALENDAR = (dt.date, dt.time, dt.timedelta, np.datetime64, np.timedelta64)


@dataclass(frozen=True)
class Clock:
    """Time is counted in a ``unit`` from the ``origin``, which is None for durations."""

    unit: str
    origin: dt.datetime | None

    def __str__(self) -> str:
        return f"{self.unit}s" + (f" since {self.start}" if self.origin else "")

    @property
    def start(self) -> str | None:
        return self.origin.isoformat(" ").removesuffix(" 00:00:00") if self.origin else None

    def numbers(self, given: Any, name: str) -> Any:
        """Times of the same kind as those of the data, in this unit. Numbers stay as they are."""
        if (found := _instants(given, name, self.origin.tzinfo if self.origin else None)) is None:
            return given
        if (found[0].dtype.kind == "M") != bool(self.origin):
            raise SymdesignError(
                f"{name} must be {'dates' if self.origin else 'durations'} as t was, or numbers."
            )
        return self.counted(found[0])

    def counted(self, instants: Any) -> FloatArray:
        elapsed = instants - _in_utc(self.origin) if self.origin else instants
        return elapsed / np.timedelta64(UNITS[self.unit], "s")


def clocked(given: Any, unit: Any, origin: Any, used: Any) -> tuple[Any, Clock | None]:
    """The times as numbers if they are not. The default origin is the first of those that are ``used``."""
    name = unit.lower().removesuffix("s") if isinstance(unit, str) else None
    if name not in UNITS:
        raise SymdesignError(f"unit must be one of {', '.join(UNITS)}, not {unit!r}.")
    if (found := _instants(given, "t")) is None:
        if origin is not None or name != "day":
            raise SymdesignError("unit and origin are for dates and times of day, but t holds numbers.")
        return given, None
    instants, zone = found
    if instants.dtype.kind == "m":
        if origin is not None:
            raise SymdesignError("origin is for dates, but t holds durations or times of day.")
        return Clock(name, None).counted(instants), Clock(name, None)
    known = instants[used if np.shape(used) == instants.shape else ...]
    known = known[~np.isnat(known)]
    starts = (
        (known if known.size else np.zeros(1, "M8[us]"), zone)
        if origin is None
        else _instants([origin], "origin", zone)
    )
    if starts is None or starts[0].dtype.kind != "M" or np.isnat(starts[0]).any():
        raise SymdesignError(
            f"origin must be a date, such as '2024-03-01' or '2024-03-01 08:30'; not {origin!r}."
        )
    if starts[1] and not zone:
        raise SymdesignError("origin has a time zone, but t has none. Give one to both, or to neither.")
    start = starts[0].min().item()
    clock = Clock(name, start.replace(tzinfo=dt.UTC).astimezone(zone) if zone else start)
    return clock.counted(instants), clock


def _in_utc(moment: dt.datetime) -> np.datetime64:
    return np.datetime64(moment.astimezone(dt.UTC).replace(tzinfo=None) if moment.tzinfo else moment, "us")


def _instants(given: Any, name: str, zone: dt.tzinfo | None = None) -> tuple[Any, dt.tzinfo | None] | None:
    """In microseconds, in UTC if they have a zone or ``zone`` is given, and that zone. None for numbers."""
    if own := getattr(getattr(given, "dtype", None), "tz", None):  # pandas
        return np.asarray(getattr(given, "dt", given).tz_convert(None)).astype("M8[us]"), own
    try:
        array = np.asarray(given).reshape(-1)
    except ValueError:
        return None
    if array.dtype.kind == "m" or (array.dtype.kind == "M" and not zone):
        return array.astype(f"{array.dtype.kind}8[us]"), None
    if array.dtype.kind not in "OUM":
        return None
    items = [_item(x, name) for x in (array.astype("M8[us]") if array.dtype.kind == "M" else array).tolist()]
    present = [x for x in items if x is not None]
    if not any(isinstance(x, dt.datetime | dt.timedelta) for x in present):
        return None
    if all(isinstance(x, dt.timedelta) for x in present):
        return np.array(items, dtype="m8[us]"), None
    if not all(isinstance(x, dt.datetime) for x in present):
        raise SymdesignError(f"{name} mixes dates with other values.")
    if zone is None and len({x.tzinfo is None for x in present}) > 1:
        raise SymdesignError(f"{name} has a time zone on some dates only. Give one to all, or to none.")
    instants = [x and _in_utc(x if x.tzinfo else x.replace(tzinfo=zone)) for x in items]
    return np.array(instants, dtype="M8[us]"), present[0].tzinfo or zone


def _item(item: Any, name: str) -> Any:
    """A datetime or a timedelta, None if it is missing, or else as it came."""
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
