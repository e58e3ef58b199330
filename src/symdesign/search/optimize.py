"""``optimize``: the best n points for the BLUE, with a certificate."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdesign.continuous.derivation import model_of
from symdesign.continuous.solution import has_density
from symdesign.design.arguments import number, numbers, require_enough, require_values
from symdesign.design.basis import Singular
from symdesign.design.criteria import best_value, criterion_for
from symdesign.design.design import Design, Goal
from symdesign.design.estimators import Sample
from symdesign.design.grids import fine_points
from symdesign.errors import ModelError, SymdesignError
from symdesign.model.model import Model
from symdesign.numerics.compiled import FloatArray
from symdesign.process.markov import transitions
from symdesign.report.progress import progress
from symdesign.runtime import limits
from symdesign.search.branching import Search
from symdesign.search.constraints import Constraints, focused, grid, read_constraints, resolves
from symdesign.search.objective import Objective
from symdesign.search.paths import Graph
from symdesign.search.polish import Polisher


def optimize(
    source: Any,
    n: int | None = None,
    *,
    criterion: str = "D",
    c: Any = None,
    region: Any = None,
    efficiency: float | None = None,
    candidates: Any = None,
    windows: Any = None,
    fixed: Any = (),
    min_gap: float = 0,
) -> Design:
    """The n points that are best for the BLUE; or with ``efficiency``, the fewest that reach it against D*.

    The design includes the ``fixed`` times, stays in the ``windows`` (pairs lo, hi) and keeps ``min_gap``
    between points. It is chosen from ``candidates`` if given, and otherwise from a grid and then polished.
    Its ``certificate`` is a proven lower bound on its efficiency among all n-point designs on those
    candidates, under the same constraints.

    >>> import symdesign as sd
    >>> design = sd.optimize(sd.Model("t^2 + 1", kernel="brownian", interval=(1, 2)), 4)
    >>> design.points.round(5), design.certificate
    (array([1.15139, 1.43426, 1.71713, 2.     ]), 1.0)
    """
    model = model_of(source)
    require_values(model)
    if model._problem.obstacle:
        raise ModelError(model._problem.obstacle)
    if (n is None) == (efficiency is None):
        raise SymdesignError("give either n, or the efficiency to reach.")
    constraints = read_constraints(model._problem, windows, fixed, min_gap, candidates)
    with progress() as show:
        if n is not None:
            n = limits.whole(n, "n", limits.SEARCH_POINTS)
            _check_size(model, constraints, n)
            return _Planner(model, constraints, Goal(criterion, c, region), show).best(n)
        target = number(efficiency, "efficiency")
        if not 0 < target <= 1:
            raise SymdesignError(f"efficiency must be above 0 and at most 1, such as 0.95; not {target:g}.")
        _check_size(model, constraints, max(model._problem.m, constraints.fixed.size))
        return _Planner(model, constraints, Goal(criterion, c, region), show).fewest(target)


def _check_size(model: Model, constraints: Constraints, n: int) -> None:
    require_enough(model, n)
    if n < constraints.fixed.size:
        raise SymdesignError(f"n = {n} is less than the number of fixed times, {constraints.fixed.size}.")
    if n > (capacity := constraints.capacity()):
        where = (
            "the windows"
            if constraints.candidates is None
            else f"the {constraints.candidates.size} allowed candidates"
        )
        where = (
            "the interval"
            if constraints.candidates is None
            and len(constraints.windows) == 1
            and np.ptp(constraints.windows)
            else where
        )
        gap = f" with min_gap = {constraints.min_gap:g}" * bool(constraints.min_gap)
        raise SymdesignError(
            f"{n} observations do not fit: at most {capacity} can be placed in "
            f"{where}{gap}{' around the fixed times' * bool(constraints.fixed.size)}."
        )


@dataclass
class _Outcome:
    """The best design among those that use exactly a given set of the ends that have no noise."""

    points: FloatArray
    value: float
    bound: float
    objective: Objective


class _Planner:
    def __init__(
        self, model: Model, constraints: Constraints, goal: Goal, show: Callable[[str], None]
    ) -> None:
        self.model, self.constraints, self.show = model, constraints, show
        problem = model._problem
        points, self.detail = (
            fine_points(problem, constraints.windows)
            if constraints.candidates is None
            else (constraints.candidates, 0)
        )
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

    def best(self, n: int) -> Design:
        constraints = self.constraints
        if constraints.candidates is not None:
            return self._among(constraints.candidates, n)
        coarse = grid(constraints, self.everything, self.detail, n)
        design = self._among(coarse, n)
        if resolves(self.detail):
            return design
        goal = vars(self.goal)
        for _ in range(3):
            before = design.psi(**goal)
            design = self._among(focused(constraints, self.model._problem, coarse, design.points), n)
            if design.psi(**goal) > 0.9999 * before:
                break
        caution = (
            "The model turns too often for one grid, "
            "so the grid is fine only near the best points found and the "
            "ends. A better design may lie elsewhere; windows narrow the search."
        )
        design._set(_notes=(*design._notes, caution))
        return design

    def _among(self, times: FloatArray, n: int) -> Design:
        constraints = self.constraints
        limits.within(times.size, limits.CANDIDATES, "the number of candidates that these constraints need")
        exact = [x for x in transitions(self.model._problem).exact if x in times]
        subsets = (
            np.array(chosen)
            for size in range(len(exact), -1, -1)
            for chosen in itertools.combinations(exact, size)
        )
        outcomes: list[_Outcome] = []
        for chosen in subsets:
            left_out = np.setdiff1d(exact, chosen)
            if not np.isin(left_out, constraints.fixed).any() and not any(
                x.objective.vanishes for x in outcomes
            ):
                outcomes += self._searched(np.setdiff1d(times, left_out), chosen, n)
        if not outcomes:
            raise Singular(
                f"no design of {n} points within the constraints was found that determines every parameter. "
                "Use a larger n."
            )
        winner = max(outcomes, key=lambda x: (x.objective.vanishes, x.value))
        certificate = (
            1.0 if winner.objective.vanishes else min(1.0, winner.value / max(x.bound for x in outcomes))
        )
        searched = (
            f"the {times.size} given candidates"
            if constraints.candidates is not None
            else f"a grid of {times.size} candidates"
        )
        notes = [
            f"The certificate is a proven lower bound on the {self.goal.criterion}-efficiency among all "
            f"{n}-point designs on {searched} "
            f"from {times[0]:.10g} to {times[-1]:.10g}, under the same constraints."
            + " The points were then polished off the grid, where nothing is proved."
            * (constraints.candidates is None)
        ]
        needed = 1 + len(self.model._problem.segments)
        if n > needed and not has_density(self.model._problem):
            notes.append(
                "p is zero throughout, so the ends and any kinks alone attain D*. Beside them, "
                "points add nothing."
            )
        if winner.objective.vanishes:
            notes.append(
                "An observation without noise makes the criterion zero. "
                "The other points are D-optimal for what it leaves undetermined."
            )
        design = Design(self.model, winner.points, notes=notes, goal=self.goal)
        design._set(certificate=1.0 if certificate > 1 - 1e-13 else certificate, candidates=times)
        return design

    def _searched(self, times: FloatArray, exact: FloatArray, n: int) -> list[_Outcome]:
        constraints, polishing = self.constraints, self.constraints.candidates is None
        objective = Objective(self.everything, self.criterion, exact)
        fixed = np.union1d(constraints.fixed, exact)
        if fixed.size > n or times.size < n:
            return []
        graph = Graph(objective, times, fixed, constraints.min_gap - constraints.slack, n)
        search = Search(
            graph,
            1e-4 if polishing else 1e-10,
            lambda share: self.show(f"Searching n = {n}: certificate {share:.4f}"),
        )
        if search.best is None or not (search.value or objective.determined):
            return []
        points = times[search.best]
        if polishing:
            starts = [search.best]
            rivals = (
                list(graph.rivals(objective.tangent(graph.information(search.best)), 2e-3)) if n <= 50 else []
            )
            scored = sorted(
                (
                    (float(objective(graph.information(path))), k, path)
                    for k, path in enumerate([*rivals, *search.ranked()[:20]])
                ),
                key=lambda x: (-x[0], x[1]),
            )
            for value, _, path in scored if n <= 50 else ():
                if (
                    len(starts) < 5
                    and value > search.value * (1 - 2e-3)
                    and all(np.abs(path - other).max() > 4 for other in starts)
                ):
                    starts.append(path)
            del graph, search.graph
            self.show(f"Polishing n = {n}")
            polish = Polisher(
                objective,
                Constraints(constraints.windows, fixed, constraints.min_gap, None, constraints.slack),
            )
            points = polish(points)
            for path in starts[1:]:
                if objective.of(other := polish(times[path])) > objective.of(points) * (1 + 1e-10):
                    points = other
        return [_Outcome(points, objective.of(points), search.bound, objective)]

    def fewest(self, target: float) -> Design:
        """By doubling and bisection: one more observation loses nothing, unless min_gap crowds it."""
        best = best_value(self.everything.basis, self.criterion)
        ceiling = best / self.criterion(self.everything.best.covariance)
        constraints = self.constraints
        if target > ceiling + (1e-9 if constraints.candidates is not None else 1e-3):
            raise SymdesignError(
                f"no n reaches the efficiency {target:g} within the limit of {limits.SEARCH_POINTS}: "
                f"even {self.everything.points.size:,} times spread over all that is allowed reach only "
                f"{ceiling:.4f}."
            )
        least, most = (
            max(self.model._problem.m, constraints.fixed.size),
            min(constraints.capacity(), limits.SEARCH_POINTS),
        )
        designs: dict[int, Design] = {}
        reached: dict[int, float] = {}

        def enough(n: int) -> bool:
            if n not in reached:
                try:
                    designs[n] = self.best(n)
                    reached[n] = designs[n].efficiency("blue", **vars(self.goal))
                except Singular:
                    reached[n] = 0.0
            return reached[n] >= target - 1e-12

        below, n = least - 1, least
        while not enough(n):
            if n == most:
                crowded = range(least, most) if constraints.min_gap and most <= 60 else ()
                if (n := next(filter(enough, crowded), 0)) == 0:
                    limit = (
                        "the limit on n"
                        if most == limits.SEARCH_POINTS
                        else "the most that fit the constraints"
                    )
                    raise SymdesignError(
                        f"no n up to {most}, {limit}, reaches the efficiency {target:g}; "
                        f"the best found is {max(reached.values()):.6f}."
                    )
                below = n - 1
                break
            below, n = n, min(2 * n, most)
        while n - below > 1:
            middle = (below + n) // 2
            below, n = (below, middle) if enough(middle) else (middle, n)
        short = (
            f"; the best {below}-point design found reaches {reached[below]:.6f}" if below in reached else ""
        )
        designs[n]._set(
            _notes=(
                f"n = {n} is the fewest observations found to reach the efficiency {target:g}{short}.",
                *designs[n]._notes,
            )
        )
        return designs[n]
