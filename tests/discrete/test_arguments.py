"""The arguments of `exact`, its conditions, `Exact.subs`, and the errors for bad input."""

import pickle

import numpy as np
import pytest
import sympy as sp

import symdesign as sd

LINE = sd.Model([1, "t"], kernel="ou(k)", interval=(0, 1))
SQUARE = sd.Model("t^2", kernel="brownian", interval=(1, 2))


def holds(result, **values):
    """Say whether all conditions of a result hold at the values."""
    point = {result.symbols[name]: sp.S(value) for name, value in values.items()}
    return all(condition.subs(point) for condition in result.conditions)


@pytest.mark.parametrize(
    "points",
    [
        [1, 4 / 3, 2.0],
        ("1", "4/3", "2"),
        "[1, 4/3, 2]",
        "1, 4/3, 2",
        np.linspace(1, 2, 4)[[0, 1, 3]],
        np.array([[1], [4 / 3], [2]]),
        sp.Matrix([1, sp.Rational(4, 3), 2]),
    ],
)
def test_points_come_in_many_forms(points):
    assert sd.exact(SQUARE, points).points == (1, sp.Rational(4, 3), 2)


def test_a_derivation_is_a_source_and_the_trajectory_gives_its_formulas():
    best = sd.derive(LINE)
    result = sd.exact(best)
    assert (result.M, result.covariance, result.efficiency) == (best.M, best.D_star, 1)
    assert (result.points, result.n) == (None, None)


def test_points_share_the_symbols_of_the_model_and_keep_those_of_the_user():
    x = sp.Symbol("x", positive=True)
    model = sd.Model("t^2", kernel="brownian")
    result = sd.exact(model, ["a", x, "b"])
    assert result.points == (model.symbols["a"], x, model.symbols["b"])
    assert result.M.free_symbols == set(result.points)
    assert sp.Rational(41, 4) == result.subs({"a": 1, x: 1.5, "b": 2}).M


def test_the_order_of_the_points_is_a_condition():
    result = sd.exact(LINE, [0, "d", "1 - d", 1])
    assert [holds(result, k=1, d=d) for d in ("0", "1/4", "1/2", "3/4")] == [False, True, False, False]


def test_a_singular_design_is_excluded_by_a_condition():
    result = sd.exact(sd.Model([1, "t^2"], kernel="ou(1)", interval=(-1, 1)), ["x", "y"])
    assert holds(result, x="-1/2", y="1/3")
    assert not holds(result, x="-1/2", y="1/2")
    with pytest.raises(sd.SymdesignError, match="singular"):
        result.subs({"x": "-1/2", "y": "1/2"})


def test_a_point_without_noise_is_excluded_by_a_condition_and_reached_by_subs():
    result = sd.exact(sd.Model(1, kernel="brownian", interval=(0, 1)), ["x", 1])
    assert holds(result, x="1/2")
    assert not holds(result, x=0)
    assert result.subs({"x": 0}).covariance == 0


def test_the_conditions_cover_the_efficiency():
    result = sd.exact(sd.Model("t^k", kernel="brownian", interval=(1, 2)), [1, 2])
    assert not holds(result, k="1/2")
    assert float(result.subs({"k": "1/2"}).efficiency) == pytest.approx((4 - 8**0.5) / (1 + np.log(2) / 4))


def test_subs_reaches_n_and_the_working_kernel():
    assert sd.exact(SQUARE, n="n").subs({"n": 3}).points == (1, sp.Rational(3, 2), 2)
    wrong = sd.exact(LINE, [0, "1/2", 1], working="ou(c)")
    right = sd.exact(LINE.subs({"k": 2}), [0, "1/2", 1])
    assert (wrong.subs({"c": "k"}).subs({"k": 2}).covariance - right.covariance).evalf().norm() < 1e-12


def test_a_working_kernel_may_bound_a_parameter_of_f():
    model = sd.Model("exp(-c*t)", kernel="brownian", interval=(1, 2))
    result = sd.exact(model, [1, 2], working="ou(c)")
    assert result.covariance.free_symbols == {model.symbols["c"]}
    assert not holds(result, c=-1)


def test_a_result_survives_pickling():
    result = sd.exact(LINE, [0, "d", 1])
    text = str(result)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.covariance, str(copy)) == (result.covariance, text)
    assert copy.subs({"d": "1/2"}).points == (0, sp.S.Half, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": [1, 0]}, "rising order"),
        ({"points": ["d", 0]}, "0 cannot follow d"),
        ({"points": ["x", "y", "x"]}, "x cannot follow y"),
        ({"points": [0, "d", "d"]}, "d more than once"),
        ({"points": [0, 2]}, "2, which is outside"),
        ({"points": [0, "1 + k"]}, "outside"),
        ({"points": ["d"]}, "1 point cannot determine 2"),
        ({"points": []}, "0 points"),
        ({"points": [0, "t"]}, "the variable t"),
        ({"points": [0, None]}, r"points\[1\]"),
        ({"points": [0, np.nan]}, "finite"),
        ({"points": 5}, "give n="),
        ({"points": {0, 1}}, "not a set"),
        ({"points": np.zeros((2, 2))}, "one list"),
        ({"points": np.linspace(0, 1, 3000)}, "limit of 2,000"),
        ({"points": [0, 1], "n": 2}, "not both"),
        ({"n": "k"}, "another name"),
        ({"n": "t"}, "the variable"),
        ({"n": "c", "working": "ou(c)"}, "another name"),
        ({"n": 1}, "at least 2"),
        ({"n": 2.5}, "whole number"),
        ({"n": "2*m"}, "whole number"),
        ({"n": True}, "bool"),
        ({"estimator": "gls"}, "'blue' or 'ols'"),
        ({"estimator": "ols", "working": "brownian"}, "assumes no kernel"),
        ({"working": "ou(-1)"}, "working"),
        ({"working": ("1", "t + 1")}, "working"),
        ({"points": [0, "1/2"], "working": "ar1(-1/2)"}, "whole times"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(sd.SymdesignError, match=message):
        sd.exact(LINE, **arguments)


@pytest.mark.parametrize(
    ("values", "message"),
    [({"d": 2}, "rising order"), ({"d": 0}, "more than once"), ({"k": -1}, "k > 0"), ({"z": 1}, "are d, k")],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(sd.SymdesignError, match=message):
        sd.exact(LINE, [0, "d", 1]).subs(values)


def test_a_singular_kernel_matrix_is_refused():
    with pytest.raises(sd.ModelError, match="singular at these points"):
        sd.exact(sd.Model(1, kernel="1 + s*t", interval=(0, 1)), n=3)


def test_a_formula_that_is_too_large_is_refused():
    with pytest.raises(sd.LimitError, match="evaluate"):
        sd.exact(sd.Model([1, "t"], kernel="matern52(k)", interval=(0, 1)), list("uvwxyz"))


@pytest.mark.parametrize(
    ("f", "kernel", "reason"),
    [("1 + 1*(t > 1/2)", "ou(1)", "needs D"), (1, "nugget(1)", "needs D"), (1, "brownian", r"det D\* = 0")],
)
def test_a_result_without_an_efficiency_still_prints(f, kernel, reason):
    result = sd.exact(sd.Model(f, kernel=kernel, interval=(0, 1)), ["1/4", 1])
    with pytest.raises(sd.ModelError, match=reason):
        result.efficiency  # noqa: B018
    assert "M" in str(result)


def test_a_symbol_n_has_no_coefficients():
    with pytest.raises(sd.SymdesignError, match="only for listed points"):
        sd.exact(SQUARE, n="n").coefficients  # noqa: B018
