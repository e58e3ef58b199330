"""The tolerances that several modules share, each with its reason. Others are named where they are used."""

FULL_ACCURACY = 1e-13
"""Relative, for a compiled formula. Most formulas reach it in doubles, so few values need more digits."""

DEPENDENT = 1e-12
"""Columns of unit length are dependent if a singular value is below it: entries have errors of 1e-13."""

NEGLIGIBLE = 1e-14
"""Relative to the terms of a sum in doubles. A total below it is rounding, even with fifty terms."""

TINY, HUGE = 1e-300, 1e300
"""The range in which doubles keep all their digits, with room for a few operations."""

SQUARABLE = 1e150
"""A number between this and its reciprocal has a square in that range."""

WELL_SCALED = 1e100
"""A number between this and its reciprocal can be multiplied by two more such."""

HALF_ROUNDED_UP = 0.5001
"""A box's width times this is no less than its radius about a rounded centre."""

SIGN_ONLY = 1e-3
"""Relative, for a compiled formula of which only the sign is used."""
