"""The symbols of a model: one name is one symbol, and the user's symbols differ from the inner ones.

To SymPy, ``Symbol("k")`` and ``Symbol("k", positive=True)`` are unrelated. A user may mix either with the
text "k", so `unify_symbols` first chooses one symbol for each name. Those are the *outer* symbols, in which
results are given. The package computes with *inner* symbols of the same names, which are real and are
declared positive where the model's conditions make them so, since SymPy simplifies more then. `SymbolNames`
translates between the two.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.notation.tokens import ascii_name
from symdesign.numerics.program import UnexpandedConstant
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.building import replace_symbols
from symdesign.symbolic.zeros import NumericRoot, replace_numeric_roots

_BINDERS = (sp.Integral, sp.Sum, sp.Product, sp.Subs)  # the expressions that have a bound variable


def real_symbol(name: str) -> sp.Symbol:
    """Return the symbol that a name in text stands for."""
    return sp.Symbol(name, real=True)


def with_real_symbols(formula: sp.Expr) -> sp.Expr:
    """Replace each free symbol by the real one of its name, since SymPy tells symbols apart by sign too."""
    return formula.xreplace({symbol: real_symbol(symbol.name) for symbol in formula.free_symbols})


def symbols_of(exprs: Iterable[sp.Basic]) -> list[sp.Symbol]:
    """Return the free symbols, sorted by name. The variable of an integral or a sum is none of them."""
    symbols: set[sp.Symbol] = set()
    for expr in exprs:
        symbols |= expr.free_symbols
    if len({symbol.name for symbol in symbols}) == len(symbols):  # No tie needs the slow srepr.
        return sorted(symbols, key=lambda symbol: symbol.name)
    return sorted(symbols, key=lambda symbol: (symbol.name, sp.srepr(symbol)))


def with_bound_renamed(expr: sp.Basic, taken: Collection[str]) -> sp.Basic:
    """Rename each bound variable, such as that of an integral, whose name is among those ``taken``.

    The new name has a prime added, and the new symbol is real and has no other assumption.
    """
    if not expr.has(*_BINDERS):
        return expr
    return expr.replace(lambda node: isinstance(node, _BINDERS), lambda node: _rename_bound(node, taken))


def _rename_bound(binder: sp.Basic, taken: Collection[str]) -> sp.Basic:
    """Rename those variables of one integral, sum, product or substitution whose names are taken."""
    if isinstance(binder, sp.Subs):
        images = {x: _primed_symbol(x, binder, taken) for x in binder.variables if x.name in taken}
        body, variables, _ = binder.args
        return sp.Subs(body.xreplace(images), variables.xreplace(images), binder.point)
    for k in range(len(binder.limits)):
        variable, *ends = binder.limits[k]
        if ends and variable.name in taken:  # it is bound in the function, and in the limits before its own
            image = _primed_symbol(variable, binder, taken)
            in_scope = [part.xreplace({variable: image}) for part in binder.args[: k + 1]]
            binder = binder.func(*in_scope, (image, *ends), *binder.limits[k + 1 :])
    return binder


def _primed_symbol(symbol: sp.Symbol, expr: sp.Basic, taken: Collection[str]) -> sp.Symbol:
    """Add primes to a symbol's name until it is neither taken nor used in the formula."""
    used = {*taken, *(other.name for other in expr.atoms(sp.Symbol))}
    name = symbol.name
    while name in used:
        name += "'"
    return real_symbol(name)


def with_free_replaced(expr: sp.Basic, images: Mapping[sp.Symbol, sp.Basic]) -> sp.Basic:
    """Replace free symbols. No bound variable is replaced with them, and none captures an image."""
    changes = {symbol: image for symbol, image in images.items() if symbol != image}
    if expr.has(*_BINDERS):
        changes = {symbol: image for symbol, image in changes.items() if symbol in expr.free_symbols}
        involved = symbols_of([*changes, *changes.values()])
        expr = with_bound_renamed(expr, {symbol.name for symbol in involved})
    return expr.xreplace(changes)


def unify_symbols(exprs: Iterable[sp.Basic]) -> dict[sp.Symbol, sp.Symbol]:
    r"""Return the replacements that leave one symbol for each name in the formulas.

    A symbol that the user made in SymPy is preferred to one that was read from text, and of two such the one
    with more assumptions. Next comes a spelling in LaTeX, such as ``\lambda`` for ``lambda``.
    """
    symbols = symbols_of(exprs)
    user_made = [symbol for symbol in symbols if symbol != real_symbol(symbol.name)]
    user_made.sort(key=lambda symbol: len(symbol.assumptions0))
    in_latex = [
        symbol for symbol in symbols if symbol.name.isascii() and symbol.name != ascii_name(symbol.name)
    ]
    # In these dicts a later symbol takes the place of an earlier one.
    by_exact_name = {symbol.name: symbol for symbol in user_made}
    by_plain_name = {ascii_name(symbol.name): symbol for symbol in [*symbols, *in_latex, *user_made]}
    by_plain_name |= by_exact_name
    images = {}
    for symbol in symbols:
        if symbol.name in by_exact_name:
            images[symbol] = by_exact_name[symbol.name]
        elif symbol.name.isascii():
            images[symbol] = by_plain_name[ascii_name(symbol.name)]
    return {symbol: image for symbol, image in images.items() if symbol != image}


def declared_conditions(symbol: sp.Symbol) -> list[Condition]:
    """Return what a symbol's own assumptions say of its sign: one condition, or none."""
    if symbol.is_positive:
        return [Condition(symbol, ">")]
    if symbol.is_negative:
        return [Condition(-symbol, ">")]
    if symbol.is_nonnegative:
        return [Condition(symbol, ">=")]
    if symbol.is_nonpositive:
        return [Condition(-symbol, ">=")]
    if symbol.is_nonzero:
        return [Condition(symbol, "!=")]
    return []


class SymbolNames:
    """The translation between the user's symbols and the inner ones.

    Attributes
    ----------
    outer : dict of sympy.Symbol to sympy.Symbol
        The user's symbol for each inner symbol.
    inner : dict of str to sympy.Symbol
        The inner symbol for each name.
    """

    def __init__(self, outer: Mapping[sp.Symbol, sp.Symbol]) -> None:
        self.outer = dict(outer)
        self.inner = {symbol.name: symbol for symbol in outer}
        self._outward_changes = {symbol: image for symbol, image in outer.items() if symbol != image}

    def find(self, name: str) -> sp.Symbol | None:
        """Return the inner symbol of a name, or None. λ may be spelled lambda, and c_1 may be spelled c1."""
        if name in self.inner:
            return self.inner[name]
        alike = [symbol for symbol in self.inner.values() if _bare_name(symbol.name) == _bare_name(name)]
        return alike[0] if len(alike) == 1 else None

    def with_symbols_of(self, exprs: Iterable[sp.Basic]) -> SymbolNames:
        """Return a translation that also knows the symbols of further formulas."""
        unknown = [symbol for symbol in symbols_of(exprs) if self.find(symbol.name) is None]
        return SymbolNames(self.outer | {real_symbol(symbol.name): symbol for symbol in unknown})

    def inward(self, expr: sp.Basic) -> sp.Basic:
        """Write a formula in the inner symbols. A bound variable of the same name gains no assumptions."""
        images = {symbol: self.find(symbol.name) or symbol for symbol in expr.free_symbols}
        return with_free_replaced(expr, images) if expr.has(*_BINDERS) else replace_symbols(expr, images)

    def outward(self, expr: sp.Basic) -> sp.Basic:
        """Write a formula in the user's symbols, with plain numbers for the package's own wrappers."""
        if expr.has(UnexpandedConstant):
            expr = expr.replace(UnexpandedConstant, lambda constant: constant)
        if expr.has(NumericRoot):
            expr = replace_numeric_roots(expr)
        return replace_symbols(expr, self._outward_changes)

    def relation(self, condition: Condition) -> sp.Rel:
        """Return a condition as a SymPy inequality in the user's symbols, without its range of t."""
        left, op, right = condition.sides()
        return sp.Rel(self.outward(left), self.outward(right), op, evaluate=False)


def taken_stems(names: SymbolNames, formulas: Iterable[sp.Basic]) -> set[str]:
    """Return the names of the symbols, and of the functions in some formulas, without their subscripts."""
    named: set[sp.Basic] = set(names.outer)
    for formula in formulas:
        named |= formula.atoms(AppliedUndef)
    return {ascii_name(part.name).partition("_")[0].rstrip("0123456789") for part in named}


def _bare_name(name: str) -> str:
    """Return a name with Greek letters spelled out and without underscores, for comparing spellings."""
    return ascii_name(name).replace("_", "")


def name_for_earlier_time(taken: set[str]) -> str:
    """Return the name of the first argument of K(s, t): s, or another letter if a model has taken that."""
    letters = ["s", "r", "x", "z", "w", *(f"s{k}" for k in range(len(taken) + 1))]
    return next(letter for letter in letters if letter not in taken)
