"""A report as LaTeX that needs only amsmath, amssymb and booktabs, and fits an article's page."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
import sympy as sp

from symdesign.report.blocks import Block, Formula, Grid, Heading, Label, Line, Report
from symdesign.report.tex_math import MathPrinter, width
from symdesign.report.tex_text import escape, reference, sentence
from symdesign.report.text import entries

# In points. The article class has a text block of 345 by 550.
_LINE = 335.0
_PAGE = 400.0
_GAP = 8.0
_SIZES = ((r"\small", 0.93), (r"\footnotesize", 0.86))

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amssymb,booktabs}
\begin{document}
"""


def document(body: str) -> str:
    return f"{_PREAMBLE}{body}\n\\end{{document}}\n"


def render(report: Report) -> str:
    printer = MathPrinter(report.symbols())
    groups: list[list[str]] = [[]]
    for block in report.blocks:
        if isinstance(block, Line) and block.apart:
            groups.append([])
        groups[-1].append(_block(block, printer))
    return "\n".join(_together(group) for group in groups if group)


def _together(parts: list[str]) -> str:
    """A float takes its model and conditions along as notes, if they are short."""
    end = r"\end{table}"
    notes = "\n".join(part for part in parts if not part.endswith(end))
    floats = [part for part in parts if part.endswith(end)]
    if len(floats) == 1 and len(parts) <= 6 and len(notes) < 900:
        return f"{floats[0].removesuffix(end)}{notes}\n{end}"
    return "\n".join(parts)


def _paragraph(body: str) -> str:
    # TeX reads a bounded number of characters per line.
    body = re.sub(r"(.{2000,}?\S) ", "\\1\n", body)
    return f"\\begin{{flushleft}}\n{body}\n\\end{{flushleft}}"


def _block(block: Block, printer: MathPrinter) -> str:
    if isinstance(block, Heading):
        return _paragraph(rf"\textbf{{{sentence(block.text)}}}")
    if isinstance(block, Line):
        items = [f"${printer.flowing(item, _LINE * 0.7)}$" for item in block.items]
        return _paragraph(sentence(block.lead) + (": " + ", ".join(items) + "." if items else ""))
    if isinstance(block, Formula):
        return _formula(block, printer)
    if isinstance(block, Grid):
        return _grid(block, printer)
    return _paragraph(sentence(block))


def _formula(formula: Formula, printer: MathPrinter) -> str:
    """A display if it fits. Otherwise a matrix is listed by entries, and TeX breaks the lines."""
    value, label = formula.value, formula.label
    is_array = isinstance(value, sp.MatrixBase | np.ndarray)
    compact = printer.tex(formula)
    if width(compact) <= _LINE and compact.count("\\\\") < 12 and not (is_array and max(value.shape) > 10):
        return f"\\[ {compact} \\]"
    if not is_array:
        flowing = printer.flowing(formula, _LINE * 0.7)
        return _paragraph(
            rf"\leftskip=3em \lineskip=4pt \lineskiplimit=4pt \noindent\hskip-2em $\displaystyle {flowing}$"
        )
    if formula.decimal is not None:
        return "\n".join(_formula(Formula(label, part), printer) for part in (value, formula.decimal))
    rows = [row if isinstance(row, list) else [row] for row in value.tolist()]
    listed = entries(rows)
    parts = [
        _formula(
            Formula(Label("", f"[{label.tex}]_{{{','.join(map(str, index))}}}", label.args), cell), printer
        )
        for index, cell in listed
    ]
    if len(listed) < len(rows) * len(rows[0]):
        parts.append(_paragraph(f"${printer.tex(label)}$ is symmetric."))
    return "\n".join(parts)


def _natural(cell: Any, printer: MathPrinter) -> float:
    return 5.6 * len(cell) if isinstance(cell, str) else width(printer.tex(cell))


def _cell(cell: Any, printer: MathPrinter, room: float) -> str:
    if isinstance(cell, str):
        return sentence(cell)
    style = "" if isinstance(cell, float | int | Label) else r"\displaystyle "
    return f"${style}{printer.flowing(cell, room)}$"


def _layout(widths: list[float], keys: int) -> tuple[str, list[dict[int, float]]]:
    """A font size, and the columns of each part of the table with the room that they get."""
    for size, shrink in _SIZES:
        line = _LINE / shrink
        if sum(widths) + _GAP * len(widths) <= line:
            return size, [dict(enumerate(widths))]
    lead = {k: min(widths[k], line * 0.4 / keys) for k in range(keys)}
    free = line - sum(lead.values()) - _GAP * keys
    parts: list[dict[int, float]] = [{}]
    for k in range(keys, len(widths)):
        room = min(widths[k], free - _GAP)
        if sum(parts[-1].values()) + room + _GAP * (len(parts[-1]) + 1) > math.ceil(free):
            parts.append({})
        parts[-1][k] = room
    return size, [lead | part for part in parts]


def _grid(grid: Grid, printer: MathPrinter) -> str:
    """Tabulars that fit: a wide table is split by columns, a long one by rows.

    A cell that would still take many lines is set below the table, under a number.
    """
    count = len(grid.headers)
    rows: list[list[Any]] = []
    below: list[Block] = []
    for row in grid.rows:
        rows.append(list(row))
        for k, cell in enumerate(row):
            tall = not isinstance(cell, str) and printer.tex(cell).count("\\\\") >= 8
            if tall or _natural(cell, printer) > (_LINE if k < grid.keys else 4 * _LINE):
                tag = f"({len(below) + 1})"
                below.append(f"{tag} {cell}" if isinstance(cell, str) else Formula(Label(tag, tag), cell))
                rows[-1][k] = f"see {tag}"
    measured = [grid.headers, *(row if len(row) == count else row[:-1] for row in rows)]
    widths = [max(_natural(row[k], printer) for row in measured if k < len(row)) for k in range(count)]
    size, parts = _layout(widths, grid.keys)
    tabulars = [body for part in parts for body in _tabulars(grid, rows, part, widths, printer)]
    setup = rf"\centering{size}\setlength{{\tabcolsep}}{{3.4pt}}"
    output = []
    for k, tabular in enumerate(tabulars):
        if k == 0 and (grid.caption or grid.label):
            label = rf"\label{{{reference(grid.label)}}}" if grid.label else ""
            head = rf"\caption{{{escape(grid.caption or '')}}}{label}\smallskip"
            if len(tabulars) == 1 and not below:
                output.append(f"\\begin{{table}}[!htbp]\n{head}\n{setup}\n{tabular}\n\\end{{table}}")
                continue
            # A float could drift past the other parts, so the caption is set in place.
            in_place = r"\expandafter\def\csname @captype\endcsname{table}"
            tabular = f"{in_place}\n{{\\normalsize{head}}}\\centering\n{tabular}"
            tabular = f"\\begin{{minipage}}{{\\linewidth}}{tabular}\n\\end{{minipage}}"
        output.append(f"\\begin{{center}}{setup}\n{tabular}\n\\end{{center}}")
    return "\n".join(output + [_block(block, printer) for block in below])


def _tabulars(
    grid: Grid, rows: list[list[Any]], rooms: dict[int, float], widths: list[float], printer: MathPrinter
) -> list[str]:
    """The given columns, in as many tabulars as their height needs."""
    shrink = _SIZES[-1][1]

    def boxed(cell: Any, room: float) -> tuple[str, float]:
        natural = _natural(cell, printer)
        body = _cell(cell, printer, room if natural <= room else room * 0.8)
        height = (26.0 if r"\frac" in body else 13.0) * (1 + body.count("\\\\"))
        if natural <= room:
            return body, height
        body = rf"\raggedright\lineskip=3pt\lineskiplimit=3pt {body}\strut"
        return rf"\parbox[t]{{{room * shrink:.0f}pt}}{{{body}}}", height * math.ceil(1.5 * natural / room)

    def line(row: Any) -> tuple[str, float]:
        spans = len(row) < len(widths)
        cells = [boxed(row[k], room) for k, room in rooms.items() if k < len(row) - spans]
        if spans:
            rest = list(rooms.values())[len(cells) :]
            used = sum(rooms.values()) - sum(rest) + _GAP * len(rooms)
            body, height = boxed(row[-1], (_LINE - used) * 0.95)
            cells.append((rf"\multicolumn{{{len(rest)}}}{{l}}{{{body}}}", height))
        height = max(height for _, height in cells)
        return " & ".join(body for body, _ in cells) + (
            r" \\ \addlinespace" if height > 13 else r" \\"
        ), height

    columns = "".join(
        "l" if any(isinstance(row[k], str) for row in rows if k < len(row)) else "c" for k in rooms
    )
    top = f"\\begin{{tabular}}{{{columns}}}\n\\toprule\n{line(grid.headers)[0]}\n\\midrule\n"
    pages: list[list[str]] = [[]]
    filled = 0.0
    for body, height in map(line, rows):
        if pages[-1] and filled + height > _PAGE:
            pages.append([])
            filled = 0.0
        pages[-1].append(body)
        filled += height
    return [
        top + "\n".join(page).removesuffix(r" \addlinespace") + "\n\\bottomrule\n\\end{tabular}"
        for page in pages
    ]
