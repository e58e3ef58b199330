"""Names with a running subscript in a claim, such as the points t_i and t_{i+1} in a sum.

The notation gives t_{i+1} as the call t_(i + 1) of an undefined function, and t_3 or t_n as a symbol. A
definition such as "where x_i = (i - 1) d" says what they mean. Without one, those of time are the points.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.model.names import real_symbol, with_free_replaced
from symdesign.notation.series import subscripted

_MOST_TERMS_WRITTEN_OUT = 900  # of a sum over listed points: a double sum over 30 of them


def _calls(expr: sp.Basic) -> list[AppliedUndef]:
    return [call for call in expr.atoms(AppliedUndef) if call.name.endswith("_")]


def find_subscripts(expr: sp.Basic, head: str, taken: Collection[str]) -> dict[sp.Expr, sp.Expr]:
    """Return the subscript of each name with this head, apart from the symbols whose names are ``taken``.

    The subscript of a symbol counts if it is a number or n.
    """
    subscripts = {call: call.args[0] for call in _calls(expr) if call.name == f"{head}_"}
    for symbol in expr.free_symbols:
        own_head, _, subscript = symbol.name.partition("_")
        if own_head == head and symbol.name not in taken:
            if subscript.isdecimal():
                subscripts[symbol] = sp.Integer(subscript)
            elif subscript == "n":
                subscripts[symbol] = real_symbol("n")
    return subscripts


def fill_in_subscripts(
    expr: sp.Basic, head: str, meaning: Callable[[sp.Expr], sp.Expr | None], taken: Collection[str]
) -> sp.Basic:
    """Replace each name with this head by the meaning of its subscript, unless that is None."""
    values = {name: meaning(subscript) for name, subscript in find_subscripts(expr, head, taken).items()}
    return expr.xreplace({name: value for name, value in values.items() if value is not None})


def apply_running_definition(
    expr: sp.Basic, name: sp.Symbol, meaning: sp.Expr, taken: Collection[str]
) -> sp.Basic:
    """Apply a definition such as x_i = i*d to x_1, x_n and x_{j+1}. Any other definition changes nothing."""
    head, _, letter = name.name.partition("_")
    index = real_symbol(letter)
    for symbol in meaning.free_symbols:  # The t_i of "g_i = t_i^2" runs too.
        other_head, _, subscript = symbol.name.partition("_")
        if letter and subscript == letter and symbol.name not in taken:
            meaning = meaning.xreplace({symbol: subscripted(other_head, index)})
    if letter in taken or index not in meaning.free_symbols:
        return expr
    return fill_in_subscripts(expr, head, lambda value: with_free_replaced(meaning, {index: value}), taken)


def first_subscripts(expr: sp.Basic, head: str, taken: Collection[str]) -> Iterator[sp.Expr]:
    """Yield the subscripts of the names with this head, also with each index at its lower limit."""
    yield from find_subscripts(expr, head, taken).values()
    for total in expr.atoms(sp.Sum):
        for subscript in find_subscripts(total, head, taken).values():
            yield subscript.subs([(index, first) for index, first, _ in total.limits])


def write_out_sums_with_subscripts(expr: sp.Expr) -> sp.Expr:
    """Write out each short sum between numbers that has a running subscript, the outermost first."""
    if not _calls(expr):
        return expr
    if isinstance(expr, sp.Sum):
        *inner_limits, (index, first, last) = expr.limits
        if (
            first.is_Integer
            and last.is_Integer
            and last - first < _MOST_TERMS_WRITTEN_OUT ** (1 / len(expr.limits))
        ):
            term = sp.Sum(expr.function, *inner_limits) if inner_limits else expr.function
            terms = [term.xreplace({index: sp.Integer(k)}) for k in range(first, last + 1)]
            return sp.Add(*map(write_out_sums_with_subscripts, terms))
        return expr
    return expr.func(*map(write_out_sums_with_subscripts, expr.args))


def as_symbols(expr: sp.Expr) -> sp.Expr:
    """Turn the names that are left into symbols, so that they are reported as unknown."""
    symbols = {}
    for call in _calls(expr):
        subscript = str(call.args[0]).replace(" ", "")
        symbols[call] = real_symbol(
            f"{call.name}{subscript}" if subscript.isalnum() else f"{call.name}{{{subscript}}}"
        )
    return expr.xreplace(symbols)
