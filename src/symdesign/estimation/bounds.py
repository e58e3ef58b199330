"""The bounds within which the kernel's parameters are searched for.

A model's `Domain` holds the conditions under which its kernel is valid. The search can follow only those that
are bounds on a parameter, so this file restates other conditions as bounds where that is possible.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import sympy as sp

from symdesign.estimation.split_kernel import split_kernel
from symdesign.model.plain_conditions import plain_conditions
from symdesign.model.problem import Problem, cached_per_problem
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain


def kernel_formulas(problem: Problem) -> sp.Tuple:
    """Return K, or u and v if the model was given by those."""
    return sp.Tuple(problem.u, problem.v) if problem.K is None else sp.Tuple(problem.K)


@cached_per_problem
def search_domain(problem: Problem) -> Domain:
    """Return the model's domain with its implied bounds made explicit, so that the search keeps to them.

    Both 1/x > 0 and x exp(-t) > 0 are bounds on x. A parameter whose sign has no effect is made positive.
    """
    domain = problem.domain
    if not all(
        _is_linear(condition) or _is_minor_of_effects(condition, problem) for condition in domain.conditions
    ):
        plain = plain_conditions(domain.conditions, problem)
        implied = [*plain, *_conditions_at_the_ends(plain)]
        domain = domain.with_conditions(condition for condition in implied if _is_linear(condition))

    formulas = kernel_formulas(problem)
    unbounded = [symbol for symbol in domain.symbols if formulas.has(symbol) and is_unbounded(domain, symbol)]
    inequalities = [condition.expr for condition in domain.conditions if condition.op != "!="]
    everything = sp.Tuple(formulas, *inequalities)
    even = [symbol for symbol in unbounded if everything.xreplace({symbol: -symbol}) == everything]
    return domain.with_conditions(Condition(symbol) for symbol in even)  # Each says that symbol > 0.


def _conditions_at_the_ends(conditions: Iterable[Condition]) -> list[Condition]:
    """Return what the inequalities that hold over an interval of t say at its two ends."""
    at_the_ends = []
    for condition in conditions:
        if not condition.over or condition.op == "!=":
            continue
        t, *ends = condition.over
        for end in ends:
            value = condition.expr.xreplace({t: end})
            if value.free_symbols and value.is_finite:
                at_the_ends.append(Condition(value, ">="))
    return at_the_ends


def _is_linear(condition: Condition) -> bool:
    """Tell whether a condition is linear in the parameters, and does not range over an interval of t."""
    expr = condition.expr
    return not condition.over and all(expr.diff(symbol).is_number for symbol in expr.free_symbols)


def _is_minor_of_effects(condition: Condition, problem: Problem) -> bool:
    """Tell whether a condition keeps a matrix of random effects definite, as g h - c^2 >= 0 does.

    If each entry is a parameter or a number, such a condition implies no bound, and need not be restated.
    """
    symbols, entries = condition.expr.free_symbols, split_kernel(problem).G
    if len(symbols) < 2 or not symbols <= set(entries) or not all(entry.is_Atom for entry in entries):
        return False
    return any(is_unbounded(problem.domain, symbol) for symbol in symbols)


def is_unbounded(domain: Domain, symbol: sp.Symbol) -> bool:
    """Tell whether a parameter has neither a lower nor an upper bound."""
    lower, upper = domain.bounds[symbol]
    return not lower and not upper


def numeric_bounds(domain: Domain, symbol: sp.Symbol) -> tuple[float, float]:
    """Return the lower and the upper bound of a parameter, leaving out those that depend on others."""
    lower, upper = domain.bounds[symbol]
    lowest = max((float(bound) for bound in lower if bound.is_number), default=-math.inf)
    highest = min((float(bound) for bound in upper if bound.is_number), default=math.inf)
    return lowest, highest
