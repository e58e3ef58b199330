"""Symbols that take only whole values, as the number n of points does.

A formula in such a symbol often has a case of its own at a few small values, as a sum of sines has where the
grid aliases them. A claim may also be 0/0 at some.
These *exceptions* are judged one by one, and a proof is sought for all other values.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.numerics.precise import Point
from symdesign.symbolic.branching import JUMP, branch_guards, vanishes_at
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain, Face
from symdesign.symbolic.guards import guards
from symdesign.symbolic.linear import solve_for_bound

_FIRST_VALUES = 30  # Each is tried, since a claim may fail only at a small n, or at every seventh.
_FIRST_VALUES_IF_COSTLY = 8  # the same for a formula with a double sum or an integral
MOST_HALF_PERIODS = 1000  # of a sine whose zeros at whole numbers are listed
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


def find_exceptions(domain: Domain, claimed: sp.Basic, derived: sp.Basic) -> Exceptions | None:
    """Split off the values of a whole symbol that the formulas single out, or return None if there are none.

    The case n = 5 singles out that value, and the case n < 5 each admissible value up to 5. The claim also
    singles out the values at which it divides by zero, or sums an aliased wave.

    >>> n = sp.Symbol("n", integer=True)
    >>> formula = sp.Piecewise((0, n < 3), (1, sp.Eq(n, 7)), (n, True))
    >>> exceptions = find_exceptions(Domain([n], [Condition(n - 2, ">=")]), formula, n)
    >>> [face.value for face in exceptions.faces]
    [2, 3, 7]
    """
    formulas = [claimed, derived]
    for x in whole_symbols(domain, formulas):
        decided, values = _decide_equations(x, formulas)
        unusual = _poles(x, domain, claimed, derived) | _aliased_values(x, claimed)
        values |= {value for value in unusual if domain.face_at(x, sp.Integer(value))}
        conditions = [Condition(x - value, "!=") for value in sorted(values)]
        first_values = _values_up_to_last_switch(x, domain, [expr.xreplace(decided) for expr in formulas])
        if first_values:
            conditions.append(Condition(x - first_values.stop, ">="))
        if decided or values or first_values:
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


def _divisors(expr: sp.Expr) -> set[sp.Expr]:
    """Return the formulas at whose zeros a formula has a pole or is 0/0."""
    divisors: set[sp.Expr] = set()
    for node in expr.atoms(sp.Pow, sp.tan):
        divisors.update(guard.expr for guard in guards(node) if guard.role == "divisor")
    divisors.update(sp.sin(node.args[0]) for node in expr.atoms(sp.cot))
    return divisors


def _poles(x: sp.Symbol, domain: Domain, claimed: sp.Expr, derived: sp.Expr) -> set[int]:
    """Return those of the first values of x at which the claim divides by zero, which a proof overlooks."""
    divisors = []
    for divisor in _divisors(claimed) - _divisors(derived):
        is_in_parameters = x in divisor.free_symbols and divisor.free_symbols <= set(domain.symbols)
        if is_in_parameters and not divisor.has(sp.Sum, sp.Integral, AppliedUndef):
            divisors.append(divisor)
    if not divisors:
        return set()
    roots = [_root(divisor, x) for divisor in divisors]
    values = {int(root) for root in roots if root is not None and root.is_Integer}
    for start in domain.samples(1):
        for point in _move_to_first_values(x, domain, start, _FIRST_VALUES_IF_COSTLY):
            if any(vanishes_at(divisor, point) for divisor in divisors):
                values.add(int(point[x]))
    return values


def _aliased_values(x: sp.Symbol, expr: sp.Expr) -> set[int]:
    """Return the values of x at which a wave in a sum moves by whole half periods from term to term.

    The wave cos(6*pi*i/(x - 1)) does so where x - 1 divides 6.
    """
    values: set[int] = set()
    for total in expr.atoms(sp.Sum):
        for wave, index in itertools.product(total.atoms(sp.sin, sp.cos), total.variables):
            step = wave.args[0].diff(index) / sp.pi
            if step.free_symbols != {x} or not step.is_rational_function(x):
                continue
            half_periods, count = sp.cancel(step).as_numer_denom()
            if half_periods.is_Integer and abs(half_periods) <= MOST_HALF_PERIODS:
                roots = [_root(count - divisor, x) for divisor in sp.divisors(half_periods)]
                values.update(int(root) for root in roots if root is not None and root.is_Integer)
    return values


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
    sums = sp.Tuple(*formulas).atoms(sp.Sum)
    has_double_sum = any(len(total.limits) > 1 or total.function.has(sp.Sum) for total in sums)
    is_costly = has_double_sum or any(formula.has(sp.Integral) for formula in formulas)
    count = _FIRST_VALUES_IF_COSTLY if is_costly else _FIRST_VALUES
    for x in whole_symbols(domain, formulas):
        yield from _move_to_first_values(x, domain, start, count)


def _move_to_first_values(x: sp.Symbol, domain: Domain, start: Point, count: int) -> Iterator[Point]:
    least = least_value(x, domain)
    first = int(start[x]) - count // 2 if least is None else least
    for value in range(first, first + count):
        point = domain.move_symbol(start, x, sp.Integer(value))
        if point is not None:
            yield point
