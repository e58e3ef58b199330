"""From a model and a `Request` to a `Setting`: the checks of the points, of n and of the working kernel."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.discrete.arguments import Request
from symdesign.discrete.setting import Setting
from symdesign.errors import LimitError, ModelError, SymdesignError
from symdesign.model.examination import check_model
from symdesign.model.inputs import naming_argument
from symdesign.model.names import SymbolNames, declared_conditions, symbols_of
from symdesign.model.problem import Problem
from symdesign.model.specification import ModelSpec
from symdesign.numerics.precise import Point, precise_sign
from symdesign.report.text import as_text, interval_as_text
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.normal_form.sums import normal_form

_MOST_LISTED_OF_GRID = 12  # Up to this number, equidistant points are listed one by one.
_MOST_SYMBOLS_IN_POINTS = 250
_SPARE_POINTS = 6  # At the reference point, n exceeds m by so much.


def setting_for(problem: Problem, request: Request) -> Setting:
    """Check a request against its model, and write it in inner symbols."""
    setting = _setting_on_interval(problem, request)
    if request.points is not None:
        return _with_points(setting, request.points)
    problem.require_finite_end("exact without listed points")
    if request.n is None:
        return setting
    if request.n.is_Symbol:
        return _with_symbolic_count(setting, request.n)
    if request.n < 2:
        raise SymdesignError(
            f"n must be at least 2, since the points include both ends, not {request.n}. "
            "To observe at one point, list it."
        )
    _require_enough_points(problem, request.n)
    setting = replace(setting, n=request.n)
    _require_whole_times(setting, [problem.a, problem.a + (problem.b - problem.a) / (request.n - 1)])
    return with_grid_listed(setting) if request.n <= _MOST_LISTED_OF_GRID else setting


def with_grid_listed(setting: Setting) -> Setting:
    """Return a setting whose n is a number with its equidistant points listed."""
    a, b, n = setting.problem.a, setting.problem.b, setting.n
    assert n is not None
    return replace(setting, points=tuple(a * (1 - i / (n - 1)) + b * i / (n - 1) for i in range(n)))


def _setting_on_interval(problem: Problem, request: Request) -> Setting:
    """Return the setting for the whole trajectory, to which the points or n are added later.

    With a working kernel, it has the symbols and the conditions of both models. Its reference point must then
    suit both, and the true model's values are tried first.
    """
    given_names = problem.names
    working = None
    if request.working is not None:
        problem, working = _with_common_symbols(problem, request.working)
    problems = [problem] if working is None else [problem, working]
    outer: dict[sp.Symbol, sp.Symbol] = {}
    point: Point = {}
    for each in reversed(problems):
        point = {**point, **each.point}
        for inner, symbol in each.names.outer.items():
            if inner != each.s:  # The letter s is free for the user's points.
                # A name that the user's model has keeps the symbol that it has there.
                given_inner = given_names.inner.get(inner.name)
                outer[inner] = given_names.outer.get(given_inner, symbol)
    domain = Domain(
        dict.fromkeys(symbol for each in problems for symbol in each.domain.symbols),
        [condition for each in problems for condition in each.domain.conditions],
    )
    if working is not None and not domain.holds(point):
        if not domain.samples(1):
            raise ModelError("no values of the parameters were found at which both kernels are valid.")
        (point,) = domain.samples(1)
    conditions = tuple(dict.fromkeys(condition for each in problems for condition in each.conditions))
    return Setting(
        problem=problem,
        working=working,
        estimator=request.estimator,
        points=None,
        n=None,
        names=SymbolNames(outer),
        domain=domain,
        point=point,
        conditions=conditions,
    )


def _with_common_symbols(problem: Problem, working: ModelSpec) -> tuple[Problem, Problem]:
    """Return the true and the working model, checked so that a parameter is one inner symbol in both.

    An inner symbol carries its known sign. If only the working kernel needs k > 0, the two models would have
    different symbols for k. So the true model is then checked again, with the needs of both.
    """
    spec = problem.spec
    declared = [condition for symbol in working.parameters for condition in declared_conditions(symbol)]
    needs = tuple(dict.fromkeys([*spec.needs, *working.needs]))
    with naming_argument("working"):
        checked = check_model(replace(working, needs=needs).with_unified_symbols())
    if any(checked.names.find(inner.name) not in (inner, None) for inner in problem.domain.symbols):
        problem = check_model(replace(spec, needs=(*needs, *declared)).with_unified_symbols())
    return problem, checked


def _with_symbolic_count(setting: Setting, outer: sp.Symbol) -> Setting:
    """Return the setting for n equidistant points, where n is a symbol that the model does not use."""
    problem = setting.problem
    calls = sp.Tuple(*problem.spec.formulas).atoms(AppliedUndef)
    if setting.names.find(outer.name) is not None or outer.name in {call.func.__name__ for call in calls}:
        owner = "the variable" if outer.name == problem.t.name else "a name in the model or its kernels"
        raise SymdesignError(
            f"{outer.name} is {owner} already. Choose another name for the number of points."
        )
    n = sp.Symbol(outer.name, integer=True, positive=True)
    enough = Condition(n - setting.least_n, ">=")
    return replace(
        setting,
        n=n,
        names=SymbolNames(setting.names.outer | {n: outer}),
        domain=Domain([*setting.domain.symbols, n], [*setting.domain.conditions, enough]),
        point={**setting.point, n: sp.Integer(problem.m + _SPARE_POINTS)},
        conditions=(*setting.conditions, enough),
    )


def _with_points(setting: Setting, given: Sequence[sp.Expr]) -> Setting:
    """Return the setting for listed points, with their order among its conditions."""
    _require_enough_points(setting.problem, len(given))
    if len(symbols_of(given)) > _MOST_SYMBOLS_IN_POINTS:
        raise LimitError(
            f"formulas in more than {_MOST_SYMBOLS_IN_POINTS} symbols would be too large to be of use. "
            'Use n="n" for equidistant points, or give the points values and use evaluate.'
        )
    new_symbols = _inner_symbols_of_points(setting, given)
    names = SymbolNames(setting.names.outer | new_symbols)
    points = tuple(names.inward(point) for point in given)
    setting = replace(setting, points=points, names=names)
    _require_whole_times(setting, points)

    declared = [c for outer in symbols_of(given) for c in declared_conditions(outer)]
    domain = Domain(
        [*setting.domain.symbols, *new_symbols],
        [*setting.domain.conditions, *(Condition(names.inward(c.expr), c.op) for c in declared)],
    )
    order = dict(_order_of_points(setting, points))
    ordered_domain = domain.with_conditions(order)
    if not ordered_domain.samples(1):
        raise _impossible_order_error(order, domain)
    point = setting.point
    if new_symbols or not ordered_domain.holds(point):
        (point,) = ordered_domain.samples(1)
    return replace(setting, domain=ordered_domain, point=point, conditions=(*setting.conditions, *order))


def _inner_symbols_of_points(setting: Setting, points: Sequence[sp.Expr]) -> dict[sp.Symbol, sp.Symbol]:
    """Return the user's symbol for each inner symbol that the points bring in, in the order of the points.

    A point that is a name is positive if it lies after a start a >= 0.
    """
    a, t = setting.problem.a, setting.problem.t
    new: dict[sp.Symbol, sp.Symbol] = {}
    for k, point in enumerate(points):
        if point.has(AppliedUndef, sp.Integral, sp.Sum):
            raise SymdesignError(f"points[{k}] must be a number or a closed formula, not {as_text(point)}.")
        for symbol in symbols_of([point]):
            inner = setting.names.find(symbol.name)
            if inner == t:
                raise SymdesignError(f"points[{k}] holds the variable {t}. Use another name, such as x.")
            if inner is None and symbol not in new.values():
                is_after_zero = a.is_positive or (a.is_nonnegative and point != points[0])
                is_positive = symbol.is_positive or (point == symbol and is_after_zero)
                is_whole = symbol.is_integer or _needs_whole_times(setting)
                facts = {"positive": is_positive, "integer": is_whole}
                new[sp.Symbol(symbol.name, real=True, **{key: True for key in facts if facts[key]})] = symbol
    return new


def _order_of_points(setting: Setting, points: Sequence[sp.Expr]) -> Iterator[tuple[Condition, str]]:
    """Yield the conditions a <= t_1 < ... < t_n <= b that hold symbols, each with the error for its failure.

    Those between numbers are checked at once.
    """
    problem = setting.problem
    interval = f"the model's interval {interval_as_text(problem.a, problem.b)}"
    if problem.spec.positive_start and problem.a.is_positive:
        interval += f", which is taken to start at {as_text(problem.a)} > 0"
    may_repeat = all(each.structure.nugget != 0 for each in setting.problems)
    last = len(points) - 1
    for k, (earlier, later) in enumerate(itertools.pairwise([problem.a, *points, problem.b])):
        if later is sp.oo:
            continue
        gap = normal_form(later - earlier).expr
        is_at_end = k == 0 or k > last
        sign = precise_sign(gap) if gap.is_number else None
        if sign == 1 or (sign == 0 and (is_at_end or may_repeat)):
            continue
        if is_at_end or (gap.is_number and sign is None):
            fault = f"points holds {as_text(points[min(k, last)])}, which is outside {interval}."
        elif sign == 0:
            fault = (
                f"points holds {as_text(later)} more than once. Without a nugget, two observations at one "
                "time are equal. Keep one of them, or add a nugget."
            )
        else:
            fault = (
                f"points must be in rising order within {interval}, "
                f"but {as_text(later)} cannot follow {as_text(earlier)}."
            )
        if gap.is_number:
            raise SymdesignError(fault)
        yield Condition(gap, ">=" if is_at_end else ">"), fault


def _impossible_order_error(order: dict[Condition, str], domain: Domain) -> SymdesignError:
    """Return the error for the first condition on the points that cannot hold with those before it."""
    conditions = list(order)

    def is_impossible(last: int) -> bool:
        return not domain.with_conditions(conditions[: last + 1]).samples(1)

    first = bisect.bisect_left(range(len(conditions)), True, key=is_impossible)
    if first < len(conditions):
        return SymdesignError(order[conditions[first]])
    return SymdesignError("no values of the symbols were found at which the points are in rising order.")


def _require_enough_points(problem: Problem, count: int) -> None:
    if count < problem.m:
        points = "1 point" if count == 1 else f"{count} points"
        parameters = "1 parameter" if problem.m == 1 else f"{problem.m} parameters"
        raise SymdesignError(f"{points} cannot determine {parameters}. Give at least {problem.m}.")


def _needs_whole_times(setting: Setting) -> bool:
    return any(each.needs_whole_times for each in setting.problems)


def _require_whole_times(setting: Setting, points: Sequence[sp.Expr]) -> None:
    """Refuse times that may not be whole numbers, if a kernel is defined at whole times only."""
    if not _needs_whole_times(setting):
        return
    for point in points:
        if not point.is_integer:
            raise SymdesignError(
                f"the point {as_text(point)} is not known to be whole, but a kernel with a negative "
                "correlation to the power of the lag is defined at whole times only. Count in steps."
            )
