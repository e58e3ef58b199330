"""Continuous designs under sums of processes and damped cosines, together with the other abilities."""

import numpy as np
import pytest

import symdesign as sd
from tests import kernel_oracles as known

TWO_SCALES = known.ou(1) + known.ou(3).times("(1/2)")
DAMPED = known.Known("ou(1)*cos(2*(s - t))", "exp(s - t)*cos(2*(t - s))", order=1)
TENT = known.Known("(1 - abs(s - t)/2)", "1 - (t - s)/2", order=1)
LOCAL_TREND = known.brownian() + known.integrated_brownian()
TWO_SMOOTH = known.matern32(1) + known.matern32(2)


@pytest.mark.parametrize(
    ("f", "kernel", "cuts"),
    [
        (["1", "t"], TWO_SCALES, [0, 1]),
        (["1", "max(t - 1/3, 0)"], known.ou(1) + known.brownian(), [0, "1/3", 1]),
        (["exp(t)"], DAMPED + known.random_effect("t", 2), [0, 1]),
        (["1 + t^2"], TENT + known.ou(2), [0, 1]),
        (["1 + max(t - 1/2, 0)^2"], TWO_SMOOTH, [0, "1/2", 1]),
        (["t", "t^2"], LOCAL_TREND, [0, 1]),
        (["1 + t^2"], LOCAL_TREND + known.random_effect("1", 2), [0, 1]),
    ],
)
def test_mu_is_optimal_and_the_blue_is_unbiased(f, kernel, cuts):
    d = sd.derive(f, kernel=kernel.name, interval=(cuts[0], cuts[-1]))
    known.assert_optimal(d, f, kernel, cuts)
    np.testing.assert_allclose(known.paired(f, d.blue, cuts), np.eye(len(f)), atol=1e-9)
    assert sd.verify(d).checks["optimality"].status in ("proved", "numerical")
