"""Derive the paper's Tables 1-4 from f, u and v, and compare them with the printed rows.

A design is optimal at any scale, and each printed row has its own constant c. `verify` finds that constant,
and the derived cells are shown multiplied by it, so that they can be read against the page.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from symdesign.continuous.derivation import Derivation, derive, optimum_of
from symdesign.continuous.formulas import WEIGHTS
from symdesign.continuous.reporting import attribute_label
from symdesign.paper.printed import KNOWN_MISPRINTS, TABLES, PaperTable
from symdesign.report.blocks import (
    Block,
    Equation,
    Heading,
    Label,
    Line,
    Note,
    Report,
    ReportTable,
    function_label,
    interval_label,
    word_label,
)
from symdesign.report.result import Result
from symdesign.report.text import as_text
from symdesign.runtime.progress import activity, update_activity
from symdesign.verification.results import CONFIRMED, Verification
from symdesign.verification.verify import verify


@dataclass(frozen=True)
class ComparedRow:
    """One row of a printed table, with its derivation and the verdicts on it. ``number`` counts from 1."""

    table: PaperTable
    number: int
    derivation: Derivation
    verification: Verification

    @property
    def differing(self) -> list[str]:
        """The names of the printed cells that are not confirmed."""
        return [name for name, check in self.verification.checks.items() if check.status not in CONFIRMED]

    def column_label(self, name: str) -> Label:
        """Return the heading of the column for P_a, P_b or p, times f if the table is so printed."""
        return attribute_label(name, self.derivation.t, self.derivation.s, self.table.times_f)

    def derived_cell(self, name: str) -> sp.Expr:
        """Return the derived P_a, P_b or p at the printed row's own scale."""
        scaled = optimum_of(self.derivation.scaled(self.verification.scale or 1))
        return scaled.to_public(scaled.formula(name, self.table.times_f))

    def describe_misprints(self) -> Iterator[Line]:
        """Yield three lines for each wrong cell: where it is, what is printed, and what is right."""
        model, t = self.derivation.model, self.derivation.t
        kernel = [Equation(function_label("u", t), model.u), Equation(function_label("v", t), model.v)]
        for name in self.differing:
            label = self.column_label(name)
            yield Line(f"Misprint in Table {self.table.number}, row {self.number}", kernel, starts_group=True)
            yield Line("printed", [Equation(label, self.verification.checks[name].claim)])
            yield Line("right", [Equation(label, self.derived_cell(name))])

    def as_data(self) -> dict[str, object]:
        """Return the row's entry in the JSON report."""
        model = self.derivation.model
        return {
            "table": self.table.number,
            "row": self.number,
            "f": model.f,
            "u": model.u,
            "v": model.v,
            "P_a": self.derived_cell("P_a"),
            "P_b": self.derived_cell("P_b"),
            "p": self.derived_cell("p"),
            "times_f": self.table.times_f,
            "c": self.verification.scale,
            "agrees": not self.differing,
            "misprints": {name: as_text(self.verification.checks[name].claim) for name in self.differing},
        }


class TableComparison(Result):
    """The compared ``rows`` of one or more of the paper's tables. Its report is the derived tables."""

    rows: tuple[ComparedRow, ...]

    def __init__(self, rows: Sequence[ComparedRow]) -> None:
        self._set(rows=tuple(rows))

    @property
    def ok(self) -> bool:
        """Whether the cells that differ are exactly the known misprints."""
        differing: set[tuple[int, int, str]] = set()
        for row in self.rows:
            differing.update((row.table.number, row.number, name) for name in row.differing)
        return differing == KNOWN_MISPRINTS

    def split_by_table(self) -> list[TableComparison]:
        """Return a comparison of its own for each table."""
        rows_by_table: dict[int, list[ComparedRow]] = {}
        for row in self.rows:
            rows_by_table.setdefault(row.table.number, []).append(row)
        return [TableComparison(rows) for rows in rows_by_table.values()]

    def report_table(self) -> ReportTable:
        """Return the derived table, with a note on each misprint. All rows must be from one table."""
        first = self.rows[0]
        model, t = first.derivation.model, first.derivation.t
        about = Line(
            f"Table {first.table.number}, {first.table.title}",
            [Equation(function_label("f", t), model.f), interval_label(t, *model.interval)],
        )
        kernel_headers = [function_label("u", t), function_label("v", t)]
        weight_headers = [first.column_label(name) for name in WEIGHTS]
        headers = [*kernel_headers, *weight_headers, Label("c", "c"), word_label("in print")]
        cells, notes = [], []
        for index, row in enumerate(self.rows):
            kernel = [row.derivation.model.u, row.derivation.model.v]
            weights = [row.derived_cell(name) for name in WEIGHTS]
            verdict = "misprint" if row.differing else "agrees"
            cells.append([*kernel, *weights, row.verification.scale or "none", verdict])
            notes += [Note({index}, line) for line in row.describe_misprints()]
        return ReportTable(headers, cells, key_count=len(kernel_headers), about=about, notes=notes)

    def _report(self) -> Report:
        blocks: list[Block] = [table.report_table() for table in self.split_by_table()]
        count = len(self.rows)
        wrong = len([row for row in self.rows if row.differing])
        blocks += [
            "Each cell is derived from f, u and v. "
            "It is shown times the constant c that the printed row carries.",
            Heading(
                f"{count} rows derived: {count - wrong} agree with the preprint, {wrong} with a misprint."
            ),
        ]
        return Report(blocks, {"ok": self.ok, "rows": [row.as_data() for row in self.rows]})


@activity("deriving the paper's tables")
def compare_tables(tables: Sequence[PaperTable] = TABLES) -> TableComparison:
    """Derive each row of the printed tables, and check its printed weights against the derivation."""
    rows: list[ComparedRow] = []
    row_count = sum(len(table.rows) for table in tables)
    for table in tables:
        for number, row in enumerate(table.rows, 1):
            update_activity(f"row {len(rows) + 1} of the {row_count} in the paper")
            derivation = derive(table.f, kernel=row.kernel, interval=table.interval)
            verification = verify(derivation, P_a=row.P_a, P_b=row.P_b, p=row.p, times_f=table.times_f)
            rows.append(ComparedRow(table, number, derivation, verification))
    return TableComparison(rows)
