"""A table before it is derived: its checked arguments, and the derivation of its rows.

The unit of work is a plan with a single kernel. It holds only what the user gave, so it can be pickled and
sent to another process or machine. A row that fails comes back as its error, which is not raised.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from symdesign.continuous.derivation import Derivation, derive, public_formulas_of
from symdesign.continuous.formulas import FORMULAS
from symdesign.errors import SymdesignError
from symdesign.model.arguments import (
    read_interval,
    read_regression_functions,
    read_spec,
    read_time_limit,
    read_variable,
)
from symdesign.model.inputs import read_assumptions
from symdesign.model.model import Model, model_from_spec
from symdesign.model.names import symbols_of
from symdesign.model.specification import ModelSpec
from symdesign.report.text import as_text
from symdesign.runtime import limits
from symdesign.runtime.deadline import time_budget
from symdesign.runtime.entry_points import entry_point
from symdesign.tables.running import Batch, as_row_error

RowOutcome: TypeAlias = Derivation | SymdesignError
"""The derivation for one kernel, or the error that says why there is none."""


@dataclass(frozen=True)
class TablePlan:
    """A table whose rows are still to be derived. Its fields are the arguments of `table`, as given.

    Making one checks all that the rows share, so that such a fault is reported once and not in every row.
    """

    f: Any
    kernels: tuple[Any, ...]
    interval: Any
    columns: tuple[str, ...]
    times_f: bool
    assume: Any
    variable: Any
    time_limit: Any
    caption: str | None
    label: str | None
    positions: tuple[int, ...] = ()  # in a batch, the index of its row in the whole table

    def __post_init__(self) -> None:
        read_regression_functions(self.f)
        read_interval(self.interval)
        read_variable(self.variable)
        read_assumptions(self.assume)
        read_time_limit(self.time_limit)
        if not self.kernels:
            raise SymdesignError(
                "kernels must be a list of at least one kernel, such as ['brownian', ('t^2', 't')]."
            )
        limits.require_within(len(self.kernels), limits.TABLE_ROWS, "the number of kernels")
        if not self.columns or not all(name in FORMULAS for name in self.columns):
            raise SymdesignError(
                f"columns must be chosen from {', '.join(FORMULAS)}, not {list(self.columns)}."
            )
        if not all(isinstance(text, str | None) for text in (self.caption, self.label)):
            raise SymdesignError("caption and label must be text.")

    @property
    def row_count(self) -> int:
        """The number of rows, which is that of the kernels."""
        return len(self.kernels)

    def batches(self) -> list[Batch]:
        """Return a plan for each kernel. Derivations share no work, so larger batches would gain nothing."""
        return [replace(self, kernels=(kernel,), positions=(row,)) for row, kernel in enumerate(self.kernels)]

    def compute(self) -> Iterator[RowOutcome]:
        """Yield the one row of a plan that is a batch."""
        yield self.derive_first_row()

    @entry_point
    def derive_first_row(self) -> RowOutcome:
        """Derive the row of the first kernel, or return the error that prevents it.

        The formulas that the table shows are worked out here too, so that a worker process bears that cost.
        """
        try:
            with time_budget(read_time_limit(self.time_limit)):
                derivation = derive(self._first_model())
                for name in (*self.columns, "conditions"):
                    with contextlib.suppress(SymdesignError):
                        public_formulas_of(derivation).by_name(name)
                return derivation
        except Exception as error:
            return as_row_error(error)

    def _first_model(self) -> Model:
        """Return the model for the first kernel, with those assumptions whose parameters it has."""
        spec = self._first_spec(assume=None)
        parameter_names = {symbol.name for symbol in spec.parameters}
        applicable = []
        for condition in read_assumptions(self.assume):
            if {symbol.name for symbol in condition.expr.free_symbols} <= parameter_names:
                applicable.append(condition)
        if applicable:
            spec = self._first_spec(assume=applicable)
        return model_from_spec(spec)

    def _first_spec(self, assume: Any) -> ModelSpec:
        """Read the formulas of the first row's model, without checking their mathematics."""
        return read_spec(
            f=self.f,
            u=None,
            v=None,
            interval=self.interval,
            kernel=self.kernels[0],
            variable=self.variable,
            assume=assume,
            time_limit=self.time_limit,
        )

    def require_assumptions_apply(self, models: Iterable[Model]) -> None:
        """Refuse an assumption about a symbol that is a parameter of none of the rows' models."""
        parameter_names: set[str] = set()
        for model in models:
            parameter_names.update(symbol.name for symbol in model.parameters)
        for symbol in symbols_of(condition.expr for condition in read_assumptions(self.assume)):
            if symbol.name not in parameter_names:
                raise SymdesignError(
                    f"assume speaks of {as_text(symbol)}, which is not a parameter of any row."
                )
