"""Conditions are stated in their simplest form, and hold at exactly the points where the given ones do."""

import functools
import itertools
import random

import pytest
import sympy as sp

import symdesign as sd
from symdesign.model.condition_lines import condition_items
from symdesign.model.model import problem_of
from symdesign.model.plain_conditions import plain_conditions
from symdesign.report.inequalities import chained
from symdesign.report.text import as_text
from symdesign.symbolic.condition import Condition

# These include the values at which conditions turn: zero, equal values, and the zeros of sines.
VALUES = [-2, -1, 0, sp.S.Half, 1, 2, sp.pi / 2, sp.pi]
FORMULAS = (
    "x, y, -x, 1 - x, y - x, x*y, x - x*y, x**2*y, x**2, x*y*z, z - x*y, 2*x - 1, x**3, exp(x) - 1, y - z, "
    "sinh(x)*y, x*(1 + y**2), x**2 - y**2, x + y"
)
WAVES = "sin(x), sin(2*x), cos(x), sin(x*y), cos(3*x)"


@pytest.fixture(scope="module")
def problem():
    """A model that assumes nothing of its parameters x, y and z."""
    return problem_of(sd.Model("1 + (x + y + z)^2*t^2", kernel="brownian", interval=(1, 2)))


def read(text, problem):
    """Read conditions such as "x - 1 >=; y !=". One that has t is meant for the whole interval."""
    conditions = []
    for part in text.split("; "):
        formula, op = part.rsplit(" ", 1)
        expr = problem.names.inward(sp.sympify(formula))
        conditions.append(
            Condition(expr, op, (problem.t, problem.a, problem.b) if expr.has(problem.t) else None)
        )
    return conditions


@functools.cache
def compares(value, op):
    """Compare a constant with zero. The same few constants come up at many points."""
    return bool(value.is_real and sp.Rel(value, 0, op))


def all_hold(conditions, point):
    """Decide by SymPy's own comparison, at 41 times for a condition over the interval."""
    for condition in conditions:
        times = [{}]
        if condition.over:
            times = [{condition.over[0]: 1 + sp.Rational(k, 42)} for k in range(1, 42)]
        for time in times:
            if not compares(condition.expr.xreplace(point | time), condition.op):
                return False
    return True


def assert_equivalent(given, plain, problem):
    symbols = [x for x in problem.domain.symbols if any(c.expr.has(x) for c in given)]
    for values in itertools.product(map(sp.S, VALUES), repeat=len(symbols)):
        point = dict(zip(symbols, values, strict=True))
        assert all_hold(given, point) == all_hold(plain, point), (given, plain, point)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("x >=; x !=", "x > 0"),
        ("-x !=; x >=", "x > 0"),
        ("x >; x - x*y >", "x > 0, y < 1"),
        ("x >; x - x*y*t >=", "x > 0, t*y <= 1 for 1 < t < 2"),
        ("x >; y >; y - x >", "0 < x < y"),
        ("x !=; sin(x/3) !=", "sin(x/3) != 0"),
        ("sin(x) !=; cos(x) !=; sin(2*x) !=", "sin(2*x) != 0"),
        ("sin(2*x) !=; sin(3*x) !=", "sin(2*x) != 0, sin(3*x) != 0"),
        ("x >=; x*y >", "x > 0, y > 0"),
        ("x >=; x*y >=", "x >= 0, x*y >= 0"),
        ("x + y >; 2*x + y >; x*t + y !=", "x + y > 0, 2*x + y > 0"),
        ("x**2*y >", "x != 0, y > 0"),
        ("2*x - 1 >", "x > 1/2"),
        ("x >; y >; log(x) + log(y) >", "x > 0, x*y > 1"),
    ],
)
def test_conditions_take_their_simplest_form(given, expected, problem):
    conditions = read(given, problem)
    plain = plain_conditions(conditions, problem)
    assert ", ".join(map(as_text, condition_items(plain, problem.names))) == expected
    assert_equivalent(conditions, plain, problem)


@pytest.mark.parametrize("seed", range(3))
def test_random_conditions_keep_their_meaning(seed, problem):
    rng = random.Random(seed)
    choices = [f"{formula} {op}" for formula in FORMULAS.split(", ") for op in (">", ">=", "!=")]
    choices += [f"{wave} !=" for wave in WAVES.split(", ")] * 2
    for _ in range(20):
        given = read("; ".join(rng.sample(choices, rng.randint(2, 4))), problem)
        assert_equivalent(given, plain_conditions(given, problem), problem)


@pytest.mark.parametrize(
    ("f", "kernel", "options", "lines"),
    [
        ("t", "min(s,t) + g + c*(s + t) + h*s*t", {"interval": (0, 1)}, ["Conditions: g > 0, g*h >= c^2"]),
        ("t", "ou(k) + g", {"interval": (0, 1), "assume": "g != 0"}, ["Conditions: k > 0, g > 0"]),
        ("t", "ou(k)", {"assume": "a > 0, b > 0, k >= 0"}, ["Assumed: 0 < a < b", "Conditions: k > 0"]),
        ("t", "bridge(0, T)", {}, ["Assumed: 0 < a < b", "Conditions: T > b"]),
        ("1 + abs(t - c)", "ar1(r)", {}, ["Assumed: 0 < a < b", "Conditions: 0 < r < 1, a < c < b"]),
        ("sin(w*t)", "brownian", {"interval": (1, 2)}, ["Conditions: sin(2*w) != 0"]),
    ],
)
def test_a_derivation_states_each_condition_once(f, kernel, options, lines):
    derivation = sd.derive(f, kernel=kernel, **options)
    assert [line for line in str(derivation).splitlines() if line.startswith(("Assumed", "Cond"))] == lines
    assert all(isinstance(condition, sp.Rel) for condition in derivation.conditions)


def test_exact_formulas_drop_what_a_sine_implies():
    exact = sd.exact(sd.Model(["1", "sin(w*t)"], kernel="ou(k)", interval=(0, 1)), n="n")
    assert "Conditions: k > 0, n >= 2, sin(w/(n - 1)) != 0\n" in str(exact)


def test_a_table_names_rows_only_where_that_matters():
    kernels = ["ou(lambda)", "bridge", "ou(2*lambda)", ("t", "k - k*t"), "ar1(rho)", "ou(-rho)"]
    report = str(sd.table("t", kernels))
    assert "t in [a, b], 0 < a < b\n" in report
    assert report.splitlines()[-4:] == [
        "Conditions: lambda > 0, k > 0",
        "Rows 2, 4 need: b < 1",
        "Row 5 needs: 0 < rho < 1",
        "Row 6 needs: rho < 0",
    ]


def test_a_ring_of_inequalities_loses_no_link():
    x, y = sp.symbols("x y")
    assert as_text(chained([x <= y, y <= x])) == "[x <= y, y <= x]"
