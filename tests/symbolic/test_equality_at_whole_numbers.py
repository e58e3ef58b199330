"""Equality of formulas in a whole number n, against identities and faults that are known by hand."""

import pytest
import sympy as sp
from sympy import Eq, Piecewise, Rational, Sum, cos, cosh, exp, floor, log, pi, sin, sinh, sqrt, tan, tanh

from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.equality import EqualityChecker

n = sp.Symbol("n", integer=True, positive=True)
i, j = sp.symbols("i j", integer=True)
k = sp.Symbol("k", positive=True)
DOMAIN = Domain([k, n], [Condition(k), Condition(n - 2, ">=")])
x = k / (n - 1)
M = 1 + (n - 1) * tanh(x / 2)
ALIASED = Piecewise((n, n <= 3), (k, Eq(n, 61)), (M, True))
HARMONIC = Sum(1 / (i + k), (i, 1, n))

PROVED = {
    "exponentials": ((n - (n - 2) * exp(-x)) / (1 + exp(-x)), M),
    "half angle": (1 + (n - 1) * sinh(x) / (1 + cosh(x)), M),
    "reciprocal": ((1 + cosh(x)) / (1 + cosh(x) + (n - 1) * sinh(x)), 1 / M),
    "exponent in n": (exp(-n * x), exp(-k) * exp(-x)),
    "power": (1 + (n - 1) * tanh(log(k) / (2 * n - 2)), n - 2 * (n - 1) / (1 + k ** (1 / (n - 1)))),
    "tangent": (tan(x / 2), sin(x) / (1 + cos(x))),
    "zero at whole n": (M + sin(pi * n) + cos(pi * n) - (-1) ** n, M),
    "cases": (Piecewise((2, Eq(n, 2)), (3, Eq(n, 3)), (M, sp.Ne(n, 61)), (k, True)), ALIASED),
    "root": (sqrt((1 + exp(-x)) / (n - (n - 2) * exp(-x))) * n / (k + 1), sqrt(n**2 / (M * (k + 1) ** 2))),
    "cube root": ((M * (k + 1) ** 3) ** Rational(1, 3), (k + 1) * M.rewrite(exp) ** Rational(1, 3)),
    "shifted sum": (Sum(1 / (j + 1 + k), (j, 0, n - 2)) + 1 / (n + k), HARMONIC),
    "merged sum": (
        Sum((j + 2 + k) / ((j + k) * (j + 2 + k) + j + k) + 1 / ((j + k) * (j + k + 3)) + 1, (j, 1, n)) - n,
        HARMONIC,
    ),
}


@pytest.mark.parametrize("name", PROVED)
def test_identities_are_proved(name):
    assert EqualityChecker(DOMAIN).equal(*PROVED[name]).status == "proved"


def test_an_identity_of_whole_numbers_alone_is_not_refuted():
    assert EqualityChecker(DOMAIN).equal(floor(n / 2) + floor((n + 1) / 2), n + 0 * k).status == "numerical"


REFUTED = {
    "least n": (M + floor(2 / n), M, {2}),
    "aliased": (Piecewise((k, Eq(n, 61)), (M, n > 2), (2, True)), ALIASED, {3}),
    "late case": (Piecewise((n, n <= 3), (M, True)), ALIASED, {61}),
    "every 19th": (M + floor(n / 19) - floor((n - 1) / 19), M, range(19, 10**13, 19)),
    "odd": (M * (-1) ** n, M, range(3, 10**13, 2)),
    "large n": (Piecewise((M, n < 5000), (1 + k / 2, True)), M, range(5000, 10**13)),
    "small term": (M + n**-80, M, range(2, 10**13)),
    "negative root": (-sqrt(M), sqrt(M.rewrite(exp)), range(2, 10**13)),
    "sign that changes": (sqrt(M * (2 * n - 21) ** 2) / (21 - 2 * n), sqrt(M), range(11, 10**13)),
}


@pytest.mark.parametrize("name", REFUTED)
def test_faults_are_refuted_at_a_whole_n_where_they_show(name):
    left, right, wrong_at = REFUTED[name]
    verdict = EqualityChecker(DOMAIN).equal(left, right)
    assert verdict.status == "refuted"
    assert verdict.witness.point[n].is_Integer
    assert int(verdict.witness.point[n]) in wrong_at


def test_a_claim_without_a_value_at_an_exception_is_not_confirmed():
    general = k * sin(2 * pi / (n - 1)) / (n - 3)
    verdict = EqualityChecker(DOMAIN).equal(general, Piecewise((1, Eq(n, 3)), (general, True)))
    reason = "it has no value at n = 3. Give it a case for that value"
    assert (verdict.status, verdict.reason) == ("undecided", reason)
