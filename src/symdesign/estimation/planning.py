"""From a fit to the model that the next study is planned with."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from symdesign.estimation.fitting import Setting
from symdesign.model.covariance.kernel import EARLIER, two_sided
from symdesign.model.inputs import formula
from symdesign.model.model import Model, at_fitted, problem_of
from symdesign.model.spec import read_interval

_DIGITS = 10  # more would only lengthen the exact formulas


def _short(number: float) -> sp.Expr:
    return formula(f"{number:.{_DIGITS}g}", "a fitted value")


def typical_known(setting: Setting) -> float:
    """The median of the known variances, which a plan takes as a nugget."""
    return 0.0 if (known := setting.data.layout.known) is None else float(np.median(known))


def planned(
    model: Model, setting: Setting, sigma: float, kernel: Mapping[str, float], interval: Any
) -> Model:
    spec, clock = problem_of(model).spec, setting.data.clock
    ends = read_interval(clock.numbers(interval, "interval") if clock and interval is not None else interval)
    variance, old = _short(sigma**2), spec.a.free_symbols | spec.b.free_symbols
    terms = tuple(variance * x for x in spec.terms)
    u, v = (None, None) if terms else (variance * spec.u, spec.v)
    if known := typical_known(setting):
        nugget = sp.Piecewise((_short(known), sp.Eq(EARLIER, spec.t)), (0, True))
        u, v, terms = None, None, (*(terms or [two_sided(u, v, spec.t)]), nugget)
    assumed = tuple(x for x in spec.assumed if not x.expr.free_symbols & old)
    moved = replace(
        spec, u=u, v=v, terms=terms, a=ends[0], b=ends[1], assumed=assumed, positive_start=interval is None
    )
    values = dict(kernel)
    if setting.parameters is not None:
        values |= dict(zip(spec.names, setting.parameters.tolist(), strict=True))
    return at_fitted(moved.unified(), {name: _short(x) for name, x in values.items()})
