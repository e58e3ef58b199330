"""Reading the TOML file from which ``symdesign table`` makes many tables (see docs/tables.md).

Keys at the top hold for every table, and each ``[[table]]`` may set its own::

    format = 1
    interval = [1, 2]

    [[table]]
    f = [1, "t"]
    kernels = ["ou(1)", "brownian"]

A file without any ``[[table]]`` describes one table.
"""

from __future__ import annotations

import tomllib
from typing import Any

from symdesign.continuous.formulas import WEIGHTS
from symdesign.errors import SymdesignError
from symdesign.readers.decoding import decode_text
from symdesign.runtime import limits
from symdesign.tables.formulas.plan import TablePlan

FORMAT = 1
"""The version of the file format that this release reads."""

DEFAULTS: dict[str, Any] = {
    "f": None,
    "kernels": [],
    "interval": None,
    "columns": list(WEIGHTS),
    "times_f": False,
    "assume": None,
    "variable": None,
    "time_limit": 10,
    "caption": None,
    "label": None,
}
"""Every key that a table may have, with its default. Each is a field of ``TablePlan``."""


def read_plans(data: bytes, overrides: dict[str, Any]) -> list[TablePlan | SymdesignError]:
    """Return a plan for each table in the bytes of a file.

    ``overrides`` are settings from the command line, which win over the file's. A fault in the file as a
    whole is raised. A fault in one table is returned in its place, so that the others can still be made.
    """
    document = _parse_toml(data)
    _check_format(document.pop("format", FORMAT))
    tables = _as_list_of_tables(document.pop("table", {}))
    _refuse_unknown_keys(document)
    plans: list[TablePlan | SymdesignError] = []
    for table in tables:
        try:
            _refuse_unknown_keys(table)
            plans.append(_plan_table(DEFAULTS | document | table | overrides))
        except SymdesignError as error:
            plans.append(error)
    row_count = sum(len(plan.kernels) for plan in plans if isinstance(plan, TablePlan))
    limits.require_within(row_count, limits.TABLE_ROWS, "the number of rows")
    return plans


def _parse_toml(data: bytes) -> dict[str, Any]:
    """Return the keys and values of a TOML file, which must be in Unicode."""
    text = decode_text(data, allow_code_pages=False)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SymdesignError(f"this is not valid TOML: {error}.") from None


def _check_format(version: object) -> None:
    """Refuse a value of the key ``format`` other than ``FORMAT``."""
    if version == FORMAT:
        return
    is_newer = isinstance(version, int) and version > FORMAT
    remedy = "Upgrade symdesign." if is_newer else f"Write format = {FORMAT}, without quotes."
    raise SymdesignError(
        f"the file has format = {version!r}, and this release reads format {FORMAT}. {remedy}"
    )


def _as_list_of_tables(value: object) -> list[dict[str, Any]]:
    """Return the settings of each table from the key ``table``. A single ``[table]`` is accepted too."""
    if isinstance(value, dict):
        return [value]
    if isinstance(value, list) and value and all(isinstance(table, dict) for table in value):
        return value
    raise SymdesignError("each table must start with a line [[table]].")


def _refuse_unknown_keys(settings: dict[str, Any]) -> None:
    """Refuse the first key that is not in ``DEFAULTS``, so that a misspelt one is not ignored."""
    for key in settings:
        if key not in DEFAULTS:
            raise SymdesignError(
                f"the key {key!r} is unknown. Tables start with [[table]], "
                f"and their keys are {', '.join(DEFAULTS)}."
            )


def _plan_table(settings: dict[str, Any]) -> TablePlan:
    """Return the plan for a full set of settings. One kernel or one column need not be in a list."""
    if settings["f"] is None:
        raise SymdesignError("f is missing.")
    if not isinstance(settings["times_f"], bool):
        raise SymdesignError("times_f must be true or false, without quotes.")
    fields = dict(settings)
    for key in ("kernels", "columns"):
        value = settings[key]
        fields[key] = tuple(value) if isinstance(value, list | tuple) else (value,)
    return TablePlan(**fields)
