"""Running tables: their batches are computed here, in worker processes or through an executor.

A *plan* is a table whose rows are still to be computed. It cuts itself into *batches*, and a batch computes
its rows one after another. The cut depends on the plan alone, so the rows are the same however they are run.
A row that fails comes back as its error, which is not raised.
"""

from __future__ import annotations

import contextlib
import queue
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any, NamedTuple, Protocol, TypeAlias

from symdesign.errors import SymdesignError
from symdesign.report.progress import no_progress_line, progress_bar
from symdesign.runtime.entry_points import entry_point
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.interrupts import noting_interrupts
from symdesign.runtime.isolation import iterate_in_worker, stop_workers

# A worker may be killed through no fault of its batch, as when the machine runs out of memory.
_ATTEMPTS_PER_BATCH = 2
_POLL_SECONDS = 0.1  # On Windows, Ctrl-C does not end a wait that has no limit.


class Batch(Protocol):
    """Some rows of one table. It can be pickled, to be sent to another process or machine."""

    @property
    def positions(self) -> Sequence[int]:
        """The index of each of these rows in the table."""

    def compute(self) -> Iterator[Any]:
        """Yield the result or the `SymdesignError` for each position, in order, as soon as it is known."""


class Plan(Protocol):
    """A table whose rows are still to be computed."""

    @property
    def row_count(self) -> int:
        """The number of rows."""

    def batches(self) -> Sequence[Batch]:
        """Cut the table into batches, so that each row is in exactly one."""


class NotComputed(SymdesignError):
    """What stands in the place of a row that was not finished when the user pressed Ctrl-C."""


class TableRun(NamedTuple):
    """The rows of each plan, and whether Ctrl-C left some of them `NotComputed`."""

    rows: list[list[Any]]
    interrupted: bool


class _Task(NamedTuple):
    """A batch, and the index of its table among those that are run together."""

    table: int
    batch: Batch


_FinishedRow: TypeAlias = tuple[int, int, Any]
"""The index of a table, the position of a row in it, and that row's result or error."""


def as_row_error(error: Exception) -> SymdesignError:
    """Turn any exception into the error that a row holds, so that even a bug costs no other row."""
    if isinstance(error, SymdesignError):
        return error.with_traceback(None)
    return SymdesignError(f"internal error: {error!r}")


def run_plans(plans: Sequence[Plan], executor: Executor | None = None, jobs: int = 1) -> TableRun:
    """Compute all rows of several tables, with a progress bar on a terminal. Ctrl-C ends this early.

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
        tasks += [_Task(index, batch) for batch in plan.batches()]
    if executor is not None:
        finished_rows = _rows_from_executor(tasks, executor)
    elif jobs > 1:
        finished_rows = _rows_from_workers(tasks, jobs)
    else:
        finished_rows = _rows_from_this_process(tasks)

    unfinished = NotComputed("interrupted before this row was done.")
    rows: list[list[Any]] = [[unfinished] * plan.row_count for plan in plans]
    try:
        with (
            noting_interrupts() as raise_if_interrupted,
            progress_bar(sum(plan.row_count for plan in plans), "rows") as advance,
            contextlib.closing(finished_rows),
        ):
            for table, position, outcome in finished_rows:
                raise_if_interrupted()
                rows[table][position] = outcome
                advance()
    except KeyboardInterrupt:
        return TableRun(rows, interrupted=True)
    return TableRun(rows, interrupted=False)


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


def _outcomes_of(batch: Batch) -> Iterator[Any]:
    """Yield an outcome for each position of a batch, even if the batch itself breaks down."""
    remaining = len(batch.positions)
    try:
        outcomes = batch.compute()
        while remaining:
            with no_progress_line():  # A search would draw its own line over the table's bar.
                outcome = next(outcomes)
            remaining -= 1
            yield outcome
    except Exception as error:
        yield from [as_row_error(error)] * remaining


def _rows_from_this_process(tasks: Sequence[_Task]) -> Generator[_FinishedRow, None, None]:
    """Compute the batches here, one after the other."""
    for table, batch in tasks:
        for position, outcome in zip(batch.positions, _outcomes_of(batch), strict=True):
            yield table, position, outcome


def _rows_from_workers(tasks: Sequence[_Task], jobs: int) -> Generator[_FinishedRow, None, None]:
    """Compute the batches in worker processes. A thread attends to each, and passes on row after row."""
    waiting: queue.SimpleQueue[_Task] = queue.SimpleQueue()
    for task in tasks:
        waiting.put(task)
    finished: queue.SimpleQueue[_FinishedRow] = queue.SimpleQueue()
    stopping = threading.Event()

    def attend() -> None:
        with contextlib.suppress(queue.Empty):
            while not stopping.is_set():
                for row in _rows_from_one_worker(waiting.get_nowait(), stopping):
                    finished.put(row)

    threads = [threading.Thread(target=attend, daemon=True) for _ in range(min(jobs, len(tasks)))]
    try:
        for thread in threads:
            thread.start()
        for _ in range(sum(len(task.batch.positions) for task in tasks)):
            yield _wait_for_item(finished)
    except BaseException:
        stopping.set()
        for thread in threads:
            while thread.is_alive():  # It may have been just about to start a worker.
                stop_workers()
                thread.join(_POLL_SECONDS)
        raise
    for thread in threads:
        thread.join()


def _rows_from_one_worker(task: _Task, stopping: threading.Event) -> Iterator[_FinishedRow]:
    """Compute a batch in a worker process. If that dies, start the batch anew in another, once."""
    positions = task.batch.positions
    done = 0
    for _ in range(_ATTEMPTS_PER_BATCH):
        try:
            for index, outcome in enumerate(iterate_in_worker(_outcomes_of, task.batch)):
                if index == done:  # An earlier attempt has yielded those before it.
                    yield task.table, positions[index], outcome
                    done += 1
            return
        except GaveUp as reason:
            failure = SymdesignError(f"{reason}.")
        except Exception as error:
            failure = as_row_error(error)
        if stopping.is_set():
            return
    for position in positions[done:]:
        yield task.table, position, failure


@entry_point
def compute_batch(batch: Batch) -> list[Any]:
    """Return the outcomes of a whole batch. This is the call that an executor is given."""
    return list(_outcomes_of(batch))


def _rows_from_executor(tasks: Sequence[_Task], executor: Executor) -> Generator[_FinishedRow, None, None]:
    """Submit each batch to an executor, and yield its rows when it is done.

    When one worker of a ``ProcessPoolExecutor`` dies, the pool fails every batch that it still has. Those
    are then computed in a worker process of our own, where a batch that kills it costs no other.
    """
    pending: dict[Future[list[Any]], _Task] = {}
    done: queue.SimpleQueue[Future[list[Any]]] = queue.SimpleQueue()
    abandoned: list[_Task] = []

    def collect_one() -> Iterator[_FinishedRow]:
        future = _wait_for_item(done)
        task = pending.pop(future)
        if not future.cancelled() and isinstance(future.exception(), BrokenExecutor):
            abandoned.append(task)
            return
        for position, outcome in zip(task.batch.positions, _outcomes_of_future(future, task), strict=True):
            yield task.table, position, outcome

    try:
        for task in tasks:
            future = _submit(executor, task.batch)
            pending[future] = task
            future.add_done_callback(done.put)
            while not done.empty():
                yield from collect_one()
        while pending:
            yield from collect_one()
    finally:
        # After an interrupt, the batches that have not started must not keep the executor busy.
        for future in pending:
            future.cancel()
    yield from _rows_from_workers(abandoned, jobs=1)


def _submit(executor: Executor, batch: Batch) -> Future[list[Any]]:
    """Return the future of a batch. If the executor refuses the batch, the future holds the reason."""
    try:
        return executor.submit(compute_batch, batch)
    except Exception as error:
        refused: Future[list[Any]] = Future()
        refused.set_exception(error)
        return refused


def _outcomes_of_future(future: Future[list[Any]], task: _Task) -> list[Any]:
    """Return the outcomes of a finished future, or an error for each row if the worker itself failed."""
    if future.cancelled():
        failure = SymdesignError("the executor cancelled this row. It may have lost its workers.")
    elif future.exception() is None:
        return future.result()
    elif isinstance(future.exception(), KeyboardInterrupt):  # Ctrl-C reaches the workers of a pool too.
        raise KeyboardInterrupt
    else:
        failure = SymdesignError(f"the row's worker failed: {future.exception()!r}")
    return [failure] * len(task.batch.positions)


def _wait_for_item(items: queue.SimpleQueue[Any]) -> Any:
    """Return the next item of a queue, in a wait that Ctrl-C can end."""
    while True:
        with contextlib.suppress(queue.Empty):
            return items.get(timeout=_POLL_SECONDS)
