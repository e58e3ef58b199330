"""The roots of the operator B.

B is a polynomial in z = D^2, so its roots come as ±α ± iω. It is factored over the parameters first. A factor
of degree 1 in z gives a square root. One of degree 2 gives nested square roots if it has free parameters. Any
other factor must be in numbers, and gives decimals.
"""

from __future__ import annotations

import itertools
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from symdesign.continuous.finite_rank.coefficients import factor_constant
from symdesign.continuous.finite_rank.constants import NumericConstant, Root
from symdesign.continuous.finite_rank.exponentials import Complex
from symdesign.continuous.finite_rank.operators import divide_operators
from symdesign.continuous.finite_rank.reach import OutOfReach
from symdesign.model.covariance.constant_operators import Coefficients
from symdesign.model.problem import Problem
from symdesign.numerics.precise import Point, mp_context, precise_sign, precise_values, to_sympy_float
from symdesign.numerics.program import ROUNDED, Tracked
from symdesign.runtime.caches import cached
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, normal_form, total

_Z = sp.Symbol("squared rate", real=True)

_START_DIGITS = 100  # to which roots are located at first; later requests are rounded up to a multiple
_NEGLIGIBLE = 1e-80  # A part of a root that is so small beside the other is zero.
_LEAST_SEPARATION = 1e-30  # the relative distance at which two roots count as distinct
_MOST_ITERATIONS = 2000  # of the method of Durand and Kerner, which mpmath uses


class RootGroup(NamedTuple):
    """The roots ±α ± iω of B, where ``rate`` is α + iω and neither part is negative.

    ``multiplicity`` is that of each root. For the root 0 it is even.
    """

    rate: Complex
    multiplicity: int


class RootFinder:
    """Finds the roots of B, and records what it assumes of the parameters.

    Attributes
    ----------
    groups : list of RootGroup
        The roots.
    conditions : list of Condition
        Under these, the roots are of the same kind and multiplicity as at the reference point.
    """

    def __init__(self, B: Coefficients, problem: Problem) -> None:
        self._problem = problem
        self.groups: list[RootGroup] = []
        self.conditions: list[Condition] = []
        factors = _factors_in_z(B[::2])
        for factor, multiplicity in factors:
            for rate in self._rates(factor):
                self.groups.append(RootGroup(rate, multiplicity if rate else 2 * multiplicity))
        for (first, _), (second, _) in itertools.combinations(factors, 2):
            self._require(_resultant(first, second), "!=")

    def _rates(self, factor: Coefficients) -> list[Complex]:
        """Return α + iω for each group of roots of an irreducible factor with the leading coefficient 1.

        A quadratic has the solutions z = mean ± half_gap. If these are complex, with the absolute value |z|,
        then α² = (|z| + mean)/2 and ω² = (|z| - mean)/2.
        """
        if len(factor) == 2:
            return [self._square_root(-factor[0])]
        if not any(gen.symbols for coefficient in factor for gen in coefficient.generators):
            return _rates_in_decimals(factor)
        if len(factor) > 3:
            raise OutOfReach(
                f"it needs the roots of a polynomial of degree {len(factor) - 1}, which has free parameters"
            )
        root_product, mean = factor[0], factor[1] * Fraction(-1, 2)
        half_gap = self._square_root(mean**2 - root_product)
        if half_gap.real:
            self._require(root_product, "!=")
            return [self._square_root_of_sum(mean + half_gap.real * sign, root_product) for sign in (-1, 1)]
        size = _named_root(root_product)
        real, imaginary = (_named_root((size + mean * sign) * Fraction(1, 2)) for sign in (1, -1))
        return [Complex(real, imaginary)]

    def _square_root(self, z: NormalForm) -> Complex:
        """Return the root of z, which is real or imaginary according to its sign at the reference point."""
        z = factor_constant(z)
        if not z:
            return Complex()
        sign = self._sign(z)
        self._require(z * sign, ">")
        root = _named_root(z * sign)
        return Complex(root) if sign > 0 else Complex(ZERO, root)

    def _square_root_of_sum(self, z: NormalForm, root_product: NormalForm) -> Complex:
        """Return the square root of z, which is one of the two real solutions of a quadratic equation.

        The conditions on its sign should hold no radical. So the product of the solutions must keep its sign.
        If that is positive they have the same sign, and their mean (the rational part of z) must keep it.
        """
        sign = self._sign(z)
        self._require(root_product * self._sign(root_product), ">")
        if self._sign(root_product) > 0:
            rational_part = z.coefficients_by(lambda gen: gen.base.has(Root)).get(frozenset(), ZERO)
            self._require(rational_part * sign, ">")
        root = _named_root(z * sign)
        return Complex(root) if sign > 0 else Complex(ZERO, root)

    def _sign(self, form: NormalForm) -> int:
        """Return the sign of a constant at the reference point, or raise `OutOfReach` if it has none."""
        sign = precise_sign(form.expr, self._problem.point)
        if not sign:
            raise OutOfReach("the kind of the roots of B could not be decided")
        return sign

    def _require(self, form: NormalForm, comparison: str) -> None:
        """Record the condition that a constant compares so with 0, unless the domain implies it."""
        condition = Condition(factor_constant(form).expr, comparison)
        if condition.expr.free_symbols and not self._problem.domain.implies(condition):
            self.conditions.append(condition)


def _named_root(square: NormalForm) -> NormalForm:
    """Return the square root of a positive constant, as a `Root` unless it comes out without a radical."""
    square = factor_constant(square)
    root = sp.sqrt(square.expr)
    has_radical = root.has(sp.Abs) or any(not power.exp.is_integer for power in root.atoms(sp.Pow))
    return normal_form(Root(root) if has_radical else root)


def _factors_in_z(coefficients: Coefficients) -> list[tuple[list[NormalForm], int]]:
    """Factor a polynomial, and return each factor with the leading coefficient 1, and its multiplicity."""
    z = normal_form(_Z)
    ((monomial, _),) = total(c * z**k for k, c in enumerate(coefficients)).factored()
    factors = []
    for gen, multiplicity in sorted(monomial, key=lambda pair: pair[0].key):
        if _Z not in gen.symbols:
            continue
        by_degree = {}
        for power, coefficient in normal_form(gen.base).coefficients_by(lambda g: g.base == _Z).items():
            by_degree[sum(int(exponent) for _, exponent in power)] = coefficient
        degree = max(by_degree)
        factor = [factor_constant(by_degree.get(k, ZERO) / by_degree[degree]) for k in range(degree + 1)]
        # Factoring takes a number such as sqrt(3) for a variable, and so may miss a square.
        if degree == 2 and not factor_constant(factor[1] ** 2 - factor[0] * 4):
            factors.append(([factor[1] * Fraction(1, 2), UNIT], 2 * int(multiplicity)))
        else:
            factors.append((factor, int(multiplicity)))
    return factors


def _resultant(first: Coefficients, second: Coefficients) -> NormalForm:
    """Return a constant that is zero exactly where two polynomials have a root in common."""
    if len(first) == 2:
        return divide_operators(second, first)[1][0]
    polynomials = [sum(c.expr * _Z**k for k, c in enumerate(factor)) for factor in (first, second)]
    return normal_form(sp.resultant(*polynomials, _Z))


class _RootPart(NumericConstant):
    """The real or the imaginary part of a root of B.

    Its ``formula`` is a tuple of the coefficients of a polynomial in z, the index of the root, and the index
    of the part.
    """

    def numeric(self, point: Point, digits: int) -> Tracked:
        """Return the value to at least so many digits, marked as rounded."""
        coefficients, index, part = self.formula
        level = _START_DIGITS * (digits // _START_DIGITS + 1)
        return mp_context().make_mpf(_raw_rates(coefficients, level)[index][part]), ROUNDED


def _rates_in_decimals(factor: Coefficients) -> list[Complex]:
    """Return α + iω for each group of roots of a polynomial in z whose coefficients are numbers."""
    coefficients = sp.Tuple(*(coefficient.expr for coefficient in factor))
    rates = []
    for index, raw_parts in enumerate(_raw_rates(coefficients, _START_DIGITS)):
        parts = []
        for part, raw in enumerate(raw_parts):
            near = to_sympy_float(mp_context().make_mpf(raw))
            parts.append(normal_form(_RootPart(sp.Tuple(coefficients, index, part), near)) if near else ZERO)
        rates.append(Complex(*parts))
    return rates


@cached(free=True)
def _raw_rates(coefficients: sp.Tuple, digits: int) -> list[tuple[Any, Any]]:
    """Return α and ω for each group of roots, in rising order, as mpmath's raw tuples."""
    mp = mp_context()
    with mp.workdps(2 * digits):
        values = precise_values(list(coefficients), digits=2 * digits)
        try:
            squares = mp.polyroots(values[::-1], maxsteps=_MOST_ITERATIONS, extraprec=mp.prec, cleanup=False)
        except mp.NoConvergence:
            raise OutOfReach("the roots of B could not be told apart") from None
        if any(abs(x - y) < _LEAST_SEPARATION * abs(x) for x, y in itertools.combinations(squares, 2)):
            raise OutOfReach("the roots of B could not be told apart")
        rates = []
        for z in squares:
            if abs(mp.im(z)) < _NEGLIGIBLE * abs(z):
                rates.append(mp.sqrt(mp.re(z)))
            elif mp.im(z) > 0:
                rates.append(mp.sqrt(z))
        return [(mp.re(rate)._mpf_, mp.im(rate)._mpf_) for rate in sorted(rates, key=mp.re)]
