"""The choice between a design and its mirror image, which is its reflection about the interval's midpoint.

In a symmetric model, a best design that is not itself symmetric has a twin. A search returns either, so a
table would flip between them from row to row. No symmetry is assumed here: the image is checked against the
constraints and evaluated. If it is as good, the one whose times are earlier on average is chosen.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from symdesign.design.design import Design, at_other_points, notes_on_choice
from symdesign.errors import SymdesignError
from symdesign.model.model import problem_of
from symdesign.numerics.compiled import FloatArray
from symdesign.search.constraints import Constraints, read_constraints
from symdesign.tables.numbers.sharing import ModelSearch

# Two designs are as good if their criteria differ by less than this share.
_AS_GOOD = 1e-9
# Under very smooth errors, or far from t = 0, rounding may account for a difference up to this share.
_MOST_ROUNDING = 1e-6
# To measure rounding, each time is moved by a product of two of these, in units of its last place.
_NUDGES = (1, 2, 4)
_SAFETY_FACTOR = 4
# Times that differ by less than this share of the interval count as the same. Polishing is no more exact.
_SAME_TIME = 1e-5
_NOTE = "These times are the mirror image of those that the search found, which are as good."


def choose_image(
    design: Design, goal: Mapping[str, Any], given_constraints: Mapping[str, Any], search: ModelSearch
) -> tuple[Design, bool]:
    """Return the design or its mirror image, and whether these are two allowed designs that are as good.

    ``goal`` holds the criterion. Both it and the constraints are given as keywords of `optimize`. The
    ``search`` is the one that found the design.
    """
    problem = problem_of(design.model)
    a, b = problem.span
    tolerance = _SAME_TIME * (b - a)
    reflected = a + (b - design.points[::-1])
    if np.abs(reflected - design.points).max() <= tolerance:
        return design, False

    psi = design.psi(**goal)
    if psi == 0:  # Then the search chose the other times by a second criterion, which may tell the two apart.
        return design, False

    constraints = read_constraints([problem], **given_constraints)
    points = _snap_to_landmarks(reflected, constraints, design.points)
    if not constraints.admits(points):
        return design, False
    try:
        image = Design(design.model, points)
        is_as_good = _is_rounding(abs(image.psi(**goal) / psi - 1), design, goal)
    except SymdesignError:  # The image is singular.
        return design, False
    if not is_as_good:
        return design, False
    if not _is_earlier(points, design.points, tolerance):
        return design, True
    outdated = search.warnings(design.points)
    kept = [note for note in notes_on_choice(design) if note not in outdated]
    return at_other_points(design, points, [*search.warnings(points), *kept, _NOTE]), True


def _is_rounding(difference: float, design: Design, goal: Mapping[str, Any]) -> bool:
    """Say whether a relative difference from a design's criterion is within the error of computing it.

    That error is measured: the times are moved inward by a few units of their last binary place, and any
    change in the criterion is then due to rounding.
    """
    if difference <= _AS_GOOD:
        return True
    if not difference <= _MOST_ROUNDING:
        return False
    a, b = problem_of(design.model).span
    inward = np.spacing(max(abs(a), abs(b))) * np.sign((a + b) / 2 - design.points)
    psi = design.psi(**goal)
    for units in _NUDGES:
        steps = np.resize(_NUDGES, design.n) * units  # They differ, so that the gaps change too.
        nudged = Design(design.model, np.sort(design.points + steps * inward))
        if difference <= _SAFETY_FACTOR * abs(nudged.psi(**goal) / psi - 1):
            return True
    return False


def _snap_to_landmarks(points: FloatArray, constraints: Constraints, own: FloatArray) -> FloatArray:
    """Move each point onto a candidate, fixed time, end of a window or ``own`` time that it all but meets."""
    landmarks = constraints.candidates
    if landmarks is None:
        landmarks = np.concatenate([constraints.fixed, constraints.windows.ravel(), own])
    nearest = landmarks[np.abs(points[:, None] - landmarks).argmin(axis=1)]
    return np.where(np.abs(nearest - points) <= constraints.slack, nearest, points)


def _is_earlier(points: FloatArray, others: FloatArray, tolerance: float) -> bool:
    """Say whether the points are earlier on average or, at a tie, where they first differ from the others."""
    differences = points - others
    if abs(differences.mean()) > tolerance:
        return bool(differences.mean() < 0)
    first = np.argmax(np.abs(differences) > tolerance)
    return bool(differences[first] < 0)
