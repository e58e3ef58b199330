"""The record that each route returns: how precise the estimator is, before its formulas are tidied."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from symdesign.runtime.caches import cached_property, local_cache
from symdesign.symbolic.caveats import Caveat
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.matrices import Rows

_MOST_NODES_EVALUATED = 250  # in the tree of a formula that replaces a symbol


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

    @cached_property
    def abbreviation_values(self) -> dict[sp.Symbol, sp.Expr]:
        """The value of each abbreviation, with no other abbreviation in it."""
        values: dict[sp.Symbol, sp.Expr] = {}
        for symbol, value in self.abbreviations.items():
            values[symbol] = value.xreplace(values)
        return values

    def written_out(self, expr: sp.Basic) -> sp.Basic:
        """Return a formula with the value of each abbreviation in its place."""
        return with_values_in(expr, self.abbreviation_values)


def with_values_in(expr: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """Replace symbols by formulas. A sum, product or power that gets a long one is not evaluated again.

    To evaluate a power, SymPy would ask of each term of a long sum whether it is finite, for minutes.
    """
    long = [symbol for symbol, value in values.items() if is_long(value)]
    return translated(expr, lambda part: part.xreplace(values), long)


def translated(
    expr: sp.Basic, translate: Callable[[sp.Basic], sp.Basic], long: Sequence[sp.Symbol] = ()
) -> sp.Basic:
    """Apply a change of symbols to the short parts of a formula, and do not evaluate the long ones again.

    A part also counts as long if it holds one of the symbols in ``long``.
    """

    @local_cache
    def visit(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Add | sp.Mul | sp.Pow) and (is_long(node) or node.has(*long)):
            return node.func(*map(visit, node.args), evaluate=False)
        if isinstance(node, sp.Piecewise) and is_long(node):
            cases = [(visit(value), translate(condition)) for value, condition in node.args]
            return sp.Piecewise(*cases, evaluate=False)
        return translate(node)

    return expr.applyfunc(visit) if expr.is_Matrix else visit(expr)


def is_long(formula: sp.Expr) -> bool:
    """Say whether a formula is so long that SymPy should not be asked to evaluate it again."""
    later_nodes = itertools.islice(sp.preorder_traversal(formula), _MOST_NODES_EVALUATED, None)
    return next(later_nodes, None) is not None
