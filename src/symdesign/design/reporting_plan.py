"""The experimenter's report of a design from `optimize`, which answers "when should I measure?".

It gives the rounded times, the standard errors, the gain over equal spacing and the certificate, and then the
model and the notes. It needs no weights, and no estimator but the BLUE. ``reporting.py`` has those.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp

from symdesign.design.alternatives import Alternatives
from symdesign.design.criteria import CRITERIA
from symdesign.design.reporting import (
    DesignFacts,
    compare_with_guess,
    design_blocks,
    error_header,
    round_for_display,
)
from symdesign.design.reporting_verdicts import percentage, verdicts
from symdesign.design.rounding import RoundedTimes, round_times
from symdesign.design.scenarios import Scenarios
from symdesign.design.search_record import PlanFacts
from symdesign.model.decimals import briefly, with_brief_decimals, with_short_decimals
from symdesign.model.names import real_symbol
from symdesign.model.reporting import model_lines
from symdesign.model.specification import ModelSpec
from symdesign.model.values import evaluate_at
from symdesign.report.blocks import (
    Block,
    Equation,
    Heading,
    Label,
    Line,
    ReportTable,
    RoundedNumber,
    formula_label,
    interval_label,
    note_lines,
    with_formulas_mapped,
    word_label,
)
from symdesign.report.text import plural

_ERROR_DIGITS = 3

# What each criterion is for. One that is not listed is shown by its formula.
_AIMS = {
    "D": "estimating all parameters together",
    "A": "the least sum of the parameters' variances",
    "c": "estimating",
    "I": "predicting the curve for",
    "Ds": "estimating",
}


def plan_blocks(plan: PlanFacts) -> list[Block]:
    """Return the times, the standard errors, the gain over equal spacing and the certificate."""
    alternatives = Alternatives(plan.model, plan.sample.points, plan.scenarios, plan.goal)
    rounded = round_times(alternatives, plan.search.constraints)
    blocks: list[Block] = [_heading(rounded), _times_table(plan, rounded)]
    blocks.append(_errors_table(plan, alternatives, rounded))
    if plan.scenarios:
        blocks.append(_scenarios_table(plan.scenarios))
    if plan.sample.problem.m > 1 or not CRITERIA[plan.goal.criterion].reduces_to_variance:
        blocks.append(_aim_line(plan))
    return [*blocks, *verdicts(plan, alternatives, rounded)]


def plan_footnotes(plan: PlanFacts) -> list[Block]:
    """Return the model, and the notes other than those that the report has already put in its own words."""
    problem = plan.sample.problem
    known = [plan.search.certificate_note]
    if problem.spec.mean is not None:
        known += problem.spec.notes[:1]  # This one lists the guesses.
    notes = [note for note in (*problem.notes, *plan.notes) if note not in known]
    model = with_formulas_mapped(model_lines(problem, exact=False), with_brief_decimals)
    return [*model, *note_lines(notes)]


def detail_blocks(plan: PlanFacts, facts: DesignFacts) -> list[Block]:
    """Return the full report, to follow the experimenter's in place of its footnotes."""
    blocks: list[Block] = [Heading("Details, at the unrounded times")]
    scenarios = plan.scenarios
    if scenarios:
        assert scenarios.efficiencies is not None
        kind = "least efficiency" if scenarios.prior is None else "geometric mean of the efficiencies"
        errors = Alternatives(plan.model, plan.sample.points, scenarios, plan.goal).own.errors
        blocks.append(Equation(word_label(kind), scenarios.combine_efficiencies(scenarios.efficiencies)))
        largest = errors.max(axis=0) / math.sqrt(plan.subjects)
        blocks.append(Equation(word_label("largest standard errors"), largest))
        blocks.append("The rest describes scenario 1.")
    return [*blocks, *design_blocks(facts)]


def _heading(rounded: RoundedTimes) -> Heading:
    n, count = sum(rounded.counts), rounded.times.size
    where = "this time" if count == 1 else f"these {count} times"
    return Heading(f"Measure at {where}" if n == count else f"Take {n} observations at {where}")


def _times_table(plan: PlanFacts, rounded: RoundedTimes) -> ReportTable:
    """Return the table of the distinct times, with the number of observations at each if any is repeated."""
    headers = [Label("i", "i"), formula_label(plan.model.t)]
    rows: list[list[Any]] = [
        [i, RoundedNumber(repr(time))] for i, time in enumerate(rounded.times.tolist(), 1)
    ]
    if max(rounded.counts) > 1:
        headers.append(word_label("observations"))
        for row, count in zip(rows, rounded.counts, strict=True):
            row.append(count)
    return ReportTable(headers, rows, key_count=2)


def _errors_table(plan: PlanFacts, alternatives: Alternatives, rounded: RoundedTimes) -> ReportTable:
    """Return the standard error of each parameter, and of the quantity that the criterion c is about.

    A local model also gets each guess, and the error relative to it. A robust design gets the errors in its
    first scenario, and the largest in any.
    """
    spec = plan.sample.problem.spec
    # The figures are those of `Design.stderr`, unless rounding has changed them visibly.
    points, in_all = alternatives.points, alternatives.own
    if rounded.has_smaller_errors:
        points = np.repeat(rounded.times, rounded.counts)
        in_all = alternatives.performance(points)
    in_first = alternatives.in_first_scenario(points)
    errors = in_first.errors[0].tolist()
    largest = in_all.errors.max(axis=0).tolist()
    names: list[Any] = [real_symbol(name) for name in spec.names] if spec.guesses else list(spec.f)
    guesses = [guess for _, guess in spec.guesses]
    if plan.goal.c is not None:
        names.append(_combination(plan.goal.c))
        errors.append(math.sqrt(in_first.psi[0]))
        largest.append(math.sqrt(in_all.psi.max()))
        if guesses:
            guesses.append(_guess_of_combination(spec, plan.goal.c))

    headers = [word_label("parameter" if guesses else "parameter of"), error_header(plan.subjects)]
    if guesses:
        headers = [headers[0], word_label("guess"), headers[1], word_label("relative")]
    if plan.scenarios:
        headers.append(word_label("largest"))
    rows = []
    scale = math.sqrt(plan.subjects)
    for k, name in enumerate(names):
        row = [name, RoundedNumber.from_digits(errors[k] / scale, _ERROR_DIGITS)]
        if guesses:
            shown_guess, relative = compare_with_guess(guesses[k], errors[k] / scale)
            if isinstance(shown_guess, RoundedNumber):
                shown_guess = round_for_display(briefly(float(shown_guess), errors[k] / scale))
            row = [name, shown_guess, row[1], relative]
        if plan.scenarios:
            row.append(RoundedNumber.from_digits(largest[k] / scale, _ERROR_DIGITS))
        rows.append(row)
    about = Line("Standard errors in scenario 1, and the largest in any") if plan.scenarios else None
    return ReportTable(headers, rows, about=about)


def _combination(c: sp.Expr | tuple[float, ...]) -> Label:
    """Return the name of the quantity that the criterion c is about."""
    if isinstance(c, tuple):
        return Label("c'theta", r"c^\top \theta")
    return formula_label(with_short_decimals(c))


def _guess_of_combination(spec: ModelSpec, c: sp.Expr | tuple[float, ...]) -> sp.Expr:
    """Return the value of that quantity at the guesses of a local model, to a few digits."""
    guesses = spec.guesses_by_symbol
    if isinstance(c, tuple):
        value = sp.Add(*(weight * guess for weight, guess in zip(c, guesses.values(), strict=True)))
    else:
        value = evaluate_at(c, guesses, spec)
    return sp.Float(str(value.evalf(2 * _ERROR_DIGITS))) if value.is_number else value


def _scenarios_table(scenarios: Scenarios) -> ReportTable:
    """Return the table with each scenario's values and efficiency, and its prior weight if these differ."""
    assert scenarios.efficiencies is not None
    names: list[str] = []
    for values in scenarios.values:
        names += [name for name in values if name not in names]
    prior = scenarios.prior
    unequal_prior = prior.tolist() if prior is not None and np.ptp(prior) > 0 else None

    headers = [word_label("scenario"), *(formula_label(real_symbol(name)) for name in names)]
    if unequal_prior:
        headers.append(word_label("prior"))
    headers.append(word_label("efficiency"))
    shown = {name: _brief_values({row[name] for row in scenarios.values if name in row}) for name in names}
    rows = []
    for k, values in enumerate(scenarios.values):
        row: list[Any] = [k + 1]
        row += [shown[name][values[name]] if name in values else "-" for name in names]
        if unequal_prior:
            row.append(RoundedNumber.from_digits(unequal_prior[k], _ERROR_DIGITS))
        rows.append([*row, percentage(scenarios.efficiencies[k])])

    kind = "least" if prior is None else "geometric mean"
    combined = percentage(scenarios.combine_efficiencies(scenarios.efficiencies))
    about = Line(f"Efficiency against each scenario's own best design ({kind} {combined})")
    return ReportTable(headers, rows, about=about)


def _brief_values(values: set[float]) -> dict[float, RoundedNumber]:
    """Return each of a parameter's values rounded, but never so that two look alike."""
    least_gap = float(np.diff(sorted(values)).min(initial=math.inf))
    return {value: round_for_display(briefly(value, least_gap)) for value in values}


def _aim_line(plan: PlanFacts) -> Line:
    """Return the line that says what the times are chosen for."""
    goal, problem = plan.goal, plan.sample.problem
    spec = problem.spec
    items: list[Any] = []
    aim = _AIMS.get(goal.criterion, "the least")
    if goal.criterion not in _AIMS:
        items = [CRITERIA[goal.criterion].formula]
    elif goal.interest is not None and spec.guesses:
        items = [real_symbol(spec.names[k]) for k in goal.interest]
    elif goal.interest is not None:
        items = [spec.f[k] for k in goal.interest]
        aim += f" the {plural('parameter', len(items))} of"
    elif isinstance(goal.c, tuple):
        items = [_combination(goal.c), Equation(Label("c", "c"), np.array(goal.c))]
    elif goal.c is not None:
        items = [_combination(goal.c)]
    elif goal.criterion == "I":
        items = [interval_label(spec.t, *(goal.region or problem.span))]
    lead = f"Criterion {goal.criterion}: the times are chosen for {aim}"
    return Line(lead, items, joint=" ") if items else Line(f"{lead}.")
