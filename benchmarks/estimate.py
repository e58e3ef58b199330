"""estimate beside celerite2 and statsmodels: python -m benchmarks.estimate

Three parameters and irregular times. Each side evaluates f and gives theta, its covariance and sigma.
The comparison is in CPU time, with one thread for linear algebra.
"""

import math
import time

import numpy as np
from threadpoolctl import threadpool_limits

import symdesign as sd
from benchmarks.measure import header, in_fresh_process, row, timed

RATE, OMEGA, NUGGET = 0.5, 2.0, 0.25
OU = f"ou({RATE})"
# celerite2's terms are e^(-cd) (a cos wd + b sin wd).
KERNELS = {
    OU: ("RealTerm", {"a": 1, "c": RATE}, 0),
    f"{OU} + nugget({NUGGET})": ("RealTerm", {"a": 1, "c": RATE}, NUGGET),
    f"oscillator({RATE}, {OMEGA}) + nugget({NUGGET})": (
        "ComplexTerm",
        {"a": 1, "b": RATE / OMEGA, "c": RATE, "d": OMEGA},
        NUGGET,
    ),
}


def model(kernel):
    return sd.Model([1, "t", "sin(t)"], kernel=kernel)


def series(n):
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.uniform(0.05, 1, n))
    return t, 2 + 1e-6 * t + np.sin(t) + rng.normal(size=n)


def with_celerite(kernel, t, y):
    import celerite2

    X = np.column_stack([np.ones_like(t), t, np.sin(t)])
    term, arguments, nugget = KERNELS[kernel]
    process = celerite2.GaussianProcess(getattr(celerite2.terms, term)(**arguments), t=t, diag=nugget)
    Z = np.column_stack([X, y])
    gram = Z.T @ process.apply_inverse(Z)
    D = np.linalg.inv(gram[:-1, :-1])
    theta = D @ gram[:-1, -1]
    variance = (gram[-1, -1] - theta @ gram[:-1, -1]) / (len(t) - 3)
    return theta, np.sqrt(variance * D.diagonal())


def with_statsmodels(kernel, t, y):
    from statsmodels.api import GLS

    X = np.column_stack([np.ones_like(t), t, np.sin(t)])
    fit = GLS(y, X, sigma=np.exp(-RATE * np.abs(t[:, None] - t))).fit()
    return fit.params, fit.bse


def prepared(kernel, n):
    source, (t, y) = model(kernel), series(n)
    sd.estimate(source, t[:50_000], y[:50_000])
    return lambda: sd.estimate(source, t, y).n


def cpu_seconds(call):
    return timed(call, 3, clock=time.process_time)[0]


def compare(peer, kernel, n):
    source, (t, y) = model(kernel), series(n)
    fit, (theta, stderr) = sd.estimate(source, t, y), peer(kernel, t, y)
    np.testing.assert_allclose([fit.theta, fit.stderr], [theta, stderr], rtol=1e-6)
    own = other = math.inf
    with threadpool_limits(1):
        for _ in range(7):  # The sides take turns, so that both meet the same load on the machine.
            own = min(own, cpu_seconds(lambda: sd.estimate(source, t, y)))
            other = min(other, cpu_seconds(lambda: peer(kernel, t, y)))
        first = cpu_seconds(lambda: sd.estimate(model(kernel), t, y))
    row(f"`{kernel}`", peer.__name__[5:], f"{n:,}", 1e3 * own, 1e3 * other, other / own, 1e3 * first)


def main():
    header("Kernel", "peer", "n", "symdesign, ms", "peer, ms", "ratio", "first call with a new Model, ms")
    for kernel in KERNELS:
        compare(with_celerite, kernel, 10**6)
    compare(with_statsmodels, OU, 2000)
    header("Kernel", "n", "seconds", "peak MB, with the data")
    for kernel in KERNELS:
        for n in (10**6, 10**7):
            seconds, megabytes, _ = in_fresh_process(prepared, kernel, n)
            row(f"`{kernel}`", f"{n:,}", seconds, round(megabytes))


if __name__ == "__main__":
    main()
