"""Estimates of the room that LaTeX takes on the page, in points.

The width of a formula is the sum of the widths of its tokens, where a fraction counts as the wider of its two
parts, and scripts are scaled down. The widths below are rounded, mostly upwards, for a font of 10 points.
A test compares the sums with what pdflatex measures.
"""

from __future__ import annotations

import enum
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

LINE_WIDTH = 335.0
"""The width that may be filled, of the 345 points that an article has."""

PAGE_HEIGHT = 520.0
"""The height that may be filled, of the 550 points that an article has."""

TEXT_LINE_HEIGHT = 12.0
"""The height of a line of text, or of mathematics without fractions."""

# The average width of a character of prose.
_CHARACTER_WIDTH = 5.2
# The widths of the characters of numbers and of short words, where the average is too coarse.
_ROMAN_WIDTHS = {
    **dict.fromkeys("ijlf.", 2.9),
    **dict.fromkeys("trs() ", 3.9),
    **dict.fromkeys("cez", 4.5),
    **dict.fromkeys("ago0123456789", 5.0),
    **dict.fromkeys("bdhknpquvxyS", 5.6),
    **dict.fromkeys("BEL", 6.9),
}
# This is the width of a minus sign, and about that of the letters m and w and of the other capitals.
_WIDE_CHARACTER_WIDTH = 7.8
# The height of a line in display style that holds a fraction or an integral.
_TALL_LINE_HEIGHT = 23.0
# The height of a row of a matrix, without and with fractions.
_ROW_HEIGHT = 14.0
_TALL_ROW_HEIGHT = 28.0

_TOKEN = re.compile(r"\\begin\{\w+\}|\\end\{\w+\}|\\[A-Za-z]+|\\\\\[\d+pt\]|\\.|\S")
_ENVIRONMENT = re.compile(r"\\begin\{.*?\\end\{", re.DOTALL)
_ROW_BREAK = r"\\"
# Operators and relations, with the space that TeX puts around them.
_OPERATOR_WIDTHS = {
    **dict.fromkeys(["+", "-", r"\cdot", r"\times"], 12.3),
    **dict.fromkeys(["=", "<", ">", r"\leq", r"\geq", r"\neq", r"\approx", r"\in", r"\wedge", r"\vee"], 13.4),
}
# In a script they get no space.
_SCRIPT_OPERATOR_WIDTH = 7.8
_TOKEN_WIDTHS = {
    **dict.fromkeys([r"\mathit", r"\mathrm", r"\text", r"\itshape", r"\operatorname", r"\allowbreak"], 0.0),
    **dict.fromkeys([r"\displaystyle", r"\acute", r"\tilde", r"\hat", r"\bar", r"\check"], 0.0),
    **dict.fromkeys([r"\left", r"\right", r"\,", r"\middle"], 2.5),
    **dict.fromkeys([*"()tijlfrs.", r"\ "], 4.5),
    **dict.fromkeys("0123456789", 5.0),
    **dict.fromkeys("mwMWHNKQXUVDGOCRBYAEFPTZ", 9.5),
    **dict.fromkeys([r"\sin", r"\cos", r"\tan", r"\log", r"\exp", r"\sqrt"], 15.5),
    **dict.fromkeys([r"\min", r"\max", r"\int", r"\sum", r"\det"], 19.0),
    **dict.fromkeys([r"\sinh", r"\cosh", r"\tanh", r"\coth", r"\arcsin", r"\arccos", r"\arctan"], 29.0),
}
# Any other command is taken for a Greek letter.
_OTHER_COMMAND_WIDTH = 6.6
_OTHER_CHARACTER_WIDTH = 5.8
# The width of a token in a script, relative to its width on the line.
_SCRIPT_SCALE = 0.82
_SPACE_AFTER_SCRIPT = 0.5
_SPACE_AROUND_FRACTION = 2.4
_MATRIX_COLUMN_GAP = 10.0
_MATRIX_BRACKETS_WIDTH = 22


class Snippet(NamedTuple):
    """Some LaTeX, with a slight overestimate of the height that it takes on the page."""

    tex: str
    height: float


def total_height(snippets: Iterable[Snippet]) -> float:
    """Return the height of snippets that stand one below the other."""
    return sum(snippet.height for snippet in snippets)


def text_width(prose: str) -> float:
    """Estimate the width of prose on one line."""
    return _CHARACTER_WIDTH * len(prose)


def word_width(word: str) -> float:
    """Estimate, letter by letter, the width of a short word or of a number in fixed notation."""
    return sum(_ROMAN_WIDTHS.get(character, _WIDE_CHARACTER_WIDTH) for character in word)


def count_rows(tex: str) -> int:
    """Count the rows of the matrix or the cases in a formula. Several such arrays count as if stacked."""
    return tex.count(_ROW_BREAK) + 1


def is_tall(tex: str) -> bool:
    """Say whether a formula is higher than a line of text when it is set in display style."""
    return r"\frac" in tex or r"\int" in tex or r"\sum" in tex


def math_height(tex: str) -> float:
    """Estimate the height of a formula that is set on one line in display style."""
    if is_tall(tex):
        height, row_height = _TALL_LINE_HEIGHT, _TALL_ROW_HEIGHT
    else:
        height, row_height = TEXT_LINE_HEIGHT, _ROW_HEIGHT
    for array in _ENVIRONMENT.findall(tex):
        height = max(height, count_rows(array) * row_height)
    return height


def math_width(tex: str) -> float:
    """Estimate, slightly too high, the width of a formula that is set on one line in display style."""
    return _group_width(iter(_TOKEN.findall(tex)), _MathStyle.DISPLAY)


class _MathStyle(enum.Enum):
    """TeX's styles of mathematics. The parts of a fraction are set in the next style after its own."""

    DISPLAY = enum.auto()
    TEXT = enum.auto()
    SCRIPT = enum.auto()


def _group_width(tokens: Iterator[str], style: _MathStyle) -> float:
    """Consume the tokens up to the end of the current group or array, and return their width.

    A group counts as an array of one cell. Each column of an array is as wide as its widest cell.
    """
    rows = [[0.0]]
    for token in tokens:
        if token == "}" or token.startswith(r"\end"):
            break
        if token.startswith(_ROW_BREAK):
            rows.append([0.0])
        elif token == "&":
            rows[-1].append(_MATRIX_COLUMN_GAP)
        else:
            rows[-1][-1] += _token_width(token, tokens, style)
    columns = itertools.zip_longest(*rows, fillvalue=0.0)
    return sum(max(column) for column in columns)


def _token_width(token: str, tokens: Iterator[str], style: _MathStyle) -> float:
    """Return the width of a token with its group or arguments, which are consumed from ``tokens``."""
    if token == "{":
        return _group_width(tokens, style)
    if token.startswith(r"\begin"):
        inner = _MathStyle.DISPLAY if token == r"\begin{pmatrix}" else _MathStyle.TEXT
        return _group_width(tokens, inner) + _MATRIX_BRACKETS_WIDTH
    if token == r"\frac":
        inner = _MathStyle.TEXT if style is _MathStyle.DISPLAY else _MathStyle.SCRIPT
        numerator = _argument_width(tokens, inner, outer=style)
        denominator = _argument_width(tokens, inner, outer=style)
        return max(numerator, denominator) + _SPACE_AROUND_FRACTION
    if token in ("^", "_"):
        return _argument_width(tokens, _MathStyle.SCRIPT, outer=style) + _SPACE_AFTER_SCRIPT
    if token in _OPERATOR_WIDTHS:
        return _SCRIPT_OPERATOR_WIDTH if style is _MathStyle.SCRIPT else _OPERATOR_WIDTHS[token]
    if token in _TOKEN_WIDTHS:
        return _TOKEN_WIDTHS[token]
    return _OTHER_COMMAND_WIDTH if token.startswith("\\") else _OTHER_CHARACTER_WIDTH


def _argument_width(tokens: Iterator[str], style: _MathStyle, outer: _MathStyle) -> float:
    """Consume one argument, and return its width in ``style``. A script in a script is not scaled again."""
    width = _token_width(next(tokens, ""), tokens, style)
    if style is _MathStyle.SCRIPT and outer is not _MathStyle.SCRIPT:
        return width * _SCRIPT_SCALE
    return width
