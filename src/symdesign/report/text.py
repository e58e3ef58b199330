"""Plain text. A closed form printed here is read back by ``parse``."""

from __future__ import annotations

import textwrap
from decimal import Decimal
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter

from symdesign.report.blocks import Block, Formula, Grid, Heading, Label, Line, Report
from symdesign.runtime.effort import allowance

_WIDTH = 100
_TABLE_WIDTH = 140


def digits(number: int) -> str:
    """An integer in full: ``str`` refuses those of over 4,300 digits."""
    return format(Decimal(number), "f")


def ordered_terms(expr: sp.Add) -> list[sp.Expr]:
    """SymPy's order of terms, but not with a minus sign in front if that can be helped."""
    # SymPy would order by value, which for an integral means a quadrature.
    plain = [term for term in expr.args if not term.has(sp.Integral)]
    terms = sp.Add(*plain, evaluate=False).as_ordered_terms() if plain else []
    terms += [term for term in expr.args if term.has(sp.Integral)]
    first = next((k for k, term in enumerate(terms) if not term.as_coeff_Mul()[0].is_negative), 0)
    return [terms.pop(first), *terms]


def is_primed(expr: sp.Derivative) -> bool:
    """Whether a derivative can be written as u'(t)."""
    function = expr.expr
    return (
        isinstance(function, AppliedUndef)
        and function.args == expr.variables[:1]
        and expr.derivative_count <= 3
    )


class _Printer(StrPrinter):
    def _as_ordered_terms(self, expr: sp.Add, order: str | None = None) -> list[sp.Expr]:
        return ordered_terms(expr)

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if expr.exp.is_Integer and expr.exp < -1:
            return f"1/{super()._print_Pow(sp.Pow(expr.base, -expr.exp, evaluate=False))}"
        return super()._print_Pow(expr, rational)

    def _call(self, name: str, args: Any) -> str:
        return f"{name}({self.stringify(args, ', ')})"

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return expr.name

    def _print_Integer(self, expr: sp.Integer) -> str:
        return digits(expr.p)

    def _print_Rational(self, expr: sp.Rational) -> str:
        return f"{digits(expr.p)}/{digits(expr.q)}"

    def _print_Float(self, expr: sp.Float) -> str:
        return super()._print_Float(expr if self._print_level <= 1 else sp.Float(expr, 15))

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if not is_primed(expr):
            return super()._print_Derivative(expr)
        return self._call(expr.expr.func.__name__ + "'" * expr.derivative_count, expr.expr.args)

    def _print_gamma(self, expr: sp.Expr) -> str:
        return self._call("Gamma", expr.args)

    def _print_Abs(self, expr: sp.Expr) -> str:
        return self._call("abs", expr.args)

    def _print_Max(self, expr: sp.Expr) -> str:
        return self._call("max", expr.args)

    def _print_Min(self, expr: sp.Expr) -> str:
        return self._call("min", expr.args)

    def _print_Piecewise(self, expr: sp.Expr) -> str:
        return self._call("piecewise", expr.args)

    def _print_Or(self, expr: sp.Basic) -> str:
        return " or ".join(f"({self._print(part)})" for part in expr.args)

    def _print_BooleanTrue(self, expr: sp.Basic) -> str:
        return "true"

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_MatrixBase(self, expr: sp.MatrixBase) -> str:
        rows = [self.stringify(row, ", ") for row in expr.tolist()]
        return "[" + ", ".join(rows if expr.cols == 1 else [f"[{row}]" for row in rows]) + "]"


def text(value: Any) -> str:
    """One value on one line."""
    if isinstance(value, str):
        return value
    if isinstance(value, Label):
        return value.filled(value.text, text)
    if isinstance(value, Formula):
        decimal = "" if value.decimal is None else f" = {text(value.decimal)}"
        return f"{text(value.label)} = {text(value.value)}{decimal}"
    if isinstance(value, np.ndarray) and value.shape[1:] == (1,):
        return text(value[:, 0])
    if isinstance(value, np.ndarray | list | tuple):
        return "[" + ", ".join(map(text, value)) + "]"
    if isinstance(value, float):
        return f"{value + 0.0:.10g}"
    with allowance(0):  # SymPy would evaluate each integral, only to order the factors
        return _Printer({"full_prec": False}).doprint(value).replace("**", "^")


def render(report: Report) -> str:
    lines: list[str] = []
    previous: Block | None = None
    for block in report.blocks:
        if previous is not None and (
            type(block) is not type(previous) or isinstance(block, Grid) or getattr(block, "apart", False)
        ):
            lines.append("")
        lines += _block(block)
        previous = block
    return "\n".join(lines)


def _block(block: Block) -> list[str]:
    if isinstance(block, Heading):
        return [block.text]
    if isinstance(block, Line):
        return [f"{block.lead}: " + ", ".join(map(text, block.items)) if block.items else block.lead]
    if isinstance(block, Formula):
        return _formula(block)
    if isinstance(block, Grid):
        return ([block.caption] if block.caption else []) + _grid(block)
    return textwrap.wrap(
        block, _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def _formula(formula: Formula) -> list[str]:
    name, value = text(formula.label), formula.value
    if not isinstance(value, sp.MatrixBase | np.ndarray) or len(text(formula)) <= _WIDTH * 0.7:
        return [text(formula)]
    rows = [row if isinstance(row, list) else [row] for row in value.tolist()]
    aligned = _aligned([[text(cell) for cell in row] for row in rows])
    if max(map(len, aligned)) <= _WIDTH:
        lines = [f"{name} ="] + [f"    [ {row.ljust(max(map(len, aligned)))} ]" for row in aligned]
    else:
        lines = [f"{name}[{','.join(map(str, index))}] = {text(cell)}" for index, cell in entries(rows)]
    return lines + ([] if formula.decimal is None else _formula(Formula(formula.label, formula.decimal)))


def entries(rows: list[list[Any]]) -> list[tuple[tuple[int, ...], Any]]:
    """A matrix as (index from 1, entry), without the lower half if it is symmetric."""
    if len(rows[0]) == 1:
        return [((i,), row[0]) for i, row in enumerate(rows, 1)]
    symmetric = rows == [list(column) for column in zip(*rows, strict=True)]
    return [
        ((i, j), cell)
        for i, row in enumerate(rows, 1)
        for j, cell in enumerate(row, 1)
        if j >= i or not symmetric
    ]


def _aligned(rows: list[list[str]]) -> list[str]:
    count = len(rows[0])
    full = [row if len(row) == count else row[:-1] for row in rows]
    widths = [max(len(row[k]) for row in full if k < len(row)) for k in range(count)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _grid(grid: Grid) -> list[str]:
    headers = [text(header) for header in grid.headers]
    rows = [[" ".join(text(cell).split()) for cell in row] for row in grid.rows]
    full = [headers, *(row if len(row) == len(headers) else row[:-1] for row in rows)]
    widths = [3 + max(len(row[k]) for row in full if k < len(row)) for k in range(len(headers))]
    keys = list(range(grid.keys))
    parts = [keys.copy()]
    for k in range(grid.keys, len(headers)):
        if parts[-1] != keys and sum(widths[j] for j in (*parts[-1], k)) > _TABLE_WIDTH:
            parts.append(keys.copy())
        parts[-1].append(k)
    if max(sum(widths[k] for k in part) for part in parts) <= _TABLE_WIDTH:
        lines: list[str] = []
        for part in parts:  # a wide table goes on below, under the same keys
            chosen = [[row[k] for k in part] if len(row) == len(headers) else row for row in [headers, *rows]]
            head, *body = _aligned(chosen)
            lines += ["", head, "-" * (sum(widths[k] for k in part) - 3), *body]
        return lines[1:]
    lines = []
    for row in rows:
        spans = len(row) < len(headers)
        named = [f"{name} = {cell}" for name, cell in zip(headers, row[:-1] if spans else row, strict=False)]
        lines += [", ".join(named[: grid.keys])]
        lines += [f"    {cell}" for cell in named[grid.keys :] + (row[-1:] if spans else [])]
    return lines


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else noun + "s"
