"""The state of the interpreter that the package needs."""

from __future__ import annotations

import sys


def allow_deep_formulas() -> None:
    """SymPy takes some twenty stack frames for each level of a formula, and 100 levels are allowed."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 6_000))
