"""What a search maximises for one model: phi(M) = 1/Psi(inv(M)), where M is a design's information matrix.

The criteria themselves are in ``design/criterion_families.py``. Here they get coordinates in which M is well
conditioned, and observations without noise are dealt with. Such an *exact* observation, like that of Brownian
motion at t = 0, determines one direction of the parameters with no error at all. Its information is infinite,
so that direction is taken out, and the search works on the others.
"""

from __future__ import annotations

import numpy as np

from symdesign.design.basis import Basis
from symdesign.design.criteria import Criterion
from symdesign.design.criterion_families import CriterionFunction, Determinant
from symdesign.design.least_squares import free_directions
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import NEGLIGIBLE
from symdesign.process.choice import process_of

JITTER = 1e-13
"""The diagonal of a dense n by n correlation matrix is raised by n times this, to keep it regular."""


class Objective:
    """The criterion of one model, in coordinates in which all allowed times together have M = I.

    Parameters
    ----------
    basis : Basis
        The regression functions.
    whitened : ndarray, shape (times, m)
        The whitened rows of the basis at all allowed times, or any rows of a similar scale.
    criterion : Criterion
        The criterion for that basis.
    exact_times : ndarray
        The times without noise that every design in this search includes.

    Attributes
    ----------
    frame : ndarray, shape (m, size)
        Maps the search's coordinates to the parameters of the basis.
    size : int
        The number of those coordinates.
    function : CriterionFunction
        The criterion in those coordinates.
    psi_is_zero : bool
        Whether the exact observations alone make Psi zero. All designs then tie, and ``function`` is the
        criterion D for the directions that remain.
    is_determined : bool
        Whether the exact observations determine every parameter. No direction is taken out in that case.
    """

    def __init__(
        self, basis: Basis, whitened: FloatArray, criterion: Criterion, exact_times: FloatArray
    ) -> None:
        self.basis = basis
        self.problem = basis.problem
        self.process = process_of(self.problem)

        directions = free_directions(basis(exact_times))
        self.psi_is_zero = bool(exact_times.size) and criterion.function.is_zero_within(directions)
        self.is_determined = not directions.size
        if self.is_determined:
            directions = np.eye(self.problem.m)
        self.frame = _orthonormal_frame(whitened, directions)
        self.size = directions.shape[1]
        self.function: CriterionFunction = Determinant()
        if not self.psi_is_zero:
            self.function = criterion.function.in_frame(self.frame)
        self._last_information: tuple[FloatArray, FloatArray] | None = None

    def rows(self, times: FloatArray) -> FloatArray:
        """Return the regression functions at the times, in the search's coordinates, on a new last axis."""
        return self.basis(times) @ self.frame

    def information(self, points: FloatArray) -> FloatArray:
        """Return the information matrix X' inv(Sigma) X of observations at sorted times.

        The last one is remembered, since each step of a search starts by judging where the last step ended.
        """
        if self._last_information is None or not np.array_equal(self._last_information[0], points):
            Z = self.process.at(points).whiten_trend(self.basis(points), self.basis.slopes) @ self.frame
            self._last_information = (points.copy(), Z.T @ Z)
        return self._last_information[1].copy()

    def phi_at(self, points: FloatArray) -> float:
        """Return phi for observations at sorted times, and 0 if they do not determine the parameters."""
        return float(self.function.phi(self.information(points)))


def _orthonormal_frame(whitened: FloatArray, directions: FloatArray) -> FloatArray:
    """Return combinations of the directions for which ``whitened @ frame`` has orthonormal columns."""
    Z = whitened @ directions
    lengths = np.linalg.norm(Z, axis=0)
    lengths[lengths == 0] = 1
    # The added rows keep every singular value above zero.
    padded = np.vstack([Z / lengths, NEGLIGIBLE * np.eye(lengths.size)])
    _, singular_values, rotation = np.linalg.svd(padded, full_matrices=False)
    return (directions / lengths) @ (rotation.T / singular_values)
