"""The model that the next study is planned with, made from a fit.

It has the pilot study's f, the kernel sigma^2 K at the fitted values, and the interval of the new study.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from symdesign.estimation.fitted_model import FittedModel
from symdesign.model.arguments import read_interval
from symdesign.model.covariance.kernel import EARLIER, two_sided_kernel
from symdesign.model.covariance.written import SUM, WrittenKernel, combined, scaled
from symdesign.model.examination import check_model
from symdesign.model.inputs import read_formula
from symdesign.model.linearisation import spec_at_guesses
from symdesign.model.model import Model, model_at_fitted_values, model_from_spec, problem_of
from symdesign.model.specification import ModelSpec
from symdesign.model.values import read_values, with_values
from symdesign.numerics.compiled import FloatArray
from symdesign.report.text import as_text
from symdesign.runtime.deadline import time_budget


def _to_exact(number: float) -> sp.Expr:
    """Return the shortest decimal that is read back as this very float."""
    return read_formula(repr(float(number)), "a fitted value")


def median_known_variance(fitted_model: FittedModel) -> float:
    """Return the median of the variances yerr^2, which a plan takes as a nugget. Without them it is 0."""
    known_variances = fitted_model.data.layout.known_variances
    return 0.0 if known_variances is None else float(np.median(known_variances))


def planning_model(
    model: Model, interval: Any, fitted_model: FittedModel, sigma: float, kernel_values: Mapping[str, float]
) -> Model:
    """Return the model on a new interval, with the kernel sigma^2 K at the fitted ``kernel_values``.

    The interval is as the user gave it to `Estimate.planned`, so it may hold dates.
    """
    clock = fitted_model.data.clock
    if clock and interval is not None:
        interval = clock.to_numbers(interval, "interval")
    spec = _with_interval(problem_of(model).spec, interval)
    spec = _with_scaled_kernel(spec, sigma, nugget=median_known_variance(fitted_model)).with_unified_symbols()

    # The fitted values stay variable by name, for the scenarios of `optimize`. But a scenario could not tell
    # a parameter of the kernel from a guess of the same name, so such a parameter is replaced for good.
    values = {name: _to_exact(value) for name, value in kernel_values.items()}
    shared_values = {}
    for name, _ in spec.guesses:
        if name in values:
            shared_values[name] = values.pop(name)
    spec = with_values(spec, read_values(spec, shared_values))

    plan = model_at_fitted_values(spec, values)
    # A checked model lists the covariates that must vary for its functions to be independent.
    has_confounded_functions = bool(problem_of(plan).covariates)
    if has_confounded_functions and spec.mean is None:
        return model_at_fitted_values(_without_confounded_functions(spec), values)
    return plan


def _with_interval(spec: ModelSpec, interval: Any) -> ModelSpec:
    """Move a model to a new interval, and drop its assumptions on the ends of the old one."""
    ends = read_interval(interval)
    old_end_symbols = spec.a.free_symbols | spec.b.free_symbols
    assumed = [condition for condition in spec.assumed if not condition.expr.free_symbols & old_end_symbols]
    return replace(spec, a=ends[0], b=ends[1], assumed=tuple(assumed), positive_start=interval is None)


def _with_scaled_kernel(spec: ModelSpec, sigma: float, nugget: float) -> ModelSpec:
    """Multiply the kernel by sigma^2, and add white noise with the variance ``nugget``."""
    variance = _to_exact(sigma**2)
    spec = replace(spec, written=scaled(spec.written, variance))
    if spec.terms:
        spec = replace(spec, u=None, v=None, terms=tuple(variance * term for term in spec.terms))
    else:
        spec = replace(spec, u=variance * spec.u)
    if not nugget:
        return spec
    white_noise = sp.Piecewise((_to_exact(nugget), sp.Eq(EARLIER, spec.t)), (0, True))
    terms = spec.terms or (two_sided_kernel(spec.u, spec.v, spec.t),)
    written = combined(SUM, spec.written, WrittenKernel("nugget", (_to_exact(nugget),)))
    return replace(spec, u=None, v=None, terms=(*terms, white_noise), written=written)


def _without_confounded_functions(spec: ModelSpec) -> ModelSpec:
    """Drop the regression functions that only repeat others while the covariates are constant.

    In one series, a treatment arm is a multiple of the constant. Functions with fewer symbols are preferred,
    so the constant stays and the arm goes.
    """
    kept: list[sp.Expr] = []
    for function in sorted(spec.f, key=lambda function: len(function.free_symbols - {spec.t})):
        needs_varying_covariates = check_model(replace(spec, f=(*kept, function))).covariates
        if not needs_varying_covariates:
            kept.append(function)
    dropped = ", ".join(as_text(function) for function in spec.f if function not in kept)
    note = f"The plan leaves out {dropped}: with the covariates held, it is confounded at any times."
    f = tuple(function for function in spec.f if function in kept)
    return replace(spec, f=f, notes=(*spec.notes, note))


def with_estimates_as_guesses(model: Model, theta: FloatArray) -> Model:
    """Return a model with a nonlinear mean, linearised at theta instead of at its guesses."""
    spec = problem_of(model).spec
    with time_budget(spec.time_limit):
        guesses = {name: _to_exact(value) for name, value in zip(spec.names, theta, strict=True)}
        return model_from_spec(spec_at_guesses(spec, guesses))
