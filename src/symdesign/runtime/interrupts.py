"""Noticing Ctrl-C even where its ``KeyboardInterrupt`` gets lost.

Compiled code may turn that exception into a ``SystemError``, and Python drops it inside a finaliser or a
callback. Work that catches errors and goes on, as a table does, would then take no notice of the user.
"""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def noting_interrupts() -> Iterator[Callable[[], None]]:
    """Yield a function that raises ``KeyboardInterrupt`` if Ctrl-C was pressed within the enclosed work.

    Ctrl-C still raises at once, as usual. A handler that the caller has installed is left alone.
    """
    was_pressed = False

    def note_and_raise(*signal_and_frame: object) -> None:
        nonlocal was_pressed
        was_pressed = True
        raise KeyboardInterrupt

    def raise_if_interrupted() -> None:
        if was_pressed:
            raise KeyboardInterrupt

    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield raise_if_interrupted
        return
    signal.signal(signal.SIGINT, note_and_raise)
    try:
        yield raise_if_interrupted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
