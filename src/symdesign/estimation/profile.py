"""Confidence intervals for the kernel's parameters, from the profile of the restricted likelihood.

A parameter's profile is the least rise of the deviance above its minimum, with that parameter fixed and the
others fitted anew. Its interval runs from the least to the greatest value at which the profile is below q^2,
where q is the normal quantile of the level (see ``region.py``).

Each end is found by walking outwards until the profile is above q^2, and then solving sqrt(profile) = q. The
root is used since it is nearly linear. An offset is the distance of the parameter from its estimate, on a
scale that is usually logarithmic, and is called its position (see ``profile_search.py``). A side is -1
(lower) or 1 (upper). The coordinates z are those of ``coordinates.py``, and k is an index into z.

If the deviance were quadratic, one step of q standard errors would find an end. With few data it is not,
and most of the ways in which a walk can go wrong make the interval too short. Each has a guard:

- The other parameters stay in a local minimum while a lower one exists, so the profile seems too high.
  `_predict_minima` offers several starts, and `_walk_to_end` searches more widely before it accepts an end.
- The profile rises above q^2 and then falls again, as at a second frequency. `_look_beyond` probes for that.
- The walk for another parameter meets a point that fits well, beyond an end that was already found. The
  surface remembers all points, and in each further round `find_end` resumes from the farthest one inside.
- The profile never reaches q^2, as for a rate so large that the errors are uncorrelated and a larger one
  changes nothing. `_is_open_ended` stops the walk, and the end is that of the parameter's range.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from symdesign.estimation.likelihood import Likelihood
from symdesign.estimation.profile_search import ProfileSearch
from symdesign.estimation.region import (
    MAX_RISE,
    NEGLIGIBLE_RISE,
    OPEN_DISTANCE,
    PLATEAU_DISTANCE,
    ConfidenceRegion,
)
from symdesign.estimation.reml import KernelFit
from symdesign.estimation.surface import Surface
from symdesign.numerics.compiled import FloatArray
from symdesign.runtime.progress import activity

_ROUNDS = 3  # how often an end is revised, if points further out turn out to fit well
_MAX_STEPS = 60  # of one walk outwards
_END_TOLERANCE = 1e-3  # of an end, in standard errors of the offset
_ROOT_TOLERANCE = 1e-4  # of the root of the profile at an end
_DISTANCES_BEYOND = (2, 8)  # offsets behind an end, at which the profile is looked at again
_MAX_ROOT = 3  # in quantiles; the root of the profile is capped here, which keeps the root finder steady


def profile_intervals(likelihood: Likelihood, fit: KernelFit, level: float) -> dict[str, tuple[float, float]]:
    """Return the lower and the upper end for each of the kernel's parameters, by name."""
    from scipy.special import ndtri

    parameters = likelihood.process.parameters
    if not parameters:
        return {}
    with np.errstate(all="ignore"), likelihood.thread_limit():
        fit_coordinates = fit.coordinates(likelihood)
        coordinates = fit_coordinates.with_either_sign(fit.z)
        minimum = coordinates.convert_from(fit_coordinates, fit.z)
        far_points = [coordinates.convert_from(fit_coordinates, z) for z in fit.far_points]
        surface = Surface(likelihood.with_stored_regressors(), coordinates)
        region = ConfidenceRegion(surface, minimum, quantile=ndtri((1 + level) / 2))
        region.visit_other_minima(far_points)
        profiles = {symbol.name: _ParameterProfile(region, k) for k, symbol in enumerate(parameters)}
        # The way to one end may pass points that fit well, and lie beyond an end that was found before.
        intervals = {}
        for _ in range(_ROUNDS):
            for name, profile in profiles.items():
                with activity(f"finding the interval of {name}"):
                    intervals[name] = (profile.find_end(-1), profile.find_end(1))
        return intervals


class _ParameterProfile:
    """The profile of parameter k, which is followed outwards to the two ends of its interval."""

    def __init__(self, region: ConfidenceRegion, k: int) -> None:
        self._region = region
        self._k = k
        self._search = ProfileSearch(region, k)
        self._minima = {0.0: region.centre}  # by offset: the best z that the current walk has found there
        self._end_offsets: dict[int, float] = {}  # by side

    def find_end(self, side: int) -> float:
        """Return the outermost value on this side that is not rejected, as far as the points visited tell.

        A second call costs little, unless a point beyond the end has been found to fit well in the meantime.
        """
        for _ in range(_ROUNDS):
            start, z = self._farthest_inside(side)
            if side in self._end_offsets and side * (start - self._end_offsets[side]) <= 0:
                break
            self._minima = {start: z}
            end = self._walk_to_end(start, side)
            self._end_offsets[side] = end
            if math.isfinite(end):
                self._look_beyond(end, side)
        return self._search.value_at(self._end_offsets[side])

    def _farthest_inside(self, side: int) -> tuple[float, FloatArray]:
        """Return the offset and the z of the visited point in the region that is farthest to this side."""
        region, k = self._region, self._k
        inside = region.surface.visited_below(region.inner_height)
        if self._has_mirror_image():  # It fits as well, but does not count.
            inside = inside[inside[:, k] * region.centre[k] > 0]
        offsets = self._search.offsets_at(inside)
        distances = np.where(np.isfinite(offsets), side * offsets, 0)
        if distances.max(initial=0) <= 0:
            return 0.0, region.centre
        return float(offsets[distances.argmax()]), inside[distances.argmax()]

    def _has_mirror_image(self) -> bool:
        """Tell whether the centre fits as well with the sign of this parameter and of any others changed."""
        region = self._region
        coordinates = region.surface.coordinates
        if self._search.symbol not in coordinates.unbounded:
            return False
        choices = [(1, -1) if symbol in coordinates.unbounded else (1,) for symbol in coordinates.symbols]
        choices[self._k] = (-1,)
        rises = region.rises(region.centre * np.array([*itertools.product(*choices)]))
        return bool((np.abs(rises - region.rise(region.centre)) < NEGLIGIBLE_RISE).any())

    def _walk_to_end(self, start: float, side: int) -> float:
        """Return the offset at which the profile, followed from a start, leaves the region; or infinity.

        The steps double until one ends outside. At the crossing, the other parameters may have a lower local
        minimum that is still inside. The walk then goes on from that.
        """
        from scipy.optimize import brentq

        region, step = self._region, self._search.profile_step
        information = float(step @ region.hessian @ step) / 2  # on the offset: half the deviance's curvature
        # On a plateau the information is near 0. The floor keeps the first step from leaping past the end.
        standard_error = 1 / math.sqrt(max(information, 1))
        tolerance = _END_TOLERANCE * standard_error
        inside = start
        previous_crossing = math.inf
        for _ in range(_MAX_STEPS):
            trial = inside + side * max(abs(inside - start), region.quantile * standard_error)
            if self._excess(trial) < 0:
                if self._is_open_ended(inside, trial, side):
                    return side * math.inf
                inside = trial
                continue
            crossing = brentq(self._excess, inside, trial, xtol=tolerance)
            if crossing not in self._minima:  # No usable point was found there to search from.
                return crossing
            lowest = self._search.lowest_minimum(crossing, self._minima[crossing])
            is_on_the_border = region.rise(lowest) > region.quantile**2 - NEGLIGIBLE_RISE
            # A crossing that does not move is the edge of what can be computed.
            if is_on_the_border or abs(crossing - previous_crossing) < 2 * tolerance:
                return crossing
            self._minima = {crossing: lowest}
            inside = previous_crossing = crossing
        return inside

    def _is_open_ended(self, previous: float, offset: float, side: int) -> bool:
        """Tell whether a walk that is still inside at this offset has gone far enough to call the end open.

        That takes `OPEN_DISTANCE`, or only `PLATEAU_DISTANCE` if the profile is level since the ``previous``
        offset. For a walk towards the position 0, these count from the centre's mirror image beyond 0.
        This guards against an estimate far out on a plateau: from the position -20, a walk upwards is level
        for a long way before it reaches the values that the data can reject.
        """
        is_long_step = abs(offset - previous) > 1
        is_level = is_long_step and abs(self._excess(offset) - self._excess(previous)) < NEGLIGIBLE_RISE
        # A variance that is large only because the times are far from 0 has a small coordinate.
        size = abs(self._region.centre[self._k])
        distance_to_mirror = 2 * np.clip(-side * self._search.centre_position, 0, size)
        return bool(abs(offset) > distance_to_mirror + (PLATEAU_DISTANCE if is_level else OPEN_DISTANCE))

    def _excess(self, offset: float) -> float:
        """Return sqrt(profile) - q at this offset. It is negative inside the interval."""
        region = self._region
        if offset not in self._minima:
            minimum = self._search.local_minimum(offset, self._predict_minima(offset))
            if minimum is None or region.rise(minimum) == MAX_RISE:
                return (_MAX_ROOT - 1) * region.quantile  # the excess of a capped root
            self._minima[offset] = minimum
        root = math.sqrt(max(region.rise(self._minima[offset]), 0))
        excess = min(root, _MAX_ROOT * region.quantile) - region.quantile
        return excess if abs(excess) > _ROOT_TOLERANCE else 0  # A zero stops the root finder at once.

    def _predict_minima(self, offset: float) -> list[FloatArray]:
        """Return starts for the minimum at a new offset, extrapolated from those at other offsets.

        The valley of the deviance may bend, so no one prediction is safe, and the descent takes the best.
        From the nearest minimum, one follows the Hessian, and one takes the shortest way in case the Hessian
        misleads so far out. From the centre, one follows the Hessian and one the line through that minimum,
        in case the minimum itself has strayed or the valley has turned.
        """
        region, search = self._region, self._search

        def distance(other_offset: float) -> float:
            return abs(other_offset - offset)

        nearest = min(self._minima, key=distance)
        nearest_z = self._minima[nearest]
        starts = [
            nearest_z + (offset - nearest) * step for step in (search.profile_step, search.shortest_step)
        ]
        if nearest != 0:
            secant_step = (nearest_z - region.centre) / nearest
            starts += [region.centre + offset * step for step in (search.profile_step, secant_step)]
        # A point outside the region may be a poor local minimum, so the nearest one inside is a start too.
        inside = [other for other, z in self._minima.items() if region.rise(z) < region.quantile**2]
        if inside:
            starts.append(self._minima[min(inside, key=distance)])
        return starts

    def _look_beyond(self, end: float, side: int) -> None:
        """Visit the profile behind an end, where it may fall again to a plateau or to another minimum.

        Nothing is returned: the surface remembers the points, and `_farthest_inside` finds any that fit well.
        """
        region = self._region
        if region.is_quadratic:
            return
        z = self._minima.get(end, region.centre)
        for distance in _DISTANCES_BEYOND:
            shift = side * distance
            starts = [z, z + shift * self._search.profile_step, region.centre]
            self._search.local_minimum(end + shift, starts, tolerance=NEGLIGIBLE_RISE)
