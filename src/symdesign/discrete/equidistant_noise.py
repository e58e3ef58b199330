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

from symdesign.discrete.equidistant_ends import ObservedFunction, observe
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
    """Errors on a grid, with their variance. Functions must vanish at an end at which that is zero."""

    def __init__(self, problem: Problem, grid: EvenGrid, variance: ObservedFunction) -> None:
        self.problem = problem
        self.grid = grid
        self.variance = variance
        self.noise_free_ends = [end for end in End if not variance.at_ends[end]]

    def _near(self, form: NormalForm, end: End, steps: int) -> NormalForm:
        """Return the value of a form at so many steps inwards from an end."""
        grid = self.grid
        shifted = grid.shift(linearise_waves(form, grid.t), steps * _INWARDS[end]) if steps else form
        return shifted.at(grid.t, end.pick((grid.a, grid.b)))

    def _at_end_alone(self, g: ObservedFunction, h: ObservedFunction, end: End) -> NormalForm:
        """Return the information in the observation at an end, if there were no other."""
        if end in self.noise_free_ends:
            return ZERO
        return g.at_ends[end] * h.at_ends[end] / self.variance.at_ends[end]

    def _open_sum(self, summand: NormalForm, first: int, omitted_at_end: int) -> NormalForm:
        """Return the unevaluated sum of a product, with its constant factor in front."""
        t = self.grid.t
        parts = []
        for varying, constant in summand.factored().coefficients_by(lambda gen: t in gen.symbols).items():
            written = tidy_as_product(NormalForm.term(varying), self.problem.style)
            parts.append(constant * self.grid.open_sum(written, first, omitted_at_end))
        return total(parts)


class IndependentErrors(_Errors):
    """A nugget alone."""

    def __init__(self, problem: Problem, grid: EvenGrid) -> None:
        nugget = problem.structure.nugget
        super().__init__(
            problem, grid, observe(problem, nugget, [normal_form(nugget)] * len(problem.segments))
        )

    def information(self, g: ObservedFunction, h: ObservedFunction) -> NormalForm:
        """Return the sum of g h over the variance, at the points at which that is not zero."""
        special_ends = {*self.noise_free_ends, *g.limit_ends, *h.limit_ends, *self.variance.limit_ends}
        at_special_ends = total(self._at_end_alone(g, h, end) for end in special_ends)
        summand = g.form * h.form / self.variance.form
        try:
            overcounted = [self._near(summand, end, 0) for end in special_ends]
            return self.grid.sum(summand) - total(overcounted) + at_special_ends
        except (GaveUp, ZeroDivisionError):
            skipped = [int(end in special_ends) for end in End]
            return self._open_sum(summand, *skipped) + at_special_ends


class MarkovErrors(_Errors):
    """The errors of a triangular kernel.

    The observation at a is independent of all others if u/v is 0 there, and that at b if v/u is. Such an end
    is *detached*, unless the formulas for the others hold there too, as they do for a Brownian bridge.
    """

    def __init__(self, problem: Problem, grid: EvenGrid) -> None:
        u, v = problem.structure.triangular_factors
        segments = problem.segments
        super().__init__(problem, grid, observe(problem, u * v, [part.u * part.v for part in segments]))
        # An end is detached also where u or v is infinite, so that may count as zero.
        self.u = observe(problem, u, [part.u for part in segments], if_infinite=ZERO)
        self.v = observe(problem, v, [part.v for part in segments], if_infinite=ZERO)
        self._detached_ends = {end for end in End if not end.pick((self.v, self.u)).at_ends[end]}
        self._D = self._increment(self.u.form)
        self._inner_row_times = local_cache(self._apply_inner_row)

    def information(self, g: ObservedFunction, h: ObservedFunction) -> NormalForm:
        """Return g' inv(K) h, where K is the covariance matrix of the observations that have noise."""
        limit_ends = g.limit_ends | h.limit_ends | self.u.limit_ends | self.v.limit_ends
        if limit_ends or self._detached_ends:
            self.grid.aliased_sizes.add(2)  # The neighbour of one end is then the other.
        detached = total(self._at_end_alone(g, h, end) for end in self._detached_ends)
        for left, right in dict.fromkeys([(g, h), (h, g)]):
            with contextlib.suppress(GaveUp, ZeroDivisionError):
                return detached + self._sum_over_rows(left, right)
        return detached + self._sum_over_gaps(g, h, limit_ends)

    def _simplified(self, form: NormalForm) -> NormalForm:
        return linearise_waves(form, self.grid.t).cancelled()

    def _increment(self, h: NormalForm) -> NormalForm:
        """Return h(t + d) v(t) - h(t) v(t + d), which is Δ(h/v) times both values of v."""
        shift, v = self.grid.shift, self.v.form
        return self._simplified(shift(h) * v - h * shift(v))

    def _value(self, function: ObservedFunction, end: End, steps: int) -> NormalForm:
        return self._near(function.form, end, steps) if steps else function.at_ends[end]

    # The closed sum

    def _apply_inner_row(self, h: NormalForm) -> NormalForm:
        """Return the entry of inv(K) h at an inner point t."""
        shift, u, v = self.grid.shift, self.u.form, self.v.form
        D_after, D_before = self._D, self._simplified(shift(self._D, -1))
        across = self._simplified(shift(u, 1) * shift(v, -1) - shift(u, -1) * shift(v, 1))
        diagonal = across / D_before / D_after
        return self._simplified(diagonal * h - shift(h, -1) / D_before - shift(h, 1) / D_after)

    def _sum_over_rows(self, g: ObservedFunction, h: ObservedFunction) -> NormalForm:
        """Return the sum of g times inv(K) h over the points that are not detached, or raise `GaveUp`."""
        summand = self._simplified(g.form * self._inner_row_times(h.form))
        first, last = (int(end in self._detached_ends) for end in End)
        outer_rows = self._outer_row(g, h, End.LOWER, first) + self._outer_row(g, h, End.UPPER, last)
        G = self.grid.antidifference(summand)
        return outer_rows + self._near(G - summand, End.UPPER, last) - self._near(G, End.LOWER, first)

    def _outer_row(self, g: ObservedFunction, h: ObservedFunction, end: End, steps: int) -> NormalForm:
        """Return g times inv(K) h at the first or the last point, which is so many steps from its end."""
        g_here = self._value(g, end, steps)
        if not g_here:
            return ZERO
        factor = end.pick((self.u, self.v))
        ratio = self._value(factor, end, steps + 1) / self._value(factor, end, steps)
        residual = self._value(h, end, steps) * ratio - self._value(h, end, steps + 1)
        return g_here * residual / self._outer_D(end, steps)

    def _outer_D(self, end: End, steps: int) -> NormalForm:
        """Return D for the gap that begins so many steps from an end."""
        with contextlib.suppress(ZeroDivisionError):
            return self._near(self._D, end, steps + end)
        return self._outer_increment(self.u, end)

    # The open sum

    def _outer_increment(self, h: ObservedFunction, end: End) -> NormalForm:
        """Return `_increment` for the first or the last gap, from the values at that end."""
        inwards = self._value(h, end, 1) * self.v.at_ends[end] - h.at_ends[end] * self._value(self.v, end, 1)
        return inwards * _INWARDS[end]

    def _sum_over_gaps(
        self, g: ObservedFunction, h: ObservedFunction, limit_ends: frozenset[End]
    ) -> NormalForm:
        """Return the information in the points that are not detached, with an unevaluated sum."""
        if End.LOWER in self._detached_ends:
            parts = [self._near(g.form * h.form / self.variance.form, End.LOWER, 1)]
        else:
            parts = [self._at_end_alone(g, h, End.LOWER)]
        # Where v(b) is 0, so are g(b) and h(b), and the last gap adds nothing.
        idle_ends = self._detached_ends | {End.UPPER}.intersection(self.noise_free_ends)
        for end in limit_ends - idle_ends:
            scale = self._outer_D(end, 0) * self.v.at_ends[end] * self._value(self.v, end, 1)
            parts.append(self._outer_increment(g, end) * self._outer_increment(h, end) / scale)
        first, last = (int(end in idle_ends | limit_ends) for end in End)
        scale = self._D.factored() * self.v.form.factored() * self.grid.shift(self.v.form).factored()
        summand = self._increment(g.form).factored() * self._increment(h.form).factored() * scale**-1
        return total([*parts, self._open_sum(summand, first, last + 1)])
