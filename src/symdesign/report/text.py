"""One value as a line of plain text, and small helpers for wording.

Formulas are written as users type them: ``t^2``, ``abs(t)``, ``u'(t)``. So `parse` reads a printed closed
form back. Reports and error messages alike print their formulas through `as_text`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import sympy as sp
from mpmath.libmp import prec_to_dps
from sympy.core.function import AppliedUndef
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from symdesign.report.blocks import FLOAT_DIGITS, Equation, Label, Value
from symdesign.report.symbol_names import plain_name
from symdesign.runtime.caches import cached
from symdesign.runtime.effort import allowance

# A derivative of a higher order is not written with primes.
_MOST_PRIMES = 3
# A SymPy Float is cut to so many digits inside a formula. By itself it keeps all that it has.
_DIGITS_INSIDE_FORMULA = 15
# A note names up to so many consecutive rows one by one, and up to so many runs of consecutive rows.
_MOST_LISTED_ROWS = 4
_MOST_RUNS_IN_A_NOTE = 30


def as_text(value: Value) -> str:
    """Write a formula, a number, an array, a `Label` or an `Equation` on one line.

    Examples
    --------
    >>> t = sp.Symbol("t")
    >>> as_text([1 - t**2, sp.E, 1 / 3])
    '[1 - t^2, exp(1), 0.3333333333]'
    """
    if isinstance(value, str):
        return value
    if isinstance(value, Label):
        return value.fill(value.text, as_text)
    if isinstance(value, Equation):
        decimal = "" if value.decimal is None else f" = {as_text(value.decimal)}"
        return f"{as_text(value.label)} = {as_text(value.value)}{decimal}"
    if isinstance(value, np.ndarray) and value.shape[1:] == (1,):
        return as_text(value[:, 0])
    if isinstance(value, np.ndarray | list | tuple):
        return "[" + ", ".join(map(as_text, value)) + "]"
    if isinstance(value, float):
        return f"{value + 0.0:.{FLOAT_DIGITS}g}"  # adding zero turns -0.0 into 0.0
    if isinstance(value, Decimal):
        return str(value)
    with allowance(0):  # SymPy would evaluate each integral, only to order the factors
        return _TextPrinter({"full_prec": False}).doprint(value).replace("**", "^")


def integer_text(number: int) -> str:
    """Write an integer in full. ``str`` refuses those of over 4,300 digits."""
    return format(Decimal(number), "f")


@cached(free=True)
def ordered_terms(expr: sp.Add) -> tuple[sp.Expr, ...]:
    """Return the terms of a sum in the order in which they are printed.

    That is SymPy's order, with two changes. Integrals and open sums come last, since SymPy would order them
    by value, which is slow. And the first term without a minus sign goes to the front: b - a, not -a + b.
    """
    closed = [term for term in expr.args if not term.has(sp.Integral, sp.Sum)]
    terms = []
    if closed:
        with allowance(0):  # Nothing slow is evaluated only to order the terms.
            terms = sp.Add(*closed, evaluate=False).as_ordered_terms()
    terms += [term for term in expr.args if term.has(sp.Integral, sp.Sum)]
    for index, term in enumerate(terms):
        if not has_minus_sign(term):
            return (term, *terms[:index], *terms[index + 1 :])
    return tuple(terms)


def has_minus_sign(term: sp.Expr) -> bool:
    """Say whether a term has a negative numerical coefficient."""
    coefficient, _ = term.as_coeff_Mul()
    return bool(coefficient.is_negative)


def derivative_marks(expr: sp.Derivative) -> str | None:
    """Return what follows the name in a derivative of an unspecified function: primes, or ``^(4)`` and so on.

    Return None for a derivative of anything else.
    """
    function = expr.expr
    if not (isinstance(function, AppliedUndef) and function.args == expr.variables[:1]):
        return None
    return marks_of_order(expr.derivative_count)


def marks_of_order(order: int) -> str:
    """Return what follows a function's name in its derivative of this order."""
    return "'" * order if order <= _MOST_PRIMES else f"^({order})"


class FormulaPrinter(Printer):
    """What the printers of text and LaTeX share: the order of terms, and a memory of what they have written.

    A long formula is mostly the same few parts over and over, and each is worked out only once.
    """

    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self._written: dict[sp.Basic, str] = {}

    def _print(self, expr: Any, **options: Any) -> str:
        """Write a node. A number is not remembered, since how it is written depends on its depth."""
        if options or not isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.Function):
            return super()._print(expr, **options)
        if expr not in self._written:
            self._written[expr] = super()._print(expr)
        return self._written[expr]

    def _as_ordered_terms(self, expr: sp.Add, order: str | None = None) -> list[sp.Expr]:
        return list(ordered_terms(expr))


class _TextPrinter(FormulaPrinter, StrPrinter):
    """SymPy's printer of plain text, changed to write the notation that `parse` reads.

    SymPy calls the method ``_print_X`` for a node of the class X. ``_print_level`` is the depth of that node.
    """

    def _call(self, name: str, arguments: Iterable[sp.Basic]) -> str:
        return f"{name}({self.stringify(arguments, ', ')})"

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        """Write 1/t^2 where SymPy would write t^(-2)."""
        if expr.exp.is_Integer and expr.exp < -1:
            denominator = sp.Pow(expr.base, -expr.exp, evaluate=False)
            return f"1/{super()._print_Pow(denominator)}"
        return super()._print_Pow(expr, rational)

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return plain_name(expr.name)

    _print_Dummy = _print_Symbol

    def _print_Integer(self, expr: sp.Integer) -> str:
        return integer_text(expr.p)

    def _print_Rational(self, expr: sp.Rational) -> str:
        return f"{integer_text(expr.p)}/{integer_text(expr.q)}"

    def _print_Float(self, expr: sp.Float) -> str:
        if self._print_level > 1 and prec_to_dps(expr._prec) > _DIGITS_INSIDE_FORMULA:
            expr = sp.Float(expr, _DIGITS_INSIDE_FORMULA)
        return super()._print_Float(expr)

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        marks = derivative_marks(expr)
        if marks is None:
            return super()._print_Derivative(expr)
        return self._call(expr.expr.func.__name__ + marks, expr.expr.args)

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

    def _print_And(self, expr: sp.Basic) -> str:
        """Put each part in brackets, since & binds more tightly than a comparison does."""
        return " & ".join(f"({self._print(part)})" for part in sp.ordered(expr.args))

    def _print_Or(self, expr: sp.Basic) -> str:
        return " or ".join(f"({self._print(part)})" for part in expr.args)

    def _print_BooleanTrue(self, expr: sp.Basic) -> str:
        return "true"

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_MatrixBase(self, expr: sp.MatrixBase) -> str:
        """Write a vector as a list, and a matrix as a list of rows."""
        rows = [self.stringify(row, ", ") for row in expr.tolist()]
        if expr.cols != 1:
            rows = [f"[{row}]" for row in rows]
        return "[" + ", ".join(rows) + "]"


def plural(noun: str, count: int) -> str:
    """Return the noun, with an s unless the count is 1."""
    return noun if count == 1 else noun + "s"


def notes_by_rows(notes: Mapping[int, Iterable[str]]) -> Iterator[tuple[list[int], str]]:
    """Merge the notes that several rows of a table share.

    ``notes`` holds the notes of each row by its index, which counts from 0. Each distinct note is yielded
    as the indices of its rows and a sentence that names them. A note on very many scattered rows is yielded
    in parts, because LaTeX repeats a note on every page that has one of its rows.

    Examples
    --------
    >>> list(notes_by_rows({0: ["M is singular."], 2: ["M is singular."]}))
    [([0, 2], 'Rows 1, 3: M is singular.')]
    >>> [sentence for _, sentence in notes_by_rows(dict.fromkeys(range(50), ["M is singular."]))]
    ['Rows 1 to 50: M is singular.']
    """
    rows_by_note: dict[str, list[int]] = {}
    for row, row_notes in notes.items():
        for note in row_notes:
            rows_by_note.setdefault(note, []).append(row)
    for note, rows in rows_by_note.items():
        for indices, words in named_rows(rows):
            yield indices, f"{words}: {note}"


def named_rows(rows: Iterable[int]) -> Iterator[tuple[list[int], str]]:
    """Yield the indices of rows with words such as "Rows 1, 3", in several parts if they are scattered."""
    runs = _runs_of_rows(rows)
    for start in range(0, len(runs), _MOST_RUNS_IN_A_NOTE):
        part = runs[start : start + _MOST_RUNS_IN_A_NOTE]
        indices = list(itertools.chain.from_iterable(part))
        numbers = ", ".join(_describe_run(run) for run in part)
        yield indices, f"{plural('Row', len(indices))} {numbers}"


def _runs_of_rows(rows: Iterable[int]) -> list[list[int]]:
    """Cut the indices of rows into runs of consecutive ones."""
    runs: list[list[int]] = []
    for row in rows:
        if runs and row == runs[-1][-1] + 1:
            runs[-1].append(row)
        else:
            runs.append([row])
    return runs


def _describe_run(run: list[int]) -> str:
    """Name consecutive rows, counting from 1: as "1, 2, 3" if they are few, and otherwise as "1 to 9"."""
    if len(run) > _MOST_LISTED_ROWS:
        return f"{run[0] + 1} to {run[-1] + 1}"
    return ", ".join(str(row + 1) for row in run)


def round_significant(value: Value, digits: int = 6) -> Value:
    """Round a float to so many significant digits, and return any other value as it is."""
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def interval_as_text(a: sp.Expr, b: sp.Expr) -> str:
    """Return "[a, b]" for a message, or "[a, oo)" for a half-line."""
    closing_bracket = ")" if b is sp.oo else "]"
    return f"[{as_text(a)}, {as_text(b)}{closing_bracket}"
