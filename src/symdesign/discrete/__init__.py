"""Exact formulas at n points, and for estimators other than the BLUE.

A request is read into a `Setting`. A *route* is a function from a setting to a `Precision`, which holds the
information or the covariance as normal forms. `ExactFormulas` chooses the route, and tidies what it gives.

To follow a call, start with ``exact.py``.

- ``exact.py``: `exact` and its result, `Exact`.
- ``setting.py``: the record of one request, in inner symbols.
- ``arguments.py`` and ``examination.py``: reading the arguments of `exact`, and checking them.
- ``precision.py``: the record that each route returns.
- ``formulas.py``: the choice of a route, and its formulas in the caller's symbols.
- ``compiled.py``: a formula as a NumPy function.
- ``efficiency.py``: the comparison with the whole trajectory.
- ``values.py``: f and the kernel at given points.
- ``rank.py``: whether those values determine theta.
- ``branches.py``: the values of n at which a formula in n does not hold.
- ``elimination.py``: linear equations whose coefficients are formulas.
- ``factors.py``: long formulas that are held as one factor, and common denominators.
- ``noise_free.py``: observations without noise, and infinite information.
- ``writing.py``: the final form of the formulas, in the rho and tanh of ``correlations.py``.
- ``reporting.py``: the report, with its head from ``reporting_request.py`` and the names for the gap and the
  correlations from ``reporting_letters.py``. ``reporting_expansion.py`` states an expansion in 1/n.

Each route has a package, and so has the expansion for large n.

- ``listed/``: listed points.
- ``equidistant/``: the BLUE at n equidistant points.
- ``sandwich/``: least squares and a working kernel, on a grid or on the whole interval.
- ``expansion/``: M at n equidistant points as a polynomial in 1/n.
"""
