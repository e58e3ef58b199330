"""Long files, whose regular rows are read in blocks, give what the same rows give one by one."""

import datetime as dt
import random

import numpy as np
import pytest

import symdesign as sd
from symdesign.estimation.instants import read_instants
from symdesign.estimation.timestamp import parse_timestamp
from symdesign.readers import rows
from symdesign.readers.datafile import read_study
from symdesign.readers.roles import ReadingOptions

ODD_ROWS = [
    "",
    ",,",
    "# a remark",
    '# 5" of rain',
    "#7,2,a",
    "t,y,note",
    "7,2,a,b",
    "7,2,a,",
    "7,2",
    "7",
    "7,NA,a",
    "7,#N/A,a",
    ",2,a",
    "7, 2 ,a",
    "7,−2,é",
    '"7","1,200.5",a',
    '7,2,"two\nlines"',
    '7,2,"open',
    '7,2,"a"b',
    "7,1e999,a",
    "7,1_0,a",
    "7,inf,a",
    "7,8:30,a",
    "7,2,Total",
]


def outcome(text):
    try:
        data = read_study(text.encode(), ReadingOptions(time="t", response="y"))
    except sd.SymdesignError as error:
        return str(error)
    return str(data.t.tolist()), str(data.y.tolist()), list(data.time_column.lines), data.unused_columns


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_blocks_give_the_same_values_lines_and_refusals_as_single_rows(delimiter, monkeypatch):
    monkeypatch.setattr("symdesign.readers.layout.HEAD_ROWS", 4)
    rng = random.Random(delimiter)
    for odd_row in ODD_ROWS:
        lines = [f"{k},{k / 8},a" for k in range(20)]
        for position in (rng.randrange(5, 20), 20):
            text = "\n".join(["t,y,note", *lines[:position], odd_row, *lines[position:]])
            text = text.replace(",", delimiter) + rng.choice(["", "\n"])
            with monkeypatch.context() as patch:
                patch.setattr(rows, "_BLOCK_SIZE", rng.choice([1, 30, 1000]))
                in_blocks = outcome(text)
                patch.setattr(rows.RowSplitter, "rows_and_blocks", rows.RowSplitter.rows)
                assert in_blocks == outcome(text), text


def test_a_regular_file_is_split_in_blocks_and_keeps_every_bit(monkeypatch):
    rng = np.random.default_rng(0)
    y = rng.normal(size=5000) * 10.0 ** rng.integers(-300, 300, 5000)
    text = "t;y\n" + "".join(f"{k};{value!r}\n" for k, value in enumerate(y.tolist())).replace(".", ",")
    cleaned = []
    monkeypatch.setattr(rows, "clean_cell", lambda cell: cleaned.append(cell) or cell.strip())
    np.testing.assert_array_equal(read_study(text.encode()).y, y)
    assert len(cleaned) < 2000  # Only the head of the file is taken cell by cell.


def test_every_spelling_of_a_number_has_the_value_that_python_gives_it():
    cells = ["1.", ".5", "+5", "-0", "007", "1E+03", "2.e-3", "1e-999", "0." + "0" * 200 + "123", "9" * 300]
    text = "t,y\n" + "".join(f"{k},{cell}\n" for k, cell in enumerate(cells))
    assert read_study(text.encode()).y.tolist() == [float(cell) for cell in cells]


@pytest.mark.parametrize("date", ["13/03/2024", "3/4/24", "13.3.2024", "2024-03-13", "24-03-13"])
@pytest.mark.parametrize("time", ["0:00", "8:30", "08:30:15", "23:59:59"])
def test_a_plain_date_and_time_is_split_as_any_other(date, time):
    assert parse_timestamp(f"{date} {time}") == parse_timestamp(f"{date}  {time}")


def test_datetimes_keep_their_microseconds_and_zones():
    moments = [dt.datetime(1, 1, 2), None, dt.datetime(1969, 12, 31, 23, 59, 59, 7), dt.datetime(9999, 1, 1)]
    expected = np.array(moments, dtype="datetime64[us]")
    np.testing.assert_array_equal(read_instants(moments, "t").values, expected)
    ahead = dt.timezone(dt.timedelta(hours=2))
    np.testing.assert_array_equal(
        read_instants(moments, "t", ahead).values, expected - np.timedelta64(2, "h")
    )
