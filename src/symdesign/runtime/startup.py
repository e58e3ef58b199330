"""Importing the package without the garbage collector, which would take a seventh of the time.

An import makes some 180,000 objects that last as long as the process, and next to no garbage.
"""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Collect no garbage during the enclosed imports, and count their objects as old afterwards."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        # Unfreezing puts all objects in the oldest generation without looking at them. It must not undo a
        # freeze that the caller has made.
        if not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()
