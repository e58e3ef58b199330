"""Finding a kernel's `KernelStructure` from its formula.

The summands of the formula are put in groups, each of which is a covariance of one of these kinds:

* Random effects, whose formula is symmetric in s and t.
* A single process, whose state is its value and its derivatives.
* A *pinned* process, which is Markov once its value at a is known. The tent 1 - k|s - t| is the random
  effect y(a) (1 - k (t - a)) plus a Brownian bridge from a to a + 2/k.
* A stationary process whose state has hidden entries, such as a damped cosine (see ``spectrum.py``).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.model.covariance.dynamics import derivatives
from symdesign.model.covariance.factorise import OrderedTimes, SeparableTerm, separable_terms
from symdesign.model.covariance.sampled_validity import SampledValidity
from symdesign.model.covariance.spectrum import as_sum_of_waves, spectrum_of
from symdesign.model.covariance.structure import KernelStructure, ProcessFactors, RandomEffect
from symdesign.numerics.precise import precise_sign
from symdesign.runtime.caches import local_cache
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.guards import KINKS
from symdesign.symbolic.normal_form.monomials import Generator, Number
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.tidy.forms import tidy_as_product

_MOST_REGROUPED = 8  # up to this many summands, all their subsets are tried as groups
_DISTANCE = sp.Dummy("d", positive=True)


class _GroupingRules(NamedTuple):
    """What one attempt at grouping the summands may do.

    Attributes
    ----------
    allows_hidden_states : bool
        Whether a group may be a process with a hidden state.
    breaks_stationary_products : bool
        Whether a stationary product may be split into terms that are not stationary. That takes
        (1 - t + s) exp(s - t) to (1 - t) exp(s - t) and s exp(s - t), which are covariances on [0, 1] only.
    """

    allows_hidden_states: bool = False
    breaks_stationary_products: bool = False


_ATTEMPTS = (
    _GroupingRules(),
    _GroupingRules(allows_hidden_states=True),
    _GroupingRules(breaks_stationary_products=True),
)


def recognise_structure(terms: Sequence[sp.Expr], times: OrderedTimes) -> KernelStructure:
    """Find the structure of the kernel that is the sum of the terms, or say that it is opaque.

    One single process is preferred to several, few to many, and any number to one with a hidden state.
    """
    times.require_symmetry(sp.Add(*terms))
    ordered_terms = [times.resolve_order(term) for term in terms]
    nuggets = [times.nugget(term, ordered) for term, ordered in zip(terms, ordered_terms, strict=True)]
    structure = _StructureSearch(times).find([term for term in ordered_terms if term != 0])
    return replace(structure or KernelStructure(opaque=True), nugget=sp.Add(*nuggets))


class _StructureSearch:
    """The search for a grouping of a kernel's summands in which each group is a covariance.

    All formulas here are those for s < t. A method that returns a structure returns None if it finds none.
    """

    def __init__(self, times: OrderedTimes) -> None:
        self._times = times
        # The search meets the same groups again and again, so each reading is remembered.
        self._as_process = local_cache(self._read_as_process)
        self._as_effects = local_cache(self._read_as_effects)
        self._as_pinned = local_cache(self._read_as_pinned)
        self._as_stationary = local_cache(self._read_as_stationary)
        self._attempt = _ATTEMPTS[0]
        self._validity = SampledValidity(times)

    def find(self, terms: list[sp.Expr]) -> KernelStructure | None:
        """Read the sum of the terms as one component if that can be done, and otherwise group them."""
        K = sp.Add(*terms)
        if K == 0:
            return KernelStructure()
        single = self._as_effects(K) or self._as_process(K) or self._as_pinned(K)
        if single:
            return single
        doubtful = None  # groups that are each a covariance, but were not seen to be so at the same values
        for attempt in _ATTEMPTS:
            self._attempt = attempt
            structure = self._find_groups(terms)
            if structure and self._validity.is_possible(structure):
                return structure
            doubtful = doubtful or structure
        # The checks say what is wrong with a kernel that is no covariance.
        return doubtful or self._as_stationary(K)

    def _find_groups(self, terms: list[sp.Expr]) -> KernelStructure | None:
        """Split the terms into summands and group those, with a tent in one piece if there is one."""
        summands: list[sp.Expr] = []
        for term in terms:
            summands += self._split_term(term)
        if not all(any(self._times.separable_forms(summand)) for summand in summands):
            return None
        linear = [summand for summand in summands if self._may_be_part_of_tent(summand)]
        # For s < t a tent is 1 + k s - k t. Brownian motion is linear too, but has no multiple of t alone.
        if any(summand.has(self._times.t) and not self._as_pinned(summand) for summand in linear):
            tent = self._as_covariance(sp.Add(*linear))
            rest = tent and self._group_with_effects([term for term in summands if term not in linear])
            if tent and rest:
                return tent + rest
        return self._group_with_effects(summands)

    def _group_with_effects(self, summands: list[sp.Expr]) -> KernelStructure | None:
        """Group the summands, with the smooth ones apart as random effects if that can be done."""
        # A summand that is symmetric even as a formula for s < t has no kink at s = t, like a random effect.
        smooth = [summand for summand in summands if self._is_symmetric(summand)]
        rough = [summand for summand in summands if summand not in smooth]
        effects = self._as_covariance(sp.Add(*smooth))
        if effects:
            processes = self._group(rough)
            if processes:
                return processes + effects
        return self._group(summands)

    def _split_term(self, term: sp.Expr) -> Iterator[sp.Expr]:
        """Yield the summands of a term, which is multiplied out only until each of them is a covariance."""
        s, t = self._times.s, self._times.t
        sums = [factor for factor in sp.Mul.make_args(term) if factor.is_Add and factor.has(s, t)]
        if not sums or self._is_symmetric(term) or self._as_covariance(term):
            yield term
            return
        longest = max(sums, key=sp.count_ops)
        parts: list[sp.Expr] = []
        for summand in longest.args:
            parts += self._split_term(summand * (term / longest))
        if self._stays_whole(term, parts):
            yield term
        else:
            yield from parts

    def _stays_whole(self, term: sp.Expr, parts: list[sp.Expr]) -> bool:
        """Say whether a term is a stationary product that should not be split into these parts.

        It stays whole if a part is not stationary, or if it is a covariance while the parts are not all so.
        """
        if term.is_Add or self._attempt.breaks_stationary_products or not self._is_stationary(term):
            return False
        if not all(self._is_stationary(part) for part in parts):
            return True
        if not self._as_hidden_covariance(term):
            return False
        separate = KernelStructure()
        for part in parts:
            component = self._as_covariance(part) or self._as_hidden_covariance(part)
            if component is None:
                return True
            separate += component
        return not self._validity.is_possible(separate)

    def _group(self, summands: list[sp.Expr]) -> KernelStructure | None:
        """Partition the summands into groups, each of which adds up to a covariance.

        They stay together if they can. Otherwise the first is joined by as few others as make it a
        covariance, and the rest are grouped in the same way. Only if that fails do they share a hidden state.
        """
        together = self._as_covariance(sp.Add(*summands))
        if together:
            return together
        first, *others = summands
        companion_counts = range(len(others)) if len(summands) <= _MOST_REGROUPED else range(1)
        for count in companion_counts:
            for chosen in itertools.combinations(range(len(others)), count):
                term = sp.Add(first, *(others[k] for k in chosen))
                group = self._as_covariance(term) or self._as_hidden_covariance(term)
                if not group:
                    continue
                rest = self._group([summand for k, summand in enumerate(others) if k not in chosen])
                if rest:
                    return group + rest
        return self._as_hidden_covariance(sp.Add(*summands))

    def _may_be_part_of_tent(self, term: sp.Expr) -> bool:
        """Say whether a term is constant, or linear and unlike the c (s + t) of correlated random effects."""
        return self._is_linear(term) and not (term.has(self._times.t) and self._is_symmetric(term))

    def _is_linear(self, term: sp.Expr) -> bool:
        """Say whether a term is a constant plus multiples of s and t."""
        s, t = self._times.s, self._times.t
        return bool(term.is_polynomial(s, t)) and not any(term.diff(time).has(s, t) for time in (s, t))

    def _is_stationary(self, term: sp.Expr) -> bool:
        """Say whether a term is separable, has no kink, and depends on t - s alone."""
        s, t = self._times.s, self._times.t
        if term.has(AppliedUndef) or any(kink.has(s, t) for kink in term.atoms(*KINKS)):
            return False
        form = next(self._times.separable_forms(term), None)
        return form is not None and is_zero(form.diff(s) + form.diff(t))

    def _is_stationary_with_opposite_rates(self, term: sp.Expr) -> bool:
        """Say whether a term is a stationary k(t - s) for which k'' is a multiple of k, as in cos(t - s).

        No other stationary term is Markov once y(a) is known. For then it is a sum of two products, and k is
        among its functions of s as well as among those of t, so its rates are r and -r.
        """
        if not self._is_stationary(term):
            return False
        form = next(self._times.separable_forms(term))
        k, first, second, third = derivatives(form.at(self._times.s, sp.S.Zero), self._times.t, 4)
        return is_zero(third * k - second * first)  # This is the numerator of the derivative of k''/k.

    def _is_symmetric(self, term: sp.Expr) -> bool:
        """Say whether a separable term keeps its formula when s and t are swapped."""
        s, t = self._times.s, self._times.t
        form = next(self._times.separable_forms(term), None)
        if form is None:
            return False

        def at_other_time(factor: Generator, exponent: Number) -> NormalForm:
            time, other = (s, t) if s in factor.symbols else (t, s)
            return NormalForm.term([(factor, exponent)]).at(time, other)

        return is_zero(form - form.replace_powers(at_other_time))

    def _fewest_products(self, term: sp.Expr, symmetric: bool) -> list[SeparableTerm]:
        """Return the shortest way found to write a term as a sum of products u(s) v(t), or an empty list."""
        ways = []
        try:
            for form in self._times.separable_forms(term):
                products = separable_terms(form, self._times.s, self._times.t, symmetric=symmetric)
                if products:
                    ways.append(products)
        except GaveUp:
            return []
        return min(ways, key=len, default=[])

    def _read_as_effects(self, term: sp.Expr) -> KernelStructure | None:
        """Read a term as a sum of g z(s) z(t), whatever the signs of the variances g."""
        if not self._is_symmetric(term):
            return None
        effects = []
        for product in self._fewest_products(term, symmetric=True):
            effects.append(RandomEffect(tidy_as_product(product.v), tidy_as_product(product.constant)))
        return KernelStructure(effects=tuple(effects)) if effects else None

    def _read_as_process(self, term: sp.Expr) -> KernelStructure | None:
        """Read a term as one Gauss-Markov process, whatever the signs of its variances."""
        t = self._times.t
        pair = self._times.triangular_factors(term)
        if pair:
            u, v = pair
            return KernelStructure(processes=(ProcessFactors(u=(u,), v=(v,)),))
        process = self._factors_of(term)
        has_kinks = any(kink.has(t) for kink in sp.Tuple(*process.u, *process.v).atoms(*KINKS))
        if process.order > 1 and not has_kinks and process.dynamics(t).is_single_process:
            return KernelStructure(processes=(process,))
        return None

    def _factors_of(self, term: sp.Expr) -> ProcessFactors:
        """Return the fewest u_j and v_j of a term, or none if it is not separable."""
        products = self._fewest_products(term, symmetric=False)
        return ProcessFactors(
            u=tuple((product.u * product.constant).expr for product in products),
            v=tuple(product.v.expr for product in products),
        )

    def _read_as_pinned(self, term: sp.Expr) -> KernelStructure | None:
        """Read a term as the random effect of y(a), plus a triangular kernel for what y(a) does not predict.

        With z(t) = K(a, t)/K(a, a), the effect is y(a) z(t), and the rest is K(s, t) - K(a, s) z(t).
        Only a stationary or a linear term is tried. Others of this kind are sums that the user wrote.
        """
        s, t, a = self._times.s, self._times.t, self._times.a
        if self._is_symmetric(term):
            return None
        if not (self._is_linear(term) or self._is_stationary_with_opposite_rates(term)):
            return None
        with_start = term.xreplace({s: a})
        variance = with_start.xreplace({t: a})
        if not any(precise_sign(variance, point) == 1 for point in self._validity.likely_points):
            return None
        correlation = with_start / variance
        pair = self._times.triangular_factors(term - with_start.xreplace({t: s}) * correlation)
        if pair is None:
            return None
        u, v = pair
        effect = RandomEffect(tidy_as_product(normal_form(correlation)), variance)
        return KernelStructure(processes=(ProcessFactors(u=(u,), v=(v,)),), effects=(effect,))

    def _read_as_stationary(self, term: sp.Expr) -> KernelStructure | None:
        """Read a term as a stationary process with a hidden state, whatever the sign of its density."""
        s, t = self._times.s, self._times.t
        if not self._is_stationary(term):
            return None
        spectrum = spectrum_of(term.xreplace({s: sp.S.Zero, t: _DISTANCE}), _DISTANCE)
        if spectrum is None or spectrum.order == spectrum.rank:
            return None
        process = self._factors_of(as_sum_of_waves(spectrum.covariance).xreplace({_DISTANCE: t - s}))
        if process.rank != spectrum.rank:
            return None
        return KernelStructure(processes=(process._replace(spectrum=spectrum),))

    def _as_hidden_covariance(self, term: sp.Expr) -> KernelStructure | None:
        """Read a term as a process with a hidden state, if those are allowed and it can be a covariance."""
        structure = self._as_stationary(term) if self._attempt.allows_hidden_states else None
        return structure if structure and self._validity.is_possible(structure) else None

    def _as_covariance(self, term: sp.Expr) -> KernelStructure | None:
        """Read a term as random effects or as one process, if its variances are positive at a few times."""
        if term == 0:
            return KernelStructure()
        structure = self._as_effects(term) or self._as_process(term) or self._as_pinned(term)
        return structure if structure and self._validity.is_possible(structure) else None
