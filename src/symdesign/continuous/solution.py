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
from symdesign.model.problem import Problem, Segment
from symdesign.numerics.precise import value
from symdesign.symbolic.asymptotics import growth
from symdesign.symbolic.normal_form.sums import ZERO, Sum
from symdesign.symbolic.normal_form.waves import shortest
from symdesign.symbolic.normal_form.zero_test import is_zero

Mass: TypeAlias = Sum | sp.Expr
"""A finite mass, or plus or minus infinity."""


def reduced(whole: Sum) -> Sum:
    """The shortest form, and nothing at all if the sum is zero."""
    whole = shortest(whole)
    return ZERO if len(whole) < 200 and is_zero(whole) else whole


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
        """-g'/v, in the form r f - (f'/W)' with r = (v'/W)'/v, in which v cancels early."""
        t = self.problem.t
        return [
            reduced((part.v.diff(t) / part.W).diff(t) / part.v * f - (f.diff(t) / part.W).diff(t))
            for f, part in self.parts()
        ]

    @functools.cached_property
    def masses(self) -> list[Mass]:
        """At a, at each inner end of a segment, and at b."""
        t, segments = self.problem.t, self.problem.segments
        f, first = self.f[0], segments[0]
        start = self._end((f * first.u.diff(t) - f.diff(t) * first.u) / (first.u * first.W), 0)
        inner = []
        for k in range(len(segments) - 1):
            left, right = _value(self.flux[k], segments[k], 1), _value(self.flux[k + 1], segments[k + 1], 0)
            if isinstance(left, Sum) and isinstance(right, Sum):
                inner.append(self._unless_zero(reduced(left - right)))
            else:
                inner.append(-right if isinstance(left, Sum) else left)
        return [start, *inner, self._end(self.flux[-1], 1)]

    def _end(self, mass: Sum, end: int) -> Mass:
        segment = self.problem.segments[-end]
        if not noise_free(self.problem, end):
            return _value(mass, segment, end)
        there = growth(self.f[-end], segment.stretch.approach(end))
        return ZERO if there.vanishes else sp.oo * (1 if there.last > 0 else -1)

    def _unless_zero(self, mass: Sum) -> Sum:
        """A mass at a numerically located point can vanish without the normal form showing it."""
        problem = self.problem
        if (
            mass
            and not problem.abstract
            and all(value(mass.expr, point) == 0 for point in problem.domain.samples(3))
        ):
            return ZERO
        return mass


def _value(whole: Sum, segment: Segment, end: int) -> Mass:
    try:
        return reduced(segment.stretch.at(whole, end))
    except ZeroDivisionError:
        return sp.oo * (1 if growth(whole, segment.stretch.approach(end)).last > 0 else -1)


def noise_free(problem: Problem, end: int) -> bool:
    """Whether the variance u v vanishes at a (end 0) or at b (end 1)."""
    segment = problem.segments[-end]
    return (
        segment.stretch.singular[end]
        and not problem.abstract
        and growth(segment.u * segment.v, segment.stretch.approach(end)).vanishes
    )


def places(problem: Problem) -> list[sp.Expr]:
    """Where ``Trend.masses`` sit."""
    return [problem.a, *(segment.stretch.hi for segment in problem.segments)]


def trends(problem: Problem) -> list[Trend]:
    """The trend of each regression function."""
    if problem.obstacle:
        raise ModelError(problem.obstacle)
    if "trends" not in problem.cache:
        problem.cache["trends"] = [
            Trend(problem, [part.f[k] for part in problem.segments]) for k in range(problem.m)
        ]
    return problem.cache["trends"]


def has_density(problem: Problem) -> bool:
    """Whether mu is more than its atoms."""
    return any(density for trend in trends(problem) for density in trend.density)


def has_finite_masses(problem: Problem) -> bool:
    return all(isinstance(mass, Sum) for trend in trends(problem) for mass in trend.masses)
