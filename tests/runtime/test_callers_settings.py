"""The caller's settings neither reach a call nor are changed by it."""

import decimal
import gc
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp
from threadpoolctl import threadpool_info, threadpool_limits

import symdesign as sd


def everything():
    model = sd.Model([np.float64(1 / 3), "exp(-400 t)", "t"], kernel=sd.kernels.ou(800.5), interval=(0, 3))
    design, t = sd.optimize(model, 4), np.arange(1.0, 9)
    fit = sd.estimate(sd.Model(1, kernel="ou(k)"), t, np.sin(t))
    derivation = sd.derive("2 (t + 1)", kernel="ou(k)", interval=(1 / 3, 0.1 + 0.2 + 1))
    return [x.to_dict() for x in (design, fit, derivation)], design.psi("ols"), derivation.lambdify("p")(1, 2)


SETTINGS = {
    "floating-point errors": lambda: np.errstate(all="raise"),
    "decimal": lambda: decimal.localcontext(
        decimal.Context(prec=3, traps=[decimal.Inexact, decimal.Rounded])
    ),
    "print options": lambda: np.printoptions(legacy="1.13", precision=2),
    "mpmath": lambda: mpmath.workdps(3),
    "unevaluated SymPy": lambda: sp.evaluate(False),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
def test_a_setting_changes_no_result(name):
    with SETTINGS[name]():
        found = everything()
    assert found == everything()


@pytest.fixture
def usual_garbage_collection():
    """Use Python's own thresholds. Those of the tests are so high that a call would not change them."""
    thresholds = gc.get_threshold()
    gc.set_threshold(700, 10, 10)
    yield
    gc.set_threshold(*thresholds)


def test_a_call_leaves_the_settings_as_they_were(usual_garbage_collection):
    def settings():
        return (
            sys.getrecursionlimit(),
            gc.get_threshold(),
            np.geterr(),
            repr(decimal.getcontext()),
            mpmath.mp.prec,
            np.random.get_state()[2],
            {x["filepath"]: x["num_threads"] for x in threadpool_info() if "numpy" in x["filepath"]},
        )

    deep, before = "sin(1 + t*" * 45 + "t" + ")" * 45, settings()
    with ThreadPoolExecutor(3) as pool:
        assert all(x.is_Function for x in pool.map(sd.parse, [deep] * 6))
    with pytest.raises(sd.ParseError):
        sd.parse("t +")
    everything()
    assert settings() == before and before[0] < 6000


def test_a_deep_result_prints_and_pickles_under_the_usual_recursion_limit():
    model = sd.Model("1+t*(" * 99 + "t" + ")" * 99, kernel="brownian", interval=(1, 2))
    assert str(pickle.loads(pickle.dumps(model))) == str(model)


def test_a_search_is_the_same_on_any_number_of_threads():
    model = sd.Model([1, "t", "t^2"], kernel="integrated_brownian + nugget(1.7)", interval=(0, 21))
    found = []
    for count in (1, 2):
        with threadpool_limits(count):
            found.append(sd.optimize(model, 12).certificate)
    assert found[0] == found[1]
