"""A model together with its data, from which everything that an `Estimate` shows can be computed again.

This is where the three kinds of mean meet: f of time alone, f with covariates, and a nonlinear mean. Each
gives a `Likelihood`. The regressors g = T f are the regression functions f in a better conditioned basis, and
beta are their coefficients (see ``regressors.py``).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symdesign.design.basis import Basis, basis_for
from symdesign.estimation.likelihood import Likelihood
from symdesign.estimation.nonlinear import NonlinearMean
from symdesign.estimation.observations import Observations
from symdesign.estimation.regressors import ColumnFormulas, regressors_from_basis, regressors_from_columns
from symdesign.model.examination import with_kinks_allowed
from symdesign.model.model import Model, problem_of
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.runtime.caches import cached_property


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model and the observations that it is fitted to.

    Attributes
    ----------
    model : Model
        The model, on an interval that holds the times.
    data : Observations
        The observations.
    nonlinear_theta : ndarray of shape (m,), or None
        The fitted parameters of a nonlinear mean, at which it is linearised. It is None for a linear fit.
    """

    model: Model
    data: Observations
    nonlinear_theta: FloatArray | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the cached properties, whose compiled functions cannot be pickled."""
        return {"model": self.model, "data": self.data, "nonlinear_theta": self.nonlinear_theta}

    @property
    def problem(self) -> Problem:
        """The checked model. A fitted rate may put a kink of the kernel at any distance."""
        return with_kinks_allowed(problem_of(self.model))

    @property
    def is_nonlinear(self) -> bool:
        return self.nonlinear_theta is not None

    @property
    def uses_basis(self) -> bool:
        """Whether the fit is linear and f depends on time alone, so that a `Basis` gives the regressors."""
        return not self.is_nonlinear and not self.data.covariates

    @cached_property
    def _basis(self) -> Basis:
        return basis_for(self.problem, self.data.times)

    @cached_property
    def _nonlinear_mean(self) -> NonlinearMean:
        return NonlinearMean(self.problem, self.data)

    @cached_property
    def likelihood(self) -> Likelihood:
        """The restricted likelihood of the data. For a nonlinear mean, it is that of the linearisation."""
        problem, data = self.problem, self.data
        if self.nonlinear_theta is not None:
            return self._nonlinear_mean.linearise(self.nonlinear_theta)
        if self.uses_basis:
            return Likelihood(problem, data, regressors_from_basis(self._basis, data.t))
        f = ColumnFormulas(problem.spec.f, problem.spec, data)
        return Likelihood(problem, data, regressors_from_columns(f(), data))

    def residuals(self, beta: FloatArray, count: int | None = None) -> FloatArray:
        """Return y minus the fitted trend, at the first ``count`` observations or at all of them."""
        rows = slice(count)
        columns = np.array(self.likelihood.regressors.columns(rows))
        return self.likelihood.data.y[rows] - beta @ columns

    def trend(
        self, beta: FloatArray, covariance: FloatArray, times: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the fitted trend at any times, and its standard error sqrt(g' covariance g).

        The ``covariance`` is that of beta. The model must have no covariates.
        """
        if self.nonlinear_theta is None:
            G = self._basis(times)
            trend = G @ beta
        else:
            T = self.likelihood.regressors.change_of_basis
            G = np.column_stack(self._nonlinear_mean.gradient(self.nonlinear_theta, times)) @ T.T
            trend = self._nonlinear_mean.mean(self.nonlinear_theta, times)[0]
        variances = np.sum(G @ covariance * G, axis=1)  # the diagonal of G covariance G'
        return trend, np.sqrt(np.maximum(variances, 0))
