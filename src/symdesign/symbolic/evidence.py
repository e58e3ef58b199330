"""What a result rests on, where that is less than a proof. A step that decides by numbers says so here."""

from __future__ import annotations

import contextlib
import enum
from collections.abc import Iterable, Iterator
from contextvars import ContextVar


class Doubt(enum.Enum):
    """Each value is the reason in words."""

    FITTED = "the behaviour of a formula at a singular point was fitted to its values"
    VANISHING = "a quantity was taken to be zero because it vanishes to hundreds of digits"
    SAMPLED = "a formula was checked for poles and signs on a grid only"
    SEARCHED = "an integral is SymPy's, and was confirmed against quadrature"
    SUPERPOSED = "the information under a sum of processes was computed to 8 digits"


_DOUBTS: ContextVar[set[Doubt] | None] = ContextVar("doubts", default=None)


def record(doubt: Doubt) -> None:
    if (doubts := _DOUBTS.get()) is not None:
        doubts.add(doubt)


@contextlib.contextmanager
def collecting() -> Iterator[set[Doubt]]:
    """Yield the doubts of the enclosed work. Whoever caches its result must keep them with it."""
    doubts: set[Doubt] = set()
    token = _DOUBTS.set(doubts)
    try:
        yield doubts
    finally:
        _DOUBTS.reset(token)


def reasons(doubts: Iterable[Doubt]) -> str:
    return "; ".join(sorted(doubt.value for doubt in doubts))
