"""Choose the quickest `Process` that can represent a model's kernel."""

from __future__ import annotations

from symdesign.model.problem import Problem, cached_per_problem
from symdesign.process.dense import Dense
from symdesign.process.interface import Process
from symdesign.process.markov import Markov
from symdesign.process.noisy import Independent, Noisy
from symdesign.process.state_space import StateSpace


@cached_per_problem
def process_of(problem: Problem, has_known_variances: bool = False) -> Process:
    """Return the process of a problem's errors, which is compiled once and remembered.

    Pass ``has_known_variances``, by position, if the observations will come with variances of their own
    (see `SeriesLayout`). Those act as a nugget, which `Markov` cannot take.
    """
    structure = problem.structure
    if problem.triangular and not has_known_variances:
        return Markov(problem)
    if not problem.segments or structure.opaque:  # No state is known for this kernel.
        return Dense(problem)
    has_nugget = structure.nugget != 0 or has_known_variances
    if not structure.processes and not has_nugget:  # It has random effects and nothing else.
        return Dense(problem)
    if structure.effects or sum(part.rank for part in structure.processes) > 1:
        return StateSpace(problem)
    return Noisy(problem) if structure.processes else Independent(problem)


def markov_of(problem: Problem) -> Markov:
    """Return the process of a triangular kernel, for work that needs the information to add up by steps."""
    process = process_of(problem)
    assert isinstance(process, Markov)
    return process
