"""Putting a model on an interval that holds the data's times, and checking it there only if need be."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from symdesign.design.arguments import clip_to_interval, model_spanning, require_values
from symdesign.estimation.fitted_model import FittedModel
from symdesign.estimation.observations import Observations
from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.model import Model, problem_of
from symdesign.model.problem import Problem


def place_on_times(model: Model, data: Observations) -> FittedModel:
    """Pair the data with the model on an interval that holds their times.

    An end that is a symbol becomes the first or the last time, and the model is checked again there. That is
    spared if the checks that it has passed already hold there.
    """
    # An end such as 2*T cannot be taken from the times, so its parameters need values.
    may_stay_open = set(model.parameters)
    for end in model.interval:
        if not end.is_Symbol:
            may_stay_open -= end.free_symbols
    require_values(model, may_stay_open)

    if data.layout.starts is None:
        first, last = data.t[0], data.t[-1]
    else:
        first, last = data.t.min(), data.t.max()
    both_ends_are_open = set(model.interval) <= set(model.parameters)
    if not (both_ends_are_open and _is_valid_from(problem_of(model), first)):
        model = model_spanning(model, first, last)
    if model.interval[0].is_number:
        data = replace(data, t=clip_to_interval(problem_of(model), data.t, "t"))
    return FittedModel(model, data)


def _is_valid_from(problem: Problem, first: float) -> bool:
    """Tell whether the checks for 0 < a < b hold for every interval that starts at the ``first`` time."""
    ends = (problem.a, problem.b)
    ends_matter = any(formula.has(*ends) for formula in problem.formulas)
    is_restricted = any(condition.over or condition.expr.has(*ends) for condition in problem.conditions)
    if ends_matter or is_restricted or problem.spec.assumed or not problem.spec.positive_start:
        return False
    if problem.K is None:
        return first > 0 and not problem.obstacle
    return not problem.K.has(*ends) and _ignores_origin_of_time(problem)


def _ignores_origin_of_time(problem: Problem) -> bool:
    """Tell whether f and the random effects are polynomials in t, and the other errors are stationary.

    Such a model is valid on every interval, if it is on one. The user's own formulas are read, since those of
    the problem have been simplified for t > 0.
    """
    spec, structure = problem.spec, problem.structure
    if structure.opaque or spec.mean is not None or spec.t.is_nonnegative:
        return False
    if not all(function.is_polynomial(spec.t) for function in spec.f):
        return False
    s, t = EARLIER, spec.t
    # These stand for the parts that a shift of both times leaves as they are.
    lag, is_same_time = sp.Symbol("the lag"), sp.Symbol("the times are equal")
    in_lags = {sp.Abs(s - t): lag, sp.Eq(s, t): is_same_time}
    for term in spec.terms:
        if not term.is_polynomial(s, t) and term.xreplace(in_lags).has(s, t):
            return False
    # Brownian motion is a polynomial plus a function of s - t too, but its variance changes.
    variances = [sp.Add(*map(sp.Mul, process.u, process.v)) for process in structure.processes]
    return not any(variance.has(problem.t) for variance in variances)
