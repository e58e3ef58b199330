"""The route for the BLUE at n equidistant points, where n may be a symbol.

The information is a sum over the points, which is done by rule. Start reading at `equidistant_precision`.

- ``route.py``: the information, with random effects and noise-free observations.
- ``joint.py``: M and the covariance, once the random effects are eliminated.
- ``noise.py``: the sums, under a triangular kernel or independent errors.
- ``ends.py``: a formula between the ends of a grid, and its values at them.
"""
