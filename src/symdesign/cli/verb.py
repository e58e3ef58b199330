"""A verb of the command: how the words after it are split, and how its help is laid out.

click alone would take the formula ``-t`` for an option, and allows no option with any number of values,
as in ``--points 0 1 2.5``. So a verb rearranges its words before click reads them.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import click

from symdesign.errors import SymdesignError
from symdesign.model.covariance.catalogue import kernel_summaries
from symdesign.model.covariance.reading import split_arguments
from symdesign.notation.parse import parse
from symdesign.report.text import plural
from symdesign.runtime.progress import watched

Options: TypeAlias = dict[str, Any]
"""The value of each argument and option of a verb by its name, as click passes them."""

HELP_FLAGS = ["-h", "--help"]
_N_WITH_ITS_VALUE = re.compile(r"-n(\d+|=.+)")  # -n5, -n=5 or -n=N
_WIDEST_KERNEL_NAME = 32  # characters; click would put a formula on a line of its own after a wider one
_QUIET_SECONDS = 1.0  # before a verb shows progress; the user has waited as long again for Python to start


def is_number(word: str) -> bool:
    """Say whether a word is a constant such as ``pi/2``, or several with commas between them."""
    try:
        return all(parse(part).is_number for part in word.split(",") if part)
    except SymdesignError:
        return False


class ListOption(click.Option):
    """An option whose value is a list, written with commas or spaces.

    It takes the word after it, and then each further word for which ``accepts`` is true. The first other
    word ends the list, so that a regression function may follow it.
    """

    def __init__(
        self, flags: Sequence[str], *, accepts: Callable[[str], bool] = is_number, **settings: Any
    ) -> None:
        super().__init__(flags, multiple=True, callback=_as_list, **settings)
        self.accepts = accepts

    def type_cast_value(self, ctx: click.Context, value: Any) -> Any:
        """Split the words at their commas, and give each item the option's type."""
        items = []
        for word in value or ():
            parts = split_arguments(word) or [word]  # A comma inside brackets separates nothing.
            items += [part.strip() for part in parts if part.strip()]
        return super().type_cast_value(ctx, items)


def _as_list(context: click.Context, option: click.Parameter, items: Sequence[Any]) -> list[Any]:
    return list(items)


class Verb(click.Command):
    """A subcommand, such as ``derive``.

    Parameters
    ----------
    name : str
        The verb, as users type it.
    action : callable
        It takes the `Options` and returns the exit status. Its docstring is the verb's help.
    arguments : sequence of click.Argument
        What the verb takes by position.
    sections : mapping
        The options, under the headings that the help shows.
    examples : sequence of str
        What follows the verb in each example of the help. The tests run these.
    """

    def __init__(
        self,
        name: str,
        action: Callable[[Options], int],
        *,
        arguments: Sequence[click.Argument],
        sections: Mapping[str, Sequence[click.Option]],
        examples: Sequence[str],
    ) -> None:
        parameters: list[click.Parameter] = list(arguments)
        for section in sections.values():
            parameters += section

        def run_action(**options: Any) -> int:
            with watched(name, _QUIET_SECONDS):
                return action(options)

        super().__init__(name, callback=run_action, params=parameters, help=action.__doc__)
        self._sections = sections
        self._examples = examples

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Put the options first and the positional words after ``--``, where click leaves them alone."""
        by_flag = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option):
                by_flag.update(dict.fromkeys(parameter.opts, parameter))
        waiting = list(args)
        named: list[str] = []
        positional: list[str] = []
        while waiting:
            word = waiting.pop(0)
            if word == "--":
                positional += waiting
                break
            if word in by_flag:
                named += _take_option(word, waiting, by_flag, ctx)
            elif "-n" in by_flag and _N_WITH_ITS_VALUE.fullmatch(word):
                waiting[:0] = ["-n", word.removeprefix("-n").removeprefix("=")]
            elif word.startswith("--"):
                named.append(word)
            else:
                positional.append(word)
        return super().parse_args(ctx, [*named, "--", *positional])

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the options under their headings."""
        for heading, options in self._sections.items():
            rows = [option.get_help_record(ctx) for option in options]
            with formatter.section(heading):
                formatter.write_dl([row for row in rows if row is not None])
        with formatter.section("Help"):
            formatter.write_dl([(", ".join(HELP_FLAGS), "Show this message and exit.")])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the table of kernels, if the verb takes one, and then the examples."""
        if any("--kernel" in parameter.opts for parameter in self.params):
            write_kernel_table(formatter)
        with formatter.section(plural("Example", len(self._examples))):
            for example in self._examples:  # These are not wrapped, so that they can be pasted.
                formatter.write(f"  symdesign {self.name} {example}".rstrip() + "\n")


def _take_option(
    flag: str, waiting: list[str], by_flag: Mapping[str, click.Option], context: click.Context
) -> list[str]:
    """Remove an option's values from the waiting words, and return the option as click expects it.

    A list is returned as a repeated option: ``--points 0 1`` becomes ``--points 0 --points 1``.
    """
    option = by_flag[flag]
    count = 0 if option.is_flag else option.nargs
    values = waiting[:count]
    if len(values) < count or any(value in by_flag for value in values):
        raise click.BadOptionUsage(flag, f"Option {flag} needs {count} {plural('value', count)}.", context)
    del waiting[:count]
    words = [flag, *values]
    if isinstance(option, ListOption):
        while waiting and not waiting[0].startswith("--") and option.accepts(waiting[0]):
            words += [flag, waiting.pop(0)]
    return words


def write_kernel_table(formatter: click.HelpFormatter) -> None:
    """Write the section of a help page that lists the named kernels with their formulas."""
    with formatter.section("Kernels K(s, t) for s <= t, with d = t - s"):
        formatter.write_dl(kernel_summaries(), col_max=_WIDEST_KERNEL_NAME)
        formatter.write_paragraph()
        formatter.write_text("Kernels can be added and scaled, and mixed with formulas in s and t.")
