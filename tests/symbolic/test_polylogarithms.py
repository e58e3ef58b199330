"""Polylogarithms: integrals against quadrature, values against Arb, and each notation read back."""

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.numerics.compiled import CompiledFormulas
from symdesign.numerics.polylogarithm import polylog, polylog_in_floats
from symdesign.numerics.precise import precise_value
from tests.oracles import function

t = sp.Symbol("t")
RATE_GRADIENT = "t*exp(-k*t)/(1 + exp(-k*t))^2"


def information_by_quadrature(f, kernel, a, b):
    """Return M from the norm of each kernel's Hilbert space, with the rate 1."""
    with mpmath.workdps(40):
        a, b = mpmath.mpf(a), mpmath.mpf(b)
        y, slope = (function(g, "mpmath") for g in (f, f.diff(t)))
        start = a or mpmath.mpf("1e-15")  # f may be 0/0 at 0
        if kernel == "brownian":
            initial, rate = y(start) ** 2 / start, lambda x: slope(x) ** 2
        elif kernel == "ou(1)":
            initial, rate = y(start) ** 2, lambda x: (slope(x) + y(x)) ** 2 / 2
        else:
            curvature = function(f.diff(t).diff(t), "mpmath")
            initial = y(start) ** 2 + slope(start) ** 2
            rate = lambda x: (curvature(x) + 2 * slope(x) + y(x)) ** 2 / 4  # noqa: E731
    with mpmath.workdps(20):
        return float(initial + mpmath.quad(rate, mpmath.linspace(a, b, 5), method="gauss-legendre"))


MATERN = "(1 + abs(s - t))*exp(-abs(s - t))"
BOTH_SIGNS = [{"k": "3/2"}, {"k": "-2"}]


@pytest.mark.parametrize(
    ("f", "kernel", "interval", "points"),
    [
        (RATE_GRADIENT, "brownian", (1, 2), BOTH_SIGNS),
        (RATE_GRADIENT, MATERN, (-1, 2), BOTH_SIGNS),
        (
            "(t - m)*exp(-k*(t - m))/(1 + exp(-k*(t - m)))^2",
            "ou(1)",
            (0, 3),
            [{"k": "2", "m": "1"}, {"k": "-1", "m": "7"}],
        ),
        ("t^3/(1 + exp(3*t))", "ou(1)", (-1, 1), [{}]),
        ("t/cosh(k*t)^2", "ou(1)", (0, 2), BOTH_SIGNS),
        ("t*tanh(3*t/2 - 1)", MATERN, (0, 2), [{}]),
        ("t/(2 + cosh(t))", "brownian", (1, 2), [{}]),
        ("t/(1 + cosh(t - 1))", "ou(1)", (0, 2), [{}]),
        ("t/sinh(t)", "ou(1)", (1, 2), [{}]),
        ("t/(exp(t) - 1)", "ou(1)", (0, 2), [{}]),
        ("t/(exp(t) - 1)", "ou(1)", (-2, -1), [{}]),
        ("t/(exp(t) - 20)", "brownian", (1, 2), [{}]),
        ("t/(exp(k*t) - 1)", "brownian", (1, 2), BOTH_SIGNS),
        ("t/(c + exp(t))", "brownian", (1, 2), [{"c": "3"}, {"c": "-2"}, {"c": "-9"}, {"c": "0"}]),
        ("t/((1 + exp(t))*(2 + exp(t)))", "brownian", (1, 2), [{}]),
        ("t/(1 + 3*exp(t) + exp(2*t))", "ou(1)", (0, 1), [{}]),
        ("t/(exp(2*t) - exp(t) - 1)", "ou(1)", (-1, 0), [{}]),
        ("t*log(t)/(K + t)^2", "brownian", (1, 2), [{"K": "3"}, {"K": "-1/2"}, {"K": "-3"}]),
        ("sqrt(t)*log(t)/(2 + sqrt(t))^2", "ou(1)", (1, 4), [{}]),
    ],
)
def test_the_information_is_that_of_quadrature(f, kernel, interval, points):
    derivation = sd.derive(f, kernel=kernel, interval=interval)
    assert derivation.M.has(sp.polylog)
    assert not derivation.M.has(sp.Integral, sp.I, sp.Float)
    for point in points:
        M = derivation.subs(point).M if point else derivation.M
        formula = sp.sympify(f).subs({name: sp.Rational(value) for name, value in point.items()})
        assert all(call.args[1] <= 1 for call in M.atoms(sp.polylog))
        assert float(M) == pytest.approx(information_by_quadrature(formula, kernel, *interval), rel=1e-12)


@pytest.mark.parametrize("f", [RATE_GRADIENT, "t/(1 + k*exp(t))", "t/cosh(k*t)^2"])
def test_on_a_half_line(f):
    derivation = sd.derive(f, kernel="ou(1)", interval=(0, "oo"))
    assert not derivation.M.has(sp.Integral, sp.Float)
    formula = sp.sympify(f).subs("k", 2)
    rate = sp.lambdify(t, (formula.diff(t) + formula) ** 2 / 2, "mpmath")
    expected = float(mpmath.quad(rate, [0, 1, 5, 40]))
    assert derivation.lambdify("M")(k=2) == pytest.approx(expected, rel=1e-12)


def test_a_curve_in_powers_of_ten_has_a_short_formula():
    f = "t/(1 + 10^(5/2 - t))"
    M = sd.derive(f, kernel=MATERN, interval=(1, 2)).M
    assert len(str(M)) < 1500
    assert float(M) == pytest.approx(information_by_quadrature(sp.sympify(f), MATERN, 1, 2), rel=1e-12)


def test_a_polylogarithm_may_grow_without_bound_at_an_end():
    """With K of unknown sign the argument is -K/t, whose logarithms at 0 cancel against others."""
    derivation = sd.derive("t*log(t)/(K + t)^2", kernel="ou(1)", interval=(0, 2))
    assert not derivation.M.has(sp.Integral, sp.Float)
    rate = (t * sp.log(t) / (3 + t) ** 2).diff(t) + t * sp.log(t) / (3 + t) ** 2
    expected = mpmath.quad(sp.lambdify(t, rate**2 / 2, "mpmath"), [0, 2])
    assert float(derivation.subs({"K": 3}).M) == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize("n", [2, 3, 4, 7, 20])
def test_values_in_floats_and_in_mpmath_are_those_of_arb(n):
    sizes = 10.0 ** np.array([-300, -17, -5, 1, 5, 17, 300])
    x = np.concatenate([-sizes, sizes[:3], 1 - sizes[:3], np.linspace(-2, 1, 25), [0.5000001, -1.0000001]])
    with flint.ctx.workdps(60):
        expected = [float(flint.acb(value).polylog(n).real) for value in x.tolist()]
    assert polylog_in_floats(n, x) == pytest.approx(expected, rel=4e-15, abs=0)
    precise = [float(precise_value(polylog(n, t), {t: value})) for value in x.tolist()]
    assert precise == pytest.approx(expected, rel=4e-16, abs=0)


@pytest.mark.parametrize("x", [-50, -1.25, -0.5, 0.5, 0.75])
def test_long_doubles_keep_their_digits(x):
    found = polylog_in_floats(3, np.longdouble(x))
    with mpmath.workdps(40):
        error = mpmath.mpf(str(found)) / mpmath.polylog(3, x).real - 1
    assert abs(error) < 8 * float(np.finfo(np.longdouble).eps)


def test_an_argument_may_overflow_but_not_pass_the_branch_point():
    compute = CompiledFormulas([polylog(2, -sp.exp(t)), polylog(2, t)], [t])
    huge, beyond = compute(np.array([1000.0]))
    assert huge[0] == pytest.approx(-(1000**2) / 2 - np.pi**2 / 6, rel=1e-14)
    assert np.isnan(beyond[0])


@pytest.mark.parametrize(
    "call",
    [
        "polylog(2, {z})",
        "Li2({z})",
        "Li_2({z})",
        "dilog(1 - ({z}))",
        "PolyLog[2, {z}]",
        r"\operatorname{{Li}}_2({z})",
        r"\mathrm{{Li}}_{{2}}\left({z}\right)",
        r"\text{{Li}}_2({z})",
    ],
)
def test_each_notation_is_read(call):
    f = sd.Model(call.format(z="-t/2"), kernel="ou(1)", interval=(0, 1)).f
    (variable,) = f.free_symbols
    assert float(f.subs(variable, 1)) == pytest.approx(float(mpmath.polylog(2, -0.5)), rel=1e-14)


@pytest.mark.slow
def test_our_own_output_verifies_and_a_wrong_order_does_not():
    derivation = sd.derive(RATE_GRADIENT, kernel="brownian", interval=(1, 2))
    M = derivation.M
    assert r"\operatorname{Li}_{2}" in derivation.latex()
    for claim in (str(M), sp.latex(M), sp.mathematica_code(M), sp.sympify(str(M))):
        assert sd.verify(derivation, M=claim).ok
    assert not sd.verify(derivation, M=str(M).replace("polylog(2", "polylog(3")).ok


def test_a_claim_may_have_the_inverse_argument():
    derivation = sd.derive(RATE_GRADIENT, kernel="brownian", interval=(1, 2))
    claim = str(derivation.M).replace("polylog(2, -exp(-k))", "(-polylog(2, -exp(k)) - k^2/2 - pi^2/6)")
    assert claim != str(derivation.M)
    assert sd.verify(derivation, M=claim).ok


@pytest.mark.parametrize("f", ["polylog(1/2, -t)", "polylog(n, -t)", "polylog(99, -t)"])
def test_the_order_must_be_a_small_whole_number(f):
    with pytest.raises(sd.SymdesignError, match="whole number"):
        sd.Model(f, kernel="ou(1)", interval=(0, 1))


def test_a_regression_function_must_not_pass_the_branch_point():
    with pytest.raises(sd.ModelError, match="real|defined"):
        sd.derive("polylog(2, t)", kernel="ou(1)", interval=(0, 2))
