"""A few hundred ordinary calls of every verb: python -m benchmarks.ordinary [WORD ...]

Each call is a command as a user would type it, with its report and the default settings. The calls are listed
in ``ordinary_calls.py``. Each runs in a fork of a process that has loaded the libraries and has empty caches.
Times are CPU seconds, and include those of any worker process.
"""

import argparse
import contextlib
import gc
import io
import shlex
import signal
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from benchmarks.derive import clear_caches
from benchmarks.measure import cpu_seconds_of_children, header, row
from benchmarks.ordinary_calls import WARM_UP, list_calls
from benchmarks.ordinary_files import write_studies
from symdesign.cli.running import run
from symdesign.cli.status import Status
from symdesign.runtime.isolation import stop_workers

CAP = 30  # CPU seconds of the calling process, after which a call is stopped
SLOW = 2  # CPU seconds


class Timing(NamedTuple):
    """What one call took. The ``problem`` is empty if it gave a result, and otherwise says why not."""

    seconds: float
    worker_seconds: float
    characters: int
    problem: str


class Capped(BaseException):
    """The call has reached the cap. It is no Exception, so that the package does not catch it."""


def stop_at_cap(*_):
    raise Capped


def time_command(command):
    """Run a command in this process, and return its `Timing`."""
    output, errors = io.StringIO(), io.StringIO()
    signal.signal(signal.SIGPROF, stop_at_cap)
    signal.setitimer(signal.ITIMER_PROF, CAP)
    started = time.process_time()
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
            status = run(shlex.split(command))
        has_result = status in (Status.SUCCESS, Status.NOT_CONFIRMED)
        problem = "" if has_result else errors.getvalue().strip().splitlines()[-1]
    except Capped:
        problem = f"Stopped after {CAP} s."
    signal.setitimer(signal.ITIMER_PROF, 0)
    own_seconds = time.process_time() - started
    stop_workers()  # The time of a child is known only once it has ended.
    worker_seconds = cpu_seconds_of_children()
    return Timing(own_seconds + worker_seconds, worker_seconds, len(output.getvalue()), problem)


def time_in_fork(command):
    """Return the `Timing` of a command in a copy of this process, so that no later call gains from it."""
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        return pool.submit(time_command, command).result()


def warm_up():
    """Load every library that the calls use, and then forget all formulas."""
    for command in WARM_UP:
        time_command(command)
    clear_caches()
    gc.collect()
    gc.freeze()  # Otherwise each fork would copy all memory at its first collection.


def print_summary(timings):
    """Print the times of each verb, the ten slowest calls, and the calls that gave no result."""
    header("Verb", "Calls", "Median, s", "90%, s", "Worst, s", "Total, s", f"Over {SLOW} s", "No result")
    verbs = dict.fromkeys(call.verb for call in timings)
    for verb in [*verbs, "all"]:
        chosen = [timing for call, timing in timings.items() if verb in (call.verb, "all")]
        seconds = np.array([timing.seconds for timing in chosen])
        quantiles = np.quantile(seconds, [0.5, 0.9, 1])
        refused = sum(bool(timing.problem) for timing in chosen)
        row(verb, len(chosen), *quantiles, seconds.sum(), np.sum(seconds > SLOW), refused)

    header("The ten slowest", "Seconds", "Of which in a worker")
    for call in sorted(timings, key=timings.get, reverse=True)[:10]:
        row(call.name, timings[call].seconds, timings[call].worker_seconds)

    header("No result", "Seconds", "Reason")
    for call, timing in timings.items():
        if timing.problem:
            row(call.name, timing.seconds, timing.problem[:160])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="keep the calls whose names hold all of these words")
    parser.add_argument("--list", action="store_true", help="print the commands, and run none")
    options = parser.parse_args()
    calls = [call for call in list_calls() if all(word in call.name for word in options.words)]
    if not calls:
        parser.error("no call has all of those words in its name")
    if options.list:
        for call in calls:
            print(f"{call.name}\n    symdesign {call.command}")
        return

    timings = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_studies()
        warm_up()
        header("Call", "Seconds", "Of which in a worker", "Characters printed")
        for call in calls:
            if call.preparation:
                time_in_fork(call.preparation)
            timing = timings[call] = time_in_fork(call.command)
            row(call.name, timing.seconds, timing.worker_seconds, timing.characters)
    print_summary(timings)


if __name__ == "__main__":
    main()
