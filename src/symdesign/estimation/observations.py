"""The data that `estimate` is given: checked, without missing responses, and sorted by series and time.

A series is the observations of one subject. Errors are correlated within a series, and independent between
series. All series lie end to end in the same arrays, and a `SeriesLayout` marks where each begins.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symdesign.design.arguments import read_numbers
from symdesign.errors import SymdesignError
from symdesign.estimation.clock import Clock, TimeLike, times_as_numbers
from symdesign.estimation.covariates import NamedColumns, select_covariates
from symdesign.estimation.labels import code_labels, holds_words, indicator_column, spelling_warnings
from symdesign.estimation.magnitudes import require_squarable
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import Indices, Mask
from symdesign.process.interface import SeriesLayout

DataColumn: TypeAlias = ArrayLike | Iterable[object]
"""A list, an array or a pandas column. Unlike `ArrayLike`, it may hold dates, labels and None."""


@dataclass(frozen=True)
class Observations:
    """The n observations that have a response, in order of series and time.

    Attributes
    ----------
    t, y : ndarray, shape (n,)
        The times and the responses.
    layout : SeriesLayout
        Its ``starts`` marks the first observation of each series, and is None without ``group``. Its
        ``known_variances`` holds yerr**2, and is None without ``yerr``.
    covariates : mapping
        A column of shape (n,) for each covariate, by name.
    labels : ndarray of shape (n,), or None
        The label of each observation's series.
    given_rows : ndarray of int, or slice
        For a column as the user gave it, ``column[given_rows]`` has the rows of these observations.
    given_count : int
        The number of rows that the user gave, with or without a response.
    clock : Clock or None
        The unit and the origin of t, if it was given as dates or durations.
    notes : tuple of str
        What the user should know about how the labels were read.
    """

    t: FloatArray
    y: FloatArray
    layout: SeriesLayout
    covariates: Mapping[str, FloatArray]
    labels: NDArray[Any] | None
    given_rows: Indices | slice
    given_count: int
    clock: Clock | None
    notes: tuple[str, ...]

    @property
    def series_count(self) -> int:
        return 1 if self.layout.starts is None else int(self.layout.starts.sum())

    @property
    def series_lengths(self) -> Indices:
        """The number of observations in each series."""
        starts = [0] if self.layout.starts is None else np.flatnonzero(self.layout.starts)
        return np.diff(starts, append=self.t.size)

    @property
    def dropped_count(self) -> int:
        """The number of rows that had no response."""
        return self.given_count - self.t.size

    @property
    def times(self) -> FloatArray:
        """The times in ascending order. Those of several series are pooled, without repeats."""
        return self.t if self.layout.starts is None else np.unique(self.t)

    def given_row(self, index: int) -> int:
        """Return the row, counted from 0, in which the user gave the observation with this index."""
        return int(np.arange(self.given_count)[self.given_rows][index])

    def subset(self, kept: Indices) -> Observations:
        """Keep only some observations in ``t``, ``y`` and ``layout``, which are all that a deviance reads."""
        layout = self.layout.select(kept)
        if self.layout.starts is not None:
            series_numbers = np.cumsum(self.layout.starts)[kept]
            layout = layout._replace(starts=np.diff(series_numbers, prepend=0) > 0)
        return replace(self, t=self.t[kept], y=self.y[kept], layout=layout)


class RepeatedTime(SymdesignError):
    """Two observations of a series are at one time and have no noise of their own, so K is singular.

    Attributes
    ----------
    rows : tuple of int
        The two rows as the user gave them, counted from 0.
    remedy : str
        The advice in the message, for a caller that words its own error.
    """

    rows: tuple[int, int] = (0, 0)
    remedy = ""


class _ResponseFilter:
    """A filter that checks each column against the responses, and drops the rows that have no response."""

    def __init__(self, responses: FloatArray) -> None:
        self.row_count = responses.size
        self._lacks_response = np.isnan(responses)
        self._drops_rows = bool(self._lacks_response.any())
        self.responses = self._drop_rows(responses)

    def _drop_rows(self, column: NDArray[Any]) -> NDArray[Any]:
        return column[~self._lacks_response] if self._drops_rows else column

    def keep_rows(self, column: NDArray[Any], name: str, is_missing: Mask) -> NDArray[Any]:
        """Return the column in the rows that have a response. It must not be missing in any of them."""
        if len(column) != self.row_count:
            raise SymdesignError(
                f"{name} and y must be equally long, but {name} has {len(column)} values and y has "
                f"{self.row_count}."
            )
        if is_missing.any():
            is_needed = is_missing & ~self._lacks_response
            if is_needed.any():
                what = "the time" if name == "t" else "it"
                raise SymdesignError(
                    f"{name}[{is_needed.argmax()}] is missing, but it has a response. "
                    f"Give {what}, or drop the row."
                )
        return self._drop_rows(column)

    def read_column(self, column: Any, name: str) -> FloatArray:
        """Read numbers, and keep the rows that have a response. Except in t, one number serves all rows."""
        numbers = read_numbers(column, name, missing=True)
        if name != "t" and np.ndim(column) == 0:
            numbers = np.full(self.row_count, numbers[0])
        return self.keep_rows(numbers, name, np.isnan(numbers))

    def given_rows(self, order: Indices | slice) -> Indices | slice:
        """Turn an index into the rows that were kept into an index into the rows that were given."""
        return np.flatnonzero(~self._lacks_response)[order] if self._drops_rows else order


def read_observations(
    problem: Problem,
    t: DataColumn,
    y: DataColumn,
    *,
    group: DataColumn | None,
    covariates: NamedColumns | None,
    yerr: DataColumn | None,
    unit: str,
    origin: TimeLike | None,
) -> Observations:
    """Check the data arguments of `estimate`, drop the rows without a response, and sort the others."""
    rows = _ResponseFilter(read_numbers(y, "y", missing=True))
    labels, codes = (None, None) if group is None else code_labels(group, "group")
    if isinstance(t, Iterable) and hasattr(t, "__next__"):  # an iterator could be read only once
        t = list(t)
    numeric_t, clock = times_as_numbers(t, unit, origin, codes)
    times = rows.read_column(numeric_t, "t")
    deviations = _read_error_bars(yerr, rows)
    require_squarable(rows.responses, deviations)
    columns, notes = _read_covariates(select_covariates(problem, covariates), rows)
    if labels is not None and codes is not None:
        notes = [*spelling_warnings(labels), *notes]
        codes = rows.keep_rows(codes, "group", is_missing=codes < 0)
        labels = labels[codes]
    if times.size <= problem.m:
        raise SymdesignError(
            f"{times.size} observation(s) cannot give {problem.m} parameter(s) and sigma: "
            "n must be more than m."
        )

    order = _sorting_index(times, codes)
    layout = SeriesLayout(
        starts=None if codes is None else np.diff(codes[order], prepend=-1) > 0,
        known_variances=None if deviations is None else deviations[order] ** 2,
    )
    data = Observations(
        t=times[order],
        y=rows.responses[order],
        layout=layout,
        covariates={name: column[order] for name, column in columns.items()},
        labels=None if labels is None else labels[order],
        given_rows=rows.given_rows(order),
        given_count=rows.row_count,
        clock=clock,
        notes=tuple(notes),
    )
    was_increasing = isinstance(order, slice)
    if not was_increasing and problem.structure.nugget == 0:
        _refuse_repeated_times(data)
    return data


def _read_error_bars(yerr: DataColumn | None, rows: _ResponseFilter) -> FloatArray | None:
    """Read the known standard deviations, if there are any."""
    if yerr is None:
        return None
    deviations = rows.read_column(yerr, "yerr")
    if (deviations < 0).any():
        raise SymdesignError(f"yerr holds standard deviations, so it cannot be {deviations.min():.6g}.")
    return deviations


def _read_covariates(
    covariates: Mapping[str, Any], rows: _ResponseFilter
) -> tuple[dict[str, FloatArray], list[str]]:
    """Return the covariates as numbers, and a note on each whose labels were coded as 0 and 1."""
    columns = {}
    notes = []
    for name, column in covariates.items():
        if holds_words(column):
            column, note = indicator_column(column, name)
            notes.append(note)
        columns[name] = rows.read_column(column, name)
    return columns, notes


def _sorting_index(times: FloatArray, codes: Indices | None) -> Indices | slice:
    """Return the index that sorts by series and time.

    For one series of strictly increasing times it is a slice, which copies nothing.
    """
    if codes is not None:
        return np.lexsort((times, codes))
    if (times[1:] > times[:-1]).all():
        return slice(None)
    return np.lexsort((times,))


def _refuse_repeated_times(data: Observations) -> None:
    """Raise `RepeatedTime` if a series has a time twice, and no error bar tells the two apart."""
    starts, known_variances = data.layout.starts, data.layout.known_variances
    repeats = np.diff(data.t) == 0
    if starts is not None:
        repeats &= ~starts[1:]
    if known_variances is not None:
        repeats &= known_variances[1:] + known_variances[:-1] == 0
    if not repeats.any():
        return

    first = int(repeats.argmax())
    remedy = "If they are replicates, add a nugget to the kernel: without one, they would be equal."
    if data.labels is None:
        where = ""
        remedy = f"If they belong to different series, give group. {remedy}"
    else:
        where = f" in the series {data.labels[first]}"
    error = RepeatedTime(f"t holds {data.t[first]:.15g} more than once{where}. {remedy}")
    error.rows = (data.given_row(first), data.given_row(first + 1))
    error.remedy = remedy
    raise error
