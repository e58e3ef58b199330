"""Times and responses from a CSV or TSV file as people save it. What is ambiguous is refused."""

from __future__ import annotations

import array
import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symdesign.algebra.numeric import FloatArray
from symdesign.cli.cells import Column, as_numbers, clean, is_missing, is_value
from symdesign.cli.decoding import decoded
from symdesign.errors import SymdesignError

_HEAD = 200
_TIME_NAMES = {"t", "time", "year", "day", "date", "hour", "month", "week"}

Row = tuple[int, list[str]]


class Series(NamedTuple):
    t: FloatArray
    y: FloatArray
    note: str


def read_series(
    data: bytes, time: str | None = None, response: str | None = None, decimal: str | None = None
) -> Series:
    """``time`` and ``response`` are names of columns in any letter case, or their numbers from 1."""
    content = decoded(data, tuple(name for name in (time, response) if name))
    delimiter = _delimiter(content)
    rows = _rows(content, delimiter)
    head = list(itertools.islice(rows, _HEAD))
    header, start = _header(head, [_key(name) for name in (time, response) if name])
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
    for line, cells in itertools.chain(head[start:], rows):
        if len(cells) != width or len(used) != width:
            _check_width(line, cells, width, set(used), delimiter)
            if {k for k in numeric if k >= len(cells)} - {chosen[1]} or (
                len(cells) <= max(numeric) and len(used) > 2 and len(cells) < chosen[1]
            ):
                raise SymdesignError(
                    f"line {line} has {len(cells)} cell(s) where {width} are expected, "
                    "so it is not clear which is missing."
                )
        lines.append(line)
        for column, k in zip(columns, chosen, strict=True):
            column.cells.append(cells[k] if k < len(cells) else "")
    t, y = map(np.array, as_numbers(columns, delimiter, decimal))
    _check_times(columns[0], t, y)
    return Series(
        t,
        y,
        f"Read {len(lines)} rows from line {lines[0]} on, "
        f"with t from column {columns[0].name} and y from column {columns[1].name}.",
    )


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().lstrip("#").split())


def _delimiter(content: str) -> str:
    if declared := re.match(r'"?sep=(.)"?\s*\n', content, re.IGNORECASE):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "0", line) for line in content[:100_000].split("\n")[:_HEAD]]
    lines = [line for line in lines if re.search("[0-9]", line) and not line.lstrip().startswith("#")]
    for mark in "\t;|,":
        splits = [line.split(mark) for line in lines if mark in line]
        if 2 * sum(any(is_value(clean(cell)) for cell in cells) for cells in splits) >= max(len(lines), 1):
            return mark
    return " "


def _rows(content: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything, with their line numbers. A comment counts only if it could be a header."""
    stream = io.StringIO(content.replace("\t", " ") if delimiter == " " else content)
    if delimiter in '"\n':
        raise SymdesignError(f"line 1 declares {delimiter!r} as the separator, which cannot be one.")
    reader = csv.reader(
        map(str.strip, stream) if delimiter == " " else stream, delimiter=delimiter, skipinitialspace=True
    )
    line, seen_data = 1, False
    try:
        for cells in reader:
            cells = list(map(clean, cells))
            if (
                reader.line_num > line
                and sum(map(is_value, re.split(rf"[\n{re.escape(delimiter)}]", "\n".join(cells)))) > 3
            ):
                raise SymdesignError(
                    f"line {line} opens a quotation that runs on through later rows. Close it, or remove it."
                )
            is_comment = bool(cells) and cells[0].startswith("#") and not is_missing(cells[0])
            if any(cells) and not (is_comment and (seen_data or any(map(is_value, cells)))):
                seen_data = seen_data or sum(map(is_value, cells)) > 1
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise SymdesignError(f"line {line} cannot be read as CSV: {error}.") from None


def _header(head: list[Row], wanted: list[str]) -> tuple[Row | None, int]:
    """The row of names, if there is one, and the index of the first row of data."""
    first = next(
        (
            k
            for k, (_, cells) in enumerate(head)
            if sum(map(is_value, cells)) > 1 and not set(wanted) & set(map(_key, cells)) - set("123456789")
        ),
        None,
    )
    if first is None:
        raise SymdesignError(
            "no line with two numbers was found. The file needs a column of times and a column of responses."
        )

    def wordy(cells: list[str]) -> bool:
        return not any(re.match(r"[-+]?[.,]?[0-9]", cell) for cell in cells)

    named = [k for k in range(first) if wanted and set(wanted) <= set(map(_key, head[k][1]))]
    filled = sum(map(bool, head[first][1]))
    worded = [
        k
        for k in range(first)
        if wordy(head[k][1]) and sum(not is_missing(cell) for cell in head[k][1]) >= max(2, filled - 1)
    ]
    if candidates := named or worded:
        index = candidates[-1]
        # Under the names may stand a row of units. Anything else there is data, and is read as such.
        start = next(k for k in range(index + 1, first + 1) if not wordy(head[k][1]))
        return head[index], start
    titles = [sum(map(bool, cells)) == 1 and not any(map(is_value, cells)) for _, cells in head[:first]]
    return None, next(
        (k for k, is_title in enumerate(titles) if not is_title and not wordy(head[k][1])), first
    )


def _check_width(line: int, cells: list[str], width: int, used: set[int], delimiter: str) -> None:
    if any(cell and (k >= width or k not in used) for k, cell in enumerate(cells)):
        hint = " If commas are decimal marks, separate the columns with semicolons." * (delimiter == ",")
        raise SymdesignError(
            f"line {line} has more cells than the {len([k for k in used if k < width])} column(s) above "
            f"it.{hint}"
        )


def _columns(names: dict[int, str], time: str | None, response: str | None, line: int) -> list[int]:
    listing = ", ".join(name or f"column {k + 1}" for k, name in names.items())

    def found(wanted: str) -> int:
        matches = [k for k, name in names.items() if name == wanted.strip()] or [
            k for k, name in names.items() if _key(name) == _key(wanted)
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
    keys = [_key(name) for name in names.values()]
    if chosen == [None, None] and keys[1] in _TIME_NAMES and keys[0] not in _TIME_NAMES:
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
    order = present[np.argsort(t[present], kind="stable")]
    if (repeats := np.flatnonzero(np.diff(t[order]) == 0)).size:
        earlier, later = order[repeats[0] : repeats[0] + 2]
        raise column.refusal(
            later,
            f"repeats the time of line {column.lines[earlier]}. "
            "A repeated point adds nothing under this model; keep one.",
        )
    if (
        t.size > 1
        and all(
            re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", column.cells[k])
            for k in present[:1000]
        )
        and present.size
    ):
        raise column.refusal(
            present[0],
            "looks like a date written without marks. Give numbers instead, "
            "such as days since the first observation.",
        )
