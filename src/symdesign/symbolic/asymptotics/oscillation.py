"""The signs that a formula takes if it is built from sines and cosines of t, and so never settles."""

from __future__ import annotations

import numpy as np
import sympy as sp

from symdesign.numerics.interval_arithmetic import enclose
from symdesign.numerics.precise import Point, precise_value
from symdesign.numerics.program import Program
from symdesign.symbolic.caveats import Caveat, record_caveat

GENERIC_TIME = sp.Rational(1801, 1009)
"""A time at which no ordinary wave has a zero or a peak."""

# Times that grow geometrically meet a wave of any frequency at all sorts of phases.
_SAMPLE_TIMES = [GENERIC_TIME * sp.Rational(29, 20) ** k for k in range(100)]
_ALL_TIMES = np.array([1.0]), np.array([1e30])  # one box, on which each wave is bounded by -1 and 1
_CLEAR_OF_ZERO = 0.02  # the least ratio of the smallest sample to the largest, for a sign that is steady


def _samples(expr: sp.Expr, t: sp.Symbol, point: Point) -> np.ndarray:
    return np.array([float(precise_value(expr, {**point, t: time}, digits=5)) for time in _SAMPLE_TIMES])


def changes_sign(expr: sp.Expr, t: sp.Symbol, point: Point) -> bool:
    """Say whether an oscillating formula is found to be positive at one time and negative at another."""
    values = _samples(expr, t, point)
    return bool((values > 0).any() and (values < 0).any())


def steady_sign(expr: sp.Expr, t: sp.Symbol, point: Point) -> int:
    """Return the sign of an oscillating formula that keeps clear of zero, and 0 for any other.

    Bounds on the waves prove it for 2 + sin(t). Where they do not, samples decide, which is a caveat.
    """
    parameters = {symbol: value for symbol, value in point.items() if symbol != t}
    program = Program([expr.xreplace(parameters)], fold=True)
    low, high = enclose(program, *_ALL_TIMES)[program.outputs[0]]
    if low[0] > 0 or high[0] < 0:
        return 1 if low[0] > 0 else -1
    values = _samples(expr, t, point)
    sign = 1 if values[0] > 0 else -1
    if not (sign * values > _CLEAR_OF_ZERO * np.abs(values).max()).all():
        return 0
    record_caveat(Caveat.SAMPLED)
    return sign
