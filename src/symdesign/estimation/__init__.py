"""This package fits a model to data, so that a pilot study can be used to plan the next one.

The responses are y = X theta + errors, where a row of X is f at one time and the errors have the covariance
sigma^2 K. theta comes from generalised least squares. Parameters that the kernel K leaves free come from
restricted maximum likelihood (REML). Start reading at ``estimate.py``, which calls the four groups in turn.

The data
    observations.py      checks the columns, drops missing responses, and sorts by series and time
    covariates.py        matches columns to the names that f leaves open
    labels.py            numbers the labels of series, and turns two labels into 0 and 1
    clock.py             counts dates and durations in a unit, from an origin
    instants.py          brings dates of any Python, NumPy or pandas type into one array
    timecolumn.py        reads a column of dates in text
    timestamp.py         splits one date in text into its parts
    placement.py         puts the model on an interval that holds the times
    magnitudes.py        refuses data whose variances would overflow or underflow

The likelihood
    regressors.py        computes the columns of X
    likelihood.py        does generalised least squares, and gives the deviance: -2 times the log-likelihood
    scoring.py           gives the deviance at many points at once, with its gradient and expected Hessian
    short_series.py      whitens short series for that
    split_kernel.py      computes their covariances, with the random effects apart
    pooling.py           replaces many series by fewer rows with the same likelihood
    nonlinear.py         fits a nonlinear mean, in turns with the kernel
    other_estimators.py  applies another estimator than the BLUE, such as ordinary least squares

The search for the likelihood's maximum, which is the deviance's minimum
    reml.py              runs the search; read it first in this group
    bounds.py            finds the bounds on the kernel's parameters
    frequencies.py       bounds a frequency further, to keep it from its aliases
    coordinates.py       maps the bounded parameters to unbounded coordinates z
    centring.py          changes them for random effects whose times are far from 0
    surface.py           gives the deviance as a function of z
    starts.py            proposes random starting points, and grids of frequencies
    periodogram.py       finds the frequencies at which the residuals have cycles
    cycles.py            tries those on a finished search, and passes over what fits by chance
    minimum.py           looks for the global minimum, by the scans and descents of the next two files
    scans.py             scans coordinates on a grid
    descents.py          descends to local minima from many starts at once, by scoring or Newton's method
    differences.py       takes the central differences for the latter
    diagnosis.py         finds parameters that are not identified, or lie at a boundary

The result
    result.py            defines `Estimate`
    fitted_model.py      keeps the model with its data, for what an `Estimate` computes on demand
    profile.py           finds the profile likelihood intervals of the kernel's parameters
    profile_search.py    minimises the deviance with one parameter fixed
    region.py            describes the confidence region that those intervals span
    notes.py             words the notes and warnings on the data and the fit
    variogram.py         compares the residuals with the fitted kernel, for the plot
    rounding.py          chooses the digits that a fitted value is shown with
    planning.py          turns a fit into the model that the next study is planned with
"""
