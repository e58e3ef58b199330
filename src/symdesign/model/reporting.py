"""A model as the user sees it: its formulas in the user's symbols, and the lines that state it in reports."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import sympy as sp

from symdesign.model.condition_lines import condition_lines
from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.covariance.written import FACTORS
from symdesign.model.decimals import as_plain_number, with_short_decimals
from symdesign.model.kernel_display import kernel_definitions, kernel_label
from symdesign.model.plain_conditions import plain_conditions
from symdesign.model.positive_arguments import with_positive_arguments
from symdesign.model.problem import Problem
from symdesign.report.blocks import Block, Equation, Label, Line, function_label, interval_label, word_label
from symdesign.symbolic.condition import Condition


class UserFormulas(NamedTuple):
    """A model's formulas in the user's symbols.

    f is one formula or a column, as it was given. u and v are None unless the kernel is triangular.
    """

    f: sp.Expr | sp.ImmutableMatrix
    u: sp.Expr | None
    v: sp.Expr | None


def user_formulas(problem: Problem) -> UserFormulas:
    """Return f, u and v in the user's symbols."""
    spec, outward = problem.spec, problem.names.outward
    f = spec.f[0] if spec.scalar else sp.ImmutableMatrix(spec.f)
    if spec.K is None:
        return UserFormulas(f=f, u=spec.u, v=spec.v)
    if problem.triangular:
        return UserFormulas(f=f, u=outward(problem.u), v=outward(problem.v))
    return UserFormulas(f=f, u=None, v=None)


def user_kernel(problem: Problem) -> sp.Expr | None:
    """Return the kernel as a formula in the user's s and t, or None if it was given by u and v."""
    K = problem.spec.K
    return None if K is None else K.xreplace({EARLIER: problem.names.outward(problem.s)})


def model_lines(
    problem: Problem,
    conditions: Sequence[Condition] | None = None,
    span: tuple[float, float] | None = None,
    exact: bool = True,
    observed: Collection[str] = (),
    factors: bool = False,
) -> list[Block]:
    """Return the lines "Model", "Kernel", "Assumed" and "Conditions" of a report. An empty one is left out.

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
    factors : bool
        Whether to give u and v of any triangular kernel, for a report whose formulas refer to them.
    """
    lines = model_description(problem, span, exact, factors)
    settled = {symbol for symbol in problem.domain.symbols if symbol.name in observed}
    if span:
        settled |= {problem.t, *problem.a.free_symbols, *problem.b.free_symbols}
    if conditions is None:
        conditions = plain_conditions(problem.conditions, problem)
    return [*lines, *condition_lines(problem, conditions, settled)]


def model_description(
    problem: Problem, span: tuple[float, float] | None = None, exact: bool = True, factors: bool = False
) -> list[Block]:
    """Return the `model_lines` that come before the conditions."""
    spec = problem.spec
    ends = (spec.a, spec.b) if exact else (as_plain_number(spec.a), as_plain_number(spec.b))
    interval = interval_label(spec.t, *(span or ends))
    lines: list[Block] = [
        Line("Model", [_trend_equation(problem, exact), *kernel_equations(problem, exact), interval])
    ]
    lines += kernel_lines(problem, exact, factors)
    return with_positive_arguments(lines, problem)


def _trend_equation(problem: Problem, exact: bool) -> Equation:
    """Return the equation for f, or for a nonlinear mean."""
    spec = problem.spec
    if exact or spec.mean is None:
        return Equation(function_label("f", spec.t), user_formulas(problem).f)
    return Equation(word_label("mean"), with_short_decimals(spec.named_mean))


def kernel_equations(problem: Problem, exact: bool = True) -> list[Equation]:
    """Return the equation for K as it was given, or those for u and v. See `model_lines` for ``exact``."""
    if problem.spec.written.kind == FACTORS:
        return factor_equations(problem, exact)
    s, t = problem.names.outward(problem.s), problem.spec.t
    return [Equation(Label("K(#0, #1)", "K(#0, #1)", (s, t)), kernel_label(problem.spec, exact))]


def factor_equations(problem: Problem, exact: bool = True) -> list[Equation]:
    """Return the equations for u and v of a triangular kernel."""
    formulas = user_formulas(problem)
    equations = []
    for name, factor in (("u", formulas.u), ("v", formulas.v)):
        shown = factor if exact else with_short_decimals(factor)
        equations.append(Equation(function_label(name, problem.spec.t), shown))
    return equations


def kernel_lines(problem: Problem, exact: bool = True, factors: bool = False) -> list[Block]:
    """Return the line that defines the names in a kernel, if any, and on request one with u and v."""
    lines: list[Block] = []
    definitions = kernel_definitions([problem.spec], exact)
    if definitions:
        lines.append(Line("Kernel", list(definitions.values())))
    if factors and problem.triangular and problem.spec.written.kind != FACTORS:
        lines.append(Line("Factors of K", factor_equations(problem, exact)))
    return lines
