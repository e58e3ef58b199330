"""Where a signed density p keeps its sign, and its total variation ∫ |p(t)| dt.

The total variation normalises a design, and the quantiles of |p| place its n points (the paper, Section 2.5).
"""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.errors import SymdesignError
from symdesign.numerics.half_line import finite_end
from symdesign.numerics.quadrature import Integral
from symdesign.report.text import as_text
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.pieces import cut_at_zeros, smooth_pieces
from symdesign.symbolic.tidy.forms import tidy_as_product

_SHARE_OF_ONE_INTEGRAL = 0.3  # of the time that is left, since a density may have many stretches


class NotIntegrable(SymdesignError):
    """The absolute value of a density has no finite integral."""


class DensityIntegrals(NamedTuple):
    """The integral of a density p (``signed``) and that of its absolute value (``absolute``)."""

    signed: sp.Expr
    absolute: sp.Expr


def _require_integrable(density: NormalForm, stretch: Stretch) -> None:
    place = stretch.divergent_end(density)
    if place is not None:
        raise NotIntegrable(f"|p| is not integrable at {as_text(stretch.t)} = {as_text(place)}")


def signed_stretches(
    density: NormalForm, stretch: Stretch, poles_only: bool = False
) -> list[tuple[Stretch, int]]:
    """Cut a stretch at the poles and zeros of a density, and return each part with the density's sign on it.

    The density must have no free parameters. With ``poles_only`` its zeros are not looked for, which is
    enough to check it: this raises `NotIntegrable` at a pole that has no finite integral.
    """
    t, point, expr = stretch.t, stretch.point, density.expr
    parts = []
    for smooth_piece in smooth_pieces([expr], t, stretch.lo, stretch.hi, point):
        pieces = [smooth_piece]
        if density and not poles_only:
            pieces = cut_at_zeros(smooth_piece, expr, t, point)
        for piece in pieces:
            singular = piece.is_singular_at(piece.lo, t, point), piece.is_singular_at(piece.hi, t, point)
            hi = finite_end(piece.lo, piece.hi) if poles_only else piece.hi  # t = oo is no pole
            part = Stretch(
                t, piece.lo, hi, (singular[0], singular[1] and hi == piece.hi), stretch.domain, point
            )
            _require_integrable(density, part)
            parts.append((part, piece.sign(expr, t, point) or 0))
    return parts


def _integrate(density: NormalForm, stretch: Stretch) -> sp.Expr:
    """Integrate over a stretch by rule, or else by SymPy, or else leave the integral unevaluated."""
    closed_form = stretch.integrate_by_rule(density)
    if closed_form is not None:
        return closed_form.expr
    with contextlib.suppress(GaveUp):
        return stretch.integrate_by_sympy(density, share=_SHARE_OF_ONE_INTEGRAL).expr
    return stretch.unevaluated_integral(density).expr


def absolute_value(constant: sp.Expr, domain: Domain) -> sp.Expr:
    """Return the absolute value of a constant, without `Abs` if the domain fixes its sign."""
    sign = domain.sign(constant)
    return sign * constant if sign else sp.Abs(constant)


def integrate_density(density: NormalForm, stretch: Stretch) -> DensityIntegrals:
    """Integrate a density and its absolute value over a stretch. Raises `NotIntegrable` if they diverge.

    The density is split into a constant factor and a shape in t. If the zeros of the shape move with the
    parameters, the integrals are left unevaluated.
    """
    t = stretch.t
    if not density:
        return DensityIntegrals(sp.S.Zero, sp.S.Zero)
    factor, shape = tidy_as_product(density).as_independent(t, as_Add=False)
    parameters = (shape.free_symbols | stretch.lo.free_symbols | stretch.hi.free_symbols) - {t}

    if not parameters and not shape.has(AppliedUndef):
        signed, absolute = sp.S.Zero, sp.S.Zero
        for part, part_sign in signed_stretches(normal_form(shape), stretch):
            integral = _integrate(normal_form(shape), part)
            signed += integral
            absolute += integral * part_sign
        return DensityIntegrals(factor * signed, absolute_value(factor, stretch.domain) * absolute)

    _require_integrable(density, stretch)
    sign = stretch.inside.sign(shape)
    if sign:
        integral = _integrate(normal_form(shape), stretch)
        return DensityIntegrals(factor * integral, absolute_value(factor, stretch.domain) * sign * integral)

    limits = (t, stretch.lo, stretch.hi)
    return DensityIntegrals(
        signed=factor * Integral(shape, limits),
        absolute=absolute_value(factor, stretch.domain) * Integral(sp.Abs(shape), limits),
    )
