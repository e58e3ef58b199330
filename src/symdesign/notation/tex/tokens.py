"""LaTeX as tokens of the formula grammar."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lark import Token

from symdesign.errors import ParseError
from symdesign.notation.systems.calls import function_key
from symdesign.notation.tokens import LETTERS, raised, spelled, symbol, token
from symdesign.notation.wrapping import Source, blank
from symdesign.numerics.functions import NAMED
from symdesign.report.tex_text import GREEK_COMMANDS, UPRIGHT

# Spacing, sizes and struts. Struts also appear as superscripts, to make room in a table.
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_STRUT = (
    rf"\\rule\s*(?:\[[^\]]*\])?{_GROUP}{_GROUP}|\\(?:[vh]?phantom|hspace\*?|noalign|(?:text)?color){_GROUP}"
)
_IGNORED = re.compile(
    rf"\^\s*\{{\s*(?:{_STRUT})?\s*\}}|{_STRUT}|\\(?:left|right)\.|\\[,;:! >\n]|~"
    r"|\\(?:q?quad|displaystyle|textstyle|scriptstyle|dst|small|footnotesize|allowbreak|(?:no)?limits|rm|normalsize"
    r"|scriptsize|ensuremath|xspace|hline|hfill|mathop|boxed|num|mathord|smash|neg(?:thin|med|thick)space"
    r"|(?:math)?strut|(?:thin|med|thick|en)space|[bB]igg?[lrm]?(?!\||\\[lr]?vert))(?![A-Za-z])"
)
_UNIT = re.compile(
    r"\\(?:begin|end)\s*\{\w+\*?\}|\\\\\*?(?:\[\s*-?[0-9.]+\s*(?:pt|mm|cm|em|ex|in)\s*\])?|\\[A-Za-z]+|\\.|[⁻⁺]?[⁰¹²³⁴-⁹]+|[<>]=|\S",
    re.DOTALL,
)
_WORD = re.compile(r"\s*(?:\{\s*([A-Za-z][A-Za-z0-9]*)\s*\}|([A-Za-z]))")
_FONTS = {r"\mathrm", r"\mathit", r"\operatorname", r"\text", r"\textrm", r"\mbox", r"\mathsf"}
_UPRIGHT = {letter: name for name, letter in UPRIGHT.items()}
_DIFFERENTIAL = re.compile(r"\{\s*\\(?:rm\s+d|mathrm\s+d|mathrm\{d\})\s*\}")
_COLUMNS = re.compile(rf"\s*(?:\[[tbc]\])?\s*{_GROUP}")
_IN_GROUPS = re.compile(r"\.\d{3}(?:\\,\d{1,3})+(?!\d)")
_ROMAN = re.compile(r"\{\s*\\rm\s+([A-Za-z]{2,})\s*\}")
# A superscript before a subscript, as in x^2_1.
_SCRIPTS = re.compile(r"(\^(?:\{[^{}]*\}|\w))(_(?:\{[\w\\ ]*\}|\\[A-Za-z]++|[^\W_]))(?!\d)")
_AS_CASES = re.compile(r"\\left\s*\\\{\s*\\begin\s*\{array\}")
_SUBSCRIPT = re.compile(r"\s*_\s*(?:\{((?:[^{}]|\{[^{}]*\})*)\}|(\\(?:mathrm|text)\{\w+\}|\\[A-Za-z]+|\w))")
_BARE_WORD = re.compile(
    r"sin|cos|tan|exp|log|ln|sqrt|abs|erf|min|max|pi|Si|Ci|Ei|"
    + "|".join(n for n in GREEK_COMMANDS if len(n) > 2)
)
_SAME = {
    r"\cdot": "*", r"\times": "*", r"\ast": "*", r"\div": "/", r"\pm": "±", r"\mp": "∓",
    r"\le": "<=", r"\leq": "<=", r"\ge": ">=", r"\geq": ">=", r"\ne": "!=", r"\neq": "!=",
    r"\lt": "<", r"\gt": ">", r"\{": "(", r"\}": ")", r"\vert": "|", r"\wedge": "∧", r"\vee": "∨",
}  # fmt: skip
_BARS = ("|", r"\vert", r"\lvert", r"\rvert")
_IN_A_LINE = re.compile(r"\\bigl\\\{((?:(?!\\big[lr]\\[{}]).)*\\text\{otherwise\})\\bigr\\\}", re.DOTALL)
_FLOOR = re.compile(r"(?:\\left\s*|\\right\s*)?\\([lr])floor(?![A-Za-z])")
_CASE_WORDS = re.compile(r"\\(?:text|mbox|textrm)\s*\{\s*(for|if|otherwise)\s*\}")


def latex_tokens(source: Source) -> Iterator[Token]:
    return _Scanner(source).tokens()


class _Scanner:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.position = self.environments = 0
        body = _DIFFERENTIAL.sub(lambda match: "d ".rjust(len(match[0])), source.body)
        body = _FLOOR.sub(lambda match: r"\floor(" if match[1] == "l" else ")", body)
        body = _IN_A_LINE.sub(_as_cases, body)
        body = _IN_GROUPS.sub(lambda match: match[0].replace("\\,", "").ljust(len(match[0])), body)
        body = _ROMAN.sub(lambda m: f"\\{m[1]}".ljust(len(m[0])) if m[1] in NAMED else m[0], body)
        body = re.sub(r"\\\\|" + _IGNORED.pattern, lambda m: m[0] if m[0] == "\\\\" else blank(m), body)
        body = _SCRIPTS.sub(r"\2\1", re.sub(r"\{\s*\}(?!\s*[{_])", blank, body))
        # The punctuation that ends a display belongs to the sentence.
        self.body = re.sub(r"[.,;]\Z", "", body.rstrip().removesuffix("\\\\").rstrip())

    def refuse(self, message: str, position: int) -> ParseError:
        return self.source.refusal(message, position)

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
        elif found == "^" and (primes := self.take(re.compile(r"\s*(?:\\prime|\{(?:\s*\\prime)+\s*\})"))):
            yield from [token("PRIME", "'", start)] * primes[0].count("prime")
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
        elif found.startswith("\\\\"):
            self.line_break(start)
        elif found == "&" and not self.body[:start].strip(" \n&"):
            return
        elif found.startswith("\\") and found not in _SAME:
            yield from self.command(found, start, single)
        else:
            yield from symbol(_SAME.get(found, found), self.source.given, start)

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
        if name in ("frac", "tfrac", "dfrac", "cfrac", "nicefrac", "sfrac"):
            yield token("_FRAC", found, start)
            yield from self.argument()
            yield from self.argument()
        elif name == "sqrt":
            yield token("_ROOT", found, start)
            if self.peek() == "[":
                yield from self.until("]")
                yield from self.unit() if self.peek() else ()
            yield from self.argument()
        elif cases := _AS_CASES.match(self.body, start):
            self.position = cases.end()
            self.take(_COLUMNS)
            yield from self.environment("cases", start)
        elif name in ("left", "right", "lvert", "rvert") or re.fullmatch("[bB]igg?[lrm]?", name):
            is_bar = name.endswith("vert") or self.peek() in _BARS
            if is_bar and not name.endswith("vert"):
                self.take(re.compile(r"\s*(?:\||\\[lr]?vert)"))
            if is_bar:
                opens, closes = name[0] == "l" or name[-1] == "l", name[0] == "r" or name[-1] == "r"
                yield token("_LBAR" if opens else "_RBAR" if closes else "BAR", "|", start)
        elif found == r"\operatorname" and (word := self.take(_WORD)):
            yield from self.operator(word[1] or word[2], start)
        elif found in _FONTS and (word := self.take(_WORD)):
            shown = word[1] or word[2]
            yield token("FUNC", shown, start) if shown in NAMED else self.name(shown, start, single)
        elif name in ("top", "intercal", "infty"):
            yield token("NAME", "oo" if name == "infty" else r"\top", start, self.position)
        elif name == "int":
            yield from self.limits(start)
        elif name in GREEK_COMMANDS:
            yield self.name(name, start, single)
        elif name in NAMED:
            if name == "log":
                self.take(re.compile(r"\s*_\s*(?:e|\{\s*e\s*\})"))
            base = self.take(re.compile(r"\s*_\s*(?:\{\s*(\d+)\s*\}|(\d))")) if name == "log" else None
            yield token("FUNC", f"log_{base[1] or base[2]}" if base else name, start, self.position)
        elif environment := re.fullmatch(r"begin\s*\{([pb]?(?:small)?matrix|array|d?cases)\}", name):
            yield from self.environment(environment[1], start)
        else:
            raise self.refuse(f"the LaTeX command {found} is not understood in a formula.", start)

    def line_break(self, start: int) -> None:
        """In a display, it is passed over where one operator joins the two lines."""
        self.take(re.compile(r"[\s&]*"))
        before = re.search(r"([-+*/]|\\cdot|\\times)\Z", self.body[max(start - 200, 0) : start].rstrip())
        after = self.peek() in ("+", "-", "/", r"\cdot", r"\times")
        if before and before[1] == self.peek() and before[1] not in "-/":  # repeated, as some authors do
            self.position += len(before[1])
        elif bool(before) == after:
            raise self.refuse(
                "this is ambiguous: one sign must join the lines, on one side of the break.", start
            )

    def operator(self, word: str, start: int) -> Iterator[Token]:
        if word in _UPRIGHT and self.take(re.compile(r"\s*_")):
            order = list(self.argument())
            power = list(self.unit()) if self.peek() == "^" else []
            if not self.take(re.compile(r"\s*(?:\\left\s*)?\(")):
                raise self.refuse(f"the function {word} needs an argument in brackets here.", start)
            yield token("FUNC", _UPRIGHT[word], start)
            yield from (*power, token("_OPEN", "(", start), *order, token("_COMMA", ",", start))
        elif word in ("d", "e"):
            yield token("NAME", word, start, self.position)
        elif key := _UPRIGHT.get(word) or (function_key(word, "(") if len(word) > 1 else None):
            yield token("FUNC", key, start)
        else:
            raise self.refuse(f"unknown function {word!r}.", start)

    def limits(self, start: int) -> Iterator[Token]:
        """Of an integral: the lower and then the upper, as groups."""
        found = {}
        while script := self.take(re.compile(r"\s*([_^])")):
            found[script[1]] = list(self.argument())
        if len(found) < 2:
            raise self.refuse("an integral needs both its limits.", start)
        yield from (token("INT", r"\int", start), *found["_"], *found["^"])

    def environment(self, kind: str, start: int) -> Iterator[Token]:
        """A matrix, or cases as a call of piecewise."""
        opening, between, closing = [("BEGIN", kind)], [("_ROW", "\\\\")], [("_END", kind)]
        if kind.endswith("cases"):
            opener, closer = ("_OPEN", "("), ("_CLOSE", ")")
            opening, closing = [("FUNC", "piecewise"), opener, opener], [closer, closer]
            between = [closer, ("_COMMA", ","), opener]
        elif kind == "array":
            self.take(_COLUMNS)
        self.environments += 1
        yield from (token(*x, start) for x in opening)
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
                    yield from (token(*x, start) for x in between)
            elif not self.take(re.compile(r"[,.;](?=\s*(?:&|\\\\|\\end))")):
                yield from self.unit()
        self.position = self.body.index(ahead, self.position) + len(ahead)
        self.environments -= 1
        yield from (token(*x, start) for x in closing)


def _as_cases(match: re.Match[str]) -> str:
    """Cases that are set in a line, as our own export does with long ones."""
    rows = re.sub(r"\\text\{(?=if|otherwise)", r"&\g<0>", match[1]).replace(";\\ ", "\\\\ ")
    return rf"\begin{{cases}}{rows}\end{{cases}}"
