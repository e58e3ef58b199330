"""A particular solution of B(D) phi = f on each segment, and the terms that join them smoothly at knots.

An exponential polynomial is solved by undetermined coefficients. Any other f is integrated against the
*fundamental solution* E, for which B(D) E = δ. That is variation of parameters. E is the sum of the residues
of e^(px)/B(p). The roots with a positive real part are taken for x < 0, with the opposite sign, so that E
decays on both sides.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symdesign.continuous.finite_rank.coefficients import factor_coefficients, factor_constant
from symdesign.continuous.finite_rank.exponentials import (
    Complex,
    ExponentialTerm,
    integrate_polynomial,
    phase_factor,
    shift_polynomial,
    solve_for_polynomial,
    split_exponentials,
)
from symdesign.continuous.finite_rank.reach import OutOfReach
from symdesign.continuous.finite_rank.roots import RootGroup
from symdesign.model.covariance.constant_operators import Coefficients, delta_coefficients
from symdesign.model.covariance.dynamics import derivatives
from symdesign.numerics.quadrature import Integral
from symdesign.runtime.caches import cached_property
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, dot, normal_form, total
from symdesign.symbolic.tidy.forms import tidy_as_product


class ParticularSolver:
    """Solves B(D) phi = f without regard to the boundary conditions.

    ``groups`` holds the roots of B. The solution is a formula in ``t``, and any integral in it is over ``s``.
    """

    def __init__(self, B: Coefficients, groups: Sequence[RootGroup], s: sp.Symbol, t: sp.Symbol) -> None:
        self._B = B
        self._groups = groups
        self._s = s
        self._t = t

    def solve(self, f: NormalForm, stretch: Stretch) -> NormalForm:
        """Return a solution on one segment."""
        if len(self._B) == 1:
            return f * self._B[0] ** -1
        terms, rest = split_exponentials(f, self._t)
        parts = [self._by_undetermined_coefficients(term) for term in terms]
        if rest:
            parts.append(self._by_variation_of_parameters(rest, stretch))
        return total(parts)

    def knot_terms(self, jumps: Sequence[NormalForm], knot: sp.Expr) -> tuple[NormalForm, NormalForm]:
        """Return the modes to add before and after a knot, which cancel these jumps of phi, phi', ..."""
        t = self._t
        strengths = [factor_constant(-delta) for delta in delta_coefficients(self._B, jumps)]
        sides = []
        for side in End:
            E = total(term.formula for term in self._fundamental_solution[side])
            correction = dot(strengths, derivatives(E, t, len(strengths)))
            sides.append(factor_coefficients(correction, t).at(t, t - knot))
        return sides[End.LOWER], sides[End.UPPER]

    def _taylor_coefficients(self, rate: Complex) -> list[Complex]:
        """Return the operator B(rate + D), which acts on P(t) as B(D) acts on P(t) e^(rate t)."""
        return [
            c.factored() for c in shift_polynomial([Complex(coefficient) for coefficient in self._B], rate)
        ]

    def _by_undetermined_coefficients(self, term: ExponentialTerm) -> NormalForm:
        """Solve for one term. If its rate is a root of B, the degree rises by that root's multiplicity."""
        operator = self._taylor_coefficients(term.rate)
        multiplicity = next(k for k, coefficient in enumerate(operator) if coefficient)
        derivative = solve_for_polynomial(term.polynomial, operator[multiplicity:])
        polynomial = integrate_polynomial(derivative, multiplicity)
        return term._replace(polynomial=polynomial).formula

    @cached_property
    def _fundamental_solution(self) -> dict[End, list[ExponentialTerm]]:
        """The terms of E for x < 0 (`End.LOWER`), and for x > 0 (`End.UPPER`).

        At a root λ of the multiplicity m, write B(λ + D) = D^m C(D). The residue of e^(px)/B(p) there is
        P(x) e^(λx), where P is the polynomial with C(D) P = x^(m-1)/(m-1)!.
        """
        x = normal_form(self._t)
        terms: dict[End, list[ExponentialTerm]] = {End.LOWER: [], End.UPPER: []}
        for rate, multiplicity in self._groups:
            roots = {End.UPPER: Complex(-rate.real, rate.imaginary)}
            if rate.real:
                roots[End.LOWER] = rate
            for side, root in roots.items():
                # A complex root stands for its conjugate too.
                weight = side.pick((-1, 1)) * (2 if root.imaginary else 1)
                source = integrate_polynomial([Complex(UNIT * weight)], multiplicity - 1)
                residue = solve_for_polynomial(source, self._taylor_coefficients(root)[multiplicity:])
                envelope = normal_form(sp.exp((root.real * x).expr))
                terms[side].append(ExponentialTerm(self._t, residue, envelope, root.imaginary * x))
        return terms

    def _by_variation_of_parameters(self, f: NormalForm, stretch: Stretch) -> NormalForm:
        """Return ∫ E(t - s) f(s) ds over the segment, up to modes.

        By Taylor's formula, P(t - s) e^(λ(t - s)) is the sum of P^(j)(t) e^(λt) (-s)^j e^(-λs)/j!.
        """
        x = normal_form(self._t)
        parts = []
        for side, terms in self._fundamental_solution.items():
            for term in terms:
                carrier = phase_factor(term.angle) * term.envelope
                source = phase_factor(-term.angle) * (term.envelope**-1 * f)
                for j, coefficient in enumerate(shift_polynomial(term.polynomial, Complex(x))):
                    integrand = source * (-x) ** j
                    real = _integral_up_to_t(integrand.real, stretch, side, self._s)
                    imaginary = _integral_up_to_t(integrand.imaginary, stretch, side, self._s)
                    parts.append((coefficient * carrier * Complex(real, imaginary)).real)
        return total(parts)


def _integral_up_to_t(integrand: NormalForm, stretch: Stretch, side: End, s: sp.Symbol) -> NormalForm:
    """Return the integral over the times s for which t lies on this side of s, up to a constant.

    So it runs from t to the segment's end for `End.LOWER`, and from its start to t for `End.UPPER`.
    """
    if not integrand:
        return ZERO
    antiderivative = stretch.antiderivative_by_rule(integrand)
    if antiderivative is not None:
        return antiderivative * side.pick((-1, 1))
    t = stretch.t
    constant, function = tidy_as_product(integrand).as_independent(t, as_Add=False)
    limits = side.pick(((s, t, stretch.hi), (s, stretch.lo, t)))
    return normal_form(constant) * normal_form(Integral(function.xreplace({t: s}), limits))


def end_values(function: NormalForm, count: int, stretch: Stretch, end: End) -> list[NormalForm]:
    """Return the values of a function and its first derivatives at an end of a segment, ``count`` in all."""
    if not count:
        return []
    values = []
    for derivative in derivatives(function, stretch.t, count):
        try:
            value = stretch.at(derivative, end)
        except ZeroDivisionError:
            raise OutOfReach("a derivative of f is infinite at an end or a knot") from None
        values.append(value.replace_powers(lambda gen, _: ZERO if _is_empty_integral(gen.base) else None))
    return values


def _is_empty_integral(expr: sp.Expr) -> bool:
    return isinstance(expr, sp.Integral) and expr.limits[0][1] == expr.limits[0][2]
