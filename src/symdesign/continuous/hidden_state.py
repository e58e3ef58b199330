"""The measure mu and the entries of M where the errors have a hidden state, as a sum of processes has.

The folder ``finite_rank`` solves  ∫ K(s, t) mu(ds) = f(t)  for a function with finite information. This
module presents its results as a `Trend`, and extends them to functions with infinite information.

Let the errors have p - 1 derivatives. The information is infinite if f^(j) jumps at a knot τ for some j < p,
or is not zero at an end τ without noise. Write K_k(t) for the derivative of K(s, t) in s, of the order
k = 2p - 1 - j, at s = τ. It has just such a jump. So f is a *regular part*, with finite information, plus a
sum of *spikes* c K_k. The measure of a spike is the mass c on y^(k)(τ), a derivative that y does not have.
So its information is infinite, but that between it and a smooth function g is c g^(k)(τ).
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symdesign.continuous.entries import infinite_entry
from symdesign.continuous.finite_rank.equation import IntegralEquation
from symdesign.continuous.finite_rank.exponentials import split_exponentials
from symdesign.continuous.finite_rank.reach import OutOfReach
from symdesign.continuous.finiteness import finite_jump
from symdesign.continuous.trend import Mass, Trend, combine_trends, noise_free_orders, trends_of
from symdesign.model.covariance.dynamics import derivatives
from symdesign.model.problem import Problem, Segment, cached_per_problem
from symdesign.runtime.caches import cached, cached_property
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.caveats import record_caveat
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, total

_REMEMBERED_TRENDS = 64  # each keeps its problem alive

NEEDS_AN_INTEGRAL = "it needs an integral for which no closed form was found"
"""Why M is given in numbers, or mu is not given, as a clause to follow "because"."""


@cached_per_problem
def equation_of(problem: Problem) -> IntegralEquation:
    """Return the optimality condition under all the processes together. Raises `OutOfReach`."""
    first, *others = (_products(segment) for segment in problem.segments)
    if any(products != first for products in others):
        raise OutOfReach("the kernel changes its formula inside the interval")
    return IntegralEquation(problem, first)


def _products(segment: Segment) -> list[tuple[NormalForm, NormalForm]]:
    """Return the pairs (u_j, v_j) of all the processes."""
    products: list[tuple[NormalForm, NormalForm]] = []
    for process in segment.processes:
        products += zip(process.u, process.v, strict=True)
    return products


class Spike(NamedTuple):
    """The function ``size * K_order(t)`` at ``problem.segment_ends[place]``."""

    place: int
    order: int
    size: NormalForm


class HiddenStateTrend(Trend):
    """A function together with its measure mu, under errors with a hidden state.

    Asking for a part of mu raises `OutOfReach` if the construction does not find it.
    """

    def with_formula(self, f: Sequence[NormalForm]) -> Trend:
        """Return the trend of another function under the same errors."""
        return HiddenStateTrend(self.problem, f)

    @cached_property
    def density(self) -> list[NormalForm]:
        """The density of mu on each segment."""
        regular, _ = _decompose(self)
        return list(equation_of(self.problem).solve(regular.f).density)

    def _compute_masses(self) -> list[list[Mass]]:
        """Return the masses of the regular part, and an infinite one where an end shows f without noise."""
        regular, _ = _decompose(self)
        measure = _equation_with_caveats(self.problem).solve(regular.f)
        masses: list[list[Mass]] = [list(row) for row in measure.masses_by_order]
        for end in End:
            place = end.pick((0, len(self.f)))
            for order in noise_free_orders(self.problem, end):
                masses[order][place] = self.noise_free_mass(end, order)
        return masses


class HiddenStateEntries:
    """Works out entries of M under errors with a hidden state, as `EntryIntegrator` does under one process.

    Attributes
    ----------
    assumed_signs : list of Condition
        The signs that were assumed in order to tell real roots from complex ones.
    failures : list of GaveUp
        It stays empty, since an entry that is not found raises `OutOfReach`.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.assumed_signs: list[Condition] = list(equation_of(problem).conditions)
        self.failures: list[GaveUp] = []

    def entry(self, left: Trend, right: Trend) -> NormalForm | sp.Expr:
        """Return the information between two trends, or SymPy's plus or minus infinity."""
        infinity = infinite_entry(left, right)
        if infinity is not None:
            return infinity
        left_regular, left_spikes = _decompose(left)
        right_regular, right_spikes = _decompose(right)
        equation = _equation_with_caveats(self._problem)
        try:
            terms = [equation.information(left_regular.f, right_regular.f)]
        except OutOfReach:  # Only the second function needs a measure, and M is symmetric.
            terms = [equation.information(right_regular.f, left_regular.f)]
        terms += [_spike_against(spike, right) for spike in left_spikes]
        terms += [_spike_against(spike, left_regular) for spike in right_spikes]
        return total(terms)


def trends_with_measures(problem: Problem) -> list[Trend]:
    """Return the trends of `trends_of`, of the class that finds mu under the problem's errors."""
    trends = trends_of(problem)
    if problem.structure.has_hidden_state:
        return [HiddenStateTrend(problem, trend.f) for trend in trends]
    return trends


def has_integral_as_density(trend: Trend) -> bool:
    """Say whether the density of mu holds an unevaluated integral. Raises `OutOfReach`."""
    regular, _ = _decompose(trend)
    density = equation_of(trend.problem).particular_density(regular.f)
    return any(factor.base.has(sp.Integral) for piece in density for factor in piece.generators)


def has_short_formulas(problem: Problem) -> bool:
    """Say whether B has at most one pair of roots, and all of f and z are exponential polynomials."""
    pairs_of_roots = sum(process.rank for process in problem.structure.processes) - problem.order
    return pairs_of_roots <= 1 and has_exponential_polynomials(problem)


def has_exponential_polynomials(problem: Problem) -> bool:
    """Say whether all of f and z are exponential polynomials, on each segment."""
    for segment in problem.segments:
        for function in (*segment.f, *segment.z):
            _, rest = split_exponentials(function, problem.t)
            if rest:
                return False
    return True


def _equation_with_caveats(problem: Problem) -> IntegralEquation:
    """Return the problem's equation, and record its caveats for the work that is going on."""
    equation = equation_of(problem)
    for caveat in equation.caveats:
        record_caveat(caveat)
    return equation


@cached(size=_REMEMBERED_TRENDS)
def _decompose(trend: Trend) -> tuple[Trend, list[Spike]]:
    """Return the regular part of a function, and the spikes that make up the rest of it.

    The jumps are taken away from the lowest derivative up, since a spike changes no lower derivative's jump.
    """
    problem = trend.problem
    regular = Trend(problem, trend.f)
    spikes = []
    for place, j in itertools.product(_places_for_spikes(problem), range(problem.order)):
        jump = _jump_at(regular, place, j)
        if jump:
            order = 2 * problem.order - 1 - j
            shape = _kernel_derivative(problem, place, order)
            size = jump / _jump_at(shape, place, j)
            spikes.append(Spike(place, order, size))
            regular = combine_trends([UNIT, -size], [regular, shape])
    return regular, spikes


def _places_for_spikes(problem: Problem) -> list[int]:
    """Return the indices of the knots, and of the ends at which neither y nor a derivative has noise."""
    places = list(range(1, len(problem.segments)))
    for end in End:
        if len(noise_free_orders(problem, end)) == problem.order:
            places.append(end.pick((0, len(problem.segments))))
    return places


def _jump_at(trend: Trend, place: int, order: int) -> NormalForm:
    """Return the jump of a derivative at a knot, or its value at an end."""
    if 0 < place < len(trend.f):
        return finite_jump(place - 1, order, trend)
    try:
        return trend.value_at_place(place, order)
    except ZeroDivisionError:
        raise OutOfReach("f or one of its derivatives is infinite at an end") from None


def _kernel_derivative(problem: Problem, place: int, order: int) -> Trend:
    """Return the function K_order(t) of the module's docstring, for τ = ``problem.segment_ends[place]``."""
    t, tau = problem.t, problem.segment_ends[place]
    before, after = ZERO, ZERO
    for u, v in _products(problem.segments[0]):
        before += derivatives(v, t, order + 1)[order].at(t, tau) * u
        after += derivatives(u, t, order + 1)[order].at(t, tau) * v
    return Trend(problem, [before] * place + [after] * (len(problem.segments) - place))


def _spike_against(spike: Spike, trend: Trend) -> NormalForm:
    """Return the information c g^(k)(τ) between a spike and a function g, whose two sides are averaged."""
    problem = trend.problem
    tau = problem.segment_ends[spike.place]
    sides = trend.f[max(spike.place - 1, 0) : spike.place + 1]
    try:
        values = [derivatives(g, problem.t, spike.order + 1)[-1].at(problem.t, tau) for g in sides]
    except ZeroDivisionError:
        raise OutOfReach("a derivative of f is infinite where the information is") from None
    return spike.size * total(values) * Fraction(1, len(values))
