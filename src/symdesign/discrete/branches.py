"""The values of n at which a formula for n equidistant points does not hold.

At some n the regression functions are linearly dependent on the grid, as sin(2 pi t) is zero at 2 or 3 points
of [0, 1]. Such an n is ruled out by a condition. At some others a closed sum is wrong, because a wave is
aliased. Each of these gets a *branch*, which is the same derivation with that number for n.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from symdesign.discrete.listed.route import listed_precision
from symdesign.discrete.precision import Precision
from symdesign.discrete.setting import Setting
from symdesign.discrete.values import observations_at_ends
from symdesign.errors import ModelError
from symdesign.numerics.precise import mp_context, precise_values
from symdesign.numerics.program import UnexpandedConstant
from symdesign.runtime.caches import local_cache
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.matrices import Rows
from symdesign.symbolic.normal_form.sums import NormalForm
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.summation.grid import EvenGrid

GridRoute = Callable[[Setting, EvenGrid], Precision]
"""A function that derives the precision with the sums of a grid. Its rows may hold the grid's gap."""

_MOST_BRANCHES = 16  # Further values of n are ruled out by conditions.
_MOST_TESTED_POINTS = 64  # of a grid, in the test of linear dependence
_FURTHER_TESTED_SIZES = 8  # beyond the least n, if f has no wave
_DIGITS = 60  # of that test
_DEPENDENCE_TOLERANCE = 1e-50  # A difference that is so small beside its terms counts as zero.
_SEED = 2016


def with_exceptions(setting: Setting, route: GridRoute) -> Precision:
    """Follow a route on the setting's grid, and add the conditions and the branches that its sums need.

    Raise `ModelError` if n is a number at which the regression functions are linearly dependent.
    """
    n = setting.n
    assert n is not None
    if n.is_Integer:
        if _is_dependent(setting, int(n)):
            raise ModelError(
                f"the regression functions are linearly dependent at {n} equidistant points, so the "
                "parameters cannot be estimated. Choose another n."
            )
        return _follow(setting, route)[0]

    general, exceptional_sizes = _follow(setting, route)
    least = setting.least_n
    while least < _MOST_TESTED_POINTS and _is_dependent(setting, least):
        least += 1
    conditions = [*general.conditions]
    if least > setting.least_n:
        conditions.append(Condition(n - least, ">="))
    branches: dict[int, Precision] = {}
    has_waves = any(function.has(TrigonometricFunction) for function in setting.problem.f)
    tested_sizes = range(least + 1, _MOST_TESTED_POINTS if has_waves else least + _FURTHER_TESTED_SIZES)
    for size in sorted(size for size in {*exceptional_sizes, *tested_sizes} if size >= least):
        is_exceptional = size in exceptional_sizes
        if (is_exceptional and len(branches) == _MOST_BRANCHES) or _is_dependent(setting, size):
            conditions.append(Condition(n - size, "!="))
            continue
        if not is_exceptional:
            continue
        special = _at_size(setting, route, size)
        conditions += special.conditions
        if not _agrees(general, special, n, size):
            branches[size] = special
    return replace(general, conditions=list(dict.fromkeys(conditions)), branches=branches)


def with_branches(
    general: sp.ImmutableMatrix, special: Mapping[int, sp.ImmutableMatrix], n: sp.Symbol
) -> sp.ImmutableMatrix:
    """Return a matrix whose entries are the special ones at their values of n, and else the general ones."""

    def entry(i: int, j: int) -> sp.Expr:
        cases = []
        for size, matrix in special.items():
            if matrix[i, j] != general[i, j]:
                cases.append((matrix[i, j], sp.Eq(n, size)))
        return sp.Piecewise(*cases, (general[i, j], True))

    return sp.ImmutableMatrix(*general.shape, entry)


def _map_entries(precision: Precision, function: Callable[[NormalForm], NormalForm]) -> Precision:
    """Apply a function to each entry of the information and of the covariance."""

    def mapped(rows: Rows | None) -> Rows | None:
        return None if rows is None else [[function(entry) for entry in row] for row in rows]

    return replace(
        precision, information=mapped(precision.information), covariance=mapped(precision.covariance)
    )


def _follow(setting: Setting, route: GridRoute) -> tuple[Precision, set[int]]:
    """Return what the route gives on a new grid, and the values of n at which that may be wrong."""
    problem = setting.problem
    grid = EvenGrid(problem.t, problem.a, problem.b, setting.n, setting.domain)
    precision = _map_entries(route(setting, grid), local_cache(grid.simplified))
    precision = replace(
        precision,
        conditions=[*precision.conditions, *grid.conditions],
        abbreviations={grid.gap: grid.gap_value, **precision.abbreviations},
    )
    return precision, grid.exceptional_sizes


def _at_size(setting: Setting, route: GridRoute, size: int) -> Precision:
    """Derive the precision with a number for n. Two points are listed, since none lies between them."""
    special = replace(setting, n=sp.Integer(size))
    if size == 2:
        return listed_precision(replace(special, points=(setting.problem.a, setting.problem.b)))
    return _without_abbreviations(_follow(special, route)[0])


def _without_abbreviations(precision: Precision) -> Precision:
    """Return a precision with the value of each abbreviation put into its rows, the latest first."""
    for symbol, value in reversed(list(precision.abbreviations.items())):
        precision = _substituted(precision, symbol, value)
    return replace(precision, abbreviations={})


def _substituted(precision: Precision, symbol: sp.Symbol, value: sp.Expr) -> Precision:
    return _map_entries(precision, lambda entry: entry.at(symbol, value).multiply_out())


def _agrees(general: Precision, special: Precision, n: sp.Symbol, size: int) -> bool:
    """Return whether the general formulas are proved to be the special ones at this value of n."""
    entries = itertools.chain(*(general.information or []), *(general.covariance or []))
    if any(gen.base.has(UnexpandedConstant) for entry in entries for gen in entry.generators):
        return False  # A held factor would hide its pole, and nothing in it would cancel.
    gaps = {symbol: value.xreplace({n: sp.Integer(size)}) for symbol, value in general.abbreviations.items()}
    try:
        found = _substituted(
            _without_abbreviations(replace(general, abbreviations=gaps)), n, sp.Integer(size)
        )
    except ZeroDivisionError:
        return False
    for rows, other in ((found.information, special.information), (found.covariance, special.covariance)):
        if rows is not None and other is not None:
            pairs = zip(itertools.chain(*rows), itertools.chain(*other), strict=True)
            return all(is_zero(x - y) for x, y in pairs)
    return False


def _is_dependent(setting: Setting, size: int) -> bool:
    """Return whether the regression functions are linearly dependent on a grid, at the reference point.

    Of a large grid only a sample of the points is tested, and only if f is smooth.
    """
    problem = setting.problem
    if size > _MOST_TESTED_POINTS and (len(problem.segments) != 1 or problem.jumps):
        return False
    pivot_rows: dict[int, list[Any]] = {}
    try:
        with mp_context().workdps(_DIGITS):
            for row in _design_rows(setting, size):
                for column, pivot_row in pivot_rows.items():
                    row[:] = _eliminate(row, pivot_row, column)
                if any(row):
                    pivot_rows[next(k for k, value in enumerate(row) if value)] = row
                if len(pivot_rows) == problem.m:
                    return False
    except GaveUp:  # An undefined function has no values.
        return False
    return True


def _design_rows(setting: Setting, size: int) -> Iterator[list[Any]]:
    """Yield the values of f at the tested points of a grid."""
    problem = setting.problem
    for values in zip(*observations_at_ends(setting).f, strict=True):
        yield precise_values([value.expr for value in values], setting.point, _DIGITS)
    inner = range(1, size - 1)
    for index in random.Random(_SEED).sample(inner, min(len(inner), _MOST_TESTED_POINTS)):
        time = problem.a + (problem.b - problem.a) * sp.Rational(index, size - 1)
        yield precise_values([f.xreplace({problem.t: time}) for f in problem.f], setting.point, _DIGITS)


def _eliminate(row: list[Any], pivot_row: list[Any], column: int) -> list[Any]:
    """Subtract the multiple of the pivot row that clears a column, as a step of Gaussian elimination.

    An entry that cancels to within `_DEPENDENCE_TOLERANCE` is only rounding, and becomes 0.
    """
    ratio = row[column] / pivot_row[column]
    reduced = []
    for entry, pivot_entry in zip(row, pivot_row, strict=True):
        difference = entry - ratio * pivot_entry
        has_cancelled = abs(difference) < _DEPENDENCE_TOLERANCE * abs(entry)
        reduced.append(0 if has_cancelled else difference)
    return reduced
