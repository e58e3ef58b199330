"""The criterion Ds against enumeration and dense matrices, and against D and c at its extremes."""

import json
import os
from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.design.criterion_families import Determinant, SubsetDeterminant, Trace
from tests import kernel_oracles as known
from tests.search_oracles import Problem, all_designs

FUNCTIONS = ["1", "t", "t^2", "t^3", "exp(-t)", "sin(2*t)", "cos(3*t)", "1/(1 + t)"]
KERNELS = [
    known.ou,
    lambda k: known.brownian(),
    lambda k: known.ou(k) + known.nugget("1/4"),
    known.matern32,
    lambda k: known.brownian() + known.ou(k),
    lambda k: known.ou(k) + known.random_effect("t", 1),
    lambda k: known.formula(f"1/(1 + {k}*(t - s)^2)", 99) + known.nugget("1/10"),
    lambda k: known.nugget(k),
]
SEEDS = range(int(os.environ.get("SEARCH_EXAMPLES", 2 * len(KERNELS))))


class Case(NamedTuple):
    f: list[str]
    interest: list[int]
    times: np.ndarray
    n: int
    constraints: dict


def random_case(seed, has_nugget):
    random = np.random.default_rng(seed)
    m = int(random.integers(3, 5))
    f = random.choice(FUNCTIONS, m, replace=False).tolist()
    interest = random.permutation(m)[: random.integers(2, m)].tolist()
    times = np.sort(random.choice(np.arange(4, 49), 10, replace=False)) / 16
    constraints = {"replicates": int(random.integers(1, 4)) if has_nugget else 1}
    if random.random() < 0.3:
        constraints["fixed"] = [times[4]]
    if random.random() < 0.3:
        constraints["min_gap"] = 1 / 8
    return Case(f, interest, times, m + int(random.integers(2)), constraints)


def dense_phi(f, kernel, interest, designs):
    """Return det(the block of inv(M))^(-1/s) for each design, and 0 for a singular one."""
    M = Problem(f, kernel, (0, 1)).information(np.asarray(designs, dtype=float))
    is_regular = np.linalg.cond(M) < 1e11
    D = np.linalg.inv(np.where(is_regular[..., None, None], M, np.eye(len(f))))
    block = D[..., interest, :][..., interest]
    return is_regular * np.linalg.det(block) ** (-1 / len(interest))


def ds(interest):
    return {"criterion": "Ds", "interest": interest}


def parabola(kernel="ou(1)", interval=(0, 2)):
    return sd.Model([1, "t", "t^2"], kernel=kernel, interval=interval)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_design_and_its_certificate_agree_with_enumeration(seed):
    kernel = KERNELS[seed % len(KERNELS)](1 + seed % 3)
    f, interest, times, n, constraints = random_case(seed, kernel.nugget.strip("0+ ") != "")
    model = sd.Model(f, kernel=kernel.name, interval=(0.25, 3))
    design = sd.optimize(model, n, **ds(interest), candidates=times, **constraints)
    designs = all_designs(times, n, **constraints)
    phi = dense_phi(f, kernel, interest, design.points)
    assert design.points.tolist() in designs.tolist()
    assert design.psi(**ds(interest)) == pytest.approx(1 / phi, rel=1e-6)
    assert 0.999 < design.certificate <= phi / dense_phi(f, kernel, interest, designs).max() + 1e-7


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_a_robust_certificate_agrees_with_enumeration(seed):
    family = KERNELS[(0, 2, 3, 4)[seed % 4]]
    robust = ("average", "maximin")[seed // 4 % 2]
    f, interest, times, n, constraints = random_case(1000 + seed, has_nugget=seed % 4 == 1)
    model = sd.Model(f, kernel=family("k").name, interval=(0.25, 3))
    design = sd.optimize(
        model, n, **ds(interest), candidates=times, over={"k": [1, 6]}, robust=robust, **constraints
    )
    designs = np.vstack([design.points, all_designs(times, n, **constraints)])
    phi = np.array([dense_phi(f, family(k), interest, designs) for k in (1, 6)])
    efficiencies = phi / phi.max(axis=1, keepdims=True)
    blend = efficiencies.min(axis=0) if robust == "maximin" else np.sqrt(efficiencies.prod(axis=0))
    assert design.efficiencies == pytest.approx(efficiencies[:, 0], rel=1e-6)
    assert 0.999 < design.certificate <= blend[0] / blend.max() + 1e-7


@pytest.mark.parametrize("kernel", [known.nugget(1), known.ou(40), known.ou(2) + known.nugget(1)])
@pytest.mark.parametrize("offset", [1e-2, 1e-4])
def test_the_certificate_holds_where_the_nuisance_is_barely_determined(kernel, offset):
    """The odd terms need only the times -1, -1/2, 1/2 and 1, at which the three even ones are dependent."""
    f, interest = ["1", "t", "t^2", "t^3", "t^4"], [1, 3]
    times = np.array([-1, -0.5 - offset, -0.5, -0.2, 0, 0.5, 0.5 + offset, 0.8, 1])
    model = sd.Model(f, kernel=kernel.name, interval=(-1, 1))
    design = sd.optimize(model, 6, **ds(interest), candidates=times, replicates=1)
    best = dense_phi(f, kernel, interest, all_designs(times, 6)).max()
    assert 0.999 < design.certificate <= dense_phi(f, kernel, interest, design.points) / best + 1e-6
    if kernel.name == "nugget(1)":
        assert "nearly singular" in design.notes[0]


@pytest.mark.parametrize("kernel", [known.ou(1), known.matern32(2), known.ou(1) + known.nugget("1/4")])
def test_a_polished_design_beats_a_grid_and_cannot_be_improved_nearby(kernel):
    f, interest = ["1", "t", "t^2", "exp(-2*t)"], [1, 3]
    design = sd.optimize(sd.Model(f, kernel=kernel.name, interval=(0, 3)), 5, **ds(interest), min_gap=0.1)
    nearby = np.clip(design.points + 1e-3 * np.vstack([np.eye(5), -np.eye(5)]), 0, 3)
    rivals = np.vstack([nearby[np.diff(nearby).min(axis=1) >= 0.1], all_designs(np.linspace(0, 3, 13), 5)])
    phi = dense_phi(f, kernel, interest, design.points)
    assert phi >= dense_phi(f, kernel, interest, rivals).max() * (1 - 1e-9)


@pytest.mark.parametrize("kernel", ["ou(1)", "matern32(1) + nugget(1/9)"])
@pytest.mark.parametrize(
    ("interest", "same"), [([2, 0, 1], {"criterion": "D"}), ("t", {"criterion": "c", "c": [0, 1, 0]})]
)
def test_all_parameters_give_d_and_one_gives_c(kernel, interest, same):
    design, other = (sd.optimize(parabola(kernel), 4, **choice) for choice in (ds(interest), same))
    assert design.points == pytest.approx(other.points, abs=1e-8)
    assert design.psi(**ds(interest)) == pytest.approx(other.psi(**same), rel=1e-10)


def test_the_family_reduces_to_a_determinant_and_to_a_trace():
    rows = np.random.default_rng(0).normal(size=(10, 5, 3))
    M, column = rows.swapaxes(1, 2) @ rows, np.array([[1.0], [-2], [3]])
    for subset, other in (
        (SubsetDeterminant(np.eye(3)), Determinant()),
        (SubsetDeterminant(column), Trace(column)),
    ):
        R, other_R = subset.tangent(M), other.tangent(M)
        assert subset.phi(M) == pytest.approx(other.phi(M), rel=1e-10)
        assert R @ R.swapaxes(1, 2) == pytest.approx(other_R @ other_R.swapaxes(1, 2), rel=1e-8)


@pytest.mark.parametrize("interest", [[0, 1], [1, 3], [0, 2, 3]])
def test_psi_keeps_its_digits_for_calendar_years(interest):
    years = [2000, 2001, 2003, 2006, 2007, 2010]
    X = sp.Matrix([[year**k for k in range(4)] for year in years])
    Sigma = sp.Matrix([[min(one, other) for one in years] for other in years])
    block = (X.T * Sigma.inv() * X).inv().extract(interest, interest)
    design = sd.evaluate(sd.Model([1, "t", "t^2", "t^3"], kernel="brownian"), years)
    assert design.psi(**ds(interest)) == pytest.approx(float(block.det()) ** (1 / len(interest)), rel=1e-9)


def test_the_efficiency_is_that_of_the_blocks_and_sets_the_fewest_observations():
    model, choice = parabola(), ds(["t", "t^2"])
    design = sd.optimize(model, efficiency=0.98, **choice)
    D_star = np.array(sd.derive(model).D_star, dtype=float)
    for estimator in ("blue", "ols"):
        ratio = np.linalg.det(D_star[1:, 1:]) / np.linalg.det(design.covariance(estimator)[1:, 1:])
        assert design.efficiency(estimator, **choice) == pytest.approx(ratio**0.5, rel=1e-9)
    assert (
        sd.optimize(model, design.n - 1, **choice).efficiency(**choice) < 0.98 <= design.efficiency(**choice)
    )
    curve = sd.plot(model, n=[design.n], rules="optimal", efficiency=True, **choice).axes[0].lines[0]
    assert curve.get_ydata()[0] == pytest.approx(design.efficiency(**choice))


def test_an_observation_without_noise_makes_psi_zero_only_if_it_fixes_a_parameter_of_interest():
    model, times = parabola("brownian"), np.linspace(0, 2, 9)
    with_intercept = sd.optimize(model, 4, **ds([0, 1]), candidates=times)
    assert with_intercept.points[0] == 0 and with_intercept.psi(**ds([0, 1])) == 0
    with pytest.raises(sd.SymdesignError, match=r"Psi\(D\*\) = 0"):
        with_intercept.efficiency(**ds([0, 1]))
    design = sd.optimize(model, 4, **ds([1, 2]), candidates=times)
    best = dense_phi(["t", "t^2"], known.brownian(), [0, 1], all_designs(times[1:], 3)).max()
    assert design.psi(**ds([1, 2])) == pytest.approx(1 / best, rel=1e-9) and design.certificate == 1


@pytest.mark.parametrize(
    ("interest", "names"),
    [
        (1, ["t"]),
        ("1", ["1"]),
        ("t**2", ["t^2"]),
        (sp.Symbol("t") ** 2, ["t^2"]),
        (("t^2", 0), ["t^2", "1"]),
        (np.array([1, 2]), ["t", "t^2"]),
        (range(2), ["1", "t"]),
    ],
)
def test_a_parameter_is_given_by_name_or_by_index(interest, names):
    design = sd.optimize(parabola(), 3, **ds(interest), candidates=[0, 1, 2])
    assert list(design.interest) == design.to_dict()["interest"] == names


def test_a_name_may_hold_a_parameter_that_the_scenarios_vary():
    model = sd.Model([1, "t", "exp(-k*t)"], kernel="ou(1)", interval=(0, 4))
    search = {"over": {"k": [1, 3]}, "candidates": np.linspace(0, 4, 9)}
    by_name, by_index = (sd.optimize(model, 4, **ds(x), **search) for x in (["t", "exp(-k t)"], [1, 2]))
    assert by_name.efficiencies.tolist() == by_index.efficiencies.tolist()


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (ds(None), "needs interest"),
        ({"interest": 0}, "no other criterion"),
        (ds([]), "at least one"),
        (ds(""), "unknown parameter"),
        (ds("slope"), r"unknown parameter 'slope'.*'t\^2' \(index 2\)"),
        (ds([1, "t"]), "t twice"),
        (ds(3), "out of range"),
        (ds(-1), "out of range"),
        (ds(1.5), "names of parameters or their indices"),
        (ds([True, False, True]), "names of parameters or their indices"),
        (ds([[0, 1]]), "names of parameters or their indices"),
    ],
)
def test_a_faulty_interest_is_refused(choice, message):
    with pytest.raises(sd.SymdesignError, match=message):
        sd.optimize(parabola(), 4, **choice)
    with pytest.raises(sd.SymdesignError, match=message):
        sd.evaluate(parabola(), [0, 1, 2]).psi(**choice)


@pytest.mark.parametrize(
    ("words", "names"),
    [("t t^2", ["t", "t^2"]), ("1,2", ["t", "t^2"]), ("1", ["t"]), ("1 t", ["1", "t"]), ("0 t", ["1", "t"])],
)
def test_the_command_takes_names_or_indices(command, words, names):
    line = f"optimize 1 t t^2 --kernel ou(1) --interval 0 2 --criterion ds --interest {words} -n 3"
    status, output, _ = command(*line.split(), "--format", "json")
    assert status == 0 and json.loads(output)["interest"] == names
