"""The estimating equations of least squares and of the BLUE under a working kernel.

The estimator fits *regressors* g, which are f and the functions z of the random effects that the working
kernel has. Each has a measure nu, and the equations are  ∫ (y - g' beta) dnu = inv(G) beta,  where inv(G) is
zero outside the random effects. These are the mixed model equations. The estimate is the start of beta.

An observation that the working kernel takes to be free of noise is fitted exactly. It adds one measure, the
unit mass on that observation, and one Lagrange multiplier.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from symdesign.continuous.trend import Trend, derivative_name, noise_free_orders, trends_of
from symdesign.discrete.sandwich.measure import Part, integrals
from symdesign.errors import ModelError
from symdesign.model.problem import Problem
from symdesign.report.text import as_text
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.matrices import independent_indices
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, normal_form
from symdesign.symbolic.normal_form.zero_test import reduced_form


@dataclass(frozen=True, eq=False)
class Equations:
    """The estimating equations of a linear estimator.

    Attributes
    ----------
    parts : sequence of Part
        The measures: one for each regressor, and then one for each observation that is fitted exactly.
    precisions : sequence of NormalForm
        The diagonal of inv(G), with an entry for each regressor.
    conditions : list of Condition
        What the measures and their integrals need of the symbols. The parts add to it as they work.
    notes : sequence of str
        Sentences for the user.
    """

    parts: Sequence[Part]
    precisions: Sequence[NormalForm]
    conditions: list[Condition] = field(default_factory=list)
    notes: Sequence[str] = ()

    def matrix(self) -> list[list[NormalForm]]:
        """Return J, with a row for each measure and a column for each unknown: beta, then the multipliers.

        It is [[∫ dnu g' + inv(G), X'], [X, 0]], where X has the values of g at the observations that are
        fitted exactly.
        """
        count = len(self.precisions)
        columns = [self._integrals_of_regressor(index) for index in range(count)]
        rows = [list(row) for row in zip(*columns, strict=True)]
        for index, precision in enumerate(self.precisions):
            rows[index][index] += precision
        fitted_exactly = [list(row) for row in rows[count:]]
        for index, row in enumerate(rows):
            row += [values[index] if index < count else ZERO for values in fitted_exactly]
        return rows

    def _integrals_of_regressor(self, index: int) -> list[NormalForm]:
        return [reduced_form(entry) for entry in integrals(self.parts, lambda part: part.regressors[index])]


class WorkingRegressors:
    """The functions that are fitted under a working kernel, and the observations that are fitted exactly.

    A random effect whose function is a combination of the f is left out, since it does not change the BLUE.

    Attributes
    ----------
    indices : list of int
        The position of each regressor in the list of f and z.
    trends : list of Trend
        The regressors, by the segments of the working model.
    precisions : list of NormalForm
        Zero for each f, and the reciprocal of the variance for each random effect.
    noise_free : list of (int, int)
        The observations to which the working kernel gives no variance, as the index of a place and the
        order of a derivative.
    fitted_exactly : list of (int, int)
        Those of them at which some regressor is not zero. The others get no weight.
    notes : list of str
        A sentence for each of those others.
    last_place : int
        The index of the place b.
    """

    def __init__(self, working: Problem) -> None:
        trends = trends_of(working)
        f = trends[: working.m]
        self.indices = list(range(working.m))
        self.precisions = [ZERO] * working.m
        for index, effect in enumerate(working.structure.effects, start=working.m):
            if not _is_combination(trends[index], f):
                self.indices.append(index)
                self.precisions.append(normal_form(effect.variance) ** -1)
        self.trends = [trends[index] for index in self.indices]
        self.noise_free: list[tuple[int, int]] = []
        self.fitted_exactly: list[tuple[int, int]] = []
        self.notes: list[str] = []
        self.last_place = len(working.segments)
        if working.structure.processes:
            self._find_noise_free_observations(working)

    def _find_noise_free_observations(self, working: Problem) -> None:
        """Sort the observations without variance, and refuse them if they contradict each other."""
        signals = []
        names = []
        for end in End:
            place = end.pick((0, self.last_place))
            for order in noise_free_orders(working, end):
                self.noise_free.append((place, order))
                name = f"{derivative_name(order)}({as_text(working.segment_ends[place])})"
                signal = [trend.value_at_place(place, order) for trend in self.trends]
                if any(signal):
                    self.fitted_exactly.append((place, order))
                    signals.append(signal)
                    names.append(name)
                else:
                    self.notes.append(f"Under the working kernel {name} is always 0, so it gets no weight.")
        if len(independent_indices(signals)) < len(signals):
            raise ModelError(
                f"the working kernel takes {' and '.join(names)} to be free of noise, and no estimate fits "
                "them all. So its BLUE is not unique. Choose an interval without one of those ends."
            )

    def weights_at(self, place: int, order: int, masses: Sequence[NormalForm]) -> list[NormalForm]:
        """Return the mass of every measure on one observation, given those of the regressors' measures."""
        return [*masses, *(UNIT if exact == (place, order) else ZERO for exact in self.fitted_exactly)]

    def spread_weights(self, weights: Sequence[NormalForm]) -> list[NormalForm]:
        """Return the weight of every measure between the ends, given those of the regressors' measures."""
        return [*weights, *(ZERO for _ in self.fitted_exactly)]


def white_noise_precision(working: Problem) -> NormalForm:
    """Return the reciprocal of the nugget of a working kernel that has no process."""
    if working.structure.nugget == 0:
        raise ModelError("the working kernel has only random effects, so it has no BLUE. Add a nugget to it.")
    return normal_form(working.structure.nugget) ** -1


def _is_combination(function: Trend, others: Sequence[Trend]) -> bool:
    """Return whether the terms of a function show that it is a linear combination of the others.

    Each function becomes the vector of its coefficients of the monomials in t, segment by segment.
    """
    t = function.problem.t
    vectors: list[list[NormalForm]] = [[] for _ in range(len(others) + 1)]
    for pieces in zip(*(trend.f for trend in (*others, function)), strict=True):
        terms = [piece.coefficients_by(lambda gen: t in gen.symbols) for piece in pieces]
        monomials = set().union(*terms)
        for vector, coefficients in zip(vectors, terms, strict=True):
            vector += [coefficients.get(monomial, ZERO) for monomial in monomials]
    return len(others) not in independent_indices(vectors)
