"""Each process of the errors as b(D) x, where its *source* x is a single Gauss-Markov process.

A single process is its own source, with b = 1. A stationary process with a hidden state, such as a damped
cosine, has a spectral density w |b(i omega)|^2 / |A(i omega)|^2 (see ``model/covariance/spectrum.py``). Its
source obeys A(D) x = sqrt(w) * (white noise). The roots of b are found in floats, so this is for numerical
work only.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import sympy as sp

from symdesign.model.covariance.dynamics import Dynamics, Operator, State
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.polynomials import spectral_factor
from symdesign.numerics.precise import precise_values, to_rational
from symdesign.runtime.caches import cached
from symdesign.symbolic.normal_form.sums import normal_form

_DIGITS = 30  # to which the coefficients of the spectral density are evaluated


class SourceProcess(NamedTuple):
    """The single process x of which a process of the errors is b(D) x.

    Attributes
    ----------
    operator : Operator
        The operator L of x, with the rate of its noise.
    state : State
        The state of x.
    b : ndarray
        The coefficients of b, from the constant up. The last is 1.
    quotient : Operator
        The quotient of L by b(D), without the remainder.
    """

    operator: Operator
    state: State
    b: FloatArray
    quotient: Operator

    @property
    def hidden_count(self) -> int:
        """The degree q of b, which is the number of hidden entries in the state."""
        return self.b.size - 1

    def output(self, x: FloatArray) -> FloatArray:
        """Return the derivatives 0, 1, ... of b(D) x from those of x, which run along the first axis."""
        count = len(x) - self.hidden_count
        return np.sum([b_k * x[k : k + count] for k, b_k in enumerate(self.b)], axis=0)

    def from_output(self, g: FloatArray, hidden: FloatArray) -> FloatArray:
        """Return the derivatives of x from those of g = b(D) x, and from the first q of its own."""
        x = list(hidden)
        for j, g_j in enumerate(g):
            x.append(g_j - sum(b_k * x[j + k] for k, b_k in enumerate(self.b[:-1])))
        return np.array(x)


@cached
def source_of(process: Dynamics) -> SourceProcess:
    """Return the source of a process whose kernel has no free parameter."""
    if process.spectrum is None:
        return SourceProcess(process.forward, process.state, np.ones(1), process.forward)
    A = precise_values([coefficient.expr for coefficient in process.spectrum.A], digits=_DIGITS)
    B = precise_values([coefficient.expr for coefficient in process.spectrum.B], digits=_DIGITS)
    b = np.array(spectral_factor(B), dtype=float)
    quotient, _ = np.polynomial.polynomial.polydiv(np.array(A, dtype=float), b)
    coefficients = tuple(normal_form(to_rational(coefficient)) for coefficient in quotient.tolist())
    state = _stationary_state(process.t, [to_rational(coefficient) for coefficient in A], to_rational(B[-1]))
    return SourceProcess(process.forward, state, b, Operator(process.t, coefficients, process.w))


def _stationary_state(t: sp.Symbol, A: list[sp.Rational], w: sp.Rational) -> State:
    """Return the state of the stationary solution of A(D) x = sqrt(w) * (white noise).

    Let A have the degree r, and let m_k be the k-th derivative of the kernel of x as the distance falls to 0.
    The odd m_k are zero, up to m_(2r-1) = (-1)^r w/2. The even ones follow from the Yule-Walker equations,
    which say that the sum of A_j m_(i+j) is zero for each i < r.
    """
    r = len(A) - 1
    equations = sp.Matrix(r, r, lambda i, k: A[2 * k - i] if 0 <= 2 * k - i <= r else 0)
    even = equations.solve(sp.Matrix([0] * (r - 1) + [-((-1) ** r) * w / 2]))
    m = [normal_form(sp.S.Zero if k % 2 else even[k // 2]) for k in range(2 * r - 1)]
    return State(t, [[m[i + j] * (-1) ** i for j in range(r)] for i in range(r)])
