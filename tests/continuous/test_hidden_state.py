"""Continuous designs under sums of processes and damped cosines, together with the other abilities."""

import itertools

import mpmath
import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.continuous.routes import information_by_quadrature
from tests import kernel_oracles as known
from tests import oracles

TWO_SCALES = known.ou(1) + known.ou(3).times("(1/2)")
DAMPED = known.Known("ou(1)*cos(2*(s - t))", "exp(s - t)*cos(2*(t - s))", order=1)
SMOOTH_CYCLE = known.Known("(1 + abs(s - t))*ou(1)*cos(s - t)", "(1 + t - s)*exp(s - t)*cos(t - s)", order=2)
TENT = known.Known("(1 - abs(s - t)/2)", "1 - (t - s)/2", order=1)
LOCAL_TREND = known.brownian() + known.integrated_brownian()
TWO_SMOOTH = known.matern32(1) + known.matern32(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "kernel", "cuts"),
    [
        (["1", "t"], TWO_SCALES, [0, 1]),
        (["1", "max(t - 1/3, 0)"], known.ou(1) + known.brownian(), [0, "1/3", 1]),
        (["exp(t)"], DAMPED + known.random_effect("t", 2), [0, 1]),
        (["1 + t^2"], TENT + known.ou(2), [0, 1]),
        (["1 + max(t - 1/2, 0)^2"], TWO_SMOOTH, [0, "1/2", 1]),
        (["t", "t^2"], LOCAL_TREND, [0, 1]),
        (["1 + t^2"], LOCAL_TREND + known.random_effect("1", 2), [0, 1]),
    ],
)
def test_mu_is_optimal_and_the_blue_is_unbiased(f, kernel, cuts):
    d = sd.derive(f, kernel=kernel.name, interval=(cuts[0], cuts[-1]))
    known.assert_optimal(d, f, kernel, cuts)
    np.testing.assert_allclose(known.paired(f, d.blue, cuts), np.eye(len(f)), atol=1e-9)
    assert sd.verify(d).checks["optimality"].status == ("numerical" if d.M.has(sp.Float) else "proved")


@pytest.mark.parametrize("kernel", ["ou(k) + g*ou(c)", "ou(k)*cos(w*(s - t))"])
def test_the_optimality_check_proves_a_free_design_and_refutes_a_wrong_one(kernel):
    d = sd.derive("t", kernel=kernel, interval=(0, "T"))
    assert sd.verify(d).checks["optimality"].status == "proved"
    d._optimum.solution.trends[0].masses_by_order[0][1] *= 2
    assert sd.verify(d).checks["optimality"].status == "refuted"


def test_an_end_without_noise_gives_the_limit_of_ends_with_little():
    f = ["1", "t", "t^2"]
    d = sd.derive(f, kernel=LOCAL_TREND.name, interval=(0, 1))
    near = sd.derive(f, kernel=LOCAL_TREND.name, interval=("10^-9", 1))
    assert d.M[0, 0] == d.mu.atoms[0][0] == sp.oo
    np.testing.assert_allclose(oracles.floats(d.M[1:, :]), oracles.floats(near.M[1:, :]), atol=1e-7)
    np.testing.assert_allclose(d.D_star_value, near.D_star_value, atol=1e-7)
    np.testing.assert_allclose(known.paired(f, d.blue, [0, 1]), np.eye(3), atol=1e-9)


def test_a_kink_under_a_smooth_sum_has_infinite_information():
    d = sd.derive([1, "abs(t - 1/2)"], kernel=TWO_SMOOTH.name, interval=(0, 1))
    constant = sd.derive([1], kernel=TWO_SMOOTH.name, interval=(0, 1))
    kink_against_mu = known.paired(["abs(t - 1/2)"], constant.mu, [0, "1/2", 1])
    assert d.M[1, 1] == sp.oo and float(d.M[0, 1]) == pytest.approx(kink_against_mu[0, 0])
    np.testing.assert_allclose(d.D_star_value, [[constant.D_star_value[0, 0], 0], [0, 0]], atol=1e-12)
    with pytest.raises(sd.SymdesignError, match="jumps at t = 1/2"):
        d.mu  # noqa: B018


@pytest.mark.slow
def test_mu_keeps_its_formula_where_an_integral_in_m_is_too_slow():
    d = sd.derive("exp(-(t - 100)^2/2)", kernel="ou(1) + ou(2)", interval=(0, 365))
    assert d.M.is_Float and not d.mu.density.has(sp.Float, sp.Integral)
    # So far from the ends, M is the integral of the squared Fourier transform of f over the spectral density.
    M = mpmath.quad(lambda w: mpmath.exp(-(w**2)) / (2 / (1 + w**2) + 4 / (4 + w**2)), [-10, 0, 10])
    assert float(d.M) == pytest.approx(float(M), rel=1e-8)


@pytest.mark.parametrize(
    ("f", "kernel"),
    [
        (["1/(1 + exp(2 - 4*t))"], DAMPED),
        (["t/(1 + t)", "exp(-4*(t - 1/2)^2)"], DAMPED + known.random_effect("1", 2)),
        (["1", "1/(1 + exp(-t))"], DAMPED + known.ou(3)),
        (["1/(1 + exp(-t))"], DAMPED + known.matern32(2)),
        (["1/(1 + exp(-t))"], SMOOTH_CYCLE),
        (
            ["1/(1 + exp(-t))"],
            known.Known("ou(5)*cos(20*(s - t))", "exp(5*(s - t))*cos(20*(t - s))", order=1),
        ),
    ],
)
@pytest.mark.slow
def test_a_curve_under_a_damped_cosine_has_the_information_of_dense_matrices(f, kernel):
    d = sd.derive(f, kernel=kernel.name, interval=(0, 1))
    oracles.assert_covariance(oracles.floats(sp.Matrix([d.M])), known.limit_of_dense(f, kernel, 0, 1), 1e-8)


def test_a_power_that_is_steep_at_zero_has_the_information_of_dense_matrices():
    d = sd.derive("t^(3/4)", kernel=DAMPED.name, interval=(0, 1))
    M = []
    for n in (200, 400):  # On this grid, the information that is lost falls as 1/n^2.
        t = np.linspace(0, 1, n + 1) ** 5
        distances = np.abs(t[:, None] - t)
        M.append(t**0.75 @ np.linalg.solve(np.exp(-distances) * np.cos(2 * distances), t**0.75))
    assert float(d.M) == pytest.approx((4 * M[1] - M[0]) / 3, rel=1e-5)


@pytest.mark.parametrize("rule", ["quantile", "sacks-ylvisaker"])
def test_a_rule_does_not_follow_a_density_that_holds_an_integral(rule):
    design = sd.discretize(sd.Model("1/(1 + exp(-t))", kernel=DAMPED.name, interval=(0, 1)), 5, rule=rule)
    np.testing.assert_allclose(design.points, np.linspace(0, 1, 5))
    assert any("equidistant" in note for note in design.notes)


@pytest.mark.slow
def test_the_sacks_ylvisaker_rule_follows_a_density_that_changes_its_sign():
    d = sd.derive("1/(1 + t)", kernel="ou(1)*cos(s - t)", interval=(0, 1))
    edges = np.linspace(0, 1, 2001)
    psi = sp.lambdify(d.t, d.mu.density)((edges[1:] + edges[:-1]) / 2)
    masses = np.cumsum([0, *np.abs(psi) ** (2 / 3)])
    expected = np.interp(np.linspace(0, masses[-1], 6), masses, edges)
    assert psi.min() < 0 < psi.max()
    np.testing.assert_allclose(sd.discretize(d, 6, rule="sacks-ylvisaker").points, expected, atol=1e-5)


def test_a_damped_cosine_says_what_it_cannot_find():
    assert sd.derive("sqrt(t)", kernel=DAMPED.name, interval=(0, 1)).D_star == 0
    with pytest.raises(sd.ModelError, match=r"no formula was found .* Give k values first"):
        sd.derive("t^(3/4)", kernel="ou(k)*cos(s - t)", interval=(0, 1))


def test_a_rate_of_f_that_meets_a_root_is_a_condition_and_has_a_formula_of_its_own():
    d = sd.derive("exp(r*t)", kernel="ou(1) + ou(4)", interval=(0, 1))
    ((M,),) = known.limit_of_dense(["exp(2*t)"], known.ou(1) + known.ou(4), 0, 1)
    assert not all(condition.subs(d.symbols["r"], 2) for condition in d.conditions)
    assert [float(d.subs({"r": 2}).M), d.lambdify("M")(2)] == pytest.approx([M, M], rel=1e-9)


def test_a_normalised_design_has_the_total_variation_one():
    d = sd.derive("1 + t", kernel=DAMPED.name, interval=(0, 1)).normalized()
    spread = np.abs(d.lambdify("p")((np.arange(2000) + 0.5) / 2000)).mean()
    assert abs(float(d.P_a)) + abs(float(d.P_b)) + spread == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(("rule", "power"), [("quantile", 1), ("sacks-ylvisaker", 2 / 3)])
@pytest.mark.parametrize(("kernel", "length"), [(TWO_SCALES, 1), (DAMPED, 1), (DAMPED, 3000)])
def test_the_points_of_a_rule_are_the_quantiles_of_the_density(kernel, length, rule, power):
    d = sd.derive(1, kernel=kernel.name, interval=(0, length))
    # Further than 20 from both ends, the density is constant to rounding.
    edges = np.linspace(0, min(length / 2, 20), 101)
    edges = np.union1d(edges, [length / 2])
    p = sp.lambdify(d.t, known._with_decimals(d.p), "mpmath")
    masses = [
        mpmath.quad(lambda x: abs(p(x)) ** power, pair, maxdegree=2) for pair in itertools.pairwise(edges)
    ]
    levels = np.cumsum([0, *map(float, masses)]) / float(2 * sum(masses))
    points = sd.discretize(d, 7, rule=rule).points
    np.testing.assert_allclose(points[:4], np.interp(np.arange(4) / 6, levels, edges), rtol=1e-4)


@pytest.mark.parametrize(
    ("kernel", "interval"),
    [
        ("ou(1) + ou(1 + 10^-9)", (0, 1)),
        ("ou(10^-6) + ou(10^6)", (0, 1)),
        ("ou(10^-3) + ou(2*10^-3)", (2000, 2001)),
        ("ou(1) + brownian", (0, 5000)),
        ("ou(1) + matern32(2)", (0, 1)),
        ("ou(10^-6)*cos(s - t)", (0, 30)),
        ("ou(1)*cos(s - t)", (0, 5000)),
        ("brownian + ou(1)*cos(s - t)", (0, 1)),
        ("(43 + 35*abs(s - t) + 25*(s - t)^2)*ou(1)", (0, 3)),
    ],
)
def test_the_formula_and_the_riccati_equation_agree_at_extreme_values(kernel, interval):
    d = sd.derive([1, "t", "t^2"], kernel=kernel, interval=interval)
    in_numbers = information_by_quadrature(d._optimum.problem)
    assert in_numbers.numerical and not d._optimum.information.numerical
    D_star = np.array(in_numbers.D_star_at({}).tolist(), dtype=float)
    oracles.assert_covariance(d.D_star_value, D_star, 1e-8)


def test_efficiencies_under_a_damped_cosine_are_taken_against_its_d_star():
    model = sd.Model([1, "t"], kernel=DAMPED.name, interval=(0, 1))
    M = known.limit_of_dense(["1", "t"], DAMPED, 0, 1)
    covariance = known.Dense(["1", "t"], DAMPED, [0, 0.5, 1]).covariance()
    expected = np.linalg.det(M @ covariance) ** -0.5
    found = [sd.evaluate(model, [0, 0.5, 1]).efficiency(), float(sd.exact(model, n=3).efficiency)]
    assert found == pytest.approx([expected, expected], rel=1e-8)
    assert sd.optimize(model, efficiency=0.98).efficiency() >= 0.98
