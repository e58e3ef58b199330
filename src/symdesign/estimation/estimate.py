"""The public function `estimate`, which leads from observations to theta and the errors' parameters.

It reads the data, fits the kernel's parameters by restricted maximum likelihood (REML), and estimates theta
by generalised least squares (GLS) under that kernel. GLS works with regressors g = T f, whose coefficients
are called beta, so that theta = T' beta (see ``regressors.py``).
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from symdesign.continuous.derivation import Derivation, model_of
from symdesign.design.basis import SingularDesign, describe_confounding
from symdesign.design.estimators import EstimatorLike
from symdesign.errors import SymdesignError
from symdesign.estimation.clock import TimeLike, UnitName
from symdesign.estimation.covariates import NamedColumns, possible_covariates
from symdesign.estimation.fitted_model import FittedModel
from symdesign.estimation.likelihood import GlsFit, Likelihood
from symdesign.estimation.magnitudes import covariance_of_theta
from symdesign.estimation.nonlinear import NonlinearMean
from symdesign.estimation.notes import collect_notes, rounding_notes
from symdesign.estimation.observations import DataColumn, Observations, read_observations
from symdesign.estimation.other_estimators import apply_estimator
from symdesign.estimation.placement import place_on_times
from symdesign.estimation.planning import with_estimates_as_guesses
from symdesign.estimation.reml import KernelFit, fit_kernel
from symdesign.estimation.result import Estimate
from symdesign.model.covariance.variable import matches_column_title
from symdesign.model.model import Model, problem_of
from symdesign.model.names import symbols_of
from symdesign.process.interface import Whitened
from symdesign.report.result import FrozenMap
from symdesign.report.text import as_text
from symdesign.runtime.entry_points import entry_point
from symdesign.runtime.progress import activity


@entry_point
@activity("fitting the model")
def estimate(
    source: Model | Derivation,
    t: DataColumn,
    y: DataColumn,
    *,
    estimator: EstimatorLike = "blue",
    group: DataColumn | None = None,
    covariates: NamedColumns | None = None,
    yerr: DataColumn | None = None,
    unit: UnitName = "day",
    origin: TimeLike | None = None,
    nonlinear: bool = False,
) -> Estimate:
    """Fit a regression model with correlated errors to observed data.

    The responses are ``y = theta' f(t) + errors``, and the errors have the covariance ``sigma^2 K(s, t)``,
    where f and the kernel K are those of the model. This estimates theta, sigma, and every parameter that the
    kernel leaves free, such as k in ``"ou(k)"``. Use it on a pilot study, and plan the next study with
    `Estimate.planned`.

    Parameters
    ----------
    source : Model or Derivation
        The model. Every name in f other than the time needs a value or a column in ``covariates``. It needs
        no interval, but is then checked for t > 0, so give one if f has a knot or a step at or before 0.
        sigma^2 scales the whole kernel, so leave one term of the kernel without a free factor.
    t : array_like, shape (n,)
        The times, in any order, as a list, an array or a pandas column. They are numbers, or dates, times of
        day or durations, which may be text such as ``"2024-03-01 14:30"``. Within a series, a time may
        repeat only if the kernel has a nugget or ``yerr`` is given.
    y : array_like, shape (n,)
        The responses. Rows in which they are None or NaN are dropped.
    estimator : {"blue", "ols", "weighted", "signed"} or array_like, default "blue"
        The estimator of theta. ``"blue"``, the best linear unbiased estimator, is generalised least squares.
        ``"ols"`` is ordinary least squares, with the standard errors that it has under the kernel.
        ``"weighted"`` and ``"signed"`` use the weights of the `Design` at these times, or only their signs.
        An array holds your own weights in the order of the data: n numbers, an n x n matrix, or n matrices of
        m x m. With ``group``, ``covariates`` or ``yerr``, only ``"blue"`` and ``"ols"`` are possible, and
        with ``nonlinear`` only ``"blue"``. sigma and the kernel's parameters do not depend on this choice.
    group : array_like, shape (n,), optional
        The label of each row's series, such as its subject. Series are independent, share theta and the
        kernel, and each draws its own random effects. By default all rows are one series.
    covariates : mapping or pandas.DataFrame, optional
        A column for each name in f that is a covariate, as in ``{"dose": [1, 1, 2, 2]}``. A column of two
        labels becomes 0 and 1, in alphabetical order. Other columns of a data frame are ignored.
    yerr : float or array_like of shape (n,), optional
        Known standard deviations of further, independent measurement errors. sigma does not scale them.
    unit : {"second", "minute", "hour", "day", "week", "year"}, default "day"
        The unit in which dates, times of day and durations are counted. A year has 365.25 days.
    origin : str, date, time or timedelta, optional
        The date or time at which t is 0, or ``"series"`` for the first time of each series. By default it is
        the earliest date or time of day, and durations keep their own zero.
    nonlinear : bool, default False
        Whether to estimate the parameters of the nonlinear mean of a `Model.local`, starting from its
        guesses. Otherwise theta holds the coefficients of the mean's gradient at the guesses.

    Returns
    -------
    Estimate
        The estimates, with standard errors, tests and intervals. Print it for a report, and read its
        ``notes``, which say if a parameter is at a boundary or is not identified.

    Raises
    ------
    SymdesignError
        If the columns differ in length, a row with a response lacks another value, a time repeats without
        noise of its own, the data are too few or do not determine a parameter, or a nonlinear fit does not
        converge.
    ModelError
        If f or the kernel is not valid over the span of the times.

    See Also
    --------
    Estimate.planned : The fitted model, for planning the next study.
    optimize : Find the best times for that study.
    plot : Show the data, the fitted trend and the residuals' variogram.

    Notes
    -----
    With the n x m matrix X of f at the times, and the matrix Sigma of K at the times, the defaults give::

        theta      = inv(X' inv(Sigma) X) X' inv(Sigma) y
        sigma^2    = r' inv(Sigma) r / (n - m),   where r = y - X theta
        covariance = sigma^2 inv(X' inv(Sigma) X)

    The kernel's parameters maximise the restricted likelihood (REML; see `Estimate.loglik`), and so does
    sigma if ``yerr`` is given. The standard errors of theta take them as known. The search starts from many
    seeded points, so it is reproducible, but it does not prove that its maximum is global.

    Examples
    --------
    Fit a line under a kernel that is known up to sigma.

    >>> import symdesign as sd
    >>> model = sd.Model([1, "t"], kernel="ou(1)")
    >>> sd.estimate(model, [0, 1, 2, 3, 4], [1.1, 2.9, 5.2, 6.8, 9.0]).theta.round(3)
    array([1.065, 1.972])

    Fit the kernel's rate k too, from two subjects.

    >>> t = [1, 2, 3, 4, 5, 1, 2, 3, 4, 5]
    >>> y = [1.9, 3.1, 3.8, 4.2, 4.9, 0.8, 1.5, 2.9, 4.3, 5.6]
    >>> fit = sd.estimate(sd.Model([1, "t"], kernel="ou(k)"), t, y, group=list("aaaaabbbbb"))
    >>> fit.theta.round(2), round(fit.kernel_parameters["k"], 2)
    (array([0.37, 0.98]), 0.19)

    Fit a nonlinear mean to times of day.

    >>> decay = sd.Model.local("A*exp(-k*t)", {"A": 5, "k": 0.1}, kernel="ou(1)", interval=(0, 8))
    >>> times = ["8:00", "10:00", "12:00", "16:00"]
    >>> fit = sd.estimate(decay, times, [10.1, 6.6, 4.5, 2.1], unit="hour", nonlinear=True)
    >>> fit.names, fit.theta.round(2)
    (('A', 'k'), array([10.05,  0.2 ]))
    """
    model = model_of(source)
    titles = (_title_of(t), _title_of(y))
    _refuse_time_as_parameter(model, titles[0])
    data = read_observations(
        problem_of(model), t, y, group=group, covariates=covariates, yerr=yerr, unit=unit, origin=origin
    )
    _require_values_for_f(model, data, nonlinear)
    fitted_model = place_on_times(model, data)
    try:
        if nonlinear:
            theta, kernel = NonlinearMean(fitted_model.problem, fitted_model.data).fit()
            fitted_model = replace(fitted_model, nonlinear_theta=theta)
        else:
            kernel = fit_kernel(fitted_model.likelihood)
        gls, precision_notes = _fit_trend(fitted_model.likelihood, kernel, data)
    except SingularDesign as error:
        # Say which regression functions are confounded, unless the message already ends with that.
        detail = ""
        if fitted_model.uses_basis:
            detail = describe_confounding(fitted_model.problem, fitted_model.data.times)
        raise SingularDesign(f"{str(error).removesuffix(detail)}{detail}") from None
    return _build_estimate(
        model, fitted_model, kernel, gls, estimator=estimator, titles=titles, precision_notes=precision_notes
    )


def _title_of(column: DataColumn) -> str | None:
    """Return the name of a pandas column, if it has one in text."""
    name = getattr(column, "name", None)
    return name if isinstance(name, str) else None


def _refuse_time_as_parameter(model: Model, time_title: str | None) -> None:
    """Refuse a kernel such as nugget(week) if the column of times is called week, but the variable is t."""
    if time_title is None:
        return
    possible_times = problem_of(model).spec.possible_times
    for parameter in model.parameters:
        name = parameter.name
        if name in possible_times and matches_column_title(name, time_title):
            variable = as_text(model.t)
            raise SymdesignError(
                f"{name} is the name of the column of times, but the model's variable is {variable}, "
                f"so the kernel's {name} would be fitted as a parameter. If the time is meant, write "
                f"{variable} for it, or give the model variable={name!r}. If not, rename it."
            )


def _require_values_for_f(model: Model, data: Observations, nonlinear: bool) -> None:
    """Refuse a name in f or the mean with neither a value nor a column, and ``nonlinear`` without a mean."""
    problem = problem_of(model)
    if nonlinear and problem.spec.mean is None:
        raise SymdesignError("nonlinear needs a mean with guesses: Model.local, or --mean with --at.")
    needed = possible_covariates(problem)
    if not nonlinear:  # a linear fit uses only the gradient, which may have lost some names of the mean
        names_in_f = {symbol.name for symbol in symbols_of(problem.spec.f)}
        needed = [name for name in needed if name in names_in_f]
    lacking = [name for name in needed if name not in data.covariates]
    if lacking:
        verb = "has" if len(lacking) == 1 else "have"
        raise SymdesignError(
            f"{', '.join(lacking)} {verb} no value. Give a column with "
            f"covariates={{'{lacking[-1]}': ...}}, or a number with subs (--subs)."
        )


def _fit_trend(likelihood: Likelihood, kernel: KernelFit, data: Observations) -> tuple[GlsFit, list[str]]:
    """Do GLS under the fitted kernel. Also return a note if the rounding of the responses may disturb it."""
    has_smooth_errors = likelihood.problem.order > 1
    least_variance = math.inf  # of an error, given those before it, for sigma = 1

    def track_least_variance(chunk: Whitened) -> None:
        nonlocal least_variance
        least_variance = chunk.noisy_variance.min(initial=least_variance)

    if kernel.sums and not has_smooth_errors:
        gls = likelihood.fit_from_triangle(kernel.sums.R)
    else:
        gls = likelihood.fit(kernel.values, track_least_variance if has_smooth_errors else None)
    if gls.df < 1:
        raise SymdesignError("too few observations have noise to estimate sigma.")
    if not has_smooth_errors:
        return gls, []
    return gls, rounding_notes(data.y, least_variance * likelihood.variance(gls, kernel.values))


def _build_estimate(
    model: Model,
    fitted_model: FittedModel,
    kernel: KernelFit,
    gls: GlsFit,
    *,
    estimator: Any,
    titles: tuple[str | None, str | None],
    precision_notes: list[str],
) -> Estimate:
    """Apply the estimator, convert beta and its covariance to those of theta, and gather the result."""
    likelihood, data = fitted_model.likelihood, fitted_model.data
    estimator_name = estimator.lower() if isinstance(estimator, str) else "given weights"
    if estimator_name == "blue":
        beta, unit_covariance = gls.beta, gls.solution.covariance
    else:
        beta, unit_covariance = apply_estimator(estimator, fitted_model, kernel.values)
    variance = likelihood.variance(gls, kernel.values)
    names = fitted_model.problem.spec.names
    T = likelihood.regressors.change_of_basis
    covariance = covariance_of_theta(variance, unit_covariance, T, names)
    theta = T.T @ beta + 0.0  # adding 0 turns -0.0 into 0.0
    if fitted_model.nonlinear_theta is not None:  # beta is then the last, tiny correction
        theta = theta + fitted_model.nonlinear_theta
        model = with_estimates_as_guesses(model, fitted_model.nonlinear_theta)
    kernel_names = [symbol.name for symbol in likelihood.process.parameters]
    return Estimate(
        model=model,
        estimator=estimator_name,
        names=names,
        theta=theta,
        stderr=np.sqrt(np.maximum(covariance.diagonal(), 0)),
        covariance=(covariance + covariance.T) / 2,
        sigma=math.sqrt(variance),
        kernel_parameters=FrozenMap(zip(kernel_names, kernel.values, strict=False)),  # without a last sigma
        n=data.t.size,
        df=gls.df,
        series=data.series_count,
        dropped=data.dropped_count,
        t=data.t,
        y=data.y,
        group=data.labels,
        unit=data.clock.unit if data.clock else None,
        origin=data.clock.origin_text if data.clock else None,
        notes=(*collect_notes(fitted_model, kernel, gls), *precision_notes),
        _titles=titles,
        _fitted_model=fitted_model,
        _kernel=kernel,
        _beta=beta,
        _beta_covariance=variance * unit_covariance,
    )
