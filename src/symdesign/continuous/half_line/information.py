"""The limit of the information M(b) as b tends to infinity.

M(b) rises with b, so the information c'M(b)c about each combination c'f either converges or grows without
bound. As in ``continuous/information.py``, D* = N inv(N'MN) N', where N spans the combinations that converge.

N is found by elimination. Let M_kk be a diagonal entry that grows fastest. If c'Mc is bounded, then by the
Cauchy-Schwarz inequality  sum of c_j M_jk/M_kk  tends to zero. So c lies in the span of the combinations
f_j - r_j f_k, where r_j is the limit of M_jk/M_kk. Those replace f, and the step is repeated.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import sympy as sp

from symdesign.continuous.effects import InformationRows, MarginalInformation
from symdesign.continuous.finiteness import Combinations
from symdesign.continuous.half_line.truncation import conditions_for_large_b, limit_in_b
from symdesign.continuous.information import Information
from symdesign.continuous.trend import combine_trends
from symdesign.model import conditions
from symdesign.model.problem import FAR_END, Problem
from symdesign.numerics.program import UnexpandedConstant
from symdesign.runtime.effort import raise_if_exhausted
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.leads_at_infinity import LeadFinder
from symdesign.symbolic.caveats import collect_caveats
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, dot, normal_form
from symdesign.symbolic.normal_form.waves import shortest_form
from symdesign.symbolic.normal_form.zero_test import reduced_form

_LIMIT_NOTE = "On the half-line, each formula is the limit of that on [a, b] as b grows."


def limit_of_information(truncated: Information, problem: Problem) -> Information:
    """Return the information of a problem on a half-line, given that of its truncation.

    The combinations of f whose information stays bounded become its finite part. The signs of parameters on
    which any limit rests become its conditions. Raises `GaveUp` if the limit of that part is not found.
    """
    needed = conditions_for_large_b(truncated.assumed_signs, problem)
    notes = [_LIMIT_NOTE, *truncated.notes]
    with collect_caveats() as caveats:
        finder = LeadFinder(FAR_END, problem.point)
        basis, rows = _bounded_combinations(truncated.finite_rows, finder)
        needed += finder.conditions
        finite_rows = _limits_of_bounded_rows(rows, problem, needed)
        if len(rows) < len(truncated.finite_rows):
            notes.append(_note_on_growth(problem))
        all_rows: InformationRows = list(finite_rows)
        if len(rows) < problem.m:
            all_rows = _limits_of_all_rows(truncated.marginal.rows, problem, needed, notes)
        determinant = LeadFinder(FAR_END, problem.point).lead(truncated.marginal.determinant).coefficient

    # The denominators inside a long part that stays wrapped need their conditions too.
    entries = sp.Tuple(*(entry.expr for row in finite_rows for entry in row))
    wrappers = sorted(entries.atoms(UnexpandedConstant), key=str) if truncated.marginal.unexpanded else []
    unexpanded = [normal_form(wrapper.args[0]) for wrapper in wrappers]
    # The basis combines those combinations of f whose information is finite on [a, b].
    finite_on_truncation = truncated.finite_part.combinations
    columns = list(zip(*finite_on_truncation.coefficients, strict=True))
    coefficients = [[dot(row, column) for column in columns] for row in basis]
    trends = [combine_trends(row, finite_on_truncation.trends) for row in basis]
    # With random effects, M is no formula in separate integrals, since those may diverge.
    B = [] if problem.z else truncated.marginal.B
    return replace(
        truncated,
        problem=problem,
        finite_part=truncated.finite_part._replace(combinations=Combinations(coefficients, trends)),
        finite_rows=finite_rows,
        marginal=MarginalInformation(all_rows, B, determinant.factored(), unexpanded),
        assumed_signs=conditions.without_implied(needed, problem.domain),
        notes=notes,
        caveats=truncated.caveats | caveats,
    )


def _bounded_combinations(
    M: list[list[NormalForm]], finder: LeadFinder
) -> tuple[list[list[NormalForm]], list[list[NormalForm]]]:
    """Return the coefficients of a basis of the combinations whose information is bounded, and their M(b)."""
    basis = [[UNIT if i == j else ZERO for j in range(len(M))] for i in range(len(M))]
    rows = M
    while True:
        leads = [finder.lead(row[k]) for k, row in enumerate(rows)]
        growing = [k for k, lead in enumerate(leads) if finder.compare(lead) == 1]
        if not growing:
            return basis, rows
        pivot = growing[0]
        for k in growing[1:]:
            if finder.compare(leads[k], leads[pivot]) == 1:
                pivot = k
        if not leads[pivot].coefficient.has(FAR_END):
            finder.required_sign(leads[pivot].coefficient)  # Where it is zero, the information may be finite.
        for k in growing:
            if k == pivot or finder.compare(leads[k], leads[pivot]) != 0:
                continue
            cross = finder.lead(rows[k][pivot])
            if finder.compare(cross, leads[pivot]) == 0:
                # If the ratio oscillates, the relation on c holds at every phase, so any one will do.
                ratio = shortest_form(cross.coefficient / leads[pivot].coefficient).at(FAR_END, sp.S.Zero)
                basis[k] = [own - ratio * other for own, other in zip(basis[k], basis[pivot], strict=True)]
        del basis[pivot]
        rows = []
        for left in basis:
            left_times_M = [dot(left, column) for column in M]
            rows.append([reduced_form(dot(left_times_M, right)) for right in basis])


def _limits_of_bounded_rows(
    rows: list[list[NormalForm]], problem: Problem, needed: list[Condition]
) -> list[list[NormalForm]]:
    """Return the limit of a symmetric matrix that is known to converge."""
    limits = [list(row) for row in rows]
    for i, j in itertools.combinations_with_replacement(range(len(rows)), 2):
        value = limit_in_b(rows[i][j], problem, needed)
        if not isinstance(value, NormalForm):
            raise GaveUp("the limit of the information was not found")
        limits[i][j] = limits[j][i] = value
    return limits


def _limits_of_all_rows(
    rows: InformationRows, problem: Problem, needed: list[Condition], notes: list[str]
) -> InformationRows:
    """Return the limit of M where some of it is infinite. An entry without a limit is nan, with a note."""
    limits = [list(row) for row in rows]
    for i, j in itertools.combinations_with_replacement(range(len(rows)), 2):
        entry = rows[i][j]
        finder = LeadFinder(FAR_END, problem.point)
        if i == j and isinstance(entry, NormalForm) and finder.compare(finder.lead(entry)) == 1:
            limits[i][i] = sp.oo
            needed += finder.conditions
            continue
        name = f"Entry ({i + 1}, {j + 1}) of M"
        try:
            value = limit_in_b(entry, problem, needed)
            if value is sp.nan:
                notes.append(f"{name} oscillates as b grows, so it has no limit, and is given as nan.")
        except GaveUp:
            raise_if_exhausted()
            value = sp.nan
            notes.append(f"{name} is given as nan, since its limit was not found. D* does not need it.")
        limits[i][j] = limits[j][i] = value
    return limits


def _note_on_growth(problem: Problem) -> str:
    if problem.m == 1:
        return "The information is infinite: it grows without bound as b does, so D* = 0."
    return (
        "The information about a combination of the parameters is infinite: it grows without bound as b "
        "does, so D* is singular."
    )
