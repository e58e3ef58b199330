"""Powers of t times rational functions of exp(k*t), and powers of log(t) times rational functions of t**k.

Both are L^n R, with L = t or L = log(t). Integration by parts lowers the power of L one step at a time. The
first antiderivative of R holds a logarithm for each linear factor of its denominator. That logarithm is
written as log(1 - z) = -Li_1(z) with z = c exp(r L), and each further step raises its order::

    ∫ Li_n(z) dL = Li_(n + 1)(z)/r.

A factor A + B is either A (1 - z) with z = -B/A, or the same with A and B swapped. The term that is taken
out must have the sign of the factor. Then z < 1 on the whole interval, so that every Li_n(z) is real.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symdesign.numerics.polylogarithm import HIGHEST_ORDER, polylog
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.integrals.signs import SignFunction, require_sign, signed_root
from symdesign.symbolic.normal_form.monomials import (
    Generator,
    Monomial,
    Number,
    exponent_of,
    generator,
    sort_powers,
)
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, logarithm, normal_form, total
from symdesign.symbolic.normal_form.waves import linearise_waves


def integrate_to_polylogarithms(
    integrand: NormalForm, t: sp.Symbol, sign: SignFunction, integrate: Callable[[NormalForm], NormalForm]
) -> NormalForm:
    """Return an antiderivative of a polynomial in L, or raise `GaveUp`.

    The powers of L are taken from the highest down. Each is integrated by parts, which carries a term to the
    coefficient of the next. ``sign`` gives the sign of a formula on the interval. ``integrate`` has the other
    rules, and is called on the rational functions.
    """
    has_logarithm = generator(sp.log(t)) in integrand.generators
    variable = generator(sp.log(t) if has_logarithm else t)
    L = NormalForm.term([(variable, 1)])
    steps = _PolylogarithmSteps(t, L, sign)
    groups = integrand.replace_powers(_open_hyperbolic_sum).coefficients_by(lambda gen: gen is variable)
    coefficients = {exponent_of(variable, monomial): group for monomial, group in groups.items()}
    if any(n not in range(HIGHEST_ORDER) for n in coefficients):
        raise GaveUp("no rule")

    parts = []
    carried = ZERO
    for n in range(int(max(coefficients)), -1, -1):
        raised, rest = steps.raise_orders(coefficients.get(n, ZERO) + carried)
        if rest == integrand:
            raise GaveUp("no rule")
        # Of the antiderivative of the coefficient of L^n, a term c L^p gives c p/(n + p) L^(n + p).
        G = ZERO
        for monomial, c in steps.collect(raised + integrate(rest)).items():
            p = exponent_of(variable, monomial)
            if len(monomial) == 1 and p > 0:
                parts.append(c * NormalForm.term(monomial) * L**n * Fraction(p, n + p))
            elif monomial:
                G += c * NormalForm.term(monomial)
        # The other terms are integrated by parts:  ∫ G' L^n = G L^n - n ∫ G L' L^(n - 1).
        parts.append(G * L**n)
        carried = G * L.diff(t) * -n
    return total(parts)


def _open_hyperbolic_sum(gen: Generator, exponent: Number) -> NormalForm | None:
    """Write a whole power of a sum such as 2 + cosh(t) in exponentials. Return None for any other power."""
    if gen.is_composite and exponent.denominator == 1 and gen.base.has(sp.sinh, sp.cosh, sp.tanh):
        return linearise_waves(normal_form(gen.base)) ** int(exponent)
    return None


class _PolylogarithmSteps(NamedTuple):
    """The steps of the rule, for the variable L, which is t or log(t)."""

    t: sp.Symbol
    L: NormalForm
    sign: SignFunction

    def collect(self, form: NormalForm) -> dict[Monomial, NormalForm]:
        """Return the constant coefficient of each monomial in t."""
        return form.coefficients_by(lambda gen: self.t in gen.symbols)

    def raise_orders(self, form: NormalForm) -> tuple[NormalForm, NormalForm]:
        """Integrate the terms that are L' times a logarithm or a polylogarithm. Return that, and the rest."""
        slope = self.L.diff(self.t)
        integrated = []
        rest = []
        for monomial, coefficient in self.collect(form / slope).items():
            term = NormalForm.term(monomial)
            call = term.expr
            if isinstance(call, polylog):
                order, z = call.args
                integrated.append(coefficient * self._integrate_polylogarithm(order, normal_form(z)))
            elif isinstance(call, sp.log):
                line, factors = self._split_logarithm(call)
                rest.append(coefficient * line * slope)
                for z, count in factors:
                    integrated.append(coefficient * self._integrate_polylogarithm(1, z) * -count)
            else:
                rest.append(coefficient * term * slope)
        return total(integrated), total(rest)

    def _integrate_polylogarithm(self, order: int, z: NormalForm) -> NormalForm:
        """Return the integral of Li_order(z) with respect to L."""
        if order >= HIGHEST_ORDER:
            raise GaveUp("no rule")
        return normal_form(polylog(order + 1, z.expr)) / self._rate(z)

    def _rate(self, z: NormalForm) -> NormalForm:
        """Return r for z = c exp(r L), or raise `GaveUp` if z has another shape."""
        rate = (z.diff(self.t) / z / self.L.diff(self.t)).cancelled()
        if rate.has(self.t):
            raise GaveUp("no rule")
        return rate

    def _split_logarithm(self, log: sp.log) -> tuple[NormalForm, list[tuple[NormalForm, Number]]]:
        """Write a logarithm as a linear function of L plus Σ count*log(1 - z), with the pairs (z, count)."""
        factors = []
        ((monomial, coefficient),) = linearise_waves(normal_form(log.args[0])).factored(fully=False)
        sums = [(gen, count) for gen, count in sort_powers(monomial) if self._is_sum_in_t(gen)]
        outside = NormalForm.term(monomial.difference(sums), coefficient)
        for gen, count in sums:
            for factor in self._linear_factors(normal_form(gen.base)):
                leading, z = self._take_out_term(factor)
                outside *= leading ** int(count)
                factors.append((z, count))
        self._rate(outside)
        return logarithm(outside), factors

    def _is_sum_in_t(self, gen: Generator) -> bool:
        return gen.is_composite and self.t in gen.symbols

    def _terms(self, form: NormalForm) -> list[NormalForm]:
        """Return the terms of a sum with distinct monomials in t, in the same order in every run."""
        terms = [NormalForm.term(monomial) * c for monomial, c in self.collect(form).items()]
        return sorted(terms, key=lambda term: term.expr.sort_key())

    def _linear_factors(self, form: NormalForm) -> list[NormalForm]:
        """Return sums of two terms whose product is the form, which is linear or quadratic in exp(r L).

        If 1 - 4ac/b² is a positive constant ρ², then  a + b + c = (a + b (1 + ρ)/2) (1 + (b/a) (1 - ρ)/2).
        """
        terms = self._terms(form)
        if len(terms) == 2:
            return [form]
        if len(terms) == 3:
            for a, b, c in itertools.permutations(terms):
                discriminant = (b * b - a * c * 4) / (b * b)
                if not discriminant.has(self.t):
                    discriminant_sign, root = signed_root(discriminant, 2, self.sign)
                    if discriminant_sign > 0:
                        half = Fraction(1, 2)
                        return [a + b * (UNIT + root) * half, UNIT + b / a * (UNIT - root) * half]
        raise GaveUp("no rule")

    def _take_out_term(self, factor: NormalForm) -> tuple[NormalForm, NormalForm]:
        """Return A and z such that a sum of two terms is A (1 - z), with z < 1 on the interval.

        If both terms will do, A is one whose sign needs no assumption. If that too is a tie, z is the one
        that vanishes where intervals are apt to end: exp(-k*t) as t grows, and t**k at 0.
        """
        first, second = self._terms(factor)
        has_negative_rate = self._rate(second / first).expr.could_extract_minus_sign()
        prefers_negative_rate = normal_form(self.t) == self.L
        if has_negative_rate != prefers_negative_rate:
            first, second = second, first
        if _has_plain_sign(second) and not _has_plain_sign(first):
            first, second = second, first
        if require_sign(first, self.sign) != require_sign(factor, self.sign):
            first, second = second, first
        return first, -second / first


def _has_plain_sign(term: NormalForm) -> bool:
    """Return whether a form is a number times positive factors."""
    return len(term) == 1 and all(gen.is_positive for gen in term.generators)
