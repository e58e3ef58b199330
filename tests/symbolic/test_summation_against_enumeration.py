"""Sums by rule, compared with the sums of their terms one by one."""

import pytest
import sympy as sp

from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.summation.grid import EvenGrid

t, c, w = sp.symbols("t c w", real=True)
k = sp.Symbol("k", positive=True)
n = sp.Symbol("n", integer=True, positive=True)
VALUES = {c: sp.Rational(-1, 3), w: sp.Rational(7, 5), k: sp.Rational(4, 5)}
A, B = sp.Rational(1, 2), sp.Rational(3, 2)


def make_grid(size=n):
    return EvenGrid(t, A, B, sp.sympify(size), Domain([c, w, k, n], [Condition(k)]))


def value_of(form, grid, size):
    return float(form.expr.xreplace({grid.gap: grid.gap_value}).xreplace({**VALUES, n: sp.Integer(size)}))


def terms_of(g, size):
    return [float(g.xreplace({**VALUES, t: A + (B - A) * i / (size - 1)})) for i in range(size)]


@pytest.mark.parametrize(
    "g",
    [
        sp.S.One,
        (t + 1) ** 5,
        t**3 * sp.exp(c * t),
        t * 2**t + sp.cosh(k * t),
        t**2 * sp.sin(w * t + 1),
        t * sp.exp(-k * t) * sp.cos(3 * t),
        sp.cos(2 * sp.pi * t) ** 2 * t + sp.sin(sp.pi * t),
    ],
    ids=str,
)
def test_a_closed_sum_is_the_sum_of_its_terms(g):
    grid = make_grid()
    closed = grid.in_terms_of_n(grid.shortened(grid.sum(normal_form(g))))
    assert not closed.expr.has(sp.I)
    for size in {2, 3, 4, 9} - grid.exceptional_sizes:
        assert value_of(closed, grid, size) == pytest.approx(sum(terms_of(g, size)), abs=1e-11)


def test_a_running_sum_can_stand_inside_another():
    inner, outer = t * sp.exp(k * t), sp.exp(-k * t) * sp.sin(t)
    grid = make_grid()
    closed = grid.sum(grid.running_sum(normal_form(inner)) * normal_form(outer))
    expected = sum(y * sum(terms_of(inner, 6)[: i + 1]) for i, y in enumerate(terms_of(outer, 6)))
    assert value_of(closed, grid, 6) == pytest.approx(expected)


def test_exceptional_sizes_are_recorded_and_are_right_as_numbers():
    g = t * sp.cos(12 * sp.pi * t + 1)
    grid = make_grid()
    grid.sum(normal_form(g))
    assert grid.exceptional_sizes == {2, 3, 4, 7}
    for size in range(2, 9):
        grid = make_grid(size)
        assert value_of(grid.sum(normal_form(g)), grid, size) == pytest.approx(sum(terms_of(g, size)))


@pytest.mark.parametrize(
    ("g", "nonzero"),
    [
        (sp.exp(-k * t), []),
        (sp.sin(t), []),
        (sp.exp(-2 * c * t), [c]),
        (sp.exp((k - c) * t), [c - k]),
        (sp.cos(w * t), [sp.sin(w / 2 / (n - 1))]),
    ],
    ids=str,
)
def test_a_ratio_that_may_be_one_needs_a_condition(g, nonzero):
    grid = make_grid()
    grid.sum(normal_form(g))
    assert grid.conditions == [Condition(expr, "!=") for expr in nonzero]


@pytest.mark.parametrize("g", [1 / t, sp.sqrt(t), sp.exp(t**2), sp.sin(t**2), sp.log(t), sp.tan(t)], ids=str)
def test_a_sum_without_a_rule_stays_open_and_evaluates(g):
    grid = make_grid()
    with pytest.raises(GaveUp):
        grid.sum(normal_form(g + sp.exp(c * t)))
    assert not grid.conditions
    assert float(grid.open_sum(g).expr.subs(grid.gap, grid.gap_value).subs(n, 5).doit()) == pytest.approx(
        sum(terms_of(g, 5))
    )
