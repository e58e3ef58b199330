"""Points so near that the Kalman filter loses its digits get more of them, or else a warning."""

import numpy as np
import pytest
import sympy as sp
from flint import arb_mat

import symdesign as sd
from symdesign.numerics.enclosures import ball_precision
from symdesign.process.precise_dense import _residual_size
from symdesign.runtime import limits
from tests import kernel_oracles as known
from tests.oracles import assert_covariance

F = ["1", "t", "sin(3*t)"]
CYCLE = known.matern52(1).modulated(1000)


def with_cluster(gap):
    return np.sort([1, 1.13, 1.31, 1.72, 2, *(1.5 + gap * np.array([0, 1, 2.5, 3.25, 5]))])


@pytest.mark.parametrize(("kernel", "gap"), [(CYCLE, 1e-8), (CYCLE, 1e-10), (known.matern52(1), 1e-12)])
def test_a_cluster_of_points_keeps_its_digits(kernel, gap):
    points = with_cluster(gap)
    design = sd.evaluate(sd.Model(F, kernel=kernel.name, interval=(1, 2)), points)
    assert_covariance(design.covariance(), known.Dense(F, kernel, points).covariance(), 1e-6)


def test_too_many_points_for_more_digits_get_a_warning_only_if_digits_are_lost(monkeypatch):
    monkeypatch.setattr(limits, "PRECISE_POINTS", 5)
    model = sd.Model(F, kernel=CYCLE.name, interval=(1, 2))
    assert "rounding may have changed" in " ".join(sd.evaluate(model, with_cluster(1e-10)).notes)
    assert "rounding" not in " ".join(sd.evaluate(model, with_cluster(1e-4)).notes)


def test_the_residual_of_a_precise_factor_counts_every_entry():
    W = sp.Matrix([[2, 0, 0], [-3, 1, 0], [5, 7, -2]])
    Sigma = sp.Matrix([[4, 1, -2], [1, 3, 5], [-2, 5, 9]])
    expected = int(sum(map(abs, W * Sigma * W.T - sp.eye(3))))
    with ball_precision(50):
        balls = [arb_mat(3, 3, [int(entry) for entry in matrix]) for matrix in (W, Sigma)]
        assert float(_residual_size(*balls)) == pytest.approx(expected)
