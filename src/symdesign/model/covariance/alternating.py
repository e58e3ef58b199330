"""Kernels with a negative number to the power of the lag, such as ar1(-1/2). They hold at whole times only.

The lag is the distance |s - t|. At whole times, rho^|s - t| equals |rho|^|s - t| cos(pi (s - t)). That is a
covariance at all times, so it is the form that is checked and computed with.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import sympy as sp

from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.inputs import substitute_within_limits
from symdesign.symbolic.condition import Condition

NO_CONTINUOUS_DESIGN = (
    "the kernel has a negative correlation to the power of the lag, which is defined at whole times only. "
    "So there is no continuous design and no D*. Only evaluate, optimize and estimate work with it, "
    "and exact at given points."
)


def _powers_of_the_lag(terms: Iterable[sp.Expr], t: sp.Symbol) -> set[sp.Expr]:
    """Return the powers in the terms whose exponent is a whole multiple of |s - t|."""
    powers = [power for power in sp.Tuple(*terms).atoms(sp.Pow) if power.exp.has(EARLIER)]
    return {power for power in powers if (power.exp / sp.Abs(EARLIER - t)).is_Integer}


def alternating_powers(terms: Iterable[sp.Expr], t: sp.Symbol) -> set[sp.Expr]:
    """Return the powers of the lag whose base is a negative number."""
    return {
        power for power in _powers_of_the_lag(terms, t) if power.base.is_number and power.base.is_negative
    }


def extend_between_whole_times(terms: tuple[sp.Expr, ...], t: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Return terms that are real at all times, and equal to these at whole times."""
    waves = {}
    for power in alternating_powers(terms, t):
        waves[power] = (-power.base) ** power.exp * sp.cos(sp.pi * power.exp)
    return tuple(term.xreplace(waves) for term in terms)


def negative_correlations(needs: tuple[Condition, ...], values: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
    """Return each rho for which a kernel needs 0 < rho < 1, and which the values make a negative number."""
    correlations = []
    for need in needs:
        value = substitute_within_limits(need.expr, values)
        is_correlation = need.op == ">" and Condition(1 - need.expr) in needs
        if is_correlation and value.is_number and value.is_negative:
            correlations.append(need.expr)
    return correlations


def is_raised_to_the_lag(rho: sp.Expr, terms: Iterable[sp.Expr], t: sp.Symbol) -> bool:
    """Decide whether the terms hold a positive multiple of rho to the power of the lag."""
    return any((power.base / rho).is_positive for power in _powers_of_the_lag(terms, t))
