"""Solving linear equations whose coefficients are formulas, by Bareiss's elimination without fractions.

Each generator of the normal forms becomes a variable of a polynomial in the library FLINT. The result is
Cramer's rule, which is an identity of polynomials. So it is right whatever relations the generators have, as
sin(x) and cos(x) do, provided that the matrix is not singular. It takes about n^3 products for n equations,
where the cofactors of ``symbolic/matrices.py`` take 2^n.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import flint

from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.matrices import Rows
from symdesign.symbolic.normal_form.monomials import Number, int_if_whole, rational_gcd, sort_generators
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, dot

_PRODUCTS_PER_STEP = 100  # products of two terms that FLINT forms in the time of one step
_BITS_PER_PRODUCT = 500  # Longer coefficients make a product count as several.
_MOST_TERMS = 4_000  # in all numerators of a solution and its denominator
_LARGEST_SIZE = 30_000  # of all numerators of a matrix together, by `NormalForm.size`
_HIGHEST_CANCELLED_DEGREE = 400  # The cost of a greatest common divisor grows with the degree.


class Quotients(NamedTuple):
    """A matrix whose entries are the ``numerators`` over one ``denominator``."""

    numerators: list[list[NormalForm]]
    denominator: NormalForm


class _Polynomials:
    """The translation between some normal forms and polynomials.

    Variable k is ``generators[k] ** steps[k]``, which makes all exponents whole. Every form is multiplied by
    the same monomial, which makes them nonnegative and does not change the solution of the equations.
    """

    def __init__(self, forms: Sequence[NormalForm]) -> None:
        exponents: dict[Any, set[Number]] = {}
        for form in forms:
            for monomial in form.terms:
                for gen, exponent in monomial:
                    exponents.setdefault(gen, set()).add(exponent)
        self._generators = sort_generators(exponents)
        self._steps: list[Number] = []
        self._shifts: list[int] = []
        for gen in self._generators:
            step = rational_gcd(list(exponents[gen])) * (-1 if max(exponents[gen]) < 0 else 1)
            self._steps.append(step)
            self._shifts.append(max(0, *(-exponent // step for exponent in exponents[gen])))
        self.ring = flint.fmpq_mpoly_ctx.get(("x", len(self._generators)))

    def polynomial(self, form: NormalForm) -> Any:
        """Return a form, times the common monomial, as a polynomial."""
        spend_steps(len(form) * (1 + len(self._generators) / _PRODUCTS_PER_STEP))
        terms = {}
        for monomial, coefficient in form:
            exponents = dict(monomial)
            variables = zip(self._generators, self._steps, self._shifts, strict=True)
            degrees = tuple(exponents.get(gen, 0) // step + shift for gen, step, shift in variables)
            terms[degrees] = flint.fmpq(coefficient.numerator, coefficient.denominator)
        return self.ring.from_dict(terms)

    def form(self, polynomial: Any) -> NormalForm:
        """Return a polynomial as a normal form."""
        terms = {}
        for degrees, coefficient in polynomial.to_dict().items():
            variables = zip(self._generators, self._steps, degrees, strict=True)
            powers = [(gen, int_if_whole(step * int(degree))) for gen, step, degree in variables if degree]
            terms[frozenset(powers)] = int_if_whole(Fraction(int(coefficient.p), int(coefficient.q)))
        return NormalForm(terms).multiply_out()


def solve(matrix: Rows, right_sides: Rows, count: int | None = None) -> Quotients:
    """Return the solution x of ``matrix x = b`` for each right side b, or its first ``count`` entries.

    Raise `GaveUp` if that is too much work or the solutions are too long, and `ZeroDivisionError` if the
    matrix is plainly singular.

    >>> import sympy as sp
    >>> from symdesign.symbolic.normal_form.sums import normal_form
    >>> k = normal_form(sp.Symbol("k"))
    >>> (numerators,), denominator = solve([[k, UNIT], [UNIT, UNIT]], [[UNIT, ZERO]])
    >>> [numerator.expr / denominator.expr for numerator in numerators]
    [1/(k - 1), -1/(k - 1)]
    """
    n = len(matrix)
    translation = _Polynomials(list(itertools.chain(*matrix, *right_sides)))
    rows = []
    for i, row in enumerate(matrix):
        rows.append([translation.polynomial(entry) for entry in (*row, *(b[i] for b in right_sides))])
    denominator = _eliminate(rows, translation.ring.constant(1))
    solutions = [[row[n + k] for row in rows[:count]] for k in range(len(right_sides))]

    # Cancel the greatest common divisor of the denominator and all numerators.
    parts = [denominator, *itertools.chain(*solutions)]
    common = translation.ring.constant(1)
    if max(part.total_degree() for part in parts) <= _HIGHEST_CANCELLED_DEGREE:
        spend_steps(sum(map(len, parts)))
        common = denominator
        for part in parts:
            common = common.gcd(part)
    if sum(len(part / common) for part in parts) > _MOST_TERMS:
        raise GaveUp("the solution is too long")
    numerators = [[translation.form(entry / common) for entry in solution] for solution in solutions]
    return Quotients(numerators, translation.form(denominator / common))


def schur_complement(J: Rows, m: int) -> Quotients:
    """Return the Schur complement A - B inv(C) B' of a symmetric J = [[A, B], [B', C]], where A is m by m.

    If J is the joint information about theta and the random effects, this is the information about theta.
    """
    if len(J) == m:
        return Quotients([list(row) for row in J], UNIT)
    B = [row[m:] for row in J[:m]]
    C = [row[m:] for row in J[m:]]
    solutions, denominator = solve(C, B)
    rows = [[J[j][k] * denominator - dot(solutions[j], B[k]) for k in range(m)] for j in range(m)]
    return Quotients(rows, denominator)


def unit_rows(indices: Sequence[int], length: int) -> list[list[NormalForm]]:
    """Return the rows of the identity matrix that have these indices."""
    return [[UNIT if j == i else ZERO for j in range(length)] for i in indices]


def divided(matrix: Quotients, power: int = 1) -> Rows:
    """Return the numerators over a power of the denominator. Raise `GaveUp` if they are too long to use."""
    numerators, denominator = matrix
    if sum(entry.size for entry in itertools.chain(*numerators)) > _LARGEST_SIZE:
        raise GaveUp("the formulas are too long")
    factor = denominator**-power
    if len(denominator) == 1:
        return [[entry * factor for entry in row] for row in numerators]
    return [[entry.factored() * factor for entry in row] for row in numerators]


def _eliminate(rows: list[list[Any]], one: Any) -> Any:
    """Clear the square on the left of the rows in place, and return the denominator of what is on the right.

    Each new entry is a minor of the original rows, so the division by the previous pivot is exact.
    """
    previous = one
    for k in range(len(rows)):
        candidates = [i for i in range(k, len(rows)) if rows[i][k] != 0]
        if not candidates:
            raise ZeroDivisionError("a singular matrix")
        shortest = min(candidates, key=lambda i: len(rows[i][k]))
        rows[k], rows[shortest] = rows[shortest], rows[k]
        pivot_row, pivot = rows[k], rows[k][k]
        weight = 1 + pivot.leading_coefficient().height_bits() / _BITS_PER_PRODUCT
        for row in rows[:k] + rows[k + 1 :]:
            for j in range(k + 1, len(row)):
                products = len(pivot) * len(row[j]) + len(row[k]) * len(pivot_row[j])
                spend_steps(weight * (1 + products / _PRODUCTS_PER_STEP))
                row[j] = (pivot * row[j] - row[k] * pivot_row[j]) / previous
        previous = pivot
    return previous
