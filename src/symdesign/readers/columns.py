"""Collecting the cells of a data file into columns, and refusing rows that do not belong in the table.

This is the one pass over all rows, of which there may be a million. Under the header ``id,t,y``, each of
these rows is refused::

    a,2,3,5        It has more cells than the header.
    a              It is so short that it is unclear which cell is missing.
    #a,2,3         It may be a comment or data.
    id,t,y         It starts a second table.
    Total,3,12     As the last row, it sums up the others.
"""

from __future__ import annotations

import array
import re
from collections.abc import Iterable
from typing import NamedTuple

from symdesign.errors import SymdesignError
from symdesign.readers.cells import Column, is_value
from symdesign.readers.layout import FileLayout, find_layout
from symdesign.readers.roles import RESPONSE, TIME, ColumnTitles, ReadingOptions, assign_roles
from symdesign.readers.rows import FileRow, RowBlock, RowSplitter, is_comment, starts_with_hash

# At most this many columns without a role are kept for warnings, which bounds the cost of a wide file.
_MOST_UNUSED_COLUMNS = 8
# An error quotes at most this many characters of a row's first cell.
_QUOTED_CHARACTERS = 20

# The label of a row that sums up the others: "Total", "Grand total" or "mean:"
_TOTAL_LABEL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


class _TableShape(NamedTuple):
    """What the head of a file shows of its columns, against which each row is checked.

    Attributes
    ----------
    width : int
        The number of cells in the header, or else in the first row of data.
    filled : set of int
        The indices of the columns that hold anything, even if only a title.
    numeric : set of int
        The indices of the columns that hold a value: a number, a date or a time.
    """

    width: int
    filled: set[int]
    numeric: set[int]


def read_columns(
    text: str, delimiter: str, request: ReadingOptions
) -> tuple[dict[str, Column], list[Column]]:
    """Return the columns that have a role, by their roles, and the first few of the unused columns."""
    splitter = RowSplitter(text, delimiter)
    layout = find_layout(splitter.rows(), delimiter, request.column_names)
    shape = _measure_shape(layout)
    for row in layout.first_rows:
        _refuse_extra_cells(row, shape, delimiter)
    titles = _column_titles(layout, shape)
    roles = assign_roles(titles, request, layout.first_rows[0].cells)
    unused_indices = [index for index in titles.by_index if index not in roles.values()]

    lines = array.array("l")  # All columns share this, and it is smaller than a list.

    def empty_column(index: int) -> Column:
        return Column(title=titles.by_index[index], number=index + 1, cells=[], lines=lines)

    columns = {role: empty_column(index) for role, index in roles.items()}
    unused_columns = [empty_column(index) for index in unused_indices[:_MOST_UNUSED_COLUMNS]]
    # For each column that is kept, this has its index in a row, and the list that collects its cells.
    targets = [(column.number - 1, column.cells) for column in [*columns.values(), *unused_columns]]
    checker = _DataRowChecker(layout, shape, columns, delimiter)

    def add_rows(rows: Iterable[FileRow]) -> None:
        """Check rows one by one, and append their cells to the columns."""
        for row in rows:
            checker.check(row)
            lines.append(row.line)
            for index, column_cells in targets:
                column_cells.append(row.cells[index] if index < len(row.cells) else "")

    add_rows(layout.first_rows)
    last_row = layout.first_rows[-1]
    for part in splitter.rows_and_blocks():
        if isinstance(part, RowBlock):
            last_row = part.row(-1)
            if checker.accepts_block(part):
                lines.extend(part.lines)
                for index, column_cells in targets:
                    column_cells.extend(part.columns[index])
            else:
                add_rows(map(part.row, range(len(part.lines))))
        elif not is_comment(part.cells, delimiter):
            last_row = part
            add_rows([part])
    _refuse_totals(last_row, layout.first_rows)
    return columns, unused_columns


def _measure_shape(layout: FileLayout) -> _TableShape:
    """Find the table's width, and its filled and numeric columns, from the header and the first rows."""
    top_row = layout.header or layout.first_rows[0]
    filled = {index for index, cell in enumerate(top_row.cells) if cell}
    numeric: set[int] = set()
    for row in layout.first_rows:
        filled.update(index for index, cell in enumerate(row.cells) if cell)
        numeric.update(index for index, cell in enumerate(row.cells) if is_value(cell))
    return _TableShape(width=len(top_row.cells), filled=filled, numeric=numeric)


def _column_titles(layout: FileLayout, shape: _TableShape) -> ColumnTitles:
    """Return the titles of the filled columns, from left to right."""
    header = layout.header or FileRow(layout.first_rows[0].line, cells=[])
    header_cells = dict(enumerate(header.cells))
    return ColumnTitles({index: header_cells.get(index, "") for index in sorted(shape.filled)}, header.line)


class _DataRowChecker:
    """The checks that every row of data must pass, with what they need worked out once."""

    def __init__(
        self, layout: FileLayout, shape: _TableShape, columns: dict[str, Column], delimiter: str
    ) -> None:
        self.shape = shape
        self.delimiter = delimiter
        self.time_index = columns[TIME].number - 1
        self.response_index = columns[RESPONSE].number - 1
        # A title that is a value, such as 2020, may well occur among the times.
        self.time_title = "" if is_value(columns[TIME].title) else columns[TIME].title
        self.has_empty_columns = len(shape.filled) != shape.width
        # If every row starts with #, that belongs to labels such as #1 and #2.
        self.labels_start_with_hash = all(starts_with_hash(row.cells) for row in layout.first_rows)

    def accepts_block(self, block: RowBlock) -> bool:
        """Tell whether every row of a block plainly passes `check`. A block has no # to look for."""
        if len(block.columns) != self.shape.width:
            return False
        if self.time_title and self.time_title in block.columns[self.time_index]:
            return False
        spare_columns = [cells for index, cells in enumerate(block.columns) if index not in self.shape.filled]
        return not any(map(any, spare_columns))

    def check(self, row: FileRow) -> None:
        """Refuse a row that repeats the header, does not fit the columns, or may be a comment."""
        line, cells = row
        if self.time_title and self.time_index < len(cells) and cells[self.time_index] == self.time_title:
            raise SymdesignError(f"line {line} starts a second table. Keep one table in the file.")
        if len(cells) != self.shape.width or self.has_empty_columns:
            _refuse_extra_cells(row, self.shape, self.delimiter)
            self._refuse_short_row(row)
        # The first test only saves the time of a call.
        if cells[0][:1] == "#" and starts_with_hash(cells) and not self.labels_start_with_hash:
            raise SymdesignError(
                f"line {line} starts with {cells[0][:_QUOTED_CHARACTERS]!r}, as a comment would, but holds "
                "data. Delete the line, or correct that cell."
            )

    def _refuse_short_row(self, row: FileRow) -> None:
        """Refuse a row that ends before a numeric column, unless it plainly lacks only its response."""
        length = len(row.cells)
        absent_columns = {index for index in self.shape.numeric if index >= length}
        if not absent_columns:
            return
        lacks_other_values = absent_columns != {self.response_index}
        ends_well_before_response = length < self.response_index and len(self.shape.filled) > 2
        if lacks_other_values or ends_well_before_response:
            raise SymdesignError(
                f"line {row.line} has {length} cell(s) where {self.shape.width} are expected, "
                "so it is not clear which is missing."
            )


def _refuse_extra_cells(row: FileRow, shape: _TableShape, delimiter: str) -> None:
    """Refuse a row with a cell beyond the table's width, or in a column that is empty in the head."""
    filled_indices = (index for index, cell in enumerate(row.cells) if cell)
    if all(index < shape.width and index in shape.filled for index in filled_indices):
        return
    if delimiter == ",":
        advice = "If commas are decimal marks, separate the columns with semicolons."
    else:
        advice = "If the first holds row names, as R writes them, put a name for it in the header."
    column_count = sum(index < shape.width for index in shape.filled)
    raise SymdesignError(
        f"line {row.line} has more cells than the {column_count} column(s) above it. {advice}"
    )


def _refuse_totals(last_row: FileRow, first_rows: Iterable[FileRow]) -> None:
    """Refuse a last row with a label such as Total or Mean, unless other rows have that label too."""
    other_cells = set()
    for row in first_rows:
        if row.line != last_row.line:
            other_cells.update(row.cells)
    for cell in last_row.cells:
        if _TOTAL_LABEL.fullmatch(cell) and cell not in other_cells:
            raise SymdesignError(
                f"line {last_row.line} is marked {cell!r}, so it seems to sum up the others. Delete it."
            )
