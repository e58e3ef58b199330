"""The program of a worker process: it runs the jobs of `call_in_worker` until its parent goes away.

Jobs come on standard input, and answers go to standard output. Each message is a pickle after its length.
"""

from __future__ import annotations

import faulthandler
import gc
import itertools
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import IO, Any

from symdesign.runtime.entry_points import own_settings
from symdesign.runtime.failures import GaveUp, WorkerFailed

READY = b"symdesign's worker is ready\n"
"""The line with which a worker reports that it has started. The parent skips any output before it."""

_LENGTH_BYTES = 8
_iteration: Iterator[Any] = iter(())  # the generator that this process runs for `iterate_in_worker`


def send(stream: IO[bytes], message: object) -> None:
    """Pickle a message, and write it after its length."""
    payload = pickle.dumps(message)
    stream.write(len(payload).to_bytes(_LENGTH_BYTES, "big") + payload)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes:
    """Return the next message, still pickled, or no bytes once the other side is gone."""
    size = int.from_bytes(stream.read(_LENGTH_BYTES), "big")
    payload = stream.read(size)
    return payload if len(payload) == size else b""


def start_iteration(generator: Callable[..., Iterator[Any]], args: tuple[Any, ...]) -> list[Any]:
    """Start a generator in this process, and return its `next_items`."""
    global _iteration
    _iteration = generator(*args)
    return next_items()


def next_items() -> list[Any]:
    """Return a list of the running generator's next item, or an empty list at its end."""
    return list(itertools.islice(_iteration, 1))


def _detach_output() -> IO[bytes]:
    """Return the pipe to the parent, after taking it out of reach of whatever prints, in Python or in C."""
    answers = os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    return answers


def _run_job(job: bytes) -> object:
    """Return the result of a pickled job, or the `GaveUp` that the parent is to raise."""
    try:
        function, args = pickle.loads(job)
    except Exception as error:
        return WorkerFailed(f"the worker process could not read its job ({error!r})")
    try:
        return function(*args)
    except Exception as error:
        return GaveUp(f"{type(error).__name__}: {error}")


@own_settings()
def serve() -> None:
    """Answer jobs for ever. A thread listens meanwhile, and ends the process when its input closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends
    gc.freeze()  # The modules last to the end, so no collection need look at them.
    answers = _detach_output()
    answers.write(READY)
    answers.flush()
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        while True:
            message = receive(sys.stdin.buffer)
            if not message:
                os._exit(0)
            jobs.put(message)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        seconds, job = pickle.loads(jobs.get())
        # This watchdog needs no interpreter lock, so it also ends an orphan that is stuck in C code.
        faulthandler.dump_traceback_later(seconds + 1, exit=True, file=2)
        send(answers, _run_job(job))
        faulthandler.cancel_dump_traceback_later()
