"""Designs on [a, oo), against known values, quadrature and the designs on long finite intervals."""

import json
import math

import mpmath
import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.numerics.quadrature import Integral
from symdesign.symbolic.asymptotics.at_infinity import limit_at_infinity
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form

HALF_LINE = (0, "oo")


def as_array(formula):
    return np.array(sp.Matrix(formula if formula.is_Matrix else [formula]).evalf(), dtype=float)


@pytest.mark.parametrize("end", ["oo", "inf", "Infinity", r"\infty", "+∞", math.inf, np.inf, sp.oo])
def test_each_spelling_of_infinity_gives_the_known_information(end):
    d = sd.derive("exp(-c*t)", kernel="ou(k)", interval=(0, end))
    c, k = d.symbols["c"], d.symbols["k"]
    assert sp.simplify(d.M - (c + k) ** 2 / (4 * c * k)) == 0
    assert set(d.conditions) == {c > 0, k > 0}
    assert d.lambdify("M")(c=0.5, k=0.8) == pytest.approx(1.05625)


@pytest.mark.parametrize(
    ("f", "kernel", "a"),
    [
        ("t*exp(-t)", "brownian", 0),
        (["exp(-t)", "t^2*exp(-t)"], "ou(2)", 1),
        (["exp(-t)*cos(3*t)", "exp(-t)*sin(3*t)"], "ou(1/2)", -1),
        ("exp(-abs(t - 7))", "ou(2)", 0),
        ("exp(-(t - 5)^2)", "ou(1)", 0),
        ("exp(-t)/(1 + t)", "matern32(2)", 0),
        ("t*exp(2 - t)/(1 + exp(2 - t))^2", "ou(1)", 0),
        ("tanh(t)", "brownian", 1),
        ("t*exp(-t)", "ou(2) + ou(3)/2", 0),
        ("exp(-t)", "ou(2) + brownian", 1),
        ("exp(-t)", "ou(1)*cos(2*(s - t))", 0),
        (["exp(-t)", "exp(-2*t)"], "ou(3) + random_effect(exp(-t/2), 2)", 0),
    ],
)
def test_the_limits_are_those_of_a_long_interval(f, kernel, a):
    endless = sd.derive(f, kernel=kernel, interval=(a, "oo"))
    long = sd.derive(f, kernel=kernel, interval=(a, 60))
    assert as_array(endless.M) == pytest.approx(as_array(long.M), rel=1e-10)
    assert as_array(endless.D_star) == pytest.approx(as_array(long.D_star), rel=1e-10)
    assert as_array(endless.mu.atoms[a]) == pytest.approx(as_array(long.mu.atoms[a]), abs=1e-10)
    densities = [as_array(d.mu.density.subs(d.t, sp.Rational(17, 10))) for d in (endless, long)]
    assert densities[0] == pytest.approx(densities[1], abs=1e-10)
    assert not as_array(endless.mu.atoms[sp.oo]).any()
    assert sd.verify(endless).ok


@pytest.mark.parametrize("f", ["t^(-1/4)", "t/(2 + t)", "log(t + 1)", "atan(t)"])
def test_the_information_under_brownian_motion_is_that_by_quadrature(f):
    d = sd.derive(f, kernel="brownian", interval=(1, "oo"))
    slope = sp.lambdify(d.t, d.model.f.diff(d.t), "mpmath")
    tail = mpmath.quad(lambda t: slope(t) ** 2, [1, 10, 1e4, mpmath.inf])
    assert float(d.M) == pytest.approx(float(d.model.f.subs(d.t, 1) ** 2 + tail), rel=1e-9)


@pytest.mark.parametrize(
    ("f", "kernel", "condition", "finite", "infinite"),
    [
        ("exp(c*t)", "ou(1)", "c < 0", -0.1, 0),
        ("t^(-c)", "brownian", "c > -1/2", -0.49, -0.5),
        ("t^c", "ou(1)", "c < -1/2", -0.51, -0.5),
        ("t*c^t", "brownian", None, 0.9, 1),
    ],
)
def test_the_conditions_say_when_the_information_is_finite(f, kernel, condition, finite, infinite):
    d = sd.derive(f, kernel=kernel, interval=(1, "oo"))
    if condition:
        assert [str(relation) for relation in d.conditions] == [condition]
    c = d.symbols["c"]
    assert all(relation.subs(c, finite) for relation in d.conditions)
    assert not all(relation.subs(c, infinite) for relation in d.conditions)
    assert 0 < d.lambdify("M")(c=finite) < np.inf
    assert d.subs({"c": infinite}).M is sp.oo
    assert d.lambdify("D_star")(c=infinite) == 0


@pytest.mark.parametrize(("f", "kernel"), [("t", "brownian"), ("1", "ou(2)"), ("sin(t)", "matern32(1)")])
def test_information_that_grows_without_bound_is_infinite(f, kernel):
    d = sd.derive(f, kernel=kernel, interval=(1, "oo"))
    assert (d.M, d.D_star) == (sp.oo, 0)
    assert any("grows without bound" in note for note in d.notes)
    with pytest.raises(sd.SymdesignError, match="only approached"):
        d.blue  # noqa: B018


@pytest.mark.parametrize(
    ("f", "kernel"),
    [
        (["1 + exp(-t)", "2", "exp(-3*t)"], "ou(2)"),
        (["t + exp(-t)", "3*t", "1"], "brownian"),
        (["sin(t) + exp(-t)", "cos(t)", "sin(t) + cos(t)"], "ou(2)"),
        (["exp(-t)"], "ou(2) + 1"),
        (["1", "exp(-t)"], "ou(2) + 3"),
    ],
)
def test_only_some_combinations_are_known_exactly(f, kernel):
    endless = sd.derive(f, kernel=kernel, interval=(1, "oo"))
    long = sd.derive(f, kernel=kernel, interval=(1, "b")).lambdify("D_star")(b=1e9)
    assert as_array(endless.D_star) == pytest.approx(long, rel=1e-6, abs=1e-6)
    assert np.abs(long).max() > 0.1


@pytest.mark.slow
def test_a_sum_of_processes_without_a_formula_gets_its_limit_in_numbers():
    arguments = {"f": "1/(1 + exp(t))", "kernel": "ou(1) + ou(3)"}
    d = sd.derive(**arguments, interval=(1, "oo"))
    dense = sd.evaluate(sd.Model(**arguments, interval=(1, 30)), np.linspace(1, 30, 20_000))
    assert float(d.M) == pytest.approx(dense.M, rel=1e-6)
    assert any("stopped changing" in note for note in d.notes)


def test_what_oscillates_is_said_to_have_no_limit():
    damped = sd.derive("exp(-t)*cos(t)", kernel="ou(2)", interval=HALF_LINE)
    with pytest.raises(sd.SymdesignError, match="oscillates as b grows, so it has no limit"):
        damped.P_b  # noqa: B018
    steady = sd.derive([1, "sin(t)"], kernel="ou(2)", interval=HALF_LINE)
    assert steady.M[0, 1] is sp.nan and steady.mu.atoms[sp.oo][1] is sp.nan
    assert sum("has no limit" in note for note in steady.notes) == 2
    np.testing.assert_equal(steady.lambdify("M")(), [[np.inf, np.nan], [np.nan, np.inf]])
    assert json.loads(json.dumps(steady.to_dict(), allow_nan=False))["model"]["interval"] == ["0", "oo"]


def test_the_weight_at_infinity_follows_the_slower_rate():
    d = sd.derive("exp(-c*t) + exp(-k*t)", kernel="ou(1)", interval=HALF_LINE)
    c, k = d.symbols["c"], d.symbols["k"]
    assert set(d.conditions) == {c > 0, k > 0}
    assert d.lambdify("P_b")(c=np.array([0.5, 3, 2]), k=2) == pytest.approx([0.25, -0.5, -0.5])
    assert d.P_b.subs({c: 3, k: 2}) == -sp.S.Half
    assert not sd.verify(d, P_a=d.P_a, P_b="(1 - c)/2").ok


@pytest.mark.slow
def test_a_weight_that_is_infinite_in_one_case_can_be_claimed():
    d = sd.derive("exp(-c*t)", kernel="ou(2) + ou(3)", interval=HALF_LINE)
    long = sd.derive("exp(-t)", kernel="ou(2) + ou(3)", interval=(0, 40))
    assert d.lambdify("P_b")(c=np.array([1, 3])) == pytest.approx([float(long.P_b), -np.inf])
    assert d.subs({"c": 4}).P_b is -sp.oo
    assert sd.verify(d, P_a=d.P_a, P_b=d.P_b).ok
    assert not sd.verify(d, P_a=d.P_a, P_b=d.P_b.xreplace({-sp.oo: sp.oo})).ok


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"f": "1/(t - 50000)"}, "unbounded at t = 50000"),
        ({"f": "1/(1 - 2*exp(-(t - 9)^2))"}, "unbounded"),
        ({"f": "sqrt(1000 - t^3/10^9)"}, "not real"),
        ({"f": "exp(-t)*tan(t)"}, "again and again"),
        ({"f": ["exp(-t)", "2*exp(-t)"]}, "linearly dependent"),
        ({"f": sp.Function("g")(sp.Symbol("t", real=True))}, "undefined functions"),
        ({"kernel": ("t*exp(-t/1000)", 1)}, r"on \[0, oo\), but it stops increasing at t = 1000"),
        ({"kernel": "bridge(0, 1)"}, "negative"),
        ({"interval": ("-oo", 0)}, "only the upper end"),
        ({"interval": (-math.inf, math.inf)}, "only the upper end"),
        ({"interval": (0, -sp.oo)}, "only the upper end"),
    ],
)
def test_the_checks_cover_the_whole_half_line(arguments, cause):
    with pytest.raises(sd.ModelError, match=cause):
        sd.Model(**{"f": "exp(-t)", "kernel": "ou(1)", "interval": HALF_LINE, **arguments})


def test_a_symbolic_end_can_be_made_infinite():
    finite = sd.derive("exp(-t)", kernel="ou(2)", interval=(0, "T"), assume="T > 1")
    assert sp.Rational(9, 8) == finite.subs({"T": "oo"}).M
    with pytest.raises(sd.ModelError, match="T < 1"):
        sd.Model("exp(-t)", kernel="ou(2)", interval=(0, "T"), assume="T < 1").subs({"T": math.inf})
    with pytest.raises(sd.ModelError, match="finite"):
        sd.Model("exp(-t/T)", kernel="ou(2)", interval=(0, "T")).subs({"T": math.inf})


def test_claims_and_tables_are_judged():
    d = sd.derive("exp(-c*t)", kernel="ou(k)", interval=HALF_LINE)
    assert sd.verify(d, P_a="k + c", P_b="k - c", p="k^2 - c^2", D_star="4*c*k/(c + k)^2").ok
    assert sd.verify(d, M=r"1 + \int_0^\infty \frac{(k - c)^2}{2k} e^{-2ct} dt").ok
    assert not sd.verify(d, P_a="k + c", P_b=0).ok
    assert not sd.verify(d, P_a="k + c", p="(k^2 - c^2)*min(1, 1000/t)").ok
    table = sd.table("exp(-c*t)", ["ou(k)", "brownian"], (1, "oo"))
    assert r"t \in [1, \infty)" in table.latex()
    assert sd.verify_table("exp(-c*t)", table.latex()).ok
    assert not sd.verify_table("exp(-c*t)", table.latex().replace("c + 1", "c + 2")).ok


def test_given_points_need_no_end():
    model = sd.Model("exp(-t)", kernel="ou(2)", interval=HALF_LINE)
    times = np.array([0, 1, 2.5])
    information = np.exp(-times) @ np.linalg.solve(np.exp(-2 * abs(times[:, None] - times)), np.exp(-times))
    assert sd.evaluate(model, times).efficiency() == pytest.approx(information * 8 / 9)
    assert float(sd.exact(model, times).efficiency) == pytest.approx(information * 8 / 9)


@pytest.mark.parametrize(
    "verb",
    [
        lambda model: sd.optimize(model, 3),
        lambda model: sd.discretize(model, 3),
        lambda model: sd.exact(model, n=3),
        lambda model: sd.exact(model, estimator="ols"),
        lambda model: sd.table(model, n=3),
        lambda model: sd.doob(model, "brownian"),
    ],
)
def test_a_verb_that_needs_a_finite_end_says_so(verb):
    with pytest.raises(sd.SymdesignError, match="needs a finite end"):
        verb(sd.Model("exp(-t)", kernel="ou(2)", interval=HALF_LINE))


t = sp.Symbol("t", positive=True)


@pytest.mark.parametrize(
    "formula",
    [
        sp.sqrt(t**2 + 3 * t) - t,
        sp.log(2 * t + 1) - sp.log(t),
        t * (sp.atan(t) - sp.pi / 2),
        (1 + 2 / t) ** t,
        t * sp.exp(t**2) * sp.erfc(t),
        t * sp.exp(t) * sp.Ei(-t),
        sp.cosh(t) / (sp.sinh(t) + t**9),
        sp.asinh(t) - sp.log(t),
        sp.log(1 + sp.exp(t)) - t,
        2**t - sp.exp(t),
        t**2 * (sp.cos(1 / t) - 1),
    ],
    ids=str,
)
def test_limits_at_infinity_are_sympys(formula):
    value = limit_at_infinity(normal_form(formula), t, {})
    assert (value.expr if isinstance(value, NormalForm) else value) == sp.limit(formula, t, sp.oo)


@pytest.mark.parametrize(
    ("integrand", "expected"),
    [
        (sp.exp(-t) + sp.exp(-((t - 100) ** 2)), 1 + math.sqrt(math.pi)),
        ((1 + t) ** sp.Rational(-11, 10), 10),
        (sp.exp(-t / 10) * sp.cos(t), 10 / 101),
        (sp.exp(-t) / sp.sqrt(t), math.sqrt(math.pi)),
        (sp.exp(-t / 10**6), 1e6),
    ],
    ids=str,
)
@pytest.mark.slow
def test_quadrature_up_to_infinity(integrand, expected):
    value, _ = Integral(integrand, (t, 0, sp.oo)).numeric({}, 20)
    assert float(value) == pytest.approx(expected, rel=1e-13)
