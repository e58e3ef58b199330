"""estimate beside celerite2 and statsmodels: python -m benchmarks.estimate

Three parameters, irregular times and OU errors. Each side evaluates f and gives theta, its covariance and
sigma.
"""

import numpy as np

import symdesign as sd
from benchmarks.measure import header, in_fresh_process, row, timed

RATE = 0.5


def model():
    return sd.Model([1, "t", "sin(t)"], kernel=f"ou({RATE})")


def series(n):
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.uniform(0.05, 1, n))
    return t, 2 + 1e-6 * t + np.sin(t) + rng.normal(size=n)


def with_celerite(t, y):
    import celerite2

    X = np.column_stack([np.ones_like(t), t, np.sin(t)])
    process = celerite2.GaussianProcess(celerite2.terms.RealTerm(a=1, c=RATE), t=t)
    Z = np.column_stack([X, y])
    gram = Z.T @ process.apply_inverse(Z)
    D = np.linalg.inv(gram[:-1, :-1])
    theta = D @ gram[:-1, -1]
    variance = (gram[-1, -1] - theta @ gram[:-1, -1]) / (len(t) - 3)
    return theta, np.sqrt(variance * D.diagonal())


def with_statsmodels(t, y):
    from statsmodels.api import GLS

    X = np.column_stack([np.ones_like(t), t, np.sin(t)])
    fit = GLS(y, X, sigma=np.exp(-RATE * np.abs(t[:, None] - t))).fit()
    return fit.params, fit.bse


def prepared(n):
    source, (t, y) = model(), series(n)
    sd.estimate(source, t[:100], y[:100])
    return lambda: sd.estimate(source, t, y).n


def main():
    header("Peer", "n", "symdesign, ms", "peer, ms", "ratio", "first call with a new Model, ms")
    for peer, n in ((with_celerite, 10**6), (with_statsmodels, 2000)):
        source, (t, y) = model(), series(n)
        own, fit = timed(lambda source=source, t=t, y=y: sd.estimate(source, t, y), 9)
        other, (theta, stderr) = timed(lambda peer=peer, t=t, y=y: peer(t, y), 9)
        np.testing.assert_allclose([fit.theta, fit.stderr], [theta, stderr], rtol=1e-6)
        first = timed(lambda t=t, y=y: sd.estimate(model(), t, y), 3)[0]
        row(peer.__name__[5:], f"{n:,}", 1e3 * own, 1e3 * other, other / own, 1e3 * first)
    header("n", "seconds", "peak MB, with the data")
    for n in (10**5, 10**6, 10**7):
        seconds, megabytes, _ = in_fresh_process(prepared, n)
        row(f"{n:,}", seconds, round(megabytes))


if __name__ == "__main__":
    main()
