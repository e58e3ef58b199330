"""The kernel's parameters by restricted maximum likelihood, in whatever unit time is measured."""

from __future__ import annotations

import itertools
import math

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symdesign.design.basis import Basis
from symdesign.errors import SymdesignError
from symdesign.estimation.likelihood import Fit
from symdesign.numerics.compiled import FloatArray, quickly
from symdesign.process.factors import kernel_parameters

_NEAR = np.arange(-36, 37, 1.5) + 0.1
_FAR = np.geomspace(39, 700, 40)
_FAILED = 1e300
_FLAT = (
    "The likelihood is flat around the fitted kernel parameters, so the data do not determine them: "
    "the best value may lie at the edge of their range, such as uncorrelated errors or a random walk."
)


def fitted_parameters(basis: Basis, t: FloatArray, y: FloatArray) -> tuple[list[float], list[str]]:
    """The values of the kernel's parameters that maximise the restricted likelihood, and notes on them."""
    problem = basis.problem
    symbols = kernel_parameters(problem)
    if t.size <= problem.m + len(symbols):
        raise SymdesignError(
            f"{t.size} observations are too few for {problem.m} parameter(s), "
            f"sigma and {len(symbols)} of the kernel."
        )
    G = basis(t)
    G /= np.where(G.any(axis=0), np.abs(G).max(axis=0), 1)
    if np.abs(y - G @ np.linalg.lstsq(G, y, rcond=None)[0]).max() <= 1e-14 * np.abs(y).max():
        raise SymdesignError(
            "f fits y exactly, so the data say nothing of the kernel's parameters. Give them values."
        )
    # A parameter without bounds is most likely positive, and then of any size.
    surface = _Surface(basis, t, y, positive=True)
    best = surface.lowest()
    if any(not any(problem.domain.bounds[x]) for x in symbols):
        signed = _Surface(basis, t, y, positive=False)
        if signed(other := signed.lowest()) < surface(best) - 1e-5:
            surface, best = signed, other
    surface.check(best)
    return list(surface.point(best).values()), [_FLAT] * surface.is_flat(best)


class _Surface:
    """The deviance as a function of unbounded coordinates z, most of which are logarithms."""

    def __init__(self, basis: Basis, t: FloatArray, y: FloatArray, positive: bool) -> None:
        self.basis, self.t, self.y, self.positive = basis, t, y, positive
        self.domain, self.symbols = basis.problem.domain, kernel_parameters(basis.problem)
        self.faults: list[SymdesignError] = []

    def point(self, z: ArrayLike) -> dict[sp.Symbol, float]:
        """Each coordinate as a value within the bounds that the earlier parameters leave."""
        point: dict[sp.Symbol, float] = {}
        for x, step in zip(self.symbols, np.clip(z, -_FAR[-1], _FAR[-1]).tolist(), strict=True):
            lo, hi = self.domain.limits(x, point)
            if math.isfinite(hi - lo):
                point[x] = lo + (hi - lo) / (1 + math.exp(-step))
            elif math.isfinite(lo) or math.isfinite(hi):
                point[x] = lo + math.exp(step) if math.isfinite(lo) else hi - math.exp(step)
            else:
                point[x] = math.exp(step) if self.positive else math.sinh(step)
        return point

    def __call__(self, z: ArrayLike) -> float:
        point = self.point(np.atleast_1d(z))
        if not self.domain.holds(point):
            return _FAILED
        try:
            with np.errstate(all="ignore"), quickly():
                found = Fit(self.basis, self.t, self.y, list(point.values()), likelihood=True).deviance
        except SymdesignError as fault:
            self.faults.append(fault)
            return _FAILED
        return found if math.isfinite(found) else _FAILED

    def _scanned(self, z: FloatArray, k: int) -> FloatArray:
        """The best place on a grid along coordinate k, between its two neighbours there."""

        def along(axis: FloatArray) -> FloatArray:
            return np.where(np.arange(z.size) == k, axis[:, None], z)

        places = along(_NEAR)
        heights = np.array(list(map(self, places)))
        if z.size == 1 and heights[[0, -1]].min() <= heights.min() + 1e-6:
            below, above = along(-_FAR[::-1]), along(_FAR)
            heights = np.concatenate([list(map(self, below)), heights, list(map(self, above))])
            places = np.concatenate([below, places, above])
        tied = np.flatnonzero(heights <= heights.min() + 1e-9)
        least = tied[np.abs(places[tied, k]).argmin()]
        return places[[max(least - 1, 0), least, min(least + 1, len(places) - 1)]]

    def lowest(self) -> FloatArray:
        from scipy.optimize import minimize, minimize_scalar

        count = len(self.symbols)
        with np.errstate(all="ignore"):
            if count == 1:
                lo, middle, hi = self._scanned(np.zeros(1), 0)[:, 0]
                found = minimize_scalar(self, bounds=(lo, hi), options={"xatol": 1e-9}).x
                return np.array([min(found, middle, key=self)])
            spread = np.repeat([2.0, 8.0], 30 * count)[:, None]
            starts = sorted(np.random.default_rng(0).normal(size=(60 * count, count)) * spread, key=self)[:2]
            z = np.zeros(count)
            for k in [*range(count)] * 2:
                z = self._scanned(z, k)[1]
            options = {"xatol": 1e-7, "fatol": 1e-9}
            runs = [minimize(self, x, method="Nelder-Mead", options=options) for x in (*starts, z)]
            return min(runs, key=lambda run: run.fun).x

    def check(self, best: FloatArray) -> None:
        """Refuse a best place that means nothing."""
        if self(best) >= _FAILED:
            none = SymdesignError("no admissible values of the kernel's parameters were found.")
            raise self.faults[len(self.faults) // 2] if self.faults else none
        for x, step in zip(self.symbols, np.eye(best.size), strict=True):
            pairs = itertools.product((best, 0 * best), (-20, -8, -1, -0.01, 0.01, 1, 8))
            if not any(1e-6 < abs(self(z + size * step) - self(z)) < _FAILED / 10 for z, size in pairs):
                raise SymdesignError(
                    f"{x.name} cannot be estimated, since the likelihood does not depend on it: "
                    "it only scales the kernel, as sigma does, or f absorbs its effect. "
                    "Give it a value, such as 1."
                )
        if np.abs(best).max() > 0.98 * _FAR[-1] and self(0.9 * best) > self(best) + 1e-3:
            raise SymdesignError(
                "the best value of the kernel's parameter is outside the range of floating point. "
                "Measure t in smaller units, or use a rate, as in ou(lambda)."
            )

    def is_flat(self, z: FloatArray) -> bool:
        """Whether the deviance has a direction without curvature."""
        steps = 0.003 * np.diag(np.where(np.abs(z) > _FAR[0], np.abs(z), 1))
        corners = list(itertools.product((1, -1), repeat=2))
        changes = [[sum(i * j * self(z + i * p + j * q) for i, j in corners) for q in steps] for p in steps]
        curvatures = np.linalg.eigvalsh(np.clip(changes, -1e6, 1e6)) / (4 * 0.003**2)
        return bool(curvatures[0] < max(1e-4, 3e-5 * curvatures[-1]))
