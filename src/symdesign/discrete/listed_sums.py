"""Sums over listed points. A long one gets a name, so that the formulas which use it stay short.

Under Ornstein-Uhlenbeck errors, each gap between points brings a denominator of its own. Over one common
denominator, a sum of n such terms would have some 2^n terms. Under its name it stays a sum of n.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp

from symdesign.runtime.effort import spend_steps
from symdesign.symbolic.normal_form.sums import UNIT, NormalForm, normal_form, total
from symdesign.symbolic.tidy.forms import tidy_as_product, tidy_as_sum
from symdesign.symbolic.tidy.style import Style

# The sums of a matrix get names if, together, they are past one of these bounds.
_MOST_DENOMINATORS = 4  # distinct sums that divide a term
_LARGEST_SIZE = 400  # by `NormalForm.size`

_MOST_TIDIED_GROUPS = 12  # In a sum with more distinct variances, the terms are written as they come.
_STEPS_PER_WRITTEN_TERM = 10


class Summand(NamedTuple):
    """The term ``left * right / variance`` of a sum."""

    left: NormalForm
    right: NormalForm
    variance: NormalForm = UNIT


class Sums:
    """The maker of sums, which remembers the names that it has given.

    Attributes
    ----------
    named : dict of sympy.Symbol to sympy.Expr
        The sum that each name stands for. A space in the name keeps it apart from the user's symbols.
    """

    def __init__(self, style: Style) -> None:
        self._style = style
        self.named: dict[sp.Symbol, sp.Expr] = {}

    def matrix(
        self, letter: str, order: int, summands: Callable[[int, int], Sequence[Summand]]
    ) -> list[list[NormalForm]]:
        """Return the symmetric matrix whose entry (j, k) adds up ``summands(j, k)``, or names that sum."""
        groups = {(j, k): _by_variance(summands(j, k)) for j in range(order) for k in range(j, order)}
        entries = {index: total(map(_quotient, group.items())) for index, group in groups.items()}
        if _are_long(list(entries.values())):
            for (j, k), entry in entries.items():
                if len(entry) > 1:
                    name = sp.Symbol(f"{letter}_{j + 1}{',' * (order > 9)}{k + 1} ", real=True)
                    self.named[name] = self._write(groups[j, k])
                    entries[j, k] = normal_form(name)
        return [[entries[min(j, k), max(j, k)] for k in range(order)] for j in range(order)]

    def _write(self, groups: dict[NormalForm, list[Summand]]) -> sp.Expr:
        """Write a sum with one term for each variance that is itself a sum, and the other terms together."""
        plain = total(_quotient(group) for group in groups.items() if len(group[0]) == 1)
        fractions = [group for group in groups.items() if len(group[0]) > 1]
        spend_steps(_STEPS_PER_WRITTEN_TERM * (len(plain) + len(fractions)))
        if len(fractions) > _MOST_TIDIED_GROUPS:
            terms = []
            for variance, summands in fractions:
                terms.append(sp.Add(*(x.left.expr * x.right.expr for x in summands)) / variance.expr)
        else:
            terms = [tidy_as_product(_quotient(group), self._style) for group in fractions]
        is_short = len(plain) <= _MOST_TIDIED_GROUPS
        return sp.Add(tidy_as_sum(plain, self._style) if is_short else plain.expr, *terms)


def _by_variance(summands: Sequence[Summand]) -> dict[NormalForm, list[Summand]]:
    groups: dict[NormalForm, list[Summand]] = {}
    for summand in summands:
        spend_steps(1 + len(summand.left) * len(summand.right))
        groups.setdefault(summand.variance, []).append(summand)
    return groups


def _quotient(group: tuple[NormalForm, list[Summand]]) -> NormalForm:
    """Add up terms that have the same variance."""
    variance, summands = group
    return total(summand.left * summand.right for summand in summands) / variance


def _are_long(entries: Sequence[NormalForm]) -> bool:
    denominators = {gen for entry in entries for gen in entry.generators if gen.base.is_Add}
    return len(denominators) > _MOST_DENOMINATORS or sum(entry.size for entry in entries) > _LARGEST_SIZE
