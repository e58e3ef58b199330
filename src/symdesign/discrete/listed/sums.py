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
_MOST_DENOMINATORS_OF_SANDWICH = 1  # where they enter the covariance squared
_MOST_SYMBOLS = 8  # Products of sums over more symbolic points than these are too long to multiply out.
_LARGEST_SIZE = 400  # by `NormalForm.size`

_MOST_EXPANDED_TERMS = 3_000  # In a longer sum, the products are not multiplied out.
_LARGEST_DIGIT = 9
_STEPS_PER_WRITTEN_TERM = 10


class SumTerm(NamedTuple):
    """The term ``left * right / variance`` of a sum."""

    left: NormalForm
    right: NormalForm
    variance: NormalForm = UNIT


class Sums:
    """Adds up the entries of symmetric matrices, and gives a long entry a name such as S_12.

    Attributes
    ----------
    named : dict of sympy.Symbol to sympy.Expr
        The sum that each name stands for. A space in the name keeps it apart from the user's symbols.
    """

    def __init__(self, style: Style, is_blue: bool) -> None:
        self._style = style
        self._most_denominators = _MOST_DENOMINATORS if is_blue else _MOST_DENOMINATORS_OF_SANDWICH
        self.named: dict[sp.Symbol, sp.Expr] = {}

    def matrix(
        self, letter: str, order: int, summands: Callable[[int, int], Sequence[SumTerm]]
    ) -> list[list[NormalForm]]:
        """Return the symmetric matrix whose entry (j, k) adds up ``summands(j, k)``, or names that sum."""
        # An entry that is too long to multiply out has terms, but no fractions and no sum among the entries.
        terms = {(j, k): summands(j, k) for j in range(order) for k in range(j, order)}
        fractions = {index: _add_by_variance(terms[index]) for index in terms if not _is_huge(terms[index])}
        entries = {index: total(parts) for index, parts in fractions.items()}
        if len(entries) < len(terms) or self._are_long(list(entries.values())):
            for j, k in terms:
                if (j, k) in entries and len(entries[j, k]) <= 1:
                    continue
                separator = "_" if order > _LARGEST_DIGIT else ""
                name = sp.Symbol(f"{letter}_{j + 1}{separator}{k + 1} ", real=True)
                self.named[name] = self._write(terms[j, k], fractions.get((j, k)))
                entries[j, k] = normal_form(name)
        return [[entries[min(j, k), max(j, k)] for k in range(order)] for j in range(order)]

    def _are_long(self, entries: Sequence[NormalForm]) -> bool:
        """Say whether the entries of a matrix are too long, or have too many denominators, to be inverted."""
        generators = {gen for entry in entries for gen in entry.generators}
        denominators = {gen for gen in generators if gen.base.is_Add}
        size = sum(entry.size for entry in entries)
        has_many_symbols = len({x for gen in generators for x in gen.symbols}) > _MOST_SYMBOLS
        return len(denominators) > self._most_denominators or size > _LARGEST_SIZE or has_many_symbols

    def _write(self, summands: Sequence[SumTerm], fractions: Sequence[NormalForm] | None) -> sp.Expr:
        """Write a sum by its tidied fractions if they are short, and otherwise by its terms as they come."""
        if fractions is not None and sum(fraction.size for fraction in fractions) <= _LARGEST_SIZE:
            plain, *others = fractions
            return sp.Add(tidy_as_sum(plain, self._style), *(tidy_as_product(x, self._style) for x in others))
        length = sum(len(summand.left) + len(summand.right) for summand in summands)
        if fractions is not None and sum(map(len, fractions)) <= length / 2:  # Many terms were alike.
            return sp.Add(*(fraction.expr for fraction in fractions))
        spend_steps(_STEPS_PER_WRITTEN_TERM * length)
        return sp.Add(*(left.expr * right.expr / variance.expr for left, right, variance in summands))


def _is_huge(summands: Sequence[SumTerm]) -> bool:
    """Say whether multiplying out would add very many terms to a sum."""
    return sum((len(x.left) - 1) * (len(x.right) - 1) for x in summands) > _MOST_EXPANDED_TERMS


def _add_by_variance(summands: Sequence[SumTerm]) -> list[NormalForm]:
    """Return the sum of the terms whose variance is one term, and then the sum for each other variance."""
    groups: dict[NormalForm, list[NormalForm]] = {UNIT: []}
    for left, right, variance in summands:
        spend_steps(1 + len(left) * len(right))
        if len(variance) == 1:
            groups[UNIT].append(left * right / variance)
        else:
            groups.setdefault(variance, []).append(left * right)
    return [total(products) / variance for variance, products in groups.items()]
