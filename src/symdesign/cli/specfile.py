"""Many tables from one TOML file (format 1, described in docs/tables.md)."""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from symdesign.cli.decoding import decoded
from symdesign.continuous.derivation import Derivation
from symdesign.continuous.table import DEFAULT_COLUMNS, Plan, Table, run
from symdesign.errors import SymdesignError
from symdesign.report.blocks import Block, Line, Report
from symdesign.report.progress import progress
from symdesign.report.result import Result
from symdesign.runtime import limits
from symdesign.runtime.deadline import GaveUp, budget, isolated, stop_workers

FORMAT = 1
DEFAULTS: dict[str, Any] = {
    "f": None,
    "kernels": [],
    "interval": None,
    "columns": list(DEFAULT_COLUMNS),
    "times_f": False,
    "assume": None,
    "variable": None,
    "time_limit": 10,
    "caption": None,
    "label": None,
}


def read_plans(data: bytes, overrides: dict[str, Any]) -> list[Plan | SymdesignError]:
    """The tables of a file. One that cannot be planned is an error in its place."""
    try:
        document = tomllib.loads(decoded(data, guess=False))
    except (ValueError, RecursionError) as error:
        raise (
            error
            if isinstance(error, SymdesignError)
            else SymdesignError(f"this is not valid TOML: {error}.")
        ) from None
    if (version := document.pop("format", FORMAT)) != FORMAT:
        newer = isinstance(version, int) and version > FORMAT
        remedy = "Upgrade symdesign." if newer else f"Write format = {FORMAT}, without quotes."
        raise SymdesignError(
            f"the file has format = {version!r}, and this release reads format {FORMAT}. {remedy}"
        )
    entries = document.pop("table", [{}])
    entries = [entries] if isinstance(entries, dict) else entries
    if not isinstance(entries, list) or not entries or not all(isinstance(entry, dict) for entry in entries):
        raise SymdesignError("each table must start with a line [[table]].")
    _known(document)
    plans = [_plan(entry, document, overrides) for entry in entries]
    limits.within(
        sum(len(plan.kernels) for plan in plans if isinstance(plan, Plan)),
        limits.TABLE_ROWS,
        "the number of rows",
    )
    return plans


def _known(entry: dict[str, Any]) -> None:
    if unknown := [key for key in entry if key not in DEFAULTS]:
        raise SymdesignError(
            f"the key {unknown[0]!r} is unknown. Tables start with [[table]], "
            f"and their keys are {', '.join(DEFAULTS)}."
        )


def _plan(entry: dict[str, Any], shared: dict[str, Any], overrides: dict[str, Any]) -> Plan | SymdesignError:
    try:
        _known(entry)
        settings = DEFAULTS | shared | entry | overrides
        if settings["f"] is None:
            raise SymdesignError("f is missing.")
        if not isinstance(settings["times_f"], bool):
            raise SymdesignError("times_f must be true or false, without quotes.")
        lists = {
            key: tuple(x) if isinstance(x := settings[key], list | tuple) else (x,)
            for key in ("kernels", "columns")
        }
        return Plan(**{**settings, **lists})
    except SymdesignError as error:
        return error


def _isolated_row(plan: Plan) -> Derivation | SymdesignError:
    """A row in a worker process of its own, which ends with this process whatever happens."""
    try:
        with budget(3 * plan.time_limit + 20):
            return isolated(Plan.row, plan)
    except GaveUp as reason:
        return SymdesignError(f"{reason}.")


def tables(plans: Sequence[Plan], jobs: int) -> list[Table]:
    total, done = sum(len(plan.kernels) for plan in plans), iter(range(1, limits.TABLE_ROWS + 1))
    with progress() as show:

        def step() -> None:
            show(f"{next(done)} of {total} rows derived")

        if jobs == 1:
            return run(plans, None, step)
        threads = ThreadPoolExecutor(jobs)
        try:
            return run(plans, threads, step, _isolated_row)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            stop_workers()


class Tables(Result):
    """The tables of a file, in its order."""

    parts: tuple[Table | SymdesignError, ...]

    def __init__(self, plans: Sequence[Plan | SymdesignError], jobs: int) -> None:
        made = iter(tables([plan for plan in plans if isinstance(plan, Plan)], jobs))
        self._set(parts=tuple(next(made) if isinstance(plan, Plan) else plan for plan in plans))

    def failures(self) -> list[str]:
        return [
            message
            for number, part in enumerate(self.parts, 1)
            for message in (
                [f"table {number}, row {k + 1}: {e}" for k, e in part.errors.items()]
                if isinstance(part, Table)
                else [f"table {number}: {part}"]
            )
        ]

    def _report(self) -> Report:
        reports = [
            part._report()
            if isinstance(part, Table)
            else Report(
                [Line(f"Table {number} failed: {str(part).splitlines()[0]}", apart=True)],
                {"error": str(part)},
            )
            for number, part in enumerate(self.parts, 1)
        ]
        blocks: list[Block] = [block for report in reports for block in report.blocks]
        return Report(blocks, {"format": FORMAT, "tables": [report.data for report in reports]})
