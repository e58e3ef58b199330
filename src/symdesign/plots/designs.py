"""The figure of a design of n points.

From the top, its panels show the sampling times on the mean curve, if the model is nonlinear; the times on
the regression functions f; and the weights, in a panel for each parameter, if the design's report has them.
For a nonlinear mean, f holds its derivatives by the parameters, which are called *sensitivities*.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from symdesign.design.basis import plain_basis
from symdesign.design.design import Design, shows_weights
from symdesign.design.grids import dense_grid
from symdesign.model.model import problem_of
from symdesign.model.problem import Problem
from symdesign.model.specification import guess_symbol
from symdesign.model.values import evaluate_at
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.plots.canvas import (
    CURVE_ACCURACY,
    LINE_STYLES,
    MARKERS,
    MOST_MARKERS,
    draw_stems,
    label_for,
    new_figure,
    parameter_label,
)
from symdesign.report.text import plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TOP_PANEL_INCHES = 2.4
_SENSITIVITY_PANEL_INCHES = 2
_WEIGHT_PANEL_INCHES = 1
_MARGIN_INCHES = 1
# If one regression function is more than so many times as large as another, each is scaled to the size 1.
_GREATEST_SIZE_RATIO = 30
_PIXEL_MARKER = ","
# Up to so many times get a vertical line each, which leads the eye from the curves to the axis.
_MOST_GUIDES = 30
_COUNT_POINTS = 16  # the height that the counts of replicates take below the title


def design_figure(design: Design) -> Figure:
    """Draw the sampling times on the model's curves, and any weights below them."""
    problem = problem_of(design.model)
    problem.require_finite_end("a plot")
    grid = dense_grid(problem)
    mean = _compile_mean(problem)
    heights = [_TOP_PANEL_INCHES]
    if mean is not None:
        heights.append(_SENSITIVITY_PANEL_INCHES)
    f_index = len(heights) - 1
    if shows_weights(design):
        heights += [_WEIGHT_PANEL_INCHES] * problem.m

    figure, panels = new_figure(heights, inches_high=_MARGIN_INCHES + sum(heights))
    if mean is not None:
        _draw_mean(panels[0], mean, grid, design.points)
    _draw_regression_functions(panels[f_index], problem, grid, design.points)
    if shows_weights(design):
        _draw_weights(panels[f_index + 1 :], design)
    times = np.unique(design.points)
    if times.size <= _MOST_GUIDES:
        for panel in panels[: f_index + 1]:
            whole_height = panel.get_xaxis_transform()
            panel.vlines(times, 0, 1, transform=whole_height, color="0.85", linewidth=0.8, zorder=0)
    _write_counts(panels[0], design.points)
    title = f"{times.size} sampling {plural('time', times.size)}"
    if times.size < design.n:
        title += f", {design.n} observations"
    room_for_counts = _COUNT_POINTS if times.size < design.n else None
    panels[0].set_title(title, loc="left", fontsize="medium", pad=room_for_counts)
    panels[-1].set_xlabel(label_for(design.model.t))
    return figure


def _write_counts(panel: Axes, points: FloatArray) -> None:
    """Write the count of each time that repeats above the panel."""
    times, counts = np.unique(points, return_counts=True)
    if times.size > _MOST_GUIDES:
        return
    whole_height = panel.get_xaxis_transform()
    for k in np.flatnonzero(counts > 1):
        panel.text(
            times[k], 1, f"×{counts[k]}", transform=whole_height, ha="center", va="bottom", size="small"
        )


def _compile_mean(problem: Problem) -> CompiledFormulas | None:
    """Return a nonlinear mean at its guesses. Return None for a linear model, or if a symbol has no value."""
    spec = problem.spec
    if spec.mean is None:
        return None
    mean = evaluate_at(spec.mean, {guess_symbol(name): guess for name, guess in spec.guesses}, spec)
    if not mean.free_symbols <= {spec.t}:
        return None
    return CompiledFormulas([mean], [spec.t], CURVE_ACCURACY, normwise=True)


def _draw_mean(panel: Axes, mean: CompiledFormulas, grid: FloatArray, points: FloatArray) -> None:
    """Draw the mean on a dense grid, and mark the sampling times on it."""
    times = np.unique(points)
    (heights,) = mean(times)
    (curve,) = mean(grid)
    is_sparse = times.size <= MOST_MARKERS
    panel.plot(grid, curve, color="0.35", linewidth=1.2)
    panel.plot(times, heights, "o" if is_sparse else _PIXEL_MARKER, color="black", markersize=5)
    panel.set_ylabel("mean")
    panel.margins(y=0.1)


def _draw_regression_functions(panel: Axes, problem: Problem, grid: FloatArray, points: FloatArray) -> None:
    """Draw each regression function on a dense grid, and mark the sampling times on it."""
    f = plain_basis(problem)
    curves, marks = f(grid), f(points)
    y_label = "sensitivity" if problem.spec.guesses else "f"
    sizes = np.abs(curves).max(axis=0)
    if sizes.max() > _GREATEST_SIZE_RATIO * sizes.min():
        curves, marks = curves / sizes, marks / sizes
        y_label += ", each scaled to 1"
    for k in range(problem.m):
        line_style = LINE_STYLES[k % len(LINE_STYLES)]
        marker = MARKERS[k % len(MARKERS)] if points.size <= MOST_MARKERS else _PIXEL_MARKER
        label = parameter_label(problem, k)
        panel.plot(grid, curves[:, k], line_style, color="0.35", linewidth=1.2, label=label)
        panel.plot(points, marks[:, k], marker, color="black", markersize=5)
    panel.set_ylabel(y_label)
    panel.legend(edgecolor="none", fontsize="small")  # Its white ground hides the vertical lines.


def _draw_weights(panels: list[Axes], design: Design) -> None:
    """Draw each parameter's weights in a panel of its own, with the marker of its regression function."""
    problem = problem_of(design.model)
    weights = design.weights.reshape(design.n, -1)
    for k, panel in enumerate(panels):
        draw_stems(panel, design.points, weights[:, k], marker=MARKERS[k % len(MARKERS)])
        if problem.spec.guesses:
            panel.set_ylabel(f"weight, {parameter_label(problem, k)}")
        else:
            panel.set_ylabel("weight" if problem.m == 1 else f"weight {k + 1}")
