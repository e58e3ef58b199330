"""The information of the BLUE under a triangular kernel, as that of the trajectory minus a series in d.

Between two neighbouring points, the best prediction of f from its values there is alpha u + beta v, where the
two constants make it agree with f at both. If g_j is the density of the measure mu of f_j, then observing
only the ends of that *cell* loses

    ∫ (f_i - alpha_i u - beta_i v) g_j dt

of the entry M_ij. That is d^3 g_i g_j W/12 at first order, where W = u'v - uv'. It is expanded about the
middle of the cell, so it has only odd powers of d, and its sum over the cells has only even ones.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from symdesign.continuous.effects import prior_precision
from symdesign.continuous.entries import EntryIntegrator, Rules
from symdesign.continuous.finiteness import describe_infinity, find_finite_part
from symdesign.continuous.routes import require_derivable
from symdesign.continuous.trend import Trend, trends_of
from symdesign.discrete.expansion.series import (
    coefficients,
    cross,
    end_corrections,
    gap_power,
    map_coefficients,
    quotient,
    series_from,
    shifted,
)
from symdesign.discrete.expansion.smoothness import Smoothness, no_expansion, require_smooth_knots
from symdesign.discrete.sandwich.measure import HALF
from symdesign.discrete.sandwich.trajectory import Density
from symdesign.model.conditions import conditions_to_stay_below
from symdesign.model.covariance.dynamics import derivatives
from symdesign.model.problem import Problem, Segment
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.asymptotics.orders import CONSTANT
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.matrices import symmetric_matrix
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form
from symdesign.symbolic.normal_form.zero_test import reduced_form

_ORDER_OF_LOSS = 2  # The loss of all cells together starts at this power of d.


def joint_information(problem: Problem, order: int, smoothness: Smoothness) -> list[list[NormalForm]]:
    """Return the joint information about f and the random effects (see ``effects.py``), up to d**order."""
    require_derivable(problem)
    given = trends_of(problem)
    finite_part = find_finite_part(problem, given)
    for direction in finite_part.dropped:
        if direction.involves_f:
            raise no_expansion(f"it has no finite limit. {describe_infinity(problem, direction.check)}")
    segments = _smooth_segments(problem, given, order, smoothness) if order else []
    integrator = EntryIntegrator(problem, rules=Rules.ALL, use_sympy=False)
    multipliers, trends = finite_part.combinations

    def information(i: int, j: int) -> NormalForm:
        """Return the entry for the whole trajectory, minus the loss in each segment."""
        entry = integrator.entry(trends[i], trends[j])
        entry += prior_precision(problem, multipliers[i], multipliers[j])
        for k, segment in enumerate(segments):
            cell_loss = _loss_in_cell(segment, trends[i].f[k], trends[j].density[k], order + 1)
            part = Density(segment, (), (), problem, smoothness.conditions)
            entry -= _sum_over_cells(cell_loss, part, order)
        return entry

    rows = symmetric_matrix(len(trends), information)
    smoothness.conditions.extend([*integrator.assumed_signs, *finite_part.infinity_conditions])
    return rows


def _loss_in_cell(segment: Segment, f: NormalForm, density: NormalForm, order: int) -> NormalForm:
    """Return the loss ∫ (f - alpha u - beta v) g dt in the cell whose middle is t, up to d**order.

    Here g is the density. By Cramer's rule, alpha and beta are quotients of `cross` at the ends of the cell.
    """
    t, u, v = segment.stretch.t, segment.u, segment.v
    if order % 2 == 0:  # An even power has no term.
        order -= 1

    def integral(function: NormalForm) -> NormalForm:
        """Return the integral of the function times the density over the cell."""
        taylor = coefficients(shifted(function * density, t, HALF, order - 1), order - 1)
        terms = [ZERO if k % 2 else term * Fraction(1, k + 1) for k, term in enumerate(taylor)]
        return series_from(terms) * gap_power(1)

    ends = (-HALF, HALF)
    D = cross(u, v, t, ends, order)
    alpha = quotient(cross(f, v, t, ends, order), D, order - 1, lowest=1)
    beta = quotient(cross(u, f, t, ends, order), D, order - 1, lowest=1)
    loss = integral(f) - alpha * integral(u) - beta * integral(v)
    return map_coefficients(loss, order, lambda term: reduced_form(term).cancelled())


def _sum_over_cells(cell_loss: NormalForm, part: Density, order: int) -> NormalForm:
    """Return the sum of the loss over the cells of a segment up to d**order, by Euler-Maclaurin."""
    stretch = part.segment.stretch
    corrections = end_corrections(cell_loss, stretch.t, sp.S.Half, order)
    integral = map_coefficients(cell_loss, order + 1, part.total) * gap_power(-1)
    return integral + map_coefficients(corrections, order, stretch.difference_across)


def _smooth_segments(
    problem: Problem, trends: Sequence[Trend], order: int, smoothness: Smoothness
) -> list[Segment]:
    """Check that the loss has an expansion to a positive order, and return the segments for its integrals."""
    # A jump in the derivative of order r of f adds a term in d^(r + 1), or in d for a kink.
    functions = [(*segment.f, *segment.z) for segment in problem.segments]
    require_smooth_knots(problem, functions, max(order, _ORDER_OF_LOSS))
    factors = [(segment.u, segment.v) for segment in problem.segments]
    require_smooth_knots(problem, factors, max(order, _ORDER_OF_LOSS))
    segments = []
    for k, segment in enumerate(problem.segments):
        stretch = segment.stretch
        densities = [trend.density[k] for trend in trends]
        for end in stretch.singular_ends:
            bounds = _bounds_on_loss(segment, end, densities, order)
            stretch = smoothness.require_integrable(bounds, stretch, end)
        segments.append(replace(segment, stretch=stretch))
    return segments


def _bounds_on_loss(segment: Segment, end: End, densities: list[NormalForm], order: int) -> list[NormalForm]:
    """Return formulas that must be integrable at a singular end, for the loss to have a term of the order.

    That term holds products of derivatives of two densities, with ``order - 2`` derivatives in all. Under a
    kernel that is itself singular, each derivative is taken to cost one power of the distance from the end.
    """
    stretch, count = segment.stretch, order - _ORDER_OF_LOSS
    if count <= 0 or not _has_regular_kernel(segment, end, order):
        distance = normal_form(stretch.t - stretch.endpoint(end))
        return [density * density * segment.W * distance**-count for density in densities]
    bounds = []
    for left, right in itertools.combinations_with_replacement(densities, 2):
        rising = derivatives(left, stretch.t, count + 1)
        falling = reversed(derivatives(right, stretch.t, count + 1))
        bounds += [one * other for one, other in zip(rising, falling, strict=True)]
    return bounds


def _has_regular_kernel(segment: Segment, end: End, order: int) -> bool:
    """Return whether W is not zero at an end, and u and v have enough derivatives, for all parameters."""
    stretch = segment.stretch
    approach = stretch.approach(end)
    for factor in (segment.u, segment.v):
        highest = derivatives(factor, stretch.t, order + 2)[-1]
        if highest and (
            growth(highest, approach).diverges or conditions_to_stay_below(highest, stretch, end)
        ):
            return False
    return growth(segment.W, approach).order == CONSTANT
