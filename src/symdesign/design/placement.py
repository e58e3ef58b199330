"""The steps that the rules of `discretize` share in placing n points.

The optimal measure mu has masses at its *atoms*, which are the ends of the interval and any kinks, and a
density between them. A rule observes at each atom, and spreads the *inner* points by some distribution.
Under smooth errors mu also has masses on derivatives of y. *Neighbours*, which are points very near an atom,
stand in for those, as in a difference quotient.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdesign.continuous.routes import require_derivable
from symdesign.continuous.solution import NoMeasure, Solution, solution_of
from symdesign.design.design import Design
from symdesign.design.quantiles import Distribution
from symdesign.design.weights import Loadings
from symdesign.errors import SymdesignError
from symdesign.model.model import Model, problem_of
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.precise import precise_value

# If an inner point falls on a kink, all levels are lowered by these shares of one step, in turn.
# They are unrelated, so that no two of them put points on the same kinks.
_LEVEL_SHIFTS = (0, 0.25, 0.37, 0.11)
# A point is on a kink if its distance from it is at most this times (b - a)/n^2. That is well inside the
# least gap between quantiles.
_KINK_CLEARANCE = 1e-3
# Neighbours are closer together than other points by the factor n, or by this factor if it is larger.
_LEAST_CLOSENESS = 20
# The step between neighbours is at least this share of the interval, below which rounding would take over.
_LEAST_NEIGHBOUR_STEP = 1e-8
# Whatever the two rules above say, that step is at most this share of the gap between other points.
_GREATEST_NEIGHBOUR_STEP = 1 / 4


class Placement:
    """The task of placing ``n`` points for a ``model`` whose parameters all have values."""

    def __init__(self, model: Model, n: int) -> None:
        self.model = model
        self.n = n
        self.problem = problem_of(model)

    @property
    def solution(self) -> Solution:
        """The optimal measure mu. It is derived on demand, since not every rule needs it."""
        return solution_of(self.problem)

    def has_measure(self) -> bool:
        """Decide whether a formula for mu is found. If f has a kink under smooth errors, say, none is."""
        try:
            solution_of(self.problem)
        except NoMeasure:
            return False
        return True

    def weights_can_approximate_mu(self) -> bool:
        """Decide whether the errors are as in the paper: one process of order 1, with no nugget.

        Weights at single points can then approximate mu. Raise if the model has no continuous design at all.
        """
        require_derivable(self.problem)
        structure = self.problem.structure
        is_first_order = [process.rank for process in structure.processes] == [1]
        return is_first_order and structure.nugget == 0 and self.has_measure()

    def design(
        self, points: FloatArray, notes: Sequence[str] = (), loadings: Loadings | None = None
    ) -> Design:
        """Return the design at sorted points. Without loadings, its weights emulate the BLUE."""
        if not (np.diff(points) > 0).all():
            raise SymdesignError(
                f"n = {self.n} is too large for this rule: its points coincide in floating point."
            )
        return Design(self.model, points, loadings, notes)

    def atoms(self) -> FloatArray:
        """Return the sorted times of the atoms, and refuse an n that is too small to observe them all."""
        indices = self.solution.atom_indices if self.has_measure() else (0, -1)
        atoms = np.array([float(precise_value(self.problem.segment_ends[index])) for index in indices])
        if self.n < atoms.size:
            kinks = " and the atom at each kink" if atoms.size > 2 else ""
            raise SymdesignError(
                f"n must be at least {atoms.size}, for both ends{kinks}. For fewer points, use optimize."
            )
        return atoms

    def inner_points(
        self, atoms: FloatArray, distribution: Distribution | None, neighbour_count: int = 0
    ) -> tuple[FloatArray, FloatArray]:
        """Return the inner points, and the sign of the density at each.

        Their number N is what is left of n after the atoms and the neighbours. They are the quantiles at the
        levels i/(N + 1), which are shifted a little if a point would repeat a kink. A distribution of None is
        the uniform one.
        """
        count = self.n - atoms.size - neighbour_count
        a, b = self.problem.span
        clearance = _KINK_CLEARANCE * np.ptp(atoms) / self.n**2
        for shift in _LEVEL_SHIFTS:
            levels = (np.arange(1, count + 1) - shift) / (count + 1)
            if distribution is None:
                points, signs = a + (b - a) * levels, np.ones(count)
            else:
                points, signs = distribution.quantiles(levels)
            if all(np.abs(points - kink).min(initial=np.inf) > clearance for kink in atoms[1:-1]):
                break
        return points, signs

    def neighbours(self) -> FloatArray:
        """Return the extra points for the masses on derivatives: j beside a mass on the j-th derivative.

        Those for the lowest derivatives come first, so that a small n can keep the start of the list.
        """
        problem = self.problem
        places = [float(precise_value(place)) for place in problem.segment_ends]
        length = np.ptp(places)
        gap = min(length / self.n, np.diff(places).min() / problem.order)
        step = max(gap / max(self.n, _LEAST_CLOSENESS), _LEAST_NEIGHBOUR_STEP * length)
        step = min(step, _GREATEST_NEIGHBOUR_STEP * gap)

        # A kink may have a mass on a derivative but none on y. It is then no atom, and needs a point itself.
        wanted: set[tuple[int, int]] = set()  # Each is a number of steps, and the place to count them from.
        for index, order in self._derivative_masses():
            wanted.update((steps, index) for steps in range(order + 1))
        atoms = self.atoms()
        neighbours = []
        for steps, index in sorted(wanted):
            is_upper_end = index == len(places) - 1
            time = places[index] + steps * (-step if is_upper_end else step)
            if time not in atoms:
                neighbours.append(time)
        return np.array(neighbours)

    def _derivative_masses(self) -> list[tuple[int, int]]:
        """Return each mass on a derivative, as its index in ``problem.segment_ends`` and the order.

        If mu has no formula, assume that each end has masses on all the derivatives that y has.
        """
        if not self.has_measure():
            highest_order = self.problem.order - 1
            return [(0, highest_order), (len(self.problem.segments), highest_order)]
        masses = []
        for index, order in self.solution.derivative_atoms:
            if any(trend.masses_by_order[order][index] for trend in self.solution.trends):
                masses.append((index, order))
        return masses
