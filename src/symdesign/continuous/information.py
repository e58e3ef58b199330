"""The information matrix M of the whole trajectory, and the best covariance D* = inv(M).

These are the results of Theorem 2.3 for one parameter and of Theorem 3.1 for several. ``assembly.py`` works
out M, by the route that ``routes.py`` chooses. This module holds the result, and inverts it.

If the columns of N span the combinations of f with finite information, then D* = N inv(N'MN) N'. This is the
limit of the covariance as the other information grows without bound. Usually N is the identity.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symdesign.continuous.effects import (
    InformationRows,
    MarginalInformation,
    collect_by_variances,
)
from symdesign.continuous.finite_rank.constants import BoundaryDeterminant
from symdesign.continuous.finite_rank.writing import tidy_by_determinant
from symdesign.continuous.finiteness import (
    Combinations,
    FinitePart,
)
from symdesign.model.problem import Problem
from symdesign.numerics.precise import Point, mp_context, precise_value, to_rational, to_sympy_float
from symdesign.numerics.program import UnexpandedConstant
from symdesign.runtime.caches import cached_property, local_cache
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.caveats import Caveat
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import nonzero_conditions
from symdesign.symbolic.matrices import has_short_inverse, inverse, numeric_inverse, symmetric_matrix
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.tidy.forms import tidy_as_reciprocal, tidy_as_sum
from symdesign.symbolic.tidy.style import Style

_SUPERPOSED_DIGITS = 10  # significant digits shown of M and D* where they are computed in floats
_DECIMAL_INVERSE_DIGITS = 30  # significant digits of a D* whose exact form is too much work
_MOST_ROWS_OF_WHOLE_ENTRIES = 3  # With 4 rows, the entries of M would stand in D* some 1800 times.
_GUARD_DIGITS_OF_BASIS = 5  # further digits to which N is evaluated for N inv(N'MN) N'
_GUARD_DIGITS_OF_PRODUCT = 20  # further digits with which that product is formed


NUGGET_NOTE = "A nugget averages out as n grows, so this is the limit without it, which is neared slowly."


@dataclass(frozen=True, eq=False)
class Information:
    """The information M of a problem in inner symbols, from which D* is worked out on demand.

    Attributes
    ----------
    problem : Problem
        The model.
    finite_part : FinitePart
        The combinations of f and z whose information is finite.
    finite_rows : list of list of NormalForm
        The information N'MN about those of them that involve f.
    combinations : Combinations
        The combinations of f and z from which M was worked out.
    marginal : MarginalInformation
        All of M, whose entries may be infinite, with the random effects integrated out.
    assumed_signs : list of Condition
        The signs that the rules of integration assumed. The closed form holds only under them.
    notes : list of str
        Sentences for the user on what is infinite, unevaluated or numerical.
    caveats : frozenset of Caveat
        The numerical decisions, short of a proof, on which M rests.
    why_numerical : str
        If M was computed in floats, why no formula was found, as a clause to follow "because".
    """

    problem: Problem
    finite_part: FinitePart
    finite_rows: list[list[NormalForm]]
    combinations: Combinations
    marginal: MarginalInformation
    assumed_signs: list[Condition]
    notes: list[str]
    caveats: frozenset[Caveat]
    why_numerical: str = ""

    @cached_property
    def basis(self) -> sp.ImmutableMatrix:
        """The matrix N with m rows, whose columns span the combinations of f with finite information."""
        columns = self.finite_part.combinations.coefficients
        return sp.ImmutableMatrix(self.problem.m, len(self.finite_rows), lambda i, j: columns[j][i].expr)

    @property
    def infinity_conditions(self) -> list[Condition]:
        """The conditions that keep infinite information infinite. Where one fails, D* jumps."""
        return self.finite_part.infinity_conditions

    @property
    def numerical(self) -> bool:
        """Whether the entries were computed in floats, so that their rationals only stand for decimals."""
        return bool(self.why_numerical)

    @property
    def singular(self) -> bool:
        """Whether D* is singular, because some information is infinite."""
        return len(self.finite_rows) < self.problem.m

    @cached_property
    def integrals(self) -> set[sp.Integral]:
        """The unevaluated integrals in the finite part of M."""
        integrals = set()
        for row in self.finite_rows:
            for entry in row:
                for factor in entry.generators:
                    integrals |= factor.base.atoms(sp.Integral)
        return integrals

    @property
    def has_double_integral(self) -> bool:
        """Whether M holds one unevaluated integral inside another, whose value is very slow to find."""
        return any(integral.function.has(sp.Integral) for integral in self.integrals)

    def _tidy_matrix(self, rows: InformationRows) -> sp.ImmutableMatrix:
        """Return the rows of a symmetric matrix as a SymPy matrix of tidy sums."""

        def tidy_entry(i: int, j: int) -> sp.Expr:
            entry = rows[i][j]
            is_finite = isinstance(entry, NormalForm)
            return tidy_by_determinant(tidy_as_sum, entry, self.problem.style) if is_finite else entry

        return sp.ImmutableMatrix(symmetric_matrix(len(rows), tidy_entry))

    @cached_property
    def M(self) -> sp.ImmutableMatrix:
        """The m by m information matrix, whose entries may be infinite."""
        exact = self._tidy_matrix(self.marginal.rows)
        return _in_decimals(exact) if self.numerical else exact

    @property
    def conditions(self) -> list[Condition]:
        """The conditions on the parameters under which the formula for M is right.

        They are the `assumed_signs`, that no denominator is zero, and the `infinity_conditions`.
        """
        formulas: list[NormalForm] = []
        for row in self.finite_rows:
            formulas += row
        formulas += self.marginal.unexpanded
        # Ei(x) and Ci(x) are infinite at x = 0, as 1/x is.
        calls = set()
        for formula in formulas:
            calls |= {factor.base for factor in formula.generators if isinstance(factor.base, sp.Ei | sp.Ci)}
        for call in calls:
            argument = call.args[0].replace(sp.Abs, lambda inside: inside)
            formulas.append(normal_form(argument) ** -1)
        no_poles = nonzero_conditions(formulas, self.problem.domain.with_conditions(self.assumed_signs))
        return [*self.assumed_signs, *self.drop_guaranteed(no_poles), *self.infinity_conditions]

    def drop_guaranteed(self, needed: list[Condition]) -> list[Condition]:
        """Drop each condition x != 0 that always holds, because x divides a determinant that is never zero.

        One is det(inv(G) + M_zz), which comes from integrating out the random effects (``effects.py``).
        The other is that of the linear system for mu under a hidden state.
        """
        needed = [
            need for need in needed if need.op != "!=" or not isinstance(need.expr, BoundaryDeterminant)
        ]
        ((monomial, _),) = self.marginal.determinant
        never_zero = []
        for factor, exponent in monomial:
            if exponent > 0:
                never_zero += [normal_form(factor.base) * sign for sign in (1, -1)]
        return [need for need in needed if need.op != "!=" or normal_form(need.expr) not in never_zero]

    @property
    def inverse_is_short(self) -> bool:
        """Whether D* is quick to work out and short enough to print."""
        is_nested = (bool(self.marginal.unexpanded) or self._has_determinants) and len(self.finite_rows) > 1
        return self.numerical or (has_short_inverse(self.finite_rows) and not is_nested)

    @cached_property
    def _has_determinants(self) -> bool:
        """Whether M holds a `BoundaryDeterminant`. Products of such entries are long, and little cancels."""
        return any(entry.expr.has(BoundaryDeterminant) for row in self.finite_rows for entry in row)

    @cached_property
    def D_star(self) -> sp.MatrixExpr:
        """The m by m matrix D* = N inv(N'MN) N'.

        It is exact if the time limit allows. Otherwise it is in decimals, or failing that it holds an
        unevaluated inverse.
        """
        problem, m = self.problem, self.problem.m
        if not self.finite_rows:
            return sp.ImmutableMatrix(sp.zeros(m, m))
        if self.numerical:
            return _in_decimals(
                sp.ImmutableMatrix(m, m, [to_rational(entry) for entry in self.D_star_at({})])
            )
        if m == 1:
            variance = tidy_as_reciprocal(self.finite_rows[0][0], problem.style)
            return sp.ImmutableMatrix([[collect_by_variances(variance, problem)]])
        try:
            finite_inverse = self._exact_inverse()
        except GaveUp:
            if not (problem.domain.symbols or problem.has_undefined_functions):
                with contextlib.suppress(GaveUp), stage(problem.spec.time_limit):
                    digits = _DECIMAL_INVERSE_DIGITS
                    decimals = [to_sympy_float(entry, digits) for entry in self.D_star_at({}, digits)]
                    return sp.ImmutableMatrix(m, m, decimals)
            finite_inverse = sp.Inverse(self._tidy_matrix(self.finite_rows))
        if self.singular:
            return self.basis * finite_inverse * self.basis.T
        return finite_inverse

    def _exact_inverse(self) -> sp.ImmutableMatrix:
        """Return inv(N'MN). Raises `GaveUp` if that is long and takes more than the time limit."""
        problem = self.problem
        if self._has_determinants:
            return _inverse_of_whole_entries(self._tidy_matrix(self.finite_rows))
        with stage(math.inf if self.inverse_is_short else problem.spec.time_limit):
            matrix = inverse(self.finite_rows, problem.style)
            if problem.z:
                return matrix.applyfunc(local_cache(lambda entry: collect_by_variances(entry, problem)))
            return matrix

    def D_star_at(self, point: Point, digits: int = 14) -> Any:
        """Return D* at the parameter values ``point``, as an mpmath matrix with so many correct digits."""
        mp, m = mp_context(), self.problem.m
        if not self.finite_rows:
            return mp.zeros(m, m)
        # Tidying cancels removable poles, which values of the parameters might hit. It is skipped where there
        # are no parameters, and for the entries under a hidden state, which are long and slow to tidy.
        if self.problem.structure.has_hidden_state or self.problem.is_in_numbers:
            finite = sp.ImmutableMatrix([[entry.expr for entry in row] for row in self.finite_rows])
        else:
            finite = self._tidy_matrix(self.finite_rows) if self.singular else self.M
        finite_inverse = numeric_inverse(finite, point, digits)
        if not self.singular:
            return finite_inverse
        with mp.workdps(digits + _GUARD_DIGITS_OF_PRODUCT):
            rows = []
            for row in self.basis.tolist():
                rows.append([precise_value(entry, point, digits + _GUARD_DIGITS_OF_BASIS) for entry in row])
            basis = mp.matrix(rows)
            return basis * finite_inverse * basis.T


def _inverse_of_whole_entries(matrix: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
    """Invert by Cramer's rule, with no entry multiplied out. Raises `GaveUp` if that would be too long."""
    if matrix.rows > _MOST_ROWS_OF_WHOLE_ENTRIES:
        raise GaveUp("its formulas would be too long")
    rows = []
    for row in matrix.tolist():
        rows.append([normal_form(x if x.is_Rational else UnexpandedConstant(x)) for x in row])
    return inverse(rows, Style())


def _in_decimals(exact: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
    """Round a matrix that was computed in floats to the digits that are shown.

    Entry (i, j) becomes 0 if, relative to sqrt(M_ii M_jj), it lies beyond the last of those digits.
    """

    def entry(i: int, j: int) -> sp.Expr:
        is_significant = exact[i, j] ** 2 * 100 ** (_SUPERPOSED_DIGITS + 1) > exact[i, i] * exact[j, j]
        return sp.Float(exact[i, j], _SUPERPOSED_DIGITS) if is_significant else sp.S.Zero

    return sp.ImmutableMatrix(exact.rows, exact.cols, entry)
