"""The zeros of a smooth formula in t on an interval, as numbers with 50 correct digits.

There are two stages:

1. Interval arithmetic in floats bounds the formula on ever smaller *boxes*, which are subintervals. A box
   whose bounds exclude zero is proved to hold no zero. The remaining boxes form a few short *clusters*.
2. Within a cluster, Rolle's theorem separates the zeros: between two zeros of its derivative a formula is
   monotone, so it has one zero if it changes sign, and none otherwise. The zeros of the derivative are found
   in the same way, down to a derivative whose bounds exclude zero.

So double zeros, and zeros that are very close together, are found too. Three things are less than a proof.
A turning point counts as a zero if it is one to about 45 digits. A tiny part at each end of the interval is
not searched. And where no derivative can be bounded, a grid stands in for the turning points.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symdesign.numerics.interval_arithmetic import enclose
from symdesign.numerics.overflow import over_largest_exponential
from symdesign.numerics.precise import mp_context, precise_value
from symdesign.numerics.program import Program
from symdesign.numerics.tolerances import HALF_ROUNDED_UP
from symdesign.runtime import limits
from symdesign.runtime.effort import spend_steps
from symdesign.symbolic.caveats import Caveat, record_caveat
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.normal_form.zero_test import is_zero

WORKING_DIGITS = 60
_END_DECADES = 35  # The share 10**-35 of the interval is left out at each end, where a pole may lie.
_MOST_CLUSTERS = 20 * limits.PIECES

# The first stage.
_FEW_BOXES = 100  # Fewer boxes than this are each split into many parts, and more are halved.
_MANY_PARTS = 16
_MOST_BOXES = 20_000
_FINEST_BOX = 1e-9  # as a share of the interval; high precision takes over from there
_FEWEST_FLOATS = 64  # A box that holds no more floats than this is not split either.
_STEPS_PER_ROUND = 5  # of counted work, for each operation of the formula in one round of splitting
_BOXES_PER_STEP = 20  # So many boxes add one more step to that.

# The second stage.
_HIGHEST_DERIVATIVE = 8
_LARGEST_DERIVATIVE = 400  # by `NormalForm.size`
_VALUES_PER_ZERO = 40  # the counted work of a cluster, in evaluations of the derivative
_GRID_POINTS = 400  # that stand in for turning points which cannot be found
_SLIVER = 1e-7  # A cluster of less relative width is a sliver, as the finest boxes at a singular end are.
_SLIVER_POINTS = 5  # in the grid of a sliver
_NEIGHBOUR_DECADES = 45  # A turning point is compared with the places at a relative distance of 10**-45.
_TOUCHING = 1e-6  # It is a zero if its value is this much smaller than theirs.
_MOST_NEWTON_STEPS = 250  # Bisection alone needs 200 for 60 digits.

# The digits that are asked of a value, and the spare ones that may cancel while it is computed.
_HEIGHT_DIGITS = 10
_HEIGHT_SPARE_DIGITS = 150
_NEWTON_DIGITS = 25
_NEWTON_SPARE_DIGITS = 100


class IsolatedZero(NamedTuple):
    """A zero at the mpmath number ``place``.

    It is a simple zero of ``simple_for``, which is the formula itself or one of its derivatives.
    """

    place: Any
    simple_for: sp.Expr


def isolate_zeros(expr: sp.Expr, t: sp.Symbol, lo: sp.Expr, hi: sp.Expr) -> list[IsolatedZero]:
    """Return the zeros between lo and hi, in order, of a formula in t alone that is smooth there."""
    mp = mp_context()
    with mp.workdps(WORKING_DIGITS):
        start = precise_value(lo, digits=WORKING_DIGITS)
        end = precise_value(hi, digits=WORKING_DIGITS)
        inset = (end - start) * mp.mpf(10) ** -_END_DECADES
        clusters = _find_clusters(normal_form(expr), t, *_enclosing_floats(start, end))
        limits.require_within(len(clusters), _MOST_CLUSTERS, "the number of zeros of a formula")
        zeros = []
        for cluster_lo, cluster_hi in clusters:
            left = max(mp.mpf(cluster_lo), start + inset)
            right = min(mp.mpf(cluster_hi), end - inset)
            if left < right:
                zeros += _zeros_by_rolle(normal_form(expr), t, left, right, order=0)
        return zeros


def _enclosing_floats(left: Any, right: Any) -> tuple[float, float]:
    """Round an interval of mpmath numbers outwards."""
    return np.nextafter(float(left), -np.inf), np.nextafter(float(right), np.inf)


def _find_clusters(form: NormalForm, t: sp.Symbol, lo: float, hi: float) -> list[tuple[float, float]]:
    """Return short intervals, in order, outside which the form is proved to have no zero."""
    program, *tail_programs = _programs_with_slope(form, t)
    steps = sum(len(each.steps) for each in (program, *tail_programs))
    finest_width = _FINEST_BOX * (hi - lo)
    left, right = np.array([lo]), np.array([hi])
    final_boxes: list[tuple[float, float]] = []
    with np.errstate(all="ignore"):
        while left.size:
            spend_steps(steps * (_STEPS_PER_ROUND + left.size / _BOXES_PER_STEP))
            parts = _MANY_PARTS if left.size < _FEW_BOXES else 2
            edges = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, parts + 1)
            edges[:, -1] = right  # Rounding must leave no gap between boxes.
            left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
            may_hold_zero, is_final = _examine_boxes(program, left, right, finest_width)
            for tail_program in tail_programs:
                may_still_hold_zero, is_still_final = _examine_boxes(tail_program, left, right, finest_width)
                may_hold_zero &= may_still_hold_zero
                is_final &= is_still_final
            if may_hold_zero.sum() >= _MANY_PARTS:  # Perhaps exponentials overflow and spoil the bounds.
                may_hold_zero &= _may_vanish_when_rescaled(form.expr, left, right)
            is_final |= may_hold_zero.sum() > _MOST_BOXES
            keep, split = may_hold_zero & is_final, may_hold_zero & ~is_final
            final_boxes += zip(left[keep], right[keep], strict=True)
            left, right = left[split], right[split]
    clusters: list[tuple[float, float]] = []
    for start, end in sorted(final_boxes):
        if clusters and start <= clusters[-1][1]:
            start, _ = clusters.pop()
        clusters.append((start, end))
    return clusters


def _programs_with_slope(form: NormalForm, t: sp.Symbol) -> list[Program]:
    """Return a program for the form and its derivative and, if it has erf or erfc, one for each tail."""
    exprs = [form.expr, form.diff(t).expr]
    programs = [Program(exprs, fold=True)]
    if any(call.has(t) for call in form.expr.atoms(sp.erf, sp.erfc)):
        for side in (1, -1):
            programs.append(Program([_in_normal_tail(expr, side) for expr in exprs], fold=True))
    return programs


def _in_normal_tail(expr: sp.Expr, side: int) -> sp.Expr:
    """Write each erf(x) and erfc(x) by erfc(side*x), so that the constants cancel exactly.

    In floats, 1 + erf(x) and 2 - erfc(x) have no digits left at x = -6, but erfc(-x) has them all.
    """
    in_tails, tails = {}, {}
    for call in sorted(expr.atoms(sp.erf, sp.erfc), key=sp.default_sort_key):
        tail = sp.Dummy("tail", positive=True)  # SymPy would turn erfc(-x) itself back into erfc(x).
        tails[tail] = sp.erfc(side * call.args[0], evaluate=False)
        erf = side * (1 - tail)
        in_tails[call] = erf if isinstance(call, sp.erf) else 1 - erf
    return normal_form(expr.xreplace(in_tails)).expr.xreplace(tails)


def _examine_boxes(
    program: Program, left: NDArray[np.float64], right: NDArray[np.float64], finest_width: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return for each box whether it may hold a zero, and whether splitting it would teach nothing more.

    The program computes the formula F and its derivative. A box holds no zero if the bounds on F exclude it.
    Nor does it if abs(F) at its centre exceeds its radius times the largest abs(F'), which by the mean value
    theorem is the most that F can change. A bound that is nan fails every test, so its box is kept.
    """
    n = left.size
    middle = (left + right) / 2
    # The first n intervals are the boxes, and the other n are their centres.
    bounds = enclose(program, np.concatenate([left, middle]), np.concatenate([right, middle]))
    low, high = bounds[program.outputs[0]]
    slope_low, slope_high = bounds[program.outputs[1]]
    largest_change = np.maximum(-slope_low[:n], slope_high[:n]) * (right - left) * HALF_ROUNDED_UP
    is_clear = (low[:n] > 0) | (high[:n] < 0) | (low[n:] > largest_change) | (high[n:] < -largest_change)
    is_tiny = right - left <= np.maximum(finest_width, _FEWEST_FLOATS * np.spacing(np.abs(middle)))
    is_lost_in_rounding = largest_change < high[n:] - low[n:]
    return ~is_clear, is_tiny | is_lost_in_rounding


def _may_vanish_when_rescaled(
    expr: sp.Expr, left: NDArray[np.float64], right: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Return for each box whether a sum may be zero, by bounds on the sum over its largest exponential."""
    rescaled = over_largest_exponential(expr)
    if rescaled is None:
        return np.full(left.size, True)
    program = Program([rescaled], fold=True)
    spend_steps(len(program.steps) * (_STEPS_PER_ROUND + left.size / _BOXES_PER_STEP))
    low, high = enclose(program, left, right)[program.outputs[0]]
    return ~((low > 0) | (high < 0))


def _zeros_by_rolle(form: NormalForm, t: sp.Symbol, left: Any, right: Any, order: int) -> list[IsolatedZero]:
    """Return the zeros of a form in the cluster from left to right, in ascending order.

    ``order`` counts how often the original formula has been differentiated to give this form.
    """
    mp = mp_context()
    slope = form.diff(t)
    turns = _turning_points(slope, t, left, right, order)

    def height_at(x: Any) -> Any:
        return precise_value(form.expr, {t: x}, digits=_HEIGHT_DIGITS, spare=_HEIGHT_SPARE_DIGITS)

    places = [left, *(place for place, _ in turns), right]
    heights = [height_at(place) for place in places]
    zeros = []
    for k, (place, simple_for) in enumerate(turns, start=1):
        if simple_for is None:
            continue
        step = max(abs(place), right - left) * mp.mpf(10) ** -_NEIGHBOUR_DECADES
        neighbours = min(abs(height_at(place - step)), abs(height_at(place + step)))
        if abs(heights[k]) <= _TOUCHING * neighbours:  # a multiple zero
            heights[k] = mp.zero
            zeros.append(IsolatedZero(place, simple_for))
    for k in range(len(places) - 1):
        if heights[k] * heights[k + 1] < 0:
            place = _solve_in_bracket(form, slope, t, places[k], places[k + 1], is_rising=heights[k] < 0)
            zeros.append(IsolatedZero(place, form.expr))
    return sorted(zeros, key=lambda zero: zero.place)


def _turning_points(
    slope: NormalForm, t: sp.Symbol, left: Any, right: Any, order: int
) -> list[tuple[Any, sp.Expr | None]]:
    """Return places between which a formula with the given slope is monotone.

    They are the zeros of the slope, each with the formula of which it is a simple zero. If those are out of
    reach, they are the points of a grid, each with None. That is a caveat, unless the cluster is a sliver.
    """
    program = Program([slope.expr], fold=True)
    spend_steps(_VALUES_PER_ZERO * len(program.steps))
    box_lo, box_hi = _enclosing_floats(left, right)
    lows, highs = enclose(program, np.array([box_lo]), np.array([box_hi]))[program.outputs[0]]
    low, high = lows[0], highs[0]
    if low > 0 or high < 0 or not slope:
        return []
    can_go_on = order < _HIGHEST_DERIVATIVE and slope.size < _LARGEST_DERIVATIVE and np.isfinite(high - low)
    if can_go_on and not is_zero(slope):
        return list(_zeros_by_rolle(slope, t, left, right, order + 1))
    if right - left < _SLIVER * max(1, abs(left)):
        count = _SLIVER_POINTS
    else:
        count = _GRID_POINTS
        record_caveat(Caveat.SAMPLED)
    spend_steps(count * len(program.steps))
    return [(place, None) for place in mp_context().linspace(left, right, count)[1:-1]]


def _solve_in_bracket(
    form: NormalForm, slope: NormalForm, t: sp.Symbol, left: Any, right: Any, is_rising: bool
) -> Any:
    """Find the zero of a form that changes sign between left and right, from below if ``is_rising``.

    This is Newton's method, with bisection wherever a step would leave the bracket.
    """
    x = (left + right) / 2
    tolerance = max(abs(left), abs(right)) * mp_context().mpf(10) ** (3 - WORKING_DIGITS)
    for _ in range(_MOST_NEWTON_STEPS):
        height = precise_value(form.expr, {t: x}, digits=_NEWTON_DIGITS, spare=_NEWTON_SPARE_DIGITS)
        rate = precise_value(slope.expr, {t: x}, digits=_NEWTON_DIGITS, spare=_NEWTON_SPARE_DIGITS)
        if (height > 0) == is_rising:
            right = x
        else:
            left = x
        step = height / rate if rate else right - left
        if not height or abs(step) <= tolerance:
            break
        x = x - step if left < x - step < right else (left + right) / 2
    return x
