"""Coordinates for correlated random effects whose times are far from 0, as calendar years are.

The intercept of a random line is then almost perfectly correlated with its slope, and the good fits lie in a
valley that is too narrow to find or to follow. So the coordinates stand for the covariance matrix of
orthogonal effects: for lines, the level at the mean time and the slope. The model's parameters follow from
that matrix, and the search is the same wherever time starts.
"""

from __future__ import annotations

import numpy as np
import sympy as sp

from symdesign.estimation.coordinates import Coordinates
from symdesign.estimation.likelihood import Likelihood
from symdesign.estimation.split_kernel import split_kernel
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import DEPENDENT
from symdesign.process.arrays import Indices
from symdesign.symbolic.domain import Domain

_FAR_SHARE = 0.02  # times are far from 0 if a smaller share of some effect is orthogonal to those before it
_HOPELESS_SHARE = 1e-7  # with a smaller one, the parameters' digits are too few to describe the matrix
_JITTER = 4e-15  # variances are raised by this share, so that rounding leaves the matrix positive definite

_TOO_FAR = (
    "The times are so far from 0 that floating point cannot hold the covariances of the random effects "
    "there, so this may not be the best fit. Subtract a time near the data from t."
)


def coordinates_for(likelihood: Likelihood, domain: Domain, positive: bool) -> Coordinates:
    """Return centred coordinates if the effects need and allow them, and otherwise the plain ones."""
    problem, symbols = likelihood.problem, likelihood.symbols
    kernel = split_kernel(problem)
    G = kernel.G
    # Only a matrix with a free parameter for each variance and covariance keeps its form in another basis.
    is_free = all(entry.is_Symbol for entry in G) and len(set(G)) == G.rows * (G.rows + 1) // 2
    if G.rows > 1 and is_free and not problem.spec.assumed:
        Z, T = kernel.orthogonal_effects(likelihood.data.t)
        # The share of each effect, by length, that is orthogonal to those before it.
        shares = np.linalg.norm(Z, axis=0) / np.linalg.norm(Z @ T, axis=0)
        if DEPENDENT < shares.min() < _FAR_SHARE:
            places = np.reshape([symbols.index(entry) for entry in G], G.shape)
            A = np.asarray(np.linalg.inv(T), dtype=float)
            centred = _CentredCoordinates(symbols, domain, positive, places, A)
            if shares.min() < _HOPELESS_SHARE:
                centred.notes.append(_TOO_FAR)
            return centred
    return Coordinates(symbols, domain, positive)


class _CentredCoordinates(Coordinates):
    """Coordinates whose plain values are the entries of a matrix C, where the model has G = A C A'.

    ``places`` holds the index in z of each entry of G. A is triangular, so the last variance stays as it is.
    """

    def __init__(
        self, symbols: list[sp.Symbol], domain: Domain, positive: bool, places: Indices, A: FloatArray
    ) -> None:
        self._places = places
        self._A = A
        self._mixed_symbols = {symbols[k] for k in places[:-1].flat}
        super().__init__(symbols, domain, positive)

    def to_values(self, z: FloatArray) -> FloatArray:
        values = super().to_values(z)
        values[..., self._places] = self._A @ values[..., self._places] @ self._A.T
        values[..., self._places.diagonal()[:-1]] *= 1 + _JITTER
        return values

    def has_fixed_range(self, symbol: sp.Symbol) -> bool:
        return symbol not in self._mixed_symbols and super().has_fixed_range(symbol)
