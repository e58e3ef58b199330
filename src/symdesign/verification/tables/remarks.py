"""What a table's caption and notes say about its rows: the interval, conditions and abbreviations.

The wording that is looked for is that of our own tables, and a manuscript's "where".
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symdesign.errors import SymdesignError
from symdesign.model.inputs import assumptions
from symdesign.notation.builder import Vocabulary
from symdesign.notation.documents.found import FoundTable
from symdesign.notation.parse import read, source_of
from symdesign.notation.quantities import quantity
from symdesign.notation.wrapping import without_sides

_PARTS = re.compile(
    r"\$\$(?P<a>[^$]+)\$\$|(?<!\\)\$(?P<b>[^$]+)\$|(?<!\\)\\[\[(](?P<c>.{1,10000}?)(?<!\\)\\[\])]"
    r"|\b(?P<lead>All rows need|[Ww]here|[Hh]ere|(?:In row|Rows?) (?P<row>\d+)(?: needs|:)?)",
    re.DOTALL,
)
_INTERVAL = re.compile(r"\s*[a-z]\s*(?:\\in|∈)\s*(?:\\left\s*)?\[(.*?)(?:\\right\s*)?\]\s*\.?\s*", re.DOTALL)
_ENTRY = re.compile(r"(?:\\displaystyle\s*)?\[(.*)\]_\{(\d{1,2})(?:,(\d{1,2}))?\}")
_NAMED = re.compile(r"\s*([A-Za-z])\s*\{?\s*(?:\\left\s*)?\(\s*([a-z])\s*(?:\\right\s*)?\)\s*\}?\s*")


@dataclass
class Remarks:
    """On one row. ``below`` has the cells that did not fit into it, each entry by entry."""

    conditions: list[sp.Basic] = field(default_factory=list)
    definitions: list[tuple[str, str]] = field(default_factory=list)
    below: dict[str, dict[tuple[int, int], str]] = field(default_factory=dict)

    def cell(self, name: str) -> Any:
        """A text, or rows of them. A matrix that is given by its upper half is symmetric."""
        entries = self.below[name]
        if (0, 0) in entries:
            return entries[0, 0]
        rows, columns = (range(1, max(sizes) + 1) for sizes in zip(*entries, strict=True))
        return [[entries.get((i, j)) or entries.get((j, i), "") for j in columns] for i in rows]

    def meanings(self) -> tuple[dict[str, sp.Expr], dict[str, sp.Lambda]]:
        """Of the letters for constants and for functions, each in terms of no other."""
        calls = {x[1]: x[2] for left, _ in self.definitions if (x := _NAMED.fullmatch(left))}
        vocabulary = Vocabulary({name: sp.Function(name) for name in calls})
        found: dict[Any, sp.Expr] = {}
        for left, right in self.definitions:
            with contextlib.suppress(SymdesignError):
                name, meaning = (read(source_of(x), vocabulary) for x in (f"${left}$", right))
                if isinstance(name, sp.Symbol | sp.Function) and isinstance(meaning, sp.Expr):
                    found[name] = meaning.xreplace(found)
                    found = {x: y.xreplace({name: found[name]}) if x != name else y for x, y in found.items()}
        return (
            {x.name: y for x, y in found.items() if x.is_Symbol and not y.has(x)},
            {
                x.name: sp.Lambda(x.args, y)
                for x, y in found.items()
                if getattr(x, "name", "") in calls and x.args
            },
        )


def _formulas(prose: str) -> Iterator[tuple[str, int | None, str]]:
    """Each with the lead that it follows, and the row that this names."""
    lead, row = "", None
    for match in _PARTS.finditer(prose):
        if match["lead"]:
            lead, row = match["lead"], int(match["row"]) if match["row"] else None
        else:
            yield lead, row, re.sub(r"(?<=\d)\\allowbreak (?=\d)", "", match["a"] or match["b"] or match["c"])


def stated_interval(table: FoundTable) -> Any:
    """As in  t \\in [1, 2]."""
    for *_, formula in _formulas(table.caption):
        if match := _INTERVAL.fullmatch(formula):
            with contextlib.suppress(SymdesignError):
                if isinstance(ends := read(source_of(f"${match[1]}$")), list) and len(ends) == 2:
                    return tuple(x.name if x.is_Symbol else x for x in ends)
    return None


def remarks_on(table: FoundTable, count: int) -> list[Remarks]:
    """For each printed row."""
    remarks = [Remarks() for _ in range(count)]
    for lead, row, formula in (*_formulas(table.caption), *_formulas(table.notes)):
        own = remarks if row is None else remarks[row - 1 : row]
        with contextlib.suppress(SymdesignError):
            source = without_sides(source_of(f"${formula}$"))
            left, right = source.sides[0].text if source.sides else "", f"${source.body}$"
            entry = _ENTRY.fullmatch(left)
            named = quantity(entry[1] if entry else left) if left else None
            conditions = [] if left else [sp.Rel(c.expr, 0, c.op, evaluate=False) for c in assumptions(right)]
            for remark in own:
                remark.conditions += conditions
                if named and lead.startswith("Row") and lead.endswith(":"):
                    place = (int(entry[2]), int(entry[3] or 1)) if entry else (0, 0)
                    remark.below.setdefault(named.name, {})[place] = right
                elif left and (lead.startswith("In row") or (lead.lower().endswith("here") and not named)):
                    remark.definitions.append((left, right))
    return remarks
