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
- ``listed.py``: the route for listed points.
- ``listed_values.py``, ``listed_rank.py``: f and the kernel there, and whether they determine theta.
- ``listed_estimators.py``, ``listed_sums.py``: the estimators there, and names for their long sums.
- ``elimination.py``: linear equations whose coefficients are formulas.
- ``noise_free.py``: observations without noise, and infinite information.
- ``sandwich.py``: the route for least squares and for a working kernel, on a grid or on the whole interval.
- ``sandwich_measure.py``: an estimator as a measure, and the double integral of a kernel against it.
- ``sandwich_estimator.py``: the estimating equations, with random effects and noise-free observations.
- ``sandwich_product.py``: the product of the three matrices, in a form that is short enough to print.
- ``sandwich_grid.py`` and ``trajectory.py``: the measures at equidistant points, and on the whole interval.
- ``equidistant.py``: the route for the BLUE at n equidistant points.
- ``equidistant_noise.py``: its sums, under a triangular kernel or independent errors.
- ``equidistant_ends.py``: a formula between the ends of a grid, and its values at them.
- ``equidistant_branches.py``: the values of n at which a formula in n does not hold.
- ``writing.py``: the final form of the formulas, in the rho and tanh of ``correlations.py``.
- ``reporting.py``: the report, with its head from ``reporting_request.py`` and the names for the gap and the
  correlations from ``reporting_letters.py``.
- ``expansion.py``: M at n equidistant points as a polynomial in 1/n.
- ``expansion_series.py``: power series in the gap, and the Euler-Maclaurin formula.
- ``expansion_loss.py`` and ``expansion_sandwich.py``: the series for the BLUE, and for other estimators.
- ``expansion_smoothness.py``: the checks that an expansion exists.
"""
