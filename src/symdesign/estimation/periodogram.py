"""The peaks of the residuals' periodogram, which show a cycle of any frequency for the cost of a few FFTs.

Irregular times resolve cycles that are much shorter than their gaps. The likelihood's peak at such a
frequency is too narrow for random points to hit, and a grid fine enough would need many thousands of points.

For the residuals r, take the pairs of observations within a series, and their lags d. The sum of

    r_i r_j exp(-d / reach) cos(w d)

is the score for adding a damped cosine with the frequency w to independent errors. Once the lags are rounded
to a fine grid, one Fourier transform gives that sum for all w.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from symdesign.estimation.observations import Observations
from symdesign.numerics.compiled import FloatArray

_MAX_NEIGHBOURS = 100  # later observations with which each is paired
_MAX_PAIRS = 1_000_000  # with more, each observation gets fewer neighbours
_REACH_SHARES = (1, 0.1, 0.02)  # of the longest lag, for cycles that keep their phase long or briefly
_PEAKS_PER_RANGE = 3  # for each reach, between each two edges
_STEPS_PER_CYCLE = 4  # of the grid of lags, at the highest frequency
_PADDING = 4  # the transform is so many times as long as the longest lag, which resolves each peak
_MAX_LENGTH = 2**19  # of the transform


def periodogram_peaks(data: Observations, residuals: FloatArray, edges: Sequence[float]) -> list[float]:
    """Return the angular frequencies of the highest peaks between each two of the increasing ``edges``."""
    from scipy.fft import next_fast_len, rfft

    lags, products = _lagged_products(data, residuals / np.abs(residuals).max())
    longest_lag = lags.max(initial=0)
    if longest_lag == 0:
        return []
    step = max(2 * np.pi / edges[-1] / _STEPS_PER_CYCLE, _PADDING * longest_lag / _MAX_LENGTH)
    sums = np.bincount(np.rint(lags / step).astype(int), weights=products)
    length = next_fast_len(_PADDING * sums.size, real=True)
    peaks: set[float] = set()
    for share in _REACH_SHARES:
        damping = np.exp(-step * np.arange(sums.size) / (share * longest_lag))
        scores = rfft(sums * damping, length).real
        tops = 1 + np.flatnonzero((scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:]))
        frequencies = 2 * np.pi * tops / (length * step)
        for lower, upper in itertools.pairwise(edges):
            is_between = (lower < frequencies) & (frequencies < upper)
            highest = np.argsort(-scores[tops[is_between]])[:_PEAKS_PER_RANGE]
            peaks.update(frequencies[is_between][highest].tolist())
    return sorted(peaks)


def _lagged_products(data: Observations, residuals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the lag and the product of the residuals for pairs of near observations within a series."""
    lengths = data.series_lengths
    series = np.repeat(np.arange(lengths.size), lengths)
    neighbour_count = max(min(_MAX_NEIGHBOURS, _MAX_PAIRS // series.size, lengths.max() - 1), 1)
    lags, products = [], []
    for shift in range(1, neighbour_count + 1):
        is_pair = series[shift:] == series[:-shift]
        lags.append((data.t[shift:] - data.t[:-shift])[is_pair])
        products.append((residuals[shift:] * residuals[:-shift])[is_pair])
    return np.concatenate(lags), np.concatenate(products)
