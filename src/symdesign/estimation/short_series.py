"""Whitening of short series by Cholesky factors, for many values of the kernel's parameters at once.

A `Process` whitens for one set of values, with full accuracy, and on short series its time goes to overhead.
Here the covariance matrices of all series at all values are formed and factorised together, in plain doubles.
That loses digits where a matrix is nearly singular or the kernel's formula cancels, so each result comes with
an estimate of its error.

Series that share their times share their matrix, and only the sums of products of their data matter. They
are pooled: replaced by a few artificial series with the same sums. The weight of an artificial series is the
number of real ones that it stands for in log det Sigma.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdesign.estimation.observations import Observations
from symdesign.model.covariance.kernel import EARLIER, two_sided_kernel
from symdesign.model.problem import Problem, cached_per_problem
from symdesign.numerics.compiled import ArrayArithmetic, FloatArray
from symdesign.numerics.program import Program, Tracked, absolute_error
from symdesign.numerics.tolerances import DEPENDENT
from symdesign.process.arrays import Indices

_JITTER = 4e-15  # each variance is raised by this share, so that rounding leaves the matrix positive definite
_BLOCK_ENTRIES = 40_000  # of the matrices of one block, which then fit in the processor's cache
_REUSED_BYTES = 8_000_000
_LAPACK_LENGTH = 32  # a longer series is factorised on its own
_ERROR_PROBES = 6  # observations at which the error of the kernel's formula is estimated
_MAX_FORMULA_ERROR = 1e-8  # relative to the variance
_DOUBLES = ArrayArithmetic()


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


class _KernelInDoubles:
    """A kernel's formula, for a row of times and a row of ``values`` for each point. Failures give nan."""

    def __init__(self, problem: Problem) -> None:
        s, t = self._times = problem.names.inward(EARLIER), problem.t
        K = problem.K if problem.K is not None else two_sided_kernel(problem.u, problem.v, t)
        K = K.xreplace({EARLIER: s})
        at_distinct_times = K.xreplace({sp.Eq(s, t): sp.false, sp.Eq(t, s): sp.false})
        variance = K.xreplace({s: t})
        self.covariance = Program([at_distinct_times], fold=True)
        self.variance = Program([variance], fold=True)
        self.covariance_at_one_time = Program([variance - problem.structure.nugget], fold=True)

    def run(
        self,
        formula: Program,
        times: tuple[FloatArray, FloatArray],
        values: dict[sp.Symbol, FloatArray],
        track: bool = False,
    ) -> Tracked:
        """Return one of the three formulas at the times (s, t), and with ``track`` its error."""
        return formula.run(_DOUBLES, dict(zip(self._times, times, strict=True)) | values, track)[0]


@cached_per_problem
def _kernel_in_doubles(problem: Problem) -> _KernelInDoubles:
    return _KernelInDoubles(problem)


class ShortSeries:
    """The series of the data, pooled where they share their times, and sorted into blocks by their length.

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
        self._kernel = _kernel_in_doubles(problem)
        times = problem.clip_to_interval(data.t)
        known = np.zeros(times.size) if data.layout.known_variances is None else data.layout.known_variances
        table = np.column_stack([times, known, np.ones(times.size), columns])
        table, lengths = _pool_shared_times(table, data.series_lengths)
        starts = np.cumsum(lengths) - lengths
        longest_first = np.argsort(-lengths, kind="stable")
        self._blocks = []
        while longest_first.size:
            length = lengths[longest_first[0]]
            count = 1 if length > _LAPACK_LENGTH else _BLOCK_ENTRIES // length**2
            chosen, longest_first = longest_first[:count], longest_first[count:]
            self._blocks.append(_SeriesBlock(table, starts[chosen], lengths[chosen]))
        self.weights = np.concatenate([block.weights for block in self._blocks])
        self._column_count = columns.shape[1]
        # The error is probed between neighbours, and overflow at the earliest and the latest time too.
        probed = np.linspace(0, times.size - 2, _ERROR_PROBES).astype(int)
        probed = probed[times[probed] < times[probed + 1]]
        earliest, latest = times.min(), times.max()
        self._probed_pairs = np.append(times[probed], earliest), np.append(times[probed + 1], latest)
        self._probed_times = np.concatenate(self._probed_pairs)

    def whiten(self, values: dict[sp.Symbol, FloatArray], known_factors: FloatArray) -> Innovations:
        """Whiten the columns at several points.

        ``values`` has an array of the shape (points, 1) for each parameter of the kernel. The known variances
        of the observations are multiplied by ``known_factors``, which has that shape too.
        """
        count = len(known_factors)
        columns = np.empty((count, self._column_count, self.weights.size))
        variances = np.empty((count, self.weights.size))
        magnification = np.zeros(count)
        rows = slice(0)
        for block in self._blocks:
            rows = slice(rows.stop, rows.stop + block.weights.size)
            at_once = max(4 * _BLOCK_ENTRIES // block.entry_count, 1)
            for start in range(0, count, at_once):
                points = slice(start, start + at_once)
                some_values = {symbol: column[points] for symbol, column in values.items()}
                whitened = block.whiten(self._kernel, some_values, known_factors[points])
                columns[points, :, rows], variances[points, rows], magnifications = whitened
                magnification[points] += magnifications @ block.weights
        formula_errors = self._formula_errors(values)
        errors = (_JITTER + formula_errors) * magnification / self.weights.sum()
        errors[np.broadcast_to(np.isinf(formula_errors), count)] = np.inf
        return Innovations(columns, variances, self.weights, errors)

    def _formula_errors(self, values: dict[sp.Symbol, FloatArray]) -> FloatArray:
        """Return the kernel's largest error at a few pairs of times, relative to their variances.

        It is infinite if a variance overflows. It is nan if the formula cancels so badly that a `Process`
        must be asked, however poor the fit seems.
        """
        kernel, times = self._kernel, self._probed_times
        covariances = kernel.run(kernel.covariance, self._probed_pairs, values, track=True)
        variances = np.atleast_2d(kernel.run(kernel.variance, (times, times), values)[0] + 0 * times)
        scales = np.maximum(*np.split(variances, 2, axis=1))
        largest = np.abs(absolute_error(_DOUBLES, covariances) / scales).max(axis=1)
        largest = np.where(largest < _MAX_FORMULA_ERROR, largest, np.nan)
        return np.where(np.isposinf(variances).any(axis=1), np.inf, largest)


def _pool_shared_times(table: FloatArray, lengths: Indices) -> tuple[FloatArray, Indices]:
    """Replace the series that share their times by as few as give the same sums of products.

    A row of the table has a time, a known variance, a weight and then the data. If the rows of D hold the
    data of these series, the rows of diag(S) V' from its singular value decomposition have the same D'D. For
    an f of time alone, they are at most one more than the times.
    """
    ends = np.cumsum(lengths)
    keys = table[:, :2].tobytes()
    key_size = len(keys) // len(table)
    starts_by_times: dict[bytes, list[int]] = {}
    for start, stop in itertools.pairwise([0, *ends.tolist()]):
        starts_by_times.setdefault(keys[start * key_size : stop * key_size], []).append(start)

    is_kept = np.ones(len(table), dtype=bool)
    pooled_tables, pooled_lengths = [], []
    for key, starts in starts_by_times.items():
        length = len(key) // key_size
        if len(starts) <= length + 1:
            continue
        rows = np.add.outer(starts, np.arange(length))
        D = table[rows, 3:].reshape(len(starts), -1)
        _, S, Vt = np.linalg.svd(np.linalg.qr(D, mode="r"), full_matrices=False)
        rank = max(int(np.count_nonzero(DEPENDENT * S[0] < S)), 1)
        pooled = table[rows[:rank].ravel()]
        pooled[:, 2] = len(starts) / rank
        pooled[:, 3:] = (S[:rank, None] * Vt[:rank]).reshape(rank * length, -1)
        pooled_tables.append(pooled)
        pooled_lengths += [length] * rank
        is_kept[rows] = False
    all_lengths = np.array([*lengths[is_kept[ends - 1]].tolist(), *pooled_lengths])
    return np.vstack([table[is_kept], *pooled_tables]), all_lengths


class _SeriesBlock:
    """Series that are factorised together. The first is the longest, and the others are padded at their ends.

    Padding changes no row before it, so its rows are computed like any other, and then dropped.
    """

    def __init__(self, table: FloatArray, starts: Indices, lengths: Indices) -> None:
        positions = np.arange(lengths[0])[:, None]
        padded = table[starts + np.minimum(positions, lengths - 1)]  # by position, series and column
        is_real = positions < lengths
        self._real = slice(None) if is_real.all() else np.flatnonzero(is_real)
        self._shape = is_real.shape
        self._times, self._known_variances, weights = padded[..., :3].reshape(-1, 3).T.copy()
        self.weights = weights[self._real]
        self.entry_count = is_real.size * len(positions)
        self._data = padded[..., 3:].swapaxes(1, 2)[:, :, None]  # by position, column, point and series
        self._signs = (-1.0) ** positions[:, :, None]
        self._pairs = earlier, later = np.triu_indices(len(positions), 1)
        self._pair_times = padded[earlier, :, 0].ravel(), padded[later, :, 0].ravel()
        self._repeats = np.flatnonzero(np.equal(*self._pair_times) & is_real[later].ravel())

    def whiten(
        self, kernel: _KernelInDoubles, values: dict[sp.Symbol, FloatArray], known_factors: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the whitened columns, the innovations' variances, and by how much each row magnifies errors.

        A row does so if its innovation is much smaller than its error. Smooth errors magnify by still more,
        which shows in the whitened values of a column that alternates in sign.
        """
        length, series_count = self._shape
        count = len(known_factors)

        def by_position(entries: FloatArray) -> FloatArray:
            return entries.reshape(count, -1, series_count).swapaxes(0, 1)

        def real_rows(entries: FloatArray) -> FloatArray:
            return entries.reshape(*entries.shape[:-2], -1)[..., self._real]

        variances = kernel.run(kernel.variance, (self._times, self._times), values)[0]
        variances = (variances + known_factors * self._known_variances) * (1 + _JITTER)
        covariances = kernel.run(kernel.covariance, self._pair_times, values)[0]
        covariances = np.broadcast_to(covariances, (count, self._pair_times[0].size))
        if self._repeats.size:
            times = self._pair_times[0][self._repeats]
            shared, _ = kernel.run(kernel.covariance_at_one_time, (times, times), values)
            covariances = covariances.copy()
            covariances[:, self._repeats] = shared

        # The upper triangle of Sigma, followed by the data and the alternating column.
        A = np.empty((length, length + self._data.shape[1] + 1, count, series_count))
        diagonal = np.diag_indices(length)
        A[self._pairs] = by_position(covariances)
        A[diagonal] = by_position(variances)
        A[:, length:-1] = self._data
        A[:, -1] = self._signs * by_position(np.sqrt(variances))
        factorise_in_place(A.reshape(length, -1, count * series_count))

        whitened = real_rows(A[:, length:].transpose(2, 1, 0, 3))
        innovation_variances = real_rows(A[diagonal].swapaxes(0, 1)) ** 2
        magnifications = variances[:, self._real] / innovation_variances + whitened[:, -1] ** 2
        return whitened[:, :-1], innovation_variances, magnifications


def factorise_in_place(A: FloatArray) -> None:
    """Turn [Sigma, X] into [F', inv(F) X], where F F' = Sigma, for each index of the last axis of A.

    Only the upper triangles of Sigma and F' have a meaning. Where Sigma is not positive definite, nan arises.
    """
    from scipy.linalg.blas import dtrsm
    from scipy.linalg.lapack import dpotrf

    n = len(A)
    if n <= _LAPACK_LENGTH:
        for j in range(n):
            row = A[j, j:]
            if j:
                row -= np.einsum("kib,kb->ib", A[:j, j:], A[:j, j])
            row /= np.sqrt(row[0])
        return
    for matrix in np.moveaxis(A, -1, 0):
        factor, has_failed = dpotrf(matrix[:, :n].T, lower=True, clean=False)
        matrix[:, :n] = np.nan if has_failed else factor.T
        matrix[:, n:] = dtrsm(1.0, factor, matrix[:, n:], lower=True)
