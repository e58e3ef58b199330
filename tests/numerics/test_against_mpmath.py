"""Interval bounds, compiled formulas, interpolation and quadrature, against mpmath in 60 digits."""

import functools

import mpmath
import numpy as np
import pytest
import sympy as sp

from symdesign.numerics.compiled import CompiledFormulas
from symdesign.numerics.functions import FUNCTIONS
from symdesign.numerics.interpolation import InterpolatedFormulas
from symdesign.numerics.interval_arithmetic import enclose
from symdesign.numerics.polylogarithm import polylog
from symdesign.numerics.precise import precise_value
from symdesign.numerics.program import Program
from symdesign.numerics.quadrature import Integral
from tests import oracles

pytestmark = pytest.mark.usefixtures("long_double")

t = oracles.t
ORDERS = {
    sp.besselj: [0, 2.5, 12],
    sp.besseli: [1, 12],
    sp.besselk: [0.5, 12.25],
    sp.polygamma: [1],
    sp.uppergamma: [1.25],
    sp.expint: [1.5],
    polylog: [2, 5],
}
CALLS = [
    function(*order, t, evaluate=False) if order else function(t)
    for function in FUNCTIONS
    if FUNCTIONS[function].compute is None  # the others have no bounds; see test_awkward_means.py
    for order in [[sp.nsimplify(x)] for x in ORDERS.get(function, ())] or [[]]
]
FORMULAS = [
    oracles.exact(x)
    for x in (
        "t**3 - 6030*t**2 + 12120290*t",
        "exp(-t**2)*sin(40*t) - 1/(t - 3)",
        "t**t - t**(1/3)",
        "max(t, 2 - t**2)*abs(log(t**2))",
        "-exp(-40*t)*erfc(t)",
        "1/(1 + t**2)**3 - cos(t)**2",
    )
]


@functools.cache
def true_value(expr, place):
    """Return the formula's value, or None where it is not real. Both kinds of long double ask for it."""
    with mpmath.workdps(60):
        try:
            found = mpmath.mpmathify(oracles.function(expr, "mpmath")(mpmath.mpf(place)))
        except (ValueError, ZeroDivisionError):
            return None
        return found.real if mpmath.isfinite(found) and not found.imag else None


def true_values(expr, places):
    return [true_value(expr, float(x)) for x in places]


@pytest.mark.parametrize("expr", CALLS + FORMULAS, ids=str)
def test_interval_bounds_enclose_the_true_values(expr):
    rng = np.random.default_rng(0)
    lo = np.concatenate(
        [
            rng.uniform(1, 28, 40),
            rng.uniform(-1, 1, 20),
            rng.uniform(-9, -1, 10),
            10 ** rng.uniform(-9, 2.7, 20),
        ]
    )
    hi = lo + rng.choice([0, 1e-9, 1e-3, 0.4, 3], lo.size)
    program = Program([expr], fold=True)
    low, high = enclose(program, lo, hi)[program.outputs[0]]
    count = 0
    for share in (0, 0.37, 1):
        places = np.minimum(lo + (hi - lo) * share, hi)
        for k, y in enumerate(true_values(expr, places)):
            count += y is not None
            assert y is None or low[k] <= y <= high[k], (lo[k], hi[k])
    assert count > 50


@pytest.mark.parametrize("function", [sp.erfc, sp.erfi, sp.exp, sp.Ei])
def test_the_bounds_at_a_point_are_tight(function):
    x, program = np.linspace(1, 25, 50), Program([function(t)])
    low, high = enclose(program, x, x)[program.outputs[0]]
    assert (high - low < 1e-8 * high).all()


@pytest.mark.parametrize(
    ("formula", "places"),
    [
        ("(exp(t) - 1 - t)/t**2", 10.0 ** -np.arange(1, 20)),
        ("sqrt(t + 1) - sqrt(t)", 10.0 ** np.arange(20)),
        ("exp(t)/(1 + exp(t + 1))", [1, 700, 800, 1e5]),
        ("t**3 - 6030*t**2 + 12120300*t - 8120601000", 2010 + 10.0 ** -np.arange(6)),
        ("erf(t) - erf(t + 1)", [0, 3, 10, 20]),
        ("sin(2*pi*t)", 1e9 + np.array([0.1, 0.3])),
    ],
)
def test_a_compiled_formula_is_right_where_floats_fail(formula, places):
    expr = oracles.exact(formula)
    expected = [float(expr.subs(t, sp.Rational(float(x))).evalf(20, maxn=1000)) for x in places]
    assert CompiledFormulas([expr], [t])(places)[0] == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_removable_singularity_gives_its_limit_and_a_jump_gives_none():
    smooth, jump = CompiledFormulas([sp.sin(t) / t, t / abs(t)], [t])(0.0)
    assert smooth == 1 and np.isnan(jump)


@pytest.mark.parametrize("formula", ["0", "exp(-10**8*(t - 2007.1)**2)", "abs(t - 2003)", "sin(9*t)"])
def test_interpolation_misses_no_feature(formula):
    expr = 10**15 * (sp.log(t / 2010) - (t - 2010) / 2010 + (t - 2010) ** 2 / 2 / 2010**2) + oracles.exact(
        formula
    )
    x = np.append(np.linspace(2020, 2000, 3000), 2007.1)
    (found,) = InterpolatedFormulas(CompiledFormulas([expr], [t], normwise=True), [2003])(x)
    expected = np.array(true_values(expr, x[::-20]), dtype=float)
    assert found[::-20] == pytest.approx(expected, abs=1e-10 * np.abs(expected).max())


def test_a_value_keeps_its_digits_however_much_cancels():
    tiny = sp.Rational(1, 10**100)
    assert precise_value(sp.cos(t) - 1, {t: tiny}) * 10**200 == pytest.approx(-0.5, rel=1e-15)
    assert precise_value(sp.sin(t) ** 2 + sp.cos(t) ** 2 - 1, {t: sp.S.One}) == 0
    assert mpmath.isnan(precise_value(sp.sqrt(t), {t: -sp.S.One})) and mpmath.mp.dps == 15


@pytest.mark.parametrize(
    ("integrand", "b", "exact"),
    [
        ("exp(-10**10*(t - 1/3)**2)", 1, "sqrt(pi)/10**5"),
        ("log(t)/sqrt(t)", 1, "-4"),
        ("1/sqrt(t*(1 - t))", 1, "pi"),
        ("t*sin(200*t)", "pi", "-pi/200"),
    ],
)
def test_quadrature_resolves_spikes_waves_and_singular_ends(integrand, b, exact):
    found = Integral(oracles.exact(integrand), (t, 0, oracles.exact(b))).evalf(20)
    assert abs(found / oracles.exact(exact).evalf(30) - 1) < 1e-18
