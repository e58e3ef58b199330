"""Cutting an interval where formulas have kinks, poles or branch points, so that each piece is smooth.

The formulas are walked from the inside out. The interval is cut at the zeros of each guard (``guards.py``).
All that lies inside the guard has been dealt with by then, so the guard is continuous on the piece, and has
one sign between its zeros. One value tells that sign. A switch is then replaced by the case that applies, and
a radicand that is negative shows that the formula is not real.

Zeros and signs are found with the parameters at the reference point, which is called ``point`` throughout.
The places of the cuts are then written as formulas in the parameters. Callers must make sure, by conditions,
that the cuts keep their order for other values of the parameters.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symdesign.numerics.half_line import time_at_share
from symdesign.numerics.precise import Point, mp_context, precise_sign, precise_value
from symdesign.runtime import limits
from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.guards import Guard, guards, select_branch, subformulas
from symdesign.symbolic.invert import invert
from symdesign.symbolic.normal_form.monomials import sort_powers
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.zeros import factors_that_may_vanish, zeros

_STEPS_PER_FORMULA = 30  # of counted work, each time that a piece is looked at

# Places inside a piece, as shares of its length. Prime denominators avoid the zeros of ordinary formulas.
_GENERIC_SHARE = sp.Rational(389, 1009)
_SIGN_SHARES = (sp.Rational(1, 2), _GENERIC_SHARE, sp.Rational(743, 1013))


@dataclass(frozen=True)
class Piece:
    """An interval lo < t < hi, with the form that some formulas take on it.

    Attributes
    ----------
    lo, hi : sympy.Expr
        The ends, which may contain parameters. The upper one may be infinite.
    exprs : tuple of sympy.Expr
        The formulas. In a result of `smooth_pieces`, each case that depends on t has been decided.
    guards : tuple of Guard
        The guards on whose signs that form rests.
    """

    lo: sp.Expr
    hi: sp.Expr
    exprs: tuple[sp.Expr, ...]
    guards: tuple[Guard, ...] = ()

    def point_at_share(self, share: sp.Expr, t: sp.Symbol, point: Point) -> Point:
        """Return the point with t at the given share of the way from lo to hi."""
        return {**point, t: time_at_share(self.lo, self.hi, share, point)}

    def sign(self, expr: sp.Expr, t: sp.Symbol, point: Point) -> int | None:
        """Return the sign of a formula that is known not to change sign inside, or None if it is not real.

        A formula that is zero at three places is taken to vanish throughout, and has the sign 0.
        """
        for share in _SIGN_SHARES:
            sign = precise_sign(expr, self.point_at_share(share, t, point))
            if sign != 0:
                return sign
        return 0

    def is_singular_at(self, place: sp.Expr, t: sp.Symbol, point: Point) -> bool:
        """Return whether a divisor or a radicand is zero or undefined at an end, which calls for limits."""
        if place is sp.oo:
            return True
        end = {**point, t: place.xreplace(point)}
        return any(not precise_sign(guard.expr, end) for guard in self.guards if guard.role != "switch")


class UndefinedOnPiece(Exception):
    """The formula ``piece.exprs[index]`` has no real value on the ``piece``."""

    def __init__(self, index: int, piece: Piece) -> None:
        self.index = index
        self.piece = piece


class UnlocatedKink(GaveUp):
    """A kink or pole moves with the parameters, and there is no formula for its place."""


def smooth_pieces(
    exprs: Sequence[sp.Expr], t: sp.Symbol, lo: sp.Expr, hi: sp.Expr, point: Point
) -> list[Piece]:
    """Cut the interval from lo to hi into pieces, in order, inside which the formulas are smooth and real.

    Raise `UndefinedOnPiece` if a formula has no real value on a piece, and `UnlocatedKink` if the place of a
    cut cannot be written in the parameters.

    >>> t = sp.Symbol("t", real=True)
    >>> pieces = smooth_pieces([sp.Abs(t - 1)], t, sp.S(0), sp.S(3), {})
    >>> [(piece.lo, piece.hi, piece.exprs) for piece in pieces]
    [(0, 1, (1 - t,)), (1, 3, (t - 1,))]
    """
    finished: list[Piece] = []
    waiting = [_PieceInProgress(Piece(lo, hi, tuple(exprs)), t, point, seen=set(), signs={})]
    while waiting:
        current = waiting.pop()
        spend_steps(_STEPS_PER_FORMULA * len(exprs))
        parts = current.refine()
        if parts is None:
            finished.append(current.finish())
        else:
            waiting += [current.continue_with(part) for part in reversed(parts)]
        limits.require_within(
            len(finished) + len(waiting), limits.PIECES, "the number of stretches between kinks and poles"
        )
    return finished


@dataclass
class _PieceInProgress:
    """A piece with what is known so far: the nodes ``seen`` to be smooth on it, and its guards' ``signs``."""

    piece: Piece
    t: sp.Symbol
    point: Point
    seen: set[sp.Basic]
    signs: dict[sp.Expr, int]

    def continue_with(self, part: Piece) -> _PieceInProgress:
        """Hand a copy of what is known to a part of the piece, on which it is true as well."""
        return replace(self, piece=part, seen=set(self.seen), signs=dict(self.signs))

    def finish(self) -> Piece:
        """Return the smooth piece, with the divisors and radicands of its formulas added to its guards."""
        seen: set[sp.Basic] = set()
        present: list[Guard] = []
        for expr in self.piece.exprs:
            for node in subformulas(expr, seen):
                present += [g for g in guards(node) if g.role != "switch" and g.expr in self.signs]
        return replace(self.piece, guards=(*self.piece.guards, *dict.fromkeys(present)))

    def refine(self) -> list[Piece] | None:
        """Deal with the first node that may not be smooth. Return None if there is no such node.

        Otherwise return what replaces the piece: its parts after a cut, or itself with that node rewritten.
        """
        for index, expr in enumerate(self.piece.exprs):
            if expr.has(sp.nan, sp.zoo, sp.I):
                raise UndefinedOnPiece(index, self.piece)
            for node in subformulas(expr, self.seen):
                parts = self._refine_node(node, index)
                if parts is not None:
                    return parts
        return None

    def _refine_node(self, node: sp.Basic, index: int) -> list[Piece] | None:
        """Do the work of `refine` for one node of the formula with the given index."""
        piece, t, point = self.piece, self.t, self.point
        with_abs = _take_squares_out_of_root(node, t)
        if with_abs != node:
            return self._rewrite(node, with_abs)
        if isinstance(node, sp.floor) and node.has(t):
            return self._refine_floor(node, index)
        for guard in guards(node):
            if guard.role == "switch" and not isinstance(node, sp.Rel) and not node.has(t):
                continue  # A constant such as abs(k) is smooth in t.
            if guard.expr not in self.signs:
                vanishes_throughout = piece.sign(guard.expr, t, point) == 0
                if not vanishes_throughout:
                    parts = cut_at_zeros(piece, guard.expr, t, point)
                    if len(parts) > 1:
                        return parts
                sign = piece.sign(guard.expr, t, point)
                if sign is None:
                    raise UndefinedOnPiece(index, piece)
                self.signs[guard.expr] = sign
            sign = self.signs[guard.expr]
            if guard.role == "switch":
                return self._rewrite(node, select_branch(node, sign), guard if sign else None)
            if sign == 0 and node.is_Pow and piece.sign(node.exp, t, point) == 1:  # 0**x is 0 for x > 0
                return self._rewrite(node, sp.S.Zero, Guard(node.exp, "radicand"))
            if sign == 0 or (sign < 0 and guard.role == "radicand"):
                raise UndefinedOnPiece(index, piece)
        return None

    def _refine_floor(self, node: sp.floor, index: int) -> list[Piece]:
        """Cut where the argument of a floor meets n or n + 1, for the value n that the floor has somewhere.

        If it meets neither, the floor is n throughout.
        """
        t, point = self.t, self.point
        argument = node.args[0]
        value = precise_value(argument, self.piece.point_at_share(_GENERIC_SHARE, t, point))
        if not mp_context().isfinite(value):
            raise UndefinedOnPiece(index, self.piece)
        n = sp.Integer(int(mp_context().floor(value)))
        parts = []
        for part in cut_at_zeros(self.piece, argument - n, t, point):
            parts += cut_at_zeros(part, argument - n - 1, t, point)
        if len(parts) > 1:
            return parts
        return self._rewrite(node, n)

    def _rewrite(self, node: sp.Basic, image: sp.Basic, reason: Guard | None = None) -> list[Piece]:
        """Return the piece with a node replaced, and with the guard whose sign allows that, if any."""
        exprs = tuple(expr.xreplace({node: image}) for expr in self.piece.exprs)
        if reason is None:
            return [replace(self.piece, exprs=exprs)]
        return [replace(self.piece, exprs=exprs, guards=(*self.piece.guards, reason))]


def _take_squares_out_of_root(node: sp.Basic, t: sp.Symbol) -> sp.Basic:
    """Write a root such as sqrt(t**2 - 2*t + 1) as abs(t - 1), to show its kink. Keep any other node."""
    if not (node.is_Pow and not node.exp.is_integer and node.base.has(t)):
        return node
    for monomial, coefficient in normal_form(node.base).factored():  # There is at most one term.
        squares = set()
        for gen, exponent in monomial:
            if gen.is_simple and gen.base.has(t) and exponent % 2 == 0:
                squares.add((gen, exponent))
        if squares:
            rest = NormalForm.term(monomial - squares, coefficient).expr
            roots = [sp.Abs(gen.base, evaluate=False) ** (exponent * node.exp) for gen, exponent in squares]
            return rest**node.exp * sp.Mul(*roots)
    return node


def cut_at_zeros(piece: Piece, expr: sp.Expr, t: sp.Symbol, point: Point) -> list[Piece]:
    """Divide a piece at the zeros that a smooth formula has in it when the parameters are at ``point``."""
    if not expr.has(t):
        return [piece]
    start = piece.lo.xreplace(point)
    if len(normal_form(expr)) == 1 and not factors_that_may_vanish(expr, t, start):
        return [piece]  # It has no zero at any values of the parameters, as t**k * exp(-c*t) has none.
    places = zeros(expr.xreplace(point), t, start, piece.hi.xreplace(point))
    if expr.free_symbols - {t}:
        places = [_zero_in_parameters(expr, t, place, point) for place in places]
    ends = [piece.lo, *places, piece.hi]
    return [replace(piece, lo=lo, hi=hi) for lo, hi in itertools.pairwise(ends)]


def _zero_in_parameters(expr: sp.Expr, t: sp.Symbol, place: sp.Expr, point: Point) -> sp.Expr:
    """Return a formula in the parameters for the zero of ``expr`` that lies at ``place`` at the given point.

    The factor that vanishes there is solved for t, and the solution is checked against the place.
    """
    at_zero = {**point, t: place}
    for monomial, _ in normal_form(expr).factored():  # There is at most one term.
        for gen, _ in sort_powers(monomial):
            factor = gen.base
            if not factor.has(t) or precise_sign(factor, at_zero) != 0:
                continue
            has_parameters = bool(factor.free_symbols - {t})
            solution = invert(factor, t, sp.S.Zero, at_zero) if has_parameters else place
            if solution is not None and precise_sign(solution - place, point) == 0:
                return solution
    raise UnlocatedKink("no formula was found for the place of a kink or pole")


def join_pieces(parts: Sequence[sp.Expr], x: sp.Symbol, ends: Sequence[sp.Expr]) -> sp.Expr:
    """Return the formula that is ``parts[k]`` for x up to ``ends[k]``, and the last part from there on.

    Neighbouring parts that are equal are merged.
    """
    cases = []
    for part, next_part, end in zip(parts, parts[1:], ends, strict=False):
        if part != next_part:
            cases.append((part, x < end))
    if not cases:
        return parts[-1]
    return sp.Piecewise(*cases, (parts[-1], True))
