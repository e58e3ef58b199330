"""Values in high precision by Arb's real balls, which are about ten times as quick as mpmath's numbers.

A *ball* is a centre with a radius that bounds its error. A value is given only if its ball shows that it has
the digits that were asked for. All that needs judgement is left to ``precise.py``: a value that vanishes or
is infinite, and a formula with cases, jumps, sums or integrals.
"""

from __future__ import annotations

import functools
import math
import operator
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import flint
import sympy as sp
from flint import acb, arb
from mpmath.libmp import MPZ, from_man_exp

from symdesign.numerics.functions import FUNCTIONS
from symdesign.numerics.lambert import lambert_w_lower
from symdesign.numerics.order_slopes import OrderSlope, lowergamma, lowergamma_integral
from symdesign.numerics.program import ROUNDED, Instruction, Program, program_for
from symdesign.runtime.caches import cached

PRECISION_LOCK = threading.RLock()
"""Arb has one working precision for the whole process. Hold this lock while you have changed it."""

ARB_NAMES = {
    "fresnels": "fresnel_s",
    "fresnelc": "fresnel_c",
    "gammainc": "gamma_upper",
    "besselj": "bessel_j",
    "besseli": "bessel_i",
    "besselk": "bessel_k",
}
"""Arb's names for the functions that it does not call as mpmath does."""

ARB_CONSTANTS = {
    sp.pi: arb.pi,
    sp.E: arb.const_e,
    sp.EulerGamma: arb.const_euler,
    sp.Catalan: arb.const_catalan,
}
"""The functions that give the balls of SymPy's named constants."""

_BITS_PER_DIGIT = math.log2(10)
_GUARD_DIGITS = 12  # The first run has so many digits more than are asked for.
_GROWTH = 3  # Each further run has so many times the digits of the last.
_MOST_DIGITS = 1000  # No run has more.
_LARGEST_SPECIAL_ARGUMENT = 10_000  # Beyond it, as an order or an argument, Arb may be slower than mpmath.
# Arb finds some special functions by quadrature if their argument is about as large as the number of digits.
# That takes seconds with more than _MANY_DIGITS, so then the argument may only be this share of the digits.
_MANY_DIGITS = 250
_ARGUMENT_PER_DIGIT = 1 / 3
_LARGEST_EXPONENT = 2**60  # A value with a larger binary exponent is left to mpmath.
_DERIVATIVE_FACTOR = 1e6  # This multiple of a function and its slope in the order bounds their derivatives.

_Operation = Callable[..., Any]


def exact_ball(number: Any) -> Any:
    """Convert a finite mpmath number or SymPy float exactly."""
    is_negative, mantissa, exponent, _ = number._mpf_
    return arb((int(-mantissa if is_negative else mantissa), int(exponent)))


def values_by_balls(
    mp: Any, program: Program, point: Mapping[sp.Symbol, Any], digits: int, spare: int
) -> list[Any]:
    """Return each formula's value as a number of the mpmath context, or None if the balls do not settle it.

    ``digits`` are to be right, and about ``spare`` more may cancel. A single formula that is plainly not
    real gives nan.
    """
    values: list[Any] = [None] * len(program.outputs)
    operations = _translate(program)
    if operations is None:
        return values
    for working in _working_digits(digits + _GUARD_DIGITS, spare):
        with PRECISION_LOCK:
            users_precision = flint.ctx.prec
            flint.ctx.prec = math.ceil(working * _BITS_PER_DIGIT)
            try:
                balls = _run(mp, program, operations, point)
            finally:
                flint.ctx.prec = users_precision
        for k, position in enumerate(program.outputs):
            if values[k] is None:
                values[k] = _centre_if_accurate(mp, balls[position], digits)
        if len(values) == 1 and values[0] is None and _has_complex_step(program, balls):
            return [mp.nan]
        if all(value is not None for value in values):
            break
    return values


def _working_digits(first: int, spare: int) -> Iterator[int]:
    """Yield the digits of each run. They grow by a constant factor, and the last run has all that it may."""
    last = min(first + spare, _MOST_DIGITS)
    working = first
    while working < last:
        yield working
        working *= _GROWTH
    if first <= last:
        yield last


def _run(mp: Any, program: Program, operations: list[Any], point: Mapping[sp.Symbol, Any]) -> list[Any]:
    """Return the ball of each step, at Arb's present precision."""
    balls: list[Any] = []
    for operation, (_, node, operands) in zip(operations, program.steps, strict=True):
        if node.is_Symbol:
            balls.append(_ball_of_input(mp, point.get(node)))
        else:
            balls.append(operation(*[balls[k] for k in operands]))
    return balls


def _has_complex_step(program: Program, balls: list[Any]) -> bool:
    """Say whether a logarithm or a fractional power surely has a negative argument."""
    for _, node, operands in program.steps:
        is_root = node.is_Pow and node.exp.is_Rational and not node.exp.is_Integer
        if (is_root or isinstance(node, sp.log)) and balls[operands[0]] < 0:
            return True
    return False


def _ball_of_input(mp: Any, given: Any) -> Any:
    """Return the ball of a symbol's value, or nan if that is missing or is not real."""
    if isinstance(given, int | float):
        return arb(given) if abs(given) < math.inf else arb.nan()
    if isinstance(given, sp.Rational):
        return arb(given.p) / given.q
    if isinstance(given, sp.Basic):  # It is a constant such as pi/2, which has a program of its own.
        program = program_for(given)
        operations = _translate(program)
        return arb.nan() if operations is None else _run(mp, program, operations, {})[program.outputs[0]]
    if hasattr(given, "_mpf_") and mp.isfinite(given):
        return exact_ball(given)
    return arb.nan()


def _centre_if_accurate(mp: Any, ball: Any, digits: int) -> Any:
    if not ball.is_finite() or ball.rel_accuracy_bits() < digits * _BITS_PER_DIGIT:
        return None
    mantissa, exponent = map(int, ball.mid().man_exp())
    if abs(exponent) > _LARGEST_EXPONENT:
        return None
    return mp.make_mpf(from_man_exp(MPZ(mantissa), exponent))


@cached(size=2048, free=True)
def _translate(program: Program) -> list[Any] | None:
    """Return a function of balls for each step but the symbols, or None if Arb cannot do some step."""
    operations = []
    for step in program.steps:
        operation = _operation_for(step)
        if operation is None and not step.node.is_Symbol:
            return None
        if step.operation == "call" and not FUNCTIONS[type(step.node)].is_in_numpy:
            operation = functools.partial(_call_within_limits, operation)
        operations.append(operation)
    return operations


def _operation_for(step: Instruction) -> Any:
    """Return the function that makes a step's ball from those of its operands, or None."""
    node = step.node
    if step.operation == "add":
        return lambda *terms: functools.reduce(operator.add, terms)
    if step.operation == "mul":
        return lambda *factors: functools.reduce(operator.mul, factors)
    if step.operation == "pow":
        return operator.pow
    if step.operation == "call":
        return _function_for(node)
    if node.is_Rational:
        return functools.partial(arb, flint.fmpq(node.p, node.q))
    if node.is_Float:
        return functools.partial(exact_ball, node)
    if node.is_Atom and hasattr(node, "numeric"):
        return functools.partial(_ball_of_root, node)
    return ARB_CONSTANTS.get(node)


def _ball_of_root(root: Any) -> Any:
    """Return the ball of a constant that computes itself to any precision, as a ``NumericRoot`` does."""
    digits = flint.ctx.dps
    value, error = root.numeric({}, digits)
    if error is ROUNDED:
        return exact_ball(value) * arb(1, f"1e-{digits}")
    if not abs(value) + error < math.inf:
        return arb.nan()
    return exact_ball(value) + arb(0, 1) * exact_ball(error)


def _function_for(call: sp.Basic) -> _Operation | None:
    """Return a function of balls that takes the arguments of a call in SymPy's order, or None."""
    if isinstance(call, sp.sign | sp.floor):
        return None
    if isinstance(call, lambert_w_lower):
        return lambda x: x.lambertw(-1)
    if isinstance(call, sp.Abs):
        return abs
    if isinstance(call, sp.polygamma):
        return lambda order, x: acb(x).polygamma(order).real if call.args[0].is_Integer else arb.nan()
    if isinstance(call, lowergamma | lowergamma_integral):
        return functools.partial(_gamma_series, call.is_harmonic)
    name = call.mp_name if isinstance(call, OrderSlope) else FUNCTIONS[type(call)].mp_name
    method = getattr(arb, ARB_NAMES.get(name, name))
    if isinstance(call, OrderSlope):
        return functools.partial(_order_slope, method)
    if len(call.args) == 1:
        return method
    return lambda order, x: method(x, order)


def _call_within_limits(function: Any, *args: Any) -> Any:
    """Call a special function, unless an argument is unknown or so large that the call might be slow."""
    digits = flint.ctx.dps
    limit = _LARGEST_SPECIAL_ARGUMENT if digits <= _MANY_DIGITS else _ARGUMENT_PER_DIGIT * digits
    if function is arb.lambertw or all(abs(argument) < limit for argument in args):
        return function(*args)
    return arb.nan()


def _gamma_series(is_harmonic: bool, a: Any, x: Any) -> Any:
    """Compute `lowergamma`, or if ``is_harmonic`` then `lowergamma_integral`."""
    if not (a > 0 and x >= 0):
        return arb.nan()
    if is_harmonic:
        return x**a / a**2 * (-x).hypgeom([a, a], [a + 1, a + 1])
    return x.gamma_lower(a)


def _order_slope(method: Any, order: Any, x: Any) -> Any:
    """Take a central difference in the order. Its radius holds an estimate of the error of that method.

    A third of the bits cancel, so the difference is taken with more of them, at the centres of the balls.
    """
    bits = flint.ctx.prec
    step = arb((1, -bits // 2))
    with flint.ctx.workprec(3 * bits // 2):
        above = method(x.mid(), order.mid() + step)
        below = method(x.mid(), order.mid() - step)
        slope = (above - below) / (2 * step)
    displacement = order.rad() + x.rad() * (1 + 1 / abs(x))
    return slope + arb(0, _DERIVATIVE_FACTOR) * (step**2 + displacement) * (abs(above) + abs(slope))
