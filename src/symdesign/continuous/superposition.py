"""The information under a sum of processes, a damped cosine and the like, in numbers.

This serves where ``finite_rank`` finds no formula, as for a kernel that is not made of exponential
polynomials.

``riccati.py`` gives an upper triangular R with R'R = M on one mesh. This module makes that accurate in every
direction. It first changes the basis of the regression functions until M is close to the identity, then
refines the mesh until two results agree, and at last undoes the change of basis in exact arithmetic.
So D* keeps its digits even where the regression functions are nearly dependent.
"""

from __future__ import annotations

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symdesign.continuous.finiteness import Combinations
from symdesign.continuous.riccati import RiccatiSolver
from symdesign.continuous.riccati_mesh import MESHES
from symdesign.continuous.trend import Trend
from symdesign.model.problem import Problem
from symdesign.numerics.panels import smooth_panels
from symdesign.numerics.precise import mp_context, precise_value, to_rational
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.progress import activity
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form

_AGREEMENT = 1e-9  # between two meshes, relative to the information in each direction
_WORST_CONDITION = 1e3  # the basis is changed again if R, with columns of length 1, has this condition number
_MOST_CHANGES_OF_BASIS = 8  # each gains about 15 digits

# The size of a function is sampled on each segment at the inner edges of its panels, and on an even grid.
_MOST_SAMPLED_EDGES = 200
_EVEN_GRID_POINTS = 8
_SIZE_DIGITS = 5


def has_numerical_route(problem: Problem) -> bool:
    """Say whether the errors have a hidden state, and the model is all in numbers."""
    return problem.structure.has_hidden_state and problem.is_in_numbers


@activity("computing the information numerically")
def superposed_information(problem: Problem, combinations: Combinations) -> list[list[NormalForm]]:
    """Return the joint information about the combinations of f and z, inv(G) included, to 8 digits.

    Its entries are rational numbers. Raises `GaveUp` if no two successive meshes agree.
    """
    # Row i of the basis holds the coefficients of the i-th function that the solver works with.
    basis = sp.diag(*(_unit_scale(trend) for trend in combinations.trends))
    for _ in range(_MOST_CHANGES_OF_BASIS):
        solver = RiccatiSolver(problem, combinations, basis)
        R = solver.information_root(MESHES[0])
        lengths = np.linalg.norm(R, axis=0)
        if lengths.all() and np.linalg.cond(R / lengths) < _WORST_CONDITION:
            break
        # A zero on the diagonal is raised to the size of the rounding, so that R has an inverse.
        R[np.diag_indices_from(R)] += np.finfo(float).eps * np.where(R.diagonal(), 0, lengths + 1)
        basis = _as_rationals(np.linalg.inv(R).T) * basis

    for mesh in MESHES[1:]:
        coarse_R = R
        R = solver.information_root(mesh)
        ratio = np.linalg.solve(R.T, coarse_R.T)
        if np.abs(ratio @ ratio.T - np.eye(len(R))).max() < _AGREEMENT:
            # R'R = basis M basis', so M is this factor times its transpose.
            factor = basis.lower_triangular_solve(_as_rationals(R).T)
            rows = []
            for row in (factor * factor.T).tolist():
                rows.append([normal_form(entry) for entry in row])
            return rows
    raise GaveUp("the information under this kernel does not settle to 8 digits, as where f is very steep")


def _unit_scale(trend: Trend) -> sp.Rational:
    """Return the power of 2 that brings the largest sampled value of a function to about 1."""
    sizes = []
    for f, segment in trend.parts():
        stretch = segment.stretch
        lo, hi = float(precise_value(stretch.lo)), float(precise_value(stretch.hi))
        edges = smooth_panels([f.expr], lo, hi)[0]
        stride = 1 + edges.size // _MOST_SAMPLED_EDGES
        even_grid = np.linspace(edges[0], edges[-1], _EVEN_GRID_POINTS)
        times = np.union1d(edges[1:-1:stride], even_grid[1:-1])
        sizes += [abs(precise_value(f.expr, {stretch.t: time}, _SIZE_DIGITS)) for time in times.tolist()]
    mp = mp_context()
    largest = max((size for size in sizes if not mp.isnan(size)), default=0)
    if not largest:
        return sp.S.One
    return sp.Integer(2) ** -int(mp.mag(largest))


def _as_rationals(matrix: NDArray[np.floating]) -> sp.Matrix:
    """Return the SymPy matrix that has exactly the values of a matrix of floats."""
    return sp.Matrix(*matrix.shape, [to_rational(entry) for entry in matrix.ravel().tolist()])
