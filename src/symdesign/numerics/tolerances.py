"""The tolerances that several modules share, each with its reason. Others are named where they are used."""

FULL_ACCURACY = 1e-13
"""The relative error allowed to a compiled formula. Most reach it in doubles, so few need more digits."""

DEPENDENT = 1e-12
"""Columns of unit length are dependent if a singular value is below this: entries have errors of 1e-13."""

NEGLIGIBLE = 1e-14
"""A sum of doubles that is below this share of its terms counts as rounding, even with fifty terms."""

TINY = 1e-300
"""The least size at which a double keeps all its digits, with room for a few operations."""

UNDERFLOW = "1e-330"
"""No float is between this and zero. It is text, for mpmath or Arb to read."""

HUGE = 1e300
"""The greatest size of a double that leaves room for a few operations before it overflows."""

SQUARABLE = 1e150
"""A number between this and its reciprocal has a square between `TINY` and `HUGE`."""

WELL_SCALED = 1e100
"""A product of three numbers between this and its reciprocal lies between `TINY` and `HUGE`."""

HALF_ROUNDED_UP = 0.5001
"""A little more than 1/2: a width times this reaches both ends of an interval from its rounded centre."""

SIGN_ONLY = 1e-3
"""The relative error allowed to a compiled formula of which only the sign is used."""
