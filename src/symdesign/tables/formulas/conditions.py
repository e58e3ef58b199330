"""The conditions below a table of formulas. Each is stated once, and rows are named only where that matters.

The condition lambda > 0 names no rows if every row that has a lambda needs it. But b < 1 does if one kernel
needs it, since b is in every row.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import sympy as sp

from symdesign.model.condition_lines import condition_items
from symdesign.model.names import SymbolNames, real_symbol
from symdesign.report.blocks import Line, Note
from symdesign.report.text import named_rows
from symdesign.symbolic.condition import Condition
from symdesign.tables.formulas.rows import DerivedRow

_MOST_IN_A_LINE = 30  # conditions, since LaTeX repeats a line on every page that has one of its rows


def condition_notes(rows: Mapping[int, DerivedRow], times_f: bool) -> Iterator[Note]:
    """Yield the conditions that hold wherever their symbols occur, and then those of certain rows."""
    rows_with_symbol, rows_that_need = _index_rows(rows, times_f)

    # A condition is general if as many rows need it as have all its symbols. That count is kept for reuse.
    row_counts: dict[frozenset[sp.Symbol], int] = {frozenset(): len(rows)}
    general = []
    by_rows: dict[tuple[int, ...], list[Condition]] = {}
    for condition, needing in rows_that_need.items():
        symbols = frozenset(condition.expr.free_symbols)
        if symbols not in row_counts:
            row_counts[symbols] = _count_common(rows_with_symbol[symbol] for symbol in symbols)
        if len(needing) == row_counts[symbols]:
            general.append(condition)
        else:
            by_rows.setdefault(tuple(needing), []).append(condition)

    names = SymbolNames({})
    for start in range(0, len(general), _MOST_IN_A_LINE):
        conditions = general[start : start + _MOST_IN_A_LINE]
        concerned = set().union(*(rows_that_need[condition] for condition in conditions))
        yield Note(concerned, Line("Conditions", condition_items(conditions, names)))
    for group, conditions in by_rows.items():
        for indices, words in named_rows(group):
            verb = "needs" if len(indices) == 1 else "need"
            yield Note(set(indices), Line(f"{words} {verb}", condition_items(conditions, names)))


def _index_rows(
    rows: Mapping[int, DerivedRow], times_f: bool
) -> tuple[dict[sp.Symbol, set[int]], dict[Condition, list[int]]]:
    """Return the rows that have each symbol, and the rows that need each condition."""
    rows_with_symbol: dict[sp.Symbol, set[int]] = {}
    rows_that_need: dict[Condition, list[int]] = {}
    for k, row in rows.items():
        problem = row.optimum.problem
        # The same name may be a positive symbol in one row, and a real one in another.
        common = {inner: real_symbol(outer.name) for inner, outer in problem.names.outer.items()}
        for symbol in (*problem.domain.symbols, problem.t):
            rows_with_symbol.setdefault(common[symbol], set()).add(k)
        for condition in row.row_conditions(times_f):
            rows_that_need.setdefault(condition.replaced(common), []).append(k)
    return rows_with_symbol, rows_that_need


def _count_common(sets: Iterable[set[int]]) -> int:
    """Return how many rows are in all of the sets, in a time that depends on the smallest alone."""
    smallest, *others = sorted(sets, key=len)
    return len(smallest.intersection(*others))
