"""Reading the TOML file from which ``symdesign table`` makes many tables (see docs/running-tables.md).

Keys at the top hold for every table, and each ``[[table]]`` may set its own::

    format = 1
    interval = [1, 2]

    [[table]]
    f = [1, "t"]
    kernels = ["ou(1)", "brownian"]

    [[table]]
    f = [1, "t"]
    kernels = ["ou(k)"]
    n = [3, 4]
    over = { k = [0.1, 1] }

A file without any ``[[table]]`` describes one table.
"""

from __future__ import annotations

import tomllib
from collections.abc import Container
from typing import Any

from symdesign.errors import SymdesignError
from symdesign.model.model import Model
from symdesign.readers.decoding import decode_text
from symdesign.runtime import limits
from symdesign.tables.planning import AnyPlan, plan_table

FORMAT = 1
"""The version of the file format that this release reads."""

_SHARED_KEYS = "f mean at kernels interval assume variable time_limit caption label".split()
_FORMULA_KEYS = "columns times_f".split()
_NUMBER_KEYS = (
    "n over rule compare digits criterion c region interest candidates windows fixed min_gap replicates"
).split()

KEYS = (*_SHARED_KEYS, *_FORMULA_KEYS, *_NUMBER_KEYS)
"""Every key that a table may have. ``mean`` and ``at`` go to `Model.local`, and the rest to `table`."""


def read_plans(data: bytes, overrides: dict[str, Any]) -> list[AnyPlan | SymdesignError]:
    """Return a plan for each table in the bytes of a file.

    ``overrides`` are settings from the command line, which win over the file's. A fault in the file as a
    whole is raised. A fault in one table is returned in its place, so that the others can still be made.
    """
    document = _parse_toml(data)
    _check_format(document.pop("format", FORMAT))
    tables = _as_list_of_tables(document.pop("table", {}))
    _refuse_unknown_keys(document)
    kinds = {"n" in document | table | overrides for table in tables}
    plans: list[AnyPlan | SymdesignError] = []
    row_count = 0
    for table in tables:
        try:
            _refuse_unknown_keys(table)
            settings = document | table | overrides
            if len(kinds) > 1:
                settings = _without_keys_of_other_kind(settings, own_keys=table)
            plan = plan_from_settings(settings)
        except SymdesignError as error:
            plans.append(error)
            continue
        plans.append(plan)
        row_count += plan.row_count
        limits.require_within(row_count, limits.TABLE_ROWS, "the number of rows")
    return plans


def _without_keys_of_other_kind(settings: dict[str, Any], own_keys: Container[str]) -> dict[str, Any]:
    """Drop what a table inherits but cannot use, as ``digits`` from the top of a file with both kinds."""
    foreign_keys = _FORMULA_KEYS if "n" in settings else _NUMBER_KEYS
    return {key: value for key, value in settings.items() if key in own_keys or key not in foreign_keys}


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
    """Refuse the first key that is not in ``KEYS``, so that a misspelt one is not ignored."""
    for key in settings:
        if key not in KEYS:
            raise SymdesignError(
                f"the key {key!r} is unknown. Tables start with [[table]], "
                f"and their keys are {', '.join(KEYS)}."
            )


def plan_from_settings(settings: dict[str, Any]) -> AnyPlan:
    """Return the plan for some of the ``KEYS`` with their values, from a file or from the command line."""
    if not isinstance(settings.get("times_f", False), bool):
        raise SymdesignError("times_f must be true or false, without quotes.")
    for key in _NUMBER_KEYS:
        if isinstance(settings.get(key), bool):  # fixed = true would be read as the time 1.
            raise SymdesignError(f"{key} cannot be true or false. Give it a value, or leave it out.")
    keywords = {key: value for key, value in settings.items() if key not in ("f", "mean", "at")}
    keywords.setdefault("kernels", ())  # The kernel in the model of a mean must never be the default.
    return plan_table(_read_trend(settings), **keywords)


def _read_trend(settings: dict[str, Any]) -> Any:
    """Return f, or else the local model of a nonlinear mean. Each row replaces that model's kernel."""
    f, mean, guesses = (settings.get(key) for key in ("f", "mean", "at"))
    if mean is None and guesses is None:
        if f is None:
            raise SymdesignError("f is missing.")
        return f
    if f is not None or mean is None or guesses is None:
        raise SymdesignError("give either the regression functions f, or a mean with its guesses in at.")
    keywords = {key: settings[key] for key in ("interval", "variable") if key in settings}
    return Model.local(mean, guesses, kernel="nugget(1)", **keywords)
