"""What a model says about how its formulas should look.

A user who writes exp(-(t - mu)**2) expects to see b - mu in the results, and one who writes 0.8**t expects
log(5/4) and not log(5) - 2*log(2). The normal form takes such sums apart. A `Style` lists them as *kept
sums*, so that tidying can put them together again. Here t is the time, and a and b are the interval's ends.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.numerics.precise import Point
from symdesign.symbolic.linear import slope_and_intercept
from symdesign.symbolic.normal_form.building import build_sum
from symdesign.symbolic.normal_form.monomials import Generator, generator
from symdesign.symbolic.normal_form.sums import NormalForm, logarithm, normal_form

_MOST_OFFSETS = 4  # sums like t - mu that are kept, each of which adds a branch to the search


class KeptSum(NamedTuple):
    """A sum to keep together, such as b - a.

    Attributes
    ----------
    pivot : Generator
        The generator that is replaced to bring the sum about. With the pivot b, each b becomes (b - a) + a.
    definition : NormalForm
        The sum, which is linear in the pivot.
    """

    pivot: Generator
    definition: NormalForm


@dataclass(frozen=True, eq=False)
class Style:
    """The preferences with which the formulas of one model are tidied. `style_for` works them out.

    Attributes
    ----------
    typical : dict
        Typical values of the symbols. A denominator is given the sign that makes it positive there.
    shifts : tuple of tuples of KeptSum
        Each shift is a set of sums that are tried together, such as t - mu, a - mu and b - mu. It is used
        where it shortens a formula.
    logarithms : tuple of KeptSum
        Logarithms of rational numbers, such as log(5/4), which the normal form splits into those of primes.
    bases : frozenset of sympy.Expr
        The bases of the model's exponentials, such as 4/5 for 0.8**t.
    correlations : frozenset of sympy.Symbol
        Symbols for numbers below 1. A sum of these alone is written so that it is positive, as 1 - rho is.
    """

    typical: Point = field(default_factory=dict)
    shifts: tuple[tuple[KeptSum, ...], ...] = ()
    logarithms: tuple[KeptSum, ...] = ()
    bases: frozenset[sp.Expr] = frozenset()
    correlations: frozenset[sp.Symbol] = frozenset()


def style_for(formulas: Sequence[sp.Expr], t: sp.Symbol, ends: Sequence[sp.Expr], typical: Point) -> Style:
    """Return the style that keeps together what the user wrote, like t - mu, and lengths like b - a.

    Parameters
    ----------
    formulas : sequence of sympy.Expr
        The model's formulas, as the user gave them.
    t : sympy.Symbol
        The time.
    ends : sequence of sympy.Expr
        The ends a and b of the interval, with any knots between them, from left to right.
    typical : dict
        Typical values of the symbols.
    """
    shifts = _shifts_by_offsets(formulas, t, ends) + _shifts_by_lengths(ends)
    powers = _subformulas(formulas, sp.Pow)
    bases = {power.base for power in powers if power.exp.has(t) and not power.base.has(t)}
    log_arguments = {log.args[0] for log in _subformulas(formulas, sp.log)}
    logarithms = _kept_logarithms(bases | log_arguments)
    return Style(typical, shifts=tuple(shifts), logarithms=tuple(logarithms), bases=frozenset(bases))


def _subformulas(formulas: Sequence[sp.Expr], kind: type) -> set[sp.Expr]:
    return set().union(*(formula.atoms(kind) for formula in formulas))


def _shifts_by_offsets(
    formulas: Sequence[sp.Expr], t: sp.Symbol, ends: Sequence[sp.Expr]
) -> list[tuple[KeptSum, ...]]:
    """Return a shift for each sum c*(t + offset) in the formulas, where c is a rational number.

    The shift keeps z + offset, with the sign of c, for z = t and for each end or knot z that is a symbol.
    """
    lines = {}
    for inner in _subformulas(formulas, sp.Add):
        if inner.has(t) and not inner.has(AppliedUndef, sp.Piecewise, sp.Abs, sp.sign, sp.Min, sp.Max):
            line = slope_and_intercept(normal_form(inner), t)
            if line is not None:
                lines[inner] = line
    signs_by_offset = {}
    for inner in sorted(lines, key=sp.default_sort_key) if len(lines) > 1 else lines:
        slope, intercept = lines[inner]
        if slope.rational and intercept:
            signs_by_offset[intercept / slope] = 1 if slope.rational > 0 else -1

    times = list(dict.fromkeys(z for z in (t, *ends) if z.is_Symbol))
    shifts = []
    for offset, sign in list(signs_by_offset.items())[:_MOST_OFFSETS]:
        shift = [KeptSum(generator(z), (normal_form(z) + offset) * sign) for z in times if not offset.has(z)]
        shifts.append(tuple(shift))
    return shifts


def _shifts_by_lengths(ends: Sequence[sp.Expr]) -> list[tuple[KeptSum, ...]]:
    """Return shifts that keep b - a, and the distance from the first knot to a numeric b, as in 2 - c."""
    a, b = ends[0], ends[-1]
    knots = ends[1:-1]
    shifts: list[tuple[KeptSum, ...]] = []
    if b.is_Symbol and a.free_symbols and not a.has(b):
        shifts.append((KeptSum(generator(b), normal_form(build_sum([b, -a]))),))
    if knots and knots[0].is_Symbol and b.is_number and b and b is not sp.oo:
        shifts.append((KeptSum(generator(knots[0]), normal_form(b - knots[0])),))
    return shifts


def _kept_logarithms(values: set[sp.Expr]) -> list[KeptSum]:
    """Return the logarithm of each positive rational value that has several prime factors, as a kept sum.

    A value below 1 counts as its reciprocal. Each needs for its pivot a prime that no earlier one has.
    """
    kept: list[KeptSum] = []
    used: set[Generator] = set()
    for value in sorted(max(x, 1 / x) for x in values if x.is_Rational and x > 0):
        definition = logarithm(normal_form(value))
        unused = definition.generators - used
        if len(definition) > 1 and unused:
            kept.append(KeptSum(max(unused, key=lambda gen: gen.key), definition))
            used |= definition.generators
    return kept
