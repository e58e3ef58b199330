"""The tokens of the formula grammar that plain text and LaTeX share."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from lark import Token

from symdesign.errors import ParseError
from symdesign.report.tex_text import GREEK

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_LOWERED = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_LOOKALIKES = {"µ": "mu", "ϵ": "epsilon", "ϕ": "phi", "ϑ": "theta"}
LETTERS = GREEK | _LOOKALIKES
FRACTIONS = "½⅓⅔¼¾⅛"

OPERATORS = {
    **dict.fromkeys("-−–", ("SIGN", "-")),
    **dict.fromkeys("*·×⋅∗", ("TIMES", "*")),
    **dict.fromkeys("/÷", ("TIMES", "/")),
    **{symbol: ("REL", symbol) for symbol in ("<=", ">=", "!=", "==", "<", ">")},
    "+": ("SIGN", "+"),
    "^": ("_POW", "^"),
    "**": ("_POW", "^"),
    "√": ("FUNC", "sqrt"),
    "≤": ("REL", "<="),
    "≥": ("REL", ">="),
    "≠": ("REL", "!="),
    "=": ("REL", "=="),
    "(": ("_OPEN", "("),
    ")": ("_CLOSE", ")"),
    "[": ("_LSQB", "["),
    "]": ("_RSQB", "]"),
    ",": ("_COMMA", ","),
    "|": ("BAR", "|"),
    "&": ("_AND", "&"),
    "∧": ("_AND", "∧"),
    "∨": ("_AND", "∨"),
    "_+": ("POSITIVE", "_+"),
    "₊": ("POSITIVE", "_+"),
    **dict.fromkeys("'′", ("PRIME", "'")),
}
CLOSERS = {"_OPEN": "_CLOSE", "_LSQB": "_RSQB", "_LBRACE": "_RBRACE", "_LBAR": "_RBAR", "BEGIN": "_END"}


def located(message: str, source: str, position: int) -> str:
    """A message with the place in the source shown below it."""
    start = max(0, position - 40)
    excerpt = "".join(char if char.isprintable() else " " for char in source[start : position + 30])
    return f"{message}\n    {excerpt}\n    {' ' * (position - start)}^ at character {position + 1}"


def token(kind: str, value: str, start: int, end: int | None = None) -> Token:
    return Token(kind, value, start_pos=start, end_pos=start + 1 if end is None else end)


def depth_change(item: Token) -> int:
    return (item.type in CLOSERS) - (item.type in CLOSERS.values())


def spelled(name: str) -> str:
    """A name with its Greek letters and subscript digits in ASCII: λ₁ is lambda_1."""
    name = re.sub("[₀-₉]+", lambda match: "_" + match[0].translate(_LOWERED), name)
    return "".join(LETTERS.get(char, char) for char in name)


def raised(script: str, start: int) -> Iterator[Token]:
    """The tokens for superscript digits."""
    plain = script.translate(_RAISED)
    yield token("_POW", "^", start)
    yield token("_LBRACE", "{", start)
    if plain[0] in "+-":
        yield token("SIGN", plain[0], start)
    yield token("NUMBER", plain.lstrip("+-"), start)
    yield token("_RBRACE", "}", start)


def symbol(char: str, source: str, start: int) -> Iterator[Token]:
    """The tokens for an operator, a bracket or a fraction sign."""
    if char in FRACTIONS:
        yield token("_FRAC", char, start)
        for part in unicodedata.normalize("NFKC", char).split("⁄"):
            yield from (
                token("_LBRACE", "{", start),
                token("NUMBER", part, start),
                token("_RBRACE", "}", start),
            )
    elif char in OPERATORS:
        yield token(*OPERATORS[char], start, start + len(char))
    elif char in "±∓":
        raise ParseError(located(f"{char} is ambiguous: give one sign at a time.", source, start))
    else:
        raise ParseError(located(f"this is not a formula: {char!r} has no meaning in one.", source, start))
