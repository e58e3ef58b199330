"""A triangular kernel as a Markov chain: eps(t) = rho eps(s) + an independent innovation, for s < t.

rho = v(t)/v(s), and the innovation has the variance u(t) v(t) (1 - q(s)/q(t)). Both are rewritten in s
and the gap t - s before they are compiled, so that nothing overflows far from zero or cancels for
near points.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symdesign.continuous.solution import noise_free, trends
from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem
from symdesign.model.times import ends, inside, remembered
from symdesign.numerics.compiled import Compiled, FloatArray
from symdesign.report.text import text
from symdesign.symbolic.normal_form.sums import Sum, of
from symdesign.symbolic.normal_form.waves import is_wave
from symdesign.symbolic.tidy import as_product

_S, _GAP = sp.Dummy("s", real=True), sp.Dummy("gap", positive=True)


def _log_ratio(whole: Sum, t: sp.Symbol) -> sp.Expr:
    """log(F(t)/F(s)), factor by factor."""
    ((monomial, _),) = whole.factored()
    parts = []
    for gen, exponent in monomial:
        if t in gen.symbols:
            rise = log1p(_increment(of(gen.base), t) / gen.base.xreplace({t: _S})) if gen.base.has(t) else 0
            parts.append(
                sp.Rational(exponent)
                * (_increment(of(gen.unit), t) * sp.log(gen.base) + gen.unit.xreplace({t: _S}) * rise)
            )
    return sp.factor_terms(sp.Add(*parts))


def _increment(whole: Sum, t: sp.Symbol) -> sp.Expr:
    """F(t) - F(s), term by term."""
    parts = []
    for monomial, coefficient in whole.grouped(lambda gen: t in gen.symbols).items():
        term = Sum.term(monomial)
        waves = [gen.base for gen, exponent in monomial if is_wave(gen) and exponent == 1]
        if monomial and not any(gen.base.has(t) for gen, _ in monomial):
            change = term.expr.xreplace({t: _S}) * expm1(_log_ratio(term, t))
        elif len(monomial) == len(waves) == 1:
            half = _increment(of(waves[0].args[0]), t) / 2
            change = 2 * sp.sin(half) * waves[0].func(waves[0].args[0].xreplace({t: _S}) + half + sp.pi / 2)
        elif term.expr.is_polynomial(t):
            change = (term.at(t, _S + _GAP) - term.at(t, _S)).expr
        else:
            change = term.expr - term.expr.xreplace({t: _S})
        parts.append(coefficient.expr * change)
    return sp.Add(*parts)


class Transitions:
    """``silent`` are the ends that have no noise, and ``exact`` those of them at which f is not zero."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        t, u, v = problem.t, of(problem.u), of(problem.v)
        self.parameters = [
            x for x in problem.domain.symbols if x in problem.u.free_symbols | problem.v.free_symbols
        ]
        variance = as_product(u * v)
        step = [expm1(_log_ratio(v, t)), -variance * expm1(-_log_ratio(u.factored() * v.factored() ** -1, t))]
        self._step = Compiled(step, [_S, t, _GAP, *self.parameters], 1e-11)
        self._variance = Compiled([variance], [t, *self.parameters], 1e-11)
        quiet = [end for end in (0, 1) if problem.segments and noise_free(problem, end)]
        self.silent = [ends(problem)[end] for end in quiet]
        self.exact = [
            ends(problem)[end] for end in quiet if any(trend.masses[-end] for trend in trends(problem))
        ]

    def variance(self, t: FloatArray, values: Sequence[float] = ()) -> FloatArray:
        found = self._variance(inside(self.problem, t), *values)[0]
        return np.where(np.isin(t, self.silent), 0.0, found) if self.silent else found

    def __call__(
        self, s: FloatArray, t: FloatArray, values: Sequence[float] = ()
    ) -> tuple[FloatArray, FloatArray]:
        """rho - 1 and the innovation variance for each pair s < t."""
        if self.silent and (fresh := np.isin(s, self.silent) | np.isin(t, self.silent)).any():
            decay, variance = np.full(t.shape, -1.0), np.empty(t.shape)
            variance[fresh] = self.variance(t[fresh], values)
            decay[~fresh], variance[~fresh] = self(s[~fresh], t[~fresh], values)
            return decay, variance
        singular = any(
            self.problem.segments[-end].stretch.singular[end] for end in (0, 1) if self.problem.segments
        )
        before, after = (inside(self.problem, x) for x in (s, t)) if singular else (s, t)
        decay, variance = self._step(before, after, t - s, *values)
        if variance.size and not (variance.min() > 0 and np.isfinite(variance.max() + decay.max())):
            place = t[~((variance > 0) & np.isfinite(variance + decay))].flat[0]
            raise SymdesignError(
                f"the kernel's variance is outside the range of floating point at {text(self.problem.t)} = "
                f"{place:.15g}. Rescale u, or shift t."
            )
        return decay, variance

    def along(self, points: FloatArray, values: Sequence[float] = ()) -> tuple[FloatArray, FloatArray]:
        """The steps of sorted points along the last axis, the first of which starts from nothing."""
        decay, variance = np.full(points.shape, -1.0), np.empty(points.shape)
        variance[..., :1] = self.variance(points[..., :1], values)
        decay[..., 1:], variance[..., 1:] = self(points[..., :-1], points[..., 1:], values)
        return decay, variance


def transitions(problem: Problem) -> Transitions:
    return remembered(problem, "transitions", lambda: Transitions(problem))


def reciprocal_root(variance: FloatArray) -> FloatArray:
    """One over the standard deviation, and 0 where there is no noise."""
    with np.errstate(divide="ignore"):
        scale = 1 / np.sqrt(variance)
    return scale if variance.all() else np.where(variance > 0, scale, 0.0)
