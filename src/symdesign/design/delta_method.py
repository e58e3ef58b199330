"""The gradient of a function h of a local model's parameters, at the guess.

To first order, the variance of h(estimate) is c' D c, where c is that gradient. This is the delta method.

h may hold definite integrals, as the area under the curve does. Each is cut into pieces on which its
integrand g is smooth. The ends of a piece may move with the parameters, as a lag time does, so the gradient
over a piece follows from Leibniz's rule::

    the integral of grad g  +  g(hi) grad hi  -  g(lo) grad lo

The derivatives are exact, and the integrals are taken by rule or by quadrature in high precision.
"""

from __future__ import annotations

import math

import sympy as sp

from symdesign.errors import ModelError, SymdesignError
from symdesign.model.decimals import with_short_decimals
from symdesign.model.linearisation import gradient_at
from symdesign.model.names import real_symbol
from symdesign.model.problem import cached_per_problem
from symdesign.model.specification import ModelSpec
from symdesign.model.values import evaluate_at
from symdesign.numerics.half_line import finite_end
from symdesign.numerics.precise import precise_sign, precise_value, to_rational
from symdesign.numerics.quadrature import Integral
from symdesign.report.text import as_text
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.guards import guards, subformulas
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.pieces import Piece, UndefinedOnPiece, smooth_pieces

Guesses = dict[sp.Symbol, sp.Expr]


@cached_per_problem
def gradient_at_guess(spec: ModelSpec, formula: sp.Expr) -> tuple[float, ...]:
    """Return the gradient of the formula given as c, or raise an error if it is zero or does not exist."""
    guesses = spec.guesses_by_symbol
    equations = [f"{as_text(x)} = {as_text(with_short_decimals(guess))}" for x, guess in guesses.items()]
    place = ", ".join(equations)
    try:
        with stage(spec.time_limit):
            gradient = tuple(float(precise_value(slope)) for slope in _gradient(formula, guesses, spec))
    except (GaveUp, ModelError) as reason:
        explanation = str(reason).rstrip(".")
        raise SymdesignError(f"no gradient of c was found at {place}: {explanation}.") from None
    if not all(math.isfinite(slope) for slope in gradient):
        raise SymdesignError(f"c = {as_text(formula)} has no finite, real gradient at {place}.")
    if not any(gradient):
        raise SymdesignError(
            f"the gradient of c = {as_text(formula)} is zero at {place}, so to first order every design "
            "estimates it without error. Choose another guess, or another function."
        )
    return gradient


def _gradient(formula: sp.Expr, guesses: Guesses, spec: ModelSpec) -> sp.Matrix:
    """Return the gradient by the chain rule, in which each integral counts as one further parameter."""
    stand_ins = {}
    values = dict(guesses)
    inner_gradients = sp.eye(len(guesses))
    for index, integral in enumerate(sorted(formula.atoms(sp.Integral), key=sp.default_sort_key)):
        stand_in = real_symbol(f"integral {index + 1}")  # No user can write a name with a space.
        stand_ins[integral] = stand_in
        values[stand_in], slopes = _value_and_gradient(integral, guesses, spec)
        inner_gradients = inner_gradients.row_join(slopes)
    outer = formula.xreplace(stand_ins)
    _require_smooth(outer, values, spec)
    return inner_gradients * sp.Matrix(gradient_at(outer, values, spec))


def _require_smooth(formula: sp.Expr, values: Guesses, spec: ModelSpec) -> None:
    """Refuse a formula that is not real at the values, or that changes from one case to another there."""
    if precise_sign(evaluate_at(formula, values, spec)) is None:
        raise GaveUp("c has no real value there")
    _refuse_kinks(formula, values)


def _refuse_kinks(formula: sp.Expr, values: Guesses) -> None:
    """Refuse a formula that changes its case at exactly these values, whatever the time is."""
    for node in subformulas(formula, set()):
        switches = [guard.expr for guard in guards(node) if guard.role == "switch"]
        if isinstance(node, sp.floor):
            switches.append(node.args[0] - node)
        for switch in switches:
            at_values = switch.xreplace(values)
            if not at_values.free_symbols and precise_sign(at_values) == 0:
                raise GaveUp("c has a kink or a jump there")


def _value_and_gradient(
    integral: sp.Integral, guesses: Guesses, spec: ModelSpec
) -> tuple[sp.Expr, sp.Matrix]:
    """Return the value of a definite integral at the guesses, and its gradient by Leibniz's rule."""
    t = real_symbol(spec.t.name)
    value = sp.S.Zero
    gradient = sp.zeros(len(guesses), 1)
    for piece in _pieces_of(integral, t, guesses, spec):
        (integrand,) = piece.exprs
        at_guesses = evaluate_at(integrand, guesses, spec)
        lo, hi = piece.lo.xreplace(guesses), piece.hi.xreplace(guesses)
        singular = (piece.is_singular_at(piece.lo, t, guesses), piece.is_singular_at(piece.hi, t, guesses))
        stretch = Stretch(t, lo, hi, singular, Domain([], []), point={})
        value += _integrate(at_guesses, stretch)
        slopes = gradient_at(integrand, guesses, spec)
        gradient += sp.Matrix([_integrate(slope, stretch) for slope in slopes])
        for end, sign in ((piece.hi, 1), (piece.lo, -1)):
            if end.free_symbols:
                _require_smooth(end, guesses, spec)
                height = at_guesses.xreplace({t: end.xreplace(guesses)})
                gradient += sign * height * sp.Matrix(gradient_at(end, guesses, spec))
    return value, gradient


def _pieces_of(integral: sp.Integral, t: sp.Symbol, guesses: Guesses, spec: ModelSpec) -> list[Piece]:
    """Return finite pieces with smooth integrands in t, whose integrals add up to the given one."""
    if len(integral.limits) > 1 or len(integral.limits[0]) != 3 or integral.function.has(sp.Integral):
        raise GaveUp("each integral must have one variable and both its limits, and hold no other integral")
    variable, lo, hi = integral.limits[0]
    integrand = integral.function.xreplace({variable: t})
    _refuse_kinks(integrand, guesses)
    if _is_above(lo, hi, guesses):
        integrand, lo, hi = -integrand, hi, lo

    ranges = [(lo, hi)]
    if lo.is_infinite and hi.is_infinite:
        ranges = [(lo, spec.a), (spec.a, hi)]
    pieces = []
    for start, stop in ranges:
        whole = _as_finite_piece(
            Piece(start, stop, (integrand,)), t, scale=finite_end(spec.a, spec.b) - spec.a
        )
        try:
            pieces += smooth_pieces(whole.exprs, t, whole.lo, whole.hi, guesses)
        except UndefinedOnPiece:
            raise GaveUp(f"{as_text(integral.function)} is not real throughout its integral") from None
    return pieces


def _is_above(first: sp.Expr, second: sp.Expr, guesses: Guesses) -> bool:
    """Decide whether one limit of an integral exceeds the other at the guesses. Either may be infinite."""
    if first.is_infinite or second.is_infinite:
        return first == sp.oo or second == -sp.oo
    sign = precise_sign(first - second, guesses)
    if sign is None:
        raise GaveUp("a limit of an integral is not a real number")
    return sign == 1


def _as_finite_piece(piece: Piece, t: sp.Symbol, scale: sp.Expr) -> Piece:
    """Change the variable of a piece with one infinite end, so that it runs from 0 to 1 and 0 is that end."""
    distance = scale * (1 / t - 1)
    if piece.hi.is_infinite:
        time = piece.lo + distance
    elif piece.lo.is_infinite:
        time = piece.hi - distance
    else:
        return piece
    (integrand,) = piece.exprs
    return Piece(sp.S.Zero, sp.S.One, (integrand.xreplace({t: time}) * scale / t**2,))


def _integrate(integrand: sp.Expr, stretch: Stretch) -> sp.Expr:
    """Return the integral of a smooth formula as a number, and 0 if it is within the quadrature's error."""
    if stretch.singular_ends:  # Quadrature is slow there, so the rules come first.
        exact = stretch.integrate_by_rule(normal_form(integrand))
        if exact is not None:
            return to_rational(precise_value(exact.expr))
    try:
        value, error = Integral(integrand, (stretch.t, stretch.lo, stretch.hi)).numeric({}, digits=20)
    except GaveUp:
        raise GaveUp("an integral diverges, or converges too slowly for quadrature") from None
    return sp.S.Zero if abs(value) <= error else to_rational(value)
