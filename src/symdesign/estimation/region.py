"""The confidence region of the kernel's parameters, by the likelihood ratio test.

The rise at the coordinates z is the deviance there minus its minimum. The region holds every z whose rise is
below q^2, where q is the normal quantile of the level: 1.96 for 95%. So q^2 is the quantile of chi-square
with one degree of freedom, and the region's extent in each parameter is that parameter's profile interval.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from symdesign.estimation.descents import descend, starts_at_other_frequencies
from symdesign.estimation.surface import Surface
from symdesign.numerics.compiled import FloatArray

# Distances in z.
_DIFFERENCE_STEP = 0.02  # for the Hessian
PLATEAU_DISTANCE = 12  # a deviance that is level after so far is taken to stay level
OPEN_DISTANCE = 60  # an interval that is not closed so far out reaches the end of the parameter's range

# Differences of the deviance.
NEGLIGIBLE_RISE = 0.01  # it moves no interval visibly
MAX_RISE = 100  # all points above this are alike, and so are those that are impossible or costly

_PLATEAU_EDGE = 0.02  # of q^2, shared among the coordinates; a plateau ends where the deviance rises so much
_MANY_ROWS = 3_000  # with fewer, heights are cheap enough to search along every profile
_QUADRATIC_CURVATURE = 100  # if every eigenvalue of the Hessian is larger, the region is small


class ConfidenceRegion:
    """The region around the minimum of a surface in which the root of the rise is below a quantile.

    Attributes
    ----------
    surface : Surface
        The deviance.
    quantile : float
        The normal quantile q.
    centre : ndarray
        The z from which profiles start: the minimum, or the edge of the plateau that it lies on.
    hessian : ndarray
        The Hessian of the deviance at the centre.
    is_quadratic : bool
        Whether the series is long and the region small, so that the Hessian describes it. The other
        parameters then follow a straight line along a profile, and need no search.
    """

    def __init__(self, surface: Surface, minimum: FloatArray, quantile: float) -> None:
        self.surface = surface
        self.quantile = float(quantile)
        self._least_height = surface.height(minimum)
        self.centre = minimum
        directions = np.eye(minimum.size)
        for direction in directions:
            self.centre = self._edge_of_plateau(self.centre, direction)
        differences = surface.second_differences(self.centre, _DIFFERENCE_STEP * directions)
        self.hessian = differences / _DIFFERENCE_STEP**2
        is_long = surface.row_count > _MANY_ROWS
        self.is_quadratic = is_long and np.linalg.eigvalsh(self.hessian)[0] > _QUADRATIC_CURVATURE

    def rise(self, z: FloatArray) -> float:
        """Return the deviance at z minus its minimum, but at most `MAX_RISE`."""
        return float(self.rises(z)[0])

    def rises(self, z: ArrayLike) -> FloatArray:
        """Return the `rise` at each row z."""
        return np.fmin(self.surface.quick_heights(z) - self._least_height, MAX_RISE)

    @property
    def inner_height(self) -> float:
        """The deviance below which a point is clearly inside the region."""
        return self._least_height + self.quantile**2 - NEGLIGIBLE_RISE

    def visit_other_minima(self, far_points: ArrayLike) -> None:
        """Compute the deviance at these points and at other frequencies, where the region may have parts.

        The surface remembers them, and each profile starts from the farthest point known to be inside.
        """
        if self.is_quadratic:
            return
        self.rises(far_points)
        descend(self.surface, starts_at_other_frequencies(self.surface, self.centre, range(self.centre.size)))

    def _edge_of_plateau(self, z: FloatArray, direction: FloatArray) -> FloatArray:
        """If z lies on a plateau along this direction, move it to the plateau's nearest edge.

        The deviance has no slope in a parameter at its boundary, so no descent would move that parameter.
        At the edge it has one.
        """
        edge = self.rise(z) + _PLATEAU_EDGE * self.quantile**2 / z.size
        if min(self.rise(z + side * PLATEAU_DISTANCE * direction) for side in (-1, 1)) > edge:
            return z
        for distance in range(1, int(OPEN_DISTANCE + abs(z @ direction))):
            for side in (-1, 1):
                if self.rise(z + side * distance * direction) > edge:
                    return z + side * (distance - 1) * direction
        return z
