"""The measure mu that solves  ∫ K(s, t) mu(ds) = f(t)  for one function f and one error process.

For a triangular kernel, K(s, t) = u(s) v(t) for s <= t, put q = u/v and h = f/v. Then mu is f times the
design of Theorems 2.1 and 2.3 at c = 1:

    mass at a:  (f u'/u - f') / (v^2 q')        mass at b:  h' / (v q')        density:  -(h'/q')' / v

The code takes the form that holds for a process of any order p, which solves L eps = sqrt(w) (white noise)
with L = D^p + ... + c_1 D + c_0. A triangular kernel has p = 1, L = D - v'/v and w = u'v - uv'. Integrating
∫ (Lf)(Lg)/w dt by parts leaves a boundary term B_j g^(j) for each j < p. The B_j are the *fluxes* of f:

    B_(p-1) = Lf/w,    B_(j-1) = c_j Lf/w - B_j'.

The mass of mu on the derivative y^(j) is B_j at b, and B_j(τ-) - B_j(τ+) at a knot τ. At a it is minus the
flux of the process run backwards in time. The density is the adjoint of L applied to Lf/w.

The *state* of a function is x = (f, f', ..., f^(p-1)), and P(t) is the covariance of the errors' state.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import sympy as sp

from symdesign.continuous.finite_rank.writing import tidy_by_determinant
from symdesign.model.covariance.dynamics import State, derivatives
from symdesign.model.problem import Problem, Segment
from symdesign.numerics.precise import precise_sign
from symdesign.report.text import marks_of_order
from symdesign.runtime.caches import cached_property
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.caveats import Caveat, collect_caveats, record_caveat
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.matrices import solve_semidefinite
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, dot
from symdesign.symbolic.normal_form.zero_test import reduced_form
from symdesign.symbolic.tidy.forms import tidy_as_product

Mass: TypeAlias = NormalForm | sp.Expr
"""A finite mass as a `NormalForm`, or SymPy's plus or minus infinity."""

_ZERO_SAMPLES = 3  # further values of the parameters at which a constant must vanish to count as zero


class Trend:
    """One function of t together with its measure mu, whose parts are worked out when first needed.

    The function is a regression function, that of a random effect, or a linear combination of these.

    Attributes
    ----------
    problem : Problem
        The model, which gives the error process and the segments.
    f : list of NormalForm
        The formula of the function on each segment.
    """

    def __init__(self, problem: Problem, f: Sequence[NormalForm]) -> None:
        self.problem = problem
        self.f = list(f)

    def with_formula(self, f: Sequence[NormalForm]) -> Trend:
        """Return the trend of another function under the same errors."""
        return Trend(self.problem, f)

    def parts(self) -> list[tuple[NormalForm, Segment]]:
        """Pair the formula on each segment with that segment."""
        return list(zip(self.f, self.problem.segments, strict=True))

    @property
    def image(self) -> list[NormalForm]:
        """The function ∫ K(s, t) mu(ds) on each segment, where K is the kernel without random effects.

        This is f itself, except in the subclass that accounts for random effects.
        """
        return self.f

    def state(self, segment_index: int) -> tuple[NormalForm, ...]:
        """Return (f, f', ..., f^(p-1)) on one segment, where p is the order of the errors."""
        return derivatives(self.f[segment_index], self.problem.t, self.problem.order)

    def value_at_place(self, index: int, order: int = 0) -> NormalForm:
        """Return the value of f^(order) at ``problem.segment_ends[index]``, from the left except at a."""
        segment_index = max(index - 1, 0)
        end = End.LOWER if index == 0 else End.UPPER
        stretch = self.problem.segments[segment_index].stretch
        value = stretch.at(self.state(segment_index)[order], end)
        return zero_if_vanishing(reduced_form(value), self.problem)

    def jump(self, segment_index: int, order: int) -> Mass:
        """Return f^(order)(τ+) - f^(order)(τ-) at the knot τ that ends a segment."""
        before = self.state(segment_index)[order]
        after = self.state(segment_index + 1)[order]
        return self._drop_at_knot(segment_index, -before, -after)

    @cached_property
    def scaled_drift(self) -> list[NormalForm]:
        """The drift L f on each segment, times the denominator of L's coefficients.

        For a triangular kernel that is f'v - fv', which equals v^2 h'.
        """
        return [segment.operator.apply_scaled(f) for f, segment in self.parts()]

    @cached_property
    def fluxes(self) -> list[list[NormalForm]]:
        """The fluxes of f as functions of t: ``fluxes[k][j]`` is B_j on segment k."""
        return [segment.operator.fluxes(f) for f, segment in self.parts()]

    @cached_property
    def density(self) -> list[NormalForm]:
        """The density of mu on each segment."""
        return [segment.operator.density(f) for f, segment in self.parts()]

    @property
    def masses(self) -> list[Mass]:
        """The mass of mu on y itself at each of the problem's places."""
        return self.masses_by_order[0]

    @property
    def masses_by_order(self) -> list[list[Mass]]:
        """All masses of mu: ``masses_by_order[j][n]`` is the mass on y^(j) at ``problem.segment_ends[n]``."""
        return self._masses_and_caveats[0]

    @property
    def caveats(self) -> set[Caveat]:
        """The numerical decisions, short of a proof, on which the masses rest."""
        return self._masses_and_caveats[1]

    @cached_property
    def _masses_and_caveats(self) -> tuple[list[list[Mass]], set[Caveat]]:
        with collect_caveats() as caveats:
            return self._compute_masses(), caveats

    def _compute_masses(self) -> list[list[Mass]]:
        """Return the masses at a, at the knots and at b, as a row for each order of derivative."""
        at_knots = []
        for k in range(len(self.f) - 1):
            flux_pairs = zip(self.fluxes[k], self.fluxes[k + 1], strict=True)
            at_knots.append([self._drop_at_knot(k, before, after) for before, after in flux_pairs])
        by_place = [self._masses_at_end(End.LOWER), *at_knots, self._masses_at_end(End.UPPER)]
        return [list(row) for row in zip(*by_place, strict=True)]

    def _masses_at_end(self, end: End) -> list[Mass]:
        """Return the masses on y, y', ... at a or b.

        Usually they are the fluxes of the process that runs out of the interval there. If P is singular at
        the end, they are inv(P) x plus the fluxes of the process that runs into the interval, for any
        generalised inverse. A derivative that is seen without noise then gets an infinite mass if it says
        something about theta. If it has neither variance nor signal, it gets the mass 0.
        """
        problem = self.problem
        f = end.pick(self.f)
        segment = end.pick(problem.segments)
        (process,) = segment.processes
        sign = end.pick((-1, 1))
        inward = end.pick((process.forward, process.backward))
        outward = end.pick((process.backward, process.forward))
        state = derivatives(f, problem.t, problem.order)

        # These derivatives have no variance, given the lower ones.
        predictable = _vanishing_indices(problem, end, segment.state.pivots)
        if not predictable:
            return [_value_at_end(flux * sign, segment, end) for flux in outward.fluxes(f)]

        masses: list[Mass] = [ZERO] * len(state)
        noise_free = noise_free_orders(problem, end)
        if len(noise_free) < len(state):
            P = []
            for row in segment.state.covariance:
                P.append([reduced_form(segment.stretch.at(entry, end)) for entry in row])
            inverse_P_x = solve_semidefinite(P, [segment.stretch.at(entry, end) for entry in state])
            terms = zip(inverse_P_x, inward.fluxes(f), strict=True)
            masses = [_value_at_end(term + flux * sign, segment, end) for term, flux in terms]
        for j in predictable:
            if j in noise_free:
                masses[j] = self.noise_free_mass(end, j)
                continue
            innovation_growth = growth(segment.state.innovation(j, f), segment.stretch.approach(end))
            if not innovation_growth.vanishes:
                masses[j] = innovation_growth.infinity
        return masses

    def noise_free_mass(self, end: End, order: int) -> Mass:
        """Return the mass on a derivative that has no noise at an end: 0 if f's is 0 there, else infinite."""
        signal = derivatives(end.pick(self.f), self.problem.t, order + 1)[order]
        signal_growth = growth(signal, end.pick(self.problem.segments).stretch.approach(end))
        return ZERO if signal_growth.vanishes else signal_growth.infinity

    def _drop_at_knot(self, segment_index: int, before: NormalForm, after: NormalForm) -> Mass:
        """Return before(τ-) - after(τ+) at the knot τ that ends a segment, which may be infinite."""
        problem = self.problem
        left = _value_at_end(before, problem.segments[segment_index], End.UPPER)
        right = _value_at_end(after, problem.segments[segment_index + 1], End.LOWER)
        if not isinstance(left, NormalForm):
            return left
        if not isinstance(right, NormalForm):
            return -right
        return zero_if_vanishing(reduced_form(left - right), problem)

    def integrate(self, other: Trend) -> NormalForm | None:
        """Return ∫ g dmu for the function g of another trend, or None if that is not finite."""
        integral = ZERO
        for order, masses in enumerate(self.masses_by_order):
            for index, mass in enumerate(masses):
                if not isinstance(mass, NormalForm):
                    return None
                if mass:
                    integral += mass * other.value_at_place(index, order)
        for density, (g, segment) in zip(self.density, other.parts(), strict=True):
            on_segment = finite_integral(density * g, segment)
            if on_segment is None:
                return None
            integral += on_segment
        return integral


def trends_of(problem: Problem) -> list[Trend]:
    """Return a trend for each of the m regression functions, followed by one for each random effect."""
    by_segment = [(*segment.f, *segment.z) for segment in problem.segments]
    return [Trend(problem, pieces) for pieces in zip(*by_segment, strict=True)]


def combine_trends(coefficients: Sequence[NormalForm], trends: Sequence[Trend]) -> Trend:
    """Return the trend of the linear combination  sum of coefficients[i] * trends[i].f."""
    problem = trends[0].problem
    pieces = [dot(coefficients, [trend.f[k] for trend in trends]) for k in range(len(problem.segments))]
    return trends[0].with_formula(pieces)


def finite_integral(integrand: NormalForm, segment: Segment) -> NormalForm | None:
    """Integrate over a segment by rule, or else leave the integral standing. Return None if it diverges."""
    if segment.stretch.divergent_end(integrand) is not None:
        return None
    closed_form = segment.stretch.integrate_by_rule(integrand)
    if closed_form is None:
        return segment.stretch.unevaluated_integral(integrand)
    return closed_form


def zero_if_vanishing(constant: NormalForm, problem: Problem) -> NormalForm:
    """Replace a constant by zero if it vanishes in high precision, and record that as a caveat.

    A value at a numerically located knot can be zero without its normal form showing it.
    """
    if not constant or problem.has_undefined_functions or precise_sign(constant.expr, problem.point) != 0:
        return constant
    if all(precise_sign(constant.expr, point) == 0 for point in problem.domain.samples(_ZERO_SAMPLES)):
        record_caveat(Caveat.VANISHING)
        return ZERO
    return constant


def _value_at_end(formula: NormalForm, segment: Segment, end: End) -> Mass:
    """Return the value or the limit of a formula at an end of a segment, which may be infinite."""
    try:
        return reduced_form(segment.stretch.at(formula, end))
    except ZeroDivisionError:
        return growth(formula, segment.stretch.approach(end)).infinity


def _vanishing_indices(problem: Problem, end: End, variances: Sequence[NormalForm]) -> list[int]:
    """Return the indices of the variances that tend to zero at an end of the interval."""
    stretch = end.pick(problem.segments).stretch
    if not stretch.singular[end] or stretch.endpoint(end) is sp.oo or problem.has_undefined_functions:
        return []
    return [j for j, variance in enumerate(variances) if growth(variance, stretch.approach(end)).vanishes]


def noise_free_orders(problem: Problem, end: End, state: State | None = None) -> list[int]:
    """Return the orders j for which y^(j) has no noise at an end, as Brownian motion has none at t = 0.

    Only the processes count, not the random effects. Give the ``state`` of one process to ask about it alone.
    """
    P = (state or end.pick(problem.segments).state).covariance
    return _vanishing_indices(problem, end, [row[j] for j, row in enumerate(P)])


def exactly_observed_orders(problem: Problem, end: End) -> list[int]:
    """Return the orders j for which y^(j) has no noise at an end, while f^(j) is not zero there.

    Each such observation gives a linear combination of the parameters exactly.
    """
    segment = end.pick(problem.segments)
    approach = segment.stretch.approach(end)
    orders = []
    for j in noise_free_orders(problem, end):
        signals = (derivatives(f, problem.t, j + 1)[j] for f in segment.f)
        if not all(growth(signal, approach).vanishes for signal in signals):
            orders.append(j)
    return orders


def tidy(formula: Mass, problem: Problem) -> sp.Expr:
    """Write a formula as a short SymPy product in the style of the model. An infinity stays as it is."""
    if isinstance(formula, NormalForm):
        return tidy_by_determinant(tidy_as_product, formula, problem.style)
    return formula


def derivative_name(order: int, name: str = "y") -> str:
    """Name a derivative for a message: y, y', y'', y''', and then y^(4) and so on."""
    return name + marks_of_order(order)
