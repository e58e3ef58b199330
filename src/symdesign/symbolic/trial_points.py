"""Where to compare a claimed formula with the derived one.

Analytic formulas that agree at a few random points almost surely agree everywhere. A claim with cases, roots
or inverse functions is analytic only between its branch points (``branching.py``), so it must be tried on
each side of them. For example, abs(k - 100) equals 100 - k at every k of ordinary size.

Here the place of a branch point along one symbol is called a *cut*. The points found around the cuts only
suggest trials. If a cut is missed, a wrong claim may pass as "numerical", but a right one is never refuted.
"""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeVar

import sympy as sp

from symdesign.errors import LimitError
from symdesign.numerics.half_line import finite_end, time_at_share
from symdesign.numerics.precise import Point, mp_context, precise_value, to_rational
from symdesign.runtime.effort import allowance
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.branching import JUMP, substitute_exactly
from symdesign.symbolic.caveats import collect_caveats
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.guards import Guard
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.pieces import UndefinedOnPiece, smooth_pieces

T = TypeVar("T")

_PRIME = 211  # As a denominator, it avoids special values such as 1/2.
_SEARCHED_LENGTH = 10**6  # of a half-line
_GENERIC_SHARE = sp.Rational(89, _PRIME)  # of a gap; no ordinary formula has a special value there
# The distances from an end of a parameter's range at which one window of the search ends and the next begins.
_WINDOW_EDGES = [_GENERIC_SHARE * sp.Integer(10) ** n for n in (-8, 1, 3, 6, 12, 30, 60)]
_STEPS_PER_SEARCH = 20_000  # of counted work, for the zeros of one guard in one window
_STEPS_IN_ALL = 300_000  # for one formula
_GRID_POINTS = 12  # places that stand in for zeros that were not located
_MOST_ORIGINS = 12  # points from which one parameter is varied
_MOST_POINTS = 120
_WIDEST_ANGLE = 8  # radians of a wave that are searched; each zero takes up to a twentieth of a second
_MOST_WAVE_ZEROS = 24  # that are located along one symbol
_DIGITS = 60


class BranchPointSearch:
    """A search for trial points around the branch points of one formula.

    Parameters
    ----------
    guards : sequence of Guard
        The guards of the formula, from `branch_guards`.
    domain : Domain
        The admissible values of the parameters.
    stretch : Stretch, optional
        The interval of t, if the formula is a function of t.

    Attributes
    ----------
    guards : list of Guard
        Those guards that may be zero: the ones in known symbols whose sign the domain does not prove.

    Examples
    --------
    >>> k = sp.Symbol("k", positive=True)
    >>> branches = BranchPointSearch([Guard(k - 100, "switch")], Domain([k], [Condition(k)]))
    >>> [point[k] > 100 for point in branches.parameters({k: sp.S.One})]
    [False, True]
    """

    def __init__(self, guards: Sequence[Guard], domain: Domain, stretch: Stretch | None = None) -> None:
        self._domain = domain
        self._stretch = stretch
        inside = stretch.inside if stretch else domain
        symbols = set(inside.symbols)
        self.guards = [g for g in guards if g.expr.free_symbols <= symbols and not inside.sign(g.expr)]
        self._locator = _CutLocator()
        self._beside_located_cuts: set[tuple[sp.Symbol, sp.Expr]] = set()

    def parameters(self, start: Point) -> list[Point]:
        """Return admissible points on each side of each branch point, and on those where the formula jumps.

        One parameter moves at a time, from ``start`` and from the points found so far, so that cases are also
        met together.
        """
        guards = self._guards_in_parameters()
        points = [start]
        for x in self._domain.symbols:
            guards_with_x = [guard for guard in guards if guard.expr.has(x)]
            if not guards_with_x:
                continue
            for origin in thin_evenly(points, _MOST_ORIGINS):
                for value in dict.fromkeys(self._values_around_cuts(guards_with_x, x, origin)):
                    point = self._domain.move_symbol(origin, x, value)
                    if point is not None:
                        points.append(point)
        # A case that no such move reaches may still be found by chance.
        for guard in guards:
            if len(guard.expr.free_symbols) > 1 and guard.role in (JUMP, "switch"):
                for side in (1, -1):
                    points += self._domain.with_conditions([Condition(side * guard.expr)]).samples(1)
        return thin_evenly(points[1:], _MOST_POINTS)

    def represents_a_case(self, point: Point, start: Point) -> bool:
        """Return whether each value that differs from ``start`` was chosen beside a located branch point.

        Such a point may be the only trial of one case of the formula.
        """
        return all(value == start[x] or (x, value) in self._beside_located_cuts for x, value in point.items())

    def times(self, point: Point, pointwise: bool = False) -> list[sp.Expr]:
        """Return values of t on each side of each branch point, and if ``pointwise``, on each jump too."""
        assert self._stretch is not None
        t = self._stretch.t
        lo = substitute_exactly(self._stretch.lo, point)
        hi = substitute_exactly(_last_searched_time(self._stretch), point)
        cuts: list[sp.Expr] = []
        on_jumps: list[sp.Expr] = []
        for guard in self.guards:
            if not guard.expr.has(t):
                continue
            new_cuts = self._locator.cuts(guard.expr, t, lo, hi, point)
            cuts += new_cuts
            if pointwise and guard.role == JUMP:
                on_jumps += new_cuts
        if not cuts:
            return []
        gaps = itertools.pairwise(_sort_distinct([lo, *cuts, hi]))
        return [_fraction_between(start, end) for start, end in gaps] + on_jumps

    def _guards_in_parameters(self) -> list[Guard]:
        """Return guards without t. One that has t is taken at both ends of the stretch and once inside.

        As the parameters move, a branch point in t enters or leaves the stretch at an end.
        """
        stretch = self._stretch
        if stretch is None:
            return self.guards
        guards = []
        for guard in self.guards:
            if not guard.expr.has(stretch.t):
                guards.append(guard)
                continue
            hi = finite_end(stretch.lo, stretch.hi)
            for place in (stretch.lo, hi, time_at_share(stretch.lo, hi, _GENERIC_SHARE)):
                expr = guard.expr.xreplace({stretch.t: place})
                if expr.free_symbols and not expr.has(sp.nan, sp.zoo):
                    guards.append(Guard(expr, guard.role))
        return list(dict.fromkeys(guards))

    def _values_around_cuts(self, guards: Sequence[Guard], x: sp.Symbol, origin: Point) -> list[sp.Expr]:
        """Return values of x around the zeros of the guards, with the other parameters as in ``origin``."""
        others = {y: value for y, value in origin.items() if y != x}
        values: list[sp.Expr] = []
        for edges in _window_edges(*self._domain.limits(x, origin)):
            cuts: list[sp.Expr] = []
            for guard in guards:
                for window in itertools.pairwise(edges):
                    new_cuts = self._locator.cuts(guard.expr, x, min(window), max(window), others)
                    cuts += new_cuts
                    if guard.role == JUMP or x.is_integer:
                        values += new_cuts
                    if len(new_cuts) >= _GRID_POINTS:  # A wider window has still more zeros.
                        break
            values += self._value_in_each_gap(x, _sort_distinct([edges[0], *cuts, edges[-1]]))
        return values

    def _value_in_each_gap(self, x: sp.Symbol, places: list[sp.Expr]) -> list[sp.Expr]:
        """Return a value before the first cut and one after each cut. The outer two places are ends."""
        values = []
        for k in range(1, len(places) - 1):
            cut = places[k]
            neighbours = [places[0], places[2]] if k == 1 else [places[k + 1]]
            for neighbour in neighbours:
                value = _fraction_beside(cut, neighbour)
                if cut not in self._locator.guessed:
                    self._beside_located_cuts.add((x, value))
                values.append(value)
        return values


class _CutLocator:
    """Finds the *cuts* of guards along one symbol: their zeros, and their own branch points.

    All searches share one allowance of work. A grid stands in for cuts that are out of reach, and the set
    ``guessed`` holds the places that were returned without being known as cuts.
    """

    def __init__(self) -> None:
        self.guessed: set[sp.Expr] = set()
        self._known_cuts: dict[tuple[sp.Expr, ...], list[sp.Expr]] = {}
        self._steps_left: float = _STEPS_IN_ALL
        self._wave_zeros: collections.Counter[sp.Symbol] = collections.Counter()

    def cuts(self, expr: sp.Expr, x: sp.Symbol, lo: sp.Expr, hi: sp.Expr, others: Point) -> list[sp.Expr]:
        """Return the cuts of a formula for lo < x < hi, with its other symbols at the given values."""
        try:
            expr_in_x = substitute_exactly(expr, others)
        except GaveUp:
            return self._grid(lo, hi)
        key = (expr_in_x, x, lo, hi)
        if key not in self._known_cuts:
            self._known_cuts[key] = self._search(expr_in_x, x, lo, hi)
        return self._known_cuts[key]

    def _search(self, expr: sp.Expr, x: sp.Symbol, lo: sp.Expr, hi: sp.Expr) -> list[sp.Expr]:
        """Search a formula in x alone. A wave with many periods is searched only next to the ends."""
        phases = [node.args[0] for node in expr.atoms(sp.sin, sp.cos, sp.tan) if node.has(x)]
        if not phases:
            return self._locate(expr, x, lo, hi)
        angles = [abs(precise_value(phase, {x: hi}) - precise_value(phase, {x: lo})) for phase in phases]
        if self._wave_zeros[x] > _MOST_WAVE_ZEROS or not all(map(mp_context().isfinite, angles)):
            return self._grid(lo, hi)
        if max(angles) <= _WIDEST_ANGLE:
            cuts = self._locate(expr, x, lo, hi)
            grid = []
        else:
            reach = (hi - lo) * _WIDEST_ANGLE / (2 * int(max(angles)))
            cuts = self._locate(expr, x, lo, lo + reach) + self._locate(expr, x, hi - reach, hi)
            grid = self._grid(lo, hi)
        self._wave_zeros[x] += len(cuts)
        return cuts + grid

    def _locate(self, expr: sp.Expr, x: sp.Symbol, lo: sp.Expr, hi: sp.Expr) -> list[sp.Expr]:
        """Return the places between which sign(expr) is smooth, or a grid if that is too much work."""
        # Caveats are collected and dropped: these places only suggest trials, so no verdict rests on them.
        with allowance(min(_STEPS_PER_SEARCH, self._steps_left)) as account, collect_caveats():
            try:
                pieces = smooth_pieces([sp.sign(expr, evaluate=False)], x, lo, hi, {})
            except UndefinedOnPiece as error:
                ends = [end for end in (error.piece.lo, error.piece.hi) if end not in (lo, hi)]
                self.guessed.update(ends)
                return ends
            except (GaveUp, LimitError, ArithmeticError):
                return self._grid(lo, hi)
            finally:
                self._steps_left -= min(account.steps, account.allowed)
        return [piece.lo for piece in pieces[1:]]

    def _grid(self, lo: sp.Expr, hi: sp.Expr) -> list[sp.Expr]:
        """Return evenly spaced places between lo and hi, and note them as guessed."""
        places = [lo + (hi - lo) * (k + _GENERIC_SHARE) / _GRID_POINTS for k in range(_GRID_POINTS)]
        self.guessed.update(places)
        return places


def _sort_distinct(places: Sequence[sp.Expr]) -> list[sp.Expr]:
    return sorted(dict.fromkeys(places), key=lambda place: precise_value(place, digits=_DIGITS))


def _last_searched_time(stretch: Stretch) -> sp.Expr:
    """Return the upper end of a stretch, or for a half-line the time up to which branch points are sought."""
    return stretch.lo + _SEARCHED_LENGTH if stretch.hi is sp.oo else stretch.hi


def _window_edges(lo: float, hi: float) -> list[list[sp.Expr]]:
    """Cut a range into ever wider windows, since a search resolves only a fixed share of its window.

    Return one list of edges that runs away from a finite end, or for the whole real line two lists that run
    away from a place near zero.
    """
    if math.isinf(lo) and math.isinf(hi):
        centre = -_GENERIC_SHARE / 1000  # Zero itself is often a branch point, and must not be an edge.
        upwards = [centre + distance for distance in _WINDOW_EDGES]
        downwards = [centre - distance for distance in _WINDOW_EDGES]
        return [[centre, *upwards], [centre, *downwards]]
    if math.isfinite(lo):
        start, direction = to_rational(lo), 1
    else:
        start, direction = to_rational(hi), -1
    edges = [start]
    edges += [start + direction * distance for distance in _WINDOW_EDGES if distance < hi - lo]
    if math.isfinite(hi - lo):
        edges.append(to_rational(hi))
    return [edges]


def _fraction_beside(cut: sp.Expr, neighbour: sp.Expr) -> sp.Expr:
    """Return a value between a cut and its neighbour, of about the size of the cut."""
    gap = precise_value(neighbour - cut)
    reach = max(abs(precise_value(cut)), 1)
    if abs(gap) < reach:
        return _fraction_between(cut, neighbour)
    return _fraction_between(cut, cut + to_rational(reach if gap > 0 else -reach))


def _fraction_between(one: sp.Expr, other: sp.Expr) -> sp.Rational:
    """Return a short fraction well inside the gap between two numbers."""
    start = to_rational(precise_value(one, digits=_DIGITS))
    end = to_rational(precise_value(other, digits=_DIGITS))
    target = start + (end - start) * _GENERIC_SHARE
    if start == end:
        return target
    decimals = max(0, -math.floor(mp_context().log10(precise_value(abs(end - start)))))
    denominator = _PRIME * 10**decimals
    return sp.Rational(round(Fraction(target.p, target.q) * denominator), denominator)


def thin_evenly(items: list[T], count: int) -> list[T]:
    """Return at most ``count`` of the items, taken evenly from the first to the last."""
    if len(items) <= count:
        return list(items)
    return [items[k * (len(items) - 1) // (count - 1)] for k in range(count)]
