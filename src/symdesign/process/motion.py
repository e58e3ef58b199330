"""How one Gauss-Markov process moves from a time s to a later time t.

A process of order p has the *state* x = (eps, eps', ..., eps^(p-1)), which holds all that its past says about
its future. The state has the covariance P(t), and moves by::

    x(t) = A x(s) + noise,    where the noise is independent of x(s) and has the covariance Q.

A process that is not single has hidden entries after those, up to its *rank* r. For any other, r = p.

A is close to I over a short step. So it is the *change* A - I that is computed, which keeps its digits.
"""

from __future__ import annotations

import abc

import numpy as np

from symdesign.continuous.trend import noise_free_orders
from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import KernelValues, Mask
from symdesign.report.text import as_text
from symdesign.symbolic.integrals.definite import End

STEP_ACCURACY = 1e-11  # This relative error is allowed to a step. Doubles reach it unless the kernel cancels.


class Motion(abc.ABC):
    """The matrices P, A - I and Q of the process ``problem.structure.processes[index]``, at any times.

    Each is an array of the shape (r, r, n), with the time last. A subclass computes them for ordinary times,
    and this class adds the steps that start afresh: at a noise-free end, or into another series.

    Attributes
    ----------
    order, rank : int
        The order p of the process, and the number r of entries in its state.
    has_singular_end : bool
        Whether the model is singular at an end of its interval, as Brownian motion is at 0.
    """

    def __init__(self, problem: Problem, index: int) -> None:
        self._problem = problem
        self.order = problem.structure.processes[index].order
        self.rank = problem.structure.processes[index].rank
        singular_ends = []
        if problem.segments:
            singular_ends = [end for end in End if end.pick(problem.segments).stretch.singular[end]]
        self.has_singular_end = bool(singular_ends)
        self._noise_free_times = []  # These are the ends at which the whole state has no variance.
        for end in singular_ends:
            state = end.pick(problem.segments).processes[index].state
            if len(noise_free_orders(problem, end, state)) == self.order:
                self._noise_free_times.append(end.pick(problem.float_ends))

    @abc.abstractmethod
    def _covariance(self, t: FloatArray, values: KernelValues) -> FloatArray:
        """Return P at times inside the interval."""

    @abc.abstractmethod
    def _transition(
        self, s: FloatArray, t: FloatArray, values: KernelValues
    ) -> tuple[FloatArray, FloatArray]:
        """Return A - I and Q for steps with s <= t, none of which touches a noise-free end."""

    def covariance(self, t: FloatArray, values: KernelValues) -> FloatArray:
        """Return the covariance P of the state at each time."""
        P = self._covariance(self._problem.clip_to_interval(t), values)
        if self._noise_free_times:
            return np.where(np.isin(t, self._noise_free_times), 0.0, P)
        return P

    def transition(
        self, s: FloatArray, t: FloatArray, values: KernelValues, restarts: Mask | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return A - I and Q for each step from s to t.

        A step that is marked in ``restarts`` forgets the past: it has A = 0 and Q = P(t). So does a step from
        or to a noise-free end.
        """
        if self._noise_free_times:
            touches_end = np.isin(s, self._noise_free_times) | np.isin(t, self._noise_free_times)
            restarts = touches_end if restarts is None else touches_end | restarts
        if restarts is None or not restarts.any():
            return self._transition(s, t, values)
        if restarts.all():
            change, noise = np.empty((2, self.rank, self.rank, *t.shape))
        else:
            # A restart may go back in time, so an ordinary step is computed in its place, and overwritten.
            ordinary = np.unravel_index(restarts.argmin(), restarts.shape)
            safe_s = np.where(restarts, s[ordinary], s)
            safe_t = np.where(restarts, t[ordinary], t)
            change, noise = self._transition(safe_s, safe_t, values)
            change, noise = np.array(change), np.array(noise)  # They may have been read-only.
        noise[..., restarts] = self.covariance(t[restarts], values)
        change[..., restarts] = -np.eye(self.rank)[..., None]
        return change, noise

    def _out_of_range_error(self, time: float) -> SymdesignError:
        return SymdesignError(
            f"the kernel's variance is outside the range of floating point at {as_text(self._problem.t)} = "
            f"{time:.15g}. Rescale {'u' if self._problem.triangular else 'the kernel'}, or shift t."
        )
