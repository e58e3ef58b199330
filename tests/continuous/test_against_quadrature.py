"""Derivations against quadrature and dense matrices: each row of Tables 1-4, and seeded random models."""

import math

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.paper.printed import TABLES
from tests import model_comparison, oracles, random_models

VALUES = {
    "a": "6/5",
    "b": "9/4",
    "c_1": "1/3",
    "c_2": 4,
    "gamma": "7/4",
    "omega": "1/3",
    "lambda": "4/5",
    "nu": 2,
}
ROWS = [(table, row) for table in TABLES for row in table.rows]


def check(derivation, values):
    """The optimality condition for the weights as printed, and D* on a dense grid."""
    model = derivation.model

    def there(x):
        concrete = x.replace(sp.Function("u"), lambda y: y + sp.sin(y) / 2)
        return oracles.at(concrete.replace(sp.Derivative, sp.diff), values)

    f, u, v, (a, b) = there(model.f), there(model.u), there(model.v), map(there, model.interval)
    atoms = {a: there(derivation.P_a) * f.subs(model.t, a), b: there(derivation.P_b) * f.subs(model.t, b)}
    for x in np.linspace(float(a), float(b), 5):
        image = oracles.kernel_image(u, v, atoms, there(derivation.p) * f, x)
        assert image == pytest.approx(float(f.subs(model.t, x)), rel=1e-9)
    dense = oracles.dense_information(f, u, v, float(a), float(b))[0, 0]
    for variance in (derivation.D_star, derivation.D_star_integral):
        assert float(there(variance).evalf()) * dense == pytest.approx(1, rel=1e-7)
    if not derivation.f_tilde.has(sp.Function("qinv")):
        middle = {"t": (a + 2 * b) / 3}
        transformed = there(derivation.f_tilde).subs(derivation.s, oracles.at(u / v, middle))
        assert oracles.floats(transformed) == pytest.approx(oracles.floats(f / v, middle))


@pytest.mark.parametrize(("table", "row"), ROWS, ids=[f"{x.number}: {row.kernel}" for x, row in ROWS])
def test_each_row_of_the_papers_tables_closes_by_rule_and_is_right(table, row):
    derivation = sd.derive(table.f, kernel=row.kernel, interval=table.interval, time_limit=0)
    assert not derivation.D_star.has(sp.Integral, sp.I, sp.Piecewise), (
        "the rules alone give a real closed form"
    )
    check(derivation, VALUES)


KERNELS = {
    "brownian": ((), "min(s, t)"),
    "ou": ((2,), "exp(-2*abs(s - t))"),
    "ar1": (("1/3",), "(1/3)^abs(s - t)"),
    "bridge": ((0, 3), "min(s, t) - s*t/3"),
    "power": ((3, 1), "min(s, t)^3*max(s, t)"),
    "linear": ((1, 5, -1), "(1 + min(s, t))*(5 - max(s, t))"),
    "exponential": ((2, 1), "exp(2*min(s, t) - max(s, t))"),
}


@pytest.mark.parametrize("name", KERNELS)
def test_catalogue_entry_is_its_formula(name):
    arguments, formula = KERNELS[name]
    kernels = (getattr(sd.kernels, name)(*arguments), f"{name}({', '.join(map(str, arguments))})", formula)
    for kernel in kernels:
        derivation = sd.derive("1 + t^2", kernel=kernel, interval=(1, 2))
        K = oracles.at(derivation.model.u, {"t": "5/4"}) * oracles.at(derivation.model.v, {"t": "7/4"})
        assert oracles.same(K, formula, s="7/4", t="5/4")
        check(derivation, {})


@pytest.mark.parametrize("seed", range(1000, 1080))
def test_a_random_model_is_right_and_is_refused_only_if_it_is_faulty(seed):
    case = random_models.draw(seed)
    assert (model_comparison.outcome(case, time_limit=0.5) == "refused") == bool(case.fault)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_smooth_model_agrees_with_a_dense_grid(seed):
    case = random_models.Draw(seed).smooth()
    check(sd.derive(case.f[0], case.u, case.v, (case.a, case.b), time_limit=0), {})


@pytest.mark.slow
@pytest.mark.parametrize(("f", "b"), [("t + asin(t/3)", 2), ("t + asinh(t)", 3)])
def test_what_sympy_integrates_is_right_and_is_called_numerical(f, b):
    derivation = sd.derive(f, "t", 1, (1, b), time_limit=math.inf)
    oracles.assert_covariance(
        oracles.floats(derivation.M), oracles.quadrature_information([f], "t", 1, [1, b])[0]
    )
    assert not derivation.M.has(sp.Integral)
    assert derivation.notes == (
        "An integral in D* is SymPy's, and was confirmed numerically against quadrature.",
    )
    assert sd.verify(derivation, D_star=derivation.D_star).checks["D_star"].status == "numerical"


def test_a_wrong_integral_from_sympy_is_dropped(monkeypatch):
    monkeypatch.setattr(
        "symdesign.symbolic.integrals.definite.call_in_worker", lambda call, *args, share: call(*args)
    )
    monkeypatch.setattr(
        "symdesign.symbolic.integrals.definite._sympy_antiderivative", lambda *args: sp.S.Zero
    )
    derivation = sd.derive("t + asinh(t)", "t", 1, (1, 2))
    assert derivation.M.has(sp.Integral)
    integral = 1 + 2 * (np.arcsinh(2) - np.arcsinh(1)) + np.arctan(2) - np.arctan(1)
    assert float(derivation.M) == pytest.approx((1 + np.arcsinh(1)) ** 2 + integral)


def test_sympy_inverts_a_q_that_no_rule_does():
    derivation = sd.derive("t", "t*exp(t)", 1, (1, 2), time_limit=math.inf)
    assert derivation.f_tilde == sp.LambertW(derivation.s)
