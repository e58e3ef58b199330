"""The rows of a table share work. Each is as good as a separate call, and none keeps the search's tables."""

import gc

import numpy as np
import pytest

import symdesign as sd
from symdesign.search.additive.branching import PathSearch
from symdesign.search.additive.paths import CandidateGraph
from symdesign.search.general.narrowing import narrow_lattice
from symdesign.tables.table import plan_table

PARABOLA = sd.Model([1, "t", "t^2"], kernel="ou(k)", interval=(-1, 1))
RATES = [0.3, 8, 0.5, 3, 1, 20, 2, 0.1]  # Neighbours differ much, so that the warm starts are poor.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "kernel", "interval", "sizes", "options"),
    [
        ([1, "t", "t^2"], "ou(k)", (-1, 1), [6, 4], {}),
        ([1, "sin(k t)"], "ou(2)", (0, 2), [4], {"criterion": "A"}),
        ([1, "t", "exp(-k t)"], "brownian", (0, 2), [5], {"fixed": [0.7], "min_gap": 0.2}),
        ([1, "t", "t^2"], "ou(k)", (0, 3), [4], {"criterion": "Ds", "interest": 2, "windows": (0.5, 3)}),
    ],
)
def test_no_row_is_worse_than_its_separate_call(f, kernel, interval, sizes, options):
    model = sd.Model(f, kernel=kernel, interval=interval)
    rows = iter(sd.table(model, n=sizes, over={"k": RATES}, **options).rows)
    goal = {name: options[name] for name in ("criterion", "interest") if name in options}
    for k in RATES:
        for n in sizes:
            design, separate = next(rows), sd.optimize(model.subs({"k": k}), n, **options)
            assert design.psi(**goal) <= separate.psi(**goal) * (1 + 1e-9)
            assert design.certificate >= separate.certificate - 1e-4
            assert set(options.get("fixed", ())) <= set(design.points)
            assert np.diff(design.points).min() >= options.get("min_gap", 0) - 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "kernel", "n", "options"),
    [
        ([1, "sin(3 t)"], "ou(k) + nugget(0.1)", 3, {"criterion": "A"}),
        ([1, "t"], "exp(-k (s - t)^2) + nugget(0.1)", 4, {"candidates": np.linspace(0, 1, 31) ** 2}),
        (
            [1, "t"],
            "brownian + ou(k)",
            4,
            {"fixed": [0.5], "min_gap": 0.05, "candidates": np.arange(81) / 80},
        ),
    ],
)
def test_a_shortened_enumeration_gives_the_design_of_a_full_one(f, kernel, n, options, monkeypatch):
    shares_left = []

    def narrow_and_count(lattice, *arguments):
        narrowed = narrow_lattice(lattice, *arguments)
        shares_left.append(narrowed.count_paths() / lattice.count_paths())
        return narrowed

    monkeypatch.setattr("symdesign.search.general.branching.narrow_lattice", narrow_and_count)
    model = sd.Model(f, kernel=kernel, interval=(0, 1))
    first_batch = plan_table(model, None, None, n=[n], over={"k": RATES}, **options).batches()[0]
    _, row = first_batch.compute()
    separate = sd.optimize(model.subs({"k": RATES[1]}), n, **options)
    goal = {"criterion": options.get("criterion", "D")}
    assert row.design.psi(**goal) == pytest.approx(separate.psi(**goal), rel=1e-12)
    assert row.design.certificate == separate.certificate == 1
    assert max(shares_left) < 0.5


def test_a_model_has_one_graph_for_all_n_and_no_row_keeps_it(monkeypatch):
    built, fresh_searches = [], []
    build, run = CandidateGraph.__init__, PathSearch.run
    monkeypatch.setattr(CandidateGraph, "__init__", lambda *a, **k: built.append(1) or build(*a, **k))
    monkeypatch.setattr(PathSearch, "run", lambda search: fresh_searches.append(1) or run(search))
    table = sd.table(PARABOLA, n=[3, 4, 5], over={"k": [1, 2]})
    assert not table.errors
    assert len(built) == len(fresh_searches) == 2
    gc.collect()
    models = [design.model._problem for design in table.rows]
    graphs = [item for item in gc.get_objects() if type(item) is CandidateGraph]
    assert not any(graph.objective.problem is model for graph in graphs for model in models)


@pytest.mark.slow
def test_a_batch_gives_the_same_rows_whatever_ran_before_it():
    batches = plan_table(PARABOLA, None, None, n=[4, 5], over={"k": RATES}).batches()

    def results(batch):
        return [(row.design.points.tolist(), row.design.certificate) for row in batch.compute()]

    forwards = [results(batch) for batch in batches]
    backwards = [results(batch) for batch in reversed(batches)]
    assert forwards == backwards[::-1]


@pytest.mark.parametrize(("values", "sizes"), [(1, 1), (3, 4), (25, 4), (101, 1), (2, 60), (7, 13)])
def test_every_row_is_in_one_batch_with_its_own_setting(values, sizes):
    over = {"k": list(range(1, values + 1))}
    plan = plan_table([1, "t"], ["ou(k)", "matern32(k)"], (0, 1), n=list(range(2, sizes + 2)), over=over)
    found = []
    for batch in plan.batches():
        settings = [(batch.spec, at, n) for at in batch.values for n in batch.n]
        assert len(settings) <= 25
        found += zip(batch.positions, settings, strict=True)
    assert found == list(enumerate((plan.specs[kernel], at, n) for kernel, at, n in plan.settings()))
