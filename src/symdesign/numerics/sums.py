"""Finite sums that have no closed form.

A `Summation` is a ``sympy.Sum`` taken apart for evaluation. `sum_on_arrays` computes it in NumPy, and
``scalar_sums.py`` in mpmath. Both keep running totals, so that an inner sum which ends at the index of an
outer one costs one term for each outer term.

As in SymPy, a sum from a to a - 1 is zero, and one from a to b < a - 1 is minus that from b + 1 to a - 1.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symdesign.numerics.program import Arithmetic, Program, Tracked, absolute_error, product_of
from symdesign.runtime.caches import cached

_MOST_ARRAY_TERMS = 200_000  # A longer sum is left to mpmath, since each step holds an array of its terms.
_MOST_TERMS_IN_ALL = 100_000_000  # So is one that would take the arrays of one run past so many terms.
_TERMS_PER_RUN = 1000  # To run a summand on a short array costs as much as so many terms.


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
    summand = node.func(node.function, *inner_limits) if inner_limits else node.function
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
