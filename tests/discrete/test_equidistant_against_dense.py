"""The BLUE at n equidistant points, compared with the inverse of a dense matrix at every small n."""

import pickle

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from tests import kernel_oracles as known
from tests.discrete import oracles as dense
from tests.discrete.formula_values import Point, parts_of
from tests.kernel_oracles import Known

VALUES = {"k": "4/5", "c": "1/3", "g": "2", "w": "7/5", "r": "3/5", "a": "1/2", "b": "7/4", "T": "3"}
OU = known.ou("k")
BROWNIAN = known.brownian()
BRIDGE = dense.bridge(1)
POWER = Known("power(2, 1)", "s^2*t")
INTERCEPT = Known("random_effect(1, g)", "g")
SLOPE = Known("random_effect(t, 3)", "3*s*t")

CLOSED = [
    (["1", "t"], OU, (0, "T")),
    ("t^2", BROWNIAN, ("a", "b")),
    ("t^3", BRIDGE, ("1/4", "3/4")),
    ("exp(-c*t)", OU, (0, 2)),
    ("exp(-k*t)", OU, (0, 2)),
    ("2^t", dense.ar1("r"), (0, 3)),
    ("cosh(t)", BROWNIAN, (1, 2)),
    ("sin(w*t)", OU, (0, 1)),
    ("cos(6*pi*t)", OU, (0, 1)),
    ("t*sin(2*pi*t) + 1", BROWNIAN, (1, 2)),
    ("exp(-t)*sin(2*pi*t)", OU, (0, 1)),
    (["1", "cos(2*pi*t)", "sin(2*pi*t)"], BROWNIAN, (1, 2)),
    ("t", OU + INTERCEPT, (0, 1)),
    (["1", "t"], known.nugget("k") + INTERCEPT, (0, 1)),
    (["1 + t", "t - c"], OU + INTERCEPT + SLOPE, (0, 1)),
    # The sums of this one are held as factors while the effects are eliminated.
    (["1", "exp(-c*t)"], OU + SLOPE, (0, 1)),
    # These have an end without noise.
    ("sin(pi*t)", BRIDGE, (0, 1)),
    (["1", "t^2"], BROWNIAN, (0, 1)),
    ("cos(2*pi*t)", BROWNIAN + INTERCEPT + SLOPE, (0, 1)),
    (["1", "t^2"], BRIDGE + INTERCEPT + SLOPE, (0, 1)),
    ("t", POWER, (0, 1)),
    (["1", "t"], known.nugget("t"), (0, 1)),
]
OPEN = [
    ("t/(1 + t)", POWER, (1, 2)),
    ("abs(t - 1/3)", OU, (0, 1)),
    (["1", "sign(t - 3/2)"], BROWNIAN, (1, 2)),
    ("sqrt(t*(1 - t))", BRIDGE, (0, 1)),
    ("1", known.nugget("1 + t"), (0, 1)),
]


def formulas_for(f, kernel, interval, n="n"):
    return sd.exact(sd.Model(f, kernel=kernel.name, interval=interval), n=n)


def values_in(result, size):
    named = {**VALUES, "n": size}
    return {symbol: sp.Rational(named[name]) for name, symbol in result.symbols.items() if name in named}


def covariance_at(result, size):
    """Return the covariance in numbers. Open sums are left to SymPy, as a user would leave them."""
    if not parts_of(result.covariance, sp.Sum):
        point = Point({symbol.name: value for symbol, value in values_in(result, size).items()})
        return point.floats(result.covariance)
    covariance = sp.Matrix([result.covariance]).xreplace(values_in(result, size))
    return np.array(covariance.doit().evalf(20), dtype=float)


def assert_right_at_each_size(result, f, kernel, interval, sizes):
    """The conditions must hold exactly where theta can be estimated, and the formula must be right there."""
    for size in sizes:
        holds = all(condition.xreplace(values_in(result, size)) for condition in result.conditions)
        try:
            expected = dense.at_points(
                f, kernel, dense.grid(interval, size, VALUES), values=VALUES
            ).covariance
        except ZeroDivisionError:
            assert not holds, size
            continue
        assert holds, size
        np.testing.assert_allclose(covariance_at(result, size), expected, rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize(("f", "kernel", "interval"), CLOSED, ids=lambda x: str(getattr(x, "name", x)))
def test_closed_formulas_are_right_at_every_small_n(f, kernel, interval):
    result = formulas_for(f, kernel, interval)
    assert not result.covariance.has(sp.Sum, sp.I)
    assert_right_at_each_size(result, f, kernel, interval, range(2, 16))


@pytest.mark.parametrize(("f", "kernel", "interval"), OPEN, ids=lambda x: str(getattr(x, "name", x)))
def test_open_sums_are_right_at_every_small_n(f, kernel, interval):
    result = formulas_for(f, kernel, interval)
    assert result.covariance.has(sp.Sum)
    assert_right_at_each_size(result, f, kernel, interval, range(2, 9))


@pytest.mark.parametrize(
    ("f", "kernel", "interval"),
    [
        ("t*log(t)", "ou(1) + random_effect(1, 2)", (0, 1)),
        ("sin(t)/t", "ou(1)", (-1, 1)),
        ("1*(t > 0)", "ou(1)", (0, 1)),
        ("1 + t*(t > 0)*(t < 1) + 1*(t > 0)", "ou(1)", (0, 1)),
    ],
)
def test_limits_and_jumps_at_points_of_the_grid_are_taken_as_evaluate_takes_them(f, kernel, interval):
    model = sd.Model(f, kernel=kernel, interval=interval)
    result = sd.exact(model, n="n")
    for size in range(3 if "log" in f else 2, 7):
        expected = sd.evaluate(model, np.linspace(*interval, size)).covariance("blue")
        np.testing.assert_allclose(covariance_at(result, size), expected, rtol=1e-9)


def test_sympy_evaluates_a_long_sum_with_a_kink():
    model = sd.Model("abs(t - 1/3)", kernel="ou(1)", interval=(0, 1))
    result = sd.exact(model, n="n")
    covariance = pickle.loads(pickle.dumps(result.covariance)).subs(result.symbols["n"], 151)
    expected = sd.evaluate(model, np.linspace(0, 1, 151)).covariance("blue").item()
    assert float(covariance.evalf()) == pytest.approx(expected, rel=1e-10)
    assert float(covariance.doit()) == pytest.approx(expected, rel=1e-10)


def test_undefined_functions_stay_in_the_sum():
    t = sp.Symbol("t")
    f, u, v = sp.symbols("f u v", cls=sp.Function)
    result = sd.exact(sd.Model(f(t), u=u(t), v=v(t), interval=(1, 2)), n="n")
    M = result.M.replace(f, lambda x: x / (1 + x)).replace(u, lambda x: x**2).replace(v, lambda x: x)
    expected = dense.at_points("t/(1 + t)", POWER, dense.grid((1, 2), 5)).M.item()
    assert float(M.subs(result.symbols["n"], 5).doit()) == pytest.approx(expected)


@pytest.mark.parametrize("size", [13, 14, 25])
def test_a_large_number_of_points_may_alias_a_wave(size):
    model = ("t + cos(24*pi*t)", OU, (0, 1))
    assert_right_at_each_size(formulas_for(*model, n=size), *model, [size])


def test_a_billion_points_give_a_closed_formula():
    size = 10**9
    information = formulas_for("t^2", BROWNIAN, (1, 2), n=size).M
    assert information == sp.Rational(31, 3) - sp.Rational(1, 3 * (size - 1) ** 2)


def test_an_n_that_hides_a_wave_is_ruled_out():
    model = ("sin(6*pi*t)", OU, (0, 1))
    assert_right_at_each_size(formulas_for(*model), *model, range(2, 9))
    with pytest.raises(sd.SymdesignError, match="linearly dependent"):
        formulas_for("sin(6000*pi*t)", BROWNIAN, (1, 2), n=3001)


@pytest.mark.parametrize("f", ["sin(4*pi*t)/(1 + t)", "t*(t - 1)*(3*t - 1)*(3*t - 2)"])
def test_a_later_n_at_which_f_vanishes_is_ruled_out(f):
    model = (f, known.ou(1), (0, 1))
    assert_right_at_each_size(formulas_for(*model), *model, range(2, 7))


@pytest.mark.slow
def test_effects_among_the_regression_functions_add_their_covariance():
    effects = Known("random_effect([1, t], [[g, c], [c, 3]])")
    alone = formulas_for(["1", "t", "t^2"], OU, (0, 1))
    result = formulas_for(["1", "t", "t^2"], OU + effects, (0, 1))
    G = np.array([[2, 1 / 3, 0], [1 / 3, 3, 0], [0, 0, 0]])
    np.testing.assert_allclose(covariance_at(result, 6), covariance_at(alone, 6) + G)
    assert sp.count_ops(result.covariance) < 2 * sp.count_ops(alone.covariance)


def test_a_wave_under_an_exponential_effect_has_a_closed_formula():
    f, interval = ["1", "sin(t/2)"], (1, "5/2")
    kernel = dense.ar1("4/5") + Known("random_effect(exp(-t), g)", "g*exp(-s-t)")
    result = formulas_for(f, kernel, interval)
    assert not result.covariance.has(sp.Sum)
    expected = dense.at_points(f, kernel, dense.grid(interval, 5), values=VALUES).covariance
    np.testing.assert_allclose(result.lambdify("covariance")(n=5, g=2), expected, rtol=1e-10)


def test_a_rate_of_zero_is_a_condition_and_is_derived_again():
    result = formulas_for("exp(-c*t)", OU, (0, 2))
    assert sp.Ne(result.symbols["c"], 0) in result.conditions
    assert_right_at_each_size(result.subs({"c": 0}), "1", OU, (0, 2), [5])


def test_infinite_information_is_that_of_the_listed_points():
    model = sd.Model(["exp(t)", "t"], kernel="brownian", interval=(0, 1))
    result = sd.exact(model, n="n")
    listed = sd.exact(model, n=4).M
    assert result.M[0, 0] == listed[0, 0] == sp.oo
    assert float(result.M[0, 1].subs(result.symbols["n"], 4)) == pytest.approx(float(listed[0, 1]))


@pytest.mark.parametrize(
    ("kernel", "reason"),
    [
        ("matern32(1)", "order 2"),
        ("ou(1) + ou(2)", "no single process"),
        ("ou(1) + nugget(1)", "both a process and a nugget"),
        ("exp(-(s - t)^2)", "not that of a Markov process"),
        ("ar1(-1/2)", "whole times"),
    ],
)
def test_other_kernels_are_refused_with_their_reason(kernel, reason):
    with pytest.raises(sd.ModelError, match=reason):
        sd.exact(sd.Model("t", kernel=kernel, interval=(0, 3)), n="n")
