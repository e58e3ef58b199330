"""`Estimate`, the result of `estimate`, with its report.

The functions at the end give the plots and the command what they need of a fit beyond its public attributes.
Here beta are the coefficients of the regressors g = T f, for which theta = T' beta (see ``regressors.py``).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symdesign.aliases import Interval
from symdesign.design.arguments import read_number
from symdesign.errors import SymdesignError
from symdesign.estimation.clock import TimeLike
from symdesign.estimation.fitted_model import FittedModel
from symdesign.estimation.notes import missing_response_notes
from symdesign.estimation.planning import planning_model
from symdesign.estimation.profile import profile_intervals
from symdesign.estimation.reml import KernelFit
from symdesign.estimation.rounding import coefficient_cells, round_time_span, round_with_interval
from symdesign.estimation.variogram import Variogram, variogram
from symdesign.model.examination import with_kinks_allowed
from symdesign.model.model import Model, problem_of
from symdesign.model.names import real_symbol
from symdesign.model.reporting import model_lines
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import NEGLIGIBLE
from symdesign.process.covariances import Covariances
from symdesign.report.blocks import (
    Block,
    Equation,
    Heading,
    Label,
    Line,
    Report,
    ReportTable,
    note_lines,
    word_label,
)
from symdesign.report.result import FrozenMap, Result, copy_with
from symdesign.report.text import round_significant
from symdesign.runtime.caches import cached_property

_TIME_DIGITS = 10  # of the first and the last time in the report, at least
_LOGLIK_DIGITS = 8
_CHECKED_RESIDUALS = 1000  # so many, from the start, tell whether the residuals are only rounding
_END_HEADINGS = (word_label("lower 95%"), word_label("upper 95%"))


class Estimate(Result):
    """A model fitted to data: the estimates, their uncertainty, and the fitted error process.

    `estimate` returns it, and it cannot be changed. Print it for a report, draw it with `plot`, or pass
    `planned` to `optimize` to design the next study. Below, m is the number of parameters in theta, and the
    errors have the covariance ``sigma^2 K``.

    Attributes
    ----------
    model : Model
        The model that was fitted, with the kernel's parameters still free. After a nonlinear fit, its
        guesses are the estimates.
    estimator : str
        The name of the estimator of theta, or ``"given weights"``.
    names : tuple of str
        The name of each entry of theta: its regression function, or its parameter in a nonlinear mean.
    theta : ndarray, shape (m,)
        The estimates.
    stderr : ndarray, shape (m,)
        Their standard errors, which take the kernel's parameters as known.
    covariance : ndarray, shape (m, m)
        Their estimated covariance matrix.
    sigma : float
        The scale of the errors: from the residuals of generalised least squares with the divisor ``df``, or
        by restricted maximum likelihood (REML) if ``yerr`` was given.
    kernel_parameters : mapping of str to float
        The REML estimates of the parameters that the kernel left free.
    n : int
        The number of observations that were used.
    df : int
        The residual degrees of freedom, which are n - m if every observation has noise.
    series : int
        The number of independent series.
    dropped : int
        The number of rows that had no response.
    t, y : ndarray, shape (n,)
        The times, as numbers, and the responses that were used, in order of series and time.
    group : ndarray of shape (n,), or None
        The label of each observation's series, in the same order, if ``group`` was given.
    unit, origin : str or None
        If the times were dates or durations, the unit in which ``t`` counts them, and where it is 0.
    notes : tuple of str
        How the data were read, and what speaks against the fit. Likely mistakes start with "Warning".

    Examples
    --------
    >>> import symdesign as sd
    >>> fit = sd.estimate(sd.Model("t", kernel="brownian"), [1, 2, 3, 4], [2.1, 3.9, None, 8.2])
    >>> fit.theta, fit.n, fit.dropped
    (array([2.05]), 3, 1)
    """

    model: Model
    estimator: str
    names: tuple[str, ...]
    theta: FloatArray
    stderr: FloatArray
    covariance: FloatArray
    sigma: float
    kernel_parameters: Mapping[str, float]
    n: int
    df: int
    series: int
    dropped: int
    t: FloatArray
    y: FloatArray
    group: NDArray[Any] | None
    unit: str | None
    origin: str | None
    notes: tuple[str, ...]
    _titles: tuple[str | None, str | None]  # the names of the columns t and y
    _fitted_model: FittedModel
    _kernel: KernelFit
    _beta: FloatArray
    _beta_covariance: FloatArray

    def __init__(self, **attributes: Any) -> None:
        """Store the attributes of a fit. Users call `estimate` instead.

        Parameters
        ----------
        **attributes : object
            A value for each attribute that the class declares, by name.
        """
        self._set(**attributes)

    @property
    def tvalues(self) -> FloatArray:
        """The t statistics ``theta / stderr``, of shape (m,), which test whether each parameter is 0.

        Examples
        --------
        >>> import symdesign as sd
        >>> fit = sd.estimate(sd.Model([1, "t"], kernel="ou(1)"), [1, 2, 3, 4], [1.2, 1.9, 3.4, 3.9])
        >>> fit.tvalues.round(2)
        array([0.51, 5.06])
        """
        with np.errstate(all="ignore"):
            return self.theta / self.stderr

    @property
    def pvalues(self) -> FloatArray:
        """The two-sided p-values of `tvalues`, of shape (m,), from the t distribution with ``df``.

        They are optimistic for an effect that varies only between a few series.

        Examples
        --------
        >>> import symdesign as sd
        >>> fit = sd.estimate(sd.Model([1, "t"], kernel="ou(1)"), [1, 2, 3, 4], [1.2, 1.9, 3.4, 3.9])
        >>> fit.pvalues.round(3)
        array([0.664, 0.037])
        """
        from scipy.special import stdtr

        return 2 * stdtr(self.df, -np.abs(self.tvalues))

    def confint(self, level: float = 0.95) -> FloatArray:
        """Compute a confidence interval for each entry of theta.

        It is ``theta +- q * stderr``, where q is the ``(1 + level)/2`` quantile of the t distribution with
        ``df`` degrees of freedom. The kernel's parameters are taken as known.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of each interval.

        Returns
        -------
        ndarray, shape (m, 2)
            The lower and the upper end for each parameter, in the order of ``names``.

        Raises
        ------
        SymdesignError
            If the level is not between 0 and 1.

        See Also
        --------
        kernel_confint : Intervals for the kernel's parameters.

        Examples
        --------
        >>> import symdesign as sd
        >>> fit = sd.estimate(sd.Model([1, "t"], kernel="ou(1)"), [1, 2, 3, 4], [1.2, 1.9, 3.4, 3.9])
        >>> fit.confint(0.9).round(2).tolist()
        [[-1.27, 1.81], [0.39, 1.46]]
        """
        from scipy.special import stdtrit

        quantile = stdtrit(self.df, (1 + _read_level(level)) / 2)
        return self.theta[:, None] + np.outer(self.stderr, [-1, 1]) * quantile

    def kernel_confint(self, level: float = 0.95) -> Mapping[str, tuple[float, float]]:
        """Compute a profile likelihood interval for each fitted parameter of the kernel.

        It runs from the least to the greatest value that a likelihood ratio test does not reject, with the
        other parameters fitted anew. This may take a few times as long as the fit did.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of each interval.

        Returns
        -------
        mapping of str to (float, float)
            The lower and the upper end, by name. Where the data do not bound a parameter, an end is that of
            its range, such as 0 or infinity.

        Raises
        ------
        SymdesignError
            If the level is not between 0 and 1.

        See Also
        --------
        confint : Intervals for theta.

        Notes
        -----
        A value is not rejected if twice the fall of `loglik` is below the ``level`` quantile of chi-square
        with one degree of freedom, which is 3.84 for 0.95. If the likelihood has several peaks that fit
        about as well, the interval spans them all.

        Examples
        --------
        >>> import symdesign as sd
        >>> y = [1.0, 1.4, 1.1, 0.3, -0.2, -0.9, -0.4, 0.2, 0.1, 0.8, 0.5, -0.3]
        >>> fit = sd.estimate(sd.Model(1, kernel="ou(k)"), range(1, 13), y)
        >>> lower, upper = fit.kernel_confint(0.9)["k"]
        >>> round(lower, 1), round(upper, 1)
        (0.0, 1.1)
        """
        return FrozenMap(profile_intervals(self._fitted_model.likelihood, self._kernel, _read_level(level)))

    @cached_property
    def loglik(self) -> float:
        """The restricted log-likelihood at the estimates, with the constant of R's nlme.

        Use it to compare kernels for the same f and data: higher is better. It cannot compare different f.
        With the model matrix X, the fitted covariance V of y and the residuals r of generalised least
        squares::

            -2 loglik = (n - m) log(2 pi) + log det V + log det(X' inv(V) X) + r' inv(V) r

        After a nonlinear fit, X is the gradient of the mean.

        Examples
        --------
        >>> import symdesign as sd
        >>> fit = sd.estimate(sd.Model([1, "t"], kernel="ou(1)"), [1, 2, 3, 4], [1.2, 1.9, 3.4, 3.9])
        >>> round(fit.loglik, 2)
        -2.02
        """
        if self._kernel.sums:
            return -self._kernel.sums.deviance / 2
        return -self._fitted_model.likelihood.deviance(self._kernel.values) / 2

    def planned(self, interval: Interval | tuple[TimeLike, TimeLike] | None) -> Model:
        """Return the fitted model on an interval, to plan the next study with.

        Its kernel is ``sigma^2 K`` at the fitted parameters, so a design's standard errors are in the units
        of the data. The median of ``yerr**2`` becomes a nugget. A mean that was fitted with ``nonlinear`` has
        the estimates as its guesses.

        A plan is for one series. Covariates stay as parameters, so give each a value with `Model.subs`.
        Regression functions that are then confounded, such as a treatment beside the constant, are left out.

        Parameters
        ----------
        interval : pair of numbers, formulas or dates, or None
            The first and the last possible time of the next study. If the data's times were dates or
            durations, these may be too, and are counted in the same unit from the same origin. None leaves
            the ends as symbols.

        Returns
        -------
        Model
            The model for `optimize` or `evaluate`. The argument ``over`` of `optimize` can still vary the
            fitted values by name.

        Raises
        ------
        SymdesignError
            If the interval cannot be read.
        ModelError
            If the fitted model is not valid on it.

        Examples
        --------
        >>> import symdesign as sd
        >>> fit = sd.estimate(sd.Model([1, "t"], kernel="ou(1)"), [1, 2, 3, 4], [1.2, 1.9, 3.4, 3.9])
        >>> sd.evaluate(fit.planned((0, 10)), [0, 5, 10]).stderr().round(3)
        array([0.368, 0.057])
        """
        return planning_model(
            self.model, interval, self._fitted_model, sigma=self.sigma, kernel_values=self.kernel_parameters
        )

    @cached_property
    def _kernel_intervals(self) -> Mapping[str, tuple[float, float]]:
        """The 95% intervals of the report, which are costly and so are computed once."""
        return self.kernel_confint()

    def _report(self) -> Report:
        """Lay out the warnings, the model, the tables and the other notes."""
        span: Any = round_time_span(self.t.min(), self.t.max(), _TIME_DIGITS)
        covariates = self._fitted_model.data.covariates
        warnings = [note for note in self.notes if note.startswith("Warning")]
        blocks: list[Block] = [Heading(warning) for warning in warnings]
        blocks += model_lines(
            with_kinks_allowed(problem_of(self.model)), span=span, exact=False, observed=covariates
        )
        blocks += [self._theta_table(), self._fit_line()]
        if self.kernel_parameters:
            blocks.append(self._kernel_table())
        blocks += note_lines(note for note in self.notes if note not in warnings)
        return Report(blocks, self._report_data())

    def _theta_table(self) -> ReportTable:
        """Build the table with a row for each entry of theta."""
        if self._fitted_model.is_nonlinear:
            first_heading = word_label("parameter")
            row_names = [real_symbol(name) for name in self.names]
        else:
            first_heading = Label("f", "f")
            row_names = list(problem_of(self.model).spec.f)
        headings = [
            first_heading,
            Label("theta", r"\hat\theta"),
            Label("standard error", r"\text{s.e.}"),
            Label("t value", r"t\ \text{value}"),
            Label("P(>|t|)", "P(>|t|)"),
            *_END_HEADINGS,
        ]
        residuals = self._fitted_model.residuals(self._beta, _CHECKED_RESIDUALS)
        is_exact = bool(np.abs(residuals).max() <= NEGLIGIBLE * np.abs(self.y[:_CHECKED_RESIDUALS]).max())
        tvalues, pvalues, intervals = self.tvalues, self.pvalues, self.confint()
        rows = []
        for j, name in enumerate(row_names):
            cells = coefficient_cells(
                float(self.theta[j]),
                stderr=float(self.stderr[j]),
                t_value=float(tvalues[j]),
                p_value=float(pvalues[j]),
                ends=intervals[j].tolist(),
                is_exact=is_exact,
            )
            rows.append([name, *cells])
        return ReportTable(headings, rows)

    def _fit_line(self) -> Line:
        """Build the line with the estimator, the counts, sigma and the log-likelihood."""
        items = [Equation(word_label("estimator"), self.estimator), Equation(Label("n", "n"), self.n)]
        if self.series > 1:
            items.append(Equation(word_label("series"), self.series))
        items += [
            Equation(word_label("df"), self.df),
            Equation(Label("sigma", r"\hat\sigma"), round_significant(self.sigma)),
            Equation(word_label("restricted log-likelihood"), round_significant(self.loglik, _LOGLIK_DIGITS)),
        ]
        return Line("Fit", items)

    def _kernel_table(self) -> ReportTable:
        """Build the table with a row for each fitted parameter of the kernel."""
        rows = []
        for name, value in self.kernel_parameters.items():
            rows.append([real_symbol(name), *round_with_interval(value, self._kernel_intervals[name])])
        return ReportTable([word_label("kernel parameter"), word_label("by REML"), *_END_HEADINGS], rows)

    def _report_data(self) -> dict[str, Any]:
        """Return the unrounded values for `to_dict` and JSON."""
        return {
            "model": self.model,
            "estimator": self.estimator,
            "theta": self.theta,
            "stderr": self.stderr,
            "covariance": self.covariance,
            "sigma": self.sigma,
            "kernel_parameters": self.kernel_parameters,
            "n": self.n,
            "dropped": self.dropped,
            "names": self.names,
            "tvalues": self.tvalues,
            "pvalues": self.pvalues,
            "df": self.df,
            "loglik": self.loglik,
            "series": self.series,
            "unit": self.unit,
            "origin": self.origin,
            "notes": self.notes,
            "confint": self.confint(),
            "kernel_confint": self._kernel_intervals,
        }


def _read_level(level: float) -> float:
    """Return a confidence level as a float, and refuse one that is not between 0 and 1."""
    number = read_number(level, "level")
    if not 0 < number < 1:
        raise SymdesignError(f"level must be between 0 and 1, such as 0.95; not {number:g}.")
    return number


def with_file_details(
    fit: Estimate, notes: list[str], titles: tuple[str | None, str | None], events: int
) -> Estimate:
    """Return a copy of a fit with the ``notes`` on its file, and the ``titles`` of its columns t and y.

    ``events`` counts the file's rows that record an event, such as a dose. They were dropped, but the note on
    missing responses does not count them.
    """
    other_notes = [note for note in fit.notes if note not in missing_response_notes(fit.dropped)]
    all_notes = (*notes, *other_notes, *missing_response_notes(fit.dropped - events))
    return copy_with(fit, notes=all_notes, _titles=titles)


def kernel_intervals_of(fit: Estimate) -> Mapping[str, tuple[float, float]]:
    """Return the report's 95% intervals for the kernel's parameters, without computing them again."""
    return fit._kernel_intervals


def conditional_standard_errors(fit: Estimate) -> FloatArray:
    """Return the standard error that each parameter of a nonlinear mean would have if the others were known.

    Where estimates are highly correlated, a change of that size in one of them already moves the curve.
    """
    likelihood = fit._fitted_model.likelihood
    R = likelihood.fit(fit._kernel.values).solution.R
    column_scales = likelihood.regressors.change_of_basis.diagonal()  # theta changes by these times beta
    return fit.sigma * column_scales / np.linalg.norm(R, axis=0)


def column_titles_of(fit: Estimate) -> tuple[str | None, str | None]:
    """Return the names of the columns that t and y came from, or None for one that had no name."""
    return fit._titles


def fitted_model_of(fit: Estimate) -> FittedModel:
    """Return the model, the data and the likelihood that a fit was computed from."""
    return fit._fitted_model


def residuals_of(fit: Estimate) -> FloatArray:
    """Return y minus the fitted trend, in the order of ``fit.t``."""
    return fit._fitted_model.residuals(fit._beta)


def trend_of(fit: Estimate, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the fitted trend and its standard error at any times, for a model without covariates.

    They are computed from beta, since theta' f would cancel if f is badly scaled.
    """
    return fit._fitted_model.trend(fit._beta, fit._beta_covariance, times)


def variogram_of(fit: Estimate) -> Variogram:
    """Return the variogram of the residuals, and that of the fitted kernel."""
    fitted_model = fit._fitted_model
    values = dict(zip(fitted_model.likelihood.process.parameters, fit._kernel.values, strict=False))
    kernel = Covariances(fitted_model.problem, values)
    return variogram(fitted_model.data, residuals_of(fit), kernel, fit.sigma**2)
