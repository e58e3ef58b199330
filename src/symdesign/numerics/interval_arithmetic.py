"""Bounds on a formula in one variable over many intervals at once, by interval arithmetic in doubles.

A *box* is a pair (low, high) of arrays, with one entry for each interval. Each operation takes the boxes of
its arguments to a box that holds every real value of its result. The bounds are rounded outwards, so that
rounding cannot make them false. Where nothing better is known they are -inf and inf.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from symdesign.numerics.compiled import ArrayArithmetic, FloatArray, array_function
from symdesign.numerics.functions import FUNCTIONS, FUNCTIONS_IN_PROGRAMS, NumericFunction
from symdesign.numerics.order_slopes import lowergamma, lowergamma_integral
from symdesign.numerics.polylogarithm import polylog
from symdesign.numerics.program import EXACT, Operation, Program
from symdesign.numerics.tolerances import HALF_ROUNDED_UP, TINY
from symdesign.runtime.caches import cached

Box = tuple[Any, Any]
"""Lower and upper bounds. Each is an array, or one number for all intervals."""

_RELATIVE_SLACK = 4 * np.finfo(float).eps  # A bound is moved outwards by this share of itself,
_ABSOLUTE_SLACK = 8 * np.finfo(float).smallest_subnormal  # and by this much, in case it has underflowed.
_SPECIAL_SLACK = 1e-11  # It is relative: SciPy's special functions lose four digits for large arguments.
_ERROR_SAFETY = 16  # The error that a function states for itself is widened by this factor.
_LARGEST_FLOAT = np.finfo(float).max
_HIGHEST_DEGREE = 20  # A polynomial of a higher degree is bounded like any other sum.
_POLYNOMIAL_ROUNDINGS = 64  # So many roundings are allowed for in the value of a polynomial.
_WIDEST_SHORT_BOX = 0.5  # On a wider box, a special function that is not monotone gets no bounds.

_UNBOUNDED = (-np.inf, np.inf)
_DOMAINS = {
    sp.log: (0, np.inf),
    sp.asin: (-1, 1),
    sp.acos: (-1, 1),
    sp.atanh: (-1, 1),
    sp.acosh: (1, np.inf),
    polylog: (-np.inf, 1),
    **dict.fromkeys([sp.uppergamma, sp.expint, lowergamma, lowergamma_integral], (0, np.inf)),
}


def enclose(program: Program, lo: FloatArray, hi: FloatArray) -> list[Box]:
    """Bound every step of a program in one variable, for the variable in each interval [lo[i], hi[i]].

    The program must have been made with ``fold=True``. The result has a box for each step, with arrays of the
    shape of ``lo``. Those of the formulas themselves are at the positions ``program.outputs``.
    """
    boxes: list[Box] = []
    with np.errstate(all="ignore"):
        for operation, node, operands in program.steps:
            box: Box
            if node.is_Symbol:
                box = (lo, hi)
            elif operation == "leaf":
                number, error = ArrayArithmetic().leaf(node, {})
                box = (number, number) if error is EXACT else _round_outwards((number, number))
            else:
                box = _round_outwards(_bound_operation(operation, node, [boxes[k] for k in operands]))
                if operation == "add":
                    box = _tighten_polynomial(node, box, lo, hi)
            boxes.append(box)
    return [(np.broadcast_to(low, lo.shape), np.broadcast_to(high, lo.shape)) for low, high in boxes]


def bound_magnitude(x: Box) -> Box:
    """Return the least and the greatest absolute value in a box."""
    low, high = x
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _round_outwards(box: Box) -> Box:
    """Widen a box by more than the rounding of one operation. A bound that is nan becomes infinite."""
    low = np.minimum(box[0], _LARGEST_FLOAT)
    high = np.maximum(box[1], -_LARGEST_FLOAT)
    lowered = low - _RELATIVE_SLACK * np.abs(low) - _ABSOLUTE_SLACK
    # An underflow keeps its sign, so a lower bound that is not negative stays so.
    low = np.where(np.signbit(low), lowered, np.maximum(lowered, 0))
    high = high + _RELATIVE_SLACK * np.abs(high) + _ABSOLUTE_SLACK
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _hull(*values: Any) -> Box:
    """Return the least box that holds all values but those that are nan."""
    return functools.reduce(np.fmin, values), functools.reduce(np.fmax, values)


def _unbounded_where(condition: Any, box: Box) -> Box:
    return np.where(condition, -np.inf, box[0]), np.where(condition, np.inf, box[1])


def _bound_operation(operation: Operation, node: sp.Basic, args: list[Box]) -> Box:
    """Bound a subformula from the boxes of its arguments. The caller rounds the result outwards."""
    if operation == "add":
        return functools.reduce(_add, args)
    if operation == "mul":
        return functools.reduce(_multiply, args)
    if operation == "pow":
        return _bound_power(node, base=args[0], exponent=args[1])
    if operation == "call":
        return _bound_call(node, args)
    if operation == "extreme":
        extreme = np.maximum if isinstance(node, sp.Max) else np.minimum
        lows = [low for low, _ in args]
        highs = [high for _, high in args]
        return functools.reduce(extreme, lows), functools.reduce(extreme, highs)
    if operation == "piecewise":  # Any case may apply: the conditions are not looked at.
        bounds: list[Any] = []
        for case in args[::2]:
            bounds += case
        return _hull(*bounds)
    return _UNBOUNDED


def _add(x: Box, y: Box) -> Box:
    return _round_outwards((x[0] + y[0], x[1] + y[1]))


def _multiply(x: Box, y: Box) -> Box:
    low, high = _hull(x[0] * y[0], x[0] * y[1], x[1] * y[0], x[1] * y[1])
    # The sign of the lower bound comes from the factors, since the product may have underflowed to zero.
    can_be_negative = ((x[0] < 0) & (y[1] > 0)) | ((x[1] > 0) & (y[0] < 0))
    return _round_outwards((np.where(can_be_negative, -np.abs(low), np.abs(low)), high))


def _bound_power(node: sp.Pow, base: Box, exponent: Box) -> Box:
    """Bound a power. Unless the exponent is a whole number, only a base that is not negative counts."""
    if not node.exp.is_Integer:
        low, high = np.maximum(base[0], 0), np.maximum(base[1], 0)
        return _hull(low ** exponent[0], low ** exponent[1], high ** exponent[0], high ** exponent[1])
    is_odd = node.exp.p % 2 == 1
    low, high = base if is_odd else bound_magnitude(base)
    changes_sign_at_pole = (node.exp.p < 0) & is_odd & (low <= 0) & (high >= 0)
    power = float(node.exp)
    return _unbounded_where(changes_sign_at_pole, _hull(low**power, high**power))


def _bound_call(node: sp.Basic, args: list[Box]) -> Box:
    """Bound a function by its values at the ends of the box, and by what may happen between them."""
    function = FUNCTIONS_IN_PROGRAMS[type(node)]
    *orders, x = args
    if any(order.free_symbols for order in node.args[:-1]):
        return _UNBOUNDED
    domain = _DOMAINS.get(type(node), _UNBOUNDED)
    on_arrays = array_function(function)
    if on_arrays is None:
        ends = np.clip(np.broadcast_arrays(*x), *domain)
        return _bound_with_errors(function, [low for low, _ in orders], ends)
    compute = functools.partial(on_arrays, *(low for low, _ in orders))
    if isinstance(node, sp.Abs | sp.cosh):  # These rise with the size of x.
        return _hull(*map(compute, bound_magnitude(x)))
    low, high = _hull(compute(np.clip(x[0], *domain)), compute(np.clip(x[1], *domain)))
    if not function.is_in_numpy:
        low = low - _SPECIAL_SLACK * np.abs(low) - TINY
        high = high + _SPECIAL_SLACK * np.abs(high) + TINY
    if function.is_monotone:
        return low, high
    if isinstance(node, sp.tan):
        return _unbounded_where(_may_hold_phase(x, np.pi / 2, np.pi), (low, high))
    if isinstance(node, sp.sin | sp.cos):
        crest = np.pi / 2 if isinstance(node, sp.sin) else 0
        has_trough = _may_hold_phase(x, crest + np.pi, 2 * np.pi)
        has_crest = _may_hold_phase(x, crest, 2 * np.pi)
        return np.where(has_trough, -1, low), np.where(has_crest, 1, high)
    return _widen_by_slope(node, compute, args, (low, high))


def _bound_with_errors(function: NumericFunction, orders: list[Any], ends: FloatArray) -> Box:
    """Bound a function that states its own errors, if it is monotone. ``ends`` has a row for each end."""
    if function.in_floats is None or not function.is_monotone:
        return _UNBOUNDED
    values, errors = function.in_floats(*orders, ends)
    margins = _ERROR_SAFETY * errors + _SPECIAL_SLACK * np.abs(values)
    return np.min(values - margins, axis=0), np.max(values + margins, axis=0)


def _may_hold_phase(x: Box, phase: float, period: float) -> Any:
    """Mark the boxes that may hold a number ``phase + k*period`` with a whole k."""
    low, high = x
    slack = _RELATIVE_SLACK * (1 + np.maximum(np.abs(low), np.abs(high)))
    first_k = np.ceil((low - slack - phase) / period)
    last_k = np.floor((high + slack - phase) / period)
    return ~(last_k < first_k)  # In this form it is true for nan.


def _widen_by_slope(node: sp.Basic, compute: Callable[[Any], Any], args: list[Box], at_ends: Box) -> Box:
    """Widen the hull of a special function's values at the ends by how far it can move between them.

    On a short box without a pole, the slope is bounded by its loose bounds at the two ends.
    """
    *orders, (low, high) = args
    bound_slope = FUNCTIONS[type(node)].slope
    slope = np.maximum(bound_slope(low, compute(low)), bound_slope(high, compute(high)))
    for order in orders:
        slope = slope * (1 + bound_magnitude(order)[1])
    width = high - low
    change = slope * (width + _SPECIAL_SLACK * bound_magnitude((low, high))[1])
    may_have_pole = (low <= 0) & ((high >= 0) | isinstance(node, sp.gamma))
    widened = (at_ends[0] - change, at_ends[1] + change)
    return _unbounded_where((width > _WIDEST_SHORT_BOX) | may_have_pole, widened)


def _tighten_polynomial(node: sp.Expr, box: Box, lo: FloatArray, hi: FloatArray) -> Box:
    """Narrow the box of a sum if it is a polynomial, whose terms may be far larger than its value."""
    coefficients = _polynomial_coefficients(node)
    if coefficients is None:
        return box
    low, high = _round_outwards(_bound_by_taylor(coefficients, lo, hi))
    return np.maximum(box[0], low), np.minimum(box[1], high)


@cached(size=1024, free=True)
def _polynomial_coefficients(node: sp.Expr) -> NDArray[np.longdouble] | None:
    """Return the coefficients, lowest first, of a multiplied-out polynomial of degree 2 to 20, or None."""
    (t,) = node.free_symbols
    if not node.is_polynomial(t):  # This is much the quicker test.
        return None
    terms = [term.as_coeff_exponent(t) for term in node.args]
    for coefficient, power in terms:
        if not (coefficient.is_number and power.is_Integer and 0 <= power <= _HIGHEST_DEGREE):
            return None
    degree = max(power for _, power in terms)
    if degree < 2:
        return None
    coefficients = np.zeros(degree + 1, dtype=np.longdouble)
    for coefficient, power in terms:
        coefficients[power] += ArrayArithmetic(np.longdouble).leaf(coefficient, {})[0]
    return coefficients


def _bound_by_taylor(coefficients: Any, lo: FloatArray, hi: FloatArray) -> Box:
    """Bound a polynomial p by its expansion about the centre c of each interval, whose radius is r.

    The bounds are ``p(c) +- sum over k >= 1 of |p^(k)(c)| r^k/k!``, with room for rounding.
    """
    centre = (lo.astype(np.longdouble) + hi) / 2
    radius = (hi - lo) * HALF_ROUNDED_UP + np.spacing(np.abs(lo).astype(np.longdouble))
    size_of_terms = polynomial.polyval(np.abs(centre) + radius, np.abs(coefficients))
    deviation = _POLYNOMIAL_ROUNDINGS * np.finfo(np.longdouble).eps * size_of_terms
    value = polynomial.polyval(centre, coefficients)
    for k in range(1, len(coefficients)):
        coefficients = polynomial.polyder(coefficients) / k
        deviation += np.abs(polynomial.polyval(centre, coefficients)) * radius**k
    return (value - deviation).astype(float), (value + deviation).astype(float)
