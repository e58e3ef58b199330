"""Tables against separate calls, and their growth with the rows: ``python -m benchmarks.tables [PART ...]``.

The parts are ``sharing`` and ``growth``. Times are CPU times of this process, and each run starts with empty
caches. The script fails if a row of a table is worse than its separate call.
"""

import gc
import sys
import time
import tracemalloc
from functools import partial

import numpy as np
from sympy.core.cache import clear_cache

import symdesign as sd
from benchmarks.measure import header, row, timed
from symdesign.runtime.caches import clear_caches

ROUNDING = 1e-9
FOUR_N = [3, 4, 5, 6]


def parabola(k):
    return sd.Model([1, "t", "t^2"], kernel=f"ou({k})", interval=(-1, 1))


def decay(k):
    """Return the local model at the guess k. For the name itself, any guess will do."""
    guess = 1 if k == "k" else k
    return sd.Model.local("A exp(-k t)", {"A": 1, "k": guess}, kernel="ou(1)", interval=(0, 5))


def noisy_line(k):
    return sd.Model([1, "t"], kernel=f"ou({k}) + nugget(0.2)", interval=(0, 1))


def smooth_line(k):
    return sd.Model([1, "t"], kernel=f"matern32({k})", interval=(0, 1))


# The name of each table, its model as a function of k, the number of values of k, and its n.
TABLES = [
    ("Parabola, OU(k)", parabola, 25, FOUR_N),
    ("Parabola, OU(k)", parabola, 100, [5]),
    ("Parabola, OU(k)", parabola, 4, list(range(3, 28))),
    ("A exp(-k t) over k, OU(1)", decay, 25, FOUR_N),
    ("Line, OU(k) + nugget", noisy_line, 25, FOUR_N),
    ("Line, Matérn 3/2", smooth_line, 4, FOUR_N),
]


def start_cold():
    clear_caches()
    clear_cache()
    gc.collect()


def cpu_seconds(call, repeats=1):
    return timed(call, repeats, before=start_cold, clock=time.process_time)


def separate_calls(model_at, values, sizes):
    """Return each row's design and efficiency, and compute its comparisons, as a user's loop would."""
    results = []
    for k in values:
        for n in sizes:
            model = model_at(k)
            design = sd.optimize(model, n)
            results.append((design, design.efficiency()))
            sd.discretize(model, n, rule="equidistant").psi()
            design.psi("ols")
    return results


def one_table(model_at, values, sizes):
    return sd.table(model_at("k"), n=sizes, over={"k": values}, compare=["equidistant", "ols"]).records()


def sharing():
    header("Table", "Values x n", "Separate, s", "Table, s", "Ratio", "Loss of efficiency", "Of certificate")
    for name, model_at, count, sizes in TABLES:
        separate_calls(model_at, [0.77], FOUR_N)  # This pays for the imports.
        values = np.geomspace(0.1, 10, count).round(3).tolist()
        loop_seconds, expected = cpu_seconds(partial(separate_calls, model_at, values, sizes))
        table_seconds, records = cpu_seconds(partial(one_table, model_at, values, sizes))
        loss, certificate_loss = 0.0, 0.0
        for record, (design, efficiency) in zip(records, expected, strict=True):
            loss = max(loss, 1 - record["efficiency"] / efficiency)
            certificate_loss = max(certificate_loss, design.certificate - record["certificate"])
        ratio = table_seconds / loop_seconds
        row(name, f"{count} x {len(sizes)}", loop_seconds, table_seconds, ratio, loss, certificate_loss)
        if loss > ROUNDING:
            raise SystemExit("A row is worse than its separate call.")


def table_in_numbers(rows):
    sizes = list(range(3, 13))
    values = np.linspace(0.5, 5, rows // len(sizes)).round(4).tolist()
    return sd.table(parabola("k"), n=sizes, over={"k": values}, rule="equidistant")


def table_of_formulas(rows):
    return sd.table("t", ["ou(k)", "brownian"] * (rows // 2), (1, 2))


def kilobytes_held(make_table):
    """Return the memory that is freed when a table is dropped, once the caches are empty."""
    tracemalloc.start()
    table = make_table()
    start_cold()
    with_table = tracemalloc.get_traced_memory()[0]
    del table
    start_cold()
    without_table = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return (with_table - without_table) / 1024


def growth():
    header("Table", "Rows", "Computing, ms a row", "Text", "Markdown", "LaTeX", "JSON")
    for name, make_table in (("In numbers", table_in_numbers), ("Of formulas", table_of_formulas)):
        for rows in (200, 2000):
            computing, table = cpu_seconds(partial(make_table, rows))
            seconds = [computing]
            str(table)  # A table of formulas tidies them when they are first printed.
            for write in (table.__str__, table.markdown, table.latex, table.to_dict):
                seconds.append(timed(write, clock=time.process_time)[0])
            row(name, rows, *(1000 * part / rows for part in seconds))
    header("Rows on the search's own grid", "Memory held, kB a row")
    for count in (3, 12):
        values = np.linspace(0.5, 5, count).round(4).tolist()
        rows = count * len(FOUR_N)
        row(rows, kilobytes_held(partial(sd.table, parabola("k"), n=FOUR_N, over={"k": values})) / rows)


if __name__ == "__main__":
    parts = {"sharing": sharing, "growth": growth}
    for part in sys.argv[1:] or parts:
        parts[part]()
