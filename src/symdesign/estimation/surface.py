"""The deviance as a function of the coordinates z of the kernel's parameters, and where to start on it.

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
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from symdesign.errors import SymdesignError
from symdesign.estimation.bounds import numeric_bounds
from symdesign.estimation.coordinates import Coordinates, Point, line_along
from symdesign.estimation.differences import (
    Quadratics,
    derivatives_from,
    differences,
    quadratics_by_differences,
)
from symdesign.estimation.frequencies import Frequency, kernel_frequencies
from symdesign.estimation.likelihood import SIGMA, Likelihood
from symdesign.estimation.scoring import QUICK_STEPS, batch_likelihood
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

# Random starts.
_TIME_POWERS = (-1, -1, 0, 0, 0, 1, -2, -3)  # guesses at p in a unit time^p; the likelier ones are repeated
_KNOWN_UNIT_SPREAD = 0.7  # the standard deviation of z around a time scale, if the unit is known
_GUESSED_UNIT_SPREAD = 2.0  # the same, if it is guessed

# Grids of frequencies.
_MIN_FREQUENCIES = 8
_MAX_FREQUENCIES = 300
_FREQUENCIES_PER_PEAK = 1.5  # grid points per pi/span, which is half the width of a peak of the periodogram
_IRREGULAR_BANDS = 3  # a grid spans so many times pi/(median gap), since irregular times resolve beyond that


class Surface:
    """The deviance of a likelihood over its coordinates z. It remembers every height that it has computed.

    Attributes
    ----------
    coordinates : Coordinates
        The map from z to the parameters' values.
    symbols : list of Symbol
        The parameters, in the order of z.
    row_count : int
        The number of rows that are whitened for one height. It is less than n if series share their times.
    failures : list of SymdesignError
        The errors that made points impossible. They explain a search that finds no possible point.
    """

    def __init__(self, likelihood: Likelihood, coordinates: Coordinates) -> None:
        self.coordinates = coordinates
        self.symbols = coordinates.symbols
        self.failures: list[SymdesignError] = []
        self._likelihood = likelihood
        self._batch = batch_likelihood(likelihood)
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
        for row in np.flatnonzero(~(errors <= self._exact_error)):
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
        has_failed = np.isnan(heights + errors) | np.isneginf(heights)
        results = np.where(has_failed, np.nan, [heights, errors])
        self._heights.update(zip(map(tuple, z.tolist()), zip(*results.tolist(), strict=True), strict=True))
        self._lowest = results[0].min(where=results[1] <= self._exact_error, initial=self._lowest)

    def _exact_height(self, z: FloatArray) -> float:
        """Return the likelihood's own deviance at an admissible z, and remember it."""
        height, error = self._heights[tuple(z.tolist())]
        if error != 0:
            height = self._deviance(self.coordinates.to_values(z).tolist())
            self._remember(z[None], np.array([height]), np.zeros(1))
        return height

    def height_at_point(self, point: Point) -> float:
        """Return the deviance at values of the parameters, which may lie on a bound that no z reaches."""
        return self._deviance(list(point.values())) if self.coordinates.domain.holds(point) else IMPOSSIBLE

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
        """Return those z of `visited_below` any ceiling that have the least or greatest of a coordinate."""
        visited = self.visited_below(max(ceilings))
        heights = self._batch_heights(visited).sum(axis=1)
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
        heights, gradients, hessians = models
        steps = _SCORING_STEP * axes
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

    def random_starts(self, count: int) -> FloatArray:
        """Return seeded rows z at which the kernel changes on the time scales of the data.

        A parameter whose unit is time^p is drawn near scale^p, for a random scale between the median gap
        and the span of the times. So the search does not depend on the unit of time.
        """
        rng = np.random.default_rng(0)
        shape = (count, len(self.symbols))
        known_powers = self._known_time_powers()
        is_known = known_powers != 0
        has_no_unit = rng.random(shape) < 0.5
        guessed_powers = np.where(has_no_unit, 0, rng.choice(_TIME_POWERS, shape))
        noise = np.where(is_known, _KNOWN_UNIT_SPREAD, _GUESSED_UNIT_SPREAD) * rng.normal(size=shape)
        log_scales = rng.uniform(*self._log_time_scales, shape)
        starts = np.where(is_known, known_powers, guessed_powers) * log_scales + noise
        for k in self._frequencies:
            starts[:, k] = self._random_frequencies(k, starts[:, k], rng)
        if SIGMA in self.symbols:  # sigma has the unit of y, so it is drawn near the spread of y
            starts[:, -1] = noise[:, -1] / 2 + math.log(self._likelihood.data.y.std())
        return starts

    @cached_property
    def _log_time_scales(self) -> tuple[float, float]:
        """The logarithms of the median gap between the times, and of their span."""
        gaps = np.diff(np.unique(self._likelihood.data.t))
        if not gaps.size:
            return 0.0, 0.0
        return math.log(np.median(gaps)), math.log(gaps.sum())

    def _known_time_powers(self) -> NDArray[np.int_]:
        """Return the power of time in each parameter's unit, as far as an exp, sin or cos of time tells.

        It is -1 for a rate, as in exp(-k t), and 1 for a time, as in exp(-t/k). It is 0 if nothing tells.
        """
        problem = self._likelihood.problem
        formulas = problem.structure.triangular_factors if problem.triangular else [problem.K]
        rates_and_times: set[sp.Symbol] = set()
        times: set[sp.Symbol] = set()
        for formula in formulas:
            for function in formula.atoms(sp.exp, sp.sin, sp.cos):
                if function.has(problem.t):
                    rates_and_times |= function.args[0].free_symbols
                    times |= sp.denom(function.args[0]).free_symbols
        powers = np.zeros(len(self.symbols), dtype=int)
        for k, symbol in enumerate(self.symbols):
            if symbol in times:
                powers[k] = 1
            elif symbol in rates_and_times:
                powers[k] = -1
        return powers

    def _random_frequencies(self, k: int, logarithms: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Return starts for coordinate k, which is a frequency.

        About half are the values with these logarithms, where those lie within the bounds. The others are
        drawn from the `frequency_grid`.
        """
        origin = np.zeros(len(self.symbols))
        values = np.exp(logarithms)
        proposed = self._coordinates_of_values(origin, k, list(values))
        grid = [z[k] for z in self.frequency_grid(origin, k)]
        from_grid = rng.choice(grid or [0.0], proposed.size)
        keeps_proposal = np.isfinite(proposed) & (rng.random(proposed.size) < 0.5)
        return np.where(keeps_proposal, proposed, from_grid)

    def _coordinates_of_values(self, z: FloatArray, k: int, values: list[float]) -> FloatArray:
        """Return coordinate k for each of these values of parameter k, with the others as they are at z."""
        return self.coordinates.range_at(k, self.coordinates.to_values(z)).coordinate(values)

    @cached_property
    def _frequencies(self) -> dict[int, Frequency]:
        """The kernel's frequencies, by the index of their parameter in z.

        If a frequency is no power of one parameter, each of its parameters is scanned as if it were the
        frequency itself, or its inverse if it stands in the denominator.
        """
        by_index = {}
        for frequency in kernel_frequencies(self._likelihood.problem):
            for symbol in frequency.shape.free_symbols & set(self.symbols):
                k = self.symbols.index(symbol)
                if frequency.symbol is not None:
                    by_index[k] = frequency
                elif sp.denom(frequency.shape).has(symbol):
                    by_index[k] = Frequency(frequency.factor, 1 / symbol)
                else:
                    by_index[k] = Frequency(frequency.factor, symbol)
        return dict(sorted(by_index.items()))

    def frequency_grid(self, z: FloatArray, k: int) -> list[FloatArray]:
        """Return copies of z in which parameter k runs through equally spaced frequencies, if it is one.

        The deviance has a local minimum at each peak of the periodogram. These are too narrow for a grid
        that is equally spaced in z.
        """
        if k not in self._frequencies:
            return []
        frequency = self._frequencies[k]
        median_gap, span = np.exp(self._log_time_scales)
        bounds = np.maximum(numeric_bounds(self.coordinates.domain, self.symbols[k]), 0)
        least, greatest = sorted(frequency.at(bound) for bound in bounds)
        spacing = np.pi / span / _FREQUENCIES_PER_PEAK
        resolvable_width = _IRREGULAR_BANDS * np.pi / median_gap
        if greatest - least > max(resolvable_width, _MAX_FREQUENCIES * spacing):
            greatest = least + resolvable_width
        count = int(np.clip((greatest - least) / spacing, _MIN_FREQUENCIES, _MAX_FREQUENCIES))
        grid = least + (greatest - least) * (np.arange(count) + 0.5) / count
        values = [frequency.parameter_for(w) for w in grid]
        coordinates = np.sort(self._coordinates_of_values(z, k, values))
        return list(line_along(z, k, coordinates[np.isfinite(coordinates)]))

    def best_frequencies(self, z: FloatArray, k: int, count: int) -> list[FloatArray]:
        """Return the lowest ``count`` points of the `frequency_grid` that are below their two neighbours."""
        grid = self.frequency_grid(z, k)
        if not grid:
            return []
        heights = np.array([math.inf, *self.quick_heights(grid), math.inf])
        dips = np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:]))
        return [grid[dip] for dip in dips[np.argsort(heights[dips + 1], kind="stable")[:count]]]
