"""The best design on candidate times, with a proven bound on all others.

If the designs are few, all are judged. Otherwise exchange from many starts finds good ones, and branch and
bound then proves how good. The `Relaxation` bounds a set of designs, and its longest paths are further
starts. Edges that cannot beat the best design are dropped. Where the bound stays above that design, the range
of one observation is split.

Values and bounds are logarithms of the blend, and the *gap* is the bound less the best value. Effort is
counted in operations of some tens of nanoseconds, not in seconds, so that the answer is the same on every
run.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symdesign.process.arrays import Indices
from symdesign.search.blend import Blend
from symdesign.search.general.covariance_table import CovarianceTable
from symdesign.search.general.exchange import Exchange
from symdesign.search.general.lattice import Lattice, WeightLayout
from symdesign.search.general.narrowing import narrow_lattice
from symdesign.search.general.relaxation import DualPoint, Relaxation
from symdesign.search.general.rules import DesignRules

# Exchange runs in rounds, each from several starts, until its effort is spent or it has stopped gaining.
_EXCHANGE_EFFORT = 6e6
_FIRST_STARTS_EFFORT = _EXCHANGE_EFFORT / 3
_STARTS = 8
_PATIENCE = 4  # It ends after this many rounds in a row without a gain.
# A start is a good design after this many random moves, and one more for each round without a gain.
_FEWEST_RANDOM_MOVES = 2
_LEAST_GAIN = 1e-9
# `CovarianceTable` gives *rough* values to many designs. This many of the best then get *accurate* ones.
_PROPOSALS = 3

# The efforts up to which all designs are enumerated: at once, in one branch, and if a gap remains at the end.
_ENUMERATION_EFFORT = 2e7
_BRANCH_ENUMERATION_EFFORT = 5e5
_LAST_ENUMERATION_EFFORT = 3e8
_LAST_ENUMERATION_GAP = 0.1  # A gap below this share of `StoppingRule.good_gap` is not worth the last effort.
_ENUMERATION_BATCH = 1e6  # A batch takes about this many operations, which limits the memory.
_MOST_UNTRUSTED = 300  # An enumeration is given up if more designs than this need an accurate value.

# A *rival* is a design on the grid that is nearly the best, and may lead to a better optimum when polished.
RIVAL_MARGIN = 3e-3  # Polishing gains less than this share, so a design further behind cannot win.

# Values are rounded to these decimals for sorting, so that rounding does not decide between tied designs.
ROUGH_DECIMALS = 9
_ACCURATE_DECIMALS = 11

_MOST_EDGES = 8e6  # A larger lattice gets no bound.

# A bound is tightened in stages. Each minimises a smooth stand-in for the longest path, which is
# s log(sum of exp(length / s)) over all paths. The *softness* s at least halves from stage to stage.
_SOFTNESS_SHARE = 0.3  # The softness is at most this share of gap / n.
_WIDEST_GAP = 0.1  # In that rule, a wider gap counts as this one.
# The bound has stalled if the softness is below the first share of gap / n, so that it is no longer in the
# way, and yet a stage gains less than the second share of the gap.
_HARD_SHARE = 0.1
_STALLED_SHARE = 0.05


class _Schedule(NamedTuple):
    """How a bound is tightened: the most stages, the evaluations in each, and a factor on the softness."""

    stages: int
    evaluations: int
    softness_factor: float


_AT_THE_ROOT = _Schedule(stages=30, evaluations=30, softness_factor=1)
_IN_A_BRANCH = _Schedule(stages=3, evaluations=15, softness_factor=0.5)


class StoppingRule(NamedTuple):
    """When branch and bound stops.

    It stops when the gap is at most ``closed_gap``, or when its effort is spent. The effort is
    ``most_effort`` while the gap is between ``good_gap`` and ``hopeless_gap``, and otherwise
    ``least_effort``.
    """

    closed_gap: float
    good_gap: float
    least_effort: float
    most_effort: float
    hopeless_gap: float = np.inf

    def effort(self, gap: float) -> float:
        """Return the operations that may be spent while the gap has this size."""
        return self.most_effort if self.good_gap < gap < self.hopeless_gap else self.least_effort


class _Subproblem(NamedTuple):
    """The designs of a lattice, with a bound on them, and the relaxation and unknowns to go on from."""

    bound: float
    lattice: Lattice
    relaxation: Relaxation
    point: DualPoint


class LatticeSearch:
    """The search among the designs that the rules allow. Call `find`, and then `prove` for a bound.

    Attributes
    ----------
    value : float
        The value of the best design found, and minus infinity if all were singular.
    bound : float
        A bound on the value of every design. It is infinite until one is proved.
    """

    def __init__(self, blend: Blend, rules: DesignRules) -> None:
        self._blend = blend
        self._rules = rules
        self._table = CovarianceTable(blend, rules.times)
        self._exchange = Exchange(self._table, rules)
        self._lattice = Lattice.from_rules(rules)
        self._values: dict[tuple[int, ...], float] = {}  # the accurate values of the designs considered
        self._work = 0.0
        self.value = -np.inf
        self.bound = np.inf

    def find(self) -> None:
        """Find the best design by enumeration, which is also a proof, or else good ones by exchange."""
        if not self._lattice.count_paths() or self._try_enumeration(self._lattice, _ENUMERATION_EFFORT):
            self.bound = self.value
        else:
            self._explore()

    def find_from(self, start: Indices, margin: float) -> None:
        """Do as `find`, but let a good design shorten an enumeration to those within a margin of the best."""
        if 0 < self._enumeration_work(self._lattice) <= _ENUMERATION_EFFORT:
            narrowed = narrow_lattice(self._lattice, self._table, self._rules, start, margin)
            if narrowed.size and self._try_enumeration(narrowed, _ENUMERATION_EFFORT):
                self.bound = self.value
                return
        self.find()

    def prove(self, stopping: StoppingRule, report: Callable[[float], None]) -> None:
        """Set the bound, if one can be found. ``report`` receives the certificate as it improves."""
        if self.bound == self.value or self.value == -np.inf:
            return
        if self._lattice.size < _MOST_EDGES:
            relaxation = Relaxation.from_rules(self._blend, self._rules)
            if relaxation is not None:
                self._branch(relaxation, stopping, report)
        tolerated_gap = max(stopping.closed_gap, stopping.good_gap * _LAST_ENUMERATION_GAP)
        has_gap = self.bound > self.value + tolerated_gap
        if has_gap and self._try_enumeration(self._lattice, _LAST_ENUMERATION_EFFORT):
            self.bound = self.value

    def ranked_designs(self, margin: float = np.inf) -> list[Indices]:
        """Return the regular designs found that are within a margin of the best value, the best first."""
        keys = [key for key, value in self._values.items() if value > self.value - margin]
        keys.sort(key=lambda key: -round(self._values[key], _ACCURATE_DECIMALS))
        return [np.array(key) for key in keys]

    def _consider(self, design: Indices) -> float:
        """Return a design's accurate value, and record it."""
        key = tuple(design.tolist())
        if key not in self._values:
            self._values[key] = self._blend.log_value_at(self._rules.times[design])
            self.value = max(self.value, self._values[key])
            self._work += _cost_of_accurate_value(self._blend)
        return self._values[key]

    def _improve(self, starts: Indices) -> None:
        """Run exchange from each start, and consider the best designs that it reaches."""
        designs, values = self._exchange.improve(starts)
        for k in np.argsort(-values, kind="stable")[:_PROPOSALS]:
            self._consider(designs[k])

    def _explore(self) -> None:
        """Run exchange from even points, from random ones, and then from the best with a few points moved."""
        n, exchange = self._rules.n, self._exchange
        even = self._even_design()[None]
        self._consider(even[0])
        self._improve(even)
        affordable_starts = int(np.clip(_FIRST_STARTS_EFFORT / (exchange.work + 1), 1, _STARTS))
        self._improve(exchange.perturb(np.repeat(even, affordable_starts, axis=0), moves=n))

        idle_rounds = 0
        while idle_rounds < _PATIENCE and exchange.work < _EXCHANGE_EFFORT:
            value_before = self.value
            best_two = self.ranked_designs()[:2] or list(even)
            starts = np.resize(best_two, (_STARTS, n))
            self._improve(exchange.perturb(starts, moves=_FEWEST_RANDOM_MOVES + idle_rounds))
            idle_rounds = 0 if self.value > value_before + _LEAST_GAIN else idle_rounds + 1

    def _even_design(self) -> Indices:
        """Return an allowed design that starts early and is spread evenly over the candidates.

        It is the longest path if a step's length is the root of its size, which favours equal steps.
        """
        rules = self._rules
        count, layout = rules.times.size, WeightLayout.from_rules(rules)
        weights = np.zeros(layout.size)
        weights[: layout.first] = np.sqrt((rules.later - rules.earlier) / count)
        weights[layout.first : layout.observed] = -np.arange(count) / count
        return self._lattice.longest_path(weights)[1]

    def _enumeration_work(self, lattice: Lattice) -> float:
        return lattice.count_paths() * _cost_of_rough_value(self._blend, self._rules.n)

    def _try_enumeration(self, lattice: Lattice, effort: float) -> bool:
        """Judge all designs of the lattice if that fits in the effort. Return whether all were judged."""
        work = self._enumeration_work(lattice)
        if work > effort:
            return False
        self._work += work
        designs = lattice.all_designs()
        batches = np.array_split(designs, 1 + int(work // _ENUMERATION_BATCH))
        values = np.concatenate([self._table.values(batch) for batch in batches])
        for k in np.argsort(-np.round(values, ROUGH_DECIMALS), kind="stable")[:_PROPOSALS]:
            self._consider(designs[k])
        return self._judge_untrusted(designs[np.isnan(values)])

    def _judge_untrusted(self, designs: Indices) -> bool:
        """Give accurate values to those designs whose bounds do not rule them out. Say whether that ended.

        The designs have times so close that their rough values cannot be trusted. The most promising come
        first, since each gain rules out more of the others.
        """
        if not len(designs):
            return True
        work = len(designs) * _cost_of_rough_value(self._blend, self._rules.n)
        self._work += work
        batches = np.array_split(designs, 1 + int(work // _ENUMERATION_BATCH))
        bounds = np.concatenate([self._table.upper_bounds(batch) for batch in batches])
        if np.isinf(bounds).sum() > _MOST_UNTRUSTED:
            return False
        accurate_values: list[float] = []
        for k in np.argsort(-np.round(bounds, ROUGH_DECIMALS), kind="stable"):
            if bounds[k] < self.value - RIVAL_MARGIN:
                break
            if len(accurate_values) == _MOST_UNTRUSTED:
                if bounds[k] > self.value:
                    return False
                break
            accurate_values.append(self._consider(designs[k]))
        # Under a kernel with no state, a design that seems singular may only be beyond floating point.
        return not (self._blend.has_opaque_kernel and -np.inf in accurate_values)

    def _branch(
        self, relaxation: Relaxation, stopping: StoppingRule, report: Callable[[float], None]
    ) -> None:
        """Split the subproblem with the highest bound until the rule says stop, and then set the bound."""
        self._work = 0
        arrival = itertools.count()  # breaks ties in the heap
        heap: list[tuple[float, int, _Subproblem]] = []

        def tighten_and_queue(subproblem: _Subproblem) -> None:
            tighter = self._tighten(subproblem, stopping)
            if tighter is not None:
                heapq.heappush(heap, (-tighter.bound, next(arrival), tighter))

        start = relaxation.starting_point(self.ranked_designs()[0])
        tighten_and_queue(_Subproblem(np.inf, self._lattice, relaxation, start))
        while heap:
            gap = -heap[0][0] - self.value
            if not (gap > stopping.closed_gap and self._work < stopping.effort(gap)):
                break
            report(np.exp(-gap))
            for half in _split(heapq.heappop(heap)[-1]):
                tighten_and_queue(half)
        # The designs that were dropped may beat the best by as much as a closed gap.
        highest_open = -heap[0][0] if heap else -np.inf
        self.bound = max(self.value + stopping.closed_gap, highest_open)

    def _tighten(self, subproblem: _Subproblem, stopping: StoppingRule) -> _Subproblem | None:
        """Return the subproblem with a lower bound and fewer edges, or None if it needs no more search.

        Any unknowns of the relaxation give a valid bound. Better ones lower it, which lets more edges be
        dropped, which in turn makes the next stage cheaper. Each stage has four steps:

        1. Take the bound at the current unknowns. Its longest path may also lead to a better design.
        2. Drop the edges on which no design can beat the best. If few designs are left, judge them all.
        3. Stop if the bound has stalled or the effort is spent. The caller may then split the subproblem.
        4. Improve the unknowns, with a soft maximum that is closer to the true one than before.

        The soft maximum exceeds the true one by up to the softness times the log of the number of paths,
        which grows like n. So the softness is tied to gap / n. At the root, a gap of 0.05 with n = 10 gives a
        softness of at most 0.3 * 0.05 / 10 = 0.0015.
        """
        bound, lattice, relaxation, point = subproblem
        n = self._rules.n
        is_root = bound == np.inf
        schedule = _AT_THE_ROOT if is_root else _IN_A_BRANCH
        softness = np.inf
        for stage in range(schedule.stages):
            # 1. Take the bound.
            last_bound = bound
            new_bound, longest = relaxation.bound(lattice, point.unknowns)
            bound = min(bound, new_bound)
            # The longest path is a start for exchange: in each later stage at the root, and once in a branch.
            tries_path = stage > 0 if is_root else stage == 1
            if tries_path and tuple(longest.tolist()) not in self._values:
                self._improve(longest[None])

            # 2. Drop edges.
            gap = bound - self.value
            lattice = relaxation.prune(lattice, point.unknowns, self.value + stopping.closed_gap)
            self._work += _cost_of_pruning(lattice, n)
            if gap <= stopping.closed_gap or not lattice.size:
                return None
            if self._try_enumeration(lattice, _BRANCH_ENUMERATION_EFFORT):
                return None
            relaxation = relaxation.restrict_to(lattice)

            # 3. Decide whether to stop, once the unknowns have been improved twice.
            gained_little = last_bound - bound < _STALLED_SHARE * gap
            is_nearly_hard = softness < gap * _HARD_SHARE / n
            has_stalled = gained_little and is_nearly_hard
            # A gap that is hopeless for branching may still be narrowed by further stages.
            has_effort_left = self._work < stopping.effort(min(gap, stopping.hopeless_gap / 2))
            if stage > 1 and (has_stalled or not has_effort_left):
                break

            # 4. Improve the unknowns.
            softness_for_gap = min(gap, _WIDEST_GAP) * _SOFTNESS_SHARE * schedule.softness_factor / n
            softness = min(softness_for_gap, softness / 2)
            point, evaluations = relaxation.minimise(lattice, point, softness, schedule.evaluations)
            self._work += _cost_of_minimising(lattice, relaxation, n, evaluations)
        return _Subproblem(bound, lattice, relaxation, point)


def _split(subproblem: _Subproblem) -> list[_Subproblem]:
    """Split on the observation whose place is least sure: before its mean place, or after it.

    The mean and the spread of a place are those under the random path of `SoftMaximum`.
    """
    lattice, shares = subproblem.lattice, subproblem.point.node_shares
    nodes = np.arange(lattice.candidate_of.size)
    means = shares @ nodes
    mean_deviations = np.sum(shares * np.abs(nodes - means[:, None]), axis=1)
    has_choice = [layer.nodes.size > 1 for layer in lattice.layers]
    k = int(np.where(has_choice, mean_deviations, -1).argmax())
    layer = lattice.layers[k]
    is_before = layer.heads <= np.clip(means[k], layer.nodes[0], layer.nodes[-1] - 1)
    masks = (is_before, ~is_before)
    return [subproblem._replace(lattice=lattice.restrict_layer(k, mask)) for mask in masks]


# The four functions below estimate operations. Their coefficients are rough, and only share out the effort.


def _cost_of_accurate_value(blend: Blend) -> float:
    """Estimate the cost of a design's accurate value, which is mostly overhead in each scenario."""
    return 1e4 * len(blend.objectives)


def _cost_of_rough_value(blend: Blend, n: int) -> float:
    """Estimate the cost of one design in an enumeration: an elimination of order n in each scenario."""
    return len(blend.objectives) * (100 + n**3 / 15)


def _cost_of_pruning(lattice: Lattice, n: int) -> float:
    """Estimate the cost of a bound and a pruning: passes over the edges, and overhead for each layer."""
    return 4 * lattice.size + 5e3 * n


def _cost_of_minimising(lattice: Lattice, relaxation: Relaxation, n: int, evaluations: int) -> float:
    """Estimate the cost of a run of L-BFGS, whose set-up counts as five evaluations."""
    overhead_of_layers, overhead_of_call = 800 * n, 5000
    each = lattice.size / 1.5 + relaxation.size / 4 + overhead_of_layers + overhead_of_call
    return (evaluations + 5) * each
