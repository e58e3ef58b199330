"""The batches of a table in numbers: groups of rows that one process computes, one after another."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symdesign.errors import SymdesignError
from symdesign.model.specification import ModelSpec
from symdesign.runtime.entry_points import ONE_THREAD, entry_point
from symdesign.search.shared_work import SharedWork, WarmStarts
from symdesign.tables.interface import as_row_error
from symdesign.tables.numbers.rows import (
    NumberOutcome,
    RowRequest,
    RowSetting,
    complete_row,
    find_design,
    model_at,
)
from symdesign.tables.numbers.sharing import ModelSearch

# A longer batch shares more work. A shorter one spreads better over processes, and loses less at Ctrl-C.
_MOST_ROWS = 25
_FEWEST_BATCHES = 4  # A small table is cut into so many, if it has as many models.


@dataclass(frozen=True)
class NumberBatch:
    """Consecutive rows that have the same kernel: one for each of the ``values`` and each n.

    A search starts from what the earlier rows of its batch have found, and from nothing outside the batch.
    """

    positions: range
    spec: ModelSpec | SymdesignError
    values: tuple[Mapping[str, sp.Expr], ...]
    n: tuple[int, ...]
    request: RowRequest

    def compute(self) -> Iterator[NumberOutcome]:
        """Yield each row as soon as it is done, or the error that prevents it."""
        shared = SharedWork(warm_starts=WarmStarts())
        for values in self.values:
            search = self._prepare_search(values, shared)
            for n in self.n:
                yield search if isinstance(search, SymdesignError) else self._compute_row(search, n)

    @entry_point
    def _prepare_search(
        self, values: Mapping[str, sp.Expr], shared: SharedWork
    ) -> ModelSearch | SymdesignError:
        """Return the search for the model at these values, or the error that all its rows will hold."""
        if isinstance(self.spec, SymdesignError):
            return self.spec
        try:
            model = model_at(self.spec, values)
        except Exception as error:
            return as_row_error(error)
        return ModelSearch(model, self.request.goal, self.request.constraints, shared)

    @entry_point
    def _compute_row(self, search: ModelSearch, n: int) -> NumberOutcome:
        """Compute the row for n points, or return the error that prevents it."""
        try:
            with ONE_THREAD:  # Then a row is rounded alike in every process.
                return complete_row(find_design(search, n, self.request), n, self.request, search)
        except Exception as error:
            return as_row_error(error)


def cut_into_batches(
    settings: Sequence[RowSetting],
    specs: Sequence[ModelSpec | SymdesignError],
    rows_per_model: int,
    request: RowRequest,
) -> list[NumberBatch]:
    """Cut the rows of a table into batches, none of which has two kernels.

    A *model* is a kernel with one combination of values, and has a row for each n. These rows share the most
    work, so a batch holds whole models, unless one model alone has too many rows for a batch.
    """
    rows_per_kernel = len(settings) // len(specs)
    wanted_rows = min(_MOST_ROWS, len(settings) // _FEWEST_BATCHES)
    rows_per_group = max(1, wanted_rows // rows_per_model) * rows_per_model

    batches = []
    for kernel_rows in _cut(range(len(settings)), rows_per_kernel):
        for group in _cut(kernel_rows, rows_per_group):
            for positions in _cut(group, _MOST_ROWS):  # Only a group of one model can be so long.
                spec = specs[settings[positions[0]].kernel]
                values = tuple(settings[row].values for row in positions[::rows_per_model])
                sizes = tuple(settings[row].n for row in positions[:rows_per_model])
                batches.append(NumberBatch(positions, spec, values, sizes, request))
    return batches


def _cut(rows: range, length: int) -> list[range]:
    """Cut the rows into parts of this length. The last may be shorter."""
    return [rows[start : start + length] for start in range(0, len(rows), length)]
