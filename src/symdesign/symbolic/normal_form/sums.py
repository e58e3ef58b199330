"""Sums of monomials: the normal form in which formulas are added, multiplied and differentiated by rule.

A *term* is a rational number times a monomial (see ``monomials.py``), and a `NormalForm` is a sum of terms.
Sums of c t^α e^(βt) log(t)^k, with sines and cosines, are closed under every operation here. Any other
subformula becomes one more generator. A sum that cannot be multiplied out, because it stands below a fraction
bar or under a root or is too long, becomes a *composite* generator.

>>> t = sp.Symbol("t", positive=True)
>>> form = normal_form((t + 1) ** 2 - 2 * t)
>>> form.expr
t**2 + 1
>>> (form * normal_form(sp.log(t))).diff(t).expr
2*t*log(t) + t + 1/t

The class comes first. Then follow the conversions from and to SymPy, powers and logarithms, and the
derivative and value of one generator. They share a file because they call one another: the base of a
generator is a SymPy formula, which has a normal form of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import sympy as sp

from symdesign.errors import LimitError
from symdesign.numerics.functions import FUNCTIONS
from symdesign.runtime.caches import cached, cached_property
from symdesign.runtime.effort import count_terms
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.normal_form.building import (
    build_call,
    build_power,
    build_product,
    build_sum,
    replace_symbols,
)
from symdesign.symbolic.normal_form.factoring import exact_quotient, factorise, leading_sign
from symdesign.symbolic.normal_form.monomials import (
    EMPTY_MONOMIAL,
    Generator,
    Monomial,
    Number,
    Terms,
    as_rational,
    check_power_size,
    collect_like_terms,
    generator,
    generators_of,
    int_if_whole,
    multiply_by_term,
    sort_powers,
    split_content,
)

# Beyond these four bounds, a product or a power is not multiplied out.
_MOST_TERMS_OF_A_PRODUCT = 20_000
_MOST_TERMS_OF_A_POWER = 300
_HIGHEST_POWER_OF_A_SUM = 40
_HIGHEST_POWER_OF_A_NUMBER = 10_000

_MOST_TERMS_WHEN_FORCED = 100_000  # in one round of `multiply_out_fully`
_MOST_ROUNDS = 8  # of multiplying out, each of which opens one level of nested sums
_MOST_TERMS_TO_CANCEL = 300  # A longer sum is not put over a common denominator.
_MOST_TERMS_TO_DIVIDE = 500  # A numerator this long is not tested for the factors of its denominator.
_LARGEST_SIZE = 10**6  # the most that one composite generator adds to `NormalForm.size`
_COST_IN_SYMPY = 40  # products of two terms that take as long as writing one term in SymPy
_LARGEST_FACTORED_INTEGER = 10**30  # under a root or a logarithm
_LARGEST_TRIAL_DIVISOR = 100  # bounds SymPy's search for the prime factors of such an integer
_LARGEST_GAMMA_ARGUMENT = 10_000  # SymPy works out Gamma of an integer exactly, digit by digit.

_UNIT_TERMS: Terms = {EMPTY_MONOMIAL: 1}


class NormalForm:
    """A formula as a sum of terms. It is never changed, so it can be hashed and its results cached.

    Get one from `normal_form`, or from `NormalForm.term`. The operators +, -, *, / and ** (with an int) work.
    ``len(form)`` counts the terms, so a form without terms, which is zero, is false. Iteration gives the
    (monomial, coefficient) pairs, so ``((monomial, coefficient),) = form`` unpacks a single term.

    ``==`` compares the terms. Forms that differ may still be equal as functions: ``zero_test.py`` looks
    further.

    Attributes
    ----------
    terms : dict
        The rational coefficient of each monomial. None is zero.
    """

    # An instance sets these when they are first needed. Most forms never need them.
    _hash: int | None = None
    _generators: frozenset[Generator] | None = None

    def __init__(self, terms: Terms) -> None:
        self.terms = terms

    @staticmethod
    def term(
        monomial: Iterable[tuple[Generator, Number]] = EMPTY_MONOMIAL, coefficient: Number = 1
    ) -> NormalForm:
        """Return the single term that has these (generator, exponent) pairs and this coefficient."""
        return NormalForm({frozenset(monomial): int_if_whole(coefficient)} if coefficient else {})

    def __len__(self) -> int:
        return len(self.terms)

    def __iter__(self) -> Iterator[tuple[Monomial, Number]]:
        return iter(self.terms.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NormalForm) and self.terms == other.terms

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash(frozenset(self.terms.items()))
        return self._hash

    def __reduce__(self) -> tuple[type[NormalForm], tuple[Terms]]:
        # The stored hash is left behind, because generators have other hashes in another process.
        return NormalForm, (self.terms,)

    def __add__(self, other: NormalForm) -> NormalForm:
        return total([self, other])

    def __neg__(self) -> NormalForm:
        return NormalForm({monomial: -coefficient for monomial, coefficient in self.terms.items()})

    def __sub__(self, other: NormalForm) -> NormalForm:
        return self + -other

    def __mul__(self, other: NormalForm | Number) -> NormalForm:
        """Multiply out, unless both factors are sums and the product would be very long."""
        if not isinstance(other, NormalForm):
            if other == 1:
                return self
            if not other:
                return ZERO
            return NormalForm(multiply_by_term(self.terms, EMPTY_MONOMIAL, int_if_whole(other)))
        left, right = self.terms, other.terms
        # A factor 1 is common, and leaves the other with what it has worked out, such as its hash.
        if left == _UNIT_TERMS:
            return other
        if right == _UNIT_TERMS:
            return self
        if len(left) == 1 and len(right) != 1:  # A single term goes on the right.
            left, right = right, left
        if len(right) == 1:
            count_terms(len(left))
            ((monomial, coefficient),) = right.items()
            return NormalForm(multiply_by_term(left, monomial, coefficient))
        if len(left) * len(right) > _MOST_TERMS_OF_A_PRODUCT:
            return self.as_one_generator() * other.as_one_generator()
        count_terms(len(left) * len(right))
        products: list[tuple[Monomial, Number]] = []
        for monomial, coefficient in left.items():
            products.extend(multiply_by_term(right, monomial, coefficient).items())
        return NormalForm(collect_like_terms(products))

    def __truediv__(self, other: NormalForm) -> NormalForm:
        """Divide, and cancel those factors of the divisor that go into the dividend."""
        quotient = self * other**-1
        return quotient.cancelled() if len(other) > 1 else quotient

    def __pow__(self, n: int) -> NormalForm:
        """Raise to an integer power. For any other exponent there is the function `power`."""
        if n == 1:
            return self
        if n < 0 and not self.factored():  # Factoring also finds a zero whose fractions have yet to cancel.
            raise ZeroDivisionError("division by zero")
        if n < 0 or len(self) == 1:
            ((monomial, coefficient),) = self.factored()
            check_power_size(coefficient, n)
            # A negative power of an int would be a float. Fractions are slow, so 1 and -1 do without.
            needs_fraction = n < 0 and coefficient not in (1, -1)
            scale = Fraction(coefficient) ** n if needs_fraction else coefficient ** abs(n)
            powers = [(gen, int_if_whole(exponent * n)) for gen, exponent in monomial] if n else []
            term = NormalForm.term(powers, int_if_whole(scale))
            return term.multiply_out() if n < 0 else term
        if self and n > 1 and _is_power_too_long(len(self), n):
            return self.as_one_generator() ** n
        return product([self] * n)

    @property
    def rational(self) -> Number | None:
        """The value if the form is a rational number, and otherwise None."""
        if not self.terms:
            return 0
        return self.terms.get(EMPTY_MONOMIAL) if len(self.terms) == 1 else None

    @property
    def generators(self) -> frozenset[Generator]:
        """The generators that occur in the terms, without those that are nested inside others."""
        if self._generators is None:
            self._generators = generators_of(self.terms)
        return self._generators

    def has(self, symbol: sp.Symbol) -> bool:
        """Return whether the symbol occurs, at any depth."""
        return any(symbol in gen.symbols for gen in self.generators)

    def has_power(self, test: Callable[[Generator, Number], bool]) -> bool:
        """Return whether ``test(generator, exponent)`` holds for some power in some term."""
        for monomial in self.terms:
            for gen, exponent in monomial:
                if test(gen, exponent):
                    return True
        return False

    @property
    def size(self) -> int:
        """A rough length in print: the number of terms and of their factors, with those of inner sums."""
        size = len(self.terms)
        for monomial in self.terms:
            for gen, _ in monomial:
                size += _size_of_generator(gen)
        return size

    @property
    def expr(self) -> sp.Expr:
        """The sum as a SymPy formula, term by term. For a form that is fit to print, see ``tidy/``."""
        # Every reader is charged, so that the count of work does not depend on who came first.
        count_terms(_COST_IN_SYMPY * len(self))
        return self._expr

    @cached_property
    def _expr(self) -> sp.Expr:
        terms = []
        for monomial, coefficient in self:
            terms.append(build_product([as_rational(coefficient), *_sympy_factors(monomial)]))
        return build_sum(terms)

    def as_one_generator(self) -> NormalForm:
        """Return a sum as one composite generator. A single term stays as it is."""
        if len(self) <= 1:
            return self
        return NormalForm.term([(generator(self.expr), 1)])

    def coefficients_by(self, key: Callable[[Generator], bool]) -> dict[Monomial, NormalForm]:
        """Return the coefficient of each monomial in the generators for which ``key`` is true.

        If the key selects t, then a*t + b*t + c gives {t: a + b, 1: c}.
        """
        groups: dict[Monomial, Terms] = {}
        for monomial, coefficient in self:
            selected = frozenset([pair for pair in monomial if key(pair[0])])
            groups.setdefault(selected, {})[monomial - selected] = coefficient
        return {monomial: NormalForm(terms) for monomial, terms in groups.items()}

    def replace_powers(self, image: Callable[[Generator, Number], NormalForm | None]) -> NormalForm:
        """Replace each power by ``image(generator, exponent)``, or keep it where that is None."""
        images: dict[tuple[Generator, Number], NormalForm | None] = {}
        new_terms: list[tuple[Monomial, Number]] = []
        for monomial, coefficient in self.terms.items():
            replaced = {}
            for pair in monomial:
                if pair not in images:
                    images[pair] = image(*pair)
                replacement = images[pair]
                if replacement is not None:
                    replaced[pair] = replacement
            if not replaced:
                new_terms.append((monomial, coefficient))
                continue
            term = NormalForm({monomial.difference(replaced): coefficient})
            sums = []
            for pair, replacement in replaced.items():
                if len(replacement.terms) == 1:
                    term *= replacement
                else:
                    sums.append(pair)
            # The order of the sums decides which of them a very long product leaves unexpanded.
            for pair in sort_powers(sums):
                term *= replaced[pair]
            new_terms.extend(term.terms.items())
        return NormalForm(collect_like_terms(new_terms))

    def multiply_out(self) -> NormalForm:
        """Multiply out the integer powers of composite generators, as far as the bounds on length allow.

        So (t + 1)**(3/2) becomes t*sqrt(t + 1) + sqrt(t + 1), and sqrt(2)**3 becomes 2*sqrt(2).
        """
        if not self.has_power(_can_multiply_out):
            return self
        return self.replace_powers(_multiply_out_power)

    @property
    @cached
    def content_and_rest(self) -> tuple[NormalForm, NormalForm]:
        """The pair (content, rest) whose product is this form.

        The content is one term: the common factor over the common denominator. The rest is the numerator that
        remains, multiplied out. It has no terms if the fractions cancel.

        >>> t = sp.Symbol("t")
        >>> [part.expr for part in normal_form(2 / t + 2 / (t + 1)).content_and_rest]
        [2/(t*(t + 1)), 2*t + 1]
        """
        content, rest = UNIT, self
        for _ in range(_MOST_ROUNDS):
            if not rest:
                return UNIT, rest
            common_term, primitive_terms = split_content(rest.terms)
            content *= NormalForm(common_term)
            primitive = NormalForm(primitive_terms)
            rest = primitive.multiply_out()
            if rest == primitive:
                break
        return content, rest

    def _in_lowest_terms(self) -> tuple[NormalForm, NormalForm]:
        """Return `content_and_rest`, after cancelling each sum in the denominator that divides the rest."""
        content, rest = self.content_and_rest
        ((monomial, _),) = content
        for gen, exponent in sort_powers(pair for pair in monomial if pair[0].is_composite):
            if not gen.base.is_Add or exponent >= 0:
                continue
            divisor_content, divisor = normal_form(gen.base).content_and_rest
            while exponent < 0 and 1 < len(rest) < _MOST_TERMS_TO_DIVIDE and len(divisor) > 1:
                quotient = exact_quotient(rest.terms, divisor.terms)
                if quotient is None:
                    break
                content = content * NormalForm.term([(gen, 1)]) * divisor_content**-1
                rest = NormalForm(quotient)
                exponent += 1
        return content, rest

    def cancelled(self) -> NormalForm:
        """Return the form over a common denominator and in lowest terms, if that is shorter.

        >>> t = sp.Symbol("t")
        >>> normal_form(t**2 / (t + 1) - 1 / (t + 1)).cancelled().expr
        t - 1
        """
        if len(self) > _MOST_TERMS_TO_CANCEL or not self.has_power(_is_composite_divisor):
            return self
        content, rest = self._in_lowest_terms()
        one_fraction = content * rest
        return one_fraction if one_fraction.size < self.size else self

    def factored(self, fully: bool = True) -> NormalForm:
        """Return the form as one term, whose factors that are sums are composite generators, or as zero.

        Without ``fully``, only the content is taken out, and the rest stays one factor.

        >>> t = sp.Symbol("t")
        >>> normal_form(t**3 - t).factored().expr
        t*(t - 1)*(t + 1)
        """
        return self if len(self) <= 1 else _factor_sum(self, fully)

    def diff(self, t: sp.Symbol) -> NormalForm:
        """Differentiate by t. A factor g**e of a term adds that term times e*g'/g."""
        parts = []
        for monomial, coefficient in self:
            for gen, exponent in monomial:
                if t in gen.symbols:
                    parts.append(_log_derivative(gen, t) * NormalForm.term(monomial, coefficient * exponent))
        return total(parts)

    def at(self, t: sp.Symbol, x: sp.Expr) -> NormalForm:
        """Substitute x for t. Raise ZeroDivisionError if a term is undefined there."""
        return self.replace_powers(
            lambda gen, exponent: _power_at(gen, exponent, t, x) if t in gen.symbols else None
        )


ZERO = NormalForm({})
UNIT = NormalForm.term()
"""The number 1. ``UNIT * c`` is the normal form of a rational number c."""


def total(parts: Iterable[NormalForm]) -> NormalForm:
    """Add forms. This is quicker than repeated +, which would collect like terms each time."""
    pairs: list[tuple[Monomial, Number]] = []
    for part in parts:
        pairs.extend(part.terms.items())
    return NormalForm(collect_like_terms(pairs))


def product(parts: Iterable[NormalForm]) -> NormalForm:
    """Multiply forms from left to right. The product of none is 1."""
    factors = iter(parts)
    result = next(factors, UNIT)
    for factor in factors:
        result *= factor
    return result


def dot(left: Iterable[NormalForm], right: Iterable[NormalForm]) -> NormalForm:
    """Return the sum of left[i]*right[i], as far as the shorter sequence goes."""
    return total(x * y for x, y in zip(left, right, strict=False))


# Multiplying out and factoring


def _is_power_too_long(term_count: int, n: int) -> bool:
    """Return whether the n-th power of a sum of so many terms is too long to multiply out."""
    return n > _HIGHEST_POWER_OF_A_SUM or math.comb(n + term_count - 1, n) > _MOST_TERMS_OF_A_POWER


def _is_composite_divisor(gen: Generator, exponent: Number) -> bool:
    return gen.is_composite and exponent < 0


def _can_multiply_out(gen: Generator, exponent: Number) -> bool:
    """Return whether a power contains a positive integer power of a sum, or any integer power of a number."""
    if not gen.is_composite:
        return False
    if gen.base.is_Rational:
        return not 0 <= exponent < 1 and -_HIGHEST_POWER_OF_A_NUMBER < exponent < _HIGHEST_POWER_OF_A_NUMBER
    return exponent >= 1


def _multiply_out_power(gen: Generator, exponent: Number) -> NormalForm | None:
    """Multiply out the integer part of a power, and keep its root. Return None if there is nothing to do."""
    if not _can_multiply_out(gen, exponent):
        return None
    fractional_part = exponent % 1
    root = NormalForm.term([(gen, fractional_part)]) if fractional_part else UNIT
    return normal_form(gen.base) ** math.floor(exponent) * root


def multiply_out_fully(form: NormalForm) -> NormalForm:
    """Multiply out until no integer power of a sum is left, or raise `GaveUp` if that is too much."""
    for _ in range(_MOST_ROUNDS):
        if not form.has_power(_can_multiply_out):
            return form
        term_count = 0
        for monomial in form.terms:
            sums = [gen.base for gen, exponent in monomial if _can_multiply_out(gen, exponent)]
            term_count += math.prod(len(normal_form(inner)) for inner in sums)
        if term_count > _MOST_TERMS_WHEN_FORCED:
            break
        form = form.multiply_out()
    raise GaveUp("the formula is too large to multiply out")


@cached(free=True)
def _size_of_generator(gen: Generator) -> int:
    return min(normal_form(gen.base).size, _LARGEST_SIZE) if gen.base.is_Add else 1


@cached
def _factor_sum(form: NormalForm, fully: bool) -> NormalForm:
    """Do the work of `NormalForm.factored` for a form of several terms."""
    content, rest = form._in_lowest_terms()
    if len(rest) <= 1:
        return content * rest
    common_term, primitive = split_content(rest.terms)
    if fully:
        sign, factors = factorise(primitive)
    else:
        sign = leading_sign(primitive)
        factors = [((NormalForm(primitive) * sign).terms, 1)]
    powers = [NormalForm(factor).as_one_generator() ** multiplicity for factor, multiplicity in factors]
    return product([content, NormalForm(common_term) * sign, *powers])


# From SymPy and back


@cached
def normal_form(expr: sp.Expr) -> NormalForm:
    """Convert a SymPy formula to a sum of monomials. Raise ZeroDivisionError if it is infinite or nan."""
    if expr.is_Rational:
        return NormalForm.term(EMPTY_MONOMIAL, expr.p if expr.q == 1 else Fraction(expr.p, expr.q))
    if expr.is_Symbol:
        return NormalForm.term([(generator(expr), 1)])
    if expr.is_Add:
        return total(map(normal_form, expr.args))
    if expr.is_Mul:
        return product(map(normal_form, expr.args))
    if expr.is_Pow or isinstance(expr, sp.exp):
        return power(normal_form(expr.base), normal_form(expr.exp))
    if expr in (sp.zoo, sp.nan, sp.oo, -sp.oo) or isinstance(expr, sp.AccumBounds):
        raise ZeroDivisionError("an undefined value")
    if isinstance(expr, sp.log):
        return logarithm(normal_form(expr.args[0]))
    if type(expr) in FUNCTIONS:
        # With their arguments in normal form, sin(2*(t + 1)) and sin(2*t + 2) are one generator.
        arguments = tuple(normal_form(argument).expr for argument in expr.args)
        if arguments != expr.args:
            rebuilt = build_call(expr.func, *arguments)
            if rebuilt.func is not expr.func:  # SymPy has evaluated the call, or taken out a sign.
                return normal_form(rebuilt)
            expr = rebuilt
    return NormalForm.term([(generator(expr), 1)])


@cached(free=True)
def _sympy_factors(monomial: Monomial) -> tuple[sp.Expr, ...]:
    """Return the factors of a monomial in SymPy, one for each base: t**gamma and t**-2 make one factor."""
    powers_by_base: dict[sp.Expr, list[tuple[Generator, Number]]] = {}
    for gen, multiple in monomial:
        powers_by_base.setdefault(gen.base, []).append((gen, multiple))
    factors = []
    for base, powers in powers_by_base.items():
        exponent = _joint_exponent(base, powers)
        if base.is_Rational:
            constant, _ = exponent.as_coeff_Add(rational=True)
            check_power_size(base.p, Fraction(int(constant.p), int(constant.q)))
        factors.append(build_power(base, exponent))
    return tuple(factors)


def _joint_exponent(base: sp.Expr, powers: list[tuple[Generator, Number]]) -> sp.Expr:
    """Add up the exponents of several powers of one base.

    If the base is E, or if the sum has a denominator, the sum is factored unless that is clearly longer.
    """
    if len(powers) == 1:
        gen, multiple = powers[0]
        return build_product([as_rational(multiple), gen.own_exponent])
    summed = total(normal_form(gen.own_exponent) * multiple for gen, multiple in powers)
    if base is sp.E or summed.has_power(lambda _, exponent: exponent < 0):
        factored = min(summed.factored(), summed.factored(fully=False), key=lambda form: form.size)
        if factored.size <= summed.size + 1 and factored.generators:
            return factored.expr
    return summed.expr


# Powers and logarithms


def power(base: NormalForm, exponent: NormalForm) -> NormalForm:
    """Return ``base ** exponent`` for any exponent. Raise ZeroDivisionError for an undefined power of zero.

    >>> t = sp.Symbol("t", positive=True)
    >>> power(normal_form(4 * t**3 + 4 * t**2), UNIT * Fraction(1, 2)).expr
    2*t*sqrt(t + 1)
    """
    n = exponent.rational
    if n is not None and n.denominator == 1:
        return base ** int(n)
    if _cancels_to_zero(base):
        if not exponent.expr.is_positive:
            raise ZeroDivisionError("a power of zero")
        return ZERO
    factors = _positive_factors(base)
    return product(_raise_factor(factor, (count * exponent).cancelled()) for factor, count in factors)


def logarithm(argument: NormalForm) -> NormalForm:
    """Return the natural logarithm, as a sum over the factors that are surely positive.

    >>> t = sp.Symbol("t", positive=True)
    >>> logarithm(normal_form(12 * t * sp.exp(t))).expr
    t + log(t) + log(3) + 2*log(2)
    """
    if _cancels_to_zero(argument):
        raise ZeroDivisionError("the logarithm of zero")
    parts = []
    for factor, count in _positive_factors(argument):
        if factor is sp.E:
            parts.append(count)
        else:
            parts.append(count * unevaluated_log(factor))
    return total(parts)


def unevaluated_log(argument: sp.Expr) -> NormalForm:
    """Return log(argument) as one generator, without splitting it as `logarithm` does."""
    return NormalForm.term([(generator(sp.log(argument, evaluate=False)), 1)])


def _cancels_to_zero(form: NormalForm) -> bool:
    """Return whether nothing is left of the form once it is put over a common denominator."""
    if len(form) == 1:
        return False
    _, numerator = form.content_and_rest
    return not numerator


def _positive_factors(form: NormalForm) -> list[tuple[sp.Expr, NormalForm]]:
    """Write the argument of a root or a logarithm as a product of factor**count, and return those pairs.

    The laws (x*y)**p = x**p * y**p and log(x*y) = log(x) + log(y) need positive x and y. So only primes, and
    generators that are surely positive, are split off. All else stays together as the last factor.
    """
    content, rest = form.content_and_rest if len(form) > 1 else (form, UNIT)
    ((monomial, coefficient),) = content
    positive = {(gen, exponent) for gen, exponent in monomial if gen.is_positive or exponent.denominator > 1}
    factors = _prime_factors(abs(Fraction(coefficient)))
    factors += [(gen.base, normal_form(gen.own_exponent) * exponent) for gen, exponent in positive]

    sign = 1 if coefficient > 0 else -1
    unknown_sign = monomial - positive
    if rest == UNIT and len(unknown_sign) == 1:
        ((gen, exponent),) = unknown_sign
        if exponent == -1:  # The root or logarithm of 1/x is real only where x is positive.
            return [*factors, (sign * gen.base, -UNIT)]
    rest *= NormalForm.term(unknown_sign, sign)
    if rest != UNIT:
        factors.append((rest.expr, UNIT))
    return factors


def _prime_factors(value: Fraction) -> list[tuple[sp.Expr, NormalForm]]:
    """Return the (prime, count) pairs of a positive fraction. A large factor may be left unsplit."""
    factors = []
    for integer, sign in ((value.numerator, 1), (value.denominator, -1)):
        if integer < _LARGEST_FACTORED_INTEGER:
            counts = sp.factorint(integer, limit=_LARGEST_TRIAL_DIVISOR)
        else:
            counts = {integer: 1}
        for prime, count in counts.items():
            # SymPy may count in FLINT's integers, which a Fraction cannot multiply.
            factors.append((sp.Integer(prime), NormalForm.term(EMPTY_MONOMIAL, sign * int(count))))
    return factors


def _raise_factor(base: sp.Expr, exponent: NormalForm) -> NormalForm:
    """Return ``base ** exponent`` with one generator for each term of the exponent.

    A term c*log(x) in the exponent of E gives x**c instead.
    """
    factors = []
    for monomial, coefficient in exponent:
        logs = [(gen, count) for gen, count in monomial if isinstance(gen.base, sp.log)]
        if base is sp.E and len(logs) == 1:
            log, count = logs[0]
            if log.is_simple and count == 1:
                multiplier = NormalForm.term(monomial - {(log, count)}, coefficient)
                factors.append(power(normal_form(log.base.args[0]), multiplier))
                continue
        own_exponent = build_product(_sympy_factors(monomial))
        factors.append(NormalForm.term([(generator(base, own_exponent), int_if_whole(coefficient))]))
    return product(factors).multiply_out()


# The derivative and the value of one generator


@cached
def _log_derivative(gen: Generator, t: sp.Symbol) -> NormalForm:
    """Return g'/g for the generator g = base**e, which is e'*log(base) + e*base'/base."""
    base, own_exponent = gen.base, normal_form(gen.own_exponent)
    from_exponent = own_exponent.diff(t) * logarithm(normal_form(base)) if own_exponent.has(t) else ZERO
    if t not in base.free_symbols:
        return from_exponent
    return from_exponent + own_exponent * _differentiate_base(base, t) * NormalForm.term(
        [(generator(base), -1)]
    )


def _differentiate_base(base: sp.Expr, t: sp.Symbol) -> NormalForm:
    """Return the derivative of a generator's base, by the chain rule where it can, and else by SymPy."""
    if base == t:
        return UNIT
    if generator(base).is_composite:
        return normal_form(base).diff(t)
    if isinstance(base, sp.floor):
        return ZERO
    if isinstance(base, sp.sin | sp.cos):
        partner, sign = (sp.cos, 1) if isinstance(base, sp.sin) else (sp.sin, -1)
        return normal_form(build_call(partner, *base.args)) * normal_form(base.args[0]).diff(t) * sign
    if isinstance(base, sp.Si):  # Si(x)' = sin(x)*log(x)'
        return normal_form(sp.sin(base.args[0])) * logarithm(normal_form(base.args[0])).diff(t)
    if type(base) in FUNCTIONS and len(base.args) == 1 and not isinstance(base, sp.Abs | sp.sign):
        return normal_form(base.fdiff()) * normal_form(base.args[0]).diff(t)
    return normal_form(sp.diff(base, t))


@cached
def _power_at(gen: Generator, exponent: Number, t: sp.Symbol, x: sp.Expr) -> NormalForm:
    """Return ``gen ** exponent`` with x in place of t."""
    if generator(gen.base).is_composite:
        base = normal_form(gen.base).at(t, x)
    else:
        base = normal_form(_substitute(gen.base, t, x))
    return power(base, normal_form(gen.own_exponent).at(t, x) * exponent)


def _substitute(expr: sp.Expr, t: sp.Symbol, x: sp.Expr) -> sp.Expr:
    """Put x for t in a SymPy formula, unless that gives a gamma function a huge argument."""
    for call in expr.atoms(sp.gamma, sp.polygamma):
        argument = call.args[-1].xreplace({t: x})
        if argument.is_number and abs(argument) > _LARGEST_GAMMA_ARGUMENT:
            raise LimitError("the argument of Gamma is past the limit of 10,000 on this interval.")
    if expr.has(sp.Derivative, sp.Integral):
        return expr.subs(t, x)  # Only subs respects bound variables, but it is far slower.
    return replace_symbols(expr, {t: x})
