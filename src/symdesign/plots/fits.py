"""A fit: the data with the trend, and the residuals' variogram with the kernel's."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from symdesign.estimation.result import Estimate, residuals_of, setting_of, titles_of, trend_of, variogram_of
from symdesign.plots.canvas import MOST_STEMS, legend_above, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_JOINED = 200  # series


def estimate_figure(fit: Estimate) -> Figure:
    figure, (panel, below) = new_figure(2, 6.2, share=False)
    panel.get_gridspec().set_height_ratios([1.7, 1])
    data, few = setting_of(fit).data, fit.n <= MOST_STEMS
    size, (time, response) = float(np.clip(80 / fit.n**0.5, 0.7, 4.5)), titles_of(fit)
    if data.layout.starts is not None:
        cuts = np.flatnonzero(data.layout.starts)[1:]
        for k, (t, y) in enumerate(
            zip(*(np.split(x, cuts[:_MOST_JOINED])[:_MOST_JOINED] for x in (fit.t, fit.y)), strict=True)
        ):
            panel.plot(t, y, color="0.6", linewidth=0.6, label=None if k else "series")
    if data.layout.known is not None and few:
        panel.errorbar(fit.t, fit.y, np.sqrt(data.layout.known), fmt="none", color="0.6", linewidth=0.6)
    panel.plot(
        fit.t, fit.y, "o", color="0.35", markersize=size, markeredgewidth=0, label="data", rasterized=not few
    )
    if data.covariates:
        panel.plot(
            fit.t,
            fit.y - residuals_of(fit),
            "x",
            markersize=size,
            rasterized=not few,
            color="black",
            label="fitted values",
        )
    else:
        _trend(panel, fit, data.times)
    panel.set_xlabel(str(data.clock) if data.clock else time or fit.model.t.name, parse_math=False)
    panel.set_ylabel(response or "y", parse_math=False)
    legend_above(figure, panel)
    found = variogram_of(fit)
    below.plot(found.lags, found.empirical, "o", color="0.35", markersize=4, label="residuals")
    below.plot(found.lags, found.fitted, color="black", label="fitted kernel")
    below.update_datalim([(0, 0)])
    below.autoscale_view()
    below.set(xlabel="lag", ylabel="semivariance", xlim=(0, None), ylim=(0, None))
    below.legend(frameon=False, fontsize="small", loc="lower right")
    return figure


def _trend(panel: Axes, fit: Estimate, times: np.ndarray) -> None:
    from scipy.special import stdtrit

    t = np.union1d(np.linspace(times[0], times[-1], 800), times[:: max(1, times.size // 2000)])
    trend, error = trend_of(fit, t)
    reach = stdtrit(fit.df, 0.975) * error
    panel.fill_between(t, trend - reach, trend + reach, color="0.85", label="95% pointwise band")
    panel.plot(t, trend, color="black", label="fitted trend")
