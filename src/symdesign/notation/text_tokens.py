"""The scanner of plain text, with the spellings of Mathematica, Maple, R and SymPy.

It cuts ``2.5 sin(λt)`` into NUMBER 2.5, FUNC sin, (, NAME lambda, NAME t and ). Latin letters in a row are
one name, but a Greek character is a name by itself. ``tokens.py`` lists the kinds of tokens.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from lark import Token

from symdesign.notation.notes import add_notes
from symdesign.notation.systems.calls import LOG_WITH_BASE, function_key, is_function_word
from symdesign.notation.systems.statistics import LINKS
from symdesign.notation.tokens import (
    COMBINING_ACCENTS,
    GREEK_LETTERS,
    in_braces,
    make_token,
    name_with_shifted_index,
    sign_tokens,
    spell_out_unicode,
    superscript_tokens,
)
from symdesign.notation.wrapping import Source
from symdesign.report.symbol_names import COMPOUND_SUBSCRIPT
from symdesign.report.tex.escaping import GREEK_COMMANDS

_KINDS_OF_WORDS = {"and": "_AND", "or": "_OR"}
# The kinds of the signs that only plain text has. Braces are Mathematica's lists, and .. is Maple's range.
_KINDS_OF_SIGNS = {"{": "_LSQB", "}": "_RSQB", "&&": "_AND", "..": "REL"}

_GREEK = rf"(?:[{''.join(GREEK_LETTERS)}]|\\\[[A-Za-z]+\])"  # "λ", "\[Lambda]"
_LATIN = "A-Za-zÀ-ÖØ-öø-ž"  # the ranges of a character class
_ACCENT = f"[{''.join(COMBINING_ACCENTS)}]"  # a combining hat, tilde or bar
_NUMBER = (
    r"(?P<digits>[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)"  # "2", "2.", ".5", but no point of the range "1..2"
    r"(?:``?[0-9.]*)?"  # Mathematica's mark of precision: "`20."
    r"(?:(?:[eE]|\*\^)(?P<exponent>[-+−]?[0-9]+))?"  # "e-3", "*^-3"
)
_SPECIAL_NAME = r"lower\.tail|inv\.logit|[tT](?:_?½|₁/₂)"  # R's names with a dot, and the half-life "t½"
# "λ", "θ1", "λ_max", or a Latin letter with an accent
_LETTER_NAME = rf"(?:{_GREEK}[0-9]*|[{_LATIN}](?={_ACCENT})){_ACCENT}?(?:_(?:[{_LATIN}0-9]+|{_GREEK}))*"
_WORD_NAME = rf"[{_LATIN}](?:[{_LATIN}0-9]|_{_GREEK}?)*"  # "ED50", "k_el", "c_α"
_LAST_SUBSCRIPT = rf"(?:_?(?<=_){COMPOUND_SUBSCRIPT}|[₀-₉]*)"  # "_{1/2}", "₁", or nothing
_TOKEN = re.compile(
    r"(?P<space>(?:\s|\\\n)+)"  # blanks, or a backslash that continues the line
    rf"|(?P<number>{_NUMBER})"
    rf"|(?P<name>{_SPECIAL_NAME}|(?:{_LETTER_NAME}|{_WORD_NAME}){_LAST_SUBSCRIPT})"
    r"|(?P<superscript>[⁻⁺]?[⁰¹²³⁴-⁹]+)"  # "⁻²"
    r"|(?P<sign>\*\*|_\+|[<>!=]=|&&|\.\.|.)",  # "**", "<=", or any one character
    re.DOTALL,
)
# "\[Lambda]", "\[CapitalGamma]", "\[CurlyPhi]"
_MATHEMATICA_LETTER = re.compile(r"\\\[(?P<style>Capital|Curly)?(?P<letter>\w+)\]")
# The "[1]" of "theta[1]". "[t]" and "[s]" are left out, since k[t] may be a call or a product.
_INDEX = re.compile(r"\[([0-9]+|(?![st]\])[A-Za-z][A-Za-z0-9]*)\]")
_SQUARE_BRACKET = re.compile(r"\[([^\[\]]{3,12})\]")  # the "[i + 1]" of "t[i + 1]"
# The first character of a function's argument, after any power: " t", "(", "^2(", "⁻¹("
_START_OF_ARGUMENT = re.compile(r"(?:\^\(?-?\d\)?|⁻¹)?\s*([\w(])")
# A product without a star: "2t", "a b", ")("
_IMPLICIT_PRODUCT = re.compile(r"(?<![\w.])[0-9.]+(?![eE][-+]?\d)[^\W\d]|[\w)]\s+[\w(]|\)[\w(]")
_GAMMA_OF_A_NUMBER = re.compile(r"gamma\([\d/]+\)")  # "gamma(1/3)"
_FUNCTION_JOINED_TO_NUMBER = re.compile(r"(?P<function>ln|log|sqrt|exp)(?P<number>[0-9]+)")  # "ln2", "sqrt3"


def scan_plain_text(source: Source) -> Iterator[Token]:
    """Yield the tokens of a formula in plain text."""
    end = 0
    while end < len(source.body):
        match = _TOKEN.match(source.body, end)
        assert match  # any character is at least a sign
        text = match[0]
        start, end = match.span()
        if match.lastgroup == "number":
            exponent = f"e{match['exponent'].replace('−', '-')}" if match["exponent"] else ""
            yield make_token("NUMBER", match["digits"] + exponent, start, end)
        elif match.lastgroup == "name":
            name = _spell_name(text, source, start)
            base = _base_of_logarithm(name, source, start, end)
            if base:
                yield make_token("FUNC", LOG_WITH_BASE, start, end)
                yield from in_braces([base], start)
            else:
                token = _classify_name(name, source, start, end)
                end = token.end_pos or end  # it may have taken an index
                yield token
        elif match.lastgroup == "superscript":
            yield from superscript_tokens(text, start)
        elif text in _KINDS_OF_SIGNS:
            yield make_token(_KINDS_OF_SIGNS[text], text, start, end)
        elif match.lastgroup == "sign":
            yield from sign_tokens(text, source.given, start)


def _spell_name(text: str, source: Source, start: int) -> str:
    r"""Return the one spelling of a name: λ₁ gives lambda_1, \[Lambda] lambda, and lower.tail lower_tail."""

    def spell_letter(match: re.Match[str]) -> str:
        """Return our name for one of Mathematica's named characters."""
        if match["style"] == "Capital":
            letter = match["letter"]
        elif match["style"] == "Curly":
            letter = "var" + match["letter"].lower()
        else:
            letter = match["letter"].lower()
        if letter == "exponentiale":
            return "e"
        if letter not in GREEK_COMMANDS:
            raise source.error_at(f"{match[0]} is not understood in a formula.", start)
        return letter

    name = spell_out_unicode(_MATHEMATICA_LETTER.sub(spell_letter, text))
    if name.endswith("}"):  # t_{0.5} keeps its point
        return name
    return name.replace(".", "_")


def _base_of_logarithm(name: str, source: Source, start: int, end: int) -> Token | None:
    """Return the base in log_k(t) or log_2 t, or None. Elsewhere, log_k is the name of a parameter."""
    base = name.removeprefix("log_")
    if base == name or not (base.isascii() and base.isalnum()):
        return None
    if base.isdigit():
        has_argument = _START_OF_ARGUMENT.match(source.body, end)
        return make_token("NUMBER", base, start, end) if has_argument else None
    is_letter = len(base) == 1 or base in GREEK_COMMANDS
    if is_letter and source.body.startswith("(", end):
        return make_token("NAME", base, start, end)
    return None


def _classify_name(name: str, source: Source, start: int, end: int) -> Token:
    """Return the token for a name: "and" or "or", a function, or a parameter, as theta_1 for theta[1]."""
    if name in _KINDS_OF_WORDS:
        return make_token(_KINDS_OF_WORDS[name], name, start, end)
    key = function_key(name, source.body[end : end + 1])
    argument = _START_OF_ARGUMENT.match(source.body, end)
    if argument and is_function_word(name) and (argument[1] == "(" or name in LINKS):
        key = function_key(name, "(")
    # gamma(t + 1) may be a product. It is taken for a call only in text that writes each product with a star.
    if key and (name != "gamma" or _is_printed_by_a_program(source.body)):
        return make_token("FUNC", key, start, end)
    may_have_index = len(name) == 1 or name.islower() or name in GREEK_COMMANDS
    index = _INDEX.match(source.body, end)
    if index and may_have_index and name not in ("e", "pi"):
        return make_token("NAME", f"{name}_{index[1]}", start, index.end())
    bracket = _SQUARE_BRACKET.match(source.body, end)
    shifted = name_with_shifted_index(name, bracket[1]) if bracket else None
    if bracket and shifted and may_have_index and name not in ("e", "pi"):
        return make_token("NAME", shifted, start, bracket.end())
    _note_function_joined_to_number(name)
    return make_token("NAME", name, start, end)


def _note_function_joined_to_number(name: str) -> None:
    """Note that a name such as ln2 is a parameter, since its author may have meant the constant ln(2)."""
    match = _FUNCTION_JOINED_TO_NUMBER.fullmatch(name)
    if match:
        call = f"{match['function']}({match['number']})"
        add_notes(f"{name} was read as a parameter. If the constant is meant, write {call}.")


def _is_printed_by_a_program(body: str) -> bool:
    """Return whether text has a star or gamma of a number, and no product without a star."""
    looks_like_code = "*" in body or bool(_GAMMA_OF_A_NUMBER.search(body))
    return looks_like_code and not _IMPLICIT_PRODUCT.search(body)
