"""The exact number that a user's float stands for."""

from __future__ import annotations

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

_ROUNDED_DIGITS = 15  # a float that shows this many digits was computed, not typed
# The largest numerator or denominator of a fraction that a float is taken for. Larger ones match by chance.
_LARGEST_TERM = 10_000
_SMALLEST_RECOGNISED = 1 / _LARGEST_TERM / 100  # a smaller float is taken as it prints


def exact_from_float(number: float | np.floating[Any]) -> sp.Expr:
    """Return a float as the decimal that it prints as, unless it is a rounded 1/3, pi/6 or the like."""
    printed = Decimal(np.format_float_scientific(number))  # str would follow NumPy's print options
    was_computed = len(printed.as_tuple().digits) >= _ROUNDED_DIGITS
    if was_computed and _SMALLEST_RECOGNISED < abs(float(number)) < _LARGEST_TERM:
        for unit in (sp.S.One, sp.pi, sp.log(2), sp.E):
            ratio = Fraction(float(number) / float(unit)).limit_denominator(_LARGEST_TERM)
            guess = sp.Rational(ratio.numerator, ratio.denominator) * unit
            if abs(ratio.numerator) <= _LARGEST_TERM and abs(float(guess) - number) <= 2 * math.ulp(number):
                return guess
    return sp.Rational(*printed.as_integer_ratio())
