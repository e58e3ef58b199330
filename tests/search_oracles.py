"""The best designs by trying all of them, with dense matrices."""

import itertools

import numpy as np
import sympy as sp

from tests import oracles
from tests.oracles import exact, s, t

GAUSS_RULE = np.polynomial.legendre.leggauss(100)


class Problem:
    """The regression functions f under a ``Known`` kernel and a criterion, in floats."""

    def __init__(self, f, kernel, interval, criterion="D"):
        self.criterion, self.c = criterion, np.arange(1.0, len(f) + 1) if criterion == "c" else None
        self._f = [oracles.function(exact(x)) for x in f]
        self._kernel, self._nugget = (
            sp.lambdify((s, t), exact(kernel.ordered), docstring_limit=0),
            oracles.function(exact(kernel.nugget)),
        )
        nodes, weights = GAUSS_RULE
        F = self.X(interval[0] + np.ptp(interval) * (nodes + 1) / 2)
        # Except under the criterion D, Psi is the trace of this matrix times the covariance.
        if criterion == "c":
            self._weight = np.outer(self.c, self.c)
        elif criterion == "I":
            self._weight = F.T * weights @ F / 2
        else:
            self._weight = np.eye(len(f))

    def X(self, points):
        return np.stack([g(points) for g in self._f], axis=-1)

    def information(self, points):
        """Return X' inv(Sigma) X for one design, or for a stack of them."""
        rows, columns = points[..., :, None], points[..., None, :]
        Sigma = self._kernel(np.minimum(rows, columns), np.maximum(rows, columns)) + self._nugget(
            rows
        ) * np.eye(points.shape[-1])
        X = self.X(points)
        return X.swapaxes(-1, -2) @ np.linalg.solve(Sigma, X)

    def phi(self, points):
        """Return one over Psi, and 0 for a singular design."""
        M = self.information(np.asarray(points, dtype=float))
        regular = np.linalg.cond(M) < 1e11
        D = np.linalg.inv(np.where(regular[..., None, None], M, np.eye(M.shape[-1])))
        if self.criterion == "D":
            psi = np.linalg.det(D) ** (1 / M.shape[-1])
        else:
            psi = np.sum(self._weight * D, axis=(-1, -2))
        return regular / psi


def allowed(designs, replicates=1, min_gap=0, fixed=(), windows=((-np.inf, np.inf),)):
    """Decide for each sorted design whether it keeps the constraints."""
    gaps = np.diff(designs)
    fits = ((gaps == 0) | (gaps >= min_gap - 1e-12)).all(axis=-1)
    fits &= (designs[..., None] == designs[..., None, :]).sum(axis=-1).max(axis=-1) <= replicates
    fits &= np.any([(lo <= designs) & (designs <= hi) for lo, hi in windows], axis=0).all(axis=-1)
    for time, count in zip(*np.unique(fixed, return_counts=True), strict=True):
        fits &= (designs == time).sum(axis=-1) >= count
    return fits


def all_designs(times, n, **constraints):
    """Return every allowed design of n observations at these times, one to a row."""
    designs = np.array(list(itertools.combinations_with_replacement(times, n)))
    return designs[allowed(designs, **constraints)]
