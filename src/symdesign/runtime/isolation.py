"""Calls that may never return, made in a worker process that can be killed.

``sympy.integrate`` and its kin can run for ever, and Python cannot stop a thread. So `call_in_worker` pickles
such a call and sends it through a pipe to the program in ``worker.py``. A worker that answers in time is kept
for the next call, and one that does not is killed.
"""

from __future__ import annotations

import atexit
import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from symdesign.runtime.deadline import seconds_left
from symdesign.runtime.failures import GaveUp, OutOfTime, WorkerFailed
from symdesign.runtime.progress import activity
from symdesign.runtime.worker import READY, next_items, receive, send, start_iteration

T = TypeVar("T")

_SHORTEST_WAIT = 0.05  # seconds; SymPy finds nothing in less
_LONGEST_WAIT = 86_400.0  # seconds; a queue cannot wait without end
_LONGEST_MESSAGE = 200  # characters that are quoted from a worker that did not start
# The worker gets our import path as its arguments, so that it finds the same symdesign.
_WORKER_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; from symdesign.runtime.worker import serve; serve()"
)


class _Worker:
    """A plain child interpreter. Unlike multiprocessing, it never imports the caller's main module."""

    def __init__(self) -> None:
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _WORKER_PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env={**os.environ, "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"},
            )
        except (OSError, TypeError, ValueError) as error:  # an embedded Python may have no executable
            raise WorkerFailed(f"the worker process could not be started ({error})") from None
        self._ready = False
        self._answers: queue.SimpleQueue[bytes | WorkerFailed] = queue.SimpleQueue()

    def ask(self, job: bytes, seconds: float) -> Any:
        """Run a pickled job and return its outcome. A thread uses the pipes, so that the wait can end."""
        threading.Thread(target=self._exchange, args=(job, seconds), daemon=True).start()
        try:
            answer = self._answers.get(timeout=seconds)
        except queue.Empty:
            raise OutOfTime from None
        if isinstance(answer, WorkerFailed):
            raise answer
        return pickle.loads(answer)

    def _await_start(self) -> None:
        """Read until the worker is ready. If it ends first, its last line is the likely cause."""
        assert self.process.stdout
        last_line = b""
        while not self._ready:
            line = self.process.stdout.readline()
            if not line:
                message = last_line.decode(errors="replace")[:_LONGEST_MESSAGE]
                cause = message or f"exit status {self.process.wait()}"
                raise WorkerFailed(f"the worker process could not be started ({cause})")
            self._ready = line.endswith(READY)
            last_line = line.strip() or last_line

    def _exchange(self, job: bytes, seconds: float) -> None:
        """Send a job, and put the answer or the reason why there is none in the queue."""
        assert self.process.stdin and self.process.stdout
        answer: bytes | WorkerFailed = b""
        try:
            self._await_start()
            send(self.process.stdin, (seconds, job))
            answer = receive(self.process.stdout)
        except WorkerFailed as failure:
            answer = failure
        except (OSError, ValueError):  # the pipe was closed
            pass
        self._answers.put(answer or WorkerFailed("the worker process died"))

    def kill(self) -> None:
        """End the process, and close its pipes."""
        _ALL.discard(self)
        self.process.kill()
        self.process.wait()
        for stream in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError, ValueError):
                assert stream
                stream.close()


_ALL: set[_Worker] = set()
_IDLE: list[_Worker] = []
# A forked child keeps its parent's workers here. Closing their pipes would wait for a lock that a thread of
# the parent may have held.
_DISOWNED: list[_Worker] = []


def _take_worker() -> _Worker:
    """Return an idle worker that is still alive, or else start one."""
    while True:
        try:
            worker = _IDLE.pop()  # This is one step, so two threads cannot take the same worker.
        except IndexError:
            break
        if worker.process.poll() is None:
            return worker
        worker.kill()
    worker = _Worker()
    _ALL.add(worker)
    return worker


def call_in_worker(function: Callable[..., T], *args: Any, share: float = 1.0) -> T:
    """Call an importable function in a worker process, within a share of the remaining time.

    A timeout, a crash or an exception there raises a kind of ``GaveUp`` here, and costs only this call.
    """
    seconds = min(seconds_left() * share, _LONGEST_WAIT)
    if seconds < _SHORTEST_WAIT:
        raise OutOfTime
    job = _pickle_job(function, *args)
    limit = "with no time limit" if seconds == _LONGEST_WAIT else f"for at most {math.ceil(seconds)} s"
    with activity(f"waiting for SymPy {limit}"), _borrowed_worker() as worker:
        outcome = worker.ask(job, seconds)
    if isinstance(outcome, GaveUp):
        raise outcome
    return outcome


def iterate_in_worker(generator: Callable[..., Iterator[T]], *args: Any) -> Iterator[T]:
    """Run an importable generator in a worker process, and yield each item as soon as it is ready.

    There is no time limit, so the generator must bound its own work. Failures are as for `call_in_worker`.
    """
    job = _pickle_job(start_iteration, generator, args)
    with _borrowed_worker() as worker:
        while True:
            items = worker.ask(job, _LONGEST_WAIT)
            if isinstance(items, GaveUp):
                raise items
            if not items:
                return
            yield from items
            job = _pickle_job(next_items)


def _pickle_job(function: Callable[..., object], *args: Any) -> bytes:
    """Return a call in the form that a worker reads."""
    try:
        return pickle.dumps((function, args))
    except (pickle.PicklingError, TypeError, AttributeError, RecursionError) as error:
        raise WorkerFailed(f"the job could not be sent to the worker process ({error})") from None


@contextlib.contextmanager
def _borrowed_worker() -> Iterator[_Worker]:
    """Yield a worker. It is kept for later calls, unless the enclosed work ends in an exception."""
    worker = _take_worker()
    try:
        yield worker
    except BaseException:
        worker.kill()
        raise
    _IDLE.append(worker)


@atexit.register
def stop_workers() -> None:
    """Kill every worker, whether it is busy or idle."""
    for worker in list(_ALL):
        worker.kill()


def _disown_workers() -> None:
    """Let go of the parent's workers in a forked child, so that their pipes close when it dies."""
    with open(os.devnull, "r+b") as nowhere:
        for worker in _ALL:
            for stream in (worker.process.stdin, worker.process.stdout):
                if stream and not stream.closed:
                    os.dup2(nowhere.fileno(), stream.fileno(), inheritable=False)
    _DISOWNED.extend(_ALL)
    _ALL.clear()
    _IDLE.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_workers)
