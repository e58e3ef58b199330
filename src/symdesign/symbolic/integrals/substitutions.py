"""Changes of variable that turn a term in t into one that the other rules cover.

The new variable x is log(t), exp(k*t), t**k, or a linear function of t. Each of the four functions that
`find_substitution` tries returns None unless the term has the shape that it is meant for.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.integrals.signs import SignFunction, require_sign
from symdesign.symbolic.linear import slope_and_intercept
from symdesign.symbolic.normal_form.monomials import Generator, Monomial, generator, is_natural, rational_gcd
from symdesign.symbolic.normal_form.sums import UNIT, NormalForm, normal_form, power, product, total


class ChangeOfVariable(NamedTuple):
    """An integral in t, rewritten as one in x.

    Attributes
    ----------
    integrand : NormalForm
        The integrand in x, with the factor dt/dx included.
    x : sympy.Symbol
        The new variable.
    definition : sympy.Expr
        The formula for x in terms of t.
    """

    integrand: NormalForm
    x: sp.Symbol
    definition: sp.Expr

    def sign_in_x(self, sign_in_t: SignFunction, expr: sp.Expr) -> int | None:
        """Return the sign of a formula in x, given the function that tells signs of formulas in t."""
        return 1 if expr.is_positive else sign_in_t(expr.xreplace({self.x: self.definition}))

    def substitute_back(self, form: NormalForm) -> NormalForm:
        """Return a form in x as one in t."""
        return form.at(self.x, self.definition)


def find_substitution(term: NormalForm, t: sp.Symbol, sign: SignFunction) -> ChangeOfVariable:
    """Return the first change of variable that suits a single term, or raise `GaveUp` if none does."""
    change = (
        _substitute_logarithm(term, t, sign)
        or _substitute_exponential(term, t)
        or _substitute_power(term, t)
        or _substitute_line(term, t, sign)
    )
    if change is None:
        raise GaveUp("no rule")
    return change


def _new_variable(t: sp.Symbol, positive: bool = True) -> sp.Symbol:
    """Return a new variable. Its name extends t's and has a space, so it clashes with no other symbol."""
    name = f"{t.name} changed"
    return sp.Symbol(name, positive=True) if positive else sp.Symbol(name, real=True)


def _substitute_logarithm(term: NormalForm, t: sp.Symbol, sign: SignFunction) -> ChangeOfVariable | None:
    """Try x = ±log(t), for a term with log(t) in an exponent, or for F(log t)/t with F no polynomial."""
    if not t.is_positive:
        return None
    log = sp.log(t)
    if any(gen.own_exponent.has(log) for gen in term.generators):
        x = _new_variable(t, positive=False)
        return ChangeOfVariable((term * normal_form(t)).at(t, sp.exp(x)), x, log)

    (monomial,) = term.terms
    bases = {gen.base for gen, n in monomial if gen.base.has(log) and not (gen.is_simple and is_natural(n))}
    if not bases:
        return None
    # Where log(t) itself stands under a root or in a denominator, the rules need a positive x.
    log_sign = sign(log) if bases & {log, -log} else None
    x = _new_variable(t, positive=bool(log_sign))
    direction = log_sign or 1
    integrand = (term * normal_form(t)).at(t, sp.exp(direction * x)) * direction
    if any(gen.own_exponent.has(x) for gen in integrand.generators):
        return None
    return ChangeOfVariable(integrand, x, direction * log)


def _substitute_exponential(term: NormalForm, t: sp.Symbol) -> ChangeOfVariable | None:
    """Try x = exp(k*t), for exponentials inside a denominator, a root or an exponent."""

    def is_exponential(gen: Generator) -> bool:
        return not gen.base.has(t) and slope_and_intercept(normal_form(gen.own_exponent), t) is not None

    exponentials = _FunctionFamily(t, contains=is_exponential, rate_factor=UNIT, origin=sp.S.Zero)
    k = exponentials.common_rate(term)
    if k is None:
        return None
    if not _has_nonlinear_exponent(term, t) and not k.expr.could_extract_minus_sign():
        k = -k  # Let x decay, as it does in the usual form of a logistic curve.
    x = _new_variable(t)
    integrand = exponentials.rewrite(term, k, x)
    if _has_root_of(integrand, x):
        # (1 + exp(t))**c is (1 + x)**c/x**c in x = exp(-t), but just (1 + x)**c in x = exp(t).
        mirrored = exponentials.rewrite(term, -k, x)
        if not _has_root_of(mirrored, x):
            k, integrand = -k, mirrored
    return ChangeOfVariable(integrand / (k * normal_form(x)), x, sp.exp((k * normal_form(t)).expr))


def _has_root_of(form: NormalForm, x: sp.Symbol) -> bool:
    """Return whether a form has a power of x whose exponent is not a whole number."""
    return form.has_power(lambda gen, n: gen.base == x and not (gen.is_simple and n.denominator == 1))


def _substitute_power(term: NormalForm, t: sp.Symbol) -> ChangeOfVariable | None:
    """Try x = t**k, for powers of t inside a denominator, a root or an exponent."""

    def is_power(gen: Generator) -> bool:
        return gen.base == t and not gen.own_exponent.has(t)

    powers = _FunctionFamily(t, contains=is_power, rate_factor=normal_form(t), origin=sp.S.One)
    term_times_t = term * normal_form(t)  # because dt = t*dx/(k*x)
    if not t.is_positive:
        return None
    k = powers.common_rate(term_times_t)
    if k is None or k == UNIT:
        return None
    x = _new_variable(t)
    integrand = powers.rewrite(term_times_t, k, x) / (k * normal_form(x))
    return ChangeOfVariable(integrand, x, t**k.expr)


def _substitute_line(term: NormalForm, t: sp.Symbol, sign: SignFunction) -> ChangeOfVariable | None:
    """Try x = |L|, for the one linear function L under a root, or else in a logarithm or a denominator."""
    expr = term.expr
    (monomial,) = term.terms
    radicands = {node.base for node in expr.atoms(sp.Pow) if not node.exp.is_Integer and node.base.has(t)}
    log_arguments = {node.args[0] for node in expr.atoms(sp.log) if node.has(t)}
    divisors = {gen.base for gen, exponent in monomial if gen.base.has(t) and exponent < 0}
    candidates = radicands or (log_arguments | divisors)
    if len(candidates) != 1:
        return None
    (inner,) = candidates
    line = slope_and_intercept(normal_form(inner), t)
    if line is None or (inner == t and t.is_positive):
        return None
    inner_sign = require_sign(normal_form(inner), sign)
    slope, intercept = line[0] * inner_sign, line[1] * inner_sign
    x = _new_variable(t)
    t_in_x = (normal_form(x) - intercept) / slope
    return ChangeOfVariable(term.at(t, t_in_x.expr) / slope, x, inner_sign * inner)


def _has_nonlinear_exponent(term: NormalForm, t: sp.Symbol) -> bool:
    """Return whether the term has a factor such as exp(-t**2) or exp(-exp(t))."""
    exponents = [gen.own_exponent for gen in term.generators if gen.own_exponent.has(t)]
    return any(slope_and_intercept(normal_form(exponent), t) is None for exponent in exponents)


class _FunctionFamily(NamedTuple):
    """The exponentials exp(r*t), or the powers t**r. Either way r is called the *rate*.

    If x is the member with the rate k, then the member with the rate r is x**(r/k). So one method serves for
    both substitutions.

    Attributes
    ----------
    t : sympy.Symbol
        The old variable.
    contains : callable
        Tells whether a generator is a member.
    rate_factor : NormalForm
        What g'/g must be multiplied by to give the rate of a member g: 1 for exponentials and t for powers.
    origin : sympy.Expr
        The t at which x = 1: 0 for exponentials and 1 for powers.
    """

    t: sp.Symbol
    contains: Callable[[Generator], bool]
    rate_factor: NormalForm
    origin: sp.Expr

    def common_rate(self, term: NormalForm) -> NormalForm | None:
        """Return the largest rate k of which all inner rates are integer multiples, or None if there is none.

        An *inner* rate belongs to a member inside a sum or an exponent, and the *outer* rate to the members
        that are factors of the term. That is made an integer multiple of k too, if it can be.

        For example, exp(2*t)/(1 + exp(4*t)) has the inner rate 4 and the outer rate 2. So k = 2, and with
        x = exp(2*t) the term is x/(1 + x**2). The inner rates 1 and sqrt(2) have no common rate.
        """
        try:
            *inner_rates, outer_rate = self._rates(term)
        except GaveUp:
            return None
        inner_rates = sorted((rate for rate in inner_rates if rate), key=lambda rate: rate.expr.sort_key())
        if not inner_rates:
            return None

        # Measure all rates in multiples of one of them. A ratio that is not rational is None.
        reference = inner_rates[0]
        ratios = [(rate / reference).rational for rate in inner_rates]
        outer_ratio = (outer_rate / reference).rational
        if None in ratios:
            return None
        # Beside an exponential in x any outer power of x will do, but its exponent must stay linear in x.
        is_in_exponent = _has_nonlinear_exponent(term, self.t)
        if not is_in_exponent:
            ratios.append(outer_ratio)
        multiple = rational_gcd(ratio for ratio in ratios if ratio is not None)

        # Prefer a positive k, such as x = exp(t) for 1/(1 + exp(-t)), unless x will be in an exponent.
        is_negative_number = reference.rational is not None and reference.rational < 0
        if is_negative_number and not is_in_exponent:
            multiple = -multiple
        return reference * multiple

    def rewrite(self, form: NormalForm, k: NormalForm, x: sp.Symbol) -> NormalForm:
        """Write a form in terms of x, the member with the rate k. The factor dt/dx is not included."""
        parts = []
        for monomial, coefficient in form.coefficients_by(lambda gen: self.t in gen.symbols).items():
            members, other_factors = self._split(monomial)
            rate = self._rate(members)
            factors = [coefficient, members.at(self.t, self.origin), power(normal_form(x), rate / k)]
            for gen, exponent in other_factors:
                inner = self.rewrite(self._inner_form(gen), k, x)
                if gen.own_exponent.has(self.t):
                    factors.append(power(normal_form(gen.base), inner * exponent))
                else:
                    factors.append(power(inner, normal_form(gen.own_exponent) * exponent))
            parts.append(product(factors))
        return total(parts)

    def _split(self, monomial: Monomial) -> tuple[NormalForm, Monomial]:
        """Return the product of the members in a monomial, and its other factors that depend on t."""
        members = frozenset(pair for pair in monomial if self.contains(pair[0]))
        other_factors = frozenset(pair for pair in monomial - members if self.t in pair[0].symbols)
        return NormalForm.term(members), other_factors

    def _rate(self, members: NormalForm) -> NormalForm:
        return (members.diff(self.t) * self.rate_factor / members).cancelled()

    def _rates(self, form: NormalForm) -> list[NormalForm]:
        """Return the rate of each term at every depth. A term's own rate follows those inside it."""
        rates = []
        for monomial in form.terms:
            members, other_factors = self._split(monomial)
            rate = self._rate(members)
            for gen, _ in other_factors:
                rates += self._rates(self._inner_form(gen))
            rates.append(rate)
        return rates

    def _inner_form(self, gen: Generator) -> NormalForm:
        """Return the exponent or the sum through which a generator depends on t, or raise `GaveUp`."""
        in_exponent, in_base = gen.own_exponent.has(self.t), gen.base.has(self.t)
        if in_exponent and not in_base:
            return normal_form(gen.own_exponent)
        if in_base and not in_exponent and generator(gen.base).is_composite:
            return normal_form(gen.base)
        raise GaveUp("no rule")
