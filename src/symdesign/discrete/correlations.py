"""Formulas in rho = exp(-k d), the correlation across a gap d, as authors write them.

The routes compute with plain exponentials. Here these are renamed before a formula is tidied or inverted, so
that exp(2 k b) - exp(2 k a) becomes a multiple of 1 - rho^2. The information under OU errors is shorter
still in (1 - rho)/(1 + rho) = tanh(k d/2), in which it has no sum below a fraction bar.

Each rho is one of the abbreviations of a `Precision`, and the value of a formula never changes. On a grid,
the factor exp(-c d) by which a regression function changes across a gap is treated alike, but has no letter.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from symdesign.discrete.precision import Precision
from symdesign.discrete.setting import Setting
from symdesign.model.problem import Problem
from symdesign.symbolic.normal_form.monomials import (
    Generator,
    Monomial,
    Number,
    Terms,
    exponents_by_generator,
    generator,
    invert,
    multiply,
    rational_gcd,
    sort_generators,
    sort_powers,
)
from symdesign.symbolic.normal_form.sums import UNIT, NormalForm, logarithm, normal_form, total
from symdesign.symbolic.summation.grid import GAP
from symdesign.symbolic.tidy.forms import tidy_as_product

# The names of the symbols begin so. The space keeps them apart from the user's names.
_CORRELATION = "rho "
_GROWTH = "step "

_MOST_JOINT_TANGENTS = 2  # in one term
_MOST_JOINT_CORRELATIONS = 6  # that are brought into one fraction together
_LARGEST_RENAMED_SIZE = 20_000  # by `NormalForm.size`
_LARGEST_SIZE_FOR_TANH = 400  # of the terms that share their correlations

_Image = Callable[[Generator, Number], NormalForm | None]
"""A rule that gives what replaces the power of a generator, or None to keep it."""


def with_correlations(setting: Setting, precision: Precision) -> Precision:
    """Add a symbol for each correlation across a gap to the abbreviations. The rows stay as they are.

    A correlation is the decay exp(-k t) of a process, taken at t = gap. It gets no symbol if the earlier ones
    have all its exponentials, as exp(-2 k d) gets none after exp(-k d).
    """
    problem, n = setting.problem, setting.n
    decays = [decay for each in setting.problems for decay in _decays(each)]
    if GAP in precision.abbreviations:
        gaps = [GAP]
    elif setting.points is None:
        gaps = [] if n is None else [(problem.b - problem.a) / (n - 1)]
    else:
        gaps = list(dict.fromkeys(right - left for left, right in itertools.pairwise(setting.points)))
        # Only a kernel that is inverted brings in denominators, which the names shorten.
        decays = _decays(setting.working or problem)[:1] if setting.estimator == "blue" else []

    values: dict[NormalForm, sp.Expr] = {}
    for decay in decays:
        known = {gen for form in values for gen in form.generators}
        for gap in gaps:
            form = decay.at(problem.t, gap)
            is_exponential_term = len(form) == 1 and all(gen.is_exponential for gen in form.generators)
            if is_exponential_term and not form.generators <= known:
                values.setdefault(form, tidy_as_product(decay, problem.style).xreplace({problem.t: gap}))
    symbols = _numbered(_CORRELATION, values.values())
    if gaps == [GAP] and setting.is_blue:
        known = {gen for form in values for gen in form.generators}
        symbols |= _numbered(_GROWTH, _growth_factors(problem, known))
    return replace(precision, abbreviations={**precision.abbreviations, **symbols})


def _numbered(stem: str, values: Iterable[sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Return a new symbol for each value. The numbers in the names are padded, so that they sort in order."""
    return {sp.Symbol(f"{stem}{i:04}", real=True): value for i, value in enumerate(values, start=1)}


def _growth_factors(problem: Problem, known: Container[Generator]) -> list[sp.Expr]:
    """Return exp(-c d) for each exponential exp(c t) of the regression functions, unless it is known."""
    rates: dict[Generator, list[Number]] = {}
    for segment in problem.segments:
        for form in (*segment.f, *segment.z):
            for gen, exponents in exponents_by_generator(form.terms).items():
                if _is_geometric(gen, problem.t):
                    on_grid = generator(gen.base, gen.own_exponent.xreplace({problem.t: GAP}))
                    rates.setdefault(on_grid, []).extend(exponents)
    factors = [(gen, -rational_gcd(rates[gen])) for gen in sort_generators(rates) if gen not in known]
    return [NormalForm.term([factor]).expr for factor in factors]


def _is_geometric(gen: Generator, t: sp.Symbol) -> bool:
    """Say whether a generator is like exp(c t) or c^t."""
    return gen.own_exponent.has(t) and not (gen.own_exponent / t).has(t) and not gen.base.has(t)


def _decays(problem: Problem) -> list[NormalForm]:
    """Return the factor exp(-k t), or rho^t, of each process in the errors that has one."""
    t, decays = problem.t, []
    for segment in problem.segments[:1]:
        for process in segment.processes:
            for monomial in itertools.islice(process.v[0].terms, 1):
                powers = [(gen, n) for gen, n in monomial if _is_geometric(gen, t)]
                if powers:
                    decays.append(NormalForm.term(powers))
    return decays


def is_correlation(symbol: sp.Symbol) -> bool:
    """Say whether an abbreviation is a rho of the errors, and not a factor of a regression function."""
    return bool(symbol.name.startswith(_CORRELATION))


def correlations_among(abbreviations: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, NormalForm]:
    """Return the value of each abbreviation that `with_correlations` has added."""
    added = [symbol for symbol in abbreviations if symbol.name.startswith((_CORRELATION, _GROWTH))]
    return {symbol: normal_form(abbreviations[symbol]) for symbol in added}


def in_correlations(form: NormalForm, correlations: Mapping[sp.Symbol, NormalForm]) -> NormalForm:
    """Rename the exponentials of a form.

    Terms over 1 - rho^2 are written in that rho, so a sum over neighbours stays one. Other terms are written
    in all the correlations, unless one of these is a product of powers of the others.
    """
    if form.size > _LARGEST_RENAMED_SIZE:
        return form
    are_gaps_listed = not form.has(GAP)
    # A divisor such as exp(2 k b) - exp(2 k a) is recognised by the ratio of its terms, a power of a rho.
    by_ratio: dict[Monomial, sp.Symbol] = {}
    for exponent in (1, -1, 2, -2):  # A square takes precedence.
        for symbol, value in correlations.items():
            by_ratio.update(dict.fromkeys((value**exponent).terms, symbol))

    def own_correlations(monomial: Monomial) -> frozenset[sp.Symbol]:
        """Return the rho of each divisor such as 1 - rho^2 of a term, or else all the correlations."""
        divisors = [normal_form(gen.base) for gen, n in monomial if gen.base.is_Add and n < 0]
        ratios = [_ratio_of_terms(divisor) for divisor in divisors if _has_exponential(divisor)]
        if are_gaps_listed and ratios and all(ratio in by_ratio for ratio in ratios):
            return frozenset(by_ratio[ratio] for ratio in ratios)
        return frozenset(correlations)

    parts = []
    for symbols, part in _grouped(form, own_correlations).items():
        parts.append(_renamed(part, [(symbol, correlations[symbol]) for symbol in sorted(symbols, key=str)]))
    return total(parts)


def _has_exponential(form: NormalForm) -> bool:
    return any(gen.is_exponential for gen in form.generators)


def _ratio_of_terms(form: NormalForm) -> Monomial:
    """Return the ratio of the two monomials of a sum, and the empty monomial if it has more terms."""
    if len(form) != 2:
        return frozenset()
    first, second = form.terms
    return multiply(first, invert(second))


def _grouped(
    form: NormalForm, key: Callable[[Monomial], frozenset[sp.Symbol]]
) -> dict[frozenset[sp.Symbol], NormalForm]:
    """Split a form into the sums of those terms to whose monomials ``key`` gives the same symbols."""
    groups: dict[frozenset[sp.Symbol], Terms] = {}
    for monomial, coefficient in form:
        groups.setdefault(key(monomial), {})[monomial] = coefficient
    return {symbols: NormalForm(terms) for symbols, terms in groups.items()}


def _renamed(form: NormalForm, correlations: Sequence[tuple[sp.Symbol, NormalForm]]) -> NormalForm:
    """Write a form in the symbols of some correlations, each of which takes the place of one exponential.

    If the correlations are too many, or one is a product of powers of the others, return the form as it is.
    """
    if len(correlations) > _MOST_JOINT_CORRELATIONS:
        return form
    images: list[_Image] = []
    for symbol, value in correlations:
        remaining = _replaced(value, images)
        if not _has_exponential(remaining):
            return form
        images.append(_elimination(symbol, remaining))
    return _replaced(form, images).cancelled()


def _elimination(symbol: sp.Symbol, value: NormalForm) -> _Image:
    """Solve symbol = value for one exponential, and return the rule that replaces its whole powers.

    For rho = exp(k a) exp(-k b), the rule may put rho exp(k b) for exp(k a). The value may have a
    rational factor too, as (1/5)^(d - 2) has.
    """
    (monomial,) = value.terms
    pivot, step = sort_powers(pair for pair in monomial if pair[0].is_exponential)[-1]
    solution = normal_form(symbol) * NormalForm.term([(pivot, step)]) * value**-1

    def image(gen: Generator, exponent: Number) -> NormalForm | None:
        count = Fraction(exponent) / step
        return solution ** int(count) if gen is pivot and count.denominator == 1 else None

    return image


def _replaced(form: NormalForm, images: Iterable[_Image]) -> NormalForm:
    """Replace powers by each image in turn, also inside the sums that have whole exponents."""
    for image in images:
        form = _replaced_deeply(form, image)
    return form


def _replaced_deeply(form: NormalForm, image: _Image) -> NormalForm:
    """Replace powers by their image, also inside a sum that is raised to a whole power, as in a divisor."""
    done: dict[tuple[Generator, Number], NormalForm | None] = {}

    def replace_power(gen: Generator, exponent: Number) -> NormalForm | None:
        if not (gen.is_composite and gen.base.is_Add and exponent.denominator == 1):
            return image(gen, exponent)
        if (gen, exponent) not in done:
            inside = normal_form(gen.base)
            replaced = _replaced_deeply(inside, image)
            done[gen, exponent] = None if replaced == inside else replaced.factored() ** int(exponent)
        return done[gen, exponent]

    return form.replace_powers(replace_power)


def in_tanh(form: NormalForm, correlations: Mapping[sp.Symbol, NormalForm]) -> NormalForm | None:
    """Write a form in tanh(k d/2) in place of each rho. Return None if a sum of these would be a divisor."""
    tangents = {}
    for symbol, value in correlations.items():
        if form.has(symbol):
            if any(gen.base is not sp.E for gen in value.generators):
                return None
            tangents[symbol] = half_tangent(value)

    def own_correlations(monomial: Monomial) -> frozenset[sp.Symbol]:
        return frozenset(symbol for gen, _ in monomial for symbol in gen.symbols if symbol in tangents)

    parts = []
    for symbols, part in _grouped(form, own_correlations).items():
        if not symbols:
            parts.append(part)
            continue
        if len(symbols) > _MOST_JOINT_TANGENTS or part.size > _LARGEST_SIZE_FOR_TANH:
            return None
        converted = part
        for symbol in sorted(symbols, key=str):
            converted = _in_tangent(converted, symbol, tangents[symbol])
            if converted.has(symbol) or converted.has_power(_is_divisor_with_tanh):
                return None
        parts.append(converted)
    return total(parts)


def half_tangent(correlation: NormalForm) -> NormalForm:
    """Return tanh(x/2) for the correlation exp(-x). SymPy would take a sign out of k (1 - d)/2."""
    half_exponent = (logarithm(correlation) * Fraction(-1, 2)).expr
    return NormalForm.term([(generator(sp.tanh(half_exponent, evaluate=False)), 1)])


def _in_tangent(form: NormalForm, symbol: sp.Symbol, tangent: NormalForm) -> NormalForm:
    """Put (1 - tangent)/(1 + tangent) for the symbol, and cancel."""
    value = (UNIT - tangent).factored() * (UNIT + tangent) ** -1

    def image(gen: Generator, exponent: Number) -> NormalForm | None:
        return value ** int(exponent) if gen is generator(symbol) and exponent.denominator == 1 else None

    return _replaced_deeply(form, image).multiply_out().factored(fully=False).multiply_out()


def _is_divisor_with_tanh(gen: Generator, exponent: Number) -> bool:
    return gen.is_composite and exponent < 0 and gen.base.has(sp.tanh)
