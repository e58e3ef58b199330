"""Exact division and factoring of a sum of monomials, seen as a polynomial in its generators.

The *generators* are the subformulas that serve as variables, such as t and exp(t) (see ``monomials.py``).
They are put in their fixed order, and each monomial becomes the vector of its exponents. Vectors are compared
lexicographically, and the largest belongs to the *leading term*. Division is the usual long division by
leading terms. Factoring over the rational numbers is left to the library FLINT.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Sequence
from fractions import Fraction

import flint

from symdesign.runtime.caches import cached
from symdesign.symbolic.normal_form.monomials import (
    Generator,
    Number,
    Terms,
    exponents_by_generator,
    generators_of,
    int_if_whole,
    rational_gcd,
    sort_generators,
)

_CoefficientsByVector = dict[tuple[Number, ...], Number]

# Within these four bounds, FLINT factors in milliseconds. A larger sum is not factored.
_MOST_TERMS = 600
_MOST_GENERATORS = 16
_HIGHEST_DEGREE = 40
_LARGEST_COEFFICIENT = 10**60

# The division of a sum of n terms is abandoned once the quotient has more than 4*n + 20 terms.
_QUOTIENT_TERMS_PER_TERM = 4
_SPARE_QUOTIENT_TERMS = 20


def leading_sign(terms: Terms) -> int:
    """Return the sign, 1 or -1, of the leading term. It tells a sum from its negative in every run alike."""
    is_positive = [coefficient.numerator > 0 for coefficient in terms.values()]
    if all(is_positive):
        return 1
    if not any(is_positive):
        return -1
    # Generator by generator, keep the terms with the highest exponent, until only the leading term is left.
    candidates = list(zip(map(dict, terms), is_positive, strict=True))
    for gen in _generators_in(terms):
        exponents = [row.get(gen, 0) for row, _ in candidates]
        highest = max(exponents)
        if exponents.count(highest) == 1:
            _, leads_with_plus = candidates[exponents.index(highest)]
            return 1 if leads_with_plus else -1
        candidates = [candidate for candidate, n in zip(candidates, exponents, strict=True) if n == highest]
    raise AssertionError("two terms of a sum have the same monomial")


def exact_quotient(dividend: Terms, divisor: Terms) -> Terms | None:
    """Divide two sums without negative exponents. Return None for a remainder or a very long quotient."""
    generators = _generators_in(dividend, divisor)
    remainder = _to_vectors(dividend, generators)
    divisor_terms = _to_vectors(divisor, generators)
    divisor_lead = max(divisor_terms)
    most_terms = _QUOTIENT_TERMS_PER_TERM * len(dividend) + _SPARE_QUOTIENT_TERMS
    quotient: _CoefficientsByVector = {}
    while remainder:
        lead = max(remainder)
        shift = tuple(x - y for x, y in zip(lead, divisor_lead, strict=True))
        if min(shift, default=0) < 0 or len(quotient) > most_terms:
            return None
        factor = int_if_whole(Fraction(remainder[lead]) / divisor_terms[divisor_lead])
        quotient[shift] = factor
        for vector, coefficient in divisor_terms.items():
            shifted = tuple(x + y for x, y in zip(vector, shift, strict=True))
            remainder[shifted] = remainder.get(shifted, 0) - factor * coefficient
            if not remainder[shifted]:
                del remainder[shifted]
    return _from_vectors(quotient, generators)


def factorise(terms: Terms) -> tuple[int, list[tuple[Terms, int]]]:
    """Factor a *primitive* sum, whose terms share no factor (see `split_content`), over the rationals.

    Return a sign and the (factor, multiplicity) pairs. Each factor has a positive leading term. A sum that is
    too large to factor quickly is its own only factor.
    """
    if len(terms) <= _MOST_TERMS and not _is_plainly_irreducible(terms):
        factorisation = _factorise_by_flint(terms)
        if factorisation is not None:
            return factorisation
    sign = leading_sign(terms)
    if sign < 0:
        terms = {monomial: -coefficient for monomial, coefficient in terms.items()}
    return sign, [(terms, 1)]


def _is_plainly_irreducible(terms: Terms) -> bool:
    """Return whether a primitive sum is A*x + B for a variable x, where A or B is a single term.

    Only a common factor of A and B could divide such a sum, and a primitive sum has none.
    """
    for gen, exponents in exponents_by_generator(terms).items():
        # There is one exponent for each term of A, which are the terms that have this generator.
        has_lone_term = len(exponents) in (1, len(terms) - 1)
        if has_lone_term and len(set(exponents)) == 1 and exponents[0] == _variable_exponent(gen, exponents):
            return True
    return False


def _factorise_by_flint(terms: Terms) -> tuple[int, list[tuple[Terms, int]]] | None:
    """Return a sign and the factors as `factorise` does, or None if the sum is irreducible or too large."""
    generators = _generators_in(terms)
    coefficients = list(map(int, terms.values()))
    if len(generators) > _MOST_GENERATORS or max(map(abs, coefficients)) > _LARGEST_COEFFICIENT:
        return None
    # FLINT needs integer exponents, so its i-th variable is generators[i] ** steps[i].
    rows = list(map(dict, terms))
    steps = []
    degrees_by_variable = []
    for gen in generators:
        exponents = [row.get(gen, 0) for row in rows]
        step = _variable_exponent(gen, exponents)
        steps.append(step)
        degrees_by_variable.append([exponent // step for exponent in exponents])
    if max(map(max, degrees_by_variable)) > _HIGHEST_DEGREE:
        return None
    degrees_by_term = zip(*degrees_by_variable, strict=True)
    sign, polynomials = _factorise_polynomial(frozenset(zip(degrees_by_term, coefficients, strict=True)))
    if not polynomials:
        return None

    factors = []
    for polynomial, multiplicity in polynomials:
        vectors = {tuple(map(operator.mul, degrees, steps)): c for degrees, c in polynomial.items()}
        factors.append((_from_vectors(vectors, generators), multiplicity))
    return sign, factors


@cached(free=True)
def _factorise_polynomial(
    terms: frozenset[tuple[tuple[int, ...], int]],
) -> tuple[int, list[tuple[_CoefficientsByVector, int]]]:
    """Return the sign and the (factor, multiplicity) pairs, of which an irreducible polynomial gets none.

    A term is a vector of degrees with a coefficient. The variables have no names, so the sums that differ
    only in those, such as the values at a and at b, are factored once.
    """
    coefficients = dict(terms)
    variable_count = len(next(iter(coefficients)))
    polynomial = _polynomial_ring(variable_count).from_dict(coefficients)
    if _is_linear_with_coprime_coefficients(polynomial):
        return 1, []
    sign, flint_factors = polynomial.factor()
    is_irreducible = [multiplicity for _, multiplicity in flint_factors] == [1]
    if is_irreducible:
        return 1, []
    factors: list[tuple[_CoefficientsByVector, int]] = []
    for factor, multiplicity in flint_factors:
        vectors = [tuple(map(int, degrees)) for degrees in factor.monoms()]
        factors.append((dict(zip(vectors, map(int, factor.coeffs()), strict=True)), int(multiplicity)))
    return int(sign), factors


@cached(free=True)
def _polynomial_ring(variable_count: int) -> flint.fmpq_mpoly_ctx:
    # Over the integers, python-flint 0.9 overflows when it sorts factors with large coefficients.
    return flint.fmpq_mpoly_ctx.get(("x", variable_count))


def _is_linear_with_coprime_coefficients(polynomial: flint.fmpq_mpoly) -> bool:
    """Return whether a polynomial is A*x + B with coprime A and B. It is then irreducible."""
    degrees = polynomial.degrees()
    if 1 not in degrees:
        return False
    slope = polynomial.derivative(degrees.index(1))
    return polynomial.gcd(slope).is_one()


def _variable_exponent(gen: Generator, exponents: Sequence[Number]) -> Number:
    """Return the s for which ``gen ** s`` serves as a variable, given the exponents that the generator has.

    Every exponent must be an integer multiple of s. For an exponential, s is as large as it can be, so that
    exp(2*x) - 1 is not split. For any other generator it is at most 1, so that t**2 - 1 is split.
    """
    if Fraction not in map(type, exponents):
        return math.gcd(*exponents) if gen.is_exponential else 1  # type: ignore[arg-type]
    # Some exponent is a fraction, and so is s: it is 1/2 for t + sqrt(t).
    return int_if_whole(rational_gcd(exponents if gen.is_exponential else [*exponents, 1]))


def _generators_in(*sums: Terms) -> list[Generator]:
    """Return the generators that occur in any of the sums, in their fixed order."""
    return sort_generators(generators_of(itertools.chain(*sums)))


def _to_vectors(terms: Terms, generators: list[Generator]) -> _CoefficientsByVector:
    """Replace each monomial by the vector of the exponents that it gives to these generators."""
    vectors = {}
    for monomial, coefficient in terms.items():
        exponents = dict(monomial)
        vectors[tuple([exponents.get(gen, 0) for gen in generators])] = coefficient
    return vectors


def _from_vectors(vectors: _CoefficientsByVector, generators: list[Generator]) -> Terms:
    """Replace each vector of exponents by its monomial in these generators."""
    terms: Terms = {}
    for vector, coefficient in vectors.items():
        powers = zip(generators, vector, strict=True)
        terms[frozenset([(gen, int_if_whole(n)) for gen, n in powers if n])] = coefficient
    return terms
