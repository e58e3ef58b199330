"""The lower branch of Lambert's W: the w <= -1 with w exp(w) = x, for -1/e <= x < 0.

SymPy writes it LambertW(x, -1). Here it is a function of x alone, because all other functions have the
argument that varies last.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from symdesign.errors import ModelError
from symdesign.numerics.special_floats import lambert_w


class lambert_w_lower(sp.Function):
    """The lower real branch of Lambert's W. It is printed as SymPy's own, and computed by it in ``evalf``.

    >>> x = sp.Symbol("x")
    >>> lambert_w_lower(x).diff(x)
    LambertW(x, -1)/(x*(LambertW(x, -1) + 1))
    """

    nargs = 1

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        """Return the values that SymPy knows, such as -1 at -1/e and -oo at 0."""
        value = sp.LambertW(x, -1)
        return None if isinstance(value, sp.LambertW) else value

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self / (self.args[0] * (1 + self))

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return sp.LambertW(self.args[0], -1)._eval_evalf(prec)

    def _sympystr(self, printer: Any) -> str:
        return f"LambertW({printer.parenthesize(self.args[0], level=0)}, -1)"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        power = "" if exp is None else f"^{{{exp}}}"
        argument = printer.parenthesize(self.args[0], level=0)
        return rf"\operatorname{{W}}_{{-1}}{power}\left({argument}\right)"

    @staticmethod
    def _imp_(x: Any) -> Any:
        """Give SymPy's ``lambdify`` the values in floats."""
        return lambert_w(np.asarray(x, dtype=float), branch=-1)[0]

    @staticmethod
    def value_and_error(arithmetic: Any, x: Any) -> tuple[Any, Any]:
        """Return the value and its error, in the mpmath arithmetic of a ``Program``."""
        value = arithmetic.mp.lambertw(x, -1)
        if value.imag:
            return arithmetic.failed
        return value.real, arithmetic.eps * abs(value)


def lambert_w_on_branch(*args: sp.Expr) -> sp.Expr:
    """Return Lambert's W for the arguments of a call, or raise `ModelError` if its branch is not real.

    SymPy has the branch last. Maple, Mathematica and LaTeX have it first.
    """
    if len(args) == 1:
        return sp.LambertW(*args)
    for x, branch in (args, args[::-1]):
        if branch == 0:
            return sp.LambertW(x)
        if branch == -1:
            return lambert_w_lower(x)
    raise ModelError("the branch of LambertW must be 0 or -1, since no other has real values.")
