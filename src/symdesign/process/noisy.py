"""A nugget, alone or on top of a process of order 1.

The *nugget* is the variance of an error that each observation has for itself, such as that of measurement.
Without it, each error is rho times the one before, plus an independent innovation with the variance Q (see
``first_order.py``). Let B be the bidiagonal matrix that takes y[k] to y[k] - rho[k] y[k - 1]. It turns the
process into those innovations, so B Sigma B' is tridiagonal, with::

    nugget[k] + Q[k] + rho[k]^2 nugget[k - 1]    on the diagonal,
    -rho[k] nugget[k - 1]                        beside it.

LAPACK factorises that as L diag(variance) L', with a unit lower bidiagonal L. So Sigma = F F', with
F = inv(B) L sqrt(variance).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symdesign.model.problem import Problem
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.process.arrays import KernelValues, inverse_deviations
from symdesign.process.first_order import FirstOrder
from symdesign.process.interface import (
    ONE_SERIES,
    Columns,
    Errors,
    Process,
    SeriesLayout,
    Slopes,
    Whitened,
    no_noise_error,
    overlapping_chunks,
)
from symdesign.process.markov import MarkovChain
from symdesign.process.motion import STEP_ACCURACY

_WORTH_HALVING = 6000  # A shorter bidiagonal system is solved sooner as it is.


class Independent(Process):
    """The process of a kernel that is a nugget and nothing else, so that Sigma is diagonal."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        symbols = [problem.t, *self.parameters]
        self._nugget = CompiledFormulas([problem.structure.nugget], symbols, STEP_ACCURACY)

    def at(self, times: FloatArray, values: KernelValues = (), layout: SeriesLayout = ONE_SERIES) -> Errors:
        """Return the errors as a Markov chain with rho = 0."""
        variance = self._nugget_at(times, values, layout)
        self.require_noise(times, variance)
        return MarkovChain(decay=-np.ones(times.size), variance=variance)

    def _nugget_at(self, times: FloatArray, values: KernelValues, layout: SeriesLayout) -> FloatArray:
        """Return the variance that each observation has for itself, with any known variance included."""
        nugget = self._nugget(self.problem.clip_to_interval(times), *values)[0]
        if self._noise_free_ends:
            nugget = np.where(self._is_noise_free_end(times), 0.0, nugget)
        return nugget if layout.known_variances is None else nugget + layout.known_variances


class Noisy(Independent):
    """The process of a triangular kernel plus a nugget, such as ``ou(k) + nugget(g)``.

    `StateSpace` can do the same, and about as quickly once its loops are compiled. This class exists for the
    first call after Python starts, which on the command line is the only one. It needs only LAPACK, while the
    Kalman filter first runs interpreted and then loads Numba. That makes a first fit to a million points, or
    to a thousand subjects, about four times as slow, and more so if Numba has nothing in its cache.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.motions = [FirstOrder(problem, 0, self.parameters)]

    def at(self, times: FloatArray, values: KernelValues = (), layout: SeriesLayout = ONE_SERIES) -> Errors:
        return self._factorise(times, values, layout, first_variance=None)

    def whiten_in_chunks(
        self,
        times: FloatArray,
        columns: Columns,
        slopes: Slopes | None,
        values: KernelValues = (),
        layout: SeriesLayout = ONE_SERIES,
    ) -> Iterator[Whitened]:
        """Yield inv(F) X by chunks.

        A chunk starts at the last time of the one before, and takes over the innovation found there.
        """
        last_variance, last_innovations = None, None
        for part in overlapping_chunks(times.size):
            errors = self._factorise(times[part], values, layout.select(part), first_variance=last_variance)
            rows = errors.innovations(columns(part), first_row=last_innovations)
            last_variance = errors.variance[-1]
            last_innovations = rows[-1].copy()
            rows *= inverse_deviations(errors.variance)[:, None]
            first_new = 0 if part.start == 0 else 1
            yield Whitened(rows[first_new:], errors.variance[first_new:])

    def _factorise(
        self, times: FloatArray, values: KernelValues, layout: SeriesLayout, first_variance: float | None
    ) -> _BandedErrors:
        """Factorise B Sigma B' at the times.

        ``first_variance`` is the variance of the first observation given those of earlier chunks. It is None
        if there are no earlier chunks.
        """
        from scipy.linalg.lapack import dpttrf

        (motion,) = self.motions
        nugget = self._nugget_at(times, values, layout)
        change, noise = motion.transition(times[:-1], times[1:], values, layout.restarts)
        decay = change[0, 0]
        rho = 1 + decay
        carried_nugget = rho * nugget[:-1]
        diagonal = nugget.copy()
        diagonal[1:] += noise[0, 0] + rho * carried_nugget
        if first_variance is None:
            first_variance = nugget[0] + motion.covariance(times[:1], values).item()
        diagonal[0] = first_variance

        # A noise-free time is uncorrelated with all others, so any positive variance can stand in for its 0.
        noise_free = np.concatenate(self.noise_free(times, layout))
        diagonal[noise_free] = 1
        if times.size == 1:
            variance, below = diagonal, np.zeros(0)
        else:
            variance, below, failed_row = dpttrf(
                diagonal, -carried_nugget, overwrite_d=True, overwrite_e=True
            )
            if failed_row:  # LAPACK counts from 1.
                raise no_noise_error(self.problem, times[failed_row - 1])
        variance[noise_free] = 0
        self.require_noise(times, variance)
        return _BandedErrors(decay, below, variance)


class _BandedErrors(Errors):
    """Errors with F = inv(B) L sqrt(variance). ``decay`` is rho - 1, and ``below`` is under L's diagonal."""

    def __init__(self, decay: FloatArray, below: FloatArray, variance: FloatArray) -> None:
        self._decay = decay
        self._below = below
        self._variance = variance

    @property
    def variance(self) -> FloatArray:
        return self._variance

    def innovations(self, columns: list[FloatArray], first_row: FloatArray | None = None) -> FloatArray:
        """Return the innovations inv(L) B X, given the columns of X.

        If an earlier chunk has already found those at the first time, pass them as ``first_row``.
        """
        differences = np.empty((len(columns), self.variance.size))  # This is the transpose of B X.
        differences[:, 0] = [column[0] for column in columns] if first_row is None else first_row
        for difference, column in zip(differences, columns, strict=True):
            np.subtract(column[1:], column[:-1], out=difference[1:])
            difference[1:] -= self._decay * column[:-1]
        return _solve_bidiagonal(self._below, differences.T)

    def whiten(self, X: FloatArray) -> FloatArray:
        return self.innovations(list(X.T)) * inverse_deviations(self.variance)[:, None]

    def whiten_transposed(self, Z: FloatArray) -> FloatArray:
        scaled = Z * inverse_deviations(self.variance)[:, None]
        result = _solve_bidiagonal(self._below, scaled, transposed=True)
        result[:-1] = (result[:-1] - result[1:]) - self._decay[:, None] * result[1:]  # Multiply by B'.
        return result

    def colour(self, Lt: FloatArray) -> FloatArray:
        result = _solve_bidiagonal(-(1 + self._decay), Lt.copy(), transposed=True)  # Solve with B'.
        result[:-1] += self._below[:, None] * result[1:]
        return result * np.sqrt(self.variance)[:, None]


def _solve_bidiagonal(below: FloatArray, X: FloatArray, transposed: bool = False) -> FloatArray:
    """Overwrite X with inv(L) X, or inv(L)' X, and return it.

    L has ones on its diagonal, and the entries ``below`` just under it. A long system is halved by cyclic
    reduction: its odd rows, with the even ones eliminated, are a system of the same kind.
    """
    if transposed or below.size < _WORTH_HALVING:
        return _solve_in_pairs(below, X, transposed)
    into_odd, into_even = below[::2], below[1::2]  # the entries of L in its odd rows, and in its even ones
    Xt = X.T
    odd = Xt[:, 1::2] - into_odd * Xt[:, :-1:2]
    below_in_half = -into_odd[1:] * into_even[: into_odd.size - 1]  # These tie an odd row to the one before.
    _solve_bidiagonal(below_in_half, odd.T)  # This overwrites ``odd`` with its solution.
    Xt[:, 1::2] = odd
    Xt[:, 2::2] -= into_even * odd[:, : into_even.size]
    return X


def _solve_in_pairs(below: FloatArray, X: FloatArray, transposed: bool) -> FloatArray:
    """Do the work of `_solve_bidiagonal` by LAPACK's recursion.

    LAPACK spends its time on a call for each entry of X, so two real columns are packed into one complex
    column, which halves the calls.
    """
    from scipy.linalg.lapack import ztbtrs

    n, m = X.shape
    bands = np.empty((2, n), dtype=complex, order="F")
    bands[1, :-1] = below
    pairs = np.zeros((n, (m + 1) // 2), dtype=complex, order="F")
    pairs.real = X[:, ::2]
    pairs.imag[:, : m // 2] = X[:, 1::2]
    pairs, _ = ztbtrs(bands, pairs, uplo="L", trans="T" if transposed else "N", diag="U", overwrite_b=True)
    X[:, ::2] = pairs.real
    X[:, 1::2] = pairs.imag[:, : m // 2]
    return X
