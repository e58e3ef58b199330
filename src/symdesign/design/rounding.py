"""The times that the report of `optimize` shows: as round as they can be at no cost that would show.

Rounding is decided by evaluating the rounded design. First all times get the same decimals, as few as will
do. Then those far from their neighbours get fewer still, so that 0.0012 does not force decimals on 120.
Each time stays in its window and on its side of any jump, the times keep their order and their least gap, and
those that the user gave do not move. The arithmetic is in fractions, in which 0.1 + 0.2 is 0.3.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symdesign.design.alternatives import Alternatives
from symdesign.design.basis import plain_basis
from symdesign.design.grids import beside_jumps
from symdesign.design.search_record import AllowedTimes
from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.precise import precise_value
from symdesign.process.arrays import Indices
from symdesign.report.text import round_significant

MOST_LOSS = 5e-4
"""Rounding may cost so much efficiency, which is half of the last digit in a figure such as 93.1%."""

# At an optimum the criterion is flat, but a single standard error is not. It may rise by this share.
_MOST_ERROR_CHANGE = 5e-3
# A time that cannot be rounded, such as the candidate 1/3, is written to this relative accuracy.
_WRITTEN_ACCURACY = 5e-10
_DIGITS_OF_A_FLOAT = 17
# The end of a window that has at most so many digits was typed as a decimal, and a time on it stays there.
_TYPED_DIGITS = 12
# A gap of 0.9999999 counts as one of 1, so that the two halves of a symmetric design are rounded alike.
_GAP_FUZZ = 1 + 1e-4
# f at a jump continues one side if it differs from it by less than this share of the jump.
_CONTINUITY = 1e-3


class RoundedTimes(NamedTuple):
    """The times to show.

    Attributes
    ----------
    times, counts
        The distinct times, and the observations at each.
    efficiency : float
        Their efficiency against the unrounded times.
    is_changed : bool
        Whether any time has moved.
    has_smaller_errors : bool
        Whether a standard error has fallen visibly, as when rounding parts two times that nearly coincide.
    """

    times: FloatArray
    counts: list[int]
    efficiency: float
    is_changed: bool
    has_smaller_errors: bool = False


def round_times(alternatives: Alternatives, constraints: AllowedTimes) -> RoundedTimes:
    """Round a design's times as far as its constraints allow, and as costs less than `MOST_LOSS`."""
    return _Rounding(alternatives, constraints).coarsest()


class _Rounding:
    """The rounding of one design. A time's *place* is the power of ten to a multiple of which it is rounded.

    Attributes
    ----------
    times, counts : ndarray
        The design's distinct times, and the observations at each.
    lower, upper : ndarray
        The range in which each time must stay. Both equal the time if it must not move.
    """

    def __init__(self, alternatives: Alternatives, constraints: AllowedTimes) -> None:
        self.alternatives = alternatives
        self.constraints = constraints
        self.times, self.counts = np.unique(alternatives.points, return_counts=True)
        self.interval = alternatives.problems[0].span
        self.length = self.interval[1] - self.interval[0]

        self.lower, self.upper = self._ranges_in_windows()
        for problem in alternatives.problems:
            self._keep_sides_of_jumps(problem)
        is_given = np.isin(self.times, constraints.fixed) | (constraints.candidates is not None)
        self.lower[is_given] = self.upper[is_given] = self.times[is_given]

    def _ranges_in_windows(self) -> tuple[FloatArray, FloatArray]:
        """Return the ends of each time's window. A time on an end that the user typed gets just that end."""
        windows, slack = self.constraints.windows, self.constraints.slack
        own_windows = windows[np.searchsorted(windows[:, 0], self.times + slack, "right") - 1]
        lower, upper = own_windows[:, 0].copy(), own_windows[:, 1].copy()
        for ends in own_windows.T:
            is_typed = np.array([round_significant(end, _TYPED_DIGITS) == end for end in ends.tolist()])
            is_on_end = is_typed & (np.abs(self.times - ends) <= slack)
            lower[is_on_end] = upper[is_on_end] = ends[is_on_end]
        return lower, upper

    def _keep_sides_of_jumps(self, problem: Problem) -> None:
        """Narrow the ranges so that no time crosses a jump, or lands on it from a side where f differs."""
        f = plain_basis(problem)
        for place, (before, after) in zip(problem.jumps, beside_jumps(problem), strict=True):
            jump = float(precise_value(place))
            f_before, f_at, f_after = f(np.array([before, jump, after]))
            tolerance = _CONTINUITY * np.abs(f_after - f_before).max()
            last = jump if np.abs(f_at - f_before).max() <= tolerance else before
            first = jump if np.abs(f_at - f_after).max() <= tolerance else after
            is_before, is_after, is_at = self.times < jump, self.times > jump, self.times == jump
            self.upper[is_before] = np.minimum(self.upper, np.maximum(last, self.times))[is_before]
            self.lower[is_after] = np.maximum(self.lower, np.minimum(first, self.times))[is_after]
            self.lower[is_at] = self.upper[is_at] = jump

    def coarsest(self) -> RoundedTimes:
        """Return the roundest times that will do, or else the times as they are."""
        if (self.lower == self.upper).all():
            return self._result(self.lower, efficiency=1.0)
        first_place = math.floor(math.log10(self.length))
        for common in range(first_place, first_place - 2 * _DIGITS_OF_A_FLOAT, -1):
            rounded = self._try_places(np.full(self.times.size, common))
            if rounded is not None:
                return self._coarsen_lone_times(common) or rounded
        return self._result(self.times, efficiency=1.0)

    def _coarsen_lone_times(self, common: int) -> RoundedTimes | None:
        """Give fewer decimals to the times that have much room, or return None if none can lose any.

        A time's room is its distance to the nearest other time or end of its range. Each time starts at the
        place of its room's first digit. All then gain a digit at a time, down to the ``common`` place.
        """
        to_bounds = np.minimum(self.times - self.lower, self.upper - self.times)
        room = np.minimum(self._gaps_to_neighbours(self.times), to_bounds)
        places = np.floor(np.log10(np.maximum(room * _GAP_FUZZ, 10.0**common))).astype(int)
        places[self.lower == self.upper] = common
        while places.max() > common:
            rounded = self._try_places(np.maximum(places, common))
            if rounded is not None:
                return rounded
            places -= 1
        return None

    def _gaps_to_neighbours(self, times: FloatArray) -> FloatArray:
        """Return the distance from each of the sorted times to the nearest other one."""
        gaps = np.concatenate([[self.length], np.diff(times), [self.length]])
        return np.minimum(gaps[:-1], gaps[1:])

    def _try_places(self, places: Indices) -> RoundedTimes | None:
        """Return the times rounded to these places, or None if that is not allowed or costs too much."""
        times = self._round_within_constraints([Fraction(10) ** place for place in places.tolist()])
        if times is None or (np.diff(times) <= 0).any():
            return None
        points = np.repeat(times, self.counts)
        if not self.constraints.admits(points):
            return None
        try:
            rounded = self.alternatives.performance(points)
        except SymdesignError:
            return None
        if self.alternatives.is_psi_zero:
            # All designs with the exact observation tie, so the standard errors alone decide.
            efficiency, most_change = 1.0, MOST_LOSS
        else:
            efficiency, most_change = self.alternatives.efficiency(rounded), _MOST_ERROR_CHANGE
        own_errors = self.alternatives.own.errors
        if efficiency <= 1 - MOST_LOSS or (rounded.errors > (1 + most_change) * own_errors).any():
            return None
        has_smaller_errors = bool((rounded.errors < (1 - _MOST_ERROR_CHANGE) * own_errors).any())
        return self._result(times, efficiency)._replace(has_smaller_errors=has_smaller_errors)

    def _round_within_constraints(self, steps: list[Fraction]) -> FloatArray | None:
        """Move each time to the nearest multiple of its step that keeps its range and the least gap.

        Return None if a time would have to move by more than its step.
        """
        exact = [_as_fraction(time) for time in self.times]
        # The gap forgives the error of floating point, but always keeps two times apart.
        tolerance = Fraction(self.constraints.slack) / 2
        gap = max(_as_fraction(self.constraints.min_gap) - tolerance, tolerance)
        times = [_as_fraction(time) for time in self.lower]  # right for those that must not move
        free = np.flatnonzero(self.lower < self.upper).tolist()
        for k in free:  # forward, away from the time before
            earliest = _as_fraction(self.lower[k])
            if k > 0:
                earliest = max(earliest, times[k - 1] + gap)
            times[k] = steps[k] * max(round(exact[k] / steps[k]), math.ceil(earliest / steps[k]))
        for k in reversed(free):  # and back, away from the time after
            latest = _as_fraction(self.upper[k])
            if k + 1 < len(times):
                latest = min(latest, times[k + 1] - gap)
            times[k] = min(times[k], steps[k] * math.floor(latest / steps[k]))
            if abs(times[k] - exact[k]) > steps[k] or times[k] < _as_fraction(self.lower[k]):
                return None
        return np.array([float(time) for time in times])

    def _result(self, times: FloatArray, efficiency: float) -> RoundedTimes:
        """Cut the noise of floating point from each time, and the endless digits of one such as 1/3."""
        if self.interval[0] <= 0 <= self.interval[1]:
            times = np.where(np.abs(times) <= self.constraints.slack / 4, 0.0, times)
        tolerances = _WRITTEN_ACCURACY * np.minimum(np.abs(times), self.length)
        tolerances = np.minimum(tolerances, self._gaps_to_neighbours(times) / 4)
        pairs = zip(times.tolist(), tolerances, strict=True)
        written = np.array([_shortest(time, tolerance, self.interval) for time, tolerance in pairs])
        is_changed = bool((np.abs(times - self.times) > np.maximum(tolerances, self.constraints.slack)).any())
        return RoundedTimes(written, self.counts.tolist(), efficiency, is_changed)


def _as_fraction(number: float) -> Fraction:
    """Return the decimal that a float prints as, which is 1/10 for 0.1."""
    return Fraction(repr(float(number)))


def _shortest(number: float, tolerance: float, interval: tuple[float, float]) -> float:
    """Return a decimal in the interval with the fewest digits that is within the tolerance of a number."""
    for digits in range(1, _DIGITS_OF_A_FLOAT):
        for start in (number, number - tolerance / 2, number + tolerance / 2):
            shorter = round_significant(start, digits)
            if abs(shorter - number) <= tolerance and interval[0] <= shorter <= interval[1]:
                return shorter
    return number
