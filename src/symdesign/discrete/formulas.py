"""The choice of a route for a `Setting`, and the formulas that it gives.

`ExactFormulas` tidies each formula once, when it is first asked for. Its formulas are matrices in inner
symbols, which may hold the route's abbreviations, until they pass through `ExactFormulas.to_public`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from symdesign.continuous.formulas import derive_optimum
from symdesign.continuous.information import Information
from symdesign.discrete.equidistant import equidistant_precision
from symdesign.discrete.equidistant_branches import with_branches
from symdesign.discrete.listed import listed_coefficients, listed_precision
from symdesign.discrete.precision import Precision
from symdesign.discrete.sandwich import sandwich_precision
from symdesign.discrete.setting import Setting
from symdesign.errors import SymdesignError
from symdesign.model.plain_conditions import plain_conditions
from symdesign.runtime.caches import cached_property
from symdesign.runtime.effort import stage
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.matrices import Rows, determinant, inverse
from symdesign.symbolic.tidy.forms import tidy_as_product, tidy_as_sum
from symdesign.symbolic.tidy.style import Style

EXACT_FORMULAS = ("covariance", "M", "efficiency", "coefficients")
"""The names of the attributes of an `Exact` that are formulas."""


def derive_formulas(setting: Setting) -> ExactFormulas:
    """Derive the formulas of a setting, by the route that fits it."""
    with stage(setting.problem.spec.time_limit):
        return ExactFormulas(setting, _follow_route(setting))


def _follow_route(setting: Setting) -> Precision:
    if setting.points is not None:
        return listed_precision(setting)
    if not setting.is_blue:
        return sandwich_precision(setting)
    if setting.n is not None:
        return equidistant_precision(setting)
    limit = derive_optimum(setting.problem).information
    return Precision(limit.finite_rows, conditions=limit.conditions, notes=limit.notes, caveats=limit.caveats)


@dataclass(frozen=True, eq=False)
class ExactFormulas:
    """The formulas of an `Exact` in inner symbols.

    Attributes
    ----------
    setting : Setting
        What was asked for.
    precision : Precision
        What the route gave.
    """

    setting: Setting
    precision: Precision

    @cached_property
    def style(self) -> Style:
        """The model's style, with typical values for the further symbols."""
        typical = {**self.setting.problem.style.typical, **self.setting.point}
        for symbol in self.precision.abbreviations:
            typical[symbol] = self.precision.written_out(symbol).xreplace(typical)
        return replace(self.setting.problem.style, typical=typical)

    def _tidy_products(self, rows: Rows) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([[tidy_as_product(entry, self.style) for entry in row] for row in rows])

    @cached_property
    def M(self) -> sp.ImmutableMatrix:
        """The m by m information matrix."""
        rows = self.precision.information
        if rows is None:
            assert self.precision.covariance is not None
            return inverse(self.precision.covariance, self.style)
        return sp.ImmutableMatrix([[tidy_as_sum(entry, self.style) for entry in row] for row in rows])

    @cached_property
    def covariance(self) -> sp.ImmutableMatrix:
        """The m by m covariance of the estimator."""
        rows = self.precision.covariance
        if rows is None:
            assert self.precision.information is not None
            return inverse(self.precision.information, self.style)
        return self._tidy_products(rows)

    @cached_property
    def coefficients(self) -> sp.ImmutableMatrix:
        """The m by n matrix L of the estimator L y."""
        if self.setting.points is None:
            raise SymdesignError("there are coefficients only at listed points.")
        return self._tidy_products(listed_coefficients(self.setting))

    @cached_property
    def limit(self) -> Information:
        """The information in the whole trajectory. Asking for it raises `ModelError` if there is no D*."""
        return derive_optimum(self.setting.problem).information

    @cached_property
    def efficiency(self) -> sp.ImmutableMatrix:
        """The 1 by 1 matrix of (det D*/det covariance)^(1/m)."""
        if self.precision.information is None:
            assert self.precision.covariance is not None
            own = determinant(self.precision.covariance) ** -1
        else:
            own = determinant(self.precision.information).factored()
        ratio = tidy_as_product(own * determinant(self.limit.finite_rows) ** -1, self.style)
        return sp.ImmutableMatrix([ratio ** sp.Rational(1, self.setting.problem.m)])

    @cached_property
    def conditions(self) -> list[Condition]:
        """The conditions under which the formulas are right, without abbreviations."""
        setting = self.setting
        needed = list(setting.conditions)
        for condition in self.precision.conditions:
            needed.append(replace(condition, expr=self.precision.written_out(condition.expr)))
        return plain_conditions(needed, replace(setting.problem, domain=setting.domain))

    @property
    def notes(self) -> tuple[str, ...]:
        """The sentences for the user."""
        return (*self.setting.problem.notes, *self.precision.notes)

    @cached_property
    def branches(self) -> dict[int, ExactFormulas]:
        """The formulas for each value of a symbol n at which the general ones do not hold."""
        branches = {}
        for size, precision in self.precision.branches.items():
            branches[size] = ExactFormulas(replace(self.setting, n=sp.Integer(size)), precision)
        return branches

    def formula(self, name: str) -> sp.ImmutableMatrix:
        """Return one of `EXACT_FORMULAS` as a matrix in inner symbols, without abbreviations."""
        general = self.precision.written_out(getattr(self, name))
        if not self.branches:
            return general
        special = {size: branch.formula(name) for size, branch in self.branches.items()}
        return with_branches(general, special, self.setting.n)

    def to_public(self, name: str) -> sp.Expr | sp.ImmutableMatrix:
        """Return one of `EXACT_FORMULAS` as the user sees it."""
        matrix = self.setting.names.outward(self.formula(name))
        is_scalar = name == "efficiency" or (self.setting.problem.spec.scalar and name != "coefficients")
        return matrix[0, 0] if is_scalar else matrix
