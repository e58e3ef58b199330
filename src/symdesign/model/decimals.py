"""Rounding the values in a model for display."""

from __future__ import annotations

import sys

import sympy as sp

_SHOWN_DIGITS = 10  # the significant digits of a value, unless it needs more
_SHOWN_DECIMALS = 5  # the digits after the point that a large value keeps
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
