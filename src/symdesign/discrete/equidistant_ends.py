"""What the observations at the two ends of the interval show.

A formula may have only a limit at an end, as t*log(t) has at 0, so its values there are kept beside it. The
errors may have no variance there, as Brownian motion has none at 0. Such an observation fixes one combination
of the parameters and the random effects. What is left to estimate are the coefficients of those combinations
of f and z that vanish there.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symdesign.model.problem import Problem
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, dot, normal_form
from symdesign.symbolic.normal_form.zero_test import reduced_form


@dataclass(frozen=True)
class ObservedFunction:
    """A function of t, with the values that an observation at each end has.

    Attributes
    ----------
    form : NormalForm
        The formula inside the interval.
    at_ends : tuple of NormalForm
        The values at a and at b.
    limit_ends : frozenset of End
        The ends at which the formula is undefined, so that the value is its limit.
    """

    form: NormalForm
    at_ends: tuple[NormalForm, ...]
    limit_ends: frozenset[End]


def observe(
    problem: Problem, formula: sp.Expr, branches: Sequence[NormalForm], if_infinite: NormalForm | None = None
) -> ObservedFunction:
    """Find the values of a formula at the ends, given its branch on each segment of the problem.

    For an infinite value, put ``if_infinite``. Without that, raise ZeroDivisionError.
    """
    is_smooth = len(set(branches)) == 1 and not problem.jumps
    form = branches[0] if is_smooth else normal_form(formula)
    values = []
    limit_ends = set()
    for end in End:
        try:
            values.append(form.at(problem.t, end.pick((problem.a, problem.b))))
        except ZeroDivisionError:
            values.append(_limit(problem, branches, end, if_infinite))
            limit_ends.add(end)
    return ObservedFunction(form, tuple(map(reduced_form, values)), frozenset(limit_ends))


def _limit(
    problem: Problem, branches: Sequence[NormalForm], end: End, if_infinite: NormalForm | None
) -> NormalForm:
    if not branches:
        raise GaveUp("a formula is undefined at an end of the interval, and its limit was not found")
    try:
        return end.pick(problem.segments).stretch.at(end.pick(branches), end)
    except ZeroDivisionError:
        if if_infinite is None:
            raise
        return if_infinite


def observe_regressors(problem: Problem) -> list[ObservedFunction]:
    """Return the regression functions, followed by the functions of the random effects."""
    functions = []
    for k, formula in enumerate((*problem.f, *problem.z)):
        branches = [(*segment.f, *segment.z)[k] for segment in problem.segments]
        functions.append(observe(problem, formula, branches))
    return functions


def combine(coefficients: Sequence[NormalForm], functions: Sequence[ObservedFunction]) -> ObservedFunction:
    """Return a linear combination of functions."""
    limit_ends: set[End] = set()
    for coefficient, function in zip(coefficients, functions, strict=True):
        if coefficient:
            limit_ends |= function.limit_ends
    form = dot(coefficients, [function.form for function in functions])
    values = [dot(coefficients, [function.at_ends[end] for function in functions]) for end in End]
    return ObservedFunction(form, tuple(map(reduced_form, values)), frozenset(limit_ends))


def vanishing_combinations(
    functions: Sequence[ObservedFunction], ends: Sequence[End]
) -> tuple[dict[int, list[NormalForm]], list[NormalForm]]:
    """Return a basis of the combinations that vanish at the ends, and the values by which it divides.

    Each end removes the last function that is not zero there, so a random effect goes before a regression
    function. The basis gives for each remaining index k the coefficients of function k less multiples of the
    removed ones.
    """
    indices = range(len(functions))
    basis = {k: [UNIT if j == k else ZERO for j in indices] for k in indices}
    pivots = []
    for end in ends:
        at_end = [function.at_ends[end] for function in functions]
        values = {k: reduced_form(dot(coefficients, at_end)) for k, coefficients in basis.items()}
        last = max((k for k in basis if values[k]), default=None)
        if last is None:
            continue
        removed = basis.pop(last)
        pivots.append(values[last])
        for k, coefficients in basis.items():
            ratio = values[k] / values[last]
            basis[k] = [reduced_form(x - ratio * y) for x, y in zip(coefficients, removed, strict=True)]
    return basis, pivots
