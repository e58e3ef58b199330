"""The densities whose quantiles are the points of a design.

For each regression function f_k, the optimal measure mu_k has masses at a few *atoms* (the ends and any
kinks) and a density psi_k between them. The optimal design is mu_k / f_k, with the density p_k = psi_k / f_k.
The quantile rule follows the absolute value of p. The rule of Sacks and Ylvisaker follows a root of psi^2.

A density is given *by segment*: as one formula for each part of the interval on which the model is smooth.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp

from symdesign.continuous.finite_rank.constants import as_decimal
from symdesign.continuous.routes import information_for_values
from symdesign.continuous.solution import Solution, solution_of
from symdesign.continuous.trend import tidy
from symdesign.continuous.variation import NotIntegrable, signed_stretches
from symdesign.continuous.weights import UndefinedWeight, point_weight, weight_density
from symdesign.design.basis import plain_basis
from symdesign.design.grids import dense_grid, panel_edges
from symdesign.design.quantiles import DensityPiece, Distribution
from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem, cached_per_problem
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.precise import mp_context, precise_sign, precise_value, to_rational
from symdesign.numerics.tolerances import SQUARABLE, TINY, WELL_SCALED
from symdesign.report.text import as_text
from symdesign.runtime.caches import cached_property
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.monomials import Generator, Number
from symdesign.symbolic.normal_form.sums import UNIT, NormalForm, normal_form, total
from symdesign.symbolic.normal_form.zero_test import reduced_form
from symdesign.symbolic.pieces import join_pieces
from symdesign.symbolic.tidy.forms import tidy_as_product

# The values of a density only decide which points `Component.thinned_signs` keeps, so this accuracy will do.
_THINNING_ACCURACY = 1e-10
# The order of magnitude of a density is judged from a few rough values on each segment. Their times are
# picked from the edges of the panels (see ``grids.py``), and from some evenly spaced ones.
_MOST_SIZE_PROBES = 40
_EVEN_SIZE_PROBES = 4
_SIZE_DIGITS = 5
# The density of Sacks and Ylvisaker needs D*. That may be nearly singular, so its factor gets more digits.
_D_STAR_DIGITS = 20
_CHOLESKY_DIGITS = 60


def _rescaling_factor(problem: Problem, density: list[sp.Expr], masses: Sequence[sp.Expr] = ()) -> sp.Expr:
    """Return a constant that brings a measure into the range of floats, and 1 if it is well inside that.

    Far from t = 0, a factor such as exp(t) can leave that range. A constant changes no quantile.
    """
    sizes = [abs(precise_value(mass)) for mass in masses]
    edges = panel_edges(problem)
    for formula, segment in zip(density, problem.segments, strict=True):
        lo = float(precise_value(segment.stretch.lo))
        hi = float(precise_value(segment.stretch.hi))
        times = np.union1d(edges[(lo < edges) & (edges < hi)], np.linspace(lo, hi, _EVEN_SIZE_PROBES))
        for time in times[:: 1 + times.size // _MOST_SIZE_PROBES].tolist():
            sizes.append(abs(precise_value(formula, {problem.t: time}, _SIZE_DIGITS)))
    largest = max((size for size in sizes if mp_context().isfinite(size)), default=0)
    if not largest or 1 / WELL_SCALED < largest < WELL_SCALED:
        return sp.S.One
    return sp.exp(-int(mp_context().log(largest)))


def _with_bounded_exponentials(density: NormalForm, stretch: Stretch) -> sp.Expr:
    """Write each term c exp(k t) of a density as C exp(k (t - end)), for the end at which it is largest.

    Under a hidden state the density has such terms, or cosh and sinh. On a long interval c and exp(k t)
    would leave the range of floats, and each value would have to be computed in high precision.
    """
    t = stretch.t

    def as_exponentials(factor: Generator, exponent: Number) -> NormalForm | None:
        is_hyperbolic = factor.is_simple and isinstance(factor.base, sp.cosh | sp.sinh)
        if is_hyperbolic and exponent == 1 and t in factor.symbols:
            return normal_form(factor.base.rewrite(sp.exp, deep=False))
        return None

    density = density.replace_powers(as_exponentials)
    terms = []
    for monomial, coefficient in density.coefficients_by(lambda factor: t in factor.symbols).items():
        exponentials = NormalForm.term(pair for pair in monomial if pair[0].base is sp.E)
        rate = (exponentials.diff(t) / exponentials).expr
        if rate.has(t):
            exponentials, rate = UNIT, sp.S.Zero
        end = stretch.hi if precise_sign(rate) == 1 else stretch.lo
        constant = as_decimal(coefficient * exponentials.at(t, end)).expr
        others = NormalForm.term(monomial) / exponentials
        terms.append(constant * sp.exp(as_decimal(normal_form(rate)).expr * (t - end)) * others.expr)
    return sp.Add(*terms)


def absolute_distribution(
    density: Sequence[NormalForm], problem: Problem, factor: sp.Expr = sp.S.One
) -> Distribution | None:
    """Return the distribution of the absolute value of ``factor`` times a signed density, given by segment.

    Return None if the density is zero throughout. Raise `NotIntegrable` if it has no finite integral.
    """
    pieces = []
    for formula, segment in zip(density, problem.segments, strict=True):
        if formula:
            if problem.structure.has_hidden_state:
                written = _with_bounded_exponentials(formula, segment.stretch)
            else:
                written = tidy_as_product(formula)
            for stretch, sign in signed_stretches(formula, segment.stretch):
                pieces.append(DensityPiece(stretch, factor * written, sign))
    return Distribution(pieces) if pieces else None


def nonnegative_distribution(density: list[sp.Expr], problem: Problem, name: str) -> Distribution:
    """Return the distribution of a density that is nowhere negative, given by segment.

    If it has no finite integral, raise `GaveUp` with a message that calls it ``name``.
    """
    stretches = [segment.stretch for segment in problem.segments]
    for formula, stretch in zip(density, stretches, strict=True):
        pole = stretch.divergent_end(normal_form(formula)) if stretch.singular_ends else None
        if pole is not None:
            raise GaveUp(f"{name} is not integrable at {as_text(problem.t)} = {as_text(pole)}")
    factor = _rescaling_factor(problem, density)
    pieces = []
    for formula, stretch in zip(density, stretches, strict=True):
        scaled = formula if factor == 1 else (normal_form(formula) * normal_form(factor)).expr
        pieces.append(DensityPiece(stretch, scaled, sign=0 if scaled == 0 else 1))
    return Distribution(pieces)


class Component:
    """The part of the optimal design that belongs to the regression function f_k, in numbers.

    Its masses and its distribution share a constant factor, which keeps them in the range of floats.

    Attributes
    ----------
    is_divided : bool
        Whether the density is p_k = psi_k / f_k. Where a zero of f_k forbids that, it is psi_k.
    density : list of NormalForm
        That density, by segment.
    distribution : Distribution or None
        The distribution of its absolute value, or None if it is zero throughout.
    masses : list of float
        The masses of mu_k at the atoms. They are never divided by f_k.
    """

    def __init__(self, solution: Solution, k: int, is_divided: bool) -> None:
        trend, problem = solution.trends[k], solution.problem
        self.is_divided = is_divided
        self.density = weight_density(solution, k, k) if is_divided else trend.density
        exact_masses = [trend.masses[index].expr for index in solution.atom_indices]
        factor = _rescaling_factor(problem, [psi.expr for psi in trend.density], exact_masses)
        self.masses = [float(precise_value(factor * mass)) for mass in exact_masses]
        self.distribution = absolute_distribution(self.density, problem, factor)
        self._solution = solution
        self._factor = factor

    @cached_property
    def _compiled(self) -> CompiledFormulas:
        """The density as a function of an array. It is tidied, so that few digits cancel."""
        problem = self._solution.problem
        pieces = [tidy(formula, problem) for formula in self.density]
        piecewise = join_pieces(pieces, problem.t, self._solution.places[1:])
        return CompiledFormulas([self._factor * piecewise], [problem.t], _THINNING_ACCURACY, normwise=True)

    def is_proportional_to(self, other: Component, t: sp.Symbol) -> bool:
        """Decide whether the densities are proportional, and either both or neither are divided by f."""
        return self.is_divided == other.is_divided and are_proportional(self.density, other.density, t)

    def thinned_signs(self, points: FloatArray) -> FloatArray:
        """Return the density's sign at some of these equidistant points, and 0 at the others (Section 3.5).

        The points with a sign are as frequent as the density is large: one is kept whenever the running sum
        of the absolute density, over its maximum, passes a half-integer. This is known as error diffusion.
        """
        (values,) = self._compiled(points)
        sizes = np.where(np.isfinite(values), np.abs(values), 0.0)
        kept_so_far = np.floor(np.cumsum(sizes / (sizes.max() or 1)) + 0.5)
        return np.sign(np.nan_to_num(values)) * np.diff(kept_so_far, prepend=0)


def are_proportional(one: Sequence[NormalForm], other: Sequence[NormalForm], t: sp.Symbol) -> bool:
    """Decide whether one density is a constant times the other. Both are by segment, and neither is zero."""
    pairs = [(p, q) for p, q in zip(one, other, strict=True) if p or q]
    if not all(p and q for p, q in pairs):
        return False
    # The ratio must have the derivative zero on the first segment, and the same value on the others.
    first_p, first_q = pairs[0]
    if reduced_form(first_p.diff(t) * first_q - first_p * first_q.diff(t)):
        return False
    return not any(reduced_form(p * first_q - first_p * q) for p, q in pairs[1:])


@cached_per_problem
def design_components(problem: Problem) -> list[Component]:
    """Return a `Component` for each regression function.

    If mu_k cannot be divided by f_k, that is an error for a single function. Among several, mu_k is used.
    """
    sizes_of_f = np.abs(plain_basis(problem)(dense_grid(problem))).max(axis=0)
    if sizes_of_f.min() < 1 / SQUARABLE:
        raise SymdesignError("f is too small for floating point on this interval. Rescale it, or shift t.")
    solution = solution_of(problem)
    components = []
    for k in range(problem.m):
        try:
            for index in solution.atom_indices:
                point_weight(solution, k, index, k)  # This raises if f_k is zero under a mass.
            components.append(Component(solution, k, is_divided=True))
        except SymdesignError as reason:
            if problem.m == 1:
                raise no_quantiles_error(reason, "'sacks-ylvisaker' or 'equidistant'") from None
            components.append(Component(solution, k, is_divided=False))
    return components


def no_quantiles_error(reason: SymdesignError, other_rules: str) -> SymdesignError:
    """Return an error that says why p has no quantiles and what to use instead, or else ``reason``."""
    if isinstance(reason, NotIntegrable):
        cause = f"{reason}, so it has no quantiles"
    elif isinstance(reason, UndefinedWeight):
        cause = reason.cause
    else:
        return reason
    return SymdesignError(
        f"the quantile rule cannot be applied: {cause}. Use the rule {other_rules}, or optimize."
    )


@cached_per_problem
def sacks_ylvisaker_distribution(problem: Problem) -> Distribution:
    """Return the distribution whose quantiles are the points of Sacks and Ylvisaker, for every n."""
    return nonnegative_distribution(sacks_ylvisaker_density(problem), problem, "the Sacks-Ylvisaker density")


def sacks_ylvisaker_density(problem: Problem) -> list[sp.Expr]:
    """Return, by segment, the density of the points that is asymptotically best for the BLUE.

    With the column psi of the densities of mu, the rate w of the noise that drives the errors, and their
    order r, it is::

        (w psi' D* psi)^(1 / (2 r + 1))

    The quadratic form is written as the sum of the squares of R psi, where R'R = D*, so it is never negative.
    """
    trends = solution_of(problem).trends
    R = _root_of_best_covariance(problem)
    density = []
    for index, segment in enumerate(problem.segments):
        w = segment.operator.w
        R_psi = []
        for row in R:
            pairs = zip(row, trends, strict=True)
            R_psi.append(total(normal_form(factor) * trend.density[index] for factor, trend in pairs))
        is_single_term = problem.m == 1 and len(R_psi[0]) == 1
        if problem.structure.has_hidden_state:
            entries = [_with_bounded_exponentials(entry, segment.stretch) for entry in R_psi]
            quadratic_form = w.expr * sp.Add(*(entry**2 for entry in entries))
        elif is_single_term:
            quadratic_form = tidy_as_product(w * R_psi[0] * R_psi[0])
        else:
            # Drawing an exponential peak out of a sum as a factor would leave terms that overflow.
            entries = [entry.expr if entry.expr.has(sp.exp) else tidy_as_product(entry) for entry in R_psi]
            quadratic_form = w.expr * sp.Add(*(entry**2 for entry in entries))
        density.append(quadratic_form ** sp.Rational(1, 2 * problem.order + 1))
    return density


def _root_of_best_covariance(problem: Problem) -> list[list[sp.Rational]]:
    """Return the rows of a matrix R with R'R = D*.

    The identity is returned instead if D* is singular, or if it is one number and so changes no quantile.
    """
    if problem.m == 1 or information_for_values(problem).singular:
        return sp.eye(problem.m).tolist()
    mp = mp_context()
    with mp.workdps(_CHOLESKY_DIGITS):
        lower = mp.cholesky(information_for_values(problem).D_star_at({}, _D_STAR_DIGITS), TINY)
        return [[to_rational(entry) for entry in row] for row in lower.T.tolist()]
