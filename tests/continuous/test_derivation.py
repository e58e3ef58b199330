"""The interface of Model and Derivation."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import trapezoid

import symdesign as sd
from tests import oracles
from tests.oracles import same


@pytest.mark.parametrize("assumptions", [{}, {"real": True}, {"positive": True}])
def test_results_are_in_the_callers_symbols(assumptions):
    t, lam = sp.symbols("t lambda", **assumptions)
    derivation = sd.derive(t**2, sp.exp(lam * t), "exp(-lambda t)", (1, 2))
    assert derivation.p.free_symbols == {t, lam}
    assert same(derivation.p, "lambda/2 - 1/(lambda*t^2)")
    assert derivation.subs({lam: 2}).P_b == derivation.subs({"lambda": "2"}).P_b == sp.Rational(3, 4)


def test_undefined_functions_give_the_general_formulas():
    t = oracles.t
    f, u, v = (sp.Function(name) for name in "fuv")
    general = sd.derive(f(t), u(t), v(t))
    concrete = sd.derive("2 + sin(t)", "t^2", "1/t")
    for name in ("P_a", "P_b", "p"):
        formula = getattr(general, name).replace(f, lambda x: 2 + sp.sin(x)).replace(u, lambda x: x**2)
        assert same(formula.replace(v, lambda x: 1 / x).doit(), getattr(concrete, name))
    assert "u'(t)" in str(general) and str(general).count("1/D*") == 1
    assert same(general.subs({f: "2 + sin(t)", u: "t^2", v: "1/t"}).p, concrete.p)


def test_forms_are_tidy():
    line = sd.derive("t", kernel="ou(lambda)", interval=(1, 2))
    assert sum(sp.count_ops(x) for x in (line.P_a, line.p, 1 / line.D_star)) <= 11
    wave = sd.derive("1 + sin(2 pi t)/2", "t^2", "t", (1, 2)).D_star
    assert wave.has(sp.Si) and wave.has(sp.Ci) and not wave.has(sp.I, sp.Integral) and sp.count_ops(wave) < 60
    assert sp.count_ops(sd.derive("t^2", kernel="brownian").D_star) <= 5


def test_normalized_has_the_papers_values_and_total_variation_one():
    unit = sd.derive("t^2 + 1", kernel="brownian", interval=(1, 2)).normalized()
    assert [unit.P_a, float(unit.P_b), float(unit.p.subs(unit.t, 1) * 2)] == pytest.approx(
        [0, -0.5542, 1.3855], abs=5e-5
    )
    wave = sd.derive("1 + sin(2 pi t)/2", "t^2", "t", (1, 2), time_limit=1).normalized()
    heights = wave.lambdify("p")(np.linspace(1, 2, 200_001))
    assert abs(float(wave.P_a)) + abs(float(wave.P_b)) + trapezoid(np.abs(heights), dx=5e-6) == pytest.approx(
        1, abs=1e-8
    )
    assert heights.sum() > 0


def test_scaling_survives_subs_and_leaves_the_variance():
    derivation = sd.derive("t", kernel="ou(k)", interval=(1, 2))
    scaled = derivation.scaled("2 k")
    assert same(scaled.P_a, "k - 1") and scaled.D_star == derivation.D_star
    assert scaled.subs({"k": 3}).p == 9
    with pytest.raises(sd.SymdesignError, match="other than zero"):
        derivation.scaled(0)


@pytest.mark.parametrize(
    ("f", "kernel", "interval"),
    [
        ([1, "t", "t^2"], "ou(1)", (1, 2)),
        ([1, "t", "abs(t - 2)"], "brownian", (1, 3)),
        ([1, "t"], "brownian", (0, 1)),
    ],
)
def test_the_continuous_blue_is_unbiased(f, kernel, interval):
    derivation = sd.derive(f, kernel=kernel, interval=interval)
    blue, t, row = derivation.blue, derivation.t, derivation.model.f.T
    spread = (blue.density * row).applyfunc(lambda x: sp.Integral(x, (t, *interval)).evalf())
    total = sum((mass * row.subs(t, x) for x, mass in blue.atoms.items()), spread)
    np.testing.assert_allclose(oracles.floats(total), np.eye(len(f)), atol=1e-10)


@pytest.mark.parametrize("form", ["diagonal", "column"])
def test_matrix_weights_times_f_are_mu(form):
    derivation = sd.derive(["1 + t", "t^2", "exp(t)"], kernel="ou(k)")
    weights, f, t = derivation.matrix_weights(form), derivation.model.f, derivation.t
    assert same(weights.density * f, derivation.mu.density)
    for x, mass in derivation.mu.atoms.items():
        assert same(weights.atoms[x] * f.subs(t, x), mass)
    assert weights.density.is_diagonal() if form == "diagonal" else weights.density[:, 1:].is_zero_matrix


@pytest.mark.slow
def test_a_long_inverse_waits_until_it_is_asked_for():
    derivation = sd.derive([1, "t", "t^2", "t^3"], kernel="ou(k)")
    assert "only when D_star is asked for" in str(derivation) and derivation.to_dict()["D_star"] is None
    values = {"a": 1, "b": 3, "k": "1/2"}
    expected = oracles.quadrature_information([1, "t", "t^2", "t^3"], "exp(t/2)", "exp(-t/2)", [1, 3])[1]
    oracles.assert_covariance(derivation.lambdify("D_star")(a=1, b=3, k=0.5), expected)
    oracles.assert_covariance(oracles.floats(derivation.D_star, values), expected)


def test_compiled_functions_broadcast_and_take_any_name():
    e = sp.Symbol("e", positive=True)
    constant = sd.derive("t", sp.exp(e * oracles.t), sp.exp(-e * oracles.t), (1, 2)).lambdify("p")
    assert constant(np.ones((2, 3)), e=np.array([2, 4, 6])).tolist() == [[1, 2, 3]] * 2
    steep = sd.derive("t^30", kernel="brownian", interval=(1, 9)).lambdify("f_tilde")
    assert steep(np.array([9])) == pytest.approx([9.0**30])
    assert sd.derive("t", kernel="ou(lambda)").lambdify("p")(1.5, lambda_=3) == 1.5
    with pytest.raises(sd.SymdesignError, match="needs a value for e"):
        constant(1.5)


@pytest.mark.parametrize("k", [0, 1e-12, 1e-6, 1e-3, 1, 40])
def test_compiled_functions_do_not_cancel(k):
    M = sd.derive("t exp(-k t)", kernel="brownian", interval=(1, 2)).lambdify("M")
    spread = mpmath.quad(lambda x: ((1 - k * x) * mpmath.exp(-k * (x - 1))) ** 2, np.linspace(1, 2, 9))
    assert M(k) == pytest.approx(np.exp(-2 * k) * (1 + float(spread)), rel=1e-11)


def test_the_inverse_of_q_is_the_branch_that_maps_back():
    derivation = sd.derive("t", "1/t^2", 1, (-3, -1))
    assert derivation.f_tilde.subs(derivation.s, sp.Rational(1, 4)) == -2
    implicit = sd.derive("t", "t + sin(t)/2", 1, (1, 2), time_limit=0)
    assert implicit.f_tilde.has(sp.Function("qinv"))
    assert implicit.lambdify("f_tilde")(1.5 + np.sin(1.5) / 2) == pytest.approx(1.5)


def test_names_are_not_captured():
    assert sd.derive("t + s", kernel="brownian").s.name != "s"
    assert sd.derive("x^2", kernel="brownian", variable="x", interval=(1, 2)).D_star == sp.Rational(3, 31)
    with pytest.raises(sd.ModelError, match="name of an end"):
        sd.derive("a + t", kernel="brownian")


def test_assumptions_replace_conditions():
    assert sd.derive(1, "t^g", "t^w").conditions
    assert not sd.derive(1, "exp(k t)", "exp(-k t)", assume="k > 0").conditions


def test_a_local_model_is_the_gradient_of_the_mean():
    mean, at = "A (exp(-ke t) - exp(-ka t))", {"A": 2, "ke": 0.5, "ka": 3}
    model = sd.Model.local(mean, at, kernel="ou(1)", interval=(0.1, 8))
    assert same(model.f, oracles.exact("Matrix([exp(-t/2) - exp(-3*t), -2*t*exp(-t/2), 2*t*exp(-3*t)])"))
    with pytest.raises(sd.SymdesignError, match="kz is not a parameter"):
        sd.Model.local(mean, {"kz": 1}, kernel="ou(1)")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"kernel": "exp(-(s - t)^2)"}, "not triangular"),
        ({"kernel": "s^2 t"}, "symmetric"),
        ({"kernel": "ou(-1)"}, "rate > 0"),
        ({"kernel": "brownain"}, "brownian"),
        ({"kernel": "brownian", "u": "t", "v": 1}, "either"),
        ({"u": "t"}, "both u and v"),
        ({"kernel": "brownian", "interval": (1, 2, 3)}, "pair"),
        ({"kernel": "brownian", "interval": (-float("inf"), 1)}, "only the upper end"),
        ({"kernel": "brownian", "interval": (1, float("nan"))}, "finite"),
        ({"kernel": "brownian", "assume": "z > 0"}, "not a parameter"),
        ({"kernel": "brownian", "time_limit": -1}, "time_limit"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(sd.SymdesignError, match=cause):
        sd.derive("t", **{"interval": (1, 2), **arguments})


def test_compiled_functions_derive_again_where_subs_would_differ():
    unit = sd.derive("exp(-k t)", kernel="ou(1)", interval=(0, 1)).normalized()
    assert unit.lambdify("P_a")(k=[1, 2]) == pytest.approx([1, -3 / 7])
    with pytest.raises(sd.ModelError, match="f is zero"):
        sd.derive("k t", kernel="ou(1)", interval=(1, 2)).lambdify("D_star")(k=0)
    wave = sp.sin(sp.Symbol("n", integer=True, positive=True) * sp.pi * oracles.t)
    with pytest.raises(sd.ModelError, match="whole number"):
        sd.derive(wave, kernel="ou(1)", interval=(0, 1)).lambdify("M")(1.5)


def test_a_float_that_is_a_rounded_constant_is_that_constant():
    t = oracles.t
    assert sd.derive(sp.sin(2 * np.pi * t), kernel="bridge", interval=(0, 1)).D_star == 1 / (2 * sp.pi**2)
    model = sd.Model(t ** (1 / 3), kernel="brownian", interval=(0.333333, 1.2345678901234567))
    assert model.f.exp == sp.Rational(1, 3) and model.interval[0] == sp.Rational(333333, 10**6)
    assert float(model.interval[1]) == 1.2345678901234567


def test_a_long_constant_is_printed_once():
    report = str(sd.derive("2 + sin(5 t)", kernel="ou(1)", interval=(0, 3), time_limit=0).normalized())
    assert "\nc = " in report and "P_a = -3*c/4 = 0.05035434" in report


def test_a_trend_without_the_variable_is_pointed_out():
    assert "kt is a parameter" in sd.derive("exp(-kt)", kernel="ou(1)", interval=(0, 4)).notes[0]


def test_symbols_has_every_symbol_of_the_formulas_by_name():
    d = sd.derive("t", kernel="ou(k)", interval=(1, "T")).scaled("c")
    assert set(d.symbols) == {"t", "s", "k", "T", "c"}
    assert set(d.symbols.values()) == sp.Tuple(d.P_a, d.q, d.f_tilde, d.M).free_symbols
    assert d.M.subs({d.symbols["k"]: 2, d.symbols["T"]: 2}) == sp.Rational(61, 12)
    assert set(d.subs({"k": 2, "c": 3}).symbols) == {"t", "s", "T"}
    assert "c" not in d.normalized().symbols
    with pytest.raises(TypeError):
        d.symbols["k"] = 2


@pytest.mark.parametrize("assumptions", [{}, {"real": True}, {"positive": True}])
def test_symbols_holds_the_callers_own_sympy_symbols(assumptions):
    x, k, c = sp.symbols("x k c", **assumptions)
    d = sd.derive(x, sp.exp(k * x), sp.exp(-k * x), (1, 2), variable=x).scaled(c).scaled("k")
    assert dict(d.symbols) == {"x": x, "k": k, "c": c, "s": d.s}
    assert d.p.free_symbols == {k, c}


def test_symbols_tells_a_parameter_named_s_from_the_argument_of_f_tilde():
    d = sd.derive("t + s", kernel="brownian", interval=(1, 2))
    assert d.symbols["s"] == d.model.symbols["s"] != d.s
    assert d.symbols[d.s.name] == d.s


def test_an_integral_that_has_no_value_is_not_called_numerical():
    d = sd.derive("uppergamma(t, 1)", kernel="ou(1)", interval=(1, 3), time_limit=0)
    (note,) = d.notes
    assert d.D_star_value is None and "no numeric value" in note and "is numerical" not in note
