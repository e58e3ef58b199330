r"""The scanner of LaTeX, which turns it into the tokens of the formula grammar.

It descends into arguments as TeX would, and puts each of them in braces. So ``\frac12 ab`` gives the tokens
_FRAC, {, 1, }, {, 2, }, NAME a and NAME b. Each letter is a name of its own.

Every ``_read`` method moves the cursor past what it reads, and returns its tokens. A *unit* is a command or
one character, and `start` is the position of the first unit of what is read. `one_unit` says that this is an
argument without braces, of which TeX takes one unit only.
"""

from __future__ import annotations

import re

from lark import Token

from symdesign.notation.call_or_product import unknown_function_message
from symdesign.notation.indicators import INDICATOR_NAMES
from symdesign.notation.systems.calls import LOG_WITH_BASE, function_key, is_function_word
from symdesign.notation.tex import atoms
from symdesign.notation.tex.cursor import LatexCursor
from symdesign.notation.tex.typography import BRACED_GROUP
from symdesign.notation.tokens import (
    GREEK_LETTERS,
    call_tokens,
    in_braces,
    make_token,
    sign_tokens,
    spell_out_unicode,
    superscript_tokens,
)
from symdesign.notation.wrapping import Source
from symdesign.report.symbol_names import ACCENTS, with_accent
from symdesign.report.tex.escaping import GREEK_COMMANDS, SPECIAL_FUNCTION_LETTERS

# The sign of plain text that each command stands for.
_SIGN_FOR_COMMAND = {
    r"\cdot": "*", r"\times": "*", r"\ast": "*", r"\div": "/", r"\pm": "±", r"\mp": "∓",
    r"\le": "<=", r"\leq": "<=", r"\ge": ">=", r"\geq": ">=", r"\ne": "!=", r"\neq": "!=",
    r"\lt": "<", r"\gt": ">", r"\{": "(", r"\}": ")", r"\vert": "|", r"\wedge": "∧", r"\vee": "∨",
    r"\leqslant": "<=", r"\geqslant": ">=", r"\in": "∈", r"\lbrace": "(", r"\rbrace": ")",
}  # fmt: skip
_NAME_FOR_COMMAND = {"top": r"\top", "intercal": r"\top", "infty": "oo"}
_FRACTION_COMMANDS = ("frac", "tfrac", "dfrac", "cfrac", "nicefrac", "sfrac")
_FONTS = {r"\mathrm", r"\mathit", r"\operatorname", r"\text", r"\textrm", r"\mbox", r"\mathsf"}
# The functions that our own LaTeX prints as an upright letter, such as J for besselj.
_FUNCTION_FOR_LETTER = {letter: name for name, letter in SPECIAL_FUNCTION_LETTERS.items()}

# What makes \mathrm{Li} the polylogarithm, and no parameter: "_2(", "_{3}^{2}\left("
_ORDER_AND_BRACKET = re.compile(r"\s*_\s*(?:\d|\{\s*\d+\s*\})" + atoms.OPENING_BRACKET.pattern)
_BLANKS = re.compile(r"\s*")  # any blanks, or none
_OPENING_BRACE = re.compile(r"\s*\{")  # " {"
_OPENING_ROUND_BRACKET = re.compile(r"\s*(?:\\left\s*)?\(")  # "(", "\left("
_UNDERSCORE = re.compile(r"\s*_")  # " _"
_SCRIPT_SIGN = re.compile(r"\s*([_^])")  # "_" or "^"
_CHOOSE = re.compile(r"\s*\\choose")  # as in "{n \choose 2}"
_OVER = re.compile(r"\s*\\over")  # as in "{1 \over 2}"
_PRIMES = re.compile(r"\s*(?:\\prime|\{(?:\s*\\prime)+\s*\})")  # after "^": "\prime", "{\prime\prime}"
_PLUS = re.compile(r"\s*(?:\+|\{\s*\+\s*\})")  # after "_": "+", "{+}"
_SIZED_DELIMITER = re.compile("left|right|[lr]vert|[bB]igg?[lrm]?")  # the name of "\left" or "\Bigl"
_WORD = re.compile(r"\s*(?:\{\s*([A-Za-z][A-Za-z0-9]*)\s*\}|([A-Za-z]))")  # after a font: "{ED50}", " e"
_BEGIN = re.compile(r"\\begin\s*\{([pb]?(?:small)?matrix|array|d?cases)\}")  # "\begin{pmatrix}"
_ARRAY_AS_CASES = re.compile(r"\\left\s*\\\{\s*\\begin\s*\{array\}")  # "\left\{\begin{array}"
_ARRAY_COLUMNS = re.compile(rf"\s*(?:\[[tbc]\])?\s*{BRACED_GROUP}")  # "{c|c}", "[t]{ll}"
_WORD_IN_CASES = re.compile(r"\\(?:text|mbox|textrm)\s*\{\s*(for|if|otherwise)\s*\}")  # "\text{ if }"
_PARITY = re.compile(  # "n \text{ is odd}", "\text{$n$ even}", "\text{for odd } n"
    r"(?:(?P<before>[A-Za-z])\s*)?\\(?:text|mbox|textrm)\s*\{\s*(?:(?:for|if)\s+)?"
    r"(?:\$(?P<inside>[A-Za-z])\$\s*)?(?:is\s+)?(?P<parity>even|odd)[\s,.]*\}(?:\s*(?P<after>[A-Za-z]))?"
)
_START_OF_CONDITION = re.compile(r"(?:&|\b(?:for|if)\s*\})\Z")  # "&", the end of "\text{if }"
_LOOK_BACK = 20  # characters that are searched for it
_PUNCTUATION_AFTER_ENTRY = re.compile(r"[,.;](?=\s*(?:&|\\\\|\\end))")  # the comma of "t, & t < 1"


def scan_latex(source: Source) -> list[Token]:
    """Return the tokens of a formula in LaTeX."""
    return _LatexScanner(source).read_until()


class _LatexScanner:
    """A recursive-descent reader of one LaTeX formula."""

    def __init__(self, source: Source) -> None:
        self._cursor = LatexCursor(source)
        self._open_environments = 0

    def read_until(self, *stops: str) -> list[Token]:
        """Read up to the end of the text, or up to one of these units, which stays unread."""
        tokens = []
        while self._cursor.peek() not in ("", *stops):
            tokens += self._read_item()
        return tokens

    def _read_item(self, one_unit: bool = False) -> list[Token]:
        """Read the next unit with all that belongs to it, such as a command with its arguments."""
        cursor = self._cursor
        unit, start = cursor.take_unit()
        if unit in "0123456789.":
            return [atoms.read_number_token(cursor, start, one_unit)]
        if unit == "{":
            group = self._read_group(start)
            holds_one_name = len(group) == 3 and group[1].type in ("NAME", "FUNC")
            if holds_one_name and cursor.peek() in ("(", r"\left"):  # {H}(t - 1) is H(t - 1)
                return [group[1]]
            return group
        if unit == "}":
            return [make_token("_RBRACE", unit, start)]
        if unit == "^":
            return self._read_superscript(start)
        if unit[-1] in "⁰¹²³⁴⁵⁶⁷⁸⁹" and unit[0] != "\\":
            return superscript_tokens(unit, start)
        if unit in GREEK_LETTERS or (unit.isascii() and unit.isalpha()):
            atoms.check_letters_are_no_word(cursor, start)
            return [atoms.read_name(cursor, spell_out_unicode(unit), start, one_unit)]
        if unit in "𝟙𝟏𝕀":  # `strip_typography` has turned \mathbf{1} and the like into the first of these
            cursor.take(_UNDERSCORE)
            return [make_token("INDICATOR", "1", start)]
        if unit == "_" and cursor.take(_PLUS):
            return [make_token("POSITIVE", "_+", start)]
        if unit == "&" and self._open_environments:
            return [make_token("_COMMA", unit, start)]
        if unit == "&" and not cursor.text[:start].strip(" \n&"):  # it aligns the first line of a display
            return []
        if unit.startswith("\\\\"):
            atoms.skip_line_break(cursor, start)
            return []
        if unit.startswith("\\") and unit not in _SIGN_FOR_COMMAND:
            return self._read_command(unit, start, one_unit)
        return sign_tokens(_SIGN_FOR_COMMAND.get(unit, unit), cursor.source.given, start)

    def _read_group(self, start: int) -> list[Token]:
        r"""Read the rest of a group after its opening brace. It may be {a \over b} or {n \choose k}."""
        inside = self.read_until("}", r"\over", r"\choose")
        if self._cursor.take(_CHOOSE):
            inside = call_tokens("binomial(", [inside, self.read_until("}")], start)
        elif self._cursor.take(_OVER):
            numerator = in_braces(inside, start)
            denominator = in_braces(self.read_until("}"), start)
            inside = [make_token("_FRAC", r"\over", start), *numerator, *denominator]
        return [make_token("_LBRACE", "{", start), *inside, *self._read_closer()]

    def _read_closer(self) -> list[Token]:
        """Read the bracket at which `read_until` stopped. A missing one is reported when they are paired."""
        return self._read_item() if self._cursor.peek() else []

    def _read_argument(self) -> list[Token]:
        """Read a group, or the one unit that TeX would take in its place, and return it in braces."""
        cursor = self._cursor
        start = cursor.position
        if not cursor.peek():
            raise cursor.error_at("the formula ends where an argument should follow.", start)
        if cursor.take(_OPENING_BRACE):
            return self._read_group(cursor.position - 1)
        if cursor.peek() in ("(", "-", "+"):
            message = "this is ambiguous: TeX takes one character here. Put the argument in braces."
            raise cursor.error_at(message, start)
        return in_braces(self._read_item(one_unit=True), start)

    def _read_superscript(self, start: int) -> list[Token]:
        """Read the primes or the exponent after a ^. Refuse t^23, which prints as t squared times 3."""
        cursor = self._cursor
        primes = cursor.take(_PRIMES)
        if primes:
            return [make_token("PRIME", "'", start)] * primes[0].count("prime")
        exponent = self._read_argument()
        end = cursor.position
        if cursor.text[end - 1].isalnum() and cursor.text[end : end + 1].isdigit():
            raise cursor.error_at("this is ambiguous: TeX raises one character only. Use braces.", start)
        return [make_token("_POW", "^", start), *exponent]

    def _read_command(self, command: str, start: int, one_unit: bool) -> list[Token]:
        r"""Read the arguments of a command such as \frac, and refuse a command that is not known."""
        cursor = self._cursor
        name = command[1:]
        if name in _FRACTION_COMMANDS:
            return [make_token("_FRAC", command, start), *self._read_argument(), *self._read_argument()]
        if name == "sqrt":
            degree = []
            if cursor.peek() == "[":
                degree = [*self.read_until("]"), *self._read_closer()]
            return [make_token("_ROOT", command, start), *degree, *self._read_argument()]
        if name in ("binom", "tbinom", "dbinom"):
            arguments = [self._read_argument(), self._read_argument()]
            return in_braces(call_tokens("binomial(", arguments, start), start)
        if name == "int":
            return [make_token("INT", command, start), *self._read_limits("an integral", start)]
        if name == "sum":
            return [make_token("SERIES", "Sum(", start), *self._read_limits("a sum", start)]
        if name == "prod":
            return [make_token("SERIES", "Product(", start), *self._read_limits("a product", start)]
        if name == "log" and cursor.take(_UNDERSCORE):
            return [make_token("FUNC", LOG_WITH_BASE, start), *self._read_argument()]
        array_as_cases = _ARRAY_AS_CASES.match(cursor.text, start)
        if array_as_cases:
            cursor.position = array_as_cases.end()
            cursor.take(_ARRAY_COLUMNS)
            return self._read_environment("cases", start)
        begin = _BEGIN.fullmatch(command)
        if begin:
            return self._read_environment(begin[1], start)
        if _SIZED_DELIMITER.fullmatch(name):
            return atoms.read_sized_bar(cursor, name, start)
        return self._read_name_or_function(command, start, one_unit)

    def _read_name_or_function(self, command: str, start: int, one_unit: bool) -> list[Token]:
        r"""Read a command that gives a name or a function: \text{ka}, \hat\theta, \lambda or \sin."""
        cursor = self._cursor
        name = command[1:]
        word_match = cursor.take(_WORD) if command in _FONTS else None
        if word_match:
            word = word_match[1] or word_match[2]
            if name == "operatorname" or (word == "Li" and cursor.is_at(_ORDER_AND_BRACKET)):
                return self._read_operator(word, start)
            return [atoms.classify_word(cursor, font=command, word=word, start=start, one_unit=one_unit)]
        if name == "Li":
            return self._read_operator(name, start)
        if name in ACCENTS:
            return [self._read_accented_name(name, start, one_unit)]
        if name in _NAME_FOR_COMMAND:
            return [make_token("NAME", _NAME_FOR_COMMAND[name], start, cursor.position)]
        if name in GREEK_COMMANDS:
            return [atoms.read_name(cursor, name, start, one_unit)]
        if is_function_word(name):
            return [make_token("FUNC", function_key(name, "(") or name, start, cursor.position)]
        raise cursor.error_at(f"the LaTeX command {command} is not understood in a formula.", start)

    def _read_accented_name(self, accent: str, start: int, one_unit: bool) -> Token:
        r"""Read the name under an accent, with its subscript: \hat\theta_1 gives theta_hat_1."""
        inside = [token for token in self._read_argument() if token.type not in ("_LBRACE", "_RBRACE")]
        if [token.type for token in inside] != ["NAME"] or inside[0] in ("oo", r"\top"):
            message = rf"\{accent} is read only over one name, as in \{accent}{{x}}."
            raise self._cursor.error_at(message, start)
        return atoms.read_name(self._cursor, with_accent(inside[0], accent), start, one_unit)

    def _read_operator(self, word: str, start: int) -> list[Token]:
        r"""Return the tokens for \operatorname{word}, which is a function, or else d, e or an indicator."""
        cursor = self._cursor
        if word in _FUNCTION_FOR_LETTER and cursor.take(_UNDERSCORE):
            return self._read_function_with_order(word, start)
        if word in ("d", "e") or (word in INDICATOR_NAMES and cursor.is_at(atoms.OPENING_BRACKET)):
            return [make_token("NAME", word, start, cursor.position)]
        key = _FUNCTION_FOR_LETTER.get(word)
        if key is None and len(word) > 1:
            key = function_key(word, "(")
        if key is None:
            raise cursor.error_at(unknown_function_message(word, latex=True), start)
        return [make_token("FUNC", key, start)]

    def _read_function_with_order(self, letter: str, start: int) -> list[Token]:
        """Read the rest of ``J_{1}^{2}(`` as ``besselj^{2}({1},``, so that the order is an argument."""
        order = self._read_argument()
        power = self._read_item() if self._cursor.peek() == "^" else []
        if not self._cursor.take(_OPENING_ROUND_BRACKET):
            raise self._cursor.error_at(f"the function {letter} needs an argument in brackets here.", start)
        function = make_token("FUNC", _FUNCTION_FOR_LETTER[letter], start)
        return [function, *power, make_token("_OPEN", "(", start), *order, make_token("_COMMA", ",", start)]

    def _read_limits(self, noun: str, start: int) -> list[Token]:
        """Read the limits of an integral, sum or product. Return the lower and the upper one as groups."""
        limits = {}
        sign = self._cursor.take(_SCRIPT_SIGN)
        while sign:
            limits[sign[1]] = self._read_argument()
            sign = self._cursor.take(_SCRIPT_SIGN)
        has_inequality = any(token in ("<", "<=") for token in limits.get("_", []))
        if has_inequality and noun != "an integral":  # as in \sum_{1 \le i < n}
            limits.setdefault("^", in_braces([], start))
        if len(limits) < 2:
            raise self._cursor.error_at(f"{noun} needs both its limits.", start)
        return [*limits["_"], *limits["^"]]

    def _read_environment(self, name: str, start: int) -> list[Token]:
        """Read a matrix, or cases as a call ``piecewise((value, condition), ...)``."""
        if name == "array":
            self._cursor.take(_ARRAY_COLUMNS)
        rows = self._read_rows(name, start)
        if name.endswith("cases"):
            opener, closer = make_token("_OPEN", "(", start), make_token("_CLOSE", ")", start)
            return call_tokens("piecewise", [[opener, *row, closer] for row in rows], start)
        tokens = [make_token("BEGIN", name, start), *rows[0]]
        for row in rows[1:]:
            tokens += [make_token("_ROW", "\\\\", start), *row]
        return [*tokens, make_token("_END", name, start)]

    def _read_parity(self) -> list[Token]:
        r"""Read a condition such as ``n \text{ odd}`` as ``mod(n, 2) == 1``."""
        match = self._cursor.take(_PARITY)
        assert match
        start = match.start()
        names = [name for name in match.group("before", "inside", "after") if name]
        stands_alone = _START_OF_CONDITION.search(self._cursor.text[:start].rstrip()[-_LOOK_BACK:])
        if len(names) != 1 or not stands_alone:
            raise self._cursor.error_at("'even' and 'odd' are read only of one letter. Use mod(n, 2).", start)
        arguments = [[make_token("NAME", names[0], start)], [make_token("NUMBER", "2", start)]]
        remainder = make_token("NUMBER", "1" if match["parity"] == "odd" else "0", start)
        return [*call_tokens("mod(", arguments, start), make_token("REL", "==", start), remainder]

    def _read_rows(self, name: str, start: int) -> list[list[Token]]:
        r"""Read an environment through its \end. Return the tokens of each row, with a comma for each &."""
        cursor = self._cursor
        self._open_environments += 1
        rows: list[list[Token]] = [[]]
        while not cursor.peek().startswith(r"\end"):
            if not cursor.peek():
                raise cursor.error_at(f"this {name} is not ended.", start)
            cursor.take(_BLANKS)
            word = cursor.take(_WORD_IN_CASES)
            if not word and cursor.is_at(_PARITY):
                rows[-1] += self._read_parity()
            elif word:
                if word[1] == "otherwise":
                    rows[-1].append(make_token("NAME", "true", word.start()))
            elif cursor.peek().startswith("\\\\"):
                cursor.take_unit()
                if not cursor.peek().startswith(r"\end"):
                    rows.append([])
            elif not cursor.take(_PUNCTUATION_AFTER_ENTRY):
                rows[-1] += self._read_item()
        cursor.take_unit()
        self._open_environments -= 1
        return rows
