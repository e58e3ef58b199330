"""Search for numbers that round to the decimals of some claims, and make those claims right.

Decimal number k is written as  centre_k + radius_k * x_k,  where the radius is half a unit of its last
digit, so that its *shift* x_k lies in [-1, 1]. The shifts must solve  claimed = c * derived  at all the
points that ``rounding_points.py`` chooses. There are more points than decimals, and the same shifts serve at
all of them, so one decimal cannot make up for a wrong digit in another. The equations are solved by the
Gauss-Newton method with bounds, in high precision.

A *sample* is one choice of values for the model's parameters. Values are kept in arrays of mpmath numbers,
with a row for each sample and a column for each equation. A free constant c may depend on the parameters, so
it is fitted to each row by least squares.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy as sp
from mpmath import mpf
from numpy.typing import NDArray

from symdesign.numerics.precise import Point, mp_context, precise_value, steps_per_run, to_rational
from symdesign.numerics.program import program_for
from symdesign.runtime.caches import local_cache
from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.witnesses import DIGITS
from symdesign.verification.claims import Claim, ClaimPart, is_infinite
from symdesign.verification.reading import RoundingRange
from symdesign.verification.rounding_points import RoundingPoints

_PreciseArray: TypeAlias = NDArray[Any]  # of mpmath's numbers

_MOST_STEPS = 30  # of the Gauss-Newton method
_SPARE_POINTS = 3  # points along t, beyond one for each decimal
_SPARE_DIGITS = 25  # working digits beyond those that must agree
_DIFFERENCE_STEP = 1e-15  # the change of a shift from which a slope is computed
_NUMERICAL_TOLERANCE = 1e-25  # the residual allowed where a derived value has a float or needs quadrature
_LARGEST_SHIFT = 1 + 1e-9  # a little over 1, so that 1/8 may be given as 0.12 and as 0.13
_SHARE_OF_LAST_DIGIT = 1e-6  # the residual must be below this share of the effect of any last digit
_STALLED = 0.9  # if a step would leave more than this share of the residual, the best fit is reached
_STEP_LENGTHS = (1, 1 / 2, 1 / 8, 1 / 64)  # shares of a full step, tried in turn until the residual falls


class FixedScale(NamedTuple):
    """A constant c that is given and not fitted: its exact ``value``, and that as a ``template``.

    The template has a symbol for each of the ``decimals``, since the constant may be rounded too.
    """

    value: sp.Expr
    template: sp.Expr
    decimals: Mapping[sp.Symbol, RoundingRange]


UNIT_SCALE = FixedScale(sp.S.One, sp.S.One, {})
"""The constant of M, D*, q and f_tilde, which must equal the derived formulas."""


class _FitEquation(NamedTuple):
    """Two formulas that must be equal at a point, up to any free constant. Their decimals are symbols."""

    claimed: sp.Expr
    derived: sp.Expr
    point: Point


def fits_as_rounded(claims: Sequence[Claim], scale: FixedScale | None) -> bool:
    """Say whether numbers that round to the decimals make all the claims right at one constant.

    Without a ``scale``, any nonzero constant will do. Raise `GaveUp` if the search cannot tell.
    """
    return _DecimalFit(claims, scale).has_solution()


class _DecimalFit:
    """The equations for the shifts of the decimals in some claims, and in their scale."""

    def __init__(self, claims: Sequence[Claim], scale: FixedScale | None) -> None:
        self._scale_is_free = scale is None
        scale = scale or UNIT_SCALE
        self._decimals = _decimals_in_use(claims) | dict(scale.decimals)
        self._equations = _list_equations(claims, scale, self._decimals)
        self._digits = DIGITS + _SPARE_DIGITS
        self._cached_values: dict[tuple[object, ...], mpf] = {}
        self._decimals_in = local_cache(lambda expr: [x for x in self._decimals if expr.has(x)])

    def has_solution(self) -> bool:
        """Say whether shifts in [-1, 1] solve the equations, with a constant that is not zero.

        The search is local, so its failure shows that there is no solution only if the equations are nearly
        linear in the shifts. Raise `GaveUp` if they are not.

        For example, the claim 0.33 stands for 0.33 + 0.005*x. It equals 1/3 at the shift x = 2/3, so it fits.
        The claim 0.34 would need x = -4/3, so it does not.
        """
        mp = mp_context()
        no_shifts = np.full(len(self._decimals), mp.zero)
        with mp.workdps(self._digits):
            unshifted = np.hstack(self._both_sides(no_shifts))
            sizes = self._row_sizes(unshifted)
            effects, curvatures = self._effects_and_curvatures(unshifted, sizes)

        # Search with enough digits to see the smallest of those effects.
        tolerance = self._tolerance(effects)
        self._digits = max(self._digits, _SPARE_DIGITS - int(mp.log10(tolerance)))
        with mp.workdps(2 * self._digits):
            solution = _solve_in_unit_cube(lambda shifts: self._residual(shifts, sizes), no_shifts, tolerance)
            if solution is not None:
                constants = self._constants(*self._both_sides(solution))
                return all(constant != 0 for constant in constants.flat)

        # Nothing was found. That refutes the claims only if a local search can be trusted.
        for effect, curvature in zip(effects, curvatures, strict=True):
            is_far_from_linear = 2 * curvature > effect + tolerance
            if is_far_from_linear:
                raise GaveUp("a decimal has too few digits")
        return False

    def _effects_and_curvatures(
        self, unshifted: _PreciseArray, sizes: _PreciseArray
    ) -> tuple[list[mpf], list[mpf]]:
        """Move each decimal alone to both ends of its range, and measure how the equations change.

        The first difference is the *effect* of its last digit, and the second difference is the *curvature*.
        Both are relative to the ``sizes`` of the rows.
        """
        effects, curvatures = [], []
        for one_shift in np.eye(len(self._decimals), dtype=int) * mp_context().one:
            up = (np.hstack(self._both_sides(one_shift)) - unshifted) / sizes
            down = (np.hstack(self._both_sides(-one_shift)) - unshifted) / sizes
            effects.append(_norm(up - down))
            curvatures.append(_norm(up + down))
        return effects, curvatures

    def _row_sizes(self, both_sides: _PreciseArray) -> _PreciseArray:
        """Return the column of norms that make the residuals relative.

        Each row has the claimed values and then the derived ones. Under a free constant, the size of the
        derived ones means nothing, and they are left out.
        """
        sizes = []
        for row in both_sides:
            values = row[: len(row) // 2] if self._scale_is_free else row
            sizes.append([_norm(values) or 1])
        return np.array(sizes)

    def _tolerance(self, effects: list[mpf]) -> mpf:
        """Return the largest residual that counts as zero, given how much each last digit can change it."""
        mp = mp_context()
        if any(equation.derived.has(sp.Integral, sp.Float) for equation in self._equations[0]):
            return mp.mpf(_NUMERICAL_TOLERANCE)
        below_last_digits = [_SHARE_OF_LAST_DIGIT * effect for effect in effects if effect]
        return min([mp.mpf(10) ** -DIGITS, *below_last_digits])

    def _residual(self, shifts: _PreciseArray, sizes: _PreciseArray) -> _PreciseArray:
        """Return  (claimed - c * derived) / size  for all equations, as one vector."""
        claimed, derived = self._both_sides(shifts)
        return ((claimed - self._constants(claimed, derived) * derived) / sizes).ravel()

    def _constants(self, claimed: _PreciseArray, derived: _PreciseArray) -> _PreciseArray:
        """Return the column of each sample's least-squares c. A fixed scale is already in ``derived``."""
        if not self._scale_is_free:
            return np.ones((len(claimed), 1), dtype=int)
        constants = []
        for claimed_row, derived_row in zip(claimed, derived, strict=True):
            constants.append([claimed_row @ derived_row / (derived_row @ derived_row or 1)])
        return np.array(constants)

    def _both_sides(self, shifts: _PreciseArray) -> tuple[_PreciseArray, _PreciseArray]:
        """Return the claimed and the derived values at these shifts, each of shape (samples, equations)."""
        numbers = {}
        for (symbol, decimal), shift in zip(self._decimals.items(), shifts, strict=True):
            numbers[symbol] = decimal.centre + decimal.radius * to_rational(shift)
        claimed, derived = [], []
        for row in self._equations:
            claimed.append([self._evaluate(equation.claimed, equation.point, numbers) for equation in row])
        for row in self._equations:
            derived.append([self._evaluate(equation.derived, equation.point, numbers) for equation in row])
        return np.array(claimed), np.array(derived)

    def _evaluate(self, expr: sp.Expr, point: Point, numbers: Point) -> mpf:
        """Evaluate a formula with `numbers` for the decimals. The value is reused until one in it moves."""
        relevant = {symbol: numbers[symbol] for symbol in self._decimals_in(expr)}
        key = (expr, id(point), self._digits, *relevant.values())
        if key not in self._cached_values:
            spend_steps(steps_per_run(program_for(expr)))
            self._cached_values[key] = precise_value(expr, {**point, **relevant}, self._digits)
        value = self._cached_values[key]
        if not mp_context().isfinite(value):
            raise GaveUp("a value is not finite")
        return value


def _decimals_in_use(claims: Sequence[Claim]) -> dict[sp.Symbol, RoundingRange]:
    """Return the decimals that occur in the claims' parts. A claim cut down to one part lists others too."""
    in_use = set()
    decimals: dict[sp.Symbol, RoundingRange] = {}
    for claim in claims:
        decimals.update(claim.decimals)
        for part in claim.template_parts:
            in_use.update(part.claimed.free_symbols)
    return {symbol: decimal for symbol, decimal in decimals.items() if symbol in in_use}


def _list_equations(
    claims: Sequence[Claim], scale: FixedScale, decimals: Mapping[sp.Symbol, RoundingRange]
) -> list[list[_FitEquation]]:
    """Return a list of equations for each sample: one for each part of a claim at each of its points."""
    parts: list[ClaimPart] = []
    for claim in claims:
        for part in claim.template_parts:
            is_rightly_infinite = is_infinite(part.derived) and part.claimed == part.derived
            if not is_rightly_infinite:
                parts.append(part)
    most_decimals = max(len(part.claimed.free_symbols & decimals.keys()) for part in parts)
    times_per_part = _SPARE_POINTS + len(scale.decimals) + most_decimals
    checker = claims[0].checker
    sides = []
    for part in parts:
        claimed = checker.substitute_stand_ins(part.claimed)
        derived = checker.substitute_stand_ins(scale.template * part.derived)
        sides.append((claimed, derived))
    equations = []
    for points_by_part in RoundingPoints(parts, decimals, checker.domain).choose(times_per_part, sides):
        row = []
        for (claimed, derived), points in zip(sides, points_by_part, strict=True):
            row += [_FitEquation(claimed, derived, point) for point in points]
        equations.append(row)
    return equations


def _norm(numbers: _PreciseArray) -> mpf:
    """Return the Euclidean norm of all entries, in the working precision."""
    return mp_context().sqrt((numbers * numbers).sum())


def _solve_in_unit_cube(
    residual_at: Callable[[_PreciseArray], _PreciseArray], start: _PreciseArray, tolerance: mpf
) -> _PreciseArray | None:
    """Find a zero of the residual with all coordinates in [-1, 1], or return None if the search stalls.

    Each Gauss-Newton step is a linear least-squares problem with bounds. It is solved in floats, after the
    residual and the columns of the Jacobian are scaled to length 1, so that no precision is lost.
    """
    from scipy.optimize import lsq_linear

    x = start
    residual = residual_at(x)
    h = mp_context().mpf(_DIFFERENCE_STEP)
    for _ in range(_MOST_STEPS):
        size = _norm(residual)
        if size <= tolerance:
            return x
        if len(x) == 0:
            return None
        slopes = [(residual_at(x + h * unit) - residual) / h for unit in np.eye(len(x), dtype=int)]
        # A slope below the tolerance is only noise, and must not be scaled up to length 1.
        lengths = np.array([max(_norm(slope), tolerance) for slope in slopes])
        columns = [slope / length for slope, length in zip(slopes, lengths, strict=True)]
        jacobian = np.array(columns, dtype=float).T
        lower = ((-_LARGEST_SHIFT - x) * lengths / size).astype(float)
        upper = ((_LARGEST_SHIFT - x) * lengths / size).astype(float)
        step = lsq_linear(jacobian, (-residual / size).astype(float), (lower, upper), method="bvls")
        if np.linalg.norm(step.fun) > _STALLED:
            return None
        for share in _STEP_LENGTHS:
            moved = x + share * step.x * size / lengths
            residual = residual_at(moved)
            if _norm(residual) < size:
                break
        x = moved
    raise GaveUp("the search for its numbers did not settle")
