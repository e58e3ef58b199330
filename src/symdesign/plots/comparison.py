"""The figure that compares rules and estimators: their criterion against the number of observations n.

A *rule* is one of those of `discretize`, or "optimal" for the designs of `optimize`. A dashed line shows the
criterion of D*, the covariance from the whole trajectory, which no design can beat.
"""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from symdesign.aliases import EstimatorName, RuleName
from symdesign.design.basis import Basis
from symdesign.design.criteria import CRITERIA, criterion_for, psi_of_d_star
from symdesign.design.design import Design, sample_of
from symdesign.design.discretize import RULES, discretize
from symdesign.design.estimators import ESTIMATOR_TITLES
from symdesign.errors import SymdesignError
from symdesign.model.model import Model, problem_of
from symdesign.plots.canvas import MARKERS, new_figure
from symdesign.runtime.entry_points import ONE_THREAD
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.progress import activity, update_activity
from symdesign.search.shared_work import SharedWork
from symdesign.tables.numbers.sharing import ModelSearch

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKER_GREYS = ("0.55", "0.0", "0.3")


def comparison_figure(
    model: Model,
    sizes: Sequence[int],
    curves: Mapping[tuple[str, str], str],
    criterion_options: Mapping[str, Any],
    efficiency: bool = False,
) -> Figure:
    """Draw the criterion, or the efficiency, of several rules and estimators against n.

    Parameters
    ----------
    model : Model
        The model, with a value for every parameter.
    sizes : sequence of int
        The values of n. One at which a rule fails is left out of its curve. If all fail, the last error is
        raised.
    curves : mapping
        The label of each curve, by its pair (rule, estimator).
    criterion_options : mapping
        The arguments ``criterion``, ``c``, ``region`` and ``interest`` of `Design.psi`.
    efficiency : bool
        Whether to draw the efficiency in place of the criterion.
    """
    _check_names(curves)
    figure, (panel,) = new_figure([1], inches_high=4)
    designs: dict[tuple[str, int], Design] = {}  # by rule and n, since the estimators share them
    search = ModelSearch(model, goal=criterion_options, constraints={}, shared=SharedWork())
    last_error: Exception = SymdesignError("n must hold at least one size.")
    has_values = False
    with activity("comparing the rules"):
        for index, ((rule, estimator), label) in enumerate(curves.items()):
            values = {}
            for n in sizes:
                update_activity(f"rule {rule}, n = {n}")
                try:
                    if (rule, n) not in designs:
                        designs[rule, n] = _design_by_rule(search, n, rule)
                    design = designs[rule, n]
                    score = design.efficiency if efficiency else design.psi
                    values[n] = score(cast(EstimatorName, estimator), **criterion_options)
                except (SymdesignError, GaveUp) as error:
                    last_error = error
            _draw_curve(panel, values, label, index, is_optimal=rule == "optimal")
            has_values |= bool(values)
    if not has_values:
        raise last_error
    first_design = list(designs.values())[0]
    _draw_bound_and_labels(panel, sample_of(first_design).basis, criterion_options, efficiency)
    return figure


def _check_names(curves: Mapping[tuple[str, str], str]) -> None:
    """Refuse an unknown rule or estimator, before any design is computed."""
    for rule, estimator in curves:
        if rule not in (*RULES, "optimal") or estimator not in ESTIMATOR_TITLES:
            raise SymdesignError(
                f"rules must be among {', '.join(RULES)}, optimal, "
                f"and estimators among {', '.join(ESTIMATOR_TITLES)}; not {rule!r}, {estimator!r}."
            )


def _design_by_rule(search: ModelSearch, n: int, rule: str) -> Design:
    """Return the design of n points for the model of the search, which is prepared only once for all n."""
    if rule != "optimal":
        return discretize(search.model, n, rule=cast(RuleName, rule))
    problem_of(search.model).require_finite_end("optimize")
    with ONE_THREAD:
        return search.find_best(n)


def _draw_curve(panel: Axes, values: dict[int, float], label: str, index: int, is_optimal: bool) -> None:
    """Draw values by n: as a line for the optimal designs, or else with markers that ``index`` picks."""
    marker = MARKERS[index % len(MARKERS)]
    style: dict[str, Any]
    if is_optimal:
        style = {"linestyle": "-", "color": "black"}
    else:
        grey = _MARKER_GREYS[index % len(_MARKER_GREYS)]
        style = {"linestyle": "none", "marker": marker, "color": grey, "fillstyle": "none"}
    # The first marker is larger, so that two curves with equal values both show.
    style["markersize"] = 10 if marker == MARKERS[0] else 5
    if not values:
        label += " (does not apply)"
    panel.plot(list(values), list(values.values()), label=label, **style)


def _draw_bound_and_labels(
    panel: Axes, basis: Basis, criterion_options: Mapping[str, Any], efficiency: bool
) -> None:
    """Add the dashed line for D*, if the model has one, and the labels of the axes and the legend."""
    from matplotlib.ticker import MaxNLocator

    criterion = criterion_for(basis, **criterion_options)
    with contextlib.suppress(SymdesignError):
        bound = 1 if efficiency else psi_of_d_star(basis, criterion)
        panel.axhline(bound, color="0.3", linestyle="--", linewidth=1, label="D*")
    if efficiency:
        y_label = f"{criterion.name}-efficiency"
    elif basis.problem.m == 1 and CRITERIA[criterion.name].reduces_to_variance:
        y_label = "variance"
    else:
        y_label = f"{criterion.name}-criterion Ψ"
    panel.set(xlabel="number of observations n", ylabel=y_label)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.legend(frameon=False)
