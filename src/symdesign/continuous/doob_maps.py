"""The maps of the extended Doob transformation from one triangular kernel to another.

This follows Appendix B of the paper (see ``docs/paper.md``). The old kernel is u(s) v(t) for s <= t, with
q = u/v on [a, b]. The new one has u~, v~ and q~ = u~/v~. The old errors are eps(t) = v(t) B(q(t)) for a
Brownian motion B, and the new ones likewise, so matching q and q~ turns one into the other (Lemma B.1):

    eps(t) = alpha(t) eps~(beta(t))        eps~(x) = alpha_tilde(x) eps(beta_tilde(x))
    beta(t) = q~^-1(q(t))                  beta_tilde(x) = q^-1(q~(x))
    alpha(t) = v(t) / v~(beta(t))          alpha_tilde(x) = v~(x) / v(beta_tilde(x))

Here x is the new time. The new model has the interval [beta(a), beta(b)] and the regression function
alpha_tilde(x) f(beta_tilde(x)) (Lemma B.2). Since q~ may increase on several intervals, each branch of its
inverse is tried in turn.

In the code, s is the common value of q and q~. The *places* are a, the kinks of the model, and b, and the
``new_places`` are their images under beta.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symdesign.continuous.time_change import Q_DIGITS, TimeChange
from symdesign.errors import ModelError
from symdesign.model.covariance.dynamics import wronskian
from symdesign.model.covariance.kernel import Covariance
from symdesign.model.model import Model, model_from_spec, problem_of
from symdesign.numerics.precise import Point, precise_sign, precise_value
from symdesign.numerics.tolerances import HUGE
from symdesign.report.text import as_text
from symdesign.runtime.failures import GaveUp, OutOfTime, WorkerFailed
from symdesign.symbolic.asymptotics.limits import limit
from symdesign.symbolic.asymptotics.orders import Approach
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.invert import invert
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.pieces import join_pieces
from symdesign.symbolic.tidy.forms import tidy_as_product

# Branches of the inverse are sought through these new times, of both signs and of many sizes.
_POSITIVE_TRIAL_TIMES = [sp.Rational(n, 7) for n in (8, 3, 1, 6, 13, 23, 50, 100, 1000, 10_000, 10**7)]
_TRIAL_TIMES = [*_POSITIVE_TRIAL_TIMES, *(-time for time in _POSITIVE_TRIAL_TIMES)]
_TRIAL_SAMPLES = 6  # sets of parameter values for which that is done


class DoobMaps(NamedTuple):
    """The four maps of Lemma B.1, each as a formula in the model's own variable."""

    beta: sp.Expr
    alpha: sp.Expr
    beta_tilde: sp.Expr
    alpha_tilde: sp.Expr


def transform_model(model: Model, target: Covariance) -> tuple[Model, DoobMaps]:
    """Return the equivalent model under the triangular kernel ``target``, and the maps between the two.

    Raises `GaveUp` if q or q~ has no closed inverse, and `ModelError` if q~ cannot cover q([a, b]).
    """
    return _DoobSolver(model, target).solve()


class _DoobSolver:
    """The search for a branch of the inverse of q~ that gives a valid model.

    It computes in the inner symbols, which know their signs, and gives its results in the caller's own.
    """

    def __init__(self, model: Model, target: Covariance) -> None:
        problem = problem_of(model)
        self._model = model
        self._problem = problem
        self._target = target
        self._old = TimeChange(problem)  # q and its inverse on each segment, and its values at the places
        self._names = problem.names.with_symbols_of([target.u, target.v])
        new_symbols = [symbol for symbol in self._names.outer if symbol not in problem.names.outer]
        new_conditions = [Condition(self._names.inward(need.expr), need.op) for need in target.needs]
        self._domain = Domain(
            [*problem.domain.symbols, *new_symbols], [*problem.domain.conditions, *new_conditions]
        )
        # The new time has a range of its own, so nothing is assumed of its sign until that is known.
        self._x = sp.Dummy("x", real=True)
        self._new_u = self._names.inward(target.u).xreplace({problem.t: self._x})
        self._new_v = self._names.inward(target.v).xreplace({problem.t: self._x})

    def solve(self) -> tuple[Model, DoobMaps]:
        """Return the new model and the maps for the first branch that covers q([a, b])."""
        failure = self._old.inversion_failure
        if isinstance(failure, WorkerFailed | OutOfTime):
            raise failure
        if failure is not None:
            raise GaveUp("no closed inverse of q = u/v was found")
        q_range = f"[{as_text(self._old.ends[0])}, {as_text(self._old.ends[-1])}]"
        for inverse, values in self._inverse_branches():
            with contextlib.suppress(ModelError, ZeroDivisionError):
                new_places = [self._new_time(inverse, q_value, values) for q_value in self._old.ends]
                if not self._covers_range(new_places, values):
                    continue
                if any(abs(precise_value(place, values)) > HUGE for place in new_places):
                    raise GaveUp(f"the new interval, for q([a, b]) = {q_range}, is past 1e300. Shift t first")
                return self._transform(inverse, new_places)
        raise ModelError(
            f"the new q = {as_text(self._target.u / self._target.v)} cannot cover q([a, b]) = {q_range} "
            "while it increases and u and v stay positive."
        )

    def _inverse_branches(self) -> Iterator[tuple[sp.Expr, Point]]:
        """Yield the distinct branches of q~^-1(s), each with the parameter values at which it was found.

        A branch passes through a trial time at which the new kernel is a covariance: u~ v~ > 0 and q~' > 0.
        """
        u, v, x, s = self._new_u, self._new_v, self._x, self._problem.s
        old_time = self._problem.typical_point[self._problem.t]
        q = tidy_as_product(normal_form(u) / normal_form(v))
        W = wronskian(u, v, x).expr
        seen = set()
        for values in self._domain.samples(_TRIAL_SAMPLES):
            for time in (old_time, *_TRIAL_TIMES):
                point = {**values, x: time}
                if precise_sign(u * v, point) == precise_sign(W, point) == 1:
                    inverse = invert(q, x, s, {**point, s: precise_value(q, point, Q_DIGITS)})
                    if inverse is None:
                        raise GaveUp("no closed inverse of the new q = u/v was found")
                    if inverse not in seen:
                        seen.add(inverse)
                        yield inverse, values

    def _new_time(self, inverse: sp.Expr, q_value: sp.Expr, values: Point) -> sp.Expr:
        """Evaluate a branch of q~^-1 at a value of q, or take its limit if that value is infinite."""
        s = self._problem.s
        if q_value.is_finite is False:
            # The limit at infinity is that of inverse(1/s) as s falls to 0.
            in_reciprocal = normal_form(inverse.xreplace({s: 1 / s}))
            from_above = Approach(s, sp.S.Zero, side=1, point=values)
            return normal_form(limit(in_reciprocal, from_above)).expr
        return tidy_as_product(normal_form(inverse).at(s, q_value))

    def _covers_range(self, new_places: list[sp.Expr], values: Point) -> bool:
        """Say whether q~ takes the values of q at the new places, and v~ is positive at their middle."""
        u, v, x = self._new_u, self._new_v, self._x
        for q_value, place in zip(self._old.ends, new_places, strict=True):
            mismatch = u - q_value * v if q_value.is_finite else v  # u/v is infinite where v is zero
            if abs(precise_value(mismatch.xreplace({x: place}), values)) != 0:
                return False
        middle = (new_places[0] + new_places[-1]) / 2
        return precise_sign(v.xreplace({x: middle}), values) == 1

    def _transform(self, inverse: sp.Expr, new_places: list[sp.Expr]) -> tuple[Model, DoobMaps]:
        """Work out the formulas of the module's docstring, segment by segment, for one branch of q~^-1."""
        problem, old = self._problem, self._old
        t, s = problem.t, problem.s
        x = self._x
        if new_places[0].is_nonnegative or self._domain.sign(new_places[0]) == 1:
            x = sp.Dummy("y", positive=True)  # the same new time, in which roots and logarithms now simplify
        new_u = normal_form(self._new_u.xreplace({self._x: x}))
        new_v = normal_form(self._new_v.xreplace({self._x: x}))

        beta = [normal_form(inverse).at(s, q.expr) for q in old.q]
        new_q = tidy_as_product(new_u / new_v)
        beta_tilde = [normal_form(old_inverse).at(s, new_q) for old_inverse in old.inverses]
        alpha, alpha_tilde = [], []
        for k, segment in enumerate(problem.segments):
            alpha.append(segment.v / new_v.at(x, beta[k].expr))
            alpha_tilde.append(new_v / segment.v.at(t, beta_tilde[k].expr))
        new_f = []
        for h_by_segment in old.h:  # alpha_tilde f(beta_tilde) is v~ h(beta_tilde), with h = f/v
            pieces = [h.at(t, beta_tilde[k].expr) * new_v for k, h in enumerate(h_by_segment)]
            new_f.append(self._join(pieces, x, new_places))

        maps = DoobMaps(
            beta=self._join(beta, t, problem.segment_ends),
            alpha=self._join(alpha, t, problem.segment_ends),
            beta_tilde=self._join(beta_tilde, x, new_places),
            alpha_tilde=self._join(alpha_tilde, x, new_places),
        )
        return self._new_model(new_f, new_places[0], new_places[-1]), maps

    def _join(self, pieces: list[NormalForm], variable: sp.Symbol, places: list[sp.Expr]) -> sp.Expr:
        """Join the formulas on the segments between ``places`` into one, in the caller's symbols."""
        joined = join_pieces([tidy_as_product(piece) for piece in pieces], variable, places[1:])
        return self._names.outward(joined).xreplace({variable: self._model.t})

    def _new_model(self, f: list[sp.Expr], a: sp.Expr, b: sp.Expr) -> Model:
        """Build and check the new model. It assumes of the parameters what the old one did."""
        outward = self._names.outward
        old_conditions = self._problem.domain.conditions
        # A condition over a range of the old time has no meaning in the new one.
        assumed = [Condition(outward(old.expr), old.op) for old in old_conditions if not old.over]
        spec = replace(
            self._problem.spec,
            f=tuple(f),
            u=self._target.u,
            v=self._target.v,
            terms=(),
            a=outward(a),
            b=outward(b),
            assumed=tuple(assumed),
            needs=self._target.needs,
            positive_start=False,
            notes=(),
            mean=None,
        )
        return model_from_spec(spec.with_unified_symbols())
