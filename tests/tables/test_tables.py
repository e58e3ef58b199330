"""Tables in one process, in several, and from a file."""

import json
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest
from dask.distributed import Client

import symdesign as sd
from tests import oracles

# The second row is invalid, and the last needs a worker process for general SymPy.
KERNELS = ["ou(2)", ("1", "t"), sd.kernels.power(2, 1), ("atan(t)", "1")]
PAIRS = {0: ("exp(2*t)", "exp(-2*t)"), 2: ("t^2", "t"), 3: ("atan(t)", "1")}


def check_rows(executor):
    table = sd.table("1/(3 + t)", KERNELS, (1, 2), columns=["p", "D_star"], executor=executor, time_limit=3)
    assert list(table.errors) == [1] and "swapped" in str(table)
    for k, pair in PAIRS.items():
        D = oracles.quadrature_information(["1/(3 + t)"], *pair, [1, 2])[1]
        oracles.assert_covariance(oracles.floats(table.rows[k].D_star), D)


def test_rows_are_right_when_derived_in_this_process():
    check_rows(None)


@pytest.mark.slow
def test_rows_are_right_when_derived_in_a_process_pool():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        check_rows(pool)


@pytest.mark.slow
def test_rows_are_right_when_derived_on_a_dask_cluster():
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        check_rows(client.get_executor())


def test_a_row_whose_worker_fails_costs_no_other():
    class Flaky(ThreadPoolExecutor):
        def submit(self, function, batch):
            return super().submit(os.stat if batch.kernel == "ou(2)" else function, batch)

    with Flaky(2) as pool:
        table = sd.table("t", ["ou(1)", "ou(2)", "ou(3)"], (1, 2), executor=pool)
    assert list(table.errors) == [1] and table.rows[2].p == 3 * table.rows[0].p


def test_an_integral_without_closed_form_has_its_value():
    table = sd.table("sqrt(2 + sin(t)^2)", ["ou(1)", "ou(2)"], (0, 1), columns=["D_star"], time_limit=0)
    assert table.to_dict()["rows"][0]["D_star_value"] == pytest.approx(0.2839612975186)
    assert "0.2839612975" in str(table) and "Rows 1, 2: No closed form" in str(table)


def test_a_table_of_bad_rows_only_is_an_error():
    with pytest.raises(sd.ModelError, match="swapped"):
        sd.table("t", [("1", "t")], (1, 2))


# Format 1. Files like this one must open in every later release.
SPEC = r"""
format = 1
interval = [1, "2"]
time_limit = 2

[[table]]
f = 't^2 + \nu'
kernels = ["brownian", ["1", "t"], "ou(k)"]
columns = ["P_b", "p", "D_star"]
times_f = true
assume = "k > 1"
caption = "Café & co"
label = "tab:first"

[[table]]
f = "sinn(t)"
kernels = ["brownian"]

[[table]]
f = [1, "x"]
variable = "x"
kernels = [["x", 1]]
columns = ["D_star"]
"""


@pytest.mark.parametrize(("jobs", "encoding"), [(1, "utf-8"), (2, "utf-8-sig"), (1, "utf-16")])
def test_a_file_of_tables_loses_only_what_is_bad(command, jobs, encoding):
    Path("spec.toml").write_text(SPEC, encoding)
    status, _, err = command("table", "spec.toml", "--jobs", jobs, "--out", "tables.json")
    first, second, third = json.loads(Path("tables.json").read_text())["tables"]
    assert status == 2 and "table 1, row 2" in err and "table 2" in err
    assert (first["caption"], first["label"]) == ("Café & co", "tab:first")
    assert first["rows"][0]["p"] == "-2" and "swapped" in first["rows"][1]["error"]
    assert oracles.same(sd.parse(first["rows"][2]["p"]), "k*(t**2 + nu)/2 - 1/k")
    assert "sinn" in second["error"] and third["rows"][0]["D_star"] == [["2", "-1"], ["-1", "1"]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("format = 2", "Upgrade"),
        ("f = t", "line 1"),
        ("kernel = 'ou(1)'", "'kernel' is unknown"),
        ("", "f is"),
        ("f = 't'\nn = 3\nfixed = true", "fixed cannot be true"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(command, content, cause):
    Path("spec.toml").write_text(content)
    status, _, err = command("table", "spec.toml")
    assert status == 2 and cause in err
