"""The options that say where a result goes and in which format, and the writing itself."""

from __future__ import annotations

import os
from pathlib import Path

import click

from symdesign.cli.tables import TableCollection
from symdesign.cli.verb import Options
from symdesign.continuous.derivation import Derivation
from symdesign.design.design import Design
from symdesign.errors import SymdesignError
from symdesign.estimation.result import Estimate
from symdesign.plots.canvas import file_format
from symdesign.plots.figures import plot
from symdesign.report import files
from symdesign.report.result import FORMATS, Result, format_result
from symdesign.runtime.progress import activity
from symdesign.runtime.terminal import LINE
from symdesign.tables.table import Table

STANDALONE = click.Option(["--standalone"], is_flag=True, help="Write LaTeX as a whole document.")

_FORMAT_OF_SUFFIX = {".tex": "latex", ".md": "markdown", ".json": "json", ".csv": "csv"}
_BINARY_SUFFIXES = (".xlsx", ".xls", ".docx", ".pdf", ".png", ".svg")


def output_options(*, csv: bool = False, plots: bool = True) -> list[click.Option]:
    """Return the options of a verb's output. The arguments say which further forms its result has."""
    formats = [*FORMATS, "csv"] if csv else list(FORMATS)
    options = [
        click.Option(
            ["--format", "style"],
            type=click.Choice(formats),
            help="The format of the report. By default it follows the ending of --out, or is text.",
        ),
        STANDALONE,
        click.Option(["--out"], metavar="FILE", help="Write to this file, not to standard output."),
    ]
    if plots:
        plot_option = click.Option(
            ["--plot", "picture"],
            metavar="FILE",
            callback=_check_picture_format,
            help="Also draw the result, in a .png, .svg or .pdf file.",
        )
        options.append(plot_option)
    return options


def _check_picture_format(context: click.Context, option: click.Parameter, path: str | None) -> str | None:
    """Refuse an unknown format before the work is done, not after it."""
    if path is not None:
        file_format(path)
    return path


def chosen_format(options: Options) -> str:
    """Return the format that --format names, or else the one that --standalone or --out implies."""
    if options["style"]:
        return options["style"]
    if options["standalone"]:
        return "latex"
    return _FORMAT_OF_SUFFIX.get(_suffix_of_out(options), "text")


def goes_to_stdout(options: Options) -> bool:
    """Say whether the report is printed, and not written to a file."""
    return options["out"] in (None, "-")


def check_destinations(options: Options) -> None:
    """Refuse the commonest faults in --out and --plot. A verb calls this before work that may be long."""
    _refuse_binary_suffix(options)
    for path in (options["out"], options["picture"]):
        if path in (None, "-"):
            continue
        if os.path.isdir(path):
            raise SymdesignError(f"cannot write {path}: it is a folder.")
        if not os.path.isdir(Path(path).parent):
            raise SymdesignError(f"cannot write {path}: there is no folder {Path(path).parent}.")


def _refuse_binary_suffix(options: Options) -> None:
    if _suffix_of_out(options) in _BINARY_SUFFIXES:
        raise SymdesignError(
            f"--out writes text, so {options['out']} would not open. "
            f"Use .txt, {', '.join(_FORMAT_OF_SUFFIX)}, or --plot."
        )


def echo(text: str, *, err: bool = False, nl: bool = True) -> None:
    """Print as ``click.echo`` does, but erase any line of progress first. A verb prints only through this."""
    with LINE.paused():
        click.echo(text, err=err, nl=nl)


def write_result(result: Result, options: Options) -> None:
    """Write the report, and then any plot. In that order, a plot that fails does not lose the report."""
    _refuse_binary_suffix(options)
    content = _report_text(result, options).rstrip("\n") + "\n"
    if goes_to_stdout(options):
        echo(content, nl=False)
    else:
        files.write(options["out"], content)
    if options.get("picture"):
        assert isinstance(result, Derivation | Design | Estimate)  # Only their verbs have --plot.
        plot(result, options["picture"])


def _suffix_of_out(options: Options) -> str:
    return Path(options["out"] or "").suffix.lower()


@activity("preparing the report")
def _report_text(result: Result, options: Options) -> str:
    """Return the result in the format that was chosen."""
    style = chosen_format(options)
    if style != "csv":
        return format_result(result, style, options["standalone"])
    if not isinstance(result, Design | Table | TableCollection):
        raise SymdesignError("only a design can be written as CSV. Choose another --format.")
    return result.to_csv()
