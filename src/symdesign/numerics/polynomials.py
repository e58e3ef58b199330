"""Legendre polynomials on [0, 1]."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from symdesign.numerics.compiled import FloatArray


def legendre_integrals(nodes: FloatArray, degree: int, most: int) -> list[FloatArray]:
    """The first so many at the nodes, then their integrals from 0, and so on."""
    series = [legendre.legint(np.eye(degree), k, lbnd=-1, scl=0.5) for k in range(most + 1)]
    return [np.asarray(legendre.legval(2 * nodes - 1, x), dtype=float).T for x in series]
