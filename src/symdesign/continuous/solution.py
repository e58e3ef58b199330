"""The measure mu that solves  ∫ K(s, t) mu(ds) = f(t)  (Theorems 2.1 and 2.3, Corollaries 3.1 and 3.2).

With W = u'v - uv' and g = (f'v - fv')/W, it has the mass (fu' - f'u)/(uW) at a, the mass g/v at b,
the density -g'/v, and at a kink the mass -(g(τ+) - g(τ-))/v.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TypeAlias

import sympy as sp

from symdesign.errors import ModelError
from symdesign.model.problem import Problem, Segment, per_problem
from symdesign.numerics.precise import sign
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.evidence import Doubt, collecting, record
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import ZERO, Sum
from symdesign.symbolic.normal_form.waves import shortest
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.tidy.forms import as_product

Mass: TypeAlias = Sum | sp.Expr
"""A finite mass, or plus or minus infinity."""


def reduced(whole: Sum) -> Sum:
    """The shortest form, and nothing at all if the sum is zero."""
    whole = shortest(whole)
    return ZERO if len(whole) < 200 and is_zero(whole) else whole


@functools.lru_cache(maxsize=256)
def stiffness(v: Sum, W: Sum, t: sp.Symbol) -> Sum:
    """r = (v'/W)'/v. It is zero for Brownian motion, and lambda/2 for the Ornstein-Uhlenbeck process."""
    return reduced((v.diff(t) / W).diff(t) / v)


class Trend:
    """One regression function, segment by segment, with its part of mu."""

    def __init__(self, problem: Problem, f: Sequence[Sum]) -> None:
        self.problem = problem
        self.f = list(f)

    def parts(self) -> list[tuple[Sum, Segment]]:
        return list(zip(self.f, self.problem.segments, strict=True))

    @functools.cached_property
    def slope(self) -> list[Sum]:
        """f'v - fv', which is v^2 h'."""
        t = self.problem.t
        return [shortest(f.diff(t) * part.v - f * part.v.diff(t)) for f, part in self.parts()]

    @functools.cached_property
    def flux(self) -> list[Sum]:
        """g/v."""
        return [
            slope / (part.W * part.v) for slope, part in zip(self.slope, self.problem.segments, strict=True)
        ]

    @functools.cached_property
    def density(self) -> list[Sum]:
        """-g'/v, in the form r f - (f'/W)', in which v cancels early."""
        t = self.problem.t
        return [
            reduced(stiffness(part.v, part.W, t) * f - (f.diff(t) / part.W).diff(t))
            for f, part in self.parts()
        ]

    @property
    def masses(self) -> list[Mass]:
        """At a, at each inner end of a segment, and at b."""
        return self._masses_and_doubts[0]

    @property
    def doubts(self) -> set[Doubt]:
        return self._masses_and_doubts[1]

    @functools.cached_property
    def _masses_and_doubts(self) -> tuple[list[Mass], set[Doubt]]:
        t, segments = self.problem.t, self.problem.segments
        f, u, W = self.f[0], segments[0].u, segments[0].W
        with collecting() as doubts:
            at_a = self._at_end((f * u.diff(t) - f.diff(t) * u) / (u * W), End.LOWER)
            inner = map(self._at_kink, range(len(segments) - 1))
            return [at_a, *inner, self._at_end(self.flux[-1], End.UPPER)], doubts

    def _at_end(self, mass: Sum, end: End) -> Mass:
        segment = end.of(self.problem.segments)
        if not noise_free(self.problem, end):
            return _value(mass, segment, end)
        there = growth(end.of(self.f), segment.stretch.approach(end))
        return ZERO if there.vanishes else there.infinity

    def _at_kink(self, k: int) -> Mass:
        problem = self.problem
        left = _value(self.flux[k], problem.segments[k], End.UPPER)
        right = _value(self.flux[k + 1], problem.segments[k + 1], End.LOWER)
        if not (isinstance(left, Sum) and isinstance(right, Sum)):
            return -right if isinstance(left, Sum) else left
        return _unless_zero(reduced(left - right), problem)


def _unless_zero(constant: Sum, problem: Problem) -> Sum:
    """A value at a numerically located point can vanish without the normal form showing it."""
    if not constant or problem.abstract or sign(constant.expr, problem.point) != 0:
        return constant
    if all(sign(constant.expr, x) == 0 for x in problem.domain.samples(3)):
        record(Doubt.VANISHING)
        return ZERO
    return constant


def _value(whole: Sum, segment: Segment, end: End) -> Mass:
    try:
        return reduced(segment.stretch.at(whole, end))
    except ZeroDivisionError:
        return growth(whole, segment.stretch.approach(end)).infinity


def noise_free(problem: Problem, end: End) -> bool:
    """Whether the variance u v vanishes at an end."""
    segment = end.of(problem.segments)
    return (
        segment.stretch.singular[end]
        and not problem.abstract
        and growth(segment.u * segment.v, segment.stretch.approach(end)).vanishes
    )


def observed_exactly(problem: Problem, end: End) -> bool:
    """Whether an end has no noise although f is not zero there."""
    segment = end.of(problem.segments)
    return noise_free(problem, end) and not all(
        growth(f, segment.stretch.approach(end)).vanishes for f in segment.f
    )


class Solution:
    """mu for every regression function. Its masses sit at ``places``: the ends of the segments."""

    def __init__(self, problem: Problem) -> None:
        if problem.obstacle:
            raise ModelError(problem.obstacle)
        self.problem = problem
        self.trends = [Trend(problem, [part.f[k] for part in problem.segments]) for k in range(problem.m)]
        self.places = [problem.a, *(segment.stretch.hi for segment in problem.segments)]

    @functools.cached_property
    def atoms(self) -> list[int]:
        """Which of ``places`` carry an atom: the ends, and the kinks with a mass."""
        masses = list(zip(*(trend.masses for trend in self.trends), strict=True))
        return [k for k, row in enumerate(masses) if k in (0, len(masses) - 1) or any(row)]

    @property
    def has_density(self) -> bool:
        """Whether mu is more than its atoms."""
        return any(density for trend in self.trends for density in trend.density)

    @property
    def has_finite_masses(self) -> bool:
        return all(isinstance(mass, Sum) for trend in self.trends for mass in trend.masses)

    @property
    def doubts(self) -> frozenset[Doubt]:
        return self.problem.doubts.union(*(trend.doubts for trend in self.trends))

    def height(self, k: int, index: int) -> Sum:
        """f_k at one of ``places``."""
        segment = self.problem.segments[max(index - 1, 0)]
        found = segment.stretch.at(segment.f[k], End.UPPER if index else End.LOWER)
        return _unless_zero(reduced(found), self.problem)


@per_problem
def solution_of(problem: Problem) -> Solution:
    return Solution(problem)


def at_places(problem: Problem, parts: Sequence[Sum]) -> list[Sum]:
    """A continuous function, given by segment, at each end of a segment."""
    stretches = [segment.stretch for segment in problem.segments]
    return [
        stretches[0].at(parts[0], End.LOWER),
        *(x.at(part, End.UPPER) for x, part in zip(stretches, parts, strict=True)),
    ]


def tidy(whole: Mass, problem: Problem) -> sp.Expr:
    return as_product(whole, problem.style) if isinstance(whole, Sum) else whole
