"""Improving a design by moving one point at a time."""

from __future__ import annotations

import numpy as np

from symdesign.numerics.compiled import FloatArray
from symdesign.search.additive.paths import Graph, Path

_ROUNDS = 8
_GAIN = 1e-12  # relative; a smaller one may be rounding, and could make the moves circle


def exchanged(graph: Graph, path: Path) -> Path:
    """The path after moving each point to its best place anywhere, until none gains."""
    current = graph.objective(graph.information(path))
    for _ in range(_ROUNDS):
        before = current
        for point in np.setdiff1d(path, graph.fixed):
            trial = _best_addition(graph, path[path != point])
            if (found := graph.objective(graph.information(trial))) > current * (1 + _GAIN):
                path, current = trial, found
        if current == before:
            break
    return path


def _best_addition(graph: Graph, path: Path) -> Path:
    j = np.setdiff1d(np.arange(graph.t.size), path)
    slot = np.searchsorted(path, j)
    left, right = np.append(-1, path)[slot], np.append(path, -1)[slot]
    fits = ((left < 0) | graph.joins(left, j)) & ((right < 0) | graph.joins(j, right))
    j, left, right = j[fits], left[fits], right[fits]
    added, onward, cut = graph.edge(left, j), graph.edge(j, right), graph.edge(left, right)
    change = _outer(added) + (right >= 0)[:, None, None] * (_outer(onward) - _outer(cut))
    values = graph.objective(graph.information(path) + change)
    return np.sort(np.append(path, j[values.argmax()]))


def _outer(rows: FloatArray) -> FloatArray:
    return rows[:, :, None] * rows[:, None, :]
