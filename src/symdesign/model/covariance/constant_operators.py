"""Differential operators with constant coefficients, which are polynomials in the derivative D.

An operator is the list of the coefficients of D^0, D^1, and so on. The spectral density of ``spectrum.py``
and the optimal measure of ``continuous/finite_rank`` are both worked out with these.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from symdesign.symbolic.normal_form.sums import UNIT, NormalForm, dot, total

Coefficients: TypeAlias = Sequence[NormalForm]


class Pole(NamedTuple):
    """The poles  rate ± i frequency  of a Laplace transform.

    They belong to terms x^j exp(rate x) cos(frequency x), and those with a sine, for j < ``multiplicity``.
    """

    rate: NormalForm
    frequency: NormalForm
    multiplicity: int


def annihilator(poles: Iterable[Pole]) -> list[NormalForm]:
    """Return the least operator with the leading coefficient 1 that takes the terms of these poles to zero.

    A real pole gives factors D - rate, and a complex pair gives factors (D - rate)^2 + frequency^2.
    """
    operator = [UNIT]
    for rate, frequency, multiplicity in poles:
        factor = [-rate, UNIT]
        if frequency:
            factor = [rate**2 + frequency**2, rate * -2, UNIT]
        for _ in range(multiplicity):
            operator = multiply_operators(operator, factor)
    return operator


def multiply_operators(left: Coefficients, right: Coefficients) -> list[NormalForm]:
    """Return the product of two operators."""
    terms: list[list[NormalForm]] = [[] for _ in range(len(left) + len(right) - 1)]
    for i, x in enumerate(left):
        for j, y in enumerate(right):
            terms[i + j].append(x * y)
    return [total(same_degree) for same_degree in terms]


def delta_coefficients(operator: Coefficients, jumps: Coefficients) -> list[NormalForm]:
    """Return the coefficients of δ, δ', ... in operator(D) g, where g, g', ... have these jumps.

    That of δ^(j) is the sum of operator[j + 1 + k] jumps[k]. If g is zero before the jumps, and the operator
    annihilates it after them, these are also the numerator of its Laplace transform, over the operator.
    """
    return [dot(operator[j + 1 :], jumps) for j in range(len(operator) - 1)]
