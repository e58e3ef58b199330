"""Cut an interval into panels on which formulas vary gently, so that a grid or a quadrature misses nothing.

Sampling a formula can miss a narrow spike. Its structure cannot hide one: a spike or a fast wave needs some
function whose argument changes much. So interval arithmetic bounds the argument of each function and each
power, and a panel is halved for as long as it is *rough*, which means that one of these ranges is too wide.
"""

from __future__ import annotations

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.interval_arithmetic import Box, bound_magnitude, enclose
from symdesign.numerics.lambert import lambert_w_lower
from symdesign.numerics.order_slopes import SpecialFunction
from symdesign.numerics.overflow import without_overflow
from symdesign.numerics.program import Instruction, Program
from symdesign.numerics.special_floats import wright_omega
from symdesign.runtime.effort import spend_steps

_MOST_HALVINGS = 30  # No panel is shorter than the interval over 2 to this power.
_MOST_PANELS = 20_000  # The halving stops before there would be more.
_FEWEST_FLOATS = 8  # The tiny panel that tests an end for a singularity is at least so many floats wide.
_STEPS_PER_OPERATION = 3  # Bounding one operation counts as so many steps of effort,
_PANELS_PER_STEP = 200  # and as one more for so many panels.
_HOPELESS_PANELS = 64  # With more panels than this, arguments that no halving can narrow are ignored.

# These say how much the argument of a function may change on a smooth panel.
_LOWEST_STEEP_POWER = 30  # A lower positive whole power is smooth everywhere.
_MOST_RATIO = 4  # The argument of a power or a logarithm may change by this factor.
_WIDTH_PER_DISTANCE = 3  # That of asin or tanh may change by so many times its distance from the steep part.
_SIGMOID_WIDTH = 2  # That of tanh or a like function may change by this much more.
_MOST_WIDTH = 6  # That of sin, exp or any other function may change by this much, about one period.
_WIDTH_PER_DEPTH = 0.5  # Where omega has all but vanished, its argument may change by this share.
_EXP_UNDERFLOW = -745  # Below this argument, exp is zero in doubles.


def smooth_panels(exprs: list[sp.Expr], lo: float, hi: float) -> tuple[FloatArray, tuple[bool, bool]]:
    """Cut [lo, hi] into panels on which no function in the formulas turns, decays or switches much.

    The formulas have one symbol between them. Kinks, as of abs or max, are not looked for.

    Returns
    -------
    edges : ndarray
        The sorted edges of the panels, from ``lo`` to ``hi``.
    is_singular : (bool, bool)
        For each end, whether even the shortest panel there is rough, as it is for log(t) at 0.
    """
    whole = Program([without_overflow(expr) for expr in exprs], fold=True)
    # The sums and products that join the functions need no bounds, and are most of a long formula.
    program = Program([step.node for step in whole.steps if _may_be_rough(step)], fold=True)
    edges = [np.array([lo, hi])]
    left, right = np.array([lo]), np.array([hi])
    known: dict[tuple[float, float], bool] = {}
    for _ in range(_MOST_HALVINGS):
        spend_steps(len(program.steps) * (_STEPS_PER_OPERATION + left.size / _PANELS_PER_STEP))
        is_rough = _mark_with_foresight(program, left, right, known)
        left, right = left[is_rough], right[is_rough]
        if not left.size or sum(map(len, edges)) + left.size > _MOST_PANELS:
            break
        middle = (left + right) / 2
        edges.append(middle)
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
    return np.unique(np.concatenate(edges)), _singular_ends(program, lo, hi)


def _mark_with_foresight(
    program: Program, left: FloatArray, right: FloatArray, known: dict[tuple[float, float], bool]
) -> NDArray[np.bool_]:
    """Mark the rough panels. If they are few, enter their halves, quarters and so on in ``known`` too.

    Bounding some dozens of panels takes no longer than bounding one, so this saves several rounds.
    """
    if left.size > _HOPELESS_PANELS:
        return _mark_rough_panels(program, left, right)
    panels = list(zip(left.tolist(), right.tolist(), strict=True))
    if not all(panel in known for panel in panels):
        family, generation = list(panels), panels
        while len(family) + 2 * len(generation) <= _HOPELESS_PANELS:
            lower_halves = [(lo, (lo + hi) / 2) for lo, hi in generation]
            upper_halves = [((lo + hi) / 2, hi) for lo, hi in generation]
            generation = lower_halves + upper_halves
            family += generation
        known.update(zip(family, _mark_rough_panels(program, *np.array(family).T), strict=True))
    return np.array([known[panel] for panel in panels])


def _singular_ends(program: Program, lo: float, hi: float) -> tuple[bool, bool]:
    """Say for each end whether a tiny panel there is rough. It juts out, as the end may be rounded."""
    sliver = max((hi - lo) * 2.0**-_MOST_HALVINGS, _FEWEST_FLOATS * np.spacing(max(abs(lo), abs(hi))))
    left = np.array([lo - sliver / 4, hi - sliver])
    right = np.array([lo + sliver, hi + sliver / 4])
    at_lo, at_hi = _mark_rough_panels(program, left, right)
    return bool(at_lo), bool(at_hi)


def _may_be_rough(step: Instruction) -> bool:
    """Say whether a step is a function or a power, other than abs, sign and the low whole powers."""
    if step.operation == "pow":
        return not (step.node.exp.is_Integer and 0 < step.node.exp < _LOWEST_STEEP_POWER)
    return step.operation == "call" and not isinstance(step.node, sp.Abs | sp.sign)


def _mark_rough_panels(program: Program, lo: FloatArray, hi: FloatArray) -> NDArray[np.bool_]:
    """Mark the panels [lo[i], hi[i]] on which the argument of some function or power changes too much."""
    is_too_wide = _mark_wide_arguments(program, lo, hi)
    if lo.size > _HOPELESS_PANELS and is_too_wide.any():
        # A divisor such as 1 + erf(x) cancels in its tail, where its bounds are too wide even at a single
        # point. If that is so at both ends and in the middle of a panel, halving will not help.
        points = np.concatenate([lo, (lo + hi) / 2, hi])
        at_points = _mark_wide_arguments(program, points, points).reshape(-1, 3, lo.size)
        is_too_wide &= ~at_points.all(axis=1)
    return np.asarray(is_too_wide.any(axis=0))


def _mark_wide_arguments(program: Program, lo: FloatArray, hi: FloatArray) -> NDArray[np.bool_]:
    """Return a row for each function or power, which marks the panels where its argument changes too much."""
    boxes = enclose(program, lo, hi)
    steps = list(filter(_may_be_rough, program.steps))
    is_too_wide = np.zeros((len(steps), lo.size), dtype=bool)
    with np.errstate(all="ignore"):
        for row, (operation, node, operands) in enumerate(steps):
            argument = boxes[operands[0] if operation == "pow" else operands[-1]]
            if lo.size > _HOPELESS_PANELS and not np.isfinite(argument[1] - argument[0]).any():
                continue  # Nothing is known of this argument, and shorter panels will not help.
            is_too_wide[row] = ~_is_narrow_for(node, argument)
            if operation == "pow" and node.exp.free_symbols:  # x**p is exp(p log x).
                low, high = boxes[operands[1]]
                _, largest_base = bound_magnitude(argument)
                is_too_wide[row] |= ~((high - low) * np.abs(np.log(largest_base)) <= _MOST_WIDTH)
    return is_too_wide


def _is_narrow_for(node: sp.Basic, argument: Box) -> NDArray[np.bool_]:
    """Mark the ranges of its argument, or of its base, over which a function or a power varies gently."""
    low, high = argument
    width = high - low
    least, most = bound_magnitude(argument)
    if isinstance(node, sp.Pow | sp.log | sp.Ci | sp.Ei):  # These are singular at 0.
        return most <= _MOST_RATIO * least
    if _has_branch_point_at_zero(node):
        return (most <= _MOST_RATIO * least) & (width <= _MOST_WIDTH)
    if isinstance(node, sp.asin | sp.acos | sp.atanh | sp.acosh):  # These are singular at -1 and 1.
        return width <= _WIDTH_PER_DISTANCE * np.maximum(1 - most, least - 1)
    if isinstance(node, sp.polylog):  # This is singular at 1.
        return width <= _WIDTH_PER_DISTANCE * (1 - high)
    if isinstance(node, sp.LambertW):  # This is singular at -1/e.
        return width <= _WIDTH_PER_DISTANCE * (low + 1 / np.e)
    if isinstance(node, lambert_w_lower):  # This is singular at -1/e and at 0.
        return width <= _WIDTH_PER_DISTANCE * np.minimum(low + 1 / np.e, -high)
    if isinstance(node, wright_omega):  # This is like exp(x) below 0, and like x - log(x) above.
        allowed = np.maximum(_WIDTH_PER_DISTANCE * low, -_WIDTH_PER_DEPTH * high)
        return (width <= np.maximum(_MOST_WIDTH, allowed)) | (high < _EXP_UNDERFLOW)
    if isinstance(node, sp.atan | sp.tanh | sp.erf | sp.asinh):  # These flatten away from 0.
        return width <= _SIGMOID_WIDTH + _WIDTH_PER_DISTANCE * least
    if isinstance(node, sp.exp):
        return (width <= _MOST_WIDTH) | (high < _EXP_UNDERFLOW)
    return width <= _MOST_WIDTH


def _has_branch_point_at_zero(node: sp.Basic) -> bool:
    """Say whether a special function with an order has a logarithm or a fractional power in it near 0."""
    if isinstance(node, sp.besselj | sp.besseli):
        return not node.args[0].is_integer
    return isinstance(node, sp.besselk | sp.expint | sp.uppergamma | SpecialFunction)
