"""The rows of a table in numbers, arranged as the curves of its figure.

A *factor* is one thing that varies in the table: the kernel, a parameter or n. One of them is the horizontal
axis, and a *series* is the rows that differ only in that one.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from symdesign.numerics.precise import precise_value
from symdesign.plots.canvas import LINE_STYLES, MARKERS
from symdesign.report.blocks import Value
from symdesign.report.tex.escaping import GREEK_NAMES
from symdesign.report.text import as_text
from symdesign.tables.numbers.description import TableDescription
from symdesign.tables.numbers.plan import NumberPlan
from symdesign.tables.numbers.rows import NumberOutcome, NumberRow

_LONGEST_LABEL = 60  # characters
_GREYS = ("0.0", "0.45", "0.65")


class Factor(NamedTuple):
    """One thing that varies in a table: its label, and the label and the coordinate of each of its levels."""

    label: str
    level_labels: list[str]
    coordinates: list[float]


class Series(NamedTuple):
    """The rows that differ only along the horizontal axis, in its order. One that failed is None."""

    labels: list[str]
    rows: list[NumberRow | None]
    style: dict[str, Any]


def table_factors(plan: NumberPlan) -> list[Factor]:
    """Return the kernel, each parameter and n, in the order in which the rows go through them."""
    kernels = [plain_label(kernel) for kernel in TableDescription(plan).kernels]
    factors = [Factor("kernel", kernels, list(range(len(kernels))))]
    for name, values in plan.over.items():
        label = plain_label(plan.parameter_symbol(name))
        numbers = [float(precise_value(value)) for value in values]
        factors.append(Factor(label, [f"{label} = {number:.6g}" for number in numbers], numbers))
    return [*factors, Factor("n", [f"n = {n}" for n in plan.n], list(plan.n))]


def plain_label(value: Value) -> str:
    """Return a name or a kernel as text with Greek letters, cut if it is very long."""
    text = as_text(value)
    for letter, name in GREEK_NAMES.items():
        text = re.sub(rf"\b{name}\b", letter, text)
    if len(text) > _LONGEST_LABEL:
        text = text[:_LONGEST_LABEL] + "..."
    return text.replace("$", r"\$")


def horizontal_axis(factors: Sequence[Factor]) -> int:
    """Return the index of the parameter with the most values. Without one, it is n, or else the kernel."""
    counts = [len(factor.coordinates) for factor in factors]
    kernel_count, *value_counts, size_count = counts
    if max(value_counts, default=1) > 1:
        return 1 + value_counts.index(max(value_counts))
    return 0 if size_count == 1 and kernel_count > 1 else len(factors) - 1


def split_into_series(
    factors: Sequence[Factor], axis: int, outcomes: Sequence[NumberOutcome]
) -> list[Series]:
    """Return the series that have a design. The last factor picks their marker, and the others their line."""
    shape = [len(factor.coordinates) for factor in factors]
    # The rows' indices form an array with a dimension for each factor. The horizontal one is put last.
    indices = np.moveaxis(np.arange(len(outcomes)).reshape(shape), axis, -1)
    order = np.argsort(factors[axis].coordinates)
    others = [factor for k, factor in enumerate(factors) if k != axis and shape[k] > 1]
    indices = indices.reshape([*(len(factor.coordinates) for factor in others), -1])
    marker_count = len(others[-1].coordinates) if others else 1
    series = []
    for number, levels in enumerate(np.ndindex(indices.shape[:-1])):
        rows = [outcomes[index] for index in indices[levels][order]]
        if not any(isinstance(row, NumberRow) for row in rows):
            continue
        line, marker = divmod(number, marker_count)
        if len(others) == 1:  # A single factor picks both.
            line = marker
        style = {
            "marker": MARKERS[marker % len(MARKERS)],
            "linestyle": LINE_STYLES[line % len(LINE_STYLES)],
            "color": _GREYS[line % len(_GREYS)],
        }
        labels = [factor.level_labels[level] for factor, level in zip(others, levels, strict=True)]
        series.append(Series(labels, [row if isinstance(row, NumberRow) else None for row in rows], style))
    return series
