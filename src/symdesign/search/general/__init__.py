"""The search under any kernel, and for any number of scenarios.

Here the information does not add up along the times. So good designs come from exchanging points, and the
bound comes from a relaxation that does add up. A design is an array of indices into the candidates, and its
*value* is the logarithm of the `Blend`. A difference of two values is therefore a relative gain.

Start reading at ``planner.py``, and then ``branching.py``.

- ``planner.py``: the grid, the search on it, and polishing in turns with exchange.
- ``branching.py``: enumeration, exchange from many starts, and branch and bound.
- ``narrowing.py``: shortening an enumeration with a design that is known to be good.
- ``rules.py``: the constraints, in terms of the candidates' indices.
- ``exchange.py``: improving designs by moving one point at a time.
- ``covariance_table.py``: the kernels at all candidates, for judging many designs at once.
- ``lattice.py``: the allowed designs as the paths of a layered graph.
- ``relaxation.py``: lengths for that graph's edges, with which the longest path bounds every design.
"""
