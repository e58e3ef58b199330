"""Formulas as lists of operations, which run in any arithmetic with an estimate of the error.

A `Program` lists each distinct subformula once, after those that it needs. It is run in an `Arithmetic`:
that of NumPy arrays (``compiled.py``) or of mpmath (``precise.py``).

Each intermediate result is *tracked*: it is a pair (value, error), and each operation works out the error of
its result from those of its arguments. This is running error analysis. Its purpose is to notice cancellation,
so that the caller can repeat the work with more digits. It is no proof; for that see ``enclosures.py``.

An error is an absolute bound, or one of the marks `EXACT` and `ROUNDED`. The marks spare the work on arrays
of errors for as long as nothing can have cancelled. Below, dx is the absolute error of x.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol

import sympy as sp

from symdesign.numerics.functions import FUNCTIONS, FUNCTIONS_IN_PROGRAMS, NumericFunction
from symdesign.numerics.lambert import lambert_w_on_branch
from symdesign.numerics.special_floats import lambert_w_without_overflow
from symdesign.runtime.caches import cached
from symdesign.runtime.failures import GaveUp

EXACT: Any = "exact"
"""The mark of a value that has no error."""

ROUNDED: Any = "a few units in the last place"
"""The mark of a value whose relative error is only that of rounding."""

Tracked = tuple[Any, Any]
"""A value and its error. The value is a number or an array, as the arithmetic has it."""

Operation = Literal["leaf", "add", "mul", "pow", "call", "mod", "extreme", "piecewise", "logic"]
"""A leaf is a symbol, a constant or a sum, an extreme is Min or Max, and logic is a comparison, And or Or."""

_OPERATIONS: dict[type, Operation] = {
    sp.Add: "add",
    sp.Mul: "mul",
    sp.Pow: "pow",
    sp.Mod: "mod",
    sp.Min: "extreme",
    sp.Max: "extreme",
    sp.Piecewise: "piecewise",
    sp.And: "logic",
    sp.Or: "logic",
}
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_LARGEST_STABLE_POWER = 100  # A higher power of a rounded number is more than rounded.
_ZERO_SLACK = 4  # A radicand, a remainder or a difference is zero if it is within so many times its error.
_CLEAR_REMAINDER = 1e-6  # A remainder is unknown if its error is a larger share of the divisor.


class UnexpandedConstant(sp.Function):
    """A wrapper that keeps SymPy from multiplying out a long constant. Its value is that of its argument.

    A `Program` looks through the wrapper, and results are shown without it.
    """

    is_real = True

    def _eval_evalf(self, prec: int) -> None:
        """Give SymPy no value.

        SymPy asks for one whenever it wants a sign, at a cost that is exponential in the depth of nesting.
        """


class Arithmetic(Protocol):
    """The numbers in which a `Program` runs. They add, multiply and compare by Python's operators.

    Attributes
    ----------
    eps : number
        The relative error of a value that is `ROUNDED`.
    failed : Tracked
        The result of an operation that cannot be done. Its value is nan.
    is_in_floats : bool
        Whether the numbers are NumPy's.
    """

    eps: Any
    failed: Tracked
    is_in_floats: bool

    def leaf(self, node: sp.Basic, inputs: Mapping[sp.Symbol, Any]) -> Tracked:
        """Return the value and the error of a constant, or of a symbol whose value is in ``inputs``."""

    def call(self, function: NumericFunction, *args: Any) -> Any:
        """Return the value of a function, or nan if it has no real one."""

    def power(self, base: Any, exponent: Any) -> Any:
        """Return ``base**exponent``, or nan if that is not real."""

    def where(self, condition: Any, then: Any, otherwise: Any) -> Any:
        """Choose between two values, as `numpy.where` does."""


class Instruction(NamedTuple):
    """One step of a `Program`, which computes the subformula ``node``.

    ``operands`` are the positions of the earlier steps that give its arguments. Those of a Piecewise
    alternate: value, condition, value, condition, and so on.
    """

    operation: Operation
    node: sp.Basic
    operands: tuple[int, ...]


class Program:
    """Formulas as a list of steps, with one step for each distinct subformula.

    A node with a method ``numeric(point, digits)``, such as an integral, computes its own tracked value. It
    is a leaf. So is a ``sympy.Sum``, which the arithmetic adds up (``sums.py``).

    Parameters
    ----------
    exprs : sequence of sympy.Basic
        The formulas. `GaveUp` is raised if one of them holds a function that has no numeric value.
    fold : bool
        Prepare for floats: make each subformula without symbols a leaf, whose value the arithmetic can
        compute once and keep, and write Lambert's W of an exponential so that it cannot overflow.

    Attributes
    ----------
    steps : list of Instruction
        The steps, each after those that it needs.
    outputs : list of int
        For each formula, the position of the step that gives its value.
    """

    def __init__(self, exprs: Sequence[sp.Basic], fold: bool = False) -> None:
        self.steps: list[Instruction] = []
        self._positions: dict[sp.Basic, int] = {}
        self._fold = fold
        self.outputs = [self._add_steps(expr) for expr in exprs]

    def run(
        self, arithmetic: Arithmetic, inputs: Mapping[sp.Symbol, Any], track: bool = True
    ) -> list[Tracked]:
        """Return the value and the error of each formula, for the values of the symbols in ``inputs``.

        Without ``track`` the run is quicker, and the errors that it returns mean nothing.
        """
        results: list[Tracked] = []
        for operation, node, operands in self.steps:
            try:
                if operation == "leaf":
                    result = arithmetic.leaf(node, inputs)
                else:
                    result = _RULES[operation](arithmetic, node, [results[k] for k in operands], track)
            except (ArithmeticError, ValueError):
                result = arithmetic.failed
            results.append(result)
        return [results[k] for k in self.outputs]

    def _add_steps(self, node: sp.Basic) -> int:
        """Append the steps that a subformula still needs, and return the position of the one for itself."""
        if isinstance(node, UnexpandedConstant):
            return self._add_steps(node.args[0])
        if isinstance(node, sp.ceiling):
            return self._add_steps(-sp.floor(-node.args[0]))
        if isinstance(node, sp.LambertW) and len(node.args) > 1:
            return self._add_steps(lambert_w_on_branch(*node.args))
        if self._fold and isinstance(node, sp.LambertW) and node.free_symbols:
            rewritten = lambert_w_without_overflow(node)
            if rewritten is not None:
                return self._add_steps(rewritten)
        if node not in self._positions:
            operation = self._classify(node)
            arguments: list[sp.Basic] = []
            if operation == "piecewise":
                for value, condition in node.args:
                    arguments += [value, condition]
            elif operation != "leaf":
                arguments += node.args
            operands = tuple(map(self._add_steps, arguments))
            self._positions[node] = len(self.steps)
            self.steps.append(Instruction(operation, node, operands))
        return self._positions[node]

    def _classify(self, node: sp.Basic) -> Operation:
        """Return the operation that computes a subformula from its arguments."""
        if not node.args or hasattr(node, "numeric") or (self._fold and node.is_number):
            return "leaf"
        if isinstance(node, sp.Sum):
            return "leaf"
        if type(node) in FUNCTIONS_IN_PROGRAMS:
            return "call"
        if isinstance(node, sp.Rel):
            return "logic"
        if isinstance(node, sp.meijerg):
            raise GaveUp("the derivative of a special function in its order has no numeric value")
        if type(node) not in _OPERATIONS:
            raise GaveUp(f"{type(node).__name__} has no numeric value")
        return _OPERATIONS[type(node)]


@cached(size=2048, free=True)
def program_for(*exprs: sp.Basic) -> Program:
    """Return the `Program` of some formulas, which is remembered for later calls."""
    return Program(exprs)


def absolute_error(arithmetic: Arithmetic, tracked: Tracked) -> Any:
    """Return the error of a tracked value as a number, also where it is only a mark."""
    value, error = tracked
    if error is EXACT:
        return 0
    if error is ROUNDED:
        return arithmetic.eps * abs(value)
    return error


def is_accurate(tracked: Tracked) -> bool:
    """Say whether a value is marked as exact or as merely rounded."""
    return tracked[1] is EXACT or tracked[1] is ROUNDED


# Each rule below takes the tracked arguments of a node, and returns the node's tracked value.


def _add(arithmetic: Arithmetic, node: sp.Basic, args: list[Tracked], track: bool) -> Tracked:
    """Add terms. Their absolute errors add up, and that is how cancellation shows."""
    total = functools.reduce(operator.add, [value for value, _ in args])
    is_one_rounding = len(args) == 2 and args[0][1] is EXACT and args[1][1] is EXACT
    if not track or is_one_rounding:
        return total, ROUNDED
    total_error = 0
    for value, error in args:
        if error is EXACT:  # Even an exact term loses digits in a partial sum.
            error = ROUNDED
        total_error = total_error + absolute_error(arithmetic, (value, error))
    return total, total_error


def _multiply(arithmetic: Arithmetic, node: sp.Basic, args: list[Tracked], track: bool) -> Tracked:
    """Multiply factors."""
    if node.args[0] is sp.S.NegativeOne and len(args) == 2:  # SymPy's -x, which adds no error
        value, error = args[1]
        return -value, error
    return product_of(arithmetic, *args)


def product_of(arithmetic: Arithmetic, *factors: Tracked) -> Tracked:
    """Return the product of tracked values. The error of x y is at most ``dx (|y| + dy) + dy |x|``."""
    product = factors[0]
    for factor in factors[1:]:
        x, y = product[0], factor[0]
        if is_accurate(product) and is_accurate(factor):
            product = x * y, ROUNDED
        else:
            dx = absolute_error(arithmetic, product)
            dy = absolute_error(arithmetic, factor)
            product = x * y, dx * (abs(y) + dy) + dy * abs(x)
    return product


def _raise_to_power(arithmetic: Arithmetic, node: sp.Basic, args: list[Tracked], track: bool) -> Tracked:
    """Compute x**p. To first order its relative error is ``|p| dx/|x| + dp |log x|``.

    For a positive rational p, the error is taken as ``p dx (|x| + dx)**(p - 1)``, which does not divide by x.
    """
    base, exponent = args
    x = base[0]
    p = int(node.exp) if node.exp.is_Integer else exponent[0]
    may_amplify = (
        base[1] is ROUNDED and not node.exp.is_Rational and _any_nonzero(abs(p) > _LARGEST_STABLE_POWER)
    )
    if is_accurate(base) and is_accurate(exponent) and not may_amplify:
        return arithmetic.power(x, p), ROUNDED
    dx = absolute_error(arithmetic, base)
    if node.exp.is_Rational and node.exp > 0:
        if not node.exp.is_Integer:  # Rounding may have made a zero negative.
            x = arithmetic.where((x < 0) & (-x <= _ZERO_SLACK * dx), 0 * x, x)
        value = arithmetic.power(x, p)
        if not _any_nonzero(dx):
            return value, ROUNDED
        return value, p * dx * arithmetic.power(abs(x) + dx, p - 1)
    value = arithmetic.power(x, p)
    relative_error = abs(p) * dx / abs(x)
    if node.exp.is_Rational:  # A divisor that may be zero bounds nothing, not even a product with zero.
        relative_error = arithmetic.where(2 * dx < abs(x), relative_error, math.inf)
    else:
        dp = absolute_error(arithmetic, exponent)
        relative_error += dp * abs(arithmetic.call(FUNCTIONS[sp.log], abs(x)))
    return value, abs(value) * (relative_error + arithmetic.eps)


def _any_nonzero(error: Any) -> bool:
    """Say whether a number, or some entry of an array, is not zero."""
    return bool(error.any() if hasattr(error, "any") else error)


def _call(arithmetic: Arithmetic, node: sp.Basic, args: list[Tracked], track: bool) -> Tracked:
    """Compute y = function(..., x), whose error is dx times a bound on the slope, plus that of its method.

    An error in an earlier argument, such as the order a of besselj(a, x), is ignored.
    """
    function = FUNCTIONS_IN_PROGRAMS[type(node)]
    values = [value for value, _ in args]
    x, error = args[-1]
    compute = function.in_floats if arithmetic.is_in_floats else function.compute
    if compute is not None:
        y, method_error = compute(*values) if arithmetic.is_in_floats else compute(arithmetic, *values)
        dx = absolute_error(arithmetic, args[-1])
        nonzero_x = arithmetic.where(x == 0, 1, x)  # Most bounds on these slopes divide by x.
        return y, method_error + function.slope(nonzero_x, y) * dx
    if isinstance(node, sp.floor | sp.sign) and _is_on_grid(node):
        jump = arithmetic.call(function, x + 0.5) if isinstance(node, sp.floor) else 0 * x
        values = [_snap(arithmetic, x, jump, absolute_error(arithmetic, args[-1]))]
    y = arithmetic.call(function, *values)
    if not track or error is EXACT or (error is ROUNDED and function.is_stable):
        return y, ROUNDED
    dx = absolute_error(arithmetic, args[-1])
    try:
        return y, function.slope(x, y) * dx + arithmetic.eps * abs(y)
    except ZeroDivisionError:  # At a branch point, as of asin at 1, the function varies like a square root.
        return y, dx**0.5


def _take_remainder(arithmetic: Arithmetic, node: sp.Basic, args: list[Tracked], track: bool) -> Tracked:
    """Compute Mod(x, y). It is zero if x is a multiple of y to within the errors, and nan if they hide it."""
    (x, _), (y, _) = args
    error = absolute_error(arithmetic, args[0]) + abs(x / y) * absolute_error(arithmetic, args[1])
    remainder = _snap(arithmetic, _snap(arithmetic, x % y, y, error) % y, 0 * y, error)
    return arithmetic.where(error < _CLEAR_REMAINDER * abs(y), remainder, arithmetic.failed[0]), error


def _take_extreme(arithmetic: Arithmetic, node: sp.Basic, args: list[Tracked], track: bool) -> Tracked:
    """Compute Min or Max. The result is nan if any argument is."""
    best = args[0]
    for other in args[1:]:
        value = other[0]
        is_better = value > best[0] if isinstance(node, sp.Max) else value < best[0]
        is_nan = value != value  # Only nan differs from itself, in every arithmetic.
        best = _choose(arithmetic, is_better | is_nan, other, best)
    return best


def _take_case(arithmetic: Arithmetic, node: sp.Basic, args: list[Tracked], track: bool) -> Tracked:
    """Compute a Piecewise: the value of the first case whose condition holds, or nan if none does."""
    result = arithmetic.failed
    for k in reversed(range(0, len(args), 2)):
        condition, is_unknown = args[k + 1]
        result = _choose(arithmetic, condition, args[k], result)
        if is_unknown is not EXACT:
            result = _choose(arithmetic, is_unknown, arithmetic.failed, result)
    return result


def _choose(arithmetic: Arithmetic, condition: Any, then: Tracked, otherwise: Tracked) -> Tracked:
    """Return ``then`` where the condition holds, and ``otherwise`` elsewhere, each with its error."""
    value = arithmetic.where(condition, then[0], otherwise[0])
    if is_accurate(then) and is_accurate(otherwise):
        return value, ROUNDED
    errors = absolute_error(arithmetic, then), absolute_error(arithmetic, otherwise)
    return value, arithmetic.where(condition, *errors)


def _decide(arithmetic: Arithmetic, node: sp.Basic, args: list[Tracked], track: bool) -> Tracked:
    """Compute a comparison, And or Or. In place of an error, the result may mark where it is unknown.

    Most inequalities are decided by the values alone. In an equation, or on a grid, two values are equal if
    their errors can explain their difference, and the result is unknown where one of them is nan.
    """
    if not isinstance(node, sp.Rel):
        combine = operator.and_ if isinstance(node, sp.And) else operator.or_
        marks = [mark for _, mark in args if mark is not EXACT]
        is_unknown = functools.reduce(operator.or_, marks) if marks else EXACT
        return functools.reduce(combine, [value for value, _ in args]), is_unknown
    (x, _), (y, _) = args
    compare = _COMPARISONS[node.rel_op]
    if not (isinstance(node, sp.Eq | sp.Ne) or _is_on_grid(node)):
        return compare(x, y), EXACT
    error = absolute_error(arithmetic, args[0]) + absolute_error(arithmetic, args[1])
    return compare(_snap(arithmetic, x, y, error), y), (x != x) | (y != y)


@cached(size=1024, free=True)
def _is_on_grid(node: sp.Basic) -> bool:
    """Say whether a formula holds a whole number, so that it often meets a jump exactly, as i/3 meets 1."""
    return any(symbol.is_integer for symbol in node.free_symbols)


def _snap(arithmetic: Arithmetic, x: Any, target: Any, error: Any) -> Any:
    """Return the target where the error of x can explain its distance from it, and x elsewhere."""
    return arithmetic.where((abs(x - target) <= _ZERO_SLACK * error) & (error < math.inf), target, x)


_RULES = {
    "add": _add,
    "mul": _multiply,
    "pow": _raise_to_power,
    "call": _call,
    "mod": _take_remainder,
    "extreme": _take_extreme,
    "piecewise": _take_case,
    "logic": _decide,
}
