"""Text and LaTeX to SymPy."""
