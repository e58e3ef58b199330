"""Designs on candidate times as paths in a graph, along whose edges the information adds up."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from symdesign.numerics.compiled import FloatArray
from symdesign.process.choice import markov_of
from symdesign.search.objective import Objective

Path = NDArray[np.intp]
Ranges = NDArray[np.intp]
"""For each observation in turn, the first candidate that it may take and one past the last."""

_BLOCK = 96


class Graph:
    """An edge from i to a later j keeps the least gap and skips no fixed time. ``work`` counts steps."""

    def __init__(self, objective: Objective, t: FloatArray, fixed: FloatArray, gap: float, n: int) -> None:
        self.objective, self.t, self.n = objective, t, n
        self.F = objective.rows(t)
        process = markov_of(objective.problem)
        self._starts = process.at(t[:, None]).whiten(self.F[:, None])[:, 0]
        self.fixed = np.flatnonzero(np.isin(t, fixed))
        size, index = t.size, np.arange(t.size)
        # The predecessors of j are the candidates from since[j] up to, but without, until[j].
        self.until = np.minimum(np.searchsorted(t, t - gap, side="right"), index)
        self.since = np.concatenate([[0], self.fixed])[np.searchsorted(self.fixed, index)]
        self._steps = process.steps(t)
        self._scores = np.full((size, size), -np.inf)
        self.work = 0

    def whole_range(self) -> Ranges:
        ranges = np.column_stack([np.zeros(self.n, dtype=np.intp), np.full(self.n, self.t.size)])
        if self.fixed.size:
            ranges[0, 1], ranges[-1, 0] = self.fixed[0] + 1, self.fixed[-1]
        return tightened(ranges)

    def edge(self, i: Path, j: Path) -> FloatArray:
        """The whitened rows of edges. An edge from -1 is a start."""
        step = self._steps[j, i, None].whiten(self.F[i], self.F[j])
        return np.where((i < 0)[..., None], self._starts[j], step)

    def joins(self, i: Path, j: Path) -> NDArray[np.bool_]:
        return (self.since[j] <= i) & (i < self.until[j])

    def information(self, path: Path) -> FloatArray:
        Z = self.edge(np.append(-1, path[:-1]), path)
        return Z.T @ Z

    def _weigh(self, R: FloatArray, ranges: Ranges) -> FloatArray:
        """Score each edge that the ranges can use by tr(R R' z z'). Returns the scores of the starts."""
        H = (self.F @ (R if R.shape[1] <= R.shape[0] else np.linalg.qr(R.T)[1].T)).T
        for start in range(ranges[0, 0], ranges[-1, 1], _BLOCK):
            rows = slice(start, min(start + _BLOCK, ranges[-1, 1]))
            using = np.flatnonzero((ranges[1:, 0] < rows.stop) & (ranges[1:, 1] > rows.start))
            if using.size:
                columns = slice(ranges[using[0], 0], min(ranges[using[-1], 1], rows.stop))
                steps = self._steps[rows, columns]
                total, z = np.zeros(steps.scale.shape), np.empty(steps.scale.shape)
                for h in H:
                    total += np.square(steps.whiten(h[columns], h[rows, None], out=z), out=z)
                index = np.arange(self.t.size)
                self._scores[rows, columns] = np.where(
                    self.joins(index[columns], index[rows, None]), total, -np.inf
                )
                self.work += 3 * (len(H) + 2) * steps.scale.size
        return np.sum((self._starts @ R) ** 2, axis=1)

    def _forward(self, R: FloatArray, ranges: Ranges) -> FloatArray:
        """The longest path of each length that ends at each candidate."""
        best = np.full((self.n, self.t.size), -np.inf)
        best[0, slice(*ranges[0])] = self._weigh(R, ranges)[slice(*ranges[0])]
        for k in range(1, self.n):
            for start in range(ranges[k, 0], ranges[k, 1], _BLOCK):
                rows = slice(start, min(start + _BLOCK, ranges[k, 1]))
                columns = slice(ranges[k - 1, 0], min(ranges[k - 1, 1], rows.stop))
                block = self._scores[rows, columns] + best[k - 1, columns]
                best[k, rows] = block.max(axis=1)
                self.work += block.size + 5000
        return best

    def _traced(self, best: FloatArray, k: int, j: int) -> list[int]:
        path = [j]
        for step in range(k - 1, -1, -1):
            path.append(int(np.argmax(self._scores[path[-1]] + best[step])))
        return path[::-1]

    def longest(self, R: FloatArray, ranges: Ranges) -> tuple[Path | None, float]:
        """The design in the ranges with the largest tr(R R' M), and that trace, by dynamic programming."""
        best = self._forward(R, ranges)
        last = int(best[-1].argmax())
        if best[-1, last] == -np.inf:
            return None, 0.0
        return np.array(self._traced(best, self.n - 1, last)), float(best[-1, last])

    def rivals(self, R: FloatArray, margin: float) -> Iterator[Path]:
        """Other locally longest paths within a relative margin of the longest, the best first."""
        ranges = self.whole_range()
        ahead, behind = self._forward(R, ranges), np.full((self.n, self.t.size), -np.inf)
        behind[-1, slice(*ranges[-1])] = 0
        for k in range(self.n - 2, -1, -1):
            behind[k, slice(*ranges[k])] = (self._scores[:, slice(*ranges[k])] + behind[k + 1, :, None]).max(
                axis=0
            )
        through = np.pad(ahead + behind, ((0, 0), (1, 1)), constant_values=-np.inf)
        middle = through[:, 1:-1]
        peaks = np.argwhere(
            (middle > through[:, :-2]) & (middle >= through[:, 2:]) & (middle >= middle.max() * (1 - margin))
        )
        for k, j in peaks[np.argsort(-middle[tuple(peaks.T)], kind="stable")][: 10 * self.n]:
            path = self._traced(ahead, k, j)
            for step in range(k + 1, self.n):
                path.append(int(np.argmax(self._scores[:, path[-1]] + behind[step])))
            yield np.array(path)


def tightened(ranges: Ranges) -> Ranges:
    """The ranges without what the order of the observations rules out."""
    order = np.arange(len(ranges))
    lo = np.maximum.accumulate(ranges[:, 0] - order) + order
    hi = np.minimum.accumulate((ranges[:, 1] - order)[::-1])[::-1] + order
    return np.column_stack([lo, hi])
