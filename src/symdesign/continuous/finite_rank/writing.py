"""Tidying of the formulas that hold a `BoundaryDeterminant`.

A mass, a density or an entry of M is the part of the particular solution, plus a fraction over each
determinant. Over a common denominator it would be several times as long, so each part is tidied by itself.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symdesign.continuous.finite_rank.coefficients import is_algebraic
from symdesign.continuous.finite_rank.constants import BoundaryDeterminant, Root
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.tidy.forms import tidy_as_product
from symdesign.symbolic.tidy.style import Style

_LONG_SIZE = 200  # of a form; a shorter one is tidied well as a whole


def tidy_by_determinant(
    write: Callable[[NormalForm, Style], sp.Expr], form: NormalForm, style: Style
) -> sp.Expr:
    """Write a form with one fraction for each determinant. What holds none is written by ``write``."""
    groups = form.coefficients_by(lambda gen: isinstance(gen.base, BoundaryDeterminant))
    if not any(groups):
        return write(form, style)
    terms = []
    for determinants, coefficient in groups.items():
        if determinants:
            terms.append(_write_fraction(NormalForm.term(determinants) * coefficient, style))
        else:
            terms.append(write(coefficient, style))
    return sp.Add(*terms)


def _write_fraction(form: NormalForm, style: Style) -> sp.Expr:
    """Write the part over one determinant as one fraction, or with its long factors apart if that is shorter.

    Tidying multiplies products of sums out, and does not find the factors again if they are long.
    """
    whole = tidy_as_product(form, style)
    if form.size < _LONG_SIZE:
        return whole
    terms = []
    groups = form.coefficients_by(lambda gen: gen.is_composite and not is_algebraic(gen))
    for long_factors, coefficient in groups.items():
        factors = [tidy_as_product(normal_form(gen.base), style) ** power for gen, power in long_factors]
        terms.append(sp.Mul(tidy_as_product(coefficient, style), *factors))
    return min(whole, sp.Add(*terms), key=sp.count_ops)


def with_constants_written_out(expr: sp.Expr) -> sp.Expr:
    """Put its definition for each root and each determinant, so that a proof can look inside them."""
    return expr.replace(lambda node: isinstance(node, Root | BoundaryDeterminant), lambda node: node.args[0])
