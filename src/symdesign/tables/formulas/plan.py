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
    read_time_limit,
)
from symdesign.model.model import Model, model_from_spec
from symdesign.model.specification import ModelSpec
from symdesign.runtime import limits
from symdesign.runtime.deadline import time_budget
from symdesign.runtime.entry_points import entry_point
from symdesign.tables.interface import Batch, as_row_error
from symdesign.tables.source import TableSource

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
    model: ModelSpec | None = None  # the model that was given in place of f; its own kernel is None
    positions: tuple[int, ...] = ()  # in a batch, the index of its row in the whole table

    def __post_init__(self) -> None:
        self.source  # noqa: B018 (making it checks f, the interval and the assumptions)
        limits.require_within(len(self.kernels), limits.TABLE_ROWS, "the number of kernels")
        if not self.columns or not all(name in FORMULAS for name in self.columns):
            raise SymdesignError(
                f"columns must be chosen from {', '.join(FORMULAS)}, not {list(self.columns)}."
            )

    @property
    def source(self) -> TableSource:
        """What the models of all rows share."""
        return TableSource(self.f, self.interval, self.variable, self.assume, self.time_limit, self.model)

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
                derivation = derive(model_from_spec(self.source.spec_for(self.kernels[0])))
                for name in (*self.columns, "conditions"):
                    with contextlib.suppress(SymdesignError):
                        public_formulas_of(derivation).by_name(name)
                return derivation
        except Exception as error:
            return as_row_error(error)

    def require_assumptions_apply(self, models: Iterable[Model]) -> None:
        """Refuse an assumption about a symbol that is a parameter of none of the rows' models."""
        self.source.require_assumptions_apply(symbol for model in models for symbol in model.parameters)
