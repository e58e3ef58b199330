"""The limit of M in numbers, for a sum of processes under which no formula for that limit is found.

The information is first shown to be finite, which it is if it is finite under one of the processes. Then it
is computed on ever longer intervals, from beyond the last peak of f, until it no longer changes.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import sympy as sp

from symdesign.continuous.half_line.truncation import truncate
from symdesign.continuous.information import Information
from symdesign.continuous.routes import information_by_quadrature
from symdesign.model.problem import Problem
from symdesign.numerics.half_line import distance_of_last_peak
from symdesign.numerics.precise import precise_value
from symdesign.runtime.failures import GaveUp

_DOUBLINGS = 6  # of the last segment's length
_AGREEMENT = 2e-9  # between two lengths, relative to sqrt(M_ii M_jj); M itself is computed to about 1e-9


def numerical_limit(problem: Problem, cause: str) -> Information:
    """Return M in decimals for a model without parameters.

    ``cause`` says why no formula is given. It is also the message of the `GaveUp` that is raised if M may be
    infinite, or does not settle.
    """
    last = problem.segments[-1]
    for f in last.f:
        # Under one process, the information grows at the rate (Lf)^2/w.
        rates = (process.forward.apply_scaled(f) ** 2 * process.forward.weight for process in last.processes)
        if all(last.stretch.divergent_end(rate) is not None for rate in rates):
            raise GaveUp(cause)
    start = float(precise_value(last.stretch.lo))
    last_peak = max(distance_of_last_peak(f.diff(problem.t).expr, start) for f in (*last.f, *last.z))
    previous = None
    for doubling in range(1, _DOUBLINGS + 1):
        end = sp.Integer(math.ceil(start + last_peak * 2**doubling))
        information = information_by_quadrature(truncate(problem, end))
        if information.singular:
            break
        M = np.array([[float(entry.expr) for entry in row] for row in information.finite_rows])
        sizes = np.sqrt(np.outer(M.diagonal(), M.diagonal()))
        if previous is not None and (np.abs(M - previous) <= _AGREEMENT * sizes).all():
            note = f"On the half-line, M is given as its value at b = {end}, where it has stopped changing."
            return replace(
                information, problem=problem, why_numerical=cause, notes=[note, *information.notes]
            )
        previous = M
    raise GaveUp(cause)
