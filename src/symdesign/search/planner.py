"""The best design of one size: candidates, a search over them, and polishing."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symdesign.continuous.solution import solution_of
from symdesign.design.arguments import numbers
from symdesign.design.basis import Singular
from symdesign.design.criteria import Goal, criterion_for
from symdesign.design.design import Design
from symdesign.design.estimators import Sample
from symdesign.design.grids import fine_points
from symdesign.model.model import Model, problem_of
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import FULL_ACCURACY
from symdesign.process.choice import markov_of
from symdesign.runtime import limits
from symdesign.search.branching import EXACT, ROUGH, Search
from symdesign.search.candidates import focused, grid, resolves
from symdesign.search.constraints import Constraints
from symdesign.search.objective import Objective
from symdesign.search.paths import Graph
from symdesign.search.polish import Polisher

_REFOCUSINGS = 3
_WORTH_REFOCUSING = 0.9999  # the share of the criterion below which another grid is tried
_RIVAL_MARGIN = 2e-3  # relative; polishing gains less than this, so a path further behind cannot win
_MOST_STARTS, _MOST_POINTS_FOR_RIVALS = 5, 50
_COARSE = (
    "The model turns too often for one grid, so the grid is fine only near the best points found and the "
    "ends. A better design may lie elsewhere; windows narrow the search."
)


@dataclass(frozen=True)
class Choice:
    """The arguments of a ``Design`` that a search found."""

    model: Model
    points: FloatArray
    notes: tuple[str, ...]
    goal: Goal
    certificate: float
    candidates: FloatArray

    def design(self) -> Design:
        return Design(**vars(self))


class _Outcome(NamedTuple):
    """The best design among those that use exactly a given set of the ends that have no noise."""

    points: FloatArray
    value: float
    bound: float
    vanishes: bool


class Planner:
    """``everything`` is the model on all allowed times, and ``detail`` the number of panels it needs."""

    def __init__(
        self, model: Model, constraints: Constraints, goal: Goal, show: Callable[[str], None]
    ) -> None:
        self.model, self.constraints, self.show = model, constraints, show
        self.problem = problem = problem_of(model)
        given = constraints.candidates
        points, self.detail = fine_points(problem, constraints.windows) if given is None else (given, 0)
        try:
            self.everything = Sample(problem, points)
        except Singular:
            raise Singular(
                "no design can determine every parameter: "
                "the regression functions are linearly dependent on the allowed times."
            ) from None
        self.criterion = criterion_for(self.everything.basis, goal.criterion, goal.c, goal.region)
        c, region = (None if x is None else tuple(numbers(x, "c or region")) for x in (goal.c, goal.region))
        self.goal = Goal(self.criterion.name, c, region)

    def best(self, n: int) -> Choice:
        constraints = self.constraints
        if constraints.candidates is not None:
            return self._among(constraints.candidates, n)
        coarse = grid(constraints, self.everything, self.detail, n)
        found = self._among(coarse, n)
        if resolves(self.detail):
            return found
        for _ in range(_REFOCUSINGS):
            before = found.design().psi(**vars(self.goal))
            found = self._among(focused(constraints, self.problem, coarse, found.points), n)
            if found.design().psi(**vars(self.goal)) > _WORTH_REFOCUSING * before:
                break
        return replace(found, notes=(*found.notes, _COARSE))

    def _among(self, times: FloatArray, n: int) -> Choice:
        limits.within(times.size, limits.CANDIDATES, "the number of candidates that these constraints need")
        exact = times[markov_of(self.problem).noise_free(times).exact]
        subsets = (
            np.array(x) for size in range(exact.size, -1, -1) for x in itertools.combinations(exact, size)
        )
        outcomes: list[_Outcome] = []
        for chosen in subsets:
            left_out = np.setdiff1d(exact, chosen)
            if not np.isin(left_out, self.constraints.fixed).any() and not any(x.vanishes for x in outcomes):
                outcomes += self._searched(np.setdiff1d(times, left_out), chosen, n)
        if not outcomes:
            raise Singular(
                f"no design of {n} points within the constraints was found that determines every parameter. "
                "Use a larger n."
            )
        winner = max(outcomes, key=lambda x: (x.vanishes, x.value))
        share = 1.0 if winner.vanishes else winner.value / max(x.bound for x in outcomes)
        certificate = 1.0 if share > 1 - FULL_ACCURACY else share
        return Choice(
            self.model, winner.points, tuple(self._notes(times, winner)), self.goal, certificate, times
        )

    def _notes(self, times: FloatArray, winner: _Outcome) -> Iterator[str]:
        n, on_grid = winner.points.size, self.constraints.candidates is None
        searched = f"a grid of {times.size} candidates" if on_grid else f"the {times.size} given candidates"
        polished = " The points were then polished off the grid, where nothing is proved." if on_grid else ""
        yield (
            f"The certificate is a proven lower bound on the {self.goal.criterion}-efficiency among all "
            f"{n}-point designs on {searched} from {times[0]:.10g} to {times[-1]:.10g}, "
            f"under the same constraints.{polished}"
        )
        if n > 1 + len(self.problem.segments) and not solution_of(self.problem).has_density:
            yield (
                "p is zero throughout, so the ends and any kinks alone attain D*. Beside them, "
                "points add nothing."
            )
        if winner.vanishes:
            yield (
                "An observation without noise makes the criterion zero. "
                "The other points are D-optimal for what it leaves undetermined."
            )

    def _searched(self, times: FloatArray, exact: FloatArray, n: int) -> list[_Outcome]:
        objective = Objective(self.everything, self.criterion, exact)
        constraints = replace(self.constraints, fixed=np.union1d(self.constraints.fixed, exact))
        if constraints.fixed.size > n or times.size < n:
            return []
        starts, bound = self._on_candidates(objective, constraints, times, n)
        if not starts:
            return []
        points = starts[0]
        if constraints.candidates is None:
            self.show(f"Polishing n = {n}")
            points, *others = map(Polisher(objective, constraints), starts)
            for other in others:
                if objective.of(other) > objective.of(points) * (1 + EXACT):
                    points = other
        return [_Outcome(points, objective.of(points), bound, objective.vanishes)]

    def _on_candidates(
        self, objective: Objective, constraints: Constraints, times: FloatArray, n: int
    ) -> tuple[list[FloatArray], float]:
        """The best design, then its rivals if it is to be polished; and the bound on all designs."""
        polishing = constraints.candidates is None
        graph = Graph(objective, times, constraints.fixed, constraints.min_gap - constraints.slack, n)
        search = Search(
            graph,
            ROUGH if polishing else EXACT,
            lambda share: self.show(f"Searching n = {n}: certificate {share:.4f}"),
        )
        if search.best is None or not (search.value or objective.determined):
            return [], 0.0
        starts = [search.best]
        if polishing and n <= _MOST_POINTS_FOR_RIVALS:
            rivals = graph.rivals(objective.tangent(graph.information(search.best)), _RIVAL_MARGIN)
            scored = [
                (float(objective(graph.information(path))), path) for path in [*rivals, *search.ranked()[:20]]
            ]
            for value, path in sorted(scored, key=lambda pair: -pair[0]):
                if value > search.value * (1 - _RIVAL_MARGIN) and all(
                    np.abs(path - x).max() > 4 for x in starts
                ):
                    starts.append(path)
                if len(starts) == _MOST_STARTS:
                    break
        return [times[path] for path in starts], search.bound
