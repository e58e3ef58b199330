"""What the parameters must satisfy for the checks at the reference point to hold at other values too.

The *reference point* is the one set of values of the parameters at which the model was checked. The checks
cut the interval into *pieces*, on each of which certain formulas keep their signs. These are the variances,
and the *guards*: divisors, radicands, and the switches that choose a branch, as x does in abs(x).

Wherever the parameters keep those signs, the model is valid and has the same pieces. This file lists the
formulas, and ``conditions.py`` turns each into inequalities. ``Condition(x)`` stands for x > 0.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.model.checks import ModelChecker
from symdesign.model.conditions import conditions_to_keep_sign, conditions_to_stay_below
from symdesign.model.problem import Segment
from symdesign.model.statement import Statement
from symdesign.numerics.precise import Point, precise_sign
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.at_infinity import conditions_to_be_integrable
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.asymptotics.orders import BARELY_DIVERGENT
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import nonzero_conditions
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.pieces import Piece
from symdesign.symbolic.sign_proofs import is_plainly_positive


def required_conditions(checker: ModelChecker, pieces: list[Piece]) -> Iterator[Condition]:
    """Yield the conditions that carry a checker's findings from its point to other values of the parameters.

    They may repeat, or follow from each other.
    """
    model = checker.model
    for piece in pieces:
        stretch = _regular_stretch(checker, piece.lo, piece.hi)
        if len(pieces) > 1 and piece.hi is not sp.oo and (piece.hi - piece.lo).free_symbols:
            yield Condition(piece.hi - piece.lo)  # the kinks keep their order
        yield from _guard_conditions(piece, stretch)
        for formula in checker.factors_and_wronskians(piece):
            yield from conditions_to_keep_sign(normal_form(formula), stretch)
    yield from _conditions_of_other_components(checker)
    yield from _nonzero_regressor_conditions(model)
    yield from _undefined_kernel_conditions(model)
    # The information must stay finite if it is finite at the point, and infinite if it is not.
    for condition in finite_information_conditions(model, checker.segments(pieces, model.domain)):
        yield _same_sign_as_at(checker.point, condition.expr)


def _same_sign_as_at(point: Point, formula: sp.Expr) -> Condition:
    """Return the condition that a formula has the sign that it has at a point, or is positive if that is 0.

    The common numeric factor of its terms is divided out, so that 4 k - 2 > 0 reads 2 k - 1 > 0.
    """
    form = normal_form(formula)
    common_factor, _ = form.content_and_rest
    numeric_factor = next(iter(common_factor.terms.values()))
    sign = precise_sign(formula, point) or 1
    return Condition((form * sign).expr / sp.Rational(abs(numeric_factor)))


def _regular_stretch(checker: ModelChecker, lo: sp.Expr, hi: sp.Expr) -> Stretch:
    """Return the part (lo, hi) of the interval as a `Stretch` at whose ends no limits need be taken."""
    return Stretch(checker.model.t, lo, hi, (False, False), checker.model.domain, checker.point)


def _guard_conditions(piece: Piece, stretch: Stretch) -> Iterator[Condition]:
    """Yield the conditions under which the switches, radicands and divisors of a piece keep their signs."""
    for guard in piece.guards:
        yield from conditions_to_keep_sign(
            normal_form(guard.expr), stretch, is_divisor=guard.role == "divisor"
        )


def _conditions_of_other_components(checker: ModelChecker) -> Iterator[Condition]:
    """Yield the conditions that keep the processes of a higher order, random effects and nugget valid."""
    model = checker.model
    interval = _regular_stretch(checker, model.a, model.b)
    for process, piece in checker.smooth_processes.items():
        if process.spectrum:
            yield from process.spectrum.conditions_around(checker.point)
            continue
        yield from _guard_conditions(piece, interval)
        # These are the variances of the driving noise, and of each derivative given the lower ones.
        for form in (process.w, *process.state.pivots):
            yield from conditions_to_keep_sign(form, interval)
    variances = [*(effect.variance for effect in model.structure.effects), model.structure.nugget]
    for variance in variances:
        has_parameters = bool(variance.free_symbols - {model.t})
        if not has_parameters or variance.is_nonnegative:
            continue
        if not variance.has(model.t):
            yield Condition(variance, ">=")
        elif not interval.inside.implies(Condition(variance, ">=")):
            yield Condition(variance, ">=", (model.t, model.a, model.b))


def _nonzero_regressor_conditions(model: Statement) -> list[Condition]:
    """Return the conditions under which no regression function, such as k t, is zero throughout."""
    reciprocals = []  # `nonzero_conditions` looks at denominators, so each factor is made into one
    for function in model.f:
        if function.free_symbols - {model.t} and not is_plainly_positive(function):
            constant_factor, _ = sp.factor_terms(function).as_independent(model.t, as_Add=False)
            if constant_factor.free_symbols:
                reciprocals.append(normal_form(constant_factor) ** -1)
    return nonzero_conditions(reciprocals, model.domain)


def _undefined_kernel_conditions(model: Statement) -> Iterator[Condition]:
    """Yield u > 0, v > 0 and u'v - uv' > 0 for factors with undefined functions, which no check can try."""
    for process in model.structure.processes:
        factors = (*process.u, *process.v)
        if not any(factor.has(AppliedUndef) for factor in factors):
            continue
        for formula in (*factors, process.dynamics(model.t).w.expr):
            if not formula.is_positive:
                yield Condition(formula, ">", (model.t, model.a, model.b))


def finite_information_conditions(model: Statement, segments: Sequence[Segment]) -> Iterator[Condition]:
    """Yield the conditions on symbolic exponents and rates under which the information is finite.

    Under Brownian motion on [0, 1], for example, f = t^k needs k > 1/2. Only a singular end of a segment can
    make the information infinite. Only a model with one process, all of whose formulas are known, is treated.
    """
    is_one_process = model.structure.processes and not model.structure.has_hidden_state
    if not is_one_process or model.has_undefined_functions or model.covariates:
        return
    for segment in segments:
        for end in segment.stretch.singular_ends:
            if segment.stretch.endpoint(end) is not sp.oo:
                yield from _finite_at_end(segment, end)


def decay_conditions(model: Statement, segments: Sequence[Segment]) -> list[Condition]:
    """Return conditions under which the information on a half-line is finite, such as k < 0 for exp(k t).

    They only steer the choice of the reference point: the limits that are taken there state their own
    conditions. In a sum of processes, it is enough that the information under one of them is finite.
    """
    if not model.is_half_line or not segments:
        return []
    last = segments[-1]
    conditions = []
    for process, f in itertools.product(last.processes, last.f):
        L = process.forward
        with contextlib.suppress(GaveUp, ZeroDivisionError):
            integrand = L.apply_scaled(f) ** 2 * L.weight
            conditions += conditions_to_be_integrable(integrand, model.t, last.stretch.point)
    return list(dict.fromkeys(conditions))


def _finite_at_end(segment: Segment, end: End) -> Iterator[Condition]:
    """Yield the conditions under which each term of the information is finite at one end of a segment.

    In the notation of ``covariance/dynamics.py``, the terms are the integral of (L f)^2/w, and
    innovation^2/pivot for each derivative of f. The model's own formulas must be bounded there too.
    """
    stretch, L, state = segment.stretch, segment.operator, segment.state
    (process,) = segment.processes
    for form in (*segment.f, *segment.z, *process.u, *process.v):
        yield from conditions_to_stay_below(form, stretch, end)
    for f in (*segment.f, *segment.z):
        scaled_drift = L.apply_scaled(f)
        integrand = scaled_drift * scaled_drift * L.weight  # this is (L f)^2/w
        yield from conditions_to_stay_below(integrand, stretch, end, BARELY_DIVERGENT)
        for j, pivot in enumerate(state.pivots):
            yield from conditions_to_stay_below(state.innovation(j, f) ** 2 / pivot, stretch, end)
        # Where y has noise, the design's masses at the end are the limits of the fluxes.
        is_noise_free = growth(state.pivots[0], stretch.approach(end)).vanishes
        if not is_noise_free:
            for flux in L.fluxes(f):
                yield from conditions_to_stay_below(flux * L.coefficients[-1], stretch, end)
