"""What searches that run one after another pass on, as do those for the rows of a table."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from symdesign.search.additive.paths import CandidateGraph


class SharedWork:
    """The state of a series of searches. No `Design` refers to it, so its tables go when the series ends.

    Attributes
    ----------
    show : callable
        Displays a line of progress.
    graph : CandidateGraph or None
        The graph of the last search under a triangular kernel. It serves any n on the same candidates.
    """

    def __init__(self, show: Callable[[str], None] = lambda message: None) -> None:
        self.show = show
        self.graph: CandidateGraph | None = None
