"""The modes, which are the functions that B(D) annihilates, chosen so that their linear system is small.

Under a kernel that is symmetric about the midpoint, the even and the odd modes have a system each. Otherwise
each mode decays from one end into the interval, so that none is large at a high rate.

A half-line is derived on [a, b], and then b tends to infinity. There a mode from one end does not reach the
other, so each end has a system of its own. The results are then right only in that limit.
"""

from __future__ import annotations

import itertools
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symdesign.continuous.finite_rank.boundary import BoundaryEquations, Row, values_at
from symdesign.continuous.finite_rank.exponentials import split_exponentials
from symdesign.continuous.finite_rank.roots import RootGroup
from symdesign.model.problem import FAR_END, Problem
from symdesign.numerics.precise import precise_sign
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import UNIT, NormalForm, normal_form, product

_STEEP_GROWTH = 40  # a rate times the length of the interval; exp(-40) is below the rounding of floats


class ModeFamily(NamedTuple):
    """Some modes and the boundary conditions that determine them. They count as 0 at the ``distant_end``."""

    conditions: list[Row]
    modes: list[NormalForm]
    distant_end: End | None = None


def mode_families(groups: list[RootGroup], boundary: BoundaryEquations, problem: Problem) -> list[ModeFamily]:
    """Return all the modes and boundary conditions, in families that can be solved for separately.

    The families are those of the two ends on a half-line, or the even and the odd modes, or else just one.
    With several roots, the sum and difference of two decaying modes replace cosh and sinh at a steep rate.
    """
    if not groups:
        return []
    since_a = normal_form(problem.t - problem.a)
    until_b = normal_form(problem.b - problem.t)
    from_a = _decaying_modes(groups, since_a)
    from_b = _decaying_modes([group for group in groups if group.rate.real], until_b)

    if problem.b == FAR_END and len(from_a) == len(from_b) and not _may_grow_exponentially(problem):
        at_a = [row for row in boundary.conditions if not any(values_at(row, End.UPPER))]
        at_b = [row for row in boundary.conditions if not any(values_at(row, End.LOWER))]
        if len(at_a) == len(at_b) == len(from_a):
            return [ModeFamily(at_a, from_a, End.UPPER), ModeFamily(at_b, from_b, End.LOWER)]

    conditions = boundary.conditions_by_parity()
    if conditions is None:
        return [ModeFamily(boundary.conditions, from_a + from_b)]
    steep = [group for group in groups if len(from_a) > 1 and _is_steep(group, since_a + until_b)]
    gentle = [group for group in groups if group not in steep]
    modes = _modes_by_parity(gentle, (since_a - until_b) * Fraction(1, 2))
    for left, right in zip(_decaying_modes(steep, since_a), _decaying_modes(steep, until_b), strict=True):
        modes[1].append(left + right)
        modes[-1].append(left - right)
    return [ModeFamily(conditions[parity], modes[parity]) for parity in (1, -1)]


def _is_steep(group: RootGroup, length: NormalForm) -> bool:
    """Say whether cosh would be so large at the ends that a system in decimals would need many digits."""
    growth = (group.rate.real * length).expr
    return not growth.free_symbols and precise_sign(growth - _STEEP_GROWTH) == 1


def _may_grow_exponentially(problem: Problem) -> bool:
    """Say whether f or a random effect may grow so fast that the far end is felt at a.

    A rate is judged at the reference point. The limit of M makes its sign a condition.
    """
    segment = problem.segments[-1]
    for function in (*segment.f, *segment.z):
        terms, rest = split_exponentials(function, problem.t)
        if rest or any(precise_sign(term.rate.real.expr, problem.point) == 1 for term in terms):
            return True
    return False


def _waves(frequency: NormalForm, x: NormalForm) -> dict[int, NormalForm]:
    """Return the cosine and the sine under their parities 1 and -1, or the constant for the frequency 0."""
    if not frequency:
        return {1: UNIT}
    angle = (frequency * x).expr
    return {1: normal_form(sp.cos(angle)), -1: normal_form(sp.sin(angle))}


def _modes_by_parity(groups: list[RootGroup], x: NormalForm) -> dict[int, list[NormalForm]]:
    """Return the even (1) and the odd (-1) modes, as functions of the time x from the midpoint."""
    modes: dict[int, list[NormalForm]] = {1: [], -1: []}
    for rate, multiplicity in groups:
        envelopes = {1: UNIT}
        if rate.real:
            exponent = (rate.real * x).expr
            envelopes = {1: normal_form(sp.cosh(exponent)), -1: normal_form(sp.sinh(exponent))}
        waves = _waves(rate.imaginary, x)
        for degree, envelope_parity, wave_parity in itertools.product(range(multiplicity), envelopes, waves):
            mode = product([x**degree, envelopes[envelope_parity], waves[wave_parity]])
            modes[(-1) ** degree * envelope_parity * wave_parity].append(mode)
    return modes


def _decaying_modes(groups: list[RootGroup], x: NormalForm) -> list[NormalForm]:
    """Return the modes that do not grow exponentially with the distance x from an end."""
    modes = []
    for rate, multiplicity in groups:
        envelope = normal_form(sp.exp(-(rate.real * x).expr))
        for degree, wave in itertools.product(range(multiplicity), _waves(rate.imaginary, x).values()):
            modes.append(x**degree * envelope * wave)
    return modes
