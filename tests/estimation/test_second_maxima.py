"""Likelihoods with several maxima, against a dense likelihood that is climbed from the best one."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

import symdesign as sd
from symdesign.estimation.likelihood import Likelihood

DAMPED_COSINE = "ou(k)*cos(w*(s - t)) + nugget(g)"


def damped_cosine(lags, k, w, g):
    return np.exp(-k * lags) * np.cos(w * lags) + g * np.eye(lags.shape[-1])


def simulate(seed, shape, covariance, values):
    """Return random times about 1 apart and errors at them, with a row for each series."""
    generator = np.random.default_rng(seed)
    t = np.sort(generator.uniform(0, shape[1], shape), axis=1)
    factors = np.linalg.cholesky(covariance(abs(t[:, :, None] - t[:, None]), *values))
    return t, (factors @ generator.normal(size=(*shape, 1)))[..., 0]


def dense_maximum(t, y, covariance, start):
    """Return the restricted log-likelihood for a constant mean, at its local maximum near the start."""
    lags, df = abs(t[:, :, None] - t[:, None]), y.size - 1

    def deviance(steps):
        factors = np.linalg.cholesky(covariance(lags, *(start * np.exp(steps))))
        whitened = np.linalg.solve(factors, np.stack([np.ones_like(y), y], axis=-1)).reshape(-1, 2)
        information, squares = np.linalg.qr(whitened, mode="r").diagonal() ** 2
        log_determinant = 2 * np.log(factors.diagonal(axis1=1, axis2=2)).sum()
        return df * np.log(2 * np.pi * squares / df) + df + log_determinant + np.log(information)

    options = {"initial_simplex": 0.01 * np.eye(len(start) + 1, len(start)), "fatol": 1e-6}
    return -minimize(deviance, np.zeros(len(start)), method="Nelder-Mead", options=options).fun / 2


def fitted(kernel, t, y, assume=()):
    group = np.repeat(np.arange(len(t)), t.shape[1])
    return sd.estimate(sd.Model(1, kernel=kernel, assume=assume), t.ravel(), y.ravel(), group=group)


@pytest.mark.parametrize(
    ("shape", "truth"), [((1, 60), (0.01, 41, 0.1)), ((1, 80), (0.1, 170, 0.1)), ((20, 10), (0.05, 75, 0.2))]
)
def test_a_cycle_much_shorter_than_the_gaps_is_found(shape, truth):
    t, y = simulate(0, shape, damped_cosine, truth)
    fit = fitted(DAMPED_COSINE, t, y)
    assert fit.kernel_parameters["w"] == pytest.approx(truth[1], abs=0.2)
    assert fit.loglik == pytest.approx(dense_maximum(t, y, damped_cosine, truth), abs=1e-3)
    assert not any("likelihood is flat around" in note for note in fit.notes)
    if shape[0] == 1:  # The times of many series together have short gaps.
        assert any("shorter than most gaps" in note for note in fit.notes)


@pytest.mark.slow
def test_a_short_cycle_is_found_in_a_long_series_and_as_a_period():
    generator = np.random.default_rng(0)
    t = np.sort(generator.uniform(0, 3200, 3200))
    y = np.sin(2 * np.pi * t / 0.11) + generator.normal(size=t.size)
    fit = sd.estimate(sd.Model(1, kernel="ou(1/100)*cos(2*pi*(s - t)/P) + nugget(2)"), t, y)
    assert fit.kernel_parameters["P"] == pytest.approx(0.11, rel=1e-4)


def matern_and_ou(lags, k, g, r):
    return (1 + k * lags) * np.exp(-k * lags) + g * np.exp(-r * lags)


def two_ou_and_nugget(lags, k, g, r, h):
    return np.exp(-k * lags) + g * np.exp(-r * lags) + h * np.eye(lags.shape[-1])


@pytest.mark.parametrize(("seed", "start"), [(10, (45, 11, 0.2)), (12, (800, 40, 0.3)), (13, (15, 2.3, 0.1))])
def test_a_term_that_shows_only_between_the_nearest_times_is_found(seed, start):
    t, y = simulate(seed, (1, 40), two_ou_and_nugget, (0.15, 0.5, 3, 0.1))
    fit = fitted("matern32(k) + g*ou(r)", t, y)
    assert fit.loglik == pytest.approx(dense_maximum(t, y, matern_and_ou, start), abs=1e-3)


def test_a_term_that_the_data_do_not_need_gets_a_note_and_no_error():
    t, y = simulate(23, (1, 25), damped_cosine, (1, 0, 0))
    fit = fitted("ou(k) + g*ou(r)", t, y)
    assert fit.loglik > fitted("ou(k)", t, y).loglik - 1e-4
    assert any("flat" in note for note in fit.notes)


def test_a_peak_that_is_passed_over_is_named_and_can_be_asked_for():
    t, y = simulate(14, (1, 25), damped_cosine, (0.3, 1, 0.5))
    fit = fitted(DAMPED_COSINE, t, y)
    (note,) = (note for note in fit.notes if "passed over" in note)
    peak = float(note.split("w = ")[1].split(",")[0])
    bounded = fitted(DAMPED_COSINE, t, y, assume=[f"w > {peak - 1}", f"w < {peak + 1}"])
    assert fit.loglik < bounded.loglik < fit.loglik + np.log(100) ** 2
    found = [bounded.kernel_parameters[name] for name in "kwg"]
    assert bounded.loglik == pytest.approx(dense_maximum(t, y, damped_cosine, found), abs=1e-3)


@pytest.mark.slow
def test_a_long_series_is_fitted_in_few_passes_over_all_its_data(monkeypatch):
    generator = np.random.default_rng(0)
    t = np.arange(60_000.0)
    y = lfilter([1], [1, -0.8], 0.6 * generator.normal(size=t.size)) + generator.normal(size=t.size)
    sizes = []
    whiten_data = Likelihood.whiten_data

    def counted(likelihood, values):
        sizes.append(likelihood.data.y.size)
        return whiten_data(likelihood, values)

    monkeypatch.setattr(Likelihood, "whiten_data", counted)
    fit = sd.estimate(sd.Model(1, kernel="ou(k) + nugget(g)"), t, y)
    assert dict(fit.kernel_parameters) == pytest.approx({"k": -np.log(0.8), "g": 1}, rel=0.1)
    assert sizes.count(t.size) <= 36  # Second differences in place of scoring take 45.
