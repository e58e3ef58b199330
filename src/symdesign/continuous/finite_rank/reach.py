"""The error for a model that the construction does not cover."""

from __future__ import annotations

from symdesign.runtime.failures import GaveUp


class OutOfReach(GaveUp):
    """The construction does not cover a kernel or a function. The message is a clause to follow "because"."""
