"""A checked model in the form to compute with: inner symbols, a domain, and smooth segments."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.errors import ModelError
from symdesign.model import conditions
from symdesign.model.checks import Examiner, ordered, wronskian
from symdesign.model.factorise import factorise
from symdesign.model.names import Names, declared, real, symbols_of
from symdesign.model.spec import EARLIER, Spec
from symdesign.numerics.precise import Point, sign
from symdesign.report.text import text
from symdesign.runtime.deadline import GaveUp, remaining
from symdesign.symbolic.asymptotics import growth
from symdesign.symbolic.domain import Condition, Domain, nonzero
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import UNIT, Sum, of
from symdesign.symbolic.pieces import KINKS, Piece, Unlocated
from symdesign.symbolic.zeros import Root

_TRIES = 16


@dataclass(frozen=True)
class Segment:
    """A stretch on which f, u, v and the Wronskian W are smooth."""

    stretch: Stretch
    f: tuple[Sum, ...]
    u: Sum
    v: Sum
    W: Sum


class Problem:
    """``point`` is an admissible value of the parameters, at which the exact checks were made.

    ``conditions`` carry their outcome to the rest of ``domain``. ``obstacle`` says why no design can be
    derived, for a model that is otherwise of use. ``cache`` holds what later layers work out.
    """

    def __init__(self, spec: Spec) -> None:
        ordered(spec.a, spec.b)
        self.spec = spec
        self.cache: dict[Any, Any] = {}
        self.notes = list(spec.notes)
        self.obstacle: str | None = None
        self._declare()
        inner = spec.mapped(self.names.inward)
        self.t, self.a, self.b, self.f = inner.t, inner.a, inner.b, inner.f
        self.u: sp.Expr = inner.u  # u and v are None for a kernel that is not triangular
        self.v: sp.Expr = inner.v
        self.K: sp.Expr = inner.K  # None unless the kernel was given as a formula
        if not any(x.has(self.t) for x in self.f) and (names := symbols_of(spec.f)):
            self.notes.append(
                f"f does not depend on {text(self.t)}, since {text(names[0])} is a parameter. If that is not "
                "meant, write a product with *, or name the variable."
            )
        self.abstract = any(x.has(AppliedUndef) for x in spec.formulas)
        for x in (x for x in self.formulas if x.has(AppliedUndef)):
            if any(node.has(self.t) for node in x.atoms(*KINKS)):
                raise ModelError(f"{text(x)} has both a kink and an undefined function. Give it a formula.")
        try:
            if self.K is not None:
                self._factorise()
            self._examine()
        except (GaveUp, ZeroDivisionError) as error:
            raise ModelError(f"the model could not be checked: {error}.") from None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "cache": {}}

    @property
    def m(self) -> int:
        return len(self.f)

    @property
    def triangular(self) -> bool:
        return self.u is not None

    @functools.cached_property
    def typical(self) -> Point:
        """The reference point, with a value of t too; and 1 for what is only known to be positive."""
        positive = {
            c.expr: sp.S.One for c in self.domain.conditions if c.op == ">" and c.expr.has(AppliedUndef)
        }
        return {**self.point, self.t: ((4 * self.a + 3 * self.b) / 7).xreplace(self.point), **positive}

    @property
    def formulas(self) -> tuple[sp.Expr, ...]:
        return (*self.f, self.u, self.v) if self.triangular else self.f

    def relation(self, condition: Condition) -> sp.Basic:
        """In the caller's symbols. One for a part of the interval reads: it holds, or t is elsewhere."""
        if condition.over in (None, (self.t, self.a, self.b)):
            return self.names.relation(condition)
        t, lo, hi = condition.over or ()
        return sp.Or(*map(self.names.relation, (Condition(lo - t, ">="), Condition(t - hi, ">="), condition)))

    def _declare(self) -> None:
        """Choose the inner symbols, and gather what is known before any check."""
        spec = self.spec
        ends = [x for end in (spec.a, spec.b) for x in symbols_of(end.free_symbols)]
        order = list(
            dict.fromkeys(
                [*ends, *symbols_of(x for x in symbols_of(spec.everything) if x not in (spec.t, EARLIER))]
            )
        )
        plain = {x: sp.Symbol(x.name, integer=True) if x.is_integer else real(x.name) for x in order}
        assumed = [*spec.assumed, *(found for x in order for found in declared(x))]
        assumed += [Condition(spec.b - spec.a)] * bool((spec.b - spec.a).free_symbols)
        if spec.positive_start and not any(
            c.expr.free_symbols == {spec.a} and c.op != "!=" for c in spec.assumed
        ):
            assumed.insert(0, Condition(spec.a))
        strict = Domain(
            plain.values(),
            (Condition(c.expr.xreplace(plain)) for c in (*assumed, *spec.needs) if c.op == ">"),
        )
        weak = Domain(plain.values(), (Condition(c.expr.xreplace(plain), c.op) for c in assumed))
        signed: dict[sp.Symbol, sp.Symbol] = {}
        for x, (lower, _) in strict.bounds.items():
            positive = any(end.xreplace(signed).is_nonnegative for end in lower)
            positive |= any(end.xreplace(signed).is_positive for end in weak.bounds[x][0])
            signed[x] = sp.Symbol(x.name, positive=True, integer=x.is_integer) if positive else x
        outer = {signed[plain[x]]: x for x in order}
        start = spec.a.xreplace({x: inner for inner, x in outer.items()})
        kind = (
            {"positive": True}
            if start.is_nonnegative and not any(map(_steep, spec.formulas))
            else {"real": True}
        )
        outer |= {sp.Symbol(x.name, **kind): x for x in (spec.t, EARLIER)}
        letter = next(
            n
            for n in ("s", "r", "x", "z", "w", *(f"s{k}" for k in range(len(outer) + 1)))
            if all(x.name != n for x in outer)
        )
        self.s = sp.Symbol(letter, positive=True)
        self.names = Names(outer | {self.s: real(letter)})
        self.assumed, needs = (
            [Condition(self.names.inward(c.expr), c.op) for c in dict.fromkeys(part)]
            for part in (assumed, spec.needs)
        )
        self.domain = Domain(signed.values(), [*self.assumed, *needs])
        if (
            len(ends)
            and not (spec.a.is_Symbol or spec.b.is_Symbol)
            and (self.names.inward(spec.b - spec.a)).is_positive
            and needs
        ):
            self.assumed.remove(
                Condition(self.names.inward(spec.b - spec.a))
            )  # it follows from what the kernel needs
        self.conditions = [
            c
            for c in needs
            if c not in self.assumed and not (self.assumed and _follows(c, self.assumed, order=signed))
        ]
        if self.domain.symbols and next(self.domain.sampled(), None) is None:
            stated = ", ".join(text(self.names.relation(c)) for c in self.domain.conditions)
            raise ModelError(f"no values of the parameters were found that satisfy all of: {stated}.")

    def _factorise(self) -> None:
        split = functools.partial(factorise, self.K, self.names.inward(EARLIER), self.t, self.a, self.b)
        found = split(self.domain)
        # In min(s/T, t/T), the sign of T decides which is the smaller.
        switching = symbols_of(self.K.atoms(sp.Min, sp.Max, sp.Abs, sp.Rel))
        wishes = [Condition(x) for x in switching if x in self.domain.symbols and not self.domain.sign(x)]
        if (
            not found
            and wishes
            and self.domain.plus(wishes).samples(1)
            and (found := split(self.domain.plus(wishes)))
        ):
            self.conditions += wishes
            self.domain = self.domain.plus(wishes)
        if found:
            self.u, self.v = found
        else:
            self.obstacle = (
                "the kernel is not triangular: it has no form u(s)*v(t) for s <= t, so there is no exact "
                "design and no D*. Only evaluate and estimate work with it."
            )

    def _examine(self) -> None:
        """Check the model at the likeliest values of the parameters, then state what others must satisfy."""
        likely = self.domain
        if self.domain.symbols:
            kernel = [self.u, self.v] if self.triangular else []
            smooth = kernel and not any(x.has(*KINKS, AppliedUndef) for x in kernel)
            positives = [
                *kernel,
                *([wronskian(self.u, self.v, self.t).expr] if smooth else []),
                *self.domain.symbols,
            ]
            likely = conditions.narrowed(
                self.domain, conditions.hints(self.formulas, positives, self.t, self.a, self.b)
            )
        pieces = self._first_valid(itertools.chain(likely.samples(1), self._others(likely)))
        if self.domain.symbols and (wishes := list(self._finite_information())):
            pieces = self._first_valid([*conditions.narrowed(likely, wishes).samples(3), self.point])
        found = (
            conditions.new(self._needed(pieces), self.domain) if self.domain.symbols or self.abstract else []
        )
        self.conditions += found
        at_ends = [
            Condition(c.expr.subs(self.t, x))
            for c in found
            if c.expr.has(AppliedUndef)
            for x in (self.a, self.b)
        ]
        self.domain = self.domain.plus([*found, *at_ends])
        self._segment(pieces)
        if any(segment.stretch.hi.has(Root) for segment in self.segments):
            self.notes.append(
                "The place of a kink has no closed form, so it and what depends on it are given in decimals."
            )
        if self.spec.t.is_nonnegative and not self.t.is_positive and len(self.segments) > 1:
            raise ModelError(
                f"{text(self.t)} is declared positive, but the interval starts at {text(self.a)}. "
                "Declare it real."
            )

    def _others(self, likely: Domain) -> Iterator[Point]:
        if self.domain.symbols:
            yield from likely.samples(4)[1:]
            yield from self.domain.samples(_TRIES // 2) + self.domain.samples(_TRIES // 2, wide=True)

    def _first_valid(self, points: Any) -> list[Piece]:
        faults = []
        for point in points:
            self.point = point
            self._examiner = Examiner(self.formulas, self.m, self.t, self.a, self.b, point)
            try:
                pieces = self._examiner.pieces()
            except ModelError as fault:
                faults.append(fault)
                continue
            except Unlocated as reason:
                self.obstacle = f"{reason}. Give the parameters values first, with Model.subs."
                pieces = []
            except GaveUp:
                if remaining() > 0:
                    raise
                pieces = self._examiner.sampled()
                self.notes.append(
                    "The exact checks of the model ran out of time, so it was checked numerically, on a grid."
                )
            self._segment(pieces)
            return pieces
        tried = " This is so at every value of the parameters that was tried." * bool(self.domain.symbols)
        if self.spec.positive_start and self.a.is_positive:
            tried += f" The interval was taken to start at {text(self.a)} > 0; give it if it does not."
        raise ModelError(f"{faults[0]}{tried}")

    def _stretch(self, piece: Piece) -> Stretch:
        singular = self._examiner.singular_at(piece, piece.lo), self._examiner.singular_at(piece, piece.hi)
        return Stretch(self.t, piece.lo, piece.hi, singular, self.domain, self.point)

    def _segment(self, pieces: list[Piece]) -> None:
        """Segments from pieces, joining neighbours between which nothing happens."""
        joined: list[Piece] = []
        for piece in pieces:
            if joined and joined[-1].exprs == piece.exprs and not self._examiner.singular_at(piece, piece.lo):
                piece = replace(piece, lo=joined.pop().lo)
            joined.append(piece)
        self.segments = []
        for piece in joined:
            exprs = [
                given if given.has(AppliedUndef) else x
                for given, x in zip(self.formulas, piece.exprs, strict=True)
            ]
            kernel = (
                (of(exprs[-2]), of(exprs[-1]), wronskian(exprs[-2], exprs[-1], self.t))
                if self.triangular
                else (UNIT,) * 3
            )
            self.segments.append(Segment(self._stretch(piece), tuple(map(of, exprs[: self.m])), *kernel))

    def _finite_information(self) -> Iterator[Condition]:
        """Where a power of t with a symbolic exponent vanishes at an end, the exponent decides."""
        for segment in self.segments if self.triangular and not self.abstract else ():
            stretch, v = segment.stretch, segment.v
            for end in (k for k in (0, 1) if stretch.singular[k]):
                for whole in (*segment.f, segment.u, v):
                    yield from map(Condition, conditions.exponents(whole, stretch, end))
                for f in segment.f:
                    slope = f.diff(self.t) * v - f * v.diff(self.t)
                    rate = slope * slope / (segment.W * v * v)
                    yield from (Condition(x + 1) for x in conditions.exponents(rate, stretch, end))
                    yield from map(Condition, conditions.exponents(f * f / (segment.u * v), stretch, end))
                    if not growth(segment.u * v, stretch.approach(end)).vanishes:  # the mass is a limit too
                        yield from map(Condition, conditions.exponents(slope / segment.W, stretch, end))

    def _needed(self, pieces: list[Piece]) -> Iterator[Condition]:
        for piece in pieces:
            stretch = Stretch(self.t, piece.lo, piece.hi, (False, False), self.domain, self.point)
            if len(pieces) > 1 and (piece.hi - piece.lo).free_symbols:
                yield Condition(piece.hi - piece.lo)
            for guard in piece.guards:
                yield from conditions.keeping_sign(of(guard.expr), stretch, guard.role == "divisor")
            if self._examiner.has_kernel:
                u, v = piece.exprs[self.m :]
                for whole in (of(u), of(v), wronskian(u, v, self.t)):
                    yield from conditions.keeping_sign(whole, stretch)
        # A regression function must not vanish throughout.
        factors = (sp.factor_terms(x).as_independent(self.t, as_Add=False)[0] for x in self.f)
        yield from nonzero((of(x) ** -1 for x in factors if x.free_symbols), self.domain)
        if self.triangular and not self._examiner.has_kernel:
            needs = (self.u, self.v, wronskian(self.u, self.v, self.t).expr)
            yield from (Condition(x, ">", (self.t, self.a, self.b)) for x in needs if not x.is_positive)
        for found in self._finite_information():
            whole = of(found.expr)
            scale = abs(next(iter(whole.fraction[0].terms.values())))
            yield Condition((whole * (sign(found.expr, self.point) or 1)).expr / sp.Rational(scale))


def _steep(expr: sp.Expr) -> bool:
    """Whether it has a sum of such a high degree that SymPy, asked its sign for t > 0, would take minutes."""
    sums = (
        x for x in expr.atoms(sp.Add) if x is not expr and any(y.could_extract_minus_sign() for y in x.args)
    )
    return any(p.base.is_Symbol and p.exp.is_Integer and p.exp > 200 for x in sums for p in x.atoms(sp.Pow))


def _follows(condition: Condition, assumed: list[Condition], order: dict[sp.Symbol, sp.Symbol]) -> bool:
    """Whether the assumptions alone imply a condition, without the signs that it lent to the symbols."""
    plain = {inner: x for x, inner in order.items()}
    known = Domain(order, (Condition(c.expr.xreplace(plain), c.op) for c in assumed))
    return known.implies(Condition(condition.expr.xreplace(plain), condition.op))
