"""Splitting the text of a data file into rows of cells.

The *delimiter* is the character between the cells. It is found by trying each usual one. Here the semicolon
wins, since it splits the lines into numbers::

    Day;Level
    1;2,3
    4,5;9,4

The delimiter " " stands for any run of spaces and tabs.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from symdesign.errors import SymdesignError
from symdesign.readers.cells import clean_cell, has_two_values, is_missing, is_value
from symdesign.readers.decoding import HEAD_SIZE

HEAD_ROWS = 200
"""The delimiter and the layout are decided from this many rows, so that a long file is split only once."""

# In order of preference. Commas and spaces come last, since they also occur inside numbers.
_DELIMITERS = ("\t", ";", "|", ",", " ")

# A long file is split in blocks of about this many characters.
_BLOCK_SIZE = 20_000

# Quoted text that runs over several lines is a remark if it has at most this many values.
_MOST_VALUES_IN_A_REMARK = 3

# Excel's declaration of the delimiter, in the first line: sep=;
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*\n', re.IGNORECASE)
# Text in double quotes: "1,200.5"
_QUOTED_TEXT = re.compile(r'"[^"]*"')
# Any digit: the 3 in "Run 3"
_DIGIT = re.compile("[0-9]")
# Spaces between two numbers: the "2 -3" in "2 -3,25"
_SPACE_BETWEEN_NUMBERS = re.compile(r"[0-9] +[-+]?[0-9]")
# The start of a line that is no header: "-1,5", "#3,7", or a comment in prose such as "# Monday, week one"
_NUMBER_OR_PROSE = re.compile(r"[-+#]?[0-9]|#.*, ")
# The start of a cell that can only be a comment: "# note", "## note" or "#" alone
_CERTAIN_COMMENT = re.compile(r"#([#\s]|$)")


class FileRow(NamedTuple):
    """A row of a data file: the line on which it starts, counted from 1, and its cells."""

    line: int
    cells: list[str]


class RowBlock(NamedTuple):
    """Rows of equal length on consecutive ``lines``, stored as a list of cells for each of their columns."""

    lines: range
    columns: list[list[str]]

    def row(self, index: int) -> FileRow:
        """Return the row at this position in the block."""
        return FileRow(self.lines[index], [column[index] for column in self.columns])


def find_delimiter(text: str) -> str:
    """Return the delimiter that the file declares, or else the one that best splits it into values.

    Each delimiter scores the number of lines that it turns into rows of data. The first in the order of
    preference that has at least half of the best score is taken.
    """
    declaration = _DECLARED_DELIMITER.match(text)
    if declaration:
        return declaration[1]
    # Quoted text is one cell, whatever it holds, so a plain number stands in for it.
    lines = [_QUOTED_TEXT.sub("0", line).strip(" ") for line in text[:HEAD_SIZE].split("\n")]
    with_digits = [line for line in lines if _DIGIT.search(line)]
    uncommented = [line for line in with_digits if not line.startswith("#")]
    sample = (uncommented or with_digits)[:HEAD_ROWS]

    scores = {delimiter: _count_data_lines(sample, delimiter) for delimiter in _DELIMITERS}
    if not any(scores.values()):  # No line splits into values, so count the lines that hold each delimiter.
        for delimiter in _DELIMITERS:
            scores[delimiter] = sum(delimiter in line for line in sample)
    best_score = max(scores.values())
    candidates = [delimiter for delimiter in _DELIMITERS if 2 * scores[delimiter] >= best_score]

    # In "1 200,5" the space is the delimiter, unless a header such as "t,y" shows that the comma is.
    if candidates[0] == "," and scores[" "] >= scores[","]:
        spaced_count = sum(bool(_SPACE_BETWEEN_NUMBERS.search(line)) for line in sample)
        has_comma_header = any("," in line and not _NUMBER_OR_PROSE.match(line) for line in lines[:HEAD_ROWS])
        if 2 * spaced_count > scores[","] and not has_comma_header:
            return " "
    return candidates[0]


def _count_data_lines(lines: list[str], delimiter: str) -> int:
    """Count the lines that this delimiter splits into at least two values, or a value and a missing cell."""
    count = 0
    for line in lines:
        pieces = line.split() if delimiter == " " else line.split(delimiter)
        cells = [clean_cell(piece) for piece in pieces]
        value_count = sum(is_value(cell) for cell in cells)
        missing_count = sum(is_missing(cell) for cell in cells)
        if value_count >= 1 and value_count + missing_count >= 2:
            count += 1
    return count


class RowSplitter:
    """A reader that moves through a text, and gives the rows that are not empty, with their cells cleaned.

    Comments are among the rows. Quotes work as in CSV, so a row may run over several lines.
    """

    def __init__(self, text: str, delimiter: str) -> None:
        if delimiter in '"\n':
            raise SymdesignError(f"line 1 declares {delimiter!r} as the separator, which cannot be one.")
        self._delimiter = delimiter
        self._is_spaced = delimiter == " "
        self._text = text.replace("\t", " ") if self._is_spaced else text
        self._position = 0  # This is the index of the first character that has not been read,
        self._line = 1  # and this is the number of its line.

    def rows(self) -> Iterator[FileRow]:
        """Yield the remaining rows, one by one. Those that the caller does not take stay unread."""
        return self._rows_before(len(self._text))

    def rows_and_blocks(self) -> Iterator[FileRow | RowBlock]:
        """Yield the remaining rows, in blocks wherever they are regular, which is several times as fast."""
        while self._position < len(self._text):
            end = self._end_of_line(self._position + _BLOCK_SIZE)
            columns = self._regular_columns(self._text[self._position : end])
            if columns is None:
                yield from self._rows_before(end)
                continue
            lines = range(self._line, self._line + len(columns[0]))
            self._position, self._line = end, lines.stop
            yield RowBlock(lines, columns)

    def _rows_before(self, end: int) -> Iterator[FileRow]:
        """Yield the rows that start before this index of the text."""
        row_start = self._line  # This is the row's first line. `prepared_lines` sees it change.

        def prepared_lines() -> Iterator[str]:
            """Yield the lines, but let no unpaired quote in a comment swallow the lines below it."""
            while self._position < len(self._text):
                starts_row = self._line == row_start
                if starts_row and self._position >= end:  # A row that has begun may run on past the end.
                    return
                line = self._text[self._position : self._end_of_line(self._position)]
                self._position += len(line)
                if starts_row and line.lstrip().startswith("#") and line.count('"') % 2 == 1:
                    line = line.replace('"', "")
                self._line += 1
                yield line.strip() if self._is_spaced else line

        try:
            for raw_cells in csv.reader(prepared_lines(), delimiter=self._delimiter, skipinitialspace=True):
                cells = [clean_cell(cell) for cell in raw_cells]
                if self._line > row_start + 1:
                    _refuse_unclosed_quote(FileRow(row_start, cells), self._delimiter)
                if self._is_spaced and "#" in cells[2:]:
                    cells = _without_trailing_comment(cells)
                if any(cells):
                    yield FileRow(row_start, cells)
                row_start = self._line
        except csv.Error as error:
            raise SymdesignError(f"line {row_start} cannot be read as CSV: {error}.") from None

    def _regular_columns(self, block: str) -> list[list[str]] | None:
        """Return the columns of a block of lines, or None if it is not regular.

        In a regular block there is no #, each line is one row, no row is empty, and all have the same length.
        """
        if "#" in block:
            return None
        lines = block.removesuffix("\n").split("\n")
        if self._is_spaced:
            lines = [line.strip() for line in lines]
        clean = str.strip if block.isascii() else clean_cell  # For ASCII the two do the same.
        try:
            rows = list(csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True))
            columns = [list(map(clean, column)) for column in zip(*rows, strict=True)]
        except (csv.Error, ValueError):  # A quotation is faulty, or the rows differ in length.
            return None
        if len(rows) != len(lines) or not columns:
            return None
        if all(columns[0]):  # A full first column shows at once that no row is empty.
            return columns
        has_empty_row = not all(map(any, zip(*columns, strict=True)))
        return None if has_empty_row else columns

    def _end_of_line(self, index: int) -> int:
        """Return the index just after the line that holds this one."""
        newline = self._text.find("\n", index)
        return len(self._text) if newline < 0 else newline + 1


def _refuse_unclosed_quote(row: FileRow, delimiter: str) -> None:
    """Refuse a row of several lines if its quoted text seems to have swallowed rows of data."""
    quoted_text = "\n".join(cell for cell in row.cells if "\n" in cell)
    pieces = quoted_text.replace(delimiter, "\n").split("\n")
    if sum(is_value(piece) for piece in pieces) > _MOST_VALUES_IN_A_REMARK:
        raise SymdesignError(
            f"line {row.line} opens a quotation that runs on through later rows. Close it, or remove it."
        )


def _without_trailing_comment(cells: list[str]) -> list[str]:
    """Cut a row such as ``2 3.5 # odd`` at the # after its first two cells, if data stand before it."""
    before_comment = cells[: cells.index("#", 2)]
    return before_comment if has_two_values(before_comment) else cells


def starts_with_hash(cells: list[str]) -> bool:
    """Tell whether a row starts with #, other than in a sign for no value such as #N/A."""
    return bool(cells) and cells[0].startswith("#") and not is_missing(cells[0])


def is_comment(cells: list[str], delimiter: str) -> bool:
    """Tell whether a row is a comment.

    Not every row that starts with # is one. In ``#1,2,7`` or ``#DIV/0!,2`` the first cell may be a label or
    a spreadsheet's error. Such rows count as comments only where spaces are the delimiter.
    """
    if not starts_with_hash(cells):
        return False
    if delimiter == " " or _CERTAIN_COMMENT.match(cells[0]):
        return True
    return not any(is_value(cell) for cell in cells[1:])
