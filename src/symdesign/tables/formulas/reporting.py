"""The layout of a table of formulas, from which its text, Markdown, LaTeX and JSON are made.

The columns are, from left to right: the kernel, as u and v or as K(s, t); the formulas that the user chose,
with the masses on derivatives of y after P_a and P_b; and the masses inside the interval, if any row has one.
Below the table stand the formulas of named kernels, the abbreviations, the conditions and the notes. Rows
count from 0 in the code, and from 1 in what is printed.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from symdesign.continuous.derivation import Derivation
from symdesign.continuous.formulas import DERIVATIVE_MASSES
from symdesign.continuous.reporting import DERIVATIVE_MASS_NOTE, attribute_label
from symdesign.errors import SymdesignError
from symdesign.model.arguments import read_variable
from symdesign.model.covariance.written import FACTORS
from symdesign.model.kernel_display import kernel_definitions, kernel_label
from symdesign.model.model import Model, problem_of
from symdesign.model.names import real_symbol
from symdesign.model.positive_arguments import with_positive_arguments
from symdesign.model.reporting import factor_equations
from symdesign.report.abbreviations import taken_letters
from symdesign.report.blocks import (
    Equation,
    Label,
    Line,
    Note,
    Report,
    ReportTable,
    Value,
    function_label,
    interval_label,
    word_label,
)
from symdesign.report.text import as_text, notes_by_rows
from symdesign.symbolic.integrals.definite import End
from symdesign.tables.formulas.conditions import condition_notes
from symdesign.tables.formulas.plan import FormulaPlan, RowOutcome
from symdesign.tables.formulas.rows import DerivedRow

_LONGEST_KERNEL_TEXT = 60  # characters of a failed row's kernel that are shown
_FEWEST_COLUMNS_TO_FOLD_ONE = 3  # so that at least two formulas stay side by side
_OMITTED_MASSES = "One that is not given is 0."
_WHY_TIMES_F = "The weights are shown times f, since some are undefined where f is zero."


def formula_table_report(plan: FormulaPlan, outcomes: Sequence[RowOutcome]) -> Report:
    """Return the report of a table, given an outcome for each kernel."""
    f, interval = plan.source.functions, plan.source.ends
    rows = {k: DerivedRow(row, plan) for k, row in enumerate(outcomes) if isinstance(row, Derivation)}
    if rows:
        first_row = rows[min(rows)]
        t, s = first_row.derivation.t, first_row.derivation.s
        interval_conditions = first_row.interval_conditions()
    else:
        t, s = read_variable(plan.source.variable), real_symbol("s")
        interval_conditions = []

    times_f = plan.times_f or any(row.has_undefined_weight for row in rows.values())
    as_pairs = all_given_as_pairs(row.derivation.model for row in rows.values())
    has_inner_masses = any(row.has_inner_masses for row in rows.values())
    columns = _add_derivative_columns(plan.columns, rows.values())
    leading_headers = kernel_headers(t, s, as_pairs)
    headers = [*leading_headers, *(attribute_label(name, t, s, times_f) for name in columns)]
    if has_inner_masses:
        headers.append(word_label("atoms times f" if times_f else "atoms"))

    cells, row_data = [], []
    for k, (outcome, kernel) in enumerate(zip(outcomes, plan.kernels, strict=True)):
        if isinstance(outcome, SymdesignError):
            if kernel is None and plan.source.model is not None:
                kernel = as_text(kernel_label(plan.source.model))
            row_cells, data = _describe_failed_row(kernel, outcome, as_pairs)
        else:
            row_cells = [*kernel_cells(outcome.model, as_pairs), *rows[k].formula_cells(columns, times_f)]
            if has_inner_masses:
                row_cells.append(rows[k].inner_masses_cell(times_f))
            data = rows[k].json_data(times_f)
        cells.append(row_cells)
        row_data.append(data)

    notes = list(_notes_on_kernels(rows, columns))
    notes += _abbreviate_in_place(cells, rows, len(leading_headers))
    notes += _notes_on_rows(rows, times_f)
    if len(columns) > len(plan.columns):
        notes.append(Note(range(len(outcomes)), f"{DERIVATIVE_MASS_NOTE} {_OMITTED_MASSES}"))
    if times_f != plan.times_f:
        notes.append(Note(range(len(outcomes)), _WHY_TIMES_F))

    model_items = [Equation(function_label("f", t), f), interval_label(t, *interval), *interval_conditions]
    about = Line("Optimal designs for", model_items)
    table = ReportTable(
        headers,
        cells,
        len(leading_headers),
        caption=plan.caption,
        label=plan.label,
        about=about,
        notes=notes,
        foldable=() if as_pairs else _folding_order(columns, has_inner_masses),
        mostly_zero=_derivative_columns(columns),
    )
    return Report([table], _json_data(plan, row_data))


def _json_data(plan: FormulaPlan, row_data: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the attributes of a table by name."""
    f = plan.source.functions
    return {
        "f": list(f) if f.is_Matrix else f,
        "interval": plan.source.ends,
        "columns": plan.columns,
        "times_f": plan.times_f,
        "caption": plan.caption,
        "label": plan.label,
        "rows": row_data,
    }


def kernel_headers(t: sp.Symbol, s: sp.Symbol, as_pairs: bool) -> list[Label]:
    """Return the headers of the kernel's columns: u(t) and v(t) if ``as_pairs``, and otherwise K(s, t)."""
    if as_pairs:
        return [function_label("u", t), function_label("v", t)]
    return [Label("K(#0, #1)", "K(#0, #1)", (s, t))]


def all_given_as_pairs(models: Iterable[Model]) -> bool:
    """Say whether each model's kernel was given by u and v, so that a table has a column for each."""
    return all(problem_of(model).spec.written.kind == FACTORS for model in models)


def kernel_cells(model: Model, as_pairs: bool) -> list[Value]:
    """Return the cells for a model's kernel: u and v if ``as_pairs``, and otherwise K as it was given."""
    return [model.u, model.v] if as_pairs else [kernel_label(problem_of(model).spec)]


def _notes_on_kernels(rows: Mapping[int, DerivedRow], columns: Collection[str]) -> Iterator[Note]:
    """Yield the formula of each named kernel once, and u and v where a column depends on their scale."""
    specs = {k: row.optimum.problem.spec for k, row in rows.items()}
    rows_by_name: dict[str, set[int]] = {}
    for k, spec in specs.items():
        for named in spec.written.named_kernels():
            rows_by_name.setdefault(named.kind, set()).add(k)
    for name, definition in kernel_definitions(list(specs.values())).items():
        yield Note(rows_by_name[name], Line("", [definition], joint=""))
    if "q" in columns or "f_tilde" in columns:
        for k, row in rows.items():
            problem = row.optimum.problem
            if problem.triangular and specs[k].written.kind != FACTORS:
                yield Note({k}, Line(f"Row {k + 1} has the factors", factor_equations(problem), joint=" "))


def _derivative_columns(columns: Sequence[str]) -> list[int]:
    """Return where the masses on derivatives stand in a table whose column 0 is the kernel."""
    return [index for index, name in enumerate(columns, 1) if name in DERIVATIVE_MASSES]


def _folding_order(columns: Sequence[str], has_inner_masses: bool) -> list[list[int]]:
    """Return the groups of columns that go beneath their rows, one after another, if a table is too wide.

    First go the masses that only some kernels have, then the last column, and then all others together. The
    kernel is column 0.
    """
    occasional = _derivative_columns(columns)
    usual = [index for index, name in enumerate(columns, 1) if name not in DERIVATIVE_MASSES]
    if has_inner_masses:
        occasional.append(len(columns) + 1)
    if len(usual) < _FEWEST_COLUMNS_TO_FOLD_ONE:
        return [occasional, usual]
    return [occasional, usual[-1:], usual[:-1]]


def _add_derivative_columns(columns: Sequence[str], rows: Iterable[DerivedRow]) -> list[str]:
    """Insert the masses on derivatives of y after P_a and P_b, up to the highest that any row has."""
    highest_order = max((row.optimum.problem.order for row in rows if row.optimum.has_measure), default=1)
    end_of_weight = {"P_a": End.LOWER, "P_b": End.UPPER}
    extended = []
    for name in columns:
        extended.append(name)
        for mass_name, (end, order) in DERIVATIVE_MASSES.items():
            if end is end_of_weight.get(name) and order < highest_order:
                extended.append(mass_name)
    return extended


def _describe_failed_row(
    kernel: object, error: SymdesignError, as_pairs: bool
) -> tuple[list[Any], dict[str, Any]]:
    """Return the cells and the JSON data of a row that failed: its kernel as it was given, and its error."""
    given: str | list[str]
    if isinstance(kernel, list | tuple) and len(kernel) == 2:
        texts = [str(factor)[:_LONGEST_KERNEL_TEXT] for factor in kernel]
        given = texts
    else:
        given = str(kernel)[:_LONGEST_KERNEL_TEXT]
        texts = [given, ""]
    if not as_pairs:
        texts = [", ".join(text for text in texts if text)]
    cells = [*texts, f"failed: {str(error).splitlines()[0]}"]
    return cells, {"kernel": given, "error": str(error)}


def _notes_on_rows(rows: Mapping[int, DerivedRow], times_f: bool) -> Iterator[Note]:
    """Yield the conditions, each row's decimals, and the notes."""
    yield from condition_notes(rows, times_f)
    for k, row in rows.items():
        decimals = row.D_star_in_decimals
        if decimals is not None:
            label = attribute_label("D_star", row.derivation.t, row.derivation.s)
            yield Note({k}, Line(f"Row {k + 1} in decimals", [Equation(label, decimals)]))
    for row_indices, text in notes_by_rows({k: row.notes() for k, row in rows.items()}):
        yield Note(row_indices, text)


def _abbreviate_in_place(
    cells: list[list[Any]], rows: Mapping[int, DerivedRow], kernel_width: int
) -> list[Note]:
    """Put letters for the long repeated parts of each row's formulas, and return notes that define them.

    Each row has its own letters, as it has its own parameters. The first ``kernel_width`` cells stay.
    """
    in_use = []
    for row in rows.values():
        in_use += [*row.derivation.model.parameters, row.derivation.t, row.derivation.s]
    taken = taken_letters(in_use)
    notes = []
    for k, row in rows.items():
        formulas = cells[k][kernel_width:]
        in_model = row.optimum.problem.spec.formulas
        variables = (row.derivation.t, row.derivation.s)
        cells[k][kernel_width:], definitions = row.letters.abbreviate(
            formulas, variables, [*taken, *in_model]
        )
        # This comes last, since putting in the letters would undo it.
        cells[k], definitions = with_positive_arguments((cells[k], definitions), row.optimum.problem)
        if definitions:
            notes.append(Note({k}, Line(f"In row {k + 1}", definitions)))
    return notes
