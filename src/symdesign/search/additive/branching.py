"""Branch and bound for the best path, which also proves a bound on all others.

phi is concave, so its tangent R R' at any matrix M0 gives phi(M) <= tr(R R' M). The largest right side is a
longest path, and bounds every design. The bound is tightest when M0 is the best *mixture* of designs, a
weighted mean of their informations. So two steps alternate: find the best mixture of the paths known so far,
and add the longest path for its tangent. This is known as simplicial decomposition.

Where the bound stays above the best design, the range of one observation is split, and both halves are
bounded in the same way. Effort is counted in operations, not seconds, so the answer is the same on every run.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import FULL_ACCURACY, TINY
from symdesign.search.additive.exchange import exchange_points
from symdesign.search.additive.paths import NO_NEIGHBOUR, CandidateGraph, IndexPath, Ranges, has_room, tighten

# A search stops when the bound exceeds the best design by no more than this share. On the search's own grid a
# rough answer will do, because the design is polished afterwards.
_TOLERANCE_ON_A_GRID = 1e-4
_TOLERANCE_ON_CANDIDATES = 1e-10

# Branching may take `_EFFORT` operations on a grid whose certificate is already good, and otherwise
# `_EXTRA_EFFORT` times as many.
_EFFORT = 1.5e8
_GOOD_CERTIFICATE = 0.995
_EXTRA_EFFORT = 12

# Before any branching, exchange improves the best few paths. For a large design it improves only the best.
_EXCHANGE_STARTS = 3
_MOST_POINTS_FOR_ALL_STARTS = 50

# A bound is tightened in *rounds*, each of which finds one mixture and one longest path.
_MOST_ROUNDS = 40
_ROUND_OVERHEAD = 1_000_000  # Python's overhead for a round costs as much as this many operations.
_STALLED = 0.2  # Rounds end if the bound can fall by only this share of the mixture's lead over the best.

_HIGH_LEVERAGE = 3  # An observation with more leverage than this in a mixture is the first to be split.

_MIXTURE_ITERATIONS = 60
# This share of the trace is added to the diagonal of a singular M, so that its tangent points towards the
# directions that M lacks.
_RIDGE = 1e-3
_LEAST_WEIGHT = 1e-12  # Every path has this weight while the mixture is optimised, to keep that regular.
_UNUSED_WEIGHT = 1e-9  # A path with less weight leaves the mixture.


class _JudgedPath(NamedTuple):
    """A design's phi, and its information matrix."""

    value: float
    information: FloatArray


class _Branch(NamedTuple):
    """The designs within some ranges, a bound on their phi, and the paths of their best mixture."""

    ranges: Ranges
    bound: float
    paths: list[IndexPath]


class PathSearch:
    """Branch and bound on a graph. Call `run`, and then read the attributes.

    Parameters
    ----------
    graph : CandidateGraph
        The allowed designs.
    is_grid : bool
        Whether the design will be polished afterwards, so that a rougher search will do.
    report : callable
        Receives the certificate as it improves.

    Attributes
    ----------
    best : ndarray or None
        The best design found, or None if the graph has no path.
    value : float
        Its phi.
    bound : float
        A proven bound on the phi of every design.
    mixture : list of ndarray
        The paths of the best mixture that was found among all designs.
    settling_tangent : ndarray or None
        The tangent whose bound alone finished `run_from`, if there was one.
    """

    def __init__(self, graph: CandidateGraph, *, is_grid: bool, report: Callable[[float], None]) -> None:
        self._graph = graph
        self._function = graph.objective.function
        self._is_grid = is_grid
        self._report = report
        self._judged: dict[tuple[int, ...], _JudgedPath] = {}
        self.best: IndexPath | None = None
        self.value = 0.0
        self.bound = 0.0
        self.mixture: list[IndexPath] = []
        self.settling_tangent: FloatArray | None = None
        self._last_tangent: FloatArray | None = None

    def run(self) -> None:
        """Bound all designs at once, improve the best by exchange, and branch if a gap remains."""
        ranges = self._graph.all_designs()
        if not has_room(ranges):
            return
        root = self._bound_branch(_Branch(ranges, np.inf, []))
        self.bound = root.bound
        if self.best is not None and not self._is_settled(self.bound) and self._graph.n > 1:
            starts = _EXCHANGE_STARTS if self._graph.n <= _MOST_POINTS_FOR_ALL_STARTS else 1
            for path in self.ranked_paths()[:starts]:
                self._consider(exchange_points(self._graph, path))
        self._branch(root)

    def run_from(self, starts: list[IndexPath]) -> None:
        """Search as `run` does, but from the designs of a similar search, which make exchange needless.

        The starts may have another size, or break the constraints. They then only give the first tangent.
        """
        ranges = self._graph.all_designs()
        if not has_room(ranges):
            return
        allowed = [path for path in starts if self._graph.has_path(path)]
        for path in allowed:
            self._consider(path)
        guess = np.mean([self._graph.information(np.unique(path)) for path in starts], axis=0)
        root = self._bound_branch(_Branch(ranges, np.inf, allowed), guess)
        self.bound = root.bound
        if self._is_settled(root.bound):
            self.settling_tangent = self._last_tangent
        self._branch(root)

    @property
    def is_finished(self) -> bool:
        """Whether no design can beat the best one by more than the tolerance."""
        return self.value > 0 and self._is_settled(self.bound)

    def ranked_paths(self) -> list[IndexPath]:
        """Return all the designs that were judged, the best first."""
        return [np.array(key) for key in sorted(self._judged, key=lambda key: -self._judged[key].value)]

    def _branch(self, root: _Branch) -> None:
        """Split the branch with the highest bound, until none is left open or the effort is spent."""
        self.mixture = root.paths
        self._graph.work = 0
        arrival = itertools.count()  # breaks ties in the heap
        heap = [(-root.bound, next(arrival), root)]
        best_single_design = 0.0
        while heap and not self._is_settled(-heap[0][0]) and self._graph.work <= self._allowed_effort():
            branch = heapq.heappop(heap)[-1]
            halves = _split(branch, self._most_overrated(branch.paths))
            if not halves and branch.paths:
                best_single_design = max(best_single_design, self._judge(branch.ranges[:, 0]).value)
            for half in halves:
                bounded = self._bound_branch(half)
                if bounded.paths:
                    heapq.heappush(heap, (-bounded.bound, next(arrival), bounded))
            highest_open = -heap[0][0] if heap else 0
            self.bound = max(best_single_design, self.value, highest_open)

    def _most_overrated(self, paths: list[IndexPath]) -> int | None:
        """Return the number of an observation from which the paths' mixture gains what no design can, if any.

        An observation's leverage z' inv(M) z is at most 1 in a design. In a mixture it can be far more: a
        tiny weight on a time with almost no noise gives much information, and costs no observation.
        """
        if len(paths) < 2:
            return None
        M, _ = self._best_mixture(paths)
        Z = np.array([self._graph.edge_rows(np.append(NO_NEIGHBOUR, path[:-1]), path) for path in paths])
        leverages = np.sum(Z @ np.linalg.pinv(M, hermitian=True) * Z, axis=-1).max(axis=0)
        k = int(leverages.argmax())
        is_in_dispute = len({path[k] for path in paths}) > 1
        return k if leverages[k] > _HIGH_LEVERAGE and is_in_dispute else None

    def _allowed_effort(self) -> float:
        is_good_enough = self._is_grid and self.value > _GOOD_CERTIFICATE * self.bound
        return _EFFORT if is_good_enough else _EFFORT * _EXTRA_EFFORT

    def _is_settled(self, bound: float) -> bool:
        """Decide whether designs under this bound can beat the best one by no more than the tolerance."""
        tolerance = _TOLERANCE_ON_A_GRID if self._is_grid else _TOLERANCE_ON_CANDIDATES
        return bound <= self.value * (1 + tolerance)

    def _judge(self, path: IndexPath) -> _JudgedPath:
        """Return a design's phi and information, which are computed only once."""
        key = tuple(path.tolist())
        if key not in self._judged:
            M = self._graph.information(path)
            self._judged[key] = _JudgedPath(float(self._function.phi(M)), M)
        return self._judged[key]

    def _consider(self, path: IndexPath) -> None:
        """Keep a design as the best if it beats that by more than rounding."""
        value = self._judge(path).value
        if self.best is None or value > self.value * (1 + FULL_ACCURACY):
            self.best, self.value = path, value

    def _bound_branch(self, branch: _Branch, guess: FloatArray | None = None) -> _Branch:
        """Return the branch with a tighter bound and a better mixture. An empty branch gets no paths.

        Until there is a path, the tangent is taken at the ``guess`` of M, by default that of all times.
        """
        ranges, bound, paths = branch
        if guess is None or not self._function.phi(guess):
            guess = np.eye(self._graph.objective.size)
        for _ in range(_MOST_ROUNDS):
            if paths:
                M, paths = self._best_mixture(paths)
            else:
                M = guess
            self._last_tangent = self._function.tangent(M)
            longest, length = self._graph.longest_path(self._last_tangent, ranges)
            self._graph.work += _ROUND_OVERHEAD
            if longest is None:
                return _Branch(ranges, 0.0, [])
            bound = min(bound, length)
            self._consider(longest)
            self._report(self.value / max(bound, self.bound, TINY))

            mixture_value = float(self._function.phi(M)) if paths else 0.0
            if any((longest == path).all() for path in paths):
                break
            paths = [*paths, longest]
            # The bound cannot fall below the mixture. Once that beats the best design, only a split helps.
            has_stalled = bound - mixture_value < _STALLED * (mixture_value - self.value)
            if self._is_settled(bound) or has_stalled:
                break
        return _Branch(ranges, bound, paths)

    def _best_mixture(self, paths: list[IndexPath]) -> tuple[FloatArray, list[IndexPath]]:
        """Return the weighted mean of the paths' informations with the largest phi, and the paths it uses."""
        from scipy.optimize import minimize

        informations = np.array([self._judge(path).information for path in paths])
        if len(paths) == 1:
            M = informations[0]
            is_regular = self._function.phi(M) != 0
            ridge = 0 if is_regular else _RIDGE * np.trace(M)
            return M + ridge * np.eye(len(M)), paths

        # By the equivalence theorem, the best path needs no other if none is longer for its own tangent.
        values = [self._judge(path).value for path in paths]
        best = int(np.argmax(values))
        R = self._function.tangent(informations[best])
        if values[best] and np.tensordot(informations, R @ R.T, 2).argmax() == best:
            return informations[best], [paths[best]]

        def loss(weights: FloatArray) -> tuple[float, FloatArray]:
            """Return sum(weights) - log phi and its gradient. At its minimum the weights sum to one."""
            R = self._function.tangent(np.tensordot(weights + _LEAST_WEIGHT, informations, 1))
            slopes = np.tensordot(informations, R @ R.T, 2)
            phi = max(float(slopes @ (weights + _LEAST_WEIGHT)), TINY)
            return weights.sum() - np.log(phi), 1 - slopes / phi

        equal = np.full(len(paths), 1 / len(paths))
        options = {"ftol": FULL_ACCURACY, "maxiter": _MIXTURE_ITERATIONS}
        weights = minimize(
            loss, equal, jac=True, method="SLSQP", bounds=[(0, 2)] * len(paths), options=options
        ).x
        if not weights.sum() > 0:
            weights = equal
        used = [path for path, weight in zip(paths, weights, strict=True) if weight > _UNUSED_WEIGHT]
        return np.tensordot(weights / weights.sum(), informations, 1), used


def _split(branch: _Branch, k: int | None) -> list[_Branch]:
    """Halve the range of observation k, or by default of that on which the mixture's paths differ most.

    With only one path, the widest range is halved. A branch that holds a single design has no halves.
    """
    ranges = branch.ranges
    extremes = [ranges[:, 0], ranges[:, 1] - 1]
    places = np.array(branch.paths if len(branch.paths) > 1 else extremes)
    if k is None:
        k = int(np.ptp(places, axis=0).argmax())
    if not np.ptp(places[:, k]):
        return []
    cut = (places[:, k].min() + places[:, k].max()) // 2 + 1
    lower, upper = ranges.copy(), ranges.copy()
    lower[k, 1] = upper[k, 0] = cut
    halves = []
    for half in (tighten(lower), tighten(upper)):
        if has_room(half):
            inside = [path for path in branch.paths if ((half[:, 0] <= path) & (path < half[:, 1])).all()]
            halves.append(_Branch(half, branch.bound, inside))
    return halves
