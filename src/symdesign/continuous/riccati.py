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

import numpy as np
import sympy as sp
from numpy.polynomial import legendre
from numpy.typing import NDArray

from symdesign.continuous.finiteness import Combinations
from symdesign.continuous.riccati_mesh import HalfSegment, RiccatiMesh
from symdesign.continuous.sources import source_of
from symdesign.continuous.trend import combine_trends
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.polynomials import legendre_integrals
from symdesign.numerics.precise import precise_value
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import dot, normal_form

_SPARE_NODES = 6  # quadrature nodes beyond those that integrate the square of a polynomial part exactly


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
            self._halves.append(HalfSegment(problem, segment_index, end, trends))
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
