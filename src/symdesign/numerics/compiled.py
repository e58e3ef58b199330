"""Formulas as functions of NumPy arrays, which are right even where doubles overflow, cancel or meet 0/0.

`CompiledFormulas` runs a `Program` in doubles, which also estimates the errors. Usually that is all. The
entries that are not finite, or not within the tolerance, go through these stages until they are:

1. doubles again, with the formula rewritten so that it does not overflow (``overflow.py``);
2. long doubles;
3. mpmath, one point at a time (``precise.py``), and a numerical limit if the formula is undefined there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from symdesign.numerics.functions import NumericFunction
from symdesign.numerics.overflow import without_overflow
from symdesign.numerics.polylogarithm import polylog_in_floats
from symdesign.numerics.precise import mp_context, precise_value, steps_per_run, values_with_errors
from symdesign.numerics.program import (
    EXACT,
    ROUNDED,
    Program,
    Tracked,
    absolute_error,
    is_accurate,
    program_for,
)
from symdesign.numerics.sums import sum_on_arrays
from symdesign.numerics.tolerances import FULL_ACCURACY, TINY, UNDERFLOW
from symdesign.runtime.caches import cached
from symdesign.runtime.effort import spend_steps

FloatArray = NDArray[np.float64]

_CONSTANT_DIGITS = 22  # A constant is computed to so many digits, which fill a long double.
_SHORT_ARRAY = 4096  # Below this size, filling an array is quicker than making a broadcast view.
_NORMWISE_SLACK = 1000  # A normwise value may miss its tolerance by this factor before mpmath is used.
_RUNS_PER_VALUE = 4  # A value in high precision is charged as so many runs of its program.

_WORKING_DIGITS = (30, 90, 400)  # `value_if_settled` tries these precisions in turn.

# A limit is judged at two relative distances 10**-(digits + depth) from the point.
_LIMIT_DEPTHS = (10, 30)
_LIMIT_GUARD_DIGITS = 40  # Such a distance is itself held to so many digits.
_LIMIT_SPARE_DIGITS = 1000  # So many digits may cancel that close to a singularity.
_LIMIT_AGREEMENT = 1e-12  # Two values that agree to this relative error have reached their limit.
_LIMIT_DECAY = 10  # A value that falls by this factor from one distance to the next tends to zero.

# SciPy computes these functions in pairs. Each has the name of its pair, and its position in it.
_SCIPY_PAIRS = {"si": ("sici", 0), "ci": ("sici", 1), "fresnels": ("fresnel", 0), "fresnelc": ("fresnel", 1)}


def array_function(function: NumericFunction) -> Callable[..., Any] | None:
    """Return what computes a function on arrays, or None if there is none."""
    name = function.array_name
    if name is None:
        return None
    if function.is_in_numpy:
        return getattr(np, name)
    if name == "polylog":
        return polylog_in_floats
    from scipy import special

    if name in _SCIPY_PAIRS:
        pair_name, position = _SCIPY_PAIRS[name]
        return lambda x: getattr(special, pair_name)(x)[position]
    return getattr(special, name)


@cached(free=True)
def _constant_value(node: sp.Basic, dtype: Any) -> Tracked:
    """Return a constant as a tracked number of the type ``dtype``, or nan if it is out of range."""
    if node in (sp.true, sp.false):
        return np.bool_(bool(node)), EXACT
    number = precise_value(node, digits=_CONSTANT_DIGITS)
    head = float(number)
    if number and not TINY < abs(head) < math.inf:
        return dtype(np.nan), ROUNDED
    tail = float(number - head)  # These are the further digits that a long double can hold.
    is_exact = node.is_Rational and sp.Rational(head) == node
    return dtype(head) + dtype(tail), EXACT if is_exact else ROUNDED


class ArrayArithmetic:
    """The `Arithmetic` of NumPy arrays of doubles or long doubles. What it cannot compute is nan."""

    is_in_floats = True

    def __init__(self, dtype: Any = np.float64) -> None:
        self.dtype = dtype
        self.eps = np.finfo(dtype).eps
        self.failed = (dtype(np.nan), ROUNDED)
        self.summed_terms = 0

    def leaf(self, node: sp.Basic, inputs: Mapping[sp.Symbol, Any]) -> Tracked:
        if node.is_Symbol:
            return inputs[node], EXACT
        if node.is_Number:
            return _constant_value(node, self.dtype)
        if isinstance(node, sp.Sum) and node.free_symbols and node.free_symbols <= inputs.keys():
            return sum_on_arrays(self, node, inputs)
        if node.free_symbols:  # An integral with parameters, for example, is left to mpmath.
            return self.failed
        return _constant_value(node, self.dtype)

    def call(self, function: NumericFunction, *args: Any) -> Any:
        compute = array_function(function)
        # SciPy's functions have no more digits in long doubles.
        has_long_doubles = function.is_in_numpy or compute is polylog_in_floats
        if compute is None or (self.dtype is not np.float64 and not has_long_doubles):
            return self.failed[0]
        return compute(*args)

    def power(self, base: Any, exponent: Any) -> Any:
        if isinstance(exponent, int) and exponent == 3:  # NumPy has a quick way for squares, but not cubes.
            return base * base * base
        return base**exponent

    where = staticmethod(np.where)


_DOUBLES = ArrayArithmetic()


class CompiledFormulas:
    """Formulas as one function of arrays. At a removable singularity it gives the limit.

    Parameters
    ----------
    exprs : sequence of sympy.Expr
        The formulas.
    symbols : sequence of sympy.Symbol
        Their symbols, in the order in which a call gives the values.
    tolerance : float
        The relative error that a value may have.
    normwise : bool
        Measure each error against the largest value of its array, not against the value itself, and let
        three more digits go before mpmath is used. That is quicker where a formula passes through zero.
    in_high_precision : callable, optional
        ``in_high_precision(expr, point)`` gives a value where floats fail. The default is `value_or_limit`.
    """

    def __init__(
        self,
        exprs: Sequence[sp.Expr],
        symbols: Sequence[sp.Symbol],
        tolerance: float = FULL_ACCURACY,
        normwise: bool = False,
        in_high_precision: Callable[[sp.Expr, Mapping[sp.Symbol, float]], Any] | None = None,
    ) -> None:
        self.exprs = tuple(exprs)
        self.symbols = tuple(symbols)
        self.tolerance = tolerance
        self.normwise = normwise
        self._in_high_precision = in_high_precision
        self.program = Program(self.exprs, fold=True)

    def __call__(self, *arguments: ArrayLike) -> list[FloatArray]:
        """Return an array for each formula, of the arguments' broadcast shape. It may be a read-only view."""
        arrays = [np.asarray(argument, dtype=float) for argument in arguments]
        shapes = {array.shape for array in arrays if array.ndim}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        results = []
        with np.errstate(all="ignore"):
            for k, tracked in enumerate(self.program.run(ArrayArithmetic(), self._by_symbol(arrays))):
                if self._is_plainly_right(tracked):
                    values = _broadcast(tracked[0], shape)
                else:
                    values = self._repair(k, tracked, arrays, shape)
                results.append(np.asarray(values))
        return results

    def _by_symbol(self, arrays: Sequence[Any]) -> dict[sp.Symbol, Any]:
        return dict(zip(self.symbols, arrays, strict=True))

    def _is_plainly_right(self, tracked: Tracked) -> bool:
        """Say whether a quick test passes a whole array, so that no entry needs a look of its own."""
        values, errors = tracked
        if not np.isfinite(values).all():
            return False
        if is_accurate(tracked) or not np.size(values):
            return True
        if not self.normwise:
            return False
        return np.max(errors) <= self.tolerance * max(np.max(values), -np.min(values))

    def _repair(
        self, k: int, tracked: Tracked, arrays: list[FloatArray], shape: tuple[int, ...]
    ) -> FloatArray:
        """Return the values of formula k, with the doubtful entries of its first run computed again."""
        if not np.isfinite(tracked[0] + absolute_error(_DOUBLES, tracked)).all():
            rescaled = without_overflow(self.exprs[k])
            if rescaled != self.exprs[k]:
                (tracked,) = Program([rescaled], fold=True).run(ArrayArithmetic(), self._by_symbol(arrays))
        values = np.array(np.broadcast_to(tracked[0], shape), dtype=float).reshape(-1)
        errors = np.broadcast_to(_error_beyond_rounding(tracked), shape).reshape(-1)
        norm = 0.0
        if self.normwise:  # The norm is a lower bound on the size of the largest true value.
            norm = np.max(np.abs(values) - errors, where=np.isfinite(values - errors), initial=0)

        doubtful = np.flatnonzero(~self._is_within_tolerance(values, errors, norm))
        inputs = [np.broadcast_to(array, shape).reshape(-1)[doubtful] for array in arrays]
        errors = errors[doubtful]
        # On Windows and Apple Silicon a long double is a double, and would only repeat the work.
        if doubtful.size and np.finfo(np.longdouble).eps < _DOUBLES.eps:
            long_inputs = self._by_symbol([array.astype(np.longdouble) for array in inputs])
            tracked = self.program.run(ArrayArithmetic(np.longdouble), long_inputs)[k]
            long_errors = np.where(np.isfinite(tracked[0]), _error_beyond_rounding(tracked), np.inf)
            # Most special functions have no long doubles, and then the doubles may still be good enough.
            keeps_doubles = np.isfinite(values[doubtful]) & (errors < np.nan_to_num(long_errors, nan=np.inf))
            values[doubtful] = np.where(keeps_doubles, values[doubtful], tracked[0])
            errors = np.where(keeps_doubles, errors, long_errors)

        slack = _NORMWISE_SLACK if self.normwise else 1
        is_wrong = ~self._is_within_tolerance(values[doubtful], errors / slack, norm)
        if is_wrong.any():
            values[doubtful[is_wrong]] = self._compute_in_mpmath(k, [array[is_wrong] for array in inputs])
        return values.reshape(shape)

    def _is_within_tolerance(self, values: FloatArray, errors: FloatArray, norm: float) -> NDArray[np.bool_]:
        """Mark the finite values whose errors are small beside themselves or beside ``norm``."""
        return np.isfinite(values) & (errors <= self.tolerance * np.maximum(np.abs(values), norm))

    def _compute_in_mpmath(self, k: int, inputs: list[FloatArray]) -> FloatArray:
        """Return formula k at the points that ``inputs`` gives, as a flat array for each symbol.

        A point that occurs several times is computed only once.
        """
        expr = self.exprs[k]
        table = np.column_stack(inputs or [np.zeros(1)])  # A formula without symbols has one point.
        distinct_rows, positions = np.unique(table, axis=0, return_inverse=True)
        spend_steps(len(distinct_rows) * _RUNS_PER_VALUE * steps_per_run(program_for(expr)))
        evaluate = self._in_high_precision or value_or_limit
        values = []
        for row in distinct_rows.tolist():
            point = dict(zip(self.symbols, row, strict=False))
            values.append(float(evaluate(expr, point)))
        return np.array(values)[positions.ravel()]


def _error_beyond_rounding(tracked: Tracked) -> Any:
    return 0.0 if is_accurate(tracked) else tracked[1]


def _broadcast(values: Any, shape: tuple[int, ...]) -> Any:
    """Give the full shape to the values of a formula that does not depend on every argument."""
    if np.shape(values) == shape:
        return values
    if math.prod(shape) < _SHORT_ARRAY:
        return np.full(shape, values)
    return np.broadcast_to(values, shape)


def value_if_settled(expr: sp.Expr, point: Mapping[sp.Symbol, float], digits: int = 17) -> Any:
    """Return the value at a point if some hundreds of digits settle it, and otherwise nan.

    This is for a caller that has another way to the value. Unlike `precise_value`, it takes a tiny value for
    zero only if no float could tell them apart.
    """
    mp = mp_context()
    for working in _WORKING_DIGITS:
        ((number, error),) = values_with_errors([expr], point, working)
        if mp.isinf(number) and expr.has(sp.oo, -sp.oo):
            return number
        if mp.isfinite(number) and error * 10**digits <= abs(number):
            return number
        if abs(number) + error < mp.mpf(UNDERFLOW):
            return mp.zero
    return mp.nan


def value_or_limit(expr: sp.Expr, point: Mapping[sp.Symbol, float], digits: int = 17) -> Any:
    """Return the value at a point or, where the formula is undefined, its numerical limit.

    The point is approached from both sides. A side without a limit, such as one where the formula is not
    real, is ignored. The result is nan if neither side has a limit, or if the two differ.
    """
    mp = mp_context()
    if not all(map(math.isfinite, point.values())):
        return mp.nan
    value = precise_value(expr, point, digits)
    if not mp.isnan(value):
        return value
    above = _one_sided_limit(expr, point, 1, digits)
    below = _one_sided_limit(expr, point, -1, digits)
    if above is None:
        return mp.nan if below is None else below
    if below is None or above == below or abs(above - below) < _LIMIT_AGREEMENT * abs(above):
        return above
    return mp.nan


def _one_sided_limit(expr: sp.Expr, point: Mapping[sp.Symbol, float], side: int, digits: int) -> Any:
    """Judge the limit from above (side 1) or below (-1) by two nearby values, or return None if unclear."""
    mp = mp_context()
    values = []
    for depth in _LIMIT_DEPTHS:
        decimals = digits + depth
        nearby = {}
        with mp.workdps(decimals + _LIMIT_GUARD_DIGITS):
            for k, (symbol, value) in enumerate(point.items()):
                # Each symbol moves at its own pace, so that a point on a line such as s = t leaves it.
                offset = side * mp.sqrt(k + 2) * 10 ** -mp.mpf(decimals) * (abs(value) or 1)
                nearby[symbol] = mp.mpf(value) + offset
        values.append(precise_value(expr, nearby, digits, spare=_LIMIT_SPARE_DIGITS))
    near, nearer = values
    if abs(nearer) <= abs(near) / _LIMIT_DECAY:
        return mp.zero
    if abs(nearer - near) <= abs(nearer) * _LIMIT_AGREEMENT:
        return nearer
    if abs(nearer) > abs(near):
        return mp.inf * mp.sign(nearer)
    return None
