"""Integrals in high precision, and an unevaluated integral that knows its own value.

The interval is first cut into panels on which the integrand varies gently (``panels.py``), so that no
spike or wave is missed. Next to a singular end, a change of variable turns the singularity into a decaying
tail. Each panel that is not negligible is then integrated by two Gauss-Legendre rules, and halved until they
agree.

A *raw* number is the tuple in which mpmath stores a number. Caches hold raw numbers, because these belong to
no thread's context.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from mpmath.calculus.quadrature import GaussLegendre
from mpmath.libmp import prec_to_dps

from symdesign.numerics.half_line import bounds_on_boxes, distance_of_last_peak
from symdesign.numerics.panels import smooth_panels
from symdesign.numerics.precise import (
    MpmathArithmetic,
    Point,
    as_exact,
    mp_context,
    precise_value,
    steps_per_run,
    to_rational,
    to_sympy_float,
)
from symdesign.numerics.program import Tracked, absolute_error, program_for
from symdesign.numerics.quick_values import values_by_balls
from symdesign.numerics.tolerances import TINY
from symdesign.runtime.caches import cached
from symdesign.runtime.effort import spend_steps
from symdesign.runtime.entry_points import entry_point
from symdesign.runtime.failures import GaveUp, TooMuchWork
from symdesign.runtime.progress import activity

# An `Integral` is computed to one of two precisions only, so that most requests find it in the cache.
_USUAL_DIGITS = 20
_MOST_DIGITS = 48
_MOST_USUAL_WORKING_DIGITS = 35  # A caller who works with more digits gets the higher precision.
_EVALF_WORKING_DIGITS = 11  # ``evalf`` works with so many digits more than it is asked for,
_EVALF_RETURNED_DIGITS = 3  # and returns so many more.
_SIGN_BITS = 2  # SymPy asks for so many bits whenever it wonders about a sign.

# These are digits beyond those that are asked for. A plain run is one that does not track its errors.
_WORKING_GUARD = 20  # All arithmetic has so many more.
_PLAIN_RUN_GUARD = 8  # A plain run of the integrand is trusted if it keeps so many more.
_RESULT_GUARD = 5  # The integrand and the integral are to have so many more.
_TAIL_GUARD = 3  # A tail is cut off where it is negligible to so many more.

_SPARE_DIGITS = 1000  # So many digits may cancel in the integrand.
_TAIL_SPARE_DIGITS = 300  # In a tail (see `_tail_panels` for its variable y) so many may cancel at y = 0,
_TAIL_DIGITS_PER_UNIT = 3  # and so many more for each unit of y, as t comes ever closer to the end,
_MOST_TAIL_DIGITS = 5000  # up to so many more.

_FEW_PANELS = 8  # Among more panels than this, it pays to look for negligible ones.
_END_PARTS = 64  # The change of variable covers one part in so many of the interval, at a singular end.
_WINDOW_GROWTH = 4  # On a half-line, each window reaches so many times as far from the start as the last.
_FIRST_TAIL_EDGE = 4  # The first panel of a tail ends at this y, and each further one at twice the last.
_MOST_TAIL_EDGES = 22  # A tail that needs more edges decays too slowly.
_USUAL_DEGREE = 3  # It is mpmath's degree of the coarser rule, with 12 nodes. One more doubles the nodes.
_COARSE_SHARE = 0.65  # The coarser rule must get this share of the digits. The finer has about twice as many.
_MOST_HALVINGS = 3_000  # The quadrature gives up after so many, plus one for each panel that it began with.
_RUNS_PER_PRECISE_VALUE = 3  # A value whose precision is raised until it is right costs so many plain ones.

Sampler = Callable[[list[Any]], list[Any]]
"""A function that returns the values of an integrand at the nodes of one panel."""


class _Panel(NamedTuple):
    """The integral from ``left`` to ``right`` of the function that ``sample`` computes.

    Its size is at most ``bound``.
    """

    sample: Sampler
    left: Any
    right: Any
    bound: float = math.inf


class _PanelSum(NamedTuple):
    """A panel's integrals of a function and of its absolute value, and the gap between the two rules."""

    panel: _Panel
    value: Any
    absolute_value: Any
    discrepancy: Any


class Integral(sp.Integral):
    """``sympy.Integral``, evaluated by a quadrature that resolves spikes, waves and singular ends."""

    def numeric(self, point: Point, digits: int) -> Tracked:
        """Return the value and its absolute error, for the values of the free symbols in ``point``.

        ``digits`` is the caller's working precision. The value has 20 digits, or 48 if the caller works with
        more than 35.
        """
        t, lo, hi = self.limits[0]
        exact_point = as_exact({x: value for x, value in point.items() if x in self.free_symbols})
        # A limit may hold t as a free symbol, but in the integrand t is bound.
        parameters = {symbol: value for symbol, value in exact_point.items() if symbol != t}
        integrand = self.function.xreplace(parameters)
        digits = _USUAL_DIGITS if digits <= _MOST_USUAL_WORKING_DIGITS else _MOST_DIGITS
        total, error = quadrature(integrand, t, lo.xreplace(exact_point), hi.xreplace(exact_point), digits)
        return mp_context().make_mpf(total), mp_context().make_mpf(error)

    @entry_point
    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        """Give SymPy's ``evalf`` the value to ``prec`` bits, by SymPy's own quadrature if this one fails."""
        if self.free_symbols or prec <= _SIGN_BITS:
            return None
        digits = prec_to_dps(prec)
        try:
            spend_steps(1)  # The printers allow no steps, and are refused at once.
            value, _ = self.numeric({}, digits + _EVALF_WORKING_DIGITS)
            return to_sympy_float(value, digits + _EVALF_RETURNED_DIGITS)
        except TooMuchWork:
            return None
        except GaveUp:
            return sp.Integral(*self.args)._evalf(prec)

    def _eval_is_zero(self) -> None:
        """Tell SymPy that the sign is unknown, so that it spends no time on finding it."""

    _eval_is_extended_positive = _eval_is_zero
    _eval_is_extended_negative = _eval_is_zero


@cached
@activity("integrating numerically")
def quadrature(integrand: sp.Expr, t: sp.Symbol, lo: sp.Expr, hi: sp.Expr, digits: int) -> tuple[Any, Any]:
    """Return the integral over t from lo to hi and its absolute error, as raw mpmath numbers.

    The integrand must be smooth between the limits, but may be singular at them, and hi may be infinite. The
    ``digits`` are relative to the integral of its absolute value.
    `GaveUp` is raised if the quadrature does not converge.
    """
    if hi is sp.oo:
        return _quadrature_to_infinity(integrand, t, lo, digits)
    mp = mp_context()
    working = digits + _WORKING_GUARD
    start = precise_value(lo, digits=working)
    end = precise_value(hi, digits=working)
    if not mp.isfinite(float(start) + float(end)):
        raise GaveUp("the limits of an integral are not finite")
    if start > end:
        return quadrature(-integrand, t, hi, lo, digits)
    if start == end:
        return mp.zero._mpf_, mp.zero._mpf_
    edges, (is_singular_at_lo, is_singular_at_hi) = smooth_panels([integrand], float(start), float(end))
    with mp.workdps(working):
        margin = (end - start) / _END_PARTS
        first = start + (margin if is_singular_at_lo else 0)
        last = end - (margin if is_singular_at_hi else 0)
        inner_edges = [mp.mpf(edge) for edge in edges[1:-1] if first < edge < last]
        panels = _panels_between([first, *inner_edges, last], _make_sampler(integrand, t, digits))
        if len(panels) > _FEW_PANELS:
            panels = _with_bounds(panels, integrand)
        if is_singular_at_lo:
            panels += _tail_panels(integrand, t, end=lo, offset=to_rational(margin), digits=digits)
        if is_singular_at_hi:
            panels += _tail_panels(integrand, t, end=hi, offset=-to_rational(margin), digits=digits)
        total, absolute_total = _integrate_adaptively(panels, digits)
        error = absolute_total * mp.mpf(10) ** -(digits + _RESULT_GUARD)
        return total._mpf_, error._mpf_


def _quadrature_to_infinity(integrand: sp.Expr, t: sp.Symbol, lo: sp.Expr, digits: int) -> tuple[Any, Any]:
    """Do the work of `quadrature` on a half-line: in ever longer windows up to the last peak, then a tail."""
    mp = mp_context()
    last_peak = distance_of_last_peak(integrand, float(precise_value(lo)))
    distances = [sp.S.Zero, sp.S.One]
    while distances[-1] < 2 * last_peak:
        distances.append(_WINDOW_GROWTH * distances[-1])
    with mp.workdps(digits + _WORKING_GUARD):
        tail = _tail_panels(integrand, t, end=lo, offset=distances[-1], digits=digits, direction=1)
        total, absolute_total = _integrate_adaptively(tail, digits)
        error = absolute_total * mp.mpf(10) ** -(digits + _RESULT_GUARD)
        for near, far in itertools.pairwise(distances):
            part, its_error = quadrature(integrand, t, lo + near, lo + far, digits)
            total += mp.make_mpf(part)
            error += mp.make_mpf(its_error)
        return total._mpf_, error._mpf_


def _panels_between(edges: list[Any], sample: Sampler) -> list[_Panel]:
    return [_Panel(sample, left, right) for left, right in itertools.pairwise(edges)]


def _with_bounds(panels: list[_Panel], integrand: sp.Expr) -> list[_Panel]:
    """Give consecutive panels their bounds, by interval arithmetic."""
    edges = np.array([panels[0].left, *(panel.right for panel in panels)], dtype=float)
    lows, highs = bounds_on_boxes(integrand, edges)
    with np.errstate(all="ignore"):
        bounds = np.maximum(-lows, highs) * (np.diff(edges) + np.abs(np.spacing(edges[1:]))) + TINY
    return [panel._replace(bound=bound) for panel, bound in zip(panels, bounds.tolist(), strict=True)]


def _make_sampler(integrand: sp.Expr, t: sp.Symbol, digits: int) -> Sampler:
    """Return a sampler that computes in Arb, and in mpmath on the panels where that fails."""
    mp = mp_context()
    program = program_for(integrand)

    def sample(nodes: list[Any]) -> list[Any]:
        """Return the integrand at the nodes, and charge the work."""
        steps = len(nodes) * steps_per_run(program)
        spend_steps(steps)
        values = []
        for node in nodes:
            (value,) = values_by_balls(mp, program, {t: node}, digits + _RESULT_GUARD, _SPARE_DIGITS)
            if value is None:
                return sample_in_mpmath(nodes, steps)
            values.append(value)
        return values

    def sample_in_mpmath(nodes: list[Any], steps: float) -> list[Any]:
        """Raise the precision only if the first node shows cancellation."""
        arithmetic = MpmathArithmetic()
        (probe,) = program.run(arithmetic, {t: nodes[0]})
        allowed_error = abs(probe[0]) * mp.mpf(10) ** -(digits + _PLAIN_RUN_GUARD)
        if absolute_error(arithmetic, probe) <= allowed_error:
            return [program.run(arithmetic, {t: node}, track=False)[0][0] for node in nodes]
        spend_steps(steps * _RUNS_PER_PRECISE_VALUE)
        return [precise_value(integrand, {t: node}, digits + _RESULT_GUARD, _SPARE_DIGITS) for node in nodes]

    return sample


def _tail_panels(
    integrand: sp.Expr, t: sp.Symbol, end: sp.Expr, offset: sp.Expr, digits: int, direction: int = -1
) -> list[_Panel]:
    """Return panels for the integral between a singular end and ``end + offset``.

    They are in the variable y of ``t = end + offset*exp(-y)``, in which an integrable singularity is a tail
    that decays as y grows. The panels double in length until that tail is negligible. With the
    ``direction`` 1, the variable is that of ``t = end + offset*exp(y)``, which leads on to infinity.
    """
    mp = mp_context()
    y = sp.Dummy("y", positive=True)
    share = sp.exp(direction * y)
    tail = integrand.xreplace({t: end + offset * share}) * abs(offset) * share

    def sample(nodes: list[Any]) -> list[Any]:
        """Return the transformed integrand at values of y, and charge the work."""
        spend_steps(len(nodes) * steps_per_run(program_for(tail)) * _RUNS_PER_PRECISE_VALUE)
        values = []
        for node in nodes:
            spare = _TAIL_SPARE_DIGITS + min(int(_TAIL_DIGITS_PER_UNIT * node), _MOST_TAIL_DIGITS)
            values.append(precise_value(tail, {y: node}, digits + _RESULT_GUARD, spare))
        return values

    edges = [mp.zero, mp.mpf(_FIRST_TAIL_EDGE)]
    largest_height = mp.zero
    negligible = mp.mpf(10) ** -(digits + _TAIL_GUARD)
    while True:
        height = abs(sample([edges[-1]])[0])
        if height * edges[-1] <= largest_height * negligible:
            return _panels_between(edges, sample)
        if len(edges) > _MOST_TAIL_EDGES or mp.isnan(height):
            raise GaveUp("an integral converges too slowly at an end")
        largest_height = max(largest_height, height)
        edges.append(2 * edges[-1])


def _integrate_adaptively(panels: list[_Panel], digits: int) -> tuple[Any, Any]:
    """Return the integral over all panels and that of the absolute value, halving where the rules differ."""
    mp = mp_context()
    degree = _USUAL_DEGREE if digits <= _USUAL_DIGITS else _USUAL_DEGREE + 1
    coarse, fine = _gauss_rule(degree), _gauss_rule(degree + 1)
    tolerance = mp.mpf(10) ** -int(_COARSE_SHARE * (digits + _RESULT_GUARD))
    sums = []
    # The panels are taken in falling order of their bounds, so that those at the end may prove negligible.
    negligible_share = mp.mpf(10) ** -(digits + _RESULT_GUARD + _TAIL_GUARD) / len(panels)
    largest = mp.zero
    for panel in sorted(panels, key=lambda panel: -panel.bound):
        if _is_negligible(panel, negligible_share * largest):
            continue
        sums.append(_integrate_panel(panel, coarse, fine))
        largest = max(largest, sums[-1].absolute_value)
    halvings = 0
    while True:
        absolute_total = mp.fsum(part.absolute_value for part in sums)
        allowed = tolerance * absolute_total
        unsettled = [part.panel for part in sums if part.discrepancy > allowed]
        if not unsettled:
            return mp.fsum(part.value for part in sums), absolute_total
        halvings += len(unsettled)
        if halvings > _MOST_HALVINGS + len(panels):
            raise GaveUp("the quadrature does not converge")
        sums = [part for part in sums if part.discrepancy <= allowed]
        for sample, left, right, _ in unsettled:
            halves = _panels_between([left, (left + right) / 2, right], sample)
            sums += [_integrate_panel(half, coarse, fine) for half in halves]


def _is_negligible(panel: _Panel, allowed: Any) -> bool:
    """Say whether a panel's integral is surely smaller than ``allowed``.

    A bound covers only the real values of an integrand, so one value is computed to see that it has such.
    """
    if not panel.bound < allowed:
        return False
    (height,) = panel.sample([(panel.left + panel.right) / 2])
    return abs(height) * (panel.right - panel.left) < allowed


def _integrate_panel(panel: _Panel, coarse: list[tuple[Any, Any]], fine: list[tuple[Any, Any]]) -> _PanelSum:
    """Apply a coarse and a fine rule to one panel."""
    mp = mp_context()
    coarse_value = mp.fsum(_weighted_values(panel, coarse))
    terms = _weighted_values(panel, fine)
    value = mp.fsum(terms)
    if not mp.isfinite(value):
        raise GaveUp("an integrand is not finite and real")
    absolute_value = mp.fsum(terms, absolute=True)
    return _PanelSum(panel, value, absolute_value, discrepancy=abs(value - coarse_value))


def _weighted_values(panel: _Panel, rule: list[tuple[Any, Any]]) -> list[Any]:
    """Return the terms whose sum is a rule's estimate of the integral over a panel."""
    radius = (panel.right - panel.left) / 2
    centre = (panel.right + panel.left) / 2
    heights = panel.sample([centre + radius * node for node, _ in rule])
    return [radius * weight * height for (_, weight), height in zip(rule, heights, strict=True)]


def _gauss_rule(degree: int) -> list[tuple[Any, Any]]:
    """Return the pairs of node and weight of a Gauss-Legendre rule on [-1, 1], at the working precision."""
    mp = mp_context()
    return [(mp.make_mpf(node), mp.make_mpf(weight)) for node, weight in _raw_gauss_rule(degree, mp.prec)]


@cached(size=16, free=True)
def _raw_gauss_rule(degree: int, prec: int) -> list[tuple[Any, Any]]:
    rule = GaussLegendre(mp_context()).calc_nodes(degree, prec)
    return [(node._mpf_, weight._mpf_) for node, weight in rule]
