"""Computing the batches of tables in worker processes of our own, as ``--jobs`` asks."""

from __future__ import annotations

import contextlib
import queue
import threading
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from symdesign.errors import SymdesignError
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.isolation import iterate_in_worker, stop_workers
from symdesign.tables.interface import (
    BatchTask,
    FinishedRow,
    as_row_error,
    batch_outcomes,
)

# A worker may be killed through no fault of its batch, as when the machine runs out of memory.
_ATTEMPTS_PER_BATCH = 2
_POLL_SECONDS = 0.1  # On Windows, Ctrl-C does not end a wait that has no limit.


def rows_from_workers(tasks: Sequence[BatchTask], jobs: int) -> Generator[FinishedRow, None, None]:
    """Compute the batches in worker processes. Each worker has a thread here that waits for its rows."""
    waiting: queue.SimpleQueue[BatchTask] = queue.SimpleQueue()
    for task in tasks:
        waiting.put(task)
    finished: queue.SimpleQueue[FinishedRow] = queue.SimpleQueue()
    stopping = threading.Event()

    def feed_one_worker() -> None:
        """Give waiting batches to a worker until none is left, and pass on each row that it finishes."""
        with contextlib.suppress(queue.Empty):
            while not stopping.is_set():
                for row in _rows_from_one_worker(waiting.get_nowait(), stopping):
                    finished.put(row)

    threads = [threading.Thread(target=feed_one_worker, daemon=True) for _ in range(min(jobs, len(tasks)))]
    try:
        for thread in threads:
            thread.start()
        for _ in range(sum(len(task.batch.positions) for task in tasks)):
            yield wait_for_item(finished)
    except BaseException:
        stopping.set()
        for thread in threads:
            while thread.is_alive():  # It may have been just about to start a worker.
                stop_workers()
                thread.join(_POLL_SECONDS)
        raise
    for thread in threads:
        thread.join()


def _rows_from_one_worker(task: BatchTask, stopping: threading.Event) -> Iterator[FinishedRow]:
    """Compute a batch in a worker process. If that dies, start the batch anew in another, once."""
    positions = task.batch.positions
    done = 0
    for _ in range(_ATTEMPTS_PER_BATCH):
        try:
            for index, outcome in enumerate(iterate_in_worker(batch_outcomes, task.batch)):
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


def wait_for_item(items: queue.SimpleQueue[Any]) -> Any:
    """Return the next item of a queue, in a wait that Ctrl-C can end."""
    while True:
        with contextlib.suppress(queue.Empty):
            return items.get(timeout=_POLL_SECONDS)
