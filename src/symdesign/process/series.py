"""The steps of a state that solves x' = F x + noise with constant matrices, by scaling and squaring.

A step of length h is x -> A x + noise with the covariance Q (see ``motion.py``). With the noise rate W::

    A - I = sum of F^k h^k/k!,    Q = sum of T^(k-1)(W) h^k/k!,    where T(X) = F X + X F'.

Each entry of these series keeps its digits however short the step is. A long step is halved until they
converge quickly, and then doubled again. If there are many long steps, only those of a grid are found so.
Each of the others is one of the grid, extended by a remainder for which a few terms of the series suffice.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import matrix_products, plus_identity

SERIES_TERMS = 24  # This many terms, and 2 more for each entry of the state, suffice for exp(x) with x <= 2.
_NEGLIGIBLE_TERM = 2**SERIES_TERMS / math.factorial(SERIES_TERMS)  # That is 3e-17, the last of those terms.
_MEMORY = 60  # After this multiple of its slowest decay time the state is forgotten, and all steps are alike.
_MOST_DOUBLINGS = 50  # Each doubling of a step may lose a bit of an oscillation's phase.
_TABLE_SIZE = 512  # The grid has so many steps. It is a power of two.
_WORTH_A_TABLE = 4 * _TABLE_SIZE  # Fewer steps than this are found directly.


class StateEquation:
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

    def __init__(self, F: FloatArray, W: FloatArray, rates: NDArray[np.inexact[Any]], order: int) -> None:
        self.F = F
        self.W = W
        self.rates = rates
        self.order = order
        self._largest_rate = float(np.abs(rates).max())
        slowest_decay = -float(rates.real.max())
        self._memory = _MEMORY / slowest_decay if slowest_decay > 0 else math.inf
        # These are keyed by powers of two, which recur from one chunk of a long series to the next.
        self._coefficients_by_unit: dict[float, FloatArray] = {}
        self._tables_by_spacing: dict[float, FloatArray] = {}

    def steps(self, gaps: FloatArray) -> FloatArray | None:
        """Return A - I and Q for n steps, in the shape (2, r, r, n). It is None if a step is out of range."""
        longest = float(gaps.max())
        if longest > self._memory:
            gaps, longest = np.minimum(gaps, self._memory), self._memory
        scaled_longest = longest * self._largest_rate  # Above 1, the step needs doubling.
        if not scaled_longest <= 2**_MOST_DOUBLINGS:
            return None
        if scaled_longest > 1 and gaps.size >= _WORTH_A_TABLE:
            return self._steps_by_table(gaps, longest)
        return self._steps_by_doubling(gaps, longest)

    def _steps_by_table(self, gaps: FloatArray, longest: float) -> FloatArray:
        """Take each step as a whole multiple of a spacing, which is looked up, and a short remainder."""
        spacing = 2 * _power_of_two_below(longest / _TABLE_SIZE)  # The grid so reaches past the longest gap.
        if spacing not in self._tables_by_spacing:
            grid: FloatArray = spacing * np.arange(_TABLE_SIZE, dtype=float)
            self._tables_by_spacing[spacing] = self._steps_by_doubling(grid, grid[-1])
        multiples = np.floor(gaps / spacing)
        steps = self._tables_by_spacing[spacing].take(multiples.astype(np.intp), axis=-1)
        _extend_steps(steps, self._steps_by_doubling(gaps - multiples * spacing, spacing))
        return steps

    def _steps_by_doubling(self, gaps: FloatArray, longest: float) -> FloatArray:
        """Halve the gaps until the ``longest`` times any rate is at most 1, sum the series, and double."""
        size = len(self.F)
        doublings = math.ceil(math.log2(max(longest * self._largest_rate, 1)))
        longest_halved = longest / 2**doublings
        unit = _power_of_two_below(longest_halved)
        if unit not in self._coefficients_by_unit:
            self._coefficients_by_unit[unit] = _series_coefficients(self, unit)
        # The rates of T are up to twice those of F, and an entry of Q may begin only with the power 2r - 1.
        count = _term_count(2 * longest_halved * self._largest_rate) + 2 * size - 1
        terms = self._coefficients_by_unit[unit][:count]
        terms_by_entry = terms.reshape(count, -1).T  # a row for each entry of A - I, and then of Q
        powers = _powers(gaps / (unit * 2**doublings), count)
        steps = (terms_by_entry @ powers).reshape(2, size, size, -1)
        for _ in range(doublings):
            _extend_steps(steps, steps)
        return steps


def _extend_steps(steps: FloatArray, others: FloatArray) -> None:
    """Lengthen each of the steps, in place, by one of the others: A becomes A A2, and Q becomes Q + A Q2 A'.

    Both arrays hold A - I and Q, in the shape (2, r, r, n). They may be the same array.
    """
    change, noise = steps
    other_change, other_noise = others
    A = plus_identity(change)
    noise += matrix_products(matrix_products(A, other_noise), A.swapaxes(0, 1))
    change += matrix_products(A, other_change)


def _power_of_two_below(x: float) -> float:
    """Return the greatest power of two that is at most x, or 1/2 for x = 0. Scaling by it rounds nothing."""
    _, exponent = math.frexp(x)
    return math.ldexp(0.5, exponent)


def _term_count(x: float) -> int:
    """Return how many terms of the series for exp(x) matter in floating point, for x from 0 to 2."""
    count, term = 1, x
    while term > _NEGLIGIBLE_TERM and count < SERIES_TERMS:
        count += 1
        term *= x / count
    return count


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
