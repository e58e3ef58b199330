"""Putting in values for the parameters of a model, as `Model.subs` does.

``values`` map a parameter's symbol to a number or to a formula in other parameters. They may also map an
undefined function, such as the u of ``u(t)``, to a formula in the variable.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from symdesign.errors import ModelError, SymdesignError
from symdesign.model.covariance.alternating import is_raised_to_the_lag, negative_correlations
from symdesign.model.covariance.kernel import two_sided_kernel
from symdesign.model.inputs import read_formula, sign_of_infinity, substitute_within_limits
from symdesign.model.names import SymbolNames, declared_conditions, symbols_of, unify_symbols
from symdesign.model.specification import ModelSpec
from symdesign.numerics.half_line import time_at_share
from symdesign.numerics.precise import Point
from symdesign.report.text import as_text
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.limits import limit
from symdesign.symbolic.asymptotics.orders import Approach
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.sums import normal_form


def read_values(
    spec: ModelSpec, mapping: object, further: Sequence[sp.Expr] = ()
) -> dict[sp.Symbol | UndefinedFunction, sp.Expr]:
    """Read a user's mapping from names, symbols or undefined functions to formulas.

    The keys of the result are the model's own symbols and functions. The symbols of ``further`` formulas may
    be given values too.
    """
    if not isinstance(mapping, Mapping):
        raise SymdesignError(f"subs takes a mapping such as {{'lambda': 2}}, not {type(mapping).__name__}.")
    parameters = SymbolNames({symbol: symbol for symbol in (*spec.parameters, *symbols_of(further))})
    calls = sp.Tuple(*spec.formulas).atoms(AppliedUndef)
    functions = {call.func.__name__: call.func for call in calls}
    values = {}
    for key, given in mapping.items():
        name = _name_of_key(key)
        target = parameters.find(name.strip("\\$ ")) or functions.get(name)
        if target is None:
            raise SymdesignError(f"{name} is not a parameter of the model. {spec.describe_parameters()}")
        if sign_of_infinity(given) == 1 and _is_only_upper_end(target, spec):
            values[target] = sp.oo
            continue
        value = read_formula(given, f"the value of {name}")
        if name not in functions and any(symbol.name == spec.t.name for symbol in value.free_symbols):
            raise SymdesignError(f"the value of {name} must not depend on {as_text(spec.t)}.")
        values[target] = value
    images = unify_symbols([*spec.all_expressions, *values.values()])
    return {target: value.xreplace(images) for target, value in values.items()}


def _is_only_upper_end(target: sp.Symbol | UndefinedFunction, spec: ModelSpec) -> bool:
    """Say whether b tends to infinity with a symbol, which occurs nowhere else in the model."""
    if not isinstance(target, sp.Symbol) or sp.Tuple(*spec.formulas, spec.a).has(target):
        return False
    return spec.b.xreplace({target: sp.oo}) is sp.oo


def _name_of_key(key: object) -> str:
    """Return the name in a key, which is text, a symbol, an undefined function u or its call u(t)."""
    if isinstance(key, AppliedUndef):
        return key.func.__name__
    if isinstance(key, UndefinedFunction):
        return key.__name__
    return str(key)


def with_values(spec: ModelSpec, values: Mapping[sp.Symbol | UndefinedFunction, sp.Expr]) -> ModelSpec:
    """Return the spec at given values, which must meet what was assumed and what the kernel needs."""
    of_symbols = {key: value for key, value in values.items() if isinstance(key, sp.Symbol)}
    of_functions = {key: value for key, value in values.items() if key not in of_symbols}
    spec = _allow_negative_correlations(spec, of_symbols)
    declared = []  # what a user's symbols say of themselves must hold of their values too
    for symbol in of_symbols:
        declared += declared_conditions(symbol)
    require_admissible(of_symbols, [*spec.assumed, *spec.needs, *declared])

    def put_in_values(expr: sp.Expr) -> sp.Expr:
        for function, body in of_functions.items():
            variables = {symbol.name: symbol for symbol in body.free_symbols}
            variable = variables.get(spec.t.name, spec.t)
            expr = expr.replace(function, sp.Lambda(variable, body)).doit()
        return evaluate_at(expr, of_symbols, spec)

    changed = replace(spec, assumed=(*spec.assumed, *declared)).mapped(put_in_values)
    changed = replace(changed, assumed=tuple(c for c in changed.assumed if not c.expr.has(sp.oo)))
    return replace(
        changed,
        assumed=tuple(condition for condition in changed.assumed if not condition.expr.is_number),
        needs=tuple(condition for condition in changed.needs if not condition.expr.is_number),
        positive_start=spec.positive_start and changed.a.is_Symbol,
        unfitted=with_values(spec.unfitted, values) if spec.unfitted else None,
    ).with_unified_symbols()


def require_admissible(values: Mapping[sp.Symbol, sp.Expr], conditions: Sequence[Condition]) -> None:
    """Raise a `ModelError` if the values break a condition, or give a fraction to an integer symbol."""
    for condition in conditions:
        at_values = Condition(substitute_within_limits(condition.expr, values), condition.op)
        if at_values.expr.is_number and not at_values.holds({}):
            relation = SymbolNames({}).relation(condition)
            raise ModelError(f"the condition {as_text(relation)} does not hold at {_describe(values)}.")
    for symbol, value in values.items():
        if symbol.is_integer and value.is_integer is False:
            raise ModelError(
                f"{as_text(symbol)} is declared a whole number, so it cannot be {as_text(value)}."
            )


def _describe(values: Mapping[sp.Symbol, sp.Expr]) -> str:
    return ", ".join(f"{as_text(symbol)} = {as_text(value)}" for symbol, value in values.items())


def _allow_negative_correlations(spec: ModelSpec, values: Mapping[sp.Symbol, sp.Expr]) -> ModelSpec:
    """Return the spec with rho > -1 in place of rho > 0, for each ar1(rho) that the values make negative."""
    for rho in negative_correlations(spec.needs, values):
        terms = spec.terms or (two_sided_kernel(spec.u, spec.v, spec.t),)
        if is_raised_to_the_lag(rho, terms, spec.t):
            needs = tuple(Condition(1 + rho) if need == Condition(rho) else need for need in spec.needs)
            spec = replace(spec, u=None, v=None, terms=terms, needs=needs)
    return spec


def evaluate_at(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr], spec: ModelSpec) -> sp.Expr:
    """Return a formula of a model at values of parameters. Where it is 0/0 there, return its limit.

    The limits are taken from above, one parameter at a time. Without a finite one, a `ModelError` is raised.
    """
    result = substitute_within_limits(expr, values)
    if not result.has(sp.nan, sp.zoo):
        return result
    undefined = ModelError(f"{as_text(expr)} is undefined at {_describe(values)}.")
    for symbol, value in values.items():
        result = substitute_within_limits(expr, {symbol: value})
        if not result.has(sp.nan, sp.zoo):
            expr = result
            continue
        # A limit needs numbers for the other symbols, to decide signs. Any that are not special will do.
        point = {}
        for k, other in enumerate(symbols_of([expr, value, spec.a, spec.b])):
            if other != symbol:
                point[other] = _typical_value(k)
        point[spec.t] = typical_time(spec.a, spec.b, values).xreplace(point)
        try:
            expr = limit(normal_form(expr), Approach(symbol, value, side=1, point=point))
        except GaveUp:
            raise undefined from None
        if expr.is_infinite:
            raise undefined
    return expr


def _typical_value(k: int) -> sp.Rational:
    """Return the k-th of the numbers 1.15..., 1.30..., 1.45..., which are unlikely to be special."""
    return sp.Rational(61 + 8 * k, 53)


def typical_time(a: sp.Expr, b: sp.Expr, point: Point) -> sp.Expr:
    """Return a time inside [a, b], where the parameters have the values ``point``.

    It is unlikely to be special, as the midpoint often is.
    """
    return time_at_share(a, b, sp.Rational(3, 7), point)
