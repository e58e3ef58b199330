"""Check a derivation by the optimality condition of Section 3.3:  ∫ K(s, t) mu(ds) = f(t)  on [a, b].

A measure mu with this property gives the best linear unbiased estimator, D* ∫ y(t) mu(dt). The check starts
from the masses and the density as the user sees them, so it also catches an error in tidying them.

For s <= t the kernel is a sum of products u_j(s) v_j(t), plus  variance * z(s) z(t)  for each random effect
z. Splitting the integral at s = t gives::

    ∫ K(s, t) mu(ds) = sum over j of  v_j(t) ∫_a^t u_j dmu + u_j(t) ∫_t^b v_j dmu
                     + sum over z of  variance * z(t) ∫_a^b z dmu

The interval is divided into *segments* on which the model is smooth, and a function of t is a list with a
formula for each. The *places* are the ends of the segments; mu may have masses there.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator

import sympy as sp

from symdesign.continuous.finite_rank.constants import has_decimals
from symdesign.continuous.formulas import Optimum, derive_optimum
from symdesign.continuous.half_line.truncation import LARGE_END, truncate
from symdesign.continuous.solution import NoMeasure
from symdesign.continuous.trend import Trend, trends_of
from symdesign.model.problem import Problem
from symdesign.numerics.program import UnexpandedConstant
from symdesign.numerics.quadrature import Integral
from symdesign.runtime.caches import local_cache
from symdesign.runtime.effort import at_most_terms
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.progress import activity
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.equality import EqualityChecker
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.monomials import Generator, Number, is_natural
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form, total
from symdesign.symbolic.normal_form.waves import linearise_waves
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.verdicts import Verdict, weakest_verdict

_MOST_TERMS_OF_A_PROOF = 300_000  # products of two terms, after which the sides are compared by numbers


@activity("proving optimality")
def check_optimality(optimum: Optimum, checker: EqualityChecker) -> Verdict:
    """Return the verdict on the optimality condition. It is undecided unless mu is a finite measure."""
    if isinstance(optimum.measure, NoMeasure):
        return Verdict("undecided", reason=f"no formula was found for mu, because {optimum.measure.cause}")
    verdict = _check_measure(optimum, checker)
    if not optimum.problem.is_half_line or verdict.status in ("proved", "numerical"):
        return verdict
    # Weight can escape to infinity, as that which cancels a random intercept does. The limit of mu then
    # fails the condition, although mu meets it for every b.
    truncated = truncate(optimum.problem, LARGE_END)
    domain = Domain(truncated.domain.symbols, [*checker.domain.conditions, *truncated.domain.conditions])
    verdict = _check_measure(derive_optimum(truncated), EqualityChecker(domain))
    if verdict.status in ("proved", "numerical"):
        reason = "it holds on [a, b] for every large b. It was not confirmed for the limit of mu itself"
        return Verdict(verdict.status, reason=reason)
    return Verdict("undecided", reason=verdict.reason or "it was not confirmed on [a, b] for a large b")


def _check_measure(optimum: Optimum, checker: EqualityChecker) -> Verdict:
    """Do the work of `check_optimality` for the measure as it stands."""
    try:
        if optimum.information.singular or not optimum.solution.has_finite_masses:
            reason = "mu is not a finite measure for this model, so the condition does not apply"
            return Verdict("undecided", reason=reason)
        return _compare_sides(optimum.unscaled(), checker)
    except (GaveUp, ZeroDivisionError):
        return Verdict("undecided", reason="mu is not a finite measure near a singular point of this model")


def _compare_sides(optimum: Optimum, checker: EqualityChecker) -> Verdict:
    """Compare the sides of the condition for each regression function on each segment."""
    problem = optimum.problem
    masses = {}
    for place, order in itertools.product(range(len(problem.segment_ends)), range(problem.order)):
        masses[place, order] = optimum.masses(place, times_f=True, order=order)
    verdicts = []
    for k, densities in enumerate(optimum.densities(times_f=True)):
        trend = optimum.solution.trends[k]
        mu = _ComponentMeasure(
            trend,
            masses={key: normal_form(by_function[k]) for key, by_function in masses.items()},
            densities=[normal_form(density) for density in densities],
        )
        for left_side, (f, segment) in zip(mu.integrate_kernel(), trend.parts(), strict=True):
            if _is_proved_zero(left_side - f, problem.t):
                verdicts.append(Verdict("proved"))
            else:
                verdicts.append(checker.equal(left_side.expr, f.expr, segment.stretch))
    return weakest_verdict(verdicts)


def _is_proved_zero(difference: NormalForm, t: sp.Symbol) -> bool:
    """Try to prove that a function of t is zero, with the definitions of its named constants if need be."""
    if has_decimals(difference):
        return False
    if not any(factor.base.has(UnexpandedConstant) for factor in difference.generators):
        return is_zero(difference)
    coefficients = linearise_waves(difference, t).coefficients_by(lambda factor: t in factor.symbols)
    with contextlib.suppress(GaveUp), at_most_terms(_MOST_TERMS_OF_A_PROOF):
        return all(is_zero(_with_definitions(coefficient)) for coefficient in coefficients.values())
    return False


def _with_definitions(constant: NormalForm) -> NormalForm:
    """Return a form that is zero if the constant is, with no `UnexpandedConstant` as a factor."""

    def definition(factor: Generator, exponent: Number) -> NormalForm | None:
        if factor.is_simple and isinstance(factor.base, UnexpandedConstant) and is_natural(exponent):
            return normal_form(factor.base.args[0]) ** int(exponent)
        return None

    while True:
        _, numerator = constant.content_and_rest
        constant = numerator.replace_powers(definition)
        if constant == numerator:
            return constant


def _products(problem: Problem) -> Iterator[tuple[list[NormalForm], list[NormalForm]]]:
    """Yield the functions u_j and v_j of each product in the kernels of all the processes."""
    for index, process in enumerate(problem.segments[0].processes):
        on_segments = [segment.processes[index] for segment in problem.segments]
        for j in range(len(process.v)):
            yield [piece.u[j] for piece in on_segments], [piece.v[j] for piece in on_segments]


class _ComponentMeasure:
    """The measure mu of one regression function, against which functions g(t) are integrated.

    Parameters
    ----------
    trend : Trend
        The regression function. It only suggests antiderivatives, each of which is proved by differentiation.
    masses : dict
        The mass on each derivative at each place, by (index of the place, order of the derivative).
    densities : list of NormalForm
        The density on each segment.
    """

    def __init__(
        self, trend: Trend, masses: dict[tuple[int, int], NormalForm], densities: list[NormalForm]
    ) -> None:
        self._problem = trend.problem
        self._trend_image = trend.image
        self._masses = masses
        self._densities = densities

    def integrate_kernel(self) -> list[NormalForm]:
        """Return  ∫ K(s, t) mu(ds)  as a function of t, by the formula at the top of this file."""
        problem = self._problem
        terms: list[list[NormalForm]] = [[] for _ in problem.segments]
        for u, v in _products(problem):
            u_up_to_t = self._running_integral(u, End.LOWER)
            v_from_t = self._running_integral(v, End.UPPER)
            for k, segment_terms in enumerate(terms):
                segment_terms += [v[k] * u_up_to_t[k], u[k] * v_from_t[k]]
        effect_trends = trends_of(problem)[problem.m :]  # the m regression functions come first
        for effect, effect_trend in zip(problem.structure.effects, effect_trends, strict=True):
            z = effect_trend.f
            from_masses = self._integrate_masses(z)
            from_density = [self._integrate_density(piece, k) for k, piece in enumerate(z)]
            coefficient = total([*from_masses, *from_density]) * normal_form(effect.variance)
            for k, segment_terms in enumerate(terms):
                segment_terms.append(coefficient * z[k])
        return [total(segment_terms) for segment_terms in terms]

    def _running_integral(self, g: list[NormalForm], end: End) -> list[NormalForm]:
        """Return  ∫ g dmu  from a to t, or for the upper end from t to b, with t in each segment in turn."""
        at_places = self._integrate_masses(g)
        over_segment = local_cache(lambda k: self._integrate_density(g[k], k))
        integrals = []
        for k in range(len(g)):
            within_segment = self._integrate_density_to_t(g[k], k, end)
            if end is End.LOWER:
                passed_places, passed_segments = at_places[: k + 1], range(k)
            else:
                passed_places, passed_segments = at_places[k + 1 :], range(k + 1, len(g))
            whole_segments = [over_segment(passed) for passed in passed_segments]
            integrals.append(total([within_segment, *passed_places, *whole_segments]))
        return integrals

    def _integrate_masses(self, g: list[NormalForm]) -> list[NormalForm]:
        """Return for each place the sum of its masses, each times the derivative of g that it acts on."""
        function = Trend(self._problem, g)
        sums = []
        for place in range(len(self._problem.segment_ends)):
            terms = []
            for order in range(self._problem.order):
                mass = self._masses[place, order]
                if mass:
                    terms.append(mass * function.value_at_place(place, order))
            sums.append(total(terms))
        return sums

    def _integrate_density(self, g: NormalForm, k: int) -> NormalForm:
        """Return the integral of g times the density over the whole of segment k."""
        stretch = self._problem.segments[k].stretch
        antiderivative = self._antiderivative(g, k)
        if antiderivative is not None:
            return stretch.difference_across(antiderivative)
        return self._unevaluated_integral(g, k, stretch.lo, stretch.hi)

    def _integrate_density_to_t(self, g: NormalForm, k: int, end: End) -> NormalForm:
        """Return the integral of g times the density over the part of segment k between one end and t."""
        stretch, t = self._problem.segments[k].stretch, self._problem.t
        antiderivative = self._antiderivative(g, k)
        if antiderivative is None:
            lo, hi = (stretch.lo, t) if end is End.LOWER else (t, stretch.hi)
            return self._unevaluated_integral(g, k, lo, hi)
        sign = 1 if end is End.LOWER else -1
        return (antiderivative - stretch.at(antiderivative, end)) * sign

    def _antiderivative(self, g: NormalForm, k: int) -> NormalForm | None:
        """Return an antiderivative of g times the density on segment k, or None if none is found.

        Under one process the density is L f, where L is a differential operator and f is the regression
        function, less any part that the random effects take. Lagrange's identity says that  g L f - f L g
        is the derivative of a known formula, the *concomitant*. So that is an antiderivative if L g = 0, as
        holds for u_j and v_j. Anything else is left to the rules of integration.
        """
        segment = self._problem.segments[k]
        integrand = g * self._densities[k]
        candidate = segment.operator.concomitant(self._trend_image[k], g)
        if is_zero(candidate.diff(self._problem.t) - integrand):
            return candidate
        return segment.stretch.antiderivative_by_rule(integrand)

    def _unevaluated_integral(self, g: NormalForm, k: int, lo: sp.Expr, hi: sp.Expr) -> NormalForm:
        """Return the integral of g times the density of segment k from lo to hi, left for quadrature."""
        s = sp.Dummy("s", **self._problem.t.assumptions0)
        integrand = (g * self._densities[k]).expr.subs(self._problem.t, s)
        return normal_form(Integral(integrand, (s, lo, hi)))
