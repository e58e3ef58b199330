"""Antiderivatives of x^α e^(σx) log(x)^k times a sine or cosine, and of a power times a Gaussian.

Integration by parts lowers k to 0, and then moves α in steps of one towards 0. If α is one of 0, 1, 2, ...,
that ends in an elementary formula. Otherwise one integral is left, which is a special function: Ei, Si, Ci,
erf, a Fresnel integral or an incomplete gamma function.

The letters are the same throughout: α (``alpha``) is the exponent of x, σ (``sigma``) the rate of the
exponential, ω (``omega``) the frequency of the wave, and A and B the coefficients of its cosine and sine.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import sympy as sp

from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.integrals.signs import SignFunction, signed_root
from symdesign.symbolic.linear import slope_and_intercept
from symdesign.symbolic.normal_form.building import build_call
from symdesign.symbolic.normal_form.monomials import Generator, Monomial, is_natural
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, logarithm, normal_form, power, total
from symdesign.symbolic.normal_form.waves import is_wave

_HIGHEST_POWER = 200  # of x or of log(x), since one integration by parts lowers it by only one
_GAUSSIAN_DEGREE_LIMIT = 50  # The power of t beside a Gaussian must be lower.
_STEPS_PER_TERM = 30  # of counted work (see ``runtime/effort.py``)


@dataclass(frozen=True)
class StandardTerm:
    """The integrand  x**alpha * log(x)**log_power * exponential * wave.

    Attributes
    ----------
    x : sympy.Symbol
        The variable of integration. It must be positive, unless alpha is one of 0, 1, 2, ...
    sign : callable
        Answers questions about signs (see ``signs.py``).
    alpha : NormalForm
        The exponent of x, which may contain parameters.
    log_power : int
        The exponent k of log(x).
    exponential : NormalForm
        A constant times exp(sigma*x), in the form that it came in, such as 2**x.
    sigma : NormalForm
        The rate of the exponential, which is zero if there is none.
    wave : sympy.Expr or None
        A sine or cosine of a linear function of x, if there is one.
    """

    x: sp.Symbol
    sign: SignFunction
    alpha: NormalForm
    log_power: int
    exponential: NormalForm
    sigma: NormalForm
    wave: sp.Expr | None

    @staticmethod
    def from_monomial(monomial: Monomial, x: sp.Symbol, sign: SignFunction) -> StandardTerm:
        """Sort the factors of a monomial into the four kinds. Raise `GaveUp` if one is of another kind."""
        alpha = ZERO
        log_power = 0
        exponential = UNIT
        wave = None
        for gen, exponent in monomial:
            if not gen.base.has(x):
                exponential *= NormalForm.term([(gen, exponent)])
            elif gen.base == x and not gen.own_exponent.has(x):
                alpha += normal_form(gen.own_exponent) * exponent
            elif gen.is_simple and gen.base.func is sp.log and gen.base.args == (x,) and is_natural(exponent):
                log_power = int(exponent)
            elif wave is None and exponent == 1 and _is_linear_wave(gen, x):
                wave = gen.base
            else:
                raise GaveUp("no rule")
        sigma = exponential.diff(x) / exponential
        if sigma.has(x):
            raise GaveUp("no rule")
        return StandardTerm(
            x, sign, alpha=alpha, log_power=log_power, exponential=exponential, sigma=sigma, wave=wave
        )

    def integrate(self) -> NormalForm:
        """Return an antiderivative, or raise `GaveUp`."""
        spend_steps(_STEPS_PER_TERM)
        if self.log_power > _HIGHEST_POWER:
            raise GaveUp("no rule")
        if self.log_power:
            return self._lower_log_power()
        alpha = self.alpha.rational
        if self._has_only_powers:
            if alpha == -1:
                return logarithm(normal_form(self.x))
            return self._power_of_x(plus=1) / (self.alpha + UNIT)
        if alpha is not None and max(alpha, -alpha) > _HIGHEST_POWER:
            raise GaveUp("no rule")
        return self._reduce_alpha()

    @property
    def _has_only_powers(self) -> bool:
        return not self.sigma and self.wave is None

    def _power_of_x(self, plus: int = 0) -> NormalForm:
        """Return x**(alpha + plus)."""
        return power(normal_form(self.x), self.alpha + UNIT * plus)

    def _lower_log_power(self) -> NormalForm:
        """Integrate by parts:  ∫ g log(x)^k = G log(x)^k - k ∫ G log(x)^(k - 1)/x,  where G' = g."""
        x, k = self.x, self.log_power
        log = logarithm(normal_form(x))
        if self.alpha.rational == -1 and self._has_only_powers:
            return log ** (k + 1) * Fraction(1, k + 1)
        G = replace(self, log_power=0).integrate()
        remaining = G * log ** (k - 1) / normal_form(x)
        parts = []
        for monomial, coefficient in remaining.coefficients_by(lambda gen: x in gen.symbols).items():
            parts.append(StandardTerm.from_monomial(monomial, x, self.sign).integrate() * coefficient)
        return G * log**k - total(parts) * k

    def _reduce_alpha(self) -> NormalForm:
        """Integrate by parts until nothing is left, or until alpha lies in [-1, 0).

        At each step, what is left to integrate is  x^alpha e^(σx) (A cos + B sin).  A term without a wave
        counts as having the cosine of the angle 0.
        """
        angle = self.wave.args[0] if self.wave is not None else sp.S.Zero
        sigma = self.sigma
        omega = normal_form(angle).diff(self.x)
        exp_cos = normal_form(build_call(sp.cos, angle)) * self.exponential
        exp_sin = normal_form(build_call(sp.sin, angle)) * self.exponential
        A, B = (ZERO, UNIT) if isinstance(self.wave, sp.sin) else (UNIT, ZERO)
        remaining = self
        alpha = self.alpha.rational
        parts = []
        while alpha is not None and (A or B) and not -1 <= alpha < 0:
            spend_steps(_STEPS_PER_TERM + A.size + B.size)
            if alpha >= 0:  # Integrate the exponential and the wave, and differentiate the power.
                scale = (sigma * sigma + omega * omega) ** -1 if omega else sigma**-2
                integrated_A = ((sigma * A - omega * B) * scale).cancelled()
                integrated_B = ((sigma * B + omega * A) * scale).cancelled()
                parts.append(remaining._power_of_x() * (integrated_A * exp_cos + integrated_B * exp_sin))
                A, B = integrated_A * -alpha, integrated_B * -alpha
                alpha -= 1
            else:  # Integrate the power, and differentiate the exponential and the wave.
                alpha += 1
                factor = 1 / Fraction(alpha)
                parts.append(remaining._power_of_x(plus=1) * (A * exp_cos + B * exp_sin) * factor)
                A, B = (sigma * A + omega * B) * -factor, (sigma * B - omega * A) * -factor
            remaining = replace(remaining, alpha=UNIT * alpha)
        if A or B:
            phase = normal_form(angle) - omega * normal_form(self.x)
            if omega:
                parts.append(remaining._special_function_of_wave(A, B, omega=omega, phase=phase))
            else:
                parts.append(remaining._special_function_of_exponential(A))
        return total(parts)

    def _special_function_of_exponential(self, A: NormalForm) -> NormalForm:
        """Integrate A*x**alpha*exponential: by Ei if alpha is -1, erf or erfi if -1/2, else by Γ(a, x)."""
        x, alpha, sigma = self.x, self.alpha.rational, self.sigma.expr
        constant = A * self.exponential.at(x, sp.S.Zero)
        if alpha == -1:
            return constant * normal_form(sp.Ei(sigma * x))
        sigma_sign = self.sign(sigma)
        if alpha == Fraction(-1, 2) and sigma_sign:
            rate = sigma_sign * sigma
            error_function = sp.erfi if sigma_sign > 0 else sp.erf
            return constant * normal_form(sp.sqrt(sp.pi / rate) * error_function(sp.sqrt(rate * x)))
        if sigma_sign == -1 and (alpha is None or alpha.denominator > 1):
            order = self.alpha.expr + 1
            return -constant * normal_form((-sigma) ** -order) * normal_form(sp.uppergamma(order, -sigma * x))
        raise GaveUp("no rule")

    def _special_function_of_wave(
        self, A: NormalForm, B: NormalForm, omega: NormalForm, phase: NormalForm
    ) -> NormalForm:
        """Integrate x**alpha*(A*cos + B*sin) of the angle omega*x + phase, where there is no exponential.

        That takes Ci and Si if alpha is -1, and the Fresnel integrals if it is -1/2.
        """
        x, alpha = self.x, self.alpha.rational
        if self.sigma.expr != 0 or alpha not in (-1, Fraction(-1, 2)):
            raise GaveUp("no rule")
        cos_phase = normal_form(sp.cos(phase.expr))
        sin_phase = normal_form(sp.sin(phase.expr))
        frequency = omega.expr
        frequency_sign = self.sign(frequency)
        abs_frequency = frequency_sign * frequency if frequency_sign else sp.Abs(frequency)
        if alpha == -1:
            of_cosine = build_call(sp.Ci, abs_frequency * x)
            of_sine = build_call(sp.Si, frequency * x)
        else:
            scale = sp.sqrt(2 * sp.pi / abs_frequency)
            argument = sp.sqrt(2 * abs_frequency * x / sp.pi)
            of_cosine = scale * sp.fresnelc(argument)
            of_sine = scale * sp.fresnels(argument) * frequency / abs_frequency
        cosine_part = (A * cos_phase + B * sin_phase) * normal_form(of_cosine)
        return cosine_part + (B * cos_phase - A * sin_phase) * normal_form(of_sine)


def _is_linear_wave(gen: Generator, x: sp.Symbol) -> bool:
    return is_wave(gen) and slope_and_intercept(normal_form(gen.base.args[0]), x) is not None


def integrate_gaussian(monomial: Monomial, t: sp.Symbol, sign: SignFunction) -> NormalForm:
    """Return an antiderivative of t**n * E, where E is the exponential of a quadratic, or raise `GaveUp`.

    Let E'/E = slope*t + intercept, and let I(n) be the antiderivative. Then I(0) is an error function, and
    differentiating t**n * E gives  slope*I(n + 1) = t**n * E - n*I(n - 1) - intercept*I(n).
    """
    t_form = normal_form(t)
    exponential = NormalForm.term(pair for pair in monomial if not pair[0].base.has(t))
    if not exponential.has(t):
        raise GaveUp("no rule")
    power_of_t = NormalForm.term(monomial) / exponential
    line = slope_and_intercept(exponential.diff(t) / exponential, t)
    degree = (t_form * power_of_t.diff(t) / power_of_t).rational
    if line is None or degree is None or degree not in range(_GAUSSIAN_DEGREE_LIMIT):
        raise GaveUp("no rule")
    slope, intercept = line
    # The scale may come out negative, which does no harm: I(0) is even in it.
    slope_sign, scale = signed_root(slope * Fraction(1, 2), 2, sign)
    centre = (-intercept / slope).expr
    error_function = sp.erfi if slope_sign > 0 else sp.erf
    error_term = error_function(scale.expr * (t - centre))
    previous = ZERO
    current = exponential.at(t, centre) * normal_form(sp.sqrt(sp.pi) / 2) / scale * normal_form(error_term)
    for n in range(int(degree)):
        following = (t_form**n * exponential - previous * n - current * intercept) / slope
        previous, current = current, following
    return current
