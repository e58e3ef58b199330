"""The BLUE in one pass over the data, and the kernel's parameters by restricted maximum likelihood."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from symdesign.algebra.numeric import FloatArray, quickly
from symdesign.discrete.basis import basis_for
from symdesign.discrete.covariance import errors_at, kernel_parameters
from symdesign.discrete.estimators import LeastSquares
from symdesign.discrete.setting import inside
from symdesign.discrete.transitions import reciprocal_root, transitions
from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem

_CHUNK = 8192
_NEAR = np.arange(-36, 37, 1.5) + 0.1
_FAR = np.geomspace(39, 700, 40)
_FAILED = 1e300


class Fit:
    """Generalised least squares on sorted points, in the well-conditioned ``basis``.

    ``blank`` are the observations that have neither noise nor signal.
    """

    def __init__(
        self,
        problem: Problem,
        t: FloatArray,
        y: FloatArray,
        values: Sequence[float] = (),
        likelihood: bool = False,
    ) -> None:
        self.basis = basis_for(problem, t)
        self._log_variances = 0.0
        self._likelihood = likelihood
        if problem.triangular:
            steps = transitions(problem)
            R = self._streamed(problem, t, y, values)
            exact = [k for k in (0, t.size - 1) if t[k] in steps.exact]
            self.blank = [k for k in (0, t.size - 1) if t[k] in steps.silent and k not in exact]
        else:
            errors = errors_at(problem, t, values)
            R = np.linalg.qr(errors.whiten(np.column_stack([self.basis(t), y])))[1]
            self._log_variances, exact, self.blank = float(np.log(errors.variance).sum()), [], []
        if not np.isfinite(R).all():
            raise SymdesignError(
                "f, y or the kernel is too large for floating point on these times. Rescale it."
            )
        self.solved = LeastSquares(R[:, :-1], self.basis(t[exact]) if exact else np.zeros((0, problem.m)))
        self.theta = self.solved.noisy @ R[:, -1] + self.solved.exact @ y[exact]
        self.freedom = t.size - len(exact) - len(self.blank) - len(self.solved.R)
        residual = R[-1:, -1] if not exact and len(R) > problem.m else R[:, -1] - R[:, :-1] @ self.theta
        self.squares = float(residual @ residual)

    def _streamed(
        self, problem: Problem, t: FloatArray, y: FloatArray, values: Sequence[float]
    ) -> FloatArray:
        """The R factor of the whitened [G y], in pieces that stay in the processor's cache."""
        from scipy.linalg.lapack import dgeqrf

        steps, width = transitions(problem), problem.m + 1
        R = np.zeros((width, width))
        R[0] = np.append(self.basis(t[:1]), y[0]) * reciprocal_root(first := steps.variance(t[:1], values))
        self._log_variances = math.log(first[0] or 1)
        places = inside(problem, t)
        for start in range(0, t.size - 1, _CHUNK):
            part = slice(start, start + _CHUNK + 1)
            decay, variance = steps(t[part][:-1], t[part][1:], values)
            scale = reciprocal_root(variance)
            block = np.empty((width, width + scale.size))
            block[:, :width] = R.T
            for row, column in zip(
                block[:, width:], [*self.basis.columns(places[part], t.size), y[part]], strict=True
            ):
                np.subtract(column[1:], column[:-1], out=row)
                row -= decay * column[:-1]
                row *= scale
            R = np.triu(dgeqrf(block.T, overwrite_a=True)[0][:width])
            if self._likelihood:
                self._log_variances += float(np.log(variance[variance > 0]).sum())
        return R

    @property
    def deviance(self) -> float:
        """-2 times the restricted log-likelihood with the scale profiled out, up to a constant."""
        spread = 2 * np.log(np.abs(self.solved.R.diagonal())).sum()
        return float(self.freedom * math.log(max(self.squares, 1e-300)) + self._log_variances + spread)


def fitted_parameters(problem: Problem, t: FloatArray, y: FloatArray) -> tuple[list[float], list[str]]:
    """The values of the kernel's parameters that maximise the restricted likelihood, and notes on them."""
    from scipy.optimize import minimize, minimize_scalar

    symbols = kernel_parameters(problem)
    if t.size <= problem.m + len(symbols):
        raise SymdesignError(
            f"{t.size} observations are too few for {problem.m} parameter(s), "
            f"sigma and {len(symbols)} of the kernel."
        )
    faults: list[SymdesignError] = []

    def admissible(z: ArrayLike) -> dict[object, float]:
        """Each real number as a value within the bounds that the earlier parameters leave."""
        point: dict[object, float] = {}
        for x, step in zip(symbols, np.clip(z, -_FAR[-1], _FAR[-1]).tolist(), strict=True):
            lo, hi = problem.domain.limits(x, point)
            if math.isfinite(hi - lo):
                point[x] = lo + (hi - lo) / (1 + math.exp(-step))
            else:
                point[x] = (
                    lo + math.exp(step)
                    if math.isfinite(lo)
                    else hi - math.exp(step)
                    if math.isfinite(hi)
                    else math.sinh(step)
                )
        return point

    def deviance(z: ArrayLike) -> float:
        point = admissible(z)
        try:
            with np.errstate(all="ignore"), quickly():
                found = (
                    Fit(problem, t, y, list(point.values()), likelihood=True).deviance
                    if problem.domain.holds(point)
                    else math.inf
                )
        except SymdesignError as fault:
            faults.append(fault)
            return _FAILED
        return found if math.isfinite(found) else _FAILED

    count = len(symbols)
    starts = (
        _NEAR[:, None]
        if count == 1
        else np.random.default_rng(0).normal(size=(120 * count, count))
        * np.repeat([2.0, 8.0], 60 * count)[:, None]
    )
    heights = np.array([deviance(z) for z in starts])
    if count == 1 and heights[[0, -1]].min() <= heights.min() + 1e-6:
        # In other units of time the best value can be hundreds of decades away.
        starts = np.concatenate([-_FAR[::-1], _NEAR, _FAR])[:, None]
        below, above = ([deviance([z]) for z in side] for side in (-_FAR[::-1], _FAR))
        heights = np.concatenate([below, heights, above])
    if heights.min() >= _FAILED:
        raise (
            faults[len(faults) // 2]
            if faults
            else SymdesignError("no admissible values of the kernel's parameters were found.")
        )
    tied = np.flatnonzero(heights <= heights.min() + 1e-9)
    least = tied[np.abs(starts[tied]).max(axis=1).argmin()]
    best = starts[least]
    _identifiable(
        deviance,
        starts[np.argsort(np.where(heights < _FAILED, np.abs(starts).max(axis=1), np.inf))[0]],
        best,
        [x.name for x in symbols],
    )
    with np.errstate(all="ignore"):
        if count == 1:
            bounds = starts[[max(least - 1, 0), min(least + 1, len(starts) - 1)], 0]
            best = np.array(
                [minimize_scalar(lambda z: deviance([z]), bounds=bounds, options={"xatol": 1e-9}).x]
            )
        else:
            runs = [
                minimize(deviance, starts[k], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
                for k in np.argsort(heights)[:3]
            ]
            best = min(runs, key=lambda run: run.fun).x
    for k, flip in enumerate(1 - 2 * np.eye(count)):
        if admissible(best)[symbols[k]] < 0 and deviance(best * flip) <= deviance(best) + 1e-9:
            best = best * flip  # only its square matters
    if np.abs(best).max() > 0.98 * _FAR[-1] and deviance(0.9 * best) > deviance(best) + 1e-3:
        raise SymdesignError(
            "the best value of the kernel's parameter is outside the range of floating point. "
            "Measure t in smaller units, or use a rate, as in ou(lambda)."
        )
    notes = []
    if _flattest(deviance, best) < 1e-4:
        notes.append(
            "The likelihood is flat around the fitted kernel parameters, so the data do not determine them: "
            "the best value may lie at the edge of their range, such as uncorrelated errors or a random walk."
        )
    return list(admissible(best).values()), notes


def _identifiable(
    deviance: Callable[[FloatArray], float], plain: FloatArray, best: FloatArray, names: list[str]
) -> None:
    for name, step in zip(names, np.eye(len(names)), strict=True):
        changes = [
            abs(deviance(z + size * step) - deviance(z))
            for z in (plain, best)
            for size in (-20, -8, -1, -0.01, 0.01, 1, 8)
        ]
        if not any(1e-6 < change < _FAILED / 10 for change in changes):
            raise SymdesignError(
                f"{name} cannot be estimated, since the likelihood does not depend on it: it only scales the "
                "kernel, as sigma does, or f absorbs its effect. Give it a value, such as 1."
            )


def _flattest(deviance: Callable[[FloatArray], float], z: FloatArray) -> float:
    """The least curvature of the deviance."""
    steps = 0.003 * np.diag(np.where(np.abs(z) > _FAR[0], np.abs(z), 1))
    hessian = [
        [
            sum(i * j * deviance(z + i * p + j * q) for i, j in itertools.product((1, -1), repeat=2))
            / (4 * 0.003**2)
            for q in steps
        ]
        for p in steps
    ]
    curvatures = np.linalg.eigvalsh(np.clip(hessian, -1e12, 1e12))
    return float(curvatures[0] if curvatures[0] > 3e-5 * curvatures[-1] else 0)
