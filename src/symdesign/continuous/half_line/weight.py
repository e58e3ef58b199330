"""The limit of the weight P_b, which may have cases where M and mu have none.

It is a ratio of two things that vanish, so it depends on which of their terms vanishes last. For
f = exp(-c t) + exp(-k t), that is the one with the smaller rate. So the limit is taken at the reference
point, and again at values of the parameters that no case so far covers.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symdesign.continuous.half_line.truncation import limit_in_b
from symdesign.continuous.trend import Mass, tidy
from symdesign.model.conditions import conditions_on_factors, without_implied
from symdesign.model.problem import Problem
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain

_SAMPLES = 24  # values of the parameters, of any size, among which further cases are sought
_MOST_CASES = 6


class WeightAtInfinity(NamedTuple):
    """The limit of a weight, and the conditions under which it is right. It is nan if there is none."""

    value: Mass
    conditions: list[Condition]


def limit_of_weight(at_b: Mass, problem: Problem, domain: Domain) -> WeightAtInfinity:
    """Return the limit of a weight at b for the parameters in a domain, as a `Piecewise` if it has cases."""

    def case_at(model: Problem) -> WeightAtInfinity:
        """Return the limit at the model's reference point, and the conditions under which it is the same."""
        needed: list[Condition] = []
        value = limit_in_b(at_b, model, needed)
        on_factors = conditions_on_factors(without_implied(needed, domain), domain, model.point)
        needed = [need for need in on_factors if not (need.op == "!=" and need.expr.is_nonzero)]
        return WeightAtInfinity(value, without_implied(needed, domain))

    first = case_at(problem)
    if not first.conditions or first.value is sp.nan:
        return first
    cases = [first]
    for point in domain.samples(_SAMPLES, wide=True):
        is_covered = any(all(condition.holds(point) for condition in case.conditions) for case in cases)
        if not is_covered and len(cases) < _MOST_CASES:
            cases.append(case_at(replace(problem, point=point)))
    has_plain_cases = all(not condition.over for case in cases for condition in case.conditions)
    if len(cases) == 1 or not has_plain_cases or any(case.value is sp.nan for case in cases):
        return first
    branches = []
    for case in cases:
        relations = []
        for left, comparison, right in (condition.sides() for condition in case.conditions):
            relations.append(sp.Rel(left, right, comparison))
        branches.append((tidy(case.value, problem), sp.And(*relations)))
    return WeightAtInfinity(sp.Piecewise(*branches), [])
