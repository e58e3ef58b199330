"""The solution mu of the optimality condition  ∫ K(s, t) mu(ds) = f(t)  for all regression functions.

Each of the m functions has a measure of its own (Theorem 3.1), which is held by a `Trend`. This module
gathers them, says where they have atoms, and refuses the models for which mu has no formula.
"""

from __future__ import annotations

import itertools

from symdesign.continuous.effects import MarginalTrend, noise_free_observations
from symdesign.continuous.finiteness import finite_jump
from symdesign.continuous.hidden_state import NEEDS_AN_INTEGRAL, has_integral_as_density, trends_with_measures
from symdesign.continuous.information import Information
from symdesign.continuous.routes import information_by_rule, require_derivable
from symdesign.continuous.superposition import has_numerical_route
from symdesign.continuous.trend import Trend, derivative_name
from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem, cached_per_problem
from symdesign.report.text import as_text
from symdesign.runtime.caches import cached_property
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.caveats import Caveat
from symdesign.symbolic.normal_form.sums import NormalForm


class NoMeasure(SymdesignError):
    """M and D* were found, but no formula for mu. ``cause`` says why, as a clause to follow "because"."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return f"no formula was found for the design, because {self.cause}. M and D_star are available."


class Solution:
    """The measures mu_1, ..., mu_m of a problem. Raises `NoMeasure` if they have no formula.

    Parameters
    ----------
    problem : Problem
        The model.
    trends : list of Trend
        The trends of f and of the random effects, as `trends_with_measures` gives them.
    information : Information, optional
        Only random effects need it. It is worked out here if they do and it is not given.

    Attributes
    ----------
    places : list of sympy.Expr
        The points at which masses can sit: a, the knots, and b.
    trends : list of Trend
        The m regression functions, each with its measure under the full kernel, random effects included.
    """

    def __init__(self, problem: Problem, trends: list[Trend], information: Information | None = None) -> None:
        if information is None and problem.z:
            information = information_by_rule(problem)
        _require_no_jumps(problem, trends)
        if problem.structure.has_hidden_state:
            _require_solutions(problem, trends)
        # Under random effects, mu would need the formula for M.
        if information is not None and information.numerical and problem.z:
            raise NoMeasure(information.why_numerical)
        self.problem = problem
        self.places = problem.segment_ends
        self.trends = trends
        if information is not None and problem.z:
            self.trends = _marginal_trends(trends, information)

    @cached_property
    def atom_indices(self) -> list[int]:
        """The indices of the `places` with an atom on y: both ends, and the knots whose mass is not zero."""
        return self._indices_with_mass(order=0)

    @cached_property
    def derivative_atoms(self) -> list[tuple[int, int]]:
        """The atoms on derivatives of y, as sorted pairs of the index of the place and the order."""
        atoms = []
        for order in range(1, self.problem.order):
            atoms += [(index, order) for index in self._indices_with_mass(order)]
        return sorted(atoms)

    def _indices_with_mass(self, order: int) -> list[int]:
        """Return the indices of both ends, and of the knots at which some mu_k has a mass on y^(order)."""
        masses = [trend.masses_by_order[order] for trend in self.trends]
        last = len(self.places) - 1
        return [n for n in range(last + 1) if n in (0, last) or any(row[n] for row in masses)]

    @property
    def uses_derivatives(self) -> bool:
        """Whether some mass on a derivative of y is not zero."""
        for trend in self.trends:
            for row in trend.masses_by_order[1:]:
                if any(row):
                    return True
        return False

    @property
    def has_density(self) -> bool:
        """Whether mu is more than its atoms."""
        return any(any(trend.density) for trend in self.trends)

    @property
    def has_finite_masses(self) -> bool:
        """Whether every mass, on y and on its derivatives, is finite."""
        for trend in self.trends:
            for row in trend.masses_by_order:
                if not all(isinstance(mass, NormalForm) for mass in row):
                    return False
        return True

    @property
    def caveats(self) -> frozenset[Caveat]:
        """The numerical decisions, short of a proof, on which the model's checks and the masses rest."""
        return self.problem.caveats.union(*(trend.caveats for trend in self.trends))


def _require_no_jumps(problem: Problem, trends: list[Trend]) -> None:
    """Raise `NoMeasure` if f or a random effect has a jump in a derivative in which the errors have none."""
    knots = range(len(problem.segments) - 1)
    for k, order, trend in itertools.product(knots, range(1, problem.order), trends):
        if finite_jump(k, order, trend):
            name = derivative_name(order, "f" if trend in trends[: problem.m] else "a random effect z")
            raise NoMeasure(f"{name} jumps at {as_text(problem.t)} = {as_text(problem.segment_ends[k + 1])}")


def _require_solutions(problem: Problem, trends: list[Trend]) -> None:
    """Work out the masses under a hidden state, and raise `NoMeasure` if they are not found."""
    try:
        # Each value of such a density takes a quadrature, which is too slow for its signs and quantiles.
        if has_numerical_route(problem) and any(map(has_integral_as_density, trends)):
            raise NoMeasure(NEEDS_AN_INTEGRAL)
        for trend in trends:
            trend.masses_by_order  # noqa: B018 (they are worked out when they are first read)
    except GaveUp as reason:
        raise NoMeasure(str(reason)) from None


def _marginal_trends(trends: list[Trend], information: Information) -> list[Trend]:
    """Return the trends of f with the measures mu_f - B mu_z.

    Here mu_f and mu_z are the measures of f and of the random effects z under the process alone.

    A random effect with infinite information is known exactly. A measure can express that only if an
    observation at an end shows the effect without noise. Otherwise this raises `NoMeasure`.
    """
    problem = information.problem
    dropped = information.finite_part.dropped
    failed_checks = [direction.check for direction in dropped if not direction.involves_f]
    observations = noise_free_observations(problem, trends[problem.m :]) if failed_checks else []
    marginal_trends = []
    for k, B_row in enumerate(information.marginal.B):
        marginal_trends.append(MarginalTrend(trends, k, information.combinations, B_row))
    if failed_checks:
        is_solved = (
            len(observations) == len(failed_checks)
            and len(marginal_trends) > 0
            and all(trend.add_noise_free_masses(observations) for trend in marginal_trends)
        )
        if not is_solved:
            place = failed_checks[-1].stretch.endpoint(failed_checks[-1].end)
            raise NoMeasure(
                f"a random effect is rougher than the errors at {as_text(problem.t)} = {as_text(place)}"
            )
    return list(marginal_trends)


@cached_per_problem
def solution_of(problem: Problem) -> Solution:
    """Return the measures of a problem, for callers that need no closed form of M."""
    require_derivable(problem)
    return Solution(problem, trends_with_measures(problem))
