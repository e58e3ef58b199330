"""The public function `plot`, which chooses the figure that suits a result, and saves it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symdesign.aliases import CriterionName, EstimatorName, Formula, Interest, RuleName
from symdesign.continuous.derivation import Derivation, model_of
from symdesign.design.design import Design
from symdesign.design.estimators import ESTIMATOR_TITLES
from symdesign.errors import SymdesignError
from symdesign.estimation.result import Estimate
from symdesign.model.model import Model
from symdesign.plots.canvas import file_format, save
from symdesign.plots.comparison import comparison_figure
from symdesign.plots.derivations import derivation_figure
from symdesign.plots.designs import design_figure
from symdesign.plots.fits import estimate_figure
from symdesign.plots.tables import table_figure
from symdesign.runtime.entry_points import entry_point
from symdesign.runtime.progress import activity
from symdesign.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RuleOrOptimal = RuleName | Literal["optimal"]


@entry_point
@activity("drawing the plot")
def plot(
    result: Derivation | Design | Estimate | Table | Model,
    path: str | os.PathLike[str] | None = None,
    *,
    n: int | Sequence[int] | NDArray[np.integer[Any]] | None = None,
    rules: RuleOrOptimal | Sequence[RuleOrOptimal] = ("quantile", "equidistant", "optimal"),
    estimators: EstimatorName | Sequence[EstimatorName] = ("blue",),
    criterion: CriterionName = "D",
    c: ArrayLike | Formula | None = None,
    region: ArrayLike | None = None,
    interest: Interest | None = None,
    efficiency: bool = False,
) -> Figure:
    """Draw a result, or compare the designs of a model at several numbers of observations.

    The figure needs no screen, and is legible in grey. The arguments after ``n`` are used only with ``n``.

    Parameters
    ----------
    result : Derivation, Design, Estimate, Table or Model
        What to draw. Every parameter needs a value.

        - A `Derivation`: the optimal density, with the masses as stems, in a panel for each parameter.
        - A `Design`: the sampling times on a nonlinear mean and on the regression functions, and their
          weights. For a design from `optimize`, the weights are drawn only with `Design.details`.
        - An `Estimate`: the data, the trend with its 95% pointwise band, and the residuals' variogram.
        - A `Table` in numbers: the times and the efficiencies against the parameter that takes the most
          values, or against n if none varies.
        - With ``n``, a `Model`, or a `Derivation` or `Design` for its model: the criterion against n, with a
          dashed line for the best value that the whole trajectory allows.
    path : str or path-like, optional
        A file to save the figure to. Its name ends in ``.png``, ``.svg`` or ``.pdf``.
    n : int or sequence of int, optional
        The numbers of observations to compare, such as ``range(3, 11)``. A number at which a rule has no
        design is left out of its curve.
    rules : str or sequence of str, default ("quantile", "equidistant", "optimal")
        The rules to compare: any of those of `discretize`, and ``"optimal"`` for the designs of `optimize`.
    estimators : str or sequence of str, default ("blue",)
        Any of ``"blue"``, ``"ols"``, ``"weighted"`` and ``"signed"``; see `Design.covariance`. Each rule gets
        a curve for each of them, but ``"optimal"`` only for the first.
    criterion : {"D", "A", "c", "I", "Ds"}, default "D"
        The criterion that is drawn, and that the optimal designs minimise; see `Design.psi`.
    c : array_like of shape (m,), or Formula, optional
        The vector or the formula that the criterion ``"c"`` needs.
    region : (float, float), optional
        The region of the criterion ``"I"``, by default the model's interval.
    interest : str, int, or list of them, optional
        The parameters that the criterion ``"Ds"`` needs, by name or by index from 0.
    efficiency : bool, default False
        Whether to draw `Design.efficiency`, which is at most 1, in place of the criterion.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which you can change further. A notebook shows it. It is not known to pyplot, so in a
        script give ``path``, or call its ``savefig``.

    Raises
    ------
    SymdesignError
        If the result is of another kind, if a parameter has no value, if the file has another ending or
        cannot be written, or if no rule has a design for any n.

    See Also
    --------
    discretize : The rules.
    optimize : The optimal designs.

    Examples
    --------
    >>> import symdesign as sd
    >>> best = sd.derive("t^2 + 1", kernel="brownian", interval=(1, 2))
    >>> sd.plot(best).axes[0].get_xlabel()
    't'
    >>> figure = sd.plot(best, n=range(3, 7), rules="quantile", estimators=["blue", "weighted"])
    >>> [line.get_label() for line in figure.axes[0].lines]
    ['quantile, BLUE', 'quantile, weighted', 'D*']
    """
    if path is not None:
        file_format(path)  # A wrong name is refused before the work is done.
    if n is not None:
        source: Any = result.model if isinstance(result, Design) else result
        figure = comparison_figure(
            model_of(source),  # This refuses what is neither a model nor a derivation.
            sizes=np.atleast_1d(n).tolist(),
            curves=_curve_labels(_as_list(rules), _as_list(estimators)),
            criterion_options={"criterion": criterion, "c": c, "region": region, "interest": interest},
            efficiency=efficiency,
        )
    elif isinstance(result, Derivation):
        figure = derivation_figure(result)
    elif isinstance(result, Design):
        figure = design_figure(result)
    elif isinstance(result, Estimate):
        figure = estimate_figure(result)
    elif isinstance(result, Table):
        figure = table_figure(result)
    else:
        raise SymdesignError(
            "plot takes a Derivation, a Design or an Estimate, a Table in numbers, or a Model with n=[...]; "
            f"not {type(result).__name__}."
        )
    if path is not None:
        save(figure, path)
    return figure


def _as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _curve_labels(rules: list[str], estimators: list[str]) -> dict[tuple[str, str], str]:
    """Return the label of each curve by (rule, estimator). The optimal designs get one estimator only."""
    labels = {}
    for rule in rules:
        estimators_of_rule = estimators[:1] if rule == "optimal" else estimators
        for estimator in estimators_of_rule:
            labels[rule, estimator] = f"{rule}, {ESTIMATOR_TITLES.get(estimator, estimator)}"
    return labels
