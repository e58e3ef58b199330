"""Antiderivatives by rule, for sums of c x^α e^(σx) log(x)^k times a sine or cosine, where x = t + shift."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy as sp

from symdesign.runtime.effort import spend
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.domain import linear_in
from symdesign.symbolic.normal_form.monomials import Monomial
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, Sum, expanded, logarithm, of, power, total
from symdesign.symbolic.normal_form.waves import is_wave, linear

Sign = Callable[[sp.Expr], int | None]

_X = sp.Symbol("the shifted variable", positive=True)
_Y = sp.Symbol("the logarithm", positive=True)
_LONGEST_RECURSION = 200
_STEPS_PER_TERM = 30


def antiderivative(whole: Sum, t: sp.Symbol, sign: Sign) -> tuple[Sum, Sum]:
    """An antiderivative of the terms that the rules cover, and the other terms.

    ``sign`` tells the sign of a formula throughout the range of integration, where it is known.
    """
    with contextlib.suppress(GaveUp):
        whole = linear(expanded(whole), t)
    done, left = [], []
    for monomial, coefficient in whole.grouped(lambda gen: t in gen.symbols).items():
        try:
            spend(_STEPS_PER_TERM + len(coefficient))
            done.append(_monomial(monomial, t, sign) * coefficient)
        except GaveUp:
            left.append(Sum.term(monomial) * coefficient)
    return total(done), total(left)


def _monomial(monomial: Monomial, t: sp.Symbol, sign: Sign) -> Sum:
    """Shift and turn t so that whatever stands under a root, a logarithm or a fraction bar is x > 0."""
    if (found := _in_logarithm(Sum.term(monomial), t, sign)) is not None:
        return found
    exponential = Sum.term(pair for pair in monomial if not pair[0].base.has(t))
    if (rate := exponential.diff(t) / exponential).has(t):
        return _curved(Sum.term(monomial) / exponential, exponential, rate, t, sign)
    inner = {
        gen.base.args[0] if isinstance(gen.base, sp.log) else gen.base
        for gen, exponent in monomial
        if gen.base.has(t)
        and not is_wave(gen)
        and not (gen.base == t and gen.simple and exponent == abs(int(exponent)))
    }
    if not inner or (inner == {t} and t.is_positive):
        return _Term.read(monomial, t, sign).integral()
    if len(inner) > 1:
        return _partial_fractions(monomial, t, sign, sorted(inner, key=sp.default_sort_key))
    base = inner.pop()
    line, side = linear_in(of(base), t), sign(base)
    if line is None or side is None:
        raise GaveUp("no rule")
    slope, intercept = line[0] * side, line[1] * side
    shifted = linear(expanded(Sum.term(monomial).at(t, ((of(_X) - intercept) / slope).expr)), _X)
    spend(shifted.size)
    return _termwise(shifted, _X, sign).at(_X, side * base) / slope


def _in_logarithm(term: Sum, t: sp.Symbol, sign: Sign) -> Sum | None:
    """F(log t)/t, where F has a root or a denominator, as the integral of F."""
    if not t.is_positive or not any(
        gen.base.has(sp.log(t)) and not (gen.simple and e == abs(int(e))) for m in term.terms for gen, e in m
    ):
        return None
    side = sign(sp.log(t))
    moved = (term * of(t)).at(t, sp.exp((side or 1) * _Y))
    if side is None or any(gen.unit.has(_Y) for gen in moved.generators):
        return None
    primitive, left = antiderivative(moved, _Y, lambda x: sign(x.xreplace({_Y: side * sp.log(t)})))
    return None if left else primitive.at(_Y, side * sp.log(t)) * side


def _termwise(whole: Sum, x: sp.Symbol, sign: Sign) -> Sum:
    """An antiderivative of a sum whose terms are already in the form of ``_Term``."""
    groups = whole.grouped(lambda gen: x in gen.symbols)
    return total(_Term.read(part, x, sign).integral() * factor for part, factor in groups.items())


def _curved(front: Sum, exponential: Sum, rate: Sum, t: sp.Symbol, sign: Sign) -> Sum:
    """An exponent that is quadratic, as in a Gaussian peak, or is c t^k, as in Weibull's curve."""
    x, line = of(t), linear_in(rate, t)
    degree = (x * front.diff(t) / front).rational
    if line and degree is not None and degree in range(50) and (side := sign(line[0].expr)):
        slope, intercept = line
        scale = sp.sqrt(side * slope.expr / 2)
        centre = (-intercept / slope).expr
        error = (sp.erfi if side > 0 else sp.erf)(scale * (t - centre))
        moments = [ZERO, exponential.at(t, centre) * of(sp.sqrt(sp.pi) / (2 * scale)) * of(error)]
        for n in range(int(degree)):
            moments.append((x**n * exponential - moments[-2] * n - moments[-1] * intercept) / slope)
        return moments[-1]
    k = (x * rate.diff(t) / rate + UNIT).cancelled()
    if not t.is_positive or k.has(t) or not k:
        raise GaveUp("no rule")
    moved = (front * exponential * x / k).at(t, _X ** (1 / k.expr)) / of(_X)
    return _termwise(expanded(moved), _X, sign).at(_X, t**k.expr)


def _partial_fractions(monomial: Monomial, t: sp.Symbol, sign: Sign, bases: list[sp.Expr]) -> Sum:
    """Two linear denominators p and q: multiply by 1 = (q' p - p' q)/constant, which lowers one of them."""
    poles = [g.base for g, e in monomial if g.simple and g.base in bases and e < 0 and e.denominator == 1]
    lines = [linear_in(of(base), t) for base in bases]
    order = sum(max(e, -e) for _, e in monomial)
    if len(poles) != len(bases) or not all(lines) or order > 10:
        raise GaveUp("no rule")
    (dp, p0), (dq, q0) = (line for line in lines[:2] if line)
    constant = dq * p0 - dp * q0
    if not constant.factored():
        raise GaveUp("no rule")
    p, q = (next(iter((Sum.term(monomial) * of(base).packed()).terms)) for base in bases[:2])
    return (_monomial(p, t, sign) * dq - _monomial(q, t, sign) * dp) / constant


@dataclass(frozen=True)
class _Term:
    """x^alpha log(x)^logs times ``rest``, an exponential of rate ``sigma`` times ``wave``."""

    x: sp.Symbol
    sign: Sign
    alpha: Sum
    logs: int
    sigma: Sum
    exponential: Sum
    wave: sp.Expr | None

    @staticmethod
    def read(monomial: Monomial, x: sp.Symbol, sign: Sign) -> _Term:
        alpha, logs, exponential, wave = ZERO, 0, UNIT, None
        for gen, exponent in monomial:
            if not gen.base.has(x):
                exponential *= Sum.term([(gen, exponent)])
            elif gen.base == x and not gen.unit.has(x):
                alpha += of(gen.unit) * exponent
            elif gen.simple and gen.base == sp.log(x) and exponent == abs(int(exponent)):
                logs = int(exponent)
            elif is_wave(gen) and exponent == 1 and wave is None and linear_in(of(gen.base.args[0]), x):
                wave = gen.base
            else:
                raise GaveUp("no rule")
        sigma = exponential.diff(x) / exponential
        if sigma.has(x):
            raise GaveUp("no rule")
        return _Term(x, sign, alpha, logs, sigma, exponential, wave)

    def power(self, shift: int = 0) -> Sum:
        return power(of(self.x), self.alpha + UNIT * shift)

    def integral(self) -> Sum:
        x, alpha = self.x, self.alpha.rational
        spend(_STEPS_PER_TERM)
        if self.logs > _LONGEST_RECURSION:
            raise GaveUp("no rule")
        if self.logs:
            log = logarithm(of(x))
            if alpha == -1 and not self.sigma and self.wave is None:
                return log ** (self.logs + 1) * Fraction(1, self.logs + 1)
            first = replace(self, logs=0).integral()
            rest = _termwise(first * log ** (self.logs - 1) / of(x), x, self.sign)
            return first * log**self.logs - rest * self.logs
        if not self.sigma and self.wave is None:
            return logarithm(of(x)) if alpha == -1 else self.power(1) / (self.alpha + UNIT)
        if alpha is not None and max(alpha, -alpha) > _LONGEST_RECURSION:
            raise GaveUp("no rule")
        return self._by_parts()

    def _by_parts(self) -> Sum:
        """Step alpha to 0 or into [-1, 0). The state is x^alpha e^(σx) (A cos + B sin)."""
        angle = self.wave.args[0] if self.wave is not None else sp.S.Zero
        sigma, omega = self.sigma, of(angle).diff(self.x)
        cos, sin = of(sp.cos(angle)) * self.exponential, of(sp.sin(angle)) * self.exponential
        A, B = (ZERO, UNIT) if isinstance(self.wave, sp.sin) else (UNIT, ZERO)
        term, parts = self, []
        alpha = self.alpha.rational
        while alpha is not None and (A or B) and not -1 <= alpha < 0:
            spend(_STEPS_PER_TERM + A.size + B.size)
            if alpha >= 0:
                norm = (sigma * sigma + omega * omega) ** -1 if omega else sigma**-2
                A, B = (
                    ((sigma * A - omega * B) * norm).cancelled(),
                    ((sigma * B + omega * A) * norm).cancelled(),
                )
                parts.append(term.power() * (A * cos + B * sin))
                A, B, alpha = A * -alpha, B * -alpha, alpha - 1
            else:
                alpha += 1
                scale = 1 / Fraction(alpha)
                parts.append(term.power(1) * (A * cos + B * sin) * scale)
                A, B = (sigma * A + omega * B) * -scale, (sigma * B - omega * A) * -scale
            term = replace(term, alpha=UNIT * alpha)
        if A or B:
            parts.append(term._special(A, B, omega, of(angle) - omega * of(self.x)))
        return total(parts)

    def _special(self, A: Sum, B: Sum, omega: Sum, phase: Sum) -> Sum:
        """What parts cannot reduce: Ei, Si and Ci, the error and Fresnel integrals, the incomplete gamma."""
        x, alpha, sigma = self.x, self.alpha.rational, self.sigma.expr
        half = alpha == Fraction(-1, 2)
        if not omega:
            front, side = A * self.exponential.at(x, sp.S.Zero), self.sign(sigma)
            if alpha == -1:
                return front * of(sp.Ei(sigma * x))
            if half and side:
                return front * of(
                    sp.sqrt(sp.pi / (side * sigma))
                    * (sp.erfi if side > 0 else sp.erf)(sp.sqrt(side * sigma * x))
                )
            if side == -1 and (alpha is None or not math.isclose(alpha % 1, 0)):
                order = self.alpha.expr + 1
                return -front * of((-sigma) ** -order) * of(sp.uppergamma(order, -sigma * x))
        elif sigma == 0 and (half or alpha == -1):
            c, s, w = of(sp.cos(phase.expr)), of(sp.sin(phase.expr)), omega.expr
            side = self.sign(w)
            speed = side * w if side else sp.Abs(w)
            even, odd = sp.Ci(speed * x), sp.Si(w * x)
            if half:
                scale, z = sp.sqrt(2 * sp.pi / speed), sp.sqrt(2 * speed * x / sp.pi)
                even, odd = scale * sp.fresnelc(z), scale * sp.fresnels(z) * w / speed
            return (A * c + B * s) * of(even) + (B * c - A * s) * of(odd)
        raise GaveUp("no rule")
