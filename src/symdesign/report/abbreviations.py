"""Letters for the parts that long formulas repeat, as in "where d = b - a".

The *size* of a formula is the number of its leaves and operations. A *part* is a sum, a call of a function,
an integral or a ``Sum`` in it. The choice is greedy: the part whose letter saves most size gets one first,
and then the shortened formulas are searched again. Only the printed form changes, never a result's
attributes.
"""

from __future__ import annotations

import collections
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.report.blocks import Block, Equation, Line, Value, formula_label, indexed_entries, is_array
from symdesign.report.symbol_names import plain_name
from symdesign.report.text import as_text
from symdesign.runtime.caches import cached

# The letters, in the order of their use. The first is kept for a difference of two symbols, such as b - a.
# E is left out, as it would be read as Euler's number or as an expectation.
_LETTERS = "dwzygGHRSUVWZC"
_DIFFERENCE_LETTER = "d"
_INITIALS = {sp.cosh: "C", sp.sinh: "S"}  # A call of one of these gets its initial, if that is free.
# A reader can keep about so many letters in mind.
_MOST_LETTERS = 5
# A value is abbreviated only above this size, which is about a line and a half.
_LONG_SIZE = 45
# From this size on, a few letters would not help.
_HOPELESS_SIZE = 20_000
# A part needs this size to get a letter: b - a has it, and K + b does not. Nor does 1 - rho get one.
_SMALLEST_PART = 5
# A letter must shorten the output by at least this size.
_LEAST_SAVING = 8


def abbreviate(
    formulas: Sequence[Equation],
    variables: Collection[sp.Symbol],
    taken: Collection[sp.Basic],
    given: Sequence[Equation] = (),
) -> list[Block]:
    """Return the equations with letters for their repeated parts, and then a line "where ..." if needed.

    See `Abbreviations` for ``variables`` and ``taken``. The definitions that are ``given``, of letters that
    the equations hold already, come first in that line.
    """
    values = [side for equation in formulas for side in (equation.value, equation.decimal)]
    abbreviations = Abbreviations(values, variables, taken)
    blocks: list[Block] = []
    for equation in formulas:
        value, decimal = abbreviations.apply(equation.value), abbreviations.apply(equation.decimal)
        blocks.append(replace(equation, value=value, decimal=decimal))
    definitions = [*given, *abbreviations.definitions(values)]
    if definitions:
        blocks.append(Line("where", definitions, joint=" "))
    return blocks


class Abbreviations:
    """A choice of letters for some values that are printed together.

    Parameters
    ----------
    values : sequence
        The formulas and matrices. Short ones, and values of other kinds, are left as they are.
    variables : collection of Symbol
        A part that holds one of these is named as a function of it, such as w(t).
    taken : collection of formulas
        Other formulas that the reader sees. No letter is the name of a symbol or a function in them.
    meanings : sequence of formulas
        What the letters stand for that the values hold already. These are searched however short they are.
    """

    def __init__(
        self,
        values: Sequence[Value],
        variables: Collection[sp.Symbol],
        taken: Collection[sp.Basic],
        meanings: Sequence[sp.Expr] = (),
    ) -> None:
        self._given_meanings = meanings
        formulas = list(meanings)
        for value in values:
            if _is_long(value):
                formulas += _printed_formulas(value)
        letters = _free_letters([*formulas, *taken])
        # The part that each name stands for. A name is a letter, or a call such as w(t).
        self._parts: dict[sp.Expr, sp.Expr] = {}
        while letters:
            part = _missing_partner(self._parts.values(), formulas)
            if part is None and len(self._parts) < _MOST_LETTERS:
                part = _most_saving_part(formulas)
            if part is None:
                break
            letter = _choose_letter(letters, part)
            if letter is None:
                break
            letters.remove(letter)
            arguments = [variable for variable in variables if variable in part.free_symbols]
            name = sp.Function(letter)(*arguments) if arguments else sp.Symbol(letter)
            self._parts[name] = part
            # The definition is printed too, so what it holds counts in the next search.
            formulas.append(sp.Tuple(*part.args))
            formulas = [formula.xreplace({part: name}) for formula in formulas]

    def apply(self, value: Value) -> Value:
        """Return a value with the letters put in if it is long, and otherwise as it is."""
        return self.substitute(value) if _is_long(value) else value

    def definitions(self, values: Sequence[Value]) -> list[Equation]:
        """Return the definitions of the letters that these values need, directly or through other letters."""
        meanings = {name: self.substitute(part, skip=name) for name, part in self._parts.items()}
        # The printed formulas that have yet to be searched for letters.
        unread = [self.substitute(meaning) for meaning in self._given_meanings]
        for value in values:
            if _is_long(value):
                unread += _printed_formulas(self.substitute(value))
        needed = set()
        while unread:
            formula = unread.pop()
            for name, meaning in meanings.items():
                if name not in needed and formula.has(name):
                    needed.add(name)
                    unread.append(meaning)
        return [Equation(formula_label(name), meanings[name]) for name in meanings if name in needed]

    def substitute(self, value: Value, skip: sp.Expr | None = None) -> Value:
        """Replace each part by its name, in the order in which they were chosen, except the name ``skip``."""
        for name, part in self._parts.items():
            if name != skip:
                value = value.xreplace({part: name})
        return value


@cached(free=True)
def formula_size(expr: sp.Basic) -> int:
    """Count the leaves and the operations of a formula or of an immutable matrix."""
    return 1 + sum(map(formula_size, expr.args))


def _printed_formulas(value: Value) -> list[sp.Basic]:
    """Return the scalar formulas that a value shows. Of a symmetric matrix, only the upper half counts."""
    entries = list(indexed_entries(value).values()) if is_array(value) else [value]
    return [entry for entry in entries if isinstance(entry, sp.Expr) and not entry.is_Matrix]


def _is_long(value: Value) -> bool:
    """Say whether a value is long enough to need letters, but not too long to gain by them."""
    size = sum(formula_size(formula) for formula in _printed_formulas(value))
    return _LONG_SIZE < size < _HOPELESS_SIZE


def taken_letters(formulas: Iterable[sp.Basic]) -> list[sp.Symbol]:
    """Return a few symbols that rule out the same letters as these formulas do, however many those are."""
    free = _free_letters(formulas)
    return [sp.Symbol(letter) for letter in _LETTERS if letter not in free]


def free_letter(letters: Sequence[str], taken: Iterable[str]) -> str:
    """Return the first letter that is not taken. If all are, the first is repeated until it is free."""
    names = set(taken)
    candidates = [*letters, *(letters[0] * count for count in range(2, len(names) + 3))]
    return next(name for name in candidates if name not in names)


def numbered_names(letter: str, count: int) -> list[str]:
    """Return the letter itself for one thing, and with the subscripts 1, 2, ... for several."""
    if count == 1:
        return [letter]
    return [f"{letter}_{i}" for i in range(1, count + 1)]


def _free_letters(formulas: Iterable[sp.Basic]) -> list[str]:
    """Return the letters with which no name of a symbol or a function in these formulas begins."""
    initials = set()
    for formula in formulas:
        for named in formula.atoms(sp.Symbol, AppliedUndef):
            initials.add(plain_name(named.name)[0])
    return [letter for letter in _LETTERS if letter not in initials]


def _choose_letter(letters: Sequence[str], part: sp.Expr) -> str | None:
    """Return the first of the letters that suits a part, or None."""
    if _INITIALS.get(part.func) in letters:
        return _INITIALS[part.func]
    for letter in letters:
        if letter != _DIFFERENCE_LETTER or _is_difference_of_symbols(part):
            return letter
    return None


def _is_difference_of_symbols(part: sp.Expr) -> bool:
    """Say whether a part is like b - a, which SymPy stores as b + (-1)*a, with terms of the sizes 1 and 3."""
    if not part.is_Add or len(part.free_symbols) != 2:
        return False
    return sorted(formula_size(term) for term in part.args) == [1, 3] and "-" in as_text(part)


def _parts_of(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Yield each part of a formula, as often as it occurs."""
    if isinstance(expr, sp.Derivative):  # a letter must not hide what is differentiated
        return
    for argument in expr.args:
        is_compound = isinstance(argument, sp.Add | sp.Function | sp.Integral | sp.Sum)
        if is_compound and not isinstance(argument, AppliedUndef | sp.Piecewise):
            yield argument
        yield from _parts_of(argument)


def _missing_partner(named: Iterable[sp.Expr], formulas: Sequence[sp.Basic]) -> sp.Expr | None:
    """Return a sinh(x) in the formulas whose cosh(x) has a letter, or the other way round, or else None."""
    for part in named:
        if part.func in _INITIALS:
            partner = (sp.sinh if part.func is sp.cosh else sp.cosh)(*part.args, evaluate=False)
            if any(formula.has(partner) for formula in formulas):
                return partner
    return None


def _most_saving_part(formulas: Sequence[sp.Basic]) -> sp.Expr | None:
    """Return the part whose letter would shorten the formulas most, or None if none is worth a letter."""
    counts: collections.Counter[sp.Expr] = collections.Counter()
    for formula in formulas:
        counts.update(_parts_of(formula))
    savings = {}
    for part, count in counts.items():
        # Each occurrence shrinks to size 1, and the definition costs the part and its letter.
        saving = count * (formula_size(part) - 1) - (formula_size(part) + 1)
        is_plain = formula_size(part) == _SMALLEST_PART and part.is_Add and len(part.free_symbols) == 1
        if formula_size(part) >= _SMALLEST_PART and not is_plain and saving >= _LEAST_SAVING:
            savings[part] = saving
    greatest_saving = max(savings.values(), default=0)
    best_parts = [part for part, saving in savings.items() if saving == greatest_saving]
    # The text breaks ties, so that the choice is the same in every run.
    return max(best_parts, key=as_text, default=None)
