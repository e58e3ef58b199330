"""Descents to local minima of the deviance, from many starts in step, so that their heights come in batches.

Each step minimises a quadratic model. Its Hessian is the expected one (Fisher's method of scoring, see
``scoring.py``), which is cheap and leads well from far away. Where that converges slowly or is not available,
second differences take its place (Newton's method).

The model is damped by adding abs(gradient)/radius to its diagonal, as Coleman and Li do for bounds. This
vanishes at a minimum inside the range. On a plateau, where a variance tends to 0 and the deviance changes
like exp(z), it gives a step of one radius, to the boundary or away from it. The radius shrinks where the
model fails.

The *gain* of a step is the fall of the deviance that the model predicts for it. The *lag* of a descent is its
height above the lowest one. The words "height", "impossible" and "costly" are those of ``surface.py``.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symdesign.estimation.differences import Quadratics, quadratics_by_differences
from symdesign.estimation.surface import HOPELESS, IMPOSSIBLE, IMPROVEMENT, Surface
from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import Indices

SAME_MINIMUM = 0.15  # points that differ by less in every coordinate belong to one local minimum
FULL_CONVERGENCE = 1e-9  # a tolerance that leaves errors of about 1e-5 standard errors

_MAX_STEPS = 100
_NARROW_CURVATURE = 1e3  # across a narrower valley, differences are taken with shorter steps
_FREQUENCY_STARTS = 3  # peaks of a periodogram from which descents start

# Distances in z.
_FIRST_RADIUS = 2
_MAX_RADIUS = 4
_MIN_RADIUS = 1e-7
_PLATEAU_STEP = 0.2  # Newton's method crosses a plateau slowly, so a longer step is also tried lengthened

_LENGTHENING = 4  # the factor by which it is lengthened

# Gains, and shares of them.
_POOR_SHARE = 0.2  # the radius shrinks if a step achieves less of its gain
_SLOW_CONVERGENCE = 0.25  # scoring is slow if a gain is a larger share of the one before
_NEWTON_GAIN = 0.1  # only gains below this are taken to show the rate of convergence
_SHARE_OF_LAG = 1e-3  # a descent ends if its gain is a smaller share of its lag
_IMPATIENCE = 1.15  # that share grows by this factor with each step, so that no straggler crawls for long
_ROUNDING_OF_GRADIENT = 1e-9  # of the height; so much more damping keeps rounding from moving a coordinate
_RELATIVE_ROUNDING = 1e-13  # a gain below this share of the height may be rounding error
_UNRESOLVED_GAIN = IMPROVEMENT / 100  # a step that fails with a smaller gain was lost in rounding
_MERGING_RISE = 1  # near points are in different valleys if the model rises by more between them


class Constraint(NamedTuple):
    """The set of all z at which a function has a given value. Each field takes a matrix of rows z.

    Attributes
    ----------
    function, gradient : callable
        The function and its gradient.
    project : callable
        It moves each z into the set, or makes it nan.
    """

    function: Callable[[FloatArray], FloatArray]
    gradient: Callable[[FloatArray], FloatArray]
    project: Callable[[FloatArray], FloatArray]


def descend(
    surface: Surface,
    starts: ArrayLike,
    *,
    known_minima: Sequence[FloatArray] = (),
    constraint: Constraint | None = None,
    tolerance: float = IMPROVEMENT,
) -> list[FloatArray]:
    """Return the local minima below the rows ``starts``, and the ``known_minima``, with the lowest first.

    A descent that comes near a lower one, or near a known minimum, is dropped. The others end when a step
    would gain less than the tolerance, or much less than they lack to be the lowest. The starts must meet the
    ``constraint``, and the minima then do.
    """
    z = np.vstack([*known_minima, np.reshape(starts, (-1, len(surface.symbols)))])
    descents = _Descents(surface, z, len(known_minima), constraint)
    for step in range(_MAX_STEPS):
        if not descents.is_active.any():
            break
        descents.advance(tolerance, _SHARE_OF_LAG * _IMPATIENCE**step)
    order = np.argsort(descents.heights, kind="stable")
    kept = order[~descents.is_dropped[order]]
    return list(descents.z[kept])


def polish(surface: Surface, start: FloatArray) -> FloatArray:
    """Return the local minimum near the start, to full accuracy."""
    return descend(surface, start, tolerance=FULL_CONVERGENCE)[0]


def starts_at_other_frequencies(surface: Surface, z: FloatArray, indices: Sequence[int]) -> list[FloatArray]:
    """Return copies of z with the best values of each frequency among these coordinates, if not hopeless."""
    starts = [start for k in indices for start in surface.best_frequencies(z, k, _FREQUENCY_STARTS)]
    return [start for start in starts if surface.quick_height(start) < surface.height(z) + HOPELESS]


class _Descents:
    """The state of several descents, with a row for each. The first ``known_count`` have ended already.

    A method's argument ``rows`` lists the descents that it works on.

    Attributes
    ----------
    z, heights : ndarray
        The lowest point that each descent has reached, and the deviance there.
    is_active : ndarray of bool
        Whether it goes on.
    is_dropped : ndarray of bool
        Whether it was ended for following another, so that its z is no minimum of its own.
    """

    def __init__(
        self, surface: Surface, z: FloatArray, known_count: int, constraint: Constraint | None
    ) -> None:
        self._surface = surface
        self._constraint = constraint
        count, dimension = z.shape
        self.z = z
        self.heights = np.full(count, np.inf)
        self.heights[:known_count] = surface.quick_heights(z[:known_count])
        self.is_active = np.arange(count) >= known_count
        self.is_dropped = np.zeros(count, dtype=bool)
        self._uses_newton = np.zeros(count, dtype=bool)
        self._radii = np.full(count, float(_FIRST_RADIUS))
        self._gains = np.full(count, np.inf)  # of the last step that succeeded
        self._gradients = np.zeros((count, dimension))
        self._hessians = np.zeros((count, dimension, dimension))
        self._normals = np.zeros((count, dimension))  # of the constraint, with the length 1
        rows = np.flatnonzero(self.is_active)
        # A step of length 0 builds the first models. A descent ends at once if its start is impossible.
        self.is_active[rows] = self._move(rows, z[rows], np.zeros_like(z[rows]))

    def advance(self, tolerance: float, share_of_lag: float) -> None:
        """End the descents that have converged, and try one step in each of the others."""
        self._drop_followers()
        rows = np.flatnonzero(self.is_active)
        steps, gains = self._propose(rows)
        lags = self.heights[rows] - self.heights.min()
        # Small gains that grow lead off a plateau. That is not known before a first step.
        is_long = np.abs(steps).max(axis=1) > _FIRST_RADIUS / 2
        may_grow = is_long & ((gains > self._gains[rows]) | np.isinf(self._gains[rows]))
        tolerance = max(tolerance, _RELATIVE_ROUNDING * abs(self.heights.min()))
        goes_on = (gains > np.maximum(tolerance, share_of_lag * lags)) | may_grow
        self.is_active[rows] = goes_on
        rows, steps, gains = rows[goes_on], steps[goes_on], gains[goes_on]
        if not rows.size:
            return

        is_slow = (gains < _NEWTON_GAIN) & (gains > _SLOW_CONVERGENCE * self._gains[rows])
        self._uses_newton[rows] |= is_slow & ~may_grow[goes_on]
        heights_before = self.heights[rows]
        has_moved = self._move(rows, self.z[rows], steps)
        self._gains[rows[has_moved]] = gains[has_moved]

        # A good step doubles the radius. After a poor one it is half of that step, or a quarter if it failed.
        is_poor = heights_before - self.heights[rows] < _POOR_SHARE * gains
        shorter = np.abs(steps).max(axis=1) / np.where(has_moved, 2, 4)
        self._radii[rows] = np.where(is_poor, shorter, np.minimum(2 * self._radii[rows], _MAX_RADIUS))
        is_lost_in_rounding = ~has_moved & (gains < _UNRESOLVED_GAIN)
        self.is_active[rows[is_lost_in_rounding | (self._radii[rows] < _MIN_RADIUS)]] = False

    def _drop_followers(self) -> None:
        """Drop each descent that has come near a lower one, since it would end where that does."""
        if len(self.z) == 1:
            return
        rows = np.flatnonzero(self.is_active)
        # In these arrays, entry [i, j] compares the i-th active descent with descent j.
        distances = self.z - self.z[rows, None]
        rises = np.sum(distances @ self._hessians[rows] * distances, axis=2) / 2
        is_near = (np.abs(distances).max(axis=2) < SAME_MINIMUM) & (np.abs(rises) < _MERGING_RISE)
        ranks = np.argsort(np.argsort(self.heights, kind="stable"))  # Unlike heights, these never tie.
        is_lower = ranks < ranks[rows, None]
        followers = rows[(is_near & is_lower).any(axis=1)]
        self.is_dropped[followers] = True
        self.is_active[followers] = False

    def _propose(self, rows: Indices) -> tuple[FloatArray, FloatArray]:
        """Return the step to the minimum of each damped model, along the constraint, and its gain.

        The step is -inv(H) g for the gradient g and the damped Hessian H, and is found in the eigenvectors of
        H. A negative curvature is taken as positive, so that the step leads downhill.
        """
        gradients, radii, normals = self._gradients[rows], self._radii[rows, None], self._normals[rows]
        identity = np.eye(self.z.shape[1])
        rounding = _ROUNDING_OF_GRADIENT * (np.abs(self.heights[rows, None]) + HOPELESS)
        damped = self._hessians[rows] + (np.abs(gradients) / radii + rounding)[:, None] * identity
        # These project on the constraint's normal and on its tangent plane. Without one, ``across`` is zero.
        across = normals[:, :, None] * normals[:, None]
        along = identity - across
        curvatures, directions = np.linalg.eigh(along @ damped @ along + across)
        slopes = (gradients[:, None] @ directions)[:, 0]
        lengths = -slopes / np.maximum(np.abs(curvatures), rounding)
        steps = (directions @ lengths[:, :, None])[:, :, 0]
        # A step is cut to the radius. The share a of a step p gains -g'p a (1 - a/2).
        shares = 1 / np.maximum(np.abs(steps).max(axis=1) / radii[:, 0], 1)
        gains = -np.sum(slopes * lengths, axis=1) * shares * (1 - shares / 2)
        return shares[:, None] * steps, gains

    def _move(self, rows: Indices, origins: FloatArray, steps: FloatArray) -> NDArray[np.bool_]:
        """Take each of these steps that leads lower, and build the model there. Tell which were taken."""
        heights_before = self.heights[rows]
        by_scoring = ~self._uses_newton[rows]
        if by_scoring.any():
            self._move_by_scoring(rows[by_scoring], origins[by_scoring] + steps[by_scoring])
        by_newton = self._uses_newton[rows]  # This now includes those for which scoring has just failed.
        if by_newton.any():
            self._move_by_newton(rows[by_newton], origins[by_newton], steps[by_newton])
        return self.heights[rows] < heights_before

    def _move_by_scoring(self, rows: Indices, targets: FloatArray) -> None:
        """Move to each target that is lower. A descent turns to Newton's method if scoring gives no model."""
        trials = self._project(targets)
        models = self._surface.scoring_models(trials, self._axes(rows))
        self._accept(rows, trials, models)
        self._uses_newton[rows] = np.isnan(models.values)

    def _move_by_newton(self, rows: Indices, origins: FloatArray, steps: FloatArray) -> None:
        """Take the better of each step and its lengthened form, if that leads lower.

        Newton's model takes many heights, so it is built only where the step has succeeded.
        """
        is_on_plateau = np.abs(steps).max(axis=1, keepdims=True) > _PLATEAU_STEP
        long_steps = np.where(is_on_plateau, _LENGTHENING * steps, steps)
        targets = origins[:, None] + np.stack([steps, long_steps], axis=1)  # two for each descent
        trials = self._project(targets.reshape(-1, self.z.shape[1]))
        heights = np.fmin(self._surface.quick_heights(trials), IMPOSSIBLE).reshape(rows.size, 2)
        lowest = trials.reshape(targets.shape)[np.arange(rows.size), heights.argmin(axis=1)]
        is_lower = heights.min(axis=1) < np.minimum(self.heights[rows], IMPOSSIBLE)
        if is_lower.any():
            rows, lowest = rows[is_lower], lowest[is_lower]
            self._accept(rows, lowest, self._surface.newton_models(lowest, self._axes(rows)))

    def _axes(self, rows: Indices) -> FloatArray:
        """Return for each descent the directions in which to take differences, as the rows of a matrix.

        They are the coordinates, except in a narrow valley, such as that of random lines far from t = 0.
        The slope along a valley would be lost in the errors of differences that cross it.
        """
        hessians = self._hessians[rows]
        axes = np.zeros_like(hessians) + np.eye(self.z.shape[1])
        is_narrow = hessians.max(axis=(1, 2), initial=0) > _NARROW_CURVATURE
        if is_narrow.any():
            curvatures, directions = np.linalg.eigh(hessians[is_narrow])
            lengths = np.sqrt(_NARROW_CURVATURE / np.maximum(curvatures, _NARROW_CURVATURE))
            axes[is_narrow] = lengths[:, :, None] * directions.swapaxes(1, 2)
        return axes

    def _project(self, z: FloatArray) -> FloatArray:
        return self._constraint.project(z) if self._constraint else z

    def _accept(self, rows: Indices, trials: FloatArray, models: Quadratics) -> None:
        """Move to each trial that is lower. Under a constraint, its model becomes that of the Lagrangian."""
        is_lower = models.values < np.minimum(self.heights[rows], IMPOSSIBLE)
        rows, trials = rows[is_lower], trials[is_lower]
        heights, gradients, hessians = (part[is_lower] for part in models)
        normals = np.zeros_like(gradients)
        if self._constraint and rows.size:
            normals = self._constraint.gradient(trials)
            lengths = np.linalg.norm(normals, axis=1, keepdims=True)
            normals = normals / lengths
            slopes_across = np.sum(gradients * normals, axis=1, keepdims=True)
            gradients = gradients - slopes_across * normals
            # All these rows use one method. Only Newton's Hessian has a term for the constraint's curvature.
            if self._uses_newton[rows[0]]:
                multipliers = slopes_across / lengths  # Lagrange's
                constraints = quadratics_by_differences(self._constraint.function, trials, self._axes(rows))
                hessians = hessians - multipliers[:, :, None] * constraints.hessians
        self.z[rows], self.heights[rows] = trials, heights
        # Beside an impossible point, the derivatives are missing, and the descent ends.
        self._gradients[rows] = np.where(np.isfinite(gradients), gradients, 0)
        self._hessians[rows] = np.where(np.isfinite(hessians), hessians, 0)
        self._normals[rows] = np.where(np.isfinite(normals), normals, 0)
