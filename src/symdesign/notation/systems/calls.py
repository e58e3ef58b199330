"""What a function's name means, in our own notation and in those of Mathematica, Maple, R and SymPy.

The names of `FUNCTIONS_BY_NAME`, such as sin, are always functions. Any other is a function only before its
bracket, so that it stays free for a parameter. A function's *key*, which is the text of its FUNC token, shows
which it is: "sin", "pnorm(" or "Exp[".

To add a function, put it into `_BEFORE_ROUND` or `_BEFORE_SQUARE`. It gets the values of its arguments, and
raises `BadArguments` if they do not fit.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable

import sympy as sp

from symdesign.notation.sizes import checked_power, require_no_long_sum
from symdesign.notation.systems import arrays, statistics
from symdesign.notation.systems.arguments import (
    BadArguments,
    Implementation,
    Value,
    checked_call,
    is_condition,
    is_scalar,
    require_scalars,
)
from symdesign.numerics.functions import FUNCTIONS_BY_NAME
from symdesign.numerics.polylogarithm import HIGHEST_ORDER, polylog
from symdesign.numerics.quadrature import Integral
from symdesign.report.text import plural

_HIGHEST_DERIVATIVE = 9  # bounds the work that a short text can ask for


def _with_checks(function: Callable[..., sp.Expr]) -> Implementation:
    """Return a version of a SymPy function that first checks its arguments."""
    return functools.partial(checked_call, function)


def _gamma(*args: Value) -> sp.Expr:
    """Return the gamma function of one argument, or the upper incomplete gamma function of two."""
    return checked_call(sp.gamma if len(args) == 1 else sp.uppergamma, *args)


def _exponential_integral(*args: Value) -> sp.Expr:
    """Return Ei(x), or the generalised exponential integral E_n(x) for Maple's Ei(n, x)."""
    return checked_call(sp.Ei if len(args) == 1 else sp.expint, *args)


def _polylog_of_order(order: int) -> Implementation:
    """Return the function Li_order of one argument."""
    return lambda x: checked_call(polylog, sp.Integer(order), x)


def _maple_dilog(x: Value) -> sp.Expr:
    """Return the dilog(x) of Maple and MATLAB, which is Li_2(1 - x)."""
    require_scalars(x)
    return polylog(2, 1 - x)


def _log(x: Value, base: Value = sp.E) -> sp.Expr:
    if base is sp.E:
        return checked_call(sp.log, x)
    return checked_call(sp.log, x, base)


def _log_with_base_first(first: Value, x: Value = None) -> sp.Expr:
    """Return the value of Mathematica's Log[x] or Log[base, x]."""
    return _log(first) if x is None else _log(x, base=first)


def _power(base: Value, exponent: Value) -> sp.Expr:
    require_scalars(base, exponent)
    return checked_power(base, exponent)


def _erf_between(x: Value, y: Value = None) -> sp.Expr:
    """Return the value of Mathematica's Erf[x], or of Erf[x, y] = erf(y) - erf(x)."""
    if y is None:
        return checked_call(sp.erf, x)
    return checked_call(sp.erf, y) - checked_call(sp.erf, x)


def _modulo(x: Value, y: Value) -> sp.Expr:
    """Return x mod y, written as x - y*floor(x/y)."""
    return x - y * checked_call(sp.floor, x * _power(y, sp.S.NegativeOne))


def _compare(relation: type[sp.Rel], left: Value, right: Value) -> sp.Basic:
    """Return the condition for SymPy's Eq(left, right) or Ne(left, right)."""
    require_scalars(left, right)
    require_no_long_sum(left, right)
    return relation(left, right)


def _piecewise(*args: Value) -> sp.Expr:
    """Return a function that is defined by cases, in any of three forms::

        SymPy          piecewise((t, t < 2), (2, true))
        Maple          piecewise(t < 2, t, 2)
        Mathematica    Piecewise[{{t, t < 2}}, 2]

    In the last two, the final value holds elsewhere, and is 0 if it is left out.
    """
    if is_condition(args[0]):
        cases = _maple_cases(*args)
    elif _is_mathematica_piecewise(args):
        cases = _mathematica_cases(*args)
    else:
        cases = list(args)
    for case in cases:
        if not (isinstance(case, list) and len(case) == 2 and is_scalar(case[0]) and is_condition(case[1])):
            raise BadArguments("takes pairs, as in piecewise((t, t < 2), (2, true))")
    return sp.Piecewise(*[tuple(case) for case in cases])


def _is_mathematica_piecewise(args: tuple[Value, ...]) -> bool:
    """Return whether the arguments are a list of cases and perhaps a default, and not cases one by one."""
    if len(args) > 2 or not isinstance(args[0], list):
        return False
    starts_with_list_of_pairs = isinstance(args[0][0], list)
    ends_with_default = is_scalar(args[-1])
    return starts_with_list_of_pairs or ends_with_default


def _maple_cases(*args: Value) -> list[Value]:
    """Return the pairs [value, condition] for conditions and values in turn, and perhaps a default."""
    cases = [[value, condition] for condition, value in zip(args[::2], args[1::2], strict=False)]
    default = args[-1] if len(args) % 2 == 1 else sp.S.Zero
    return [*cases, [default, sp.true]]


def _mathematica_cases(cases: list[Value], default: Value = sp.S.Zero) -> list[Value]:
    """Return the pairs [value, condition] for a list of such pairs and a default."""
    if not isinstance(cases[0], list):  # a list of one pair has been read as that pair
        cases = [cases]
    return [*cases, [default, sp.true]]


def _iterated_integral(integrand: Value, innermost: Value, *outer: Value) -> sp.Expr:
    """Return the integral over one or more ranges, of which SymPy writes the innermost first."""
    return functools.reduce(_integral, [innermost, *outer], integrand)


def _integral(integrand: Value, bounds: Value) -> sp.Expr:
    """Return the unevaluated definite integral for `bounds` such as (t, a, b)."""
    parts = list(bounds) if isinstance(bounds, list | sp.MatrixBase) else []
    if len(parts) != 3 or not isinstance(parts[0], sp.Symbol):
        raise BadArguments("needs a variable and both its limits")
    require_scalars(integrand, *parts)
    return Integral(integrand, tuple(parts))


def _derivative(function: Value, variable: Value) -> sp.Expr:
    """Return the derivative for SymPy's Derivative(f, t) or Derivative(f, (t, order))."""
    order = 1
    if isinstance(variable, list):
        variable, order = variable
    require_scalars(function, variable)
    if order not in range(1, _HIGHEST_DERIVATIVE + 1):
        raise BadArguments(f"takes an order from 1 to {_HIGHEST_DERIVATIVE}")
    return function.diff(variable, order)


def _subscript(head: Value, index: Value) -> sp.Expr:
    """Return the symbol c_2 for Mathematica's Subscript[c, 2]."""
    if not (isinstance(head, sp.Symbol) and isinstance(index, sp.Symbol | sp.Integer)):
        raise BadArguments("takes a name, and a name or a whole number")
    return sp.Symbol(f"{head}_{index}", real=True)


def _refuse_conditional_expression(*_: Value) -> sp.Expr:
    raise BadArguments(
        "holds only under its condition. Give the formula alone, and the condition with assume"
    )


# Maple and Mathematica spell these alike.
_CAPITALISED_SPECIAL_FUNCTIONS = {
    "FresnelS": sp.fresnels,
    "FresnelC": sp.fresnelc,
    "BesselJ": sp.besselj,
    "BesselI": sp.besseli,
    "BesselK": sp.besselk,
}
# Mathematica's names that differ from ours only in their capital letters.
_CAPITALISED_NAMES = (
    "Exp Sqrt Sin Cos Tan Cot Sec Csc Sinh Cosh Tanh Coth Sech Csch Sinc Sign Erfc Erfi "
    "ArcSin ArcCos ArcTan ArcSinh ArcCosh ArcTanh"
).split()

# These names are always functions, with or without a bracket.
_ANYWHERE: dict[str, Implementation] = {
    **{name: _with_checks(function) for name, function in FUNCTIONS_BY_NAME.items()},
    "log": _log,
    "Ei": _exponential_integral,
    "diag": arrays.diagonal_matrix,
    "piecewise": _piecewise,
    "Piecewise": _piecewise,
}
# The functions of R, Maple and SymPy, and the statistical ones.
_BEFORE_ROUND: dict[str, Implementation] = {
    **{name: _with_checks(function) for name, function in _CAPITALISED_SPECIAL_FUNCTIONS.items()},
    **dict.fromkeys(["Gamma", "GAMMA", "gamma"], _gamma),
    **dict.fromkeys(["integrate", "int", "Int"], _integral),
    "Integral": _iterated_integral,
    **dict.fromkeys(
        ["Matrix", "ImmutableMatrix", "ImmutableDenseMatrix", "MutableDenseMatrix"],
        arrays.sympy_or_maple_matrix,
    ),
    **dict.fromkeys(["solve", "MatrixInverse", "Inverse"], arrays.unevaluated_inverse),
    **{f"Li_{order}": _polylog_of_order(order) for order in range(1, HIGHEST_ORDER + 1)},
    **{f"Li{order}": _polylog_of_order(order) for order in range(1, HIGHEST_ORDER + 1)},
    "dilog": _maple_dilog,
    "arsinh": _with_checks(sp.asinh),
    "arcosh": _with_checks(sp.acosh),
    "artanh": _with_checks(sp.atanh),
    "signum": _with_checks(sp.sign),
    "heaviside": _with_checks(sp.Heaviside),
    **dict.fromkeys(["mod", "Mod"], _modulo),
    **statistics.STATISTICAL_FUNCTIONS,
    "pmax": _with_checks(sp.Max),
    "pmin": _with_checks(sp.Min),
    "Eq": lambda left, right: _compare(sp.Eq, left, right),
    "Ne": lambda left, right: _compare(sp.Ne, left, right),
    "expression": lambda x: x,
    "c": arrays.concatenate,
    "Vector": arrays.sympy_or_maple_matrix,
    "matrix": arrays.r_matrix,
    "rbind": arrays.bind_rows,
    "cbind": lambda *columns: arrays.bind_rows(*columns).T,
    "expm1": lambda x: checked_call(sp.exp, x) - 1,
    "log1p": lambda x: checked_call(sp.log, 1 + x),
    "ifelse": lambda test, yes, no: _piecewise([yes, test], [no, sp.true]),
    "Rational": lambda p, q: p * _power(q, sp.S.NegativeOne),
    "Derivative": _derivative,
}
# The functions of Mathematica.
_BEFORE_SQUARE: dict[str, Implementation] = {
    **{name: _ANYWHERE[name.lower()] for name in _CAPITALISED_NAMES},
    **{name: _with_checks(function) for name, function in _CAPITALISED_SPECIAL_FUNCTIONS.items()},
    "ExpIntegralEi": _with_checks(sp.Ei),
    "ExpIntegralE": _with_checks(sp.expint),
    "PolyLog": _with_checks(polylog),
    "ProductLog": _with_checks(sp.LambertW),
    "SinIntegral": _with_checks(sp.Si),
    "CosIntegral": _with_checks(sp.Ci),
    "Floor": _with_checks(sp.floor),
    "Mod": _modulo,
    "CubeRoot": _with_checks(sp.cbrt),
    "UnitStep": lambda x: checked_call(sp.Heaviside, x, sp.S.One),
    "HeavisideTheta": _with_checks(sp.Heaviside),
    "Gamma": _gamma,
    "Power": _power,
    "Rational": _BEFORE_ROUND["Rational"],
    "Integrate": lambda integrand, outermost, *inner: _iterated_integral(integrand, *inner[::-1], outermost),
    "Inverse": arrays.unevaluated_inverse,
    "DiagonalMatrix": arrays.diagonal_matrix,
    "Subscript": _subscript,
    "Log": _log_with_base_first,
    "Erf": _erf_between,
    "LogisticSigmoid": statistics.expit,
    "GammaRegularized": statistics.regularised_upper_gamma,
    "If": _BEFORE_ROUND["ifelse"],
    "EvenQ": lambda x: _compare(sp.Eq, _modulo(x, sp.Integer(2)), sp.S.Zero),
    "OddQ": lambda x: _compare(sp.Eq, _modulo(x, sp.Integer(2)), sp.S.One),
    "Boole": statistics.indicator,
    "Factorial": statistics.factorial,
    "Binomial": statistics.binomial,
    "ConditionalExpression": _refuse_conditional_expression,
}
_TABLE_FOR_BRACKET = {"(": _BEFORE_ROUND, "[": _BEFORE_SQUARE}

# These name functions, but are too likely to be parameters to be taken for one without further evidence.
_ALSO_PARAMETERS = ("c", "gamma", "Gamma", "Phi", "int", "Int", "Eq", "Ne", "expression")

LOG_WITH_BASE = "log_"
"""The key of a logarithm whose base follows it, before the argument."""

SERIES = {
    **dict.fromkeys(["Sum(", "sum(", "add(", "symsum(", "Sum["], sp.Add),
    **dict.fromkeys(["Product(", "product(", "mul(", "Product["], sp.Mul),
}
"""The keys of finite sums and products. They bind an index, so ``series.py`` builds them."""


def function_key(name: str, following: str) -> str | None:
    """Return the key of the function that a name is before the character `following`, or None.

    >>> function_key("sin", " "), function_key("Exp", "["), function_key("Exp", "(")
    ('sin', 'Exp[', None)
    """
    if name in _ANYWHERE:
        return name
    key = name + following
    if name in _TABLE_FOR_BRACKET.get(following, ()) or key in SERIES:
        return key
    return None


def name_of_key(key: str) -> str:
    """Return the name of a function for a message: the key "Exp[" gives "Exp"."""
    return key.rstrip("([_")


def is_function_word(name: str) -> bool:
    """Return whether a name is that of a known function, and is unlikely to be a parameter, unlike gamma."""
    is_known = name in _ANYWHERE or name in _BEFORE_ROUND
    return is_known and name not in _ALSO_PARAMETERS


def function_for_key(key: str) -> Implementation:
    """Return what computes the function with that key, which must not be one of `SERIES`."""
    if key == LOG_WITH_BASE:
        return lambda x, *, base: _log(x, base)
    if key in _ANYWHERE:
        return _ANYWHERE[key]
    name, bracket = key[:-1], key[-1]
    return _TABLE_FOR_BRACKET[bracket][name]


def keyword_names(function: Implementation) -> set[str]:
    """Return the parameters of a function that a formula may name, as in ``nrow = 2``."""
    parameters = inspect.signature(function).parameters.values()
    return {parameter.name for parameter in parameters if parameter.kind is parameter.POSITIONAL_OR_KEYWORD}


def call_as_in_r(function: Implementation, args: list[Value], keywords: dict[str, Value]) -> Value:
    """Call a function, with the arguments that have no name in the places that the named ones leave free.

    So ``matrix(nrow = 2, x)`` passes x as the first parameter, ``data``.
    """
    signature = inspect.signature(function)
    if keywords:
        free_names = [name for name in signature.parameters if name not in keywords]
        keywords = keywords | dict(zip(free_names, args, strict=False))
        args = args[len(free_names) :]
    try:
        signature.bind(*args, **keywords)
    except TypeError:
        count = len(args) + len(keywords)
        raise BadArguments(f"does not take {count} {plural('argument', count)}") from None
    return function(*args, **keywords)
