"""Linear algebra for symmetric matrices of formulas, such as the information matrix M, whose inverse is D*.

A matrix is given as `Rows` of normal forms, and m is its order. There are three methods:

* the exact inverse is the adjugate over the determinant (Cramer's rule), which divides only once;
* Gaussian elimination without pivoting serves positive semidefinite matrices, which may be singular;
* `numeric_inverse` inverts in high precision at given values of the parameters.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import mpmath
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symdesign.numerics.precise import Point, mp_context, precise_values
from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.normal_form.minors import Minors
from symdesign.symbolic.normal_form.monomials import Generator
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, dot, total
from symdesign.symbolic.normal_form.zero_test import reduced_form
from symdesign.symbolic.tidy.forms import tidy_as_product, tidy_as_reciprocal, tidy_as_sum
from symdesign.symbolic.tidy.style import Style

Rows = Sequence[Sequence[NormalForm]]
T = TypeVar("T")

# An inverse is short enough to print up to these sizes, which were chosen by trial.
_SHORT_ORDER_OF_NUMBERS = 12  # of a matrix of rational numbers
_SHORT_ORDER_WITH_ONE_GENERATOR = 4
_SHORT_SIZE_AT_ORDER_THREE = 100  # the sum of `NormalForm.size` over the entries

# Cofactors are multiplied out within any one of these three bounds.
_FEW_GENERATORS = 2
_FEW_TERMS = 64  # in a product of one entry from each row
_HIGHEST_ORDER_WITH_THREE_GENERATORS = 4

_HIGHEST_UNEXPANDED_ORDER = 5  # Past those bounds and past this order, no exact inverse is given.
_STEPS_TO_TIDY = 3  # for each factor of each term
_STEPS_PER_PRODUCT = 2  # in Laplace's expansion, besides one for each pair of terms

# Decimal digits in `numeric_inverse`.
_FIRST_SPARE_DIGITS = 6  # the first guess at what the inversion loses
_GUARD_DIGITS = 15  # of the arithmetic, beyond those of the entries
_MARGIN_DIGITS = 4  # added to a measured loss, for the next attempt
_MOST_LOST_DIGITS = 1500
_MOST_LOST_DIGITS_WITH_QUADRATURE = 34  # Further digits of an unevaluated integral are costly.


def _count_generators(rows: Rows) -> int:
    generators: set[Generator] = set()
    for entry in itertools.chain.from_iterable(rows):
        generators |= entry.generators
    return len(generators)


def _is_diagonal(rows: Rows) -> bool:
    """Return whether a symmetric matrix has only zeros below its diagonal."""
    return not any(any(row[:i]) for i, row in enumerate(rows))


def has_short_inverse(rows: Rows) -> bool:
    """Return whether the exact inverse can be expected to come at once and to be fit to print."""
    m = len(rows)
    if m <= 2 or _is_diagonal(rows):
        return True
    generator_count = _count_generators(rows)
    if generator_count == 0 and m <= _SHORT_ORDER_OF_NUMBERS:
        return True
    if generator_count == 1 and m <= _SHORT_ORDER_WITH_ONE_GENERATOR:
        return True
    entries = itertools.chain.from_iterable(rows)
    return m == 3 and sum(entry.size for entry in entries) <= _SHORT_SIZE_AT_ORDER_THREE


def inverse(rows: Rows, style: Style) -> sp.ImmutableMatrix:
    """Return the exact inverse of a symmetric positive definite matrix, tidied in the given style.

    Raise `GaveUp` if that is too much work, or if the result would be too long to use.

    >>> from symdesign.symbolic.normal_form.sums import normal_form
    >>> k = normal_form(sp.Symbol("k", positive=True))
    >>> inverse([[k + UNIT, UNIT], [UNIT, UNIT]], Style()).tolist()
    [[1/k, -1/k], [-1/k, (k + 1)/k]]
    """
    m = len(rows)
    if _is_diagonal(rows):
        reciprocals = [tidy_as_reciprocal(rows[i][i], style) for i in range(m)]
        return sp.ImmutableMatrix(sp.diag(*reciprocals))
    generator_count = _count_generators(rows)
    if generator_count == 0:
        numbers = sp.Matrix([[entry.expr for entry in row] for row in rows])
        return sp.ImmutableMatrix(DomainMatrix.from_Matrix(numbers).to_field().inv().to_Matrix())
    terms_of_product = math.prod(max(map(len, row)) for row in rows)
    if (
        generator_count <= _FEW_GENERATORS
        or terms_of_product <= _FEW_TERMS
        or (generator_count == 3 and m <= _HIGHEST_ORDER_WITH_THREE_GENERATORS)
    ):
        return _factored_inverse(rows, style)
    if m <= _HIGHEST_UNEXPANDED_ORDER:
        return _unexpanded_inverse(rows, style)
    raise GaveUp("its formulas would be too long")


def _factored_inverse(rows: Rows, style: Style) -> sp.ImmutableMatrix:
    """Invert with the cofactors multiplied out, factored, and cancelled against the determinant."""
    cofactors, det = adjugate(rows)
    reciprocal = det**-1

    def entry(i: int, j: int) -> sp.Expr:
        spend_steps(_STEPS_TO_TIDY * cofactors[i][j].size)
        return tidy_as_product(cofactors[i][j].factored() * reciprocal, style)

    return sp.ImmutableMatrix(symmetric_matrix(len(rows), entry))


def _unexpanded_inverse(rows: Rows, style: Style) -> sp.ImmutableMatrix:
    """Invert with the cofactors left as sums of products of the tidied entries."""
    minors = Minors(
        [[tidy_as_sum(entry, style) for entry in row] for row in rows],
        one=sp.S.One,
        add=lambda terms: sp.Add(*terms),
        cost=lambda entry, minor: _STEPS_PER_PRODUCT + 1,
    )
    entries = symmetric_matrix(len(rows), lambda i, j: minors.cofactor(i, j) / minors.determinant())
    return sp.ImmutableMatrix(entries)


def symmetric_matrix(m: int, entry: Callable[[int, int], T]) -> list[list[T]]:
    """Return the rows of a symmetric matrix of order m. Call ``entry(i, j)`` only for i <= j."""
    rows: list[list[T]] = []
    for i in range(m):
        mirrored = [rows[j][i] for j in range(i)]
        rows.append(mirrored + [entry(i, j) for j in range(i, m)])
    return rows


def _minors(rows: Rows) -> Minors[NormalForm]:
    return Minors(rows, one=UNIT, add=total, cost=lambda x, y: _STEPS_PER_PRODUCT + len(x) * len(y))


def adjugate(rows: Rows) -> tuple[list[list[NormalForm]], NormalForm]:
    """Return the cofactors and the determinant of a symmetric matrix. The inverse is their ratio."""
    minors = _minors(rows)
    return symmetric_matrix(len(rows), minors.cofactor), minors.determinant()


def determinant(rows: Rows) -> NormalForm:
    """Return the determinant of a square matrix, which need not be symmetric."""
    return _minors(rows).determinant()


def triangular_factors(rows: Rows) -> tuple[list[list[NormalForm]], list[NormalForm]]:
    """Return R and the pivots d with R P R' = diag(d), for a positive semidefinite matrix P.

    R is lower triangular with ones on its diagonal. It is the inverse of L in the factorisation P = L D L'.
    A pivot is zero where a row of P is a combination of the rows above it.
    """
    m = len(rows)
    # Row operations that make P upper triangular turn the identity matrix beside it into R.
    augmented = []
    for i, row in enumerate(rows):
        augmented.append([*row, *(UNIT if k == i else ZERO for k in range(m))])
    for k in range(m):
        pivot_row = augmented[k]
        if not pivot_row[k]:
            continue  # In a semidefinite matrix, the entries below a zero pivot are zero too.
        for i in range(k + 1, m):
            ratio = augmented[i][k] / pivot_row[k]
            augmented[i] = [reduced_form(x - ratio * y) for x, y in zip(augmented[i], pivot_row, strict=True)]
    R = [row[m:] for row in augmented]
    pivots = [augmented[k][k] for k in range(m)]
    return R, pivots


def solve_semidefinite(rows: Rows, column: Sequence[NormalForm]) -> list[NormalForm]:
    """Return a solution x of P x = column, for a positive semidefinite P that has the column in its range.

    With R and d from `triangular_factors`, x = R' diag(1/d) R column, where 1/0 is taken as 0.
    """
    R, pivots = triangular_factors(rows)
    scaled = [dot(row, column) / pivot if pivot else ZERO for row, pivot in zip(R, pivots, strict=True)]
    return [reduced_form(dot([row[j] for row in R], scaled)) for j in range(len(R))]


def gram(vectors: Rows) -> list[list[NormalForm]]:
    """Return the Gram matrix, whose entry (i, j) is the dot product of vectors i and j."""
    return [[reduced_form(dot(x, y)) for y in vectors] for x in vectors]


def independent_indices(vectors: Rows) -> list[int]:
    """Return the indices of the vectors that are not linear combinations of those before them."""
    _, pivots = triangular_factors(gram(vectors))
    return [k for k, pivot in enumerate(pivots) if pivot]


def numeric_inverse(matrix: sp.MatrixBase, point: Point, digits: int = 14) -> mpmath.matrix:
    """Invert a positive definite matrix at the given values of its symbols, to ``digits`` decimal digits.

    The matrix is first scaled to have ones on its diagonal. Inverting it then loses about log10 of the norm
    of the inverse in digits. If the spare digits do not cover that, the entries are evaluated with more.

    Raise `GaveUp` if an entry is not finite, a diagonal entry is not positive, or the loss is too large.
    """
    mp, m = mp_context(), matrix.rows
    needs_quadrature = matrix.has(sp.Integral)
    most_lost = _MOST_LOST_DIGITS_WITH_QUADRATURE if needs_quadrature else _MOST_LOST_DIGITS
    spare = _FIRST_SPARE_DIGITS
    while True:
        with mp.workdps(digits + spare + _GUARD_DIGITS):
            entries = precise_values(list(matrix), point, digits + spare)
            diagonal = entries[:: m + 1]
            if not all(map(mp.isfinite, entries)) or min(diagonal) <= 0:
                raise GaveUp("the matrix is not positive definite there")
            scales = [mp.sqrt(entry) for entry in diagonal]
            values = mp.matrix([entries[i * m : (i + 1) * m] for i in range(m)])
            try:
                scaled_inverse = mp.inverse(_divide_by_scales(values, scales))
                lost = int(mp.log10(mp.mnorm(scaled_inverse, 1))) + 1
            except (ZeroDivisionError, TypeError):  # This is how mpmath fails on a singular matrix.
                lost = 2 * (digits + spare)
            if lost <= spare:
                return _divide_by_scales(scaled_inverse, scales)
        if lost > most_lost:
            raise GaveUp("the matrix is too close to singular")
        # If every digit was lost, the true loss may be far larger than the measured one.
        is_measured = lost < digits + spare
        spare = lost + _MARGIN_DIGITS if is_measured or needs_quadrature else 2 * lost


def _divide_by_scales(matrix: mpmath.matrix, scales: Sequence[mpmath.mpf]) -> mpmath.matrix:
    """Return the matrix with its entry (i, j) divided by scales[i]*scales[j]."""
    indices = range(len(scales))
    return mp_context().matrix([[matrix[i, j] / (scales[i] * scales[j]) for j in indices] for i in indices])
