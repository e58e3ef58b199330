"""Row reduction of a matrix of formulas, and the solution of the small system for the modes."""

from __future__ import annotations

from collections.abc import Sequence

from symdesign.continuous.finite_rank.coefficients import factor_constant, is_algebraic
from symdesign.continuous.finite_rank.constants import BoundaryDeterminant, as_decimal, has_decimals
from symdesign.continuous.finite_rank.reach import TOO_LONG, UNDETERMINED, OutOfReach
from symdesign.model.problem import Problem
from symdesign.numerics.precise import log10_magnitude, precise_sign
from symdesign.numerics.program import UnexpandedConstant
from symdesign.runtime.effort import spend_steps
from symdesign.symbolic.matrices import Rows
from symdesign.symbolic.normal_form.minors import Minors
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, dot, normal_form, total
from symdesign.symbolic.tidy.forms import tidy_as_sum

_LARGEST_SHORT_SYSTEM = 2  # A larger system is solved in decimals, unless it has free parameters.
_LARGEST_SYMBOLIC_SYSTEM = 4
_LONGEST_EXPANDED = 60  # the `NormalForm.size` of an entry that is multiplied out in a determinant


def row_reduce(rows: Rows) -> dict[int, list[NormalForm]]:
    """Return the rows of the reduced echelon form, each under the index of the column of its leading 1."""
    waiting = [[factor_constant(entry) for entry in row] for row in rows]
    reduced: dict[int, list[NormalForm]] = {}
    for column in range(len(rows[0]) if rows else 0):
        candidates = [k for k, row in enumerate(waiting) if row[column]]
        if not candidates:
            continue
        chosen = waiting.pop(candidates[_choose_pivot([waiting[k][column] for k in candidates])])
        reciprocal = chosen[column] ** -1
        pivot_row = [factor_constant(entry * reciprocal) for entry in chosen]
        pivot_row[column] = UNIT
        for row in [*waiting, *reduced.values()]:
            multiple = row[column]
            for k, entry in enumerate(pivot_row):
                if multiple and entry:
                    spend_steps(row[k].size + entry.size)
                    row[k] = factor_constant(row[k] - multiple * entry)
        reduced[column] = pivot_row
    return reduced


def _choose_pivot(entries: Sequence[NormalForm]) -> int:
    """Return the index of the shortest formula, or among decimals of the largest, so that little cancels."""
    indices = range(len(entries))
    if any(map(has_decimals, entries)) and not any(entry.expr.free_symbols for entry in entries):
        return max(indices, key=lambda k: log10_magnitude(entries[k].expr))
    return min(indices, key=lambda k: entries[k].size)


class ModeSystem:
    """A square system of equations, which is solved for several right sides.

    A system in formulas is solved by Cramer's rule, so that it has one denominator.
    A system in numbers is solved in decimals if it holds decimals already, or if its formulas would be long.
    """

    def __init__(self, rows: Rows, problem: Problem) -> None:
        self._problem = problem
        entries = [entry for row in rows for entry in row]
        has_symbols = any(gen.symbols for entry in entries for gen in entry.generators)
        is_long = len(rows) > _LARGEST_SHORT_SYSTEM or any(map(has_decimals, entries))
        self.is_numeric = is_long and not has_symbols
        if self.is_numeric:
            self._adjugate = _inverse_in_decimals(rows)
            self._reciprocal = UNIT
            return
        if len(rows) > _LARGEST_SYMBOLIC_SYSTEM:
            raise OutOfReach(TOO_LONG)
        self._keeps_entries_whole = is_long
        minors = Minors(
            [[self._shorten(entry) for entry in row] for row in rows],
            one=UNIT,
            add=total,
            cost=lambda entry, minor: 1 + len(entry) * len(minor),
        )
        indices = range(len(rows))
        self._adjugate = [[minors.cofactor(j, i) for j in indices] for i in indices]
        self._reciprocal = self._name_determinant(factor_constant(minors.determinant())) ** -1

    def solve(self, right_side: Sequence[NormalForm]) -> list[NormalForm]:
        """Return the unknowns, each as one product."""
        if not self.is_numeric:
            right_side = [self._shorten(entry) for entry in right_side]
        return [factor_constant(dot(row, right_side)) * self._reciprocal for row in self._adjugate]

    def _shorten(self, entry: NormalForm) -> NormalForm:
        """Factor an entry, and keep it from being multiplied out if the products would be long."""
        entry = factor_constant(entry)
        if entry.rational is None and (self._keeps_entries_whole or entry.size > _LONGEST_EXPANDED):
            return normal_form(UnexpandedConstant(entry.expr))
        return entry

    def _name_determinant(self, determinant: NormalForm) -> NormalForm:
        """Return a determinant with its factors that hold exponentials or waves as a `BoundaryDeterminant`.

        The algebraic factors stay outside, where they can cancel. The named part is given the sign that makes
        it positive at the reference point.
        """
        if not determinant:
            raise OutOfReach(UNDETERMINED)
        groups = determinant.coefficients_by(lambda gen: not is_algebraic(gen))
        named, other_factors = determinant, UNIT
        if len(groups) == 1:  # It is a product.
            ((monomial, other_factors),) = groups.items()
            named = NormalForm.term(monomial)
        if named == UNIT:
            return determinant
        sign = precise_sign(named.expr, self._problem.point) or 1
        written = tidy_as_sum(named.multiply_out() * sign, self._problem.style)
        return normal_form(BoundaryDeterminant(written)) * other_factors * sign


def _inverse_in_decimals(rows: Rows) -> list[list[NormalForm]]:
    """Invert a matrix of numbers by Gauss-Jordan elimination, with a decimal for each entry."""
    size = len(rows)
    augmented = []
    for i, row in enumerate(rows):
        augmented.append([*map(as_decimal, row), *(UNIT if k == i else ZERO for k in range(size))])
    reduced = row_reduce(augmented)
    if any(column not in reduced for column in range(size)):
        raise OutOfReach(UNDETERMINED)
    return [reduced[column][size:] for column in range(size)]
