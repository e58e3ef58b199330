"""The lower branch of Lambert's W against mpmath, alone and as the Green-Ampt curve of infiltration."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.numerics.compiled import CompiledFormulas
from symdesign.numerics.interval_arithmetic import enclose
from symdesign.numerics.lambert import lambert_w_lower
from symdesign.numerics.precise import precise_value, values_with_errors
from symdesign.numerics.program import Program
from tests.oracles import t
from tests.search_oracles import all_designs

PLACES = np.concatenate([-np.exp(-1) + np.geomspace(1e-15, 0.3, 12), -np.geomspace(1e-300, 0.01, 6)])


def test_values_and_bounds_agree_with_mpmath():
    call = lambert_w_lower(t)
    (in_floats,) = CompiledFormulas([call], [t])(PLACES)
    lows, highs = enclose(Program([call], fold=True), PLACES, PLACES)[-1]
    with mpmath.workdps(50):
        for x, value, low, high in zip(PLACES.tolist(), in_floats, lows, highs, strict=True):
            expected = mpmath.lambertw(x, -1)
            assert low <= expected <= high
            assert abs(value / expected - 1) < 1e-13
            assert abs(precise_value(call, {t: x}) / expected - 1) < 1e-20
            assert abs(values_with_errors([call], {t: x}, 40)[0][0] / expected - 1) < 1e-30


@pytest.mark.parametrize(
    "f",
    ["LambertW(-t/9, -1)", "ProductLog[-1, -t/9]", r"\operatorname{W}_{-1}(-t/9)", sp.LambertW(-t / 9, -1)],
)
def test_every_notation_gives_the_same_curve(f):
    model = sd.Model(f, kernel="brownian", interval=(1, 2))
    assert str(model.f) == "LambertW(-t/9, -1)"
    assert r"\operatorname{W}_{-1}\left(- \frac{t}{9}\right)" in model.latex()
    assert sp.lambdify(list(model.f.free_symbols), model.f)(1.5) == pytest.approx(mpmath.lambertw(-1 / 6, -1))
    slope = mpmath.quad(lambda x: mpmath.diff(lambda y: mpmath.lambertw(-y / 9, -1), x) ** 2, [1, 2])
    information = mpmath.lambertw(-1 / 9, -1) ** 2 + slope
    assert float(sd.derive(model).D_star) == pytest.approx(float(1 / information), rel=1e-12)


@pytest.mark.parametrize(
    ("f", "message"),
    [
        ("LambertW(t, 1)", "must be 0 or -1"),
        ("LambertW(-t/9, k)", "must be 0 or -1"),
        ("LambertW(t, -1)", "not real"),
        ("LambertW(-t/4, -1)", "not real"),
    ],
)
def test_what_is_not_real_is_refused(f, message):
    with pytest.raises(sd.ModelError, match=message):
        sd.Model(f, kernel="brownian", interval=(1, 2))


def test_the_green_ampt_curve_gets_the_best_of_all_designs():
    times = np.linspace(0.25, 5, 20)
    mean = "-S*(1 + LambertW(-exp(-1 - K*t/S), -1))"
    model = sd.Model.local(mean, {"S": 2, "K": 1}, kernel="ou(1)", interval=(0.25, 5))
    design = sd.optimize(model, 3, candidates=times)

    # The depth F solves F - S log(1 + F/S) = K t, which gives its gradient without Lambert's W.
    F = np.array([float(mpmath.findroot(lambda F, x=x: F - 2 * mpmath.log(1 + F / 2) - x, 5)) for x in times])
    gradient = np.column_stack([np.log1p(F / 2) - F / (2 + F), times]) * ((2 + F) / F)[:, None]
    T = all_designs(times, 3)
    X = gradient[np.searchsorted(times, T)]
    M = X.swapaxes(1, 2) @ np.linalg.solve(np.exp(-abs(T[:, :, None] - T[:, None])), X)
    assert design.psi() == pytest.approx(np.linalg.det(M).max() ** -0.5, rel=1e-10)
