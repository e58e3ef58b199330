"""Generators and monomials, the parts from which a normal form is built.

A *generator* is a subformula that the algebra treats as a variable: a symbol t, a call sin(t), an
exponential exp(k*t), a power t**gamma, or a sum that has not been multiplied out. A *monomial* is a product
of generators with rational exponents, stored as a frozenset of (generator, exponent) pairs. Each such pair is
called a *power*. A sum of monomials is stored as `Terms`, a dict from each monomial to its rational
coefficient. No exponent and no coefficient is ever zero.

So 3*sqrt(t)*exp(-2*k*t) is the monomial {(t, 1/2), (exp(k*t), -2)} with the coefficient 3.
"""

from __future__ import annotations

import atexit
import math
import operator
import threading
import weakref
from collections.abc import Callable, Iterable
from fractions import Fraction

import sympy as sp

from symdesign.errors import LimitError
from symdesign.runtime.caches import cached_property

Number = int | Fraction

_MOST_BITS_OF_A_POWER = 1_000_000  # about 300,000 decimal digits


class Generator:
    """The formula ``base ** own_exponent``, which monomials raise to rational exponents.

    For example, t**(gamma - 2) is made of two generators: (t**gamma)**1 and (t**1)**-2. Their own exponents
    are gamma and 1, and the monomial supplies the 1 and the -2.

    Get a generator from `generator`, never from the constructor. Equal generators are then one object, so
    that monomials hash and compare fast.

    Attributes
    ----------
    base : sympy.Expr
        What is raised to a power. It is E for an exponential.
    own_exponent : sympy.Expr
        The exponent without its rational factor: k*t for exp(-2*k*t), and 1 for t or sin(t).
    is_simple : bool
        Whether its own exponent is 1, so that the generator is just its base.
    is_composite : bool
        Whether the generator is a sum, a product, a power or a number that has not been multiplied out, as
        t + 1 is in 1/(t + 1), and 2 is in sqrt(2).
    is_exponential : bool
        Whether the generator is a power of E, or has an exponent that is not a rational number.
    is_bracket : bool
        Whether the generator stands for a sum in brackets. Only tidying makes such generators.
    symbols : frozenset of sympy.Symbol
        The free symbols of the base and its own exponent.
    """

    is_bracket = False

    def __init__(self, base: sp.Expr, own_exponent: sp.Expr) -> None:
        self.base = base
        self.own_exponent = own_exponent
        self.is_simple = own_exponent is sp.S.One
        self.is_exponential = base is sp.E or not self.is_simple
        self.symbols = frozenset(base.free_symbols | own_exponent.free_symbols)
        self.is_composite = self.is_simple and (base.is_Add or base.is_Mul or base.is_Pow or base.is_Rational)

    @property
    def is_positive(self) -> bool:
        """Whether the generator is positive wherever it is real.

        That holds for a positive base, and for an own exponent that is not known to be an integer. A
        negative base has real integer powers, as in (-1)**n.
        """
        return bool(self.base.is_positive) or not (self.is_simple or self.own_exponent.is_integer)

    @cached_property
    def key(self) -> tuple[object, ...]:
        """A sort key that is the same in every run, which the order of a frozenset is not."""
        # SymPy orders the terms of a sum by their values, which for an integral would mean a quadrature.
        integrals = self.base.atoms(sp.Integral) if self.base.args else ()
        stand_ins = {integral: sp.Symbol("~" + sp.sstr(integral, order="none")) for integral in integrals}
        return self.base.xreplace(stand_ins).sort_key(), self.own_exponent.sort_key()

    def __reduce__(self) -> tuple[Callable[..., Generator], tuple[sp.Expr, sp.Expr]]:
        return generator, (self.base, self.own_exponent)


_LIVE_GENERATORS: weakref.WeakValueDictionary[tuple[sp.Expr, sp.Expr], Generator]
_LIVE_GENERATORS = weakref.WeakValueDictionary()
_LOCK = threading.Lock()
# Dropping an entry compares SymPy formulas, which fails once the interpreter is shutting down.
atexit.register(_LIVE_GENERATORS.clear)


def generator(base: sp.Expr, own_exponent: sp.Expr = sp.S.One) -> Generator:
    """Return the one `Generator` object for ``base ** own_exponent``, and make it if there is none yet."""
    with _LOCK:
        gen = _LIVE_GENERATORS.get((base, own_exponent))
        if gen is None:
            gen = Generator(base, own_exponent)
            _LIVE_GENERATORS[base, own_exponent] = gen
        return gen


Monomial = frozenset[tuple[Generator, Number]]
Terms = dict[Monomial, Number]

EMPTY_MONOMIAL: Monomial = frozenset()
"""The empty product. Its coefficient in a sum is the sum's constant term."""


def sort_generators(generators: Iterable[Generator]) -> list[Generator]:
    """Return generators in an order that is the same in every run."""
    return sorted(generators, key=operator.attrgetter("key"))


def sort_powers(powers: Iterable[tuple[Generator, Number]]) -> list[tuple[Generator, Number]]:
    """Return (generator, exponent) pairs in an order that is the same in every run."""
    listed = list(powers)
    # A key is slow to work out, and one pair needs none.
    return sorted(listed, key=lambda pair: pair[0].key) if len(listed) > 1 else listed


def generators_of(monomials: Iterable[Monomial]) -> frozenset[Generator]:
    """Return the generators that occur in any of the monomials."""
    powers = EMPTY_MONOMIAL.union(*monomials)
    return frozenset(dict(powers))  # The keys of the dict are the generators, without their exponents.


def exponent_of(gen: Generator, monomial: Monomial) -> Number:
    """Return the exponent of a generator in a monomial, which is 0 if it does not occur."""
    return dict(monomial).get(gen, 0)


def int_if_whole(value: Number) -> Number:
    """Return a whole number as an int, whose arithmetic is some twenty times as fast as a Fraction's."""
    if type(value) is int or value.denominator > 1:
        return value
    return value.numerator


def is_natural(value: Number) -> bool:
    """Return whether a number is one of 0, 1, 2, ..."""
    return value.denominator == 1 and value >= 0


def as_rational(value: Number) -> sp.Rational:
    """Convert an int or a Fraction to a SymPy number."""
    if type(value) is int:
        return sp.Integer(value)
    return sp.Rational(value.numerator, value.denominator)


def check_power_size(base: Number, exponent: Number) -> None:
    """Raise `LimitError` if the exact number ``base ** exponent`` would be too long to work with."""
    bits_of_base = max(abs(base.numerator), base.denominator).bit_length() - 1
    if bits_of_base * max(exponent, -exponent) > _MOST_BITS_OF_A_POWER:
        raise LimitError(
            "an exact power has over 300,000 digits. Shift or rescale t, or write the power with exp."
        )


def rational_gcd(numbers: Iterable[Number]) -> Fraction:
    """Return the largest rational number of which all the numbers are integer multiples.

    >>> rational_gcd([Fraction(3, 2), 6, Fraction(-9, 4)])
    Fraction(3, 4)
    """
    listed = list(numbers)
    numerator = math.gcd(*(value.numerator for value in listed))
    denominator = math.lcm(*(value.denominator for value in listed))
    return Fraction(numerator, denominator)


def multiply(left: Monomial, right: Monomial) -> Monomial:
    """Return the product of two monomials, by adding their exponents. It loops over the right one."""
    if not left or not right:
        return left or right
    exponents = dict(left)
    is_disjoint = True
    for gen, exponent in right:
        if gen in exponents:
            is_disjoint = False
            exponent += exponents[gen]
            if not exponent:
                del exponents[gen]
                continue
            if type(exponent) is not int:
                exponent = int_if_whole(exponent)
        exponents[gen] = exponent
    # A union shares the pairs, and need not hash the exponents again.
    return left | right if is_disjoint else frozenset(exponents.items())


def multiply_by_term(terms: Terms, monomial: Monomial, coefficient: Number) -> Terms:
    """Multiply a sum by one term. No two of the products are alike, so there is nothing to collect."""
    if coefficient == 1:
        return {multiply(other, monomial): c for other, c in terms.items()}
    if coefficient == -1:
        return {multiply(other, monomial): -c for other, c in terms.items()}
    return {multiply(other, monomial): _times(c, coefficient) for other, c in terms.items()}


def _times(x: Number, y: Number) -> Number:
    """Return x*y. The test for 1 takes far less time than a product with a Fraction."""
    return y if type(x) is int and x == 1 else int_if_whole(x * y)


def invert(monomial: Monomial) -> Monomial:
    """Return 1/monomial."""
    return frozenset([(gen, -exponent) for gen, exponent in monomial])


def collect_like_terms(pairs: Iterable[tuple[Monomial, Number]]) -> Terms:
    """Add the coefficients of equal monomials, and drop the terms that cancel. None may be given as zero."""
    terms: Terms = {}
    repeated = set()
    for monomial, coefficient in pairs:
        if monomial in terms:
            terms[monomial] += coefficient
            repeated.add(monomial)
        else:
            terms[monomial] = coefficient
    for monomial in repeated:
        if terms[monomial]:
            terms[monomial] = int_if_whole(terms[monomial])
        else:
            del terms[monomial]
    return terms


def exponents_by_generator(terms: Terms) -> dict[Generator, list[Number]]:
    """Return, for each generator, its exponents in the terms in which it occurs."""
    exponents: dict[Generator, list[Number]] = {}
    for monomial in terms:
        for gen, exponent in monomial:
            exponents.setdefault(gen, []).append(exponent)
    return exponents


def split_content(terms: Terms) -> tuple[Terms, Terms]:
    """Split a sum that is not empty into its content and its primitive part, whose product it is.

    The *content* is one term with a positive coefficient: the factor that all terms share, over their common
    denominator. The *primitive part* is what remains. It has coprime integer coefficients and no negative
    exponent. For 2*t/3 + 4/t these are 2/(3*t) and t**2 + 6.
    """
    shared_powers = []
    for gen, exponents in exponents_by_generator(terms).items():
        lowest = min(exponents)
        if lowest < 0 or len(exponents) == len(terms):
            shared_powers.append((gen, lowest))
    shared = frozenset(shared_powers)
    reciprocal = invert(shared)
    monomials = [multiply(monomial, reciprocal) for monomial in terms] if shared else terms

    # The scale is the greatest common divisor of the coefficients, which are divided by it in integers.
    scale: Number
    if Fraction in map(type, terms.values()):
        ratios = [coefficient.as_integer_ratio() for coefficient in terms.values()]
        numerator = math.gcd(*[p for p, _ in ratios])
        denominator = math.lcm(*[q for _, q in ratios])
        scale = numerator if denominator == 1 else Fraction(numerator, denominator)
        coefficients = [p // numerator * (denominator // q) for p, q in ratios]
    else:
        scale = math.gcd(*terms.values())  # type: ignore[arg-type]
        if scale == 1 and not shared:
            return {shared: scale}, terms
        coefficients = [coefficient // scale for coefficient in terms.values()]
    return {shared: scale}, dict(zip(monomials, coefficients, strict=True))
