"""Limits and growth as t tends to infinity, and a time beyond which a formula has no zero.

All follow from the leading term of ``leads_at_infinity.py``, and raise `GaveUp` where that is not found.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from symdesign.numerics.half_line import bounds_on_boxes, far_edges
from symdesign.numerics.precise import Point, precise_sign, precise_value
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.leads_at_infinity import NO_RULE, Lead, LeadFinder
from symdesign.symbolic.asymptotics.orders import Growth
from symdesign.symbolic.asymptotics.oscillation import changes_sign, steady_sign
from symdesign.symbolic.caveats import Caveat, record_caveat
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form, total
from symdesign.symbolic.normal_form.waves import linearise_waves, shortest_form

_POSITIVE_TIME = sp.Symbol("late time", positive=True)
_BOXES_PER_SAMPLE = 10  # Where boxes cannot bound a formula, its sign is read in one of so many.
_LEAST_SEARCHED = 100  # and its zeros are sought at least so far from the start


def _finder_for(form: NormalForm, t: sp.Symbol, point: Point) -> tuple[LeadFinder, NormalForm]:
    """Return the rules and the form, both in a variable that is known to be positive."""
    if t.is_positive:
        return LeadFinder(t, point), form
    return LeadFinder(_POSITIVE_TIME, point), form.at(t, _POSITIVE_TIME)


def limit_at_infinity(
    form: NormalForm, t: sp.Symbol, point: Point, conditions: list[Condition] | None = None
) -> NormalForm | sp.Expr:
    """Return the limit as a form, or SymPy's plus or minus infinity, or nan if the formula oscillates.

    The signs of parameters on which the answer rests are read at ``point``, and added to ``conditions``.

    >>> t, k = sp.symbols("t k", real=True)
    >>> needed = []
    >>> limit_at_infinity(normal_form(2 + t * sp.exp(k * t)), t, {k: sp.S(-1)}, needed).expr
    2
    >>> needed[0].sides()
    (k, '<', 0)
    >>> limit_at_infinity(normal_form(sp.cos(t) + 1 / t), t, {})
    nan
    """
    if not form.has(t):
        return form
    finder, form = _finder_for(form, t, point)
    # Terms are taken one by one where they can be, so that two which vanish need not be compared.
    settled, unsettled = [], []
    for monomial, factor in finder.prepare(form).coefficients_by(lambda gen: finder.t in gen.symbols).items():
        term = NormalForm.term(monomial)
        lead = finder.lead(term)
        trend = finder.compare(lead)
        if trend == 0 and not lead.coefficient.has(finder.t):
            settled.append(lead.coefficient * factor)
        elif trend >= 0:
            unsettled.append(term * factor)
    rest = _limit_of_lead(finder.lead(total(unsettled)), finder)
    if finder.has_poles and rest is not sp.nan:
        raise GaveUp(NO_RULE)
    if conditions is not None:
        conditions += finder.conditions
    return total([*settled, rest]) if isinstance(rest, NormalForm) else rest


def _limit_of_lead(lead: Lead, finder: LeadFinder) -> NormalForm | sp.Expr:
    """Return the limit of a formula with a given lead, as `limit_at_infinity` does."""
    trend = finder.compare(lead)
    if trend == -1:
        return ZERO
    coefficient = shortest_form(lead.coefficient)
    oscillates = coefficient.has(finder.t)
    if trend == 1:
        if oscillates and changes_sign(coefficient.expr, finder.t, finder.point):
            return sp.nan
        return sp.oo * finder.required_sign(coefficient)
    if oscillates and not finder.sign(coefficient.diff(finder.t)):  # It is a constant in disguise.
        return coefficient.at(finder.t, sp.S.One)
    return sp.nan if oscillates else coefficient


def growth_at_infinity(form: NormalForm, t: sp.Symbol, point: Point) -> Growth:
    """Return how fast a form grows or vanishes, on the scale of ``orders.py`` with the distance x = 1/t."""
    finder, form = _finder_for(form, t, point)
    lead = finder.lead(form)
    factor = precise_value(lead.coefficient.expr, finder.point)
    if lead.exponent or not lead.coefficient:
        order = (-finder.compare(lead) * math.inf, 0.0, 0.0)
    else:
        order = (-float(precise_value(lead.p.expr, point)), -float(precise_value(lead.q.expr, point)), 0.0)
    return Growth(order, factor, erratic=lead.coefficient.has(finder.t))


def conditions_to_be_integrable(form: NormalForm, t: sp.Symbol, point: Point) -> list[Condition]:
    """Return conditions on the rates and powers in a form under which each term has a finite integral.

    Unlike other conditions here, they need not hold at ``point``: they say where to look for a better one.
    """
    finder, form = _finder_for(form, t, point)
    margins = []
    for monomial in finder.prepare(form).coefficients_by(lambda gen: finder.t in gen.symbols):
        lead = finder.lead(NormalForm.term(monomial))
        if lead.exponent:
            margins.append(-finder.lead(lead.exponent).coefficient.expr)
        else:
            margins.append(-1 - lead.p.expr)
    in_parameters = {margin for margin in margins if margin.free_symbols and not margin.has(finder.t)}
    return [Condition(margin) for margin in sorted(in_parameters, key=sp.default_sort_key)]


def bound_on_zeros(expr: sp.Expr, t: sp.Symbol, lo: sp.Expr) -> sp.Expr:
    """Return a time beyond which a formula in t alone, which is smooth after ``lo``, has no zero.

    Divided by its lead, the formula tends to 1. Interval arithmetic on ever longer boxes shows from where
    on it is positive. Where it cannot, samples do, which is a caveat.
    """
    finder, form = _finder_for(normal_form(expr), t, {})
    lead = finder.lead(form)
    oscillates = lead.coefficient.has(finder.t)
    sign = steady_sign(lead.coefficient.expr, finder.t, {}) if oscillates else finder.sign(lead.coefficient)
    if not sign:
        raise GaveUp(f"{expr} returns to zero again and again, so the half-line has no last smooth part")
    start = max(float(precise_value(lo)), 1.0)  # from where on log(t) is positive
    edges = far_edges(start)
    ratio = linearise_waves(form) * lead.scale(finder.t) ** -1 * lead.coefficient**-1
    lows, _ = bounds_on_boxes(ratio.expr, edges)
    is_doubtful = ~(lows > 0)
    if is_doubtful[-1]:
        record_caveat(Caveat.SAMPLED)
        is_doubtful &= edges[:-1] < start + _LEAST_SEARCHED
        for k in range(0, lows.size, _BOXES_PER_SAMPLE):
            if not lows[k] > 0 and precise_sign(expr, {t: edges[k + 1]}) == -sign:
                is_doubtful[k : k + _BOXES_PER_SAMPLE] = True
    last = max(np.flatnonzero(is_doubtful), default=0)
    return sp.Integer(math.ceil(edges[last + 1]) + 1)
