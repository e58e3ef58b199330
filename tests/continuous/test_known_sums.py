"""Known values under sums of processes, a damped cosine and the tent, all confirmed by dense matrices."""

import numpy as np
import pytest

import symdesign as sd
from tests import oracles


@pytest.mark.parametrize(
    ("f", "kernel", "M", "masses"),
    [
        ("t", "ou(1) + ou(3)/2", 0.742480236961115, [-0.236154446837, 0.533852173916]),
        ("t", "ou(1) + brownian", 0.537695553175693, [-0.218792863077, 0.487434815608]),
        ("1", "ou(1)*cos(2*(s-t))", 2.43934048675694, [1.03032975662, 1.03032975662]),
        ("t^2 + 1", "1 - abs(s-t)/2", 13 / 3, [1, 3]),
    ],
)
def test_the_information_and_the_masses_at_the_ends_are_the_known_ones(f, kernel, M, masses):
    d = sd.derive(f, kernel=kernel, interval=(0, 1))
    assert float(d.M) == pytest.approx(M, rel=1e-13)
    assert float(d.D_star) == pytest.approx(1 / M, rel=1e-13)
    assert [float(d.mu.atoms[end]) for end in (0, 1)] == pytest.approx(masses, abs=1e-11)


def test_two_ou_terms_with_free_parameters_have_the_known_information():
    d = sd.derive("1", kernel="ou(k) + g*ou(c)", interval=(0, "T"))
    values = {"k": "4/5", "g": "1/2", "c": 3, "T": 2}
    assert oracles.floats(d.M, values).item() == pytest.approx(1.447168, abs=1e-6)
    assert d.lambdify("M")(k=0.8, g=0.5, c=3, T=2) == pytest.approx(1.447168, abs=1e-6)


def test_a_line_under_a_tent_with_a_free_rate_has_the_known_information():
    d = sd.derive(["1", "t"], kernel="max(0, 1 - k*abs(s-t))", interval=(0, 1), assume="k > 0, k < 1")
    np.testing.assert_allclose(oracles.floats(d.M, {"k": "4/5"}), [[5 / 3, 5 / 6], [5 / 6, 25 / 24]])


def test_the_tent_has_its_classic_information_and_density():
    d = sd.derive("t^2 + 1", kernel="tent(k)", interval=("a", "b"))
    M = "(a^2 + b^2 + 2)^2/(2*(2 - k*(b - a))) + 2*(b^3 - a^3)/(3*k)"
    assert oracles.same(d.M, M, a="1/3", b="7/5", k="3/4")
    assert oracles.same(d.mu.density, "-1/k")


@pytest.mark.slow
def test_a_tent_and_an_ou_term_may_have_all_their_parameters_free():
    found = sd.derive("t^2", kernel="g*tent(k) + h*ou(r)", interval=(1, 2))
    times = np.linspace(1, 2, 401)
    distances = np.abs(times[:, None] - times)
    K = 0.7 * (1 - 0.4 * distances) + 1.3 * np.exp(-3 * distances)
    dense = times**2 @ np.linalg.solve(K, times**2)
    values = {"g": 0.7, "k": 0.4, "h": 1.3, "r": 3}
    assert found.lambdify("M")(**values) == pytest.approx(dense, rel=1e-5)
    assert 0.99 < sd.discretize(found.subs(values), 6).efficiency() < 1


def test_the_information_of_a_gamma_curve_under_two_free_processes_fits_a_page():
    found = sd.derive("t*exp(-t)", kernel="ou(k) + g*brownian", interval=(1, 3))
    assert len(str(found)) < 4000
    times = np.linspace(1, 3, 501)
    K = np.exp(-2 * np.abs(times[:, None] - times)) + np.minimum.outer(times, times) / 2
    f = times * np.exp(-times)
    at_values = found.M.subs({found.symbols["k"]: 2, found.symbols["g"]: 0.5})
    assert float(at_values) == pytest.approx(f @ np.linalg.solve(K, f), rel=1e-5)
