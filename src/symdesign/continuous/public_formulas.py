"""The formulas of a derivation in the caller's symbols, each worked out once, when it is first asked for.

A `Derivation` hands these to the user, and ``reporting.py`` prints them. The properties have the names of
those of `Derivation`, whose docstrings give their formulas and theorems.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symdesign.continuous.blue import blue_measure
from symdesign.continuous.formulas import Optimum
from symdesign.continuous.letters import ConstantLetters
from symdesign.continuous.measure import Measure, WeightsByPoint, measure_equations, printed_as
from symdesign.continuous.unevaluated import unevaluated_information
from symdesign.report.blocks import Label
from symdesign.report.result import Frozen
from symdesign.runtime.caches import cached_property

MU_LABEL = Label("mu", r"\mu")
"""The name of the measure mu in reports."""


class PublicFormulas(Frozen):
    """The formulas of an `Optimum` as the user sees them: scalars if f is one formula, and else matrices.

    As for any `Frozen` object, a step that is given up inside a property leaves it as a `SymdesignError`.

    Attributes
    ----------
    optimum : Optimum
        The same formulas in inner symbols.
    t, s : sympy.Symbol
        The caller's variable, and the argument of f_tilde.
    """

    optimum: Optimum
    t: sp.Symbol
    s: sp.Symbol

    def __init__(self, optimum: Optimum, t: sp.Symbol) -> None:
        self._set(optimum=optimum, t=t, s=optimum.names.outward(optimum.problem.s))

    @cached_property
    def letters(self) -> ConstantLetters:
        """The letters, such as kappa, by which reports call some constants."""
        return ConstantLetters(self.optimum)

    @property
    def printed(self) -> PublicFormulas:
        """The same formulas with the `letters` in them."""
        return self._with_letters if self.letters.changes_formulas else self

    @cached_property
    def _with_letters(self) -> PublicFormulas:
        return PublicFormulas(self.letters.optimum, self.t)

    def _print_with_letters(self, measure: Measure, with_letters: Callable[[], Measure]) -> Measure:
        """Return a measure whose report has the `letters`, if there are any."""
        if not self.letters.changes_formulas:
            return measure
        equations = measure_equations(with_letters())
        in_use = [*self.optimum.names.outer.values(), *self.optimum.problem.spec.formulas]
        return printed_as(measure, self.letters.abbreviate_equations(equations, [self.t], in_use))

    @cached_property
    def P_a(self) -> sp.Expr | sp.ImmutableMatrix:
        """The weight at a."""
        return self.optimum.public_formula("P_a")

    @cached_property
    def P_b(self) -> sp.Expr | sp.ImmutableMatrix:
        """The weight at b."""
        return self.optimum.public_formula("P_b")

    @cached_property
    def p(self) -> sp.Expr | sp.ImmutableMatrix:
        """The signed density of the design."""
        return self.optimum.public_formula("p")

    @cached_property
    def atoms(self) -> Mapping[sp.Expr, sp.Expr | sp.ImmutableMatrix]:
        """The weights at the knots, by point."""
        return WeightsByPoint(self.optimum.knot_weights())

    @cached_property
    def q(self) -> sp.Expr:
        """The time change u/v, which is a scalar however many regression functions there are."""
        return self.optimum.names.outward(self.optimum.formula("q")[0])

    @cached_property
    def f_tilde(self) -> sp.Expr | sp.ImmutableMatrix:
        """The function f/v in the time s = q(t)."""
        return self.optimum.public_formula("f_tilde")

    @cached_property
    def M(self) -> sp.Expr | sp.ImmutableMatrix:
        """The information in the whole trajectory."""
        return self.optimum.public_formula("M")

    @cached_property
    def D_star(self) -> sp.Expr | sp.ImmutableMatrix:
        """The covariance of the BLUE."""
        return self.optimum.public_formula("D_star")

    @cached_property
    def D_star_integral(self) -> sp.Expr | sp.Inverse:
        """The unevaluated inverse of M with its integrals left standing."""
        M = self.optimum.to_public(
            unevaluated_information(self.optimum.information, self.optimum.time_change)
        )
        return sp.Inverse(M) if M.is_Matrix else sp.Pow(M, -1, evaluate=False)

    @cached_property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """The conditions of the weights at this scale and of M, as SymPy relations."""
        needed = self.optimum.conditions_at_scale
        return tuple(self.optimum.problem.relation(condition) for condition in needed)

    @cached_property
    def mu(self) -> Measure:
        """The solution of the optimality condition, which does not depend on the scale."""
        unscaled = replace(self.optimum.unscaled(), names=self.optimum.names)

        def mass_at(index: int, order: int) -> sp.Expr | sp.ImmutableMatrix:
            return unscaled.to_public(unscaled.masses(index, times_f=True, order=order))

        density = unscaled.to_public(unscaled.formula("p", times_f=True))
        measure = self._build_measure(mass_at, density, MU_LABEL)
        return self._print_with_letters(measure, lambda: self.printed.mu)

    @cached_property
    def blue(self) -> Measure:
        """The measure D* mu."""
        optimum = self.optimum
        masses, density_columns = blue_measure(optimum.solution, optimum.information)

        def mass_at(index: int, order: int) -> sp.Expr | sp.ImmutableMatrix:
            return optimum.to_public(masses[index, order])

        pieces_by_parameter = zip(*density_columns, strict=True)
        density = optimum.to_public(optimum.join_segments(pieces_by_parameter))
        measure = self._build_measure(mass_at, density, Label("mu*", r"\mu^*"))
        return self._print_with_letters(measure, lambda: self.printed.blue)

    def matrix_weights(self, form: str) -> Measure:
        """Return the m by m weights in the ``"diagonal"`` or the ``"column"`` form."""
        optimum = self.optimum
        m = optimum.problem.m
        divisor = None if form == "diagonal" else 0

        def as_matrix(weights: list[sp.Expr]) -> sp.ImmutableMatrix:
            matrix = sp.zeros(m, m)
            for k, weight in enumerate(weights):
                column = k if form == "diagonal" else 0
                matrix[k, column] = weight
            return optimum.names.outward(sp.ImmutableMatrix(matrix))

        def mass_at(index: int, order: int) -> sp.ImmutableMatrix:
            return as_matrix(optimum.masses(index, divisor, order=order))

        density = as_matrix(optimum.join_segments(optimum.densities(divisor)))
        measure = self._build_measure(mass_at, density, Label("O", r"\mathbf{O}"))
        return self._print_with_letters(measure, lambda: self.printed.matrix_weights(form))

    def _build_measure(self, mass_at: Callable[[int, int], Any], density: Any, name: Label) -> Measure:
        """Return a measure with atoms where mu has them. ``mass_at`` takes a place's index and an order."""
        solution = self.optimum.solution
        points = [self.optimum.names.outward(place) for place in solution.places]
        on_derivatives = {(points[n], order): mass_at(n, order) for n, order in solution.derivative_atoms}
        on_y = {points[n]: mass_at(n, 0) for n in solution.atom_indices}
        return Measure(on_y, density, self.t, name, on_derivatives)

    def by_name(self, name: str) -> Any:
        """Return the attribute of that name, as when a user has chosen it for the column of a table."""
        return getattr(self, name)
