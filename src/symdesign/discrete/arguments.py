"""Reading and checking the arguments of `exact`.

`read_request` checks their form, and gives a `Request` in the user's symbols. `setting_for` checks that it
fits the model, and gives a `Setting` in inner symbols.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import sympy as sp

from symdesign.discrete.setting import Setting
from symdesign.errors import SymdesignError
from symdesign.model.covariance.reading import read_kernel
from symdesign.model.examination import check_model
from symdesign.model.inputs import naming_argument, read_formula
from symdesign.model.names import SymbolNames, real_symbol, symbols_of
from symdesign.model.problem import Problem
from symdesign.model.specification import ModelSpec
from symdesign.numerics.precise import Point
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain

MOST_LISTED_OF_GRID = 12
"""Up to this number, equidistant points are listed one by one."""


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
    """

    points: tuple[sp.Expr, ...] | None
    n: sp.Expr | None
    estimator: Literal["blue", "ols"]
    working: ModelSpec | None


def read_request(spec: ModelSpec, points: object, n: object, estimator: object, working: object) -> Request:
    """Read the arguments of `exact`, which describes them."""
    if estimator not in ("blue", "ols"):
        raise SymdesignError(f"estimator must be 'blue' or 'ols', not {estimator!r}.")
    if points is not None and n is not None:
        raise SymdesignError("give either points, or n for equidistant points, but not both.")
    if estimator == "ols" and working is not None:
        raise SymdesignError("least squares assumes no kernel. Give either estimator='ols' or working.")
    return Request(
        points=None if points is None else _read_points(points),
        n=None if n is None else read_formula(n, "n"),
        estimator="ols" if estimator == "ols" else "blue",
        working=None if working is None else _read_working(spec, working),
    )


def _read_points(points: object) -> tuple[sp.Expr, ...]:
    if not isinstance(points, list | tuple | np.ndarray):
        raise SymdesignError("points must be a list.")
    return tuple(read_formula(point, f"points[{k}]") for k, point in enumerate(points))


def _read_working(spec: ModelSpec, working: object) -> ModelSpec:
    """Return the model with the working kernel in place of its own."""
    with naming_argument("working"):
        kernel = read_kernel(working, spec.t, {symbol.name for symbol in spec.parameters})
    return replace(spec, u=kernel.u, v=kernel.v, terms=kernel.terms, needs=kernel.needs, notes=kernel.notes)


def setting_for(problem: Problem, request: Request) -> Setting:
    """Check a request against its model, and write it in inner symbols."""
    working = None
    if request.working is not None:
        problem, working = _with_common_symbols(problem, request.working)
    problems = [problem] if working is None else [working, problem]
    outer: dict[sp.Symbol, sp.Symbol] = {}
    for each in problems:
        outer |= {inner: symbol for inner, symbol in each.names.outer.items() if inner != each.s}
    symbols = [symbol for each in reversed(problems) for symbol in each.domain.symbols]
    known = [condition for each in reversed(problems) for condition in each.domain.conditions]
    conditions = [condition for each in reversed(problems) for condition in each.conditions]
    point: Point = {**(working.point if working else {}), **problem.point}
    names = SymbolNames(outer)
    points, n, added = None, request.n, []
    if n is not None and n.is_Symbol:
        n = sp.Symbol(n.name, integer=True, positive=True)
        names = SymbolNames(outer | {n: _outer_count(request.n)})
        symbols.append(n)
        added = [Condition(n - max(2, problem.m), ">=")]
        point = {**point, n: sp.Integer(problem.m + 6)}
    elif n is not None and n <= MOST_LISTED_OF_GRID:
        points = tuple(problem.a + (problem.b - problem.a) * i / (n - 1) for i in range(n))
    elif request.points is not None:
        names = names.with_symbols_of(request.points)
        points = tuple(names.inward(time) for time in request.points)
        symbols += [symbol for time in points for symbol in symbols_of([time])]
        added = [Condition(points[0] - problem.a, ">="), Condition(problem.b - points[-1], ">=")]
        added += [Condition(later - earlier) for earlier, later in itertools.pairwise(points)]
        added = [condition for condition in added if not condition.expr.is_number]
    domain = Domain(dict.fromkeys(symbols), [*known, *added])
    if set(domain.symbols) - set(point):
        point = domain.samples(1)[0]
    return Setting(
        problem, working, request.estimator, points, n, names, domain, point, (*conditions, *added)
    )


def _outer_count(n: sp.Symbol) -> sp.Symbol:
    """Return the user's symbol for n. A name in text stands for a positive whole number."""
    return sp.Symbol(n.name, integer=True, positive=True) if n == real_symbol(n.name) else n


def _with_common_symbols(problem: Problem, working: ModelSpec) -> tuple[Problem, Problem]:
    """Check the working model. Each model gets the other's needs, so that their inner symbols agree."""
    spec = problem.spec
    needs = tuple(dict.fromkeys([*spec.needs, *working.needs]))
    with naming_argument("working"):
        checked = check_model(replace(working, needs=needs).with_unified_symbols())
    if any(checked.names.find(inner.name) not in (inner, None) for inner in problem.domain.symbols):
        problem = check_model(replace(spec, needs=needs).with_unified_symbols())
    return problem, checked
