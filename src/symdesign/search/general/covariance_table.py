"""The kernels and the regression functions at all candidates, for judging many designs at once.

Every observation is scaled to the variance 1, which leaves the information X' inv(Sigma) X unchanged. The
dense algebra here can cancel where smooth errors are observed at close times. So these values only propose
designs, and `Blend.log_value_at` decides between them.
"""

from __future__ import annotations

import numpy as np

from symdesign.design.swaps import Swaps
from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import Indices, inverse_deviations
from symdesign.process.covariances import covariances_of
from symdesign.search.blend import Blend
from symdesign.search.objective import JITTER

# If an observation has less variance than this given the earlier ones, a value has fewer than ten digits.
_LEAST_TRUSTED = 1e-6
# A bound is raised by this, for the rounding of f, which the small pivots of such designs magnify.
_ROUNDING_OF_BOUND = 1e-3
# The variance of a swap is at least n times this, which keeps the jitter from looking like a gain.
_LEAST_SWAP_VARIANCE = 100 * JITTER


class CovarianceTable:
    """The correlations between all candidate ``times``, and f at those times, in each scenario."""

    def __init__(self, blend: Blend, times: FloatArray) -> None:
        self.blend = blend
        count = len(blend.objectives)
        # The diagonal has the correlation of two observations at one time, so it leaves out the nugget.
        self._correlations = np.empty((count, times.size, times.size))
        self._rows = np.empty((count, times.size, blend.size))
        for k, objective in enumerate(blend.objectives):
            kernel = covariances_of(objective.problem)
            self._correlations[k] = kernel.between(times[:, None], times)
            variance = self._correlations[k].diagonal() + kernel.nugget(times)
            variance[np.concatenate(objective.process.noise_free(times))] = 0
            scale = inverse_deviations(np.maximum(variance, 0))[:, None]
            self._correlations[k] *= scale * scale.T
            self._rows[k] = objective.rows(times) * scale

    def _matrices(self, designs: Indices) -> tuple[FloatArray, FloatArray]:
        """Return new arrays Sigma and X, whose leading axes are the design and the scenario."""
        Sigma = self._correlations[:, designs[:, :, None], designs[:, None, :]].swapaxes(0, 1)
        _diagonals(Sigma)[:] = 1 + JITTER * designs.shape[1]
        return Sigma, self._rows[:, designs].swapaxes(0, 1)

    def values(self, designs: Indices) -> FloatArray:
        """Return the log of the blend for each row of ``designs``, and nan where it cannot be trusted."""
        return self._eliminate(*self._matrices(designs), least_pivot=_LEAST_TRUSTED)

    def upper_bounds(self, designs: Indices) -> FloatArray:
        """Return a bound on the log of the blend for each design, even one with no trusted value.

        Information rises as the covariance falls. So the diagonal is lowered by more than the rounding of
        the correlations can amount to. If that leaves no covariance matrix, the bound is infinite.
        """
        Sigma, X = self._matrices(designs)
        rounding = JITTER * designs.shape[1]
        _diagonals(Sigma)[:] = 1 - 2 * rounding
        values = self._eliminate(Sigma, X, least_pivot=rounding)
        return np.where(np.isnan(values), np.inf, values + _ROUNDING_OF_BOUND)

    def _eliminate(self, Sigma: FloatArray, X: FloatArray, least_pivot: float) -> FloatArray:
        """Return the log of the blend from these arrays, which are spoilt, and nan after too low a pivot."""
        is_trusted = np.ones(len(X), dtype=bool)
        # Gaussian elimination whitens X in place. On a stack, that is faster than LAPACK on each matrix.
        with np.errstate(all="ignore"):
            for k in range(X.shape[-2]):
                pivot = Sigma[..., k, k, None, None]
                is_trusted &= (pivot > least_pivot).all(axis=(1, 2, 3))
                multipliers = Sigma[..., k + 1 :, k, None] / pivot
                row = X[..., k, None, :]
                Sigma[..., k + 1 :, k + 1 :] -= multipliers * Sigma[..., k, None, k + 1 :]
                X[..., k + 1 :, :] -= multipliers * row
                row /= np.sqrt(pivot)
        X[~is_trusted] = 0
        return np.where(is_trusted, self.blend.log_value(X.swapaxes(-1, -2) @ X), np.nan)

    def values_after_swaps(self, designs: Indices) -> tuple[FloatArray, FloatArray]:
        """Return the log of the blend for each design, and the same after each move of one point.

        The second array has the shape (designs, n, candidates).
        """
        phi, gains = self.blend.function.swap_gains(self._swaps(designs))
        logs = self.blend.log_efficiencies(phi)
        logs_after = np.moveaxis(gains + logs[..., None, None], 1, -1)  # with the scenario last
        return self.blend.combine(logs), self.blend.combine(logs_after)

    def _swaps(self, designs: Indices) -> Swaps:
        """Describe every swap, by predicting each candidate from the design's observations (kriging)."""
        Sigma, X = self._matrices(designs)
        precision: np.ndarray = np.linalg.inv(Sigma)
        with_candidates = self._correlations[:, designs].swapaxes(0, 1)
        weights = precision @ with_candidates  # of each observation, in the prediction of each candidate
        loadings = precision @ X
        variance_given_all = 1 - np.einsum("...ij,...ij->...j", weights, with_candidates)[..., None, :]

        # Leaving out observation i is an update of rank one by column i of the precision, over this root.
        roots = np.sqrt(np.abs(_diagonals(precision)))[..., None]
        overlaps = weights / roots
        least_variance = _LEAST_SWAP_VARIANCE * designs.shape[1]
        return Swaps(
            X.swapaxes(-1, -2) @ loadings,
            removed=loadings / roots,
            residuals=self._rows - weights.swapaxes(-1, -2) @ X,
            overlaps=overlaps,
            variance=np.maximum(variance_given_all + overlaps * overlaps, least_variance),
        )


def _diagonals(matrices: FloatArray) -> FloatArray:
    """Return the diagonals of a stack of matrices, as a view that can be written to."""
    return np.einsum("...ii->...i", matrices)
