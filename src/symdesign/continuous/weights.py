"""The optimal design in inner symbols: mu divided by f, the continuous BLUE, and the transformed f."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence

import sympy as sp

from symdesign.continuous import time_change
from symdesign.continuous.information import Information
from symdesign.continuous.solution import Mass, has_finite_masses, noise_free, places, reduced, trends
from symdesign.continuous.variation import NotIntegrable, signed_stretches, size, variation
from symdesign.errors import LimitError, SymdesignError
from symdesign.model.problem import Problem
from symdesign.numerics.precise import sign
from symdesign.numerics.quadrature import Integral
from symdesign.report.text import text
from symdesign.runtime.deadline import GaveUp, budget
from symdesign.symbolic.asymptotics import growth
from symdesign.symbolic.domain import Condition, nonzero
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import ZERO, Sum, of, total
from symdesign.symbolic.normal_form.waves import shortest
from symdesign.symbolic.tidy import as_product, as_sum


class Optimum:
    """Everything that a derivation holds, worked out when it is first needed."""

    def __init__(self, problem: Problem, search: bool) -> None:
        self.problem = problem
        self.trends = trends(problem)
        self.places = places(problem)
        self.search = search

    @functools.cached_property
    def information(self) -> Information:
        return Information(self.problem, self.search)

    def tidy(self, whole: Mass) -> sp.Expr:
        return as_product(whole, self.problem.typical) if isinstance(whole, Sum) else whole

    def joined(self, parts: Sequence[Sum]) -> sp.Expr:
        return time_change.joined(list(map(self.tidy, parts)), self.problem.t, self.places[1:])

    @functools.cached_property
    def atoms(self) -> list[int]:
        """Which of ``places`` carry an atom: the ends, and the kinks with a mass."""
        last = len(self.places) - 1
        return [k for k in range(last + 1) if k in (0, last) or any(trend.masses[k] for trend in self.trends)]

    def height(self, k: int, index: int) -> Sum:
        """f_k at one of ``places``."""
        segment = max(index - 1, 0)
        found = reduced(self.problem.segments[segment].stretch.at(self.trends[k].f[segment], min(index, 1)))
        if (
            found
            and not self.problem.abstract
            and all(sign(found.expr, x) == 0 for x in self.problem.domain.samples(2))
        ):
            return ZERO
        return found

    def _divisor(self, k: int) -> str:
        return "f" if self.problem.m == 1 else f"f[{k}] = {text(self.problem.f[k])}"

    def weight(self, k: int, index: int, divisor: int) -> Mass:
        """The mass of mu_k at one of ``places``, divided by f_divisor."""
        mass = self.trends[k].masses[index]
        if not mass:
            return ZERO
        height = self.height(divisor, index)
        if not height:
            raise SymdesignError(
                f"the weight at {text(self.problem.t)} = {text(self.places[index])} is undefined, because "
                f"{self._divisor(divisor)} is zero there. Use mu, the weights times f (times_f=True), "
                "which needs no division."
            )
        return mass / height if isinstance(mass, Sum) else mass * (sign(height.expr, self.problem.point) or 1)

    def density(self, k: int, divisor: int) -> list[Sum]:
        """The density of mu_k on each segment, divided by f_divisor."""
        parts = []
        for density, (f, segment) in zip(self.trends[k].density, self.trends[divisor].parts(), strict=True):
            if density and not reduced(f):
                raise SymdesignError(
                    f"the density is undefined for {text(segment.stretch.lo)} < {text(self.problem.t)} < "
                    f"{text(segment.stretch.hi)}, "
                    f"because {self._divisor(divisor)} is zero there. Use mu, which needs no division."
                )
            parts.append(shortest(density / f) if density else ZERO)
        return parts

    def normalising(self, k: int) -> sp.Expr:
        """The constant that gives weight k the total variation 1 and a positive integral of p."""
        segments = self.problem.segments
        masses = [self.weight(k, index, k) for index in self.atoms]
        if not all(isinstance(mass, Sum) for mass in masses):
            raise SymdesignError("the design cannot be normalised, because one of its masses is infinite.")
        try:
            parts = [variation(p, part.stretch) for p, part in zip(self.density(k, k), segments, strict=True)]
        except NotIntegrable as reason:
            raise SymdesignError(f"the design cannot be normalised, because {reason}.") from None
        stretch = segments[0].stretch
        whole = as_sum(
            of(
                sum(size(self.tidy(mass), stretch) for mass in masses)
                + sum(absolute for _, absolute in parts)
            )
        )
        for signed in (of(sp.Add(*(x for x, _ in parts))), masses[0] + masses[-1], *masses):
            deciding = as_product(reduced(signed))
            if deciding != 0 and not (deciding.is_number and sign(deciding) == 0):
                return (self.problem.domain.sign(deciding) or sp.sign(deciding)) / whole
        return 1 / whole

    @functools.cached_property
    def q(self) -> list[Sum]:
        return [shortest(part.u / part.v) for part in self.problem.segments]

    @functools.cached_property
    def h(self) -> list[list[Sum]]:
        return [[shortest(f / part.v) for f, part in trend.parts()] for trend in self.trends]

    @functools.cached_property
    def q_ends(self) -> list[sp.Expr]:
        """q at each of ``places``."""
        stretches = [part.stretch for part in self.problem.segments]
        return [
            time_change.at_end(self.q[0], stretches[0], 0),
            *map(time_change.at_end, self.q, stretches, [1] * len(stretches)),
        ]

    @functools.cached_property
    def q_inverse(self) -> list[sp.Expr | None]:
        """A closed form on each segment, where there is one."""
        problem = self.problem
        with budget(problem.spec.time_limit / 5):
            return [
                time_change.inverse(q, problem.s, part.stretch)
                for q, part in zip(self.q, problem.segments, strict=True)
            ]

    @functools.cached_property
    def transformed(self) -> list[list[sp.Expr]]:
        """The parts of f-tilde(s) = h(q^-1(s)), by regression function and segment."""
        t, s = self.problem.t, self.problem.s

        def part(h: Sum, q: Sum, k: int) -> sp.Expr:
            for power in (0, 1):
                if not (ratio := shortest(h / q**power)).has(t):
                    return self.tidy(ratio) * s**power
            undone = self.q_inverse[k]
            return self.tidy(h).subs(t, time_change.qinv(s)) if undone is None else self.tidy(h.at(t, undone))

        return [
            [part(h, q, k) for k, (h, q) in enumerate(zip(parts, self.q, strict=True))] for parts in self.h
        ]

    @functools.cached_property
    def f_tilde(self) -> list[sp.Expr]:
        ends = self.q_ends[1:] if len(self.q) > 1 else []
        return [time_change.joined(parts, self.problem.s, ends) for parts in self.transformed]

    @property
    def needs_qinv(self) -> bool:
        return any(x.has(time_change.qinv) for x in self.f_tilde)

    def paper_information(self, i: int, j: int) -> sp.Expr:
        """An entry of M as equation (2.12) writes it: in s, or in t where q has no closed inverse."""
        problem, first = self.problem, self.problem.segments[0]
        t, s = problem.t, problem.s
        terms = [
            time_change.at_end(
                self.trends[i].f[0] * self.trends[j].f[0] / (first.u * first.v), first.stretch, 0
            )
        ]
        for k, part in enumerate(problem.segments):
            if self.needs_qinv:
                rate = self.trends[i].slope[k] * self.trends[j].flux[k] / part.v
                terms.append(Integral(self.tidy(rate), (t, part.stretch.lo, part.stretch.hi)))
            else:
                left, right = (self.tidy(of(self.transformed[n][k]).diff(s)) for n in (i, j))
                terms.append(Integral(left * right, (s, *self.q_ends[k : k + 2])))
        return sp.Add(*terms, evaluate=False) if terms[0].is_infinite else sp.Add(*terms)

    def blue(self) -> tuple[list[sp.ImmutableMatrix], list[sp.ImmutableMatrix]]:
        """The masses at ``atoms`` and the density on each segment of D* mu, or of its limit."""
        problem, information = self.problem, self.information
        exact = [
            n
            for end, n in ((0, 0), (1, len(self.places) - 1))
            if noise_free(problem, end) and any(self.height(k, n) for k in range(problem.m))
        ]
        D, N = sp.ImmutableMatrix(information.D_star), information.basis
        masses = [[ZERO if n in exact else trend.masses[n] for trend in self.trends] for n in self.atoms]
        if N.cols + len(exact) < problem.m or not all(isinstance(x, Sum) for row in masses for x in row):
            raise SymdesignError(
                "no measure gives the BLUE here: D* is only approached, "
                "as observations crowd towards a singular point."
            )

        def times_D(column: Sequence[Sum]) -> sp.ImmutableMatrix:
            if information.short:
                return sp.ImmutableMatrix(
                    [
                        self.tidy(total(of(x) * y for x, y in zip(row, column, strict=True)))
                        for row in D.tolist()
                    ]
                )
            return D * sp.ImmutableMatrix(list(map(self.tidy, column)))

        atoms = list(map(times_D, masses))
        densities = [
            times_D([trend.density[k] for trend in self.trends]) for k in range(len(problem.segments))
        ]
        if exact:
            # The exact observations make up what the rest leaves of  ∫ blue f' = I.
            heights = [
                sp.ImmutableMatrix([self.tidy(self.height(k, n)) for k in range(problem.m)])
                for n in self.atoms
            ]
            missing = sp.eye(problem.m) - sum(
                (x * y.T for x, y in zip(atoms, heights, strict=True)), sp.zeros(problem.m)
            )
            for density, part in zip(densities, problem.segments, strict=True):
                missing -= sp.Matrix(
                    problem.m,
                    problem.m,
                    [self._integral(of(x) * f, part.stretch) for x in density for f in part.f],
                )
            chosen = [self.atoms.index(n) for n in exact][: problem.m - N.cols]
            F = sp.Matrix.hstack(*(heights[k] for k in chosen))
            for k, column in zip(chosen, (missing * F * (F.T * F).inv()).T.tolist(), strict=True):
                atoms[k] = sp.ImmutableMatrix([self.tidy(of(x)) for x in column])
        return atoms, densities

    @staticmethod
    def _integral(whole: Sum, stretch: Stretch) -> sp.Expr:
        if any(
            stretch.singular[end] and not growth(whole, stretch.approach(end)).integrable for end in (0, 1)
        ):
            raise SymdesignError("no measure gives the BLUE here: its density is not integrable.")
        found = stretch.by_rule(whole)
        return (stretch.unevaluated(whole) if found is None else found).expr

    def weight_conditions(self, times_f: bool = False) -> list[Condition]:
        """The model's conditions, and that no denominator of a weight, or of mu alone, vanishes."""
        problem = self.problem
        if not problem.domain.symbols:
            return problem.conditions
        sums = [x for trend in self.trends for x in (*trend.masses, *trend.density) if isinstance(x, Sum)]
        moving = []
        for k in range(0 if times_f else problem.m):
            with contextlib.suppress(SymdesignError):
                densities = self.density(k, k)
                sums += densities
                moving += [
                    c
                    for p, part in zip(densities, problem.segments, strict=True)
                    for c in _poles(p, part.stretch)
                ]
                sums += [x for n in self.atoms if isinstance(x := self.weight(k, n, k), Sum)]
        return list(dict.fromkeys([*problem.conditions, *nonzero(sums, problem.domain), *moving]))

    @functools.cached_property
    def conditions(self) -> list[Condition]:
        """Those of the weights, and that no denominator in M vanishes."""
        return list(dict.fromkeys([*self.weight_conditions(), *self.information.conditions]))

    @functools.cached_property
    def notes(self) -> list[str]:
        problem = self.problem
        t = text(problem.t)
        notes = [*problem.notes, *self.information.notes]
        for end, place in enumerate((problem.a, problem.b)):
            if noise_free(problem, end) and not any(trend.masses[-end] for trend in self.trends):
                notes.append(
                    f"There is no noise at {t} = {text(place)} and f is zero there, so y carries nothing: "
                    "its mass is 0 by convention."
                )
        if not self.information.singular and not has_finite_masses(problem):
            notes.append(
                "A mass is infinite because f has an infinite slope. D* is finite, "
                "and is approached but not attained by a measure."
            )
        if len(self.atoms) > 2:
            notes.append(
                "The design has an atom at each kink: "
                f"{t} = {', '.join(text(self.places[n]) for n in self.atoms[1:-1])}."
            )
        undefined = []
        for k in range(problem.m):
            try:
                for n in self.atoms:
                    self.weight(k, n, k)
                for p, part in zip(self.density(k, k), problem.segments, strict=True):
                    if not (problem.domain.symbols or problem.abstract) and p.size < 2000:
                        with contextlib.suppress(GaveUp, LimitError):
                            signed_stretches(p, part.stretch, poles_only=True)
            except NotIntegrable as reason:
                notes.append(f"p has a pole: {reason}. D* and mu are not affected.")
            except SymdesignError as reason:
                undefined.append(f"The report shows mu, since {str(reason).partition('. Use mu')[0]}.")
        notes += undefined[:1]
        if self.needs_qinv:
            notes.append(
                "No closed form was found for the inverse of q, so f_tilde is written with qinv, "
                "which stands for it."
            )
        return list(dict.fromkeys(notes))


def _poles(density: Sum, stretch: Stretch) -> list[Condition]:
    t = stretch.t
    below = {
        g.base for monomial in density.terms for g, e in monomial if e < 0 and g.simple and {t} < g.symbols
    }
    return [
        Condition(x, "!=", (t, stretch.lo, stretch.hi))
        for x in sorted(below, key=sp.default_sort_key)
        if not stretch.inside.sign(x)
    ]
