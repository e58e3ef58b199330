"""The fewest observations that reach a given efficiency against D*, the covariance from the whole trajectory.

One more observation loses nothing, so n is found by doubling and then bisection. The exception is a least
gap, under which too many points crowd each other out of the best places.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdesign.design.basis import SingularDesign
from symdesign.design.criteria import psi_of_d_star
from symdesign.design.design import Design
from symdesign.design.scenarios import Scenarios
from symdesign.errors import SymdesignError
from symdesign.runtime import limits
from symdesign.search.planner import Planner, SearchResult
from symdesign.search.robust import RobustPlanner

# A design may seem to beat all allowed times together by this much: by polishing, or else by rounding.
_EXCESS_OFF_THE_GRID = 1e-3
_EXCESS_ON_CANDIDATES = 1e-9
_ROUNDING = 1e-12  # a design may miss the target by this, so that an efficiency of 1 can be asked for
# Under a least gap, if the largest n that fits is at most this and misses the target, every n is tried.
_MOST_SIZES_TO_SCAN = 60


def fewest_observations(planner: Planner | RobustPlanner, target: float) -> SearchResult:
    """Return the smallest design found whose efficiency reaches the target, with a note that says so."""
    search = _SizeSearch(planner, target)
    search.require_reachable()
    too_few, enough = search.bracket()
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if search.reaches_target(middle):
            enough = middle
        else:
            too_few = middle
    result = search.certified_result(enough)

    # The report of a robust design keeps the word "efficiency" for the comparison with a scenario's best.
    aim = f"the efficiency {target:g}"
    if result.scenarios:
        aim = f"the share {target:g} of the information in the whole interval"
    note = f"n = {enough} is the fewest observations found to reach {aim}"
    if too_few in search.efficiencies:
        note += f"; the best {too_few}-point design found reaches {search.efficiencies[too_few]:.6f}"
    return replace(result, notes=(f"{note}.", *result.notes))


class _SizeSearch:
    """The searches for several n, each made once and without a proof.

    ``efficiencies`` maps each n that was tried to the efficiency of the best design found.
    """

    def __init__(self, planner: Planner | RobustPlanner, target: float) -> None:
        self._planner = planner
        self._target = target
        if isinstance(planner, RobustPlanner):
            self._by_scenario, self._scenarios = planner.planners, planner.scenarios
        else:
            self._by_scenario, self._scenarios = [planner], Scenarios(({},), None)
        self._results: dict[int, SearchResult] = {}
        self.efficiencies: dict[int, float] = {}

    def require_reachable(self) -> None:
        """Refuse a model that has no efficiency, or a target that all allowed times together would miss."""
        for planner in self._by_scenario:
            psi_of_d_star(planner.basis, planner.criterion)
        ceilings = [planner.efficiency_ceiling() for planner in self._by_scenario]
        ceiling = self._scenarios.combine_efficiencies(np.array(ceilings))
        has_candidates = self._planner.constraints.candidates is not None
        excess = _EXCESS_ON_CANDIDATES if has_candidates else _EXCESS_OFF_THE_GRID
        if self._target > ceiling + excess:
            raise SymdesignError(
                f"no n reaches the efficiency {self._target:g} within the limit of {limits.SEARCH_POINTS}: "
                f"even {self._by_scenario[0].allowed_times.size:,} times spread over all that is allowed "
                f"reach only {ceiling:.4f}."
            )

    def bracket(self) -> tuple[int, int]:
        """Return an n that is too small, and a larger one that reaches the target."""
        constraints = self._planner.constraints
        least = max(self._by_scenario[0].problem.m, constraints.fixed.size)
        most = constraints.capacity(limits.SEARCH_POINTS)
        too_few, n = least - 1, least
        while not self.reaches_target(n):
            if n == most:
                n = self._scan(least, most)
                return n - 1, n
            too_few, n = n, min(2 * n, most)
        return too_few, n

    def _scan(self, least: int, most: int) -> int:
        """Return the first n that reaches the target, or raise an error. n = ``most`` is known to miss it."""
        if self._planner.constraints.min_gap and most <= _MOST_SIZES_TO_SCAN:
            for n in range(least, most):
                if self.reaches_target(n):
                    return n
        limit = "the limit on n" if most == limits.SEARCH_POINTS else "the most that fit the constraints"
        raise SymdesignError(
            f"no n up to {most}, {limit}, reaches the efficiency {self._target:g}; "
            f"the best found is {max(self.efficiencies.values()):.6f}."
        )

    def reaches_target(self, n: int) -> bool:
        """Decide whether the best design found for n observations is efficient enough."""
        if n not in self.efficiencies:
            try:
                self._results[n] = self._planner.find_best(n, prove=False)
                self.efficiencies[n] = self._efficiency(self._results[n])
            except SingularDesign:
                self.efficiencies[n] = 0.0
        return self.efficiencies[n] >= self._target - _ROUNDING

    def certified_result(self, n: int) -> SearchResult:
        """Search again with a proof, if there is none yet. Keep the first design if that falls short."""
        quick = self._results[n]
        if quick.certificate is not None:
            return quick
        try:
            proved = self._planner.find_best(n)
            return proved if self._efficiency(proved) >= self._target - _ROUNDING else quick
        except SingularDesign:
            return quick

    def _efficiency(self, result: SearchResult) -> float:
        """Return the efficiency against D*, combined over the scenarios."""
        designs = [Design(planner.model, result.points) for planner in self._by_scenario]
        efficiencies = [design.efficiency(**vars(result.goal)) for design in designs]
        return self._scenarios.combine_efficiencies(np.array(efficiencies))
