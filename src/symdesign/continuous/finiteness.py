"""Which linear combinations of the trends have finite information, and why the others have not.

The information about the coefficient of a function f is  x(a)' inv(P) x(a) + ∫ (Lf)^2/w dt,  in the notation
of ``trend.py``. The paper assumes that it is finite. It is infinite in three cases:

1. The errors have no variance at an end, where f is not zero: a constant under Brownian motion from 0.
2. The integral diverges at a singular point: sqrt(t) under Brownian motion from 0.
3. One of f', ..., f^(p-1) jumps at a knot, where the errors are smooth.

A combination of the parameters is then known exactly, and D* is the inverse of the information on the
combinations of f that stay finite. This module finds a basis of those.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from symdesign.continuous.trend import Trend, combine_trends, derivative_name, exactly_observed_orders
from symdesign.model.problem import Problem
from symdesign.report.text import as_text
from symdesign.symbolic.asymptotics.limits import growth, leading_coefficient, limit
from symdesign.symbolic.asymptotics.orders import CONSTANT, Approach, Growth
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import nonzero_conditions
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, normal_form


class FinitenessCheck(NamedTuple):
    """One term of the information, ``weight * signal(trend)**2``, near a point where it may be infinite.

    Attributes
    ----------
    stretch, end : Stretch, End
        The point is this end of this stretch, approached from inside.
    signal : callable
        Maps a trend linearly to a function of t, such as its drift L f.
    weight : NormalForm
        The reciprocal of the variance with which that signal is observed.
    is_integrand : bool
        Whether the term must be integrable near the point. Otherwise it must be bounded.
    jump_order : int
        At a knot, the order of the derivative that must not jump. It is 0 for the other checks.
    """

    stretch: Stretch
    end: End
    signal: Callable[[Trend], NormalForm]
    weight: NormalForm
    is_integrand: bool = False
    jump_order: int = 0

    @property
    def approach(self) -> Approach:
        """The way in which t tends to the point."""
        return self.stretch.approach(self.end)

    def term_growth(self, left: Trend, right: Trend) -> Growth:
        """Return how this term of the information between two trends behaves near the point."""
        return growth(self.signal(left) * self.signal(right) * self.weight, self.approach)

    def passes(self, term_growth: Growth) -> bool:
        """Say whether a term that behaves in this way adds only a finite amount to the information."""
        if self.is_integrand:
            return term_growth.integrable
        return not term_growth.diverges


def finiteness_checks(problem: Problem) -> Iterator[FinitenessCheck]:
    """Yield the checks for the three cases of the module's docstring, in that order.

    Under a hidden state they are only necessary: what passes them may still have infinite information.
    """
    for end in ends_with_state_checks(problem):
        segment = end.pick(problem.segments)
        for j, variance in enumerate(segment.state.pivots):
            innovation = functools.partial(_innovation, end, j)
            yield FinitenessCheck(segment.stretch, end, innovation, variance**-1)

    has_own_operator = not problem.structure.has_hidden_state
    for k, segment in enumerate(problem.segments):
        stretch, operator = segment.stretch, segment.operator
        for end in stretch.singular_ends:
            if has_own_operator or growth(operator.w, stretch.approach(end)).order == CONSTANT:
                drift = functools.partial(_scaled_drift, k)
                yield FinitenessCheck(stretch, end, drift, operator.weight, is_integrand=True)

    for k, segment in enumerate(problem.segments[:-1]):
        for j in range(1, problem.order):
            # Within a distance h, the noise changes y^(j) by a variance of about h^(2(p - j) - 1).
            weight = normal_form(segment.stretch.hi - problem.t) ** (1 - 2 * (problem.order - j))
            jump = functools.partial(finite_jump, k, j)
            yield FinitenessCheck(segment.stretch, End.UPPER, jump, weight, jump_order=j)


def ends_with_state_checks(problem: Problem) -> list[End]:
    """Return the singular ends at which x' inv(P) x must stay bounded.

    For one process that is only a, since a noise-free b shows as an integral that diverges.
    """
    ends = list(End) if problem.structure.has_hidden_state else [End.LOWER]
    return [end for end in ends if end.pick(problem.segments).stretch.singular[end]]


def _innovation(end: End, order: int, trend: Trend) -> NormalForm:
    """Return the part of f^(order) that the lower derivatives do not predict, on the segment at an end."""
    return end.pick(trend.problem.segments).state.innovation(order, end.pick(trend.f))


def _scaled_drift(segment_index: int, trend: Trend) -> NormalForm:
    return trend.scaled_drift[segment_index]


def finite_jump(segment_index: int, order: int, trend: Trend) -> NormalForm:
    """Return the jump of f^(order) at the knot that ends a segment, or zero if that jump is infinite.

    An unbounded derivative makes the integral in the information diverge, which another check finds.
    """
    jump = trend.jump(segment_index, order)
    return jump if isinstance(jump, NormalForm) else ZERO


class Combinations(NamedTuple):
    """Linear combinations of the regression functions f and the functions z of the random effects.

    Combinations of z alone come last.

    Attributes
    ----------
    coefficients : list of list of NormalForm
        For each combination, its m coefficients of f followed by its coefficients of z.
    trends : list of Trend
        The function that each combination makes.
    """

    coefficients: list[list[NormalForm]]
    trends: list[Trend]

    @staticmethod
    def identity(trends: list[Trend]) -> Combinations:
        """Return the combinations that are the given trends themselves."""
        coefficients = []
        for k in range(len(trends)):
            unit_vector = [ZERO] * len(trends)
            unit_vector[k] = UNIT
            coefficients.append(unit_vector)
        return Combinations(coefficients, list(trends))

    def count_involving_f(self, m: int) -> int:
        """Count the combinations in which one of the m regression functions occurs."""
        return sum(any(vector[:m]) for vector in self.coefficients)


class InfiniteDirection(NamedTuple):
    """A combination with infinite information: the ``check`` that it failed, and whether f occurs in it."""

    check: FinitenessCheck
    involves_f: bool


class FinitePart(NamedTuple):
    """The combinations of f and z whose information is finite, and what was dropped to reach them.

    Attributes
    ----------
    combinations : Combinations
        A basis of the combinations with finite information.
    infinity_conditions : list of Condition
        Conditions on the parameters under which the dropped directions are indeed infinite.
    dropped : list of InfiniteDirection
        One entry for each dimension that the basis lacks.
    """

    combinations: Combinations
    infinity_conditions: list[Condition]
    dropped: list[InfiniteDirection]


def find_finite_part(problem: Problem, given: list[Trend]) -> FinitePart:
    """Find the combinations of the given trends that have finite information.

    This is Gaussian elimination on the leading terms at each singular point. The combination that diverges
    fastest is the pivot: it cancels the leading term of the others that diverge, and is then dropped.
    Among equals a random effect goes first, so that the random effects that stay are free of f.
    """
    coefficients, trends = Combinations.identity(given)
    m = problem.m
    infinity_conditions, dropped = [], []
    for check in finiteness_checks(problem):
        while True:
            growths = [check.term_growth(trend, trend) for trend in trends]
            failing = [k for k, term_growth in enumerate(growths) if not check.passes(term_growth)]
            if not failing:
                break
            worst, *others = sorted(failing, key=lambda k: (growths[k].order, any(coefficients[k][:m])))
            pivot_coefficients, pivot = coefficients[worst], trends[worst]
            if problem.domain.symbols:
                leading = normal_form(leading_coefficient(check.signal(pivot), check.approach))
                infinity_conditions += nonzero_conditions([leading**-1], problem.domain)
            for k in others:
                ratio = normal_form(limit(check.signal(trends[k]) / check.signal(pivot), check.approach))
                pairs = zip(coefficients[k], pivot_coefficients, strict=True)
                coefficients[k] = [entry - ratio * pivot_entry for entry, pivot_entry in pairs]
                trends[k] = combine_trends([UNIT, -ratio], [trends[k], pivot])
            del coefficients[worst], trends[worst]
            dropped.append(InfiniteDirection(check, involves_f=any(pivot_coefficients[:m])))
    return FinitePart(Combinations(coefficients, trends), infinity_conditions, dropped)


def describe_infinity(problem: Problem, check: FinitenessCheck) -> str:
    """Say why the information about f is infinite where it failed a check, without a full stop."""
    place = check.stretch.endpoint(check.end)
    where = f"{as_text(problem.t)} = {as_text(place)}"
    if check.jump_order:
        return (
            f"The information is infinite: {derivative_name(check.jump_order, 'f')} jumps at {where}, "
            "where the errors are smooth"
        )
    if place == check.end.pick((problem.a, problem.b)):
        orders = exactly_observed_orders(problem, check.end)
        if orders:
            within = f" in {derivative_name(orders[0])}" if orders[0] else ""
            signal = derivative_name(orders[0], "f")
            return f"There is no noise{within} at {where} and {signal} is not zero there"
    return f"The information is infinite: its integral diverges at {where}"


def notes_on_infinity(problem: Problem, finite_part: FinitePart) -> list[str]:
    """Return a note for each distinct reason why some information about theta is infinite."""
    if problem.m == 1:
        outcome = "theta is known exactly and D* = 0"
    else:
        outcome = "a combination of the parameters is known exactly and D* is singular"
    checks = [direction.check for direction in finite_part.dropped if direction.involves_f]
    notes = [f"{describe_infinity(problem, check)}, so {outcome}." for check in checks]
    return list(dict.fromkeys(notes))
