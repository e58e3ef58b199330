"""The other side of ``deadline.isolated``: run jobs until the parent goes away."""

from __future__ import annotations

import faulthandler
import os
import pickle
import queue
import signal
import sys
import threading

from symdesign.runtime.deadline import receive, send
from symdesign.runtime.state import allow_deep_formulas


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends
    allow_deep_formulas()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        while message := receive(sys.stdin.buffer):
            jobs.put(message)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        seconds, job = pickle.loads(jobs.get())
        # This watchdog needs no interpreter lock, so it also ends an orphan that is stuck in C code.
        faulthandler.dump_traceback_later(seconds + 1, exit=True)
        try:
            function, args = pickle.loads(job)
            send(answers, (True, function(*args)))
        except Exception as error:
            send(answers, (False, f"{type(error).__name__}: {error}"))
        faulthandler.cancel_dump_traceback_later()
