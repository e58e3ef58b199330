"""The models of the paper's numerical examples (Sections 2.6 and 3.6), and its five figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symdesign.continuous.derivation import derive
from symdesign.model.model import Model
from symdesign.plots.comparison import against_n
from symdesign.plots.figures import plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# N = 2, ..., 20 inner points.
SIZES = list(range(4, 23))


def parabola() -> Model:
    return Model("t^2 + 1", kernel="brownian", interval=(1, 2))


def wave() -> Model:
    return Model("1 + sin(2 pi t)/2", "t^2", "t", (1, 2))


def cubic() -> Model:
    return Model([1, "t", "t^2", "t^3"], kernel="brownian", interval=(1, 2))


def quadratic() -> Model:
    return Model([1, "t", "t^2"], kernel="ou(1)", interval=(1, 2))


def figure(number: int) -> Figure:
    if number == 2:
        return plot(derive(wave()))
    model, rival, name = {
        1: (parabola, ("quantile", "weighted"), "WLSE, proposed design"),
        3: (wave, ("sacks-ylvisaker", "blue"), "BLUE, Sacks-Ylvisaker design"),
        4: (cubic, ("quantile", "weighted"), "MWE, proposed design"),
        5: (quadratic, ("quantile", "weighted"), "MWE, proposed design"),
    }[number]
    curves = {
        ("quantile", "blue"): "BLUE, proposed design",
        rival: name,
        ("optimal", "blue"): "BLUE, best design",
    }
    return against_n(model(), SIZES, curves, {"criterion": "D", "c": None, "region": None})
