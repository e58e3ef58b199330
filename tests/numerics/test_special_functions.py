"""Special functions in floats and in Arb against mpmath, and how seldom they need high precision."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.numerics import compiled, order_slopes
from symdesign.numerics.compiled import ArrayArithmetic, CompiledFormulas
from symdesign.numerics.interval_arithmetic import enclose
from symdesign.numerics.precise import mp_context, precise_value
from symdesign.numerics.program import Program, absolute_error, program_for
from symdesign.numerics.quadrature import Integral
from symdesign.numerics.quick_values import values_by_balls
from tests.numerics.test_against_mpmath import CALLS, FORMULAS, true_values
from tests.oracles import t

R = sp.Rational
POSITIVE = np.concatenate([np.geomspace(1e-6, 0.9, 6), [1.1, 2.7, 9, 31, 140, 600]])
NEAR_BRANCH_POINT = -np.exp(-1) + np.geomspace(1e-15, 0.3, 12)
ELIMINATION = "K*LambertW(C/K*exp((C-V*t)/K))"


def order_slope(function, a):
    return lambda x: mpmath.diff(lambda order: function(order, x), mpmath.mpmathify(a))


def lower_gamma_integral(x):
    return mpmath.log(x) * mpmath.gammainc(2.5, 0, x) - mpmath.diff(lambda a: mpmath.gammainc(a, 0, x), 2.5)


# A formula, its oracle if that is not SymPy's translation to mpmath, and the places.
IN_FLOATS = [
    (sp.LambertW(t), None, [*NEAR_BRANCH_POINT, *POSITIVE, -1e-200, 0, 1e-200, 1e300]),
    (sp.LambertW(sp.exp(t)), None, [-700, -33.3, -1, 0, 1e-9, 1, 709, 711, 2e4, 1e15]),
    (sp.LambertW(1000 * sp.exp(1000 - 60 * t)), None, np.linspace(0, 20, 15)),
    (sp.LambertW(t * sp.exp(t**2)), None, [-0.3, 0, 0.5, 30, 200]),
    *((sp.uppergamma(a, t), None, POSITIVE) for a in (R(1, 100), R(7, 3), R(301, 3), R(-1, 3), R(-22, 7))),
    *((sp.expint(a, t), None, POSITIVE) for a in (1, 7, R(4, 3), R(-1, 3))),
    (order_slopes.lowergamma(R(5, 2), t), lambda x: mpmath.gammainc(2.5, 0, x), POSITIVE),
    (order_slopes.lowergamma_integral(R(5, 2), t), lower_gamma_integral, POSITIVE),
    *(
        (slope(R(5, 4), t), order_slope(getattr(mpmath, slope.mp_name), 1.25), POSITIVE[1:-2:2])
        for slope in order_slopes.ORDER_SLOPES.values()
    ),
]


def expected_values(expr, oracle, places):
    if oracle is None:
        return list(true_values(expr, places))
    with mpmath.workdps(40):
        return [oracle(mpmath.mpf(float(x))) for x in places]


@pytest.fixture
def precise_points(monkeypatch):
    """The points at which compiled formulas have turned to high precision."""
    points = []
    value_or_limit = compiled.value_or_limit

    def record(expr, point):
        points.append(point)
        return value_or_limit(expr, point)

    monkeypatch.setattr(compiled, "value_or_limit", record)
    return points


@pytest.mark.parametrize(("expr", "oracle", "places"), IN_FLOATS, ids=[str(case[0]) for case in IN_FLOATS])
def test_floats_are_within_their_stated_errors_and_bounds(expr, oracle, places):
    places = np.array(places, dtype=float)
    program = Program([expr], fold=True)
    expected = expected_values(expr, oracle, places)
    with np.errstate(all="ignore"):
        (tracked,) = program.run(ArrayArithmetic(), {t: places})
    errors = absolute_error(ArrayArithmetic(), tracked)
    lows, highs = enclose(program, places, places)[program.outputs[0]]
    for k, value in enumerate(expected):
        assert abs(tracked[0][k] - value) <= errors[k] + 1e-320, places[k]
        assert lows[k] <= value <= highs[k], places[k]
    rounded = np.array(expected, dtype=float)
    assert np.mean(errors <= 1e-9 * np.abs(rounded)) > 0.7
    assert CompiledFormulas([expr], [t])(places)[0] == pytest.approx(rounded, rel=2e-13, abs=0)


@pytest.mark.parametrize(
    ("expr", "place"),
    [
        (sp.LambertW(t), -0.3678794411714424),
        (sp.LambertW(-sp.exp(t)), 0),
        (sp.LambertW(t * sp.exp(t**2)), -1),
        (sp.uppergamma(R(4, 3), t), -1),
        (sp.expint(1, t), -1),
        (sp.expint(R(4, 3), t), -1),
    ],
    ids=str,
)
def test_a_complex_value_is_nan(expr, place):
    assert np.isnan(CompiledFormulas([expr], [t])([place])[0]).all()
    assert mpmath.isnan(precise_value(expr, {t: place}))


def test_the_lower_branch_of_lambert_w_is_not_taken_for_the_principal_one():
    (values,) = CompiledFormulas([sp.LambertW(-sp.exp(-t), -1)], [t])([2.0])
    assert values == pytest.approx([float(mpmath.lambertw(-mpmath.exp(-2), -1).real)])


def test_lambert_w_does_not_overflow_with_parameters_of_unknown_sign(precise_points):
    C, K = sp.symbols("C K", real=True)
    curve = CompiledFormulas([K * sp.LambertW(C / K * sp.exp((C - t) / K))], [t, C, K], normwise=True)
    times = np.linspace(0, 9e4, 50)
    (values,) = curve(times, 1e5, 2.0)
    assert values + 2 * np.log(values / 1e5) == pytest.approx(1e5 - times, rel=1e-13)
    assert not precise_points


@pytest.mark.parametrize("expr", CALLS + FORMULAS, ids=str)
def test_a_value_from_balls_has_its_digits_and_is_real(expr):
    places = [-7.3, -0.3, 1e-5, 0.6, 2.2, 45.0]
    for x, expected in zip(places, true_values(expr, places), strict=True):
        (value,) = values_by_balls(mp_context(), program_for(expr), {t: x}, 40, 300)
        if expected is None:
            assert value is None or mpmath.isnan(value)
        elif value is not None:
            with mpmath.workdps(60):
                assert abs(mpmath.mpf(value) - expected) <= abs(expected) * 1e-40, x


@pytest.mark.parametrize(
    ("expr", "oracle", "places"), [pytest.param(*case, id=str(case[0])) for case in IN_FLOATS if case[1]]
)
def test_balls_settle_the_functions_that_mpmath_lacks(expr, oracle, places):
    places = places[2:4]
    for x, expected in zip(places, expected_values(expr, oracle, places), strict=True):
        (value,) = values_by_balls(mp_context(), program_for(expr), {t: x}, 25, 300)
        assert abs(value - expected) <= abs(expected) * 1e-25


def test_balls_leave_a_zero_to_mpmath():
    zero = sp.sin(t) ** 2 + sp.cos(t) ** 2 - 1
    assert values_by_balls(mp_context(), program_for(zero, t), {t: 0.5}, 20, 300) == [None, 0.5]
    assert precise_value(zero, {t: 0.5}) == 0


@pytest.mark.parametrize(("C", "K", "V"), [(10, 2, 1), (1000, 1, 60), (20_000, 1, 1200)])
def test_michaelis_menten_elimination_is_planned_in_floats(C, K, V, precise_points):
    model = sd.Model.local(ELIMINATION, {"C": C, "K": K, "V": V}, kernel="ou(1/2)", interval=(0, 20))
    design = sd.optimize(model, 4)
    assert len(precise_points) < 100

    def mean(time, C, K, V):
        return K * mpmath.lambertw(C / K * mpmath.exp((C - V * time) / K))

    with mpmath.workdps(30):
        orders = np.eye(4, dtype=int)[1:].tolist()
        rows = [[mpmath.diff(mean, (time, C, K, V), order) for order in orders] for time in design.points]
    X = np.array(rows, dtype=float)
    Sigma = np.exp(-np.abs(design.points[:, None] - design.points) / 2)
    assert design.psi() == pytest.approx(np.linalg.det(X.T @ np.linalg.solve(Sigma, X)) ** (-1 / 3), rel=1e-7)


@pytest.mark.parametrize(
    ("integrand", "exact"),
    [
        (sp.exp(-60 * t), (1 - sp.exp(-1200)) / 60),
        (sp.exp(-800 - 60 * t), (sp.exp(-800) - sp.exp(-2000)) / 60),
        (sp.exp(-60 * t) + sp.exp(60 * t - 1240), (1 + sp.exp(-40) - sp.exp(-1200) - sp.exp(-1240)) / 60),
    ],
    ids=["a tail", "all below floats", "a small second peak"],
)
def test_quadrature_skips_only_negligible_panels(integrand, exact):
    value = precise_value(Integral(integrand, (t, 0, 20)))
    assert abs(value / precise_value(exact, digits=30) - 1) < 1e-20


def test_balls_say_at_once_that_a_value_is_complex():
    for expr in (sp.log(t - 1) * sp.gamma(t), sp.sqrt(t - 1)):
        assert mpmath.isnan(values_by_balls(mp_context(), program_for(expr), {t: 0.5}, 20, 300)[0])
    assert precise_value(sp.sqrt(sp.sin(t) ** 2 + sp.cos(t) ** 2 - 1), {t: 0.5}) == 0
