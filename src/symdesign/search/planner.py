"""What every search for one model and one n shares: the set-up, the certificate and the notes.

A *planner* finds the best design of any size for one model, under given constraints and for a given
criterion. Its subclasses, in ``additive/`` and ``general/``, supply the grid and the search itself.
"""

from __future__ import annotations

import abc
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symdesign.design.basis import Basis, OutOfRange, SingularDesign, describe_confounding
from symdesign.design.criteria import CriterionChoice, criterion_for
from symdesign.design.design import Design
from symdesign.design.grids import dense_grid_in_windows
from symdesign.design.scenarios import Scenarios
from symdesign.design.search_record import SearchRecord
from symdesign.model.model import Model, problem_of
from symdesign.numerics.compiled import FloatArray
from symdesign.process.choice import process_of
from symdesign.runtime.progress import activity
from symdesign.search.constraints import Constraints
from symdesign.search.margins import notes_on_margins
from symdesign.search.objective import Objective
from symdesign.search.shared_work import SharedWork
from symdesign.search.singularity import notes_on_singularity

_CERTIFICATE_ROUNDING = 2e-9  # a certificate so little below 1 is rounding, and is reported as 1
_NOTE_ON_ZERO_PSI = (
    "An observation without noise makes the criterion zero. "
    "The other points are D-optimal for what it leaves undetermined."
)


@dataclass(frozen=True)
class SearchResult:
    """The arguments of the `Design` that a search found. They can still be amended, unlike a `Design`."""

    model: Model
    points: FloatArray
    notes: tuple[str, ...]
    goal: CriterionChoice
    certificate: float | None
    candidates: FloatArray
    scenarios: Scenarios | None = None
    search: SearchRecord | None = None

    def to_design(self) -> Design:
        """Build the `Design`."""
        return Design(**vars(self))


class BoundedDesign(NamedTuple):
    """A design, its phi, and a bound on the phi of all designs on the candidates, infinite if unproved."""

    points: FloatArray
    value: float
    bound: float


class Planner(abc.ABC):
    """Finds the best designs for one model. Call `find_best`.

    Attributes
    ----------
    shared : SharedWork
        What earlier searches have left for this one.
    allowed_times : ndarray
        The user's candidates, or else times so dense in the windows that they stand for all allowed ones.
    panels : int
        The number of stretches of the windows in each of which the model changes little. It measures how
        fine a grid must be, and is 0 if the user gave candidates.
    basis : Basis
        A basis of the regression functions that is well conditioned on the allowed times.
    rows : ndarray, shape (allowed times, m)
        That basis at the allowed times, scaled like their information.
    criterion : Criterion
        The criterion, built for that basis.
    goal : CriterionChoice
        The user's choice of the criterion, as `read_choice` returns it, for the `Design` to keep.
    """

    def __init__(
        self, model: Model, constraints: Constraints, goal: CriterionChoice, shared: SharedWork
    ) -> None:
        self.model = model
        self.problem = problem_of(model)
        self.constraints = constraints
        self.shared = shared
        self._objectives: dict[tuple[float, ...], Objective] = {}
        if constraints.candidates is None:
            self.allowed_times, self.panels = dense_grid_in_windows(self.problem, constraints.windows)
        else:
            self.allowed_times, self.panels = constraints.candidates, 0
        try:
            self.basis, self.rows = self._prepare_basis()
        except OutOfRange:
            raise
        except SingularDesign:
            raise SingularDesign(
                "no design can determine every parameter: the regression functions are linearly dependent "
                f"on the allowed times.{describe_confounding(self.problem, self.allowed_times)}"
            ) from None
        self.criterion = criterion_for(self.basis, **vars(goal))
        self.goal = goal

    @abc.abstractmethod
    def _prepare_basis(self) -> tuple[Basis, FloatArray]:
        """Return the ``basis`` and its ``rows``, or raise `SingularDesign`."""

    @abc.abstractmethod
    def _best_on_a_grid(self, n: int, prove: bool) -> SearchResult:
        """Lay a grid of candidates, and return `_best_among` them."""

    @abc.abstractmethod
    def _search(
        self, objective: Objective, constraints: Constraints, times: FloatArray, n: int, prove: bool
    ) -> BoundedDesign | None:
        """Return the best design on the times, polished if they are a grid, or None if all are singular."""

    @activity("searching for the best times")
    def find_best(self, n: int, prove: bool = True) -> SearchResult:
        """Return the best design of n observations. Without ``prove``, it may lack a certificate."""
        if self.constraints.candidates is None:
            return self._best_on_a_grid(n, prove)
        return self._best_among(self.constraints.candidates, n, prove)

    def efficiency_ceiling(self) -> float:
        """Return a bound on the efficiency against D* of any number of allowed times."""
        return 1.0

    def exact_times(self, times: FloatArray) -> FloatArray:
        """Return those of the sorted times at which the mean is observed without noise. They are ends."""
        return times[process_of(self.problem).noise_free(times).exact]

    def objective(self, exact_times: FloatArray) -> Objective:
        """Return the objective for the designs that include these times without noise, and no others."""
        key = tuple(exact_times.tolist())
        if key not in self._objectives:
            self._objectives[key] = Objective(self.basis, self.rows, self.criterion, exact_times)
        return self._objectives[key]

    def warnings(self, points: FloatArray) -> Iterator[str]:
        """Yield notes on the margins that were kept, and on a design that is nearly singular."""
        yield from notes_on_margins(self.problem, self.constraints, points)
        if not self.criterion.function.guards_against_singularity:
            yield from notes_on_singularity(self.problem, points, self.allowed_times)

    def _notes(self, points: FloatArray) -> Iterator[str]:
        """Yield the notes on a design for this model alone. A subclass may add to the warnings."""
        return self.warnings(points)

    def _best_among(self, times: FloatArray, n: int, prove: bool) -> SearchResult:
        """Return the best design on these candidates.

        An exact observation changes the objective. So there is one search for each subset of the exact
        times, in which that subset is fixed and the others are left out. Usually there are none.
        """
        exact = self.exact_times(times)
        fixed = self.constraints.fixed
        outcomes = []
        for included in _subsets_from_largest(exact):
            excluded = np.setdiff1d(exact, included)
            required = np.sort([*fixed, *np.setdiff1d(included, fixed)])
            if np.isin(excluded, fixed).any() or required.size > n:
                continue
            objective = self.objective(included)
            constraints = replace(self.constraints, fixed=required)
            outcome = self._search(objective, constraints, np.setdiff1d(times, excluded), n, prove)
            if outcome is None:
                continue
            if objective.psi_is_zero:  # The criterion Psi is minimised, so no design can beat this one.
                result = self._result(outcome._replace(bound=outcome.value), times)
                return replace(result, notes=(*result.notes, _NOTE_ON_ZERO_PSI))
            outcomes.append(outcome)
        if not outcomes:
            raise no_regular_design(n)
        best = max(outcomes, key=lambda outcome: outcome.value)
        bound = max(outcome.bound for outcome in outcomes)
        return self._result(best._replace(bound=bound), times)

    def _result(self, best: BoundedDesign, times: FloatArray) -> SearchResult:
        """Add the certificate and the notes to the best design on these candidates."""
        certificate, note = certify(best, times, self.constraints, f"the {self.goal.criterion}-efficiency")
        return SearchResult(
            model=self.model,
            points=best.points,
            notes=(*self._notes(best.points), note),
            goal=self.goal,
            certificate=certificate,
            candidates=times,
            search=SearchRecord(self.constraints, note),
        )


def _subsets_from_largest(times: FloatArray) -> Iterator[FloatArray]:
    for size in range(times.size, -1, -1):
        for subset in itertools.combinations(times, size):
            yield np.array(subset)


def no_regular_design(n: int) -> SingularDesign:
    """Return the error for a search in which every design that was tried is singular."""
    return SingularDesign(
        f"no design of {n} points within the constraints was found that determines every parameter. "
        "Use a larger n. Or, if the errors are so smooth that near times are singular, add a nugget."
    )


def certify(
    best: BoundedDesign, times: FloatArray, constraints: Constraints, quantity: str
) -> tuple[float | None, str]:
    """Return the certificate, value over bound, and a note that explains it as a bound on the quantity."""
    is_grid = constraints.candidates is None
    searched = f"a grid of {times.size} candidates" if is_grid else f"the {times.size} given candidates"
    if np.isinf(best.bound):
        return None, (
            f"There is no certificate: no bound was found on the designs on {searched}, and they are too "
            "many to try. Fewer candidates may give one, and so may a nugget if the kernel has none."
        )
    certificate = 1.0  # also for a polished design that beats the bound on the grid
    if best.value < best.bound * (1 - _CERTIFICATE_ROUNDING):
        certificate = best.value / best.bound
    note = (
        f"The certificate is a proven lower bound on {quantity} among all {best.points.size}-point designs "
        f"on {searched} from {times[0]:.10g} to {times[-1]:.10g}, under the same constraints."
    )
    if is_grid:
        note += " The points were then polished off the grid, where nothing is proved."
    return certificate, note
