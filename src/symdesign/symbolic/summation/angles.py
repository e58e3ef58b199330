"""The addition formulas, by which sines and cosines of the gap d are separated and cancelled.

A sum over a grid brings in the waves of several multiples of one angle ωd, above and below the fraction bar.
They cancel once all are polynomials in cos(ωd) and sin(ωd), in which sin(ωd)^2 is written 1 - cos(ωd)^2.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symdesign.symbolic.normal_form.monomials import (
    Generator,
    Monomial,
    Number,
    exponent_of,
    generator,
    rational_gcd,
)
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, normal_form, total
from symdesign.symbolic.normal_form.waves import is_wave, linearise_waves

_HIGHEST_MULTIPLE = 12  # The wave of a higher multiple of an angle is not written as a polynomial.

ComplexForm = tuple[NormalForm, NormalForm]
"""The real and the imaginary part of a formula."""


def phasor(angle: NormalForm) -> ComplexForm:
    """Return exp(i*angle), which is the pair of the angle's cosine and sine."""
    return normal_form(sp.cos(angle.expr)), normal_form(sp.sin(angle.expr))


def complex_product(x: ComplexForm, y: ComplexForm) -> ComplexForm:
    """Multiply two complex formulas. For phasors, the angles add."""
    return x[0] * y[0] - x[1] * y[1], x[0] * y[1] + x[1] * y[0]


def _replace_waves(
    form: NormalForm, gap: sp.Symbol, image: Callable[[NormalForm], ComplexForm]
) -> NormalForm:
    """Replace the cosine and sine of each angle that holds the gap by ``image(angle)``, also in divisors."""

    def replace(gen: Generator, exponent: Number) -> NormalForm | None:
        if gap not in gen.symbols or exponent.denominator > 1:
            return None
        if is_wave(gen):
            cosine, sine = image(normal_form(gen.base.args[0]))
            return (cosine if isinstance(gen.base, sp.cos) else sine) ** int(exponent)
        if gen.is_composite and gen.base.has(sp.sin, sp.cos):
            inner = _replace_waves(normal_form(gen.base), gap, image)
            return _lower_sines(inner, gap) ** int(exponent)
        return None

    return form.replace_powers(replace)


def separate_gap(form: NormalForm, gap: sp.Symbol) -> NormalForm:
    """Write each wave of x + ωd through the waves of x and of ωd.

    >>> t, d = sp.symbols("t d")
    >>> separate_gap(normal_form(sp.sin(t + d)), d).expr
    sin(d)*cos(t) + sin(t)*cos(d)
    """

    def split(angle: NormalForm) -> ComplexForm:
        fixed = angle.coefficients_by(lambda gen: gap in gen.symbols).get(frozenset(), ZERO)
        return complex_product(phasor(fixed), phasor(angle - fixed))

    return _replace_waves(form, gap, split)


def _lower_sines(form: NormalForm, gap: sp.Symbol) -> NormalForm:
    """Write the square of each sine that holds the gap as 1 - cos^2."""

    def replace(gen: Generator, exponent: Number) -> NormalForm | None:
        is_sine = is_wave(gen) and isinstance(gen.base, sp.sin) and gap in gen.symbols
        if not is_sine or exponent < 2 or exponent.denominator > 1:
            return None
        cosine, sine = phasor(normal_form(gen.base.args[0]))
        squares, odd = divmod(int(exponent), 2)
        return (UNIT - cosine * cosine) ** squares * sine**odd

    return form.replace_powers(replace)


def in_least_angles(form: NormalForm, gap: sp.Symbol) -> NormalForm:
    """Write the waves of all multiples of an angle ωd as polynomials in the waves of their common divisor.

    >>> d = sp.Symbol("d")
    >>> in_least_angles(normal_form(sp.sin(2 * d) * sp.sin(d)), d).expr
    -2*cos(d)**3 + 2*cos(d)
    """
    multiples: dict[Monomial, list[Number]] = {}
    for wave in sp.Tuple(*(gen.base for gen in form.generators)).atoms(sp.sin, sp.cos):
        angle = normal_form(wave.args[0])
        if wave.has(gap) and len(angle) == 1:
            ((monomial, coefficient),) = angle
            multiples.setdefault(monomial, []).append(coefficient)
    if not multiples:
        return form

    def as_polynomials(angle: NormalForm) -> ComplexForm:
        if len(angle) > 1:
            return phasor(angle)
        ((monomial, coefficient),) = angle
        divisor = rational_gcd(multiples[monomial])
        count = int(coefficient / divisor)
        if not 1 < count <= _HIGHEST_MULTIPLE:
            return phasor(angle)
        cosine, sine = least = phasor(NormalForm.term(monomial) * divisor)
        for _ in range(count - 1):
            cosine, sine = complex_product((cosine, sine), least)
        return _lower_sines(cosine, gap), _lower_sines(sine, gap)

    return _lower_sines(_replace_waves(form, gap, as_polynomials), gap)


def cancel_waves(form: NormalForm, gap: sp.Symbol) -> NormalForm:
    """Return a closed sum with its sines and cosines of the gap cancelled, where that is shorter.

    The terms are grouped by their waves that are free of the gap, such as sin(ωb). The factor of each group
    is a fraction in the waves of the gap, and is brought into lowest terms by `in_least_angles`.
    """
    parts = []
    for with_gap, constant in form.coefficients_by(lambda gen: gap in gen.symbols).items():
        parts.append(NormalForm.term(with_gap) * linearise_waves(constant))
    groups = total(parts).coefficients_by(lambda gen: gap not in gen.symbols and is_wave(gen))
    terms = []
    for wave, factor in groups.items():
        content, numerator = in_least_angles(factor, gap).content_and_rest
        lowest_terms = _restore_sines((content * _lower_sines(numerator, gap)).factored())
        shortest = min(factor.factored(), lowest_terms, key=lambda candidate: candidate.size)
        terms.append(NormalForm.term(wave) * shortest.multiply_out())
    return total(terms)


def _restore_sines(product: NormalForm) -> NormalForm:
    """Write each divisor (cos(x) - 1)(cos(x) + 1) of a factored form as -sin(x)^2."""
    for cosine in sp.Tuple(*(gen.base for gen in product.generators)).atoms(sp.cos):
        ((monomial, _),) = product
        pair = [generator(cosine - 1), generator(cosine + 1)]
        count = min(-exponent_of(gen, monomial) for gen in pair)
        if count >= 1:
            sine = normal_form(sp.sin(*cosine.args))
            product *= (NormalForm.term((gen, 1) for gen in pair) * -(sine**-2)) ** int(count)
    return product
