"""The derivation of a model on a half-line: that of its truncation, and then the limits."""

from __future__ import annotations

import contextlib

import sympy as sp

from symdesign.continuous.formulas import Optimum, derive_optimum
from symdesign.continuous.half_line.information import limit_of_information
from symdesign.continuous.half_line.numerical import numerical_limit
from symdesign.continuous.half_line.solution import HalfLineSolution
from symdesign.continuous.half_line.truncation import truncate
from symdesign.continuous.information import Information
from symdesign.continuous.routes import (
    information_by_quadrature,
    information_by_rule,
    information_for_values,
    require_derivable,
)
from symdesign.continuous.solution import NoMeasure, Solution
from symdesign.continuous.time_change import TimeChange
from symdesign.errors import ModelError
from symdesign.model.problem import FAR_END, Problem, cached_per_problem
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.leads_at_infinity import LeadFinder

_NO_LIMIT_FOUND = "its limit as b grows was not found"


def derive_on_any_interval(problem: Problem) -> Optimum:
    """Derive the optimal design and the information of a problem whose upper end may be infinite."""
    if not problem.is_half_line:
        return derive_optimum(problem)
    require_derivable(problem)
    try:
        return _limit_of_optimum(problem)
    except ModelError as fault:
        information = _numerical_information(problem, fault)
    scale = (sp.S.One,) * problem.m
    return Optimum(NoMeasure(_NO_LIMIT_FOUND), information, TimeChange(problem), problem.names, scale)


def _numerical_information(problem: Problem, fault: ModelError) -> Information:
    """Return the limit of M in numbers, or else raise the error that says why it has no formula."""
    is_sum_of_processes = all(process.is_single_process for process in problem.structure.processes)
    if problem.structure.has_hidden_state and is_sum_of_processes and not problem.domain.symbols:
        with contextlib.suppress(GaveUp, ModelError), stage(problem.spec.time_limit):
            return numerical_limit(problem, _NO_LIMIT_FOUND)
    raise fault


def _limit_of_optimum(problem: Problem) -> Optimum:
    """Derive the truncation of a problem on a half-line, and take the limits of its formulas."""
    truncated = derive_optimum(truncate(problem))
    information = _limit_by_formula_or_quadrature(problem, truncated.information)
    measure: Solution | NoMeasure = truncated.measure
    if truncated.has_measure:
        try:
            with stage(problem.spec.time_limit):
                is_bounded = len(information.finite_rows) == len(truncated.information.finite_rows)
                is_attained = is_bounded and not _reveals_a_random_effect(truncated.information)
                measure = HalfLineSolution(information, truncated.solution, is_attained)
        except NoMeasure as reason:
            measure = reason.with_traceback(None)
        except GaveUp as reason:
            measure = NoMeasure(f"{_NO_LIMIT_FOUND} ({reason})")
    return Optimum(measure, information, TimeChange(problem), problem.names, truncated.scale)


def _reveals_a_random_effect(truncated: Information) -> bool:
    """Say whether the information about the random effects grows without bound as b does."""
    finder = LeadFinder(FAR_END, truncated.problem.point)
    return finder.compare(finder.lead(truncated.marginal.determinant)) == 1


def _limit_by_formula_or_quadrature(problem: Problem, truncated: Information) -> Information:
    """Return the limit of M. If that of its closed form is not found, its integrals may still converge."""
    try:
        with stage(problem.spec.time_limit):
            return limit_of_information(truncated, problem)
    except GaveUp as reason:
        first_reason = reason
    try:
        with stage(problem.spec.time_limit):
            return quadrature_on_any_interval(problem)
    except GaveUp:
        raise ModelError(
            f"the limit of the information as b grows was not found: {first_reason}. Give a finite end."
        ) from None


@cached_per_problem
def information_on_any_interval(problem: Problem) -> Information:
    """Return `information_for_values` for a problem whose upper end may be infinite."""
    if not problem.is_half_line:
        return information_for_values(problem)
    require_derivable(problem)
    try:
        return _limit_by_formula_or_quadrature(problem, information_by_rule(truncate(problem)))
    except ModelError as fault:
        return _numerical_information(problem, fault)


def quadrature_on_any_interval(problem: Problem) -> Information:
    """Return `information_by_quadrature` for a problem whose upper end may be infinite."""
    if not problem.is_half_line:
        return information_by_quadrature(problem)
    if problem.structure.has_hidden_state:
        raise GaveUp("its formula cancels too many digits")
    return limit_of_information(information_by_quadrature(truncate(problem)), problem)
