"""The route for listed points: any kernel, and any estimator.

An estimator is R W y (see ``estimators.py``). The BLUE under the model's own kernel K knows its
information and its covariance. Any other estimator has the covariance R (W K W') R'.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from symdesign.discrete.elimination import Quotients, divided, unit_rows
from symdesign.discrete.listed.estimators import (
    DenseBlue,
    ListedLeastSquares,
    MarkovBlue,
)
from symdesign.discrete.listed.sums import Sums, SumTerm
from symdesign.discrete.noise_free import infinite_entries, with_information
from symdesign.discrete.precision import Precision
from symdesign.discrete.rank import find_rank, is_nonzero
from symdesign.discrete.setting import Setting
from symdesign.discrete.values import KernelValues, ListedPoints
from symdesign.errors import ModelError, SymdesignError
from symdesign.model.problem import Problem
from symdesign.runtime.caches import local_cache
from symdesign.runtime.effort import allowance, spend_steps, stage_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import nonzero_conditions
from symdesign.symbolic.matrices import Rows, determinant
from symdesign.symbolic.normal_form.sums import NormalForm, dot

_STEPS_FOR_COVARIANCE = 100_000  # If the BLUE's covariance takes more, only its information is given at once.
_STEPS_PER_PAIR = 20  # of points, in a double sum


def listed_precision(setting: Setting) -> Precision:
    """Return the precision of the estimator at the listed points."""
    return _ListedDesign(setting).precision()


def listed_coefficients(setting: Setting) -> Rows:
    """Return the m by n matrix L of the estimator L y. It may hold the abbreviations of the precision."""
    estimator = _ListedDesign(setting).estimator
    numerators, denominator = estimator.R
    columns = list(zip(*estimator.W, strict=True))
    reciprocal = denominator**-1
    return [[_counted_dot(row, column).factored() * reciprocal for column in columns] for row in numerators]


class _ListedDesign:
    """The estimator of a setting at its listed points, with the conditions that it needs."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._observations = ListedPoints(setting)
        self._sums = Sums(setting.problem.style, setting.is_blue)
        self._conditions = self._conditions_of_full_rank()
        self.estimator: ListedLeastSquares | MarkovBlue | DenseBlue
        if setting.estimator == "ols":
            self.estimator = ListedLeastSquares(self._observations.f, self._sums)
        else:
            self.estimator = self._blue_under(setting.working or setting.problem)

    def _conditions_of_full_rank(self) -> list[Condition]:
        """Return the conditions under which the points determine theta. Refuse them if they never do."""
        observations, problem = self._observations, self._setting.problem
        rank, conditions = find_rank(observations.f, range(len(observations.points)), observations)
        if rank < problem.m:
            fault = "f is zero" if rank == 0 else "the regression functions are linearly dependent"
            raise SymdesignError(
                f"the design is singular: {fault} at these points, so they do not determine theta. "
                "Choose other points, or more."
            )
        return conditions

    def _blue_under(self, problem: Problem) -> MarkovBlue | DenseBlue:
        """Return the BLUE of a kernel, and add the conditions that its formulas need.

        The variances at the first and the last noisy point must not be zero, and the regressors must keep
        their rank at the points without noise. A kernel with no process and no nugget needs a regular matrix
        too.
        """
        observations = self._observations
        kernel = KernelValues(problem, observations)
        for i in kernel.noisy[:1] + kernel.noisy[-1:]:
            self._conditions += nonzero_conditions([kernel.variances[i] ** -1], observations.domain_at(i))
        noise_free = [i for i, variance in enumerate(kernel.variances) if not variance]
        self._conditions += find_rank([*observations.f, *kernel.z], noise_free, observations)[1]
        if kernel.is_markov:
            return MarkovBlue(observations.f, kernel, self._sums)
        _require_steps(len(kernel.variances) ** 3 / 2)  # for the elimination
        blue = DenseBlue(observations.f, kernel)
        if not problem.structure.processes and problem.structure.nugget == 0:
            self._conditions += self._conditions_of_regular_kernel(blue.K, kernel.noisy)
        return blue

    def _conditions_of_regular_kernel(self, K: Rows, noisy: Sequence[int]) -> list[Condition]:
        """Return the conditions under which a kernel's matrix is not singular. Refuse one that always is."""
        det = determinant([[K[i][j] for j in noisy] for i in noisy])
        if not is_nonzero(det.expr, self._setting.domain):
            raise ModelError(
                "the kernel's matrix is singular at these points, so the BLUE is not derived. "
                "Use fewer points, add a nugget, or use estimator='ols'."
            )
        return nonzero_conditions([det**-1], self._setting.domain)

    def precision(self) -> Precision:
        """Return the information and the covariance, as far as they come at once."""
        estimator, information, covariance = self.estimator, None, None
        if self._setting.is_blue and not isinstance(estimator, ListedLeastSquares):
            information = estimator.information()
            if infinite_entries(information):
                covariance = divided(estimator.covariance())
            else:
                with contextlib.suppress(GaveUp), allowance(_STEPS_FOR_COVARIANCE):
                    covariance = divided(estimator.covariance())
        else:
            covariance = self._true_covariance(KernelValues(self._setting.problem, self._observations))
        conditions = list(dict.fromkeys([*self._observations.conditions, *self._conditions]))
        precision = Precision(covariance=covariance, conditions=conditions, abbreviations=self._sums.named)
        return precision if information is None else with_information(precision, information, self._setting)

    def _true_covariance(self, kernel: KernelValues) -> Rows:
        """Return R V R', where V = W K W' is the covariance of the sums W y under the model's own kernel.

        Each entry of V adds up the variances, the covariances of the pairs i < j and of the pairs i > j, and
        the random effects. The pairs are taken by the blocks of `_blocks`.
        """
        W = self.estimator.W
        R, denominator = self.estimator.R
        if isinstance(self.estimator, DenseBlue):
            # Its W is the identity, which would make V n by n. With R in the place of W, V is m by m.
            W, R = R, unit_rows(range(len(R)), len(R))
        if not kernel.is_markov:
            _require_steps(_STEPS_PER_PAIR * len(kernel.variances) ** 2)
        covariance = local_cache(kernel.covariance)
        blocks = list(_blocks(kernel.noisy, kernel.is_markov))
        earlier, later = [], []  # for each row of W and each block, the weighted covariances with its pivot
        for row in W:
            earlier.append(
                [_covariance_with_pivot(row, block.earlier, block.pivot, covariance) for block in blocks]
            )
            later.append(
                [_covariance_with_pivot(row, block.later, block.pivot, covariance) for block in blocks]
            )
        at_pivots = [kernel.variances[block.pivot] for block in blocks]
        on_effects = [[dot(row, z) for z in kernel.z] for row in W]

        def summands(j: int, k: int) -> list[SumTerm]:
            terms = [SumTerm(W[j][i] * kernel.variances[i], W[k][i]) for i in kernel.noisy]
            terms += map(SumTerm, earlier[j], later[k], at_pivots)
            terms += map(SumTerm, earlier[k], later[j], at_pivots)
            for r, variance in enumerate(kernel.effect_variances):
                terms.append(SumTerm(on_effects[j][r] * variance, on_effects[k][r]))
            return terms

        middle = self._sums.matrix("V", len(W), summands)
        left = [[_counted_dot(row, column) for column in middle] for row in R]
        return divided(Quotients([[_counted_dot(x, y) for y in R] for x in left], denominator), power=2)


def _require_steps(steps: float) -> None:
    """Give up at once, before the kernel's matrix is filled, if work will take more steps than there are."""
    if steps > stage_steps():
        raise GaveUp("there are too many points")


class _Block(NamedTuple):
    """Indices with K(i, j) = K(i, pivot) K(pivot, j)/K(pivot, pivot) for each earlier i and later j."""

    earlier: Sequence[int]
    pivot: int
    later: Sequence[int]


def _blocks(indices: Sequence[int], is_markov: bool) -> Iterator[_Block]:
    """Yield blocks that cover each pair i < j once. The double sum over a block is a product of two sums.

    A Markov kernel factorises through any point between i and j. So the list is halved again and again, and
    the n^2 terms of a double sum become n log(n). Any other kernel has a block for each j.
    """
    if not is_markov:
        for position, j in enumerate(indices):
            yield _Block(indices[:position], j, [j])
    elif len(indices) > 1:
        half = len(indices) // 2
        yield _Block(indices[:half], indices[half], indices[half:])
        yield from _blocks(indices[:half], is_markov)
        yield from _blocks(indices[half:], is_markov)


def _covariance_with_pivot(
    weights: Sequence[NormalForm],
    indices: Sequence[int],
    pivot: int,
    covariance: Callable[[int, int], NormalForm],
) -> NormalForm:
    """Return the covariance of a weighted sum of some observations with the one at the pivot."""
    return _counted_dot([weights[i] for i in indices], [covariance(i, pivot) for i in indices])


def _counted_dot(left: Sequence[NormalForm], right: Sequence[NormalForm]) -> NormalForm:
    """Return the dot product, and count its products of terms as work."""
    spend_steps(sum(1 + len(x) * len(y) for x, y in zip(left, right, strict=False)))
    return dot(left, right)
