"""Generalised least squares. Every BLUE is found here, by a QR decomposition.

The model comes *whitened* (see ``process/interface.py``): z = Z theta + errors that are uncorrelated and have
the variance 1. So the BLUE is the ordinary least squares estimator for Z and z.

An observation without noise, as of Brownian motion at 0, cannot be whitened. It is *exact*, and enters as a
constraint y_E = E theta. Least squares then estimates only the directions that the constraints leave free.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from symdesign.design.basis import SingularDesign
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import DEPENDENT

# A block of at most so many rows is not worth a factorisation of its own.
_SHORT_BLOCK = 2048
# Gram-Schmidt is used for up to so many columns, while their squared lengths are within this factor of 1.
_FEW_COLUMNS = 8
_MODERATE_SQUARES = 1e60


def require_full_rank(matrix: FloatArray, fault: str) -> None:
    """Raise `SingularDesign` with the message ``fault``, unless the columns are linearly independent."""
    row_count, column_count = matrix.shape
    if column_count == 0:
        return
    norms = np.linalg.norm(matrix, axis=0)
    if row_count < column_count or not norms.all():
        raise SingularDesign(fault)
    if np.linalg.svd(matrix / norms, compute_uv=False)[-1] < DEPENDENT:
        raise SingularDesign(fault)


def free_directions(exact_rows: FloatArray) -> FloatArray:
    """Return orthonormal columns that span the null space of E: what exact observations leave unknown."""
    m = exact_rows.shape[1]
    if not exact_rows.size:
        return np.eye(m)
    distinct_rows = np.unique(exact_rows, axis=0)
    unit_rows = distinct_rows / np.linalg.norm(distinct_rows, axis=1)[:, None]
    rank = np.linalg.matrix_rank(unit_rows, tol=DEPENDENT)
    _, _, directions = np.linalg.svd(unit_rows)
    return directions[rank:].T


class LeastSquares:
    """The BLUE for whitened observations z and exact ones y_E.

    The estimate is ``noisy_coefficients @ z + exact_coefficients @ y_E``.

    Parameters
    ----------
    Z : ndarray, shape (n, m)
        The whitened design matrix. Z and z may have been shortened together by `compress_rows`.
    E : ndarray, shape (k, m)
        The rows of the design matrix for the exact observations. Usually k is 0.

    Attributes
    ----------
    noisy_coefficients : ndarray, shape (m, n)
        The coefficients of z.
    exact_coefficients : ndarray, shape (m, k)
        The coefficients of y_E.
    covariance : ndarray, shape (m, m)
        The covariance of the BLUE. Without exact observations it is inv(Z'Z).
    R : ndarray
        The triangular factor of Z N, where the columns of N are the `free_directions`.
    """

    def __init__(self, Z: FloatArray, E: FloatArray) -> None:
        m = Z.shape[1]
        N = free_directions(E)
        free_columns = Z @ N
        require_full_rank(
            free_columns,
            f"these points do not determine all {m} parameters: the regression functions are "
            "linearly dependent, or zero, on them. Use more points, or others.",
        )
        Q, self.R = np.linalg.qr(free_columns)
        covariance_root = N @ np.linalg.inv(self.R)
        self.noisy_coefficients = covariance_root @ Q.T
        self.covariance = covariance_root @ covariance_root.T
        self.exact_coefficients = np.zeros((m, 0))
        if E.size:
            # pinv(E) y_E meets the constraints, and least squares corrects it by the residuals it leaves.
            correction = np.eye(m) - self.noisy_coefficients @ Z
            self.exact_coefficients = correction @ np.linalg.pinv(E, rcond=DEPENDENT)


def compress_rows(parts: Iterable[FloatArray]) -> FloatArray:
    """Return a triangular R with R'R = A'A, for a matrix A that is given in blocks of rows.

    Least squares needs no more of A than that, so a long series need never be held at once.
    The blocks may be overwritten.
    """
    blocks = [_gram_schmidt_factor(rows) if len(rows) > _SHORT_BLOCK else rows for rows in parts]
    return _householder_factor(np.vstack(blocks))


def _householder_factor(rows: FloatArray) -> FloatArray:
    """Return R of the QR decomposition by LAPACK, which copes with any sizes. The rows may be overwritten."""
    from scipy.linalg.lapack import dgeqrf

    packed_qr = dgeqrf(rows, overwrite_a=True)[0]
    return np.triu(packed_qr[: rows.shape[1]])


def _gram_schmidt_factor(rows: FloatArray) -> FloatArray:
    """Return R of the QR decomposition of a tall matrix, which may be overwritten.

    Modified Gram-Schmidt gives R as accurately as Householder's method, and for a few columns in half the
    time. It squares the entries, so a column of an extreme length goes to LAPACK, with all that follow it.
    """
    from scipy.linalg.blas import daxpy, ddot

    m = rows.shape[1]
    if m > _FEW_COLUMNS:
        return _householder_factor(rows)
    columns = list(rows.T)
    R = np.zeros((m, m))
    for j in range(m):
        squares = ddot(columns[j], columns[j])
        if not 1 / _MODERATE_SQUARES < squares < _MODERATE_SQUARES:
            R[j:, j:] = _householder_factor(np.transpose(columns[j:]))
            break
        R[j, j] = math.sqrt(squares)
        for k in range(j + 1, m):
            overlap = ddot(columns[j], columns[k])
            R[j, k] = overlap / R[j, j]
            columns[k] = daxpy(columns[j], columns[k], a=-overlap / squares)
    return R
