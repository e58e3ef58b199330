"""The work of printing a table, and the size of what is printed, grow in proportion to the rows."""

import symdesign as sd
from symdesign.report import abbreviations
from symdesign.report.text import notes_by_rows


def test_choosing_letters_reads_each_row_a_fixed_number_of_times(monkeypatch):
    names_read = []
    monkeypatch.setattr(abbreviations, "plain_name", lambda name: names_read.append(name) or name)
    counts = []
    for rows in (10, 40):
        names_read.clear()
        str(sd.table("t", ["ou(k)"] * rows, (1, 2)))
        counts.append(len(names_read))
    assert counts[0] < counts[1] <= 4 * counts[0]


def test_a_note_on_scattered_rows_stays_short_and_names_them_all():
    rows = [*range(0, 2000, 2), *range(3000, 4000)]
    notes = list(notes_by_rows({row: ["M is singular."] for row in rows}))
    assert [row for indices, _ in notes for row in indices] == rows
    assert max(len(sentence) for _, sentence in notes) < 250
    assert notes[-1][1].endswith("1997, 1999, 3001 to 4000: M is singular.")
