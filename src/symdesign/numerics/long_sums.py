"""A sum of very many terms that vary smoothly, from a few hundred of them.

This is adaptive quadrature on the whole numbers. On a panel of indices, the terms are sampled at whole
numbers near the Chebyshev points, and the polynomial through them is summed exactly. A second rule uses every
other sample, and the panel is split until the two agree. Short panels are added up term by term.

Samples can miss a spike or a kink, so `first_edges` cuts the range where the summand's structure shows one.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp

from symdesign.numerics.panels import smooth_panels
from symdesign.numerics.precise import as_exact, precise_value
from symdesign.numerics.program import Tracked
from symdesign.runtime.caches import cached

_GUARD_DIGITS = 8  # The rules aim at so many digits fewer than the working precision,
_LEAST_DIGITS = 15  # but at no fewer than these,
_MOST_DIGITS = 60  # and at no more than these.
_NODES_PER_DIGIT = 0.8  # The coarser rule has so many nodes for each digit.
_LEAST_TERMS_PER_NODE = 4  # A panel with fewer is added up term by term.
_FINE_ORDER = 1.5  # The finer rule's relative error is about the square of the coarser's. This is credited.

Terms = Callable[[Sequence[int]], list[Tracked]]
"""A function that returns the terms at some indices, each with its absolute error."""


class _IndexPanel(NamedTuple):
    """The sum over the indices from ``start`` to just before ``stop``.

    ``size`` is the scale against which its errors are judged. ``rounding`` is the error that comes from its
    terms, and ``truncation`` the error of the rule. All are mpmath numbers.
    """

    start: int
    stop: int
    value: Any
    size: Any
    rounding: Any
    truncation: Any


def sum_by_panels(mp: Any, terms: Terms, edges: list[int], earlier_total: Any) -> Tracked:
    """Return the sum from the first edge to just before the last one, and its absolute error.

    ``mp`` is the mpmath context. The sum need be no more accurate than ``earlier_total``, to which it adds.
    """
    digits = min(max(mp.dps - _GUARD_DIGITS, _LEAST_DIGITS), _MOST_DIGITS)
    degree = 2 * math.ceil(_NODES_PER_DIGIT * digits)
    panels = [_sum_panel(mp, terms, start, stop, degree) for start, stop in itertools.pairwise(edges)]
    while True:
        size = abs(earlier_total) + mp.fsum(panel.size for panel in panels)
        allowed = size * mp.mpf(10) ** -digits
        unsettled = {panel for panel in panels if panel.truncation > panel.rounding + allowed}
        if not unsettled:
            error = mp.fsum(panel.rounding + panel.truncation for panel in panels)
            return mp.fsum(panel.value for panel in panels), error
        panels = [panel for panel in panels if panel not in unsettled]
        for start, stop, *_ in sorted(unsettled):
            # Most lengths are thus powers of two, whose weights are in the cache.
            middle = stop - 2 ** ((stop - start - 1).bit_length() - 1)
            panels.append(_sum_panel(mp, terms, start, middle, degree))
            panels.append(_sum_panel(mp, terms, middle, stop, degree))


def add_terms(mp: Any, terms: list[Tracked]) -> Tracked:
    """Return the sum of some terms and that of their errors."""
    return mp.fsum(value for value, _ in terms), mp.fsum(error for _, error in terms)


def _sum_panel(mp: Any, terms: Terms, start: int, stop: int, degree: int) -> _IndexPanel:
    """Sum one panel by the polynomial of an even degree, and check it by that of half the degree."""
    count = stop - start
    if count <= _LEAST_TERMS_PER_NODE * degree:
        value, rounding = add_terms(mp, terms(range(start, stop)))
        return _IndexPanel(start, stop, value, abs(value), rounding, mp.zero)
    offsets = _nodes(count, degree)
    samples = terms([start + offset for offset in offsets])
    fine = _weighted(mp, _weights(offsets), samples)
    value, rounding = add_terms(mp, fine)
    coarse_value, _ = add_terms(mp, _weighted(mp, _weights(offsets[::2]), samples[::2]))
    size = mp.fsum(abs(term) for term, _ in fine)
    truncation = size * (abs(value - coarse_value) / size) ** _FINE_ORDER if size else mp.zero
    return _IndexPanel(start, stop, value, size, rounding + mp.eps * size, truncation)


def _weighted(mp: Any, weights: list[tuple[int, int]], samples: list[Tracked]) -> list[Tracked]:
    terms = []
    for (numerator, denominator), (value, error) in zip(weights, samples, strict=True):
        weight = mp.mpf(numerator) / denominator
        terms.append((weight * value, abs(weight) * error))
    return terms


def _nodes(count: int, degree: int) -> tuple[int, ...]:
    """Return degree + 1 distinct whole numbers from 0 to count - 1, which crowd towards both ends."""
    room = count - 1 - degree
    inner = [k + int(room * math.sin(math.pi * k / (2 * degree)) ** 2) for k in range(degree)]
    return (*inner, count - 1)


@cached(size=256, free=True)
def _weights(nodes: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return the fractions w with sum_k w_k p(nodes[k]) = p(0) + ... + p(nodes[-1]) for polynomials p.

    Weight k is the sum of the k-th Lagrange polynomial, whose coefficients multiply the sums of powers.
    """
    count = nodes[-1] + 1
    power_sums: list[int] = []  # by count**(m + 1) = sum over j <= m of C(m + 1, j) power_sums[j]
    for m in range(len(nodes)):
        lower_sums = sum(math.comb(m + 1, j) * power_sum for j, power_sum in enumerate(power_sums))
        power_sums.append((count ** (m + 1) - lower_sums) // (m + 1))
    product = [1]  # the coefficients of the product of all x - node, highest first
    for node in nodes:
        product = [high - node * low for high, low in zip([*product, 0], [0, *product], strict=True)]
    weights = []
    for node in nodes:
        coefficient, total = 0, 0
        for dividend, power_sum in zip(product, reversed(power_sums), strict=False):
            coefficient = coefficient * node + dividend  # Horner's division by x - node
            total += coefficient * power_sum
        weights.append((total, math.prod(node - other for other in nodes if other != node)))
    return weights


def first_edges(
    summand: sp.Expr, index: sp.Symbol, point: Mapping[sp.Symbol, Any], start: int, stop: int
) -> list[int] | None:
    """Return the edges of the first panels, between which the summand is smooth.

    They run from start to stop. The indices around each jump or kink get panels of their own, and steep
    functions are cut by `smooth_panels`. Return None if a jump cannot be located, as where its place is not
    linear in the index.
    """
    values = as_exact(point)
    edges = {start, stop}
    for switch in _switches(summand, index):
        slope = switch.diff(index)
        if slope.has(index) or switch.has(sp.floor, sp.ceiling, sp.Mod):
            return None
        root = precise_value(-switch.xreplace({index: 0}) / slope, values, digits=len(str(stop)) + 2)
        if start - 1 < root < stop + 1:
            edges |= {math.floor(root) + shift for shift in (-1, 0, 1, 2)}
    parts = [part.xreplace(values) for part in _steep_parts(summand, index)]
    if parts:
        cuts, _ = smooth_panels(parts, float(start), float(stop - 1))
        edges |= {int(cut) for cut in cuts[1:-1]}
    return sorted(edge for edge in edges if start <= edge <= stop)


def _switches(node: sp.Basic, index: sp.Symbol) -> Iterator[sp.Expr]:
    """Yield formulas in the index at whose zeros a formula may jump or kink.

    What jumps again and again, as floor(i/3) and (-1)**i do, yields itself.
    """
    if index not in node.free_symbols:
        return
    if isinstance(node, sp.Rel | sp.Min | sp.Max):
        yield from (x - y for x, y in itertools.combinations(node.args, 2) if (x - y).has(index))
    elif isinstance(node, sp.Abs | sp.sign):
        yield node.args[0]
    elif isinstance(node, sp.floor | sp.ceiling | sp.Mod) or (node.is_Pow and node.base.is_negative):
        yield node
    for argument in node.limits if isinstance(node, sp.Sum) else node.args:
        yield from _switches(argument, index)


def _steep_parts(node: sp.Basic, index: sp.Symbol) -> Iterator[sp.Expr]:
    """Yield the functions and powers in a formula that may hide a spike or a wave between two samples.

    An exponential with a linear exponent is steep only at an end, and the ends are sampled.
    """
    if index not in node.free_symbols or isinstance(node, sp.Sum):
        return
    if isinstance(node, sp.exp) and not node.exp.diff(index).has(index):
        return
    is_polynomial = node.is_Pow and node.exp.is_Integer and node.exp > 0
    is_curved = isinstance(node, sp.Pow | sp.Function) and not isinstance(node, sp.Piecewise)
    if is_curved and not is_polynomial and not node.has(sp.Sum):
        yield node
        return
    for argument in node.args:
        yield from _steep_parts(argument, index)
