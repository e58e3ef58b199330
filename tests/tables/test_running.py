"""The runner: the same rows however they are run, and what a dead worker or Ctrl-C costs."""

import os
import pickle
import signal
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import pytest

import symdesign as sd
from symdesign.tables.interface import NotComputed
from symdesign.tables.planning import plan_table
from symdesign.tables.running import run_plans


@dataclass
class Script:
    """A plan, and a batch too, whose rows are their own words. Some words make trouble first."""

    words: list
    positions: range = range(0)

    @property
    def row_count(self):
        return len(self.words)

    def batches(self):
        return [Script(self.words, range(start, start + 3)) for start in range(0, len(self.words), 3)]

    def compute(self):
        for position in self.positions:
            word = self.words[position]
            if word == "die":
                os._exit(1)
            if isinstance(word, Path) and not word.exists():  # It dies the first time only.
                word.touch()
                os._exit(1)
            if word == "bug":
                raise ZeroDivisionError
            if word == "lost interrupt":
                try:
                    signal.raise_signal(signal.SIGINT)
                except KeyboardInterrupt:
                    word = sd.SymdesignError("a spoilt row")
            yield word


def shown(run):
    return [type(row).__name__ if isinstance(row, Exception) else str(row) for row in run.rows[0]]


@pytest.mark.slow
def test_every_bit_is_the_same_however_a_table_is_run():
    kernels = ["ou(k)", "matern32(k) + nugget(0.1)", ("1", "t")]
    plan = plan_table([1, "t", "t^2"], kernels, (1, 2), n=[3, 5], over={"k": [0.5, 4]}, compare="ols")
    expected = sd.Table(plan, run_plans([plan]).rows[0])
    assert list(expected.errors) == [8, 9, 10, 11]
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, get_context("spawn")) as processes:
        runs = [run_plans([plan], jobs=2), run_plans([plan], threads), run_plans([plan], processes)]
    for run in runs:
        found = sd.Table(plan, run.rows[0])
        assert found.records() == expected.records() and found.latex() == expected.latex()


@pytest.mark.slow
def test_a_dead_worker_costs_at_most_the_rest_of_its_batch(tmp_path):
    once = tmp_path / "once"
    run = run_plans([Script(["a", "die", "c", "d", once, "f", "g", "h", "i"])], jobs=2)
    assert shown(run) == ["a", "SymdesignError", "SymdesignError", "d", str(once), "f", "g", "h", "i"]
    assert "died" in str(run.rows[0][1]) and not run.interrupted


@pytest.mark.slow
def test_a_broken_process_pool_loses_only_the_rows_that_broke_it():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        run = run_plans([Script(["a", "b", "die", "d", "e", "f"])], pool)
    assert shown(run) == ["a", "b", "SymdesignError", "d", "e", "f"]


def test_a_batch_that_breaks_down_costs_no_other():
    run = run_plans([Script(["a", "bug", "c", "d", "e", "f"])])
    assert shown(run) == ["a", "SymdesignError", "SymdesignError", "d", "e", "f"]


def test_an_interrupt_that_a_row_swallows_still_ends_the_run():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run = run_plans([Script(["a", "lost interrupt", "c"])])
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert run.interrupted and shown(run) == ["a", "NotComputed", "NotComputed"]


class Scripted(Executor):
    """An executor that treats the calls to it as its list of actions says."""

    def __init__(self, *actions):
        self.actions = list(actions)
        self.futures = []

    def submit(self, function, *args):
        action = self.actions.pop(0)
        future = Future()
        self.futures.append(future)
        if action == "run":
            future.set_result(function(*args))
        elif action == "cancel":
            future.cancel()
        elif action != "wait":
            raise action
        return future


def test_an_interrupt_in_python_carries_the_rows_that_are_done():
    executor = Scripted("run", "wait", KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        sd.table("t", ["ou(1)", "ou(2)", "ou(3)"], (1, 2), executor=executor)
    partial = pickle.loads(pickle.dumps(caught.value.table))
    assert partial.rows[0].p == sd.parse("1/2") and executor.futures[1].cancelled()
    assert list(partial.errors) == [1, 2] and isinstance(partial.rows[2], NotComputed)
    assert "interrupted" in str(partial)


@pytest.mark.parametrize(
    ("action", "cause"), [("cancel", "cancelled"), (RuntimeError("shut down"), "shut down")]
)
def test_an_executor_that_gives_up_loses_no_finished_row(action, cause):
    table = sd.table("t", ["ou(1)", "ou(2)"], (1, 2), executor=Scripted("run", action))
    assert list(table.errors) == [1] and cause in str(table.errors[1])


def test_an_unfinished_row_names_the_kernel_of_its_model():
    plan = plan_table(sd.Model("t", kernel="ou(k)", interval=(1, 2)))
    unfinished = sd.Table(plan, [NotComputed("interrupted")])
    assert unfinished.to_dict()["rows"][0]["kernel"] == "OU(k)"
    assert "None" not in str(unfinished)
