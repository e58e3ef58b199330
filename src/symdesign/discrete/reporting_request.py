"""The lines at the head of the report of an `Exact`: the model, the points, the estimator, the conditions."""

from __future__ import annotations

from dataclasses import replace

from symdesign.discrete.formulas import ExactFormulas
from symdesign.discrete.setting import Setting
from symdesign.model.condition_lines import condition_lines
from symdesign.model.kernel_display import kernel_definitions
from symdesign.model.reporting import kernel_equations, model_description
from symdesign.report.blocks import Block, Equation, Label, Line, Value

_MOST_LISTED_POINTS = 24  # Of more points, only the first and the last few are shown.
_POINTS_AT_EACH_END = 3


def request_lines(formulas: ExactFormulas) -> list[Block]:
    """Return the lines that say what was derived, and where it holds."""
    setting = formulas.setting
    needed = formulas.conditions_with_efficiency
    stated = condition_lines(replace(setting.problem, names=setting.names), needed)
    return [*model_description(setting.problem), _points_line(setting), _estimator_line(setting), *stated]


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
