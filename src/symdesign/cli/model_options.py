"""The options that state a model, and the `Model` that they make."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import click

from symdesign.cli.verb import ListOption, Options
from symdesign.errors import SymdesignError
from symdesign.model.model import Model
from symdesign.numerics.compiled import FloatArray


def is_assignment(word: str) -> bool:
    """Say whether a word has the form NAME=VALUE."""
    return "=" in word


REGRESSION_FUNCTIONS = click.Argument(["f"], nargs=-1)

# The options of a model that the verb table takes too, where they hold for all of its rows.
SETTING_OPTIONS = [
    click.Option(
        ["--interval"],
        nargs=2,
        metavar="A B",
        help="The ends of the interval. B may be oo. If it is left out, they are symbols with 0 < a < b.",
    ),
    click.Option(["--variable"], metavar="NAME", help="The name of the variable, if it is not t."),
    click.Option(
        ["--assume"],
        multiple=True,
        metavar="TEXT",
        help="Inequalities that the parameters meet, such as 'gamma > omega, lambda > 0'.",
    ),
    click.Option(
        ["--time-limit"],
        type=float,
        metavar="SECONDS",
        help="How long SymPy may search for what no rule covers.  [default: 10]",
    ),
]

MEAN_SECTION = {
    "A nonlinear mean, in place of F": [
        click.Option(
            ["--mean"],
            metavar="FORMULA",
            help="The curve. Its derivatives in the parameters of --at are the regression functions.",
        ),
        ListOption(
            ["--at"],
            accepts=is_assignment,
            metavar="NAME=VALUE...",
            help="The parameters to estimate, each with a guess of its value.",
        ),
    ],
}

MODEL_SECTIONS = {
    "The model": [
        click.Option(
            ["--kernel"],
            metavar="TEXT",
            help="The covariance of the errors: kernels from the table below, or a formula in s and t.",
        ),
        click.Option(
            ["--u"],
            metavar="FORMULA",
            help="In place of --kernel: the factor u of the covariance u(s)v(t), for s <= t.",
        ),
        click.Option(["--v"], metavar="FORMULA", help="The factor v that goes with --u."),
        *SETTING_OPTIONS,
        ListOption(
            ["--subs"],
            accepts=is_assignment,
            metavar="NAME=VALUE...",
            help="Values for the free parameters of F, the kernel or the interval.",
        ),
    ],
    **MEAN_SECTION,
}


def model_from(options: Options, times: FloatArray | None = None) -> Model:
    """Build the model that the options state.

    ``times`` are those at which the model will be used. Without --interval, the ends are symbols with
    0 < a < b. That cannot hold a time at or before 0, so the interval is then the span of the times.
    """
    _require_trend_and_kernel(options)
    keywords = given_options(options, ("u", "v", "interval", "kernel", "variable", "assume", "time_limit"))
    if "interval" not in keywords and times is not None and len(times) > 1 and times.min() <= 0:
        keywords["interval"] = (times.min(), times.max())
    if options["f"]:
        model = Model(one_or_list(options["f"]), **keywords)
    else:
        model = Model.local(options["mean"], read_assignments(options["at"], "--at"), **keywords)
    if options["subs"]:
        return model.subs(read_assignments(options["subs"], "--subs"))
    return model


def _require_trend_and_kernel(options: Options) -> None:
    """Refuse options that give both or neither of f and a nonlinear mean, or that give no covariance."""
    has_mean = options["mean"] is not None
    is_linear = options["f"] and not has_mean and not options["at"]
    is_nonlinear = not options["f"] and has_mean and options["at"]
    if not (is_linear or is_nonlinear):
        raise SymdesignError("give either the regression functions, or --mean with --at.")
    if not (options["kernel"] or options["u"] or options["v"]):
        raise SymdesignError(
            "give the covariance as both --u and --v, or as --kernel, such as 'ou(k)', or 'nugget(1)' for "
            "independent errors."
        )


def given_options(options: Options, names: Iterable[str]) -> Options:
    """Return those of the named options that have a value, so that the others keep Python's defaults."""
    return {name: options[name] for name in names if options[name] is not None}


def one_or_list(formulas: Sequence[str]) -> str | list[str]:
    """Return a lone regression function by itself, so that the results are scalars, and several as a list."""
    return formulas[0] if len(formulas) == 1 else list(formulas)


def read_assignments(words: Sequence[str], flag: str) -> dict[str, str]:
    """Return the mapping that words of the form NAME=VALUE state. ``flag`` is their option, for an error."""
    values = {}
    for word in words:
        name, equals, value = word.partition("=")
        name = name.strip()
        if not equals or not name or name in values:
            raise SymdesignError(f"{flag} takes NAME=VALUE, once for each name; not {word!r}.")
        values[name] = value.strip()
    return values
