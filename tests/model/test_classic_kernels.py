"""The tent, the Gaussian kernel and fractional Brownian motion: their conditions, and their names."""

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from tests import kernel_oracles as known
from tests import oracles


@pytest.mark.parametrize("kernel", ["fbm(0)", "fbm(1)", "fbm(-1/2)", "tent(0)", "gaussian(-1)"])
def test_an_argument_out_of_range_is_refused(kernel):
    with pytest.raises(sd.ModelError, match="needs (hurst|rate)"):
        sd.Model(1, kernel=kernel, interval=(1, 2))


@pytest.mark.parametrize("kernel", ["fbm(1/3)", "fbm(1/2)", "ou(1) + 2*fbm(H)"])
def test_fractional_brownian_motion_needs_times_from_zero(kernel):
    with pytest.raises(sd.ModelError, match="needs t >= 0"):
        sd.Model(1, kernel=kernel, interval=(-1, 1))


def test_the_hurst_exponent_one_half_has_the_closed_forms_of_brownian_motion():
    general = sd.Model("t^2", kernel="fbm(H)", interval=(1, 2))
    for model in (general.subs({"H": 0.5}), sd.Model("t^2", kernel="fbm(1/2)", interval=(1, 2))):
        assert sd.derive(model).D_star == sp.Rational(3, 31)


def test_an_observation_at_zero_has_no_noise_under_fractional_brownian_motion():
    points = [0, 0.3, 0.7, 1]
    expected = known.Dense(["t^2"], known.fbm("7/10"), points[1:]).covariance()
    design = sd.evaluate(sd.Model("t^2", kernel="fbm(7/10)", interval=(0, 1)), points)
    oracles.assert_covariance(design.covariance(), expected)
    with_level = sd.evaluate(sd.Model([1, "t^2"], kernel="fbm(7/10)", interval=(0, 1)), points)
    np.testing.assert_allclose(with_level.covariance(), [[0, 0], [0, expected[0, 0]]], atol=1e-13)


@pytest.mark.parametrize("name", ["tent", "gaussian", "Gaussian", "fbm", "gaussian1", "gaussian_k"])
def test_a_parameter_may_have_the_name_of_one_of_them(name):
    for kernel in (f"{name}*ou(2)", f"{name}*exp(-2*abs(s - t))"):
        assert str(sd.derive(1, kernel=kernel, interval=(0, 1)).D_star) == f"{name}/2"


def test_a_name_alone_asks_for_its_arguments():
    with pytest.raises(sd.SymdesignError, match=r"write gaussian\(rate\)"):
        sd.Model(1, kernel="gaussian", interval=(0, 1))


@pytest.mark.parametrize(
    ("kernel", "level", "slope"),
    [
        ("tent(k) + g", "1 + g", "k"),
        ("h*tent(k) + g", "h + g", "h*k"),
        ("tent(k) + g*tent(h)", "1 + g", "k + g*h"),
    ],
)
def test_a_tent_may_have_a_free_level(kernel, level, slope):
    """Under level - slope*d, the best estimate of a mean is the average of the two ends."""
    found = sd.derive(1, kernel=kernel, interval=(0, 2))
    level, slope = (sp.sympify(text, locals=dict(found.symbols)) for text in (level, slope))
    assert sp.cancel(found.D_star - (level - slope)) == 0


@pytest.mark.parametrize(("kernel", "end"), [("tent(1)", 2), ("tent(1) + ou(1)", 2), ("tent(k)", "oo")])
def test_the_kink_of_a_tent_is_named_as_the_obstacle(kernel, end):
    with pytest.raises(sd.ModelError, match=r"where k\*\(b - a\) > 1"):
        sd.derive(1, kernel=kernel, interval=(0, end))
