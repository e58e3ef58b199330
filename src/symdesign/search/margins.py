"""The search's own constraints, for models in which no design would otherwise be best.

The criterion can keep improving towards a limit that is no design. Under smooth errors, two times merge in
order to measure a slope. Where the variance vanishes at an end, a time runs into that end. So unless the user
gives candidates, the search keeps a *margin*: a least gap between times, or a distance from the end. A note
tells the user about it.

A margin is a share of the windows' total length. That length is capped at some multiple of the model's time
scale (see ``scales.py``), so that a longer interval does not widen the margin.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from symdesign.design.grids import beside_jumps
from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.problem import Problem, Segment
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.precise import precise_value
from symdesign.process.choice import process_of
from symdesign.process.covariances import covariances_of
from symdesign.report.text import as_text, round_significant
from symdesign.runtime.failures import GaveUp
from symdesign.search.constraints import Constraints
from symdesign.search.scales import has_smooth_errors, time_scale
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.integrals.definite import End
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form, total

# The distance from an end is this share of the length, which counts as at most this many time scales.
_END_SHARE = 1e-3
_MOST_SCALES_FOR_AN_END = 100

# The least gap is one of these shares of the length, which counts as at most this many time scales.
_ROUGH_GAP_SHARE = 1e-6  # Under rough errors, the gap only keeps times distinct.
_SMOOTH_GAP_SHARES = {0: 1e-2, 2: 1e-3}  # The key is the order of the errors, or 0 if they have no state.
_HIGHER_ORDER_GAP_SHARE = 5e-3
_MOST_SCALES_FOR_A_GAP = 10
_LEAST_GAP = 10  # The gap is at least this multiple of `Constraints.slack`.
_MOST_TAKEN_BY_GAPS = 1 / 4  # n gaps together take at most this share of the windows' length.

_MARGIN_DIGITS = 2  # A margin is a round number, since a note quotes it.
_PRESSED = 1.01  # A distance of up to this multiple of a margin presses against it.
_MOST_LISTED_PAIRS = 4
# A note places a near pair to so many digits after the first of the windows' capped extent.
_PLACE_DIGITS = 2


def add_end_margins(problems: Sequence[Problem], constraints: Constraints) -> Constraints:
    """Move a window's end inward where it is an end of the interval that attracts points.

    The constraints that are returned also have the time scale, wherever the search needs it.
    """
    if constraints.candidates is not None:
        return constraints
    windows = constraints.windows.copy()
    attracting = []
    for end, place, window, inward in zip(
        End, problems[0].span, (windows[0], windows[-1]), (1, -1), strict=True
    ):
        if window[end] == place and any(_attracts_points(problem, end) for problem in problems):
            attracting.append((end, place, window, inward))
    if _is_additive(problems) and not attracting:
        return constraints

    scale = time_scale(problems, windows)
    capped_length = min(_total_length(constraints), _MOST_SCALES_FOR_AN_END * scale)
    wanted = round_significant(_END_SHARE * capped_length, _MARGIN_DIGITS)
    margins = []
    for end, place, window, inward in attracting:
        # The margin takes at most half of the window, and passes no fixed time.
        room = min([np.ptp(window) / 2, *np.abs(constraints.fixed - place)])
        if room:
            window[end] = place + inward * min(wanted, room)
            margins.append(window[end])
    return replace(constraints, windows=windows, margins=tuple(margins), time_scale=scale)


def add_gap_margin(
    problems: Sequence[Problem], given: Constraints, constraints: Constraints, n: int
) -> Constraints:
    """Add a least gap for n points, if one is needed, to what `add_end_margins` made of the ``given``."""
    length = _total_length(given)
    # The additive search needs no gap, and under a nugget merging times simply become replicates.
    needs_no_gap = _is_additive(problems) or given.min_gap or given.replicates > 1
    if given.candidates is not None or needs_no_gap or not length:
        return constraints
    return _add_gap(problems, constraints, length, n)


def _is_additive(problems: Sequence[Problem]) -> bool:
    return len(problems) == 1 and problems[0].triangular and not problems[0].jumps


def _total_length(constraints: Constraints) -> float:
    return float(np.diff(constraints.windows).sum())


def _add_gap(problems: Sequence[Problem], constraints: Constraints, length: float, n: int) -> Constraints:
    """Set a least gap: the widest that a scenario needs, as far as n points and the fixed times allow."""
    smooth = [problem for problem in problems if has_smooth_errors(problem)]
    shares = [_SMOOTH_GAP_SHARES.get(problem.order, _HIGHER_ORDER_GAP_SHARE) for problem in smooth]
    share = max(shares, default=_ROUGH_GAP_SHARE)
    gap = share * min(length, _MOST_SCALES_FOR_A_GAP * constraints.time_scale)
    gap = max(gap, _LEAST_GAP * constraints.slack)
    gap = min(gap, _MOST_TAKEN_BY_GAPS * length / n)
    gap = min([round_significant(gap, _MARGIN_DIGITS), *np.diff(constraints.fixed)])
    return replace(constraints, min_gap=gap, is_gap_a_margin=True, is_gap_for_smoothness=bool(smooth))


def _attracts_points(problem: Problem, end: End) -> bool:
    """Decide whether an end is itself unusable, while the information f^2/variance does not vanish near it.

    If that limit cannot be found, the answer is yes, so that a margin is kept.
    """
    if not _is_unusable(problem, np.array([end.pick(problem.span)])):
        return False
    segment = end.pick(problem.segments)
    with contextlib.suppress(GaveUp, ZeroDivisionError):
        variance = _variance(problem, segment)
        return not all(growth(f * f / variance, segment.stretch.approach(end)).vanishes for f in segment.f)
    return True


def _is_unusable(problem: Problem, time: FloatArray) -> bool:
    """Decide whether a time has no noise, and yet is no exact observation of the parameters."""
    noise_free = process_of(problem).noise_free(time)
    if noise_free.exact.size or not problem.structure.opaque:
        return bool(noise_free.blank.size)
    kernel = covariances_of(problem)
    return not (kernel.between(time, time) + kernel.nugget(time)).any()


def _variance(problem: Problem, segment: Segment) -> NormalForm:
    """Return the variance of an observation as a formula in t, on one segment."""
    structure = problem.structure
    if structure.opaque:
        return normal_form(problem.K.subs(problem.names.inward(EARLIER), problem.t))
    terms = [process.state.pivots[0] for process in segment.processes]
    for z, effect in zip(segment.z, structure.effects, strict=True):
        terms.append(z * z * normal_form(effect.variance))
    return total([*terms, normal_form(structure.nugget)])


def notes_on_margins(problem: Problem, constraints: Constraints, points: FloatArray) -> Iterator[str]:
    """Yield a note on each margin that shapes the design: at an end, beside a jump of f, or between times."""
    a, b = problem.span
    for margin in constraints.margins:
        end = a if margin - a <= b - margin else b
        if np.abs(points - end).min() <= _PRESSED * abs(margin - end):
            yield (
                f"The optimum is not attained: the variance vanishes at {as_text(problem.t)} = {end:.10g}, "
                "so the criterion keeps improving as a time nears that end. "
                f"The search stopped at {margin:.10g}. "
                "Add the assay's own noise as a nugget, or give the times that are possible as windows."
            )
    for jump, both_sides in zip(problem.jumps, beside_jumps(problem), strict=True):
        for side, time in zip(("before", "after"), both_sides, strict=True):
            is_used = np.isclose(points, time, rtol=0, atol=4 * constraints.slack).any()
            if is_used and time not in problem.span:
                yield (
                    f"The time just {side} {float(precise_value(jump)):.12g} stands for one as near as can "
                    "be to the jump of f, on that side of it."
                )
    if constraints.is_gap_a_margin:
        yield from _notes_on_the_gap(constraints, points)


def _notes_on_the_gap(constraints: Constraints, points: FloatArray) -> Iterator[str]:
    """Yield a note on the gap. Under rough errors it is tiny, and is named only if times press against it."""
    is_fixed = np.isin(points, constraints.fixed)
    is_pressed = (np.diff(points) <= _PRESSED * constraints.min_gap) & ~(is_fixed[:-1] & is_fixed[1:])
    pressed = np.flatnonzero(is_pressed)[:_MOST_LISTED_PAIRS]
    pairs = ", ".join(dict.fromkeys(_roughly(points[k], constraints) for k in pressed))
    opening = f"A least gap of {constraints.min_gap:.3g} was kept"
    if constraints.is_gap_for_smoothness:
        note = f"{opening}, since under smooth errors points can merge."
        if pairs:
            note += (
                f" A pair so near (at about {pairs}) measures the slope of y, which works only if y has no "
                "noise of its own. If it has, add a nugget; otherwise set min_gap to what is possible."
            )
        yield note
    elif pairs:
        yield f"{opening}, and some times are that near (at about {pairs}). Add a nugget, or set min_gap."


def _roughly(time: float, constraints: Constraints) -> str:
    """Write a time with just enough decimals to find it among the allowed ones."""
    extent = min(float(np.ptp(constraints.windows)), _MOST_SCALES_FOR_A_GAP * constraints.time_scale)
    decimals = _PLACE_DIGITS - math.floor(math.log10(extent or constraints.min_gap))
    return f"{round(float(time), decimals) + 0.0:.15g}"  # adding zero turns -0.0 into 0.0
