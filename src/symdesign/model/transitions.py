"""Where a curve turns. Far from there it is flat to any number of digits, and its slopes look dependent.

A logistic curve 1/(1 + exp(c - t)) with c = 2460000, a Julian date, is 0 or 1 at almost any time that is
picked blindly. To show that its parameters can be told apart, f must be evaluated near c. Such a place is
called a *transition*: there an exponent is 1 in size, or two terms of a sum are equally large. A curve is
*saturated* where an exponent is so large that its function has all but reached its limit.

Each function takes the regression functions f in the variable t, and a ``point`` of their parameters.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import sympy as sp
from mpmath import mpf

from symdesign.numerics.half_line import finite_end
from symdesign.numerics.precise import Point, mp_context, precise_value, precise_values, to_rational

_GRID_CELLS = 8  # equal parts of an interval, in each of which a transition is looked for
_DECADES = range(-12, 19, 2)  # the exponents of the places that are tried where there is no interval
_BISECTIONS = 60  # enough to locate a transition to the precision of a float
_COMPARED_TERMS = 3  # of each sum, the first so many are compared with each other
_MOST_COMPARISONS = 12  # pairs of formulas whose crossings are looked for
_SCALES = range(1, 14)  # times lie about 10^-k of the interval from a transition, for each of these k
_SATURATED = 20  # an argument of this size puts exp or tanh within 1e-8 of its limit
_HIGHEST_MILD_POWER = 2  # a power up to this does not make a curve flat
_SATURATING = (sp.exp, sp.tanh, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.uppergamma)

_END_DIGITS = 30  # to which the ends of an interval are computed
_SATURATION_DIGITS = 3  # to which an exponent is computed
_COMPARISON_DIGITS = 5  # to which two formulas are computed, to see which is larger


def near_transitions(
    f: Sequence[sp.Expr], t: sp.Symbol, lo: sp.Expr, hi: sp.Expr, point: Point
) -> Iterator[sp.Expr]:
    """Yield times in (lo, hi) at many scales of distance from each transition of f, and from the ends.

    If f is nowhere saturated, ordinary times will do, and nothing is yielded.
    """
    if hi is sp.oo:  # The part of a half-line that matters ends after the last transition.
        last = max(transitions_anywhere(f, t, point), default=sp.S.Zero)
        hi = finite_end(sp.Max(lo.xreplace(point), 2 * last), hi)
    grid = _grid(lo, hi, point)
    start, end = grid[0], grid[-1]
    if not _is_saturated_somewhere(f, t, grid, point):
        return
    for centre in (*_transitions(f, t, grid, point), start, end):
        for k in _SCALES:
            # The odd factor near 1, and the unequal sides, keep clear of round and of symmetric times.
            distance = (end - start) * sp.Rational(97 + k, 101 * 10**k)
            for time in (centre - distance, centre + 2 * distance):
                if start < time < end:
                    yield time


def lies_in_a_tail(f: Sequence[sp.Expr], t: sp.Symbol, lo: sp.Expr, hi: sp.Expr, point: Point) -> bool:
    """Say whether f is saturated on all of [lo, hi], and has no transition there."""
    grid = _grid(lo, hi, point)
    is_saturated = all(_is_saturated_somewhere(f, t, [time], point) for time in grid)
    return is_saturated and not _transitions(f, t, grid, point)


def transitions_anywhere(f: Sequence[sp.Expr], t: sp.Symbol, point: Point) -> list[sp.Expr]:
    """Return the transitions, of any size and sign, of a curve that is saturated somewhere."""
    sizes = [sp.Integer(10) ** k for k in _DECADES]
    grid = [*(-size for size in reversed(sizes)), *sizes]
    return _transitions(f, t, grid, point) if _is_saturated_somewhere(f, t, grid, point) else []


def _grid(lo: sp.Expr, hi: sp.Expr, point: Point) -> list[sp.Expr]:
    """Return equidistant rational times from lo to hi."""
    start = to_rational(precise_value(lo, point, _END_DIGITS))
    end = to_rational(precise_value(hi, point, _END_DIGITS))
    return [start + (end - start) * k / _GRID_CELLS for k in range(_GRID_CELLS + 1)]


def _exponents(f: Sequence[sp.Expr], t: sp.Symbol) -> list[sp.Expr]:
    """Return the subformulas whose size says how far f is into a tail: x for exp(x), y log(x) for x^y."""
    functions = sp.Tuple(*f)
    exponents = {call.args[-1] for call in functions.atoms(*_SATURATING)}
    for power in functions.atoms(sp.Pow):
        if not (power.exp.is_number and abs(power.exp) <= _HIGHEST_MILD_POWER):
            exponents.add(power.exp * sp.log(power.base, evaluate=False))
    return sorted((exponent for exponent in exponents if exponent.has(t)), key=sp.default_sort_key)


def _is_saturated_somewhere(
    f: Sequence[sp.Expr], t: sp.Symbol, times: Sequence[sp.Expr], point: Point
) -> bool:
    """Say whether some exponent in f is large at one of the times."""
    exponents = _exponents(f, t)
    for time in times:
        values = precise_values(exponents, {**point, t: time}, _SATURATION_DIGITS, spare=0)
        if any(abs(value) > _SATURATED for value in values):
            return True
    return False


def _transitions(f: Sequence[sp.Expr], t: sp.Symbol, grid: Sequence[sp.Expr], point: Point) -> list[sp.Expr]:
    """Return the times at which an exponent is 1 in size, or two terms of a sum are equally large."""
    pairs: list[tuple[sp.Expr, sp.Expr]] = []
    for inner_sum in sorted(sp.Tuple(*f).atoms(sp.Add), key=sp.default_sort_key):
        if inner_sum.has(t):
            pairs += itertools.combinations(inner_sum.args[:_COMPARED_TERMS], 2)
    pairs += [(exponent, sp.S.One) for exponent in _exponents(f, t)]
    transitions = set()
    for pair in list(dict.fromkeys(pairs))[:_MOST_COMPARISONS]:
        comparisons = [_is_second_larger(pair, {**point, t: time}) for time in grid]
        for k in range(len(grid) - 1):
            if {comparisons[k], comparisons[k + 1]} == {False, True}:
                lo, hi = precise_value(grid[k]), precise_value(grid[k + 1])
                transitions.add(_bisect_crossing(pair, t, lo, hi, point))
    return sorted(transitions)


def _is_second_larger(pair: Sequence[sp.Expr], point: Point) -> bool | None:
    """Say whether the second of two formulas is larger in size. Return None where either is undefined."""
    first, second = precise_values(pair, point, _COMPARISON_DIGITS, spare=0)
    if mp_context().isnan(abs(first) + abs(second)):
        return None
    return bool(abs(second) > abs(first))


def _bisect_crossing(pair: Sequence[sp.Expr], t: sp.Symbol, lo: mpf, hi: mpf, point: Point) -> sp.Expr:
    """Return a time between lo and hi at which two formulas are equally large, as a fraction of 14 digits."""
    at_lo = _is_second_larger(pair, {**point, t: lo})
    for _ in range(_BISECTIONS):
        middle = (lo + hi) / 2
        if _is_second_larger(pair, {**point, t: middle}) == at_lo:
            lo = middle
        else:
            hi = middle
    return sp.Rational(f"{float(hi):.14g}")
