"""Formulas in LaTeX, in their usual form: on one line, with built-up fractions and matrices.

This form is called *compact*, as against the linear form that TeX can break across lines. The printer departs
from SymPy's where a reader, or `parse`, could take a formula for another one.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal

import numpy as np
import sympy as sp
from mpmath.libmp import prec_to_dps
from sympy.printing.latex import LatexPrinter

from symdesign.report.blocks import Array, Equation, Label, Value, rows_of
from symdesign.report.symbol_names import tex_names
from symdesign.report.tex.escaping import SPECIAL_FUNCTION_LETTERS, escape
from symdesign.report.tex.sizes import is_tall
from symdesign.report.text import (
    FormulaPrinter,
    as_text,
    derivative_marks,
    has_minus_sign,
    integer_text,
    round_significant,
)
from symdesign.runtime.effort import allowance

# A printed number within this relative distance of the float differs only in the last bits, and is "equal".
_EQUALITY_TOLERANCE = 1e-14
# A SymPy Float that stands alone keeps its digits if it has at most so many bits, which is 32 digits.
_MOST_BITS_IN_FULL = 110
# Any other SymPy Float is cut to so many digits.
_SHORTENED_FLOAT_DIGITS = 12
# A NumPy matrix with more columns than this is rounded, to keep it narrow.
_MOST_UNROUNDED_COLUMNS = 3
_WIDE_MATRIX_DIGITS = 4
# Before a bracket, a symbol with one of these names would be read as a function and not as a factor.
_LETTERS_OF_FUNCTIONS = (r"\Gamma", r"\Phi")


def join_equation(equation: Equation, write: Callable[[Value], str]) -> str:
    """Write an equation, with each side as ``write`` gives it, and with ≈ before a side that is rounded."""
    sides = [equation.value]
    if equation.decimal is not None:
        sides.append(equation.decimal)
    parts = [write(equation.label)]
    for side in sides:
        sign = r"\approx" if _is_rounded_in_print(side) else "="
        parts += [sign, write(side)]
    return " ".join(parts)


def _is_rounded_in_print(value: Value) -> bool:
    """Say whether a float, or an entry of a NumPy array, has more digits than `as_text` shows."""
    if not isinstance(value, float | np.ndarray):
        return False
    for number in np.ravel(value).tolist():
        if not math.isclose(float(as_text(number)), number, rel_tol=_EQUALITY_TOLERANCE):
            return True
    return False


class MathPrinter(FormulaPrinter, LatexPrinter):
    r"""The printer of all the formulas in one report. Call its method `tex`.

    It is given all the ``symbols`` of the report at once, so that each keeps one spelling and no two look
    alike. SymPy calls the method ``_print_X`` for a node of the class X. There ``exp`` is the LaTeX of a
    power to which the node is raised, and ``_print_level`` is the depth of the node.

    Examples
    --------
    >>> rate, t = sp.symbols("lambda t")
    >>> print(MathPrinter([rate, t]).tex(sp.exp(-rate * t)))
    e^{- \lambda t}
    """

    def __init__(self, symbols: Iterable[sp.Symbol]) -> None:
        super().__init__({"mat_str": "pmatrix", "mat_delim": "", "inv_trig_style": "full"})
        self._names = tex_names(symbols)
        # Euler's number is upright if a parameter is called e.
        self._euler = r"\mathrm{e}" if "e" in self._names else "e"

    def tex(self, value: Value) -> str:
        """Write any value of a report in its compact form, for math mode."""
        if isinstance(value, Label):
            return value.fill(value.tex, self.tex)
        if isinstance(value, Equation):
            return join_equation(value, self.tex)
        if isinstance(value, np.ndarray):
            if value.ndim == 2 and value.shape[1] > _MOST_UNROUNDED_COLUMNS:
                value = np.vectorize(round_significant)(value, _WIDE_MATRIX_DIGITS)
            return self._write_array(value)
        if isinstance(value, float | Decimal):
            scientific = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", as_text(value))
            return scientific.replace("inf", r"\infty")
        if isinstance(value, str):
            return rf"\text{{{escape(value)}}}"
        with allowance(0):  # SymPy would evaluate each integral, only to order the factors
            return self.doprint(value)

    def function_name(self, name: str) -> str:
        """Write the name of a function. One that SymPy does not know is spelt as a symbol would be."""
        if name == "qinv":  # the inverse function of q = u/v
            return "q^{-1}"
        if name == "nugget":
            return r"\operatorname{nugget}"
        if re.fullmatch("[A-Za-z]+", name) and hasattr(sp, name):
            return super()._hprint_Function(name)
        return tex_names([sp.Symbol(name)])[name]

    _hprint_Function = function_name  # SymPy's printer calls it by this name

    def _write_array(self, array: Array) -> str:
        """Write an array in round brackets, with more space between the rows if it holds fractions."""
        lines = [" & ".join(map(self._write_entry, row)) for row in rows_of(array)]
        separator = r" \\[9pt] " if any(map(is_tall, lines)) else r" \\[2pt] "
        return r"\begin{pmatrix}" + separator.join(lines) + r"\end{pmatrix}"

    def _write_entry(self, entry: Value) -> str:
        """Write an entry of an array at full size. By itself, LaTeX would shrink the parts of a fraction."""
        tex = self.tex(entry)
        return rf"\displaystyle {tex}" if is_tall(tex) else tex

    _print_MatrixBase = _write_array

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return self._names.get(expr.name) or tex_names([expr])[expr.name]

    _print_Dummy = _print_Symbol

    def _print_Rational(self, expr: sp.Rational) -> str:
        if expr.q == 1:
            return integer_text(expr.p)
        sign = "- " if expr.p < 0 else ""
        return rf"{sign}\frac{{{integer_text(abs(expr.p))}}}{{{integer_text(expr.q)}}}"

    def _print_Float(self, expr: sp.Float) -> str:
        if self._print_level > 1 or expr._prec > _MOST_BITS_IN_FULL:
            expr = sp.Float(expr, min(_SHORTENED_FLOAT_DIGITS, prec_to_dps(expr._prec)))
        return super()._print_Float(expr)

    def _print_Exp1(self, expr: sp.Expr, exp: str | None = None) -> str:
        return self._euler

    def _print_ExpBase(self, expr: sp.Expr, exp: str | None = None) -> str:
        return self._do_exponent(f"{self._euler}^{{{self._print(expr.args[0])}}}", exp)

    def _print_EulerGamma(self, expr: sp.Expr) -> str:
        return r"\gamma_{\mathrm{E}}"

    def _print_Mul(self, expr: sp.Expr) -> str:
        """Write a product with a separator that keeps its factors apart, and with e^-2 above the line."""
        # SymPy would write 3/e^2, although it writes e^-4 and 3 e^(-2t).
        kept_above = {}
        for factor in expr.args:
            if isinstance(factor, sp.exp) and factor.exp.is_negative and factor.exp.is_number:
                kept_above[factor] = sp.UnevaluatedExpr(factor)
        outer_separator = self._settings["mul_symbol_latex"]
        self._settings["mul_symbol_latex"] = self._factor_separator(expr)
        try:
            return super()._print_Mul(expr.xreplace(kept_above))
        finally:
            self._settings["mul_symbol_latex"] = outer_separator

    def _factor_separator(self, product: sp.Expr) -> str:
        """Return what goes between the factors of a product: a dot, a thin space, or nothing visible."""
        bases = [factor.base if factor.is_Pow else factor for factor in product.args]
        names = [self._print(base) for base in bases if base.is_Symbol]
        if any(name in _LETTERS_OF_FUNCTIONS for name in names):
            return r" \cdot "
        if any(r"\mathit" in name for name in names):  # names of several letters would run together
            return r"\, "
        return " "

    def _print_Sum(self, expr: sp.Sum) -> str:
        """Write a sign for each index, the outermost first, where SymPy would stack their ranges."""
        signs = [self.summation_sign(*limit) for limit in reversed(expr.limits)]
        summand = self._print(expr.function)
        if expr.function.is_Add or has_minus_sign(expr.function):
            summand = rf"\left({summand}\right)"
        return " ".join([*signs, summand])

    def summation_sign(self, index: sp.Symbol, first: sp.Expr, last: sp.Expr) -> str:
        """Write the sign of a sum with its range."""
        return rf"\sum_{{{self._print(index)}={self._print(first)}}}^{{{self._print(last)}}}"

    def _print_log(self, expr: sp.Expr, exp: str | None = None) -> str:
        power = "" if exp is None else f"^{{{exp}}}"
        return rf"\log{power}{{\left({self._print(expr.args[0])} \right)}}"

    def _write_special_function(self, expr: sp.Expr, exp: str | None = None) -> str:
        """Write a special function with an upright letter, since in italics it could be a parameter."""
        *orders, argument = [self._print(part) for part in expr.args]
        letter = SPECIAL_FUNCTION_LETTERS[type(expr).__name__]
        subscript = "".join(f"_{{{order}}}" for order in orders)
        power = "" if exp is None else f"^{{{exp}}}"
        return rf"\operatorname{{{letter}}}{subscript}{power}\left({argument}\right)"

    _print_fresnels = _print_fresnelc = _print_LambertW = _print_polylog = _write_special_function
    _print_besselj = _print_besseli = _print_besselk = _print_expint = _write_special_function

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        """Write u'(t) with primes, and a higher derivative with its order in brackets."""
        marks = derivative_marks(expr)
        if marks is None:
            return super()._print_Derivative(expr)
        function = expr.expr
        name = self.function_name(function.func.__name__)
        if marks.startswith("^"):
            marks = f"^{{{marks[1:]}}}"
        return f"{{{name}}}{marks}({self._print(function.args[0])})"
