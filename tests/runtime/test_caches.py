"""A cache may change the time of a call, but never its answer: each result is compared cold against warm."""

import contextlib
import subprocess
import sys

import pytest
from sympy.core.cache import clear_cache

import symdesign as sd
from symdesign.runtime import effort
from symdesign.runtime.caches import cached, cached_property, clear_caches
from symdesign.runtime.effort import allowance, at_most_terms, count_terms, spend_steps, stage
from symdesign.runtime.failures import TooMuchWork


def forget_everything():
    clear_caches()
    clear_cache()


def test_a_cached_value_costs_every_allowance_the_same():
    square = cached(lambda x: spend_steps(10) or x * x)
    for _ in range(2):
        with allowance(15):
            assert square(3) == square(3) == 9
            with pytest.raises(TooMuchWork):
                square(4)
        assert square(4) == 16


def test_the_cost_of_a_result_does_not_depend_on_which_parts_were_known():
    part = cached(lambda x: count_terms(7) or x)
    whole = cached(lambda x: part(x) + part(x + 1))
    costs = []
    for known in ([], [1], [1, 2]):
        clear_caches()
        for x in known:
            part(x)
        with at_most_terms(100) as account:
            whole(1)
        costs.append(account.terms)
    assert costs == [14, 14, 14]


def test_a_result_that_fell_back_for_lack_of_steps_is_not_stored():
    @cached
    def careful(x):
        with contextlib.suppress(TooMuchWork):
            spend_steps(10)
            return "exact"
        return "rough"

    for _ in range(2):
        with allowance(5), pytest.raises(TooMuchWork):
            careful(1)
        with allowance(20):
            assert careful(1) == "exact"


def test_free_work_is_charged_to_no_caller_but_is_still_bounded():
    class Lazy:
        @cached_property
        def modest(self):
            return spend_steps(100) or 1

        @cached_property
        def endless(self):
            return spend_steps(1e12)

    with stage(1), allowance(5) as account:
        assert Lazy().modest == cached(lambda: spend_steps(100) or 1, free=True)() == 1
        with pytest.raises(TooMuchWork):
            _ = Lazy().endless
    assert account.steps == 0


def test_a_cache_keeps_no_more_than_its_size():
    calls = []
    remember = cached(calls.append, size=2)
    for x in (1, 2, 1, 3, 2):
        remember(x)
    assert calls == [1, 2, 3, 2]


@pytest.mark.parametrize(("power", "status"), [(6, "proved"), (7, "numerical")])
def test_a_verdict_near_the_limit_of_steps_is_the_same_when_repeated(power, status):
    forget_everything()
    derivation = sd.derive("t", kernel="ou(k)", interval=("a", "b"))
    one = f"(a+b+k+1)^{power}*(a-b+k+2)^{power}/((a+k)^2-b^2+3*a+b+3*k+2)^{power}"
    claim = f"({derivation.to_dict()['M']})*{one}"
    assert [sd.verify(derivation, M=claim).checks["M"].status for _ in range(3)] == [status] * 3


CLAIMS = [
    ("t", "ou(k)", ("a", "b"), {"P_a": "k - 1/a", "P_b": "k + 1/b", "p": "k^2"}),
    ("t^2", "brownian", (1, 2), {"M": "1 + Integral(4*t^2, (t, 1, 2))", "p": "-2/abs(t)^2"}),
    ("1", "matern32(k)", (0, 2), {"D_star": "2/(2 + k)", "M": "1 + k"}),
    ("t^(3/2)", "brownian + random_effect(1, g)", (0, 1), {}),
]


@pytest.mark.parametrize(("f", "kernel", "interval", "claims"), CLAIMS)
def test_a_verification_takes_the_same_steps_cold_and_warm(f, kernel, interval, claims, monkeypatch):
    """Only the allowances that ``verify`` opens are compared, since a cache skips those inside it."""
    opened = []
    charged_to = effort._charged_to

    def recording(account):
        if "verification" in sys._getframe(3).f_code.co_filename or account.counts_terms:
            opened.append(account)
        return charged_to(account)

    def verdict_and_work(derivation):
        opened.clear()
        result = sd.verify(derivation, **claims).to_dict()
        return result, [(account.steps, account.terms * account.counts_terms) for account in opened]

    monkeypatch.setattr(effort, "_charged_to", recording)
    forget_everything()
    derivation = sd.derive(f, kernel=kernel, interval=interval, time_limit=0)
    cold = verdict_and_work(derivation)
    assert cold[1]
    assert verdict_and_work(derivation) == cold
    assert verdict_and_work(sd.derive(f, kernel=kernel, interval=interval, time_limit=0)) == cold


def test_a_derivation_and_its_design_are_the_same_cold_and_warm():
    def results():
        derivation = sd.derive(["1", "t/(1+t)"], kernel="ou(2)", interval=(1, 2), time_limit=0)
        return derivation.to_dict(), sd.discretize(derivation, 6).to_dict()

    forget_everything()
    assert results() == results()


SHUTDOWN = """
import atexit

def shut_down():
    Fragile.__hash__ = None
    kept.clear()

atexit.register(shut_down)

import sympy
from symdesign.symbolic.normal_form.monomials import generator

class Fragile(sympy.Symbol):
    pass

kept = [generator(Fragile("x"))]
"""


@pytest.mark.slow
def test_the_interpreter_ends_quietly_when_sympy_no_longer_works():
    run = subprocess.run([sys.executable, "-c", SHUTDOWN], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
