"""Computing the batches of tables through an executor, such as a process pool or a Dask cluster."""

from __future__ import annotations

import queue
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

from symdesign.errors import SymdesignError
from symdesign.runtime.entry_points import own_settings
from symdesign.tables.interface import (
    Batch,
    BatchTask,
    FinishedRow,
    batch_outcomes,
)
from symdesign.tables.workers import rows_from_workers, wait_for_item


@own_settings()
def compute_batch(batch: Batch) -> list[Any]:
    """Return the outcomes of a whole batch. This is the call that an executor is given."""
    return list(batch_outcomes(batch))


def rows_from_executor(tasks: Sequence[BatchTask], executor: Executor) -> Generator[FinishedRow, None, None]:
    """Submit each batch to an executor, and yield its rows when it is done.

    When one worker of a ``ProcessPoolExecutor`` dies, the pool fails every batch that it still has. Those
    are then computed in a worker process of our own, where a batch that kills it costs no other.
    """
    pending: dict[Future[list[Any]], BatchTask] = {}
    done: queue.SimpleQueue[Future[list[Any]]] = queue.SimpleQueue()
    abandoned: list[BatchTask] = []

    def collect_one() -> Iterator[FinishedRow]:
        """Wait for the next batch to end, and yield its rows. If the executor broke, set it aside."""
        future = wait_for_item(done)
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
    yield from rows_from_workers(abandoned, jobs=1)


def _submit(executor: Executor, batch: Batch) -> Future[list[Any]]:
    """Return the future of a batch. If the executor refuses the batch, the future holds the reason."""
    try:
        return executor.submit(compute_batch, batch)
    except Exception as error:
        refused: Future[list[Any]] = Future()
        refused.set_exception(error)
        return refused


def _outcomes_of_future(future: Future[list[Any]], task: BatchTask) -> list[Any]:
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
