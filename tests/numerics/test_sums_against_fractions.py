"""Sums and whole-number conditions in each way of evaluating a formula, against SymPy's exact terms."""

import numpy as np
import pytest
import sympy as sp

from symdesign.numerics.compiled import CompiledFormulas
from symdesign.numerics.enclosures import enclosures
from symdesign.numerics.evaluated_sum import Sum
from symdesign.numerics.precise import precise_value
from symdesign.numerics.quadrature import Integral
from symdesign.runtime.failures import GaveUp

i, j, n = sp.symbols("i j n", integer=True)
x = sp.Symbol("x", positive=True)

FORMULAS = [
    Sum(1 / (x + i / (n - 1)), (i, 0, n - 1)),
    Sum(x * sp.sqrt(i), (i, 1, n - 2)) + 1,
    Sum(sp.exp(-x * (j - i)) / (1 + i + j), (i, 0, j), (j, 0, n - 1)),
    Sum(Sum(sp.exp(x * (i - j)) / i, (i, 1, j - 1)) / j, (j, 1, n)),
    Sum(Sum(x / i, (i, j, n)) / j, (j, 1, n)),
    Sum(sp.Piecewise((x, sp.Eq(sp.Mod(i, 3), 0)), (1 / i, i < 4), ((-1) ** i, True)), (i, 0, n)),
    sp.Piecewise((x, sp.Eq(n, 3)), (1 / (n - 3), True)),
    sp.Piecewise((x, sp.Eq(sp.Mod(49 / (n - 1), 1), 0) & sp.Ne(n, 2)), (2, True)),
    x * Sum(1 / i, (i, 1, 5)),
    sp.floor((n - 1) / 49) + x * sp.ceiling((n - 1) / 7) + sp.sign(49 / (n - 1) - 1),
    sp.Piecewise((x, 49 / (n - 1) < 1), (2, True)),
]


def written_out(formula):
    """Replace each sum by its terms, from the outside in."""
    if isinstance(formula, sp.Sum):
        *inner, (index, lower, upper) = formula.limits
        summand = Sum(formula.function, *inner) if inner else formula.function
        return sp.Add(*(written_out(summand.subs(index, k)) for k in range(lower, upper + 1)))
    return formula.func(*map(written_out, formula.args)) if formula.has(sp.Sum) else formula


@pytest.mark.parametrize("formula", FORMULAS, ids=range(len(FORMULAS)))
def test_each_arithmetic_gives_the_value_of_the_terms(formula):
    sizes = [2, 3, 8] if formula.has(sp.Sum) else [2, 3, 8, 49, 50]
    on_arrays = CompiledFormulas([formula], [n, x])(sizes, 0.5)[0]
    for size, in_doubles in zip(sizes, on_arrays, strict=True):
        point = {n: sp.Integer(size), x: sp.S.Half}
        expected = written_out(formula.subs(point)).evalf(40)
        (ball,) = enclosures([formula], point, 30)
        assert in_doubles == pytest.approx(float(expected), rel=1e-13)
        assert abs(precise_value(formula, point, 30) - expected) < 1e-28
        assert abs(ball.centre - expected) <= ball.radius + 1e-38 < 1e-22


def test_a_reversed_sum_is_negative_and_a_broken_bound_gives_no_value():
    formula = Sum(i**2, (i, 4, n))
    values = CompiledFormulas([formula], [n], in_high_precision=precise_value)([1, 3, 4.5])[0]
    np.testing.assert_array_equal(values, [-13, 0, np.nan])
    assert precise_value(formula, {n: 1}) == -13


def test_an_integral_may_hold_another():
    s, t = sp.symbols("s t", real=True)
    formula = Integral(sp.exp(-x * t) * Integral(s * t, (s, 0, t)), (t, 0, 1))
    expected = sp.integrate(sp.exp(-2 * t) * t**3 / 2, (t, 0, 1))
    assert CompiledFormulas([formula], [x])(2)[0] == pytest.approx(float(expected), rel=1e-13)


BILLION = 10**9
TIME = i / (n - 1)


@pytest.mark.parametrize(
    ("summand", "expected"),
    [
        (1 / (i + 1), sp.log(n) + sp.EulerGamma + 1 / (2 * n) - 1 / (12 * n**2)),
        (sp.exp(-(10**4) * TIME), 1 / (1 - sp.exp(-(10**4) / (n - 1)))),
        (abs(i - 1000), 500500 + (n - 1001) * (n - 1000) / 2),
        (sp.Piecewise((10**6, sp.Eq(i, 12345)), (1, True)), n - 1 + 10**6),
        pytest.param(
            1 + sp.exp(-(10**6) * (TIME - sp.Rational(3, 10)) ** 2),
            n + (n - 1) * sp.sqrt(sp.pi) / 10**3,
            marks=pytest.mark.slow,
        ),
        (Sum(1 / (j + 1) / (j + 2), (j, 0, i)) * (i + 2), n * (n + 1) / 2),
    ],
    ids=["harmonic", "decay", "kink", "one term apart", "spike", "nested"],
)
def test_a_billion_terms_are_summed_from_a_few(summand, expected):
    found = precise_value(Sum(summand, (i, 0, n - 1)), {n: BILLION}, digits=16)
    assert abs(found / expected.subs(n, BILLION).evalf(30) - 1) < 1e-16


@pytest.mark.parametrize("summand", [(-1) ** i / i, sp.Mod(i, 3) / i, abs(sp.sin(i))])
def test_a_billion_rough_terms_are_refused(summand):
    with pytest.raises(GaveUp, match="too many terms"):
        precise_value(Sum(summand, (i, 1, n)), {n: BILLION})


def test_an_infinite_sum_is_refused():
    with pytest.raises(GaveUp, match="infinite sum"):
        precise_value(Sum(1 / i**2, (i, 1, sp.oo)))


def test_a_high_power_of_a_rounded_number_keeps_its_digits():
    (value,) = CompiledFormulas([sp.tanh(x) ** n], [n, x])(10**9, 10)
    assert value == pytest.approx(float(sp.tanh(10).evalf(40) ** 10**9), rel=1e-13)
