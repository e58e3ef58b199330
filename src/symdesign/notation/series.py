r"""Finite sums and products, which are written out term by term where their limits are numbers.

For ``Sum(beta_j t^j, (j, 0, 2))``, `SeriesBuilder` has the general
term built once for each value of the index, which gives beta_0, beta_1*t and beta_2*t**2. A sum up to a
symbol becomes a ``sympy.Sum``, whose index is an integer symbol and so differs from every parameter.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import sympy as sp
from lark import Token, Tree

from symdesign.notation.arithmetic import SCALAR_EXPECTED, error_at_node
from symdesign.notation.systems.arguments import Value, is_scalar
from symdesign.notation.systems.calls import SERIES
from symdesign.notation.tokens import SHIFTED_INDEX
from symdesign.notation.trees import Node, kind_of, strip_braces
from symdesign.notation.wrapping import Source
from symdesign.runtime import limits

_USAGE = "write a sum with its index and limits: Sum(t^j, (j, 0, 3))."
NAMES_OF_INFINITY = {"oo", "inf", "Inf", "infinity", "Infinity"}
_LONGEST_MIXED_SUBSCRIPT = 2  # as in a_{ij} or a_{2j}; a longer one is a word
_PART_OF_A_SUBSCRIPT = re.compile("[A-Za-z0-9]+")  # the "i" and the "max" of "a_{i,max}"


def subscripted(head: str, subscript: sp.Expr) -> sp.Expr:
    """Return t_{i+1} as the call t_(i + 1) of an undefined function, whose meaning `verify` finds."""
    return sp.Function(f"{head}_", real=True)(subscript)


class _Range(NamedTuple):
    """The name of an index, and its first and last value."""

    name: str
    first: sp.Expr
    last: sp.Expr


class SeriesBuilder:
    """Builds the sums and products of one formula, and knows the value of each index meanwhile.

    `build` is the builder's method that gives the value of a node. It calls `value_of_name` in turn.
    With `keeps_long_sums`, a sum that is too long to write out stays a ``Sum``, and is not refused.
    With `keeps_subscripts`, a name such as t_i in a ``Sum`` is `subscripted`, and is not refused.
    """

    def __init__(
        self, source: Source, build: Callable[[Node], Value], keeps_long_sums: bool, keeps_subscripts: bool
    ) -> None:
        self._source = source
        self._build = build
        self._keeps_long_sums = keeps_long_sums
        self._keeps_subscripts = keeps_subscripts
        # An index is a number while its sum is written out, and a symbol inside a Sum.
        self._index_values: dict[str, sp.Expr] = {}
        self._tokens_written = 0

    def value_of_name(self, name: Token) -> sp.Expr:
        """Return the value of an index, or the symbol of a name: at j = 2, beta_j is beta_2."""
        if name in self._index_values:
            return self._index_values[name]
        head, underscore, subscript = name.partition("_")
        shifted = SHIFTED_INDEX.fullmatch(subscript.strip("{}"))
        if shifted:
            letter, sign, steps = shifted.groups()
            value = self._index_values.get(letter, sp.Symbol(letter, real=True)) + int(sign + steps)
            if value.is_Integer and value >= 0:
                return sp.Symbol(f"{head}_{value}", real=True)
            if value.is_Integer or not self._keeps_subscripts:
                message = "a subscript such as i + 1 must be that of a short sum, and not be negative."
                raise self._source.error_at(message, name.start_pos)
            return subscripted(head, value)
        if self._keeps_subscripts and isinstance(self._index_values.get(subscript), sp.Symbol):
            return subscripted(head, self._index_values[subscript])
        subscript = _PART_OF_A_SUBSCRIPT.sub(lambda part: self._fill_in_index(part[0], name), subscript)
        return sp.Symbol(head + underscore + subscript, real=True)

    def _fill_in_index(self, part: str, name: Token) -> str:
        """Return a part of the subscript of `name`, or its value if it is an index."""
        value = self._index_values.get(part)
        if isinstance(value, sp.Symbol):
            message = (
                f"{name} has the index {part} in its subscript, which is read only in a short sum between "
                f"whole numbers. Write {name} as a formula in {part}."
            )
            raise self._source.error_at(message, name.start_pos)
        if value is not None and value >= 0:
            return str(value)
        has_index = any(letter in self._index_values for letter in part)
        if value is not None or (has_index and len(part) <= _LONGEST_MIXED_SUBSCRIPT):
            message = "an index in a subscript must stand alone, as in a_{i,j}, and not be negative."
            raise self._source.error_at(message, name.start_pos)
        return part

    def terms(self, key: Token, bracket: Tree[Token]) -> list[sp.Expr]:
        """Return the terms for a bracket such as ``(t^j, (j, 0, 2))``, which are 1, t and t**2.

        A sum that is not written out is its own only term. The bracket may hold several ranges, of which
        SymPy writes the outermost last, and Mathematica first.
        """
        term, *ranges = bracket.children
        if not ranges:
            raise error_at_node(_USAGE, bracket, self._source)
        if len(ranges) == 3 and kind_of(strip_braces(ranges[0])) == "NAME":  # sum(x, j, 0, 2)
            ranges = [Tree("round", ranges)]
        if not key.endswith("["):
            ranges.reverse()
        return self._terms_over(key, term, ranges)

    def _terms_over(self, key: Token, term: Node, ranges: list[Node]) -> list[sp.Expr]:
        """Return the terms for the given ranges, of which the first is the outermost."""
        if not ranges:
            value = self._build(term)
            if not is_scalar(value):
                raise error_at_node(SCALAR_EXPECTED, term, self._source)
            return [value]
        limits.require_within(len(self._index_values), limits.NESTING, "the depth of nested sums")
        name, first, last = self._read_range(key, ranges[0])
        is_sum = SERIES[key] is sp.Add
        terms = []
        if first.is_Integer and last.is_Integer:
            length = self._tokens_written + int(last - first + 1) * _count_tokens(term, *ranges)
            if length <= limits.FORMULA_LENGTH or not (is_sum and self._keeps_long_sums):
                limits.require_within(length, limits.FORMULA_LENGTH, "the length of the sums, written out,")
                self._tokens_written = length
                for number in range(first, last + 1):
                    terms += self._terms_at(name, sp.Integer(number), key, term, ranges[1:])
                return terms
        if not is_sum:
            message = "a product is read only between whole numbers, such as 0 and 3."
            raise error_at_node(message, ranges[0], self._source)
        index = sp.Symbol(name, integer=True)
        summand = sp.Add(*self._terms_at(name, index, key, term, ranges[1:]))
        return [sp.Sum(summand, (index, first, last))]

    def _terms_at(
        self, name: str, value: sp.Expr, key: Token, term: Node, ranges: list[Node]
    ) -> list[sp.Expr]:
        """Return the terms for the inner ranges, while the index of that name has the given value."""
        self._index_values[name] = value
        terms = self._terms_over(key, term, ranges)
        del self._index_values[name]
        return terms

    def _read_range(self, key: Token, node: Node) -> _Range:
        """Return the range of ``(j, 0, n)``, of Maple's ``j = 0..n``, or of Mathematica's ``{j, n}``."""
        value = self._build(node)
        parts = list(value) if isinstance(value, list | sp.MatrixBase) else []
        if len(parts) == 2 and key.endswith("["):
            parts.insert(1, sp.S.One)
        if len(parts) != 3 or not all(is_scalar(part) for part in parts):
            raise error_at_node(_USAGE, node, self._source)
        index, first, last = parts
        names_in_limits = {symbol.name for symbol in first.free_symbols | last.free_symbols}
        if not isinstance(index, sp.Symbol) or index.name in {*self._index_values, *names_in_limits}:
            message = "each sum or product needs a letter of its own as its index."
            raise error_at_node(message, node, self._source)
        if names_in_limits & NAMES_OF_INFINITY:
            raise error_at_node("only a finite sum or product is read.", node, self._source)
        has_fraction = any(end.is_number and not end.is_Integer for end in (first, last))
        count = last - first + 1
        if has_fraction or (count.is_Integer and count < 0):
            message = "a sum or product is read only between whole numbers in order, such as 0 and n."
            raise error_at_node(message, node, self._source)
        return _Range(index.name, first, last)


def _count_tokens(*nodes: Node) -> int:
    """Return the number of tokens under the nodes."""
    return len(list(Tree("round", list(nodes)).scan_values(lambda _: True)))
