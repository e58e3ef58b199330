"""The operators A(D) and B(D) of a kernel, and the division and application of such operators.

An operator is the list of the coefficients of D^0, D^1, ... (``model/covariance/constant_operators.py``).

Let K(s, t) be the kernel's formula for s <= t. Then K(s, t) - K(t, s) is what changes as s passes t. If that
is a function h(t - s) of the lag alone, B has constant coefficients, and B/A is the Laplace transform of h.
Since h is odd, A and B have only even powers of D.

A `Spectrum` has polynomials of the same names, for one stationary process and for positive lags only. The A
here is that A(D) times A(-D), and the B here is that B(-D^2), both up to their sign. They are found anew
because a whole kernel may have terms that are not stationary, such as Brownian motion.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from symdesign.continuous.finite_rank.coefficients import factor_coefficients, factor_constant
from symdesign.continuous.finite_rank.exponentials import Complex, split_exponentials
from symdesign.continuous.finite_rank.reach import OutOfReach
from symdesign.model.covariance.constant_operators import Coefficients, Pole, annihilator, delta_coefficients
from symdesign.model.covariance.dynamics import derivatives
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, dot, total
from symdesign.symbolic.normal_form.waves import linearise_waves
from symdesign.symbolic.normal_form.zero_test import is_zero


def apply_operator(operator: Coefficients, function: NormalForm, t: sp.Symbol) -> NormalForm:
    """Return operator(D) applied to a function of t."""
    if not operator:
        return ZERO
    return dot(operator, derivatives(function, t, len(operator)))


def divide_operators(
    dividend: Coefficients, divisor: Coefficients
) -> tuple[list[NormalForm], list[NormalForm]]:
    """Return the quotient and the remainder of long division. Zeros at the top of either are kept."""
    remainder = list(dividend)
    quotient: list[NormalForm] = []
    while len(remainder) >= len(divisor):
        multiple = factor_constant(remainder.pop() * divisor[-1] ** -1)
        quotient.insert(0, multiple)
        for k in range(1, len(divisor)):
            remainder[-k] -= multiple * divisor[-1 - k]
    return quotient, [factor_constant(coefficient) for coefficient in remainder]


def green_coefficients(operator: Coefficients, right: Coefficients) -> list[NormalForm]:
    """Return the coefficients of g, g', ... in `green_boundary_term`, where ``right`` holds h, h', ..."""
    return alternate_signs(delta_coefficients(operator, right))


def alternate_signs(values: Coefficients) -> list[NormalForm]:
    """Return the values times 1, -1, 1, ..., which are the signs from integrating by parts so many times."""
    return [value * (-1) ** order for order, value in enumerate(values)]


def green_boundary_term(operator: Coefficients, left: Coefficients, right: Coefficients) -> NormalForm:
    """Return the C in Green's identity  g P(D) h - h P(D) g = C',  for an operator P with even powers only.

    ``left`` holds g, g', ... and ``right`` holds h, h', ..., as functions or as their values at a point.
    """
    return dot(green_coefficients(operator, right), left)


class KernelOperators(NamedTuple):
    """A kernel's formula K in s and t for s <= t, with its operators A and B."""

    s: sp.Symbol
    t: sp.Symbol
    K: NormalForm
    A: list[NormalForm]
    B: list[NormalForm]

    @property
    def order(self) -> int:
        """The order p of the errors, whose paths have p - 1 derivatives."""
        return (len(self.A) - len(self.B)) // 2

    @property
    def mirrored(self) -> NormalForm:
        """The kernel's formula for s >= t."""
        return _swap(self.K, self.s, self.t)


def kernel_operators(products: Sequence[tuple[NormalForm, NormalForm]], t: sp.Symbol) -> KernelOperators:
    """Find A and B for the kernel that is the sum of the u(s) v(t), or raise `OutOfReach`."""
    s = sp.Symbol("earlier time", real=True)
    K = linearise_waves(total(u.at(t, s) * v for u, v in products).multiply_out())
    if split_exponentials(K, t)[1] or split_exponentials(K, s)[1]:
        raise OutOfReach("the kernel is not made of polynomials, exponentials, sines and cosines")
    change = K - _swap(K, s, t)
    if not is_zero(change.diff(s) + change.diff(t)):
        raise OutOfReach("the kink of the kernel at s = t changes with t")
    h = change.at(s, sp.S.Zero)
    A = _least_annihilator(h, t)
    for time in (s, t):
        if len(A) == 1 or not is_zero(factor_coefficients(apply_operator(A, K, time), t)):
            raise OutOfReach("the kernel has a smooth part that is not a random effect")
    initial_values = [derivative.at(t, sp.S.Zero) for derivative in derivatives(h, t, len(A) - 1)]
    B = [factor_constant(coefficient) for coefficient in delta_coefficients(A, initial_values)]
    while not B[-1]:
        B.pop()
    return KernelOperators(s, t, K, A, B)


def _swap(form: NormalForm, s: sp.Symbol, t: sp.Symbol) -> NormalForm:
    spare = sp.Symbol("spare time", real=True)
    return form.at(s, spare).at(t, s).at(spare, t)


def _least_annihilator(h: NormalForm, t: sp.Symbol) -> list[NormalForm]:
    """Return the least operator with the leading coefficient 1 that annihilates an exponential polynomial."""
    coefficients: dict[tuple[Complex, int], Complex] = {}
    for term in split_exponentials(h, t)[0]:
        for degree, coefficient in enumerate(term.expanded_about(sp.S.Zero)):
            key = (term.rate, degree)
            coefficients[key] = coefficients.get(key, Complex()) + coefficient
    multiplicities: dict[Complex, int] = {}
    for (rate, degree), coefficient in coefficients.items():
        if coefficient.factored():
            multiplicities[rate] = max(multiplicities.get(rate, 0), degree + 1)

    poles = [Pole(rate.real, rate.imaginary, multiplicity) for rate, multiplicity in multiplicities.items()]
    return [factor_constant(coefficient) for coefficient in annihilator(poles)]
