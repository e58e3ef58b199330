"""The condition  ∫ K(s, t) mu(ds) = f(t)  of Section 3.3, which makes D* mu the BLUE."""

from __future__ import annotations

import sympy as sp

from symdesign.continuous.formulas import Optimum
from symdesign.continuous.solution import at_places
from symdesign.model.problem import Problem
from symdesign.numerics.quadrature import Integral
from symdesign.symbolic.equality import Judge, Verdict, weakest
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import Sum, of, total
from symdesign.symbolic.normal_form.zero_test import is_zero


def optimality(optimum: Optimum, judge: Judge) -> Verdict:
    """Check mu as it is printed:  v(t) ∫_a^t u dmu + u(t) ∫_t^b v dmu  against f(t), on each segment."""
    plain = optimum.unscaled()
    masses = [plain.masses(index, times_f=True) for index in range(len(plain.solution.places))]
    if any(x.is_infinite for row in masses for x in row) or optimum.information.singular:
        return Verdict(
            "undecided", reason="mu is not a finite measure for this model, so the condition does not apply"
        )
    verdicts = []
    for k, densities in enumerate(plain.densities(times_f=True)):
        verdicts += _component(plain.problem, k, [row[k] for row in masses], densities, judge)
    return weakest(verdicts)


def _component(
    problem: Problem, k: int, masses: list[sp.Expr], densities: list[sp.Expr], judge: Judge
) -> list[Verdict]:
    t, segments, x = problem.t, problem.segments, sp.Dummy("s", **problem.t.assumptions0)

    def running(index: int, name: str, upwards: bool) -> tuple[Sum, Sum]:
        """The integral of u or v against the density, from one end of a segment to t, and over all of it."""
        part = segments[index]
        weight, f, stretch = getattr(part, name), part.f[k], part.stretch
        integrand = weight * of(densities[index])
        primitive = (f * weight.diff(t) - f.diff(t) * weight) / part.W
        if is_zero(primitive.diff(t) - integrand):  # an antiderivative, proved by differentiating it
            near = stretch.at(primitive, End.LOWER if upwards else End.UPPER)
            needed = index < len(segments) - 1 if upwards else index > 0
            whole = stretch.rise(primitive) if needed else primitive * 0
            return (primitive - near) * (1 if upwards else -1), whole
        body = integrand.expr.subs(t, x)
        return of(Integral(body, (x, stretch.lo, t) if upwards else (x, t, stretch.hi))), of(
            Integral(body, (x, stretch.lo, stretch.hi))
        )

    def atoms(name: str) -> list[Sum]:
        heights = at_places(problem, [getattr(part, name) for part in segments])
        return [height * of(mass) for height, mass in zip(heights, masses, strict=True)]

    below = [running(index, "u", True) for index in range(len(segments))]
    above = [running(index, "v", False) for index in range(len(segments))]
    atoms_u, atoms_v = atoms("u"), atoms("v")
    verdicts = []
    for index, part in enumerate(segments):
        left = total([*atoms_u[: index + 1], *(whole for _, whole in below[:index]), below[index][0]])
        right = total([*atoms_v[index + 1 :], *(whole for _, whole in above[index + 1 :]), above[index][0]])
        image = part.v * left + part.u * right
        verdicts.append(
            Verdict("proved")
            if is_zero(image - part.f[k])
            else judge.equal(image.expr, part.f[k].expr, part.stretch)
        )
    return verdicts
