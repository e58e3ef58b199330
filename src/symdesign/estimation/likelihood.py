"""The BLUE and its restricted likelihood, in one pass over the data."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symdesign.design.basis import Basis
from symdesign.design.estimators import LeastSquares
from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem
from symdesign.model.times import inside
from symdesign.numerics.compiled import FloatArray
from symdesign.process.factors import errors_at
from symdesign.process.markov import reciprocal_root, transitions

_CHUNK = 8192


class Fit:
    """Generalised least squares on sorted points, in the well-conditioned ``basis``.

    ``blank`` are the observations that have neither noise nor signal.
    """

    def __init__(
        self,
        basis: Basis,
        t: FloatArray,
        y: FloatArray,
        values: Sequence[float] = (),
        likelihood: bool = False,
    ) -> None:
        self.basis, problem = basis, basis.problem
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
