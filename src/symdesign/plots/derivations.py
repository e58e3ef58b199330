"""The figure of a continuous design: a panel for each parameter, with its density and its masses.

It shows the weights, which are the optimal measure mu divided by f. If a zero of f leaves one of them
undefined, it shows mu itself, which is the weights *times f*.
"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from symdesign.continuous.derivation import Derivation, optimum_of
from symdesign.continuous.formulas import Optimum
from symdesign.continuous.trend import derivative_name
from symdesign.continuous.variation import NotIntegrable
from symdesign.continuous.weights import UndefinedWeight
from symdesign.design.arguments import require_values
from symdesign.design.grids import dense_grid
from symdesign.model.model import problem_of
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.numerics.precise import precise_value
from symdesign.plots.canvas import (
    CURVE_ACCURACY,
    add_legend_above,
    draw_stems,
    label_for,
    new_figure,
    parameter_label,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL_INCHES = 2
_MARGIN_INCHES = 1.6
# The typical size of a density is this percentile of its absolute values,
_TYPICAL_PERCENTILE = 90
# at so many evenly spaced times.
_EVEN_TIMES = 500
# A pole is cut off at this multiple of the typical size,
_CUTOFF_OVER_TYPICAL = 6
# or at this multiple of the largest mass, if that is higher.
_CUTOFF_OVER_MASS = 1.5
_DERIVATIVE_MARKERS = "^sDv"


def derivation_figure(derivation: Derivation) -> Figure:
    """Draw the optimal design of a model whose parameters all have values."""
    problem_of(derivation.model).require_finite_end("a plot")
    require_values(derivation.model)
    optimum = optimum_of(derivation)
    problem, atoms = optimum.problem, optimum.solution.atom_indices
    times_f = any(isinstance(reason, UndefinedWeight) for reason in optimum.obstructions)
    has_pole = any(isinstance(reason, NotIntegrable) for reason in optimum.obstructions)
    has_pole |= any(segment.stretch.singular_ends for segment in problem.segments)

    masses_by_atom = [optimum.masses(index, times_f=times_f) for index in atoms]
    places = np.array([float(precise_value(problem.segment_ends[index])) for index in atoms])
    formulas = list(optimum.formula("p", times_f))
    times = dense_grid(problem)[1:-1]
    compiled = CompiledFormulas(formulas, [problem.t], CURVE_ACCURACY, normwise=True)
    densities = compiled(problem.clip_to_interval(times))

    figure, panels = new_figure([1] * problem.m, inches_high=_MARGIN_INCHES + _PANEL_INCHES * problem.m)
    for k, panel in enumerate(panels):
        masses = np.array([float(precise_value(row[k])) for row in masses_by_atom])
        is_finite = np.isfinite(masses)
        density = np.where(np.isfinite(densities[k]), densities[k], np.nan)
        if has_pole:
            density = _cut_off_poles(times, density, masses[is_finite])
        panel.fill_between(times, density, color="0.88")
        panel.plot(times, density, color="0.25", label="density of μ" if times_f else "density p")
        draw_stems(panel, places[is_finite], masses[is_finite], "masses of μ" if times_f else "masses P")
        _draw_derivative_masses(panel, optimum, k)
        for place in places[~is_finite]:
            panel.axvline(place, color="black", linestyle=":", label="infinite mass")
        panel.set_ylabel("signed density and masses" if problem.m == 1 else "signed weight")
        panel.set_title(parameter_label(problem, k), loc="left", fontsize="medium")
    add_legend_above(figure, panels[0])
    panels[-1].set_xlabel(label_for(derivation.t))
    return figure


def _cut_off_poles(times: FloatArray, density: FloatArray, masses: FloatArray) -> FloatArray:
    """Return the density with nan where it is so large that it would flatten the rest of the panel."""
    # The times crowd around a pole, so the typical size is judged on an even grid.
    on_even_grid = np.interp(np.linspace(times[0], times[-1], _EVEN_TIMES), times, density)
    typical = np.nanpercentile(np.abs(on_even_grid), _TYPICAL_PERCENTILE)
    cutoff = max(_CUTOFF_OVER_TYPICAL * typical, _CUTOFF_OVER_MASS * np.abs(masses).max(initial=0))
    return np.where(np.abs(density) > cutoff, np.nan, density)


def _draw_derivative_masses(panel: Axes, optimum: Optimum, k: int) -> None:
    """Draw the masses of mu_k on derivatives of y, with hollow markers of one shape for each order.

    They get no stems, since their unit is not that of the other masses.
    """
    markers = itertools.cycle(_DERIVATIVE_MARKERS)
    for order in range(1, optimum.problem.order):
        places, masses = [], []
        for index, atom_order in optimum.solution.derivative_atoms:
            if atom_order == order:
                places.append(float(precise_value(optimum.problem.segment_ends[index])))
                masses.append(float(precise_value(optimum.masses(index, times_f=True, order=order)[k])))
        label = f"masses of μ on {derivative_name(order)}"
        marker = next(markers)
        panel.plot(places, masses, marker, color="black", markerfacecolor="white", label=label, zorder=4)
