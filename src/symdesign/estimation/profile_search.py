"""The minimum of the deviance with one parameter fixed, which is one point of that parameter's profile.

Fixing a parameter is not always fixing its coordinate in z: the value of a covariance, for one, also moves
with the coordinates of the variances. So the parameter gets a scale of its own, its position, which depends
on its value alone. It is fixed by the constraint position(z) = position(centre) + offset, where the centre is
that of the confidence region. The rise is the deviance minus its minimum.

A minimum that is missed makes the profile too high, and so the interval too short. `local_minimum` is one
descent, which serves along a walk. `lowest_minimum` is the costly check of an end. Its starts guard against
the places where a descent stops too early:

- A plateau, such as that of a variance near 0, has no slope. So each free coordinate is moved to both sides.
- A correlation has no effect while its variance is near 0, so moving either alone may gain nothing. Some
  starts therefore have a strong correlation, and larger values of all else.
- A ridge hides another valley, such as that of another frequency. So some starts are random. Others come
  from far away, and are kept if the straight way back climbs: otherwise they would reach the known minimum.
"""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import ArrayLike

from symdesign.estimation.coordinates import MAX_COORDINATE, with_coordinate
from symdesign.estimation.descents import Constraint, descend
from symdesign.estimation.region import MAX_RISE, NEGLIGIBLE_RISE, PLATEAU_DISTANCE, ConfidenceRegion
from symdesign.numerics.compiled import FloatArray

_MAX_ITERATIONS = 60  # of a projection, which moves a point to a given offset
_GRADIENT_STEP = 1e-5  # in z
_PROJECTION_TOLERANCE = 1e-8  # in the position
_DESCENT_TOLERANCE = 1e-4  # in the rise
_FLAT_SHARE = 1e-4  # of the largest curvature; a direction with less counts as flat
_MAX_CORRECTION = 3  # how far another coordinate is predicted to move, at most, as the position moves by 1

# Where other local minima are looked for.
_SIDE_DISTANCES = np.array([1, 2, 4, 8])  # in z, from the centre
_STRONG_CORRELATION = 3  # the coordinate of a correlation of 0.9
_DRAWS_PER_PARAMETER = 10  # random points
_STARTS_PER_SOURCE = 2  # the best of the random points, and the best values of each frequency
_WAYPOINTS = 5  # on the line from such a start to the minimum that is known


class ProfileSearch:
    """The search for the least deviance, with parameter k fixed at an offset from the centre.

    Attributes
    ----------
    symbol : Symbol
        The parameter that is fixed.
    centre_position : float
        Its position at the centre of the region.
    shortest_step, profile_step : ndarray
        Two steps in z that move the position by 1 near the centre: the shortest one, and the one that raises
        the deviance least, as the Hessian predicts.
    """

    def __init__(self, region: ConfidenceRegion, k: int) -> None:
        self._region = region
        self._k = k
        self._coordinates = region.surface.coordinates
        self.symbol = self._coordinates.symbols[k]
        self._range = self._coordinates.fixed_range(self.symbol, region.centre)
        self._position_is_coordinate = self._coordinates.has_fixed_range(self.symbol)
        self.centre_position = float(self._position(region.centre))
        self.shortest_step, self.profile_step = self._unit_steps()

    def _position(self, z: FloatArray) -> FloatArray:
        if self._position_is_coordinate:
            return z[..., self._k]
        return self._range.coordinate(self._coordinates.to_values(z)[..., self._k])

    def offsets_at(self, z: FloatArray) -> FloatArray:
        """Return the parameter's position at each row z, minus that at the centre."""
        return self._position(z) - self.centre_position

    def value_at(self, offset: float) -> float:
        """Return the parameter's value at an offset. An infinite offset gives an end of its range."""
        position = self.centre_position + offset
        if np.isfinite(position):
            position = np.clip(position, -MAX_COORDINATE, MAX_COORDINATE)
        return float(self._range.value(position))

    def _linearise_position(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the position at each row z, and its gradient by forward differences."""
        dimension = z.shape[1]
        steps = _GRADIENT_STEP * np.eye(dimension + 1, dimension, -1)  # none, and one along each coordinate
        positions = self._position(z[:, None] + steps)
        return positions[:, 0], (positions[:, 1:] - positions[:, :1]) / _GRADIENT_STEP

    def _position_gradients(self, z: FloatArray) -> FloatArray:
        if self._position_is_coordinate:
            return np.broadcast_to(np.eye(z.shape[1])[self._k], z.shape)
        return self._linearise_position(z)[1]

    def _unit_steps(self) -> tuple[FloatArray, FloatArray]:
        """Return two steps that move the position by 1: the shortest, and the one of the least rise.

        If the first is d, the second is d - N inv(N' H N) N' H d. Here H is the Hessian, and the columns of N
        span the directions that leave the position as it is. Along a flat direction the inverse would predict
        a huge move from mere rounding. So such directions are left out, and the correction is capped.
        """
        from scipy.linalg import null_space

        gradient = self._position_gradients(self._region.centre[None])[0]
        H = self._region.hessian
        shortest = gradient / (gradient @ gradient or 1)
        N = null_space(np.nan_to_num(gradient)[None])
        coefficients = np.linalg.pinv(N.T @ H @ N, _FLAT_SHARE) @ N.T @ H @ shortest
        return shortest, shortest - np.clip(N @ coefficients, -_MAX_CORRECTION, _MAX_CORRECTION)

    def _project(self, offset: float, points: ArrayLike) -> FloatArray:
        """Move each point to this offset by Newton's method. One that does not get there becomes nan.

        A step is capped, since a small gradient would send it beyond the range of floating point.
        """
        z = np.array(points, dtype=float).reshape(-1, self._region.centre.size)
        if self._position_is_coordinate:
            z[:, self._k] = self.centre_position + offset
            return z
        rows = np.arange(len(z))  # those that have not arrived yet
        for _ in range(_MAX_ITERATIONS):
            positions, gradients = self._linearise_position(z[rows])
            misses = positions - self.centre_position - offset
            is_under_way = ~(np.abs(misses) <= _PROJECTION_TOLERANCE)
            rows, misses, gradients = rows[is_under_way], misses[is_under_way], gradients[is_under_way]
            if not np.isfinite(misses).any():
                break
            steps = gradients * (misses / np.square(gradients).sum(axis=1))[:, None]
            z[rows] -= np.clip(steps, -PLATEAU_DISTANCE, PLATEAU_DISTANCE)
        z[rows] = np.nan
        return z

    def _constraint(self, offset: float) -> Constraint:
        return Constraint(self._position, self._position_gradients, lambda z: self._project(offset, z))

    def local_minimum(
        self, offset: float, starts: list[FloatArray], tolerance: float = _DESCENT_TOLERANCE
    ) -> FloatArray | None:
        """Move the starts to the offset, and descend from the best. Return None if none can be moved."""
        moved = _finite_rows(self._project(offset, starts))
        if not moved.size:
            return None
        rises = self._region.rises(moved)
        start = moved[rises.argmin()]
        if self._region.is_quadratic or start.size == 1 or rises.min() == MAX_RISE:
            return start
        constraint = self._constraint(offset)
        return descend(self._region.surface, start, constraint=constraint, tolerance=tolerance)[0]

    def lowest_minimum(self, offset: float, known: FloatArray) -> FloatArray:
        """Search for other local minima at this offset than the ``known`` one, and return the lowest."""
        region = self._region
        if region.is_quadratic or known.size == 1:
            return known
        free = list(range(known.size))
        if self._position_is_coordinate:
            free.remove(self._k)
        groups = self._project(offset, self._starts_to_each_side(known, free))
        rises = region.rises(groups).reshape(-1, _SIDE_DISTANCES.size)
        # A start that is as high as the known minimum most likely lies on the same plateau.
        rises[np.abs(rises - region.rise(known)) <= NEGLIGIBLE_RISE] = MAX_RISE
        best_of_groups = groups.reshape(*rises.shape, -1)[np.arange(len(rises)), rises.argmin(axis=1)]
        starts = list(best_of_groups[rises.min(axis=1) < MAX_RISE])
        starts += self._starts_behind_ridges(offset, known, free)
        constraint = self._constraint(offset)
        return descend(
            region.surface, starts, known_minima=[known], constraint=constraint, tolerance=_DESCENT_TOLERANCE
        )[0]

    def _starts_to_each_side(self, known: FloatArray, free: list[int]) -> list[list[FloatArray]]:
        """Return a group of starts for each side of each free coordinate, and each sign of a correlation."""
        centre = self._region.centre
        groups = []
        for j, side in itertools.product(free, (-1, 1)):
            values = centre[j] + side * _SIDE_DISTANCES
            groups.append([with_coordinate(known, j, value) for value in values])
        # A correlation has no effect while a variance is near 0, so all other coordinates grow with it.
        for j, side in itertools.product(self._coordinates.correlations, (-1, 1)):
            grown = [centre + distance for distance in _SIDE_DISTANCES]
            groups.append([with_coordinate(z, j, side * _STRONG_CORRELATION) for z in grown])
        return groups

    def _starts_behind_ridges(self, offset: float, known: FloatArray, free: list[int]) -> list[FloatArray]:
        """Return the best of some random points, and promising points that a ridge parts from the known one.

        The latter are other frequencies, and the outermost points known to be in the region. Each is advanced
        on the straight way to the known minimum, to where that first climbs.
        """
        region, surface = self._region, self._region.surface
        candidates = []
        for j in free:
            candidates += surface.best_frequencies(known, j, _STARTS_PER_SOURCE)
        draws = self._project(offset, surface.starts.draw(_DRAWS_PER_PARAMETER * known.size))
        draws = _finite_rows(draws)
        candidates += surface.outermost_below(region.inner_height)
        # A subsample ranks points that are so far apart nearly as well as all the data do.
        is_long = surface.subsample is not surface
        rises = surface.subsample.quick_heights(draws) if is_long else region.rises(draws)
        best_draws = draws[np.argsort(rises, kind="stable")[:_STARTS_PER_SOURCE]]

        far_ends = _finite_rows(self._project(offset, candidates))
        ways = self._project(offset, np.linspace(far_ends, known, _WAYPOINTS, axis=1))
        rises = region.rises(ways).reshape(-1, _WAYPOINTS)  # a row for each way
        climbs = np.diff(rises) > NEGLIGIBLE_RISE
        ways = ways.reshape(-1, _WAYPOINTS, known.size)
        before_climbs = ways[np.arange(len(ways)), climbs.argmax(axis=1)]
        return [*best_draws, *before_climbs[climbs.any(axis=1)]]


def _finite_rows(z: FloatArray) -> FloatArray:
    return z[np.isfinite(z).all(axis=1)]
