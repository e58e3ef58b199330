"""The BLUE from a series and its restricted likelihood, in one pass over the data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from symdesign.design.basis import Basis
from symdesign.design.least_squares import LeastSquares, compressed
from symdesign.errors import SymdesignError
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import TINY
from symdesign.process.choice import process_of
from symdesign.process.interface import Indices, Values, Whitened

_RUNS, _RUN = 15, 100


class Fit(NamedTuple):
    """In the well-conditioned basis. ``blank`` are the observations that have neither noise nor signal.

    ``least_variance`` is that of the observation which its neighbours predict best.
    """

    theta: FloatArray
    solved: LeastSquares
    squares: float
    freedom: int
    blank: Indices
    least_variance: float = math.inf


def _solved(basis: Basis, t: FloatArray, y: FloatArray, parts: Iterable[Whitened]) -> Fit:
    R, m = compressed(part.rows for part in parts), basis.problem.m
    if not np.isfinite(R).all():
        raise SymdesignError("f, y or the kernel is too large for floating point on these times. Rescale it.")
    exact, blank = process_of(basis.problem).noise_free(t)
    solved = LeastSquares(R[:, :-1], basis(t[exact]) if exact.size else np.zeros((0, m)))
    theta = solved.noisy @ R[:, -1] + solved.exact @ y[exact]
    residual = R[-1:, -1] if not exact.size and len(R) > m else R[:, -1] - R[:, :-1] @ theta
    return Fit(
        theta, solved, float(residual @ residual), t.size - exact.size - blank.size - len(solved.R), blank
    )


def fitted(basis: Basis, t: FloatArray, y: FloatArray, values: Values = ()) -> Fit:
    """Generalised least squares on sorted times. f is computed part by part, and never held whole."""
    places = basis.problem.inside(t)
    parts = process_of(basis.problem).whitened(
        t, lambda part: [*basis.columns(places[part], t.size), y[part]], basis.slopes, values
    )
    least = []

    def noted(part: Whitened) -> Whitened:
        least.append(part.variance.min(where=part.variance > 0, initial=math.inf))
        return part

    fit = _solved(basis, t, y, map(noted, parts) if basis.problem.order > 1 else parts)
    return fit._replace(least_variance=min(least, default=math.inf))


class Likelihood:
    """Of one series, for many values of the kernel's parameters. ``G`` is the basis at its times."""

    def __init__(self, basis: Basis, t: FloatArray, y: FloatArray) -> None:
        self.basis, self.t, self.y = basis, t, y
        self.process = process_of(basis.problem)
        self.G = np.asfortranarray(basis(t))

    def sketch(self) -> Likelihood:
        """Of runs of observations, spread over a long series, so that both short and long gaps stay."""
        if self.t.size <= 2 * _RUNS * _RUN:
            return self
        kept = (np.linspace(0, self.t.size - _RUN, _RUNS).astype(int)[:, None] + np.arange(_RUN)).ravel()
        return Likelihood(self.basis, self.t[kept], self.y[kept])

    def deviance(self, values: Values) -> float:
        """-2 times the restricted log-likelihood with the scale profiled out, up to a constant."""
        logarithms = []

        def parts() -> Iterator[Whitened]:
            for part in self.process.whitened(
                self.t, lambda part: [*self.G[part].T, self.y[part]], self.basis.slopes, values
            ):
                logarithms.append(part.log_determinant)
                yield part

        fit = _solved(self.basis, self.t, self.y, parts())
        spread = 2 * np.log(np.abs(fit.solved.R.diagonal())).sum()
        return float(fit.freedom * math.log(max(fit.squares, TINY)) + sum(logarithms) + spread)

    def fails_at_an_end(self, values: Values) -> bool:
        """A quick look: whether the kernel leaves the range of floating point at the first or last times."""
        try:
            return not all(
                np.isfinite(self.process.at(t, values).variance).all() for t in (self.t[:2], self.t[-2:])
            )
        except SymdesignError:
            return True
