"""Find the values of a parameter at which a claim needs a derivation of its own.

A derived formula may hold only in general: one that divides by k - 1 says nothing at k = 1, so the
comparison leaves that value out. A claim with a separate case for k = 1 does say something there, and could
be wrong unnoticed. So ``checking.py`` derives the model again at each such value.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator

import sympy as sp

from symdesign.symbolic.branching import jumps
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.linear import slope_and_intercept
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.verification.reading import ParsedClaim
from symdesign.verification.subjects import Subject


def find_special_cases(
    claims: Iterable[ParsedClaim], subject: Subject, compared_domain: Domain
) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """Yield each parameter with a value at which a claim jumps, both in the caller's symbols.

    The candidates are the values that the model allows but ``compared_domain`` leaves out, and those that a
    claim singles out in a condition such as k = 1.
    """
    names = subject.names
    entries = []
    for claim in claims:
        entries += [names.inward(entry) for entry in claim.entries]
    zero_at_a_jump = []  # the formulas at whose zeros a claim may jump
    for entry in entries:
        zero_at_a_jump += jumps(entry)
    if not zero_at_a_jump:
        return

    candidates: set[tuple[sp.Symbol, sp.Expr]] = set()
    for condition in compared_domain.conditions:
        if condition not in subject.domain.conditions:
            candidates.update(_zeros_of_linear_factors(condition.expr, subject))
    for entry in entries:
        for relation in entry.atoms(sp.Eq, sp.Ne):
            candidates.update(_zeros_of_linear_factors(relation.lhs - relation.rhs, subject))

    for parameter, value in sorted(candidates, key=sp.default_sort_key):
        with contextlib.suppress(ZeroDivisionError):
            if any(is_zero(normal_form(expr).at(parameter, value)) for expr in zero_at_a_jump):
                yield names.outward(parameter), names.outward(value)


def _zeros_of_linear_factors(expr: sp.Expr, subject: Subject) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """Solve each factor of a formula for the last parameter in which it is linear. Skip a formula in t."""
    if expr.has(subject.problem.t):
        return
    for factor in normal_form(expr).factored().generators:
        for parameter in reversed(subject.domain.symbols):
            line = slope_and_intercept(normal_form(factor.base), parameter)
            if line:
                slope, intercept = line
                yield parameter, (-intercept / slope).expr
                break
