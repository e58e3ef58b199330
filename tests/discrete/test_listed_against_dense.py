"""Formulas at listed points, against dense matrices in high precision and against `evaluate`."""

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.discrete.values import KernelValues
from symdesign.numerics.precise import precise_values
from tests import kernel_oracles as known
from tests.discrete import oracles as dense
from tests.discrete.formula_values import parts_of

VALUES = {"k": "4/5", "c": 3, "g": "1/10", "d": "3/10", "x": "1/5", "y": "7/10", "T": "3/2", "rho": "2/5"}
LINE = ["1", "t"]
OU = known.ou("k")
EFFECT = known.random_effect("t", "g")


def at(formula, values=VALUES):
    """Return a formula or a matrix at the values, as a two-dimensional array."""
    matrix = formula if formula.is_Matrix else sp.Matrix([formula])
    point = {symbol: sp.Rational(values[symbol.name]) for symbol in parts_of(matrix, sp.Symbol)}
    return np.array(precise_values(list(matrix), point), dtype=float).reshape(matrix.shape)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize(
    ("f", "kernel", "points", "options"),
    [
        (LINE, OU, [0, "d", "T"], {}),
        (LINE, OU + EFFECT, [0, "d", 1], {}),
        (LINE, OU + known.nugget("g"), [0, "d", "d", 1], {}),
        (LINE, known.nugget("g") + known.random_effect("1", "c"), [0, 0, "d"], {}),
        ("1", known.matern32("k"), [0, "d", 1], {}),
        ("1", known.formula("exp(-k*(t-s)^2)", order=0), [0, "d", 1], {}),
        ("t", known.integrated_brownian(), ["x", "y"], {}),
        ("1 + abs(t - 1/2)", known.brownian(), ["x", "y", 1], {}),
        (["1", "sin(c*t)"], dense.ar1("rho"), [0, "d", 1], {}),
        (LINE, OU, [0, "d", "1 - d", 1], {"estimator": "ols"}),
        (LINE, OU + known.nugget("g") + EFFECT, [0, "d", 1], {"estimator": "ols"}),
        (LINE, known.brownian() + EFFECT, ["x", "y", 1], {"estimator": "ols"}),
        ("t", OU, ["d", 1], {"working": known.ou("c")}),
        ("t^2", OU, ["x", 1], {"working": known.brownian() + EFFECT}),
        ("1", OU, [0, "d", 1], {"working": known.ou("c") + known.nugget("g")}),
        (LINE, OU, ["0", "1/7", "1/4", "1/3", "3/5", "4/5", "1"], {}),
        (LINE, OU + EFFECT, ["0", "1/7", "1/4", "1/3", "3/5", "4/5", "1"], {}),
    ],
)
def test_the_formulas_agree_with_dense_matrices(f, kernel, points, options):
    arguments = {key: getattr(value, "name", value) for key, value in options.items()}
    result = sd.exact(sd.Model(f, kernel=kernel.name, interval=(0, "T")), points, **arguments)
    expected = dense.at_points(f, kernel, points, values=VALUES, **options)
    assert_close(at(result.covariance), expected.covariance)
    assert_close(at(result.M), expected.M)
    assert_close(at(result.coefficients), expected.coefficients)


@pytest.mark.parametrize("estimator", ["blue", "ols"])
@pytest.mark.parametrize(
    ("f", "kernel"),
    [
        (LINE, "brownian"),
        ("t^2", "brownian"),
        ("1", "bridge"),
        (["1", "t", "t^2"], "bridge"),
        (LINE, "brownian + 1"),
        (["1 + t", "t^2"], "bridge + random_effect(t, 2)"),
        (["1 - t", "t^2"], "integrated_brownian"),
        (LINE, "brownian + nugget(t)"),
        ("t*log(t)", "ou(1)"),
        ("1", "sin(9*(s - t))/(s - t)"),
        (["1", "1*(t > 0)"], "ou(1)"),
        (["1", "1*(t >= 1/2)"], "ou(1)"),
        (LINE, "max(0, 1 - 3*abs(s - t))"),
    ],
)
def test_noise_free_points_limits_and_jumps_agree_with_evaluate(f, kernel, estimator):
    model = sd.Model(f, kernel=kernel, interval=(0, 1))
    points = np.array([0, 0.25, 0.5, 1])
    result = sd.exact(model, points, estimator=estimator)
    design = sd.evaluate(model, points)
    assert_close(at(result.covariance), design.covariance(estimator))
    if estimator == "blue":
        assert_close(at(result.M), design.M)


def test_the_coefficients_use_a_noise_free_observation():
    result = sd.exact(sd.Model(LINE, kernel="brownian", interval=(0, 1)), [0, "d", 1])
    assert result.coefficients == sp.Matrix([[1, 0, 0], [-1, 0, 1]])
    assert "known exactly" in result.notes[0]


def test_least_squares_may_have_a_singular_covariance():
    result = sd.exact(sd.Model(LINE, kernel="brownian", interval=(0, 1)), [0, 1], estimator="ols")
    assert result.covariance == sp.diag(0, 1)
    assert result.M[0, 0] == sp.oo


@pytest.mark.parametrize("kernel", ["ar1(-1/2)", "ar1(-1/2) + nugget(1)"])
def test_a_negative_correlation_at_whole_times(kernel):
    model = sd.Model(LINE, kernel=kernel, interval=(0, 9))
    expected = sd.evaluate(model, [0, 3, 9]).covariance()
    assert_close(at(sd.exact(model, [0, "c", 9]).covariance), expected)
    assert_close(at(sd.exact(model, [0, 3, 9]).covariance), expected)


def test_undefined_functions_give_the_general_formula():
    result = sd.exact(sd.Model(sp.Function("f")(sp.Symbol("t")), kernel="brownian", interval=(1, 2)), [1, 2])
    f = sp.Function("f")
    assert sp.expand(result.M - f(1) ** 2 - (f(2) - f(1)) ** 2) == 0
    assert result.subs({"f": "t^2"}).M == 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "estimator", "n"),
    [("ou(2)", "blue", 120), ("ou(2)", "ols", 40), ("brownian + 3", "blue", 300)],
)
def test_many_numeric_points(kernel, estimator, n):
    model = sd.Model(LINE, kernel=kernel, interval=(0, 1))
    points = np.sort(np.random.default_rng(1).choice(10_000, n, replace=False)) / 10_000
    result = sd.exact(model, points, estimator=estimator)
    assert_close(at(result.covariance), sd.evaluate(model, points).covariance(estimator))


@pytest.mark.slow
def test_dozens_of_symbolic_points():
    model = sd.Model(LINE, kernel="ou(2)", interval=(0, 1))
    values = {f"x{i}": sp.Rational(i * i, 900) for i in range(30)}
    result = sd.exact(model, list(values))
    assert_close(at(result.covariance, values), sd.evaluate(model, list(values.values())).covariance())
    assert len(result.conditions) == 31


@pytest.mark.parametrize("kernel", ["ou(2)", "ou(2) + nugget(1/3)", "ou(2) + ou(3)", "brownian + 1"])
@pytest.mark.parametrize("estimator", ["blue", "ols"])
def test_the_efficiency_agrees_with_evaluate(kernel, estimator):
    model = sd.Model(["1", "t^2"], kernel=kernel, interval=(1, 2))
    result = sd.exact(model, n=3, estimator=estimator)
    assert_close(at(result.efficiency), sd.evaluate(model, [1, 1.5, 2]).efficiency(estimator))


def test_a_number_of_points_without_closed_sums_is_listed():
    model = sd.Model("t", kernel="brownian + nugget(1)", interval=(1, 2))
    result = sd.exact(model, n=15)
    assert_close(at(result.covariance), sd.evaluate(model, np.linspace(1, 2, 15)).covariance())
    assert result.coefficients.shape == (1, 15)


@pytest.mark.parametrize(
    ("f", "kernel", "points"),
    [
        (["1", "t^g"], "ou(1)", [0, "d", 1]),
        ("1 + (1 - t)^g*log(1 - t)", "brownian + 1", ["d", 1]),
        ("(t^g - 1)/g", "bridge + 1", ["d", 1]),
        ("1 + exp(-c/t)", "ou(1)", [0, "d"]),
        ("1", "exp(-abs(s - t)^g)", [0, "d"]),
        ("t^2", "(s^g + t^g - abs(s - t)^g)/2", ["d", 1]),
    ],
)
def test_a_power_of_zero_with_a_symbolic_exponent(f, kernel, points):
    values = {"g": "3/2", "c": "2", "d": "3/10"}
    model = sd.Model(f, kernel=kernel, interval=(0, 1))
    result = sd.exact(model, points)
    numeric = model.subs({name: value for name, value in values.items() if name in model.symbols})
    expected = sd.evaluate(numeric, [0.3 if point == "d" else point for point in points]).covariance()
    assert_close(at(result.covariance, values), expected)
    point = {symbol: sp.Rational(values.get(name, 0)) for name, symbol in result.symbols.items()}
    assert all(condition.subs(point) for condition in result.conditions)
    point[result.symbols["c" if "c" in result.symbols else "g"]] = 0
    assert not all(condition.subs(point) for condition in result.conditions)


@pytest.mark.parametrize(("f", "kernel"), [("1 + t*log(t)", "ou(1)"), ("t", "brownian")])
def test_a_condition_keeps_a_point_off_an_end_where_the_formula_has_no_value(f, kernel):
    model = sd.Model(f, kernel=kernel, interval=(0, 1))
    result = sd.exact(model, ["d", 1])
    d = result.symbols["d"]
    assert set(result.conditions) == {d > 0, d < 1}
    assert_close(result.lambdify("M")(d=0), sd.evaluate(model, [0, 1]).M)


def test_there_is_no_efficiency_if_f_jumps_at_an_end():
    result = sd.exact(sd.Model("1 + 5*(t > 0)", kernel="ou(1)", interval=(0, 1)), [0, 0.01, 1])
    with pytest.raises(sd.ModelError, match="jumps at an end"):
        result.efficiency  # noqa: B018
    with pytest.raises(sd.ModelError, match="jumps at an end"):
        result.lambdify("efficiency")


@pytest.mark.slow
def test_a_long_covariance_is_inverted_without_multiplying_out():
    f, kernel, points = ["cos(t)", "sin(t)"], known.brownian() + known.nugget("1/3"), [2, "8/3", "10/3"]
    result = sd.exact(sd.Model(f, kernel=kernel.name, interval=(2, 4)), points, working="ou(k)")
    expected = dense.at_points(f, kernel, points, working=OU, values=VALUES)
    assert_close(at(result.M), expected.M)
    D_star = at(sd.derive(result.model).D_star)
    assert_close(at(result.efficiency) ** 2, np.linalg.det(D_star) / np.linalg.det(expected.covariance))


@pytest.mark.slow
def test_the_coefficients_at_many_unequal_gaps():
    model = sd.Model(LINE, kernel="ou(2)", interval=(0, 1))
    points = np.arange(50) ** 2 / 2500
    assert_close(at(sd.exact(model, points).coefficients), sd.evaluate(model, points).coefficients("blue"))


@pytest.mark.parametrize("estimator", ["blue", "ols"])
def test_a_large_dense_matrix_is_refused_before_it_is_filled(estimator, monkeypatch):
    monkeypatch.setattr(KernelValues, "covariance", None)
    model = sd.Model("1", kernel="matern52(1)", interval=(0, 1))
    with pytest.raises(sd.LimitError, match="evaluate"):
        sd.exact(model, np.arange(300) / 300, estimator=estimator)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "estimator", "n"),
    [("ou(1/9)", "blue", 60), ("brownian", "ols", 20), ("ar1(-1/2)", "blue", 12)],
)
def test_long_chains_of_symbols_are_in_order_and_give_short_formulas(kernel, estimator, n):
    model = sd.Model(LINE, kernel=kernel, interval=(1, 100))
    values = {f"x{i}": 1 + i + i // 3 for i in range(n)}
    covariance = sd.exact(model, list(values), estimator=estimator).covariance
    assert_close(at(covariance, values), sd.evaluate(model, list(values.values())).covariance(estimator))
    assert sp.count_ops(covariance) < 2000 * n


def test_hundreds_of_symbols_are_refused():
    with pytest.raises(sd.LimitError, match="evaluate"):
        sd.exact(sd.Model(1, kernel="ou(1)", interval=(0, 1)), sp.symbols("x:300"))


def test_a_bound_and_an_exception_at_it_are_one_condition():
    result = sd.exact(sd.Model("t*log(t)", kernel="brownian + 1", interval=(0, 1)), ["d"])
    d = result.symbols["d"]
    assert set(result.conditions) == {d > 0, d < 1}
