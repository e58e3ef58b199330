"""Identities between functions that the normal form does not apply by itself."""

from __future__ import annotations

import functools

import sympy as sp

from symdesign.symbolic.normal_form.monomials import Generator, Number, generator
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, Sum, logarithm, of, power, total
from symdesign.symbolic.normal_form.waves import linear

_MOST_STEPS, _MOST_EXPONENTIALS = 20, 3
_ODD = (sp.atan, sp.erf, sp.erfi, sp.Si)


def with_lowest_orders(whole: Sum) -> Sum:
    """Gamma functions of orders a whole number apart, by Γ(a + 1, x) = a Γ(a, x) + x^a e^-x."""
    calls = {
        gen.base for gen in whole.generators if gen.simple and isinstance(gen.base, sp.gamma | sp.uppergamma)
    }
    orders = {call.args[0] for call in calls}

    def image(gen: Generator, exponent: Number) -> Sum | None:
        if gen.base not in calls or not gen.simple:
            return None
        order, *x = gen.base.args
        steps = max(gap for other in orders if (gap := order - other).is_Integer and gap < _MOST_STEPS)
        result = of(gen.base.func(order - steps, *x))
        for a in (order - steps + k for k in range(steps)):
            result = result * of(a) + (of(x[0] ** a * sp.exp(-x[0])) if x else ZERO)
        return power(result, UNIT * exponent) if steps else None

    return whole.mapped(image) if len(orders) > 1 else whole


def with_split_logarithms(whole: Sum) -> Sum:
    """Each logarithm as a sum of log|p| over the irreducible factors p. That holds wherever it is real."""

    def image(gen: Generator, exponent: Number) -> Sum | None:
        if not (gen.simple and isinstance(gen.base, sp.log) and exponent.denominator == 1):
            return None
        argument = of(gen.base.args[0])
        ((monomial, coefficient),) = linear(argument).factored()
        parts = [logarithm(UNIT * max(coefficient, -coefficient))]
        for factor, count in monomial:
            size = factor.base if factor.base.is_positive else sp.Abs(factor.base, evaluate=False)
            own = UNIT if size is sp.E else Sum.term([(generator(sp.log(size, evaluate=False)), 1)])
            parts.append(own * of(factor.unit) * count)
        return total(parts) ** int(exponent)

    return whole.mapped(image)


def with_turned_logarithms(whole: Sum) -> Sum:
    """With log(e^x + e^y) - x as log(1 + e^(y - x)), wherever that is shorter."""
    for gen in sorted(
        (g for g in whole.generators if isinstance(g.base, sp.log) and g.simple), key=lambda g: g.key
    ):
        argument = of(gen.base.args[0])
        parts = argument.grouped(lambda other: other.base is sp.E)
        if not 1 < len(parts) <= _MOST_EXPONENTIALS or any(
            dict(m).get(gen, 0) not in range(4) for m in whole.terms
        ):
            continue
        forms = [whole]
        for part in sorted(map(Sum.term, filter(None, parts)), key=lambda x: x.expr.sort_key()):
            turned = Sum.term([(generator(sp.log((argument / part).expr, evaluate=False)), 1)])
            forms.append(whole.mapped(functools.partial(_instead_of, gen, turned + logarithm(part))))
        whole = min(forms, key=len)
    return whole


def _instead_of(own: Generator, image: Sum, gen: Generator, exponent: Number) -> Sum | None:
    return image ** int(exponent) if gen is own else None


def with_plain_arguments(whole: Sum) -> Sum:
    """Each odd function of a factored argument with a plus sign, so that equal calls look alike."""

    def image(gen: Generator, exponent: Number) -> Sum | None:
        if not (gen.simple and isinstance(gen.base, _ODD) and exponent.denominator == 1):
            return None
        ((monomial, coefficient),) = of(gen.base.args[0]).factored()
        side = 1 if coefficient > 0 else -1
        call = gen.base.func(Sum.term(monomial, side * coefficient).expr, evaluate=False)
        return Sum.term([(generator(call), 1)], side) ** int(exponent)

    return whole.mapped(image)
