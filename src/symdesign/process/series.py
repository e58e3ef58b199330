"""The steps of a state that solves x' = F x + noise with constant matrices, by scaling and squaring.

A step of length h is x -> A x + noise with the covariance Q (see ``motion.py``). With the noise rate W::

    A - I = sum of F^k h^k/k!,    Q = sum of T^(k-1)(W) h^k/k!,    where T(X) = F X + X F'.

Each entry of these series keeps its digits however short the step is. A long step is halved until they
converge quickly, and then doubled again.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import matrix_products

SERIES_TERMS = 24  # This many terms, and 2 more for each entry of the state, suffice for exp(x) with x <= 2.
_MEMORY = 60  # After this multiple of its slowest decay time the state is forgotten, and all steps are alike.
_MOST_DOUBLINGS = 50  # Each doubling of a step may lose a bit of an oscillation's phase.
_LONGEST_STEP = 2.0**1000  # A step times the largest rate is cut off here, to keep its logarithm finite.


class StateEquation(NamedTuple):
    """The equation x' = F x + noise, for a state with r entries.

    Attributes
    ----------
    F, W : ndarray, shape (r, r)
        The drift, and the covariance of the noise per unit of time.
    rates : ndarray, shape (r,)
        The eigenvalues of F, which may be complex.
    order : int
        The first ``order`` entries of the state are the process and its derivatives. Any others have the
        same units as the last of these.
    """

    F: FloatArray
    W: FloatArray
    rates: NDArray[np.inexact[Any]]
    order: int


def steps_by_series(system: StateEquation, gaps: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    """Return A - I and Q for n steps, in the shape (r, r, n), or None if the longest is out of range.

    Each doubling takes A to A A, and Q to Q + A Q A'.
    """
    size, rates = len(system.F), system.rates
    if rates.real.max() < 0:
        gaps = np.minimum(gaps, _MEMORY / -rates.real.max())
    longest = np.clip(gaps.max() * np.abs(rates).max(), 1, _LONGEST_STEP)
    doublings = math.ceil(math.log2(longest))
    if doublings > _MOST_DOUBLINGS:
        return None

    unit = (gaps.max() or 1.0) / 2**doublings  # This is the longest of the halved steps.
    terms = _series_coefficients(system, unit)
    powers = _powers(gaps / (unit * 2**doublings), len(terms))  # shape (terms, n)
    terms_by_entry = terms.reshape(len(terms), -1).T  # a row for each entry of A - I, and then of Q
    change, noise = (terms_by_entry @ powers).reshape(2, size, size, -1)
    for _ in range(doublings):
        A = change + np.eye(size)[..., None]
        noise += matrix_products(matrix_products(A, noise), A.swapaxes(0, 1))
        change += matrix_products(A, change)
    return change, noise


def _series_coefficients(system: StateEquation, unit: float) -> FloatArray:
    """Return the coefficients of (h/unit)^k, for k = 1, 2, ..., in A - I and Q. The shape is (k, 2, r, r).

    They are worked out with ``unit`` as the unit of time, in which no power of F is large.
    """
    size = len(system.F)
    count = SERIES_TERMS + 2 * size
    # Entry j of the state has the dimension of time^-exponents[j].
    exponents = np.minimum(np.arange(size, dtype=float), system.order - 1)
    differences, sums = exponents[:, None] - exponents, exponents[:, None] + exponents
    F = np.where(system.F == 0, 0, system.F * unit ** (differences + 1))
    W = np.where(system.W == 0, 0, system.W * unit ** (sums + 1))

    # With each matrix flattened to a row, a term of either series is the one before times a fixed matrix.
    times_F_on_left = np.kron(F, np.eye(size))
    times_F_on_right = np.kron(np.eye(size), F)
    multipliers = np.array([times_F_on_left.T, (times_F_on_left + times_F_on_right).T])
    rows = np.array([F, W]).reshape(2, 1, -1)  # The axes are the series (A - I or Q), the term and the entry.
    # With k terms known, the multipliers are the k-th powers, which give the next k terms at once.
    while rows.shape[1] < count:
        rows = np.concatenate([rows, rows @ multipliers], axis=1)
        multipliers = multipliers @ multipliers

    terms = rows[:, :count].swapaxes(0, 1).reshape(count, 2, size, size)
    factorials = np.cumprod(np.arange(1.0, count + 1))
    terms /= factorials[:, None, None, None]
    terms *= [unit**-differences, unit**-sums]  # This takes each entry back to the model's time.
    return terms


def _powers(x: FloatArray, count: int) -> FloatArray:
    """Return the rows x, x**2, ..., x**count."""
    powers = np.empty((count, x.size))
    powers[0] = x
    filled = 1
    while filled < count:
        more = min(filled, count - filled)
        np.multiply(powers[:more], powers[filled - 1], out=powers[filled : filled + more])
        filled += more
    return powers
