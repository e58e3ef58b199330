"""The value of a formula to a stated number of digits, however much cancels on the way.

`precise_values` runs the formula's `Program` in mpmath, and raises the working precision until the estimated
error is small enough. A value that is exactly zero never gets there, so it is recognised by becoming ever
smaller as the precision rises. Most values never come here, as ``quick_values.py`` is tried first.

mpmath has no types, so its numbers and contexts are annotated as ``Any``.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping, Sequence
from typing import Any

import mpmath
import sympy as sp

from symdesign.numerics.functions import FUNCTIONS, NumericFunction
from symdesign.numerics.polylogarithm import polylog_in_mpmath
from symdesign.numerics.program import EXACT, ROUNDED, Program, Tracked, absolute_error, program_for
from symdesign.numerics.quick_values import values_by_balls
from symdesign.runtime.failures import GaveUp

Point = Mapping[sp.Symbol, Any]
"""Values of symbols: exact SymPy numbers, floats or mpmath numbers."""

_DEFAULT_DIGITS = 50  # A thread's context has this precision unless a caller sets another.
_GUARD_DIGITS = 10  # The first run has so many digits more than are asked for.
_GROWTH = 3  # Each further run has so many times the digits of the last.
_MOST_OVERRUN = 20  # While an error keeps falling, the digits may pass their limit by this factor.
_LEAST_PROGRESS = 1e5  # An error that falls by a smaller factor from run to run will not fall further.
_SMALL_ERROR = 1e-40  # Once all spare digits are used, an absolute error below this ends the search.
_ZERO_ERROR = 1e-25  # A value that is lost in a smaller error is zero; in a larger one, it is unknown.
_LEAST_SIGNAL = 1000  # A value is lost in its error unless it is so many times larger.
_SIGN_DIGITS = 5  # So many digits are computed of a value whose sign is wanted.
_FLOAT_DIGITS = 15  # So many are computed of one that ends as a float.
_SPECIAL_FUNCTION_STEPS = 8  # A special function counts as so many steps of effort, and another as one.

# Beyond these sizes, mpmath would need too much time or memory.
_LARGEST_ORDER = 10_000
_MOST_ARGUMENT_BITS = 200
_MOST_ANGLE_BITS = 10_000
_GAMMA_GUARD_BITS = 30  # The series of uppergamma gets so many bits more than it is known to lose.

_TRIGONOMETRIC = {"sin", "cos", "tan"}
_EXPONENTIAL = {"exp", "expm1", "sinh", "cosh"}  # For these, a huge argument is as good as an infinite one.
_CHEAP_AT_ANY_SIZE = {"log", "log1p", "atan", "tanh", "asinh", "acosh", "fabs", "sign", "erf", "lambertw"}

_THREAD = threading.local()


def mp_context() -> Any:
    """Return this thread's own mpmath context, so that the user's ``mpmath.mp`` is never touched."""
    if not hasattr(_THREAD, "context"):
        _THREAD.context = mpmath.mp.clone()
        _THREAD.context.dps = _DEFAULT_DIGITS
    return _THREAD.context


def steps_per_run(program: Program) -> float:
    """Return the steps of effort (``runtime/effort.py``) that one run of a program in mpmath counts as."""
    steps = len(program.steps) / 2  # Each operation counts as half a step, and a call as more.
    for operation, node, _ in program.steps:
        if operation == "call":
            steps += 1 if FUNCTIONS[type(node)].is_in_numpy else _SPECIAL_FUNCTION_STEPS
    return steps


class MpmathArithmetic:
    """The `Arithmetic` of real mpmath numbers at the context's current precision. What is not real is nan."""

    is_in_floats = False

    def __init__(self) -> None:
        self.mp = mp_context()
        self.eps = self.mp.eps * 2
        self.failed = (self.mp.nan, self.mp.inf)
        self.sums: Any = None  # The first sum that is met keeps its running totals here, for all others.

    def leaf(self, node: sp.Basic, inputs: Point) -> Tracked:
        """Return the value and the error of a symbol, a constant, a sum or a node that computes itself."""
        mp = self.mp
        if node.is_Symbol:
            return self._look_up(node, inputs)
        if node.is_Rational:
            number = mp.mpf(node.p) / node.q if node.q > 1 else mp.mpf(node.p)
            is_binary_fraction = node.q & (node.q - 1) == 0
            is_exact = is_binary_fraction and node.p.bit_length() <= mp.prec
            return number, EXACT if is_exact else ROUNDED
        if hasattr(node, "add_up"):  # It is a `Sum` of ``evaluated_sum.py``.
            return node.add_up(self, inputs)
        if hasattr(node, "numeric"):
            return node.numeric(inputs, mp.dps)
        if node in (sp.true, sp.false):
            return bool(node), EXACT
        if node.is_Float or node.is_NumberSymbol:
            return mp.make_mpf(node._as_mpf_val(mp.prec)), ROUNDED
        if node is sp.oo:
            return mp.inf, EXACT
        if node is sp.S.NegativeInfinity:
            return -mp.inf, EXACT
        return self.failed

    def call(self, function: NumericFunction, *args: Any) -> Any:
        """Return the value of a function, or nan if it is not real or is out of mpmath's reach."""
        mp, name = self.mp, function.mp_name
        *orders, x = args
        if any(map(mp.isnan, args)) or any(abs(order) > _LARGEST_ORDER for order in orders):
            return mp.nan
        if name in ("gammainc", "expint") and x < 0 and not mp.isint(orders[0]):
            return mp.nan  # The value is complex, and mpmath may take seconds to find that.
        if name == "polylog":
            return self._real_or_nan(polylog_in_mpmath(mp, int(orders[0]), x))
        most_bits = _MOST_ANGLE_BITS if name in _TRIGONOMETRIC else _MOST_ARGUMENT_BITS
        if name not in _CHEAP_AT_ANY_SIZE and mp.mag(x) > most_bits:
            if name not in _EXPONENTIAL:
                return mp.nan
            x = mp.inf * mp.sign(x)
        try:
            if name == "gammainc" and 0 < x < mp.prec / 2 and not mp.isint(orders[0]):
                return self._upper_gamma(orders[0], x)
            return self._real_or_nan(getattr(mp, name)(*orders, x))
        except mpmath.libmp.NoConvergence:
            return mp.nan

    def power(self, base: Any, exponent: Any) -> Any:
        if self.mp.mag(exponent) > _MOST_ARGUMENT_BITS:
            return self.mp.nan
        return self._real_or_nan(base**exponent)

    def where(self, condition: bool, then: Any, otherwise: Any) -> Any:
        return then if condition else otherwise

    def _look_up(self, symbol: sp.Symbol, inputs: Point) -> Tracked:
        """Return the value that is given for a symbol, at the working precision, and its error."""
        if symbol not in inputs:
            raise GaveUp(f"{symbol} has no value")
        given = inputs[symbol]
        if not isinstance(given, sp.Basic):
            number = self.mp.convert(given)
            rounded = +number  # mpmath rounds the result of any operation to the working precision.
            return number, EXACT if number == rounded else ROUNDED
        if given.is_Rational:
            return self.leaf(given, {})
        return program_for(given).run(self, {})[0]

    def _real_or_nan(self, number: Any) -> Any:
        if isinstance(number, self.mp.mpc) and number.imag:
            return self.mp.nan
        return number.real

    def _upper_gamma(self, a: Any, x: Any) -> Any:
        """Compute uppergamma(a, x) as Gamma(a) less a power series.

        mpmath itself first tries a series that diverges, for minutes at high precision. The difference
        cancels if x is large, or if a is negative or nearly whole, and gets more bits for each of these.
        """
        mp = self.mp
        cancelled_bits = int(2 * x + max(0, -a) * mp.log(2 + x, 2)) - mp.mag(a - mp.nint(a))
        with mp.extraprec(_GAMMA_GUARD_BITS + cancelled_bits):
            return mp.gamma(a) - x**a / a * mp.hyp1f1(a, a + 1, -x)


def precise_values(
    exprs: Sequence[sp.Basic], point: Point | None = None, digits: int = 20, spare: int = 300
) -> list[Any]:
    """Compute formulas at a point, with as much working precision as their cancellation takes.

    Parameters
    ----------
    exprs : sequence of sympy.Basic
        The formulas.
    point : Point, optional
        A value for each of their symbols. `GaveUp` is raised if one is missing.
    digits : int
        How many significant digits are to be right.
    spare : int
        How many more digits may be used. Yet more are used only while a large error keeps falling.

    Returns
    -------
    list of mpmath.mpf
        The values. One is 0 if it keeps vanishing as the precision rises, and nan if it is undefined or not
        real. If the spare digits run out, a value is returned as long as about three digits are right.
    """
    mp = mp_context()
    results: list[Any] = values_by_balls(mp, program_for(*exprs), point or {}, digits, spare)
    last_errors = [mp.inf] * len(exprs)
    first_digits = digits + _GUARD_DIGITS
    digit_limit = first_digits + spare
    working = first_digits
    while any(result is None for result in results):
        for k, (number, error) in enumerate(values_with_errors(exprs, point or {}, working)):
            if results[k] is not None:
                continue
            if mp.isinf(number) or error * 10**digits <= abs(number):
                results[k] = number
            elif working >= digit_limit:
                is_stuck = working > first_digits and not error < last_errors[k] / _LEAST_PROGRESS
                if is_stuck or error < _SMALL_ERROR or working > _MOST_OVERRUN * digit_limit:
                    results[k] = _best_guess(number, error)
            last_errors[k] = error
        # The digits grow by a constant factor, but one run is made at the limit itself.
        is_near_limit = working < digit_limit <= (_GROWTH + 1) * working
        working = digit_limit if is_near_limit else _GROWTH * working
    return results


def _best_guess(number: Any, error: Any) -> Any:
    """Return what to make of a value that never got all its digits: itself, zero or nan."""
    if _LEAST_SIGNAL * error < abs(number):
        return number
    return mp_context().zero if error < _ZERO_ERROR else mp_context().nan


def values_with_errors(exprs: Sequence[sp.Basic], point: Point, working: int) -> list[tuple[Any, Any]]:
    """Return each formula's value and estimated absolute error, from one run with ``working`` digits."""
    with mp_context().workdps(working):
        arithmetic = MpmathArithmetic()
        results = program_for(*exprs).run(arithmetic, point)
        return [(tracked[0], absolute_error(arithmetic, tracked)) for tracked in results]


def precise_value(expr: sp.Basic, point: Point | None = None, digits: int = 20, spare: int = 300) -> Any:
    """Return the value of one formula as an mpmath number. See `precise_values`."""
    return precise_values([expr], point, digits, spare)[0]


def precise_sign(expr: sp.Expr, point: Point | None = None) -> int | None:
    """Return the sign of a formula at a point as 1, 0 or -1, or None if it has no real value."""
    # A fraction, or a symbol whose value is a plain number, needs no arithmetic.
    number = (point or {}).get(expr, expr)
    if isinstance(number, sp.Rational):
        number = number.p
    elif not isinstance(number, int | float):
        number = precise_value(expr, point, _SIGN_DIGITS)
    if number > 0:
        return 1
    if number < 0:
        return -1
    return 0 if number == 0 else None


def log10_magnitude(constant: sp.Expr) -> float:
    """Return the decimal logarithm of a constant's size, or 0 if the constant has no real value."""
    if constant.is_Rational:
        return math.log10(abs(constant.p)) - math.log10(constant.q) if constant else -math.inf
    try:
        number = precise_value(constant, digits=_FLOAT_DIGITS)
    except GaveUp:
        return 0.0
    mp = mp_context()
    return 0.0 if mp.isnan(number) else float(mp.log10(abs(number)))


def to_sympy_float(number: Any, digits: int = 30) -> sp.Expr:
    """Convert an mpmath number or a float to a SymPy float with so many digits. Zero becomes exact."""
    if not number:
        return sp.S.Zero
    raw = mp_context().convert(number)._mpf_
    return sp.Float(mpmath.mp.make_mpf(raw), digits)  # SymPy knows only the numbers of the global context.


def as_exact(point: Point) -> dict[sp.Symbol, sp.Basic]:
    """Return a point with fractions in place of its floats and mpmath numbers."""
    return {x: value if isinstance(value, sp.Basic) else to_rational(value) for x, value in point.items()}


def to_rational(number: Any) -> sp.Rational:
    """Return the exact value of an mpmath number or a float, as a fraction."""
    return sp.Rational(*mpmath.libmp.to_rational(mp_context().convert(number)._mpf_))
