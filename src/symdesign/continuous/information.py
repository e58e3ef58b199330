"""The information M = h(a)h(a)'/q(a) + ∫ h'h''/q' dt and the best covariance D* (Theorems 2.3 and 3.1)."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp

from symdesign.continuous.solution import Solution, Trend, observed_exactly, solution_of, stiffness
from symdesign.model import conditions
from symdesign.model.problem import Problem, per_problem
from symdesign.numerics.precise import Point, context, decimal, value
from symdesign.report.text import text
from symdesign.runtime.deadline import budget, remaining
from symdesign.runtime.effort import spend, stage
from symdesign.runtime.failures import GaveUp, no_closed_form
from symdesign.symbolic.asymptotics.limits import growth, leading, limit
from symdesign.symbolic.asymptotics.orders import Approach, Growth
from symdesign.symbolic.domain import Condition, nonzero
from symdesign.symbolic.evidence import Doubt, collecting
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.matrices import has_short_inverse, inverse, numeric_inverse
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, Sum, of, total
from symdesign.symbolic.normal_form.waves import shortest
from symdesign.symbolic.tidy.forms import as_reciprocal, as_sum

_SHARE_OF_INTEGRALS = 0.8  # of the time; the rest is for the inverse of q and for limits
_SHARE_OF_ONE_INTEGRAL = 0.7  # of what is left, so that the next has a chance too


class _Gauge(NamedTuple):
    """A linear function ``of`` a trend whose square, times ``weight``, tells if the information is finite."""

    stretch: Stretch
    end: End
    of: Callable[[Trend], Sum]
    weight: Sum
    integrated: bool

    @property
    def approach(self) -> Approach:
        return self.stretch.approach(self.end)

    def growth(self, x: Trend, y: Trend) -> Growth:
        return growth(self.of(x) * self.of(y) * self.weight, self.approach)

    def finite(self, found: Growth) -> bool:
        return found.integrable if self.integrated else not found.diverges


def _gauges(problem: Problem) -> Iterator[_Gauge]:
    first = problem.segments[0]
    if first.stretch.singular[End.LOWER]:
        yield _Gauge(first.stretch, End.LOWER, lambda x: x.f[0], (first.u * first.v) ** -1, False)
    for k, part in enumerate(problem.segments):
        for end in part.stretch.singular_ends:
            yield _Gauge(
                part.stretch, end, functools.partial(_slope, k), (part.W * part.v * part.v) ** -1, True
            )


def _slope(k: int, trend: Trend) -> Sum:
    return trend.slope[k]


class _Finite(NamedTuple):
    """The combinations of f whose information is finite: their coefficients, and their trends."""

    columns: list[list[Sum]]
    trends: list[Trend]
    decisive: list[Condition]
    notes: list[str]


def _finite_part(solution: Solution) -> _Finite:
    """Gaussian elimination on the leading terms at each singular point, dropping the worst."""
    problem = solution.problem
    columns = [[UNIT if i == k else ZERO for i in range(problem.m)] for k in range(problem.m)]
    trends, decisive, notes = list(solution.trends), [], []
    for gauge in _gauges(problem):
        while True:
            growths = [gauge.growth(trend, trend) for trend in trends]
            bad = sorted(
                (k for k, x in enumerate(growths) if not gauge.finite(x)), key=lambda k: growths[k].order
            )
            if not bad:
                break
            column, pivot = columns[bad[0]], trends[bad[0]]
            if problem.domain.symbols:
                decisive += nonzero([of(leading(gauge.of(pivot), gauge.approach)) ** -1], problem.domain)
            for k in bad[1:]:
                ratio = of(limit(gauge.of(trends[k]) / gauge.of(pivot), gauge.approach))
                columns[k] = [x - ratio * y for x, y in zip(columns[k], column, strict=True)]
                trends[k] = Trend(problem, [x - ratio * y for x, y in zip(trends[k].f, pivot.f, strict=True)])
            del columns[bad[0]], trends[bad[0]]
            notes.append(_why_infinite(problem, gauge))
    return _Finite(columns, trends, decisive, list(dict.fromkeys(notes)))


def _why_infinite(problem: Problem, gauge: _Gauge) -> str:
    place = gauge.stretch.place(gauge.end)
    outcome = (
        "theta is known exactly and D* = 0"
        if problem.m == 1
        else "a combination of the parameters is known exactly and D* is singular"
    )
    where = f"{text(problem.t)} = {text(place)}"
    if place == gauge.end.of((problem.a, problem.b)) and observed_exactly(problem, gauge.end):
        return f"There is no noise at {where} and f is not zero there, so {outcome}."
    return f"The information is infinite: its integral diverges at {where}, so {outcome}."


def _entry(
    x: Trend, y: Trend, open_ended: Callable[[Sum, Stretch], Sum], assumed: list[Condition]
) -> Sum | sp.Expr:
    """The information between two trends, which may be infinite."""
    problem = x.problem
    gauges, first = list(_gauges(problem)), problem.segments[0]
    infinite = [(order, g) for g in gauges if not g.finite(order := g.growth(x, y))]
    if infinite:
        return min(infinite, key=lambda pair: pair[0].order[0] + pair[1].integrated)[0].infinity
    parts = [first.stretch.at(x.f[0] * y.f[0] / (first.u * first.v), End.LOWER)]
    for k, part in enumerate(problem.segments):
        found = (part.stretch.by_rule(*form, assumed) for form in _forms(x, y, k))
        closed = next((whole for whole in found if whole is not None), None)
        parts.append(open_ended(_rate(x, y, k), part.stretch) if closed is None else closed)
    return total(parts)


def _rate(x: Trend, y: Trend, k: int) -> Sum:
    """h'h''/q' on segment k."""
    return shortest(x.slope[k] * y.flux[k] / x.problem.segments[k].v)


def _forms(x: Trend, y: Trend, k: int) -> Iterator[tuple[Sum, Sum]]:
    """The integral of the rate, by parts in three ways: an integrand, and a term to take at the ends.

    The first has no cross term, so it is the shortest, and the one that authors write.
    """
    t, part, f, g = x.problem.t, x.problem.segments[k], x.f[k], y.f[k]
    v, W = part.v, part.W
    yield f.diff(t) * g.diff(t) / W + stiffness(v, W, t) * f * g, -f * g * (v.diff(t) / (v * W))
    yield _rate(x, y, k), ZERO
    yield f * y.density[k], f * y.flux[k]


def information_of(solution: Solution, search: bool) -> Information:
    """With ``search``, SymPy is asked for the integrals that no rule covers."""
    problem = solution.problem
    failures: list[GaveUp] = []
    assumed: list[Condition] = []

    def open_ended(rate: Sum, stretch: Stretch) -> Sum:
        try:
            spend(0)  # if the rules ran out of steps, that is the reason to give
            if search:
                return stretch.by_search(rate, share=_SHARE_OF_ONE_INTEGRAL)
        except GaveUp as reason:
            failures.append(reason)
        return stretch.unevaluated(rate, problem.style)

    def gram(trends: list[Trend]) -> list[list[Any]]:
        entry = functools.cache(lambda i, j: _entry(trends[i], trends[j], open_ended, assumed))
        return [[entry(min(i, j), max(i, j)) for j in range(len(trends))] for i in range(len(trends))]

    with stage(problem.spec.time_limit), budget(_SHARE_OF_INTEGRALS * remaining()), collecting() as doubts:
        columns, trends, decisive, notes = _finite_part(solution)
        finite = gram(trends)
        full = finite if len(trends) == problem.m else gram(solution.trends)
        doubts |= solution.doubts
    unevaluated = any(gen.base.has(sp.Integral) for row in finite for x in row for gen in x.generators)
    if unevaluated and not problem.abstract:
        lack = no_closed_form("an integral in D*", failures, problem.spec.time_limit)
        notes.append(f"{lack} It is left unevaluated, and its value is numerical.")
        if problem.domain.symbols:
            notes[-1] += " Assumptions on the parameters, or values for them, may give a closed form."
    if Doubt.SEARCHED in doubts:
        notes.append("An integral in D* is SymPy's, and was confirmed numerically against quadrature.")
    signs = conditions.new(conditions.spelled_out(assumed, problem.domain, problem.point), problem.domain)
    basis = sp.ImmutableMatrix(problem.m, len(columns), lambda i, j: columns[j][i].expr)
    return Information(problem, basis, finite, full, decisive, signs, notes, frozenset(doubts))


@dataclass(frozen=True, eq=False)
class Information:
    """M, whose entries ``full`` holds, and D*.

    Where some information is infinite, the columns N of ``basis`` span the combinations of f whose
    information is finite, ``finite`` is N'MN, and D* = N (N'MN)^-1 N'. Otherwise N is the identity.
    It is infinite only under the ``decisive`` conditions, so where one fails D* is not the formula's limit.
    The closed form holds for the ``signs`` that its rules took.
    """

    problem: Problem
    basis: sp.ImmutableMatrix
    finite: list[list[Sum]]
    full: list[list[Any]]
    decisive: list[Condition]
    signs: list[Condition]
    notes: list[str]
    doubts: frozenset[Doubt]

    @property
    def singular(self) -> bool:
        return len(self.finite) < self.problem.m

    def _tidy(self, rows: list[list[Any]]) -> sp.ImmutableMatrix:
        forms = {x: as_sum(x, self.problem.style) if isinstance(x, Sum) else x for row in rows for x in row}
        return sp.ImmutableMatrix(len(rows), len(rows), [forms[x] for row in rows for x in row])

    @functools.cached_property
    def M(self) -> sp.ImmutableMatrix:
        return self._tidy(self.full)

    @property
    def conditions(self) -> list[Condition]:
        """That no term of M is at its pole, and that what is infinite stays so."""
        entries = [entry for row in self.finite for entry in row]
        calls = {
            gen.base for entry in entries for gen in entry.generators if isinstance(gen.base, sp.Ei | sp.Ci)
        }
        arguments = [of(call.args[0].replace(sp.Abs, lambda x: x)) ** -1 for call in calls]
        return [
            *self.signs,
            *nonzero([*entries, *arguments], self.problem.domain.plus(self.signs)),
            *self.decisive,
        ]

    @property
    def short(self) -> bool:
        """Whether D* comes at once and is fit to print."""
        return has_short_inverse(self.finite)

    @functools.cached_property
    def D_star(self) -> sp.MatrixExpr:
        """Exact if the work allows. Otherwise in decimals, or failing that an unevaluated inverse."""
        m = self.problem.m
        if not self.finite:
            return sp.ImmutableMatrix(sp.zeros(m, m))
        if m == 1:
            return sp.ImmutableMatrix([[as_reciprocal(self.finite[0][0], self.problem.style)]])
        try:
            with stage(math.inf if self.short else self.problem.spec.time_limit):
                core = inverse(self.finite, self.problem.style)
        except GaveUp:
            if not (self.problem.domain.symbols or self.problem.abstract):
                with contextlib.suppress(GaveUp), stage(self.problem.spec.time_limit):
                    return sp.ImmutableMatrix(m, m, [decimal(x, 30) for x in self.numeric({}, 30)])
            core = sp.Inverse(self._tidy(self.finite))
        return self.basis * core * self.basis.T if self.singular else core

    def numeric(self, point: Point, digits: int = 14) -> Any:
        """D* as an mpmath matrix."""
        mp, m = context(), self.problem.m
        if not self.finite:
            return mp.zeros(m, m)
        core = numeric_inverse(self._tidy(self.finite) if self.singular else self.M, point, digits)
        if not self.singular:
            return core
        with mp.workdps(digits + 20):
            basis = mp.matrix([[value(x, point, digits + 5) for x in row] for row in self.basis.tolist()])
            return basis * core * basis.T


@per_problem
def information_by_rule(problem: Problem) -> Information:
    """By rule and quadrature alone, for those who need its value and no closed form."""
    return information_of(solution_of(problem), search=False)
