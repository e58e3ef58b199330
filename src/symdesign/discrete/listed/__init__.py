"""The route for listed points: formulas by linear algebra on the n observations.

It serves any kernel and any estimator, and a grid whose n is a small number.
Start reading at `listed_precision`.

- ``route.py``: the information or the covariance, and the estimator's coefficients.
- ``estimators.py``: the BLUE and least squares at the points.
- ``sums.py``: names for the long sums over the points.
"""
