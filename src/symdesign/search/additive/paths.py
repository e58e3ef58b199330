"""Designs on candidate times as paths in a graph, along whose edges the information adds up.

The error at a candidate j is rho times that at an earlier candidate i, plus independent noise with the
standard deviation sigma. The edge from its *tail* i to its *head* j has the whitened row
z = (f_j - rho f_i) / sigma. A design's information M is the sum of z z' along its path. So for any matrix R,
tr(R R' M) is the length of the path when an edge has the length |R'z|^2, and dynamic programming finds the
design that maximises it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import Indices, Mask
from symdesign.process.choice import markov_of
from symdesign.search.objective import Objective

IndexPath = NDArray[np.intp]
"""A design, as the increasing indices of its candidates."""

Ranges = NDArray[np.intp]
"""A set of designs. Row k has the first candidate that observation k may take, and one past the last."""

NO_NEIGHBOUR = -1
"""The index that stands for the missing neighbour of a design's first or last point."""

_BLOCK = 96  # This many rows of the table of edges are handled at once, to stay in the processor's cache.
_BLOCK_OVERHEAD = 5000  # Python's overhead for a block costs as much as this many operations on one entry.
# Tabulating the rows of all edges costs about as much as measuring them twice, and makes that thrice as fast.
_MEASUREMENTS_BEFORE_TABULATING = 2
_MOST_TABULATED = 4_000_000  # A table with more entries than this would take too much memory.
_RIVALS_PER_POINT = 10  # `rival_paths` yields at most n times this many paths.


class _ForwardPass(NamedTuple):
    """The arguments and the result of `CandidateGraph._longest_to`."""

    R: FloatArray
    ranges: Ranges
    longest: FloatArray


class CandidateGraph:
    """The graph whose paths of n nodes are the allowed designs on the sorted ``times``.

    An edge leads to a later time that keeps the least ``gap``, and it skips no fixed time.

    Attributes
    ----------
    n : int
        The number of observations. It may be changed between searches, since no table depends on it.
    fixed : ndarray
        The indices of the fixed times.
    work : int
        An estimate of the operations done so far, by which a search limits its effort.
    """

    def __init__(
        self, objective: Objective, times: FloatArray, *, fixed: FloatArray, gap: float, n: int
    ) -> None:
        self.objective = objective
        self.times = times
        self.n = n
        self.fixed = np.flatnonzero(np.isin(times, fixed))
        self.work = 0

        process = markov_of(objective.problem)
        self._rows = objective.rows(times)
        self._first_rows = process.at(times[:, None]).whiten(self._rows[:, None])[:, 0]
        self._steps = process.step_table(times)
        # The edges into j come from the candidates in range(_first_tail[j], _past_last_tail[j]).
        index = np.arange(times.size)
        self._first_tail = np.concatenate([[0], self.fixed])[np.searchsorted(self.fixed, index)]
        self._past_last_tail = np.minimum(np.searchsorted(times, times - gap, side="right"), index)
        # Entry [j, i] is the length of the edge from i to j, for the R that was last given.
        self._lengths = np.full((times.size, times.size), -np.inf)
        self._measurements = 0
        self._edge_table: FloatArray | None = None  # at [j, :, i], the row of the edge from i to j
        self._last_pass: _ForwardPass | None = None

    def all_designs(self) -> Ranges:
        """Return the ranges that hold every allowed design.

        A design starts no later than the first fixed time, and ends no earlier than the last.
        """
        ranges = np.column_stack([np.zeros(self.n, dtype=np.intp), np.full(self.n, self.times.size)])
        if self.fixed.size:
            ranges[0, 1] = self.fixed[0] + 1
            ranges[-1, 0] = self.fixed[-1]
        return tighten(ranges)

    def has_edge(self, i: Indices, j: Indices) -> Mask:
        """Mark the pairs in which candidate j may directly follow candidate i."""
        return (self._first_tail[j] <= i) & (i < self._past_last_tail[j])

    def has_path(self, path: IndexPath) -> bool:
        """Say whether these candidates are an allowed design."""
        if path.size != self.n or not np.isin(self.fixed, path).all():
            return False
        return bool(self.has_edge(path[:-1], path[1:]).all())

    def edge_rows(self, i: Indices, j: Indices) -> FloatArray:
        """Return the whitened row of each edge from i to j. An i of `NO_NEIGHBOUR` makes j the first time."""
        rows = self._steps[j, i, None].whiten(self._rows[i], self._rows[j])
        return np.where((i == NO_NEIGHBOUR)[..., None], self._first_rows[j], rows)

    def information(self, path: IndexPath) -> FloatArray:
        """Return a design's information matrix."""
        Z = self.edge_rows(np.append(NO_NEIGHBOUR, path[:-1]), path)
        return Z.T @ Z

    def phi(self, path: IndexPath) -> float:
        """Return a design's criterion, which is to be maximised."""
        return float(self.objective.function.phi(self.information(path)))

    def longest_path(self, R: FloatArray, ranges: Ranges) -> tuple[IndexPath | None, float]:
        """Return the design in the ranges with the largest tr(R R' M), and that trace; or else (None, 0)."""
        longest_to = self._longest_to(R, ranges)
        last = int(longest_to[-1].argmax())
        if longest_to[-1, last] == -np.inf:
            return None, 0.0
        return np.array(self._trace_back(longest_to, self.n - 1, last)), float(longest_to[-1, last])

    def rival_paths(self, R: FloatArray, margin: float) -> Iterator[IndexPath]:
        """Yield the locally longest paths within a relative margin of the longest, the longest first.

        Each is the longest path that has some observation k at some candidate j. It is *locally* longest if
        no path with that observation at j - 1 or j + 1 is longer.
        """
        ranges = self.all_designs()
        last = self._last_pass
        if last and np.array_equal(last.R, R) and np.array_equal(last.ranges, ranges):
            longest_to = last.longest
        else:
            longest_to = self._longest_to(R, ranges)
        longest_from = self._longest_from(ranges)
        through = longest_to + longest_from  # at [k, j], the longest whole path with observation k at j
        padded = np.pad(through, ((0, 0), (1, 1)), constant_values=-np.inf)
        is_peak = (through > padded[:, :-2]) & (through >= padded[:, 2:])
        is_rival = is_peak & (through >= through.max() * (1 - margin))
        order = np.argsort(-through[is_rival], kind="stable")
        for k, j in np.argwhere(is_rival)[order][: _RIVALS_PER_POINT * self.n]:
            path = self._trace_back(longest_to, k, j)
            for later in range(k + 1, self.n):
                path.append(int(np.argmax(self._lengths[:, path[-1]] + longest_from[later])))
            yield np.array(path)

    def _measure_edges(self, R: FloatArray, ranges: Ranges) -> None:
        """Set the length |R'z|^2 of every edge that a design in the ranges can use."""
        if R.shape[1] > R.shape[0]:
            R = np.linalg.qr(R.T)[1].T  # the same R R' from fewer columns
        if self._measurements == _MEASUREMENTS_BEFORE_TABULATING:
            self._tabulate_edges()
        self._measurements += 1
        index = np.arange(self.times.size)
        for start in range(ranges[0, 0], ranges[-1, 1], _BLOCK):
            heads = slice(start, min(start + _BLOCK, ranges[-1, 1]))
            # These observations may be followed by one in the block.
            before = np.flatnonzero((ranges[1:, 0] < heads.stop) & (ranges[1:, 1] > heads.start))
            if not before.size:
                continue
            tails = slice(ranges[before[0], 0], min(ranges[before[-1], 1], heads.stop))
            lengths = self._lengths_in_block(R, heads, tails)
            is_edge = self.has_edge(index[tails], index[heads, None])
            self._lengths[heads, tails] = np.where(is_edge, lengths, -np.inf)
            passes = 3 * (R.shape[1] + 2)  # about three for each column, and six for the rest
            self.work += passes * lengths.size

    def _lengths_in_block(self, R: FloatArray, heads: slice, tails: slice) -> FloatArray:
        """Return |R'z|^2 for each head and each tail, whether or not an edge joins them."""
        if self._edge_table is not None:
            projected = R.T @ self._edge_table[heads, :, tails]
            return np.einsum("jki,jki->ji", projected, projected)
        steps = self._steps[heads, tails]
        lengths, buffer = np.zeros(steps.scale.shape), np.empty(steps.scale.shape)
        for projection in (self._rows @ R).T:
            steps.whiten(projection[tails], projection[heads, None], out=buffer)
            lengths += np.square(buffer, out=buffer)
        return lengths

    def _tabulate_edges(self) -> None:
        """Store the whitened row of every edge, if there is room for that."""
        count, size = self._rows.shape
        if count * size * count > _MOST_TABULATED:
            return
        self._edge_table = np.zeros((count, size, count))
        for start in range(0, count, _BLOCK):
            heads, tails = slice(start, start + _BLOCK), slice(0, start + _BLOCK)
            steps = self._steps[heads, tails]
            for k, column in enumerate(self._rows.T):
                self._edge_table[heads, k, tails] = steps.whiten(column[tails], column[heads, None])

    def _longest_to(self, R: FloatArray, ranges: Ranges) -> FloatArray:
        """Return, at [k, j], the greatest length of a path up to observation k at candidate j."""
        self._measure_edges(R, ranges)
        longest = np.full((self.n, self.times.size), -np.inf)
        firsts = slice(*ranges[0])
        longest[0, firsts] = np.sum((self._first_rows @ R) ** 2, axis=1)[firsts]
        for k in range(1, self.n):
            for start in range(ranges[k, 0], ranges[k, 1], _BLOCK):
                heads = slice(start, min(start + _BLOCK, ranges[k, 1]))
                tails = slice(ranges[k - 1, 0], min(ranges[k - 1, 1], heads.stop))
                block = self._lengths[heads, tails] + longest[k - 1, tails]
                longest[k, heads] = block.max(axis=1)
                self.work += block.size + _BLOCK_OVERHEAD
        self._last_pass = _ForwardPass(R, ranges, longest)
        return longest

    def _longest_from(self, ranges: Ranges) -> FloatArray:
        """Return, at [k, j], the greatest length of the rest of a path after observation k at candidate j."""
        longest = np.full((self.n, self.times.size), -np.inf)
        longest[-1, slice(*ranges[-1])] = 0
        for k in range(self.n - 2, -1, -1):
            for start in range(ranges[k + 1, 0], ranges[k + 1, 1], _BLOCK):
                heads = slice(start, min(start + _BLOCK, ranges[k + 1, 1]))
                tails = slice(ranges[k, 0], min(ranges[k, 1], heads.stop))
                block = self._lengths[heads, tails] + longest[k + 1, heads, None]
                longest[k, tails] = np.maximum(longest[k, tails], block.max(axis=0))
        return longest

    def _trace_back(self, longest_to: FloatArray, k: int, j: int) -> list[int]:
        """Return the longest path up to observation k at candidate j."""
        path = [j]
        for earlier in range(k - 1, -1, -1):
            path.append(int(np.argmax(self._lengths[path[-1]] + longest_to[earlier])))
        return path[::-1]


def tighten(ranges: Ranges) -> Ranges:
    """Return the ranges without what the order rules out: each observation comes after the one before."""
    order = np.arange(len(ranges))
    lo = np.maximum.accumulate(ranges[:, 0] - order) + order
    hi = np.minimum.accumulate((ranges[:, 1] - order)[::-1])[::-1] + order
    return np.column_stack([lo, hi])


def has_room(ranges: Ranges) -> bool:
    """Decide whether every observation has at least one candidate."""
    return bool((ranges[:, 0] < ranges[:, 1]).all())
