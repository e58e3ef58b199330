"""The record that each route returns: how precise the estimator is, before its formulas are tidied."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from symdesign.symbolic.caveats import Caveat
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.matrices import Rows


@dataclass(frozen=True, eq=False)
class Precision:
    """The information or the covariance of an estimator, in inner symbols.

    A route gives whichever of the two it has first. The other is its inverse, and is worked out on demand.

    Attributes
    ----------
    information : Rows or None
        The m by m matrix M.
    covariance : Rows or None
        The m by m covariance of the estimator.
    conditions : sequence of Condition
        What these formulas need besides the conditions of the setting.
    notes : sequence of str
        Sentences for the user.
    abbreviations : mapping of sympy.Symbol to sympy.Expr
        The value of each symbol of the route's own that stands in the rows or the conditions, such as the
        gap d. A value may hold the symbols that come before it. They are put in after tidying.
    infinite_entries : mapping of (int, int) to sympy.Expr
        The entries of M that are plus or minus infinity, where ``information`` has 0. If there are any, the
        covariance is singular, and is given too.
    caveats : frozenset of Caveat
        The numerical decisions, short of a proof, on which the formulas rest.
    branches : mapping of int to Precision
        For a symbol n, the values at which the rows are wrong or undefined, each with the right precision.
    """

    information: Rows | None = None
    covariance: Rows | None = None
    conditions: Sequence[Condition] = ()
    notes: Sequence[str] = ()
    abbreviations: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    caveats: frozenset[Caveat] = frozenset()
    infinite_entries: Mapping[tuple[int, int], sp.Expr] = field(default_factory=dict)
    branches: Mapping[int, Precision] = field(default_factory=dict)

    def written_out(self, expr: sp.Basic) -> sp.Basic:
        """Return a formula with the value of each abbreviation in its place."""
        for symbol, value in reversed(list(self.abbreviations.items())):
            expr = expr.xreplace({symbol: value})
        return expr
