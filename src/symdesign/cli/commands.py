"""The command ``symdesign`` and the list of its verbs."""

from __future__ import annotations

import click

from symdesign.cli.design_verbs import DISCRETIZE, EVALUATE, OPTIMIZE
from symdesign.cli.estimate_verb import ESTIMATE
from symdesign.cli.exact_verb import EXACT
from symdesign.cli.formula_verbs import DERIVE, DOOB, REPRODUCE, VERIFY
from symdesign.cli.table_verb import TABLE
from symdesign.cli.verb import HELP_FLAGS, write_kernel_table

_HELP_WIDTH = 100  # characters at most; a narrower terminal gets less


class _Symdesign(click.Group):
    """The group of all verbs, whose help ends with the table of kernels."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_kernel_table(formatter)


@click.group(
    cls=_Symdesign,
    commands=[DERIVE, EXACT, TABLE, VERIFY, DOOB, OPTIMIZE, DISCRETIZE, EVALUATE, ESTIMATE, REPRODUCE],
    context_settings={"help_option_names": HELP_FLAGS, "max_content_width": _HELP_WIDTH},
)
@click.version_option(package_name="symdesign")
def symdesign() -> None:
    """Exact optimal designs for regression with correlated errors.

    The model is y(t) = theta' f(t) + eps(t) on an interval. The errors eps have the covariance K(s, t),
    which is called the kernel. Give the regression functions f as one formula or several, in plain text or
    LaTeX. "symdesign COMMAND --help" explains a command, with examples.

    The exit status is 0 on success, 1 when a claim is not confirmed, and 2 on bad input.
    """
