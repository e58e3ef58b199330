"""The route for the BLUE at n equidistant points, where n is a symbol or a large number.

The errors are one process with a triangular kernel, or are independent (``equidistant_noise.py``). Random
effects are taken as further regression functions, and are then integrated out, as for the whole trajectory.
"""

from __future__ import annotations

import itertools

from symdesign.continuous.effects import InformationRows, integrate_out_effects, prior_precision
from symdesign.discrete.equidistant_branches import with_exceptions
from symdesign.discrete.equidistant_ends import combine, observe_regressors, vanishing_combinations
from symdesign.discrete.equidistant_noise import IndependentErrors, MarkovErrors
from symdesign.discrete.precision import Precision
from symdesign.discrete.setting import Setting
from symdesign.errors import ModelError
from symdesign.model.problem import Problem
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.matrices import Rows, adjugate
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, dot
from symdesign.symbolic.summation.grid import EvenGrid

_NO_FORMULA = (
    "the BLUE has no formula in n here, because {}. It has one for a triangular kernel or a nugget alone, "
    "each with any random effects. Give a small number for n, list the points, or use evaluate."
)
_NEEDS_WHOLE_TIMES = (
    "a negative correlation is defined at whole times only, and n equidistant points are not whole for "
    "every n. List the points, give a small number for n, or use evaluate."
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
    """Return the information, or the covariance if an observation without noise makes that singular."""
    problem = setting.problem
    errors = MarkovErrors(problem, grid) if problem.structure.processes else IndependentErrors(problem, grid)
    regressors = observe_regressors(problem)
    basis, pivots = vanishing_combinations(regressors, errors.noise_free_ends)
    for pivot in pivots:
        grid.require(Condition(pivot.expr, "!="))
    for variance in filter(None, errors.variance.at_ends):
        grid.require(Condition(variance.expr, ">"))

    combinations = list(basis.values())
    functions = [combine(coefficients, regressors) for coefficients in combinations]
    joint: InformationRows = [[ZERO] * len(functions) for _ in functions]
    for i, j in itertools.combinations_with_replacement(range(len(functions)), 2):
        from_data = grid.shortened(errors.information(functions[i], functions[j]))
        joint[i][j] = joint[j][i] = from_data + prior_precision(problem, combinations[i], combinations[j])

    unknown = [coefficients[: problem.m] for k, coefficients in basis.items() if k < problem.m]
    information = integrate_out_effects(joint, len(unknown), problem.style).rows
    if len(unknown) == problem.m:
        return Precision(information=information)
    return Precision(covariance=_singular_covariance(information, unknown, problem.m))


def _singular_covariance(information: Rows, directions: Rows, m: int) -> list[list[NormalForm]]:
    """Return N' inv(information) N, where the rows of N are the directions in which theta is not known."""
    if not directions:
        return [[ZERO] * m for _ in range(m)]
    cofactors, determinant = adjugate(information)
    columns = list(zip(*directions, strict=True))
    covariance = []
    for left in columns:
        weighted = [dot(left, row) for row in cofactors]
        covariance.append([dot(weighted, right).factored() * determinant**-1 for right in columns])
    return covariance
