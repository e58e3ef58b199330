"""Seeded random cases, each compared with an oracle: python -m benchmarks.trial [COUNT] [--exact]

The cases are models for `derive`, or with --exact calls of `exact`. Ctrl-C prints the counts so far.
"""

import argparse
import collections
import functools
import gc
import signal
import statistics
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from benchmarks.measure import header, row
from tests import model_comparison, random_models
from tests.discrete import comparison, random_requests

TIME_LIMIT = 0  # the rules and numbers alone, so that every machine gives the same table
SLOW = 10  # CPU seconds after which a case is printed
HANG = 120  # CPU seconds for a case with its oracle, after which it counts as wrong


class Trial(NamedTuple):
    """How a case is drawn from its seed, how it is checked, and the ways in which it can end."""

    draw: Callable
    outcome: Callable
    endings: tuple[str, ...]


DERIVE = Trial(
    random_models.draw, model_comparison.outcome, ("closed", "decimal roots", "numeric", "refused", "wrong")
)
EXACT = Trial(random_requests.draw, comparison.outcome, ("closed", "open", "too large", "refused", "wrong"))


def prepare_worker():
    """Leave Ctrl-C to the parent, and spare Python the time of looking for garbage among cached formulas."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()
    gc.set_threshold(200_000)


def raise_timeout(*_):
    raise TimeoutError("a hang")


def run_case(trial, seed):
    """Return the kind of a case, its ending and its CPU seconds. A wrong case is printed with its error."""
    case = trial.draw(seed)
    started = time.process_time()
    signal.signal(signal.SIGPROF, raise_timeout)
    signal.setitimer(signal.ITIMER_PROF, HANG)
    try:
        ending = trial.outcome(case, TIME_LIMIT)
    except Exception:
        print(f"seed {seed}: {case}\n{traceback.format_exc(-2)}", file=sys.stderr)
        ending = "wrong"
    signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = time.process_time() - started
    if seconds > SLOW:
        print(f"seed {seed} took {seconds:.0f} s: {case}", file=sys.stderr)
    return case.kind, ending, seconds


def run_cases(trial, seeds, processes):
    """Return the results of all cases, or after Ctrl-C those of the cases so far."""
    results = []
    with ProcessPoolExecutor(processes, initializer=prepare_worker) as pool:
        try:
            for result in pool.map(functools.partial(run_case, trial), seeds):
                results.append(result)  # noqa: PERF402
        except KeyboardInterrupt:
            print(f"Stopped after {len(results)} of {len(seeds)} cases.", flush=True)
            pool.shutdown(wait=False, cancel_futures=True)
    return results


def print_table(results, endings):
    """Print how many cases of each kind had each ending, and the time that they took."""
    counts = collections.defaultdict(collections.Counter)
    times = collections.defaultdict(list)
    for kind, ending, seconds in results:
        counts[kind][ending] += 1
        times[kind].append(seconds)
    total = sum(counts.values(), collections.Counter())
    header("Kind", *endings, "Mean CPU s")
    for kind, count in counts.items():
        row(kind, *(count[ending] for ending in endings), statistics.mean(times[kind]))
    seconds = [seconds for _, _, seconds in results]
    mean = statistics.mean(seconds)
    row("all", *(f"{total[ending]} ({total[ending] / len(results):.0%})" for ending in endings), mean)
    print(
        f"\nWith its oracle, a case took {mean:.2f} s of CPU time on average, at most {max(seconds):.1f} s."
    )


def main():
    """Run the trial that the command line asks for, and return whether any case was wrong or not run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=750, help="the number of cases")
    parser.add_argument("--exact", action="store_true", help="try exact instead of derive")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int, help="by default one for each core")
    parser.add_argument("--kinds", nargs="+", help="keep only the cases whose kind has one of these words")
    options = parser.parse_args()
    trial = EXACT if options.exact else DERIVE
    seeds = range(options.first, options.first + options.count)
    if options.kinds:
        seeds = [seed for seed in seeds if any(word in trial.draw(seed).kind for word in options.kinds)]
    results = run_cases(trial, seeds, options.processes)
    if results:
        print_table(results, trial.endings)
    return len(results) < len(seeds) or any(ending == "wrong" for _, ending, _ in results)


if __name__ == "__main__":
    sys.exit(main())
