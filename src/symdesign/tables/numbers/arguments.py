"""Reading the arguments of `table` that only a table in numbers has."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp

from symdesign.design import estimators
from symdesign.design.arguments import read_number
from symdesign.design.discretize import RULES
from symdesign.errors import LimitError, SymdesignError
from symdesign.model.inputs import read_formula
from symdesign.model.names import SymbolNames, real_symbol
from symdesign.model.specification import ModelSpec
from symdesign.runtime import limits

OPTIMAL = "optimal"
"""The rule that stands for the search of `optimize`."""

RULE_NAMES = (OPTIMAL, *RULES)
COMPARISON_NAMES = (*RULE_NAMES, *estimators.NAMES)

# The keys that records have besides the names in over and compare. Only a failed row has the last.
_RECORD_KEYS = ("kernel", "n", "points", "efficiency", "certificate", "error")
_MOST_DIGITS = 15  # A float has no more.


def read_sizes(n: object) -> tuple[int, ...]:
    """Return the numbers of observations, of which one or a list was given."""
    sizes = tuple(limits.positive_integer(size, "n", limits.POINTS) for size in _as_list(n, "n"))
    if not sizes:
        raise SymdesignError("n must hold at least one number of observations, such as [3, 4, 5].")
    return sizes


def read_rule(rule: object) -> str:
    """Return the name of the rule that places the points of each row."""
    if not isinstance(rule, str) or rule.lower() not in RULE_NAMES:
        raise SymdesignError(f"rule must be one of {', '.join(RULE_NAMES)}, not {rule!r}.")
    return rule.lower()


def read_comparisons(compare: object) -> tuple[str, ...]:
    """Return the names of the rules and estimators to compare with, each once."""
    names = []
    for name in _as_list(() if compare is None else compare, "compare"):
        if not isinstance(name, str) or name.lower() not in COMPARISON_NAMES:
            raise SymdesignError(
                f"compare takes the rules {', '.join(RULE_NAMES)} and the estimators "
                f"{', '.join(estimators.NAMES)}; not {name!r}."
            )
        names.append(name.lower())
    return tuple(dict.fromkeys(names))


def read_digits(digits: object) -> int:
    """Return the number of decimals that the table shows."""
    if isinstance(digits, bool) or not isinstance(digits, Integral) or not 0 <= int(digits) <= _MOST_DIGITS:
        raise SymdesignError(f"digits must be a whole number from 0 to {_MOST_DIGITS}, not {digits!r}.")
    return int(digits)


def read_over(over: object, compare: Sequence[str]) -> dict[str, tuple[sp.Expr, ...]]:
    """Return the exact values that ``over`` lists for each name."""
    if over is None:
        return {}
    if not isinstance(over, Mapping):
        raise SymdesignError(
            f"over must map names to lists of values, as in {{'k': [0.1, 1]}}, not a {type(over).__name__}."
        )
    choices = {}
    for key, given in over.items():
        name = str(key)
        if name in (*_RECORD_KEYS, *compare):
            raise SymdesignError(
                f"over cannot vary a parameter called {name}, since the table has a column of that name. "
                "Rename the parameter."
            )
        if name in choices:
            raise SymdesignError(f"over names {name} twice.")
        choices[name] = _read_choices(given, f"over[{name!r}]")
    return choices


def _read_choices(given: object, label: str) -> tuple[sp.Expr, ...]:
    """Return the values for one name of ``over``, which must be real numbers."""
    values = []
    for item in _as_list(given, label):
        value = read_formula(item, label)
        read_number(value, label)
        values.append(value)
    if not values:
        raise SymdesignError(f"{label} must hold at least one value.")
    return tuple(values)


def _as_list(given: Any, label: str) -> list[Any]:
    """Return the items of a collection, or a list of one item. There can be no more than a table has rows."""
    if isinstance(given, str) or not np.iterable(given):
        return [given]
    items = []
    for item in given:
        items.append(item)
        if len(items) > limits.TABLE_ROWS:  # The collection may have no end.
            raise LimitError(f"{label} has too many entries: a table's limit is {limits.TABLE_ROWS:,} rows.")
    return items


def match_names(names: Iterable[str], spec: ModelSpec) -> dict[str, str]:
    """Return the model's own spelling for each name of ``over`` that it has, such as lambda for λ."""
    known = SymbolNames({real_symbol(name): real_symbol(name) for name in adjustable_names(spec)})
    matches: dict[str, str] = {}
    for name in names:
        symbol = known.find(name.strip("\\$ "))
        if symbol is None:
            continue
        if symbol.name in matches.values():
            raise SymdesignError(f"over names {symbol.name} twice.")
        matches[name] = symbol.name
    return matches


def adjustable_names(spec: ModelSpec) -> list[str]:
    """Return the names that ``over`` may vary: free parameters, guesses, and values that come from a fit."""
    names = [symbol.name for symbol in spec.parameters]
    names += [name for name, _ in (*spec.guesses, *spec.fitted)]
    return list(dict.fromkeys(names))


def require_known_names(names: Iterable[str], specs: Sequence[ModelSpec]) -> None:
    """Refuse a name in ``over`` that none of the models has."""
    for name in names:
        if any(match_names([name], spec) for spec in specs):
            continue
        known: set[str] = set()
        for spec in specs:
            known.update(adjustable_names(spec))
        choices = f"It can vary {', '.join(sorted(known))}." if known else "There is nothing to vary."
        raise SymdesignError(f"over names {name}, which is no parameter or guess of any row. {choices}")


def require_all_values(names: Iterable[str], spec: ModelSpec, has_interval: bool) -> None:
    """Refuse a model with a free parameter that ``over`` leaves without a value."""
    given = match_names(names, spec).values()
    missing = [symbol.name for symbol in spec.parameters if symbol.name not in given]
    if not missing:
        return
    if not has_interval and {spec.a.name, spec.b.name} & set(missing):
        raise SymdesignError("a table in numbers needs an interval, such as (0, 1).")
    verb = "has" if len(missing) == 1 else "have"
    raise SymdesignError(
        f"{', '.join(missing)} {verb} no value, which a table in numbers needs. Give some with "
        f"over={{'{missing[0]}': [1, 2]}}, or --over {missing[0]}=1,2 on the command line."
    )
