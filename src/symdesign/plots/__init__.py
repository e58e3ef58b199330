"""Figures of results. They need no screen, and are legible in grey."""

from symdesign.plots.figures import plot

__all__ = ["plot"]
