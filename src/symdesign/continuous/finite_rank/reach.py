"""The error for a model that the construction does not cover."""

from __future__ import annotations

from symdesign.runtime.failures import GaveUp

# The reasons that more than one step can give.
TOO_LONG = "with free parameters its formulas would be too long"
UNDETERMINED = "the boundary conditions do not determine it"


class OutOfReach(GaveUp):
    """The construction does not cover a kernel or a function. The message is a clause to follow "because"."""
