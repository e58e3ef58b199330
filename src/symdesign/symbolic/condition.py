"""One condition on the parameters, such as b - a > 0, and the test of it at a point."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.numerics.half_line import time_at_share
from symdesign.numerics.precise import Point, precise_sign
from symdesign.runtime.caches import cached_property
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.normal_form.building import build_sum

_PROBES = 32  # values of t at which a condition over an interval is tested
_ALLOWED_SIGNS = {">": (1,), ">=": (0, 1), "!=": (-1, 1)}


@dataclass(frozen=True)
class Condition:
    """The statement ``expr > 0``, ``expr >= 0`` or ``expr != 0``.

    Attributes
    ----------
    expr : sympy.Expr
        The formula that is compared with zero.
    op : {">", ">=", "!="}
        The comparison.
    over : (t, lo, hi), optional
        If this is given, the statement is made for every t between lo and hi.
    """

    expr: sp.Expr
    op: str = ">"
    over: tuple[sp.Symbol, sp.Expr, sp.Expr] | None = None

    @cached_property
    def probes(self) -> list[sp.Expr]:
        """The formulas that `holds` tests: ``expr`` itself, or its values on an even grid of ``over``."""
        if self.over is None or self.expr.has(AppliedUndef):
            return [self.expr]
        t, lo, hi = self.over
        midpoints = [sp.Rational(2 * k + 1, 2 * _PROBES) for k in range(_PROBES)]
        return [self.expr.xreplace({t: time_at_share(lo, hi, share)}) for share in midpoints]

    def holds(self, point: Point) -> bool:
        """Return whether the condition holds at a point. Over an interval, only a grid of t is tested.

        A condition that cannot be evaluated, such as one on an undefined function u(t), is taken to hold.
        """
        allowed_signs = _ALLOWED_SIGNS[self.op]
        try:
            return all(precise_sign(probe, point) in allowed_signs for probe in self.probes)
        except GaveUp:
            return True

    def replaced(self, images: Mapping[sp.Symbol, sp.Expr]) -> Condition:
        """Return the condition with formulas in place of some symbols, in its range too."""
        over = self.over and tuple(part.xreplace(images) for part in self.over)
        return Condition(self.expr.xreplace(images), self.op, over)

    def sides(self) -> tuple[sp.Expr, str, sp.Expr]:
        """Return (left, comparison, right) as one would write it, with the negative terms moved across.

        >>> a, b = sp.symbols("a b")
        >>> Condition(b - a).sides(), Condition(1 - a, ">=").sides()
        ((b, '>', a), (a, '<=', 1))
        >>> Condition(2 * a - 1).sides()
        (a, '>', 1/2)
        """
        terms = [term for term in sp.Add.make_args(self.expr) if not term.is_number]
        if len(terms) == 1:
            size = abs(terms[0].as_coeff_Mul(rational=True)[0])
            if size != 1:
                scaled = sp.Add(*(term / size for term in sp.Add.make_args(self.expr)))
                return Condition(scaled, self.op).sides()
        left = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
        if left != 0:
            return left, self.op, left - self.expr
        left = -sp.Add(*terms)
        return left, self.op.replace(">", "<"), self.expr + left


def in_order(*times: sp.Expr) -> list[Condition]:
    """Return the conditions that each time is less than the next. An infinite last one needs none."""
    neighbours = itertools.pairwise(times)
    return [Condition(build_sum([later, -time])) for time, later in neighbours if later is not sp.oo]
