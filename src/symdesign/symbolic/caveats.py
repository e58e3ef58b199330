"""Caveats: the record of steps that were decided by numbers, and so are less than a proof.

Such a step calls `record_caveat`, however deep in a calculation it is. Whoever reports the result encloses
the calculation in `collect_caveats`. A derivation with a caveat gets a note, and a claim that agrees with it
is called "numerical" and not "proved".

>>> with collect_caveats() as caveats:
...     record_caveat(Caveat.SAMPLED)
>>> describe_caveats(caveats)
'a formula was checked for poles and signs on a grid only'
"""

from __future__ import annotations

import contextlib
import enum
from collections.abc import Iterable, Iterator
from contextvars import ContextVar


class Caveat(enum.Enum):
    """A way in which a result falls short of a proof. Each value is the reason, as users read it."""

    FITTED = "the behaviour of a formula at a singular point was fitted to its values"
    VANISHING = "a quantity was taken to be zero because it vanishes to hundreds of digits"
    SAMPLED = "a formula was checked for poles and signs on a grid only"
    SEARCHED = "an integral is SymPy's, and was confirmed against quadrature"
    SUPERPOSED = "the information was computed to 8 digits"
    NUMERIC_ROOTS = (
        "no short form was found for the rates in the design, or their coefficients, so they are in decimals"
    )


_CAVEATS: ContextVar[set[Caveat] | None] = ContextVar("caveats", default=None)


def record_caveat(caveat: Caveat) -> None:
    """Add a caveat to the innermost `collect_caveats` block. Outside any such block, do nothing."""
    caveats = _CAVEATS.get()
    if caveats is not None:
        caveats.add(caveat)


@contextlib.contextmanager
def collect_caveats() -> Iterator[set[Caveat]]:
    """Yield the set that receives the caveats of the enclosed work.

    They are not passed on to an outer block. Whoever caches the result of the work must keep its caveats with
    it, since they are not recorded again when the cache is read.
    """
    caveats: set[Caveat] = set()
    token = _CAVEATS.set(caveats)
    try:
        yield caveats
    finally:
        _CAVEATS.reset(token)


def describe_caveats(caveats: Iterable[Caveat]) -> str:
    """Return the reasons in alphabetical order, separated by semicolons."""
    return "; ".join(sorted(caveat.value for caveat in caveats))
