"""The solution mu of  ∫ K(s, t) mu(ds) = f(t)  under a kernel of finite rank, and the information ∫ f dmu.

Divide A by B, so that A = Q B + R. Since B(D) phi = f, the measure is mu = Q(D) f + R(D) phi. The potential
phi is smooth enough for R(D) phi to be a function, so the masses at knots come from Q(D) f alone.

The measure is linear in the pair (f, phi). It is kept as a sum: the part of the particular solution, and a
multiple of the part of each mode. The multiples are long, and are never multiplied out.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from symdesign.continuous.finite_rank.boundary import Row, boundary_equations, interleave_ends, values_at
from symdesign.continuous.finite_rank.coefficients import factor_coefficients, factor_constant
from symdesign.continuous.finite_rank.constants import has_decimals, merge_decimals, written_length
from symdesign.continuous.finite_rank.linear_system import ModeSystem
from symdesign.continuous.finite_rank.modes import ModeFamily, mode_families
from symdesign.continuous.finite_rank.operators import (
    alternate_signs,
    apply_operator,
    divide_operators,
    green_boundary_term,
    green_coefficients,
    kernel_operators,
)
from symdesign.continuous.finite_rank.particular import ParticularSolver, end_values
from symdesign.continuous.finite_rank.reach import TOO_LONG, OutOfReach
from symdesign.continuous.finite_rank.roots import RootFinder
from symdesign.continuous.trend import zero_if_vanishing
from symdesign.model.covariance.constant_operators import delta_coefficients, multiply_operators
from symdesign.model.problem import Problem
from symdesign.runtime.caches import local_cache
from symdesign.symbolic.caveats import Caveat
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, dot, total

Pieces = Sequence[NormalForm]
"""A function of t, as its formula on each segment."""

# With several roots, a result may have at most this `written_length`. SymPy takes seconds to print so much.
_LONGEST_RESULT = 50_000


class SolvedMeasure(NamedTuple):
    """The measure mu of one function.

    Attributes
    ----------
    density : list of NormalForm
        The density on each segment.
    masses_by_order : list of list of NormalForm
        ``masses_by_order[j][n]`` is the mass on y^(j) at ``problem.segment_ends[n]``.
    """

    density: list[NormalForm]
    masses_by_order: list[list[NormalForm]]


class _MeasurePart(NamedTuple):
    """The measure that belongs to a function and a potential, whether or not they meet the conditions.

    Its density is the sum of ``forced`` and ``free``, of which B(D) annihilates the second. The rows of the
    boundary equations apply to its ``end_values``.
    """

    forced: list[NormalForm]
    free: list[NormalForm]
    masses_by_order: list[list[NormalForm]]
    end_values: Row


class _Subsystem(NamedTuple):
    """Some of the boundary conditions, the modes that they determine, and the system between the two."""

    conditions: list[Row]
    modes: list[_MeasurePart]
    system: ModeSystem


class IntegralEquation:
    """The optimality condition under one kernel of finite rank, which is solved for any number of functions.

    The constructor and both methods raise `OutOfReach` for what the construction does not cover.

    Parameters
    ----------
    problem : Problem
        The model, which gives the segments and the admissible values of the parameters.
    products : sequence of pairs of NormalForm
        The functions u_j and v_j, written in t, with K = Σ u_j(s) v_j(t) for s <= t.

    Attributes
    ----------
    order : int
        The order p of the errors. Masses sit on y, ..., y^(p-1).
    conditions : list of Condition
        What was assumed of the parameters, so that the roots of B keep their kind and stay apart.
    caveats : frozenset of Caveat
        Says so if roots or coefficients are given as decimals.
    """

    def __init__(self, problem: Problem, products: Sequence[tuple[NormalForm, NormalForm]]) -> None:
        self._problem = problem
        self._stretches = [segment.stretch for segment in problem.segments]
        operators = kernel_operators(products, problem.t)
        self.order = operators.order
        self._B = operators.B
        self._Q, self._R = divide_operators(operators.A, operators.B)
        self._mode_count = len(self._B) - 1

        roots = RootFinder(self._B, problem)
        self.conditions = roots.conditions
        self._solver = ParticularSolver(self._B, roots.groups, problem.s, problem.t)
        self._boundary = boundary_equations(operators, problem.a, problem.b)
        families = mode_families(roots.groups, self._boundary, problem)
        self._subsystems = [self._make_subsystem(family) for family in families]

        has_decimal_roots = any(has_decimals(rate.real + rate.imaginary) for rate, _ in roots.groups)
        is_numeric = has_decimal_roots or any(subsystem.system.is_numeric for subsystem in self._subsystems)
        self.caveats = frozenset([Caveat.NUMERIC_ROOTS] if is_numeric else [])
        self._potentials = local_cache(self._find_potentials)
        self._parts = local_cache(self._find_parts)
        self._measures = local_cache(self._add_up_parts)

    def solve(self, f: Pieces) -> SolvedMeasure:
        """Return the measure mu of a function whose information is finite."""
        return self._measures(tuple(f))

    def particular_density(self, f: Pieces) -> list[NormalForm]:
        """Return, by segment, the density of mu without its modes. That is quicker to find than all of mu."""
        t = self._problem.t
        pairs = zip(f, self._potentials(tuple(f)), strict=True)
        return [apply_operator(self._Q, piece, t) + apply_operator(self._R, phi, t) for piece, phi in pairs]

    def information(self, f: Pieces, g: Pieces) -> NormalForm:
        """Return ∫ f dmu for the measure mu of g. That is the entry of M between f and g.

        It is the integral against the particular solution's part of mu, plus a multiple of that against the
        part of each mode. The second kind needs only end values, by Green's identity.
        """
        particular, multiples_of_modes = self._parts(tuple(g))
        from_particular = self._integrate(tuple(f), particular)
        # The whole potential meets the conditions, so they can remove half of the end values of the modes.
        row = self._integral_against_modes(tuple(f))
        for condition in self._boundary.conditions:
            leading_column = condition.index(UNIT)
            weight = factor_coefficients(row[leading_column], self._problem.t)
            row = [entry - weight * coefficient for entry, coefficient in zip(row, condition, strict=False)]
            from_particular -= weight * dot(condition, particular.end_values)
        terms = [factor_coefficients(from_particular, self._problem.t)]
        for multiple, mode in multiples_of_modes:
            terms.append(multiple * factor_constant(dot(row, mode.end_values)))
        return self._finish(total(terms))

    def _make_subsystem(self, family: ModeFamily) -> _Subsystem:
        """Return the linear system of a family. Its entry (i, j) is condition i, applied to mode j."""
        zeros = [ZERO] * len(self._stretches)
        parts = []
        for mode in family.modes:
            parts.append(self._make_part(zeros, zeros, [mode] * len(zeros), family.distant_end))
        rows = [[dot(condition, part.end_values) for part in parts] for condition in family.conditions]
        return _Subsystem(family.conditions, parts, ModeSystem(rows, self._problem))

    def _find_potentials(self, f: Pieces) -> list[NormalForm]:
        """Return a particular solution on each segment. They need not join at the knots."""
        return [self._solver.solve(piece, stretch) for piece, stretch in zip(f, self._stretches, strict=True)]

    def _find_parts(self, f: Pieces) -> tuple[_MeasurePart, list[tuple[NormalForm, _MeasurePart]]]:
        """Return the particular solution's part of mu, and the part of each mode with its multiple.

        Modes are first added on both sides of each knot, so that phi has no jumps there. The multiples then
        cancel what that phi leaves in the boundary conditions.
        """
        potentials = self._potentials(f)
        corrections = [ZERO] * len(f)
        for k in range(len(f) - 1):
            jumps = self._jumps(potentials, k, self._mode_count)
            if any(jumps):
                before, after = self._solver.knot_terms(jumps, self._stretches[k].hi)
                corrections = [term + (before if n <= k else after) for n, term in enumerate(corrections)]
        particular = self._make_part(f, potentials, corrections)
        for constraint in self._boundary.constraints:
            if zero_if_vanishing(factor_constant(dot(constraint, particular.end_values)), self._problem):
                raise OutOfReach("f is not zero at an end without noise")

        multiples_of_modes = []
        for conditions, modes, system in self._subsystems:
            multiples = system.solve([-dot(condition, particular.end_values) for condition in conditions])
            multiples_of_modes += [pair for pair in zip(multiples, modes, strict=True) if pair[0]]
        return particular, multiples_of_modes

    def _make_part(
        self, f: Pieces, potentials: Pieces, modes: Pieces, distant_end: End | None = None
    ) -> _MeasurePart:
        """Return the measure of f and of the potential that is the sum of ``potentials`` and ``modes``.

        Its density is Q(D) f + R(D) phi. All values at a ``distant_end`` count as zero (see ``modes.py``).
        """
        t, p = self._problem.t, self.order
        forced = []
        for piece, potential in zip(f, potentials, strict=True):
            density = apply_operator(self._Q, piece, t) + apply_operator(self._R, potential, t)
            forced.append(factor_coefficients(density, t))
        free = [factor_coefficients(apply_operator(self._R, mode, t), t) for mode in modes]

        phi = [potential + mode for potential, mode in zip(potentials, modes, strict=True)]
        values = [*self._values_at_ends(phi, self._mode_count), *self._values_at_ends(f, 2 * p)]
        if distant_end is not None:
            values[distant_end::2] = [ZERO] * (len(values) // 2)
        at_knots = [self._masses_at_knot(f, k) for k in range(len(f) - 1)]
        masses_by_order = []
        for order in range(p):
            at_a, at_b = (dot(self._boundary.masses.get((end, order), []), values) for end in End)
            masses = [at_a, *(at_knot[order] for at_knot in at_knots), at_b]
            masses_by_order.append([factor_coefficients(mass, t) for mass in masses])
        return _MeasurePart(forced, free, masses_by_order, values)

    def _values_at_ends(self, function: Pieces, count: int) -> Row:
        """Return a function and its first ``count - 1`` derivatives at a and b, in the order of a row."""
        at_a = end_values(function[0], count, self._stretches[0], End.LOWER)
        at_b = end_values(function[-1], count, self._stretches[-1], End.UPPER)
        return [factor_coefficients(value, self._problem.t) for value in interleave_ends(at_a, at_b)]

    def _jumps(self, function: Pieces, k: int, count: int) -> list[NormalForm]:
        """Return the jumps of a function and of its first derivatives at the knot that ends segment k."""
        before = end_values(function[k], count, self._stretches[k], End.UPPER)
        after = end_values(function[k + 1], count, self._stretches[k + 1], End.LOWER)
        jumps = [factor_constant(right - left) for left, right in zip(before, after, strict=True)]
        return [zero_if_vanishing(jump, self._problem) for jump in jumps]

    def _masses_at_knot(self, f: Pieces, k: int) -> list[NormalForm]:
        """Return the masses on y, y', ... at a knot. The term δ^(j) is the mass (-1)^j on y^(j)."""
        jumps = self._jumps(f, k, 2 * self.order)
        if any(jumps[: self.order]):
            raise OutOfReach("f is rougher at a knot than the errors are")
        return alternate_signs(delta_coefficients(self._Q, jumps))

    def _add_up_parts(self, f: Pieces) -> SolvedMeasure:
        """Return mu as the particular solution's part plus the multiple of the part of each mode."""
        particular, multiples_of_modes = self._parts(f)
        density = [forced + free for forced, free in zip(particular.forced, particular.free, strict=True)]
        masses_by_order = [list(masses) for masses in particular.masses_by_order]
        for multiple, mode in multiples_of_modes:
            density = [term + multiple * free for term, free in zip(density, mode.free, strict=True)]
            for masses, mode_masses in zip(masses_by_order, mode.masses_by_order, strict=True):
                for index in (0, -1):  # A mode is smooth, so it has masses at the ends only.
                    masses[index] += multiple * factor_constant(mode_masses[index])
        return SolvedMeasure(
            density=[self._finish(term) for term in density],
            masses_by_order=[[self._finish(mass) for mass in masses] for masses in masses_by_order],
        )

    def _finish(self, result: NormalForm) -> NormalForm:
        """Merge the decimals of a result. Refuse one that nested square roots have made too long to use."""
        result = merge_decimals(result, keep_exponentials=result.has(self._problem.t))
        if self._mode_count > 2 and written_length(result.expr) > _LONGEST_RESULT:
            raise OutOfReach(TOO_LONG)
        return result

    def _integral_against_modes(self, f: Pieces) -> Row:
        """Return the row that gives the integral of f against the measure of a mode, from its end values.

        The integral against the density R(D) w of a mode w is Green's boundary term of that and of phi.
        """
        count = self._mode_count
        particular, _ = self._parts(f)
        values_of_phi, values_of_f = particular.end_values[: 2 * count], particular.end_values[2 * count :]
        rows = []
        for end in End:
            phi = values_at(values_of_phi, end)
            green = [coefficient * end.pick((-1, 1)) for coefficient in green_coefficients(self._B, phi)]
            # B(D) annihilates a mode, so only the remainder of the operator green(D) R(D) acts on it.
            _, remainder = divide_operators(multiply_operators(green, self._R), self._B)
            rows.append(remainder)
        row = interleave_ends(*rows)
        for (end, order), masses in self._boundary.masses.items():
            value = values_at(values_of_f, end)[order]
            row = [entry + value * mass for entry, mass in zip(row, masses, strict=False)]
        return row

    def _integrate(self, f: Pieces, part: _MeasurePart) -> NormalForm:
        """Return the integral of f against one part of a measure.

        B(D) annihilates the free part of the density, and f = B(D) phi. So by Green's identity their product
        has a known antiderivative.
        """
        terms = []
        for k, stretch in enumerate(self._stretches):
            # The derivatives of f that carry masses are continuous, so each knot is counted on its left.
            for end in End if k == 0 else [End.UPPER]:
                place = end.pick((k, k + 1))
                masses = [row[place] for row in part.masses_by_order]
                terms.append(dot(masses, end_values(f[k], self.order, stretch, end)))
            if part.forced[k] and f[k]:
                integrand = f[k] * part.forced[k]
                closed_form = stretch.integrate_by_rule(integrand)
                terms.append(stretch.unevaluated_integral(integrand) if closed_form is None else closed_form)
            if not part.free[k]:
                continue
            for end in End:
                free = end_values(part.free[k], self._mode_count, stretch, end)
                phi = end_values(self._potentials(f)[k], self._mode_count, stretch, end)
                terms.append(green_boundary_term(self._B, free, phi) * end.pick((-1, 1)))
        return total(terms)
