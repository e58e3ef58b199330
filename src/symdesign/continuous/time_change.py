"""The time change s = q(t) = u/v that turns the errors into Brownian motion, and its inverse."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.numerics.precise import Point, value
from symdesign.runtime.deadline import GaveUp, isolated
from symdesign.symbolic.asymptotics import limit
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.invert import invert
from symdesign.symbolic.normal_form.sums import Sum, of
from symdesign.symbolic.tidy import as_product

qinv = sp.Function("qinv")

_FRACTIONS = [sp.Rational(k, 101) for k in (47, 1, 23, 76, 100)]


def joined(parts: Sequence[sp.Expr], x: sp.Symbol, ends: Sequence[sp.Expr]) -> sp.Expr:
    """One formula from its parts, each of which holds up to the matching end."""
    cases = [
        (part, x < end)
        for part, following, end in zip(parts, parts[1:], ends, strict=False)
        if part != following
    ]
    return sp.Piecewise(*cases, (parts[-1], True)) if cases else parts[-1]


def at_end(whole: Sum, stretch: Stretch, end: int) -> sp.Expr:
    """A tidy value at an end, which may be infinite."""
    try:
        return as_product(stretch.at(whole, end))
    except ZeroDivisionError:
        return limit(whole, stretch.approach(end))


def inverse(q: Sum, s: sp.Symbol, stretch: Stretch) -> sp.Expr | None:
    """A closed form in s for the branch of the inverse that maps back onto the stretch."""
    t = stretch.t
    if q.expr.has(AppliedUndef):
        return None

    def placed(point: Point, fraction: sp.Expr) -> Point:
        there = {**point, t: (stretch.lo + (stretch.hi - stretch.lo) * fraction).xreplace(point)}
        return {**there, s: value(q.expr, there, 45)}

    def undoes(candidate: sp.Expr) -> bool:
        trials = (placed(point, x) for point in stretch.domain.samples(4) for x in _FRACTIONS)
        return all(abs(value(candidate - t, at, 3, 30)) <= 1e-15 * abs(value(at[t])) + 1e-30 for at in trials)

    with contextlib.suppress(GaveUp):
        for candidate in _candidates(as_product(q), t, s, placed(stretch.point, _FRACTIONS[0])):
            # A single power or exponential has one inverse, so there is no branch to confirm.
            if (
                len(q) == 1
                and t.is_positive
                and len({g.base for g in q.generators}) == 1
                and not any(g.base.args for g in q.generators)
            ) or undoes(candidate):
                return as_product(of(candidate))
    return None


def _candidates(q: sp.Expr, t: sp.Symbol, s: sp.Symbol, near: Point) -> Iterator[sp.Expr]:
    if (found := invert(q, t, s, near)) is not None:
        yield found
    if not q.has(sp.sin, sp.cos, sp.tan) and sp.count_ops(q) < 12:
        yield from (
            x for x in isolated(_solve, q - s, t, share=0.9) if not x.has(sp.I) and sp.count_ops(x) < 30
        )


def _solve(equation: sp.Expr, t: sp.Symbol) -> list[sp.Expr]:
    return sp.solve(equation, t, check=False, simplify=False)
