"""Continuous designs under smooth errors, random effects, a nugget and sums of processes."""

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from tests import kernel_oracles as known
from tests import oracles

# Kernel, f, interval; M; the masses on y, y', ... at a and at b; the density.
CLOSED = [
    ("matern32(k)", "1", (0, 1), "1 + k/4", ["1/2", "-1/(4*k)"], ["1/2", "1/(4*k)"], "k/4"),
    (
        "matern32(k)",
        "t",
        (1, 2),
        "7*k/12 + 5/2 + 1/k + 1/k^2",
        ["(2*k-3)/(4*k)", "(2-k)/(4*k^2)"],
        ["1 + 3/(4*k)", "(k+1)/(2*k^2)"],
        "k*t/4",
    ),
    (
        "matern52(k)",
        "1",
        (0, 1),
        "9/8 + 3*k/16",
        ["9/16", "-9/(16*k)", "3/(16*k^2)"],
        ["9/16", "9/(16*k)", "3/(16*k^2)"],
        "3*k/16",
    ),
    (
        "car2(k, c)",
        "1",
        (0, 1),
        "1 + k*c/(2*(k+c))",
        ["1/2", "-1/(2*(k+c))"],
        ["1/2", "1/(2*(k+c))"],
        "k*c/(2*(k+c))",
    ),
    (
        "oscillator(k, c)",
        "1",
        (0, 1),
        "1 + (k^2+c^2)/(4*k)",
        ["1/2", "-1/(4*k)"],
        ["1/2", "1/(4*k)"],
        "(k^2+c^2)/(4*k)",
    ),
    ("integrated_brownian", "t^3", (1, 2), "96", ["0", "0"], ["-6", "12"], "0"),
]
NUMBERS = [
    (["1", "t", "t^2"], "matern32(2)", (-1, 1), [[2, 0, 11 / 6], [0, 31 / 12, 0], [11 / 6, 0, 247 / 60]]),
    (["exp(-t)", "t*exp(-t)"], "(1+abs(s-t))*exp(-abs(s-t))", (0, 2), [[2, -1], [-1, 1]]),
    (["1", "sin(t)"], "car2(1, 3)", (0, 2), [[1.75, 0.8086854225], [0.8086854225, 1.347673625]]),
    (["t"], "ou(2) + random_effect(1, 1/2)", (1, 2), [[17 / 6]]),
    (["1", "t"], "1+exp(-abs(s-t))", (0, 1), [[0.6, 0.3], [0.3, 113 / 120]]),
    (["1", "t"], "ou(1) + ou(3)/2", (0, 1), [[1.146146104, 0.5730730521], [0.5730730521, 0.7424802369]]),
]
INTEGRATED_OU = known.formula("2*s - 1 + exp(-s) + exp(-t) - exp(s - t)", 2)


@pytest.mark.parametrize(("kernel", "f", "interval", "M", "at_a", "at_b", "density"), CLOSED)
def test_the_masses_the_density_and_m_have_their_known_closed_forms(
    kernel, f, interval, M, at_a, at_b, density
):
    d = sd.derive(f, kernel=kernel, interval=interval, time_limit=0)
    masses = {(x, 0): mass for x, mass in d.mu.atoms.items()} | dict(d.mu.derivative_atoms)
    expected = {
        (x, j): mass for x, row in zip(interval, (at_a, at_b), strict=True) for j, mass in enumerate(row)
    }
    assert masses.keys() == expected.keys()
    assert all(oracles.same(masses[slot], mass) for slot, mass in expected.items())
    assert oracles.same(d.M, M) and oracles.same(d.mu.density, density)
    assert oracles.same(d.D_star_integral.doit(), f"1/({M})") and oracles.same(d.p, f"({density})/({f})")
    assert sd.verify(d).checks["optimality"].status == "proved"


@pytest.mark.parametrize(("f", "kernel", "interval", "M"), NUMBERS)
def test_the_information_has_its_known_value_and_is_exact(f, kernel, interval, M):
    d = sd.derive(f, kernel=kernel, interval=interval, time_limit=0)
    oracles.assert_covariance(oracles.floats(d.M), np.array(M))
    oracles.assert_covariance(d.D_star_value, np.linalg.inv(M), 1e-8)
    assert not d.M.has(sp.Float) and not any("numerical" in note for note in d.notes)


@pytest.mark.parametrize(
    ("f", "kernel", "cuts"),
    [
        (["1", "max(t-1/3, 0)^2"], known.matern32(2), [0, "1/3", 1]),
        (["exp(t) + max(t-1/2, 0)^3"], known.matern52(1) + known.random_effect("t", 2), [0, "1/2", 1]),
        (["t^2", "t^2*exp(t)"], known.integrated_brownian(), [0, 1]),
        (["sin(t)"], INTEGRATED_OU, [0, 1]),
        (["t*(1-t)*exp(t)"], known.formula("s*(1-t)*(2*t - s^2 - t^2)/6", 2), [0, 1]),
        (["1", "t^2"], known.brownian() + known.random_effect("cos(t)", 3), [0, 1]),
        (
            ["1", "exp(t)"],
            known.integrated_brownian() + known.random_effect("[1, t]", "[[2, 1], [1, 3]]"),
            [0, 1],
        ),
    ],
)
def test_a_design_is_right_at_knots_and_at_ends_with_no_noise(f, kernel, cuts):
    d = sd.derive(f, kernel=kernel.name, interval=(cuts[0], cuts[-1]))
    known.assert_optimal(d, f, kernel, cuts)
    np.testing.assert_allclose(known.paired(f, d.blue, cuts), np.eye(len(f)), atol=1e-9)
    oracles.assert_covariance(oracles.floats(d.D_star_integral.arg), oracles.floats(d.M))
    assert sd.verify(d).ok


def test_a_start_without_noise_gives_the_level_and_the_slope_exactly():
    f = ["1", "t", "t^2"]
    d = sd.derive(f, kernel="integrated_brownian", interval=(0, 1))
    assert d.D_star == sp.diag(0, 0, sp.Rational(1, 4)) and list(d.M[2, :]) == [0, 2, 4]
    np.testing.assert_allclose(known.paired(f, d.blue, [0, 1]), np.eye(3), atol=1e-12)


def test_a_kink_under_smooth_errors_has_infinite_information():
    d = sd.derive([1, "abs(t - 1/2)"], kernel="matern32(1)", interval=(0, 1))
    assert d.D_star == sp.diag(sp.Rational(4, 5), 0) and "f' jumps at t = 1/2" in d.notes[0]
    assert d.M[0, 1] == sp.Rational(17, 16), "the integral of the kink against mu of the constant"
    assert d.to_dict()["mu"] is None and sd.verify(d).checks["optimality"].status == "undecided"
    with pytest.raises(sd.SymdesignError, match="jumps at t = 1/2"):
        d.P_a  # noqa: B018
    assert sd.derive("t^(3/2)", kernel="matern32(1)", interval=(0, 1)).D_star == 0


def test_a_free_exponent_is_kept_where_the_masses_are_finite():
    d = sd.derive("t^k", kernel="matern32(1)", interval=(0, 1))
    assert [str(x) for x in d.conditions] == ["k > 3"]
    assert d.subs({"k": 3}).mu.atoms[0] == sp.Rational(3, 2)


def test_an_effect_that_is_part_of_f_adds_its_covariance():
    plain = sd.derive([1, "t"], kernel="matern32(k)").D_star
    d = sd.derive([1, "t"], kernel="matern32(k) + random_effect([1, t], [[gamma, c], [c, nu]])")
    values = {"gamma": 2, "c": -1, "nu": 3, "a": 1, "b": "5/2"}
    assert oracles.same(d.D_star - plain, sp.Matrix([[2, -1], [-1, 3]]), **values)
    assert sp.count_ops(d.D_star) < 1.3 * sp.count_ops(plain)


@pytest.mark.parametrize(
    ("f", "kernel", "interval"),
    [
        (["t", "sin(t)"], known.brownian() + known.integrated_brownian(), (0, 1)),
        (["1", "t", "t^2"], known.ou(1) + known.matern32(2), (2000, 2001)),
        (["1", "exp(t)"], known.matern32(1) + known.oscillator(1, 3) + known.random_effect("1", 2), (0, 1)),
        (["1"], known.ou(1) + known.Known("bridge", "s*(1-t)"), (0, 1)),
    ],
)
def test_a_sum_of_processes_has_eight_digits(f, kernel, interval):
    d = sd.derive(f, kernel=kernel.name, interval=interval)
    oracles.assert_covariance(oracles.floats(d.M), known.limit_of_dense(f, kernel, *interval), 1e-8)
    assert 1 - 1e-6 < sd.discretize(d, 3000).efficiency() <= 1


def test_a_sum_is_right_at_a_singular_end():
    """A second process that is all but absent changes nothing."""
    apart = sd.Kernel("t", 1) * "(1 + s)*(1 + t)" + sd.kernels.ou(1) / 10**30
    found = sd.derive("t^(3/5)", kernel=apart, interval=(0, 1)).M
    assert float(found) == pytest.approx(
        float(sd.derive("t^(3/5)", "t*(1 + t)", "1 + t", (0, 1)).M), rel=1e-5
    )


def test_a_claim_about_a_sum_without_a_formula_is_judged_to_its_digits():
    model = sd.Model(1, kernel="ou(1) + min(s, t)^2", interval=(1, 2))
    kernel = known.ou(1) + known.Known("", "s^2")
    ((M,),) = known.limit_of_dense(["1"], kernel, 1, 2)
    assert sd.verify(model, M=f"{M:.9f}").checks["M"].status == "numerical"
    assert sd.verify(model, M=f"{M + 1e-6:.9f}").checks["M"].status == "refuted"
    assert sd.verify(model, M=f"{M:.3f}", rounded=True).ok
    with pytest.raises(sd.SymdesignError, match="no formula was found for the design, because"):
        sd.derive(model).mu  # noqa: B018
    with pytest.raises(sd.ModelError, match="Give k values"):
        sd.derive(1, kernel="ou(k) + min(s, t)^2", interval=(1, 2))


def test_a_nugget_averages_out():
    d = sd.derive("t", kernel="ou(k) + nugget(t)", interval=(1, 2))
    assert d.M == sd.derive("t", kernel="ou(k)", interval=(1, 2)).M and "nugget" in d.notes[0]
    with pytest.raises(sd.ModelError, match=r"only a nugget.*no D\*"):
        sd.derive("t", kernel="nugget(1)", interval=(1, 2))


@pytest.mark.parametrize("kernel", ["matern32(1)", "ou(1) + 1", "ou(1) + nugget(1)"])
def test_the_time_change_belongs_to_triangular_kernels(kernel):
    d = sd.derive("t", kernel=kernel, interval=(1, 2))
    for ask in (
        lambda: d.q,
        lambda: d.f_tilde,
        lambda: d.lambdify("q"),
        lambda: sd.doob(d, "brownian"),
        lambda: sd.verify(d, f_tilde="s"),
        lambda: sd.discretize(d, 5, rule="q-uniform"),
    ):
        with pytest.raises(sd.SymdesignError, match="belongs to triangular kernels"):
            ask()
    assert d.to_dict()["q"] is None


def test_a_table_over_rough_and_smooth_kernels_is_verified_as_exported():
    kernels = ["brownian", "matern52(k)", "ou(k) + random_effect(1, g) + nugget(1)", "ou(1) + ou(2)"]
    table = sd.table("t", kernels, (1, 2), columns=["P_a", "P_b", "p", "D_star"])
    assert "mu_2({b})" in str(table) and "mu_1" not in str(sd.table("t", kernels[::2], (1, 2)))
    assert table.to_dict()["rows"][1]["derivative_atoms"][0].keys() == {"point", "order", "mass"}
    for exported in (table.latex(), table.markdown()):
        result = sd.verify_table("t", exported, (1, 2))
        assert result.ok and result.rows[1].checks["mu_2(b)"].status == "proved"


def test_a_wrong_mass_on_a_slope_is_refuted():
    printed = "K(s, t) | P_a | P_b | p | mu_1({a}) \n --|--|--|--|-- \n matern32(k) | 2 | 2 | k | 1/k"
    check = sd.verify_table("1", printed, (0, 1)).rows[0].checks["mu_1(a)"]
    assert check.status == "refuted" and oracles.same(check.correct, "-1/k")


def test_the_optimality_check_sees_a_wrong_mass_on_a_slope():
    d = sd.derive("t", kernel="matern32(1) + 1", interval=(1, 2))
    d._optimum.solution.trends[0].masses_by_order[1][0] *= 2
    assert sd.verify(d).checks["optimality"].status == "refuted"


def test_a_plot_shows_the_masses_on_derivatives():
    d = sd.derive(1, kernel="matern52(2)", interval=(0, 1))
    lines = {line.get_label(): list(line.get_ydata()) for line in sd.plot(d).axes[0].lines}
    assert lines["masses of μ on y'"] == [-9 / 32, 9 / 32] and lines["masses of μ on y''"] == [3 / 64] * 2


@pytest.mark.slow
def test_long_entries_stay_unexpanded_under_random_effects():
    f, kernel = (
        ["sin(2*t) + exp(-t)"],
        known.matern32(1) + known.random_effect("[cos(t), t]", "[[1, 0], [0, 2]]"),
    )
    d = sd.derive(f, kernel=kernel.name, interval=(1, 7), time_limit=0)
    assert d._optimum.information.marginal.unexpanded
    known.assert_optimal(d, f, kernel, [1, 4, 7])
    assert "Held" not in str(d) + d.latex() + str(d.to_dict()) and 0.9 < sd.discretize(d, 20).efficiency() < 1


def test_a_peak_with_tails_that_underflow():
    wide, near = (
        sd.derive("exp(-(t - 100)^2/2)", kernel="ou(1) + ou(2)", interval=x).M for x in ((0, 365), (70, 130))
    )
    assert float(wide) == pytest.approx(float(near), rel=1e-8)


@pytest.mark.slow
def test_a_peak_on_a_long_interval_compiles_with_a_free_variance():
    wide = sd.derive("exp(-(t - 30)^2/2)", kernel="ou(1) + g*ou(2)", interval=(0, 100))
    frequency = np.linspace(-12, 12, 2401)  # So far from the ends, M is that of the whole line.
    for g in (1, 3):
        spectral_density = 2 / (1 + frequency**2) + 4 * g / (4 + frequency**2)
        expected = np.sum(np.exp(-(frequency**2)) / spectral_density) * (frequency[1] - frequency[0])
        assert wide.lambdify("M")(g) == pytest.approx(expected, rel=1e-8)
    assert wide.lambdify("D_star")([3]) == pytest.approx([1 / expected], rel=1e-8)


def test_long_cases_and_empty_rows_are_verified_as_exported():
    f = "1 + max(t - 3/2, 0)^3"
    exported = sd.table(
        f, ["ou(k) + random_effect(1, g)", "oscillator(k, w)", "ou(1) + ou(2)"], (1, 2)
    ).latex()
    assert sd.verify_table(f, exported, (1, 2)).ok


def test_a_mass_on_a_slope_is_compiled():
    assert sd.derive(1, kernel="matern32(k)", interval=(0, 1)).lambdify("mu_1(b)")([1, 2]) == pytest.approx(
        [1 / 4, 1 / 8]
    )
