"""A request for the best designs of one model: its checks, and the planner that serves each n."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdesign.design.arguments import require_enough_points
from symdesign.design.criteria import CriterionChoice
from symdesign.design.grids import beside_jumps
from symdesign.design.scenarios import Scenarios
from symdesign.errors import ModelError, SymdesignError
from symdesign.model.model import Model, problem_of
from symdesign.model.problem import Problem
from symdesign.numerics.precise import precise_value
from symdesign.report.text import as_text
from symdesign.runtime.caches import cached_property
from symdesign.search.additive.planner import AdditivePlanner
from symdesign.search.constraints import Constraints
from symdesign.search.general.planner import GeneralPlanner
from symdesign.search.margins import add_end_margins, add_gap_margin
from symdesign.search.planner import Planner
from symdesign.search.robust import RobustPlanner
from symdesign.search.shared_work import SharedWork


class SearchRequest:
    """All that a search is asked but n. Several n share one planner, unless they need different margins.

    There is one of the ``models`` for each of the ``scenarios``, or just one model if those are None.
    """

    def __init__(
        self,
        models: Sequence[Model],
        scenarios: Scenarios | None,
        constraints: Constraints,
        goal: CriterionChoice,
        shared: SharedWork,
    ) -> None:
        self._models = models
        self._problems = [problem_of(model) for model in models]
        self._scenarios = scenarios
        self._constraints = constraints
        self._goal = goal
        self._shared = shared
        self._last_planner: Planner | RobustPlanner | None = None
        for problem in self._problems:
            _require_searchable(problem, constraints)

    def planner_for(self, n: int) -> Planner | RobustPlanner:
        """Return the planner for designs of n points, or raise an error if there can be none."""
        _require_room(self._problems[0], self._constraints, n)
        constraints = add_gap_margin(self._problems, self._constraints, self._with_end_margins, n)
        if self._last_planner is None or self._last_planner.constraints.min_gap != constraints.min_gap:
            planners = [self._make_planner(model, constraints) for model in self._models]
            self._last_planner = RobustPlanner(planners, self._scenarios) if self._scenarios else planners[0]
        return self._last_planner

    @cached_property
    def _with_end_margins(self) -> Constraints:
        """The constraints with the margins at the ends of the windows, which are the same for all n."""
        return add_end_margins(self._problems, self._constraints)

    def _make_planner(self, model: Model, constraints: Constraints) -> Planner:
        """Return the fast planner for a triangular kernel, unless a grid would have to resolve jumps of f."""
        problem = problem_of(model)
        if problem.triangular and (constraints.candidates is not None or not problem.jumps):
            return AdditivePlanner(model, constraints, self._goal, self._shared)
        return GeneralPlanner(model, constraints, self._goal, self._shared)


def _require_searchable(problem: Problem, constraints: Constraints) -> None:
    """Refuse a model whose observations cannot be planned, or whose information has no upper bound."""
    structure = problem.structure
    has_own_noise = structure.processes or structure.opaque or structure.nugget != 0
    if problem.covariates or not problem.segments or not has_own_noise:
        raise ModelError(problem.obstacle)
    if structure.nugget != 0 or constraints.candidates is not None or constraints.min_gap:
        return
    for jump, both_sides in zip(problem.jumps, beside_jumps(problem), strict=True):
        if constraints.allows(both_sides).all():
            raise SymdesignError(
                f"there is no best design: f jumps at {as_text(problem.t)} = "
                f"{float(precise_value(jump)):.10g}, so two times on either side gain without bound as they "
                "close in. Give a min_gap or candidates, or a nugget."
            )


def _require_room(problem: Problem, constraints: Constraints, n: int) -> None:
    """Refuse an n that is too small for the parameters or the fixed times, or too large to fit."""
    require_enough_points(problem, n)
    if n < constraints.fixed.size:
        raise SymdesignError(f"n = {n} is less than the number of fixed times, {constraints.fixed.size}.")
    capacity = constraints.capacity(n)
    if n <= capacity:
        return
    if constraints.candidates is not None:
        where = f"the {constraints.candidates.size} allowed candidates"
    elif len(constraints.windows) == 1 and np.ptp(constraints.windows):
        where = "the interval"
    else:
        where = "the windows"
    if constraints.min_gap:
        where += f" with min_gap = {constraints.min_gap:g}"
    if constraints.fixed.size:
        where += " around the fixed times"
    raise SymdesignError(f"{n} observations do not fit: at most {capacity} can be placed in {where}.")
