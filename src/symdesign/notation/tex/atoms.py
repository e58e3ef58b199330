r"""The pieces of a LaTeX formula that hold no further formula: numbers, names, words, bars and line breaks.

A *unit* is a command such as ``\frac``, or one character. The scanner calls these functions when it has read
the first unit of such a piece, and they move the `cursor` past the rest. They share two more parameters:

- `start` is the position of that first unit.
- `one_unit` says that the piece is an argument without braces, of which TeX takes one unit only. In
  ``\frac12``, the numerator is 1 and not 12.
"""

from __future__ import annotations

import re

from lark import Token

from symdesign.notation.notes import add_notes
from symdesign.notation.systems.calls import function_key, is_function_word
from symdesign.notation.systems.statistics import LINKS
from symdesign.notation.tex.cursor import LatexCursor
from symdesign.notation.tokens import make_token, name_with_shifted_index, spell_out_unicode
from symdesign.numerics.functions import FUNCTIONS_BY_NAME
from symdesign.report.symbol_names import ACCENTS, plain_subscript
from symdesign.report.tex.escaping import GREEK_COMMANDS

_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?|\.[0-9]+")  # "2", "2.5", ".5"
_POWER_OF_TEN = re.compile(r"[eE][-+]?[0-9]")  # the "e-6" of "1e-6"

_SUBSCRIPT = re.compile(
    r"\s*_\s*(?:\{(?P<braced>(?:[^{}]|\{[^{}]*\})*)\}"  # "_{1,2}"
    r"|(?P<bare>\\(?:mathrm|mathit|text)\s*\{\w+\}"  # "_\mathrm{el}"
    r"|\\[td]?frac(?:\s*(?:\{\w+\}|\d)){2}"  # "_\frac12"
    r"|\\[A-Za-z]+|\w))"  # "_\max", "_1"
)
# "\sqrt", "\hat", "\textrm"
_COMMAND_WITH_ARGUMENT = re.compile(
    rf"\\(?:\w*frac|\w?binom|sqrt|math\w+|text\w*|mbox|operatorname|d?dot|vec|{'|'.join(ACCENTS)})"
)

# A word whose backslash was probably forgotten, such as "sin" or "lambda". The Greek names of two letters
# are left out, apart from "pi", since "mu" may well be m times u.
_WORD_WITHOUT_BACKSLASH = re.compile(
    r"sin|cos|tan|exp|log|ln|sqrt|abs|erf|min|max|pi|Si|Ci|Ei|"
    + "|".join(name for name in GREEK_COMMANDS if len(name) > 2)
)
_LETTERS_BEFORE_BRACKET = re.compile(r"([A-Za-z]{3,20})\s*(?:\\left\s*)?\(")  # "sigmoid(", "hill\left("
# The bracket of a call, after any power: "(", "^2\left(", "}{["
OPENING_BRACKET = re.compile(r"[\s}]*(?:\^\s*(?:\{[^{}]*\}|\d)\s*)?\{?\s*(?:\\left\s*)?(?:[(\[]|\\\{)")
# The start of an argument without brackets: " t", "^", "\lambda", but not "\cdot"
_START_OF_ARGUMENT = re.compile(r"\s*(?:[\w^]|\\(?!cdot|times|right|end|[\\}]))")

_BARS = ("|", r"\vert", r"\lvert", r"\rvert")
_BAR = re.compile(r"\s*(?:\||\\[lr]?vert)")  # any one of these
_ALIGNMENT = re.compile(r"[\s&]*")  # the " & " that starts a line of a display
_FINAL_OPERATOR = re.compile(r"(?:[-+*/]|\\cdot|\\times)\Z")  # the "+" of "a +"
_LOOK_BACK = 200  # characters before a line break that are searched for an operator


def read_number_token(cursor: LatexCursor, start: int, one_unit: bool) -> Token:
    """Read the number that starts at `start`. Refuse 1e-6, which LaTeX prints as 1 times e minus 6."""
    stop = start + 1 if one_unit else len(cursor.text)
    number = _NUMBER.match(cursor.text, start, stop)
    if not number:
        raise cursor.error_at("this is not a formula: a full stop has no meaning here.", start)
    cursor.position = number.end()
    if not one_unit and cursor.is_at(_POWER_OF_TEN):
        message = r"this is ambiguous in LaTeX: write 10^{-6} for a power of ten, or \cdot e."
        raise cursor.error_at(message, start)
    return make_token("NUMBER", number[0], start, cursor.position)


def read_name(cursor: LatexCursor, head: str, start: int, one_unit: bool) -> Token:
    r"""Read any subscript after `head`, and return the whole name: \beta_{1} gives beta_1."""
    subscript = None if one_unit else cursor.take(_SUBSCRIPT)
    if not subscript:
        return make_token("NAME", head, start, cursor.position)
    if _COMMAND_WITH_ARGUMENT.fullmatch(subscript["bare"] or ""):
        raise cursor.error_at("this is ambiguous: put the whole subscript in braces.", subscript.start())
    shifted = name_with_shifted_index(head, subscript["braced"] or "")
    if shifted:
        return make_token("NAME", shifted, start, cursor.position)
    index = plain_subscript(spell_out_unicode(subscript["braced"] or subscript["bare"] or ""))
    if index is None:
        message = "a subscript must be made of letters and digits, which / . or , may separate."
        raise cursor.error_at(message, subscript.start())
    return make_token("NAME", f"{head}_{index}", start, cursor.position)


def check_letters_are_no_word(cursor: LatexCursor, start: int) -> None:
    """Refuse letters that spell a function or a Greek letter, since they would be read as a product.

    Any other three or more letters before a bracket get a note.
    """
    before_bracket = _LETTERS_BEFORE_BRACKET.match(cursor.text, start)
    without_backslash = _WORD_WITHOUT_BACKSLASH.match(cursor.text, start)
    word = None
    if before_bracket and is_function_word(before_bracket[1]):
        word = before_bracket[1]
    elif without_backslash:
        word = without_backslash[0]
    if word:
        raise cursor.error_at(
            f"{word!r} is ambiguous in LaTeX, where letters multiply. Write \\{word} "
            f"(or \\operatorname{{{word}}}), or put spaces between the letters.",
            start,
        )
    is_first_letter = not cursor.text[start - 1 : start].isalpha()
    if before_bracket and is_first_letter:
        add_notes(
            f"In LaTeX letters multiply, so {before_bracket[1]}(...) was read as a product of them all."
        )


def classify_word(cursor: LatexCursor, font: str, word: str, start: int, one_unit: bool) -> Token:
    r"""Return the token for a word in a font, such as \text{expit}, which has just been read.

    A word such as sin is always a function. One such as logistic is a function where an argument follows,
    and a parameter elsewhere.
    """
    if word == "and":
        return make_token("_AND", word, start)
    if word == "or":
        return make_token("_OR", word, start)
    has_argument = cursor.is_at(OPENING_BRACKET)
    if font == r"\mathit":  # our own output prints a parameter times a bracket as \mathit{logit}\, (...)
        has_argument = has_argument and not cursor.source.has_printed_space(cursor.position)
    elif word in LINKS:  # a link function, such as logit, needs no brackets around its argument
        has_argument = has_argument or cursor.is_at(_START_OF_ARGUMENT)
    if word in FUNCTIONS_BY_NAME or (has_argument and is_function_word(word)):
        return make_token("FUNC", function_key(word, "(") or word, start, cursor.position)
    return read_name(cursor, word, start, one_unit)


def read_sized_bar(cursor: LatexCursor, command: str, start: int) -> list[Token]:
    r"""Return the token for the bar of an absolute value, as in \lvert, \right| or \bigl|.

    `command` has no backslash, and its name tells whether the bar is a left or a right one. Before any other
    bracket, as in \left(, the command only sets a size, and the list is empty.
    """
    if not command.endswith("vert"):
        if cursor.peek() not in _BARS:
            return []
        cursor.take(_BAR)
    if command.startswith("l") or command.endswith("l"):
        return [make_token("_LBAR", "|", start)]
    if command.startswith("r") or command.endswith("r"):
        return [make_token("_RBAR", "|", start)]
    return [make_token("BAR", "|", start)]


def skip_line_break(cursor: LatexCursor, start: int) -> None:
    """Pass over a line break in a display. Refuse it unless one operator joins the two lines.

    Some authors repeat the operator on the second line. That is accepted for a plus or a product.
    """
    cursor.take(_ALIGNMENT)
    final_operator = _FINAL_OPERATOR.search(cursor.text[max(start - _LOOK_BACK, 0) : start].rstrip())
    following = cursor.peek()
    if final_operator and final_operator[0] == following and following not in ("-", "/"):
        cursor.position += len(following)
        return
    starts_with_operator = following in ("+", "-", "/", r"\cdot", r"\times")
    if bool(final_operator) == starts_with_operator:  # both lines have an operator there, or neither has
        message = "this is ambiguous: one sign must join the lines, on one side of the break."
        raise cursor.error_at(message, start)
