"""The rank of the values at listed points, and the condition on the symbols under which it holds.

The design determines theta if the values of f have the rank m, which is to say that some minor of order m is
not zero. A formula counts as not zero only if it has a value other than zero at some admissible point.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import sympy as sp

from symdesign.discrete.values import ListedPoints
from symdesign.numerics.precise import precise_sign
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain, nonzero_conditions
from symdesign.symbolic.matrices import Rows, determinant
from symdesign.symbolic.normal_form.sums import NormalForm
from symdesign.symbolic.normal_form.zero_test import reduced_form
from symdesign.symbolic.tidy.forms import tidy_as_product

_SAMPLES = 12  # admissible points at which a formula may show that it is not zero
_MOST_MINORS = 10  # Of more minors, only one is stated to be nonzero, which is more than is needed.


def is_nonzero(formula: sp.Expr, domain: Domain) -> bool:
    """Say whether a formula is nonzero somewhere in the domain. One without a value is taken to be."""
    try:
        return any(precise_sign(formula, point) != 0 for point in domain.samples(_SAMPLES))
    except GaveUp:
        return True


def find_rank(rows: Rows, indices: Sequence[int], observations: ListedPoints) -> tuple[int, list[Condition]]:
    """Return the rank of the rows at the points with these indices, and the conditions that keep it.

    A nonzero minor is grown by one row and one point at a time. Points that are numbers come first, since a
    minor of numbers needs no condition.

    The rank stays as long as one minor of that order is not zero. So there is no condition if some minor
    never vanishes, and otherwise the condition is that the sum of their squares is not zero.
    """
    chosen_rows: list[int] = []
    chosen: list[int] = []

    def minor(row_indices: Sequence[int], point_indices: Sequence[int]) -> NormalForm:
        return reduced_form(determinant([[rows[k][i] for i in point_indices] for k in row_indices]))

    for i in sorted(indices, key=lambda i: len(observations.points[i].free_symbols)):
        for k in range(len(rows)):
            if k in chosen_rows:
                continue
            if is_nonzero(minor([*chosen_rows, k], [*chosen, i]).expr, observations.setting.domain):
                chosen_rows.append(k)
                chosen.append(i)
                break
    rank = len(chosen)
    subsets = [tuple(sorted(chosen))]
    if math.comb(len(indices), rank) <= _MOST_MINORS:
        subsets = list(dict.fromkeys([*subsets, *itertools.combinations(indices, rank)]))

    minors = []
    for subset in subsets:
        form = minor(chosen_rows, subset)
        if not is_nonzero(form.expr, observations.setting.domain):
            continue
        conditions = nonzero_conditions([form**-1], observations.domain_at(*subset))
        if not conditions:
            return rank, []
        minors.append((form, conditions))
    if len(minors) == 1:
        return rank, minors[0][1]
    return rank, [Condition(sum(tidy_as_product(form) ** 2 for form, _ in minors), "!=")]
