"""Antidifferences of t^j e^(σt) times a sine or cosine of ωt + φ.

An *antidifference* of g for the gap d is a function G with G(t) - G(t - d) = g(t). The sum of g over the
points s + d, s + 2d, ..., t is then G(t) - G(s).

From one point to the next, e^((σ + iω)t) is multiplied by the *ratio* x = e^((σ + iω)d). If x is not 1, then

    G(t) = e^((σ + iω)t) * sum over k of binomial(j, k) t^(j - k) (-d)^k c_k,

where c_k continues the series of l^k/x^l over l >= 0, and is a polynomial in w = 1/(x - 1). Complex numbers
are kept as pairs of real forms. If x is 1, the antidifference of t^j is Faulhaber's polynomial.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from symdesign.runtime.caches import cached
from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.linear import slope_and_intercept
from symdesign.symbolic.normal_form.monomials import Monomial, is_natural
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, dot, normal_form, total
from symdesign.symbolic.normal_form.waves import is_wave
from symdesign.symbolic.summation.angles import ComplexForm, complex_product, phasor

_HIGHEST_POWER = 40  # of t. The antidifference of a higher one is too long to be of use.
_STEPS_PER_TERM = 10  # of counted work (see ``runtime/effort.py``)


@dataclass(frozen=True)
class Summand:
    """The function  t**degree * exponential * wave.

    Attributes
    ----------
    t : sympy.Symbol
        The variable.
    degree : int
        The exponent j of t.
    exponential : NormalForm
        The factor exp(σt), in the form that it came in, such as 2**t.
    wave : sympy.Expr or None
        A sine or cosine of a linear function of t, if there is one.
    """

    t: sp.Symbol
    degree: int
    exponential: NormalForm
    wave: sp.Expr | None

    @staticmethod
    def from_monomial(monomial: Monomial, t: sp.Symbol) -> Summand:
        """Sort the factors of a monomial into the three kinds. Raise `GaveUp` if one is of another kind."""
        degree = 0
        exponential = UNIT
        wave = None
        for gen, exponent in monomial:
            if not gen.base.has(t) and gen.is_positive and _is_linear(gen.own_exponent, t):
                exponential *= NormalForm.term([(gen, exponent)])
            elif gen.is_simple and gen.base == t and is_natural(exponent) and exponent <= _HIGHEST_POWER:
                degree = int(exponent)
            elif wave is None and exponent == 1 and is_wave(gen) and _is_linear(gen.base.args[0], t):
                wave = gen.base
            else:
                raise GaveUp("no rule")
        return Summand(t, degree, exponential, wave)

    @property
    def rate(self) -> NormalForm:
        """The rate σ of the exponential, which is zero if there is none."""
        return self.exponential.diff(self.t) / self.exponential

    @property
    def angle(self) -> sp.Expr:
        """The argument ωt + φ of the wave. A summand without a wave has the cosine of the angle 0."""
        return sp.S.Zero if self.wave is None else self.wave.args[0]

    @property
    def frequency(self) -> NormalForm:
        """The frequency ω of the wave, which is zero if there is none."""
        return normal_form(self.angle).diff(self.t)


def _is_linear(expr: sp.Expr, t: sp.Symbol) -> bool:
    return slope_and_intercept(normal_form(expr), t) is not None


@cached
def antidifference(summand: Summand, gap: sp.Symbol) -> NormalForm:
    """Return G with G(t) - G(t - gap) equal to the summand, if the ratio is either identically 1 or not 1.

    >>> t, d = sp.symbols("t d", positive=True)
    >>> antidifference(Summand(t, 1, UNIT, None), d).expr
    t/2 + t**2/(2*d)
    """
    spend_steps(_STEPS_PER_TERM * (summand.degree + 1) ** 2)
    t, d, j = normal_form(summand.t), normal_form(gap), summand.degree
    if not summand.rate and summand.wave is None:
        return summand.exponential * _faulhaber_polynomial(j, t, d)

    w = _reciprocal_of_ratio_less_one(summand, gap)
    series = [(UNIT + w[0], w[1])]
    for k in range(1, j + 1):  # c_k = w * sum over l < k of binomial(k, l) c_l
        weights = [UNIT * math.comb(k, lower) for lower in range(k)]
        series.append(complex_product(w, _combine(weights, series)))
    weights = [t ** (j - k) * (-d) ** k * math.comb(j, k) for k in range(j + 1)]
    real, imaginary = complex_product(_combine(weights, series), phasor(normal_form(summand.angle)))
    return summand.exponential * (imaginary if isinstance(summand.wave, sp.sin) else real)


def _faulhaber_polynomial(j: int, t: NormalForm, d: NormalForm) -> NormalForm:
    """Return the antidifference of t**j, from the Bernoulli numbers with B_1 = 1/2."""
    terms = []
    for k in range(j + 1):
        bernoulli = normal_form(sp.bernoulli(k, 1))
        terms.append(bernoulli * t ** (j + 1 - k) * d ** (k - 1) * Fraction(math.comb(j + 1, k), j + 1))
    return total(terms)


def _reciprocal_of_ratio_less_one(summand: Summand, gap: sp.Symbol) -> ComplexForm:
    """Return w = 1/(x - 1) for the ratio x = r (cos ωd + i sin ωd)."""
    r = summand.exponential.at(summand.t, gap) / summand.exponential.at(summand.t, sp.S.Zero)
    if summand.wave is None:
        return (r - UNIT) ** -1, ZERO
    real, imaginary = complex_product((r, ZERO), phasor(summand.frequency * normal_form(gap)))
    squared_distance = r * r - real * 2 + UNIT
    return (real - UNIT) / squared_distance, -imaginary / squared_distance


def _combine(weights: list[NormalForm], values: list[ComplexForm]) -> ComplexForm:
    """Return the sum of the complex values times the real weights."""
    real_parts, imaginary_parts = zip(*values, strict=True)
    return dot(weights, real_parts), dot(weights, imaginary_parts)
