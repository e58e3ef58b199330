"""Finding the poles and jumps of a model's formulas, at one point of its parameters.

The formulas are those of `Statement.formulas`: the m regression functions f, followed by those of the kernel.
An ``index`` counts in that list. The interval comes cut into *pieces* inside which they are all smooth, so
only the ends of the pieces are looked at.

No formula may be unbounded, and those of the kernel may not jump. A jump of f is allowed and is recorded:
such a model is an ordinary one at n points, but has no continuous design.
"""

from __future__ import annotations

import itertools

import sympy as sp
from mpmath import mpf

from symdesign.errors import ModelError
from symdesign.model.covariance.validity import describe_place
from symdesign.model.statement import Statement
from symdesign.numerics.precise import Point, mp_context, precise_value, precise_values
from symdesign.symbolic.asymptotics.limits import growth, limit
from symdesign.symbolic.asymptotics.orders import Approach
from symdesign.symbolic.caveats import Caveat, record_caveat
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.pieces import Piece

_STEP_FUNCTIONS = (sp.Piecewise, sp.sign, sp.floor)
_VISIBLE_JUMP = 1e-18  # the least relative jump that numbers show; values are computed to 20 digits
_LARGEST_BITS = 10**15  # the binary exponent of a value past which no float or mpmath number can follow it

# The side from which a time is approached.
_FROM_ABOVE = 1
_FROM_BELOW = -1


class JumpFinder:
    """The search for poles and jumps, with the jumps of f that it has found.

    Attributes
    ----------
    inside : dict of sympy.Expr to str
        The times inside the interval at which f jumps, each with a description for messages.
    at_ends : dict of sympy.Expr to str
        The same for the ends of the interval at which the value of f is not its limit.
    """

    def __init__(self, model: Statement, point: Point) -> None:
        self._model = model
        self._point = point
        self.inside: dict[sp.Expr, str] = {}
        self.at_ends: dict[sp.Expr, str] = {}

    def examine(self, pieces: list[Piece]) -> None:
        """Record the jumps of f. Raise a `ModelError` for a pole, or for a jump of any other formula."""
        model = self._model
        limits_at_lo, limits_at_hi = [], []
        for piece in pieces:
            limits_at_lo.append(self._limits(piece, piece.lo, _FROM_ABOVE))
            if piece.hi is not sp.oo:  # On a half-line, formulas may grow or oscillate for ever.
                limits_at_hi.append(self._limits(piece, piece.hi, _FROM_BELOW))
        for k, (before, after) in enumerate(itertools.pairwise(pieces)):
            self._examine_junction(
                before, after, left_limits=limits_at_hi[k], right_limits=limits_at_lo[k + 1]
            )
        if any(function.has(*_STEP_FUNCTIONS) for function in model.spec.f):
            self._examine_end(model.a, limits_at_lo[0])
            if not model.is_half_line:
                self._examine_end(model.b, limits_at_hi[-1])

    def _limits(self, piece: Piece, end: sp.Expr, side: int) -> list[mpf]:
        """Return the value or the limit of each formula at an end of a piece. All must be finite."""
        model, point, mp = self._model, self._point, mp_context()
        if piece.is_singular_at(end, model.t, point):
            approach = Approach(model.t, end, side, point)
            values = [growth(normal_form(formula), approach).limit for formula in piece.exprs]
            for index, value in enumerate(values):
                if not mp.isfinite(value):
                    fault = "is unbounded" if mp.isinf(value) else "has no limit"
                    raise ModelError(
                        f"{model.describe_formula(index)} {fault} at {describe_place(model.t, end)}. "
                        "Choose an interval without that point."
                    )
            return values
        values = precise_values(piece.exprs, {**point, model.t: end.xreplace(point)})
        for index, value in enumerate(values):
            if not mp.isfinite(value) or mp.mag(value) > _LARGEST_BITS:
                raise ModelError(
                    f"{model.describe_formula(index)} is too large to compute with "
                    f"at {describe_place(model.t, end)}."
                )
        return values

    def _examine_junction(
        self, before: Piece, after: Piece, left_limits: list[mpf], right_limits: list[mpf]
    ) -> None:
        """Record a jump of f at the time at which two pieces meet, and refuse one of any other formula."""
        model = self._model
        for index, (left, right) in enumerate(zip(left_limits, right_limits, strict=True)):
            if abs(left - right) > _VISIBLE_JUMP * abs(left):
                size = f"from {float(left):.6g} to {float(right):.6g}"
            else:
                tiny_jump = self._exact_jump(before, after, index)
                if not tiny_jump:
                    continue
                size = f"by {float(tiny_jump):.6g}"
            jump = f"{model.describe_formula(index)} jumps at {describe_place(model.t, after.lo)}, {size}"
            belongs_to_kernel = index >= model.m
            if belongs_to_kernel:
                raise ModelError(f"{jump}. It must be continuous.")
            self.inside.setdefault(after.lo, jump)

    def _exact_jump(self, before: Piece, after: Piece, index: int) -> mpf:
        """Find by algebra a jump between two pieces that is too small for numbers to show. Return it, or 0.

        It matters however small it is, since observations on both sides would show it without error.
        """
        t, point = self._model.t, self._point
        can_jump = self._model.formulas[index].has(*_STEP_FUNCTIONS)
        if not can_jump or before.exprs[index] == after.exprs[index]:
            return 0
        left = limit(normal_form(before.exprs[index]), Approach(t, after.lo, _FROM_BELOW, point))
        right = limit(normal_form(after.exprs[index]), Approach(t, after.lo, _FROM_ABOVE, point))
        if is_zero(normal_form(right) - normal_form(left)):
            return 0
        # Algebra did not show the difference to be zero, so numbers decide.
        record_caveat(Caveat.VANISHING)
        if (right - left).has(sp.Float):  # so small a difference of decimals is only their rounding
            return 0
        return precise_value(right - left, point)

    def _examine_end(self, end: sp.Expr, limits: list[mpf]) -> None:
        """Record a jump if the value of f at a numeric end of the interval is not its limit there."""
        model = self._model
        if not end.is_number or model.has_undefined_functions:
            return
        for index, value in enumerate(precise_values(model.f_at(end), self._point)):
            if mp_context().isfinite(value) and abs(value - limits[index]) > _VISIBLE_JUMP * abs(value):
                size = f"it is {float(value):.6g} there, and {float(limits[index]):.6g} beside it"
                place = describe_place(model.t, end)
                self.at_ends.setdefault(
                    end, f"{model.describe_formula(index)} jumps at the end {place}: {size}"
                )
