"""A linear estimator as a measure nu, and the double integral of a kernel against it.

The measure is a chain of *parts* in the order of time. A part is an atom, a density on a stretch of the
interval, or the weights on a run of equidistant points. For a kernel that is the sum of the u_j(s) v_j(t) for
s <= t, the double integral is A + A', where

    A = sum over j of  ∫ v_j(t) (∫ u_j(s) nu(ds) over s < t) nu(dt)'.

Each point mass gives half of itself to the inner integral, so that A and A' share the diagonal s = t.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from symdesign.model.problem import Segment
from symdesign.runtime.effort import spend_steps
from symdesign.symbolic.matrices import symmetric_matrix
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form, total

LATER = sp.Dummy("later", real=True)
"""The later time t of a kernel that is no sum of products, and is therefore taken as u(s) times 1."""

HALF = Fraction(1, 2)

Product = tuple[NormalForm, NormalForm]
"""The factors u and v of one term u(s) v(t) of a kernel. Both are written in t."""


@dataclass(frozen=True, eq=False)
class Part(ABC):
    """The restriction of several measures to one place or one stretch of time.

    A *local* formula is a constant at an atom, and a formula in t on any other part.

    Attributes
    ----------
    segment : Segment
        The formulas that the true kernel has here.
    regressors : sequence of NormalForm
        The functions that the estimator fits, in t: f, and then the random effects that it assumes.
    weights : sequence of NormalForm
        The mass or the density of each measure, as a local formula.
    """

    segment: Segment
    regressors: Sequence[NormalForm]
    weights: Sequence[NormalForm]

    @property
    def has_point_masses(self) -> bool:
        """Whether the weights are on single observations, so that a nugget does not average out."""
        return True

    def local(self, function: NormalForm) -> NormalForm:
        """Return what the part observes of a function of t. Only at an atom is that not the function."""
        return function

    @abstractmethod
    def total(self, term: NormalForm) -> NormalForm:
        """Return the integral or the sum of a local formula over the part."""

    @abstractmethod
    def running_total(self, term: NormalForm) -> NormalForm:
        """Return the same up to the time t, with half of the point mass there."""

    def integrals(self, function: NormalForm) -> list[NormalForm]:
        """Return the integral of a function of t against each measure."""
        values = self.local(function)
        return [self.total(values * weight) if weight else ZERO for weight in self.weights]

    def at_later_time(self, form: NormalForm) -> NormalForm:
        """Put the time of the part in place of `LATER`."""
        if not form.has(LATER):
            return form
        time = self.local(normal_form(self.segment.stretch.t))
        return form.at(LATER, time.expr)


@dataclass(frozen=True, eq=False)
class Atom(Part):
    """Masses on one observation.

    Attributes
    ----------
    observe : callable
        Returns the value of a function of t at the time of the observation, or that of a derivative.
    is_spread : bool
        Whether the masses are the limit of weights on ever more points close by.
    """

    observe: Callable[[NormalForm], NormalForm]
    is_spread: bool = False

    @property
    def has_point_masses(self) -> bool:
        """Whether the masses are on the one observation alone."""
        return not self.is_spread

    def local(self, function: NormalForm) -> NormalForm:
        """Return the observed value."""
        return self.observe(function)

    def total(self, term: NormalForm) -> NormalForm:
        """Return the only term."""
        return term

    def running_total(self, term: NormalForm) -> NormalForm:
        """Return half of the only term."""
        return term * HALF


def integrals(parts: Sequence[Part], function_on: Callable[[Part], NormalForm]) -> list[NormalForm]:
    """Return the integral against each measure of the function whose formula on a part is given."""
    by_part = [part.integrals(function_on(part)) for part in parts]
    return [total(terms) for terms in zip(*by_part, strict=True)]


def effect_integrals(parts: Sequence[Part], index: int) -> list[NormalForm]:
    """Return ∫ z dnu for each measure, where z is the function of a random effect of the true kernel."""
    return integrals(parts, lambda part: part.segment.z[index])


def double_integrals(
    parts: Sequence[Part], products_on: Callable[[Segment], Sequence[Product]]
) -> list[list[NormalForm]]:
    """Return the matrix ∫∫ K dnu dnu' for the kernel whose products on a segment are given."""
    indices = range(len(parts[0].weights))
    A = [[ZERO for _ in indices] for _ in indices]
    for j in range(len(products_on(parts[0].segment))):
        past = [ZERO for _ in indices]  # the integral of u_j over the earlier parts
        for part in parts:
            u, v = products_on(part.segment)[j]
            for row, column, term in _terms_of_part(part, past, u, v):
                A[row][column] += term
            if part is not parts[-1]:
                past = [before + here for before, here in zip(past, part.integrals(u), strict=True)]
    return [[A[row][column] + A[column][row] for column in indices] for row in indices]


def _terms_of_part(
    part: Part, past: Sequence[NormalForm], u: NormalForm, v: NormalForm
) -> Iterator[tuple[int, int, NormalForm]]:
    """Yield the row, the column and the value of each term of A whose later time lies in a part.

    ``past`` holds the integral of u over the earlier parts for each measure. The inner integral is that
    constant plus the running total within this part, and each of the two gives a term.
    """
    local_u, local_v = part.local(u), part.local(v)
    outer = [local_v * weight for weight in part.weights]
    for row, (before, weight) in enumerate(zip(past, part.weights, strict=True)):
        inner = part.running_total(local_u * weight) if weight else ZERO
        if before.has(LATER):  # Then it is no constant, and must stay under the outer integral.
            inner, before = inner + before, ZERO
        inner = part.at_later_time(inner)
        for column, factor in enumerate(outer):
            spend_steps((len(inner) + len(before)) * len(factor))
            if inner and factor:
                yield row, column, part.total(inner * factor)
            if before and factor:
                yield row, column, before * part.total(factor)


def nugget_sums(parts: Sequence[Part], nugget: NormalForm) -> list[list[NormalForm]]:
    """Return the sum of nugget(t) nu({t}) nu({t})' over the point masses."""
    variances = [(part, part.local(nugget)) for part in parts if part.has_point_masses]

    def entry(j: int, k: int) -> NormalForm:
        return total(part.total(variance * part.weights[j] * part.weights[k]) for part, variance in variances)

    return symmetric_matrix(len(parts[0].weights), entry)
