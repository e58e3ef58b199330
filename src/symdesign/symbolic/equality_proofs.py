"""The proof that two formulas are equal inside a domain. Failing to find one shows nothing.

Every proof ends in `is_zero`, which reduces the difference of the two to the empty sum by identities. What
is done before that keeps the values of both formulas, for the reason that each function states.

The identities hold wherever both formulas are real and finite. So a proof does not show that the claimed
formula ``left`` is real, and it says nothing about single values of t or about the faces of the domain.
``equality.py`` checks those afterwards. The derived formula ``right`` is taken to be real.
"""

from __future__ import annotations

import contextlib
import math

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.runtime.effort import at_most_terms
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.guards import guards, select_branch, subformulas
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.identities import (
    lower_gamma_orders,
    split_logarithms,
    standardise_odd_functions,
    standardise_polylogarithms,
)
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.normal_form.waves import linearise_waves
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.pieces import UndefinedOnPiece, smooth_pieces
from symdesign.symbolic.sum_proofs import standardise_sums, vanishes_term_by_term
from symdesign.symbolic.whole_numbers import least_value, whole_symbols

MOST_TERMS = 60_000
"""How many terms may be multiplied out for one proof. That many take about half a second."""

_HIGHEST_ROOT = 12


def prove_equal(left: sp.Expr, right: sp.Expr, domain: Domain, stretch: Stretch | None = None) -> bool:
    """Return whether two formulas are proved equal inside the domain, and for t in the stretch, if given.

    If ``right`` has a sum as a denominator, as the variance D* = 1/M has, the reciprocals are tried first,
    since identities cannot reach the terms of a denominator. Equal reciprocals make equal formulas. Where
    that fails and there are roots, as in an efficiency, powers of the formulas are tried.

    >>> a, b = sp.symbols("a b", real=True)
    >>> prove_equal(sp.Abs(a - b), b - a, Domain([a, b], [Condition(b - a)]))
    True
    >>> prove_equal(sp.Abs(a - b), b - a, Domain([a, b]))
    False
    """
    if stretch is None:
        left, right, domain = _count_gaps(left, right, domain)
    if _prove_with_reciprocals(left, right, domain, stretch):
        return True
    powers = _clear_roots(left, right, domain)
    return powers is not None and _prove_with_reciprocals(*powers, domain, stretch)


def _prove_with_reciprocals(left: sp.Expr, right: sp.Expr, domain: Domain, stretch: Stretch | None) -> bool:
    """Try the proofs on the formulas, and before that on their reciprocals if ``right`` divides by a sum."""
    factors = sp.Mul.make_args(right)
    divides_by_sum = any(factor.is_Pow and factor.base.is_Add and factor.exp == -1 for factor in factors)
    pairs = [(left, right)]
    if divides_by_sum and left != 0:
        pairs.insert(0, (1 / left, 1 / right))
    for claimed, derived in pairs:
        with contextlib.suppress(GaveUp, UndefinedOnPiece, ZeroDivisionError), at_most_terms(MOST_TERMS):
            if _try_each_proof(claimed, derived, domain, stretch):
                return True
    return False


def _count_gaps(left: sp.Expr, right: sp.Expr, domain: Domain) -> tuple[sp.Expr, sp.Expr, Domain]:
    """Put n + 1 for each whole symbol n that is at least 2, in the formulas and in the domain.

    Formulas at n equidistant points divide by the number n - 1 of gaps. Once that is a symbol, the normal
    form knows that it is positive, and that exp(n/(n - 1)) is e*exp(1/(n - 1)).
    """
    shifts = {x: x + 1 for x in whole_symbols(domain, [left, right]) if (least_value(x, domain) or 0) >= 2}
    if not shifts:
        return left, right, domain
    conditions = [Condition(c.expr.xreplace(shifts), c.op) for c in domain.conditions if not c.over]
    return left.xreplace(shifts), right.xreplace(shifts), Domain(domain.symbols, conditions)


def _clear_roots(left: sp.Expr, right: sp.Expr, domain: Domain) -> tuple[sp.Expr, sp.Expr] | None:
    """Raise both formulas to the power that rids them of the roots among their factors, as in an efficiency.

    Equal powers make equal formulas if these have one sign. A real root is not negative, so the other factors
    decide. Return None if there is no root but of a fraction, or if the signs are not proved to agree.
    """
    roots = []
    other_factors = []
    for factor in [*sp.Mul.make_args(left), *sp.Mul.make_args(right)]:
        if factor.is_Pow and factor.exp.is_Rational and not factor.exp.is_Integer:
            roots.append(factor)
        elif not isinstance(factor, sp.Abs):
            other_factors.append(factor)
    order = math.lcm(*(root.exp.q for root in roots))
    if all(root.base.is_Rational for root in roots) or order > _HIGHEST_ROOT:
        return None
    with contextlib.suppress(GaveUp, ZeroDivisionError), at_most_terms(MOST_TERMS):
        signs = []
        for base, exponent in sp.Mul(*other_factors).as_powers_dict().items():
            if sp.S(exponent).is_odd:
                signs.append(domain.sign(base) or 0)
            elif not sp.S(exponent).is_even and domain.sign(base) != 1:
                return None
        if math.prod(signs) == 1 and all(domain.sign(root.base) != -1 for root in roots):
            return left**order, right**order
    return None


def _try_each_proof(left: sp.Expr, right: sp.Expr, domain: Domain, stretch: Stretch | None) -> bool:
    """Decide the cases that the domain settles, and try the proofs, the cheapest first."""
    inside = stretch.inside if stretch else domain
    left = decide_cases(left, inside)
    right = decide_cases(right, inside)
    has_sums = left.has(sp.Sum) or right.has(sp.Sum)
    if has_sums:
        left, right = standardise_sums(left, right, inside)
    difference = normal_form(left) - normal_form(right)
    if is_zero(difference) or (has_sums and vanishes_term_by_term(difference)):
        return True
    if _prove_by_identities(left, right, domain, inside):
        return True
    return stretch is not None and _prove_piece_by_piece(left, right, stretch)


def decide_cases(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """Replace each abs, sign, min, max and comparison whose switch has a proved sign by the case in force."""
    for node in list(subformulas(expr, set())):
        for guard in guards(node):
            side = domain.sign(guard.expr) if guard.role == "switch" else None
            if side:
                return decide_cases(expr.xreplace({node: select_branch(node, side)}), domain)
    return expr


def _prove_by_identities(left: sp.Expr, right: sp.Expr, domain: Domain, inside: Domain) -> bool:
    """Prove equality with the identities of waves, gamma functions, logarithms and odd functions.

    A parameter that the ``domain`` proves positive is declared so, which allows sqrt(x*y) = sqrt(x)*sqrt(y).
    Logarithms are split by log(x*y) = log|x| + log|y|, which holds only if the logarithm is real. So each
    argument of a logarithm in ``left`` must be proved positive ``inside``, which is the domain with the range
    of t. That proof may assume that the arguments of the logarithms in ``right`` are positive.
    """
    if left.has(AppliedUndef, sp.Integral) or right.has(AppliedUndef, sp.Integral):
        return False
    as_positive = {}
    for x in domain.symbols:
        if x.is_positive is None and domain.sign(x) == 1:
            as_positive[x] = sp.Symbol(x.name, positive=True)
    difference = normal_form(left.xreplace(as_positive)) - normal_form(right.xreplace(as_positive))
    difference = linearise_waves(difference)
    difference = lower_gamma_orders(difference)
    difference = standardise_polylogarithms(difference)
    difference = split_logarithms(difference)
    difference = standardise_odd_functions(difference)
    if not is_zero(difference):
        return False
    where_right_is_real = inside.with_conditions(
        Condition(log.args[0]) for log in right.atoms(sp.log) if log.free_symbols
    )
    return all(where_right_is_real.sign(log.args[0]) == 1 for log in left.atoms(sp.log))


def _prove_piece_by_piece(left: sp.Expr, right: sp.Expr, stretch: Stretch) -> bool:
    """Cut the stretch at the kinks of ``left``, and prove equality on each piece.

    The cuts are found for one value of the parameters. So this is a proof only if neither ``left`` nor the
    ends of the stretch contain any, and it is not tried otherwise.
    """
    parameters = (left.free_symbols | stretch.lo.free_symbols | stretch.hi.free_symbols) - {stretch.t}
    if parameters or left.has(AppliedUndef):
        return False
    pieces = smooth_pieces([left], stretch.t, stretch.lo, stretch.hi, {})
    return all(is_zero(normal_form(piece.exprs[0]) - normal_form(right)) for piece in pieces)
