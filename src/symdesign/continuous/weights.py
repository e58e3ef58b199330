"""The weights of the optimal design, which are the measure mu divided by f.

For one regression function these are the P_a, P_b and p(t) of Theorems 2.1 and 2.3, at c = 1. For several,
the measure mu_k is divided by its own f_k in the diagonal matrix weights (Corollary 3.2), and by f_1 in the
one-column weights (Corollary 3.1). So the functions here take the index ``k`` of the measure and the index
``divisor`` of the regression function, both from 0.

The paper assumes that f has no zero. Where it has one, mu exists but a weight may not.
"""

from __future__ import annotations

import contextlib

import sympy as sp

from symdesign.continuous.half_line.solution import HalfLineSolution
from symdesign.continuous.half_line.weight import WeightAtInfinity
from symdesign.continuous.solution import Solution
from symdesign.continuous.trend import Mass, tidy
from symdesign.continuous.variation import NotIntegrable, absolute_value, integrate_density, signed_stretches
from symdesign.errors import LimitError, SymdesignError
from symdesign.model.conditions import without_implied
from symdesign.numerics.precise import precise_sign
from symdesign.report.text import as_text
from symdesign.runtime.caches import cached
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import nonzero_conditions
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form
from symdesign.symbolic.normal_form.waves import shortest_form
from symdesign.symbolic.normal_form.zero_test import reduced_form
from symdesign.symbolic.tidy.forms import tidy_as_product, tidy_as_sum

_LONGEST_EXAMINED = 2000  # the size of a density from which on its poles are not looked for
_POLE_SEARCHES_PER_TIME_LIMIT = 5  # one search for poles may take a fifth of the time limit


class UndefinedWeight(SymdesignError):
    """A weight would divide by a zero of f. ``cause`` says where."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.cause}. Use mu, the weights times f (times_f=True), which needs no division."


def point_weight(solution: Solution, k: int, index: int, divisor: int, order: int = 0) -> Mass:
    """Return the mass of mu_k on y^(order) at ``solution.places[index]``, divided by f_divisor there.

    A mass of zero has the weight zero. Any other raises `UndefinedWeight` if f_divisor is zero there.
    """
    problem = solution.problem
    if isinstance(solution, HalfLineSolution) and solution.places[index] is sp.oo:
        return _weight_at_infinity(solution, k, divisor, order).value
    mass = solution.trends[k].masses_by_order[order][index]
    if not mass:
        return ZERO
    f_value = solution.trends[divisor].value_at_place(index)
    if not f_value:
        raise UndefinedWeight(
            f"the weight at {as_text(problem.t)} = {as_text(solution.places[index])} is undefined, because "
            f"{problem.spec.describe_function(divisor)} is zero there"
        )
    if isinstance(mass, NormalForm):
        return mass / f_value
    # An infinite mass takes only the sign of f.
    return mass * (precise_sign(f_value.expr, problem.point) or 1)


def _weight_at_infinity(solution: HalfLineSolution, k: int, divisor: int, order: int = 0) -> WeightAtInfinity:
    """Return the limit of the weight at b. Raises `UndefinedWeight` if there is none, or none is found."""
    weight = _find_weight_at_infinity(solution, k, divisor, order)
    if weight is None:
        raise UndefinedWeight("the limit of the weight at b, as b grows, was not found")
    if weight.value is sp.nan:
        raise UndefinedWeight("the weight at b oscillates as b grows, so it has no limit")
    return weight


@cached(size=64, free=True)
def _find_weight_at_infinity(
    solution: HalfLineSolution, k: int, divisor: int, order: int
) -> WeightAtInfinity | None:
    """Return the limit of the weight at b, or None. A report asks often, so a failure is remembered too."""
    try:
        with stage(solution.problem.spec.time_limit):
            truncated = solution.truncation_for_weight(k, divisor)
            at_b = point_weight(truncated, k, len(solution.places) - 1, divisor, order)
            return solution.weight_at_infinity(at_b)
    except GaveUp:
        return None


def weight_density(solution: Solution, k: int, divisor: int) -> list[NormalForm]:
    """Return the density of mu_k on each segment, divided by f_divisor.

    Raises `UndefinedWeight` if f_divisor is zero on a whole segment on which the density is not.
    """
    problem = solution.problem
    densities = solution.trends[k].density
    weights = []
    for density, (f, segment) in zip(densities, solution.trends[divisor].parts(), strict=True):
        if density and not reduced_form(f):
            raise UndefinedWeight(
                f"the density is undefined for {as_text(segment.stretch.lo)} < {as_text(problem.t)} < "
                f"{as_text(segment.stretch.hi)}, "
                f"because {problem.spec.describe_function(divisor)} is zero there"
            )
        weights.append(shortest_form(density / f) if density else ZERO)
    return weights


def find_obstruction(solution: Solution, k: int) -> UndefinedWeight | NotIntegrable | None:
    """Return the error that keeps mu_k/f_k from being a finite measure, or None if none is found.

    Poles of the density are looked for only if the model has no free parameters, and only for a short time.
    """
    problem = solution.problem
    is_numeric = not (problem.domain.symbols or problem.has_undefined_functions)
    seconds = problem.spec.time_limit / _POLE_SEARCHES_PER_TIME_LIMIT
    try:
        for index in solution.atom_indices:
            point_weight(solution, k, index, k)
        for density, segment in zip(weight_density(solution, k, k), problem.segments, strict=True):
            if is_numeric and density.size < _LONGEST_EXAMINED:
                with contextlib.suppress(GaveUp, LimitError), stage(seconds):
                    signed_stretches(density, segment.stretch, poles_only=True)
    except (UndefinedWeight, NotIntegrable) as reason:
        return reason
    return None


def normalising_constant(solution: Solution, k: int) -> sp.Expr:
    """Return the constant c that gives the weights mu_k/f_k the total variation 1.

    The total variation is |P_a| + |P_b| + ∫ |p| dt, plus the sizes of the atoms at knots. The sign of c makes
    the first of these positive that is not zero: ∫ p dt, P_a + P_b, and the single atoms from left to right.
    """
    problem = solution.problem
    if solution.uses_derivatives:
        raise SymdesignError(
            "the design cannot be normalised: with masses on derivatives of y, it has no total variation."
        )
    masses = [point_weight(solution, k, index, k) for index in solution.atom_indices]
    if isinstance(masses[-1], sp.Piecewise):
        raise SymdesignError("the design cannot be normalised while P_b has cases. Choose one with assume.")
    if not all(isinstance(mass, NormalForm) for mass in masses):
        raise SymdesignError("the design cannot be normalised, because one of its masses is infinite.")
    integrals = []
    try:
        for density, segment in zip(weight_density(solution, k, k), problem.segments, strict=True):
            integrals.append(integrate_density(density, segment.stretch))
    except NotIntegrable as reason:
        raise SymdesignError(f"the design cannot be normalised, because {reason}.") from None

    sizes = [absolute_value(tidy(mass, problem), problem.domain) for mass in masses]
    sizes += [integral.absolute for integral in integrals]
    total_variation = tidy_as_sum(normal_form(sp.Add(*sizes)))
    integral_of_p = normal_form(sp.Add(*(integral.signed for integral in integrals)))
    for candidate in (integral_of_p, masses[0] + masses[-1], *masses):
        value = tidy_as_product(reduced_form(candidate))
        is_zero = value == 0 or (value.is_number and precise_sign(value) == 0)
        if not is_zero:
            return (problem.domain.sign(value) or sp.sign(value)) / total_variation
    return 1 / total_variation


def weight_conditions(solution: Solution, times_f: bool = False) -> list[Condition]:
    """Return the model's own conditions, and those that keep the denominators of the weights from zero.

    With ``times_f`` only the denominators of mu count, so that nothing is asked of the zeros of f.
    """
    problem = solution.problem
    if not problem.domain.symbols:
        return list(problem.conditions)
    formulas = []
    for trend in solution.trends:
        for row in (*trend.masses_by_order, trend.density):
            formulas += [formula for formula in row if isinstance(formula, NormalForm)]
    no_inner_poles = []
    if not times_f:
        for k in range(problem.m):
            with contextlib.suppress(UndefinedWeight):
                densities = weight_density(solution, k, k)
                formulas += densities
                for density, segment in zip(densities, problem.segments, strict=True):
                    no_inner_poles += _no_pole_conditions(density, segment.stretch)
                weights = [point_weight(solution, k, index, k) for index in solution.atom_indices]
                formulas += [weight for weight in weights if isinstance(weight, NormalForm)]
    needed = [*problem.conditions, *nonzero_conditions(formulas, problem.domain), *no_inner_poles]
    needed += conditions_of_limits(solution, times_f)
    return list(dict.fromkeys(needed))


def conditions_of_limits(solution: Solution, times_f: bool = False) -> list[Condition]:
    """Return the signs on which mu rests on a half-line, and without ``times_f`` those of P_b too."""
    if not isinstance(solution, HalfLineSolution):
        return []
    needed = list(solution.conditions)
    for k in range(0 if times_f else solution.problem.m):
        with contextlib.suppress(UndefinedWeight):
            needed += _weight_at_infinity(solution, k, k).conditions
    return without_implied(needed, solution.problem.domain)


def _no_pole_conditions(density: NormalForm, stretch: Stretch) -> list[Condition]:
    """Return the conditions that no denominator in both t and a parameter vanishes inside the stretch."""
    t = stretch.t
    denominators = set()
    for monomial in density.terms:
        for factor, exponent in monomial:
            has_t_and_parameter = {t} < factor.symbols
            if exponent < 0 and factor.is_simple and has_t_and_parameter:
                denominators.add(factor.base)
    needed = []
    for denominator in sorted(denominators, key=sp.default_sort_key):
        if not stretch.inside.sign(denominator):
            needed.append(Condition(denominator, "!=", (t, stretch.lo, stretch.hi)))
    return needed
