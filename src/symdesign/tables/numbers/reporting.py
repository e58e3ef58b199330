"""The layout of a table in numbers, from which its text, Markdown, LaTeX and JSON are made.

The columns are, from left to right: the kernel, if there are several; each name in ``over``; n; the times;
the efficiency; and the relative efficiency of each name in ``compare``. The renderers in ``report`` group the
rows, and give the times as many columns as fit.
"""

from __future__ import annotations

from collections.abc import Sequence

from symdesign.report.blocks import (
    Label,
    MarkedNumber,
    Note,
    Report,
    ReportTable,
    Spanner,
    Value,
    formula_label,
)
from symdesign.tables.interface import NotComputed
from symdesign.tables.numbers import cells, notes
from symdesign.tables.numbers.description import TableDescription
from symdesign.tables.numbers.plan import NumberPlan
from symdesign.tables.numbers.records import json_data
from symdesign.tables.numbers.rows import NumberOutcome, NumberRow


def number_table_report(plan: NumberPlan, outcomes: Sequence[NumberOutcome]) -> Report:
    """Return the report of a table, given an outcome for each row."""
    description = TableDescription(plan)
    computed = [outcome for outcome in outcomes if isinstance(outcome, NumberRow)]
    # A column that would hold only dashes is left out, as under a kernel whose D* is unknown.
    shows_efficiency = any(row.efficiency is not None for row in computed)
    decimals = cells.decimals_of_times((row.design for row in computed), plan.digits)

    results, remarks_by_row = [], []
    has_counts = False
    for outcome in outcomes:
        remarks = notes.remarks_on_row(plan, outcome, shows_efficiency)
        if isinstance(outcome, NumberRow):
            times = cells.time_cells(outcome.design, decimals)
            has_counts |= any(isinstance(time, MarkedNumber) for time in times)
            if len(set(times)) < len(times):
                remarks.append(notes.ALIKE_REMARK)
            results.append([times, *_efficiency_cells(plan, outcome, shows_efficiency)])
        else:
            results.append(["not computed" if isinstance(outcome, NotComputed) else "failed"])
        remarks_by_row.append(remarks)
    letters, remark_notes = notes.letter_remarks(remarks_by_row)

    sentences = [notes.COUNT_SENTENCE] if has_counts else []
    if computed:
        sentences += notes.efficiency_sentences(plan, description.criterion_prefix(), shows_efficiency)
    sentences += notes.certificate_sentences(plan, computed)
    every_row = range(len(outcomes))
    general_notes = [Note(every_row, line) for line in description.lines_below()]
    if sentences:
        general_notes.append(Note(every_row, " ".join(["Note:", *sentences])))

    key_headers = _key_headers(plan)
    keys = _key_cells(plan, description, letters)
    headers, spanners = _result_headers(plan, len(key_headers), shows_efficiency, bool(computed))
    table = ReportTable(
        [*key_headers, *headers],
        [[*row_keys, *row_results] for row_keys, row_results in zip(keys, results, strict=True)],
        key_count=len(key_headers),
        caption=plan.caption,
        label=plan.label,
        about=description.model_line(),
        notes=[*general_notes, *remark_notes],
        spanners=spanners,
        is_grouped=True,
    )
    return Report([table], json_data(plan, outcomes))


def _key_headers(plan: NumberPlan) -> list[Label | str]:
    """Return the heads of the columns that tell one row from another."""
    headers: list[Label | str] = ["kernel"] if len(plan.kernels) > 1 else []
    headers += [formula_label(plan.parameter_symbol(name)) for name in plan.over]
    return [*headers, Label("n", "n")]


def _key_cells(
    plan: NumberPlan, description: TableDescription, letters: Sequence[Sequence[str]]
) -> list[list[Value]]:
    """Return the kernel, the values and n of each row. ``letters`` are those of each row's remarks."""
    value_cells = {name: cells.value_cells(values) for name, values in plan.over.items()}
    rows = []
    for setting, row_letters in zip(plan.settings(), letters, strict=True):
        row = [description.kernel_cells[setting.kernel]] if len(plan.kernels) > 1 else []
        row += [value_cells[name][value] for name, value in setting.values.items()]
        rows.append([*row, cells.size_cell(setting.n, row_letters)])
    return rows


def _result_headers(
    plan: NumberPlan, key_count: int, shows_efficiency: bool, has_designs: bool
) -> tuple[list[Label | str], list[Spanner]]:
    """Return the heads of the columns after the keys, and the spanners above them."""
    if not has_designs:
        return ["times"], []
    headers: list[Label | str] = [formula_label(plan.t)]
    spanners = [Spanner("times", key_count, key_count + 1)]
    if shows_efficiency:
        headers.append(Label("efficiency", r"\text{eff.}"))
    compare = plan.request.compare
    if compare:
        start = key_count + len(headers)
        # A spanner must be about as narrow as its columns.
        words = "relative efficiency" if len(compare) > 1 else "rel. eff."
        spanners.append(Spanner(words, start, start + len(compare)))
        headers += [notes.comparison_title(name) for name in compare]
    return headers, spanners


def _efficiency_cells(plan: NumberPlan, row: NumberRow, shows_efficiency: bool) -> list[Value]:
    """Return the cells of a row that follow its times."""
    efficiencies = [row.efficiency] if shows_efficiency else []
    efficiencies += [row.comparisons[name] for name in plan.request.compare]
    return [cells.efficiency_cell(efficiency, plan.digits) for efficiency in efficiencies]
