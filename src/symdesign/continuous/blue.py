"""The measure D* mu, against which the integral of y is the BLUE from the whole trajectory (Theorem 3.1).

If an end is observed without noise, mu has an infinite mass there and D* is singular. The BLUE is then the
limit of such measures. Its mass at that end follows from unbiasedness:  ∫ blue(dt) f(t)' = I.

An *observation* here is a pair: the index of a place (a, a knot or b), and the order of a derivative of y.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from symdesign.continuous.half_line.solution import HalfLineSolution
from symdesign.continuous.information import Information
from symdesign.continuous.solution import Solution
from symdesign.continuous.trend import exactly_observed_orders, finite_integral, tidy
from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem, Segment
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.matrices import independent_indices
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form, total

_LONGEST_EXPANDED = 40  # operations in an entry of D*; a longer one stays a factor, since little would cancel


class BlueMeasure(NamedTuple):
    """The measure of the BLUE in inner symbols. Each mass and each density is a column of length m.

    Attributes
    ----------
    masses : dict
        Maps the index of a place and the order of a derivative to the mass on that observation.
    densities : list of sympy.ImmutableMatrix
        The density on each segment.
    """

    masses: dict[tuple[int, int], sp.ImmutableMatrix]
    densities: list[sp.ImmutableMatrix]


def blue_measure(solution: Solution, information: Information) -> BlueMeasure:
    """Return D* mu. Raises `SymdesignError` if D* is only approached, and no measure attains it."""
    if isinstance(solution, HalfLineSolution) and not solution.is_attained:
        raise SymdesignError(
            "no measure gives the BLUE here: D* is only approached, as the weights spread over ever more of "
            "the half-line."
        )
    problem, trends = solution.problem, solution.trends
    observations = [(index, 0) for index in solution.atom_indices] + solution.derivative_atoms
    # This many linear combinations of theta are known exactly.
    known_count = problem.m - information.basis.cols
    exact_observations = []
    if known_count:
        for end in End:
            index = end.pick(solution.atom_indices)
            exact_observations += [(index, order) for order in exactly_observed_orders(problem, end)]

    mu_masses = {}
    are_finite = True
    for index, order in observations:
        if (index, order) in exact_observations:
            mu_masses[index, order] = [ZERO] * len(trends)
        else:
            mu_masses[index, order] = [trend.masses_by_order[order][index] for trend in trends]
            are_finite &= all(isinstance(mass, NormalForm) for mass in mu_masses[index, order])
    if len(exact_observations) < known_count or not are_finite:
        raise SymdesignError(
            "no measure gives the BLUE here: D* is only approached, "
            "as observations crowd towards a singular point."
        )

    D_star = sp.ImmutableMatrix(information.D_star)
    expand = information.inverse_is_short and max(map(sp.count_ops, D_star)) <= _LONGEST_EXPANDED
    measure = BlueMeasure({}, [])
    for observation, column in mu_masses.items():
        measure.masses[observation] = _multiply(D_star, column, problem, expand)
    for k in range(len(problem.segments)):
        measure.densities.append(_multiply(D_star, [trend.density[k] for trend in trends], problem, expand))
    if exact_observations:
        measure.masses.update(_masses_for_unbiasedness(solution, measure, exact_observations))
    return measure


def _multiply(
    D_star: sp.ImmutableMatrix, column: Sequence[NormalForm], problem: Problem, expand: bool
) -> sp.ImmutableMatrix:
    """Return D* times a column. Unless ``expand`` is true, the entries of D* stay as factors."""
    entries = []
    if expand:
        for row in D_star.tolist():
            product = total(normal_form(entry) * factor for entry, factor in zip(row, column, strict=True))
            entries.append(tidy(product, problem))
    else:
        # SymPy's own product of matrices would ask of each long entry whether it is finite.
        factors = _tidy_column(column, problem)
        for row in D_star.tolist():
            terms = [entry * factor for entry, factor in zip(row, factors, strict=True) if factor]
            entries.append(sp.Add(*terms))
    return sp.ImmutableMatrix(entries)


def _masses_for_unbiasedness(
    solution: Solution, measure: BlueMeasure, exact_observations: list[tuple[int, int]]
) -> dict[tuple[int, int], sp.ImmutableMatrix]:
    """Return the masses on noise-free observations that complete a measure to  ∫ blue(dt) f(t)' = I.

    Let R be I less that integral for the measure so far, and let the columns of F be f at a linearly
    independent set of those observations. The masses are the columns of R F inv(F'F).
    """
    problem = solution.problem
    f_values = {}
    for index, order in measure.masses:
        f_values[index, order] = [trend.value_at_place(index, order) for trend in solution.trends]

    R = sp.eye(problem.m)
    for observation, mass in measure.masses.items():
        R -= mass * _tidy_column(f_values[observation], problem).T
    for density, segment in zip(measure.densities, problem.segments, strict=True):
        integrals = []
        for entry in density:
            integrals.append([_integral(normal_form(entry) * f, segment) for f in segment.f])
        R -= sp.Matrix(integrals)

    independent = independent_indices([f_values[observation] for observation in exact_observations])
    chosen = [exact_observations[k] for k in independent]
    F = sp.Matrix.hstack(*(_tidy_column(f_values[observation], problem) for observation in chosen))
    columns = (R * F * (F.T * F).inv()).T.tolist()
    masses = {}
    for observation, column in zip(chosen, columns, strict=True):
        masses[observation] = _tidy_column((normal_form(entry) for entry in column), problem)
    return masses


def _tidy_column(entries: Iterable[NormalForm], problem: Problem) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix([tidy(entry, problem) for entry in entries])


def _integral(integrand: NormalForm, segment: Segment) -> sp.Expr:
    """Integrate the BLUE's density times a regression function over a segment, or refuse if that diverges."""
    integral = finite_integral(integrand, segment)
    if integral is None:
        raise SymdesignError("no measure gives the BLUE here: its density is not integrable.")
    return integral.expr
