"""The optimal design on a half-line [a, oo), where every quantity is the limit of that on [a, b].

The model is derived as usual on [a, b], with a symbol for b that lies beyond the last knot. That is its
*truncation*. Then b tends to infinity in each formula, so every kernel that allows a symbolic end is served.

- ``optimum.py``: the entry point. Start here.
- ``truncation.py``: the model on [a, b], and the limit of one of its formulas.
- ``information.py``: the limit of M, and the combinations of f whose information stays finite.
- ``solution.py``: the limit of the measure mu.
- ``weight.py``: the limit of the weight at b.
- ``numerical.py``: the limit of M in numbers, where a sum of processes gives no formula for it.
"""
