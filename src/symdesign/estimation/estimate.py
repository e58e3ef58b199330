"""``estimate``: from observations to theta, its covariance and the scale of the errors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from symdesign.continuous.derivation import model_of
from symdesign.design.arguments import increasing, numbers, require_values, spanning, within_interval
from symdesign.design.basis import basis_for
from symdesign.design.estimators import Sample
from symdesign.design.weights import Weighting, coefficients_of
from symdesign.errors import SymdesignError
from symdesign.estimation.likelihood import fitted
from symdesign.estimation.reml import fitted_parameters
from symdesign.model.model import Model, model_lines, problem_of
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.process.choice import process_of
from symdesign.report.blocks import Block, Formula, Grid, Label, Line, Report, bare, noted, word
from symdesign.report.result import FrozenMap, Result
from symdesign.report.text import text
from symdesign.runtime.state import shielded

_UNSEEN = 1e-6  # a variance of rounding, relative to that of the errors
_ROUNDED = (
    "The rounding of y is not small beside what these smooth errors change between the nearest times, "
    "so it may disturb theta and sigma. Add a nugget."
)
_LINEARISED = (
    "theta holds the coefficients of that gradient, not the parameters of the mean. "
    "With y minus the mean as the response, it is the correction to them."
)


class Estimate(Result):
    """``theta`` with its ``stderr`` and ``covariance``, for errors whose covariance is ``sigma``^2 K.

    ``kernel_parameters`` maps the names of fitted parameters to values. ``n`` observations were used,
    which ``t`` and ``y`` hold in order of time, and ``dropped`` had no response.

    >>> import symdesign as sd
    >>> fit = sd.estimate(sd.Model("t", kernel="brownian"), [1, 2, 3, 4], [2.1, 3.9, None, 8.2])
    >>> fit.theta, fit.n, fit.dropped
    (array([2.05]), 3, 1)
    """

    model: Model
    estimator: str
    theta: FloatArray
    stderr: FloatArray
    covariance: FloatArray
    sigma: float
    kernel_parameters: Mapping[str, float]
    n: int
    dropped: int
    t: FloatArray
    y: FloatArray
    notes: tuple[str, ...]
    _placed: Model
    _inner: tuple[FloatArray, FloatArray]

    def __init__(self, **attributes: Any) -> None:
        self._set(**attributes)

    def _report(self) -> Report:
        problem = problem_of(self.model)
        rows = [
            list(row) for row in zip(problem.spec.f, self.theta.tolist(), self.stderr.tolist(), strict=True)
        ]
        parameters = [
            Formula(bare(problem.names.outer[problem.names.inner[name]]), x)
            for name, x in self.kernel_parameters.items()
        ]
        blocks: list[Block] = [
            *model_lines(
                problem,
                span=None if self.model.interval[0].is_number else (float(self.t[0]), float(self.t[-1])),
            ),
            Grid([Label("f", "f"), Label("theta", r"\hat\theta"), word("standard error")], rows),
            Line(
                "Fit",
                [
                    Formula(word("estimator"), self.estimator),
                    Formula(Label("n", "n"), self.n),
                    Formula(Label("sigma", r"\hat\sigma"), self.sigma),
                ],
            ),
        ]
        if parameters:
            blocks.append(Line("Kernel parameters by REML", parameters))
        blocks += noted(self.notes)
        names = (
            "model",
            "estimator",
            "theta",
            "stderr",
            "covariance",
            "sigma",
            "kernel_parameters",
            "n",
            "dropped",
            "notes",
        )
        return Report(blocks, {name: getattr(self, name) for name in names})


def trend_of(fit: Estimate, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The fitted trend and its standard error, without the cancellation of a badly scaled f."""
    G, (theta, covariance) = basis_for(problem_of(fit._placed), fit.t)(times), fit._inner
    return G @ theta, np.sqrt(np.maximum(np.sum(G @ covariance * G, axis=1), 0))


@shielded
def estimate(source: Any, t: Any, y: Any, *, estimator: Any = "blue") -> Estimate:
    """Estimate theta from responses y at times t: lists, arrays or pandas columns, in any order.

    Parameters that the kernel leaves free are fitted by REML. ``estimator`` is as for a ``Design``; sigma
    always comes from the BLUE's residuals, with the divisor n - m. Named kernels and their sums cost O(n).

    >>> import symdesign as sd
    >>> model = sd.Model([1, "t"], kernel="ou(1)")
    >>> sd.estimate(model, [0, 1, 2, 3, 4], [1.1, 2.9, 5.2, 6.8, 9.0]).theta.round(3)
    array([1.065, 1.972])
    """
    model = model_of(source)
    problem = problem_of(model)
    times, responses = numbers(t, "t", missing=True), numbers(y, "y", missing=True)
    if times.size != responses.size:
        raise SymdesignError(
            f"t and y must be equally long, but t has {times.size} values and y has {responses.size}."
        )
    dropped = 0
    if (absent := np.isnan(responses)).any() or np.isnan(times).any():
        if (lost := np.isnan(times) & ~absent).any():
            raise SymdesignError(
                f"t[{lost.argmax()}] is missing, but it has a response. Give the time, or drop the row."
            )
        times, responses, dropped = times[~absent], responses[~absent], int(absent.sum())
    if times.size <= problem.m:
        raise SymdesignError(
            f"{times.size} observation(s) cannot give {problem.m} parameter(s) and sigma: "
            "n must be more than m."
        )
    order = increasing(problem, times, "t")
    times, responses = times[order], responses[order]
    placed = _placed(model, times)
    problem = problem_of(placed)
    if placed.interval[0].is_number:
        times = within_interval(problem, times, "t")
    basis = basis_for(problem, times)
    values, notes = fitted_parameters(basis, times, responses) if process_of(problem).parameters else ([], [])
    fit = fitted(basis, times, responses, values)
    if fit.freedom < 1:
        raise SymdesignError("too few observations have noise to estimate sigma.")
    notes += [
        f"At {text(problem.t)} = {times[k]:.12g} the model has neither noise nor signal, so y must be 0, "
        "but it is "
        f"{responses[k]:.6g}. It was left out; does the model need a constant term?"
        for k in fit.blank
        if responses[k]
    ]
    theta, covariance = fit.theta, fit.solved.covariance
    name = estimator.lower() if isinstance(estimator, str) else "given weights"
    if name != "blue":
        sample = Sample(problem, times, values)
        L = coefficients_of(sample, _in_order(estimator, absent, order), lambda: Weighting(sample))
        theta, covariance = L @ responses, sample.covariance(L)
    if problem.spec.guesses:
        notes.append(_LINEARISED)
    if (
        problem.order > 1
        and np.spacing(np.abs(responses).max()) ** 2
        > _UNSEEN * fit.least_variance * fit.squares / fit.freedom
    ):
        notes.append(_ROUNDED)
    if dropped:
        notes.append(f"{dropped} observation(s) with a missing response were dropped.")
    variance = fit.squares / fit.freedom
    outer = variance * basis.covariance(covariance)
    return Estimate(
        model=model,
        estimator=name,
        theta=basis.T.T @ theta,
        stderr=np.sqrt(np.maximum(outer.diagonal(), 0)),
        covariance=outer,
        sigma=math.sqrt(variance),
        kernel_parameters=FrozenMap(
            (x.name, number) for x, number in zip(process_of(problem).parameters, values, strict=True)
        ),
        n=times.size,
        dropped=dropped,
        t=times,
        y=responses,
        notes=(*problem.notes, *notes),
        _placed=placed,
        _inner=(theta, variance * covariance),
    )


def _placed(model: Model, times: FloatArray) -> Model:
    """The model on the span of the times, unless its checks already hold for every interval 0 < a < b."""
    problem = problem_of(model)
    free_ends = [end for end in model.interval if end.is_Symbol]
    in_trend = {x for f in problem.spec.f for x in f.free_symbols}
    in_kernel = {x for part in problem.spec.formulas[problem.m :] for x in part.free_symbols}
    require_values(
        model, [*free_ends, *(in_kernel - in_trend - {x for end in model.interval for x in end.free_symbols})]
    )
    if set(model.parameters) >= set(model.interval) and _holds_anywhere(problem) and times[0] > 0:
        return model
    return spanning(model, times[0], times[-1])


def _holds_anywhere(problem: Problem) -> bool:
    ends_matter = any(x.has(problem.a, problem.b) for x in problem.formulas) or problem.K is not None
    restricted = any(c.over or c.expr.has(problem.a, problem.b) for c in problem.conditions)
    return problem.spec.positive_start and not (
        restricted or problem.spec.assumed or problem.obstacle or ends_matter
    )


def _in_order(estimator: Any, absent: Any, order: Any) -> Any:
    """An array of weights, given in the order of the data, in the order of the observations that are used."""
    shape = getattr(estimator, "shape", None) or (() if isinstance(estimator, str) else np.shape(estimator))
    if shape[:1] != absent.shape:
        return estimator
    index = np.flatnonzero(~absent)[order]
    weights = estimator.tocsr() if hasattr(estimator, "tocsr") else np.asarray(estimator)
    return weights[index][:, index] if shape == absent.shape * 2 else weights[index]
