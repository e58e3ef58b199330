"""Whether the regression functions are linearly independent, at one point of the parameters.

The m functions are independent if their values at some m times make a nonsingular matrix. So f is evaluated
at one time after another, in high precision, and each row is reduced by those before it (Gaussian
elimination) until there are m pivots. If the times run out first, the rows show which functions are at fault.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Collection, Iterator, Sequence

import sympy as sp
from mpmath import mpf

from symdesign.errors import ModelError
from symdesign.model.statement import Statement
from symdesign.model.transitions import lies_in_a_tail, near_transitions
from symdesign.numerics.half_line import time_at_share
from symdesign.numerics.precise import Point, mp_context, precise_values
from symdesign.report.text import as_text
from symdesign.symbolic.pieces import Piece

# The digits of each value. Elimination loses some with each function; one function need only be nonzero.
_BASE_DIGITS = 60
_DIGITS_PER_FUNCTION = 12
_DIGITS_FOR_ONE_FUNCTION = 10
_GUARD_DIGITS = 10  # further digits with which the elimination is carried out
_DOUBTFUL_DIGITS = 20  # an entry counts as zero if it cancels in all but this many of the digits
_DOUBTFUL_DIGITS_IN_WEIGHTS = 25  # the same in the back substitution, which loses more

_SPARE_TIMES = 3  # times in each piece, beyond the m that are needed
_SPARE_TIMES_FOR_COVARIATES = 20  # further ones, since each has other values of the covariates
_SAMPLED_COVARIATES = 12  # values of the covariates from their domain
_WHOLE_COVARIATES = 40  # values that are small whole numbers, as codes of groups are
_COVARIATE_LEVELS = 6  # those numbers run from 0 to one less than this


class LinearDependenceError(ModelError):
    """The error for regression functions that are linearly dependent."""


def check_independence(
    model: Statement, point: Point, pieces: Sequence[Piece], end_jumps: Collection[sp.Expr]
) -> sp.Expr:
    """Raise `LinearDependenceError` unless the regression functions are independent on the pieces.

    The ends of the interval at which f jumps, ``end_jumps``, are tried last. The result is the last time that
    was needed, so the caller can tell whether it took one of those.
    """
    mp, m = mp_context(), model.m
    digits = _BASE_DIGITS + _DIGITS_PER_FUNCTION * m if m > 1 else _DIGITS_FOR_ONE_FUNCTION
    covariate_values = itertools.cycle(_covariate_values(model))
    echelon: dict[int, list[mpf]] = {}  # each row under its pivot: the column of its first nonzero entry
    with mp.workdps(digits + _GUARD_DIGITS):
        for f, time in _trial_times(model, point, pieces, end_jumps):
            at_time = {**point, model.t: time.xreplace(point), **next(covariate_values)}
            row = precise_values(f, at_time, digits)
            if any(mp.isnan(value) for value in row):
                continue
            row = _reduce_row(row, echelon, digits)
            nonzero_columns = [k for k in range(m) if row[k]]
            if nonzero_columns:
                echelon[nonzero_columns[0]] = row
            if len(echelon) == m:
                return time
    raise LinearDependenceError(_explain_dependence(model, point, echelon, digits))


def _trial_times(
    model: Statement, point: Point, pieces: Sequence[Piece], end_jumps: Collection[sp.Expr]
) -> Iterator[tuple[Sequence[sp.Expr], sp.Expr]]:
    """Yield the formulas of f with a time: ordinary times, then those where f turns, then ends that jump."""

    def f_on(piece: Piece) -> Sequence[sp.Expr]:
        # The branches of a piece hold only for the covariates at the point.
        return model.f if model.covariates else piece.exprs[: model.m]

    count = model.m + _SPARE_TIMES
    if model.covariates:
        count += _SPARE_TIMES_FOR_COVARIATES
    for k, piece in itertools.product(range(count), pieces):
        yield f_on(piece), time_at_share(piece.lo, piece.hi, _irregular_fraction(k, count), point)
    for piece in pieces:
        for time in near_transitions(f_on(piece), model.t, piece.lo, piece.hi, point):
            yield f_on(piece), time
    for end in end_jumps:
        yield model.f_at(end), end


def _irregular_fraction(k: int, count: int) -> sp.Rational:
    """Return about (k + 1/2)/count. Arbitrary primes make the steps unequal, so that they fit no period."""
    return sp.Rational(10_007 * (2 * k + 1) + 37 * (k * k % 89), 20_014 * count + 6_661)


def _covariate_values(model: Statement) -> list[dict[sp.Symbol, sp.Expr]]:
    """Return values of the covariates for successive observations: admissible ones, then whole numbers."""
    if not model.covariates:
        return [{}]
    values = []
    for sample in model.domain.samples(_SAMPLED_COVARIATES, wide=True):
        values.append({symbol: sample[symbol] for symbol in model.covariates})
    draws = random.Random(0)
    for _ in range(_WHOLE_COVARIATES):
        values.append({symbol: sp.Integer(draws.randrange(_COVARIATE_LEVELS)) for symbol in model.covariates})
    return values


def _reduce_row(row: list[mpf], echelon: dict[int, list[mpf]], digits: int) -> list[mpf]:
    """Subtract multiples of the earlier rows to clear their pivots. What is only rounding becomes zero."""
    mp = mp_context()
    resolution = mp.mpf(10) ** (digits - _DOUBTFUL_DIGITS)
    row = list(row)
    largest = [abs(value) for value in row]  # in each column, of the numbers that went into its entry
    for pivot, pivot_row in echelon.items():
        multiplier = row[pivot] / pivot_row[pivot]
        for k, entry in enumerate(pivot_row):
            subtracted = multiplier * entry
            largest[k] = max(largest[k], abs(subtracted))
            difference = row[k] - subtracted
            row[k] = difference if abs(difference) * resolution > largest[k] else mp.zero
    return row


def _explain_dependence(model: Statement, point: Point, echelon: dict[int, list[mpf]], digits: int) -> str:
    """Return the message for dependent regression functions: which they are, and what to do."""
    spec = model.spec
    has_numeric_ends = model.a.is_number and model.b.is_number and not model.is_half_line
    if has_numeric_ends and spec.guesses and lies_in_a_tail(model.f, model.t, model.a, model.b, point):
        return (
            f"the interval [{as_text(model.a)}, {as_text(model.b)}] lies so far in the curve's tail that its "
            f"parameters cannot be told apart there, even in {digits} digits. "
            "Choose an interval on which the curve changes, or other guesses."
        )
    redundant = min(set(range(model.m)) - set(echelon))
    if not any(row[redundant] for row in echelon.values()):
        remedy = " Change the guesses." if spec.guesses else ""
        name = spec.describe_function(redundant)
        return f"{name} is zero on the whole interval, so it carries no information.{remedy}"
    names = spec.join_names(_dependent_columns(echelon, redundant, digits))
    if spec.guesses:
        return (
            f"the parameters {names} are confounded at these guesses: the mean's slopes in them are "
            "linearly dependent, so no data can tell them apart. Change the guesses, or fix one."
        )
    return (
        f"the regression functions {names} are linearly dependent, so their parameters are confounded. "
        f"Leave out {spec.names[redundant]}."
    )


def _dependent_columns(echelon: dict[int, list[mpf]], redundant: int, digits: int) -> list[int]:
    """Return the columns of a combination that is zero and ends in the first column without a pivot.

    Its weights come from back substitution, with the weight 1 for that ``redundant`` column.
    """
    mp = mp_context()
    weights = {redundant: mp.one}
    with mp.workdps(digits + _GUARD_DIGITS):
        resolution = mp.mpf(10) ** (digits - _DOUBTFUL_DIGITS_IN_WEIGHTS)
        for pivot in reversed(range(redundant)):
            row = echelon[pivot]
            terms = [row[column] * weight for column, weight in weights.items()]
            if abs(sum(terms)) * resolution > max(abs(term) for term in terms):
                weights[pivot] = -sum(terms) / row[pivot]
    return sorted(weights)
