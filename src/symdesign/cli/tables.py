"""The tables of one command, derived in several processes if that is asked for."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from symdesign.continuous.derivation import Derivation
from symdesign.errors import SymdesignError
from symdesign.readers.specfile import FORMAT
from symdesign.report.blocks import Block, Line, Report
from symdesign.report.progress import progress_line
from symdesign.report.result import Result, report_of
from symdesign.runtime.deadline import time_budget
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.isolation import call_in_worker, stop_workers
from symdesign.tables.formulas.plan import TablePlan, derive_rows
from symdesign.tables.table import Table


def derive_tables(plans: Sequence[TablePlan], jobs: int) -> list[Table]:
    """Derive the rows of all the plans, ``jobs`` at a time, and show the progress on a terminal.

    For more than one job, each row runs in a worker process, and a thread waits for it.
    """
    total = sum(len(plan.kernels) for plan in plans)
    counter = itertools.count(1)
    with progress_line() as show:

        def count_row() -> None:
            show(f"{next(counter)} of {total} rows derived")

        if jobs == 1:
            rows_by_plan = derive_rows(plans, None, count_row)
        else:
            threads = ThreadPoolExecutor(jobs)
            try:
                rows_by_plan = derive_rows(plans, threads, count_row, _derive_row_in_worker)
            finally:
                threads.shutdown(wait=False, cancel_futures=True)
                stop_workers()
    return [Table(plan, rows) for plan, rows in zip(plans, rows_by_plan, strict=True)]


def _derive_row_in_worker(plan: TablePlan) -> Derivation | SymdesignError:
    """Derive a plan of one row in a worker process. The wait has no limit: a row bounds its own work."""
    try:
        with time_budget(math.inf):
            return call_in_worker(TablePlan.derive_first_row, plan)
    except GaveUp as reason:
        return SymdesignError(f"{reason}.")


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
