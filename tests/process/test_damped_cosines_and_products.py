"""Damped cosines, products of stationary kernels and the tent, against dense matrices in high precision."""

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.model.model import problem_of
from symdesign.process import dense, interface
from symdesign.process.choice import process_of
from tests import kernel_oracles as known
from tests.oracles import assert_covariance

F = ["1", "t", "sin(3*t)"]
EVEN = np.linspace(0, 1, 9)
TIGHT = np.array([0, 1e-8, 2e-8, 3e-8, 0.3, 0.5, 0.5 + 1e-8, 0.7, 0.7001, 0.7002, 1 - 1e-8, 1])


def stationary(formula):
    """Return the kernel with a formula in the distance d."""
    return known.Known(formula.replace("d", "abs(s-t)"), formula.replace("d", "(t-s)"))


def product(left, right):
    return known.Known(f"({left.name})*({right.name})", f"({left.ordered})*({right.ordered})")


def cosine(frequency):
    return known.Known(f"cos({frequency}*(s-t))", f"cos({frequency}*(s-t))")


DAMPED = product(known.ou(1), cosine(2))
TENT = known.Known("max(0, 1 - abs(s-t))", "(1 - (t-s))")
# Each kernel comes with the order and the rank of each of its processes.
KERNELS = [
    (DAMPED, [(1, 2)]),
    (stationary("exp(-d)*(cos(2*d) - sin(2*d)/2)"), [(1, 2)]),  # Its density is zero at the frequency 0.
    (stationary("exp(-d)*(cos(2*d) + 499999/10^6*sin(2*d))"), [(1, 2)]),  # It is nearly the oscillator.
    (stationary("exp(-d) - exp(-2*d)/4"), [(1, 2)]),
    (stationary("(43 + 35*d + 25*d^2)*exp(-d)"), [(1, 3)]),  # Its density touches zero at the frequency 2.
    (stationary("(43 + 5*d + 25*d^2/49)*exp(-d/7)/3"), [(1, 3)]),
    (stationary("2^(-d)*cos(d)^2"), [(1, 3)]),
    (product(known.ou(1), known.matern32(2)), [(1, 2)]),
    (product(known.matern32(1), known.matern52(2)), [(2, 4)]),
    (product(known.matern32(1), cosine(9)), [(2, 4)]),  # Its B has a negative coefficient.
    (product(known.matern52(2), cosine(3)) + known.nugget("1e-6"), [(3, 6)]),
    (DAMPED + product(known.ou(2), cosine(7)) + known.brownian(), [(1, 1), (1, 2), (1, 2)]),
    (DAMPED + known.matern32(1) + known.random_effect("t", 2) + known.nugget("1/4"), [(1, 2), (2, 2)]),
    (
        product(known.matern32(1), cosine(2)) + known.matern52(1) + known.random_effect("t^2", 1),
        [(2, 4), (3, 3)],
    ),
    (TENT, [(1, 1)]),
    (product(TENT, known.ou(2)), [(1, 2)]),
    (stationary("exp(-d) + exp(d - 3)"), [(1, 1)]),  # It is periodic OU, which y(a) pins as it does the tent.
    (stationary("1 - d/2 + exp(-d)"), [(1, 1), (1, 1)]),
    (TENT + DAMPED + known.random_effect("t", 1) + known.nugget("1/9"), [(1, 1), (1, 2)]),
]


def kernel_name(kernel):
    return getattr(kernel, "name", "")


def model_on(kernel, start=1):
    return sd.Model(F, kernel=kernel.name, interval=(start, start + 1))


@pytest.mark.parametrize(("kernel", "sizes"), KERNELS, ids=kernel_name)
def test_the_filter_agrees_with_dense_matrices(kernel, sizes, monkeypatch):
    model = model_on(kernel)
    problem = problem_of(model)
    assert [(process.order, process.rank) for process in problem.structure.processes] == sizes
    assert not isinstance(process_of(problem), dense.Dense)
    assert_covariance(
        sd.evaluate(model, 1 + TIGHT).covariance(), known.Dense(F, kernel, 1 + TIGHT).covariance(), 1e-7
    )

    monkeypatch.setattr(interface, "CHUNK", 3)
    design, oracle = sd.evaluate(model, 1 + EVEN), known.Dense(F, kernel, 1 + EVEN)
    L = known.floats(oracle.coefficients())
    np.testing.assert_allclose(design.coefficients(), L, atol=1e-9 * np.abs(L).max())
    assert_covariance(design.covariance("ols"), oracle.covariance(known.floats(oracle.X)), 1e-9)


@pytest.mark.parametrize(
    "formula",
    [
        "exp(-d/10^6)*cos(50*d)",
        "exp(-10^6*d)*cos(d)",
        "exp(-d)*cos(d/10^9)",
        "exp(-d/10^8)*cos(d/10^8)",
        "exp(-d)*cos(10^6*d)/10^60",
        "(1 + d)*exp(-d)*cos(1000*d)",
        "(1 + d)*(1 + 10^5*d)*exp(-100001*d)",
        "1 - d/10^9",
    ],
)
def test_extreme_rates_keep_their_digits_far_from_zero(formula):
    kernel, points = stationary(formula), 10**6 + TIGHT
    design = sd.evaluate(model_on(kernel, 10**6), points)
    assert_covariance(design.covariance(), known.Dense(F, kernel, points).covariance(), 1e-7)


@pytest.mark.parametrize(
    ("f", "kernel", "M"), [("1", DAMPED.name, 2.43934048675694), ("t^2 + 1", "1 - abs(s-t)/2", 13 / 3)]
)
def test_many_points_reach_the_information_of_the_trajectory(f, kernel, M):
    design = sd.evaluate(sd.Model(f, kernel=kernel, interval=(0, 1)), np.linspace(0, 1, 20_001))
    assert 1 / design.covariance()[0, 0] == pytest.approx(M, rel=1e-8)


def test_each_subject_starts_a_state_of_its_own():
    kernel = DAMPED + product(known.matern32(1), cosine(9)) + known.random_effect("1", 1)
    series = [1 + EVEN, 1 + EVEN[2:] ** 2]
    t, y = np.concatenate(series), np.cos(np.arange(16.0))
    oracles = [known.Dense(F, kernel, times) for times in series]
    loadings = np.vstack([known.floats(oracle.loadings) for oracle in oracles])
    M = sum(known.floats(oracle.M) for oracle in oracles)
    fit = sd.estimate(model_on(kernel), t, y, group=[0] * 9 + [1] * 7)
    np.testing.assert_allclose(fit.theta, np.linalg.solve(M, loadings.T @ y), rtol=1e-9)


@pytest.mark.parametrize(
    ("kernel", "inside", "outside"),
    [
        ("exp(-k*abs(s-t))*cos(w*(s-t))", [{"k": 1, "w": -50}], [{"k": -1, "w": 1}]),
        ("matern32(k)*cos(w*(s-t))", [{"k": 1, "w": 50}, {"k": 50, "w": 1}], []),
        ("exp(-abs(s-t))*(cos(2*(s-t)) + c*sin(2*abs(s-t)))", [{"c": 0.49}, {"c": -0.5}], [{"c": 0.51}]),
        ("car2(k, r)*matern32(1)", [{"k": 1, "r": 9}, {"k": 9, "r": 1}], []),
        ("car2(k, r)*ou(1)", [{"k": 1, "r": 9}, {"k": 9, "r": 1}], []),
        ("ou(k)*(1 + c*cos(w*(s-t)))", [{"k": 1, "c": 0.1, "w": 50}], []),
        ("oscillator(k, w)*oscillator(1, 2)", [{"k": 1, "w": 50}, {"k": 50, "w": 1}], []),
        ("max(0, 1 - k*abs(s-t))", [{"k": 0.5}], [{"k": 0.51}, {"k": -1}]),
        ("1 - k*abs(s-t) + ou(1)", [{"k": 0.99}], [{"k": 1.01}]),
    ],
)
def test_the_conditions_are_those_of_the_structure(kernel, inside, outside):
    model = sd.Model("t", kernel=kernel, interval=(1, 3))
    assert not problem_of(model).structure.opaque
    for values in inside + outside:
        point = {model.symbols[name]: value for name, value in values.items()}
        assert bool(sp.And(*model.conditions).subs(point)) == (values in inside)


def test_the_tent_has_no_condition_that_follows_from_another():
    assert len(sd.Model("t", kernel="max(0, 1 - k*abs(s-t))", interval=("a", "b")).conditions) == 2


@pytest.mark.parametrize(
    "formula",
    [
        "exp(-d)*(cos(d) + 1.00001*sin(d))",
        "exp(-d)*(cos(d) - 9*sin(d))",
        "exp(d)*cos(d)",
        "-exp(-d)*cos(d)",
        "exp(-d) - 0.6*exp(-2*d)",
        "1 - 2.1*d",
        "1 + d",
    ],
)
def test_what_is_no_covariance_is_refused(formula):
    with pytest.raises(sd.ModelError, match=r"covariance|must increase"):
        model_on(stationary(formula))


def test_a_kernel_that_is_valid_on_a_short_interval_only_is_dense():
    kernel = stationary("exp(-d)*(cos(d) - 2*sin(d))")
    design = sd.evaluate(model_on(kernel), 1 + EVEN)
    assert_covariance(design.covariance(), known.Dense(F, kernel, 1 + EVEN).covariance(), 1e-9)
    with pytest.raises(sd.ModelError, match="not a covariance"):
        sd.Model(F, kernel=kernel.name, interval=(0, 30))


def test_a_tent_is_evaluated_and_fitted_beyond_its_kink():
    model, t = sd.Model(1, kernel="max(0, 1 - k*abs(s-t))"), np.linspace(1, 21, 101)
    Sigma = np.maximum(0, 1 - np.abs(t[:, None] - t) / 2)
    design = sd.evaluate(model.subs({"k": 0.5}), t)
    assert design.covariance()[0, 0] == pytest.approx(1 / np.linalg.inv(Sigma).sum())
    y = np.linalg.cholesky(Sigma) @ np.random.default_rng(1).normal(size=t.size)
    fit = sd.estimate(model.subs({"a": 1, "b": 21}), t, y)
    assert fit.kernel_parameters["k"] == pytest.approx(0.5, rel=0.1)
    assert "1/20" not in str(fit)


def test_a_fitted_product_is_that_of_the_dense_likelihood():
    t = np.linspace(1, 21, 40)
    d = np.abs(t[:, None] - t)
    y = np.linalg.cholesky(np.exp(-d / 3) * np.cos(2 * d)) @ np.random.default_rng(2).normal(size=t.size)
    fitted = sd.estimate(sd.Model(1, kernel="ou(k)*cos(2*(s-t))"), t, y).kernel_parameters["k"]

    def deviance(k):
        inverse = np.linalg.inv(np.exp(-k * d) * np.cos(2 * d))
        residual = y - (inverse @ y).sum() / inverse.sum()
        log_determinants = np.log(inverse.sum()) - np.linalg.slogdet(inverse)[1]
        return (t.size - 1) * np.log(residual @ inverse @ residual) + log_determinants

    assert deviance(fitted) < min(deviance(fitted * 0.999), deviance(fitted * 1.001))


@pytest.mark.parametrize(
    "kernel",
    [DAMPED + known.nugget("1/4"), product(known.ou(1), known.matern32(2)), TENT + known.ou(1), TENT],
    ids=kernel_name,
)
@pytest.mark.slow
def test_exact_formulas_agree_with_dense_matrices(kernel):
    f = ["t"]
    model = sd.Model(f, kernel=kernel.name, interval=(1, 2))

    def numbers(result):
        return np.array(known.precise(result.covariance).tolist(), dtype=float)

    def least_squares(count):
        oracle = known.Dense(f, kernel, np.linspace(1, 2, count))
        return oracle.covariance(known.floats(oracle.X))

    assert_covariance(
        numbers(sd.exact(model, [1, "5/4", 2])), known.Dense(f, kernel, [1, 1.25, 2]).covariance(), 1e-12
    )
    on_grid = sd.exact(model, n="n", estimator="ols")
    assert_covariance(numbers(on_grid.subs({"n": 17})), least_squares(17), 1e-12)

    # The whole interval is the limit of the grids, which is extrapolated from steps of 1/8 to 1/64.
    steps = 1 / np.arange(8, 72, 8)
    covariances = [least_squares(round(1 / step) + 1).ravel() for step in steps]
    limit = np.polynomial.polynomial.polyfit(steps, covariances, len(steps) - 1)[0].reshape(1, 1)
    assert_covariance(numbers(sd.exact(model, estimator="ols")), limit, 1e-6)


def test_the_expansion_of_least_squares_approaches_the_grid():
    result = sd.exact(sd.Model(1, kernel=DAMPED.name, interval=(0, 1)), n="n", estimator="ols")
    at_n = {result.symbols["n"]: 1000}
    assert float(result.expansion(2).subs(at_n)) == pytest.approx(float(result.M.subs(at_n)), abs=1e-7)
