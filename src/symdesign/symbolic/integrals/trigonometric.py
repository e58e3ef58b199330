"""Antiderivatives of powers of tan, cot, sec and csc, and of their hyperbolic counterparts.

Each is s^m c^n with m < 0 or n < 0, where s and c are sin and cos, or sinh and cosh, of one linear angle.
With ε = 1 for the first pair and ε = -1 for the second,  c² + ε s² = 1,  s' = c  and  c' = -ε s.
The reduction formulas follow from the derivative of s^a c^b. They add no pole and no jump to the term's own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.integrals.polylogarithms import integrate_to_polylogarithms
from symdesign.symbolic.integrals.signs import SignFunction, log_abs
from symdesign.symbolic.linear import slope_and_intercept
from symdesign.symbolic.normal_form.monomials import (
    Generator,
    Monomial,
    Number,
    exponent_of,
    generator,
    sort_generators,
)
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form, product, total
from symdesign.symbolic.normal_form.waves import restore_tangents

_CIRCULAR = (sp.sin, sp.cos, sp.tan)
_HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh)
_HIGHEST_POWER = 60  # of a wave or of t, which bounds the number of reductions
_HIGHEST_MULTIPLE = 12  # of the angle that is written out by the addition formulas
_STEPS_PER_REDUCTION = 30  # of counted work (see ``runtime/effort.py``)


@dataclass(frozen=True)
class _SineAndCosine:
    """The pair s and c of one angle.

    Attributes
    ----------
    angle : sympy.Expr
        A linear function of t.
    epsilon : int
        1 for sin and cos, and -1 for sinh and cosh.
    sign : callable
        Answers questions about signs (see ``signs.py``).
    """

    angle: sp.Expr
    epsilon: int
    sign: SignFunction

    @property
    def functions(self) -> tuple[type[sp.Function], ...]:
        """The sine, the cosine and the tangent of this kind."""
        return _CIRCULAR if self.epsilon > 0 else _HYPERBOLIC

    def term(self, m: Number, n: Number) -> NormalForm:
        """Return s^m c^n."""
        sine, cosine, _ = self.functions
        s = generator(sine(self.angle, evaluate=False))
        c = generator(cosine(self.angle, evaluate=False))
        return NormalForm.term((gen, exponent) for gen, exponent in [(s, m), (c, n)] if exponent)

    def exponents(self, monomial: Monomial) -> tuple[int, int]:
        """Return the m and n of a monomial in s and c."""
        powers = {gen.base.func: int(exponent) for gen, exponent in monomial}
        sine, cosine, _ = self.functions
        return powers.get(sine, 0), powers.get(cosine, 0)

    def rewrite(self, gen: Generator, exponent: Number, t: sp.Symbol) -> NormalForm:
        """Write a power of a sine, cosine or tangent in terms of s and c, or raise `GaveUp`.

        Its argument must be an integer multiple of the angle, plus any phase. The addition formulas add the
        angle to the phase that many times. A divisor must come out as a single term.
        """
        if not (gen.is_simple and gen.base.func in self.functions and exponent.denominator == 1):
            raise GaveUp("no rule")
        argument, angle = normal_form(gen.base.args[0]), normal_form(self.angle)
        multiple = (argument.diff(t) / angle.diff(t)).rational
        if multiple is None or multiple.denominator > 1:
            raise GaveUp("no rule")
        if abs(int(multiple)) > _HIGHEST_MULTIPLE or abs(int(exponent)) > _HIGHEST_POWER:
            raise GaveUp("no rule")
        phase = (argument - angle * multiple).expr
        sine, cosine = (normal_form(function(phase)) for function in self.functions[:2])
        s = self.term(1, 0) if multiple > 0 else -self.term(1, 0)
        c = self.term(0, 1)
        for _ in range(abs(int(multiple))):
            sine, cosine = sine * c + cosine * s, cosine * c - sine * s * self.epsilon
        m, n = _sine_and_cosine_powers(gen, exponent)
        if (m < 0 and len(sine) > 1) or (n < 0 and len(cosine) > 1):
            raise GaveUp("no rule")
        return sine**m * cosine**n

    def integrate(self, m: int, n: int) -> NormalForm:
        """Return an antiderivative of s^m c^n with respect to the angle.

        The first four cases are integrated directly. Each of the others is a reduction formula, which moves m
        or n, or both, by two towards zero.
        """
        spend_steps(_STEPS_PER_REDUCTION)
        epsilon = self.epsilon
        if m + n <= -2 and (m + n) % 2 == 0:
            return self._integrate_in_tangent(m, -(m + n) // 2 - 1)
        if n == 1:
            return self._integrate_power(self.term(1, 0), m)
        if m == 1:
            return self._integrate_power(self.term(0, 1), n) * -epsilon
        if m in (0, -1) and n in (0, -1):
            return self._integrate_base_case(m, n)
        if m >= 2 and n <= -2:
            rest = self.integrate(m - 2, n + 2) * (m - 1)
            return (rest - self.term(m - 1, n + 1)) * Fraction(epsilon, n + 1)
        if m <= -2 and n >= 2:
            rest = self.integrate(m + 2, n - 2) * (epsilon * (n - 1))
            return (rest + self.term(m + 1, n - 1)) * Fraction(1, m + 1)
        if n <= -2:
            rest = self.integrate(m, n + 2) * (m + n + 2)
            return (rest - self.term(m + 1, n + 1)) * Fraction(1, n + 1)
        if m <= -2:
            rest = self.integrate(m + 2, n) * (epsilon * (m + n + 2))
            return (rest + self.term(m + 1, n + 1)) * Fraction(1, m + 1)
        if m >= 2:
            rest = self.integrate(m - 2, n) * (m - 1)
            return (rest - self.term(m - 1, n + 1)) * Fraction(epsilon, m + n)
        rest = self.integrate(m, n - 2) * (n - 1)
        return (rest + self.term(m + 1, n - 1)) * Fraction(1, m + n)

    def _integrate_in_tangent(self, m: int, degree: int) -> NormalForm:
        """Integrate x^m (1 + ε x²)^degree with respect to x = s/c."""
        parts = []
        for k in range(degree + 1):
            coefficient = math.comb(degree, k) * self.epsilon**k
            parts.append(self._integrate_power(self.term(1, -1), m + 2 * k) * coefficient)
        return total(parts)

    def _integrate_power(self, x: NormalForm, n: int) -> NormalForm:
        """Integrate x^n with respect to x."""
        if n == -1:
            return log_abs(restore_tangents(x), self.sign)
        return x ** (n + 1) * Fraction(1, n + 1)

    def _integrate_base_case(self, m: int, n: int) -> NormalForm:
        """Integrate 1/s, 1/c or 1."""
        if m:
            _, _, tangent = self.functions
            return log_abs(normal_form(tangent(self.angle / 2)), self.sign)
        if n:
            inverse = sp.atanh if self.epsilon > 0 else sp.atan
            return normal_form(inverse(self.term(1, 0).expr))
        return normal_form(self.angle)


def _sine_and_cosine_powers(gen: Generator, exponent: Number) -> tuple[int, int]:
    """Return the powers of the sine and of the cosine in a power of a sine, a cosine or a tangent."""
    n = int(exponent)
    if gen.base.func in (sp.sin, sp.sinh):
        return n, 0
    if gen.base.func in (sp.cos, sp.cosh):
        return 0, n
    return n, -n


def _is_divisor(gen: Generator, exponent: Number) -> bool:
    """Return whether a power is a negative integer power of a sum or another composite generator."""
    return gen.is_composite and exponent < 0 and exponent.denominator == 1


def _replace_tangents(gen: Generator, exponent: Number) -> NormalForm | None:
    """Write a divisor such as sec x + tan x in sines and cosines, in which its factors show."""
    if not (_is_divisor(gen, exponent) and gen.base.has(sp.tan)):
        return None
    return normal_form(gen.base.replace(sp.tan, lambda x: sp.sin(x) / sp.cos(x))) ** int(exponent)


def _use_half_angle(gen: Generator, exponent: Number) -> NormalForm | None:
    """Write a divisor 1 ± cos x or 1 ± sin x as a square, by  1 + cos x = 2 cos²(x/2)."""
    if not _is_divisor(gen, exponent):
        return None
    constant, rest = gen.base.as_coeff_Add()
    factor, wave = rest.as_coeff_Mul()
    if not isinstance(wave, sp.sin | sp.cos) or abs(constant) != abs(factor):
        return None
    angle = wave.args[0]
    if isinstance(wave, sp.sin):
        angle -= sp.pi / 2
    half = sp.cos if constant == factor else sp.sin
    return normal_form(2 * constant * half(angle / 2) ** 2) ** int(exponent)


def _pair_in_denominator(monomial: Monomial, t: sp.Symbol, sign: SignFunction) -> _SineAndCosine:
    """Return s and c for the slowest angle whose sine or cosine is in the denominator, or raise `GaveUp`."""
    divisors = []
    for gen, exponent in monomial:
        if gen.base.func in _CIRCULAR + _HYPERBOLIC and min(_sine_and_cosine_powers(gen, exponent)) < 0:
            divisors.append(gen)
    calls = [gen.base for gen in sort_generators(divisors)]
    lines = [slope_and_intercept(normal_form(call.args[0]), t) for call in calls]
    slopes = [line[0] for line in lines if line]
    if not calls or len(slopes) < len(calls):
        raise GaveUp("no rule")
    # A ratio that is not rational counts as 1 here, and is refused when the waves are rewritten.
    squared_ratios = [((slope / slopes[0]).rational or 1) ** 2 for slope in slopes]
    slowest = calls[squared_ratios.index(min(squared_ratios))]
    epsilon = 1 if slowest.func in _CIRCULAR else -1
    return _SineAndCosine(slowest.args[0], epsilon, sign)


def integrate_trigonometric(
    term: NormalForm, t: sp.Symbol, sign: SignFunction, integrate: Callable[[NormalForm], NormalForm]
) -> NormalForm:
    """Return an antiderivative of t**degree * s**m * c**n with m < 0 or n < 0, or raise `GaveUp`.

    The degree is one of 0, 1, 2, ... It is lowered by parts, and ``integrate``, which has all the rules, is
    called on what that leaves.
    """
    term = term.replace_powers(_replace_tangents).replace_powers(_use_half_angle)
    if len(term) > 1:
        raise GaveUp("no rule")
    ((monomial, coefficient),) = term
    pair = _pair_in_denominator(monomial, t, sign)
    degree = exponent_of(generator(t), monomial)
    if degree not in range(_HIGHEST_POWER):
        raise GaveUp("no rule")
    waves = product(pair.rewrite(gen, exponent, t) for gen, exponent in monomial if gen is not generator(t))
    waves *= coefficient
    if any(gen.is_composite and t in gen.symbols for gen in waves.generators):
        raise GaveUp("no rule")
    parts = []
    for powers, factor in waves.coefficients_by(lambda gen: t in gen.symbols).items():
        m, n = pair.exponents(powers)
        parts.append(pair.integrate(m, n) * factor)
    wave_integral = restore_tangents(total(parts)) / normal_form(pair.angle).diff(t)
    if degree == 0:
        return wave_integral
    if wave_integral.expr.has(sp.atan, sp.atanh):
        raise GaveUp("no rule")
    power_of_t = normal_form(t) ** int(degree)
    rest = power_of_t.diff(t) * wave_integral
    plain = rest.coefficients_by(lambda gen: isinstance(gen.base, sp.log)).get(frozenset(), ZERO)
    result = power_of_t * wave_integral
    if rest != plain:  # This closes log(cosh(t)), but not log(cos(t)), whose polylogarithms are complex.
        result -= integrate_to_polylogarithms(rest - plain, t, sign, integrate)
    return result - integrate(plain)
