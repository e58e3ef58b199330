"""The layout of a table in numbers, from which its text, Markdown, LaTeX and JSON are made."""

from __future__ import annotations

from collections.abc import Sequence

from symdesign.report.blocks import Report, ReportTable
from symdesign.tables.numbers.plan import NumberPlan
from symdesign.tables.numbers.records import json_data
from symdesign.tables.numbers.rows import NumberOutcome


def number_table_report(plan: NumberPlan, outcomes: Sequence[NumberOutcome]) -> Report:
    """Return the report of a table, given an outcome for each row."""
    data = json_data(plan, outcomes)
    headers = list(max(data["rows"], key=len))
    cells = [[str(record.get(key)) for key in headers] for record in data["rows"]]
    return Report([ReportTable(headers, cells, caption=plan.caption, label=plan.label)], data)
