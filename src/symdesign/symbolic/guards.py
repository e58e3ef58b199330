"""Guards: the subformulas at whose zeros a formula may stop being smooth.

The guard of abs(t - 1) is t - 1, and that of log(t) is t. A formula is built from operations that are smooth
apart from the zeros of their guards, so it is smooth on any interval on which no guard is zero. A *node* is
one operation of a formula, with its arguments.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import sympy as sp

from symdesign.numerics.lambert import lambert_w_lower

KINKS = (sp.Piecewise, sp.Abs, sp.sign, sp.Min, sp.Max, sp.floor)
"""The functions that choose among cases, and so may give a formula a kink or a jump."""

GuardRole = Literal["switch", "divisor", "radicand", "jump"]

# Each is treated as real and smooth only where its last argument is positive.
_NEED_POSITIVE_ARGUMENT = (sp.log, sp.Ci, sp.gamma, sp.polygamma, sp.uppergamma, sp.expint, sp.besselk)


@dataclass(frozen=True)
class Guard:
    """A formula ``expr`` at whose zeros another formula may stop being smooth.

    The ``role`` says what its sign decides:

    * a "switch" chooses a case, as x does in abs(x);
    * a "divisor" must not be zero, as x in 1/x;
    * a "radicand" must be positive, as x in sqrt(x) or log(x);
    * a "jump" is a switch at whose zero the formula may be discontinuous, as x in sign(x). Only
      ``branching.py`` tells these from other switches.
    """

    expr: sp.Expr
    role: GuardRole


def guards(node: sp.Basic) -> list[Guard]:
    """Return the guards of a formula's outermost operation, without those of its arguments.

    Of a minimum or maximum, only the first two arguments are compared. The others have their turn once
    `select_branch` has removed one. A floor has infinitely many switches, and is left to the caller.

    >>> t = sp.Symbol("t", real=True)
    >>> guards(sp.sqrt(1 - t))
    [Guard(expr=1 - t, role='radicand')]
    """
    if isinstance(node, sp.Rel):
        return [Guard(node.lhs - node.rhs, "switch")]
    if not isinstance(node, sp.Expr) or not node.args:
        return []
    if isinstance(node, sp.Min | sp.Max):
        return [Guard(node.args[0] - node.args[1], "switch")]
    if node.is_Pow and not (node.exp.is_integer and node.exp.is_nonnegative):
        return [Guard(node.base, "divisor" if node.exp.is_integer else "radicand")]
    argument = node.args[-1]
    if isinstance(node, sp.Abs | sp.sign):
        return [Guard(argument, "switch")]
    if isinstance(node, sp.tan):
        return [Guard(sp.cos(argument), "divisor")]
    if isinstance(node, sp.Ei):
        return [Guard(argument, "divisor")]
    if isinstance(node, sp.asin | sp.acos | sp.atanh):
        return [Guard(1 - argument, "radicand"), Guard(1 + argument, "radicand")]
    if isinstance(node, sp.polylog):
        return [Guard(1 - argument, "radicand")]
    if isinstance(node, sp.acosh):
        return [Guard(argument - 1, "radicand")]
    if isinstance(node, sp.LambertW):
        return [Guard(argument + sp.exp(-1), "radicand")]
    if isinstance(node, lambert_w_lower):
        return [Guard(argument + sp.exp(-1), "radicand"), Guard(-argument, "radicand")]
    if isinstance(node, _NEED_POSITIVE_ARGUMENT):
        return [Guard(argument, "radicand")]
    if isinstance(node, sp.besselj | sp.besseli) and not node.args[0].is_integer:
        return [Guard(argument, "radicand")]
    return []


def subformulas(expr: sp.Basic, seen: set[sp.Basic]) -> Iterator[sp.Basic]:
    """Yield the nodes of a formula that are not in ``seen``, innermost first.

    A node is added to ``seen`` only when the next one is asked for, so a caller that stops at a node meets it
    again. Symbols, numbers and integrals are left out. Of a Piecewise, only the first condition is entered,
    since its cases need not be defined where they do not apply.
    """
    if expr in seen or not expr.args or isinstance(expr, sp.Integral):
        return
    parts = [expr.args[0].cond] if isinstance(expr, sp.Piecewise) else expr.args
    for part in parts:
        yield from subformulas(part, seen)
    yield expr
    seen.add(expr)


def select_branch(node: sp.Basic, side: int) -> sp.Basic:
    """Return what a comparison, min, max, abs or sign is where its switch has the sign ``side``.

    >>> t = sp.Symbol("t", real=True)
    >>> select_branch(sp.Abs(t - 1), -1)
    1 - t
    """
    if isinstance(node, sp.Rel):
        return node.func(side, 0)
    if isinstance(node, sp.Min | sp.Max):
        first, second, *others = node.args
        smaller, larger = (first, second) if side < 0 else (second, first)
        return node.func(larger if isinstance(node, sp.Max) else smaller, *others)
    if isinstance(node, sp.Abs):
        return side * node.args[0]
    return sp.Integer(side)
