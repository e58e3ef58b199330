"""The kernel's parameters by restricted maximum likelihood, in whatever unit time is measured."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symdesign.design.basis import Basis
from symdesign.errors import SymdesignError
from symdesign.estimation.likelihood import Likelihood
from symdesign.estimation.surface import FARTHEST, IMPOSSIBLE, Surface
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import NEGLIGIBLE
from symdesign.process.choice import process_of
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import TooMuchWork

_NEAR = np.arange(-36, 37, 1.5) + 0.1
_FAR = np.geomspace(39, FARTHEST, 40)
_TIME_LIMITS = 6  # a fit may need hundreds of likelihoods, so it gets the steps of so many stages

# Differences of the deviance.
_TIED = 1e-9  # within its rounding
_NO_EFFECT = 1e-6  # so small that the parameter does not matter
_BETTER = 1e-5  # enough to prefer a negative value to a positive one
_STILL_FALLING = 1e-3
_HOPELESS = 50  # a likelihood ratio of e^25: a valley behind such a ridge is not searched at any cost

_STEP = 0.003  # in z, for the curvature
_LEAST_CURVATURE, _LEAST_SHARE = 1e-4, 3e-5  # absolute, and of the largest; less is their error
_XATOL = 1e-7

_FLAT = (
    "The likelihood is flat around the fitted kernel parameters, so the data do not determine them: "
    "the best value may lie at the edge of their range, such as uncorrelated errors or a random walk."
)
_AT_THE_EDGE = (
    "The likelihood cannot be computed in floating point just beyond the fitted kernel parameters, "
    "so they may not be its maximum."
)
_UNEXPLORED = (
    "The likelihood was not computed for some far values of the kernel's parameters, which need high "
    "precision. It falls steeply towards them, but a second maximum there is not ruled out."
)


def fitted_parameters(basis: Basis, t: FloatArray, y: FloatArray) -> tuple[list[float], list[str]]:
    """The values of the kernel's parameters that maximise the restricted likelihood, and notes on them."""
    problem = basis.problem
    symbols = process_of(problem).parameters
    if t.size <= problem.m + len(symbols):
        raise SymdesignError(
            f"{t.size} observations are too few for {problem.m} parameter(s), "
            f"sigma and {len(symbols)} of the kernel."
        )
    likelihood = Likelihood(basis, t, y)
    G = likelihood.G / np.where(likelihood.G.any(axis=0), np.abs(likelihood.G).max(axis=0), 1)
    if np.abs(y - G @ np.linalg.lstsq(G, y, rcond=None)[0]).max() <= NEGLIGIBLE * np.abs(y).max():
        raise SymdesignError(
            "f fits y exactly, so the data say nothing of the kernel's parameters. Give them values."
        )
    try:
        with stage(_TIME_LIMITS * problem.spec.time_limit), np.errstate(all="ignore"):
            # A parameter without bounds is most likely positive, and then of any size.
            best = _lowest(Surface(likelihood, positive=True))
            if any(not any(problem.domain.bounds[x]) for x in symbols):
                signed = _lowest(Surface(likelihood, positive=False))
                best = signed if signed.height < best.height - _BETTER else best
            _check(best)
            return list(best.surface.point(best.z).values()), list(_notes(best))
    except TooMuchWork:
        raise SymdesignError(
            "the kernel cancels in floating point at these times, and fitting its parameters in high "
            "precision takes more steps than time_limit allows. Shift or rescale t, or raise time_limit."
        ) from None


class _Minimum(NamedTuple):
    """``complete`` if every place that was to be looked at was computed."""

    surface: Surface
    z: FloatArray
    complete: bool

    @property
    def height(self) -> float:
        return self.surface(self.z)


def _heights(surface: Surface, places: FloatArray) -> FloatArray:
    """Along a line. What is costly is computed wherever a valley can lead to it, and is otherwise nan."""
    heights = np.array(list(map(surface.glance, places)))
    while (unknown := np.isnan(heights)).any():
        least = np.fmin.reduce(heights, initial=IMPOSSIBLE)
        if least < IMPOSSIBLE:
            low = np.pad(heights <= least + _HOPELESS, 1)
            unknown &= low[:-2] | low[2:]
        if not unknown.any():
            break
        k = min(np.flatnonzero(unknown), key=lambda k: np.abs(places[k]).sum())
        heights[k] = surface(places[k])
    return heights


def _scanned(surface: Surface, z: FloatArray, k: int) -> tuple[FloatArray, bool]:
    """The best place of a grid along coordinate k, with its neighbours; and whether all were computed."""

    def along(axis: FloatArray) -> FloatArray:
        return np.where(np.arange(z.size) == k, axis[:, None], z)

    places = along(_NEAR)
    heights = _heights(surface, places)
    if z.size == 1 and np.fmin(heights[0], heights[-1]) <= np.nanmin(heights) + _NO_EFFECT:
        places = along(np.concatenate([-_FAR[::-1], _NEAR, _FAR]))
        heights = _heights(surface, places)
    tied = np.flatnonzero(heights <= np.nanmin(heights) + _TIED)
    least = tied[np.abs(places[tied, k]).argmin()]
    return places[[max(least - 1, 0), least, min(least + 1, len(places) - 1)]], not np.isnan(heights).any()


def _lowest(surface: Surface) -> _Minimum:
    from scipy.optimize import minimize, minimize_scalar

    count = len(surface.symbols)
    if count == 1:
        (lo, middle, hi), complete = _scanned(surface, np.zeros(1), 0)
        found = minimize_scalar(surface, bounds=(lo[0], hi[0]), options={"xatol": _XATOL / 100}).x
        return _Minimum(surface, min(np.array([found]), middle, key=surface), complete)
    z, complete = np.zeros(count), True
    for k in [*range(count)] * 2:
        (_, z, _), complete = _scanned(surface, z, k)
    spread = np.repeat([2.0, 8.0], 30 * count)[:, None]
    draws = np.random.default_rng(0).normal(size=(60 * count, count)) * spread
    starts = [*draws[np.argsort(list(map(surface.glance, draws)))[:2]], z]
    runs = [
        minimize(surface, x, method="Nelder-Mead", options={"xatol": _XATOL, "fatol": _TIED}) for x in starts
    ]
    return _Minimum(surface, min(runs, key=lambda run: run.fun).x, complete)


def _matters(surface: Surface, z: FloatArray, step: FloatArray) -> bool:
    """Whether the deviance changes along a coordinate: beside its minimum, further off, or anywhere."""
    if any(
        _NO_EFFECT < abs(surface(z + side * step) - surface(z)) < IMPOSSIBLE / 10 for side in (-_STEP, _STEP)
    ):
        return True
    for offsets, least in ((np.array([0, -1, 1, -8, 8, -20]), _NO_EFFECT), (_NEAR, _STILL_FALLING)):
        for start in (z, 0 * z):
            heights = [x for x in map(surface.glance, start + offsets[:, None] * step) if x < IMPOSSIBLE]
            if heights and np.ptp(heights) > least:
                return True
    return False


def _check(best: _Minimum) -> None:
    """Refuse a best place that means nothing."""
    surface, z = best.surface, best.z
    if best.height >= IMPOSSIBLE:
        none = SymdesignError("no admissible values of the kernel's parameters were found.")
        raise surface.faults[len(surface.faults) // 2] if surface.faults else none
    for x, step in zip(surface.symbols, np.eye(z.size), strict=True):
        if not _matters(surface, z, step):
            raise SymdesignError(
                f"{x.name} cannot be estimated, since the likelihood does not depend on it: "
                "it only scales the kernel, as sigma does, or f absorbs its effect. "
                "Give it a value, such as 1."
            )
    if np.abs(z).max() > FARTHEST - 10 and surface(z * _FAR[-2] / FARTHEST) > best.height + _STILL_FALLING:
        raise SymdesignError(
            "the best value of the kernel's parameter is outside the range of floating point. "
            "Measure t in smaller units, or use a rate, as in ou(lambda)."
        )


def _notes(best: _Minimum) -> Iterator[str]:
    surface, z = best.surface, best.z
    steps = _STEP * np.diag(np.where(np.abs(z) > _FAR[0], np.abs(z), 1))
    corners = list(itertools.product((1, -1), repeat=2))
    changes = [[sum(i * j * surface(z + i * p + j * q) for i, j in corners) for q in steps] for p in steps]
    curvatures = np.linalg.eigvalsh(np.clip(changes, -1 / _NO_EFFECT, 1 / _NO_EFFECT)) / (4 * _STEP**2)
    beside = [z + side * 2 * step for step in steps for side in (1, -1)]
    if curvatures[0] < max(_LEAST_CURVATURE, _LEAST_SHARE * curvatures[-1]):
        yield _FLAT
    elif any(surface(x) >= IMPOSSIBLE and surface.admits(x) for x in beside):
        yield _AT_THE_EDGE
    if not best.complete:
        yield _UNEXPLORED
