"""The grid of times from which a design is chosen when the user gives none."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symdesign.design.estimators import Sample
from symdesign.design.grids import kinks, merged, panel_edges
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.process.choice import markov_of
from symdesign.search.constraints import Constraints

_LARGEST_GRID = 1500
_PER_PANEL = 12
_ROUNDING = 1e-24  # a loss below it is the square of a rounding error
_SHARES = (0.45, 0.4, 0.15)  # of the grid: evenly spread, where the information turns, and where it is


def grid(constraints: Constraints, fine: Sample, detail: int, n: int) -> FloatArray:
    """Candidates that resolve the model: dense where the information is, and where it turns."""
    t, size = fine.points, int(min(max(400, 30 * n, _PER_PANEL * detail), max(_LARGEST_GRID, 4 * n)))
    anchors = np.union1d(
        np.union1d(constraints.fixed, constraints.windows),
        [x for x in kinks(fine.problem) if constraints.allowed(x)],
    )
    if t.size < 3:
        return anchors
    values, vectors = np.linalg.eigh(fine.best.covariance)
    Z = fine.errors.whiten(fine.G) @ (vectors * np.sqrt(np.maximum(values, 0)))
    # The information lost by leaving a point out goes with the cube of the best local spacing.
    lost = markov_of(fine.problem).at(t).losses(Z)
    lost = np.cbrt(np.where(lost > _ROUNDING, lost, 0))
    open_ = constraints.allowed((t[:-1] + t[1:]) / 2)
    shares = [
        np.diff(t),
        np.minimum(np.append(lost[0], lost), np.append(lost, lost[-1])),
        np.sum(Z[1:] ** 2, axis=1),
    ]
    mixture = sum(
        weight * open_ * share / ((open_ * share).sum() or 1)
        for weight, share in zip(_SHARES, shares, strict=True)
    )
    cumulative = np.concatenate([[0], np.cumsum(mixture)])
    points = np.concatenate(
        [np.interp(np.linspace(0, cumulative[-1], size), cumulative, t), *_chains(constraints, anchors, n)]
    )
    return merged(anchors, points[constraints.allowed(points)], constraints.slack / 4)


def resolves(detail: int) -> bool:
    """Whether one grid is fine enough for a model with this many panels."""
    return _PER_PANEL * detail <= 1.5 * _LARGEST_GRID


def focused(constraints: Constraints, problem: Problem, coarse: FloatArray, points: FloatArray) -> FloatArray:
    """Candidates that resolve the model around a design's points and the ends, and are coarse elsewhere."""
    edges = panel_edges(problem)
    centres = np.interp([coarse[0], *points, coarse[-1]], edges, np.arange(edges.size))
    reach = _LARGEST_GRID // (2 * centres.size)
    steps = np.unique(np.round(_PER_PANEL * centres)[:, None] + np.arange(-reach, reach + 1))
    near = np.interp(steps / _PER_PANEL, np.arange(edges.size), edges)
    others = np.concatenate([near, coarse[::3]])
    return merged(
        np.union1d(points, constraints.windows), others[constraints.allowed(others)], constraints.slack / 4
    )


def _chains(constraints: Constraints, anchors: FloatArray, n: int) -> Iterator[FloatArray]:
    """Runs at exactly min_gap from each anchor, so that a tight design is on the grid."""
    if constraints.min_gap:
        for anchor in anchors:
            for side in (1, -1):
                run = anchor + side * constraints.min_gap * np.arange(1, n)
                yield run[np.logical_and.accumulate(constraints.allowed(run) & ~np.isin(run, anchors))]
