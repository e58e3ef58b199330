"""The batched deviance and its derivatives against dense matrices, and the work that a fit takes."""

from pathlib import Path

import numpy as np
import pytest

import symdesign as sd
from symdesign.estimation import scoring
from symdesign.estimation.fitted_model import FittedModel
from symdesign.estimation.likelihood import Likelihood
from symdesign.estimation.observations import read_observations
from symdesign.model.model import problem_of

LINES = "random_effect([1, t], [[g, c], [c, h]])"

# Each kernel with its covariance between different observations, and its nugget.
KERNELS = {
    "ou(k) + nugget(g*t)": lambda s, t, g, k: (np.exp(-k * abs(s - t)), g * t),
    "brownian + nugget(g) + random_effect(t, k)": lambda s, t, g, k: (
        np.minimum(s, t) + k * s * t,
        g + 0 * t,
    ),
    "nugget(g) + random_effect([1, cos(t)], [[1, 1/5], [1/5, k]])": lambda s, t, g, k: (
        1 + (np.cos(s) + np.cos(t)) / 5 + k * np.cos(s) * np.cos(t),
        g + 0 * t,
    ),
    "nugget(1) + random_effect(exp(-k*t), 1) + random_effect(sqrt(t), g)": lambda s, t, g, k: (
        np.exp(-k * (s + t)) + g * np.sqrt(s * t),
        1 + 0 * t,
    ),
    "exp(-k*(s - t)^2) + nugget(g)": lambda s, t, g, k: (np.exp(-k * (s - t) ** 2), g + 0 * t),
}
SCHEDULES = {
    "shared": lambda rng: [np.arange(1.0, 5)] * 30,
    "some shared": lambda rng: [np.flatnonzero(rng.random(3) < 0.8) + 1.0 for _ in range(40)],
    "unbalanced": lambda rng: [np.sort(rng.uniform(1, 9, n)) for n in (1, 7, 3, 40, 2, 12)],
    "repeated": lambda rng: [np.sort(rng.integers(1, 5, 6)) * 1.0 for _ in range(8)],
    "long": lambda rng: [np.sort(rng.uniform(1, 90, 300))],
}


def dense_deviance(Sigma, X, y):
    """Return -2 times the restricted log-likelihood at the best sigma."""
    columns, df = np.column_stack([X, y]), len(y) - X.shape[1]
    A = columns.T @ np.linalg.solve(Sigma, columns)
    squares = A[-1, -1] - A[-1, :-1] @ np.linalg.solve(A[:-1, :-1], A[:-1, -1])
    log_determinants = np.linalg.slogdet(Sigma)[1] + np.linalg.slogdet(A[:-1, :-1])[1]
    return df * (np.log(2 * np.pi * squares / df) + 1) + log_determinants


def likelihood_of(model, t, y, group=None, covariates=None):
    options = {"group": group, "covariates": covariates, "yerr": None, "unit": "day", "origin": None}
    return FittedModel(model, read_observations(problem_of(model), t, y, **options)).likelihood


def heights():
    path = Path(__file__).parents[1] / "studies" / "heights.csv"
    subject, age, height = np.loadtxt(path, delimiter=",", skiprows=1).T
    return age, height, subject


@pytest.fixture
def work(monkeypatch):
    """Count the batches, their rows over all points, and the whitenings by the process."""
    counts = {"batches": 0, "rows": 0, "single": 0}
    whiten_batch, whiten_single = scoring.ShortSeries.whiten, Likelihood.whiten_data

    def counted_batch(self, values, known_factors):
        counts["batches"] += 1
        counts["rows"] += len(known_factors) * self.weights.size
        return whiten_batch(self, values, known_factors)

    def counted_single(self, values):
        counts["single"] += 1
        return whiten_single(self, values)

    monkeypatch.setattr(scoring.ShortSeries, "whiten", counted_batch)
    monkeypatch.setattr(Likelihood, "whiten_data", counted_single)
    return counts


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("kernel", KERNELS)
def test_the_batched_deviance_and_gradient_are_those_of_a_dense_matrix(kernel, schedule):
    rng = np.random.default_rng(0)
    times = SCHEDULES[schedule](rng)
    t, group = np.concatenate(times), np.repeat(np.arange(len(times)), [x.size for x in times])
    x = rng.normal(size=t.size)
    y = 1000 + np.sin(t) + x + rng.normal(size=t.size)
    model = sd.Model([1, "t", "x"], kernel=kernel, interval=(1, 90))
    batch = scoring.batch_likelihood(likelihood_of(model, t, y, group, {"x": x}))

    def expected(values):
        shared, nugget = KERNELS[kernel](t[:, None], t, *values)
        Sigma = shared * (group[:, None] == group) + np.diag(nugget)
        return dense_deviance(Sigma, np.column_stack([t**0, t, x]), y - 1000)

    point, steps = np.array([0.3, 0.7]), 1e-6 * np.eye(2)
    (values, _), gradients, _ = batch.scores(np.vstack([point, point + steps])[None])
    assert values[0] == pytest.approx(expected(point), abs=1e-8)
    central_differences = [(expected(point + step) - expected(point - step)) / 2 for step in steps]
    assert gradients[0] == pytest.approx(central_differences, rel=1e-3, abs=1e-9)


def test_a_batch_admits_its_error_where_smooth_errors_are_nearly_singular():
    t = np.arange(1.0, 31)
    y = np.random.default_rng(0).normal(size=t.size)
    likelihood = likelihood_of(sd.Model(1, kernel="matern52(k)", interval=(1, 30)), t, y)
    rates = np.geomspace(2e-3, 1, 10)[:, None]
    values, errors = scoring.batch_likelihood(likelihood).deviances(rates)
    actual_errors = np.abs(values - [likelihood.deviance(rate) for rate in rates])
    assert actual_errors[0] > 1e-6 and errors[-1] < 1e-10
    assert (actual_errors <= 3 * errors + 1e-12).all(), actual_errors / errors


def test_the_heights_get_the_likelihood_of_nlme_in_few_batches(work):
    age, height, subject = heights()
    fit = sd.estimate(sd.Model([1, "t"], kernel=f"ou(k) + {LINES}"), age, height, group=subject)
    assert work["batches"] < 40 and work["rows"] < 1000 * fit.n and work["single"] < 5
    assert fit.loglik == pytest.approx(-359.889597534, abs=1e-8)  # lme with corCAR1, of nlme 3.1-162


def test_random_lines_with_white_noise_cost_two_rows_for_each_subject(work):
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(-4, 4, (12, 20)))
    y = rng.normal(size=t.shape) + 2 * rng.normal(size=(12, 1)) + t * rng.normal(size=(12, 1))
    t, y, group = t.ravel(), y.ravel(), np.repeat(np.arange(12), 20)
    model = sd.Model([1, "t"], kernel=f"nugget(1) + {LINES}")
    fit = sd.estimate(model, t, y, group=group)
    assert scoring.batch_likelihood(likelihood_of(model, t, y, group)).row_count == 2 * 12 + 3
    assert work["single"] == 0

    g, c, h = (fit.kernel_parameters[name] for name in "gch")
    X = np.column_stack([t**0, t])
    Sigma = X @ [[g, c], [c, h]] @ X.T * (group[:, None] == group) + np.eye(t.size)
    weighted = np.linalg.solve(Sigma, X).T
    assert fit.theta == pytest.approx(np.linalg.solve(weighted @ X, weighted @ y), rel=1e-10)
    assert fit.covariance == pytest.approx(fit.sigma**2 * np.linalg.inv(weighted @ X), rel=1e-10)
    assert fit.loglik == pytest.approx(-dense_deviance(Sigma, X, y) / 2, abs=1e-9)


def test_subjects_that_share_their_times_cost_no_more_than_a_few(work):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(2000, 5)) + 2 * rng.normal(size=(2000, 1))
    model = sd.Model(1, kernel="nugget(1) + random_effect(1, g)")
    fit = sd.estimate(model, np.tile(np.arange(1, 6), 2000), y.ravel(), group=np.repeat(np.arange(2000), 5))
    # In a balanced one-way layout, REML gives the estimates of the analysis of variance.
    within, between = y.var(axis=1, ddof=1).mean(), y.mean(axis=1).var(ddof=1)
    assert fit.kernel_parameters["g"] == pytest.approx(between / within - 1 / 5, rel=1e-5)
    assert work["rows"] < 5000 and work["single"] < 10


@pytest.mark.parametrize("errors", ["nugget(1)", "ou(k)"])
def test_random_lines_fit_as_well_far_from_the_origin_of_time(errors, work):
    """A shift of t changes g and c, but neither the likelihood nor h."""
    age, height, subject = heights()
    model = sd.Model([1, "t"], kernel=f"{errors} + {LINES}")
    near, far = (sd.estimate(model, age + shift, height, group=subject) for shift in (0, 2000))
    assert work["batches"] < 100 and not far.notes
    assert far.loglik == pytest.approx(near.loglik, abs=1e-7)
    g, c, h = (near.kernel_parameters[name] for name in "gch")
    shifted = [g - 4000 * c + 2000**2 * h, c - 2000 * h, h]
    assert [far.kernel_parameters[name] for name in "gch"] == pytest.approx(shifted, rel=1e-4)
    assert far.kernel_confint()["h"] == pytest.approx(near.kernel_confint()["h"], rel=1e-3)


@pytest.mark.slow
def test_the_variance_of_a_distant_intercept_may_vanish_if_no_effects_fit_as_well():
    rng = np.random.default_rng(0)
    t, y = np.sort(rng.uniform(1996, 2004, (8, 5))).ravel(), rng.normal(size=40)
    group = np.repeat(np.arange(8), 5)
    fit = sd.estimate(sd.Model([1, "t"], kernel=f"nugget(1) + {LINES}"), t, y, group=group)
    without_effects = dense_deviance(np.eye(40), np.column_stack([t**0, t - 2000]), y)
    assert without_effects + 2 * fit.loglik < 3.84
    assert fit.kernel_confint()["g"][0] == 0


def test_a_note_says_when_the_times_are_too_far_from_zero_for_random_lines():
    age, height, subject = heights()
    fit = sd.estimate(sd.Model([1, "t"], kernel=f"nugget(1) + {LINES}"), age + 1e9, height, group=subject)
    assert "Subtract a time near the data" in fit.notes[0]


@pytest.mark.parametrize(
    "kernel",
    [
        "nugget(t) + random_effect(1, g)",
        "(s + t)/2 - abs(s - t)/2 + ou(k)",
        "min(s, t) + ou(k)",
        "ou(k) + random_effect(sqrt(t), g)",
    ],
)
def test_a_kernel_for_positive_times_is_checked_again_at_negative_ones(kernel):
    age, height, subject = heights()
    with pytest.raises(sd.ModelError):
        sd.estimate(sd.Model([1, "t"], kernel=kernel), age - 5, height, group=subject)


def test_an_absolute_value_keeps_its_meaning_at_negative_times():
    age, height, subject = heights()
    fit = sd.estimate(sd.Model(1, kernel="nugget(1) + random_effect(abs(t), 9) + ou(1)"), age, height)
    s, t = age[:, None], age
    Sigma = np.eye(t.size) + 9 * abs(s * t) + np.exp(-abs(s - t))
    assert fit.loglik == pytest.approx(-dense_deviance(Sigma, s**0, height) / 2, abs=1e-7)
