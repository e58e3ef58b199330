"""The report of an `Exact`, from which its text, LaTeX and JSON are made.

A report states the request, then M, the covariance, the efficiency and the coefficients, then what its
letters stand for, and last the notes. A formula that would be long is given by its definition instead, as in
covariance = M^-1 or efficiency = 2 M/(k + 2). The attributes and the JSON always have it whole.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from symdesign.continuous.information import Information
from symdesign.discrete.efficiency import yardstick
from symdesign.discrete.formulas import EXACT_FORMULAS, ExactFormulas
from symdesign.discrete.reporting_letters import Letters
from symdesign.discrete.reporting_request import request_lines
from symdesign.errors import SymdesignError
from symdesign.model.names import real_symbol
from symdesign.model.positive_arguments import with_positive_arguments
from symdesign.numerics.precise import precise_values
from symdesign.numerics.tolerances import HUGE, TINY
from symdesign.report.abbreviations import abbreviate, formula_size
from symdesign.report.blocks import (
    Block,
    Equation,
    Label,
    LazyData,
    Line,
    Report,
    Value,
    formula_label,
    note_lines,
    word_label,
)
from symdesign.report.result import Result
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.matrices import Rows, has_short_inverse, numeric_inverse

# Sizes count the leaves and operations of a formula. A line of text holds about 50.
_LONG_SCALAR = 60  # A longer efficiency, or inverse of a scalar, is given by its definition.
_LONG_MATRIX = 450  # and so is a longer inverse of a matrix
_REPEATABLE = 10  # A longer scalar is not printed again inside another formula.
_SHORT_EFFICIENCY = 28  # A longer efficiency of one parameter refers to the line above it.
_SHORT_LIMIT = 40  # A longer 1/D* is not put into the efficiency, and has a line of its own.
_LONG_COEFFICIENTS = 140  # Longer coefficients are given in decimals or left out,
_MOST_SHOWN_POINTS = 8  # and so are those of more points
_LONG_UNTIDIED = 2500  # by `NormalForm.size`; a longer covariance is not tidied to see whether it is short
_DIGITS = 14  # to which decimals are computed

_FAILURES = (SymdesignError, GaveUp)
_ATTRIBUTES = ("model", "estimator", "points", "n", *EXACT_FORMULAS, "conditions", "notes")
FORMULA_LABELS = {name: word_label(name) for name in EXACT_FORMULAS} | {"M": Label("M", "M")}
_AS_INVERSE = {"M": Label("covariance^-1", r"\text{covariance}^{-1}"), "covariance": Label("M^-1", "M^{-1}")}
_M = real_symbol("M")
_LIMIT_NOTE = "D* is the covariance of the BLUE from the whole interval."


def exact_report(result: Result, formulas: ExactFormulas) -> Report:
    """Return the report of the `Exact` that has these formulas."""
    data = LazyData({name: functools.partial(_attribute_or_none, result, name) for name in _ATTRIBUTES})
    return Report(_ExactReportBuilder(formulas).build(), data)


def _attribute_or_none(result: Result, name: str) -> Any:
    """Return an attribute for JSON, and None for what the result does not have."""
    try:
        return getattr(result, name)
    except SymdesignError:
        return None


class _ExactReportBuilder:
    """Builds the equations of one report, and gathers the notes that arise on the way."""

    def __init__(self, formulas: ExactFormulas) -> None:
        self._formulas = formulas
        self._setting = formulas.setting
        self._problem = formulas.setting.problem
        self._letters = Letters(formulas)
        self._notes = list(formulas.notes)
        has_information = formulas.precision.information is not None and self._setting.is_blue
        self._first = "M" if has_information or formulas.precision.covariance is None else "covariance"

    def build(self) -> list[Block]:
        """Return the blocks in the order in which they are printed."""
        request = request_lines(self._formulas)
        equations = [*self._precision_equations(), *self._efficiency_equations(), *self._coefficients()]
        definitions = self._letters.definitions([equation.value for equation in equations])
        equations, tangents = self._letters.with_tangents_named(equations)
        definitions += tangents
        in_use = [*Report([*request, *equations, *definitions]).symbols(), *self._problem.spec.formulas]
        in_use.append(real_symbol("y"))  # the observations
        if self._setting.n is not None:
            in_use.append(real_symbol("d"))  # A reader takes it for the gap, so it must not name b - a.
        indices = _bound_symbols(equations)
        setting = self._setting
        with_points = replace(self._problem, names=setting.names, domain=setting.domain, point=setting.point)
        body = with_positive_arguments(abbreviate(equations, indices, in_use, definitions), with_points)
        return [*request, *body, *self._exceptions(), *note_lines(dict.fromkeys(self._notes))]

    def _shown(self, matrix: sp.ImmutableMatrix, is_scalar: bool = False) -> Value:
        """Return a matrix of inner formulas in the report's symbols, and as a scalar if f is one formula."""
        shown = self._letters.put_in(matrix)
        is_lone_entry = shown.shape == (1, 1) and (is_scalar or self._problem.spec.scalar)
        return shown[0, 0] if is_lone_entry else shown

    def _size(self, matrix: sp.ImmutableMatrix) -> int:
        return formula_size(self._letters.put_in(matrix))

    def _formula_or_none(self, name: str) -> sp.ImmutableMatrix | None:
        """Return a formula, or None with a note that says why there is none."""
        try:
            with stage(self._problem.spec.time_limit):
                return getattr(self._formulas, name)
        except _FAILURES as reason:
            self._notes.append(_as_sentence(str(reason)))
            return None

    def _decimals(self, matrix: sp.ImmutableMatrix | None, inverted: bool = False) -> Value:
        """Return the value of a matrix or of its inverse in floats, or None if it has no such value."""
        if matrix is None or self._problem.has_undefined_functions:
            return None
        matrix = self._formulas.precision.written_out(matrix)
        if matrix.free_symbols or matrix.has(sp.oo, -sp.oo, sp.nan):
            return None
        try:
            with stage(self._problem.spec.time_limit):
                if inverted:
                    values = list(numeric_inverse(matrix, {}, _DIGITS))
                else:
                    values = precise_values(list(matrix), {}, _DIGITS)
        except _FAILURES:
            return None
        if not all(value == 0 or TINY < abs(value) < HUGE for value in values):
            return None
        numbers = np.array(values, dtype=float).reshape(matrix.shape)
        return float(numbers[0, 0]) if numbers.size == 1 else numbers

    def _equation(self, name: str, matrix: sp.ImmutableMatrix) -> Equation:
        """Return the line for a formula, with its value in decimals unless it is made of whole numbers."""
        decimals = None if all(entry.is_Integer for entry in matrix) else self._decimals(matrix)
        return Equation(FORMULA_LABELS[name], self._shown(matrix, name == "efficiency"), decimals)

    def _precision_equations(self) -> list[Equation]:
        """Return the lines for whichever of M and the covariance the route gave, and for its inverse."""
        first = self._formula_or_none(self._first)
        if first is None:
            return []
        precision = self._formulas.precision
        name = "covariance" if self._first == "M" else "M"
        rows = precision.information if self._first == "M" else precision.covariance
        assert rows is not None
        equations = [self._equation(self._first, first)]
        if name == "M" and not self._setting.is_blue:
            return equations  # The inverse of another estimator's covariance says nothing new.
        longest = _LONG_SCALAR if self._problem.m == 1 else _LONG_MATRIX
        given = precision.covariance if name == "covariance" else None
        is_cheap = has_short_inverse(rows) if given is None else _total_size(given) <= _LONG_UNTIDIED
        if is_cheap and self._size(first) <= longest and not first.has(sp.Sum, sp.Integral):
            second = self._formula_or_none(name)
            if second is not None and self._size(second) <= longest and not self._repeats(second, first):
                return [*equations, self._equation(name, second)]
        return [
            *equations,
            Equation(FORMULA_LABELS[name], _AS_INVERSE[name], self._decimals(first, inverted=True)),
        ]

    def _repeats(self, formula: sp.ImmutableMatrix, printed: sp.ImmutableMatrix) -> bool:
        """Say whether a formula holds the whole of a scalar that is printed already, and is not tiny."""
        is_scalar = printed.shape == (1, 1)
        return is_scalar and self._size(printed) > _REPEATABLE and formula[0, 0].has(printed[0, 0])

    def _efficiency_equations(self) -> list[Equation]:
        """Return the line for the efficiency. Where that is long, it is given in terms of D*."""
        formulas = self._formulas
        try:
            with stage(self._problem.spec.time_limit):
                limit = yardstick(self._problem)
                first = getattr(formulas, self._first)
        except _FAILURES as reason:
            self._notes.append(_as_sentence(str(reason)))
            return []
        if self._setting.is_blue and self._setting.is_trajectory:
            return [Equation(FORMULA_LABELS["efficiency"], sp.S.One)]
        is_number = not formulas.precision.written_out(first).free_symbols
        efficiency = None
        if is_number or self._size(first) <= _LONG_SCALAR:
            efficiency = self._formula_or_none("efficiency")
        is_tiny = efficiency is not None and self._size(efficiency) <= _SHORT_EFFICIENCY
        if not is_number and (not is_tiny or self._repeats(efficiency, first)):
            by_reference = self._efficiency_by_reference(first, limit)
            if by_reference is not None:
                return [Equation(FORMULA_LABELS["efficiency"], by_reference)]
        if (
            efficiency is not None
            and self._size(efficiency) <= _LONG_SCALAR
            and not self._repeats(efficiency, first)
        ):
            return [self._equation("efficiency", efficiency)]
        self._notes.append(_LIMIT_NOTE)
        label = Label("1/D*", "1/D^*") if self._problem.spec.scalar else Label("D*^-1", "(D^*)^{-1}")
        definition = Equation(
            FORMULA_LABELS["efficiency"], self._efficiency_label(), self._decimals(efficiency)
        )
        return [definition, Equation(label, self._shown(limit.M))]

    def _is_referred_to(self, first: sp.ImmutableMatrix) -> bool:
        """Say whether later lines call the first formula by its name, M or covariance."""
        is_long_scalar = first.shape == (1, 1) and self._size(first) > _REPEATABLE
        return is_long_scalar and self._letters.is_free(self._first)

    def _efficiency_by_reference(self, first: sp.ImmutableMatrix, limit: Information) -> Value:
        """Return M D* or D*/covariance with D* put in, or None unless that is a short scalar."""
        if not self._is_referred_to(first) or limit.numerical or limit.M.has(sp.Integral):
            return None
        if formula_size(limit.M) > _SHORT_LIMIT:
            return None
        outward = self._setting.names.outward
        if self._first == "covariance":
            best = outward(limit.M[0, 0])
            text, tex = ("(#0)", r"\left(#0\right)") if best.is_Add else ("#0", r"#0 \cdot")
            return Label(f"1/({text}*covariance)", rf"\frac{{1}}{{{tex} \text{{covariance}}}}", (best,))
        with contextlib.suppress(*_FAILURES), stage(self._problem.spec.time_limit):
            return _M * outward(limit.D_star[0, 0])
        return None

    def _efficiency_label(self) -> Label:
        if self._problem.m == 1:
            return Label("D*/covariance", r"D^*/\text{covariance}")
        m = self._problem.m
        return Label(f"(det D*/det covariance)^(1/{m})", rf"(\det D^*/\det \text{{covariance}})^{{1/{m}}}")

    def _coefficients(self) -> list[Equation]:
        """Return the line for the coefficients, if there are any and they are short."""
        points = self._setting.points
        if points is None or len(points) > _MOST_SHOWN_POINTS:
            return []
        if _total_size(self._formulas.precision.covariance or []) > _LONG_UNTIDIED:
            return []
        with contextlib.suppress(*_FAILURES), stage(self._problem.spec.time_limit):
            first = getattr(self._formulas, self._first)
            if self._size(first) > _LONG_MATRIX:
                return []
            L = self._formulas.coefficients
            if self._size(L) <= _LONG_COEFFICIENTS:
                equation = self._equation("coefficients", L)
                if self._first == "M" and self._is_referred_to(first):
                    printed = self._letters.put_in(first)[0, 0]
                    equation = replace(equation, value=equation.value.xreplace({printed: _M}))
                is_rational = all(entry.is_Rational for entry in L)
                return [replace(equation, decimal=None) if is_rational else equation]
            decimals = self._decimals(L)
            if decimals is not None:
                return [Equation(FORMULA_LABELS["coefficients"], decimals)]
        return []

    def _exceptions(self) -> list[Block]:
        """Return a line for each n at which the formulas above do not hold."""
        lines: list[Block] = []
        n = formula_label(self._setting.names.outward(self._setting.n or sp.S.Zero))
        for size, branch in self._formulas.branches.items():
            special = Equation(FORMULA_LABELS[self._first], branch.to_public(self._first))
            lines.append(Line("Except that at", [Equation(n, sp.Integer(size)), special], joint=" "))
        return lines


def _total_size(rows: Rows) -> int:
    return sum(entry.size for row in rows for entry in row)


def _as_sentence(message: str) -> str:
    return f"{message[:1].upper()}{message[1:].rstrip('.')}."


def _bound_symbols(equations: Sequence[Equation]) -> list[sp.Symbol]:
    """Return the indices of the sums and the variables of the integrals in some equations."""
    bound = set()
    for equation in equations:
        if isinstance(equation.value, sp.Basic):
            for binder in equation.value.atoms(sp.Sum, sp.Integral):
                bound.update(binder.variables)
    return sorted(bound, key=str)
