r"""The tokens that the scanners of plain text and of LaTeX both produce, and helpers for lists of them.

A token is a Lark `Token`: a string that also has a kind (``type``) and its place in the user's text
(``start_pos``, ``end_pos``). So ``token == "("`` compares its text. Lark leaves the kinds that start with an
underscore out of the syntax tree. The grammar knows these kinds::

    NUMBER, NAME, FUNC    2.5, lambda_1, and the key of a function (see systems/calls.py)
    SIGN, TIMES, REL      + and -, * and /, comparisons such as <=
    _POW, _FACTORIAL      ^ and !
    _COMMA, _AND, _OR     the comma, and the words or signs that join conditions
    _FRAC, _ROOT          \frac and \sqrt
    _OPEN, _CLOSE         ( and )
    _LSQB, _RSQB          [ and ]
    _LBRACE, _RBRACE      { and }
    _LBAR, _RBAR          the bars of an absolute value
    BEGIN, _ROW, _END     the start, a row break and the end of a LaTeX matrix

These kinds are rewritten before the grammar sees them::

    BAR                   a bar that may open or close an absolute value, or mean "or"
    POSITIVE, PRIME       the _+ of a positive part, and the ' of a derivative
    INDICATOR, IN         a bold 1, and the sign ∈
    INT, SERIES           \int, and \sum or \prod
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence

from lark import Token

from symdesign.errors import ParseError
from symdesign.report.symbol_names import plain_name
from symdesign.report.tex.escaping import GREEK_NAMES

_FROM_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_FROM_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_FRACTION_SIGNS = "½⅓⅔¼¾⅛"

# The name of each Greek letter, and of the characters that look like one.
GREEK_LETTERS = GREEK_NAMES | {"µ": "mu", "ϵ": "epsilon", "ϕ": "phi", "ϑ": "theta"}
# What each of Unicode's combining accents adds to a name.
COMBINING_ACCENTS = {"\u0302": "_hat", "\u0303": "_tilde", "\u0304": "_bar", "\u0305": "_bar"}

# The kind and the text of the token for each sign.
_OPERATORS = {
    **dict.fromkeys("-−–", ("SIGN", "-")),
    **dict.fromkeys("*·×⋅∗", ("TIMES", "*")),
    **dict.fromkeys("/÷", ("TIMES", "/")),
    **{sign: ("REL", sign) for sign in ("<=", ">=", "!=", "==", "<", ">")},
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
    "∨": ("_AND", "∨"),  # rewritten as a maximum or refused, so it never means "and"
    "_+": ("POSITIVE", "_+"),
    "₊": ("POSITIVE", "_+"),
    **dict.fromkeys("'′", ("PRIME", "'")),
    "!": ("_FACTORIAL", "!"),
    "∈": ("IN", "∈"),
    **dict.fromkeys("𝟙𝟏𝕀", ("INDICATOR", "1")),
}
# The kind of bracket that closes each kind of opening bracket.
CLOSERS = {"_OPEN": "_CLOSE", "_LSQB": "_RSQB", "_LBRACE": "_RBRACE", "_LBAR": "_RBAR", "BEGIN": "_END"}

_HALF_LIFE_SUBSCRIPT = re.compile("(?<=[tT])(?:_?½|₁/₂)")  # the subscript of "t½" or "T₁/₂"
_SUBSCRIPT_DIGITS = re.compile("[₀-₉]+")  # the subscript of "c₁₂"

SHIFTED_INDEX = re.compile(r"\s*([i-n])\s*([-+])\s*([0-9]{1,3})\s*")
"""A subscript such as the "i + 1" of t_{i + 1}. The token of that name is ``t_{i+1}``."""

_CONTEXT_BEFORE = 40  # characters that an error message quotes before the fault
_CONTEXT_AFTER = 30  # and from the fault on


def error_at(message: str, text: str, position: int) -> ParseError:
    """Return an error whose message quotes the text, with a caret under the character at `position`."""
    start = max(0, position - _CONTEXT_BEFORE)
    excerpt = "".join(char if char.isprintable() else " " for char in text[start : position + _CONTEXT_AFTER])
    indent = " " * (position - start)
    return ParseError(f"{message}\n    {excerpt}\n    {indent}^ at character {position + 1}")


def make_token(kind: str, text: str, start: int, end: int | None = None) -> Token:
    """Return a token that stands at ``start:end`` in the user's text, by default on one character."""
    return Token(kind, text, start_pos=start, end_pos=start + 1 if end is None else end)


def position_of(token: Token) -> int:
    """Return the position at which a token starts in the user's text."""
    return token.start_pos or 0


def depth_change(token: Token) -> int:
    """Return 1 for an opening bracket, -1 for a closing one, and 0 for any other token."""
    if token.type in CLOSERS:
        return 1
    return -1 if token.type in CLOSERS.values() else 0


def group_end(tokens: Sequence[Token], start: int) -> int:
    """Return the index after the bracket that opens at `start`, or after that token if it opens none."""
    depth = 0
    for index in range(start, len(tokens)):
        depth += depth_change(tokens[index])
        if depth == 0:
            return index + 1
    return len(tokens)


def in_braces(tokens: Iterable[Token], position: int) -> list[Token]:
    """Return the tokens between braces. The new tokens stand at `position` in the user's text."""
    return [make_token("_LBRACE", "{", position), *tokens, make_token("_RBRACE", "}", position)]


def in_round_brackets(parts: Iterable[Iterable[Token]], position: int) -> list[Token]:
    """Return the tokens of ``(part, part, ...)``. The new tokens stand at `position` in the user's text."""
    tokens = [make_token("_OPEN", "(", position)]
    for index, part in enumerate(parts):
        if index > 0:
            tokens.append(make_token("_COMMA", ",", position))
        tokens += part
    return [*tokens, make_token("_CLOSE", ")", position)]


def call_tokens(key: str, arguments: Iterable[Iterable[Token]], position: int) -> list[Token]:
    """Return the tokens of a call of the function with that key, such as ``max(x, 0)``."""
    return [make_token("FUNC", key, position), *in_round_brackets(arguments, position)]


def superscript_tokens(superscript: str, position: int) -> list[Token]:
    """Return the tokens for Unicode superscript digits: ⁻² gives those of ``^{-2}``."""
    plain = superscript.translate(_FROM_SUPERSCRIPTS)
    exponent = [make_token("NUMBER", plain.lstrip("+-"), position)]
    if plain[0] in "+-":
        exponent.insert(0, make_token("SIGN", plain[0], position))
    return [make_token("_POW", "^", position), *in_braces(exponent, position)]


def sign_tokens(sign: str, text: str, position: int) -> list[Token]:
    """Return the tokens for an operator, a bracket or a fraction such as ½, and refuse any other sign."""
    if sign in _FRACTION_SIGNS:
        tokens = [make_token("_FRAC", sign, position)]
        for number in unicodedata.normalize("NFKC", sign).split("⁄"):
            tokens += in_braces([make_token("NUMBER", number, position)], position)
        return tokens
    if sign in _OPERATORS:
        kind, spelling = _OPERATORS[sign]
        return [make_token(kind, spelling, position, position + len(sign))]
    if text.startswith("%%", position):
        raise error_at("R's x %% y is not read. Write mod(x, y).", text, position)
    if sign in "±∓":
        raise error_at(f"{sign} is ambiguous: give one sign at a time.", text, position)
    raise error_at(f"this is not a formula: {sign!r} has no meaning in one.", text, position)


def name_with_shifted_index(head: str, subscript: str) -> str | None:
    """Return the text of the token for a name such as t_{i + 1}, or None for any other subscript."""
    match = SHIFTED_INDEX.fullmatch(subscript)
    return f"{head}_{{{''.join(match.groups())}}}" if match else None


def ascii_name(name: str) -> str:
    r"""Return a symbol's name as plain text spells it: λ₁ and \lambda_{1} are lambda_1."""
    return spell_out_unicode(plain_name(name))


def spell_out_unicode(text: str) -> str:
    """Return text with its Greek letters, accents and subscript digits spelled out: λ₁ is lambda_1."""
    text = _HALF_LIFE_SUBSCRIPT.sub("_{1/2}", text)
    text = _SUBSCRIPT_DIGITS.sub(lambda match: "_" + match[0].translate(_FROM_SUBSCRIPTS), text)
    return "".join(GREEK_LETTERS.get(char) or COMBINING_ACCENTS.get(char, char) for char in text)
