"""A formula of an `Exact` as a NumPy function of n and the parameters: the result of `Exact.lambdify`.

Only the matrix that the route has first is compiled. Its inverse and the efficiency are computed from its
values, so they are at hand even where their formulas would be too long to derive.
"""

from __future__ import annotations

import contextlib
import math

import numpy as np
import sympy as sp

from symdesign.continuous.array_function import Arguments, ArrayFunction, Rederive, require_defined_functions
from symdesign.discrete.efficiency import yardstick
from symdesign.discrete.formulas import EXACT_FORMULAS, ExactFormulas
from symdesign.errors import LimitError, ModelError, SymdesignError
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.matrix_values import CompiledMatrix
from symdesign.runtime.failures import GaveUp


class LambdifiedExact(ArrayFunction):
    """A callable that evaluates one formula of an `Exact`, and broadcasts its arguments.

    Parameters
    ----------
    formulas : ExactFormulas
        The formulas.
    name : str
        One of `EXACT_FORMULAS`, or ``"points"``.
    rederive : Rederive
        The way to the formula at values that break a condition.
    """

    def __init__(self, formulas: ExactFormulas, name: str, rederive: Rederive) -> None:
        if name not in (*EXACT_FORMULAS, "points"):
            raise SymdesignError(f"name must be one of {', '.join(EXACT_FORMULAS)} or points; not {name!r}.")
        setting = formulas.setting
        for problem in setting.problems:
            require_defined_functions(problem)
        self._compiled, value_shape = _compile(formulas, name)
        self._least_n = setting.least_n

        conditions = [*setting.domain.conditions, *formulas.conditions]
        if name == "efficiency":
            conditions += formulas.conditions_with_efficiency
        variables = [setting.n] if setting.n is not None and setting.n.is_Symbol else []
        symbols = {*setting.domain.symbols, *self._compiled.symbols}
        super().__init__(
            name,
            names=setting.names,
            variables=variables,
            parameters=symbols - {setting.problem.t, setting.problem.s, *variables},
            needed=self._compiled.symbols,
            conditions=conditions,
            value_shape=value_shape,
            rederive=rederive,
        )

    def _rows(self, given: Arguments, shape: tuple[int, ...]) -> FloatArray:
        """Return the flattened value of the formula for each set of the broadcast arguments.

        The compiled formula serves where the conditions hold. Elsewhere, and where it is undefined, the
        formula is derived again with those values.
        """
        for n in self._variables:
            self._check_sizes(n, given[n])
        self._require_finite(given)
        is_valid = self._meets_conditions(given, shape)
        result = np.full((*shape, math.prod(self._value_shape)), np.nan)
        if is_valid.any():
            inputs = {symbol: np.broadcast_to(array, shape)[is_valid] for symbol, array in given.items()}
            try:
                result[is_valid] = self._compiled(inputs, int(is_valid.sum()))
            except GaveUp as reason:
                raise LimitError(
                    f"{self!r} could not be computed at these values: {reason}. "
                    "Try less extreme values, or use evaluate."
                ) from None
        is_valid &= ~np.isnan(result).any(axis=-1)
        if not given and not is_valid:
            raise self._undefined()

        # Where the parameters alone are special, one new derivation serves every n. If there is none, as for
        # a negative AR(1) correlation, there may still be one for each n.
        parameters = {symbol: array for symbol, array in given.items() if symbol not in self._variables}
        if parameters and self._variables:
            is_special = ~self._meets_conditions(parameters, shape)
            with contextlib.suppress(ModelError):
                self._fill_by_rederiving(result, np.asarray(~is_special), given, fixed=parameters)
                is_valid |= is_special
        self._fill_by_rederiving(result, is_valid, given, fixed=given)
        return result

    def _check_sizes(self, n: sp.Symbol, sizes: FloatArray) -> None:
        is_allowed = np.isfinite(sizes) & (sizes == np.floor(sizes)) & (sizes >= self._least_n)
        if not is_allowed.all():
            raise SymdesignError(
                f"{n.name} is the number of points, so it must be a whole number of at least "
                f"{self._least_n}, not {sizes[~is_allowed][0]:.15g}."
            )


def _compile(formulas: ExactFormulas, name: str) -> tuple[CompiledMatrix, tuple[int, ...]]:
    """Return the compiled formula of that name, and the shape of one of its values."""
    setting, precision = formulas.setting, formulas.precision
    if name == "points":
        if setting.points is None:
            raise SymdesignError("there are points only if they are listed, or n is a small number.")
        return CompiledMatrix(sp.ImmutableMatrix(setting.points)), (len(setting.points),)
    if name == "coefficients":
        coefficients = formulas.formula(name)
        return CompiledMatrix(coefficients), coefficients.shape

    m = setting.problem.m
    shape = () if name == "efficiency" or setting.problem.spec.scalar else (m, m)
    first = "M" if precision.covariance is None else "covariance"
    matrix = formulas.formula(first)
    if name == first:
        return CompiledMatrix(matrix), shape
    if precision.infinite_entries or (setting.is_trajectory and setting.is_blue and formulas.limit.singular):
        return CompiledMatrix(formulas.formula(name)), shape
    if name != "efficiency":
        return CompiledMatrix(matrix, wanted="inverse"), shape
    limit = yardstick(setting.problem)
    if limit.numerical:  # Its M is rounded to the digits that are shown.
        return CompiledMatrix(formulas.formula(name)), shape
    root = sp.Rational(1, m)
    powers = (root if first == "M" else -root, -root)
    return CompiledMatrix(matrix, limit.M, wanted="determinants", powers=powers), shape
