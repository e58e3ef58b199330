"""Read what a table's caption and notes say about its rows: the interval, conditions and abbreviations.

The prose is not understood. Only its formulas are read, each in the light of the last *lead* before it, which
is one of a few fixed phrases. An inequality is always a condition. An equation's meaning depends on its lead:

- "where" or "here", as in a manuscript: it defines an abbreviation. So does any equation in a caption.
- "In row 3": it defines an abbreviation for that row.
- "Row 3:": it gives a cell of that row that was too long for the table, and is marked "see below" there.
- "All rows need" and "Row 3 needs": it means nothing; these introduce conditions.

Whatever its lead, an equation for a named kernel, such as OU(k), is kept as that kernel's definition.

The leads with "row" are those that `table` writes, so that an exported table can be read back.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.aliases import Formula
from symdesign.errors import SymdesignError
from symdesign.model.covariance.catalogue import NOTATIONS
from symdesign.model.inputs import read_assumptions
from symdesign.model.names import with_bound_renamed
from symdesign.notation.documents.records import DocumentTable
from symdesign.notation.parse import prepare_source, read_source, read_stated_interval
from symdesign.notation.quantities import identify_quantity
from symdesign.notation.systems.arguments import is_scalar
from symdesign.notation.vocabulary import Vocabulary
from symdesign.notation.wrapping import split_off_left_sides
from symdesign.symbolic.condition import Condition
from symdesign.verification.tables.rows import ManuscriptRow

_FORMULA_OR_LEAD = re.compile(
    r"\$\$(?P<display>[^$]+)\$\$"
    r"|(?<!\\)\$(?P<inline>[^$]+)\$"
    r"|(?<!\\)\\[\[(](?P<bracketed>(?:[^\\]|\\[^\[\]()])++)\\[\])]"
    r"|\b(?P<lead>All rows need|[Ww]here|[Hh]ere|(?:In row|Rows?) (?P<row>\d+)(?: needs|:)?)",
)
# The lead of the formulas in a row's own title and other cells. It has no number, so no note can have it.
_LEAD_OF_ROW_CONTEXT = "In row"
# The lead of the equations on the lines beneath a row. They give cells, as those after "Row 3:" do.
_LEAD_OF_FOLDED_CELLS = "Row:"
_BREAK_IN_A_NUMBER = re.compile(r"(?<=\d)\\allowbreak (?=\d)")
# An interval outside dollar signs, as in "on [1, 2]" or "on [0, ∞)". Markdown may escape the brackets.
_INTERVAL_IN_PROSE = re.compile(
    r"(?:∈|\bin|\bon|interval)\s*\\?(\[[^\[\]]{3,40}?)(?:\\?\]|(?<=oo|nf)\)|(?<=∞)\))"
)
# An entry of a vector or matrix, as in [M]_{1,2}.
_ENTRY = re.compile(r"(?:\\displaystyle\s*)?\[(?P<name>.*)\]_\{(?P<i>\d{1,2})(?:,(?P<j>\d{1,2}))?\}")
# The left side of a function's definition, as in g(t).
_CALL = re.compile(r"\s*(?P<name>[A-Za-z])\s*\{?\s*(?:\\left\s*)?\(\s*[a-z]\s*(?:\\right\s*)?\)\s*\}?\s*")
_NAMED_KERNELS = tuple(notation.tex for notation in NOTATIONS.values())
_WHOLE_CELL = (0, 0)  # the position of a cell that is given in one piece; entries count from (1, 1)


@dataclass
class RowRemarks:
    """What the caption, the notes and the row's own context say about one row.

    Attributes
    ----------
    f : str or None
        The row's own regression function, if it has one.
    interval : tuple or None
        The row's own interval, if it has one.
    conditions : list of Condition
        Inequalities in the parameters.
    definitions : list of (str, str)
        The left and the right side of each abbreviation, as text.
    kernel_definitions : list of (str, str)
        The same for each equation that defines a named kernel.
    long_cells : dict
        The cells that are given in the notes: by quantity, and then by the position (i, j) of the entry.
    """

    f: str | None = None
    interval: tuple[Formula, Formula] | None = None
    conditions: list[Condition] = field(default_factory=list)
    definitions: list[tuple[str, str]] = field(default_factory=list)
    kernel_definitions: list[tuple[str, str]] = field(default_factory=list)
    long_cells: dict[str, dict[tuple[int, int], str]] = field(default_factory=dict)

    def long_cell(self, name: str) -> str | list[list[str]]:
        """Return a cell that the notes give: its text, or for a matrix the rows of its entries' texts.

        The notes give only half of a symmetric matrix, so a missing entry (i, j) is taken from (j, i).
        """
        entries = self.long_cells[name]
        if _WHOLE_CELL in entries:
            return entries[_WHOLE_CELL]
        row_count = max(i for i, _ in entries)
        column_count = max(j for _, j in entries)
        rows = []
        for i in range(1, row_count + 1):
            rows.append([entries.get((i, j)) or entries.get((j, i), "") for j in range(1, column_count + 1)])
        return rows

    def read_abbreviations(
        self, variables: Collection[str]
    ) -> tuple[dict[str, sp.Expr], dict[str, sp.Lambda]]:
        """Return the meanings of the letters that stand for constants, and of those for functions.

        Each definition is substituted into the others. One that is circular or unreadable is skipped, and so
        is one that defines any of the ``variables``, such as t.
        """
        undefined_functions = {}
        for left, _ in self.definitions:
            call = _CALL.fullmatch(left)
            if call:
                undefined_functions[call["name"]] = sp.Function(call["name"])
        vocabulary = Vocabulary(undefined_functions)
        meanings: dict[sp.Expr, sp.Expr] = {}
        for left, right in self.definitions:
            with contextlib.suppress(SymdesignError):
                letter = read_source(prepare_source(f"${left}$"), vocabulary)
                meaning = read_source(prepare_source(right), vocabulary)
                is_function = isinstance(letter, AppliedUndef) and letter.args[0].is_Symbol
                is_constant = isinstance(letter, sp.Symbol) and letter.name not in variables
                if (is_function or is_constant) and is_scalar(meaning):
                    meanings = _add_meaning(meanings, letter, meaning)
        constants, functions = {}, {}
        for letter, meaning in meanings.items():
            if letter.is_Symbol:
                constants[letter.name] = meaning
            else:
                functions[letter.name] = sp.Lambda(letter.args, meaning)
        return constants, functions


def _add_meaning(
    meanings: dict[sp.Expr, sp.Expr], letter: sp.Expr, meaning: sp.Expr
) -> dict[sp.Expr, sp.Expr]:
    """Add a letter's meaning to the known ones, and substitute each into the other. Skip a circular one."""
    # The variables of integrals are renamed, so that no substitution reaches them.
    meaning = with_bound_renamed(meaning, {symbol.name for symbol in meaning.atoms(sp.Symbol)})
    meaning = meaning.xreplace(meanings)
    if meaning.has(letter):
        return meanings
    updated = {other: known.xreplace({letter: meaning}) for other, known in meanings.items()}
    return updated | {letter: meaning}


class _ProseFormula(NamedTuple):
    """The ``text`` of a formula, the last ``lead`` before it or "", and the ``row`` that this lead names."""

    text: str
    lead: str
    row: int | None


def read_remarks(table: DocumentTable, rows: Sequence[ManuscriptRow]) -> list[RowRemarks]:
    """Return the remarks on each row: from the caption, then the notes, then the row's own context."""
    remarks = [RowRemarks() for _ in rows]
    for formula in _formulas_in(table.caption):
        _record(formula.text, formula.lead or "where", remarks)
    for formula in _formulas_in(table.notes):
        concerned = remarks if formula.row is None else remarks[formula.row - 1 : formula.row]
        _record(formula.text, formula.lead, concerned)
    for row_remarks, row in zip(remarks, rows, strict=True):
        row_remarks.interval = stated_interval(row.context)
        for formula in _formulas_in(row.context):
            _record(formula.text, _LEAD_OF_ROW_CONTEXT, [row_remarks])
        for formula in _formulas_in(row.beneath):
            _record(formula.text, _LEAD_OF_FOLDED_CELLS, [row_remarks])
    return remarks


def stated_interval(prose: str) -> tuple[Formula, Formula] | None:
    """Return the first interval in some prose other than the general [a, b], or None.

    An end that is a symbol is returned as text, so that it gets the assumptions of one that a user types.
    """
    candidates = [formula.text for formula in _formulas_in(prose)]
    plain_words = _FORMULA_OR_LEAD.sub(" ", prose)
    candidates += [match[1] + "]" for match in _INTERVAL_IN_PROSE.finditer(plain_words)]
    for candidate in candidates:
        ends = read_stated_interval(candidate)
        if ends and [str(end) for end in ends] != ["a", "b"]:
            a, b = [end.name if end.is_Symbol else end for end in ends]
            return a, b
    return None


def _formulas_in(prose: str) -> Iterator[_ProseFormula]:
    """Yield the formulas that stand between dollar signs, or in LaTeX's brackets for mathematics."""
    lead, row = "", None
    for match in _FORMULA_OR_LEAD.finditer(prose):
        if match["lead"]:
            lead = match["lead"]
            row = int(match["row"]) if match["row"] else None
        else:
            text = match["display"] or match["inline"] or match["bracketed"]
            yield _ProseFormula(_BREAK_IN_A_NUMBER.sub("", text), lead, row)


def _record(formula: str, lead: str, remarks: list[RowRemarks]) -> None:
    """Add what a formula says to the remarks on some rows. One that cannot be read says nothing."""
    if formula.lstrip().startswith(_NAMED_KERNELS) and "=" in formula:
        name, _, meaning = formula.partition("=")
        for row_remarks in remarks:
            row_remarks.kernel_definitions.append((name, f"${meaning}$"))
        return
    with contextlib.suppress(SymdesignError):
        source = split_off_left_sides(prepare_source(f"${formula}$"))
        left = source.sides[0].text if source.sides else ""
        right = f"${source.body}$"
        if left:
            _record_equation(left, right, lead, remarks)
        else:
            conditions = read_assumptions(right)
            for row_remarks in remarks:
                row_remarks.conditions += conditions


def _record_equation(left: str, right: str, lead: str, remarks: list[RowRemarks]) -> None:
    """Record an equation as a long cell, as the row's own f, or as an abbreviation, as its lead says."""
    entry = _ENTRY.fullmatch(left)
    quantity = identify_quantity(entry["name"] if entry else left)
    # "where P_a = ..." defines nothing, but a single letter such as p or q may well be an abbreviation.
    may_be_abbreviation = quantity is None or len(left) == 1
    is_definition = lead.startswith("In row") or (lead.lower() in ("where", "here") and may_be_abbreviation)
    for row_remarks in remarks:
        if quantity and lead.startswith("Row") and lead.endswith(":"):
            position = (int(entry["i"]), int(entry["j"] or 1)) if entry else _WHOLE_CELL
            row_remarks.long_cells.setdefault(quantity.name, {})[position] = right
        elif quantity and quantity.name == "f" and quantity.variable and lead == _LEAD_OF_ROW_CONTEXT:
            row_remarks.f = right
        elif is_definition:
            row_remarks.definitions.append((left, right))
