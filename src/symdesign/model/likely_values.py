"""Which values of the free parameters a user most likely has in mind.

Whoever writes abs(t - c) means c to lie in the interval, and whoever writes sqrt(t + c) means t + c to be
positive. Such preferences only steer the search for a reference point. They are never assumed.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.numerics.half_line import finite_end
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.guards import Guard, guards
from symdesign.symbolic.integrals.polynomials import as_polynomial
from symdesign.symbolic.linear import slope_and_intercept
from symdesign.symbolic.normal_form.building import replace_symbols
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.sign_proofs import is_plainly_positive

# A floor function should have a few steps inside the interval: between these two numbers.
_FEWEST_STEPS = 2
_MOST_STEPS = 4
_MOST_TRIED_SINGLY = 12  # preferences that are added one by one, when they cannot all be met


def likely_conditions(
    formulas: Sequence[sp.Expr], positives: Iterable[sp.Expr], *, t: sp.Symbol, a: sp.Expr, b: sp.Expr
) -> list[Condition]:
    """Return the inequalities that a user most likely means to hold, the most important first.

    They say that the kinks of the formulas lie inside [a, b]; that their radicands and divisors, and all the
    ``positives``, are positive at both ends; and that a quadratic radicand or divisor has no real zero.
    """
    b = finite_end(a, b)
    all_guards = _guards_of(formulas)
    switches = [guard.expr for guard in all_guards if guard.role == "switch"]
    radicands_and_divisors = [guard.expr for guard in all_guards if guard.role != "switch"]

    preferred: list[sp.Expr] = []  # each should be positive
    for switch in switches:
        preferred += _margins_of_root(switch, t, a, b)
    without_real_zeros = []
    for expr in radicands_and_divisors:
        preferred += [replace_symbols(expr, {t: end}) for end in (a, b)]
        without_real_zeros += _negated_discriminant(expr, t)
    for floor in sorted(sp.Tuple(*formulas).atoms(sp.floor), key=sp.default_sort_key):
        line = slope_and_intercept(normal_form(floor.args[0]), t)
        if line:
            steps = (b - a) * line[0].expr
            preferred += [steps - _FEWEST_STEPS, _MOST_STEPS - steps]
    for expr in positives:
        if not (expr.has(AppliedUndef) or is_plainly_positive(expr)):
            preferred += [replace_symbols(expr, {t: end}) for end in (a, b)]
    return [Condition(expr) for expr in dict.fromkeys(preferred + without_real_zeros) if _has_open_sign(expr)]


def _guards_of(formulas: Sequence[sp.Expr]) -> list[Guard]:
    """Return the switches, radicands and divisors in the formulas, each once."""
    all_guards: list[Guard] = []
    for formula in formulas:
        for node in sp.preorder_traversal(formula):
            all_guards += guards(node)
    return list(dict.fromkeys(all_guards))


def _margins_of_root(switch: sp.Expr, t: sp.Symbol, a: sp.Expr, b: sp.Expr) -> list[sp.Expr]:
    """Return root - a and b - root for a formula that is linear in t, and nothing for any other."""
    line = None if switch.has(AppliedUndef) else slope_and_intercept(normal_form(switch), t)
    if not line:
        return []
    slope, intercept = line
    root = (-intercept / slope).expr
    return [root - a, b - root]


def _negated_discriminant(expr: sp.Expr, t: sp.Symbol) -> list[sp.Expr]:
    """Return [4 c0 c2 - c1^2] for a quadratic c0 + c1 t + c2 t^2, and nothing for any other formula."""
    coefficients = None if expr.has(AppliedUndef) else as_polynomial(normal_form(expr), t)
    if not coefficients or len(coefficients) != 3:
        return []
    c0, c1, c2 = coefficients
    return [(c0 * c2 * 4 - c1 * c1).expr]


def _has_open_sign(expr: sp.Expr) -> bool:
    """Say whether a formula can be evaluated, and it is up to the parameters whether it is positive."""
    if any(power.base == 0 for power in expr.atoms(sp.Pow)):
        return False
    if not expr.free_symbols or expr.has(sp.zoo, sp.nan, AppliedUndef):
        return False
    return not is_plainly_positive(expr)


def narrow_domain(domain: Domain, preferences: list[Condition]) -> Domain:
    """Return the domain with as many of the preferences as it can meet, the first ones first."""
    with_all = domain.with_conditions(preferences)
    if with_all.samples(1):
        return with_all
    for preference in preferences[:_MOST_TRIED_SINGLY]:
        if domain.sign(preference.expr) == -1:
            continue
        narrower = domain.with_conditions([preference])
        if narrower.samples(1):
            domain = narrower
    return domain
