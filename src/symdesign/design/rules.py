"""The four rules by which `discretize` places n points.

Each is a function from a `Placement` to a `Design`. ``placement.py`` explains the terms *atom*, *inner point*
and *neighbour*, and ``densities.py`` the densities p and psi. Only the quantile rule has weights of its own.
The others leave the design to find those that emulate the BLUE.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from symdesign.continuous.time_change import slopes_of_q
from symdesign.continuous.variation import NotIntegrable
from symdesign.continuous.weights import weight_density
from symdesign.design.basis import plain_basis
from symdesign.design.densities import (
    Component,
    absolute_distribution,
    are_proportional,
    design_components,
    no_quantiles_error,
    nonnegative_distribution,
    sacks_ylvisaker_distribution,
)
from symdesign.design.design import Design
from symdesign.design.placement import Placement
from symdesign.design.quantiles import Distribution
from symdesign.design.weights import Loadings
from symdesign.errors import SymdesignError
from symdesign.numerics.compiled import FloatArray
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import GaveUp

# Work that a rule can do without may take the model's time limit divided by this.
OPTIONAL_WORK_DIVISOR = 5

_QUANTILE_NOTE = "The points are the ends and the quantiles of |p|."
_SACKS_YLVISAKER_NOTE = "The points are the quantiles of the Sacks-Ylvisaker density."
_EQUIDISTANT_NOTE = "The inner points are equidistant, since no one density was found for them to follow."
_NEIGHBOURS_NOTE = (
    "Near points stand in for the derivatives of y. They are of use only if y is free of rounding."
)
_NO_NEIGHBOURS_NOTE = (
    "Under a nugget, near points cannot stand in for the derivatives of y, so there are none."
)
_THINNING_NOTE = (
    "The densities are not proportional, so the points are equidistant, "
    "and each parameter uses a thinned subset of them."
)
_UNUSABLE_WEIGHTS_NOTE = "The rule's weights miss a regression function, so these emulate the BLUE."
_INFINITE_WEIGHTS_NOTE = (
    "The continuous design has no finite weights to approximate, "
    "so these are the weights that emulate the BLUE."
)


def quantile_design(placement: Placement) -> Design:
    """Apply the paper's rule: the atoms, and the quantiles of the absolute value of p (Section 2.5)."""
    if not placement.weights_can_approximate_mu():
        return _design_for_other_errors(placement, _shared_distribution_of_p, _QUANTILE_NOTE)
    atoms = placement.atoms()
    if not placement.solution.has_density:
        return _design_of_atoms(placement, atoms)
    if not placement.solution.has_finite_masses:
        return _design_without_finite_weights(placement, atoms)
    try:
        components = design_components(placement.problem)
    except NotIntegrable:
        return _design_without_finite_weights(placement, atoms)
    return _weighted_quantile_design(placement, atoms, components)


def _weighted_quantile_design(placement: Placement, atoms: FloatArray, components: list[Component]) -> Design:
    """Return the design whose weights approximate the optimal ones (Sections 2.5 and 3.5).

    The atoms keep their masses. The inner points share the integral of the absolute density equally, each
    with the density's sign. If the parameters' densities are not proportional, they have no common quantiles.
    The points are then equidistant, and each parameter gives weight to some of them only.
    """
    problem = placement.problem
    leading, *others = [component for component in components if component.distribution]
    is_proportional = all(other.is_proportional_to(leading, problem.t) for other in others)
    shared = leading.distribution if is_proportional else None
    inner, leading_signs = placement.inner_points(atoms, shared)

    X = plain_basis(problem)(inner)
    loadings = np.zeros((placement.n, problem.m))
    density_integrals = np.zeros(problem.m)
    for k, component in enumerate(components):
        loadings[: atoms.size, k] = component.masses
        distribution = component.distribution
        if distribution is None:
            continue
        density_integrals[k] = distribution.signed_total
        if not inner.size:
            continue
        if shared is None:
            signs = component.thinned_signs(inner)
        else:
            signs = leading_signs * (distribution.first_sign * shared.first_sign)
        weights = distribution.total / max(np.abs(signs).sum(), 1) * signs
        loadings[atoms.size :, k] = weights * X[:, k] if component.is_divided else weights

    note = _QUANTILE_NOTE if is_proportional else _THINNING_NOTE
    points = np.concatenate([atoms, inner])
    order = np.argsort(points)
    if not loadings.any(axis=0).all():
        return placement.design(points[order], [note, _UNUSABLE_WEIGHTS_NOTE])
    return placement.design(points[order], [note], Loadings(loadings[order], density_integrals))


def _design_without_finite_weights(placement: Placement, atoms: FloatArray) -> Design:
    """Take the quantile rule's points but not its weights, as mu has an infinite mass or integral.

    The weights emulate the BLUE. For several parameters, the inner points are equidistant.
    """
    distribution = None
    if placement.problem.m == 1:
        try:
            p = weight_density(placement.solution, 0, 0)
            distribution = absolute_distribution(p, placement.problem)
        except NotIntegrable as reason:
            raise no_quantiles_error(reason, "'equidistant'") from None
    inner, _ = placement.inner_points(atoms, distribution)
    return placement.design(np.sort(np.concatenate([atoms, inner])), [_INFINITE_WEIGHTS_NOTE])


def _shared_distribution_of_p(placement: Placement) -> Distribution | None:
    """Return the distribution of the absolute value of p, if it exists and all parameters share it."""
    problem = placement.problem
    time_limit = problem.spec.time_limit / OPTIONAL_WORK_DIVISOR
    with contextlib.suppress(SymdesignError, GaveUp), stage(time_limit):
        densities = [weight_density(placement.solution, k, k) for k in range(problem.m)]
        leading, *others = [density for density in densities if any(density)]
        if all(are_proportional(other, leading, problem.t) for other in others):
            return absolute_distribution(leading, problem)
    return None


def sacks_ylvisaker_design(placement: Placement) -> Design:
    """Place the atoms, and the quantiles of the density that is asymptotically best for the BLUE."""
    if not placement.weights_can_approximate_mu():
        return _design_for_other_errors(placement, _sacks_ylvisaker_distribution, _SACKS_YLVISAKER_NOTE)
    atoms = placement.atoms()
    if not placement.solution.has_density:
        return _design_of_atoms(placement, atoms)
    inner, _ = placement.inner_points(atoms, _sacks_ylvisaker_distribution(placement))
    return placement.design(np.sort(np.concatenate([atoms, inner])), [_SACKS_YLVISAKER_NOTE])


def _sacks_ylvisaker_distribution(placement: Placement) -> Distribution:
    return sacks_ylvisaker_distribution(placement.problem)


def _design_of_atoms(placement: Placement, atoms: FloatArray) -> Design:
    """Return the atoms alone, however large n is. They attain D* if mu has no density."""
    places = "ends and the kinks" if atoms.size > 2 else "ends"
    note = (
        f"p is zero throughout, so the {places} alone attain D*. "
        f"More points add nothing, and {atoms.size} are returned."
    )
    return placement.design(atoms, [note])


def _design_for_other_errors(
    placement: Placement, find_distribution: Callable[[Placement], Distribution | None], rule_note: str
) -> Design:
    """Place the atoms, their neighbours and the inner points under a nugget, or smooth or summed errors.

    The inner points are the quantiles of the rule's distribution, and then the design has ``rule_note``.
    They are equidistant if `_can_follow_density` says no, or if ``find_distribution`` returns None.
    """
    atoms = placement.atoms()
    has_nugget = placement.problem.structure.nugget != 0
    neighbours = np.zeros(0) if has_nugget else placement.neighbours()[: placement.n - atoms.size]
    distribution = find_distribution(placement) if _can_follow_density(placement) else None
    inner, _ = placement.inner_points(atoms, distribution, neighbours.size)

    notes = []
    if inner.size:
        notes.append(rule_note if distribution else _EQUIDISTANT_NOTE)
    if neighbours.size:
        notes.append(_NEIGHBOURS_NOTE)
    if has_nugget and placement.problem.order > 1:
        notes.append(_NO_NEIGHBOURS_NOTE)
    return placement.design(np.sort(np.concatenate([atoms, neighbours, inner])), notes)


def _can_follow_density(placement: Placement) -> bool:
    """Decide whether mu has a density on some segment or, under a nugget, on every segment.

    A nugget averages out only where points gather, so no segment may then be left without them.
    """
    if not placement.has_measure():
        return False
    trends = placement.solution.trends
    segment_has_density = []
    for index in range(len(placement.problem.segments)):
        segment_has_density.append(any(trend.density[index] for trend in trends))
    if placement.problem.structure.nugget != 0:
        return all(segment_has_density)
    return any(segment_has_density)


def equidistant_design(placement: Placement) -> Design:
    """Place the points at equal gaps, with both ends."""
    if placement.n < 2:
        raise SymdesignError("n must be at least 2, for both ends. For one point, use optimize.")
    a, b = placement.problem.span
    return placement.design(np.linspace(a, b, placement.n))


def q_uniform_design(placement: Placement) -> Design:
    """Place the points in the middles of n equal steps of q = u/v, as in Theorem 2.1."""
    problem = placement.problem
    distribution = nonnegative_distribution(slopes_of_q(problem), problem, "the slope of q")
    points, _ = distribution.quantiles((np.arange(placement.n) + 0.5) / placement.n)
    return placement.design(points, ["The points are equidistant in q, as in Theorem 2.1."])
