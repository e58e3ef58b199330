"""The choice between a formula for the information M and its value in numbers.

Under one process M is always a formula, which may hold unevaluated integrals. Callers that need only a value
leave an integral to quadrature if the rules are slow over it.

Under a hidden state, a model that is all in numbers has a second route, through ``superposition.py``. That is
taken where no formula is found or where the formula is slow to evaluate, and by callers that need only a
value.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace

from symdesign.continuous.assembly import assemble_information
from symdesign.continuous.entries import EntryIntegrator, Rules
from symdesign.continuous.hidden_state import (
    NEEDS_AN_INTEGRAL,
    HiddenStateEntries,
    has_exponential_polynomials,
    has_integral_as_density,
    has_short_formulas,
    trends_with_measures,
)
from symdesign.continuous.information import Information
from symdesign.continuous.superposition import has_numerical_route
from symdesign.continuous.trend import Trend, trends_of
from symdesign.errors import ModelError
from symdesign.model.problem import FAR_END, Problem, cached_per_problem
from symdesign.report.text import as_text
from symdesign.runtime.effort import allowance
from symdesign.runtime.failures import GaveUp

_STEPS_OF_QUICK_QUADRATURE = 30_000  # about a third of a second
_STEPS_OF_PATIENT_QUADRATURE = 500_000  # for integrals that the rules are slow over


def compute_information(
    problem: Problem, trends: list[Trend], *, use_sympy: bool, rules: Rules = Rules.ALL
) -> Information:
    """Work out M for the trends of f and z, as a formula if a useful one is found.

    Integrals are tried by the ``rules``, then by SymPy if ``use_sympy``, and are otherwise left
    unevaluated. Raises `ModelError` if no way to M is found, or if some information is infinite and the
    limit of D* is not known.
    """
    if not problem.structure.has_hidden_state:
        entries = EntryIntegrator(problem, rules=rules, use_sympy=use_sympy)
        return assemble_information(problem, trends, entries)
    try:
        if not has_numerical_route(problem):
            return assemble_information(problem, trends, HiddenStateEntries(problem))
        # A formula whose integrals are nested, or slow to evaluate, is of less use than the numbers.
        if not any(map(has_integral_as_density, trends)):
            information = assemble_information(problem, trends, HiddenStateEntries(problem))
            if not information.integrals or _quadrature_succeeds(information, _STEPS_OF_QUICK_QUADRATURE):
                return information
        cause = NEEDS_AN_INTEGRAL
    except GaveUp as reason:
        cause = str(reason)
    return _numerical_information(problem, cause)


def _quadrature_succeeds(information: Information, steps: int) -> bool:
    """Say whether the quadrature of the integrals in M gives D* within so many steps."""
    try:
        with allowance(steps):
            information.D_star_at({})
    except GaveUp:
        return False
    return True


def _numerical_information(problem: Problem, cause: str) -> Information:
    """Return M in numbers, for a model that has no formula for this cause, or raise `ModelError`."""
    if has_numerical_route(problem):
        return replace(assemble_information(problem, trends_of(problem), None), why_numerical=cause)
    no_formula = f"no formula was found for the design or for D*, because {cause}."
    if problem.b == FAR_END:
        raise ModelError(f"{no_formula} A half-line needs one, to take its limit. Give a finite end.")
    if problem.domain.symbols or problem.has_undefined_functions:
        names = ", ".join(as_text(symbol) for symbol in problem.domain.symbols) or "the undefined functions"
        raise ModelError(f"{no_formula} Give {names} values first.")
    raise ModelError(f"{no_formula} At given points, evaluate, optimize and exact work with this model.")


def require_derivable(problem: Problem) -> None:
    """Raise `ModelError`, with the reason, if the model has no continuous design that can be derived."""
    if problem.obstacle:
        raise ModelError(problem.obstacle)


@cached_per_problem
def information_by_rule(problem: Problem) -> Information:
    """Return the information without asking SymPy for integrals, for callers that show no formula.

    What the rules leave stays unevaluated, and is found by quadrature when a number is asked for. In a model
    that is all in numbers, so does what the rules would take long over, provided that quadrature succeeds.
    For exponential polynomials the rules are never cut short.
    """
    require_derivable(problem)
    trends = trends_with_measures(problem)
    is_one_process_in_numbers = problem.is_in_numbers and not problem.structure.has_hidden_state
    if is_one_process_in_numbers and not has_exponential_polynomials(problem):
        entries = EntryIntegrator(problem, rules=Rules.QUICK, use_sympy=False)
        information = assemble_information(problem, trends, entries)
        if not entries.failures or _quadrature_succeeds(information, _STEPS_OF_PATIENT_QUADRATURE):
            return information
    return compute_information(problem, trends, use_sympy=False)


@cached_per_problem
def information_for_values(problem: Problem) -> Information:
    """Return the information for callers that need only the value of D*, as for an efficiency in floats.

    The formula for a sum of processes is passed over where it would hold integrals or the roots of a
    polynomial. The numbers then come several times sooner.
    """
    require_derivable(problem)
    if has_numerical_route(problem) and not has_short_formulas(problem):
        with contextlib.suppress(GaveUp, ModelError):
            return _numerical_information(problem, "none was needed")
    return information_by_rule(problem)


def information_by_quadrature(problem: Problem) -> Information:
    """Return M by quadrature, for values at which its closed form cancels too much.

    Under one process, that is M with every integral unevaluated. Raises `GaveUp` if there is no such way.
    """
    if not problem.structure.has_hidden_state:
        return compute_information(problem, trends_of(problem), use_sympy=False, rules=Rules.NONE)
    cause = "its formula cancels too many digits"
    if not has_numerical_route(problem):
        raise GaveUp(cause)
    return _numerical_information(problem, cause)
