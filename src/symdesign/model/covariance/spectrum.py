"""The spectral density of a stationary kernel that is a sum of terms d^j exp(r d) cos(w d) or sin(w d).

Here d = |s - t|. Damped cosines are such kernels, and so is any product of them with OU and Matern kernels.
Let A be the least polynomial for which A(D) takes the kernel to zero for d > 0. If each rate r is negative,
the spectral density at the frequency omega is

    B(omega^2) / |A(i omega)|^2

for a polynomial B, and the kernel is a covariance on the whole line exactly if B is nowhere negative.
For exp(-d) cos(2 d), A(D) = (D + 1)^2 + 4 and B = 10 + 2 omega^2.

The process has a state with as many entries as A has roots, which is its *rank*. Its *order* is the degree of
A less that of B. A constant B gives one of the single processes of ``dynamics.py``.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from symdesign.model.covariance.constant_operators import (
    Pole,
    annihilator,
    delta_coefficients,
    multiply_operators,
)
from symdesign.numerics.precise import Point, precise_sign, precise_values
from symdesign.runtime import limits
from symdesign.runtime.caches import cached_property
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form
from symdesign.symbolic.normal_form.waves import linearise_waves
from symdesign.symbolic.normal_form.zero_test import is_zero, reduced_form
from symdesign.symbolic.tidy.forms import tidy_as_product

_DIGITS = 40  # to which the coefficients of B are evaluated before its roots are counted


@dataclass(frozen=True)
class Spectrum:
    """A stationary kernel with a rational spectral density.

    Attributes
    ----------
    covariance : sympy.Expr
        The kernel as a formula in the distance.
    d : sympy.Symbol
        The symbol for the distance.
    poles : tuple of Pole
        The poles of its Laplace transform, which are the roots of A.
    """

    covariance: sp.Expr
    d: sp.Symbol
    poles: tuple[Pole, ...]

    @cached_property
    def A(self) -> list[NormalForm]:
        """The coefficients of A, from the constant up. The last is 1."""
        return annihilator(self.poles)

    @property
    def rank(self) -> int:
        """The degree of A."""
        return len(self.A) - 1

    def derivatives_at_zero(self, count: int) -> list[NormalForm]:
        """Return the kernel and its first ``count - 1`` derivatives in d, as d falls to 0."""
        derivative = normal_form(self.covariance)
        values = []
        for _ in range(count):
            values.append(reduced_form(derivative.at(self.d, sp.S.Zero)))
            derivative = derivative.diff(self.d)
        return values

    @cached_property
    def B(self) -> list[NormalForm]:
        """The coefficients of B, from the constant up. The last is not zero.

        The kernel has the Laplace transform N(z)/A(z), and the density is twice its real part at z = i omega.
        So B is twice the even part of N(z) A(-z), with -omega^2 for z^2.
        """
        N = delta_coefficients(self.A, self.derivatives_at_zero(self.rank))
        reflected_A = [coefficient * (-1) ** j for j, coefficient in enumerate(self.A)]
        even_part = multiply_operators(N, reflected_A)[::2]
        B = [reduced_form(coefficient * (2 * (-1) ** m)) for m, coefficient in enumerate(even_part)]
        while B and is_zero(B[-1]):
            B.pop()
        return B

    @property
    def order(self) -> int:
        """The order p of the process, whose paths have p - 1 derivatives."""
        return self.rank - (len(self.B) - 1)

    @cached_property
    def _without_cosines(self) -> Spectrum:
        """The kernel without its factors cos(w d). If that is a covariance, so is the kernel, for any w."""
        factors = sp.Mul.make_args(sp.factor_terms(self.covariance))
        others = [factor for factor in factors if not _is_power_of_cosine(factor, self.d)]
        return spectrum_of(sp.Mul(*others), self.d) or self

    @property
    def likely_positives(self) -> list[sp.Expr]:
        """Formulas in the parameters such that the kernel is a covariance if all of them are positive."""
        decays = [(-pole.rate).expr for pole in self.poles]
        return [*decays, *(coefficient.expr for coefficient in self._without_cosines.B)]

    def fault_at(self, point: Point) -> str | None:
        """Return in words why the kernel is no covariance on the whole line at a point, or None if it is."""
        sign_of_variance = precise_sign(self.covariance, {**point, self.d: sp.S.Zero})
        if sign_of_variance != 1:
            return f"its variance is {'negative' if sign_of_variance else 'zero'}"
        if any(precise_sign(pole.rate.expr, point) != -1 for pole in self.poles):
            return "it does not decay with the distance"
        if precise_sign(self.B[-1].expr, point) != 1:
            return "its spectral density is negative at high frequencies"
        if not self._has_nonnegative_density(point):
            return "its spectral density is negative at some frequencies"
        return None

    def _has_nonnegative_density(self, point: Point) -> bool:
        """Say whether B, whose last coefficient is positive, does not change its sign for omega > 0."""
        formulas = [coefficient.expr for coefficient in self.B]
        signs = [precise_sign(formula, point) for formula in formulas]
        if -1 not in signs:
            return True
        # The roots are counted for rational coefficients. B may touch zero, at a root of even multiplicity.
        rationals = [(formula / formulas[-1]).xreplace(point) for formula in formulas]
        if not all(ratio.is_Rational for ratio in rationals):
            rationals = [sp.Rational(str(value)) for value in precise_values(rationals, digits=_DIGITS)]
        _, without_root_at_zero = sp.Poly(rationals[::-1], self.d).terms_gcd()
        _, factors = without_root_at_zero.sqf_list()
        return not any(factor.count_roots(0) for factor, multiplicity in factors if multiplicity % 2)

    def conditions_around(self, point: Point) -> list[Condition]:
        """Return conditions that hold at a valid point, and under which the kernel stays a covariance.

        Each term must decay, and B(x) must not be negative for x > 0. For B = c0 + c1 x + c2 x^2 that means
        c2 > 0, c0 >= 0 and c1 >= -2 sqrt(c0 c2). At a higher degree they are only sufficient: either
        no coefficient is negative, or the first and the last stay positive and no two roots meet.
        """
        envelope = self if self._without_cosines.fault_at(point) else self._without_cosines
        *lower, leading = [tidy_as_product(coefficient) for coefficient in envelope.B]
        conditions = [Condition((-pole.rate).expr) for pole in self.poles]
        conditions.append(Condition(leading))
        if len(lower) == 2 and not lower[1].is_nonnegative:
            constant, linear = lower
            conditions += [
                Condition(constant, ">="),
                Condition(linear + 2 * sp.sqrt(constant * leading), ">="),
            ]
        elif all(precise_sign(coefficient, point) != -1 for coefficient in lower):
            conditions += [Condition(coefficient, ">=") for coefficient in lower]
        else:
            conditions += _conditions_to_keep_roots_apart([*lower, leading], point)
        return [
            condition
            for condition in conditions
            if not condition.expr.is_positive and condition.expr.free_symbols
        ]


def _conditions_to_keep_roots_apart(coefficients: list[sp.Expr], point: Point) -> list[Condition]:
    """Return the conditions under which a polynomial gains no positive root that it lacks at a point.

    A new one must pass through 0, where the constant term vanishes, or come from two complex roots that meet,
    where the discriminant does.
    """
    while coefficients[0] == 0:
        coefficients = coefficients[1:]
    if not any((coefficient / coefficients[-1]).free_symbols for coefficient in coefficients):
        return []
    # The discriminant is found for plain symbols, which takes no time to speak of.
    names = [sp.Dummy() for _ in coefficients]
    discriminant = sp.Poly(names[::-1], sp.Dummy()).discriminant()
    discriminant = discriminant.xreplace(dict(zip(names, coefficients, strict=True)))
    sign = precise_sign(discriminant, point)
    if not sign:  # Two roots are equal, so only the polynomial's own shape is safe.
        shape = [coefficient / coefficients[-1] for coefficient in coefficients]
        changes = [ratio - ratio.xreplace(point) for ratio in shape]
        return [Condition(change * side, ">=") for change in changes for side in (1, -1)]
    return [Condition(coefficients[0]), Condition(discriminant * sign)]


def spectrum_of(covariance: sp.Expr, d: sp.Symbol) -> Spectrum | None:
    """Return the spectrum of a formula in the distance d.

    Return None if a term is not d^j exp(r d) with r != 0 and at most one wave, or if the rank is too large.
    """
    poles: dict[tuple[NormalForm, NormalForm], Pole] = {}
    for term in sp.Add.make_args(as_sum_of_waves(covariance)):
        pole = _pole_of(term, d)
        if pole is None:
            return None
        key = (pole.rate, pole.frequency**2)
        if key not in poles or poles[key].multiplicity < pole.multiplicity:
            poles[key] = pole
    rank = sum(pole.multiplicity * (2 if pole.frequency else 1) for pole in poles.values())
    if rank > limits.ORDER or not all(pole.rate for pole in poles.values()):
        return None
    spectrum = Spectrum(covariance, d, tuple(poles.values()))
    return spectrum if spectrum.B else None


def as_sum_of_waves(covariance: sp.Expr) -> sp.Expr:
    """Return a formula multiplied out, with no hyperbolic function and at most one wave in each term."""
    exponential = covariance.rewrite([sp.sinh, sp.cosh], sp.exp)
    return linearise_waves(normal_form(exponential).multiply_out()).multiply_out().expr


def _pole_of(term: sp.Expr, d: sp.Symbol) -> Pole | None:
    """Read a product as a multiple of d^j exp(r d), with a sine or cosine or without; or return None."""
    rate, frequency, power = ZERO, ZERO, 0
    for factor in sp.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        if not factor.has(d):
            continue
        if base == d and exponent.is_Integer and exponent > 0:
            power += int(exponent)
        elif isinstance(factor, sp.sin | sp.cos) and not frequency:
            frequency = normal_form(factor.args[0].diff(d))
        elif not base.has(d):
            rate += normal_form(exponent.diff(d) * sp.log(base))
        else:
            return None
    if rate.has(d) or frequency.has(d):
        return None
    return Pole(rate, frequency, power + 1)


def _is_power_of_cosine(factor: sp.Expr, d: sp.Symbol) -> bool:
    """Say whether a factor is a power of cos(w d), with no phase."""
    base, _ = factor.as_base_exp()
    return isinstance(base, sp.cos) and base.has(d) and base.args[0].subs(d, 0) == 0
