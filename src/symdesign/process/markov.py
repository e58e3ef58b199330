"""A triangular kernel as a Markov chain. inv(F) is bidiagonal (Lemma A.1), so everything costs O(n).

Each error is rho times the one before, plus an independent innovation (see ``first_order.py``). Row k of the
whitened matrix Z = inv(F) X is therefore::

    Z[k] = (X[k] - rho[k] X[k - 1]) * scale[k],

where the *scale* is one over the innovation's standard deviation. The *decay* is rho - 1. The information
Z'Z is a sum over the steps between neighbouring times, which the search for optimal designs exploits.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem, Segment
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import TINY
from symdesign.process.arrays import KernelValues, Mask, inverse_deviations
from symdesign.process.first_order import FirstOrder
from symdesign.process.interface import (
    ONE_SERIES,
    Columns,
    Errors,
    Process,
    SeriesLayout,
    Slopes,
    Whitened,
    overlapping_chunks,
)
from symdesign.symbolic.normal_form.sums import NormalForm
from symdesign.symbolic.normal_form.waves import shortest_form

if TYPE_CHECKING:  # Importing symdesign must not load SciPy.
    from scipy.sparse import csr_array

_ROWS_AT_ONCE = 96  # So many rows of the table of all steps are computed together, which bounds the memory.
_ROUNDINGS = 8  # An entry of inv(Sigma) X may be off by so many roundings of its diagonal term.


@dataclass(frozen=True)
class MarkovSteps:
    """The ``decay`` and the ``scale`` of steps from one time to another. Indexing indexes both arrays."""

    decay: FloatArray
    scale: FloatArray

    def __getitem__(self, index: Any) -> MarkovSteps:
        return MarkovSteps(self.decay[index], self.scale[index])

    def whiten(self, before: FloatArray, after: FloatArray, out: FloatArray | None = None) -> FloatArray:
        """Return (after - rho before) * scale. The difference comes first, so near times lose no digits."""
        result = np.subtract(after, before, out=out)
        result -= self.decay * before
        result *= self.scale
        return result


class MarkovChain(Errors):
    """Errors that each depend on the one before only.

    Parameters
    ----------
    decay, variance : ndarray, shape (..., n)
        rho - 1 and the innovation's variance for the step into each time. The first step has rho = 0.
        Leading axes hold a stack of designs, which only `whiten` and `gradient` accept.
    """

    def __init__(self, decay: FloatArray, variance: FloatArray) -> None:
        self._variance = variance
        self._steps = MarkovSteps(decay, inverse_deviations(variance))

    @property
    def variance(self) -> FloatArray:
        return self._variance

    def whiten(self, X: FloatArray) -> FloatArray:
        Z = np.empty_like(X)
        Z[..., :1, :] = X[..., :1, :] * self._steps.scale[..., :1, None]
        self._steps[..., 1:, None].whiten(X[..., :-1, :], X[..., 1:, :], out=Z[..., 1:, :])
        return Z

    def whiten_transposed(self, Z: FloatArray) -> FloatArray:
        scaled = Z * self._steps.scale[:, None]
        scaled[:-1] = (scaled[:-1] - scaled[1:]) - self._steps.decay[1:, None] * scaled[1:]
        return scaled

    def colour(self, Lt: FloatArray) -> FloatArray:
        """Return F' L', by solving with the matrix that has ones on its diagonal and -rho just above."""
        from scipy.linalg.lapack import dtbtrs

        bands = np.stack([-(1 + self._steps.decay), np.ones_like(self.variance)])
        solution, _ = dtbtrs(bands, Lt, uplo="U", diag="U")
        return solution * np.sqrt(self.variance)[:, None]

    def rounding_level(self, X: FloatArray) -> FloatArray:
        diagonal, below = self._bands()
        precision_diagonal = diagonal**2 + np.append(below, 0) ** 2
        return _ROUNDINGS * np.finfo(float).eps * np.abs(X) * precision_diagonal[:, None]

    def precision(self) -> csr_array:
        """Return the tridiagonal inv(Sigma) = inv(F)' inv(F)."""
        from scipy import sparse

        if not self.variance.all():
            raise SymdesignError(
                "Sigma has no inverse, because there is no noise at an end. Leave that point out."
            )
        diagonal, below = self._bands()
        n = diagonal.size
        inverse_factor = sparse.diags_array([diagonal, -below], offsets=[0, -1], shape=(n, n))
        return sparse.csr_array(inverse_factor.T @ inverse_factor)

    def deletion_losses(self, Z: FloatArray) -> FloatArray:
        """Return by how much the trace of Z'Z falls if one time is left out, for each inner time.

        Z is inv(F) X. The loss at k is the squared length of row k of inv(Sigma) X, over inv(Sigma)[k, k].
        """
        diagonal, below = self._bands()
        arriving, leaving = diagonal[1:-1, None], below[1:, None]
        precision_diagonal = np.maximum(arriving**2 + leaving**2, TINY)
        return np.sum((arriving * Z[1:-1] - leaving * Z[2:]) ** 2 / precision_diagonal, axis=1)

    def gradient(self, Z: FloatArray, drift: FloatArray, noise: FloatArray) -> FloatArray:
        """Return the derivative of the trace of Z'Z in each of the times, with the shape (..., n).

        Let e be a step's innovation of X, divided by its variance. As a time moves later, the information of
        the step that ends there grows at the rate ``2 drift'e - noise e'e``. That of the step that starts
        there falls at a rate of the same form, in which e is replaced by that step's rho e.

        Parameters
        ----------
        Z : ndarray, shape (..., n, m)
            The whitened rows inv(F) X.
        drift : ndarray, shape (..., n, m)
            `Markov.drift` of each column of X, at the times.
        noise : ndarray, shape (..., n)
            `Markov.noise_rate` at the times.
        """
        arriving = Z * self._steps.scale[..., None]
        leaving = np.zeros_like(arriving)
        leaving[..., :-1, :] = (1 + self._steps.decay[..., 1:, None]) * arriving[..., 1:, :]
        return np.sum((arriving - leaving) * (2 * drift - noise[..., None] * (arriving + leaving)), axis=-1)

    def _bands(self) -> tuple[FloatArray, FloatArray]:
        """Return the diagonal of inv(F), and the negatives of the entries below it."""
        scale = self._steps.scale
        return scale, ((1 + self._steps.decay) * scale)[1:]


class Markov(Process):
    """The process of a triangular kernel, with no nugget and no known variances."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.motions = [FirstOrder(problem, 0, self.parameters)]

    def at(
        self, times: FloatArray, values: KernelValues = (), layout: SeriesLayout = ONE_SERIES
    ) -> MarkovChain:
        """Return the errors at the times, which may be a stack of designs sorted along the last axis."""
        decay = np.full(times.shape, -1.0)
        variance = np.empty(times.shape)
        variance[..., :1] = self._variance(times[..., :1], values)
        s, t = times[..., :-1], times[..., 1:]
        decay[..., 1:], variance[..., 1:] = self._transition(s, t, values, layout.restarts)
        return MarkovChain(decay, variance)

    def whiten_in_chunks(
        self,
        times: FloatArray,
        columns: Columns,
        slopes: Slopes | None,
        values: KernelValues = (),
        layout: SeriesLayout = ONE_SERIES,
    ) -> Iterator[Whitened]:
        """Yield the first row of inv(F) X, and then the rows for the steps of each chunk."""
        for part in overlapping_chunks(times.size):
            t, X = times[part], columns(part)
            if part.start == 0:
                variance = self._variance(t[:1], values)
                first_row = np.array([[column[0] for column in X]])
                yield Whitened(first_row * inverse_deviations(variance), variance)
            decay, variance = self._transition(t[:-1], t[1:], values, layout.select(part).restarts)
            steps = MarkovSteps(decay, inverse_deviations(variance))
            Zt = np.empty((len(X), variance.size))
            for whitened_column, column in zip(Zt, X, strict=True):
                if column.strides == (0,):  # A broadcast constant, such as the intercept, has no differences.
                    np.multiply(-column[0], decay, out=whitened_column)
                    whitened_column *= steps.scale
                else:
                    steps.whiten(column[:-1], column[1:], out=whitened_column)
            yield Whitened(Zt.T, variance)

    def step_table(self, times: FloatArray, values: KernelValues = ()) -> MarkovSteps:
        """Tabulate all steps between sorted times. Entry [j, i] leads from i to j > i; the rest are zero."""
        n = times.size
        table = MarkovSteps(np.zeros((n, n)), np.zeros((n, n)))
        index = np.arange(n)
        for start in range(0, n, _ROWS_AT_ONCE):
            row_in_block, i = np.nonzero(index < index[start : start + _ROWS_AT_ONCE, None])
            j = start + row_in_block
            decay, variance = self._transition(times[i], times[j], values)
            table.decay[j, i] = decay
            table.scale[j, i] = inverse_deviations(variance)
        return table

    def drift(self, f: NormalForm, segment: Segment) -> NormalForm:
        """Return f' - f v'/v, the rate at which f departs from what the errors would do by themselves."""
        t = self.problem.t
        return shortest_form(f.diff(t) * segment.v - f * segment.v.diff(t)) / segment.v

    def noise_rate(self, segment: Segment) -> NormalForm:
        """Return u'v - uv', the variance that the innovations add per unit of time."""
        return segment.W

    def _variance(self, t: FloatArray, values: KernelValues) -> FloatArray:
        return self.motions[0].covariance(t, values)[0, 0]

    def _transition(
        self, s: FloatArray, t: FloatArray, values: KernelValues, restarts: Mask | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return rho - 1 and the innovation's variance for each step from s to t."""
        decay, variance = self.motions[0].transition(s, t, values, restarts)
        return decay[0, 0], variance[0, 0]
