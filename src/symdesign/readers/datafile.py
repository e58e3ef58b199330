"""Reading the times, responses and covariates of a study from a data file.

``read_study`` turns the bytes into text, the text into columns, and the columns into values. This file
gives t = [1, 2, 4.5] and y = [2.3, NaN, 9.4]::

    Pilot run

    Day;Level
    1;2,3
    2;NA
    4,5;9,4

Columns and their values are kept in dictionaries by *role*, such as ``TIME`` (see ``roles.py``).
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from symdesign.numerics.compiled import FloatArray
from symdesign.readers.cells import Column, is_missing, is_value
from symdesign.readers.columns import read_columns
from symdesign.readers.dates import (
    FileTimes,
    holds_dates_or_times,
    join_dates_and_times,
    read_dates,
    refuse_dates_read_as_numbers,
)
from symdesign.readers.decimals import read_numbers
from symdesign.readers.decoding import decode_text
from symdesign.readers.doses import Responses, find_events
from symdesign.readers.markdown import strip_markdown
from symdesign.readers.roles import AMOUNT, FLAGS, GROUP, RESPONSE, TIME, TIME_OF_DAY, YERR, ReadingOptions
from symdesign.readers.rows import find_delimiter
from symdesign.readers.unused_columns import warn_of_unused_columns
from symdesign.readers.workbook import is_workbook, refuse_uncomputed_formulas, sheet_as_text
from symdesign.runtime.progress import activity

# A code for a missing value that is a number: "-999" or "99,9"
_NUMERIC_CODE = re.compile(r"[-+]?\d+([.,]\d*)?")

_NO_OPTIONS = ReadingOptions()


class StudyData(NamedTuple):
    """The data of a file, ready for ``estimate``. Each array and list of values has one entry per row.

    Attributes
    ----------
    t : ndarray or list
        The times: numbers, or else dates, times of day or durations.
    y : ndarray
        The responses, with NaN where one is missing or the row is an event.
    group : list or None
        The label of each row's series, if a column of labels was asked for.
    yerr : ndarray or None
        The known standard deviations of the responses, if a column of them was asked for.
    covariates : dict
        For each covariate's name, an array of numbers or a list of labels.
    time_column, response_column : Column
        The text from which t and y were read, for titles and for errors that name a line.
    unused_columns : list of Column
        The first few columns that were not used.
    note : str
        Sentences that tell the user what was read, and from which columns.
    warnings : list of str
        Warnings of what may have been misread.
    event_count : int
        The number of rows that record an event, such as a dose, and not an observation.
    """

    t: FileTimes
    y: FloatArray
    group: list[str | None] | None
    yerr: FloatArray | None
    covariates: dict[str, Any]
    time_column: Column
    response_column: Column
    unused_columns: list[Column]
    note: str
    warnings: list[str]
    event_count: int


@activity("reading the file")
def read_study(data: bytes, request: ReadingOptions = _NO_OPTIONS) -> StudyData:
    """Read a study from the bytes of a text file, a Markdown page or an .xlsx workbook.

    Whatever is faulty or ambiguous raises a ``SymdesignError``, which names the line where there is one.
    """
    text, delimiter = _text_and_delimiter(data, request)
    columns, unused_columns = read_columns(text, delimiter, request)
    if is_workbook(data):
        refuse_uncomputed_formulas(columns.values())
    summary = _describe_columns(columns)
    if TIME_OF_DAY in columns:
        columns[TIME] = join_dates_and_times(columns[TIME], columns.pop(TIME_OF_DAY))
    amounts = None
    if AMOUNT in columns:  # Amounts stay text, since they may have units.
        amounts = columns.pop(AMOUNT).without_codes(request.missing_codes)

    values, date_notes = _read_values(columns, delimiter, request)
    t, y, labels = values[TIME], values[RESPONSE], values.get(GROUP)
    flags = [values.pop(role) for role in FLAGS if role in values]
    responses = Responses(column=columns[RESPONSE], y=y, labels=labels)
    events = find_events(responses, flags, amounts, unused_columns)
    y[events.is_event] = np.nan

    _refuse_incomplete_rows(columns, values)
    if isinstance(t, np.ndarray):
        refuse_dates_read_as_numbers(columns[TIME])
    column_warnings = warn_of_unused_columns(unused_columns, columns[TIME], t, has_groups=GROUP in columns)
    return StudyData(
        t=t,
        y=y,
        group=labels,
        yerr=values.get(YERR),
        covariates={role: values[role] for role in values if role in request.covariates},
        time_column=columns[TIME],
        response_column=columns[RESPONSE],
        unused_columns=unused_columns,
        note=" ".join([summary, *date_notes, *events.notes]),
        warnings=column_warnings + events.warnings,
        event_count=int(events.is_event.sum()),
    )


def _text_and_delimiter(data: bytes, request: ReadingOptions) -> tuple[str, str]:
    """Return any kind of file as delimited text, with each row on the line where the user sees it."""
    if is_workbook(data):
        return sheet_as_text(data, request.sheet), "\t"
    text = strip_markdown(decode_text(data, expected_words=request.column_names))
    return text, find_delimiter(text)


def _describe_columns(columns: dict[str, Column]) -> str:
    """Return the sentence that says how many rows were read, and which column was taken for what."""
    lines = columns[TIME].lines
    sources = [f"{role.strip()} from column {column.name}" for role, column in columns.items()]
    return (
        f"Read {len(lines)} rows from line {lines[0]} on, with {', '.join(sources[:-1])} and {sources[-1]}."
    )


def _read_values(
    columns: dict[str, Column], delimiter: str, request: ReadingOptions
) -> tuple[dict[str, Any], list[str]]:
    """Return the values of each column by its role, and notes on how dates were read.

    Numbers come as an array with NaN for a missing cell. Labels and dates come as a list with None.
    A covariate holds labels if none of its cells is a value.
    """
    is_dated = holds_dates_or_times(columns[TIME], request.date_order)
    values: dict[str, Any] = {}
    numeric_columns = {}
    for role, column in columns.items():
        if role == TIME and is_dated:
            continue
        if role == GROUP or (role in request.covariates and not any(map(is_value, set(column.cells)))):
            values[role] = _read_labels(column, request.missing_codes)
        else:
            numeric_columns[role] = column
    values |= _read_numeric_columns(numeric_columns, delimiter, request)
    notes: list[str] = []
    if is_dated:
        values[TIME], notes = read_dates(
            columns[TIME], request.date_order, is_one_series=GROUP not in columns
        )
    return values, notes


def _read_labels(column: Column, missing_codes: set[str]) -> list[str | None]:
    """Return the cells, with None for each that is missing. The word "none" stays: it may be a treatment."""
    labels: dict[str, str | None] = {}
    for cell in set(column.cells):
        word = cell.casefold()
        is_absent = word in missing_codes or (is_missing(cell) and word != "none")
        labels[cell] = None if is_absent else cell
    return [labels[cell] for cell in column.cells]


def _read_numeric_columns(
    columns: dict[str, Column], delimiter: str, request: ReadingOptions
) -> dict[str, FloatArray]:
    """Return the numbers of each column by its role, with NaN for the user's codes for a missing value.

    The codes count in every column but the time. They are compared as text, and also as numbers, so that
    the code -999 matches the cell -999,0.
    """
    cleared_columns = []
    for role, column in columns.items():
        cleared_columns.append(column if role == TIME else column.without_codes(request.missing_codes))
    arrays = dict(zip(columns, read_numbers(cleared_columns, delimiter, request.decimal), strict=True))
    codes = [float(code.replace(",", ".")) for code in request.missing if _NUMERIC_CODE.fullmatch(code)]
    for role, numbers in arrays.items():
        if codes and role != TIME:
            numbers[np.isin(numbers, codes)] = np.nan
    return arrays


def _refuse_incomplete_rows(columns: dict[str, Column], values: dict[str, Any]) -> None:
    """Refuse a row that has a response, but lacks its time, its label, its yerr or a covariate."""
    has_response = ~np.isnan(values[RESPONSE])
    for role, entries in values.items():
        if isinstance(entries, np.ndarray):
            is_absent = np.isnan(entries)
        else:
            is_absent = np.array([entry is None for entry in entries])
        is_incomplete = is_absent & has_response
        if not is_incomplete.any():
            continue
        what = "time" if role == TIME else "value"
        if role == GROUP:
            remedy = "Repeat the label in each row of its series."
        else:
            remedy = "Give it, or delete the row."
        first_index = int(is_incomplete.argmax())
        raise columns[role].refusal(first_index, f"gives no {what}, but the row has a response. {remedy}")
