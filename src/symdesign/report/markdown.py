"""A report as Markdown, for notebooks and web pages.

Formulas are LaTeX between dollar signs, for MathJax or KaTeX. A web page has no fixed size, so nothing is
broken or split to fit. All text is escaped, so that a user's caption or name cannot become HTML or a link.
"""

from __future__ import annotations

import html
import re
from decimal import Decimal

from symdesign.report.blocks import (
    Block,
    Equation,
    FixedNumber,
    Heading,
    Line,
    MarkedNumber,
    Report,
    ReportTable,
    Value,
)
from symdesign.report.groups import blank_keys, count_repeated_keys, longest_tuple, spread_tuples
from symdesign.report.tex.captions import format_caption
from symdesign.report.tex.math_printer import MathPrinter
from symdesign.report.text import as_text

_MARKUP_CHARACTER = re.compile(r"([\\`*_\[\]|$~!])")
# Markdown or HTML would act on these even inside a formula. They are replaced in this order.
_SAFE_SPELLINGS = {r"\|": r"\Vert ", "|": r"\vert ", "](": "] (", "<": r"\lt ", ">": r"\gt "}
# The entries of longer tuples share one cell, whose lines the browser breaks.
_MOST_TUPLE_COLUMNS = 10


def render(report: Report) -> str:
    """Write a report as Markdown."""
    printer = MathPrinter(report.symbols())
    return "\n\n".join(_render_block(block, printer) for block in report.blocks)


def _render_block(block: Block, printer: MathPrinter) -> str:
    """Write one block as a paragraph, a displayed formula or a table."""
    if isinstance(block, Heading):
        return f"**{_escape_text(block.text)}**"
    if isinstance(block, Line):
        items = ", ".join(_render_inline(item, printer) for item in block.items)
        lead = _escape_text(block.lead)
        return lead + block.joint + items if items else lead
    if isinstance(block, Equation):
        return f"$${_render_math(block, printer)}$$"
    if isinstance(block, ReportTable):
        return _render_table(block, printer)
    return _escape_text(block)


def _render_table(table: ReportTable, printer: MathPrinter) -> str:
    """Write a table with bars between its cells, its model and caption above it, and its notes below."""
    if longest_tuple(table) <= _MOST_TUPLE_COLUMNS:
        table = spread_tuples(table, _MOST_TUPLE_COLUMNS)
    column_count = len(table.headers)
    rows = []
    for row in [table.headers, *map(blank_keys, table.rows, count_repeated_keys(table))]:
        cells = [_render_inline(cell, printer) for cell in row]
        rows.append(cells + [""] * (column_count - len(cells)))  # no cell can span several columns
    alignments = ["---:" if table.is_numeric(column) else "---" for column in range(column_count)]
    rows.insert(1, alignments)

    paragraphs = []
    if table.about:
        paragraphs.append(_render_block(table.about, printer))
    caption = format_caption(table.caption or "", write_text=_escape_text, write_math=_protect_math)
    if caption:
        paragraphs.append(caption)
    paragraphs.append("\n".join("| " + " | ".join(cells) + " |" for cells in rows))
    paragraphs += [_render_block(note.block, printer) for note in table.notes]
    return "\n\n".join(paragraphs)


def _render_inline(value: Value, printer: MathPrinter) -> str:
    """Write words and plain numbers as text, and anything else as mathematics."""
    if isinstance(value, tuple):
        return ", ".join(_render_inline(entry, printer) for entry in value)
    if isinstance(value, FixedNumber | MarkedNumber):
        return as_text(value).replace("-", "\N{MINUS SIGN}").replace(" ", "\N{NO-BREAK SPACE}")
    if isinstance(value, str | float | int | Decimal):
        return _escape_text(as_text(value))
    return f"${_render_math(value, printer)}$"


def _render_math(value: Value, printer: MathPrinter) -> str:
    r"""Write a value for math mode, without ``\itshape``, which browsers do not typeset."""
    return _protect_math(printer.tex(value).replace(r"\itshape ", ""))


def _protect_math(tex: str) -> str:
    """Return the same mathematics without the characters that Markdown or HTML would take for their own."""
    for unsafe, safe in _SAFE_SPELLINGS.items():
        tex = tex.replace(unsafe, safe)
    return tex.strip()


def _escape_text(prose: str) -> str:
    """Return text on one line, and escaped so that it shows as it was typed."""
    one_line = " ".join(prose.split())
    return _MARKUP_CHARACTER.sub(r"\\\1", html.escape(one_line, quote=False))
