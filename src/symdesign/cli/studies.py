"""From a pilot study's file to a fit, and from the fit to the command that plans the next study."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from symdesign.cli.options import combined, model_from, pairs_from
from symdesign.estimation.clock import clocked
from symdesign.estimation.estimate import estimate
from symdesign.estimation.observations import Repeated
from symdesign.estimation.planning import typical_known
from symdesign.estimation.result import Estimate, setting_of, with_notes
from symdesign.model.covariance.kernel import EARLIER, two_sided
from symdesign.model.inputs import array, formula, naming
from symdesign.model.model import Model
from symdesign.model.names import Names, real, symbols_of
from symdesign.readers.datafile import Request, read_series
from symdesign.readers.dates import ORDERS
from symdesign.readers.decoding import read_bytes
from symdesign.report.text import text

_MOST_OBSERVATIONS = 12  # that the next command proposes

file_options = combined(
    click.option("--time", metavar="COLUMN", help="Its name or number; needed if more than two are left."),
    click.option("--response", metavar="COLUMN"),
    click.option("--group", metavar="COLUMN", help="The labels of independent series, such as subjects."),
    click.option("--yerr", metavar="COLUMN", help="Known standard deviations of the responses."),
    click.option(
        "--missing", multiple=True, metavar="CODE", help="A code for a missing value, such as -999."
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, where the file leaves it open."
    ),
    click.option("--date-order", type=click.Choice(ORDERS), help="Of dates, where the file leaves it open."),
    click.option("--sheet", metavar="NAME", help="Of a workbook that has several."),
)


def fitted_file(options: dict[str, Any]) -> tuple[Estimate, str]:
    """And what was read."""
    names = ("time", "response", "group", "yerr", "decimal", "missing", "date_order", "sheet")
    request = Request(covariates=_covariates(options), **{name: options[name] for name in names})
    data = read_bytes(options["file"])
    with naming(options["file"]):
        series = read_series(data, request)
    present = ~np.isnan(series.y)
    model = model_from(options, clocked(series.t, options["unit"], options["origin"], present)[0][present])
    given = {name: options[name] for name in ("estimator", "unit", "origin", "nonlinear")}
    try:
        fit = estimate(
            model,
            series.t,
            series.y,
            group=series.group,
            covariates=series.covariates,
            yerr=series.yerr,
            **given,
        )
    except Repeated as fault:
        earlier, later = sorted(fault.rows)
        remedy = (
            series.hints[0].replace("Warning: the", "The")
            if series.hints
            else fault.remedy.replace("group", "--group")
        )
        with naming(options["file"]):
            raise series.time_column.refusal(
                later, f"repeats the time of line {series.time_column.lines[earlier]}. {remedy}"
            ) from None
    return with_notes(fit, series.hints), series.note


def _covariates(options: dict[str, Any]) -> tuple[str, ...]:
    """The names in f, or in the mean, that nothing else gives a value."""
    formulas = (
        [formula(options["mean"], "mean")] if options["mean"] else [array(x, "f") for x in options["f"]]
    )
    ends = [formula(x, "interval") for x in options["interval"] or ()]
    symbols = symbols_of(formulas)
    names = Names({x: x for x in symbols})
    taken = [
        options["variable"] or "t",
        *pairs_from(options["subs"], "--subs"),
        *pairs_from(options["at"], "--at"),
    ]
    known = {*(names.find(x.strip("\\$ ")) for x in taken), *symbols_of(ends)}
    return tuple(x.name for x in symbols if x not in known)


def next_command(fit: Estimate, options: dict[str, Any]) -> str | None:
    """None where there is nothing to plan with, as when f has covariates."""
    if setting_of(fit).data.covariates or not fit.sigma or fit.t.min() == fit.t.max():
        return None
    return shlex.join(["symdesign", "optimize", *_words(fit, options)])


def _words(fit: Estimate, options: dict[str, Any]) -> Iterator[str]:
    yield from options["f"]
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
        yield from ("--kernel", f"{fit.sigma**2:.6g}*({kernel})" + f" + nugget({known:.6g})" * bool(known))
    else:
        yield from ("--u", f"{fit.sigma**2:.6g}*({options['u']})", "--v", options["v"])
    yield from ("--variable", t) if options["variable"] else ()
    if values := [*options["subs"], *(f"{name}={x:.6g}" for name, x in fit.kernel_parameters.items())]:
        yield from ("--subs", *values)
    count = max(min(round(fit.n / fit.series), _MOST_OBSERVATIONS), fit.theta.size)
    yield from ("--interval", f"{fit.t.min():.12g}", f"{fit.t.max():.12g}", "-n", str(count))
    problem = setting_of(fit).problem
    if problem.jumps and problem.structure.nugget == 0 and not known:  # or no design would be the best
        yield from ("--min-gap", f"{np.diff(np.unique(fit.t)).min():.6g}")


def _as_kernel(model: Model) -> str:
    return text(two_sided(model.u, model.v, model.t).xreplace({EARLIER: real("s")}))
