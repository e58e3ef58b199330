"""Products of sines and cosines as sums, and hyperbolic functions as exponentials.

A *wave* is one sine or cosine. To the normal form sin(t) and cos(t) are unrelated generators, so it does not
see that sin(t)^2 + cos(t)^2 = 1. The product formulas

    2 cos x cos y = cos(x - y) + cos(x + y)
    2 sin x sin y = cos(x - y) - cos(x + y)
    2 sin x cos y = sin(x + y) + sin(x - y)

*linearise* a form: they leave at most one wave in each term. Such identities then follow from cancelling like
terms, and each term is easy to integrate.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import sympy as sp

from symdesign.runtime.caches import cached
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.normal_form.building import build_call
from symdesign.symbolic.normal_form.monomials import (
    Generator,
    Monomial,
    Number,
    as_rational,
    generator,
    invert,
    sort_powers,
)
from symdesign.symbolic.normal_form.sums import UNIT, NormalForm, logarithm, normal_form, total

# Linearising gives up beyond these three bounds.
_MOST_FACTORS = 60  # waves in one product, counted with their powers
_MOST_TERMS = 400  # in the sum that one product becomes
_MOST_PRODUCTS = 50_000  # uses of a product formula in all

_MOST_TERMS_TO_SHORTEN = 200  # `shortest_form` does not linearise a longer sum.
_PHASES_PER_PI = 12  # The sine and cosine of a multiple of pi/12 have short exact values.

_HALF = Fraction(1, 2)
_PI = frozenset([(generator(sp.pi), 1)])
_DEFINITIONS: dict[type, Callable[[sp.Expr], sp.Expr]] = {
    sp.sinh: lambda x: (sp.exp(x) - sp.exp(-x)) / 2,
    sp.cosh: lambda x: (sp.exp(x) + sp.exp(-x)) / 2,
    sp.tanh: lambda x: (sp.exp(2 * x) - 1) / (sp.exp(2 * x) + 1),
    sp.tan: lambda x: sp.sin(x) / sp.cos(x),
    sp.erfc: lambda x: 1 - sp.erf(x),
    sp.acos: lambda x: sp.pi / 2 - sp.asin(x),
    sp.atanh: lambda x: sp.log((1 + x) / (1 - x)) / 2,
    sp.acosh: lambda x: sp.log(x + sp.sqrt(x**2 - 1)),
    sp.asinh: lambda x: sp.log(x + sp.sqrt(x**2 + 1)),
}
_COSINE_AND_TANGENT = {sp.sin: (sp.cos, sp.tan), sp.sinh: (sp.cosh, sp.tanh)}


def is_wave(gen: Generator) -> bool:
    """Return whether the generator is a sine or a cosine."""
    return gen.is_simple and isinstance(gen.base, sp.sin | sp.cos)


def _may_be_linearised(form: NormalForm) -> bool:
    return any(is_wave(gen) or type(gen.base) in _DEFINITIONS for gen in form.generators)


def linearise_waves(form: NormalForm, t: sp.Symbol | None = None) -> NormalForm:
    """Return an equal form in which no term has a product of sines and cosines, or raise `GaveUp`.

    First sinh, tan, erfc and the like are replaced by their definitions. Waves under a root or below a
    fraction bar stay as they are. If t is given, only functions of t are touched.

    >>> t = sp.Symbol("t")
    >>> linearise_waves(normal_form(sp.sin(t) ** 2)).expr
    1/2 - cos(2*t)/2
    """
    if not _may_be_linearised(form):
        return form

    def is_selected(gen: Generator) -> bool:
        return t is None or t in gen.symbols

    def replace_by_definition(gen: Generator, exponent: Number) -> NormalForm | None:
        has_definition = gen.is_simple and type(gen.base) in _DEFINITIONS
        if has_definition and is_selected(gen) and exponent.denominator == 1:
            definition = _DEFINITIONS[type(gen.base)]
            return normal_form(definition(gen.base.args[0])) ** int(exponent)
        return None

    form = form.replace_powers(replace_by_definition)
    groups = form.coefficients_by(lambda gen: is_wave(gen) and is_selected(gen))
    if sum(map(_estimate_products, groups)) > _MOST_PRODUCTS:
        raise GaveUp("the formula is too large to multiply out")
    return total(_linearise_product(waves) * coefficient for waves, coefficient in groups.items())


def _estimate_products(waves: Monomial) -> int:
    """Estimate how many uses of a product formula it takes to linearise a product of waves.

    Each factor multiplies the sum so far, which is taken to have a quarter of its greatest length on average.
    """
    counts = [int(exponent) for _, exponent in waves if exponent > 0]
    greatest_length = min(math.prod(count + 1 for count in counts), _MOST_TERMS)
    return sum(counts) * greatest_length // 4


@cached
def _linearise_product(waves: Monomial) -> NormalForm:
    """Turn a product of waves into a sum, by multiplying in one wave at a time."""
    factors = [(gen, exponent) for gen, exponent in waves if exponent > 0 and exponent.denominator == 1]
    if sum(count for _, count in factors) > _MOST_FACTORS:
        raise GaveUp("the formula is too large to multiply out")
    result = UNIT
    for gen, count in sort_powers(factors):
        for _ in range(int(count)):
            groups = result.coefficients_by(is_wave)
            result = total(_multiply_waves(wave, gen.base) * factor for wave, factor in groups.items())
            if len(result) > _MOST_TERMS:
                raise GaveUp("the formula is too large to multiply out")
    return result * NormalForm.term(waves - set(factors))


def _multiply_waves(first: Monomial, second: sp.Expr) -> NormalForm:
    """Apply the product formula to two waves with the angles x and y. The first may be the monomial 1."""
    y = normal_form(second.args[0])
    if not first:
        return _wave(second.func, y)
    ((gen, _),) = first
    x = normal_form(gen.base.args[0])
    signed_half = _HALF if second.func is sp.cos else -_HALF
    if gen.base.func is second.func:
        return _wave(sp.cos, x - y) * _HALF + _wave(sp.cos, x + y) * signed_half
    return _wave(sp.sin, x + y) * _HALF + _wave(sp.sin, x - y) * signed_half


@cached
def _wave(function: type, angle: NormalForm) -> NormalForm:
    """Return the sine or cosine of an angle. The addition formula removes a phase that is k*pi/12."""
    multiple_of_pi = angle.terms.get(_PI, 0)
    if not multiple_of_pi or len(angle) == 1 or (_PHASES_PER_PI * multiple_of_pi).denominator > 1:
        return normal_form(build_call(function, angle.expr))
    phase = as_rational(multiple_of_pi) * sp.pi
    rest = (angle - NormalForm.term(_PI, multiple_of_pi)).expr
    derivative = sp.cos(rest) if function is sp.sin else -sp.sin(rest)
    in_phase = normal_form(function(rest)) * normal_form(sp.cos(phase))
    return in_phase + normal_form(derivative) * normal_form(sp.sin(phase))


def _restore_hyperbolic_functions(form: NormalForm) -> NormalForm:
    """Write each pair c*exp(x) + c*exp(-x) as 2*c*cosh(x), and each c*exp(x) - c*exp(-x) as 2*c*sinh(x)."""
    groups = form.coefficients_by(lambda gen: gen.base is sp.E)
    parts = []
    for monomial, factor in groups.items():
        exponential = NormalForm.term(monomial)
        partner_factor = groups.get(invert(monomial)) if monomial else None
        # Each member of a pair gives half of the pair's sum.
        if partner_factor == factor:
            parts.append(factor * normal_form(sp.cosh(logarithm(exponential).expr)))
        elif partner_factor == -factor:
            parts.append(factor * normal_form(sp.sinh(logarithm(exponential).expr)))
        else:
            parts.append(factor * exponential)
    return total(parts)


def restore_tangents(form: NormalForm) -> NormalForm:
    """Write sin(x)**n/cos(x)**n as tan(x)**n, and sinh(x)**n/cosh(x)**n as tanh(x)**n, for n > 0."""
    if not any(type(gen.base) in _COSINE_AND_TANGENT for gen in form.generators):
        return form
    parts = []
    for monomial, coefficient in form:
        exponents = dict(monomial)
        for sine, n in monomial:
            if not (sine.is_simple and type(sine.base) in _COSINE_AND_TANGENT and n > 0):
                continue
            cos, tan = _COSINE_AND_TANGENT[type(sine.base)]
            cosine = generator(build_call(cos, *sine.base.args))
            if exponents.get(cosine) == -n:
                tangent = generator(tan(*sine.base.args))
                del exponents[sine], exponents[cosine]
                exponents[tangent] = exponents.get(tangent, 0) + n
        powers = [(gen, n) for gen, n in exponents.items() if n]
        parts.append(NormalForm.term(powers, coefficient))
    return total(parts)


def shortest_form(form: NormalForm) -> NormalForm:
    """Cancel fractions and linearise waves, each only if it makes the form shorter.

    >>> t = sp.Symbol("t")
    >>> shortest_form(normal_form(t * sp.cos(t) ** 2 - t * sp.sin(t) ** 2)).expr
    t*cos(2*t)
    """
    form = form.cancelled()
    if not 1 < len(form) <= _MOST_TERMS_TO_SHORTEN or not _may_be_linearised(form):
        return form
    try:
        content, rest = form.content_and_rest
        linearised = (content * linearise_waves(rest)).cancelled()
        if any(isinstance(gen.base, sp.sinh | sp.cosh) for gen in rest.generators):
            linearised = _restore_hyperbolic_functions(linearised)
        return min(form, linearised, key=lambda candidate: candidate.size)
    except GaveUp:
        return form
