"""Searches in which times are almost perfectly correlated or almost without noise, against enumeration."""

import mpmath
import numpy as np
import pytest

import symdesign as sd
from symdesign.search.blend import Blend
from symdesign.search.general.covariance_table import CovarianceTable
from tests import kernel_oracles as known
from tests.search_oracles import Problem, all_designs


def precise_phi(points):
    """Return det(M)^(1/2) for a line under matern52(0.3), from a dense matrix with 50 digits."""
    with mpmath.workdps(50):
        times = [mpmath.mpf(x) for x in points]
        lags = [[abs(s - t) * 3 / 10 for s in times] for t in times]
        Sigma = mpmath.matrix([[(1 + x + x * x / 3) * mpmath.exp(-x) for x in row] for row in lags])
        X = mpmath.matrix([[1, t] for t in times])
        return float(mpmath.sqrt(mpmath.det(X.T * Sigma**-1 * X)))


def spy_on(monkeypatch, owner, name):
    """Return a list that receives the arguments of each call of a method."""
    calls, method = [], getattr(owner, name)

    def record(*arguments):
        calls.append(arguments)
        return method(*arguments)

    monkeypatch.setattr(owner, name, record)
    return calls


def test_designs_without_a_trusted_value_are_bounded_and_seldom_judged(monkeypatch):
    judged = spy_on(monkeypatch, Blend, "log_value_at")
    bounded = spy_on(monkeypatch, CovarianceTable, "upper_bounds")
    times = np.linspace(0, 1, 41)
    design = sd.optimize(sd.Model([1, "t"], kernel="matern52(0.3)", interval=(0, 1)), 4, candidates=times)
    assert design.certificate == 1 and len(judged) < 400
    oracle = Problem(["1", "t"], known.matern52("3/10"), (0, 1))
    designs = all_designs(times, 4)
    best = max(map(precise_phi, designs[np.argsort(-oracle.phi(designs))[:20]]))
    assert precise_phi(design.points) == pytest.approx(best, rel=1e-12)

    table, untrusted = bounded[0]
    sample = untrusted[:: len(untrusted) // 40]
    scale = np.log(precise_phi(design.points)) - table.blend.log_value_at(design.points)
    for indices, bound in zip(sample, table.upper_bounds(sample), strict=True):
        assert np.log(precise_phi(times[indices])) - scale <= bound


@pytest.mark.parametrize("interest", [[3], [2, 3]])
def test_times_with_almost_no_noise_give_the_best_of_all_designs(interest):
    times = np.concatenate([[1e-5], np.linspace(0.04, 0.93, 14), [1 - 1e-5]])
    model = sd.Model([1, "t", "t^2", "t^3"], kernel="bridge", interval=(0, 1))
    design = sd.optimize(model, 5, candidates=times, criterion="Ds", interest=interest)
    T = all_designs(times, 5)
    Sigma = np.minimum(T[:, :, None], T[:, None]) - T[:, :, None] * T[:, None]
    X = T[..., None] ** np.arange(4)
    D = np.linalg.inv(X.swapaxes(1, 2) @ np.linalg.solve(Sigma, X))
    least = np.linalg.det(D[:, interest][:, :, interest]).min() ** (1 / len(interest))
    assert design.certificate == 1
    assert design.psi(criterion="Ds", interest=interest) == pytest.approx(least, rel=1e-7)
