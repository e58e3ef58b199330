"""Least squares and the BLUE of a working kernel, for all n and on the interval, against dense matrices."""

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.numerics.precise import precise_value
from tests import kernel_oracles as known
from tests import oracles
from tests.discrete import oracles as dense

VALUES = {"k": "4/5", "c": "1/3", "g": 2, "h": "1/2", "w": "7/5", "a": 1, "b": 3}
OU = known.ou("k")
BROWNIAN = known.brownian()
LEVEL = known.random_effect("1", "g")
LINE = ["1", "t"]


def derived(f, kernel, interval, working=None, n=None):
    """Return the result for least squares, or with a working kernel for its BLUE."""
    model = sd.Model(f, kernel=getattr(kernel, "name", kernel), interval=interval)
    if working is None:
        return sd.exact(model, n=n, estimator="ols")
    return sd.exact(model, n=n, working=getattr(working, "name", working))


def covariance_at(result, **values):
    matrix = sp.Matrix([result.covariance])
    point = {symbol: sp.S({**VALUES, **values}[symbol.name]) for symbol in matrix.free_symbols}
    return np.array([float(precise_value(entry, point)) for entry in matrix]).reshape(matrix.shape)


def oracle_options(working):
    return {"estimator": "ols" if working is None else "blue", "working": working, "values": VALUES}


MODELS = [
    ("1", OU, ("a", "b"), None),
    (LINE, OU + LEVEL + known.nugget("h"), (0, 1), None),
    ("t", OU + BROWNIAN, (0, 1), None),
    ("t", known.matern32("k"), (0, 1), None),
    ("1", known.oscillator("k", "w"), (0, 1), None),
    (LINE, known.integrated_brownian(), (0, 1), None),
    ("cos(2*pi*t)", OU, (0, 1), None),
    ("exp(-c*t)", OU, (0, 2), None),
    ("t/(1+t)", OU, (1, 2), None),
    ("1", known.formula("exp(-(t-s))*cos(2*(t-s))", 1), (0, 1), None),
    ("1", known.formula("exp(-(t-s)^2)", 1), (0, 1), None),
    ("t", OU, (1, 2), known.ou("c")),
    pytest.param("sin(t)", BROWNIAN, (1, 2), known.ou("c"), marks=pytest.mark.slow),
    (LINE, OU, (0, 1), BROWNIAN),
    ("t^2", BROWNIAN, (0, 1), dense.bridge(2)),
    ("t^2", OU, (1, 2), BROWNIAN + LEVEL),
    ("t^2", OU, (0, 1), BROWNIAN + LEVEL),
    (LINE, OU, (1, 2), BROWNIAN + LEVEL),
]


@pytest.mark.parametrize(
    ("f", "kernel", "interval", "working"),
    [*MODELS, pytest.param("1", known.matern52(1), (0, 1), known.matern32(2), marks=pytest.mark.slow)],
)
def test_the_whole_interval(f, kernel, interval, working):
    expected = dense.on_interval(f, kernel, interval, **oracle_options(working))
    oracles.assert_covariance(covariance_at(derived(f, kernel, interval, working)), expected.covariance, 1e-8)


@pytest.mark.parametrize(
    ("f", "kernel", "interval", "working"),
    [
        *MODELS,
        ("abs(t-1/3)", OU, (0, 1), None),
        (["1", "Piecewise((1, t >= 1/2), (0, True))"], BROWNIAN, (0, 1), None),
        (["1", "Piecewise((1, t > 1/2), (0, True))"], BROWNIAN, (0, 1), None),
        (["1", "sign(t - 1/2)"], BROWNIAN, (0, 1), None),
        ("1 + abs(t-1/3)", OU, (0, 1), BROWNIAN),
        ("Piecewise((1, t >= 3/2), (2, True))", known.ou(1), (1, 2), BROWNIAN),
        pytest.param("t", known.oscillator(1, 1), (2, 4), known.ou("c"), marks=pytest.mark.slow),
        pytest.param(["t*exp(-c*t)", "1 + t^2"], OU, (0, 2), None, marks=pytest.mark.slow),
        ("t", OU + known.nugget("h"), (1, 2), known.ou("c")),
        ("t", OU, (1, 2), known.nugget("t")),
        ("t", OU, (1, 2), known.nugget("h") + LEVEL),
    ],
)
def test_equidistant_points(f, kernel, interval, working):
    result = derived(f, kernel, interval, working, n="n")
    for n in (2, 3, 7):
        expected = dense.at_points(f, kernel, dense.grid(interval, n, VALUES), **oracle_options(working))
        assert covariance_at(result, n=n) == pytest.approx(expected.covariance, rel=1e-10, abs=1e-30)


def test_a_large_n_goes_through_the_closed_sums():
    expected = dense.at_points(LINE, OU, dense.grid((0, 1), 40), **oracle_options(None))
    oracles.assert_covariance(covariance_at(derived(LINE, OU, (0, 1), n=40)), expected.covariance)


@pytest.mark.slow
def test_a_wave_is_aliased_inside_a_held_sum():
    f, kernel = ["t*cos(2*pi*t)", "exp(t)"], dense.ar1("c")
    result = derived(f, kernel, (1, 2), n="n")
    for n in (2, 3, 5):
        expected = dense.at_points(f, kernel, dense.grid((1, 2), n), **oracle_options(None))
        oracles.assert_covariance(covariance_at(result, n=n), expected.covariance)


def test_a_limit_at_an_end_is_observed():
    times = np.linspace(0, 1, 6)
    X = np.append(0, times[1:] * np.log(times[1:]))
    expected = X @ np.exp(-0.8 * abs(times[:, None] - times)) @ X / (X @ X) ** 2
    assert covariance_at(derived("t*log(t)", OU, (0, 1), n="n"), n=6) == pytest.approx(expected)


def test_a_kink_on_the_interval():
    expected = dense.on_interval("abs(t-1/3)", OU, (0, 1), kinks=["1/3"], **oracle_options(None))
    oracles.assert_covariance(covariance_at(derived("abs(t-1/3)", OU, (0, 1))), expected.covariance)


def test_masses_at_a_knot_meet_the_nugget():
    """Under Brownian motion the BLUE needs only the ends and the knot, so three points are the trajectory."""
    f, kernel = ["1", "abs(t-1/3)"], OU + known.nugget("h")
    expected = dense.at_points(f, kernel, [0, "1/3", 1], **oracle_options(BROWNIAN))
    oracles.assert_covariance(covariance_at(derived(f, kernel, (0, 1), BROWNIAN)), expected.covariance)


def test_the_knots_of_both_kernels_are_merged():
    """The working clock min(s, t) runs twice as fast after 3/2, and the true one after 4/3."""
    kernel = known.Known("min(s,t) + max(min(s,t) - 4/3, 0)", "s + Max(s - 4/3, 0)", order=1)
    working = known.Known("min(s,t) + max(min(s,t) - 3/2, 0)", "s + Max(s - 3/2, 0)", order=1)
    expected = dense.at_points("t", kernel, [1, "3/2", 2], **oracle_options(working))
    oracles.assert_covariance(covariance_at(derived("t", kernel, (1, 2), working)), expected.covariance)


def test_white_noise_as_the_working_kernel_is_least_squares():
    assert oracles.same(derived("t", OU, (0, 1), "nugget(3)").covariance, derived("t", OU, (0, 1)).covariance)


def test_the_slope_of_a_line_is_short():
    variance = derived(LINE, OU, (0, 1)).covariance[1, 1]
    expected = oracles.exact("24*(k^3 - 3*k^2 + 12 - 3*(k + 2)^2*exp(-k))/k^4")
    assert sp.count_ops(variance) <= sp.count_ops(expected)


@pytest.mark.parametrize("n", [None, "n"])
def test_a_rate_that_meets_the_exponent_is_derived_again(n):
    special = derived("exp(-c*t)", OU, (0, 2), n=n).subs({"c": "4/5", "k": "4/5"})
    options = oracle_options(None)
    if n is None:
        expected = dense.on_interval("exp(-k*t)", OU, (0, 2), **options)
    else:
        expected = dense.at_points("exp(-k*t)", OU, dense.grid((0, 2), 5), **options)
    oracles.assert_covariance(covariance_at(special, n=5), expected.covariance)


@pytest.mark.parametrize(
    ("f", "kernel", "interval", "working", "n", "message"),
    [
        ("t", "ou(1)", (0, 1), "matern32(1)", None, "no such derivative"),
        ("t", "matern52(1) + nugget(1)", (0, 1), "matern32(1)", None, "no such derivative"),
        ("t", "ou(1)", (0, 1), "matern32(1)", "n", "triangular or white noise"),
        ("t", "ou(1)", (0, 1), "ou(2) + brownian", None, "one Gauss-Markov process"),
        ("1", "ou(1)", (0, 1), "bridge", None, "not unique"),
        ("sqrt(t)", "ou(1)", (0, 1), "brownian", None, "not integrable"),
        (["1", "sign(t - 1/2)"], "ou(1)", (0, 1), "brownian", None, "jumps"),
        ("1", "max(0, 1 - abs(s - t))", (0, 2), None, None, "kink away from"),
        ("1", "ar1(-1/2)", (0, 5), None, None, "whole times"),
    ],
)
def test_what_has_no_formula_is_refused(f, kernel, interval, working, n, message):
    with pytest.raises(sd.ModelError, match=message):
        derived(f, kernel, interval, working, n)


@pytest.mark.parametrize("curve", ["1/(1 + exp(-t))", "1/(2 + exp(-t) + exp(t))"])
def test_a_covariance_with_long_constants_has_an_inverse_of_like_length(curve):
    result = sd.exact(sd.Model(["1", curve], kernel="ou(1)", interval=(2, "7/2")), estimator="ols")
    assert len(list(sp.preorder_traversal(sp.Tuple(*result.M)))) < 50_000
    M = np.array([float(precise_value(entry)) for entry in result.M]).reshape(2, 2)
    np.testing.assert_allclose(M @ covariance_at(result), np.eye(2), atol=1e-9)
