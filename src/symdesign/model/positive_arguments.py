"""Odd and even functions written with an argument that is positive on the interval.

SymPy turns sinh(3 - t) into -sinh(t - 3), which on [1, 2] looks negative and is not. A report turns it back.
That changes no value, so the sign of an argument is only tried at a few points. It must be the last step
before printing, because SymPy undoes it whenever it builds the call again.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.problem import Problem
from symdesign.numerics.half_line import time_at_share
from symdesign.numerics.precise import Point, precise_sign
from symdesign.report.blocks import with_formulas_mapped
from symdesign.report.text import has_minus_sign
from symdesign.runtime.failures import GaveUp

_ODD = (sp.sin, sp.tan, sp.cot, sp.sinh, sp.tanh, sp.asin, sp.atan, sp.asinh, sp.atanh, sp.erf, sp.erfi)
_EVEN = (sp.cos, sp.cosh)  # These follow, so that cosh(3 - t) stands beside sinh(3 - t).
_SAMPLES = 3  # of the parameters, beside the reference point
_SHARES = (sp.Rational(1, 1000), sp.S.Half, sp.Rational(999, 1000))  # of the interval, at which t is tried


def with_positive_arguments(content: Any, problem: Problem) -> Any:
    """Return blocks or values of a report with -f(-x) for each odd f(x) whose x is negative on the interval.

    They stay as they are if the model itself would gain minus signs, as f = sin(t - 3) on [1, 2] would.
    """
    writer = _ArgumentTurner(problem)
    given = sp.Tuple(*problem.spec.formulas)
    if given.has(*_ODD) and _count_minus_signs(writer.turn(given)) > _count_minus_signs(given):
        return content
    return with_formulas_mapped(content, writer.turn)


class _ArgumentTurner:
    """Rewrites the formulas of one model, and remembers the parts that it has met."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._turned: dict[sp.Basic, sp.Basic] = {}

    def turn(self, node: sp.Basic) -> sp.Basic:
        """Return a formula with positive arguments."""
        if node not in self._turned:
            self._turned[node] = self._turn_anew(node)
        return self._turned[node]

    def _turn_anew(self, node: sp.Basic) -> sp.Basic:
        """Rewrite a formula that was not met before, from its innermost parts outward.

        Calls and relations are built unevaluated, or SymPy would turn them back. If a product gains a minus
        sign, that goes into one of its factors that is a difference.
        """
        parts = tuple(self.turn(part) for part in node.args)
        if isinstance(node, _ODD + _EVEN):
            opposite = _negated_sum(parts[0])
            if opposite is not None and self._is_negative(node.args[0]):
                call = node.func(opposite, evaluate=False)
                return -call if isinstance(node, _ODD) else call
        if parts == node.args:
            return node
        if isinstance(node, (sp.Rel, *_ODD, *_EVEN)):
            return node.func(*parts, evaluate=False)
        rebuilt = node.func(*parts)
        if rebuilt.is_Mul and has_minus_sign(rebuilt) and not has_minus_sign(node):
            return _negated_sum(-rebuilt) or rebuilt
        return rebuilt

    def _is_negative(self, argument: sp.Expr) -> bool:
        """Say whether an argument in the user's symbols is negative at all the points that are tried."""
        problem = self._problem
        inner = problem.names.inward(argument.xreplace({EARLIER: problem.t}))
        if not inner.free_symbols <= {problem.t, problem.s, *problem.domain.symbols}:
            return False
        try:
            return all(precise_sign(inner, point) == -1 for point in self._points())
        except GaveUp:
            return False

    def _points(self) -> Iterator[Point]:
        """Yield the points at which a sign is tried: a few times at a few values of the parameters."""
        problem = self._problem
        for point in [problem.point, *problem.domain.samples(_SAMPLES)]:
            for share in _SHARES:
                time = time_at_share(problem.a, problem.b, share, point)
                yield {**point, problem.t: time, problem.s: time}


def _negated_sum(expr: sp.Expr) -> sp.Expr | None:
    """Return -expr with the minus sign inside a factor that is a difference, or None if it has none."""
    factors = list(sp.Mul.make_args(expr))
    for position, factor in enumerate(factors):
        if factor.is_Add and len({has_minus_sign(term) for term in factor.args}) == 2:
            factors[position] = -factor
            return sp.Mul(*factors)
    return None


def _count_minus_signs(expr: sp.Basic) -> int:
    return sum(1 for node in sp.preorder_traversal(expr) if node.is_Number and node.is_negative)
