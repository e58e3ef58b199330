"""The measures of least squares and of a working kernel's BLUE, when the whole trajectory is observed.

Least squares has the density f, and under white noise of the variance w(t) the density is f/w. Under a
working kernel with a process, the measure is that kernel's mu, with its masses on y and on its derivatives.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy as sp

from symdesign.continuous.finiteness import finite_jump
from symdesign.continuous.trend import derivative_name, trends_of
from symdesign.discrete.sandwich.estimator import Equations, WorkingRegressors, white_noise_precision
from symdesign.discrete.sandwich.measure import LATER, Atom, Part
from symdesign.discrete.setting import Setting
from symdesign.errors import ModelError
from symdesign.model.conditions import conditions_to_stay_below
from symdesign.model.covariance.dynamics import derivatives
from symdesign.model.problem import Problem, Segment
from symdesign.numerics.precise import precise_sign
from symdesign.numerics.quadrature import Integral
from symdesign.report.text import as_text
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.orders import BARELY_DIVERGENT
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.guards import KINKS
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, normal_form
from symdesign.symbolic.tidy.forms import tidy_as_product

_USE_POINTS = "Give points, or a small whole n."
_AVERAGED_NUGGET = (
    "A nugget in the working kernel spreads each mass over ever more points, so both nuggets average out."
)


@dataclass(frozen=True, eq=False)
class Density(Part):
    """Densities on the stretch of a segment. An integral that the rules do not cover is left standing.

    Attributes
    ----------
    problem : Problem
        The model, whose letter s is the variable of an inner integral.
    assumed : list of Condition
        The list to which the signs are added that the rules take for granted.
    """

    problem: Problem
    assumed: list[Condition]

    @property
    def has_point_masses(self) -> bool:
        """False, since a density gives no weight to any one observation."""
        return False

    def total(self, term: NormalForm) -> NormalForm:
        """Return the integral over the stretch."""
        stretch = self.segment.stretch
        if term.has(LATER):
            return self._inner_integral(term, stretch.hi)
        if any(stretch.t in gen.symbols and gen.base.has(sp.Integral) for gen in term.generators):
            constant, integrand = tidy_as_product(term).as_independent(stretch.t, as_Add=False)
            # The factor 2 keeps SymPy from merging two integral signs into one, which has no quadrature.
            integral = Integral(2 * integrand, (stretch.t, stretch.lo, stretch.hi))
            return normal_form(constant / 2) * normal_form(integral)
        closed_form = stretch.integrate_by_rule(term, assumed=self.assumed)
        if closed_form is None:
            return stretch.unevaluated_integral(term, self.problem.style)
        return closed_form

    def running_total(self, term: NormalForm) -> NormalForm:
        """Return the integral from the start of the stretch to t."""
        stretch = self.segment.stretch
        F = None if term.has(LATER) else stretch.antiderivative_by_rule(term, self.assumed)
        if F is not None:
            with contextlib.suppress(ZeroDivisionError, GaveUp):
                return F - stretch.at(F, End.LOWER)
        return self._inner_integral(term, stretch.t)

    def _inner_integral(self, term: NormalForm, upper: sp.Expr) -> NormalForm:
        """Return the unevaluated integral from the start of the stretch to ``upper``, in the variable s."""
        t, s = self.problem.t, self.problem.s
        constant, integrand = tidy_as_product(term).as_independent(t, LATER, as_Add=False)
        integral = Integral(integrand.subs(t, s), (s, self.segment.stretch.lo, upper))
        return normal_form(constant) * normal_form(integral)


class _Cell(NamedTuple):
    """A stretch on which both kernels are smooth: its true segment, and the index of its working one."""

    segment: Segment
    working_index: int


def trajectory_equations(setting: Setting) -> Equations:
    """Return the estimating equations of a setting in which the whole trajectory is observed."""
    problem, working = setting.problem, setting.working
    if not problem.segments or (working is not None and not working.segments):
        raise ModelError(
            f"no formula was found for the place of a kink, which the integrals need. {_USE_POINTS}"
        )
    conditions: list[Condition] = []
    if working is None:
        cells = _common_cells(setting, problem, conditions)
        parts = [Density(cell.segment, cell.segment.f, cell.segment.f, problem, conditions) for cell in cells]
        return Equations(parts, [ZERO] * problem.m, conditions)
    if working.structure.opaque or working.structure.has_hidden_state:
        raise ModelError(
            "on the whole interval, the BLUE of a working kernel has a formula only if that kernel is one "
            f"Gauss-Markov process or white noise, with any random effects. {_USE_POINTS}"
        )
    if working.structure.processes:
        return _WorkingMeasure(setting, working, conditions).equations()
    return _white_noise_equations(setting, working, conditions)


def _white_noise_equations(setting: Setting, working: Problem, conditions: list[Condition]) -> Equations:
    """Return the equations of weighted least squares, the BLUE under a working kernel of white noise.

    Infinitely many independent observations outweigh the prior variance of a random effect. So it is fitted
    as a fixed effect, with a zero in inv(G).
    """
    variance = working.structure.nugget
    if any(kink.has(working.t) for kink in variance.atoms(*KINKS)):
        raise ModelError(f"on the whole interval, a working nugget may not have a kink. {_USE_POINTS}")
    trends = WorkingRegressors(working).trends
    precision = white_noise_precision(working)
    parts = []
    for segment, index in _common_cells(setting, working, conditions):
        functions = [trend.f[index] for trend in trends]
        weights = [function * precision for function in functions]
        if variance.has(working.t):
            is_zero_at = [not segment.stretch.at(normal_form(variance), end) for end in End]
            segment = _with_singular_ends(segment, is_zero_at)
            _require_integrable(weights, segment.stretch, conditions)
        parts.append(Density(segment, functions, weights, setting.problem, conditions))
    return Equations(parts, [ZERO] * len(trends), conditions)


def _with_singular_ends(segment: Segment, singular: Sequence[bool]) -> Segment:
    """Return a segment in which the marked ends are singular too."""
    old = segment.stretch
    ends = (old.singular[End.LOWER] or singular[End.LOWER], old.singular[End.UPPER] or singular[End.UPPER])
    return replace(segment, stretch=Stretch(old.t, old.lo, old.hi, ends, old.domain, old.point))


class _WorkingMeasure:
    """The measures mu of the regressors under the one process of a working kernel."""

    def __init__(self, setting: Setting, working: Problem, conditions: list[Condition]) -> None:
        if working.obstacle:
            raise ModelError(f"under the working kernel, {working.obstacle}")
        self._problem = setting.problem
        self._working = working
        self._conditions = conditions
        self._cells = _common_cells(setting, working, conditions)
        self._regressors = WorkingRegressors(working)
        self._has_nugget = working.structure.nugget != 0

    def equations(self) -> Equations:
        """Return the equations, with the atoms and the densities in the order of time."""
        self._require_no_jumps()
        parts: list[Part] = [*self._atoms(0, self._cells[0], End.LOWER)]
        for index, group in itertools.groupby(self._cells, key=lambda cell: cell.working_index):
            cells = list(group)  # They make up one segment of the working model.
            parts += [self._density(cell) for cell in cells]
            parts += self._atoms(index + 1, cells[-1], End.UPPER)
        notes = list(self._regressors.notes)
        if self._has_nugget:
            notes.append(_AVERAGED_NUGGET)
        return Equations(parts, self._regressors.precisions, self._conditions, notes)

    def _functions(self, cell: _Cell) -> list[NormalForm]:
        return [trend.f[cell.working_index] for trend in self._regressors.trends]

    def _density(self, cell: _Cell) -> Density:
        densities = [trend.density[cell.working_index] for trend in self._regressors.trends]
        _require_integrable(densities, cell.segment.stretch, self._conditions)
        weights = self._regressors.spread_weights(densities)
        return Density(cell.segment, self._functions(cell), weights, self._problem, self._conditions)

    def _atoms(self, place: int, cell: _Cell, end: End) -> Iterator[Atom]:
        """Yield the masses on y, y', ... at a place of the working model, which is an end of the cell."""
        stretch = cell.segment.stretch
        for order in range(self._working.order):
            weights = self._regressors.weights_at(place, order, self._masses(place, order))
            if not any(weights):
                continue
            if order:
                self._require_derivative(order, stretch.endpoint(end))
            observe = functools.partial(_derivative_at, stretch, end, order)
            yield Atom(cell.segment, self._functions(cell), weights, observe, is_spread=self._has_nugget)

    def _masses(self, place: int, order: int) -> list[NormalForm]:
        """Return the mass of each regressor's measure on one observation. None may be infinite."""
        trends = self._regressors.trends
        if (place, order) in self._regressors.noise_free:
            return [ZERO] * len(trends)
        masses = [trend.masses_by_order[order][place] for trend in trends]
        if not all(isinstance(mass, NormalForm) for mass in masses):
            raise _no_measure(f"its mass at {as_text(self._working.segment_ends[place])} is infinite")
        return masses

    def _require_no_jumps(self) -> None:
        """Refuse a regressor that has a jump in a derivative in which the working errors have none."""
        working = self._working
        for knot, order in itertools.product(range(len(working.segments) - 1), range(1, working.order)):
            if any(finite_jump(knot, order, trend) for trend in self._regressors.trends):
                place = as_text(working.segment_ends[knot + 1])
                raise _no_measure(f"{derivative_name(order, 'f')} or that of an effect jumps at {place}")

    def _require_derivative(self, order: int, time: sp.Expr) -> None:
        """Refuse a mass on a derivative of y that the true errors do not have, or are not known to have."""
        problem = self._problem
        structure = problem.structure
        use = f"the BLUE of the working kernel uses {derivative_name(order)}({as_text(time)})"
        is_rough = bool(structure.processes) and order >= problem.order
        if is_rough or (structure.nugget != 0 and not self._has_nugget):
            raise ModelError(
                f"{use}, and the true errors have no such derivative. So its variance grows without bound "
                f"as the points get dense. {_USE_POINTS}"
            )
        effect_has_kink = False
        if time in problem.segment_ends[1:-1]:
            before = problem.segment_ends.index(time) - 1
            effects = trends_of(problem)[problem.m :]
            effect_has_kink = any(effect.f[before] != effect.f[before + 1] for effect in effects)
        if structure.opaque or effect_has_kink:
            raise ModelError(f"{use}, and it is not known that the true errors have one. {_USE_POINTS}")


def _derivative_at(stretch: Stretch, end: End, order: int, function: NormalForm) -> NormalForm:
    return stretch.at(derivatives(function, stretch.t, order + 1)[order], end)


def _no_measure(reason: str) -> ModelError:
    return ModelError(
        f"on the whole interval, no measure gives the BLUE of the working kernel: {reason}. {_USE_POINTS}"
    )


def _require_integrable(
    densities: Sequence[NormalForm], stretch: Stretch, conditions: list[Condition]
) -> None:
    """Refuse a density that is not integrable, and add the conditions under which the others stay so."""
    for density in filter(None, densities):
        place = stretch.divergent_end(density)
        if place is not None:
            values = " for some values of the parameters" if density.expr.free_symbols - {stretch.t} else ""
            raise _no_measure(f"its density is not integrable at {as_text(place)}{values}")
        for end in stretch.singular_ends:
            conditions += conditions_to_stay_below(density, stretch, end, BARELY_DIVERGENT)


def _common_cells(setting: Setting, working: Problem, conditions: list[Condition]) -> list[_Cell]:
    """Cut the interval at the knots of both models, and add the conditions that keep those in their order.

    The two lists of segments are merged. Each cell ends at the nearer of the two next knots, as they lie at
    the reference point, and the model whose knot that is moves on to its next segment.
    """
    problem = setting.problem
    cells = []
    true_index = working_index = 0
    lo = problem.a
    while true_index < len(problem.segments) and working_index < len(working.segments):
        segment = problem.segments[true_index]
        own, other = segment.stretch, working.segments[working_index].stretch
        gap = other.hi - own.hi
        sign = 0 if gap == 0 else precise_sign(gap, setting.point)
        if gap.free_symbols and gap != 0:
            conditions.append(Condition(gap * (sign or 1), ">="))
        hi = other.hi if sign == -1 else own.hi
        singular_lo = any(stretch.singular[End.LOWER] and stretch.lo == lo for stretch in (own, other))
        singular_hi = any(stretch.singular[End.UPPER] and stretch.hi == hi for stretch in (own, other))
        stretch = Stretch(problem.t, lo, hi, (singular_lo, singular_hi), setting.domain, setting.point)
        cells.append(_Cell(replace(segment, stretch=stretch), working_index))
        if sign != -1:
            true_index += 1
        if sign == -1 or gap == 0 or (sign == 0 and not gap.free_symbols):
            working_index += 1
        lo = hi
    return cells
