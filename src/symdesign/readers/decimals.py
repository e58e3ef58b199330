"""Reading columns as numbers, with a decimal mark that is taken from evidence and never guessed.

The cell ``1,234`` may be 1.234 or 1234. Often another cell of its column settles this, as ``2,5`` would.
Failing that, the other columns do, and last the delimiter. So both of these files have y = 1.234::

    t<TAB>y              t;y
    0,5<TAB>1,234        1;1,234
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from symdesign.numerics.compiled import FloatArray
from symdesign.readers.cells import (
    NUMBER_PATTERNS,
    THOUSANDS_SEPARATORS,
    Column,
    are_present,
    is_date_or_time,
    is_missing,
    is_value,
)

_BOTH_MARKS = ".,"


def read_numbers(columns: Sequence[Column], delimiter: str, decimal: str | None) -> list[FloatArray]:
    """Return each column as an array of numbers, with NaN for a missing cell.

    ``decimal`` is the decimal mark, if the user has given it. Columns may differ in their marks.
    """
    possible_marks = [_possible_marks(column, decimal or _BOTH_MARKS) for column in columns]
    proven_marks = {marks for marks in possible_marks if len(marks) == 1}
    arrays = []
    for column, marks in zip(columns, possible_marks, strict=True):
        mark = marks if len(marks) == 1 else _choose_mark(column, proven_marks, delimiter)
        arrays.append(_convert_column(column, mark))
    return arrays


def _possible_marks(column: Column, allowed_marks: str) -> str:
    """Return those of the allowed decimal marks under which every cell is a number or missing.

    The first cell that leaves no mark is refused.
    """
    first_misfits = {mark: _first_misfit(column.cells, mark) for mark in allowed_marks}
    furthest = max(first_misfits.values())  # Some mark fits all the cells before this index.
    marks = "".join(mark for mark in allowed_marks if first_misfits[mark] == furthest)
    if furthest < len(column.cells):
        raise column.refusal(furthest, _why_no_number(column.cells[furthest], marks))
    return marks


def _first_misfit(cells: list[str], mark: str) -> int:
    """Return the index of the first cell that is neither missing nor a number, or else the count of cells."""
    for cell in itertools.filterfalse(NUMBER_PATTERNS[mark].fullmatch, cells):
        if not is_missing(cell):
            return cells.index(cell)
    return len(cells)


def _why_no_number(cell: str, marks: str) -> str:
    """Return the end of the message for a cell that is no number under any of these decimal marks."""
    if is_date_or_time(cell):
        return "is a date or a time of day, in a column of numbers."
    if is_value(cell):
        return f"does not use the decimal mark {marks!r} of the other cells. Use one mark throughout."
    return "is not a number. Correct it, or if it stands for no value, give it with --missing."


def _choose_mark(column: Column, proven_marks: set[str], delimiter: str) -> str:
    """Return the decimal mark for a column whose cells all fit both marks, as 987 and 1,234 do.

    ``proven_marks`` are the marks that other columns of the file are known to use.
    """
    cells = column.cells
    marked_cells = [cell for cell in cells if ("." in cell or "," in cell) and not is_missing(cell)]
    if not marked_cells:
        return "."  # These are integers, for which either mark gives the same.
    if len(proven_marks) == 1:
        (mark,) = proven_marks
        return mark
    if not proven_marks:
        marks_seen = {mark for mark in _BOTH_MARKS if any(mark in cell for cell in marked_cells)}
        is_every_cell_marked = len(marked_cells) == sum(not is_missing(cell) for cell in cells)
        # Files with decimal points are usually delimited by commas, and those with decimal commas by
        # semicolons. Other delimiters say nothing, so a point is trusted only if every number has one.
        if marks_seen == {"."} and (delimiter == "," or (is_every_cell_marked and delimiter != ";")):
            return "."
        if marks_seen == {","} and delimiter == ";":
            return ","
    raise column.refusal(
        cells.index(marked_cells[0]),
        "is ambiguous: its mark may be a decimal mark or may group thousands. Say which with --decimal . "
        "or --decimal ,",
    )


def _convert_column(column: Column, mark: str) -> FloatArray:
    """Convert cells that are known to be missing or numbers with this decimal mark. Refuse an overflow."""
    to_python = str.maketrans(mark, ".", THOUSANDS_SEPARATORS[mark])  # This turns 1.200,5 into 1200.5.
    is_present = are_present(column.cells)
    # The numbers are converted as one text, which is much quicker than cell by cell.
    text = "\n".join(itertools.compress(column.cells, is_present.tolist()))
    numbers = np.full(is_present.size, np.nan)
    numbers[is_present] = np.fromstring(text.translate(to_python), sep="\n")
    is_infinite = np.isinf(numbers)
    if is_infinite.any():
        raise column.refusal(int(is_infinite.argmax()), "is too large for floating point.")
    return numbers
