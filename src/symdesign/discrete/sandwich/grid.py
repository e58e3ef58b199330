"""The weights of least squares and of a working kernel's BLUE, at n equidistant points.

Least squares has the weights f, and under white noise of the variance w(t) they are f/w. A triangular working
kernel has a tridiagonal inverse (Lemma A.1). With D(s, t) = u(t) v(s) - u(s) v(t), it gives the point t
between the neighbours r and s the weight

    f(t) D(r, s)/(D(r, t) D(t, s)) - f(r)/D(r, t) - f(s)/D(t, s).
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy as sp

from symdesign.discrete.factors import as_one_factor
from symdesign.discrete.sandwich.estimator import Equations, WorkingRegressors, white_noise_precision
from symdesign.discrete.sandwich.measure import HALF, LATER, Atom, Part
from symdesign.discrete.setting import Setting
from symdesign.errors import ModelError
from symdesign.model.problem import Problem, Segment
from symdesign.numerics.evaluated_sum import Sum
from symdesign.numerics.program import UnexpandedConstant
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.guards import KINKS
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, normal_form, total
from symdesign.symbolic.normal_form.waves import linearise_waves
from symdesign.symbolic.normal_form.zero_test import is_zero, reduced_form
from symdesign.symbolic.summation.grid import EvenGrid
from symdesign.symbolic.tidy.forms import tidy_as_product

_USE_POINTS = "Give points or a small whole n, or use evaluate."


class _Cut(NamedTuple):
    """A cut through the grid, which has ``count`` points before it. It is just before or after a ``time``."""

    count: sp.Expr
    time: sp.Expr
    is_after: bool


@dataclass(frozen=True, eq=False)
class Run(Part):
    """Weights on the points of a ``grid`` between two cuts. A sum without a rule is left standing."""

    grid: EvenGrid
    start: _Cut
    stop: _Cut

    def total(self, term: NormalForm) -> NormalForm:
        """Return the sum over the run."""
        G = self._antidifference(term)
        if G is not None:
            return self.grid.shortened(self._up_to(self.stop, G, term) - self._up_to(self.start, G, term))
        return self._open_sum(term, self.stop.count - 1, is_inner=term.has(LATER))

    def running_total(self, term: NormalForm) -> NormalForm:
        """Return the sum over the points of the run before t, plus half of the term at t."""
        G = self._antidifference(term)
        if G is not None:
            return G - self._up_to(self.start, G, term) - term * HALF
        return self._open_sum(term, self.grid.index() - 1, is_inner=True) + term * HALF

    def _antidifference(self, term: NormalForm) -> NormalForm | None:
        """Return an antidifference by rule, or None. A term with an open inner sum has none."""
        if not term.has(LATER) and not term.has(self.grid.index()):
            with contextlib.suppress(GaveUp):
                return self.grid.antidifference(term)
        return None

    def _up_to(self, cut: _Cut, G: NormalForm, term: NormalForm) -> NormalForm:
        """Return the sum of the term over the points before a cut, apart from a constant.

        For the antidifference G of the term, that is G(t) for a cut just after t, and G(t) - term for one
        before.
        """
        t = self.grid.t
        return (G if cut.is_after else G - linearise_waves(term, t)).at(t, cut.time)

    def _open_sum(self, term: NormalForm, last: sp.Expr, is_inner: bool) -> NormalForm:
        """Return the unevaluated sum from the start of the run to the point with the index ``last``.

        An inner sum will stand inside another, so it gets a different letter for its index.
        """
        grid = self.grid
        index = grid.index(depth=1 if is_inner else 0)
        constant, summand = tidy_as_product(term).as_independent(grid.t, grid.index(), as_Add=False)
        summand = summand.xreplace({grid.t: grid.a + index * grid.gap})
        return normal_form(constant) * normal_form(Sum(summand, (index, self.start.count, last)))


class CompactRun(Run):
    """A run whose closed sums are not multiplied out. The sum of each monomial in t stays one factor."""

    def total(self, term: NormalForm) -> NormalForm:
        """Return the sum over the run."""
        if self._antidifference(term) is None:
            return super().total(term)
        terms = []
        for monomial, coefficient in self._by_monomial(term):
            terms.append(self._factor(coefficient) * self._factor(super().total(monomial)))
        return as_one_factor(total(terms))

    def running_total(self, term: NormalForm) -> NormalForm:
        """Return the sum over the points of the run before t, plus half of the term at t."""
        if self._antidifference(term) is None:
            return super().running_total(term)
        terms = []
        for monomial, coefficient in self._by_monomial(term):
            for varying, constant in self._by_monomial(super().running_total(monomial)):
                terms.append(varying * self._factor(coefficient) * self._factor(constant))
        return total(terms)

    def _factor(self, constant: NormalForm) -> NormalForm:
        return as_one_factor(self.grid.in_terms_of_n(constant))

    def _by_monomial(self, form: NormalForm) -> list[tuple[NormalForm, NormalForm]]:
        """Return each monomial in t with its coefficient, after products of waves are written as sums."""
        t = self.grid.t
        groups = linearise_waves(form, t).coefficients_by(lambda gen: t in gen.symbols)
        return [(NormalForm.term(monomial), coefficient) for monomial, coefficient in groups.items()]


def compact_parts(parts: Sequence[Part]) -> list[Part]:
    """Return the same measures on a grid, in parts whose formulas are not multiplied out."""
    compact: list[Part] = []
    for part in parts:
        if isinstance(part, Run):
            compact.append(CompactRun(**vars(part)))
        else:
            compact.append(replace(part, weights=[as_one_factor(weight) for weight in part.weights]))
    return compact


def grid_equations(setting: Setting, grid: EvenGrid) -> Equations:
    """Return the estimating equations of a setting with n equidistant points."""
    problem, working = setting.problem, setting.working
    if working is None:
        return Equations(_least_squares_parts(problem, grid), [ZERO] * problem.m)
    structure = working.structure
    is_white_noise = not structure.processes
    is_triangular = structure.triangular_but_for_effects
    if structure.opaque or not working.segments or not (is_white_noise or is_triangular):
        raise ModelError(
            "for all n, the BLUE of a working kernel has a formula only if that kernel is triangular or "
            f"white noise, with any random effects. {_USE_POINTS}"
        )
    regressors = WorkingRegressors(working)
    own = _whole_segment(working)
    functions = [(*own.f, *own.z)[index] for index in regressors.indices]
    if _irregular_ends(problem) or _irregular_ends(working):
        raise ModelError(
            "for all n, the BLUE of a working kernel is not derived if f or a kernel jumps at an end of the "
            f"interval, or has only a limit there. {_USE_POINTS}"
        )
    if is_triangular:
        return _tridiagonal_equations(problem, own, functions, regressors, grid)
    weights = [function * white_noise_precision(working) for function in functions]
    run = Run(_whole_segment(problem), functions, weights, grid, *_outer_cuts(grid, omitted=[]))
    return Equations([run], regressors.precisions)


def _whole_segment(problem: Problem) -> Segment:
    """Return the whole interval as one segment, whose formulas keep any kinks and jumps that they have."""
    if len(problem.segments) == 1:
        return problem.segments[0]
    return Segment(
        stretch=Stretch(problem.t, problem.a, problem.b, (False, False), problem.domain, problem.point),
        f=tuple(normal_form(function) for function in problem.f),
        z=tuple(normal_form(function) for function in problem.z),
        processes=tuple(process.dynamics(problem.t) for process in problem.structure.processes),
    )


def _irregular_ends(problem: Problem) -> list[End]:
    """Return the ends at which f jumps, or at which a formula of the model has only a limit."""
    ends = []
    for end in End:
        time = end.pick((problem.a, problem.b))
        values = sp.Tuple(*problem.formulas).subs(problem.t, time)
        if time in problem.jumps or values.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            ends.append(end)
    return ends


def _outer_cuts(grid: EvenGrid, omitted: list[End]) -> tuple[_Cut, _Cut]:
    """Return the cuts that enclose all points but those at the ``omitted`` ends."""
    omits_first, omits_last = End.LOWER in omitted, End.UPPER in omitted
    start = _Cut(sp.Integer(omits_first), grid.a, is_after=omits_first)
    stop = _Cut(grid.n - int(omits_last), grid.b, is_after=not omits_last)
    return start, stop


def _least_squares_parts(problem: Problem, grid: EvenGrid) -> list[Part]:
    """Return a run for each segment if the points can be shared out, and an atom at each irregular end."""
    irregular = _irregular_ends(problem)
    start, stop = _outer_cuts(grid, omitted=irregular)
    segments = list(problem.segments)
    cuts = [_cut_at_knot(problem, grid, before, after) for before, after in itertools.pairwise(segments)]
    inner_cuts = [cut for cut in cuts if cut is not None]
    if not segments or len(inner_cuts) < len(cuts):
        segments, inner_cuts = [_whole_segment(problem)], []
    parts: list[Part] = []
    for segment, ends in zip(segments, itertools.pairwise([start, *inner_cuts, stop]), strict=True):
        parts.append(Run(segment, segment.f, segment.f, grid, *ends))
    for end in irregular:
        segment = end.pick(problem.segments or segments)
        time = segment.stretch.endpoint(end)
        if time in problem.jumps:
            values = [normal_form(value) for value in problem.f_at(time)]
        else:
            values = [segment.stretch.at(function, end) for function in segment.f]
        atom = Atom(segment, values, values, functools.partial(segment.stretch.at, end=end))
        parts.insert(end.pick((0, len(parts))), atom)
    return parts


def _cut_at_knot(problem: Problem, grid: EvenGrid, before: Segment, after: Segment) -> _Cut | None:
    """Return the cut between two segments, or None if the formulas of neither hold at the knot itself.

    A point of the grid may fall on the knot. It goes to the segment whose formulas give f there.
    """
    knot = before.stretch.hi
    if before.stretch.singular[End.UPPER] or after.stretch.singular[End.LOWER]:
        return None

    def holds_at_knot(segment: Segment) -> bool:
        pairs = zip(segment.f, problem.f_at(knot), strict=True)
        return all(is_zero(function.at(problem.t, knot) - normal_form(value)) for function, value in pairs)

    position = (knot - grid.a) / grid.gap_value
    if knot not in problem.jumps or holds_at_knot(before):
        index = sp.floor(position)
        return _Cut(index + 1, grid.a + index * grid.gap, is_after=True)
    if holds_at_knot(after):
        index = sp.ceiling(position)
        return _Cut(index, grid.a + index * grid.gap, is_after=False)
    return None


def _tridiagonal_equations(
    problem: Problem,
    working: Segment,
    functions: list[NormalForm],
    regressors: WorkingRegressors,
    grid: EvenGrid,
) -> Equations:
    """Return the equations under a triangular working kernel, whose formulas are those of ``working``.

    The inner points are one run with the weights of this module's formula, and each end is an atom.
    """
    u, v = working.u, working.v

    def D(earlier: int, later: int) -> NormalForm:
        """Return D between the points that are so many steps from t."""
        u_earlier, v_earlier = grid.shift(u, earlier), grid.shift(v, earlier)
        return reduced_form(grid.shift(u, later) * v_earlier - u_earlier * grid.shift(v, later))

    # A common factor of the equations does not change the estimator, and this one clears their denominators.
    scale = UNIT if D(0, 1).has(grid.t) else D(0, 1)
    of_previous, of_next = scale / D(-1, 0), scale / D(0, 1)
    of_own = (D(-1, 1) / D(-1, 0) * of_next).cancelled()
    inner = [f * of_own - grid.shift(f, -1) * of_previous - grid.shift(f, 1) * of_next for f in functions]
    segment = _whole_segment(problem)

    def finished(weight: NormalForm) -> NormalForm:
        """Shorten a weight. One with a kink stays one factor, since nothing in it would close or cancel."""
        weight = reduced_form(weight)
        if any(gen.base.has(*KINKS) for gen in weight.generators):
            return normal_form(UnexpandedConstant(tidy_as_product(weight)))
        return weight

    def atom(end: End) -> Atom:
        """Return the weights on the first or the last point, which has one neighbour.

        The first point t, followed by s, has the weight (f(t) u(s)/u(t) - f(s))/D(t, s). The last one has the
        same with v in the place of u, and with the point before it for s.
        """
        observe = functools.partial(NormalForm.at, t=grid.t, x=end.pick((grid.a, grid.b)))
        place = end.pick((0, regressors.last_place))
        step, factor, of_neighbour = end.pick(((1, u, of_next), (-1, v, of_previous)))
        masses = [ZERO] * len(functions)
        if (place, 0) not in regressors.noise_free:
            ratio = grid.shift(factor, step) / factor
            masses = [finished(observe((f * ratio - grid.shift(f, step)) * of_neighbour)) for f in functions]
        return Atom(segment, functions, regressors.weights_at(place, 0, masses), observe)

    weights = regressors.spread_weights([finished(weight) for weight in inner])
    run = Run(segment, functions, weights, grid, *_outer_cuts(grid, omitted=list(End)))
    precisions = [precision * scale for precision in regressors.precisions]
    return Equations([atom(End.LOWER), run, atom(End.UPPER)], precisions, notes=regressors.notes)
