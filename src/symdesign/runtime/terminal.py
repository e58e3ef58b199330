"""The one line of the terminal on which progress is shown. ``progress.py`` decides what it says, and when.

The line is drawn with carriage returns and spaces alone, which every terminal understands. Nothing has to be
restored if the process is killed. The cursor rests at the start of the line, so that whatever else is printed
begins in the first column.
"""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence

_OFF_SWITCH = "SYMDESIGN_NO_PROGRESS"
_USUAL_WIDTH = 80  # columns, for a terminal that does not tell its size


def progress_terminal() -> int | None:
    """Return the file descriptor of standard error if progress may be shown there, or else None."""
    try:
        # A notebook's stream may have a terminal's descriptor. IDLE's claims to be a terminal, but has none.
        if not (sys.stderr.isatty() and os.isatty(sys.stderr.fileno())):
            return None
    except (AttributeError, OSError, TypeError, ValueError):  # It is missing, closed or not a file.
        return None
    if os.environ.get(_OFF_SWITCH, "") not in ("", "0") or _is_worker_process():
        return None
    return sys.stderr.fileno()


def _is_worker_process() -> bool:
    """Say whether this process was forked, or started by a pool. It then shares its parent's terminal."""
    multiprocessing = sys.modules.get("multiprocessing")
    parent_process = getattr(multiprocessing, "parent_process", lambda: None)
    return LINE.is_inherited or parent_process() is not None


def _is_background_job(terminal: int) -> bool:
    """Say whether the shell has given the terminal to another job, as after ``symdesign ... &``."""
    try:
        return os.tcgetpgrp(terminal) != os.getpgrp()
    except (AttributeError, OSError):  # There is no job control, as on Windows.
        return False


def _usable_width(terminal: int) -> int:
    """Return the number of columns without the last one, in which some terminals begin a new line."""
    try:
        columns = os.get_terminal_size(terminal).columns
    except OSError:
        columns = 0
    return (columns or _USUAL_WIDTH) - 1


def fit_to_width(head: str, phrases: Sequence[str], width: int) -> str:
    """Join a head and some phrases in at most ``width`` columns. The first and last phrase are kept longest.

    Only printable ASCII is kept, since each of its characters takes one column in any encoding.
    """
    kept = list(phrases)
    while len(kept) > 1 and len(head + "; ".join(kept)) > width:
        del kept[1]
    text = head + "; ".join(kept)
    return "".join(letter if " " <= letter <= "~" else "?" for letter in text[:width])


class _ProgressLine:
    """The line of progress. Of several calls in different threads, the first to draw has it until it ends."""

    def __init__(self) -> None:
        self.is_inherited = False
        self._lock = threading.RLock()
        self._owner: object = None
        self._terminal = -1
        self._text = ""
        self._pauses = 0

    def draw(self, owner: object, terminal: int, head: str, phrases: Sequence[str]) -> None:
        """Show a text in place of the last one, unless the line is paused or another call has it."""
        with self._lock:
            if self._pauses or self._owner not in (None, owner):
                return
            self._owner = owner
            self._terminal = terminal
            self._replace_text(fit_to_width(head, phrases, _usable_width(terminal)))

    def release(self, owner: object) -> None:
        """Erase the line and leave it to other calls, if this one has it."""
        with self._lock:
            if self._owner is owner:
                self._replace_text("")
                self._owner = None

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Erase the line, and keep it away while the enclosed work uses the terminal."""
        with self._lock:
            self._replace_text("")
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1

    def disown(self) -> None:
        """Leave the line to the parent, in a forked child. A thread of the parent may have held the lock."""
        self.is_inherited = True
        self._lock = threading.RLock()
        self._text = ""

    def _replace_text(self, text: str) -> None:
        """Write over the present text. A terminal that has gone away is no reason to stop the work."""
        if text == self._text:
            return
        padded = text.ljust(min(len(self._text), _usable_width(self._terminal)))
        if not os.isatty(self._terminal) or _is_background_job(self._terminal):
            self._text = ""
            return
        with contextlib.suppress(OSError):
            os.write(self._terminal, f"\r{padded}\r".encode("ascii"))
        self._text = text


LINE = _ProgressLine()
"""Whatever writes to the terminal during a public call does so within ``LINE.paused()``."""

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=LINE.disown)
