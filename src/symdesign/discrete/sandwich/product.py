"""The product inv(J) V inv(J)' of matrices of formulas, in a form that is short enough to print.

Each matrix is put over a common denominator, so that only polynomials are multiplied. An entry is multiplied
out and factored, because much of it usually cancels. If that is too much work or comes out longer, the entry
stays a sum of products, whose factors are the cofactors of J and the entries of V.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import sympy as sp

from symdesign.discrete.factors import as_one_factor, over_common_denominator, reciprocal_of_term
from symdesign.errors import ModelError
from symdesign.runtime.caches import local_cache
from symdesign.runtime.effort import at_most_terms
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.matrices import Rows, determinant
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, dot, total
from symdesign.symbolic.normal_form.zero_test import reduced_form

# These bounds were chosen by trial. A size is that of `NormalForm.size`.
_MOST_PRODUCTS = 20_000  # of two terms, in one step of multiplying out an entry
_MOST_TERMS_TO_EXPAND = 400_000  # such products in multiplying out all entries
_MOST_FACTORED_TERMS = 800  # A longer numerator is not factored.
_ALWAYS_EXPANDED_SIZE = 600  # An entry up to this size stays multiplied out, even if that is longer.
_MOST_TERMS_TO_INVERT = 60_000  # products of two terms, before the entries of J are held
_LARGEST_DETERMINANT = 300  # Past this size of the factored determinant, they are held too.
_LARGEST_SIZE = 5000  # of an entry that is of any use


class InverseRows:
    """The first ``count`` rows of the inverse of a matrix J, which need not be symmetric."""

    def __init__(self, J: Rows, count: int) -> None:
        """Keep each row of the inverse as a row of polynomial cofactors, times one multiplier.

        The multiplier is the common factor of those cofactors over the determinant. If that is long, the
        entries of J are held as factors.
        """
        self._factored = local_cache(lambda form: form.factored(fully=len(form) <= _MOST_FACTORED_TERMS))
        self._as_factor = local_cache(lambda form: as_one_factor(self._factored(form)))
        self._are_entries_held = False
        with contextlib.suppress(GaveUp), at_most_terms(_MOST_TERMS_TO_INVERT):
            det = self._invert(J, count)
            if len(J) == 1 or det.size <= _LARGEST_DETERMINANT:
                return
        self._are_entries_held = True
        self._invert([[as_one_factor(entry) for entry in row] for row in J], count)

    def _invert(self, J: Rows, count: int) -> NormalForm:
        """Find the cofactors and the multiplier of each row, and return the determinant."""
        scale, J = over_common_denominator(J)
        self._cofactors: list[Sequence[NormalForm]] = [
            [_cofactor(J, row, column) for row in range(len(J))] for column in range(count)
        ]
        det = reduced_form(dot(self._cofactors[0], [row[0] for row in J])).factored()
        if not det:
            raise ModelError(
                "the functions that this estimator fits are linearly dependent at the observed times, so it "
                "is not defined. Choose other times, or leave out a function."
            )
        # The factors that a row of cofactors has in common mostly cancel against the determinant.
        self._multipliers = []
        for index, row in enumerate(self._cofactors):
            common, (self._cofactors[index],) = over_common_denominator([row])
            self._multipliers.append(common * reciprocal_of_term(det * scale))
        return det

    def times(self, column: Sequence[NormalForm]) -> list[NormalForm]:
        """Return the product with a column, with each entry factored."""
        if self._are_entries_held:
            column = [as_one_factor(entry) for entry in column]
        rows = zip(self._cofactors, self._multipliers, strict=True)
        return [reduced_form(dot(row, column)).factored() * multiplier for row, multiplier in rows]

    def around(self, V: Rows) -> Rows:
        """Return the rows times a symmetric V times their transpose. Raise `GaveUp` if that is too long."""
        expanded: dict[tuple[int, int], NormalForm] = {}
        open_sums = {gen for entry in itertools.chain(*V) for gen in entry.generators if gen.base.has(sp.Sum)}
        if not self._are_entries_held and (len(V) == 1 or not open_sums):  # Open sums do not cancel.
            with contextlib.suppress(GaveUp), at_most_terms(_MOST_TERMS_TO_EXPAND):
                for index, product in self._expanded_entries(V):
                    expanded[index] = product
        count = len(self._cofactors)
        rows = [[ZERO] * count for _ in range(count)]
        for i, j in itertools.combinations_with_replacement(range(count), 2):
            entry = expanded.get((i, j))
            if entry is None or entry.size > _ALWAYS_EXPANDED_SIZE:
                entry = self._shorter_entry(entry, i, j, V)
            rows[i][j] = rows[j][i] = entry
        return rows

    def _expanded_entries(self, V: Rows) -> Iterator[tuple[tuple[int, int], NormalForm]]:
        """Yield the index and the factored value of each entry that can be multiplied out."""
        scale, numerators = over_common_denominator(V)
        left = [_short_products(row, numerators) for row in self._cofactors]
        for i, j in itertools.combinations_with_replacement(range(len(left)), 2):
            row_times_V = left[i]
            expanded = None if row_times_V is None else _short_products(row_times_V, [self._cofactors[j]])
            if expanded and len(expanded[0]) <= _MOST_FACTORED_TERMS:
                multiplier = scale * self._multipliers[i] * self._multipliers[j]
                yield (i, j), reduced_form(expanded[0]).factored() * multiplier

    def _shorter_entry(self, expanded: NormalForm | None, i: int, j: int, V: Rows) -> NormalForm:
        """Return the entry (i, j) as a sum of products, unless its ``expanded`` form is shorter.

        With the cofactors C, that sum is the one of C[i, k] C[j, l] V[k, l] over k and l, with no factor
        multiplied out. Raise `GaveUp` if both forms are too long.
        """
        multiplier = self._multipliers[i] * self._multipliers[j]
        terms = []
        for first, second in itertools.product(range(len(V)), repeat=2):
            factors = (self._cofactors[i][first], self._cofactors[j][second], V[first][second])
            if all(factors):
                terms.append(factors)
        distinct = {frozenset(factors) for factors in terms}
        size = multiplier.size + sum(
            factor.size for factors in distinct for factor in map(self._factored, factors)
        )
        if expanded is not None and expanded.size <= min(size, _LARGEST_SIZE):
            return expanded
        if size > _LARGEST_SIZE:
            raise GaveUp("the formula is too long")
        unexpanded = total(self._as_factor(x) * self._as_factor(y) * self._as_factor(z) for x, y, z in terms)
        return unexpanded.as_one_generator() * self._as_factor(multiplier)


def _short_products(row: Sequence[NormalForm], others: Rows) -> list[NormalForm] | None:
    """Return the dot product of a row with each of the others, or None if one of them is too much work."""
    for other in others:
        if any(len(x) * len(y) > _MOST_PRODUCTS for x, y in zip(row, other, strict=True)):
            return None
    return [dot(row, other) for other in others]


def _cofactor(rows: Rows, i: int, j: int) -> NormalForm:
    """Return the cofactor of the entry (i, j) of a square matrix."""
    minor = [[*row[:j], *row[j + 1 :]] for row in (*rows[:i], *rows[i + 1 :])]
    return determinant(minor) * (-1) ** (i + j)
