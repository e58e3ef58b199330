"""Seeded random models of every kind, each compared with quadrature: python -m benchmarks.trial [COUNT]"""

import collections
import signal
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor

from tests import random_models

TIME_LIMIT = 0  # the rules and numbers alone, so that every machine gives the same table
HANG = 120  # seconds for a model with its oracle, after which it counts as wrong
ENDINGS = ("closed", "numeric", "refused", "wrong")


def hung(*_):
    raise TimeoutError("a hang")


def tried(seed):
    case, started = random_models.draw(seed), time.perf_counter()
    signal.signal(signal.SIGALRM, hung)
    signal.alarm(HANG)
    try:
        ending = random_models.outcome(case, TIME_LIMIT)
    except Exception:
        print(f"seed {seed}: {case}\n{traceback.format_exc(-2)}", file=sys.stderr)
        ending = "wrong"
    signal.alarm(0)
    return case.kind, ending, time.perf_counter() - started


def main(count=750):
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(tried, range(count)))
    counts = collections.defaultdict(collections.Counter)
    for kind, ending, _ in results:
        counts[kind][ending] += 1
    total = sum(counts.values(), collections.Counter())
    print("| Kind |", " | ".join(ENDINGS), "|\n" + "|---" * 5 + "|")
    for kind, row in counts.items():
        print(f"| {kind} |", " | ".join(str(row[ending]) for ending in ENDINGS), "|")
    print("| all |", " | ".join(f"{total[ending]} ({total[ending] / count:.0%})" for ending in ENDINGS), "|")
    print(f"\nThe slowest model took {max(seconds for *_, seconds in results):.1f} s, with its oracle.")
    return total["wrong"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
