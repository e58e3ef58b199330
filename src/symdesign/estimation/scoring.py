"""The deviance at many points at once, and its gradient and Fisher information. The search runs on these.

A point is a row of values for the likelihood's symbols. Write u for the innovations of the residuals and v
for their variances, sigma^2 included. The deviance is the sum of log v + u^2/v over the observations, plus
the log det of the restriction (see ``likelihood.py``). So its expected Hessian needs first derivatives alone:

    sum of (1 - leverage) (d log v) (d log v)' + 2 (d u) (d u)' / v

The leverage of a whitened row is the share of it that the trend absorbs. With d parameters, d + 1 whitenings
thus give all that a step of Fisher's method of scoring needs, whatever the kernel.
"""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from symdesign.errors import SymdesignError
from symdesign.estimation.likelihood import Likelihood
from symdesign.estimation.short_series import Innovations, ShortSeries, factorise_in_place, has_white_noise
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import DEPENDENT
from symdesign.process.dense import Dense
from symdesign.runtime.effort import allowance
from symdesign.runtime.failures import TooMuchWork

QUICK_STEPS = 2_000
"""The counted work that one point may cost: enough for a few awkward times among the data, not for all."""

_MAX_SCORING_ERROR = 1e-7  # of the deviance per observation; with more, differences would mislead a descent
_MAX_FINAL_ERROR = 1e-11  # the same, for the estimates that are reported

# Entries of [G, y]. More data are not copied, but are left to the likelihood, which works in chunks.
_MAX_ENTRIES = 500_000
_ENTRIES_AT_ONCE = 400_000  # of the whitened columns of all points that are computed together

# A call of a process with a state takes about as long as so many entries of covariance matrices do.
_ENTRIES_PER_CALL = 60_000
_ENTRIES_PER_ROW = 30
_MAX_DENSE_ENTRIES = 1_000_000  # for a kernel without a state, only memory sets a limit


class Deviances(NamedTuple):
    """The deviance at each point, or nan, and an estimate of its error. Overflow makes both inf."""

    values: FloatArray
    errors: FloatArray


class WhitenedSums(NamedTuple):
    """The triangular factor R of the whitened [G, y] at one point, and the deviance there."""

    R: FloatArray
    deviance: float


class _Fits(NamedTuple):
    """Generalised least squares at several points. R is the triangular factor of the whitened [G, y]."""

    deviances: Deviances
    innovations: Innovations
    R: FloatArray
    inverse_R: FloatArray
    sigma_squared: FloatArray


def batch_likelihood(likelihood: Likelihood) -> BatchLikelihood | None:
    """Return the likelihood for many points at once, unless the data are huge, singular or without noise."""
    has_noise = not (likelihood.exact_rows.size or likelihood.blank_rows.size)
    if not has_noise or likelihood.data.y.size * (likelihood.problem.m + 1) > _MAX_ENTRIES:
        return None
    columns = np.column_stack([*likelihood.regressors.all_columns(), likelihood.data.y])
    Q, R = np.linalg.qr(columns)
    is_independent = np.abs(R.diagonal()) > DEPENDENT * np.abs(R).max(axis=0)
    return BatchLikelihood(likelihood, Q, R) if is_independent.all() else None


def _has_short_series(likelihood: Likelihood) -> bool:
    """Tell whether factorising the series' covariance matrices is quicker than asking the process."""
    if has_white_noise(likelihood.problem, likelihood.data):
        return True
    entry_count = np.square(likelihood.data.series_lengths, dtype=float).sum()
    if isinstance(likelihood.process, Dense):  # It factorises the same matrices, only more slowly.
        return bool(entry_count <= _MAX_DENSE_ENTRIES + _ENTRIES_PER_ROW * likelihood.data.y.size)
    return bool(entry_count <= _ENTRIES_PER_CALL + _ENTRIES_PER_ROW * likelihood.data.y.size)


class BatchLikelihood:
    """The restricted likelihood for many points at once, given the QR decomposition of [G, y].

    It works with Q in place of [G, y], so that sums of products lose no digits to large or similar columns.

    Attributes
    ----------
    short_series : ShortSeries or None
        What whitens the data, if the series are short. Otherwise the process does, for one point at a time.
    row_count : int
        The number of whitened rows, which is less than n if series are pooled.
    """

    def __init__(self, likelihood: Likelihood, Q: FloatArray, R: FloatArray) -> None:
        self._likelihood = likelihood
        self._from_Q = R
        self._identity = np.eye(len(R))
        self._to_Q = np.linalg.inv(R)
        data = likelihood.data
        self._df = data.y.size - likelihood.problem.m
        self._has_error_bars = data.layout.known_variances is not None
        self._unit_of_y = abs(R[-1, -1])
        log_det_G = np.log(np.abs(R.diagonal()[:-1])).sum() - likelihood.regressors.log_determinant
        # This part of the deviance is the same at every point. It undoes the change from [G, y] to Q.
        self._constant = 2 * log_det_G + self._df * (math.log(2 * math.pi) + 2 * math.log(self._unit_of_y))
        self.short_series: ShortSeries | None = None
        if _has_short_series(likelihood):
            self.short_series = ShortSeries(likelihood.problem, data, Q)
        self.row_count = self.short_series.weights.size if self.short_series else data.y.size
        self._points_at_once = max(_ENTRIES_AT_ONCE // (self.row_count * len(R)), 1)

    def deviances(self, points: FloatArray) -> Deviances:
        """Return the deviance at each row of values. The series must be short."""
        parts = []
        for start in range(0, len(points), self._points_at_once):
            some = points[start : start + self._points_at_once]
            parts.append(self._fit(some, self._whiten_short_series(some)).deviances)
        return Deviances(*np.hstack(parts))

    def accurate_fit(self, values: list[float]) -> WhitenedSums | None:
        """Return what the final estimates need at these values, or None if a batch has too few digits."""
        if not self.short_series:
            return None
        point = np.array([values])
        fits = self._fit(point, self._whiten_short_series(point))
        if not fits.deviances.errors[0] <= _MAX_FINAL_ERROR * self._df:
            return None
        return WhitenedSums(np.triu(fits.R[0]) @ self._from_Q, float(fits.deviances.values[0]))

    def scores(self, stencils: FloatArray) -> tuple[Deviances, FloatArray, FloatArray]:
        """Return the deviance, its gradient and its expected Hessian at the first point of each stencil.

        ``stencils`` has the shape (count, d + 1, d). Its other points lie a small step away, and the
        derivatives are in units of these steps.

        Where short series lose too many digits, the process whitens. If that fails too, the deviance is nan.
        """
        count, size, dimension = stencils.shape
        values, errors = np.full((2, count), np.nan)
        gradients, hessians = np.zeros((count, dimension)), np.zeros((count, dimension, dimension))
        # Each way to whiten comes with the number of stencils that it takes at once.
        whiteners = [(self._whiten_by_process, 1)]
        if self.short_series:
            whiteners.insert(0, (self._whiten_short_series, max(self._points_at_once // size, 1)))
        for whiten, at_once in whiteners:
            missing = np.flatnonzero(np.isnan(values))
            if not missing.size:
                break
            for start in range(0, missing.size, at_once):
                rows = missing[start : start + at_once]
                points = stencils[rows].reshape(-1, dimension)
                scores = self._score(self._fit(points, whiten(points)), size)
                values[rows], errors[rows], gradients[rows], hessians[rows] = scores
            is_accurate = errors <= _MAX_SCORING_ERROR * self._df
            values[~(is_accurate & np.isfinite(gradients.sum(axis=1)))] = np.nan
        return Deviances(values, errors), gradients, hessians

    @staticmethod
    def _score(fits: _Fits, size: int) -> tuple[FloatArray, ...]:
        """Return the deviances, their errors, the gradients and the Hessians of stencils of this size.

        The fits are those of all points of all stencils, so ``[::size]`` picks the first point of each.
        """
        count = len(fits.R) // size
        columns, variances, weights, _ = fits.innovations
        inverse_R = fits.inverse_R
        # The whitened columns times inv(R) are orthonormal, and the last of them is the residuals' direction.
        residual_coefficients = inverse_R[:, :, -1] * fits.R[:, -1:, -1]
        residuals = (residual_coefficients[:, None] @ columns)[:, 0]
        leverages = np.square(inverse_R[::size, :, :-1].swapaxes(1, 2) @ columns[::size]).sum(axis=1)
        u = (residuals * np.sqrt(variances)).reshape(count, size, -1)
        v = (variances * fits.sigma_squared[:, None]).reshape(count, size, -1)
        # Each change has the root of its weight in the formula at the top of this file.
        change_of_log_v = (v[:, 1:] - v[:, :1]) * (np.sqrt(np.abs(weights - leverages))[:, None] / v[:, :1])
        change_of_u = (u[:, 1:] - u[:, :1]) * np.sqrt(2 / v[:, :1])
        hessians = change_of_log_v @ change_of_log_v.swapaxes(1, 2) + change_of_u @ change_of_u.swapaxes(1, 2)

        values = fits.deviances.values.reshape(count, size)
        # A forward difference is too large by half the second difference.
        gradients = values[:, 1:] - values[:, :1] - hessians.diagonal(axis1=1, axis2=2) / 2
        return values[:, 0], fits.deviances.errors[::size], gradients, hessians

    def _fit(self, points: FloatArray, innovations: Innovations) -> _Fits:
        """Do generalised least squares at each point, by the Cholesky factor of the sums of products."""
        df = self._df
        products = innovations.columns @ innovations.columns.swapaxes(1, 2)
        size = products.shape[1]
        factors = np.empty((size, 2 * size, len(points)))
        factors[:, :size], factors[:, size:] = products.T, self._identity[:, :, None]
        factorise_in_place(factors)
        R, inverse_R = factors[:, :size].transpose(2, 0, 1), factors[:, size:].T
        pivots = R.diagonal(axis1=1, axis2=2) ** 2
        residual_squares = pivots[:, -1]
        if self._has_error_bars:  # Then sigma is searched for, as the last of the values.
            sigma_squared = (points[:, -1] / self._unit_of_y) ** 2
        else:
            sigma_squared = residual_squares / df
        log_det_Sigma = np.log(innovations.variances) @ innovations.weights
        log_det_information = np.log(pivots[:, :-1]).sum(axis=1)  # This is the term of the restriction.
        log_determinants = log_det_Sigma + log_det_information
        scale_terms = df * np.log(sigma_squared) + residual_squares / sigma_squared

        # A pivot loses as many digits as it is smaller than its column's sum of squares.
        cancellation = (products.diagonal(axis1=1, axis2=2) / pivots).max(axis=1)
        errors = df * (innovations.relative_errors + np.finfo(float).eps * cancellation)
        deviances = Deviances(self._constant + scale_terms + log_determinants, errors)
        has_overflowed = np.isinf(innovations.relative_errors)
        deviances.values[has_overflowed] = deviances.errors[has_overflowed] = np.inf
        return _Fits(deviances, innovations, R, inverse_R, sigma_squared)

    def _whiten_short_series(self, points: FloatArray) -> Innovations:
        """Whiten Q for all the points together. The variances of error bars are divided by sigma^2."""
        assert self.short_series
        # With error bars the points have one more column, for sigma, which the kernel does not take.
        values = dict(zip(self._likelihood.process.parameters, points.T[:, :, None], strict=False))
        known_factors = points[:, -1:] ** -2 if self._has_error_bars else np.zeros((len(points), 1))
        return self.short_series.whiten(values, known_factors)

    def _whiten_by_process(self, points: FloatArray) -> Innovations:
        """Whiten Q for one point after another. A point that is impossible or costly gets nan."""
        likelihood, count, n = self._likelihood, len(points), self._likelihood.data.y.size
        columns = np.full((count, len(self._to_Q), n), np.nan)
        variances = np.full((count, n), np.nan)
        for k, values in enumerate(points.tolist()):
            with contextlib.suppress(SymdesignError, TooMuchWork), allowance(QUICK_STEPS):
                chunks = list(likelihood.whiten_data(values))
                columns[k] = self._to_Q.T @ np.vstack([chunk.rows for chunk in chunks]).T
                variances[k] = np.concatenate([chunk.variance for chunk in chunks])
        return Innovations(columns, variances, np.ones(n), np.zeros(count))
