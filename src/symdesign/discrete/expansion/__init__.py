"""The information at n equidistant points as a polynomial in 1/n, for large n.

The series is found from the model, so it needs no formula for the sums.
Start reading at `expand_information`.

- ``route.py``: the expansion of M, from one of the two series below.
- ``loss.py``: the series for the BLUE.
- ``sandwich.py``: the series for other estimators.
- ``series.py``: power series in the gap, and the Euler-Maclaurin formula.
- ``smoothness.py``: the checks that an expansion exists.
"""
