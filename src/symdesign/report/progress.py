"""A line of progress on a terminal, for work that turns out to be long."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

_PATIENCE = 0.5


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a message. The line is cleared at the end, also after Ctrl-C."""
    started = time.monotonic()
    status: Any = None
    on_terminal = sys.stderr is not None and sys.stderr.isatty()

    def show(message: str) -> None:
        nonlocal status
        if status is not None:
            status.update(message)
        elif on_terminal and time.monotonic() - started > _PATIENCE:
            from rich.console import Console

            status = Console(stderr=True).status(message)
            status.start()

    try:
        yield show
    finally:
        if status is not None:
            status.stop()
