"""From a syntax tree to SymPy. Whatever can be read in two ways is refused."""

from __future__ import annotations

import difflib
from decimal import Decimal
from typing import Any

import sympy as sp
from lark import Token, Tree
from sympy.logic.boolalg import Boolean

from symdesign.errors import LimitError, ParseError, SymdesignError
from symdesign.notation.grammar import syntax_tree
from symdesign.notation.sizes import checked_power, checked_size
from symdesign.notation.tex_tokens import is_latex
from symdesign.notation.tokens import located
from symdesign.numerics.functions import NAMED
from symdesign.report.text import plural
from symdesign.runtime import limits
from symdesign.runtime.state import shielded

_CONSTANTS = {"pi": sp.pi, "e": sp.E, "true": sp.true, "True": sp.true}
_BRACKETS = ("round", "square", "group", "absolute")


@shielded
def parse(text: str) -> sp.Expr:
    r"""Read a formula from plain text or LaTeX, by a grammar: nothing in it is run.

    Names are real symbols, ``pi`` and ``e`` are the only constants, and decimals are exact.

    >>> import symdesign as sd
    >>> sd.parse("0.5 sin(2 pi t) + λt²")
    lambda*t**2 + sin(2*pi*t)/2
    >>> sd.parse(r"\frac{a\lambda - 1}{a} e^{-a\lambda}")
    (a*lambda - 1)*exp(-a*lambda)/a
    """
    if isinstance(text, str) and text in ("oo", "-oo"):  # as an infinite mass is printed
        return sp.oo if text == "oo" else -sp.oo
    value = read(text)
    if isinstance(value, list):
        raise ParseError(
            "one formula is expected, not a list. Write a decimal with a point, and a vector as [x, y]."
        )
    return value


def read(text: str) -> Any:
    """A formula, a matrix, a condition, or a list of these where they are separated by commas."""
    if not isinstance(text, str):
        raise ParseError(f"the text of a formula is expected, not {type(text).__name__}.")
    tree = syntax_tree(text)
    limits.within(_depth(tree), limits.NESTING, "the depth of nesting")
    try:
        return _real(_Builder(text).build(tree))
    except SymdesignError:
        raise
    except (
        TypeError,
        ValueError,
        ArithmeticError,
        AttributeError,
        NotImplementedError,
        RecursionError,
    ) as error:
        raise ParseError(f"this is not a real formula: {' '.join(str(error).split())[:200]}") from None


def _real(value: Any) -> Any:
    for part in value if isinstance(value, list) else [value]:
        if isinstance(part, sp.Basic) and part.has(sp.I):
            raise ParseError("this formula is not real: it takes a root or logarithm of a negative number.")
    return value


def _depth(tree: Tree[Token]) -> int:
    """The longest chain of powers and bare function names, which nest without brackets."""
    deepest, stack = 0, [(tree, 0)]
    while stack:
        node, depth = stack.pop()
        bare = 0
        for child in node.children if node.data == "run" else ():
            bare = bare + 1 if _function(child) else 0
            deepest = max(deepest, depth + bare)
        depth += node.data == "power"
        deepest = max(deepest, depth)
        stack += [(child, depth) for child in node.children if isinstance(child, Tree)]
    return deepest


def _kind(node: Any) -> str:
    return node.type if isinstance(node, Token) else str(node.data)


def _base(node: Any) -> Any:
    return node.children[0] if _kind(node) == "power" else node


def _function(node: Any) -> bool:
    return _kind(_base(node)) == "FUNC"


def _shows_brackets(node: Any) -> bool:
    while _kind(node) in ("group", "run") and len(node.children) == 1:
        node = node.children[0]
    return _kind(node) in ("round", "square", "absolute")


def _edge(node: Any, side: int) -> Token:
    while isinstance(node, Tree):
        node = node.children[side]
    return node


def _minus(signs: list[Any]) -> list[sp.Expr]:
    """The factor that a row of signs amounts to, if any."""
    return [sp.S.NegativeOne] if signs.count("-") % 2 else []


class _Builder:
    def __init__(self, source: str) -> None:
        self.source = source
        self.latex = is_latex(source)

    def refuse(self, message: str, node: Any) -> ParseError:
        return ParseError(located(message, self.source, _edge(node, 0).start_pos or 0))

    def build(self, node: Any) -> Any:
        value = getattr(self, "_" + _kind(node).lower())(node)
        if isinstance(value, sp.Expr) and any(
            v in (sp.zoo, sp.nan, sp.oo, -sp.oo) for v in (value, *value.args)
        ):
            raise self.refuse("this is undefined: it divides by zero or takes a function at its pole.", node)
        return value

    def scalar(self, node: Any) -> sp.Expr:
        value = self.build(node)
        if not isinstance(value, sp.Expr) or value.is_Matrix:
            raise self.refuse("a number or formula is expected here, not a list or a condition.", node)
        return value

    def truth(self, node: Any) -> Boolean:
        value = self.build(node)
        if not isinstance(value, Boolean) or isinstance(value, sp.Symbol):
            raise self.refuse("a condition such as t < 2 is expected here.", node)
        return value

    def _number(self, node: Token) -> sp.Expr:
        mantissa, _, exponent = node.lower().partition("e")
        limits.within(len(mantissa), limits.DIGITS, "the number of digits in a number")
        if len(exponent) > 8 or abs(int(exponent or 0)) > limits.EXPONENT:
            raise LimitError(f"a numeric exponent is past the limit of {limits.EXPONENT:,}.")
        return sp.Rational(*Decimal(str(node)).as_integer_ratio())

    def _name(self, node: Token) -> sp.Basic:
        return _CONSTANTS[node] if node in _CONSTANTS else sp.Symbol(str(node), real=True)

    def _func(self, node: Token) -> sp.Expr:
        raise self.refuse(f"the function {node} needs an argument in brackets here.", node)

    def _several(self, node: Tree[Token]) -> list[Any]:
        return [self.build(child) for child in node.children]

    def _round(self, node: Tree[Token]) -> Any:
        return self.build(node.children[0]) if len(node.children) == 1 else self._several(node)

    _group = _round

    def _square(self, node: Tree[Token]) -> Any:
        items = self._several(node)
        if len(items) == 1 and not isinstance(items[0], sp.MatrixBase):
            return items[0]
        rows = [list(item) if isinstance(item, sp.MatrixBase) else [item] for item in items]
        if len(set(map(len, rows))) > 1 or not all(isinstance(cell, sp.Expr) for row in rows for cell in row):
            raise self.refuse("the rows of a matrix must be equally long lists of formulas.", node)
        return sp.ImmutableMatrix(rows)

    def _either(self, node: Tree[Token]) -> Boolean:
        return sp.Or(*map(self.truth, node.children))

    def _both(self, node: Tree[Token]) -> Boolean:
        return sp.And(*map(self.truth, node.children))

    def _relation(self, node: Tree[Token]) -> Boolean:
        sides = [self.scalar(child) for child in node.children[::2]]
        return sp.And(*map(sp.Rel, sides, sides[1:], map(str, node.children[1::2])))

    def _sum(self, node: Tree[Token]) -> sp.Expr:
        signs = ["+", *node.children[1::2]]
        terms = zip(signs, node.children[::2], strict=True)
        return sp.Add(*(self.product(_minus([sign]) + self.factors(term), term) for sign, term in terms))

    def _absolute(self, node: Tree[Token]) -> sp.Expr:
        return sp.Abs(self.scalar(node.children[0]))

    def _root(self, node: Tree[Token]) -> sp.Expr:
        *index, radicand = map(self.scalar, node.children)
        return checked_power(radicand, 1 / index[0] if index else sp.S.Half)

    def _power(self, node: Tree[Token]) -> sp.Expr:
        base, exponent = node.children
        if (
            self.latex
            and _kind(_edge(exponent, 0)) == "NAME"
            and _edge(exponent, 0) == "T"
            and _kind(base) == "round"
        ):
            items = self.build(base)
            if isinstance(items, list):
                return sp.ImmutableMatrix(items)
        return checked_power(self.scalar(base), self.scalar(exponent))

    def _term(self, node: Tree[Token]) -> Any:
        return self.product(self.factors(node), node, arrays=True)

    _signed = _run = _fraction = _term

    def product(self, factors: list[Any], node: Any, arrays: bool = False) -> Any:
        """All factors in one step, so that SymPy does not spread a number over a sum on the way."""
        if len(factors) == 1 and arrays:
            return factors[0]
        scalars = [x for x in factors if isinstance(x, sp.Expr) and not x.is_Matrix]
        matrices = [x for x in factors if isinstance(x, sp.MatrixBase)]
        if len(scalars) + len(matrices) < len(factors) or len(matrices) > arrays:
            raise self.refuse("a number or formula is expected here, not a list or a condition.", node)
        bits = sum(abs(x.p).bit_length() + x.q.bit_length() for x in scalars if x.is_Rational)
        limits.within(limits.digits_of(bits / 2), limits.DIGITS, "the number of digits in a product")
        return sp.ImmutableMatrix(sp.Mul(*scalars) * matrices[0]) if matrices else sp.Mul(*scalars)

    def factors(self, node: Any) -> list[Any]:
        kind = _kind(node)
        if kind == "signed":
            *signs, rest = node.children
            return _minus(signs) + self.factors(rest)
        if kind == "run":
            return self.run(list(node.children))[0]
        if kind in ("round", "group") and len(node.children) == 1:
            return self.factors(node.children[0])
        if kind == "fraction":
            return self.factors(node.children[0]) + self.inverted(self.factors(node.children[1]), node)
        if kind != "term":
            return [self.build(node)]
        result: list[Any] = []
        open_ended = False
        for operator, part in zip(["*", *node.children[1::2]], node.children[::2], strict=True):
            run = part.children[-1] if _kind(part) == "signed" else part
            signs = [] if part is run else _minus(part.children)
            if operator == "/" and open_ended:
                raise self.refuse(
                    "this is ambiguous: is the division inside the function? Add brackets.", part
                )
            items = list(run.children)
            first, open_ended = self.run(items, count=1 if operator == "/" else None)
            if operator == "/":
                if items and not self.spaced_number(run.children[0]):
                    raise self.refuse(
                        "this is ambiguous: a/bc can mean (a/b)c or a/(bc). Add brackets or a *.", items[0]
                    )
                rest, open_ended = self.run(items)
                first = self.inverted(first, part) + rest
            result += signs + first
        return result

    def spaced_number(self, divisor: Any) -> bool:
        """Whether this is plain text like ``1/2 t``, which everyone reads as half of t."""
        return not self.latex and _kind(divisor) == "NUMBER" and self.source[divisor.end_pos].isspace()

    def inverted(self, factors: list[Any], node: Any) -> list[sp.Expr]:
        if any(not isinstance(x, sp.Expr) or x.is_Matrix or x == 0 for x in factors):
            raise self.refuse("this is undefined: it divides by zero or by a list.", node)
        return [1 / x for x in factors]

    def run(self, items: list[Any], count: int | None = None) -> tuple[list[Any], bool]:
        """Consume factors that stand side by side. Also tell if the last is a function without brackets."""
        result: list[Any] = []
        open_ended = False
        while items and count != 0:
            item = items.pop(0)
            if _function(item):
                value, open_ended = self.call(item, items)
                result.append(value)
            else:
                if items:
                    self.check_neighbours(item, items[0])
                result += self.factors(item)
            count = count and count - 1
        return result, open_ended

    def check_neighbours(self, left: Any, right: Any) -> None:
        last, after = _edge(left, -1), _kind(_base(right))
        follows = self.source[last.end_pos : (last.end_pos or 0) + 1]
        if _kind(left) == "NAME" and left not in _CONSTANTS and follows in ("(", "[") and not self.latex:
            close = difflib.get_close_matches(left.lower(), [*filter(str.islower, NAMED), "Gamma"], 1, 0.7)
            guess = f"{close[0]}(...)" if close else "a known function such as sin(...)"
            raise self.refuse(f"unknown function {str(left)!r}. Did you mean {guess}, or {left}*(...)?", left)
        if after == "NUMBER" and (_kind(left) == "NUMBER" or (_kind(left) == "power" and not self.latex)):
            raise self.refuse("two numbers stand side by side. Is an operator missing?", right)
        if (
            _kind(left) == "NUMBER"
            and _kind(right) == "fraction"
            and all(self.build(part).is_Integer for part in right.children)
        ):
            raise self.refuse(
                r"this is ambiguous: a mixed number or a product? Write + or \cdot between them.", right
            )
        if (
            _kind(left) == "power"
            and not self.latex
            and follows.isalpha()
            and after == "NAME"
            and last.type == "NUMBER"
        ):
            base, exponent = left.children
            if (base == "e" or len(exponent.children) > 1) and _kind(exponent.children[-1]) == "NUMBER":
                raise self.refuse(
                    "this is ambiguous: where does the exponent end? Add brackets or a *.", right
                )

    def open_ended(self, name: Token, item: Any) -> ParseError:
        return self.refuse(f"this is ambiguous: where does the argument of {name} end? Add brackets.", item)

    def call(self, head: Any, items: list[Any]) -> tuple[Any, bool]:
        """Apply a function to the bracket that follows it, or else to the simple factors that do."""
        name = _base(head)
        powers = [self.scalar(head.children[1])] if head is not name else []
        if powers and powers[0] == -1:
            raise self.refuse(
                f"{name}^-1 is ambiguous: write the inverse function's name, or 1/{name}.", head
            )
        if not items:
            self._func(name)
        bracketed = _kind(_base(items[0])) in _BRACKETS
        if bracketed:
            item = items.pop(0)
            bracket = _base(item)
            powers += [self.scalar(item.children[1])] if item is not bracket else []
            args = [self.build(bracket)] if _kind(bracket) == "absolute" else self._several(bracket)
            args = args[0] if _kind(bracket) == "group" and isinstance(args[0], list) else args
            # Braces do not print, so \sin{\omega}t looks like sin(omega t).
            if items and not _function(items[0]) and not _shows_brackets(bracket):
                raise self.open_ended(name, items[0])
        elif _function(items[0]):
            args = self.run(items, count=1)[0]
        else:
            end = next((k for k, item in enumerate(items) if _function(item)), len(items))
            for k, item in enumerate(items[1:end], 1):
                repeated = _base(item) in ("e", *map(_base, items[:k]))
                if _kind(_base(item)) not in ("NAME", "NUMBER") or repeated or name == "sqrt":
                    raise self.open_ended(name, item)
            args = [self.product(self.run(items[:end])[0], head)]
            del items[:end]
        value = self.apply(name, args)
        for power in powers:
            value = checked_power(value, power)
        return value, not bracketed

    def apply(self, name: Token, args: list[Any]) -> Any:
        if name.startswith("log_"):
            return self.apply(name.update(value="log"), [*args, sp.Integer(name[4:])])
        function = NAMED.get(name) or (sp.gamma if len(args) == 1 else sp.uppergamma)
        if function is sp.Piecewise:
            for case in args:
                is_pair = isinstance(case, list) and len(case) == 2 and isinstance(case[0], sp.Expr)
                if not is_pair or not isinstance(case[1], Boolean) or isinstance(case[1], sp.Symbol):
                    raise self.refuse("piecewise takes pairs, as in piecewise((t, t < 2), (2, true)).", name)
            return sp.Piecewise(*map(tuple, args))
        if not all(isinstance(arg, sp.Expr) and not arg.is_Matrix for arg in args):
            raise self.refuse(f"{name} takes formulas, not lists or conditions.", name)
        if function is sp.diag:
            return sp.ImmutableMatrix(sp.diag(*args))
        allowed = getattr(function, "nargs", {1})
        if function not in (sp.Min, sp.Max) and len(args) not in allowed:
            raise self.refuse(f"{name} does not take {len(args)} {plural('argument', len(args))}.", name)
        return checked_size(function, *args)
