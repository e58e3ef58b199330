"""Quadrature, panels and zeros where a formula cancels, is singular or is not real in places."""

import mpmath
import numpy as np
import pytest
import sympy as sp

from symdesign.numerics import precise
from symdesign.numerics.order_slopes import besselj_slope
from symdesign.numerics.panels import smooth_panels
from symdesign.numerics.quadrature import Integral
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic import root_isolation
from symdesign.symbolic.zeros import zeros
from tests.oracles import t

R = sp.Rational


def test_a_part_of_an_integral_that_is_not_real_is_not_taken_for_negligible():
    with pytest.raises(GaveUp, match="not finite and real"):
        Integral(t ** R(21, 2) * sp.cos(t), (t, -1, 9)).numeric({}, 20)


@pytest.mark.parametrize(
    ("integrand", "antiderivative"),
    [
        (sp.expint(1, t), -sp.expint(2, t)),
        (sp.expint(R(3, 2), t), -sp.expint(R(5, 2), t)),
        (sp.uppergamma(R(1, 3), t), t * sp.uppergamma(R(1, 3), t) - sp.uppergamma(R(4, 3), t)),
        (t * sp.besselk(0, t), -t * sp.besselk(1, t)),
        (sp.besselj(R(1, 3), t) - sp.besselj(R(7, 3), t), 2 * sp.besselj(R(4, 3), t)),
    ],
)
def test_an_integral_from_a_branch_point_is_as_accurate_as_it_claims(integrand, antiderivative):
    value, error = Integral(integrand, (t, 0, 2)).numeric({}, 20)
    in_mpmath = sp.lambdify(t, antiderivative, "mpmath")
    with mpmath.workdps(40):
        assert abs(in_mpmath(mpmath.mpf(2)) - in_mpmath(mpmath.mpf("1e-60")) - value) <= 100 * error


@pytest.mark.parametrize("divisor", [2 - sp.erfc(t), 1 + sp.erf(t), 1 + sp.tanh(4 * t)])
def test_a_divisor_that_cancels_in_its_tail_needs_few_panels(divisor):
    edges, _ = smooth_panels([sp.exp(-(t**2)) / divisor], -7, 2)
    assert edges.size < 1000


def test_a_narrow_peak_within_a_tail_that_cancels_gets_its_own_panels():
    peak = sp.exp(-(10**10) * (t + R(617, 100)) ** 2)
    edges, _ = smooth_panels([sp.exp(-(t**2)) / (1 + sp.erf(t)) + peak], -7, 0)
    assert np.count_nonzero(abs(edges + 6.17) < 1e-4) > 20


@pytest.mark.parametrize(("tail", "side"), [(2 - sp.erfc(t), -1), (1 + sp.erf(t), -1), (1 - sp.erf(t), 1)])
def test_a_zero_deep_in_a_normal_tail_is_isolated_by_bounds(tail, side):
    formula = tail - sp.exp(-(t**2)) / 12
    with mpmath.workdps(30):
        expected = side * mpmath.findroot(lambda x: mpmath.erfc(x) * mpmath.exp(x**2) - 1 / mpmath.mpf(12), 7)
    (zero,) = zeros(formula, t, sp.S(-9), sp.S(9))
    assert float(zero) == pytest.approx(float(expected), rel=1e-14)
    clusters = root_isolation._find_clusters(root_isolation.normal_form(formula), t, -9.0, 9.0)
    assert np.diff(clusters).sum() < 0.5


def test_values_very_near_a_numeric_root_need_no_mpmath(monkeypatch):
    slope = besselj_slope(R(5, 4), t)
    (root,) = zeros(sp.besselj(R(5, 4), t), t, sp.S(3), sp.S(5))
    monkeypatch.setattr(precise, "values_with_errors", None)
    value = precise.precise_value(slope / sp.besselj(R(5, 4), t), {t: root + R(1, 10**300)}, spare=700)
    with mpmath.workdps(30):
        x = mpmath.besseljzero(1.25, 1)
        expected = mpmath.diff(lambda a: mpmath.besselj(a, x), 1.25) / mpmath.besselj(1.25, x, derivative=1)
        assert abs(value / expected / 10**300 - 1) < 1e-19
