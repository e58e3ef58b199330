"""Values as a console lays them out, rather than as it would read them."""

from __future__ import annotations

import re

from symdesign.errors import ParseError

_NUMBERS = r"(?:[ \t]+-?[\d.]+(?:e[-+]?\d+)?)"
_VECTOR = re.compile(rf"\s*\[1\]{_NUMBERS}{{2,}}+(?:\s*\[\d+\]{_NUMBERS}++)*+\s*")
_MATRIX = re.compile(rf"(?:(?:\s*\[,\d+\])++(?:\s*\[\d+,\]{_NUMBERS}++)++)++\s*")
_POSITION = re.compile(r"\[\d+\]")
_FRACTION_BAR = re.compile(r"\S[ \t]*+\n(?:[ \t]*+-+[ \t]*+|[^\n]*---[^\n]*+)\n[ \t]*+\S")


def in_one_line(given: str) -> str:
    """R's print of a vector or a matrix, as a list. A fraction drawn over several lines is refused."""
    if _VECTOR.fullmatch(given):
        return f"[{', '.join(_POSITION.sub('', given).split())}]"
    if _MATRIX.fullmatch(given):
        rows: dict[str, list[str]] = {}
        for number, entries in re.findall(r"\[(\d+),\](.*)", given):
            rows.setdefault(number, []).extend(entries.split())
        return "[" + ", ".join(f"[{', '.join(row)}]" for row in rows.values()) + "]"
    if _FRACTION_BAR.search(given):
        raise ParseError(
            "this is drawn in two dimensions. Paste it in one line, from InputForm, lprint or str."
        )
    return given
