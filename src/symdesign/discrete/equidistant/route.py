"""The route for the BLUE at n equidistant points, where n is a symbol or a large number.

The errors are one process with a triangular kernel, or are independent (``noise.py``). Random
effects are taken as further regression functions, and are then integrated out, as for the whole trajectory.
An end without noise is given a variance that tends to zero (``noise_free.py``).
"""

from __future__ import annotations

import itertools
from dataclasses import replace

from symdesign.discrete.branches import with_exceptions
from symdesign.discrete.equidistant.ends import observe_regressors
from symdesign.discrete.equidistant.joint import JointInformation
from symdesign.discrete.equidistant.noise import IndependentErrors, MarkovErrors
from symdesign.discrete.noise_free import SMALL_VARIANCE, with_information
from symdesign.discrete.precision import Precision
from symdesign.discrete.rank import find_rank
from symdesign.discrete.setting import Setting
from symdesign.discrete.values import KernelValues, observations_at_ends
from symdesign.errors import ModelError
from symdesign.model.problem import Problem
from symdesign.runtime import limits
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.sums import ZERO, normal_form, total
from symdesign.symbolic.summation.grid import EvenGrid

_NO_FORMULA = (
    "no formula in n was found for the BLUE, because {}. One is derived for a triangular kernel or a nugget "
    "alone, each with any random effects. Give a small number for n, list the points, or use evaluate."
)
_NEEDS_WHOLE_TIMES = (
    "no formula in n is derived for the BLUE under a negative correlation, which is defined at whole times "
    f"only. List such points, give a number n up to {limits.LISTED_POINTS:,} that puts them there, or use "
    "evaluate."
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
    elif structure.has_hidden_state:
        reason = "the errors are no single process, but have a hidden state"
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

    sums = [[ZERO] * len(functions) for _ in functions]
    added = [[ZERO] * len(functions) for _ in functions]  # by the noise-free ends and the effects' variances
    for j, k in itertools.combinations_with_replacement(range(len(functions)), 2):
        sums[j][k] = sums[k][j] = grid.simplified(errors.information(functions[j], functions[k]))
        products = total(at_ends[j][end] * at_ends[k][end] for end in noise_free_ends)
        added[j][k] = added[k][j] = products / normal_form(SMALL_VARIANCE)
    for k, variance in enumerate(kernel.effect_variances, start=m):
        added[k][k] += variance**-1

    for variance in filter(None, kernel.variances):
        grid.require(Condition(variance.expr, ">"))
    rank, conditions = find_rank(at_ends, noise_free_ends, ends)
    precision = Precision(
        conditions=[*ends.conditions, *conditions], abbreviations={grid.gap: grid.gap_value}
    )
    if rank == 0 and len(functions) == m:
        return replace(precision, information=sums)
    joint = JointInformation(sums, added, m)
    covariance = joint.covariance(functions, kernel.effect_variances, problem.t)
    return with_information(replace(precision, covariance=covariance), joint.marginal(), setting)
