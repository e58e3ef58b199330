"""The verb estimate: its help, its options and its output. ``pilot_study.py`` does the fitting."""

from __future__ import annotations

import click

from symdesign.cli.model_options import MODEL_SECTIONS, REGRESSION_FUNCTIONS
from symdesign.cli.next_study import next_study_advice
from symdesign.cli.output import chosen_format, echo, goes_to_stdout, output_options, write_result
from symdesign.cli.pilot_study import fit_file
from symdesign.cli.status import Status
from symdesign.cli.verb import Options, Verb
from symdesign.design import estimators
from symdesign.estimation.clock import UNITS
from symdesign.readers.dates import DATE_ORDERS


def _run_estimate(options: Options) -> Status:
    """Fit a model to a pilot study in a CSV, Excel or Markdown file.

    F is the regression function, or several. Any name in F other than the time is a column of FILE. The free
    parameters of the kernel are fitted by restricted maximum likelihood. The report ends with the command
    that plans the next study.
    """
    study = fit_file(options)
    echo(study.what_was_read, err=True)
    write_result(study.fit, study.options)
    advice = next_study_advice(study.fit, study.options)
    if advice:
        # Only a printed text report can take further lines. After any other they go to standard error.
        follows_report = goes_to_stdout(options) and chosen_format(options) == "text"
        echo("\n" + "\n".join(advice), err=not follows_report)
    return Status.SUCCESS


def _column_option(flag: str, meaning: str) -> click.Option:
    return click.Option([flag], metavar="COLUMN", help=meaning)


ESTIMATE = Verb(
    "estimate",
    _run_estimate,
    arguments=[click.Argument(["file"]), REGRESSION_FUNCTIONS],
    sections={
        "The columns, each by its name or its number from 1": [
            _column_option("--time", "The times or dates. It can be left out if just two columns are left."),
            _column_option("--time-of-day", "Times of day, to be joined to the dates of --time."),
            _column_option("--response", "The observed values y."),
            _column_option("--group", "The labels of independent series, such as subjects."),
            _column_option("--yerr", "Known standard deviations of the responses."),
        ],
        "Reading the file": [
            click.Option(
                ["--missing"], multiple=True, metavar="CODE", help="A code for a missing value, such as -999."
            ),
            click.Option(
                ["--decimal"],
                type=click.Choice([".", ","]),
                help="The decimal mark, if the file leaves it open.",
            ),
            click.Option(
                ["--date-order"],
                type=click.Choice(DATE_ORDERS),
                help="The order of day, month and year, if the file leaves it open.",
            ),
            click.Option(["--sheet"], metavar="NAME", help="The sheet, in a workbook that has several."),
            click.Option(
                ["--unit"],
                type=click.Choice(list(UNITS)),
                default="day",
                show_default=True,
                help="The unit of t, where the times are dates or times of day.",
            ),
            click.Option(
                ["--origin"],
                metavar="WHEN",
                help="Where t is 0: a date such as 2024-03-01, a time such as 8:30, or 'series' for the "
                "start of each series.  [default: the first time]",
            ),
        ],
        **MODEL_SECTIONS,
        "The fit": [
            click.Option(
                ["--nonlinear"],
                is_flag=True,
                help="Estimate the parameters of --mean themselves, by iterating from the guesses.",
            ),
            click.Option(
                ["--estimator"],
                type=click.Choice(estimators.NAMES),
                default="blue",
                show_default=True,
                help="blue is generalised least squares, and ols ordinary least squares. The others use the "
                "signed weights of a design, or their signs alone.",
            ),
        ],
        "Output": output_options(),
    },
    examples=[
        'data.csv 1 t --kernel "ou(lambda)"',
        'data.csv --mean "A*t^k" --at A=1 k=1 --kernel "ou(1)" --nonlinear',
    ],
)
