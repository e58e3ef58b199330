"""Turning a fact about a formula in t into inequalities in the parameters.

The fact is that the formula keeps its sign on a stretch of the interval, or that it grows no faster than a
given order at an end. The stretch carries the reference point, at which the sign is read, and the domain,
which is what is already known of the parameters. A sign that the domain fixes gives no condition.

A formula is taken apart into factors first: for k (t + c) > 0 on (1, 2), the conditions are k > 0 and
1 + c > 0.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator

import sympy as sp

from symdesign.numerics.precise import Point, precise_sign
from symdesign.symbolic.asymptotics.by_rule import critical_margins
from symdesign.symbolic.asymptotics.orders import CONSTANT, Order
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.linear import slope_and_intercept
from symdesign.symbolic.normal_form.monomials import sort_powers
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form, product, total
from symdesign.symbolic.pieces import Piece
from symdesign.symbolic.tidy.forms import tidy_as_product

MOST_COMPARED = 24
"""The most conditions that are compared with each other. The cost grows faster than their square."""


def conditions_to_keep_sign(
    form: NormalForm, stretch: Stretch, is_divisor: bool = False
) -> Iterator[Condition]:
    """Yield conditions under which a formula keeps the sign that it has on a stretch at the reference point.

    The sign of a divisor does not matter, so a constant factor of one only has to be nonzero.
    """
    t, point = stretch.t, stretch.point
    has_symbolic_end = bool(stretch.lo.free_symbols or stretch.hi.free_symbols)
    constant_factors = []
    for monomial, _ in form.factored():
        # Any power that is not whole is positive.
        whole_powers = [(factor, n) for factor, n in monomial if factor.is_simple and n.denominator == 1]
        for factor, exponent in sort_powers(whole_powers):
            base = factor.base
            depends_on_parameters = bool(factor.symbols - {t}) or (base.has(t) and has_symbolic_end)
            if not depends_on_parameters or stretch.inside.sign(base):
                continue
            if base.has(t):
                sign = Piece(stretch.lo, stretch.hi, ()).sign(base, t, point) or 1
                yield from _conditions_to_be_positive(normal_form(base) * sign, stretch)
            elif is_divisor or exponent % 2 == 0:
                yield Condition(base, "!=")
            else:
                constant_factors.append(normal_form(base))
    if constant_factors:  # only the sign of their product matters
        constant = product(constant_factors)
        positive = constant * (precise_sign(constant.expr, point) or 1)
        yield Condition(tidy_as_product(positive) if len(constant_factors) > 1 else positive.expr)


def _conditions_to_be_positive(form: NormalForm, stretch: Stretch) -> Iterator[Condition]:
    """Yield conditions under which a formula is positive on a stretch: at its ends, if it is monotone."""
    t = stretch.t
    slope_sign = stretch.inside.sign(form.diff(t).expr)
    if slope_sign == 1:
        deciding_ends = [stretch.lo]
    elif slope_sign == -1:
        deciding_ends = [stretch.hi]
    elif slope_and_intercept(form, t):
        deciding_ends = [stretch.lo, stretch.hi]
    else:
        deciding_ends = []
    if sp.oo in deciding_ends:
        line = slope_and_intercept(form, t)
        deciding_ends = [stretch.lo] if line else []
        if line:  # On a half-line, a line stays positive only if it does not fall.
            yield Condition(line[0].expr, ">=")
    if deciding_ends:
        with contextlib.suppress(ZeroDivisionError):
            values = [form.at(t, end).expr for end in deciding_ends]
            for value in values:
                if value.free_symbols and precise_sign(value, stretch.point):  # it may be zero at an end
                    yield Condition(value)
            return
    yield Condition(form.expr, ">", (t, stretch.lo, stretch.hi))


def conditions_on_factors(
    conditions: Iterable[Condition], domain: Domain, point: Point
) -> Iterator[Condition]:
    """Yield conditions on the factors of each formula, under which it keeps the sign that it has at a point.

    A condition over an interval becomes one on the values at its ends, where that is enough.
    """
    for condition in conditions:
        # A condition without t holds alike on any stretch, so (0, 1) will do for it.
        t, lo, hi = condition.over or (sp.Dummy(real=True), sp.S.Zero, sp.S.One)
        stretch = Stretch(t, lo, hi, (False, False), domain, point)
        yield from conditions_to_keep_sign(normal_form(condition.expr), stretch)


def conditions_to_stay_below(
    form: NormalForm, stretch: Stretch, end: End, critical: Order = CONSTANT
) -> list[Condition]:
    """Return conditions under which each term of a formula is of a smaller order than ``critical`` at an end.

    By default the terms must tend to zero, so t^k at 0 gives k > 0. A term whose order does not depend on the
    parameters gives no condition.
    """
    t = stretch.t
    at_end = {**stretch.point, t: stretch.endpoint(end).xreplace(stretch.point)}
    factors_in_t = [factor for factor in form.generators if factor.base.has(t)]
    vanishing = {factor for factor in factors_in_t if precise_sign(factor.base, at_end) == 0}
    exponents = set()  # for each term, the sum of the exponents of its factors that vanish at the end
    for monomial in form.terms:
        parts = (
            normal_form(factor.own_exponent) * exponent
            for factor, exponent in monomial
            if factor in vanishing
        )
        exponents.add(total(parts).expr)
    critical_exponent = critical[0]  # of the distance from the end; the other entries are for its logarithms
    conditions = []
    for power in sorted(exponents, key=sp.default_sort_key):
        if power.free_symbols and not power.has(t):
            conditions.append(Condition(power - critical_exponent))
    if stretch.domain.symbols:  # rates of exponentials and powers of logarithms may decide too
        conditions += [
            Condition(margin) for margin in critical_margins(form, stretch.approach(end), critical)
        ]
    return conditions


def without_implied(conditions: Iterable[Condition], domain: Domain) -> list[Condition]:
    """Return the conditions that follow neither from the domain nor, if they are few, from each other.

    A condition over an interval is always kept.
    """
    distinct = dict.fromkeys(conditions)
    kept = [condition for condition in distinct if condition.over or not domain.implies(condition)]
    if not 1 < len(kept) <= MOST_COMPARED:
        return kept
    for candidate in list(kept):
        others = [condition for condition in kept if condition != candidate]
        if not candidate.over and domain.with_conditions(others).implies(candidate):
            kept = others
    return kept
