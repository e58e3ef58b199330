"""Sums in brackets, as generators of their own.

The normal form would multiply k*(t + 1) out at once. To keep the bracket, t + 1 is replaced by a new symbol,
and a table records what that symbol stands for. What is inside a bracket may have brackets again. All through
this folder, a *form* is a `NormalForm` that may contain such symbols.
"""

from __future__ import annotations

import enum
import hashlib
import math
from collections.abc import Container
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symdesign.runtime.caches import cached
from symdesign.symbolic.normal_form.factoring import factorise, leading_sign
from symdesign.symbolic.normal_form.monomials import (
    Generator,
    Number,
    Terms,
    generator,
    int_if_whole,
    invert,
    split_content,
)
from symdesign.symbolic.normal_form.sums import NormalForm, product
from symdesign.symbolic.tidy.method_cache import cached_method

_NAME_BYTES = 10  # of the hash that names a bracket, which makes a clash of two names negligible
_CACHED_LABELS = 8192


class Tidiness(enum.IntEnum):
    """How far the tidying of a sum has come, and so what may still be done to it."""

    FREE = 0  # Anything may be done.
    SHIFTED = 1  # It is written in sums such as b - a, which must not be multiplied out again.
    FINAL = 2  # It is tidy, and is written as it stands.


class Bracket(NamedTuple):
    """What a bracket symbol stands for.

    Attributes
    ----------
    inside : NormalForm
        The sum in the bracket. Its leading term is positive.
    tidiness : Tidiness
        What may still be done to that sum.
    """

    inside: NormalForm
    tidiness: Tidiness


class Brackets:
    """The brackets that one `Tidier` has made.

    Attributes
    ----------
    table : dict
        The `Bracket` of each generator that stands for one.
    """

    def __init__(self) -> None:
        self.table: dict[Generator, Bracket] = {}
        self._terms: dict[Bracket, NormalForm] = {}

    def enclose(self, form: NormalForm, tidiness: Tidiness) -> NormalForm:
        """Return one term that equals the form: for a sum, plus or minus the symbol of a bracket.

        A sum and its negative share their symbol, so that they can cancel.
        """
        if len(form) <= 1:
            return form
        bracket = Bracket(form, tidiness)
        if bracket not in self._terms:
            if leading_sign(form.terms) < 0:
                self._terms[bracket] = -self.enclose(-form, tidiness)
            else:
                gen = generator(_symbol_for(bracket))
                self.table[gen] = bracket
                self._terms[bracket] = NormalForm.term([(gen, 1)])
        return self._terms[bracket]

    @cached_method
    def factor(self, form: NormalForm, tidiness: Tidiness) -> NormalForm:
        """Return the form as one term, with a bracket for each irreducible factor."""
        if len(form) <= 1:
            return form
        common_factor, rest = split_common_factor(form)
        sign, factors = _factorise(rest)
        powers = [
            self.enclose(NormalForm(factor), tidiness) ** multiplicity for factor, multiplicity in factors
        ]
        return product([common_factor * sign, *powers])

    def multiply_out(
        self, form: NormalForm, kept: Container[Generator], most_terms: int
    ) -> NormalForm | None:
        """Multiply out the brackets that have positive exponents, except those in ``kept``.

        Return None if there are none, or if that could give more than ``most_terms`` terms.
        """

        def can_open(gen: Generator, exponent: Number) -> bool:
            return gen in self.table and gen not in kept and exponent > 0

        def open_power(gen: Generator, exponent: Number) -> NormalForm | None:
            return product([self.table[gen].inside] * int(exponent)) if can_open(gen, exponent) else None

        term_count = 0
        for monomial in form.terms:
            powers = [(self.table[gen].inside, int(n)) for gen, n in monomial if can_open(gen, n)]
            term_count += math.prod(math.comb(len(inside) + n - 1, n) for inside, n in powers)
        if not len(form) < term_count <= most_terms:
            return None
        return form.replace_powers(open_power)


def _symbol_for(bracket: Bracket) -> sp.Symbol:
    """Name a bracket by a hash of what it holds.

    Names decide the order of generators, and with it the choice between forms of equal length. A counter
    would make that depend on what was tidied before.
    """
    terms = []
    for monomial, coefficient in bracket.inside:
        powers = sorted((_label(gen), str(exponent)) for gen, exponent in monomial)
        terms.append((powers, str(coefficient)))
    text = f"{bracket.tidiness}{sorted(terms)}"
    return sp.Symbol("~" + hashlib.blake2b(text.encode(), digest_size=_NAME_BYTES).hexdigest())


@cached(size=_CACHED_LABELS, free=True)
def _label(gen: Generator) -> str:
    if gen.is_simple and gen.base.is_Symbol:
        # A dummy, such as the gap d, may have the name of a parameter.
        return f"~{gen.base.name}" if gen.base.is_Dummy else gen.base.name
    return f"{sp.srepr(gen.base)}^{sp.srepr(gen.own_exponent)}"


@cached(free=True)
def _factorise(form: NormalForm) -> tuple[int, list[tuple[Terms, int]]]:
    return factorise(form.terms)


@cached(free=True)
def split_common_factor(form: NormalForm) -> tuple[NormalForm, NormalForm]:
    """Return the factor that all terms share, over their common denominator, and the sum that remains."""
    content, primitive = split_content(form.terms)
    return NormalForm(content), NormalForm(primitive)


def is_exponential(gen: Generator) -> bool:
    """Return whether the generator is a power of E, or has an exponent that is not a rational number."""
    return gen.base is sp.E or not gen.is_simple


def reciprocal_term(term: NormalForm) -> NormalForm:
    """Return one over a single term. Unlike ``term ** -1``, this multiplies nothing out."""
    ((monomial, coefficient),) = term
    return NormalForm.term(invert(monomial), int_if_whole(1 / Fraction(coefficient)))
