"""The information under errors with a hidden state, on one mesh.

The information about the coefficient of f is the least total information of parts g_1 + g_2 + ... = f, where
g_i is taken under process i alone. In the notation of ``trend.py``, it is the minimum of

    sum over i of  x_i(a)' inv(P_i) x_i(a) + ∫ (L_i g_i)^2 / w_i dt,        x_i = (g_i, g_i', ...).

The first process is the roughest, and takes what the others leave: g_1 = f - g_2 - .... The other parts are
polynomials on panels that shrink towards each end and knot. With Gauss quadrature on each panel, that is a
linear least squares problem. It is solved panel by panel from b to a, which is a Riccati recursion in
square-root form.

For a process that is not single, such as a damped cosine, g_i is b(D) x for a source x (see ``sources.py``).
The source then stands for g_i in the sum, and is the polynomial part. If that process is the first, its
source is one more part, of the order of b, which is not free: it solves b(D) x = g_1 on each panel.

A sum of squares is held as a matrix whose rows are the linear forms to be squared. On a panel, its columns
stand for these unknowns, in this order:

1. for each of g_2, g_3, ..., the Legendre coefficients of its highest derivative;
2. for each of them, its state at the left end of the panel;
3. the coefficients of the trends in f.

Minimising over the first group leaves the *cost to go*, in the other two, for the next panel to the left.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial import legendre
from numpy.typing import NDArray

from symdesign.continuous.finiteness import Combinations
from symdesign.continuous.sources import source_of
from symdesign.continuous.trend import Trend, combine_trends
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.panels import smooth_panels
from symdesign.numerics.polynomials import legendre_integrals
from symdesign.numerics.precise import precise_value
from symdesign.runtime.caches import cached_property
from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import NormalForm, dot, normal_form

_SHRINKING = 4  # the ratio of the lengths of neighbouring panels, towards an end
_MOST_TIME_CONSTANTS = 6  # the most that a panel's length may be, times the fastest rate of the processes
_MOST_EVEN_PANELS = 200  # on half a segment; a rate that would need more only matters near the ends
_SPARE_NODES = 6  # quadrature nodes beyond those that integrate the square of a polynomial part exactly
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


class _HalfSegment:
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
        single, L_1 is the quotient of its `Source`, and the values of the trends follow.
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


class RiccatiSolver:
    """The least squares problem of the module's docstring, ready to be solved on any mesh.

    Its trends are the rows of ``basis`` times the ``combinations`` of f and z.
    """

    def __init__(self, problem: Problem, combinations: Combinations, basis: sp.Matrix) -> None:
        basis_rows = []
        for row in basis.tolist():
            basis_rows.append([normal_form(entry) for entry in row])
        trends = [combine_trends(row, combinations.trends) for row in basis_rows]
        self._halves = []
        for segment_index, end in itertools.product(range(len(problem.segments)), End):
            self._halves.append(_HalfSegment(problem, segment_index, end, trends))
        self._sources = [source_of(process) for process in problem.segments[0].processes]
        self._orders = [source.operator.order for source in self._sources]
        self._hidden_count = self._sources[0].hidden_count
        self._trend_count = len(trends)
        self._trend_columns = slice(-self._trend_count, None)  # the trends are always the last unknowns

        # At a: for each derivative of each process, the variance of its innovation and the row that makes
        # that innovation of the state; then the state of each trend.
        initial = []
        for source in self._sources:
            innovation_rows, variances = source.state.factors
            for innovation_row, variance in zip(innovation_rows, variances, strict=True):
                initial += [variance, *innovation_row]
        for trend in trends:
            initial += trend.state(0)
        self._initial_formulas = self._halves[0].compile(initial)

        # The squares of these rows add inv(G): each is a coefficient of z over its standard deviation.
        prior_rows = []
        for k, effect in enumerate(problem.structure.effects, start=problem.m):
            z_coefficients = [vector[k] for vector in combinations.coefficients]
            standardised = [dot(row, z_coefficients).expr / sp.sqrt(effect.variance) for row in basis_rows]
            prior_rows.append([float(precise_value(entry)) for entry in standardised])
        self._prior_rows = np.reshape(prior_rows, (-1, self._trend_count))

    def information_root(self, mesh: RiccatiMesh) -> FloatArray:
        """Return the upper triangular R for which R'R is the joint information about the trends."""
        nodes, weights = legendre.leggauss(mesh.degree + max(self._orders) + _SPARE_NODES)
        nodes = (nodes + 1) / 2
        nodes_and_right_end = np.append(nodes, 1)
        polynomials = legendre_integrals(nodes_and_right_end, mesh.degree, max(self._orders))
        state_size = self._hidden_count + sum(self._orders[1:])
        cost_to_go = np.zeros((0, state_size + self._trend_count))
        with np.errstate(all="ignore"):
            for half in reversed(self._halves):
                for length, values in half.panels(mesh, nodes):
                    parts = self._polynomial_parts(length, nodes_and_right_end, polynomials)
                    # A part is indexed by [derivative, node, unknown], and its last node is the right end.
                    if self._hidden_count:
                        tests = polynomials[0][:-1].T * weights
                        parts = self._solve_for_first_source(parts, values[:, self._trend_columns], tests)
                    at_nodes = [part[:, :-1, :] for part in parts]
                    rows = self._panel_rows(at_nodes, values, np.sqrt(length * weights / 2))
                    # The cost to go is in the states at the right end and in the coefficients of the trends.
                    # A state has all derivatives but the highest.
                    right_states = [part[:-1, -1, :] for part in parts]
                    trend_selector = np.eye(rows.shape[1])[self._trend_columns]
                    transition = np.vstack([*right_states, trend_selector])
                    all_rows = np.vstack([rows, cost_to_go @ transition])
                    cost_to_go = _minimise_over_first((len(self._sources) - 1) * mesh.degree, all_rows)
            trend_rows = _minimise_over_first(state_size, np.vstack([cost_to_go, self._initial_rows(mesh)]))
        return np.linalg.qr(np.vstack([trend_rows, self._prior_rows]))[1]

    def _polynomial_parts(
        self, length: float, nodes: FloatArray, polynomials: list[FloatArray]
    ) -> list[FloatArray]:
        """Return the derivatives of the parts at the nodes of a panel, as linear forms in its unknowns.

        A part of order p has the shape (p + 1 derivatives, nodes, unknowns). ``polynomials[n]`` holds the
        n-fold integrals of the Legendre polynomials at the nodes.

        For example, with one part g of order 2, three polynomials and one trend, the unknowns 0 to 2 are the
        Legendre coefficients of g'', 3 and 4 are g and g' at the left end, and 5 is the trend's coefficient.
        Then ``part[1, n] @ unknowns`` is g' at node n.
        """
        degree = polynomials[0].shape[1]
        orders = [self._hidden_count, *self._orders[1:]] if self._hidden_count else self._orders[1:]
        # The column at which the state of each part starts, and lastly the one at which the trends start.
        state_starts = list(itertools.accumulate(orders, initial=len(orders) * degree))
        unknown_count = state_starts[-1] + self._trend_count
        parts = []
        for i, p in enumerate(orders):
            part = np.zeros((p + 1, nodes.size, unknown_count))
            legendre_columns = slice(i * degree, (i + 1) * degree)
            for j in range(p + 1):
                # g^(j) is the (p - j)-fold integral of g^(p), plus the Taylor polynomial of the state. The
                # polynomials are divided by sqrt(length), so that they have the same norm on all panels.
                part[j, :, legendre_columns] = length ** (p - j - 0.5) * polynomials[p - j]
                for k in range(j, p):
                    part[j, :, state_starts[i] + k] = (length * nodes) ** (k - j) / math.factorial(k - j)
            parts.append(part)
        return parts

    def _solve_for_first_source(
        self, parts: list[FloatArray], f: FloatArray, tests: FloatArray
    ) -> list[FloatArray]:
        """Return the parts without the Legendre coefficients of the first source, which b(D) x = g_1 fixes.

        This is Galerkin's method. Each row of ``tests`` integrates against one Legendre polynomial.
        """
        outputs = [source.output(part)[0, :-1] for source, part in zip(self._sources, parts, strict=True)]
        residual = np.sum(outputs, axis=0)
        residual[:, self._trend_columns] -= f
        degree = len(tests)
        equations = tests @ residual
        coefficients = -np.linalg.solve(equations[:, :degree], equations[:, degree:])
        return [part[..., :degree] @ coefficients + part[..., degree:] for part in parts]

    def _first_source(self, g: FloatArray, hidden: FloatArray, others: list[FloatArray]) -> FloatArray:
        """Return the derivatives of the first source, for g_1 = g - g_2 - g_3 - ...

        ``hidden`` holds the first q of them, and ``others`` those of the other sources.
        """
        for source, x in zip(self._sources[1:], others, strict=True):
            g = g - source.output(x)[: len(g)]
        return self._sources[0].from_output(g, hidden)

    def _panel_rows(
        self, parts: list[FloatArray], values: FloatArray, root_weights: FloatArray
    ) -> FloatArray:
        """Return L_i g_i / sqrt(w_i) at each node for each process, weighted for the quadrature.

        The squares of these rows add up to the integrals over the panel.
        """
        # A process of order p has p + 2 columns: w, and c_0, ..., c_p.
        *by_process, by_trend = np.split(values, np.cumsum([p + 2 for p in self._orders]), axis=1)
        q = self._hidden_count
        others = parts[1:] if q else parts
        # The derivatives of f are left out of g_1 here, since L_1 f is known more accurately as a whole.
        zero = np.zeros((self._orders[0] - q + 1, *parts[0].shape[1:]))
        first = self._first_source(zero, parts[0][:q], others)
        blocks = []
        for i, (columns, g) in enumerate(zip(by_process, [first, *others], strict=True)):
            w, c = columns[:, 0], columns[:, 1:]
            L_g = np.einsum("nj,jnu->nu", c, g)  # the sum of c_j g^(j), for each node n and unknown u
            if i == 0:  # f enters through g_1 alone
                L_g[:, self._trend_columns] += by_trend[:, : self._trend_count]
            blocks.append(L_g * (root_weights / np.sqrt(w))[:, None])
        return np.vstack(blocks)

    def _initial_rows(self, mesh: RiccatiMesh) -> FloatArray:
        """Return rows whose squares add up to the sum of x_i(a)' inv(P_i) x_i(a).

        Their unknowns are the states of the parts at a, and the coefficients of the trends.
        """
        values = np.array(self._initial_formulas(self._halves[0].gap(mesh)))
        # A process of order p has p innovations, each with a variance and a row of p entries.
        *by_process, trend_states = np.split(values, np.cumsum([p * (p + 1) for p in self._orders]))
        part_orders = [self._hidden_count, *self._orders[1:]]
        state_size = sum(part_orders)
        # Each state is a matrix, indexed by [derivative, unknown]. Those of g_2, g_3, ... are unknowns
        # themselves, so they are rows of the identity. That of g_1 follows from g_1 = f - g_2 - g_3 - ...
        selectors = np.eye(state_size, state_size + self._trend_count)
        hidden, *other_states = np.split(selectors, np.cumsum(part_orders)[:-1])
        f_state = np.pad(trend_states.reshape(self._trend_count, -1).T, [(0, 0), (state_size, 0)])
        first_state = self._first_source(f_state, hidden, other_states)
        blocks = []
        for p, entries, state in zip(self._orders, by_process, [first_state, *other_states], strict=True):
            factors = entries.reshape(p, p + 1)
            variances, innovation_rows = factors[:, :1], factors[:, 1:]
            blocks.append(innovation_rows @ state / np.sqrt(variances))
        return np.vstack(blocks)


def _minimise_over_first(count: int, rows: FloatArray) -> FloatArray:
    """Minimise a sum of squares over its first ``count`` unknowns, and return rows for it in the others.

    This is a QR decomposition, and a second one leaves no more rows than unknowns. Sorted rows and pivoted
    columns keep small rows accurate beside the huge ones of an end without noise.
    """
    from scipy.linalg import lapack, qr

    if not np.isfinite(rows).all():
        raise GaveUp("the information under this kernel is outside the range of floating point")
    remainder = rows
    if count:
        rows = rows[_largest_rows_first(rows[:, :count])]
        first_columns, other_columns = rows[:, :count], rows[:, count:]
        (reflectors, scales), *_ = qr(first_columns, mode="raw", pivoting=True)
        # Apply Q' from the left to the other columns. The first rows can be made zero, and the rest remain.
        rotated, *_ = lapack.dormqr("L", "T", reflectors, scales, other_columns, rows.size)
        remainder = rotated[count:]
    remainder = remainder[_largest_rows_first(remainder)]
    triangle, column_order = qr(remainder, mode="r", pivoting=True)
    unknown_count = remainder.shape[1]
    original_order = np.argsort(column_order)  # undoes the pivoting
    return triangle[:unknown_count, original_order]


def _largest_rows_first(matrix: FloatArray) -> NDArray[np.intp]:
    """Return the indices of the rows, in falling order of their largest absolute entry."""
    return np.argsort(-np.abs(matrix).max(axis=1))
