"""Reading and checking the arguments of the functions that work in numbers, such as `evaluate`.

These need lists of finite numbers, times inside the interval, and a model whose parameters have values.
Throughout, ``name`` is what an error message calls the argument.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symdesign.errors import SymdesignError
from symdesign.model.inputs import read_formula
from symdesign.model.model import Model, model_from_spec, problem_of
from symdesign.model.problem import Problem, cached_per_problem
from symdesign.model.values import read_values, with_values
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.precise import precise_value
from symdesign.report.text import as_text, interval_as_text
from symdesign.runtime import limits
from symdesign.runtime.effort import stage

# A time may miss an end of the interval, or a whole number, by so many units in its last place.
_ROUNDING_UNITS = 4
# An interval needs a length, so one that spans a single time gets this one, relative to that time.
_LEAST_RELATIVE_LENGTH = 1e-9


def read_number(given: Any, name: str) -> float:
    """Return a finite real number as a float. It may be written as a formula, such as ``"pi/2"``."""
    if isinstance(given, float) and np.isfinite(given):
        return float(given)
    formula = read_formula(given, name)
    value = float(precise_value(formula)) if formula.is_number else np.nan
    if not np.isfinite(value):
        raise SymdesignError(f"{name} must be a real number, not {as_text(formula)}.")
    return value


def read_numbers(given: Any, name: str, missing: bool = False) -> FloatArray:
    """Return one number, or a list or column of them, as a new one-dimensional array of floats.

    A missing entry (None, nan, a masked one, or the NA of pandas) is an error, unless ``missing`` is true:
    then it becomes nan. An infinite entry is always an error.
    """
    entries = _as_vector(given, name)
    limits.require_within(entries.size, limits.POINTS, f"the length of {name}")
    if _holds_dates(entries):
        raise SymdesignError(
            f"{name} holds dates. Convert them to numbers first, such as days since the first observation."
        )
    if entries.dtype.kind in "fiub":  # floats, signed and unsigned integers, booleans
        numbers = entries.astype(float)
    else:
        numbers = np.array([_read_entry(entry, f"{name}[{k}]") for k, entry in enumerate(entries.tolist())])

    if np.isfinite(numbers).all():  # One quick pass clears nearly every input.
        return numbers
    is_faulty = np.isinf(numbers) if missing else ~np.isfinite(numbers)
    if is_faulty.any():
        first = is_faulty.argmax()
        raise SymdesignError(f"{name} must hold finite numbers, but {name}[{first}] is {numbers[first]}.")
    return numbers


def _as_vector(given: Any, name: str) -> NDArray[Any]:
    """Return the entries as a one-dimensional array, whatever their type."""
    is_iterator = hasattr(given, "__next__")
    if isinstance(given, set | frozenset) or is_iterator:
        given = list(given)
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(float), np.nan)
    try:
        array = np.asarray(given)
    except ValueError:
        raise SymdesignError(f"{name} must be one list of numbers.") from None
    is_column = array.ndim == 2 and array.shape[1] == 1
    if array.ndim == 0 or is_column:
        return array.reshape(-1)
    if array.ndim != 1:
        raise SymdesignError(f"{name} must be one list of numbers, not an array of shape {array.shape}.")
    return array


def _holds_dates(entries: NDArray[Any]) -> bool:
    if entries.dtype.kind in "mM":  # NumPy's durations and dates
        return True
    return entries.dtype == object and entries.size > 0 and hasattr(entries[0], "strftime")


def _read_entry(entry: object, name: str) -> float:
    """Return one entry of a list of mixed types as a float, and nan if it is missing."""
    is_pandas_na = type(entry).__name__ == "NAType"
    if entry is None or is_pandas_na or (isinstance(entry, float) and np.isnan(entry)):
        return np.nan
    if isinstance(entry, bool):
        return float(entry)
    return read_number(entry, name)


def sorting_order(problem: Problem, points: FloatArray, name: str) -> slice | NDArray[np.intp]:
    """Return the index that sorts the points, and refuse a repeated one unless the kernel has a nugget.

    For points that already rise, the index is a slice, so that applying it copies nothing.
    """
    if (points[1:] > points[:-1]).all():
        return slice(None)
    order = np.argsort(points, kind="stable")
    repeats = np.flatnonzero(np.diff(points[order]) == 0)
    if repeats.size and problem.structure.nugget == 0:
        raise SymdesignError(
            f"{name} holds {points[order][repeats[0]]:.15g} more than once. "
            "A repeated point adds nothing under this model, in which two observations at one time are "
            "equal. Keep one of them, or add a nugget."
        )
    return order


def require_values(model: Model, allowed: Collection[sp.Expr] = ()) -> None:
    """Refuse a model with undefined functions, or with free parameters other than the ``allowed`` ones."""
    if problem_of(model).has_undefined_functions:
        raise SymdesignError("the model has undefined functions. Replace them with subs first.")
    free_names = [symbol.name for symbol in model.parameters if symbol not in allowed]
    if not free_names:
        return
    a, b = model.interval
    names_in_ends = {symbol.name for symbol in a.free_symbols | b.free_symbols}
    if set(free_names) <= names_in_ends:
        remedy = "Give an interval of numbers."
    else:
        remedy = f"Give one with subs({{'{free_names[-1]}': ...}}), or --subs on the command line."
    verb = "has" if len(free_names) == 1 else "have"
    raise SymdesignError(f"{', '.join(free_names)} {verb} no value. {remedy}")


def require_enough_points(problem: Problem, n: int) -> None:
    """Refuse a number of observations that is below the number of parameters."""
    if n < problem.m:
        raise SymdesignError(
            f"n = {n} observations cannot determine {problem.m} parameters. "
            f"n must be at least {problem.m}, the number of regression functions."
        )


def require_whole_times(problem: Problem, points: FloatArray, name: str) -> None:
    """Refuse times that are not whole numbers, if the kernel is defined at whole times only."""
    if not problem.needs_whole_times:
        return
    slack = _ROUNDING_UNITS * np.spacing(np.abs(points))
    fractional = points[np.abs(points - np.round(points)) > slack]
    if fractional.size:
        raise SymdesignError(
            f"{name} holds {fractional[0]:.15g}, but a kernel with a negative correlation to the power of "
            "the lag is defined at whole times only. Count the time in steps, or use oscillator(k, w)."
        )


def clip_to_interval(problem: Problem, points: FloatArray, name: str) -> FloatArray:
    """Return the points, with any that pass an end by mere rounding moved onto it.

    A point that is farther outside the interval, or at which the kernel is not defined, is an error.
    """
    require_whole_times(problem, points, name)
    a, b = problem.float_ends
    if not points.size or a <= points.min() <= points.max() <= b:
        return points
    slack = _ROUNDING_UNITS * np.spacing(abs(a) if problem.is_half_line else max(abs(a), abs(b)))
    outside = points[(points < a - slack) | (points > b + slack)]
    if outside.size:
        raise SymdesignError(
            f"{name} holds {outside[0]:.15g}, which is outside the model's interval "
            f"{interval_as_text(problem.a, problem.b)}."
        )
    return np.clip(points, a, b)


def model_spanning(model: Model, lo: float, hi: float) -> Model:
    """Return the model with lo for a, and hi for b, where these are symbols. If neither is, return it."""
    if not any(end.is_Symbol for end in model.interval):
        return model
    if hi <= lo:
        hi = lo + _LEAST_RELATIVE_LENGTH * max(1, abs(lo))
    return _substitute_ends(problem_of(model), float(lo), float(hi))


@cached_per_problem
def _substitute_ends(problem: Problem, lo: float, hi: float) -> Model:
    spec = problem.spec
    values = {end: value for end, value in ((spec.a, lo), (spec.b, hi)) if end.is_Symbol}
    with stage(spec.time_limit):
        return model_from_spec(with_values(spec, read_values(spec, values)))
