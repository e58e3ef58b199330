"""Exact formulas at n points, and for estimators other than the BLUE.

A request is read into a `Setting`. A *route* is a function from a setting to a `Precision`, which holds the
information or the covariance as normal forms. `ExactFormulas` chooses the route, and tidies what it gives.

To follow a call, start with ``exact.py``.

- ``exact.py``: `exact` and its result, `Exact`.
- ``setting.py``: the record of one request, in inner symbols.
- ``arguments.py``: reading and checking the arguments of `exact`.
- ``precision.py``: the record that each route returns.
- ``formulas.py``: the choice of a route, and its formulas in the caller's symbols.
- ``listed.py``: the route for listed points.
"""
