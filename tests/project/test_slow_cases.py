"""Ordinary calls that were once slow: their results against oracles, and counts that keep them quick."""

import itertools
import math
import pickle
import shlex

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import symdesign as sd
from benchmarks.ordinary_calls import list_calls
from symdesign.cli.commands import symdesign
from symdesign.design.placement import Placement
from symdesign.numerics import evaluated_sum
from symdesign.numerics.compiled import CompiledFormulas
from symdesign.report import text
from symdesign.runtime.failures import OutOfTime
from symdesign.symbolic.integrals import definite
from tests import oracles

t = sp.Symbol("t", positive=True)


def record_calls(monkeypatch, owner, name):
    """Return the list to which the arguments of each later call of a function are added."""
    calls = []
    function = getattr(owner, name)

    def recording(*args, **keywords):
        calls.append(args)
        return function(*args, **keywords)

    monkeypatch.setattr(owner, name, recording)
    return calls


def test_the_benchmark_has_every_verb_and_only_options_that_exist():
    calls = list_calls()
    assert {call.verb for call in calls} == set(symdesign.commands)
    assert len({call.name for call in calls}) == len(calls)
    for call in calls:
        known = {flag for option in symdesign.commands[call.verb].params for flag in option.opts}
        assert {word for word in shlex.split(call.command) if word.startswith("--")} <= known


def test_an_efficiency_takes_quadrature_where_the_rules_would_take_long(monkeypatch):
    f = "t^(9/5)/(4^(9/5) + t^(9/5))^2"
    closed_forms = record_calls(monkeypatch, definite.Stretch, "difference_across")
    points = np.array([1.0, 2, 4, 9])
    efficiency = sd.evaluate(sd.Model(f, kernel="brownian", interval=(1, 9)), points).efficiency()
    _, D_star = oracles.quadrature_information([f], "t", 1, [1, 9])
    covariance = oracles.blue_covariance(*oracles.matrices([f], "t", 1, points))
    assert efficiency == pytest.approx((D_star / covariance).item(), rel=1e-11)
    assert not closed_forms


def test_an_efficiency_takes_the_rules_after_all_where_quadrature_fails(monkeypatch):
    monkeypatch.setattr("symdesign.continuous.entries._TERMS_OF_QUICK_RULES", 0)
    monkeypatch.setattr("symdesign.continuous.entries._TERMS_PER_PAIR", 0)
    monkeypatch.setattr("symdesign.continuous.routes._STEPS_OF_PATIENT_QUADRATURE", 0)
    closed_forms = record_calls(monkeypatch, definite.Stretch, "difference_across")
    design = sd.evaluate(sd.Model("1/(1 + t)", kernel="brownian", interval=(1, 3)), [1])
    assert design.efficiency() == pytest.approx((1 / 4) / (1 / 4 + (1 / 8 - 1 / 64) / 3), rel=1e-13)
    assert closed_forms


@pytest.mark.parametrize("integrand", [sp.log(1 + sp.exp(t)) ** 2, sp.exp(t) * sp.log(t) ** 2])
def test_sympy_does_not_search_for_an_integral_that_is_not_elementary(monkeypatch, integrand):
    monkeypatch.delattr(sp, "integrate")
    assert definite._sympy_antiderivative(integrand, t).has(sp.Integral)


@pytest.mark.parametrize(
    "integrand",
    [
        t**t * (1 + sp.log(t)),
        t / sp.log(t) ** 2,
        1 / sp.sqrt(9 - t**2),
        (1 + sp.exp(t)) * sp.cbrt(t + sp.exp(t)),
        (1 + 2 * t) * (1 + t + t**2) ** sp.pi,
        sp.cbrt(t) / sp.cbrt(1 + t) / t**2,
    ],
)
def test_sympy_still_finds_what_the_rules_leave(integrand):
    antiderivative = definite._sympy_antiderivative(integrand, t)
    expected, _ = quad(sp.lambdify(t, integrand), 1.5, 2)
    assert float(antiderivative.subs(t, 2) - antiderivative.subs(t, 1.5)) == pytest.approx(expected)


def test_sympy_is_not_asked_again_once_it_has_run_out_of_time(monkeypatch):
    requests = []

    def time_out(*args, share):
        requests.append(args)
        raise OutOfTime

    monkeypatch.setattr(definite, "call_in_worker", time_out)
    monkeypatch.setattr("symdesign.continuous.entries.seconds_left", lambda: 2)
    derivation = sd.derive(["asin(t/3)", "asinh(t)"], kernel="brownian", interval=(1, 2))
    assert len(requests) == 1
    assert any("within the time limit" in note for note in derivation.notes)


def test_a_long_time_limit_has_sympy_try_every_method_on_every_entry(monkeypatch):
    searched = []

    def search_in_vain(integrand, t, conds):
        searched.append(integrand)
        raise OutOfTime

    monkeypatch.setattr(definite, "call_in_worker", lambda function, *args, share: function(*args))
    monkeypatch.setattr(sp, "integrate", search_in_vain)
    sd.derive(["t^t", "t^(2*t)"], kernel="brownian", interval=(1, 2))
    assert not searched
    sd.derive(["t^t", "t^(2*t)"], kernel="brownian", interval=(1, 2), time_limit=1000)
    assert len(searched) == 3


@pytest.mark.parametrize("sign", [1, -1])
def test_the_rules_cover_a_richards_curve_in_either_direction(sign):
    f = (1 + sp.exp(sign * t)) ** sp.Rational(1, 3)
    derivation = sd.derive(f, kernel="ou(1)", interval=(1, 2), time_limit=0)
    rate, _ = quad(sp.lambdify(t, (f.diff(t) + f) ** 2 / 2), 1, 2)
    assert not derivation.M.has(sp.Integral)
    assert float(derivation.M) == pytest.approx(float(f.subs(t, 1)) ** 2 + rate, rel=1e-12)


def test_the_other_rules_are_tried_only_when_the_warning_is_read(monkeypatch):
    placements = record_calls(monkeypatch, Placement, "design")
    table = sd.table("exp(-5*t)", "ou(20)", (0, 20), n=[6], rule="equidistant")
    design = sd.discretize(sd.Model("t*exp(-5*t)", kernel="ou(20)", interval=(0, 20)), 6, rule="equidistant")
    assert "poor" not in str(table)
    assert len(placements) == 2
    assert pickle.loads(pickle.dumps(design)).notes[0].startswith("These points are poor")
    assert len(placements) > 2


def test_quantiles_of_a_density_that_is_zero_over_zero_need_few_precise_values(monkeypatch):
    # Under Brownian motion p is -f''/f, which here is finite at t = 3, where f and f'' are zero.
    precise_runs = record_calls(monkeypatch, CompiledFormulas, "_compute_in_mpmath")
    points = sd.discretize(sd.Model("tanh(t - 3)", kernel="brownian", interval=(1, 6)), 12).points
    # The density is 2/cosh(t - 3)^2, so the quantiles are evenly spaced in tanh(t - 3).
    assert points == pytest.approx(3 + np.arctanh(np.linspace(np.tanh(-2), np.tanh(3), 12)), abs=1e-11)
    precise_runs.clear()
    model = sd.Model("(t - 3)/cosh(t - 3)^2", kernel="brownian", interval=(1, 6))
    sd.discretize(model, 12)
    assert sum(inputs[0].size for _, _, inputs in precise_runs) < 200


def test_quantiles_follow_a_density_that_holds_an_integral():
    # The random effect z has the measure mu_z with the density -z''. Its share B holds open integrals.
    model = sd.Model("t^t", kernel="brownian + random_effect(t^2, 1)", interval=(1, 2))
    points = sd.discretize(model, 6).points

    def slope(x):
        return x**x * (1 + math.log(x))

    M_fz = 1 + quad(lambda x: slope(x) * 2 * x, 1, 2)[0]
    B = M_fz / (1 + 1 + 28 / 3)

    def size_of_p(x):
        return abs((1 + math.log(x)) ** 2 + 1 / x - 2 * B / x**x)

    masses = [quad(size_of_p, lo, hi)[0] for lo, hi in itertools.pairwise(points)]
    assert masses == pytest.approx([np.mean(masses)] * 5, rel=1e-8)


def test_a_repeated_part_of_a_formula_is_printed_once(monkeypatch):
    x, y = sp.symbols("x y")
    formula = sp.Add(*(sp.sin(k * y) * sp.log(x + y) for k in range(1, 20)))
    orderings = record_calls(monkeypatch, text, "ordered_terms")
    assert sp.sympify(text.as_text(formula).replace("^", "**")) == formula
    assert len(orderings) == 2


def test_a_sum_without_parameters_is_added_up_once(monkeypatch):
    i = sp.Symbol("i", integer=True)
    total = evaluated_sum.Sum(sp.log(i + 17), (i, 1, 40))
    additions = record_calls(monkeypatch, evaluated_sum.ScalarSums, "value")
    values = [evaluated_sum.precise_value(factor * total) for factor in (1, 2)]
    assert [float(value) for value in values] == pytest.approx(
        [factor * (math.lgamma(58) - math.lgamma(18)) for factor in (1, 2)], rel=1e-14
    )
    assert len(additions) == 1
