"""The work that the checks of a model leave out, where its outcome is plain: the outcome must be the same."""

import itertools

import mpmath
import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.continuous.half_line.solution import HalfLineSolution
from symdesign.model.covariance import validity
from symdesign.model.model import problem_of
from symdesign.numerics.precise import precise_value
from symdesign.runtime.effort import allowance
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic import zeros as zeros_module
from symdesign.symbolic.normal_form.building import build_call
from symdesign.symbolic.pieces import smooth_pieces
from symdesign.symbolic.sign_proofs import is_plainly_positive
from symdesign.symbolic.zeros import zeros

t, p = sp.symbols("t p", positive=True)
k = sp.Symbol("k", real=True)


def counted(monkeypatch, owner, name):
    """Return a list that grows by one with each call of a function."""
    calls = []
    function = getattr(owner, name)

    def counting(*args):
        calls.append(args)
        return function(*args)

    monkeypatch.setattr(owner, name, counting)
    return calls


def test_what_is_plainly_positive_is_positive_in_numbers():
    parts = [t, k, -p, sp.S.Half, sp.exp(-k * t), sp.cosh(k), sp.sin(t), sp.log(p), k**2, t - 1]
    formulas = []
    for x, y in itertools.product(parts, repeat=2):
        formulas += [x + y, x * y, x / y, x**y]
    accepted = [formula for formula in formulas if is_plainly_positive(formula)]
    assert len(accepted) > 80
    points = np.array(list(itertools.product([0.3, 1, 2.0], [0.5, 1, 3], [-1, 0, 1]))).T
    for values in sp.lambdify([t, p, k], accepted)(*points):
        assert np.all(values > 0)


def test_no_zeros_are_sought_of_a_positive_divisor(monkeypatch):
    searches = counted(monkeypatch, zeros_module, "isolate_zeros")
    sd.Model(["1/(1 + exp(-t))", "1/(t^2 + cosh(t))"], kernel="ou(k)", interval=(0, 9))
    assert not searches
    with pytest.raises(sd.ModelError, match=r"unbounded at t = log\(2\)"):
        sd.Model("1/(1 - 2*exp(-t))", kernel="ou(k)", interval=(0, 9))


def test_a_positive_variable_is_not_trusted_below_zero():
    pieces = smooth_pieces([1 / (t**3 + t + 2)], t, sp.S(-3), sp.S(1), {})
    assert [piece.hi for piece in pieces] == [-1, 1]


@pytest.mark.parametrize(
    ("kernel", "is_pinned"),
    [
        ("1 - abs(s - t)/2", True),
        ("cosh(abs(s - t) - 2)", True),
        ("sinh(2 - abs(s - t))", True),
        ("cos(s - t) - sin(abs(s - t))/3", True),
        ("exp(-abs(s - t)) + exp(-2*abs(s - t))", False),
        ("exp(-abs(s - t))*cos(s - t)", False),
    ],
)
def test_a_stationary_kernel_is_pinned_if_it_is_markov_given_its_start(kernel, is_pinned):
    model = sd.Model("t", kernel=kernel, interval=(0, 1))
    assert bool(problem_of(model).structure.effects) == is_pinned
    times = np.linspace(0, 1, 5)
    K = sp.lambdify(sorted(model.kernel.free_symbols, key=str), model.kernel)(times[:, None], times)
    precision_given_start = np.linalg.inv(K)[1:, 1:]
    assert (np.abs(np.triu(precision_given_start, 2)).max() < 1e-9) == is_pinned


def test_a_kernel_that_is_not_real_is_refused_at_its_first_entry(monkeypatch):
    limits = counted(monkeypatch, validity, "value_or_limit")
    with pytest.raises(sd.ModelError, match="not defined at t = 1"):
        sd.Model("t", kernel="ou(1) + LambertW(-s*t)", interval=(1, 2))
    assert len(limits) == 1


def test_calls_are_built_as_sympy_builds_them():
    whole, negative = sp.Symbol("n", integer=True), sp.Symbol("m", negative=True)
    symbols = [t, k, whole, negative, sp.Symbol("z", zero=True), sp.Symbol("x"), sp.S.One]
    for x, y in itertools.product(symbols, repeat=2):
        for function in (sp.Min, sp.Max):
            assert build_call(function, x, y) == function(x, y)
        for function, factor in itertools.product((sp.sin, sp.cos, sp.Si, sp.Ci), (1, -2, sp.pi, sp.pi / 2)):
            assert build_call(function, factor * x * y) == function(factor * x * y)


@pytest.mark.parametrize("peak", [30, 3000])
def test_zeros_beside_a_far_peak_take_few_steps_and_have_all_their_digits(peak):
    with allowance(30_000):
        places = zeros(sp.exp(-t) - sp.exp(-((t - peak) ** 2)), t, sp.S.Zero, sp.oo)
    with mpmath.workdps(520):
        half_width = mpmath.sqrt(peak + mpmath.mpf(1) / 4)
        for place, side in zip(places, (-1, 1), strict=True):
            exact = peak + mpmath.mpf(1) / 2 + side * half_width
            assert abs(mpmath.mpf(precise_value(place, digits=500)) / exact - 1) < mpmath.mpf(10) ** -499


def test_a_limit_of_the_last_weight_that_is_not_found_is_sought_once(monkeypatch):
    attempts = []

    def give_up(*args):
        attempts.append(args)
        raise GaveUp("no rule")

    monkeypatch.setattr(HalfLineSolution, "weight_at_infinity", give_up)
    derivation = sd.derive("exp(-7*t/3)", kernel="ou(1)", interval=(0, "oo"))
    assert "The report shows mu" in str(derivation)
    with pytest.raises(sd.SymdesignError, match="was not found"):
        derivation.P_b  # noqa: B018
    assert len(attempts) == 1
