"""What both kinds of table offer to the code that runs them.

A *plan* is a table whose rows are still to be computed. It cuts itself into *batches*, and a batch computes
its rows one after another. The cut depends on the plan alone, so the rows are the same however they are run.
The *outcome* of a row is its result, or else its error, which is returned and not raised.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

from symdesign.errors import SymdesignError


class Batch(Protocol):
    """Some rows of one table. It can be pickled, to be sent to another process or machine."""

    @property
    def positions(self) -> Sequence[int]:
        """The index of each of these rows in the table."""

    def compute(self) -> Iterator[Any]:
        """Yield the result or the `SymdesignError` for each position, in order, as soon as it is known."""


class Plan(Protocol):
    """A table whose rows are still to be computed."""

    @property
    def row_count(self) -> int:
        """The number of rows."""

    def batches(self) -> Sequence[Batch]:
        """Cut the table into batches, so that each row is in exactly one."""


class NotComputed(SymdesignError):
    """What stands in the place of a row that was not finished when the user pressed Ctrl-C."""


class BatchTask(NamedTuple):
    """A batch, and the index of its table among those that are run together."""

    table: int
    batch: Batch


FinishedRow: TypeAlias = tuple[int, int, Any]
"""The index of a table, the position of a row in it, and that row's result or error."""


def as_row_error(error: Exception) -> SymdesignError:
    """Turn any exception into the error that a row holds, so that even a bug costs no other row."""
    if isinstance(error, SymdesignError):
        return error.with_traceback(None)
    return SymdesignError(f"internal error: {error!r}")


def batch_outcomes(batch: Batch) -> Iterator[Any]:
    """Yield an outcome for each position of a batch, even if the batch itself breaks down."""
    remaining = len(batch.positions)
    try:
        outcomes = batch.compute()
        while remaining:
            outcome = next(outcomes)
            remaining -= 1
            yield outcome
    except Exception as error:
        yield from [as_row_error(error)] * remaining
