"""`Exact.expansion` against dense matrices in high precision, extrapolated to n = infinity."""

import flint
import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from tests import kernel_oracles as known
from tests.discrete import oracles as dense

VALUES = {"k": "4/5", "c": "3/10", "g": "2/3", "a": "1/2", "b": "7/4", "gamma": "7/3"}
SIZES = range(13, 39, 2)
OU, BROWNIAN, BRIDGE = known.ou("k"), known.brownian(), dense.bridge(1)
INTERCEPT = known.random_effect("1", "g")
OLS = {"estimator": "ols"}


def expand(f, kernel, interval, order=2, working=None, **options):
    model = sd.Model(f, kernel=getattr(kernel, "name", kernel), interval=interval)
    return sd.exact(model, n="n", working=working and working.name, **options).expansion(order)


def at_values(formula, **others):
    values = {**VALUES, **others}
    return formula.subs({x: sp.S(values[x.name]) for x in formula.free_symbols if x.name in values})


def coefficients(expansion, order):
    """Return the matrices of the coefficients of 1, 1/n, ..., and check that there are no other terms."""
    matrix = at_values(sp.Matrix(expansion if expansion.is_Matrix else [expansion]))
    x = sp.Dummy()
    integrals = [integral for integral in matrix.atoms(sp.Integral) if not integral.free_symbols]
    matrix = matrix.xreplace({integral: integral.evalf(12) for integral in integrals})
    matrix = matrix.xreplace(dict.fromkeys(matrix.free_symbols, 1 / x))
    polynomials = [sp.Poly(entry.evalf(30), x) for entry in matrix]
    assert all(polynomial.degree() <= order for polynomial in polynomials)
    terms = [[float(polynomial.nth(k)) for polynomial in polynomials] for k in range(order + 1)]
    return np.reshape(terms, (order + 1, *matrix.shape))


def extrapolated(f, kernel, interval, order, estimator="blue", working=None):
    """Return the first coefficients of the polynomial in 1/n through the dense M at several n."""
    matrices = []
    for n in SIZES:
        points = dense.grid(interval, n, VALUES)
        matrices.append(dense._dense(f, kernel, points, estimator, working, VALUES)[1].inv())
    powers = flint.fmpq_mat([[flint.fmpq(1, n) ** k for k in range(len(SIZES))] for n in SIZES]).inv()
    terms = []
    for k in range(order + 1):
        weighted = [matrix * powers[k, i] for i, matrix in enumerate(matrices)]
        terms.append(known.floats(sum(weighted[1:], weighted[0])))
    return terms


CASES = {
    "mean": ("1", OU, ("a", "b"), 6, {}),
    "line": (["1", "t"], OU, (0, 2), 4, {}),
    "open sum": ("t/(1+t)", BROWNIAN, (1, 2), 5, {}),
    "open integral": ("exp(sin(t))", BROWNIAN, (1, 2), 4, {}),
    "power": ("t^gamma", BROWNIAN, (1, 2), 4, {}),
    "from zero": (["t", "sin(t)"], BROWNIAN, (0, 1), 4, {}),
    "bridge": (["sin(pi*t)", "t*(1-t)"], BRIDGE, (0, 1), 4, {}),
    "ar1": ("exp(-t)", dense.ar1("1/2"), (0, 2), 4, {}),
    "varying rate": ("t^3", known.formula("s^2*(4-t)", 1), (1, 2), 4, {}),
    "vanishing rate": ("t^4", known.formula("s^2", 1), (0, 1), 2, {}),
    "effect": ("t^2", OU + INTERCEPT, (0, 1), 4, {}),
    "effect without noise": (["1", "t^2"], BROWNIAN + INTERCEPT, (0, 1), 3, {}),
    "effect on a bridge": ("t^2", BRIDGE + known.random_effect("t", "g"), (0, 1), 3, {}),
    "compound symmetry": ("1", known.nugget("c") + INTERCEPT, (0, 1), 3, {}),
    "ols mean": ("1", OU, (0, 1), 3, OLS),
    "ols line": (["1", "t"], BROWNIAN, (0, 1), 3, OLS),
    "ols nugget": ("t", BROWNIAN + known.nugget("c") + INTERCEPT, (1, 2), 3, OLS),
    "ols smooth": ("t", known.matern32(1), (0, 1), 2, OLS),
    "ols open": ("exp(sin(t))", BROWNIAN, (1, 2), 1, OLS),
    "ols opaque": ("t", known.formula("1/(1+(s-t)^2)", 0), (0, 1), 2, OLS),
    "working": ("t", known.ou(1), (1, 2), 3, {"working": known.ou(2)}),
    "working bridge": ("t*(1-t)", BROWNIAN, (0, 1), 3, {"working": BRIDGE}),
    "working without noise": (["1", "t^2"], known.ou(1), (0, 1), 2, {"working": BROWNIAN}),
    "working effect": ("t^2", BROWNIAN + known.nugget(1), (1, 2), 2, {"working": BROWNIAN + INTERCEPT}),
    "working white": ("t", BROWNIAN, (1, 2), 2, {"working": known.nugget("t/50") + INTERCEPT}),
}


@pytest.mark.parametrize("name", CASES)
def test_each_coefficient_is_that_of_dense_matrices(name):
    f, kernel, interval, order, options = CASES[name]
    found = coefficients(expand(f, kernel, interval, order, **options), order)
    expected = extrapolated(f, kernel, interval, order, **options)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    ("f", "kernel", "interval"), [("t^3", "brownian", (1, 2)), ("sin(t)", "ou(k)", (0, 2))]
)
def test_the_leading_loss_is_the_integral_of_the_squared_density(f, kernel, interval):
    best = sd.derive(f, kernel=kernel, interval=interval)
    t, (a, b) = best.t, interval
    W = best.model.u.diff(t) * best.model.v - best.model.u * best.model.v.diff(t)
    loss = (b - a) ** 2 * sp.Integral(at_values((best.p * best.model.f) ** 2 * W), (t, a, b)).evalf() / 12
    found = coefficients(sd.exact(best, n="n").expansion(), 2)
    np.testing.assert_allclose(np.ravel(found), [float(at_values(best.M)), 0, -float(loss)])


def test_a_result_is_in_the_symbols_of_the_user():
    size, rate = sp.Symbol("N"), sp.Symbol("lambda")
    result = sd.exact(sd.Model(1, kernel=sd.kernels.ou(rate), interval=(0, 1)), n=size)
    assert sp.expand(result.expansion() - (1 + rate / 2 - rate**3 / (24 * size**2))) == 0
    assert sp.expand(result.expansion(0) - (1 + rate / 2)) == 0


@pytest.mark.parametrize(
    ("f", "kernel", "order", "options"),
    [
        ("t^(3/2)", BROWNIAN, 1, {}),
        ("t^(5/2)", BROWNIAN, 3, {}),
        ("t^2*log(t)", BROWNIAN, 2, {}),
        ("(1-t)^(7/4)", known.ou(1), 2, {}),
        ("abs(t-1/3)", known.ou(1), 0, {}),
        ("max(t-1/3,0)^2", BROWNIAN, 2, {}),
        ("t^3", known.formula("s^2", 1), 3, {}),
        ("abs(t-1/3)", BROWNIAN, 1, OLS),
        ("1+sqrt(t)", BROWNIAN, 1, OLS),
    ],
)
def test_a_rough_model_is_expanded_only_as_far_as_that_is_right(f, kernel, order, options):
    expansion = expand(f, kernel, (0, 1), order, **options)
    scaled_errors = []
    for n in (12, 48):
        points = dense.grid((0, 1), n)[1:] if "log" in f else dense.grid((0, 1), n)
        error = dense.at_points(f, kernel, points, **options).M.item() - float(at_values(expansion, n=n))
        scaled_errors.append(abs(error) * n**order)
    assert scaled_errors[1] < 0.6 * scaled_errors[0]
    with pytest.raises(sd.ModelError, match=r"not expanded to this order.* at t = "):
        expand(f, kernel, (0, 1), order + 1, **options)


def test_a_symbolic_exponent_gets_its_condition():
    model = sd.Model("t^gamma", kernel="brownian", interval=(0, 1), assume="gamma > 1/2")
    expansion = sd.exact(model, n="n").expansion()
    assert at_values(expansion, gamma=2, n=10) == sp.Rational(4, 3) - sp.Rational(1, 300)
    assert at_values(expansion, gamma="8/5", n=10).is_Rational
    assert at_values(expansion, gamma="7/5", n=10) is sp.nan


@pytest.mark.parametrize(
    ("f", "kernel", "options", "reason"),
    [
        ("1", "brownian", {}, "no noise at t = 0"),
        ("sqrt(t)", "brownian", {}, "diverges at t = 0"),
        ("1*(t > 1/3)", "ou(1)", {}, "f jumps at t = 1/3"),
        ("t", "brownian + random_effect(1*(t >= 1), 1)", {}, "continuous at t = 1"),
        ("t", "nugget(1)", {}, "grows without bound"),
        (["1", "t"], "nugget(1) + random_effect(1, 1)", OLS, "grows without bound"),
        ("1", "brownian", {"working": BROWNIAN}, "infinite|no noise"),
        ("1", "max(0, 1 - 2*abs(s - t))", OLS, "not known to be smooth"),
        ("1", "brownian + nugget(sqrt(t))", OLS, "nugget is not known to be smooth"),
        ("abs(t - 1/3)", "ou(1)", {"working": known.ou(2)}, "not smooth"),
    ],
)
def test_a_model_without_an_expansion_is_refused(f, kernel, options, reason):
    with pytest.raises(sd.ModelError, match=reason):
        expand(f, kernel, (0, 1), **options)


@pytest.mark.parametrize("design", [{}, {"n": 5}, {"n": 1000}, {"points": [1, 2]}])
def test_n_must_be_a_symbol(design):
    with pytest.raises(sd.SymdesignError, match='n="n"'):
        sd.exact(sd.Model("t", kernel="brownian", interval=(1, 2)), **design).expansion()


@pytest.mark.parametrize("order", [-1, 1.5, "2", True, None, 13])
def test_a_bad_order_is_refused(order):
    with pytest.raises(sd.SymdesignError, match="order"):
        expand("t", BROWNIAN, (1, 2), order)
