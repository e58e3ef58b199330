"""Time limits. Our own loops look at the clock; open-ended SymPy runs in a process that can be killed."""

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
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import IO, Any, TypeVar

T = TypeVar("T")

_END: ContextVar[float] = ContextVar("deadline", default=math.inf)
_GRACE = 1.0
_LEAST_FOR_NUMBERS = 4.0
_LONGEST_WAIT = 86_400.0


class GaveUp(Exception):
    """A step of exact algebra ran out of time or room. The caller falls back on numbers."""


@contextlib.contextmanager
def budget(seconds: float) -> Iterator[None]:
    """Limit the time of the enclosed algebra. An enclosing limit still holds."""
    token = _END.set(min(_END.get(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _END.reset(token)


def for_numbers(seconds: float) -> contextlib.AbstractContextManager[None]:
    """The budget for a numeric value, which is the last resort and so gets some time under any limit."""
    return budget(max(seconds, _LEAST_FOR_NUMBERS))


def remaining() -> float:
    return _END.get() - time.monotonic()


def overdue() -> bool:
    """Whether the time is over, with a grace that lets quick steps finish under any limit."""
    return remaining() < -_GRACE


def tick() -> None:
    """Give up once the work is overdue."""
    if overdue():
        raise GaveUp("the time limit was reached")


def send(stream: IO[bytes], message: object) -> None:
    payload = pickle.dumps(message)
    stream.write(len(payload).to_bytes(8, "big") + payload)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes:
    """One pickled message, or nothing once the other side is gone."""
    size = int.from_bytes(stream.read(8), "big")
    payload = stream.read(size)
    return payload if len(payload) == size else b""


class _Worker:
    """A plain child interpreter. Unlike multiprocessing, it never imports the caller's main module."""

    def __init__(self) -> None:
        start = "import sys; sys.path[:] = sys.argv[1:]; from symdesign.runtime.worker import serve; serve()"
        self.process = subprocess.Popen(
            [sys.executable, "-c", start, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"},
        )
        self.answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def ask(self, job: object, seconds: float) -> tuple[bool, Any]:
        threading.Thread(target=self._exchange, args=(job, seconds), daemon=True).start()
        return pickle.loads(self.answers.get(timeout=seconds))

    def _exchange(self, job: object, seconds: float) -> None:
        assert self.process.stdin and self.process.stdout
        try:
            send(self.process.stdin, (seconds, pickle.dumps(job)))
            self.answers.put(receive(self.process.stdout))
        except Exception:  # a job that cannot be sent fails like a worker that died
            self.answers.put(b"")

    def kill(self) -> None:
        _ALL.discard(self)
        self.process.kill()
        self.process.wait()
        for stream in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError, ValueError):
                assert stream
                stream.close()


_ALL: set[_Worker] = set()
_IDLE: list[_Worker] = []


def _take() -> _Worker:
    with contextlib.suppress(IndexError):
        while (worker := _IDLE.pop()).process.poll() is not None:
            worker.kill()
        return worker
    worker = _Worker()
    _ALL.add(worker)
    return worker


def isolated(function: Callable[..., T], *args: Any, share: float = 1.0) -> T:
    """Call an importable function in a worker process, within a share of the remaining time.

    A timeout, a crash or an exception there raises ``GaveUp`` here, and costs only this call.
    """
    seconds = min(remaining() * share, _LONGEST_WAIT)
    if seconds < 0.05:
        raise GaveUp("the time limit was reached")
    try:
        worker = _take()
    except OSError as error:
        raise GaveUp(f"no worker process could be started: {error}") from None
    try:
        succeeded, result = worker.ask((function, args), seconds)
    except BaseException as error:
        worker.kill()
        if isinstance(error, Exception):
            timed_out = isinstance(error, queue.Empty)
            raise GaveUp("the time limit was reached" if timed_out else "the worker process died") from None
        raise
    _IDLE.append(worker)
    if not succeeded:
        raise GaveUp(result)
    return result


@atexit.register
def stop_workers() -> None:
    for worker in list(_ALL):
        worker.kill()


def _disown() -> None:
    """In a forked child: let go of the parent's workers, so that they still see the parent die."""
    with open(os.devnull, "r+b") as nowhere:
        for worker in _ALL:
            for stream in (worker.process.stdin, worker.process.stdout):
                if stream and not stream.closed:
                    os.dup2(nowhere.fileno(), stream.fileno(), inheritable=False)
    _DISOWNED.extend(_ALL)
    _ALL.clear()
    _IDLE.clear()


# Kept alive, since closing a stream would wait for a lock that a thread of the parent may hold.
_DISOWNED: list[_Worker] = []

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
