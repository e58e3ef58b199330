"""Tidying of the formulas that hold a `BoundaryDeterminant`.

A mass, a density or an entry of M is the part of the particular solution, plus a fraction over each
determinant. Over a common denominator it would be several times as long, so each part is tidied by itself.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symdesign.continuous.finite_rank.constants import BoundaryDeterminant, Root
from symdesign.symbolic.normal_form.sums import NormalForm
from symdesign.symbolic.tidy.forms import tidy_as_product
from symdesign.symbolic.tidy.style import Style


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
            terms.append(tidy_as_product(NormalForm.term(determinants) * coefficient, style))
        else:
            terms.append(write(coefficient, style))
    return sp.Add(*terms)


def with_constants_written_out(expr: sp.Expr) -> sp.Expr:
    """Put its definition for each root and each determinant, so that a proof can look inside them."""
    return expr.replace(lambda node: isinstance(node, Root | BoundaryDeterminant), lambda node: node.args[0])
