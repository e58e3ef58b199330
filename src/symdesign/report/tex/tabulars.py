"""Writing the heads and cells of a table as a ``tabular`` with the rules of booktabs.

Decimals are aligned on the point without a package for that: their column is set as two, which meet at the
point with no space between them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from symdesign.report.blocks import FixedNumber, Label, ReportTable, Value, is_decimal
from symdesign.report.folding import folded_equations
from symdesign.report.groups import blank_keys, count_repeated_keys, group_starts, is_idle_line, spanners_over
from symdesign.report.tex.columns import (
    COLUMN_GAP,
    FOOTNOTE_SIZE,
    SEE_BELOW,
    natural_width,
    split_at_point,
)
from symdesign.report.tex.escaping import escape_with_notation
from symdesign.report.tex.folded_lines import INDENT, typeset_folded, typeset_pointer
from symdesign.report.tex.line_breaking import breakable_tex
from symdesign.report.tex.math_printer import MathPrinter
from symdesign.report.tex.paragraphs import RAGGED_ALLOWANCE
from symdesign.report.tex.sizes import LINE_WIDTH, TEXT_LINE_HEIGHT, Snippet, math_height

# The specification of the two columns that meet at the decimal point.
_ON_THE_POINT = "r@{}l"
# The height of the three rules together, in points.
_RULES_HEIGHT = 20.0
# The height of \addlinespace, in points.
_ROW_SPACE = 4.5
# The same between groups of rows. It does not shrink with the font as they do, so it is taken larger.
_GROUP_SPACE = 6.4
# With folded columns, the space above each line beneath a row, and the larger one between rows, in points.
_FOLDED_LINE_SPACE = 4.0
_FOLDED_ROW_SPACE = 10.0
# The height of a row of spanners with its rules, in points.
_SPANNERS_HEIGHT = 18.0
# In a cell that is broken into lines, no unbreakable part takes more than this share of the room.
_UNBREAKABLE_SHARE = 0.8
# A cell that spans columns takes this share of the rest of the line.
_SPAN_SHARE = 0.95


class Tabular:
    """One part of a table, with all its rows typeset, from which `typeset_rows` takes those of a page.

    Parameters
    ----------
    table : ReportTable
        The whole table.
    rooms : dict
        The indices of the columns in this part, each with its width in points, from `plan_columns`.
    printer : MathPrinter
        The printer of the report.
    """

    def __init__(self, table: ReportTable, rooms: dict[int, float], printer: MathPrinter) -> None:
        self._table = table
        self._rooms = rooms
        self._printer = printer
        self._folded = [column for group in table.foldable for column in group if column not in rooms]
        self._alignments = {column: self._choose_alignment(column) for column in rooms}
        self._head = self._typeset_grouped_head() if table.is_grouped else self._typeset_row(table.headers)
        self._repeated_keys = count_repeated_keys(table)
        self._group_starts = group_starts(table)
        self._rows = [self._typeset_body_row(row) for row in map(blank_keys, table.rows, self._repeated_keys)]
        self._idle_lines = {k for k, row in enumerate(table.rows) if is_idle_line(table, row, rooms)}
        self._has_tall_rows = any(row.height > TEXT_LINE_HEIGHT for row in self._rows)

    def typeset_rows(self, indices: range, scale: float) -> Snippet:
        """Return the ``tabular`` with the head and these rows. Tall rows get some space between them.

        ``scale`` is the factor by which the table's font shrinks the height of a row.
        """
        rows = self._rows_on_page(indices)
        if self._folded:
            separator, space = f" \\addlinespace[{_FOLDED_ROW_SPACE:.0f}pt]\n", _FOLDED_ROW_SPACE
        elif self._has_tall_rows and not self._table.is_grouped:
            separator, space = " \\addlinespace\n", _ROW_SPACE
        else:
            separator, space = "\n", 0.0
        lines = [
            rf"\begin{{tabular}}{{{''.join(self._alignments.values())}}}",
            r"\toprule",
            self._head.tex,
            r"\midrule",
            separator.join(row.tex for row in rows),
            r"\bottomrule",
            r"\end{tabular}",
        ]
        height = sum(row.height + space for row in [self._head, *rows])
        return Snippet("\n".join(lines), _RULES_HEIGHT + height * scale)

    def _rows_on_page(self, indices: range) -> list[Snippet]:
        """Return these rows, with space between their groups. The first of them shows all its keys."""
        rows: list[Snippet] = []
        for index in indices:
            if index in self._idle_lines:
                continue
            if not rows and self._repeated_keys[index]:
                rows.append(self._typeset_row(self._table.rows[index]))
                continue
            if rows and index in self._group_starts:
                rows.append(Snippet(r"\addlinespace", _GROUP_SPACE))
            rows.append(self._rows[index])
        return rows

    def _typeset_grouped_head(self) -> Snippet:
        """Typeset the spanners with a rule below each, and then the heads, which are centred over numbers."""
        columns = list(self._rooms)
        heads = []
        for column in columns:
            head = self._write_content(self._table.headers[column], math.inf)
            if self._alignments[column] in ("r", _ON_THE_POINT):
                head = rf"\multicolumn{{{self._count_tex_columns([column])}}}{{c}}{{{head}}}"
            heads.append(head)

        cells, rules = [], []
        filled = 0  # the number of LaTeX's columns that the cells so far take
        for text, start, stop in spanners_over(self._table, columns):
            first, last = self._count_tex_columns(columns[:start]), self._count_tex_columns(columns[:stop])
            cells += [""] * (first - filled)
            cells.append(rf"\multicolumn{{{last - first}}}{{c}}{{{escape_with_notation(text)}}}")
            rules.append(rf"\cmidrule(lr){{{first + 1}-{last}}}")
            filled = last
        head_row = " & ".join(heads) + r" \\"
        if not cells:
            return Snippet(head_row, TEXT_LINE_HEIGHT)
        tex = "\n".join([" & ".join(cells) + r" \\", " ".join(rules), head_row])
        return Snippet(tex, TEXT_LINE_HEIGHT + _SPANNERS_HEIGHT)

    def _count_tex_columns(self, columns: Iterable[int]) -> int:
        """Count the columns of LaTeX that these take. One that is aligned on the point takes two."""
        return sum(2 if self._alignments[column] == _ON_THE_POINT else 1 for column in columns)

    def _choose_alignment(self, column: int) -> str:
        """Align integers on the right, decimals on the point, text on the left, and centre formulas."""
        cells = self._table.column(column)
        if self._table.is_grouped:
            texts = [str(cell) for cell in cells if isinstance(cell, FixedNumber)]
            if all(isinstance(cell, FixedNumber | str) for cell in cells):  # their decimals are equally many
                shapes = {(len(text), text.startswith("-")) for text in texts}
                return "c" if len(shapes) <= 1 else "r"
            if not self._table.is_numeric(column):
                return "l"
        if self._folded:  # the lines beneath the rows may widen the last column
            return "l"
        if self._table.is_numeric(column):
            return "r" if all(isinstance(cell, int) for cell in cells) else _ON_THE_POINT
        return "l" if any(isinstance(cell, str) for cell in cells) else "c"

    def _typeset_body_row(self, row: Sequence[Value]) -> Snippet:
        """Typeset a row, and beneath it the lines that give its folded columns."""
        if not self._folded:
            return self._typeset_row(row)
        beneath = typeset_folded(folded_equations(self._table, row, self._folded), self._printer)
        cells = self._table.ordinary_cells(row)
        moved = [k for k, cell in enumerate(cells) if k in self._folded and cell is SEE_BELOW]
        if moved:
            beneath.append(typeset_pointer([self._table.headers[k] for k in moved], SEE_BELOW, self._printer))
        if self._table.is_short(row) and len(self._rooms) == len(cells):  # no column is left for its text
            text = self._typeset_content(row[-1], LINE_WIDTH * _SPAN_SHARE)
            beneath.append(Snippet(INDENT + text.tex, text.height))
            row = [*cells, *[""] * len(self._folded)]
        tex, height = self._typeset_row(row)
        for line in beneath:
            tex += f" \\addlinespace[{_FOLDED_LINE_SPACE:.0f}pt]\n"
            tex += rf"\multicolumn{{{len(self._rooms)}}}{{l}}{{{line.tex}}} \\"
            height += line.height + _FOLDED_LINE_SPACE
        return Snippet(tex, height)

    def _typeset_row(self, row: Sequence[Value]) -> Snippet:
        """Typeset those cells of a row that are in this part."""
        ordinary_count = len(self._table.ordinary_cells(row))
        columns = [column for column in self._rooms if column < ordinary_count]
        cells = [self._typeset_cell(row[column], column) for column in columns]
        if self._table.is_short(row):
            cells.append(self._typeset_spanning_cell(row[-1], columns))
        tex = " & ".join(cell.tex for cell in cells) + r" \\"
        return Snippet(tex, max(cell.height for cell in cells))

    def _typeset_cell(self, cell: Value, column: int) -> Snippet:
        """Typeset an ordinary cell. In a column of decimals, it fills both of LaTeX's columns."""
        content = self._typeset_content(cell, self._rooms[column])
        if self._alignments[column] != _ON_THE_POINT:
            return content
        if not content.tex:
            return Snippet("&", content.height)
        if not is_decimal(cell):
            return Snippet(rf"\multicolumn{{2}}{{c}}{{{content.tex}}}", content.height)
        before, after = split_at_point(cell, self._printer)
        if not after:
            tex = f"${before}$&"
        elif after.startswith("."):
            tex = f"${before}$&${after}$"
        else:  # the empty group keeps the space around the sign of multiplication
            tex = f"${before}$&${{}}{after}$"
        return Snippet(tex, content.height)

    def _typeset_spanning_cell(self, cell: Value, filled_columns: Sequence[int]) -> Snippet:
        """Typeset the last cell of a short row across all the columns that the row has not filled."""
        used = sum(self._rooms[column] for column in filled_columns) + COLUMN_GAP * len(self._rooms)
        content = self._typeset_content(cell, (LINE_WIDTH - used) * _SPAN_SHARE)
        count = self._count_tex_columns(column for column in self._rooms if column not in filled_columns)
        return Snippet(rf"\multicolumn{{{count}}}{{l}}{{{content.tex}}}", content.height)

    def _typeset_content(self, cell: Value, room: float) -> Snippet:
        """Typeset what a cell holds: on one line if it fits the room, and otherwise in a box of several."""
        if self._table.is_grouped and is_decimal(cell):  # a number cannot be broken
            return Snippet(f"${self._printer.tex(cell)}$", TEXT_LINE_HEIGHT)
        width = natural_width(cell, self._printer)
        if width <= room:
            tex = self._write_content(cell, room)
            return Snippet(tex, math_height(tex))
        tex = self._write_content(cell, room * _UNBREAKABLE_SHARE)
        line_count = math.ceil(RAGGED_ALLOWANCE * width / room)
        body = rf"\raggedright\lineskip=3pt\lineskiplimit=3pt {tex}\strut"
        box = rf"\parbox[t]{{{room * FOOTNOTE_SIZE.scale:.0f}pt}}{{{body}}}"
        return Snippet(box, math_height(tex) * line_count)

    def _write_content(self, cell: Value, room: float) -> str:
        """Write text escaped, and anything else as mathematics that can break to fit the room."""
        if isinstance(cell, str):
            return escape_with_notation(cell)
        style = "" if is_decimal(cell) or isinstance(cell, Label) else r"\displaystyle "
        return f"${style}{breakable_tex(cell, self._printer, room)}$"
