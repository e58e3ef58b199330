"""Finite sums that have no closed form.

A `Summation` is a ``sympy.Sum`` taken apart for evaluation. `sum_on_arrays` computes it in NumPy, and
`ScalarSums` in mpmath. Both keep running totals, so that an inner sum which ends at the index of an outer one
costs one term for each outer term. In mpmath, a long sum of smooth terms is left to ``long_sums.py``.

As in SymPy, a sum from a to a - 1 is zero, and one from a to b < a - 1 is minus that from b + 1 to a - 1.
"""

from __future__ import annotations

import bisect
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symdesign.numerics.long_sums import add_terms, first_edges, sum_by_panels
from symdesign.numerics.program import Arithmetic, Program, Tracked, absolute_error, product_of
from symdesign.runtime.caches import cached
from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp

_MOST_ARRAY_TERMS = 200_000  # A longer sum is left to mpmath, since each step holds an array of its terms.
_MOST_TERMS_IN_ALL = 100_000_000  # So is one that would take the arrays of one run past so many terms.
_TERMS_PER_RUN = 1000  # To run a summand on a short array costs as much as so many terms.
_MOST_PLAIN_TERMS = 500  # In mpmath, a longer sum is computed from some of its terms if they are smooth.
_MOST_SCALAR_STEPS = 500_000  # The sums in one run of a program get so many operations: some ten seconds.
_ARB_SPEEDUP = 4  # So many operations in Arb count as one in mpmath.


class Summation(NamedTuple):
    """A factor times the sum of ``summand``, as ``index`` runs from a lower to an upper bound.

    ``outside`` holds the factor and the two bounds. ``parameters`` are the other symbols of the summand.
    """

    outside: tuple[sp.Expr, sp.Expr, sp.Expr]
    summand: sp.Expr
    index: sp.Symbol
    parameters: tuple[sp.Symbol, ...]
    outside_program: Program
    summand_program: Program


@cached(size=512, free=True)
def take_apart(node: sp.Sum, fold: bool = False) -> Summation:
    """Return the outermost summation of a Sum, whose other limits go into the summand.

    Factors without the index are taken out, as exp(-j) is from exp(i - j). Then an inner sum depends on
    the outer index through its bounds alone.
    """
    *inner_limits, (index, lower, upper) = node.limits
    summand = sp.Sum(node.function, *inner_limits) if inner_limits else node.function
    factor, summand = _split_off_factor(summand, index)
    parameters = tuple(sp.ordered(summand.free_symbols - {index}))
    outside = (factor, lower, upper)
    return Summation(outside, summand, index, parameters, Program(outside, fold), Program([summand], fold))


def _split_off_factor(summand: sp.Expr, index: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Write a summand as a factor without the index, times the rest."""
    outside, inside = [], []
    for factor in sp.Mul.make_args(summand):
        base, exponent = factor.as_base_exp()
        if index not in factor.free_symbols:
            outside.append(factor)
        elif base.is_positive and not base.has(index) and exponent.diff(index, 2) == 0:
            outside.append(base ** exponent.subs(index, 0))
            inside.append(base ** (exponent.diff(index) * index))
        else:
            inside.append(factor)
    return sp.Mul(*outside), sp.Mul(*inside)


def sum_on_arrays(arithmetic: Any, node: sp.Sum, inputs: Mapping[sp.Symbol, Any]) -> Tracked:
    """Return the values and errors of a sum on arrays. They are nan where it has too many terms.

    Entries of the arrays that differ only in their bounds share one table of running totals.
    """
    summation = take_apart(node, fold=True)
    factor, (lower, _), (upper, _) = summation.outside_program.run(arithmetic, inputs)
    arrays = np.broadcast_arrays(lower, upper + 1, *(inputs[symbol] for symbol in summation.parameters))
    starts, stops, *parameters = (array.ravel() for array in arrays)
    totals = np.full((2, starts.size), np.nan, dtype=starts.dtype)  # The rows are the values and the errors.
    is_whole = (starts % 1 == 0) & (stops % 1 == 0)
    is_short = is_whole & (abs(stops - starts) <= _MOST_ARRAY_TERMS)

    groups = _group_by_values(parameters, np.flatnonzero(is_short))  # Such entries share their terms.
    lengths = abs(stops - starts)
    work = sum(_TERMS_PER_RUN + lengths[members].max() for members in groups)
    if arithmetic.summed_terms + work > _MOST_TERMS_IN_ALL:
        return arithmetic.failed
    arithmetic.summed_terms += work
    for members in groups:
        point = {x: array[members[0]] for x, array in zip(summation.parameters, parameters, strict=True)}
        totals[:, members] = _partial_sums(arithmetic, summation, point, starts[members], stops[members])
    return product_of(arithmetic, factor, tuple(totals.reshape(2, *arrays[0].shape)))


def _group_by_values(arrays: list[Any], positions: Any) -> list[Any]:
    """Split positions into groups within which each array has one value."""
    if not positions.size:
        return []
    if not arrays:
        return [positions]
    ordered = positions[np.lexsort([array[positions] for array in arrays])]
    differs = np.logical_or.reduce([array[ordered[1:]] != array[ordered[:-1]] for array in arrays])
    return np.split(ordered, np.flatnonzero(differs) + 1)


def _partial_sums(
    arithmetic: Arithmetic, summation: Summation, point: dict[sp.Symbol, Any], starts: Any, stops: Any
) -> Any:
    """Return two rows, the sums from each start to just before each stop and their errors, at one point."""
    first, last = min(starts.min(), stops.min()), max(starts.max(), stops.max())
    if last - first > _MOST_ARRAY_TERMS:
        return np.nan
    indices = np.arange(first, last, dtype=starts.dtype)
    (tracked,) = summation.summand_program.run(arithmetic, {**point, summation.index: indices})
    table = np.zeros((2, indices.size + 1), dtype=np.longdouble)
    table[0, 1:] = tracked[0]
    table[1, 1:] = absolute_error(arithmetic, tracked)
    values = np.cumsum(table[0])
    # The roundings of the running total add up like a random walk.
    rounding = np.finfo(np.longdouble).eps * np.sqrt(np.cumsum(values**2))
    errors = np.cumsum(table[1]) + rounding + arithmetic.eps * abs(values)
    begin, end = (starts - first).astype(int), (stops - first).astype(int)
    return values[end] - values[begin], errors[end] + errors[begin]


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
        from symdesign.numerics.enclosures import enclose_terms  # That module evaluates sums by this one.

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
            raise GaveUp("a sum that has no closed form has too many terms to add up")
