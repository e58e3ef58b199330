"""Labelled formulas, tables and notes, rendered as text, Markdown, LaTeX or JSON."""
