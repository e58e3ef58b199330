"""The result of `verify_table`, and its report: a grid of verdicts, and then each unconfirmed cell."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from symdesign.model.names import real_symbol
from symdesign.report.blocks import (
    Block,
    Equation,
    Heading,
    Label,
    Line,
    Report,
    ReportTable,
    function_label,
    interval_label,
    note_lines,
    word_label,
)
from symdesign.report.result import Result, report_of
from symdesign.report.text import notes_by_rows, plural
from symdesign.tables.formulas.reporting import all_given_as_pairs, kernel_cells, kernel_headers
from symdesign.verification.results import CONFIRMED, Verification


class TableSetting(NamedTuple):
    """What the rows of a table share: the regression function ``f``, its variable ``t``, and the interval."""

    f: sp.Expr | sp.ImmutableMatrix
    t: sp.Symbol
    interval: tuple[sp.Expr, sp.Expr]


class TableVerification(Result):
    """The verdicts on all the cells of a printed table.

    `verify_table` returns one. Print it for a grid of verdicts, followed by a counterexample and a correction
    in LaTeX for each wrong cell. In an ``if`` it counts as true when it is `ok`.

    Attributes
    ----------
    ok : bool
        Whether every cell is confirmed.
    rows : tuple of Verification
        The verdicts on each row, in order. A printed row with ± or ∓ appears twice, the upper sign first. A
        row whose model could not be read or derived has the ``model`` None.
    lines : tuple of int
        For each row, the line of the text in which it starts, counted from 1.
    label : str or None
        The table's label in the text, if it has one.
    notes : tuple of str
        Remarks on the whole table, such as the columns that were not checked.

    See Also
    --------
    verify_table : Check a printed table.
    Verification : The verdicts on one row.

    Examples
    --------
    >>> import symdesign as sd
    >>> exported = sd.table("t^2", ["brownian", "ou(k)"]).latex(label="tab:square")
    >>> result = sd.verify_table("t^2", exported)
    >>> result.ok, result.label, result.rows[1].checks["p"].status
    (True, 'tab:square', 'proved')
    """

    ok: bool
    rows: tuple[Verification, ...]
    lines: tuple[int, ...]
    label: str | None
    notes: tuple[str, ...]
    _headings: Mapping[str, Label]
    _setting: TableSetting

    def __init__(
        self,
        rows: Sequence[tuple[int, Verification]],
        headings: Mapping[str, Label],
        setting: TableSetting,
        label: str | None,
        notes: Sequence[str],
    ) -> None:
        """Gather the verdicts on the rows. Users do not call this; `verify_table` does.

        Parameters
        ----------
        rows : sequence of (int, Verification)
            The line and the verdicts of each row.
        headings : mapping of str to Label
            How the report names each column that holds claims.
        setting : TableSetting
            The regression function, its variable and the interval.
        label : str or None
            The table's label in the text.
        notes : sequence of str
            Remarks on the whole table.
        """
        self._set(
            _headings=headings,
            _setting=setting,
            label=label,
            notes=tuple(notes),
            rows=tuple(row for _, row in rows),
            lines=tuple(line for line, _ in rows),
            ok=all(row.ok for _, row in rows),
        )

    def __bool__(self) -> bool:
        """Say whether every cell is confirmed."""
        return self.ok

    def _report(self) -> Report:
        """Describe the grid of verdicts, each unconfirmed cell and the notes, and end with the conclusion."""
        notes_by_row = {index: row.notes for index, row in enumerate(self.rows)}
        notes = [*self.notes, *(note for _, note in notes_by_rows(notes_by_row))]
        blocks = [self._verdict_grid(), *self._failures(), *note_lines(notes), Heading(self._conclusion())]
        data = {
            "ok": self.ok,
            "label": self.label,
            "rows": self.rows,
            "lines": self.lines,
            "notes": self.notes,
            "corrections": self._corrections(),
        }
        return Report(blocks, data)

    def _verdict_grid(self) -> ReportTable:
        """Return the table again, with each claim replaced by its status, and with each row's constant c."""
        f, t, interval = self._setting
        all_have_u_and_v = all_given_as_pairs(row.model for row in self.rows if row.model)
        kernel_columns = kernel_headers(t, real_symbol("s"), all_have_u_and_v)
        headers = [
            word_label("row"),
            word_label("line"),
            *kernel_columns,
            *self._headings.values(),
            Label("c", "c"),
        ]
        grid = []
        for index, row in enumerate(self.rows):
            kernel = kernel_cells(row.model, all_have_u_and_v) if row.model else [""] * len(kernel_columns)
            statuses = [row.checks[name].status if name in row.checks else "" for name in self._headings]
            scale = "" if row.scale is None else row.scale
            grid.append([index + 1, self.lines[index], *kernel, *statuses, scale])
        about = Line("Verdicts for", [Equation(function_label("f", t), f), interval_label(t, *interval)])
        return ReportTable(headers, grid, about=about)

    def _failures(self) -> Iterator[Block]:
        """Yield the report on each refuted cell. A row's undecided cells get one line for each reason."""
        for index, row in enumerate(self.rows):
            undecided_by_reason: dict[str, list[str]] = {}
            for name, check in row.checks.items():
                if check.status == "refuted":
                    yield Heading(f"A wrong cell in row {index + 1}, line {self.lines[index]}")
                    yield from report_of(check).blocks
                    yield Line(f"In LaTeX: {check.latex(only='correct')}")
                elif check.status not in CONFIRMED:
                    undecided_by_reason.setdefault(check.reason, []).append(name)
            for reason, names in undecided_by_reason.items():
                yield f"Row {index + 1}, {', '.join(names)}: undecided, since {reason}."

    def _conclusion(self) -> str:
        """Return the report's last line, which names the rows that are not confirmed."""
        count = len(self.rows)
        failed = [str(number) for number, row in enumerate(self.rows, 1) if not row.ok]
        if failed:
            return f"Not confirmed: {plural('row', len(failed))} {', '.join(failed)} of {count}."
        return f"Confirmed: {count} {plural('row', count)}."

    def _corrections(self) -> list[dict[str, int | str]]:
        """List the place of each refuted cell, with the LaTeX that should stand there."""
        corrections: list[dict[str, int | str]] = []
        for index, row in enumerate(self.rows):
            for name, check in row.checks.items():
                if check.status == "refuted":
                    latex = check.latex(only="correct")
                    corrections.append(
                        {"row": index + 1, "line": self.lines[index], "column": name, "latex": latex}
                    )
        return corrections
