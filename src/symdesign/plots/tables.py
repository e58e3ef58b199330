"""The figure of a table in numbers: the times and the efficiencies of its designs, against a parameter.

Each series of ``series.py`` has a panel for its times in the upper part of the figure. It has a curve in each
panel of the lower part, where there is one for each kind of efficiency.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from symdesign.errors import SymdesignError
from symdesign.model.model import problem_of
from symdesign.plots.canvas import empty_figure
from symdesign.plots.series import (
    Factor,
    Series,
    horizontal_axis,
    plain_label,
    split_into_series,
    table_factors,
)
from symdesign.tables.numbers.description import TableDescription
from symdesign.tables.numbers.notes import comparison_title
from symdesign.tables.numbers.plan import NumberPlan
from symdesign.tables.numbers.rows import NumberRow
from symdesign.tables.table import Table, outcomes_of, plan_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

# A table with more series than this is drawn by a selection of them.
_MOST_SERIES = 12
_MOST_COLUMNS = 4
_ROW_INCHES = 2.1
_LEGEND_LINE_INCHES = 0.22
_FONT_POINTS = 8
# The characters that a line of the legend can hold, and those that the sample of each curve takes.
_LEGEND_CHARACTERS = 100
_SAMPLE_CHARACTERS = 8
# A logarithmic axis needs values that span at least this factor.
_LEAST_LOG_RANGE = 20
# On such an axis, the values are themselves the ticks if they are at least this share of it apart.
_LEAST_TICK_GAP = 0.2
# A curve with more points than this has no markers, and counts are not written beside its times.
_MOST_MARKED = 15
# Efficiencies get an axis of at least this length, so that rounding does not look like a trend.
_LEAST_SPAN = 0.01
# The characters of a line of text above or below a narrow panel.
_TITLE_CHARACTERS = 22


def table_figure(table: Table) -> Figure:
    """Draw the times of each series, and below them the efficiencies."""
    plan = plan_of(table)
    if not isinstance(plan, NumberPlan):
        raise SymdesignError(
            "a table of formulas has no plot. Give n for a table in numbers, or plot one row."
        )
    factors = table_factors(plan)
    axis = horizontal_axis(factors)
    x = np.sort(factors[axis].coordinates)
    every_series = split_into_series(factors, axis, outcomes_of(table))
    if not every_series:
        raise SymdesignError("no row of the table has a design, so there is nothing to plot.")
    chosen = np.linspace(0, len(every_series) - 1, min(len(every_series), _MOST_SERIES)).round()
    series = [every_series[int(index)] for index in chosen]
    measures = _measures(plan, series)

    legend_columns = _legend_columns(series)
    legend_lines = math.ceil(len(series) / legend_columns) if len(series) > 1 else 0
    heights = [_ROW_INCHES * _grid_shape(len(series))[0]]
    if measures:
        heights.append(_ROW_INCHES * _grid_shape(len(measures))[0] + _LEGEND_LINE_INCHES * legend_lines)
    figure = empty_figure(sum(heights))
    parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    if len(series) < len(every_series):
        parts[0].suptitle(f"{len(series)} of the table's {len(every_series)} series", fontsize=_FONT_POINTS)

    # The first factor is the kernel and the last is n. Those between them are the parameters.
    is_parameter = 0 < axis < len(factors) - 1
    time_panels = _add_panels(parts[0], len(series), f"time {plain_label(plan.t)}", share_y=True)
    for panel, one in zip(time_panels, series, strict=True):
        _draw_times(panel, x, one, is_joined=is_parameter)
    efficiency_panels = []
    if measures:
        y_label = f"{TableDescription(plan).criterion_prefix()}efficiency"
        efficiency_panels = _add_panels(parts[1], len(measures), y_label, share_y=False)
        for panel, name in zip(efficiency_panels, measures, strict=True):
            _draw_efficiencies(panel, x, series, name, is_joined=axis > 0)
    if measures and legend_lines:
        _add_legend(parts[1], efficiency_panels[0], legend_columns)
    for panel in (*time_panels, *efficiency_panels):
        _set_horizontal_axis(panel, factors, axis)
    return figure


def _efficiency(row: NumberRow | None, name: str) -> float:
    """Return a row's own efficiency or one of its comparisons, and nan if it lacks that."""
    if row is None:
        return math.nan
    value = row.efficiency if name == "efficiency" else row.comparisons[name]
    return math.nan if value is None else value


def _measures(plan: NumberPlan, series: Sequence[Series]) -> list[str]:
    """Return the kinds of efficiency that some row has."""
    rows = [row for one in series for row in one.rows]
    names = ["efficiency", *plan.request.compare]
    return [name for name in names if any(math.isfinite(_efficiency(row, name)) for row in rows)]


def _legend_columns(series: Sequence[Series]) -> int:
    """Return how many entries of the legend fit side by side."""
    longest = max(len(", ".join(one.labels)) for one in series)
    return max(min(_LEGEND_CHARACTERS // (longest + _SAMPLE_CHARACTERS), _MOST_COLUMNS), 1)


def _add_legend(part: SubFigure, panel: Axes, columns: int) -> None:
    """Name the curves of a panel, below a part of the figure."""
    part.legend(
        handles=panel.lines, loc="outside lower center", ncols=columns, frameon=False, fontsize=_FONT_POINTS
    )


def _grid_shape(count: int) -> tuple[int, int]:
    """Return the rows and the columns of a grid that so many panels fill evenly."""
    row_count = math.ceil(count / _MOST_COLUMNS)
    return row_count, math.ceil(count / row_count)


def _add_panels(part: SubFigure, count: int, y_label: str, share_y: bool) -> list[Axes]:
    """Fill a part of the figure with a grid of panels. Those on the left have the label."""
    row_count, column_count = _grid_shape(count)
    panels: list[Axes] = []
    for index in range(count):
        shared = panels[0] if panels and share_y else None
        panel = part.add_subplot(row_count, column_count, index + 1, sharey=shared)
        panel.spines[["top", "right"]].set_visible(False)
        is_leftmost = index % column_count == 0
        panel.tick_params(which="both", labelsize=_FONT_POINTS, labelleft=is_leftmost or not share_y)
        if is_leftmost:
            panel.set_ylabel(y_label)
        panels.append(panel)
    return panels


def _draw_times(panel: Axes, x: np.ndarray, series: Series, is_joined: bool) -> None:
    """Draw each design as a column of dots, with counts. Along a parameter, a line follows each time."""
    designs = {index: row.design for index, row in enumerate(series.rows) if row is not None}
    times = np.full((x.size, max(design.points.size for design in designs.values())), np.nan)
    for index, design in designs.items():
        times[index, : design.points.size] = design.points
        panel.update_datalim([(x[index], end) for end in problem_of(design.model).span])
        distinct, counts = np.unique(design.points, return_counts=True)
        for time, count in zip(distinct, counts, strict=True):
            if count > 1 and x.size <= _MOST_MARKED:
                place = (x[index], time)
                panel.annotate(
                    f"×{count}", place, (3, 2), textcoords="offset points", fontsize=_FONT_POINTS - 1
                )
    is_crowded = max(times.shape) > _MOST_MARKED
    line_style = "-" if is_joined else "none"
    panel.plot(
        x,
        times,
        "o",
        linestyle=line_style,
        linewidth=0.7,
        color="black",
        markersize=1.5 if is_crowded else 3.5,
    )
    lines = [textwrap.fill(label, _TITLE_CHARACTERS) for label in series.labels]
    panel.set_title("\n".join(lines), fontsize=_FONT_POINTS)


def _draw_efficiencies(
    panel: Axes, x: np.ndarray, series: Sequence[Series], name: str, is_joined: bool
) -> None:
    """Draw one kind of efficiency, with a curve for each series."""
    marker_step = math.ceil(x.size / _MOST_MARKED)
    for one in series:
        style = one.style if is_joined else one.style | {"linestyle": "none"}
        values = [_efficiency(row, name) for row in one.rows]
        label = ", ".join(one.labels)
        panel.plot(
            x,
            values,
            label=label,
            linewidth=1,
            markersize=4,
            fillstyle="none",
            markevery=marker_step,
            **style,
        )
    largest = panel.dataLim.ymax
    lowest = max(largest - _LEAST_SPAN, 0)
    panel.update_datalim([(0, lowest), (0, lowest + _LEAST_SPAN)], updatex=False)
    panel.ticklabel_format(axis="y", useOffset=False)
    if name == "efficiency":
        title = "the design, against\nthe whole trajectory"
    else:
        title = f"{comparison_title(name)},\nagainst the design"
    panel.set_title(title, fontsize=_FONT_POINTS)


def _set_horizontal_axis(panel: Axes, factors: Sequence[Factor], axis: int) -> None:
    """Label the axis, and make it logarithmic if that spreads the values more evenly."""
    from matplotlib.ticker import MaxNLocator, NullLocator

    factor = factors[axis]
    panel.set_xlabel(factor.label)
    values = np.unique(factor.coordinates)
    if axis == 0:  # the kernels
        labels = [textwrap.fill(label, _TITLE_CHARACTERS) for label in factor.level_labels]
        panel.set_xticks(values, labels, rotation=30, horizontalalignment="right")
        panel.set_xlim(-0.5, values.size - 0.5)
    elif _suits_logarithms(values):
        if values[0] > 0:
            panel.set_xscale("log")
        else:  # The axis is linear from zero to the next value.
            panel.set_xscale("symlog", linthresh=values[1])
        panel.xaxis.set_minor_locator(NullLocator())
        gaps = np.diff(panel.xaxis.get_transform().transform(values))
        if gaps.min() >= _LEAST_TICK_GAP * gaps.sum():
            panel.set_xticks(values, [f"{value:.3g}" for value in values])
    elif axis == len(factors) - 1:  # n
        panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _suits_logarithms(values: np.ndarray) -> bool:
    """Say whether sorted values span a wide range, and a log axis spreads them at least as evenly."""
    positive = values[values > 0]
    if values[0] < 0 or positive.size < 2 or positive[-1] < _LEAST_LOG_RANGE * positive[0]:
        return False
    logarithms = np.log(positive)
    return bool(np.diff(logarithms).max() / np.ptp(logarithms) <= np.diff(positive).max() / np.ptp(positive))
