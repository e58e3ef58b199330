"""The simplification of constant coefficients, which keeps the formulas short as they are built.

A coefficient in formulas is factored, and the square of a root is replaced by its definition. One that holds
a decimal becomes a single decimal.
"""

from __future__ import annotations

import sympy as sp

from symdesign.continuous.finite_rank.constants import Root, has_decimals, merge_decimals
from symdesign.runtime.caches import cached
from symdesign.symbolic.normal_form.monomials import Generator, Number
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form, total
from symdesign.symbolic.normal_form.zero_test import is_zero


@cached(free=True)
def is_algebraic(gen: Generator) -> bool:
    """Return whether a generator is built from parameters, numbers and roots of B by arithmetic alone."""
    if gen.is_composite:
        return all(map(is_algebraic, normal_form(gen.base).generators))
    return gen.is_simple and gen.base is not sp.E and (gen.base.is_Atom or isinstance(gen.base, Root))


def _lower_power_of_root(gen: Generator, exponent: Number) -> NormalForm | None:
    """Write a power of a `Root` with the definition of its square, so that at most the first power is left.

    Return None for any other power, and for a root whose square holds another root.
    """
    if not (gen.is_simple and isinstance(gen.base, Root)) or exponent < 2 or gen.base.args[0].has(Root):
        return None
    square = normal_form(gen.base.args[0] ** 2).factored()
    return square ** int(exponent // 2) * normal_form(gen.base) ** int(exponent % 2)


def factor_constant(form: NormalForm) -> NormalForm:
    """Write a constant as one product in lowest terms, or as zero. Decimals are merged instead."""
    if has_decimals(form):
        return merge_decimals(form)
    content, numerator = form.content_and_rest
    numerator = numerator.replace_powers(_lower_power_of_root)
    if is_zero(numerator):
        return ZERO
    return (content * numerator.factored()).replace_powers(_lower_power_of_root)


def factor_coefficients(form: NormalForm, t: sp.Symbol) -> NormalForm:
    """Factor the coefficient of each function of t, and of each transcendental constant such as exp(k*b)."""
    if has_decimals(form):
        return merge_decimals(form, keep_exponentials=form.has(t))
    groups = form.coefficients_by(lambda gen: t in gen.symbols or not is_algebraic(gen))
    terms = []
    for monomial, coefficient in groups.items():
        terms.append(NormalForm.term(monomial) * factor_constant(coefficient))
    return total(terms)
