"""The BLUE from the whole trajectory: the measure D* mu (Theorem 3.1).

Where an end is observed without noise, it is the limit of such measures.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import sympy as sp

from symdesign.continuous.information import Information
from symdesign.continuous.solution import Solution, observed_exactly, tidy
from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.normal_form.sums import ZERO, Sum, of, total

Column: TypeAlias = sp.ImmutableMatrix

_LONGEST_OPENED = 40  # operations in an entry of D*; a longer one stays a factor, since little would cancel


def blue(solution: Solution, information: Information) -> tuple[list[Column], list[Column]]:
    """The masses at the solution's atoms, and the density on each segment."""
    problem, trends = solution.problem, solution.trends
    exact = [end.of(solution.atoms) for end in End if observed_exactly(problem, end)]
    known = problem.m - information.basis.cols
    masses = [[ZERO if n in exact else trend.masses[n] for trend in trends] for n in solution.atoms]
    if len(exact) < known or not all(isinstance(x, Sum) for row in masses for x in row):
        raise SymdesignError(
            "no measure gives the BLUE here: D* is only approached, "
            "as observations crowd towards a singular point."
        )
    D = sp.ImmutableMatrix(information.D_star)

    is_long = not information.short or max(map(sp.count_ops, D)) > _LONGEST_OPENED

    def times_D(column: Sequence[Sum]) -> Column:
        if is_long:
            factors = _tidied(
                column, problem
            )  # a product of matrices would ask SymPy if each entry is finite
            return sp.ImmutableMatrix(
                [sp.Add(*(x * y for x, y in zip(row, factors, strict=True) if y)) for row in D.tolist()]
            )
        return _tidied(
            (total(of(x) * y for x, y in zip(row, column, strict=True)) for row in D.tolist()), problem
        )

    atoms = list(map(times_D, masses))
    densities = [times_D([trend.density[k] for trend in trends]) for k in range(len(problem.segments))]
    if exact:
        # The exact observations make up what the rest leaves of  ∫ blue f' = I.
        heights = [
            _tidied((solution.height(k, n) for k in range(problem.m)), problem) for n in solution.atoms
        ]
        missing = sp.eye(problem.m)
        for mass, f in zip(atoms, heights, strict=True):
            missing -= mass * f.T
        for column, part in zip(densities, problem.segments, strict=True):
            missing -= sp.Matrix([[_integral(of(x) * f, part.stretch) for f in part.f] for x in column])
        chosen = [solution.atoms.index(n) for n in exact][:known]
        F = sp.Matrix.hstack(*(heights[k] for k in chosen))
        for k, column in zip(chosen, (missing * F * (F.T * F).inv()).T.tolist(), strict=True):
            atoms[k] = _tidied(map(of, column), problem)
    return atoms, densities


def _tidied(entries: Iterable[Sum], problem: Problem) -> Column:
    return sp.ImmutableMatrix([tidy(x, problem) for x in entries])


def _integral(whole: Sum, stretch: Stretch) -> sp.Expr:
    if stretch.divergent_end(whole) is not None:
        raise SymdesignError("no measure gives the BLUE here: its density is not integrable.")
    found = stretch.by_rule(whole)
    return (stretch.unevaluated(whole) if found is None else found).expr
