"""The best designs of one model for several n, found so that the rows of a table share their work."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from symdesign.design.arguments import require_values
from symdesign.design.criteria import read_choice
from symdesign.design.design import Design
from symdesign.model.model import Model, problem_of
from symdesign.numerics.compiled import FloatArray
from symdesign.runtime import limits
from symdesign.runtime.caches import cached_property
from symdesign.search.constraints import read_constraints
from symdesign.search.planner import Planner
from symdesign.search.request import SearchRequest
from symdesign.search.shared_work import SharedWork


class ModelSearch:
    """Does what `optimize` does for one model, but prepares the search only once for all n.

    ``goal`` holds the criterion and ``constraints`` the constraints, both as keywords of `optimize`.
    ``shared`` passes work on between the models of one batch.
    """

    def __init__(
        self, model: Model, goal: Mapping[str, Any], constraints: Mapping[str, Any], shared: SharedWork
    ) -> None:
        self.model = model
        self._goal = goal
        self._constraints = constraints
        self._shared = shared

    def find_best(self, n: int) -> Design:
        """Return the best design of n points."""
        n = limits.positive_integer(n, "n", limits.SEARCH_POINTS)
        return self._request.planner_for(n).find_best(n).to_design()

    def warnings(self, points: FloatArray) -> list[str]:
        """Return the search's warnings on these points. They name times, so a mirror image has its own."""
        planner = self._request.planner_for(points.size)
        assert isinstance(planner, Planner)  # A row has no scenarios.
        return list(planner.warnings(points))

    @cached_property
    def _request(self) -> SearchRequest:
        """The checked request. It is made at the first search, since a table by a rule may need none."""
        require_values(self.model)
        problem = problem_of(self.model)
        constraints = read_constraints([problem], **self._constraints)
        goal = read_choice(problem.spec, **self._goal)
        return SearchRequest([self.model], None, constraints, goal, self._shared)
