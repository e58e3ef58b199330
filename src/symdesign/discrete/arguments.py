"""Reading the arguments of `exact` into a `Request`, and putting values into one.

Only their form is checked here. ``examination.py`` checks that they fit the model.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.errors import SymdesignError
from symdesign.model.covariance.kernel import readings_of
from symdesign.model.covariance.reading import read_kernel
from symdesign.model.inputs import naming_argument, parse_argument, read_formula
from symdesign.model.names import declared_conditions, real_symbol, symbols_of, unify_symbols
from symdesign.model.specification import ModelSpec
from symdesign.model.values import evaluate_at, read_values, require_admissible, with_values
from symdesign.notation.notes import add_notes, collected_notes
from symdesign.report.text import as_text
from symdesign.runtime import limits


@dataclass(frozen=True)
class Request:
    """The arguments of `exact` besides the model, as formulas in the user's symbols.

    Attributes
    ----------
    points : tuple of sympy.Expr, or None
        The listed times.
    n : sympy.Expr or None
        The number of equidistant points, or its symbol.
    estimator : {"blue", "ols"}
        The estimator.
    working : ModelSpec or None
        The model with the working kernel in place of its own.
    readings : tuple of str
        Notes on text that was read in one way, although it may be meant in another.
    """

    points: tuple[sp.Expr, ...] | None
    n: sp.Expr | None
    estimator: Literal["blue", "ols"]
    working: ModelSpec | None
    readings: tuple[str, ...] = ()

    @property
    def formulas(self) -> list[sp.Expr]:
        """The points, n and the formulas of the working model."""
        formulas = list(self.points or ())
        if self.n is not None:
            formulas.append(self.n)
        if self.working is not None:
            formulas += self.working.formulas
        return formulas


def read_request(spec: ModelSpec, points: object, n: object, estimator: object, working: object) -> Request:
    """Read the arguments of `exact`, which describes them."""
    if not isinstance(estimator, str) or estimator not in ("blue", "ols"):
        raise SymdesignError(f"estimator must be 'blue' or 'ols', not {estimator!r}.")
    if points is not None and n is not None:
        raise SymdesignError("give either points, or n for equidistant points, but not both.")
    if estimator == "ols" and working is not None:
        raise SymdesignError("least squares assumes no kernel. Give either estimator='ols' or working.")
    with collected_notes() as readings:
        request = Request(
            points=None if points is None else _read_points(points),
            n=None if n is None else _read_count(n),
            estimator="ols" if estimator == "ols" else "blue",
            working=None if working is None else _read_working(spec, working),
        )
    return replace(request, readings=tuple(readings))


def _read_points(given: Any) -> tuple[sp.Expr, ...]:
    """Return a list, an array or a text of times as formulas, with one symbol for each name."""
    if isinstance(given, str):
        given = parse_argument(given, "points")
    if isinstance(given, set | frozenset | Mapping):
        raise SymdesignError(f"points must be a list in rising order, not a {type(given).__name__}.")
    if isinstance(given, sp.MatrixBase | np.ndarray):
        if sum(length > 1 for length in given.shape) > 1:
            raise SymdesignError(f"points must be one list, not an array of shape {given.shape}.")
        given = np.asarray(given).reshape(-1)
    if not isinstance(given, Iterable):
        raise SymdesignError("points must be a list, such as [0, 'd', 1]. For equidistant points, give n=.")
    points = []
    for k, entry in enumerate(given):
        limits.require_within(k + 1, limits.LISTED_POINTS, "the number of listed points")
        points.append(read_formula(entry, f"points[{k}]"))
    images = unify_symbols(points)
    return tuple(point.xreplace(images) for point in points)


def _read_count(given: object) -> sp.Expr:
    """Return n as a whole number or a symbol. A name in text stands for a positive whole number."""
    n = read_formula(given, "n")
    if not (n.is_Integer or n.is_Symbol):
        raise SymdesignError(f"n must be a whole number or a name such as 'n', not {as_text(n)}.")
    if n.is_Symbol and (n.is_integer is False or n.is_positive is False):
        raise SymdesignError(f"the symbol {as_text(n)} is declared such that it cannot count points.")
    if n.is_Symbol and n == real_symbol(n.name):
        return sp.Symbol(n.name, integer=True, positive=True)
    return n


def _read_working(spec: ModelSpec, working: object) -> ModelSpec:
    """Return the model with the working kernel in place of its own."""
    with naming_argument("working"):
        add_notes(*readings_of(working))
        kernel = read_kernel(working, spec.t, {x.name for x in symbols_of([*spec.f, spec.a, spec.b])})
    changed = replace(
        spec,
        u=kernel.u,
        v=kernel.v,
        terms=kernel.terms,
        needs=kernel.needs,
        notes=kernel.notes,
        written=kernel.written,
    )
    images = unify_symbols([*spec.all_expressions, *changed.all_expressions])
    return changed.mapped(lambda expr: expr.xreplace(images))


def values_by_name(spec: ModelSpec, request: Request, mapping: object) -> dict[str, sp.Expr]:
    """Read the values that `Exact.subs` is given, for the symbols of both the model and the request."""
    everything = replace(spec, f=(*spec.f, *request.formulas)).with_unified_symbols()
    return {str(key): value for key, value in read_values(everything, mapping).items()}


def values_for(spec: ModelSpec, values: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """Return those values that belong to a parameter or an undefined function of a model."""
    names = {symbol.name for symbol in spec.parameters}
    names |= {call.func.__name__ for call in sp.Tuple(*spec.formulas).atoms(AppliedUndef)}
    return {name: value for name, value in values.items() if name in names}


def request_at(request: Request, spec: ModelSpec, values: Mapping[str, sp.Expr]) -> Request:
    """Return a request with values in place of symbols. ``spec`` is the model that has them already."""
    points, n, working = request.points, request.n, request.working
    if n is not None and n.is_Symbol and n.name in values:
        n = _read_count(values[n.name])
    if points is not None:
        own = {symbol: values[symbol.name] for symbol in symbols_of(points) if symbol.name in values}
        require_admissible(own, [condition for symbol in own for condition in declared_conditions(symbol)])
        points = _read_points([evaluate_at(point, own, spec) for point in points])
    if working is not None:
        with naming_argument("working"):
            working = replace(working, assumed=())
            working = with_values(working, read_values(working, values_for(working, values)))
        working = replace(working, assumed=spec.assumed)
    return replace(request, points=points, n=n, working=working)
