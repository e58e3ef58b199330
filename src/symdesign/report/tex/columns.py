"""Fitting a table to the width of the page.

There are four remedies, which are applied in this order:

1. A cell that is far too large moves to a note below the table (`move_large_cells_to_notes`).
2. Floats lose digits, if that saves a split (`round_to_fit`).
3. The font gets smaller (`plan_columns`).
4. The table is split into *parts*, one below the other, each with the key columns again (`plan_columns`).
   The *key columns* are those on the left that identify a row, such as u and v. A table with
   foldable columns is never split: some of those go beneath their rows instead (``report/folding.py``).

A grouped table needs only the last two, after its tuples were spread over several lines (`spread_to_fit`).

The *natural width* of a cell is its width on one line. The *room* of a column is the width that it is given,
and a cell that is wider is broken into lines. Both are in points at the normal font size.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from symdesign.report.blocks import (
    Equation,
    FixedNumber,
    Label,
    Line,
    MarkedNumber,
    Note,
    ReportTable,
    Value,
    is_decimal,
    is_matrix,
)
from symdesign.report.folding import cell_as_equation, choose_folded_columns, folded_equations
from symdesign.report.groups import evenly_filled_width, longest_tuple, spread_tuples
from symdesign.report.tex.folded_lines import typeset_folded
from symdesign.report.tex.line_breaking import MOST_INLINE_ROWS
from symdesign.report.tex.math_printer import MathPrinter
from symdesign.report.tex.sizes import (
    LINE_WIDTH,
    PAGE_HEIGHT,
    count_rows,
    math_width,
    text_width,
    total_height,
    word_width,
)
from symdesign.report.text import as_text, round_significant


class FontSize(NamedTuple):
    """LaTeX's command for a font size, and the factors by which it shrinks widths and heights."""

    command: str
    scale: float
    line_scale: float


SMALL = FontSize(r"\small", 0.93, 11 / 12)
FOOTNOTE_SIZE = FontSize(r"\footnotesize", 0.86, 9.5 / 12)

COLUMN_GAP = 8.0
"""The space that is allowed for between two columns."""

SEE_BELOW = "see below"
"""What stands in the place of a cell that has moved to a note."""

# The natural width of a table that just fits in the smallest font.
_WIDEST_TABLE = LINE_WIDTH / FOOTNOTE_SIZE.scale
# The key columns of a split table take at most this share of its width.
_KEY_SHARE = 0.44
# A cell moves to a note if its natural width is above these: the first in a key column, the second elsewhere.
_WIDEST_KEY = LINE_WIDTH
_WIDEST_CELL = 4 * LINE_WIDTH
# The lines beneath one row take at most this height. No page can end between them.
_HIGHEST_FOLDED_ROW = 0.7 * PAGE_HEIGHT
# A table is split if its lines cannot hold the first number of entries of a tuple. None holds the second.
_FEWEST_PER_LINE = 3
_MOST_PER_LINE = 16
# Half the space between two columns, in points: in a full table, and in one that has room.
_LEAST_PADDING = 3.4
_MOST_PADDING = 6.0


class ColumnPlan(NamedTuple):
    """The font of a table, and its parts. Each part maps the indices of its columns to their rooms.

    A column that is in no part is folded.
    """

    font: FontSize
    parts: list[dict[int, float]]

    def padding(self, table: ReportTable) -> float:
        """Return the space on either side of each column, in points. It is more where a table has room."""
        if not (table.is_grouped or table.foldable):
            return _LEAST_PADDING
        padding = _MOST_PADDING
        for rooms in self.parts:
            spare_width = LINE_WIDTH - self.font.scale * sum(rooms.values())
            padding = min(padding, spare_width / (2 * len(rooms)))
        return max(padding, _LEAST_PADDING)


def spread_to_fit(table: ReportTable, printer: MathPrinter) -> ReportTable:
    """Return the table with as many entries of its tuples on each line as fit beside the other columns.

    If that leaves too few, the table will be split, so they need to fit only beside the keys.
    """
    longest = longest_tuple(table)
    if longest == 0:
        return table
    fewest = min(longest, _FEWEST_PER_LINE)
    limits = {evenly_filled_width(table, most) for most in range(1, _MOST_PER_LINE + 1)}
    beside_keys = None
    for limit in sorted(limits, reverse=True):
        spread = spread_tuples(table, limit)
        widths = [
            _column_width(spread, column, printer) + COLUMN_GAP for column in range(len(spread.headers))
        ]
        if sum(widths) <= _WIDEST_TABLE and limit >= fewest:
            return spread
        if beside_keys is None and sum(widths[: table.key_count + limit]) <= _WIDEST_TABLE:
            beside_keys = spread
    return beside_keys or spread


def move_large_cells_to_notes(table: ReportTable, printer: MathPrinter) -> ReportTable:
    """Return the table with "see below" for each cell that is too large, and with that cell in a note."""
    key_rooms = _key_rooms(table, printer)
    beside_keys = _WIDEST_TABLE - sum(key_rooms.values()) - COLUMN_GAP * (table.key_count + 1)
    rows = [list(row) for row in table.rows]
    notes = []
    for index, row in enumerate(rows):
        moved: list[Equation | str] = []
        too_high = _columns_too_high_to_fold(table, row, printer)
        for column, (header, cell) in enumerate(zip(table.headers, row, strict=False)):
            spans = table.is_short(row) and column == len(row) - 1
            if column in too_high:
                widest = 0.0
            elif table.foldable and column >= table.key_count and not spans:
                continue  # it fits beneath its row
            elif spans or is_matrix(cell):  # these must fit beside the keys as they are
                widest = beside_keys
            elif column < table.key_count:
                widest = _WIDEST_KEY
            else:
                widest = _WIDEST_CELL
            if _is_too_tall(cell, printer) or natural_width(cell, printer) > widest:
                moved.append(_cell_as_block(header, cell))
                row[column] = SEE_BELOW
        if moved:
            notes.append(Note({index}, Line(f"Row {index + 1}:")))
            notes += [Note({index}, block) for block in moved]
    return replace(table, rows=rows, notes=[*notes, *table.notes])


def _columns_too_high_to_fold(table: ReportTable, row: list[Value], printer: MathPrinter) -> set[int]:
    """Return the largest cells of a row, so many that the others would fit beneath it on one page."""

    def height(columns: Collection[int]) -> float:
        return total_height(typeset_folded(folded_equations(table, row, columns), printer))

    staying = set(itertools.chain.from_iterable(table.foldable))
    too_high = set()
    while staying and height(staying) > _HIGHEST_FOLDED_ROW:
        highest = max(sorted(staying), key=lambda column: height([column]))
        staying.remove(highest)
        too_high.add(highest)
    return too_high


def _is_too_tall(cell: Value, printer: MathPrinter) -> bool:
    return not isinstance(cell, str) and count_rows(printer.tex(cell)) > MOST_INLINE_ROWS


def _cell_as_block(header: Label | str, cell: Value) -> Equation | str:
    """Return text as it is, and a formula as the equation ``header = cell``."""
    return cell if isinstance(cell, str) else cell_as_equation(header, cell)


def round_to_fit(table: ReportTable, printer: MathPrinter) -> ReportTable:
    """Return the table with the floats outside its key columns rounded, if that saves a split."""
    has_floats = any(isinstance(cell, float) for cell in itertools.chain.from_iterable(table.rows))
    if not has_floats or _fits_in_one_part(table, printer):
        return table
    rows = []
    for row in table.rows:
        keys, others = row[: table.key_count], row[table.key_count :]
        rows.append([*keys, *map(round_significant, others)])
    rounded = replace(table, rows=rows)
    return rounded if _fits_in_one_part(rounded, printer) else table


def _fits_in_one_part(table: ReportTable, printer: MathPrinter) -> bool:
    widths = [_column_width(table, column, printer) for column in range(len(table.headers))]
    return sum(width + COLUMN_GAP for width in widths) <= _WIDEST_TABLE


def plan_columns(table: ReportTable, printer: MathPrinter) -> ColumnPlan:
    """Choose the larger font in which the table fits whole, or else split it in the smaller one."""
    widths = [_column_width(table, column, printer) for column in range(len(table.headers))]
    for font in (SMALL, FOOTNOTE_SIZE):
        if sum(widths) + COLUMN_GAP * len(widths) <= LINE_WIDTH / font.scale:
            return ColumnPlan(font, [dict(enumerate(widths))])
    key_rooms = _key_rooms(table, printer)
    if table.foldable:
        return _plan_folded(table, widths, key_rooms)
    beside_keys = _WIDEST_TABLE - sum(key_rooms.values()) - COLUMN_GAP * table.key_count
    parts: list[dict[int, float]] = [{}]
    spanner_ends = [spanner.stop for spanner in table.spanners]
    for column in range(table.key_count, len(widths)):
        room = min(widths[column], beside_keys - COLUMN_GAP)
        needed = sum(parts[-1].values()) + room + COLUMN_GAP * (len(parts[-1]) + 1)
        is_full = needed > math.ceil(beside_keys)  # rounded up, so that a column with all the room fits
        if is_full or column in spanner_ends:
            parts.append({})
        parts[-1][column] = room
    return ColumnPlan(FOOTNOTE_SIZE, [key_rooms | part for part in parts])


def _plan_folded(table: ReportTable, widths: list[float], key_rooms: dict[int, float]) -> ColumnPlan:
    """Fold as few columns as possible, and choose the larger font in which the others fit."""
    rooms = dict(enumerate(widths)) | key_rooms
    folded = choose_folded_columns(table, [room + COLUMN_GAP for room in rooms.values()], _WIDEST_TABLE)
    rooms = {column: room for column, room in rooms.items() if column not in folded}
    if len(rooms) == table.key_count:  # the keys have the line to themselves
        rooms = {column: min(widths[column], LINE_WIDTH / table.key_count) for column in rooms}
    fits_larger_font = sum(rooms.values()) + COLUMN_GAP * len(rooms) <= LINE_WIDTH / SMALL.scale
    return ColumnPlan(SMALL if fits_larger_font else FOOTNOTE_SIZE, [rooms])


def natural_width(cell: Value, printer: MathPrinter) -> float:
    """Estimate the width of a cell on one line."""
    if isinstance(cell, FixedNumber):
        return word_width(str(cell))
    return text_width(cell) if isinstance(cell, str) else math_width(printer.tex(cell))


def split_at_point(number: Value, printer: MathPrinter) -> tuple[str, str]:
    """Split the LaTeX of a number before its decimal point, or else before its power of ten or its mark."""
    before, after = re.split(r"(?=\.| \\times| \\cdot|\\,|\^|$)", printer.tex(number), maxsplit=1)
    return before, after


def _column_width(table: ReportTable, column: int, printer: MathPrinter) -> float:
    """Return the natural width of a column. Aligning numbers on the point can add to it."""
    cells = table.column(column)
    header = table.headers[column]
    is_word = table.is_grouped and isinstance(header, str)
    width = word_width(str(header)) if is_word else natural_width(header, printer)
    is_numeric = table.is_numeric(column)
    before_point = after_point = 0.0
    for cell in cells:
        if is_numeric and is_decimal(cell):
            before, after = _widths_around_point(cell, printer)
            before_point, after_point = max(before_point, before), max(after_point, after)
        else:
            width = max(width, natural_width(cell, printer))
    return max(width, before_point + after_point)


def _widths_around_point(number: Value, printer: MathPrinter) -> tuple[float, float]:
    """Return the widths of the two halves of a number that `split_at_point` gives."""
    if isinstance(number, FixedNumber):
        before, point, decimals = str(number).partition(".")
        return word_width(before), word_width(point + decimals)
    before, after = split_at_point(number, printer)
    if isinstance(number, MarkedNumber) and after.startswith("."):  # a count is as wide as its plain text
        return word_width(before), word_width(as_text(number).removeprefix(before))
    return math_width(before), math_width(after)


def _key_rooms(table: ReportTable, printer: MathPrinter) -> dict[int, float]:
    """Return the room of each key column in a table that is split."""
    rooms = {}
    for column in range(table.key_count):
        equal_share = _WIDEST_TABLE * _KEY_SHARE / table.key_count
        width = _column_width(table, column, printer)
        rooms[column] = width if table.is_grouped else min(width, equal_share)  # numbers cannot be broken
    return rooms
