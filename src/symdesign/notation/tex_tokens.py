"""LaTeX as tokens of the formula grammar."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lark import Token

from symdesign.errors import ParseError
from symdesign.notation.tokens import LETTERS, located, raised, spelled, symbol, token
from symdesign.numerics.functions import NAMED
from symdesign.report.tex_text import GREEK_COMMANDS

# Spacing, sizes and struts. Struts also appear as superscripts, to make room in a table.
_STRUT = r"\\rule\s*(?:\[[^\]]*\])?\{[^{}]*\}\{[^{}]*\}|\\(?:[vh]?phantom|hspace\*?|label)\{[^{}]*\}"
_IGNORED = re.compile(
    rf"\^\s*\{{\s*(?:{_STRUT})?\s*\}}|{_STRUT}|\\(?:left|right)\.|\\[,;:! >\n]|~"
    r"|\\(?:q?quad|displaystyle|textstyle|scriptstyle|dst|small|footnotesize|allowbreak|nonumber|rm"
    r"|(?:math)?strut|(?:thin|med|thick|en)space|[bB]igg?[lrm]?(?!\||\\[lr]?vert))(?![A-Za-z])"
)
_DELIMITED = re.compile(r"\s*(?:\$\$(.*)\$\$|\$(.*)\$|\\\[(.*)\\\]|\\\((.*)\\\))\s*", re.DOTALL)
_WRAPPED = re.compile(r"((?:[\s{]|\\(?:small|footnotesize))*)\$([^$]*)\$([\s}]*)")
_UNIT = re.compile(
    r"\\(?:begin|end)\s*\{\w+\*?\}|\\\\(?:\[[^\]]*pt\])?|\\[A-Za-z]+|\\.|[⁻⁺]?[⁰¹²³⁴-⁹]+|[<>]=|\S", re.DOTALL
)
_WORD = re.compile(r"\s*\{\s*([A-Za-z][A-Za-z0-9]*)\s*\}")
_FONTS = {r"\mathrm", r"\mathit", r"\operatorname", r"\text", r"\textrm", r"\mbox"}
_SUBSCRIPT = re.compile(r"\s*_\s*(?:\{((?:[^{}]|\{[^{}]*\})*)\}|(\\(?:mathrm|text)\{\w+\}|\\[A-Za-z]+|\w))")
_BARE_WORD = re.compile(
    r"sin|cos|tan|exp|log|ln|sqrt|abs|erf|min|max|pi|Si|Ci|Ei|"
    + "|".join(n for n in GREEK_COMMANDS if len(n) > 2)
)
_SAME = {
    r"\cdot": "*", r"\times": "*", r"\ast": "*", r"\div": "/", r"\pm": "±", r"\mp": "∓",
    r"\le": "<=", r"\leq": "<=", r"\ge": ">=", r"\geq": ">=", r"\ne": "!=", r"\neq": "!=",
    r"\lt": "<", r"\gt": ">", r"\{": "(", r"\}": ")", r"\vert": "|", r"\wedge": "∧",
}  # fmt: skip
_BARS = ("|", r"\vert", r"\lvert", r"\rvert")
_CASE_WORDS = re.compile(r"\\(?:text|mbox|textrm)\s*\{\s*(for|if|otherwise)\s*\}")


def is_latex(source: str) -> bool:
    return any(char in source for char in "\\{}$")


def latex_tokens(source: str) -> Iterator[Token]:
    return _Scanner(source).tokens()


class _Scanner:
    def __init__(self, source: str) -> None:
        self.source = source
        self.position = 0
        body = source
        if match := _DELIMITED.fullmatch(source):
            start, end = match.span(match.lastindex or 0)
            body = " " * start + source[start:end]
        elif match := _WRAPPED.fullmatch(source):  # a table cell such as {\small{$x$}}
            body = f"{match[1]} {match[2]} {match[3]}"
        # Blanks keep every position, for the error messages.
        self.body = re.sub(
            r"\\\\|" + _IGNORED.pattern, lambda m: m[0] if m[0] == "\\\\" else " " * len(m[0]), body
        )
        self.body = re.sub(r"\{\s*\}(?!\s*[{^_])", lambda m: " " * len(m[0]), self.body)
        # The punctuation that ends a display belongs to the sentence.
        self.body = re.sub(r"[.,;]\s*\Z", "", self.body)
        self.environments = 0

    def refuse(self, message: str, position: int) -> ParseError:
        return ParseError(located(message, self.source, position))

    def peek(self) -> str:
        match = _UNIT.search(self.body, self.position)
        return match[0] if match else ""

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self.body, self.position)
        if match:
            self.position = match.end()
        return match

    def tokens(self) -> Iterator[Token]:
        while self.peek():
            yield from self.unit()

    def until(self, closer: str) -> Iterator[Token]:
        while self.peek() not in (closer, ""):
            yield from self.unit()

    def group(self, start: int) -> list[Token]:
        """What stands between braces, which may be a fraction in plain TeX's form."""
        above: list[Token] = []
        while self.peek() not in ("}", "", r"\over"):
            above += self.unit()
        if not self.take(re.compile(r"\s*\\over")):
            return above
        opener, closer = token("_LBRACE", "{", start), token("_RBRACE", "}", start)
        return [token("_FRAC", r"\over", start), opener, *above, closer, opener, *self.until("}"), closer]

    def argument(self, single: bool = True) -> Iterator[Token]:
        """A braced group, or the one unit that TeX would take in its place."""
        start = self.position
        if not self.peek():
            raise self.refuse("the formula ends where an argument should follow.", start)
        if self.peek() == "{":
            yield from self.unit()
            return
        if self.peek() in ("(", "-", "+"):
            raise self.refuse(
                "this is ambiguous: TeX takes one character here. Put the argument in braces.", start
            )
        yield token("_LBRACE", "{", start)
        yield from self.unit(single)
        yield token("_RBRACE", "}", start)

    def unit(self, single: bool = False) -> Iterator[Token]:
        match = _UNIT.search(self.body, self.position)
        assert match
        found, start = match[0], match.start()
        self.position = match.end()
        if found in "0123456789.":
            number = re.match(r"[0-9]+(?:\.[0-9]+)?|\.[0-9]+", found if single else self.body[start:])
            if not number:
                raise self.refuse("this is not a formula: a full stop has no meaning here.", start)
            self.position = start + number.end()
            if not single and re.match(r"[eE][-+]?[0-9]", self.body[self.position :]):
                raise self.refuse(
                    r"this is ambiguous in LaTeX: write 10^{-6} for a power of ten, or \cdot e.", start
                )
            yield token("NUMBER", number[0], start, self.position)
        elif found == "{":
            yield token("_LBRACE", found, start)
            yield from self.group(start)
            if self.peek():
                yield from self.unit()
        elif found == "}":
            yield token("_RBRACE", found, start)
        elif found == "^":
            yield token("_POW", found, start)
            yield from self.argument()
            if (
                self.body[self.position - 1].isalnum()
                and self.body[self.position : self.position + 1].isdigit()
            ):
                raise self.refuse("this is ambiguous: TeX raises one character only. Use braces.", start)
        elif found[-1] in "⁰¹²³⁴⁵⁶⁷⁸⁹" and found[0] != "\\":
            yield from raised(found, start)
        elif found in LETTERS or (found.isascii() and found.isalpha()):
            if word := _BARE_WORD.match(self.body, start):
                raise self.refuse(
                    f"{word[0]!r} is ambiguous in LaTeX, where letters multiply. Write \\{word[0]} "
                    f"(or \\operatorname{{{word[0]}}}), or put spaces between the letters.",
                    start,
                )
            yield self.name(spelled(found), start, single)
        elif found == "_" and self.take(re.compile(r"\s*(?:\+|\{\s*\+\s*\})")):
            yield token("POSITIVE", "_+", start)
        elif found == "&" and self.environments:
            yield token("_COMMA", found, start)
        elif found.startswith("\\") and found not in _SAME:
            yield from self.command(found, start, single)
        else:
            yield from symbol(_SAME.get(found, found), self.source, start)

    def name(self, head: str, start: int, single: bool) -> Token:
        script = None if single else self.take(_SUBSCRIPT)
        if script:
            index = spelled(
                re.sub(r"\\(?:mathrm|mathit|text|rm)\b|[\s{}\\]", "", script[1] or script[2] or "")
            )
            if not re.fullmatch("[A-Za-z0-9]+", index):
                raise self.refuse("a subscript must be made of letters and digits.", script.start())
            head = f"{head}_{index}"
        return token("NAME", head, start, self.position)

    def command(self, found: str, start: int, single: bool) -> Iterator[Token]:
        name = found[1:]
        if name in ("frac", "tfrac", "dfrac", "cfrac"):
            yield token("_FRAC", found, start)
            yield from self.argument()
            yield from self.argument()
        elif name == "sqrt":
            yield token("_ROOT", found, start)
            if self.peek() == "[":
                yield from self.until("]")
                yield from self.unit() if self.peek() else ()
            yield from self.argument()
        elif name in ("left", "right", "lvert", "rvert") or re.fullmatch("[bB]igg?[lrm]?", name):
            is_bar = name.endswith("vert") or self.peek() in _BARS
            if is_bar and not name.endswith("vert"):
                self.take(re.compile(r"\s*(?:\||\\[lr]?vert)"))
            if is_bar:
                opens, closes = name[0] == "l" or name[-1] == "l", name[0] == "r" or name[-1] == "r"
                yield token("_LBAR" if opens else "_RBAR" if closes else "BAR", "|", start)
        elif found in _FONTS and (word := self.take(_WORD)):
            yield token("FUNC", word[1], start) if word[1] in NAMED else self.name(word[1], start, single)
            if found == r"\operatorname" and word[1] not in NAMED:
                raise self.refuse(f"unknown function {word[1]!r}.", start)
        elif name in GREEK_COMMANDS:
            yield self.name(name, start, single)
        elif name in NAMED:
            base = self.take(re.compile(r"\s*_\s*(?:\{\s*(\d+)\s*\}|(\d))")) if name == "log" else None
            yield token("FUNC", f"log_{base[1] or base[2]}" if base else name, start, self.position)
        elif environment := re.fullmatch(r"begin\s*\{([pb]?matrix|cases)\}", name):
            yield from self.environment(environment[1], start)
        else:
            raise self.refuse(f"the LaTeX command {found} is not understood in a formula.", start)

    def environment(self, kind: str, start: int) -> Iterator[Token]:
        """A matrix as a list of rows, or cases as a call of piecewise."""
        cases = kind == "cases"
        opener, closer = (("_OPEN", "("), ("_CLOSE", ")")) if cases else (("_LSQB", "["), ("_RSQB", "]"))
        self.environments += 1
        if cases:
            yield token("FUNC", "piecewise", start)
        yield from (token(*opener, start), token(*opener, start))
        while not (ahead := self.peek()).startswith(r"\end"):
            if not ahead:
                raise self.refuse(f"this {kind} is not ended.", start)
            self.take(re.compile(r"\s*"))
            if word := self.take(_CASE_WORDS):
                if word[1] == "otherwise":
                    yield token("NAME", "true", word.start())
            elif ahead.startswith("\\\\"):
                self.position += len(ahead)
                if not self.peek().startswith(r"\end"):
                    yield from (token(*closer, start), token("_COMMA", ",", start), token(*opener, start))
            else:
                yield from self.unit()
        self.position = self.body.index(ahead, self.position) + len(ahead)
        self.environments -= 1
        yield from (token(*closer, start), token(*closer, start))
