"""Finite sums in mpmath, at one point. A long sum of smooth terms is left to ``long_sums.py``."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symdesign.numerics.enclosures import enclose_terms
from symdesign.numerics.long_sums import add_terms, first_edges, sum_by_panels
from symdesign.numerics.program import Tracked, absolute_error, product_of
from symdesign.numerics.sums import Summation, take_apart
from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp

_MOST_PLAIN_TERMS = 500  # A longer sum is computed from some of its terms if they are smooth.
_MOST_SCALAR_STEPS = 500_000  # The sums in one run of a program get so many operations: some ten seconds.
_ARB_SPEEDUP = 4  # So many operations in Arb count as one in mpmath.


class ScalarSums:
    """The sums that one run of a program meets in mpmath, with their running totals and the work so far."""

    def __init__(self, arithmetic: Any) -> None:
        self._arithmetic = arithmetic
        self._steps = 0.0
        # For a summand, its parameters and a start: the stops that were reached, in order, with the totals.
        self._totals: dict[tuple[Any, ...], list[tuple[int, Tracked]]] = {}

    def value(self, node: sp.Sum, inputs: Mapping[sp.Symbol, Any]) -> Tracked:
        """Return the value and the error of a sum, which is nan unless its bounds are whole numbers."""
        arithmetic = self._arithmetic
        summation = take_apart(node)
        factor, lower, upper = summation.outside_program.run(arithmetic, inputs)
        if arithmetic.mp.isinf(lower[0]) or arithmetic.mp.isinf(upper[0]):
            raise GaveUp("an infinite sum has no numeric value")
        if not (self._is_whole(lower) and self._is_whole(upper)):
            return arithmetic.failed
        start, stop = int(arithmetic.mp.nint(lower[0])), int(arithmetic.mp.nint(upper[0])) + 1
        if start == stop:
            return arithmetic.mp.zero, arithmetic.mp.zero
        point = {symbol: inputs[symbol] for symbol in summation.parameters if symbol in inputs}
        total, error = self._running_total(summation, point, min(start, stop), max(start, stop))
        return product_of(arithmetic, factor, (total if start < stop else -total, error))

    def _is_whole(self, bound: Tracked) -> bool:
        distance = abs(bound[0] - self._arithmetic.mp.nint(bound[0]))
        return bool(distance <= absolute_error(self._arithmetic, bound) < 0.5)

    def _running_total(
        self, summation: Summation, point: dict[sp.Symbol, Any], start: int, stop: int
    ) -> Tracked:
        """Add the terms from start to just before stop, going on from the nearest total that is known."""
        key = (summation.summand, summation.index, start, *point.values())
        known = self._totals.setdefault(key, [(start, (0, 0))])
        position = bisect.bisect_right(known, stop, key=lambda entry: entry[0])
        reached, (total, error) = known[position - 1]

        arithmetic = self._arithmetic
        terms = functools.partial(self._terms, summation, point)
        edges = None
        if stop - reached > _MOST_PLAIN_TERMS:
            edges = first_edges(summation.summand, summation.index, point, reached, stop)
        if edges is None:
            self._require_room(stop - reached)
            part, part_error = add_terms(arithmetic.mp, terms(range(reached, stop)))
        else:
            part, part_error = sum_by_panels(arithmetic.mp, terms, edges, earlier_total=total)
        total += part
        error += part_error + arithmetic.eps * (abs(part) + abs(total))
        known.insert(position, (stop, (total, error)))
        return total, error

    def _terms(
        self, summation: Summation, point: dict[sp.Symbol, Any], indices: Sequence[int]
    ) -> list[Tracked]:
        """Return the terms at some indices with their absolute errors, and charge the work.

        Plain terms are several times quicker in Arb. Jumps are not, and inner sums need the running totals.
        """
        program = summation.summand_program
        if not summation.summand.has(sp.Sum, sp.Piecewise, sp.Mod, sp.floor, sp.ceiling, sp.sign):
            self._charge(len(indices) * len(program.steps) / _ARB_SPEEDUP)
            return list(enclose_terms(summation.summand, point, summation.index, indices))
        self._charge(len(indices) * len(program.steps))
        results = [program.run(self._arithmetic, {**point, summation.index: index})[0] for index in indices]
        return [(tracked[0], absolute_error(self._arithmetic, tracked)) for tracked in results]

    def _charge(self, steps: float) -> None:
        self._require_room(steps)
        spend_steps(steps / 2)  # Each operation counts as half a step, as in ``precise.py``.
        self._steps += steps

    def _require_room(self, steps: float) -> None:
        if self._steps + steps > _MOST_SCALAR_STEPS:
            raise GaveUp("a sum that was left unevaluated has too many terms to add up")
