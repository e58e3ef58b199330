"""Where a formula turns into another analytic function, and its value on such an edge.

Two analytic functions that agree on a small open set agree on the whole connected domain. But sqrt(x**2) is x
on one side of zero and -x on the other, so agreement on one side says nothing about the other. This file
lists the guards (``guards.py``) at whose zeros that can happen. Those zeros are called *branch points*.

A *tie* is a point that lies exactly on a jump, such as x = 0 for sign(x). No bound on rounding errors can
tell on which side it lies, so ties are decided by algebra.
"""

from __future__ import annotations

import contextlib
import itertools
from typing import Final

import sympy as sp

from symdesign.errors import LimitError
from symdesign.numerics.enclosures import enclosures
from symdesign.numerics.precise import Point, mp_context, precise_sign, precise_value
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.guards import Guard, guards, select_branch
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.zeros import NumericRoot

JUMP: Final = "jump"
"""The role of a guard at whose zero a formula may be discontinuous and have a value of its own."""

_LARGEST_EXACT = 10_000  # an exponent, or an argument of Gamma, that SymPy is allowed to work out exactly
_DIGITS = 60


def branch_guards(expr: sp.Basic) -> list[Guard]:
    """Return the guards at whose zeros a formula may turn into another analytic function.

    A pole alone does not do that: 1/x is one function on both sides of zero. So a divisor counts only inside
    a function with several branches, as in atan(1/x). Guards without symbols are left out.

    >>> x = sp.Symbol("x", real=True)
    >>> branch_guards(1 / x), branch_guards(sp.atan(1 / x))
    ([], [Guard(expr=x, role='divisor')])
    """
    all_guards: list[Guard] = []
    seen: set[tuple[sp.Basic, bool]] = set()
    waiting = [(expr, False)]
    while waiting:
        node, includes_poles = waiting.pop()
        if (node, includes_poles) in seen:
            continue
        seen.add((node, includes_poles))
        node_guards = [guard for guard in _guards_of_node(node) if includes_poles or guard.role != "divisor"]
        all_guards += node_guards
        if not isinstance(node, sp.Integral | sp.Sum):
            has_branches = bool(node_guards) or isinstance(node, sp.atan | sp.asinh)
            waiting += [(argument, includes_poles or has_branches) for argument in node.args]
    return [guard for guard in dict.fromkeys(all_guards) if guard.expr.free_symbols]


def _guards_of_node(node: sp.Basic) -> list[Guard]:
    """Return the guards of one operation, with its jumps marked.

    Unlike `guards`, this covers integrals, sums, floors, and every pair of arguments of a minimum or maximum.
    """
    if isinstance(node, sp.Integral | sp.Sum):  # A branch point inside enters the range at one of its ends.
        *inner_limits, (variable, *ends) = node.limits
        body = node.func(node.function, *inner_limits) if inner_limits else node.function
        at_ends = []
        for guard in branch_guards(body):
            at_ends += [Guard(guard.expr.xreplace({variable: end}), guard.role) for end in ends]
        return at_ends + branch_guards(sp.Tuple(*ends))
    if isinstance(node, sp.floor):  # sin(pi*x) is zero exactly at the integers
        return [Guard(sp.sin(sp.pi * node.args[0]), JUMP)]
    if isinstance(node, sp.Min | sp.Max):
        return [Guard(first - second, "switch") for first, second in itertools.combinations(node.args, 2)]
    if isinstance(node, sp.Rel | sp.sign):
        switch = guards(node)[0].expr
        return [Guard(expr, JUMP) for expr in (switch, *_bases_of_squares(switch))]
    if node.is_Pow and not node.exp.is_number and not node.base.is_positive:  # 0**x jumps at x = 0
        return [*guards(node), Guard(node.exp, JUMP)]
    return guards(node)


def _bases_of_squares(expr: sp.Expr) -> list[sp.Expr]:
    """Return x and y for a sum such as x**2 + abs(y).

    Such a sum may be zero at a single point, which a search along one parameter at a time would not meet.
    """
    if not expr.is_Add:
        return []
    bases = []
    for term in expr.args:
        _, factor = term.as_coeff_Mul()
        if isinstance(factor, sp.Abs) or (factor.is_Pow and factor.exp.is_even):
            bases.append(factor.args[0])
    return bases


def jumps(expr: sp.Basic) -> list[sp.Expr]:
    """Return the formulas at whose zeros a formula may be discontinuous, poles apart."""
    return [guard.expr for guard in branch_guards(expr) if guard.role == JUMP]


def substitute_exactly(expr: sp.Expr, point: Point) -> sp.Expr:
    """Substitute exact values. Raise `GaveUp` where SymPy would work out a huge number, such as 3**10**9."""
    sizes = [node.exp for node in expr.atoms(sp.Pow) if not node.exp.is_number]
    sizes += [node.args[0] for node in expr.atoms(sp.gamma, sp.uppergamma, sp.polygamma)]
    for size in sizes:
        if size.free_symbols <= point.keys() and not abs(precise_value(size, point)) < _LARGEST_EXACT:
            raise GaveUp("a power is too large to work out")
    return expr.xreplace(point)


def vanishes_at(expr: sp.Expr, point: Point) -> bool:
    """Return whether a formula is shown to be exactly zero at a point.

    That takes a computed zero with no rounding error, or a proof by algebra. Only if the point contains a
    `NumericRoot`, which algebra cannot handle, does a value of zero in high precision suffice.
    """
    (enclosure,) = enclosures([expr], point, _DIGITS)
    may_be_zero = enclosure.is_bounded and abs(enclosure.centre) <= enclosure.radius
    if not may_be_zero:
        return False
    if any(point[x].has(NumericRoot) for x in expr.free_symbols):
        return precise_sign(expr, point) == 0
    if not enclosure.radius:
        return True
    with contextlib.suppress(GaveUp, LimitError, ZeroDivisionError):
        return is_zero(normal_form(substitute_exactly(expr, point)))
    return False


def decide_ties(expr: sp.Expr, point: Point) -> sp.Expr:
    """Replace by its value each comparison, sign and floor on whose jump the point lies exactly."""

    def is_tied(node: sp.Basic) -> bool:
        if not isinstance(node, sp.Rel | sp.sign | sp.floor) or not node.free_symbols <= point.keys():
            return False
        return vanishes_at(_guards_of_node(node)[0].expr, point)

    def value_at_tie(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.floor):
            return sp.Integer(int(mp_context().nint(precise_value(node.args[0], point, _DIGITS))))
        return select_branch(node, 0)

    return expr.replace(is_tied, value_at_tie)
