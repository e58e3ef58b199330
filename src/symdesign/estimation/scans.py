"""Scans of the deviance along one coordinate, on a grid that covers every plausible size of a parameter.

A descent cannot leave a plateau, such as that of a rate so large that the errors are uncorrelated, and cannot
cross a ridge. A scan does both. The words "height", "impossible" and "costly" are those of ``surface.py``.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symdesign.estimation.coordinates import MAX_COORDINATE, line_along
from symdesign.estimation.surface import HOPELESS, IMPOSSIBLE, NO_EFFECT, ROUNDING_ERROR, Surface
from symdesign.numerics.compiled import FloatArray

NEAR_GRID = np.arange(-36, 37, 1.5) + 0.1
"""The coordinates of every scan. For a positive parameter, they stand for about 1e-16 to 1e16."""

FAR_GRID = np.geomspace(39, MAX_COORDINATE, 40)
"""The coordinates, of either sign, that extend a scan to the limits of floating point."""

_STRIDE = 4  # grid points; a minimum is taken not to hide between two that are so near and equally high
_LEVEL = 0.01  # the two ends of a stride are equally high if their deviances differ by less


class CoordinateScan(NamedTuple):
    """The outcome of a scan.

    Attributes
    ----------
    before, best, after : ndarray
        The lowest point of the grid, between its two neighbours. At an end of the grid, it stands in for the
        neighbour that is missing.
    is_complete : bool
        Whether no point was skipped for being costly.
    """

    before: FloatArray
    best: FloatArray
    after: FloatArray
    is_complete: bool


def scan_coordinates(surface: Surface, z: FloatArray, to_scan: Sequence[int]) -> list[CoordinateScan]:
    """Find the lowest grid point along each of these coordinates, with the others as they are in z.

    Of points that tie, the one nearest to 0 is taken. If there is only one parameter, and an end of the
    near grid is as low as any point, the far grid is scanned too.
    """
    lines = np.array([line_along(z, k, NEAR_GRID) for k in to_scan]).reshape(-1, NEAR_GRID.size, z.size)
    heights = _quick_heights_along(surface, lines)
    return [_finish_scan(surface, *scan) for scan in zip(to_scan, lines, heights, strict=True)]


def _finish_scan(surface: Surface, k: int, points: FloatArray, heights: FloatArray) -> CoordinateScan:
    """Complete the quick heights along coordinate k, and pick the lowest point."""
    z = points[0]
    heights[surface.starts.are_implausible(points, k)] = IMPOSSIBLE
    _add_costly_heights(surface, points, heights)
    if z.size == 1 and np.fmin(heights[0], heights[-1]) <= np.nanmin(heights) + NO_EFFECT:
        points = line_along(z, k, np.concatenate([-FAR_GRID[::-1], NEAR_GRID, FAR_GRID]))
        heights = _quick_heights_along(surface, points[None])[0]
        heights[surface.starts.are_implausible(points, k)] = IMPOSSIBLE
        _add_costly_heights(surface, points, heights)
    tied = np.flatnonzero(heights <= np.nanmin(heights) + ROUNDING_ERROR)
    best = tied[np.abs(points[tied, k]).argmin()]
    return CoordinateScan(
        before=points[max(best - 1, 0)],
        best=points[best],
        after=points[min(best + 1, len(points) - 1)],
        is_complete=not np.isnan(heights).any(),
    )


def _add_costly_heights(surface: Surface, points: FloatArray, heights: FloatArray) -> None:
    """Fill in the heights of those costly points of a line that are worth their cost. The others stay nan.

    A costly point is computed if it has a neighbour that is not hopeless, or if no possible point is known
    yet. Those nearest to the origin come first.
    """
    while True:
        is_wanted = np.isnan(heights)
        least = np.fmin.reduce(heights, initial=IMPOSSIBLE)
        if least < IMPOSSIBLE:
            is_low = np.pad(heights <= least + HOPELESS, 1)
            has_low_neighbour = is_low[:-2] | is_low[2:]
            is_wanted &= has_low_neighbour
        if not is_wanted.any():
            return
        nearest = min(np.flatnonzero(is_wanted), key=lambda index: np.abs(points[index]).sum())
        heights[nearest] = surface.height(points[nearest])


def _quick_heights_along(surface: Surface, lines: FloatArray) -> FloatArray:
    """Return the quick heights at the points of several lines, much of which is level or hopeless.

    A line is taken in strides of a few points. With several parameters a descent will follow, so the inner
    points of a stride whose ends are level, or both hopeless, get the height of its higher end.
    """
    line_count, length, dimension = lines.shape
    if dimension == 1:
        return surface.quick_heights(lines, enough=HOPELESS).reshape(line_count, length)
    ends = surface.quick_heights(lines[:, ::_STRIDE], enough=HOPELESS)
    ends = ends.reshape(line_count, length // _STRIDE + 1)
    first, last = ends[:, :-1], ends[:, 1:]  # of each stride
    is_level = (first < IMPOSSIBLE) & (np.abs(first - last) < _LEVEL)
    lower_ends = np.minimum(first, last)
    is_hopeless = lower_ends > np.fmin.reduce(ends, axis=1, keepdims=True) + HOPELESS
    heights = np.empty((line_count, length))
    heights[:, :-1] = np.repeat(np.maximum(first, last), _STRIDE, axis=1)
    is_wanted = np.ones(heights.shape, dtype=bool)
    is_wanted[:, :-1] = np.repeat(~(is_level | is_hopeless), _STRIDE, axis=1)
    is_wanted[:, ::_STRIDE] = True  # The ends get their own heights back, which the surface remembers.
    heights[is_wanted] = surface.quick_heights(lines[is_wanted], enough=HOPELESS)
    return heights
