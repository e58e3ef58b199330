"""The functions that a formula may hold, and how each is computed.

`FUNCTIONS` describes those that are computed directly. `SYNONYMS` writes some others in terms of these, and
`FUNCTIONS_BY_NAME` says which function a name in a user's text means.

In a function of two arguments, such as besselj(a, x), the first is called its *order*. Throughout, x is the
last argument and y is the function's value.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symdesign.numerics import special_floats
from symdesign.numerics.lambert import lambert_w_lower, lambert_w_on_branch
from symdesign.numerics.order_slopes import ORDER_SLOPES, SpecialFunction, lowergamma, lowergamma_integral
from symdesign.numerics.polylogarithm import polylog


@dataclass(frozen=True)
class NumericFunction:
    """How to compute a function, and how it passes on an error in its argument.

    Attributes
    ----------
    mp_name : str
        Its name in mpmath.
    array_name : str or None
        Its name in NumPy or scipy.special, or None if it has ``in_floats``. "polylog" is our own.
    slope : callable
        ``slope(x, y)`` bounds the size of the derivative at x, where the value is y. It may be loose.
    is_monotone : bool
        Whether the function only rises or only falls, so that its extremes are at the ends of an interval.
    is_stable : bool
        Whether an argument that has only a rounding error gives a value that counts as having no more.
    compute : callable or None
        For a function that mpmath lacks, ``compute(arithmetic, *args)`` returns its value and its error.
    in_floats : callable or None
        For a function with no ``array_name``, ``in_floats(*args)`` returns arrays of values and of errors.
    """

    mp_name: str
    array_name: str | None
    slope: Callable[[Any, Any], Any]
    is_monotone: bool = False
    is_stable: bool = False
    compute: Callable[..., tuple[Any, Any]] | None = None
    in_floats: Callable[..., tuple[Any, Any]] | None = None

    @property
    def is_in_numpy(self) -> bool:
        """Whether NumPy itself has the function. The others are special functions, and slower."""
        return hasattr(np, self.array_name or "")


def _bounded_slope(x: Any, y: Any) -> Any:
    """Bound the slope of a function that is nowhere steeper than erf, whose slope reaches 1.13."""
    return 1.2


def _hyperbolic_slope(x: Any, y: Any) -> Any:
    """Bound the slope of sinh or cosh, which differ in size by at most 1."""
    return 1 + abs(y)


def _arcsine_slope(x: Any, y: Any) -> Any:
    """Return the size of the slope of asin, acos or acosh."""
    return abs(1 - x * x) ** -0.5


def _loose_slope(x: Any, y: Any) -> Any:
    """Estimate a special function's slope from above, allowing for fast growth and for a pole at 0."""
    return 4 * (1 + abs(y)) * (1 + abs(x) + 1 / abs(x))


def _power_slope(x: Any, y: Any) -> Any:
    """Bound the slope of a function that grows no faster than x**20."""
    return 20 * abs(y / x)


def _polylog_slope(x: Any, y: Any) -> Any:
    """Bound the slope of Li_n(x), which is below y/x for x < 0, and below 1/sqrt(1 - x) for x > 0."""
    return (1 + abs(y)) / (1 + abs(x)) * (1 + abs(1 - x) ** -0.5)


def _lambert_slope(x: Any, y: Any) -> Any:
    """Bound the slope y/(x (1 + y)) of Lambert's W, without a division by x."""
    return 2 * (1 + abs(y)) / (1 + abs(x)) / abs(1 + y)


def _tail_slope(x: Any, y: Any) -> Any:
    """Bound the slope of a function that decays like exp(-x) times a low power of x."""
    return abs(y) * (4 + 4 / abs(x))


def _monotone(mp_name: str, slope: Callable[[Any, Any], Any], in_floats: Any) -> NumericFunction:
    """Describe a monotone function that ``special_floats.py`` computes on arrays, and mpmath elsewhere."""
    return NumericFunction(mp_name, None, slope, is_monotone=True, in_floats=in_floats)


def _self_computing(function: type[SpecialFunction], slope: Callable[[Any, Any], Any]) -> NumericFunction:
    """Describe a function of ``order_slopes.py``, which mpmath and SciPy lack, so that it computes itself."""
    return NumericFunction(
        function.__name__,
        None,
        slope,
        is_monotone=function.is_monotone,
        compute=function.value_and_error,
        in_floats=function.in_floats,
    )


FUNCTIONS: dict[Any, NumericFunction] = {
    sp.exp: NumericFunction("exp", "exp", lambda x, y: abs(y), is_monotone=True, is_stable=True),
    expm1: NumericFunction("expm1", "expm1", lambda x, y: abs(1 + y), is_monotone=True, is_stable=True),
    sp.log: NumericFunction("log", "log", lambda x, y: 1 / abs(x), is_monotone=True),
    log1p: NumericFunction("log1p", "log1p", lambda x, y: 1 / abs(1 + x), is_monotone=True, is_stable=True),
    sp.sin: NumericFunction("sin", "sin", _bounded_slope),
    sp.cos: NumericFunction("cos", "cos", _bounded_slope),
    sp.tan: NumericFunction("tan", "tan", lambda x, y: 1 + y * y),
    sp.asin: NumericFunction("asin", "arcsin", _arcsine_slope, is_monotone=True),
    sp.acos: NumericFunction("acos", "arccos", _arcsine_slope, is_monotone=True),
    sp.atan: NumericFunction(
        "atan", "arctan", lambda x, y: 1 / (1 + x * x), is_monotone=True, is_stable=True
    ),
    sp.sinh: NumericFunction("sinh", "sinh", _hyperbolic_slope, is_monotone=True, is_stable=True),
    sp.cosh: NumericFunction("cosh", "cosh", _hyperbolic_slope, is_stable=True),
    sp.tanh: NumericFunction("tanh", "tanh", _bounded_slope, is_monotone=True, is_stable=True),
    sp.asinh: NumericFunction("asinh", "arcsinh", _bounded_slope, is_monotone=True, is_stable=True),
    sp.acosh: NumericFunction("acosh", "arccosh", _arcsine_slope, is_monotone=True),
    sp.atanh: NumericFunction("atanh", "arctanh", lambda x, y: 1 / abs(1 - x * x), is_monotone=True),
    sp.Abs: NumericFunction("fabs", "abs", _bounded_slope, is_stable=True),
    sp.sign: NumericFunction("sign", "sign", lambda x, y: 0, is_monotone=True, is_stable=True),
    sp.floor: NumericFunction("floor", "floor", lambda x, y: 0, is_monotone=True, is_stable=True),
    sp.erf: NumericFunction("erf", "erf", _bounded_slope, is_monotone=True, is_stable=True),
    sp.erfc: NumericFunction("erfc", "erfc", lambda x, y: abs(y) * (2 + 2 * abs(x)), is_monotone=True),
    sp.erfi: NumericFunction("erfi", "erfi", lambda x, y: (1 + abs(y)) * (2 + 2 * abs(x)), is_monotone=True),
    sp.Si: NumericFunction("si", "si", _bounded_slope),
    sp.Ci: NumericFunction("ci", "ci", lambda x, y: 1 / abs(x)),
    sp.Ei: NumericFunction("ei", "expi", lambda x, y: (abs(y) + (x > 0)) * (3 + 3 / abs(x))),
    sp.fresnels: NumericFunction("fresnels", "fresnels", _bounded_slope),
    sp.fresnelc: NumericFunction("fresnelc", "fresnelc", _bounded_slope),
    sp.LambertW: _monotone("lambertw", _lambert_slope, special_floats.lambert_w),
    lambert_w_lower: NumericFunction(
        "lambertw",
        None,
        lambda x, y: abs(y / (x * (1 + y))),
        is_monotone=True,
        compute=lambert_w_lower.value_and_error,
        in_floats=functools.partial(special_floats.lambert_w, branch=-1),
    ),
    sp.gamma: NumericFunction("gamma", "gamma", _loose_slope),
    sp.polygamma: NumericFunction("polygamma", "polygamma", _loose_slope),
    sp.uppergamma: _monotone("gammainc", _tail_slope, special_floats.upper_gamma),
    sp.expint: _monotone("expint", _tail_slope, special_floats.exponential_integral),
    sp.besselj: NumericFunction("besselj", "jv", _loose_slope),
    sp.besseli: NumericFunction("besseli", "iv", _loose_slope),
    sp.besselk: NumericFunction("besselk", "kv", lambda x, y: abs(y) * (4 + 8 / abs(x))),
    polylog: NumericFunction("polylog", "polylog", _polylog_slope, is_monotone=True),
}
# A derivative in the order borrows the bound on the slope from the function itself.
FUNCTIONS |= {derived: _self_computing(derived, FUNCTIONS[f].slope) for f, derived in ORDER_SLOPES.items()}
FUNCTIONS[lowergamma] = _self_computing(lowergamma, _power_slope)
FUNCTIONS[lowergamma_integral] = _self_computing(lowergamma_integral, _power_slope)

# A program in floats also has Wright's omega function, which no other formula may hold.
FUNCTIONS_IN_PROGRAMS: dict[Any, NumericFunction] = {
    **FUNCTIONS,
    special_floats.wright_omega: _monotone("", lambda x, y: y / (1 + y), special_floats.omega),
}


def _heaviside(x: sp.Expr, at_zero: sp.Expr = sp.S.Half) -> sp.Expr:
    """Write the step from 0 to 1 at x = 0, where it has the value ``at_zero``, by cases or by signs."""
    if at_zero in (0, 1):
        is_one = x >= 0 if at_zero else x > 0
        return sp.Piecewise((1, is_one), (0, True))
    return (1 + sp.sign(x)) / 2 + (at_zero - sp.S.Half) * (1 - sp.sign(x) ** 2)


# Functions that are only other names for those above.
SYNONYMS: dict[Any, Callable[..., sp.Expr]] = {
    sp.cot: lambda x: sp.cos(x) / sp.sin(x),
    sp.sec: lambda x: 1 / sp.cos(x),
    sp.csc: lambda x: 1 / sp.sin(x),
    sp.coth: lambda x: sp.cosh(x) / sp.sinh(x),
    sp.sech: lambda x: 1 / sp.cosh(x),
    sp.csch: lambda x: 1 / sp.sinh(x),
    sp.sinc: lambda x: sp.sin(x) / x,
    sp.acot: lambda x: sp.atan(1 / x),
    sp.Heaviside: _heaviside,
    sp.ceiling: lambda x: -sp.floor(-x),
    sp.Mod: lambda x, y: x - y * sp.floor(x / y),
    sp.lowergamma: lambda a, x: sp.gamma(a) - sp.uppergamma(a, x),
    sp.polylog: polylog,
    sp.LambertW: lambert_w_on_branch,
    expm1: lambda x: sp.exp(x) - 1,
    log1p: lambda x: sp.log(1 + x),
}

# These cannot be called by their SymPy names. The name gamma is left free for a parameter; users write Gamma.
_UNNAMED = (sp.gamma, expm1, log1p, sp.Mod, sp.polylog, lambert_w_lower)

# The function that each name in a user's text means.
FUNCTIONS_BY_NAME: dict[str, Callable[..., sp.Expr]] = {
    **{function.__name__: function for function in (*FUNCTIONS, *SYNONYMS) if function not in _UNNAMED},
    "arcsin": sp.asin,
    "arccos": sp.acos,
    "arctan": sp.atan,
    "arcsinh": sp.asinh,
    "arccosh": sp.acosh,
    "arctanh": sp.atanh,
    "abs": sp.Abs,
    "ln": sp.log,
    "sgn": sp.sign,
    "ceil": sp.ceiling,
    "sqrt": sp.sqrt,
    "log10": lambda x: sp.log(x, 10),
    "log2": lambda x: sp.log(x, 2),
    "cbrt": sp.cbrt,
    "min": sp.Min,
    "max": sp.Max,
    "piecewise": sp.Piecewise,
    "diag": sp.diag,
    "Min": sp.Min,
    "Max": sp.Max,
    "Piecewise": sp.Piecewise,
}


def replace_synonyms(expr: sp.Basic) -> sp.Basic:
    """Write each function of `SYNONYMS` in terms of those that are computed, as 1/cos(x) for sec(x)."""
    if not expr.has(*SYNONYMS):
        return expr
    return expr.replace(lambda node: type(node) in SYNONYMS, lambda node: SYNONYMS[type(node)](*node.args))
