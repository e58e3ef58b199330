"""Reading the argument ``interest`` of the criterion Ds: the parameters whose precision counts."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import sympy as sp

from symdesign.errors import SymdesignError
from symdesign.model.inputs import read_formula
from symdesign.model.names import real_symbol, with_real_symbols
from symdesign.model.specification import ModelSpec


def read_interest(spec: ModelSpec, given: Any) -> tuple[int, ...]:
    """Return the indices of the parameters that a user gave by name or by index, one or in a list."""
    is_list = np.iterable(given) and not isinstance(given, str)
    entries = list(given) if is_list else [given]
    if not entries:
        raise SymdesignError(f"interest must name at least one parameter. {_describe_choices(spec)}")
    indices: list[int] = []
    for entry in entries:
        index = _index_of(spec, entry)
        if index in indices:
            raise SymdesignError(
                f"interest gives the parameter {spec.names[index]} twice. {_describe_choices(spec)}"
            )
        indices.append(index)
    return tuple(indices)


def _index_of(spec: ModelSpec, entry: object) -> int:
    """Return the index of one parameter. The number 1 is an index, but the text "1" may be a name."""
    if isinstance(entry, str | sp.Expr):
        index = _index_of_name(spec, entry)
        if index is not None:
            return index
        text = str(entry).strip()
        if not text.isdecimal():
            raise SymdesignError(f"interest has the unknown parameter {text!r}. {_describe_choices(spec)}")
        entry = int(text)
    if isinstance(entry, bool) or not isinstance(entry, numbers.Integral):
        raise SymdesignError(
            f"interest takes the names of parameters or their indices, not {entry!r}. "
            f"{_describe_choices(spec)}"
        )
    if not 0 <= int(entry) < len(spec.f):
        raise SymdesignError(
            f"interest has the index {entry}, which is out of range. {_describe_choices(spec)}"
        )
    return int(entry)


def _index_of_name(spec: ModelSpec, name: str | sp.Expr) -> int | None:
    """Return the index of the parameter with this name in any notation, such as t**2 for t^2, or None."""
    if isinstance(name, str) and name in spec.names:
        return spec.names.index(name)
    try:
        formula = with_real_symbols(read_formula(name, "interest"))
    except SymdesignError:
        return None
    known = [real_symbol(parameter) for parameter in spec.names] if spec.guesses else spec.f
    for index, candidate in enumerate(known):
        if with_real_symbols(candidate) == formula:
            return index
    return None


def _describe_choices(spec: ModelSpec) -> str:
    choices = [f"{name!r} (index {index})" for index, name in enumerate(spec.names)]
    return f"The parameters are {', '.join(choices)}."
