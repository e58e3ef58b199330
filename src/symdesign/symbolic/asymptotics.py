"""How a formula behaves as t approaches a point from one side: its order of growth, and its limit."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy as sp

from symdesign.numerics.functions import plain
from symdesign.numerics.precise import Point, context, decimal, sign, value, values
from symdesign.runtime.deadline import GaveUp, isolated
from symdesign.symbolic.normal_form.sums import ZERO, Sum, of, power, replaced, total

_DEPTHS = (80, 160, 320, 113)


class Approach(NamedTuple):
    """t tends to ``place`` from above (``side`` 1) or below (-1), with the parameters at ``point``."""

    t: sp.Symbol
    place: sp.Expr
    side: int
    point: Point

    def near(self, exprs: list[sp.Expr], depth: int) -> list[Any]:
        t = self.place.xreplace(self.point) + self.side * sp.Rational(1, 10**depth)
        return values(exprs, {**self.point, self.t: t}, 20, spare=8 * depth)


class Growth(NamedTuple):
    """The formula is about distance^power * |log distance|^logs in size, and is ``last`` very close by."""

    power: float
    logs: float
    last: Any
    erratic: bool = False

    @property
    def vanishes(self) -> bool:
        return (self.power, -self.logs) > (0, 0)

    @property
    def diverges(self) -> bool:
        return (self.power, -self.logs) < (0, 0)

    @property
    def integrable(self) -> bool:
        return (self.power, -self.logs) > (-1, 1)

    @property
    def limit(self) -> Any:
        mp = context()
        if self.vanishes or self.diverges:
            return mp.zero if self.vanishes else mp.inf * mp.sign(self.last)
        return mp.nan if self.erratic else self.last


def _fitted(heights: list[Any]) -> Growth:
    mp, last = context(), heights[2]
    if any(map(mp.isnan, heights)):
        return Growth(0, 0, mp.nan, erratic=True)
    if not all(heights) or any(map(mp.isinf, heights)):
        return Growth(-math.inf if mp.isinf(last) else math.inf, 0, last)
    sizes = [float(mp.log(abs(height / heights[0]))) for height in heights]
    unit = _DEPTHS[0] * math.log(10)
    rate = (2 * sizes[1] - sizes[2]) / unit
    logs = (sizes[1] + rate * unit) / math.log(2)
    ratio = _DEPTHS[3] / _DEPTHS[0]
    if abs(sizes[3] + rate * unit * (ratio - 1) - logs * math.log(ratio)) > 1e-3 * (1 + abs(rate) / 100):
        return Growth(round(-sizes[2] / (3 * unit), 1), 0, last, erratic=True)
    # A constant beside a logarithm blurs both figures a little.
    return (
        Growth(round(rate, 9), 0, last) if abs(logs) < 1e-4 else Growth(round(rate, 3), round(logs, 1), last)
    )


def growths(whole: Sum, approach: Approach) -> tuple[Growth, list[tuple[Sum, Growth]]]:
    """The growth of a sum and of its terms. Unless terms cancel, the sum grows like the largest."""
    groups = whole.grouped(lambda gen: approach.t in gen.symbols)
    terms = (
        [Sum.term(monomial) * coefficient for monomial, coefficient in groups.items()]
        if len(groups) < 40
        else []
    )
    exprs = [whole.expr, *(term.expr for term in terms)]
    overall, *each = map(
        _fitted, map(list, zip(*(approach.near(exprs, depth) for depth in _DEPTHS), strict=True))
    )
    if each and not any(g.erratic for g in each) and abs(overall.last) * 1e4 > max(abs(g.last) for g in each):
        overall = min(each, key=lambda g: (g.power, -g.logs))._replace(last=overall.last)
    return overall, list(zip(terms, each, strict=True)) or [(whole, overall)]


def growth(whole: Sum, approach: Approach) -> Growth:
    return growths(whole, approach)[0]


def leading(whole: Sum, approach: Approach) -> sp.Expr:
    """A constant that is zero where the parameters make the formula's leading order vanish."""
    overall, terms = growths(whole, approach)
    if all(gen.simple or approach.t not in gen.symbols or gen.base is sp.E for gen in whole.generators):
        distance = approach.side * (approach.t - approach.place)
        order = (sp.nsimplify(x, rational=True, tolerance=1e-6) for x in (overall.power, overall.logs))
        with contextlib.suppress(GaveUp, ZeroDivisionError):
            found = limit(whole / of(distance ** next(order) * sp.log(distance) ** next(order)), approach)
            if found != 0 and not found.is_infinite:
                return found
    largest = total(term for term, found in terms if found[:2] == overall[:2])
    return next((c.expr for c in largest.grouped(lambda gen: approach.t in gen.symbols).values()), sp.S.One)


def limit(whole: Sum, approach: Approach) -> sp.Expr:
    """The one-sided limit, which may be infinite. An exact form is kept only if the numbers agree with it."""
    overall, terms = growths(whole, approach)
    if overall.vanishes or overall.diverges:
        return sp.S.Zero if overall.vanishes else sp.oo * (1 if overall.last > 0 else -1)
    regular, rest = ZERO, ZERO
    for term, found in terms:
        if found.vanishes:
            continue
        at_place = _substituted(term, approach)
        if at_place is not None and _agrees(at_place.expr, found, approach):
            regular += at_place
        else:
            rest += term
    found = growth(rest, approach)
    if found.vanishes:
        return regular.expr
    for candidate in _candidates(rest, approach, found):
        if _agrees(candidate, found, approach):
            return (regular + of(candidate)).expr
    if found.erratic or (rest.expr.free_symbols | approach.place.free_symbols) - {approach.t}:
        raise GaveUp("a limit could not be found")
    return regular.expr + decimal(found.last, 18)


def _substituted(term: Sum, approach: Approach) -> Sum | None:
    """The term at the place. A power of zero is zero if its exponent is positive at the reference point."""
    with contextlib.suppress(ZeroDivisionError):
        if not (found := term.at(approach.t, approach.place)).expr.find(is_power_of_zero):
            return found
    there = replaced(term.expr, approach.t, approach.place)
    powers = there.find(is_power_of_zero)
    with contextlib.suppress(ZeroDivisionError, GaveUp):
        if powers and all(sign(x.exp, approach.point) == 1 for x in powers):
            there = there.xreplace(dict.fromkeys(powers, sp.S.Zero))
            return of(
                there.xreplace({x: sp.gamma(x.args[0]) for x in there.atoms(sp.uppergamma) if not x.args[1]})
            )
    return None


def is_power_of_zero(node: sp.Basic) -> bool:
    return node.is_Pow and node.base == 0


def _agrees(candidate: sp.Expr, found: Growth, approach: Approach) -> bool:
    with contextlib.suppress(GaveUp):
        return not found.diverges and abs(value(candidate, approach.point) - found.limit) <= 1e-15 * abs(
            found.limit
        )
    return False


def _candidates(whole: Sum, approach: Approach, found: Growth) -> Iterator[sp.Expr]:
    """L'Hôpital's rule on the formula and on its square, then SymPy."""
    t, place = approach.t, approach.place
    for degree in (1, 2):
        front, above = (whole**degree).loosened().fraction
        ((monomial, coefficient),) = front
        below = Sum.term((gen, -exponent) for gen, exponent in monomial if exponent < 0).loosened()
        above = (above * Sum.term((pair for pair in monomial if pair[1] > 0), coefficient)).loosened()
        for _ in range(12):
            if above.size + below.size > 3000:
                break
            with contextlib.suppress(ZeroDivisionError):
                ratio = total([above.at(t, place)]) / below.at(t, place)
                yield (
                    ratio.expr
                    if degree == 1
                    else power(ratio, of(sp.S.Half)).expr * (1 if found.last > 0 else -1)
                )
            above, below = above.diff(t), below.diff(t)
    with contextlib.suppress(GaveUp):
        yield plain(isolated(sp.limit, whole.expr, t, place, "+" if approach.side > 0 else "-", share=0.3))
