"""The constants that stand in the formulas as single factors: roots, determinants and decimals.

Each such constant carries its own definition, so a formula that holds it can be evaluated as it stands.
"""

from __future__ import annotations

import hashlib
from typing import Any

import sympy as sp

from symdesign.numerics.precise import Point, mp_context, precise_value, to_sympy_float, values_with_errors
from symdesign.numerics.program import Tracked, UnexpandedConstant
from symdesign.runtime.caches import cached
from symdesign.symbolic.normal_form.monomials import Generator
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form, total
from symdesign.symbolic.zeros import NumericRoot

_NEAR_DIGITS = 20  # of the decimal by which a numeric constant is printed and sorted


class Root(UnexpandedConstant):
    """A root of B, or its real or imaginary part, which reports name kappa. Its argument is a square root."""

    is_positive = True


class BoundaryDeterminant(UnexpandedConstant):
    """The determinant of the boundary conditions. It is never zero, because mu is unique."""

    is_nonzero = True


class NumericConstant(NumericRoot):
    """A number that users see as a decimal, because its formula is too long to be of use.

    Like any `NumericRoot`, it can be computed to any precision.
    """

    def __new__(cls, formula: sp.Expr, near: sp.Expr) -> NumericConstant:
        self = sp.AtomicExpr.__new__(cls)
        self.formula = formula
        self.near = near
        # Constants are nested deeply, so to compare their formulas would take exponential time.
        self.digest = hashlib.sha256(sp.srepr(sp.Tuple(formula, near), order="none").encode()).hexdigest()
        return self

    def __getnewargs__(self) -> tuple[sp.Basic, ...]:
        return self.formula, self.near

    def _hashable_content(self) -> tuple[str]:
        return (self.digest,)

    def _sympyrepr(self, printer: Any) -> str:
        return f"{type(self).__name__}({self.digest})"

    def numeric(self, point: Point, digits: int) -> Tracked:
        """Return the value and its absolute error, from arithmetic with so many digits."""
        value, error = _raw_value_and_error(self, digits)
        return mp_context().make_mpf(value), mp_context().make_mpf(error)

    def _eval_evalf(self, prec: int) -> sp.Expr:
        digits = prec // 3 + 2  # SymPy counts bits, and a digit takes a little over three.
        if digits <= _NEAR_DIGITS:
            return self.near
        return to_sympy_float(precise_value(self, digits=digits), digits)


@cached(size=8192, free=True)
def _raw_value_and_error(constant: NumericConstant, digits: int) -> tuple[Any, Any]:
    """Evaluate a constant's formula, as mpmath's raw tuples, which belong to no thread."""
    ((value, error),) = values_with_errors([constant.formula], {}, digits)
    return value._mpf_, mp_context().convert(error)._mpf_


def as_decimal(form: NormalForm) -> NormalForm:
    """Return a form without symbols as one `NumericConstant`, or as zero if it vanishes in high precision."""
    if form.rational is not None or isinstance(form.expr, NumericConstant):
        return form
    value = precise_value(form.expr, digits=_NEAR_DIGITS)
    if not value:
        return ZERO
    return normal_form(NumericConstant(form.expr, to_sympy_float(value, _NEAR_DIGITS)))


@cached(free=True)
def written_length(expr: sp.Basic) -> int:
    """Count the symbols, numbers and operations in a formula, with each constant written out in full."""
    return 1 + sum(map(written_length, expr.args))


def has_decimals(form: NormalForm) -> bool:
    """Return whether a `NumericConstant` occurs in the form, at any depth."""
    return any(_holds_decimal(gen) for gen in form.generators)


@cached(free=True)
def _holds_decimal(gen: Generator) -> bool:
    return bool(gen.base.has(NumericConstant) or gen.own_exponent.has(NumericConstant))


def merge_decimals(form: NormalForm, *, keep_exponentials: bool = False) -> NormalForm:
    """Make one decimal of each numeric coefficient that holds a decimal.

    In a function of t, ``keep_exponentials`` leaves exp(-kappa*(t - a)) whole, as exp(kappa*a) may be huge.
    """

    def is_kept(gen: Generator) -> bool:
        return bool(gen.symbols) or gen.base.has(sp.Integral) or (keep_exponentials and gen.base is sp.E)

    if not has_decimals(form):
        return form
    terms = []
    for monomial, coefficient in form.coefficients_by(is_kept).items():
        merged = as_decimal(coefficient) if has_decimals(coefficient) else coefficient
        terms.append(NormalForm.term(monomial) * merged)
    return total(terms)
