"""Every estimator and weight formula against dense algebra."""

import numpy as np
import pytest

import symdesign as sd
from tests import oracles, random_models
from tests.oracles import assert_covariance

pytestmark = pytest.mark.usefixtures("long_double")


def linear(C, X):
    """Return the coefficients of the unbiased estimator with the matrix C."""
    return np.linalg.solve(C @ X, C)


@pytest.fixture(params=range(16))
def setting(request):
    """Return a random design, its dense X and Sigma, and a random generator."""
    draw, rng = random_models.Draw(request.param), np.random.default_rng(request.param)
    case = draw.smooth()
    f = [case.f, ["1", "t"], ["2 + sin(3*t)", "t", "exp(-t)"], ["1", f"abs(t - {draw.inside(case)})"]]
    f = f[request.param % 4]
    model = sd.Model(f, case.u, case.v, (case.a, case.b))
    grid = np.linspace(*map(float, model.interval), 40)
    points = np.append(grid[[0, -1]], rng.choice(grid[1:-1], 7, replace=False))
    return sd.evaluate(model, points), *oracles.matrices(f, case.u, case.v, np.sort(points)), rng


def test_each_estimator_has_the_dense_coefficients_and_covariance(setting):
    design, X, Sigma, rng = setting
    n, m = X.shape
    w, W, blocks = rng.uniform(1, 2, n), np.eye(n) + rng.normal(size=(n, n)) / 9, rng.normal(size=(n, m, m))
    signs = np.where(design.weights[:, 0] < 0, -1, 1)
    best = np.linalg.solve(Sigma, X).T
    pairs = [("blue", best), ("weighted", best), ("ols", X.T), ("signed", X.T * signs), (w, X.T * w)]
    pairs += [(W, X.T @ W), (blocks, np.einsum("jkl,jl->kj", blocks, X))]
    for estimator, C in pairs:
        L = linear(C, X)
        np.testing.assert_allclose(design.coefficients(estimator), L, atol=1e-7 * np.abs(L).max())
        assert_covariance(design.covariance(estimator), L @ Sigma @ L.T, 1e-7)


def test_the_weights_and_matrix_weights_reproduce_the_blue(setting):
    design, X, Sigma, _ = setting
    loadings = np.linalg.solve(Sigma, X)
    expected = loadings / X / np.abs(loadings / X).sum(axis=0)
    np.testing.assert_allclose(
        design.weights * np.sign((design.weights * expected).sum(0)), expected, atol=1e-8
    )
    for form in ("diagonal", "column"):
        blocks = design.matrix_weights(form)
        np.testing.assert_allclose(
            np.einsum("jkl,jl->jk", blocks, X), loadings, atol=1e-8 * np.abs(loadings).max()
        )
        assert_covariance(design.covariance(blocks), design.covariance(), 1e-7)


def test_the_inverse_is_tridiagonal(setting):
    design, X, Sigma, _ = setting
    assert design.precision().nnz == 3 * len(X) - 2
    np.testing.assert_allclose(design.precision() @ Sigma, np.eye(len(X)), atol=1e-8)


@pytest.mark.parametrize(
    ("criterion", "options", "weight"),
    [
        ("D", {}, None),
        ("A", {}, None),
        ("c", {"c": [1, 3]}, np.outer([1, 3], [1, 3])),
        ("I", {}, np.array([[1, 3 / 2], [3 / 2, 7 / 3]])),
        ("I", {"region": (2, 4)}, np.array([[1, 3], [3, 28 / 3]])),
    ],
)
def test_the_efficiency_is_the_ratio_of_the_criteria(criterion, options, weight):
    points, kernel = [1, 1.2, 1.9], ("exp(t)", "exp(-t)")
    design = sd.evaluate(sd.Model([1, "t"], *kernel, (1, 2)), points)
    best = oracles.quadrature_information([1, "t"], *kernel, [1, 2])[1]
    D = oracles.blue_covariance(*oracles.matrices([1, "t"], *kernel, points))
    expected = oracles.psi(best, criterion, weight) / oracles.psi(D, criterion, weight)
    assert design.efficiency("blue", criterion, **options) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "kernel",
    [
        "exp(-(s - t)**2)",
        "1/(1 + abs(s - t))",
        "exp(-abs(s - t)) + max(0, 1 - 100*abs(s - t))",
        "exp(-(s - t)**2) + 1 - sign(abs(s - t))",
    ],
)
def test_other_kernels_work_without_a_best_variance(kernel):
    points = np.array([0, 0.7, 1.1, 2.5, 4])
    model = sd.Model([1, "t"], kernel=kernel, interval=(0, 4))
    Sigma = [[float(oracles.at(oracles.exact(kernel), {"s": x, "t": y})) for x in points] for y in points]
    X = np.column_stack([points**0, points])
    design = sd.evaluate(model, points)
    assert_covariance(design.covariance(), oracles.blue_covariance(X, Sigma))
    assert sd.estimate(model, points, points**2).theta == pytest.approx(
        linear(np.linalg.solve(Sigma, X).T, X) @ points**2
    )
    reason = "changes its formula at a distance" if "max" in kernel else "not triangular"
    with pytest.raises(sd.SymdesignError, match=reason):
        design.efficiency()
    with pytest.raises(sd.LimitError, match="5,000"):
        sd.evaluate(model, np.linspace(0, 4, 5001))


def test_the_stated_variances_are_those_of_a_simulation():
    f, kernel = [1, "t", "t^2"], ("exp(t)", "exp(-t)")
    design = sd.discretize(sd.Model(f, *kernel, (1, 2)), 9)
    X, Sigma = oracles.matrices(f, *kernel, design.points)
    theta = np.array([1.0, -2, 3])
    Y = np.random.default_rng(0).multivariate_normal(X @ theta, Sigma, 200_000)
    for estimator in ("blue", "ols", "signed", "weighted"):
        estimates, stated = Y @ design.coefficients(estimator).T, design.covariance(estimator)
        assert_covariance(np.cov(estimates.T), stated, 0.012)
        assert (np.abs(estimates.mean(axis=0) - theta) < 4 * np.sqrt(stated.diagonal() / len(Y))).all()


def test_a_constant_trend_under_ou_errors_has_its_known_information():
    points = np.cumsum(np.random.default_rng(1).exponential(size=200_000)) + 1900
    design = sd.evaluate(sd.Model(1, kernel="ou(3)"), points)
    assert 1 / design.covariance()[0, 0] == pytest.approx(1 + np.tanh(1.5 * np.diff(points)).sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([1, 1.5, 1.5], "adds nothing"),
        ([1, 3], "outside"),
        ([1], "at least 2, one for each"),
        ([1, np.nan], "finite"),
        ([], "at least"),
    ],
)
def test_bad_points_are_named(points, cause):
    with pytest.raises(sd.SymdesignError, match=cause):
        sd.evaluate(sd.Model([1, "t"], kernel="ou(1)", interval=(1, 2)), points)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("ou(1)", "brownian"),
        ("brownian", "ou(1/2)"),
        ("power(2, 1)", "bridge"),
        ("linear(1, 5, -1)", "power(3, 1)"),
    ],
)
@pytest.mark.parametrize("f", ["1 + t^2", [1, "t", "abs(t - 3/2)"]])
def test_the_doob_transformation_keeps_every_variance(f, source, target):
    model = sd.Model(f, kernel=source, interval=(1, 2), time_limit=0.5)
    change = sd.doob(model, target)
    assert_covariance(oracles.floats(sd.derive(change.model).D_star), oracles.floats(sd.derive(model).D_star))
    design, new = sd.discretize(model, 9), change.model
    image = change.image(design)
    dense = oracles.matrices(list(new.f) if new.f.is_Matrix else new.f, new.u, new.v, image.points)
    assert_covariance(design.covariance(), oracles.blue_covariance(*dense), 1e-7)
    assert_covariance(image.covariance("weighted"), design.covariance("weighted"), 1e-7)


def test_the_image_of_the_optimal_design_is_optimal():
    derivation = sd.derive("1 + t^2", kernel="ou(1)", interval=(1, 2))
    change = sd.doob(derivation, "brownian")
    image, direct = change.image(derivation), sd.derive(change.model)
    assert oracles.same(image.density, direct.p)
    assert all(map(oracles.same, image.atoms.values(), (direct.P_a, direct.P_b)))


def test_a_kernel_whose_q_is_too_short_is_refused():
    with pytest.raises(sd.SymdesignError, match="cannot cover"):
        sd.doob(sd.Model("t", kernel="ou(1)", interval=(1, 2)), ("t", "1 + t"))


@pytest.mark.parametrize(
    ("f", "points"),
    [("exp(-5000*(t - 5)^2)", [90, 100]), ([1, "sin(12 pi t)"], 90 + np.arange(50) / 12)],
    ids=["astronomically small", "zero but for rounding"],
)
def test_a_function_that_all_but_vanishes_determines_nothing(f, points):
    with pytest.raises(sd.SymdesignError, match="determine"):
        sd.evaluate(sd.Model(f, kernel="ou(1)", interval=(0, 100)), points)
