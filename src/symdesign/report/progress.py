"""Progress on the terminal: a line for work that turns out to be long, and a bar for work that is counted.

It goes to standard error, and only if that is a terminal, so that files, pipes and notebooks never get it.
"""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.status import Status

# Work that is done within so many seconds shows no progress.
_QUIET_SECONDS = 0.5
_IS_SILENCED: ContextVar[bool] = ContextVar("no progress line", default=False)


def _may_show_progress() -> bool:
    return not _IS_SILENCED.get() and sys.stderr is not None and sys.stderr.isatty()


@contextlib.contextmanager
def no_progress_line() -> Iterator[None]:
    """Keep the enclosed work from showing progress, because it is a part of work that shows its own."""
    token = _IS_SILENCED.set(True)
    try:
        yield
    finally:
        _IS_SILENCED.reset(token)


@contextlib.contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[[], None]]:
    """Yield a function that counts one more of ``total`` steps on a bar. The bar is cleared at the end."""
    if not _may_show_progress():
        yield lambda: None
        return
    from rich import progress  # only here, so that work without a terminal does not wait for the import
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn(f"{{task.completed}} of {total} {unit}"),
        progress.TimeElapsedColumn(),
        progress.TextColumn("elapsed,"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task(unit, total=total)
    with bar:
        yield lambda: bar.advance(task)


@contextlib.contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a message in place of the last. The line is cleared at the end."""
    started = time.monotonic()
    status: Status | None = None
    is_terminal = _may_show_progress()

    def show(message: str) -> None:
        """Update the line, or start it once the work has taken long enough."""
        nonlocal status
        if status is not None:
            status.update(message)
        elif is_terminal and time.monotonic() - started > _QUIET_SECONDS:
            from rich.console import Console  # only here, so that quick work does not wait for the import

            status = Console(stderr=True).status(message)
            status.start()

    try:
        yield show
    finally:
        if status is not None:
            status.stop()
