"""Tables of designs: formulas over many kernels, or numbers over kernels, parameters and n.

Rows can be computed in parallel, and one that fails costs no other. Start reading with ``table.py``.

- ``table.py``: `table` and its result, `Table`.
- ``running.py``: computes the rows of either kind, here, in worker processes or through an executor.
- ``planning.py``: from the arguments of `table` to the plan of one of the two kinds.
- ``source.py``: the model of a row, from formulas or from a `Model`.
- ``formulas/``: tables whose rows are calls of `derive`.
- ``numbers/``: tables whose rows are calls of `optimize` or `discretize`.
"""
