"""A report as Markdown with typeset mathematics, for notebooks and web pages."""

from __future__ import annotations

import html
import re
from typing import Any

from symdesign.report.blocks import Block, Formula, Grid, Heading, Line, Report
from symdesign.report.tex_math import MathPrinter
from symdesign.report.text import text


def render(report: Report) -> str:
    printer = MathPrinter(report.symbols())
    return "\n\n".join(_block(block, printer) for block in report.blocks)


def _escape(prose: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~!])", r"\\\1", html.escape(" ".join(prose.split()), quote=False))


def _math(value: Any, printer: MathPrinter) -> str:
    """LaTeX without the characters that Markdown or HTML would take for their own."""
    tex = printer.tex(value).replace(r"\itshape ", "").strip()
    return tex.replace("|", r"\vert ").replace("<", r"\lt ").replace(">", r"\gt ").strip()


def _inline(value: Any, printer: MathPrinter) -> str:
    return _escape(text(value)) if isinstance(value, str | float | int) else f"${_math(value, printer)}$"


def _block(block: Block, printer: MathPrinter) -> str:
    if isinstance(block, Heading):
        return f"**{_escape(block.text)}**"
    if isinstance(block, Line):
        items = ", ".join(_inline(item, printer) for item in block.items)
        return f"{_escape(block.lead)}: {items}" if items else _escape(block.lead)
    if isinstance(block, Formula):
        return f"$${_math(block, printer)}$$"
    if isinstance(block, Grid):
        count = len(block.headers)
        rows = [[_inline(cell, printer) for cell in row] for row in [block.headers, *block.rows]]
        rows.insert(1, ["---"] * count)
        table = "\n".join("| " + " | ".join(row + [""] * (count - len(row))) + " |" for row in rows)
        return f"{_escape(block.caption)}\n\n{table}" if block.caption else table
    return _escape(block)
