"""The letters by which a report of an `Exact` calls the gap and the correlations: d and rho, where free."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.discrete.correlations import is_correlation
from symdesign.discrete.formulas import ExactFormulas
from symdesign.model.names import real_symbol
from symdesign.notation.tokens import ascii_name
from symdesign.report.blocks import Equation, Value, formula_label
from symdesign.symbolic.summation.grid import GAP

# The first letter that the user has not taken is chosen.
_GAP_LETTERS = ("d", "Delta", "h", "delta")
_CORRELATION_LETTERS = ("rho", "r", "phi", "psi")


class Letters:
    """The letters of one report.

    Attributes
    ----------
    by_abbreviation : dict of sympy.Symbol to sympy.Symbol
        The letter of each abbreviation that has one. Any other is written out, as is a gap that is a number.
    """

    def __init__(self, formulas: ExactFormulas) -> None:
        self._setting = formulas.setting
        self._values = formulas.precision.abbreviations
        named: set[sp.Basic] = set(self._setting.names.outer)
        for formula in self._setting.problem.spec.formulas:
            named |= formula.atoms(AppliedUndef)
        taken = {ascii_name(part.name).partition("_")[0].rstrip("0123456789") for part in named}

        self.by_abbreviation: dict[sp.Symbol, sp.Symbol] = {}
        if GAP in self._values and self._values[GAP].free_symbols:
            self.by_abbreviation[GAP] = real_symbol(_free_letter(_GAP_LETTERS, taken))
        correlations = self._correlations = list(filter(is_correlation, self._values))
        letter = _free_letter(_CORRELATION_LETTERS, taken)
        for i, symbol in enumerate(correlations, start=1):
            self.by_abbreviation[symbol] = real_symbol(letter if len(correlations) == 1 else f"{letter}_{i}")

    def put_in(self, expr: sp.Basic) -> sp.Basic:
        """Write an inner formula in the user's symbols and the letters."""
        if GAP in self.by_abbreviation:
            expr = expr.replace(lambda node: isinstance(node, sp.Sum), self._with_gap_in_summand)
        if GAP in self._values:
            expr = expr.xreplace(self._powers_of_correlations(expr))
        return self._translated(expr)

    def _translated(self, expr: sp.Basic) -> sp.Basic:
        outward = self._setting.names.outward
        expr = outward(expr)
        for symbol, value in reversed(list(self._values.items())):
            if symbol in expr.free_symbols:
                expr = expr.xreplace({symbol: self.by_abbreviation.get(symbol) or outward(value)})
        return expr

    def _powers_of_correlations(self, expr: sp.Basic) -> dict[sp.Expr, sp.Expr]:
        """Return rho^j for each exp(-j k d) that was out of the reach of tidying, as in an open sum."""
        powers = {}
        for symbol in self._correlations:
            base, exponent = self._values[symbol].as_base_exp()
            for power in expr.atoms(sp.exp, sp.Pow):
                count = power.exp / exponent
                if power.base == base and count.is_Integer:
                    powers[power] = symbol**count
        return powers

    def _with_gap_in_summand(self, unevaluated: sp.Sum) -> sp.Expr:
        """Write the term of an open sum in the gap where it has 1/(n - 1)."""
        problem, n = self._setting.problem, self._setting.n
        assert n is not None
        reciprocals = {}
        for power in unevaluated.function.atoms(sp.Pow):
            if power.base == n - 1 and power.exp.is_negative:
                reciprocals[power] = ((problem.b - problem.a) / GAP) ** power.exp
        summand = unevaluated.function.xreplace(reciprocals)
        return unevaluated.func(summand, *unevaluated.limits)

    def definitions(self, shown: Sequence[Value]) -> list[Equation]:
        """Return the definitions of the letters that the values need, directly or through other letters."""
        needed = set().union(*(value.free_symbols for value in shown if isinstance(value, sp.Basic)))
        definitions: list[Equation] = []
        for symbol, letter in reversed(list(self.by_abbreviation.items())):
            if letter in needed:
                meaning = self._translated(self._values[symbol])
                needed |= meaning.free_symbols
                definitions.insert(0, Equation(formula_label(letter), meaning))
        return definitions


def _free_letter(letters: Sequence[str], taken: Iterable[str]) -> str:
    """Return the first letter that is not taken. If all are, the first is repeated until it is free."""
    names = set(taken)
    candidates = [*letters, *(letters[0] * count for count in range(2, len(names) + 3))]
    return next(name for name in candidates if name not in names)


def report_letters(formulas: ExactFormulas) -> dict[str, sp.Expr]:
    """Return what the report's letters for the gap and the correlations stand for, in inner symbols."""
    letters = Letters(formulas).by_abbreviation
    return {letter.name: formulas.precision.written_out(symbol) for symbol, letter in letters.items()}
