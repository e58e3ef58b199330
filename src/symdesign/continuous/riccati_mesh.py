"""The panels on which ``riccati.py`` works, and the values of the model's formulas at their nodes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdesign.continuous.sources import source_of
from symdesign.continuous.trend import Trend
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.panels import smooth_panels
from symdesign.numerics.precise import precise_value
from symdesign.runtime.caches import cached_property
from symdesign.runtime.effort import spend_steps
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import NormalForm

_SHRINKING = 4  # the ratio of the lengths of neighbouring panels, towards an end
_MOST_TIME_CONSTANTS = 6  # the most that a panel's length may be, times the fastest rate of the processes
_MOST_EVEN_PANELS = 200  # on half a segment; a rate that would need more only matters near the ends
_DISTANCE = sp.Dummy("x", positive=True)  # from an end of a segment


class RiccatiMesh(NamedTuple):
    """How finely the problem is discretised.

    Attributes
    ----------
    degree : int
        The number of Legendre polynomials for each part on each panel.
    splits : int
        The number of equal pieces into which each panel is cut.
    depth : float
        The share of half a segment that is left out at a singular end.
    """

    degree: int
    splits: int
    depth: float


MESHES = [
    RiccatiMesh(degree=12, splits=1, depth=1e-13),
    RiccatiMesh(degree=16, splits=1, depth=1e-17),
    RiccatiMesh(degree=20, splits=2, depth=1e-40),
    RiccatiMesh(degree=24, splits=3, depth=1e-90),
    RiccatiMesh(degree=24, splits=4, depth=1e-140),
]
"""The meshes that are tried, from coarse to fine."""

_REGULAR_DEPTH = MESHES[1].depth  # the least share of half a segment for the last panel at a regular end


class HalfSegment:
    """The half of a segment at one of its ends, with the formulas that the panels on it need.

    Formulas are written in the distance from that end, so that floats resolve points very close to it.
    """

    def __init__(self, problem: Problem, segment_index: int, end: End, trends: Sequence[Trend]) -> None:
        self._end = end
        self._segment = problem.segments[segment_index]
        stretch = self._segment.stretch
        self._length = float(precise_value(stretch.hi - stretch.lo)) / 2
        self._is_singular = stretch.singular[end]
        first = source_of(self._segment.processes[0])
        L_1 = first.quotient
        drifts = [L_1.apply_scaled(trend.f[segment_index]) / L_1.coefficients[-1] for trend in trends]
        coefficients = []
        for process in self._segment.processes:
            coefficients += [process.w, *process.forward.c]
        functions = [trend.f[segment_index] for trend in trends] if first.hidden_count else []
        self._formulas = self.compile([*coefficients, *drifts, *functions])

    def compile(self, formulas: Sequence[NormalForm]) -> CompiledFormulas:
        """Compile formulas in t as functions of the distance from the end."""
        stretch = self._segment.stretch
        time = stretch.endpoint(self._end) + self._end.pick((_DISTANCE, -_DISTANCE))
        shifted = [formula.at(stretch.t, time).expr for formula in formulas]
        return CompiledFormulas(shifted, [_DISTANCE], normwise=not self._is_singular)

    def gap(self, mesh: RiccatiMesh) -> float:
        """Return the distance from the end at which the panels stop, which is 0 unless it is singular."""
        return self._length * mesh.depth if self._is_singular else 0.0

    @cached_property
    def _resolving_edges(self) -> FloatArray:
        """Distances between which neither the formulas nor the solutions of L_i g = 0 vary much."""
        stretch = self._segment.stretch
        middle = {stretch.t: (stretch.lo + stretch.hi) / 2}
        # The roots of D^p + ... + c_0 are at most about as large as the largest |c_j|^(1/(p - j)).
        rates = []
        for process in self._segment.processes:
            for j, c in enumerate(process.forward.c[:-1]):
                rates.append(float(abs(precise_value(c.expr, middle))) ** (1 / (process.rank - j)))
        inner_edge_count = int(min(max(rates) * self._length / _MOST_TIME_CONSTANTS, _MOST_EVEN_PANELS))
        even = np.linspace(0, self._length, 2 + inner_edge_count)
        return np.union1d(even, smooth_panels(list(self._formulas.exprs), 0.0, self._length)[0])

    def _edges(self, mesh: RiccatiMesh) -> FloatArray:
        """Return the edges of the panels as rising distances from the end."""
        smallest = self.gap(mesh) or self._length * max(mesh.depth, _REGULAR_DEPTH)
        graded = np.geomspace(smallest, self._length, 2 + int(math.log(self._length / smallest, _SHRINKING)))
        resolving = self._resolving_edges[self._resolving_edges > smallest]
        edges = np.union1d([self.gap(mesh), *graded], resolving)
        fractional_indices = np.arange((edges.size - 1) * mesh.splits + 1) / mesh.splits
        return np.interp(fractional_indices, np.arange(edges.size), edges)

    def panels(self, mesh: RiccatiMesh, nodes: FloatArray) -> Iterator[tuple[float, FloatArray]]:
        """Yield, from right to left in t, the length of each panel and the formulas at its nodes.

        ``nodes`` lie in [0, 1] and rise with t. The values have a row for each node. Their columns are
        w, c_0, ..., c_p for each process, and then L_1 f for each trend. If the first process is not
        single, L_1 is the quotient of its `SourceProcess`, and the values of the trends follow.
        """
        edges = self._edges(mesh)
        spend_steps(edges.size * mesh.degree)
        lengths = np.diff(edges)
        distances = edges[:-1, None] + lengths[:, None] * self._end.pick((nodes, 1 - nodes))
        values = np.stack(self._formulas(distances), axis=-1)
        if self._end is End.LOWER:
            lengths, values = lengths[::-1], values[::-1]
        for length, panel_values in zip(lengths, values, strict=True):
            if length:
                yield length, panel_values
