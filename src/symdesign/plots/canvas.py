"""What all figures share: empty panels, labels for formulas, stem plots, and writing files.

A *panel* is one of Matplotlib's ``Axes``. Figures are made without pyplot, which would keep every one of them
alive, and may look for a screen. Colours are written as levels of grey, from "0" for black to "1" for white.
"""

from __future__ import annotations

import contextlib
import io
import os
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import sympy as sp

from symdesign.errors import SymdesignError
from symdesign.model.names import real_symbol
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.report import files
from symdesign.report.tex.math_printer import MathPrinter
from symdesign.report.text import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
LINE_STYLES = ("-", "--", "-.", ":")
MARKERS = "os^Dvx+"
# More points than this would run together, so they are drawn as small dots.
MOST_MARKERS = 400
# Curves are evaluated to this relative accuracy, which is finer than any screen or print.
CURVE_ACCURACY = 1e-6

_WIDTH_INCHES = 6.4
_FILE_DPI = 150
_NOTEBOOK_DPI = 80
# A label is cut to so many characters.
_LONGEST_LABEL = 40
# This is Matplotlib's number for TrueType fonts. Journals refuse its default, the Type 3 fonts.
_TRUE_TYPE = 42
# Matplotlib has one set of settings and one parser of formulas, which all threads share.
_MATPLOTLIB_LOCK = threading.RLock()


def file_format(path: str | os.PathLike[str]) -> str:
    """Return the one of `FORMATS` that a file's name ends in, or raise an error that lists them."""
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in FORMATS:
        endings = ", ".join(f".{name}" for name in FORMATS)
        raise SymdesignError(f"the name of a plot must end in {endings}; {os.fspath(path)} does not.")
    return ending


@contextlib.contextmanager
def _true_type_fonts() -> Iterator[None]:
    """Make PDF files embed TrueType fonts for a while. ``rc_context`` would undo what other threads set."""
    from matplotlib import rcParams

    before = rcParams["pdf.fonttype"]
    rcParams["pdf.fonttype"] = _TRUE_TYPE
    try:
        yield
    finally:
        rcParams["pdf.fonttype"] = before


def _render(figure: Figure, ending: str, dpi: int) -> bytes:
    """Return the contents of a file in one of the `FORMATS`."""
    stream = io.BytesIO()
    fonts = _true_type_fonts() if ending == "pdf" else contextlib.nullcontext()
    with _MATPLOTLIB_LOCK, fonts:
        figure.savefig(stream, format=ending, dpi=dpi)
    return stream.getvalue()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure to a file, in the format that its name ends in."""
    files.write(path, _render(figure, file_format(path), _FILE_DPI))


class _NotebookImage:
    """The method ``_repr_png_`` of one figure, by which a notebook shows it although pyplot is not loaded."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure

    def __call__(self) -> bytes:
        return _render(self.figure, "png", _NOTEBOOK_DPI)


def empty_figure(inches_high: float) -> Figure:
    """Return a figure of the usual width, without any panel."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(_WIDTH_INCHES, inches_high), layout="constrained")
    figure.__dict__["_repr_png_"] = _NotebookImage(figure)
    return figure


def new_figure(
    panel_heights: Sequence[float], inches_high: float, share_x: bool = True
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its empty panels, which stand one above the other with these relative heights."""
    figure = empty_figure(inches_high)
    grid = figure.subplots(len(panel_heights), 1, sharex=share_x, squeeze=False, height_ratios=panel_heights)
    panels = list(grid[:, 0])
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def add_legend_above(figure: Figure, panel: Axes) -> None:
    """Put a panel's legend above all the panels, where its markers cannot be taken for data."""
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper right", ncols=3, frameon=False)


def label_for(formula: sp.Expr) -> str:
    """Return a formula as a short label: typeset if it is compound and Matplotlib can, or else as text."""
    from matplotlib.mathtext import MathTextParser

    text = as_text(formula)
    has_plain_names = all(symbol.name.isalnum() for symbol in formula.free_symbols)
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - len("...")] + "..."
    elif formula.args and has_plain_names:
        with _MATPLOTLIB_LOCK, contextlib.suppress(ValueError):
            typeset = f"${MathPrinter(formula.free_symbols).tex(formula)}$"
            MathTextParser("path").parse(typeset)  # This raises for LaTeX that Matplotlib does not know.
            return typeset
    return text.replace("$", r"\$")


def parameter_label(problem: Problem, k: int) -> str:
    """Return the label of parameter k: its name in a nonlinear mean, or else its regression function."""
    if problem.spec.guesses:
        return label_for(real_symbol(problem.spec.names[k]))
    return f"f = {label_for(problem.spec.f[k])}"


def draw_stems(
    panel: Axes, times: FloatArray, heights: FloatArray, label: str | None = None, marker: str = "o"
) -> None:
    """Draw each height as a marker on a vertical line from zero, or as a dot if there are many."""
    panel.axhline(0, color="0.6", linewidth=0.8)
    if times.size > MOST_MARKERS:
        panel.plot(times, heights, ".", color="black", markersize=2, label=label, rasterized=True)
    else:
        panel.vlines(times, 0, heights, color="black", linewidth=1.2)
        panel.plot(times, heights, marker, color="black", markersize=5, label=label)
