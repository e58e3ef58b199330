"""The route for least squares and for a working kernel, on a grid or on the whole interval.

Such an estimator is not the BLUE, so its covariance is a product of three matrices, the sandwich formula.
Start reading at `sandwich_precision`.

- ``route.py``: the covariance, from the estimating equations and the true kernel.
- ``measure.py``: an estimator as a measure, and the double integral of a kernel against it.
- ``estimator.py``: the estimating equations, with random effects and noise-free observations.
- ``grid.py``: the measures at equidistant points.
- ``trajectory.py``: the measures on the whole interval.
- ``product.py``: the product of the three matrices, in a form that is short enough to print.
"""
