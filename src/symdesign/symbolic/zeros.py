"""All zeros of a formula on an interval, in closed form where one is found.

The formula is factored, and a linear factor is solved at once. The zeros of any other factor are located as
numbers (``root_isolation.py``), and then recognised: as a fraction, as a fraction times pi, or by solving the
equation. A zero that is not recognised becomes a `NumericRoot`.
"""

from __future__ import annotations

import contextlib
import itertools
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.core.expr import AtomicExpr

from symdesign.numerics.precise import (
    Point,
    mp_context,
    precise_sign,
    precise_value,
    to_rational,
    to_sympy_float,
)
from symdesign.numerics.program import ROUNDED, Tracked
from symdesign.runtime.caches import cached
from symdesign.symbolic.asymptotics.at_infinity import bound_on_zeros
from symdesign.symbolic.caveats import Caveat, record_caveat
from symdesign.symbolic.invert import invert
from symdesign.symbolic.linear import slope_and_intercept
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.root_isolation import WORKING_DIGITS, IsolatedZero, isolate_zeros
from symdesign.symbolic.sign_proofs import is_plainly_positive

_LARGEST_DENOMINATOR = 1000  # of a fraction that is guessed from the digits of a zero
_MOST_OPERATIONS_TO_SOLVE = 150  # The zero of a longer formula is slow to solve for, and too long to read.
_SAME_ZERO = 1e-40  # the relative distance within which a closed form must lie; zeros are known to 50 digits
_SHOWN_DIGITS = 40  # of the decimal that replaces a `NumericRoot` in a result
_DIGITS_PER_LEVEL = 100  # A root is refined to a multiple of this, so that few values need caching.
_START_DIGITS = 20  # to which Newton's method assumes its start to be right
_NEWTON_GUARD_DIGITS = 40  # extra digits in each of its steps, for a formula that bends sharply


class NumericRoot(AtomicExpr):
    """A zero that has no closed form, as a SymPy constant that can be computed to any precision.

    Attributes
    ----------
    formula : sympy.Expr
        A formula of which it is a simple zero, so that Newton's method converges fast.
    t : sympy.Symbol
        The formula's variable.
    near : sympy.Rational
        The zero to about 50 digits.
    """

    is_real = True
    is_number = True
    is_commutative = True

    def __new__(cls, formula: sp.Expr, t: sp.Symbol, near: sp.Rational) -> NumericRoot:
        self = super().__new__(cls)
        self.formula = formula
        self.t = t
        self.near = near
        return self

    def __getnewargs__(self) -> tuple[sp.Basic, ...]:
        return self.formula, self.t, self.near

    _hashable_content = __getnewargs__  # SymPy compares and hashes by this.

    def numeric(self, point: Point, digits: int) -> Tracked:
        """Return the value to at least so many digits, marked as rounded, for the library's evaluators."""
        level = _DIGITS_PER_LEVEL * (digits // _DIGITS_PER_LEVEL + 1)
        return mp_context().make_mpf(_refine_root(self, level)), ROUNDED

    def _eval_evalf(self, prec: int) -> sp.Expr:
        digits = prec // 3  # SymPy counts bits, and a digit takes a little over three.
        value, _ = self.numeric({}, digits)
        return to_sympy_float(value, digits + 2)

    def _sympystr(self, printer: Any) -> str:
        return f"{float(self.near):.15g}"


@cached(size=1024, free=True)
def _refine_root(root: NumericRoot, digits: int) -> Any:
    """Return the root as mpmath's raw tuple, by Newton's method.

    Each step doubles the correct digits, so each is taken with twice the precision of the one before.
    """
    newton_step = root.formula / normal_form(root.formula).diff(root.t).expr
    doublings = (digits // _START_DIGITS).bit_length()
    x = precise_value(root.near, digits=WORKING_DIGITS)
    for remaining in reversed(range(doublings)):
        working = digits // 2**remaining + _NEWTON_GUARD_DIGITS
        with mp_context().workdps(working):
            x -= precise_value(newton_step, {root.t: x}, working // 2, spare=working)
    return x._mpf_


def replace_numeric_roots(expr: sp.Basic) -> sp.Basic:
    """Replace each `NumericRoot` by a decimal, so that users get a formula of plain SymPy."""
    decimals = {}
    for root in expr.atoms(NumericRoot):
        decimals[root] = to_sympy_float(precise_value(root, digits=_SHOWN_DIGITS), _SHOWN_DIGITS)
    return expr.xreplace(decimals)


def zeros(expr: sp.Expr, t: sp.Symbol, lo: sp.Expr, hi: sp.Expr) -> list[sp.Expr]:
    """Return the zeros strictly between lo and hi, in order, of a formula in t alone that is smooth there.

    >>> t = sp.Symbol("t", real=True)
    >>> zeros((t - 2) * sp.sin(2 * t), t, sp.S(1), sp.S(3))
    [pi/2, 2]
    """
    places: list[sp.Expr] = []
    for factor in factors_that_may_vanish(expr, t, lo):
        line = slope_and_intercept(normal_form(factor), t)
        if line is not None:
            slope, intercept = line
            roots = [(-intercept / slope).expr]
        else:
            end = bound_on_zeros(factor, t, lo) if hi is sp.oo else hi
            roots = [_recognise_zero(factor, t, zero) for zero in isolate_zeros(factor, t, lo, end)]
        places += [
            x for x in roots if precise_sign(x - lo) == 1 and (hi is sp.oo or precise_sign(hi - x) == 1)
        ]
    if len(places) <= 1:
        return places
    # Two factors may share a zero. It is listed once, and in closed form if either factor gave one.
    places.sort(key=lambda x: (precise_value(x, digits=WORKING_DIGITS), isinstance(x, NumericRoot)))
    distinct = places[:1]
    for previous, place in itertools.pairwise(places):
        if precise_sign(place - previous):
            distinct.append(place)
    return distinct


def factors_that_may_vanish(expr: sp.Expr, t: sp.Symbol, lo: sp.Expr) -> list[sp.Expr]:
    """Return the factors in t of a numerator, apart from those that are plainly positive after ``lo``."""
    factors = set()
    for monomial, _ in normal_form(expr).factored():  # There is at most one term.
        for gen, exponent in monomial:
            is_divisor = gen.is_simple and exponent < 0
            if gen.base.has(t) and not is_divisor:
                factors.add(gen.base)
    # The symbol t is positive if the model's interval is, but a prediction may reach below zero.
    is_sign_of_t_wrong = t.is_positive and precise_sign(lo) == -1
    if not is_sign_of_t_wrong:
        factors = {factor for factor in factors if not is_plainly_positive(factor)}
    return sorted(factors, key=sp.default_sort_key) if len(factors) > 1 else list(factors)


def _recognise_zero(expr: sp.Expr, t: sp.Symbol, zero: IsolatedZero) -> sp.Expr:
    """Return a closed form for a located zero of a formula, or else a `NumericRoot`.

    A fraction, or a fraction times pi, is only a guess from the digits. It is recorded as a caveat unless the
    algebra proves that the formula vanishes there. A solution from `invert` is exact by its construction.
    """

    def is_the_zero(candidate: sp.Expr) -> bool:
        distance = abs(precise_value(candidate, digits=WORKING_DIGITS) - zero.place)
        return distance <= _SAME_ZERO * max(abs(zero.place), 1) and precise_value(expr, {t: candidate}) == 0

    with mp_context().workdps(WORKING_DIGITS):
        guesses = [_nearest_multiple(unit, zero.place) for unit in (sp.S.One, sp.pi)]
        for guess in guesses:
            if is_the_zero(guess):
                if not _is_proved_zero_at(expr, t, guess):
                    record_caveat(Caveat.VANISHING)
                return guess
        is_short = sp.count_ops(expr) <= _MOST_OPERATIONS_TO_SOLVE
        solution = invert(expr, t, sp.S.Zero, {t: zero.place}) if is_short else None
        if solution is not None and is_the_zero(solution):
            return solution
        return NumericRoot(zero.simple_for, t, to_rational(zero.place))


def _nearest_multiple(unit: sp.Expr, value: Any) -> sp.Expr:
    """Return the unit times the short fraction that brings it closest to an mpmath number."""
    ratio = float(value / precise_value(unit, digits=WORKING_DIGITS))
    fraction = Fraction(ratio).limit_denominator(_LARGEST_DENOMINATOR)
    return unit * sp.Rational(fraction.numerator, fraction.denominator)


def _is_proved_zero_at(expr: sp.Expr, t: sp.Symbol, place: sp.Expr) -> bool:
    with contextlib.suppress(ZeroDivisionError):
        return is_zero(normal_form(expr).at(t, place))
    return False
