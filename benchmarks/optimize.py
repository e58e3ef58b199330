"""optimize beside SciPy's Nelder-Mead and dual annealing: python -m benchmarks.optimize

The peers minimise the same O(n) criterion with their default settings, Nelder-Mead from equidistant
points. Every design is scored by a dense covariance matrix.
"""

import functools

import numpy as np
from scipy.optimize import dual_annealing, minimize

import symdesign as sd
from benchmarks.measure import header, in_fresh_process, row, timed
from tests import oracles

BROWNIAN, OU = ("t", "1"), ("exp(t)", "exp(-t)")
PROBLEMS = [
    (["t^2 + 1"], *BROWNIAN, (1, 2)),
    (["1 + sin(2*pi*t)/2"], "t^2", "t", (1, 2)),
    (["1", "t", "t^2", "t^3"], *BROWNIAN, (1, 2)),
    (["1", "t", "t^2"], *OU, (1, 2)),
    (["2 + sin(9*t^2)"], *BROWNIAN, (1, 3)),
    (["1", "sin(7*t)", "cos(11*t)"], *OU, (0, 4)),
    (["exp(-t/5) - exp(-2*t)", "t*exp(-t/5)", "t*exp(-2*t)"], "exp(t/2)", "exp(-t/2)", (0, 12)),
]
SIZES = (4, 6, 12, 22)


def loss_for(f, u, v):
    *trend, u, v = (oracles.function(oracles.exact(x)) for x in (*f, u, v))

    def loss(points):
        t = np.sort(points)
        scale = v(t)
        steps = np.diff(np.array([x(t) for x in trend]) / scale, prepend=0)
        gaps = np.diff(u(t) / scale, prepend=0)
        side, logarithm = np.linalg.slogdet(steps / np.maximum(gaps, 1e-12) @ steps.T)
        return -logarithm if side > 0 else 1e3

    return loss


def nelder_mead(loss, interval, n):
    return minimize(loss, np.linspace(*interval, n), method="Nelder-Mead", bounds=[interval] * n).x


def annealing(loss, interval, n):
    return dual_annealing(loss, [interval] * n, rng=0).x


def psi(f, u, v, points):
    return oracles.psi(oracles.blue_covariance(*oracles.matrices(f, u, v, np.unique(points))), "D")


def ours(problem, n):
    return sd.optimize(sd.Model(*problem), n)


def large():
    model = sd.Model([1, "t", "sin(t)", "cos(t)", "sin(2 t)", "cos(2 t)"], kernel="ou(1)", interval=(0, 10))
    return lambda: sd.optimize(model, 200).certificate


def main():
    ours(PROBLEMS[0], 3)
    header("f", "n", "certificate", "s", "Nelder-Mead: efficiency", "s", "dual annealing: efficiency", "s")
    results = []
    for problem in PROBLEMS:
        f, u, v, interval = problem
        for n in SIZES:
            seconds, design = timed(functools.partial(ours, problem, n))
            cells = [design.certificate, seconds]
            for peer in (nelder_mead, annealing):
                seconds, points = timed(functools.partial(peer, loss_for(f, u, v), interval, n))
                cells += [psi(f, u, v, design.points) / psi(f, u, v, points), seconds]
            results.append(cells)
            row(", ".join(f), n, *(f"{x:.3f}" if k % 2 else f"{x:.6f}" for k, x in enumerate(cells)))
    table = np.array(results)
    header("Method", "total s", "least", "greatest", "problems below 0.999")
    for k, name in enumerate(("symdesign: certificate", "Nelder-Mead: efficiency", "annealing: efficiency")):
        quality, seconds = table[:, 2 * k], table[:, 2 * k + 1]
        row(name, seconds.sum(), f"{quality.min():.4f}", f"{quality.max():.9f}", (quality < 0.999).sum())
    seconds, megabytes, certificate = in_fresh_process(large)
    print(f"\nn = 200 with m = 6: {seconds:.1f} s, {megabytes:.0f} MB, certificate {certificate:.4f}.")


if __name__ == "__main__":
    main()
