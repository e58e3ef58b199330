"""Choose the points at which a claim with rounded decimals must fit.

A *sample* gives values to the model's parameters, and a *point* adds a value of t where that is needed. The
ordinary points have random samples, drawn with a fixed seed, and evenly spaced times. A claim with cases,
roots or absolute values may be wrong in one branch only, so special points are added on each side of its
branch points.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import sympy as sp

from symdesign.numerics.enclosures import enclosures
from symdesign.numerics.half_line import time_at_share
from symdesign.numerics.precise import Point, precise_sign
from symdesign.symbolic.branching import branch_guards, jumps
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.guards import Guard
from symdesign.symbolic.trial_points import BranchPointSearch, thin_evenly
from symdesign.symbolic.whole_numbers import find_exceptions, first_whole_points
from symdesign.verification.claims import ClaimPart
from symdesign.verification.reading import RoundingRange

_MOST_SEEDED_SAMPLES = 8
_MOST_BRANCH_SAMPLES = 12  # samples beside branch points in the parameters
_ENCLOSURE_DIGITS = 60  # the precision at which a formula must be computable at a special point
# Where a time lies in its cell of the even grid: off the middle, which is often a special value.
_POSITION_IN_CELL = sp.Rational(41, 97)


class RoundingPoints:
    """Chooses points for the ``parts`` of claims, which have a symbol for each of the ``decimals``."""

    def __init__(
        self, parts: Sequence[ClaimPart], decimals: Mapping[sp.Symbol, RoundingRange], domain: Domain
    ) -> None:
        self._parts = parts
        self._decimals = decimals
        self._domain = domain
        self._centres = {symbol: decimal.centre for symbol, decimal in decimals.items()}
        # A guard is a subformula at whose zeros the claim passes from one branch to another.
        self._guards = [branch_guards(part.claimed) for part in parts]
        self._branches = []  # for each part, the search for the zeros of its guards
        for part, guards in zip(parts, self._guards, strict=True):
            as_printed = [Guard(guard.expr.xreplace(self._centres), guard.role) for guard in guards]
            self._branches.append(BranchPointSearch(as_printed, domain, part.stretch))

    def choose(self, count: int, sides: Sequence[tuple[sp.Expr, sp.Expr]]) -> list[list[list[Point]]]:
        """Return lists of points, indexed by sample and then by part.

        ``count`` is the number of evenly spaced times, and ``sides`` has the claimed and the derived formula
        of each part. A part has equally many points in every sample, so that their values fill an array.
        """
        seeded = self._domain.samples(min(count, _MOST_SEEDED_SAMPLES))
        points_by_sample = []
        for sample in [*seeded, *self._special_samples(seeded[0])]:
            points_by_part = []
            for index, formulas in enumerate(sides):
                ordinary, special = self._points_along_t(index, sample, count)
                if sample not in seeded:  # at a special sample, every point must be tested before it is used
                    ordinary, special = [], ordinary + special
                usable = [point for point in special if self._is_usable(index, formulas, point)]
                points_by_part.append(ordinary + usable)
            if all(points_by_part):
                points_by_sample.append(points_by_part)
        for index in range(len(sides)):
            most = max((len(by_part[index]) for by_part in points_by_sample), default=0)
            for by_part in points_by_sample:
                by_part[index] = _pad_by_repeating(by_part[index], most)
        return points_by_sample

    def _special_samples(self, start: Point) -> list[Point]:
        """List samples beside the claims' branch points, and if a claim jumps, on the domain's boundary.

        A whole symbol also takes its first values, and those at which either side has a case of its own.
        """
        beside_branch_points = []
        for branches in self._branches:
            beside_branch_points += branches.parameters(start)
        samples = thin_evenly(beside_branch_points, _MOST_BRANCH_SAMPLES)
        if any(jumps(part.claimed) for part in self._parts):
            samples += self._domain.boundary_points
        claimed = [part.claimed for part in self._parts]
        derived = [part.derived for part in self._parts]
        samples += first_whole_points(self._domain, [*claimed, *derived], start)
        exceptions = find_exceptions(self._domain, sp.Tuple(*claimed), sp.Tuple(*derived))
        if exceptions is not None:
            samples += [face.complete_point(face.domain.samples(1)[0]) for face in exceptions.faces]
        return samples

    def _points_along_t(self, index: int, sample: Point, count: int) -> tuple[list[Point], list[Point]]:
        """Return a part's points that are evenly spaced in t, and those between its branch points."""
        stretch = self._parts[index].stretch
        if stretch is None:
            return [sample], []
        lo, hi = stretch.lo.xreplace(sample), stretch.hi.xreplace(sample)
        even_times = [time_at_share(lo, hi, (cell + _POSITION_IN_CELL) / count) for cell in range(count)]
        ordinary: list[Point] = [{**sample, stretch.t: time} for time in even_times]
        special: list[Point] = [{**sample, stretch.t: time} for time in self._branches[index].times(sample)]
        return ordinary, special

    def _is_usable(self, index: int, formulas: tuple[sp.Expr, sp.Expr], point: Point) -> bool:
        """Say whether both formulas can be computed at a point, and rounding cannot change its branch."""
        as_printed = {**point, **self._centres}
        values = enclosures(formulas, as_printed, _ENCLOSURE_DIGITS)
        if not all(value.is_bounded or value.is_not_real for value in values):
            return False
        for guard in self._guards[index]:
            signs = set()
            for symbol in guard.expr.free_symbols & self._decimals.keys():
                centre, radius = self._decimals[symbol]
                for extreme in (centre + radius, centre - radius):
                    signs.add(precise_sign(guard.expr, {**as_printed, symbol: extreme}))
            if len(signs) > 1:
                return False
        return True


def _pad_by_repeating(points: list[Point], count: int) -> list[Point]:
    """Return ``count`` points, starting again from the first when the list runs out."""
    return list(itertools.islice(itertools.cycle(points), count))
