"""One design for several scenarios, which are the possible values of uncertain parameters.

First each scenario gets its own best design, against which its efficiency is measured. Then the general
search maximises the `Blend` of those efficiencies: their geometric mean, or the least of them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdesign.design.scenarios import Scenarios, describe_scenario
from symdesign.design.search_record import SearchRecord
from symdesign.errors import SymdesignError
from symdesign.model.inputs import naming_argument
from symdesign.numerics.compiled import FloatArray
from symdesign.runtime.progress import activity, update_activity
from symdesign.search.blend import Blend
from symdesign.search.candidates import coarse_grid
from symdesign.search.general.planner import search_blend
from symdesign.search.objective import Objective
from symdesign.search.planner import Planner, SearchResult, certify, no_regular_design

_MOST_PROVED = 12  # with more scenarios than this, their own best designs are found without a proof


class RobustPlanner:
    """Finds the best designs for several ``scenarios``, given one of the ``planners`` for each."""

    def __init__(self, planners: list[Planner], scenarios: Scenarios) -> None:
        self.planners = planners
        self.scenarios = scenarios
        self.constraints = planners[0].constraints
        for planner, values in zip(planners, scenarios.values, strict=True):
            exact = planner.exact_times(planner.allowed_times)
            if exact.size:
                raise SymdesignError(
                    f"in the scenario {describe_scenario(values)}, an observation at {exact[0]:.10g} has no "
                    "noise, so efficiencies are not defined. "
                    "Add a nugget, or leave that time out with windows."
                )

    @activity("searching for the best times")
    def find_best(self, n: int, prove: bool = True) -> SearchResult:
        """Return the best design of n observations, as a design for the model of the first scenario."""
        first, prior = self.planners[0], self.scenarios.prior
        objectives = [planner.objective(exact_times=np.zeros(0)) for planner in self.planners]
        best_phi = self._best_in_each_scenario(objectives, n, prove)
        # A scenario with no weight is left out of the search, but its efficiency is still reported.
        weighted = np.arange(len(objectives)) if prior is None else np.flatnonzero(prior)
        weights = None if prior is None else prior[weighted]
        blend = Blend([objectives[k] for k in weighted], best_phi[weighted], weights)

        times = self.constraints.candidates
        if times is None:
            times = coarse_grid(self.constraints, self.planners, n)
        update_activity(f"searching for {n} times for all scenarios")
        best = search_blend(blend, self.constraints, times, n, prove=prove)
        if best is None:
            raise no_regular_design(n)

        phi = np.array([objective.phi_at(best.points) for objective in objectives])
        kind = "least" if prior is None else "geometric mean"
        quantity = f"the ratio of the {kind} of the {first.goal.criterion}-efficiencies to its best"
        certificate, note = certify(best, times, self.constraints, quantity)
        return SearchResult(
            model=first.model,
            points=best.points,
            notes=(*first.warnings(best.points), note),
            goal=first.goal,
            certificate=certificate,
            candidates=times,
            search=SearchRecord(self.constraints, note),
            scenarios=replace(self.scenarios, efficiencies=np.minimum(phi / best_phi, 1)),
        )

    def _best_in_each_scenario(self, objectives: list[Objective], n: int, prove: bool) -> FloatArray:
        """Return the phi of each scenario's own best design."""
        count = len(self.planners)
        best_phi = np.empty(count)
        for k, planner in enumerate(self.planners):
            update_activity(f"scenario {k + 1} of {count}")
            with naming_argument(f"the scenario {describe_scenario(self.scenarios.values[k])}"):
                result = planner.find_best(n, prove=prove and count <= _MOST_PROVED)
                best_phi[k] = objectives[k].phi_at(result.points)
        return best_phi
