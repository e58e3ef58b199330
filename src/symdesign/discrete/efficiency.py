"""The D-efficiency (det D*/det covariance)^(1/m) of an estimator, against the BLUE from the trajectory."""

from __future__ import annotations

import re

import sympy as sp

from symdesign.continuous.half_line.optimum import derive_on_any_interval
from symdesign.continuous.information import Information
from symdesign.discrete.precision import Precision
from symdesign.errors import ModelError
from symdesign.model.problem import Problem, cached_per_problem
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.matrices import determinant
from symdesign.symbolic.normal_form.sums import NormalForm

_DIGITS = 10  # significant digits of det D* where it was computed in floats
# This end of a refusal by derive lists the calls that work, and so would send the user back to exact.
_ADVICE_FOR_DERIVE = re.compile(r"[.,] [Ss]o (there is no|no continuous design|the continuous design) .*")


@cached_per_problem
def trajectory_information(problem: Problem) -> Information:
    """Return the information in the whole trajectory, or raise a `ModelError` that says why there is none."""
    try:
        return derive_on_any_interval(problem).information
    except GaveUp as reason:
        raise ModelError(f"D* could not be derived: {reason}.") from None


def yardstick(problem: Problem) -> Information:
    """Return the information inv(D*) in the whole trajectory, against which efficiencies are taken.

    Raise `ModelError` if D* could not be derived or is singular, since there is then no efficiency.
    """
    remedy = "Compare designs by their covariance."
    try:
        limit = trajectory_information(problem)
    except ModelError as reason:
        cause = _ADVICE_FOR_DERIVE.sub(".", str(reason))
        raise ModelError(f"there is no efficiency to report, since it needs D*: {cause} {remedy}") from None
    if problem.jumps:
        raise ModelError(f"there is no efficiency, because f jumps at an end, so D* is no bound. {remedy}")
    if limit.singular:
        raise ModelError(
            "there is no efficiency, because det D* = 0: the whole trajectory shows a combination of the "
            f"parameters without error. {remedy}"
        )
    return limit


def ratio_of_determinants(precision: Precision, limit: Information) -> tuple[NormalForm, sp.Expr]:
    """Return det D*/det covariance as an exact factor and a decimal one, which is 1 if D* is exact."""
    if precision.infinite_entries:
        raise ModelError("there is no efficiency, because the estimator's covariance is singular.")
    if precision.information is None:
        assert precision.covariance is not None
        own = determinant(precision.covariance) ** -1
    else:
        own = determinant(precision.information).factored()
    best = determinant(limit.finite_rows)
    if limit.numerical:
        return own, sp.Float(1 / best.expr, _DIGITS)
    return own * best**-1, sp.S.One
