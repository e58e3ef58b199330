"""A proven bound on all designs of a lattice, from a longest path.

The bound rests on two inequalities, which hold for any choice of some unknowns.

1. For any factors R, one for each scenario, the blend is at most the sum of tr(R R' M) divided by G(R). See
   `Blend.support`.
2. tr(R R' M) is the least, over all values of the errors' hidden states, of a sum of squares. Each square
   belongs to one step, one first time or one observation, or to every design alike. See `unfold_states`. So
   for any states, it is at most the length of the design's path, with those squares as weights.

Hence the blend of every design is at most the longest path divided by G(R). The unknowns, R and the states,
are chosen to make that small. The maximum over paths is replaced by a soft maximum, and L-BFGS minimises it.
The bound itself is then taken with the true maximum, so it holds however poor the minimisation was.

The unknowns form an array of shape (scenarios, height, columns of R). Each scenario's matrix has the states
in its upper rows, and R in its last rows.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import Indices
from symdesign.process.unfolding import UnfoldedStates, unfold_states
from symdesign.search.blend import Blend
from symdesign.search.general.lattice import Lattice, WeightLayout
from symdesign.search.general.rules import DesignRules

_MOST_ENTRIES = 1.2e7  # Sparse rows with this many entries take about half a gigabyte to build.
# A *flow* says how often each weight is used (see `SoftMaximum`). This share of a design's flow is also
# spread over all times, so that the squares have a curvature in every state.
_BACKGROUND_SHARE = 0.02
_DENSE_SHARE = 0.1  # Above this share of nonzero entries, a dense product is faster than a sparse one.
_RIDGE = 1e-13  # The diagonal of a Hessian is raised by this share, times its number of rows.
_SETTLED_GRADIENT = 3e-3  # L-BFGS stops at this gradient, in units in which the softness is 1.
_LBFGS_MEMORY = 20


class DualPoint(NamedTuple):
    """A choice of the unknowns, with the ``flow`` and ``node_shares`` of the `SoftMaximum` there."""

    unknowns: FloatArray
    flow: FloatArray
    node_shares: FloatArray


class _Squares(NamedTuple):
    """The residuals for some unknowns, with their squares summed into weights and a common part."""

    residuals: FloatArray
    weights: FloatArray
    common: float


class Relaxation:
    """The sparse rows that map the unknowns to residuals, for all scenarios. Build it with `from_rules`.

    Each row has an *owner*: the index of the weight to which its square belongs. The rows that every design
    has are owned by the last index. The lattice uses that for its edges to replicates, whose weight is 0.
    """

    def __init__(self, blend: Blend, rules: DesignRules, parts: list[UnfoldedStates]) -> None:
        from scipy import sparse

        self._blend = blend
        self._rules = rules
        self._layout = WeightLayout.from_rules(rules)
        self._height = max(part.rows.shape[1] for part in parts)
        blocks = []
        for part in parts:  # a scenario with fewer states gets unused ones in front
            count, width = part.rows.shape
            padding = sparse.csr_array((count, self._height - width))
            blocks.append(sparse.hstack([padding, part.rows], format="csr"))
        self._rows = sparse.block_diag(blocks, format="csr")
        self._owners = np.concatenate([part.owners for part in parts])
        self._background = _background_flow(rules, self._layout)

    @classmethod
    def from_rules(cls, blend: Blend, rules: DesignRules) -> Relaxation | None:
        """Return the relaxation, or None if it is too large or some kernel has neither a state nor noise."""
        entries_per_step = 0
        for objective in blend.objectives:
            entries_per_step += blend.size + 2 * sum(motion.rank**2 for motion in objective.process.motions)
        if entries_per_step * rules.later.size > _MOST_ENTRIES:
            return None
        has_replicates = bool(rules.most.max() > 1)
        parts = []
        for objective in blend.objectives:
            rows = objective.rows(rules.times)
            part = unfold_states(
                objective.problem, rules.times, rows, rules.earlier, rules.later, has_replicates
            )
            if part is None:
                return None
            parts.append(part)
        return cls(blend, rules, parts)

    def restrict_to(self, lattice: Lattice) -> Relaxation:
        """Return a copy without the rows that neither the lattice nor the background flow uses."""
        is_used = lattice.used_weights() | (self._background > 0)
        kept = is_used[self._owners]
        smaller = copy.copy(self)
        smaller._rows = self._rows[kept]
        smaller._owners = self._owners[kept]
        return smaller

    @property
    def size(self) -> int:
        """The entries that one evaluation works through. Those of the dense factors count a quarter each."""
        return self._rows.nnz + len(self._blend.objectives) * self._height**2 // 4

    def bound(self, lattice: Lattice, unknowns: FloatArray) -> tuple[float, Indices]:
        """Return a bound on the log of the blend of every design in the lattice, and the longest path."""
        squares = self._squares(unknowns)
        length, path = lattice.longest_path(squares.weights)
        return float(np.log(length + squares.common)) - self._log_support(unknowns), path

    def prune(self, lattice: Lattice, unknowns: FloatArray, value: float) -> Lattice:
        """Return the lattice without the edges on which no design's log of the blend can exceed the value."""
        squares = self._squares(unknowns)
        needed_length = np.exp(value + self._log_support(unknowns)) - squares.common
        return lattice.keep_longer_than(needed_length, squares.weights)

    def starting_point(self, design: Indices) -> DualPoint:
        """Return unknowns at which the bound is nearly tight for one design, to start `minimise` from.

        R is the tangent at the design's information, which serves the first inequality of this module. For
        the second, the states minimise the design's sum of squares, given that R.

        That sum is a quadratic form in the unknowns, with a matrix H = L L'. The states are best where the
        upper rows of H @ unknowns are zero. This holds for the last columns of inv(L)', since H inv(L)' = L
        is lower triangular. So the answer is the combination of those columns whose last rows equal R.
        """
        size = self._blend.size
        flow = self._flow_of_design(design)
        R = self._blend.tangent(self._blend.information(self._rules.times[design]))
        last_columns = self._inverse_hessian_factors(flow).swapaxes(1, 2)[..., -size:]
        combination = np.linalg.solve(last_columns[:, -size:], R)
        return DualPoint(last_columns @ combination, flow, node_shares=np.zeros(0))

    def _flow_of_design(self, design: Indices) -> FloatArray:
        """Return how often a design uses each weight, in the order of `WeightLayout`.

        Among three candidates, the design (0, 0, 2) takes the step from 0 to 2 and no other. Its flow goes on
        with (1, 0, 0) for the first time, (2, 0, 1) for the observations, and 1 for the common rows.
        """
        rules = self._rules
        count, distinct = rules.times.size, np.unique(design)
        # A pair of candidates is compared as the one number later * count + earlier.
        allowed_steps = rules.later * count + rules.earlier
        steps_of_design = distinct[1:] * count + distinct[:-1]
        takes_step = np.isin(allowed_steps, steps_of_design)
        is_first = np.arange(count) == distinct[0]
        observations = np.bincount(design, minlength=count)
        return np.concatenate([takes_step, is_first, observations, [1.0]])

    def minimise(
        self, lattice: Lattice, start: DualPoint, softness: float, most_evaluations: int
    ) -> tuple[DualPoint, int]:
        """Return better unknowns, and the number of evaluations that they took.

        L-BFGS minimises (longest path + common squares - log G) / softness. Since G is homogeneous in R, that
        has the same minimum as the bound, up to a scale of the unknowns. To make it smooth, the longest path
        is replaced by softness * log(sum of exp(length / softness)) over all paths.
        """
        from scipy.optimize import minimize

        size, shape = self._blend.size, start.unknowns.shape
        # The optimiser's coordinates are those in which the squares have a unit Hessian under the last flow.
        preconditioner = self._inverse_hessian_factors(start.flow)
        preconditioner *= np.sqrt(softness)
        best, least_loss = start, np.inf

        def loss_and_gradient(step: FloatArray) -> tuple[float, FloatArray]:
            """Evaluate at a step from the start, and remember the best point seen."""
            nonlocal best, least_loss
            unknowns = start.unknowns + preconditioner.swapaxes(1, 2) @ step.reshape(shape)
            squares = self._squares(unknowns)
            length, flow, node_shares = lattice.soft_maximum(squares.weights / softness)
            flow[-1] = 1  # every design has the common rows once
            gradient = 2 * (self._rows.T @ (squares.residuals * flow[self._owners, None])).reshape(shape)
            log_support, support_gradient = self._blend.support(unknowns[:, -size:])
            gradient[:, -size:] -= support_gradient
            loss = length + (squares.common - log_support) / softness
            if loss < least_loss:
                best, least_loss = DualPoint(unknowns, flow, node_shares), loss
            return loss, (preconditioner @ gradient).ravel() / softness

        options = {
            "maxfun": most_evaluations,
            "maxiter": most_evaluations,
            "ftol": 0,
            "gtol": _SETTLED_GRADIENT,
            "maxcor": _LBFGS_MEMORY,
        }
        no_step = np.zeros(start.unknowns.size)
        with np.errstate(all="ignore"):
            run = minimize(loss_and_gradient, no_step, jac=True, method="L-BFGS-B", options=options)
        return best, run.nfev

    def _squares(self, unknowns: FloatArray) -> _Squares:
        """Return the residuals for these unknowns, and their squares summed by owner."""
        residuals = self._rows @ unknowns.reshape(-1, unknowns.shape[-1])
        by_row = np.einsum("ij,ij->i", residuals, residuals)
        weights: np.ndarray = np.bincount(self._owners, by_row, self._layout.size)
        common = weights[-1]
        weights[-1] = 0
        return _Squares(residuals, weights, common)

    def _log_support(self, unknowns: FloatArray) -> float:
        return self._blend.support(unknowns[:, -self._blend.size :])[0]

    def _inverse_hessian_factors(self, flow: FloatArray) -> FloatArray:
        """Return inv(L) for each scenario, where L L' is half the Hessian of the squares under this flow."""
        from scipy import sparse
        from scipy.linalg.lapack import dtrtri

        use = flow + self._background
        use[-1] = 1
        is_dense = self._rows.nnz > _DENSE_SHARE * np.prod(self._rows.shape)
        rows = self._rows.toarray() if is_dense else self._rows
        block_diagonal = sparse.coo_array(rows.T @ (rows * use[self._owners, None]))
        scenario, row = np.divmod(block_diagonal.row, self._height)
        hessians = np.zeros((len(self._blend.objectives), self._height, self._height))
        hessians[scenario, row, block_diagonal.col % self._height] = block_diagonal.data
        diagonals = np.einsum("sii->si", hessians)  # a view; an unused state has a zero there
        diagonals[:] = np.where(diagonals > 0, diagonals * (1 + _RIDGE * self._height), 1)
        return np.array([dtrtri(L, lower=True)[0] for L in np.linalg.cholesky(hessians)])


def _background_flow(rules: DesignRules, layout: WeightLayout) -> FloatArray:
    """Return a small flow that observes each candidate, reached by the shortest step or as a start."""
    count = rules.times.size
    flow = np.zeros(layout.size)
    shortest_steps = np.flatnonzero(np.diff(rules.later, append=-1))
    without_predecessor = np.setdiff1d(np.arange(count), rules.later)
    flow[shortest_steps] = 1
    flow[layout.first + without_predecessor] = 1
    flow[layout.observed :] = 1
    return flow * (_BACKGROUND_SHARE * rules.n / count)
