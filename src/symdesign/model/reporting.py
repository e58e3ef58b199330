"""A model as the user sees it: its formulas in the user's symbols, and the lines that state it in reports."""

from __future__ import annotations

import sys
from collections.abc import Collection, Sequence
from typing import NamedTuple

import sympy as sp

from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.plain_conditions import plain_conditions
from symdesign.model.problem import Problem
from symdesign.report.blocks import Block, Equation, Label, Line, function_label, interval_label, word_label
from symdesign.symbolic.condition import Condition

_SHOWN_DIGITS = 10  # the significant digits of a value, unless it needs more
_SHOWN_DECIMALS = 5  # the digits after the point that a large value keeps
_LARGEST_DENOMINATOR = 2000  # a fraction with a larger denominator is shown as a decimal
_LARGEST_NUMERATOR = 99  # and so is one with a larger numerator


class UserFormulas(NamedTuple):
    """A model's formulas in the user's symbols.

    f is one formula or a column, as it was given. u and v are None unless the kernel is triangular. K is a
    formula in s and t, and is None if the kernel was given by u and v.
    """

    f: sp.Expr | sp.ImmutableMatrix
    u: sp.Expr | None
    v: sp.Expr | None
    K: sp.Expr | None


def user_formulas(problem: Problem) -> UserFormulas:
    """Return f, u, v and K in the user's symbols."""
    spec, outward = problem.spec, problem.names.outward
    f = spec.f[0] if spec.scalar else sp.ImmutableMatrix(spec.f)
    if spec.K is None:
        return UserFormulas(f=f, u=spec.u, v=spec.v, K=None)
    K = spec.K.xreplace({EARLIER: outward(problem.s)})
    if problem.triangular:
        return UserFormulas(f=f, u=outward(problem.u), v=outward(problem.v), K=K)
    return UserFormulas(f=f, u=None, v=None, K=K)


def shown_digits(number: float | sp.Rational, least: int = _SHOWN_DIGITS) -> int:
    """Return how many significant digits of a value to show, which is ``least`` unless it is large.

    A large value, such as a Unix time, gets more so that it keeps some decimals.
    """
    most = sys.float_info.dig
    before_point = sum(1 for k in range(most) if abs(number) >= 10**k)
    return min(max(least, before_point + _SHOWN_DECIMALS), most)


def with_short_decimals(expr: sp.Expr) -> sp.Expr:
    """Return a formula for display, with a rounded decimal for each fraction that is too long to read."""
    decimals = {}
    for number in expr.atoms(sp.Rational):
        if number.q > _LARGEST_DENOMINATOR or (number.q > 1 and abs(number.p) > _LARGEST_NUMERATOR):
            rounded = sp.Float(number, shown_digits(number))
            decimals[number] = sp.Float(str(rounded), sys.float_info.dig)
    return expr.xreplace(decimals)


def _with_named_nugget(K: sp.Expr, times: set[sp.Symbol]) -> sp.Expr:
    """Return a kernel for display, with nugget(g) for each piecewise((g, s == t), (0, true))."""

    def is_nugget(node: sp.Basic) -> bool:
        if not (isinstance(node, sp.Piecewise) and node.args[1:] == ((0, True),)):
            return False
        case = node.args[0].cond
        return isinstance(case, sp.Eq) and set(case.args) == times

    return K.replace(is_nugget, lambda node: sp.Function("nugget")(node.args[0].expr))


def model_lines(
    problem: Problem,
    conditions: Sequence[Condition] | None = None,
    span: tuple[float, float] | None = None,
    exact: bool = True,
    observed: Collection[str] = (),
) -> list[Block]:
    """Return the lines "Model", "Assumed" and "Conditions" of a report. An empty one is left out.

    Parameters
    ----------
    problem : Problem
        The model.
    conditions : sequence of Condition, optional
        The conditions to state in place of the model's own.
    span : pair of float, optional
        The range of some data. It replaces the interval, and conditions on t and on the ends are left out.
    exact : bool
        If false, long fractions are shown as decimals, and a nonlinear mean in place of its gradient.
    observed : collection of str
        The names of covariates that were observed, on which no conditions are stated.
    """
    spec = problem.spec
    ends = (spec.a, spec.b) if exact else (with_short_decimals(spec.a), with_short_decimals(spec.b))
    interval = interval_label(spec.t, *(span or ends))
    lines: list[Block] = [Line("Model", [*_equations(problem, exact), interval])]

    settled = {symbol for symbol in problem.domain.symbols if symbol.name in observed}
    if span:
        settled |= {problem.t, *problem.a.free_symbols, *problem.b.free_symbols}
    if conditions is None:
        conditions = plain_conditions(problem.conditions, problem)
    for title, group in (("Assumed", problem.assumed), ("Conditions", conditions)):
        still_open = [condition for condition in group if not condition.expr.free_symbols & settled]
        if still_open:
            lines.append(
                Line(title, [problem.names.condition_for_report(condition) for condition in still_open])
            )
    return lines


def _equations(problem: Problem, exact: bool) -> list[Equation]:
    """Return the equations for f or the mean, and for whichever of K, u and v the model has."""
    spec, t = problem.spec, problem.spec.t
    if exact or spec.mean is None:
        trend = Equation(function_label("f", t), user_formulas(problem).f)
    else:
        trend = Equation(word_label("mean"), with_short_decimals(spec.named_mean))
    return [trend, *kernel_equations(problem, exact)]


def kernel_equations(problem: Problem, exact: bool = True) -> list[Equation]:
    """Return the equations for whichever of K, u and v the model has. See `model_lines` for ``exact``."""
    s, t = problem.names.outward(problem.s), problem.spec.t
    formulas = user_formulas(problem)

    def for_display(expr: sp.Expr) -> sp.Expr:
        return expr if exact else with_short_decimals(expr)

    equations = []
    if formulas.K is not None:
        K = _with_named_nugget(formulas.K, {s, t})
        equations.append(Equation(Label("K(#0, #1)", "K(#0, #1)", (s, t)), for_display(K)))
    if problem.triangular:
        equations.append(Equation(function_label("u", t), for_display(formulas.u)))
        equations.append(Equation(function_label("v", t), for_display(formulas.v)))
    return equations
