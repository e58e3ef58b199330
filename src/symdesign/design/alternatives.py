"""How other times compare with a design's own, by the design's criterion and in all its scenarios.

The report of `optimize` asks this about rounded times, and about equally spaced ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symdesign.design.criteria import CriterionChoice, criterion_for
from symdesign.design.estimators import Sample
from symdesign.design.least_squares import free_directions
from symdesign.design.scenarios import Scenarios
from symdesign.design.search_record import AllowedTimes
from symdesign.model.model import Model, problem_of
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.process.choice import process_of

# Beside an observation without noise, a standard error below this share of its usual size is a rounded zero.
_ZERO_ERROR_SHARE = 1e-7


class Performance(NamedTuple):
    """The criterion Psi and the standard errors of the BLUE at some times, with a row for each scenario."""

    psi: FloatArray
    errors: FloatArray


class Alternatives:
    """Judges other times against a design's ``points``.

    Parameters
    ----------
    model : Model
        The design's model.
    points : ndarray
        The design's times.
    scenarios : Scenarios or None
        The scenarios of a robust design. Those with the weight 0 are ignored, as they were in the search.
    goal : CriterionChoice
        The design's criterion.

    Attributes
    ----------
    problems : list of Problem
        The model in each scenario that counts.
    own : Performance
        That of the design itself.
    """

    def __init__(
        self,
        model: Model,
        points: FloatArray,
        scenarios: Scenarios | None,
        goal: CriterionChoice,
    ) -> None:
        self.points = points
        self._goal = goal
        self._scenarios = scenarios or Scenarios(({},), None, (model,), efficiencies=np.ones(1))
        models, prior = self._scenarios.models, self._scenarios.prior
        self._counted = np.arange(len(models)) if prior is None else np.flatnonzero(prior)
        self.problems = [problem_of(models[k]) for k in self._counted]
        self.own = self.performance(points)

    @property
    def is_psi_zero(self) -> bool:
        """Whether an observation without noise makes the design's criterion zero, so that no ratio exists."""
        return not self.own.psi.all()

    def performance(self, times: FloatArray) -> Performance:
        """Evaluate sorted times in each scenario. Raise `SingularDesign` if they fail in one."""
        return self._measure([Sample(problem, times) for problem in self.problems])

    def in_first_scenario(self, times: FloatArray) -> Performance:
        """Evaluate sorted times in the first scenario alone, even if that has the weight 0."""
        return self._measure([Sample(problem_of(self._scenarios.models[0]), times)])

    def efficiency(self, other: Performance) -> float:
        """Return the efficiency of other times against the design: Psi(design) / Psi(other) in one scenario.

        Over several, it is the ratio of what the search maximised. The design's Psi must not be zero.
        """
        own = self._scenarios.efficiencies
        assert own is not None
        # In each scenario, the efficiency against its best design changes by the ratio of the criteria.
        others = own.copy()
        with np.errstate(divide="ignore"):
            others[self._counted] *= self.own.psi / other.psi
        return self._scenarios.combine_efficiencies(others) / self._scenarios.combine_efficiencies(own)

    def _measure(self, samples: list[Sample]) -> Performance:
        """Return the performance of the samples, of which there is one for each scenario."""
        psi = [self._psi(sample) for sample in samples]
        return Performance(np.array(psi), np.array([_standard_errors(sample) for sample in samples]))

    def _psi(self, sample: Sample) -> float:
        """Return the criterion of the BLUE, with an exact 0 if observations without noise make it so."""
        criterion = criterion_for(sample.basis, **vars(self._goal))
        exact_rows = _rows_without_noise(sample)
        if exact_rows.size and criterion.function.is_zero_within(free_directions(exact_rows)):
            return 0.0
        return criterion(sample.blue.covariance)


def _rows_without_noise(sample: Sample) -> FloatArray:
    """Return the rows of the design matrix at which the mean is observed exactly."""
    return sample.G[process_of(sample.problem).noise_free(sample.points).exact]


def _standard_errors(sample: Sample) -> FloatArray:
    """Return the BLUE's standard errors, with an exact 0 for a parameter that is observed without noise."""
    D, basis = sample.blue.covariance, sample.basis
    errors = np.sqrt(np.maximum(basis.covariance_for_f(D).diagonal(), 0))
    exact_rows = _rows_without_noise(sample)
    if exact_rows.size:
        # Column k of T is parameter k in the basis. It is known exactly if no free direction changes it.
        free_part = np.linalg.norm(free_directions(exact_rows).T @ basis.T, axis=0)
        errors[free_part <= _ZERO_ERROR_SHARE * np.linalg.norm(basis.T, axis=0)] = 0
    return errors


def equally_spaced(problem: Problem, constraints: AllowedTimes, n: int) -> FloatArray:
    """Return n times at equal gaps from the first allowed time to the last.

    Under a kernel that is defined at whole times only, each is moved to the nearest of those.
    """
    allowed = constraints.windows if constraints.candidates is None else constraints.candidates
    times = np.linspace(float(allowed.min()), float(allowed.max()), n)
    if problem.needs_whole_times:
        return np.rint(times)
    return times
