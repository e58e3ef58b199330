"""The regression functions at the observations, which are the columns of the model matrix.

Least squares is not done with f itself, but with regressors g = T f that span the same functions and are
better conditioned. Their coefficients are called beta, so that the trend is beta' g and theta = T' beta.
If f depends on time alone, T comes from a `Basis`. Otherwise it is diagonal, and only scales each column.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdesign.design.basis import Basis
from symdesign.errors import SymdesignError
from symdesign.estimation.observations import Observations
from symdesign.model.linearisation import derivative_between_jumps
from symdesign.model.names import real_symbol, with_real_symbols
from symdesign.model.specification import ModelSpec, guess_symbol
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.order_slopes import with_lower_gammas, without_log_of_zero
from symdesign.process.arrays import Indices
from symdesign.process.interface import Slopes

_ACCURACY = 1e-11  # the error allowed in a formula's values, relative to the largest of them


class Regressors(NamedTuple):
    """The regressors g = T f at the observations.

    Attributes
    ----------
    columns : callable
        It takes a slice or an index of the observations, and returns the m columns of g there.
    slopes : callable or None
        It gives derivatives of g in time, which smooth errors need between very near times.
    change_of_basis : ndarray, shape (m, m)
        The lower triangular matrix T. For f = (1, t) and g = (1, t - 5), its rows are (1, 0) and (-5, 1).
    log_determinant : float
        log det T.
    """

    columns: Callable[[slice | Indices], list[FloatArray]]
    slopes: Slopes | None
    change_of_basis: FloatArray
    log_determinant: float

    def all_columns(self) -> list[FloatArray]:
        """Return the m columns of g at all observations."""
        return self.columns(slice(None))


def regressors_from_basis(basis: Basis, t: FloatArray) -> Regressors:
    """Return the regressors of an f that depends on time alone.

    They are computed for the rows that are asked for, so a long series needs no whole model matrix.
    """
    # The entries are fractions, whose parts may be too large for floats.
    diagonal = [basis.exact_T[k, k] for k in range(basis.problem.m)]
    log_determinant = sum(math.log(entry.p) - math.log(entry.q) for entry in diagonal)
    return Regressors(
        columns=lambda rows: basis.columns(basis.problem.clip_to_interval(t[rows]), t.size),
        slopes=basis.slopes,
        change_of_basis=basis.T,  # the matrix T of the basis, not a transpose
        log_determinant=log_determinant,
    )


def regressors_from_columns(columns: Sequence[FloatArray], data: Observations) -> Regressors:
    """Return the regressors for given columns of f, each divided by its largest absolute value."""
    for column in columns:
        is_finite = np.isfinite(column)
        if not is_finite.all():
            row = data.given_row(int(is_finite.argmin()))
            raise SymdesignError(f"f is not real and finite in row {row}, counted from 0.")
    sizes = np.array([np.abs(column).max() or 1 for column in columns])
    scaled = [column / size for column, size in zip(columns, sizes, strict=True)]
    return Regressors(
        columns=lambda rows: [column[rows] for column in scaled],
        slopes=None,
        change_of_basis=np.diag(1 / sizes),
        log_determinant=-float(np.log(sizes).sum()),
    )


class ColumnFormulas:
    """Formulas in the time, the covariates and further ``parameters``, compiled to give a column each."""

    def __init__(
        self,
        formulas: Sequence[sp.Expr],
        spec: ModelSpec,
        data: Observations,
        parameters: Sequence[sp.Symbol] = (),
    ) -> None:
        covariates = [real_symbol(name) for name in data.covariates]
        arguments = [real_symbol(spec.t.name), *covariates, *parameters]
        real_formulas = [with_real_symbols(formula) for formula in formulas]
        self._compiled = CompiledFormulas(real_formulas, arguments, _ACCURACY, normwise=True)
        self._data = data

    def __call__(
        self, values: Sequence[float] | FloatArray = (), t: FloatArray | None = None
    ) -> list[FloatArray]:
        """Return a column for each formula, at these values of the parameters.

        The rows are the observations. If there are no covariates, other times ``t`` may be given instead.
        """
        times = self._data.t if t is None else t
        return self._compiled(times, *self._data.covariates.values(), *values)


def compile_mean_and_gradient(spec: ModelSpec, data: Observations) -> tuple[ColumnFormulas, ColumnFormulas]:
    """Compile a nonlinear mean and its gradient as functions of the mean's parameters theta."""
    theta = [guess_symbol(name) for name in spec.names]
    mean = with_lower_gammas(with_real_symbols(spec.mean), theta)
    gradient = [without_log_of_zero(derivative_between_jumps(mean, parameter)) for parameter in theta]
    return ColumnFormulas([mean], spec, data, theta), ColumnFormulas(gradient, spec, data, theta)
