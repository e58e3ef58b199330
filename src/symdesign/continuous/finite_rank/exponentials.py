"""Exponential polynomials, as the real parts of P(t) e^(λt) for a complex polynomial P and a complex rate λ.

A complex number is a pair of real formulas, so the imaginary unit never enters a result. A polynomial is the
list of its coefficients, from the constant term up.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symdesign.continuous.finite_rank.coefficients import factor_constant
from symdesign.symbolic.normal_form.factoring import leading_sign
from symdesign.symbolic.normal_form.monomials import Monomial, Number, is_natural
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, normal_form, total
from symdesign.symbolic.normal_form.waves import is_wave, linearise_waves


@dataclass(frozen=True)
class Complex:
    """The complex number ``real + i*imaginary``. It is false if it is zero."""

    real: NormalForm = ZERO
    imaginary: NormalForm = ZERO

    def __bool__(self) -> bool:
        return bool(self.real or self.imaginary)

    def __add__(self, other: Complex) -> Complex:
        return Complex(self.real + other.real, self.imaginary + other.imaginary)

    def __mul__(self, other: Complex | NormalForm | Number) -> Complex:
        if not isinstance(other, Complex):
            return Complex(self.real * other, self.imaginary * other)
        real = self.real * other.real - self.imaginary * other.imaginary
        imaginary = self.real * other.imaginary + self.imaginary * other.real
        return Complex(real, imaginary)

    def factored(self) -> Complex:
        """Return the number with both parts in lowest terms."""
        return Complex(factor_constant(self.real), factor_constant(self.imaginary))

    def reciprocal(self) -> Complex:
        """Return 1 over the number."""
        if not self.imaginary:
            return Complex(self.real**-1)
        squared_size = factor_constant(self.real**2 + self.imaginary**2)
        return Complex(self.real, -self.imaginary) * squared_size**-1


def phase_factor(angle: NormalForm) -> Complex:
    """Return cos(angle) + i sin(angle)."""
    return Complex(normal_form(sp.cos(angle.expr)), normal_form(sp.sin(angle.expr)))


def shift_polynomial(polynomial: Sequence[Complex], origin: Complex) -> list[Complex]:
    """Return the coefficients of P(origin + x) as a polynomial in x, by Horner's rule."""
    coefficients = list(polynomial)
    for lowest in range(len(coefficients) - 1):
        for k in reversed(range(lowest, len(coefficients) - 1)):
            coefficients[k] += coefficients[k + 1] * origin
    return coefficients


def solve_for_polynomial(source: Sequence[Complex], operator: Sequence[Complex]) -> list[Complex]:
    """Return the polynomial y with operator(D) y = source. The operator's constant term must not be zero.

    The coefficients of y are undetermined at first, and are found from the highest down.
    """
    reciprocal = operator[0].reciprocal()
    y = [Complex()] * len(source)
    for k in reversed(range(len(source))):
        remainder = source[k]
        for order in range(1, min(len(operator), len(source) - k)):
            remainder += operator[order] * y[k + order] * -math.perm(k + order, order)
        y[k] = (remainder * reciprocal).factored()
    return y


def integrate_polynomial(polynomial: Sequence[Complex], times: int) -> list[Complex]:
    """Integrate a polynomial from 0, so many times."""
    raised = [c * Fraction(1, math.perm(k + times, times)) for k, c in enumerate(polynomial)]
    return [Complex()] * times + raised


class ExponentialTerm(NamedTuple):
    """The real part of ``polynomial(t) * envelope * exp(i*angle)``.

    The envelope is a real exponential, and the angle is linear in t. Together they are a multiple of e^(λt).
    """

    t: sp.Symbol
    polynomial: list[Complex]
    envelope: NormalForm
    angle: NormalForm

    @property
    def rate(self) -> Complex:
        """The rate λ."""
        return Complex(self.envelope.diff(self.t) / self.envelope, self.angle.diff(self.t)).factored()

    @property
    def formula(self) -> NormalForm:
        """The term as a real formula in t."""
        value = Complex()
        for k, coefficient in enumerate(self.polynomial):
            value += coefficient * normal_form(self.t) ** k
        return (value * phase_factor(self.angle)).real * self.envelope

    def expanded_about(self, origin: sp.Expr) -> list[Complex]:
        """Return the polynomial P for which the term is the real part of P(x) e^(λx), with x = t - origin."""
        at_origin = phase_factor(self.angle.at(self.t, origin)) * self.envelope.at(self.t, origin)
        return [c * at_origin for c in shift_polynomial(self.polynomial, Complex(normal_form(origin)))]


def split_exponentials(form: NormalForm, t: sp.Symbol) -> tuple[list[ExponentialTerm], NormalForm]:
    """Split a formula into the terms of an exponential polynomial in t, and the rest."""
    polynomials: dict[tuple[NormalForm, NormalForm], list[Complex]] = {}
    rest = []
    linearised = linearise_waves(form.multiply_out(), t).multiply_out()
    for monomial, coefficient in linearised.coefficients_by(lambda gen: t in gen.symbols).items():
        term = _read_monomial(monomial, t)
        if term is None:
            rest.append(NormalForm.term(monomial) * coefficient)
            continue
        polynomial = polynomials.setdefault((term.envelope, term.angle), [])
        polynomial += [Complex()] * (len(term.polynomial) - len(polynomial))
        polynomial[len(term.polynomial) - 1] += term.polynomial[-1] * coefficient
    terms = [ExponentialTerm(t, polynomial, *carrier) for carrier, polynomial in polynomials.items()]
    return terms, total(rest)


def _read_monomial(monomial: Monomial, t: sp.Symbol) -> ExponentialTerm | None:
    """Read a monomial as t^k times an exponential and at most one wave, or return None.

    Of the two angles that would do, the one is taken whose frequency has a positive leading term.
    """
    degree = 0
    envelope = UNIT
    angle = ZERO
    amplitude = Complex(UNIT)
    for gen, exponent in monomial:
        factor = NormalForm.term([(gen, exponent)])
        if gen.is_simple and gen.base == t and is_natural(exponent):
            degree = int(exponent)
        elif is_wave(gen) and exponent == 1:
            angle = normal_form(gen.base.args[0])
            frequency = angle.diff(t)
            if frequency.has(t):
                return None
            sign = leading_sign(frequency.terms)
            angle *= sign
            if isinstance(gen.base, sp.sin):
                amplitude = Complex(ZERO, UNIT * -sign)
        elif not gen.base.has(t) and not normal_form(gen.own_exponent).diff(t).has(t):
            envelope *= factor
        else:
            return None
    return ExponentialTerm(t, [Complex()] * degree + [amplitude], envelope, angle)
