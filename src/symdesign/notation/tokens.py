"""Plain text as tokens of the formula grammar."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from lark import Token

from symdesign.errors import ParseError
from symdesign.numerics.functions import NAMED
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
    "_+": ("POSITIVE", "_+"),
    "₊": ("POSITIVE", "_+"),
}
_WORDS = {"and": "_AND", "or": "_OR"}
_LETTER = "[" + "".join(LETTERS) + "]"
_LATIN = "A-Za-zÀ-ÖØ-öø-ž"
_PATTERN = re.compile(
    r"(?P<space>\s+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<name>(?:{_LETTER}[0-9]*(?:_(?:[{_LATIN}0-9]+|{_LETTER}))*|[{_LATIN}](?:[{_LATIN}0-9]|_{_LETTER}?)*)[₀-₉]*)"
    r"|(?P<raised>[⁻⁺]?[⁰¹²³⁴-⁹]+)"
    r"|(?P<other>\*\*|_\+|[<>!=]=|.)",
    re.DOTALL,
)


def located(message: str, source: str, position: int) -> str:
    """A message with the place in the source shown below it."""
    start = max(0, position - 40)
    excerpt = "".join(char if char.isprintable() else " " for char in source[start : position + 30])
    return f"{message}\n    {excerpt}\n    {' ' * (position - start)}^ at character {position + 1}"


def token(kind: str, value: str, start: int, end: int | None = None) -> Token:
    return Token(kind, value, start_pos=start, end_pos=start + 1 if end is None else end)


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


def text_tokens(source: str) -> Iterator[Token]:
    for match in _PATTERN.finditer(source):
        found, (start, end) = match[0], match.span()
        if match.lastgroup == "number":
            yield token("NUMBER", found.replace("−", "-"), start, end)
        elif match.lastgroup == "name":
            name = spelled(found)
            yield token(_WORDS.get(name) or ("FUNC" if name in NAMED else "NAME"), name, start, end)
        elif match.lastgroup == "raised":
            yield from raised(found, start)
        elif match.lastgroup == "other":
            yield from symbol(found, source, start)
