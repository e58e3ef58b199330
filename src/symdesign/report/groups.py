"""What the renderers share for a *grouped* table, which is the kind that journals print for numbers.

In such a table a key that repeats the one above it is left blank, and groups of rows stand a little apart.
One column may hold a tuple of numbers in each row, such as the times of a design. `spread_tuples` gives each
number a column. If they are too many for the page, they go on in further *lines* of the same row.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from symdesign.report.blocks import Label, Note, ReportTable, Spanner, Value


def tuple_column(table: ReportTable) -> int | None:
    """Return the index of the column that holds tuples, if there is one."""
    for row in table.rows:
        for column, cell in enumerate(row):
            if isinstance(cell, tuple):
                return column
    return None


def longest_tuple(table: ReportTable) -> int:
    """Return the length of the longest tuple in a table, which is 0 if it has none."""
    column = tuple_column(table)
    if column is None:
        return 0
    return max(len(cell) for cell in table.column(column))


def evenly_filled_width(table: ReportTable, most_per_line: int) -> int:
    """Return how many entries of a tuple go on a line, so that its lines are about equally full.

    No tuple gets more lines than it would with ``most_per_line`` entries on each. For example, 10 entries at
    no more than 8 to a line are set as 5 and 5, and not as 8 and 2.
    """
    column = tuple_column(table)
    lengths = set() if column is None else {len(cell) for cell in table.column(column)}
    width = 1
    for length in lengths:
        line_count = math.ceil(length / most_per_line)
        width = max(width, math.ceil(length / line_count))
    return width


def spread_tuples(table: ReportTable, most_per_line: int) -> ReportTable:
    """Return the table with a column for each entry of its tuples, and with a row for each line.

    The further lines of a row repeat its keys, so they are printed blank. If each tuple fits on one line,
    the head t becomes t1, t2, and so on. Otherwise the columns have only their spanner as a head.
    """
    column = tuple_column(table)
    if column is None:
        return table
    longest = longest_tuple(table)
    width = evenly_filled_width(table, most_per_line)
    heads: list[Label | str] = [""] * width
    head = table.headers[column]
    if width == longest and isinstance(head, Label):
        heads = [Label(f"{head.text}_{i}", f"{{{head.tex}}}_{{{i}}}", head.args) for i in range(1, width + 1)]

    lines: list[Sequence[Value]] = []
    lines_of_row = []
    for row in table.rows:
        row_lines = [row] if table.is_short(row) else _lines_of_row(row, column, width, table.key_count)
        lines_of_row.append(range(len(lines), len(lines) + len(row_lines)))
        lines += row_lines

    notes = []
    for note in table.notes:
        note_lines: list[int] = []
        for index in note.rows:
            note_lines += lines_of_row[index]
        notes.append(Note(note_lines, note.block))

    def new_index(old_index: int) -> int:
        return old_index if old_index <= column else old_index + width - 1

    spanners = [Spanner(text, new_index(start), new_index(stop)) for text, start, stop in table.spanners]
    headers = [*table.headers[:column], *heads, *table.headers[column + 1 :]]
    return replace(table, headers=headers, rows=lines, notes=notes, spanners=spanners)


def _lines_of_row(row: Sequence[Value], column: int, width: int, key_count: int) -> list[Sequence[Value]]:
    """Return the lines of a row, each with ``width`` entries of its tuple. The first has the other cells."""
    lines: list[Sequence[Value]] = []
    cells = list(row)
    for start in range(0, len(row[column]), width):
        entries = list(row[column][start : start + width])
        entries += [""] * (width - len(entries))
        lines.append([*cells[:column], *entries, *cells[column + 1 :]])
        cells[key_count:] = [""] * (len(row) - key_count)
    return lines


def count_repeated_keys(table: ReportTable) -> list[int]:
    """Count, for each row, the keys on its left that are those of the row above, and so are left blank."""
    counts = [0] * len(table.rows)
    if not table.is_grouped:
        return counts
    for index in range(1, len(table.rows)):
        row, above = table.rows[index], table.rows[index - 1]
        while counts[index] < table.key_count and row[counts[index]] == above[counts[index]]:
            counts[index] += 1
    return counts


def blank_keys(row: Sequence[Value], count: int) -> list[Value]:
    """Return a row whose first ``count`` cells are empty."""
    return [*[""] * count, *row[count:]]


def group_starts(table: ReportTable) -> set[int]:
    """Return the indices of the rows that begin a new group, and so have some space above them.

    A group is the smallest run of several rows that share their first keys. If there is none, then each row
    that takes several lines is a group.
    """
    counts = count_repeated_keys(table)
    # The depth is the number of keys that the rows of a group share. A further line of a row repeats all.
    depth = max((count for count in counts if count < table.key_count), default=0)
    if depth == 0:
        depth = max(counts, default=0)
    return {index for index in range(1, len(counts)) if counts[index] < depth}


def is_idle_line(table: ReportTable, row: Sequence[Value], columns: Iterable[int]) -> bool:
    """Say whether a line has only keys in these columns. That part of a split table then leaves it out."""
    if not table.is_grouped or table.is_short(row):
        return False
    cells = [row[column] for column in columns if column >= table.key_count]
    return all(isinstance(cell, str) and not cell for cell in cells)


def spanners_over(table: ReportTable, columns: Sequence[int]) -> list[Spanner]:
    """Return the spanners of the part of a table that has these columns, by their positions in that part."""
    spanners = []
    for text, start, stop in table.spanners:
        positions = [position for position, column in enumerate(columns) if start <= column < stop]
        if positions:
            spanners.append(Spanner(text, positions[0], positions[-1] + 1))
    return spanners
