"""The motion of a stationary process whose state has hidden entries, such as a damped cosine.

Its spectral density is B(omega^2)/|A(i omega)|^2 (see ``model/covariance/spectrum.py``). Let z_0, z_1, ... be
white noises with a covariance matrix Gamma per unit of time. Then the solution of::

    A(D) eps = z_0 + D z_1 + D^2 z_2 + ...

has that density if the sum of the Gamma[j, k] (i omega)^j (-i omega)^k is B. Its state holds the derivatives
0, ..., r - 1 of the forecast of eps, where r is the degree of A. The first p of these are eps and the
derivatives that its paths have, as for any `Motion`.

The other entries are *hidden*. They can be nearly dependent, as under a slowly damped wave. So each is
replaced by what the entries before it do not predict of it. That is done in high precision, once for each set
of values of the parameters. The steps then take floating point only.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symdesign.model.covariance.spectrum import Spectrum
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.polynomials import spectral_factor
from symdesign.numerics.precise import mp_context, precise_values
from symdesign.process.arrays import KernelValues
from symdesign.process.higher_order import NODES
from symdesign.process.motion import Motion
from symdesign.process.series import SERIES_TERMS, StateEquation
from symdesign.runtime.caches import cached

PreciseMatrix = Any
"""A matrix of mpmath, whose type belongs to the context of its thread."""

_LEAST_DIGITS = 30  # More are taken as the rates lie further apart.
# A negative eigenvalue of the noise rate is taken for rounding error up to this share of the largest.
_ROUNDING = 1e-9


class _StationaryState(NamedTuple):
    """The equation of the state, and its covariance P, which is the same at all times."""

    system: StateEquation
    P: FloatArray


class HiddenState(Motion):
    """The motion of a process with a rational spectral density."""

    def __init__(self, problem: Problem, index: int, parameters: list[sp.Symbol]) -> None:
        super().__init__(problem, index)
        spectrum = problem.structure.processes[index].spectrum
        assert spectrum is not None
        self._spectrum: Spectrum = spectrum
        self._parameters = parameters
        at_zero = spectrum.derivatives_at_zero(spectrum.rank)
        self._formulas = [form.expr for form in (*spectrum.A, *at_zero, *spectrum.B)]
        rates = [pole.rate.expr for pole in spectrum.poles]
        frequencies = [pole.frequency.expr for pole in spectrum.poles]
        self._rates_and_frequencies = CompiledFormulas(rates + frequencies, parameters)
        self._remembered_state = cached(self._find_state, size=2, free=True)

    def _covariance(self, t: FloatArray, values: KernelValues) -> FloatArray:
        return np.repeat(self._state(t, values).P[..., None], t.size, axis=-1)

    def _transition(
        self, s: FloatArray, t: FloatArray, values: KernelValues
    ) -> tuple[FloatArray, FloatArray]:
        """Return A - I and Q. Raise if they are not finite."""
        with np.errstate(all="ignore"):
            steps = self._state(t, values).system.steps(t - s)
            if steps is None or not np.isfinite(steps.sum()):
                raise self._out_of_range_error(t[np.argmax(t - s)])
        change, noise = steps
        return change, noise

    def solve_at_nodes(
        self, s: FloatArray, t: FloatArray, starts: FloatArray, values: KernelValues
    ) -> FloatArray:
        """Return the p-th derivative of m solutions without noise, as `HigherOrder.solve_at_nodes` does.

        The hidden entries start at zero. The result is nan on a step that is too long for a Taylor series.
        """
        system = self._state(t, values).system
        unit = 1 / np.abs(system.rates).max()
        lengths = np.where(t - s <= unit, (t - s) / unit, np.nan)
        rows = [system.F[self.order - 1]]  # Row k gives the term of degree k, from the state at s.
        for k in range(1, SERIES_TERMS):
            rows.append(rows[-1] @ system.F * (unit / k))
        coefficients = np.tensordot(np.array(rows)[:, : self.order], starts, axes=1)
        return np.polynomial.polynomial.polyval(
            lengths[:, None] * NODES, coefficients[..., None], tensor=False
        )

    def _state(self, t: FloatArray, values: KernelValues) -> _StationaryState:
        """Return the state at some values of the parameters, or raise an error that names the first time."""
        state = self._remembered_state(tuple(map(float, values)))
        if state is None:
            raise self._out_of_range_error(t.flat[0])
        return state

    def _find_state(self, values: tuple[float, ...]) -> _StationaryState | None:
        """Work out the state, or return None if the kernel is no covariance or is beyond floating point."""
        real_parts, frequencies = np.reshape(self._rates_and_frequencies(*values), (2, -1))
        rates = real_parts + 1j * frequencies
        if not (np.isfinite([*rates, *values]).all() and real_parts.max() < 0):
            return None
        r = self.rank
        decades = math.log10(max(np.abs(rates).max(), 1)) - math.log10(min(-real_parts.max(), 1))
        digits = _LEAST_DIGITS + math.ceil(4 * r * decades)
        point = dict(zip(self._parameters, map(sp.Rational, values), strict=True))
        numbers = precise_values(self._formulas, point, digits)
        A, at_zero, B = numbers[: r + 1], numbers[r + 1 : 2 * r + 1], numbers[2 * r + 1 :]
        if not (at_zero[0] > 0 and B[-1] > 0 and B[0] >= 0):
            return None
        with mp_context().workdps(digits):
            try:
                matrices = _decorrelate_hidden_entries(*_forecast_state(A, B, at_zero), self.order)
            except (ValueError, ZeroDivisionError):  # The covariance of the state is not positive.
                return None
        F, W, P = [np.array(matrix.tolist(), dtype=float) for matrix in matrices]
        if not np.isfinite([F, W, P]).all():
            return None
        eigenvalues = np.linalg.eigvalsh(W)
        if eigenvalues[0] < -_ROUNDING * eigenvalues[-1]:
            return None
        return _StationaryState(StateEquation(F, W, rates, self.order), P)


def _noise_covariance(B: list[Any]) -> PreciseMatrix:
    """Return a covariance matrix Gamma of the noises for which the numerator of the spectral density is B.

    Independent noises will do if no coefficient of B is negative. Otherwise B is |b(i omega)|^2 for a real
    polynomial b, and one noise drives the even terms of b, and another the odd ones.
    """
    mp = mp_context()
    Gamma = mp.diag(B)
    if min(B) >= 0:
        return Gamma
    b = [mp.sqrt(B[-1]) * coefficient for coefficient in spectral_factor(B)]
    # The diagonal makes up the rest of each coefficient, so that the rounding of b does not change B.
    for j, k in itertools.permutations(range(len(b)), 2):
        if (j + k) % 2 == 0:
            middle = (j + k) // 2
            Gamma[j, k] = b[j] * b[k]
            Gamma[middle, middle] -= Gamma[j, k] * (-1) ** abs(j - middle)
    return Gamma


def _forecast_state(
    A: list[Any], B: list[Any], at_zero: list[Any]
) -> tuple[PreciseMatrix, PreciseMatrix, PreciseMatrix]:
    """Return the drift F, the noise rate W and the covariance P of the derivatives of the forecast.

    ``at_zero`` holds the kernel's derivatives at the distance 0, which are the first column of P. The other
    columns follow from F P + P F' + W = 0, since F moves each entry of the state up by one.
    """
    mp = mp_context()
    r = len(at_zero)
    F = mp.zeros(r)
    for j in range(r - 1):
        F[j, j + 1] = 1
    F[r - 1, :] = -mp.matrix([A[:-1]])

    # A pulse of z_j adds to entry i the derivative i + j of the response of 1/A(D) to a pulse.
    response = [mp.mpf(0)] * (r - 1) + [mp.mpf(1)]
    for _ in B:
        response.append(-mp.fdot(A[:-1], response[-r:]))
    H = mp.matrix([response[i : i + len(B)] for i in range(r)])
    W = H * _noise_covariance(B) * H.T

    P = mp.zeros(r)
    P[:, 0] = mp.matrix(at_zero)
    for j in range(r - 1):
        P[:, j + 1] = -W[:, j] - F * P[:, j]
    return F, W, P


def _decorrelate_hidden_entries(
    F: PreciseMatrix, W: PreciseMatrix, P: PreciseMatrix, order: int
) -> tuple[PreciseMatrix, PreciseMatrix, PreciseMatrix]:
    """Return F, W and P for a state whose hidden entries are independent of each other and of the rest."""
    mp = mp_context()
    C = mp.cholesky(P / P[0, 0])
    T = mp.eye(P.rows)
    T[order:, :] = mp.inverse(C)[order:, :] * C[order - 1, order - 1]
    return T * F * mp.inverse(T), T * W * T.T, T * P * T.T
