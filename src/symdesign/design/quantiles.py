"""The quantiles of the absolute value of a density, to rounding accuracy.

The interval is cut into *panels*, so short that a Legendre series matches the absolute density on each.
Such a series is integrated exactly, which gives the distribution function. A quantile is found by looking up
its panel, and then by Newton's method in the panel's own coordinate x, which runs from -1 to 1.

The density may have an integrable pole at an end, as 1/sqrt(t) has at 0. The panels then halve towards it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial import legendre

from symdesign.errors import SymdesignError
from symdesign.model.names import with_free_replaced
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.panels import smooth_panels
from symdesign.numerics.precise import precise_value
from symdesign.numerics.tolerances import FULL_ACCURACY, NEGLIGIBLE, TINY
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.integrals.definite import End, Stretch
from symdesign.symbolic.normal_form.sums import normal_form

# Each series has this many terms, and is fitted at as many Gauss-Legendre nodes.
_TERMS = 20
_NODES, _NODE_WEIGHTS = legendre.leggauss(_TERMS)
# A row of values at the nodes, times this matrix, is the row of Legendre coefficients.
_TO_SERIES = legendre.legvander(_NODES, _TERMS - 1) * _NODE_WEIGHTS[:, None] * (np.arange(_TERMS) + 0.5)
# A series has converged if this many of its last coefficients are negligible.
_TAIL_TERMS = 3
# A panel whose series has not converged is halved, until one of these limits is reached.
_MOST_HALVINGS = 60
_MOST_PANELS = 100_000
# Towards a pole at an end, the panels halve this many times.
_HALVINGS_TO_POLE = 100
# Within this share of the way from such an end to the middle, the fit starts from those halving panels alone.
_NEAR_POLE = 2.0**-20
# A pole such as 1/(x log(x)^2) is integrable although its power is -1. It is treated as having this power.
_STEEPEST_POWER = -0.9999
# Newton's method takes at most this many steps, which would be enough even for bisection alone.
_MOST_NEWTON_STEPS = 80
# This many quantiles are found at once, which bounds the memory.
_LEVELS_AT_ONCE = 50_000


class DensityPiece(NamedTuple):
    """A ``stretch`` of the interval, the ``density`` on it, and the ``sign`` (-1, 0 or 1) that it keeps."""

    stretch: Stretch
    density: sp.Expr
    sign: int


class _DensityPanel(NamedTuple):
    """The times from ``anchor + left`` to ``anchor + right``, and the Legendre ``series`` that fits there.

    The anchor is the nearer end of the stretch. Offsets from it keep their digits where times would not.
    """

    anchor: float
    left: float
    right: float
    series: FloatArray


class Distribution:
    """The distribution whose density is proportional to the absolute value of a given one.

    Attributes
    ----------
    total : float
        The integral of the absolute value of the given density.
    signed_total : float
        The integral of the given density itself.
    first_sign : int
        Its sign on the first piece where it is not zero.
    """

    def __init__(self, pieces: Sequence[DensityPiece]) -> None:
        panels: list[_DensityPanel] = []
        signs: list[int] = []
        for piece in pieces:
            if piece.sign:
                new_panels = _fit_panels(piece.stretch, piece.density)
                panels += new_panels
                signs += [piece.sign] * len(new_panels)
        self._anchors = np.array([panel.anchor for panel in panels])
        self._lefts = np.array([panel.left for panel in panels])
        self._widths = np.array([panel.right - panel.left for panel in panels])
        self._signs = np.array(signs)
        # These series are densities with respect to x, so a panel's mass is twice the constant term.
        self._series = np.array([panel.series for panel in panels]) * (self._widths / 2)[:, None]
        masses = 2 * self._series[:, 0]
        self._mass_before = _running_sums(masses)
        self.total = float(self._mass_before[-1])
        self.signed_total = float(masses @ self._signs)
        self.first_sign = int(self._signs[0])
        if not 0 < self.total < np.inf:
            raise SymdesignError(
                "the density is outside the range of floating point. Rescale f or u, or shift t."
            )

    def quantiles(self, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the first time at which each share of the total is reached, and the density's sign there.

        The sign is 0 at a time where the density changes its sign.
        """
        times, signs = np.empty(levels.size), np.empty(levels.size)
        for start in range(0, levels.size, _LEVELS_AT_ONCE):
            chunk = slice(start, start + _LEVELS_AT_ONCE)
            times[chunk], signs[chunk] = self._invert(levels[chunk] * self.total)
        return times, signs

    def _invert(self, masses: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the times up to which the absolute density has these integrals, and its signs there."""
        slack = 2 * NEGLIGIBLE * self.total
        last_panel = self._signs.size - 1
        panel = np.clip(np.searchsorted(self._mass_before, masses - slack) - 1, 0, last_panel)
        x = _solve_in_panels(
            density=self._series[panel].T,
            integral=legendre.legint(self._series.T, lbnd=-1)[:, panel],
            masses=masses - self._mass_before[panel],
        )
        # At a zero of the density the inverse is ill-conditioned, but such a zero is an edge of a panel.
        is_on_edge = np.abs(masses - self._mass_before[panel + 1]) <= slack
        x[is_on_edge] = 1
        sign_changes = self._signs[np.minimum(panel + 1, last_panel)] != self._signs[panel]
        signs = np.where(is_on_edge & sign_changes, 0.0, self._signs[panel])
        offsets = self._lefts[panel] + (x + 1) / 2 * self._widths[panel]
        return self._anchors[panel] + offsets, signs


def _solve_in_panels(density: FloatArray, integral: FloatArray, masses: FloatArray) -> FloatArray:
    """Solve integral(x) = mass for x in [-1, 1], by Newton's method with bisection as its safeguard.

    Each mass has a column in ``density``, which is a Legendre series, and one in its ``integral`` from -1.
    """
    lo, hi = np.full(masses.shape, -1.0), np.ones(masses.shape)
    x = np.clip(masses / np.maximum(density[0], TINY) - 1, -1, 1)  # right if the density is constant
    unsettled = np.arange(masses.size)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_NEWTON_STEPS):
            current = x[unsettled]
            excess = legendre.legval(current, integral[:, unsettled], tensor=False) - masses[unsettled]
            lo[unsettled] = np.where(excess < 0, current, lo[unsettled])
            hi[unsettled] = np.where(excess < 0, hi[unsettled], current)
            newton = current - excess / legendre.legval(current, density[:, unsettled], tensor=False)
            is_in_bracket = (newton >= lo[unsettled]) & (newton <= hi[unsettled])
            x[unsettled] = np.where(is_in_bracket, newton, (lo[unsettled] + hi[unsettled]) / 2)
            unsettled = unsettled[np.abs(x[unsettled] - current) > FULL_ACCURACY]
            if not unsettled.size:
                break
    return x


def _running_sums(terms: FloatArray) -> FloatArray:
    """Return 0 and the cumulative sums, with what each addition rounds away added back (Knuth's two-sum)."""
    sums = np.concatenate([[0], np.cumsum(terms)])
    with np.errstate(invalid="ignore"):
        added = sums[1:] - sums[:-1]
        rounding_errors = (sums[:-1] - (sums[1:] - added)) + (terms - added)
        sums[1:] += np.cumsum(rounding_errors)
    return sums


def _fit_panels(stretch: Stretch, density: sp.Expr) -> list[_DensityPanel]:
    """Return panels that cover a stretch in rising order. Each half is fitted from its own end."""
    half_length = float(precise_value(stretch.hi - stretch.lo)) / 2
    offset = sp.Dummy("x", real=True)
    panels = []
    for end in End:
        exact_anchor = stretch.endpoint(end)
        anchor = float(precise_value(exact_anchor))
        power = _power_at_pole(stretch, density, end)
        inward = end.pick((1, -1))  # the direction from this end into the stretch
        shifted_density = with_free_replaced(density, {stretch.t: exact_anchor + offset})
        compiled = CompiledFormulas([shifted_density], [offset], normwise=power is None)

        # The edges of the first panels, as distances from the end.
        distances = np.array([0.0, half_length])
        if shifted_density.has(offset):
            lo, hi = sorted((0.0, inward * half_length))
            distances = inward * smooth_panels([_without_outer_roots(shifted_density)], lo, hi)[0]
        if power is not None:
            halvings = half_length * 2.0 ** -np.arange(_HALVINGS_TO_POLE + 1)
            distances = np.concatenate([distances[distances > half_length * _NEAR_POLE], halvings])

        half_panels = _refine_panels(compiled, anchor, edges=np.unique(inward * distances))
        if power is not None:
            reach = inward * half_length * 2.0**-_HALVINGS_TO_POLE
            half_panels.append(_panel_at_pole(compiled, anchor, reach, power))
        panels += sorted(half_panels, key=lambda panel: panel.left)
    return panels


def _power_at_pole(stretch: Stretch, density: sp.Expr, end: End) -> float | None:
    """Return the p for which a density grows like distance^p towards an end, or None if it is bounded there.

    A bounded density needs no special panels, even if its formula is 0/0 at the end.
    """
    if not stretch.singular[end]:
        return None
    near_end = growth(normal_form(density), stretch.approach(end))
    return float(near_end.order[0]) if near_end.diverges else None


def _without_outer_roots(density: sp.Expr) -> sp.Expr:
    """Return a product with each factor such as abs(x)^(2/3) replaced by x.

    Such a factor has a cusp where x is zero. Halving resolves it with far fewer panels than `smooth_panels`.
    """
    factors = []
    for factor in sp.Mul.make_args(density):
        base, exponent = factor.as_base_exp()
        if exponent.is_Rational and 0 < exponent < 1:
            factor = base.args[0] if isinstance(base, sp.Abs) else base
        factors.append(factor)
    return sp.Mul(*factors)


def _panel_at_pole(density: CompiledFormulas, anchor: float, reach: float, power: float) -> _DensityPanel:
    """Return the panel from a singular end to the offset ``reach``, with the density's mean as its series.

    So near the end, the density is a power of the distance, and its mean is density(reach) / (1 + power).
    """
    series = np.zeros(_TERMS)
    series[0] = abs(float(density(reach)[0])) / (1 + max(power, _STEEPEST_POWER))
    return _DensityPanel(anchor, left=min(reach, 0.0), right=max(reach, 0.0), series=series)


def _refine_panels(density: CompiledFormulas, anchor: float, edges: FloatArray) -> list[_DensityPanel]:
    """Fit a series between each two edges, and halve the panels until every series has converged.

    The edges and the argument of ``density`` are offsets from the anchor. The result is in no order.
    """
    lefts, rights = edges[:-1], edges[1:]
    panels = []
    mass = 0.0
    for halvings in range(_MOST_HALVINGS + 1):
        widths = rights - lefts
        (values,) = density(lefts[:, None] + widths[:, None] * (1 + _NODES) / 2)
        series = np.abs(values) @ _TO_SERIES
        means = series[:, 0]
        mass = max(mass, float(means @ widths))
        tails = np.abs(series[:, -_TAIL_TERMS:]).max(axis=1)
        # A tail counts only if it matters to the whole integral, and exceeds the error of the values.
        is_rough = (tails * widths > NEGLIGIBLE * mass) & (tails > 2 * FULL_ACCURACY * means)
        if halvings == _MOST_HALVINGS or lefts.size >= _MOST_PANELS:
            is_rough[:] = False
        panels += [_DensityPanel(anchor, lefts[k], rights[k], series[k]) for k in np.flatnonzero(~is_rough)]
        if not is_rough.any():
            break
        middles = (lefts[is_rough] + rights[is_rough]) / 2
        lefts = np.concatenate([lefts[is_rough], middles])
        rights = np.concatenate([middles, rights[is_rough]])
    return panels
