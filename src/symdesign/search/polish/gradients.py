"""The gradient of log phi in the times of a design, for one scenario.

With R R' the gradient of phi in the information M, a small change of the times changes phi by the change of
tr(R R' M) at a constant R. Under a triangular kernel that has a closed form, which costs O(n). Under any
other kernel it takes the n by n covariance matrix, and differences for the slopes of f and of the kernel.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
import sympy as sp

from symdesign.design.basis import Basis
from symdesign.model.problem import cached_per_problem
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.precise import to_rational
from symdesign.numerics.tolerances import TINY
from symdesign.process.arrays import inverse_deviations
from symdesign.process.choice import markov_of
from symdesign.process.covariances import covariances_of
from symdesign.search.objective import JITTER, Objective
from symdesign.search.polish.cells import Bounds, segment_ends

_SLOPE_ACCURACY = 1e-11  # This relative error leaves six digits to the differences that give the Hessian.


class Gradient(Protocol):
    """The gradient of log phi in the times, for one scenario."""

    def __call__(self, designs: FloatArray, smooth: Bounds, steps: FloatArray) -> FloatArray:
        """Return the gradient for each row of ``designs``, an array of shape (designs, n).

        Each point's slope is taken within its ``smooth`` range, so on a kink it is one-sided. ``steps`` has,
        for each point, a distance that is suitable for differences.
        """


class ExactGradient:
    """The closed form for a triangular kernel, whose errors are a Markov chain. The times must increase."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._kinks = segment_ends(objective.problem)[1:-1]
        self._rates = _drifts_and_noise(objective.basis)

    def __call__(self, designs: FloatArray, smooth: Bounds, steps: FloatArray) -> FloatArray:
        objective = self._objective
        chain = markov_of(objective.problem).at(designs)
        Z = chain.whiten(objective.rows(designs))
        R = objective.function.tangent(np.swapaxes(Z, -1, -2) @ Z)
        segments = np.searchsorted(self._kinks, (smooth.lo + smooth.hi) / 2)
        *drifts, noise = self._rates(np.clip(designs, *smooth) - objective.basis.origin, segments)
        slopes = chain.gradient(Z @ R, np.stack(drifts, axis=-1) @ objective.frame @ R, noise)
        phi = np.sum((Z @ R) ** 2, axis=(-1, -2))
        return np.nan_to_num(slopes / phi[..., None], posinf=0, neginf=0)


@cached_per_problem
def _drifts_and_noise(basis: Basis) -> CompiledFormulas:
    """Compile the drift of each basis function and, last, the rate of the noise (see `Markov`).

    The arguments are the time since the basis's origin, and the number of the segment whose formulas apply.
    """
    problem = basis.problem
    process = markov_of(problem)
    by_segment = []
    for segment in problem.segments:
        drifts = basis.transform_formulas([process.drift(f, segment) for f in segment.f])
        noise = process.noise_rate(segment)
        if basis.origin:
            noise = noise.at(problem.t, basis.x + to_rational(basis.origin))
        by_segment.append([*drifts, noise.expr])

    number = sp.Dummy("segment", real=True)
    formulas = []
    for column in range(problem.m + 1):
        branches = [(row[column], number < k + 0.5) for k, row in enumerate(by_segment[:-1])]
        formulas.append(sp.Piecewise(*branches, (by_segment[-1][column], True)))
    return CompiledFormulas(formulas, [basis.x, number], _SLOPE_ACCURACY, normwise=True)


class DifferenceGradient:
    """The gradient under any kernel. The times may repeat, and may be in any order.

    With X the rows of the basis, Sigma the covariance matrix and A = inv(Sigma) X R::

        d phi = 2 tr(A' dX R) - tr(A' dSigma A)

    Moving one time changes one row of X, and one row and column of Sigma. Only those take differences.
    """

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._kernel = covariances_of(objective.problem)

    def __call__(self, designs: FloatArray, smooth: Bounds, steps: FloatArray) -> FloatArray:
        before, after = np.clip(designs - steps, *smooth), np.clip(designs + steps, *smooth)
        times = np.stack([before, designs, after])  # Below, the indices 0, 1 and 2 stand for these three.
        n = designs.shape[-1]
        # The designs of a stack share most of their times, so f and the kernel are taken at each time once.
        distinct, index = np.unique(times, return_inverse=True)
        index = index.reshape(times.shape)
        X_before, X, X_after = self._objective.rows(distinct)[index]
        variances = (self._kernel.between(distinct, distinct) + self._kernel.nugget(distinct))[index]
        # Row i of each matrix has point i moved, against all the other points where they are.
        unmoved = np.unique(designs)
        table = self._kernel.between(distinct[:, None], unmoved)
        covariances = table[index[..., None], np.searchsorted(unmoved, designs)[..., None, :]]
        covariances[..., np.arange(n), np.arange(n)] = 0

        scale = inverse_deviations(np.maximum(variances[1], 0))[..., None]
        correlations = covariances[1] * scale * scale.swapaxes(-1, -2) + np.eye(n) * (1 + JITTER * n)
        solved = np.linalg.solve(correlations, X * scale) * scale
        M = X.swapaxes(-1, -2) @ solved
        R = self._objective.function.tangent(M)
        A = solved @ R

        row_change = (X_after - X_before) @ R - (covariances[2] - covariances[0]) @ A
        variance_change = (variances[2] - variances[0])[..., None] * A
        change = np.sum(A * (2 * row_change - variance_change), axis=-1)
        distance = np.where(after > before, after - before, np.inf)
        phi = np.maximum(self._objective.function.phi(M), TINY)
        return change / distance / phi[..., None]
