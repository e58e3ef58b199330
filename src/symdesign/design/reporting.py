"""The full report of a design, with its weights and estimators.

`evaluate` and `discretize` print it, and `optimize` adds most of it as details to the experimenter's report
of ``reporting_plan.py``. `Design` gathers its numbers in a `DesignFacts`. No estimator is computed here.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp

from symdesign.design.criteria import CRITERIA
from symdesign.design.estimators import ESTIMATOR_TITLES
from symdesign.model.decimals import shown_digits
from symdesign.model.names import real_symbol
from symdesign.model.problem import Problem
from symdesign.model.reporting import model_lines
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.precise import precise_value
from symdesign.numerics.tolerances import NEGLIGIBLE
from symdesign.report.blocks import (
    Block,
    Equation,
    Heading,
    Label,
    Line,
    ReportTable,
    RoundedNumber,
    formula_label,
    note_lines,
    word_label,
)

# The table of points lists at most so many.
_MOST_LISTED = 1000
# Times whose size exceeds their range by this factor are hard to tell apart in the usual ten digits, so they
# are shown with more.
_FAR_FROM_ZERO = 1000
_FAR_TIME_DIGITS = 15
# The certificate is shown with so many decimals.
_CERTIFICATE_DECIMALS = 6


@dataclass
class EstimatorScores:
    """How well each named estimator does on a design. One that does not exist there is left out.

    Attributes
    ----------
    covariance, psi, efficiency : dict
        The results of the methods of `Design` with these names, by the estimator's name.
    why_no_efficiency : str or None
        The reason why the BLUE has no efficiency, if it has none.
    """

    covariance: dict[str, FloatArray] = field(default_factory=dict)
    psi: dict[str, float] = field(default_factory=dict)
    efficiency: dict[str, float] = field(default_factory=dict)
    why_no_efficiency: str | None = None


@dataclass(frozen=True)
class DesignFacts:
    """What the report of a design shows. A field that is not described is the attribute of `Design`.

    Attributes
    ----------
    problem : Problem
        The design's model.
    standard_errors : ndarray, shape (m,)
        Those of the BLUE, for the number of ``subjects``.
    scores : EstimatorScores
        The estimators, judged by the ``criterion``.
    is_robust : bool
        Whether the design serves several scenarios. The other fields then describe the first.
    warning : str or None
        One of the ``notes``, with which the report leads.
    """

    problem: Problem
    points: FloatArray
    weights: FloatArray
    subjects: int
    standard_errors: FloatArray
    criterion: str
    scores: EstimatorScores
    is_robust: bool
    certificate: float | None
    notes: tuple[str, ...]
    warning: str | None


def design_blocks(facts: DesignFacts) -> list[Block]:
    """Return the full report of a design."""
    blocks: list[Block] = []
    if facts.warning:
        blocks.append(Heading(facts.warning))
    blocks += model_lines(facts.problem, exact=False)
    blocks += [_points_table(facts), _parameters_table(facts), _estimators_table(facts)]
    if not facts.problem.spec.scalar:
        blocks.append(Line("Criterion", [CRITERIA[facts.criterion].formula]))
        blocks.append(_covariance_equation(facts.scores.covariance["blue"]))
    if facts.certificate is not None:
        blocks.append(_certificate_equation(facts.certificate))
    return [*blocks, *note_lines(note for note in notes_with_scores(facts) if note != facts.warning)]


def weight_names(weights: FloatArray) -> list[str]:
    """Return a plain heading for each column of weights, as CSV and text show them."""
    if weights.ndim == 1:
        return ["weight"]
    return [f"weight_{k + 1}" for k in range(weights.shape[1])]


def notes_with_scores(facts: DesignFacts) -> list[str]:
    """Return the design's own notes, and those that explain what the report leaves out."""
    notes = list(facts.notes)
    reason = facts.scores.why_no_efficiency
    # No efficiency is to be expected if the kernel has no Gauss-Markov process, or if f jumps.
    if reason and facts.problem.structure.processes and not facts.problem.jumps:
        if facts.is_robust:
            reason = reason.replace("no efficiency", "no comparison with the whole interval")
        notes.append(reason[0].upper() + reason[1:])
    n = facts.points.size
    if n > _MOST_LISTED:
        notes.append(f"The first {_MOST_LISTED:,} of {n:,} points are listed. CSV and JSON hold them all.")
    return notes


def _points_table(facts: DesignFacts) -> ReportTable:
    """Return the table with the number, the time and the weights of each observation."""
    spec = facts.problem.spec
    if facts.weights.ndim == 1:
        weight_headers = [word_label("weight")]
    elif spec.guesses:
        weight_headers = [Label("weight for #0", "w_{#0}", (real_symbol(name),)) for name in spec.names]
    else:
        weight_headers = [Label(name, f"w_{{{k}}}") for k, name in enumerate(weight_names(facts.weights), 1)]

    is_far_from_zero = np.abs(facts.points).max() > _FAR_FROM_ZERO * np.ptp(facts.points)
    listed = np.column_stack([facts.points[:_MOST_LISTED], facts.weights[:_MOST_LISTED]]).tolist()
    rows = []
    for number, (time, *weights) in enumerate(listed, 1):
        shown_time = sp.Float(time, _FAR_TIME_DIGITS) if is_far_from_zero else time
        rows.append([number, shown_time, *weights])
    return ReportTable([Label("i", "i"), formula_label(spec.t), *weight_headers], rows, key_count=2)


def round_for_display(value: float) -> RoundedNumber:
    """Round a parameter's value, but keep its decimals even if it is far from zero."""
    return RoundedNumber.from_digits(value, shown_digits(value))


def error_header(subjects: int) -> Label:
    """Return the head of a column of standard errors."""
    suffix = "" if subjects == 1 else f" with {subjects} subjects"
    return Label(f"standard error{suffix}", rf"\text{{s.e.{suffix}}}")


def _parameters_table(facts: DesignFacts) -> ReportTable:
    """Return the table of the standard errors. For a nonlinear mean it compares them with the guesses."""
    spec = facts.problem.spec
    errors = facts.standard_errors.tolist()
    if not spec.guesses:
        rows = [[f, error] for f, error in zip(spec.f, errors, strict=True)]
        return ReportTable([word_label("parameter of"), error_header(facts.subjects)], rows)
    rows = []
    for (name, guess), error in zip(spec.guesses, errors, strict=True):
        shown_guess, percentage = compare_with_guess(guess, error)
        rows.append([real_symbol(name), shown_guess, error, percentage])
    headers = [word_label("parameter"), word_label("guess"), error_header(facts.subjects)]
    return ReportTable([*headers, word_label("relative")], rows)


def compare_with_guess(guess: sp.Expr, error: float) -> tuple[Any, str]:
    """Return a guess for display, and a standard error as a percentage of it."""
    if not guess.is_number:
        return guess, "-"
    value = float(precise_value(guess))
    percentage = f"{RoundedNumber.from_digits(100 * error / abs(value), 3)}%" if value else "-"
    return round_for_display(value), percentage


def _estimators_table(facts: DesignFacts) -> ReportTable:
    """Return the table with each estimator's criterion and efficiency.

    The signed least squares estimator is listed only if f is one formula.
    """
    criterion, scores, is_scalar = facts.criterion, facts.scores, facts.problem.spec.scalar
    if is_scalar and CRITERIA[criterion].reduces_to_variance:
        psi_header = word_label("variance")
    else:
        subscript = criterion if len(criterion) == 1 else f"{{{criterion}}}"
        psi_header = Label(f"Psi ({criterion})", rf"\Psi_{subscript}")
    headers = [word_label("estimator"), psi_header]
    if scores.efficiency:
        # In the report of a robust design, an efficiency is against a scenario's best design of n points.
        headers.append(word_label("share of the interval's information" if facts.is_robust else "efficiency"))

    rows = []
    for name, psi in scores.psi.items():
        if name == "signed" and not is_scalar:
            continue
        row = [ESTIMATOR_TITLES[name], psi]
        if scores.efficiency:
            row.append(scores.efficiency[name])
        rows.append(row)
    return ReportTable(headers, rows)


def _covariance_equation(D: FloatArray) -> Equation:
    """Return the BLUE's covariance matrix for display, with 0 for each entry that is mere rounding."""
    deviations = np.sqrt(np.abs(D.diagonal()))
    is_rounding = np.abs(D) < NEGLIGIBLE * np.outer(deviations, deviations)
    return Equation(Label("D (BLUE)", r"D_{\mathrm{BLUE}}"), np.where(is_rounding, 0.0, D))


def _certificate_equation(certificate: float) -> Equation:
    """Return the certificate for display. It is a lower bound, so it is rounded down."""
    scale = 10**_CERTIFICATE_DECIMALS
    # A bound that is just under a round number, by rounding alone, should still be shown as that number.
    slack = 1 / scale
    return Equation(word_label("certificate"), math.floor(certificate * scale + slack) / scale)
