"""Kernels that are not triangular: their names, their sums, their formulas, and what is no covariance."""

import pickle

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.model.covariance.catalogue import CATALOGUE
from tests import kernel_oracles as known
from tests import oracles
from tests.continuous.test_against_quadrature import KERNELS as TRIANGULAR

ARGUMENTS = {
    "matern32": (2,),
    "matern52": ("1/2",),
    "car2": (1, 3),
    "oscillator": ("1/2", 4),
    "integrated_brownian": (),
    "tent": ("1/2",),
    "gaussian": (3,),
    "fbm": ("3/10",),
    "nugget": ("1 + t",),
    "random_effect": ("[1, t]", "[[2, -1], [-1, 1]]"),
}
F, POINTS = ["1", "t^2"], [1, 1.2, 1.5, 1.55, 2]


@pytest.mark.parametrize("name", sorted(set(CATALOGUE) - set(TRIANGULAR)))
def test_catalogue_entry_is_its_formula(name):
    expected = known.ou(1) + getattr(known, name)(*ARGUMENTS[name])
    for kernel in (sd.kernels.ou(1) + getattr(sd.kernels, name)(*ARGUMENTS[name]), expected.name):
        design = sd.evaluate(sd.Model(F, kernel=kernel, interval=(1, 2)), POINTS)
        oracles.assert_covariance(design.covariance(), known.Dense(F, expected, POINTS).covariance())


def test_kernels_add_and_scale_in_python_as_in_text():
    ou, effect, nugget = sd.kernels.ou("k"), sd.kernels.random_effect(1, "g"), sd.kernels.nugget("1/4")
    kernels = [
        "2*ou(k) + random_effect(1, g) + nugget(1/4)",
        "g + 2 exp(-k abs(s - t)) + piecewise((1/4, s == t), (0, true))",
        np.float64(2) * ou + effect + nugget,
        sum([ou, ou, effect, nugget]),
        (ou * 4 + "2*g") / 2 + nugget,
        pickle.loads(pickle.dumps(2 * ou + effect + nugget)),
    ]
    for kernel in kernels:
        assert oracles.same(sd.derive(1, kernel=kernel, interval=(0, 1)).D_star, "3 + 4/(k + 2)", g=3)


@pytest.mark.parametrize(
    ("formula", "ordered", "order"),
    [
        ("brownian + s*t", "s + s*t", 1),
        ("1 + exp(-abs(s-t))", "1 + exp(s-t)", 1),
        ("max(s, t)*(min(s, t)/2 - 1) + 5", "t*(s/2 - 1) + 5", 1),
        ("ou(1) + cos(s - t)", "exp(s-t) + cos(s-t)", 1),
        ("ou(1) - ou(2)/2", "exp(s-t) - exp(2*s-2*t)/2", 2),
        ("(1+s)*(1+t)*matern32(1)", "(1+s)*(1+t)*(1+t-s)*exp(s-t)", 2),
        ("(1+abs(log(s)-log(t)))*exp(-abs(log(s)-log(t)))", "(1+log(t)-log(s))*s/t", 2),
        ("(1+sqrt(5)*abs(s-t)+5*(s-t)^2/3)*exp(-sqrt(5)*abs(s-t))", known.matern52("sqrt(5)").ordered, 3),
        (
            "(1+abs(s-t)+2*(s-t)^2/5+abs(s-t)^3/15)*exp(-abs(s-t))",
            "(1+t-s+2*(t-s)^2/5+(t-s)^3/15)*exp(s-t)",
            4,
        ),
    ],
)
def test_a_formula_is_recognised(formula, ordered, order):
    derivation = sd.derive(F, kernel=formula, interval=(1, 2))
    known.assert_optimal(derivation, F, known.Known(formula, ordered), [1, 2])
    assert set(derivation.mu.derivative_atoms) == {(x, j) for x in (1, 2) for j in range(1, order)}
    assert sd.verify(derivation).checks["optimality"].status == "proved"


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        ("ou(1) - ou(2)", "variance is zero"),
        ("ou(1) - 9/10", "not positive definite|negative"),
        ("matern32(1) - ou(1)/2", "not a covariance"),
        ("ou(1) - nugget(1/10)", "nugget is negative"),
        ("ou(1) + nugget(t - 3/2)", "nugget is negative for 1 < t < 3/2"),
        ("matern32(1) + random_effect([1, t], [[1, 2], [2, 1]])", "positive semidefinite"),
        ("matern32(-1)", "rate > 0"),
        ("ou(1)/matern32(1)", "not divided"),
        ("0*ou(1)", "zero"),
    ],
)
def test_what_is_no_covariance_is_refused(kernel, cause):
    with pytest.raises(sd.ModelError, match=cause):
        sd.Model("t", kernel=kernel, interval=(1, 2))


def test_a_covariance_without_a_state_is_still_evaluated():
    kernel, expected = "exp(-(s - t)^2) + nugget(1/4)", known.Known("", "exp(-(s-t)**2)", "1/4")
    model, points = sd.Model(F, kernel=kernel, interval=(1, 2)), [1, 1, 1.5, 2, 2]
    oracles.assert_covariance(
        sd.evaluate(model, points).covariance(), known.Dense(F, expected, points).covariance()
    )
    with pytest.raises(sd.ModelError, match="not triangular"):
        sd.derive(model)


def test_car2_at_equal_rates_is_matern32():
    expected = sd.derive("t", kernel="matern32(2)", interval=(1, 2))
    general = sd.derive("t", kernel="car2(k, r)", interval=(1, 2))
    for found in (sd.derive("t", kernel="car2(2, 2)", interval=(1, 2)), general.subs({"k": 2, "r": 2})):
        assert (found.M, found.mu.derivative_atoms) == (expected.M, expected.mu.derivative_atoms)
    assert general.lambdify("M")(2, 2) == pytest.approx(float(expected.M))


def test_a_kernel_follows_the_variable():
    kernel = sd.kernels.matern32(1) + sd.kernels.random_effect("x", 2)
    found = sd.derive("x", kernel=kernel, interval=(1, 2), variable="x").D_star
    assert found == sp.Rational(12, 61) + 2


def test_the_command_and_a_specification_take_sums(command, tmp_path):
    kernel = "matern32(2) + random_effect([1, t], [1, 2]) + nugget(1/4)"
    status, out, _ = command("derive", "t^2", "--kernel", kernel, "--interval", "1", "2")
    assert status == 0 and "mu_1({2})" in out and "nugget averages out" in out
    (file := tmp_path / "tables.toml").write_text(
        f'f = "t^2"\ninterval = [1, 2]\nkernels = ["brownian", "{kernel}"]'
    )
    status, out, _ = command("table", str(file))
    assert status == 0 and "mu_1({b})" in out


@pytest.mark.parametrize(
    ("kernel", "same"),
    [
        (r"e^{-|s-t|} + \frac14 \delta_{st}", "ou(1) + nugget(1/4)"),
        (r"(s \wedge t)^2 (3 (s \vee t) - (s \wedge t))/6", "integrated_brownian"),
    ],
)
def test_a_manuscript_s_notation(kernel, same):
    found, expected = (sd.evaluate(sd.Model(F, kernel=x), POINTS).covariance() for x in (kernel, same))
    oracles.assert_covariance(found, expected)


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        ("ou(1) + integrated_brownain", "Did you mean"),
        ("ou(1) + random_effect(s, 1)", "function of t"),
        ("(1 + 2*abs(s-t))*exp(-abs(s-t))", "not a covariance"),
    ],
)
def test_a_slip_is_not_read_as_another_model(kernel, cause):
    with pytest.raises(sd.SymdesignError, match=cause):
        sd.Model("t", kernel=kernel, interval=(1, 2))


def test_a_report_names_only_a_nugget_as_one():
    model = sd.Model(1, kernel="ou(1) + nugget(1 + piecewise((3, t == 1), (0, true)))", interval=(0, 2))
    assert "nugget(3)" not in str(sd.evaluate(model, [0, 1, 2]))
    assert "nugget(3)" in str(sd.evaluate(sd.Model(1, kernel="ou(1) + nugget(3)"), [1, 2]))


def test_a_bound_past_floating_point_is_no_bound():
    assert sd.derive(1, kernel="ou(k)", interval=(0, 2), assume="k < 10^400").subs({"k": 1}).M == 2
