"""Every named criterion keeps the promises of `CriterionFunction`, on which the search rests."""

import itertools
from typing import get_args

import numpy as np
import pytest

import symdesign as sd
from symdesign.design import criteria
from symdesign.design.basis import plain_basis
from symdesign.design.criterion_families import Trace
from symdesign.design.swaps import Swaps
from symdesign.model.model import problem_of
from symdesign.report.blocks import Label


def parabola(kernel="ou(1)"):
    return sd.Model([1, "t", "t^2"], kernel=kernel, interval=(0, 2))


def choice_of(name):
    definition = criteria.CRITERIA[name]
    c = [1, -2, 0.5] if definition.needs_c else None
    return {"criterion": name, "c": c, "interest": [0, 2] if definition.needs_interest else None}


@pytest.fixture(params=criteria.NAMES)
def function(request):
    return criteria.criterion_for(plain_basis(problem_of(parabola())), **choice_of(request.param)).function


def informations(count):
    rows = np.random.default_rng(0).normal(size=(count, 5, 3))
    return rows.swapaxes(1, 2) @ rows


def test_the_alias_lists_the_criteria_of_the_table():
    assert get_args(sd.CriterionName) == criteria.NAMES


@pytest.mark.parametrize("public", [sd.optimize, sd.plot, sd.Design.psi, sd.Design.efficiency])
def test_a_docstring_lists_the_criteria_of_the_table(public):
    listed = ", ".join(f'"{name}"' for name in criteria.NAMES)
    assert f"criterion : {{{listed}}}" in public.__doc__


def test_phi_is_proportional_to_the_reciprocal_of_psi(function):
    M = informations(10)
    products = function.phi(M) * [function.psi(D) for D in np.linalg.inv(M)]
    assert products == pytest.approx(products[0], rel=1e-10)


def test_a_tangent_touches_phi_and_lies_above_it(function):
    M = informations(50)
    R = function.tangent(M[0])
    traces = np.sum(R * (M @ R), axis=(1, 2))
    assert traces[0] == pytest.approx(function.phi(M[0]), rel=1e-10)
    assert (traces[1:] > function.phi(M[1:])).all()


def test_the_support_makes_a_bound_of_any_factor(function):
    M = informations(50)
    R = function.tangent(M[0])
    assert function.support(R)[0] == pytest.approx(0, abs=1e-10)
    R = R * np.random.default_rng(1).uniform(0.5, 2, R.shape)
    assert (np.exp(function.support(R)[0]) * function.phi(M) <= np.sum(R * (M @ R), axis=(1, 2))).all()


def test_the_gradient_of_the_support_is_that_by_differences(function):
    R = function.tangent(informations(1)[0])
    step = 1e-6 * np.random.default_rng(3).normal(size=R.shape)
    change = (function.support(R + step)[0] - function.support(R - step)[0]) / 2
    assert np.sum(function.support(R)[1] * step) == pytest.approx(change, rel=1e-5)


def test_new_parameters_change_phi_by_a_constant_factor_only(function):
    M, frame = informations(10), np.random.default_rng(4).normal(size=(3, 3))
    ratios = function.in_frame(frame).phi(frame.T @ M @ frame) / function.phi(M)
    assert ratios == pytest.approx(ratios[0], rel=1e-8)


def test_a_stack_applies_each_function_to_its_own_matrix(function):
    M, other = informations(2), function.in_frame(np.diag([1.0, 2, 3]))
    stacked = type(function).stack([function, other])
    assert stacked.phi(M) == pytest.approx(np.array([function.phi(M[0]), other.phi(M[1])]))


@pytest.mark.parametrize("rank", [0, 1, 2, 3])
def test_a_criterion_knows_when_a_singular_covariance_makes_it_zero(function, rank):
    directions = np.linalg.qr(np.random.default_rng(5).normal(size=(3, 3)))[0][:, :rank]
    D = directions @ directions.T
    is_zero = function.psi(D) < 1e-4
    assert function.is_zero_within(directions) == is_zero
    assert rank == 3 or function.is_zero_at_singular(D) == is_zero


@pytest.mark.parametrize("name", criteria.NAMES)
@pytest.mark.parametrize(
    ("kernel", "rates"), [("ou(k)", [1]), ("ou(k) + nugget(1/4)", [1]), ("ou(k)", [0.3, 5])]
)
def test_the_search_finds_the_design_that_enumeration_finds(name, kernel, rates):
    times, choice = [0, 0.2, 0.7, 1, 1.6, 2], choice_of(name)
    models = [parabola(kernel).subs({"k": rate}) for rate in rates]

    def mean_log_psi(points):
        return np.mean([np.log(sd.evaluate(x, points).psi(**choice)) for x in models])

    search = {**choice, "candidates": times, "replicates": 1}
    if len(rates) == 1:
        design = sd.optimize(models[0], 4, **search)
    else:
        design = sd.optimize(parabola(kernel), 4, over={"k": rates}, **search)
    least = min(map(mean_log_psi, itertools.combinations(times, 4)))
    assert mean_log_psi(design.points) == pytest.approx(least, abs=1e-9)


def test_the_gain_of_a_swap_is_that_of_the_updated_matrix(function):
    random = np.random.default_rng(2)
    a, residuals = random.normal(size=(6, 3)), random.normal(size=(4, 3))
    overlaps, v = random.normal(size=(6, 4)), random.uniform(1, 2, (6, 4))
    M = a.T @ a
    phi, gains = function.swap_gains(Swaps(M, removed=a, residuals=residuals, overlaps=overlaps, variance=v))
    for i, j in np.ndindex(6, 4):
        r = residuals[j] + overlaps[i, j] * a[i]
        updated = M - np.outer(a[i], a[i]) + np.outer(r, r) / v[i, j]
        assert phi * np.exp(gains[i, j]) == pytest.approx(function.phi(updated), rel=1e-6)


@pytest.mark.parametrize("kernel", ["ou(1)", "ou(1) + nugget(1/4)"])
def test_one_function_and_one_entry_add_a_criterion(monkeypatch, kernel):
    def last_variance(basis, choice):
        return Trace(root=basis.T[:, -1:])

    definition = criteria.CriterionDefinition(last_variance, Label("Psi = D_mm", r"\Psi = D_{mm}"))
    monkeypatch.setitem(criteria.CRITERIA, "last", definition)
    times = np.linspace(0, 2, 9)
    design = sd.optimize(parabola(kernel), 4, criterion="last", candidates=times)
    same = sd.optimize(parabola(kernel), 4, criterion="c", c=[0, 0, 1], candidates=times)
    assert design.psi(criterion="last") == pytest.approx(same.covariance()[-1, -1], rel=1e-10)
    assert "Psi = D_mm" in str(design) and r"\Psi_{last}" in design.details().latex()
