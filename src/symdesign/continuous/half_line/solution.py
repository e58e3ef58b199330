"""The limit of the measure mu as b tends to infinity: that of each mass, and of the density at each t.

The last place is t = oo, and its mass is the limit of the mass at b. That is nan if it oscillates. Its weight
P_b is the limit of the mass over f(b), which may be neither zero nor infinite although both vanish.
"""

from __future__ import annotations

import sympy as sp

from symdesign.continuous.half_line.truncation import LARGE_END, limit_in_b, truncate
from symdesign.continuous.half_line.weight import WeightAtInfinity, limit_of_weight
from symdesign.continuous.information import Information
from symdesign.continuous.solution import NoMeasure, Solution, solution_of
from symdesign.continuous.trend import Mass, Trend
from symdesign.errors import SymdesignError
from symdesign.model.problem import FAR_END, Problem
from symdesign.runtime.caches import cached_property
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.caveats import Caveat, collect_caveats
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import NormalForm


class _LimitTrend(Trend):
    """A regression function on a half-line, with the limit of its measure on [a, b]."""

    def __init__(self, problem: Problem, truncated: Trend, conditions: list[Condition]) -> None:
        super().__init__(problem, truncated.f)
        with collect_caveats() as caveats:
            self._masses = []
            for row in truncated.masses_by_order:
                self._masses.append([limit_in_b(mass, problem, conditions) for mass in row])
            self._density = []
            for piece in truncated.density:
                value = limit_in_b(piece, problem, conditions)
                if not isinstance(value, NormalForm):
                    fault = "oscillates" if value is sp.nan else "grows without bound"
                    raise NoMeasure(f"its density on [a, b] {fault} as b grows, and has no limit")
                self._density.append(value)
        self._caveats = truncated.caveats | caveats

    @cached_property
    def density(self) -> list[NormalForm]:
        """The limit of the density on each segment."""
        return self._density

    @cached_property
    def _masses_and_caveats(self) -> tuple[list[list[Mass]], set[Caveat]]:
        return self._masses, self._caveats


class HalfLineSolution(Solution):
    """The measures of a problem on a half-line.

    Attributes
    ----------
    truncated : Solution
        The measures on [a, b], whose limits these are.
    is_attained : bool
        Whether the limit gives the BLUE. It does not if the information about a parameter or a random effect
        grows without bound: that is gained by weights which spread ever more thinly, and vanish in the limit.
    conditions : list of Condition
        The signs of parameters on which the limits rest.
    """

    def __init__(self, information: Information, truncated: Solution, is_attained: bool) -> None:
        problem = information.problem
        self.is_attained = is_attained
        self.problem = problem
        self.places = problem.segment_ends
        self.truncated = truncated
        self.conditions: list[Condition] = []
        self.trends = [_LimitTrend(problem, trend, self.conditions) for trend in truncated.trends]
        self._domain = problem.domain.with_conditions([*information.assumed_signs, *self.conditions])

    def truncation_for_weight(self, k: int, divisor: int) -> Solution:
        """Return the measures on [a, b] from which the limit of mu_k({b})/f_divisor(b) can be taken.

        Under a hidden state, `truncated` omits what the modes that decay from a add to the mass at b. That
        tends to zero, but counts in the ratio if f decays faster still. The limiting density holds the same
        modes, so `truncated` will do if that density over f is bounded. Otherwise nothing may be omitted.
        """
        problem = self.problem
        if not problem.structure.has_hidden_state:
            return self.truncated
        trend = self.trends[k]
        if k == divisor and trend.f[-1] and not problem.domain.symbols:
            approach = problem.segments[-1].stretch.approach(End.UPPER)
            if not growth(trend.density[-1] / trend.f[-1], approach).diverges:
                return self.truncated
        return self._exact_truncation

    @cached_property
    def _exact_truncation(self) -> Solution:
        """The measures on [a, `LARGE_END`], with nothing omitted."""
        try:
            return solution_of(truncate(self.problem, LARGE_END))
        except SymdesignError as error:
            raise GaveUp(str(error)) from None

    def weight_at_infinity(self, at_b: Mass) -> WeightAtInfinity:
        """Return the limit of a weight of the truncation at b, wherever M and mu are right."""
        in_b = at_b.at(LARGE_END, FAR_END) if isinstance(at_b, NormalForm) else at_b
        return limit_of_weight(in_b, self.problem, self._domain)
