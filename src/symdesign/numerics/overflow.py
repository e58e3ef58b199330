"""Fractions of exponentials in a form that cannot overflow, as a steep logistic curve needs.

Each sum in a denominator is divided by its largest exponential, and so is the numerator. For example::

    1/(1 + e^x) = e^m/(e^m + e^n),    with m = min(0, -x) and n = min(0, x).

No exponent in the new denominator is positive. Which exponential is the largest depends on x. To divide by
it is always to multiply by exp(min(shifts)), where the *shifts* are the negated exponents: here 0 and -x.

An *exponential sum*, below, is a sum whose terms have at least two different exponents, as 1 + e^x has 0
and x. Results are built unevaluated, so that SymPy does not rearrange them.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import sympy as sp

from symdesign.runtime.caches import cached

_MOST_NUMERATOR_SUMS = 4  # A fraction is left alone if its numerator has more exponential sums than this.
_MOST_EXPONENTS = 32  # A fraction is left alone if its new numerator would hold more exponents than this.


@cached(size=256, free=True)
def without_overflow(expr: sp.Expr) -> sp.Expr:
    """Return the same function with its fractions of exponentials rescaled. It is for numerical work only."""
    if expr.is_Add:
        terms = tuple(map(without_overflow, expr.args))
        if terms != expr.args:
            return sp.Add(*terms, evaluate=False)
    if expr.is_Mul or expr.is_Pow:
        return _rescale_fraction(expr)
    return expr


@cached(size=256, free=True)
def over_largest_exponential(total: sp.Expr) -> sp.Expr | None:
    """Return an exponential sum over its largest exponential, which keeps its sign. Else return None."""
    exponents = _exponents_in_sum(total)
    if not (total.is_Add and 0 < len(total.args) * len(exponents) <= _MOST_EXPONENTS):
        return None
    return _divide_by_largest(total)


def _rescale_fraction(product: sp.Expr) -> sp.Expr:
    """Divide both parts of a fraction by the largest exponentials of its denominator, if it has any."""
    divisors = []  # negative powers of exponential sums
    numerator_sums = []  # the exponential sums of the numerator, each with its power
    other_factors = []
    for factor in sp.Mul.make_args(product):
        if not _exponents_in_sum(factor):
            other_factors.append(factor)
        elif factor.is_Pow and factor.exp.is_negative:
            divisors.append(factor)
        else:
            numerator_sums.append(factor.as_base_exp())
    if not divisors or sum(power for _, power in numerator_sums) > _MOST_NUMERATOR_SUMS:
        return product

    # A term of the multiplied-out numerator takes one term from each sum.
    term_choices = []
    for base, power in numerator_sums:
        term_choices += [base.args] * int(power)
    expanded_terms = list(itertools.product(*term_choices))

    # Any term of a divisor may be its largest, so each combination gives a possible shift of the exponents.
    shift_choices = []
    for divisor in divisors:
        shift_choices.append([divisor.exp * exponent for exponent in _exponents_in_sum(divisor)])
    shifts = [sp.Add(*choice) for choice in itertools.product(*shift_choices)]
    if len(expanded_terms) * len(shifts) > _MOST_EXPONENTS:
        return product

    common = sp.Mul(*other_factors)
    terms = [_shift_exponent(sp.Mul(common, *factors), shifts) for factors in expanded_terms]
    numerator = sp.Add(*terms, evaluate=False)
    return sp.Mul(numerator, *map(_rescale_divisor, divisors), evaluate=False)


def _rescale_divisor(divisor: sp.Pow) -> sp.Expr:
    """Return the same power of an exponential sum, with the sum divided by its largest exponential."""
    return sp.Pow(_divide_by_largest(divisor.base), divisor.exp, evaluate=False)


def _divide_by_largest(total: sp.Add) -> sp.Expr:
    shifts = [-exponent for exponent in _exponents_in_sum(total)]
    return sp.Add(*(_shift_exponent(term, shifts) for term in total.args), evaluate=False)


def _shift_exponent(term: sp.Expr, shifts: list[sp.Expr]) -> sp.Expr:
    """Multiply a term by exp(min(shifts)), joined with the term's own exponentials into one."""
    coefficient, exponent = _split_exponential(term)
    shifted = [sp.expand_mul(exponent + shift) for shift in shifts]
    return sp.Mul(coefficient, _exp_of_minimum(shifted), evaluate=False)


def _exp_of_minimum(exponents: Iterable[sp.Expr]) -> sp.Expr:
    distinct = list(dict.fromkeys(exponents))
    if len(distinct) == 1:
        return sp.exp(distinct[0])
    return sp.exp(sp.Min(*distinct, evaluate=False), evaluate=False)


def _exponents_in_sum(factor: sp.Expr) -> list[sp.Expr]:
    """Return the distinct exponents in an exponential sum or a whole power of one, and [] for all else."""
    base, power = factor.as_base_exp()
    if not (base.is_Add and power.is_Integer):
        return []
    distinct = list(dict.fromkeys(_split_exponential(term)[1] for term in base.args))
    return distinct if len(distinct) > 1 else []


def _split_exponential(term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return c and x such that the term is c exp(x), where x gathers the exponents that hold symbols."""
    other_factors = []
    exponents = []
    for factor in sp.Mul.make_args(term):
        if isinstance(factor, sp.exp) and factor.free_symbols:
            exponents.append(factor.exp)
        else:
            other_factors.append(factor)
    return sp.Mul(*other_factors), sp.Add(*exponents)
