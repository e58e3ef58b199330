"""The quick constructors give the very formulas that SymPy's own give, and factors multiply back."""

import random

import pytest
import sympy as sp

from symdesign.symbolic.normal_form.building import (
    build_call,
    build_power,
    build_product,
    build_sum,
    replace_symbols,
)
from symdesign.symbolic.normal_form.sums import normal_form

x, y = sp.symbols("x y", positive=True)
z = sp.Symbol("z", real=True)
NUMBERS = [*map(sp.S, ["0", "1", "-1", "2", "-3", "1/2", "-4/5"]), sp.pi, sp.E, sp.sqrt(2)]
LEAVES = [*NUMBERS, x, y, z, x, y, z, sp.log(x), sp.sin(z), sp.Abs(z), x + 1, y - z]
EXPONENTS = [
    *map(sp.S, ["0", "1", "-1", "2", "-2", "1/2", "-3/2"]),
    y,
    -z,
    x * z + 1,
    z / sp.log(x),
    sp.log(y),
]


def draw(choices, depth):
    """Return a random formula, which SymPy has evaluated."""
    if depth == 0:
        return choices.choice(LEAVES)
    kind = choices.choice([sp.Add, sp.Mul, sp.Mul, sp.Pow, sp.exp])
    if kind is sp.Pow:
        return draw(choices, depth - 1) ** choices.choice(EXPONENTS)
    if kind is sp.exp:
        return sp.exp(choices.choice(EXPONENTS))
    return kind(*(draw(choices, choices.randrange(depth)) for _ in range(choices.randint(2, 3))))


@pytest.mark.parametrize("seed", range(3))
def test_sums_products_and_powers_are_those_of_sympy(seed):
    choices = random.Random(seed)
    for _ in range(150):
        operands = [draw(choices, choices.randrange(3)) for _ in range(choices.randint(1, 4))]
        exponent = choices.choice(EXPONENTS)
        assert build_sum(operands) == sp.Add(*operands), operands
        assert build_product(operands) == sp.Mul(*operands), operands
        assert build_power(operands[0], exponent) == operands[0] ** exponent, (operands[0], exponent)


@pytest.mark.parametrize("function", [sp.exp, sp.log, sp.Ei, sp.atan, sp.erf, sp.tanh, sp.sin, sp.cos])
def test_calls_are_those_of_sympy(function):
    choices = random.Random(1)
    multiples_of_pi = [k * sp.pi / 2 for k in range(-4, 5)]
    special = [sp.I * x, x + sp.I * sp.pi, sp.oo * x, sp.oo * z, z + sp.oo, -x, z - y, sp.tan(z), sp.exp(z)]
    drawn = [draw(choices, choices.randrange(3)) for _ in range(40)]
    for argument in [*multiples_of_pi, *special, *drawn]:
        assert build_call(function, argument) == function(argument), argument


@pytest.mark.parametrize(
    "images", [{x: sp.Symbol("x", real=True)}, {x: y}, {z: sp.S.Zero}, {x: sp.S.One, z: -y}, {x: sp.oo}]
)
def test_replacing_symbols_is_xreplace(images):
    choices = random.Random(0)
    for _ in range(80):
        formula = draw(choices, 3)
        assert replace_symbols(formula, images) == formula.xreplace(images), formula


def test_sums_of_one_shape_are_factored_in_their_own_generators():
    for u, v in [(x, y), (y, x), (sp.sqrt(x), sp.exp(z)), (sp.sin(z), sp.log(x))]:
        product = (u + 2 * v) ** 2 * (u - v) * (3 * u * v + 1)
        ((monomial, _),) = factored = normal_form(product).factored()
        assert sorted(exponent for _, exponent in monomial) == [1, 1, 2]
        assert sp.expand(factored.expr - product) == 0


def test_sums_that_are_linear_in_a_symbol_have_the_factors_that_sympy_finds():
    choices = random.Random(2)
    pieces = [sp.S.One, y + 1, y - 1, y**2 - 1, y**2 + z**2, 2 * y * z + 3, y - z]
    for _ in range(30):
        shared, slope, intercept = choices.choices(pieces, k=3)
        polynomial = sp.expand(shared * (slope * x + intercept))
        ((monomial, _),) = factored = normal_form(polynomial).factored()
        _, expected = sp.factor_list(polynomial)
        assert sorted(n for _, n in monomial) == sorted(n for _, n in expected), polynomial
        assert sp.expand(factored.expr - polynomial) == 0
