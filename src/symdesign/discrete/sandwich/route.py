"""The covariance of least squares, and of the BLUE of a working kernel, on a grid or on the whole interval.

Such an estimator is inv(J) ∫ y dnu for a measure nu, where J = ∫ dnu f'. Under the true kernel K its
covariance is the *sandwich*

    inv(J) (∫∫ K dnu dnu') inv(J)'.

That is linear in K, so each process, each random effect and the nugget gives a term of its own.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from symdesign.discrete.branches import with_exceptions
from symdesign.discrete.precision import Precision
from symdesign.discrete.sandwich.estimator import Equations
from symdesign.discrete.sandwich.grid import compact_parts, grid_equations
from symdesign.discrete.sandwich.measure import (
    LATER,
    Part,
    Product,
    double_integrals,
    effect_integrals,
    nugget_sums,
)
from symdesign.discrete.sandwich.product import InverseRows
from symdesign.discrete.sandwich.trajectory import trajectory_equations
from symdesign.discrete.setting import Setting
from symdesign.discrete.values import ordered_times
from symdesign.errors import LimitError, ModelError
from symdesign.model.covariance.factorise import separable_terms
from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.problem import Problem, Segment
from symdesign.runtime.effort import at_most_terms
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.caveats import collect_caveats
from symdesign.symbolic.domain import nonzero_conditions
from symdesign.symbolic.guards import KINKS
from symdesign.symbolic.matrices import Rows
from symdesign.symbolic.normal_form.sums import UNIT, NormalForm, normal_form, total
from symdesign.symbolic.summation.grid import EvenGrid

_MOST_TERMS = 1_500_000  # products of two terms in one derivation, which take a few seconds
_MOST_TERMS_OF_EXPANDED_SUMS = 150_000  # of those, in the attempt to multiply out the double sums
_LONGEST_EXPANDED_SUM = 800  # in `NormalForm.size`, which makes about two thousand characters
_TOO_LARGE = (
    "the formula for this estimator's covariance is too large to be of use. Use evaluate for its value at "
    "given points."
)


def sandwich_precision(setting: Setting) -> Precision:
    """Return the covariance of least squares or of a working kernel's BLUE, where no points are listed."""
    _require_whole_times(setting)
    if setting.n is None:
        return _precision(setting, grid=None)
    return with_exceptions(setting, _precision)


def _precision(setting: Setting, grid: EvenGrid | None) -> Precision:
    """Derive the covariance on a grid, or without one on the whole interval."""
    try:
        with at_most_terms(_MOST_TERMS), collect_caveats() as caveats:
            equations = trajectory_equations(setting) if grid is None else grid_equations(setting, grid)
            sandwich = _Sandwich(setting.problem, equations, grid)
            covariance = sandwich.covariance()
    except GaveUp:
        raise LimitError(_TOO_LARGE) from None
    conditions = [*equations.conditions, *nonzero_conditions(sandwich.ingredients, setting.domain)]
    return Precision(
        covariance=covariance, conditions=conditions, notes=equations.notes, caveats=frozenset(caveats)
    )


def _require_whole_times(setting: Setting) -> None:
    """Refuse a kernel that is defined at whole times only, unless all observations are at such times."""
    problem, n = setting.problem, setting.n
    if not problem.needs_whole_times:
        return
    if n is None or not (problem.a.is_integer and ((problem.b - problem.a) / (n - 1)).is_integer):
        raise ModelError(
            "the kernel has a negative correlation to the power of the lag, which is defined at whole times "
            "only. Give such points, or a number n that puts the points at whole times."
        )


class _Sandwich:
    """The product of the three matrices, for the first m unknowns of some estimating equations.

    Attributes
    ----------
    ingredients : list of NormalForm
        The weights and the integrals that went into it. It is right where none of them has a pole.
    """

    def __init__(self, problem: Problem, equations: Equations, grid: EvenGrid | None) -> None:
        self._problem = problem
        self._parts = equations.parts
        self._grid = grid
        self.ingredients = [weight for part in equations.parts for weight in part.weights]
        J = [self._finish(row) for row in equations.matrix()]
        self._inverse = InverseRows(J, problem.m)

    def _finish(self, sums: Sequence[NormalForm]) -> list[NormalForm]:
        """Return some integrals or sums in their final symbols, and keep them as ingredients."""
        if self._grid is not None:
            sums = [self._grid.simplified(entry) for entry in sums]
        self.ingredients += sums
        return list(sums)

    def covariance(self) -> Rows:
        """Return the covariance. Each entry is a sum with one factored term for each component of K."""
        problem = self._problem
        terms = self._from_double_integrals()
        terms += [self._from_effect(index) for index in range(len(problem.z))]
        indices = range(problem.m)
        return [[total(term[i][j] for term in terms) for j in indices] for i in indices]

    def _from_double_integrals(self) -> list[Rows]:
        """Return the terms of the processes and the nugget. Sums that are too long are redone compactly."""
        problem, parts = self._problem, self._parts
        if self._grid is None:
            return self._around(double_integrals_by_component(problem, parts, is_integrated=True))
        with contextlib.suppress(GaveUp), at_most_terms(_MOST_TERMS_OF_EXPANDED_SUMS):
            middles = list(double_integrals_by_component(problem, parts, is_integrated=False))
            if _are_worth_expanding(middles):
                with at_most_terms(_MOST_TERMS):
                    return self._around(middles)
        return self._around(double_integrals_by_component(problem, compact_parts(parts), is_integrated=False))

    def _around(self, middles: Iterable[Rows]) -> list[Rows]:
        return [self._inverse.around([self._finish(row) for row in middle]) for middle in middles]

    def _from_effect(self, index: int) -> Rows:
        """Return g e e', where e is the estimate that a random effect's z gives, and g is its variance."""
        moments = effect_integrals(self._parts, index)
        estimate = self._inverse.times(self._finish(moments))
        variance = normal_form(self._problem.structure.effects[index].variance)
        return [[variance * left * right for right in estimate] for left in estimate]


def _are_worth_expanding(middles: Sequence[Rows]) -> bool:
    """Say whether double sums are short, or much of them will cancel.

    It does between several polynomials or exponentials, but not for one function, nor between waves.
    """
    diagonal = [row[index] for middle in middles for index, row in enumerate(middle)]
    long = [entry for entry in diagonal if entry.size > _LONGEST_EXPANDED_SUM]
    has_waves = any(gen.base.has(sp.sin, sp.cos) for entry in long for gen in entry.generators)
    return not long or (len(middles[0]) > 1 and not has_waves)


def double_integrals_by_component(
    problem: Problem, parts: Sequence[Part], is_integrated: bool
) -> Iterator[Rows]:
    """Yield ∫∫ K dnu dnu' for each component of K that is no random effect."""
    structure = problem.structure
    for index in range(len(structure.processes)):
        yield double_integrals(parts, functools.partial(_products_of_process, index))
    if structure.opaque:
        products = _products_of_opaque_kernel(problem, is_integrated)
        yield double_integrals(parts, lambda _: products)
    if structure.nugget != 0:
        yield nugget_sums(parts, normal_form(structure.nugget))


def _products_of_process(index: int, segment: Segment) -> list[Product]:
    process = segment.processes[index]
    return list(zip(process.u, process.v, strict=True))


def _products_of_opaque_kernel(problem: Problem, is_integrated: bool) -> list[Product]:
    """Write a kernel of no known structure as a sum of products u(s) v(t) for s <= t.

    If it is no such sum, return the one product K(s, `LATER`) times 1. Its inner integral then depends on the
    later time, and stays unevaluated.
    """
    s, t = problem.names.inward(EARLIER), problem.t
    times = ordered_times(problem)
    ordered = times.resolve_order(problem.K)
    if is_integrated and any(kink.has(s, t) for kink in ordered.atoms(*KINKS)):
        raise ModelError(
            "the kernel has no known state, and a kink away from s = t, so its double integral is not worked "
            "out. Give points or n."
        )
    for form in times.separable_forms(ordered):
        terms = separable_terms(form, s, t, symmetric=False)
        if terms:
            return [(term.u * term.constant, term.v) for term in terms]
    if not is_integrated and ordered.subs(s, t).has(sp.nan, sp.zoo):
        raise ModelError("the kernel's formula has only a limit at s = t. Give points or a small whole n.")
    return [(normal_form(ordered.xreplace({t: LATER, s: t})), UNIT)]
