"""The global minimum of a deviance that has plateaus, ridges and several local minima.

With one parameter, a scan brackets the minimum, and Brent's method finds it. With several, descents start
from the best of many seeded points. Each coordinate is then scanned for a lower minimum, and the winner is
polished. This is a heuristic: nothing proves that the minimum is global.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symdesign.estimation.descents import (
    FULL_CONVERGENCE,
    SAME_MINIMUM,
    descend,
    polish,
    starts_at_other_frequencies,
)
from symdesign.estimation.scans import scan_coordinates
from symdesign.estimation.surface import HOPELESS, IMPROVEMENT, Surface
from symdesign.numerics.compiled import FloatArray
from symdesign.runtime.progress import activity

_BRENT_TOLERANCE = 1e-9  # in z
_DRAWS_PER_PARAMETER = 25  # random points
_DRAWS_PER_PAIR = 50  # of parameters, in place of that, if a frequency or two rates make many local minima
_STARTS_PER_PARAMETER = 3  # the best of those points, from which descents start
_MIN_DISTANCE = 1.5  # in some coordinate, between two starts or two minima that count as distinct
_STARTS_PER_MINIMUM = 4  # if the descents find fewer minima than that, the surface counts as simple
_SCANS_FROM_ZERO = 2  # passes over all coordinates, which give one more start
_MINIMA_TO_REFINE = 3  # the best minima of a subsample, which are followed up on all data
_ROWS_TO_SEARCH_AGAIN = 3_000  # up to so many, a doubtful minimum starts a whole search on all data
_MINIMA_TO_ESCAPE = 2  # the best minima, from which each coordinate is scanned
_MAX_ESCAPE_ROUNDS = 4
_PROMISING_RISE = 2  # a scan's best point starts a descent if it is less than this above the minimum
_CLEAR_RISE = 1  # a coordinate is on no plateau if a step of 1 to each side raises the deviance by more


class Minimum(NamedTuple):
    """The lowest point z that was found on a surface.

    ``is_complete`` is false if the last scans skipped points that would have needed high precision.
    The ``notes`` tell of choices between minima that the user may want to overrule.
    """

    surface: Surface
    z: FloatArray
    is_complete: bool
    notes: tuple[str, ...] = ()

    @property
    def height(self) -> float:
        return self.surface.height(self.z)


def find_minimum(surface: Surface) -> Minimum:
    """Search for the global minimum. For many data, the local minima are first found on a subsample."""
    if len(surface.symbols) == 1:
        return _minimum_of_one_parameter(surface)
    subsample = surface.subsample
    minima = _descend_from_many_starts(subsample)
    escapes = _escape_from_best(subsample, minima)
    if subsample is surface:
        return _polished(escapes[0])
    candidates = sorted([*(escape.z for escape in escapes), *minima], key=subsample.height)
    with activity("refining on all the data"):
        starts = _best_distinct(subsample, candidates, _MINIMA_TO_REFINE)
        z = descend(surface, starts, tolerance=FULL_CONVERGENCE)[0]
        level = _level_coordinates(surface, z)
        # A term that seems idle, or one of two alike, may have a use that the subsample is too small to show.
        if (level or surface.starts.has_several_rates) and surface.row_count <= _ROWS_TO_SEARCH_AGAIN:
            z = min(z, _descend_from_many_starts(surface)[0], key=surface.height)
            return _polished(_escape(surface, z, range(z.size)))
        escaped = _escape(surface, z, level)  # a scan of all the data is slow
        return escaped if escaped.z is z else _polished(escaped)


def _polished(minimum: Minimum) -> Minimum:
    return minimum._replace(z=polish(minimum.surface, minimum.z))


def _minimum_of_one_parameter(surface: Surface) -> Minimum:
    """Scan the only coordinate, and refine the best grid point. For a frequency, try other peaks too."""
    from scipy.optimize import minimize_scalar

    (scan,) = scan_coordinates(surface, np.zeros(1), [0])
    bracket = (scan.before[0], scan.after[0])
    refined = minimize_scalar(surface.height, bounds=bracket, options={"xatol": _BRENT_TOLERANCE}).x
    z = min(np.array([refined]), scan.best, key=surface.height)
    for rival in descend(surface, starts_at_other_frequencies(surface, z, [0])):
        if surface.height(rival) < surface.height(z) - IMPROVEMENT:
            z = polish(surface, rival)
    return Minimum(surface, z, scan.is_complete)


@activity("scanning for other maxima")
def _escape_from_best(surface: Surface, sorted_minima: list[FloatArray]) -> list[Minimum]:
    """Return the ends of the escapes from the best minima, with the lowest first."""
    escapes: list[Minimum] = []
    for z in _best_distinct(surface, sorted_minima, _MINIMA_TO_ESCAPE):
        escapes.append(_escape(surface, z, range(z.size), escapes))
    return sorted(escapes, key=lambda escape: escape.height)


@activity("climbing from many starts")
def _descend_from_many_starts(surface: Surface) -> list[FloatArray]:
    """Return the ends of descents from the best random points, with the lowest first.

    If they end in only a few minima, another is unlikely. Otherwise one more descent is added, from the point
    that scans of one coordinate after another reach from z = 0.
    """
    dimension = len(surface.symbols)
    draw_count = _DRAWS_PER_PARAMETER * dimension
    if surface.starts.frequencies or surface.starts.has_several_rates:
        draw_count = _DRAWS_PER_PAIR * math.comb(dimension, 2)
    draws = surface.starts.draw(draw_count)
    best_first = draws[np.argsort(surface.quick_heights(draws, enough=HOPELESS))]
    starts = _first_distinct(best_first, _STARTS_PER_PARAMETER * dimension)
    minima = descend(surface, starts)
    if len(minima) <= len(starts) / _STARTS_PER_MINIMUM:
        return minima

    start = np.zeros(dimension)
    for _ in range(_SCANS_FROM_ZERO):
        for k in range(dimension):
            start = scan_coordinates(surface, start, [k])[0].best
    return descend(surface, start, known_minima=minima)


def _best_distinct(surface: Surface, sorted_minima: list[FloatArray], count: int) -> list[FloatArray]:
    """Return the lowest ``count`` minima that are distinct, and not hopelessly higher than the first."""
    ceiling = surface.height(sorted_minima[0]) + HOPELESS
    return _first_distinct([z for z in sorted_minima if surface.height(z) <= ceiling], count)


def _first_distinct(points: ArrayLike, count: int) -> list[FloatArray]:
    """Return the first ``count`` points, skipping each that is near one already taken."""
    remaining = np.array(points)
    taken: list[FloatArray] = []
    while len(taken) < count and remaining.size:
        taken.append(remaining[0])
        remaining = remaining[np.abs(remaining - remaining[0]).max(axis=1) > _MIN_DISTANCE]
    return taken


def _level_coordinates(surface: Surface, z: FloatArray) -> list[int]:
    """Return the coordinates along which z may lie on a plateau: the deviance does not clearly rise."""
    steps = np.eye(z.size)
    lower_sides = surface.quick_heights([z + steps, z - steps]).reshape(2, -1).min(axis=0)
    rises_clearly = lower_sides > surface.height(z) + _CLEAR_RISE
    return np.flatnonzero(~rises_clearly).tolist()


def _escape(
    surface: Surface, z: FloatArray, to_scan: Sequence[int], earlier: Sequence[Minimum] = ()
) -> Minimum:
    """Leave a plateau or a local minimum: scan these coordinates, and descend from what is promising.

    This is repeated as long as it finds a lower minimum, other than the end of an ``earlier`` escape.
    """
    is_complete = True
    for _ in range(_MAX_ESCAPE_ROUNDS):
        height = surface.height(z)
        scans = scan_coordinates(surface, z, to_scan)
        is_complete = all(scan.is_complete for scan in scans)
        starts = starts_at_other_frequencies(surface, z, to_scan)
        for scan in scans:
            is_elsewhere = np.abs(scan.best - z).max() > SAME_MINIMUM
            if is_elsewhere and surface.quick_height(scan.best) < height + _PROMISING_RISE:
                starts.append(scan.best)
        rival = descend(surface, starts, known_minima=[z])[0]
        if surface.height(rival) > height - IMPROVEMENT:
            break
        for escape in earlier:
            if escape.height - IMPROVEMENT < surface.height(rival) < escape.height + IMPROVEMENT:
                return escape
        z = rival
    return Minimum(surface, z, is_complete)
