"""The notes of an `Estimate`: how the data were read, and what they and the residuals say against the model.

None of these stops a fit. A note that starts with "Warning" points to a likely mistake, and the report
shows it first.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from symdesign.estimation.clock import EACH_SERIES
from symdesign.estimation.fitted_model import FittedModel
from symdesign.estimation.likelihood import GlsFit
from symdesign.estimation.observations import Observations
from symdesign.estimation.reml import KernelFit
from symdesign.numerics.compiled import FloatArray
from symdesign.report.text import as_text

# A negative correlation of neighbouring residuals is noted if it is both significant and sizeable.
_SIGNIFICANT_Z_SCORE = -2.5
_SIZEABLE_CORRELATION = -0.1
_MAX_RESIDUALS = 10_000  # the correlation is computed from at most so many, at the start of the data

# A code for a missing value, such as -999, is recognised by its digits and by its distance from the others.
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999)
_BULK_QUANTILES = (0.02, 0.98)  # the bulk of a column lies between these
_FAR_FROM_BULK = 8  # widths of the bulk; for a value made of nines, one width is enough
_MIN_BULK_SIZE = 3  # with fewer other values, there is no bulk to compare with
_MAX_BULK_SIZE = 20_000  # a longer column is thinned to about so many values

_STAGGERED_SHARE = 1 / 4  # of the median duration of a series; starts that differ by more are noted
_MAX_BLANK_NOTES = 2
_VISIBLE_ROUNDING = 1e-6  # the variance of the rounding of y, as a share of an error's conditional variance

_LINEARISED = (
    "theta holds the coefficients of that gradient, not the parameters of the mean. "
    "With y minus the mean as the response, it is the correction to them. "
    "For the parameters themselves, give nonlinear=True (--nonlinear)."
)


def collect_notes(fitted_model: FittedModel, kernel: KernelFit, gls: GlsFit) -> list[str]:
    """Return the notes on the data, the model and the fit, in the order of the report."""
    problem, data = fitted_model.problem, fitted_model.data
    notes = [*data.notes, *_shared_name_warnings(fitted_model)]
    notes += _missing_code_warnings(data.y, "the response")
    for name, column in data.covariates.items():  # a dose may well be repeated, and far from the others
        notes += _missing_code_warnings(column, f"{name} =", only_nines=True)
    notes += _model_notes(fitted_model)
    if data.clock:
        notes.append(f"{as_text(problem.t)} is in {data.clock}.")
    notes += _staggered_start_notes(data)
    # A negative correlation drives the kernel to a boundary, so the notes on that would only be its symptoms.
    notes += _negative_correlation_notes(fitted_model, gls) or kernel.notes
    notes += _blank_observation_notes(fitted_model)
    if problem.spec.guesses and not fitted_model.is_nonlinear:
        notes.append(_LINEARISED)
    notes += missing_response_notes(data.dropped_count)
    return notes


def missing_response_notes(count: int) -> list[str]:
    """Return the note on so many missing responses, if there are any."""
    return [f"{count} observation(s) with a missing response were dropped."] if count > 0 else []


def rounding_notes(y: FloatArray, least_variance: float) -> list[str]:
    """Return a note if the rounding of y matters beside the least variance of an error, given earlier ones.

    That variance can be tiny if the errors are smooth and two times are near.
    """
    if np.spacing(max(y.max(), -y.min())) ** 2 > _VISIBLE_ROUNDING * least_variance:
        return [
            "The rounding of y is not small beside what these smooth errors change between the nearest "
            "times, so it may disturb theta and sigma. Add a nugget."
        ]
    return []


def _shared_name_warnings(fitted_model: FittedModel) -> list[str]:
    """Return a warning for each name that is a parameter of both the mean and the kernel."""
    mean_names = {name for name, _ in fitted_model.problem.spec.guesses}
    warnings = []
    for symbol in fitted_model.likelihood.process.parameters:
        if symbol.name in mean_names:
            warnings.append(
                f"Warning: the mean's {symbol.name} and the kernel's {symbol.name} were taken as two "
                "parameters. For errors that follow the curve, write the numbers of a first fit into the "
                "kernel."
            )
    return warnings


def _model_notes(fitted_model: FittedModel) -> list[str]:
    """Return those of the model's own notes that bear on this fit."""
    problem = fitted_model.problem
    if fitted_model.is_nonlinear:
        linearised = "The standard errors, tests and intervals are those of the mean linearised at theta."
        return [*problem.spec.readings, linearised]
    if fitted_model.data.covariates:  # an f without the time is then no surprise
        return [note for note in problem.notes if not note.startswith("f does not depend")]
    return list(problem.notes)


def _missing_code_warnings(column: FloatArray, subject: str, only_nines: bool = False) -> list[str]:
    """Warn of a least or greatest value that looks like a code for a missing one, such as -999.

    It must lie far from the bulk of the other values. It must also be made of nines or, unless
    ``only_nines`` is set, occur more than once. The warning calls the column ``subject``.
    """
    warnings = []
    sample = np.sort(column[:: 1 + column.size // _MAX_BULK_SIZE])
    for extreme in (column.min(), column.max()):
        others = sample[sample != extreme]
        if others.size < _MIN_BULK_SIZE:
            continue
        lo, hi = (_quantile_of_sorted(others, level) for level in _BULK_QUANTILES)
        is_nines = abs(extreme) in _NINES
        least_gap = hi - lo if is_nines else _FAR_FROM_BULK * (hi - lo)
        if lo < hi and max(lo - extreme, extreme - hi) > least_gap:
            count = np.count_nonzero(column == extreme)
            if is_nines or (count > 1 and not only_nines):
                warnings.append(
                    f"Warning: {subject} {extreme:.10g} occurs {count} time(s), far from all others. "
                    f"If it is a code for a missing value, make it NaN, or give --missing {extreme:.10g}."
                )
    return warnings


def _quantile_of_sorted(values: FloatArray, level: float) -> float:
    """Return ``np.quantile(values, level)`` for a level below 1, without a pass over the sorted values."""
    share, index = math.modf(level * (values.size - 1))
    below, above = values[int(index) : int(index) + 2]
    return below + share * (above - below)


def _staggered_start_notes(data: Observations) -> list[str]:
    """Return a note if dated series start so far apart that each may be meant to count from its own start."""
    starts = data.layout.starts
    if data.clock is None or data.clock.origin == EACH_SERIES or starts is None:
        return []
    first_times = data.t[starts]
    last_times = data.t[np.roll(starts, -1)]
    duration = np.median(last_times - first_times)
    if duration > 0 and np.ptp(first_times) > _STAGGERED_SHARE * duration:
        return [
            "The series start at different times, but share that origin. To count from each start, "
            f"give origin={EACH_SERIES!r} (--origin {EACH_SERIES})."
        ]
    return []


def _negative_correlation_notes(fitted_model: FittedModel, gls: GlsFit) -> list[str]:
    """Return a note if neighbouring residuals are negatively correlated, and the kernel has no sin or cos."""
    if gls.residual_squares == 0:
        return []
    problem, data = fitted_model.problem, fitted_model.data
    residuals = fitted_model.residuals(gls.beta, _MAX_RESIDUALS)
    formulas = problem.structure.triangular_factors if problem.triangular else [problem.K]
    has_waves = any(formula.has(sp.sin, sp.cos) for formula in formulas)
    are_neighbours = np.diff(data.t[: residuals.size]) > 0
    if data.layout.starts is not None:
        are_neighbours &= ~data.layout.starts[1 : residuals.size]
    if has_waves or not are_neighbours.any() or not residuals.any():
        return []

    scaled = residuals / np.abs(residuals).max()
    products = (scaled[1:] * scaled[:-1])[are_neighbours]
    correlation = np.mean(products) * (1 - 1 / scaled.size) / np.mean(scaled**2)
    # Fitting f alone gives neighbouring residuals a correlation of about -m/n.
    z_score = (correlation + problem.m / data.t.size) * math.sqrt(products.size)
    if z_score > _SIGNIFICANT_Z_SCORE or correlation > _SIZEABLE_CORRELATION:
        return []
    return [
        f"Neighbouring residuals have the negative correlation {correlation:.2f}, which this kernel cannot "
        "express, so the standard errors may be too large. Try oscillator(k, w), or ar1(-1/2) at whole "
        "times, or add the alternation to f."
    ]


def _blank_observation_notes(fitted_model: FittedModel) -> list[str]:
    """Return notes on nonzero responses at times where both f and the kernel are 0."""
    data = fitted_model.data
    nonzero_rows = [row for row in fitted_model.likelihood.blank_rows if data.y[row] != 0]
    notes = []
    for row in nonzero_rows[:_MAX_BLANK_NOTES]:
        notes.append(
            f"At {as_text(fitted_model.problem.t)} = {data.t[row]:.12g} the model has neither noise nor "
            f"signal, so y must be 0, but it is {data.y[row]:.6g}. It was left out; does the model need a "
            "constant term?"
        )
    return notes
