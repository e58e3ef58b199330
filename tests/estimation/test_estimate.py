"""Fits to one series, checked against R's nlme, statsmodels, a dense likelihood and mpmath."""

import re

import mpmath
import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize

import symdesign as sd
from symdesign.numerics.compiled import value_or_limit
from tests import kernel_oracles as known
from tests import oracles

pytestmark = pytest.mark.usefixtures("long_double")

NILE = sm.datasets.nile.load_pandas().data


def deviance(X, Sigma, y):
    """Return -2 times the restricted log-likelihood, with the scale profiled out."""
    fit = sm.GLS(y, X, sigma=Sigma).fit()
    spread = np.linalg.slogdet(Sigma)[1] + np.linalg.slogdet(X.T @ np.linalg.solve(Sigma, X))[1]
    return fit.df_resid * np.log(fit.ssr) + spread


# By nlme 3.1-162, gls with corCAR1. Its optimiser stops at about five digits of the rate.
@pytest.mark.parametrize(
    ("rate", "theta", "stderr", "sigma", "tolerance"),
    [
        ("1", [920.848862, -2.752654493], [21.95069686, 0.7515750972], 150.062993, 1e-8),
        ("lambda", [920.8693577, -2.758136392], [23.12378143, 0.7904065048], 152.315757, 5e-6),
    ],
)
def test_the_fit_to_the_nile_is_that_of_nlme(rate, theta, stderr, sigma, tolerance):
    fit = sd.estimate(sd.Model([1, "t - 1920"], kernel=f"ou({rate})"), NILE.year, NILE.volume)
    assert [*fit.theta, *fit.stderr, fit.sigma] == pytest.approx([*theta, *stderr, sigma], rel=tolerance)
    if rate == "lambda":
        assert fit.kernel_parameters == pytest.approx({"lambda": 0.9156063}, rel=1e-5)
        X, gaps = np.column_stack([fit.t**0, fit.t - 1920]), np.abs(np.subtract.outer(fit.t, fit.t))
        ours, theirs = (
            deviance(X, np.exp(-x * gaps), fit.y) for x in (fit.kernel_parameters[rate], 0.9156063)
        )
        assert ours <= theirs + 1e-12


def series(u, v, n=80, f=(1, "t", "sin(t)")):
    """Simulate one series under the kernel u(s) v(t), with theta all ones. Return t, y, X and Sigma."""
    rng = np.random.default_rng(3)
    t = rng.uniform(1, 9, n)
    X, Sigma = oracles.matrices(list(f), u, v, t)
    return t, rng.multivariate_normal(X.sum(axis=1), Sigma), X, Sigma


@pytest.mark.parametrize("kernel", [("t", "1"), ("exp(t/2)", "exp(-t/2)"), ("t^2", "1/t"), ("t", "10 - t")])
def test_gls_and_ols_agree_with_statsmodels(kernel):
    t, y, X, Sigma = series(*kernel)
    model, peer = sd.Model([1, "t", "sin(t)"], *kernel), sm.GLS(y, X, sigma=Sigma).fit()
    fit = sd.estimate(model, t, y)
    assert [*fit.theta, *fit.stderr, fit.sigma**2] == pytest.approx(
        [*peer.params, *peer.bse, peer.scale], rel=1e-7
    )
    ordinary, L = sd.estimate(model, t, y, estimator="ols"), np.linalg.pinv(X)
    assert ordinary.theta == pytest.approx(L @ y)
    oracles.assert_covariance(ordinary.covariance, peer.scale * L @ Sigma @ L.T, 1e-7)


@pytest.mark.parametrize(
    ("kernel", "u", "v", "start"),
    [
        ("ar1(k)", "k^(-t)", "k^t", {"k": 0.4}),
        ("exponential(c, k)", "exp(c*t)", "exp(-k*t)", {"c": 1, "k": 0.7}),
    ],
)
def test_reml_finds_the_dense_maximum(kernel, u, v, start):
    def dense(values):
        return (oracles.at(oracles.exact(x), dict(zip(start, values, strict=True))) for x in (u, v))

    t, y, X, _ = series(*dense(start.values()))
    fit = sd.estimate(sd.Model([1, "t", "sin(t)"], kernel=kernel), t, y)
    ours = [fit.kernel_parameters[name] for name in start]
    peer = minimize(
        lambda z: deviance(X, oracles.matrices(1, *dense(z), t)[1], y), ours, method="Nelder-Mead", tol=1e-4
    )
    assert ours == pytest.approx(peer.x, abs=1e-3)


@pytest.mark.parametrize(
    ("t", "rate"),
    [
        (np.arange(1990.0, 2020), "1/2"),
        (1.7e9 + 3600 * np.arange(30.0), "1/7200"),
        (1.7e9 + np.arange(30.0), "1"),
        (np.sort(np.append(np.arange(1.0, 16), np.arange(1.0, 16) + 1e-11)), "1"),
    ],
    ids=["years", "unix hours", "unix seconds", "near points"],
)
def test_large_or_nearly_equal_times_lose_no_accuracy(t, rate):
    x = (t - t[0]) / np.ptp(t)
    y = 3 + np.sin(9 * x) + x**2
    fit = sd.estimate(sd.Model([1, "t", "t^2"], kernel=f"ou({rate})"), t, y)
    dense, responses = known.Dense(["1", "t", "t^2"], known.ou(rate), t), known.matrix(y[:, None])
    theta = dense.coefficients() * responses
    residual = responses - dense.X * theta
    squares = residual.transpose() * dense.Sigma.solve(residual, algorithm="approx")
    variances = float(squares[0, 0]) / (len(t) - 3) * dense.covariance().diagonal()
    expected = [*known.floats(theta).ravel(), *np.sqrt(variances)]
    assert [*fit.theta, *fit.stderr] == pytest.approx(expected, rel=1e-9, abs=0)


def test_missing_responses_are_dropped_and_counted():
    model = sd.Model([1, "t"], kernel="ou(1)")
    holed = NILE.assign(volume=NILE.volume.astype("Float64").mask(NILE.year % 10 == 0))
    fit, clean = (sd.estimate(model, data.year, data.volume) for data in (holed, holed.dropna()))
    assert (fit.n, fit.dropped) == (90, 10) and fit.theta.tolist() == clean.theta.tolist()


def test_a_series_of_several_chunks_gives_the_blue():
    t = np.cumsum(np.random.default_rng(0).exponential(size=50_000))
    model, y = sd.Model([1, "t", "cos(t)"], kernel="ou(1)"), np.sin(t / 100)
    assert sd.estimate(model, t, y).theta == pytest.approx(sd.evaluate(model, t).coefficients() @ y, rel=1e-8)


@pytest.mark.parametrize(
    ("kernel", "t", "y", "cause"),
    [
        ("ou(1)", [1, 2, 3], [1, 2], "equally long"),
        ("ou(1)", [1, 2, 2, 3], [1, 2, 3, 4], "more than once"),
        ("ou(1)", [1, 2], [1, 2], "more than m"),
        ("ou(1)", [1, None, 3, 4], [1, 2, 3, 4], "missing"),
        ("brownian", [-1, 2, 3], [1, 2, 4], "a > 0|negative"),
        ("ou(k)", [1, 2, 3, 4, 5], [3, 5, 7, 9, 11], "fits y exactly"),
        ("k min(s, t)", [1, 2, 3, 4, 5], [1, 2, 4, 3, 7], "only scales"),
    ],
)
def test_data_that_cannot_be_fitted_is_refused_with_its_cause(kernel, t, y, cause):
    with pytest.raises(sd.SymdesignError, match=cause):
        sd.estimate(sd.Model([1, "t"], kernel=kernel), t, y)


@pytest.mark.parametrize(
    ("kernel", "origin", "unit"),
    [
        ("ar1(k)", 2020, 1 / 365.25),
        ("ou(k)", 1.7e18, 28 * 86400e9),
        ("exp(-abs(s - t)/k^2)", 0, 1),
        ("exp(-sqrt(k^2 (s - t)^2))", 0, 3600),
    ],
)
def test_reml_does_not_depend_on_the_unit_of_time(kernel, origin, unit):
    steps = np.arange(1.0, 101)
    plain, moved = (
        sd.estimate(sd.Model(1, kernel=name), t, NILE.volume)
        for name, t in (("ou(k)", steps), (kernel, origin + unit * steps))
    )
    assert moved.stderr == pytest.approx(plain.stderr, rel=1e-5)
    assert moved.kernel_parameters["k"] > 0 and not moved.notes


def test_what_the_estimate_cannot_mean_is_noted():
    assert "y must be 0" in sd.estimate(sd.Model("t", kernel="brownian"), [0, 1, 2], [9, 1, 2.1]).notes[0]
    assert "flat" in sd.estimate(sd.Model(1, kernel="ou(k c)"), NILE.year, NILE.volume).notes[0]
    local = sd.Model.local("exp(-k t)", {"k": 1}, kernel="ou(1)")
    assert "not the parameters" in sd.estimate(local, [1, 2, 3], [3, 2, 1]).notes[1]


def ou_path(x, rate):
    """Simulate an Ornstein-Uhlenbeck process at the times x."""
    gaps = np.abs(np.subtract.outer(x, x))
    return np.random.default_rng(5).multivariate_normal(0 * x, np.exp(-rate * gaps), method="cholesky")


@pytest.mark.parametrize("t", [1.7e9 + np.arange(300.0), np.linspace(2000, 2020, 300)], ids=["unix", "years"])
@pytest.mark.parametrize(
    "clock", ["sqrt(t)", "log(t)", "t^(1/3)", "-1/t", "t*log(t)", "atan(t)", "sqrt(1 + t^2)"]
)
def test_reml_under_a_change_of_clock_is_that_of_ou_in_the_new_time(clock, t):
    with mpmath.workdps(50):
        g = oracles.function(oracles.exact(clock), "mpmath")
        x = np.array([float(g(mpmath.mpf(z)) - g(mpmath.mpf(t[0]))) for z in t])
    y, kernel = ou_path(x, 0.1 / x[1]), f"exp(-k*abs(({re.sub(r'(?<![a-z])t', 's', clock)}) - ({clock})))"
    fit, peer = (
        sd.estimate(sd.Model(1, kernel=kernel), t, y),
        sd.estimate(sd.Model(1, kernel="ou(k)"), 1 + x / x[1], y),
    )
    assert fit.kernel_parameters["k"] * x[1] == pytest.approx(peer.kernel_parameters["k"], rel=1e-5)
    assert fit.stderr == pytest.approx(peer.stderr, rel=1e-5) and not fit.notes


def test_a_likelihood_that_needs_high_precision_is_computed_or_refused():
    steps = np.arange(25.0)
    t, y = 1e7 + steps, ou_path(steps, 0.2)
    model = sd.Model(1, kernel="exp(-k*abs(erf(s/10^15) - erf(t/10^15)))", time_limit=1)
    assert sd.estimate(model, t, y).stderr == pytest.approx(
        sd.estimate(sd.Model(1, kernel="ou(k)"), t, y).stderr, rel=1e-5
    )
    with pytest.raises(sd.SymdesignError, match="high precision.*time_limit"):
        sd.estimate(model, 1e7 + np.arange(5e4), np.sin(np.arange(5e4)))


def test_a_maximum_at_the_edge_of_floating_point_is_noted():
    t = np.linspace(1, 2, 30)
    assert (
        "may not be its maximum"
        in sd.estimate(sd.Model(1, kernel="exp(-k (s - t)^2)"), t, np.sin(t)).notes[0]
    )


@pytest.mark.parametrize(
    ("f", "t"),
    [
        ([1, "t", "log(t)", "sqrt(t)"], np.linspace(2000, 2020, 50_000)),
        ([1, "t", "sin(t)"], 1.7e9 + np.arange(50_000.0)),
    ],
)
def test_functions_that_cancel_cost_few_values_in_high_precision(f, t, monkeypatch):
    places = []
    monkeypatch.setattr(
        "symdesign.numerics.compiled.value_or_limit",
        lambda *args: places.append(args) or value_or_limit(*args),
    )
    y = np.sin((t - t[0]) / np.ptp(t))
    fit = sd.estimate(sd.Model(f, kernel="ou(2)"), t, y)
    assert len(places) < 2000 and np.isfinite(fit.theta).all()
