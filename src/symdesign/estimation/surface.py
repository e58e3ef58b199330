"""The deviance as a function of the coordinates z of the kernel's parameters.

The deviance is -2 times the restricted log-likelihood, so the best fit is its minimum. Its value at a point
is also called the height of the surface there. A height has one of three outcomes, which are never confused:

- a number;
- `IMPOSSIBLE`, outside the kernel's valid range or that of floating point;
- nan, for "not computed". Where the kernel cancels in floating point, it is computed in high precision, which
  is slow. Such a point is called costly. `Surface.quick_height` gives up there, but `Surface.height` goes on.

Heights are asked for in batches, which for short series cost little more than one (see ``scoring.py``). Where
a batch loses too many digits, the likelihood itself is asked.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from symdesign.errors import SymdesignError
from symdesign.estimation.coordinates import Coordinates, Point
from symdesign.estimation.differences import (
    Quadratics,
    derivatives_from,
    differences,
    quadratics_by_differences,
)
from symdesign.estimation.likelihood import Likelihood
from symdesign.estimation.scoring import QUICK_STEPS, WhitenedSums, batch_likelihood
from symdesign.estimation.starts import Starts
from symdesign.numerics.compiled import FloatArray
from symdesign.runtime.caches import cached_property
from symdesign.runtime.effort import allowance
from symdesign.runtime.failures import TooMuchWork

IMPOSSIBLE = 1e300  # finite, since the minimisers take differences

# Differences of the deviance.
ROUNDING_ERROR = 1e-9  # heights that differ by less are tied
NO_EFFECT = 1e-6  # a parameter that changes the height by less does not matter
IMPROVEMENT = 1e-5  # enough to prefer another local minimum
HOPELESS = 50  # a likelihood ratio of e^25; a minimum behind such a ridge is not searched for at any cost

# Rounding errors that a batch may have.
_ERROR_PER_OBSERVATION = 1e-9  # with this, a height counts as exact
_SHARE_OF_RISE = 1e-4  # of the height above the lowest one, where no differences are taken

_SCORING_STEP = 2e-5  # in z, for forward differences
_MAX_SECOND_DIFFERENCE = 1e6  # a second difference that reaches an impossible point is clipped to this


class Surface:
    """The deviance of a likelihood over its coordinates z. It remembers every height that it has computed.

    Attributes
    ----------
    coordinates : Coordinates
        The map from z to the parameters' values.
    symbols : list of Symbol
        The parameters, in the order of z.
    starts : Starts
        What proposes points to start from.
    row_count : int
        The number of rows that are whitened for one height. It is less than n if series share their times.
    failures : list of SymdesignError
        The errors that made points impossible. They explain a search that finds no possible point.
    """

    def __init__(self, likelihood: Likelihood, coordinates: Coordinates) -> None:
        self.coordinates = coordinates
        self.symbols = coordinates.symbols
        self.starts = Starts(likelihood, coordinates)
        self.failures: list[SymdesignError] = []
        self._likelihood = likelihood
        self._batch = batch_likelihood(likelihood)
        if self._batch and not self._batch.short_series:
            likelihood.process.expect_many_calls()
        self.row_count = self._batch.row_count if self._batch else likelihood.data.y.size
        self._exact_error = _ERROR_PER_OBSERVATION * likelihood.data.y.size
        self._heights: dict[tuple[float, ...], tuple[float, float]] = {}  # by z: the height and its error
        self._lowest = math.inf  # of the exact heights

    def admits(self, z: ArrayLike) -> bool:
        """Tell whether the parameters at z meet all conditions of the model."""
        return self.coordinates.domain.holds(self.coordinates.to_point(z))

    @cached_property
    def subsample(self) -> Surface:
        """The cheaper surface of a part of long data, or this one if no part would serve."""
        part = self._likelihood.subsample(self.row_count)
        return self if part is self._likelihood else Surface(part, self.coordinates)

    def height(self, z: ArrayLike) -> float:
        """Return the deviance at z, in high precision if need be.

        `TooMuchWork` is raised once the fit has used up its allowance of steps.
        """
        return float(self.heights(np.atleast_2d(z))[0])

    def heights(self, z: FloatArray) -> FloatArray:
        """Return the `height` at each row z."""
        heights, errors = self._batch_heights(z).T
        is_exact = errors <= self._exact_error  # The error is nan where the batch cannot tell.
        for row in np.flatnonzero(~is_exact):
            heights[row] = self._exact_height(z[row])
        return heights

    def quick_height(self, z: FloatArray) -> float:
        """Return the deviance at z if it comes cheaply, and otherwise nan."""
        return float(self.quick_heights(z[None])[0])

    def quick_heights(
        self, z: ArrayLike, share: float = _SHARE_OF_RISE, enough: float = math.inf
    ) -> FloatArray:
        """Return the deviance at each row z if it comes cheaply, and otherwise nan.

        An error is allowed that is this ``share`` of the rise above the lowest height so far, and any error
        where the rise is more than ``enough``. A costly point is `IMPOSSIBLE` instead of nan if the kernel
        fails there at the first or the last times.
        """
        z = np.reshape(z, (-1, len(self.symbols)))
        heights, errors = self._batch_heights(z).T
        rises = heights - self._lowest
        is_settled = (errors < np.fmax(self._exact_error, share * rises)) | (rises > enough)
        heights = np.minimum(heights, IMPOSSIBLE)
        for row in np.flatnonzero(~is_settled):
            try:
                with allowance(QUICK_STEPS):
                    heights[row] = self._exact_height(z[row])
            except TooMuchWork:
                fails = self._likelihood.fails_at_an_end(self.coordinates.to_values(z[row]).tolist())
                heights[row] = IMPOSSIBLE if fails else math.nan
        return heights

    def _batch_heights(self, z: FloatArray) -> FloatArray:
        """Return a row with the height and its error for each row z, or with nan if a batch cannot tell."""
        keys = list(map(tuple, np.where(np.isnan(z), math.inf, z).tolist()))  # nan would differ from itself
        new_keys = [key for key in dict.fromkeys(keys) if key not in self._heights]
        if new_keys:
            new_z = np.array(new_keys)
            values = self.coordinates.to_values(new_z)
            is_admissible = self.coordinates.are_admissible(values) & np.isfinite(new_z).all(axis=1)
            heights = np.where(is_admissible, np.nan, IMPOSSIBLE)
            errors = np.where(is_admissible, np.nan, 0)
            if self._batch and self._batch.short_series and is_admissible.any():
                heights[is_admissible], errors[is_admissible] = self._batch.deviances(values[is_admissible])
            self._remember(new_z, heights, errors)
        return np.array([self._heights[key] for key in keys]).reshape(-1, 2)

    def _remember(self, z: FloatArray, heights: FloatArray, errors: FloatArray) -> None:
        """Store the height and its error for each row z, or nan for both if they could not be computed."""
        has_failed = np.isnan(heights + errors) | np.isneginf(heights)
        heights, errors = np.where(has_failed, np.nan, [heights, errors])
        results = zip(heights.tolist(), errors.tolist(), strict=True)
        self._heights.update(zip(map(tuple, z.tolist()), results, strict=True))
        self._lowest = heights.min(where=errors <= self._exact_error, initial=self._lowest)

    def _exact_height(self, z: FloatArray) -> float:
        """Return the likelihood's own deviance at an admissible z, and remember it."""
        height, error = self._heights[tuple(z.tolist())]
        if error != 0:  # Only the likelihood's own result is stored with no error.
            height = self._deviance(self.coordinates.to_values(z).tolist())
            self._remember(z[None], np.array([height]), np.zeros(1))
        return height

    def height_at_point(self, point: Point) -> float:
        """Return the deviance at values of the parameters, which may lie on a bound that no z reaches."""
        return self._deviance(list(point.values())) if self.coordinates.domain.holds(point) else IMPOSSIBLE

    def accurate_fit(self, values: list[float]) -> WhitenedSums | None:
        """Return the sums of the whitened data at these values, if a batch gives them to full accuracy."""
        return self._batch.accurate_fit(values) if self._batch else None

    def _deviance(self, values: list[float]) -> float:
        try:
            deviance = self._likelihood.deviance(values)
        except SymdesignError as error:
            self.failures.append(error)
            return IMPOSSIBLE
        return deviance if math.isfinite(deviance) else IMPOSSIBLE

    def visited_below(self, ceiling: float) -> FloatArray:
        """Return a row for each z at which the height has been computed, and is below the ceiling."""
        below = [z for z, (height, error) in self._heights.items() if height + error < ceiling]
        return np.array(below).reshape(-1, len(self.symbols))

    def outermost_below(self, *ceilings: float) -> list[FloatArray]:
        """Return the visited z that have the least or the greatest of a coordinate, below each ceiling."""
        visited = self.visited_below(max(ceilings))
        heights = self._batch_heights(visited).sum(axis=1)  # Each has its error added, to be safe.
        outermost = []
        for ceiling in ceilings:
            below = visited[heights < ceiling]
            if below.size:
                outermost += [*below[below.argmin(axis=0)], *below[below.argmax(axis=0)]]
        return list(np.unique(outermost, axis=0))

    def scoring_models(self, z: FloatArray, axes: FloatArray) -> Quadratics:
        """Return the height, the gradient and the expected Hessian at each row z.

        ``axes`` has a matrix for each z, along whose rows differences are taken. The height is nan where
        these cannot be computed with enough digits.
        """
        models = Quadratics(np.full(len(z), np.nan), np.zeros(z.shape), np.zeros(axes.shape))
        if self._batch is None:
            return models
        heights, gradients, hessians = models  # These are filled in place.
        steps = _SCORING_STEP * axes
        # A stencil has the parameters' values at z, and then those one step along each axis.
        stencils = self.coordinates.to_values(np.hstack([z[:, None], z[:, None] + steps]))
        is_admissible = self.coordinates.are_admissible(stencils[:, 0])
        heights[~is_admissible] = IMPOSSIBLE
        rows = np.flatnonzero(is_admissible)
        (heights[rows], errors), gradients[rows], hessians[rows] = self._batch.scores(stencils[rows])
        is_known = ~np.isnan(heights[rows])
        self._remember(z[rows[is_known]], heights[rows[is_known]], errors[is_known])
        return derivatives_from(models, steps)

    def newton_models(self, z: FloatArray, axes: FloatArray) -> Quadratics:
        """Return the height, the gradient and the Hessian at each row z, by differences along the ``axes``.

        The derivatives are nan if one of their heights is impossible or costly.
        """

        def possible_heights(z: FloatArray) -> FloatArray:
            heights = self.quick_heights(z, share=0)
            return np.where(heights < IMPOSSIBLE, heights, np.nan)

        return quadratics_by_differences(possible_heights, z, axes)

    def second_differences(self, z: FloatArray, steps: FloatArray) -> FloatArray:
        """Return p' H q for all rows p and q of ``steps``, by central differences. H is the Hessian at z."""
        second = differences(self.heights, z[None], steps[None]).hessians[0]
        return np.clip(second, -_MAX_SECOND_DIFFERENCE, _MAX_SECOND_DIFFERENCE)

    def best_frequencies(self, z: FloatArray, k: int, count: int) -> list[FloatArray]:
        """Return the lowest ``count`` points of the grid of frequencies that are below both neighbours."""
        grid = self.starts.frequency_grid(z, k)
        if not grid:
            return []
        heights = np.array([math.inf, *self.quick_heights(grid), math.inf])
        dips = np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:]))
        return [grid[dip] for dip in dips[np.argsort(heights[dips + 1], kind="stable")[:count]]]
