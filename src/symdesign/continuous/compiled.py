"""A formula of a derivation as a NumPy function of t and the parameters: the result of `Derivation.lambdify`.

A general formula can fail at particular values in three ways, and each has its remedy:

- Where floats cancel, `CompiledFormulas` turns to high precision.
- Where some hundreds of digits cancel in M or D*, their integrals are computed by quadrature.
- Where the values break a condition of the formula, as at 0/0, the model is derived again at those values.
"""

from __future__ import annotations

import contextlib
import math
from typing import Any

import numpy as np
import sympy as sp

from symdesign.continuous.array_function import Arguments, ArrayFunction, Rederive, require_defined_functions
from symdesign.continuous.formulas import DERIVATIVE_MASSES, FORMULAS, WEIGHTS, Optimum
from symdesign.continuous.half_line.optimum import quadrature_on_any_interval
from symdesign.continuous.information import Information
from symdesign.continuous.time_change import qinv
from symdesign.continuous.weights import conditions_of_limits
from symdesign.errors import SymdesignError
from symdesign.numerics.compiled import CompiledFormulas, FloatArray, value_if_settled
from symdesign.numerics.half_line import finite_end
from symdesign.numerics.precise import precise_values
from symdesign.numerics.tolerances import FULL_ACCURACY, NEGLIGIBLE
from symdesign.runtime.caches import cached_property
from symdesign.runtime.failures import GaveUp

_BISECTIONS = 64  # halvings of [a, b] for the inverse of q, which is more than a float has bits
_RANGE_TOLERANCE = 10 * FULL_ACCURACY  # relative; an s so little outside q([a, b]) counts as inside


class LambdifiedFormula(ArrayFunction):
    """A callable that evaluates one formula of a derivation, and broadcasts its arguments.

    A column comes back with a last axis of length m, and a matrix with two such axes.

    Parameters
    ----------
    optimum : Optimum
        The formulas of the derivation.
    name : str
        One of `FORMULAS` or `DERIVATIVE_MASSES`.
    rederive : Rederive
        The way to the formula at values that break a condition.
    """

    _least_margin = NEGLIGIBLE

    def __init__(self, optimum: Optimum, name: str, rederive: Rederive) -> None:
        if name not in (*FORMULAS, *DERIVATIVE_MASSES):
            raise SymdesignError(f"name must be one of {', '.join(FORMULAS)}, or like mu_1(a); not {name!r}.")
        problem, information = optimum.problem, optimum.information
        require_defined_functions(problem)
        self._optimum = optimum
        self._problem = problem
        self._is_M_or_D_star = name in ("M", "D_star")
        # Under a hidden state, the terms around an integral in M can cancel by hundreds of digits. A
        # derivation at the parameters' values notices that, and turns to the Riccati equation.
        self._is_derived_at_each_point = (
            self._is_M_or_D_star and problem.structure.has_hidden_state and bool(information.integrals)
        )
        self._inverts_M_numerically = name == "D_star" and not information.inverse_is_short
        self._inverts_q_numerically = name == "f_tilde" and optimum.time_change.needs_qinv

        matrix = optimum.formula("M" if self._inverts_M_numerically else name)
        # Where q is inverted numerically, t = qinv(s) is passed as one more argument.
        self._entries = [entry.xreplace({qinv(problem.s): problem.t}) for entry in matrix]
        # On a half-line, an entry of M that oscillates is nan by right.
        self._has_limit = [self._inverts_M_numerically or entry is not sp.nan for entry in self._entries]
        value_shape: tuple[int, ...] = ()
        if not problem.spec.scalar and name != "q":
            value_shape = matrix.shape if self._is_M_or_D_star else (matrix.shape[0],)

        of_limits = conditions_of_limits(optimum.solution, name != "P_b") if name in WEIGHTS else []
        model_symbols = set(problem.domain.symbols)
        needed = set(matrix.free_symbols)
        if self._inverts_q_numerically:
            needed |= model_symbols  # q and the ends of the interval are evaluated too
        super().__init__(
            name,
            names=optimum.names,
            variables={"p": [problem.t], "q": [problem.t], "f_tilde": [problem.s]}.get(name, []),
            parameters=(needed | model_symbols) - {problem.t, problem.s},
            needed=needed,
            conditions=[
                *problem.domain.conditions,
                *information.infinity_conditions,
                *information.assumed_signs,
                *optimum.sign_conditions,
                *of_limits,
            ],
            value_shape=value_shape,
            rederive=rederive,
        )
        self._compiled: dict[tuple[sp.Symbol, ...], CompiledFormulas] = {}

    def _rows(self, given: Arguments, shape: tuple[int, ...]) -> FloatArray:
        values = {symbol: array for symbol, array in given.items() if symbol not in self._variables}
        parameters = tuple(values)
        if self._is_M_or_D_star:
            self._require_finite(values)
        is_valid = self._meets_conditions(values, shape)
        if parameters and self._is_derived_at_each_point:
            is_valid[...] = False
        result = np.empty((*shape, len(self._entries)))
        if is_valid.any():
            valid_arrays = [np.broadcast_to(array, shape)[is_valid] for array in given.values()]
            result[is_valid] = self._evaluate(self._compile_for(parameters), parameters, valid_arrays)
        if parameters and not self._variables and parameters == tuple(self._all_parameters):
            # A value that is not finite may be a pole of the general formula only, so it is derived again.
            is_valid &= np.isfinite(result).all(axis=-1)
        self._fill_by_rederiving(result, is_valid, given, fixed=parameters)
        if not self._variables and np.isnan(result[..., self._has_limit]).any():
            raise self._undefined()
        return result

    def _compile_for(self, parameters: tuple[sp.Symbol, ...]) -> CompiledFormulas:
        """Compile the formula as a function of its variable and these parameters. The result is kept."""
        if parameters not in self._compiled:
            symbols = [*self._variables, *parameters]
            if self._inverts_q_numerically:
                symbols.append(self._problem.t)
            in_high_precision = value_if_settled if self._is_M_or_D_star else None
            self._compiled[parameters] = CompiledFormulas(
                self._entries, symbols, in_high_precision=in_high_precision
            )
        return self._compiled[parameters]

    def _evaluate(
        self, entries: CompiledFormulas, parameters: tuple[sp.Symbol, ...], arrays: list[FloatArray]
    ) -> FloatArray:
        """Evaluate at flat arrays of arguments that meet the conditions. Return a row for each point."""
        if self._inverts_q_numerically:
            s, *parameter_arrays = arrays
            arrays = [*arrays, self._invert_q(parameters, s, parameter_arrays)]
        if self._inverts_M_numerically:
            point_count = len(arrays[0]) if arrays else 1
            result = np.full((point_count, len(self._entries)), np.nan)  # to be filled point by point
        else:
            result = np.atleast_2d(np.stack(entries(*arrays), axis=-1))
        if self._is_M_or_D_star:
            for k in np.flatnonzero(np.isnan(result[:, self._has_limit]).any(axis=-1)):
                point = {symbol: float(array[k]) for symbol, array in zip(parameters, arrays, strict=True)}
                result[k] = self._evaluate_precisely(point)
        return result

    @cached_property
    def _information_by_quadrature(self) -> Information:
        return quadrature_on_any_interval(self._problem)

    def _evaluate_precisely(self, point: dict[sp.Symbol, float]) -> list[Any]:
        """Return the entries of M or D* at a point for which the compiled formula gave none.

        This tries the inverse of the closed form of M, then quadrature, and then a new derivation.
        """
        if self._inverts_M_numerically:
            has_M = not any(math.isnan(value_if_settled(entry, point)) for entry in self._entries)
            if has_M:
                with contextlib.suppress(GaveUp):
                    return list(self._optimum.information.D_star_at(point))
        try:
            if self._name == "M":
                return precise_values(list(self._information_by_quadrature.M), point)
            return list(self._information_by_quadrature.D_star_at(point))
        except GaveUp as reason:
            if not point:
                raise SymdesignError(f"{self._name} could not be computed: {reason}.") from None
        rederived = self._rederive({symbol.name: value for symbol, value in point.items()}, self._name)
        return list(np.ravel(rederived()))

    def _invert_q(
        self, parameters: tuple[sp.Symbol, ...], s: FloatArray, parameter_arrays: list[FloatArray]
    ) -> FloatArray:
        """Return the t in [a, b] with q(t) = s by bisection, since q increases, or NaN if there is none."""
        problem = self._problem
        compiled_q = CompiledFormulas(list(self._optimum.formula("q")), [problem.t, *parameters])

        def q(t: FloatArray) -> FloatArray:
            return compiled_q(t, *parameter_arrays)[0]

        ends = [problem.a, finite_end(problem.a, problem.b)]
        a, b = CompiledFormulas(ends, parameters)(*parameter_arrays)
        lower, upper = np.broadcast_to(a, s.shape), np.broadcast_to(b, s.shape)
        for _ in range(_BISECTIONS if problem.is_half_line else 0):  # The bracket doubles until it holds s.
            upper = np.where(q(upper) < s, 2 * upper - lower, upper)
        is_outside = (s < q(lower) * (1 - _RANGE_TOLERANCE)) | (s > q(upper) * (1 + _RANGE_TOLERANCE))
        for _ in range(_BISECTIONS):
            middle = (lower + upper) / 2
            is_below = q(middle) < s
            lower, upper = np.where(is_below, middle, lower), np.where(is_below, upper, middle)
        return np.where(is_outside, np.nan, (lower + upper) / 2)
