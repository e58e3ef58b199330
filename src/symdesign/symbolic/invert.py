"""Solving g(t) = y by undoing one function at a time, on the branch through a given point."""

from __future__ import annotations

import sympy as sp

from symdesign.numerics.precise import Point, context, sign, value
from symdesign.symbolic.normal_form.monomials import Generator, Number
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, Sum, logarithm, of, power, total
from symdesign.symbolic.tidy.forms import as_product

_INVERSES = {
    sp.log: sp.exp,
    sp.sinh: sp.asinh,
    sp.asinh: sp.sinh,
    sp.tanh: sp.atanh,
    sp.atanh: sp.tanh,
    sp.atan: sp.tan,
    sp.asin: sp.sin,
    sp.acos: sp.cos,
    sp.acosh: sp.cosh,
}


def invert(expr: sp.Expr, t: sp.Symbol, y: sp.Expr, near: Point) -> sp.Expr | None:
    """The t at which the formula equals y, or None if no rule finds it.

    ``near`` gives a value to every symbol, t and those of y included, at which the equation holds.
    """
    for _ in range(200):
        if expr == t:
            return y
        try:
            step = _undo_sum(of(expr), t, of(y), near) or _undo_function(expr, t, y, near)
        except ZeroDivisionError:
            return None
        if step is None:
            return None
        expr, y = step
    return None


def _nearest(inner: sp.Expr, options: list[sp.Expr], near: Point) -> tuple[sp.Expr, sp.Expr] | None:
    gaps = [
        (gap, k)
        for k, option in enumerate(options)
        if (gap := abs(value(option - inner, near, 5, 60))) == gap
    ]
    return (inner, options[min(gaps)[1]]) if gaps else None


def _undo_function(expr: sp.Expr, t: sp.Symbol, y: sp.Expr, near: Point) -> tuple[sp.Expr, sp.Expr] | None:
    if (expr.is_Add or expr.is_Mul) and (parts := expr.as_independent(t, as_Add=expr.is_Add))[1] != expr:
        return parts[1], y - parts[0] if expr.is_Add else y / parts[0]
    if expr.is_Pow and not expr.exp.has(t):
        return _undo_power(expr.base, of(expr.exp), of(y), near)
    if len(expr.args) != 1:
        return None
    (inner,) = expr.args
    if type(expr) in _INVERSES:
        return inner, _INVERSES[type(expr)](y)
    if isinstance(expr, sp.cosh):
        return _nearest(inner, [sp.acosh(y), -sp.acosh(y)], near)
    if not isinstance(expr, sp.sin | sp.cos | sp.tan):
        return None
    angle = {sp.sin: sp.asin, sp.cos: sp.acos, sp.tan: sp.atan}[type(expr)](y)
    options = []
    for first in (angle, {sp.sin: sp.pi - angle, sp.cos: -angle, sp.tan: sp.pi + angle}[type(expr)]):
        turns = value((inner - first) / (2 * sp.pi), near, 15, 60)
        if turns == turns:
            options.append(first + 2 * sp.pi * int(context().nint(turns)))
    return _nearest(inner, options, near)


def _power_of(monomial: frozenset[tuple[Generator, Number]], t: sp.Symbol) -> tuple[sp.Expr, Sum] | None:
    """A monomial in t as inner^exponent with an exponent free of t, or as exp(inner)."""
    bases = {gen.base for gen, _ in monomial}
    if len(bases) == 1 and not any(gen.unit.has(t) for gen, _ in monomial):
        return bases.pop(), total(of(gen.unit) * exponent for gen, exponent in monomial)
    return None


def _undo_sum(whole: Sum, t: sp.Symbol, y: Sum, near: Point) -> tuple[sp.Expr, sp.Expr] | None:
    groups = (whole - y).grouped(lambda gen: t in gen.symbols)
    constant = groups.pop(frozenset(), ZERO)
    if len(groups) == 1:
        ((monomial, coefficient),) = groups.items()
        if (step := _undo_monomial(monomial, t, -constant / coefficient, near)) is not None:
            return None if step[0] == whole.expr else step
    # Otherwise: a polynomial of degree 1 or 2 in some monomial, once denominators are cleared.
    groups = (whole - y).fraction[1].grouped(lambda gen: t in gen.symbols)
    constant = groups.pop(frozenset(), ZERO)
    for monomial, linear in sorted(groups.items(), key=lambda item: Sum.term(item[0]).expr.sort_key()):
        inner = Sum.term(monomial)
        if len(groups) == 1 and inner != whole:
            return inner.expr, as_product(-constant / linear)
        if len(groups) == 2 and (square := groups.get(next(iter((inner**2).terms)))) is not None:
            root = power(linear * linear - square * constant * 4, of(sp.S.Half))
            return _nearest(
                inner.expr, [as_product((root * side - linear) / (square * 2)) for side in (1, -1)], near
            )
    return None


def _undo_monomial(
    monomial: frozenset[tuple[Generator, Number]], t: sp.Symbol, y: Sum, near: Point
) -> tuple[sp.Expr, sp.Expr] | None:
    found = _power_of(monomial, t)
    if found is None:
        waves = {gen.base.func: (gen.base.args, exponent) for gen, exponent in monomial if gen.simple}
        if (
            len(monomial) == 2
            and sp.sin in waves
            and waves.get(sp.cos) == (waves[sp.sin][0], -waves[sp.sin][1])
        ):
            return _undo_power(sp.tan(*waves[sp.sin][0]), UNIT * waves[sp.sin][1], y, near)
        if any(gen.base.has(t) for gen, _ in monomial):
            return None
        return logarithm(Sum.term(monomial)).expr, logarithm(y).expr
    return _undo_power(*found, y, near)


def _undo_power(base: sp.Expr, exponent: Sum, y: Sum, near: Point) -> tuple[sp.Expr, sp.Expr] | None:
    if exponent == UNIT or not y:
        return base, as_product(y)
    size = (
        y * (sign(y.expr, near) or 1) if isinstance(exponent.rational, int) and exponent.rational != -1 else y
    )
    root = as_product(power(size, UNIT / exponent))
    return _nearest(base, [root, -root], near)
