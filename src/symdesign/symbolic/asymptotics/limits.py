"""Growth and one-sided limits: exactly by rule, or else by a fit, which is recorded as a caveat.

Each function raises `GaveUp` if no rule applies and the fit is too close to call.
"""

from __future__ import annotations

import contextlib

import sympy as sp

from symdesign.numerics.functions import replace_synonyms
from symdesign.numerics.polylogarithm import polylog
from symdesign.numerics.precise import precise_value, to_sympy_float
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.isolation import call_in_worker
from symdesign.runtime.progress import activity
from symdesign.symbolic.asymptotics.at_infinity import growth_at_infinity, limit_at_infinity
from symdesign.symbolic.asymptotics.by_fit import fitted_growth
from symdesign.symbolic.asymptotics.by_rule import leading_term
from symdesign.symbolic.asymptotics.orders import Approach, Growth
from symdesign.symbolic.normal_form.identities import invert_polylogarithm
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form, total

_DIGITS = 18  # of a limit that is known as a number only
_AGREEMENT = 1e-15  # the relative gap that is allowed between that number and SymPy's closed form
_SYMPY_TIME_SHARE = 0.3  # of the remaining time, for one of SymPy's limits


def growth(form: NormalForm, approach: Approach) -> Growth:
    """Return how fast a form grows or vanishes in the approach."""
    _, form_growth = _coefficient_and_growth(form, approach)
    return form_growth


def leading_coefficient(form: NormalForm, approach: Approach) -> sp.Expr:
    """Return the coefficient of the leading term, as a formula in the parameters, or 1 if none is known.

    Where it is zero, the form has another order than at the reference point.
    """
    coefficient, _ = _coefficient_and_growth(form, approach)
    return coefficient or sp.S.One


@activity("taking a limit")
def limit(form: NormalForm, approach: Approach) -> sp.Expr:
    """Return the one-sided limit, which may be infinite. At t = oo it is nan if the form oscillates.

    If only the fit finds a finite limit, SymPy is asked for a closed form, which must agree with it. Failing
    that, a form without parameters gets its limit as a decimal.

    >>> from symdesign.symbolic.normal_form.sums import normal_form
    >>> t, k = sp.symbols("t k", positive=True)
    >>> limit(normal_form(sp.sin(k * t) / t), Approach(t, place=sp.S.Zero, side=1, point={k: sp.S(2)}))
    k
    """
    if approach.place is sp.oo:
        value = limit_at_infinity(form, approach.t, approach.point)
        return value.expr if isinstance(value, NormalForm) else value
    form = _settle_polylogarithms(form, approach)
    coefficient, form_growth = _coefficient_and_growth(_drop_vanishing_terms(form, approach), approach)
    if form_growth.vanishes:
        return sp.S.Zero
    if form_growth.diverges:
        return form_growth.infinity
    if coefficient is not None:
        return coefficient
    t, place, side, point = approach
    direction = "+" if side > 0 else "-"
    with contextlib.suppress(GaveUp):
        guess = call_in_worker(sp.limit, form.expr, t, place, direction, share=_SYMPY_TIME_SHARE)
        guess = replace_synonyms(guess)
        if abs(precise_value(guess, point) - form_growth.limit) <= _AGREEMENT * abs(form_growth.limit):
            return guess
    parameters = (form.expr.free_symbols | place.free_symbols) - {t}
    if form_growth.erratic or parameters:
        raise GaveUp("a limit could not be found")
    return to_sympy_float(form_growth.factor, _DIGITS)


def _coefficient_and_growth(form: NormalForm, approach: Approach) -> tuple[sp.Expr | None, Growth]:
    """Return the exact leading coefficient and the growth, or None and the fitted growth."""
    if approach.place is sp.oo:
        return None, growth_at_infinity(form, approach.t, approach.point)
    try:
        return leading_term(form, approach)
    except GaveUp:
        return None, fitted_growth(form, approach)


def _drop_vanishing_terms(form: NormalForm, approach: Approach) -> NormalForm:
    """Remove the terms that tend to zero by rule.

    That leaves the limit as it is, and spares the rules from comparing them, which they cannot always do.
    """
    terms = []
    for monomial, coefficient in form.coefficients_by(lambda gen: approach.t in gen.symbols).items():
        term = NormalForm.term(monomial)
        if not _vanishes_by_rule(term, approach):
            terms.append(term * coefficient)
    return _drop_vanishing_logarithms(total(terms), approach)


def _drop_vanishing_logarithms(form: NormalForm, approach: Approach) -> NormalForm:
    """Remove each power of log(t) whose terms tend to zero together, as in log(t)/(1 + t) - log(t)."""
    if approach.place != 0:
        return form
    terms = []
    for monomial, coefficient in form.coefficients_by(lambda gen: gen.base == sp.log(approach.t)).items():
        with contextlib.suppress(GaveUp):
            if monomial and leading_term(coefficient, approach)[1].order[0] > 0:
                continue
        terms.append(NormalForm.term(monomial) * coefficient)
    return total(terms)


def _settle_polylogarithms(form: NormalForm, approach: Approach) -> NormalForm:
    """Replace each term that is a lone polylogarithm by its limit, or by its inverse if that is infinite.

    The inverse shows the logarithms that cancel against other terms.
    """
    if not any(isinstance(gen.base, sp.polylog) for gen in form.generators):
        return form
    terms = []
    for monomial, coefficient in form.coefficients_by(lambda gen: approach.t in gen.symbols).items():
        term = NormalForm.term(monomial)
        if isinstance(term.expr, sp.polylog):
            order, argument = term.expr.args
            end = limit(normal_form(argument), approach)
            term = invert_polylogarithm(term.expr) if end == -sp.oo else normal_form(polylog(order, end))
        terms.append(term * coefficient)
    return total(terms)


def _vanishes_by_rule(term: NormalForm, approach: Approach) -> bool:
    try:
        _, term_growth = leading_term(term, approach)
    except GaveUp:
        return False
    return term_growth.vanishes
