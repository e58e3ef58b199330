"""The Kalman filter for a sum of Gauss-Markov processes, random effects and a nugget, at given times.

This file builds the matrices of each step, and ``recursions.py`` runs through them. Let p be the order of the
first process, which is the roughest. The filter's state holds, in this order:

1. the whole error without its nugget, and its first p - 1 derivatives, in place of the first process's own;
2. any hidden entries in the state of the first process, and then the states of the other processes;
3. the random effects, which do not move.

So an observation sees just the first entry. A column of X enters the filter through its *drive*,
x(t) - A x(s), where x holds the column and its first p - 1 derivatives, and A is that of the first process.
In exact arithmetic any numbers would do for these derivatives, and usually zeros are taken. Zeros are always
taken for hidden entries.

A step is *tight* if the errors change so little over it that a rounding of X would show in the result. The
true derivatives are then used, and the drive is computed as an integral, in which nothing cancels.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.process.arrays import KernelValues, Mask, factorise_covariances, matrix_products, plus_identity
from symdesign.process.effects import CompiledEffects
from symdesign.process.hidden_state import HiddenState
from symdesign.process.higher_order import NODES, HigherOrder, integrate_to_end
from symdesign.process.interface import Columns, Process, SeriesLayout, Slopes, Whitened, overlapping_chunks
from symdesign.process.recursions import filter_forward, run_loop, sweep_backward

_TIGHT_SHARE = 1e-9  # A step is tight if it adds less than this share of the variance of the errors.
_FORMULA_ROUNDING = 2e-12  # The values of compiled formulas may have this relative error.


class _ChunkSteps(NamedTuple):
    """The n steps ``x -> A x + G sqrt(q) noise`` of the filter's state, of size d, through one chunk.

    Attributes
    ----------
    t : ndarray, shape (n + 1,) or (1,)
        The times of the chunk. A single time is the first of all, and its one step starts from nothing.
    reached : slice
        The positions, among all times, of those at which the steps end.
    change : ndarray, shape (r, p, n) or (r, p, 1)
        The first p columns of A - I for the first process alone, whose state has r entries.
    A, G : ndarray, shape (d, d, n)
        The transition matrices, and the factors in the noise's covariance G diag(q) G'.
    q : ndarray, shape (d, n)
        The variances of the independent parts of the noise.
    """

    t: FloatArray
    reached: slice
    change: FloatArray
    A: FloatArray
    G: FloatArray
    q: FloatArray


class KalmanFilter:
    """The filter for a process, with its nugget and its effects, at given times and parameter values."""

    def __init__(
        self,
        process: Process,
        nugget: CompiledFormulas,
        effects: CompiledEffects,
        *,
        times: FloatArray,
        values: KernelValues,
        layout: SeriesLayout,
    ) -> None:
        self._process = process
        self._nugget = nugget
        self._effects = effects
        self._times = times
        self._values = values
        self._layout = layout
        # Even with no process, the state has an entry for the whole error.
        ranks = [motion.rank for motion in process.motions] or [1]
        self._order = process.motions[0].order if process.motions else 1
        self._rank = ranks[0]
        edges = list(itertools.accumulate(ranks, initial=0))
        self._blocks = [slice(start, stop) for start, stop in itertools.pairwise(edges)]
        self._size = edges[-1] + len(process.problem.z)
        self._effect_entries = np.arange(edges[-1], self._size)
        self.is_tight = self._order > 1 and times.size > 1 and self._is_shortest_step_tight()

    def run_forward(self, columns: Columns, slopes: Slopes | None) -> Iterator[tuple[Whitened, FloatArray]]:
        """Yield the rows of inv(F) X for each chunk, with the Kalman gains, of the shape (d, n)."""
        size = self._size
        L, D = np.eye(size), np.zeros(size)  # The state's covariance is L diag(D) L'.
        for part in self._chunks():
            steps = self._build_steps(part)
            X = columns(part)
            if steps.t.size == 1:  # This is the first chunk.
                residual = np.zeros((size, len(X)))
            t = self._times[steps.reached]
            nugget = np.array(self._nugget(self._process.problem.clip_to_interval(t), *self._values)[0])
            if self._layout.known_variances is not None:
                nugget += self._layout.known_variances[steps.reached]
            gains = np.empty((size, t.size))
            variance = np.empty(t.size)
            whitened = np.empty((len(X), t.size))
            run_loop(
                filter_forward,
                # A step costs about 5 d^3 operations for the covariance, and 2 d^2 for each column.
                operations=t.size * size**2 * (5 * size + 2 * len(X)),
                state_entries=(0,) * size,
                A=steps.A,
                G=steps.G,
                q=steps.q,
                nugget=nugget,
                drive=np.ascontiguousarray(self._drive(steps, X, slopes)),
                L=L,
                D=D,
                residual=residual,
                gains=gains,
                variance=variance,
                whitened=whitened,
            )
            self._process.require_noise(t, variance)
            yield Whitened(whitened.T, variance), gains

    def run_backward(self, X: FloatArray, gains: list[FloatArray], inverse: bool) -> FloatArray:
        """Overwrite X with U' X, or with inv(U)' X if ``inverse``, and return it.

        U is F with each column scaled to a diagonal entry of 1. The ``gains`` are those of `run_forward`.
        """
        adjoint = np.zeros((self._size, X.shape[1]))
        for part, chunk_gains in zip(reversed(self._chunks()), reversed(gains), strict=True):
            steps = self._build_steps(part)
            Xt = np.ascontiguousarray(X[steps.reached].T)
            operations = 2 * Xt.size * self._size**2
            run_loop(
                sweep_backward,
                operations,
                A=steps.A,
                gains=chunk_gains,
                inverse=inverse,
                adjoint=adjoint,
                Xt=Xt,
            )
            X[steps.reached] = Xt.T
        return X

    def _chunks(self) -> list[slice]:
        """Return a slice for the first time alone, and then slices that hold every later step."""
        chunks = [slice(0, 1)]
        if self._times.size > 1:
            chunks += overlapping_chunks(self._times.size, self._size)
        return chunks

    def _is_shortest_step_tight(self) -> bool:
        """Say whether the shortest step within a series adds almost no variance, even with the nugget."""
        t, values, layout = self._times, self._values, self._layout
        problem, motions = self._process.problem, self._process.motions
        error_variance = sum(motion.covariance(t[[0, -1]], values)[0, 0].max() for motion in motions)
        needed = _TIGHT_SHARE * error_variance
        if layout.known_variances is not None:
            needed -= layout.known_variances.min()
        if not problem.structure.nugget.has(problem.t):  # A nugget that varies may vanish somewhere else.
            needed -= self._nugget(t[0], *values)[0].item()
        if not needed > 0:
            return False
        gaps = np.diff(t)
        if layout.restarts is not None:
            gaps = np.where(layout.restarts, np.inf, gaps)
        k = int(gaps.argmin())
        if np.isinf(gaps[k]):
            return False
        step_variance = 0.0
        for motion in motions:
            _, noise = motion.transition(t[k : k + 1], t[k + 1 : k + 2], values)
            step_variance += noise[0, 0, 0]
        return bool(step_variance < needed)

    def _build_steps(self, part: slice) -> _ChunkSteps:
        """Assemble the steps of the whole state through a chunk, from those of each process.

        Independent processes would give block diagonal matrices. But the first block of the state holds
        their sum, so the first p rows also have entries for the other processes. Take two of order 1, with
        the steps x1 -> a1 x1 + noise and x2 -> a2 x2 + noise. Their sum e = x1 + x2 moves to
        a1 e + (a2 - a1) x2 + both noises. So for the state (e, x2)::

            A = [a1  a2 - a1]        G = [1  1]
                [0   a2     ]            [0  1]

        The difference a2 - a1 is taken as (a2 - 1) - (a1 - 1), which keeps its digits over a short step.
        At the first time of all, A is zero and the noise is the whole covariance of the state.
        """
        t, p, r = self._times[part], self._order, self._rank
        if self.is_tight and not any(motion.has_singular_end for motion in self._process.motions):
            # X is evaluated at these times. Over a tight step, a mismatch in the last bit would be a signal.
            t = self._process.problem.clip_to_interval(t)
        is_first_time = t.size == 1
        count = max(t.size - 1, 1)
        restarts = self._layout.select(part).restarts
        A, G = np.zeros((2, self._size, self._size, count))
        q = np.zeros((self._size, count))
        # This stays as it is at the first time, or with no process.
        first_change: FloatArray = -np.eye(r, p)[..., None]
        for motion, block in zip(self._process.motions, self._blocks, strict=False):
            is_first_process = block.start == 0
            if is_first_time:
                noise = motion.covariance(t, self._values)
            else:
                change, noise = motion.transition(t[:-1], t[1:], self._values, restarts)
                if is_first_process:
                    first_change = change[:, :p]
                else:
                    # This is a2 - a1. Only the first p entries of the process are part of the whole error.
                    shared_entries = slice(block.start, block.start + p)
                    A[:p, block] = change[:p]
                    A[:r, shared_entries] -= first_change
                plus_identity(change, out=A[block, block])
            factorise_covariances(noise, G[block, block], q[block])
            G[:p, block] = G[block, block][:p]  # The noise of each process is also noise of the whole error.
        stop = part.start + t.size
        steps = _ChunkSteps(t=t, reached=slice(stop - count, stop), change=first_change, A=A, G=G, q=q)
        if self._effect_entries.size:
            starts_series = restarts
            if is_first_time or starts_series is None:
                starts_series = np.full(count, is_first_time)
            self._add_effects(steps, starts_series)
        return steps

    def _add_effects(self, steps: _ChunkSteps, starts_series: Mask) -> None:
        """Fill in the random effects. They are noise on a step that starts a series, and state on others."""
        r, entries = self._rank, self._effect_entries
        z = functools.partial(self._effects.functions, values=self._values)
        drive = self._drive(steps, z(steps.t, 0), slopes=z)
        steps.G[:r, entries] = np.where(starts_series, drive, 0)
        steps.G[entries, entries] = np.where(starts_series, 1, 0)
        steps.A[:r, entries] = np.where(starts_series, 0, drive)
        steps.A[entries, entries] = np.where(starts_series, 0, 1)
        variances = np.array(self._effects.variances(self._values))
        steps.q[entries] = np.where(starts_series, variances[:, None], 0)

    def _drive(self, steps: _ChunkSteps, columns: list[FloatArray], slopes: Slopes | None) -> FloatArray:
        """Return x(t) - A x(s) for the state x of each of m columns, with the shape (r, m, n)."""
        t, p = steps.t, self._order
        depth = p if self.is_tight else 1  # Derivatives that are all zero are not stored.
        states = np.zeros((depth, len(columns), t.size))
        for row, column in zip(states[0], columns, strict=True):
            row[:] = column
        if self.is_tight and slopes:
            for order in range(1, p):
                derivative = np.array(slopes(t, order))
                states[order, : len(derivative)] = np.where(np.isfinite(derivative), derivative, 0)
        if t.size == 1:
            return np.pad(states, ((0, self._rank - depth), (0, 0), (0, 0)))
        drive = matrix_products(-steps.change[:, :depth], states[..., :-1])
        drive[:depth] += np.diff(states)
        if self.is_tight and slopes:
            self._refine_drive(drive[:p], steps, states, slopes)
        return drive

    def _refine_drive(
        self, drive: FloatArray, steps: _ChunkSteps, states: FloatArray, slopes: Slopes
    ) -> None:
        """Overwrite the drive with an integral for it, wherever the two differ by no more than rounding.

        The drive is how far a column ends from the solution without noise that starts in the same state.
        That is a repeated integral of the difference of their p-th derivatives. Where the integral is
        far off, as across a kink or on a long step, the plain difference is kept.
        """
        motion = self._process.motions[0]
        assert isinstance(motion, HigherOrder | HiddenState)
        s, t = steps.t[:-1], steps.t[1:]
        gaps = t - s
        with np.errstate(all="ignore"):
            column_derivatives = np.array(slopes(s[:, None] + gaps[:, None] * NODES, self._order))
            # Only the leading columns have formulas.
            states = states[:, : len(column_derivatives)]
            drive = drive[:, : len(column_derivatives)]
            solution_derivatives = motion.solve_at_nodes(s, t, states[..., :-1], self._values)
            integral = integrate_to_end(column_derivatives - solution_derivatives, gaps, self._order)
            sizes = np.abs(states).max(axis=2, keepdims=True)
            rounding = _FORMULA_ROUNDING * (
                sizes + matrix_products(np.abs(steps.change[: self._order]), sizes)
            )
            agrees = (np.abs(integral - drive) <= rounding).all(axis=0)
            np.copyto(drive, integral, where=agrees)
