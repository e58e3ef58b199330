"""The tables of one command, as one result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from symdesign.errors import SymdesignError
from symdesign.readers.specfile import FORMAT
from symdesign.report.blocks import Block, Line, Report
from symdesign.report.result import Result, report_of
from symdesign.tables.interface import NotComputed
from symdesign.tables.numbers.records import csv_text
from symdesign.tables.planning import AnyPlan
from symdesign.tables.table import Table


class TableCollection(Result):
    """The tables of a TOML file, in its order. An invalid table is represented by its error."""

    tables: tuple[Table | SymdesignError, ...]

    def __init__(self, plans: Sequence[AnyPlan | SymdesignError], rows: Sequence[Sequence[Any]]) -> None:
        """Make a table of each plan. ``rows`` has a list for each of them that is no error."""
        remaining = iter(rows)
        tables = []
        for plan in plans:
            tables.append(plan if isinstance(plan, SymdesignError) else Table(plan, next(remaining)))
        self._set(tables=tuple(tables))

    def failures(self) -> list[str]:
        """Return a message for each table that failed, and each cause for which rows did, Ctrl-C apart."""
        messages = []
        for number, table in enumerate(self.tables, 1):
            if isinstance(table, SymdesignError):
                messages.append(f"table {number}: {table}")
                continue
            rows_by_cause: dict[str, list[int]] = {}
            for row, error in table.errors.items():
                if not isinstance(error, NotComputed):
                    rows_by_cause.setdefault(str(error), []).append(row + 1)
            for cause, (first, *others) in rows_by_cause.items():
                more = f" and {len(others)} more" if others else ""
                messages.append(f"table {number}, row {first}{more}: {cause}")
        return messages

    def to_csv(self) -> str:
        """Return the rows of all tables under one line of headings. Among several, each names its table."""
        if len(self.tables) == 1 and isinstance(self.tables[0], Table):
            return self.tables[0].to_csv()
        records: list[dict[str, Any]] = []
        for number, table in enumerate(self.tables, 1):
            if isinstance(table, Table):
                records += [{"table": number, **row} for row in table.records()]
        return csv_text(records) if records else "table\n"

    def _report(self) -> Report:
        """Put the reports of the tables one after the other."""
        blocks: list[Block] = []
        data = []
        for number, table in enumerate(self.tables, 1):
            if isinstance(table, Table):
                report = report_of(table)
            else:
                notice = Line(f"Table {number} failed: {str(table).splitlines()[0]}", starts_group=True)
                report = Report([notice], {"error": str(table)})
            blocks += report.blocks
            data.append(report.data)
        return Report(blocks, {"format": FORMAT, "tables": data})
