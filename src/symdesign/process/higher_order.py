"""The motion of a process of order p > 1, accurate in every entry however short the step is.

The process solves a differential equation, whose coefficients c_j and noise rate w may depend on t::

    eps^(p) + c_(p-1) eps^(p-1) + ... + c_0 eps = sqrt(w) (white noise).

A step of length h adds to eps a variance of the size h^(2p - 1), which a difference of the kernel's values
would lose. So the matrices A - I and Q of ``motion.py`` come from integrating the equation:

* If the coefficients are constant, by the power series of ``series.py``.
* Otherwise by collocation: the p-th derivative is found at Gauss nodes in the step, and integrated.
* A step that is too long for collocation does not cancel much, and takes the kernel's closed forms.

Arrays hold all n steps at once. A stack of matrices has the shape (p, p, n), and its entry [i, j, k] belongs
to row i and column j on step k. Values within a step add a last axis, for the 8 nodes. For example,
integrated Brownian motion has p = 2, c_0 = c_1 = 0 and w = 1, and its step of length h has::

    A - I = [0  h]        Q = [h^3/3  h^2/2]
            [0  0]            [h^2/2  h    ]
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp
from numpy.polynomial import legendre

from symdesign.model.covariance.dynamics import derivatives
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.polynomials import legendre_integrals
from symdesign.process.arrays import KernelValues, Mask
from symdesign.process.motion import STEP_ACCURACY, Motion
from symdesign.process.series import StateEquation
from symdesign.runtime.caches import cached, cached_property
from symdesign.symbolic.increments import BEFORE
from symdesign.symbolic.matrices import determinant
from symdesign.symbolic.normal_form.sums import NormalForm, dot

NODES = (legendre.leggauss(8)[0] + 1) / 2
"""The nodes of collocation, as fractions of a step. They are those of an eight-point Gauss rule."""

# Where an axis runs over the nodes and then the end of the step, these pick the two parts.
_AT_NODES = slice(None, -1)
_AT_END = -1

# For collocation.
_SHORT_STEP = 0.3  # Collocation is used while a step times the largest rate is at most this.
_MOST_ITERATIONS = 16  # This bounds the fixed-point iteration of collocation.
_RESOLUTION = 1e-8  # The nodes resolve a formula if its last two Legendre terms are below this share.
_LONG_STEP_ACCURACY = 1e-9  # This relative error is allowed to the closed forms.


class HigherOrder(Motion):
    """The motion of a process with derivatives, such as a Matern process or integrated Brownian motion."""

    def __init__(self, problem: Problem, index: int, parameters: list[sp.Symbol]) -> None:
        super().__init__(problem, index)
        self._dynamics = problem.structure.processes[index].dynamics(problem.t)
        self._symbols = [problem.t, *parameters]
        coefficients = [*self._dynamics.forward.c[:-1], self._dynamics.w]  # c_0, ..., c_(p-1), w
        self._is_constant = not any(coefficient.has(problem.t) for coefficient in coefficients)
        formulas = [coefficient.expr for coefficient in coefficients]
        self._coefficients = CompiledFormulas(formulas, self._symbols, STEP_ACCURACY, normwise=True)
        entries = []
        for row in self._dynamics.state.covariance:
            entries += [entry.expr for entry in row]
        self._covariance_entries = CompiledFormulas(entries, self._symbols, STEP_ACCURACY)
        # An equation keeps its tables, so all the chunks of a long series should share one.
        self._remembered_equation = cached(self._state_equation, size=2, free=True)

    def _covariance(self, t: FloatArray, values: KernelValues) -> FloatArray:
        return np.reshape(self._covariance_entries(t, *values), (self.order, self.order, -1))

    def _transition(
        self, s: FloatArray, t: FloatArray, values: KernelValues
    ) -> tuple[FloatArray, FloatArray]:
        """Return A - I and Q by the method that suits the coefficients. Raise if they are not finite."""
        with np.errstate(all="ignore"):
            if self._is_constant:
                change, noise = self._transition_by_series(s, t, values)
            else:
                change, noise = self._transition_by_collocation(s, t, values)
        is_finite = np.isfinite(change) & np.isfinite(noise)
        if not is_finite.all():
            raise self._out_of_range_error(t[is_finite.all(axis=(0, 1)).argmin()])
        return change, noise

    def _transition_by_series(
        self, s: FloatArray, t: FloatArray, values: KernelValues
    ) -> tuple[FloatArray, FloatArray]:
        """Return A - I and Q for constant coefficients."""
        equation = self._remembered_equation(tuple(map(float, values)))
        if equation is None:
            raise self._out_of_range_error(t[0])
        steps = equation.steps(t - s)
        if steps is None:
            raise self._out_of_range_error(t[np.argmax(t - s)])
        change, noise = steps
        return change, noise

    def _state_equation(self, values: tuple[float, ...]) -> StateEquation | None:
        """Return the state's equation for constant coefficients, or None if one of them is not finite.

        Its drift F is the companion matrix of the coefficients c, and w is the rate of the noise.
        """
        p = self.order
        coefficients = np.array(self._coefficients(0.0, *values))  # Any time gives the same.
        if not np.isfinite(coefficients).all():
            return None
        c, w = coefficients[:-1], coefficients[-1]
        F, W = np.eye(p, k=1), np.zeros((p, p))
        F[-1] = -c
        W[-1, -1] = w
        return StateEquation(F, W, rates=np.roots([1, *c[::-1]]), order=p)

    def solve_at_nodes(
        self, s: FloatArray, t: FloatArray, starts: FloatArray, values: KernelValues
    ) -> FloatArray:
        """Solve the equation without noise on each step from s to t, by collocation.

        Each lower derivative is its Taylor polynomial at s plus a repeated integral of the p-th derivative.
        The equation thus gives the p-th derivative in terms of itself, and is solved by iteration.
        For p = 2, with y = eps'' and J for the integral from s to r::

            y(r) = -c_0 (eps(s) + (r - s) eps'(s)) - c_1 eps'(s)  -  (c_0 J J y + c_1 J y)

        The terms without y are the first guess, and those with y are the corrections.

        Parameters
        ----------
        s, t : ndarray, shape (n,)
            The ends of the steps.
        starts : ndarray, shape (p, m, n) or (p, m, 1)
            The states at s of m solutions.
        values : sequence of float
            Numbers for the kernel's parameters.

        Returns
        -------
        ndarray, shape (m, n, 8)
            The p-th derivative of each solution at the `NODES` of each step. It is nan on a step that is too
            long for collocation.
        """
        p, h = self.order, (t - s)[:, None]
        *c, w = self._coefficients(s[:, None] + h * NODES, *values)
        # A step's length is measured by the largest rate, and the rate of c_j is |c_j|^(1/(p - j)).
        scaled_c = [c[j] * h ** (p - j) for j in range(p)]  # with the step as the unit of time
        scaled_rates = [np.abs(scaled_c[j]) ** (1 / (p - j)) for j in range(p)]  # shape (p, n, 8)
        lengths = np.max(scaled_rates, axis=(0, 2))
        is_short = lengths <= _SHORT_STEP
        if not self._is_constant:
            is_short &= _is_resolved_by_nodes(c, w, h)
        longest = lengths.max(where=is_short, initial=0)

        taylor = _taylor_derivatives(starts, h * NODES)
        first_guess = -np.sum([c[j] * taylor[j] for j in range(p)], axis=0)
        integrals = _integration_matrices(p)
        highest = first_guess
        for k in range(1, _MOST_ITERATIONS):
            if (p * longest) ** k / math.factorial(k) < np.finfo(float).eps:
                break  # This bounds what the k-th iteration could still change.
            corrections = (scaled_c[j] * (highest @ integrals[p - j][_AT_NODES].T) for j in range(p))
            highest = first_guess - sum(corrections)
        return np.where(is_short[:, None], highest, np.nan)

    def _transition_by_collocation(
        self, s: FloatArray, t: FloatArray, values: KernelValues
    ) -> tuple[FloatArray, FloatArray]:
        """Return A - I and Q for coefficients that depend on t.

        The columns of A are the solutions that start from the unit vectors. Q is the integral over the step
        of w(r) g(r) g(r)', where g(r), the last column of A(t, r), is the effect at t of noise at r.
        """
        p, h = self.order, (t - s)[:, None]
        identity = np.eye(p)[..., None]
        integrals = _integration_matrices(p)
        highest = self.solve_at_nodes(s, t, identity, values)
        is_long = np.isnan(highest).any(axis=(0, 2))
        highest[:, is_long] = 0

        # Row j of A(r, s) is the j-th derivative: a Taylor polynomial, plus p - j integrals of the highest.
        # Both parts have the shape (p, p, n, 9), for r at the nodes and at t.
        taylor = np.array(_taylor_derivatives(identity, h * np.append(NODES, 1)))
        remainder = np.array([h ** (p - j) * (highest @ integrals[p - j].T) for j in range(p)])
        change = taylor[..., _AT_END] - identity + remainder[..., _AT_END]

        # Noise at a node r reaches the end through A(t, r) = A(t, s) inv(A(r, s)). It enters the last entry
        # of the state, so only the last column of the inverse is needed.
        A_to_nodes = (taylor + remainder)[..., _AT_NODES]
        A_to_nodes = np.moveaxis(A_to_nodes, (0, 1), (-2, -1))  # shape (n, 8, p, p), as the solver needs
        last_unit_vector = np.broadcast_to(identity[-1], (*A_to_nodes.shape[:-1], 1))
        effect_at_s = np.linalg.solve(A_to_nodes, last_unit_vector)[..., 0]  # shape (n, 8, p)
        # In the subscripts, i and j are entries of the state, n is the step and q is the node.
        g = np.einsum("ijn,nqj->inq", change + identity, effect_at_s)

        # Q is the sum of w g g' over the nodes, with the weights of the Gauss rule.
        w = self._coefficients(s[:, None] + h * NODES, *values)[-1]
        gauss_weights = integrals[1][_AT_END]
        weights = np.where(h > 0, w * h * gauss_weights, 0)
        noise = np.einsum("inq,jnq->ijn", g * weights, g)
        change[..., s == t] = 0

        is_long &= s < t
        if is_long.any():
            inside = self._problem.clip_to_interval
            entries = self._closed_forms(inside(s[is_long]), inside(t[is_long]), *values)
            change[..., is_long], noise[..., is_long] = np.reshape(entries, (2, p, p, -1))
        return change, noise

    @cached_property
    def _closed_forms(self) -> CompiledFormulas:
        """The entries of A - I and then of Q, as functions of s, t and the parameters.

        A = V(t) inv(V(s)) and Q = P(t) - A P(s) A'. Row i of V holds the i-th derivatives of the kernel's
        factors v_j, which solve the equation without noise.
        """
        p, t = self.order, self._problem.t
        columns = [derivatives(v, t, p) for v in self._dynamics.v]
        V = list(zip(*columns, strict=True))  # This transposes.
        inverse_determinant = determinant(V) ** -1

        def inverse_at_s(k: int, j: int) -> NormalForm:
            """Return entry [k, j] of inv(V(s)), by Cramer's rule."""
            minor = [row[:k] + row[k + 1 :] for i, row in enumerate(V) if i != j]
            return (determinant(minor) * inverse_determinant * (-1) ** (j + k)).at(t, BEFORE)

        def entry_of_A(i: sp.Integer, j: sp.Integer) -> sp.Expr:
            return dot(V[i], (inverse_at_s(k, int(j)) for k in range(p))).expr

        A = sp.Matrix(p, p, entry_of_A)
        P = sp.Matrix(p, p, self._covariance_entries.exprs)
        change = A - sp.eye(p)
        noise = P - A * P.xreplace({t: BEFORE}) * A.T
        return CompiledFormulas([*change, *noise], [BEFORE, *self._symbols], _LONG_STEP_ACCURACY)


def integrate_to_end(highest: FloatArray, gaps: FloatArray, p: int) -> FloatArray:
    """Return the states that m paths reach over each of n steps, if they start from a state of zero.

    ``highest`` has their p-th derivatives at the `NODES`, in the shape (m, n, 8), and ``gaps`` has the
    lengths of the steps. The result has the shape (p, m, n).
    """
    integrals = _integration_matrices(p)
    return np.array([gaps ** (p - j) * (highest @ integrals[p - j][_AT_END]) for j in range(p)])


@cached(free=True)
def _integration_matrices(order: int) -> list[FloatArray]:
    """Return matrices of the shape (9, 8) that integrate a function from 0, given its values at the `NODES`.

    Matrix k gives the k-fold integral at the nodes and, in its last row, at 1. There are ``order + 1``.
    """
    tables = legendre_integrals(np.append(NODES, 1), NODES.size, order)
    values_to_series = np.linalg.inv(tables[0][_AT_NODES])
    return [table @ values_to_series for table in tables]


def _is_resolved_by_nodes(c: list[FloatArray], w: FloatArray, h: FloatArray) -> Mask:
    """Mark the steps, of lengths h, on which polynomials through the nodes follow all of the c_j and w."""
    p = len(c)
    values_to_series = np.linalg.inv(legendre_integrals(NODES, NODES.size, 0)[0])
    values_to_tail = values_to_series[-2:].T  # It gives the last two Legendre coefficients.
    scales = [h ** (j - p) for j in range(p)] + [w[:, :1]]  # At such a size, each one matters on the step.
    is_resolved = np.ones(len(h), dtype=bool)
    for at_nodes, scale in zip([*c, w], scales, strict=True):
        has_large_tail = np.abs(at_nodes @ values_to_tail) > _RESOLUTION * scale
        is_resolved &= ~has_large_tail.any(axis=1)
    return is_resolved


def _taylor_derivatives(starts: FloatArray, distances: FloatArray) -> list[FloatArray]:
    """Return the derivatives 0, ..., p - 1 of the Taylor polynomials that begin with given states.

    ``starts`` has the shape (p, m, n), and the ``distances`` from the start of each step have (n, q). Each
    derivative has the shape (m, n, q). For p = 2, a state (x0, x1) and a distance d give [x0 + x1 d, x1].
    """
    p = len(starts)
    result = []
    for j in range(p):
        terms = [starts[k, ..., None] * (distances ** (k - j) / math.factorial(k - j)) for k in range(j, p)]
        result.append(np.sum(terms, axis=0))
    return result
