"""Points z from which to search: random ones on the time scales of the data, and grids of frequencies."""

from __future__ import annotations

import math

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symdesign.estimation.bounds import numeric_bounds
from symdesign.estimation.coordinates import Coordinates, line_along
from symdesign.estimation.frequencies import Frequency, kernel_frequencies
from symdesign.estimation.likelihood import SIGMA, Likelihood
from symdesign.estimation.periodogram import periodogram_peaks
from symdesign.numerics.compiled import FloatArray
from symdesign.runtime.caches import cached_property

# Random starts.
_TIME_POWERS = (-1, -1, 0, 0, 0, 1, -2, -3)  # guesses at p in a unit time^p; the likelier ones are repeated
_KNOWN_UNIT_SPREAD = 0.7  # the standard deviation of z around a time scale, if the unit is known
_GUESSED_UNIT_SPREAD = 2.0  # the same, if it is guessed
_SHORT_GAP_QUANTILE = 0.02

# Grids of frequencies.
_MIN_FREQUENCIES = 8
_MAX_FREQUENCIES = 300
_FREQUENCIES_PER_PEAK = 1.5  # grid points per pi/span, which is half the width of a peak of the periodogram
_IRREGULAR_BANDS = 3  # a grid spans so many times pi/(median gap), since irregular times resolve beyond that
_PLAUSIBLE_BANDS = 300  # a frequency above so many times pi/(median gap) fits by chance alone

# Peaks of the periodogram.
_PERIODOGRAM_BANDS = (0, _IRREGULAR_BANDS, 30, _PLAUSIBLE_BANDS)  # peaks are taken between each two of these
_DRAWS_PER_PEAK = 8


class Starts:
    """Proposals of points in these coordinates, which suit the likelihood's times and kernel."""

    def __init__(self, likelihood: Likelihood, coordinates: Coordinates) -> None:
        self._likelihood = likelihood
        self._coordinates = coordinates
        self._symbols = coordinates.symbols

    def draw(self, count: int) -> FloatArray:
        """Return seeded rows z at which the kernel changes on the time scales of the data.

        A parameter whose unit is time^p is drawn near scale^p, for a random scale between a short gap
        and the span of the times. So the search does not depend on the unit of time.
        """
        rng = np.random.default_rng(0)
        shape = (count, len(self._symbols))
        known_powers = self._known_time_powers
        is_known = known_powers != 0
        has_no_unit = rng.random(shape) < 0.5
        guessed_powers = np.where(has_no_unit, 0, rng.choice(_TIME_POWERS, shape))
        noise = np.where(is_known, _KNOWN_UNIT_SPREAD, _GUESSED_UNIT_SPREAD) * rng.normal(size=shape)
        log_scales = rng.uniform(self._log_shortest_scale(), self._log_time_scales[1], shape)
        starts = np.where(is_known, known_powers, guessed_powers) * log_scales + noise
        for k in self.frequencies:
            starts[:, k] = self._random_frequencies(k, starts[:, k], rng)
        if SIGMA in self._symbols:  # sigma has the unit of y, so it is drawn near the spread of y
            starts[:, -1] = noise[:, -1] / 2 + math.log(self._likelihood.data.y.std())
        return starts

    @cached_property
    def has_several_rates(self) -> bool:
        """Whether several parameters are rates or times, so that terms can trade their roles."""
        return bool(np.count_nonzero(self._known_time_powers) > 1)

    def _log_shortest_scale(self) -> float:
        """Return the logarithm of the shortest time scale to draw, which is usually the median gap.

        Of several terms, the quickest may act as a nugget, and show only between the nearest times.
        """
        gaps = np.diff(np.unique(self._likelihood.data.t))
        if self.has_several_rates and not self.frequencies and gaps.size:
            return math.log(np.quantile(gaps, _SHORT_GAP_QUANTILE))
        return self._log_time_scales[0]

    @cached_property
    def _log_time_scales(self) -> tuple[float, float]:
        """The logarithms of the median gap between the times, and of their span."""
        gaps = np.diff(np.unique(self._likelihood.data.t))
        if not gaps.size:
            return 0.0, 0.0
        return math.log(np.median(gaps)), math.log(gaps.sum())

    @cached_property
    def _known_time_powers(self) -> NDArray[np.int_]:
        """The power of time in each parameter's unit, as far as an exp, sin or cos of time tells.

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
        powers = np.zeros(len(self._symbols), dtype=int)
        for k, symbol in enumerate(self._symbols):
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
        origin = np.zeros(len(self._symbols))
        values = np.exp(logarithms)
        proposed = self._coordinates_of_values(origin, k, list(values))
        grid = [z[k] for z in self.frequency_grid(origin, k)]
        from_grid = rng.choice(grid or [0.0], proposed.size)
        keeps_proposal = np.isfinite(proposed) & (rng.random(proposed.size) < 0.5)
        return np.where(keeps_proposal, proposed, from_grid)

    def _coordinates_of_values(self, z: FloatArray, k: int, values: list[float]) -> FloatArray:
        """Return coordinate k for each of these values of parameter k, with the others as they are at z."""
        return self._coordinates.range_at(k, self._coordinates.to_values(z)).coordinate(values)

    @cached_property
    def frequencies(self) -> dict[int, Frequency]:
        """The kernel's frequencies, by the index of their parameter in z.

        If a frequency is no power of one parameter, each of its parameters is scanned as if it were the
        frequency itself, or its inverse if it stands in the denominator.
        """
        by_index = {}
        for frequency in kernel_frequencies(self._likelihood.problem):
            for symbol in frequency.shape.free_symbols & set(self._symbols):
                k = self._symbols.index(symbol)
                if frequency.symbol is not None:
                    by_index[k] = frequency
                elif sp.denom(frequency.shape).has(symbol):
                    by_index[k] = Frequency(frequency.factor, 1 / symbol)
                else:
                    by_index[k] = Frequency(frequency.factor, symbol)
        return dict(sorted(by_index.items()))

    def _frequency_bounds(self, k: int) -> list[float]:
        """Return the least and the greatest frequency that the bounds of parameter k admit."""
        bounds = np.maximum(numeric_bounds(self._coordinates.domain, self._symbols[k]), 0)
        return sorted(self.frequencies[k].at(bound) for bound in bounds)

    def frequency_at(self, z: FloatArray, k: int) -> float:
        """Return the frequency that parameter k stands for at z."""
        return self.frequencies[k].at(abs(self._coordinates.to_values(z)[k]))

    def end_of_grid(self, k: int) -> float:
        """Return the frequency up to which the `frequency_grid` of an unbounded parameter k reaches."""
        median_gap = math.exp(self._log_time_scales[0])
        return self._frequency_bounds(k)[0] + _IRREGULAR_BANDS * np.pi / median_gap

    def at_periodogram_peaks(self, z: FloatArray, k: int) -> FloatArray:
        """Return a matrix of starts for each peak of the periodogram, with that frequency for parameter k.

        A fit z that has missed a cycle takes it for noise. So the parameters that are no frequencies are
        those of z in the first row only, and are random in the others.
        """
        least, greatest = self._frequency_bounds(k)
        median_gap = math.exp(self._log_time_scales[0])
        edges = np.minimum(least + np.array(_PERIODOGRAM_BANDS) * np.pi / median_gap, greatest)
        likelihood = self._likelihood
        peaks = periodogram_peaks(likelihood.data, likelihood.ordinary_residuals(), edges.tolist())
        values = [self.frequencies[k].parameter_for(peak) for peak in peaks]
        coordinates = self._coordinates_of_values(z, k, values)
        is_frequency = np.isin(np.arange(z.size), list(self.frequencies))
        rows = np.where(is_frequency, z, np.vstack([z, self.draw(_DRAWS_PER_PEAK)]))
        is_varied = np.arange(z.size) == k
        return np.where(is_varied, coordinates[np.isfinite(coordinates), None, None], rows)

    def frequency_grid(self, z: FloatArray, k: int) -> list[FloatArray]:
        """Return copies of z in which parameter k runs through equally spaced frequencies, if it is one.

        The deviance has a local minimum at each peak of the periodogram. These are too narrow for a grid
        that is equally spaced in z.
        """
        if k not in self.frequencies:
            return []
        frequency = self.frequencies[k]
        median_gap, span = np.exp(self._log_time_scales)
        least, greatest = self._frequency_bounds(k)
        spacing = np.pi / span / _FREQUENCIES_PER_PEAK
        resolvable_width = _IRREGULAR_BANDS * np.pi / median_gap
        if greatest - least > max(resolvable_width, _MAX_FREQUENCIES * spacing):
            greatest = least + resolvable_width
        count = int(np.clip((greatest - least) / spacing, _MIN_FREQUENCIES, _MAX_FREQUENCIES))
        grid = least + (greatest - least) * (np.arange(count) + 0.5) / count
        values = [frequency.parameter_for(w) for w in grid]
        coordinates = np.sort(self._coordinates_of_values(z, k, values))
        return list(line_along(z, k, coordinates[np.isfinite(coordinates)]))

    def are_implausible(self, points: FloatArray, k: int) -> NDArray[np.bool_]:
        """Mark the rows z at which parameter k is a frequency far beyond what the times can resolve."""
        if k not in self.frequencies:
            return np.zeros(len(points), dtype=bool)
        frequencies = np.array([self.frequency_at(z, k) for z in points])
        median_gap = math.exp(self._log_time_scales[0])
        return frequencies > max(_PLAUSIBLE_BANDS * np.pi / median_gap, 2 * frequencies.min())
