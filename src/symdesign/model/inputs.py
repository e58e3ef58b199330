"""Turning whatever a user passes for a formula, a list of formulas or an assumption into exact SymPy objects.

Text goes to the parser in ``notation/``. Floats become fractions, since SymPy's algebra is not reliable with
them. A user's own SymPy expression is held to the same limits and functions as text is. Each reader takes the
``name`` of the argument, for its messages.
"""

from __future__ import annotations

import contextlib
import math
import numbers
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.errors import ModelError, SymdesignError
from symdesign.notation.parse import prepare_source, read_source, with_explicit_inverse
from symdesign.notation.quantities import Quantity, check_left_sides, identify_quantity
from symdesign.notation.sizes import call_within_limits, checked_power
from symdesign.notation.wrapping import split_off_left_sides
from symdesign.numerics.floats import exact_from_float
from symdesign.numerics.functions import FUNCTIONS, replace_synonyms
from symdesign.numerics.quadrature import Integral
from symdesign.numerics.tolerances import HUGE
from symdesign.report.text import as_text
from symdesign.runtime import limits
from symdesign.symbolic.condition import Condition

# What a formula may hold besides the functions that the package knows.
_OPERATIONS = (sp.Add, sp.Mul, sp.Pow, sp.Min, sp.Max, sp.Piecewise, sp.Rel, sp.And, sp.Or, sp.Tuple, sp.Sum)
_UNEVALUATED = (AppliedUndef, sp.Derivative, sp.Subs, sp.Integral)  # their insides are not examined

_DOUBLE_BITS = 53  # the precision of a Python float
_TREE_LEVELS_PER_NESTING = 3  # a bracket in text can add a function, a sum and a product to SymPy's tree
_NOT_FINITE_NAMES = {"oo", "inf", "infinity", "nan"}
_INFINITY = re.compile(r"(\+|(?P<minus>[-−]))?\s*(\\|[a-z]+\.)?(oo|∞|inf|infty|infinity)", re.IGNORECASE)


@contextlib.contextmanager
def naming_argument(name: str) -> Iterator[None]:
    """Put the name of an argument before the message of any `SymdesignError` from the block."""
    try:
        yield
    except SymdesignError as error:
        raise type(error)(f"{name}: {error}") from None


def parse_argument(text: str, name: str) -> Any:
    """Parse text into a formula, a list or a condition. A left side, as in "f(t) = t", must fit the name."""
    with naming_argument(name):
        source = prepare_source(text)
        if name != "assume":
            source = split_off_left_sides(source)
            quantity = identify_quantity(name.partition("[")[0]) or Quantity(name)
            check_left_sides(source, quantity)
        parsed = with_explicit_inverse(read_source(source))
    if isinstance(parsed, sp.Basic):
        names = {symbol.name.lower() for symbol in parsed.atoms(sp.Symbol)}
        if names & _NOT_FINITE_NAMES:
            raise ModelError(f"{name} must be finite, not {text.strip()}.")
    return parsed


def read_formula(given: object, name: str, allow_sums: bool = False) -> sp.Expr:
    """Return text, a number or a SymPy expression as one real formula without floats.

    It may hold an unevaluated ``Sum`` only with ``allow_sums``, as a claim about n points may.
    """
    value = parse_argument(given, name) if isinstance(given, str) else given
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, sp.Poly):
        value = value.as_expr()
    if isinstance(value, sp.Expr) and not value.is_Matrix:
        formula = replace_synonyms(value) if isinstance(given, str) else _read_sympy_expression(value, name)
        if not allow_sums:
            _require_no_sum(formula, name)
        return formula
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        digits = limits.digits_of(int(value.numerator).bit_length())
        limits.require_within(digits, limits.DIGITS, f"the number of digits in {name}")
        return sp.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, float | np.floating | Decimal):
        if not math.isfinite(value):
            raise ModelError(f"{name} must be finite, not {value}.")
        if isinstance(value, Decimal):
            return sp.Rational(*value.as_integer_ratio())
        return exact_from_float(value)
    kind = "a list or a condition" if isinstance(given, str) else type(given).__name__
    if isinstance(value, sp.Rel) and not isinstance(value, sp.Eq):
        kind = f"a condition. For a step from 0 to 1, write 1*({as_text(value)})"
    raise SymdesignError(f"{name} must be one formula (text, a number or a SymPy expression), not {kind}.")


def sign_of_infinity(given: object) -> int:
    """Return 1 or -1 if text, a number or a SymPy expression is plus or minus infinity, and otherwise 0."""
    if isinstance(given, str):
        match = _INFINITY.fullmatch(given.strip("$ "))
        if not match:
            return 0
        return -1 if match["minus"] else 1
    if isinstance(given, sp.Expr) and not given.is_Number:
        return sign_of_infinity(str(given)) if len(given.free_symbols) == 1 else 0
    if isinstance(given, float | np.floating | Decimal | sp.Number) and given in (math.inf, -math.inf):
        return 1 if given > 0 else -1
    return 0


def read_array(given: object, name: str, allow_sums: bool = False) -> sp.Expr | sp.ImmutableMatrix:
    """Return one formula as it is, a list of formulas as a column, and a list of rows as a matrix."""
    value = parse_argument(given, name) if isinstance(given, str) else given
    if isinstance(value, sp.MatrixBase | np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return read_formula(given, name, allow_sums)
    limits.require_within(len(value), limits.FUNCTIONS, f"the number of entries in {name}")
    rows = [list(row) if isinstance(row, list | tuple) else [row] for row in value]
    if not rows or not rows[0] or any(len(row) != len(rows[0]) for row in rows):
        raise SymdesignError(f"{name} must hold at least one formula, in rows of equal length.")
    formulas = []
    for index, row in enumerate(rows):
        formulas.append([read_formula(cell, f"{name}[{index}]", allow_sums) for cell in row])
    return sp.ImmutableMatrix(formulas)


def _require_no_sum(formula: sp.Expr, name: str) -> None:
    """Raise a `ModelError` if a formula holds a sum that is not written out."""
    if formula.has(sp.Sum):
        raise ModelError(
            f"{name} holds an unevaluated Sum, which is not supported there. Give its closed form, "
            "or write it as text with small whole numbers as its limits."
        )


def _read_sympy_expression(expr: sp.Expr, name: str) -> sp.Expr:
    """Return a user's SymPy expression with exact numbers, or refuse what the parser would refuse in text."""
    _require_shallow(expr, name)
    exact_numbers = {}
    for number in expr.atoms(sp.Float):
        if number._prec <= _DOUBLE_BITS and abs(number) < HUGE:
            exact_numbers[number] = exact_from_float(float(number))
        else:
            exact_numbers[number] = sp.Rational(str(number))
    expr = expr.replace(_is_derivative_of_formula, lambda derivative: derivative.doit())
    expr = substitute_within_limits(replace_synonyms(expr), exact_numbers, check_all_powers=True)
    if expr.has(sp.I, sp.oo, -sp.oo, sp.zoo, sp.nan) and not expr.has(sp.Integral):
        raise ModelError(f"{name} must be real and finite, but it is {as_text(expr)}.")
    _require_known_functions(expr, name)
    return expr.replace(_is_single_definite_integral, lambda integral: Integral(*integral.args))


def _is_derivative_of_formula(node: sp.Basic) -> bool:
    return isinstance(node, sp.Derivative) and not node.has(AppliedUndef)


def _is_single_definite_integral(node: sp.Basic) -> bool:
    """Say whether a node is SymPy's own integral over one variable, with limits (variable, lower, upper)."""
    return type(node) is sp.Integral and len(node.limits) == 1 and len(node.limits[0]) == 3


def _require_shallow(expr: sp.Expr, name: str) -> None:
    """Raise a `LimitError` for a formula that is nested too deeply. No recursion is used to find that."""
    level: set[sp.Basic] = {expr}
    for _ in range(_TREE_LEVELS_PER_NESTING * limits.NESTING):
        children: set[sp.Basic] = set()
        for node in level:
            children.update(node.args)
        level = children
        if not level:
            return
    # Levels are left, so the depth is past the limit, and this raises.
    limits.require_within(limits.NESTING + 1, limits.NESTING, f"the depth of nesting in {name}")


def _require_known_functions(expr: sp.Expr, name: str) -> None:
    """Raise a `ModelError` if a formula uses a function that the package cannot compute with."""
    walk = sp.preorder_traversal(expr)
    for node in walk:
        if isinstance(node, _UNEVALUATED):
            walk.skip()
        elif node.args and not isinstance(node, _OPERATIONS) and type(node) not in FUNCTIONS:
            raise ModelError(
                f"{name} uses {type(node).__name__}, which is not supported. "
                "Write it with elementary functions or piecewise."
            )


def substitute_within_limits(
    expr: sp.Basic, values: Mapping[sp.Basic, sp.Basic], check_all_powers: bool = False
) -> sp.Basic:
    """Replace subformulas as ``xreplace`` does, but raise a `LimitError` rather than compute a huge number.

    A part that becomes undefined makes the result nan. With ``check_all_powers``, the powers in which nothing
    is replaced are held to the limits too.
    """
    if expr in values:
        return values[expr]
    if isinstance(expr, _UNEVALUATED):
        return expr.subs(values, simultaneous=True) if expr.has(*values) else expr
    args = [substitute_within_limits(arg, values, check_all_powers) for arg in expr.args]
    is_changed = any(new is not old for new, old in zip(args, expr.args, strict=True))
    if not is_changed:
        if expr.is_Pow and check_all_powers:
            checked_power(*args)
        return expr
    if expr.is_Pow:
        return checked_power(*args)
    if any(arg in (sp.nan, sp.zoo) for arg in args):
        return sp.nan
    if type(expr) in FUNCTIONS:
        return call_within_limits(expr.func, *args)
    return expr.func(*args)


def read_assumptions(given: object) -> list[Condition]:
    """Return the inequalities in text such as ``"gamma > omega, 0 < rho < 1"``, or in SymPy relations."""
    if given is None or given is True or given is sp.true or (isinstance(given, str) and not given.strip()):
        return []
    if isinstance(given, Condition):
        return [given]
    if isinstance(given, str):
        return read_assumptions(parse_argument(given.replace(";", ","), "assume"))
    if isinstance(given, list | tuple | set | frozenset | sp.And):
        parts = given.args if isinstance(given, sp.And) else given
        conditions = []
        for part in parts:
            conditions += read_assumptions(part)
        return conditions
    if isinstance(given, sp.Rel) and given.rel_op != "==":
        return [_read_inequality(given)]
    if given is False or given is sp.false:
        raise ModelError("assume holds a condition that is never true.")
    shown = as_text(given) if isinstance(given, sp.Basic) else repr(given)
    raise SymdesignError(
        f"assume takes inequalities such as 'lambda > 0', not {shown}. To fix a value, use subs."
    )


def _read_inequality(relation: sp.Rel) -> Condition:
    """Return an inequality as a formula that is > 0, >= 0 or != 0."""
    if relation.rel_op in ("<", "<="):
        difference = relation.rhs - relation.lhs
    else:
        difference = relation.lhs - relation.rhs
    return Condition(read_formula(difference, "assume"), relation.rel_op.replace("<", ">"))
