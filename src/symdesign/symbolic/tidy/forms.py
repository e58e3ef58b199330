"""Formulas as a journal would print them: the entry points of tidying.

Each takes a normal form and, if there is one, the model's `Style`, and returns a SymPy formula. They differ
in the shape that they prefer: a weight reads best as one fraction, the information M as a sum, and the
variance D* = 1/M as one over a sum.

>>> k = sp.Symbol("k", positive=True)
>>> tidy_as_product(normal_form(sp.S.Half - 1 / (2 * k)))
(k - 1)/(2*k)
>>> M = normal_form((7 * k**2 + 15 * k + 3) / (6 * k))
>>> tidy_as_sum(M)
7*k/6 + 5/2 + 1/(2*k)
>>> tidy_as_reciprocal(M)
6*k/(7*k**2 + 15*k + 3)
"""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy as sp

from symdesign.numerics.program import UnexpandedConstant
from symdesign.runtime.caches import cached_during_call
from symdesign.runtime.effort import allowance
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.progress import activity
from symdesign.symbolic.normal_form.identities import lower_gamma_orders
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.normal_form.waves import linearise_waves, restore_tangents, shortest_form
from symdesign.symbolic.tidy.brackets import Tidiness, reciprocal_term
from symdesign.symbolic.tidy.search import PRODUCT_BONUS, Tidier
from symdesign.symbolic.tidy.style import Style

_MOST_FACTORS = 2500  # in all terms together; a longer formula is not worth tidying

# A denominator is cleared of fractions unless that takes its length from n to more than 1.25*n + 30. The two
# numbers were chosen by trial.
_CLEARED_LENGTH_RATIO = 1.25
_CLEARED_LENGTH_SLACK = 30


def tidy_as_product(form: NormalForm, style: Style | None = None) -> sp.Expr:
    """Write a form as one product or fraction, such as (k - 1)/(2*k), unless a sum is clearly shorter."""
    return _tidy_around_constants(_write_product, form, style)


def tidy_as_sum(form: NormalForm, style: Style | None = None) -> sp.Expr:
    """Write a form as a sum, such as 7*k/6 + 5/2 + 1/(2*k), unless a product is clearly shorter."""
    return _tidy_around_constants(_write_sum, form, style)


def tidy_as_reciprocal(form: NormalForm, style: Style | None = None) -> sp.Expr:
    """Write 1/form as one fraction. Fractions stay in its denominator only if that is much shorter."""
    return _tidy_around_constants(_write_reciprocal, form, style)


@activity("simplifying a formula")
def _tidy_around_constants(
    write: Callable[[NormalForm, Style | None], sp.Expr], form: NormalForm, style: Style | None
) -> sp.Expr:
    """Call ``write`` with a symbol in place of each `UnexpandedConstant`, which is long and already tidy."""
    if not any(gen.base.has(UnexpandedConstant) for gen in form.generators):
        return write(form, style)
    stand_ins: dict[sp.Expr, sp.Symbol] = {}
    nodes = sp.preorder_traversal(form.expr)
    for node in nodes:
        if isinstance(node, UnexpandedConstant):
            stand_ins.setdefault(node, sp.Symbol(f"held {len(stand_ins)}", real=True))
            nodes.skip()
    written = write(normal_form(form.expr.xreplace(stand_ins)), style)
    return written.xreplace({symbol: constant for constant, symbol in stand_ins.items()})


def _write_product(form: NormalForm, style: Style | None) -> sp.Expr:
    if _is_too_long(form):
        return form.expr
    product = _run_search(Tidier.tidy_part, restore_tangents(shortest_form(form)), style)
    return form.expr if product is None else product


def _write_sum(form: NormalForm, style: Style | None) -> sp.Expr:
    if _is_too_long(form):
        return form.expr
    written_sum = _run_search(_shortest_as_sum, _apply_identities(form), style)
    return form.expr if written_sum is None else written_sum


def _write_reciprocal(form: NormalForm, style: Style | None) -> sp.Expr:
    reciprocal = None
    if not _is_too_long(form):
        reciprocal = _run_search(_shortest_reciprocal, _apply_identities(form), style)
    return sp.Pow(form.expr, -1, evaluate=False) if reciprocal is None else reciprocal


def _run_search(
    search: Callable[[Tidier, NormalForm], NormalForm], form: NormalForm, style: Style | None
) -> sp.Expr | None:
    """Write what a search finds, or return None if it meets a product that is too long to multiply out.

    The search is bounded by its own rules, and shares results between formulas. No caller is charged for it,
    so that no count of steps depends on which formulas were tidied before.
    """
    with allowance(math.inf):
        tidier = _tidier_for(style)
        try:
            return tidier.write(search(tidier, form))
        except GaveUp:
            return None


def _shortest_as_sum(tidier: Tidier, form: NormalForm) -> NormalForm:
    return tidier.shortest(tidier.add_brackets(form), product_bonus=-PRODUCT_BONUS)


def _shortest_reciprocal(tidier: Tidier, form: NormalForm) -> NormalForm:
    """Return 1/form with its denominator cleared of fractions, unless the plain sum is much shorter."""
    form = tidier.add_brackets(form)
    common_factor, _ = tidier.brackets.split_common_factor(form)
    ((monomial, coefficient),) = common_factor
    algebraic_powers = [(gen, exponent) for gen, exponent in monomial if not gen.is_exponential]
    algebraic_factor = NormalForm.term(algebraic_powers, coefficient)
    # Clearing can make a sum much longer only by multiplying its terms by other sums.
    if any(gen.is_bracket and exponent < 0 for gen, exponent in monomial):
        cleared = tidier.shortest_unbiased(form * reciprocal_term(algebraic_factor), Tidiness.FREE)
        plain = tidier.shortest(form, product_bonus=-PRODUCT_BONUS)
        if tidier.length(cleared) > _CLEARED_LENGTH_RATIO * tidier.length(plain) + _CLEARED_LENGTH_SLACK:
            return reciprocal_term(tidier.brackets.enclose(plain, Tidiness.FINAL))
    return reciprocal_term(tidier.shortest_denominator(form, algebraic_factor))


def _is_too_long(form: NormalForm) -> bool:
    return sum(len(monomial) for monomial in form.terms) > _MOST_FACTORS


def _apply_identities(form: NormalForm) -> NormalForm:
    """Lower the orders of gamma functions, and linearise waves if that is shorter."""
    form = lower_gamma_orders(form)
    try:
        return min(form, linearise_waves(form), key=lambda candidate: candidate.size)
    except GaveUp:
        return form


def _tidier_for(style: Style | None) -> Tidier:
    """Return a new tidier if there is no style. The formulas of one model share a tidier during a call."""
    return Tidier(Style()) if style is None else _shared_tidier(style)


@cached_during_call
def _shared_tidier(style: Style) -> Tidier:
    return Tidier(style)
