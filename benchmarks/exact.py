"""Formulas at n points beside plain SymPy: python -m benchmarks.exact

Both sides run in a warm process with every cache cleared before each case, and deliver the covariance as a
short formula. Times are CPU seconds, and the two answers must agree in value.
"""

import functools
import time
from typing import NamedTuple

import sympy as sp

import symdesign as sd
from benchmarks.derive import PEER_LIMIT, clear_caches, within_peer_limit
from benchmarks.measure import header, row, timed
from tests import oracles
from tests.discrete.formula_values import Point

# Positive symbols give SymPy its best chance.
s, t, k, c, d, T = sp.symbols("s t k c d T", positive=True)
i, j, n = sp.symbols("i j n", positive=True, integer=True)
VALUES = {"k": "4/5", "c": "1/3", "d": "3/10", "T": 3, "n": 7}

# The covariance of the errors at s <= t.
ORDERED_KERNELS = {
    "brownian": s,
    "ou(k)": sp.exp(-k * (t - s)),
    "matern32(k)": (1 + k * (t - s)) * sp.exp(-k * (t - s)),
}


class Case(NamedTuple):
    """A model and an estimator. The ``design`` lists points, or is n, or is None for the trajectory."""

    f: list
    kernel: str
    interval: tuple
    design: list | sp.Symbol | None
    estimator: str = "blue"


ONE = sp.S.One
CASES = [
    Case([ONE], "ou(k)", (0, 1), [0, d, 1]),
    Case([ONE, t], "ou(k)", (0, 1), [0, d, 1]),
    Case([ONE], "matern32(k)", (0, 2), [0, d, 2]),
    Case([ONE, t], "ou(k)", (0, 1), [0, d, 1 - d, 1], "ols"),
    Case([ONE], "ou(k)", (0, 1), n),
    Case([t**2], "brownian", (1, 2), n),
    Case([ONE, t, t**2], "brownian", (1, 2), n),
    Case([ONE, t], "ou(k)", (0, T), n),
    Case([sp.exp(-c * t)], "ou(k)", (0, 2), n),
    Case([sp.sin(t)], "brownian", (1, 2), n),
    Case([ONE], "ou(k)", (0, 1), n, "ols"),
    Case([ONE, t], "brownian", (1, 2), n, "ols"),
    Case([ONE, t], "ou(k)", (0, 1), None, "ols"),
    Case([t], "matern32(k)", (0, 1), None, "ols"),
]


def ours(case):
    """Return the covariance from `exact`, with the reading and the checks of the model."""
    model = sd.Model(case.f, kernel=case.kernel, interval=case.interval)
    if isinstance(case.design, list):
        return sd.exact(model, case.design, estimator=case.estimator).covariance
    return sd.exact(model, n=case.design, estimator=case.estimator).covariance


def plain(case):
    """Return the covariance by the textbook's formulas, in plain SymPy."""
    f, K = sp.Matrix(case.f), ORDERED_KERNELS[case.kernel]
    if isinstance(case.design, list):
        covariance = plain_at_listed_points(f, K, case.design, case.estimator)
    elif case.design is None:
        covariance = plain_least_squares_on_interval(f, K, *case.interval)
    elif case.estimator == "ols":
        covariance = plain_least_squares_on_grid(f, K, *case.interval)
    else:
        covariance = plain_blue_on_grid(f, K, *case.interval)
    return sp.simplify(covariance)


def inverse(matrix):
    """Return the inverse by cofactors, which for these small matrices is SymPy's quickest way."""
    return matrix.adjugate() / matrix.det(method="berkowitz")


def plain_at_listed_points(f, K, points, estimator):
    """Return inv(X' inv(Sigma) X), or for least squares L Sigma L' with L = inv(X'X) X'."""
    X = sp.Matrix([f.subs(t, point).T for point in points])
    count = len(points)
    Sigma = sp.Matrix(count, count, lambda p, q: K.subs({s: points[min(p, q)], t: points[max(p, q)]}))
    if estimator == "ols":
        L = inverse(X.T * X) * X.T
        return L * Sigma * L.T
    return inverse(X.T * inverse(Sigma) * X)


def summed(matrix, *limits):
    """Return the sum of each entry. SymPy finds more sums once the terms are multiplied out."""
    return matrix.applyfunc(lambda entry: sp.summation(sp.expand(entry), *limits))


def plain_blue_on_grid(f, K, a, b):
    """Return the BLUE's covariance from the independent innovations of a Markov process.

    The gap stays the symbol d until the sums are done, as it would by hand.
    """
    earlier, later = a + (i - 1) * d, a + i * d
    covariance = K.subs({s: earlier, t: later})
    slope = sp.simplify(covariance / K.subs({s: earlier, t: earlier}))
    variance = sp.simplify(K.subs({s: later, t: later}) - slope * covariance)
    innovation = f.subs(t, later) - slope * f.subs(t, earlier)
    first = (f * f.T / K.subs(s, t)).subs(t, a)
    M = first + summed(innovation * innovation.T, (i, 1, n - 1)) / variance
    return inverse(M).subs(d, (b - a) / (n - 1))


def plain_least_squares_on_grid(f, K, a, b):
    """Return inv(X'X) X' Sigma X inv(X'X), with the double sum split at its diagonal."""
    on_grid = {s: a + j * d, t: a + i * d}
    products = K * f.subs(t, s) * f.T
    triangle = summed(summed(products.subs(on_grid), (j, 0, i - 1)), (i, 0, n - 1))
    diagonal = summed(products.subs(s, t).subs(on_grid), (i, 0, n - 1))
    bread = inverse(summed((f * f.T).subs(on_grid), (i, 0, n - 1)))
    return (bread * (triangle + triangle.T + diagonal) * bread).subs(d, (b - a) / (n - 1))


def plain_least_squares_on_interval(f, K, a, b):
    """Return the same formula with integrals in place of the sums."""
    triangle = (K * f.subs(t, s) * f.T).expand().integrate((s, a, t), (t, a, b))
    bread = inverse((f * f.T).integrate((t, a, b)))
    return bread * (triangle + triangle.T) * bread


def describe(case):
    """Return the cells that name a case in the table."""
    design = "the trajectory" if case.design is None else case.design
    return ", ".join(map(str, case.f)), case.kernel, design, case.estimator.upper()


def main():
    for warm_up in (ours, plain):
        warm_up(Case([t], "ou(k)", (1, 2), n))
    header("f", "Kernel", "Points", "Estimator", "symdesign, s", "plain SymPy, s", "Ratio")
    point = Point(VALUES)
    finished = []
    for case in CASES:
        own, covariance = timed(functools.partial(ours, case), 3, clear_caches, time.process_time)
        peer = within_peer_limit(functools.partial(plain, case))
        if peer is None:
            row(*describe(case), own, f"over {PEER_LIMIT}", "")
            continue
        seconds, peer_covariance = peer
        oracles.assert_covariance(point.floats(covariance), point.floats(peer_covariance))
        if peer_covariance.has(sp.Sum):
            row(*describe(case), own, f"an open sum after {seconds:.3g}", "")
            continue
        finished.append((own, seconds))
        row(*describe(case), own, seconds, seconds / own)
    own, peer = map(sum, zip(*finished, strict=True))
    print(f"\nSymPy finishes {len(finished)} cases, in {peer:.1f} s beside our {own:.2f} s.")
    print(f"That is {peer / own:.0f} times as long.")


if __name__ == "__main__":
    main()
