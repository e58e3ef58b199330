"""Proof that a formula is zero. Failing to find one proves nothing."""

from __future__ import annotations

from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.normal_form.sums import ZERO, Sum, of
from symdesign.symbolic.normal_form.waves import linear, shortest


def is_zero(whole: Sum) -> bool:
    """Whether the normal form reduces the sum to nothing: denominators cleared, waves joined."""
    try:
        for _ in range(4):
            if len(whole) <= 1 or len(whole) > 20_000:
                break
            reduced = linear(whole.fraction[1])
            if any(not gen.simple for gen in reduced.generators) and len(reduced) < 200:
                reduced = of(reduced.expr)  # joins exponents such as g/(g - w) and -w/(g - w)
            if reduced == whole:
                break
            whole = reduced
    except (GaveUp, ZeroDivisionError):
        return False
    return not whole


def reduced(whole: Sum) -> Sum:
    """The shortest form, and nothing at all if the sum is zero."""
    whole = shortest(whole)
    return ZERO if len(whole) < 200 and is_zero(whole) else whole
