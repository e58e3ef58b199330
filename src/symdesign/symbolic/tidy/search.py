"""The search for the shortest form of a sum.

The candidates for a sum are:

* the sum as it stands, or with its logarithms joined;
* the sum split into groups of terms, each of which gets its own shortest form;
* the sum rewritten in the style's kept sums, such as b - a;
* the best of those three, with a common factor in front;
* the sum factored, as it stands or over a common denominator.

A *kept sum* is one that should stay together, and its *pivot* is the generator that is replaced to bring it
about: b becomes (b - a) + a. Doing so is a *shift* (see ``style.py``).

Each choice is made by printed length (``lengths.py``). Only the most promising way to split is followed, so
the work grows gently with the number of terms.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symdesign.symbolic.normal_form.identities import shorten_logarithms
from symdesign.symbolic.normal_form.monomials import (
    Generator,
    Number,
    split_content,
)
from symdesign.symbolic.normal_form.sums import (
    UNIT,
    NormalForm,
    logarithm,
    normal_form,
    product,
    total,
    unevaluated_log,
)
from symdesign.symbolic.tidy.brackets import (
    Bracket,
    Tidiness,
    brackets_in,
    open_brackets,
    reciprocal_term,
)
from symdesign.symbolic.tidy.method_cache import cached_method
from symdesign.symbolic.tidy.splits import group_terms, ways_to_split
from symdesign.symbolic.tidy.style import KeptSum, Style
from symdesign.symbolic.tidy.writer import Writer

PRODUCT_BONUS = 6
"""By how much one fraction may be longer than a sum, and still read better."""

_MOST_TERMS = 400  # A longer sum is left as it is.
_MOST_NUMERATOR_TERMS = 300  # when a sum is put over a common denominator
_HIGHEST_JOINED_POWER = 9  # of an argument, when logarithms are joined
_HIGHEST_SHIFTED_POWER = 12  # of a pivot that is replaced


class _GroupEstimate(NamedTuple):
    """What a group of terms would look like if it were only factored.

    Attributes
    ----------
    new_brackets : frozenset of Generator
        The brackets that factoring brings in.
    length : int
        The rough length of the group.
    common_factor_length : int
        The rough length of the factor that its terms share.
    """

    new_brackets: frozenset[Generator]
    length: int
    common_factor_length: int


class Tidier(Writer):
    """Finds the shortest forms in one style. Each choice depends on its arguments alone, and is cached.

    A normal form passes through `add_brackets`, then `shortest`, and then `write`.
    """

    def __init__(self, style: Style) -> None:
        super().__init__(style)
        # A substitution gives each pivot in terms of the bracket of its kept sum.
        self._log_substitutions = [{kept.pivot: self._solve_for_pivot(kept)} for kept in style.logarithms]
        self._log_brackets = set(self.kept_signs)  # These, like log(5/4), are never multiplied out.
        # With k**t in the model, log(k) is a rate. Like those brackets, it is grouped as a parameter is.
        self._constants = set(self._log_brackets)
        for base in style.bases:
            if base.is_Symbol:
                self._constants |= logarithm(normal_form(base)).generators
        self._shift_substitutions = []
        for shift in style.shifts:
            self._shift_substitutions.append({kept.pivot: self._solve_for_pivot(kept) for kept in shift})

    def _solve_for_pivot(self, kept: KeptSum) -> NormalForm:
        """Make the bracket of a kept sum, and return the pivot in terms of it: b = (b - a) + a."""
        common_factor, rest = self.brackets.split_common_factor(kept.definition)
        bracket_term = self.brackets.enclose(rest, Tidiness.FREE)
        ((monomial, sign),) = bracket_term
        ((bracket, _),) = monomial
        self.kept_signs[bracket] = int(sign)
        pivot = frozenset([(kept.pivot, 1)])
        slope = kept.definition.terms[pivot]
        slope_times_pivot = common_factor * bracket_term - kept.definition + NormalForm.term(pivot, slope)
        return slope_times_pivot * (1 / Fraction(slope))

    def add_brackets(self, form: NormalForm) -> NormalForm:
        """Prepare a normal form for the search, with brackets for its inner sums and its kept logarithms."""
        form = shorten_logarithms(form).replace_powers(self._bracket_power)
        for substitution in self._log_substitutions:
            substituted = _substitute(form, substitution)
            if len(substituted) < len(form):
                form = substituted
        return form

    @cached_method
    def _bracket_power(self, gen: Generator, exponent: Number) -> NormalForm | None:
        """Write the integer part of a power of a sum with a bracket. Return None for any other power."""
        n = int(exponent)
        if not (gen.is_composite and gen.base.is_Add and n):
            return None
        common_factor, rest = self.brackets.split_common_factor(self.add_brackets(normal_form(gen.base)))
        root = NormalForm.term([(gen, exponent - n)]) if exponent.denominator > 1 else UNIT
        return (common_factor * self.brackets.enclose(rest, Tidiness.FREE)) ** n * root

    def tidy_part(self, part: NormalForm) -> NormalForm:
        """Return the shortest form of a normal form, with a preference for a single product."""
        return self._tidy_part(part)

    @cached_method
    def _tidy_part(self, part: NormalForm) -> NormalForm:
        return self.shortest(self.add_brackets(part), product_bonus=PRODUCT_BONUS)

    def tidy_inside(self, bracket: Bracket) -> NormalForm:
        """Return the shortest form of the sum inside a bracket, unless that is final or a kept sum."""
        inside, tidiness = bracket.inside, bracket.tidiness
        if bracket in self._log_brackets:
            return _join_logarithms(inside)
        if tidiness is Tidiness.FINAL or bracket in self.kept_signs:
            return inside
        return self._shortest_sum(inside, tidiness)

    def shortest(
        self, form: NormalForm, product_bonus: int, tidiness: Tidiness = Tidiness.FREE
    ) -> NormalForm:
        """Return the shortest candidate, where a single product counts as shorter by ``product_bonus``."""
        if not 1 < len(form) <= _MOST_TERMS:
            return form

        def score(candidate: NormalForm) -> int:
            length = self.length(candidate)
            return length - product_bonus if self.is_product(candidate) else length

        as_sum = self._shortest_sum(form, tidiness)
        candidates = [as_sum, *self._common_factor_forms(as_sum), *self._factored_forms(form, tidiness)]
        return min(candidates, key=score) if len(candidates) > 1 else as_sum

    @cached_method
    def shortest_unbiased(self, form: NormalForm, tidiness: Tidiness) -> NormalForm:
        """Return the shortest candidate, with no preference for a product or a sum."""
        return self.shortest(form, product_bonus=0, tidiness=tidiness)

    def shortest_denominator(self, form: NormalForm, common_factor: NormalForm) -> NormalForm:
        """Return the form as the one term whose reciprocal is shortest, with the given factor taken out."""
        rest = form * reciprocal_term(common_factor)
        if len(rest) > _MOST_TERMS:
            return common_factor * self.brackets.enclose(rest, Tidiness.FINAL)
        tidy_rest = self.shortest_unbiased(rest, Tidiness.FREE)
        candidates = [
            self.brackets.enclose(tidy_rest, Tidiness.FINAL),
            *self._common_factor_forms(tidy_rest),
        ]
        candidates += self._factored_forms(rest, Tidiness.FREE) if len(rest) > 1 else [rest]
        terms = [common_factor * candidate for candidate in candidates]
        return min(terms, key=lambda term: self.length(reciprocal_term(term)))

    @cached_method
    def _factored_forms(self, form: NormalForm, tidiness: Tidiness) -> list[NormalForm]:
        """Return a sum factored as it stands, and factored with its numerator multiplied out.

        The first is left out if it gains nothing over a common factor, and the second if it is much longer.
        """
        common_factor, rest = self.brackets.split_common_factor(form)
        factored = self.brackets.factor(rest, tidiness)
        (monomial,) = factored.terms
        is_irreducible = [exponent for _, exponent in monomial] == [1]
        candidates = []
        if not is_irreducible or factored.generators & common_factor.generators:
            candidates.append(common_factor * factored)
        if tidiness is Tidiness.FREE:
            numerator = self._factored_numerator(rest)
            if numerator is not None:
                candidates.append(common_factor * numerator)
        return candidates

    @cached_method
    def _factored_numerator(self, primitive: NormalForm) -> NormalForm | None:
        """Multiply out the brackets in a sum and factor it, unless it has none or becomes much longer."""
        numerator = open_brackets(primitive, self._log_brackets, _MOST_NUMERATOR_TERMS)
        if numerator is None or len(numerator) > 2 * (len(primitive) + 1):
            return None
        if len(numerator) <= 1:
            return numerator
        common_factor, rest = self.brackets.split_common_factor(numerator)
        return common_factor * self.brackets.factor(rest, Tidiness.FREE)

    def _common_factor_forms(self, form: NormalForm) -> list[NormalForm]:
        """Return up to three ways to write a sum as a common factor times a final bracket.

        The three factors are: the common factor without its exponentials; that again without any denominator
        that some term lacks; and the whole common factor.
        """
        if len(form) <= 1:
            return []
        common_factor, rest = self.brackets.split_common_factor(form)
        ((in_full, coefficient),) = common_factor
        algebraic = frozenset(pair for pair in in_full if not pair[0].is_exponential)
        rows = [dict(monomial) for monomial in form.terms]
        in_every_term = frozenset(
            (gen, n) for gen, n in algebraic if all(gen in exponents for exponents in rows)
        )
        candidates = []
        for monomial in dict.fromkeys([algebraic, in_every_term, in_full]):
            if monomial:
                factor = NormalForm.term(monomial, coefficient)
                inside = rest if monomial == in_full else form * reciprocal_term(factor)
                candidates.append(factor * self.brackets.enclose(inside, Tidiness.FINAL))
        return candidates

    @cached_method
    def _shortest_sum(self, form: NormalForm, tidiness: Tidiness) -> NormalForm:
        """Return the shortest among the sum as it stands, with joined logarithms, in groups, and shifted."""
        if not 1 < len(form) <= _MOST_TERMS:
            return form
        joined = _join_logarithms(form)
        candidates = [form] if joined is form else [form, joined]
        splits = ways_to_split(form, self._constants)
        if splits:
            groups = self._most_promising(splits, tidiness)
            candidates.append(self._add_groups([self.shortest_unbiased(group, tidiness) for group in groups]))
        if tidiness is Tidiness.FREE:
            for substitution in self._shift_substitutions:
                shifted = _substitute(form, substitution)
                if shifted != form and len(shifted) <= len(form):
                    candidates.append(self.shortest_unbiased(shifted, Tidiness.SHIFTED))
        return min(candidates, key=self.length) if len(candidates) > 1 else form

    def _most_promising(self, splits: list[list[NormalForm]], tidiness: Tidiness) -> list[NormalForm]:
        """Return the first of the splits whose estimated length is least."""
        if len(splits) == 1:
            return splits[0]
        best, least_length = splits[0], math.inf
        for groups in splits:
            length = self._estimate_split(groups, tidiness, least_length)
            if length < least_length:
                best, least_length = groups, length
        return best

    def _estimate_split(self, groups: list[NormalForm], tidiness: Tidiness, bound: float) -> float:
        """Estimate the length if each group were only factored, and stop once that reaches the bound.

        Brackets that groups share count once.
        """
        # Single terms cost little to measure, and may reach the bound before any sum is factored.
        length = sum(self.rough_length(group) for group in groups if len(group.terms) == 1)
        seen = set()
        for group in groups:
            if length >= bound:
                break
            if len(group.terms) == 1:
                continue
            estimate = self._estimate_group(group, tidiness)
            if estimate.new_brackets and estimate.new_brackets in seen:
                length += estimate.common_factor_length
            else:
                length += estimate.length
            seen.add(estimate.new_brackets)
        return length

    @cached_method
    def _estimate_group(self, group: NormalForm, tidiness: Tidiness) -> _GroupEstimate:
        """Measure roughly the shorter of a group as it stands and the group factored."""
        common_factor, rest = self.brackets.split_common_factor(group)
        factored = self._factored_forms(group, tidiness)
        if not factored:
            factored = [common_factor * self.brackets.factor(rest, tidiness)]
        best, length = group, self.rough_length(group)
        for candidate in factored:
            candidate_length = self.rough_length(candidate)
            if candidate_length < length:
                best, length = candidate, candidate_length
        new_brackets = frozenset([gen for gen in best.generators - group.generators if gen.is_bracket])
        return _GroupEstimate(new_brackets, length, self.rough_length(common_factor))

    def _add_groups(self, groups: list[NormalForm]) -> NormalForm:
        """Add tidied groups, and collect terms with the same brackets where that is shorter.

        With a bracket c, this turns c*G(b) - c*G(a) into c*(G(b) - G(a)).
        """
        form = total(groups)
        keys = []
        for monomial in form.terms:
            keys.append(frozenset([pair for pair in brackets_in(monomial) if pair[1] > 0]))
        if len(set(keys)) == len(keys):
            return form
        parts = []
        for shared_brackets, part in group_terms(form, keys).items():
            if shared_brackets and len(part) > 1:
                common_factor, rest = self.brackets.split_common_factor(part)
                joined = common_factor * self.brackets.enclose(_join_logarithms(rest), Tidiness.FINAL)
                parts.append(min([part, *self._common_factor_forms(part), joined], key=self.length))
            else:
                parts.append(part)
        return total(parts)


def _substitute(form: NormalForm, substitution: Mapping[Generator, NormalForm]) -> NormalForm:
    """Replace pivots where they have small positive integer powers. Arguments are tidied separately."""
    if not substitution.keys() & form.generators:
        return form

    def replace_power(gen: Generator, exponent: Number) -> NormalForm | None:
        if gen in substitution and exponent in range(1, _HIGHEST_SHIFTED_POWER + 1):
            return product([substitution[gen]] * int(exponent))
        return None

    return form.replace_powers(replace_power)


def _join_logarithms(form: NormalForm) -> NormalForm:
    """Write c*log(x) - c*log(y) as c*log(x/y), if the sum is a common factor times logarithms alone."""
    logarithms = [gen for gen in form.generators if isinstance(gen.base, sp.log)]
    if len(logarithms) < len(form):  # Each term needs one of its own.
        return form
    common_factor, rest = map(NormalForm, split_content(form.terms))
    counts: dict[Generator, int] = {}
    for monomial, coefficient in rest:
        if len(monomial) != 1:
            return form
        ((gen, exponent),) = monomial
        is_logarithm = gen.is_simple and isinstance(gen.base, sp.log) and exponent == 1
        if not is_logarithm or abs(int(coefficient)) > _HIGHEST_JOINED_POWER:
            return form
        counts[gen] = int(coefficient)
    argument = sp.Mul(*(log.base.args[0] ** count for log, count in counts.items()))
    if argument.is_Rational:
        sign = 1 if argument > 1 else -1
    else:
        # The last in the order of generators goes on top, so that log(b/a) is not written as -log(a/b).
        last = max(counts, key=lambda gen: gen.key)
        sign = 1 if counts[last] > 0 else -1
    return common_factor * (unevaluated_log(argument**sign) * sign)
