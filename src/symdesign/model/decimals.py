"""Rounding the values in a model for display."""

from __future__ import annotations

import math
import sys

import sympy as sp

_SHOWN_DIGITS = 10  # the significant digits of a value, unless it needs more
_SHOWN_DECIMALS = 5  # the digits after the point that a large value keeps
_BRIEF_DIGITS = 4  # the significant digits of a value in a summary
_LARGEST_DENOMINATOR = 2000  # a fraction with a larger denominator is shown as a decimal
_LARGEST_NUMERATOR = 99  # and so is one with a larger numerator


def shown_digits(number: float | sp.Rational, least: int = _SHOWN_DIGITS) -> int:
    """Return how many significant digits of a value to show, which is ``least`` unless it is large.

    A large value, such as a Unix time, gets more so that it keeps some decimals.
    """
    most = sys.float_info.dig
    before_point = sum(1 for k in range(most) if abs(number) >= 10**k)
    return min(max(least, before_point + _SHOWN_DECIMALS), most)


def with_short_decimals(expr: sp.Expr) -> sp.Expr:
    """Return a formula for display, with a rounded decimal for each fraction that is too long to read."""
    decimals = {}
    for number in expr.atoms(sp.Rational):
        if number.q > _LARGEST_DENOMINATOR or (number.q > 1 and abs(number.p) > _LARGEST_NUMERATOR):
            rounded = sp.Float(number, shown_digits(number))
            decimals[number] = sp.Float(str(rounded), sys.float_info.dig)
    return expr.xreplace(decimals)


def as_plain_number(value: sp.Expr) -> sp.Expr:
    """Return an end of an interval or a guess for display, with 3.3 for 33/10. Halves and thirds stay."""
    if value.is_Rational and value.q % 5 == 0 and 10**_SHOWN_DECIMALS % value.q == 0:
        return sp.Float(value, sys.float_info.dig)
    return with_short_decimals(value)


def briefly(value: float, resolution: float = math.inf) -> float:
    """Round a long value for a summary. One of a few digits was typed so, and stays.

    Four digits of the value are kept, and two of the ``resolution``, such as its standard error.
    """
    if float(f"{value:.{_BRIEF_DIGITS + 2}g}") == value or not resolution > 0 or not math.isfinite(value):
        return value
    last_place = min(abs(value) / 10 ** (_BRIEF_DIGITS - 1), resolution / 10)
    return round(value, -math.floor(math.log10(last_place)))


def with_brief_decimals(expr: sp.Basic) -> sp.Basic:
    """Return a formula with its decimals rounded `briefly`, but none to a whole number: 0.99999 is not 1."""
    decimals = {}
    for number in expr.atoms(sp.Float):
        value = float(number)
        if sys.float_info.min < abs(value) < math.inf:
            rounded = briefly(value, abs(value - round(value)))
            decimals[number] = sp.Float(repr(rounded), sys.float_info.dig)
    return expr.xreplace(decimals)
