"""Rigorous bounds on the value of a formula at a point, by Arb's ball arithmetic.

A *ball* is a centre with a radius, and each operation returns a ball that is sure to hold the true result. A
value that overflows, cancels or is 0/0 gives a wide ball, never a wrong one. So balls that do not overlap
prove that two formulas differ. Only integrals, long sums and the few functions that Arb lacks rest on an
estimate of their error, which is widened a thousandfold.

The balls are complex (``acb``). Roots and logarithms take their principal values, so a formula may be real
although its parts are not.
"""

from __future__ import annotations

import contextlib
import functools
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import flint
import sympy as sp
from flint import acb, arb

from symdesign.numerics.functions import FUNCTIONS, NumericFunction
from symdesign.numerics.precise import MpmathArithmetic, Point, as_exact, mp_context, steps_per_run
from symdesign.numerics.program import ROUNDED, Instruction, Operation, program_for
from symdesign.numerics.quick_values import ARB_CONSTANTS, ARB_NAMES, PRECISION_LOCK, exact_ball
from symdesign.numerics.sums import take_apart
from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp

_SAFETY_FACTOR = 1000  # The error that a quadrature or a series estimates for itself is widened so much.
_HIGHEST_ORDER = 10_000  # Arb may take minutes for a special function of a higher order.
_MOST_SLOW_DIGITS = 70  # besselk and the functions that Arb lacks get no more: 400 may take half a minute.
_MOST_BALL_TERMS = 2500  # A sum with more terms, those of its inner sums included, is left to mpmath.
_DIGITS_NEAR_SINGULARITY = 5  # Next to a removable singularity, so many times the digits are used.
_LARGEST_EXPONENT = 2**200  # A number with a larger binary exponent is not handed to mpmath.

_REAL_FUNCTIONS = {sp.sign: arb.sgn, sp.floor: arb.floor, sp.Min: arb.min, sp.Max: arb.max}
_JUMPS = (sp.Rel, sp.Mod, sp.floor, sp.sign)

# This stands for what surely is no number: an infinity, a Piecewise of which no case applies, and whatever is
# computed from those. In contrast, a ball of nan says that nothing is known.
_NO_VALUE = object()


class Enclosure(NamedTuple):
    """A value lies within ``radius`` of ``centre``. Both are mpmath numbers.

    The radius is infinite if nothing is known. The centre is nan if the value is surely not a real number.
    """

    centre: Any
    radius: Any

    @property
    def is_bounded(self) -> bool:
        """Whether the value is known to lie in a finite interval."""
        return bool(mp_context().isfinite(self.centre) and mp_context().isfinite(self.radius))

    @property
    def is_not_real(self) -> bool:
        """Whether the value is known to be complex or undefined."""
        return bool(mp_context().isnan(self.centre))


@contextlib.contextmanager
def ball_precision(digits: int) -> Iterator[None]:
    """Let Arb and mpmath work with so many digits."""
    with PRECISION_LOCK, flint.ctx.workdps(digits), mp_context().workdps(digits):
        yield


def enclosures(exprs: Sequence[sp.Basic], point: Point, digits: int) -> list[Enclosure]:
    """Enclose each formula's value at a point of SymPy numbers, working with that many digits."""
    with ball_precision(digits):
        return [_to_enclosure(ball) for ball in _run_in_balls(exprs, point, digits)]


def enclose_terms(
    summand: sp.Expr, point: Point, index: sp.Symbol, indices: Iterable[int]
) -> list[Enclosure]:
    """Enclose a formula at some values of an index, at mpmath's working precision.

    The steps that do not depend on the index are run only once.
    """
    digits = mp_context().dps
    program = program_for(summand)
    exact_point = as_exact(point)
    varies: list[bool] = []
    for operation, node, operands in program.steps:
        varies.append(node.has(index) if operation == "leaf" else any(varies[k] for k in operands))
    balls: list[Any] = [None] * len(program.steps)
    results: list[Enclosure] = []
    with PRECISION_LOCK, flint.ctx.workdps(digits):
        for value in indices:
            exact_point[index] = sp.Integer(value)
            for k, step in enumerate(program.steps):
                if varies[k] or not results:
                    balls[k] = _run_step(step, balls, exact_point, digits)
            results.append(_to_enclosure(balls[program.outputs[0]]))
    return results


@contextlib.contextmanager
def balls_at(exprs: Sequence[sp.Basic], point: Point, digits: int) -> Iterator[list[Any]]:
    """Give each formula's ball at a point, or nan, for more work with that many digits."""
    with ball_precision(digits):
        yield [acb(arb.nan()) if ball is _NO_VALUE else ball for ball in _run_in_balls(exprs, point, digits)]


def real_balls(exprs: Sequence[sp.Basic], point: Point, digits: int) -> list[Any]:
    """Return a real ball, or nan, for each formula at a point. Call this under ``ball_precision(digits)``.

    At a removable singularity, as of sin(x)/x at 0, the ball is that of a value very near the point.
    """
    balls = _run_in_balls(exprs, point, digits)
    for k, ball in enumerate(balls):
        if ball is _NO_VALUE or not ball.is_finite():
            step = sp.Rational(1, 10**digits)
            nearby = {symbol: point[symbol] + (j + 1) * step for j, symbol in enumerate(point)}
            with ball_precision(_DIGITS_NEAR_SINGULARITY * digits):
                (balls[k],) = _run_in_balls([exprs[k]], nearby, _DIGITS_NEAR_SINGULARITY * digits)
    return [arb.nan() if ball is _NO_VALUE else ball.real for ball in balls]


def _run_in_balls(exprs: Sequence[sp.Basic], point: Point, digits: int) -> list[Any]:
    """Return a ball, or `_NO_VALUE`, for each formula."""
    program = program_for(*exprs)
    results: list[Any] = []
    for step in program.steps:
        results.append(_run_step(step, results, point, digits))
    return [results[k] for k in program.outputs]


def _run_step(step: Instruction, earlier: list[Any], point: Point, digits: int) -> Any:
    """Return the result of one step of a program, from those of the earlier steps."""
    operation, node, operands = step
    if operation == "leaf":
        return _leaf_ball(node, point, digits)
    args = [earlier[k] for k in operands]
    if isinstance(node, _JUMPS):
        return _jump_ball(operation, node, point, args)
    return _apply(operation, node, args)


def _leaf_ball(node: sp.Basic, point: Point, digits: int) -> Any:
    """Return the ball of a symbol, a constant or a node that computes itself. A truth value stays one."""
    if node.is_Symbol:
        if node not in point:
            raise GaveUp(f"{node} has no value")
        if point[node].is_Rational:
            return _leaf_ball(point[node], {}, digits)
        return _run_in_balls([point[node]], {}, digits)[0]
    if node.is_Rational:
        return acb(node.p) / node.q
    if node.is_Float:
        return acb(exact_ball(node))
    if isinstance(node, sp.Sum):
        return _sum_ball(node, point, digits)
    if hasattr(node, "numeric"):
        number, error = node.numeric(point, digits)
        radius = abs(number) * mp_context().eps if error is ROUNDED else _SAFETY_FACTOR * error
        return _ball_around(number, radius)
    if node in (sp.true, sp.false):
        return bool(node)
    if node in ARB_CONSTANTS:
        return acb(ARB_CONSTANTS[node]())
    if node.is_NumberSymbol:
        return acb(exact_ball(node.evalf(2 * digits)) * arb(1, f"1e-{digits}"))
    return acb(0, 1) if node is sp.I else _NO_VALUE


def _sum_ball(node: sp.Sum, point: Point, digits: int) -> Any:
    """Return the ball of a sum: that of its terms if they are few, and else a widened estimate."""
    summation = take_apart(node)
    factor, *bounds = _run_in_balls(summation.outside, point, digits)
    lower, upper = (_real_part(bound) for bound in bounds)
    if lower.is_integer() and upper.is_integer():
        indices = range(int(lower.unique_fmpz()), int(upper.unique_fmpz()) + 1)
        count = indices.stop - indices.start
        if count == 0:
            return acb(0)
        if count > 0 and count ** _depth(node) <= _MOST_BALL_TERMS:
            spend_steps(count * steps_per_run(summation.summand_program))
            terms = []
            for index in indices:
                terms += _run_in_balls(
                    [summation.summand], {**point, summation.index: sp.Integer(index)}, digits
                )
            return _apply("mul", node, [factor, _apply("add", node, terms)])
    number, error = MpmathArithmetic().leaf(node, point)
    if not mp_context().isfinite(number + error):
        return acb(arb.nan())
    return _ball_around(number, _SAFETY_FACTOR * error)


def _depth(node: sp.Basic) -> int:
    """Return how many sums lie one inside another in a formula."""
    own = len(node.limits) if isinstance(node, sp.Sum) else 0
    return own + max(map(_depth, node.args), default=0)


def _jump_ball(operation: Operation, node: sp.Basic, point: Point, args: list[Any]) -> Any:
    """Compute a comparison or a step function from fractions if its arguments are such, and else from balls.

    A ball cannot show that 3/3 is exactly at the jump.
    """
    if all(arg.is_rational_function() for arg in node.args):
        fractions = [arg.xreplace(point) for arg in node.args]
        if all(fraction.is_Rational for fraction in fractions):
            with contextlib.suppress(ZeroDivisionError):
                return _leaf_ball(node.func(*fractions), {}, 0)
    return _apply(operation, node, args)


def _apply(operation: Operation, node: sp.Basic, args: list[Any]) -> Any:
    """Return the ball of a subformula from those of its arguments, or the truth value of a condition."""
    if operation == "piecewise":
        return _take_case(args)
    if operation == "logic":
        return _decide(node, args)
    if any(arg is _NO_VALUE for arg in args):
        return _NO_VALUE
    if operation == "add":
        return functools.reduce(operator.add, args)
    if operation == "mul":
        return functools.reduce(operator.mul, args)
    if operation == "pow":
        return args[0] ** args[1]
    if operation == "mod":
        return args[0] - args[1] * _real_part(args[0] / args[1]).floor()
    if operation == "extreme":
        return acb(functools.reduce(_REAL_FUNCTIONS[type(node)], map(_real_part, args)))
    return _call(node, args)


def _call(node: sp.Basic, args: list[Any]) -> Any:
    """Return the ball of a function's value."""
    *orders, x = args
    if isinstance(node, sp.Abs):
        return acb(abs(x))
    if type(node) in _REAL_FUNCTIONS:
        return acb(_REAL_FUNCTIONS[type(node)](_real_part(x)))
    function = FUNCTIONS[type(node)]
    if not all(abs(order) < _HIGHEST_ORDER for order in orders):
        return acb(arb.nan())
    if function.compute is not None:
        return _call_outside_arb(function, args)
    method = getattr(acb, ARB_NAMES.get(function.mp_name, function.mp_name))
    if isinstance(node, sp.besselk):
        with flint.ctx.workdps(min(flint.ctx.dps, _MOST_SLOW_DIGITS)):
            return method(x, *orders)
    return method(x, *orders)


def _call_outside_arb(function: NumericFunction, args: list[Any]) -> Any:
    """Compute a function that Arb lacks in mpmath, and widen the estimate of its error to a ball."""
    assert function.compute is not None
    mp = mp_context()
    arguments = [_to_enclosure(arg) for arg in args]
    *orders, x = arguments
    with contextlib.suppress(ArithmeticError, ValueError), mp.workdps(min(mp.dps, _MOST_SLOW_DIGITS)):
        if all(arg.is_bounded for arg in arguments):
            y, error = function.compute(MpmathArithmetic(), *(arg.centre for arg in arguments))
            error += function.slope(x.centre or 1, y) * x.radius
            error += abs(y) * (mp.eps + sum(order.radius for order in orders))
            if mp.isfinite(y) and mp.isfinite(error):
                return _ball_around(mp.mpf(y), _SAFETY_FACTOR * error)
    return acb(arb.nan())


def _decide(node: sp.Basic, args: list[Any]) -> bool | None:
    """Decide a comparison, And or Or. Return None if the balls are too wide for that."""
    if isinstance(node, sp.Rel):
        difference = _real_part(args[0]) - _real_part(args[1])
        # A comparison of balls is true only if it holds for all numbers in them.
        for sign, is_sure in ((1, difference > 0), (-1, difference < 0), (0, difference.is_zero())):
            if is_sure:
                return bool(node.func(sign, 0))  # x < y holds just if sign(x - y) < 0, and so on.
        return None
    decisive = isinstance(node, sp.Or)  # One true part decides an Or, and one false part an And.
    if decisive in args:
        return decisive
    return None if None in args else not decisive


def _take_case(args: list[Any]) -> Any:
    """Return the ball of the first case of a Piecewise that applies. Balls and conditions alternate."""
    for ball, holds in zip(args[::2], args[1::2], strict=True):
        if holds is None:
            return acb(arb.nan())
        if holds:
            return ball
    return _NO_VALUE


def _real_part(ball: Any) -> Any:
    """Return the real ball, or one that says nothing if the value is not a real number."""
    if ball is _NO_VALUE or not ball.is_finite() or not ball.imag.contains(0):
        return arb.nan()
    return ball.real


def _ball_around(centre: Any, radius: Any) -> Any:
    """Return the ball with a centre and a radius that are mpmath numbers."""
    unit_ball = arb(0, 1)
    return acb(exact_ball(centre) + unit_ball * exact_ball(radius))


def _to_enclosure(ball: Any) -> Enclosure:
    """Convert a complex ball to a real enclosure. An imaginary part that may be zero widens the radius."""
    mp = mp_context()
    unknown = Enclosure(mp.zero, mp.inf)
    if ball is not _NO_VALUE and not ball.is_finite():
        return unknown
    if ball is _NO_VALUE or not ball.imag.contains(0):
        return Enclosure(mp.nan, mp.zero)
    numbers = []
    for part in (ball.real.mid(), ball.real.rad(), ball.imag.rad()):
        mantissa, exponent = map(int, part.man_exp())
        if abs(exponent) > _LARGEST_EXPONENT:
            return unknown
        numbers.append(mp.mpf((mantissa, exponent)))
    centre, radius, imaginary_radius = numbers
    return Enclosure(centre, radius + 2 * imaginary_radius + mp.eps * abs(centre))
