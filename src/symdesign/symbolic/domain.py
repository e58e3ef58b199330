"""The admissible values of the parameters: what can be proved about them, and sample points among them.

A *domain* is an ordered list of symbols, with conditions on them. Its *inside* is where every inequality
holds strictly. A *face* is where a condition with >= holds with equality, as a = 0 does under a >= 0, and a
*corner* is a face of a face. Signs are proved for the inside (``sign_proofs.py``), so faces are checked
separately.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import sympy as sp

from symdesign.numerics.precise import Point, precise_sign, precise_value
from symdesign.runtime.caches import cached, cached_property
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.linear import SymbolBounds, solve_for_bound
from symdesign.symbolic.normal_form.monomials import Generator, sort_generators
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.sign_proofs import (
    Chart,
    has_no_bound_but_its_sign,
    leading_coefficient_if_rootless,
    primitive_part,
    prove_sign,
)

_MOST_IMPLIED_CONDITIONS = 8  # for each symbol that is eliminated, since their number can grow very fast
_MOST_CHARTS = 4
_MOST_BOUNDARY_POINTS = 40  # n conditions with >= have up to 2**n faces and corners

# The distance of a drawn value from its bound lies between 10**-decades and 10**decades.
_NEAR_DECADES = 0.45
_MIDDLE_DECADES = 1.5
_WIDE_DECADES = 4
_MISSES_BEFORE_WIDENING = 15  # A miss is a drawn point that is not admissible.
_MOST_MISSES = 150  # in a row, after which no more points are sought
_LONGEST_FREE_CHAIN = 8  # of symbols x < y < ..., each of which may be drawn anywhere in its range
_SEED = 2016
_PRIMES = (53, 59, 61, 67, 71, 73, 79, 83)  # As denominators, they avoid special values such as 1/2.
_MOST_DECIMALS = 300  # of a drawn value, which keeps it within the range of floats


class Face(NamedTuple):
    """The part of a domain where a condition with >= holds with equality, or a whole symbol has one value.

    There the symbol ``x`` equals the formula ``value``, and the other symbols lie in ``domain``.
    """

    x: sp.Symbol
    value: sp.Expr
    domain: Domain

    def complete_point(self, point: Point) -> Point:
        """Add the value of x to those of the other symbols."""
        return {**point, self.x: self.value.xreplace(point)}


class Domain:
    """The values of some symbols that meet some conditions. It is never changed.

    Attributes
    ----------
    symbols : tuple of sympy.Symbol
        The symbols. Their order matters: each is bounded, and drawn, given those before it.
    conditions : tuple of Condition
        The conditions, without repeats.

    Examples
    --------
    >>> a, b = sp.symbols("a b", real=True)
    >>> domain = Domain([a, b], [Condition(a), Condition(b - a)])
    >>> domain.sign(b**2 - a**2), domain.sign(b - 2 * a)
    (1, None)
    >>> domain.bounds[b]
    SymbolBounds(lower=[a], upper=[])
    """

    def __init__(self, symbols: Iterable[sp.Symbol], conditions: Iterable[Condition] = ()) -> None:
        self.symbols = tuple(symbols)
        self.conditions = tuple(dict.fromkeys(conditions))

    def with_conditions(self, conditions: Iterable[Condition]) -> Domain:
        """Return the part of the domain in which further conditions hold."""
        added = [condition for condition in conditions if condition not in self.conditions]
        if not added:
            return self
        return Domain(self.symbols, [*self.conditions, *added])

    def holds(self, point: Point) -> bool:
        """Return whether a point is admissible, which is to say that it meets every condition."""
        return all(condition.holds(point) for condition in self.conditions)

    # Proofs

    def sign(self, expr: sp.Expr) -> int | None:
        """Return 1 or -1 if the formula is proved to have that sign throughout the inside, or else None."""
        return prove_sign(expr, self) or None

    def implies(self, condition: Condition) -> bool:
        """Return whether a condition is shown to hold throughout the domain. False shows nothing.

        It is proved for the inside. A condition with >= extends to the faces by continuity. One with > or !=
        could fail there, so its sign is proved on the faces too, and is tested at a point of each corner.
        """
        if condition in self.conditions or self._has_tighter_condition(condition):
            return True
        if not self._implies_apart_from_corners(condition):
            return False
        return condition.op == ">=" or all(condition.holds(point) for point in self.boundary_points)

    def _has_tighter_condition(self, condition: Condition) -> bool:
        """Return whether a condition is one of the domain's with more room, as x + 1 > 0 is for x >= 0."""
        signs = (1, -1) if condition.op == "!=" else (1,)
        for known in self._compared_with_zero(">", ">="):
            if known.is_Add and known.free_symbols == condition.expr.free_symbols:
                rooms = [(normal_form(condition.expr) * sign - normal_form(known)).expr for sign in signs]
                if any(room.is_Rational and room > 0 for room in rooms):
                    return True
        return False

    def _implies_apart_from_corners(self, condition: Condition) -> bool:
        """Return whether a condition is proved for the inside and for each face."""
        expr = condition.expr
        if condition.op == "!=":
            if expr in self.nonzero_formulas:
                return True
            if leading_coefficient_if_rootless(normal_form(expr), self):
                return True
        sign = self.sign(expr)
        if not (sign == 1 or (sign == -1 and condition.op == "!=")):
            return False
        return condition.op == ">=" or self._keeps_sign_on_faces(expr, sign)

    def _keeps_sign_on_faces(self, expr: sp.Expr, sign: int | None) -> bool:
        """Return whether a formula is proved to keep its sign when a symbol is put on a bound with >=."""
        for condition in self.conditions:
            if condition.op != ">=":
                continue
            for x in condition.expr.free_symbols & expr.free_symbols:
                bound = solve_for_bound(condition.expr, x)
                if bound is None:
                    continue
                on_face = expr.xreplace({x: bound.value})
                if on_face.has(sp.zoo, sp.nan) or self.sign(on_face) != sign:
                    return False
        return True

    # What the proofs assume

    def _compared_with_zero(self, *ops: str) -> list[sp.Expr]:
        """Return the formulas of the conditions with these comparisons, apart from those over an interval."""
        return [c.expr for c in self.conditions if c.op in ops and not c.over]

    @cached_property
    def positive_forms(self) -> frozenset[NormalForm]:
        """The formulas that a condition states to be positive, each as its `primitive_part`."""
        return frozenset(primitive_part(normal_form(expr)) for expr in self._compared_with_zero(">"))

    @cached_property
    def nonzero_formulas(self) -> frozenset[sp.Expr]:
        """Formulas that cannot be zero in the domain.

        They are those stated with !=, the factors of a polynomial that is stated to be positive, and each
        symbol x for which such a polynomial would not be positive at x = 0.
        """
        nonzero = set()
        factors: list[sp.Expr] = []
        for expr in self._compared_with_zero(">"):
            if expr.is_Symbol or not expr.is_polynomial():
                continue
            if expr.is_Mul:
                factors += [factor for factor in expr.args if not factor.is_number]
            nonzero |= {x for x in expr.free_symbols if expr.xreplace({x: sp.S.Zero}).is_nonpositive}
        for expr in [*factors, *self._compared_with_zero("!=")]:
            standard = normal_form(expr).expr
            nonzero |= {standard, -1 * standard}
        return frozenset(nonzero)

    @cached_property
    def bounds(self) -> dict[sp.Symbol, SymbolBounds]:
        """The lower and upper bounds on each symbol, in terms of the symbols before it.

        This is Fourier-Motzkin elimination, from the last symbol to the first: lo < x < hi implies hi > lo,
        which is a condition on the earlier symbols. A condition that is not linear in its last symbol gives
        no bound. So every admissible point is within the bounds, but the converse may fail.
        """
        bounds = {x: SymbolBounds(lower=[], upper=[]) for x in self.symbols}
        inequalities = self._compared_with_zero(">", ">=")
        for x in reversed(self.symbols):
            lower, upper = bounds[x]
            for expr in inequalities:
                bound = solve_for_bound(expr, x) if x in expr.free_symbols else None
                if bound is None:
                    continue
                ends = upper if bound.is_upper else lower
                if bound.value not in ends:
                    ends.append(bound.value)
            implied = [hi - lo for lo, hi in itertools.product(lower, upper)]
            inequalities = [expr for expr in inequalities if x not in expr.free_symbols]
            inequalities += implied[:_MOST_IMPLIED_CONDITIONS]
        return bounds

    @cached_property
    def charts(self) -> list[Chart]:
        """A few ways to write every bounded symbol through a new symbol w, whose only condition is w > 0.

        The formulas (lo + hi*w)/(1 + w), lo + w and hi - w take every value within their bounds. A symbol
        with several bounds gives several charts. The last symbol is replaced first, since its bounds may
        contain the others.
        """
        choices = []
        for k, x in reversed(list(enumerate(self.symbols))):
            if has_no_bound_but_its_sign(x, self):
                continue
            w = sp.Symbol(f"slack {k}", positive=True)
            lower, upper = self.bounds[x]
            if lower and upper:
                images = [(lo + hi * w) / (1 + w) for lo, hi in itertools.product(lower, upper)]
            elif lower:
                images = [lo + w for lo in lower]
            else:
                images = [hi - w for hi in upper]
            choices.append([(x, image) for image in reversed(images)])
        return [list(chart) for chart in itertools.islice(itertools.product(*choices), _MOST_CHARTS)]

    # Points

    def limits(self, x: sp.Symbol, point: Point) -> tuple[float, float]:
        """Return the range (lo, hi) of a symbol, given the values of those before it. It may be infinite."""

        def evaluate(end: sp.Expr) -> float:
            return float(end if end.is_Integer else precise_value(end, point))

        lo = max(map(evaluate, self.bounds[x].lower), default=-math.inf)
        hi = min(map(evaluate, self.bounds[x].upper), default=math.inf)
        return lo, hi

    def samples(self, count: int, wide: bool = False) -> list[dict[sp.Symbol, sp.Expr]]:
        """Return up to ``count`` admissible rational points, the same in every run.

        Their values are of ordinary size, or span eight decades if ``wide``. The list is empty if no
        admissible point was found. A domain without symbols has the one point {}.
        """
        return list(self._cached_samples(count, wide))

    @cached(size=256, free=True)
    def _cached_samples(self, count: int, wide: bool) -> list[dict[sp.Symbol, sp.Expr]]:
        if not self.symbols:
            return [{}]
        return list(itertools.islice(self._draw_admissible_points(wide), count))

    def _draw_admissible_points(self, wide: bool) -> Iterator[dict[sp.Symbol, sp.Expr]]:
        """Yield points by rejection sampling, from a range that widens while the draws keep missing."""
        rng = random.Random(_SEED)
        misses = 0
        while misses < _MOST_MISSES:
            decades = _NEAR_DECADES
            if wide or misses > _MOST_MISSES / 2:
                decades = _WIDE_DECADES
            elif misses > _MISSES_BEFORE_WIDENING:
                decades = _MIDDLE_DECADES
            point = self._draw_within_bounds(rng, decades)
            if point is not None and self.holds(point):
                misses = 0
                yield point
            else:
                misses += 1

    def _draw_within_bounds(self, rng: random.Random, decades: float) -> dict[sp.Symbol, sp.Expr] | None:
        """Draw the symbols one after the other. Return None if the earlier ones leave no room for one."""
        point: dict[sp.Symbol, sp.Expr] = {}
        for x in self.symbols:
            try:
                lo, hi = self.limits(x, point)
            except GaveUp:
                lo, hi = -math.inf, math.inf
            if not lo < hi:
                return None
            longest = 2 if x.is_integer else _LONGEST_FREE_CHAIN  # Whole numbers run out of room sooner.
            if self._chain_lengths[x] > longest and math.isfinite(hi - lo):
                hi = lo + 2 * (hi - lo) / self._chain_lengths[x]
            point[x] = _draw_value(rng, lo, hi, decades, is_integer=bool(x.is_integer))
        return point

    @cached_property
    def _chain_lengths(self) -> dict[sp.Symbol, int]:
        """For each symbol x, the number of symbols in the longest chain x < y < z < ... that starts at it.

        In a long chain, a draw must leave room for the rest, or they crowd together at the upper end.
        """
        lengths = dict.fromkeys(self.symbols, 1)
        for later in reversed(self.symbols):
            for bound in self.bounds[later].lower:
                if bound in lengths:
                    lengths[bound] = max(lengths[bound], lengths[later] + 1)
        return lengths

    def move_symbol(self, point: Point, x: sp.Symbol, value: sp.Expr) -> Point | None:
        """Return the point with another value for x, or None if that is not admissible.

        Each later symbol that then leaves its range is drawn anew. For an integer x, the value is rounded
        away from the present one.
        """
        if x.is_integer and not value.is_Integer:
            moves_up = precise_sign(value - point[x]) == 1
            value = sp.ceiling(value) if moves_up else sp.floor(value)
        new_point = {**point, x: value}
        rng = random.Random(_SEED)
        for later in self.symbols[self.symbols.index(x) + 1 :]:
            lo, hi = self.limits(later, new_point)
            if lo < hi and not lo <= precise_value(new_point[later]) <= hi:
                new_point[later] = _draw_value(rng, lo, hi, _NEAR_DECADES, is_integer=bool(later.is_integer))
        return new_point if self.holds(new_point) else None

    # Faces

    @cached_property
    def faces(self) -> list[Face]:
        """The face of each condition with >= that can be solved for a symbol, if a point on it is found."""
        faces = []
        for expr in self._compared_with_zero(">="):
            solutions = []
            for x in self.symbols:
                bound = solve_for_bound(expr, x) if expr.has(x) else None
                if bound is not None and (bound.value.is_integer or not x.is_integer):
                    solutions.append((x, bound.value))
            if not solutions:
                continue
            face = self.face_at(*solutions[-1])
            if face is not None:
                faces.append(face)
        return faces

    def face_at(self, x: sp.Symbol, value: sp.Expr) -> Face | None:
        """Return the part of the domain where x has a given value, or None if it seems empty."""
        conditions = []
        for condition in self.conditions:
            on_face = condition.replaced({x: value})
            if on_face.expr.has(sp.nan, sp.zoo):
                return None
            is_trivial = condition.op == ">=" and not normal_form(on_face.expr)  # It now says 0 >= 0.
            if not is_trivial:
                conditions.append(on_face)
        numeric = [c for c in conditions if not any(probe.free_symbols for probe in c.probes)]
        if not all(condition.holds({}) for condition in numeric):
            return None
        others = Domain([y for y in self.symbols if y != x], [c for c in conditions if c not in numeric])
        return Face(x, value, others) if others.samples(1) else None

    @cached_property
    def boundary_points(self) -> list[Point]:
        """One admissible point on each face and in each corner, unless there are very many."""
        points: list[Point] = []
        for face in self.faces:
            for point_on_face in [*face.domain.samples(1), *face.domain.boundary_points]:
                point = face.complete_point(point_on_face)
                if point not in points:
                    points.append(point)
            if len(points) > _MOST_BOUNDARY_POINTS:
                break
        return points


def _draw_value(rng: random.Random, lo: float, hi: float, decades: float, is_integer: bool) -> sp.Rational:
    """Draw a fraction, or an integer, in the range from lo to hi. Rounding may take it outside.

    A number between 10**-decades and 10**decades is drawn, uniformly in its logarithm. It is the distance
    from the finite end, or from zero if there is none. In a finite range it is the odds (x - lo)/(hi - x).
    """
    size = 10 ** rng.uniform(-decades, decades)
    room = size  # roughly the distance to the nearest end
    if math.isfinite(hi - lo):
        value = lo + (hi - lo) * size / (1 + size)
        room = (hi - lo) * min(size, 1 / size) / 2
    elif math.isfinite(lo):
        value = lo + size
    elif math.isfinite(hi):
        value = hi - size
    else:
        value = size * rng.choice((1, -1))
    if is_integer:
        return sp.Integer(math.ceil(value) if math.isfinite(lo) else math.floor(value))
    decimals = max(0, -math.floor(math.log10(3 * room)))  # enough to keep the rounding small beside the room
    denominator = rng.choice(_PRIMES) * 10 ** min(_MOST_DECIMALS, decimals)
    numerator = round(value * denominator)
    if numerator % denominator == 0:  # An integer is a special value for many formulas.
        numerator += 1
    return sp.Rational(numerator, denominator)


def nonzero_conditions(forms: Iterable[NormalForm], domain: Domain) -> list[Condition]:
    """Return a condition ``d != 0`` for each denominator d of the forms that the domain may allow to vanish.

    Only denominators in the domain's symbols alone count, as k + 1 does in t**(k + 1)/(k + 1).
    """
    denominators: set[Generator] = set()
    for form in forms:
        for monomial in form.terms:
            denominators |= {gen for gen, exponent in monomial if exponent < 0 and gen.is_simple}
    in_parameters = [gen for gen in denominators if gen.symbols and gen.symbols <= set(domain.symbols)]
    needed = [Condition(gen.base, "!=") for gen in sort_generators(in_parameters)]
    return [condition for condition in needed if not domain.implies(condition)]
