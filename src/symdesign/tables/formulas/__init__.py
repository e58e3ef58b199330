"""Tables of formulas: the continuous designs for one regression function, like the paper's Tables 1-4.

Each row is one call of `derive`. Start reading with ``plan.py``.

- ``plan.py``: the checked arguments of a table, and the derivation of its rows.
- ``rows.py``: the cells, conditions and notes that one derivation contributes to a table.
- ``conditions.py``: the conditions of all rows, each stated once.
- ``reporting.py``: the layout of the whole table, from which its text, LaTeX and JSON are made.
"""
