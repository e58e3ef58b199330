"""Power series in the gap d between neighbouring points, and the Euler-Maclaurin formula.

A *series* is a normal form that is a polynomial in `GAP`. Whoever uses one knows up to which power it is
right, and cuts off the rest. The coefficients are formulas in t and the parameters.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import sympy as sp

from symdesign.model.covariance.dynamics import derivatives
from symdesign.runtime.failures import TooMuchWork
from symdesign.symbolic.normal_form.monomials import Number, generator
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, dot, total
from symdesign.symbolic.normal_form.zero_test import reduced_form
from symdesign.symbolic.summation.grid import GAP


def gap_power(exponent: int) -> NormalForm:
    """Return d**exponent."""
    return NormalForm.term([(generator(GAP), exponent)] if exponent else [])


def series_from(terms: Sequence[NormalForm]) -> NormalForm:
    """Return the series whose coefficients of 1, d, d**2, ... are given."""
    return total(term * gap_power(k) for k, term in enumerate(terms))


def coefficients(series: NormalForm, order: int) -> list[NormalForm]:
    """Return the coefficients of 1, d, ..., d**order."""
    if any(GAP in gen.symbols and gen.base != GAP for gen in series.generators):
        raise TooMuchWork  # A product was too long to be multiplied out.
    groups = series.coefficients_by(lambda gen: gen.base == GAP)
    by_power = {NormalForm.term(monomial): coefficient for monomial, coefficient in groups.items()}
    return [by_power.get(gap_power(k), ZERO) for k in range(order + 1)]


def truncated(series: NormalForm, order: int) -> NormalForm:
    """Return a series without the powers of d above the order."""
    return series_from(coefficients(series, order))


def map_coefficients(series: NormalForm, order: int, image: Callable[[NormalForm], NormalForm]) -> NormalForm:
    """Apply a linear map to each coefficient up to the order."""
    return series_from([image(term) if term else ZERO for term in coefficients(series, order)])


def shifted(function: NormalForm, t: sp.Symbol, steps: Number, order: int) -> NormalForm:
    """Return the Taylor series of a function of t at t + steps*d."""
    terms = []
    for k, derivative in enumerate(derivatives(function, t, order + 1)):
        terms.append(derivative * (Fraction(steps) ** k / math.factorial(k)))
    return series_from(terms)


def cross(
    left: NormalForm, right: NormalForm, t: sp.Symbol, steps: tuple[Number, Number], order: int
) -> NormalForm:
    """Return the series of left(s) right(r) - left(r) right(s), where r and s are so many steps from t.

    For the factors u and v of a triangular kernel, that is the D(r, s) of its tridiagonal inverse.
    """
    left_r, left_s = (shifted(left, t, count, order) for count in steps)
    right_r, right_s = (shifted(right, t, count, order) for count in steps)
    return truncated(left_s * right_r - left_r * right_s, order)


def quotient(numerator: NormalForm, denominator: NormalForm, order: int, lowest: int) -> NormalForm:
    """Divide two series that start at d**lowest, and are right up to d**(lowest + order).

    The coefficient of d**lowest in the denominator must not be zero.

    This is long division: each coefficient of the quotient follows from those before it.
    """
    above = coefficients(numerator, lowest + order)[lowest:]
    leading, *others = map(reduced_form, coefficients(denominator, lowest + order)[lowest:])
    reciprocal = leading**-1
    terms: list[NormalForm] = []
    for term in above:
        remainder = term - dot(reversed(terms), others)
        terms.append(reduced_form(reduced_form(remainder) * reciprocal).cancelled())
    return series_from(terms)


def end_corrections(summand: NormalForm, t: sp.Symbol, offset: sp.Rational, order: int) -> NormalForm:
    """Return the series E(t) of the Euler-Maclaurin formula, up to d**order.

    Cut [a, b] into cells of the length d, and take one point in each, at the share ``offset`` of its length.
    The sum of a series F over these points is  (1/d) ∫ F dt + E(b) - E(a),  where

        E = sum over k >= 1 of  B_k(offset) d^(k - 1) F^(k - 1)/k!,

    and the B_k are Bernoulli's polynomials.
    """
    terms = []
    for power, coefficient in enumerate(coefficients(summand, order)):
        for k in range(1, order - power + 2):
            factor = sp.bernoulli(k, offset) / math.factorial(k)
            if factor and coefficient:
                derivative = derivatives(coefficient, t, k)[-1]
                terms.append(derivative * gap_power(power + k - 1) * Fraction(int(factor.p), int(factor.q)))
    return total(terms)
