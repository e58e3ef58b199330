"""A report as plain text, which is what ``print(result)`` and the command show.

Paragraphs are wrapped, and matrices and tables are aligned in columns. A formula is never broken, so that
it can be copied. A table that is too wide goes on below in further parts, each of which repeats the *key
columns*, those on the left that identify a row. If even one column is too wide for that, each row is written
as a list of equations. A table with foldable columns is not split (``folding.py``). Widths are in characters.
"""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Iterable, Sequence

from symdesign.report.blocks import (
    Array,
    Block,
    Equation,
    Heading,
    Label,
    Line,
    Report,
    ReportTable,
    Value,
    entry_equations,
    is_array,
    is_decimal,
    is_matrix,
    rows_of,
)
from symdesign.report.folding import choose_folded_columns, folded_equations
from symdesign.report.groups import (
    blank_keys,
    count_repeated_keys,
    group_starts,
    is_idle_line,
    longest_tuple,
    spanners_over,
    spread_tuples,
    tuple_column,
)
from symdesign.report.text import as_text

_PARAGRAPH_WIDTH = 100
_TABLE_WIDTH = 140
# The equation of a vector stays on one line up to this width. A longer vector is written as a column.
_VECTOR_WIDTH = 70
# A matrix that is wider than this, with its brackets, is listed entry by entry.
_MATRIX_WIDTH = 104
# However wide the other columns are, a line of a table has room for so many entries of a tuple.
_FEWEST_PER_LINE = 4
_COLUMN_GAP = "   "
_INDENT = "    "


def render(report: Report) -> str:
    """Write a report as plain text."""
    lines: list[str] = []
    previous: Block | None = None
    for block in report.blocks:
        if previous is not None and _starts_group(block, previous):
            lines.append("")
        lines += _block_lines(block)
        previous = block
    return "\n".join(lines)


def _starts_group(block: Block, previous: Block) -> bool:
    """Say whether a blank line goes above a block. Blocks of one kind stand together, except tables."""
    if type(block) is not type(previous) or isinstance(block, ReportTable):
        return True
    return isinstance(block, Line) and block.starts_group


def _block_lines(block: Block) -> list[str]:
    """Return the lines of one block."""
    if isinstance(block, Heading):
        return [block.text]
    if isinstance(block, Line):
        if not block.items:
            return [block.lead]
        return [block.lead + block.joint + ", ".join(map(as_text, block.items))]
    if isinstance(block, Equation):
        return _equation_lines(block)
    if isinstance(block, ReportTable):
        return _table_lines(block)
    return textwrap.wrap(
        block, _PARAGRAPH_WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def _equation_lines(equation: Equation) -> list[str]:
    """Return one line for a scalar or a short vector, and several for any other array."""
    value = equation.value
    if not is_array(value):
        return [as_text(equation)]
    if not is_matrix(value):
        line = as_text(equation)
        if len(line) <= _VECTOR_WIDTH:
            return [line]
    matrix_lines = _matrix_lines(value)
    if max(map(len, matrix_lines)) <= _MATRIX_WIDTH:
        lines = [f"{as_text(equation.label)} =", *(_INDENT + line for line in matrix_lines)]
    else:
        lines = [as_text(entry) for entry in entry_equations(equation.label, value)]
    if equation.decimal is not None:
        lines += _equation_lines(Equation(equation.label, equation.decimal))
    return lines


def _matrix_lines(array: Array) -> list[str]:
    """Return the rows of an array, aligned and between brackets."""
    rows = [list(map(as_text, row)) for row in rows_of(array)]
    lines = _align(rows)
    width = max(map(len, lines))
    return [f"[ {line.ljust(width)} ]" for line in lines]


def _column_widths(rows: Sequence[Sequence[str]]) -> list[int]:
    """Return the width of each column. The last cell of a short row spans, and is ignored."""
    widths = [0] * len(rows[0])
    for row in rows:
        cells = row if len(row) == len(widths) else row[:-1]
        for column, cell in enumerate(cells):
            widths[column] = max(widths[column], len(cell))
    return widths


def _align(rows: Sequence[Sequence[str]]) -> list[str]:
    """Join each row into a line, with the cells padded to the widths of their columns."""
    widths = _column_widths(rows)
    lines = []
    for row in rows:
        padded = [cell.ljust(width) for cell, width in zip(row, widths, strict=False)]
        lines.append(_COLUMN_GAP.join(padded).rstrip())
    return lines


def _table_lines(table: ReportTable) -> list[str]:
    """Return the lines of a table, with what stands above and below it."""
    lines = []
    if table.about:
        lines += [*_block_lines(table.about), ""]
    if table.caption:
        lines.append(table.caption)
    lines += _grid_lines(spread_tuples(table, _entries_per_line(table)))
    if table.notes:
        lines += ["", render(Report([note.block for note in table.notes]))]
    return lines


def _entries_per_line(table: ReportTable) -> int:
    """Return how many entries of a table's tuples fit on one line, beside the other columns.

    Tuples that need several lines anyway are kept to the width of a paragraph.
    """
    spread_column = tuple_column(table)
    if spread_column is None:
        return 1
    entry_width = others_width = 0
    for column, header in enumerate(table.headers):
        cells = table.column(column)
        if column == spread_column:
            entry_width = _widest_cell(itertools.chain.from_iterable(cells))
        else:
            others_width += _widest_cell([header, *cells])
    if others_width + longest_tuple(table) * entry_width <= _TABLE_WIDTH:
        return longest_tuple(table)
    return max((_PARAGRAPH_WIDTH - others_width) // entry_width, _FEWEST_PER_LINE)


def _widest_cell(cells: Iterable[Value]) -> int:
    """Return the width that a column needs for these cells, with the gap after it."""
    before_point = after_point = 0
    for cell in cells:
        before = _length_before_point(cell) if is_decimal(cell) else 0
        before_point = max(before_point, before)
        after_point = max(after_point, len(as_text(cell)) - before)
    return before_point + after_point + len(_COLUMN_GAP)


def _grid_lines(table: ReportTable) -> list[str]:
    """Return the heads and the cells of a table, in columns if they fit."""
    rows = [[as_text(header) for header in table.headers], *_cell_texts(table)]
    widths = [width + len(_COLUMN_GAP) for width in _column_widths(rows)]
    folded = choose_folded_columns(table, widths, _TABLE_WIDTH)
    if folded:
        return _folded_lines(table, folded)
    parts = _split_columns(widths, table.key_count)
    part_widths = [sum(widths[column] for column in part) for part in parts]
    lines: list[str] = []
    if max(part_widths) > _TABLE_WIDTH:
        for row in table.rows:
            lines += _row_as_equations(table, row)
        return lines
    for part, part_width in zip(parts, part_widths, strict=True):
        if lines:
            lines.append("")
        head, *body = _align([_select_cells(table, row, part) for row in rows])
        if table.is_grouped:
            body = _separate_groups(table, body, part)
        lines += _spanner_lines(table, part, widths)
        lines += [head, "-" * (part_width - len(_COLUMN_GAP)), *body]
    return lines


def _folded_lines(table: ReportTable, folded: Sequence[int]) -> list[str]:
    """Return a table in one piece, with the ``folded`` columns as equations beneath each row."""
    kept = [column for column in range(len(table.headers)) if column not in folded]
    grid = [[as_text(table.headers[column]) for column in kept]]
    beneath: dict[int, list[str]] = {}  # by the index of the line of the grid that they follow
    for row in table.rows:
        cells = table.ordinary_cells(row)
        texts = [_cell_lines(cells[column], None) if column < len(cells) else [] for column in kept]
        grid += [list(line) for line in itertools.zip_longest(*texts, fillvalue="")]
        details = [row[-1]] if table.is_short(row) else []
        for equation in folded_equations(table, row, folded):
            details += _equation_lines(equation)
        beneath[len(grid) - 1] = [_INDENT + line for line in details]
    head, *body = _align(grid)
    lines = []
    for index, line in enumerate(body, 1):
        lines += [line, *beneath.get(index, [])]
    return [head, "-" * min(max(map(len, [head, *lines])), _TABLE_WIDTH), *lines]


def _spanner_lines(table: ReportTable, columns: Sequence[int], widths: Sequence[int]) -> list[str]:
    """Return the line of the spanners over some columns, each above its first one, if there are any."""
    line = ""
    for spanner in spanners_over(table, columns):
        indent = sum(widths[column] for column in columns[: spanner.start])
        line = line.ljust(indent - 1) + " " + spanner.text
    return [line] if line else []


def _separate_groups(table: ReportTable, body: Sequence[str], columns: Sequence[int]) -> list[str]:
    """Return the lines of a grouped table in some columns, with a blank line between its groups."""
    starts = group_starts(table)
    lines = []
    for index, (row, line) in enumerate(zip(table.rows, body, strict=True)):
        if index in starts:
            lines.append("")
        if not is_idle_line(table, row, columns):
            lines.append(line)
    return lines


def _split_columns(widths: Sequence[int], key_count: int) -> list[list[int]]:
    """Return the indices of the columns in each part of a table: the keys, and as many others as fit."""
    parts = [list(range(key_count))]
    for column in range(key_count, len(widths)):
        has_only_keys = len(parts[-1]) == key_count
        used = sum(widths[earlier] for earlier in parts[-1])
        if not has_only_keys and used + widths[column] > _TABLE_WIDTH:
            parts.append(list(range(key_count)))
        parts[-1].append(column)
    return parts


def _select_cells(table: ReportTable, row: list[str], columns: Sequence[int]) -> list[str]:
    """Return the cells of a row in some columns. A short row is repeated whole in each part."""
    if table.is_short(row):
        return row
    return [row[column] for column in columns]


def _cell_texts(table: ReportTable) -> list[list[str]]:
    """Return the texts of the cells, with a list for each printed line. A row with a matrix takes several."""
    point_positions = {}
    for column in range(len(table.headers)):
        if table.is_numeric(column):
            numbers = [cell for cell in table.column(column) if is_decimal(cell)]
            point_positions[column] = max(map(_length_before_point, numbers))
    lines = []
    for row in map(blank_keys, table.rows, count_repeated_keys(table)):
        cells = [_cell_lines(cell, point_positions.get(column)) for column, cell in enumerate(row)]
        for line in itertools.zip_longest(*cells, fillvalue=""):
            lines.append(list(line))
    return lines


def _cell_lines(cell: Value, point_position: int | None) -> list[str]:
    """Return the lines of a cell. In a numeric column, a number is padded to put its point in position."""
    if is_matrix(cell):
        return _matrix_lines(cell)
    line = " ".join(as_text(cell).split())
    if point_position is not None and is_decimal(cell):
        line = " " * (point_position - _length_before_point(cell)) + line
    return [line]


def _length_before_point(number: Value) -> int:
    """Count the characters of a number that come before its decimal point, its exponent or its mark."""
    return len(re.split("[.e ]", as_text(number))[0])


def _row_as_equations(table: ReportTable, row: Sequence[Value]) -> list[str]:
    """Return a row as a line with its keys, and below that ``head = cell`` for each other column."""
    equations = []
    for header, cell in zip(table.headers, table.ordinary_cells(row), strict=False):
        equations.append(Equation(Label(as_text(header), ""), cell))
    details = []
    for equation in equations[table.key_count :]:
        details += _equation_lines(equation)
    if table.is_short(row):
        details.append(row[-1])
    keys = ", ".join(map(as_text, equations[: table.key_count]))
    return [keys, *(f"{_INDENT}{line}" for line in details)]
