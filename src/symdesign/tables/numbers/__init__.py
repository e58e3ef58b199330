"""Tables in numbers: the designs of n points, over kernels, values of the parameters and n.

Each row does the work of `optimize` or `discretize`. Start reading with ``plan.py``.

- ``plan.py``: the checked arguments of a table, and the setting of each row.
- ``arguments.py``: reading ``n``, ``over``, ``rule``, ``compare`` and ``digits``.
- ``batches.py``: the groups of rows that are computed together, in one process.
- ``sharing.py``: the search for one model, which is prepared once for all n.
- ``rows.py``: the design of one row, with its efficiency and its comparisons.
- ``mirror.py``: the choice between a design and its mirror image, where both are as good.
- ``records.py``: the rows as plain data, for pandas, CSV and JSON.
- ``reporting.py``: the layout of the whole table, for which the next three supply the parts.
- ``cells.py``: the times, the efficiencies and the parameters' values, rounded for print.
- ``description.py``: the lines that state the model, the kernels, the criterion and the constraints.
- ``notes.py``: what the columns mean, the least certificate, and the remarks on single rows.
"""
