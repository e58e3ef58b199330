"""The value of a formula in high precision, by a plain walk over its tree that adds sums term by term."""

import mpmath
import numpy as np
import sympy as sp

DIGITS = 100
TIE = mpmath.mpf(10) ** -80  # numbers that are closer than this are equal but for rounding
INTEGRAL_DIGITS = 20


def _snapped(number):
    """Return the nearest whole number if only rounding parts it from ``number``, and else the number."""
    whole = mpmath.nint(number)
    return whole if abs(number - whole) < TIE else number


_OPERATIONS = {
    sp.Add: lambda *terms: mpmath.fsum(terms),
    sp.Mul: lambda *factors: mpmath.fprod(factors),
    sp.Pow: lambda base, exponent: base ** _snapped(exponent),
    sp.Abs: abs,
    sp.Min: min,
    sp.Max: max,
    sp.sign: lambda x: mpmath.sign(_snapped(x)),
    sp.floor: lambda x: mpmath.floor(_snapped(x)),
    sp.ceiling: lambda x: mpmath.ceil(_snapped(x)),
    sp.Mod: lambda x, y: x - y * mpmath.floor(_snapped(x / y)),
    sp.And: lambda *conditions: all(conditions),
    sp.Or: lambda *conditions: any(conditions),
}


def parts_of(formula, *kinds):
    """Return the parts of a formula that are of the given classes.

    Unlike SymPy's ``atoms`` it visits a repeated part once, and the inverse of a matrix repeats long ones.
    """
    seen = set()
    waiting = list(sp.Matrix([formula]))
    while waiting:
        node = waiting.pop()
        if node not in seen:
            seen.add(node)
            waiting.extend(node.args)
    return [node for node in seen if isinstance(node, kinds)]


class Point:
    """Exact values of symbols by name, at which formulas are evaluated."""

    def __init__(self, values):
        self._values = {name: sp.sympify(value) for name, value in values.items()}
        self._known = {}

    def holds(self, conditions):
        """Return whether all the conditions are true here. Those that speak of all times t are left out."""
        plain = [x for x in conditions if all(symbol.name != "t" for symbol in x.free_symbols)]
        with mpmath.workdps(DIGITS):
            return all(self._value(condition) for condition in plain)

    def precise(self, formula):
        """Return a formula or a matrix of them as an mpmath matrix."""
        rows = sp.Matrix([formula]).tolist()
        with mpmath.workdps(DIGITS):
            return mpmath.matrix([[self._value(entry) for entry in row] for row in rows])

    def floats(self, formula):
        """Return a formula or a matrix of them as a NumPy matrix."""
        return np.array(self.precise(formula).tolist(), dtype=float)

    def _value(self, node):
        if node not in self._known:
            self._known[node] = self._compute(node)
        return self._known[node]

    def _compute(self, node):
        if node in (sp.true, sp.false):
            return bool(node)
        if node.is_Symbol:
            return self._value(self._values[node.name])
        if node.is_Atom:
            return mpmath.mpmathify(node.evalf(DIGITS))
        if isinstance(node, sp.Piecewise):
            return next(self._value(value) for value, condition in node.args if self._value(condition))
        if isinstance(node, sp.Rel):
            sign = mpmath.sign(_snapped(self._value(node.lhs) - self._value(node.rhs)))
            return bool(node.func(int(sign), 0))
        if isinstance(node, sp.Sum):
            return self._sum(node.function, node.limits)
        operation = _OPERATIONS.get(type(node)) or getattr(mpmath, type(node).__name__, None)
        if operation:
            return operation(*map(self._value, node.args))
        numbers = {symbol: self._values[symbol.name] for symbol in node.free_symbols}
        return mpmath.mpmathify(node.subs(numbers).evalf(INTEGRAL_DIGITS))

    def _sum(self, term, ranges):
        """Return a sum over ranges, of which the last is the outermost."""
        if not ranges:
            return self._value(term)
        index, first, last = ranges[-1]
        first, last = (int(_snapped(self._value(end))) for end in (first, last))
        assert first <= last + 1, "SymPy takes a sum whose limits are reversed for a negative one"
        points = (Point(self._values | {index.name: i}) for i in range(first, last + 1))
        return mpmath.fsum(point._sum(term, ranges[:-1]) for point in points)
