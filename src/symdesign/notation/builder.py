r"""From a syntax tree to SymPy objects. Whatever can be read in two ways is refused.

`Builder.build` has one method for each kind of node in ``grammar.py``. Products need most care, because the
grammar gives no structure to a *run*, which is a row of items that stand side by side. For example,
``2 \sin \pi t \cos t`` is a run of six items. The builder takes them from the left, and lets each function
take its argument from the items after it, which gives the factors 2, sin(pi*t) and cos(t).

A call is *open-ended* if its argument has no brackets, as in ``\sin x``. What follows it may then be
ambiguous, as in ``\sin x/2``.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp
from lark import Token, Tree
from sympy.logic.boolalg import Boolean

from symdesign.errors import ParseError
from symdesign.notation.adjacent_numbers import check_adjacent_factors
from symdesign.notation.arithmetic import (
    SCALAR_EXPECTED,
    combine_in_square_brackets,
    error_at_node,
    multiply,
    read_number,
    reciprocals,
    sign_factors,
)
from symdesign.notation.logarithms import (
    check_logarithm_of_factors,
    is_logarithm_of_one_number,
    is_rate_of_half_life,
)
from symdesign.notation.series import SeriesBuilder
from symdesign.notation.sizes import checked_power, require_no_long_sum
from symdesign.notation.systems import calls
from symdesign.notation.systems.arguments import BadArguments, Implementation, Value, is_condition, is_scalar
from symdesign.notation.systems.arrays import unevaluated_inverse
from symdesign.notation.systems.statistics import factorial
from symdesign.notation.trees import (
    Node,
    base_of,
    children_of,
    exponents_of,
    first_token,
    is_function,
    kind_of,
    last_token,
    shows_brackets,
    strip_braces,
)
from symdesign.notation.vocabulary import Vocabulary
from symdesign.notation.wrapping import Source

_CONSTANTS = {"pi": sp.pi, "e": sp.E, "true": sp.true, "True": sp.true}
_UNDEFINED_VALUES = (sp.zoo, sp.nan, sp.oo, -sp.oo)
_TRANSPOSE_SIGNS = ("T", "\\top")
_BRACKETS = ("round", "square", "group", "absolute")


class _CallArguments(NamedTuple):
    """The arguments of a call: those without a name, and those such as ``nrow = 2``."""

    positional: list[Value]
    keywords: dict[str, Value]


class Builder:
    """Turns the syntax tree of one formula into SymPy objects."""

    def __init__(self, source: Source, vocabulary: Vocabulary) -> None:
        self._source = source
        self._vocabulary = vocabulary
        # The package prints long sums as plain text, and a claim may quote them in any notation.
        keeps_long_sums = vocabulary.is_claim or not source.latex
        self._series = SeriesBuilder(source, self.build, keeps_long_sums, vocabulary.is_claim)
        # The argument of a method is a token or a subtree, as its kind says.
        self._method_for_kind: dict[str, Callable[[Any], Value]] = {
            "NUMBER": self._build_number,
            "NAME": self._build_name,
            "FUNC": self._refuse_function_without_argument,
            "comma_list": self._build_children,
            "round": self._build_round_brackets,
            "group": self._build_round_brackets,
            "square": self._build_square_brackets,
            "matrix": self._build_latex_matrix,
            "disjunction": self._build_or,
            "conjunction": self._build_and,
            "relation": self._build_relation,
            "sum": self._build_sum,
            "absolute": self._build_absolute_value,
            "factorial": self._build_factorial,
            "root": self._build_root,
            "power": self._build_power,
            **dict.fromkeys(["term", "signed", "run", "fraction"], self._build_product),
        }

    def build(self, node: Node) -> Value:
        """Return the value of a node, and refuse it if it is infinite or undefined."""
        value = self._method_for_kind[kind_of(node)](node)
        if isinstance(value, sp.Expr) and any(part in _UNDEFINED_VALUES for part in (value, *value.args)):
            raise self._error("this is undefined: it divides by zero or takes a function at its pole.", node)
        return value

    def _build_scalar(self, node: Node) -> sp.Expr:
        value = self.build(node)
        if not is_scalar(value):
            raise self._error(SCALAR_EXPECTED, node)
        return value

    def _build_condition(self, node: Node) -> Boolean:
        value = self.build(node)
        if not is_condition(value):
            raise self._error("a condition such as t < 2 is expected here.", node)
        return value

    def _error(self, message: str, node: Node) -> ParseError:
        return error_at_node(message, node, self._source)

    # --- One method for each kind of node

    def _build_number(self, token: Token) -> sp.Expr:
        return read_number(token, self._vocabulary)

    def _build_name(self, name: Token) -> sp.Basic:
        if name == "\\top":
            raise self._error("only a vector or a matrix can be transposed.", name)
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        return self._series.value_of_name(name)

    def _refuse_function_without_argument(self, key: Token) -> None:
        raise self._error(f"the function {calls.name_of_key(key)} needs an argument in brackets here.", key)

    def _build_children(self, node: Tree[Token]) -> list[Value]:
        return [self.build(child) for child in node.children]

    def _build_round_brackets(self, node: Tree[Token]) -> Value:
        """Return the value of (x) or {x}, or a Python list for (x, y)."""
        if len(node.children) == 1:
            return self.build(node.children[0])
        return self._build_children(node)

    def _build_square_brackets(self, node: Tree[Token]) -> Value:
        return combine_in_square_brackets(self._build_children(node), node, self._source)

    def _build_latex_matrix(self, node: Tree[Token]) -> Value:
        """Return the matrix of an environment such as pmatrix, or its entry if it has only one."""
        rows = []
        for row in node.children[1:]:  # the first child is the BEGIN token
            rows.append([self._build_scalar(entry) for entry in children_of(row)])
        if len({len(row) for row in rows}) > 1:
            raise self._error("the rows of a matrix must be equally long.", node)
        if len(rows) == 1 and len(rows[0]) == 1:
            return rows[0][0]
        return sp.ImmutableMatrix(rows)

    def _build_or(self, node: Tree[Token]) -> Boolean:
        return sp.Or(*[self._build_condition(child) for child in node.children])

    def _build_and(self, node: Tree[Token]) -> Boolean:
        return sp.And(*[self._build_condition(child) for child in node.children])

    def _build_relation(self, node: Tree[Token]) -> Value:
        """Return a chain such as 0 < t <= 1 as a condition.

        Two of Maple's forms look like equations, and become lists: the matrix entry ``(i, j) = x`` gives
        [i, j, x], and the range ``t = a..b`` gives [t, a, b].
        """
        operands, signs = node.children[::2], node.children[1::2]
        left = strip_braces(operands[0])
        left_is_pair = kind_of(left) == "round" and len(children_of(left)) == 2
        if signs == ["=="] and left_is_pair:  # the entry (i, j) = x
            return [self._build_scalar(part) for part in (*children_of(left), operands[1])]
        sides = [self._build_scalar(operand) for operand in operands]
        if signs == ["==", ".."]:  # the range t = a..b
            return sides
        require_no_long_sum(*sides)
        comparisons = [sp.Rel(sides[k], sides[k + 1], str(sign)) for k, sign in enumerate(signs)]
        return sp.And(*comparisons)

    def _build_sum(self, node: Tree[Token]) -> sp.Expr:
        """Return a sum. Each sign joins the factors of its term, so that a - 2(b + c)d is not expanded."""
        signs: list[Node | str] = ["+", *node.children[1::2]]
        terms = []
        for sign, term in zip(signs, node.children[::2], strict=True):
            factors = sign_factors([sign]) + self._collect_factors(term)
            terms.append(multiply(factors, term, self._source))
        return sp.Add(*terms)

    def _build_absolute_value(self, node: Tree[Token]) -> sp.Expr:
        return sp.Abs(self._build_scalar(node.children[0]))

    def _build_factorial(self, node: Tree[Token]) -> sp.Expr:
        (operand,) = node.children
        if kind_of(operand) in ("factorial", "group"):  # n!! or 2^{n}!
            raise self._error("this is ambiguous: what is the factorial taken of? Add round brackets.", node)
        return factorial(self._build_scalar(operand))

    def _build_root(self, node: Tree[Token]) -> sp.Expr:
        r"""Return the value of \sqrt{x} or \sqrt[n]{x}."""
        degree = self._build_scalar(node.children[0]) if len(node.children) == 2 else None
        radicand = self._build_scalar(node.children[-1])
        return checked_power(radicand, sp.S.Half if degree is None else 1 / degree)

    def _build_power(self, node: Tree[Token]) -> Value:
        base, exponent = node.children
        return self._raise_to_power(self.build(base), exponent, node)

    def _raise_to_power(self, base: Value, exponent: Node, node: Node) -> Value:
        """Return a power of a scalar, or the transpose or inverse of a matrix. Errors point at `node`."""
        if is_scalar(base):
            return checked_power(base, self._build_scalar(exponent))
        if self._source.latex and strip_braces(exponent) in _TRANSPOSE_SIGNS:
            if isinstance(base, list):  # (a, b)^T is a column
                return sp.ImmutableMatrix(base)
            if isinstance(base, sp.MatrixBase):
                return base.T
        if isinstance(base, sp.MatrixBase) and base.is_square and self._build_scalar(exponent) == -1:
            return unevaluated_inverse(base)
        raise self._error("a list has no power. A square matrix may have the power -1.", node)

    def _build_product(self, node: Tree[Token]) -> Value:
        factors = self._collect_factors(node)
        if len(factors) == 1:  # it may be a list or a condition too
            return factors[0]
        return multiply(factors, node, self._source, allow_matrix=True)

    # --- Products

    def _collect_factors(self, node: Node) -> list[Value]:
        """Return the factors of a node as one flat list: -a(bc)/d gives -1, a, b, c and 1/d."""
        kind, children = kind_of(node), children_of(node)
        if kind == "signed":
            return sign_factors(children[:-1]) + self._collect_factors(children[-1])
        if kind == "run":
            factors, _ = self._take_factors(list(children))
            return factors
        if kind in ("round", "group") and len(children) == 1:
            return self._collect_factors(children[0])
        if kind == "fraction":
            numerator = self._collect_factors(children[0])
            denominator = self._collect_factors(children[1])
            return numerator + reciprocals(denominator, node, self._source)
        if kind == "term":
            return self._collect_factors_of_term(children)
        return [self.build(node)]

    def _collect_factors_of_term(self, children: list[Node]) -> list[Value]:
        """Return the factors of a product or quotient. The children are operands and operators in turn.

        An operand is a *run* of items side by side, perhaps after signs. So ``2 a * b / c`` has the runs
        ``2 a``, ``b`` and ``c``, and the factors 2, a, b and 1/c. A run is *open-ended* if it ends in a
        function without brackets, as ``sin t`` does. A division after that is ambiguous.
        """
        factors: list[Value] = []
        is_open_ended = False  # of the run before this one
        for index in range(0, len(children), 2):
            operand = run = children[index]
            if kind_of(operand) == "signed":
                *signs, run = children_of(operand)
                factors += sign_factors(signs)
            items = list(children_of(run))
            follows_slash = index > 0 and children[index - 1] == "/"
            if follows_slash:
                previous_operand = children[index - 2]
                if is_open_ended and not is_rate_of_half_life(previous_operand, operand):
                    message = "this is ambiguous: is the division inside the function? Add brackets."
                    raise self._error(message, operand)
                divisor = self._take_divisor(items)
                rest, is_open_ended = self._take_factors(items)
                factors += reciprocals(divisor, operand, self._source) + rest
            else:
                rest, is_open_ended = self._take_factors(items)
                factors += rest
        return factors

    def _take_divisor(self, items: list[Node]) -> list[Value]:
        """Remove the first item of a run that follows a slash, and return its factors.

        More items may follow only as in ``1/2 t``.
        """
        first_item = items[0]
        divisor, _ = self._take_factors(items, only_first=True)
        if items and not self._is_number_before_space(first_item):
            message = "this is ambiguous: a/bc can mean (a/b)c or a/(bc). Add brackets or a *."
            raise self._error(message, items[0])
        return divisor

    def _is_number_before_space(self, divisor: Node) -> bool:
        """Return whether a divisor is like the 2 of ``1/2 t``, which everyone reads as half of t.

        In LaTeX the space must show in print.
        """
        if kind_of(divisor) != "NUMBER":
            return False
        after = self._source.given[last_token(divisor).end_pos :]
        if self._source.latex:
            return after.startswith(("\\,", "\\;"))
        return after[:1].isspace()

    def _take_factors(self, items: list[Node], only_first: bool = False) -> tuple[list[Value], bool]:
        """Empty the list of a run's items. Return their factors, and whether the last call is open-ended.

        With `only_first`, only one item is removed, together with its argument if it is a function.
        """
        factors: list[Value] = []
        is_open_ended = False
        while items:
            item = items.pop(0)
            if is_function(item):
                value, is_open_ended = self._take_call(item, items)
                factors.append(value)
            else:
                if items:
                    check_adjacent_factors(item, items[0], self._source, self.build)
                factors += self._collect_factors(item)
            if only_first:
                break
        return factors, is_open_ended

    # --- Calls

    def _take_call(self, head: Node, items: list[Node]) -> tuple[Value, bool]:
        """Apply the function `head`, such as sin or sin^2, to an argument that is removed from `items`.

        Return the value, and whether the call is open-ended.
        """
        key = first_token(head)  # the function's name with any bracket, as ``systems/calls.py`` looks it up
        exponents = exponents_of(head)
        base_keyword = {}
        if key == calls.LOG_WITH_BASE and items:  # in \log_2^2 t, the power stands on the base
            subscript = items.pop(0)
            base_keyword["base"] = self._build_scalar(base_of(subscript))
            exponents += exponents_of(subscript)
        if exponents and self._build_scalar(exponents[0]) == -1:
            key, exponents = self._key_of_inverse(key), []
        if not items:
            self._refuse_function_without_argument(key)

        is_open_ended = False
        if is_logarithm_of_one_number(key, items, self._source):
            arguments = _CallArguments([self.build(items.pop(0))], {})
        elif kind_of(base_of(items[0])) in _BRACKETS:
            exponents += exponents_of(items[0])  # sin(t)^2 is the square of the sine
            bracket = base_of(items.pop(0))
            arguments = self._build_arguments(key, bracket)
            # Braces do not print, so \sin{\omega}t looks like sin(omega t).
            if items and not is_function(items[0]) and not shows_brackets(bracket):
                raise self._unclear_argument_error(key, items[0])
        else:
            arguments = _CallArguments(self._take_bare_argument(key, items), {})
            is_open_ended = True

        try:
            function = self._find_function(key)
            value = calls.call_as_in_r(function, arguments.positional, arguments.keywords | base_keyword)
        except BadArguments as reason:
            raise self._error(f"{calls.name_of_key(key)} {reason}.", key) from None
        for exponent in exponents:
            value = self._raise_to_power(value, exponent, head)
        return value, is_open_ended

    def _key_of_inverse(self, key: Token) -> Token:
        """Return expit for logit^-1. Any other function to the power -1 may also mean a reciprocal."""
        if key == "logit(":
            return key.update(value="expit(")
        name = calls.name_of_key(key)
        raise self._error(f"{name}^-1 is ambiguous: write the inverse function's name, or 1/{name}.", key)

    def _unclear_argument_error(self, key: Token, node: Node) -> ParseError:
        name = calls.name_of_key(key)
        return self._error(f"this is ambiguous: where does the argument of {name} end? Add brackets.", node)

    def _take_bare_argument(self, key: Token, items: list[Node]) -> list[Value]:
        """Remove an argument without brackets from `items`, and return its value in a list.

        It is another call, as in log log t, or else the factors up to the next function.
        """
        if is_function(items[0]):
            inner_call, _ = self._take_factors(items, only_first=True)
            return inner_call
        first = base_of(items[0])
        if kind_of(first) == "factorial" and shows_brackets(children_of(first)[0]):  # sin(t)!
            raise self._unclear_argument_error(key, items[0])
        nodes = [items.pop(0)]
        while items and not is_function(items[0]):
            base = base_of(items[0])
            # In \cos \omega t\,t and \sin t e^t, the last factor is probably meant to be outside.
            seems_outside = base == "e" or base in [base_of(node) for node in nodes]
            if kind_of(base) not in ("NAME", "NUMBER") or seems_outside or key == "sqrt":
                raise self._unclear_argument_error(key, items[0])
            nodes.append(items.pop(0))
        factors, _ = self._take_factors(list(nodes))
        argument = multiply(factors, key, self._source)
        check_logarithm_of_factors(key, nodes, argument, self._source, is_claim=self._vocabulary.is_claim)
        return [argument]

    def _build_arguments(self, key: Token, bracket: Node) -> _CallArguments:
        """Return the arguments in the bracket of a call. Those of a sum or a product are its terms."""
        assert isinstance(bracket, Tree)
        if key in calls.SERIES:
            return _CallArguments(self._series.terms(key, bracket), {})
        if kind_of(bracket) == "absolute":  # \ln|t|
            return _CallArguments([self.build(bracket)], {})
        positional: list[Value] = []
        keywords: dict[str, Value] = {}
        for node in bracket.children:
            keyword = self._keyword_of_argument(key, node)
            if keyword and keyword not in keywords:
                keywords[keyword] = self.build(children_of(node)[2])
            else:
                positional.append(self.build(node))
        if kind_of(bracket) == "group" and positional and isinstance(positional[0], list):  # \min{(s, t)}
            positional = positional[0]
        return _CallArguments(positional, keywords)

    def _keyword_of_argument(self, key: Token, argument: Node) -> str | None:
        """Return "nrow" for an argument ``nrow = 2``, if the function has such a parameter, or else None."""
        if kind_of(argument) != "relation" or children_of(argument)[1::2] != ["=="]:
            return None
        left = strip_braces(children_of(argument)[0])
        if isinstance(left, Token) and left in calls.keyword_names(self._find_function(key)):
            return str(left)
        return None

    def _find_function(self, key: Token) -> Implementation:
        """Return what computes the function with that key. The vocabulary's functions come first."""
        further_function = self._vocabulary.find_function(key)
        if further_function:
            return further_function
        if key not in calls.SERIES:
            return calls.function_for_key(key)
        if calls.SERIES[key] is sp.Mul:
            return lambda *terms: multiply(list(terms), key, self._source)
        return lambda *terms: sp.Add(*terms)
