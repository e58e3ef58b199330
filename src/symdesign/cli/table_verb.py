"""The verb table: from its options or a TOML file to plans, and from the computed tables to files."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from symdesign.cli.cluster import cluster_executor
from symdesign.cli.constraint_options import CONSTRAINT_OPTIONS, constraint_arguments, over_option, read_over
from symdesign.cli.criterion_options import CRITERION_OPTIONS, criterion_arguments
from symdesign.cli.model_options import MEAN_SECTION, SETTING_OPTIONS, one_or_list, read_assignments
from symdesign.cli.output import check_destinations, chosen_format, echo, output_options, write_result
from symdesign.cli.status import Status
from symdesign.cli.tables import TableCollection
from symdesign.cli.verb import ListOption, Options, Verb
from symdesign.continuous.formulas import FORMULAS
from symdesign.errors import SymdesignError
from symdesign.plots.figures import plot
from symdesign.readers import specfile
from symdesign.readers.decoding import read_bytes
from symdesign.runtime.isolation import stop_workers
from symdesign.tables.interface import NotComputed
from symdesign.tables.numbers.arguments import COMPARISON_NAMES, RULE_NAMES
from symdesign.tables.numbers.plan import NumberPlan
from symdesign.tables.planning import AnyPlan
from symdesign.tables.running import TableRun, run_plans
from symdesign.tables.table import Table, plan_of

_MOST_JOBS = 256
# A misspelt comparison must be refused as such, and not be taken for a regression function.
_COMPARISON_WORD = re.compile(r"[A-Za-z][A-Za-z_,-]{2,}")


def _run_table(options: Options) -> Status:
    """Tabulate optimal designs, in formulas or in numbers.

    F is the regression function, or several. Without -n, each kernel gives a row of formulas. With -n, there
    is a row of times for each kernel, each combination of the values in --over, and each n. In place of F, a
    TOML file can specify many tables; options then override the file.

    A row that fails costs no other. Ctrl-C writes the rows that are done.
    """
    words = options["f"]
    settings = _given_settings(options)
    is_file = len(words) == 1 and words[0].lower().endswith(".toml")
    plans: list[AnyPlan | SymdesignError]
    if is_file:
        plans = specfile.read_plans(read_bytes(words[0]), settings)
    else:
        plans = [specfile.plan_from_settings({**settings, "f": one_or_list(words) if words else None})]
    valid_plans = [plan for plan in plans if not isinstance(plan, SymdesignError)]
    _check_output(valid_plans, options)

    run = _compute(valid_plans, options)
    tables = TableCollection(plans, run.rows)
    for failure in tables.failures():
        echo(f"Error: {failure}", err=True)
    result = tables if is_file else tables.tables[0]
    assert not isinstance(result, SymdesignError)
    write_result(result, {**options, "picture": None})
    if run.interrupted:
        echo(f"Interrupted. {_describe_progress(run)}", err=True)
    if options["picture"]:
        _draw(tables, options["picture"])
    if run.interrupted:
        return Status.INTERRUPTED
    return Status.BAD_INPUT if tables.failures() else Status.SUCCESS


def _given_settings(options: Options) -> Options:
    """Return the settings that the user gave as options, under the keys of a TOML file."""
    if len(options["u"]) != len(options["v"]):
        raise SymdesignError("each --u needs its --v.")
    values = {
        **options,
        **criterion_arguments(options),
        **constraint_arguments(options),
        "over": read_over(options["over"]),
        "at": read_assignments(options["at"], "--at"),
    }
    context = click.get_current_context()
    settings = {}
    for key in specfile.KEYS:
        if key != "f" and context.get_parameter_source(key) is ParameterSource.COMMANDLINE:
            settings[key] = values[key]
    if options["u"]:
        settings["kernels"] = (*options["kernels"], *zip(options["u"], options["v"], strict=True))
    return settings


def _check_output(plans: Sequence[AnyPlan], options: Options) -> None:
    """Refuse an output that these tables cannot have before the work is done, not after it."""
    check_destinations(options)
    is_in_numbers = [isinstance(plan, NumberPlan) for plan in plans]
    if chosen_format(options) == "csv" and not all(is_in_numbers):
        raise SymdesignError("a table of formulas cannot be written as CSV. Give -n, or another --format.")
    if options["picture"] and plans and not any(is_in_numbers):
        raise SymdesignError("--plot draws a table in numbers, so it needs -n.")


def _compute(plans: Sequence[AnyPlan], options: Options) -> TableRun:
    """Compute the rows where --jobs or --scheduler says, and leave no worker behind."""
    if options["scheduler"] is None:
        try:
            return run_plans(plans, jobs=options["jobs"])
        finally:
            stop_workers()
    if options["jobs"] > 1:
        raise SymdesignError("give either --jobs or --scheduler. A cluster has its own number of workers.")
    with cluster_executor(options["scheduler"]) as executor:
        return run_plans(plans, executor)


def _describe_progress(run: TableRun) -> str:
    """Return a sentence on how far an interrupted run came."""
    rows = list(itertools.chain(*run.rows))
    done = sum(not isinstance(row, NotComputed) for row in rows)
    return f"The output has {done} of {len(rows)} rows, and marks the others."


def _draw(tables: TableCollection, path: str) -> None:
    """Plot each table in numbers that has a design. Among several tables, a file gets its table's number."""
    for number, table in enumerate(tables.tables, 1):
        if not isinstance(table, Table) or not isinstance(plan_of(table), NumberPlan):
            continue
        if len(table.errors) < len(table.rows):
            numbered = Path(path).with_stem(f"{Path(path).stem}-{number}")
            plot(table, numbered if len(tables.tables) > 1 else path)


def _is_column_name(word: str) -> bool:
    return all(part in FORMULAS for part in word.split(",") if part)


def _is_comparison_word(word: str) -> bool:
    return bool(_COMPARISON_WORD.fullmatch(word))


class _RequiredWithoutMean(click.Argument):
    """The regression functions, which are required unless --mean stands in their place."""

    def process_value(self, ctx: click.Context, value: Any) -> Any:
        try:
            return super().process_value(ctx, value)
        except click.MissingParameter:
            if ctx.get_parameter_source("mean") is ParameterSource.COMMANDLINE:
                return ()
            raise


TABLE = Verb(
    "table",
    _run_table,
    arguments=[_RequiredWithoutMean(["f"], nargs=-1, required=True, metavar="F... | SPEC.toml")],
    sections={
        "The kernels": [
            click.Option(
                ["--kernel", "kernels"],
                multiple=True,
                metavar="TEXT",
                help="A kernel from the table below, or a formula. Repeat it for more kernels.",
            ),
            click.Option(
                ["--u"],
                multiple=True,
                metavar="FORMULA",
                help="One more kernel, u(s)v(t) for s <= t. It follows those of --kernel.",
            ),
            click.Option(["--v"], multiple=True, metavar="FORMULA", help="The factor v that goes with --u."),
        ],
        "What all rows share": SETTING_OPTIONS,
        "A table of formulas": [
            ListOption(
                ["--columns"],
                accepts=_is_column_name,
                metavar="NAME...",
                help=f"The columns, from {', '.join(FORMULAS)}.  [default: P_a P_b p]",
            ),
            click.Option(["--times-f"], is_flag=True, help="Show the masses and the density times f."),
        ],
        "A table in numbers": [
            ListOption(["-n", "--n", "n"], type=int, metavar="N...", help="The numbers of observations."),
            over_option("The values of each parameter or guess. Each combination has a row for each n."),
            click.Option(
                ["--rule"],
                type=click.Choice(RULE_NAMES),
                metavar="NAME",
                help=f"How the times are placed: {', '.join(RULE_NAMES)}.  [default: optimal]",
            ),
            ListOption(
                ["--compare"],
                accepts=_is_comparison_word,
                metavar="NAME...",
                help="Add a column with the efficiency of each of these rules and estimators against the "
                f"row's design: {', '.join(COMPARISON_NAMES)}.",
            ),
            click.Option(["--digits"], type=int, help="The decimals that are shown.  [default: 3]"),
        ],
        **MEAN_SECTION,
        "What to minimise": CRITERION_OPTIONS,
        "Which times are allowed": CONSTRAINT_OPTIONS,
        "Where the rows are computed": [
            click.Option(
                ["--jobs", "-j"],
                type=click.IntRange(1, _MOST_JOBS),
                default=1,
                metavar="COUNT",
                help="In so many processes on this machine.",
            ),
            click.Option(
                ["--scheduler"],
                metavar="ADDRESS",
                help="On the Dask cluster with this scheduler, such as tcp://127.0.0.1:8786.",
            ),
        ],
        "Output": [
            click.Option(["--caption"], metavar="TEXT", help="The caption. Put mathematics between $ signs."),
            click.Option(["--label"], metavar="KEY", help="The key of the table's \\label in LaTeX."),
            *output_options(csv=True),
        ],
    },
    examples=[
        '"t^2" --kernel brownian --kernel "ou(k)" --u "t^2" --v t --columns P_a P_b p D_star',
        '1 t "t^2" --kernel "ou(k)" --interval -1 1 -n 3 4 5 6 --over k=0.1,1,10 --compare equidistant ols',
        '--mean "A*exp(-k*t)" --at A=1 k=0.3 --kernel "ou(1)" --interval 0 12 -n 3 --over k=0.1,1 '
        "--plot table.png",
    ],
)
