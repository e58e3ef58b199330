"""Splitting a kernel that is given as a formula into u(s) v(t)."""

from __future__ import annotations

import itertools

import sympy as sp

from symdesign.errors import ModelError
from symdesign.numerics.precise import Point, sign, values
from symdesign.symbolic.domain import Condition, Domain
from symdesign.symbolic.normal_form.sums import Sum, of, total
from symdesign.symbolic.normal_form.waves import linear
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.pieces import branch, guards, nodes
from symdesign.symbolic.tidy.forms import as_product
from symdesign.symbolic.tidy.style import style_for

_AGREEMENT = 1e-35  # relative; values are computed to 40 digits
_PLACES = [sp.Rational(k, 1009) for k in (1, 160, 371, 505, 688, 842, 1008)]


def _pairs(s: sp.Symbol, t: sp.Symbol, a: sp.Expr, b: sp.Expr, domain: Domain, count: int = 3) -> list[Point]:
    pairs: list[Point] = []
    for point in domain.samples(count):
        lo, length = a.xreplace(point), (b - a).xreplace(point)
        times = [lo + length * x for x in _PLACES]
        pairs += [{**point, s: x, t: y} for x, y in itertools.combinations(times, 2)]
    return pairs


def _differ(left: sp.Expr, right: sp.Expr, point: Point) -> bool:
    one, other = values([left, right], point, 40)
    return bool(abs(one - other) > _AGREEMENT * abs(one))


def factorise(
    K: sp.Expr, s: sp.Symbol, t: sp.Symbol, a: sp.Expr, b: sp.Expr, domain: Domain
) -> tuple[sp.Expr, sp.Expr] | None:
    """u and v as formulas in t, or None if the kernel is not triangular. A constant factor goes to u."""
    pairs = _pairs(s, t, a, b, domain)
    order = [Condition(s - a), Condition(t - s), Condition(b - t)]
    region = Domain([*domain.symbols, s, t], [*domain.conditions, *order])
    mirrored = K.xreplace({s: t, t: s})
    for point in pairs[:21:4]:
        if _differ(K, mirrored, point):
            raise ModelError(
                "the kernel must be symmetric in s and t, as in exp(-abs(s - t)) or min(s, t). "
                "For a formula that holds for s <= t only, give its factors as u and v."
            )
    try:
        whole = of(sp.expand_trig(_ordered(K, s, t, pairs, region)))
    except ZeroDivisionError:
        return None
    for form in (whole, whole.factored(), linear(whole).loosened()):
        if found := _rank_one(form, s, t):
            u, v = found
            if any(_differ(K, u.expr * v.expr, {**x, s: x[t]}) for x in pairs[::4]):
                return None  # a nugget: the variance is not the limit of the covariance
            valid = [x for x in _pairs(s, t, a, b, domain, 12)[9::21] if sign(K, x) == 1] or pairs
            if sign(v.expr, max(valid, key=lambda x: sum(bool(y > 0) for y in x.values()))) == -1:
                u, v = -u, -v
            style = style_for([K], t, (a, b), {})
            return as_product(u.at(s, t), style), as_product(v, style)
    return None


def _ordered(K: sp.Expr, s: sp.Symbol, t: sp.Symbol, pairs: list[Point], region: Domain) -> sp.Expr:
    """The formula for s < t: each abs, min, max or case that the order of s and t decides is resolved."""

    def split(x: sp.Expr) -> sp.Expr:
        return sp.Mul(*map(sp.Abs, sp.factor_terms(x).as_independent(s, t, as_Add=False)))

    def sides_of(switch: sp.Expr) -> set[int | None]:
        """Samples can miss a narrow band, so they decide only where the order alone can: g(s) - g(t)."""
        if (proved := region.sign(switch)) or not is_zero(of(switch + switch.xreplace({s: t, t: s}))):
            return {proved}
        return {sign(switch, point) for point in pairs}

    K = K.replace(sp.Abs, split)
    seen: set[sp.Basic] = set()
    while True:
        for node in nodes(K, seen):
            switches = [
                g.expr for g in guards(node) if g.role == "switch" and g.expr.has(s) and g.expr.has(t)
            ]
            sides = {side for switch in switches for side in sides_of(switch)}
            if sides in ({1}, {-1}):
                K = K.xreplace({node: branch(node, sides.pop() or 0)})
                break
        else:
            return K


def _rank_one(whole: Sum, s: sp.Symbol, t: sp.Symbol) -> tuple[Sum, Sum] | None:
    if not whole or any({s, t} <= gen.symbols for gen in whole.generators):
        return None
    by_t = whole.grouped(lambda gen: t in gen.symbols)
    column = by_t[min(by_t, key=lambda monomial: Sum.term(monomial).expr.sort_key())].grouped(
        lambda gen: s in gen.symbols
    )
    pivot = min(column, key=lambda monomial: Sum.term(monomial).expr.sort_key())
    front, rest = whole.grouped(lambda gen: s in gen.symbols)[pivot].fraction
    v = Sum.term(next(iter(front.grouped(lambda gen: t in gen.symbols)))) * rest
    # Constants that are sums, such as 1/(end - start), also belong to u.
    for monomial, coefficient in v.factored():
        v = Sum.term(
            (pair for pair in monomial if t in pair[0].symbols), 1 if coefficient > 0 else -1
        ).loosened()
    top, weight = min(
        v.grouped(lambda gen: t in gen.symbols).items(), key=lambda item: Sum.term(item[0]).expr.sort_key()
    )
    u = total([whole.loosened().grouped(lambda gen: t in gen.symbols).get(top, whole * 0)]) / weight
    return (u, v) if u and is_zero(u * v - whole) else None
