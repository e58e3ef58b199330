"""The builder's arithmetic on values that it has already made: numbers, products, quotients and matrices.

A function here that can refuse its input takes the `Source` and the node at which the error should point.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

import sympy as sp
from lark import Token

from symdesign.errors import ParseError
from symdesign.notation.sizes import exponent_limit_error
from symdesign.notation.systems.arguments import Value, is_scalar
from symdesign.notation.systems.arrays import is_two_dimensional, unevaluated_inverse
from symdesign.notation.trees import Node, first_token
from symdesign.notation.vocabulary import Vocabulary
from symdesign.notation.wrapping import Source
from symdesign.runtime import limits
from symdesign.symbolic.normal_form.building import build_product

SCALAR_EXPECTED = "a number or formula is expected here, not a list or a condition."

_LONGEST_EXPONENT = 8  # characters after the e of a number; more are refused before they are converted
_DIGITS_SHOWN_BY_MATHEMATICA = 6


def error_at_node(message: str, node: Node, source: Source) -> ParseError:
    """Return an error that points at the first token of a node."""
    return source.error_at(message, first_token(node).start_pos)


def read_number(token: Token, vocabulary: Vocabulary) -> sp.Expr:
    """Return a number as an exact fraction, unless the vocabulary has its own way to read a decimal."""
    mantissa, _, exponent = token.lower().partition("e")
    limits.require_within(len(mantissa), limits.DIGITS, "the number of digits in a number")
    if len(exponent) > _LONGEST_EXPONENT or abs(int(exponent or 0)) > limits.EXPONENT:
        raise exponent_limit_error()
    if vocabulary.decimal and not token.isdigit():
        if mantissa.endswith("."):  # Mathematica prints 2.00000 as "2.", and the zeros tell its precision
            digits = len(mantissa) - 1
            mantissa += "0" * (_DIGITS_SHOWN_BY_MATHEMATICA - digits)
        return vocabulary.decimal(Decimal(f"{mantissa}e{exponent or 0}"))
    return sp.Rational(*Decimal(str(token)).as_integer_ratio())


def sign_factors(signs: Sequence[Node | str]) -> list[sp.Expr]:
    """Return the factors that a row of + and - signs amounts to: [-1], or none."""
    is_negative = signs.count("-") % 2 == 1
    return [sp.S.NegativeOne] if is_negative else []


def _inequality_as_number(factor: Value) -> Value:
    """Return an inequality as 1 where it holds and 0 elsewhere, as in R, and any other factor unchanged."""
    is_inequality = isinstance(factor, sp.Rel | sp.And | sp.Or) and not factor.has(sp.Eq, sp.Ne)
    return sp.Piecewise((1, factor), (0, True)) if is_inequality else factor


def multiply(factors: list[Value], node: Node, source: Source, allow_matrix: bool = False) -> Value:
    """Return the product of the factors, of which one may be a matrix if `allow_matrix` is set.

    All are multiplied in one step, so that SymPy does not spread a number over a sum on the way:
    2(t + 1)k stays 2*k*(t + 1).
    """
    factors = [_inequality_as_number(factor) for factor in factors]
    scalars = [factor for factor in factors if is_scalar(factor)]
    matrices = [factor for factor in factors if isinstance(factor, sp.MatrixBase | sp.Inverse)]
    most_matrices = 1 if allow_matrix else 0
    has_list_or_condition = len(scalars) + len(matrices) < len(factors)
    if has_list_or_condition or len(matrices) > most_matrices:
        raise error_at_node(SCALAR_EXPECTED, node, source)

    fractions = [factor for factor in scalars if factor.is_Rational]
    bits = sum(abs(fraction.p).bit_length() + fraction.q.bit_length() for fraction in fractions)
    # The numerator or the denominator has at least half of the bits, unless they cancel.
    limits.require_within(limits.digits_of(bits / 2), limits.DIGITS, "the number of digits in a product")

    if not matrices:
        return build_product(scalars)
    matrix = matrices[0]
    if isinstance(matrix, sp.Inverse):  # c * A^-1 is kept as (A/c)^-1
        return unevaluated_inverse(matrix.arg * sp.Mul(*reciprocals(scalars, node, source)))
    return sp.ImmutableMatrix(sp.Mul(*scalars) * matrix)


def reciprocals(factors: list[Value], node: Node, source: Source) -> list[sp.Expr]:
    """Return 1/x for each factor x of a divisor."""
    if any(not is_scalar(factor) or factor == 0 for factor in factors):
        raise error_at_node("this is undefined: it divides by zero or by a list.", node, source)
    return [1 / factor for factor in factors]


def combine_in_square_brackets(items: list[Value], node: Node, source: Source) -> Value:
    """Return what square brackets make of the items in them.

    [x] is x, [x, y] is a column vector, and [[x, y], [y, z]] is a matrix by rows. In plain text, [[x, y]]
    is a row vector. Items that hold conditions stay a Python list.
    """
    if len(items) == 1:
        is_column = isinstance(items[0], sp.MatrixBase) and items[0].cols <= 1
        if source.latex or not is_column:
            return items[0]
    if not all(is_scalar(item) or isinstance(item, sp.MatrixBase) for item in items):
        return items
    rows = [list(item) if item.is_Matrix else [item] for item in items]
    if len({len(row) for row in rows}) > 1 or any(is_two_dimensional(item) for item in items):
        raise error_at_node("the rows of a matrix must be equally long lists of formulas.", node, source)
    return sp.ImmutableMatrix(rows)
