"""Antiderivatives by rule. Nothing is searched for, and the result does not depend on the clock.

A sum is multiplied out and then goes through four passes, each of which takes what the one before has left:

1. Terms with a sine or cosine in the denominator go to the reduction formulas of ``trigonometric.py``.
2. Products of sines and cosines are written as sums. Then each term is integrated directly, or after partial
   fractions or a change of variable.
3. The rest is integrated by parts, against a logarithm or another function with a simpler derivative.
4. If that fails, the rest is integrated to polylogarithms.

Several rules lead to a new integral, which starts again at the first pass. ``depth`` counts these restarts.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from fractions import Fraction

import sympy as sp

from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.integrals.polylogarithms import integrate_to_polylogarithms
from symdesign.symbolic.integrals.polynomials import (
    RationalFunction,
    as_form,
    fraction_as_form,
    partial_fractions,
    split_rational_part,
)
from symdesign.symbolic.integrals.rational import integrate_rational
from symdesign.symbolic.integrals.signs import SignFunction
from symdesign.symbolic.integrals.substitutions import find_substitution
from symdesign.symbolic.integrals.terms import StandardTerm, integrate_gaussian
from symdesign.symbolic.integrals.trigonometric import integrate_trigonometric
from symdesign.symbolic.normal_form.monomials import Generator, exponent_of, generator, is_natural
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, multiply_out_fully, total
from symdesign.symbolic.normal_form.waves import linearise_waves

_GREATEST_DEPTH = 6  # changes of variable and integrations by parts, one inside the other
_STEPS_PER_TERM = 30  # of counted work (see ``runtime/effort.py``)
_SIMPLER_WHEN_DIFFERENTIATED = (
    sp.log,
    sp.atan,
    sp.atanh,
    sp.erf,
    sp.erfi,
    sp.Ei,
    sp.Si,
    sp.Ci,
    sp.uppergamma,
)


def antiderivative(
    integrand: NormalForm, t: sp.Symbol, sign: SignFunction, depth: int = 0
) -> tuple[NormalForm, NormalForm]:
    """Integrate the terms that the rules cover. Return a pair (F, rest) with  integrand = F' + rest.

    ``sign`` answers the rules' questions about signs (see ``signs.py``).

    >>> from symdesign.symbolic.normal_form.sums import normal_form
    >>> t = sp.Symbol("t", positive=True)
    >>> F, rest = antiderivative(normal_form(t * sp.exp(t) + t**t), t, sign=lambda expr: None)
    >>> F.expr, rest.expr
    (t*exp(t) - exp(t), t**t)
    """
    if depth > _GREATEST_DEPTH:
        return ZERO, integrand
    integrate_fully = functools.partial(_integrate_fully, t=t, sign=sign, depth=depth)
    trigonometric_rule = functools.partial(integrate_trigonometric, t=t, sign=sign, integrate=integrate_fully)
    rest = integrand
    try:
        rest = multiply_out_fully(rest)
        from_trigonometric, rest = _apply_to_terms(trigonometric_rule, rest, t)
        rest = linearise_waves(rest, t)
    except GaveUp:
        return ZERO, rest
    from_terms, rest = _apply_to_terms(lambda term: _integrate_term(term, t, sign, depth), rest, t)
    F = from_trigonometric + from_terms
    if rest:
        with contextlib.suppress(GaveUp, ZeroDivisionError):
            return F + _integrate_by_parts(rest, t, sign, depth), ZERO
        with contextlib.suppress(GaveUp, ZeroDivisionError):
            F += integrate_to_polylogarithms(rest, t, sign, integrate_fully)
            # A rate that is a sum, such as log(2) + log(5) for 10**t, has been divided by again and again.
            groups = F.coefficients_by(lambda gen: t in gen.symbols)
            return total(NormalForm.term(monomial) * c.cancelled() for monomial, c in groups.items()), ZERO
    return F, rest


def _apply_to_terms(
    rule: Callable[[NormalForm], NormalForm], form: NormalForm, t: sp.Symbol
) -> tuple[NormalForm, NormalForm]:
    """Integrate each distinct monomial in t by a rule. Return the sum of the results, and the terms left."""
    integrated = []
    rest = []
    for monomial, coefficient in form.coefficients_by(lambda gen: t in gen.symbols).items():
        try:
            result = rule(NormalForm.term(monomial))
            spend_steps(len(result) * len(coefficient))
            integrated.append(result * coefficient)
        except (GaveUp, ZeroDivisionError):
            rest.append(NormalForm.term(monomial) * coefficient)
    return total(integrated), total(rest)


def _integrate_fully(integrand: NormalForm, t: sp.Symbol, sign: SignFunction, depth: int) -> NormalForm:
    """Integrate what a rule has led to, one level deeper. Raise `GaveUp` if any term is left."""
    F, rest = antiderivative(integrand, t, sign, depth + 1)
    if rest:
        raise GaveUp("no rule")
    return F


def _integrate_term(term: NormalForm, t: sp.Symbol, sign: SignFunction, depth: int) -> NormalForm:
    """Integrate one monomial by the first rule that applies, or raise `GaveUp`."""
    spend_steps(_STEPS_PER_TERM)
    (monomial,) = term.terms
    has_natural_power = all(gen.is_simple and is_natural(n) for gen, n in monomial if gen.base == t)
    if t.is_positive or has_natural_power:
        with contextlib.suppress(GaveUp):
            return StandardTerm.from_monomial(monomial, t, sign).integrate()

    rational_part, other_factors = split_rational_part(monomial, t)
    degrees = [len(p) - 1 for p, _ in rational_part.denominators]
    if other_factors == UNIT:
        with contextlib.suppress(GaveUp):
            return integrate_rational(rational_part, t, sign)
    elif len(degrees) > 1 and max(degrees) == 1:
        # After partial fractions each term has one linear denominator, which can become the variable.
        with contextlib.suppress(GaveUp):
            expanded = _sum_of_partial_fractions(rational_part, t) * other_factors
            return _integrate_fully(expanded, t, sign, depth)

    with contextlib.suppress(GaveUp):
        return integrate_gaussian(monomial, t, sign)

    change = find_substitution(term, t, sign)
    sign_in_x = functools.partial(change.sign_in_x, sign)
    return change.substitute_back(_integrate_fully(change.integrand, change.x, sign_in_x, depth))


def _sum_of_partial_fractions(function: RationalFunction, t: sp.Symbol) -> NormalForm:
    """Return a rational function as its polynomial part plus its partial fractions."""
    polynomial_part, all_numerators = partial_fractions(function)
    parts = [as_form(polynomial_part, t)]
    for (p, _), numerators in zip(function.denominators, all_numerators, strict=True):
        for n, numerator in enumerate(numerators, start=1):
            parts.append(fraction_as_form(numerator, p, n, t))
    return total(parts)


def _functions_to_differentiate(form: NormalForm, t: sp.Symbol) -> set[Generator]:
    """Return the functions of t in a form, such as log and erf, that are simpler once differentiated."""
    calls = {gen for gen in form.generators if gen.is_simple and t in gen.symbols}
    return {gen for gen in calls if isinstance(gen.base, _SIMPLER_WHEN_DIFFERENTIATED)}


def _integrate_by_parts(integrand: NormalForm, t: sp.Symbol, sign: SignFunction, depth: int) -> NormalForm:
    """Remove the highest power of one function L by parts and integrate the rest, or raise `GaveUp`.

    L is a function such as log or erf, or t itself if there is none. Let R be the coefficient of its highest
    power L^n, and let R have the antiderivative G + c L, with c constant. Then

        ∫ R L^n = G L^n + c L^(n + 1)/(n + 1) - n ∫ G L' L^(n - 1).
    """
    functions = _functions_to_differentiate(integrand, t)
    function = max(functions, key=lambda gen: gen.key, default=generator(t))
    groups = integrand.coefficients_by(lambda gen: gen is function)
    coefficients = {exponent_of(function, monomial): group for monomial, group in groups.items()}
    n = int(max(coefficients))
    if n == 0 or not all(map(is_natural, coefficients)):
        raise GaveUp("no rule")
    L_monomial = frozenset([(function, 1)])
    L = NormalForm.term(L_monomial)
    R = coefficients[n]
    G = _integrate_fully(R, t, sign, depth)
    c = G.coefficients_by(lambda gen: t in gen.symbols).get(L_monomial, ZERO)
    G -= c * L
    rest = integrand - R * L**n - G * L.diff(t) * L ** (n - 1) * n
    has_new_functions = bool(_functions_to_differentiate(rest, t) - functions)
    if function in G.generators or has_new_functions:  # Then the rest is no simpler.
        raise GaveUp("no rule")
    return G * L**n + c * L ** (n + 1) * Fraction(1, n + 1) + _integrate_fully(rest, t, sign, depth)
