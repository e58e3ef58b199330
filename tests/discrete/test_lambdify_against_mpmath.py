"""The NumPy functions of an `Exact`, against dense matrices and known formulas in many digits."""

import itertools

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import symdesign as sd

DIGITS = 400
RATES = [1e-100, 1e-14, 1e-8, 0.7, 1e4]


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(DIGITS):
        yield


def ou(rate):
    return lambda s, t: mpmath.exp(-mpmath.mpf(rate) * abs(t - s))


def line(t):
    return [1, t]


def grid(n):
    return [mpmath.mpf(i) / (n - 1) for i in range(n)]


def dense(f, kernel, points, assumed=None):
    """Return the covariance, M and the coefficients of the BLUE under the assumed kernel, by name."""
    points = [mpmath.mpf(t) for t in points]
    X = mpmath.matrix([f(t) for t in points])
    Sigma = mpmath.matrix([[kernel(s, t) for t in points] for s in points])
    C = X.T * mpmath.matrix([[(assumed or kernel)(s, t) for t in points] for s in points]) ** -1
    L = (C * X) ** -1 * C
    covariance = L * Sigma * L.T
    return {"covariance": covariance, "M": covariance**-1, "coefficients": L}


def white(s, t):
    return int(s == t)


def assert_close(found, expected):
    if isinstance(expected, mpmath.matrix):
        expected = np.reshape(expected.tolist(), np.shape(found))
    assert_allclose(found, np.array(expected, dtype=float), rtol=1e-12, atol=1e-300)


@pytest.fixture(scope="module")
def three_points():
    return sd.exact(sd.Model([1, "t"], kernel="ou(lambda)", interval=(0, 1)), [0, "d", 1])


@pytest.fixture(scope="module")
def equidistant_line():
    return sd.exact(sd.Model([1, "t"], kernel="ou(lambda)", interval=(0, 1)), n="n")


@pytest.mark.parametrize("name", ["covariance", "M", "coefficients"])
def test_listed_points_may_nearly_meet_at_any_rate(three_points, name):
    places = [1e-80, 0.3, 1 - 1e-15]
    found = three_points.lambdify(name)(np.array(places)[:, None], lambda_=RATES)
    assert found.shape[:3] == (len(places), len(RATES), 2)
    for j, k in np.ndindex(found.shape[:2]):
        assert_close(found[j, k], dense(line, ou(RATES[k]), [0, places[j], 1])[name])


@pytest.mark.parametrize("estimator", ["blue", "ols"])
def test_the_efficiency_is_the_root_of_a_ratio_of_determinants(estimator):
    model = sd.Model([1, "t"], kernel="ou(k)", interval=(0, 1))
    found = sd.exact(model, n="n", estimator=estimator).lambdify("efficiency")(5, RATES)
    for value, rate in zip(found, map(mpmath.mpf, RATES), strict=True):
        limit = (1 + rate / 2) * (1 / (2 * rate) + 0.5 + rate / 6) - (0.5 + rate / 4) ** 2
        own = dense(line, ou(rate), grid(5), white if estimator == "ols" else None)["M"]
        assert_close(value, mpmath.sqrt(mpmath.det(own) / limit))


def test_a_billion_points_at_any_rate(equidistant_line):
    sizes = np.array([2, 3, 1000, 10**9, 10**15], dtype=np.int64)
    found = equidistant_line.lambdify("covariance")(sizes[:, None], RATES)
    for j, k in np.ndindex(found.shape[:2]):
        n = int(sizes[j])
        rho = mpmath.exp(-mpmath.mpf(RATES[k]) / (n - 1))
        divisor = n**2 * (1 - rho) ** 2 + n * (1 + 4 * rho - 5 * rho**2) + 6 * rho * (1 + rho)
        assert_close(found[j, k, 1, 1], 12 * (n - 1) * (1 - rho**2) / divisor)


def test_the_working_kernel_has_arguments_too():
    model = sd.Model(1, kernel="ou(k)", interval=(0, 1))
    covariance = sd.exact(model, n="n", working="ou(c)").lambdify("covariance")
    assert repr(covariance) == "covariance(n, c, k)"
    for c, k in [(1, 2), (2, 2), (1e-14, 3), (3, 1e-14)]:
        assert_close(covariance(6, c, k), dense(lambda t: [1], ou(k), grid(6), ou(c))["covariance"])


def test_an_exponent_may_meet_the_rate():
    M = sd.exact(sd.Model("exp(c*t)", kernel="ou(k)", interval=(0, 1)), n="n").lambdify("M")
    exponents = [0, 1e-30, -2, 2, 2 + 1e-15]
    found = M([[2], [5]], exponents, 2)
    for (j, n), (k, c) in itertools.product(enumerate([2, 5]), enumerate(exponents)):
        assert_close(found[j, k], dense(lambda t, c=c: [mpmath.exp(c * t)], ou(2), grid(n))["M"])


def test_a_negative_correlation_is_derived_at_each_n():
    M = sd.exact(sd.Model([1, "t"], kernel="ar1(rho)", interval=(0, 4)), n="n").lambdify("M")
    for rho, value in zip([-0.5, 0.5], M(5, [-0.5, 0.5]), strict=True):
        assert_close(value, dense(line, lambda s, t, rho=rho: rho ** abs(t - s), range(5))["M"])


def test_a_point_without_noise_gives_infinite_information():
    result = sd.exact(sd.Model([1, "t"], kernel="brownian", interval=(0, 1)), ["c", 1])
    assert_close(result.lambdify("M")([0, 0.5])[:, 0, 0], [np.inf, 2])
    assert_close(result.lambdify("covariance")(0), [[0, 0], [0, 1]])


def test_a_rough_open_sum_of_a_billion_terms_is_refused():
    result = sd.exact(sd.Model("abs(cos(t^2))", kernel="brownian", interval=(1, 2)), n="n")
    with pytest.raises(sd.LimitError, match="too many terms"):
        result.lambdify("M")(10**9)


def test_an_aliased_wave_has_its_own_value():
    M = sd.exact(sd.Model("cos(2*pi*t)", kernel="ou(k)", interval=(0, 1)), n="n").lambdify("M")
    for n, value in zip(range(2, 6), M(range(2, 6), 1), strict=True):
        assert_close(value, dense(lambda t: [mpmath.cospi(2 * t)], ou(1), grid(n))["M"])


@pytest.mark.parametrize("estimator", ["blue", "ols"])
def test_an_open_sum_has_values(estimator):
    model = sd.Model([1, "1/(1 + t)"], kernel="ou(k)", interval=(0, 1))
    covariance = sd.exact(model, n="n", estimator=estimator).lambdify("covariance")
    assumed = white if estimator == "ols" else None
    for n, rate in itertools.product([2, 7], RATES):
        assert_close(
            covariance(n, rate), dense(lambda t: [1, 1 / (1 + t)], ou(rate), grid(n), assumed)["covariance"]
        )


def test_an_open_sum_of_a_billion_terms_is_at_its_limit():
    M = sd.exact(sd.Model("log(t)", kernel="brownian", interval=(1, 2)), n="n").lambdify("M")
    assert_close(M(10**9), 0.5)  # This is the integral of 1/t**2, and the loss is of order 1/n**2.


def test_the_points_are_a_function_too(three_points):
    assert_close(three_points.lambdify("points")([0.25, 0.5]), [[0, 0.25, 1], [0, 0.5, 1]])


@pytest.mark.parametrize("n", [2.5, 1, -3, np.inf, np.nan, [4, 0]])
def test_n_must_count_enough_points(equidistant_line, n):
    with pytest.raises(sd.SymdesignError, match="whole number of at least 2"):
        equidistant_line.lambdify("M")(n, 1)


@pytest.mark.parametrize(("d", "rate"), [(0, 1), (1.5, 1), ([0.5, 1], 1), (0.5, -1), (0.5, 0), (0.5, np.nan)])
def test_values_must_fit_the_model_and_the_order(three_points, d, rate):
    with pytest.raises(sd.SymdesignError):
        three_points.lambdify("M")(d, rate)


@pytest.mark.parametrize("name", ["D_star", "coefficients", "points"])
def test_a_missing_formula_is_refused(equidistant_line, name):
    with pytest.raises(sd.SymdesignError, match="points"):
        equidistant_line.lambdify(name)


@pytest.mark.parametrize(("jump", "number"), [("11/6", 11 / 6), ("11/10", 1.1), ("pi/2", np.pi / 2)])
@pytest.mark.parametrize("relation", [">", ">="])
def test_a_float_at_a_jump_stands_for_its_exact_number(jump, number, relation, long_double):
    model = sd.Model(f"t*(t {relation} {jump})", kernel="brownian", interval=(1, 2))
    at_jump = number if relation == ">=" else 0
    expected = at_jump**2 / (number - 1) + (2 - at_jump) ** 2 / (2 - number)
    assert_close(sd.exact(model, [1, "x", 2]).lambdify("M")(number), expected)


@pytest.mark.parametrize("relation", [">", ">="])
def test_a_jump_at_a_float_meets_a_point_of_the_grid(relation):
    model = sd.Model(f"t*(t {relation} c)", kernel="brownian", interval=(1, 2))
    information = sd.exact(model, n=11).lambdify("M")
    for tenths in range(11, 20):
        first = tenths if relation == ">=" else tenths + 1
        assert_close(information(tenths / 10), (first**2 + 20 - first) / 10)
