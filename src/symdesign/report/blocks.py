"""The `Report`, which is the content of a result apart from any format, and the blocks that it is made of.

A *block* is one thing that stands on lines of its own: an `Equation`, a `Line`, a `ReportTable`, a
`Heading`, or a plain string, which is a paragraph.

A *value* is what an equation, a line or a cell of a table holds: a SymPy formula or matrix, a NumPy array,
a number, a string, a `Label`, or an `Equation`. Every renderer can write each of these.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy as sp

Value: TypeAlias = Any
"""Anything that a renderer can write, as listed above. It is ``Any`` because SymPy ships no types."""

Array: TypeAlias = sp.MatrixBase | np.ndarray
"""A vector or a matrix, of formulas or of numbers."""

FLOAT_DIGITS = 10
"""How many significant digits of a float are printed."""

# A formula with more leaves and operations than this would fill hundreds of pages, and is not printed.
_LARGEST_PRINTED_SIZE = 50_000


@dataclass(frozen=True)
class Label:
    r"""A piece of fixed notation, such as D* or p(t), spelt for plain text and for LaTeX.

    Attributes
    ----------
    text, tex : str
        The two spellings, the second for math mode. In both, ``#0``, ``#1``, ... stand for the ``args``.
    args : tuple
        The formulas in the label, which each renderer prints in its own way.

    Examples
    --------
    >>> label = Label("f_tilde(#0)", r"\tilde f(#0)", (sp.Symbol("s"),))
    >>> label.fill(label.text, str)
    'f_tilde(s)'
    """

    text: str
    tex: str
    args: tuple[Value, ...] = ()

    def fill(self, template: str, show: Callable[[Value], str]) -> str:
        """Return ``template``, one of the two spellings, with each ``#k`` replaced by ``show(args[k])``."""
        return re.sub(r"#(\d+)", lambda match: show(self.args[int(match[1])]), template)


class RoundedNumber(Decimal):
    """A number that was rounded on purpose, for example to the accuracy of its standard error.

    It prints as a float does, except that it keeps all its digits: neither `FLOAT_DIGITS` nor the lack of
    room in a table shortens it.
    """

    @classmethod
    def from_digits(cls, value: float, digits: int) -> RoundedNumber:
        """Round a value to so many significant digits."""
        return cls(f"{value:.{digits}g}")

    def __str__(self) -> str:
        value = float(self) + 0.0  # adding zero turns -0.0 into 0.0
        usual = f"{value:.{FLOAT_DIGITS}g}"
        if float(usual) == value:
            return usual
        return repr(value).removesuffix(".0")

    def __format__(self, specifier: str, *context: Any) -> str:
        return format(str(self), specifier)


class FixedNumber(Decimal):
    """A number that prints with a fixed count of decimals, also if they are zeros, and never as -0.000."""

    @classmethod
    def from_decimals(cls, value: float, decimals: int) -> FixedNumber:
        """Round a value to so many digits after the point."""
        return cls(f"{value:z.{decimals}f}")

    def __str__(self) -> str:
        return format(self, "f")


class MarkedNumber(Label):
    """The number ``#0`` with a mark after it, such as the letter of a note. It aligns as the number does."""


@dataclass(frozen=True)
class Equation:
    """The statement ``label = value``, or ``label = value = decimal`` if a second form is given.

    That form is most often the value in decimals, but it may be any formula.
    """

    label: Label
    value: Value
    decimal: Value = None


@dataclass(frozen=True)
class Line:
    """Some words and a list of short values, as in "Row 2 needs: k > 0, a > 0".

    Attributes
    ----------
    lead : str
        The opening words.
    items : sequence of values
        What follows them, with commas between.
    starts_group : bool
        Whether plain text has a blank line above this one even if it follows another `Line`.
    joint : str
        What stands between the lead and the items, if there are any.
    """

    lead: str
    items: Sequence[Value] = ()
    starts_group: bool = False
    joint: str = ": "


class Note(NamedTuple):
    """A block below a table, and the indices of the rows that it is about, which count from 0.

    If the table takes several pages, the note is printed on each page that has one of those rows.
    """

    rows: Collection[int]
    block: Equation | Line | str


class Spanner(NamedTuple):
    """A head above the heads of the columns from ``start`` up to, but without, ``stop``."""

    text: str
    start: int
    stop: int


@dataclass(frozen=True)
class ReportTable:
    """A table, with the text above and below it that must stay on its page.

    Attributes
    ----------
    headers : sequence of Label or str
        The head of each column.
    rows : sequence of sequences of values
        The cells. A row may be short: then its last cell is text, such as "failed: ...", that spans all the
        remaining columns.
    key_count : int
        How many columns on the left identify a row. These *key columns* are repeated in each part of a
        table that is split for its width.
    caption : str, optional
        The user's caption, which may hold mathematics between dollar signs.
    label : str, optional
        The key by which a LaTeX manuscript refers to the table.
    about : Line, optional
        A line above the table that says what it is about, usually the model.
    notes : sequence of Note
        What is said below the table.
    spanners : sequence of Spanner
        The heads that several columns share, from left to right. Markdown cannot show them.
    is_grouped : bool
        Whether the rows are grouped under their keys, as ``groups.py`` describes.
    foldable : sequence of sequences of int
        All columns but the keys, in the groups and the order in which they go beneath their rows if the table
        is too wide (``folding.py``). If there are none, such a table is split.
    mostly_zero : collection of int
        The columns whose zeros are left out when they are folded.
    """

    headers: Sequence[Label | str]
    rows: Sequence[Sequence[Value]]
    key_count: int = 1
    caption: str | None = None
    label: str | None = None
    about: Line | None = None
    notes: Sequence[Note] = ()
    spanners: Sequence[Spanner] = ()
    is_grouped: bool = False
    foldable: Sequence[Sequence[int]] = ()
    mostly_zero: Collection[int] = ()

    def is_short(self, row: Sequence[Value]) -> bool:
        """Say whether a row ends in a cell that spans the remaining columns."""
        return len(row) < len(self.headers)

    def ordinary_cells(self, row: Sequence[Value]) -> Sequence[Value]:
        """Return the cells of a row that take one column each."""
        return row[:-1] if self.is_short(row) else row

    def column(self, index: int) -> list[Value]:
        """Return the cells of a column, without those that span several columns."""
        return [row[index] for row in self.rows if index < len(self.ordinary_cells(row))]

    def is_numeric(self, index: int) -> bool:
        """Say whether a column holds decimal numbers, and otherwise only words and empty cells."""
        cells = [cell for cell in self.column(index) if not isinstance(cell, str | None)]
        return bool(cells) and all(is_decimal(cell) for cell in cells)


@dataclass(frozen=True)
class Heading:
    """A title or a verdict, which is bold where the format allows."""

    text: str


Block = Equation | Line | ReportTable | Heading | str


class LazyData(Mapping[str, Any]):
    """A mapping that calls a function for a value each time that it is asked for.

    As the data of a `Report`, it spares a printed result the cost of what only JSON needs.
    """

    def __init__(self, sources: Mapping[str, Callable[[], Any]]) -> None:
        self._sources = sources

    def __getitem__(self, key: str) -> Any:
        return self._sources[key]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)


@dataclass(frozen=True)
class Report:
    """All that a result has to say.

    Attributes
    ----------
    blocks : sequence of blocks
        What people read, from top to bottom. The value of a huge equation is replaced by a remark.
    data : mapping
        The same facts for programs, by the names of the result's attributes.
    """

    blocks: Sequence[Block]
    data: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "blocks", [_omit_huge_formula(block) for block in self.blocks])

    def symbols(self) -> set[sp.Symbol]:
        """Return all the symbols that occur in the blocks."""
        return symbols_in(self.blocks)


def symbols_in(contents: Iterable[Block | Value]) -> set[sp.Symbol]:
    """Return all the symbols that occur in some blocks or values."""
    symbols: set[sp.Symbol] = set()
    for formula in _formulas_in(contents):
        symbols |= formula.atoms(sp.Symbol)
    return symbols


def _omit_huge_formula(block: Block) -> Block:
    """Return the block, but with a remark in place of a formula that is too large to print."""
    if not isinstance(block, Equation) or not isinstance(block.value, sp.Basic):
        return block
    sizes: dict[sp.Basic, int] = {}  # a huge formula repeats its parts, and each is walked only once

    def size(node: sp.Basic) -> int:
        if node not in sizes:
            sizes[node] = 1 + sum(map(size, node.args))
        return sizes[node]

    if size(block.value) > _LARGEST_PRINTED_SIZE:
        return Equation(block.label, "too long to print", block.decimal)
    return block


def _formulas_in(contents: Iterable[Block | Value]) -> Iterator[sp.Basic]:
    """Yield the SymPy objects in some blocks or values, however deeply they are nested."""
    for content in contents:
        if isinstance(content, sp.Basic):
            yield content
        elif isinstance(content, Label | Equation | Line | ReportTable):
            yield from _formulas_in(vars(content).values())
        elif isinstance(content, list | tuple):
            yield from _formulas_in(content)


def with_formulas_mapped(content: Any, change: Callable[[sp.Basic], sp.Basic]) -> Any:
    """Return a value, an `Equation`, a `Line` or a list of them, with a function applied to each formula."""
    if isinstance(content, sp.MatrixBase):
        return content.applyfunc(change)
    if isinstance(content, sp.Basic):
        return change(content)
    if isinstance(content, Label | Equation | Line):
        parts = {name: with_formulas_mapped(part, change) for name, part in vars(content).items()}
        return type(content)(**parts)
    if type(content) in (list, tuple):
        return type(content)(with_formulas_mapped(part, change) for part in content)
    return content


def word_label(name: str) -> Label:
    """Return a label that is set as words. They must be our own, since only ``%`` is escaped."""
    return Label(name, rf"\text{{{name}}}".replace("%", r"\%"))


def function_label(name: str, x: sp.Symbol, tex: str | None = None) -> Label:
    """Return the label ``name(x)``. Give ``tex`` if LaTeX spells the name differently."""
    return Label(f"{name}(#0)", f"{tex or name}(#0)", (x,))


def interval_label(t: sp.Symbol, a: Value, b: Value) -> Label:
    """Return the label "t in [a, b]", or "t in [a, oo)" for a half-line."""
    if b is sp.oo:
        return Label("#0 in [#1, #2)", r"#0 \in [#1, #2)", (t, a, b))
    return Label("#0 in [#1, #2]", r"#0 \in [#1, #2]", (t, a, b))


def formula_label(formula: Value) -> Label:
    """Return a label that shows just a formula, for the head of a column or the left side of an equation."""
    return Label("#0", "#0", (formula,))


def join_labels(values: Sequence[Value], text: str, tex: str) -> Label:
    """Return a label that shows some values in a row, with ``text`` or ``tex`` between them."""
    slots = [f"#{index}" for index in range(len(values))]
    return Label(text.join(slots), tex.join(slots), tuple(values))


def comma_separated(values: Sequence[Value]) -> Label:
    """Return a label that lists some values. In LaTeX, a line may break after each comma."""
    return join_labels(values, ", ", r",\allowbreak ")


def note_lines(notes: Iterable[str]) -> list[Block]:
    """Return a paragraph "Note: ..." for each note."""
    return [f"Note: {note}" for note in notes]


def is_decimal(value: Value) -> bool:
    """Say whether a value is a number in decimal notation, as opposed to an exact SymPy number."""
    return isinstance(value, float | int | Decimal | sp.Float | MarkedNumber)


def is_array(value: Value) -> bool:
    """Say whether a value is a vector or a matrix, of SymPy or of NumPy."""
    return isinstance(value, sp.MatrixBase | np.ndarray)


def is_matrix(value: Value) -> bool:
    """Say whether a value is an array with more than one column."""
    return is_array(value) and value.shape[1:] not in ((), (1,))


def rows_of(array: Array) -> list[list[Value]]:
    """Return an array as a list of rows. A vector counts as a column."""
    return [row if isinstance(row, list) else [row] for row in array.tolist()]


def indexed_entries(array: Array) -> dict[str, Value]:
    """Return the entries of an array by their printed index, such as "1,2", or "2" in a vector.

    Those below the diagonal of a symmetric matrix are left out.
    """
    rows = rows_of(array)
    columns = [list(column) for column in zip(*rows, strict=True)]
    is_symmetric = rows == columns
    entries = {}
    for i, row in enumerate(rows, 1):
        for j, entry in enumerate(row, 1):
            if j >= i or not is_symmetric:
                index = f"{i},{j}" if len(row) > 1 else str(i)
                entries[index] = entry
    return entries


def entry_equations(label: Label, array: Array) -> list[Equation]:
    """Return an equation such as ``M[1,2] = ...`` for each of the `indexed_entries` of an array."""
    equations = []
    for index, entry in indexed_entries(array).items():
        entry_label = Label(f"{label.text}[{index}]", f"[{label.tex}]_{{{index}}}", label.args)
        equations.append(Equation(entry_label, entry))
    return equations
