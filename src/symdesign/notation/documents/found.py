"""A table as it stands in a file, before any cell is read as a formula."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple


class Cell(NamedTuple):
    """It takes ``span`` columns, and ``rows`` rows. ``raw`` still tells its words from its mathematics."""

    text: str
    line: int
    span: int = 1
    rows: int = 1
    raw: str = ""


@dataclass
class FoundTable:
    """Each of its ``parts`` is a list of rows with a head of its own.

    The ``caption`` is all that introduces it. One that is ``set_apart`` is a table whatever its head says;
    a bare tabular may be mere layout.
    """

    line: int
    labels: list[str]
    caption: str
    notes: str
    set_apart: bool
    parts: list[list[list[Cell]]] = field(default_factory=list)


def blanked(match: re.Match[str]) -> str:
    """Its line breaks alone, so that later lines keep their numbers."""
    return " " + "\n" * match[0].count("\n")
