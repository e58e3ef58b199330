"""The options that restrict the times of a design, and the reading of --over, for optimize and table."""

from __future__ import annotations

from collections.abc import Sequence

import click

from symdesign.cli.model_options import is_assignment
from symdesign.cli.verb import ListOption, Options, is_number
from symdesign.errors import SymdesignError

CONSTRAINT_OPTIONS = [
    ListOption(["--candidates"], metavar="T...", help="Choose from these times only."),
    ListOption(
        ["--windows", "--window", "windows"],
        metavar="LO HI...",
        help="Choose from these stretches of time only, each given by its two ends.",
    ),
    ListOption(["--fixed"], metavar="T...", help="Times that must be included. They count toward n."),
    click.Option(["--min-gap"], default="0", metavar="NUMBER", help="The least distance between two times."),
    click.Option(
        ["--replicates"], type=int, help="The most observations at one time. Repeats need a nugget."
    ),
]


def constraint_arguments(options: Options) -> Options:
    """Return the arguments of `optimize` that the `CONSTRAINT_OPTIONS` state."""
    return {
        "candidates": options["candidates"] or None,
        "windows": _read_windows(options["windows"]) or None,
        "fixed": options["fixed"],
        "min_gap": options["min_gap"],
        "replicates": options["replicates"],
    }


def _read_windows(edges: Sequence[str]) -> list[tuple[str, str]]:
    """Return the pairs (lo, hi) that the words of --windows list one after the other."""
    if len(edges) % 2:
        raise SymdesignError("--windows takes pairs of numbers: LO HI LO HI ...")
    return list(zip(edges[::2], edges[1::2], strict=True))


def over_option(meaning: str) -> ListOption:
    """Return the option --over, with this text as its help."""
    return ListOption(["--over"], accepts=_continues_over, metavar="NAME=VALUE,VALUE...", help=meaning)


def _continues_over(word: str) -> bool:
    """Say whether a word belongs to --over. The option -n=3 does not, though it looks like NAME=VALUE."""
    return not word.startswith("-n") and (is_assignment(word) or is_number(word))


def read_over(words: Sequence[str]) -> dict[str, list[str]]:
    """Return the values of each name in the words of --over: ``k=1 2 g=3`` gives k two values and g one."""
    values: dict[str, list[str]] = {}
    current = None
    for word in words:
        name, equals, value = word.rpartition("=")
        name = name.strip()
        if name and name not in values:
            current = values[name] = []
        elif equals or current is None:
            raise SymdesignError(f"--over takes NAME=VALUE,VALUE,..., once for each name; not {word!r}.")
        current.append(value.strip())
    return values
