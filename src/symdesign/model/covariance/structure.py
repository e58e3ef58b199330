"""What a kernel is made of: independent Gauss-Markov processes, random effects and a nugget.

Closed forms and O(n) algorithms exist for a kernel of the form

    K(s, t) = K_1(s, t) + ... + K_r(s, t) + sum of g_k z_k(s) z_k(t) + nugget(t) [s = t]

in which each K_i is the kernel of a Gauss-Markov process: a sum of products u_j(s) v_j(t) for s <= t (see
``dynamics.py``). `recognise_structure` finds that form from the kernel's formula. A kernel for which none is
found is called *opaque*, and is handled by dense matrices.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.model.covariance.dynamics import Dynamics, dynamics_of
from symdesign.model.covariance.factorise import OrderedTimes, SeparableTerm, separable_terms
from symdesign.model.likely_values import narrow_domain
from symdesign.numerics.precise import precise_sign
from symdesign.runtime.caches import cached_property, local_cache
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.guards import KINKS
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.normal_form.zero_test import is_zero
from symdesign.symbolic.tidy.forms import tidy_as_product

_MOST_REGROUPED = 8  # up to this many summands, all their subsets are tried as groups
_PARAMETER_SAMPLES = 8  # values of the parameters, at one of which a group must be a covariance
# Where its variances are tested, as fractions of the interval: near each end, and inside.
_TEST_FRACTIONS = [sp.Rational(k, 1009) for k in (1, 433, 1008)]


class ProcessFactors(NamedTuple):
    """A process whose kernel is the sum of the u_j(s) v_j(t), for s <= t. Both are written in t."""

    u: tuple[sp.Expr, ...]
    v: tuple[sp.Expr, ...]

    @property
    def order(self) -> int:
        """The number of products, which is the order of the process."""
        return len(self.v)

    def dynamics(self, t: sp.Symbol) -> Dynamics:
        """Return the differential equation that the process obeys."""
        return dynamics_of(self.u, self.v, t)


class RandomEffect(NamedTuple):
    """A random multiple of z(t), which is independent of the others."""

    z: sp.Expr
    variance: sp.Expr


@dataclass(frozen=True)
class KernelStructure:
    """The independent components of the errors.

    Attributes
    ----------
    processes : tuple of ProcessFactors
        The Gauss-Markov processes, in rising order.
    effects : tuple of RandomEffect
        The random effects. Correlated ones have been rewritten as independent ones.
    nugget : sympy.Expr
        The variance of the independent noise on each observation, as a formula in t.
    opaque : bool
        True if nothing is known of the kernel but its nugget.
    """

    processes: tuple[ProcessFactors, ...] = ()
    effects: tuple[RandomEffect, ...] = ()
    nugget: sp.Expr = sp.S.Zero
    opaque: bool = False

    def __add__(self, other: KernelStructure) -> KernelStructure:
        """Add the processes and the random effects of another structure to these."""
        processes = sorted((*self.processes, *other.processes), key=lambda process: process.order)
        return replace(self, processes=tuple(processes), effects=(*self.effects, *other.effects))

    @property
    def triangular(self) -> bool:
        """Whether the kernel is one product u(s) v(t) and nothing else."""
        return self.triangular_but_for_effects and not self.effects

    @property
    def triangular_but_for_effects(self) -> bool:
        """Whether the kernel is one product u(s) v(t), plus any random effects."""
        return [process.order for process in self.processes] == [1] and self.nugget == 0

    @property
    def triangular_factors(self) -> list[sp.Expr]:
        """The flat list u_1, v_1, u_2, v_2, ... of the processes of order 1. Only these may have kinks."""
        factors: list[sp.Expr] = []
        for process in self.processes:
            if process.order == 1:
                factors += [*process.u, *process.v]
        return factors


def recognise_structure(terms: Sequence[sp.Expr], times: OrderedTimes) -> KernelStructure:
    """Find the structure of the kernel that is the sum of the terms, or say that it is opaque.

    One process is preferred to several, and few processes to many.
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
        self._as_process = local_cache(self._read_as_process)
        self._as_effects = local_cache(self._read_as_effects)

    def find(self, terms: list[sp.Expr]) -> KernelStructure | None:
        """Read the sum of the terms as one component if that can be done, and otherwise group them."""
        K = sp.Add(*terms)
        if K == 0:
            return KernelStructure()
        single = self._as_effects(K) or self._as_process(K)
        if single:
            return single
        summands: list[sp.Expr] = []
        for term in terms:
            summands += self._split_term(term)
        if not all(any(self._times.separable_forms(summand)) for summand in summands):
            return None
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
        for summand in longest.args:
            yield from self._split_term(summand * (term / longest))

    def _group(self, summands: list[sp.Expr]) -> KernelStructure | None:
        """Partition the summands into groups, each of which adds up to a covariance.

        They stay together if they can. Otherwise the first is joined by as few others as make it a
        covariance, and the rest are grouped in the same way.
        """
        together = self._as_covariance(sp.Add(*summands))
        if together:
            return together
        first, *others = summands
        companion_counts = range(len(others)) if len(summands) <= _MOST_REGROUPED else range(1)
        for count in companion_counts:
            for chosen in itertools.combinations(range(len(others)), count):
                group = self._as_covariance(sp.Add(first, *(others[k] for k in chosen)))
                if not group:
                    continue
                rest = self._group([summand for k, summand in enumerate(others) if k not in chosen])
                if rest:
                    return group + rest
        return None

    def _is_symmetric(self, term: sp.Expr) -> bool:
        """Say whether a separable term keeps its formula when s and t are swapped."""
        s, t = self._times.s, self._times.t
        form = next(self._times.separable_forms(term), None)
        if form is None:
            return False
        return is_zero(form - normal_form(form.expr.xreplace({s: t, t: s})))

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
        products = self._fewest_products(term, symmetric=False)
        process = ProcessFactors(
            u=tuple((product.u * product.constant).expr for product in products),
            v=tuple(product.v.expr for product in products),
        )
        has_kinks = any(kink.has(t) for kink in sp.Tuple(*process.u, *process.v).atoms(*KINKS))
        if process.order > 1 and not has_kinks and process.dynamics(t).is_single_process:
            return KernelStructure(processes=(process,))
        return None

    def _as_covariance(self, term: sp.Expr) -> KernelStructure | None:
        """Read a term as random effects or as one process, if its variances are positive at a few times."""
        if term == 0:
            return KernelStructure()
        structure = self._as_effects(term) or self._as_process(term)
        if structure is None:
            return None
        t, a, b = self._times.t, self._times.a, self._times.b
        variances = [effect.variance for effect in structure.effects]
        for process in structure.processes:
            dynamics = process.dynamics(t)
            variances += [variance.expr for variance in (dynamics.w, *dynamics.state.pivots)]
        times = [a + (b - a) * fraction for fraction in _TEST_FRACTIONS]
        values = [variance.xreplace({t: time}) for variance, time in itertools.product(variances, times)]
        if any(value.has(AppliedUndef) for value in values):
            return structure  # there are no numbers to test
        for point in self._likely_points:
            if all(precise_sign(value, point) == 1 for value in values):
                return structure
        return None

    @cached_property
    def _likely_points(self) -> list[dict[sp.Symbol, sp.Expr]]:
        """Admissible values of the parameters, which are positive where they can be."""
        domain = self._times.domain
        all_positive = [Condition(symbol) for symbol in domain.symbols]
        return narrow_domain(domain, all_positive).samples(_PARAMETER_SAMPLES)
