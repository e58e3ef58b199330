"""Sums over the n equidistant points t_i = a + i d of an interval, where d = (b - a)/(n - 1) is the gap.

The gap is a symbol of its own until the very end. A closed sum is G(b) - G(a) + g(a) for an antidifference G,
so it holds n only through d, and exp(-k d) is one generator of its normal form.

The rule fails where the ratio of a summand from one point to the next is 1 without being so identically. That
happens if a rate such as c in exp(c t) is zero, or if a wave is *aliased*: the gap is a whole number of its
periods. The grid keeps a record of these exceptions to the sums that it has closed.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace

import sympy as sp

from symdesign.numerics.evaluated_sum import Sum
from symdesign.numerics.precise import precise_sign
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.normal_form.monomials import Generator, Number
from symdesign.symbolic.normal_form.sums import NormalForm, multiply_out_fully, normal_form, total
from symdesign.symbolic.normal_form.waves import linearise_waves
from symdesign.symbolic.summation.angles import cancel_waves, separate_gap
from symdesign.symbolic.summation.antidifference import Summand, antidifference

GAP = sp.Dummy("d", positive=True)
"""The distance between neighbouring points. All grids share it, so that cached results serve them all."""

_MOST_LISTED_PERIODS = 1000  # For a wave with more periods in the interval, aliasing is left to a condition.
_MOST_TERMS_TO_SHORTEN = 400  # The waves of a longer sum are not cancelled.
_INDEX_NAMES = ("i", "j", "l")


class EvenGrid:
    """The n equidistant points from a to b, with both ends.

    Parameters
    ----------
    t : sympy.Symbol
        The variable of the formulas that are summed.
    a, b : sympy.Expr
        The first and the last point.
    n : sympy.Expr
        The number of points, at least 2: an integer, or a symbol for one.
    domain : Domain
        What is known of the parameters.

    Attributes
    ----------
    gap : sympy.Symbol
        The symbol d that closed sums are written in.
    gap_value : sympy.Expr
        Its value (b - a)/(n - 1).
    conditions : list of Condition
        What the sums that were closed so far need, beyond the domain. They are free of the symbol d.
    exceptional_sizes : set of int
        The values of a symbol n at which those sums are wrong. A grid with that number for n has them right.
        A caller adds those that its own formulas leave out.

    Examples
    --------
    >>> t, n = sp.symbols("t n", positive=True)
    >>> grid = EvenGrid(t, sp.S.Zero, sp.S.One, n, Domain([n]))
    >>> grid.in_terms_of_n(grid.sum(normal_form(t**2))).factored().expr
    n*(2*n - 1)/(6*(n - 1))
    >>> grid.sum(normal_form(sp.cos(4 * sp.pi * t))).expr, sorted(grid.exceptional_sizes)
    (1, [2, 3])
    """

    def __init__(self, t: sp.Symbol, a: sp.Expr, b: sp.Expr, n: sp.Expr, domain: Domain) -> None:
        self.t = t
        self.a = a
        self.b = b
        self.n = n
        self.domain = domain
        self.gap = GAP
        self.gap_value = (b - a) / (n - 1)
        self.conditions: list[Condition] = []
        self.exceptional_sizes: set[int] = set()

    def shift(self, form: NormalForm, steps: int = 1) -> NormalForm:
        """Return the form at t + steps*d, with the waves of t and of d apart."""
        return separate_gap(form.at(self.t, self.t + steps * self.gap), self.gap)

    # Closed sums

    def antidifference(self, form: NormalForm) -> NormalForm:
        """Return G with G(t) - G(t - d) = form at the points of the grid, or raise `GaveUp`."""
        t = self.t
        if form.has_power(lambda gen, exponent: gen.is_composite and t in gen.symbols and exponent > 0):
            form = multiply_out_fully(form)
        groups = linearise_waves(form, t).coefficients_by(lambda gen: t in gen.symbols)
        # Every term is recognised first, so that a sum that stays open leaves no exception on record.
        summands = [Summand.from_monomial(monomial, t) for monomial in groups]
        parts = []
        for summand, coefficient in zip(summands, groups.values(), strict=True):
            if self._is_aliased(summand):
                constant_wave = normal_form(summand.wave).at(t, self.a)
                parts.append(
                    antidifference(replace(summand, wave=None), self.gap) * constant_wave * coefficient
                )
            else:
                self._record_exceptions(summand)
                parts.append(antidifference(summand, self.gap) * coefficient)
        return total(parts)

    def running_sum(self, form: NormalForm) -> NormalForm:
        """Return the sum of the form over the points from a to t, both included, or raise `GaveUp`.

        The result is a formula in t, which can stand inside another sum.
        """
        G = self.antidifference(form)
        return G + (linearise_waves(form, self.t) - G).at(self.t, self.a)

    def sum(self, form: NormalForm) -> NormalForm:
        """Return the sum of the form over all n points, or raise `GaveUp`."""
        return self.running_sum(form).at(self.t, self.b)

    def _periods(self, summand: Summand) -> NormalForm:
        """Return how many periods of the summand's wave lie between a and b."""
        return summand.frequency * normal_form((self.b - self.a) / (2 * sp.pi))

    def _is_aliased(self, summand: Summand) -> bool:
        """Return whether the summand has a wave that is known to have the same value at all points."""
        if summand.wave is None or not self.n.is_Integer:
            return False
        periods = self._periods(summand).cancelled().rational
        return periods is not None and periods % (int(self.n) - 1) == 0

    def _record_exceptions(self, summand: Summand) -> None:
        """Record the cases in which the antidifference of a summand fails, because its ratio is 1.

        The ratio e^((σ + iω)d) is 1 if the rate σ is zero and n - 1 divides the number of periods in the
        interval. It is enough to rule out one of the two. So a summand with a rate gets the condition σ != 0.
        One without gets its exceptional sizes listed, or else the condition sin(ωd/2) != 0.
        """
        if summand.wave is None and not summand.rate:
            return
        periods = self._periods(summand).cancelled().expr
        if periods.is_number and periods != 0:
            is_whole = periods.is_Integer or not precise_sign(sp.sin(sp.pi * periods))
            if not is_whole or (periods.is_Integer and self.n.is_Integer):
                return  # It takes a whole number of periods, and `_is_aliased` has tested a given n.
        if summand.rate:
            rate = summand.rate
            if len(rate) > 1:
                _, rate = rate.content_and_rest
            _, without_number = rate.expr.as_coeff_Mul()
            self._require_nonzero(without_number)
        elif periods.is_Integer and abs(periods) <= _MOST_LISTED_PERIODS:
            self.exceptional_sizes |= {int(divisor) + 1 for divisor in sp.divisors(periods)}
        else:
            self._require_nonzero(sp.sin(sp.pi * periods / (self.n - 1)))

    def _require_nonzero(self, expr: sp.Expr) -> None:
        self.require(Condition(-expr if expr.could_extract_minus_sign() else expr, "!="))

    def require(self, condition: Condition) -> None:
        """Add a condition, unless it is known to hold."""
        if condition not in self.conditions and not self.domain.implies(condition):
            self.conditions.append(condition)

    # Open sums

    def index(self, depth: int = 0) -> sp.Symbol:
        """Return the index of an open sum that stands inside ``depth`` others. No parameter has its name."""
        taken = {symbol.name for symbol in (*self.domain.symbols, self.t, *self.n.free_symbols)}
        names = [name + "_" * count for count in range(len(taken) + 1) for name in _INDEX_NAMES]
        free_names = [name for name in names if name not in taken]
        return sp.Symbol(free_names[depth], integer=True, nonnegative=True)

    def open_sum(self, expr: sp.Expr, first: int = 0, omitted_at_end: int = 0) -> NormalForm:
        """Return the unevaluated sum of a formula in t and d, from the point with the index ``first`` on."""
        t, d, i = self.t, self.gap, self.index()
        following = sp.Dummy(real=True)  # It stands for t + d, so that this is written a + (i + 1) d.
        expr = expr.replace(
            lambda part: part.is_Add and part.has(t) and part.has(d),
            lambda part: min(part, part.subs(t, following - d), key=sp.count_ops),
        )
        summand = expr.subs({t: self.a + i * d, following: self.a + (i + 1) * d})
        return normal_form(Sum(summand, (i, first, self.n - 1 - omitted_at_end)))

    # From the gap to n

    def simplified(self, form: NormalForm) -> NormalForm:
        """Return a result `shortened`, and `in_terms_of_n`."""
        return self.in_terms_of_n(self.shortened(form))

    def shortened(self, form: NormalForm) -> NormalForm:
        """Return a closed sum with its waves and its fractions cancelled as far as that makes it shorter."""
        has_waves = any(gen.base.has(sp.sin, sp.cos, sp.sinh, sp.cosh) for gen in form.generators)
        if has_waves and 1 < len(form) <= _MOST_TERMS_TO_SHORTEN:
            with contextlib.suppress(GaveUp):
                return cancel_waves(form, self.gap)
        return form.cancelled()

    def in_terms_of_n(self, form: NormalForm) -> NormalForm:
        """Put (b - a)/(n - 1) for the gap where it is a factor. Exponentials and waves keep the symbol d."""
        gap_value = normal_form(self.b - self.a) * normal_form(self.n - 1) ** -1

        def replace_gap(gen: Generator, exponent: Number) -> NormalForm | None:
            if self.gap not in gen.symbols or exponent.denominator > 1:
                return None
            if gen.is_simple and gen.base == self.gap:
                return gap_value ** int(exponent)
            if gen.is_composite:
                inner = normal_form(gen.base)
                replaced = self.in_terms_of_n(inner)
                return None if replaced == inner else replaced.factored() ** int(exponent)
            return None

        return form.replace_powers(replace_gap)
