r"""The clause that defines a claim's abbreviations, as in ``(1 - rho)/(1 + rho), where rho = exp(-k*d)``.

It begins with "where" or "with", which LaTeX may wrap as in ``\quad\text{where }``, or with a wide space
alone. Its definitions are separated by commas, semicolons, "and" or wide spaces, and each may use the others.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import sympy as sp

from symdesign.errors import ParseError
from symdesign.model.names import with_free_replaced
from symdesign.notation.wrapping import Source, split_off_left_sides

_SPACING = r"(?:[\s,;&~$]|\\q?quad|\\[,;:! \\\[\]()])"  # also the delimiters of math mode
_TEXT_COMMAND = r"\\(?:text(?:rm|normal)?|mbox|mathrm)\s*\{[\s,~]*"
_OPENING = (
    rf"{_TEXT_COMMAND}(?:where|with)[\s~]*\}}|(?<![\w\\])(?:where|with)\b"
    r"|\\q?quad(?=\s*\\?[A-Za-z]+(?:_\w|_\{\w+\})?\s*:?=)"  # the "\quad" of "\quad \rho_1 ="
)
_SEPARATOR = rf"{_TEXT_COMMAND}and[\s~]*\}}|\band\b|\\q?quad|\\\\|[,;\n]"
# The last is matched only so that "\," counts as no comma, and "\[" as no bracket.
_BRACKETS = r"(?P<opener>\\begin\b|[(\[{])|(?P<closer>\\end\b|[)\]}])|\\[,;\[\]()]"
_LEADING_SPACING = re.compile(f"{_SPACING}*")
_TRAILING_SPACING = re.compile(rf"(?:{_SPACING}|\.){{0,80}}\Z")


def split_off_definitions(source: Source) -> tuple[Source, list[tuple[Source, Source]]]:
    """Return the source without its clause of definitions, and the two sides of each definition.

    >>> from symdesign.notation.parse import prepare_source
    >>> formula, definitions = split_off_definitions(prepare_source("n*d, where d = 1/(n - 1)"))
    >>> formula.body, [(name.body.strip(), meaning.body.strip()) for name, meaning in definitions]
    ('n*d', [('d', '1/(n - 1)')])
    """
    opening = next(_find_outside_brackets(_OPENING, source.body), None)
    if not opening:
        return source, []
    definitions = []
    for start, end in _spans_of_definitions(source.body, opening.end()):
        equation = _excerpt(source, start, end)
        if not equation.body.strip():
            continue
        meaning = split_off_left_sides(equation)
        if len(meaning.sides) != 1:
            raise source.error_at(
                "only definitions such as d = 1/(n - 1) may follow 'where'. Give a condition with assume.",
                len(equation.body) - len(equation.body.lstrip()),
            )
        name = meaning.sides[0].text
        name_start = source.body.index(name, start)
        definitions.append((_excerpt(source, name_start, name_start + len(name)), meaning))
    if not definitions:
        raise source.error_at("a definition such as d = 1/(n - 1) must follow.", opening.start())
    return _excerpt(source, 0, opening.start()), definitions


def _find_outside_brackets(pattern: str, body: str, start: int = 0) -> Iterator[re.Match[str]]:
    """Yield the matches of a pattern, from ``start`` on, that lie in no bracket and in no environment."""
    depth = 0
    for match in re.compile(f"(?P<sought>{pattern})|{_BRACKETS}").finditer(body, start):
        if match["opener"]:
            depth += 1
        elif match["closer"]:
            depth -= 1
        elif match["sought"] and depth == 0:
            yield match


def _spans_of_definitions(body: str, start: int) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of each stretch of text between separators."""
    for separator in _find_outside_brackets(_SEPARATOR, body, start):
        yield start, separator.start()
        start = separator.end()
    yield start, len(body)


def _excerpt(source: Source, start: int, end: int) -> Source:
    """Return a part of the source without the spacing around it. Its characters keep their positions."""
    text = _TRAILING_SPACING.sub("", source.body[start:end])
    spacing = _LEADING_SPACING.match(text)
    indent = spacing.end() if spacing else 0
    return source._replace(body=" " * (start + indent) + text[indent:])


def resolve_definitions(meanings: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Substitute definitions into one another, whatever their order. Raise an error if they are circular."""
    resolved: dict[sp.Symbol, sp.Expr] = {}
    for name, given in meanings.items():
        meaning = with_free_replaced(given, resolved)
        if name in meaning.free_symbols:
            raise ParseError(f"{name.name} is defined by itself. Give its value in other symbols.")
        resolved = {other: with_free_replaced(known, {name: meaning}) for other, known in resolved.items()}
        resolved[name] = meaning
    return resolved
