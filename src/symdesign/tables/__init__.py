"""Tables of designs: formulas over many kernels, or numbers over kernels, parameters and n.

Rows can be computed in parallel, and one that fails costs no other. Start reading with ``table.py``.

- ``table.py``: `table` and its result, `Table`.
- ``formulas/``: tables whose rows are calls of `derive`.
- ``numbers/``: tables whose rows are calls of `optimize` or `discretize`.
"""
