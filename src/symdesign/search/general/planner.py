"""The best design under any kernel: a search on candidates, and then polishing in turns with exchange."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symdesign.design.basis import Basis, basis_for
from symdesign.design.grids import merge_points
from symdesign.design.least_squares import require_full_rank
from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import Indices, inverse_deviations
from symdesign.process.covariances import covariances_of
from symdesign.runtime import limits
from symdesign.runtime.progress import update_activity
from symdesign.search.blend import Blend
from symdesign.search.candidates import coarse_grid, near_neighbours
from symdesign.search.constraints import Constraints
from symdesign.search.general.branching import RIVAL_MARGIN, ROUGH_DECIMALS, LatticeSearch, StoppingRule
from symdesign.search.general.covariance_table import CovarianceTable
from symdesign.search.general.exchange import Exchange
from symdesign.search.general.rules import DesignRules
from symdesign.search.objective import Objective
from symdesign.search.planner import BoundedDesign, Planner, SearchResult
from symdesign.search.polish.polisher import Polisher, ScoredDesign
from symdesign.search.shared_work import WarmStarts

_ON_A_GRID = StoppingRule(closed_gap=3e-4, good_gap=5e-3, least_effort=1e7, most_effort=1.5e8)
_ON_CANDIDATES = StoppingRule(closed_gap=1e-9, good_gap=5e-4, least_effort=4e7, most_effort=6e8)
_HOPELESS_GAP = 0.05  # on a grid, branching does not close a wider gap if the kernel has no state

_MOST_POINTS_TO_POLISH = 100

_MOST_STARTS = 4  # At most this many designs are polished: the best and its rivals.
_SCENARIOS_WITHOUT_RIVALS = 20  # With this many scenarios or more, only the best design is polished.

# A *turn* is an exchange followed by a polish. The exchange may also start from randomly moved designs.
_MOST_TURNS = 8
_RESTARTED_POINTS = 64  # The number of such restarts is this, divided by n and by the number of scenarios.
_RANDOM_MOVES = 3  # Each restart makes this many random moves.
_LEAST_GAIN = 1e-9  # A turn that gains less is the last.


class GeneralPlanner(Planner):
    """The planner for one model with any kernel."""

    def _prepare_basis(self) -> tuple[Basis, FloatArray]:
        """Scale each row by its observation's deviation. Whitening all allowed times could cost too much."""
        times = self.allowed_times
        basis, kernel = basis_for(self.problem, times), covariances_of(self.problem)
        G = basis(times)
        require_full_rank(G, "")  # the caller words the error
        variance = np.maximum(kernel.between(times, times) + kernel.nugget(times), 0)
        return basis, G * inverse_deviations(variance)[:, None]

    def _best_on_a_grid(self, n: int, prove: bool) -> SearchResult:
        return self._best_among(coarse_grid(self.constraints, [self], n), n, prove)

    def _search(
        self, objective: Objective, constraints: Constraints, times: FloatArray, n: int, prove: bool
    ) -> BoundedDesign | None:
        blend, warm_starts = Blend.from_objective(objective), self.shared.warm_starts
        return search_blend(blend, constraints, times, n, prove=prove, warm_starts=warm_starts)


def search_blend(
    blend: Blend,
    constraints: Constraints,
    times: FloatArray,
    n: int,
    *,
    prove: bool,
    warm_starts: WarmStarts | None = None,
) -> BoundedDesign | None:
    """Return the best design on the times, polished if they are a grid, or None if all are singular.

    Without ``prove`` the search is quicker, and has a bound only if all designs could be enumerated.
    A design of n points among the ``warm_starts`` shortens that enumeration.
    """
    scenarios = len(blend.objectives)
    setting = "under this kernel" if scenarios == 1 else f"for {scenarios} scenarios"
    limits.require_within(times.size, _most_candidates(blend), f"the number of candidates {setting}")
    search = LatticeSearch(blend, _rules(blend, constraints, times, n))
    starts = warm_starts.take(n, times.size) if warm_starts else []
    if starts and starts[0].size == n:
        search.find_from(starts[0], RIVAL_MARGIN)
    else:
        search.find()
    if prove:
        stopping = _stopping_rule(blend, constraints)
        search.prove(
            stopping, lambda share: update_activity(f"proving {n} times best, certificate {share:.4f}")
        )
    update_activity(f"polishing {n} times")
    contenders = search.ranked_designs(RIVAL_MARGIN)
    if not contenders:
        return None
    if warm_starts:
        warm_starts.put(n, contenders[:1], times.size)
    best = ScoredDesign(times[contenders[0]], search.value)
    if constraints.candidates is None and n <= _MOST_POINTS_TO_POLISH:
        count = _MOST_STARTS if prove and scenarios < _SCENARIOS_WITHOUT_RIVALS else 1
        best = _polish_and_exchange(blend, constraints, times, _distinct_designs(contenders, count))
    return BoundedDesign(best.points, math.exp(best.log_value), math.exp(search.bound))


def _most_candidates(blend: Blend) -> int:
    return min(limits.GENERAL_CANDIDATES, math.isqrt(limits.CANDIDATE_PAIRS // len(blend.objectives)))


def _stopping_rule(blend: Blend, constraints: Constraints) -> StoppingRule:
    if constraints.candidates is not None:
        return _ON_CANDIDATES
    if blend.has_opaque_kernel:
        return _ON_A_GRID._replace(hopeless_gap=_HOPELESS_GAP)
    return _ON_A_GRID


def _rules(blend: Blend, constraints: Constraints, times: FloatArray, n: int) -> DesignRules:
    """Return the constraints for these candidates. A time may repeat if every scenario has a nugget."""
    nuggets = [covariances_of(objective.problem).nugget(times) for objective in blend.objectives]
    most = np.where(np.min(nuggets, axis=0) > 0, constraints.most_observations_at(times), 1)
    gap = constraints.min_gap - constraints.slack
    return DesignRules(times, n, fixed=constraints.fixed, gap=gap, most=most)


def _distinct_designs(designs: Sequence[Indices], count: int) -> list[Indices]:
    """Return up to ``count`` of the first designs, skipping any within one candidate of an earlier one."""
    kept: list[Indices] = []
    for design in designs:
        if len(kept) < count and all(np.abs(design - other).max() > 1 for other in kept):
            kept.append(design)
    return kept


def _polish_and_exchange(
    blend: Blend, constraints: Constraints, grid: FloatArray, starts: list[Indices]
) -> ScoredDesign:
    """Polish each start. Then let exchange and polishing take turns on the best, until neither gains.

    Polishing moves points only a little. Off the grid it may be better to share the points differently among
    their clusters, or to use a near neighbour that the grid lacks, and exchange finds such moves.
    """
    polisher = Polisher(blend, constraints, grid)
    polished = [polisher.polish(grid[start]) for start in starts]
    best = max(polished, key=lambda design: round(design.log_value, ROUGH_DECIMALS))
    for _ in range(_MOST_TURNS):
        near = near_neighbours(constraints, grid, best.points, _most_candidates(blend) // 2)
        times = merge_points(np.unique(best.points), np.append(grid, near), constraints.repeat_distance)
        moved = _exchange(blend, constraints, times, best.points, with_restarts=bool(near.size))
        if (moved == best.points).all():
            break
        if near.size:
            polisher = Polisher(blend, constraints, times)
        trial = polisher.polish(moved)
        if trial.log_value < best.log_value + _LEAST_GAIN:
            break
        best = trial
    return best


def _exchange(
    blend: Blend, constraints: Constraints, times: FloatArray, points: FloatArray, *, with_restarts: bool
) -> FloatArray:
    """Return the best design that exchange reaches from the points, which are among the times."""
    exchange = Exchange(CovarianceTable(blend, times), _rules(blend, constraints, times, points.size))
    starts = np.searchsorted(times, points)[None]
    restarts = _RESTARTED_POINTS // (points.size * len(blend.objectives))
    if with_restarts and restarts:
        starts = np.vstack([starts, exchange.perturb(np.repeat(starts, restarts, axis=0), _RANDOM_MOVES)])
    designs, values = exchange.improve(starts)
    return times[designs[np.argmax(values.round(ROUGH_DECIMALS))]]
