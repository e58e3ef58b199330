"""Definite integrals in three tiers: by rule; by SymPy, checked against quadrature; or left as they are."""

from __future__ import annotations

import contextlib

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.numerics.functions import plain
from symdesign.numerics.precise import Point, sign, value
from symdesign.numerics.quadrature import Integral
from symdesign.runtime.deadline import GaveUp, isolated
from symdesign.symbolic.asymptotics import Approach, limit
from symdesign.symbolic.domain import Condition, Domain
from symdesign.symbolic.integrals.antiderivative import antiderivative
from symdesign.symbolic.normal_form.sums import ZERO, Sum, of
from symdesign.symbolic.pieces import Piece, Undefined, smooth_pieces
from symdesign.symbolic.tidy import as_product
from symdesign.symbolic.zeros import Root

_CHECKS = 6


class Stretch:
    """An interval inside which formulas are smooth. At a ``singular`` end they have limits, not values."""

    def __init__(
        self,
        t: sp.Symbol,
        lo: sp.Expr,
        hi: sp.Expr,
        singular: tuple[bool, bool],
        domain: Domain,
        point: Point,
    ) -> None:
        self.t, self.lo, self.hi = t, lo, hi
        self.singular = singular
        self.domain = domain
        self.point = point
        self.inside = Domain([*domain.symbols, t], [*domain.conditions, Condition(t - lo), Condition(hi - t)])

    def approach(self, end: int, point: Point | None = None) -> Approach:
        """Towards the lower end (0) or the upper end (1), from inside."""
        return Approach(self.t, (self.lo, self.hi)[end], 1 - 2 * end, self.point if point is None else point)

    def at(self, whole: Sum, end: int) -> Sum:
        """The value or the limit at an end. Raises ZeroDivisionError if that is infinite."""
        if not self.singular[end]:
            with contextlib.suppress(ZeroDivisionError):
                return whole.at(self.t, (self.lo, self.hi)[end])
        return of(limit(whole, self.approach(end)))

    def by_rule(self, integrand: Sum, plus: Sum = ZERO) -> Sum | None:
        """The integral, with the rise of ``plus`` from lo to hi added, if the rules cover every term."""
        primitive, left = antiderivative(integrand, self.t, self.inside.sign)
        if left:
            return None
        try:
            return self.at(primitive + plus, 1) - self.at(primitive + plus, 0)
        except (ZeroDivisionError, GaveUp):
            return None

    def by_search(self, integrand: Sum, share: float) -> Sum | None:
        """What SymPy finds within a share of the remaining time, if quadrature confirms it."""
        if integrand.expr.has(AppliedUndef, Root) or integrand.size > 2000:
            return None
        try:
            # The checks run in the worker too: one value of an exotic function can take minutes.
            return isolated(Stretch._searched, self, integrand, share=share)
        except GaveUp:
            return None

    def _searched(self, integrand: Sum) -> Sum | None:
        primitive, left = antiderivative(integrand, self.t, self.inside.sign)
        found = self._candidate(primitive, as_product(left))
        return found if found is not None and self._confirmed(found.expr, integrand.expr) else None

    def unevaluated(self, integrand: Sum, typical: Point | None = None) -> Sum:
        factor, rest = as_product(integrand, typical).as_independent(self.t, as_Add=False)
        return of(factor) * of(Integral(rest, (self.t, self.lo, self.hi)))

    def _candidate(self, primitive: Sum, left: sp.Expr) -> Sum | None:
        found = plain(_search(left, self.t))
        if found.has(sp.Integral, sp.I):
            return None
        found = found.replace(sp.log, self._real_log)
        with contextlib.suppress(Undefined, ZeroDivisionError):
            # An antiderivative may jump where the integrand does not, so each smooth piece counts apart.
            pieces = smooth_pieces([found], self.t, self.lo, self.hi, self.point)
            if not self.domain.symbols or self._smooth_throughout(pieces):
                return sum((self._rise(of(piece.exprs[0]) + primitive, piece) for piece in pieces), ZERO)
        return None

    def _smooth_throughout(self, pieces: list[Piece]) -> bool:
        """Whether no admissible parameter value moves a jump of the antiderivative into the interval."""
        fixed = not (self.lo.free_symbols or self.hi.free_symbols)
        moving = [
            g.expr
            for p in pieces
            for g in p.guards
            if g.expr.has(self.t) and not (fixed and g.expr.free_symbols == {self.t})
        ]
        return (fixed or len(pieces) == 1) and all(map(self.inside.sign, moving))

    def _rise(self, primitive: Sum, piece: Piece) -> Sum:
        ends = (piece.lo, piece.hi)
        singular = [
            piece.singular_at(x, self.t, self.point) or (x == own and was)
            for x, own, was in zip(ends, (self.lo, self.hi), self.singular, strict=True)
        ]
        part = Stretch(self.t, *ends, (singular[0], singular[1]), self.domain, self.point)
        return part.at(primitive, 1) - part.at(primitive, 0)

    def _real_log(self, argument: sp.Expr) -> sp.Expr:
        middle = {**self.point, self.t: ((self.lo + self.hi) / 2).xreplace(self.point)}
        return sp.log(-argument if sign(argument, middle) == -1 else argument)

    def _confirmed(self, candidate: sp.Expr, integrand: sp.Expr) -> bool:
        integral = Integral(integrand, (self.t, self.lo, self.hi))
        points = self.domain.samples(_CHECKS)
        for point in points:
            expected, error = integral.numeric(point, 20)
            if not abs(value(candidate, point) - expected) <= 1e8 * error:
                return False
        # Far parameter values are too costly for quadrature, but show a formula that stops being real.
        return bool(points) and all(
            (x := value(candidate, far, 5)) == x for far in self.domain.samples(24, wide=True)
        )


def _search(integrand: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """SymPy's antiderivative for generic parameters, without the steps that it adds to mend jumps."""
    found = sp.integrate(integrand, t, conds="none")
    generic = found.replace(
        sp.Piecewise, lambda *cases: next((e for e, when in cases if not when.has(sp.Eq)), sp.nan)
    )
    return generic.replace(sp.floor, lambda x: sp.S.Zero)
