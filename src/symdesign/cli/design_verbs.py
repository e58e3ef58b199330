"""The verbs that give a design of n points: evaluate, discretize and optimize.

Each is a function, whose docstring is its help, followed by its options.
"""

from __future__ import annotations

import click

from symdesign.cli.constraint_options import CONSTRAINT_OPTIONS, constraint_arguments, over_option, read_over
from symdesign.cli.criterion_options import CRITERION_OPTIONS, criterion_arguments
from symdesign.cli.model_options import MODEL_SECTIONS, REGRESSION_FUNCTIONS, model_from
from symdesign.cli.output import output_options, write_result
from symdesign.cli.status import Status
from symdesign.cli.verb import ListOption, Options, Verb
from symdesign.design.arguments import read_numbers
from symdesign.design.design import Design, evaluate, with_report_options
from symdesign.design.discretize import RULES, discretize
from symdesign.design.scenarios import ROBUST
from symdesign.search.optimize import optimize

_OUTPUT_OPTIONS = [
    click.Option(
        ["--subjects"],
        type=int,
        default=1,
        show_default=True,
        help="Give the standard errors for this many independent series that follow the design.",
    ),
    *output_options(csv=True),
]


def _write_design(design: Design, options: Options) -> Status:
    write_result(with_report_options(design, subjects=options["subjects"]), options)
    return Status.SUCCESS


def _run_evaluate(options: Options) -> Status:
    """Give the precision of the estimators at given times.

    F is the regression function, or several. Every parameter of the model needs a value. An efficiency
    compares the design with observing the whole interval.
    """
    points = read_numbers(options["points"], "points")
    model = model_from(options, points)
    return _write_design(evaluate(model, points), options)


EVALUATE = Verb(
    "evaluate",
    _run_evaluate,
    arguments=[REGRESSION_FUNCTIONS],
    sections={
        "The design": [
            ListOption(["--points"], required=True, metavar="T...", help="The times of observation.")
        ],
        **MODEL_SECTIONS,
        "Output": _OUTPUT_OPTIONS,
    },
    examples=['1 t --kernel "ou(1)" --interval 0 4 --points 0 1 2.5 4'],
)


def _run_discretize(options: Options) -> Status:
    """Turn the optimal continuous design into n times, by a rule.

    F is the regression function, or several. Every parameter of the model needs a value. To search for the
    best n times, use optimize.
    """
    design = discretize(model_from(options), options["n"], rule=options["rule"])
    return _write_design(design, options)


DISCRETIZE = Verb(
    "discretize",
    _run_discretize,
    arguments=[REGRESSION_FUNCTIONS],
    sections={
        "The design": [
            click.Option(
                ["-n", "--n", "n"], type=int, required=True, help="The number of observations in all."
            ),
            click.Option(
                ["--rule"],
                type=click.Choice(list(RULES)),
                default="quantile",
                show_default=True,
                help="Place them at the quantiles of the optimal density; at those of the density that is "
                "best for many points; evenly in t; or evenly in q = u/v.",
            ),
        ],
        **MODEL_SECTIONS,
        "Output": _OUTPUT_OPTIONS,
    },
    examples=['"t^2+1" --kernel brownian --interval 1 2 -n 6'],
)


def _run_optimize(options: Options) -> Status:
    """Find the best n times for generalised least squares.

    F is the regression function, or several. Every parameter of the model needs a value. The report gives
    the times, the standard errors, the gain over equal spacing, and a certificate: a proven lower bound on
    the design's efficiency among all designs on a grid of times.
    """
    over = read_over(options["over"])
    # A name that --over varies must stay a symbol, so its value in --subs is dropped.
    subs = [word for word in options["subs"] if word.partition("=")[0].strip() not in over]
    design = optimize(
        model_from({**options, "subs": subs}),
        options["n"],
        **criterion_arguments(options),
        efficiency=options["efficiency"],
        **constraint_arguments(options),
        over=over or None,
        robust=options["robust"],
        prior=options["prior"] or None,
    )
    return _write_design(design.details() if options["details"] else design, options)


OPTIMIZE = Verb(
    "optimize",
    _run_optimize,
    arguments=[REGRESSION_FUNCTIONS],
    sections={
        "The size of the design": [
            click.Option(["-n", "--n", "n"], type=int, help="The number of observations."),
            click.Option(
                ["--efficiency"],
                type=float,
                help="In place of -n: take the fewest observations that reach this efficiency, where 1 is "
                "that of observing the whole interval.",
            ),
        ],
        **MODEL_SECTIONS,
        "What to minimise": CRITERION_OPTIONS,
        "Which times are allowed": CONSTRAINT_OPTIONS,
        "Uncertain parameters": [
            over_option("Plausible values of parameters or guesses. Each combination of them is a scenario."),
            click.Option(
                ["--robust"],
                type=click.Choice(ROBUST),
                default="average",
                show_default=True,
                help="Maximise the geometric mean of the scenarios' efficiencies, or the least of them.",
            ),
            ListOption(
                ["--prior"],
                metavar="WEIGHT...",
                help="The weight of each scenario in the average. The last name's values change fastest.",
            ),
        ],
        "Output": [
            click.Option(
                ["--details"],
                is_flag=True,
                help="Also give the unrounded times, the weights, the other estimators and the covariance "
                "matrix, and draw the weights. CSV and JSON always have every digit.",
            ),
            *_OUTPUT_OPTIONS,
        ],
    },
    examples=[
        '1 t "t^2" --kernel "ou(1)" --interval -1 1 -n 6 --plot design.png',
        '1 t --kernel "ou(1)" --interval 0 9 --efficiency 0.8 --fixed 2 --min-gap 0.5 --windows 0 3 5 9',
        '--mean "A*exp(-k*t)" --at A=1 k=0.3 --kernel "ou(1) + nugget(0.1)" --interval 0 12 -n 4 '
        "--over k=0.1,1",
    ],
)
