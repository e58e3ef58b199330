r"""A wide formula in a form that TeX can break across lines.

TeX breaks inline mathematics after an operator or a relation, and at ``\allowbreak``. It never breaks inside
a fraction, a script, a matrix or ``\left( ... \right)``. So a construction that is too wide is written in a
linear form: a fraction with a slash, e^x as exp(x), a matrix entry by entry, and brackets as
``\bigl( ... \bigr)``. This goes from the outside in, and each part that fits keeps its compact form.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.report.blocks import (
    Array,
    Equation,
    Label,
    Value,
    entry_equations,
    is_array,
    is_matrix,
    rows_of,
)
from symdesign.report.tex.escaping import escape
from symdesign.report.tex.math_printer import MathPrinter, join_equation
from symdesign.report.tex.sizes import count_rows, math_width
from symdesign.report.text import has_minus_sign, ordered_terms

MOST_INLINE_ROWS = 8
"""An array with more rows than this is too tall for a line of text or a cell of a table."""

# A dot stands for a matrix that has no name.
_UNNAMED_MATRIX = Label("", r"\,\cdot\,")
# A long integer may break after every eighth digit.
_DIGIT_GROUP = re.compile(r"(\d{8})(?=\d)")
_RELATIONS = {"<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq", "!=": r"\neq", "==": "="}


def breakable_tex(value: Value, printer: MathPrinter, room: float) -> str:
    """Write a value for inline math mode, such that no unbreakable part is wider than ``room`` points."""
    return _LineBreaker(printer, room).write(value)


class _LineBreaker:
    """The linear form of each kind of formula, for one printer and one width."""

    def __init__(self, printer: MathPrinter, room: float) -> None:
        self._printer = printer
        self._room = room

    def write(self, value: Value) -> str:
        """Write a value in its compact form if that fits, and otherwise in its linear form."""
        compact = self._printer.tex(value)
        if math_width(compact) <= self._room and count_rows(compact) <= MOST_INLINE_ROWS:
            return compact
        if isinstance(value, Label):
            return value.fill(value.tex, self.write)
        if isinstance(value, Equation):
            if is_matrix(value.value):
                return self._write_entries(value.label, value.value)
            return join_equation(value, self.write)
        if is_matrix(value):
            return rf"\bigl({self._write_entries(_UNNAMED_MATRIX, value)}\bigr)"
        if is_array(value):
            return self._write_in_brackets(row[0] for row in rows_of(value)) + r"^{\top}"
        if isinstance(value, sp.Basic):
            return self._write_formula(value, compact)
        return compact

    def _write_formula(self, expr: sp.Basic, compact: str) -> str:
        """Write the outermost operation of a formula in its linear form."""
        if expr.is_Integer:
            return _DIGIT_GROUP.sub(r"\1\\allowbreak ", compact)
        if expr.is_Add:
            return self._write_sum(expr)
        if expr.is_Mul or expr.is_Rational:
            return self._write_product(expr)
        if isinstance(expr, sp.exp):
            return r"\exp" + self._write_in_brackets(expr.args)
        if expr.is_Pow:
            return self._write_power(expr)
        if isinstance(expr, sp.Inverse):
            return self.write(expr.arg) + "^{-1}"
        if isinstance(expr, sp.Integral):
            return self._write_integral(expr)
        if isinstance(expr, sp.Sum):
            signs = [self._printer.summation_sign(*limit) for limit in reversed(expr.limits)]
            return " ".join([*signs, self._write_in_brackets([expr.function])])
        if isinstance(expr, sp.Rel):
            return f"{self.write(expr.lhs)} {_RELATIONS[expr.rel_op]} {self.write(expr.rhs)}"
        if isinstance(expr, sp.Piecewise):
            return self._write_cases(expr)
        if expr.args:
            return self._write_call(expr)
        return compact

    def _write_in_brackets(self, values: Iterable[Value]) -> str:
        """Write values with commas between them, in brackets inside which TeX can break."""
        return r"\bigl(" + r",\allowbreak ".join(map(self.write, values)) + r"\bigr)"

    def _write_entries(self, label: Label, matrix: Array) -> str:
        return r",\ \allowbreak ".join(map(self.write, entry_equations(label, matrix)))

    def _write_factor(self, factor: sp.Expr) -> str:
        needs_brackets = factor.is_Add or isinstance(factor, sp.Sum)
        return self._write_in_brackets([factor]) if needs_brackets else self.write(factor)

    def _write_sum(self, expr: sp.Add) -> str:
        tex, *others = [self.write(term) for term in ordered_terms(expr)]
        for term in others:
            tex += f" {term}" if term.startswith("-") else f" + {term}"
        return tex

    def _write_product(self, expr: sp.Expr) -> str:
        """Write a product or a rational number as its factors with dots, and a slash before a denominator."""
        sign = ""
        if has_minus_sign(expr):
            sign, expr = "- ", -expr
        numerator, denominator = sp.fraction(expr, exact=True) if expr.is_Mul else expr.as_numer_denom()
        if math_width(self._printer.tex(numerator)) <= self._room:
            factors = [numerator]
        else:
            factors = numerator.as_ordered_factors()
        tex = sign + r" \cdot ".join(map(self._write_factor, factors))
        if denominator != 1:
            is_simple = denominator.is_Integer or denominator.is_Symbol
            below = self.write(denominator) if is_simple else self._write_in_brackets([denominator])
            tex += rf" \big/ \allowbreak {below}"
        return tex

    def _write_power(self, expr: sp.Pow) -> str:
        """Write x^y with a breakable base, or as exp(y log x) if the exponent is wide too."""
        base = self._write_in_brackets([expr.base])
        exponent = self._printer.tex(expr.exp)
        if math_width(exponent) <= self._room / 2:
            return f"{base}^{{{exponent}}}"
        return rf"\exp\bigl({self._write_in_brackets([expr.exp])} \cdot \log{base}\bigr)"

    def _write_integral(self, expr: sp.Integral) -> str:
        """Write an integral with a breakable integrand. Wide limits follow it, as "over (a, b)"."""
        variable, lower, upper = expr.limits[0]
        body = rf"{self._write_factor(expr.function)}\, d{self._printer.tex(variable)}"
        lower_tex, upper_tex = self._printer.tex(lower), self._printer.tex(upper)
        if math_width(lower_tex + upper_tex) <= self._room:
            return rf"\int_{{{lower_tex}}}^{{{upper_tex}}} \allowbreak {body}"
        return rf"\int {body} \text{{ over }} \allowbreak {self._write_in_brackets([lower, upper])}"

    def _write_cases(self, expr: sp.Piecewise) -> str:
        """Write a piecewise formula as "{x if condition; y otherwise}"."""
        cases = []
        for value, condition in expr.args:
            if condition == sp.true:
                cases.append(rf"{self.write(value)}\ \text{{otherwise}}")
            else:
                cases.append(rf"{self.write(value)}\ \text{{if}}\ \allowbreak {self.write(condition)}")
        return r"\bigl\{" + r";\ \allowbreak ".join(cases) + r"\bigr\}"

    def _write_call(self, expr: sp.Basic) -> str:
        """Write any other operation as its name, followed by its arguments."""
        name = type(expr).__name__
        if isinstance(expr, AppliedUndef):
            head = self._printer.function_name(name)
        else:
            head = rf"\operatorname{{{escape(name)}}}"
        return head + self._write_in_brackets(expr.args)
