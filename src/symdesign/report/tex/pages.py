"""Fitting a table, with its caption, its model and its notes, to the height of the page.

A table is divided into pages by rows. Each page takes as many rows as fit together with the model above them
and the notes on those rows below, and is set as one box, which TeX cannot tear apart. A single row that is
higher than a page cannot be boxed, so TeX may break between its tabulars and its notes.

The package longtable is not used, for two reasons. A fragment promises to need only amsmath, amssymb and
booktabs, so a manuscript that includes one must compile without it. And longtable repeats one fixed foot on
its pages, whereas here each page has the conditions and notes of its own rows.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from symdesign.report.blocks import Equation, Line, ReportTable
from symdesign.report.groups import count_repeated_keys
from symdesign.report.tex.captions import format_caption
from symdesign.report.tex.columns import (
    FOOTNOTE_SIZE,
    ColumnPlan,
    move_large_cells_to_notes,
    plan_columns,
    round_to_fit,
    spread_to_fit,
)
from symdesign.report.tex.escaping import escape, safe_label_key
from symdesign.report.tex.math_printer import MathPrinter
from symdesign.report.tex.paragraphs import paragraph, typeset_equation, typeset_prose
from symdesign.report.tex.sizes import PAGE_HEIGHT, Snippet, total_height
from symdesign.report.tex.tabulars import Tabular

# The space above and below a paragraph together, in points.
_PARAGRAPH_SPACE = 16.0
# This allows \caption outside a float. A float could drift past the later pages of its own table.
_ALLOW_CAPTION = r"\expandafter\def\csname @captype\endcsname{table}"


def typeset_table(table: ReportTable, printer: MathPrinter) -> str:
    """Typeset a table in place, or as a float if it has a caption or a label and fits one page."""
    if table.is_grouped:
        table = spread_to_fit(table, printer)
    else:
        table = move_large_cells_to_notes(table, printer)
        table = round_to_fit(table, printer)
    columns = plan_columns(table, printer)
    paginator = _Paginator(table, printer, columns)
    pages = list(paginator.pages())
    if len(pages) == 2 and paginator.font != FOOTNOTE_SIZE:  # the smaller font may keep the table whole
        smaller = _Paginator(table, printer, columns._replace(font=FOOTNOTE_SIZE))
        smaller_pages = list(smaller.pages())
        if len(smaller_pages) == 1:
            paginator, pages = smaller, smaller_pages
    has_caption = bool(table.caption or table.label)
    setup = rf"\centering{paginator.font.command}\setlength{{\tabcolsep}}{{{paginator.padding:.1f}pt}}"
    if has_caption and len(pages) == 1 and _fits(pages[0]):
        return f"\\begin{{table}}[!htbp]\n{_join(setup, pages[0])}\n\\end{{table}}"
    # An earlier float that still waits for its place would push a full page of this table off the paper.
    output = [r"\clearpage"] if len(pages) > 1 else []
    for index, page in enumerate(pages):
        if has_caption and index == 0:
            output.append(_set_in_place(f"{_ALLOW_CAPTION}\n{setup}", page))
        else:
            output.append(_set_in_place(setup, page))
    return "\n".join(output)


def _fits(snippets: Sequence[Snippet]) -> bool:
    return total_height(snippets) <= PAGE_HEIGHT


def _join(setup: str, snippets: Sequence[Snippet]) -> str:
    return "\n".join([setup, *(snippet.tex for snippet in snippets)])


def _set_in_place(setup: str, page: Sequence[Snippet]) -> str:
    """Set a page in the running text, after the commands in ``setup``, and as one box if it fits."""
    if _fits(page):
        body = _box(_join(setup, page))
    else:
        top, *rest = page
        if _fits([top]):  # the caption and the model still stay with the first tabular
            top = Snippet(_box(f"\\centering\n{top.tex}"), top.height)
        body = _join(setup, [top, *rest])
    return f"\\begin{{center}}\n{body}\n\\end{{center}}"


def _box(body: str) -> str:
    return f"\\begin{{minipage}}{{\\linewidth}}\n{body}\n\\end{{minipage}}"


class _Paginator:
    """The division of one table into pages.

    A page is a list of snippets from top to bottom. The first holds the caption, the model and the first
    tabular. The further tabulars of a wide table follow, and then the notes.

    Attributes
    ----------
    font : FontSize
        The font of all the pages.
    padding : float
        The space on either side of each column, in points.
    """

    def __init__(self, table: ReportTable, printer: MathPrinter, plan: ColumnPlan) -> None:
        self._table = table
        self._printer = printer
        self.font, parts = plan
        self.padding = plan.padding(table)
        self._repeated_keys = count_repeated_keys(table)
        # Many pages are tried, so the cells and the notes are typeset once, here.
        self._tabulars = [Tabular(table, rooms, printer) for rooms in parts]
        self._note_snippets: list[list[Snippet]] = []
        self._note_indices_by_row: list[list[int]] = [[] for _ in table.rows]
        for index, note in enumerate(table.notes):
            if isinstance(note.block, Equation):
                self._note_snippets.append(typeset_equation(note.block, printer))
            else:
                self._note_snippets.append([typeset_prose(note.block, printer)])
            for row in note.rows:
                self._note_indices_by_row[row].append(index)

    def pages(self) -> Iterator[list[Snippet]]:
        """Yield the pages. Each has as many rows as fit with their notes, and at least one."""
        start = 0
        row_count = len(self._table.rows)
        for stop in range(1, row_count + 1):
            # The page ends before the row `stop` if there is no such row, or if it would not fit too.
            if stop == row_count or not _fits(self._typeset_page(range(start, stop + 1))):
                end = stop if stop == row_count else self._best_break(start, stop)
                yield self._typeset_page(range(start, end))
                start = end

    def _best_break(self, start: int, stop: int) -> int:
        """Return where to end a full page: in its lower half, and between groups as large as can be."""
        lower_half = range(stop, (start + stop) // 2, -1)
        return min(lower_half, key=self._repeated_keys.__getitem__, default=stop)

    def _typeset_page(self, rows: range) -> list[Snippet]:
        """Typeset the page that has these rows, however high it is."""
        first_tabular, *other_tabulars = self._typeset_tabulars(rows)
        top = [*self._typeset_heading(rows), first_tabular]
        page = [Snippet("\n".join(snippet.tex for snippet in top), total_height(top))]
        for tabular in other_tabulars:
            page.append(Snippet(f"\\par\\medskip\n{tabular.tex}", tabular.height))
        return page + self._typeset_notes(rows)

    def _typeset_tabulars(self, rows: range) -> list[Snippet]:
        """Typeset these rows in each part of the table."""
        if self._table.is_grouped:
            return [tabular.typeset_rows(rows, self.font.line_scale) for tabular in self._tabulars]
        if len(self._tabulars) == 1 or len(rows) == len(self._table.rows):
            return [tabular.typeset_rows(rows, self.font.scale) for tabular in self._tabulars]
        # The columns of a split table are planned anew, since wide cells on other pages need no room here.
        excerpt = replace(self._table, rows=self._table.rows[rows.start : rows.stop])
        snippets = []
        for rooms in plan_columns(excerpt, self._printer).parts:
            tabular = Tabular(excerpt, rooms, self._printer)
            snippets.append(tabular.typeset_rows(range(len(rows)), self.font.scale))
        return snippets

    def _typeset_heading(self, rows: range) -> list[Snippet]:
        """Typeset the model, after the caption on the first page and after "Continued" on the others."""
        snippets = []
        about = self._table.about
        if rows.start > 0:
            continued = "(Continued)" if self._table.is_grouped else f"(Continued, from row {rows.start + 1})"
            about = replace(about, lead=f"{continued} {about.lead}") if about else Line(continued)
        elif self._table.caption or self._table.label:
            snippets.append(self._typeset_caption())
        if about:
            line = typeset_prose(about, self._printer)
            snippets.append(Snippet(paragraph(line.tex), line.height + _PARAGRAPH_SPACE))
        return snippets

    def _typeset_caption(self) -> Snippet:
        """Typeset the caption and the label. A label alone gets an empty caption, which numbers the table."""
        caption = self._table.caption or ""
        tex = rf"\caption{{{format_caption(caption, write_text=escape)}}}"
        if self._table.label:
            tex += rf"\label{{{safe_label_key(self._table.label)}}}"
        # This is only measured. The 00 stands for the number that LaTeX will give the table.
        as_printed = typeset_prose(f"Table 00: {caption}", self._printer)
        return Snippet(tex + r"\smallskip", as_printed.height + _PARAGRAPH_SPACE)

    def _typeset_notes(self, rows: range) -> list[Snippet]:
        """Typeset the notes on these rows. Notes in prose that follow each other share one `paragraph`."""
        indices: set[int] = set()
        for row in rows:
            indices.update(self._note_indices_by_row[row])

        def is_equation(index: int) -> bool:
            return isinstance(self._table.notes[index].block, Equation)

        snippets = []
        for are_equations, run in itertools.groupby(sorted(indices), is_equation):
            run_snippets = []
            for index in run:
                run_snippets += self._note_snippets[index]
            if are_equations:
                snippets += run_snippets
            else:
                tex = paragraph("\\par\n".join(snippet.tex for snippet in run_snippets))
                scale = self.font.line_scale if self._table.is_grouped else self.font.scale
                snippets.append(Snippet(tex, scale * total_height(run_snippets) + _PARAGRAPH_SPACE))
        return snippets
