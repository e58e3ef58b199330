"""Intervals for the kernel's parameters against a dense likelihood, and fits that end on a boundary."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import symdesign as sd
from tests.dense_profiles import LIMIT, lowest_deviance

SERIES, TIMES = 10, 6
SLOPES = "nugget(1) + random_effect([1, t], [[g0, g01], [g01, g1]])"


def study(seed, K=lambda s, t: np.exp(-abs(s - t) / 2) + (s == t) / 20 + 0.3 + s * t / 50):
    """Simulate times and responses, with a row for each series and errors with the kernel K."""
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0.1, 8, (SERIES, TIMES)))
    return t, np.array([np.linalg.cholesky(K(x[:, None], x)) @ rng.normal(size=TIMES) for x in t])


def fitted(kernel, t, y):
    return sd.estimate(
        sd.Model([1, "t"], kernel=kernel), t.ravel(), y.ravel(), group=np.repeat(np.arange(len(t)), TIMES)
    )


def deviance(K, t, y):
    """Return -2 times the restricted log-likelihood of a line, from a dense matrix for each series."""
    Sigma, X = K(t[:, :, None], t[:, None, :]), np.stack([0 * t + 1, t, y], axis=-1)
    A, df = (X.transpose(0, 2, 1) @ np.linalg.solve(Sigma, X)).sum(axis=0), t.size - 2
    squares = A[2, 2] - A[2, :2] @ np.linalg.solve(A[:2, :2], A[:2, 2])
    spread = np.linalg.slogdet(Sigma)[1].sum() + np.linalg.slogdet(A[:2, :2])[1]
    return df * (np.log(2 * np.pi * squares / df) + 1) + spread


def rise(fit, t, y, kernel, count):
    """Return the least dense deviance over the kernel's ``count`` arguments, minus that of the fit."""
    starts = np.random.default_rng(0).normal(size=(5, count))
    descents = (
        optimize.minimize(lambda x: deviance(kernel(*x), t, y), x, method="Nelder-Mead") for x in starts
    )
    return min(x.fun for x in descents) + 2 * fit.loglik


def slopes(g0, g01, g1):
    return lambda s, t: (s == t) + g0 + g01 * (s + t) + g1 * s * t


def test_intervals_of_a_correlated_intercept_and_slope_end_at_the_limit():
    t, y = study(0)
    fit = fitted(SLOPES, t, y)
    held = {
        "g0": lambda g: lambda x, angle: slopes(g, x * np.sin(angle) * g**0.5, x * x),
        "g1": lambda g: lambda x, angle: slopes(x * x, x * np.sin(angle) * g**0.5, g),
        "g01": lambda g: lambda x, z: slopes(np.exp(x), g, g * g / np.exp(x) + z * z),
    }
    intervals = fit.kernel_confint()
    assert intervals["g1"][0] == 0 and intervals["g01"][0] < 0 < intervals["g01"][1]
    for name, ends in intervals.items():
        for end in ends:
            found = rise(fit, t, y, held[name](end), 2)
            assert found == pytest.approx(LIMIT, abs=0.02) if end else found < LIMIT


def test_another_parameter_may_leave_its_boundary_along_a_profile():
    t, y = study(4)
    fit = fitted("ou(k) + nugget(h) + random_effect(1, g)", t, y)
    for h in fit.kernel_confint()["h"]:

        def kernel(k, g, h=h):
            return lambda s, t: np.exp(-k * k * abs(s - t)) + h * (s == t) + g * g

        assert rise(fit, t, y, kernel, 2) == pytest.approx(LIMIT, abs=0.02)


def test_the_interval_of_a_parameter_without_bounds_crosses_zero():
    t, y = study(2)
    fit = fitted("nugget(exp(c*t)) + random_effect(1, g)", t, y)
    lo, hi = fit.kernel_confint()["c"]
    assert lo < 0 < fit.kernel_parameters["c"] < hi
    for c in (lo, hi):

        def kernel(g, c=c):
            return lambda s, t: np.exp(c * t) * (s == t) + g * g

        assert rise(fit, t, y, kernel, 1) == pytest.approx(LIMIT, abs=0.02)


def test_a_variance_at_its_boundary_is_zero_and_leaves_the_plan():
    t, y = study(2)
    fit, simpler = fitted("ou(k) + nugget(g)", t, y), fitted("ou(k)", t, y)
    assert fit.kernel_parameters["g"] == 0 == fit.kernel_confint()["g"][0]
    assert fit.loglik == pytest.approx(simpler.loglik, abs=1e-5)
    assert fit.planned((0, 8)).u is not None


def test_a_perfect_correlation_of_random_effects_can_be_planned_with():
    t, y = study(1, lambda s, t: (s == t) + (1 + s) * (1 + t))
    fit = fitted(SLOPES, t, y)
    g0, g01, g1 = fit.kernel_parameters.values()
    assert g01**2 == pytest.approx(g0 * g1, rel=1e-3) and "g01 is at the boundary" in fit.notes[0]
    assert sd.optimize(fit.planned((0, 8)), 2).points == pytest.approx([0, 8])


def test_random_effects_that_are_fitted_as_zero_get_the_right_upper_end():
    rng = np.random.default_rng(37)
    t, y = np.tile([0, 1, 2, 3.5, 5, 7], (8, 1)), rng.normal(size=56)[8:].reshape(8, 6)
    fit = fitted(SLOPES, t, y)
    g = fit.kernel_confint()["g0"][1]
    found = rise(fit, t, y, lambda x, angle: slopes(g, x * np.sin(angle) * g**0.5, x * x), 2)
    assert found == pytest.approx(LIMIT, abs=0.02)


@pytest.mark.parametrize("decay", [0.4, 0])
def test_a_profile_that_stays_level_along_a_ridge_reaches_the_boundary(decay):
    """As k and g vanish together, the errors tend to Brownian motion with noise, which fits well."""
    t, y = np.loadtxt(Path(__file__).parents[1] / "studies" / "fading-noise.csv", delimiter=",", skiprows=1).T
    fit = sd.estimate(sd.Model(1, kernel=f"ou(k) + nugget(g*exp(-{decay}*t))"), t, y)

    def covariance(k, g):
        return np.exp(-k * abs(t[:, None] - t)) + np.diag(g * np.exp(-decay * t))

    held = {"k": lambda k: lambda g: covariance(k, g), "g": lambda g: lambda k: covariance(k, g)}
    for name, (lo, hi) in fit.kernel_confint().items():
        at_zero, at_end = (lowest_deviance(held[name](x), y, 1) + 2 * fit.loglik for x in (1e-6, hi))
        assert lo == 0 and at_zero < LIMIT
        assert at_end == pytest.approx(LIMIT, abs=0.02)


def test_an_interval_spans_two_peaks_that_fit_about_as_well():
    t = np.arange(40.0)
    y, d = np.sin(0.7 * t) + np.sin(2.3 * t), abs(t[:, None] - t)
    fit = sd.estimate(sd.Model(1, kernel="ou(1/100)*cos(w*(s - t)) + nugget(g)"), t, y)
    lo, hi = fit.kernel_confint()["w"]
    assert 0.6 < lo < 0.7 and 2.3 < hi < 2.4
    for w in (lo, hi):
        found = lowest_deviance(lambda g, w=w: np.exp(-d / 100) * np.cos(w * d) + g * (d == 0), y, 1)
        assert found + 2 * fit.loglik == pytest.approx(LIMIT, abs=0.02)


def test_an_interval_keeps_a_variance_that_changes_in_time_positive_at_the_ends():
    t = np.arange(12.0)
    y = np.random.default_rng(0).normal(size=12)
    assert sd.estimate(sd.Model(1, kernel="ou(1) + nugget(g + h*t)"), t, y).kernel_confint()["g"][0] == 0
