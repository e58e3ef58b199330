"""Polynomials for differential equations: Legendre's, with their integrals, and spectral factors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from symdesign.numerics.compiled import FloatArray


def legendre_integrals(nodes: FloatArray, count: int, most_integrations: int) -> list[FloatArray]:
    """Tabulate the Legendre polynomials on [0, 1], and their repeated integrals from 0.

    Parameters
    ----------
    nodes : ndarray, shape (n,)
        Points in [0, 1].
    count : int
        The number of polynomials. They have the degrees 0, ..., ``count - 1``.
    most_integrations : int
        The highest number of integrations.

    Returns
    -------
    list of ndarray, shape (n, count)
        Entry [k][i, j] is the k-fold integral of polynomial j at node i, for k up to ``most_integrations``.
    """
    tables = []
    for integrations in range(most_integrations + 1):
        # NumPy's polynomials live on [-1, 1], which is twice as long.
        series = legendre.legint(np.eye(count), integrations, lbnd=-1, scl=0.5)
        tables.append(np.asarray(legendre.legval(2 * nodes - 1, series), dtype=float).T)
    return tables


def spectral_factor(B: Sequence[Any]) -> list[Any]:
    """Return the real polynomial b that ends in 1 and for which B(omega^2) is a multiple of |b(i omega)|^2.

    B must not be negative for any real omega. Coefficients are mpmath numbers, from the constant up, and
    those of b have the accuracy of floats. No root of b has a positive real part.
    """
    # The roots are found for a multiple of omega that keeps the coefficients within floating point.
    degree = len(B) - 1
    scale = max(abs(B[j] / B[-1]) ** (1 / (degree - j)) for j in range(degree)) or 1
    roots = np.roots([float(B[j] / B[-1] / scale ** (degree - j)) for j in reversed(range(degree + 1))])
    roots = np.sort_complex(roots)
    roots_of_b = -np.sqrt(-roots)
    # Where B touches zero, its double root may come as two real ones. They give b a conjugate pair.
    roots_of_b[np.flatnonzero((roots.imag == 0) & (roots.real > 0))[::2]] *= -1
    monic = np.poly(roots_of_b).real[::-1]
    return [scale ** ((degree - j) / 2) * float(monic[j]) for j in range(degree + 1)]
