"""Sums over equidistant points by rule, which stand to n points as ``integrals/`` stands to an interval.

SymPy's ``summation`` is slow, writes real sines with complex exponentials, and may overlook the cases in
which a geometric ratio is 1. The rules here give real formulas, and say where they fail. A rule that does not
apply raises `GaveUp`. Start with ``grid.py``.

* ``grid.py``: `EvenGrid`, n equidistant points with their sums: closed, running, or left unevaluated.
* ``antidifference.py``: the rule for a power times an exponential times a sine or cosine.
* ``angles.py``: the addition formulas, by which sines and cosines of the gap are separated and cancelled.
"""
