"""Whether two formulas are equal for all admissible values: a normal form proves, seeded points refute."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.numerics.precise import Point, bounded, context, program, sign, value
from symdesign.runtime.effort import at_most_terms
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.domain import Condition, Domain, linear_in
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.identities import (
    with_lowest_orders,
    with_plain_arguments,
    with_split_logarithms,
)
from symdesign.symbolic.normal_form.sums import of
from symdesign.symbolic.normal_form.waves import linear
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.pieces import KINKS, Piece, Undefined, branch, guards, nodes, smooth_pieces
from symdesign.symbolic.zeros import Root

Status = Literal["proved", "numerical", "rounded", "refuted", "undecided"]
STRENGTH: tuple[Status, ...] = ("refuted", "undecided", "rounded", "numerical", "proved")

DIGITS = 30
MOST_TERMS = 60_000  # multiplied out for one proof, which takes about half a second
_LONGEST_REMAINDER = 400  # the size of a difference that is looked at apart from the two formulas
_MOST_OPERATIONS = 200_000  # a huge formula is compared at fewer points
_FLOAT_NOISE = 1e-14  # relative, in a formula that holds decimals
_QUADRATURE_NOISE = 1e-34  # relative; quadrature and located points are good to some 40 digits
_ZERO_BY_QUADRATURE, _ZERO = 1e-40, 1e-200  # two values below these agree, although they share no digit
_AT_A_ZERO = 1e-25  # after 140 halvings; a change of sign that stays above it is a jump or a pole
_FRACTIONS = [sp.Rational(k, 211) for k in (89, 167, 31, 209, 2)]


class Witness(NamedTuple):
    """Values at which two formulas differ, both of them there, and the digits that they share."""

    point: Point
    left: Any
    right: Any
    digits: int


@dataclass(frozen=True)
class Verdict:
    status: Status
    witness: Witness | None = None
    reason: str = ""


def weakest(verdicts: Sequence[Verdict]) -> Verdict:
    return min(verdicts, key=lambda verdict: STRENGTH.index(verdict.status))


def _shared_digits(gap: Any, right: Any) -> int:
    """To how many significant digits a value that is off by ``gap`` can be the right one, rounded."""
    mp = context()
    return max(0, int(mp.floor(mp.log10(abs(right))) + 1 + mp.floor(-mp.log10(2 * gap))))


@functools.lru_cache(maxsize=16)
def _accuracy(left: sp.Expr, right: sp.Expr) -> tuple[bool, bool]:
    """Whether it is limited by numerical parts, and whether by floats. A long formula is searched once."""
    return right.has(sp.Integral, Root) or left.has(sp.Integral), right.has(sp.Float)


def compared_at(left: sp.Expr, right: sp.Expr, point: Point) -> Witness | bool | None:
    """A witness if the two differ beyond doubt, True if they agree to ``DIGITS`` digits, or None."""
    mp = context()
    # Quadrature has a fixed accuracy, and numerically located points reach the user rounded.
    limited, has_floats = _accuracy(left, right)
    for working in (50,) if limited else (60, 400, 3000):
        (x, dx), (y, dy) = bounded([left, right], point, working)
        if not (mp.isfinite(y) and mp.isfinite(dy)):
            continue
        if not mp.isfinite(x):
            if working < 400 and not limited:
                continue
            return Witness(point, x, y, 0)
        with mp.workdps(working):
            gap, size, error = abs(x - y), max(abs(x), abs(y)), dx + dy
            floor = size * (_FLOAT_NOISE if has_floats else _QUADRATURE_NOISE if limited else 0)
            if gap > 1000 * error + floor:
                return Witness(point, x, y, _shared_digits(gap, y or x))
            if (limited or working >= 400) and (
                gap + error <= size * 10**-DIGITS
                or size + error < (_ZERO_BY_QUADRATURE if limited else _ZERO)
            ):
                return True
    return None


class Judge:
    """Compares formulas over a domain. ``stand_ins`` give undefined functions values for the numeric part."""

    def __init__(self, domain: Domain, stand_ins: dict[Any, sp.Lambda] | None = None) -> None:
        self.domain = domain
        self.stand_ins = stand_ins or {}
        self._plain = domain.samples(6)
        if not self._plain:
            raise GaveUp("no values of the parameters were found at which the derived formulas hold")
        self._far = domain.samples(14, wide=True) if domain.symbols else []

    def concrete(self, expr: sp.Expr) -> sp.Expr:
        if not expr.has(AppliedUndef):
            return expr
        for function, body in self.stand_ins.items():
            expr = expr.replace(function, body)
        return expr.doit(integrals=False)

    def equal(self, left: sp.Expr, right: sp.Expr, stretch: Stretch | None = None) -> Verdict:
        """With a stretch, the formulas are functions of its variable, and ``right`` is smooth on it."""
        if left == right:
            return Verdict("proved")
        if stretch is not None:
            stretch = Stretch(
                stretch.t, stretch.lo, stretch.hi, stretch.singular, self.domain, self._plain[0]
            )
        # In one over a long sum, as D* is, the identities could not reach the terms.
        is_fraction = any(x.is_Pow and x.base.is_Add and x.exp == -1 for x in sp.Mul.make_args(right))
        for pair in [(1 / left, 1 / right), (left, right)] if is_fraction and left != 0 else [(left, right)]:
            with contextlib.suppress(GaveUp, Undefined, ZeroDivisionError), at_most_terms(MOST_TERMS):
                if self._proved(*pair, stretch):
                    return Verdict("proved")
        try:
            return self._numerically(self.concrete(left), self.concrete(right), stretch)
        except GaveUp as reason:
            return Verdict("undecided", reason=f"no proof was found, and the numeric check stopped: {reason}")

    def _proved(self, left: sp.Expr, right: sp.Expr, stretch: Stretch | None) -> bool:
        left, right = (_resolved(x, stretch.inside if stretch else self.domain) for x in (left, right))
        if is_zero(of(left) - of(right)) or self._proved_by_identities(left, right, stretch):
            return True
        if (
            stretch is None
            or (left.free_symbols | stretch.lo.free_symbols | stretch.hi.free_symbols) - {stretch.t}
            or left.has(AppliedUndef)
        ):
            return False
        pieces = smooth_pieces([left], stretch.t, stretch.lo, stretch.hi, {})
        return all(is_zero(of(piece.exprs[0]) - of(right)) for piece in pieces)

    def _proved_by_identities(self, left: sp.Expr, right: sp.Expr, stretch: Stretch | None) -> bool:
        """With the signs that the domain proves. Logarithms are split, which needs both sides to be real."""
        if left.has(AppliedUndef, sp.Integral) or right.has(AppliedUndef, sp.Integral):
            return False
        positive = {
            x: sp.Symbol(x.name, positive=True)
            for x in self.domain.symbols
            if x.is_positive is None and self.domain.sign(x) == 1
        }
        difference = with_lowest_orders(linear(of(left.xreplace(positive)) - of(right.xreplace(positive))))
        inside = stretch.inside if stretch else self.domain
        if not is_zero(with_plain_arguments(with_split_logarithms(difference))):
            return False
        known = inside.plus(Condition(call.args[0]) for call in right.atoms(sp.log) if call.free_symbols)
        return all(known.sign(call.args[0]) == 1 for call in left.atoms(sp.log))

    def _numerically(self, left: sp.Expr, right: sp.Expr, stretch: Stretch | None) -> Verdict:
        costly = left.has(sp.Integral) or right.has(sp.Integral)
        points = self._plain[:3] if costly else [*self._plain, *self._far]
        places = _FRACTIONS[:2] if costly else _FRACTIONS
        difference = None
        with contextlib.suppress(GaveUp, ZeroDivisionError), at_most_terms(MOST_TERMS):
            if not costly and (rest := of(left) - of(right)).size <= _LONGEST_REMAINDER:
                difference = rest.expr
        agreed, tried, length = 0, 0, len(program(left, right).steps)
        for point in itertools.chain(points, self._switching(left)):
            if agreed >= 3 and tried * length > _MOST_OPERATIONS:
                break
            for at in _along(left, stretch, point, places) if stretch else [point]:
                outcome = compared_at(left, right, at)
                if outcome is True and difference is not None and not tried:
                    outcome = _remainder(left, right, difference, at) or True
                far = any(point is x for x in self._far)
                if isinstance(outcome, Witness) and (outcome.left == outcome.left or not far):
                    return Verdict("refuted", outcome)
                agreed, tried = agreed + (outcome is True), tried + 1
        if agreed and 2 * agreed >= tried:
            return Verdict("numerical")
        return Verdict(
            "undecided",
            reason=f"no proof was found, and the formulas could not be compared to {DIGITS} digits",
        )

    def _switching(self, expr: sp.Expr) -> Iterator[Point]:
        """Points on, and on both sides of, each place where the parameters switch a branch of the formula."""
        found = {g.expr for node in sp.preorder_traversal(expr) for g in guards(node) if g.role != "divisor"}
        for switch in sorted(
            (x for x in found if x.free_symbols and x.free_symbols <= set(self.domain.symbols)),
            key=sp.default_sort_key,
        )[:20]:
            if self.domain.sign(switch):
                continue
            for side in (1, -1):
                yield from self.domain.plus([Condition(side * switch)]).samples(2)
            for point in self.roots(switch):
                yield point
                moved = (
                    {**point, x: point[x] + step}
                    for x in switch.free_symbols
                    for step in (sp.Rational(1, 10**12), -sp.Rational(1, 10**12))
                )
                yield from sorted(filter(self.domain.holds, moved), key=str)

    def roots(self, expr: sp.Expr) -> Iterator[Point]:
        """Admissible points at which a formula that is linear in some parameter vanishes."""
        for x in self.domain.symbols:
            if x in expr.free_symbols and not x.is_integer and (line := linear_in(of(expr), x)):
                root = (-line[1] / line[0]).expr
                candidates = ({**point, x: root.xreplace(point)} for point in (*self._plain, *self._far))
                yield from itertools.islice(
                    (p for p in candidates if p[x].is_finite and self.domain.holds(p)), 1
                )

    def zeros(self, expr: sp.Expr) -> Iterator[Point]:
        """Admissible points at which any formula vanishes: exactly, or to 40 digits where it changes sign."""
        yield from self.roots(expr)
        if expr.has(AppliedUndef, sp.Integral) or self.domain.sign(expr):
            return
        sides = {sign(expr, point): point for point in (*self._far, *self._plain)}
        if 0 in sides:
            yield sides[0]
        elif 1 in sides and -1 in sides:
            for _ in range(140):
                middle = {x: (sides[1][x] + sides[-1][x]) / 2 for x in sides[1]}
                sides[sign(expr, middle) or 1] = middle
            one, other = sides[1], sides[-1]
            # The change may be a pole, or lie at a value that the conditions leave out.
            admissible = all(sign(x, one) == sign(x, other) for c in self.domain.conditions for x in c.probes)
            whole = all(one[x].is_integer for x in expr.free_symbols if x.is_integer)
            if admissible and whole and self.domain.holds(one) and abs(value(expr, one)) < _AT_A_ZERO:
                yield {x: sp.Float(there, 40) for x, there in one.items()}


def _remainder(left: sp.Expr, right: sp.Expr, difference: sp.Expr, at: Point) -> Witness | None:
    """What the normal form leaves can be far too small to show beside the formulas themselves."""
    small = None if difference.has(Root, sp.Float) else compared_at(difference, sp.S.Zero, at)
    if not isinstance(small, Witness) or small.left != small.left:
        return None
    x, y = (number for number, _ in bounded([left, right], at, 120))
    return Witness(at, x, y, _shared_digits(abs(small.left), y or small.left))


def _resolved(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """The formula with each abs, min, max and case that the domain decides."""
    for node in list(nodes(expr, set())):
        for guard in guards(node):
            if guard.role == "switch" and (side := domain.sign(guard.expr)):
                return _resolved(expr.xreplace({node: branch(node, side)}), domain)
    return expr


def _along(expr: sp.Expr, stretch: Stretch, point: Point, fractions: Sequence[sp.Expr]) -> Iterator[Point]:
    """Values of t across the stretch, and in every piece that the formula's own cases mark off."""
    t, lo, hi = stretch.t, stretch.lo.xreplace(point), stretch.hi.xreplace(point)
    yield from ({**point, t: lo + (hi - lo) * x} for x in fractions)
    if expr.has(*KINKS):
        pieces: list[Piece] = []
        try:
            pieces = smooth_pieces([expr.xreplace(point)], t, lo, hi, {})
        except Undefined as fault:
            pieces = [fault.piece]
        yield from ({**point, t: piece.lo + (piece.hi - piece.lo) * fractions[0]} for piece in pieces)
