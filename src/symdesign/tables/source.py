"""What the rows of a table share: f, the interval and the assumptions, from formulas or from a `Model`.

Where a kernel is None, the model's own is meant.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symdesign.errors import SymdesignError
from symdesign.model.arguments import (
    read_interval,
    read_regression_functions,
    read_spec,
    read_time_limit,
    read_variable,
)
from symdesign.model.inputs import read_assumptions
from symdesign.model.linearisation import record_mean
from symdesign.model.model import Model
from symdesign.model.names import symbols_of
from symdesign.model.specification import ModelSpec
from symdesign.report.text import as_text
from symdesign.symbolic.condition import Condition


@dataclass(frozen=True)
class TableSource:
    """The arguments of `table` that, with a kernel, make the model of a row.

    Making one checks them, so that a fault is reported once and not in every row.

    Attributes
    ----------
    f, interval, variable, assume, time_limit
        As for `Model`. With a ``model``, the interval is None unless it replaces the model's own.
    model : ModelSpec or None
        The model that the user gave in place of f, if any.
    """

    f: Any
    interval: Any
    variable: Any
    assume: Any
    time_limit: Any
    model: ModelSpec | None = None

    def __post_init__(self) -> None:
        read_regression_functions(self.f)
        read_interval(self.interval)
        read_variable(self.variable)
        read_assumptions(self.assume)
        read_time_limit(self.time_limit)

    @property
    def functions(self) -> sp.Expr | sp.ImmutableMatrix:
        """The regression function, or the column of them."""
        functions, is_scalar = read_regression_functions(self.f)
        return functions[0] if is_scalar else sp.ImmutableMatrix(functions)

    @property
    def ends(self) -> tuple[sp.Expr, sp.Expr]:
        """The ends of the interval, as formulas."""
        if self.model is not None and self.interval is None:
            return self.model.a, self.model.b
        return read_interval(self.interval)

    def spec_for(self, kernel: Any) -> ModelSpec:
        """Read the model of a row, with those assumptions whose parameters it has. Nothing is checked yet."""
        if self.model is None:
            spec = read_spec(self.f, interval=self.interval, kernel=kernel, variable=self.variable)
        elif kernel is None:
            spec = self._on_the_interval(self.model)
        else:
            spec = self._on_the_interval(self._model_with_kernel(self.model, kernel))
        return self._with_assumptions(spec)

    def require_assumptions_apply(self, models: Iterable[Model | ModelSpec]) -> None:
        """Refuse an assumption about a symbol that is a parameter of none of the rows' models."""
        names: set[str] = set()
        for model in models:
            names.update(symbol.name for symbol in model.parameters)
        for symbol in symbols_of(condition.expr for condition in read_assumptions(self.assume)):
            if symbol.name not in names:
                raise SymdesignError(
                    f"assume speaks of {as_text(symbol)}, which is not a parameter of any row."
                )

    def _model_with_kernel(self, model: ModelSpec, kernel: Any) -> ModelSpec:
        """Return the model under another kernel. It keeps its nonlinear mean and its assumptions."""
        spec = read_spec(self.f, interval=self.ends, kernel=kernel, variable=model.t)
        spec = replace(spec, assumed=model.assumed, positive_start=model.positive_start)
        if model.mean is None:
            return spec
        return record_mean(spec, model.named_mean, model.guesses_by_symbol)

    def _on_the_interval(self, model: ModelSpec) -> ModelSpec:
        """Return the model on the table's interval, if that replaces its own."""
        if self.interval is None:
            return model
        # Only the ends are wanted, as a model reads them, so any kernel will do.
        given = read_spec(self.f, u=1, v=1, interval=self.interval, variable=model.t)
        unfitted = self._on_the_interval(model.unfitted) if model.unfitted else None
        return replace(model, a=given.a, b=given.b, positive_start=given.positive_start, unfitted=unfitted)

    def _with_assumptions(self, spec: ModelSpec) -> ModelSpec:
        """Return the model with the table's time limit, and with the assumptions that apply to it."""
        names = {symbol.name for symbol in spec.parameters}
        applicable: list[Condition] = []
        for condition in (*spec.assumed, *read_assumptions(self.assume)):
            if {symbol.name for symbol in condition.expr.free_symbols} <= names:
                applicable.append(condition)
        unfitted = self._with_assumptions(spec.unfitted) if spec.unfitted else None
        time_limit = read_time_limit(self.time_limit)
        changed = replace(spec, assumed=tuple(applicable), time_limit=time_limit, unfitted=unfitted)
        return changed.with_unified_symbols()


def source_from_model(
    model: ModelSpec, interval: Any, variable: Any, assume: Any, time_limit: Any
) -> TableSource:
    """Return the source for a model that was given in place of f, with the other arguments of `table`."""
    if variable is not None and read_variable(variable).name != model.t.name:
        raise SymdesignError(
            f"variable cannot be changed when f is a Model. That of this model is {as_text(model.t)}."
        )
    if read_time_limit(time_limit) == ModelSpec.time_limit:  # the default yields to the model's own
        time_limit = model.time_limit
    f = model.f[0] if model.scalar else list(model.f)
    return TableSource(f, interval, model.t, assume, time_limit, model)
