"""Times and responses and further columns, from a file as people save it. What is ambiguous is refused."""

from __future__ import annotations

import array
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symdesign.errors import SymdesignError
from symdesign.numerics.compiled import FloatArray
from symdesign.readers import layout
from symdesign.readers.cells import Column, as_numbers, is_missing, is_value
from symdesign.readers.dates import as_dates, holds_dates
from symdesign.readers.decoding import decoded
from symdesign.readers.layout import Row, key, names_time
from symdesign.readers.workbook import is_workbook, sheet_as_text, without_markdown

_DAY, _MONTH, _YEAR = r"(0[1-9]|[12]\d|3[01])", "(0[1-9]|1[0-2])", r"(19|20)\d\d"
_DATES = (_YEAR + _MONTH + _DAY, _YEAR + _MONTH, _DAY + _MONTH + _YEAR, rf"{_MONTH}\.{_YEAR}")
_TIME, _RESPONSE, _GROUP, _YERR = "t ", "y ", "the series ", "yerr "  # no covariate has such a name
_MOST_SPARE = 8  # unused columns that are looked at for labels
_LABEL = re.compile(
    r"\b(id|subj\w*|patient|participant|person|individual|animal|mouse|rat|plant|series)\b|(_|subj\w*)id\b"
)
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Request:
    """Columns go by their names in any letter case, or by their numbers from 1."""

    time: str | None = None
    response: str | None = None
    group: str | None = None
    yerr: str | None = None
    covariates: tuple[str, ...] = ()
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    date_order: str | None = None
    sheet: str | None = None

    @property
    def named(self) -> tuple[str, ...]:
        return tuple(x for x in (self.time, self.response, self.group, self.yerr) if x)


class Series(NamedTuple):
    """``t`` has numbers or dates. ``hints`` are notes for the report, and ``note`` says what was read."""

    t: Any
    y: FloatArray
    group: list[str | None] | None
    yerr: FloatArray | None
    covariates: dict[str, FloatArray]
    time_column: Column
    note: str
    hints: list[str]


def read_series(data: bytes, request: Request = Request()) -> Series:  # noqa: B008 (it is frozen)
    if is_workbook(data):
        content, delimiter = sheet_as_text(data, request.sheet), "\t"
    else:
        content = without_markdown(decoded(data, request.named))
        delimiter = layout.separator(content)
    columns, spare = _table(content, delimiter, request)
    group = columns.pop(_GROUP, None)
    is_dated = holds_dates(columns[_TIME], request.date_order)
    numeric = {role: x for role, x in columns.items() if role != _TIME or not is_dated}
    found: dict[str, Any] = dict(zip(numeric, _numbers(numeric, delimiter, request), strict=True))
    if is_dated:
        found[_TIME] = as_dates(columns[_TIME], request.date_order, group is None)
    labels = group and [None if is_missing(x) and x.casefold() != "none" else x for x in group.cells]
    read = {**columns, _GROUP: group} if group else columns
    _check_complete(read, found | {_GROUP: labels})
    if not is_dated:
        _check_not_dates(columns[_TIME])
    sources = [f"{role.strip()} from column {column.name}" for role, column in read.items()]
    lines = columns[_TIME].lines
    note = (
        f"Read {len(lines)} rows from line {lines[0]} on, with {', '.join(sources[:-1])} and {sources[-1]}."
    )
    hints = [
        f"Warning: the column {x.name} looks like the label of a subject, but all rows were taken as one "
        f"series. If they are several, give --group {x.name}."
        for x in spare
        if _looks_like_labels(x, found[_TIME])
    ]
    t, y, yerr = found.pop(_TIME), found.pop(_RESPONSE), found.pop(_YERR, None)
    return Series(t, y, labels, yerr, found, columns[_TIME], note, hints[:1])


def _numbers(columns: dict[str, Column], delimiter: str, request: Request) -> Iterator[FloatArray]:
    """A code for a missing value counts in every column but the time, however its number is spelled."""
    words = {x.casefold() for x in request.missing}
    for role, column in columns.items() if words else ():
        column.cells[:] = (
            column.cells if role == _TIME else ("" if x.casefold() in words else x for x in column.cells)
        )
    codes = [float(x.replace(",", ".")) for x in request.missing if re.fullmatch(r"[-+]?\d+([.,]\d*)?", x)]
    for role, found in zip(
        columns, map(np.array, as_numbers([*columns.values()], delimiter, request.decimal)), strict=True
    ):
        yield found if role == _TIME or not codes else np.where(np.isin(found, codes), np.nan, found)


def _table(content: str, delimiter: str, request: Request) -> tuple[dict[str, Column], list[Column]]:
    """The columns by their roles, and a few of the others."""
    rows = layout.rows(content, delimiter)
    wanted = [key(name) for name in request.named]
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
    roles = _roles(names, request, header[0] if header else head[start][0])
    chosen = [*roles.values()]
    spare = [k for k in names if k not in chosen][: _MOST_SPARE * (request.group is None)]
    lines = array.array("l")
    columns = [Column(repr(names[k]) if names[k] else str(k + 1), [], lines) for k in (*chosen, *spare)]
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
        for column, k in zip(columns, (*chosen, *spare), strict=True):
            column.cells.append(cells[k] if k < len(cells) else "")
    labels = {cell for _, row in head[start:] if row is not cells for cell in row}
    if total := next((x for x in cells if _TOTAL.fullmatch(x) and x not in labels), None):
        raise SymdesignError(f"line {line} is marked {total!r}, so it seems to sum up the others. Delete it.")
    return dict(zip(roles, columns, strict=False)), columns[len(roles) :]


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


def _roles(names: dict[int, str], request: Request, line: int) -> dict[str, int]:
    """Which column is what. The time and the response come first."""
    listing = ", ".join(name or f"column {k + 1}" for k, name in names.items())

    def found(wanted: str, hint: str = "") -> int:
        matches = [k for k, name in names.items() if name == wanted.strip()] or [
            k for k, name in names.items() if key(name) == key(wanted)
        ]
        matches = matches or [k for k in names if str(k + 1) == wanted]
        if len(matches) != 1:
            raise SymdesignError(
                f"line {line} has {'more than one' if matches else 'no'} column {wanted!r}. The columns are: "
                f"{listing}.{hint}"
            )
        return matches[0]

    others = {role: found(x) for role, x in ((_GROUP, request.group), (_YERR, request.yerr)) if x}
    others |= {
        x: found(x, f" f has {x}, so it needs a column of that name, or --subs {x}=...")
        for x in request.covariates
    }
    chosen = [None if name is None else found(name) for name in (request.time, request.response)]
    left = {k: name for k, name in names.items() if k not in others.values()}
    return dict(zip((_TIME, _RESPONSE), _two(left, chosen, listing, line), strict=True)) | others


def _two(names: dict[int, str], chosen: list[int | None], listing: str, line: int) -> list[int]:
    """The columns of the time and of the response, among those that have no other role."""
    if None in chosen and len(names) != 2:
        raise SymdesignError(
            f"line {line} has the columns {listing}. Name the two to use with --time and --response."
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


def _check_complete(columns: dict[str, Column], values: dict[str, Any]) -> None:
    present = ~np.isnan(values[_RESPONSE])
    for role, column in columns.items():
        own = values[role]
        lacking = np.isnan(own) if isinstance(own, np.ndarray) else np.array([x is None for x in own])
        if (lost := lacking & present).any():
            what = "time" if role == _TIME else "value"
            raise column.refusal(int(lost.argmax()), f"gives no {what}, but the row has a response.")


def _check_not_dates(column: Column) -> None:
    cells = [x for x in column.cells[:1000] if not is_missing(x)]
    if len(cells) > 1 and any(all(re.fullmatch(form, cell) for cell in cells) for form in _DATES):
        raise column.refusal(
            column.cells.index(cells[0]),
            "looks like a date. Write it as 2024-03-01; or for eight digits, give --date-order.",
        )


def _looks_like_labels(column: Column, t: Any) -> bool:
    """By its name, or because the time starts again just where it changes, or times repeat across it."""
    rows = [
        (x, time)
        for x, time in zip(column.cells[:5000], t, strict=False)
        if time is not None and time == time
    ]
    labels = {x for x, _ in rows}
    if not 1 < len(labels) <= len(rows) / 2 or any(map(is_missing, labels)):
        return False
    steps = [
        (before != after, later <= earlier) for (before, earlier), (after, later) in itertools.pairwise(rows)
    ]
    restarts = [changes for changes, is_back in steps if is_back]
    is_ordered = bool(restarts) and all(restarts) and sum(x for x, _ in steps) == len(labels) - 1
    is_crossed = len({time for _, time in rows}) < len(rows) == len(set(rows))
    return bool(_LABEL.search(key(column.name))) or is_ordered or is_crossed
