"""The printed length of a form, which is what tidying minimises.

A length is about the number of characters in plain text, with penalties for what is hard to read, such as a
fraction of fractions. The weights below were chosen by trial. A length counts each bracket, argument and
exponent in its tidy form, and each term in its best arrangement, as `Writer` will write them.
"""

from __future__ import annotations

import abc
import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symdesign.numerics.functions import FUNCTIONS
from symdesign.runtime.caches import cached
from symdesign.runtime.limits import digits_of
from symdesign.symbolic.normal_form.monomials import (
    EMPTY_MONOMIAL,
    Generator,
    Monomial,
    Number,
    multiply,
    sort_powers,
)
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form
from symdesign.symbolic.tidy.brackets import Bracket, Brackets, Tidiness, brackets_in, reciprocal_term
from symdesign.symbolic.tidy.method_cache import cached_method

# The length of each part of a formula.
_NAME = 2  # a symbol
_PLUS = 3  # the " + " before a term
_TIMES = 1  # the "*" or "/" before a factor
_POWER = 2  # an exponent of one digit
_CALL = 5  # the name of a function, with its parentheses
_ROUGH_CALL = 10  # a function with its arguments, where those are not measured
_UNKNOWN_OBJECT = 20  # anything whose parts are not tidied, such as an integral
_KEPT_SUM = 5  # a sum such as b - a, which reads as one thing
_NESTED_BRACKET = 3  # the penalty for a bracket around others, so that a polynomial avoids Horner's form
_NESTED_FRACTION = 60  # the penalty for a fraction of fractions
_FRACTION_OVER_NUMBER = 15  # the same, if the outer denominator is only a number

_MOST_EXPONENTIALS = 3  # in a bracket out of which one may be taken, with the constant counted as one
_MOST_PRODUCTS_TO_MERGE = 400  # of terms, when two brackets are multiplied on trial
_CACHED_NUMBERS = 1024


class SymbolicPower(NamedTuple):
    """Factors that are written with one exponent, which is not a plain number.

    For example, 2**(2*t) * 5**-t is written as (4/5)**t.

    Attributes
    ----------
    bases : tuple of (sympy.Expr, number) pairs
        Each base with its multiple of the exponent. In the example, (2, 1) and (5, -1/2).
    exponent : NormalForm
        The exponent of the first base. In the example, 2*t.
    """

    bases: tuple[tuple[sp.Expr, Number], ...]
    exponent: NormalForm


class Arrangement(NamedTuple):
    """One way to write a monomial: as ``sign`` times a ``monomial`` of a certain ``length``."""

    length: int
    monomial: Monomial
    sign: Number


class LengthMeter(abc.ABC):
    """Measures forms. `Writer` extends it, and `Tidier` extends that and supplies the two abstract methods.

    Measuring and searching call each other, one level of brackets deeper each time.

    Attributes
    ----------
    brackets : Brackets
        The brackets in the forms.
    kept_signs : dict
        For the bracket of each kept sum, the sign with which it is written: b - a, and not a - b.
    """

    def __init__(self) -> None:
        self.brackets = Brackets()
        self.kept_signs: dict[Generator, int] = {}

    @abc.abstractmethod
    def tidy_part(self, part: NormalForm) -> NormalForm:
        """Return the tidy form of a part that stands by itself, such as an argument or an exponent."""

    @abc.abstractmethod
    def tidy_inside(self, bracket: Bracket) -> NormalForm:
        """Return the tidy form of the sum inside a bracket."""

    def is_product(self, form: NormalForm) -> bool:
        """Return whether the form prints as one term. SymPy multiplies out a number times a lone bracket."""
        if len(form.terms) != 1:
            return False
        (monomial,) = form.terms
        if len(monomial) != 1:
            return True
        ((gen, exponent),) = monomial
        return not (gen.is_bracket and exponent == 1)

    @cached_method
    def length(self, form: NormalForm) -> int:
        """Return the printed length of a form."""
        if len(form.terms) == 1 and not self.is_product(form):
            ((monomial, coefficient),) = form
            ((bracket, _),) = brackets_in(monomial)
            return self.length(self.tidy_inside(bracket) * coefficient)
        length = 0
        for monomial, coefficient in form.terms.items():
            length += _PLUS + self.arrange(monomial).length
            length += _coefficient_length(coefficient.as_integer_ratio())
            if type(coefficient) is not int and self._has_inner_fraction(monomial):
                length += _FRACTION_OVER_NUMBER
        return length

    def rough_length(self, form: NormalForm) -> int:
        """Estimate the length quickly: no bracket is tidied first, and all functions count alike."""
        length = 0
        for monomial, coefficient in form.terms.items():
            length += self._rough_monomial_length(monomial)
            length += _coefficient_length(coefficient.as_integer_ratio())
        return length

    @cached_method
    def _rough_monomial_length(self, monomial: Monomial) -> int:
        return _PLUS + sum(map(self._rough_power_length, monomial))

    @cached_method
    def _rough_power_length(self, power: tuple[Generator, Number]) -> int:
        """Return one factor's part of `rough_length`."""
        gen, exponent = power
        length = 0 if exponent in (1, -1) else _POWER
        if isinstance(gen, Bracket):
            return length + self.rough_length(gen.inside)
        return length + _TIMES + (_NAME if gen.is_simple and gen.base.is_Atom else _ROUGH_CALL)

    def _monomial_length(self, monomial: Monomial) -> int:
        """Return the length of a monomial's factors, in the arrangement that they have."""
        plain, exponentials = split_by_exponent(monomial)
        length = sum(map(self._power_length, plain))
        if exponentials:
            length += self._exponentials_length(exponentials)
        divisors = [gen for gen, exponent in plain if exponent < 0]
        if divisors and self._has_inner_fraction(monomial):
            length += _NESTED_FRACTION
        if divisors and len(divisors) == len(monomial):
            length += 1  # for the numerator 1
        return length

    @cached_method
    def _power_length(self, power: tuple[Generator, Number]) -> int:
        """Return the length of a factor with a rational exponent."""
        gen, exponent = power
        length = self._bracket_length(gen) if isinstance(gen, Bracket) else self._base_length(gen.base)
        if exponent not in (1, -1):
            length += _POWER + _count_digits(*exponent.as_integer_ratio()) - 1
        return _TIMES + length

    @cached_method
    def _exponentials_length(self, exponentials: Monomial) -> int:
        """Return the length of the factors that are written as exponentials."""
        length = 0
        for power in join_symbolic_powers(exponentials):
            length += _POWER + self.length(self.tidy_part(power.exponent))
            length += sum(self._base_length(base) for base, _ in power.bases)
        return length

    @cached_method
    def _base_length(self, base: sp.Expr) -> int:
        """Return the length of a number, a symbol or a call, without any exponent."""
        if base.is_Rational:
            return _count_digits(base.p, base.q)
        if base.is_Atom:
            return _NAME
        parts = inner_parts(base)
        if not parts:
            return _UNKNOWN_OBJECT
        return _CALL + sum(self.length(self.tidy_part(normal_form(part))) - _PLUS for part in parts)

    def _bracket_length(self, bracket: Bracket) -> int:
        """Return the length of a sum in parentheses."""
        inside = self.tidy_inside(bracket)
        if bracket in self.kept_signs:
            return _KEPT_SUM
        length = self.length(inside) - _PLUS + len("()")
        has_brackets = any(gen.is_bracket for gen in inside.generators)
        if has_brackets and not any(gen.is_exponential for gen in inside.generators):
            length += _NESTED_BRACKET
        return length

    def _has_inner_fraction(self, monomial: Monomial) -> bool:
        """Return whether a fraction stands inside one of the monomial's brackets, at any depth."""
        return any(self._holds_fraction(bracket) for bracket, _ in brackets_in(monomial))

    @cached_method
    def _holds_fraction(self, bracket: Bracket) -> bool:
        for monomial, coefficient in self.tidy_inside(bracket):
            if coefficient.denominator > 1:
                return True
            plain, _ = split_by_exponent(monomial)
            for gen, exponent in plain:
                if exponent < 0 or (isinstance(gen, Bracket) and self._holds_fraction(gen)):
                    return True
        return False

    @cached_method
    def arrange(self, monomial: Monomial) -> Arrangement:
        """Find the best way to write a monomial, by merging two brackets and taking exponentials out.

        For example, exp(-x)*(exp(x) + 1) is written as 1 + exp(-x). Such a change is made even if it adds one
        to the length.
        """
        sign: Number = 1
        brackets = brackets_in(monomial)
        if len(brackets) > 1:
            ((monomial, sign),) = self._merge_two_brackets(monomial)
            brackets = brackets_in(monomial)
        best = Arrangement(self._monomial_length(monomial), monomial, sign)
        movable = [pair for pair in brackets if self._with_exponential_out(pair[0])]
        if len(movable) > 1:  # A name is slow to work out, and one bracket needs no order.
            movable.sort(key=lambda pair: pair[0].name)
        for bracket, n in movable:
            other_factors = NormalForm.term(multiply(best.monomial, frozenset([(bracket, -n)])), best.sign)
            for equal_term in self._with_exponential_out(bracket):
                ((candidate, sign),) = other_factors * equal_term ** int(n)
                length = self._monomial_length(candidate)
                if length <= best.length + 1:
                    best = Arrangement(length, candidate, sign)
        return best

    @cached_method
    def _with_exponential_out(self, bracket: Bracket) -> list[NormalForm]:
        """Return the terms that equal a bracket, and have one of its exponentials in front of the sum."""
        inside = bracket.inside
        if bracket.tidiness is Tidiness.FINAL or not any(gen.base is sp.E for gen in inside.generators):
            return []
        groups = inside.coefficients_by(lambda gen: gen.base is sp.E)
        if not 1 < len(groups) <= _MOST_EXPONENTIALS:
            return []
        exponentials = [NormalForm.term(group) for group in groups if group]
        if len(exponentials) > 1:
            exponentials.sort(key=lambda term: term.expr.sort_key())
        return [
            self.brackets.enclose(inside * reciprocal_term(exponential), bracket.tidiness) * exponential
            for exponential in exponentials
        ]

    def _merge_two_brackets(self, monomial: Monomial) -> NormalForm:
        """Return the monomial as a term, with the first two brackets merged whose product has two terms.

        So (t + 1)*(t**2 - t + 1) becomes t**3 + 1 again.
        """
        mergeable = [pair for pair in brackets_in(monomial) if pair[0] not in self.kept_signs]
        merges = {}  # by the names of the two brackets, so that the first is the same in every run
        for (first, n), (second, k) in itertools.combinations(mergeable, 2):
            if n == k and first.inside.generators == second.inside.generators:
                merged = self._merged_sum(frozenset([first, second]))
                if merged is not None:
                    names = tuple(sorted([first.name, second.name]))
                    merges[names] = ({(first, n), (second, n)}, merged, n)
        if not merges:
            return NormalForm.term(monomial)
        powers, merged, n = merges[min(merges)]
        return NormalForm.term(monomial - powers) * self.brackets.enclose(merged, Tidiness.FINAL) ** int(n)

    @cached_method
    def _merged_sum(self, brackets: frozenset[Bracket]) -> NormalForm | None:
        """Return the product of two brackets, multiplied out, if it has two terms."""
        first, second = brackets
        if len(first.inside) * len(second.inside) > _MOST_PRODUCTS_TO_MERGE:
            return None
        merged = first.inside * second.inside
        return merged if len(merged) == 2 else None


def split_by_exponent(monomial: Monomial) -> tuple[Monomial, Monomial]:
    """Split a monomial into the factors with rational exponents, and those written as exponentials."""
    bases = [gen.base for gen, _ in monomial if gen.is_exponential]
    if not bases:
        return monomial, EMPTY_MONOMIAL
    if bases.count(sp.E) == len(bases):  # This is the usual case, and compares no formulas.
        exponentials = frozenset([pair for pair in monomial if pair[0].is_exponential])
    else:
        distinct_bases = set(bases)
        exponentials = frozenset([pair for pair in monomial if pair[0].base in distinct_bases])
    return monomial - exponentials, exponentials


def inner_parts(base: sp.Expr) -> Sequence[sp.Expr]:
    """Return the parts of a base that are tidied by themselves: a sum under a root, or a call's arguments."""
    if base.is_Add:
        return [base]
    return base.args if type(base) in FUNCTIONS else ()


@cached(size=_CACHED_NUMBERS, free=True)
def _coefficient_length(ratio: tuple[int, int]) -> int:
    """Return the length of a coefficient. It is given as two integers, since a Fraction is slow to hash."""
    return 0 if ratio in ((1, 1), (-1, 1)) else _TIMES + _count_digits(*ratio)


def _count_digits(numerator: int, denominator: int) -> int:
    """Return about how many characters a rational number has, without its sign."""
    # A decimal digit is a little over 3 bits, so adding 3 rounds the count up.
    length = digits_of(abs(numerator).bit_length() + 3)
    if denominator > 1:
        length += _TIMES + digits_of(denominator.bit_length() + 3)
    return length


@cached(free=True)
def join_symbolic_powers(monomial: Monomial) -> list[SymbolicPower]:
    """Add up the exponents of each base, and then join the bases that can share an exponent."""
    exponents: dict[sp.Expr, NormalForm] = {}
    for gen, multiple in sort_powers(monomial):
        exponents[gen.base] = exponents.get(gen.base, ZERO) + normal_form(gen.own_exponent) * multiple
    powers: list[SymbolicPower] = []
    for base, exponent in exponents.items():
        for i, power in enumerate(powers):
            ratio = _joining_ratio(power, base, exponent)
            if ratio is not None:
                powers[i] = SymbolicPower((*power.bases, (base, ratio)), power.exponent)
                break
        else:
            powers.append(SymbolicPower(((base, 1),), exponent))
    return powers


def _joining_ratio(power: SymbolicPower, base: sp.Expr, exponent: NormalForm) -> Fraction | None:
    """Return ``exponent / power.exponent`` if ``base ** exponent`` can join the power, and otherwise None.

    Rational bases join at any rational ratio. Others join at a ratio of 1 or -1, and E never does.
    """
    monomial, coefficient = next(iter(power.exponent))
    ratio = Fraction(exponent.terms.get(monomial, 0)) / coefficient
    if not ratio or exponent != power.exponent * ratio:
        return None
    first_base, _ = power.bases[0]
    if base.is_Rational and first_base.is_Rational:
        return ratio
    if abs(ratio) == 1 and sp.E not in (base, first_base) and not power.exponent.rational:
        return ratio
    return None
