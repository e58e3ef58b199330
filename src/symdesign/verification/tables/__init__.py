"""Check a whole table of designs, as it is printed in a LaTeX manuscript or in Markdown.

Each row of such a table gives a kernel and claims formulas for it. ``notation/documents/`` finds the tables
of a text and splits them into cells. This package works out what the cells mean, derives each row's model,
and hands its claims to ``verification/checking.py``.

Start with ``verify_table.py``. The files, in the order in which a call meets them:

- ``verify_table.py``: the public function `verify_table`.
- ``selection.py``: picks the table that the user means.
- ``columns.py``: finds the head of a table, and the quantity in each column.
- ``rows.py``: reads the body into rows, with their cells by quantity.
- ``remarks.py``: reads the interval, conditions and abbreviations from the caption and the notes.
- ``kernel_cell.py``: reads the cell that gives a kernel as K(s, t).
- ``row_checking.py``: derives the model of one row, and checks its cells.
- ``results.py``: the public result `TableVerification`.
"""
