"""optimize on long intervals, where the design lives on a tiny part; and designs that are nearly singular."""

import numpy as np
import pytest

import symdesign as sd
from symdesign.model.model import problem_of
from symdesign.search.general import branching, planner
from symdesign.search.scales import has_smooth_errors, time_scale
from tests import kernel_oracles as known
from tests.search_oracles import Problem

PEAK = ["exp(-(t-700)^2)", "(t-700)*exp(-(t-700)^2)", "1"]


@pytest.fixture
def _short_proofs(monkeypatch):
    monkeypatch.setattr(
        planner,
        "_ON_A_GRID",
        branching.StoppingRule(closed_gap=1e-3, good_gap=1, least_effort=0, most_effort=0),
    )


@pytest.mark.parametrize(
    ("kernel", "is_smooth"),
    [
        ("ou(1)*cos(s-t)", False),
        ("(s^0.4 + t^0.4 - abs(s-t)^0.4)/2", False),
        ("(s^1.9 + t^1.9 - abs(s-t)^1.9)/2", False),
        ("max(0, 1 - abs(s-t))", False),
        ("exp(-(s-t)^2) + ou(1)/10^6", False),
        ("ou(1) + matern32(1)", False),
        ("exp(-(s-t)^2)", True),
        ("s*t/(1 + (s-t)^2)", True),
        ("matern32(1)*cos(s-t)", True),
        ("integrated_brownian", True),
    ],
)
def test_smoothness_is_that_of_the_kernel(kernel, is_smooth):
    assert has_smooth_errors(problem_of(sd.Model(1, kernel=kernel, interval=(1, 100)))) == is_smooth


@pytest.mark.parametrize(
    ("f", "kernel", "scale"),
    [
        ("exp(-5*t)", "ou(1)", np.log(2) / 5),
        (["1", "t"], "ou(20) + nugget(1)", np.log(2) / 20),
        (["1", "piecewise((1, t > 3), (0, true))"], "exp(-(s-t)^2)", np.log(2) ** 0.5),
        ("1", "nugget(1)", np.inf),
    ],
)
@pytest.mark.parametrize("end", [10, 10**5])
def test_the_time_scale_is_a_half_life(f, kernel, scale, end):
    problem = problem_of(sd.Model(f, kernel=kernel, interval=(0, end)))
    assert time_scale([problem], np.array([problem.span])) == pytest.approx(scale, rel=0.2)


@pytest.mark.usefixtures("_short_proofs")
def test_rough_errors_keep_no_gap():
    kernel = known.Known("ou(1)*cos(s-t)", "exp(s-t)*cos(s-t)")
    design = sd.optimize(sd.Model("exp(-5*t)", kernel=kernel.name, interval=(0, 100)), 4)
    assert design.points == pytest.approx([0, 0.07211, 0.16928, 0.32120], abs=1e-4)
    assert 1 / Problem(["exp(-5*t)"], kernel, (0, 100)).phi(design.points) == pytest.approx(0.61438, abs=1e-5)
    assert "gap" not in str(design)


@pytest.mark.usefixtures("_short_proofs")
@pytest.mark.parametrize(
    ("f", "kernel", "short", "n"),
    [
        ("exp(-5*t)", "matern32(1)", (0, 3), 4),
        ("exp(-5*t)", "exp(-(s-t)^2)", (0, 3), 3),
        ("exp(-5*t)", "ou(1) + ou(3)", (0, 3), 4),
        (["exp(-t)*t", "exp(-t)*t^2"], "nugget(t^2*exp(-2*t/1000))", (0, 80), 2),
        ("1", "oscillator(1/5, 1) + nugget(1/10)", (0, 12), 4),
        (PEAK, "ou(1)", (680, 720), 5),
        (PEAK, "ou(1) + nugget(1/10)", (680, 720), 5),
    ],
)
def test_a_longer_interval_loses_nothing(f, kernel, short, n):
    on_short, on_long = (sd.optimize(sd.Model(f, kernel=kernel, interval=x), n) for x in (short, (0, 10**5)))
    assert on_long.psi() <= on_short.psi() * 1.003  # a margin is rounded to two digits


@pytest.mark.usefixtures("_short_proofs")
@pytest.mark.parametrize(("f", "is_attained"), [("t^(1/4)*exp(-5*t)", False), ("t*exp(-5*t)", True)])
def test_fractional_brownian_motion_from_zero_may_have_no_best_design(f, is_attained):
    design = sd.optimize(sd.Model(f, kernel="(s^0.6 + t^0.6 - abs(s-t)^0.6)/2", interval=(0, 100)), 3)
    assert design.points[0] < 0.2 and ("not attained" not in str(design)) == is_attained


@pytest.mark.usefixtures("_short_proofs")
def test_fractional_brownian_motion_shows_f_at_zero_without_error():
    design = sd.optimize(sd.Model("exp(-5*t)", kernel="fbm(3/10)", interval=(0, 100)), 3)
    assert design.points[0] == 0 and design.covariance()[0, 0] == 0


@pytest.mark.slow
@pytest.mark.usefixtures("_short_proofs")
def test_a_nearly_singular_design_says_so():
    guesses = {"A": 21.8, "k": 0.05884, "r": 4.298}
    A, k, r = guesses.values()
    model = sd.Model.local("A*(exp(-k*t) - exp(-r*t))", guesses, kernel="nugget(1)", interval=(0, 48))
    area = {"criterion": "c", "c": [1 / k - 1 / r, -A / k**2, A / r**2]}
    design = sd.optimize(model, 4, **area)
    assert np.unique(design.points.round(1)).tolist() == [0.2, 17.6] and "nearly singular" in str(design)
    assert "nearly singular" in str(sd.optimize(model, 4, candidates=[0.25, 1.5, 6, 17.5, 17.75, 48], **area))
    assert "nearly singular" in str(sd.optimize(model, 4, over={"k": [0.058, 0.059]}, **area))
    assert "nearly singular" in str(sd.optimize(model, 4, criterion="I", region=(10, 10.1)))
    assert "nearly singular" not in str(sd.optimize(model, 4, fixed=[1.4], **area))
    assert "nearly singular" not in str(sd.optimize(model, 4, criterion="A"))
