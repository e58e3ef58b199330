"""The estimators at a few times at which Sigma is too nearly singular for floats.

The coefficients of the BLUE are then huge and of alternating signs, so one rounding of f or of Sigma would
spoil them. Both are computed in Arb's balls (``process/precise_dense.py``), and only the results are rounded.
"""

from __future__ import annotations

import contextlib
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb, arb_mat

from symdesign.design.estimators import Sample
from symdesign.errors import ModelError
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.enclosures import ball_precision, real_balls
from symdesign.numerics.precise import precise_value
from symdesign.numerics.tolerances import FULL_ACCURACY, HUGE, TINY
from symdesign.process.arrays import Mask
from symdesign.process.dense import NearlySingular
from symdesign.process.interface import not_triangular_error
from symdesign.process.precise_dense import precise_factor
from symdesign.runtime import limits

# Up to this condition number of the correlation matrix, floats leave about eight digits right.
_WORST_CONDITION = 1e8
# The Kalman filter's result is kept up to this estimate of its relative error.
_WORST_ERROR = 1e-6


def accurate_sample(problem: Problem, points: FloatArray) -> Sample:
    """Return the `Sample` at sorted times, in more precision if floats would not do and the times are few.

    That may take seconds, so a search uses `Sample` itself.
    """
    is_small = points.size <= limits.PRECISE_POINTS
    try:
        sample = Sample(problem, points)
    except NearlySingular as refusal:
        if not is_small:
            raise NearlySingular(
                f"{refusal} More digits are used for up to {limits.PRECISE_POINTS} points."
            ) from None
        return PreciseSample(problem, points)
    if is_small and (
        sample.errors.condition_number > _WORST_CONDITION or sample.rounding_error > _WORST_ERROR
    ):
        with contextlib.suppress(ModelError):  # The formulas may hold what cannot be had to so many digits.
            return PreciseSample(problem, points)
    return sample


class _RoundedBlue(NamedTuple):
    """What callers need of `LeastSquares`."""

    covariance: FloatArray


class PreciseSample(Sample):
    """A `Sample` that is solved in high precision. It has no ``errors``."""

    def _solve(self) -> None:
        """Find the BLUE, from Z = inv(F) X in the well-conditioned basis and the information M = Z'Z.

        Observations without noise are constraints, with the rows E. The inverse of [[M, E'], [E, 0]] holds
        the covariance D, and beside it the coefficients of those observations. The others have D Z' inv(F).
        """
        problem, m = self.problem, self.problem.m
        self._least_squares(self.G)  # It raises if the times do not determine the parameters.
        self._noisy = np.setdiff1d(np.arange(self.points.size), [*self._exact, *self._blank])
        times = _exact_times(problem, self.points)
        self._factor = precise_factor(problem, [times[k] for k in self._noisy], self.basis.digits_lost)
        digits, W = self._factor.digits, self._factor.whitening
        with ball_precision(digits):
            X = [real_balls(_f_at(problem, time), {problem.t: time}, digits) for time in times]
            T = arb_mat([real_balls(row, {}, digits) for row in self.basis.exact_T.tolist()])
            self._whitened = W * arb_mat([X[k] for k in self._noisy])
            Z = self._whitened * T.transpose()
            E = [(arb_mat([X[k]]) * T.transpose()).entries() for k in self._exact]
            M = Z.transpose() * Z
            inverse = _bordered(M, E).inv(nonstop=True).tolist()
            D = arb_mat([row[:m] for row in inverse[:m]])
            _require_accuracy(D, M, has_constraints=bool(E))
            self.blue = _RoundedBlue(_to_floats(D))  # type: ignore[assignment]
            L = np.zeros((m, self.points.size))
            L[:, self._noisy] = _to_floats(D * Z.transpose() * W)
            L[:, self._exact] = [[float(entry) for entry in row[m:]] for row in inverse[:m]]
        self.blue_coefficients = L
        if not np.abs(L).max() < HUGE or (not E and self.blue.covariance.diagonal().min() < TINY):
            raise ModelError(
                "the kernel's matrix is so nearly singular at these points that the BLUE is outside the "
                "range of floating point. Use fewer points, or add a nugget."
            )

    def _noisy_loadings(self) -> FloatArray:
        """Return inv(Sigma) X, with 0 for each entry that is within its error of zero."""
        loadings = np.zeros_like(self.G)
        with ball_precision(self._factor.digits):
            information = self._whitened.transpose() * self._whitened
            rows = (self._whitened.transpose() * self._factor.whitening).tolist()
            for k, row in enumerate(rows):
                margin = arb(0, self._factor.error * information[k, k].sqrt())
                loadings[self._noisy, k] = [0 if 0 in entry + margin else float(entry) for entry in row]
        if not np.abs(loadings).max() < HUGE:
            return self.blue_coefficients.T @ self.basis.T  # They span the same space.
        return loadings

    def _noisy_information(self, is_noisy: Mask) -> FloatArray:
        with ball_precision(self._factor.digits):
            return _to_floats(self._whitened.transpose() * self._whitened)

    def _propagate(self, L: FloatArray) -> FloatArray:
        with ball_precision(self._factor.digits):
            coefficients = arb_mat(L[:, self._noisy].tolist())
            return _to_floats(coefficients * self._factor.Sigma * coefficients.transpose())

    def without(self, is_left_out: Mask) -> Sample:
        """Return the sample at the other times."""
        return accurate_sample(self.problem, self.points[~is_left_out])

    def precision(self) -> Any:
        """Raise, since only a triangular kernel has a sparse inverse of Sigma."""
        raise not_triangular_error()

    @property
    def notes(self) -> tuple[str, ...]:
        """The remark that the BLUE is sensitive, with the noise that would double one of its variances."""
        variances = self.basis.covariance_for_f(self.blue.covariance).diagonal()
        lengths = np.hypot.reduce((self.basis.T.T @ self.blue_coefficients)[:, self._noisy], axis=1)
        is_random = (variances > 0) & (lengths > 0)
        note = "The errors at these points nearly determine each other, so more digits were used."
        if not is_random.any():
            return (note,)
        deviation = np.min(np.sqrt(variances[is_random]) / lengths[is_random])
        return (
            f"{note} Such a result is sensitive to any noise, even the rounding of the data: a standard "
            f"deviation of {deviation:.1g} would double a variance of this BLUE. A nugget allows for noise.",
        )


def _exact_times(problem: Problem, points: FloatArray) -> list[sp.Expr]:
    """Return the decimal that each float stands for, or the end or the jump of f that rounds to it.

    So 0.1 and 1.1 are exactly one period apart under a kernel of the period 1.
    """
    places = {float(precise_value(place)): place for place in (problem.a, problem.b, *problem.jumps)}
    times = []
    for point in problem.clip_to_interval(points).tolist():
        times.append(places.get(point, sp.Rational(repr(point))))
    return times


def _f_at(problem: Problem, time: sp.Expr) -> list[sp.Expr]:
    return list(problem.f_at(time) if time in problem.jumps else problem.f)


def _bordered(M: arb_mat, E: list[list[Any]]) -> arb_mat:
    """Return the matrix with the blocks M and E' above E and 0."""
    top = [row + [exact_row[k] for exact_row in E] for k, row in enumerate(M.tolist())]
    return arb_mat(top + [exact_row + [0] * len(E) for exact_row in E])


def _require_accuracy(D: arb_mat, M: arb_mat, has_constraints: bool) -> None:
    """Raise `ModelError` if the ball of a variance is wide. A constraint may make that variance zero."""
    for k in range(D.nrows()):
        size = abs(D[k, k].mid())
        if has_constraints:
            size += 1 / (1 + M[k, k])
        if not D[k, k].rad() <= FULL_ACCURACY * size:
            raise ModelError(
                "the kernel's matrix is nearly singular at these points, and f could not be computed to "
                "the digits that this takes. Use points that are further apart, or add a nugget."
            )


def _to_floats(balls: arb_mat) -> FloatArray:
    """Round a matrix of balls. One that holds zero gives 0."""
    return np.array([[0.0 if 0 in entry else float(entry) for entry in row] for row in balls.tolist()])
