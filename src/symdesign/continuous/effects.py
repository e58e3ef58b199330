"""How random effects change the information M and the measure mu.

A random effect adds beta z(t) to the errors, for a known function z and a random coefficient beta. The
effects are independent here, so their covariance matrix G is diagonal. They are derived as further
regression functions, and are then integrated out, as in the mixed model equations:

    M = M_ff - B M_zf    and    mu = mu_f - B mu_z,    where    B = M_fz inv(inv(G) + M_zz).

M_ff, M_fz and M_zz are the blocks of the information about (f, z) under the error process alone, and mu_f and
mu_z are the measures under that process. The *joint information* is that matrix with inv(G) added to M_zz.
M is its Schur complement, and B z is the best prediction of f from z.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from symdesign.continuous.finite_rank.constants import BoundaryDeterminant
from symdesign.continuous.finite_rank.writing import tidy_by_determinant
from symdesign.continuous.finiteness import Combinations
from symdesign.continuous.trend import Mass, Trend, combine_trends, noise_free_orders
from symdesign.model.problem import Problem
from symdesign.numerics.precise import precise_sign
from symdesign.numerics.program import UnexpandedConstant
from symdesign.runtime.caches import cached_property, local_cache
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.caveats import record_caveat
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.matrices import adjugate, gram, independent_indices, solve_semidefinite
from symdesign.symbolic.normal_form.sums import UNIT, NormalForm, dot, normal_form, total
from symdesign.symbolic.normal_form.zero_test import reduced_form
from symdesign.symbolic.tidy.forms import tidy_as_product, tidy_as_sum
from symdesign.symbolic.tidy.style import Style

InformationRows: TypeAlias = list[list[NormalForm | sp.Expr]]
"""The rows of an information matrix. An entry is a `NormalForm`, or SymPy's plus or minus infinity."""

# A Schur complement is multiplied out unless it passes both of these bounds.
_MOST_TERMS = 300  # estimated terms of the expanded result
_MOST_UNRELATED_FACTORS = 5  # distinct factors, such as logarithms, that are no power of a parameter
_LARGEST_SIZE = 10_000  # Under a sum of processes, whose few terms are long, it must also keep to this size.
_ALWAYS_EXPANDED_SIZE = 2  # a formula of at most this size is multiplied out in any case


def prior_precision(problem: Problem, left: Sequence[NormalForm], right: Sequence[NormalForm]) -> NormalForm:
    """Return what inv(G) adds to the information between two combinations, given by their coefficients."""
    pairs = zip(left[problem.m :], problem.structure.effects, strict=True)
    left_over_variance = (coefficient / normal_form(effect.variance) for coefficient, effect in pairs)
    return dot(left_over_variance, right[problem.m :])


class MarginalInformation(NamedTuple):
    """The information about f alone, after the random effects have been integrated out.

    Attributes
    ----------
    rows : InformationRows
        The matrix M = M_ff - B M_zf.
    B : list of list of NormalForm
        The matrix B, with a row for each row of M and a column for each random effect.
    determinant : NormalForm
        The determinant of inv(G) + M_zz, factored. It divides M and B, and is positive for every G.
    unexpanded : sequence of NormalForm
        The long formulas that stand in M and B as single factors, without being multiplied out.
    """

    rows: InformationRows
    B: list[list[NormalForm]]
    determinant: NormalForm = UNIT
    unexpanded: Sequence[NormalForm] = ()


def integrate_out_effects(joint: InformationRows, count: int, style: Style) -> MarginalInformation:
    """Return the Schur complement that leaves the first ``count`` rows of the joint information.

    The inverse of inv(G) + M_zz is taken as its adjugate over its determinant, so that there is only one
    denominator.
    """
    if count == len(joint):
        return MarginalInformation(joint, [[] for _ in joint])
    is_long = _is_too_long_to_expand(joint, count)
    unexpanded: list[NormalForm] = []

    @local_cache
    def wrap_if_long(formula: NormalForm) -> NormalForm:
        if not is_long or formula.size <= _ALWAYS_EXPANDED_SIZE:
            return formula
        unexpanded.append(formula)
        return normal_form(UnexpandedConstant(tidy_by_determinant(tidy_as_sum, formula, style)))

    z_columns = []  # M_fz, and below it inv(G) + M_zz
    for row in joint:
        z_columns.append([wrap_if_long(entry) for entry in row[count:]])
    cofactors, expanded_determinant = adjugate(z_columns[count:])
    determinant = wrap_if_long(reduced_form(expanded_determinant)).factored()
    B_numerators = []
    for row in z_columns[:count]:
        B_numerators.append([reduced_form(dot(row, column)) for column in cofactors])

    @local_cache
    def schur_entry(i: int, j: int) -> NormalForm | sp.Expr:
        """Return entry (i, j) of M_ff - B M_zf, as one fraction or as a difference, whichever is shorter."""
        M_ff = joint[i][j]
        if not isinstance(M_ff, NormalForm):
            return M_ff
        correction = reduced_form(dot(B_numerators[i], z_columns[j]))
        if is_long:
            return wrap_if_long(wrap_if_long(M_ff) - wrap_if_long(correction) * determinant**-1)
        as_fraction = reduced_form(M_ff * expanded_determinant - correction).factored() * determinant**-1
        as_difference = M_ff - correction.factored() * determinant**-1
        return min(as_fraction, as_difference, key=lambda form: form.size)

    rows = []
    for i in range(count):
        rows.append([schur_entry(min(i, j), max(i, j)) for j in range(count)])
    B = []
    for row in B_numerators:
        B.append([wrap_if_long(wrap_if_long(entry).factored() * determinant**-1) for entry in row])
    return MarginalInformation(rows, B, determinant, unexpanded)


def _is_too_long_to_expand(joint: InformationRows, count: int) -> bool:
    """Estimate whether the Schur complement would have many terms, of which few would cancel.

    Raises `GaveUp` if an entry that involves a random effect is infinite.
    """
    most_terms = 0
    largest_size = 0
    unrelated_factors = set()
    for row in joint:
        for entry in row[count:]:
            if not isinstance(entry, NormalForm):
                raise GaveUp("the information between f and a random effect is infinite")
            most_terms = max(most_terms, len(entry))
            largest_size = max(largest_size, entry.size)
            unrelated_factors |= {factor for factor in entry.generators if not factor.base.is_Symbol}
    factors_per_term = len(joint) - count + 1
    has_determinant = any(isinstance(factor.base, BoundaryDeterminant) for factor in unrelated_factors)
    if has_determinant and largest_size**factors_per_term > _LARGEST_SIZE:
        return True
    terms_per_entry = most_terms**factors_per_term
    return terms_per_entry**count > _MOST_TERMS and len(unrelated_factors) > _MOST_UNRELATED_FACTORS


def collect_by_variances(entry: sp.Expr, problem: Problem) -> sp.Expr:
    """Write an entry of D* as a polynomial in the parameters of G, if it is one and that is shorter.

    Where the functions z are among the f, D* is that of the process alone plus G, and this form shows it.
    """
    variance_symbols = set()
    for effect in problem.structure.effects:
        variance_symbols |= effect.variance.free_symbols
    if not variance_symbols or sp.denom(entry).has(*variance_symbols):
        return entry
    numerator, denominator = (normal_form(part) for part in sp.fraction(entry))
    terms = []
    groups = numerator.coefficients_by(lambda factor: bool(factor.symbols & variance_symbols))
    for monomial, coefficient in groups.items():
        term = NormalForm.term(monomial) * coefficient.factored() / denominator
        terms.append(tidy_as_product(term, problem.style))
    return min(entry, sp.Add(*terms), key=sp.count_ops)


class MarginalTrend(Trend):
    """A regression function f_k under random effects, whose measure is mu_f - B mu_z.

    That is the measure of the residual f_k - (B z)_k under the error process alone.

    Parameters
    ----------
    trends : list of Trend
        The trends of all regression functions and random effects.
    k : int
        The index of the regression function.
    combinations : Combinations
        The combinations of f and z for which the joint information was worked out.
    B_row : sequence of NormalForm
        Row k of B, with an entry for each combination of z alone.
    """

    def __init__(
        self, trends: list[Trend], k: int, combinations: Combinations, B_row: Sequence[NormalForm]
    ) -> None:
        problem = trends[k].problem
        super().__init__(problem, trends[k].f)
        self._effects = trends[problem.m :]
        # The residual is the sum of the terms times the multipliers.
        indices = [k, *range(problem.m, len(combinations.trends))]
        self._terms = [combinations.trends[n] for n in indices]
        self._multipliers = [UNIT, *(-entry for entry in B_row)]
        # These are the residual's coefficients in the original f and z.
        self._coefficients = self._combine_lists([combinations.coefficients[n] for n in indices])

    def _combine_lists(self, lists: Sequence[Sequence[Mass]]) -> list[Any]:
        """Apply `_combine` entry by entry to lists of equal length, one for each term."""
        return [self._combine(values) for values in zip(*lists, strict=True)]

    def _combine(self, values: Sequence[Mass]) -> Mass:
        """Return the residual's value of a linear quantity, such as a mass, given its value for each term.

        If some of those values are infinite, the first of them decides.
        """
        for multiplier, value in zip(self._multipliers, values, strict=True):
            if not isinstance(value, NormalForm):
                return value * (precise_sign(multiplier.expr, self.problem.point) or 1)
        combined = reduced_form(dot(self._multipliers, values))
        # Correlated effects are made independent by dividing by a variance, which cancels on factoring.
        should_factor = any(_divides_by_a_symbol(z) for z in self.problem.z)
        by_function_of_t = combined.coefficients_by(lambda factor: self.problem.t in factor.symbols)
        terms = []
        for monomial, constant in by_function_of_t.items():
            simplified = constant.factored() if should_factor else constant.cancelled()
            terms.append(NormalForm.term(monomial) * simplified)
        return total(terms)

    @property
    def image(self) -> list[NormalForm]:
        """The residual f_k - (B z)_k on each segment. It is ∫ K(s, t) mu(ds) for the process's own K."""
        return combine_trends(self._multipliers, self._terms).f

    @cached_property
    def density(self) -> list[NormalForm]:
        """The density of mu_f - B mu_z on each segment."""
        return self._combine_lists([term.density for term in self._terms])

    def _compute_masses(self) -> list[list[Mass]]:
        """Return the masses of mu_f - B mu_z, and take over the caveats of those that went into them."""
        for term in self._terms:
            for caveat in term.caveats:
                record_caveat(caveat)
        masses = []
        for order in range(self.problem.order):
            masses.append(self._combine_lists([term.masses_by_order[order] for term in self._terms]))
        return masses

    def add_noise_free_masses(self, observations: list[tuple[int, int]]) -> bool:
        """Set the masses on the observations that show random effects without noise, and say if that worked.

        The kernel of the process does not see those masses, so they follow from the rest of the optimality
        condition: G ∫ z dmu must be the coefficients of z in f - residual. It fails where an integral of z
        against mu is not finite. ``observations`` is the result of `noise_free_observations`.
        """
        problem = self.problem
        shortfalls = []
        z_coefficients = self._coefficients[problem.m :]
        for coefficient, effect, z in zip(
            z_coefficients, problem.structure.effects, self._effects, strict=True
        ):
            integral = self.integrate(z)
            if integral is None:
                return False
            shortfalls.append(-coefficient / normal_form(effect.variance) - integral)
        z_values = _values_at(observations, self._effects)
        masses = solve_semidefinite(gram(z_values), [dot(row, shortfalls) for row in z_values])
        for (index, order), mass in zip(observations, masses, strict=True):
            self.masses_by_order[order][index] = reduced_form(mass.cancelled())
        return True


def _divides_by_a_symbol(z: sp.Expr) -> bool:
    return any(power.exp.is_negative and power.base.is_Symbol for power in z.atoms(sp.Pow))


def _values_at(observations: list[tuple[int, int]], effects: Sequence[Trend]) -> list[list[NormalForm]]:
    """Return the matrix of z^(order)(place), with a row for each observation and a column for each effect."""
    rows = []
    for index, order in observations:
        rows.append([z.value_at_place(index, order) for z in effects])
    return rows


def noise_free_observations(problem: Problem, effects: Sequence[Trend]) -> list[tuple[int, int]]:
    """Return observations at the ends that show linearly independent values of the effects without noise.

    Each is a pair of the index of its place and the order of its derivative. There are none if an effect is
    infinite at such an end.
    """
    observations = []
    for end in End:
        index = end.pick((0, len(problem.segments)))
        observations += [(index, order) for order in noise_free_orders(problem, end)]
    try:
        return [observations[k] for k in independent_indices(_values_at(observations, effects))]
    except ZeroDivisionError:
        return []
