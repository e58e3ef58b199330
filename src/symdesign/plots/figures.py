"""Figures of results. They need no screen, and are legible in grey."""

from __future__ import annotations

import contextlib
import io
import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from symdesign.continuous.derivation import Derivation, model_of
from symdesign.design.arguments import require_values
from symdesign.design.basis import plain_basis
from symdesign.design.criteria import best_value, criterion_for
from symdesign.design.design import Design
from symdesign.design.discretize import RULES, discretize
from symdesign.design.estimators import TITLES
from symdesign.design.grids import whole_trajectory
from symdesign.errors import SymdesignError
from symdesign.estimation.estimate import Estimate
from symdesign.model.model import Model
from symdesign.model.times import inside
from symdesign.numerics.compiled import Compiled, FloatArray
from symdesign.numerics.precise import value
from symdesign.report import files
from symdesign.report.progress import progress
from symdesign.report.tex_math import MathPrinter
from symdesign.report.text import text
from symdesign.search.optimize import optimize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
_LINES = ("-", "--", "-.", ":")
_MARKERS = "os^Dvx+"
_MOST_STEMS = 400


def plot(
    result: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    n: Sequence[int] | None = None,
    rules: Sequence[str] = ("quantile", "equidistant", "optimal"),
    estimators: Sequence[str] = ("blue",),
    criterion: str = "D",
    c: Any = None,
    region: Any = None,
    efficiency: bool = False,
) -> Figure:
    """A Matplotlib figure of a ``Derivation``, ``Design`` or ``Estimate``, saved to ``path`` if one is given.

    With a list of sizes ``n``, it shows the criterion of a model's designs against n, with the line for D*:
    one curve for each of the ``rules`` (those of ``discretize``, and "optimal") and ``estimators``.
    ``efficiency`` divides by the best value instead.

    >>> import symdesign as sd
    >>> d = sd.derive("t^2 + 1", kernel="brownian", interval=(1, 2))
    >>> sd.plot(d).axes[0].get_xlabel()
    't'
    >>> sd.plot(d, n=range(3, 7), estimators=["blue", "weighted"]).axes[0].get_ylabel()
    'variance'
    """
    if path is not None:
        file_format(path)
    if n is not None:
        rules, estimators = ([x] if isinstance(x, str) else list(x) for x in (rules, estimators))
        curves = {
            (rule, name): f"{rule}, {TITLES.get(name, name)}"
            for rule in rules
            for name in estimators
            if rule != "optimal" or name == estimators[0]
        }
        source = result.model if isinstance(result, Design) else model_of(result)
        figure = against_n(
            source,
            np.atleast_1d(n).tolist(),
            curves,
            {"criterion": criterion, "c": c, "region": region},
            efficiency,
        )
    elif isinstance(result, Derivation):
        figure = _derivation(result)
    elif isinstance(result, Design):
        figure = _design(result)
    elif isinstance(result, Estimate):
        figure = _estimate(result)
    else:
        raise SymdesignError(
            "plot takes a Derivation, a Design or an Estimate, or a Model with n=[...]; "
            f"not {type(result).__name__}."
        )
    if path is not None:
        save(figure, path)
    return figure


def file_format(path: str | os.PathLike[str]) -> str:
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in FORMATS:
        raise SymdesignError(
            f"the name of a plot must end in {', '.join('.' + x for x in FORMATS)}; "
            f"{os.fspath(path)} does not."
        )
    return ending


def _rendered(figure: Figure, ending: str, dpi: int) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=ending, dpi=dpi)
    return stream.getvalue()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    files.write(path, _rendered(figure, file_format(path), 150))


class _Png:
    """Lets a notebook show a figure although pyplot, which would arrange that, is never loaded."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure

    def __call__(self) -> bytes:
        return _rendered(self.figure, "png", 80)


def _panels(count: int, height: float) -> tuple[Figure, list[Any]]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, height), layout="constrained")
    figure.__dict__["_repr_png_"] = _Png(figure)
    axes = list(figure.subplots(count, 1, sharex=True, squeeze=False)[:, 0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _legend_above(figure: Figure, panel: Any) -> None:
    """Outside the panels, where its markers cannot be taken for data."""
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False)


def _literal(formula: Any) -> str:
    """A formula as a short label: typeset if Matplotlib can, and otherwise as text."""
    from matplotlib.mathtext import MathTextParser

    shown = text(formula)
    if formula.args and len(shown) <= 40 and all(x.name.isalnum() for x in formula.free_symbols):
        with contextlib.suppress(ValueError):
            typeset = f"${MathPrinter(formula.free_symbols).tex(formula)}$"
            MathTextParser("path").parse(typeset)
            return typeset
    return (shown if len(shown) <= 40 else shown[:37] + "...").replace("$", r"\$")


def _stems(
    panel: Any, t: FloatArray, heights: FloatArray, label: str | None = None, marker: str = "o"
) -> None:
    panel.axhline(0, color="0.6", linewidth=0.8)
    if t.size > _MOST_STEMS:
        panel.plot(t, heights, ".", color="black", markersize=2, label=label, rasterized=True)
    else:
        panel.vlines(t, 0, heights, color="black", linewidth=1.2)
        panel.plot(t, heights, marker, color="black", markersize=5, label=label)


def _derivation(derivation: Derivation) -> Figure:
    require_values(derivation.model)
    problem, optimum = derivation.model._problem, derivation._optimum
    try:
        masses, density, names = (
            [derivation._masses(k) for k in optimum.atoms],
            derivation._inner("p"),
            ("density p", "masses P"),
        )
    except SymdesignError:
        masses, density = (
            [derivation._masses(k, times_f=True) for k in optimum.atoms],
            derivation._inner("p", times_f=True),
        )
        names = ("density of μ", "masses of μ")
    t = whole_trajectory(problem)[1:-1]
    places = np.array([float(value(optimum.places[k])) for k in optimum.atoms])
    figure, axes = _panels(problem.m, 1.6 + 2 * problem.m)
    for k, (panel, curve) in enumerate(
        zip(axes, Compiled(list(density), [problem.t], 1e-6, normwise=True)(inside(problem, t)), strict=True)
    ):
        heights = np.array([float(value(row[k])) for row in masses])
        finite = np.isfinite(heights)
        curve = np.where(np.isfinite(curve), curve, np.nan)
        typical = np.nanpercentile(np.abs(np.interp(np.linspace(t[0], t[-1], 500), t, curve)), 90)
        reach = max(6 * typical, 1.5 * np.abs(heights[finite]).max(initial=0))
        if any(note.startswith("p has a pole") for note in optimum.notes) or any(
            any(part.stretch.singular) for part in problem.segments
        ):
            curve[np.abs(curve) > reach] = np.nan  # a pole would flatten all else
        panel.fill_between(t, curve, color="0.88")
        panel.plot(t, curve, color="0.25", label=names[0])
        _stems(panel, places[finite], heights[finite], names[1])
        for place in places[~finite]:
            panel.axvline(place, color="black", linestyle=":", label="infinite mass")
        panel.set_ylabel("signed density and masses" if problem.m == 1 else "signed weight")
        panel.set_title(f"f = {_literal(problem.spec.f[k])}", loc="left", fontsize="medium")
    _legend_above(figure, axes[0])
    axes[-1].set_xlabel(_literal(derivation.t))
    return figure


def _design(design: Design) -> Figure:
    problem = design.model._problem
    t, f = whole_trajectory(problem), plain_basis(problem)
    figure, axes = _panels(1 + problem.m, 3.4 + 1.1 * problem.m)
    axes[0].get_gridspec().set_height_ratios([2.4] + [1] * problem.m)
    curves, marks = f(t), f(design.points)
    sizes = np.abs(curves).max(axis=0)
    rescaled = sizes.max() > 30 * sizes.min()
    sizes = sizes if rescaled else np.ones(problem.m)
    weights = design.weights.reshape(design.n, -1)
    for k, (line, marker) in zip(
        range(problem.m), zip(itertools.cycle(_LINES), itertools.cycle(_MARKERS), strict=False), strict=False
    ):
        name = _literal(problem.spec.f[k])
        axes[0].plot(t, curves[:, k] / sizes[k], line, color="0.35", linewidth=1.2, label=f"f = {name}")
        axes[0].plot(
            design.points,
            marks[:, k] / sizes[k],
            marker if design.n <= _MOST_STEMS else ",",
            color="black",
            markersize=5,
        )
        _stems(axes[k + 1], design.points, weights[:, k], marker=marker)
        axes[k + 1].set_ylabel("weight" if problem.m == 1 else f"weight {k + 1}")
    axes[0].set_ylabel("f, each scaled to 1" if rescaled else "f")
    axes[0].set_title(f"{design.n} sampling times", loc="left", fontsize="medium")
    axes[0].legend(frameon=False, fontsize="small")
    axes[-1].set_xlabel(_literal(design.model.t))
    return figure


def _estimate(fit: Estimate) -> Figure:
    from scipy.special import stdtrit

    t = np.union1d(np.linspace(fit.t[0], fit.t[-1], 800), fit.t[:: max(1, fit.n // 2000)])
    trend, error = fit._band(t)
    reach = stdtrit(fit.n - fit.theta.size, 0.975) * error
    figure, (panel,) = _panels(1, 4)
    few = fit.n <= _MOST_STEMS
    panel.fill_between(t, trend - reach, trend + reach, color="0.85", label="95% pointwise band")
    panel.plot(
        fit.t, fit.y, "o" if few else ",", color="0.35", markersize=3.5, label="data", rasterized=not few
    )
    panel.plot(t, trend, color="black", label="fitted trend")
    panel.set(xlabel=_literal(fit.model.t), ylabel="y")
    _legend_above(figure, panel)
    return figure


def against_n(
    model: Model,
    sizes: list[int],
    curves: Mapping[tuple[str, str], str],
    goal: dict[str, Any],
    efficiency: bool = False,
) -> Figure:
    """``curves`` maps (rule, estimator) to a label. A size at which a rule has no design is left out."""
    from matplotlib.ticker import MaxNLocator

    for rule, name in curves:
        if rule not in (*RULES, "optimal") or name not in TITLES:
            raise SymdesignError(
                f"rules must be among {', '.join(RULES)}, optimal, "
                f"and estimators among {', '.join(TITLES)}; not {rule!r}, {name!r}."
            )
    figure, (panel,) = _panels(1, 4)
    designs: dict[tuple[str, int], Design] = {}
    faults = [SymdesignError("n must hold at least one size.")]
    with progress() as show:
        for ((rule, name), label), marker, shade in zip(
            curves.items(), itertools.cycle(_MARKERS), itertools.cycle(("0.55", "0.0", "0.3"))
        ):
            heights = {}
            for n in sizes:
                show(f"Rule {rule}, n = {n}")
                try:
                    if (rule, n) not in designs:
                        designs[rule, n] = (
                            optimize(model, n, **goal)
                            if rule == "optimal"
                            else discretize(model, n, rule=rule)
                        )
                    heights[n] = (designs[rule, n].efficiency if efficiency else designs[rule, n].psi)(
                        name, **goal
                    )
                except SymdesignError as fault:
                    faults.append(fault)
            style: dict[str, Any] = (
                {"linestyle": "-", "color": "black"}
                if rule == "optimal"
                else {"linestyle": "none", "marker": marker, "color": shade, "fillstyle": "none"}
            )
            style["markersize"] = 10 if marker == _MARKERS[0] else 5  # so that equal values both show
            panel.plot(
                list(heights),
                list(heights.values()),
                label=label if heights else f"{label} (does not apply)",
                **style,
            )
    if not any(line.get_xydata().size for line in panel.lines):
        raise faults[-1]
    basis = next(iter(designs.values()))._sample.basis
    psi = criterion_for(basis, goal["criterion"], goal["c"], goal["region"])
    with contextlib.suppress(SymdesignError):
        panel.axhline(
            1 if efficiency else best_value(basis, psi), color="0.3", linestyle="--", linewidth=1, label="D*"
        )
    name = "variance" if model._problem.m == 1 and psi.name in "DA" else f"{psi.name}-criterion Ψ"
    panel.set(xlabel="number of observations n", ylabel=f"{psi.name}-efficiency" if efficiency else name)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.legend(frameon=False)
    return figure
