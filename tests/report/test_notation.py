"""Reports write formulas as a textbook does, and what they print has the value of the attribute."""

import re

import pytest
import sympy as sp

import symdesign as sd

HYPERBOLIC = ("sinh(t)", "sinh(3 - t)")


@pytest.fixture(scope="module")
def model():
    return sd.Model("t", kernel=HYPERBOLIC, interval=(1, 2))


def test_an_odd_function_has_a_positive_argument_in_every_report(model):
    derivation = sd.derive(model)
    table = sd.table("t", [HYPERBOLIC, "brownian"], interval=(1, 2), columns=["q"])
    for result in (model, derivation, table, sd.exact(model, [1, "d", 2]), sd.verify(model, p="1")):
        for report in (str(result), result.latex()):
            assert "3 - t" in report and "t - 3" not in report and "d - 3" not in report
    assert "q(t) = sinh(t)/sinh(3 - t)" in str(derivation)
    assert "3 - t" in derivation.latex(only="q")


@pytest.mark.parametrize(
    "f", ["tanh(4 - t)", "sin(5/2 - t)*cos(3 - t)", "1 + erf(3 - t)", "sinh(2*(3 - t))^3"]
)
def test_turning_an_argument_keeps_the_value(f):
    derivation = sd.derive(f, kernel="ou(1)", interval=(1, 2))
    assert not re.search(r"[a-z]\((2\*)?t - ", str(derivation))
    printed = {"p": derivation.latex(only="p"), "P_a": derivation.latex(only="P_a")}
    assert sd.verify(derivation.model, **printed).scale == 1


def test_a_function_that_was_given_with_a_negative_argument_stays():
    assert "f(t) = sin(t - 3)," in str(sd.Model("sin(t - 3)", kernel="brownian", interval=(1, 2)))


def test_a_fourth_derivative_has_its_order_in_brackets_and_is_read_back():
    derivation = sd.derive(sp.Function("f")(sp.Symbol("t")), kernel="matern32(k)")
    (text,) = [line for line in str(derivation).splitlines() if line.startswith("p(t)")]
    tex = derivation.latex(only="p")
    assert "f^(4)(t)" in text and "{f}^{(4)}(t)" in tex
    for claim in (text, tex):
        assert sd.verify(derivation.model, p=claim).ok
    assert not sd.verify(derivation.model, p=text.replace("^(4)", "^(5)")).ok
    with pytest.raises(sd.SymdesignError, match="order of a derivative"):
        sd.verify(derivation.model, p="f^(2.5)(t)")


def test_a_derivation_says_what_its_letters_are():
    report = str(sd.derive("t", kernel="ou(k)", interval=(1, 2)))
    assert report.count("1/D*") == 1 and "1/D* = 7*k/6 + 5/2 + 1/(2*k) = 1 + Integral(" in report
    assert "s = q(t) = u/v" in report
    assert "mu, the design times f" in str(sd.derive("t", kernel="ou(k)", interval=(0, 2)))
