"""The route for the BLUE at n equidistant points, where n is a symbol or a large number.

The errors are one process with a triangular kernel, or are independent (``noise.py``). Random
effects are taken as further regression functions, and are then integrated out, as for the whole trajectory.
An end without noise is given a variance that tends to zero (``noise_free.py``).
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import sympy as sp

from symdesign.discrete.branches import with_exceptions
from symdesign.discrete.elimination import Quotients, divided, schur_complement, solve, unit_rows
from symdesign.discrete.equidistant.ends import observe_regressors
from symdesign.discrete.equidistant.noise import IndependentErrors, MarkovErrors
from symdesign.discrete.noise_free import SMALL_VARIANCE, with_information, without_noise
from symdesign.discrete.precision import Precision
from symdesign.discrete.rank import find_rank
from symdesign.discrete.sandwich.product import over_common_denominator, reciprocal_of_term
from symdesign.discrete.setting import Setting
from symdesign.discrete.values import KernelValues, observations_at_ends
from symdesign.errors import ModelError
from symdesign.model.problem import Problem
from symdesign.runtime import limits
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.matrices import Rows
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, normal_form, total
from symdesign.symbolic.summation.grid import EvenGrid

_NO_FORMULA = (
    "the BLUE has no formula in n here, because {}. It has one for a triangular kernel or a nugget alone, "
    "each with any random effects. Give a small number for n, list the points, or use evaluate."
)
_NEEDS_WHOLE_TIMES = (
    "the BLUE has no formula in n under a negative correlation, which is defined at whole times only. List "
    f"such points, give a number n up to {limits.LISTED_POINTS:,} that puts them there, or use evaluate."
)


def equidistant_precision(setting: Setting) -> Precision:
    """Return the precision of the BLUE at n equidistant points, or raise `ModelError` for another kernel."""
    _require_tridiagonal_inverse(setting.problem)
    return with_exceptions(setting, _precision_on_grid)


def _require_tridiagonal_inverse(problem: Problem) -> None:
    """Raise `ModelError` unless the errors, apart from random effects, are triangular or independent."""
    structure = problem.structure
    if problem.needs_whole_times:
        raise ModelError(_NEEDS_WHOLE_TIMES)
    if structure.opaque:
        reason = "the kernel is not that of a Markov process"
    elif len(structure.processes) > 1:
        reason = "the errors are a sum of several processes"
    elif problem.order > 1:
        reason = f"the errors are a process of order {problem.order}"
    elif structure.processes and structure.nugget != 0:
        reason = "the errors have both a process and a nugget"
    elif not structure.processes and structure.nugget == 0:
        reason = "the errors are random effects alone"
    else:
        return
    raise ModelError(_NO_FORMULA.format(reason))


def _precision_on_grid(setting: Setting, grid: EvenGrid) -> Precision:
    """Return the information, and also the covariance if an observation without noise makes M infinite."""
    problem, m = setting.problem, setting.problem.m
    ends = observations_at_ends(setting)
    kernel = KernelValues(problem, ends)
    errors: MarkovErrors | IndependentErrors
    if problem.structure.processes:
        errors = MarkovErrors(problem, grid, kernel.variances, ends)
    else:
        errors = IndependentErrors(problem, grid, kernel.variances)
    at_ends = [*ends.f, *kernel.z]
    functions = observe_regressors(problem, at_ends)
    noise_free_ends = sorted(errors.noise_free_ends)

    joint = [[ZERO] * len(functions) for _ in functions]
    for j, k in itertools.combinations_with_replacement(range(len(functions)), 2):
        entry = grid.simplified(errors.information(functions[j], functions[k]))
        for end in noise_free_ends:
            entry += at_ends[j][end] * at_ends[k][end] / normal_form(SMALL_VARIANCE)
        joint[j][k] = joint[k][j] = entry
    for k, variance in enumerate(kernel.effect_variances, start=m):
        joint[k][k] += variance**-1

    for variance in filter(None, kernel.variances):
        grid.require(Condition(variance.expr, ">"))
    rank, conditions = find_rank(at_ends, noise_free_ends, ends)
    precision = Precision(
        conditions=[*ends.conditions, *conditions], abbreviations={grid.gap: grid.gap_value}
    )
    if rank == 0 and len(joint) == m:
        return replace(precision, information=joint)
    return _with_effects_eliminated(precision, joint, setting)


def _with_effects_eliminated(precision: Precision, joint: Rows, setting: Setting) -> Precision:
    """Add M and the covariance, given the joint information on f and z. It may hold the small variance.

    They are its Schur complement and the leading block of its inverse, each of which has one denominator.
    """
    m = setting.problem.m
    # The further entry 1 keeps common numerators, which may hold the small variance, out of the scale.
    scale, (*polynomials, _) = over_common_denominator([*joint, [UNIT]])
    complement = schur_complement(polynomials, m)
    block = solve(polynomials, unit_rows(range(m), len(joint)), m)
    covariance = divided(without_noise(_times(block, reciprocal_of_term(scale))))
    covariance = [[_by_variances(entry, setting.problem) for entry in row] for row in covariance]
    return with_information(replace(precision, covariance=covariance), _times(complement, scale), setting)


def _times(matrix: Quotients, term: NormalForm) -> Quotients:
    """Multiply a matrix by one term. The small variance stays outside all factors, so that it has a limit."""

    def product(entry: NormalForm) -> NormalForm:
        by_power = entry.coefficients_by(lambda gen: SMALL_VARIANCE in gen.symbols)
        return total(NormalForm.term(power) * part.factored() * term for power, part in by_power.items())

    return Quotients([[product(entry) for entry in row] for row in matrix.numerators], matrix.denominator)


def _by_variances(entry: NormalForm, problem: Problem) -> NormalForm:
    """Write an entry of the covariance as a polynomial in the variances of the effects, if it is one.

    Where the functions z are among the f, the covariance is that without the effects plus theirs.
    """
    symbols = sp.Tuple(*(effect.variance for effect in problem.structure.effects)).free_symbols
    content, numerator = entry.content_and_rest
    if content.has_power(lambda gen, _: gen.is_composite and bool(gen.symbols & symbols)):
        return entry
    groups = numerator.coefficients_by(lambda gen: bool(gen.symbols & symbols))
    return total(NormalForm.term(monomial) * part.factored() * content for monomial, part in groups.items())
