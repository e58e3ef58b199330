"""The cells of a data file as text, and tests of what a cell holds.

A cell is *missing* if it is empty or a usual sign such as ``NA``. It is a *value* if it is a number, under
either decimal mark, or looks like a date or a time of day. Any other cell is a word: a title or a label.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symdesign.errors import SymdesignError
from symdesign.estimation.timestamp import LOOKS_DATED

_MISSING_WORDS = {"na", "n/a", "n.a.", "nan", "null", "none", "<na>", "#n/a", "#nv"}
_MISSING_CELLS = _MISSING_WORDS | {"", ".", "?", "-", "--", "–", "—"}

# An error quotes at most this many characters of a cell.
_QUOTED_CHARACTERS = 40

_SPACES_AND_APOSTROPHES = " \u00a0\u202f\u2009'’"
THOUSANDS_SEPARATORS = {".": "," + _SPACES_AND_APOSTROPHES, ",": "." + _SPACES_AND_APOSTROPHES}
"""For each decimal mark, the characters that may group thousands, as in 1,200.5 or 1'200,5."""


def _number_pattern(mark: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark. The examples below are for a point."""
    grouped_digits = rf"[1-9][0-9]{{0,2}}(?:[{THOUSANDS_SEPARATORS[mark]}][0-9]{{3}})+"  # 1,200,000
    with_integer_part = rf"(?:[0-9]+|{grouped_digits})(?:\{mark}[0-9]*)?"  # 12 or 12. or 1,200.5
    fraction_alone = rf"\{mark}[0-9]+"  # .5
    exponent = r"[eE][-+]?[0-9]+"  # E+03
    return re.compile(rf"[-+]?(?:{with_integer_part}|{fraction_alone})(?:{exponent})?")


NUMBER_PATTERNS = {".": _number_pattern("."), ",": _number_pattern(",")}
"""For each decimal mark, the pattern of a number, such as -1,200.5 or -1.200,5."""


class Column(NamedTuple):
    """A column of a data file, with one cell of text for each row of data.

    Attributes
    ----------
    title : str
        Its entry in the header, or "" if it has none.
    number : int
        Its position in the file, counted from 1.
    cells : list of str
        Its cells, from top to bottom.
    lines : sequence of int
        The line of the file on which each cell's row starts, counted from 1.
    """

    title: str
    number: int
    cells: list[str]
    lines: Sequence[int]

    @property
    def name(self) -> str:
        """The column's name in messages: its title in quotes, or else its number."""
        return repr(self.title) if self.title else str(self.number)

    def refusal(self, index: int, cause: str) -> SymdesignError:
        """Return an error that gives a cell's line, column and text, and then the cause: "is too large"."""
        cell = self.cells[index][:_QUOTED_CHARACTERS]
        return SymdesignError(f"line {self.lines[index]}, column {self.name}: {cell!r} {cause}")

    def without_codes(self, codes: set[str]) -> Column:
        """Return the column with every cell emptied that is one of the codes, which are in lower case."""
        if not codes:
            return self
        return self._replace(cells=["" if cell.casefold() in codes else cell for cell in self.cells])


def clean_cell(cell: str) -> str:
    """Strip spaces and invisible characters from a cell's ends, and turn a typographic minus into "-"."""
    cell = cell.strip()
    if cell.isascii():
        return cell
    return cell.strip("\ufeff\u200b ").replace("−", "-")


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty or a usual sign for no value, such as NA, #N/A or a dash."""
    return cell.casefold() in _MISSING_CELLS


def are_present(cells: list[str]) -> NDArray[np.bool_]:
    """Mark the cells that are not missing. For a long column this is much quicker than `is_missing`."""
    are_missing = map(_MISSING_CELLS.__contains__, map(str.casefold, cells))
    return ~np.fromiter(are_missing, dtype=bool, count=len(cells))


def is_date_or_time(cell: str) -> bool:
    """Tell whether a cell is meant as a date or a time of day, whether or not it is a valid one."""
    return bool(LOOKS_DATED.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark, a date or a time of day."""
    return any(pattern.fullmatch(cell) for pattern in NUMBER_PATTERNS.values()) or is_date_or_time(cell)


def has_two_values(cells: list[str]) -> bool:
    """Tell whether a row has at least two values, as a row with a time and a response does."""
    return sum(is_value(cell) for cell in cells) >= 2
