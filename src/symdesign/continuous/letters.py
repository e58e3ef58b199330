"""The letters by which reports name the constants of a design under a kernel of finite rank.

They are kappa for a root of B, and Delta for a determinant of the boundary conditions (see ``finite_rank``).
A root that has no short form gets its letter too, and a decimal for a definition. Only what is printed
changes: the attributes of a result are whole formulas in the user's symbols.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import sympy as sp

from symdesign.continuous.finite_rank.constants import BoundaryDeterminant, NumericConstant, Root, as_decimal
from symdesign.continuous.formulas import Optimum
from symdesign.model.names import SymbolNames, real_symbol, taken_stems
from symdesign.numerics.precise import precise_value, to_sympy_float
from symdesign.report.abbreviations import Abbreviations, formula_size, free_letter, numbered_names
from symdesign.report.blocks import FLOAT_DIGITS, Block, Equation, Line, Value, formula_label, symbols_in
from symdesign.symbolic.caveats import Caveat
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.tidy.forms import tidy_as_product

# The first letter that the user has not taken is chosen.
_ROOT_LETTERS = ("kappa", "nu", "eta", "zeta")
_DETERMINANT_LETTERS = ("Delta", "Omega", "Lambda")
_SPARE_DIGITS = 20  # to which a number is computed before it is rounded


class ConstantLetters:
    """The letters for the constants of one derivation. Most models have none.

    Attributes
    ----------
    optimum : Optimum
        The same derivation, whose formulas come out with the letters in them, and with rounded decimals.
    changes_formulas : bool
        Whether that makes any difference.
    """

    def __init__(self, optimum: Optimum) -> None:
        self._problem = optimum.problem
        roots, determinants = _find_constants(optimum)
        taken = taken_stems(optimum.names, optimum.problem.spec.formulas)
        self._letters: dict[sp.Expr, sp.Symbol] = {}
        for constants, choices in ((roots, _ROOT_LETTERS), (determinants, _DETERMINANT_LETTERS)):
            names = numbered_names(free_letter(choices, taken), len(constants))
            self._letters.update(zip(constants, map(real_symbol, names), strict=True))
        self._names = _NamesWithLetters(optimum.names, self._letters)
        has_letters_already = isinstance(optimum.names, _NamesWithLetters)
        self.changes_formulas = (
            bool(self._letters) or _has_decimal_roots(optimum)
        ) and not has_letters_already
        self.optimum = optimum
        if self.changes_formulas:
            scale = [as_decimal(normal_form(c)).expr if _is_decimal_number(c) else c for c in optimum.scale]
            self.optimum = replace(optimum, names=self._names, scale=tuple(scale))

    def written_out(self) -> dict[str, sp.Expr]:
        """Return, by name, what each letter stands for in the user's symbols alone."""
        in_full = SymbolNames(self._names.outer)
        return {letter.name: in_full.outward(constant) for constant, letter in self._letters.items()}

    def abbreviate(
        self, values: Sequence[Value], variables: Collection[sp.Symbol], taken: Collection[sp.Basic]
    ) -> tuple[list[Value], list[Equation]]:
        """Give further letters to the long repeated parts of values that come from `optimum`.

        Return the shortened values, and the definitions of all letters in them. See `Abbreviations` for
        ``variables`` and ``taken``.
        """
        meanings = self._meanings(values)
        # A root is defined in the user's own symbols, but a determinant shares its parts with the values.
        determinants = [
            letter for key, letter in self._letters.items() if isinstance(key, BoundaryDeterminant)
        ]
        shared = {letter: meanings[letter] for letter in determinants if letter in meanings}
        abbreviations = Abbreviations(values, variables, [*taken, *meanings], list(shared.values()))
        for letter, meaning in shared.items():
            meanings[letter] = abbreviations.substitute(meaning)
        definitions = [Equation(formula_label(letter), meaning) for letter, meaning in meanings.items()]
        definitions += abbreviations.definitions(values)
        return [abbreviations.apply(value) for value in values], definitions

    def abbreviate_equations(
        self, equations: Sequence[Equation], variables: Collection[sp.Symbol], taken: Collection[sp.Basic]
    ) -> list[Block]:
        """Return the equations as `abbreviate` shortens them, and then a line "where ..." if needed."""
        sides = [side for equation in equations for side in (equation.value, equation.decimal)]
        sides, definitions = self.abbreviate(sides, variables, taken)
        blocks: list[Block] = []
        for equation, value, decimal in zip(equations, sides[::2], sides[1::2], strict=True):
            blocks.append(Equation(equation.label, value, decimal))
        if definitions:
            blocks.append(Line("where", definitions, joint=" "))
        return blocks

    def _meanings(self, values: Sequence[Value]) -> dict[sp.Symbol, sp.Expr]:
        """Return what each letter stands for that the values need, directly or through other letters."""
        needed = symbols_in(values)
        meanings = {}
        for constant, letter in reversed(self._letters.items()):
            if letter in needed:
                meanings[letter] = self._meaning(constant)
                needed |= meanings[letter].free_symbols
        return dict(reversed(meanings.items()))

    def _meaning(self, constant: sp.Expr) -> sp.Expr:
        """Return the definition of a constant. A root is one radical if that is shorter, as sqrt(21/5) is."""
        if isinstance(constant, NumericConstant):
            return printed_without_letters(constant, self._names)
        if isinstance(constant, BoundaryDeterminant):
            return self._names.outward(constant.args[0])
        square = tidy_as_product(normal_form(constant.args[0] ** 2), self._problem.style)
        as_one_radical = sp.sqrt(self._names.outward(square), evaluate=False)
        return min(as_one_radical, self._names.outward(constant.args[0]), key=formula_size)


class _NamesWithLetters(SymbolNames):
    """A translation to the user's symbols that puts letters for some constants, and rounds the others."""

    def __init__(self, names: SymbolNames, letters: dict[sp.Expr, sp.Symbol]) -> None:
        super().__init__(names.outer)
        self._letters = letters

    def outward(self, expr: sp.Basic) -> sp.Basic:
        """Write a formula in the user's symbols and the letters."""
        if isinstance(expr, sp.MatrixBase):
            return expr.applyfunc(self.outward)
        if _is_decimal_number(expr):
            value = precise_value(expr, digits=_SPARE_DIGITS)
            return _with_decimals_rounded(to_sympy_float(value, _SPARE_DIGITS))
        return _with_decimals_rounded(super().outward(expr.xreplace(self._letters)))


def printed_without_letters(expr: sp.Basic, names: SymbolNames) -> sp.Basic:
    """Write an inner formula in the user's symbols alone, with its decimals as reports round them."""
    return _NamesWithLetters(names, {}).outward(expr)


def _with_decimals_rounded(expr: sp.Basic) -> sp.Basic:
    """Round each decimal in a formula to the digits that reports give."""
    rounded = {}
    for decimal in expr.atoms(sp.Float):
        # The rounding is done in text, since a binary one could change the last digit.
        rounded[decimal] = sp.Float(f"{decimal:.{FLOAT_DIGITS - 1}e}", FLOAT_DIGITS)
    return expr.xreplace(rounded)


def _is_decimal_number(expr: sp.Basic) -> bool:
    """Say whether a formula is a number that holds a decimal, and so is best shown as one decimal."""
    return expr.has(NumericConstant) and not expr.free_symbols


def _has_decimal_roots(optimum: Optimum) -> bool:
    """Say whether M or the density holds a root of B, or a coefficient of a mode, as a decimal."""
    if not optimum.problem.structure.has_hidden_state:
        return False
    return Caveat.NUMERIC_ROOTS in optimum.caveats("M") | optimum.caveats("p")


def _find_constants(optimum: Optimum) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Return the roots and the determinants in mu and M. Each comes after those that its definition holds."""
    if not optimum.problem.structure.has_hidden_state:
        return [], []
    forms: list[NormalForm] = []
    for row in optimum.information.finite_rows:
        forms += row
    if optimum.has_measure:
        for trend in optimum.solution.trends:
            forms += trend.density
    generators = {gen for form in forms for gen in form.generators}
    factors = sp.Tuple(*(gen.base for gen in generators), *(gen.own_exponent for gen in generators))

    roots = factors.atoms(Root)
    for factor in factors:
        if factor.has(optimum.problem.t):  # as the rate of an exponential or the frequency of a wave
            roots |= factor.atoms(NumericConstant)
    return sorted(roots, key=_place_in_order), sorted(factors.atoms(BoundaryDeterminant), key=_place_in_order)


def _place_in_order(constant: sp.Expr) -> tuple[int, float, object]:
    """Return a key that sorts by the depth of nesting, and then numbers by their size."""
    size = float(precise_value(constant, digits=FLOAT_DIGITS)) if not constant.free_symbols else 0.0
    return len(constant.atoms(Root, BoundaryDeterminant)), size, sp.default_sort_key(constant)
