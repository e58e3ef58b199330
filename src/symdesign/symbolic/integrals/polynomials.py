"""Polynomials in one variable x, and the partial fractions of their ratios.

A `Polynomial` is the tuple of its coefficients, lowest power first: k + 3*x**2 is (k, 0, 3). Each coefficient
is a normal form without x, so it may contain parameters.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import sympy as sp

from symdesign.runtime.caches import cached
from symdesign.runtime.effort import spend_steps
from symdesign.symbolic.normal_form.minors import Minors
from symdesign.symbolic.normal_form.monomials import Monomial, Number, exponent_of, generator, sort_powers
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, normal_form, total

Polynomial = tuple[NormalForm, ...]

_DEGREE_LIMIT = 400  # Powers from this one on are not treated as polynomials, which store every coefficient.


def as_polynomial(form: NormalForm, x: sp.Symbol) -> Polynomial | None:
    """Return the coefficients of a form that is a polynomial in x and is multiplied out, or else None.

    >>> x, k = sp.symbols("x k")
    >>> [coefficient.expr for coefficient in as_polynomial(normal_form(k + 3 * x**2), x)]
    [k, 0, 3]
    """
    coefficients = {}
    for monomial, coefficient in form.coefficients_by(lambda gen: x in gen.symbols).items():
        n = exponent_of(generator(x), monomial)
        if any(gen is not generator(x) for gen, _ in monomial) or n not in range(_DEGREE_LIMIT):
            return None
        coefficients[int(n)] = coefficient
    degree = max(coefficients, default=-1)
    return tuple(coefficients.get(n, ZERO) for n in range(degree + 1))


def as_form(p: Polynomial, x: sp.Symbol) -> NormalForm:
    """Return p(x) as a normal form."""
    return total(coefficient * normal_form(x) ** n for n, coefficient in enumerate(p))


def fraction_as_form(numerator: Polynomial, p: Polynomial, n: int, x: sp.Symbol) -> NormalForm:
    """Return numerator(x)/p(x)**n as a normal form."""
    return as_form(numerator, x) * as_form(p, x) ** -n


def add(p: Polynomial, q: Polynomial, factor: Number = 1) -> Polynomial:
    """Return p + factor*q."""
    return tuple(c + d * factor for c, d in itertools.zip_longest(p, q, fillvalue=ZERO))


def multiply(p: Polynomial, q: Polynomial) -> Polynomial:
    """Return p*q, whose n-th coefficient is the sum of p[k]*q[n - k]."""
    spend_steps(_count_terms(p) * _count_terms(q) / 2)
    coefficients = []
    for n in range(len(p) + len(q) - 1):
        coefficients.append(total(c * q[n - k] for k, c in enumerate(p) if c and 0 <= n - k < len(q)))
    return tuple(coefficients)


def differentiate(p: Polynomial) -> Polynomial:
    """Return the derivative p'."""
    return tuple(p[n] * n for n in range(1, len(p)))


def divide(p: Polynomial, q: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Return the quotient and the remainder of p by q, by long division."""
    rest = list(p)
    quotient = []  # highest power first
    reciprocal_lead = q[-1] ** -1
    while len(rest) >= len(q):
        shift = len(rest) - len(q)
        factor = (rest.pop() * reciprocal_lead).cancelled()
        quotient.append(factor)
        spend_steps(len(factor) * _count_terms(q))
        for k, coefficient in enumerate(q[:-1]):
            rest[shift + k] -= coefficient * factor
    return tuple(reversed(quotient)), tuple(coefficient.cancelled() for coefficient in rest)


def remainder(p: Polynomial, q: Polynomial) -> Polynomial:
    """Return p modulo q."""
    return divide(p, q)[1]


@cached
def invert_modulo(p: Polynomial, modulus: Polynomial) -> Polynomial:
    """Return the polynomial q with p*q = 1 modulo another polynomial, which has no factor in common with p.

    The coefficients of q solve A q = (1, 0, ..., 0), where column k of A is x**k * p reduced by the modulus.
    Cramer's rule divides only by det A, which is their resultant up to a factor. Euclid's algorithm would
    divide by other formulas too, which may vanish at some values of the parameters.
    """
    degree = len(modulus) - 1
    columns = [add(remainder(p, modulus), (ZERO,) * degree)]  # padded to the full length
    while len(columns) < degree:
        columns.append(remainder((ZERO, *columns[-1]), modulus))
    rows = [[column[i] for column in columns] for i in range(degree)]
    minors = Minors(rows, one=UNIT, add=total, cost=lambda entry, minor: len(entry))
    reciprocal_determinant = minors.determinant() ** -1
    return tuple((minors.cofactor(0, k) * reciprocal_determinant).cancelled() for k in range(degree))


def _count_terms(p: Polynomial) -> int:
    return sum(len(coefficient) for coefficient in p)


def _multiply_powers(powers: Iterable[tuple[Polynomial, int]], start: Polynomial = (UNIT,)) -> Polynomial:
    """Return ``start`` times the product of p**n over the pairs (p, n)."""
    result = start
    for p, n in powers:
        for _ in range(n):
            result = multiply(result, p)
    return result


class RationalFunction(NamedTuple):
    """A polynomial over a product of powers of polynomials.

    Attributes
    ----------
    numerator : Polynomial
        The numerator, multiplied out.
    denominators : tuple of (Polynomial, int) pairs
        The irreducible factors of the denominator, each with its multiplicity.
    """

    numerator: Polynomial
    denominators: tuple[tuple[Polynomial, int], ...]


def split_rational_part(monomial: Monomial, x: sp.Symbol) -> tuple[RationalFunction, NormalForm]:
    """Return the product of the factors that are rational functions of x, and the product of the others.

    For x*exp(x)/(x + 1) these are x/(x + 1) and exp(x). A factor without x counts among the others.
    """
    numerator: Polynomial = (UNIT,)
    denominators = []
    other_factors = []
    for gen, exponent in sort_powers(monomial):
        is_integer_power = gen.is_simple and exponent.denominator == 1
        p = as_polynomial(normal_form(gen.base), x) if is_integer_power else None
        if p is None or len(p) < 2 or abs(int(exponent)) >= _DEGREE_LIMIT:
            other_factors.append((gen, exponent))
        elif exponent < 0:
            denominators.append((p, -int(exponent)))
        else:
            numerator = _multiply_powers([(p, int(exponent))], start=numerator)
    return RationalFunction(numerator, tuple(denominators)), NormalForm.term(other_factors)


@cached
def partial_fractions(function: RationalFunction) -> tuple[Polynomial, list[list[Polynomial]]]:
    """Return the polynomial part, and for each factor p of the denominator the numerators over p, p**2, ...

    Let the proper fraction be r/(p**n * q), where q is the product of the other factors. The numerator over
    p**n is b = r/q modulo p. Taking that fraction away leaves ((r - b*q)/p)/(p**(n - 1) * q), and so on down.
    """
    polynomial_part, proper_numerator = divide(function.numerator, _multiply_powers(function.denominators))
    all_numerators = []
    for p, multiplicity in function.denominators:
        q = _multiply_powers((other, n) for other, n in function.denominators if other is not p)
        inverse_q = invert_modulo(q, p)
        r = proper_numerator
        numerators = []  # highest power first
        for _ in range(multiplicity):
            b = remainder(multiply(remainder(r, p), inverse_q), p)
            numerators.append(b)
            r = divide(add(r, multiply(b, q), factor=-1), p)[0]
        all_numerators.append(numerators[::-1])
    return polynomial_part, all_numerators
