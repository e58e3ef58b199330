"""The signed weights of an n-point design, and the estimators that use them.

The weighted estimator multiplies the observation at t_j by w_jk f_k(t_j) in the equation for parameter k.
These products are its *loadings*: the n by m matrix C' of ``estimators.py``. So weights are loadings divided
by f, and a constant factor in a column does not change the estimator.

With the loadings inv(Sigma) X, the weighted estimator is the BLUE, and its weights are said to *emulate* the
BLUE (Lemmas 2.1, 3.3 and 3.5). The quantile rule of `discretize` brings loadings of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from symdesign.design.estimators import EstimatorLike, Sample, coefficients_for_loadings
from symdesign.errors import SymdesignError
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import DEPENDENT
from symdesign.report.text import as_text


@dataclass(frozen=True)
class Loadings:
    """The loadings that a rule gives to its points.

    Attributes
    ----------
    values : ndarray, shape (n, m)
        The weights times f.
    density_integrals : ndarray, shape (m,)
        For each parameter, the signed integral of the density that the inner weights approximate. It decides
        the common sign of that parameter's weights.
    """

    values: FloatArray
    density_integrals: FloatArray


class Weighting:
    """The weights for a rule's loadings, or by default those that emulate the BLUE.

    A loading cannot be divided by f where f is zero. With one parameter, such a point gets the weight 0.
    With several, that parameter's loadings are not divided at all, and stand for its weights.

    Attributes
    ----------
    weights : ndarray, shape (n, m)
        The weights. The absolute values in each column add up to 1.
    notes : list of str
        What was done about any zeros of f, for the user.
    """

    def __init__(self, sample: Sample, loadings: Loadings | None = None) -> None:
        self._sample = sample
        self._emulates_blue = loadings is None
        self._coefficients: FloatArray | None = None  # of the BLUE on the points that have a weight
        self._loadings = sample.blue_loadings() if loadings is None else loadings.values
        self.notes: list[str] = []

        divisors = sample.X.copy()
        is_undefined = (divisors == 0) & (self._loadings != 0)
        if is_undefined.any() and sample.problem.m == 1:
            self._leave_out(is_undefined[:, 0])
        elif is_undefined.any():
            undivided = np.flatnonzero(is_undefined.any(axis=0)).tolist()
            divisors[:, undivided] = 1
            self.notes.append(
                f"For {sample.problem.spec.join_names(undivided)}, the estimator sums weight times y. "
                "The usual weight times f times y would ignore the point at which f is zero."
            )

        columns = []
        for k, column in enumerate(_divide_or_zero(self._loadings, divisors).T):
            inner_weight = column[1:-1].sum() if loadings is None else loadings.density_integrals[k]
            columns.append(_normalise(column, inner_weight))
        self.weights = np.column_stack(columns)

    def _leave_out(self, is_left_out: NDArray[np.bool_]) -> None:
        """Give some points the weight 0. Weights that emulated the BLUE then do so on the other points."""
        sample = self._sample
        self._loadings = np.where(is_left_out[:, None], 0.0, self._loadings)
        if self._emulates_blue:
            is_unused = sample.X[:, 0] == 0
            others = sample.without(is_unused)
            self._loadings[~is_unused] = others.blue_loadings()
            self._coefficients = sample.coefficients_of_part(others, is_unused)
        place = f"{as_text(sample.problem.t)} = {sample.points[is_left_out][0]:.10g}"
        self.notes.append(f"f is zero at {place}, so that point has weight 0. Only the BLUE can use it.")

    def weighted_coefficients(self) -> FloatArray:
        """Return the coefficients L of the estimator that uses these weights."""
        if self._coefficients is not None:
            return self._coefficients
        if self._emulates_blue:
            return self._sample.blue_coefficients
        return coefficients_for_loadings(self._loadings, self._sample.G)

    def signed_coefficients(self) -> FloatArray:
        """Return the coefficients L of the SLSE, which uses only the signs in the first column of weights."""
        signs = np.where(self.weights[:, 0] < 0, -1.0, 1.0)
        return self._sample.coefficients_for_weights(signs)

    def matrices(self, form: str) -> FloatArray:
        """Return n matrices O_j of m by m, such that O_j f(t_j) is row j of the loadings.

        The form "diagonal" divides loading k by f_k. The form "column" divides all by the first function.
        """
        X = self._sample.X
        n, m = X.shape
        rows = np.arange(m)
        columns = rows if form == "diagonal" else np.zeros(m, dtype=int)
        divisors = X[:, columns]
        undefined = np.argwhere((divisors == 0) & (self._loadings != 0))
        if undefined.size:
            point, row = undefined[0]
            raise self._zero_divisor_error(form, point, function=columns[row])
        matrices = np.zeros((n, m, m))
        matrices[:, rows, columns] = _divide_or_zero(self._loadings, divisors)
        return matrices

    def _zero_divisor_error(self, form: str, point: int, function: int) -> SymdesignError:
        """Return the error for a matrix weight that divides by a function which is zero at a point."""
        sample, problem = self._sample, self._sample.problem
        if form == "diagonal" and sample.X[:, 0].all():
            remedy = "Use the form 'column'."
        else:
            remedy = "Use coefficients(), which needs no division."
        return SymdesignError(
            f"the {form} weights divide by {as_text(problem.f[function])}, "
            f"which is zero at {as_text(problem.t)} = {sample.points[point]:.10g}. {remedy}"
        )


def _divide_or_zero(loadings: FloatArray, divisors: FloatArray) -> FloatArray:
    return np.divide(loadings, divisors, out=np.zeros_like(divisors), where=divisors != 0)


def _normalise(weights: FloatArray, inner_weight: float) -> FloatArray:
    """Scale weights so that their absolute values add up to 1, and choose their common sign.

    The sign makes ``inner_weight`` positive, which is the total weight between the ends. If that is zero, it
    makes the total of the two ends positive, and if that is zero too, the weight of the largest size.
    """
    absolute_sum = np.abs(weights).sum()
    for deciding in (inner_weight, weights[0] + weights[-1], weights[np.abs(weights).argmax()]):
        if abs(deciding) > DEPENDENT * absolute_sum:
            return np.sign(deciding) * weights / absolute_sum + 0.0  # Adding 0 turns -0.0 into 0.0.
    return weights


def estimator_coefficients(
    sample: Sample, estimator: EstimatorLike | str, weighting: Callable[[], Weighting]
) -> FloatArray:
    """Return the m by n coefficients L of any estimator that a user may choose, in the sample's basis.

    ``weighting()`` returns the design's weights. It is called only for the estimators that need them.
    """
    name = estimator.lower() if isinstance(estimator, str) else None
    if name == "blue":
        return sample.blue_coefficients
    if name == "ols":
        return coefficients_for_loadings(sample.G, sample.G)
    if name == "signed":
        return weighting().signed_coefficients()
    if name == "weighted":
        return weighting().weighted_coefficients()
    return sample.coefficients_for_weights(estimator)
