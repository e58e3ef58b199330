"""Identities between functions, which the normal form does not apply by itself.

To the normal form, Γ(a + 1) and Γ(a), or log(t^2 - 1) and log(t - 1), are unrelated generators. Each function
here returns an equal form in which one family of such relations has been used, so that more terms cancel.
"""

from __future__ import annotations

import functools

import sympy as sp

from symdesign.numerics.polylogarithm import inversion_coefficients, polylog
from symdesign.symbolic.normal_form.monomials import (
    Generator,
    Number,
    exponent_of,
    generator,
    sort_generators,
)
from symdesign.symbolic.normal_form.sums import (
    UNIT,
    NormalForm,
    logarithm,
    normal_form,
    power,
    total,
    unevaluated_log,
)
from symdesign.symbolic.normal_form.waves import linearise_waves

_GAMMA_GAP_LIMIT = 20  # Orders of gamma functions that are this far apart, or further, are not related.
_MOST_EXPONENTIALS = 3  # inside a logarithm that is rewritten, with the constant counted as one
_HIGHEST_POWER_OF_LOGARITHM = 3  # A higher power is not rewritten, since it would have to be multiplied out.
_ODD_FUNCTIONS = (sp.atan, sp.erf, sp.erfi, sp.Si)


def lower_gamma_orders(form: NormalForm) -> NormalForm:
    """Write gamma functions whose orders differ by integers in terms of the lowest of those orders.

    The recurrences are  Γ(a + 1) = a Γ(a)  and  Γ(a + 1, x) = a Γ(a, x) + x^a e^-x.

    >>> a = sp.Symbol("a", positive=True)
    >>> lower_gamma_orders(normal_form(sp.gamma(a + 1) / sp.gamma(a))).expr
    a
    """
    gammas = {gen for gen in form.generators if _is_call(gen, (sp.gamma, sp.uppergamma))}
    orders = {gen.base.args[0] for gen in gammas}
    if len(orders) <= 1:
        return form

    def lower_order(gen: Generator, exponent: Number) -> NormalForm | None:
        """Start from the lowest related order, and apply the recurrence up to the generator's own."""
        if gen not in gammas:
            return None
        order, *lower_limit = gen.base.args
        gaps = [order - other for other in orders]
        steps = max(gap for gap in gaps if gap.is_Integer and gap < _GAMMA_GAP_LIMIT)
        value = normal_form(gen.base.func(order - steps, *lower_limit))
        for k in range(steps):
            a = order - steps + k
            value *= normal_form(a)
            if lower_limit:
                (x,) = lower_limit
                value += normal_form(x**a * sp.exp(-x))
        return power(value, UNIT * exponent) if steps else None

    return form.replace_powers(lower_order)


def split_logarithms(form: NormalForm) -> NormalForm:
    """Write each logarithm as a sum of log|p| over the irreducible factors p of its argument.

    That holds wherever the logarithm is real.

    >>> t = sp.Symbol("t", positive=True)
    >>> split_logarithms(normal_form(sp.log(t**2 - 1) - sp.log(t + 1))).expr
    log(Abs(t - 1))
    """
    return form.replace_powers(_split_logarithm)


def _split_logarithm(gen: Generator, exponent: Number) -> NormalForm | None:
    """Split an integer power of one logarithm. Return None for any other power."""
    if not (_is_call(gen, (sp.log,)) and exponent.denominator == 1):
        return None
    argument = normal_form(gen.base.args[0])
    ((monomial, coefficient),) = linearise_waves(argument).factored()
    parts = [logarithm(UNIT * max(coefficient, -coefficient))]
    for factor, count in monomial:
        magnitude = factor.base if factor.base.is_positive else sp.Abs(factor.base, evaluate=False)
        log_of_base = UNIT if magnitude is sp.E else unevaluated_log(magnitude)
        parts.append(log_of_base * normal_form(factor.own_exponent) * count)
    return total(parts) ** int(exponent)


def shorten_logarithms(form: NormalForm) -> NormalForm:
    """Take an exponential out of the argument of a logarithm, wherever that leaves fewer terms.

    >>> x, y = sp.symbols("x y", real=True)
    >>> shorten_logarithms(normal_form(sp.log(sp.exp(x) + sp.exp(y)) - x)).expr
    log(exp(-x + y) + 1)
    """
    logs = [gen for gen in form.generators if _is_call(gen, (sp.log,))]
    for log in sort_generators(logs):
        argument = normal_form(log.base.args[0])
        groups = argument.coefficients_by(lambda gen: gen.base is sp.E)
        if not 1 < len(groups) <= _MOST_EXPONENTIALS:
            continue
        allowed_exponents = range(_HIGHEST_POWER_OF_LOGARITHM + 1)
        if any(exponent_of(log, monomial) not in allowed_exponents for monomial in form.terms):
            continue
        exponentials = [NormalForm.term(monomial) for monomial in groups if monomial]
        candidates = [form]
        for exponential in sorted(exponentials, key=lambda term: term.expr.sort_key()):
            equal_sum = unevaluated_log((argument / exponential).expr) + logarithm(exponential)
            candidates.append(form.replace_powers(functools.partial(_replace_generator, log, equal_sum)))
        form = min(candidates, key=len)
    return form


def _replace_generator(
    old: Generator, new: NormalForm, gen: Generator, exponent: Number
) -> NormalForm | None:
    return new ** int(exponent) if gen is old else None


def invert_polylogarithm(call: sp.Expr) -> NormalForm:
    """Write Li_n(z) in terms of Li_n(1/z) and log(-z). That holds for z < 0.

    >>> x = sp.Symbol("x", positive=True)
    >>> invert_polylogarithm(polylog(2, -x)).expr
    -log(x)**2/2 - polylog(2, -1/x) - pi**2/6
    """
    n, z = int(call.args[0]), normal_form(call.args[1])
    log = logarithm(-z)
    polynomial = total(normal_form(c) * log**k for k, c in enumerate(inversion_coefficients(n)))
    return polynomial - normal_form(polylog(n, (z**-1).expr)) * (-1) ** n


def standardise_polylogarithms(form: NormalForm) -> NormalForm:
    """Use only one of Li_n(z) and Li_n(1/z), wherever both occur and z is surely negative."""
    calls = {gen.base for gen in form.generators if _is_call(gen, (polylog,))}
    arguments = {normal_form(call.args[1]).expr for call in calls}

    def invert(gen: Generator, exponent: Number) -> NormalForm | None:
        if not (gen.is_simple and gen.base in calls and gen.base.args[1].is_negative):
            return None
        z = normal_form(gen.base.args[1])
        inverse = (z**-1).expr
        if inverse not in arguments or inverse.sort_key() > z.expr.sort_key():
            return None
        return power(invert_polylogarithm(gen.base), UNIT * exponent)

    return form.replace_powers(invert)


def standardise_odd_functions(form: NormalForm) -> NormalForm:
    """Factor the argument of each odd function and take out its sign, so that equal calls look alike.

    Then erf(k*a - k*b) and -erf(k*(b - a)) are the same term.
    """
    return form.replace_powers(_standardise_odd_function)


def _standardise_odd_function(gen: Generator, exponent: Number) -> NormalForm | None:
    """Rewrite an integer power of one odd function. Return None for any other power."""
    if not (_is_call(gen, _ODD_FUNCTIONS) and exponent.denominator == 1):
        return None
    ((monomial, coefficient),) = normal_form(gen.base.args[0]).factored()
    sign = 1 if coefficient > 0 else -1
    call = gen.base.func(NormalForm.term(monomial, sign * coefficient).expr, evaluate=False)
    return NormalForm.term([(generator(call), 1)], sign) ** int(exponent)


def _is_call(gen: Generator, functions: tuple[type, ...]) -> bool:
    """Return whether the generator is a call of one of these functions."""
    return gen.is_simple and isinstance(gen.base, functions)
