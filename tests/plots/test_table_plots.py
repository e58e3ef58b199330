"""The figure of a table in numbers shows the table's own records."""

import numpy as np
import pytest

import symdesign as sd
from symdesign.tables.interface import NotComputed
from symdesign.tables.table import Table, plan_of


def quick_table(kernels, **options):
    return sd.table("t^2", kernels, (1, 2), rule="equidistant", **options)


def test_times_and_efficiencies_are_drawn_against_the_sorted_parameter(tmp_path):
    table = sd.table([1, "t"], "ou(lambda)", (0, 1), n=[3, 4], over={"lambda": [10, 0.1, 1]}, compare="ols")
    three, four, own, ols = sd.plot(table, tmp_path / "table.png").axes
    assert (tmp_path / "table.png").stat().st_size > 0
    records = sorted(table.records(), key=lambda record: record["lambda"])
    for index, (n, panel) in enumerate([(3, three), (4, four)]):
        rows = [record for record in records if record["n"] == n]
        assert panel.get_title() == own.lines[index].get_label() == f"n = {n}"
        assert list(panel.lines[0].get_xdata()) == [0.1, 1, 10]
        assert np.array([line.get_ydata() for line in panel.lines]).T.tolist() == [x["points"] for x in rows]
        assert list(own.lines[index].get_ydata()) == [x["efficiency"] for x in rows]
        assert list(ols.lines[index].get_ydata()) == [x["ols"] for x in rows]
    assert own.get_xlabel() == "λ" and own.get_ylabel() == "D-efficiency"


@pytest.mark.parametrize(
    ("values", "scale"),
    [([0.1, 1, 10], "log"), ([1, 2, 4], "linear"), ([1, 50, 100], "linear"), ([0, 0.1, 1, 10], "symlog")],
)
def test_the_axis_is_logarithmic_if_the_values_ask_for_it(values, scale):
    figure = sd.plot(quick_table("brownian + nugget(g)", n=3, over={"g": values}))
    assert {panel.get_xscale() for panel in figure.axes} == {scale}


@pytest.mark.parametrize(("n", "label", "panels"), [([3, 4], "n", 3), (3, "kernel", 2)])
def test_without_a_parameter_the_axis_is_n_or_the_kernel(n, label, panels):
    figure = sd.plot(quick_table(["brownian", "ou(1)"], n=n))
    assert [panel.get_xlabel() for panel in figure.axes] == [label] * panels


def test_of_two_parameters_the_one_with_more_values_is_the_axis_and_a_failed_row_is_a_gap():
    table = quick_table("ou(k) + nugget(g)", n=3, over={"g": [1, 2], "k": [-1, 1, 2]})
    *_, efficiencies = sd.plot(table).axes
    assert [line.get_label() for line in efficiencies.lines] == ["g = 1", "g = 2"]
    failed, *others = efficiencies.lines[1].get_ydata()
    assert np.isnan(failed) and others == [record["efficiency"] for record in table.records()[4:]]


def test_many_series_are_thinned_and_the_figure_says_so():
    figure = sd.plot(quick_table("ou(k)", n=range(3, 18), over={"k": [1, 2]}))
    assert len(figure.axes) == 13 and figure.subfigs[0].get_suptitle() == "12 of the table's 15 series"


def test_a_kernel_without_efficiencies_gets_only_its_times_with_their_counts():
    table = sd.table(1, "exp(-(s - t)^2) + nugget(5)", (0, 1), n=4, candidates=[0, 1])
    (panel,) = sd.plot(table).axes
    assert [text.get_text() for text in panel.texts] == ["×2", "×2"]


def test_a_table_without_designs_is_refused():
    with pytest.raises(sd.SymdesignError, match="table of formulas has no plot"):
        sd.plot(sd.table("t", "brownian", (1, 2)))
    with pytest.raises(sd.SymdesignError, match="nothing to plot"):
        sd.plot(Table(plan_of(quick_table("brownian", n=3)), [NotComputed("Ctrl-C.")]))


def test_efficiencies_that_are_all_but_zero_get_an_axis_of_ordinary_size():
    table = sd.table("exp(-9*t)", "ou(k)", (0, 4), n=2, over={"k": [5, 6]}, candidates=[3, 3.5, 4])
    assert max(record["efficiency"] for record in table.records()) < 1e-9
    low, high = sd.plot(table).axes[-1].get_ylim()
    assert low <= 0 and 0.01 <= high < 0.02
