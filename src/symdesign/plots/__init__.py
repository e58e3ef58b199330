"""Figures of results. They need no screen, and are legible in grey."""
