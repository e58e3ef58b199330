"""A table of formulas before it is derived: its checked arguments, and the derivation of one row."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from symdesign.continuous.derivation import Derivation, derive, public_formulas_of
from symdesign.continuous.formulas import FORMULAS
from symdesign.errors import SymdesignError
from symdesign.model.arguments import read_time_limit
from symdesign.model.model import model_from_spec
from symdesign.runtime import limits
from symdesign.runtime.deadline import time_budget
from symdesign.runtime.entry_points import entry_point
from symdesign.tables.interface import as_row_error
from symdesign.tables.source import TableSource

RowOutcome: TypeAlias = Derivation | SymdesignError
"""The derivation for one kernel, or the error that says why there is none."""


@dataclass(frozen=True)
class FormulaPlan:
    """A table of formulas whose rows are still to be derived.

    Attributes
    ----------
    source : TableSource
        What the models of all rows share.
    kernels : tuple
        The kernel of each row, as it was given. None stands for that of a `Model`.
    columns, times_f, caption, label
        As for `table`.
    """

    source: TableSource
    kernels: tuple[Any, ...]
    columns: tuple[str, ...]
    times_f: bool
    caption: str | None
    label: str | None

    def __post_init__(self) -> None:
        limits.require_within(len(self.kernels), limits.TABLE_ROWS, "the number of kernels")
        if not self.columns or not all(name in FORMULAS for name in self.columns):
            raise SymdesignError(
                f"columns must be chosen from {', '.join(FORMULAS)}, not {list(self.columns)}."
            )

    @property
    def row_count(self) -> int:
        """The number of rows, which is that of the kernels."""
        return len(self.kernels)

    def batches(self) -> list[FormulaBatch]:
        """Return a batch for each row. Derivations share no work, so larger batches would gain nothing."""
        batches = []
        for position, kernel in enumerate(self.kernels):
            batches.append(FormulaBatch((position,), self.source, kernel, self.columns))
        return batches


@dataclass(frozen=True)
class FormulaBatch:
    """One row of a table of formulas. It holds only what the user gave, so it is cheap to send elsewhere."""

    positions: tuple[int]
    source: TableSource
    kernel: Any
    columns: tuple[str, ...]

    def compute(self) -> Iterator[RowOutcome]:
        """Yield the outcome of the one row."""
        yield derive_row(self.source, self.kernel, self.columns)


@entry_point
def derive_row(source: TableSource, kernel: Any, columns: Iterable[str]) -> RowOutcome:
    """Derive the row of a kernel, or return the error that prevents it.

    The formulas of the ``columns`` are worked out here too, so that a worker process bears that cost.
    """
    try:
        with time_budget(read_time_limit(source.time_limit)):
            derivation = derive(model_from_spec(source.spec_for(kernel)))
            for name in (*columns, "conditions"):
                with contextlib.suppress(SymdesignError):
                    public_formulas_of(derivation).by_name(name)
            return derivation
    except Exception as error:
        return as_row_error(error)
