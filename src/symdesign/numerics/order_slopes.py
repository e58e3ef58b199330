"""The derivatives of special functions in their order, which are in the gradient of some means.

The *order* is the first argument, a, of a function such as besselj(a, x) or uppergamma(a, x). If it is an
unknown parameter of a mean, the linearised model holds the derivative in a. SymPy writes that as Meijer's G
or leaves it undone. Here besselj_slope(a, x) is the derivative of besselj(a, x) in a, and so on, and
`derivative` differentiates with their help. The classes have lower-case names because results print them.

The usual case is the gamma distribution's cdf with an unknown shape. It has series of its own, which keep
their digits near x = 0 and can be summed in floats.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar

import mpmath
import numpy as np
import sympy as sp

from symdesign.errors import ModelError
from symdesign.numerics.special_floats import bessel, exponential_integral, upper_gamma

_LARGEST_ORDER_FOR_FLOATS = 100  # x^a must not overflow where the series is used.
_FLOAT_BITS = 60  # A series in floats is summed to so many bits, a few more than a double holds.
_SERIES_ROUNDING = 16  # A series loses so many units in the last place, and one for each unit of a and x.
_GUARD_BITS = 30  # mpmath works with so many bits more than are asked for.
_MOST_TERMS = 100_000  # This bounds the terms of a series in mpmath, and the bits for summing it.
_LARGEST_ORDER = 10_000  # Beyond it, mpmath would take minutes.
_MOST_ARGUMENT_BITS = 200  # The same goes for an argument beyond 2 to this power.
_ORDER_STEP = 0.15  # The step of a difference in the order, over the rate at which the function varies.
# The weights of f(a + k) - f(a - k), for k = 1 to 5, in central differences of the tenth and eighth order.
_DIFFERENCE_WEIGHTS = (
    (5 / 6, 4 / 5),
    (-5 / 21, -1 / 5),
    (5 / 84, 4 / 105),
    (-5 / 504, -1 / 280),
    (1 / 1260, 0),
)


class SpecialFunction(sp.Function):
    """A real function of an order a and an argument x, which computes its own values."""

    nargs = 2
    is_monotone: ClassVar[bool] = False

    @classmethod
    def in_mpmath(cls, mp: Any, a: Any, x: Any) -> Any:
        """Return the value at the precision of the mpmath context ``mp``."""
        raise NotImplementedError

    @classmethod
    def in_floats(cls, a: Any, x: Any) -> tuple[Any, Any]:
        """Return arrays of values and of their absolute errors. A value that is nan is left to mpmath."""
        raise NotImplementedError

    @classmethod
    def value_and_error(cls, arithmetic: Any, a: Any, x: Any) -> tuple[Any, Any]:
        """Return the value and its error, in the mpmath arithmetic of a ``Program``."""
        mp = arithmetic.mp
        is_in_range = abs(a) <= _LARGEST_ORDER and mp.isfinite(x) and mp.mag(x) <= _MOST_ARGUMENT_BITS
        try:
            value = cls.in_mpmath(mp, a, x) if is_in_range else mp.nan
        except mpmath.libmp.NoConvergence:
            value = mp.nan
        if value.imag:
            return mp.nan, mp.inf
        return value.real, arithmetic.eps * abs(value)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        """Give SymPy's ``evalf`` the value to ``prec`` bits, if both arguments are numbers."""
        if not all(arg.is_number for arg in self.args):
            return None
        mp = mpmath.mp.clone()
        mp.prec = prec + _GUARD_BITS
        a, x = (mp.convert(arg._to_mpmath(mp.prec)) for arg in self.args)
        return sp.Expr._from_mpmath(self.in_mpmath(mp, a, x), prec)


class OrderSlope(SpecialFunction):
    """The derivative in a of ``function(a, x)``, which mpmath calls ``mp_name``."""

    function: ClassVar[type[sp.Function]]
    mp_name: ClassVar[str]
    function_in_floats: ClassVar[Any]  # It returns the values of the function itself, and their errors.

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """Differentiate in x, by taking the derivative in x first and that in a second."""
        _refuse_derivative_in_order(argindex)
        a, x = sp.Dummy("a", real=True), sp.Dummy("x", positive=True)
        slope = derivative(self.function(a, x).diff(x), a)
        return slope.xreplace(dict(zip((a, x), self.args, strict=True)))

    @classmethod
    def in_mpmath(cls, mp: Any, a: Any, x: Any) -> Any:
        """Take a central difference, at twice the precision."""
        function = getattr(mp, cls.mp_name)
        return mp.diff(lambda order: function(order, x), a)

    @classmethod
    def in_floats(cls, a: Any, x: Any) -> tuple[Any, Any]:
        """Take a central difference of the tenth order, and estimate its error by that of the eighth."""
        a, x = np.float64(a), np.float64(x)
        # The function varies with its order about as x^a does. A power of two keeps a + step exact.
        step = 2 ** np.floor(np.log2(_ORDER_STEP / (2 + np.abs(np.log(x)))))
        slope, discrepancy, rounding = 0, 0, 0
        for k, (weight, rougher_weight) in enumerate(_DIFFERENCE_WEIGHTS, start=1):
            above, error_above = cls.function_in_floats(a + k * step, x)
            below, error_below = cls.function_in_floats(a - k * step, x)
            slope += weight * (above - below)
            discrepancy += (weight - rougher_weight) * (above - below)
            rounding += abs(weight) * (error_above + error_below)
        return slope / step, (np.abs(discrepancy) + rounding) / step


class uppergamma_slope(OrderSlope):
    """The derivative of uppergamma(a, x) in a."""

    function = sp.uppergamma
    mp_name = "gammainc"
    function_in_floats = staticmethod(upper_gamma)

    @classmethod
    def eval(cls, a: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        """Return Gamma'(a) at x = 0, where uppergamma(a, x) is Gamma(a). Leave other calls as they are."""
        if x.is_zero:
            return sp.zoo if a.is_nonpositive else sp.gamma(a) * sp.polygamma(0, a)
        return None


class expint_slope(OrderSlope):
    """The derivative of expint(a, x) in a."""

    function = sp.expint
    mp_name = "expint"
    function_in_floats = staticmethod(exponential_integral)


class besselj_slope(OrderSlope):
    """The derivative of besselj(a, x) in a."""

    function = sp.besselj
    mp_name = "besselj"
    function_in_floats = staticmethod(partial(bessel, "jv"))


class besseli_slope(OrderSlope):
    """The derivative of besseli(a, x) in a."""

    function = sp.besseli
    mp_name = "besseli"
    function_in_floats = staticmethod(partial(bessel, "iv"))


class besselk_slope(OrderSlope):
    """The derivative of besselk(a, x) in a."""

    function = sp.besselk
    mp_name = "besselk"
    function_in_floats = staticmethod(partial(bessel, "kv"))


class GammaSeries(SpecialFunction):
    """The sum over n >= 0 of w_n x^(a + n) exp(-x)/(a (a + 1) ... (a + n)), for a > 0 and x >= 0.

    Its terms are positive, so nothing cancels near x = 0, where Gamma(a) - uppergamma(a, x) loses all digits.
    The weight w_n is 1, or if ``is_harmonic`` the sum of 1/(a + j) for j = 0, ..., n.
    """

    is_harmonic: ClassVar[bool]
    is_monotone = True

    @classmethod
    def eval(cls, a: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        """Return 0 at x = 0, and leave other calls as they are."""
        return sp.S.Zero if x.is_zero else None

    @classmethod
    def _sum_series(cls, a: Any, x: Any) -> Any:
        """Sum the series in floats, until its terms change nothing."""
        term = x**a * np.exp(-x) / a
        harmonic = 1 / a
        total = 0 * x
        n = 0
        while True:
            weighted = term * harmonic if cls.is_harmonic else term
            total = total + weighted
            if not np.any(weighted > 2.0**-_FLOAT_BITS * total):
                return total
            n += 1
            term = term * x / (a + n)
            harmonic = harmonic + 1 / (a + n)

    @classmethod
    def in_mpmath(cls, mp: Any, a: Any, x: Any) -> Any:
        """Sum the series as a hypergeometric function, or take its asymptote if x is far in the tail."""
        if not (a > 0 and x >= 0):
            return mp.nan
        with mp.extraprec(_GUARD_BITS):
            if _is_in_tail(a, x, mp.prec):
                return mp.gamma(a) * (mp.log(x) - mp.digamma(a) if cls.is_harmonic else 1)
            limits = {"force_series": True, "maxterms": _MOST_TERMS, "maxprec": _MOST_TERMS}
            if cls.is_harmonic:
                return x**a / a**2 * mp.hyp2f2(a, a, a + 1, a + 1, -x, **limits)
            return x**a * mp.exp(-x) / a * mp.hyp1f1(1, a + 1, x, **limits)

    @classmethod
    def in_floats(cls, a: Any, x: Any) -> tuple[Any, Any]:
        """Return arrays of values and of their errors, from the series or, in the tail, its asymptote."""
        from scipy import special

        a, x = np.broadcast_arrays(np.float64(a), np.float64(x))
        is_usable = (a > 0) & (a < _LARGEST_ORDER_FOR_FLOATS) & (x >= 0)
        # Entries that the series is not used for get harmless arguments, so that they do not delay it.
        a = np.where(is_usable, a, 1)
        x = np.where(is_usable, x, 1)
        is_in_tail = _is_in_tail(a, x, _FLOAT_BITS)
        asymptote = special.gamma(a) * (np.log(x) - special.digamma(a) if cls.is_harmonic else 1)
        x = np.where(is_in_tail, 0, x)
        value = np.where(is_in_tail, asymptote, cls._sum_series(a, x))
        error = (_SERIES_ROUNDING + a + x) * np.finfo(float).eps * value
        return np.where(is_usable, value, np.nan), error


def _is_in_tail(a: Any, x: Any, bits: int) -> Any:
    """Say whether uppergamma(a, x)/Gamma(a) < 2^-bits, by Chernoff's bound 2^a exp(-x/2)."""
    return x > 2 * float(np.log(2)) * (a + bits)


class lowergamma(GammaSeries):
    """The lower incomplete gamma function. Unlike SymPy's, it is never rewritten as a difference."""

    is_harmonic = False

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """Differentiate in a if ``argindex`` is 1, and otherwise in x."""
        a, x = self.args
        if argindex == 1:
            return sp.log(x) * self - lowergamma_integral(a, x)
        return x ** (a - 1) * sp.exp(-x)


class lowergamma_integral(GammaSeries):
    """The integral of lowergamma(a, u)/u from 0 to x."""

    is_harmonic = True

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """Differentiate in x."""
        _refuse_derivative_in_order(argindex)
        a, x = self.args
        return lowergamma(a, x) / x


# The derivative in the order of each SymPy function that has one here.
ORDER_SLOPES: dict[type[sp.Function], type[OrderSlope]] = {
    sp.uppergamma: uppergamma_slope,
    sp.expint: expint_slope,
    sp.besselj: besselj_slope,
    sp.besseli: besseli_slope,
    sp.besselk: besselk_slope,
}


def _refuse_derivative_in_order(argindex: int) -> None:
    """Raise if SymPy asks for the derivative in the first argument, which would be a second one in a."""
    if argindex == 1:
        raise ModelError("a special function can be differentiated in its order only once.")


def with_lower_gammas(mean: sp.Expr, parameters: Iterable[sp.Symbol]) -> sp.Expr:
    """Write uppergamma(a, x) as Gamma(a) - lowergamma(a, x) where the order a holds unknown parameters.

    The series of `lowergamma` needs a > 0. That is taken for granted only if the mean also holds Gamma(a),
    as a gamma distribution's cdf does.
    """
    unknowns = set(parameters)

    def has_unknown_order(node: sp.Basic) -> bool:
        if not isinstance(node, sp.uppergamma):
            return False
        order = node.args[0]
        return bool(order.free_symbols & unknowns and mean.has(sp.gamma(order)))

    rewritten = mean.replace(has_unknown_order, lambda call: sp.gamma(call.args[0]) - lowergamma(*call.args))
    # Multiplying out cancels the ones in 1 - (Gamma(a) - lowergamma(a, x))/Gamma(a).
    return mean if rewritten == mean else sp.expand_mul(rewritten)


def without_log_of_zero(slope: sp.Expr) -> sp.Expr:
    """Let log(x) lowergamma(a, x) be 0 at x = 0. A numerical limit there would take most of a fit's time."""
    arguments = {call.args[1] for call in slope.atoms(lowergamma)}
    return slope.xreplace({sp.log(x): sp.Piecewise((0, sp.Eq(x, 0)), (sp.log(x), True)) for x in arguments})


def derivative(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Differentiate a formula in a symbol that may be in the order of a special function."""
    calls = [call for call in expr.atoms(*ORDER_SLOPES, sp.polygamma) if call.args[0].has(x)]
    if not calls:
        return sp.diff(expr, x)
    # The largest call is inside no other. The chain rule takes it as one more variable.
    call = max(calls, key=lambda call: (sp.count_ops(call), sp.default_sort_key(call)))
    if call.func is sp.polygamma:
        raise ModelError(
            f"the order of polygamma is a whole number, so it cannot depend on {x.name.strip()}."
        )
    order, argument = call.args
    placeholder = sp.Dummy(real=True)
    call_slope = ORDER_SLOPES[call.func](order, argument) * derivative(order, x)
    call_slope += call.fdiff(2) * derivative(argument, x)
    outer = expr.xreplace({call: placeholder})
    return (derivative(outer, x) + sp.diff(outer, placeholder) * call_slope).xreplace({placeholder: call})
