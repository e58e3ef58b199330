"""The stochastic differential equation of a Gauss-Markov process, found from its kernel.

A process eps of order p obeys

    L eps = sqrt(w) * (white noise),    L = D^p + c_(p-1) D^(p-1) + ... + c_0,

where D is the derivative in t, and the c_k and the noise rate w are functions of t. Its kernel is a sum of p
products u_j(s) v_j(t) for s <= t, and L v_j = 0 for each j. Its *state* x = (eps, eps', ..., eps^(p-1)) is
a Markov process, with the covariance matrix P(t). A triangular kernel has the order 1, with L = D - v'/v and
w = u'v - uv'.

These give the information that a path on [a, b] holds on two regression functions f and g, whose states are
x_f and x_g:

    M = x_f(a)' inv(P(a)) x_g(a) + integral of (L f)(L g)/w dt.

`Dynamics` finds L, w and P from the u_j and v_j. `Operator` works with the integral, and `State` with the
first term.

A process that is not *single*, such as a damped cosine, has more products than its order: their number is its
*rank*. Its state has hidden entries, and M is not that integral. ``spectrum.py`` describes it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symdesign.model.covariance.spectrum import Spectrum
from symdesign.runtime.caches import cached, cached_property
from symdesign.symbolic.matrices import determinant, triangular_factors
from symdesign.symbolic.normal_form.sums import UNIT, ZERO, NormalForm, dot, normal_form, total
from symdesign.symbolic.normal_form.waves import shortest_form
from symdesign.symbolic.normal_form.zero_test import is_zero, reduced_form


@cached
def derivatives(f: NormalForm, t: sp.Symbol, count: int) -> tuple[NormalForm, ...]:
    """Return f, f', ..., up to the derivative of order ``count - 1``."""
    if count == 1:
        return (f,)
    lower = derivatives(f, t, count - 1)
    return (*lower, lower[-1].diff(t))


def _derivative(f: NormalForm, t: sp.Symbol, order: int) -> NormalForm:
    return derivatives(f, t, order + 1)[order]


@dataclass(frozen=True, eq=False)
class Operator:
    """The differential operator L of a process, with the rate of its noise.

    Attributes
    ----------
    t : sympy.Symbol
        The variable.
    coefficients : tuple of NormalForm
        The coefficients of D^0, ..., D^p in a multiple of L, which need not end in 1. For the order 1 they
        are (-v', v), which keeps v out of denominators.
    w : NormalForm
        The variance of the driving noise per unit of time.
    """

    t: sp.Symbol
    coefficients: tuple[NormalForm, ...]
    w: NormalForm

    @property
    def order(self) -> int:
        """The order p of the highest derivative in L."""
        return len(self.coefficients) - 1

    @cached_property
    def c(self) -> list[NormalForm]:
        """The coefficients c_0, ..., c_p of L itself, with c_p = 1."""
        *lower, leading = self.coefficients
        return [*(coefficient / leading for coefficient in lower), UNIT]

    def apply_scaled(self, f: NormalForm) -> NormalForm:
        """Return L f times the last of the ``coefficients``. For the order 1 that is f'v - fv'."""
        return _apply_coefficients(self, f)

    @cached_property
    def weight(self) -> NormalForm:
        """The factor for which ``weight * apply_scaled(f)**2`` is (L f)^2/w."""
        leading = self.coefficients[-1]
        return (self.w * leading * leading) ** -1

    def fluxes(self, f: NormalForm) -> list[NormalForm]:
        """Return the boundary terms B_0, ..., B_(p-1) that integration by parts leaves.

        For any h, (L f)(L h)/w = density(f) h + (B_0 h + B_1 h' + ... + B_(p-1) h^(p-1))'. So the B_j give
        the masses of the optimal design at ends and kinks. They follow from B_(p-1) = L f/w and
        B_(j-1) = c_j B_(p-1) - B_j'.
        """
        highest = self.apply_scaled(f) / (self.w * self.coefficients[-1])
        fluxes = [highest]
        for c_j in reversed(self.c[1:-1]):
            fluxes.insert(0, shortest_form(c_j * highest - fluxes[0].diff(self.t)))
        return fluxes

    @cached_property
    def by_parts(self) -> tuple[list[NormalForm], list[list[NormalForm]]]:
        """The functions a_0, ..., a_p and the p x p matrix S that free the integrand of cross terms.

        With the states x_f and x_g, (L f)(L g)/w = sum of a_k f^(k) g^(k) + d/dt (x_f' S x_g).
        """
        p, t = self.order, self.t
        *lower, leading = self.coefficients
        c_over_w = [coefficient / (leading * self.w) for coefficient in lower] + [self.w**-1]
        # C[i][j] is the coefficient of f^(i) g^(j), and of its mirror image. Only i <= j is used.
        C = [[c_i * ratio for ratio in c_over_w] for c_i in self.c]
        S = [[ZERO] * p for _ in range(p)]
        # Each cross term is integrated by parts, the farthest from the diagonal first:
        # C f^(i) g^(j) = (C f^(i) g^(j-1))' - C' f^(i) g^(j-1) - C f^(i+1) g^(j-1).
        for gap in range(p, 0, -1):
            for i in range(p + 1 - gap):
                j = i + gap
                S[i][j - 1] = S[j - 1][i] = S[i][j - 1] + C[i][j]
                C[i][j - 1] -= C[i][j].diff(t)
                if gap > 1:  # at the gap 2, a term and its mirror image meet on the diagonal
                    C[i + 1][j - 1] -= C[i][j] * (2 if gap == 2 else 1)
        return [reduced_form(C[k][k]) for k in range(p + 1)], S

    def density(self, f: NormalForm) -> NormalForm:
        """Return the density of the measure mu that solves: integral of K(s, t) mu(ds) = f(t).

        It is the adjoint of L applied to L f/w, which is the sum of (-D)^k (a_k f^(k)) with the a_k of
        `by_parts`. The sum is taken by Horner's rule.
        """
        derivatives_of_f = derivatives(f, self.t, self.order + 1)
        density = derivatives_of_f[-1] / self.w
        a, _ = self.by_parts
        for k in reversed(range(self.order)):
            density = a[k] * derivatives_of_f[k] - density.diff(self.t)
        return reduced_form(density)

    def concomitant(self, f: NormalForm, h: NormalForm) -> NormalForm:
        """Return Lagrange's bilinear concomitant: an antiderivative of h density(f) - f density(h)."""
        return self._boundary_terms(f, h) - self._boundary_terms(h, f)

    def _boundary_terms(self, f: NormalForm, h: NormalForm) -> NormalForm:
        """Return an antiderivative of (sum of a_k f^(k) h^(k)) - f density(h)."""
        derivatives_of_h = derivatives(h, self.t, self.order + 1)
        a, _ = self.by_parts
        terms = flux = ZERO
        for k in range(self.order, 0, -1):
            flux = a[k] * derivatives_of_h[k] - flux.diff(self.t)
            terms += _derivative(f, self.t, k - 1) * flux
        return terms


@cached
def _apply_coefficients(operator: Operator, f: NormalForm) -> NormalForm:
    return shortest_form(dot(operator.coefficients, derivatives(f, operator.t, operator.order + 1)))


@dataclass(frozen=True, eq=False)
class State:
    """The state x = (eps, eps', ..., eps^(p-1)) of a process, given by its p x p ``covariance`` P(t).

    The *innovation* of a derivative is what the lower ones do not predict of it. The innovations are
    independent, and their variances are called *pivots*. So x' inv(P) x is the sum of innovation^2/pivot.
    """

    t: sp.Symbol
    covariance: Sequence[Sequence[NormalForm]]

    @cached_property
    def factors(self) -> tuple[list[list[NormalForm]], list[NormalForm]]:
        """The rows that turn a state into its innovations, and the pivots."""
        return triangular_factors(self.covariance)

    @property
    def pivots(self) -> list[NormalForm]:
        """The variance of each derivative, given the lower ones."""
        return self.factors[1]

    def innovation(self, j: int, f: NormalForm) -> NormalForm:
        """Return the innovation of the derivative of order j, for a path that equals f."""
        rows, _ = self.factors
        return dot(rows[j], derivatives(f, self.t, j + 1))


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The process whose kernel is the sum of ``u[j](s) v[j](t)`` for s <= t. Both are written in t.

    It has a ``spectrum`` only if it is no single process, but a stationary one with a hidden state.
    """

    t: sp.Symbol
    u: tuple[NormalForm, ...]
    v: tuple[NormalForm, ...]
    spectrum: Spectrum | None = None

    @property
    def rank(self) -> int:
        """The number of products in the kernel."""
        return len(self.v)

    @property
    def order(self) -> int:
        """The order p of the process, whose paths have p - 1 derivatives."""
        return self.spectrum.order if self.spectrum else self.rank

    def _sum_of_products(
        self, left: Sequence[NormalForm], i: int, right: Sequence[NormalForm], j: int
    ) -> NormalForm:
        """Return the sum over k of (derivative i of ``left[k]``) times (derivative j of ``right[k]``)."""
        return dot((_derivative(x, self.t, i) for x in left), (_derivative(x, self.t, j) for x in right))

    def _jump(self, k: int) -> NormalForm:
        """Return the jump of the k-th derivative of K(s, t) in t, as t rises past s."""
        return self._sum_of_products(self.u, 0, self.v, k) - self._sum_of_products(self.v, 0, self.u, k)

    @cached_property
    def is_single_process(self) -> bool:
        """Whether the p products make one process of order p, and not a sum of rougher ones.

        That is so if the first 2p - 2 derivatives of K do not jump at s = t, and the next one does.
        """
        if self.spectrum:
            return False
        return all(is_zero(self._jump(k)) for k in range(1, 2 * self.order - 1)) and not is_zero(self.w)

    @cached_property
    def w(self) -> NormalForm:
        """The rate of the driving noise: (-1)^p times the jump of derivative 2p - 1 of K at s = t."""
        if self.spectrum:
            return self.spectrum.B[-1]
        return shortest_form(self._jump(2 * self.order - 1) * (-1) ** self.order)

    def _annihilator(self, functions: Sequence[NormalForm]) -> Operator:
        """Return the operator of order p that takes p functions to zero.

        It maps y to the Wronskian determinant of the functions and y, so its coefficients are cofactors.
        """
        p = self.order
        columns = [derivatives(function, self.t, p + 1) for function in functions]
        rows = [tuple(column[k] for column in columns) for k in range(p + 1)]
        cofactors = [determinant(rows[:k] + rows[k + 1 :]) * (-1) ** (p - k) for k in range(p + 1)]
        if p > 1:  # divide by the last: it may vanish where L does not change at all, as at equal rates
            ratios = [reduced_form(reduced_form(x) / reduced_form(cofactors[p])) for x in cofactors[:p]]
            cofactors = [*ratios, UNIT]
        return Operator(self.t, tuple(cofactors), self.w)

    @cached_property
    def forward(self) -> Operator:
        """The operator L, which annihilates the v_j. Its order is the rank of the process."""
        if self.spectrum:
            return Operator(self.t, tuple(self.spectrum.A), self.w)
        return self._annihilator(self.v)

    @cached_property
    def backward(self) -> Operator:
        """The operator of the process run backwards in time, which annihilates the u_j."""
        if self.spectrum:
            reflected = [c_j * (-1) ** (self.rank - j) for j, c_j in enumerate(self.spectrum.A)]
            return Operator(self.t, tuple(reflected), self.w)
        return self._annihilator(self.u)

    @cached_property
    def state(self) -> State:
        """The state, whose covariance P[i][j] is derivative i in s and j in t of K, at s = t."""
        p = self.order
        if self.spectrum:
            at_zero = self.spectrum.derivatives_at_zero(2 * p - 1)
            return State(self.t, [[at_zero[i + j] * (-1) ** i for j in range(p)] for i in range(p)])
        upper = {}
        for j in range(p):
            for i in range(j + 1):
                upper[i, j] = self._sum_of_products(self.u, i, self.v, j)
        if p > 1:
            upper = {position: reduced_form(entry) for position, entry in upper.items()}
        return State(self.t, [[upper[min(i, j), max(i, j)] for j in range(p)] for i in range(p)])


@cached
def dynamics_of(
    u: tuple[sp.Expr, ...], v: tuple[sp.Expr, ...], t: sp.Symbol, spectrum: Spectrum | None = None
) -> Dynamics:
    """Return the `Dynamics` of these factors. It is remembered, so that its operators are found only once."""
    return Dynamics(t, tuple(normal_form(x) for x in u), tuple(normal_form(x) for x in v), spectrum)


def wronskian(u: sp.Expr, v: sp.Expr, t: sp.Symbol) -> NormalForm:
    """Return W = u'v - uv', which is v^2 times the derivative of u/v."""
    return dynamics_of((u,), (v,), t).w


def operator_and_state_of_sum(processes: Sequence[Dynamics]) -> tuple[Operator, State]:
    """Return an operator that is as rough as a sum of independent processes, and the sum's state.

    A sum of several has no L of its own, nor has a process with a hidden state. Its paths are as rough as
    those of its lowest order p, so D^p with the noise of the processes of that order stands in for L. That is
    enough to decide where the information is finite.
    """
    if len(processes) == 1 and not processes[0].spectrum:
        return processes[0].forward, processes[0].state
    t = processes[0].t
    p = min(process.order for process in processes)
    covariance = []
    for i in range(p):
        covariance.append([total(process.state.covariance[i][j] for process in processes) for j in range(p)])
    w = total(process.w for process in processes if process.order == p)
    return Operator(t, (*[ZERO] * p, UNIT), w), State(t, covariance)
