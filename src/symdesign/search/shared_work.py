"""What searches that run one after another pass on, as do those for the rows of a table."""

from __future__ import annotations

import numpy as np

from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import Indices
from symdesign.search.additive.paths import CandidateGraph


class WarmStarts:
    """The good designs of the last search for each n, from which the search for a similar model can start.

    A point is kept as its rank among the candidates, from 0 to 1, since a grid moves with its model.
    """

    def __init__(self) -> None:
        self._ranks_by_n: dict[int, list[FloatArray]] = {}

    def put(self, n: int, designs: list[Indices], candidates: int) -> None:
        """Keep these designs of n points, which are indices among so many candidates. There may be none."""
        self._ranks_by_n[n] = [design / max(candidates - 1, 1) for design in designs]

    def take(self, n: int, candidates: int) -> list[Indices]:
        """Return the distinct designs for the nearest n, as indices among so many candidates."""
        nearest = min(self._ranks_by_n, key=lambda known: abs(known - n), default=None)
        if nearest is None or not self._ranks_by_n[nearest]:
            return []
        designs = np.rint(np.array(self._ranks_by_n[nearest]) * (candidates - 1)).astype(np.intp)
        return list(np.unique(designs, axis=0))


class SharedWork:
    """The state of a series of searches. No `Design` refers to it, so its tables go when the series ends.

    Attributes
    ----------
    warm_starts : WarmStarts or None
        With None, every search starts afresh, and its result depends on no earlier one.
    graph : CandidateGraph or None
        The graph of the last search under a triangular kernel. It serves any n on the same candidates.
    """

    def __init__(self, warm_starts: WarmStarts | None = None) -> None:
        self.warm_starts = warm_starts
        self.graph: CandidateGraph | None = None
