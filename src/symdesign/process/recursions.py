"""The Kalman filter as plain loops, which are interpreted until compiling them with Numba is worth its time.

The hidden state x moves by ``x -> A x + G sqrt(q) e``, where e is standard normal noise. An observation is
x[0] plus an independent error, whose variance is the nugget.

The covariance of the state, given the observations so far, is kept as L diag(D) L' with a unit lower
triangular L. An observation then changes only D[0], and no variance is ever computed as a difference. This is
the filter of Bierman and Thornton. Arrays have the time last. The loops call no helpers, so that the same
code can run with and without Numba.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from symdesign.numerics.compiled import FloatArray
from symdesign.runtime.caches import cached
from symdesign.runtime.progress import activity

_WORTH_COMPILING = 2_000_000  # So many inner operations take the interpreter about a second.


def filter_forward(
    state_entries: tuple[int, ...],
    A: FloatArray,
    G: FloatArray,
    q: FloatArray,
    nugget: FloatArray,
    drive: FloatArray,
    L: FloatArray,
    D: FloatArray,
    residual: FloatArray,
    gains: FloatArray,
    variance: FloatArray,
    whitened: FloatArray,
) -> None:
    """Run the filter over n steps on m columns of data at once, for a state of the size d.

    Parameters
    ----------
    state_entries : tuple of length d
        Only its length is used. The compiler knows the length of a tuple, and so can unroll the loops.
    A, G : ndarray, shape (d, d, n)
    q : ndarray, shape (d, n)
        The steps of the state.
    nugget : ndarray, shape (n,)
        The variance that each observation adds.
    drive : ndarray, shape (p, m, n)
        The leading p entries of x(t) - A x(s) for each column's state x. The others are zero.
    L, D : ndarray, shapes (d, d) and (d,)
        The covariance of the state. They are updated, ready for the next call.
    residual : ndarray, shape (d, m)
        Each column's state less the filter's estimate of it. It is updated too.
    gains, variance, whitened : ndarray, shapes (d, n), (n,) and (m, n)
        These are filled with the Kalman gains, the innovations' variances and the whitened columns.
    """
    size = len(state_entries)
    rows = np.empty((size, 2 * size))
    weights = np.empty(2 * size)
    moved = np.empty(size)
    for n in range(len(variance)):
        # After the step, the covariance is rows diag(weights) rows', with rows = [A L, G].
        for j in range(size):
            weights[j] = D[j]
            weights[size + j] = q[j, n]
            for i in range(size):
                entry = A[i, j, n]
                for k in range(j + 1, size):
                    entry += A[i, k, n] * L[k, j]
                rows[i, j] = entry
                rows[i, size + j] = G[i, j, n]

        # Weighted Gram-Schmidt on the rows brings that back to the form L diag(D) L'.
        for j in range(size):
            squared_length = 0.0
            for k in range(2 * size):
                squared_length += rows[j, k] * rows[j, k] * weights[k]
            D[j] = squared_length
            for i in range(j + 1, size):
                overlap = 0.0
                for k in range(2 * size):
                    overlap += rows[i, k] * rows[j, k] * weights[k]
                projection = overlap / squared_length if squared_length > 0 else 0.0
                L[i, j] = projection
                for k in range(2 * size):
                    rows[i, k] -= projection * rows[j, k]

        # The innovation's variance is partly the state's and partly the nugget's.
        total = D[0] + nugget[n]
        variance[n] = total
        state_share, nugget_share, scale = 0.0, 1.0, 0.0
        if total > 0:
            state_share = D[0] / total
            nugget_share = nugget[n] / total
            scale = 1 / np.sqrt(total)
        D[0] *= nugget_share
        for i in range(size):
            gains[i, n] = L[i, 0] * state_share

        # Move each column's residual. Its first entry is then the innovation, which corrects the estimate.
        for column in range(len(whitened)):
            for i in range(size):
                entry = drive[i, column, n] if i < len(drive) else 0.0
                for k in range(size):
                    entry += A[i, k, n] * residual[k, column]
                moved[i] = entry
            innovation = moved[0]
            whitened[column, n] = innovation * scale
            residual[0, column] = innovation * nugget_share
            for i in range(1, size):
                residual[i, column] = moved[i] - gains[i, n] * innovation


def sweep_backward(
    A: FloatArray, gains: FloatArray, inverse: bool, adjoint: FloatArray, Xt: FloatArray
) -> None:
    """Overwrite X with U' X, or with inv(U)' X if ``inverse``, going from the last time to the first.

    U is the unit lower triangular map from the innovations to the errors, so that F = U sqrt(variance).
    ``Xt`` is the transpose of X, with the shape (m, n). A and the gains are those of `filter_forward`.
    ``adjoint``, of the shape (d, m), sums up what the later times pass back to the state. It starts as zeros,
    and is updated for the next call, on earlier times.
    """
    size = len(gains)
    state = np.empty(size)
    for n in range(Xt.shape[1] - 1, -1, -1):
        for column in range(len(Xt)):
            given = Xt[column, n]
            result = given
            for i in range(size):
                state[i] = adjoint[i, column]
                result += gains[i, n] * state[i]
            Xt[column, n] = result
            state[0] += -result if inverse else given
            for i in range(size):
                entry = 0.0
                for k in range(size):
                    entry += A[k, i, n] * state[k]
                adjoint[i, column] = entry


class _LoopRunner:
    """Runs loops in the interpreter at first, and compiled once their total work makes that worthwhile.

    Both ways do the same operations in the same order, so the result does not depend on which is used.
    """

    def __init__(self) -> None:
        self._total_operations = 0

    def expect_much_work(self) -> None:
        """Compile from the next call on, since interpreting would only delay that."""
        self._total_operations += _WORTH_COMPILING

    def __call__(self, loop: Callable[..., None], operations: int, **arguments: Any) -> None:
        """Call ``loop(**arguments)``. ``operations`` estimates how often its innermost lines will run."""
        self._total_operations += operations
        if self._total_operations > _WORTH_COMPILING:
            loop = _compile(loop)
        with np.errstate(all="ignore"):
            loop(**arguments)


run_loop = _LoopRunner()


@cached(free=True)
def _compile(loop: Callable[..., None]) -> Callable[..., None]:
    """Return a loop that Numba compiles at its first call, or the loop itself if Numba is missing."""
    try:
        from numba import njit
    except ImportError:  # Numba lags behind new releases of Python and NumPy.
        return loop
    return _CompiledLoop(functools.partial(njit, loop, nogil=True, error_model="numpy"))


class _CompiledLoop:
    """A loop that is compiled through Numba's cache on disk, and without that cache once it has failed."""

    def __init__(self, compile_loop: Callable[..., Any]) -> None:
        self._uncached = compile_loop(cache=False)
        try:
            self._preferred = compile_loop(cache=True)
        except (RuntimeError, OSError):  # There is no folder to cache in.
            self._preferred = self._uncached

    def __call__(self, *arguments: Any, **keywords: Any) -> None:
        # Numba reads and writes its cache before the loop starts, so a failure leaves the arrays untouched.
        # A damaged pickle can raise any exception. One that is not due to the cache is raised again below.
        with activity("running the Kalman filter, which is compiled at its first use"):
            try:
                self._preferred(*arguments, **keywords)
            except Exception:
                self._preferred = self._uncached
                self._uncached(*arguments, **keywords)
