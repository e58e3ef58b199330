"""The public function `verify_table`, which checks each row of a printed table against its own derivation."""

from __future__ import annotations

import sympy as sp

from symdesign.aliases import Assumptions, Formulas, Interval
from symdesign.continuous.reporting import attribute_label
from symdesign.model.arguments import read_interval, read_time_limit
from symdesign.model.inputs import read_array, read_assumptions
from symdesign.model.names import real_symbol
from symdesign.notation.documents.records import DocumentTable
from symdesign.report.blocks import Label
from symdesign.report.text import interval_as_text
from symdesign.runtime.entry_points import entry_point
from symdesign.runtime.progress import activity
from symdesign.tables.source import TableSource
from symdesign.verification.results import Verification
from symdesign.verification.tables.remarks import read_remarks, stated_interval
from symdesign.verification.tables.results import TableSetting, TableVerification
from symdesign.verification.tables.row_checking import RowChecker
from symdesign.verification.tables.rows import TableContents, read_contents
from symdesign.verification.tables.selection import select_table


@entry_point
def verify_table(
    f: Formulas,
    text: str,
    interval: Interval | None = None,
    *,
    label: str | int | None = None,
    assume: Assumptions | None = None,
    rounded: bool = False,
    time_limit: float = 10,
) -> TableVerification:
    r"""Check every cell of a table of optimal designs in a LaTeX or Markdown text.

    Each row of the table gives a kernel, and formulas for that kernel. The row's model is derived, and its
    formulas are checked as `verify` checks them, with a constant of the row's own for the weights. The head
    of the table must name the columns: u and v, or K(s, t), for the kernel; and any of P_a, P_b and p, each
    perhaps times f, and q, f_tilde, M and D*. Other columns are listed in a note, and not checked.

    Parameters
    ----------
    f : Formulas
        The regression function for which the table was made, or a list of several. A column for f, or a
        title across the table that gives f(t), takes its place in the rows concerned.
    text : str
        The content of a LaTeX or Markdown file, not its name. It may be a whole manuscript, whose macros are
        expanded.
    interval : Interval, optional
        The ends (a, b). By default it is the interval that the caption states, or else the symbols a and b.
    label : str or int, optional
        Which table is meant, if there are several: its ``\label``, its Markdown heading or ``{#id}``, or its
        number, counted from 1.
    assume : Assumptions, optional
        Inequalities in the parameters, such as ``"k > 0"``. Those in the caption and notes are assumed too.
    rounded : bool, default False
        If true, a decimal stands for any number that rounds to it. By default it is exact.
    time_limit : float, default 10
        The seconds allowed for deriving each row, and again for checking it.

    Returns
    -------
    TableVerification
        A `Verification` for each of its ``rows``. Its ``ok`` says whether every cell is confirmed.

    Raises
    ------
    SymdesignError
        If the text has no table, `label` does not single one out, or the table has no rows, no column for the
        kernel or none for a claim. A row that cannot be read or derived raises nothing: it is undecided.
    LimitError
        If the text is too long, or the table has too many rows.

    See Also
    --------
    verify : Check the formulas of one model.
    table : Derive such a table, and export it.

    Notes
    -----
    The columns u and v stand for the kernel ``K(s, t) = u(s) v(t)`` for s <= t, and q is u/v. A row with ± or
    ∓ counts as two rows, the upper sign first. An equation in the caption, or after "where" in a note,
    defines an abbreviation that the cells may use.

    Examples
    --------
    The density in this table has the wrong sign:

    >>> import symdesign as sd
    >>> printed = '''
    ... | u   | v | P_a | P_b  | p     |
    ... |-----|---|-----|------|-------|
    ... | t^2 | t | 2   | -1/8 | 2/t^4 |
    ... '''
    >>> result = sd.verify_table("1", printed, (1, 2))
    >>> result.ok, result.rows[0].checks["p"].correct
    (False, -2/t**4)
    """
    table = select_table(text, label)
    contents = read_contents(table)
    notes = []
    if interval is None:
        interval = stated_interval(table.caption)
        if interval is not None:
            shown = interval_as_text(*read_interval(interval))
            notes.append(f"The interval {shown} was taken from the table's caption.")
    if contents.other_headings:
        notes.append(f"These columns were not judged: {', '.join(contents.other_headings)}.")
    t = _time_variable(contents)
    source = TableSource(_read_f(f, t), interval, t, read_assumptions(assume), read_time_limit(time_limit))
    headings = {}
    for name in contents.claim_names:
        headings[name] = attribute_label(name, t, real_symbol("s"), contents.quantities[name].times_f)
    return TableVerification(
        rows=_check_rows(table, contents, source, headings, rounded),
        headings=headings,
        setting=TableSetting(source.f, t, read_interval(interval)),
        label=table.labels[0] if table.labels else None,
        notes=notes,
    )


def _time_variable(contents: TableContents) -> sp.Symbol:
    """Return the variable that the head shows, as x in u(x) or K(s, x), or else t."""
    for name in ("u", "v", "p"):
        quantity = contents.quantities.get(name)
        if quantity and quantity.variable:
            return real_symbol(quantity.variable)
    return real_symbol(contents.kernel_variable or "t")


def _read_f(f: Formulas, variable: sp.Symbol) -> sp.Expr | sp.ImmutableMatrix:
    """Read f as a function of the table's variable. The user may have written it in t instead."""
    formula = read_array(f, "f")
    if any(symbol.name == variable.name for symbol in formula.free_symbols):
        return formula
    return formula.xreplace({symbol: variable for symbol in formula.free_symbols if symbol.name == "t"})


def _check_rows(
    table: DocumentTable,
    contents: TableContents,
    source: TableSource,
    headings: dict[str, Label],
    rounded: bool,
) -> list[tuple[int, Verification]]:
    """Return the line and the verdicts of each row."""
    checked = []
    rows_with_remarks = zip(contents.rows, read_remarks(table, contents.rows), strict=True)
    for number, (printed_row, remarks) in enumerate(rows_with_remarks, start=1):
        for row in printed_row.split_double_signs():
            with activity(f"row {number} of {len(contents.rows)}"):
                checker = RowChecker(row, remarks, source, contents.quantities, headings)
                checked.append((row.line, checker.check(rounded)))
    # An assumption on a parameter that no row has is an error, which shows only if all models are known.
    models = [verification.model for _, verification in checked if verification.model]
    if len(models) == len(checked):
        source.require_assumptions_apply(models)
    return checked
