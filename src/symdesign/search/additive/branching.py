"""The best path for a concave criterion, with a proven bound on all others.

For any M0, phi(M) <= tr(grad phi(M0) M), and the largest right side is a longest path. M0 is the best
mixture of the paths found so far. Where the bound stays above the best design, the range of one
observation is split and both halves are bounded in the same way. Effort is counted in operations, not
seconds, so the answer is the same on every run.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable

import numpy as np

from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import FULL_ACCURACY, TINY
from symdesign.search.additive.exchange import exchanged
from symdesign.search.additive.paths import Graph, Path, Ranges, tightened

ROUGH, EXACT = 1e-4, 1e-10
"""The relative gap at which a search stops: on a grid that is then polished, and on given candidates."""

_EFFORT = 1.5e8  # operations; twelve times as many while the certificate is not good, or is to be exact
_GOOD = 0.995
_OVERHEAD = 1_000_000  # the operations that a round costs in Python
_STALLED = 0.2  # a bound that can fall by only this share of the gap is not worth another round
_RIDGE = 1e-3  # makes a singular M point towards the directions that it lacks
_TRACE = 1e-12  # of every path stays in the mixture, to keep it regular
_UNUSED = 1e-9  # a path with less weight leaves the mixture


class Search:
    """``best`` has the criterion ``value``, and no design on the graph has more than ``bound``."""

    def __init__(self, graph: Graph, tolerance: float, report: Callable[[float], None]) -> None:
        self.graph, self.phi, self.tolerance = graph, graph.objective, tolerance
        self.found: dict[tuple[int, ...], tuple[float, FloatArray]] = {}
        self.best: Path | None = None
        self.value = self.bound = 0.0
        self._report = report
        order = itertools.count()
        ranges = graph.whole_range()
        self.bound, mixed = (
            self._relaxed(ranges, [], np.inf) if (ranges[:, 0] < ranges[:, 1]).all() else (0.0, [])
        )
        if self.best is not None and not self._closed(self.bound) and graph.n > 1:
            for path in self.ranked()[: 3 if graph.n <= 50 else 1]:
                self._consider(exchanged(graph, path))
        graph.work, settled = 0, 0.0
        waiting = [(-self.bound, next(order), ranges, mixed)]
        while waiting and not self._closed(-waiting[0][0]):
            if graph.work > _EFFORT * (1 if self.value > _GOOD * self.bound and tolerance == ROUGH else 12):
                break
            negative, _, ranges, mixed = heapq.heappop(waiting)
            halves = _halves(ranges, mixed)
            settled = settled if halves else max(settled, self._entry(ranges[:, 0])[0] if mixed else 0)
            for half in halves:
                inherited = [path for path in mixed if ((half[:, 0] <= path) & (path < half[:, 1])).all()]
                bound, paths = self._relaxed(half, inherited, -negative)
                if paths:
                    heapq.heappush(waiting, (-bound, next(order), half, paths))
            self.bound = max(settled, self.value, -waiting[0][0] if waiting else 0)

    def _closed(self, bound: float) -> bool:
        return bound <= self.value * (1 + self.tolerance)

    def _entry(self, path: Path) -> tuple[float, FloatArray]:
        key = tuple(path.tolist())
        if key not in self.found:
            M = self.graph.information(path)
            self.found[key] = float(self.phi(M)), M
        return self.found[key]

    def _consider(self, path: Path) -> None:
        value = self._entry(path)[0]
        if self.best is None or value > self.value * (1 + FULL_ACCURACY):
            self.best, self.value = path, value

    def ranked(self) -> list[Path]:
        return [np.array(key) for key in sorted(self.found, key=lambda key: -self.found[key][0])]

    def _relaxed(self, ranges: Ranges, paths: list[Path], bound: float) -> tuple[float, list[Path]]:
        """A bound for the designs within the ranges, and the paths of the best mixture."""
        for _ in range(40):
            M, paths = self._mixture(paths) if paths else (np.eye(self.phi.size), [])
            R = self.phi.tangent(M)
            path, length = self.graph.longest(R, ranges)
            self.graph.work += _OVERHEAD
            if path is None:
                return 0.0, []
            bound = min(bound, length)
            self._consider(path)
            self._report(self.value / max(bound, self.bound, TINY))
            reached = float(self.phi(M)) if paths else 0.0
            known = any((path == other).all() for other in paths)
            paths = paths if known else [*paths, path]
            # Once the mixture itself beats the best design, only a split can close the gap.
            if self._closed(bound) or known or bound - reached < _STALLED * (reached - self.value):
                break
        return bound, paths

    def _mixture(self, paths: list[Path]) -> tuple[FloatArray, list[Path]]:
        from scipy.optimize import minimize

        stack = np.array([self._entry(path)[1] for path in paths])
        if len(paths) == 1:
            ridge = 0 if self.phi(stack[0]) else _RIDGE * np.trace(stack[0])
            return stack[0] + ridge * np.eye(self.phi.size), paths

        def negative_log(weights: FloatArray) -> tuple[float, FloatArray]:
            """phi has degree one, so subtracting the sum of the weights makes them sum to one."""
            M = np.tensordot(weights + _TRACE, stack, 1)
            R = self.phi.tangent(M)
            slopes = np.tensordot(stack, R @ R.T, 2)
            value = max(float(slopes @ (weights + _TRACE)), TINY)
            return weights.sum() - np.log(value), 1 - slopes / value

        start = np.full(len(paths), 1 / len(paths))
        weights = minimize(
            negative_log,
            start,
            jac=True,
            method="SLSQP",
            bounds=[(0, 2)] * len(paths),
            options={"ftol": FULL_ACCURACY, "maxiter": 60},
        ).x
        weights = weights if weights.sum() > 0 else start
        return np.tensordot(weights / weights.sum(), stack, 1), [
            path for path, w in zip(paths, weights, strict=True) if w > _UNUSED
        ]


def _halves(ranges: Ranges, paths: list[Path]) -> list[Ranges]:
    """Two ranges that separate the paths of a mixture; none if a single design is left."""
    table = np.array(paths) if len(paths) > 1 else np.array([ranges[:, 0], ranges[:, 1] - 1])
    k = int(np.ptp(table, axis=0).argmax())
    if not np.ptp(table[:, k]):
        return []
    lower, upper = ranges.copy(), ranges.copy()
    lower[k, 1] = upper[k, 0] = (table[:, k].min() + table[:, k].max()) // 2 + 1
    return [half for half in map(tightened, (lower, upper)) if (half[:, 0] < half[:, 1]).all()]
