"""M for curves in common use, beside FriCAS: python -m benchmarks.curves

We read and check each model, integrate and tidy. That runs in a warm process, whose caches are cleared
before each pass. FriCAS is given each entry's integrand (f'g'/W + r f g, piece by piece) and finds its
antiderivative. It is timed in two ways: its whole run, from the start of its process through one pass; and a
later pass in the same process, by its own clock. All times are CPU seconds.
"""

import itertools
import re
import shutil
import subprocess
import sys
import time

import numpy as np
import sympy as sp

import symdesign as sd
from benchmarks.derive import clear_caches
from benchmarks.measure import cpu_seconds_of_children, header, row, timed
from symdesign.model.model import problem_of
from tests.curves import CURVES

REPEATS = 3


def integrands(model):
    problem = problem_of(model)
    t = problem.t
    for part in problem.segments:
        v, W, f = (
            part.v.expr,
            part.W.expr,
            [x.expr for x in part.f] if len(problem.segments) > 1 else problem.f,
        )
        r = sp.simplify((v.diff(t) / W).diff(t) / v)
        for x, y in itertools.combinations_with_replacement(f, 2):
            expr = x.diff(t) * y.diff(t) / W + r * x * y
            names = {z: sp.Symbol(z.name if z == t else f"{z.name}0") for z in expr.free_symbols}
            yield re.sub(r"\bE\b", "%e", str(expr.xreplace(names))).replace("**", "^").replace("pi", "%pi")


def run_fricas(commands):
    """Return what a new FriCAS process prints for some commands."""
    settings = ["output algebra off", "messages type off", "messages autoload off", "messages prompt none"]
    lines = [*(f")set {setting}" for setting in settings), *commands, ")quit"]
    return subprocess.run(
        ["fricas", "-nosman"], input="\n".join(lines), capture_output=True, text=True
    ).stdout


def integrations(batch):
    return [f"x{k} := integrate({x}, t);" for k, x in enumerate(batch)]


def whole_run_of_fricas(batches):
    """Return the seconds of a process that starts, integrates each batch once, and prints nothing."""
    commands = [command for batch in batches for command in integrations(batch)]
    return timed(lambda: run_fricas(commands), clock=cpu_seconds_of_children)[0]


def warm_fricas(batches):
    """For each batch, the least seconds of the passes after the first, and whether all was closed."""
    lines = []
    clock = ')lisp (format t "~%CLOCK ~f~%" (/ (get-internal-run-time) internal-time-units-per-second 1d0))'
    for batch in batches * (1 + REPEATS):
        lines += [clock, *integrations(batch), clock]
        lines += [f"PRINC(unparse(x{k}::InputForm))$Lisp;" for k in range(len(batch))]
    out = run_fricas([*lines, clock])
    parts = re.split(r"\nCLOCK ([\d.]+)\n", out)[1:]
    clocks, texts = np.array(parts[::2], dtype=float)[:-1], parts[1::2]
    seconds = (clocks[1::2] - clocks[::2]).reshape(1 + REPEATS, -1)[1:].min(axis=0)
    said = [texts[2 * k] + texts[2 * k + 1] for k in range(len(batches))]
    return seconds, [not re.search("integral|Error|Cannot", x) for x in said]


def our_pass(curves, use):
    """Return the seconds for each model, in one pass that starts with cold caches."""
    clear_caches()
    return [timed(lambda x=x: use(sd.derive(x.model())), clock=time.process_time)[0] for x in curves]


def main():
    curves = [curve for curve in CURVES if curve.closed]
    str(sd.derive(curves[0].model()))
    has_peer = shutil.which("fricas")
    if not has_peer:
        print("SKIPPED: the peer, since fricas is not installed (on Debian: fricas).", file=sys.stderr)
    batches = [list(integrands(x.model())) for x in curves] if has_peer else []
    passes, whole_runs = [], []
    for _ in range(REPEATS):  # The sides take turns, so that a busy moment meets both.
        passes.append(our_pass(curves, lambda derivation: derivation.M))
        if has_peer:
            whole_runs.append(whole_run_of_fricas(batches))
    warm, closed = warm_fricas(batches) if has_peer else (np.full(len(curves), np.nan), [])
    own = np.min(passes, axis=0)
    reports = np.min([our_pass(curves, str) for _ in range(REPEATS)], axis=0)

    header("f", "kernel", "M, s", "with the report, s", "warm FriCAS, s")
    for curve, *seconds in zip(curves, own, reports, warm, strict=True):
        row(curve.f, curve.kernel, *seconds)
    print(f"\n{len(curves)} models. The slowest takes {max(reports):.2f} s with its report.")
    comparisons = [
        ("Whole run, at the best pass", min(map(sum, passes)), min(whole_runs, default=np.nan)),
        ("Warm, at the best time of each model", own.sum(), warm.sum()),
    ]
    if has_peer:
        print(f"FriCAS closes {sum(closed)} of them.")
    header("", "symdesign, s", "FriCAS, s", "Ratio")
    for name, ours, peer in comparisons:
        row(name, ours, peer, ours / peer)


if __name__ == "__main__":
    main()
