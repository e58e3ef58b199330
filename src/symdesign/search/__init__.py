"""The search for the n sampling times that are best for the BLUE, with a proof of how near the best they are.

A search has three steps. It lays a grid of *candidate* times, unless the user gives some. It finds the best
design on those by branch and bound, which also bounds all other designs on them. The ratio of the design's
criterion to that bound is the *certificate*. Lastly it *polishes* the design, by moving it off the grid.

Start reading at ``optimize.py``, and then ``planner.py``.

- ``optimize.py``: the public function.
- ``request.py``: the checks of a request, and the choice of its planner.
- ``shared_work.py``: what one search passes on to the next.
- ``constraints.py``: windows, fixed times, the least gap and replicates.
- ``margins.py``: the search's own constraints, where no design would otherwise be best.
- ``scales.py``: the time scale and the smoothness of a model, which size those margins.
- ``planner.py``: what every search for one model and one n shares.
- ``fewest.py``: the least n that reaches a given efficiency.
- ``robust.py``: one design for several scenarios.
- ``candidates.py``: the grids.
- ``objective.py``: the function phi that is maximised for one model.
- ``blend.py``: the same for several scenarios together.
- ``singularity.py``: the warning about a nearly singular design.
- ``additive/``: the search under a triangular kernel.
- ``general/``: the search under any other kernel, or for several scenarios.
- ``polish/``: the move off the grid, for both.
"""
