"""The final form of the formulas of an `Exact`: renamed by ``correlations.py``, and then tidied."""

from __future__ import annotations

import contextlib
import itertools
from dataclasses import replace

import sympy as sp

from symdesign.discrete.correlations import (
    correlations_among,
    in_correlations,
    in_tanh,
    is_correlation,
    with_correlations,
)
from symdesign.discrete.factors import with_factors_rewritten
from symdesign.discrete.precision import Precision, is_long, with_values_in
from symdesign.discrete.setting import Setting
from symdesign.numerics.precise import precise_value, to_rational
from symdesign.numerics.program import UnexpandedConstant
from symdesign.report.abbreviations import formula_size
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.matrices import Rows, inverse
from symdesign.symbolic.normal_form.monomials import EMPTY_MONOMIAL, generator
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form
from symdesign.symbolic.tidy.forms import tidy_as_product, tidy_as_sum
from symdesign.symbolic.tidy.method_cache import cached_method
from symdesign.symbolic.tidy.style import KeptSum, Style

_MOST_GAPS_FOR_TANH = 40  # A named sum over more gaps stays as the route wrote it. So do coefficients.
_LARGEST_MULTIPLIED_ENTRY = 450  # A covariance with a larger `NormalForm.size` is inverted in letters.
_LARGEST_SIZE_FOR_BOTH_FORMS = 150  # by `NormalForm.size`; a longer formula is tidied in only one way


def with_short_abbreviations(setting: Setting, precision: Precision) -> Precision:
    """Add the correlations to a precision's abbreviations, and write the sums that it names in tanh."""
    named = precision.abbreviations
    precision = with_correlations(setting, precision)
    gap_count = len(precision.abbreviations) - len(named)
    if setting.points is None or not setting.is_blue or not named or not 0 < gap_count <= _MOST_GAPS_FOR_TANH:
        return precision
    writer = FormulaWriter(setting, precision)
    shortened = {symbol: writer.in_tanh_if_possible(value) for symbol, value in named.items()}
    return replace(precision, abbreviations={**precision.abbreviations, **shortened})


def as_one_root(radicand: sp.Expr, exponent: sp.Rational) -> sp.Expr:
    """Return a root as one power, unless it is shorter with a root for each positive factor, as in SymPy."""
    if exponent == 1:
        return radicand
    whole = sp.Pow(radicand, exponent, evaluate=False)
    if is_long(radicand):
        return whole
    return min(radicand**exponent, whole, key=formula_size) if radicand.free_symbols else radicand**exponent


class FormulaWriter:
    """Writes the rows that a route gave as short formulas, which may hold the precision's abbreviations.

    Attributes
    ----------
    style : Style
        The model's style, with typical values for the further symbols, and with n - 1 kept together.
    """

    def __init__(self, setting: Setting, precision: Precision) -> None:
        self._precision = precision
        self._is_listed = setting.points is not None
        self._prefers_tanh = setting.is_blue
        self.style = _style_of(setting, precision)
        self._correlations = correlations_among(precision.abbreviations)
        self._letters: dict[NormalForm, sp.Symbol] = {}

    def as_sums(self, rows: Rows) -> sp.ImmutableMatrix:
        """Write each entry as a sum, as suits the information."""
        rows = self._with_tanh(self._renamed(rows))
        return sp.ImmutableMatrix([[self._as_sum(entry) for entry in row] for row in rows])

    @cached_method
    def _as_sum(self, entry: NormalForm) -> sp.Expr:
        """Tidy a sum. One over listed gaps gets a term for each power of a tanh, in a time that is linear."""
        has_rho = any(map(entry.has, self._correlations))  # Then each term has 1 + rho below its bar.
        if has_rho and not self._is_listed and entry.size <= _LARGEST_SIZE_FOR_BOTH_FORMS:
            return self.as_sum_or_product(entry)
        if not self._is_listed or len(self._correlations) == 1:
            return tidy_as_sum(entry, self.style)
        groups = entry.coefficients_by(lambda gen: isinstance(gen.base, sp.tanh))
        terms = [tidy_as_sum(groups.pop(EMPTY_MONOMIAL, ZERO), self.style)]
        terms += [
            tidy_as_product(factor * NormalForm.term(powers), self.style) for powers, factor in groups.items()
        ]
        return sp.Add(*terms)

    def as_sum_or_product(self, form: NormalForm) -> sp.Expr:
        """Write a form as one fraction, or as a sum if that is shorter, as 1 - 1/(31 (n - 1)^2) is."""
        product = tidy_as_product(form, self.style)
        if form.size > _LARGEST_SIZE_FOR_BOTH_FORMS:
            return product
        return min(product, tidy_as_sum(form.multiply_out(), self.style), key=formula_size)

    def in_tanh_if_possible(self, expr: sp.Expr) -> sp.Expr:
        """Return a sum over the gaps in terms of tanh, or as it is if it has no such form."""
        converted = self._entry_with_tanh(self._renamed_entry(normal_form(expr)))
        if converted is None or not any(isinstance(gen.base, sp.tanh) for gen in converted.generators):
            return expr
        return self._as_sum(converted)

    def covariance(self) -> sp.ImmutableMatrix:
        """Write the covariance. That of one parameter is 1/M if M is a sum of tanh."""
        information, covariance = self._precision.information, self._precision.covariance
        if covariance is None:
            assert information is not None
            return self.inverse(information)
        if information is not None and len(information) == 1 and not self._precision.infinite_entries:
            M = self._with_tanh(self._renamed(information))
            if self._renamed(information) != M:
                return sp.ImmutableMatrix([1 / self._as_sum(M[0][0])])
        return self.as_products(covariance)

    def as_products(self, rows: Rows) -> sp.ImmutableMatrix:
        """Write each entry as one fraction, as suits a covariance or the coefficients."""
        if len(self._correlations) > _MOST_GAPS_FOR_TANH:
            return sp.ImmutableMatrix([[entry.expr for entry in row] for row in rows])
        rows = self._renamed(rows)
        return sp.ImmutableMatrix([[tidy_as_product(entry, self.style) for entry in row] for row in rows])

    def inverse(self, rows: Rows) -> sp.ImmutableMatrix:
        """Write the inverse of a positive definite matrix."""
        return self.with_long_entries(inverse(self._for_algebra(rows), self.style))

    def with_long_entries(self, matrix: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
        """Put the long entries of the covariance back in place of the letters that stood for them."""
        entries = {letter: tidy_as_product(entry, self.style) for entry, letter in self._letters.items()}
        return with_values_in(matrix, entries)

    def renamed_precision(self) -> Precision:
        """Return the precision with rows whose determinants come out short. See `with_long_entries`."""
        information, covariance = self._precision.information, self._precision.covariance
        if information is not None:
            return replace(self._precision, information=self._for_algebra(information))
        assert covariance is not None
        return replace(self._precision, covariance=self._for_algebra(covariance))

    def _for_algebra(self, rows: Rows) -> Rows:
        """Return the rows in the form in which their determinant and their inverse come out short.

        A single rho is kept in a matrix, since it would take the place of one tanh many times.
        """
        rows = self._renamed(rows)
        is_large = any(_is_too_large_to_multiply(entry) for entry in itertools.chain(*rows))
        is_one_product = len(rows) == len(rows[0][0]) == 1
        if is_large and not is_one_product and self._precision.information is None:
            return [[self._as_letter(entry) for entry in row] for row in rows]
        return rows if len(self._correlations) == 1 and len(rows) > 1 else self._with_tanh(rows)

    def _as_letter(self, entry: NormalForm) -> NormalForm:
        if not entry:
            return entry
        letter = sp.Symbol(f"entry {len(self._letters)}", real=True)
        return normal_form(self._letters.setdefault(entry, letter))

    def _renamed(self, rows: Rows) -> Rows:
        """Return the rows with each correlation written as its symbol rho."""
        return [[self._renamed_entry(entry) for entry in row] for row in rows]

    @cached_method
    def _renamed_entry(self, entry: NormalForm) -> NormalForm:
        entry = with_factors_rewritten(entry, self._tidied_factor)
        return in_correlations(entry, self._correlations) if self._correlations else entry

    @cached_method
    def _tidied_factor(self, held: sp.Expr) -> sp.Expr:
        return tidy_as_product(self._renamed_entry(normal_form(held)), self.style)

    def _with_tanh(self, rows: Rows) -> Rows:
        """Return renamed rows in terms of tanh if all their entries allow that, and otherwise as they are."""
        if not self._prefers_tanh or not self._correlations:
            return rows
        converted: dict[NormalForm, NormalForm] = {}
        for entry in itertools.chain(*rows):
            with_tanh = self._entry_with_tanh(entry)
            if with_tanh is None:
                return rows
            converted[entry] = with_tanh
        return [[converted[entry] for entry in row] for row in rows]

    @cached_method
    def _entry_with_tanh(self, entry: NormalForm) -> NormalForm | None:
        """Return a renamed entry in terms of tanh, or None if it has no such form or holds an open sum."""
        is_open = any(gen.base.has(sp.Sum) for gen in entry.generators)  # Its terms keep their exponentials.
        return None if is_open else in_tanh(entry, self._correlations)


def _is_too_large_to_multiply(entry: NormalForm) -> bool:
    """Say whether an entry is large, or is long once the constants that it holds whole are written out.

    Such a constant counts as one factor in `NormalForm.size`, but every term of a product would repeat it.
    """
    if entry.size > _LARGEST_MULTIPLIED_ENTRY:
        return True
    return entry.expr.has(UnexpandedConstant, sp.Integral) and is_long(entry.expr)


def _style_of(setting: Setting, precision: Precision) -> Style:
    """Return the model's style for tidying, extended to the symbols of the points, n and the abbreviations.

    Each gets a typical value, from which signs are read. A symbol n is kept in the sum n - 1.
    """
    style, n = setting.problem.style, setting.n
    typical = {**style.typical, **setting.point}
    for symbol in precision.abbreviations:
        with contextlib.suppress(GaveUp):  # A number spares each test of a sign the work on a long sum.
            typical[symbol] = to_rational(precise_value(precision.written_out(symbol), typical))
    shifts = style.shifts
    if n is not None and n.is_Symbol:
        shifts += ((KeptSum(generator(n), normal_form(n - 1)),),)
    correlations = frozenset(filter(is_correlation, precision.abbreviations))
    return replace(style, typical=typical, shifts=shifts, correlations=correlations)
