"""Reading the arguments of `Model` into a `ModelSpec`.

Only their form is checked here, and that their names do not clash. ``examination.py`` checks the mathematics.
"""

from __future__ import annotations

import numbers
from dataclasses import replace

import numpy as np
import sympy as sp

from symdesign.errors import ModelError, SymdesignError
from symdesign.model.covariance.kernel import Covariance, readings_of
from symdesign.model.covariance.reading import read_kernel
from symdesign.model.covariance.written import FACTORS, WrittenKernel
from symdesign.model.inputs import read_array, read_assumptions, read_formula, sign_of_infinity
from symdesign.model.names import real_symbol, symbols_of
from symdesign.model.specification import ModelSpec
from symdesign.notation.notes import add_notes, collected_notes
from symdesign.report.text import as_text

_DEFAULT_END_NAMES = ("a", "b")


def read_spec(
    f: object,
    u: object = None,
    v: object = None,
    interval: object = None,
    kernel: object = None,
    variable: object = None,
    assume: object = None,
    time_limit: object = ModelSpec.time_limit,
) -> ModelSpec:
    """Read the arguments of `Model`, which describes them, and keep the notes on how their text was read."""
    with collected_notes() as readings:
        add_notes(*readings_of(kernel))
        t = read_variable(variable)
        functions, scalar = read_regression_functions(f)
        if (u is None) != (v is None) or (u is None) == (kernel is None):
            raise SymdesignError(
                "give the covariance either as both u and v, or as kernel, such as kernel='brownian'."
            )
        a, b = read_interval(interval)
        assumed = tuple(read_assumptions(assume))
        if kernel is None:
            factors = read_formula(u, "u"), read_formula(v, "v")
            covariance = Covariance(*factors, written=WrittenKernel(FACTORS, factors))
        else:
            outside_kernel = symbols_of([*functions, a, b, *(condition.expr for condition in assumed)])
            covariance = read_kernel(kernel, t, {symbol.name for symbol in outside_kernel})
    # A SymPy symbol carries its own assumptions, so only a name in text is taken to be positive.
    start_is_text = interval is None or (isinstance(interval, list | tuple) and isinstance(interval[0], str))
    spec = ModelSpec(
        f=functions,
        scalar=scalar,
        u=covariance.u,
        v=covariance.v,
        terms=covariance.terms,
        t=t,
        a=a,
        b=b,
        assumed=assumed,
        needs=covariance.needs,
        positive_start=start_is_text and a.is_Symbol,
        time_limit=read_time_limit(time_limit),
        notes=covariance.notes,
        possible_times=covariance.possible_times,
        written=covariance.written,
    ).with_unified_symbols()
    _require_well_formed(spec, has_default_ends=interval is None)
    return replace(spec, readings=tuple(readings))


def _require_well_formed(spec: ModelSpec, has_default_ends: bool) -> None:
    """Raise a `ModelError` for a name with two roles, an integral, or an assumption on an unknown name."""
    t = spec.t
    if has_default_ends and t.name in _DEFAULT_END_NAMES:
        raise ModelError(f"{t.name} is the name of an end of the interval, since none is given. Give one.")
    if t in spec.a.free_symbols | spec.b.free_symbols:
        raise ModelError(f"the ends of the interval must not depend on the variable {as_text(t)}.")
    if any(expr.has(sp.Integral) for expr in spec.all_expressions):
        raise ModelError("a model cannot hold an unevaluated integral. Evaluate it first.")
    clashes = [symbol.name for symbol in symbols_of(spec.formulas) if symbol.name in _DEFAULT_END_NAMES]
    if has_default_ends and clashes:
        raise ModelError(
            f"{clashes[0]} is the name of an end of the interval, since none is given. "
            "Rename the parameter, or give interval=('a', 'b') if the end is meant."
        )
    for condition in spec.assumed:
        unknown = symbols_of(condition.expr.free_symbols - set(spec.parameters))
        if unknown:
            raise ModelError(
                f"assume speaks of {as_text(unknown[0])}, which is not a parameter of the model. "
                f"{spec.describe_parameters()}"
            )


def read_time_limit(time_limit: object) -> float:
    """Return a time limit in seconds. None stands for no limit."""
    if time_limit is None:
        return float("inf")
    if isinstance(time_limit, bool) or not isinstance(time_limit, numbers.Real) or not float(time_limit) >= 0:
        raise SymdesignError(f"time_limit must be a number of seconds, not {time_limit!r}.")
    return float(time_limit)


def read_variable(variable: object) -> sp.Symbol:
    """Return the symbol of the variable. None stands for t."""
    t = real_symbol("t") if variable is None else read_formula(variable, "variable")
    if not t.is_Symbol:
        raise SymdesignError(f"variable must be a name such as 'x', not {as_text(t)}.")
    return t


def read_regression_functions(f: object) -> tuple[tuple[sp.Expr, ...], bool]:
    """Return the regression functions, and whether they came as one formula and not as a list."""
    functions = read_array(f, "f")
    if not functions.is_Matrix:
        return (functions,), True
    if min(functions.shape) > 1:
        raise SymdesignError("f must be one formula or a list of formulas, not a matrix.")
    return tuple(functions), False


def read_interval(interval: object) -> tuple[sp.Expr, sp.Expr]:
    """Return the two ends of an interval. None stands for the symbols a and b. The upper end may be oo."""
    if interval is None:
        return real_symbol("a"), real_symbol("b")
    if isinstance(interval, sp.Interval):
        interval = interval.start, interval.end
    if not isinstance(interval, list | tuple | np.ndarray | sp.Tuple) or len(interval) != 2:
        raise SymdesignError(f"interval must be a pair (a, b), not {interval!r}.")
    start, end = interval
    if sign_of_infinity(start) or sign_of_infinity(end) == -1:
        raise ModelError(
            f"only the upper end of the interval may be infinite, as in (0, 'oo'), not ({start}, {end}). "
            "For a stationary kernel, (-oo, b] becomes [-b, oo) if you write -t for t in f."
        )
    a = read_formula(start, "the interval's start")
    return a, sp.oo if sign_of_infinity(end) else read_formula(end, "the interval's end")
