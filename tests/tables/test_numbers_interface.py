"""The arguments of a table in numbers, its records and its CSV, and a model as f in a table of formulas."""

import csv
import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import symdesign as sd
from tests import oracles


@pytest.fixture(scope="module")
def table():
    kernels = [sd.kernels.ou("k"), ("t^2", "t"), "=1+\n1"]
    return sd.table("t^2", kernels, (1, 2), n=np.array([2, 3]), over={"k": ["1/3"]}, compare="ols", digits=1)


def test_records_hold_plain_values_and_make_a_data_frame(table):
    records = table.records()
    assert {type(value) for record in records for value in record.values()} == {
        str,
        int,
        float,
        list,
        type(None),
    }
    assert {type(time) for time in records[0]["points"]} == {float}
    frame = pd.DataFrame(records)
    assert list(frame["kernel"][::2]) == ["ou(k)", "(t^2, t)", "=1+\n1"]
    assert frame["efficiency"].dtype == float and frame["efficiency"].isna().sum() == 2
    assert json.loads(json.dumps(table.to_dict()))["rows"] == records
    assert pickle.loads(pickle.dumps(table)).records() == records


def test_csv_keeps_every_digit_and_text_stays_text(table, tmp_path):
    path = tmp_path / "table.csv"
    assert table.to_csv(path) == table.to_csv() == path.read_text("utf-8")
    lines = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    assert len(lines) == 6
    for line, record in zip(lines[:4], table.records(), strict=False):
        assert (line.pop("kernel"), line.pop("error")) == (record.pop("kernel"), "")
        assert {key: json.loads(cell) for key, cell in line.items()} == record
    assert (lines[4]["kernel"], lines[4]["points"]) == ("'=1+ 1", "") and lines[4]["error"]
    with pytest.raises(sd.SymdesignError, match="cannot write"):
        table.to_csv(tmp_path / "missing" / "table.csv")


@pytest.mark.parametrize("method", ["records", "to_csv"])
def test_a_table_of_formulas_has_no_records(method):
    with pytest.raises(sd.SymdesignError, match=f"{method} needs a table in numbers"):
        getattr(sd.table("t", "brownian", (1, 2)), method)()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": None}, "over belongs to a table in numbers"),
        ({"n": None, "over": None, "candidates": np.arange(3)}, "candidates belongs to a table in numbers"),
        ({"n": None, "over": None, "criterion": "A"}, "criterion belongs to a table in numbers"),
        ({"n": None, "over": None, "digits": 0}, "digits belongs to a table in numbers"),
        ({"columns": ["M"]}, "columns belongs to a table of formulas"),
        ({"times_f": True}, "times_f belongs to a table of formulas"),
        ({"n": []}, "n must hold at least one"),
        ({"n": [2, 2.5]}, "n must be a positive whole number, not 2.5"),
        ({"kernels": None}, "kernels must be a list"),
        ({"interval": None}, "needs an interval"),
        ({"over": None}, "k has no value"),
        ({"kernels": ["ou(k)", "ou(r)"]}, "r has no value"),
        ({"over": {"k": 1, "z": 1}}, "over names z, which is no parameter .* It can vary k"),
        ({"over": {"k": []}}, "at least one value"),
        ({"over": {"k": ["x"]}}, "must be a real number"),
        ({"over": {"k": [np.inf]}}, "must be finite"),
        ({"over": [{"k": 1}]}, "over must map names"),
        ({"kernels": "ou(lambda)", "over": {"λ": 1, "lambda": 2}}, "over names lambda twice"),
        ({"f": "t^n", "over": {"k": 1, "n": 2}}, "a parameter called n"),
        ({"f": "t^ols", "over": {"k": 1, "ols": 2}, "compare": "ols"}, "a parameter called ols"),
        ({"over": {"k": range(1, 5002)}, "n": [2, 3]}, "rows is 10,002, which is past the limit"),
        ({"over": {"k": range(10**30)}}, "limit is 10,000 rows"),
        ({"n": itertools.count(1)}, "limit is 10,000 rows"),
        ({"rule": "best"}, "rule must be one of optimal"),
        ({"rule": "quantile", "fixed": [1]}, "fixed constrains a search"),
        ({"compare": ["gls"]}, "compare takes the rules"),
        ({"digits": -1}, "digits must be"),
        ({"criterion": "E"}, "criterion must be one of"),
        ({"criterion": "c"}, "needs a vector c"),
        ({"assume": "z > 0"}, "assume speaks of z"),
        ({"assume": "k > 2"}, "k > 2 does not hold"),
        ({"windows": (5, 6)}, "outside the model's interval"),
        ({"caption": 3}, "must be text"),
        ({"f": sd.Model("t", kernel="brownian"), "variable": "x"}, "variable cannot be changed"),
    ],
)
def test_a_wrong_argument_is_named(change, message):
    arguments = {"f": "t", "kernels": "ou(k)", "interval": (1, 2), "n": 2, "over": {"k": [1]}}
    with pytest.raises(sd.SymdesignError, match=message):
        sd.table(**(arguments | change))


def test_a_model_gives_a_table_of_formulas_its_kernel_interval_and_assumptions():
    model = sd.Model("x^2", kernel="ou(k)", interval=(1, "T"), variable="x", assume="k > 1", time_limit=3)
    (row,) = sd.table(model).rows
    assert row.model == model

    table = sd.table(model, ["brownian", "ou(k)", ("1", "x")], (1, 2), columns=["D_star"])
    assert oracles.same(table.rows[0].D_star, sd.parse("3/31"))
    assert [str(condition) for condition in table.rows[1].model.assume] == ["k > 1"]
    assert list(table.errors) == [2] and "3/31" in str(table)


def test_a_local_model_keeps_its_mean_in_a_table_of_formulas():
    model = sd.Model.local("A exp(-k t)", {"A": 1, "k": 2}, kernel="ou(1)", interval=(1, 2))
    (row,) = sd.table(model, "brownian", columns=["M"]).rows
    assert row.model == sd.Model.local("A exp(-k t)", {"A": 1, "k": 2}, kernel="brownian", interval=(1, 2))


@pytest.mark.parametrize("name", ["fixed", "compare"])
@pytest.mark.parametrize("kind", [{}, {"n": 2, "rule": "equidistant"}])
def test_none_for_an_empty_list_is_as_if_not_given(kind, name):
    given = sd.table("t", "brownian", (1, 2), **kind, **{name: None})
    assert given.to_dict() == sd.table("t", "brownian", (1, 2), **kind).to_dict()
