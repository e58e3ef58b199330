"""The rows of a table in numbers as plain data: records for pandas, CSV and JSON. All keep every digit."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symdesign.errors import SymdesignError
from symdesign.model.specification import ModelSpec
from symdesign.numerics.precise import precise_value
from symdesign.tables.numbers.plan import NumberPlan
from symdesign.tables.numbers.rows import NumberOutcome, NumberRow


def records(plan: NumberPlan, outcomes: Sequence[NumberOutcome]) -> list[dict[str, Any]]:
    """Return a flat dict of plain Python values for each row, as `Table.records` describes."""
    kernel_names = plan.kernel_names
    as_floats = _floats_of_values(plan)
    result = []
    for setting, outcome in zip(plan.settings(), outcomes, strict=True):
        record: dict[str, Any] = {"kernel": kernel_names[setting.kernel]}
        for name, value in setting.values.items():
            record[name] = as_floats[value]
        record["n"] = setting.n
        result.append(record | _results_of_row(outcome, plan.request.compare))
    return result


def _floats_of_values(plan: NumberPlan) -> dict[sp.Expr, float]:
    """Return the float for each exact value in ``over``."""
    floats = {}
    for values in plan.over.values():
        for value in values:
            floats[value] = float(precise_value(value))
    return floats


def _results_of_row(outcome: NumberOutcome, compare: Sequence[str]) -> dict[str, Any]:
    """Return the part of a record that was computed."""
    if isinstance(outcome, SymdesignError):
        return dict.fromkeys(["points", "efficiency", "certificate", *compare]) | {"error": str(outcome)}
    certificate = outcome.design.certificate
    return {
        "points": outcome.design.points.tolist(),
        "efficiency": outcome.efficiency,
        "certificate": None if certificate is None else float(certificate),
        **outcome.comparisons,
    }


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return records as CSV, with a column for each key that any of them has."""
    keys: list[str] = []
    for row in rows:
        keys += [key for key in row if key not in keys]
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([_csv_cell(key) for key in keys])
    for row in rows:
        writer.writerow([_csv_cell(row.get(key)) for key in keys])
    return stream.getvalue()


def _csv_cell(value: object) -> object:
    """Return a value for the CSV writer. Text is put on one line, and kept from being run as a formula."""
    if not isinstance(value, str):
        return value
    text = " ".join(value.split())
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def json_data(plan: NumberPlan, outcomes: Sequence[NumberOutcome]) -> dict[str, Any]:
    """Return the attributes of a table by name. Its rows are the records."""
    as_floats = _floats_of_values(plan)
    over = {}
    for name, values in plan.over.items():
        over[name] = [as_floats[value] for value in values]
    mirror_images = []
    for index, outcome in enumerate(outcomes):
        if isinstance(outcome, NumberRow) and outcome.has_mirror_image:
            mirror_images.append(index)
    return {
        "f": list(plan.f) if plan.f.is_Matrix else plan.f,
        "interval": plan.interval,
        "n": plan.n,
        "over": over,
        "rule": plan.request.rule,
        "compare": plan.request.compare,
        **_criterion_data(plan),
        "digits": plan.digits,
        "caption": plan.caption,
        "label": plan.label,
        "mirror_images": mirror_images,
        "rows": records(plan, outcomes),
    }


def _criterion_data(plan: NumberPlan) -> dict[str, Any]:
    """Return the criterion and its arguments, with the parameters of interest by name."""
    names = next((spec.names for spec in plan.specs if isinstance(spec, ModelSpec)), None)
    if names is None:  # No kernel can be read, so the criterion has not been checked.
        return dict.fromkeys(["criterion", "c", "region", "interest"])
    goal = dict(plan.request.goal)
    if goal["interest"] is not None:
        goal["interest"] = [names[index] for index in goal["interest"]]
    return goal
