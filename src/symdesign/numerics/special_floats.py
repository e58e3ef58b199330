"""Special functions on arrays, where SciPy's own need more than a call, each with a bound on its error.

Every function here returns a pair of arrays: the values and their absolute errors. A value is nan if it is
not real or is out of the method's reach. Such values, and those with large errors, are left to mpmath.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from symdesign.numerics.tolerances import TINY
from symdesign.runtime.caches import cached

_EPS = np.finfo(float).eps
_SCIPY_ROUNDINGS = 64  # SciPy's incomplete gamma function and exponential integral lose so many at most.
_BESSEL_ROUNDINGS = 400  # Its Bessel functions of a fractional order lose up to so many.
_MOST_RECURRENCES = 30  # An incomplete gamma function of a lower order than minus this is left to mpmath.


class wright_omega(sp.Function):
    """Wright's omega function LambertW(exp(x)). It stands only in programs that run in floats."""

    nargs = 1


@cached(size=256, free=True)
def lambert_w_without_overflow(call: sp.LambertW) -> sp.Expr | None:
    """Write LambertW(c exp(x)) as omega(x + log c), or return None if it is not of that form with c > 0.

    In the curve of Michaelis-Menten elimination, exp(x) may be far beyond floats while W is about x.

    >>> t = sp.Symbol("t", real=True)
    >>> lambert_w_without_overflow(sp.LambertW(1000 * sp.exp(1000 - t)))
    wright_omega(-t + log(1000) + 1000)
    """
    factors = sp.Mul.make_args(call.args[0])
    exponents = [factor.exp for factor in factors if isinstance(factor, sp.exp)]
    c = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))
    if not exponents or c.is_nonpositive:
        return None
    rewritten = wright_omega(sp.Add(*exponents, sp.log(c)))
    if c.is_positive:
        return rewritten
    # Where c <= 0 the call stays. Its argument is wrapped in a sum, so that it is not rewritten again.
    as_it_was = sp.LambertW(sp.Add(call.args[0], 0, evaluate=False), evaluate=False)
    return sp.Piecewise((rewritten, sp.StrictGreaterThan(c, 0)), (as_it_was, True), evaluate=False)


def lambert_w(x: Any, branch: int = 0) -> tuple[Any, Any]:
    """Compute the branch 0 or -1 of Lambert's W, each real from -1/e on. Long doubles stay such."""
    from scipy import special

    guess = special.lambertw(np.float64(x), branch)
    w = np.where(guess.imag == 0, guess.real, np.nan).astype(np.result_type(x))
    # One step of Newton's method for w = x exp(-w) gives the digits of a long double.
    step = (w - x * np.exp(-w)) / (1 + w)
    # Towards the branch point, where w = -1, both the rounding and the remainder of that step grow.
    return w - step, (2 * np.finfo(w.dtype).eps * np.abs(w) + step**2) * (1 + 1 / np.abs(1 + w))


def omega(x: Any) -> tuple[Any, Any]:
    """Compute Wright's omega function, the w with w + log(w) = x. Long doubles stay such."""
    from scipy import special

    w = special.wrightomega(np.float64(x)).astype(np.result_type(x))
    # One step of Newton's method gives the digits of a long double. Each form is accurate on its own side.
    is_large = x > 0
    from_above = w - (w + np.log(w) - x) * (w / (1 + w))
    from_below = (np.exp(x) * np.exp(-w) + w * w) / (1 + w)
    w = np.where(is_large, from_above, from_below)
    return w, 3 * np.finfo(w.dtype).eps * w


def upper_gamma(a: Any, x: Any) -> tuple[Any, Any]:
    """Compute the upper incomplete gamma function for x >= 0.

    SciPy has it for a >= 0. Lower orders follow from Gamma(a, x) = (Gamma(a + 1, x) - x^a exp(-x))/a.
    """
    from scipy import special

    a, x = np.float64(a), np.float64(x)
    steps = np.where((a < 0) & (a > -_MOST_RECURRENCES), np.ceil(-a), 0)
    start = a + steps
    complete = np.where(start == 0, 1, special.gamma(start))
    value = complete * special.gammaincc(start, x)
    if np.any(start == 0):
        value = np.where(start == 0, special.exp1(x), value)
    exponent_size = x + start * np.log1p(x + start)  # SciPy takes exp(a log x - x - log Gamma(a)).
    error = (_SCIPY_ROUNDINGS + 2 * exponent_size) * _EPS * value + TINY * complete
    for k in reversed(range(int(np.max(steps, initial=0)))):
        order = a + k
        boundary = x**order * np.exp(-x)
        boundary_error = (4 + np.abs(order * np.log(x))) * _EPS * boundary
        error = np.where(k < steps, (error + boundary_error) / np.abs(order), error)
        value = np.where(k < steps, (value - boundary) / order, value)
    return value, error


def exponential_integral(a: Any, x: Any) -> tuple[Any, Any]:
    """Compute E_a(x) for x >= 0. SciPy has it for a whole order, and else it is x^(a - 1) Gamma(1 - a, x)."""
    from scipy import special

    a, x = np.float64(a), np.float64(x)
    if np.all((a >= 0) & (a == np.floor(a))):
        value = special.expn(a, x)
        return value, _SCIPY_ROUNDINGS * _EPS * value + TINY
    value, error = upper_gamma(1 - a, x)
    power = x ** (a - 1)
    return power * value, power * error + TINY


def bessel(scipy_name: str, a: Any, x: Any) -> tuple[Any, Any]:
    """Compute the Bessel function that SciPy calls "jv", "iv" or "kv"."""
    from scipy import special

    function = getattr(special, scipy_name)
    value = function(a, x)
    size = np.abs(value)
    if scipy_name == "jv":  # Near a zero, the error is relative to the height of the waves.
        size = np.hypot(value, function(a + 1, x))
    return value, _BESSEL_ROUNDINGS * _EPS * size + TINY
