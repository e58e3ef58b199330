"""optimize against exhaustive enumeration and known optima."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import symdesign as sd
from symdesign.paper.examples import cubic, parabola, quadratic, trigonometric
from tests import oracles
from tests.search_oracles import GAUSS_RULE, allowed

pytestmark = pytest.mark.usefixtures("long_double")

MODELS = [
    (["2 + sin(9*t^2)"], "t", "1"),
    ([1, "sin(7*t)", "cos(11*t)"], "exp(t)", "exp(-t)"),
    ([1, "t", "abs(t - 2)"], "t^2", "t"),
    (["t", "exp(-t)*cos(5*t)"], "exp(t/4)", "exp(-t/4)"),
]


def enumerated(index, times, n, criterion, constraints):
    """Return the least Psi of all allowed designs, and the criterion as keyword arguments."""
    f, u, v = MODELS[index]
    X, Sigma = oracles.matrices(f, u, v, times)
    nodes, weights = GAUSS_RULE
    F = oracles.matrices(f, 1, 1, np.append(1.5 + nodes / 2, 2.5 + nodes / 2))[0]
    c = np.arange(1, len(f) + 1)
    weight = np.outer(c, c) if criterion == "c" else F.T * np.tile(weights, 2) @ F / 4
    designs = np.array(list(itertools.combinations(range(times.size), n)))
    chosen = designs[allowed(times[designs], **constraints)]
    M = X[chosen].swapaxes(1, 2) @ np.linalg.solve(Sigma[chosen[:, :, None], chosen[:, None, :]], X[chosen])
    covariances = np.linalg.inv(M[np.linalg.cond(M) < 1e12])
    values = [oracles.psi(D, criterion, weight) for D in covariances]
    return min(values), {"criterion": criterion, "c": c if criterion == "c" else None}


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("criterion", "DAcI")
@pytest.mark.parametrize("index", range(len(MODELS)))
def test_exhaustive_enumeration_agrees(index, criterion, constrained, monkeypatch):
    times = np.sort(np.random.default_rng(index).uniform(1, 3, 13))
    constraints = (
        {"fixed": [times[3]], "min_gap": 0.11, "windows": [(1, 2.2), (2.4, 3)]} if constrained else {}
    )
    best, goal = enumerated(index, times, 4, criterion, constraints)
    model = sd.Model(*MODELS[index], (1, 3))
    design = sd.optimize(model, 4, candidates=times, **goal, **constraints)
    assert design.psi(**goal) == pytest.approx(best, rel=1e-8) and set(design.points) <= set(times)
    assert design.certificate > 1 - 1e-9

    # A search that is cut short must not claim more than it has.
    monkeypatch.setattr("symdesign.search.additive.branching._EFFORT", -1)
    monkeypatch.setattr("symdesign.search.additive.branching.exchange_points", lambda graph, path: path)
    hasty = sd.optimize(model, 4, candidates=times, **goal, **constraints)
    assert hasty.certificate <= best / hasty.psi(**goal) + 1e-9


def chirp():
    return sd.Model("2 + sin(9 t^2)", kernel="brownian", interval=(1, 3))


def beats():
    return sd.Model([1, "sin(7 t)", "cos(11 t)"], kernel="ou(1)", interval=(0, 4))


# The best values known from other searches.
BEST = {
    parabola: {4: 0.07515108},
    trigonometric: {4: 0.31222106},
    cubic: {4: 3.1587026, 6: 2.9199492, 12: 2.8112752, 22: 2.7908234},
    quadratic: {4: 1.7482113, 6: 1.7011036, 12: 1.6815018, 22: 1.6778878},
    chirp: {4: 0.0047631687, 22: 0.0009183028},
    beats: {4: 0.13880219, 6: 0.09881385},
}


@pytest.mark.parametrize(("model", "n"), [(model, n) for model in BEST for n in BEST[model]])
def test_the_best_known_values_are_reached(model, n):
    design = sd.optimize(model(), n)
    assert design.psi() <= BEST[model][n] * (1 + 1e-7) and design.certificate >= 0.99
    assert design.points.tolist() == sd.optimize(model(), n).points.tolist()


def test_known_optimal_points_are_found_on_and_off_a_grid():
    grid = np.linspace(1, 2, 101)
    assert sd.optimize(trigonometric(), 4, candidates=grid).points == pytest.approx([1.22, 1.66, 1.79, 2])
    design = sd.optimize(sd.Model([1, "t", "t^2"], kernel="brownian", interval=(1, 2)), 5)
    assert design.points == pytest.approx(np.linspace(1, 2, 5), abs=1e-7)
    assert np.linalg.det(design.covariance()) == pytest.approx(16 / 5)


def test_the_polish_ends_at_a_constrained_optimum():
    f, u, v = [1, "t", "t^2"], "exp(t)", "exp(-t)"
    constraints = {"fixed": [0.3], "min_gap": 0.45, "windows": [(0, 1.1), (2, 4)]}
    points = sd.optimize(sd.Model(f, u, v, (0, 4)), 6, criterion="A", **constraints).points
    assert (
        0.3 in points and np.diff(points).min() >= 0.45 - 1e-12 and not ((points > 1.1) & (points < 2)).any()
    )

    def loss(t):
        return np.trace(oracles.blue_covariance(*oracles.matrices(f, u, v, t)))

    bounds = [(x, x) if x == 0.3 else (0, 1.1) if x < 1.5 else (2, 4) for x in points]
    gaps = {"type": "ineq", "fun": lambda t: np.diff(t) - 0.45}
    peer = minimize(loss, points, bounds=bounds, constraints=gaps, method="SLSQP", tol=1e-14)
    assert points == pytest.approx(peer.x, abs=1e-5)


def test_one_observation_fewer_misses_the_target():
    model = sd.Model([1, "t"], kernel="ou(2)", interval=(0, 5))
    design = sd.optimize(model, efficiency=0.95)
    assert sd.optimize(model, design.n - 1).efficiency() < 0.95 <= design.efficiency()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 2}, "at least 3, the number of regression functions"),
        ({}, "either n"),
        ({"n": 501}, "limit of 500"),
        ({"n": 5, "min_gap": 0.3}, "at most 4 can be placed"),
        ({"n": 4, "fixed": [1.2, 1.25], "min_gap": 0.1}, "closer than min_gap"),
        ({"n": 4, "fixed": [1.9], "windows": [(1, 1.5)], "min_gap": 0.3}, "at most 3 can be placed"),
        ({"n": 4, "fixed": [3]}, "outside the model's interval"),
        ({"n": 4, "candidates": [1, 1.5, 2]}, "at most 3"),
        ({"efficiency": 0.99, "windows": [(1, 1.5)]}, "no n reaches"),
        ({"efficiency": 0.999, "min_gap": 0.3}, "no n up to 4"),
        ({"efficiency": 95}, "at most 1"),
        ({"n": 4, "criterion": "c"}, "needs a vector"),
        ({"n": 4, "criterion": "E"}, "one of D, A, c, I"),
    ],
)
def test_impossible_requests_say_why(options, cause):
    with pytest.raises(sd.SymdesignError, match=cause):
        sd.optimize(quadratic(), **options)


def test_a_daily_cycle_over_years_is_as_well_served_as_over_days():
    long, short = (sd.Model("sin(2 pi t)", kernel="ou(1)", interval=(0, b)) for b in (1825, 3))
    design = sd.optimize(long, 4)
    assert design.psi() == pytest.approx(sd.optimize(short, 4).psi()) and "too often" in str(design)


def test_seconds_far_from_zero_are_like_those_near_it():
    near, far = (
        sd.optimize(sd.Model([1, "t"], kernel="ou(1)", interval=(a, a + 10)), 5) for a in (0, 17 * 10**8)
    )
    assert far.points - 1.7e9 == pytest.approx(near.points, abs=1e-4)
    assert f"{far.points[1]:.5f}"[:-1] in str(far.details())


def test_an_exact_observation_is_left_out_if_the_rest_could_not_determine_theta():
    model = sd.Model(["max(t - 1.25, 0)", "abs(t - 1)"], kernel="brownian", interval=(0, 2))
    assert sd.optimize(model, 2, fixed=[0.7], candidates=[0, 2]).points.tolist() == [0.7, 2]
