"""Designs of n points, in floating point: their estimators, their criteria, and the rules that place them.

Start with ``design.py``, and follow one covariance from there through ``estimators.py``.

The public results:

* ``design.py``: the class `Design`, and `evaluate`, which makes one from given times.
* ``discretize.py``: `discretize`, which makes one by a rule.
* ``arguments.py``: reading and checking the numbers and times that users give.
* ``scenarios.py``: the parameter values that a robust design is to serve.

Reports:

* ``reporting.py``: the full report of a design, with its weights and estimators.
* ``reporting_plan.py``: the short report of `optimize`, for the experimenter.
* ``reporting_verdicts.py``: its sentences on equal spacing, the certificate and the rounding.
* ``search_record.py``: what that report needs to know of the search.
* ``rounding.py``: the times that it shows.
* ``alternatives.py``: how other times, such as rounded or equally spaced ones, compare with a design's own.

Estimators at given times:

* ``basis.py``: a well-conditioned basis of the regression functions, in which all the algebra is done.
* ``least_squares.py``: the BLUE from whitened rows.
* ``estimators.py``: the coefficients and covariance of any linear unbiased estimator, and the information.
* ``precise_sample.py``: the same in high precision, where a very smooth kernel needs it.
* ``weights.py``: the signed weights of a design, and the estimators that use them.

Criteria:

* ``criteria.py``: the criteria by name, and their best value.
* ``criterion_families.py``: the formulas for a determinant, for that of a subset, and for a trace.
* ``interest.py``: the parameters of interest of the criterion Ds.
* ``combination.py``: the vector of the criterion c, from numbers or from a formula.
* ``delta_method.py``: the gradient of such a formula, which may hold integrals.
* ``prediction.py``: the matrix of the criterion I.
* ``swaps.py``: how the information changes when one observation is exchanged, for the search.

Placing points:

* ``rules.py``: the four rules of `discretize`.
* ``placement.py``: the steps that these rules share.
* ``densities.py``: the densities whose quantiles they take.
* ``quantiles.py``: the numerical inverse of a distribution function.
* ``grids.py``: dense grids that stand for the whole interval.
"""
