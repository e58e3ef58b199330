"""M for curves in common use, beside FriCAS: python -m benchmarks.curves

Each side runs through all the models in one warm process, and ours clears its caches before each pass.
We read and check the model, integrate and tidy. FriCAS is given each entry's integrand (f'g'/W + r f g,
piece by piece) and finds its antiderivative. Its own clock leaves out its start and the loading of its
libraries.
"""

import itertools
import re
import shutil
import subprocess
import sys

import numpy as np
import sympy as sp

import symdesign as sd
from benchmarks.derive import clear_caches
from benchmarks.measure import header, row, timed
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


def with_fricas(batches):
    """For each batch, the least seconds of the passes after the first, and whether all was closed."""
    lines = [
        ")set output algebra off",
        ")set messages type off",
        ")set messages autoload off",
        ")set messages prompt none",
    ]
    clock = ')lisp (format t "~%CLOCK ~f~%" (/ (get-internal-run-time) internal-time-units-per-second 1d0))'
    for batch in batches * (1 + REPEATS):
        lines += [clock, *(f"x{k} := integrate({x}, t);" for k, x in enumerate(batch)), clock]
        lines += [f"PRINC(unparse(x{k}::InputForm))$Lisp;" for k in range(len(batch))]
    out = subprocess.run(
        ["fricas", "-nosman"], input="\n".join([*lines, clock, ")quit"]), capture_output=True, text=True
    ).stdout
    parts = re.split(r"\nCLOCK ([\d.]+)\n", out)[1:]
    clocks, texts = np.array(parts[::2], dtype=float)[:-1], parts[1::2]
    seconds = (clocks[1::2] - clocks[::2]).reshape(1 + REPEATS, -1)[1:].min(axis=0)
    said = [texts[2 * k] + texts[2 * k + 1] for k in range(len(batches))]
    return seconds, [not re.search("integral|Error|Cannot", x) for x in said]


def ours(curves, use):
    """For each model, the least seconds of the passes."""

    def one_pass():
        clear_caches()
        return [timed(lambda x=x: use(sd.derive(x.model())))[0] for x in curves]

    return np.min([one_pass() for _ in range(REPEATS)], axis=0)


def main():
    curves = [curve for curve in CURVES if curve.closed]
    str(sd.derive(curves[0].model()))
    own, whole = ours(curves, lambda d: d.M), ours(curves, str)
    if shutil.which("fricas"):
        peer, closed = with_fricas([list(integrands(x.model())) for x in curves])
    else:
        print("SKIPPED: the peer, since fricas is not installed (on Debian: fricas).", file=sys.stderr)
        peer, closed = np.full(len(curves), np.nan), []
    header("f", "kernel", "M, s", "with the report, s", "FriCAS, s")
    for curve, *seconds in zip(curves, own, whole, peer, strict=True):
        row(curve.f, curve.kernel, *seconds)
    print(
        f"\n{len(curves)} models: M takes {own.sum():.2f} s; the slowest with its report, {max(whole):.2f} s."
    )
    if closed:
        ratio = own.sum() / peer.sum()
        print(f"FriCAS closes {sum(closed)} in {peer.sum():.2f} s. We take {ratio:.2f} times that.")


if __name__ == "__main__":
    main()
