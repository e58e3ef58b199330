"""Sums in brackets, as generators of their own.

The normal form would multiply k*(t + 1) out at once. To keep the bracket, t + 1 is replaced by a new
generator, a `Bracket`. What is inside a bracket may have brackets again. All through this folder, a *form* is
a `NormalForm` that may contain such generators. The search makes many brackets and keeps few, so a bracket
costs little: it has no SymPy formula until `Writer` writes it.
"""

from __future__ import annotations

import enum
import hashlib
import math
import re
from collections.abc import Container
from fractions import Fraction
from typing import NoReturn

import sympy as sp

from symdesign.runtime.caches import cached
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.normal_form.factoring import factorise, leading_sign
from symdesign.symbolic.normal_form.monomials import (
    Generator,
    Monomial,
    Number,
    invert,
    split_content,
)
from symdesign.symbolic.normal_form.sums import NormalForm, product
from symdesign.symbolic.tidy.method_cache import cached_method

_NAME_BYTES = 10  # of the hash that names a bracket, which makes a clash of two names negligible
_CACHED_LABELS = 8192
_SYMBOL_CLASS = sp.Symbol.class_key()


class Tidiness(enum.IntEnum):
    """How far the tidying of a sum has come, and so what may still be done to it."""

    FREE = 0  # Anything may be done.
    SHIFTED = 1  # It is written in sums such as b - a, which must not be multiplied out again.
    FINAL = 2  # It is tidy, and is written as it stands.


class Bracket(Generator):
    """A generator that stands for a sum. Get one from `Brackets.enclose`, so that equal ones are one object.

    Attributes
    ----------
    inside : NormalForm
        The sum in the bracket. Its leading term is positive.
    tidiness : Tidiness
        What may still be done to that sum.
    """

    # To the algebra of normal forms, a bracket looks like a symbol.
    base = sp.Dummy("bracket")
    symbols = frozenset([base])
    is_bracket = is_simple = True
    is_composite = is_exponential = False

    def __init__(self, inside: NormalForm, tidiness: Tidiness) -> None:
        self.inside = inside
        self.tidiness = tidiness
        self._name = ""

    @property
    def own_exponent(self) -> NoReturn:
        """Raise `GaveUp`, since a bracket has no SymPy formula.

        The normal form asks for this only to convert a product that is too long to multiply out.
        """
        raise GaveUp("the formula is too large to multiply out")

    @property
    def name(self) -> str:
        """A hash of what the bracket holds.

        Names decide the order of generators, and with it the choice between forms of equal length. A counter
        would make that depend on what was tidied before.
        """
        if not self._name:
            terms = []
            for monomial, coefficient in self.inside:
                powers = sorted([(_label(gen), str(exponent)) for gen, exponent in monomial])
                terms.append((powers, str(coefficient)))
            text = f"{self.tidiness}{sorted(terms)}"
            self._name = "~" + hashlib.blake2b(text.encode(), digest_size=_NAME_BYTES).hexdigest()
        return self._name

    @property
    def key(self) -> tuple[object, ...]:
        """A sort key in the shape of SymPy's, which puts the bracket where a symbol of its name would be."""
        return ((_SYMBOL_CLASS, (1, (self.name,))),)


class Brackets:
    """The brackets that one `Tidier` has made."""

    def __init__(self) -> None:
        self._terms: dict[tuple[NormalForm, Tidiness], NormalForm] = {}

    def enclose(self, form: NormalForm, tidiness: Tidiness) -> NormalForm:
        """Return one term that equals the form: for a sum, plus or minus a bracket.

        A sum and its negative share their bracket, so that they can cancel.
        """
        if len(form.terms) <= 1:
            return form
        term = self._terms.get((form, tidiness))
        if term is not None:
            return term
        if leading_sign(form.terms) > 0:
            return self._enclose_positive(form, tidiness)
        term = -self._enclose_positive(-form, tidiness)
        self._terms[form, tidiness] = term
        return term

    def _enclose_positive(self, form: NormalForm, tidiness: Tidiness) -> NormalForm:
        """Do the work of `enclose` for a sum whose leading term is known to be positive."""
        term = NormalForm({frozenset([(Bracket(form, tidiness), 1)]): 1})
        return self._terms.setdefault((form, tidiness), term)

    @cached_method
    def factor(self, primitive: NormalForm, tidiness: Tidiness) -> NormalForm:
        """Return a form without a common factor as one term, with a bracket for each irreducible factor."""
        if len(primitive) <= 1:
            return primitive
        sign, factors = factorise(primitive.terms)
        powers = []
        for terms, multiplicity in factors:
            # An irreducible form is its own factor. Using it again saves working out its hash.
            factor = primitive if terms is primitive.terms else NormalForm(terms)
            (monomial,) = self._enclose_positive(factor, tidiness).terms
            ((bracket, _),) = monomial
            powers.append((bracket, multiplicity))
        return NormalForm({frozenset(powers): sign})

    @cached_method
    def split_common_factor(self, form: NormalForm) -> tuple[NormalForm, NormalForm]:
        """Return the factor that all terms share, over their common denominator, and the sum that remains."""
        content, primitive = split_content(form.terms)
        return NormalForm(content), form if primitive is form.terms else NormalForm(primitive)


def brackets_in(monomial: Monomial) -> list[tuple[Bracket, Number]]:
    """Return those powers of a monomial whose generators are brackets."""
    return [pair for pair in monomial if pair[0].is_bracket]  # type: ignore[misc]


def open_brackets(form: NormalForm, kept: Container[Generator], most_terms: int) -> NormalForm | None:
    """Multiply out the brackets that have positive exponents, except those in ``kept``.

    Return None if there are none, or if that could give more than ``most_terms`` terms.
    """
    opened: dict[tuple[Generator, Number], list[NormalForm]] = {}
    term_count = 0
    for monomial in form.terms:
        count = 1
        for gen, n in monomial:
            if isinstance(gen, Bracket) and n > 0 and gen not in kept:
                opened[gen, n] = [gen.inside] * int(n)
                # The n-th power of a sum of k terms has at most (k + n - 1 choose n) terms.
                count *= math.comb(len(gen.inside) + int(n) - 1, int(n))
        term_count += count
    if not len(form) < term_count <= most_terms:
        return None
    return form.replace_powers(lambda gen, n: product(opened[gen, n]) if (gen, n) in opened else None)


def _label(gen: Generator) -> str:
    """Return a text that identifies a generator, and is the same in every run."""
    return gen.name if isinstance(gen, Bracket) else _label_of_formula(gen)


@cached(size=_CACHED_LABELS, free=True)
def _label_of_formula(gen: Generator) -> str:
    if gen.is_simple and gen.base.is_Symbol:
        # A dummy, such as the gap d, may have the name of a parameter.
        return f"~{gen.base.name}" if gen.base.is_Dummy else gen.base.name
    text = f"{sp.srepr(gen.base)}^{sp.srepr(gen.own_exponent)}"
    return re.sub(r", dummy_index=\d+", "", text)  # SymPy draws that index at random in each run.


def reciprocal_term(term: NormalForm) -> NormalForm:
    """Return one over a single term. Unlike ``term ** -1``, this multiplies nothing out."""
    ((monomial, coefficient),) = term
    numerator, denominator = coefficient.as_integer_ratio()
    is_whole = numerator in (1, -1)  # A whole coefficient is kept as an int.
    reciprocal = denominator * numerator if is_whole else Fraction(denominator, numerator)
    return NormalForm({invert(monomial): reciprocal})
