"""One entry of the information matrix M, under one error process.

For a triangular kernel, with q = u/v and h = f/v, the entry between the functions f_i and f_j is

    M_ij = h_i(a) h_j(a) / q(a) + ∫ h_i'(t) h_j'(t) / q'(t) dt,

which is the formula of Theorems 2.3 and 3.1 after the substitution s = q(t). The code takes the form for a
process of any order, in the notation of ``trend.py``:

    M_ij = x_i(a)' inv(P(a)) x_j(a) + ∫ (L f_i)(L f_j) / w dt.

The first term is the information in the state at a. The integrand is the rate at which more of it accrues.
"""

from __future__ import annotations

import contextlib
import enum
import itertools
from collections.abc import Iterator
from fractions import Fraction

import sympy as sp

from symdesign.continuous.finiteness import ends_with_state_checks, finite_jump, finiteness_checks
from symdesign.continuous.trend import Trend
from symdesign.model.covariance.dynamics import derivatives
from symdesign.model.problem import Problem
from symdesign.runtime.deadline import seconds_left
from symdesign.runtime.effort import at_most_terms, raise_if_exhausted
from symdesign.runtime.failures import GaveUp, OutOfTime, TooMuchWork
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, dot, total
from symdesign.symbolic.normal_form.waves import shortest_form

_SHARE_OF_ONE_INTEGRAL = 0.7  # of the time that is left, so that the next integral has a chance too
_SECONDS_TO_ASK_AGAIN = 3  # After a timeout a new worker must start, so less time is of no use.
# Under `Rules.QUICK`, one integral may form so many products of two terms, which take some 20 ms.
_TERMS_OF_QUICK_RULES = 3000
# It may form so many more for each pair of a term of f and a term of g.
_TERMS_PER_PAIR = 500


class Rules(enum.Enum):
    """How far the rules of integration are followed."""

    NONE = enum.auto()
    QUICK = enum.auto()  # only while they take less time than quadrature would
    ALL = enum.auto()


class EntryIntegrator:
    """Works out entries of M, and keeps a record of what their integrals assumed and where they failed.

    An integral is tried by the package's own rules as `Rules` says, and then by SymPy if ``use_sympy``.
    What neither finds is left unevaluated. Once SymPy has used up most of the time, it is not asked again.

    Attributes
    ----------
    assumed_signs : list of Condition
        The signs that the rules took for granted, such as K > 0 in the integral of 1/(K + t^2).
    failures : list of GaveUp
        The reasons for which the search for a closed form was given up.
    """

    def __init__(self, problem: Problem, *, rules: Rules, use_sympy: bool) -> None:
        self._problem = problem
        self._rules = rules
        self._use_sympy = use_sympy
        self.assumed_signs: list[Condition] = []
        self.failures: list[GaveUp] = []

    def entry(self, left: Trend, right: Trend) -> NormalForm | sp.Expr:
        """Return the information between two trends, or SymPy's plus or minus infinity."""
        infinity = infinite_entry(left, right)
        if infinity is not None:
            return infinity
        segments = self._problem.segments
        terms = [segments[0].stretch.at(initial_information(left, right), End.LOWER)]
        terms += [self._integral(left, right, k) for k in range(len(segments))]
        terms += _terms_from_jumps(left, right)
        terms += _terms_from_jumps(right, left)
        return total(terms)

    def _integral(self, left: Trend, right: Trend, segment_index: int) -> NormalForm:
        """Integrate the rate of information over one segment, by the first method that succeeds."""
        stretch = self._problem.segments[segment_index].stretch
        closed_form = None
        if self._rules is Rules.ALL:
            closed_form = self._integral_by_rule(left, right, segment_index)
        elif self._rules is Rules.QUICK:
            closed_form = self._integral_by_quick_rule(left, right, segment_index)
        if closed_form is not None:
            return closed_form
        rate = information_rate(left, right, segment_index)
        try:
            raise_if_exhausted()  # if the rules ran out of steps, that is the reason to give
            if self._use_sympy:
                return stretch.integrate_by_sympy(rate, share=_SHARE_OF_ONE_INTEGRAL)
        except GaveUp as reason:
            self.failures.append(reason)
            if isinstance(reason, OutOfTime) and seconds_left() < _SECONDS_TO_ASK_AGAIN:
                self._use_sympy = False
        return stretch.unevaluated_integral(rate, self._problem.style)

    def _integral_by_rule(self, left: Trend, right: Trend, segment_index: int) -> NormalForm | None:
        """Return the integral from the first of its forms that the rules cover, or None."""
        stretch = self._problem.segments[segment_index].stretch
        for integrand, boundary_term in _forms_by_parts(left, right, segment_index):
            closed_form = stretch.integrate_by_rule(integrand, boundary_term, self.assumed_signs)
            if closed_form is not None:
                return closed_form
        return None

    def _integral_by_quick_rule(self, left: Trend, right: Trend, segment_index: int) -> NormalForm | None:
        """Return the integral by rule, or None. If the rules take long, stop them and record a failure."""
        closed_form = None
        pair_count = len(left.f[segment_index]) * len(right.f[segment_index])
        most_terms = _TERMS_OF_QUICK_RULES + _TERMS_PER_PAIR * pair_count
        with at_most_terms(most_terms) as account, contextlib.suppress(TooMuchWork):
            closed_form = self._integral_by_rule(left, right, segment_index)
        if closed_form is None and account.refused:
            self.failures.append(TooMuchWork())
        return closed_form


def initial_information(left: Trend, right: Trend, end: End = End.LOWER) -> NormalForm:
    """Return x_f' inv(P) x_g for the functions f and g of two trends, as a formula in t for use at an end.

    It is the sum over the derivatives of the product of their innovations, divided by their variance.
    """
    state = end.pick(left.problem.segments).state
    terms = []
    for j, variance in enumerate(state.pivots):
        terms.append(
            state.innovation(j, end.pick(left.f)) * state.innovation(j, end.pick(right.f)) / variance
        )
    return total(terms)


def information_rate(left: Trend, right: Trend, segment_index: int) -> NormalForm:
    """Return (Lf)(Lg)/w on one segment, for the functions f and g of two trends."""
    denominator = left.problem.segments[segment_index].operator.coefficients[-1]
    # The last flux of g is Lg/w.
    return shortest_form(left.scaled_drift[segment_index] * right.fluxes[segment_index][-1] / denominator)


def infinite_entry(left: Trend, right: Trend) -> sp.Expr | None:
    """Return plus or minus infinity if the entry diverges, with the sign of its fastest term; else None."""
    # A term that grows like x^e, in the distance x from its singular point, is listed with that exponent e.
    divergent = []
    for check in finiteness_checks(left.problem):
        if check.is_integrand or check.jump_order:
            term_growth = check.term_growth(left, right)
            if not check.passes(term_growth):
                gained_by_integration = 1 if check.is_integrand else 0
                divergent.append((term_growth.order[0] + gained_by_integration, term_growth))
    for end in ends_with_state_checks(left.problem):
        approach = end.pick(left.problem.segments).stretch.approach(end)
        state_growth = growth(initial_information(left, right, end), approach)
        if state_growth.diverges:
            divergent.insert(0, (state_growth.order[0], state_growth))
    if not divergent:
        return None
    _, fastest = min(divergent, key=lambda pair: pair[0])
    return fastest.infinity


def _terms_from_jumps(jumping: Trend, other: Trend) -> Iterator[NormalForm]:
    """Yield what the jumps in the derivatives of one trend add to its information with another.

    Where f^(j) jumps, L f has a spike. Its integral against Lg/w is the jump times the flux B_j of g, of
    which the mean of both sides is taken.
    """
    problem = jumping.problem
    for k, (before, after) in enumerate(itertools.pairwise(problem.segments)):
        for j in range(1, problem.order):
            jump = finite_jump(k, j, jumping)
            if jump:
                flux_before = before.stretch.at(other.fluxes[k][j], End.UPPER)
                flux_after = after.stretch.at(other.fluxes[k + 1][j], End.LOWER)
                yield jump * total((flux_before, flux_after)) * Fraction(1, 2)


def _forms_by_parts(left: Trend, right: Trend, segment_index: int) -> Iterator[tuple[NormalForm, NormalForm]]:
    """Yield three ways to write ∫ (Lf)(Lg)/w dt, each as an integrand and a term to take between the ends.

    The rules may close one form and not another. The first is the shortest, and the one that authors write.
    """
    operator = left.problem.segments[segment_index].operator
    f_derivatives = derivatives(left.f[segment_index], operator.t, operator.order + 1)
    g_derivatives = derivatives(right.f[segment_index], operator.t, operator.order + 1)

    # Without cross terms: the integral of the sum of a_k f^(k) g^(k), plus x_f' S x_g.
    a, S = operator.by_parts
    products = (f * g for f, g in zip(f_derivatives, g_derivatives, strict=True))
    yield dot(a, products), dot(f_derivatives, (dot(row, g_derivatives) for row in S))

    # As it stands.
    yield information_rate(left, right, segment_index), ZERO

    # As ∫ f dmu_g: f against the density of g's measure, plus the derivatives of f times the fluxes of g.
    yield f_derivatives[0] * right.density[segment_index], dot(f_derivatives, right.fluxes[segment_index])
