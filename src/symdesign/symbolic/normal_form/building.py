"""SymPy's sums, products and powers, built without SymPy's search for simplifications.

Each constructor of SymPy asks its arguments whether they are zero, infinite, logarithms in disguise and more.
For a new formula that takes longer than all of our own algebra, and for what comes from a normal form the
answers are known. Each function here checks by the types alone that SymPy would only sort the arguments, and
then does that itself. In any other case it calls SymPy. So the result is the one that SymPy would give.

>>> k, t = sp.symbols("k t")
>>> build_product([build_exponential(k * t), build_power(t + 1, sp.Integer(-2)), sp.Integer(3)])
3*exp(k*t)/(t + 1)**2
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping

import sympy as sp

_SYMPY_ORDER = functools.cmp_to_key(sp.Basic.compare)
_FUNCTIONS_OF_AN_ANGLE = (sp.sin, sp.cos, sp.Si, sp.Ci)
_ODD_FUNCTIONS = (sp.atan, sp.erf, sp.tanh)


def build_sum(terms: Iterable[sp.Expr]) -> sp.Expr:
    """Return ``sympy.Add(*terms)``."""
    numbers, others = _numbers_and_others(terms, sp.Add)
    kinds_of_term = set()
    for term in others:
        factors = term.args if term.is_Mul else (term,)
        if factors[0].is_Rational:
            factors = factors[1:]
        is_multiple_of_sum = len(factors) == 1 and factors[0].is_Add  # as in 2*(x + 1)
        if is_multiple_of_sum or not all(map(_plain_base, factors)):
            return sp.Add(*numbers, *others)
        kinds_of_term.add(factors)
    if len(kinds_of_term) < len(others):  # There are like terms to collect.
        return sp.Add(*numbers, *others)
    return _assemble(sp.Add, numbers, others)


def build_product(factors: Iterable[sp.Expr]) -> sp.Expr:
    """Return ``sympy.Mul(*factors)``."""
    listed = list(factors)
    numbers, others = _numbers_and_others(listed, sp.Mul)
    bases = set(map(_plain_base, others))
    is_multiplied_out = len(others) == 1 and others[0].is_Add  # as in 2*(x + 1)
    may_join_factors = None in bases or len(bases) < len(others)  # as in x*x**2
    if may_join_factors or is_multiplied_out or sp.S.Zero in numbers:
        return sp.Mul(*listed)
    return _assemble(sp.Mul, numbers, others)


def build_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Return ``sympy.Pow(base, exponent)``."""
    if exponent is sp.S.One:
        return base
    if base is sp.E:
        return build_exponential(exponent)
    is_plain_base = base.is_Symbol or (base.is_Add and not base.is_number)
    if is_plain_base and exponent is not sp.S.Zero and _is_plain_exponent(exponent):
        return sp.Pow(base, exponent, evaluate=False)
    return sp.Pow(base, exponent)


def build_exponential(exponent: sp.Expr) -> sp.Expr:
    """Return ``sympy.exp(exponent)``."""
    if not exponent.is_Number and _is_plain_exponent(exponent):
        return sp.exp(exponent, evaluate=False)
    return sp.exp(exponent)


def build_call(function: Callable[..., sp.Basic], *arguments: sp.Basic) -> sp.Basic:
    """Return ``function(*arguments)``. It is quick for the likes of sin(2*pi*t) and log(t + 1)."""
    if function is sp.exp:
        return build_exponential(*arguments)
    if function in (sp.sin, sp.cos):
        half_turns, unit = arguments[0].as_coeff_Mul()
        if unit is sp.pi and half_turns.is_Integer:
            return sp.S.Zero if function is sp.sin else sp.S.NegativeOne**half_turns
    if function in (sp.log, sp.Ei) and len(arguments) == 1 and _is_plain_argument(*arguments):
        return function(*arguments, evaluate=False)
    if function in _ODD_FUNCTIONS and _is_plain_argument(*arguments):
        (argument,) = arguments
        if not argument.could_extract_minus_sign():
            return function(argument, evaluate=False)
    if function in _FUNCTIONS_OF_AN_ANGLE and _is_plain_angle(*arguments):
        return function(*arguments, evaluate=False)
    if function in (sp.Min, sp.Max) and all(map(_is_generic_symbol, arguments)):
        return function(*arguments, evaluate=False)
    return function(*arguments)


def replace_symbols(expr: sp.Basic, images: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """Return ``expr.xreplace(images)`` for a formula or a matrix. A repeated part is rebuilt only once."""
    if not images:
        return expr
    rebuild = functools.partial(_rebuild, dict(images))
    return expr.applyfunc(rebuild) if isinstance(expr, sp.MatrixBase) else rebuild(expr)


def _rebuild(images: dict[sp.Basic, sp.Basic], node: sp.Basic) -> sp.Basic:
    """Return the image of a formula, and add it to the ``images`` along with those of its parts."""
    image = images.get(node)
    if image is None:
        arguments = tuple([_rebuild(images, argument) for argument in node.args])
        image = node if arguments == node.args else _build_like(node, arguments)
        images[node] = image
    return image


def _build_like(node: sp.Basic, arguments: tuple[sp.Basic, ...]) -> sp.Basic:
    """Return ``node.func(*arguments)``."""
    if node.func is sp.Add:
        return build_sum(arguments)
    if node.func is sp.Mul:
        return build_product(arguments)
    if node.func is sp.Pow:
        return build_power(*arguments)
    return build_call(node.func, *arguments)


def _numbers_and_others(operands: Iterable[sp.Expr], operation: type) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Open the sums in a sum, or the products in a product, and set the rational numbers apart."""
    numbers = []
    others = []
    for operand in operands:
        for part in operand.args if operand.func is operation else (operand,):
            if part.is_Rational:
                numbers.append(part)
            else:
                others.append(part)
    return numbers, others


def _assemble(operation: type[sp.Add | sp.Mul], numbers: list[sp.Expr], others: list[sp.Expr]) -> sp.Expr:
    """Return a sum or a product whose arguments are in SymPy's order, with one number in front."""
    arguments = sorted(others, key=_SYMPY_ORDER)
    if numbers:
        number = numbers[0] if len(numbers) == 1 else operation(*numbers)
        if number is not operation.identity:
            arguments.insert(0, number)
    return operation._from_args(arguments, is_commutative=True)


def _plain_base(factor: sp.Expr) -> sp.Expr | None:
    """Return the base of a factor that SymPy joins only with powers of that base, and None for any other."""
    if type(factor) is sp.exp:
        return sp.E
    base = factor.base if factor.is_Pow else factor
    is_plain = base.is_Symbol or base.is_Add or base.is_Function or base.is_NumberSymbol
    return base if is_plain and type(base) is not sp.exp and base.is_commutative else None


def _is_plain_exponent(exponent: sp.Expr) -> bool:
    """Return whether an exponent is made of symbols and rationals alone, so that it hides no logarithm."""
    if exponent.is_Add or exponent.is_Mul or exponent.is_Pow:
        return all(map(_is_plain_exponent, exponent.args))
    return bool(exponent.is_Symbol or exponent.is_Rational)


def _is_plain_argument(argument: sp.Expr) -> bool:
    """Return whether an argument is a symbol, a sum or a product, and is not a number or complex."""
    has_plain_type = argument.is_Symbol or argument.is_Add or argument.is_Mul
    return has_plain_type and not argument.is_number and not argument.has(sp.I)


def _is_plain_angle(angle: sp.Expr) -> bool:
    """Return whether an angle is a positive constant times generic symbols, so that no identity applies."""
    factors = sp.Mul.make_args(angle)
    others = [factor for factor in factors if not _is_generic_symbol(factor)]
    are_positive_constants = all(other is sp.pi or (other.is_Rational and other.p > 0) for other in others)
    return are_positive_constants and len(others) < len(factors)


def _is_generic_symbol(expr: sp.Basic) -> bool:
    """Return whether a formula is a symbol of which no more is known than that it is real, or positive."""
    if not (expr.is_Symbol and expr.is_real and expr.is_rational is None):
        return False
    return bool(expr.is_positive) or (expr.is_nonnegative is None and expr.is_nonpositive is None)
