"""The best design under a triangular kernel: branch and bound on a fine grid, and then polishing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symdesign.continuous.solution import solution_of
from symdesign.design.basis import Basis
from symdesign.design.criteria import psi_of_d_star
from symdesign.design.estimators import Sample
from symdesign.numerics.compiled import FloatArray
from symdesign.runtime import limits
from symdesign.runtime.caches import cached_property
from symdesign.runtime.progress import update_activity
from symdesign.search.additive.branching import PathSearch
from symdesign.search.additive.paths import CandidateGraph, IndexPath
from symdesign.search.blend import Blend
from symdesign.search.candidates import fine_distribution, fine_grid, focused_grid, is_one_grid_enough
from symdesign.search.constraints import Constraints
from symdesign.search.objective import Objective
from symdesign.search.planner import BoundedDesign, Planner, SearchResult
from symdesign.search.polish.polisher import Polisher

_MOST_FOCUSED_GRIDS = 3
_WORTH_ANOTHER_GRID = 0.9999  # a focused grid must bring Psi below this share of its last value
_NOTE_ON_FOCUSING = (
    "The model turns too often for one grid, so the grid is fine only near the best points found and the "
    "ends. A better design may lie elsewhere; windows narrow the search."
)

# A *rival* is a design on the grid that is nearly the best, and may lead to a better optimum when polished.
_RIVAL_MARGIN = 2e-3  # Polishing gains less than this share, so a design further behind cannot win.
_RIVAL_DISTANCE = 4  # Designs whose points differ by at most this many candidates lead to the same optimum.
_MOST_RANKED_RIVALS = 20  # This many of the best designs that the search judged are considered as rivals.
_MOST_POINTS_FOR_RIVALS = 50
_MOST_STARTS = 5  # At most this many designs are polished: the best and its rivals.
_LEAST_GAIN = 1e-10  # A polished rival must win by this much in log phi.


class AdditivePlanner(Planner):
    """The planner for one model with a triangular kernel.

    Its search yields the bound anyway, so it ignores ``prove`` and always gives a certificate.
    """

    def _prepare_basis(self) -> tuple[Basis, FloatArray]:
        self._at_all_times = Sample(self.problem, self.allowed_times)
        return self._at_all_times.basis, self._at_all_times.errors.whiten(self._at_all_times.G)

    def efficiency_ceiling(self) -> float:
        """Return the efficiency of observing at all allowed times."""
        return psi_of_d_star(self.basis, self.criterion) / self.criterion(self._at_all_times.blue.covariance)

    @cached_property
    def _grid_distribution(self) -> FloatArray:
        return fine_distribution(self.constraints, self._at_all_times)

    def _best_on_a_grid(self, n: int, prove: bool) -> SearchResult:
        """Search one grid. If that cannot resolve the model, search finer ones around the best design."""
        grid = fine_grid(self.constraints, self._at_all_times, self._grid_distribution, self.panels, n)
        result = self._best_among(grid, n, prove)
        if is_one_grid_enough(self.panels):
            return result
        for _ in range(_MOST_FOCUSED_GRIDS):
            last_psi = self._psi(result)
            times = focused_grid(self.constraints, self.problem, grid, result.points)
            result = self._best_among(times, n, prove)
            if self._psi(result) > _WORTH_ANOTHER_GRID * last_psi:
                break
        return replace(result, notes=(*result.notes, _NOTE_ON_FOCUSING))

    def _psi(self, result: SearchResult) -> float:
        return result.to_design().psi(**vars(self.goal))

    def _notes(self, points: FloatArray) -> Iterator[str]:
        """Yield the warnings, and a note if the points are more than can be of any use."""
        yield from self.warnings(points)
        problem = self.problem
        ends_and_kinks = 1 + len(problem.segments)
        if points.size > ends_and_kinks and not problem.jumps and not solution_of(problem).has_density:
            yield (
                "p is zero throughout, so the ends and any kinks alone attain D*. Beside them, "
                "points add nothing."
            )

    def _search(
        self, objective: Objective, constraints: Constraints, times: FloatArray, n: int, prove: bool
    ) -> BoundedDesign | None:
        """Run branch and bound. On a grid, polish the best design and its rivals, and keep the winner."""
        limits.require_within(
            times.size, limits.CANDIDATES, "the number of candidates that these constraints need"
        )
        if times.size < n:
            return None
        starts, bound = self._search_candidates(objective, constraints, times, n)
        if not starts:
            return None
        points = starts[0]
        if constraints.candidates is None:
            update_activity(f"polishing {n} times")
            polisher = Polisher(Blend.from_objective(objective), constraints, times)
            best = polisher.polish(starts[0])
            for start in starts[1:]:
                rival = polisher.polish(start)
                if rival.log_value > best.log_value + _LEAST_GAIN:
                    best = rival
            points = best.points
        return BoundedDesign(points, objective.phi_at(points), bound)

    def _search_candidates(
        self, objective: Objective, constraints: Constraints, times: FloatArray, n: int
    ) -> tuple[list[FloatArray], float]:
        """Return the best design, followed on a grid by its rivals; and the bound on all designs."""
        is_grid = constraints.candidates is None
        graph = self._graph(objective, constraints, times, n)
        search = self._run_search(graph, is_grid)
        if search.best is None or not (search.value or objective.is_determined):
            return [], 0.0
        paths = [search.best]
        if is_grid and n <= _MOST_POINTS_FOR_RIVALS:
            paths = _best_and_rivals(graph, search, search.best)
        return [times[path] for path in paths], search.bound

    def _run_search(self, graph: CandidateGraph, is_grid: bool) -> PathSearch:
        """Run branch and bound, from warm starts if the series has some and they lead to a finished search.

        An unfinished search depends on where it began, so it is done afresh. So is one on the user's
        candidates, where the start would decide between tied designs, and one on grids that are too coarse.
        """

        def report(share: float) -> None:
            update_activity(f"searching for {graph.n} times, certificate {share:.4f}")

        warm_starts = self.shared.warm_starts if is_grid and is_one_grid_enough(self.panels) else None
        starts = warm_starts.take(graph.n, graph.times.size) if warm_starts else []
        search = PathSearch(graph, is_grid=is_grid, report=report)
        if starts:
            search.run_from(starts)
        if not search.is_finished:
            search = PathSearch(graph, is_grid=is_grid, report=report)
            search.run()
        if warm_starts and search.best is not None:
            found = [search.best, *search.mixture] if search.is_finished else []
            warm_starts.put(graph.n, found, graph.times.size)
        return search

    def _graph(
        self, objective: Objective, constraints: Constraints, times: FloatArray, n: int
    ) -> CandidateGraph:
        """Return the graph of the designs. That of the last search will do if only n has changed."""
        shared = self.shared
        # An objective belongs to one planner and one set of exact times, so it settles the constraints too.
        if shared.graph and shared.graph.objective is objective and np.array_equal(shared.graph.times, times):
            shared.graph.n = n
            return shared.graph
        shared.graph = None  # This frees its tables before the next are made.
        gap = constraints.min_gap - constraints.slack
        shared.graph = CandidateGraph(objective, times, fixed=constraints.fixed, gap=gap, n=n)
        return shared.graph


def _best_and_rivals(graph: CandidateGraph, search: PathSearch, best: IndexPath) -> list[IndexPath]:
    """Return the best path, and then others that are nearly as good but lie elsewhere."""
    tangent = search.settling_tangent
    if tangent is None:
        tangent = graph.objective.function.tangent(graph.information(best))
    contenders = [*graph.rival_paths(tangent, _RIVAL_MARGIN), *search.ranked_paths()[:_MOST_RANKED_RIVALS]]
    contenders = [path for path in contenders if _lies_elsewhere(path, [best])]
    if not contenders:
        return [best]
    values = np.array([graph.phi(path) for path in contenders])
    kept = [best]
    covered = _with_mirror_image(graph, best)
    for k in np.argsort(-values, kind="stable"):
        if len(kept) == _MOST_STARTS or not values[k] > search.value * (1 - _RIVAL_MARGIN):
            break
        if _lies_elsewhere(contenders[k], covered):
            kept.append(contenders[k])
            covered += _with_mirror_image(graph, contenders[k])
    return kept


def _lies_elsewhere(path: IndexPath, others: list[IndexPath]) -> bool:
    """Say whether a path is so far from each of the others that polishing may lead it to another optimum."""
    return all(np.abs(path - other).max() > _RIVAL_DISTANCE for other in others)


def _with_mirror_image(graph: CandidateGraph, path: IndexPath) -> list[IndexPath]:
    """Return the path, and its reflection in the grid if that ties with it, and so needs no polishing."""
    image = graph.times.size - 1 - path[::-1]
    if graph.has_path(image) and abs(graph.phi(image) - graph.phi(path)) < _LEAST_GAIN * graph.phi(path):
        return [path, image]
    return [path]
