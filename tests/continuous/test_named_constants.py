"""How the formulas under a sum of processes reach the user: letters, claims, tables and numbers."""

import json
import pickle
import re

import mpmath as mp
import pytest
import sympy as sp

import symdesign as sd

TWO_RATES = "ou(1) + ou(3)/2"
FREE_RATES = "ou(k) + c*ou(g)"
LONG_ROOTS = "matern32(1) + ou(2)"


def printed_claims(derivation):
    """Return P_a, p and M as the report prints them, each with the clause that defines its letters."""
    lines = str(derivation).splitlines()
    (clause,) = [line for line in lines if line.startswith("where ")]
    formulas = {line.split(" = ")[0]: line.split(" = ")[1] for line in lines if " = " in line}
    labels = {"P_a": "P_a", "p": "p(t)", "M": "1/D*"}
    return {name: f"{formulas[label]}, {clause}" for name, label in labels.items()}


def statuses(verification):
    return {check.status for check in verification.checks.values()}


def test_each_format_names_the_root():
    derivation = sd.derive("t", kernel=TWO_RATES, interval=(1, 2))
    for result in (derivation, derivation.mu, derivation.blue, derivation.normalized()):
        assert "where kappa = sqrt(21/5)" in str(result)
        assert r"\kappa = \sqrt{\frac{21}{5}}" in result.latex()
        assert r"\kappa = \sqrt{\frac{21}{5}}" in result.markdown()


def test_attributes_and_json_hold_no_letters():
    derivation = sd.derive("t", kernel=FREE_RATES, interval=(1, 2))
    report = str(derivation)
    formulas = sp.Tuple(derivation.P_a, derivation.p, derivation.M, derivation.mu.density)
    assert {symbol.name for symbol in formulas.free_symbols} == {"t", "k", "c", "g"}
    table = sd.table("t", [FREE_RATES], (1, 2))
    for result in (derivation, derivation.mu, table):
        assert not re.search("kappa|Delta", json.dumps(result.to_dict()))
    assert str(pickle.loads(pickle.dumps(derivation))) == report


def test_two_processes_with_everything_free_fit_a_page():
    report = str(sd.derive("t", kernel="v*ou(k) + c*ou(g)", interval=("a", "b")))
    assert len(report) < 1500


@pytest.mark.parametrize(
    ("f", "kernel", "interval"),
    [
        ("t", TWO_RATES, (1, 2)),
        (1, FREE_RATES, (0, "T")),
        ("t", "ou(k) + c*brownian", ("a", "b")),
        ("t", "ou(k)*cos(w*(s - t))", (1, 2)),
        ("t", "ou(kappa) + Delta*ou(1)", (1, 2)),
        ("t", "ou(1) + ou(2) + random_effect(1, g)", (1, 2)),
    ],
)
def test_printed_formulas_are_proved_and_changed_ones_refuted(f, kernel, interval):
    derivation = sd.derive(f, kernel=kernel, interval=interval)
    claims = printed_claims(derivation)
    assert statuses(sd.verify(derivation, scale=1, **claims)) == {"proved"}
    changed = {name: f"1/10^9 + {claim}" for name, claim in claims.items()}
    assert statuses(sd.verify(derivation, scale=1, **changed)) == {"refuted"}


def test_a_claim_may_leave_kappa_undefined_but_not_define_it_wrongly():
    derivation = sd.derive("t", kernel=TWO_RATES, interval=(1, 2))
    claim = printed_claims(derivation)["M"]
    assert statuses(sd.verify(derivation, M=claim.partition(", where")[0])) == {"proved"}
    assert statuses(sd.verify(derivation, M=claim.replace("21/5", "22/5"))) == {"refuted"}


@pytest.mark.parametrize(
    ("f", "kernel", "right", "wrong"),
    [
        ("t", TWO_RATES, "0.742480236961115", "0.742480236961215"),
        ("t", "ou(1) + brownian", "0.537695553175693", "0.537695553175593"),
        (1, "ou(1)*cos(2*(s - t))", "2.43934048675694", "2.43934048675794"),
    ],
)
def test_known_decimals_are_confirmed_and_a_wrong_thirteenth_digit_is_refuted(f, kernel, right, wrong):
    model = sd.Model(f, kernel=kernel, interval=(0, 1))
    assert statuses(sd.verify(model, M=right, rounded=True)) == {"rounded"}
    assert statuses(sd.verify(model, M=wrong, rounded=True)) == {"refuted"}


def test_long_roots_are_printed_as_decimals_that_are_right():
    derivation = sd.derive("t", kernel=LONG_ROOTS, interval=(1, 2))
    assert "kappa_1 = 0.6066580493, kappa_2 = 1.366760399" in str(derivation)
    assert any("decimals" in note for note in derivation.notes)
    assert not re.search(r"[1-9]\d{10}", str(derivation) + derivation.latex())
    assert statuses(sd.verify(derivation, scale=1, rounded=True, **printed_claims(derivation))) == {"rounded"}


def test_a_design_in_decimals_is_normalised_by_a_decimal():
    derivation = sd.derive("t", kernel=LONG_ROOTS, interval=(1, 2)).normalized()
    assert not re.search(r"Ei|Integral|[1-9]\d{10}", str(derivation))
    assert statuses(sd.verify(derivation, scale=1, rounded=True, **printed_claims(derivation))) == {"rounded"}


@pytest.mark.slow
@pytest.mark.parametrize("form", ["latex", "markdown"])
def test_a_table_defines_the_letters_of_each_row_and_is_read_back(form):
    table = sd.table("t", [TWO_RATES, "ou(k) + brownian"], (1, 2), columns=["P_a", "p", "M"])
    text = getattr(table, form)()
    assert sd.verify_table("t", text).ok
    assert not sd.verify_table("t", text.replace(r"\frac{21}{5}", r"\frac{22}{5}")).ok


@pytest.mark.parametrize("name", ["M", "P_a"])
def test_lambdify_is_accurate_at_extreme_and_equal_rates(name):
    derivation = sd.derive("t", kernel=FREE_RATES, interval=(1, 2))
    symbols = [derivation.symbols[letter] for letter in "kgc"]
    precise = sp.lambdify(symbols, getattr(derivation, name), "mpmath")
    for k, g, c in [(1e-7, 1e-6, 1), (1e4, 3e4, 2), (1e-6, 1e6, 1), (2, 2, 1), (1, 5, 1e-12)]:
        with mp.workdps(200):
            expected = float(precise(*map(mp.mpf, (k, g, c))))
        assert derivation.lambdify(name)(k=k, g=g, c=c) == pytest.approx(expected, rel=1e-11, abs=0)


def test_the_tent_has_its_classical_information():
    model = sd.Model("t^2 + 1", kernel="tent(k)", interval=("a", "b"))
    classical = "(a^2 + b^2 + 2)^2/(2*(2 - k*(b - a))) + Integral((2*t)^2/(2*k), (t, a, b))"
    assert statuses(sd.verify(model, M=classical)) == {"proved"}
