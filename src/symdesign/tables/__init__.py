"""Tables of designs: formulas over many kernels, or numbers over kernels, parameters and n.

Rows can be computed in parallel, and one that fails costs no other. Start reading with ``table.py``.

- ``table.py``: `table` and its result, `Table`.
- ``planning.py``: from the arguments of `table` to the plan of one of the two kinds.
- ``source.py``: the model of a row, from formulas or from a `Model`.
- ``interface.py``: what the plans of both kinds offer, and the batches of rows that they are cut into.
- ``running.py``: computes the batches, with a count of the rows and an orderly end at Ctrl-C.
- ``workers.py``: computes them in worker processes of our own.
- ``executors.py``: computes them through the user's executor.
- ``formulas/``: tables whose rows are calls of `derive`.
- ``numbers/``: tables whose rows are calls of `optimize` or `discretize`.
"""
