"""A model on a half-line, cut off at a symbolic end b, and the limits of its formulas as b grows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from symdesign.continuous.trend import Mass
from symdesign.model.problem import FAR_END, Problem
from symdesign.numerics.half_line import time_at_share
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.at_infinity import limit_at_infinity
from symdesign.symbolic.asymptotics.leads_at_infinity import LeadFinder
from symdesign.symbolic.condition import Condition, in_order
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.normal_form.zero_test import reduced_form

LARGE_END = sp.Symbol("large end", positive=True)
"""An end at which all formulas are exact. With `FAR_END`, a hidden state omits terms that tend to 0."""

_LONGEST_REDUCED = 400  # the size of a limit above which no common denominator is tried
_SHARE_OF_REFERENCE_END = sp.Rational(59, 101)  # It places b at the reference point. Any share would do.


def truncate(problem: Problem, b: sp.Expr = FAR_END) -> Problem:
    """Return the problem on [a, b], for a b beyond the last knot: `FAR_END`, `LARGE_END` or a number."""
    last_knot = problem.segments[-1].stretch.lo
    domain, point = problem.domain, dict(problem.point)
    if b.is_Symbol:
        domain = Domain([*domain.symbols, b], [*domain.conditions, Condition(b), *in_order(last_knot, b)])
        point[b] = time_at_share(abs(last_knot.xreplace(point)), sp.oo, _SHARE_OF_REFERENCE_END)
    segments = []
    for segment in problem.segments:
        stretch = segment.stretch
        hi, singular = stretch.hi, stretch.singular
        if hi is sp.oo:
            hi, singular = b, (singular[0], False)
        segments.append(replace(segment, stretch=Stretch(problem.t, stretch.lo, hi, singular, domain, point)))
    return replace(problem, b=b, domain=domain, point=point, segments=tuple(segments))


def limit_in_b(formula: Mass, problem: Problem, conditions: list[Condition]) -> Mass:
    """Return the limit of a formula of the truncation. It may be infinite, or nan if the formula oscillates.

    The signs of parameters on which it rests are added to ``conditions``.
    """
    if not (isinstance(formula, NormalForm) and formula.has(FAR_END)):
        return formula
    value = limit_at_infinity(formula, FAR_END, problem.typical_point, conditions)
    is_short = isinstance(value, NormalForm) and value.size <= _LONGEST_REDUCED
    return reduced_form(value) if is_short else value


def conditions_for_large_b(conditions: Iterable[Condition], problem: Problem) -> list[Condition]:
    """Return conditions without b, under which the given ones hold for every large b.

    A condition on all times up to b is extended to the half-line. Any other that holds b needs a positive
    coefficient in its leading term as b grows.
    """
    finder = LeadFinder(FAR_END, problem.point)
    for condition in conditions:
        if condition.over or not condition.expr.has(FAR_END):
            finder.conditions.append(condition.replaced({FAR_END: sp.oo}))
        elif finder.required_sign(finder.lead(normal_form(condition.expr)).coefficient) != 1:
            raise GaveUp("a sign that an integral needs is lost far out on the half-line")
    return finder.conditions
