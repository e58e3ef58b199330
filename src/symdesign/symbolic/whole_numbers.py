"""Symbols that take only whole values, as the number n of points does.

A formula in such a symbol often has a case of its own at a few small values, as a sum of sines has where the
grid aliases them. These *exceptions* are judged one by one, and a proof is sought for all other values.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from symdesign.numerics.precise import Point
from symdesign.symbolic.branching import JUMP, branch_guards
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain, Face
from symdesign.symbolic.linear import solve_for_bound

_FIRST_VALUES = 30  # Each is tried, since a claim may fail only at a small n, or at every seventh.
_FIRST_VALUES_IF_COSTLY = 8  # the same for a formula with a sum or an integral
_MOST_EXCEPTIONS = 40  # A case such as n < 1000 is left to the comparison by numbers.


class Exceptions(NamedTuple):
    """A domain, split by the values of one whole symbol.

    Attributes
    ----------
    faces : list of Face
        The admissible exceptions, in rising order.
    others : Domain
        What remains of the domain.
    decided : dict
        The truth value, throughout ``others``, of each comparison such as n = 3.
    """

    faces: list[Face]
    others: Domain
    decided: dict[sp.Basic, sp.Basic]


def whole_symbols(domain: Domain, formulas: Sequence[sp.Expr]) -> list[sp.Symbol]:
    """Return the symbols of the domain that are declared whole and occur in the formulas."""
    return [x for x in domain.symbols if x.is_integer and any(formula.has(x) for formula in formulas)]


def least_value(x: sp.Symbol, domain: Domain) -> int | None:
    """Return a whole number below which x cannot lie, or None if no condition bounds it by a number."""
    bounds = [int(sp.ceiling(bound)) for bound in domain.bounds[x].lower if bound.is_number]
    return max(bounds, default=None)


def find_exceptions(domain: Domain, formulas: Sequence[sp.Expr]) -> Exceptions | None:
    """Split off the values of a whole symbol that the formulas single out, or return None if there are none.

    The case n = 5 singles out that value, and the case n < 5 each admissible value up to 5.

    >>> n = sp.Symbol("n", integer=True)
    >>> formula = sp.Piecewise((0, n < 3), (1, sp.Eq(n, 7)), (n, True))
    >>> exceptions = find_exceptions(Domain([n], [Condition(n - 2, ">=")]), [formula])
    >>> [face.value for face in exceptions.faces]
    [2, 3, 7]
    """
    for x in whole_symbols(domain, formulas):
        decided, values = _decide_equations(x, formulas)
        conditions = [Condition(x - value, "!=") for value in sorted(values)]
        first_values = _values_up_to_last_switch(x, domain, [expr.xreplace(decided) for expr in formulas])
        if first_values:
            conditions.append(Condition(x - first_values.stop, ">="))
        if decided or first_values:
            faces = [domain.face_at(x, sp.Integer(value)) for value in sorted({*values, *first_values})]
            return Exceptions([face for face in faces if face], domain.with_conditions(conditions), decided)
    return None


def _root(expr: sp.Expr, x: sp.Symbol) -> sp.Rational | None:
    """Return the rational zero of a formula that is linear in x and has no other symbol, or else None."""
    bound = solve_for_bound(expr, x) if expr.free_symbols == {x} else None
    return bound.value if bound is not None and bound.value.is_Rational else None


def _decide_equations(x: sp.Symbol, formulas: Sequence[sp.Expr]) -> tuple[dict[sp.Basic, sp.Basic], set[int]]:
    """Return the truth value of each x = c or x != c at all other x, and the whole numbers among the c."""
    decided = {}
    values = set()
    for relation in sp.Tuple(*formulas).atoms(sp.Eq, sp.Ne):
        root = _root(relation.lhs - relation.rhs, x)
        if root is None:
            continue
        decided[relation] = sp.false if isinstance(relation, sp.Eq) else sp.true
        if root.is_Integer:
            values.add(int(root))
    return decided, values


def _values_up_to_last_switch(x: sp.Symbol, domain: Domain, formulas: Sequence[sp.Expr]) -> range:
    """Return the values of x from its least to the last at which a formula changes its case, if few."""
    least = least_value(x, domain)
    if least is None:
        return range(0)
    last = least - 1
    for guard in branch_guards(sp.Tuple(*formulas)):
        root = _root(guard.expr, x) if guard.role in (JUMP, "switch") else None
        if root is not None and root < least + _MOST_EXCEPTIONS:
            last = max(last, int(sp.floor(root)))
    return range(least, last + 1)


def first_whole_points(domain: Domain, formulas: Sequence[sp.Expr], start: Point) -> Iterator[Point]:
    """Yield the admissible points that move one whole symbol from ``start`` to one of its first values."""
    is_costly = any(formula.has(sp.Sum, sp.Integral) for formula in formulas)
    count = _FIRST_VALUES_IF_COSTLY if is_costly else _FIRST_VALUES
    for x in whole_symbols(domain, formulas):
        least = least_value(x, domain)
        first = int(start[x]) - count // 2 if least is None else least
        for value in range(first, first + count):
            point = domain.move_symbol(start, x, sp.Integer(value))
            if point is not None:
                yield point
