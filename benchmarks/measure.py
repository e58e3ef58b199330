"""Time and memory of a call, and rows of a Markdown table."""

import re
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path


def timed(call, repeats=1, before=lambda: None, clock=time.perf_counter):
    """Return the least seconds of several calls by the given clock, and the last result."""
    seconds = []
    for _ in range(repeats):
        before()
        started = clock()
        result = call()
        seconds.append(clock() - started)
    return min(seconds), result


def cpu_seconds_of_children():
    """Return the CPU seconds of the child processes that have ended. It can be the clock of `timed`."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _measured(prepare, arguments):
    seconds, result = timed(prepare(*arguments))
    # Linux only. Unlike getrusage, this leaves out the memory of the parent.
    kilobytes = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return seconds, int(kilobytes) / 1024, result


def in_fresh_process(prepare, *arguments):
    """``prepare`` returns the call to time. Its seconds, the peak MB of the whole process, and its result."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, prepare, arguments).result()


def row(*cells):
    print("|", " | ".join(f"{x:.3g}" if isinstance(x, float) else str(x) for x in cells), "|", flush=True)


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")
