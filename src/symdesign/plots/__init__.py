"""Figures of results. They need no screen, and are legible in grey.

Start with ``figures.py``.

* ``figures.py``: the public `plot`, which chooses one of the next five, and saves the figure.
* ``derivations.py``: the density and the masses of a continuous design.
* ``designs.py``: the sampling times and the weights of a design of n points.
* ``fits.py``: the data with the fitted trend, and the variogram of the residuals.
* ``tables.py``: the times and the efficiencies of a table in numbers, against its parameter.
* ``comparison.py``: the criterion of several rules and estimators against n.
* ``series.py``: the rows of a table, arranged as curves.
* ``canvas.py``: empty panels, labels, stems and files, for all of these.

Matplotlib is imported only inside functions, so that importing symdesign does not load it.
"""

from symdesign.plots.figures import plot

__all__ = ["plot"]
