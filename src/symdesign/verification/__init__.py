"""Claimed formulas, and the verdicts on them."""
