"""The lines at the head of the report of an `Exact`: the model, the points, the estimator, the conditions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from symdesign.discrete.formulas import ExactFormulas
from symdesign.discrete.setting import Setting
from symdesign.model.kernel_display import kernel_definitions
from symdesign.model.reporting import kernel_equations, model_lines
from symdesign.report.blocks import Block, Equation, Label, Line, Value

_MOST_LISTED_POINTS = 24  # Of more points, only the first and the last few are shown.
_POINTS_AT_EACH_END = 3
_TEX_OF_ORDER = {"<": "<", "<=": r"\leq"}


def request_lines(formulas: ExactFormulas) -> list[Block]:
    """Return the lines that say what was derived, and where it holds."""
    setting = formulas.setting
    lines = [*model_lines(setting.problem, conditions=[]), _points_line(setting), _estimator_line(setting)]
    needed = formulas.conditions_with_efficiency
    conditions = [setting.names.condition_for_report(condition) for condition in needed]
    if conditions:
        lines.append(Line("Conditions", _chained(list(dict.fromkeys(conditions)))))
    return lines


def _points_line(setting: Setting) -> Line:
    outward = setting.names.outward
    if setting.points is not None:
        points: list[Value] = [outward(point) for point in setting.points]
        if len(points) <= _MOST_LISTED_POINTS:
            return Line("Points", points)
        ends = [*points[:_POINTS_AT_EACH_END], Label("...", r"\dots"), *points[-_POINTS_AT_EACH_END:]]
        return Line(f"Points ({len(points)})", ends)
    if setting.n is None:
        return Line("Points: the whole interval")
    text = "#0 equidistant, with both ends"
    return Line("Points", [Label(text, r"#0 \text{ equidistant, with both ends}", (outward(setting.n),))])


def _estimator_line(setting: Setting) -> Line:
    if setting.estimator == "ols":
        return Line("Estimator: ordinary least squares")
    if setting.working is None:
        return Line("Estimator: the BLUE")
    equations = [_of_working_kernel(equation) for equation in kernel_equations(setting.working)]
    own_definitions = kernel_definitions([setting.problem.spec]).values()
    definitions = kernel_definitions([setting.working.spec]).values()
    equations += [definition for definition in definitions if definition not in own_definitions]
    return Line("Estimator: the BLUE for the working kernel", equations, joint=" ")


def _of_working_kernel(equation: Equation) -> Equation:
    """Give the K, u or v of an equation the subscript 0, which tells it from the model's own."""
    label = equation.label
    text, tex = label.text.replace("(", "_0(", 1), label.tex.replace("(", "_0(", 1)
    return replace(equation, label=Label(text, tex, label.args))


def _chained(conditions: Sequence[Value]) -> list[Value]:
    """Join inequalities that share a symbol, so that d > 0 and d < 1 read 0 < d < 1."""
    links = {}  # each inequality between single terms, turned so that it rises
    for condition in conditions:
        if isinstance(condition, sp.Lt | sp.Le):
            links[condition] = condition
        elif isinstance(condition, sp.Gt | sp.Ge):
            links[condition] = condition.reversed
    chains = _join_links(links)

    shown: list[Value] = []
    for condition in conditions:
        chain = next((chain for chain in chains if condition in chain), [condition])
        if len(chain) == 1:
            shown.append(condition)
        elif condition == chain[0]:
            shown.append(_chain_label([links[link] for link in chain]))
    return shown


def _join_links(links: Mapping[sp.Rel, sp.Rel]) -> list[list[sp.Rel]]:
    """Group inequalities into chains, in which each starts with the symbol that ends the one before it.

    ``links`` maps each inequality to the same one, turned so that it rises.
    """
    chains = [[condition] for condition in links]
    for condition in links:
        (left,) = [chain for chain in chains if condition in chain]
        end = links[left[-1]].rhs
        for right in chains:
            if right is not left and not end.is_number and links[right[0]].lhs == end:
                chains.remove(right)
                left += right
                break
    return chains


def _chain_label(links: Sequence[sp.Rel]) -> Label:
    """Return the label of rising inequalities that follow on from one another, such as 0 < d < 1."""
    text = tex = "#0"
    for position, link in enumerate(links, start=1):
        text += f" {link.rel_op} #{position}"
        tex += f" {_TEX_OF_ORDER[link.rel_op]} #{position}"
    return Label(text, tex, (links[0].lhs, *(link.rhs for link in links)))
