"""From the arguments of `table` to a plan: of a table in numbers if n is given, and otherwise of formulas."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import sympy as sp

from symdesign.continuous.derivation import Derivation, model_of
from symdesign.continuous.formulas import WEIGHTS
from symdesign.errors import SymdesignError
from symdesign.model.covariance.kernel import Kernel
from symdesign.model.model import Model, problem_of
from symdesign.runtime.entry_points import entry_point
from symdesign.tables.formulas.plan import FormulaPlan
from symdesign.tables.numbers.arguments import (
    OPTIMAL,
    read_comparisons,
    read_digits,
    read_over,
    read_rule,
    read_sizes,
)
from symdesign.tables.numbers.plan import NumberPlan, plan_numbers
from symdesign.tables.numbers.rows import RowRequest
from symdesign.tables.source import TableSource, source_from_model

AnyPlan: TypeAlias = FormulaPlan | NumberPlan

_GOAL = ("criterion", "c", "region", "interest")
_CONSTRAINTS = ("candidates", "windows", "fixed", "min_gap", "replicates")

# The keywords that belong to one kind of table, and the defaults that count as not giving them.
_FORMULA_DEFAULTS = {"columns": WEIGHTS, "times_f": False}
_NUMBER_DEFAULTS = {
    **dict.fromkeys(["over", *_GOAL, *_CONSTRAINTS]),
    "rule": OPTIMAL,
    "compare": (),
    "digits": 3,
    "criterion": "D",
    "fixed": (),
    "min_gap": 0,
}


@entry_point
def plan_table(
    f: Any,
    kernels: Any = None,
    interval: Any = None,
    *,
    n: Any = None,
    assume: Any = None,
    time_limit: Any = 10,
    variable: Any = None,
    caption: str | None = None,
    label: str | None = None,
    **options: Any,
) -> AnyPlan:
    """Check the arguments that all rows share, and return the plan. They are those of `table`."""
    if not all(isinstance(text, str | None) for text in (caption, label)):
        raise SymdesignError("caption and label must be text.")
    if isinstance(f, Model | Derivation):
        source = source_from_model(problem_of(model_of(f)).spec, interval, variable, assume, time_limit)
    else:
        source = TableSource(f, interval, variable, assume, time_limit)
    kernel_list = _read_kernels(kernels, source)
    given = _given_options(options, is_in_numbers=n is not None)

    if n is None:
        columns = _as_tuple(given.get("columns", WEIGHTS))
        return FormulaPlan(source, kernel_list, columns, given.get("times_f", False), caption, label)
    if source.ends[1] is sp.oo:
        raise SymdesignError(
            "a table of designs at n points needs a finite end. Give the latest time at which you can "
            "observe as the interval's end, or leave out n for a table of formulas."
        )
    request = _read_request(given)
    return plan_numbers(
        source,
        kernel_list,
        read_over(given.get("over"), request.compare),
        read_sizes(n),
        request,
        digits=read_digits(given.get("digits", _NUMBER_DEFAULTS["digits"])),
        caption=caption,
        label=label,
    )


def _read_kernels(kernels: object, source: TableSource) -> tuple[Any, ...]:
    """Return the kernels as they were given, or just None for the own kernel of a model."""
    if kernels is None and source.model is not None:
        return (None,)
    kernel_list = () if kernels is None else _as_tuple(kernels)
    if not kernel_list:
        raise SymdesignError(
            "kernels must be a list of at least one kernel, such as ['brownian', ('t^2', 't')]."
        )
    return kernel_list


def _as_tuple(items: object) -> tuple[Any, ...]:
    """Return the items of a collection, or a tuple of one item if a single kernel or name was given."""
    if isinstance(items, str | Kernel | sp.Basic) or not isinstance(items, Iterable):
        return (items,)
    return tuple(items)


def _given_options(options: Mapping[str, Any], is_in_numbers: bool) -> dict[str, Any]:
    """Return the options that differ from their defaults, and refuse those of the other kind of table."""
    defaults = _FORMULA_DEFAULTS | _NUMBER_DEFAULTS
    given = {}
    for name, value in options.items():
        if isinstance(value, Iterator):  # Every row reads it.
            value = list(value)
        if _is_default(value, defaults[name]):
            continue
        if is_in_numbers and name in _FORMULA_DEFAULTS:
            raise SymdesignError(
                f"{name} belongs to a table of formulas, but with n the table holds numbers. "
                "Leave out one of them."
            )
        if not is_in_numbers and name in _NUMBER_DEFAULTS:
            raise SymdesignError(
                f"{name} belongs to a table in numbers. For one, give the numbers of observations too, "
                "as in n=[3, 4, 5], or -n 3 4 5 on the command line."
            )
        given[name] = value
    return given


def _is_default(value: object, default: object) -> bool:
    """Say whether an argument is its default, without comparing an array, whose == gives no single answer.

    A list may stand for a tuple, and None for an empty one.
    """
    if isinstance(default, tuple):
        if value is None:
            return not default
        if not isinstance(value, list | tuple):
            return False
        return all(isinstance(item, str) for item in value) and tuple(value) == default
    return isinstance(value, str | int | float | None) and value == default


def _read_request(given: Mapping[str, Any]) -> RowRequest:
    """Return what is to be computed in each row of a table in numbers."""
    rule = read_rule(given.get("rule", OPTIMAL))
    compare = read_comparisons(given.get("compare", ()))
    goal = {name: given[name] for name in _GOAL if name in given}
    constraints = {name: given[name] for name in _CONSTRAINTS if name in given}
    if constraints and OPTIMAL not in (rule, *compare):
        raise SymdesignError(
            f"{next(iter(constraints))} constrains a search, but the rule {rule!r} places its points without "
            "one. Leave it out, or use the rule 'optimal'."
        )
    return RowRequest(rule, compare, {"criterion": "D", **goal}, constraints)
