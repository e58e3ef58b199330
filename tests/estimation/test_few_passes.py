"""The steps that spare a long series some passes over its data change no result."""

import numpy as np
import pytest

import symdesign as sd
from symdesign.estimation.notes import _quantile_of_sorted


@pytest.mark.parametrize("constant", [1, -3])
def test_a_constant_column_of_a_long_series_is_whitened_like_any_other(constant):
    rng = np.random.default_rng(1)
    t = np.cumsum(rng.uniform(0.01, 1, 70_000))
    y = 2 + np.cos(t) + rng.normal(size=t.size)
    columns = np.column_stack([np.full(t.size, constant), np.cos(t), y])
    rho = np.exp(-np.diff(t))[:, None]
    whitened = np.vstack([columns[:1], (columns[1:] - rho * columns[:-1]) / np.sqrt(1 - rho**2)])
    theta, (squares,), _, _ = np.linalg.lstsq(whitened[:, :2], whitened[:, 2], rcond=None)

    fit = sd.estimate(sd.Model([constant, "cos(t)"], kernel="ou(1)"), t, y)
    assert fit.theta == pytest.approx(theta, rel=1e-10)
    assert fit.sigma**2 == pytest.approx(squares / (t.size - 2), rel=1e-10)


@pytest.mark.parametrize("size", [3, 4, 51, 1000])
@pytest.mark.parametrize("level", [0.02, 0.98])
def test_quantiles_of_sorted_values_are_those_of_numpy(size, level):
    values = np.sort(np.random.default_rng(size).normal(size=size))
    assert _quantile_of_sorted(values, level) == pytest.approx(np.quantile(values, level), rel=1e-13)
