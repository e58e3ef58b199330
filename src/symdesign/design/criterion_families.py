"""The families of design criteria, determinants and traces, behind one interface.

A criterion Psi turns the m by m covariance matrix D of an estimator into one number, which a design should
make small. The search works instead with the information matrix M = inv(D), and maximises::

    phi(M) = 1 / Psi(inv(M))

phi is concave, and homogeneous of degree one: phi(k M) = k phi(M). Therefore it lies below each of its
tangents, phi(M) <= tr(G M) with G the gradient at any other matrix, and every certificate rests on that.
A gradient is always passed as a factor R, with G = R R'.

To add a family, write one subclass of `CriterionFunction`. Nothing else asks which family it has.
The criteria that users choose by name are in ``criteria.py``.
"""

from __future__ import annotations

import abc
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from symdesign.design.swaps import Swaps
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import DEPENDENT, FULL_ACCURACY, NEGLIGIBLE, TINY

# A tangent raises every eigenvalue to this share of the largest, so that it exists at a singular M too.
_LEAST_EIGENVALUE_SHARE = 1e-11
# This stands in for an eigenvalue of zero. Its reciprocal can still be multiplied without overflow.
_NO_INFORMATION = 1e-200


class CriterionFunction(abc.ABC):
    """One criterion, as the function Psi of a covariance matrix and phi of an information matrix.

    M and R may be stacks of matrices, with any leading axes. The search uses only ratios of phi, so `phi`,
    `tangent`, `support` and `swap_gains` may all leave out the same constant factor.
    """

    @property
    @abc.abstractmethod
    def guards_against_singularity(self) -> bool:
        """Whether its best designs stay well away from singular ones, so that no warning is needed."""

    @abc.abstractmethod
    def psi(self, D: FloatArray) -> float:
        """Return Psi(D) for one covariance matrix."""

    @abc.abstractmethod
    def is_zero_at_singular(self, D: FloatArray) -> bool:
        """Decide whether Psi(D) is zero but for rounding, for a D that is known to be singular."""

    @abc.abstractmethod
    def is_zero_within(self, directions: FloatArray) -> bool:
        """Decide whether Psi is zero for every estimator that errs only along these orthonormal columns."""

    @abc.abstractmethod
    def in_frame(self, frame: FloatArray) -> Self:
        """Return the same criterion for new parameters eta, with theta = frame @ eta."""

    @classmethod
    @abc.abstractmethod
    def stack(cls, functions: Sequence[Self]) -> Self:
        """Return one function that applies ``functions[k]`` to the matrices ``M[..., k, :, :]``."""

    @abc.abstractmethod
    def phi(self, M: FloatArray) -> FloatArray:
        """Return phi(M), and 0 where M is singular."""

    @abc.abstractmethod
    def tangent(self, M: FloatArray) -> FloatArray:
        """Return a factor R of the gradient R R' of phi at M, or just beside M if that is singular.

        R has m rows. For every information matrix N, phi(N) <= tr(R R' N).
        """

    @abc.abstractmethod
    def support(self, R: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return log g and its gradient in R, where the number g has g phi(M) <= tr(R R' M) for every M.

        This makes a bound on phi out of any R with the shape of a tangent. For a tangent, g is 1.
        """

    @abc.abstractmethod
    def swap_gains(self, swaps: Swaps) -> tuple[FloatArray, FloatArray]:
        """Return phi(M), and log(phi(M after the swap) / phi(M)) by observation and candidate."""


@dataclass(frozen=True)
class Determinant(CriterionFunction):
    """The criterion Psi(D) = det(T' D T)^(1/m) for a square T, of which only the determinant matters.

    Attributes
    ----------
    log_scale : float
        The logarithm of the absolute determinant of T. It scales Psi by a constant, which phi leaves out.
    """

    log_scale: float = 0.0

    @property
    def guards_against_singularity(self) -> bool:
        return True

    def psi(self, D: FloatArray) -> float:
        """Return det(T' D T)^(1/m), and exactly 0 if D is singular but for rounding."""
        deviations = np.sqrt(np.abs(D.diagonal()))
        if not deviations.all():
            return 0.0
        correlations = D / deviations / deviations[:, None]
        if np.linalg.eigvalsh(correlations)[0] < NEGLIGIBLE:
            return 0.0
        return float(np.exp((np.linalg.slogdet(D)[1] + 2 * self.log_scale) / len(D)))

    def is_zero_at_singular(self, D: FloatArray) -> bool:
        return True

    def is_zero_within(self, directions: FloatArray) -> bool:
        m, count = directions.shape
        return count < m

    def in_frame(self, frame: FloatArray) -> Self:
        """Return this very function: new parameters change a determinant only by a constant factor."""
        return self

    @classmethod
    def stack(cls, functions: Sequence[Self]) -> Self:
        return cls()

    def phi(self, M: FloatArray) -> FloatArray:
        """Return det(M)^(1/m), the geometric mean of the eigenvalues."""
        eigenvalues: np.ndarray = np.linalg.eigvalsh(M)
        is_regular, eigenvalues = _replace_singular(eigenvalues)
        return np.where(is_regular, _geometric_mean(eigenvalues), 0.0)

    def tangent(self, M: FloatArray) -> FloatArray:
        """Return a factor of the gradient phi(M) inv(M) / m."""
        eigenvalues, eigenvectors = _regular_spectrum(M)
        phi = _geometric_mean(eigenvalues)[..., None]
        lengths = np.sqrt(phi / (M.shape[-1] * eigenvalues))
        return eigenvectors * lengths[..., None, :]

    def support(self, R: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Use g = m det(R R')^(1/m), from the inequality of the arithmetic and geometric means."""
        m = R.shape[-1]
        log_g = np.log(m) + 2 / m * np.linalg.slogdet(R)[1]
        return log_g, 2 / m * np.swapaxes(np.linalg.inv(R), -1, -2)

    def swap_gains(self, swaps: Swaps) -> tuple[FloatArray, FloatArray]:
        m = swaps.eigenvalues.shape[-1]
        return _geometric_mean(swaps.eigenvalues), np.log(swaps.scaled_determinant / swaps.variance) / m


@dataclass(frozen=True)
class Trace(CriterionFunction):
    """The criterion Psi(D) = tr(root' D root): the summed variances of some combinations of the parameters.

    Attributes
    ----------
    root : ndarray, shape (m, k)
        The coefficients of one linear combination in each column.
    """

    root: FloatArray

    @property
    def guards_against_singularity(self) -> bool:
        return False

    def psi(self, D: FloatArray) -> float:
        return max(0.0, float(np.sum(self.root * (D @ self.root))))

    def is_zero_at_singular(self, D: FloatArray) -> bool:
        size_of_terms = np.sum(np.abs(self.root) * (np.abs(D) @ np.abs(self.root)))
        return bool(self.psi(D) <= NEGLIGIBLE * size_of_terms)

    def is_zero_within(self, directions: FloatArray) -> bool:
        overlap = np.abs(directions.T @ self.root).max(initial=0)
        return bool(overlap <= DEPENDENT * np.abs(self.root).max())

    def in_frame(self, frame: FloatArray) -> Self:
        return type(self)(frame.T @ self.root)

    @classmethod
    def stack(cls, functions: Sequence[Self]) -> Self:
        return cls(np.array([function.root for function in functions]))

    def phi(self, M: FloatArray) -> FloatArray:
        """Return 1 / tr(root' inv(M) root)."""
        eigenvalues, eigenvectors = np.linalg.eigh(M)
        is_regular, eigenvalues = _replace_singular(eigenvalues)
        rotated = np.swapaxes(eigenvectors, -1, -2) @ self.root
        psi = np.sum(np.sum(rotated**2, axis=-1) / eigenvalues, axis=-1)
        return np.where(is_regular, 1 / psi, 0.0)

    def tangent(self, M: FloatArray) -> FloatArray:
        """Return R = phi(M) inv(M) root."""
        eigenvalues, eigenvectors = _regular_spectrum(M)
        rotated = np.swapaxes(eigenvectors, -1, -2) @ self.root
        psi = np.sum(rotated**2 / eigenvalues[..., None], axis=(-1, -2))
        return eigenvectors @ (rotated / eigenvalues[..., None]) / psi[..., None, None]

    def support(self, R: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Use g = tr(root' R)^2, from the Cauchy-Schwarz inequality."""
        overlap = np.sum(self.root * R, axis=(-1, -2))
        return 2 * np.log(np.abs(overlap)), 2 * self.root / overlap[..., None, None]

    def swap_gains(self, swaps: Swaps) -> tuple[FloatArray, FloatArray]:
        """Use the Woodbury identity for the change of inv(M) under an update of rank two."""
        whitened_root = swaps.inverse_root.swapaxes(-1, -2) @ self.root
        phi = 1 / np.sum(whitened_root**2, axis=(-1, -2))
        plain = swaps.inverse_products
        weighted = swaps.products(swaps.inverse_root @ whitened_root)
        with np.errstate(over="ignore"):
            terms = plain.rr * weighted.aa - 2 * plain.ar * weighted.ar - (1 - plain.aa) * weighted.rr
            relative_change = terms / swaps.scaled_determinant * phi[..., None, None]
        # Psi cannot fall to zero or below, so such a change is the rounding of a singular design.
        psi_ratio = np.where(relative_change > -1, 1 + relative_change, 1 / TINY)
        return phi, -np.log(psi_ratio)


@dataclass(frozen=True)
class SubsetDeterminant(CriterionFunction):
    """The criterion Psi(D) = det(root' D root)^(1/s): the generalised variance of s linear combinations.

    The other m - s directions of the parameters are a nuisance. With H H' = inv(M), the methods factorise
    H' root = Q U, where Q is orthonormal and U triangular. Then det(root' inv(M) root) = det(U)^2, and no
    badly conditioned product is formed when M is nearly singular in the nuisance parameters.

    Attributes
    ----------
    root : ndarray, shape (m, s)
        The coefficients of one linear combination in each column.
    log_scale : float
        Psi is multiplied by exp(2 log_scale / s), which phi leaves out. So the root may be given by any well
        conditioned columns with the same span.
    """

    root: FloatArray
    log_scale: float = 0.0

    @property
    def guards_against_singularity(self) -> bool:
        return False

    def psi(self, D: FloatArray) -> float:
        """Return det(root' D root)^(1/s), and exactly 0 if that matrix is singular but for rounding."""
        covariance = self.root.T @ D @ self.root
        sizes = np.sqrt(np.sum(np.abs(self.root) * (np.abs(D) @ np.abs(self.root)), axis=0))
        if not sizes.all() or np.linalg.eigvalsh(covariance / sizes / sizes[:, None])[0] < NEGLIGIBLE:
            return 0.0
        return Determinant(self.log_scale).psi(covariance)

    def is_zero_at_singular(self, D: FloatArray) -> bool:
        return self.psi(D) == 0

    def is_zero_within(self, directions: FloatArray) -> bool:
        """Decide whether some combination of the root's columns is orthogonal to all the directions."""
        span = np.linalg.qr(self.root)[0]
        cosines = np.linalg.svd(directions.T @ span, compute_uv=False)
        return bool(np.count_nonzero(cosines > DEPENDENT) < span.shape[1])

    def in_frame(self, frame: FloatArray) -> Self:
        return type(self)(frame.T @ self.root, self.log_scale)

    @classmethod
    def stack(cls, functions: Sequence[Self]) -> Self:
        return cls(np.array([function.root for function in functions]))

    def phi(self, M: FloatArray) -> FloatArray:
        """Return det(root' inv(M) root)^(-1/s)."""
        eigenvalues, eigenvectors = np.linalg.eigh(M)
        is_regular, eigenvalues = _replace_singular(eigenvalues)
        phi, _ = self._phi_and_rotation(eigenvectors / np.sqrt(eigenvalues)[..., None, :])
        return np.where(is_regular, phi, 0.0)

    def tangent(self, M: FloatArray) -> FloatArray:
        """Return R = sqrt(phi(M) / s) H Q."""
        s = self.root.shape[-1]
        eigenvalues, eigenvectors = _regular_spectrum(M)
        inverse_root = eigenvectors / np.sqrt(eigenvalues)[..., None, :]
        phi, rotation = self._phi_and_rotation(inverse_root)
        return inverse_root @ rotation[..., :s] * np.sqrt(phi / s)[..., None, None]

    def support(self, R: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Use g = s det(root' R)^(2/s).

        The inequality of the arithmetic and geometric means gives tr(R' M R) >= s det(R' M R)^(1/s), and that
        of Cauchy and Schwarz gives det(R' M R) det(root' inv(M) root) >= det(root' R)^2.
        """
        s = self.root.shape[-1]
        overlap = np.swapaxes(R, -1, -2) @ self.root
        log_g = np.log(s) + 2 / s * np.linalg.slogdet(overlap)[1]
        return log_g, 2 / s * self.root @ np.linalg.inv(overlap)

    def swap_gains(self, swaps: Swaps) -> tuple[FloatArray, FloatArray]:
        """Use phi^s = det(M) / det(the block of M for the nuisance parameters), up to a constant factor."""
        s = self.root.shape[-1]
        phi, rotation = self._phi_and_rotation(swaps.inverse_root)
        aa, ar, rr = swaps.products(swaps.inverse_root @ rotation[..., s:])
        nuisance_determinant = (1 - aa) * (rr + swaps.variance) + ar * ar
        # A determinant cannot fall to zero or below, so such a change is the rounding of a singular design.
        is_regular = nuisance_determinant > TINY
        log_nuisance = np.log(np.where(is_regular, nuisance_determinant, 1 / TINY))
        return phi, (np.log(swaps.scaled_determinant) - log_nuisance) / s

    def _phi_and_rotation(self, inverse_root: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return phi for a matrix H, and an m by m orthogonal matrix whose first s columns are Q."""
        rotation, U = np.linalg.qr(np.swapaxes(inverse_root, -1, -2) @ self.root, mode="complete")
        diagonal = np.abs(np.diagonal(U, axis1=-2, axis2=-1))
        return _geometric_mean(diagonal) ** -2, rotation


def _geometric_mean(eigenvalues: FloatArray) -> FloatArray:
    return np.exp(np.log(eigenvalues).mean(axis=-1))


def _replace_singular(eigenvalues: FloatArray) -> tuple[NDArray[np.bool_], FloatArray]:
    """Return which matrices are regular, given their ascending eigenvalues, and those eigenvalues again.

    The eigenvalues of a singular matrix are replaced by ones, so that later arithmetic on them is safe.
    """
    is_regular = eigenvalues[..., 0] > FULL_ACCURACY * np.maximum(eigenvalues[..., -1], _NO_INFORMATION)
    return is_regular, np.where(is_regular[..., None], eigenvalues, 1.0)


def _regular_spectrum(M: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the eigenvalues of M, raised where needed so that all are positive, and the eigenvectors."""
    eigenvalues, eigenvectors = np.linalg.eigh(M)
    floor = _LEAST_EIGENVALUE_SHARE * eigenvalues[..., -1:] + _NO_INFORMATION
    return np.maximum(eigenvalues, floor), eigenvectors
