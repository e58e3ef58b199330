"""Any positive definite kernel, through the Cholesky factor of its whole matrix. It costs O(n^3)."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from symdesign.errors import ModelError
from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.tolerances import FULL_ACCURACY
from symdesign.process.arrays import Indices, KernelValues
from symdesign.process.interface import ONE_SERIES, Columns, Errors, Process, SeriesLayout, Slopes, Whitened
from symdesign.runtime import limits

_ROWS_AT_ONCE = 128  # Working on only this many rows at a time keeps the intermediate arrays small.


class NearlySingular(ModelError):
    """Sigma is not positive definite, as far as the digits that were used can tell."""


class Dense(Process):
    """The process of a kernel that has no known state, such as the Gaussian kernel."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        s = problem.names.inward(EARLIER)
        self._kernel = CompiledFormulas([problem.K], [s, problem.t, *self.parameters], normwise=True)
        self._nugget = CompiledFormulas([problem.structure.nugget], [problem.t, *self.parameters])

    def at(self, times: FloatArray, values: KernelValues = (), layout: SeriesLayout = ONE_SERIES) -> Errors:
        """Build Sigma at the times, and factorise it."""
        limits.require_within(
            times.size, limits.DENSE_POINTS, "the number of points for a kernel with no known state"
        )
        blocks = (times[k : k + _ROWS_AT_ONCE, None] for k in range(0, times.size, _ROWS_AT_ONCE))
        Sigma = np.vstack([self._kernel(block, times, *values)[0] for block in blocks])
        if np.unique(times).size < times.size:  # Two observations at one time do not share their nugget.
            i, j = np.nonzero((times[:, None] == times) & ~np.eye(times.size, dtype=bool))
            Sigma[i, j] -= self._nugget(times, *values)[0][i]
        if layout.starts is not None:
            series = np.cumsum(layout.starts)
            Sigma[series[:, None] != series] = 0
        if layout.known_variances is not None:
            Sigma = Sigma + np.diag(layout.known_variances)
        # A noise-free time is factorised as an independent observation, which `_CholeskyErrors` then ignores.
        silent = np.concatenate(self.noise_free(times, layout))
        Sigma[silent] = Sigma[:, silent] = 0
        Sigma[silent, silent] = 1
        return _CholeskyErrors(*_cholesky_factor(Sigma), silent)

    def whiten_in_chunks(
        self,
        times: FloatArray,
        columns: Columns,
        slopes: Slopes | None,
        values: KernelValues = (),
        layout: SeriesLayout = ONE_SERIES,
    ) -> Iterator[Whitened]:
        """Yield inv(F) X for a few whole series at a time, so that many series never make a large matrix."""
        starts = np.zeros(1, dtype=int) if layout.starts is None else np.flatnonzero(layout.starts)
        # The series that start in the same block of rows go together.
        _, first_in_block = np.unique(starts // _ROWS_AT_ONCE, return_index=True)
        for start, stop in itertools.pairwise([*starts[first_in_block], times.size]):
            part = slice(start, stop)
            errors = self.at(times[part], values, layout.select(part))
            yield Whitened(errors.whiten(np.column_stack(columns(part))), errors.variance)


def _cholesky_factor(Sigma: FloatArray) -> tuple[FloatArray, float]:
    """Return the lower triangular F with F F' = Sigma, and the condition number of the correlation matrix.

    Sigma is overwritten. Raise `NearlySingular` if the errors of its entries could matter.
    """
    from scipy.linalg.lapack import dpocon, dpotrf

    if np.isfinite(Sigma).all() and Sigma.diagonal().min() > 0:
        deviations = np.sqrt(Sigma.diagonal())
        correlation = np.divide(Sigma, deviations[:, None] * deviations, out=Sigma)
        factor, has_failed = dpotrf(correlation, lower=True)
        if not has_failed:
            norm = np.abs(correlation).sum(axis=0).max()
            reciprocal_condition, _ = dpocon(factor, norm, uplo="L")
            if reciprocal_condition >= FULL_ACCURACY:
                return factor * deviations[:, None], 1 / reciprocal_condition
    raise NearlySingular(
        "the kernel is not positive definite at these points, to working precision. Check its formula; "
        "if it is very smooth, use points that are further apart, or add a nugget."
    )


class _CholeskyErrors(Errors):
    """Errors whose factor F is stored as a full matrix, with a 1 in place of the 0 of each ``silent`` row."""

    def __init__(self, factor: FloatArray, condition_number: float, silent: Indices) -> None:
        self.condition_number = condition_number
        self._factor = factor
        self._silent = silent

    @property
    def variance(self) -> FloatArray:
        return self._without_silent_rows(self._factor.diagonal() ** 2)

    def whiten(self, X: FloatArray) -> FloatArray:
        from scipy.linalg import solve_triangular

        return self._without_silent_rows(solve_triangular(self._factor, X, lower=True))

    def whiten_transposed(self, Z: FloatArray) -> FloatArray:
        from scipy.linalg import solve_triangular

        return self._without_silent_rows(solve_triangular(self._factor, Z, lower=True, trans="T"))

    def colour(self, Lt: FloatArray) -> FloatArray:
        return self._without_silent_rows(self._factor.T @ Lt)

    def _without_silent_rows(self, rows: FloatArray) -> FloatArray:
        rows[self._silent] = 0
        return rows
