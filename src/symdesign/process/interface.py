"""What may be asked of the errors. Sigma = F F' is their covariance matrix, and F is lower triangular."""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem, Segment
from symdesign.numerics.compiled import FloatArray

Indices = NDArray[np.intp]
Values = Sequence[float]
"""For the kernel's parameters, in the order of ``Process.parameters``."""

_NONE: Indices = np.zeros(0, dtype=np.intp)


class Errors(abc.ABC):
    """The errors at given sorted times. ``variance`` is that of each, given those before it."""

    variance: FloatArray

    @abc.abstractmethod
    def whiten(self, X: FloatArray) -> FloatArray:
        """inv(F) X, with a row of zeros for a time that has no noise."""

    @abc.abstractmethod
    def whiten_transposed(self, Z: FloatArray) -> FloatArray:
        """inv(F)' Z."""

    @abc.abstractmethod
    def colour(self, Lt: FloatArray) -> FloatArray:
        """F' L', whose Gram matrix is the covariance of L y."""

    def rounding(self, X: FloatArray) -> FloatArray:
        """The size below which an entry of inv(Sigma) X is known to be rounding."""
        return np.zeros_like(X)

    def precision(self) -> Any:
        """inv(Sigma) as a sparse array."""
        raise SymdesignError("the kernel is not triangular, so the inverse of Sigma is not tridiagonal.")


class Whitened(NamedTuple):
    """Consecutive rows of inv(F) X, and the variances of their times."""

    rows: FloatArray
    variance: FloatArray

    @property
    def log_determinant(self) -> float:
        """Their share of that of Sigma, over the times that have noise."""
        return float(np.log(self.variance[self.variance > 0]).sum())


class NoiseFree(NamedTuple):
    """Which times have no noise. At an ``exact`` one f is observed; at a ``blank`` one it is zero."""

    exact: Indices = _NONE
    blank: Indices = _NONE


class Process(abc.ABC):
    """A kernel, compiled once for all times and all values of its ``parameters``."""

    parameters: list[sp.Symbol]

    @abc.abstractmethod
    def at(self, times: FloatArray, values: Values = ()) -> Errors: ...

    def noise_free(self, times: FloatArray) -> NoiseFree:
        return NoiseFree()

    def whitened(
        self, times: FloatArray, columns: Callable[[slice], list[FloatArray]], values: Values = ()
    ) -> Iterator[Whitened]:
        """inv(F) X for a long series, in parts. ``columns`` gives those of X at a slice of the times."""
        errors = self.at(times, values)
        yield Whitened(errors.whiten(np.column_stack(columns(slice(None)))), errors.variance)

    def features(self, segment: Segment) -> list[sp.Expr]:
        """Formulas in t that a grid must resolve if it is to resolve the errors."""
        return []


def symbols_in(problem: Problem, *formulas: sp.Expr) -> list[sp.Symbol]:
    """The problem's parameters that these formulas hold, in the order of its domain."""
    return [x for x in problem.domain.symbols if any(x in formula.free_symbols for formula in formulas)]
