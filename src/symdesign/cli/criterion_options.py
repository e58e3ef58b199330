"""The options that choose a design criterion, for each verb that searches for designs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from symdesign.cli.verb import ListOption, Options
from symdesign.design import criteria


def _criterion_help() -> str:
    """Return the help of --criterion, with the formula of each criterion that is defined."""
    formulas = [f"{name}: {entry.formula.text}" for name, entry in criteria.CRITERIA.items()]
    return f"A function Psi of the covariance D of the m estimates. {'; '.join(formulas)}.  [default: D]"


def _is_no_flag(word: str) -> bool:
    return not word.startswith("-")


CRITERION_OPTIONS = [
    click.Option(
        ["--criterion"],
        type=click.Choice(criteria.NAMES, case_sensitive=False),
        default="D",
        metavar="|".join(criteria.NAMES),
        help=_criterion_help(),
    ),
    ListOption(
        ["--c", "c"],
        metavar="NUMBER...|FORMULA",
        help="The vector c of the criterion c. For a nonlinear mean it may be a function of the parameters, "
        "such as A/k, whose gradient at the guess is then c.",
    ),
    click.Option(
        ["--region"],
        nargs=2,
        metavar="LO HI",
        help="Where the criterion I predicts. By default that is the whole interval.",
    ),
    ListOption(
        ["--interest"],
        accepts=_is_no_flag,
        metavar="NAME...",
        help="The s parameters of the criterion Ds, by name. If all are whole numbers, they are "
        "indices from 0.",
    ),
]


def criterion_arguments(options: Options) -> dict[str, Any]:
    """Return the arguments ``criterion``, ``c``, ``region`` and ``interest`` of `optimize`."""
    return {
        "criterion": options["criterion"],
        "c": options["c"] or None,
        "region": options["region"] or None,
        "interest": _read_interest(options["interest"]) or None,
    }


def _read_interest(words: Sequence[str]) -> Sequence[str | int]:
    """Return whole numbers as indices. Beside a name, as in ``--interest 1 t``, the 1 names the intercept."""
    if all(word.isdecimal() for word in words):
        return [int(word) for word in words]
    return words
