"""The grids of candidate times from which a design is chosen when the user gives none.

A grid is the quantiles of a mixture of three densities: a uniform one, one that is high where the regression
functions *bend*, and one that is high where they *move*. To those it adds the *anchors*, at which best
designs often have a point: the fixed times, the windows' ends and the kinks.

A *panel* is a stretch in which neither f nor the kernel changes much (see `panel_edges`).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdesign.design.estimators import Sample
from symdesign.design.grids import beside_jumps, kink_times, panel_edges
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.process.choice import markov_of
from symdesign.runtime import limits
from symdesign.search.constraints import Constraints
from symdesign.search.planner import Planner

_UNIFORM_SHARE = 0.45
_BENDING_SHARE = 0.4
_MOVING_SHARE = 0.15

# The size of a grid trades accuracy against time. It is the largest of _LEAST, of _PER_POINT times n, and of
# _PER_PANEL times the number of panels. It is then cut to _MOST, or to _LEAST_PER_POINT times n if that is
# more.
_FINE_LEAST = 400
_FINE_MOST = 1500
_FINE_PER_POINT = 30
_FINE_LEAST_PER_POINT = 4
_FINE_PER_PANEL = 12

_COARSE_LEAST = 100
_COARSE_MOST = 400
_COARSE_PER_POINT = 3
_COARSE_LEAST_PER_POINT = 1.5
_COARSE_PER_PANEL = 4

_TOLERATED_SHORTFALL = 1.5  # One fine grid will do for a model that wants up to this multiple of _FINE_MOST.
_FOCUSED_THINNING = 3  # A focused grid keeps one in this many of the first grid's times.
_SHARE_OF_LIMIT = 0.6  # A coarse grid stays within this share of the limit, to leave room for later times.
_MOST_SCENARIOS = 8  # A coarse grid's density is tabulated on the times of at most this many scenarios.

_NEIGHBOUR_OFFSETS = 2 ** np.arange(-2, 5.25, 0.25)  # They run from 1/4 to 32 of the model's time scales.
_ROUNDING_LOSS = 1e-24  # A loss of information below this is the square of a rounding error.


def fine_grid(
    constraints: Constraints, at_all_times: Sample, distribution: FloatArray, panels: int, n: int
) -> FloatArray:
    """Return candidates for n points under a triangular kernel, at quantiles of its `fine_distribution`."""
    times = at_all_times.points
    anchors = _anchors(constraints, kink_times(at_all_times.problem))
    if times.size < 3:
        return anchors
    wanted = max(_FINE_LEAST, _FINE_PER_POINT * n, _FINE_PER_PANEL * panels)
    size = min(wanted, max(_FINE_MOST, _FINE_LEAST_PER_POINT * n))
    return _join_into_grid(constraints, anchors, _quantiles(distribution, times, size), run_length=n)


def fine_distribution(constraints: Constraints, at_all_times: Sample) -> FloatArray:
    """Return the mixture's distribution function under a triangular kernel, at all allowed times."""
    times = at_all_times.points
    if times.size < 3:
        return np.zeros(times.size)
    # Z has the whitened rows, in coordinates in which the information of all times is the identity.
    eigenvalues, eigenvectors = np.linalg.eigh(at_all_times.blue.covariance)
    Z = at_all_times.errors.whiten(at_all_times.G) @ (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)))
    # The information lost by leaving a time out goes with the cube of the spacing.
    losses = markov_of(at_all_times.problem).at(times).deletion_losses(Z)
    bending = _lesser_at_each_gap(np.cbrt(np.where(losses > _ROUNDING_LOSS, losses, 0)))
    return _mixture_distribution(constraints, times, bending, moving=np.sum(Z[1:] ** 2, axis=1))


def coarse_grid(constraints: Constraints, planners: Sequence[Planner], n: int) -> FloatArray:
    """Return fewer candidates, for the general search, whose steps cost more. Each scenario has a planner."""
    places = []
    for planner in planners:
        places += [*kink_times(planner.problem), *beside_jumps(planner.problem).flat]
    anchors = _anchors(constraints, np.unique(places))
    sampled = planners[:: 1 + len(planners) // _MOST_SCENARIOS]
    times = np.unique(np.concatenate([planner.allowed_times for planner in sampled]))
    if times.size < 3:
        return anchors
    distribution = np.zeros(times.size)
    for planner in planners:
        distribution += np.interp(times, planner.allowed_times, _distribution_of_trend(constraints, planner))

    panels = max(planner.panels for planner in planners)
    wanted = max(_COARSE_LEAST, _COARSE_PER_PANEL * panels, _COARSE_PER_POINT * n // constraints.replicates)
    affordable = _SHARE_OF_LIMIT * (limits.CANDIDATE_PAIRS / len(planners)) ** 0.5
    size = int(min(wanted, max(_COARSE_MOST, _COARSE_LEAST_PER_POINT * n), affordable))
    run_length = n
    if constraints.is_gap_a_margin:  # points that merge to measure derivatives come in short runs only
        run_length = min(n, max(planner.problem.order for planner in planners))
    return _join_into_grid(constraints, anchors, _quantiles(distribution, times, size), run_length)


def is_one_grid_enough(panels: int) -> bool:
    """Decide whether a `fine_grid` resolves a model with this many panels."""
    return _FINE_PER_PANEL * panels <= _TOLERATED_SHORTFALL * _FINE_MOST


def focused_grid(
    constraints: Constraints, problem: Problem, grid: FloatArray, points: FloatArray
) -> FloatArray:
    """Return candidates that resolve the model near a design's points and the ends, and thin out the grid."""
    edges = panel_edges(problem)
    # Positions are counted in panels, and the ticks divide each panel evenly.
    positions = np.arange(edges.size)
    centres = np.interp([grid[0], *points, grid[-1]], edges, positions)
    reach = _FINE_MOST // (2 * centres.size)
    ticks = np.unique(np.round(_FINE_PER_PANEL * centres)[:, None] + np.arange(-reach, reach + 1))
    near = np.interp(ticks / _FINE_PER_PANEL, positions, edges)
    others = np.concatenate([near, grid[::_FOCUSED_THINNING]])
    return constraints.add_allowed(np.union1d(points, constraints.windows), others)


def near_neighbours(constraints: Constraints, grid: FloatArray, points: FloatArray, most: int) -> FloatArray:
    """Return up to ``most`` times at the model's own scale beside the points, where the grid is too coarse.

    On an interval of many correlation lengths, no affordable grid shows what a near neighbour would gain.
    """
    offsets = constraints.time_scale * np.concatenate([-_NEIGHBOUR_OFFSETS, _NEIGHBOUR_OFFSETS])
    near = np.unique(points)[:, None] + offsets
    after = np.clip(np.searchsorted(grid, near), 1, grid.size - 1)
    is_coarse = grid[after] - grid[after - 1] > np.maximum(np.abs(offsets) / 2, constraints.time_scale)
    near = near[is_coarse & constraints.allows(near)]
    return near[:: 1 + near.size // most]


def _anchors(constraints: Constraints, places: FloatArray) -> FloatArray:
    """Return the fixed times, the windows' ends, and those of the places that are allowed."""
    return np.union1d(np.union1d(constraints.fixed, constraints.windows), places[constraints.allows(places)])


def _distribution_of_trend(constraints: Constraints, planner: Planner) -> FloatArray:
    """Return the mixture's distribution function at a planner's allowed times, from differences of f."""
    times = planner.allowed_times
    gaps = np.diff(times)
    steps = np.diff(np.linalg.qr(planner.rows)[0], axis=0)
    for before, after in np.searchsorted(times, beside_jumps(planner.problem)):
        steps[max(before - 1, 0) : after] = 0  # A jump of f counts as no movement.
    slope_changes = np.linalg.norm(np.diff(steps / gaps[:, None], axis=0), axis=1)
    bending = np.sqrt(_lesser_at_each_gap(slope_changes) * gaps)
    return _mixture_distribution(constraints, times, bending, moving=np.linalg.norm(steps, axis=1))


def _lesser_at_each_gap(inner_values: FloatArray) -> FloatArray:
    """Return, for each gap, the lesser of the values at its two ends, given those at the inner times.

    A kink gives a large value at one time only, so it draws no candidates to itself.
    """
    return np.minimum(np.append(inner_values[0], inner_values), np.append(inner_values, inner_values[-1]))


def _mixture_distribution(
    constraints: Constraints, times: FloatArray, bending: FloatArray, moving: FloatArray
) -> FloatArray:
    """Return the mixture's distribution function at the times, given two of the three masses in each gap."""
    is_allowed = constraints.allows((times[:-1] + times[1:]) / 2)
    mixture = np.zeros(times.size - 1)
    for share, masses in (
        (_UNIFORM_SHARE, np.diff(times)),
        (_BENDING_SHARE, bending),
        (_MOVING_SHARE, moving),
    ):
        allowed_masses = np.where(is_allowed, masses, 0)
        mixture += share * allowed_masses / (allowed_masses.sum() or 1)
    return np.concatenate([[0], np.cumsum(mixture)])


def _quantiles(distribution: FloatArray, times: FloatArray, count: int) -> FloatArray:
    return np.interp(np.linspace(0, distribution[-1], count), distribution, times)


def _join_into_grid(
    constraints: Constraints, anchors: FloatArray, quantiles: FloatArray, run_length: int
) -> FloatArray:
    """Join the anchors and the quantiles into a grid.

    Under a least gap, each anchor also starts a run of times at exactly that gap in both directions, so that
    a tightly packed design is on the grid. A run stops at the next anchor, or where it leaves the windows.
    """
    parts = [quantiles]
    if constraints.min_gap:
        for anchor in anchors:
            for side in (1, -1):
                run = anchor + side * constraints.min_gap * np.arange(1, run_length)
                is_free = constraints.allows(run) & ~np.isin(run, anchors)
                parts.append(run[np.logical_and.accumulate(is_free)])
    return constraints.add_allowed(anchors, np.concatenate(parts))
