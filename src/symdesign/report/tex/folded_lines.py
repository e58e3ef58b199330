"""The lines beneath a row of a table, which give its folded columns as equations (``report/folding.py``)."""

from __future__ import annotations

import math
from collections.abc import Sequence

from symdesign.report.blocks import Equation, Label, entry_equations, is_array
from symdesign.report.tex.line_breaking import MOST_INLINE_ROWS, breakable_tex
from symdesign.report.tex.math_printer import MathPrinter
from symdesign.report.tex.paragraphs import RAGGED_ALLOWANCE
from symdesign.report.tex.sizes import (
    LINE_WIDTH,
    TEXT_LINE_HEIGHT,
    Snippet,
    count_rows,
    math_height,
    math_width,
)

INDENT = r"\qquad "
"""What each such line starts with. `verify_table` knows the lines by it."""

# The width of a line after its indent, in points, and the space between two equations on it.
_ROOM = LINE_WIDTH - 26
_GAP = 14.0
# In an equation that is broken into lines, no unbreakable part is wider than this.
_UNBREAKABLE_ROOM = 0.75 * _ROOM


def typeset_folded(equations: Sequence[Equation], printer: MathPrinter) -> list[Snippet]:
    """Return the content of each line. Equations share a line where they fit, and a long one is broken."""
    lines: list[Snippet] = []
    used = math.inf  # the width that is taken on the last line; at first there is no line to add to
    for equation in _with_large_arrays_by_entry(equations, printer):
        tex = printer.tex(equation)
        width = math_width(tex)
        if width > _ROOM:
            lines.append(_typeset_broken(equation, printer))
        elif used + _GAP + width > _ROOM:
            lines.append(Snippet(rf"{INDENT}$\displaystyle {tex}$", math_height(tex)))
        else:
            joined = rf"{lines[-1].tex},\quad $\displaystyle {tex}$"
            lines[-1] = Snippet(joined, max(lines[-1].height, math_height(tex)))
            width += used + _GAP
        used = width
    return lines


def typeset_pointer(labels: Sequence[Label | str], words: str, printer: MathPrinter) -> Snippet:
    """Return a line that names some folded columns, and says in ``words`` where their formulas are."""
    names = ", ".join(f"${printer.tex(label)}$" for label in labels)
    line_count = math.ceil(RAGGED_ALLOWANCE * math_width(names + words) / _ROOM)
    return Snippet(_paragraph_box(f"{names}: {words}"), TEXT_LINE_HEIGHT * line_count)


def _with_large_arrays_by_entry(equations: Sequence[Equation], printer: MathPrinter) -> list[Equation]:
    """Replace the equation of each array that does not fit on a line by those of its entries."""
    result = []
    for equation in equations:
        tex = printer.tex(equation)
        if is_array(equation.value) and (math_width(tex) > _ROOM or count_rows(tex) > MOST_INLINE_ROWS):
            result += entry_equations(equation.label, equation.value)
        else:
            result.append(equation)
    return result


def _typeset_broken(equation: Equation, printer: MathPrinter) -> Snippet:
    tex = breakable_tex(equation, printer, _UNBREAKABLE_ROOM)
    line_count = math.ceil(RAGGED_ALLOWANCE * math_width(tex) / _ROOM)
    body = rf"\hangindent=2em \lineskip=3pt\lineskiplimit=3pt $\displaystyle {tex}$"
    return Snippet(_paragraph_box(body), math_height(tex) * line_count)


def _paragraph_box(body: str) -> str:
    return rf"{INDENT}\parbox[t]{{{_ROOM:.0f}pt}}{{\raggedright {body}\strut}}"
