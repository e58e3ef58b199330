"""The CPU seconds of ``make test`` beside those of an earlier revision, child processes included.

Run ``python -m benchmarks.suite REVISION``. Further arguments go to pytest on both sides, as ``-k parse``
does. Each side runs its own Makefile, package and tests in a fresh copy, with this interpreter's libraries.
"""

import collections
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import cpu_seconds_of_children, header, row

ROOT = Path(__file__).parents[1]


def git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=ROOT)


def working_revision():
    """Return a revision that has the tracked files as they are now, committed or not."""
    return git("stash", "create").decode().strip() or "HEAD"


def run_suite(revision, pytest_arguments):
    """Return the CPU seconds of the whole run, and a list of those of each test by the test's name."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(["tar", "-x"], input=git("archive", revision), cwd=folder, check=True)
        shutil.copy(ROOT / "benchmarks" / "cpu_log.py", folder)
        settings = {
            "CPU_LOG": str(folder / "cpu.log"),
            "PYTEST_ADDOPTS": shlex.join(["-q", "-p", "cpu_log", *pytest_arguments]),
            "PYTHONPATH": str(folder / "src"),
        }
        # --old-file keeps make from installing the copy into this interpreter's environment.
        command = ["make", "test", f"VENV={sys.prefix}", f"--old-file={sys.prefix}/.dev"]
        before = cpu_seconds_of_children()
        done = subprocess.run(command, cwd=folder, env=os.environ | settings, stdout=sys.stderr)
        total = cpu_seconds_of_children() - before
        if done.returncode:
            print(f"Not every test passed at {revision}, so the figures may mislead.")
        lines = (folder / "cpu.log").read_text("utf-8").splitlines()
    tests = collections.defaultdict(list)
    for line in lines:
        seconds, test = line.split("\t", 1)
        tests[test].append(float(seconds))
    return total, tests


def count_and_seconds(tests, names):
    """Return how many tests have one of the names, and their CPU seconds together."""
    seconds = [x for name in names for x in tests[name]]
    return len(seconds), sum(seconds)


def compare(revision, *pytest_arguments):
    """Print the table. Tests are matched by name and case, so one may have moved to another file."""
    total_then, then = run_suite(revision, pytest_arguments)
    total_now, now = run_suite(working_revision(), pytest_arguments)
    header("Part", f"Tests at {revision}", "Tests now", "CPU seconds then", "CPU seconds now", "Ratio")
    counts = [sum(map(len, tests.values())) for tests in (then, now)]
    row("The whole run", *counts, round(total_then), round(total_now), total_then / total_now)
    shared = then.keys() & now.keys()
    count_then, seconds_then = count_and_seconds(then, shared)
    count_now, seconds_now = count_and_seconds(now, shared)
    ratio = seconds_then / seconds_now
    row("The tests that both have", count_then, count_now, round(seconds_then), round(seconds_now), ratio)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    compare(*sys.argv[1:])
