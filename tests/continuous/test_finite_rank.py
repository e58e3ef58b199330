"""The construction for kernels of finite rank, for each kind of root, against independent oracles."""

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.continuous.finite_rank.equation import IntegralEquation
from symdesign.continuous.finite_rank.reach import OutOfReach
from symdesign.model.model import problem_of
from symdesign.symbolic.normal_form.sums import normal_form
from tests import kernel_oracles as known
from tests.oracles import assert_covariance, exact, floats


def stationary(polynomial):
    """The kernel polynomial(d) exp(-d), whose spectral density has the denominator (w^2 + 1)^k."""
    name = f"({polynomial})*exp(-d)".replace("d", "abs(s - t)")
    return known.Known(name, name.replace("abs(s - t)", "(t - s)"), order=1)


ROOT_TWO = known.ou(1) + known.ou(4)  # B = 40 - 10 D^2
ROOT_ZERO = stationary("1 - d")  # The numerator of its spectral density is w^2,
DOUBLE_ROOT = stationary("59 + 51*d + 9*d^2")  # and here it is (w^2 + 4)^2.
WAVE = known.Known("3*sin(min(s, t) - 1)*cos(max(s, t) - 1)", "3*sin(s - 1)*cos(t - 1)", order=1)
IMAGINARY_ROOT = WAVE + known.brownian()  # B is a multiple of 1 + 4 D^2.
COMPLEX_ROOTS = known.matern32(1) + known.matern32(2)
THREE_SCALES = known.ou(1) + known.ou(3) + known.ou(7)


def assert_right(f, kernel, a, b):
    d = sd.derive(f, kernel=kernel.name, interval=(a, b))
    assert_covariance(floats(d.M), known.limit_of_dense(f, kernel, a, b), tolerance=1e-8)
    known.assert_optimal(d, f, kernel, [a, b])
    return d


@pytest.mark.parametrize(
    ("f", "kernel", "M", "masses"),
    [
        ("t", "ou(1) + ou(3)/2", 0.742480236961115, (-0.236154446837, 0.533852173916)),
        ("t", "ou(1) + brownian", 0.537695553175693, (-0.218792863077, 0.487434815608)),
        ("1", "ou(1)*cos(2*(s - t))", 2.43934048675694, (1.03032975662, 1.03032975662)),
    ],
)
def test_known_values_come_in_exact_real_form(f, kernel, M, masses):
    d = sd.derive(f, kernel=kernel, interval=(0, 1))
    assert float(d.M) == pytest.approx(M, rel=1e-14)
    assert [float(d.mu.atoms[end]) for end in (0, 1)] == pytest.approx(masses, rel=1e-11)
    assert not sp.Tuple(d.M, d.mu.density).has(sp.I, sp.Float, sp.Integral)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "kernel", "has_decimals"),
    [
        ("t*exp(2*t) + 1", ROOT_TWO, False),
        ("1 + t", ROOT_ZERO, False),
        ("exp(-2*t) + t", DOUBLE_ROOT, False),
        ("2 + sin(t/2)", IMAGINARY_ROOT, False),
        ("exp(t)*cos(t - 1)", COMPLEX_ROOTS, True),
        ("t", THREE_SCALES + known.brownian(), True),
        ("1/t", ROOT_TWO, False),
    ],
)
def test_each_kind_of_root_also_where_f_meets_it(f, kernel, has_decimals):
    d = assert_right([f], kernel, 1, 2)
    assert d.M.has(sp.Float) == has_decimals
    assert any("decimals" in note for note in d.notes) == has_decimals


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [ROOT_ZERO, DOUBLE_ROOT, IMAGINARY_ROOT, THREE_SCALES])
def test_each_kind_of_root_is_carried_across_a_knot(kernel):
    f, cuts = ["1 + abs(t - 4/3)"], [1, "4/3", 2]
    d = sd.derive(f, kernel=kernel.name, interval=(1, 2))
    known.assert_optimal(d, f, kernel, cuts)
    np.testing.assert_allclose(known.paired(f, d.mu, cuts), floats(d.M), rtol=1e-10)


@pytest.mark.slow
def test_free_rates_variance_and_ends_hold_at_equal_rates_too():
    d = sd.derive(["1", "t"], kernel="ou(k) + g*ou(c)", interval=("a", "b"))
    assert not any(isinstance(condition, sp.Ne) for condition in d.conditions)
    for c in (3, "4/5"):
        values = {"k": "4/5", "g": "1/2", "c": c, "a": -1, "b": "1/2"}
        kernel = known.ou("4/5") + known.ou(c).times("(1/2)")
        M = known.limit_of_dense(["1", "t"], kernel, -1, "1/2")
        assert_covariance(floats(d.M, values), M)
    assert_covariance(floats(d.D_star, values), np.linalg.inv(M))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ou", "matern32"])
def test_two_roots_with_a_free_parameter_come_in_radicals(name):
    process = getattr(known, name)
    multiples = (1, 2, 3) if name == "ou" else (1, 2)
    free = " + ".join(process(f"{multiple}*k").name for multiple in multiples)
    first, *others = (process(f"{multiple}*3/2") for multiple in multiples)
    d = sd.derive(["1"], kernel=free, interval=(0, 1))
    assert not d.M.has(sp.I, sp.Float)
    M = float(known.precise(d.M.xreplace({d.symbols["k"]: sp.Rational(3, 2)}))[0])
    assert_covariance(np.array([[M]]), known.limit_of_dense(["1"], sum(others, first), 0, 1), tolerance=1e-8)


def test_a_free_exponent_that_may_meet_a_root_gives_a_condition():
    d = sd.derive("exp(r*t)", kernel=ROOT_TWO.name, interval=(0, 1))
    r = d.symbols["r"]
    assert all(condition.subs(r, 3) for condition in d.conditions)
    assert not all(condition.subs(r, 2) for condition in d.conditions)
    assert_covariance(floats(d.subs({"r": 2}).M), known.limit_of_dense(["exp(2*t)"], ROOT_TWO, 0, 1))


@pytest.mark.parametrize("kernel", [ROOT_TWO, THREE_SCALES])
def test_a_stationary_kernel_gives_the_same_far_from_zero(kernel):
    near = sd.derive("t^2", kernel=kernel.name, interval=(0, 1))
    far = sd.derive("(t - 10^6)^2", kernel=kernel.name, interval=(10**6, 10**6 + 1))
    assert float(far.M) == pytest.approx(float(near.M), rel=1e-14)
    density = far.mu.density.subs(far.symbols["t"], 10**6 + sp.Rational(1, 3))
    assert float(density) == pytest.approx(float(near.mu.density.subs(near.symbols["t"], "1/3")), rel=1e-12)


@pytest.mark.parametrize(
    ("kernel", "limit"),
    [
        ("ou(1) + ou(10^12)", "ou(1)"),  # A very short memory averages out.
        ("ou(1) + ou(3) + ou(10^12)", "ou(1) + ou(3)"),
        ("ou(1) + ou(3) + ou(10^-12)", "ou(1) + ou(3) + 1"),  # A very long one is a random intercept.
        ("ou(1) + ou(1 + 10^-12) + ou(1 - 10^-12)", "3*ou(1)"),
    ],
)
def test_extreme_rates_come_close_to_their_limits(kernel, limit):
    found, expected = (sd.derive("1 + t^2", kernel=K, interval=(0, 1)) for K in (kernel, limit))
    assert float(found.M) == pytest.approx(float(expected.M), rel=1e-5)
    assert found.mu.density.has(found.symbols["t"])


@pytest.mark.parametrize(
    ("f", "kernel"),
    [("exp(-t)", COMPLEX_ROOTS), ("1 - exp(-t)", ROOT_TWO + known.brownian()), ("max(1 - t, 0)", ROOT_TWO)],
)
def test_a_half_line_agrees_with_a_long_interval(f, kernel):
    found, expected = (sd.derive(f, kernel=kernel.name, interval=(0, b)) for b in ("oo", 100))
    assert float(found.M) == pytest.approx(float(expected.M), rel=1e-13)
    assert float(found.mu.atoms[0]) == pytest.approx(float(expected.mu.atoms[0]), rel=1e-13)


@pytest.mark.slow
def test_the_information_on_a_mean_grows_linearly_on_very_long_intervals():
    kernel = "ou(1)*cos(2*(s - t)) + ou(3) + matern32(1)"
    short, long = (sd.derive(["1", "t"], kernel=kernel, interval=(0, b)).M[0, 0] for b in (100, 10**4))
    integral_of_kernel = 2 / 5 + 2 / 3 + 4
    assert float(long - short) == pytest.approx(9900 / integral_of_kernel, rel=1e-13)


@pytest.mark.slow
def test_a_very_long_interval_without_symmetry_agrees_with_a_shorter_one():
    kernel = "ou(1)*cos(2*(s - t)) + ou(3) + brownian"
    short, long = (sd.derive("1", kernel=kernel, interval=(0, b)).M for b in (100, 10**4))
    assert float(long) == pytest.approx(float(short), rel=1e-13)


@pytest.mark.parametrize(
    ("products", "cause"),
    [
        ([("t^2", "1"), ("t", "1")], "changes with t"),
        ([("log(t)", "1"), ("t", "1")], "not made of"),
        ([("t", "1"), ("exp(t)", "exp(t)")], "smooth part"),
    ],
)
def test_other_kernels_are_out_of_reach(products, cause):
    problem = problem_of(sd.Model("t", kernel="brownian", interval=(1, 2)))
    forms = [[normal_form(problem.names.inward(exact(factor))) for factor in pair] for pair in products]
    with pytest.raises(OutOfReach, match=cause):
        IntegralEquation(problem, forms)


def test_roots_of_a_cubic_with_a_free_parameter_are_refused():
    with pytest.raises(sd.ModelError, match="Give k values"):
        sd.derive("t", kernel="ou(k) + ou(1) + ou(2) + ou(3)", interval=(0, 1))
