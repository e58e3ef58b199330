"""The sandwich of least squares or of a working kernel's BLUE, with its sums as series in the gap d.

The weights are those of ``sandwich/grid.py``, scaled so that they have a limit: an inner point has a weight
of the order d, and an end one of at most the order 1.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symdesign.discrete.expansion.series import (
    cross,
    end_corrections,
    gap_power,
    map_coefficients,
    quotient,
    shifted,
)
from symdesign.discrete.expansion.smoothness import (
    Smoothness,
    no_expansion,
    require_smooth_formula,
    require_smooth_knots,
)
from symdesign.discrete.sandwich.estimator import Equations, WorkingRegressors, white_noise_precision
from symdesign.discrete.sandwich.measure import HALF, Atom, Part, effect_integrals
from symdesign.discrete.sandwich.route import double_integrals_by_component
from symdesign.discrete.sandwich.trajectory import Density
from symdesign.discrete.setting import Setting
from symdesign.discrete.values import ordered_times
from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.problem import Problem, Segment
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.normal_form.monomials import Generator, Number
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form, total


@dataclass(frozen=True, eq=False)
class InnerPoints(Density):
    """Weights on the points of a segment other than a and b, whose sums are right up to d**order."""

    order: int

    @property
    def has_point_masses(self) -> bool:
        """True, since the weights are on single observations."""
        return True

    def total(self, term: NormalForm) -> NormalForm:
        """Return the sum over the points."""
        integral = map_coefficients(term, self.order + 1, super().total) * gap_power(-1)
        return integral + self._correction(term, End.UPPER) - self._correction(term, End.LOWER)

    def running_total(self, term: NormalForm) -> NormalForm:
        """Return the sum over the points before t, plus half of the term at t."""
        integral = map_coefficients(term, self.order + 1, super().running_total) * gap_power(-1)
        before = end_corrections(term, self.problem.t, sp.S.Zero, self.order)
        return integral + before + term * HALF - self._correction(term, End.LOWER)

    def _correction(self, term: NormalForm, end: End) -> NormalForm:
        """Return the term E of the Euler-Maclaurin formula (see `end_corrections`) at an end of the segment.

        The sum takes the first point of each cell, which leaves out b. At a, the offset 1 leaves out a as
        well.
        """
        stretch = self.segment.stretch
        starts_after_a = end is End.LOWER and stretch.lo == self.problem.a
        corrections = end_corrections(term, stretch.t, sp.Integer(starts_after_a), self.order)
        return _series_at(corrections, stretch, end, self.order)


def _series_at(series: NormalForm, stretch: Stretch, end: End, order: int) -> NormalForm:
    """Return the value of a series at an end, where an integral from that end to t is zero."""

    def vanish_if_empty(gen: Generator, _: Number) -> NormalForm | None:
        is_integral = isinstance(gen.base, sp.Integral)
        is_empty = is_integral and gen.base.limits[-1][1:] == (stretch.endpoint(end), stretch.t)
        return ZERO if is_empty else None

    at_end = functools.partial(stretch.at, end=end)
    return map_coefficients(series.replace_powers(vanish_if_empty), order, at_end)


def bordered_sandwich(setting: Setting, order: int, smoothness: Smoothness) -> list[list[NormalForm]]:
    """Return the matrix [[0, J'], [J, -V]] up to d**order, where V is the middle of the sandwich.

    The covariance is the start of inv(J) V inv(J)'. So M is the Schur complement in the first m rows.
    """
    problem = setting.problem
    segments = _smooth_segments(problem, order, smoothness)
    if setting.estimator == "ols":
        densities = [
            Density(segment, segment.f, segment.f, problem, smoothness.conditions) for segment in segments
        ]
        equations = Equations(_on_grid(densities, order), [ZERO] * problem.m)
    else:
        equations = _working_equations(setting, segments, order, smoothness)
    J = equations.matrix()
    indices = range(len(J))
    components = list(double_integrals_by_component(problem, equations.parts, is_integrated=True))
    for index, effect in enumerate(problem.structure.effects):
        moments = effect_integrals(equations.parts, index)
        components.append([[normal_form(effect.variance) * x * y for y in moments] for x in moments])
    rows = [[*(ZERO for _ in indices), *(J[j][i] for j in indices)] for i in indices]
    for i in indices:
        rows.append([*J[i], *(-total(V[i][j] for V in components) for j in indices)])
    return rows


def _smooth_segments(problem: Problem, order: int, smoothness: Smoothness) -> list[Segment]:
    """Check that f and the true kernel are smooth enough, and return the segments for the integrals."""
    t = problem.t
    require_smooth_formula(problem.structure.nugget, [t], problem, "the nugget")
    if problem.structure.opaque:
        s = problem.names.inward(EARLIER)
        ordered = ordered_times(problem).resolve_order(problem.K)
        require_smooth_formula(ordered, [s, t], problem, "the kernel for s <= t")
    functions = []
    for segment in problem.segments:
        factors = [factor for process in segment.processes for factor in (*process.u, *process.v)]
        functions.append([*segment.f, *segment.z, *factors])
    require_smooth_knots(problem, functions, order)
    segments = []
    for segment, formulas in zip(problem.segments, functions, strict=True):
        stretch = smoothness.require_smooth_ends(formulas, segment.stretch, order)
        segments.append(replace(segment, stretch=stretch))
    return segments


def _on_grid(densities: Sequence[Density], order: int) -> list[Part]:
    """Return the parts that give each point, the ends included, d times the densities there."""
    parts: list[Part] = []
    for part in densities:
        weights = [density * gap_power(1) for density in part.weights]
        parts.append(InnerPoints(part.segment, part.regressors, weights, part.problem, part.assumed, order))
    atoms = []
    for end in End:
        inner = end.pick(parts)
        masses = [_series_at(weight, inner.segment.stretch, end, order) for weight in inner.weights]
        atoms.append(_atom(inner, end, masses))
    return [atoms[End.LOWER], *parts, atoms[End.UPPER]]


def _atom(neighbour: Part, end: End, masses: Sequence[NormalForm]) -> Atom:
    """Return masses on an end of the interval, next to a part whose formulas hold there."""
    observe = functools.partial(neighbour.segment.stretch.at, end=end)
    return Atom(neighbour.segment, neighbour.regressors, masses, observe)


def _working_equations(
    setting: Setting, segments: list[Segment], order: int, smoothness: Smoothness
) -> Equations:
    """Return the equations of the BLUE under white noise or a triangular kernel, with any random effects."""
    problem, working = setting.problem, setting.working or setting.problem
    if len(segments) > 1 or len(working.segments) > 1:
        raise no_expansion("f or a kernel is not smooth inside the interval")
    own, true = working.segments[0], segments[0].stretch
    singular = [own.stretch.singular[end] or true.singular[end] for end in End]
    domain = setting.domain.with_conditions(true.domain.conditions)
    stretch = Stretch(
        true.t, true.lo, true.hi, (singular[0], singular[1]), domain, {**setting.point, **true.point}
    )
    regressors = WorkingRegressors(working)
    functions = [trend.f[0] for trend in regressors.trends]
    if not own.processes:
        require_smooth_formula(1 / working.structure.nugget, [problem.t], working, "1 over the nugget")
        segment = replace(segments[0], stretch=smoothness.require_smooth_ends(functions, stretch, order))
        weights = [function * white_noise_precision(working) for function in functions]
        parts = _on_grid([Density(segment, functions, weights, problem, smoothness.conditions)], order)
        return Equations(parts, [precision * gap_power(1) for precision in regressors.precisions])

    # The weight of an inner point is a second difference, which takes two more derivatives.
    stretch = smoothness.require_smooth_ends([*functions, own.u, own.v], stretch, order + 2)
    stretch = smoothness.require_smooth_ends([own.W**-1], stretch, order + 1)
    weights = regressors.spread_weights([_inner_weight(own, function, order + 1) for function in functions])
    segment = replace(segments[0], stretch=stretch)
    inner = InnerPoints(segment, functions, weights, problem, smoothness.conditions, order)
    atoms = []
    for end in End:
        masses = [ZERO] * len(functions)
        # With one segment, the index of an end is also that of its place.
        if (end, 0) not in regressors.noise_free:
            masses = [
                _end_weight(replace(own, stretch=stretch), function, end, order) for function in functions
            ]
        atoms.append(_atom(inner, end, regressors.weights_at(end, 0, masses)))
    return Equations([atoms[End.LOWER], inner, atoms[End.UPPER]], regressors.precisions)


def _inner_weight(working: Segment, f: NormalForm, order: int) -> NormalForm:
    """Return the weight that the tridiagonal inverse gives the point t, up to d**order.

    Between the neighbours r and s, it is (f(t) D(r, s) - f(r) D(t, s) - f(s) D(r, t))/(D(r, t) D(t, s)).
    """
    t, u, v, depth = working.stretch.t, working.u, working.v, order + 2
    before, after = cross(u, v, t, (-1, 0), depth), cross(u, v, t, (0, 1), depth)
    own = f * cross(u, v, t, (-1, 1), depth)
    numerator = own - shifted(f, t, -1, depth - 1) * after - shifted(f, t, 1, depth - 1) * before
    return quotient(numerator, before * after, order, lowest=2)


def _end_weight(working: Segment, f: NormalForm, end: End, order: int) -> NormalForm:
    """Return the weight that the tridiagonal inverse gives the first or the last point, up to d**order.

    At the first point t, followed by s, it is (f(t) u(s) - f(s) u(t))/(u(t) D(t, s)). At the last point t,
    which follows r, it is (f(t) v(r) - f(r) v(t))/(v(t) D(r, t)).
    """
    stretch, u, v = working.stretch, working.u, working.v
    if end is End.LOWER:
        numerator = cross(u, f, stretch.t, (0, 1), order + 1)
        denominator = u * cross(u, v, stretch.t, (0, 1), order + 1)
    else:
        numerator = cross(f, v, stretch.t, (-1, 0), order + 1)
        denominator = v * cross(u, v, stretch.t, (-1, 0), order + 1)
    numerator, denominator = (_series_at(x, stretch, end, order + 1) for x in (numerator, denominator))
    return quotient(numerator, denominator, order, lowest=1)
