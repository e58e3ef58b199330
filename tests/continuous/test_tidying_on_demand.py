"""A formula is tidied only when it is read, and is the same whatever was read before."""

import gc
import pickle

import pytest

import symdesign as sd
from symdesign.symbolic.tidy import forms
from symdesign.symbolic.tidy.search import Tidier

NAMES = ["M", "D_star", "P_a", "P_b", "p"]


@pytest.fixture
def searches(monkeypatch):
    """The list of the normal forms that have been tidied."""
    tidied = []
    run_search = forms._run_search

    def record(search, form, style):
        tidied.append(form)
        return run_search(search, form, style)

    monkeypatch.setattr(forms, "_run_search", record)
    return tidied


def test_each_distinct_entry_is_tidied_once_and_only_when_it_is_read(searches):
    model = sd.Model(["1", "t/(K+t)", "t^2"], kernel="ou(k)", interval=(0, "T"), time_limit=0)
    searches.clear()
    derivation = sd.derive(model)
    assert not searches
    assert derivation.M == derivation.M.T
    assert len(searches) == 6


def test_an_efficiency_needs_no_tidy_information(searches):
    counts = []
    for f in ("t", ["1", "t/(2+t)", "exp(-t)"]):
        model = sd.Model(f, kernel="ou(3)", interval=(1, 2))
        searches.clear()
        assert 0 < sd.evaluate(model, [1, 1.2, 1.4, 1.6, 1.8, 2]).efficiency() < 1
        assert 0 < sd.optimize(model, 4).efficiency() < 1
        counts.append(len(searches))
    assert counts[1] <= counts[0] <= 2  # Only the variance of the errors is tidied.


def test_the_order_of_reading_and_a_pickle_change_no_formula():
    def derivation():
        return sd.derive("t/(K+t)", kernel="ou(k)", interval=("a", "b"), time_limit=0)

    first, second = derivation(), derivation()
    forwards = [getattr(first, name) for name in NAMES]
    assert second.p == first.p
    second = pickle.loads(pickle.dumps(second))
    assert [getattr(second, name) for name in reversed(NAMES)] == forwards[::-1]


def test_no_tidier_outlives_its_call_or_waits_for_the_garbage_collector():
    def count_tidiers():
        return sum(type(thing) is Tidier for thing in gc.get_objects())

    gc.disable()
    try:
        before = count_tidiers()
        assert sd.derive("t^2 + k", kernel="ou(k)", interval=("a", "b")).M.free_symbols
        assert count_tidiers() == before
    finally:
        gc.enable()
