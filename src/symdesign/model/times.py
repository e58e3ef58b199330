"""A model's interval in floating point."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np
import sympy as sp

from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.precise import sign, value

T = TypeVar("T")


_KEPT = 32


def remembered(problem: Problem, key: Hashable, make: Callable[[], T]) -> T:
    """What ``make`` returns, worked out once for a problem."""
    store = problem.cache.setdefault("discrete", {})
    found = store.get(key)
    if found is None:
        if len(store) >= _KEPT:
            store.clear()
        found = store[key] = make()
    return found


def ends(problem: Problem) -> tuple[float, float]:
    return remembered(problem, "ends", lambda: (float(value(problem.a)), float(value(problem.b))))


def inside(problem: Problem, points: FloatArray) -> FloatArray:
    """The points, with an end that rounding put just outside the interval moved in."""
    if not (problem.a.is_number and problem.b.is_number):
        return points

    def inward() -> tuple[float, ...]:
        pairs = zip(ends(problem), (problem.a, problem.b), (1, -1), strict=True)
        return tuple(
            np.nextafter(x, side * np.inf) if sign(end - sp.Rational(x)) == side else x
            for x, end, side in pairs
        )

    lo, hi = remembered(problem, "inward", inward)
    return points if not points.size or lo <= points.min() <= points.max() <= hi else np.clip(points, lo, hi)
