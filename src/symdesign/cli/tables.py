"""The tables of one command, derived in several processes if that is asked for."""

from __future__ import annotations

from collections.abc import Sequence

from symdesign.errors import SymdesignError
from symdesign.readers.specfile import FORMAT
from symdesign.report.blocks import Block, Line, Report
from symdesign.report.result import Result, report_of
from symdesign.tables.formulas.plan import TablePlan
from symdesign.tables.running import run_plans
from symdesign.tables.table import Table


def derive_tables(plans: Sequence[TablePlan], jobs: int) -> list[Table]:
    """Derive the rows of all the plans, ``jobs`` at a time."""
    run = run_plans(plans, jobs=jobs)
    if run.interrupted:
        raise KeyboardInterrupt
    return [Table(plan, rows) for plan, rows in zip(plans, run.rows, strict=True)]


class TableCollection(Result):
    """The tables of a TOML file, in its order. An invalid table is represented by its error."""

    tables: tuple[Table | SymdesignError, ...]

    def __init__(self, tables: Sequence[Table | SymdesignError]) -> None:
        self._set(tables=tuple(tables))

    @classmethod
    def from_plans(cls, plans: Sequence[TablePlan | SymdesignError], jobs: int) -> TableCollection:
        """Derive the plans, and keep each error among them in its place."""
        valid_plans = [plan for plan in plans if isinstance(plan, TablePlan)]
        derived = iter(derive_tables(valid_plans, jobs))
        return cls([next(derived) if isinstance(plan, TablePlan) else plan for plan in plans])

    def failures(self) -> list[str]:
        """Return a message for each table and each row that failed."""
        messages = []
        for number, table in enumerate(self.tables, 1):
            if isinstance(table, Table):
                messages += [f"table {number}, row {row + 1}: {error}" for row, error in table.errors.items()]
            else:
                messages.append(f"table {number}: {table}")
        return messages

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
