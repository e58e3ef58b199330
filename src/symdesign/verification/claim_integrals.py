"""Prepare a claim for comparison: translate it to the inner symbols, and work out its integrals.

The *inner symbols* are those of the derivation, which carry what is known of their signs. An integral in a
claim is replaced by its closed form where the package's own rules give one. Otherwise it is left for
quadrature, which needs a smooth integrand, so it is first split at its kinks. Where neither is safe, as for
an integral that may diverge, `GaveUp` is raised, and the claim is undecided.

A *guard* of a formula is a subformula, such as a divisor or a radicand, at whose zeros it may not be smooth.
"""

from __future__ import annotations

import contextlib

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.model.names import real_symbol, with_free_replaced
from symdesign.numerics.evaluated_sum import Sum
from symdesign.numerics.precise import Point, precise_sign
from symdesign.numerics.quadrature import Integral
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.equality_proofs import decide_cases
from symdesign.symbolic.guards import KINKS, Guard, guards
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.pieces import UndefinedOnPiece, smooth_pieces
from symdesign.verification.reading import ParsedClaim
from symdesign.verification.subjects import Subject

_CONVERGENCE_SAMPLES = 14  # values of the parameters at which an integral is tested for divergence


def prepare_claim(claim: ParsedClaim, subject: Subject, domain: Domain) -> ParsedClaim:
    """Return a claim in inner symbols, with its integrals worked out for the parameters in ``domain``."""

    def integrate(integrand: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
        """Work out a single or repeated integral, from the innermost variable outwards."""
        for variable, *ends in limits:
            if len(ends) != 2:
                raise GaveUp("an integral lacks its limits")
            if integrand.has(sp.Integral):
                raise GaveUp("an integral holds another one for which no closed form was found")
            # A fresh variable has none of the assumptions of a parameter that shares its name.
            x = real_symbol(f"{variable.name} of an integral")
            integral = Integral(integrand.xreplace({variable: x}), (x, *ends))
            integrand = _work_out(integral, domain, subject.point)
        return integrand

    def never_backwards(term: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
        """Make a sum empty where its upper limit is below its lower one. SymPy would negate it."""
        for index, first, last in limits:
            count = last - first + 1
            is_in_parameters = count.free_symbols <= set(domain.symbols)
            may_be_negative = is_in_parameters and not domain.implies(Condition(count, ">="))
            term = Sum(term, (index, first, sp.Max(last, first - 1) if may_be_negative else last))
        return term

    def prepare_entry(entry: sp.Expr) -> sp.Expr:
        entry = _close_inner_integrals(subject.names.inward(entry), domain, subject.point)
        return entry.replace(sp.Integral, integrate).replace(sp.Sum, never_backwards)

    return claim.map_entries(prepare_entry)


def _close_inner_integrals(expr: sp.Expr, domain: Domain, point: Point) -> sp.Expr:
    """Work out the inner integral of each double one, with the outer variable as one more parameter.

    A kernel has a kink where its two times meet, so the inner integral is cut there.
    """
    images = {}
    for double in expr.atoms(sp.Integral):
        *inner_limits, (variable, *ends) = double.limits
        body = Integral(double.function, *inner_limits) if inner_limits else double.function
        is_in_parameters = double.free_symbols <= set(domain.symbols)
        if not (body.has(sp.Integral) and is_in_parameters and len(ends) == 2):
            continue
        lo, hi = ends
        if domain.sign(hi - lo) != 1:
            continue
        x = real_symbol(f"{variable.name} of an outer integral")
        body = with_free_replaced(body, {variable: x})
        inside = Domain([*domain.symbols, x], [*domain.conditions, Condition(x - lo), Condition(hi - x)])
        point_inside = {**point, x: ((lo + hi) / 2).xreplace(point)}
        with contextlib.suppress(GaveUp):
            closed = {}
            for inner in body.atoms(sp.Integral):
                closed[inner] = sp.Add(
                    *[_work_out(part, inside, point_inside) for part in _cut(inner, x, inside)]
                )
            images[double] = Integral(body.xreplace(closed), (x, lo, hi))
    return expr.xreplace(images)


def _cut(integral: Integral, outer: sp.Symbol, domain: Domain) -> list[Integral]:
    """Cut a single integral at the outer variable if it has kinks, and decide those on each side."""
    if len(integral.limits) > 1 or len(integral.limits[0]) != 3 or integral.function.has(sp.Integral):
        raise GaveUp("only a double integral with all its limits is worked out")
    variable, lo, hi = integral.limits[0]
    x = real_symbol(f"{variable.name} of an integral")
    integrand = integral.function.xreplace({variable: x})
    if not (integrand.has(*KINKS) and domain.sign(outer - lo) == domain.sign(hi - outer) == 1):
        return [Integral(integrand, (x, lo, hi))]
    parts = []
    for start, end in ((lo, outer), (outer, hi)):
        between = Domain([*domain.symbols, x], [*domain.conditions, Condition(x - start), Condition(end - x)])
        parts.append(Integral(decide_cases(integrand, between), (x, start, end)))
    return parts


def _work_out(integral: Integral, domain: Domain, point: Point) -> sp.Expr:
    """Return an integral's closed form if a rule gives one, and otherwise a form that is fit for quadrature.

    For example, the integral of x from 0 to b > 0 becomes b**2/2. That of |x - 1| from 0 to 2 has a kink, so
    it is split at x = 1.

    ``point`` holds admissible values of the parameters, at which the limits and the kinks are put in order.
    """
    x, lo, hi = integral.limits[0]
    integrand = integral.function
    if not integrand.has(x):
        return integrand * (hi - lo)
    has_only_parameters = integral.free_symbols <= set(domain.symbols)
    if not has_only_parameters or integrand.has(AppliedUndef):
        # It depends on t or on an undefined function, so it cannot be examined at `point`.
        if any(kink.has(x) for kink in integrand.atoms(*KINKS)):
            raise GaveUp("an integrand has cases that may depend on the variable. Split the integral")
        return integral
    limits_are_reversed = precise_sign(hi - lo, point) == -1
    if limits_are_reversed:
        return -_work_out(Integral(integrand, (x, hi, lo)), domain, point)

    # A pole may lie between the limits for some values of the parameters only, so several are tried.
    stretch = Stretch(x, lo, hi, singular=(False, False), domain=domain, point=point)
    has_kinks = integrand.has(*KINKS)
    integrand_guards = _guards_in(integrand, x)
    if integral.free_symbols and not has_kinks:
        for sample in domain.samples(_CONVERGENCE_SAMPLES, wide=True):
            if _is_singular(integrand, integrand_guards, stretch, sample):
                raise GaveUp("an integrand is singular for some admissible values. Exclude them with assume")

    # The rules need a smooth integrand: no guard, such as a denominator, may be zero between the limits.
    has_fixed_signs = all(stretch.inside.sign(guard.expr) for guard in integrand_guards)
    if domain.sign(hi - lo) == 1 and not has_kinks and has_fixed_signs:
        with contextlib.suppress(GaveUp, ZeroDivisionError):
            closed_form = stretch.integrate_by_rule(normal_form(integrand))
            if closed_form is not None:
                return closed_form.expr
    return _split_at_kinks(integral, domain, point)


def _guards_in(integrand: sp.Expr, x: sp.Symbol) -> list[Guard]:
    """List the guards of an integrand that depend on its variable x."""
    dependent = []
    for node in sp.preorder_traversal(integrand):
        dependent += [guard for guard in guards(node) if guard.expr.has(x)]
    return dependent


def _split_at_kinks(integral: Integral, domain: Domain, point: Point) -> sp.Expr:
    """Write an integral as a sum over smooth pieces. Give up if it is singular or not real inside."""
    x, lo, hi = integral.limits[0]
    try:
        pieces = smooth_pieces([integral.function], x, lo, hi, point)
    except UndefinedOnPiece:
        raise GaveUp("an integrand is not real between its limits") from None
    if any(piece.is_singular_at(piece.lo, x, point) for piece in pieces[1:]):
        raise GaveUp("an integrand is singular between its limits")
    if not integral.function.has(*KINKS):
        return integral
    if integral.free_symbols:
        raise GaveUp("an integrand has cases that may depend on the parameters. Split the integral")
    terms = []
    for piece in pieces:
        term = Integral(piece.exprs[0], (x, piece.lo, piece.hi))
        if not term.has(*KINKS):
            term = _work_out(term, domain, point)
        terms.append(term)
    return sp.Add(*terms)


def _is_singular(integrand: sp.Expr, integrand_guards: list[Guard], stretch: Stretch, point: Point) -> bool:
    """Say whether, at these parameter values, a divisor changes sign or the integral diverges at an end."""
    x, lo, hi = stretch.t, stretch.lo, stretch.hi
    for guard in integrand_guards:
        if guard.role == "divisor" and not stretch.inside.sign(guard.expr):
            on_a_grid = Condition(guard.expr, over=(x, lo, hi)).probes
            at_ends = [guard.expr.xreplace({x: end}) for end in (lo, hi)]
            signs = {precise_sign(value, point) for value in [*on_a_grid, *at_ends]}
            if 1 in signs and -1 in signs:
                return True
    if precise_sign(hi - lo, point) != 1:
        return False

    def a_guard_vanishes_at(end: sp.Expr) -> bool:
        return any(precise_sign(guard.expr.xreplace({x: end}), point) == 0 for guard in integrand_guards)

    singular_ends = (a_guard_vanishes_at(lo), a_guard_vanishes_at(hi))
    with contextlib.suppress(GaveUp, ZeroDivisionError):
        stretch_at_point = Stretch(x, lo, hi, singular_ends, stretch.domain, point)
        return stretch_at_point.divergent_end(normal_form(integrand)) is not None
    return False
