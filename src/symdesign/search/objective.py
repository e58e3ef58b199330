"""What a search maximises: phi(M) = 1/Psi(inv(M)), concave and of degree one in the information M."""

from __future__ import annotations

from typing import Any

import numpy as np

from symdesign.design.basis import Basis
from symdesign.design.criteria import Criterion
from symdesign.design.least_squares import free_directions
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import DEPENDENT, FULL_ACCURACY, NEGLIGIBLE
from symdesign.process.choice import process_of

_FLOOR = 1e-11  # of the largest eigenvalue; the tangent at a singular M is taken just beside it
_NO_INFORMATION = 1e-200  # stands in for zero, with a reciprocal that can be multiplied


class Phi:
    """Psi is det(D)^(1/size) if ``root`` is None, and else the trace of root' D root. It may be a stack."""

    def __init__(self, size: int, root: FloatArray | None) -> None:
        self.size, self.root = size, root

    def __call__(self, M: FloatArray) -> Any:
        """phi of one matrix or of a stack, and 0 for a singular one."""
        values, vectors = (np.linalg.eigvalsh(M), None) if self.root is None else np.linalg.eigh(M)
        regular = values[..., 0] > FULL_ACCURACY * np.maximum(values[..., -1], _NO_INFORMATION)
        values = np.where(regular[..., None], values, 1.0)
        if vectors is None:
            return regular * np.exp(np.log(values).mean(axis=-1))
        return regular / np.sum(
            np.sum((np.swapaxes(vectors, -1, -2) @ self.root) ** 2, axis=-1) / values, axis=-1
        )

    def tangent(self, M: FloatArray) -> FloatArray:
        """A factor R of the gradient R R' of phi near M. For every M', phi(M') <= tr(R R' M')."""
        values, vectors = np.linalg.eigh(M)
        values = np.maximum(values, _FLOOR * values[..., -1:] + _NO_INFORMATION)
        if self.root is None:
            return (
                vectors
                * np.sqrt(np.exp(np.log(values).mean(axis=-1, keepdims=True)) / (self.size * values))[
                    ..., None, :
                ]
            )
        turned = np.swapaxes(vectors, -1, -2) @ self.root
        psi = np.sum(turned**2 / values[..., None], axis=(-1, -2))
        return vectors @ (turned / values[..., None]) / psi[..., None, None]

    def support(self, R: FloatArray) -> tuple[FloatArray, FloatArray]:
        """log g and its gradient, for the largest g with  g phi(M) <= tr(R R' M)  for every M."""
        if self.root is None:
            logarithm = np.log(self.size) + 2 / self.size * np.linalg.slogdet(R)[1]
            return logarithm, 2 / self.size * np.swapaxes(np.linalg.inv(R), -1, -2)
        overlap = np.sum(self.root * R, axis=(-1, -2))
        return 2 * np.log(np.abs(overlap)), 2 * self.root / overlap[..., None, None]


class Objective(Phi):
    """In coordinates in which all candidates together have the identity as their information.

    Observations at ``exact`` times have no noise. They fix some directions of theta, which are left out.
    Where that makes Psi zero, ``vanishes`` is set, and phi is the D criterion of what remains.
    Where nothing remains, theta is ``determined``.
    """

    def __init__(self, basis: Basis, whitened: FloatArray, criterion: Criterion, exact: FloatArray) -> None:
        """``whitened`` are the rows of the basis at all candidates, or any that are scaled alike."""
        self.problem, self.basis = basis.problem, basis
        self.process = process_of(self.problem)
        N = free_directions(self.basis(exact))
        root = criterion.root
        self.vanishes = bool(exact.size) and (
            root is None or np.abs(N.T @ root).max(initial=0) <= DEPENDENT * np.abs(root).max()
        )
        self.determined = not N.size
        N = N if N.size else np.eye(self.problem.m)
        Z = whitened @ N
        sizes = np.linalg.norm(Z, axis=0)
        sizes[sizes == 0] = 1
        _, spread, turn = np.linalg.svd(
            np.vstack([Z / sizes, NEGLIGIBLE * np.eye(sizes.size)]), full_matrices=False
        )
        self.frame = (N / sizes) @ (turn.T / spread)
        super().__init__(N.shape[1], None if self.vanishes or root is None else self.frame.T @ root)

    def rows(self, points: FloatArray) -> FloatArray:
        return self.basis(points) @ self.frame

    def information(self, points: FloatArray) -> FloatArray:
        Z = self.process.at(points).whiten_trend(self.basis(points), self.basis.slopes) @ self.frame
        return Z.T @ Z

    def of(self, points: FloatArray) -> float:
        return float(self(self.information(points)))
