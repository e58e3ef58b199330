"""A kernel's values themselves. They are quick to work with, but cancel where smooth errors are close."""

from __future__ import annotations

import numpy as np

from symdesign.model.covariance.kernel import EARLIER, two_sided
from symdesign.model.problem import Problem, per_problem
from symdesign.numerics.compiled import Compiled, FloatArray


class Covariances:
    """Of a model whose parameters have values."""

    def __init__(self, problem: Problem) -> None:
        self._problem, earlier = problem, problem.names.inward(EARLIER)
        K = problem.K if problem.K is not None else two_sided(problem.u, problem.v, problem.t)
        self._kernel = Compiled([K.xreplace({EARLIER: earlier})], [earlier, problem.t], normwise=True)
        self._nugget = Compiled([problem.structure.nugget], [problem.t])

    def nugget(self, t: FloatArray) -> FloatArray:
        return self._nugget(self._problem.inside(t))[0]

    def between(self, s: FloatArray, t: FloatArray) -> FloatArray:
        """Of two different observations, which at one time do not share their nugget."""
        s, t = map(self._problem.inside, (s, t))
        found = self._kernel(s, t)[0]
        return (
            found if self._problem.structure.nugget == 0 else np.where(s == t, found - self.nugget(t), found)
        )


@per_problem
def covariances_of(problem: Problem) -> Covariances:
    return Covariances(problem)
