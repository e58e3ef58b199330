"""Confidence intervals for the kernel's parameters, from the profile of the restricted likelihood."""

from __future__ import annotations

import functools
import math

import numpy as np

from symdesign.estimation.likelihood import Likelihood
from symdesign.estimation.minimum import descended
from symdesign.estimation.reml import KernelFit
from symdesign.estimation.surface import FARTHEST, IMPOSSIBLE, Surface
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import HUGE, TINY

_STEP = 0.01  # in z, for the curvature
_OPEN = 60  # in z; an interval that is not closed so far out reaches the end of the parameter's range
_FLAT = 1e-4  # of the largest curvature
_LEAST_CURVED = 100  # with many data, the valley is straight over a step that is so short
_TOLERANCE = 1e-3


def profile_intervals(likelihood: Likelihood, fit: KernelFit, level: float) -> dict[str, tuple[float, float]]:
    """The values that a likelihood ratio test does not reject, with the other parameters fitted anew."""
    from scipy.special import ndtri

    own, surface = likelihood.process.parameters, Surface(likelihood.held(), fit.positive)
    if not own:
        return {}
    with np.errstate(all="ignore"):
        hessian = surface.second_differences(fit.z, _STEP * np.eye(fit.z.size)) / _STEP**2
        is_straight = surface.sketch() is not surface and np.linalg.eigvalsh(hessian)[0] > _LEAST_CURVED
        reach = float(ndtri((1 + level) / 2))
        ends = {
            x.name: sorted(
                _end(surface, fit.z, k, _along(hessian, k) * side, reach, is_straight) for side in (-1, 1)
            )
            for k, x in enumerate(own)
        }
    return {name: (lo, hi) for name, (lo, hi) in ends.items()}


def _along(hessian: FloatArray, k: int) -> FloatArray:
    """The step along the valley that raises the deviance by about 1, or else moves coordinate k by 1."""
    others, step = np.arange(len(hessian)) != k, np.ones(len(hessian))
    step[others] = -np.linalg.pinv(hessian[others][:, others], _FLAT) @ hessian[others, k]
    step = np.clip(step, -3, 3)
    return step / math.sqrt(max(float(step @ hessian @ step) / 2, 1))


def _end(surface: Surface, z: FloatArray, k: int, step: FloatArray, reach: float, is_straight: bool) -> float:
    from scipy.optimize import brentq

    own = np.where(np.arange(z.size) == k, step, 0)

    @functools.cache
    def place(distance: float) -> FloatArray:
        if is_straight:
            return z + distance * step
        start = min(
            z + distance * step, z + distance * own, key=lambda x: np.fmin(surface.glance(x), IMPOSSIBLE)
        )
        return descended(surface, start, k)

    def excess(distance: float) -> float:
        rise = np.fmin(surface.glance(place(distance)), IMPOSSIBLE) - surface(z) if distance else 0
        return min(math.sqrt(max(rise, 0)), 3 * reach) - reach

    lo, hi = 0.0, reach
    while excess(hi) < 0:
        lo, hi = hi, 2 * hi
        if abs(lo * step[k]) > _OPEN + abs(z[k]) * (z[k] * step[k] < 0):
            end = surface.point(z + 2 * FARTHEST * np.sign(own))[surface.symbols[k]]
            return 0.0 if abs(end) < TINY else end if abs(end) < HUGE else math.copysign(math.inf, end)
    found = brentq(excess, lo, hi, xtol=_TOLERANCE * min(1, 1 / abs(step[k])))
    return surface.point(place(found))[surface.symbols[k]]
