"""The constraints on a design, in terms of the indices of its candidates."""

from __future__ import annotations

import numpy as np

from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import Indices, Mask


class DesignRules:
    """Which designs of n observations on the sorted candidate ``times`` are allowed.

    A *step* is a pair of different candidates that may follow each other in a design: it keeps the least
    ``gap``, and skips no fixed time.

    Attributes
    ----------
    least, most : ndarray
        The least and the most observations at each candidate. The least are those that are fixed.
    earlier, later : ndarray
        The two candidates of each step, sorted by the later one.
    can_start, can_end : ndarray
        Whether each candidate may be a design's first time, and whether it may be its last.
    """

    def __init__(self, times: FloatArray, n: int, *, fixed: FloatArray, gap: float, most: Indices) -> None:
        self.times = times
        self.n = n
        self._gap = gap
        self.most = np.minimum(most, n)
        self.least = np.bincount(np.searchsorted(times, fixed), minlength=times.size)

        index = np.arange(times.size)
        required = np.flatnonzero(self.least)
        # The candidates that may directly precede j are those in range(since[j], until[j]).
        since = np.append(0, required)[np.searchsorted(required, index)]
        until = np.minimum(np.searchsorted(times, times - gap, side="right"), index)
        self.later, self.earlier = np.nonzero((since[:, None] <= index) & (index < until[:, None]))
        self.can_start = index <= required.min(initial=times.size)
        self.can_end = index >= required.max(initial=0)

    def allows(self, design: Indices) -> bool:
        """Say whether these n sorted candidates are an allowed design."""
        counts = np.bincount(design, minlength=self.times.size)
        if (counts < self.least).any() or (counts > self.most).any():
            return False
        times = self.times[counts > 0]
        return bool((times[:-1] <= times[1:] - self._gap).all())

    def allowed_moves(self, designs: Indices) -> Mask:
        """Return whether each point may move to each candidate, with the shape (designs, n, candidates)."""
        is_here = designs[..., None] == np.arange(self.times.size)
        counts = is_here.sum(axis=1)
        has_room = counts < self.most
        may_leave = np.take_along_axis(counts > self.least, designs, 1)
        allowed = has_room[:, None] & may_leave[..., None]
        if self._gap > 0:
            is_too_near = ~is_here & (np.abs(self.times[designs, None] - self.times) < self._gap)
            # No point but the one that moves may be too near the candidate.
            allowed &= is_too_near.sum(axis=1, keepdims=True) == is_too_near
        return allowed & ~is_here
