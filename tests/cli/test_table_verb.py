"""Tables in numbers from the command line and from a file: the same as in Python, wherever they are run."""

import contextlib
import csv
import io
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest
from dask.distributed import LocalCluster

import symdesign as sd
from symdesign.cli import cluster

LINE = shlex.split('table 1 t --kernel "ou(k)" --interval 0 1 -n 3 4 --over k=1,5')
DECAY = sd.Model.local("A*exp(-k*t)", {"A": 1, "k": 0.3}, kernel="ou(1) + nugget(0.1)", interval=(0, 6))

# Each case gives the same table as options, as TOML, and as arguments in Python.
SAME_TABLE = [
    (
        '-n=3 4 --compare equidistant ols t 1 --kernel "ou(k)" --interval -1 1 --over k=1/2,2 --digits 0',
        'f = ["t", 1]\nkernels = "ou(k)"\ninterval = [-1, 1]\nn = [3, 4]\nover.k = ["1/2", 2]\ndigits = 0\n'
        'compare = ["equidistant", "ols"]',
        (["t", 1], "ou(k)", (-1, 1)),
        {"n": [3, 4], "over": {"k": [0.5, 2]}, "compare": ["equidistant", "ols"], "digits": 0},
    ),
    (
        '"t^2" --u t --v 1 --interval 1 2 -n 4,5 --rule equidistant --compare optimal --fixed 1.1',
        'f = "t^2"\nkernels = [["t", 1]]\ninterval = [1, 2]\nn = [4, 5]\nrule = "equidistant"\n'
        'compare = "optimal"\nfixed = [1.1]',
        ("t^2", [("t", 1)], (1, 2)),
        {"n": [4, 5], "rule": "equidistant", "compare": "optimal", "fixed": [1.1]},
    ),
    (
        '--mean "A*exp(-k*t)" --at A=1 k=0.3 --kernel "ou(1) + nugget(0.1)" --interval 0 6 --over k=0.2,1 '
        "-n 3 --criterion Ds --interest k --candidates 0 1 2 3 6 --replicates 2",
        'mean = "A*exp(-k*t)"\nat = { A = 1, k = 0.3 }\nkernels = "ou(1) + nugget(0.1)"\ninterval = [0, 6]\n'
        'over = { k = [0.2, 1] }\nn = 3\ncriterion = "Ds"\ninterest = "k"\ncandidates = [0, 1, 2, 3, 6]\n'
        "replicates = 2",
        (DECAY, "ou(1) + nugget(0.1)"),
        {"n": 3, "over": {"k": [0.2, 1]}, "criterion": "Ds", "interest": "k"}
        | {"candidates": [0, 1, 2, 3, 6], "replicates": 2},
    ),
    (
        '--mean "A*exp(-k*t)" --at A=1 k=0.3 --kernel "ou(2)" --interval 0 6 -n 3 --criterion c --c A/k '
        "--windows 0 1 4 6 --min-gap 0.9",
        'mean = "A*exp(-k*t)"\nat = { A = 1, k = 0.3 }\nkernels = ["ou(2)"]\ninterval = [0, 6]\nn = 3\n'
        'criterion = "c"\nc = "A/k"\nwindows = [[0, 1], [4, 6]]\nmin_gap = 0.9',
        (DECAY, "ou(2)"),
        {"n": 3, "criterion": "c", "c": "A/k", "windows": [(0, 1), (4, 6)], "min_gap": 0.9},
    ),
]


@pytest.mark.parametrize(("words", "toml", "arguments", "keywords"), SAME_TABLE, ids=range(len(SAME_TABLE)))
def test_options_and_keys_give_the_table_of_python(command, words, toml, arguments, keywords):
    expected = sd.table(*arguments, **keywords)
    Path("spec.toml").write_text(toml)
    assert command("table", *shlex.split(words), "--format", "csv") == (0, expected.to_csv(), "")
    assert command("table", "spec.toml", "--format", "csv") == (0, expected.to_csv(), "")
    assert json.loads(command("table", *shlex.split(words), "--format", "json")[1])["digits"] == keywords.get(
        "digits", 3
    )


MIXED = """
f = [1, "t"]
interval = [0, 1]
kernels = ["ou(k)"]
columns = ["D_star"]
over.k = [1, 5]
criterion = "A"

[[table]]

[[table]]
n = 3
"""


def test_in_a_file_of_both_kinds_each_table_inherits_what_it_can_use(command):
    Path("spec.toml").write_text(MIXED)
    status, out, _ = command("table", "spec.toml", "--digits", 2, "--format", "json", "--plot", "times.svg")
    formulas, numbers = json.loads(out)["tables"]
    assert status == 0 and "D_star" in formulas["rows"][0] and numbers["digits"] == 2
    assert (
        numbers["rows"]
        == sd.table([1, "t"], "ou(k)", (0, 1), n=3, over={"k": [1, 5]}, criterion="A").records()
    )
    assert [path.name for path in Path().glob("*.svg")] == ["times-2.svg"]


def test_several_tables_share_one_csv_file(command):
    Path("spec.toml").write_text(
        'f = 1\ninterval = [0, 1]\nn = 2\n[[table]]\nkernels = "ou(1)"\n'
        '[[table]]\nkernels = "ou(k)"\nover.k = [2]'
    )
    assert command("table", "spec.toml", "--out", "all.csv")[0] == 0
    rows = list(csv.DictReader(io.StringIO(Path("all.csv").read_text())))
    assert [(row["table"], row["k"]) for row in rows] == [("1", ""), ("2", "2.0")]
    assert all(json.loads(row["points"]) == [0, 1] for row in rows)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--compare ols equidistnt", "compare takes"),
        ("-n 2.5", "not a valid integer"),
        ("--over g=1", "no parameter"),
        ("--columns M", "table of formulas"),
        ("--mean A*t --at A=1", "either"),
        ("--out missing/table.tex", "no folder"),
        ("--out table.pdf", "--out writes text"),
        ("--jobs 2 --scheduler 127.0.0.1:0", "either --jobs or --scheduler"),
        ("--scheduler ' '", "needs an address"),
    ],
)
def test_bad_options_are_refused_before_the_work(command, monkeypatch, words, cause):
    monkeypatch.delattr("symdesign.cli.table_verb.run_plans")
    status, _, err = command(*LINE, *shlex.split(words))
    assert status == 2 and cause in err


@pytest.mark.parametrize("words", ["--format csv", "--plot table.png", "--digits 2"])
def test_what_needs_numbers_is_refused_for_formulas(command, words):
    status, _, err = command("table", "t", "--kernel", "ou(1)", *words.split())
    assert status == 2 and "-n" in err


def local_cluster(workers):
    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table(command):
    expected = command(*LINE, "--format", "csv")
    with local_cluster(1) as dask:
        assert command(*LINE, "--format", "csv", "--scheduler", dask.scheduler_address) == expected
        assert dask.scheduler.n_tasks > 0


@pytest.mark.slow
def test_a_cluster_that_has_no_worker_or_loses_them_all_is_no_hang(command, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_WITHOUT_WORKERS", 0.2)
    with local_cluster(0) as dask:
        status, _, err = command(*LINE, "--scheduler", dask.scheduler_address)
        assert status == 2 and "no worker" in err
        monkeypatch.setattr(cluster, "_require_workers", lambda client, address: None)
        status, _, err = command(*LINE, "--scheduler", dask.scheduler_address)
        assert status == 2 and "row 1 and 3 more" in err and "lost" in err


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer_is_an_error(command, monkeypatch, listens):
    monkeypatch.setattr(cluster, "_CONNECTION_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        status, _, err = command(*LINE, "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert status == 2 and "no Dask scheduler answered" in err


def test_without_dask_the_error_says_what_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = command(*LINE, "--scheduler", "127.0.0.1:0")
    assert status == 2 and "pip install" in err


def read_terminal_until(terminal, pattern):
    """Return what a program shows on its terminal, up to a pattern or to the program's end."""
    screen = b""
    with contextlib.suppress(OSError):
        while not re.search(pattern, screen):
            more = os.read(terminal, 4096)
            if not more:
                break
            screen += more
    return screen.decode(errors="replace")


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and process groups")
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_writes_the_rows_that_the_bar_has_counted(tmp_path, jobs):
    rates = ",".join(map(str, range(1, 1001)))
    words = [*LINE[:-1], f"k={rates}", "--jobs", str(jobs), "--out", str(tmp_path / "table.json")]
    terminal, screen = os.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "symdesign", *words],
        stderr=screen,
        env={**os.environ, "TERM": "xterm"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
    )
    os.close(screen)
    watchdog = threading.Timer(300, process.kill)
    watchdog.start()
    try:
        assert "of 2000 rows" in read_terminal_until(terminal, rb"[1-9]\d* of 2000 rows")
        workers = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        last_words = read_terminal_until(terminal, rb"marks the others")
        assert process.wait() == 130
    finally:
        watchdog.cancel()
        process.kill()
        os.close(terminal)
    assert len(workers) == (jobs if jobs > 1 else 0) and not any(worker.is_running() for worker in workers)
    rows = json.loads((tmp_path / "table.json").read_text())["rows"]
    done = [row for row in rows if "error" not in row]
    assert len(rows) == 2000 and f"Interrupted. The output has {len(done)} of 2000 rows" in last_words
    assert all("interrupted" in row["error"] for row in rows if "error" in row)
    alone = sd.optimize(sd.Model([1, "t"], kernel=f"ou({done[0]['k']})", interval=(0, 1)), done[0]["n"])
    assert done[0]["efficiency"] == pytest.approx(alone.efficiency(), rel=1e-6)
