"""Times and responses from a CSV or TSV file as people save it. What is ambiguous is refused."""

from __future__ import annotations

import array
import itertools
import re
from typing import NamedTuple

import numpy as np

from symdesign.errors import SymdesignError
from symdesign.numerics.compiled import FloatArray
from symdesign.readers import layout
from symdesign.readers.cells import Column, as_numbers, is_value
from symdesign.readers.decoding import decoded
from symdesign.readers.layout import Row, key, names_time

_DAY, _MONTH, _YEAR = r"(0[1-9]|[12]\d|3[01])", "(0[1-9]|1[0-2])", r"(19|20)\d\d"
_DATES = (_YEAR + _MONTH + _DAY, _YEAR + _MONTH, _DAY + _MONTH + _YEAR, rf"{_MONTH}\.{_YEAR}")
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


class Series(NamedTuple):
    """``repeat`` is the refusal of a repeated time, for a model that cannot have one."""

    t: FloatArray
    y: FloatArray
    note: str
    repeat: SymdesignError | None


def read_series(
    data: bytes, time: str | None = None, response: str | None = None, decimal: str | None = None
) -> Series:
    """``time`` and ``response`` are names of columns in any letter case, or their numbers from 1."""
    content = decoded(data, tuple(name for name in (time, response) if name))
    delimiter = layout.separator(content)
    rows = layout.rows(content, delimiter)
    wanted = [key(name) for name in (time, response) if name]
    head = layout.without_comments(layout.first_rows(rows, delimiter), delimiter, wanted)
    header, start = layout.header(head, wanted)
    header = _aligned(header, head, start, delimiter, bool(wanted) and all(map(str.isdigit, wanted)))
    ids = all(layout.is_marked(cells) for _, cells in head[start:])
    used = sorted(
        {
            k
            for _, cells in ([header] if header else []) + head[start:]
            for k, cell in enumerate(cells)
            if cell
        }
    )
    names = {k: header[1][k] if header and k < len(header[1]) else "" for k in used}
    width = len(header[1]) if header else len(head[start][1])
    numeric = {k for _, cells in head[start:] for k, cell in enumerate(cells) if is_value(cell)}
    for line, cells in head[start:]:
        _check_width(line, cells, width, set(used), delimiter)
    chosen = _columns(names, time, response, header[0] if header else head[start][0])
    lines = array.array("l")
    columns = [Column(repr(names[k]) if names[k] else str(k + 1), [], lines) for k in chosen]
    for line, cells in itertools.chain(
        head[start:], (x for x in rows if not layout.is_comment(x[1], delimiter))
    ):
        if len(cells) != width or len(used) != width:
            _check_width(line, cells, width, set(used), delimiter)
            if {k for k in numeric if k >= len(cells)} - {chosen[1]} or (
                len(cells) <= max(numeric) and len(used) > 2 and len(cells) < chosen[1]
            ):
                raise SymdesignError(
                    f"line {line} has {len(cells)} cell(s) where {width} are expected, "
                    "so it is not clear which is missing."
                )
        if cells[0][:1] == "#" and layout.is_marked(cells) and not ids:
            raise SymdesignError(
                f"line {line} starts with {cells[0][:20]!r}, as a comment would, but holds data. "
                "Delete the line, or correct that cell."
            )
        lines.append(line)
        for column, k in zip(columns, chosen, strict=True):
            column.cells.append(cells[k] if k < len(cells) else "")
    labels = {cell for _, row in head[start:] if row is not cells for cell in row}
    if total := next((x for x in cells if _TOTAL.fullmatch(x) and x not in labels), None):
        raise SymdesignError(f"line {line} is marked {total!r}, so it seems to sum up the others. Delete it.")
    t, y = map(np.array, as_numbers(columns, delimiter, decimal))
    _check_times(columns[0], t, y)
    return Series(
        t,
        y,
        f"Read {len(lines)} rows from line {lines[0]} on, "
        f"with t from column {columns[0].name} and y from column {columns[1].name}.",
        _repeat(columns[0], t, y),
    )


def _aligned(header: Row | None, head: list[Row], start: int, delimiter: str, numbered: bool) -> Row | None:
    """The header, if it is certain which name stands over which column. ``numbered`` columns need none."""
    width = max(len(cells) for _, cells in head[start:])
    if header and delimiter == " " and len(header[1]) > width:
        if numbered or (width == 2 and not layout.may_name_time(header[1])):
            return None
        raise SymdesignError(
            f"line {header[0]} has {len(header[1])} words over {width} columns. Put a name with a space in "
            "quotes, separate the columns with commas, or give --time and --response as numbers."
        )
    if not header and delimiter == "," and start and head[start][0] - head[start - 1][0] == 1:
        line, above = head[start - 1]
        if len(above) == 1 and all(re.fullmatch(r"-?\d+,\d+", ",".join(cells)) for _, cells in head[start:]):
            raise SymdesignError(
                f"line {line} names one column, so the commas below it may be decimal marks. "
                "The file needs two named columns: times and responses."
            )
    return header


def _check_width(line: int, cells: list[str], width: int, used: set[int], delimiter: str) -> None:
    if any(cell and (k >= width or k not in used) for k, cell in enumerate(cells)):
        hint = (
            " If commas are decimal marks, separate the columns with semicolons." if delimiter == "," else ""
        )
        raise SymdesignError(
            f"line {line} has more cells than the {len([k for k in used if k < width])} column(s) above "
            f"it.{hint}"
        )


def _columns(names: dict[int, str], time: str | None, response: str | None, line: int) -> list[int]:
    listing = ", ".join(name or f"column {k + 1}" for k, name in names.items())

    def found(wanted: str) -> int:
        matches = [k for k, name in names.items() if name == wanted.strip()] or [
            k for k, name in names.items() if key(name) == key(wanted)
        ]
        matches = matches or [k for k in names if str(k + 1) == wanted]
        if len(matches) != 1:
            raise SymdesignError(
                f"line {line} has {'more than one' if matches else 'no'} column {wanted!r}. The columns are: "
                f"{listing}."
            )
        return matches[0]

    chosen = [None if name is None else found(name) for name in (time, response)]
    if None in chosen and len(names) != 2:
        raise SymdesignError(
            f"line {line} has {len(names)} columns ({listing}). "
            "Name the two to use with --time and --response."
        )
    keys = [key(name) for name in names.values()]
    if chosen == [None, None] and names_time(keys[1]) and not names_time(keys[0]):
        if keys != ["y", "t"]:
            raise SymdesignError(
                f"line {line}: the first of two columns is taken as the time, but here they are {listing}. "
                "Name them with --time and --response."
            )
        return list(names)[::-1]
    if chosen[0] is not None and chosen[0] == chosen[1]:
        raise SymdesignError("--time and --response name the same column.")
    others = [k for k in names if k not in chosen]
    return [others.pop(0) if k is None else k for k in chosen]


def _check_times(column: Column, t: FloatArray, y: FloatArray) -> None:
    present = np.flatnonzero(~np.isnan(y))
    if (lost := present[np.isnan(t[present])]).size:
        raise column.refusal(lost[0], "gives no time, but the row has a response.")
    cells = [column.cells[k] for k in present[:1000]]
    if len(cells) > 1 and any(all(re.fullmatch(form, cell) for cell in cells) for form in _DATES):
        raise column.refusal(
            present[0], "looks like a date. Give numbers instead, such as days since the first observation."
        )


def _repeat(column: Column, t: FloatArray, y: FloatArray) -> SymdesignError | None:
    present = np.flatnonzero(~np.isnan(y))
    order = present[np.argsort(t[present], kind="stable")]
    if not (repeats := np.flatnonzero(np.diff(t[order]) == 0)).size:
        return None
    earlier, later = order[repeats[0] : repeats[0] + 2]
    return column.refusal(
        later,
        f"repeats the time of line {column.lines[earlier]}. "
        "A repeated point adds nothing under this model: keep one, or add a nugget to the kernel.",
    )
