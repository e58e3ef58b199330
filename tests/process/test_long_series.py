"""The methods that only a long series uses, against dense matrices and matrix exponentials."""

import mpmath
import numpy as np
import pytest

import symdesign as sd
from symdesign.design import least_squares
from symdesign.process import interface, noisy, series
from tests import kernel_oracles as known
from tests.oracles import assert_covariance

F = ["1", "t", "sin(3*t)"]


def precise_step(F, W, gap):
    """Return A - I and Q by Van Loan's exponential of a block matrix."""
    r = len(F)
    with mpmath.workdps(150):
        block = mpmath.expm(mpmath.matrix(np.block([[-F, W], [0 * F, F.T]]).tolist()) * mpmath.mpf(gap))
        A = block[r:, r:].T
        return np.array([(A - mpmath.eye(r)).tolist(), (A * block[:r, r:]).tolist()], dtype=float)


@pytest.mark.parametrize("polynomial", [[1, 1, 4.25], [1, 3, 3, 1], [1, 1, 0]])
@pytest.mark.parametrize("count", [1, series._WORTH_A_TABLE], ids=["directly", "by table"])
def test_each_entry_of_a_step_keeps_its_digits(polynomial, count):
    r = len(polynomial) - 1
    drift, noise_rate = np.eye(r, k=1), np.zeros((r, r))
    drift[-1] = -np.array(polynomial[:0:-1])
    noise_rate[-1, -1] = 1
    gaps = np.array([1e-12, 1e-4, 0.015625, 0.3, 8.0])
    steps = series.StateEquation(drift, noise_rate, np.roots(polynomial), r).steps(np.tile(gaps, count))
    for k, gap in enumerate(gaps):
        expected = precise_step(drift, noise_rate, gap)
        # Over a long step, an entry that has died out is as accurate as the others.
        np.testing.assert_allclose(steps[..., k], expected, rtol=1e-13, atol=1e-14 if gap > 1 else 0)


@pytest.mark.parametrize(
    "kernel",
    [known.oscillator("1/1000", 20) + known.nugget("1/4"), known.matern52(1), known.ou(1).modulated(5)],
    ids=lambda kernel: kernel.name,
)
@pytest.mark.parametrize("start", [1, 10**6])
def test_tiny_and_huge_gaps_from_one_table_agree_with_dense_matrices(kernel, start, monkeypatch):
    monkeypatch.setattr(series, "_WORTH_A_TABLE", 1)
    points = start + np.cumsum(10 ** np.random.default_rng(0).uniform(-6, 3, 30))
    found = sd.evaluate(sd.Model(F, kernel=kernel.name), points).covariance()
    assert_covariance(found, known.Dense(F, kernel, points).covariance(), 1e-9)


def test_the_chunks_of_a_long_series_share_their_power_series(monkeypatch):
    units, compute = [], series._series_coefficients

    def counted(system, unit):
        units.append(unit)
        return compute(system, unit)

    monkeypatch.setattr(series, "_series_coefficients", counted)
    monkeypatch.setattr(series, "_WORTH_A_TABLE", 1)
    monkeypatch.setattr(interface, "CHUNK", 20)
    t = np.cumsum(np.random.default_rng(0).uniform(0.6, 1, 301))
    sd.estimate(sd.Model(F, kernel="oscillator(1/3, 2) + nugget(1/4)"), t, np.cos(t))
    assert 1 <= len(units) <= 2  # One is for the table, and one for the remainders.


@pytest.mark.parametrize("n", [22, 23, 24, 25])
def test_halving_and_gram_schmidt_agree_with_dense_matrices(n, monkeypatch):
    monkeypatch.setattr(noisy, "_WORTH_HALVING", 2)
    monkeypatch.setattr(least_squares, "_SHORT_BLOCK", 2)
    kernel, rng = known.ou(2) + known.nugget("1/4"), np.random.default_rng(n)
    t, y = 1 + np.cumsum(10 ** rng.uniform(-9, 2, n)), rng.normal(size=n)
    fit, dense = sd.estimate(sd.Model(F, kernel=kernel.name), t, y), known.Dense(F, kernel, t)
    np.testing.assert_allclose(fit.theta, known.floats(dense.coefficients()) @ y, rtol=1e-10)
    assert_covariance(fit.covariance / fit.sigma**2, dense.covariance(), 1e-11)


@pytest.mark.parametrize(
    "sizes", [(1, 1, 1), (1e-200, 1, 1), (1, 1e200, 1), (1e25, 1e-25, 1e-200), (1, 0, 1)]
)
def test_tall_blocks_keep_a_tiny_residual_at_any_scale(sizes):
    orthonormal, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(6000, 3)))
    triangle = np.array([[1, 1, 1], [0, 1e-6, 1], [0, 0, 1e-7]])
    rows = orthonormal @ triangle * sizes
    R = least_squares.compress_rows([rows[:3000], np.asfortranarray(rows[3000:])])
    if all(sizes):
        np.testing.assert_allclose(np.abs(R / sizes), triangle, rtol=1e-4)  # The rows are rounded.
    else:  # The residual of the last column then includes what the second would have explained.
        np.testing.assert_allclose([R[0, 1], R[1, 1], np.hypot(R[1, 2], R[2, 2])], [0, 0, 1])
