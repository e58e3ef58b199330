"""Time and memory at ten times the usual size, and past the limits: python -m benchmarks.sizes"""

import contextlib
import tempfile
from pathlib import Path

import numpy as np

import symdesign as sd
from benchmarks.measure import header, in_fresh_process, row
from symdesign.cli.running import run


def derived(f, kernel="ou(1)"):
    return lambda: len(str(sd.derive(f, kernel=kernel, interval=(1, 2))))


def designed(verb, size, kernel="ou(1)"):
    model = sd.Model([1, "t", "t^2"], kernel=kernel, interval=(1, 2))
    return lambda: verb(model, size).psi()


def from_file(path):
    return lambda: run(["estimate", path, "1", "t", "--kernel", "ou(1)", "--out", f"{path}.txt"])


def tabulated(rows):
    return lambda: len(str(sd.table("t^2 + 1", [f"ou({k + 1}/7)" for k in range(rows)], (1, 2))))


def refused(prepare, *arguments):
    call = prepare(*arguments)

    def attempt():
        with contextlib.suppress(sd.LimitError):
            call()
            raise AssertionError("it was not refused")

    return attempt


def cases(folder):
    long, huge = str(folder / "long.csv"), str(folder / "huge.csv")
    np.savetxt(long, np.random.default_rng(0).uniform(size=(10**6, 2)).cumsum(axis=0), "%.9f", ",")
    with open(huge, "wb") as stream:
        stream.truncate(2 * 10**9)
    return {
        "`derive`: 30 terms, 500 characters": (
            derived,
            "+".join(f"{k}t^2 exp(-t/{k + 1})" for k in range(1, 31)),
        ),
        "`derive`: 30 levels of nesting": (derived, "1+t*(" * 30 + "t" + ")" * 30),
        "`derive`: exponent 100": (derived, "1 + t^100"),
        "`derive`: m = 30": (derived, [f"t^{k}" for k in range(30)]),
        "`derive`: 57 kinks": (derived, "2 + abs(cos(180 t))"),
        "`table`: 200 rows": (tabulated, 200),
        "`discretize`: n = 1,000,000": (designed, sd.discretize, 10**6),
        "`optimize`: n = 200": (designed, sd.optimize, 200),
        "`evaluate`: a kernel with no state, n = 2,000": (
            designed,
            sd.evaluate,
            np.linspace(1, 2, 2000),
            "1/(1 + 300 abs(s - t))",
        ),
        "`symdesign estimate`: 1,000,000 rows, 34 MB": (from_file, long),
        "refused: 10,000,000 characters": (refused, derived, "t+" * 5 * 10**6 + "t"),
        "refused: `9^9^9`": (refused, derived, "9^9^9"),
        "refused: n = 10¹²": (refused, designed, sd.discretize, 10**12),
        "refused: a file of 2 GB": (from_file, huge),
    }


def main():
    header("Input", "seconds", "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for name, case in cases(Path(folder)).items():
            seconds, megabytes, _ = in_fresh_process(*case)
            row(name, f"{seconds:.2f}", round(megabytes))


if __name__ == "__main__":
    main()
