"""What a table in numbers says about its problem: the model, its kernels, criterion and constraints."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import sympy as sp

from symdesign.design.arguments import read_numbers
from symdesign.design.criteria import CRITERIA, CriterionChoice, read_choice
from symdesign.model.covariance.written import FACTORS
from symdesign.model.decimals import as_plain_number, with_short_decimals
from symdesign.model.kernel_display import kernel_definitions, kernel_label
from symdesign.model.names import real_symbol
from symdesign.model.specification import ModelSpec
from symdesign.report.blocks import (
    Equation,
    Label,
    Line,
    Value,
    comma_separated,
    formula_label,
    function_label,
    interval_label,
    join_labels,
    word_label,
)
from symdesign.report.text import as_text, plural
from symdesign.search.constraints import read_windows
from symdesign.tables.numbers.arguments import OPTIMAL, match_names
from symdesign.tables.numbers.plan import NumberPlan

# A kernel whose text is longer than this is called K1, K2, ... in its rows, and is written out below.
_LONGEST_KERNEL_NAME = 26
# Fixed times and candidates are listed if they are at most so many.
_MOST_LISTED_TIMES = 12


class TableDescription:
    """The lines above and below a table that state its problem, and the names of its kernels.

    Attributes
    ----------
    kernels : list
        Each kernel as it was given. One that cannot be read is text.
    kernel_cells : list
        How the rows name each kernel.
    """

    def __init__(self, plan: NumberPlan) -> None:
        self._plan = plan
        self._specs: list[ModelSpec] = []
        self.kernels: list[Value] = []
        for spec, text in zip(plan.specs, plan.kernel_names, strict=True):
            if isinstance(spec, ModelSpec):
                self._specs.append(self._before_fit(spec))
                self.kernels.append(kernel_label(self._specs[-1], exact=False))
            else:
                self.kernels.append(text[:_LONGEST_KERNEL_NAME])
        self.kernel_cells, self._long_kernels = _name_kernels(self.kernels)

    def _before_fit(self, spec: ModelSpec) -> ModelSpec:
        """Return a fitted model with names in place of its fitted values, if the table varies one of them."""
        varied = match_names(self._plan.over, spec).values()
        if spec.unfitted is not None and any(name in varied for name, _ in spec.fitted):
            return spec.unfitted
        return spec

    def _choice(self) -> CriterionChoice:
        """Return the table's criterion with its arguments, or the default one if no kernel can be read."""
        if not self._specs:
            return CriterionChoice()
        return read_choice(self._specs[0], **self._plan.request.goal)

    def criterion_prefix(self) -> str:
        """Return "D-" or the like, to stand before "optimal". With one parameter, all criteria agree."""
        name = self._choice().criterion
        has_one_parameter = all(len(spec.f) == 1 for spec in self._specs)
        return "" if has_one_parameter else f"{name}-"

    def model_line(self) -> Line:
        """Return the line above the table. It has the kernel too, if there is only one."""
        plan = self._plan
        items = self._trend()
        if len(self.kernels) == 1:
            is_pair = any(spec.written.kind == FACTORS for spec in self._specs)  # it reads "u = ..., v = ..."
            items.append(self.kernels[0] if is_pair else Equation(Label("K", "K"), self.kernels[0]))
        items.append(interval_label(plan.t, *map(as_plain_number, plan.interval)))
        if plan.request.rule != OPTIMAL:
            return Line(f"Designs by the {plan.request.rule} rule for", items)
        prefix = self.criterion_prefix()
        return Line(f"{prefix}optimal designs for" if prefix else "Optimal designs for", items)

    def _trend(self) -> list[Value]:
        """Return the equation for f or for the nonlinear mean, and one for each value that does not vary."""
        plan = self._plan
        spec = next((spec for spec in plan.specs if isinstance(spec, ModelSpec)), None)
        if spec is None:
            return [Equation(function_label("f", plan.t), _in_a_row(plan.f))]
        shown = self._before_fit(spec)
        if shown.mean is None:
            f = shown.f[0] if shown.scalar else sp.Matrix(shown.f)
            items = [Equation(function_label("f", plan.t), _in_a_row(f))]
        else:
            items = [Equation(word_label("mean"), with_short_decimals(shown.named_mean))]
        constants = dict(spec.guesses)
        if shown is not spec:
            constants.update(spec.fitted)
        varied = match_names(plan.over, spec).values()
        for name, value in constants.items():
            if name not in varied and value != real_symbol(name):
                items.append(Equation(formula_label(real_symbol(name)), as_plain_number(value)))
        return items

    def lines_below(self) -> list[Line]:
        """Return the lines on the kernels, the criterion and the constraints. An empty one is left out."""
        kernels = list(kernel_definitions(self._specs, exact=False).values())
        if len(self.kernels) > 1:
            kernels = [*self._long_kernels, *kernels]
        lines = [
            Line("Kernels" if len(kernels) > 1 else "Kernel", kernels),
            Line("Criterion", self._criterion()),
            Line("Constraints", self._constraints()),
        ]
        return [line for line in lines if line.items]

    def _criterion(self) -> list[Value]:
        """Return the formula of a criterion that has arguments of its own, with those."""
        choice = self._choice()
        if isinstance(choice.c, sp.Expr):
            return [Label("the variance of #0", r"\text{the variance of } #0", (choice.c,))]
        formula = CRITERIA[choice.criterion].formula
        if choice.c is not None:
            return [formula, Equation(Label("c", "c"), _in_a_row(list(choice.c)))]
        if choice.region is not None:
            return [formula, interval_label(self._plan.t, *choice.region)]
        if choice.interest is not None:
            spec = self._specs[0]
            if spec.guesses:
                names = comma_separated([real_symbol(spec.names[k]) for k in choice.interest])
                return [Label("Ds for #0", r"D_s \text{ for } #0", (names,))]
            words = f"for the {plural('coefficient', len(choice.interest))} of"
            functions = comma_separated([spec.f[k] for k in choice.interest])
            return [Label(f"Ds {words} #0", rf"D_s \text{{ {words} }} #0", (functions,))]
        return []

    def _constraints(self) -> list[Value]:
        """Return a phrase for each constraint that was given."""
        given: Any = self._plan.request.constraints
        phrases = []
        if given.get("windows") is not None:
            pairs = read_windows(given["windows"], -math.inf, math.inf).tolist()
            windows = [Label("[#0, #1]", "[#0, #1]", tuple(pair)) for pair in pairs]
            phrases.append(_phrase("times in #0", join_labels(windows, " or ", r" \cup ")))
        for name, words in (("candidates", "candidates"), ("fixed", "fixed times")):
            if given.get(name) is None:
                continue
            times = sorted(read_numbers(given[name], name).tolist())
            if len(times) > _MOST_LISTED_TIMES:
                phrases.append(_phrase(f"{len(times)} {words} from #0 to #1", times[0], times[-1]))
            elif times:
                phrases.append(_phrase(f"{words} #0", Label("{#0}", r"\{#0\}", (comma_separated(times),))))
        for gap in read_numbers(given.get("min_gap", 0), "min_gap").tolist():
            if gap > 0:
                phrases.append(_phrase("gaps of at least #0", gap))
        if given.get("replicates") is not None:
            phrases.append(_phrase("at most #0 at one time", int(given["replicates"])))
        return phrases


def _name_kernels(kernels: Sequence[Value]) -> tuple[list[Value], list[Equation]]:
    """Return the cell for each kernel, and the equations that define K1, K2, ... for the long ones."""
    cells: list[Value] = []
    definitions: list[Equation] = []
    for kernel in kernels:
        if len(as_text(kernel)) <= _LONGEST_KERNEL_NAME:
            cells.append(kernel if isinstance(kernel, str) else formula_label(kernel))
            continue
        number = len(definitions) + 1
        name = Label(f"K{number}", f"K_{{{number}}}")
        cells.append(name)
        definitions.append(Equation(name, kernel))
    return cells, definitions


def _phrase(words: str, *values: Value) -> Label:
    """Return our own words as a label, with the values in the places #0, #1, and so on."""
    # In LaTeX the words stand in \text{...}, which is closed before each place and opened again after it.
    tex = re.sub(r"(#\d)", r"}\1\\text{", rf"\text{{{words}}}")
    return Label(words, tex.replace(r"\text{}", ""), values)


def _in_a_row(vector: Any) -> Value:
    """Return a column as a transposed row, which fits in a line of text. One formula stays as it is."""
    if isinstance(vector, sp.Expr) and not vector.is_Matrix:
        return with_short_decimals(vector)
    entries = [with_short_decimals(entry) if isinstance(entry, sp.Expr) else entry for entry in vector]
    return Label("[#0]", r"(#0)^{\top}", (comma_separated(entries),))
