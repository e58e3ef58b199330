"""The values of a matrix of formulas, of its inverse or of a product of determinants, on arrays.

All points are first computed at once in long doubles, with estimates of the errors. Those that miss the
tolerance are computed one by one in Arb's balls, inverse included, with ever more digits until the balls are
narrow. So it does not matter how much cancels, whether in the entries or in the inversion.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb

from symdesign.numerics.compiled import ArrayArithmetic, FloatArray
from symdesign.numerics.enclosures import balls_at
from symdesign.numerics.floats import exact_from_float
from symdesign.numerics.program import Program, absolute_error
from symdesign.numerics.tolerances import FULL_ACCURACY, UNDERFLOW
from symdesign.runtime.failures import GaveUp

_WORKING_DIGITS = (32, 100, 300, 1000, 3000, 9000)  # These precisions are tried in turn.
_OPEN_WORKING_DIGITS = _WORKING_DIGITS[:4]  # Sums and integrals would be too slow with more.
_ZERO_CORRELATION = 1e-20  # Sums and integrals have limited digits. With them, a smaller one counts as zero.
_LEAST_PROGRESS = 1e-5  # A ball that more digits shrink by less than this factor will not shrink further.
_INVERSION_ERROR = 4 * np.finfo(float).eps  # Inverting in doubles acts as this relative error of the entries.
_LEAST_DETERMINANT = 1e-12  # A matrix of correlations with a smaller one is not inverted in doubles.
_SWITCHES = (sp.Rel, sp.sign, sp.floor, sp.ceiling, sp.Mod)  # These can make a formula jump.


class CompiledMatrix:
    """A matrix of formulas, or a quantity that is computed from it, as a function of arrays.

    Parameters
    ----------
    *matrices : sympy.ImmutableMatrix
        One matrix or, for determinants, several of one size. Unless the entries are wanted, each is positive
        definite.
    wanted : {"entries", "inverse", "determinants"}
        What is computed. The last is the product of the determinants, each raised to its power.
    powers : sequence of sympy.Rational
        Those powers.

    Attributes
    ----------
    symbols : set of sympy.Symbol
        The symbols that need values.
    """

    def __init__(
        self,
        *matrices: sp.ImmutableMatrix,
        wanted: Literal["entries", "inverse", "determinants"] = "entries",
        powers: Sequence[sp.Rational] = (),
    ) -> None:
        entries = [entry for matrix in matrices for entry in matrix]
        self._shape = matrices[0].shape
        self._wanted = wanted
        self._powers = powers
        self._width = 1 if wanted == "determinants" else len(entries)
        self._infinities = {k: float(entry) for k, entry in enumerate(entries) if entry in (sp.oo, -sp.oo)}
        if self._infinities and wanted != "entries":
            raise GaveUp("the matrix has infinite entries")
        self._entries = [sp.S.Zero if k in self._infinities else entry for k, entry in enumerate(entries)]
        self._program = Program(self._entries, fold=True)
        self._is_open = any(entry.has(sp.Sum, sp.Integral) for entry in entries)
        self.symbols = set(sp.Tuple(*entries).free_symbols)
        self._symbols_at_jumps: set[sp.Symbol] = set()
        for switch in sp.Tuple(*entries).atoms(*_SWITCHES):
            self._symbols_at_jumps |= switch.free_symbols

    def __call__(self, inputs: Mapping[sp.Symbol, FloatArray], count: int) -> FloatArray:
        """Return a row for each of so many points, given as flat arrays. It is nan where it is undefined.

        `GaveUp` is raised if a sum or an integral cannot be computed to enough digits.
        """
        with np.errstate(all="ignore"):
            values, errors = self._in_floats(inputs, count)
            is_right = (np.isfinite(values) & (errors <= FULL_ACCURACY * np.abs(values))).all(axis=-1)
            result = values.astype(float)
        known: dict[tuple[float, ...], list[float]] = {}
        for k in np.flatnonzero(~is_right):
            row = tuple(float(inputs[symbol][k]) for symbol in self.symbols)
            if row not in known:
                point = {symbol: self._exact_value(symbol, inputs[symbol][k]) for symbol in self.symbols}
                known[row] = self._in_balls(point)
            result[k] = known[row]
        for position, infinity in self._infinities.items():
            result[:, position] = infinity
        return result

    def _exact_value(self, symbol: sp.Symbol, number: float) -> sp.Expr:
        """Return the number that a float stands for. At a jump, it matters that 0.1 means 1/10."""
        if symbol in self._symbols_at_jumps:
            return exact_from_float(number)
        return sp.Rational(float(number))

    def _as_long_doubles(self, symbol: sp.Symbol, array: FloatArray) -> Any:
        """Return the long doubles that are nearest to the `_exact_value` of each entry."""
        if symbol not in self._symbols_at_jumps or symbol.is_integer:
            return array.astype(np.longdouble)
        arithmetic = ArrayArithmetic(np.longdouble)
        distinct, positions = np.unique(array, return_inverse=True)
        nearest = [arithmetic.leaf(exact_from_float(number), {})[0] for number in distinct]
        return np.array(nearest, dtype=np.longdouble)[positions]

    def _in_floats(self, inputs: Mapping[sp.Symbol, FloatArray], count: int) -> tuple[Any, Any]:
        """Return the values and their estimated errors, each with a row for each point."""
        arithmetic = ArrayArithmetic(np.longdouble)
        long_inputs = {symbol: self._as_long_doubles(symbol, inputs[symbol]) for symbol in self.symbols}
        values, errors = np.empty((2, count, len(self._entries)), dtype=np.longdouble)
        for k, tracked in enumerate(self._program.run(arithmetic, long_inputs)):
            values[:, k], errors[:, k] = tracked[0], absolute_error(arithmetic, tracked)
        if self._wanted == "entries":
            return values, errors

        matrices = values.reshape(count, -1, *self._shape)
        errors = errors.reshape(matrices.shape) + _INVERSION_ERROR * np.abs(matrices)
        inverses, determinants = _invert(matrices)
        if self._wanted == "inverse":  # To first order, an error E changes inv(A) by inv(A) E inv(A).
            inverse_errors = np.abs(inverses) @ errors @ np.abs(inverses)
            return inverses.reshape(count, -1), inverse_errors.reshape(count, -1)
        powers = np.array([np.longdouble(power.p) / power.q for power in self._powers])
        product = np.prod(determinants**powers, axis=-1)
        relative_error = (np.abs(inverses) * errors).sum(axis=(-2, -1)) @ np.abs(powers)
        return product[:, None], (product * relative_error)[:, None]

    def _in_balls(self, point: dict[sp.Symbol, sp.Expr]) -> list[float]:
        """Return the values at one point, or nan for each if no precision settles them."""
        last_width = arb("inf")
        for digits in _OPEN_WORKING_DIGITS if self._is_open else _WORKING_DIGITS:
            with balls_at(self._entries, point, digits) as entries:
                balls = self._combine(entries)
                numbers = [self._settle(balls, k) for k in range(self._width)]
                unsettled = [ball for ball, x in zip(balls, numbers, strict=True) if math.isnan(x)]
                if not unsettled:
                    return numbers
                if all(ball.is_finite() for ball in entries) and self._is_open:
                    width = max(ball.rad() for ball in entries)
                    if width > last_width * _LEAST_PROGRESS:
                        raise GaveUp("too many digits cancel between its sums or integrals")
                    last_width = width
        return [math.nan] * self._width

    def _combine(self, entries: list[Any]) -> list[Any]:
        """Return the balls of what is wanted, from those of the entries."""
        if self._wanted == "entries":
            return entries
        if self._wanted == "inverse":
            return list(acb_mat(*self._shape, entries).inv(nonstop=True).entries())
        size = math.prod(self._shape)
        product = acb(1)
        for k, power in enumerate(self._powers):
            determinant = acb_mat(*self._shape, entries[k * size : (k + 1) * size]).det()
            product *= determinant ** (acb(power.p) / power.q)
        return [product]

    def _settle(self, balls: list[Any], k: int) -> float:
        """Return the float for which ball k stands, or nan if the ball is too wide or is not real.

        A ball around zero never gets narrow beside its centre, so it counts as zero once it underflows. With
        sums or integrals, it is enough that the entry (i, j) is negligible beside the diagonal entries i and
        j.
        """
        ball = balls[k]
        if not ball.is_finite() or not ball.imag.contains(0):
            return math.nan
        if ball.rad() < abs(ball.real.mid()) * FULL_ACCURACY:
            return float(ball.real.mid())
        negligible = arb(UNDERFLOW)
        rows, columns = self._shape
        if self._is_open and len(balls) == rows**2 == columns**2 and ball.real.contains(0):
            i, j = divmod(k, columns)
            negligible += _ZERO_CORRELATION * abs(balls[i * (rows + 1)] * balls[j * (rows + 1)]).sqrt()
        return 0.0 if abs(ball) < negligible else math.nan


def _invert(matrices: Any) -> tuple[Any, Any]:
    """Return the inverses and the determinants of a stack of matrices, with nan for the nearly singular.

    Each is scaled to a matrix of correlations first, so that the units of the parameters do not matter.
    """
    diagonals = np.diagonal(matrices, axis1=-2, axis2=-1)
    scales = np.sqrt(diagonals[..., :, None] * diagonals[..., None, :])
    correlations = (matrices / scales).astype(float)
    determinants = np.linalg.det(correlations)
    is_regular = determinants > _LEAST_DETERMINANT
    inverses = np.full(matrices.shape, np.nan)
    inverses[is_regular] = np.linalg.inv(correlations[is_regular])
    return inverses / scales, np.where(is_regular, determinants, np.nan) * diagonals.prod(axis=-1)
