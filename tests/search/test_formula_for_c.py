"""A function of a local model's parameters as c: its gradient by hand, and its designs by enumeration."""

import json
import pickle
from math import exp, log

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from tests import kernel_oracles as known
from tests.search_oracles import Problem, all_designs

A, k, t = sp.symbols("A k t")
TIMES = np.arange(9.0)
AREA_TO_8 = [2 * (1 - exp(-4)), -8 + 40 * exp(-4)]


def decay(kernel="ou(1)"):
    return sd.Model.local("A exp(-k t)", {"A": 2, "k": 0.5}, kernel=kernel, interval=(0, 8))


def variance_of_area(kernel, rate, designs):
    """Return the variance of A/k at A = 2 for each design, by dense matrices."""
    M = Problem([f"exp(-{rate}*t)", f"-2*t*exp(-{rate}*t)"], kernel, (0, 8)).information(designs)
    c = np.array([1 / rate, -2 / rate**2])
    return np.linalg.inv(M) @ c @ c


@pytest.mark.parametrize(
    ("formula", "gradient"),
    [
        ("A/k", [2, -8]),
        ("k", [0, 1]),
        (["log(2)/k"], [0, -4 * log(2)]),
        (A / k, [2, -8]),
        ("integrate(A exp(-k t), (t, 0, 8))", AREA_TO_8),
        (r"-\int_8^0 A e^{-ks}\,ds", AREA_TO_8),
        ("integrate(A exp(-k t), (t, 0, inf))", [2, -8]),
        (sp.Integral(A * sp.exp(k * t), (t, -sp.oo, 0)), [2, -8]),
        ("integrate(t A exp(-k t), (t, 0, oo)) / integrate(A exp(-k t), (t, 0, oo))", [0, -4]),
        ("integrate(A/(k + t^2), (t, -oo, oo))", [np.pi * 2**0.5, -np.pi * 8**0.5]),
        ("integrate(A t, (t, 0, 1/k))", [2, -16]),
        ("integrate(A exp(-max(t - k, 0)), (t, 0, oo))", [1.5, 2]),
        ("integrate(A t^(-k), (t, 0, 1))", [2, 8]),
        ("integrate(A I(t > k), (t, 0, 3))", [2.5, -2]),
        ("integrate(I(A exp(-k t) > 1), (t, 0, 8))", [1, -4 * log(2)]),
    ],
)
def test_c_is_the_gradient_at_the_guess(formula, gradient):
    design = sd.optimize(decay(), 3, criterion="c", c=formula, candidates=TIMES)
    assert design.c == pytest.approx(gradient, rel=1e-12, abs=1e-15)
    assert design.psi(criterion="c", c=formula) == pytest.approx(design.covariance() @ gradient @ gradient)
    assert design.efficiency(criterion="c", c=design.c_formula) == design.efficiency(
        criterion="c", c=design.c
    )
    assert pickle.loads(pickle.dumps(design)).c_formula == design.c_formula


@pytest.mark.parametrize("kernel", [known.ou(1), known.matern32(1) + known.nugget("1/4")])
@pytest.mark.parametrize("robust", ["average", "maximin"])
def test_each_scenario_has_the_gradient_at_its_own_guess(kernel, robust):
    rates = [0.5, 0.125, 1]
    search = {"candidates": TIMES, "replicates": 1, "over": {"k": rates}, "robust": robust}
    design = sd.optimize(decay(kernel.name), 3, criterion="c", c="A/k", **search)
    designs = np.vstack([design.points, all_designs(TIMES, 3)])
    variances = np.array([variance_of_area(kernel, rate, designs) for rate in rates])
    efficiencies = variances.min(axis=1, keepdims=True) / variances
    blend = efficiencies.min(axis=0) if robust == "maximin" else efficiencies.prod(axis=0) ** (1 / 3)
    assert design.efficiencies == pytest.approx(efficiencies[:, 0], rel=1e-8)
    assert 0.999 < design.certificate <= blend[0] / blend.max() + 1e-8


def test_the_fewest_observations_are_judged_at_each_guess():
    choice = {"criterion": "c", "c": "A/k"}
    search = {**choice, "over": {"k": [0.5, 2]}, "robust": "maximin", "candidates": np.arange(0, 8, 0.25)}

    def least_efficiency(points):
        guesses = [{"A": 2, "k": rate} for rate in (0.5, 2)]
        models = [sd.Model.local("A exp(-k t)", at, kernel="ou(1)", interval=(0, 8)) for at in guesses]
        return min(sd.evaluate(model, points).efficiency(**choice) for model in models)

    design = sd.optimize(decay(), efficiency=0.9, **search)
    fewer = sd.optimize(decay(), design.n - 1, **search)
    assert least_efficiency(fewer.points) < 0.9 <= least_efficiency(design.points)


@pytest.mark.parametrize("c", [3, "3", [3], "6/2", sp.Integer(3), np.array([3.0]), "k^3"])
def test_a_lone_number_is_still_the_coefficient_of_one_parameter(c):
    model = sd.Model.local("exp(-k t)", {"k": 1}, kernel="ou(1)", interval=(0, 2))
    design = sd.evaluate(model, [1, 2])
    assert design.psi(criterion="c", c=c) == pytest.approx(9 * design.psi())


@pytest.mark.parametrize(
    ("c", "message"),
    [
        ("A exp(-k t)", "must not depend on t"),
        ("A/q", "holds q.*A and k"),
        ("3", "must hold 2 numbers.*formula in A and k"),
        ("A/oo", "must be finite"),
        ("(A - 2)^2", "is zero at A = 2"),
        ("log(-A)", "no real value"),
        ("sqrt(A - 2)", "undefined"),
        ("max(A, 4k)", "kink"),
        ("floor(A) + k", "kink"),
        ("integrate(abs(A - 2) t + k, (t, 0, 1))", "kink"),
        ("integrate(A/(k + t), (t, 0, oo))", "diverges"),
        ("integrate(A/(t - k)^2, (t, 0, 1))", "diverges"),
        ("integrate(A sqrt(t - k), (t, 0, 1))", "not real"),
        ("integrate(integrate(A s, (s, 0, t)), (t, 0, k))", "no other integral"),
    ],
)
def test_a_formula_without_a_usable_gradient_is_refused(c, message):
    with pytest.raises(sd.SymdesignError, match=message):
        sd.optimize(decay(), 3, criterion="c", c=c)


def test_a_formula_needs_a_local_model():
    with pytest.raises(sd.SymdesignError, match=r"Model\.local"):
        sd.optimize(sd.Model([1, "t"], kernel="ou(1)", interval=(0, 1)), 3, criterion="c", c="a + b")


@pytest.mark.parametrize("c", ["integrate(A exp(-k t), (t, 0, 8))", r"\int_0^8 A e^{-kt}\,dt"])
def test_the_command_takes_a_formula(command, c):
    model = ["--mean", "A exp(-k t)", "--at", "A=2", "k=0.5", "--kernel", "ou(1)", "--interval", "0", "8"]
    _, output, _ = command("optimize", *model, "-n", "3", "--criterion", "c", "--c", c, "--format", "json")
    data = json.loads(output)
    assert data["c"] == pytest.approx(AREA_TO_8)
    assert sd.parse(data["c_formula"]).subs({sd.parse("A"): 1, sd.parse("k"): 1}).n() == pytest.approx(
        1 - exp(-8)
    )


def test_each_row_of_a_table_has_the_gradient_at_its_own_guess():
    area, rates = "integrate(A exp(-k t), (t, 0, oo))", [0.25, 0.5, 1]
    table = sd.table(decay(), n=3, over={"k": rates}, criterion="c", c=area, candidates=TIMES)
    for rate, row in zip(rates, table.rows, strict=True):
        least = variance_of_area(known.ou(1), rate, all_designs(TIMES, 3)).min()
        assert row.c == pytest.approx([1 / rate, -2 / rate**2])
        assert variance_of_area(known.ou(1), rate, row.points) == pytest.approx(least)
