"""Running the plans of tables, so that Ctrl-C keeps the rows that are done.

``interface.py`` says what a plan and a batch are.
"""

from __future__ import annotations

import contextlib
import time
from collections.abc import Generator, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

from symdesign.errors import SymdesignError
from symdesign.runtime.interrupts import noting_interrupts
from symdesign.runtime.progress import activity, format_duration, update_activity
from symdesign.tables.executors import rows_from_executor
from symdesign.tables.interface import (
    BatchTask,
    FinishedRow,
    NotComputed,
    Plan,
    batch_outcomes,
)
from symdesign.tables.workers import rows_from_workers

_ROWS_FOR_FORECAST = 10  # The time of fewer is mostly that of starting the workers and loading SciPy.


class TableRun(NamedTuple):
    """The rows of each plan, and whether Ctrl-C left some of them `NotComputed`."""

    rows: list[list[Any]]
    interrupted: bool


def run_plans(plans: Sequence[Plan], executor: Executor | None = None, jobs: int = 1) -> TableRun:
    """Compute all rows of several tables, and count them on a terminal. Ctrl-C ends this early.

    Parameters
    ----------
    plans : sequence of Plan
        The tables.
    executor : Executor, optional
        Each batch is submitted to it.
    jobs : int, default 1
        Without an executor, the number of worker processes. For 1, the rows are computed in this process.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise SymdesignError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}."
        )
    tasks = []
    for index, plan in enumerate(plans):
        tasks += [BatchTask(index, batch) for batch in plan.batches()]
    if executor is not None:
        finished_rows = rows_from_executor(tasks, executor)
    elif jobs > 1:
        finished_rows = rows_from_workers(tasks, jobs)
    else:
        finished_rows = _rows_from_this_process(tasks)

    unfinished = NotComputed("interrupted before this row was done.")
    rows: list[list[Any]] = [[unfinished] * plan.row_count for plan in plans]
    total = sum(plan.row_count for plan in plans)
    began = time.monotonic()
    try:
        with (
            noting_interrupts() as raise_if_interrupted,
            activity(_describe_count(0, total, seconds=0)),
            contextlib.closing(finished_rows),
        ):
            for done, (table, position, outcome) in enumerate(finished_rows, start=1):
                raise_if_interrupted()
                rows[table][position] = outcome
                update_activity(_describe_count(done, total, time.monotonic() - began))
    except KeyboardInterrupt:
        return TableRun(rows, interrupted=True)
    return TableRun(rows, interrupted=False)


def _describe_count(done: int, total: int, seconds: float) -> str:
    """Say how many rows were done in so many seconds, and how long the others would take at that rate."""
    count = f"{done} of {total} rows done"
    if done < _ROWS_FOR_FORECAST:
        return count
    return f"{count}, about {format_duration(seconds * (total - done) / done)} left"


def interrupt_with_table(table: object) -> KeyboardInterrupt:
    """Return the exception that ends an interrupted call of `table`, with the unfinished table on it.

    It is no subclass, since Python gives the usual exit status for a plain ``KeyboardInterrupt`` only.
    """
    interrupt = KeyboardInterrupt()
    vars(interrupt)["table"] = table
    interrupt.add_note(
        "The rows that were done are in this exception's attribute table: at a prompt, sys.last_value.table."
    )
    return interrupt


def _rows_from_this_process(tasks: Sequence[BatchTask]) -> Generator[FinishedRow, None, None]:
    """Compute the batches here, one after the other."""
    for table, batch in tasks:
        for position, outcome in zip(batch.positions, batch_outcomes(batch), strict=True):
            yield table, position, outcome
