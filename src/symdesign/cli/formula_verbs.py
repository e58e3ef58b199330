"""The verbs that work with exact formulas: derive, verify, doob and reproduce.

Each is a function, whose docstring is its help, followed by its options.
"""

from __future__ import annotations

from pathlib import Path

import click

from symdesign.cli.exact_verb import EXACT_OPTIONS, exact_from
from symdesign.cli.model_options import (
    MODEL_SECTIONS,
    REGRESSION_FUNCTIONS,
    given_options,
    model_from,
    one_or_list,
)
from symdesign.cli.output import STANDALONE, echo, output_options, write_result
from symdesign.cli.status import Status
from symdesign.cli.verb import Options, Verb
from symdesign.continuous.derivation import derive
from symdesign.continuous.doob import doob
from symdesign.errors import SymdesignError
from symdesign.paper.export import export_paper
from symdesign.paper.tables import compare_tables
from symdesign.readers.decoding import decode_text, read_bytes
from symdesign.report.result import FORMATS
from symdesign.verification.results import Verification
from symdesign.verification.tables.results import TableVerification
from symdesign.verification.tables.verify_table import verify_table
from symdesign.verification.verify import verify

_CLAIM_OPTIONS = ("P_a", "P_b", "p", "f_tilde", "D_star", "M", "covariance", "efficiency", "times_f", "scale")
_ESTIMATOR_OPTIONS = ("points", "n", "estimator", "working")


def _run_derive(options: Options) -> Status:
    """Derive the optimal design and the best variance exactly.

    F is the regression function, or several. The report gives the weights P_a and P_b of the observations at
    the two ends, the weight p(t) per unit of time between them, and the least variance D* that a linear
    unbiased estimator can have.
    """
    derivation = derive(model_from(options))
    if options["normalized"]:
        derivation = derivation.normalized()
    write_result(derivation, options)
    return Status.SUCCESS


DERIVE = Verb(
    "derive",
    _run_derive,
    arguments=[REGRESSION_FUNCTIONS],
    sections={
        **MODEL_SECTIONS,
        "Output": [
            click.Option(["--normalized"], is_flag=True, help="Scale the design to total variation 1."),
            *output_options(),
        ],
    },
    examples=['"t^2+1" --u t --v 1 --interval 1 2', '1 t --kernel "ou(lambda)" --format latex'],
)


def _run_verify(options: Options) -> Status:
    """Prove or refute claimed formulas, or a printed table.

    F is the regression function, or several. A claim may be plain text or LaTeX, or come from Mathematica,
    Maple or R. With no claim, the derivation itself is checked. The exit status is 1 if a claim is refuted
    or undecided.

    With --points, -n, --estimator or --working, or with --covariance or --efficiency, the claims are about
    the formulas that the verb exact gives for the same options.
    """
    result: Verification | TableVerification
    if options["table"] is not None:
        result = _verify_table_file(options)
    elif options["label"] is not None:
        raise SymdesignError("--label picks a table, so it needs --table.")
    else:
        claims = {name: options[name] for name in _CLAIM_OPTIONS}
        source = exact_from(options) if _is_about_an_estimator(options) else model_from(options)
        result = verify(source, **claims, rounded=options["rounded"])
    write_result(result, options)
    return Status.SUCCESS if result.ok else Status.NOT_CONFIRMED


def _is_about_an_estimator(options: Options) -> bool:
    """Say whether the claims are about the formulas of `exact`, and not about the continuous design."""
    return any(
        options[name] not in (None, [], ()) for name in (*_ESTIMATOR_OPTIONS, "covariance", "efficiency")
    )


def _verify_table_file(options: Options) -> TableVerification:
    """Verify the table in the file of --table, and refuse the options that the table itself supplies."""
    for name in (*_CLAIM_OPTIONS, *_ESTIMATOR_OPTIONS, "u", "v", "kernel", "variable", "subs", "mean", "at"):
        if options[name]:
            flag = "-n" if name == "n" else "--" + name.replace("_", "-")
            raise SymdesignError(f"{flag} does not go with --table, which has the kernels and claims.")
    if not options["f"]:
        raise SymdesignError("give the regression functions of the table.")
    keywords = given_options(options, ("label", "assume", "rounded", "time_limit"))
    manuscript = decode_text(read_bytes(options["table"]))
    return verify_table(one_or_list(options["f"]), manuscript, options["interval"], **keywords)


def _claim_option(flags: list[str], meaning: str) -> click.Option:
    """Return the option for one claim. The last of the ``flags`` is the argument's name in Python."""
    return click.Option(flags, metavar="FORMULA", help=meaning)


VERIFY = Verb(
    "verify",
    _run_verify,
    arguments=[REGRESSION_FUNCTIONS],
    sections={
        "The claims": [
            _claim_option(["--P-a", "--P_a", "--p-a", "P_a"], "The mass at a. For several F, write [x, y]."),
            _claim_option(["--P-b", "--P_b", "--p-b", "P_b"], "The mass at b."),
            _claim_option(["--p", "p"], "The density between a and b."),
            _claim_option(["--f-tilde", "--f_tilde", "f_tilde"], "f/v as a function of s = u/v."),
            _claim_option(
                ["--D-star", "--D_star", "--d-star", "D_star"],
                "The best variance D*. For several F, write [[x, y], [y, z]].",
            ),
            _claim_option(
                ["--M", "--m", "M"], "The information, which is the inverse of D* or of the covariance."
            ),
            _claim_option(["--covariance", "covariance"], "The covariance of the estimator chosen below."),
            _claim_option(["--efficiency", "efficiency"], "Its efficiency against D*."),
        ],
        "The points and the estimator, for claims about them": EXACT_OPTIONS,
        "How to read them": [
            click.Option(["--times-f"], is_flag=True, help="The masses and the density are claimed times f."),
            click.Option(
                ["--scale"],
                metavar="FORMULA",
                help="The constant factor that the masses and the density share. By default any will do.",
            ),
            click.Option(["--rounded"], is_flag=True, help="A decimal stands for whatever rounds to it."),
        ],
        "A whole table, in place of the claims and the kernel": [
            click.Option(
                ["--table"],
                metavar="FILE",
                help="A LaTeX or Markdown file whose table has a kernel in each row.",
            ),
            click.Option(
                ["--label"], metavar="KEY", help="The label or the number of the table, if there are several."
            ),
        ],
        **MODEL_SECTIONS,
        "Output": output_options(plots=False),
    },
    examples=[
        't --kernel "ou(k)" --interval 1 2 --P-a "k-1" --P-b "k+\\frac12" --p "k^2"',
        '1 --kernel "ou(k)" --interval 0 1 -n n --M "1 + (n-1)*tanh(k*d/2)"',
        '"t^2 + nu" --table paper.tex --label tab:quadratic',
    ],
)


def _run_doob(options: Options) -> Status:
    """Transform a model to another kernel of the form u(s)v(t).

    F is the regression function, or several. The report gives the equivalent model, and the changes of time
    and of scale that lead to it.
    """
    write_result(doob(model_from(options), options["to"]), options)
    return Status.SUCCESS


DOOB = Verb(
    "doob",
    _run_doob,
    arguments=[REGRESSION_FUNCTIONS],
    sections={
        "The transformation": [
            click.Option(["--to"], required=True, metavar="KERNEL", help="The new kernel.")
        ],
        **MODEL_SECTIONS,
        "Output": output_options(plots=False),
    },
    examples=['t --kernel "ou(1)" --interval 1 2 --to brownian'],
)


def _run_reproduce(options: Options) -> Status:
    """Derive the paper's Tables 1-4 and compare them with print.

    The paper is that of Dette, Pepelyshev and Zhigljavsky. The exit status is 0 if exactly the known
    misprints differ.
    """
    comparison = compare_tables()
    write_result(comparison, {**options, "out": None})
    folder = options["folder"]
    if folder is not None:
        file_names = export_paper(comparison, folder)
        echo(f"Wrote {', '.join(file_names)} in {folder}", err=True)
    return Status.SUCCESS if comparison.ok else Status.NOT_CONFIRMED


REPRODUCE = Verb(
    "reproduce",
    _run_reproduce,
    arguments=[],
    sections={
        "Output": [
            click.Option(
                ["--format", "style"],
                type=click.Choice(FORMATS),
                default="text",
                help="The format of the comparison.",
            ),
            STANDALONE,
            click.Option(
                ["--out", "folder"],
                type=click.Path(path_type=Path),
                metavar="DIR",
                help="Also write the tables, Figures 1-5 and a report into this folder.",
            ),
        ]
    },
    examples=["", "--out paper"],
)
