"""The covariance matrix Sigma of the errors at sorted points, through a factor Sigma = F F'."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symdesign.errors import ModelError, SymdesignError
from symdesign.model.problem import Problem
from symdesign.model.spec import EARLIER
from symdesign.model.times import remembered
from symdesign.numerics.compiled import Compiled, FloatArray
from symdesign.process.markov import reciprocal_root, transitions
from symdesign.runtime import limits


class Chain:
    """A triangular kernel, in O(n): the inverse of F is bidiagonal. ``exact`` points have no noise."""

    def __init__(self, problem: Problem, points: FloatArray, values: Sequence[float] = ()) -> None:
        steps = transitions(problem)
        self.decay, self.variance = steps.along(points, values)
        self.scale = reciprocal_root(self.variance)
        self.exact = np.flatnonzero(np.isin(points, steps.exact))

    def whiten(self, X: FloatArray) -> FloatArray:
        """inv(F) X, with a row of zeros for a point that has no noise."""
        steps = X.copy()
        steps[1:] = (X[1:] - X[:-1]) - self.decay[1:, None] * X[:-1]
        return steps * self.scale[:, None]

    def whiten_transposed(self, Z: FloatArray) -> FloatArray:
        """inv(F)' Z."""
        scaled = Z * self.scale[:, None]
        scaled[:-1] = (scaled[:-1] - scaled[1:]) - self.decay[1:, None] * scaled[1:]
        return scaled

    def colour(self, Lt: FloatArray) -> FloatArray:
        """F' L', whose Gram matrix is the covariance of L y."""
        from scipy.linalg.lapack import dtbtrs

        bands = np.stack([-(1 + self.decay), np.ones_like(self.decay)])
        return dtbtrs(bands, Lt, uplo="U", diag="U")[0] * np.sqrt(self.variance)[:, None]

    def rounding(self, X: FloatArray) -> FloatArray:
        """A bound on the rounding error in inv(Sigma) X."""
        steps = np.abs(X) * self.scale[:, None] ** 2
        steps[:-1] += np.abs(X[:-1]) * ((1 + self.decay[1:]) * self.scale[1:])[:, None] ** 2
        return 8 * np.finfo(float).eps * steps

    def precision(self) -> Any:
        from scipy import sparse

        if not self.variance.all():
            raise SymdesignError(
                "Sigma has no inverse, because there is no noise at an end. Leave that point out."
            )
        factor = sparse.diags_array(
            [self.scale, -((1 + self.decay) * self.scale)[1:]], offsets=[0, -1], shape=(self.scale.size,) * 2
        )
        return sparse.csr_array(factor.T @ factor)


class Dense:
    """Any positive definite kernel, through the Cholesky factor."""

    exact = np.zeros(0, dtype=int)

    def __init__(self, problem: Problem, points: FloatArray, values: Sequence[float] = ()) -> None:
        from scipy.linalg.lapack import dpocon, dpotrf

        limits.within(
            points.size, limits.DENSE_POINTS, "the number of points for a kernel that is not triangular"
        )
        symbols = [problem.names.inward(EARLIER), problem.t, *kernel_parameters(problem)]
        kernel = remembered(problem, "kernel", lambda: Compiled([problem.K], symbols, 1e-13, normwise=True))
        Sigma = np.vstack(
            [kernel(points[k : k + 128, None], points, *values)[0] for k in range(0, points.size, 128)]
        )
        failed = not (np.isfinite(Sigma).all() and Sigma.diagonal().min() > 0)
        if not failed:
            sizes = np.sqrt(Sigma.diagonal())
            Sigma /= sizes[:, None] * sizes
            factor, failed = dpotrf(Sigma, lower=True)
        if failed or dpocon(factor, np.abs(Sigma).sum(axis=0).max(), uplo="L")[0] < 1e-13:
            raise ModelError(
                "the kernel is not positive definite at these points, to working precision. "
                "Check its formula; "
                "if it is very smooth, use points that are further apart."
            )
        self.factor = factor * sizes[:, None]
        self.variance = self.factor.diagonal() ** 2

    def whiten(self, X: FloatArray) -> FloatArray:
        from scipy.linalg import solve_triangular

        return solve_triangular(self.factor, X, lower=True)

    def whiten_transposed(self, Z: FloatArray) -> FloatArray:
        from scipy.linalg import solve_triangular

        return solve_triangular(self.factor, Z, lower=True, trans="T")

    def colour(self, Lt: FloatArray) -> FloatArray:
        return self.factor.T @ Lt

    def rounding(self, X: FloatArray) -> FloatArray:
        return np.zeros_like(X)

    def precision(self) -> Any:
        raise SymdesignError("the kernel is not triangular, so the inverse of Sigma is not tridiagonal.")


def kernel_parameters(problem: Problem) -> list[Any]:
    """The symbols of the kernel, in the order in which their values are passed."""
    if problem.triangular:
        return transitions(problem).parameters
    return [x for x in problem.domain.symbols if x in problem.K.free_symbols]


def errors_at(problem: Problem, points: FloatArray, values: Sequence[float] = ()) -> Chain | Dense:
    return (Chain if problem.triangular else Dense)(problem, points, values)
