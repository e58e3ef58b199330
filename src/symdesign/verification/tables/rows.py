"""Read the body of a printed table into rows, each with its cells by the name of their quantity.

Printed tables are not plain grids. They have titles across them, heads that are repeated, cells that span
several rows, and formulas that continue on the next line. A long or wide table comes in several *parts*, each
with a head of its own. All of that is undone here, while the cells are still text.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from symdesign.continuous.formulas import DERIVATIVE_MASSES
from symdesign.errors import SymdesignError
from symdesign.notation.documents.records import DocumentCell, DocumentTable
from symdesign.notation.quantities import Quantity, identify_quantity
from symdesign.report.tex.columns import SEE_BELOW
from symdesign.report.tex.folded_lines import INDENT
from symdesign.runtime import limits
from symdesign.verification.tables.columns import (
    KERNEL_COLUMNS,
    MODEL_COLUMNS,
    TableColumn,
    TableHead,
    cell_under,
    find_head,
)

# A sign or a multiplication after any LaTeX spacing, with which a continued formula starts.
_LEADING_OPERATOR = re.compile(r"\$?(?:\\q?quad|\{\}|\\[,;!]|\s)*+(?:[-+]|\\times|\\cdot)")
_DOUBLE_SIGN = re.compile(r"(?P<plus_minus>\\pm(?![A-Za-z])|±)|\\mp(?![A-Za-z])|∓")
_START_OF_TITLE = re.compile(r"\\|\w+ \w")  # a LaTeX command, or two words
_START_OF_FOLDED_LINE = re.compile(r"\s*\\multicolumn\{\d+\}\{l\}\{" + re.escape(INDENT))
# The left side of an equation on such a line, as "P_a" in "P_a = 1" and "M" in "[M]_{1,2} = 1".
_FOLDED_LABEL = re.compile(r"\\displaystyle (?:\[(?P<array>[^=]*)\]_\{[\d,]+\}|(?P<whole>[^=]*)) =")
_KERNEL_HEADING = re.compile(r"\$K\(s, ?(?P<variable>[A-Za-z])\)\$")
_LONGEST_QUOTED_ROW = 100  # characters, in an error message


@dataclass
class ManuscriptRow:
    """One row of a printed table, with its cells still as text.

    Attributes
    ----------
    line : int
        Where the row starts in the text.
    cells : dict of str to DocumentCell
        The cells by the name of their column's quantity.
    fault : str or None
        Why the row cannot be read, if it cannot.
    context : str
        What else the table says of this row: the title above it, and each cell of another column, such as
        one for a parameter, as an equation "$heading = cell$".
    beneath : str
        The lines beneath the row that give some of its cells as equations, as `table` writes them.
    omitted_masses : set of str
        The masses on derivatives that such lines give only for other rows. Here they are claimed to be 0.
    """

    line: int
    cells: dict[str, DocumentCell]
    fault: str | None = None
    context: str = ""
    beneath: str = ""
    omitted_masses: set[str] = field(default_factory=set)

    def split_double_signs(self) -> list[ManuscriptRow]:
        """Return two rows if this one has ± or ∓, the one with the upper signs first; else itself."""
        if not any(_DOUBLE_SIGN.search(cell.text) for cell in self.cells.values()):
            return [self]
        return [self._with_signs("+", "-"), self._with_signs("-", "+")]

    def _with_signs(self, plus_minus: str, minus_plus: str) -> ManuscriptRow:
        """Return a copy in which each ± and each ∓ is replaced by the sign given for it."""

        def choose_sign(match: re.Match[str]) -> str:
            return plus_minus if match["plus_minus"] else minus_plus

        cells = {}
        for name, cell in self.cells.items():
            cells[name] = cell._replace(text=_DOUBLE_SIGN.sub(choose_sign, cell.text))
        return replace(self, cells=cells)


@dataclass
class TableContents:
    """What a printed table holds, over all its parts.

    Attributes
    ----------
    quantities : dict of str to Quantity
        The columns that were understood, by name.
    other_headings : list of str
        The headings of the other columns, which are not checked.
    rows : list of ManuscriptRow
        The rows in their printed order.
    folded : set of str
        The names of the quantities that stand beneath the rows, and not in a column.
    kernel_variable : str or None
        The x of a heading K(s, x).
    """

    quantities: dict[str, Quantity] = field(default_factory=dict)
    other_headings: list[str] = field(default_factory=list)
    rows: list[ManuscriptRow] = field(default_factory=list)
    folded: set[str] = field(default_factory=set)
    kernel_variable: str | None = None

    @property
    def claim_names(self) -> list[str]:
        """The names of the columns that hold claims, in their printed order."""
        return [name for name in self.quantities if name not in MODEL_COLUMNS]


def read_contents(table: DocumentTable) -> TableContents:
    """Read the columns and rows of a table. Raise an error if it has no kernel, no claim or no row."""
    contents = TableContents()
    for part in table.parts:
        head = _require_head(part, table.line)
        columns = _register_columns(head.columns, contents)
        rows = _read_rows(part[head.body_start :], columns, head.columns)
        for row in _join_continued_lines(rows):
            _register_folded_cells(row, contents)
            earlier = _find_other_half(row, contents.rows) if len(table.parts) > 1 else None
            if earlier is None:
                contents.rows.append(row)
                limits.require_within(len(contents.rows), limits.TABLE_ROWS, "the number of rows")
            else:
                earlier.cells = row.cells | earlier.cells
                earlier.fault = earlier.fault or row.fault
                earlier.context += row.context
    for row in contents.rows:
        row.omitted_masses = (contents.folded & DERIVATIVE_MASSES.keys()) - row.cells.keys()
    if not contents.claim_names:
        raise SymdesignError(
            f"the table in line {table.line} has no column for P_a, P_b, p, q, f_tilde, M or D*. "
            f"Its other heads are: {', '.join(contents.other_headings) or 'none'}."
        )
    if not contents.rows:
        raise SymdesignError(f"the table in line {table.line} has no rows.")
    return contents


def _require_head(part: list[list[DocumentCell]], line: int) -> TableHead:
    """Return the head of a part of the table that starts in this line, or raise an error."""
    head = find_head(part)
    if head is not None:
        return head
    first_row = "none"
    if part:
        first_row = ", ".join(cell.text for cell in part[0])[:_LONGEST_QUOTED_ROW]
    raise SymdesignError(
        f"the table in line {line} has no columns for u and v, nor one for K(s, t). "
        f"Its first row is: {first_row}."
    )


def _register_columns(columns: list[TableColumn], contents: TableContents) -> dict[str, TableColumn]:
    """Add one part's columns to the contents, and return by name those that will be read.

    A column is not read if it repeats a quantity, or gives it in another form than an earlier part did.
    """
    readable: dict[str, TableColumn] = {}
    for column in columns:
        quantity = column.quantity
        kernel_heading = _KERNEL_HEADING.fullmatch(column.heading)
        if kernel_heading:
            contents.kernel_variable = kernel_heading["variable"]
        if quantity and quantity.name not in readable:
            contents.quantities.setdefault(quantity.name, quantity)
            if contents.quantities[quantity.name] == quantity:
                readable[quantity.name] = column
                continue
        if column.heading and column.heading not in contents.other_headings:
            contents.other_headings.append(column.heading)
    return readable


def _find_other_half(row: ManuscriptRow, earlier_rows: list[ManuscriptRow]) -> ManuscriptRow | None:
    """Find an earlier row with the same kernel and other claims, as when a wide table is split in two."""
    claim_names = row.cells.keys() - MODEL_COLUMNS
    kernel = _kernel_texts(row)
    for earlier in earlier_rows:
        if _kernel_texts(earlier) == kernel and claim_names.isdisjoint(earlier.cells):
            return earlier
    return None


def _kernel_texts(row: ManuscriptRow) -> list[str]:
    return [cell.text for name, cell in row.cells.items() if name in KERNEL_COLUMNS]


def _read_rows(
    body: list[list[DocumentCell]], columns: dict[str, TableColumn], all_columns: list[TableColumn]
) -> list[ManuscriptRow]:
    """Make a row of each line of the body, apart from titles across the table and repetitions of the head."""
    width = sum(column.span for column in all_columns)
    headings = [column.heading for column in all_columns]
    rows: list[ManuscriptRow] = []
    title = ""
    for cells in body:
        if rows and _is_beneath_a_row(cells):
            rows[-1].beneath += " " + cells[0].raw
            continue
        if _is_title(cells):
            title = cells[0].raw
            continue
        if [cell.text for cell in cells] == headings:
            continue
        row = ManuscriptRow(
            line=cells[0].line,
            cells={name: cell_under(column, cells) for name, column in columns.items()},
            context=title + _other_cells_as_equations(cells, all_columns),
        )
        if rows:
            _inherit_tall_cells(row, above=rows[-1])
        count = sum(cell.span for cell in cells)
        if count != width:
            row.fault = f"line {row.line} has {count} cells, and the head has {width}"
        rows.append(row)
    return rows


def _is_beneath_a_row(cells: list[DocumentCell]) -> bool:
    """Say whether a line is one of those in which `table` gives the columns that it has folded."""
    return len(cells) == 1 and bool(_START_OF_FOLDED_LINE.match(cells[0].raw))


def _register_folded_cells(row: ManuscriptRow, contents: TableContents) -> None:
    """Give a row a cell for each quantity on the lines beneath it. ``remarks.py`` reads their formulas."""
    for formula in row.beneath.split("$")[1::2]:
        label = _FOLDED_LABEL.match(formula)
        heading = label["array"] or label["whole"] if label else formula
        quantity = identify_quantity(heading)
        if quantity is None:
            if f"${heading}$" not in contents.other_headings:
                contents.other_headings.append(f"${heading}$")
        elif quantity.name not in MODEL_COLUMNS:
            first_form = contents.quantities.setdefault(quantity.name, quantity)
            if quantity == first_form:
                contents.folded.add(quantity.name)
                row.cells.setdefault(quantity.name, DocumentCell(SEE_BELOW, row.line))


def _is_title(cells: list[DocumentCell]) -> bool:
    """Say whether a line has only one text, and its first cell spans columns or starts like prose."""
    filled = [cell for cell in cells if cell.text]
    return len(filled) == 1 and (cells[0].span > 1 or bool(_START_OF_TITLE.match(cells[0].text)))


def _other_cells_as_equations(cells: list[DocumentCell], columns: list[TableColumn]) -> str:
    """Write each cell of a column that names no quantity as " $heading = cell$"."""
    equations = ""
    for column in columns:
        if column.quantity is None:
            heading = column.heading.strip("$")
            value = cell_under(column, cells).text.strip("$")
            if heading and value:
                equations += f" ${heading} = {value}$"
    return equations


def _inherit_tall_cells(row: ManuscriptRow, above: ManuscriptRow) -> None:
    r"""Fill the empty cells of a row into which a \multirow cell reaches from above."""
    for name, cell in row.cells.items():
        upper = above.cells[name]
        if not cell.text and upper.rows > 1:
            row.cells[name] = upper._replace(rows=upper.rows - 1)


def _join_continued_lines(rows: list[ManuscriptRow]) -> list[ManuscriptRow]:
    """Append to the row above each line that only continues its formulas.

    Such a line has no kernel, and each of its cells starts with an operator.

    A line with neither a kernel nor operators is not understood, but it may change the meaning of what stands
    above it, as a line of units under the head does. So that nothing is refuted by mistake, the row above
    gets a fault, which leaves it undecided. If it is the first line, all rows get one.
    """
    joined: list[ManuscriptRow] = []
    for row in rows:
        texts = {name: cell.text for name, cell in row.cells.items() if cell.text}
        has_kernel = not KERNEL_COLUMNS.isdisjoint(texts)
        fills_all_other_columns = len(texts) > 1 and len(texts) == len(row.cells.keys() - KERNEL_COLUMNS)
        if row.fault or not texts or has_kernel or fills_all_other_columns:
            joined.append(row)
        elif joined and all(_LEADING_OPERATOR.match(text) for text in texts.values()):
            above = joined[-1].cells
            for name, text in texts.items():
                whole_text = f"{above[name].text} {text}".replace("$ $", " ")
                above[name] = above[name]._replace(text=whole_text)
        else:
            affected = [joined[-1]] if joined else rows
            for other in affected:
                other.fault = f"line {row.line} has no kernel, and may belong to this row or its head"
    return joined
