"""The proof that a formula is positive, or negative, throughout the inside of a domain.

Every rule here returns 1 or -1 for a sign that it has proved, and 0 if it has no proof. So 0 never says
that the formula is zero. The sign is claimed only where the formula is real and finite: sqrt(x) counts as not
negative, and 1/x as not zero. No sample of the parameters is ever used.

The basic argument is that a sum of positive terms is positive. The other rules bring a formula into a shape
to which that applies, and each states why it is sound.
"""

from __future__ import annotations

import contextlib
from typing import Protocol

import sympy as sp

from symdesign.numerics.precise import precise_sign
from symdesign.runtime.caches import cached
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.integrals.polynomials import as_polynomial
from symdesign.symbolic.linear import SymbolBounds
from symdesign.symbolic.normal_form.identities import shorten_logarithms
from symdesign.symbolic.normal_form.monomials import Generator, generator, rational_gcd
from symdesign.symbolic.normal_form.sums import NormalForm, logarithm, normal_form

Chart = list[tuple[sp.Symbol, sp.Expr]]
"""Substitutions (symbol, formula), made in this order, that write bounded symbols through positive ones."""

_LARGEST_SIZE = 60  # The costly rules are not tried on a form of a larger `NormalForm.size`.
_MOST_TERMS_OF_A_QUADRATIC = 7
_ODD_AND_INCREASING = (sp.sinh, sp.tanh, sp.atan, sp.asinh, sp.erf)  # Each has the sign of its argument.


class DomainFacts(Protocol):
    """What a proof may assume. `Domain` supplies these attributes, and explains each of them."""

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]: ...

    @property
    def positive_forms(self) -> frozenset[NormalForm]: ...

    @property
    def nonzero_formulas(self) -> frozenset[sp.Expr]: ...

    @property
    def bounds(self) -> dict[sp.Symbol, SymbolBounds]: ...

    @property
    def charts(self) -> list[Chart]: ...


def primitive_part(form: NormalForm) -> NormalForm:
    """Divide a form by the positive common factor of its coefficients, so that 2*b - 2*a matches b - a."""
    if not form:
        return form
    return form * (1 / rational_gcd(form.terms.values()))


def is_plainly_positive(expr: sp.Expr) -> bool:
    """Say whether a formula is built from positive symbols and numbers by operations that keep it positive.

    False proves nothing. Only the shape is looked at, which is far quicker than SymPy's ``is_positive``.

    >>> t, k = sp.Symbol("t", positive=True), sp.Symbol("k", real=True)
    >>> is_plainly_positive(t**k / (1 + sp.exp(-k * t))), is_plainly_positive(t + k)
    (True, False)
    """
    if expr.is_Add or expr.is_Mul:
        return all(map(is_plainly_positive, expr.args))
    if expr.is_Pow:
        return is_plainly_positive(expr.base)
    return isinstance(expr, sp.exp | sp.cosh) or bool(expr.is_Atom and expr.is_positive)


@cached
def prove_sign(expr: sp.Expr, domain: DomainFacts) -> int:
    """Return the sign that a formula is proved to have inside the domain, or 0 if there is no proof."""
    if expr.is_number:
        try:
            return precise_sign(expr) or 0
        except GaveUp:
            return 0
    if is_plainly_positive(expr):
        return 1
    try:
        form = normal_form(expr)
    except ZeroDivisionError:  # On the face x = 0, the power x^g has no value unless g has a sign.
        return 0
    if primitive_part(form) in domain.positive_forms:
        return 1
    if primitive_part(-form) in domain.positive_forms:
        return -1

    # The function log(x) has the sign of x - 1.
    multiple_of_log = _as_multiple_of_logarithm(form)
    if multiple_of_log is not None:
        factor_sign, argument = multiple_of_log
        return factor_sign * prove_sign(argument - 1, domain)
    if isinstance(expr, sp.log):
        return prove_sign(expr.args[0] - 1, domain)
    if isinstance(expr, _ODD_AND_INCREASING):
        return prove_sign(expr.args[0], domain)
    if not (expr.is_Symbol or expr.is_Add or expr.is_Mul or expr.is_Pow):
        return 1 if expr.is_positive else 0

    # A formula that is one of its own generators would send `_sign_of_terms` straight back here.
    if not expr.is_Symbol and form.generators and all(gen.base != expr for gen in form.generators):
        sign = _sign_of_terms(form, domain)
        if sign:
            return sign
    sign = _sign_by_logarithms(form, domain)
    if sign or form.size > _LARGEST_SIZE:
        return sign
    return (
        _sign_of_quadratic(form, domain)
        or _sign_of_factors(expr, form, domain)
        or _sign_in_charts(form, domain)
        or _sign_from_a_bound(form, domain)
    )


def _as_multiple_of_logarithm(form: NormalForm) -> tuple[int, sp.Expr] | None:
    """Return (sign of c, x) if a sum can be written as c*log(x) with a rational c, and otherwise None.

    For example, log(exp(a) + 1) - a is log(1 + exp(-a)).
    """
    if len(form) <= 1:
        return None
    shortened = shorten_logarithms(form)
    if len(shortened) != 1:
        return None
    ((monomial, coefficient),) = shortened
    if len(monomial) != 1:
        return None
    ((gen, exponent),) = monomial
    if exponent != 1 or not isinstance(gen.base, sp.log):
        return None
    factor_sign = 1 if coefficient > 0 else -1
    return factor_sign, gen.base.args[0]


def _sign_of_terms(form: NormalForm, domain: DomainFacts | None) -> int:
    """Prove a sign from the terms: a sum is positive if none of them is negative and one is not zero.

    An odd power has the sign of its base. An even power or a real root is not negative. A power is not zero
    if its base has a sign or is among the domain's nonzero ones, or if its exponent is negative. Without a
    domain, nothing is assumed but what the symbols themselves declare.
    """
    term_signs = set()
    has_nonzero_term = False
    for monomial, coefficient in form:
        term_sign = 1 if coefficient > 0 else -1
        is_nonzero = True
        for gen, exponent in monomial:
            if gen.is_positive:
                continue
            base_sign = _sign_of_base(gen, domain)
            is_odd_power = exponent.denominator == 1 and exponent % 2 == 1
            if is_odd_power:
                # A negative base under a symbolic integer exponent, as in (-1)**n, has no fixed sign.
                term_sign *= base_sign if gen.is_simple else max(base_sign, 0)
            if base_sign == 0 and exponent > 0:
                is_nonzero &= domain is not None and gen.base in domain.nonzero_formulas
        term_signs.add(term_sign)
        has_nonzero_term |= is_nonzero
    if len(term_signs) == 1 and has_nonzero_term:
        return term_signs.pop()
    return 0


def _sign_of_base(gen: Generator, domain: DomainFacts | None) -> int:
    """Prove the sign of a generator's base: by all rules with a domain, and from its terms without one."""
    if domain is not None:
        return prove_sign(gen.base, domain)
    if gen.is_composite:
        return _sign_of_terms(normal_form(gen.base), None)
    return 0


def _sign_by_logarithms(form: NormalForm, domain: DomainFacts) -> int:
    """Prove the sign of c*(A - B), where c > 0 and A and B are products of exponentials.

    A and B are positive and the logarithm increases, so the sign is that of log(A/B). For exp(a) - exp(b),
    that is a - b.
    """
    if len(form) != 2 or sum(form.terms.values()) != 0:
        return 0
    subtracted, added = sorted(form.terms, key=lambda monomial: form.terms[monomial])
    for gen in form.generators:
        if gen.base is sp.E:
            continue
        if gen.is_simple or not (gen.is_positive or prove_sign(gen.base, domain) == 1):
            return 0
    ratio = NormalForm.term(added) / NormalForm.term(subtracted)
    return prove_sign(logarithm(ratio).expr, domain)


def leading_coefficient_if_rootless(form: NormalForm, domain: DomainFacts) -> NormalForm | None:
    """Return A if the form is A*x**2 + B*x + C in some symbol x, with 4*A*C - B**2 proved positive.

    Such a quadratic has no real zero, so it has the sign of A. Return None if there is no such symbol.
    """
    if not 3 <= len(form) <= _MOST_TERMS_OF_A_QUADRATIC:
        return None
    for x in reversed(domain.symbols):
        coefficients = as_polynomial(form, x)
        if coefficients is None or len(coefficients) != 3:
            continue
        C, B, A = coefficients
        if not B:
            continue
        minus_discriminant = C * A * 4 - B * B
        # Only a shorter sum is asked about, so that the recursion ends.
        if len(minus_discriminant) < len(form) and prove_sign(minus_discriminant.expr, domain) == 1:
            return A
    return None


def _sign_of_quadratic(form: NormalForm, domain: DomainFacts) -> int:
    """Prove the sign of a quadratic with no real zero, such as a**2 - a*b + b**2."""
    leading = leading_coefficient_if_rootless(form, domain)
    if not leading:
        return 0
    return prove_sign(leading.expr, domain)


def _sign_of_factors(expr: sp.Expr, form: NormalForm, domain: DomainFacts) -> int:
    """Factor a sum, as b**2 - a**2 into (b - a)*(b + a), and multiply the signs of the factors."""
    if len(form) <= 1:
        return 0
    product = form.factored()
    if len(product.generators) <= 1 or product.expr == expr:
        return 0
    return _sign_of_terms(product, domain)


def _sign_in_charts(form: NormalForm, domain: DomainFacts) -> int:
    """Write the bounded symbols through free positive ones, and then look at the signs of the terms.

    If 0 < a < b, then b = a + w with w > 0, and 2*b - a is a + 2*w. Every point inside the domain comes from
    some positive values of the new symbols, so a sign that holds for all such values holds in the domain.
    """
    is_bounded = any(form.has(x) and not has_no_bound_but_its_sign(x, domain) for x in domain.symbols)
    charts = domain.charts if is_bounded else [[]]  # The empty chart substitutes nothing.
    for chart in charts:
        substituted = form
        for x, image in chart:
            substituted = substituted.at(x, image)
        content, rest = substituted.content_and_rest
        sign = _sign_of_terms(content, None) * _sign_of_terms(rest, None)
        if sign:
            return sign
    return 0


def has_no_bound_but_its_sign(x: sp.Symbol, domain: DomainFacts) -> bool:
    """Return whether a symbol takes every value that its declaration allows, so that it needs no chart."""
    lower, upper = domain.bounds[x]
    return not upper and (not lower or (lower == [0] and bool(x.is_positive)))


def _sign_from_a_bound(form: NormalForm, domain: DomainFacts) -> int:
    """Prove a sign by monotonicity, as that of sqrt(t) - 1 for t > 2.

    A formula that increases in x is positive if it is so at a lower bound of x, and negative if it is so at
    an upper bound. For one that decreases, the bounds change places.
    """
    if len(form) <= 1:
        return 0
    for x in reversed(domain.symbols):
        slope_sign = _sign_of_slope(form, x, domain)
        if not slope_sign:
            continue
        lower, upper = domain.bounds[x]
        if _has_sign_at_an_end(form, x, lower, slope_sign, domain):
            return slope_sign
        if _has_sign_at_an_end(form, x, upper, -slope_sign, domain):
            return -slope_sign
    return 0


def _sign_of_slope(form: NormalForm, x: sp.Symbol, domain: DomainFacts) -> int:
    """Prove the sign of the derivative by x, if x occurs in one power only, such as sqrt(x) or exp(x).

    The path from a bound of x to a point may leave the domain, so the slope must keep its sign outside it.
    Hence every factor that contains x must be positive by the symbols' own declarations.
    """
    powers = set().union(*form.terms)
    powers_with_x = [(gen, exponent) for gen, exponent in powers if x in gen.symbols]
    if len(powers_with_x) != 1:
        return 0
    gen, exponent = powers_with_x[0]
    if gen is generator(x) and exponent.denominator == 1:  # An integer power of x is left to the charts.
        return 0
    slope = form.diff(x)
    has_positive_factors = all(factor.base.is_positive for factor in slope.generators if factor.base.has(x))
    if len(slope) != 1 or not has_positive_factors:
        return 0
    return _sign_of_terms(slope, domain)


def _has_sign_at_an_end(
    form: NormalForm, x: sp.Symbol, ends: list[sp.Expr], sign: int, domain: DomainFacts
) -> bool:
    """Return whether the form is proved to have the given sign when x is one of the ends."""
    with contextlib.suppress(ZeroDivisionError):
        for end in ends:
            if x.is_positive and not end.is_nonnegative:  # The slope is known only where x is positive.
                continue
            if prove_sign(form.at(x, end).expr, domain) == sign:
                return True
    return False
