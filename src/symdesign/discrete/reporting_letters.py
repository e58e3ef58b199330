"""The letters by which a report of an `Exact` abbreviates, as authors do.

They are d for the gap, rho for the correlation exp(-k d) across it, and tau for tanh(k d/2).
"""

from __future__ import annotations

import collections
from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symdesign.discrete.correlations import correlations_among, half_tangent, is_correlation
from symdesign.discrete.formulas import ExactFormulas
from symdesign.discrete.precision import translated, with_values_in
from symdesign.model.names import real_symbol, taken_stems
from symdesign.report.abbreviations import formula_size, free_letter, numbered_names
from symdesign.report.blocks import Equation, Value, formula_label, indexed_entries, is_array
from symdesign.runtime.caches import cached_property
from symdesign.symbolic.summation.grid import GAP

# The first letter that the user has not taken is chosen.
_GAP_LETTERS = ("d", "Delta", "h", "delta")
_CORRELATION_LETTERS = ("rho", "r", "phi", "psi")
_TANGENT_LETTERS = ("tau", "xi", "eta")
_MOST_TANGENTS = 9  # More get no letters, since tau_10 would be printed before tau_2.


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
        taken = taken_stems(self._setting.names, self._setting.problem.spec.formulas)
        self._taken = taken

        self.by_abbreviation: dict[sp.Symbol, sp.Symbol] = {}
        if GAP in self._values and self._values[GAP].free_symbols:
            self.by_abbreviation[GAP] = real_symbol(free_letter(_GAP_LETTERS, taken))
        correlations = self._correlations = list(filter(is_correlation, self._values))
        letter = free_letter(_CORRELATION_LETTERS, taken)
        self.by_abbreviation.update(zip(correlations, _numbered(letter, len(correlations)), strict=True))

    def is_free(self, letter: str) -> bool:
        """Say whether a letter is the name of none of the user's symbols."""
        return letter not in self._taken

    def put_in(self, expr: sp.Basic) -> sp.Basic:
        """Write an inner formula in the user's symbols and the letters."""
        if GAP in self.by_abbreviation:
            expr = expr.replace(lambda node: isinstance(node, sp.Sum), self._with_gap_in_summand)
            expr = expr.replace(_is_multiple_of_sum, self._with_gap_in_factor)
        if GAP in self._values:
            expr = expr.xreplace(self._powers_of_correlations(expr))
        return self._translated(expr)

    def _translated(self, expr: sp.Basic) -> sp.Basic:
        return with_values_in(translated(expr, self._setting.names.outward), self._shown_values)

    @cached_property
    def _shown_values(self) -> dict[sp.Symbol, sp.Expr]:
        """The letter of each abbreviation, or else its value in the report's symbols."""
        shown: dict[sp.Symbol, sp.Expr] = {}
        for symbol, value in self._values.items():
            if symbol in self.by_abbreviation:
                shown[symbol] = self.by_abbreviation[symbol]
            else:
                public = translated(value, self._setting.names.outward)
                shown[symbol] = translated(public, lambda part: part.xreplace(shown))
        return shown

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
        return unevaluated.func(self._in_gap(unevaluated.function), *unevaluated.limits)

    def _with_gap_in_factor(self, product: sp.Mul) -> sp.Expr:
        """Write the factor of an open sum in the gap, if that is shorter: d Sum, not Sum/(n - 1)."""
        factor, open_sums = product.as_independent(sp.Sum, as_Add=False)
        return min(product, self._in_gap(factor) * open_sums, key=formula_size)

    def _in_gap(self, expr: sp.Expr) -> sp.Expr:
        """Put d/(b - a) for each 1/(n - 1)."""
        problem, n = self._setting.problem, self._setting.n
        assert n is not None
        reciprocals = {}
        for power in expr.atoms(sp.Pow):
            if power.base == n - 1 and power.exp.is_negative:
                reciprocals[power] = ((problem.b - problem.a) / GAP) ** power.exp
        return expr.xreplace(reciprocals)

    def with_tangents_named(self, equations: list[Equation]) -> tuple[list[Equation], list[Equation]]:
        """Return the equations with tau for each tanh(k d/2) if one is repeated, and the definitions."""
        counts: collections.Counter[sp.Expr] = collections.Counter()
        for equation in equations:
            value = equation.value
            for formula in indexed_entries(value).values() if is_array(value) else [value]:
                if isinstance(formula, sp.Basic):
                    counts.update(node for node in sp.preorder_traversal(formula) if _is_tangent(node))
        if not 0 < len(counts) <= _MOST_TANGENTS:
            return equations, []
        by_argument = {_squared_argument(tangent): tangent for tangent in counts}
        tangents = []  # in the order of the correlations, so that tau_1 belongs to rho_1
        for correlation in correlations_among(self._values).values():
            if all(gen.base is sp.E for gen in correlation.generators):
                argument = _squared_argument(self._translated(half_tangent(correlation).expr))
                if argument in by_argument:
                    tangents.append(by_argument.pop(argument))
        if all(counts[tangent] == 1 for tangent in tangents):
            return equations, []
        letters = _numbered(free_letter(_TANGENT_LETTERS, self._taken), len(tangents))
        names = dict(zip(tangents, letters, strict=True))
        renamed = []
        for equation in equations:
            is_formula = isinstance(equation.value, sp.Basic)
            renamed.append(
                replace(equation, value=equation.value.xreplace(names)) if is_formula else equation
            )
        return renamed, [Equation(formula_label(name), tangent) for tangent, name in names.items()]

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


def _is_multiple_of_sum(node: sp.Basic) -> bool:
    return bool(node.is_Mul) and any(isinstance(factor, sp.Sum) for factor in node.args)


def _is_tangent(node: sp.Basic) -> bool:
    """Say whether a node is a tanh that is worth a letter, which that of a number is not."""
    return isinstance(node, sp.tanh) and bool(node.free_symbols)


def _squared_argument(tangent: sp.Expr) -> sp.Expr:
    """Return x^2 for tanh(x), which is the same whether or not SymPy has taken a sign out of x."""
    _, unsigned = tangent.as_coeff_Mul()
    return sp.expand(unsigned.args[0] ** 2)


def _numbered(letter: str, count: int) -> list[sp.Symbol]:
    return [real_symbol(name) for name in numbered_names(letter, count)]


def report_letters(formulas: ExactFormulas) -> dict[str, sp.Expr]:
    """Return what the report's letters for the gap and the correlations stand for, in inner symbols."""
    letters = Letters(formulas).by_abbreviation
    return {letter.name: formulas.precision.written_out(symbol) for symbol, letter in letters.items()}
