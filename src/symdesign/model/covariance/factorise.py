"""Splitting a kernel that is given as a formula into products u(s) v(t), for s < t.

First the order s < t is used to remove each abs, min and max: exp(-abs(s - t)) becomes exp(s - t). Then the
formula is brought to a normal form, a sum of monomials. That form is *separable* if no factor of a monomial
holds both s and t. Its coefficients then make a matrix, with a row for each function of s and a column for
each function of t, and the fewest products u(s) v(t) come from a rank factorisation of that matrix.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.errors import ModelError
from symdesign.numerics.half_line import time_at_share
from symdesign.numerics.precise import Point, precise_sign, precise_values
from symdesign.runtime import limits
from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.limits import limit
from symdesign.symbolic.asymptotics.orders import Approach
from symdesign.symbolic.condition import Condition, in_order
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.guards import guards, select_branch, subformulas
from symdesign.symbolic.normal_form.building import replace_symbols
from symdesign.symbolic.normal_form.monomials import Monomial
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, dot, normal_form, total
from symdesign.symbolic.normal_form.waves import linearise_waves
from symdesign.symbolic.normal_form.zero_test import is_zero, reduced_form
from symdesign.symbolic.sign_proofs import is_plainly_positive
from symdesign.symbolic.tidy.forms import tidy_as_product
from symdesign.symbolic.tidy.style import style_for

_DIGITS = 40  # to which two formulas are evaluated for a comparison
_AGREEMENT = 1e-35  # the relative difference up to which they count as equal
_STEPS_PER_ENTRY = 10  # the work that is counted for updating one entry in an elimination

# Sample times, as fractions of the interval. A prime denominator keeps clear of special values.
_FRACTIONS = [sp.Rational(k, 1009) for k in (1, 160, 371, 505, 688, 842, 1008)]
_PAIRS_PER_SAMPLE = math.comb(len(_FRACTIONS), 2)
_INNER_PAIR = 9  # the index of the pair (160, 842), whose times are far from the ends and from each other
_INNER_FRACTIONS = (_FRACTIONS[1], _FRACTIONS[5])  # that same pair
_STRIDE = 4  # a quick comparison takes every fourth pair
_PARAMETER_SAMPLES = 3  # values of the parameters at which formulas are compared
_SIGN_SAMPLES = 12  # values of the parameters among which one is chosen to fix the sign of v

_ADDITION_THEOREMS = {
    sp.sin: lambda x, y: sp.sin(x) * sp.cos(y) + sp.cos(x) * sp.sin(y),
    sp.cos: lambda x, y: sp.cos(x) * sp.cos(y) - sp.sin(x) * sp.sin(y),
    sp.sinh: lambda x, y: sp.sinh(x) * sp.cosh(y) + sp.cosh(x) * sp.sinh(y),
    sp.cosh: lambda x, y: sp.cosh(x) * sp.cosh(y) + sp.sinh(x) * sp.sinh(y),
}


class OrderedTimes:
    """The pairs of times s < t in [a, b], at all values of the parameters in a domain.

    The methods take a kernel K that holds for either order of s and t, or its ``ordered`` formula for s < t.
    """

    def __init__(self, s: sp.Symbol, t: sp.Symbol, a: sp.Expr, b: sp.Expr, domain: Domain) -> None:
        self.s, self.t = s, t
        self.a, self.b = a, b
        self.domain = domain
        self._samples = self._sample_pairs(_PARAMETER_SAMPLES)
        order = in_order(a, s, t, b)
        self._domain_with_times = Domain([*domain.symbols, s, t], [*domain.conditions, *order])

    def _sample_pairs(self, count: int) -> list[Point]:
        """Return all pairs s < t of the sample times, for each of ``count`` values of the parameters."""
        samples: list[Point] = []
        for point in self.domain.samples(count):
            for earlier, later in itertools.combinations(self._times_at(point, _FRACTIONS), 2):
                samples.append({**point, self.s: earlier, self.t: later})
        return samples

    def _times_at(self, point: Point, fractions: Sequence[sp.Rational]) -> list[sp.Expr]:
        """Return the times at some fractions of the interval, for one set of values of the parameters."""
        return [time_at_share(self.a, self.b, fraction, point) for fraction in fractions]

    def require_symmetry(self, K: sp.Expr) -> None:
        """Raise a `ModelError` if samples show that K(s, t) is not K(t, s)."""
        mirrored = replace_symbols(K, {self.s: self.t, self.t: self.s})
        if mirrored == K and not K.has(AppliedUndef):  # The samples refuse an undefined function.
            return
        if any(_differ(K, mirrored, point) for point in self._samples[:_PAIRS_PER_SAMPLE:_STRIDE]):
            raise ModelError(
                "the kernel must be symmetric in s and t, as in exp(-abs(s - t)) or min(s, t). "
                "In a formula that holds for s <= t only, write min(s, t) for s and max(s, t) for t, "
                "or give its factors as u and v."
            )

    def resolve_order(self, K: sp.Expr) -> sp.Expr:
        """Return the formula for s < t: each abs, min, max or case that this order decides is resolved."""
        K = K.replace(sp.Abs, self._abs_by_factors)
        seen: set[sp.Basic] = set()
        while True:
            branch = self._first_decided_branch(K, seen)
            if not branch:
                return K
            K = replace_symbols(K, branch)

    def _abs_by_factors(self, argument: sp.Expr) -> sp.Expr:
        """Return abs(c x) as abs(c) abs(x), so that the unknown sign of a constant c does not hide x's."""
        if argument in (self.s - self.t, self.t - self.s):  # This usual case needs no factoring.
            return sp.Abs(argument)
        constant, varying = sp.factor_terms(argument).as_independent(self.s, self.t, as_Add=False)
        return sp.Mul(sp.Abs(constant), sp.Abs(varying))

    def _first_decided_branch(self, K: sp.Expr, seen: set[sp.Basic]) -> dict[sp.Basic, sp.Basic]:
        """Return {subformula: its branch} for the innermost abs, min, max or case that s < t decides.

        The result is empty if there is none. Subformulas in ``seen`` are skipped.
        """
        for node in subformulas(K, seen):
            signs: set[int | None] = set()
            for guard in guards(node):
                if guard.role == "switch" and guard.expr.has(self.s) and guard.expr.has(self.t):
                    signs |= self._signs(guard.expr)
            if signs == {1}:
                return {node: select_branch(node, 1)}
            if signs == {-1}:
                return {node: select_branch(node, -1)}
        return {}

    def _signs(self, switch: sp.Expr) -> set[int | None]:
        """Return the signs that a formula takes for s < t, with None for an unknown one.

        Samples can miss a narrow band. So they are trusted only for a formula such as g(s) - g(t), which
        changes its sign when s and t are swapped.
        """
        proved_sign = self._domain_with_times.sign(switch)
        if proved_sign:
            return {proved_sign}
        needed = self._condition_to_keep_sign(switch)
        if needed and (needed.expr == 0 or self.domain.implies(needed)):
            return {self.domain.sign(switch.xreplace({self.s: self.t}).expand())}
        mirrored = switch.xreplace({self.s: self.t, self.t: self.s})
        if not is_zero(normal_form(switch + mirrored)):
            return {None}
        return {precise_sign(switch, point) for point in self._samples}

    def _condition_to_keep_sign(self, switch: sp.Expr) -> Condition | None:
        """Return the condition under which a linear function of t - s has no zero inside the interval.

        The result is None for any other formula, and if its sign at s = t is not known.
        """
        s, t = self.s, self.t
        slope = switch.diff(t)
        if (
            not switch.is_polynomial(s, t)
            or slope.has(s, t)
            or not is_zero(normal_form(slope + switch.diff(s)))
        ):
            return None
        if self.b is sp.oo:  # If it has a zero at any lag, a half-line holds that lag.
            return None
        near = switch.xreplace({s: t}).expand()
        sign = self.domain.sign(near)
        return Condition(sign * (near + slope * (self.b - self.a)), ">=") if sign else None

    def distant_switches(self, K: sp.Expr) -> list[sp.Expr]:
        """Return the formulas in both times, such as 1 - k(t - s), whose signs choose a branch for s < t."""
        switches = []
        for node in subformulas(self.resolve_order(K), set()):
            for guard in guards(node):
                if guard.role == "switch" and guard.expr.has(self.s) and guard.expr.has(self.t):
                    switches.append(guard.expr)
        return switches

    def conditions_without_kinks(self, K: sp.Expr) -> list[Condition]:
        """Return the conditions under which kinks such as that of max(0, 1 - k|s - t|) lie out of reach."""
        conditions = [self._condition_to_keep_sign(switch) for switch in self.distant_switches(K)]
        return [
            condition for condition in dict.fromkeys(conditions) if condition and condition.expr.free_symbols
        ]

    def nugget(self, K: sp.Expr, ordered: sp.Expr) -> sp.Expr:
        """Return by how much the variance K(t, t) exceeds the limit of K(s, t) as s rises to t."""
        s, t = self.s, self.t
        variance = K.subs(s, t)
        nearby = ordered.subs(s, t)
        if nearby.has(sp.nan, sp.zoo):
            try:
                from_below = Approach(s, t, side=-1, point=self._samples[_INNER_PAIR])
                nearby = limit(normal_form(ordered), from_below)
            except (GaveUp, ZeroDivisionError):
                return sp.S.Zero
        if variance.has(sp.nan, sp.zoo):
            return sp.S.Zero
        if variance == nearby or not any(_differ(variance, nearby, x) for x in self._samples[::_STRIDE]):
            return sp.S.Zero
        if nearby == 0:
            return variance
        return tidy_as_product(normal_form(variance) - normal_form(nearby))

    def separable_forms(self, ordered: sp.Expr) -> Iterator[NormalForm]:
        """Yield those ways to write a formula for s < t in which no factor has both s and t."""
        with contextlib.suppress(ZeroDivisionError):
            expanded = ordered.replace(self._is_wave_of_both_times, self._apply_addition_theorem)
            for form in self._rewritings(normal_form(expanded)):
                if form and self._is_separable(form):
                    yield form

    def _is_separable(self, form: NormalForm) -> bool:
        """Say whether no factor in a sum has both s and t."""
        return not any({self.s, self.t} <= factor.symbols for factor in form.generators)

    def _rewritings(self, form: NormalForm) -> Iterator[NormalForm]:
        """Yield a sum as it stands, then factored, then with its products of waves as single waves.

        Factoring helps only a sum that is not separable yet, or in which fractions may cancel.
        """
        yield form
        if not self._is_separable(form) or any(factor.is_composite for factor in form.generators):
            yield form.factored()
        with_single_waves = linearise_waves(form).multiply_out()
        if with_single_waves != form:
            yield with_single_waves

    def _is_wave_of_both_times(self, node: sp.Basic) -> bool:
        return type(node) in _ADDITION_THEOREMS and node.has(self.s) and node.has(self.t)

    def _apply_addition_theorem(self, wave: sp.Expr) -> sp.Expr:
        """Write sin, cos, sinh or cosh of a sum as products, with the part of the sum that has s apart."""
        without_s, with_s = normal_form(wave.args[0]).expr.as_independent(self.s, as_Add=True)
        return _ADDITION_THEOREMS[type(wave)](with_s, without_s)

    def triangular_factors(self, ordered: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        """Return u and v as formulas in t if the formula is u(s) v(t), and otherwise None.

        A constant factor goes to u, and the signs are chosen so that v is positive.
        """
        for form in self.separable_forms(ordered):
            factors = _rank_one_factors(form, self.s, self.t)
            if factors is None:
                continue
            u, v = factors
            if not is_plainly_positive(v.expr) and precise_sign(v.expr, self._likely_sample(ordered)) == -1:
                u, v = -u, -v
            style = style_for([ordered], self.t, (self.a, self.b), {})
            return tidy_as_product(u.at(self.s, self.t), style), tidy_as_product(v, style)
        return None

    def _likely_sample(self, ordered: sp.Expr) -> Point:
        """Return values of s, t and the parameters at which the sign of v can be read.

        Of the samples at which the kernel is positive, it is the one with the most positive values.
        """
        inner_pairs = []
        for point in self.domain.samples(_SIGN_SAMPLES):
            earlier, later = self._times_at(point, _INNER_FRACTIONS)
            inner_pairs.append({**point, self.s: earlier, self.t: later})
        for point in sorted(inner_pairs, key=_count_positive_values, reverse=True):
            if precise_sign(ordered, point) == 1:
                return point
        return max(self._samples, key=_count_positive_values)


def _count_positive_values(point: Point) -> int:
    return sum(1 for value in point.values() if value > 0)


def _differ(left: sp.Expr, right: sp.Expr, point: Point) -> bool:
    """Say whether the values of two formulas at a point differ by more than rounding."""
    left_value, right_value = precise_values([left, right], point, _DIGITS)
    return bool(abs(left_value - right_value) > _AGREEMENT * abs(left_value))


class SeparableTerm(NamedTuple):
    """The product u(s) v(t) times a constant. Both u and v are written as formulas in t."""

    u: NormalForm
    v: NormalForm
    constant: NormalForm


def separable_terms(
    form: NormalForm, s: sp.Symbol, t: sp.Symbol, *, symmetric: bool
) -> list[SeparableTerm] | None:
    """Write a separable form as the fewest products u(s) v(t), by Gaussian elimination on its coefficients.

    If the form is ``symmetric``, pivots are taken on the diagonal, so that each u equals its v. The result is
    None if no such pivot is left, or if there are more products than the package's limit.
    """
    matrix = {}  # the coefficient of each (function of s, function of t), both written in t
    for monomial_in_t, cofactor in _coefficients(form, t).items():
        for monomial_in_s, coefficient in _coefficients(cofactor, s).items():
            matrix[NormalForm.term(monomial_in_s).at(s, t), NormalForm.term(monomial_in_t)] = coefficient

    def pivot_rank(position: tuple[NormalForm, NormalForm]) -> tuple[object, ...]:
        """Prefer a short pivot, and break ties in the same way in every run."""
        row, column = position
        return matrix[position].size, column.expr.sort_key(), row.expr.sort_key()

    most_products = limits.EFFECTS if symmetric else limits.ORDER
    products: list[SeparableTerm] = []
    while True:
        reduced = {position: reduced_form(entry) for position, entry in matrix.items()}
        matrix = {position: entry for position, entry in reduced.items() if entry}
        if not matrix:
            return products
        candidates = [(row, column) for row, column in matrix if row == column or not symmetric]
        if not candidates or len(products) == most_products:
            return None
        pivot_row, pivot_column = min(candidates, key=pivot_rank)
        pivot = matrix[pivot_row, pivot_column]
        multipliers = {
            row: entry / pivot for (row, column), entry in matrix.items() if column == pivot_column
        }
        row_entries = {column: entry for (row, column), entry in matrix.items() if row == pivot_row}
        spend_steps(_STEPS_PER_ENTRY * len(multipliers) * len(row_entries))
        for row, column in itertools.product(multipliers, row_entries):
            matrix[row, column] = matrix.get((row, column), ZERO) - multipliers[row] * row_entries[column]
        u = dot(multipliers.keys(), multipliers.values())
        v = dot(row_entries.keys(), (entry / pivot for entry in row_entries.values()))
        products.append(SeparableTerm(u=u, v=v, constant=pivot))


def _rank_one_factors(form: NormalForm, s: sp.Symbol, t: sp.Symbol) -> tuple[NormalForm, NormalForm] | None:
    """Return u(s) and v(t) if their product is the separable form, and otherwise None.

    Think of the form as a table of coefficients, with a row for each monomial in s and a column for each
    monomial in t. It is a product if the table has rank one. Then any row is a multiple of v, and any column
    is a multiple of u. In 2*s + 2*s*t + s**2 + s**2*t, the row of s is 2 + 2*t, so v = 1 + t. The column of
    v's monomial 1 then gives u = 2*s + s**2.
    """
    # Choose a row that is not zero, in the same way in every run.
    columns = _coefficients(form, t)
    first_in_t = _first_monomial(columns)
    monomial_in_s = None if first_in_t is None else _first_monomial(_coefficients(columns[first_in_t], s))
    if monomial_in_s is None:
        return None
    row = _coefficients(form, s)[monomial_in_s]

    # That row is v, once its constant factors are dropped.
    common_factor, remaining_sum = row.content_and_rest
    factor_in_t = next(iter(_coefficients(common_factor, t)))
    v = NormalForm.term(factor_in_t) * remaining_sum
    # Constants that are sums, such as 1/(end - start), also belong to u.
    for monomial, coefficient in v.factored():
        powers_in_t = [(factor, exponent) for factor, exponent in monomial if t in factor.symbols]
        v = NormalForm.term(powers_in_t, 1 if coefficient > 0 else -1).multiply_out()

    # The column of one of v's monomials is u times the coefficient of that monomial in v.
    terms_of_v = _coefficients(v, t)
    monomial_in_t = _first_monomial(terms_of_v)
    if monomial_in_t is None:
        return None
    multiple_of_u = _coefficients(form.multiply_out(), t).get(monomial_in_t, form * 0)
    u = total([multiple_of_u]) / terms_of_v[monomial_in_t]

    # One row and one column do not show that the rank is one, so check the product.
    if u and is_zero(u * v - form):
        return u, v
    return None


def _coefficients(form: NormalForm, time: sp.Symbol) -> dict[Monomial, NormalForm]:
    """Return the coefficient of each monomial in one of the times."""
    return form.coefficients_by(lambda factor: time in factor.symbols)


def _first_monomial(coefficients: dict[Monomial, NormalForm]) -> Monomial | None:
    """Return the first monomial whose coefficient is not zero, not even as g/(g + 1) + 1/(g + 1) - 1 is."""
    in_order = sorted(coefficients, key=_monomial_order) if len(coefficients) > 1 else list(coefficients)
    return next((monomial for monomial in in_order if not is_zero(coefficients[monomial])), None)


def _monomial_order(monomial: Monomial) -> tuple[object, ...]:
    """Return a key that sorts monomials in the same way in every run."""
    return NormalForm.term(monomial).expr.sort_key()
