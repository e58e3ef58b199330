"""Times on an interval whose upper end may be infinite, and bounds on a formula far out on a half-line."""

from __future__ import annotations

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symdesign.numerics.interval_arithmetic import enclose
from symdesign.numerics.overflow import without_overflow
from symdesign.numerics.precise import Point
from symdesign.numerics.program import Program

_MEDIAN_DISTANCE = 3  # Half of the trial times on a half-line lie within this distance of its start.

# The boxes that cover a half-line. Each reaches about 2 per cent farther from the start than the last.
_NEAREST, _FARTHEST = 1e-6, 1e18
_BOXES = 2800
_BOXES_PER_DOUBLING = 35
_NEGLIGIBLE_SHARE = 1e-60  # of the greatest height of an integrand; a lower peak is ignored
_UNDERFLOW = 1e-280


def time_at_share(lo: sp.Expr, hi: sp.Expr, share: sp.Expr, point: Point | None = None) -> sp.Expr:
    """Return the time at a share in (0, 1) of the way from lo to hi. On a half-line the odds place it.

    A ``point`` gives values to the symbols of the ends. That is far quicker than to put them in afterwards.

    >>> time_at_share(sp.S(1), sp.S(3), sp.S.Half), time_at_share(sp.S(1), sp.oo, sp.S.Half)
    (2, 4)
    """
    if point:
        lo, hi = lo.xreplace(point), hi.xreplace(point)
    if hi is sp.oo:
        return lo + _MEDIAN_DISTANCE * share / (1 - share)
    return lo + (hi - lo) * share


def finite_end(lo: sp.Expr, hi: sp.Expr) -> sp.Expr:
    """Return hi, or for a half-line a time well beyond lo, for work that needs some finite part of it."""
    return time_at_share(lo, hi, sp.Rational(89, 101)) if hi is sp.oo else hi


def far_edges(start: float) -> NDArray[np.float64]:
    """Return the edges of boxes that lead from a start to times far beyond any of interest."""
    return np.concatenate([[start], start + np.geomspace(_NEAREST, _FARTHEST, _BOXES)])


def bounds_on_boxes(expr: sp.Expr, edges: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
    """Return the lower and the upper bounds of a formula in one symbol between consecutive edges."""
    program = Program([without_overflow(expr)], fold=True)
    return enclose(program, edges[:-1], edges[1:])[program.outputs[0]]


def distance_of_last_peak(integrand: sp.Expr, start: float) -> float:
    """Return a distance from the start of a half-line beyond which an integrand only dies away.

    The height that counts is its size times the distance, which is its density on a logarithmic axis.
    """
    edges = far_edges(start)
    distances = edges[1:] - start
    lows, highs = bounds_on_boxes(integrand, edges)
    with np.errstate(all="ignore"):
        heights = np.maximum(-lows, highs) * distances
    is_known = np.isfinite(heights)
    floor = max(heights[is_known].max(initial=0) * _NEGLIGIBLE_SHARE, _UNDERFLOW)
    earlier, later = heights[:-_BOXES_PER_DOUBLING], heights[_BOXES_PER_DOUBLING:]
    # A box without a bound may hide a peak, if bounds are found again after it.
    may_rise = np.isfinite(later) & (((later > 1.1 * earlier) & (later > floor)) | ~np.isfinite(earlier))
    return float(distances[_BOXES_PER_DOUBLING:][may_rise].max(initial=1.0))
