"""The batches of a table in numbers: groups of rows that one process computes, one after another."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from symdesign.errors import SymdesignError
from symdesign.model.model import Model
from symdesign.model.specification import ModelSpec
from symdesign.runtime.entry_points import ONE_THREAD, entry_point
from symdesign.tables.numbers.rows import NumberOutcome, RowRequest, complete_row, find_design, model_at
from symdesign.tables.running import as_row_error

if TYPE_CHECKING:
    from symdesign.tables.numbers.plan import NumberPlan

_MOST_ROWS = 20  # in one batch


@dataclass(frozen=True)
class NumberBatch:
    """Rows that have the same kernel and the same values, and differ in n."""

    positions: range
    spec: ModelSpec | SymdesignError
    values: Mapping[str, sp.Expr]
    n: tuple[int, ...]
    request: RowRequest

    def compute(self) -> Iterator[NumberOutcome]:
        """Yield each row as soon as it is done, or the error that prevents it."""
        model = self._model()
        for n in self.n:
            yield model if isinstance(model, SymdesignError) else self._row(model, n)

    @entry_point
    def _model(self) -> Model | SymdesignError:
        if isinstance(self.spec, SymdesignError):
            return self.spec
        try:
            return model_at(self.spec, self.values)
        except Exception as error:
            return as_row_error(error)

    @entry_point
    def _row(self, model: Model, n: int) -> NumberOutcome:
        try:
            with ONE_THREAD:  # Then a row is rounded alike in every process.
                design = find_design(model, n, self.request.rule, self.request)
                return complete_row(design, n, self.request)
        except Exception as error:
            return as_row_error(error)


def cut_into_batches(plan: NumberPlan) -> list[NumberBatch]:
    """Return a batch for each kernel and combination of values, or several if there are many n."""
    settings = plan.settings()
    batches = []
    for first in range(0, len(settings), len(plan.n)):
        kernel, values, _ = settings[first]
        for offset in range(0, len(plan.n), _MOST_ROWS):
            sizes = plan.n[offset : offset + _MOST_ROWS]
            positions = range(first + offset, first + offset + len(sizes))
            batches.append(NumberBatch(positions, plan.specs[kernel], values, sizes, plan.request))
    return batches
