"""The information M at n equidistant points, as a polynomial in 1/n.

No sum has to close for this. Each summand is expanded in the gap d = (b - a)/(n - 1), and is summed by the
Euler-Maclaurin formula. That gives a symmetric matrix of series in d, of which M is a Schur complement:
``loss.py`` has it for the BLUE under a triangular kernel, and ``sandwich.py`` for the
other estimators and for white noise.
"""

from __future__ import annotations

import itertools
import math
import numbers
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.discrete.expansion.loss import joint_information
from symdesign.discrete.expansion.sandwich import bordered_sandwich
from symdesign.discrete.expansion.series import coefficients, quotient, truncated
from symdesign.discrete.expansion.smoothness import Smoothness, no_expansion, require_segments
from symdesign.discrete.formulas import ExactFormulas
from symdesign.discrete.setting import Setting
from symdesign.errors import LimitError, SymdesignError
from symdesign.model.conditions import without_implied
from symdesign.model.plain_conditions import plain_conditions
from symdesign.numerics.precise import precise_sign
from symdesign.runtime import limits
from symdesign.runtime.effort import at_most_terms, stage
from symdesign.runtime.failures import GaveUp, TooMuchWork
from symdesign.symbolic.matrices import Rows
from symdesign.symbolic.normal_form.minors import Minors
from symdesign.symbolic.normal_form.sums import UNIT, NormalForm, normal_form, total
from symdesign.symbolic.normal_form.zero_test import reduced_form
from symdesign.symbolic.tidy.forms import tidy_as_product, tidy_as_sum

_MOST_TERMS = 1_500_000  # products of two terms in one expansion, which take a few seconds
_UNBOUNDED = "it is infinite, or grows without bound as n does"


def expand_information(formulas: ExactFormulas, order: int) -> sp.Expr | sp.ImmutableMatrix:
    """Return M up to 1/n**order in the user's symbols, as a scalar if f is one formula."""
    setting = formulas.setting
    problem = setting.problem
    _require_order(order)
    _require_expandable(setting)
    smoothness = Smoothness()
    with stage(problem.spec.time_limit):
        try:
            with at_most_terms(_MOST_TERMS):
                series = _information_series(setting, int(order), smoothness)
        except TooMuchWork:
            raise LimitError(
                "the expansion is too large. Ask for a lower order, or give the parameters values."
            ) from None
        except GaveUp as reason:
            raise no_expansion(str(reason)) from None
        matrix = sp.Matrix([[_in_powers_of_n(entry, setting, int(order)) for entry in row] for row in series])
        known = setting.domain.with_conditions(formulas.conditions)
        needed = without_implied(smoothness.conditions, known)
        plain = plain_conditions(needed, replace(problem, assumed=tuple(known.conditions), domain=known))
    relations = [replace(problem, names=setting.names).relation(condition) for condition in plain]
    public = setting.names.outward(sp.ImmutableMatrix(matrix))
    if relations:
        public = public.applyfunc(lambda entry: sp.Piecewise((entry, sp.And(*relations))))
    return public[0, 0] if problem.spec.scalar else public


def _require_order(order: object) -> None:
    if isinstance(order, bool) or not isinstance(order, numbers.Integral) or int(order) < 0:
        raise SymdesignError(f"order must be a whole number, 0 or more, not {order!r}.")
    if int(order) > limits.EXPANSION_ORDER:
        raise LimitError(f"order is past the limit of {limits.EXPANSION_ORDER}. Ask for a lower one.")


def _require_expandable(setting: Setting) -> None:
    """Refuse a setting whose n is no symbol, and a model that is not cut into smooth segments."""
    if setting.n is None or not setting.n.is_Symbol:
        raise SymdesignError('an expansion in 1/n needs n to be a symbol. Call exact(model, n="n").')
    for problem in setting.problems:
        require_segments(problem)


def _information_series(setting: Setting, order: int, smoothness: Smoothness) -> Rows:
    """Return M up to d**order, as the Schur complement in the first m rows of a matrix of series.

    Its entry (i, j) is a ratio of determinants. The denominator is that of the other rows and columns, and
    the numerator has the row i and the column j as well. If the denominator starts at a positive power of d,
    as it can under white noise, the matrix is derived again with so many more terms.
    """
    problem, m = setting.problem, setting.problem.m
    depth = order
    while True:
        if setting.is_blue and problem.structure.processes:
            rows = joint_information(problem, depth, smoothness)
        else:
            rows = bordered_sandwich(setting, depth, smoothness)
        others = list(range(m, len(rows)))
        denominator = _minor(rows, others, others, depth)
        lowest = _lowest_power(denominator, depth, setting)
        if lowest + order <= depth:
            break
        if lowest > len(others):
            raise no_expansion(_UNBOUNDED)
        depth = lowest + order
    M = [list(row[:m]) for row in rows[:m]]
    for i, j in itertools.combinations_with_replacement(range(m), 2):
        numerator = _minor(rows, [i, *others], [j, *others], depth)
        if lowest and _lowest_power(numerator, depth, setting) < lowest:
            raise no_expansion(_UNBOUNDED)
        M[i][j] = M[j][i] = quotient(numerator, denominator, order, lowest)
    return M


def _minor(rows: Rows, row_indices: list[int], column_indices: list[int], order: int) -> NormalForm:
    """Return the determinant of some rows and columns of a matrix of series, up to d**order."""
    part = [[truncated(rows[i][j], order) for j in column_indices] for i in row_indices]
    minors = Minors(part, one=UNIT, add=lambda terms: truncated(total(terms), order), cost=lambda *_: 1)
    return minors.determinant()


def _lowest_power(series: NormalForm, order: int, setting: Setting) -> int:
    """Return the first power of d whose coefficient is not zero, or ``order + 1`` if there is none."""
    for power, coefficient in enumerate(coefficients(series, order)):
        if not reduced_form(coefficient):
            continue
        has_value = not coefficient.expr.has(AppliedUndef)
        if has_value and not precise_sign(coefficient.expr, setting.point):
            raise no_expansion("a determinant in it seems to be zero, and that could not be proved")
        return power
    return order + 1


def _in_powers_of_n(series: NormalForm, setting: Setting, order: int) -> sp.Expr:
    """Write a series in d as a polynomial in 1/n, by d^j = (b - a)^j (sum over k of C(k - 1, j - 1)/n^k)."""
    assert setting.n is not None
    problem = setting.problem
    length = normal_form(problem.b - problem.a).factored()
    limit, *others = coefficients(series, order)
    terms = [tidy_as_sum(limit, problem.style)]
    for k in range(1, order + 1):
        parts = [others[j - 1] * length**j * math.comb(k - 1, j - 1) for j in range(1, k + 1)]
        terms.append(tidy_as_product(reduced_form(total(parts)), problem.style) * setting.n**-k)
    return sp.Add(*terms)
