"""The models of the paper's numerical examples (Sections 2.6 and 3.6), and its five figures.

The figures compare designs and estimators: the best linear unbiased estimator (BLUE), weighted least squares
(WLSE), and its form with matrices as weights (MWE). The "proposed design" observes at both ends and at N
quantiles of the optimal density, so it has n = N + 2 points.

Each model is made only once, so that the figures and the audit share all that is derived for it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from symdesign.continuous.derivation import derive
from symdesign.model.model import Model
from symdesign.plots.comparison import comparison_figure
from symdesign.plots.figures import plot
from symdesign.runtime.caches import cached

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_NUMBERS = (1, 2, 3, 4, 5)
_DESIGN_SIZES = list(range(4, 23))  # n = N + 2, for the paper's N = 2, ..., 20


@cached(free=True)
def parabola() -> Model:
    """Return the first example of Section 2.6: f = t^2 + 1 under Brownian motion."""
    return Model("t^2 + 1", kernel="brownian", interval=(1, 2))


@cached(free=True)
def trigonometric() -> Model:
    """Return the trigonometric model of Section 2.6, whose kernel has u = t^2 and v = t."""
    return Model("1 + sin(2 pi t)/2", u="t^2", v="t", interval=(1, 2))


@cached(free=True)
def cubic() -> Model:
    """Return the first example of Section 3.6: cubic regression under Brownian motion."""
    return Model([1, "t", "t^2", "t^3"], kernel="brownian", interval=(1, 2))


@cached(free=True)
def quadratic() -> Model:
    """Return the second example of Section 3.6: quadratic regression under the kernel exp(-|s - t|)."""
    return Model([1, "t", "t^2"], kernel="ou(1)", interval=(1, 2))


def draw_figure(number: int) -> Figure:
    """Draw one of Figures 1-5. Figure 2 shows an optimal design, and the others precision against n."""
    if number == 1:
        return _plot_precision(parabola(), "quantile", "weighted", label="WLSE, proposed design")
    if number == 2:
        return plot(derive(trigonometric()))
    if number == 3:
        return _plot_precision(
            trigonometric(), "sacks-ylvisaker", "blue", label="BLUE, Sacks-Ylvisaker design"
        )
    model = cubic() if number == 4 else quadratic()
    return _plot_precision(model, "quantile", "weighted", label="MWE, proposed design")


def _plot_precision(model: Model, rule: str, estimator: str, label: str) -> Figure:
    """Plot the D-criterion against n for one rule and estimator, whose curve has this `label`.

    Two more curves show the BLUE on the proposed design, and on the best design of each size.
    """
    curves = {
        ("quantile", "blue"): "BLUE, proposed design",
        (rule, estimator): label,
        ("optimal", "blue"): "BLUE, best design",
    }
    return comparison_figure(model, _DESIGN_SIZES, curves, {"criterion": "D", "c": None, "region": None})
