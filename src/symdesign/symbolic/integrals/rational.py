"""Antiderivatives of rational functions, real and continuous between their poles.

Partial fractions leave one irreducible denominator p at a time. Hermite's reduction lowers each power of p to
the first. What is left, b/p, has the antiderivative  Σ c(z) log(x - z)  over the zeros z of p, where the
polynomial c = b/p' modulo p gives the *residues* c(z). A conjugate pair of zeros gives a logarithm, and an
arctangent of a linear function, which has no jump.
"""

from __future__ import annotations

from fractions import Fraction

import sympy as sp

from symdesign.runtime.caches import cached
from symdesign.symbolic.integrals.polynomials import (
    Polynomial,
    RationalFunction,
    add,
    as_form,
    differentiate,
    divide,
    fraction_as_form,
    invert_modulo,
    multiply,
    partial_fractions,
    remainder,
)
from symdesign.symbolic.integrals.roots import ComplexZero, complex_zeros
from symdesign.symbolic.integrals.signs import SignFunction, log_abs, require_sign, signed_root
from symdesign.symbolic.normal_form.building import build_call
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, logarithm, normal_form, total


def integrate_rational(function: RationalFunction, x: sp.Symbol, sign: SignFunction) -> NormalForm:
    """Return an antiderivative of a rational function of x, or raise `GaveUp`.

    It gives up if the zeros of a denominator have no closed form, or if a sign that it needs is unknown.
    """
    polynomial_part, all_numerators = partial_fractions(function)
    integrated = [coefficient * Fraction(1, n + 1) for n, coefficient in enumerate(polynomial_part)]
    parts = [as_form((ZERO, *integrated), x)]
    for (p, _), numerators in zip(function.denominators, all_numerators, strict=True):
        rational_part, residues = _hermite_reduction(tuple(numerators), p, x)
        parts += [rational_part, _logarithmic_part(residues, p, x, sign)]
    return total(parts)


@cached
def _hermite_reduction(
    numerators: tuple[Polynomial, ...], p: Polynomial, x: sp.Symbol
) -> tuple[NormalForm, Polynomial]:
    """Return the rational part of the antiderivative of Σ numerators[n]/p**(n + 1), and the residues.

    From the highest power down, the numerator is written as c*p' + d*p. Then, by parts,

        ∫ (c p' + d p)/p^(n + 1) = -c/(n p^n) + ∫ (d + c'/n)/p^n.

    The last polynomial c, for n = 0, gives the residue c(z) at each zero z of p.
    """
    derivative = differentiate(p)
    inverse_derivative = invert_modulo(derivative, p)
    parts = []
    carried: Polynomial = ()
    for n in reversed(range(len(numerators))):
        numerator = add(numerators[n], carried)
        c = remainder(multiply(numerator, inverse_derivative), p)
        if n > 0:
            parts.append(fraction_as_form(c, p, n, x) * Fraction(-1, n))
            d, _ = divide(add(numerator, multiply(c, derivative), factor=-1), p)
            carried = add(d, differentiate(c), factor=Fraction(1, n))
    return total(parts), c


def _logarithmic_part(c: Polynomial, p: Polynomial, x: sp.Symbol, sign: SignFunction) -> NormalForm:
    """Return the sum of c(z)*log(x - z) over the zeros z of p, as a real formula."""
    # Factoring shows a coefficient to be zero whose fractions cancel only over a common denominator.
    c = tuple(coefficient if coefficient.factored() else ZERO for coefficient in c)
    if not any(c):
        return ZERO
    if not any(c[1:]):  # All residues are equal, so the zeros need not be known.
        return c[0] * log_abs(as_form(p, x), sign)
    if len(p) == 3:
        return _logarithmic_part_of_quadratic(c, p, x, sign)
    parts = []
    for zero in complex_zeros(p, sign):
        if zero.imaginary:
            parts.append(_term_of_conjugate_pair(c, zero, x))
        else:
            residue, _ = _value_at(c, zero)
            parts.append((residue * log_abs(normal_form(x) - zero.real, sign)).multiply_out())
    return total(parts)


def _value_at(c: Polynomial, zero: ComplexZero) -> tuple[NormalForm, NormalForm]:
    """Return the real and the imaginary part of a polynomial at a complex number, by Horner's scheme."""
    u, v = zero
    real, imaginary = ZERO, ZERO
    for coefficient in reversed(c):
        real, imaginary = real * u - imaginary * v + coefficient, real * v + imaginary * u
    return real, imaginary


@cached
def _term_of_conjugate_pair(c: Polynomial, zero: ComplexZero, x: sp.Symbol) -> NormalForm:
    """Return the sum of c(z)*log(x - z) over a zero that is not real and its conjugate."""
    real, imaginary = _value_at(c, zero)
    log, angle = _polar_parts(zero, x)
    return (real * log - imaginary * angle * 2).multiply_out()


@cached
def _polar_parts(zero: ComplexZero, x: sp.Symbol) -> tuple[NormalForm, NormalForm]:
    """Return log((x - u)^2 + v^2) and atan((x - u)/v), for the zero u + i*v."""
    u, v = zero
    y = normal_form(x) - u
    angle = build_call(sp.atan, (y / v).multiply_out().expr)
    return logarithm((y * y + v * v).multiply_out()), normal_form(angle)


def _logarithmic_part_of_quadratic(
    c: Polynomial, p: Polynomial, x: sp.Symbol, sign: SignFunction
) -> NormalForm:
    """Return the sum of c(z)*log(x - z) for a quadratic p, in the form that tables of integrals give.

    The mean of the two residues multiplies log|p|. Their difference multiplies an arctangent if the zeros are
    complex, and the logarithm of a ratio if they are real.
    """
    constant, b, a = p
    derivative = as_form(differentiate(p), x)
    mean_residue = (c[0] - c[1] * b / (a * 2)).cancelled()
    log_term = mean_residue * log_abs(as_form(p, x), sign) if mean_residue.factored() else ZERO
    negated_discriminant_sign, root = signed_root(constant * a * 4 - b * b, 2, sign)
    if negated_discriminant_sign > 0:
        return log_term - c[1] * root / a * normal_form(build_call(sp.atan, (derivative / root).expr))
    # This ratio has the sign of a*p, since the product of its two sides is 4*a*p.
    ratio = ((derivative - root) / (derivative + root)).expr
    positive_ratio = ratio * require_sign(as_form(p, x) * a, sign)
    return log_term + c[1] * root / (a * 2) * normal_form(build_call(sp.log, positive_ratio))
