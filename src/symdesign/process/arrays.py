"""The array types of this package, and arithmetic on a small matrix for each of many times.

Such matrices are stored with the time last, in the shape (rows, columns, n), so that each entry is one
contiguous array over the times.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from symdesign.numerics.compiled import FloatArray

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

KernelValues = Sequence[float]
"""Numbers for the kernel's parameters, in the order of ``Process.parameters``."""


def inverse_deviations(variance: FloatArray) -> FloatArray:
    """Return 1/sqrt(variance), with 0 where the variance is 0."""
    deviation = np.sqrt(variance)
    if not deviation.size or deviation.min() > 0:
        return np.divide(1, deviation, out=deviation)  # This takes half the time of np.reciprocal.
    return np.divide(1, deviation, out=deviation, where=deviation > 0)


def matrix_products(left: FloatArray, right: FloatArray) -> FloatArray:
    """Multiply two matrices at each time: the shapes (i, j, n) and (j, k, n) give (i, k, n)."""
    return np.einsum("ij...,jk...->ik...", left, right)


def plus_identity(matrices: FloatArray, out: FloatArray | None = None) -> FloatArray:
    """Return each of the matrices, of the shape (r, r, n), with 1 added to its diagonal."""
    return np.add(matrices, np.eye(len(matrices))[..., None], out=out)


def factorise_covariances(Q: FloatArray, G: FloatArray, q: FloatArray) -> None:
    """Fill G and q so that Q = G diag(q) G' at each time, where G is unit lower triangular.

    Q and G have the shape (p, p, n), and q has (p, n). G must start as zeros. A pivot that rounding has made
    negative is taken as 0.
    """
    for j in range(len(Q)):
        column = Q[j:, j]
        for k in range(j):
            column = column - G[j:, k] * (G[j, k] * q[k])
        pivot = column[0]
        G[j, j] = 1
        if pivot.min() > 0:  # This is the usual case, which needs no mask.
            q[j] = pivot
            np.divide(column[1:], pivot, out=G[j + 1 :, j])
        else:
            q[j] = np.maximum(pivot, 0)
            np.divide(column[1:], pivot, out=G[j + 1 :, j], where=pivot > 0)
