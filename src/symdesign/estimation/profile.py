"""Confidence intervals for the kernel's parameters, from the profile of the restricted likelihood."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from symdesign.estimation.coordinates import FARTHEST, Coordinates
from symdesign.estimation.likelihood import Likelihood
from symdesign.estimation.reml import KernelFit
from symdesign.estimation.surface import Surface
from symdesign.numerics.compiled import FloatArray

# In z.
_STEP = 0.01  # for the curvature
_SLOPE_STEP = 1e-6
_FAR = 12  # a profile that is level after so far stays level
_OPEN = 60  # an interval that is not closed so far out reaches the end of the parameter's range
_TOLERANCE = 1e-3
_STRONG = 3  # a correlation of 0.9
_BESIDE = np.array([1, 2, 4, 8])  # where another valley is looked for

_MOST_STEPS = 60
_FLAT = 1e-4  # of the largest curvature
_LEAST_CURVED = 100  # with many data, the valley is straight over a step that is so short
_EDGE = 0.02  # of the rise that ends an interval; a plateau ends where the deviance has risen by so much
_TIED = 0.01  # a difference of the deviance that moves no interval visibly
_CEILING = 100  # a rise of the deviance, above which all places are alike


def profile_intervals(likelihood: Likelihood, fit: KernelFit, level: float) -> dict[str, tuple[float, float]]:
    """The values that a likelihood ratio test does not reject, with the other parameters fitted anew."""
    from scipy.special import ndtri

    if not (own := likelihood.process.parameters):
        return {}
    coordinates, z = Coordinates(likelihood.symbols, likelihood.problem.domain, fit.positive).signed(fit.z)
    with np.errstate(all="ignore"), likelihood.repeatedly():
        valley = _Valley(Surface(likelihood.held(), coordinates), z, ndtri((1 + level) / 2))
        return {x.name: (_Profile(valley, k).end(-1), _Profile(valley, k).end(1)) for k, x in enumerate(own)}


class _Valley:
    """Around the lowest place. An interval ends where the root of the deviance's rise is ``reach``."""

    def __init__(self, surface: Surface, z: FloatArray, reach: float) -> None:
        self.surface, self._bottom, self.reach = surface, surface(z), float(reach)
        for step in np.eye(z.size):
            z = self._off_a_plateau(z, step)
        self.z, self.hessian = z, surface.second_differences(z, _STEP * np.eye(z.size)) / _STEP**2
        is_long = surface.sketch() is not surface
        self.is_straight = is_long and np.linalg.eigvalsh(self.hessian)[0] > _LEAST_CURVED

    def rise(self, z: FloatArray) -> float:
        return float(np.fmin(self.surface.glance(z) - self._bottom, _CEILING))

    def _off_a_plateau(self, z: FloatArray, step: FloatArray) -> FloatArray:
        """A parameter at the boundary has no slope, so no descent would move it. At the edge it has one."""
        edge = self.rise(z) + _EDGE * self.reach**2 / z.size
        if min(self.rise(z + side * _FAR * step) for side in (-1, 1)) > edge:
            return z
        for distance in range(1, int(_OPEN + abs(z @ step))):
            for side in (-1, 1):
                if self.rise(z + side * distance * step) > edge:
                    return z + side * (distance - 1) * step
        return z


class _Profile:
    """Of parameter k, on a scale of its own: its coordinate may move with the other parameters."""

    def __init__(self, valley: _Valley, k: int) -> None:
        self._valley, self._k, self._coordinates = valley, k, valley.surface.coordinates
        self._symbol = self._coordinates.symbols[k]
        self._range = self._coordinates.own_range(self._symbol, valley.z)
        self._middle, self._reached = self._scale(valley.z), {0.0: valley.z}
        self._direct, self._along = self._steps()

    def _scale(self, z: FloatArray) -> float:
        if self._coordinates.is_own(self._symbol):
            return z[self._k]
        return self._range.coordinate(self._coordinates.point(z)[self._symbol])

    def _slope(self, z: FloatArray) -> FloatArray:
        return np.array([self._scale(z + x) - self._scale(z - x) for x in _STEP * np.eye(z.size)]) / (
            2 * _STEP
        )

    def _steps(self) -> tuple[FloatArray, FloatArray]:
        """That move the parameter by 1: the shortest, and that along the valley."""
        from scipy.linalg import null_space

        slope, hessian = self._slope(self._valley.z), self._valley.hessian
        direct, across = slope / (slope @ slope or 1), null_space(np.nan_to_num(slope)[None])
        bent = np.linalg.pinv(across.T @ hessian @ across, _FLAT) @ across.T @ hessian @ direct
        return direct, direct - np.clip(across @ bent, -3, 3)

    def _shifted(self, move: float, places: Iterable[FloatArray]) -> Iterator[FloatArray]:
        """Each to where the parameter has made this move, if there is a way."""
        for z in places:
            for _ in range(_MOST_STEPS):
                if not abs(miss := self._scale(z) - self._middle - move) > _TOLERANCE**3:
                    if np.isfinite(miss):
                        yield z
                    break
                slope = self._slope(z)
                z = z - np.clip(miss * slope / (slope @ slope or 1), -_FAR, _FAR)

    def _lowest(self, move: float, starts: Iterable[FloatArray]) -> FloatArray | None:
        from scipy.optimize import minimize

        rise = self._valley.rise
        start = min(self._shifted(move, starts), key=rise, default=None)
        if start is None or self._valley.is_straight or start.size == 1:
            return start
        held = {"type": "eq", "fun": lambda z: self._scale(z) - self._middle - move}
        options = {"eps": _SLOPE_STEP, "ftol": _TOLERANCE**2, "maxiter": _MOST_STEPS}
        found = minimize(rise, start, constraints=held, method="SLSQP", options=options).x
        return min([start, *self._shifted(move, [found])], key=rise)

    def _elsewhere(self, move: float) -> FloatArray:
        """The lowest of the place that was reached, and the valleys beside it along each coordinate."""
        z, valley, rise = self._reached[move], self._valley, self._valley.rise
        found, index = [z], np.arange(z.size)
        held = [self._k] if self._coordinates.is_own(self._symbol) else []
        lines = [
            [np.where(index == j, x, z) for x in valley.z[j] + side * _BESIDE]
            for j, side in itertools.product(np.delete(index, held), (-1, 1))
        ]
        # A correlation has no effect while a variance is near 0, so the variances grow with it.
        lines += [
            [np.where(index == j, side * _STRONG, valley.z + x) for x in _BESIDE]
            for j, side in itertools.product(self._coordinates.correlations, (-1, 1))
        ]
        for line in () if valley.is_straight else lines:
            starts = (x for x in self._shifted(move, line) if abs(rise(x) - rise(z)) > _TIED)
            if (place := self._lowest(move, starts)) is not None:
                found.append(place)
        return min(found, key=rise)

    def _excess(self, move: float) -> float:
        """Of the root of the profile's rise over that at which the interval ends."""
        valley, reached = self._valley, self._reached
        if move not in reached:
            near = min(reached, key=lambda x: abs(x - move))
            starts = [reached[near] + (move - near) * step for step in (self._along, self._direct)]
            if near:
                starts += [valley.z + move * x for x in (self._along, (reached[near] - valley.z) / near)]
            place = self._lowest(move, starts)
            if place is None or valley.rise(place) == _CEILING:
                return 2 * valley.reach
            reached[move] = place
        return min(math.sqrt(max(valley.rise(reached[move]), 0)), 3 * valley.reach) - valley.reach

    def end(self, side: int) -> float:
        from scipy.optimize import brentq

        valley, excess = self._valley, self._excess
        error = 1 / math.sqrt(max(float(self._along @ valley.hessian @ self._along) / 2, 1))
        inside, across_zero = 0.0, 2 * max(-side * self._middle, 0)
        for _ in range(_MOST_STEPS):
            outside = inside + side * max(abs(inside), valley.reach * error)
            if excess(outside) < 0:
                is_level = abs(excess(outside) - excess(inside)) < _TIED
                if abs(outside) > across_zero + (_FAR if is_level else _OPEN):
                    return self._range.value(side * math.inf)
                inside = outside
                continue
            inside = brentq(excess, inside, outside, xtol=_TOLERANCE * error)
            if inside not in self._reached:
                break
            if valley.rise(other := self._elsewhere(inside)) > valley.reach**2 - _TIED:
                break
            self._reached = {inside: other}
        return self._range.value(np.clip(self._middle + inside, -FARTHEST, FARTHEST))
