"""The covariance matrix of any kernel at a few times, factorised with as many digits as that takes.

Under a very smooth kernel each error is almost determined by its neighbours. Ten points under the Gaussian
kernel can make Sigma singular in floats, and a hundred points can take 300 digits. The factor is computed
from the centres of Arb's balls, and then checked in ball arithmetic, which proves Sigma positive definite.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp
from flint import arb, arb_mat

from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.problem import Problem
from symdesign.numerics.enclosures import ball_precision, real_balls
from symdesign.process.dense import NearlySingular

_FIRST_DIGITS = 60
_MOST_DIGITS = 2500
_MOST_DIGITS_PER_TIME = 100  # Times that differ in their last bit cost about half as many.
_FIRST_SIZE = 12  # For more times than this, the digits are guessed from those that the first half lost,
_DIGITS_GROWTH = 2.1  # by this factor.
_RESIDUAL_DIGITS = 30  # These suffice for the size of a rounding error.
_ACCURACY = 1e-20  # of inv(Sigma) x for a column with inv(F) x of length 1, if the variances are near 1


class PreciseFactor(NamedTuple):
    """Sigma = F F' in balls. Work with them under ``ball_precision(digits)``.

    Attributes
    ----------
    Sigma : arb_mat
        The covariance matrix.
    whitening : arb_mat
        The lower triangular W, which stands for inv(F).
    error : arb
        A bound on the error of each entry of W' W x as inv(Sigma) x, for a column with W x of length 1.
    digits : int
        The working precision.
    """

    Sigma: arb_mat
    whitening: arb_mat
    error: arb
    digits: int


def precise_factor(problem: Problem, times: Sequence[sp.Expr], least_digits: int = 0) -> PreciseFactor:
    """Factorise Sigma at exact times, none of them noise-free. Raise `NearlySingular` if no precision does.

    A singular matrix usually shows in its first rows, so it is refused before much work is done.
    """
    digits = _FIRST_DIGITS + least_digits
    if len(times) > _FIRST_SIZE:
        half = precise_factor(problem, times[: (len(times) + 1) // 2], least_digits)
        spare_digits = -float(half.error.log_base(10)) if half.error > 0 else half.digits
        digits += int(_DIGITS_GROWTH * max(half.digits - spare_digits, 0))
    most_digits = min(_MOST_DIGITS, least_digits + _MOST_DIGITS_PER_TIME * (len(times) + 1))
    while digits <= most_digits:
        factor = _factorise(problem, times, digits)
        if factor is not None:
            return factor
        digits = 3 * digits // 2
    raise NearlySingular(
        "the kernel is not positive definite at these points, even with hundreds of digits. Check its "
        "formula. If some errors determine others exactly, leave those points out or add a nugget."
    )


def _factorise(problem: Problem, times: Sequence[sp.Expr], digits: int) -> PreciseFactor | None:
    """Return the factor with so many digits, or None if they are too few to show that it is accurate.

    The error is bounded by the sum of the sizes of the entries of W Sigma W' - I, times that of W.
    """
    with ball_precision(digits):
        rows = _covariance_rows(problem, times, digits)
        W = _inverse_factor([[entry.mid() for entry in row] for row in rows])
        if W is None:
            return None
        Sigma = arb_mat(rows)
        residual = _residual_size(W, Sigma)
        error = (residual * sum(entry.abs_upper() for entry in W.entries())).abs_upper()
        deviation = arb(sum(Sigma[k, k] for k in range(len(times)))).sqrt()
        return PreciseFactor(Sigma, W, error, digits) if error * deviation < _ACCURACY else None


def _residual_size(W: arb_mat, Sigma: arb_mat) -> arb:
    """Bound the sum of the absolute entries of W Sigma W' - I, for a lower triangular W.

    That matrix is symmetric, and its lower triangle needs only the lower triangle of U = W Sigma. There U is
    a mere rounding error, except on its diagonal, so the product with W' takes few digits.
    """
    U = (W * Sigma).tolist()
    n = len(U)
    below_diagonal = arb_mat([row[:k] + [0] * (n - k) for k, row in enumerate(U)])
    with ball_precision(_RESIDUAL_DIGITS):
        residuals = (below_diagonal * W.transpose()).tolist()
    size = arb(0)
    for k, row in enumerate(residuals):
        size += (row[k] + U[k][k] * W[k, k] - 1).abs_upper()
        size += 2 * sum(entry.abs_upper() for entry in row[:k])
    return size


def _covariance_rows(problem: Problem, times: Sequence[sp.Expr], digits: int) -> list[list[Any]]:
    """Return Sigma as rows of balls."""
    s, t = problem.names.inward(EARLIER), problem.t
    nugget = problem.structure.nugget
    # Two observations at one time do not share their nugget.
    shared = problem.K - sp.Piecewise((nugget, sp.Eq(s, t)), (0, True))
    rows: list[list[Any]] = [[None] * len(times) for _ in times]
    for j, later in enumerate(times):
        for i, earlier in enumerate(times[: j + 1]):
            (entry,) = real_balls([shared], {s: earlier, t: later}, digits)
            if i == j:
                entry += real_balls([nugget], {t: later}, digits)[0]
            rows[i][j] = rows[j][i] = entry
    return rows


def _inverse_factor(rows: list[list[Any]]) -> arb_mat | None:
    """Return a lower triangular W for which W A W' is nearly I, or None if a pivot of A is not positive.

    A is cut into four blocks, so that nearly all the work is in Arb's products of matrices.
    """
    if len(rows) == 1:
        pivot = rows[0][0]
        return arb_mat([[pivot.rsqrt().mid()]]) if pivot > 0 else None
    half = len(rows) // 2
    upper = _inverse_factor([row[:half] for row in rows[:half]])
    if upper is None:
        return None
    coupling = (arb_mat([row[:half] for row in rows[half:]]) * upper.transpose()).mid()
    remainder = arb_mat([row[half:] for row in rows[half:]]) - coupling * coupling.transpose()
    lower = _inverse_factor(remainder.mid().tolist())
    if lower is None:
        return None
    corner = -(lower * (coupling * upper).mid()).mid()
    top = [row + [0] * (len(rows) - half) for row in upper.tolist()]
    bottom = [left + right for left, right in zip(corner.tolist(), lower.tolist(), strict=True)]
    return arb_mat(top + bottom)
