"""The assembly of the information M from its entries, with notes on what is infinite or unevaluated.

There are three steps:

1. ``finiteness.py`` finds the combinations of f, and of the random effects z, whose information is finite.
2. ``entries.py`` gives the entries for those under one process, and ``hidden_state.py`` under a sum of
   processes or a damped cosine. Or else ``superposition.py`` gives them in numbers.
3. ``effects.py`` integrates the random effects out.
"""

from __future__ import annotations

from typing import TypeAlias

import sympy as sp

from symdesign.continuous.effects import (
    InformationRows,
    MarginalInformation,
    integrate_out_effects,
    prior_precision,
)
from symdesign.continuous.entries import EntryIntegrator
from symdesign.continuous.finiteness import (
    Combinations,
    FinitePart,
    describe_infinity,
    find_finite_part,
    notes_on_infinity,
)
from symdesign.continuous.hidden_state import (
    HiddenStateEntries,
)
from symdesign.continuous.information import NUGGET_NOTE, Information
from symdesign.continuous.superposition import superposed_information
from symdesign.continuous.trend import Trend
from symdesign.errors import ModelError
from symdesign.model import conditions
from symdesign.model.problem import Problem
from symdesign.runtime.caches import local_cache
from symdesign.runtime.deadline import seconds_left, time_budget
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp, no_closed_form
from symdesign.symbolic.caveats import Caveat, collect_caveats, record_caveat
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.sums import NormalForm

_SHARE_OF_INTEGRALS = 0.8  # of the time limit; the rest is for the inverse of q and for limits

EntrySource: TypeAlias = EntryIntegrator | HiddenStateEntries
"""What gives the formula of an entry of M, and records the signs that it assumed and where it failed."""


def assemble_information(problem: Problem, trends: list[Trend], entries: EntrySource | None) -> Information:
    """Return the information from a source of formulas for its entries, or without one in numbers."""
    with (
        stage(problem.spec.time_limit),
        time_budget(_SHARE_OF_INTEGRALS * seconds_left()),
        collect_caveats() as caveats,
    ):
        finite_part = find_finite_part(problem, trends)
        combinations = finite_part.combinations
        finite = _marginal_information(problem, combinations, entries)
        if len(finite.rows) == problem.m:
            marginal = finite
        elif entries is not None and all(direction.involves_f for direction in finite_part.dropped):
            # M is shown for the user's own f, with its infinite entries.
            combinations = Combinations.identity(trends)
            marginal = _marginal_information(problem, combinations, entries)
        elif problem.m == 1:
            marginal = MarginalInformation([[sp.oo]], [])
        else:
            raise _unknown_limit_error(problem, finite_part)

    notes = notes_on_infinity(problem, finite_part)
    assumed: list[Condition] = []
    if entries is not None:
        notes += _notes_on_unevaluated(problem, finite.rows, entries.failures)
        assumed += conditions.conditions_on_factors(entries.assumed_signs, problem.domain, problem.point)
    if Caveat.SEARCHED in caveats:
        notes.append("An integral in D* is SymPy's, and was confirmed numerically against quadrature.")
    if problem.structure.nugget != 0:
        notes.append(NUGGET_NOTE)
    return Information(
        problem=problem,
        finite_part=finite_part,
        finite_rows=finite.rows,
        combinations=combinations,
        marginal=marginal,
        assumed_signs=conditions.without_implied(assumed, problem.domain),
        notes=notes,
        caveats=problem.caveats | caveats,
    )


def _marginal_information(
    problem: Problem, combinations: Combinations, entries: EntrySource | None
) -> MarginalInformation:
    """Return the information about those combinations that involve f, with the others integrated out."""
    coefficients, trends = combinations
    count = combinations.count_involving_f(problem.m)
    if entries is None:
        if count == 0:
            return MarginalInformation([], [])
        record_caveat(Caveat.SUPERPOSED)
        return integrate_out_effects(superposed_information(problem, combinations), count, problem.style)

    @local_cache
    def joint_entry(i: int, j: int) -> NormalForm | sp.Expr:
        entry = entries.entry(trends[i], trends[j])
        if isinstance(entry, NormalForm):
            return entry + prior_precision(problem, coefficients[i], coefficients[j])
        return entry

    joint = []
    for i in range(len(trends)):
        joint.append([joint_entry(min(i, j), max(i, j)) for j in range(len(trends))])
    return integrate_out_effects(joint, count, problem.style)


def _unknown_limit_error(problem: Problem, finite_part: FinitePart) -> ModelError:
    """Return the error for infinite information in a model for which the limit of D* is not worked out."""
    checks = [direction.check for direction in finite_part.dropped if direction.involves_f]
    reason = describe_infinity(problem, checks[0])
    return ModelError(
        f"{reason[0].lower()}{reason[1:]}, so D* is singular, and under this kernel its limit is not worked "
        "out. Choose an interval without that point."
    )


def _notes_on_unevaluated(problem: Problem, rows: InformationRows, failures: list[GaveUp]) -> list[str]:
    """Return a note if M holds an unevaluated integral, unless the model has undefined functions."""
    integrals = []
    for row in rows:
        for entry in row:
            integrals += [factor.base for factor in entry.generators if factor.base.has(sp.Integral)]
    if not integrals or problem.has_undefined_functions:
        return []
    note = no_closed_form("an integral in D*", failures, problem.spec.time_limit)
    # SymPy writes the derivative of a special function in its order as meijerg, which is not evaluated here.
    if any(integral.has(sp.meijerg) for integral in integrals):
        note += (
            " It is left unevaluated, and has no numeric value either: "
            "it holds the derivative of a special function in its order."
        )
    else:
        note += " It is left unevaluated, and its value is numerical."
    if problem.spec.parameters:
        note += " Assumptions on the parameters, or values for them, may give a closed form."
    return [note]
