"""All formulas of a derivation at one scale, in inner symbols, for the reports, the plots and `verify`.

`derive_optimum` is where a derivation is carried out. Its result, the `Optimum`, holds the measure mu, the
information M and the time change q, and turns them into tidy SymPy formulas on demand.

The optimal design is determined only up to a constant factor c (Theorem 2.3), which is called its *scale*.
At c = 1 the weights are mu/f.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symdesign.continuous.hidden_state import trends_with_measures
from symdesign.continuous.information import Information
from symdesign.continuous.routes import compute_information, require_derivable
from symdesign.continuous.solution import NoMeasure, Solution
from symdesign.continuous.time_change import TimeChange
from symdesign.continuous.trend import Mass, tidy
from symdesign.continuous.variation import NotIntegrable
from symdesign.continuous.weights import (
    UndefinedWeight,
    find_obstruction,
    point_weight,
    weight_conditions,
    weight_density,
)
from symdesign.errors import ModelError
from symdesign.model.names import SymbolNames
from symdesign.model.plain_conditions import plain_conditions
from symdesign.model.problem import Problem
from symdesign.runtime import limits
from symdesign.runtime.caches import cached_property
from symdesign.runtime.effort import stage
from symdesign.symbolic.caveats import Caveat
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.guards import KINKS
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.pieces import join_pieces

WEIGHTS = ("P_a", "P_b", "p")
"""The names of the design's weights at a and at b, and of its density."""

FORMULAS = (*WEIGHTS, "q", "f_tilde", "M", "D_star")
"""The names of the attributes of a `Derivation` that can be compiled, or be a column of a table."""

DERIVATIVE_MASSES = {
    **{f"mu_{order}(a)": (End.LOWER, order) for order in range(1, limits.ORDER)},
    **{f"mu_{order}(b)": (End.UPPER, order) for order in range(1, limits.ORDER)},
}
"""The names of the masses of mu on derivatives of y at the ends, each with its end and its order."""

SCALED_FORMULAS = (*WEIGHTS, *DERIVATIVE_MASSES)
"""The names of the formulas that are multiplied by the constant c."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """The optimal design of a problem at one scale, with its information.

    Formulas are in inner symbols until they pass through `to_public`. Several methods share two arguments:

    - ``divisor`` is the index of the regression function by which every mu_k is divided. With None, each
      is divided by its own f_k, which gives the diagonal weights.
    - ``times_f`` asks for the weights times f, which is c mu, so that nothing is divided.

    Attributes
    ----------
    measure : Solution or NoMeasure
        The measure mu, or the error that says why it has no formula.
    information : Information
        The matrices M and D*.
    time_change : TimeChange
        The functions q and f_tilde.
    names : SymbolNames
        The translation to the caller's symbols, those in the scale included.
    scale : tuple of sympy.Expr
        The constant c for each regression function.
    """

    measure: Solution | NoMeasure
    information: Information
    time_change: TimeChange
    names: SymbolNames
    scale: tuple[sp.Expr, ...]

    @property
    def problem(self) -> Problem:
        """The checked model."""
        return self.information.problem

    @property
    def has_measure(self) -> bool:
        """Whether mu has a formula."""
        return isinstance(self.measure, Solution)

    @property
    def solution(self) -> Solution:
        """The measure mu. Asking for it raises `NoMeasure` if it has no formula."""
        if isinstance(self.measure, NoMeasure):
            raise copy.copy(self.measure)  # so that the stored error gathers no traceback
        return self.measure

    def unscaled(self) -> Optimum:
        """Return the same design at c = 1."""
        return replace(self, names=self.problem.names, scale=(sp.S.One,) * self.problem.m)

    def to_public(self, inner: list[sp.Expr] | sp.MatrixExpr) -> sp.Expr | sp.ImmutableMatrix:
        """Translate a column or a matrix to the caller's symbols, as a scalar if f was one formula."""
        if self.problem.spec.scalar:
            return self.names.outward(inner[0] if isinstance(inner, list) else inner[0, 0])
        return self.names.outward(sp.ImmutableMatrix(inner) if isinstance(inner, list) else inner)

    def _scale_and_tidy(self, weight: Mass, k: int) -> sp.Expr:
        """Multiply a mass or a density of regression function k by its constant c, and tidy it."""
        if self.scale[k] == 1 or not isinstance(weight, NormalForm):
            return tidy(weight, self.problem) * self.scale[k]
        return tidy(weight * normal_form(self.scale[k]), self.problem)

    def masses(
        self, index: int, divisor: int | None = None, times_f: bool = False, order: int = 0
    ) -> list[sp.Expr]:
        """Return the m weights on y^(order) at ``solution.places[index]``."""
        weights = []
        for k, trend in enumerate(self.solution.trends):
            if times_f:
                weight = trend.masses_by_order[order][index]
            else:
                weight = point_weight(self.solution, k, index, k if divisor is None else divisor, order)
            weights.append(self._scale_and_tidy(weight, k))
        return weights

    def densities(self, divisor: int | None = None, times_f: bool = False) -> list[list[sp.Expr]]:
        """Return the densities of the design, by regression function and then by segment."""
        densities = []
        for k, trend in enumerate(self.solution.trends):
            if times_f:
                pieces = trend.density
            else:
                pieces = weight_density(self.solution, k, k if divisor is None else divisor)
            densities.append([self._scale_and_tidy(piece, k) for piece in pieces])
        return densities

    def join_segments(self, functions: Iterable[Sequence[sp.Expr]]) -> list[sp.Expr]:
        """Join the formulas of each function on the segments into one, a `Piecewise` if they differ."""
        return [join_pieces(pieces, self.problem.t, self.problem.segment_ends[1:]) for pieces in functions]

    def formula(self, name: str, times_f: bool = False) -> sp.MatrixExpr:
        """Return one of `FORMULAS` or `DERIVATIVE_MASSES` as a matrix, even if it has only one entry."""
        entries = self._entries(name, times_f)
        return sp.ImmutableMatrix(entries) if isinstance(entries, list) else entries

    def public_formula(self, name: str) -> sp.Expr | sp.ImmutableMatrix:
        """Return one of `FORMULAS` in the caller's symbols, as a scalar if f was one formula."""
        return self.to_public(self._entries(name, times_f=False))

    def _entries(self, name: str, times_f: bool) -> list[sp.Expr] | sp.MatrixExpr:
        """Return M or D* as a matrix, and any other formula as the list of its m entries."""
        if name == "M":
            return self.information.M
        if name == "D_star":
            return self.information.D_star
        if name == "P_a":
            column = self.masses(self.solution.atom_indices[0], times_f=times_f)
        elif name == "P_b":
            column = self.masses(self.solution.atom_indices[-1], times_f=times_f)
        elif name == "p":
            column = self.join_segments(self.densities(times_f=times_f))
        elif name == "q":
            column = self.join_segments([[tidy(q, self.problem) for q in self.time_change.q]])
        elif name == "f_tilde":
            column = self.time_change.f_tilde
        else:
            end, order = DERIVATIVE_MASSES[name]
            index = end.pick(self.solution.atom_indices)
            if order < self.problem.order:
                column = self.masses(index, times_f=True, order=order)
            else:
                column = [sp.S.Zero] * self.problem.m  # y has no such derivative
        return list(column)

    def has(self, name: str) -> bool:
        """Say whether the model is of a kind that has one of `FORMULAS` or `DERIVATIVE_MASSES`."""
        if name in SCALED_FORMULAS:
            return self.has_measure
        return name in ("M", "D_star") or self.problem.triangular

    def knot_weights(self, times_f: bool = False) -> dict[sp.Expr, Any]:
        """Return the weights at the knots by point, in the caller's symbols.

        A weight that is undefined is given as its `UndefinedWeight` error.
        """
        if not self.has_measure:
            return {}
        weights = {}
        for index in self.solution.atom_indices[1:-1]:
            try:
                weight = self.to_public(self.masses(index, times_f=times_f))
            except UndefinedWeight as error:
                weight = error.with_traceback(None)
            weights[self.names.outward(self.solution.places[index])] = weight
        return weights

    def derivative_masses(self) -> dict[tuple[sp.Expr, int], Any]:
        """Return the masses of c mu on derivatives of y by point and order, in the caller's symbols."""
        if not self.has_measure:
            return {}
        masses = {}
        for index, order in self.solution.derivative_atoms:
            point = self.names.outward(self.problem.segment_ends[index])
            masses[point, order] = self.to_public(self.masses(index, times_f=True, order=order))
        return masses

    def weight_conditions(self, times_f: bool = False) -> list[Condition]:
        """Return the conditions of the model and of the weights, before they are simplified."""
        if not self.has_measure:
            return list(self.problem.conditions)
        return self.information.drop_guaranteed(weight_conditions(self.solution, times_f))

    @cached_property
    def conditions(self) -> list[Condition]:
        """The conditions under which the weights, at any scale, and M are right."""
        return plain_conditions([*self.weight_conditions(), *self.information.conditions], self.problem)

    @property
    def conditions_of_mu(self) -> list[Condition]:
        """The conditions under which mu and M are right. Unlike `conditions`, they let f be zero."""
        needed = [*self.weight_conditions(times_f=True), *self.information.conditions]
        return plain_conditions(needed, self.problem)

    @cached_property
    def conditions_at_scale(self) -> list[Condition]:
        """The `conditions`, together with the `sign_conditions` of this scale."""
        if not self.sign_conditions:
            return self.conditions
        return plain_conditions([*self.conditions, *self.sign_conditions], self.problem)

    @property
    def sign_conditions(self) -> list[Condition]:
        """The condition x != 0 for each sign(x) in the scale.

        At x = 0 the scale would vanish, so `normalising_constant` takes its sign from another quantity there.
        """
        signs = set()
        for constant in self.scale:
            signs |= constant.atoms(sp.sign)
        return [Condition(sign.args[0], "!=") for sign in sorted(signs, key=sp.default_sort_key)]

    @cached_property
    def obstructions(self) -> list[UndefinedWeight | NotIntegrable]:
        """The errors that keep the weights from being finite measures, at most one for each f_k."""
        if not self.has_measure:
            return []
        errors = [find_obstruction(self.solution, k) for k in range(self.problem.m)]
        return [error for error in errors if error is not None]

    def caveats(self, name: str) -> frozenset[Caveat]:
        """Return the numerical decisions, short of a proof, on which one of `FORMULAS` rests."""
        if name in ("M", "D_star") or not self.has_measure:
            return self.information.caveats
        if self.problem.z:  # under random effects, mu is built from the information
            return self.solution.caveats | self.information.caveats
        return self.solution.caveats


def derive_optimum(problem: Problem) -> Optimum:
    """Derive the optimal design of a problem and its information, at the paper's scale c = 1."""
    require_derivable(problem)
    trends = trends_with_measures(problem)
    information = compute_information(problem, trends, use_sympy=True)
    measure: Solution | NoMeasure
    try:
        with stage(problem.spec.time_limit):
            measure = Solution(problem, trends, information)
            measure.caveats  # noqa: B018 (this works out the masses, within the limits of the stage)
    except NoMeasure as reason:
        measure = reason.with_traceback(None)
    _require_satisfiable_conditions(information)
    return Optimum(measure, information, TimeChange(problem), problem.names, scale=(sp.S.One,) * problem.m)


def _require_satisfiable_conditions(information: Information) -> None:
    """Refuse a formula for M that has a pole at every value of the parameters that the model allows.

    That can happen with abs(k) for a rate, where one term divides by abs(k) - k and another by abs(k) + k.
    """
    domain = information.problem.domain
    if not domain.symbols:
        return
    has_cases = False
    for row in information.finite_rows:
        for entry in row:
            has_cases |= any(factor.base.has(*KINKS) for factor in entry.generators)
    if has_cases and not domain.with_conditions(information.conditions).samples(1):
        raise ModelError(
            "the formulas depend on the sign of a parameter inside abs, min or max. Give it with assume."
        )
