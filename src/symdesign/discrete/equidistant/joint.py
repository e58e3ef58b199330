"""From the joint information on f and on the random effects' functions z, to M and the covariance.

M is the Schur complement of the effects, and the covariance is the leading block of the inverse. Both come
from eliminations without fractions, so that each has one denominator.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from symdesign.discrete.elimination import Quotients, divided, schur_complement, solve, unit_rows
from symdesign.discrete.equidistant.ends import ObservedFunction
from symdesign.discrete.factors import as_one_factor, over_common_denominator, reciprocal_of_term
from symdesign.discrete.noise_free import SMALL_VARIANCE, without_noise
from symdesign.runtime.effort import at_most_terms
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.matrices import Rows, gram, solve_semidefinite
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, dot, total
from symdesign.symbolic.normal_form.zero_test import is_zero

# Past these bounds, which were chosen by trial, the effects are eliminated with each sum held as one factor.
_MOST_TERMS_TO_EXPAND = 100_000  # products of two terms
_LARGEST_EXPANDED_SIZE = 400  # of a numerator or the denominator, by `NormalForm.size`


@dataclass(frozen=True)
class JointInformation:
    """The matrix ``sums + added``, whose first m rows are those of f, and whose others are those of z.

    Attributes
    ----------
    sums : Rows
        The information in the observations that have noise.
    added : Rows
        That in the others, which holds the small variance, and the reciprocals of the effects' variances.
    m : int
        The number of regression functions.
    """

    sums: Rows
    added: Rows
    m: int

    def marginal(self) -> Quotients:
        """Return M, which may hold the small variance."""
        return self._eliminated(_complement, range(len(self.sums)))

    def covariance(
        self, functions: Sequence[ObservedFunction], variances: Sequence[NormalForm], t: sp.Symbol
    ) -> Rows:
        """Return the covariance, given the functions f and z and the variances of the effects.

        An effect z = a'f with the variance g does not change the BLUE. It adds g a a' to the covariance.
        """
        m = self.m
        kept = list(range(m))
        absorbed = []
        for index, variance in enumerate(variances, start=m):
            a = _as_combination(functions[index], functions[:m], t)
            if a is None:
                kept.append(index)
            else:
                absorbed.append((variance, a))
        rows = [
            list(row) for row in divided(without_noise(self._eliminated(_leading_block_of_inverse, kept)))
        ]
        for j, k in itertools.product(range(m), repeat=2):
            rows[j][k] += total(variance * a[j] * a[k] for variance, a in absorbed).cancelled()
        return rows

    def _eliminated(self, eliminate: Callable[[Rows, int], Quotients], indices: Sequence[int]) -> Quotients:
        """Eliminate in the rows and columns with these indices. Long sums are held as factors."""

        def joint(write: Callable[[NormalForm], NormalForm]) -> Rows:
            return [[write(self.sums[j][k]) + self.added[j][k] for k in indices] for j in indices]

        with contextlib.suppress(GaveUp), at_most_terms(_MOST_TERMS_TO_EXPAND):
            result = eliminate(joint(lambda entry: entry), self.m)
            parts = [result.denominator, *itertools.chain(*result.numerators)]
            if max(part.size for part in parts) <= _LARGEST_EXPANDED_SIZE:
                return result
        return eliminate(joint(as_one_factor), self.m)


def _as_combination(
    function: ObservedFunction, others: Sequence[ObservedFunction], t: sp.Symbol
) -> list[NormalForm] | None:
    """Return the coefficients of a function in the others, if its terms show it to be their combination."""
    if any(each.irregular_ends for each in (function, *others)):
        return None
    terms = [each.form.coefficients_by(lambda gen: t in gen.symbols) for each in (function, *others)]
    monomials = list(dict.fromkeys(itertools.chain(*terms)))
    target, *vectors = [[own.get(monomial, ZERO) for monomial in monomials] for own in terms]
    coefficients = solve_semidefinite(gram(vectors), [dot(vector, target) for vector in vectors])
    combination = dot(coefficients, [each.form for each in others])
    return coefficients if is_zero(combination - function.form) else None


def _complement(joint: Rows, m: int) -> Quotients:
    """Return M, which is the Schur complement of the effects in the joint information."""
    scale, polynomials = _cleared_of_fractions(joint)
    return _times(schur_complement(polynomials, m), scale)


def _leading_block_of_inverse(joint: Rows, m: int) -> Quotients:
    """Return the covariance, which is the first m rows and columns of the joint information's inverse."""
    scale, polynomials = _cleared_of_fractions(joint)
    return _times(solve(polynomials, unit_rows(range(m), len(joint)), m), reciprocal_of_term(scale))


def _cleared_of_fractions(joint: Rows) -> tuple[NormalForm, Rows]:
    """Return the reciprocal of the common denominator, and the numerators over that."""
    # The further entry 1 keeps common numerators, which may hold the small variance, out of the scale.
    scale, (*polynomials, _) = over_common_denominator([*joint, [UNIT]])
    return scale, polynomials


def _times(matrix: Quotients, term: NormalForm) -> Quotients:
    """Multiply a matrix by one term. The small variance stays outside all factors, so that it has a limit."""

    def product(entry: NormalForm) -> NormalForm:
        by_power = entry.coefficients_by(lambda gen: SMALL_VARIANCE in gen.symbols)
        return total(NormalForm.term(power) * part.factored() * term for power, part in by_power.items())

    return Quotients([[product(entry) for entry in row] for row in matrix.numerators], matrix.denominator)
