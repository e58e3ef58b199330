"""From a fit to the command that plans the next study."""

from __future__ import annotations

import math
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np

from symdesign.errors import SymdesignError
from symdesign.estimation.planning import typical_known
from symdesign.estimation.result import Estimate, intervals_of, setting_of
from symdesign.model.covariance.kernel import EARLIER, two_sided
from symdesign.model.model import Model, problem_of
from symdesign.model.names import real
from symdesign.report.text import shortened, text

_MOST_OBSERVATIONS = 12  # that the command proposes


def advice(fit: Estimate, options: dict[str, Any]) -> Iterator[str]:
    """Lines, the last of which is the command if there is one."""
    if not fit.sigma or fit.t.min() == fit.t.max():
        return
    covariates, problem = setting_of(fit).data.covariates, setting_of(fit).problem
    f, held, needs_gap = options["f"], {}, False
    if covariates or problem.jumps:
        try:
            model = fit.planned((fit.t.min(), fit.t.max()))
            held = {x.name: _typical(covariates[x.name]) for x in model.parameters if x.name in covariates}
            plan = problem_of(model.subs(held))
        except SymdesignError as fault:
            yield f"No plan follows{', with each covariate at its median' if covariates else ''}: {fault}"
            return
        needs_gap = bool(plan.jumps) and plan.structure.nugget == 0  # or no design would be the best
        if plan.m < problem.m:
            f = list(map(text, problem_of(model).spec.f))
            yield "With the covariates held, a plan is for those parameters that one series can tell apart."
    for name, ends in intervals_of(fit).items():
        lo, hi = (shortened(x, 3) for x in ends)
        is_usable = 0 < lo < hi < math.inf and name not in fit.names
        if is_usable and all(_admits(fit, {**fit.kernel_parameters, name: x}) for x in (lo, hi)):
            over = f"--over {name}={fit.kernel_parameters[name]:.6g},{lo:g},{hi:g}"
            yield f"For times that serve the whole interval of {name}, add {over} to the command below."
    gap = ["--min-gap", f"{np.diff(np.unique(fit.t)).min():.6g}"] if needs_gap else []
    yield "To plan the next study, with an interval and an n of your own:"
    yield shlex.join(["symdesign", "optimize", *f, *_words(fit, options, held), *gap])


def _admits(fit: Estimate, values: dict[str, float]) -> bool:
    likelihood = setting_of(fit).likelihood
    problem = likelihood.problem
    return problem.domain.holds(
        {**problem.point, **{x: values[x.name] for x in likelihood.process.parameters}}
    )


def _typical(column: Any) -> float:
    """A value that occurs and is not 0, since a dose of 0 shows nothing."""
    return float(np.quantile(column[column != 0], 0.5, method="lower")) if column.any() else 0.0


def _words(fit: Estimate, options: dict[str, Any], held: dict[str, float]) -> Iterator[str]:
    if options["mean"]:
        estimates = (f"{name}={x:.6g}" for name, x in zip(fit.names, fit.theta, strict=True))
        yield from (
            "--mean",
            options["mean"],
            "--at",
            *(estimates if options["nonlinear"] else options["at"]),
        )
    t, known = options["variable"] or "t", typical_known(setting_of(fit))
    if options["kernel"] or known:
        kernel = options["kernel"] or _as_kernel(fit.model)
        nugget = f" + nugget({known:.6g})" if known else ""
        yield from ("--kernel", f"{fit.sigma**2:.6g}*({kernel}){nugget}")
    else:
        yield from ("--u", f"{fit.sigma**2:.6g}*({options['u']})", "--v", options["v"])
    yield from ("--variable", t) if options["variable"] else ()
    fitted = {name: shortened(x) for name, x in fit.kernel_parameters.items()}
    if not _admits(fit, fitted):  # rounding took one over its boundary
        fitted = dict(fit.kernel_parameters)
    if values := [*options["subs"], *(f"{name}={x:.10g}" for name, x in (fitted | held).items())]:
        yield from ("--subs", *values)
    count = max(min(round(fit.n / fit.series), _MOST_OBSERVATIONS), fit.theta.size)
    yield from ("--interval", f"{fit.t.min():.12g}", f"{fit.t.max():.12g}", "-n", str(count))


def _as_kernel(model: Model) -> str:
    return text(two_sided(model.u, model.v, model.t).xreplace({EARLIER: real("s")}))
