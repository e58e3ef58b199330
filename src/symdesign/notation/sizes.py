"""Powers and calls that are refused where SymPy would work on a huge number.

SymPy evaluates exactly and at once, so text as short as ``9^9^9`` or ``1000000!`` could use up the time or
the memory. The size of such a result is therefore estimated before it is computed.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy as sp

from symdesign.errors import LimitError
from symdesign.numerics.polylogarithm import polylog
from symdesign.numerics.precise import log10_magnitude
from symdesign.numerics.tolerances import NEGLIGIBLE
from symdesign.runtime import limits
from symdesign.symbolic.normal_form.building import build_call, build_power

# Limits on log10 of a constant term in an argument. The error in `call_within_limits` spells both out.
_LOG10_LARGEST_ARGUMENT = 15
_LOG10_LARGEST_SPECIAL_ARGUMENT = 3  # for gamma, and for functions with an order, such as besselj

# These are cheap for arguments of any size.
_UNLIMITED_FUNCTIONS = (sp.log, sp.Abs, sp.Min, sp.Max, sp.sqrt, polylog)
# These may have several arguments, but none of them is an order.
_FUNCTIONS_WITHOUT_ORDER = (sp.Min, sp.Max, sp.Piecewise, sp.diag, sp.log, sp.Heaviside)


def exponent_limit_error() -> LimitError:
    """Return the error for an exponent that is too large, in a power or in a number such as 1e9999."""
    return LimitError(f"a numeric exponent is past the limit of {limits.EXPONENT:,}.")


def checked_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Return ``base**exponent``, or raise `LimitError` if the exponent or the result is too large."""
    if base is sp.E:
        return call_within_limits(sp.exp, exponent)
    log10_limit = math.log10(limits.EXPONENT) * (1 + NEGLIGIBLE)
    if exponent.is_number and not log10_magnitude(exponent) <= log10_limit:  # NaN is refused too
        raise exponent_limit_error()
    if exponent.is_Rational:
        fractions = [factor for factor in sp.Mul.make_args(base) if factor.is_Rational]
        bits = max((max(abs(fraction.p), fraction.q).bit_length() for fraction in fractions), default=0)
        digits = limits.digits_of((bits - 1) * abs(exponent))
        limits.require_within(digits, limits.DIGITS, "the number of digits in a power")
    power = build_power(base, exponent)
    # The exponents of a power of a power have now been multiplied.
    if power.is_Pow and power.exp.is_Rational and abs(power.exp) > limits.EXPONENT:
        raise exponent_limit_error()
    return power


def call_within_limits(function: Callable[..., sp.Expr], *args: sp.Basic) -> sp.Expr:
    """Return ``function(*args)``, or raise `LimitError` if a constant term of an argument is too large."""
    if function is not sp.sqrt:
        require_no_long_sum(*args)
    if function in _UNLIMITED_FUNCTIONS:
        return build_call(function, *args)
    has_order = len(args) > 1 and function not in _FUNCTIONS_WITHOUT_ORDER
    if function is sp.gamma or has_order:
        log10_limit, limit_in_words = _LOG10_LARGEST_SPECIAL_ARGUMENT, "1,000"
    else:
        log10_limit, limit_in_words = _LOG10_LARGEST_ARGUMENT, "1e15"
    for argument in args:
        if not isinstance(argument, sp.Expr):
            continue
        sizes = [log10_magnitude(term) for term in sp.Add.make_args(argument) if term.is_number]
        if max(sizes, default=0) > log10_limit:
            name = getattr(function, "__name__", "a function")
            raise LimitError(f"a constant inside {name}(...) is past the limit of {limit_in_words}.")
        if function is sp.exp:
            _check_hidden_powers(argument)
    return build_call(function, *args)


def require_no_long_sum(*args: sp.Basic) -> None:
    """Raise `LimitError` for a constant that is a ``Sum``, which SymPy would add up to compare it."""
    for argument in args:
        if any(total.is_number for total in argument.atoms(sp.Sum)):
            raise LimitError("the number of terms is past the limit for a sum in a function or a condition.")


def _check_hidden_powers(exponent: sp.Expr) -> None:
    """Check the size of x**n for each term n*log(x), since SymPy turns exp(n*log(x)) into that power."""
    for term in sp.Add.make_args(exponent):
        coefficient, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.log):
            checked_power(rest.args[0], coefficient)
