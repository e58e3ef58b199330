"""Long formulas that are *held* as one factor, and matrices over a common denominator.

To multiply out a determinant of long sums is slow, and pays only if much of it cancels. So a route tries that
within a bound on the work, and otherwise computes with each sum held as if it were a symbol.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import sympy as sp

from symdesign.numerics.program import UnexpandedConstant
from symdesign.symbolic.matrices import Rows
from symdesign.symbolic.normal_form.monomials import Generator, Number
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form

_SIZE_OF_ONE_FACTOR = 2  # by `NormalForm.size`


def as_one_factor(form: NormalForm) -> NormalForm:
    """Return a formula as one factor, which is never multiplied out. It is tidied with the final result."""
    if form.size <= _SIZE_OF_ONE_FACTOR:
        return form
    return normal_form(UnexpandedConstant(form.expr))


def with_factors_rewritten(form: NormalForm, rewrite: Callable[[sp.Expr], sp.Expr]) -> NormalForm:
    """Apply a function to the formula of each outermost held factor, except inside an open sum."""

    def image(gen: Generator, exponent: Number) -> NormalForm | None:
        if exponent.denominator > 1 or not gen.is_simple:
            return None
        if isinstance(gen.base, UnexpandedConstant):
            return normal_form(UnexpandedConstant(rewrite(gen.base.args[0]))) ** int(exponent)
        if gen.base.is_Add and gen.base.has(UnexpandedConstant):
            return with_factors_rewritten(normal_form(gen.base), rewrite).as_one_generator() ** int(exponent)
        return None

    return form.replace_powers(image)


def over_common_denominator(rows: Rows) -> tuple[NormalForm, Rows]:
    """Return one term and a matrix without fractions or common factors, whose product is the matrix."""
    factored = [[entry.factored() for entry in row] for row in rows]
    monomials = [dict(monomial) for row in factored for entry in row for monomial in entry.terms]
    least_powers = []
    for gen in set().union(*monomials):
        exponent = min(monomial.get(gen, 0) for monomial in monomials)
        if exponent:
            least_powers.append((gen, exponent))
    common = NormalForm.term(least_powers)
    reciprocal = reciprocal_of_term(common)
    return common, [[(entry * reciprocal).multiply_out() for entry in row] for row in factored]


def reciprocal_of_term(term: NormalForm) -> NormalForm:
    """Return 1 over one term. Unlike the power -1, it keeps its factors, so that they can cancel."""
    ((monomial, coefficient),) = term
    return NormalForm.term((gen, -exponent) for gen, exponent in monomial) * (1 / Fraction(coefficient))
