"""Formulas of `exact` at values that were computed with dense matrices and quadrature.

The values are those at the parameters in "at". Unless "closed" is false, a formula has no sum or integral.
"""

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from tests import oracles
from tests.discrete.formula_values import Point

LISTED = [
    {
        "f": ["1", "t"],
        "kernel": "ou(k)",
        "interval": [0, 1],
        "points": [0, "d", 1],
        "at": {"k": "4/5", "d": "3/10"},
        "covariance": [[0.992853924748243, -0.549951601936775], [-0.549951601936775, 1.10126964246914]],
    },
    {
        "f": "t/(K+t)",
        "kernel": "brownian",
        "interval": [1, 9],
        "points": ["x", "y"],
        "at": {"K": 2, "x": 3, "y": 7},
        "covariance": [[7.81853281853282]],
    },
    {
        "f": ["1", "t"],
        "kernel": "ou(k) + nugget(g)",
        "interval": [0, 1],
        "points": [0, "d", 1],
        "at": {"k": "4/5", "d": "1/4", "g": "1/10"},
        "covariance": [[1.0689825266226, -0.636178159182328], [-0.636178159182328, 1.29457029275897]],
    },
    {
        "f": "1",
        "kernel": "matern32(k)",
        "interval": [0, 2],
        "points": [0, "d", 2],
        "at": {"k": "4/5", "d": "1/2"},
        "covariance": [[0.744641064905184]],
    },
    {
        "f": ["1", "t"],
        "kernel": "ou(k)",
        "interval": [0, 1],
        "points": [0, "d", "1-d", 1],
        "estimator": "ols",
        "at": {"k": "4/5", "d": "1/3"},
        "covariance": [[1.02201196867577, -0.563922332793725], [-0.563922332793725, 1.12784466558745]],
    },
    {
        "f": "1",
        "kernel": "exp(-k*(s-t)^2)",
        "interval": [0, 2],
        "points": [0, "d", 2],
        "at": {"k": "4/5", "d": "1/2"},
        "covariance": [[0.517816843956223]],
    },
]
EQUIDISTANT = [
    {
        "f": "1",
        "kernel": "ou(k)",
        "interval": [0, 1],
        "at": {"k": "4/5"},
        "covariance_by_n": {"7": [[0.714587648487481]], "24": [[0.714306287727195]]},
    },
    {
        "f": "t^2",
        "kernel": "brownian",
        "interval": [1, 2],
        "at": {},
        "covariance_by_n": {"7": [[0.0968609865470852]], "24": [[0.0967800951335529]]},
    },
    {
        "f": ["1", "t"],
        "kernel": "ou(k)",
        "interval": [0, "T"],
        "at": {"k": "4/5", "T": 3},
        "covariance_by_n": {
            "7": [[0.906615341372253, -0.29919512846656], [-0.29919512846656, 0.199463418977707]],
            "24": [[0.902604073795326, -0.298555856277325], [-0.298555856277325, 0.199037237518217]],
        },
    },
    {
        "f": "exp(-c*t)",
        "kernel": "ou(k)",
        "interval": [0, 2],
        "at": {"k": "4/5", "c": "1/3"},
        "covariance_by_n": {"7": [[0.870643582342149]], "24": [[0.869393378958044]]},
    },
    {
        "f": "exp(-k*t)",
        "kernel": "ou(k)",
        "interval": [0, 2],
        "at": {"k": "4/5"},
        "covariance_by_n": {"7": [[1.0]], "24": [[1.0]]},
    },
    {
        "f": "cos(2*pi*t)",
        "kernel": "ou(k)",
        "interval": [0, 1],
        "at": {"k": "4/5"},
        "covariance_by_n": {"7": [[0.0805383836142462]], "24": [[0.0743053570534125]]},
    },
    {
        "f": ["1", "t"],
        "kernel": "ou(k) + random_effect(1, g)",
        "interval": [0, 1],
        "at": {"k": "4/5", "g": 2},
        "covariance_by_n": {
            "7": [[2.98983161189396, -0.550487926812954], [-0.550487926812954, 1.10097585362591]],
            "24": [[2.9895366621558, -0.55046074885722], [-0.55046074885722, 1.10092149771444]],
        },
    },
    {
        "f": "1",
        "kernel": "ou(k)",
        "interval": [0, 1],
        "estimator": "ols",
        "at": {"k": "4/5"},
        "covariance_by_n": {"7": [[0.755023006160653]], "24": [[0.771724224243889]]},
    },
    {
        "f": ["1", "t"],
        "kernel": "brownian",
        "interval": [1, 2],
        "estimator": "ols",
        "at": {},
        "covariance_by_n": {
            "7": [[2.2202380952381, -1.10714285714286], [-1.10714285714286, 1.07142857142857]],
            "24": [[2.42288888888889, -1.231], [-1.231, 1.154]],
        },
    },
    {
        "f": "t",
        "kernel": "ou(k)",
        "interval": [1, 2],
        "working": "ou(c)",
        "at": {"k": "4/5", "c": 3},
        "covariance_by_n": {"7": [[0.276965944460053]], "24": [[0.277341447439677]]},
    },
    {
        "f": "t/(1+t)",
        "kernel": "power(2, 1)",
        "interval": [1, 2],
        "closed": False,
        "at": {},
        "covariance_by_n": {"7": [[3.58075124076515]], "24": [[3.58015431180968]]},
    },
]
TRAJECTORY = [
    {
        "f": "1",
        "kernel": "ou(k)",
        "interval": ["a", "b"],
        "estimator": "ols",
        "at": {"k": "4/5", "a": 1, "b": 4},
        "covariance": [[0.5176104]],
    },
    {
        "f": ["1", "t"],
        "kernel": "ou(k)",
        "interval": [0, 1],
        "estimator": "ols",
        "at": {"k": "4/5"},
        "covariance": [[1.127533, -0.6967607], [-0.6967607, 1.393521]],
    },
    {
        "f": ["1", "t"],
        "kernel": "brownian",
        "interval": [1, 2],
        "estimator": "ols",
        "at": {},
        "covariance": [[2.533333, -1.3], [-1.3, 1.2]],
    },
    {
        "f": "t",
        "kernel": "matern32(k)",
        "interval": [0, 1],
        "estimator": "ols",
        "at": {"k": "4/5"},
        "covariance": [[2.18857]],
    },
    {
        "f": "t",
        "kernel": "ou(k)",
        "interval": [1, 2],
        "working": "ou(c)",
        "at": {"k": "4/5", "c": 3},
        "covariance": [[0.2773694]],
    },
    {
        "f": "t^2",
        "kernel": "ou(k)",
        "interval": [1, 2],
        "working": "brownian",
        "at": {"k": "4/5"},
        "covariance": [[0.07737485]],
    },
]
LOSSES = [
    {
        "f": "1",
        "kernel": "ou(k)",
        "interval": [0, 1],
        "at": {"k": "4/5"},
        "limit_of_n2_times_loss": [[0.0213333]],
    },
    {
        "f": "t/(1+t)",
        "kernel": "brownian",
        "interval": [1, 2],
        "at": {},
        "limit_of_n2_times_loss": [[0.00180898]],
    },
    {
        "f": ["1", "t"],
        "kernel": "ou(k)",
        "interval": [0, 2],
        "at": {"k": "4/5"},
        "limit_of_n2_times_loss": [[0.170667, 0.170667], [0.170667, 0.227556]],
    },
]


def label(fact):
    return f"{fact['f']}, {fact['kernel']}, {fact.get('working') or fact.get('estimator', 'blue')}"


def derive_exactly(fact, n=None):
    model = sd.Model(fact["f"], kernel=fact["kernel"], interval=fact["interval"])
    options = {key: fact[key] for key in ("points", "estimator", "working") if key in fact}
    result = sd.exact(model, n=n, **options)
    assert result.covariance.has(sp.Sum, sp.Integral) != fact.get("closed", True)
    return result


def assert_covariance(result, values, expected, tolerance=1e-12):
    """Compare the formula, its inverse and its NumPy function with the expected covariance."""
    point = Point(values)
    floats = {name: float(sp.Rational(value)) for name, value in values.items()}
    oracles.assert_covariance(point.floats(result.covariance), expected, tolerance)
    oracles.assert_covariance(np.linalg.inv(point.floats(result.M)), expected, tolerance)
    oracles.assert_covariance(result.lambdify("covariance")(**floats), expected, tolerance)


@pytest.mark.parametrize("fact", LISTED, ids=label)
def test_the_covariance_at_listed_points(fact):
    assert_covariance(derive_exactly(fact), fact["at"], fact["covariance"])


@pytest.mark.parametrize("fact", EQUIDISTANT, ids=label)
def test_the_covariance_at_n_equidistant_points(fact):
    result = derive_exactly(fact, n="n")
    for count, expected in fact["covariance_by_n"].items():
        assert_covariance(result, fact["at"] | {"n": int(count)}, expected)


@pytest.mark.parametrize("fact", TRAJECTORY, ids=label)
def test_the_covariance_on_the_whole_interval(fact):
    assert_covariance(derive_exactly(fact), fact["at"], fact["covariance"], tolerance=1e-6)


@pytest.mark.parametrize("fact", LOSSES, ids=label)
def test_the_information_that_n_points_lose(fact):
    model = sd.Model(fact["f"], kernel=fact["kernel"], interval=fact["interval"])
    loss = sd.derive(model).M - sd.exact(model, n="n").expansion()
    for count in (3, 10):
        found = Point(fact["at"] | {"n": count}).floats(loss) * count**2
        oracles.assert_covariance(found, fact["limit_of_n2_times_loss"], 1e-5)
