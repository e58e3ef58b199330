"""What a minimum of the deviance says about the kernel's parameters, and what it leaves open.

A search always ends somewhere, but its end need not be an estimate. This file tells these cases apart:

- The deviance does not depend on a parameter at all. That is an error.
- It stays at its minimum as a parameter runs to one end of its range, as a variance may run to 0. That
  parameter is at a boundary.
- It has no curvature in some other direction. The parameters that move in it are not identified.

Here z are the coordinates of the parameters, k is an index into z, and a side is -1 or 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symdesign.errors import SymdesignError
from symdesign.estimation.coordinates import MAX_COORDINATE, Point, with_coordinate
from symdesign.estimation.likelihood import SIGMA
from symdesign.estimation.minimum import Minimum
from symdesign.estimation.scans import FAR_GRID, NEAR_GRID
from symdesign.estimation.surface import IMPOSSIBLE, IMPROVEMENT, NO_EFFECT, Surface
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import HUGE

# Differences of the deviance.
_REAL_CHANGE = 1e-3  # between points that are far apart; a smaller one counts as level
_COMMON_FACTOR_TOLERANCE = 100 * NO_EFFECT  # a smaller change from scaling parameters together counts as none

# Distances in z.
_CURVATURE_STEP = 0.006  # of the second differences that give the Hessian
_PROBE_OFFSETS = np.array([0, -1, 1, -8, 8, -20])  # a first look at whether a parameter has any effect
_BOUNDARY_PROBES = (4, 12)  # if the deviance is level at both, on one side, its minimum is at that boundary
_NEAR_LIMIT = FAR_GRID[0]  # where the near grid of a scan ends
_OVERFLOW_MARGIN = 10  # a coordinate so near to its maximum is at the limit of floating point

# An eigenvalue of the Hessian below either of these is within the error of the second differences.
_MIN_CURVATURE = 1e-4
_MIN_CURVATURE_SHARE = 3e-5  # of the largest eigenvalue
_SHARP_CURVATURE = 300  # along a frequency, the step is shortened until it shows less
_MAX_SHORTENINGS = 10

_MIN_FLAT_COMPONENT = 0.2  # a parameter moves in the flat directions if its component in them is longer
_VANISHED = 1e-100  # at a boundary a smaller value counts as 0, such as the root of exp(-MAX_COORDINATE)

_FLAT = (
    "The likelihood is flat around the fitted {names}, so the data do not determine {them}: {they_are} not "
    "identified, or the best value lies at the edge of the range, such as uncorrelated errors or a "
    "random walk."
)
_AT_A_BOUNDARY = (
    "{name} is at the boundary of its range: the likelihood is flat, and highest, as {name} {behaviour}. "
    "A simpler kernel fits as well."
)
_REPEATS_SIGMA = (
    "{names} are not identified: their common factor repeats sigma^2. So {first} was set to 1, and the "
    "others are relative to it."
)
_NO_SIGMA = (
    "sigma cannot be estimated, since the likelihood does not depend on it: yerr is far larger than the "
    "residuals, or f absorbs the kernel's effect. Check that yerr is in the unit of y, and the kernel."
)
_ONE_SERIES = "A random effect needs several series, so give group (--group); or give it a value."
_AT_THE_EDGE = (
    "The likelihood cannot be computed in floating point just beyond the fitted kernel parameters, "
    "so they may not be its maximum."
)
_UNEXPLORED = (
    "The likelihood was not computed for some far values of the kernel's parameters, which need high "
    "precision. It falls steeply towards them, but a second maximum there is not ruled out."
)


class Diagnosis(NamedTuple):
    """The estimates that a minimum leads to.

    Attributes
    ----------
    z : ndarray
        The minimum, moved along a common factor of the parameters if there is one.
    values : list of float
        The values of the parameters. They are those at z, except at a boundary.
    notes : list of str
        What the data leave open.
    """

    z: FloatArray
    values: list[float]
    notes: list[str]


def require_meaningful(minimum: Minimum, needs_more_series: bool) -> None:
    """Refuse a minimum that is impossible, ignores a parameter, or lies beyond floating point.

    ``needs_more_series`` says that the kernel has random effects and the data are one series, which is then
    the likely reason for a parameter without effect.
    """
    surface, z = minimum.surface, minimum.z
    if minimum.height >= IMPOSSIBLE:
        if surface.failures:  # a scan runs from one extreme to the other, so take one from the middle
            raise surface.failures[len(surface.failures) // 2]
        raise SymdesignError("no admissible values of the kernel's parameters were found.")

    steps = _CURVATURE_STEP * np.eye(z.size)
    changes = np.abs(surface.heights(np.vstack([z - steps, z + steps])) - minimum.height).reshape(2, -1)
    # A step to an impossible point shows nothing.
    has_effect_nearby = (changes > NO_EFFECT) & (changes < IMPOSSIBLE / 10)
    for k, symbol in enumerate(surface.symbols):
        if has_effect_nearby[:, k].any() or _has_effect_far_away(surface, z, np.eye(z.size)[k]):
            continue
        if symbol is SIGMA:
            raise SymdesignError(_NO_SIGMA)
        remedy = _ONE_SERIES if needs_more_series else "Give it a value, such as 1."
        raise SymdesignError(
            f"{symbol.name} cannot be estimated, since the likelihood does not depend on it: "
            f"it only scales the kernel, as sigma does, or f absorbs its effect. {remedy}"
        )

    if np.abs(z).max() > MAX_COORDINATE - _OVERFLOW_MARGIN:
        one_grid_point_inwards = z * FAR_GRID[-2] / MAX_COORDINATE
        if surface.height(one_grid_point_inwards) > minimum.height + _REAL_CHANGE:
            raise SymdesignError(
                "the best value of the kernel's parameter is outside the range of floating point. "
                "Measure t in smaller units, or use a rate, as in ou(lambda)."
            )


def _has_effect_far_away(surface: Surface, z: FloatArray, direction: FloatArray) -> bool:
    """Tell whether the deviance changes in this direction, along one of a few lines.

    These pass through z, the origin and a random point. At the first two, two terms may be equal, and the
    weight of one then has no effect.
    """
    centres = [z, np.zeros(z.size)]
    searches = [
        (_PROBE_OFFSETS, NO_EFFECT, centres),
        (NEAR_GRID, _REAL_CHANGE, centres),
        (_PROBE_OFFSETS, _REAL_CHANGE, list(surface.starts.draw(1))),
    ]
    for offsets, least_change, origins in searches:
        for centre in origins:
            heights = surface.quick_heights(centre + offsets[:, None] * direction)
            possible = [height for height in heights if height < IMPOSSIBLE]
            if possible and np.ptp(possible) > least_change:
                return True
    return False


def diagnose(minimum: Minimum) -> Diagnosis:
    """Find the parameters that are at a boundary or not identified, and settle on values for them."""
    surface, z = minimum.surface, minimum.z
    boundaries = {}
    first_probes = _BOUNDARY_PROBES[0] * np.eye(z.size)
    surface.quick_heights([z - first_probes, z + first_probes])  # in one batch, which the surface remembers
    for k in range(z.size):
        side = _side_of_boundary(minimum, k)
        if side is not None:
            boundaries[k] = side
    notes = [_boundary_note(surface, z, k, side) for k, side in boundaries.items()]

    # There is a step for each coordinate. Far out, it grows with the coordinate, as those of the far grid do.
    steps = _CURVATURE_STEP * np.diag(np.where(np.abs(z) > _NEAR_LIMIT, np.abs(z), 1))
    for k in surface.starts.frequencies:
        steps[k] = _step_within_peak(surface, z, steps[k])
    flat = _flat_coordinates(surface, z, np.delete(steps, list(boundaries), axis=0))
    names = " and ".join(surface.symbols[k].name for k in flat)
    if len(flat) > 1 and _is_common_factor(minimum, flat):
        notes.append(_REPEATS_SIGMA.format(names=names, first=surface.symbols[flat[0]].name))
        z = _divide_by_first(z, flat)
    elif len(flat) > 1:
        notes.append(_FLAT.format(names=names, them="them", they_are="they are"))
    elif flat:
        notes.append(_FLAT.format(names=names, them="it", they_are="it is"))
    elif _borders_on_overflow(surface, z, steps):
        notes.append(_AT_THE_EDGE)
    if not minimum.is_complete:
        notes.append(_UNEXPLORED)
    return Diagnosis(z=z, values=_values_to_report(surface, z, boundaries), notes=notes)


def _side_of_boundary(minimum: Minimum, k: int) -> int | None:
    """Return the side on which the deviance stays level along coordinate k, or None for both or neither."""
    direction = np.eye(minimum.z.size)[k]
    ceiling = minimum.height + _REAL_CHANGE

    def height_at(offset: float) -> float:
        return minimum.surface.quick_height(minimum.z + offset * direction)

    level_sides = []
    for side in (-1, 1):
        if all(height_at(side * distance) < ceiling for distance in _BOUNDARY_PROBES):
            level_sides.append(side)
    if len(level_sides) == 2:  # z is far out on a plateau, which ends on one side
        rising_sides = [side for side in level_sides if height_at(side * 2 * _NEAR_LIMIT) > ceiling]
        level_sides = [side for side in level_sides if side not in rising_sides]
    return level_sides[0] if len(level_sides) == 1 else None


def _point_at_boundary(surface: Surface, z: FloatArray, k: int, side: int) -> Point:
    """Return the values of the parameters with coordinate k at one end of its range."""
    point = surface.coordinates.to_point(with_coordinate(z, k, side * MAX_COORDINATE))
    return {symbol: 0.0 if abs(value) < _VANISHED else value for symbol, value in point.items()}


def _boundary_note(surface: Surface, z: FloatArray, k: int, side: int) -> str:
    """Word the note on parameter k, which is at its boundary on this side."""
    symbol = surface.symbols[k]
    limit = _point_at_boundary(surface, z, k, side)[symbol]
    if k in surface.coordinates.correlations:
        behaviour = "makes the random effects perfectly correlated"
    elif abs(limit) > HUGE:
        behaviour = "grows without bound"
    else:
        behaviour = f"tends to {limit:.6g}"
    return _AT_A_BOUNDARY.format(name=symbol.name, behaviour=behaviour)


def _values_to_report(surface: Surface, z: FloatArray, boundaries: dict[int, int]) -> list[float]:
    """Return the values at z, with those at a boundary made definite. ``boundaries`` gives their sides by k.

    A parameter that tends to 0 is 0 if the kernel admits that, as for a variance. Any other gets the least
    extreme value that fits as well, since a plan will be made with it.
    """
    z = z.copy()
    ceiling = surface.height(z) + IMPROVEMENT
    zeros = set()
    for k, side in boundaries.items():
        limit = _point_at_boundary(surface, z, k, side)
        if limit[surface.symbols[k]] == 0 and surface.height_at_point(limit) < ceiling:
            zeros |= {symbol for symbol, value in limit.items() if value == 0}
            continue
        inwards = -side * np.eye(z.size)[k]
        while z @ inwards < _NEAR_LIMIT and surface.quick_height(z + inwards) < ceiling:
            z += inwards
    return [0.0 if symbol in zeros else value for symbol, value in surface.coordinates.to_point(z).items()]


def _step_within_peak(surface: Surface, z: FloatArray, step: FloatArray) -> FloatArray:
    """Shorten a step along a frequency, beside whose sharp peak all else would seem flat."""
    for _ in range(_MAX_SHORTENINGS):
        if surface.second_differences(z, step[None]).item() < _SHARP_CURVATURE * _CURVATURE_STEP**2:
            break
        step = step / 4
    return step


def _flat_coordinates(surface: Surface, z: FloatArray, steps: FloatArray) -> list[int]:
    """Return the coordinates that move in a direction without curvature.

    Each row of ``steps`` is a small step along one coordinate, and only those coordinates are examined.
    """
    if not steps.size:
        return []
    curvatures, directions = np.linalg.eigh(surface.second_differences(z, steps) / _CURVATURE_STEP**2)
    is_flat = curvatures < max(_MIN_CURVATURE, _MIN_CURVATURE_SHARE * curvatures[-1])
    components = np.linalg.norm(directions[:, is_flat], axis=1)
    examined = steps.argmax(axis=1)
    return examined[components > _MIN_FLAT_COMPONENT].tolist()


def _divide_by_first(z: FloatArray, indices: list[int]) -> FloatArray:
    """Divide these parameters by the first of them, supposing that their coordinates are logarithms."""
    divided = z.copy()
    divided[indices] -= z[indices[0]]
    return divided


def _is_common_factor(minimum: Minimum, flat: list[int]) -> bool:
    """Tell whether the deviance stays the same when all these parameters are multiplied by one number."""
    surface = minimum.surface
    divided = _divide_by_first(minimum.z, flat)
    first_is_one = surface.coordinates.to_point(divided)[surface.symbols[flat[0]]] == 1
    if not first_is_one:  # so its coordinate is no logarithm
        return False
    together = np.zeros(divided.size)
    together[flat] = 1
    probes = (divided, divided + together, divided - together)
    return all(abs(surface.quick_height(z) - minimum.height) < _COMMON_FACTOR_TOLERANCE for z in probes)


def _borders_on_overflow(surface: Surface, z: FloatArray, steps: FloatArray) -> bool:
    """Tell whether a point one step from z is valid for the model, but beyond floating point."""
    for step in steps:
        for neighbour in (z + step, z - step):
            if surface.height(neighbour) >= IMPOSSIBLE and surface.admits(neighbour):
                return True
    return False
