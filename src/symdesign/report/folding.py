"""Keeping a wide table in one piece, by giving some of its columns as equations beneath each row.

Such a column is *folded*. A table says which of its columns may be, in `ReportTable.foldable`. Each renderer
with a page to fit measures the columns in its own unit, and folds no more of them than it must.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from symdesign.report.blocks import Equation, Label, ReportTable, Value, is_array, word_label


def choose_folded_columns(table: ReportTable, widths: Sequence[float], available: float) -> list[int]:
    """Return the columns to fold, so that the ``widths`` of the others sum to no more than ``available``."""
    folded: list[int] = []
    width = sum(widths)
    for group in table.foldable:
        if width <= available:
            break
        folded += group
        width -= sum(widths[column] for column in group)
    return sorted(folded)


def cell_as_equation(header: Label | str, cell: Value) -> Equation:
    """Return the equation ``header = cell``."""
    label = header if isinstance(header, Label) else word_label(header)
    return Equation(label, cell)


def folded_equations(table: ReportTable, row: Sequence[Value], folded: Collection[int]) -> list[Equation]:
    """Return the equations beneath a row. Text, such as a dash, gives none, nor does a usual zero."""
    equations = []
    for column, cell in enumerate(table.ordinary_cells(row)):
        if column not in folded or isinstance(cell, str):
            continue
        if not (column in table.mostly_zero and _is_zero(cell)):
            equations.append(cell_as_equation(table.headers[column], cell))
    return equations


def _is_zero(cell: Value) -> bool:
    return all(entry == 0 for entry in cell) if is_array(cell) else bool(cell == 0)
