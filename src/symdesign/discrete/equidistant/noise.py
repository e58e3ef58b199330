"""The information that equidistant observations hold on two functions g and h, for two kinds of errors.

Under independent errors it is the sum of g h over the variance. A triangular kernel u(s) v(t) has a
tridiagonal inverse (Lemma A.1). With D(t) = u(t + d) v(t) - u(t) v(t + d), its row for an inner point t is

    -1/D(t - d),    (u(t + d) v(t - d) - u(t - d) v(t + d))/(D(t - d) D(t)),    -1/D(t).

These entries are constant under Brownian, bridge and OU errors, so the sum over the rows closes for the usual
g and h. Where it does not, the result is the sum over the gaps of Δ(g/v) Δ(h/v)/Δ(u/v), plus g h/(u v) at the
first point. Its terms do not cancel one another, so it is the better one to evaluate.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

from symdesign.discrete.equidistant.ends import ObservedFunction, observe
from symdesign.discrete.values import ListedPoints
from symdesign.model.problem import Problem
from symdesign.runtime.caches import local_cache
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form, total
from symdesign.symbolic.normal_form.waves import linearise_waves
from symdesign.symbolic.summation.grid import EvenGrid
from symdesign.symbolic.tidy.forms import tidy_as_product

_INWARDS = (1, -1)  # the step from each end to its neighbour


class _Errors:
    """Errors on a grid, with their variance. The information leaves out each end at which that is zero."""

    def __init__(self, problem: Problem, grid: EvenGrid, variance: ObservedFunction) -> None:
        self.problem = problem
        self.grid = grid
        self.variance = variance
        self.noise_free_ends = {end for end in End if not variance.at_ends[end]}

    def _near(self, form: NormalForm, end: End, steps: int) -> NormalForm:
        """Return the value of a form at so many steps inwards from an end."""
        grid = self.grid
        shifted = grid.shift(linearise_waves(form, grid.t), steps * _INWARDS[end]) if steps else form
        return shifted.at(grid.t, end.pick((grid.a, grid.b)))

    def _at_end_alone(self, g: ObservedFunction, h: ObservedFunction, end: End) -> NormalForm:
        """Return the information in the observation at an end, if there were no other."""
        variance = self.variance.at_ends[end]
        return g.at_ends[end] * h.at_ends[end] / variance if variance else ZERO

    def _closed_sum(self, summand: NormalForm, skipped: Sequence[int]) -> NormalForm:
        """Return the sum over the grid in closed form, or raise `GaveUp`.

        ``skipped`` says how many points are left out at a and at b. With an antidifference G, the sum is G at
        the last point minus G at the point before the first.
        """
        G = self.grid.antidifference(summand)
        first, last = skipped
        G_before = G - linearise_waves(summand, self.grid.t)  # This is G(t - d), with no time outside [a, b].
        before_first = self._near(G, End.LOWER, first - 1) if first else self._near(G_before, End.LOWER, 0)
        at_last = self._near(G_before, End.UPPER, last - 1) if last else self._near(G, End.UPPER, 0)
        return at_last - before_first

    def _sum(self, summand: NormalForm, skipped: Sequence[int]) -> NormalForm:
        """Return `_closed_sum`, or else an unevaluated sum with its constant factor in front."""
        with contextlib.suppress(GaveUp, ZeroDivisionError):
            return self._closed_sum(summand, skipped)
        t = self.grid.t
        parts = []
        for varying, constant in summand.factored().coefficients_by(lambda gen: t in gen.symbols).items():
            written = tidy_as_product(NormalForm.term(varying), self.problem.style)
            parts.append(constant * self.grid.open_sum(written, *skipped))
        return total(parts)


class IndependentErrors(_Errors):
    """A nugget alone, given its variances at the two ends."""

    def __init__(self, problem: Problem, grid: EvenGrid, variances: Sequence[NormalForm]) -> None:
        nugget = problem.structure.nugget
        branches = [normal_form(nugget)] * len(problem.segments)
        super().__init__(problem, grid, observe(problem, nugget, branches, variances))

    def information(self, g: ObservedFunction, h: ObservedFunction) -> NormalForm:
        """Return the sum of g h over the variance, at the points at which that is not zero."""
        special_ends = (
            self.noise_free_ends | g.irregular_ends | h.irregular_ends | self.variance.irregular_ends
        )
        at_special_ends = total(self._at_end_alone(g, h, end) for end in special_ends)
        skipped = [int(end in special_ends) for end in End]
        return at_special_ends + self._sum(g.form * h.form / self.variance.form, skipped)


class MarkovErrors(_Errors):
    """The errors of a triangular kernel, given the observations at the two ends and their variances."""

    def __init__(
        self, problem: Problem, grid: EvenGrid, variances: Sequence[NormalForm], ends: ListedPoints
    ) -> None:
        u, v = problem.structure.triangular_factors
        t, segments = problem.t, problem.segments
        variance = observe(problem, u * v, [part.u * part.v for part in segments], variances)
        super().__init__(problem, grid, variance)
        self.u = observe(problem, u, [part.u for part in segments], ends.row(u, t))
        self.v = observe(problem, v, [part.v for part in segments], ends.row(v, t))
        self._D = self._increment(self.u.form)
        self._inner_row_times = local_cache(self._apply_inner_row)

    def information(self, g: ObservedFunction, h: ObservedFunction) -> NormalForm:
        """Return g' inv(K) h, where K is the covariance matrix of the observations that have noise."""
        irregular_ends = g.irregular_ends | h.irregular_ends | self.u.irregular_ends | self.v.irregular_ends
        irregular_ends -= self.noise_free_ends
        if len(irregular_ends | self.noise_free_ends) == len(End):
            self.grid.exceptional_sizes.add(2)  # The formulas take the neighbour of each end to be regular.
        if not irregular_ends:
            for left, right in dict.fromkeys([(g, h), (h, g)]):
                with contextlib.suppress(GaveUp, ZeroDivisionError):
                    return self._sum_over_rows(left, right)
        return self._sum_over_gaps(g, h, irregular_ends)

    def _simplified(self, form: NormalForm) -> NormalForm:
        return linearise_waves(form, self.grid.t).cancelled()

    def _increment(self, h: NormalForm) -> NormalForm:
        """Return h(t + d) v(t) - h(t) v(t + d), which is Δ(h/v) times both values of v."""
        shift, v = self.grid.shift, self.v.form
        return self._simplified(shift(h) * v - h * shift(v))

    def _value(self, function: ObservedFunction, end: End, steps: int) -> NormalForm:
        """Return the value of a function so many steps inwards from an end, or as it is observed there."""
        return self._near(function.form, end, steps) if steps else function.at_ends[end]

    # The sum over the rows

    def _apply_inner_row(self, h: NormalForm) -> NormalForm:
        """Return the entry of inv(K) h at an inner point t."""
        shift, u, v = self.grid.shift, self.u.form, self.v.form
        D_after, D_before = self._D, self._simplified(shift(self._D, -1))
        across = self._simplified(shift(u, 1) * shift(v, -1) - shift(u, -1) * shift(v, 1))
        diagonal = across / D_before / D_after
        return self._simplified(diagonal * h - shift(h, -1) / D_before - shift(h, 1) / D_after)

    def _sum_over_rows(self, g: ObservedFunction, h: ObservedFunction) -> NormalForm:
        """Return the sum of g times inv(K) h over the points that have noise, or raise `GaveUp`."""
        summand = self._simplified(g.form * self._inner_row_times(h.form))
        first, last = (int(end in self.noise_free_ends) for end in End)
        outer_rows = self._outer_row(g, h, End.LOWER, first) + self._outer_row(g, h, End.UPPER, last)
        return outer_rows + self._closed_sum(summand, (first + 1, last + 1))

    def _outer_row(self, g: ObservedFunction, h: ObservedFunction, end: End, steps: int) -> NormalForm:
        """Return g times inv(K) h at the first or the last noisy point, which is so many steps from its end.

        At the first point t, the entry of inv(K) h is (h(t) u(t + d)/u(t) - h(t + d))/D(t). At the last one,
        it is (h(t) v(t - d)/v(t) - h(t - d))/D(t - d).
        """
        factor = end.pick((self.u, self.v))
        ratio = self._value(factor, end, steps + 1) / self._value(factor, end, steps)
        residual = self._value(h, end, steps) * ratio - self._value(h, end, steps + 1)
        D = self._near(self._D, end, steps if end is End.LOWER else steps + 1)
        return self._value(g, end, steps) * residual / D

    # The sum over the gaps

    def _short_increment(self, h: NormalForm) -> NormalForm:
        """Return `_increment` in factors, with functions of t + d left whole if that is shorter."""
        t, v = self.grid.t, self.v.form
        following = t + self.grid.gap
        whole = h.at(t, following) * v - h * v.at(t, following)
        return min(whole.factored(), self._increment(h).factored(), key=lambda form: form.size)

    def _outer_gap(self, g: ObservedFunction, h: ObservedFunction, end: End) -> NormalForm:
        """Return the term for the first or the last gap, from the values that are observed at that end."""
        v_end, v_next = self._value(self.v, end, 0), self._value(self.v, end, 1)

        def increment(function: ObservedFunction) -> NormalForm:
            inwards = self._value(function, end, 1) * v_end - self._value(function, end, 0) * v_next
            return inwards * _INWARDS[end]

        return increment(g) * increment(h) / (increment(self.u) * v_end * v_next)

    def _sum_over_gaps(
        self, g: ObservedFunction, h: ObservedFunction, irregular_ends: frozenset[End]
    ) -> NormalForm:
        """Return the information in the points that have noise, with a sum that may stay open.

        It is g h/(u v) at the first such point, plus Δ(g/v) Δ(h/v)/Δ(u/v) for each later gap. The gap at an
        irregular end is a term of its own.
        """
        if End.LOWER in self.noise_free_ends:
            parts = [self._near(g.form * h.form / self.variance.form, End.LOWER, 1)]
        else:
            parts = [self._at_end_alone(g, h, End.LOWER)]
        parts += [self._outer_gap(g, h, end) for end in irregular_ends]
        first, last = (int(end in self.noise_free_ends | irregular_ends) for end in End)
        scale = self._D.factored() * self.v.form.factored() * self.grid.shift(self.v.form).factored()
        summand = self._short_increment(g.form) * self._short_increment(h.form) * scale**-1
        return total([*parts, self._sum(summand, (first, last + 1))])
