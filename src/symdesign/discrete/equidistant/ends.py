"""A formula on a grid: its form between the ends, and what an observation at each end shows.

The two differ where the formula jumps at an end, or has only a limit there, as t*log(t) has at 0.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symdesign.model.problem import Problem
from symdesign.symbolic.guards import KINKS
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.normal_form.zero_test import is_zero


@dataclass(frozen=True)
class ObservedFunction:
    """A function of t, with the values that an observation at each end has.

    Attributes
    ----------
    form : NormalForm
        The formula inside the interval.
    at_ends : tuple of NormalForm
        The values at a and at b.
    irregular_ends : frozenset of End
        The ends at which the formula does not give that value.
    """

    form: NormalForm
    at_ends: tuple[NormalForm, ...]
    irregular_ends: frozenset[End]


def observe(
    problem: Problem, formula: sp.Expr, branches: Sequence[NormalForm], at_ends: Sequence[NormalForm]
) -> ObservedFunction:
    """Return a formula as an `ObservedFunction`, given its form on each segment and its values at the ends.

    An end is irregular if the form for the inner points is undefined there, or has another value.
    """
    form = _inner_form(problem, formula, branches)
    irregular_ends = set(End)
    for end in End:
        with contextlib.suppress(ZeroDivisionError):
            value = form.at(problem.t, end.pick((problem.a, problem.b)))
            # A kink whose place is a parameter stays in the one value, and is decided in the other.
            has_kink = not problem.jumps and value.expr.has(*KINKS)
            if has_kink or is_zero(value - at_ends[end]):
                irregular_ends.remove(end)
    return ObservedFunction(form, tuple(at_ends), frozenset(irregular_ends))


def _inner_form(problem: Problem, formula: sp.Expr, branches: Sequence[NormalForm]) -> NormalForm:
    """Return one form for all inner points. Where the formula is 0/0, it has a case with the limit."""
    is_smooth = len(set(branches)) == 1 and set(problem.jumps) <= {problem.a, problem.b}
    form = branches[0] if is_smooth else normal_form(formula)
    cases = []
    for segment, branch in zip(problem.segments[:-1], branches, strict=False):
        try:
            form.at(problem.t, segment.stretch.hi)
        except ZeroDivisionError:
            cases.append((segment.stretch.at(branch, End.UPPER).expr, sp.Eq(problem.t, segment.stretch.hi)))
    return normal_form(sp.Piecewise(*cases, (formula, True))) if cases else form


def observe_regressors(problem: Problem, at_ends: Sequence[Sequence[NormalForm]]) -> list[ObservedFunction]:
    """Describe the regression functions and then the random effects, as far as their values are given."""
    functions = []
    for k, (formula, values) in enumerate(zip((*problem.f, *problem.z), at_ends, strict=False)):
        branches = [(*segment.f, *segment.z)[k] for segment in problem.segments]
        functions.append(observe(problem, formula, branches, values))
    return functions
