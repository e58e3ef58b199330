"""Whitening of short series by Cholesky factors, for many values of the kernel's parameters at once.

A `Process` whitens for one set of values, with full accuracy, and on short series its time goes to overhead.
Here the covariance matrices of all series at all values are formed and factorised together, in plain doubles.
That loses digits where a matrix is nearly singular or the kernel's formula cancels, so each result comes with
an estimate of its error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symdesign.estimation.observations import Observations
from symdesign.estimation.pooling import DATA, TIME, pool_shared_times, pool_white_noise
from symdesign.estimation.split_kernel import ParameterColumns, SplitKernel, split_kernel
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import Indices

_JITTER = 4e-15  # each variance is raised by this share, so that rounding leaves the matrix positive definite
_BLOCK_ENTRIES = 40_000  # of the matrices of one block, which then fit in the processor's cache
_ENTRIES_AT_ONCE = 4 * _BLOCK_ENTRIES  # of those matrices at all the points that are whitened together
_REUSED_BYTES = 8_000_000  # freed arrays up to this size are to be kept for reuse; see `ShortSeries`
_LAPACK_LENGTH = 32  # a longer series is factorised on its own
_ERROR_PROBES = 6  # observations at which the error of the kernel's formula is estimated


class Innovations(NamedTuple):
    """Whitened columns at several points, each of which is a set of values for the kernel's parameters.

    Attributes
    ----------
    columns : ndarray, shape (points, columns, rows)
        inv(F) times each column.
    variances : ndarray, shape (points, rows)
        The variance of each error given those before it.
    weights : ndarray, shape (rows,)
        The number of observations that each row stands for.
    relative_errors : ndarray, shape (points,)
        An estimate of the mean relative error of the rows. It is infinite where a variance overflows,
        and nan where the whitening failed in another way.
    """

    columns: FloatArray
    variances: FloatArray
    weights: FloatArray
    relative_errors: FloatArray


class ShortSeries:
    """The series of the data, pooled where that is possible, and sorted into blocks by their length.

    Parameters
    ----------
    problem, data
        The model and the observations, all of which must have noise.
    columns : ndarray, shape (n, columns)
        The columns to whiten, which should be of like size.

    Attributes
    ----------
    weights : ndarray, shape (rows,)
        The number of observations that each whitened row stands for.
    """

    def __init__(self, problem: Problem, data: Observations, columns: FloatArray) -> None:
        # Once glibc has freed so large an array, it keeps freed memory for reuse. Otherwise each intermediate
        # array of a batch gets fresh pages from the system, which takes longer than the arithmetic.
        np.empty(_REUSED_BYTES, dtype=np.uint8)
        self._kernel = split_kernel(problem)
        times = problem.clip_to_interval(data.t)
        known = np.zeros(times.size) if data.layout.known_variances is None else data.layout.known_variances
        table = np.column_stack([times, known, np.ones(times.size), columns])  # as ``pooling.py`` has it
        table, lengths = pool_shared_times(table, data.series_lengths)
        Z, self._to_orthogonal_effects = self._kernel.orthogonal_effects(table[:, TIME])
        effect_count = Z.shape[1]
        table = np.hstack([table[:, :DATA], Z, table[:, DATA:]])
        if has_white_noise(problem, data):
            table, lengths = pool_white_noise(table, lengths, effect_count)
        self._blocks = _sort_into_blocks(table, lengths, effect_count)
        self.weights = np.concatenate([block.weights for block in self._blocks])
        self._column_count = columns.shape[1]
        # The error is probed between neighbours, and overflow at the earliest and the latest time too.
        probed = np.linspace(0, times.size - 2, _ERROR_PROBES).astype(int)
        probed = probed[times[probed] < times[probed + 1]]
        earliest, latest = times.min(), times.max()
        self._probed_pairs = np.append(times[probed], earliest), np.append(times[probed + 1], latest)

    def whiten(self, values: ParameterColumns, known_factors: FloatArray) -> Innovations:
        """Whiten the columns at several points.

        The known variances of the observations are multiplied by ``known_factors``, of the shape (points, 1).
        """
        count = len(known_factors)
        columns = np.empty((count, self._column_count, self.weights.size))
        variances = np.empty((count, self.weights.size))
        magnification = np.zeros(count)
        T = self._to_orthogonal_effects
        G = (T @ self._kernel.covariance_of_effects(values, count) @ T.T).reshape(count, T.size)
        rows = slice(0)  # The rows of each block follow those of the one before.
        for block in self._blocks:
            rows = slice(rows.stop, rows.stop + block.weights.size)
            at_once = max(_ENTRIES_AT_ONCE // block.entry_count, 1)
            for start in range(0, count, at_once):
                points = slice(start, start + at_once)
                some_values = {symbol: column[points] for symbol, column in values.items()}
                whitened = block.whiten(self._kernel, some_values, G[points], known_factors[points])
                columns[points, :, rows], variances[points, rows], magnifications = whitened
                magnification[points] += magnifications @ block.weights
        formula_errors = self._kernel.relative_errors(self._probed_pairs, values)
        errors = (_JITTER + formula_errors) * magnification / self.weights.sum()
        errors = np.where(np.isinf(formula_errors), np.inf, errors)
        return Innovations(columns, variances, self.weights, errors)


def has_white_noise(problem: Problem, data: Observations) -> bool:
    """Tell whether the errors are random effects plus white noise, so that any series can be made short."""
    return data.layout.known_variances is None and split_kernel(problem).is_effects_plus_white_noise


def _sort_into_blocks(table: FloatArray, lengths: Indices, effect_count: int) -> list[_SeriesBlock]:
    """Gather the series in blocks of similar lengths, so that little padding is needed."""
    starts = np.cumsum(lengths) - lengths
    longest_first = np.argsort(-lengths, kind="stable")
    blocks = []
    while longest_first.size:
        length = lengths[longest_first[0]]
        count = 1 if length > _LAPACK_LENGTH else _BLOCK_ENTRIES // length**2
        chosen, longest_first = longest_first[:count], longest_first[count:]
        blocks.append(_SeriesBlock(table, starts[chosen], lengths[chosen], effect_count))
    return blocks


class _SeriesBlock:
    """Series that are factorised together. The first is the longest, and the others are padded at their ends.

    Padding changes no row before it, so its rows are computed like any other, and then dropped.
    """

    def __init__(self, table: FloatArray, starts: Indices, lengths: Indices, effect_count: int) -> None:
        positions = np.arange(lengths[0])[:, None]
        padded = table[starts + np.minimum(positions, lengths - 1)]  # by position, series and column
        is_real = positions < lengths
        self._real = slice(None) if is_real.all() else np.flatnonzero(is_real)
        self._shape = is_real.shape
        self._times, self._known_variances, weights = padded[..., :DATA].reshape(-1, DATA).T.copy()
        self.weights = weights[self._real]
        self.entry_count = is_real.size * len(positions)
        Z, data = np.split(padded[..., DATA:], [effect_count], axis=2)
        self._data = data.swapaxes(1, 2)[:, :, None]  # by position, column, point and series
        self._signs = (-1.0) ** positions[:, :, None]  # of the alternating column; see `whiten`
        earlier, later = np.triu_indices(len(positions), 1)
        self._pairs = (earlier, later)
        self._diagonal = np.diag_indices(len(positions))
        self._effect_squares = _products_of_effects(Z, Z)
        self._effect_products = _products_of_effects(Z[earlier], Z[later])
        self._pair_times = padded[earlier, :, TIME].ravel(), padded[later, :, TIME].ravel()
        # These pairs are two observations at one time, which do not share their nugget.
        self._repeats = np.flatnonzero(np.equal(*self._pair_times) & is_real[later].ravel())

    def whiten(
        self, kernel: SplitKernel, values: ParameterColumns, G: FloatArray, known_factors: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the whitened columns, the innovations' variances, and by how much each row magnifies errors.

        A row does so if its innovation is much smaller than the terms of its variance. Smooth errors magnify
        by still more, which shows in the whitened values of a column that alternates in sign. A row of ``G``
        is the flattened covariance matrix of the effects at one point.
        """
        length, series_count = self._shape
        count = len(known_factors)

        def by_position(entries: FloatArray) -> FloatArray:
            """Turn a flat row for each point into the axes position (or pair), point and series."""
            return entries.reshape(count, -1, series_count).swapaxes(0, 1)

        def real_rows(entries: FloatArray) -> FloatArray:
            """Flatten the last two axes, position and series, and drop the padding."""
            return entries.reshape(*entries.shape[:-2], -1)[..., self._real]

        rest = kernel.variances_of_rest(self._times, values) + known_factors * self._known_variances
        variances = sizes = rest  # A size is the sum of the absolute terms of a variance.
        covariances = kernel.covariances_of_rest(self._pair_times, values)
        covariances = np.broadcast_to(covariances, (count, self._pair_times[0].size))
        if self._repeats.size:
            times = self._pair_times[0][self._repeats]
            covariances = covariances.copy()
            covariances[:, self._repeats] = kernel.covariances_of_rest_at(times, values)
        if G.size:
            variances = rest + G @ self._effect_squares
            sizes = np.abs(rest) + np.abs(G) @ np.abs(self._effect_squares)
            covariances = covariances + G @ self._effect_products

        # The upper triangle of Sigma, followed by the data and the alternating column.
        A = np.empty((length, length + self._data.shape[1] + 1, count, series_count))
        A[self._pairs] = by_position(covariances)
        A[self._diagonal] = by_position(variances + _JITTER * sizes)
        A[:, length:-1] = self._data
        A[:, -1] = self._signs * by_position(np.sqrt(sizes))
        factorise_in_place(A.reshape(length, -1, count * series_count))

        whitened = real_rows(A[:, length:].transpose(2, 1, 0, 3))
        innovation_variances = real_rows(A[self._diagonal].swapaxes(0, 1)) ** 2
        magnifications = sizes[:, self._real] / innovation_variances + whitened[:, -1] ** 2
        return whitened[:, :-1], innovation_variances, magnifications


def _products_of_effects(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return a row z_i(s) z_j(t) for each (i, j), given z(s) and z(t) by position, series and effect."""
    position_count, series_count, effect_count = first.shape
    return np.einsum("psi,psj->ijps", first, second).reshape(effect_count**2, position_count * series_count)


def factorise_in_place(A: FloatArray) -> None:
    """Turn [Sigma, X] into [F', inv(F) X], where F F' = Sigma, for each index of the last axis of A.

    Only the upper triangles of Sigma and F' have a meaning. Where Sigma is not positive definite, nan arises.
    """
    n = len(A)
    if n <= _LAPACK_LENGTH:
        for j in range(n):  # This is Cholesky's method, row by row, for all the matrices at once.
            row = A[j, j:]
            if j:
                row -= np.einsum("kib,kb->ib", A[:j, j:], A[:j, j])
            row /= np.sqrt(row[0])
        return

    from scipy.linalg.blas import dtrsm
    from scipy.linalg.lapack import dpotrf

    for matrix in np.moveaxis(A, -1, 0):
        factor, has_failed = dpotrf(matrix[:, :n].T, lower=True, clean=False)
        matrix[:, :n] = np.nan if has_failed else factor.T
        matrix[:, n:] = dtrsm(1.0, factor, matrix[:, n:], lower=True)
