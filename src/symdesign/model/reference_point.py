"""The search for the reference point: values of the parameters at which the model passes its checks.

The choice matters, since the model's conditions describe the region around that point. For f = abs(t - c), a
point with c inside the interval gives the formulas with a kink, which is what the user most likely wants. So
the likeliest values are tried first. A model is refused only if it fails at every point that is tried.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from sympy.core.function import AppliedUndef

from symdesign.errors import ModelError
from symdesign.model.checks import ModelChecker
from symdesign.model.covariance.validity import NegativeNoiseError
from symdesign.model.independence import LinearDependenceError
from symdesign.model.likely_values import likely_conditions, narrow_domain
from symdesign.model.names import symbols_of
from symdesign.model.requirements import decay_conditions, finite_information_conditions
from symdesign.model.statement import Statement, with_opaque_kernel
from symdesign.model.transitions import transitions_anywhere
from symdesign.numerics.precise import Point
from symdesign.report.text import as_text
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import TooMuchWork
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.guards import KINKS
from symdesign.symbolic.pieces import Piece, UnlocatedKink

# How many points are tried at each stage of the search.
_LIKELY_POINTS = 4
_ARBITRARY_POINTS = 8  # of ordinary size, and then as many again of any size
_POINTS_WITH_FINITE_INFORMATION = 3

_CHECKED_ON_GRID = (
    "The exact checks of the model were too much work, so it was checked numerically, on a grid."
)


class ReferencePoint(NamedTuple):
    """Values of the parameters at which a model is valid, with what the checks found there.

    Attributes
    ----------
    checker : ModelChecker
        It holds the values, the jumps of f, and the model, in its weaker form if only that passed.
    pieces : list of Piece
        The parts of the interval on which the model's formulas are smooth.
    notes : tuple of str
        Remarks for the user on how the checks were made.
    obstacle : str or None
        Why the interval could not be cut into pieces, in which case the list is empty.
    """

    checker: ModelChecker
    pieces: list[Piece]
    notes: tuple[str, ...] = ()
    obstacle: str | None = None


def find_reference_point(model: Statement) -> ReferencePoint:
    """Find a point at which the model is valid, or raise a `ModelError`.

    A model that fails gets a second chance in a weaker form, which has no continuous design:

    * Regression functions such as [1, x] are independent if x is a covariate, and not a constant.
    * A sum whose terms are not all covariances may still be one. It is then kept as an opaque kernel.
    """
    try:
        return _search_domain(model)
    except LinearDependenceError as fault:
        not_covariates = {model.t, *model.a.free_symbols, *model.b.free_symbols}
        covariates = tuple(symbol for symbol in symbols_of(model.f) if symbol not in not_covariates)
        if model.covariates or not covariates:
            raise
        remedy = f"To estimate, make {' or '.join(symbol.name for symbol in covariates)} a covariate."
        try:
            return find_reference_point(replace(model, covariates=covariates, obstacle=f"{fault} {remedy}"))
        except LinearDependenceError:
            raise fault from None
    except ModelError as fault:
        if model.triangular or model.structure.opaque:
            raise
        if isinstance(fault, NegativeNoiseError) and len(model.structure.processes) == 1:
            raise ModelError(str(fault)) from None
        reference = _search_domain(with_opaque_kernel(model, cause=str(fault)))
        if reference.checker.kernel_fault_on_grid():
            raise
        return reference


def _search_domain(model: Statement) -> ReferencePoint:
    """Return the likeliest valid point, and if possible one at which the information is finite."""
    if not model.domain.symbols:
        return _first_valid(model, [{}])
    likely = _likely_domain(model)
    reference = _first_valid(model, _candidate_points(model, likely))
    segments = reference.checker.segments(reference.pieces, model.domain)
    finite_information = list(finite_information_conditions(model, segments))
    decays = decay_conditions(model, segments)
    if decays:  # They come before the guess that a parameter is positive.
        likely = narrow_domain(model.domain, [*decays, *likely.conditions[len(model.domain.conditions) :]])
    elif not finite_information:
        return reference
    better_points = narrow_domain(likely, finite_information).samples(_POINTS_WITH_FINITE_INFORMATION)
    return _first_valid(model, [*better_points, reference.checker.point])


def _likely_domain(model: Statement) -> Domain:
    """Return the part of the domain that the user most likely has in mind."""
    structure = model.structure
    positives = [
        *structure.triangular_factors,
        *(effect.variance for effect in structure.effects),
        structure.nugget,
    ]
    for process in structure.processes:
        if process.spectrum:
            positives += process.spectrum.likely_positives
        elif not any(factor.has(*KINKS, AppliedUndef) for factor in (*process.u, *process.v)):
            positives.append(process.dynamics(model.t).w.expr)
    positives += model.domain.symbols
    preferences = likely_conditions(model.formulas, positives, t=model.t, a=model.a, b=model.b)
    return narrow_domain(model.domain, preferences)


def _candidate_points(model: Statement, likely: Domain) -> Iterator[Point]:
    """Yield values of the parameters to try, the likeliest first."""
    for point in likely.samples(1):
        yield point
        around_transitions = _move_ends_around_transitions(model, point)
        if around_transitions is not None:
            yield around_transitions
    yield from likely.samples(_LIKELY_POINTS)[1:]
    yield from model.domain.samples(_ARBITRARY_POINTS) + model.domain.samples(_ARBITRARY_POINTS, wide=True)


def _move_ends_around_transitions(model: Statement, point: Point) -> Point | None:
    """Return the point with symbolic ends moved to where f turns, since f may look flat anywhere else.

    The result is None if no end is a symbol, if f has no transition, or if the domain forbids the move.
    """
    if not (model.a.is_Symbol or model.b.is_Symbol):
        return None
    places = transitions_anywhere(model.f, model.t, point)
    if model.a.is_positive:
        places = [place for place in places if place > 0]
    if not places:
        return None
    first, last = min(places), max(places)
    moved = dict(point)
    if model.a.is_Symbol:
        moved[model.a] = first - abs(first) / 2
    if model.b.is_Symbol:
        moved[model.b] = last + abs(last)
    return moved if model.domain.holds(moved) else None


def _first_valid(model: Statement, points: Iterable[Point]) -> ReferencePoint:
    """Return the first of the points that passes the checks. If none does, raise the fault of the first."""
    faults = []
    for point in points:
        checker = ModelChecker(model, point)
        try:
            return ReferencePoint(checker, checker.check_exactly())
        except ModelError as fault:
            faults.append(fault)
        except UnlocatedKink as reason:
            obstacle = f"{reason}. Give the parameters values first, with Model.subs."
            return ReferencePoint(checker, pieces=[], obstacle=obstacle)
        except TooMuchWork:
            with stage(model.spec.time_limit):
                return ReferencePoint(checker, checker.check_on_grid(), notes=(_CHECKED_ON_GRID,))
    message = str(faults[0])
    if model.domain.symbols:
        message += " This is so at every value of the parameters that was tried."
    if model.spec.positive_start and model.a.is_positive:
        message += f" The interval was taken to start at {as_text(model.a)} > 0; give it if it does not."
    raise type(faults[0])(message)
