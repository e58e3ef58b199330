"""Unbounded coordinates z for the kernel's parameters, so that the search needs no constraints.

Each parameter has one coordinate, and grows with it. For a positive parameter, the usual case, z is its
logarithm. A `Point` holds the parameters' values, and an array z their coordinates.

A bound may depend on other parameters, as in c < k. So the values are computed in order, each within the
range that the earlier ones leave.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from symdesign.estimation.bounds import is_unbounded, numeric_bounds
from symdesign.estimation.likelihood import SIGMA
from symdesign.numerics.compiled import ArrayArithmetic, FloatArray
from symdesign.numerics.program import Program, absolute_error
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain

MAX_COORDINATE = 700.0  # the exponential of a much larger coordinate overflows
_MAX_CORRELATION = 1 - 1e-8  # of two random effects, so that it stays below 1 in spite of rounding
_UNITS_PER_RANGE = 8  # a range that moves with other parameters is measured in eighths of its width
_DOUBLES = ArrayArithmetic()

Point = dict[sp.Symbol, float]
"""A value for each parameter."""


def with_coordinate(z: FloatArray, k: int, value: float) -> FloatArray:
    """Return a copy of z whose coordinate k has this value."""
    return np.where(np.arange(z.size) == k, value, z)


def line_along(z: FloatArray, k: int, values: FloatArray) -> FloatArray:
    """Return a matrix whose rows are copies of z, in which coordinate k runs through these values."""
    return np.where(np.arange(z.size) == k, values[:, None], z)


class ParameterRange(NamedTuple):
    """The range (lo, hi) of a parameter, with an increasing map onto it from the whole line.

    The map is the logistic function between two bounds, an exponential beside one bound, and
    ``unit`` sinh(z) without bounds. That is linear near zero, and exponential for sizes beyond the unit.
    Each field may be an array, for several parameters or points at once.
    """

    lo: Any
    hi: Any
    unit: Any = 1

    def value(self, z: ArrayLike) -> FloatArray:
        """Return the parameter's value at the coordinate z."""
        lo, hi = self.lo, self.hi
        growth = np.exp(z)
        has_lo, has_hi = np.isfinite(lo), np.isfinite(hi)
        with_lo = lo + np.where(has_hi, (hi - lo) / (1 + 1 / growth), growth)
        without_lo = np.where(has_hi, hi - 1 / growth, self.unit * np.sinh(z))
        return np.where(has_lo, with_lo, without_lo)

    def coordinate(self, value: ArrayLike) -> FloatArray:
        """Return the coordinate of a value. It is not finite unless the value is inside the range."""
        has_lo, has_hi = np.isfinite(self.lo), np.isfinite(self.hi)
        log_above = np.log(np.where(has_lo, np.subtract(value, self.lo), 1))
        log_below = np.log(np.where(has_hi, np.subtract(self.hi, value), 1))
        return np.where(has_lo | has_hi, log_above - log_below, np.arcsinh(np.divide(value, self.unit)))


class Coordinates:
    """The map between the values of all parameters and their coordinates z.

    A covariance of two random effects has no linear bounds, but lies between the roots of a quadratic, as
    in g0 g1 - g01^2 > 0. It gets its value after the variances, so that its coordinate stands for a
    correlation.

    Attributes
    ----------
    symbols : list of Symbol
        The parameters, in the order of z.
    domain : Domain
        The conditions on them.
    correlations : list of int
        The indices in z of the parameters that lie between the roots of a quadratic.
    unbounded : list of Symbol
        The parameters that have no bounds of either kind.
    positive : bool
        Whether the unbounded parameters are taken to be positive. If not, they take either sign.
    notes : list of str
        What the user should know about a search in these coordinates.
    """

    def __init__(self, symbols: Sequence[sp.Symbol], domain: Domain, positive: bool) -> None:
        self.symbols = list(symbols)
        self.domain = domain
        self.positive = positive
        self.notes: list[str] = []
        self._units = np.ones(len(symbols))

        # A parameter without linear bounds either lies between the roots of a quadratic, or is unbounded.
        candidates = [symbol for symbol in symbols if symbol is not SIGMA and is_unbounded(domain, symbol)]
        self._quadratics: dict[sp.Symbol, list[list[sp.Expr]]] = {}
        conditions = list(domain.conditions)
        for symbol in reversed(candidates):
            quadratics = _quadratics_in(symbol, conditions)
            if quadratics:
                self._quadratics[symbol] = quadratics
                conditions = [condition for condition in conditions if not condition.expr.has(symbol)]
        self._linear_domain = Domain(domain.symbols, conditions) if self._quadratics else domain

        others = [symbol for symbol in symbols if symbol not in self._quadratics]
        self._moving_bounds: dict[int, Program] = {}  # by the index in z, in the order of evaluation
        for symbol in [*others, *reversed(self._quadratics)]:
            if not self.has_fixed_range(symbol):
                lower, upper = self._linear_domain.bounds[symbol]
                coefficients = itertools.chain.from_iterable(self._quadratics.get(symbol, ()))
                self._moving_bounds[self.symbols.index(symbol)] = Program(
                    [*lower, *upper, *coefficients], fold=True
                )
        self.correlations = [k for k, symbol in enumerate(symbols) if symbol in self._quadratics]
        self.unbounded = [symbol for symbol in candidates if symbol not in self._quadratics]
        self._numeric_bounds = np.array([self._bounds_in_numbers(symbol) for symbol in symbols])
        self._conditions = _compile_conditions(domain, self.symbols)

    def _bounds_in_numbers(self, symbol: sp.Symbol) -> tuple[float, float]:
        if symbol is SIGMA or (self.positive and symbol in self.unbounded):
            return 0, math.inf
        return numeric_bounds(self._linear_domain, symbol)

    def _numeric_ranges(self) -> ParameterRange:
        """Return the ranges of all parameters under those bounds that are numbers."""
        lo, hi = self._numeric_bounds.T
        return ParameterRange(lo, hi, self._units)

    def range_at(self, k: int, values: FloatArray) -> ParameterRange:
        """Return the range that the earlier parameters leave to parameter k, for each row of values."""
        lo, hi = self._numeric_bounds[k]
        if k not in self._moving_bounds:
            return ParameterRange(lo, hi, self._units[k])
        symbol = self.symbols[k]
        inputs = {other: values[..., j] for j, other in enumerate(self.symbols)}
        # The program gives the lower bounds, then the upper ones, and then a, b and c of each quadratic.
        results = (value for value, _ in self._moving_bounds[k].run(_DOUBLES, inputs, track=False))
        lower, upper = self._linear_domain.bounds[symbol]
        for _ in lower:
            lo = np.maximum(lo, next(results))
        for _ in upper:
            hi = np.minimum(hi, next(results))
        for _ in self._quadratics.get(symbol, ()):
            a, b, c = itertools.islice(results, 3)
            middle = -b / (2 * a)
            half_width = np.sqrt(np.maximum(middle * middle - c / a, 0)) * _MAX_CORRELATION
            # If a < 0, then a x^2 + b x + c is positive between its roots.
            lo = np.where(a < 0, np.maximum(lo, middle - half_width), lo)
            hi = np.where(a < 0, np.minimum(hi, middle + half_width), hi)
        return ParameterRange(lo, hi, self._units[k])

    def to_values(self, z: FloatArray) -> FloatArray:
        """Return the values of the parameters for each row z, or for a single z."""
        z = np.minimum(np.maximum(z, -MAX_COORDINATE), MAX_COORDINATE)
        values = self._numeric_ranges().value(z)
        for k in self._moving_bounds:
            values[..., k] = self.range_at(k, values).value(z[..., k])
        return values

    def to_point(self, z: ArrayLike) -> Point:
        """Return the values of the parameters at the coordinates z."""
        return dict(zip(self.symbols, self.to_values(np.asarray(z, dtype=float)).tolist(), strict=True))

    def are_admissible(self, values: FloatArray) -> NDArray[np.bool_]:
        """Tell for each row of values whether it meets all conditions. Doubles decide wherever they can."""
        is_admissible = np.asarray(np.isfinite(values).all(axis=1))
        is_doubtful = np.full(len(values), self._conditions is None)
        if self._conditions:
            program, allows_negative = self._conditions
            results = program.run(_DOUBLES, dict(zip(self.symbols, values.T, strict=True)))
            tested, errors = np.empty((2, len(results), len(values)))
            for k, result in enumerate(results):
                tested[k], errors[k] = result[0], absolute_error(_DOUBLES, result)
            is_doubtful |= ~(np.abs(tested) > errors).all(axis=0)
            is_admissible &= ~(tested < -errors)[~allows_negative].any(axis=0)
        for row in np.flatnonzero(is_admissible & is_doubtful):
            is_admissible[row] = self.domain.holds(dict(zip(self.symbols, values[row].tolist(), strict=True)))
        return is_admissible

    def with_either_sign(self, z: FloatArray) -> Coordinates:
        """Return coordinates in which each unbounded parameter takes either sign, with its size at z as unit.

        A confidence interval needs them, since it may cross zero where the estimate is positive.
        """
        sizes = np.abs(self.to_values(z))
        signed = copy.copy(self)
        signed.positive = False
        signed._units = np.where(sizes > 0, sizes, 1)
        signed._numeric_bounds = np.array([signed._bounds_in_numbers(symbol) for symbol in self.symbols])
        return signed

    def convert_from(self, original: Coordinates, z: FloatArray) -> FloatArray:
        """Convert z from the ``original`` coordinates to these, which its `with_either_sign` has made."""
        is_changed = [symbol in self.unbounded for symbol in self.symbols]
        converted = self._numeric_ranges().coordinate(original.to_values(z))
        return np.where(is_changed, converted, z)

    def has_fixed_range(self, symbol: sp.Symbol) -> bool:
        """Tell whether a parameter's bounds are numbers, so that its own coordinate alone gives its value."""
        if symbol in self._quadratics:
            return False
        if symbol is SIGMA:
            return True
        lower, upper = self._linear_domain.bounds[symbol]
        return all(bound.is_number for bound in (*lower, *upper))

    def fixed_range(self, symbol: sp.Symbol, z: FloatArray) -> ParameterRange:
        """Return a parameter's range under those bounds that are numbers, with a unit that suits it at z."""
        range_at_z = self.range_at(self.symbols.index(symbol), self.to_values(z))
        width = range_at_z.hi - range_at_z.lo
        unit = width / _UNITS_PER_RANGE if 0 < width < math.inf else range_at_z.unit
        lo, hi = numeric_bounds(self._linear_domain, symbol)
        return ParameterRange(lo, hi, unit)


def _compile_conditions(domain: Domain, symbols: list[sp.Symbol]) -> tuple[Program, NDArray[np.bool_]] | None:
    """Return a program for the formulas that the conditions test, and whether each may be negative.

    A condition on other symbols, such as an open end of the interval, is taken to hold.
    """
    formulas, allows_negative = [], []
    for condition in domain.conditions:
        for probe in condition.probes:
            if probe.free_symbols <= set(symbols):
                formulas.append(probe)
                allows_negative.append(condition.op == "!=")
    try:
        return Program(formulas, fold=True), np.array(allows_negative, dtype=bool)
    except GaveUp:
        return None


def _quadratics_in(symbol: sp.Symbol, conditions: Sequence[Condition]) -> list[list[sp.Expr]]:
    """Return [a, b, c] for each condition a x^2 + b x + c > 0 in the symbol x whose a has a minus sign."""
    quadratics = []
    for condition in conditions:
        if condition.op == "!=" or condition.over:
            continue
        if not (condition.expr.has(symbol) and condition.expr.is_polynomial()):
            continue
        coefficients = sp.Poly(condition.expr, symbol).all_coeffs()
        if len(coefficients) == 3 and coefficients[0].could_extract_minus_sign():
            quadratics.append(coefficients)
    return quadratics
