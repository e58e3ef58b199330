"""optimize under hidden states and scenarios, beside two peers: python -m benchmarks.search

The peers maximise the same criterion through a dense covariance matrix, which also scores every design.
Dual annealing has SciPy's default settings. Exchange moves one point at a time on 200 even candidates, from
10 random starts. Both get each scenario's best value for nothing.
"""

import functools

import numpy as np
from scipy.optimize import dual_annealing

import symdesign as sd
from benchmarks.measure import header, in_fresh_process, row, timed
from tests import kernel_oracles as known
from tests.search_oracles import Problem

CURVE = ["exp(-{k}*t) - exp(-2*t)", "t*exp(-{k}*t)", "t*exp(-2*t)"]
ASSAY = known.ou("1/2") + known.nugget("1/4")
# f, the kernel, the interval, and the values of k with the kind of robustness.
PROBLEMS = [
    (CURVE, ASSAY, (0, 12), [0.2], None),
    (["1", "sin(7*t)", "cos(11*t)"], known.ou(1) + known.nugget("1/2"), (0, 4), [0], None),
    (CURVE, known.matern32(1) + known.nugget("1/10"), (0, 12), [0.2], None),
    (["1", "t/(1+t)", "t/(1+t)^2"], known.ou("1/3") + known.ou(3) + known.nugget("1/20"), (0, 8), [0], None),
    (
        ["1", "t", "t^2"],
        known.oscillator(1, 4) + known.random_effect("t", 1) + known.nugget("1/10"),
        (0, 4),
        [0],
        None,
    ),
    (["1", "t", "t^2", "t^3"], known.nugget("1 + t^2"), (-1, 1), [0], None),
    (CURVE, ASSAY, (0, 12), [0.05, 0.2, 0.8], "average"),
    (CURVE, ASSAY, (0, 12), [0.05, 0.2, 0.8], "maximin"),
]
SIZES = (4, 8, 16, 32)


def ours(problem, n, **options):
    f, kernel, interval, rates, robust = problem
    options |= {"over": {"k": rates}, "robust": robust} if robust else {}
    model = sd.Model(
        [x.format(k="k" if robust else rates[0]) for x in f], kernel=kernel.name, interval=interval
    )
    return sd.optimize(model, n, **options)


def score_for(problem, design):
    """The logarithm of the criterion, for one design or a stack."""
    f, kernel, interval, rates, robust = problem
    cases = [Problem([x.format(k=k) for x in f], kernel, interval) for k in rates]

    def logs(points):
        found = [np.linalg.slogdet(x.information(points)) for x in cases]
        return np.stack([np.where(side > 0, size / len(f), -1e3) for side, size in found], axis=-1)

    best = logs(design.points) - (np.log(design.efficiencies) if robust else 0)
    return lambda points: (np.min if robust == "maximin" else np.mean)(logs(points) - best, axis=-1)


def annealing(score, interval, n):
    return dual_annealing(lambda points: -score(points), [interval] * n, rng=0).x


def exchange(score, interval, n):
    grid, found = np.linspace(*interval, 200), []
    for points in np.random.default_rng(0).choice(grid, (10, n)):
        before = -np.inf
        while score(points) > before + 1e-9:
            before = score(points)
            for k in range(n):
                trials = np.where(np.arange(n) == k, grid[:, None], points)
                points = trials[score(trials).argmax()]
        found.append(points)
    return max(found, key=score)


def many_scenarios():
    model = sd.Model.local(
        "A*(exp(-k*t) - exp(-r*t))", {"A": 1, "k": 0.2, "r": 2}, kernel=ASSAY.name, interval=(0, 12)
    )
    over = {"k": np.geomspace(0.05, 0.6, 10), "r": np.geomspace(1, 5, 10)}
    return lambda: sd.optimize(model, 8, over=over).certificate


def main():
    ours(PROBLEMS[0], 3)
    header(
        "Kernel",
        "scenarios",
        "n",
        "certificate",
        "s",
        "annealing: efficiency",
        "s",
        "exchange: efficiency",
        "s",
    )
    results = []
    for problem in PROBLEMS:
        for n in SIZES:
            seconds, design = timed(functools.partial(ours, problem, n))
            cells, score = [design.certificate, seconds], score_for(problem, design)
            for peer in (annealing, exchange):
                seconds, points = timed(functools.partial(peer, score, problem[2], n))
                cells += [np.exp(score(points) - score(design.points)), seconds]
            results.append(cells)
            row(
                problem[1].name,
                problem[4] or "",
                n,
                *(f"{x:.2f}" if k % 2 else f"{x:.7f}" for k, x in enumerate(cells)),
            )
    table = np.array(results)
    header("Method", "total s", "least", "greatest", "problems below 0.999")
    for k, name in enumerate(("symdesign: certificate", "annealing: efficiency", "exchange: efficiency")):
        quality, seconds = table[:, 2 * k], table[:, 2 * k + 1]
        row(name, seconds.sum(), f"{quality.min():.4f}", f"{quality.max():.9f}", (quality < 0.999).sum())
    header("100 given candidates", "n", "certificate", "s")
    for problem in PROBLEMS[:2]:
        for n in SIZES:
            seconds, design = timed(
                functools.partial(ours, problem, n, candidates=np.linspace(*problem[2], 100))
            )
            row(problem[1].name, n, f"{design.certificate:.6f}", seconds)
    seconds, megabytes, certificate = in_fresh_process(many_scenarios)
    print(f"\n100 scenarios with n = 8: {seconds:.1f} s, {megabytes:.0f} MB, certificate {certificate:.4f}.")


if __name__ == "__main__":
    main()
