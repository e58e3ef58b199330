"""Improving many designs at once by moving one point at a time, from seeded starts and restarts."""

from __future__ import annotations

import numpy as np

from symdesign.numerics.compiled import FloatArray
from symdesign.process.interface import Indices
from symdesign.search.general.lattice import Rules
from symdesign.search.general.table import Table

_GAIN = 1e-9  # a smaller one may be rounding, and could make the moves circle
_AT_ONCE = 40_000  # trial designs, times scenarios, that stay in the processor's cache
_MOVES = 4  # for each point, at most


class Exchange:
    """``work`` counts the trial designs, times the scenarios."""

    def __init__(self, table: Table, rules: Rules) -> None:
        self._table, self._rules, self.work = table, rules, 0
        self._each = len(table.K) * rules.n * rules.t.size
        self._random = np.random.default_rng(0)

    def improved(self, designs: Indices) -> tuple[Indices, FloatArray]:
        """The local optima that they lead to, and the table's values of those."""
        designs, values = designs.copy(), np.full(len(designs), -np.inf)
        waiting = np.arange(len(designs))
        for _ in range(_MOVES * self._rules.n):
            parts = np.array_split(waiting, min(1 + waiting.size * self._each // _AT_ONCE, waiting.size))
            waiting = np.concatenate([self._moved(designs, values, part) for part in parts])
            if not waiting.size:
                break
        return np.sort(designs, axis=1), values

    def _moved(self, designs: Indices, values: FloatArray, chosen: Indices) -> Indices:
        """Make the best move in each of the chosen designs, and return those that gained."""
        self.work += chosen.size * self._each + _AT_ONCE // 10
        own, trials = self._table.swaps(designs[chosen])
        trials = np.where(self._rules.moves(designs[chosen]), trials, -np.inf).reshape(chosen.size, -1)
        gains = (trials.max(axis=1) > own + _GAIN) & (own > values[chosen])
        values[chosen] = own
        point, place = np.divmod(trials.argmax(axis=1)[gains], self._rules.t.size)
        designs[chosen[gains], point] = place
        return chosen[gains]

    def shaken(self, designs: Indices, moves: int) -> Indices:
        """With points moved at random."""
        designs, count = designs.copy(), self._rules.t.size
        for _ in range(moves):
            draws = (self._random.random((*designs.shape, count)) * self._rules.moves(designs)).reshape(
                len(designs), -1
            )
            able = np.flatnonzero(draws.any(axis=1))
            point, place = np.divmod(draws.argmax(axis=1)[able], count)
            designs[able, point] = place
        return designs
