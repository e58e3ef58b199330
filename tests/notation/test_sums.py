"""Sums up to a symbol, and the branches that formulas in n have, against Python's own sums."""

import pytest
import sympy as sp

import symdesign as sd
from symdesign.report.text import as_text

n, k = sp.symbols("n k", real=True)


def value_at(formula, count):
    return formula.subs({n: count, k: 3}).doit()


@pytest.mark.parametrize(
    "text",
    [
        "Sum(k*i^2, (i, 1, n - 1))",
        r"\sum_{i=1}^{n-1} k i^2",
        r"k \sum\limits^{n-1}_{i=1} i \cdot i",
        "Sum[k i^2, {i, 1, n - 1}]",
        "Sum[k i^2, {i, n - 1}]",
        "sum(k*i^2, i = 1 .. n - 1)",
        "add(k*I^2, I = 1..n-1)",
        "sum(k*i^2, i, 1, n - 1)",
        "symsum(k*i^2, i, 1, n - 1)",
        "k*Sum(k^2, (k, 1, n - 1))",
    ],
)
def test_a_sum_up_to_a_symbol_binds_its_index_in_every_notation(text):
    formula = sd.parse(text)
    assert formula.has(sp.Sum)
    assert formula.free_symbols == {n, k}
    for count in (1, 2, 6):
        assert value_at(formula, count) == sum(3 * i**2 for i in range(1, count))


@pytest.mark.parametrize(
    "text",
    [
        "Sum(i*j^2, (j, 1, i), (i, 1, n))",
        "Sum(i*Sum(j^2, (j, 1, i)), (i, 1, n))",
        r"\sum_{i=1}^{n} i \sum_{j=1}^{i} j^2",
        "Sum[i j^2, {i, 1, n}, {j, 1, i}]",
        "sum(sum(i*j^2, j = 1..i), i = 1..n)",
        "Sum(i*j^2, (j, 1, i), (i, 1, 5))",
        "Sum[i j^2, {i, 5}, {j, i}]",
    ],
)
def test_an_inner_sum_may_run_up_to_the_outer_index(text):
    assert value_at(sd.parse(text), 5) == sum(i * j**2 for i in range(1, 6) for j in range(1, i + 1))


def test_a_sum_of_very_many_terms_is_kept():
    assert sd.parse("Sum(i, (i, 1, 999999999))").doit() == 999_999_999 * 10**9 // 2


@pytest.mark.parametrize("text", ["{} < 1", "max({}, 1)", "floor({})", "Eq({}, 1)"])
def test_a_sum_of_very_many_terms_is_not_compared(text):
    with pytest.raises(sd.LimitError, match="number of terms"):
        sd.parse(text.format("Sum(sin(i^2), (i, 1, 10^9))"))


@pytest.mark.parametrize(
    "condition",
    [
        sp.Eq(n, 2) | sp.Eq(n, 3),
        sp.Ne(sp.Mod(2, n - 1), 0) & (n > 2),
        sp.Eq(sp.Mod(n, 2), 0) | (n > 2 * k + k**2 - 11) | sp.Ne(k, n),
        (sp.Eq(n, 2) & (k > 0)) | (n > k**2 - 2 * k + 1),
    ],
    ids=str,
)
def test_branches_are_read_as_sympy_prints_them(condition):
    formula = sp.Piecewise((sp.Abs(n - 4), condition), (sp.ceiling(n / 3) + (-1) ** n, True))
    found = sd.parse(str(formula))
    for count in range(2, 7):
        assert value_at(found, count) == value_at(formula, count)


def test_a_double_integral_is_read_as_sympy_prints_it():
    assert sd.parse("Integral(s*t, (s, 0, t), (t, 0, 2))").doit() == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (r"\sum_{i=1}^{n} t_i", "as a formula in i"),
        (r"\sum_{i=1}^{\infty} 2^{-i}", "finite"),
        ("Sum[1/i^2, {i, 1, Infinity}]", "finite"),
        ("Sum(n, (n, 1, n))", "letter of its own"),
        ("Sum(Sum(i, (i, 1, n)), (i, 1, n))", "letter of its own"),
        ("Sum(i, (i, 1/2, n))", "whole numbers"),
        ("Sum(i, (i, n, n - 2))", "in order"),
        ("Sum(i, (i, n))", "index and limits"),
        ("Sum(i)", "index and limits"),
        ("Sum([i, 1], (i, 1, n))", "not a list"),
        (r"\sum_{i=1}^{n} k + i", "where does the sum"),
    ],
)
def test_an_unclear_sum_is_refused_with_its_cause(text, cause):
    with pytest.raises(sd.ParseError, match=cause):
        sd.parse(text)


@pytest.mark.parametrize(
    "change",
    [
        {"f": "Sum(t^j, (j, 0, p))"},
        {"f": "1, Sum(t^j, (j, 1, p))"},
        {"f": sd.parse("Sum(t^j, (j, 0, p))")},
        {"kernel": "Sum(exp(-j*abs(s - t)), (j, 1, p))"},
        {"kernel": "ou(Sum(j, (j, 1, p)))"},
        {"kernel": sd.parse("Sum(exp(-j*abs(s - t)), (j, 1, p))")},
        {"interval": (1, r"\sum_{j=1}^p j")},
    ],
    ids=str,
)
def test_a_model_cannot_hold_such_a_sum(change):
    with pytest.raises(sd.ModelError, match="unevaluated Sum"):
        sd.Model(**{"f": "t", "kernel": "brownian", "interval": (1, 2)} | change)


def test_the_cases_of_a_weight_are_printed_so_that_they_can_be_read_again():
    formula = sp.Piecewise((n, sp.Ne(n, 3) & (n > 2)), (0, True))
    assert "(n != 3)" in as_text(formula)
    found = sd.parse(as_text(formula))
    assert [value_at(found, count) for count in (2, 3, 4)] == [0, 0, 4]
