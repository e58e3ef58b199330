"""The finite sum that stands in all formulas of this package. Like `Integral`, it computes its own value."""

from __future__ import annotations

from typing import Any

import sympy as sp
from mpmath.libmp import prec_to_dps

from symdesign.numerics.precise import MpmathArithmetic, Point, mp_context, precise_value, to_sympy_float
from symdesign.numerics.program import Tracked, absolute_error
from symdesign.numerics.scalar_sums import ScalarSums
from symdesign.runtime.caches import cached
from symdesign.runtime.entry_points import entry_point
from symdesign.runtime.failures import GaveUp

_SPARE_DIGITS = 3
_MOST_WRITTEN_TERMS = 2000  # `Sum.doit` leaves a longer sum standing, and ``evalf`` still gives its value.


class Sum(sp.Sum):
    """``sympy.Sum``, without the search for a closed form and without the Euler-Maclaurin formula.

    SymPy turns to those from about a hundred terms on. Both may take minutes, and the second is wrong for a
    summand with a kink.
    """

    def add_up(self, arithmetic: MpmathArithmetic, point: Point) -> Tracked:
        """Return the value and its error at a point, as a part of one run of a program in mpmath."""
        if not self.free_symbols:
            value, error = _constant_sum(self, arithmetic.mp.prec)
            return arithmetic.mp.make_mpf(value), arithmetic.mp.make_mpf(error)
        if arithmetic.sums is None:
            arithmetic.sums = ScalarSums(arithmetic)
        return arithmetic.sums.value(self, point)

    def doit(self, **hints: Any) -> sp.Expr:
        """Return the sum written out term by term, or unchanged if their number is a symbol or is large."""
        *inner_limits, (index, first, last) = self.limits
        count = last - first + 1
        if not count.is_Integer or count > _MOST_WRITTEN_TERMS:
            return self
        if count < 0:
            return super().doit(**hints)
        summand = Sum(self.function, *inner_limits) if inner_limits else self.function
        return sp.Add(*(summand.xreplace({index: first + k}).doit(**hints) for k in range(count)))

    @entry_point
    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        """Give SymPy's ``evalf`` the value to ``prec`` bits, or None if there is none."""
        if self.free_symbols:
            return None
        digits = prec_to_dps(prec) + _SPARE_DIGITS
        try:
            return to_sympy_float(precise_value(self, digits=digits), digits)
        except GaveUp:
            return None

    def _eval_is_zero(self) -> None:
        """Tell SymPy that the sign is unknown, so that it spends no time on finding it."""

    _eval_is_extended_positive = _eval_is_zero
    _eval_is_extended_negative = _eval_is_zero


@cached(size=256)
def _constant_sum(node: Sum, bits: int) -> tuple[Any, Any]:
    """Return the value and the absolute error of a sum without parameters, as raw mpmath numbers.

    They are remembered, since a report or a verdict evaluates many formulas that hold the same sum.
    """
    mp = mp_context()
    with mp.workprec(bits):
        arithmetic = MpmathArithmetic()
        arithmetic.sums = ScalarSums(arithmetic)
        tracked = arithmetic.sums.value(node, {})
        return mp.convert(tracked[0])._mpf_, mp.convert(absolute_error(arithmetic, tracked))._mpf_
