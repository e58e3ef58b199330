"""Progress on a terminal: once a call has taken two seconds, one line says what it does and for how long.

Work names itself with `activity`, and activities nest. Each public call is `watched` by a thread, which
shows their names, as in ``0:07 fitting the kernel; start 3 of 8``. That thread only reads, so it changes no
result, and it ends with the call. Without a terminal there is no thread.
"""

from __future__ import annotations

import contextlib
import threading
import time
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from symdesign.runtime.terminal import LINE, progress_terminal

QUIET_SECONDS = 2.0
"""A call that ends within this time shows nothing."""

_REDRAW_SECONDS = 0.25
# A thread costs up to half a millisecond, which would slow a loop of quick calls. So after many of those
# in a row, a function gets its thread only if it begins an activity when the call is quick no longer.
_QUICK_SECONDS = 0.02
_QUICK_CALLS_IN_A_LOOP = 10
_QUICK_CALLS_IN_A_ROW: dict[str, int] = {}  # by the name of the function


@dataclass(eq=False)
class _Activity:
    """One piece of work that is under way."""

    text: str


class _Watcher:
    """The activities of one public call, from the outermost inwards, and the thread that shows them."""

    def __init__(self, terminal: int, quiet_seconds: float) -> None:
        self.activities: list[_Activity] = []
        self._began = time.monotonic()
        self._terminal = terminal
        self._quiet_seconds = quiet_seconds
        self._thread: threading.Thread | None = None
        # The thread waits for this lock, which is held until the call ends. That is cheaper than an Event.
        self._running = threading.Lock()
        self._running.acquire()

    @property
    def seconds(self) -> float:
        """The time that the call has taken so far."""
        return time.monotonic() - self._began

    def start(self) -> None:
        """Start the thread, if that has not been tried yet."""
        if self._thread is not None:
            return
        self._thread = threading.Thread(target=self._show_until_stopped, name="progress", daemon=True)
        _WARNINGS.install()
        with contextlib.suppress(RuntimeError):  # Python is exiting, or may have no more threads.
            self._thread.start()

    def stop(self) -> None:
        """Wait until the thread has erased its line and ended."""
        self._running.release()
        if self._thread is None:
            return
        try:
            if self._thread.is_alive():
                self._thread.join()
        finally:
            _WARNINGS.restore()

    def _show_until_stopped(self) -> None:
        """Redraw the line at intervals, from the end of the quiet time until `stop` releases the lock."""
        pause = max(self._quiet_seconds - self.seconds, 0)
        try:
            while not self._running.acquire(timeout=pause):
                texts = [each.text for each in self.activities.copy()]
                phrases = list(dict.fromkeys(texts)) or ["computing"]  # Recursion repeats a text.
                LINE.draw(self, self._terminal, format_duration(self.seconds) + " ", phrases)
                pause = _REDRAW_SECONDS
        finally:
            LINE.release(self)


class _WarningsHook:
    """A stand-in for ``warnings.showwarning`` that erases the line first, while any call is being watched."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._watchers = 0
        self._original = warnings.showwarning

    def __call__(self, *arguments: Any, **keywords: Any) -> None:
        with LINE.paused():
            self._original(*arguments, **keywords)

    def install(self) -> None:
        """Put this hook in place, unless another watcher has done so."""
        with self._lock:
            if not self._watchers and warnings.showwarning is not self:
                self._original = warnings.showwarning
                warnings.showwarning = self
            self._watchers += 1

    def restore(self) -> None:
        """Take the hook away after the last watcher, unless somebody has replaced it meanwhile."""
        with self._lock:
            self._watchers -= 1
            if not self._watchers and warnings.showwarning is self:
                warnings.showwarning = self._original


_WARNINGS = _WarningsHook()
_WATCHER: ContextVar[_Watcher | None] = ContextVar("progress", default=None)


@contextlib.contextmanager
def watched(function_name: str, quiet_seconds: float) -> Iterator[None]:
    """Show the progress of the enclosed call of a function, if standard error is a terminal."""
    terminal = progress_terminal()
    if terminal is None:
        yield
        return
    watcher = _Watcher(terminal, quiet_seconds)
    quick_calls = _QUICK_CALLS_IN_A_ROW.get(function_name, 0)
    token = _WATCHER.set(watcher)
    try:
        if quick_calls < _QUICK_CALLS_IN_A_LOOP:
            watcher.start()
        yield
    finally:
        _WATCHER.reset(token)
        _QUICK_CALLS_IN_A_ROW[function_name] = quick_calls + 1 if watcher.seconds < _QUICK_SECONDS else 0
        watcher.stop()


@contextlib.contextmanager
def activity(text: str) -> Iterator[None]:
    """Name the enclosed work, in the user's words and in lower case. This can decorate a function too."""
    watcher = _WATCHER.get()
    if watcher is None:
        yield
        return
    if watcher.seconds >= _QUICK_SECONDS:  # In a loop of quick calls, `watched` has started no thread.
        watcher.start()
    current = _Activity(text)
    watcher.activities.append(current)
    try:
        yield
    finally:
        watcher.activities.remove(current)


def update_activity(text: str) -> None:
    """Give the innermost activity a new name, which says how far it has come."""
    watcher = _WATCHER.get()
    if watcher is not None and watcher.activities:
        watcher.activities[-1].text = text


def format_duration(seconds: float) -> str:
    """Write a time as minutes and seconds, such as ``2:05``."""
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes}:{rest:02}"
