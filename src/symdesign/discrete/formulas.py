"""The choice of a route for a `Setting`, and the formulas that it gives.

`ExactFormulas` tidies each formula once, when it is first asked for. Its formulas are matrices in inner
symbols, which may hold the route's abbreviations, until they pass through `ExactFormulas.to_public`.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from symdesign.continuous.information import Information
from symdesign.discrete.branches import with_branches
from symdesign.discrete.efficiency import ratio_of_determinants, trajectory_information, yardstick
from symdesign.discrete.equidistant.route import equidistant_precision
from symdesign.discrete.examination import with_grid_listed
from symdesign.discrete.listed.route import listed_coefficients, listed_precision
from symdesign.discrete.noise_free import with_singular_covariance_inverted
from symdesign.discrete.precision import Precision, translated, with_values_in
from symdesign.discrete.sandwich.route import sandwich_precision
from symdesign.discrete.setting import Setting
from symdesign.discrete.writing import FormulaWriter, as_one_root, with_short_abbreviations
from symdesign.errors import LimitError, ModelError, SymdesignError
from symdesign.model.plain_conditions import plain_conditions
from symdesign.runtime import limits
from symdesign.runtime.caches import cached_property
from symdesign.runtime.effort import allowance, stage, stage_steps
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.progress import activity
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.tidy.forms import tidy_as_product
from symdesign.symbolic.tidy.style import Style

EXACT_FORMULAS = ("covariance", "M", "efficiency", "coefficients")
"""The names of the attributes of an `Exact` that are formulas."""

_SHARE_OF_LISTED = 0.3  # of the steps of a stage; listed points that need more give no formula of any use


@contextlib.contextmanager
def refusing_large(setting: Setting, what: str) -> Iterator[None]:
    """Bound the enclosed work by its steps, and raise a `LimitError` if it is given up."""
    try:
        with stage(setting.problem.spec.time_limit):
            share = 1 if setting.points is None else _SHARE_OF_LISTED
            with allowance(share * stage_steps()):
                yield
    except GaveUp:
        raise LimitError(
            f"the formulas for {what} would be too large to be of use. "
            "Use fewer points or symbols, or give the parameters values and use evaluate for the numbers."
        ) from None


@activity("deriving the exact formulas")
def derive_formulas(setting: Setting) -> ExactFormulas:
    """Derive the formulas of a setting, by the route that fits it.

    If a route for n equidistant points fails and n is a number that is not too large, the points are listed
    and the route for listed points is tried.
    """
    if setting.is_trajectory and setting.is_blue:
        return _LimitFormulas(setting, _precision_of_limit(trajectory_information(setting.problem)))
    try:
        with refusing_large(setting, "this estimator"):
            precision = with_singular_covariance_inverted(_follow_route(setting), setting)
            return ExactFormulas(setting, with_short_abbreviations(setting, precision))
    except (ModelError, LimitError):
        if not _can_be_listed(setting):
            raise
    return derive_formulas(with_grid_listed(setting))


def _can_be_listed(setting: Setting) -> bool:
    """Say whether n is a number of points that were not listed, but could be."""
    n = setting.n
    return setting.points is None and n is not None and n.is_Integer and bool(n <= limits.LISTED_POINTS)


def _follow_route(setting: Setting) -> Precision:
    if setting.points is not None:
        return listed_precision(setting)
    if not setting.is_blue:
        return sandwich_precision(setting)
    return equidistant_precision(setting)


def _precision_of_limit(limit: Information) -> Precision:
    """Return the information in the whole trajectory as the record of a route."""
    covariance = None
    if limit.singular:
        covariance = [[normal_form(entry) for entry in row] for row in limit.D_star.as_explicit().tolist()]
    information = None if limit.singular else limit.finite_rows
    return Precision(information, covariance, limit.conditions, limit.notes, caveats=limit.caveats)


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
    def writer(self) -> FormulaWriter:
        """What turns rows into short formulas."""
        return FormulaWriter(self.setting, self.precision)

    @property
    def style(self) -> Style:
        """The style in which the formulas are tidied."""
        return self.writer.style

    @cached_property
    def M(self) -> sp.ImmutableMatrix:
        """The m by m information matrix."""
        rows = self.precision.information
        if rows is None:
            assert self.precision.covariance is not None
            with refusing_large(self.setting, "M"):
                return self.writer.inverse(self.precision.covariance)
        M = sp.Matrix(self.writer.as_sums(rows))
        for index, infinity in self.precision.infinite_entries.items():
            M[index] = infinity
        return sp.ImmutableMatrix(M)

    @cached_property
    def covariance(self) -> sp.ImmutableMatrix:
        """The m by m covariance of the estimator."""
        with refusing_large(self.setting, "the covariance"):
            return self.writer.covariance()

    @cached_property
    def coefficients(self) -> sp.ImmutableMatrix:
        """The m by n matrix L of the estimator L y."""
        if _can_be_listed(self.setting):
            return self._listed.formula("coefficients")
        if self.setting.points is None:
            raise SymdesignError(
                "there are coefficients only for listed points, "
                f"or for an n that is a number up to {limits.LISTED_POINTS:,}."
            )
        with refusing_large(self.setting, "the coefficients"):
            return self.writer.as_products(listed_coefficients(self.setting))

    @cached_property
    def _listed(self) -> ExactFormulas:
        """The same formulas by the route for listed points, where n is a number."""
        return derive_formulas(with_grid_listed(self.setting))

    @property
    def limit(self) -> Information:
        """The information in the whole trajectory. Asking for it raises `ModelError` if there is no D*."""
        return trajectory_information(self.setting.problem)

    @cached_property
    def efficiency(self) -> sp.ImmutableMatrix:
        """The 1 by 1 matrix of (det D*/det covariance)^(1/m)."""
        limit = yardstick(self.setting.problem)
        with refusing_large(self.setting, "the efficiency"):
            exact_factor, decimal_factor = ratio_of_determinants(self.writer.renamed_precision(), limit)
        root = sp.Rational(1, self.setting.problem.m)
        if root == 1 and decimal_factor is sp.S.One:
            efficiency = self.writer.as_sum_or_product(exact_factor)
        else:
            efficiency = as_one_root(tidy_as_product(exact_factor, self.style), root)
        if decimal_factor is not sp.S.One:
            efficiency *= decimal_factor**root
        return self.writer.with_long_entries(sp.ImmutableMatrix([efficiency]))

    @cached_property
    def conditions(self) -> list[Condition]:
        """The conditions under which M, the covariance and the coefficients are right."""
        setting = self.setting
        needed = list(setting.conditions)
        for condition in self.precision.conditions:
            needed.append(replace(condition, expr=self.precision.written_out(condition.expr)))
        return plain_conditions(needed, replace(setting.problem, domain=setting.domain))

    @cached_property
    def conditions_with_efficiency(self) -> list[Condition]:
        """The `conditions`, and those that the formula for D* adds if there is an efficiency."""
        problem = self.setting.problem
        of_limit = []
        if problem.domain.symbols:
            with contextlib.suppress(SymdesignError):
                of_limit = plain_conditions(yardstick(problem).conditions, problem)
        if set(of_limit) <= set(self.conditions):
            return self.conditions
        return plain_conditions([*self.conditions, *of_limit], replace(problem, domain=self.setting.domain))

    @property
    def notes(self) -> tuple[str, ...]:
        """The sentences for the user."""
        return (*self.setting.problem.notes, *self.precision.notes)

    @cached_property
    def branches(self) -> dict[int, ExactFormulas]:
        """The formulas for each value of a symbol n at which the general ones do not hold."""
        branches = {}
        for size, precision in self.precision.branches.items():
            setting = replace(self.setting, n=sp.Integer(size))
            completed = with_singular_covariance_inverted(precision, setting)
            branches[size] = ExactFormulas(setting, with_short_abbreviations(setting, completed))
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
        if name == "coefficients" and _can_be_listed(self.setting):
            return self._listed.to_public(name)
        if self.branches:
            matrix = self._outward(self.formula(name))
        else:  # A long sum is translated once, however often it stands in the formula.
            matrix = with_values_in(self._outward(getattr(self, name)), self._public_abbreviations)
        is_scalar = name == "efficiency" or (self.setting.problem.spec.scalar and name != "coefficients")
        return matrix[0, 0] if is_scalar else matrix

    def _outward(self, expr: sp.Basic) -> sp.Basic:
        """Return a formula in the user's symbols, with sums that ``evalf`` and ``doit`` can add up."""
        return translated(expr, self.setting.names.outward)

    @cached_property
    def _public_abbreviations(self) -> dict[sp.Symbol, sp.Expr]:
        return {symbol: self._outward(value) for symbol, value in self.precision.abbreviation_values.items()}

    def __reduce__(self) -> tuple[type[ExactFormulas], tuple[Setting, Precision]]:
        """Leave out of a pickle what is worked out on demand, since the writer holds local functions."""
        return type(self), (self.setting, self.precision)


class _LimitFormulas(ExactFormulas):
    """The formulas of the BLUE from the whole trajectory, which are those of `derive`."""

    @cached_property
    def M(self) -> sp.ImmutableMatrix:
        """The information in the whole trajectory."""
        return self.limit.M

    @cached_property
    def covariance(self) -> sp.ImmutableMatrix:
        """The matrix D*."""
        return self.limit.D_star

    @cached_property
    def efficiency(self) -> sp.ImmutableMatrix:
        """The 1 by 1 matrix of 1."""
        yardstick(self.setting.problem)
        return sp.ImmutableMatrix([1])
