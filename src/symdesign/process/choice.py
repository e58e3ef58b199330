"""The process of a model."""

from __future__ import annotations

from symdesign.errors import ModelError
from symdesign.model.problem import Problem, per_problem
from symdesign.process.dense import Dense
from symdesign.process.interface import Process
from symdesign.process.markov import Markov


@per_problem
def process_of(problem: Problem) -> Process:
    return Markov(problem) if problem.triangular else Dense(problem)


def markov_of(problem: Problem) -> Markov:
    """For work that needs the information to add up step by step."""
    process = process_of(problem)
    if problem.obstacle or not isinstance(process, Markov):
        raise ModelError(problem.obstacle)
    return process
