"""Sums of monomials, in which formulas are added, multiplied, differentiated and proved zero."""
