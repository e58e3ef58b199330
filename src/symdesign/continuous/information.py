"""The information M = h(a)h(a)'/q(a) + ∫ h'h''/q' dt and the best covariance D* (Theorems 2.3 and 3.1)."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import sympy as sp

from symdesign.continuous.solution import Trend, noise_free, trends
from symdesign.model.problem import Problem
from symdesign.numerics.precise import Point, context, decimal, value
from symdesign.report.text import text
from symdesign.runtime.deadline import GaveUp, budget, remaining
from symdesign.symbolic.asymptotics import Growth, growth, leading, limit
from symdesign.symbolic.domain import Condition, nonzero
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.matrices import has_short_inverse, inverse, numeric_inverse
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, Sum, of, total
from symdesign.symbolic.normal_form.waves import shortest
from symdesign.symbolic.tidy import as_sum


class _Gauge(NamedTuple):
    """A linear function ``of`` a trend whose square, times ``weight``, tells if the information is finite."""

    stretch: Stretch
    end: int
    of: Callable[[Trend], Sum]
    weight: Sum
    integrated: bool

    def growth(self, x: Trend, y: Trend) -> Growth:
        return growth(self.of(x) * self.of(y) * self.weight, self.stretch.approach(self.end))

    def finite(self, found: Growth) -> bool:
        return found.integrable if self.integrated else not found.diverges


def _gauges(problem: Problem) -> Iterator[_Gauge]:
    first = problem.segments[0]
    if first.stretch.singular[0]:
        yield _Gauge(first.stretch, 0, lambda x: x.f[0], (first.u * first.v) ** -1, False)
    for k, part in enumerate(problem.segments):
        for end in (0, 1):
            if part.stretch.singular[end]:
                yield _Gauge(
                    part.stretch, end, functools.partial(_slope, k), (part.W * part.v * part.v) ** -1, True
                )


def _slope(k: int, trend: Trend) -> Sum:
    return trend.slope[k]


class Information:
    """M and D*. With ``search``, SymPy is asked for the integrals that no rule covers.

    Where some information is infinite, the columns N of ``basis`` span the combinations of f whose
    information is finite, ``finite`` is N'MN, and D* = N (N'MN)^-1 N'. Otherwise N is the identity.
    It is infinite only under the ``decisive`` conditions, so where one fails D* is not the formula's limit.
    """

    def __init__(self, problem: Problem, search: bool) -> None:
        self.problem = problem
        self.notes: list[str] = []
        self.decisive: list[Condition] = []
        self._search = search
        self._searched = self._hurried = False
        every = trends(problem)
        kept = self._eliminate(every)
        self.singular = len(kept) < problem.m
        self.basis = sp.ImmutableMatrix(problem.m, len(kept), lambda i, j: kept[j][0][i].expr)
        self.finite = self._gram([trend for _, trend in kept])
        self._full = self._partly_infinite(every) if self.singular else self.finite
        if (
            any(gen.base.has(sp.Integral) for row in self.finite for entry in row for gen in entry.generators)
            and not problem.abstract
        ):
            limit_ = f" within the time limit of {problem.spec.time_limit:g} s" * self._hurried
            advice = " Assumptions on the parameters, or values for them, may give one."
            self.notes.append(
                f"No closed form was found for an integral in D*{limit_}. It is left unevaluated, "
                "and its value is numerical." + advice * bool(problem.domain.symbols)
            )
        if self._searched:
            self.notes.append(
                "An integral in D* is SymPy's, and was confirmed numerically against quadrature."
            )

    def _eliminate(self, every: list[Trend]) -> list[tuple[list[Sum], Trend]]:
        """Gaussian elimination on the leading terms at each singular point, dropping the worst."""
        problem = self.problem
        kept = [
            ([UNIT if i == k else ZERO for i in range(problem.m)], trend) for k, trend in enumerate(every)
        ]
        for gauge in _gauges(problem):
            before = len(kept)
            while True:
                orders = [gauge.growth(trend, trend) for _, trend in kept]
                bad = sorted(
                    ((found.power, -found.logs), k)
                    for k, found in enumerate(orders)
                    if not gauge.finite(found)
                )
                if not bad:
                    break
                column, pivot = kept[bad[0][1]]
                if problem.domain.symbols:
                    lead = of(leading(gauge.of(pivot), gauge.stretch.approach(gauge.end)))
                    self.decisive += nonzero([lead**-1], problem.domain)
                for _, k in bad[1:]:
                    own, trend = kept[k]
                    ratio = of(limit(gauge.of(trend) / gauge.of(pivot), gauge.stretch.approach(gauge.end)))
                    kept[k] = (
                        [x - ratio * y for x, y in zip(own, column, strict=True)],
                        Trend(problem, [x - ratio * y for x, y in zip(trend.f, pivot.f, strict=True)]),
                    )
                del kept[bad[0][1]]
            if len(kept) < before:
                self.notes.append(self._why_infinite(gauge))
        self.notes = list(dict.fromkeys(self.notes))
        return kept

    def _why_infinite(self, gauge: _Gauge) -> str:
        problem, end = self.problem, gauge.end
        place = (gauge.stretch.lo, gauge.stretch.hi)[end]
        outcome = (
            "theta is known exactly and D* = 0"
            if problem.m == 1
            else "a combination of the parameters is known exactly and D* is singular"
        )
        where = f"{text(problem.t)} = {text(place)}"
        observed = place == (problem.a, problem.b)[end] and noise_free(problem, end)
        if observed and any(not isinstance(trend.masses[-end], Sum) for trend in trends(problem)):
            return f"There is no noise at {where} and f is not zero there, so {outcome}."
        return f"The information is infinite: its integral diverges at {where}, so {outcome}."

    def _gram(self, chosen: list[Trend]) -> list[list[Sum]]:
        pairs = itertools.combinations_with_replacement(range(len(chosen)), 2)
        entries = {(i, j): self._entry(chosen[i], chosen[j]) for i, j in pairs}
        return [[entries[min(i, j), max(i, j)] for j in range(len(chosen))] for i in range(len(chosen))]

    def _partly_infinite(self, every: list[Trend]) -> list[list[Any]]:
        def entry(x: Trend, y: Trend) -> Any:
            found = [(g, g.growth(x, y)) for g in _gauges(self.problem)]
            infinite = [(order.power + g.integrated, order.last) for g, order in found if not g.finite(order)]
            return sp.oo * (1 if min(infinite)[1] > 0 else -1) if infinite else self._entry(x, y)

        return [[entry(x, y) for y in every] for x in every]

    def _entry(self, x: Trend, y: Trend) -> Sum:
        segments = self.problem.segments
        if not any(any(part.stretch.singular) for part in segments):
            # M = ∫ f dmu', whose integrand the rules cover most often.
            spread = [
                part.stretch.by_rule(f * density)
                for (f, part), density in zip(x.parts(), y.density, strict=True)
            ]
            if None not in spread:
                heights = [
                    segments[0].stretch.at(x.f[0], 0),
                    *(part.stretch.at(f, 1) for f, part in x.parts()),
                ]
                return total(
                    [
                        *filter(None, spread),
                        *(height * mass for height, mass in zip(heights, y.masses, strict=True)),
                    ]
                )
        first = segments[0]
        parts = [first.stretch.at(x.f[0] * y.f[0] / (first.u * first.v), 0)]
        for k, part in enumerate(segments):
            rate = shortest(x.slope[k] * y.flux[k] / part.v)
            found = part.stretch.by_rule(rate)
            if found is None:
                found = part.stretch.by_rule(x.f[k] * y.density[k], plus=x.f[k] * y.flux[k])
            parts.append(self._open_ended(rate, part.stretch) if found is None else found)
        return total(parts)

    def _open_ended(self, rate: Sum, stretch: Stretch) -> Sum:
        # A fifth of the time is left for what follows the integrals.
        spare = self.problem.spec.time_limit / 5
        if self._search and (remaining() > spare or spare == float("inf")):
            with budget(remaining() - spare if spare < float("inf") else spare):
                allowed = remaining()
                found = stretch.by_search(rate, share=0.7)
                self._hurried |= remaining() < 0.31 * allowed
            if found is not None:
                self._searched = True
                return found
        else:
            self._hurried = self._search
        return stretch.unevaluated(rate, self.problem.typical)

    def _tidy(self, rows: list[list[Any]]) -> sp.ImmutableMatrix:
        forms = {x: as_sum(x, self.problem.typical) if isinstance(x, Sum) else x for row in rows for x in row}
        return sp.ImmutableMatrix(len(rows), len(rows), [forms[x] for row in rows for x in row])

    @functools.cached_property
    def M(self) -> sp.ImmutableMatrix:
        return self._tidy(self._full)

    @property
    def conditions(self) -> list[Condition]:
        """That no term of M is at its pole, and that what is infinite stays so."""
        entries = [entry for row in self.finite for entry in row]
        calls = {
            gen.base for entry in entries for gen in entry.generators if isinstance(gen.base, sp.Ei | sp.Ci)
        }
        arguments = [of(call.args[0].replace(sp.Abs, lambda x: x)) ** -1 for call in calls]
        return nonzero([*entries, *arguments], self.problem.domain) + self.decisive

    @property
    def short(self) -> bool:
        """Whether D* comes at once and is fit to print."""
        return has_short_inverse(self.finite)

    @functools.cached_property
    def D_star(self) -> sp.MatrixExpr:
        """Exact if that comes in time. Otherwise in decimals, or with parameters an unevaluated inverse."""
        m = self.problem.m
        if not self.finite:
            return sp.ImmutableMatrix(sp.zeros(m, m))
        if m == 1:
            denominators = {term.as_coeff_Mul(rational=True)[0].q for term in sp.Add.make_args(self.M[0])}
            shared = denominators.pop() if len(denominators) == 1 else 1
            below = shared * self.M[0]
            # Evaluating the power of a sum changes nothing, and asks of every term whether it is infinite.
            return sp.ImmutableMatrix([[shared * sp.Pow(below, -1, evaluate=not below.is_Add)]])
        try:
            with budget(0.8 * self.problem.spec.time_limit):
                core = inverse(self.finite, self.problem.typical)
        except GaveUp:
            if not (self.problem.domain.symbols or self.problem.abstract):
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
