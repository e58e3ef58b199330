"""Forms fit to print, by targeted steps: collect, cancel, factor what is small.

``typical`` is a typical value of every symbol. A denominator is turned so that it is positive there.
"""

from __future__ import annotations

import contextlib

import sympy as sp

from symdesign.numerics.precise import Point, sign, value
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.normal_form.monomials import Generator, generator
from symdesign.symbolic.normal_form.sums import Sum, as_rational, logarithm, of, powers, total
from symdesign.symbolic.normal_form.waves import linear, shortest


def _too_long(whole: Sum) -> bool:
    return len(whole) > 400 or sum(map(len, whole.terms)) > 2500


def _transcendental(gen: Generator) -> bool:
    return not (gen.simple and (gen.base.is_Symbol or gen.base is sp.pi or gen.composite))


def _compact(whole: Sum) -> Sum:
    """One term: fully factored unless that is longer."""
    return min(whole.factored(), whole.factored(fully=False), key=lambda form: form.size)


def as_product(whole: Sum, typical: Point | None = None) -> sp.Expr:
    """A single fraction, such as (lambda - 1)/(2 lambda), unless a sum is much shorter."""
    if _too_long(whole):
        return whole.expr
    whole = shortest(whole)
    joined = _compact(whole)
    return _term(joined, typical) if joined.size <= whole.size + 3 else _collected(whole, typical)


def as_sum(whole: Sum, typical: Point | None = None) -> sp.Expr:
    """Terms collected by their transcendental parts, such as 7 lambda/6 + 5/2 + 1/(2 lambda)."""
    if _too_long(whole):
        return whole.expr
    with contextlib.suppress(GaveUp):
        whole = min(whole, linear(whole), key=lambda form: form.size)
    return _collected(whole, typical)


def _collected(whole: Sum, typical: Point | None) -> sp.Expr:
    terms = []
    for monomial, coefficient in whole.grouped(_transcendental).items():
        by_denominator = total(
            min(
                part * Sum.term(denominator),
                _compact(part) * Sum.term(denominator),
                key=lambda form: form.size,
            )
            for denominator, part in coefficient.grouped(lambda gen: gen.composite).items()
        )
        forms = [coefficient, by_denominator] + ([_compact(coefficient)] if len(coefficient) <= 60 else [])
        best = min(forms, key=lambda form: form.size + 2 * len(monomial) * len(form))
        terms += [_term(Sum.term(m, c) * Sum.term(monomial), typical, nested=True) for m, c in best]
    return sp.Add(*terms)


def _by_powers(polynomial: Sum) -> sp.Expr:
    """Collected by the powers of one symbol, with factored coefficients, if that is much shorter."""
    forms = [
        total(
            _compact(part) * Sum.term(monomial)
            for monomial, part in polynomial.grouped({gen}.__contains__).items()
        )
        for gen in sorted(polynomial.generators, key=lambda gen: gen.key)
        if 4 < len(polynomial) <= 12 and any(dict(monomial).get(gen, 0) > 1 for monomial in polynomial.terms)
    ]
    best = min(forms, key=lambda form: form.size, default=polynomial)
    return (best if best.size < polynomial.size - 1 else polynomial).expr


def _rejoined(single: Sum) -> Sum:
    """Factors of one power multiplied back where that is shorter, as t^3 + 1 is."""
    ((monomial, _),) = single
    for exponent in {e for g, e in monomial if g.composite and g.base.is_Add and e.denominator == 1}:
        alike = Sum.term((g, 1) for g, e in monomial if e == exponent and g.composite and g.base.is_Add)
        if (
            len(alike.generators) > 1
            and alike.size < 30
            and (whole := alike.loosened()).size <= alike.size - 4
        ):
            single *= Sum.term((g, -exponent) for g in alike.generators) * Sum.term(
                [(generator(whole.expr), exponent)]
            )
    return single


def _tamed(single: Sum) -> Sum:
    """Brackets of huge exponentials divided by the fastest of them, as in 1 + exp(-1000 (t - 2)^2)."""
    ((monomial, _),) = single
    for gen, exponent in monomial:
        if not (gen.composite and gen.base.is_Add and gen.symbols and exponent.denominator == 1):
            continue
        inner = of(gen.base)
        if any(g.base is sp.E and g.symbols and abs(e) > 100 for m in inner.terms for g, e in m):
            far = dict.fromkeys(gen.symbols, sp.Integer(10**6))
            parts = list(map(Sum.term, inner.grouped(lambda g: g.base is sp.E)))
            with contextlib.suppress(GaveUp):
                fastest = max(parts, key=lambda part: value(logarithm(part).expr, far))
                single *= Sum.term([(gen, -exponent)]) * ((inner / fastest).packed() * fastest) ** int(
                    exponent
                )
    return single


def _negative(expr: sp.Expr, typical: Point | None) -> bool:
    with contextlib.suppress(GaveUp):
        return -expr in (typical or ()) or (not expr.has(sp.Integral) and sign(expr, typical) == -1)
    return False


def _term(single: Sum, typical: Point | None, nested: bool = False) -> sp.Expr:
    """One term, with its bracketed factors turned so that few minus signs show."""
    if not single:
        return sp.S.Zero
    ((monomial, coefficient),) = _tamed(_rejoined(single))
    bare = {gen.base for gen, e in monomial if not (gen.simple and gen.base.is_Add and e.denominator == 1)}
    brackets = sorted(
        (pair for pair in monomial if pair[0].base not in bare), key=lambda pair: (pair[1], pair[0].key)
    )
    factors = []
    for gen, exponent in brackets:
        inner = of(gen.base)
        mixed = min(inner.terms.values(), default=0) < 0
        if mixed and (_negative(gen.base, typical) if exponent < 0 else coefficient < 0 and exponent % 2):
            inner, coefficient = -inner, -coefficient if exponent % 2 else coefficient
        if exponent != 1:
            bracket = inner.expr
        elif any(map(_transcendental, inner.generators)):
            bracket = inner.expr if nested else _collected(inner, typical)
        else:
            bracket = _by_powers(inner)
        if exponent == 1 and all(term.as_coeff_Mul()[0] < 0 for term in sp.Add.make_args(bracket)):
            bracket, coefficient = -bracket, -coefficient
        factors.append(bracket ** int(exponent))
    return sp.Mul(as_rational(coefficient), *powers(monomial - set(brackets)), *factors)
