"""The polylogarithm Li_n(x) = x + x^2/2^n + x^3/3^n + ..., for a whole order n and a real x up to 1.

Beyond 1 it is complex, and so has no value here. On arrays, one of three formulas is used::

    -1 <= x <= 1/2    a power series in -log(1 - x)
    1/2 < x <= 1      a power series in log(x), with one term in log(-log(x))
    x < -1            the inversion formula, which leads to 1/x

Both series have the radius 2 pi, and their variable is at most log(2) in size, so each term gains a digit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from numpy.polynomial.polynomial import polyval

from symdesign.errors import ModelError
from symdesign.runtime.caches import cached

HIGHEST_ORDER = 20
"""The largest size that the order of a polylogarithm may have."""

_TERMS = 24  # of either series, which leaves an error far below that of rounding
_COEFFICIENT_DIGITS = 25  # They fill a long double.
_GUARD_BITS = 30  # mpmath works with so many bits more than are asked for.


class polylog(sp.polylog):
    """SymPy's polylogarithm, for a whole order. Its name is in lower case because results print it.

    SymPy's own class runs ``simplify`` on the argument of each new call, which is slow, and gives some real
    values an imaginary part of rounding error.

    >>> x = sp.Symbol("x")
    >>> polylog(2, -x).diff(x)
    -log(x + 1)/x
    """

    @classmethod
    def eval(cls, order: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        """Return an elementary formula for an order below 2, and the values at 0, 1, -1 and -oo."""
        if not (order.is_Number and abs(order) <= HIGHEST_ORDER and (order - int(order)).is_zero):
            raise ModelError(f"the order of polylog must be a whole number up to {HIGHEST_ORDER} in size.")
        n = int(order)
        if n < 2:
            z = sp.Dummy()
            formula = -sp.log(1 - z)
            for _ in range(1 - n):
                formula = sp.factor(z * formula.diff(z))
            return formula.xreplace({z: x})
        if x.is_Number and x in (0, -sp.oo):
            return x
        if x in (sp.oo, sp.zoo, sp.nan):
            return sp.nan
        if x is sp.S.One:
            return sp.zeta(n) if n % 2 == 0 else None  # Formulas cannot hold zeta(3), so it stays Li_3(1).
        if x is sp.S.NegativeOne:
            return (sp.Rational(2, 2**n) - 1) * cls(n, 1)
        return None if order.is_Integer else cls(n, x)

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        """Return the derivative in x, which is Li_(n - 1)(x)/x."""
        order, x = self.args
        return polylog(order - 1, x) / x

    def _eval_is_real(self) -> bool | None:
        return True if (1 - self.args[1]).is_nonnegative else None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        """Give SymPy's ``evalf`` the value to ``prec`` bits, if the argument is a number."""
        order, x = self.args
        if not x.is_number:
            return None
        with mpmath.workprec(prec + _GUARD_BITS):
            value = polylog_in_mpmath(mpmath.mp, int(order), x._to_mpmath(mpmath.mp.prec))
        return sp.Expr._from_mpmath(value, prec)


def polylog_in_mpmath(mp: Any, n: int, x: Any) -> Any:
    """Return Li_n(x) in the mpmath context ``mp``, without an imaginary part wherever it is real."""
    if not mp.isfinite(x):
        return x if x == -mp.inf else mp.nan
    value = mp.polylog(n, x)
    return value.real if not x.imag and x.real <= 1 else value


@cached(free=True)
def inversion_coefficients(n: int) -> tuple[sp.Expr, ...]:
    """Return the polynomial P, lowest power first, with  Li_n(x) + (-1)^n Li_n(1/x) = P(log(-x))  for x < 0.

    >>> inversion_coefficients(2)
    (-pi**2/6, 0, -1/2)
    """
    coefficients = [sp.S.Zero] * n + [-1 / sp.factorial(n)]
    for k in range(n - 2, -1, -2):
        coefficients[k] = 2 * polylog(n - k, -1) / sp.factorial(k)
    return tuple(coefficients)


def polylog_in_floats(order: Any, x: Any) -> Any:
    """Return Li_n(x) for an array x, to a few units in the last place. It is nan where x > 1.

    Long doubles stay long doubles.

    >>> polylog_in_floats(2, [1e-300, 1, -1e300]).round(4).tolist()
    [0.0, 1.6449, -238587.0599]
    """
    n = int(order)
    x = np.asarray(x)
    x = x.astype(np.promote_types(x.dtype, float), copy=False)
    values = np.full_like(x, np.nan)
    for is_in_range, formula in (
        (x < -1, _by_inversion),
        ((x >= -1) & (x <= 0.5), _near_zero),
        ((x > 0.5) & (x <= 1), _near_one),
    ):
        if is_in_range.any():
            values[is_in_range] = formula(n, x[is_in_range])
    values[x == -np.inf] = -np.inf
    return values[()]


def _near_zero(n: int, x: Any) -> Any:
    """Return Li_n(x) for -1 <= x <= 1/2, from its series in -log(1 - x)."""
    return polyval(-np.log1p(-x), _in_floats(_series_near_zero, n, x.dtype))


def _by_inversion(n: int, x: Any) -> Any:
    """Return Li_n(x) = P(log(-x)) - (-1)^n Li_n(1/x) for x < -1. See `inversion_coefficients` for P."""
    coefficients = _in_floats(inversion_coefficients, n, x.dtype)
    with np.errstate(invalid="ignore"):  # at -inf
        return polyval(np.log(-x), coefficients) - (-1) ** n * _near_zero(n, 1 / x)


def _near_one(n: int, x: Any) -> Any:
    """Return Li_n(x) for 1/2 < x <= 1, as a series in u = log(x) less u^(n-1) log(-u)/(n-1)!."""
    u = np.log(x)
    log_of_u = np.log(np.where(u < 0, -u, 1))  # At u = 0 its term vanishes.
    series = polyval(u, _in_floats(_series_near_one, n, x.dtype))
    return series - u ** (n - 1) * log_of_u / math.factorial(n - 1)


@cached(free=True)
def _in_floats(coefficients: Callable[[int], Sequence[sp.Expr]], n: int, dtype: Any) -> Any:
    """Return the exact coefficients for the order n as an array of doubles or long doubles."""
    return np.array([dtype.type(str(c.evalf(_COEFFICIENT_DIGITS))) for c in coefficients(n)])


def _series_near_zero(n: int) -> list[sp.Expr]:
    """Return the coefficients of Li_n in u = -log(1 - x), from Li_1 = u and Li_n' = Li_(n - 1)/(e^u - 1)."""
    bernoulli = [sp.Rational(*mpmath.bernfrac(k)) / math.factorial(k) for k in range(_TERMS)]
    series = [sp.S.Zero, sp.S.One] + [sp.S.Zero] * (_TERMS - 2)
    for _ in range(n - 1):
        # The Bernoulli numbers are the series of u/(e^u - 1), so this is the series of u Li'.
        product = [sum(series[j] * bernoulli[k - j] for j in range(k + 1)) for k in range(_TERMS)]
        series = [sp.S.Zero] + [product[k] / k for k in range(1, _TERMS)]
    return series


def _series_near_one(n: int) -> list[sp.Expr]:
    """Return the coefficients zeta(n - k)/k! of Li_n in log(x), with a harmonic number for zeta(1)."""
    numerators = [sp.harmonic(k) if k == n - 1 else sp.zeta(n - k) for k in range(_TERMS)]
    return [numerator / math.factorial(k) for k, numerator in enumerate(numerators)]
