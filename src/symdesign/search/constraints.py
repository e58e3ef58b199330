"""The designs that an experimenter allows, and the reading of those arguments of `optimize`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from symdesign.design.arguments import (
    clip_to_interval,
    read_number,
    read_numbers,
    require_whole_times,
    sorting_order,
)
from symdesign.design.grids import merge_points
from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import Indices, Mask
from symdesign.runtime import limits

# The *slack* is this many units in the last place of the interval's larger end.
_ROUNDINGS_OF_SLACK = 8
# Times that are this many slacks apart are still distinct after one slack is taken from their gap.
_DISTINCT = 3


@dataclass(frozen=True)
class Constraints:
    """The constraints on the times of a design.

    Attributes
    ----------
    windows : ndarray, shape (windows, 2)
        The ends of the allowed stretches, which are disjoint and in order.
    fixed : ndarray
        The sorted times that every design includes. A time may be repeated.
    min_gap : float
        The least distance between different times.
    candidates : ndarray or None
        The only allowed times, sorted and with the fixed ones, if the user gave such a list.
    slack : float
        What rounding may take from a gap, or add to a window.
    replicates : int
        The most observations at one time.
    fixed_outside : ndarray
        The fixed observations that are in none of the user's windows. Each of their times is a window of
        its own in ``windows``, which takes no further observation.
    time_scale : float
        The model's time scale (see ``scales.py``). It and the attributes below are set in ``margins.py``.
    margins : tuple of float
        The times to which the search has moved the windows' outer ends inward.
    is_gap_a_margin : bool
        Whether ``min_gap`` is the search's own, and not the user's.
    is_gap_for_smoothness : bool
        Whether that gap is due to smooth errors. Otherwise it only keeps times distinct.
    """

    windows: FloatArray
    fixed: FloatArray
    min_gap: float
    candidates: FloatArray | None
    slack: float
    replicates: int = 1
    fixed_outside: FloatArray = field(default_factory=lambda: np.zeros(0))
    time_scale: float = np.inf
    margins: tuple[float, ...] = ()
    is_gap_a_margin: bool = False
    is_gap_for_smoothness: bool = False

    @property
    def repeat_distance(self) -> float:
        """The distance within which a new candidate merely repeats another, and is dropped."""
        return self.slack / 4

    def window_of(self, times: FloatArray) -> Indices:
        """Return the number of the last window that starts at or before each time, and -1 if none does."""
        return np.searchsorted(self.windows[:, 0], times + self.slack, side="right") - 1

    def allows(self, times: FloatArray) -> Mask:
        """Mark the times that lie in a window."""
        index = self.window_of(times)
        return (index >= 0) & (times <= self.windows[index, 1] + self.slack)

    def most_observations_at(self, times: FloatArray) -> Indices:
        """Return the most observations that each of these allowed times may have."""
        outside = self.fixed_outside
        counts = np.searchsorted(outside, times, side="right") - np.searchsorted(outside, times)
        return np.where(counts > 0, counts, self.replicates)

    def admits(self, points: FloatArray) -> bool:
        """Say whether a design of these sorted times meets every constraint, but for rounding."""
        times, counts = np.unique(points, return_counts=True)
        if not self.allows(times).all() or (counts > self.most_observations_at(times)).any():
            return False
        if (np.diff(times) < self.min_gap - self.slack).any():
            return False
        if (self._count_near(self.fixed, points) < self._count_near(self.fixed, self.fixed)).any():
            return False
        return self.candidates is None or bool(self._count_near(times, self.candidates).all())

    def _count_near(self, times: FloatArray, others: FloatArray) -> Indices:
        """Count, for each of the times, those of the sorted others that equal it but for rounding."""
        up_to = np.searchsorted(others, times + self.slack, side="right")
        return up_to - np.searchsorted(others, times - self.slack)

    def capacity(self, enough: int) -> int:
        """Count the observations that fit, by taking each as early as it can be. Stop at ``enough``."""
        spans = self.windows
        if self.candidates is not None:
            spans = np.column_stack([self.candidates, self.candidates])
        gap = max(self.min_gap, _DISTINCT * self.slack)
        fixed_ahead = np.unique(self.fixed).tolist()
        earliest = -np.inf
        taken: list[float] = []
        while len(taken) < enough:
            k = np.searchsorted(spans[:, 1], earliest - self.slack)
            if k == len(spans):
                break
            time = max(earliest, spans[k, 0])
            if fixed_ahead and time > fixed_ahead[0] - gap + self.slack:
                time = fixed_ahead.pop(0)
            taken.append(time)
            earliest = time + gap
        return min(int(self.most_observations_at(np.array(taken)).sum()), enough)

    def add_allowed(self, kept: FloatArray, others: FloatArray) -> FloatArray:
        """Return the sorted times ``kept`` with the others that are allowed and are no near repeats."""
        return merge_points(kept, others[self.allows(others)], self.repeat_distance)


def read_constraints(
    problems: Sequence[Problem],
    *,
    windows: Any = None,
    fixed: Any = (),
    min_gap: Any = 0,
    candidates: Any = None,
    replicates: Any = None,
) -> Constraints:
    """Check these arguments of `optimize`, for the problems of all scenarios, which share their interval."""
    # Times may repeat only if every scenario has a nugget, so one without it decides.
    problem = min(problems, key=lambda scenario: scenario.structure.nugget != 0)
    a, b = problem.span
    on_whole_times = [scenario for scenario in problems if scenario.needs_whole_times]
    if on_whole_times and candidates is None:
        candidates = _whole_times(read_windows(windows, a, b))

    gap = read_number(min_gap, "min_gap")
    if gap < 0:
        raise SymdesignError(f"min_gap must not be negative, but it is {gap:.12g}.")
    fixed_times = clip_to_interval(problem, read_numbers(() if fixed is None else fixed, "fixed"), "fixed")
    constraints = Constraints(
        fixed=fixed_times[sorting_order(problem, fixed_times, "fixed")],
        replicates=_read_replicates(replicates, problem, gap, has_candidates=candidates is not None),
        windows=read_windows(windows, a, b),
        min_gap=gap,
        candidates=None,
        slack=_ROUNDINGS_OF_SLACK * float(np.spacing(max(abs(a), abs(b)))),
    )
    _check_fixed_times(constraints)
    constraints = _add_windows_for_fixed_times(constraints)
    if candidates is None:
        return constraints

    times = np.unique(clip_to_interval(problem, read_numbers(candidates, "candidates"), "candidates"))
    times = merge_points(constraints.fixed, times[constraints.allows(times)], constraints.slack)
    if on_whole_times:
        require_whole_times(on_whole_times[0], times, "candidates or fixed")
    limits.require_within(times.size, limits.CANDIDATES, "the number of allowed candidates")
    if not times.size:
        if windows is None:
            raise SymdesignError("candidates must hold at least one time.")
        raise SymdesignError("no candidate lies in the windows.")
    return replace(constraints, candidates=times)


def _check_fixed_times(constraints: Constraints) -> None:
    """Refuse fixed times that break the limit on replicates, or the least gap."""
    times, counts = np.unique(constraints.fixed, return_counts=True)
    if counts.max(initial=0) > constraints.replicates:
        raise SymdesignError(
            f"fixed holds {times[counts.argmax()]:.12g} more than {constraints.replicates} time(s). "
            "Raise replicates."
        )
    for earlier, later in zip(times[:-1], times[1:], strict=True):
        if later - earlier < constraints.min_gap - constraints.slack:
            raise SymdesignError(
                f"the fixed times {earlier:.12g} and {later:.12g} are closer than "
                f"min_gap = {constraints.min_gap:.12g}."
            )


def _whole_times(windows: FloatArray) -> FloatArray:
    """Return the whole numbers in the windows, as the candidates of a kernel that is defined at no others."""
    firsts, lasts = np.ceil(windows[:, 0]), np.floor(windows[:, 1])
    count = int(np.sum(lasts - firsts + 1))
    if not count:
        raise SymdesignError("the kernel is defined at whole times only, and none is allowed.")
    limits.require_within(count, limits.GENERAL_CANDIDATES, "the number of whole times to choose from")
    return np.concatenate([np.arange(first, last + 1) for first, last in zip(firsts, lasts, strict=True)])


def _add_windows_for_fixed_times(constraints: Constraints) -> Constraints:
    """Add a window of no length at each fixed time that is outside the windows, such as a baseline."""
    outside = constraints.fixed[~constraints.allows(constraints.fixed)]
    windows = np.vstack([constraints.windows, np.column_stack([outside, outside])])
    return replace(constraints, windows=np.unique(windows, axis=0), fixed_outside=outside)


def _read_replicates(given: int | None, problem: Problem, gap: float, has_candidates: bool) -> int:
    """Return the most observations at one time. If there is no limit, return the largest possible n."""
    has_nugget = problem.structure.nugget != 0
    if given is None:
        return limits.SEARCH_POINTS if has_nugget and not gap else 1
    most = min(limits.positive_integer(given, "replicates", limits.POINTS), limits.SEARCH_POINTS)
    if most > 1 and not has_nugget:
        raise SymdesignError(
            "replicates needs a nugget in the kernel: without one, two observations at one time are equal."
        )
    if has_nugget and not (gap or has_candidates):
        raise SymdesignError(
            "a limit on replicates needs candidates or a min_gap: otherwise times could be as near as they "
            "like, and the limit would mean nothing."
        )
    return most


def read_windows(given: Any, a: float, b: float) -> FloatArray:
    """Return one pair or several as sorted rows (lo, hi), cut to [a, b] and joined where they meet."""
    if given is None:
        return np.array([[a, b]])
    items = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    is_one_pair = len(items) == 2 and np.ndim(items[0]) == 0
    pairs = [items] if is_one_pair else items
    limits.require_within(len(pairs), limits.PIECES, "the number of windows")
    joined: list[list[float]] = []
    for pair in sorted(read_numbers(pair, "windows").tolist() for pair in pairs):
        if len(pair) != 2 or pair[0] > pair[1]:
            raise SymdesignError(f"windows must be pairs (lo, hi) with lo <= hi, not {pair}.")
        lo, hi = max(pair[0], a), min(pair[1], b)
        if lo > hi:
            raise SymdesignError(
                f"the window ({pair[0]:.12g}, {pair[1]:.12g}) is outside the model's interval "
                f"[{a:.12g}, {b:.12g}]."
            )
        if joined and lo <= joined[-1][1]:
            joined[-1][1] = max(hi, joined[-1][1])
        else:
            joined.append([lo, hi])
    if not joined:
        raise SymdesignError("windows must hold at least one pair (lo, hi).")
    return np.array(joined)
