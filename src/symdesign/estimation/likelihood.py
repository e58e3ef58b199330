"""Generalised least squares (GLS) and the restricted likelihood, in one pass over the data.

The n responses are y = G beta + errors, where the m columns of G are the regressors g = T f: the regression
functions f in a better conditioned basis (see ``regressors.py``). The errors have the covariance
sigma^2 Sigma, and Sigma = F F' depends on the kernel's parameters. To whiten is to multiply by inv(F), after
which GLS is ordinary least squares. The deviance is -2 times the restricted log-likelihood:

    (n - m) log(2 pi sigma^2) + r' inv(Sigma) r / sigma^2 + log det Sigma + log det(X' inv(Sigma) X)

Here r = y - G beta are the residuals of GLS, and X = G inv(T)' is the model matrix of f itself.
The deviance is least at sigma^2 = r' inv(Sigma) r / (n - m), so sigma needs no search. Error bars, which
are known standard deviations yerr, are the exception. They add diag(yerr^2) / sigma^2 to Sigma, and sigma is
then searched for like any other parameter.

Some kernels have no noise at an end, as Brownian motion at t = 0. An observation there is called exact if it
fixes f' theta, and blank if f is zero there too, so that it tells nothing.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdesign.design.least_squares import LeastSquares, compress_rows
from symdesign.errors import SymdesignError
from symdesign.estimation.magnitudes import sum_of_squares
from symdesign.estimation.observations import Observations
from symdesign.estimation.regressors import Regressors
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import TINY
from symdesign.process.arrays import Indices, KernelValues
from symdesign.process.choice import process_of
from symdesign.process.interface import Columns, Errors, SeriesLayout, Slopes, Whitened
from symdesign.report.text import as_text
from symdesign.runtime.entry_points import ONE_THREAD

SIGMA = sp.Dummy("sigma", positive=True)
"""The symbol of sigma. With error bars, it is the last of the parameters that are searched for."""

_SUBSAMPLE_RUNS = 15  # runs of consecutive observations in a subsample
_RUN_SERIES = 4  # a run is as long as so many series of the mean length, within these limits
_RUN_LENGTHS = (40, 100)
_EXACT_TOLERANCE = 1e-9  # exact observations must agree to this share of the largest response


class GlsFit(NamedTuple):
    """The result of generalised least squares at given values of the kernel's parameters.

    Attributes
    ----------
    beta : ndarray, shape (m,)
        The coefficients of the regressors g.
    solution : LeastSquares
        Its ``covariance`` is that of beta for sigma = 1. Its ``R`` is triangular, and without exact
        observations R' R = G' inv(Sigma) G.
    residual_squares : float
        r' inv(Sigma) r, for the residuals r.
    df : int
        The residual degrees of freedom: n - m, if every observation has noise.
    """

    beta: FloatArray
    solution: LeastSquares
    residual_squares: float
    df: int


class Likelihood:
    """The restricted likelihood of the data, as a function of the kernel's parameters.

    Attributes
    ----------
    problem, data, regressors
        The model, the observations and the columns of G.
    process : Process
        The compiled kernel, which does the whitening.
    symbols : list of Symbol
        The kernel's parameters, followed by `SIGMA` if there are error bars. Every argument ``values``
        holds a number for each of these.
    exact_rows, blank_rows : ndarray of int
        The observations without noise at which f is not zero, and those at which it is.
    """

    def __init__(self, problem: Problem, data: Observations, regressors: Regressors) -> None:
        self.problem = problem
        self.data = data
        self.regressors = regressors
        self._has_error_bars = data.layout.known_variances is not None
        if self._has_error_bars:
            self.process = process_of(problem, self._has_error_bars)
            self.symbols = [*self.process.parameters, SIGMA]
        else:
            self.process = process_of(problem)
            self.symbols = list(self.process.parameters)
        self.exact_rows, self.blank_rows = self.process.noise_free(data.t, data.layout)

    def thread_limit(self) -> contextlib.AbstractContextManager[None]:
        """Return a context that keeps linear algebra to one thread, unless a dense Sigma gains from more."""
        return contextlib.nullcontext() if self.problem.structure.opaque else ONE_THREAD

    def with_stored_regressors(self) -> Likelihood:
        """Return the same likelihood with G computed once and kept, for a search that needs it often."""
        columns = self.regressors.all_columns()
        regressors = self.regressors._replace(columns=lambda rows: [column[rows] for column in columns])
        return Likelihood(self.problem, self.data, regressors)

    def subsample(self, row_count: int) -> Likelihood:
        """Return the cheaper likelihood of a part of many data, or this one if no part would serve.

        The part is runs of consecutive observations, spread evenly, so that both short and long gaps stay.
        ``row_count`` is the number of rows that a deviance costs, which is less than n if series are pooled.
        """
        n = self.data.t.size
        run_length = int(np.clip(_RUN_SERIES * n / self.data.series_count, *_RUN_LENGTHS))
        if row_count <= 2 * _SUBSAMPLE_RUNS * run_length:
            return self
        run_starts = np.linspace(0, n - run_length, _SUBSAMPLE_RUNS).astype(int)
        kept: Indices = (run_starts[:, None] + np.arange(run_length)).ravel()
        G = np.column_stack([column[kept] for column in self.regressors.all_columns()])
        if np.linalg.matrix_rank(G) < G.shape[1]:  # a rare covariate is not in the runs
            return self
        regressors = self.regressors._replace(columns=lambda rows: list(G[rows].T))
        return Likelihood(self.problem, self.data.subset(kept), regressors)

    def ordinary_residuals(self) -> FloatArray:
        """Return the residuals of ordinary least squares."""
        G = np.column_stack(
            [column / (np.abs(column).max() or 1) for column in self.regressors.all_columns()]
        )
        return self.data.y - G @ np.linalg.lstsq(G, self.data.y, rcond=None)[0]

    def _process_arguments(self, values: KernelValues) -> tuple[KernelValues, SeriesLayout]:
        """Return the values of the kernel's own parameters, and the layout with yerr^2 / sigma^2 in it."""
        layout = self.data.layout
        if layout.known_variances is None:
            return values, layout
        sigma = values[-1]
        return values[:-1], SeriesLayout(layout.starts, layout.known_variances / sigma / sigma)

    def errors(self, values: KernelValues) -> Errors:
        """Return the factorisation Sigma = F F' at the observations."""
        kernel_values, layout = self._process_arguments(values)
        return self.process.at(self.data.t, kernel_values, layout)

    def whiten(
        self, columns: Columns, values: KernelValues, slopes: Slopes | None = None
    ) -> Iterator[Whitened]:
        """Yield inv(F) times the columns, in chunks of consecutive rows.

        ``slopes`` gives the columns' derivatives in time, which smooth errors need between very near times.
        """
        kernel_values, layout = self._process_arguments(values)
        return self.process.whiten_in_chunks(self.data.t, columns, slopes, kernel_values, layout)

    def whiten_data(self, values: KernelValues) -> Iterator[Whitened]:
        """Yield inv(F) [G, y], in chunks of consecutive rows."""

        def columns(rows: slice) -> list[FloatArray]:
            return [*self.regressors.columns(rows), self.data.y[rows]]

        return self.whiten(columns, values, self.regressors.slopes)

    def fit(self, values: KernelValues, on_chunk: Callable[[Whitened], None] | None = None) -> GlsFit:
        """Estimate beta by generalised least squares.

        Each chunk of whitened rows is passed to ``on_chunk``, which spares the caller a second pass.
        """
        return self.fit_from_triangle(self._whitened_triangle(values, on_chunk))

    def fit_from_triangle(self, R: FloatArray) -> GlsFit:
        """Estimate beta from the factor R of the QR decomposition of inv(F) [G, y]."""
        y, exact, m = self.data.y, self.exact_rows, self.problem.m
        # Least squares on these few rows gives the same beta and residual length as on all n whitened rows.
        R_of_G, R_of_y = R[:, :-1], R[:, -1]
        G_exact = np.column_stack(self.regressors.columns(exact)) if exact.size else np.zeros((0, m))
        solution = LeastSquares(R_of_G, G_exact)
        beta = solution.noisy_coefficients @ R_of_y + solution.exact_coefficients @ y[exact]
        if self.data.series_count > 1:
            self._require_exact_fit(G_exact @ beta)
        # Without exact rows, the last entry of the triangle is the residuals' length, free of cancellation.
        is_unconstrained = not exact.size and len(R) > m
        residuals = R_of_y[-1:] if is_unconstrained else R_of_y - R_of_G @ beta
        noisy_count = y.size - exact.size - self.blank_rows.size
        free_coefficient_count = len(solution.R)  # m, less those that the exact observations fix
        df = noisy_count - free_coefficient_count
        return GlsFit(beta=beta, solution=solution, residual_squares=sum_of_squares(residuals), df=df)

    def _whitened_triangle(
        self, values: KernelValues, on_chunk: Callable[[Whitened], None] | None
    ) -> FloatArray:
        """Return the factor R of the QR decomposition of inv(F) [G, y], which is all that GLS needs."""

        def whitened_rows() -> Iterator[FloatArray]:
            for chunk in self.whiten_data(values):
                if on_chunk:
                    on_chunk(chunk)
                yield chunk.rows

        R = compress_rows(whitened_rows())
        if not np.isfinite(R).all():
            raise SymdesignError(
                "f, y or the kernel is too large for floating point on these times. Rescale it."
            )
        return R

    def _require_exact_fit(self, fitted_values: FloatArray) -> None:
        """Refuse exact observations that the trend misses, as when series start at different levels."""
        y, exact = self.data.y, self.exact_rows
        if (np.abs(fitted_values - y[exact]) > _EXACT_TOLERANCE * np.abs(y).max()).any():
            raise SymdesignError(
                f"the kernel has no noise at {as_text(self.problem.t)} = {self.data.t[exact[0]]:.12g}, "
                "but the series differ there. Add a random effect or a nugget."
            )

    def variance(self, fit: GlsFit, values: KernelValues) -> float:
        """Return sigma^2: from the residuals, or with error bars from the last of the values."""
        if self._has_error_bars:
            return values[-1] * values[-1]
        return fit.residual_squares / fit.df

    def deviance(self, values: KernelValues) -> float:
        """Return -2 times the restricted log-likelihood, with the constant of R's nlme."""
        log_determinants: list[float] = []
        fit = self.fit(values, lambda chunk: log_determinants.append(chunk.log_determinant))
        log_det_Sigma = sum(log_determinants)
        log_det_R = np.log(np.abs(fit.solution.R.diagonal())).sum()
        # X' inv(Sigma) X = inv(T) R' R inv(T)', so its determinant is (det R / det T)^2.
        log_det_information = 2 * (log_det_R - self.regressors.log_determinant)
        variance = max(self.variance(fit, values), TINY)
        scale_terms = fit.df * math.log(2 * math.pi * variance) + fit.residual_squares / variance
        return float(scale_terms + log_det_Sigma + log_det_information)

    def fails_at_an_end(self, values: KernelValues) -> bool:
        """Tell cheaply whether the kernel cannot be computed at the first two or the last two times."""
        kernel_values, _ = self._process_arguments(values)
        times = self.data.times
        try:
            for pair in (times[:2], times[-2:]):
                if not np.isfinite(self.process.at(pair, kernel_values).variance).all():
                    return True
        except SymdesignError:
            return True
        return False
