"""The verb exact, and the options that say where the model is observed and which estimator is used."""

from __future__ import annotations

import functools
import re

import click
import sympy as sp

from symdesign.cli.model_options import (
    MODEL_SECTIONS,
    REGRESSION_FUNCTIONS,
    given_options,
    model_from,
    read_assignments,
)
from symdesign.cli.output import output_options, write_result
from symdesign.cli.status import Status
from symdesign.cli.verb import ListOption, Options, Verb
from symdesign.discrete.exact import Exact, exact
from symdesign.discrete.reporting_expansion import expansion_blocks
from symdesign.errors import SymdesignError
from symdesign.report.blocks import LazyData, Report
from symdesign.report.result import Result, report_of

_DEFAULT_ORDER = 2
_SHORT_FLAG = re.compile(r"-h|-n(=.*|\d*)")


def _is_point(word: str) -> bool:
    """Say whether a word can be one more point. Any formula can, so only a flag ends the list."""
    return not _SHORT_FLAG.fullmatch(word)


EXACT_OPTIONS = [
    ListOption(
        ["--points"],
        accepts=_is_point,
        metavar="T...",
        help="The times in rising order, as numbers or formulas. The list runs up to the next option.",
    ),
    click.Option(
        ["-n", "--n", "n"],
        metavar="N",
        help="In place of --points: the number of equidistant points, with both ends, or a name for it.",
    ),
    click.Option(
        ["--estimator"],
        type=click.Choice(["blue", "ols"], case_sensitive=False),
        help="The best linear unbiased estimator, or ordinary least squares.  [default: blue]",
    ),
    click.Option(["--working"], metavar="KERNEL", help="The kernel that the BLUE wrongly assumes."),
]
"""The options that `exact_from` reads, besides those of the model. One that is not given is None or empty."""


def exact_from(options: Options) -> Exact:
    """Derive the formulas that the options ask for.

    The values of --subs are put in last, since they may be for symbols of the points or the working kernel.
    """
    model = model_from({**options, "subs": ()})
    keywords = given_options(options, ("n", "estimator", "working"))
    result = exact(model, options["points"] or None, **keywords)
    if options["subs"]:
        return result.subs(read_assignments(options["subs"], "--subs"))
    return result


class _WithExpansion(Result):
    """An `Exact` whose report ends with the expansion of M in 1/n."""

    _result: Exact
    _order: int
    _expansion: sp.Expr | sp.ImmutableMatrix

    def __init__(self, result: Exact, order: int) -> None:
        self._set(_result=result, _order=order, _expansion=result.expansion(order))

    def _report(self) -> Report:
        report = report_of(self._result)
        blocks = expansion_blocks(self._expansion, self._result.n, self._order)
        sources = {name: functools.partial(report.data.get, name) for name in report.data}
        return Report([*report.blocks, *blocks], LazyData({**sources, "expansion": lambda: self._expansion}))


def _run_exact(options: Options) -> Status:
    """Derive the covariance of an estimator as an exact formula.

    F is the regression function, or several. The observations are at listed points, which may be symbols, or
    at n equidistant points, where n may be a symbol. With neither, the whole interval is observed.

    The report gives the covariance, the information M, which is its inverse, and the efficiency against the
    BLUE from the whole interval.
    """
    if options["order"] is not None and not options["expansion"]:
        raise SymdesignError("--order is the degree of the expansion, so it needs --expansion.")
    result = exact_from(options)
    if options["expansion"]:
        if result.n is None or not sp.sympify(result.n).is_Symbol:
            raise SymdesignError("--expansion needs n to be a symbol. Give -n n, and no value for it.")
        order = _DEFAULT_ORDER if options["order"] is None else options["order"]
        write_result(_WithExpansion(result, order), options)
    else:
        write_result(result, options)
    return Status.SUCCESS


EXACT = Verb(
    "exact",
    _run_exact,
    arguments=[REGRESSION_FUNCTIONS],
    sections={
        "The points and the estimator": EXACT_OPTIONS,
        **MODEL_SECTIONS,
        "Output": [
            click.Option(
                ["--expansion"], is_flag=True, help="Also give M as a polynomial in 1/n, for large n."
            ),
            click.Option(
                ["--order"], type=int, metavar="DEGREE", help="The degree of that polynomial.  [default: 2]"
            ),
            *output_options(plots=False),
        ],
    },
    examples=[
        '1 t --kernel "ou(k)" --interval 0 1 --points 0 d 1',
        '1 --kernel "ou(k)" --interval 0 1 -n n --expansion',
        '1 t --kernel "ou(k)" --interval 0 1 --estimator ols --format latex',
        't --kernel "ou(k)" --interval 1 2 -n 3 --working brownian',
    ],
)
