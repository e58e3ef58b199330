"""From a pilot study's file to a fit."""

from __future__ import annotations

import re
from typing import Any

import click
import numpy as np

from symdesign.cli.options import combined, model_from, pairs_from
from symdesign.errors import SymdesignError
from symdesign.estimation.clock import clocked
from symdesign.estimation.estimate import estimate
from symdesign.estimation.labels import coded
from symdesign.estimation.observations import Repeated
from symdesign.estimation.result import Estimate, from_file
from symdesign.model.inputs import array, formula, naming
from symdesign.model.names import Names, symbols_of
from symdesign.readers.datafile import read_series
from symdesign.readers.dates import ORDERS
from symdesign.readers.decoding import read_bytes
from symdesign.readers.layout import key
from symdesign.readers.roles import Request

file_options = combined(
    click.option("--time", metavar="COLUMN", help="Its name or number; needed if more than two are left."),
    click.option("--time-of-day", metavar="COLUMN", help="To be joined to the dates of --time."),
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
    names = ("time", "response", "group", "yerr", "decimal", "missing", "date_order", "sheet", "time_of_day")
    request = Request(covariates=_covariates(options), **{name: options[name] for name in names})
    data = read_bytes(options["file"])
    with naming(options["file"]):
        series = read_series(data, request)
    codes = None if series.group is None else coded(series.group, "group").codes
    times = clocked(series.t, options["unit"], options["origin"], codes)[0]
    model = model_from(options, times[~np.isnan(series.y)])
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
    except SymdesignError as fault:
        raise type(fault)(" ".join([str(fault), *series.hints])) from None
    columns = [
        f"Warning: {x.title} was fitted as a parameter, since a kernel cannot use the column of that name."
        for x in series.spare
        if x.title in fit.kernel_parameters
    ]
    titles = series.time_column.title or None, series.response_column.title or None
    return from_file(fit, [*series.hints, *columns], titles), series.note


def with_variable(options: dict[str, Any]) -> dict[str, Any]:
    """A model that has the name of the time's column, and no t, has that as its variable."""
    formulas = " ".join(x for x in (*options["f"], *map(options.get, ("mean", "kernel", "u", "v"))) if x)
    named = [x for x in _covariates(options) if key(x) == key(options["time"] or "")]
    if named and not (options["variable"] or re.search(r"(?<![A-Za-z])t\b", formulas)):
        return {**options, "variable": named[0]}
    return options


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
