"""Gradients and Hessians by central differences, for a function that computes many points in one call."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symdesign.numerics.compiled import FloatArray

_STEP = 1e-3  # in z; the error of a central difference is its square


class Quadratics(NamedTuple):
    """The value, the gradient and the Hessian of a function, at each of several points."""

    values: FloatArray
    gradients: FloatArray
    hessians: FloatArray


def quadratics_by_differences(
    function: Callable[[FloatArray], FloatArray], z: FloatArray, axes: FloatArray
) -> Quadratics:
    """Return the derivatives at each row z, from as few values as possible. The Hessians are rough.

    ``axes`` has a matrix for each z, along whose rows the differences are taken.
    """
    steps = _STEP * axes
    return derivatives_from(differences(function, z, steps, is_rough=True), steps)


def derivatives_from(differenced: Quadratics, steps: FloatArray) -> Quadratics:
    """Return g and H at each point, given p' g and p' H q for all rows p and q of its matrix of steps."""
    inverses = np.linalg.inv(steps)
    gradients = (inverses @ differenced.gradients[:, :, None])[:, :, 0]
    hessians = inverses @ differenced.hessians @ inverses.swapaxes(1, 2)
    return Quadratics(differenced.values, gradients, hessians)


def differences(
    function: Callable[[FloatArray], FloatArray], z: FloatArray, steps: FloatArray, is_rough: bool = False
) -> Quadratics:
    """Return the value, p' g and p' H q for all rows p and q of the matrix of ``steps`` of each row z.

    Here g is the gradient and H the Hessian. If it ``is_rough``, the mixed differences look only forwards,
    which spares nearly half of the points. With the rise r(p) = function(z + p) - function(z)::

        p' g = (r(p) - r(-p))/2,    p' H p = r(p) + r(-p),    p' H q = r(p + q) - r(p) - r(q).
    """
    count = steps.shape[1]
    pairs = list(itertools.combinations(range(count), 2))
    i, j = np.array(pairs, dtype=int).reshape(-1, 2).T
    diagonals = steps[:, i] + steps[:, j]
    offsets = [0 * steps[:, :1], steps, -steps, diagonals]
    if not is_rough:
        offsets.append(-diagonals)
    points = z[:, None] + np.hstack(offsets)
    values = function(points.reshape(-1, z.shape[1])).reshape(len(z), -1)  # a row for each z
    rises = values[:, 1:] - values[:, :1]
    ahead, behind, corners = rises[:, :count], rises[:, count : 2 * count], rises[:, 2 * count :]
    mixed = corners[:, : i.size] - ahead[:, i] - ahead[:, j]
    if not is_rough:  # The same difference backwards cancels the leading error.
        mixed = (mixed + corners[:, i.size :] - behind[:, i] - behind[:, j]) / 2
    second = np.empty((len(z), count, count))
    second[:, i, j] = second[:, j, i] = mixed
    second[:, range(count), range(count)] = ahead + behind
    return Quadratics(values[:, 0], (ahead - behind) / 2, second)
