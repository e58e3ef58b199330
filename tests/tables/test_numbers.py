"""Tables in numbers: every cell against separate calls and against enumeration, and the mirror images."""

import itertools

import numpy as np
import pytest

import symdesign as sd
from symdesign.design.design import at_other_points
from symdesign.search.shared_work import SharedWork
from symdesign.tables.numbers.mirror import choose_image
from symdesign.tables.numbers.sharing import ModelSearch
from tests import kernel_oracles, search_oracles

PARABOLA = [1, "t", "t^2"]
TENTHS = np.linspace(0, 1, 11)
DECAY = "A exp(-k t)"


def mirror_images(table):
    return table.to_dict()["mirror_images"]


def assert_row_is(design, record, expected, **goal):
    """The row may be the mirror image of the separate design, but must be as good and say the same."""
    a, b = map(float, expected.model.interval)
    images = [expected.points, a + b - expected.points[::-1]]
    assert design.model == expected.model
    assert any(np.allclose(design.points, image, atol=1e-5 * (b - a)) for image in images)
    assert design.psi(**goal) == pytest.approx(expected.psi(**goal), rel=1e-8)
    assert record["points"] == design.points.tolist()
    assert record["efficiency"] == pytest.approx(expected.efficiency(**goal), rel=1e-8)
    assert record["certificate"] == design.certificate == pytest.approx(expected.certificate, abs=1e-4)


@pytest.mark.slow
def test_every_cell_is_that_of_separate_calls():
    kernels, rates, sizes = ["ou(k)", "brownian + 2"], [0.1, 10], [3, 5]
    compare = ["equidistant", "ols"]
    table = sd.table(PARABOLA, kernels, (1, 3), n=sizes, over={"k": rates}, compare=compare)
    settings = list(itertools.product(kernels, rates, sizes))
    assert not table.errors
    for design, record, (kernel, k, n) in zip(table.rows, table.records(), settings, strict=True):
        model = sd.Model(PARABOLA, kernel=kernel.replace("(k)", f"({k})"), interval=(1, 3))
        best = sd.optimize(model, n)
        assert list(record) == ["kernel", "k", "n", "points", "efficiency", "certificate", *compare]
        assert (record["kernel"], record["k"], record["n"]) == (kernel, k, n)
        assert_row_is(design, record, sd.optimize(design.model, n))
        assert design.psi() == pytest.approx(best.psi(), rel=1e-8)
        equidistant = sd.evaluate(model, np.linspace(1, 3, n))
        assert record["equidistant"] == pytest.approx(best.psi() / equidistant.psi(), rel=1e-8)
        assert record["ols"] == pytest.approx(design.psi() / design.psi("ols"), rel=1e-10)


def ols_psi(problem, kernel, nugget, points):
    """Return the criterion of least squares from dense matrices."""
    L = np.linalg.pinv(problem.X(points))
    D = L @ (kernel(np.abs(points[:, None] - points)) + nugget * np.eye(points.size)) @ L.T
    return np.linalg.det(D) ** (1 / 3) if problem.criterion == "D" else np.sum(problem._weight * D)


@pytest.mark.parametrize(
    ("criterion", "nugget", "constraints"),
    [
        ("D", 0, {}),
        ("A", 0, {"fixed": [0.2], "min_gap": 0.15}),
        ("I", 0, {"windows": [(0, 0.35), (0.55, 1)]}),
        ("c", 0, {"fixed": [0, 1]}),
        ("D", 1, {"replicates": 2}),
    ],
)
def test_on_candidates_every_cell_is_that_of_enumeration(criterion, nugget, constraints):
    table = sd.table(
        PARABOLA,
        "ou(k) + nugget(1)" if nugget else "ou(k)",
        (0, 1),
        n=[4, 5],
        over={"k": [1, 20]},
        compare=["equidistant", "ols"],
        criterion=criterion,
        c=[1, 2, 3] if criterion == "c" else None,
        candidates=iter(TENTHS),
        **constraints,
    )
    assert len(table.rows) == 4
    for index, record in enumerate(table.records()):
        k, n, points = record["k"], record["n"], np.array(record["points"])
        kernel = kernel_oracles.ou(int(k))._replace(nugget=str(nugget))
        problem = search_oracles.Problem(PARABOLA, kernel, (0, 1), criterion)
        best = problem.phi(search_oracles.all_designs(TENTHS, n, **constraints)).max()
        assert np.isin(points, TENTHS).all() and search_oracles.allowed(points, **constraints)
        assert problem.phi(points) == pytest.approx(best, rel=1e-9)
        assert record["certificate"] == pytest.approx(1, abs=1e-4)
        assert record["equidistant"] == pytest.approx(problem.phi(np.linspace(0, 1, n)) / best, rel=1e-9)
        ols = ols_psi(problem, lambda lag, k=k: np.exp(-k * lag), nugget, points)
        assert record["ols"] == pytest.approx(1 / (best * ols), rel=1e-9)

        image = TENTHS[np.rint(10 - 10 * points[::-1]).astype(int)]
        is_twin = (image != points).any() and search_oracles.allowed(image, **constraints)
        is_twin = is_twin and problem.phi(image) == pytest.approx(best, rel=1e-9)
        assert (index in mirror_images(table)) == is_twin
        assert not is_twin or points.mean() <= image.mean() + 1e-12


@pytest.mark.parametrize("rule", ["quantile", "sacks-ylvisaker", "equidistant", "q-uniform"])
def test_each_rule_gives_the_rows_of_discretize(rule):
    compare = ["optimal", "weighted", "blue", rule]
    table = sd.table("t^2 + w", "brownian", (1, 2), n=[3, 6], over={"w": ["1/2"]}, rule=rule, compare=compare)
    model = sd.Model("t^2 + 1/2", kernel="brownian", interval=(1, 2))
    for design, record in zip(table.rows, table.records(), strict=True):
        expected = sd.discretize(model, record["n"], rule=rule)
        assert record["points"] == pytest.approx(expected.points, rel=1e-12)
        assert design.weights == pytest.approx(expected.weights, rel=1e-12)
        assert record["efficiency"] == pytest.approx(expected.efficiency(), rel=1e-12)
        assert record["certificate"] is None
        assert record["optimal"] == pytest.approx(expected.psi() / sd.optimize(model, record["n"]).psi())
        assert record["weighted"] == pytest.approx(expected.psi() / expected.psi("weighted"))
        assert record["blue"] == record[rule] == 1


def test_a_rule_is_judged_by_the_criterion_of_the_table():
    table = sd.table([1, "t"], "ou(1)", (0, 2), n=3, rule="Equidistant", criterion="i", region=(2, 3))
    expected = sd.evaluate(table.rows[0].model, [0, 1, 2]).efficiency(criterion="I", region=(2, 3))
    assert table.rows[0].criterion == "I"
    assert table.records()[0]["efficiency"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "goal", [{"criterion": "c", "c": "A/k"}, {"criterion": "Ds", "interest": "k"}, {"criterion": "D"}]
)
def test_over_varies_the_guesses_of_a_local_model_and_its_kernel(goal):
    model = sd.Model.local(DECAY, {"A": 2, "k": 0.3}, kernel="ou(r)", interval=(0, 12))
    table = sd.table(model, n=3, over={"k": [0.1, 1], "r": [0.5, 2]}, candidates=range(13), **goal)
    settings = itertools.product([0.1, 1], [0.5, 2])
    for design, record, (k, r) in zip(table.rows, table.records(), settings, strict=True):
        alone = sd.Model.local(DECAY, {"A": 2, "k": k}, kernel=f"ou({r})", interval=(0, 12))
        expected = sd.optimize(alone, 3, candidates=range(13), **goal)
        assert (record["k"], record["r"]) == (k, r)
        assert record["points"] == expected.points.tolist()
        assert record["efficiency"] == pytest.approx(expected.efficiency(**goal))
        assert design.stderr() == pytest.approx(expected.stderr())


def test_interest_names_a_function_that_holds_a_parameter_of_over():
    goal = {"criterion": "Ds", "candidates": TENTHS}
    table = sd.table([1, "exp(-w t)"], "ou(3)", (0, 1), n=3, over={"w": 4}, interest="exp(-w t)", **goal)
    alone = sd.optimize(sd.Model([1, "exp(-4 t)"], kernel="ou(3)", interval=(0, 1)), 3, interest=1, **goal)
    assert table.rows[0].points.tolist() == alone.points.tolist()
    assert (table.to_dict()["criterion"], table.to_dict()["interest"]) == ("Ds", ["exp(-t*w)"])


@pytest.mark.parametrize(("kernel", "interval"), [(None, (1, 6)), ("brownian + 1", None), ("ou(2)", (1, 6))])
def test_the_kernel_and_the_interval_of_a_model_can_be_replaced(kernel, interval):
    mean = "A exp(-k x)"
    model = sd.Model.local(mean, {"A": 2, "k": 0.3}, kernel="ou(1)", interval=(0, 12), variable="x")
    (design,) = sd.table(model, kernel, interval, n=3, over={"k": [0.5]}, rule="equidistant").rows
    settings = {"kernel": kernel or "ou(1)", "interval": interval or (0, 12), "variable": "x"}
    expected = sd.discretize(sd.Model.local(mean, {"A": 2, "k": 0.5}, **settings), 3, rule="equidistant")
    assert design.names == ("A", "k")
    assert design.points == pytest.approx(expected.points)
    assert design.covariance() == pytest.approx(expected.covariance())


def test_over_varies_an_end_and_takes_any_spelling_of_a_name():
    table = sd.table(1, "ou(lambda)", (0, "T"), n=3, over={"λ": "pi", "T": np.array([1, 4])})
    for record, end in zip(table.records(), [1, 4], strict=True):
        assert (record["λ"], record["T"]) == (np.pi, end)
        assert record["points"] == pytest.approx([0, end / 2, end], abs=1e-5)
        information = 1 + 2 * np.tanh(np.pi * end / 4)
        assert record["efficiency"] == pytest.approx(information / (1 + np.pi * end / 2))


@pytest.mark.slow
def test_over_varies_the_values_of_a_fit():
    times = np.linspace(0, 10, 30)
    y = np.sin(times) + np.random.default_rng(0).normal(scale=0.2, size=30)
    fit = sd.estimate(sd.Model([1, "t"], kernel="ou(k)"), times, y)
    table = sd.table(fit.planned((0, 10)), interval=(0, 5), n=3, over={"k": [1, 2]}, rule="equidistant")
    for design, record in zip(table.rows, table.records(), strict=True):
        unscaled = sd.evaluate(sd.Model([1, "t"], kernel=f"ou({record['k']})"), [0, 2.5, 5])
        assert design.stderr() == pytest.approx(fit.sigma * unscaled.stderr(), rel=1e-5)
        assert "(k)" in record["kernel"]


@pytest.mark.slow
def test_of_two_mirror_images_every_row_has_the_earlier():
    table = sd.table([1, "t"], "ou(k)", (0, 10), n=3, over={"k": [0.8, 1, 2, 3]})
    assert mirror_images(table) == [0, 1, 2, 3]
    for design in table.rows:
        assert design.points[[0, 2]].tolist() == [0, 10] and design.points[1] < 4.9
        assert design.psi() == pytest.approx(sd.optimize(design.model, 3).psi(), rel=1e-9)
        assert design.certificate > 0.999


@pytest.mark.parametrize(
    ("kernel", "start", "length", "n"), [("ou(2)", 1.7e9 + 0.1, 10.2, 3), ("exp(-0.3 (s - t)^2)", 0, 4, 5)]
)
def test_rounding_does_not_hide_a_mirror_image(kernel, start, length, n):
    table = sd.table([1, "t"], kernel, (start, start + length), n=n)
    assert mirror_images(table) == [0]
    assert table.rows[0].points.mean() < start + length / 2


@pytest.mark.parametrize(
    "change",
    [
        {"windows": [(0, 1), (6, 10)]},
        {"fixed": [8]},
        {"candidates": [0, 5, 8, 10]},
        {"criterion": "A"},
        {"kernels": "ou(1) * s * t + ou(1)", "candidates": range(11)},
        {"n": 2},
        {"rule": "q-uniform"},
    ],
)
def test_a_mirror_image_that_is_forbidden_worse_or_the_same_is_not_recorded(change):
    table = sd.table(**{"f": [1, "t"], "kernels": "ou(1)", "interval": (0, 10), "n": 3, **change})
    assert mirror_images(table) == []


def test_a_criterion_of_zero_does_not_make_a_mirror_image_as_good():
    table = sd.table([1, "t", "t^4"], "brownian", (0, 1), n=3, compare="equidistant")
    assert table.rows[0].points == pytest.approx(sd.optimize(table.rows[0].model, 3).points)
    assert mirror_images(table) == []
    assert table.records()[0]["efficiency"] is table.records()[0]["equidistant"] is None


def test_a_row_that_fails_costs_no_other():
    table = sd.table([1, "t"], ["ou(k)", "ou("], (0, 1), n=[1, 2], over={"k": [-1, 1]}, compare="ols")
    assert list(table.errors) == [0, 1, 2, 4, 5, 6, 7]
    assert all(table.rows[index] is error for index, error in table.errors.items())
    assert table.rows[3].points.tolist() == [0, 1]
    failed, good = table.records()[2:4]
    assert "error" not in good and "cannot determine 2 parameters" in failed.pop("error")
    assert failed == {"kernel": "ou(k)", "k": 1, "n": 1} | dict.fromkeys(list(good)[3:])


def test_a_missing_efficiency_or_comparison_fails_no_row():
    table = sd.table("sin(2 pi t)", "ou(1)", (0, 1), n=3, compare=["equidistant", "ols"])
    (design,), (singular,) = table.rows, table.records()
    assert singular["equidistant"] is None and singular["efficiency"] == pytest.approx(design.efficiency())
    assert singular["ols"] == pytest.approx(design.psi() / design.psi("ols"))

    table = sd.table([1, "t"], "exp(-(s - t)^2)", (0, 4), n=3, candidates=range(5), compare="equidistant")
    (unknown,) = table.records()
    assert unknown["efficiency"] is None and 0.5 < unknown["equidistant"] <= 1


def test_the_notes_of_a_reflected_row_name_its_own_times():
    model = sd.Model([1, "t"], kernel="matern32(1)", interval=(0, 1))
    search = ModelSearch(model, {"criterion": "D"}, {}, SharedWork())
    found = search.find_best(3)
    late = found.points if found.points.mean() > 0.5 else 1 - found.points[::-1]
    design = at_other_points(found, late, search.warnings(late))
    assert "(at about 1)" in " ".join(design.notes)
    image, has_twin = choose_image(design, {"criterion": "D"}, {}, search)
    assert has_twin and image.points[1] < 0.01
    assert "(at about 0)" in " ".join(image.notes) and "(at about 1)" not in " ".join(image.notes)
