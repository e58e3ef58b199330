"""Any sum of Gauss-Markov processes, random effects and a nugget, in O(n).

Such errors have a hidden state of fixed size, so the Kalman filter (``kalman.py``) gives their innovations.
Whitening is one pass forwards through the times, and the transposed operations are one pass backwards.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symdesign.continuous.trend import noise_free_orders
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.tolerances import DEPENDENT
from symdesign.process.arrays import KernelValues, inverse_deviations
from symdesign.process.effects import CompiledEffects
from symdesign.process.first_order import FirstOrder
from symdesign.process.hidden_state import HiddenState
from symdesign.process.higher_order import HigherOrder
from symdesign.process.interface import (
    ONE_SERIES,
    Columns,
    Errors,
    Process,
    SeriesLayout,
    Slopes,
    Whitened,
    no_noise_error,
)
from symdesign.process.kalman import KalmanFilter
from symdesign.process.motion import STEP_ACCURACY
from symdesign.process.recursions import run_loop
from symdesign.runtime.caches import cached_property
from symdesign.symbolic.integrals.definite import End


class StateSpace(Process):
    """The process of a kernel with a hidden state, such as ``matern32(k)`` or ``ou(k) + ou(r) + 1``."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        for index, part in enumerate(problem.structure.processes):
            if part.rank == 1:
                self.motions.append(FirstOrder(problem, index, self.parameters))
            elif part.is_single_process:
                self.motions.append(HigherOrder(problem, index, self.parameters))
            else:
                self.motions.append(HiddenState(problem, index, self.parameters))
        symbols = [problem.t, *self.parameters]
        self._nugget = CompiledFormulas([problem.structure.nugget], symbols, STEP_ACCURACY)
        self._effects = CompiledEffects(problem, self.parameters)

    def at(self, times: FloatArray, values: KernelValues = (), layout: SeriesLayout = ONE_SERIES) -> Errors:
        return _FilteredErrors(self._make_filter(times, values, layout))

    def whiten_in_chunks(
        self,
        times: FloatArray,
        columns: Columns,
        slopes: Slopes | None,
        values: KernelValues = (),
        layout: SeriesLayout = ONE_SERIES,
    ) -> Iterator[Whitened]:
        """Yield inv(F) X by chunks, from one pass of the filter."""
        chunks = self._make_filter(times, values, layout).run_forward(columns, slopes)
        return (whitened for whitened, _ in chunks)

    def expect_many_calls(self) -> None:
        """Have the filter's loops compiled at once."""
        run_loop.expect_much_work()

    def standard_effects(self, times: FloatArray) -> FloatArray:
        """Return a column for each random effect: its function times its standard deviation."""
        z = np.reshape(self._effects.functions(times, order=0, values=()), (-1, times.size))
        return z.T * np.sqrt(self._effects.variances(values=()))

    def _make_filter(self, times: FloatArray, values: KernelValues, layout: SeriesLayout) -> KalmanFilter:
        if layout.known_variances is None:
            self._refuse_dependent_ends(times, values)
        return KalmanFilter(self, self._nugget, self._effects, times=times, values=values, layout=layout)

    def _refuse_dependent_ends(self, times: FloatArray, values: KernelValues) -> None:
        """Raise if both ends are observed, and their errors are multiples of the same random effect.

        That happens to a Brownian bridge plus a random intercept. Sigma is then singular, but rounding would
        hide that from the filter.
        """
        problem, ends = self.problem, times[[0, -1]]
        if not problem.z or not self.motions:
            return
        # The derivative of order 0 is the error itself.
        processes_vanish_at_ends = all(0 in noise_free_orders(problem, end) for end in End)
        if not processes_vanish_at_ends or tuple(ends) != problem.float_ends:
            return
        if self._noise_free_ends or self._nugget(ends, *values)[0].any():
            return
        z = np.array(self._effects.functions(ends, order=0, values=values))
        if np.linalg.matrix_rank(z, tol=DEPENDENT * np.abs(z).max()) < 2:
            raise no_noise_error(problem, ends[1])


class _FilteredErrors(Errors):
    """Errors whose operations each run a Kalman filter.

    Only the variances and the gains are kept. For a state of size d, a gain has d entries and a step's
    matrices have d^2, so those are built again for each pass.
    """

    def __init__(self, kalman_filter: KalmanFilter) -> None:
        self._filter = kalman_filter
        self.has_tight_steps = kalman_filter.is_tight

    @cached_property
    def _variance_and_gains(self) -> tuple[FloatArray, list[FloatArray]]:
        """The variances of all innovations and the gains of each chunk, from a pass with no data."""
        chunks = list(self._filter.run_forward(columns=lambda part: [], slopes=None))
        variance = np.concatenate([whitened.variance for whitened, _ in chunks])
        return variance, [gains for _, gains in chunks]

    @property
    def variance(self) -> FloatArray:
        return self._variance_and_gains[0]

    def whiten(self, X: FloatArray) -> FloatArray:
        return self.whiten_trend(X, slopes=None)

    def whiten_trend(self, X: FloatArray, slopes: Slopes | None) -> FloatArray:
        chunks = self._filter.run_forward(columns=lambda part: list(X[part].T), slopes=slopes)
        return np.vstack([whitened.rows for whitened, _ in chunks])

    def whiten_transposed(self, Z: FloatArray) -> FloatArray:
        variance, gains = self._variance_and_gains
        return self._filter.run_backward(Z * inverse_deviations(variance)[:, None], gains, inverse=True)

    def colour(self, Lt: FloatArray) -> FloatArray:
        variance, gains = self._variance_and_gains
        return self._filter.run_backward(Lt.copy(), gains, inverse=False) * np.sqrt(variance)[:, None]
